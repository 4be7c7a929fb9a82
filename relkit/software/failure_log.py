"""A failure log as plain numbers with its clock, built from lists of times, dates or counts."""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, timedelta
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from relkit.core.arithmetic import is_arithmetic
from relkit.core.data import read_each, read_list
from relkit.core.errors import LimitError, ModelError, at
from relkit.core.formatting import about, grouped
from relkit.core.numbers import Array, describe, looks_like_number, read_number
from relkit.core.units import read_quantity, symbol_of
from relkit.model.inputs import is_fuzzy
from relkit.software.numerics import Real

SECONDS = {"s": 1, "min": 60, "h": 3600, "days": 86_400, "weeks": 604_800}
"""The units of time that the calendar knows."""
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
FEWEST_FAILURES = 3
MOST_FAILURES = 5_000_000
LISTS = ("intervals", "times", "dates", "ends", "counts")
Column = tuple[float, ...] | tuple[datetime, ...]

_ISO_DATE = re.compile(r"\s*\d{4}-\d\d-\d\d")
_PLAIN = re.compile(r"[\d.,]+(?:[eE][-+]?\d+)?$|\s*\d{4}-\d\d-\d\d").match  # a quick first look


@dataclass(frozen=True)
class Clock:
    """The name of the unit of time, and the date of time 0 if there is one."""

    unit: str | None = None
    start: datetime | None = None

    @property
    def units(self) -> str:
        return self.unit or "time units"

    @property
    def one(self) -> str:
        """The unit in the singular."""
        return self.units.removesuffix("s") if len(self.units) > 3 else self.units

    @cached_property
    def tick(self) -> timedelta | None:
        """One unit of time, if the calendar knows it."""
        seconds = SECONDS.get(symbol_of(self.units))
        return None if seconds is None else timedelta(seconds=seconds)

    def date(self, time: float) -> datetime | None:
        """None if the log has no dates, or the time lies beyond the calendar."""
        if self.start is None or self.tick is None or math.isnan(time):
            return None
        try:
            return self.start + time * self.tick
        except OverflowError:
            return None

    def span(self, time: float, digits: int = 3) -> str:
        number = about(time, digits)
        return f"{number} {self.one if number == '1' else self.units}"

    def day(self, time: float) -> str:
        """The date in words, or nothing."""
        date = self.date(time)
        return f"{date.day} {_MONTHS[date.month - 1]} {date.year}" if date else ""


class Now(NamedTuple):
    """The state of testing, from which a forecast starts."""

    seen: Real = 0.0
    time: Real = 0.0
    age: Real = 0.0  # the time since the last failure


@dataclass(frozen=True, eq=False)
class Record:
    """Steps that follow one another from time 0: intervals between failures, or periods.

    Periods have `counts`, and the last of them closes at `end`. Intervals may leave a tail.

    `opening` is 1 if a failure started the clock. It is no step, and is not counted in `n`.
    """

    ends: Array
    widths: Array
    counts: Array | None
    end: float
    resolution: float
    clock: Clock
    opening: int = 0

    def __len__(self) -> int:
        return len(self.ends)

    @cached_property
    def seen(self) -> Array:
        """The number of failures by the end of each step."""
        return np.arange(1.0, len(self) + 1) if self.counts is None else np.cumsum(self.counts)

    @cached_property
    def starts(self) -> Array:
        return np.concatenate([[0.0], self.ends[:-1]])

    @cached_property
    def n(self) -> int:
        return int(self.seen[-1])

    @cached_property
    def tail(self) -> float:
        return self.end - float(self.ends[-1])

    @property
    def steps(self) -> str:
        """What the steps are called."""
        return "failures" if self.counts is None else "periods"

    @property
    def now(self) -> Now:
        return Now(self.n, self.end, self.tail)

    @property
    def last_failure(self) -> float:
        """The end of the last step that holds a failure."""
        return float(self.ends[np.searchsorted(self.seen, self.n)])

    def head(self, steps: int) -> "Record":
        """What was known at the end of that many steps."""
        return replace(
            self,
            ends=self.ends[:steps],
            widths=self.widths[:steps],
            counts=None if self.counts is None else self.counts[:steps],
            end=float(self.ends[steps - 1]),
        )


