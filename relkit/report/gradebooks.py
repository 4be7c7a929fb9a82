"""The gradebook, and what a teacher types into it.

A record in teacher/ has what relkit last wrote to each gradebook. A cell that differs from it is
the teacher's, and is kept in the record for all later markings.
"""

import io
import json
import math
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook

from relkit.core.data import Data
from relkit.core.errors import ModelError, warn
from relkit.course.labs import Conclusion
from relkit.files.paths import read_bytes
from relkit.files.tables.cells import Table
from relkit.files.tables.reader import read_table
from relkit.files.tables.settings import Settings
from relkit.files.tables.workbooks import is_workbook
from relkit.report.keys import TOKEN
from relkit.report.marks import Mark
from relkit.report.name_lists import name_key

_OWN = ("name", "group", "total", "possible", "note", "notebook")


def gradebook(marks: Sequence[Mark]) -> list[Data]:
    parts = dict.fromkeys(name for each in marks for name in each.sheet.work.parts)
    identifiers = dict.fromkeys((x for each in marks for x in each.sheet.student.identifiers), "")
    rows = []
    for mark in marks:
        student, points = mark.sheet.student, mark.points
        rows.append(
            {
                "name": student.name,
                "group": student.group,
                **{name: _tidy(points.get(name)) for name in parts},
                "total": _tidy(mark.total),
                "possible": _tidy(mark.possible),
                "note": " ".join([*mark.remarks, *mark.notes]),
                **identifiers,
                **student.identifiers,
                "notebook": mark.sheet.token,
                **{title: text for title, text in mark.entered.items() if title not in parts},
            }
        )
    return rows


def _tidy(points: float | None) -> float | None:
    return int(points) if points is not None and points == int(points) else points


class Record:
    """The gradebooks of one folder of graded work, and the teacher's entries in them."""

    def __init__(self, folder: Path) -> None:
        self._folder, self.path = folder.resolve(), folder / "teacher" / "points.json"
        self._books: dict[str, dict[str, Data]] = {}
        self._entered: dict[str, Data] = {}
        self._marked: dict[str, Data] = {}
        """The answer that each entry of points was given for."""
        self._totals: dict[Mark, tuple[str, str]] = {}
        """Each total that the teacher has typed over, and its place."""
        if self.path.exists():
            content = read_bytes(self.path)
            try:
                data = json.loads(content)
                self._books, self._entered, self._marked = (
                    dict(data[key]) for key in ("books", "entered", "marked")
                )
            except (ValueError, KeyError, TypeError):
                cure = "put back a copy, or delete it to read your points from the gradebook again"
                raise ModelError(f"this is damaged; {cure}", place=str(self.path)) from None

    def _name(self, book: Path) -> str:
        with suppress(ValueError):  # another drive
            return Path(os.path.relpath(book.resolve(), self._folder)).as_posix()
        return str(book.resolve())

    def add_entries(self, marks: Sequence[Mark], output: Path) -> None:
        """Give the marks all that the teacher has typed, now or before. The latest entry wins."""
        paths = {name: (self._folder / name).resolve() for name in self._books}
        paths[self._name(output)] = output
        present = [(x.stat().st_mtime, name, x) for name, x in paths.items() if x.is_file()]
        for _, name, path in sorted(present):
            self._read(name, path, marks, is_output=path == output)
        for mark in marks:
            mark.entered = self._entered.get(mark.sheet.token, {})
            marked = self._marked.get(mark.sheet.token, {})
            for name, part in mark.sheet.work.parts.items():
                if mark.points[name] is None:
                    mark.notes.append(f"{name} waits for your points.")
                elif name in mark.entered and not isinstance(part, Conclusion):
                    mark.notes.append(f"You set the points for {name}.")
                if name in mark.entered and marked.get(name) != mark.given.get(name):
                    mark.notes.append(f"The answer to {name} has changed since you gave points.")
            typed, place = self._totals.get(mark, ("", ""))
            if typed and not _is_same(typed, mark.total):
                cure = "to change it, type the points under the parts"
                warn(f"{place}: your total is replaced by the sum, {mark.total:g}; {cure}")

    def _read(self, name: str, path: Path, marks: Sequence[Mark], is_output: bool) -> None:
        try:
            sheets = _sheets(path)
            sheet = "Results" if "Results" in sheets else next(iter(sheets), None)
            table = read_table(path, Settings(sheet=sheet, rows="all"), lambda x: x in _OWN)
        except ModelError as error:
            if name not in self._books:
                return
            error.problem += ". Or delete this gradebook: points from earlier markings are kept"
            raise
        book = self._books.get(name, {})
        rows = list(_students_in(table, marks, by_name=bool(book)))
        if not rows and is_output and _tokens(table):
            problem = "this is the gradebook of other work; give the new one another name"
            raise ModelError(problem, place=str(path))
        if rows and is_output and len(sheets) > 1:
            problem = "your other sheets would be lost; give the new gradebook another name, "
            raise ModelError(f"{problem}and it will have the points from this one", place=str(path))
        for row, mark in rows:
            parts, token = mark.sheet.work.parts, mark.sheet.token
            before = book.get(token, {})
            self._read_total(table, row, mark, before.get("total"))
            cells = before.setdefault("cells", {})
            entered = self._entered.setdefault(token, {})
            for col, title in enumerate(table.header):
                if title in parts:
                    # In a copy, only written parts show for certain what the teacher typed.
                    if not book and not isinstance(parts[title], Conclusion):
                        continue
                    value: Any = _points(table, row, col, parts[title].points)
                    if not book and not value and title not in mark.given:
                        continue
                elif not title or title in _OWN or _is_relkits(title, marks):
                    continue
                else:
                    value = table.texts(col)[row] or None
                if value == cells.get(title) or value == f"'{cells.get(title)}":
                    continue
                cells[title] = entered[title] = value
                if value is None:
                    del entered[title]
                given = before.get("given", mark.given)
                self._marked.setdefault(token, {})[title] = given.get(title)

    def _read_total(self, table: Table, row: int, mark: Mark, written: float | None) -> None:
        if written is not None and (col := table.find("total")) is not None:
            typed = table.texts(col)[row]
            if not _is_same(typed, written):
                self._totals[mark] = typed, str(table.place(row))

    def with_book(self, output: Path, marks: Sequence[Mark]) -> bytes:
        """The record's file, once these marks are in that gradebook."""
        self._books[self._name(output)] = {
            each.sheet.token: {
                "cells": {**each.entered, **each.points},
                "given": each.given,
                "total": each.total,
            }
            for each in marks
        }
        data = {"books": self._books, "entered": self._entered, "marked": self._marked}
        return json.dumps(data, indent=1).encode()


