"""Continuous distributions as the inversion needs them, and mixtures of them with fixed times.

A transform φ(s) = E[e^{−sT}] is handled as its *deficit* 1 − φ(s), which keeps its digits when T
is tiny beside the times asked about.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from relkit.core.numbers import Array
from relkit.timing.inversion.chebyshev import SLOPE, ChebyshevTable
from relkit.timing.inversion.fourier import Complex, FrequencyGrid

_GAUSS_PLACES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(6)


class Shape(ABC):
    """A distribution with a density."""

    @property
    def mass(self) -> float:
        return 1.0

    @property
    def least_horizon(self) -> float:
        return 0.0

    @abstractmethod
    def cdf(self, times: Array) -> Array: ...

    @abstractmethod
    def density(self, times: Array) -> Array: ...

    @abstractmethod
    def deficit(self, grid: FrequencyGrid) -> Complex: ...

    @abstractmethod
    def sharpness(self, frequency: float) -> float:
        """The most that |φ| can be from this angular frequency on."""

    def plus(self, other: "Shape") -> "Shape | None":
        """The sum of the two times, if it has a closed form."""
        return None


@dataclass(frozen=True)
class Gamma(Shape):
    shape: float
    scale: float

    def cdf(self, times: Array) -> Array:
        from scipy.special import gammainc

        return np.asarray(gammainc(self.shape, np.maximum(times, 0) / self.scale))

    def density(self, times: Array) -> Array:
        from scipy.special import xlogy

        k, x = self.shape, np.maximum(times, 0) / self.scale
        if k < 1e4:
            log = xlogy(k - 1, x) - x - math.lgamma(k)
        else:  # Stirling's series, since the terms above would cancel
            k -= 1
            log = xlogy(k, x / k) - (x - k) - math.log(2 * math.pi * k) / 2 - 1 / (12 * k)
        return np.where(times < 0, 0, np.exp(log) / self.scale)

    def deficit(self, grid: FrequencyGrid) -> Complex:
        z = self.scale * grid.s
        if self.shape == 1:
            return z / (1 + z)
        x, y = z.real, z.imag  # numpy's complex log1p loses small arguments
        with np.errstate(over="ignore"):
            size = np.log1p(x * (2 + x) + y * y) / 2
        size = np.where(np.isfinite(size), size, np.log(np.abs(z)))
        return np.asarray(-np.expm1(-self.shape * (size + 1j * np.arctan2(y, 1 + x))))

    def sharpness(self, frequency: float) -> float:
        return math.exp(-self.shape / 2 * math.log1p(min(self.scale * frequency, 1e150) ** 2))

    def plus(self, other: Shape) -> Shape | None:
        if isinstance(other, Gamma) and other.scale == self.scale:
            return Gamma(self.shape + other.shape, self.scale)
        return None


@dataclass(frozen=True)
class Normal(Shape):
    mean: float
    variance: float

    @property
    def sd(self) -> float:
        return math.sqrt(self.variance)

    @property
    def least_horizon(self) -> float:
        """A shorter period would fold the negative tail, magnified, onto the times asked about."""
        return 8 * self.sd if self.mean < 8 * self.sd else 0.0

    def cdf(self, times: Array) -> Array:
        from scipy.special import ndtr

        return ndtr((times - self.mean) / self.sd)

    def density(self, times: Array) -> Array:
        z = (times - self.mean) / self.sd
        return np.exp(-z * z / 2) / (self.sd * math.sqrt(2 * math.pi))

    def deficit(self, grid: FrequencyGrid) -> Complex:
        if self.mean - 7 * self.sd > grid.horizon:
            return np.ones_like(grid.s)
        return -np.expm1(grid.s * (self.variance / 2 * grid.s - self.mean))

    def sharpness(self, frequency: float) -> float:
        return math.exp(-self.variance * frequency * frequency / 2)

    def plus(self, other: Shape) -> Shape | None:
        if isinstance(other, Normal):
            return Normal(self.mean + other.mean, self.variance + other.variance)
        return None


@dataclass(frozen=True, eq=False)
class Tabulated(Shape):
    """Any other distribution, from a table of one column that rises from 0."""

    table: ChebyshevTable

    @classmethod
    def of(cls, cdf: Callable[[Array], Array], edges: Array) -> "Tabulated":
        def exact(times: Array) -> tuple[Array, Array]:
            return cdf(times), np.zeros(len(times))

        table = ChebyshevTable.fit(exact, edges, 1e-11)
        values = table.values - table.values[0, 0]
        return cls(ChebyshevTable(table.edges, values / values[-1, -1], table.error))

    def trimmed(self) -> tuple[float, "Tabulated"]:
        """The time at which it starts in earnest, and its shape from then on."""
        edges, values = self.table.edges, self.table.values
        first = int(np.argmax(np.abs(values).max(axis=(1, 2)) > 1e-13))
        table = ChebyshevTable(
            edges[first:] - edges[first], values[first:] - values[first, 0], self.table.error
        )
        return float(edges[first]), Tabulated(table)

    @property
    def mass(self) -> float:
        return float(self.table.values[-1, -1, 0])

    def cdf(self, times: Array) -> Array:
        return self.table(times)[:, 0]

    def density(self, times: Array) -> Array:
        return self.table.slope(times)[:, 0]

    def deficit(self, grid: FrequencyGrid) -> Complex:
        edges = self.table.edges
        end = min(edges[-1], grid.horizon)
        walls = (np.arange(int(edges[0] / grid.cell), int(end / grid.cell) + 1) + 0.5) * grid.cell
        cuts = np.unique(np.clip(np.concatenate([edges, walls]), min(edges[0], end), end))
        moments = grid.cell_moments(np.zeros(0), np.zeros(0))[0]
        for start in range(0, len(cuts) - 1, 2**16):
            moments += grid.cell_moments(*self.quadrature(cuts[start : start + 2**16 + 1]))[0]
        later = self.mass - self.cdf(np.array([end]))[0] if end < edges[-1] else 0.0
        return grid.deficit_of(moments, later)

    def quadrature(self, cuts: Array) -> tuple[Array, Array]:
        """Times and masses that stand for the distribution, for cuts that include its edges."""
        half = np.diff(cuts)[:, None] / 2
        times = cuts[:-1, None] + half * (1 + _GAUSS_PLACES)
        masses = self.density(times.ravel()).reshape(times.shape) * half * _GAUSS_WEIGHTS
        # In a very narrow panel the times are rounded, and the masses with them.
        narrow = np.flatnonzero(half[:, 0] < 1e-7 * cuts[1:])
        exact = self.cdf(cuts[narrow + 1]) - self.cdf(cuts[narrow])
        masses[narrow] += (exact - masses[narrow].sum(axis=1))[:, None] * _GAUSS_WEIGHTS / 2
        return times.ravel(), masses.ravel()

    def sharpness(self, frequency: float) -> float:
        """The mass of the narrow panels, and for the rest the density's variation / frequency."""
        widths, rises, slopes = self._profile
        narrow = widths * frequency < 1
        density = slopes[~narrow] / widths[~narrow, None]
        variation = np.abs(np.diff(density.ravel(), prepend=0, append=0)).sum()
        return float(min(1, rises[narrow].sum() + variation / frequency))

    @cached_property
    def _profile(self) -> tuple[Array, Array, Array]:
        values = self.table.values[:, :, 0] - self.table.values[:, :1, 0]
        return np.diff(self.table.edges), np.abs(values[:, -1]), values @ SLOPE.T


class Piece(NamedTuple):
    shift: float
    shape: Shape
    weight: Array


@dataclass(frozen=True, eq=False)
class Mixture:
    """Fixed times and shifted shapes. Weights are numbers, or arrays such as one by outcome."""

    times: Array
    weights: Array
    pieces: tuple[Piece, ...] = ()
    error: float = 0.0

    @classmethod
    def of(cls, shape: Shape, shift: float = 0.0) -> "Mixture":
        return cls(np.zeros(0), np.zeros(0), (Piece(shift, shape, np.ones(())),))

    @cached_property
    def continuous(self) -> Array:
        """The weight of the pieces."""
        return np.asarray(sum(piece.weight * piece.shape.mass for piece in self.pieces))

    @cached_property
    def total(self) -> Array:
        return np.asarray(self.weights.sum(axis=0) + self.continuous)

    @cached_property
    def delayed(self) -> Array:
        """The weight of all that takes any time."""
        return np.asarray(self.weights[self.times > 0].sum(axis=0) + self.continuous)
