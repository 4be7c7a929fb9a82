"""A quantity with its interval, and the readers of the numbers that questions carry."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from relkit.core.data import Data
from relkit.core.errors import ModelError, at
from relkit.core.formatting import about
from relkit.core.numbers import Array, read_number
from relkit.model.inputs import Domain
from relkit.software.numerics import quietly

_NEGLIGIBLE = 0.1  # of a fault


@dataclass(frozen=True)
class Estimate:
    """A value and its interval. An end that the data do not bound is infinite."""

    value: float
    low: float
    high: float

    def to_dict(self) -> Data:
        return {"value": self.value, "low": self.low, "high": self.high}

    def __str__(self) -> str:
        value = about(self.value)
        return f"{value} ({range_of(self)})" if self.low < self.high else value


class Band(NamedTuple):
    """A curve between the ends of its pointwise intervals."""

    value: Array
    low: Array
    high: Array


def estimates_in(band: Band) -> list[Estimate]:
    return [Estimate(*map(float, point)) for point in zip(*band, strict=True)]


@quietly
def reciprocal(band: Band | Estimate) -> Band:
    return Band(*(1 / np.atleast_1d(curve) for curve in (band.value, band.high, band.low)))


def row(quantity: str, found: Estimate) -> Data:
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


def read_amount(key: str, raw: object, domain: Domain = Domain.POSITIVE) -> float:
    with at(key):
        number = read_number(raw)
        domain.check(number)
    return number


def read_chance(key: str, raw: object) -> float:
    """A probability that is neither 0 nor 1."""
    with at(key):
        number = read_number(raw)
        if not 0 < number < 1:
            raise ModelError(f"{number:g} is out of range; write a share between 0 and 1, like 95%")
    return number
