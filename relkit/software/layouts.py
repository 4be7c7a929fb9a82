"""The layouts of a table of failures, for files and DataFrames alike.

A row is a failure (`interval`, `time` or `date`) or a period (`end` with `count`). SFRAT's
FN, IF, FT and T, FC, CFC are other names for these. Columns that say the same must agree.
"""

import re
from collections.abc import Mapping
from datetime import datetime, time, timedelta
from typing import Any, Protocol

import numpy as np

from relkit.core.data import Data, read_list, read_mapping, read_name
from relkit.core.errors import ModelError, at, listed, unknown, warn
from relkit.core.numbers import Array

_SPELLINGS = {
    "interval": "interval|intervals|if|tbf|time between failures|interfailure time|"
    "inter failure time|інтервал|інтервали|час між відмовами|інтервал між відмовами",
    "time": "time|times|ft|failure time|failure times|cumulative time|"
    "час|час відмови|момент відмови",
    "date": "date|dates|failure date|datetime|timestamp|дата|дата відмови",
    "end": "end|ends|t|period end|кінець|кінець періоду",
    "count": "count|counts|fc|failures|failure count|кількість|кількість відмов|відмови|відмов",
    "cumulative": "cumulative|cfc|cumulative count|cumulative failures|накопичено|усього відмов",
    "number": "fn|failure number|номер відмови",
}
_PURPOSES = {name: purpose for purpose, names in _SPELLINGS.items() for name in names.split("|")}
_CLOCKS = ("end", "time", "date", "interval")
_COUNTS = ("count", "cumulative")

Found = tuple[Data, dict[str, int]]
"""The keys of a model, and the column from which each list came."""


class Sheet(Protocol):
    """A table of any origin. Rows and columns count from 0."""

    @property
    def header(self) -> tuple[str, ...]: ...

    def name(self, col: int) -> str:
        """The header without its unit."""

    def texts(self, col: int) -> list[str]:
        """The cells as they were written; a blank is empty."""

    def cells(self, col: int, dated: bool | None) -> list[Any]:
        """Dates or numbers, with None for a blank. If `dated` is None, whichever it holds."""

    def place(self, row: int | None = None, col: int | None = None) -> str: ...


def purpose_of(title: str) -> str | None:
    return _PURPOSES.get(_folded(title))


def _folded(title: str) -> str:
    return " ".join(re.split(r"[\s_-]+", title.casefold())).strip(" :")


def read_layout(sheet: Sheet, columns: object = None) -> Found:
    with at("columns"):
        chosen = _chosen(sheet, columns)
    if not chosen or (chosen.keys().isdisjoint(_CLOCKS)) or set(chosen) == {"end"}:
        chosen = _recognised(sheet, chosen) | chosen
    reader = _Reader(sheet, chosen)
    counted = not chosen.keys().isdisjoint(_COUNTS)
    clock = next((purpose for purpose in _CLOCKS if purpose in chosen), None)
    if counted and clock:
        return reader.periods(clock, told=columns is not None)
    for purpose in ("interval", "time", "date"):
        if purpose in chosen:
            return reader.failures(purpose)
    raise ModelError(
        f"the header ({listed(filter(None, sheet.header))}) gives no log of failures; it needs "
        "interval, time, date, or end with count (or SFRAT's IF, FT, or T with FC or CFC). "
        "Rename the columns, or name them as in columns: {interval: YOUR HEADER}",
        place=sheet.place(),
    )


def _chosen(sheet: Sheet, columns: object) -> dict[str, int]:
    """The columns that the user named, as {purpose: header} or as known headers alone."""
    if columns is None:
        return {}
    if isinstance(columns, Mapping):
        pairs = [(key, read_name(title)) for key, title in read_mapping(columns).items()]
    else:
        titles = columns.split(",") if isinstance(columns, str) else read_list(columns)
        pairs = [(title, title) for title in map(read_name, titles)]
    places = {_folded(sheet.name(col)): col for col in range(len(sheet.header))}
    places |= {_folded(title): col for col, title in enumerate(sheet.header)}
    chosen = {}
    for key, title in pairs:
        purpose = purpose_of(key)
        if purpose is None:
            raise unknown("purpose of a column", key, _SPELLINGS)
        if _folded(title) not in places:
            raise unknown("column", title, sheet.header)
        chosen[purpose] = places[_folded(title)]
    return chosen


