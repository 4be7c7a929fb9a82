"""The key of graded work: the secret, and each student's questions and answers as plain data.

It is all that marking needs, so marks do not change with a teacher's file or with relkit's tasks.
"""

import hmac
import json
import re
import secrets
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from relkit.core.data import Data
from relkit.core.errors import ModelError, listed, warn
from relkit.core.results import strict
from relkit.course.assignments import Assignment, assignment
from relkit.course.exercise import Exercise
from relkit.course.labs import Conclusion, Lab, Part, Redesign
from relkit.design import Design
from relkit.files.paths import file_errors, retry_if_locked, write_atomically
from relkit.report.name_lists import Student, file_stems, name_key

TOKEN = re.compile(r"relkit-[0-9a-f]{16}")
_FORMAT = 1


@dataclass(frozen=True, eq=False)
class Sheet:
    """One student's graded work."""

    student: Student
    token: str
    """What the notebook is known by. Nothing can be computed from it."""
    stem: str
    """The notebook's file name, without .ipynb."""
    tasks: Data

    @cached_property
    def work(self) -> Assignment:
        labs = (
            Lab(each["title"], each["story"], tuple(map(_part, each["parts"])))
            for each in self.tasks["labs"]
        )
        exercises: Any = tuple(map(_part, self.tasks["exercises"]))
        return Assignment(self.tasks["title"], self.tasks["theme"], exercises, tuple(labs))


@dataclass(frozen=True)
class Key:
    course: str
    """The theme, or what a teacher's file is known by."""
    secret: str = field(default_factory=lambda: secrets.token_hex(16))
    sheets: tuple[Sheet, ...] = ()

    @property
    def title(self) -> str:
        return self.sheets[0].work.title

    def by_group(self) -> list[Sheet]:
        """Group 2 comes before group 10. Within a group, the order is that of the class list."""

        def order(sheet: Sheet) -> list[str | int]:
            pieces = re.split(r"([0-9]{1,99})", sheet.student.group.casefold())
            return [int(piece) if index % 2 else piece for index, piece in enumerate(pieces)]

        return sorted(self.sheets, key=order)

    def _drawn(self, purpose: str, text: str) -> str:
        return hmac.new(self.secret.encode(), f"{purpose}/{text}".encode(), "sha256").hexdigest()

    def with_class(self, course: str | Data, students: Sequence[Student]) -> "Key":
        """The key for these students too. Whoever has a notebook keeps its questions."""
        earlier, unlisted = _earlier_sheets(self.sheets, students)
        taken = {each.stem.casefold() for each in self.sheets}
        new = [each.name for each, old in zip(students, earlier, strict=True) if old is None]
        stems, sheets, kept = iter(file_stems(new, taken)), [], []
        for student, old in zip(students, earlier, strict=True):
            stem = old.stem if old else next(stems)
            token = f"relkit-{self._drawn('token', stem)[:16]}"
            tasks = _tasks(assignment(course, self._drawn("variant", stem)))
            if old and _questions(old.tasks) != _questions(tasks):
                kept.append(student.name)
                tasks = old.tasks
            sheets.append(Sheet(student, token, stem, tasks))
        if kept:
            warn(
                f"the questions have changed, but the earlier ones stay for {listed(kept, 3)}, "
                "who may have them already; to give out the new ones, write to another folder"
            )
        if unlisted:
            names = listed(each.student.name for each in unlisted)
            warn(f"not on this list, but kept from an earlier one: {names}")
        return replace(self, sheets=(*sheets, *unlisted))


def _earlier_sheets(
    sheets: Sequence[Sheet], students: Sequence[Student]
) -> tuple[list[Sheet | None], list[Sheet]]:
    """The sheet that each student has already, and the sheets of those who are not listed now."""

    def likeness(one: Student, other: Student) -> tuple[bool, ...]:
        shared = [x for x, text in one.identifiers.items() if text and other.identifiers.get(x)]
        same_id = bool(shared) and all(one.identifiers[x] == other.identifiers[x] for x in shared)
        same_name = name_key(one.name) == name_key(other.name)
        is_namesake = bool(shared) and not same_id and one.group != other.group
        same_variant = name_key(one.variant) == name_key(other.variant)
        # An ID finds a student whose name was mended, but alone it may be only a row's number.
        shares_word = bool({*name_key(one.name).split()} & {*name_key(other.name).split()})
        is_same = (same_name and not is_namesake) or (same_id and shares_word)
        return is_same, same_name, same_id, one.group == other.group, same_variant

    pairs = [(likeness(x, y.student), row, y) for row, x in enumerate(students) for y in sheets]
    found: list[Sheet | None] = [None] * len(students)
    left = list(sheets)
    for (is_same, *_), row, sheet in sorted(pairs, key=lambda pair: pair[0], reverse=True):
        if is_same and found[row] is None and sheet in left:
            found[row] = sheet
            left.remove(sheet)
    return found, left


def key_path(folder: Path) -> Path:
    return folder / "teacher" / "key.json"


def save_key(folder: Path, key: Key) -> None:
    text = json.dumps({"format": _FORMAT, **asdict(key)}, ensure_ascii=False, indent=1)
    write_atomically(key_path(folder), text.encode())


def read_key(folder: Path) -> Key:
    path = key_path(folder)
    with file_errors(path, "read"):
        if not path.is_file():
            cure = "give the folder that `relkit coursework --graded` wrote, with teacher/ in it"
            raise ModelError(f"there is no key of graded work here; {cure}", place=str(folder))
        content = retry_if_locked(path.read_bytes)
    try:
        data = json.loads(content)
        if data["format"] == _FORMAT:
            sheets = (Sheet(**{**x, "student": Student(**x["student"])}) for x in data["sheets"])
            return Key(data["course"], data["secret"], tuple(sheets))
    except (ValueError, KeyError, TypeError):
        raise ModelError("the key is damaged; put back a copy of it", place=str(path)) from None
    raise ModelError("a later relkit wrote this key; update relkit", place=str(path))


def _tasks(work: Assignment) -> Data:
    labs = [
        {"title": each.title, "story": each.story, "parts": list(map(_data, each.parts))}
        for each in work.labs
    ]
    exercises = list(map(_data, work.exercises))
    return {"title": work.title, "theme": work.theme, "exercises": exercises, "labs": labs}


def _questions(tasks: Data) -> list[str]:
    parts = [*tasks["exercises"], *(part for each in tasks["labs"] for part in each["parts"])]
    return [*(each["story"] for each in tasks["labs"]), *(each["question"] for each in parts)]


def _data(part: Part) -> Data:
    data: Data = {name: getattr(part, name) for name in ("title", "question", "working", "points")}
    if isinstance(part, Exercise):
        data |= {"hint": part.hint, "answer": float(part.answer), "tolerance": part.tolerance}
        data["slips"] = [(float(number), reply) for number, reply in part.slips]
        data["within"] = list(map(float, part.within))
    elif isinstance(part, Redesign):
        data |= {"hint": part.hint, "necessity": part.necessity, "known": strict(part.answer)}
        data["design"] = strict(part.design.to_dict())
    return data


def _part(data: Data) -> Part:
    if "design" in data:
        return Redesign(**{**data, "design": Design.from_dict(data["design"])})
    if "answer" in data:
        return Exercise(**{**data, "within": tuple(data["within"])})
    return Conclusion(**data)
