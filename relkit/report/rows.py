"""A table with a row for each report or student, and a file name for each row."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from relkit import files
from relkit.core.errors import ModelError
from relkit.files.headers import fold, split_unit
from relkit.files.paths import PathLike
from relkit.files.settings import Settings
from relkit.files.tables import Table, read_table

_NAME = ("name", "student", "full name", "назва", "ім'я", "піб", "п.і.б.", "студент", "прізвище")
_TRANSLATED = {"варіант": "variant", "модель": "model", "файл": "model", "аркуш": "sheet"}
_REMARKS = ("", "note", "notes", "comment", "примітка", "коментар", "№", "#", "№ з/п", "№ п/п")


@dataclass(frozen=True)
class Rows:
    table: Table
    names: list[str]
    """The `name` column; empty text where there is none."""
    columns: dict[str, int]
    """The other columns, less remarks, by their names without units."""

    def stems(self, reserved: Collection[str] = ()) -> list[str]:
        """File names that are safe, and differ even where letter case does not count."""
        taken, stems = set(reserved), []
        for number, name in enumerate(self.names, 1):
            stem = first = files.safe_file_name(name or f"row-{number}")
            copy = 1
            while stem.casefold() in taken:
                copy += 1
                stem = f"{first}-{copy}"
            taken.add(stem.casefold())
            stems.append(stem)
        return stems


def read_rows(path: PathLike, reading: Mapping[str, Any] | None, known: Collection[str]) -> Rows:
    """`known` are column names to expect, which help to find the header under a title."""
    expected = {*map(fold, [*_NAME, *_TRANSLATED, *known])}
    table = read_table(path, Settings(**(reading or {})), lambda title: fold(title) in expected)
    if not len(table):
        raise ModelError("the table has a header but no rows; add some", place=table.place())
    named = table.find(*_NAME)
    columns: dict[str, int] = {}
    for col, title in enumerate(table.header):
        if not title and any(table.texts(col)):
            raise table.fault("this column has values but no name; give it one", col=col)
        if col != named and fold(title) not in _REMARKS:
            name = _TRANSLATED.get(fold(title), split_unit(title)[0])
            if columns.setdefault(name, col) != col:
                raise table.fault(f"the column {name!r} is there twice; keep one", col=col)
    return Rows(table, [""] * len(table) if named is None else table.texts(named), columns)
