"""Probabilities that keep their digits near 0 and 1, and the search for a target.

A hazard is −ln of a reliability. Hazards add in series, and small ones lose nothing to rounding.
"""

from collections.abc import Callable
from decimal import Decimal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from relkit.core.numbers import Array

Chances = tuple[Array, Array]
"""The chances of working and of having failed."""

_SPAN = 1e100
_PRECISION = 1e-14
_TRIALS_PER_ROUND = 63


def complement(probability: float) -> float:
    """1 − p for p as it was typed: in binary, 1 − 0.999999999999999 is 0.08% short of 1e-15."""
    return float(1 - Decimal(repr(float(probability))))


def complements(probabilities: ArrayLike) -> Array:
    distinct, places = np.unique(probabilities, return_inverse=True)
    return np.array(list(map(complement, distinct)))[places].reshape(np.shape(probabilities))


def hazard_of(working: ArrayLike, failing: ArrayLike | None = None) -> Array:
    failing = complements(working) if failing is None else failing
    with np.errstate(divide="ignore"):
        return np.where(np.less(failing, 0.5), -np.log1p(np.negative(failing)), -np.log(working))


def chances_of(hazard: ArrayLike) -> Chances:
    return np.exp(np.negative(hazard)), -np.expm1(np.negative(hazard))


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
