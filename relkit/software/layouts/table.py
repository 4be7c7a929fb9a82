"""A table of failures with its columns recognised, and its rows put in the order of time.

A message about the table names the cell at fault, and the `columns` setting that would cure it.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, time, timedelta
from itertools import pairwise
from typing import Any, Protocol

import numpy as np

from relkit.core.columns import (
    IGNORE,
    Account,
    Columns,
    chosen_columns,
    columns_setting,
    fold,
    holds_numbers,
)
from relkit.core.data import Data
from relkit.core.errors import KeyPath, ModelError, warn
from relkit.core.numbers import Array, describe, read_number
from relkit.software.failure_log import is_date, read_date
from relkit.software.layouts.column_names import (
    CLOCKS,
    COUNTS,
    is_tracker_date,
    is_whole,
    named_purpose,
    period_unit,
    purpose_of,
    recognised,
)

Origins = dict[str, tuple[int, Sequence[int]]]
"""For each list of a model, the column from which it came and the row of each item."""

_BLANKS = ("None", "nan", "NaT", "<NA>")
_PURPOSES = (*CLOCKS, *COUNTS, "indicator", "number")
_ATTRIBUTE = re.compile(
    r"sever|priorit|version|build|level|class|type|vote|watch|weight|point|time|hour|cost|duration"
    r"|тяжк|пріоритет|верс|тип|час|годин|тривал|варт"
)


class Sheet(Columns, Protocol):
    def cells(self, col: int, dated: bool | None) -> list[Any]:
        """Dates or numbers, with None for a blank. If `dated` is None, whichever it holds."""


class FrameSheet:
    """A DataFrame, or a mapping of headers to columns, as a table of failures."""

    def __init__(self, table: Any) -> None:
        if not hasattr(table, "items"):
            raise ModelError(f"expected a DataFrame, but found {describe(table)}")
        if getattr(table, "ndim", 2) == 1:
            table = table.to_frame()
        if any(getattr(getattr(table, "index", None), "names", ())):
            table = table.reset_index()
        self._columns = [list(column) for _, column in table.items()]
        self.header = tuple(str(title) for title, _ in table.items())
        if len(set(map(len, self._columns))) > 1:
            raise ModelError("the columns differ in length; give each a value for every row")
        self.columns: Origins = {}
        self.account = Account("the table")

    def name(self, col: int) -> str:
        return self.header[col]

    def texts(self, col: int) -> list[str]:
        return ["" if text in _BLANKS else text for text in map(str, self._columns[col])]

    def cells(self, col: int, dated: bool | None) -> list[Any]:
        column = self._columns[col]
        if dated is None:
            dated = any(map(is_date, column[:1]))
        read = read_date if dated else read_number
        cells = []
        for row, cell in enumerate(column):
            try:
                cells.append(None if str(cell) in _BLANKS else read(cell))
            except ModelError as error:
                raise ModelError(error.problem, place=self.place(row, col)) from None
        return cells

    def place(self, row: int | None = None, col: int | None = None) -> str:
        parts = ["the table"]
        if row is not None:
            parts.append(f"row {row + 1}")
        if col is not None:
            parts.append(f"column {self.header[col]}")
        return ", ".join(parts)

    def locate(self, path: KeyPath) -> str:
        """The cell from which an item of the model's lists came."""
        col, rows = self.columns.get(str(path[0]) if path else "", (None, ()))
        item = path[1] if len(path) > 1 else None
        return self.place(rows[item] if isinstance(item, int) and item < len(rows) else None, col)


