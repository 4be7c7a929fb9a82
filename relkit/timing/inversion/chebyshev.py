"""Distribution functions as piecewise Chebyshev interpolants.

Each panel holds a polynomial of degree 12 by its values at the Chebyshev points. A panel is split
until the last two coefficients of its series are within the tolerance, so panels are as narrow as
each stretch needs. Values come from Clenshaw's recurrence.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from relkit.core.numbers import Array

SAME_TIME = 1e-12
"""Times closer than this, relatively, are one: 3 · (2.37 + 0.411) is 8.343."""

_DEGREE = 12
_MOST_VALUES = 10_000_000
_UNIT = -np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)
NODES = (_UNIT + 1) / 2
"""Where a panel's values lie, from 0 to 1."""
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_UNIT, _DEGREE))
SLOPE = 2 * chebyshev.chebvander(_UNIT, _DEGREE - 1) @ chebyshev.chebder(_TO_SERIES)
"""From the values on a panel of width 1 to the derivative at the same nodes."""
RUNNING_SUM = chebyshev.chebvander(_UNIT, _DEGREE + 1) @ chebyshev.chebint(_TO_SERIES, lbnd=-1) / 2
"""Likewise to the integral from the panel's start."""
RUNNING_SUM[0] = 0


@dataclass(frozen=True, eq=False)
class ChebyshevTable:
    """A continuous function: `values[panel, node, column]`. It is constant beyond its ends."""

    edges: Array
    values: Array
    error: float = 0.0

    @classmethod
    def fit(
        cls, function: Callable[[Array], tuple[Array, Array]], edges: Array, tolerance: float
    ) -> "ChebyshevTable":
        """Split panels until each is within the tolerance, or the error that `function` gives."""
        low, high = edges[:-1], edges[1:]
        starts, kept, worst, count = [], [], 0.0, 0
        while len(low):
            found, noise = function(nodes(low, high).ravel())
            found = found.reshape(len(low), _DEGREE + 1, -1)
            noise = noise.reshape(len(low), -1).max(axis=1)
            misfit = np.abs(_TO_SERIES[-2:] @ found).sum(axis=1).max(axis=1)
            is_point = high - low <= np.maximum(100 * SAME_TIME * np.abs(high), 1e-290)
            good = (misfit <= np.maximum(tolerance, noise / 4)) | is_point
            ends = found[is_point][:, [0, -1]]
            found[is_point] = ends[:, :1] + (ends[:, 1:] - ends[:, :1]) * NODES[:, None]
            if count + 4 * found[~good].size > _MOST_VALUES:
                good[:] = True
            worst = max(worst, np.maximum(misfit, noise)[good & ~is_point].max(initial=0))
            starts.append(low[good])
            kept.append(found[good])
            count += kept[-1].size
            low, high = _quarters(low[~good], high[~good])
        order = np.argsort(np.concatenate(starts))
        values = np.concatenate(kept)[order]
        values[1:, 0] = values[:-1, -1]
        return cls(np.append(np.concatenate(starts)[order], edges[-1]), values, worst)

    def __call__(self, times: Array) -> Array:
        panel, place = self._locate(times)
        return np.asarray(self.values[panel, 0] + _sum_series(self._series, panel, place))

    def slope(self, times: Array) -> Array:
        panel, place = self._locate(times)
        inside = (self.edges[0] <= times) & (times < self.edges[-1])
        factor = 2 * inside / np.diff(self.edges)[panel]
        return np.asarray(_sum_series(self._slope_series, panel, place) * factor[:, None])

    def straight_edges(self, tolerance: float) -> Array:
        """Times between which the function is straight, to within the tolerance."""
        bend = np.abs(SLOPE @ SLOPE @ (self.values - self.values[:, :1])).max(axis=(1, 2))
        median = self.edges[1:][np.argmax(self.values[:, -1, 0] >= self.values[-1, -1, 0] / 2)]
        bend *= np.maximum(self.edges[1:] / (4 * median), 1) ** 3  # a tail weighs in the variance
        counts = np.minimum(np.sqrt(bend / (8 * tolerance)), 500).astype(int) + 1
        panels = zip(self.edges[:-1], self.edges[1:], counts + 1, strict=True)
        return distinct(np.concatenate([np.linspace(*panel) for panel in panels]))

    @cached_property
    def _series(self) -> Array:
        return np.asarray(_TO_SERIES @ (self.values - self.values[:, :1]))

    @cached_property
    def _slope_series(self) -> Array:
        return np.asarray(chebyshev.chebder(self._series, axis=1))

    def _locate(self, times: Array) -> tuple[NDArray[np.intp], Array]:
        panel = np.clip(np.searchsorted(self.edges, times, "right") - 1, 0, len(self.values) - 1)
        low, high = self.edges[panel], self.edges[panel + 1]
        return panel, 2 * (np.clip(times, low, high) - low) / (high - low) - 1


def nodes(low: Array, high: Array) -> Array:
    return np.asarray(low[:, None] * (1 - NODES) + high[:, None] * NODES)


def distinct(times: Array) -> Array:
    """In order, each once."""
    times = np.sort(times)
    return times[np.diff(times, prepend=-np.inf) > SAME_TIME * np.abs(times)]


def _quarters(low: Array, high: Array) -> tuple[Array, Array]:
    # A panel that starts at 0 is cut geometrically, since a density may be infinite there.
    shares = np.where(low[:, None] == 0, [0, 1 / 64, 1 / 16, 1 / 4, 1], [0, 1 / 4, 1 / 2, 3 / 4, 1])
    cuts = low[:, None] * (1 - shares) + high[:, None] * shares
    return cuts[:, :-1].ravel(), cuts[:, 1:].ravel()


def _sum_series(series: Array, panel: NDArray[np.intp], place: Array) -> Array:
    """Clenshaw's recurrence, each point with the series of its own panel."""
    twice = 2 * place[:, None]
    last = before = np.zeros((len(panel), series.shape[2]))
    for order in range(series.shape[1] - 1, 0, -1):
        last, before = series[:, order][panel] + twice * last - before, last
    return np.asarray(series[:, 0][panel] + twice / 2 * last - before)
