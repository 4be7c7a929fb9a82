"""Whose each notebook is, and what its answers earn."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from relkit.core.data import Data
from relkit.core.errors import listed
from relkit.course.exercise import Exercise, Reply
from relkit.course.labs import NOT_A_DESIGN, Conclusion
from relkit.report.handed_in import File, read_answers
from relkit.report.keys import TOKEN, Sheet
from relkit.report.name_lists import name_key

_MOST_CHANCE = 0.01
"""A match with another student's answers is not told if chance gives it more often than this."""


@dataclass(eq=False)
class Mark:
    """One student's result."""

    sheet: Sheet
    file: File | None = None
    given: Data = field(default_factory=dict)
    replies: dict[str, Reply] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)
    """On how the answers were read. The student sees these."""
    notes: list[str] = field(default_factory=list)
    """For the teacher alone, since they may name other students."""
    entered: Data = field(default_factory=dict)
    """What the teacher has typed in the gradebook, by its column."""

    @property
    def points(self) -> dict[str, float | None]:
        """None for a written answer that the teacher has yet to mark."""
        points: dict[str, float | None] = {}
        for name, part in self.sheet.work.parts.items():
            waits = isinstance(part, Conclusion) and name in self.given
            earned = part.points if self.replies.get(name) else 0
            points[name] = self.entered.get(name, None if waits else earned)
        return points

    @property
    def total(self) -> float:
        return round(sum(filter(None, self.points.values())), 9)

    @property
    def possible(self) -> float:
        return round(sum(each.points for each in self.sheet.work.parts.values()), 9)


def mark_class(sheets: Sequence[Sheet], files: Sequence[File]) -> tuple[list[Mark], list[str]]:
    """A mark for each student, and a sentence on each file that is nobody's."""
    by_token, words = {x.token: x for x in sheets}, {x: _words(x.student.name) for x in sheets}
    own: dict[Sheet, list[File]] = {each: [] for each in sheets}
    notes: dict[Sheet, list[str]] = {each: [] for each in sheets}
    misplaced, strays = set(), []
    for file in files:
        named = _named_by(file, words)
        owner = by_token.get(file.token or "")
        if not file.token and len(named) == 1:
            (owner,) = named
        if owner:
            own[owner].append(file)
            for other in named - {owner}:
                misplaced.add(file)
                notes[other].append(f"{file.path} is the notebook of {owner.student.name}.")
        elif file.cells is not None or file.path.suffix.lower() in (".ipynb", ".zip"):
            why = file.fault or "belongs to other work, or to nobody on the list"
            strays.append(f"{file.path} {why}.")
            for other in named:
                notes[other].append(strays[-1])
    marks = [_mark(each, own[each], misplaced) for each in sheets]
    # Where every notebook is in a folder, as Moodle has them, that is nothing to tell.
    top = min((len(x.file.path.parts) for x in marks if x.file), default=0)
    keys: dict[str, list[tuple[Sheet, float, float]]] = {}
    for sheet in sheets:
        for name, part in sheet.work.parts.items():
            if isinstance(part, Exercise):
                keys.setdefault(name, []).append((sheet, part.answer, part.margin))
    for mark in marks:
        if mark.file and mark.file.path.name != f"{mark.sheet.stem}.ipynb":
            mark.notes.append(f"It was renamed, and handed in as {mark.file.path}.")
        elif mark.file and (len(mark.file.path.parts) > top or mark.file in misplaced):
            mark.notes.append(f"It was found as {mark.file.path}.")
        mark.notes += [*notes[mark.sheet], *_borrowed(mark, keys, len(sheets))]
    return marks, strays


def _words(name: str) -> frozenset[str]:
    return frozenset(re.findall(r"[^\W_]+", name_key(name).replace("'", " ")))


