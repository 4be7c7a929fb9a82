"""A quantity with its interval, and the readers of the numbers that questions carry."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from relkit.core.data import Data
from relkit.core.errors import ModelError, at
from relkit.core.numbers import Array, read_number
from relkit.model.inputs import Domain
from relkit.software.clock import about


@dataclass(frozen=True)
class Estimate:
    """A value and its interval. An end that the data do not bound is infinite."""

    value: float
    low: float
    high: float

    def to_dict(self) -> Data:
        return {"value": self.value, "low": self.low, "high": self.high}

    def _row(self, quantity: str) -> Data:
        return {"quantity": quantity, "estimate": self.value, "low": self.low, "high": self.high}

    def reciprocal(self) -> "Estimate":
        return Estimate(*(1 / x if x else math.inf for x in (self.value, self.high, self.low)))

    @property
    def span(self) -> str:
        """The interval in words."""
        if self.high == math.inf:
            return f"at least {about(self.low)}, with no upper limit"
        return f"{about(self.low)} to {about(self.high)}"

    @property
    def _brief(self) -> str:
        low, high = (
            about(x, 2 if x < 100 else 3) if x >= 0.1 else "0" for x in (self.low, self.high)
        )
        return f"{low} or more" if self.high == math.inf else f"{low} to {high}"

    def __str__(self) -> str:
        value = about(self.value)
        return f"{value} ({self.span})" if self.low < self.high else value


class Band(NamedTuple):
    """A curve between the ends of its pointwise intervals."""

    value: Array
    low: Array
    high: Array

    def reciprocal(self) -> "Band":
        with np.errstate(divide="ignore", over="ignore"):
            return Band(1 / self.value, 1 / self.high, 1 / self.low)

    def at(self, index: int) -> Estimate:
        return Estimate(*(float(curve[index]) for curve in self))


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
