"""The notebooks that students hand in: finding them, and reading their answers without running."""

import io
import json
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

from relkit.core.data import Data
from relkit.core.errors import ModelError
from relkit.core.limits import MOST_FILE_BYTES
from relkit.core.numbers import read_number
from relkit.course.handing_in import ANSWER_TYPE, plain_value, written_answers
from relkit.course.labs import Conclusion, Redesign
from relkit.report.keys import TOKEN, Sheet
from relkit.report.student_notebooks import WORK_HERE, WRITE_HERE, graded_question, in_order

_NOT_WORK = re.compile(r"(^|/)(\.ipynb_checkpoints/|__MACOSX/|\._|\.DS_Store|\.relkit-)")
_MOST_ZIP_DEPTH = 3
_CALL_LINE = re.compile(r"^\s*(?:answer|propose)\s*\(.*", re.MULTILINE)


@dataclass(frozen=True)
class Cell:
    is_code: bool
    source: str
    has_run: bool
    records: list[Data]
    written: object
    """The written part that this cell was made for."""


@dataclass(frozen=True, eq=False)
class File:
    path: PurePosixPath
    """From the top of what was handed in. A zip file counts as a folder."""
    time: float = 0
    cells: list[Cell] | None = None
    token: str | None = None
    fault: str = ""
    """Why there are no cells."""


def handed_in_files(place: Path, own: Path) -> list[File]:
    """All files of a folder or a zip file, but for what relkit wrote to the folder `own`."""
    if not place.exists():
        cure = "give the folder or the zip file of the students' notebooks"
        raise ModelError(f"there is no such folder; {cure}", place=str(place))
    top, paths = place.parent, [place]
    if place.is_dir():
        top, real = place, place.resolve()
        ours = {own.resolve() / name for name in ("students", "teacher", "feedback")} - {real}
        paths = [
            path
            for path in sorted(place.rglob("*"))
            if path.is_file() and ours.isdisjoint((real / path.relative_to(place)).parents)
        ]
    elif place.suffix.lower() != ".ipynb" and not zipfile.is_zipfile(place):
        problem = "this is neither a folder nor a whole zip file; unpack it, or download it again"
        raise ModelError(problem, place=str(place))
    found: list[File] = []
    for path in paths:
        name = PurePosixPath(path.relative_to(top).as_posix())
        found += _files(name, path.stat().st_mtime, partial(path.open, "rb"), 0)
    return found


def _files(path: PurePosixPath, time: float, opened: Callable[[], Any], depth: int) -> list[File]:
    if _NOT_WORK.search(str(path)):
        return []
    try:
        with opened() as stream:
            if path.suffix.lower() == ".zip" and depth < _MOST_ZIP_DEPTH:
                return list(_unpacked(path, stream, depth))
            content = stream.read(MOST_FILE_BYTES + 1)
    except Exception:  # each method of packing has errors of its own
        return [File(path, time, fault="is damaged or locked, and cannot be opened")]
    return [_file(path, time, content)]


def _unpacked(path: PurePosixPath, stream: Any, depth: int) -> Iterator[File]:
    """Nothing is written to the disk."""
    with zipfile.ZipFile(io.BytesIO(stream.read(MOST_FILE_BYTES)) if depth else stream) as packed:
        for entry in packed.infolist():
            time = 0.0
            with suppress(ValueError, OSError, OverflowError):
                time = datetime(*entry.date_time).timestamp()
            if not entry.is_dir():
                name = path / entry.filename.replace("\\", "/").lstrip("/")
                yield from _files(name, time, partial(packed.open, entry), depth + 1)


def _file(path: PurePosixPath, time: float, content: bytes) -> File:
    is_notebook = ".ipynb" in path.name.lower()
    tokens = TOKEN.findall(content.decode("latin-1"))
    try:
        notebook = json.loads(content)
        cells = list(map(_cell, notebook["cells"]))
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        fault = "is damaged, and cannot be read" if is_notebook else "is not a notebook (.ipynb)"
        if len(content) > MOST_FILE_BYTES:
            fault = f"is over {MOST_FILE_BYTES // 10**6} MB, and was not read"
        return File(path, time, None, tokens[0] if len(set(tokens)) == 1 else None, fault)
    # Cells may be copied from another notebook, so the metadata come first.
    tokens = TOKEN.findall(str(notebook.get("metadata"))) or tokens
    return File(path, time, cells, tokens[0] if tokens else None)