class LogTable:
    """`chosen` gives the column for each purpose, and `rows` the rows in the order of the log."""

    def __init__(self, sheet: Sheet, columns: object) -> None:
        self.sheet, self.account = sheet, sheet.account
        self.named, self.ignored = chosen_columns(sheet, columns, named_purpose, _PURPOSES)
        self.silenced = set(self.ignored)
        self.chosen: dict[str, int] = recognised(sheet, self.named, self.silenced) | self.named
        self.used: dict[int, str] = {}
        self.drop_replaced()
        main = [col for key, col in self.chosen.items() if key in (*CLOCKS[:4], *COUNTS, "number")]
        filled = (np.flatnonzero(list(map(bool, sheet.texts(col)))) for col in main)
        lengths = [int(rows[-1]) + 1 for rows in filled if len(rows)]
        everything = len(sheet.texts(0)) if sheet.header and not main else 0
        self.rows: Sequence[int] = range(max(lengths, default=everything))

    def drop_replaced(self) -> None:
        """To name one clock or one count is to choose it over the others."""
        every = range(len(self.sheet.header))
        self.silenced |= {col for col in every if purpose_of(self.sheet.name(col)) in self.named}
        for rivals in (CLOCKS, COUNTS):
            if self.named.keys().isdisjoint(rivals):
                continue
            for purpose in set(rivals) & self.chosen.keys() - self.named.keys():
                if not (purpose == "time" and "date" in self.named and self.times_of_day()):
                    self.silenced.add(self.chosen.pop(purpose))

    def first_of(self, *purposes: str) -> str | None:
        """The first of these purposes that has a column."""
        return next((purpose for purpose in purposes if purpose in self.chosen), None)

    def reverse(self) -> None:
        self.rows = self.rows[::-1]
        self.account.notes.append("the newest row comes first, so the order is reversed")

    def title(self, purpose: str) -> str:
        return self.sheet.header[self.chosen[purpose]]

    def name(self, purpose: str) -> str:
        return fold(self.sheet.name(self.chosen[purpose]))

    def place(self, purpose: str, step: int | np.integer[Any] | None = None) -> str:
        row = None if step is None else self.rows[int(step)]
        return self.sheet.place(row, self.chosen[purpose])

    def fault(self, problem: str, step: int | np.integer[Any], purpose: str) -> ModelError:
        return ModelError(problem, place=self.place(purpose, step))

    def setting(self, **purposes: str) -> str:
        """The setting that reads each of these columns for another purpose."""
        return self.setting_with(**{new: self.chosen[old] for new, old in purposes.items()})

    def setting_with(self, **columns: int | list[int]) -> str:
        """The setting with these changes, and with all else that the user has named."""
        changed = [col for cols in columns.values() for col in np.atleast_1d(cols)]
        rivals = [each for group in (CLOCKS, COUNTS) if columns.keys() & group for each in group]
        kept = {k: col for k, col in self.named.items() if col not in changed and k not in rivals}
        ignored = [*self.ignored.difference(changed), *np.atleast_1d(columns.pop(IGNORE, []))]
        more = {IGNORE: sorted(map(int, ignored))} if ignored else {}
        return columns_setting(self.sheet, **(kept | columns | more))

    def assume(self, purpose: str, reading: str, remedy: str) -> None:
        self.account.assume(self.place(purpose), reading, remedy)

    def texts(self, purpose: str) -> list[str]:
        texts = self.sheet.texts(self.chosen[purpose])
        return [texts[row] for row in self.rows]

    def peek(self, purpose: str) -> list[Any]:
        """The cells of a column in the order of the log."""
        dated = {"date": True, "time": None, "end": None, "period": None}.get(purpose, False)
        column = self.sheet.cells(self.chosen[purpose], dated)
        cells = [column[row] for row in self.rows]
        for step in (step for step, cell in enumerate(cells) if cell is None):
            remedy = "write 0 if there were none" if purpose == "count" else "fill it"
            raise self.fault(f"this cell is empty; {remedy}, or remove the row", step, purpose)
        return cells

    def cells(self, purpose: str, use: str | None = None) -> list[Any]:
        self.used[self.chosen[purpose]] = use or purpose
        return self.peek(purpose)

    def origins(self, **purposes: str) -> Origins:
        return {key: (self.chosen[purpose], self.rows) for key, purpose in purposes.items()}

    def unit(self, clock: str, cells: list[Any]) -> Data:
        dated = cells and isinstance(cells[0], datetime)
        unit = period_unit(self.name(clock)) if clock == "period" and not dated else None
        return {"unit": unit} if unit else {}

    def unknown_numbers(self) -> list[int]:
        taken = {*self.chosen.values(), *self.silenced}
        every = range(len(self.sheet.header))
        return [col for col in every if col not in taken and holds_numbers(self.sheet, col)]

    def may_count(self, col: int) -> bool:
        texts = self.sheet.texts(col)
        whole = all(is_whole(texts[row]) or texts[row] in ("-", "–", "—") for row in self.rows)
        title = self.sheet.header[col]
        measured = self.sheet.name(col) != title and "шт" not in title
        return whole and not measured and not _ATTRIBUTE.search(fold(title))

    def holds_dates(self, col: int) -> bool:
        with suppress(ModelError):
            return any(isinstance(cell, datetime) for cell in self.sheet.cells(col, None))
        return False

    def moments(self, clock: str) -> list[Any]:
        hours = self.times_of_day() if clock == "date" else None
        if not hours:
            return self.peek(clock)
        self.used[self.chosen["time"]] = "time of day"
        return [day + hours[row] for day, row in zip(self.peek("date"), self.rows, strict=True)]

    def times_of_day(self) -> list[timedelta] | None:
        """The `time` column, if it holds the hours of the clock that go with the dates."""
        texts = self.sheet.texts(self.chosen["time"]) if "time" in self.chosen else []
        while texts and not texts[-1]:
            texts.pop()
        try:
            hours = [time.fromisoformat(text.rjust(text.count(":") * 3 + 2, "0")) for text in texts]
        except ValueError:
            return None
        since = [datetime.combine(datetime.min, hour.replace(tzinfo=None)) for hour in hours]
        complete = not any(self.sheet.texts(self.chosen["date"])[len(texts) :])
        return [x - datetime.min for x in since] if complete and ":" in "".join(texts) else None

    def check_rising(self, cells: list[Any], clock: str) -> None:
        steps = [step for step in range(1, len(cells)) if cells[step] < cells[step - 1]]
        if not steps:
            return
        step, more = steps[0], ""
        if len(steps) > 1:
            again = self.place(clock, steps[1]).removeprefix(self.sheet.place())
            more = f", and again at {again.strip(', ')}"
            more += f" and {len(steps) - 2} more" if len(steps) > 2 else ""
        raise self.fault(
            f"time runs backwards, from {cells[step - 1]:.12g} to {cells[step]:.12g}{more}; "
            "correct it, or if this column holds the length of each step, give "
            + self.setting(interval=clock),
            step,
            clock,
        )

    def check_sums(self, steps: Array, purpose: str, running: str) -> None:
        """Compare a column with its running total, allowing for the rounding of decimals."""
        cells = self.peek(running)
        if not cells or not isinstance(cells[0], float) or (steps < 0).any():
            return
        self.used[self.chosen[running]] = "running total"
        totals = np.array(cells)
        slack = 1e-9 * np.abs(totals) + 1.5 * max(_last_place(steps), _last_place(totals))
        for step in np.flatnonzero(np.abs(np.diff(totals, prepend=0.0) - steps) > slack):
            expected = steps[step] + (totals[step - 1] if step else 0)
            one, other = self.title(purpose), self.title(running)
            raise self.fault(
                f"{one!r} and {other!r} disagree: {one!r} makes this {expected:.12g}, not "
                f"{totals[step]:.12g}; correct it, or choose with "
                f"{self.setting(**{purpose: purpose})} or {self.setting(**{running: running})}",
                step,
                running,
            )

    def check_last_is_no_total(self, cells: Sequence[float], purpose: str) -> None:
        enough = len(cells) > (3 if purpose == "count" else 5)
        if enough and cells[-1] and np.isclose(cells[-1], sum(cells[:-1]), rtol=1e-9):
            warn(
                f"{self.place(purpose, -1)}: {cells[-1]:.12g} is the sum of the rows above; if it "
                f"is a total, remove it, and if not, give {self.setting(**{purpose: purpose})}"
            )


