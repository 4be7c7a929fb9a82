"""Times and other numbers in words, and on the calendar."""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta

from relkit.core.formatting import about

SECONDS = {"second": 1, "minute": 60, "hour": 3600, "day": 86_400, "week": 604_800}
"""The units of time that the calendar knows."""
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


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
        number = about(time, digits)
        return f"{number} {self.one if number == '1' else self.units}"

    def day(self, time: float) -> str:
        """The date in words, or nothing."""
        date = self.date(time)
        return f"{date.day} {_MONTHS[date.month - 1]} {date.year}" if date else ""