def is_date(raw: object) -> bool:
    return isinstance(raw, date | np.datetime64) or bool(
        isinstance(raw, str) and _ISO_DATE.match(raw)
    )


def read_date(raw: object) -> datetime:
    """A date and time without a zone; one that has a zone is put into UTC."""
    try:
        text = np.datetime_as_string(raw, "us") if isinstance(raw, np.datetime64) else str(raw)
        found = datetime.fromisoformat(text.strip() if is_date(raw) else "")
        return found.astimezone(UTC).replace(tzinfo=None) if found.tzinfo else found
    except (ValueError, OverflowError):
        problem = f"{describe(raw)} is not a date; write it like 2026-03-31 or 2026-03-31 14:30"
        raise ModelError(problem) from None


def write_date(moment: datetime) -> str:
    return moment.isoformat(" ").removesuffix(" 00:00:00")


def _read_numbers(items: list[Any]) -> tuple[float, ...]:
    if set(map(type, items)) <= {float, np.float64, np.int64}:
        numbers = np.array(items, float)
        if np.isfinite(numbers).all():
            return tuple(numbers.tolist())
    return tuple(read_each(items, read_number))


def read_items(key: str, raw: object) -> list[Any]:
    with at(key):
        if hasattr(raw, "columns"):
            raise ModelError("this is a whole table; pick a column, or use Failures.from_frame")
        return read_list(raw)


def input_items(
    lists: Mapping[str, list[Any]], parameters: Collection[str]
) -> list[tuple[str, int]]:
    """The key and the row of each item that is neither a plain number nor a date."""

    def is_special(text: str) -> bool:
        if _PLAIN(text) or looks_like_number(text):
            return text in parameters
        return text in parameters or is_arithmetic(text) or bool(read_quantity(text))

    return [
        (key, row)
        for key, items in lists.items()
        if key != "dates"
        for row, item in enumerate(items)
        if not isinstance(item, float)
        and (is_special(item) if isinstance(item, str) else is_fuzzy(item))
    ]


def is_dated(key: str, items: list[Any]) -> bool:
    return key == "dates" or (key in ("times", "ends") and any(map(is_date, items[:1])))


def read_column(key: str, raw: object) -> Column:
    """Numbers; or dates, where the key allows them and the first item is one."""
    with at(key):
        items = read_list(raw)
        dated = is_dated(key, items)
        return tuple(read_each(items, read_date)) if dated else _read_numbers(items)


def record_of(
    columns: Mapping[str, Column],
    clock: Clock,
    end: float | datetime | None,
    resolution: float | None,
) -> Record:
    """Check the lists of a log against one another, and turn them into steps from time 0."""
    key = _main_key(columns)
    column, counts = columns[key], None
    if key == "ends":
        counts = _counts(columns["counts"], len(column))
    _check_enough(
        len(column) if counts is None else counts.sum(), key if counts is None else "counts"
    )
    clock = _with_start(clock, column, counts is not None)
    values = _elapsed(column, clock)
    with np.errstate(over="ignore"):
        ends = np.cumsum(values) if key == "intervals" else values
        widths = values if key == "intervals" else np.diff(values, prepend=0.0)
    with at(key):
        _check_order(key, column, widths)
        if not ends[-1] < 1e150 or ((widths > 0) & (widths < 1e-150)).any():
            raise ModelError("these times are too large or too small; use another unit")
    with at("end"):
        last = _end(end, float(ends[-1]), clock, "failure" if counts is None else "period")
    if counts is not None and last > ends[-1]:
        widths, ends = np.append(widths, last - ends[-1]), np.append(ends, last)
        counts = np.append(counts, 0.0)
    least = float(widths[widths > 0].min(initial=last))
    return Record(ends, widths, counts, last, resolution or least, clock)