def _recognised(sheet: Sheet, taken: Mapping[str, int]) -> dict[str, int]:
    """The columns with known names. One without a unit wins over its copy in another unit."""
    found: dict[str, int] = {}
    plain = [sheet.name(col) == title for col, title in enumerate(sheet.header)]
    for col in sorted(range(len(plain)), key=lambda col: not plain[col]):
        purpose = purpose_of(sheet.name(col))
        if purpose is None or purpose in taken or col in taken.values():
            continue
        if not any(sheet.texts(col)) and sum(map(bool, map(purpose_of, sheet.header))) > 1:
            continue
        if purpose in found and plain[col] == plain[found[purpose]]:
            first, second = sheet.header[found[purpose]], sheet.header[col]
            raise ModelError(
                f"{first!r} and {second!r} may both be the {purpose}; choose one, as in "
                f"columns: {{{purpose}: {first}}}",
                place=sheet.place(None, col),
            )
        found.setdefault(purpose, col)
    return found


class _Reader:
    def __init__(self, sheet: Sheet, chosen: dict[str, int]) -> None:
        self.sheet, self.chosen = sheet, chosen
        filled = (np.flatnonzero(list(map(bool, sheet.texts(col)))) for col in chosen.values())
        self.rows = max((int(rows[-1]) + 1 for rows in filled if len(rows)), default=0)

    def title(self, purpose: str) -> str:
        return self.sheet.header[self.chosen[purpose]]

    def fault(self, problem: str, row: int | np.integer[Any], purpose: str) -> ModelError:
        return ModelError(problem, place=self.sheet.place(int(row), self.chosen[purpose]))

    def cells(self, purpose: str) -> list[Any]:
        """A column, down to the last row that any chosen column fills."""
        dated = {"date": True, "time": None, "end": None}.get(purpose, False)
        cells = self.sheet.cells(self.chosen[purpose], dated)[: self.rows]
        for row in (row for row, cell in enumerate(cells) if cell is None):
            raise self.fault("this cell is empty; fill it, or remove the row", row, purpose)
        return cells

    def failures(self, purpose: str) -> Found:
        if purpose == "time" and "date" in self.chosen and (hours := self.times_of_day()):
            moments = [day + hour for day, hour in zip(self.cells("date"), hours, strict=True)]
            return {"dates": moments}, {"dates": self.chosen["date"]}
        cells = self.cells(purpose)
        if purpose == "interval" and "time" in self.chosen:
            self.check_sums(np.array(cells), "interval", "time")
        if purpose == "time":
            self.check_rising(cells, "time", "{interval: %s}")
        if "number" in self.chosen:
            self.check_numbering()
        return {f"{purpose}s": cells}, {f"{purpose}s": self.chosen[purpose]}

    def times_of_day(self) -> list[timedelta] | None:
        """The `time` column, if it holds the hours of the clock that go with the dates."""
        texts = self.sheet.texts(self.chosen["time"])[: self.rows]
        try:
            hours = [time.fromisoformat(text.rjust(text.count(":") * 3 + 2, "0")) for text in texts]
        except ValueError:
            return None
        since = [datetime.combine(datetime.min, hour.replace(tzinfo=None)) for hour in hours]
        return [each - datetime.min for each in since] if ":" in "".join(texts) else None

    def periods(self, clock: str, told: bool) -> Found:
        ends = self.cells(clock)
        if clock == "interval":
            ends = np.cumsum(ends).tolist()
        self.check_rising(ends, clock, "{interval: %s, count: YOUR COUNTS}")
        source = next(purpose for purpose in _COUNTS if purpose in self.chosen)
        counts = np.array(self.cells(source))
        if source == "cumulative":
            counts = np.diff(counts, prepend=0.0)
            for row in np.flatnonzero(counts < 0):
                raise self.fault("a cumulative count cannot fall; correct it", row, source)
        elif "cumulative" in self.chosen:
            self.check_sums(counts, "count", "cumulative")
        if not told and self.lists_failures(ends, counts, clock):
            return {"times": ends}, {"times": self.chosen[clock]}
        columns = {"ends": self.chosen[clock], "counts": self.chosen[source]}
        return {"ends": ends, "counts": counts.tolist()}, columns

    def lists_failures(self, ends: list[Any], counts: Array, clock: str) -> bool:
        """Uneven periods with exactly one failure each are a list of failure times."""
        title = self.title(clock)
        if _folded(title) in ("end", "ends") or len(counts) < 5 or (counts != 1).any():
            return False
        widths = np.diff(ends)
        if widths.max() <= widths.min() * 1.2:
            return False
        warn(
            f"{self.sheet.place()}: every row holds one failure, so {title!r} is read as the times "
            f"of the failures; to read periods instead, give columns: {{end: {title}}}"
        )
        return True

    def check_rising(self, cells: list[Any], purpose: str, other_reading: str) -> None:
        rows = [row for row in range(1, len(cells)) if cells[row] < cells[row - 1]]
        if not rows or not isinstance(cells[0], float):
            return
        row, more = rows[0], ""
        if len(rows) > 1:
            again = self.sheet.place(rows[1], self.chosen[purpose]).removeprefix(self.sheet.place())
            more = f", and again at {again.strip(', ')}"
            more += f" and {len(rows) - 2} more" if len(rows) > 2 else ""
        raise self.fault(
            f"time runs backwards, from {cells[row - 1]:.12g} to {cells[row]:.12g}{more}; correct "
            "it, or if this column holds the length of each step, give columns: "
            + other_reading
            % self.title(purpose),
            row,
            purpose,
        )

    def check_sums(self, steps: Array, purpose: str, running: str) -> None:
        """Compare a column with its running total, allowing for the rounding of decimals."""
        cells = self.cells(running)
        if not cells or not isinstance(cells[0], float) or (steps < 0).any():
            return
        totals = np.array(cells)
        slack = 1e-9 * np.abs(totals) + 1.5 * max(_last_place(steps), _last_place(totals))
        for row in np.flatnonzero(np.abs(np.diff(totals, prepend=0.0) - steps) > slack):
            expected = steps[row] + (totals[row - 1] if row else 0)
            one, other = self.title(purpose), self.title(running)
            raise self.fault(
                f"{one!r} and {other!r} disagree: {one!r} makes this {expected:.12g}, not "
                f"{totals[row]:.12g}; correct it, or choose with columns: {{{purpose}: {one}}} "
                f"or columns: {{{running}: {other}}}",
                row,
                running,
            )

    def check_numbering(self) -> None:
        try:
            numbers = np.array(self.cells("number"))
        except ModelError:  # labels, not a numbering
            return
        for row in np.flatnonzero(np.diff(numbers) != 1)[:1] + 1:
            place = self.sheet.place(int(row), self.chosen["number"])
            warn(f"{place}: failure {numbers[row]:g} follows {numbers[row - 1]:g}; is a row lost?")


def _last_place(numbers: Array) -> float:
    """The unit of the last decimal of rounded numbers; 0 for those too short to be rounded."""
    for digits in range(10):
        if np.allclose(np.round(numbers, digits), numbers, rtol=1e-13, atol=0):
            rounded = digits and 10.0**-digits <= 0.02 * np.abs(numbers).mean()
            return 10.0**-digits if rounded else 0.0
    return 0.0