def _cell(cell: Data) -> Cell:
    outputs = cell.get("outputs") or ()
    records = [each.get("data", {}).get(ANSWER_TYPE) for each in outputs]
    return Cell(
        cell["cell_type"] == "code",
        "".join(cell.get("source") or ""),
        bool(outputs or cell.get("execution_count")),
        [each for each in records if isinstance(each, dict)],
        (cell.get("metadata") or {}).get("relkit", {}).get("written"),
    )


@dataclass
class Answers:
    """What one notebook says: a number, a design or a text for each part that it answers."""

    given: Data = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def read_answers(cells: list[Cell], sheet: Sheet) -> Answers:
    added = _added(cells, sheet)
    answers = Answers()
    if not any(each.has_run for each in cells):
        answers.notes.append("The notebook was never run, so only plain answers could be read.")
    code = [(each, dict(written_answers(each.source))) for each in cells if each.is_code]
    for name, part in sheet.work.parts.items():
        if isinstance(part, Conclusion):
            # Jupyter makes each new cell a code cell, and words may be typed into it.
            words = [each for each in added[name] if not each.is_code] or added[name]
            answers.given |= {name: "\n\n".join(x.source for x in words)} if words else {}
            continue
        # A copied cell keeps the output of its original, so a record alone counts last.
        own = [(cell, calls[name]) for cell, calls in code if name in calls]
        found = [_value(name, cell, text, isinstance(part, Redesign)) for cell, text in own]
        if all(value is None for value, _ in found):
            others = (cell for cell, calls in code if not calls)
            found += [_value(name, cell, None, isinstance(part, Redesign)) for cell in others]
        if values := [each for each in found if each[0] is not None]:
            answers.given[name], note = values[-1]
            if any(value != values[-1][0] for value, _ in values):
                note = "has several answers, and the last one was marked"
        else:
            note = next((note for _, note in found if note), "")
            if not own:
                note = "has lost its cell for the answer"
            elif not note and added[name]:
                note = "has some work, but no answer in place of the dots"
        answers.notes += [f"{name} {note}."] if note else []
    return answers


def _value(name: str, cell: Cell, text: str | None, is_design: bool) -> tuple[Any, str]:
    """The answer of one cell, and what the teacher should know of it."""
    plain = plain_value(text or "")
    records = [each for each in cell.records if each.get("part") == name]
    record = records[-1] if records else {}
    is_plain = plain is not None and isinstance(plain, dict) == is_design
    is_stale = text is not None and record.get("written") not in (None, text)
    if is_plain and (record.get("value") in (None, plain) or record.get("written") == text):
        return plain, ""
    if record.get("value") is not None:
        change = f"was changed to {plain}" if is_plain else "was changed"
        note = f"{change} after it last ran, and the earlier answer was marked"
        note *= is_stale or is_plain
        if is_design and isinstance(record["value"], dict):
            return record["value"], note
        with suppress(ModelError, OverflowError):
            if not is_design:
                return read_number(record["value"]), note
    if (
        not text
        or text == "..."
        or (is_design and "..." in text and not re.search(r": *[^. ]", text))
    ):
        return None, ""
    wanted = "a whole design" if is_design else "a plain number"
    return None, f"is not {wanted}, and its cell has recorded none"


def _added(cells: list[Cell], sheet: Sheet) -> dict[str, list[Cell]]:
    """What the student has put between each question and the next one, but for the answer calls."""
    parts, current = sheet.work.parts, None
    stories = {story.strip() for *_, story in in_order(sheet.work)} - {""}
    added: dict[str, list[Cell]] = {name: [] for name in parts}
    for cell in cells:
        text = cell.source.strip()
        heading = None if cell.is_code else re.match(r"### (\w+)\. ", text)
        if isinstance(cell.written, str) and cell.written in parts:
            current = cell.written
        elif cell.is_code:
            text = _CALL_LINE.sub("", text).removeprefix(f"{WORK_HERE} {current}")
        elif heading and heading[1] in parts:
            current = heading[1]
            text = text.removeprefix(graded_question(current, parts[current]).strip())
        elif text in stories:
            current = None
        if current and (text := text.replace(WRITE_HERE, "").strip()):
            added[current].append(replace(cell, source=text))
    return added
