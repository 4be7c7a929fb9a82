"""The one form that the log-likelihood of every growth model takes in its scale c:

    ℓ(c) = A + n ln c − c B + Σ w ln[(1 − exp(−c G))/(c G)].

A, B and G depend on the other parameters, the shape. The sum holds the failures that are known
only to lie in a span of time; without it the best c is n/B. ℓ is concave in ln c, so the scale is
profiled out and only the shape, of one or two dimensions, is searched.
"""

from dataclasses import dataclass, replace

import numpy as np

from relkit.core.numbers import Array
from relkit.core.roots import bisect
from relkit.software.numerics import decay_mean


@dataclass(frozen=True)
class Terms:
    """The terms at many shapes, a row for each. Scales and results are columns."""

    n: int
    fixed: Array  # A
    exposure: Array  # B
    spans: Array | None = None  # G
    weights: Array | float = 1.0  # w

    @staticmethod
    def stacked(parts: "list[Terms]") -> "Terms":
        spans = [part.spans for part in parts if part.spans is not None]
        return replace(
            parts[0],
            fixed=np.vstack([part.fixed for part in parts]),
            exposure=np.vstack([part.exposure for part in parts]),
            spans=np.vstack(spans) if spans else None,
        )

    def at(self, scale: Array) -> Array:
        value = self.fixed + self.n * np.log(scale) - scale * self.exposure
        if self.spans is not None:
            value = value + total(self.weights * np.log(decay_mean(scale * self.spans)))
        return np.where(np.isfinite(value), value, -np.inf)

    def best_scale(self) -> Array:
        if self.spans is None:
            return self.n / self.exposure
        # c dℓ/dc is convex and falls, and this start lies below its root: Newton cannot overshoot.
        scale = self.n / (self.exposure + total(self.weights * self.spans) / 2)
        for _ in range(60):
            x = scale * self.spans
            ratio = 1 / decay_mean(-x)
            score = self.n - scale * self.exposure + total(self.weights * (ratio - 1))
            step = score / (scale * self.exposure - total(self.weights * ratio * (1 - ratio - x)))
            scale = scale * (1 + step)
            if not (np.abs(step) > 1e-7).any():
                break
        return scale

    def scales_above(self, floor: float) -> Array:
        """The least and the greatest scale at which ℓ ≥ floor, in two columns."""
        best = self.best_scale()
        reach = np.array([-1.0, 1.0]) * 40 / np.sqrt(self.n)

        def holds(logs: Array) -> np.ndarray:
            return np.hstack([self.at(best * np.exp(log[:, None])) for log in logs.T]) >= floor

        return best * np.exp(bisect(holds, np.zeros((len(best), 2)), reach, steps=28))


def total(rows: Array) -> Array:
    """The sum of each row, as a column."""
    return np.asarray(rows.sum(axis=-1, keepdims=True))