def _main_key(columns: Mapping[str, Column]) -> str:
    given = [key for key in columns if key != "counts"]
    if "counts" in columns and given != ["ends"]:
        raise ModelError(
            "counts go with ends, the end of each period; give those two", path=("counts",)
        )
    if not given:
        raise ModelError(
            "there are no failures; give data, intervals, times, dates, or ends with counts"
        )
    if len(given) > 1:
        raise ModelError(f"{' and '.join(given)} each give the log; keep one", path=(given[1],))
    if given == ["ends"] and "counts" not in columns:
        raise ModelError("add counts, the failures in each period", path=("ends",))
    return given[0]


def _counts(column: Column, periods: int) -> Array:
    counts = np.array(column, float)
    if len(counts) != periods:
        problem = f"there are {len(counts)} counts for {periods} ends; give one for each"
        raise ModelError(problem, path=("counts",))
    for row in np.flatnonzero((counts < 0) | (counts % 1 != 0)):
        problem = f"{counts[row]:.12g} is not a count of failures; write a whole number, 0 or more"
        raise ModelError(problem, path=("counts", int(row)))
    return counts


def _check_enough(failures: float, key: str) -> None:
    if failures < FEWEST_FAILURES:
        problem = f"too few failures: the log has {failures:g}, and a fit needs {FEWEST_FAILURES}"
        raise ModelError(f"{problem}; go on testing", path=(key,))
    if failures > MOST_FAILURES:
        raise LimitError(
            f"the log has over {grouped(MOST_FAILURES)} failures; fit a part", path=(key,)
        )


def _with_start(clock: Clock, column: Column, periods: bool) -> Clock:
    """A dated log starts, unless told, at its first failure or one period before its first end."""
    first = column[0]
    if isinstance(first, datetime):
        second = column[1] if periods and len(column) > 1 else first + timedelta(days=periods)
        assert isinstance(second, datetime)
        lead = max(second - first, timedelta(seconds=periods))
        clock = Clock(clock.unit or "days", clock.start or first - min(lead, first - datetime.min))
    if clock.start and clock.tick is None:
        units = "seconds, minutes, hours, days, weeks"
        raise ModelError(
            f"dates need a unit of the calendar; write as unit one of: {units}", path=("unit",)
        )
    return clock


def _elapsed(column: tuple[Any, ...], clock: Clock) -> Array:
    if isinstance(column[0], datetime):
        return np.array([(moment - clock.start) / clock.tick for moment in column])
    return np.array(column)


def _shown(value: float | datetime) -> str:
    return write_date(value) if isinstance(value, datetime) else f"{value:.12g}"


def _check_order(key: str, column: Column, widths: Array) -> None:
    faulty = np.flatnonzero(widths <= 0 if key == "ends" else widths < 0)
    if not len(faulty):
        return
    row = int(faulty[0])
    value = _shown(column[row])
    if key == "intervals":
        problem = f"the interval {value} is negative; write the time since the failure before"
    elif row == 0:
        problem = f"{value} is not after the start of testing; correct it, or the start"
    elif key == "ends" and widths[row] == 0:
        problem = f"two periods end at {value}; join them into one"
    else:
        problem = f"time runs backwards, from {_shown(column[row - 1])} to {value}; "
        problem += "correct it, or sort the log with the earliest first"
        if key == "times" and not isinstance(column[0], datetime):
            problem += ". If these are times between failures, give them as intervals"
    raise ModelError(problem, path=(row,))


def _end(end: float | datetime | None, last: float, clock: Clock, step: str) -> float:
    if isinstance(end, datetime) and clock.start is None:
        raise ModelError("the log has no dates; write the end as a number, or add start and unit")
    time = last if end is None else float(_elapsed((end,), clock)[0])
    if end is not None and time < last * (1 - 1e-12):
        moment = clock.date(last) if isinstance(end, datetime) else None
        raise ModelError(
            f"{_shown(end)} is before the last {step}, at {_shown(moment or last)}; "
            "write the time at which observation stopped, counted from the start"
        )
    if not 0 < time < 1e150:
        raise ModelError("no time has passed in this log; give the end of observation")
    return time if time > last * (1 + 1e-12) else last
