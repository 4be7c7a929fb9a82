"""A time distribution as points to draw, and the shortcuts that it is compared with.

The usual shortcut takes a normal or a gamma distribution with the true mean and variance. Here it
stands for the runs that finish, and is scaled by their share.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relkit.core.numbers import Array
from relkit.timing.inversion.laplace import Inversion
from relkit.timing.inversion.mixtures import Gamma, Normal, Shape
from relkit.timing.result import ENDLESS, UNFINISHED, TimeDistribution

_POINTS, _MOST_JUMPS = 200, 150
_VISIBLE = 1e-4
_SHOWN_LEVELS = np.array([0.001, 0.995])


@dataclass(frozen=True, eq=False)
class Curve:
    """Right to about 1e-4, which is quick and more than a chart can show."""

    distribution: TimeDistribution

    @cached_property
    def finished(self) -> TimeDistribution | None:
        """The distribution among the runs that finish, if any do."""
        ends = [name for name in self.distribution.outcomes if name not in (UNFINISHED, ENDLESS)]
        return self.distribution.given(*ends) if ends else None

    @cached_property
    def share_finished(self) -> float:
        return float(self.distribution.on_time(math.inf))

    @cached_property
    def span(self) -> tuple[float, float]:
        """Times that hold nearly all of the distribution, with a margin."""
        if not self.distribution._reach > 1e-9:
            return 0.0, 1.0
        levels = _SHOWN_LEVELS * self.distribution._reach
        spread = min(self.finished.sd / (self.finished.mean or 1), 1) if self.finished else 1
        low, high = self.distribution._quantiles(levels, self._rough, max(spread / 50, 1e-9))
        margin = (high - low) / 12 or high / 5 or 1
        return (0.0 if low < high / 4 else float(low - margin)), float(high + margin)

    @cached_property
    def edges(self) -> Array:
        return np.linspace(*self.span, _POINTS + 1)

    @cached_property
    def jumps(self) -> tuple[Array, Array]:
        """The largest jumps of the chance of having finished."""
        times, weights = self._rough.atoms(self.span[1])
        largest = np.sort(np.argsort(-weights[:, 1])[:_MOST_JUMPS])
        largest = largest[weights[largest, 1] > _VISIBLE]
        return times[largest], weights[largest, 1]

    @cached_property
    def times(self) -> Array:
        """Even steps, and both sides of each jump."""
        jumps = self.jumps[0][self.jumps[0] >= self.span[0]]
        before = jumps - 1e-7 * (self.span[1] - self.span[0]) - 1e-11 * jumps
        return np.unique(np.concatenate([self.edges, jumps, before]))

    @cached_property
    def chances(self) -> Array:
        """At `times`, the chances of having stopped, finished, and finished error-free."""
        return np.clip(self._rough(self.times)[0].T, 0, 1)

    def time_of(self, share: float) -> float:
        """The first of `times` by which this share of the runs that finish has done so."""
        return float(self.times[np.argmax(self.chances[1] >= share * self.chances[1, -1])])

    @cached_property
    def density(self) -> Array:
        """Of finishing, averaged between neighbouring `edges`; `jumps` are left out."""
        times, weights = self.jumps
        passed = np.append(0, np.cumsum(weights))
        smooth = np.interp(self.edges, self.times, self.chances[1])
        smooth -= passed[np.searchsorted(times, self.edges * (1 + 1e-12), "right")]
        return np.asarray(np.maximum(np.diff(smooth) / np.diff(self.edges), 0))

    @property
    def has_density(self) -> bool:
        return bool(self.density @ np.diff(self.edges) > 0.01 * self.share_finished)

    @cached_property
    def shortcuts(self) -> dict[str, Shape]:
        """The normal and the gamma distribution with the same two moments."""
        if self.finished is None or not self.finished.sd > 1e-9 * self.finished.mean:
            return {}
        mean, variance = self.finished.mean, self.finished.variance
        return {
            "normal": Normal(mean, variance),
            "gamma": Gamma(mean**2 / variance, variance / mean),
        }

    def shortcut(self, name: str, times: Array) -> Array:
        """The chance of having finished, as a shortcut has it."""
        return self.share_finished * self.shortcuts[name].cdf(times)

    def largest_gap(self, name: str) -> tuple[float, float]:
        """How far a shortcut is from the truth at worst, among `times`, and when."""
        gaps = np.abs(self.shortcut(name, self.times) - self.chances[1])
        return float(gaps.max()), float(self.times[gaps.argmax()])

    @cached_property
    def _rough(self) -> Inversion:
        exact = self.distribution._inversion
        return Inversion(exact.source, exact.columns, _VISIBLE, 2**14)


@dataclass(frozen=True, eq=False)
class Sample:
    """Simulated runs: the times of those that finished, in order, and the number of all."""

    times: Array
    runs: int

    def on_time(self, deadlines: Array) -> Array:
        return np.searchsorted(self.times, deadlines * (1 + 1e-12), "right") / self.runs

    def density(self, edges: Array, without: Array) -> Array:
        """The histogram of the runs that took none of the given times."""
        nearest = np.append(without, np.inf)[np.searchsorted(without * (1 + 1e-9), self.times)]
        counts, _ = np.histogram(self.times[nearest > self.times * (1 + 1e-9)], edges)
        return np.asarray(counts / self.runs / np.diff(edges))
