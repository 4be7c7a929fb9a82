"""Bisection on whole arrays: where a test that holds on one side stops holding."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relkit.core.numbers import Array

Test = Callable[[Array], NDArray[np.bool_]]

_SPAN = 1e100
_PRECISION = 1e-14
_TRIALS_PER_ROUND = 63


def bisect(holds: Test, inside: Any, outside: Any, steps: int = 52) -> Array:
    """The last place between `inside` and `outside` at which the test still holds."""
    for _ in range(steps):
        middle = np.asarray((inside + outside) / 2)
        good = holds(middle)
        inside, outside = np.where(good, middle, inside), np.where(good, outside, middle)
    return np.asarray(inside)


def largest_that_meets(meets: Test, problems: int = 1) -> Array:
    """For each problem the largest x > 0 that meets its target: 0 if none does, inf if all do.

    `meets` takes a row of trial values for each problem. Smaller values must be no worse. The
    search is on a logarithmic scale, so the answer is as precise at 1e-20 as at 1.
    """
    trials = max(1, _TRIALS_PER_ROUND // problems)
    rows, shares = np.arange(problems), np.linspace(0, 1, trials + 2)
    low, high = np.full(problems, 1 / _SPAN), np.full(problems, _SPAN)
    some, every = meets(np.column_stack([low, high])).T
    while np.any(high > low * (1 + _PRECISION)):
        grid = low[:, None] * (high / low)[:, None] ** shares
        passed = np.cumprod(meets(grid[:, 1:-1]), axis=1).sum(axis=1)
        low, high = grid[rows, passed], grid[rows, passed + 1]
    return np.where(some, np.where(every, np.inf, low), 0.0)
