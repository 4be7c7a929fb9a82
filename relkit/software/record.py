"""A failure log as plain numbers."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from relkit.core.numbers import Array
from relkit.software.clock import Clock
from relkit.software.numerics import Real

FEWEST_FAILURES = 3
MOST_FAILURES = 5_000_000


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
