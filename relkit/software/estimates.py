"""Estimates and curves with confidence intervals, and how they are put into words."""

import math
from typing import NamedTuple

import numpy as np

from relkit.core import estimates
from relkit.core.data import Data
from relkit.core.formatting import about
from relkit.core.numbers import Array
from relkit.software.numerics import allow_nonfinite

_NEGLIGIBLE = 0.1  # of a fault


class Estimate(estimates.Estimate):
    """An estimate with its confidence interval. `x in estimate` tests whether it covers a value.

    Attributes
    ----------
    value
        The estimate.
    low, high
        The ends of the interval. An end that the data do not bound is infinite.
    """

    def __str__(self) -> str:
        value = about(self.value)
        return f"{value} ({range_of(self)})" if self.low < self.high else value


class Band(NamedTuple):
    """A curve between the ends of its pointwise intervals."""

    value: Array
    low: Array
    high: Array


def estimates_in(band: Band) -> list[Estimate]:
    """One estimate for each point of a band."""
    return [Estimate(*map(float, point)) for point in zip(*band, strict=True)]


@allow_nonfinite
def reciprocal(band: Band | Estimate) -> Band:
    return Band(*(1 / np.atleast_1d(curve) for curve in (band.value, band.high, band.low)))


def row(quantity: str, found: Estimate) -> Data:
    """An estimate as a row of a result's table."""
    return {"quantity": quantity, "estimate": found.value, "low": found.low, "high": found.high}


def range_of(found: Estimate) -> str:
    """The interval, for a sentence."""
    if found.high == math.inf:
        return f"at least {about(found.low)}, with no upper limit"
    return f"{about(found.low)} to {about(found.high)}"


def _rounded(count: float) -> str:
    return about(count, 2 if count < 100 else 3) if count >= _NEGLIGIBLE else "0"


def brief_range_of(count: Estimate) -> str:
    """The interval of a count, for a headline."""
    low = _rounded(count.low)
    return f"{low} or more" if count.high == math.inf else f"{low} to {_rounded(count.high)}"


def count_in_words(count: Estimate) -> str:
    """An expected number of faults, with no more digits than a reader can use."""
    if count.high < _NEGLIGIBLE:
        return "about 0"
    return f"{_rounded(count.value)} ({brief_range_of(count)})"