def _is_same(typed: str, total: float) -> bool:
    with suppress(ValueError):
        return math.isclose(float(typed.replace(",", ".")), total, abs_tol=1e-6)
    return False


def _sheets(path: Path) -> list[str]:
    """There are none for a CSV file, nor for a damaged workbook, which `read_table` explains."""
    with suppress(CalamineError):
        if is_workbook(content := read_bytes(path)):
            return CalamineWorkbook.from_filelike(io.BytesIO(content)).sheet_names
    return []


def _is_relkits(title: str, marks: Sequence[Mark]) -> bool:
    return any(title in x.sheet.student.identifiers or title in x.sheet.work.parts for x in marks)


def _tokens(table: Table) -> list[str]:
    col = table.find("notebook")
    tokens = [] if col is None else table.texts(col)
    return tokens if any(map(TOKEN.fullmatch, tokens)) else []


def _students_in(table: Table, marks: Sequence[Mark], by_name: bool) -> Iterator[tuple[int, Mark]]:
    """Rows are known by the column `notebook` or, if the teacher has deleted it, by their names."""
    if keys := _tokens(table):
        own = [each.sheet.token for each in marks]
    elif by_name and (col := table.find("name")) is not None:
        keys = [name_key(text.removeprefix("'")) for text in table.texts(col)]
        own = [name_key(each.sheet.student.name) for each in marks]
    else:
        return
    for row, key in enumerate(keys):
        if own.count(key) == 1:
            yield row, marks[own.index(key)]
        elif set(keys) & set(own):
            warn(f"{table.place(row)}: this row is no student's, so the new gradebook lacks it")


def _points(table: Table, row: int, col: int, most: float) -> float | None:
    table.refuse_dates(col)
    points = table.value(row, col)
    if isinstance(points, str) or not 0 <= (points or 0) <= most:
        problem = f"write the points as a number from 0 to {most:g}, or leave the cell empty"
        raise table.fault(problem, row, col)
    return points
