"""The one search behind allocation and the inverse problems: where a target stops being met."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from relkit.core.numbers import Array

_SPAN = 1e100
_PRECISION = 1e-14
_TRIALS_PER_ROUND = 63


def largest_that_meets(meets: Callable[[Array], NDArray[np.bool_]], problems: int = 1) -> Array:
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
