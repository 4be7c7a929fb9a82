"""How much time and memory an answer may cost, and the clocks that hold a method to that."""

import math
import time
from dataclasses import dataclass

from relkit.core.errors import LimitError, ModelError, at
from relkit.core.numbers import read_number
from relkit.model.inputs import Domain


@dataclass(frozen=True)
class Budget:
    """The time and memory that an answer may cost.

    By default, `System.evaluate` gives two thirds of the time to building the model and to the
    exact attempt. If that fails, it samples for the rest, and says so. Importance, mean life,
    sweeps and fuzzy inputs need the exact form, so they give it all the time, and then refuse.

    Attributes
    ----------
    seconds
        Processor time, so that other programs do not use it up.
    megabytes
        Memory for the decision diagrams.
    """

    seconds: float = 45
    megabytes: float = 1000

    def __post_init__(self) -> None:
        for name in ("seconds", "megabytes"):
            with at("budget", name):
                object.__setattr__(self, name, read_number(getattr(self, name)))
                Domain.POSITIVE.check(getattr(self, name))


def read_budget(raw: object) -> Budget:
    if not isinstance(raw, Budget | None):
        raise ModelError("write a budget like Budget(seconds=10, megabytes=500)")
    return raw or Budget()


class Meter:
    """A budget being spent. It counts processor time, so other programs do not use it up."""

    def __init__(self, budget: Budget | None = None) -> None:
        self.budget = read_budget(budget)
        self.held = 0  # bytes of finished work
        self.steps = 0  # of decision diagram operations
        self.is_late = False
        self._end = time.thread_time() + self.budget.seconds

    @property
    def free(self) -> float:
        return self.budget.megabytes * 2**20 - self.held

    def check(self, needed: float = 0) -> None:
        """Give up if the time is spent, or if this many more bytes would be too many."""
        if needed > self.free:
            raise LimitError(f"an exact answer needs more than {self.budget.megabytes:g} MB")
        if time.thread_time() > self._end:
            self.is_late = True
            raise LimitError(f"an exact answer needs more than {self.budget.seconds:.3g} s")


class Pace:
    """Processor time for work that can be done less thoroughly when it falls behind."""

    def __init__(self, seconds: float = math.inf) -> None:
        self.seconds, self._start = seconds, time.thread_time()
        self.is_hurried = False

    @property
    def spent(self) -> float:
        return time.thread_time() - self._start

    @property
    def left(self) -> float:
        return self.seconds - self.spent

    def is_behind(self, share: float) -> bool:
        """Whether more than this share of the time is spent. If so, the work counts as hurried."""
        is_behind = self.spent > share * self.seconds
        self.is_hurried |= is_behind
        return is_behind

    def check(self) -> None:
        if self.is_behind(1):
            raise LimitError("the time is spent")
