"""A failure log as plain numbers, and the clock that turns its times into words and dates."""

import math
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property
from typing import NamedTuple

import numpy as np

from relkit.core.numbers import Array, format_number
from relkit.software.numerics import Real

FEWEST_FAILURES = 3
MOST_FAILURES = 5_000_000
SECONDS = {"second": 1, "minute": 60, "hour": 3600, "day": 86_400, "week": 604_800}
"""The units of time that the calendar knows."""
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


class Now(NamedTuple):
    """The state of testing, from which a forecast starts."""

    seen: Real = 0.0
    time: Real = 0.0
    age: Real = 0.0  # the time since the last failure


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

    @property
    def tick(self) -> timedelta | None:
        """One unit of time, if the calendar knows it."""
        seconds = SECONDS.get(self.units.casefold().removesuffix("s"))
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
        number = format_number(time, digits)
        return f"{number} {self.one if number == '1' else self.units}"

    def day(self, time: float) -> str:
        """The date in words, or nothing."""
        date = self.date(time)
        return f"{date.day} {_MONTHS[date.month - 1]} {date.year}" if date else ""


@dataclass(frozen=True, eq=False)
class Record:
    """Steps that follow one another from time 0: intervals between failures, or periods.

    Periods have `counts`, and the last of them closes at `end`. Intervals may leave a tail.
    """

    ends: Array
    widths: Array
    counts: Array | None
    end: float
    resolution: float
    clock: Clock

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

    def after(self, steps: int) -> "Record":
        """The rest of the log, as if it began after that many steps."""
        origin = float(self.ends[steps - 1])
        counts = None if self.counts is None else self.counts[steps:]
        ends, widths = self.ends[steps:] - origin, self.widths[steps:]
        return Record(ends, widths, counts, self.end - origin, self.resolution, self.clock)
