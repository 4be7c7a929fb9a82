"""Is there growth at all? Laplace's test, which needs no model.

At a constant rate, the times of n failures in (0, T) are uniform, so

    u = (mean time − T/2) · √(12 n)/T

is nearly standard normal. Below −1.96 failures crowd early: growth. A failure that ends the
observation is left out. For counts, each failure stands at the middle of its period, and the
variance is that of the middles, weighted by the lengths of the periods.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from relkit.core.data import Data
from relkit.core.formatting import about
from relkit.core.numbers import Array
from relkit.core.results import Result
from relkit.software.failure_log import Record
from relkit.software.numerics import allow_nonfinite

CRITICAL = 1.959963984540054
"""The two-sided 5% point of the normal distribution."""
_SECOND_LOOK = 2.5758293035489004  # the 1% point, since the whole log has been tested already


@dataclass(frozen=True, repr=False, eq=False)
class Trend(Result):
    """The Laplace test of a log. `to_frame` has its running value and the running mean.

    Attributes
    ----------
    record
        The part of the log that was tested, as numbers. See `Failures`.
    """

    record: Record

    @cached_property
    def laplace(self) -> float:
        """The Laplace statistic. Below −1.96 it shows growth, and above 1.96 decay."""
        return _laplace(self.record)

    @property
    def p_value(self) -> float:
        """The two-sided p-value of the statistic, if the failure rate is constant."""
        return math.erfc(abs(self.laplace) / math.sqrt(2))

    @cached_property
    def later_laplace(self) -> float:
        """The test of what followed the middle failure, which a slow start cannot mask."""
        steps = int(np.searchsorted(self.record.seen, self.record.n / 2)) + 1
        return _laplace(_after(self.record, steps)) if steps < len(self.record) else math.nan

    @cached_property
    def verdict(self) -> str:
        """One of "growth", "late growth", "none", "decay" and "relapse" (growth, then decay)."""
        if self.laplace < -CRITICAL:
            return "relapse" if self.later_laplace > _SECOND_LOOK else "growth"
        if self.later_laplace < -_SECOND_LOOK:
            return "late growth"
        return "decay" if self.laplace > CRITICAL else "none"

    @property
    def shows_growth(self) -> bool:
        """Whether the verdict is "growth" or "late growth"."""
        return self.verdict in ("growth", "late growth")

    @property
    def running_laplace(self) -> Array:
        """The statistic as it stood at each failure, or at the end of each period."""
        return _running(self.record)

    @property
    @allow_nonfinite
    def running_mean(self) -> Array:
        """The mean time between the failures so far."""
        return np.where(self.record.seen > 0, self.record.ends / self.record.seen, np.nan)

    def _data(self) -> Mapping[str, Any]:
        keys = ("verdict", "laplace", "p_value", "later_laplace")
        return {key: getattr(self, key) for key in keys}

    def _rows(self) -> list[Data]:
        columns = self.record.ends, self.record.seen, self.running_mean, self.running_laplace
        return [
            {"time": time, "failures": int(seen), "running mean": mean, "Laplace": laplace}
            for time, seen, mean, laplace in zip(*(each.tolist() for each in columns), strict=True)
        ]

    def summary(self) -> list[str]:
        if math.isnan(self.laplace):
            return ["The log is too short to show a trend."]
        whole, later = (about(u) for u in (self.laplace, self.later_laplace))
        both = f"Laplace statistic {whole} overall and {later} in the later half"
        sentences = {
            "growth": f"Failures are becoming rarer (Laplace statistic {whole}, below −1.96).",
            "late growth": f"Failures have begun to come more rarely ({both}).",
            "none": f"Failures are not clearly becoming rarer (Laplace statistic {whole}; "
            "growth needs −1.96 or less).",
            "decay": f"Failures are coming more often (Laplace statistic {whole}, above 1.96).",
            "relapse": f"After early growth, failures are coming more often again ({both}).",
        }
        return [sentences[self.verdict]]


def local_means(record: Record, groups: int = 12) -> tuple[Array, Array]:
    """The middles of runs of about equally many failures, and the mean interval in each."""
    wanted = np.linspace(0, record.n, min(groups, max(record.n // 4, 1)) + 1)[1:].round()
    last = np.unique(np.searchsorted(record.seen, wanted))
    edges = np.concatenate([[0], record.ends[last[:-1]], [record.end]])
    return (edges[:-1] + edges[1:]) / 2, np.diff(edges) / np.diff(record.seen[last], prepend=0)


def _after(record: Record, steps: int) -> Record:
    """The rest of a log, as if it began after that many steps."""
    origin = float(record.ends[steps - 1])
    counts = None if record.counts is None else record.counts[steps:]
    ends, widths = record.ends[steps:] - origin, record.widths[steps:]
    return replace(record, ends=ends, widths=widths, counts=counts, end=record.end - origin)


@allow_nonfinite
def _running(record: Record) -> Array:
    ends, seen = record.ends / record.end, record.seen
    if record.counts is None:
        mean_time = np.cumsum(record.starts / record.end) / (seen - 1)
        return (mean_time / ends - 0.5) * np.sqrt(12 * (seen - 1))
    widths = record.widths / record.end
    offset = np.cumsum(record.counts * (ends - widths / 2)) - seen * ends / 2
    variance = (ends**2 - np.cumsum(widths**3) / ends) / 12
    return np.where(np.arange(len(ends)) > 0, offset / np.sqrt(seen * variance), np.nan)


def _laplace(record: Record) -> float:
    if record.tail > 0:
        return float((record.ends.mean() / record.end - 0.5) * math.sqrt(12 * record.n))
    return float(_running(record)[-1])