def _named_by(file: File, words: dict[Sheet, frozenset[str]]) -> set[Sheet]:
    """The students whose name, in any order, is in that of the file or of one of its folders.

    The notebook's heading counts too, since a copy of a friend's may have a new name only there.
    """
    named: set[Sheet] = set()
    heads = [x.source for x in file.cells or () if file.token and file.token in x.source]
    lines = [x for head in heads[:1] for x in head.splitlines()[1:] if not TOKEN.search(x)]
    for piece in (*file.path.parts[:-1], file.path.stem, *lines):
        present = _words(re.sub(r"_\d+_assignsubmission.*| ?\(\d+\)$", "", piece))
        fitting = [x for x in words if x.stem == piece]
        fitting = fitting or [x for x in words if words[x] and words[x] <= present]
        best = [x for x in fitting if not any(words[x] < words[other] for other in fitting)]
        named.update(best if len(best) == 1 else ())
    return named


def _mark(sheet: Sheet, files: Sequence[File], misplaced: set[File]) -> Mark:
    read = {each: read_answers(each.cells, sheet) for each in files if each.cells is not None}
    faults = [
        f"{x.path} {x.fault}." for x in files if x.fault and (not read or ".ipynb" in x.path.name)
    ]
    if not read:
        return Mark(sheet, notes=faults or ["Missing: no notebook was handed in."])

    def preference(file: File) -> tuple[float, ...]:
        answered = len(read[file].given)
        # Files that were copied or unpacked together differ in time only by chance.
        is_latest = (
            file.time > max(each.time for each in read if read[each].given or not answered) - 5
        )
        return file not in misplaced, answered > 0, bool(file.token), is_latest, answered, file.time

    file, *others = sorted(read, key=preference, reverse=True)
    mark = Mark(sheet, file, read[file].given, remarks=read[file].notes, notes=faults)
    for name, part in sheet.work.parts.items():
        if name in mark.given and not isinstance(part, Conclusion):
            mark.replies[name] = part.check(mark.given[name])
            if mark.replies[name].markdown.startswith(NOT_A_DESIGN):
                mark.remarks.append(f"{name} does not give one of the options for each choice.")
    if not file.token:
        mark.notes.append("The notebook has lost its code, and was recognised by its name alone.")
    if others:
        times = "twice" if len(others) == 1 else f"{len(read)} times"
        same = all(read[each].given == mark.given for each in others)
        mark.notes.append(
            f"Handed in {times}, with {'the same' if same else 'different'} answers: "
            f"{file.path} was marked, and not {listed(str(each.path) for each in others)}."
        )
    return mark


def _borrowed(
    mark: Mark, keys: dict[str, list[tuple[Sheet, float, float]]], students: int
) -> list[str]:
    """A note on wrong answers that are right for one other student, beyond what chance explains.

    `keys` has, for each part, every student's right answer and its margin.
    """
    numeric = {x: part for x, part in mark.sheet.work.parts.items() if isinstance(part, Exercise)}
    wrong = [x for x in numeric if x in mark.given and not mark.replies[x]]
    chances: dict[Sheet, dict[str, float]] = {}
    for name in wrong:
        given, own = mark.given[name], numeric[name]
        if any(abs(given - slip) <= own.tolerance * abs(slip) / 100 for slip, _ in own.slips):
            continue
        fitting = {x: right for x, right, margin in keys[name] if abs(given - right) <= margin}
        for other, right in fitting.items():
            # A match says little if it has few digits, or if others have that answer too.
            digits, power = f"{given:.11e}".split("e")
            unit = 10.0 ** (int(power) - len(digits.partition(".")[2].rstrip("0")))
            gap = max(2 * abs(given - right), unit)
            scale = min(abs(given - own.answer), 1 - given if 0.5 < given < 1 else abs(given))
            alike = sum(abs(given - each) <= gap for each in fitting.values()) - 1
            chance = max(gap / max(scale, gap), alike / students, 1e-4)
            chances.setdefault(other, {})[name] = chance

    def by_chance(other: Sheet) -> float:
        """For the most telling of the matches, of which there must be two."""
        ranked = sorted(chances[other].values())
        counts = range(min(2, len(numeric)), len(ranked) + 1)
        tries = (math.comb(len(wrong), k) * math.prod(ranked[:k]) for k in counts)
        return (students - 1) * min(tries, default=math.inf)

    return [
        f"The answers to {', '.join(chances[other])} are wrong here, "
        f"but right for the variant of {other.student.name}."
        for other in chances
        if by_chance(other) < _MOST_CHANCE
    ]
