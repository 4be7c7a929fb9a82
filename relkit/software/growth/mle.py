"""The likelihood of one model on one log, with the scale profiled out, and its confidence region.

The region holds the points whose log-likelihood is within χ²₁/2 of the greatest. The least and
greatest values that any quantity takes on it are that quantity's profile-likelihood interval, so
one set of points on its surface serves every forecast and every band.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist

import numpy as np

from relkit.core.numbers import Array
from relkit.core.roots import bisect
from relkit.software.growth.families import Growth
from relkit.software.growth.optimiser import Peak, edges, grid
from relkit.software.likelihood import Terms
from relkit.software.record import Record

_CELLS_AT_ONCE = 16_000  # keeps the arrays in the processor's cache
_LONG_LOG = 3000


@dataclass(frozen=True, eq=False)
class Profile:
    family: Growth
    record: Record

    @cached_property
    def constant(self) -> float:
        """What `Growth.terms` leaves out of the log-likelihood."""
        if self.record.counts is None:
            return -self.record.n * math.log(self.family.unit)
        return -math.fsum(math.lgamma(count + 1) for count in self.record.counts)

    def _terms(self, places: Array) -> Iterator[Terms]:
        step = max(1, _CELLS_AT_ONCE // max(self.record.n, len(self.record)))
        for start in range(0, len(places), step):
            yield self.family.at(places[start : start + step]).terms(self.record)

    def height(self, places: Array) -> Array:
        """The profile log-likelihood per failure, less a constant."""
        values = [terms.at(terms.best_scale()) for terms in self._terms(places)]
        return np.concatenate(values)[:, 0] / self.record.n

    def scaled(self, growth: Growth) -> tuple[Growth, Array]:
        """The model at the best scale for each of its shapes, and the log-likelihoods there."""
        terms = growth.terms(self.record)
        scale = terms.best_scale()
        return growth.placed(scale, *growth.shape), terms.at(scale)[:, 0] + self.constant

    def region(self, peak: Peak, confidence: float) -> Growth:
        """Points on the surface of the confidence region."""
        floor = peak.height - NormalDist().inv_cdf((1 + confidence) / 2) ** 2 / 2 / self.record.n
        places = self._rays(peak, floor)
        if self.record.n < _LONG_LOG:  # a short log may leave islands that no ray meets
            places = np.vstack([places, grid(self.family.axes).reshape(-1, len(peak.place))])
        terms = Terms.stacked(list(self._terms(places)))
        inside = terms.at(terms.best_scale())[:, 0] >= floor * self.record.n - 1e-9
        scales = terms.scales_above(floor * self.record.n)
        shape = self.family.at(places[inside]).shape
        return self.family.placed(scales[inside].ravel(), *(np.repeat(each, 2) for each in shape))

    def _rays(self, peak: Peak, floor: float) -> Array:
        """Points along rays from the peak to the rim. A ray that meets an edge slides along it."""
        low, high = edges(self.family.axes)
        long = self.record.n >= _LONG_LOG
        if len(low) == 1:
            compass, stops, steps = np.array([[-1.0], [1.0]]), 128, 36
        else:
            rays, stops, steps = (32, 8, 14) if long else (128, 12, 20)
            angles = (np.arange(rays) + 0.5) * 2 * np.pi / rays
            compass = np.stack([np.cos(angles), np.sin(angles)], axis=1)
        bends, turn = np.linalg.eigh(peak.bend * self.record.n)
        ways = compass / np.sqrt(np.maximum(np.abs(bends), 1.0)) @ turn.T
        room = np.where(ways > 0, high - peak.place, low - peak.place) / ways
        farthest = np.arcsinh(np.nanmax(np.where(ways == 0, 0, room), axis=1) * (1 + 1e-9))

        def along(reach: Array) -> Array:
            return np.asarray(np.clip(peak.place + np.sinh(reach)[..., None] * ways, low, high))

        def holds(reach: Array) -> np.ndarray:
            return self.height(along(reach)) >= floor

        rim = np.where(holds(farthest), farthest, bisect(holds, 0.0, farthest, steps))
        latitudes = np.sin(np.linspace(0, np.pi / 2, stops + 1)[1:, None])
        return np.vstack([peak.place, along(latitudes * rim).reshape(-1, len(low))])
