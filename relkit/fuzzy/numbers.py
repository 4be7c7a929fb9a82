"""Fuzzy numbers, held as nested intervals."""

from dataclasses import dataclass

from relkit.core.data import Data, read_each, read_fields
from relkit.core.numbers import read_number

FUZZY_KEYS = frozenset({"triangle", "trapezoid", "interval", "range", "term", "alpha"})
"""A mapping with any of these keys is a fuzzy number."""


@dataclass(frozen=True)
class FuzzyNumber:
    alpha: tuple[float, ...]
    low: tuple[float, ...]
    high: tuple[float, ...]

    @property
    def support(self) -> tuple[float, float]:
        return self.low[0], self.high[0]

    @property
    def peak(self) -> float:
        return (self.low[-1] + self.high[-1]) / 2

    @classmethod
    def from_dict(cls, data: object) -> "FuzzyNumber":
        low, peak, high = read_each(read_fields(data, ["triangle"])["triangle"], read_number, 3)
        return cls((0, 1), (low, peak), (high, peak))

    def to_dict(self) -> Data:
        return {"triangle": [self.low[0], self.peak, self.high[0]]}
