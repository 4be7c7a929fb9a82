"""Estimates from simulated runs, each with a confidence interval.

A probability has Clopper and Pearson's interval, which holds also when an event is never seen.
A mean and a variance have the normal approximation, from the second and fourth moments.
"""

import math
from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from statistics import NormalDist
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np

from relkit.core.data import Data, leaves
from relkit.core.errors import ModelError, at, dotted
from relkit.core.formatting import format_number
from relkit.core.numbers import Array, read_number, read_whole
from relkit.core.progress import track
from relkit.core.results import Result, without_rounding

if TYPE_CHECKING:
    from concurrent.futures import Executor

T = TypeVar("T")

_BATCH = 25_000
_MOST_RUNS = 10_000_000


@dataclass(frozen=True)
class Estimate:
    """An estimate with its confidence interval. `x in estimate` tests whether it covers a value.

    Attributes
    ----------
    value
        The estimate.
    low, high
        The ends of the interval.
    """

    value: float
    low: float
    high: float

    def __contains__(self, number: float) -> bool:
        slack = 1e-9 * abs(number)
        return self.low - slack <= number <= self.high + slack

    def to_dict(self) -> Data:
        """Give the estimate as plain data.

        Returns
        -------
        dict
            `value`, `low` and `high`.
        """
        return {"value": self.value, "low": self.low, "high": self.high}

    def __str__(self) -> str:
        value, low, high = map(format_number, (self.value, self.low, self.high))
        return f"{value} ({low} to {high})"


@dataclass(frozen=True)
class EstimatedMoments:
    """An `Estimate` of a mean, and one of a variance."""

    mean: Estimate
    variance: Estimate


@dataclass(frozen=True, repr=False, eq=False)
class Estimates(Result):
    """What a simulation gives.

    Attributes
    ----------
    runs
        The number of independent runs.
    confidence
        The level of every interval.
    """

    runs: int
    confidence: float

    @abstractmethod
    def _estimates(self) -> Data:
        """Nested mappings, each leaf of which is an `Estimate`."""

    def _data(self) -> Mapping[str, Any]:
        return {"runs": self.runs, "confidence": self.confidence, **self._estimates()}

    def _rows(self) -> list[Data]:
        return [
            {"quantity": dotted(path), "estimate": each.value, "low": each.low, "high": each.high}
            for path, each in leaves(self._estimates())
        ]


@dataclass(frozen=True)
class SimulationPlan:
    """The size and the seed of each batch of runs. The sample does not depend on the executor."""

    sizes: list[int]
    seeds: list[np.random.SeedSequence]
    confidence: float

    @classmethod
    def read(cls, runs: int, seed: int | None, confidence: float) -> Self:
        with at("runs"):
            runs = read_whole(runs, 2, _MOST_RUNS)
        with at("seed"):
            seeds = np.random.SeedSequence(seed if seed is None else read_whole(seed))
        with at("confidence"):
            if not 0 < (confidence := read_number(confidence)) < 1:
                raise ModelError("write a confidence between 0 and 1, such as 0.95")
        sizes = [min(_BATCH, runs - start) for start in range(0, runs, _BATCH)]
        return cls(sizes, seeds.spawn(len(sizes)), confidence)

    @property
    def runs(self) -> int:
        return sum(self.sizes)

    def run(
        self,
        batch: Callable[[int, np.random.SeedSequence], T],
        executor: "Executor | None",
        progress: bool,
    ) -> list[T]:
        """What `batch` gives for each size and seed."""
        done = (executor.map if executor else map)(batch, self.sizes, self.seeds)
        return list(track(done, "Simulating", total=len(self.sizes), show=progress))


def estimated_share(seen: int, runs: int, confidence: float) -> Estimate:
    from scipy.special import betaincinv

    tail = (1 - confidence) / 2
    low = betaincinv(seen, runs - seen + 1, tail) if seen else 0
    high = betaincinv(seen + 1, runs - seen, 1 - tail) if seen < runs else 1
    return Estimate(int(seen) / runs, float(low), float(high))


def estimated_moments(sample: Array, confidence: float) -> EstimatedMoments:
    if not without_rounding(sample[0], (np.ptp(sample) / 2) ** 2):
        return EstimatedMoments(Estimate(*[float(sample[0])] * 3), Estimate(0.0, 0.0, 0.0))
    runs, z = len(sample), NormalDist().inv_cdf((1 + confidence) / 2)
    mean, variance = float(sample.mean()), float(sample.var(ddof=1))
    fourth = float(np.mean(np.square(np.square(sample - mean))))
    reach = z * math.sqrt(variance / runs)
    spread = z * math.sqrt(max(fourth - variance**2 * (runs - 3) / (runs - 1), 0) / runs)
    return EstimatedMoments(
        Estimate(mean, mean - reach, mean + reach),
        Estimate(variance, max(variance - spread, 0), variance + spread),
    )
