"""How much time and memory an exact method may spend before it gives up."""

import time
from dataclasses import dataclass

from relkit.core.errors import LimitError, ModelError, at
from relkit.core.numbers import read_number
from relkit.model.inputs import Domain


@dataclass(frozen=True)
class Budget:
    """The time and memory that an exact answer may cost.

    Past it, `System.evaluate` samples and says so. Importance, mean life, sweeps and fuzzy inputs
    need the exact form, and refuse instead.

    Attributes
    ----------
    seconds
        Processor time, so that a busy machine changes no answer.
    megabytes
        Memory for the decision diagrams.
    """

    seconds: float = 30
    megabytes: float = 1000

    def __post_init__(self) -> None:
        for name in ("seconds", "megabytes"):
            with at("budget", name):
                object.__setattr__(self, name, read_number(getattr(self, name)))
                Domain.POSITIVE.check(getattr(self, name))


def exceeds(budget: Budget, other: Budget) -> bool:
    """Whether a budget has more time or more memory than another."""
    return budget.seconds > other.seconds or budget.megabytes > other.megabytes


def read_budget(raw: object) -> Budget:
    if not isinstance(raw, Budget | None):
        raise ModelError("write a budget like Budget(seconds=10, megabytes=500)")
    return raw or Budget()


class Meter:
    """A budget being spent. It counts processor time, so a busy machine changes no answer."""

    def __init__(self, budget: Budget | None = None) -> None:
        self.budget = read_budget(budget)
        self.held = 0  # bytes of finished work
        self.steps = 0  # of decision diagram operations
        self._end = time.thread_time() + self.budget.seconds

    @property
    def free(self) -> float:
        return self.budget.megabytes * 2**20 - self.held

    def check(self, needed: float = 0) -> None:
        """Give up if the time is spent, or if this many more bytes would be too many."""
        if needed > self.free:
            raise LimitError(f"an exact answer needs more than {self.budget.megabytes:g} MB")
        if time.thread_time() > self._end:
            raise LimitError(f"an exact answer needs more than {self.budget.seconds:g} s")