def differences(cells: Sequence[Any]) -> Array:
    """The differences of numbers, or of dates in days."""
    steps = [after - before for before, after in pairwise(cells)]
    dated = steps and isinstance(steps[0], timedelta)
    return np.array([step / timedelta(days=1) for step in steps] if dated else steps, float)


def _last_place(numbers: Array) -> float:
    """The unit of the last decimal of rounded numbers; 0 for those too short to be rounded."""
    for digits in range(10):
        if np.allclose(np.round(numbers, digits), numbers, rtol=1e-13, atol=0):
            rounded = digits and 10.0**-digits <= 0.02 * np.abs(numbers).mean()
            return 10.0**-digits if rounded else 0.0
    return 0.0


def put_in_order(log: LogTable, clock: str) -> None:
    """Exports list the newest first, or in the order of some other column."""
    if clock == "interval":
        order_steps(log)
        return
    cells = log.moments(clock)
    steps = differences(cells)
    if not (steps < 0).any():
        return
    if (steps <= 0).all() and (isinstance(cells[0], datetime) or _is_numbered_down(log)):
        log.reverse()
    elif isinstance(cells[0], datetime):
        _sort_dates(log, clock, cells)


def _sort_dates(log: LogTable, clock: str, dates: list[datetime]) -> None:
    expected = clock in log.named or is_tracker_date(log.name(clock))
    backwards = np.flatnonzero(differences(dates) < 0) + 1
    if not expected:
        place = log.place(clock, backwards[0])
        remedy = f"If the dates are right, give {log.setting(date=clock)}"
        if len(backwards) == 1:  # more likely a slip of the pen than another order
            problem = f"time runs backwards here; correct the date. {remedy} to have them sorted"
            raise ModelError(problem, place=place)
        warn(f"{place}: the dates are out of order, and were sorted. {remedy}")
    log.rows = [row for _, row in sorted(zip(dates, log.rows, strict=True))]
    log.account.notes.append("the rows are sorted by date")


def _is_numbered_down(log: LogTable) -> bool:
    for purpose in log.chosen.keys() & {"number", "index"}:
        with suppress(ModelError):
            return bool((differences(log.peek(purpose)) < 0).all())
    return False


def order_steps(log: LogTable) -> None:
    """Lengths do not show their order, but the dates or the numbers beside them do."""
    for purpose in ("date", *(["time"] if "interval" in log.chosen else []), "number", "index"):
        try:
            keys = log.peek(purpose) if purpose in log.chosen else []
        except ModelError:
            continue
        if len(keys) < 3:
            continue
        steps = differences(keys)
        numbering = purpose in ("number", "index") and (differences(sorted(keys)) == 1).all()
        if (steps <= 0).all() and steps.any():
            log.rows = log.rows[::-1]
        elif numbering and (steps < 0).any():
            log.rows = [row for _, row in sorted(zip(keys, log.rows, strict=True))]
        else:
            return
        reading = f"the rows are put in the order of {log.title(purpose)!r}"
        log.assume(purpose, reading, f"to keep their order, give {log.setting(ignore=purpose)}")
        return
