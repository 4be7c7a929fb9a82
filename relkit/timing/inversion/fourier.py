"""The damped Fourier series: Laplace transforms on a line of frequencies, and back.

With s_k = a + 2πik/P, a function that is 0 before time 0 is the Fourier series

    f(t) = (e^{at} / P) · Σ_k f̂(s_k) e^{2πikt/P},

apart from echoes f(t + P) e^{−aP} + …, which the damping a makes negligible. The series is cut
off by a smooth filter, so that a jump or a kink disturbs it only within some tens of cells; farther
away it converges faster than any power. What the upper half of the frequencies adds is the
estimate of the error.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from relkit.core.numbers import Array

Complex = NDArray[np.complex128]

PERIOD_IN_HORIZONS = 2.5
_DAMPING = 25.0  # aP: echoes are 1e-11, and rounding errors grow 3,000-fold by 0.8 horizons
_TAYLOR_TERMS = 14
_FEW_POINTS = 100


@dataclass(frozen=True)
class FrequencyGrid:
    """`size` + 1 frequencies, which resolve the period into 2·`size` cells."""

    period: float
    size: int

    @property
    def horizon(self) -> float:
        """What happens later than this need not be right: nothing is read there."""
        return self.period / PERIOD_IN_HORIZONS

    @property
    def cell(self) -> float:
        return self.period / (2 * self.size)

    @property
    def cutoff(self) -> float:
        """The angular frequency from which on the filter hides things."""
        return math.pi * self.size / self.period

    @cached_property
    def s(self) -> Complex:
        return np.asarray((_DAMPING + 2j * np.pi * np.arange(self.size + 1)) / self.period)

    def transform(self, times: Array, weights: Array) -> Complex:
        """Σ weight · e^{−s·time} at each frequency. `weights` may have further axes."""
        flat = weights.reshape(len(times), math.prod(weights.shape[1:]))
        if len(times) > _FEW_POINTS:
            found = flat.sum(axis=0) - self.deficit(times, flat)
        else:
            coarse, fine = self._waves(-times, self.size + 1)
            damped = flat * np.exp(-_DAMPING / self.period * times)[:, None]
            found = np.moveaxis((coarse.T * damped.T[:, None, :]) @ fine, 0, -1)
        return np.asarray(found.reshape(-1, *weights.shape[1:])[: self.size + 1])

    def deficit(self, times: Array, weights: Array) -> Complex:
        """Σ weight · (1 − e^{−s·time}), without cancellation where the times are tiny."""
        if len(times) <= 4:
            each = np.where(self._reaches(times), -np.expm1(-np.outer(self.s, times)), 1)
            return np.asarray(np.tensordot(each, weights, 1))
        flat = weights.reshape(len(times), -1)
        columns = [self.deficit_of(*self.cell_moments(times, column)) for column in flat.T]
        return np.stack(columns, axis=-1).reshape(-1, *weights.shape[1:])

    def cell_moments(self, times: Array, weights: Array) -> tuple[Array, float]:
        """Moments about each cell's centre, in cells, up to the horizon; and the later mass."""
        within = self._reaches(times)
        places, power = times[within] / self.cell, weights[within]
        cells = np.rint(places).astype(np.intp)
        offsets = places - cells
        moments = np.empty((_TAYLOR_TERMS, int(self.horizon / self.cell) + 2))
        for order in range(_TAYLOR_TERMS):
            moments[order] = np.bincount(cells, power, moments.shape[1])
            power = power * offsets
        return moments, float(weights[~within].sum())

    def deficit_of(self, moments: Array, later: float) -> Complex:
        """Expand e^{−st} about each cell's centre: one FFT for each power."""
        damping = np.exp(-_DAMPING / (2 * self.size) * np.arange(moments.shape[1]))
        step = -self.s * self.cell
        series = np.zeros(self.size + 1, complex)
        for order in range(_TAYLOR_TERMS - 1, 0, -1):
            series += np.fft.rfft(moments[order] * damping, 2 * self.size)
            series *= step / order
        damping[0] = 0  # mass in the first cell cancels exactly
        series += np.fft.rfft(moments[0] * damping, 2 * self.size)
        return np.asarray(later + moments[0, 1:].sum() - series)

    def invert(self, values: Complex, times: Array) -> tuple[Array, Array]:
        """The function whose transform is `values`, by time and column, and its error."""
        whole, upper = _filters(self.size)
        both = self._series(np.hstack([values * whole, values * upper]), times)
        found, added = np.hsplit(both, 2)
        # The modulus is the envelope of an oscillation, which no lucky zero can hide.
        return found.real, 2 * np.abs(added)

    def blur(self, values: Complex, times: Array) -> Array:
        """The density whose transform starts with `values`, averaged under a Gaussian."""
        gaussian = np.exp(-18 * np.linspace(0, 1, len(values)) ** 2)
        return self._series(values * gaussian[:, None], times).real

    def masses(self, values: Complex) -> Array:
        """The mass at each multiple of `cell` up to the horizon, where there is no other."""
        count = int(self.horizon / self.cell) + 1
        growth = np.exp(_DAMPING / (2 * self.size) * np.arange(count))
        return np.asarray(np.fft.irfft(values, axis=0)[:count] * growth[:, None])

    def _reaches(self, times: Array) -> NDArray[np.bool_]:
        return times <= self.horizon * (1 + 1e-9)

    def _series(self, values: Complex, times: Array) -> Complex:
        count, columns = values.shape
        rows, width = _blocks(count)
        padded = np.zeros((rows * width, columns), complex)
        padded[:count] = values
        padded[0] /= 2
        table = padded.reshape(rows, width, columns).transpose(1, 0, 2).reshape(width, -1)
        sums = []
        for part in np.array_split(times, 1 + len(times) * rows * columns // 2_000_000):
            coarse, fine = self._waves(part, count)
            sums.append((coarse[:, None, :] @ (fine @ table).reshape(-1, rows, columns))[:, 0])
        growth = 2 / self.period * np.exp(_DAMPING / self.period * times)
        return np.asarray(np.concatenate(sums) * growth[:, None])

    def _waves(self, times: Array, count: int) -> tuple[Complex, Complex]:
        """e^{2πikt/P} for k = width·j + r as two factors, so that sums are matrix products."""
        rows, width = _blocks(count)
        turn = (2j * np.pi / self.period * times)[:, None]
        return np.exp(turn * (width * np.arange(rows))), np.exp(turn * np.arange(width))


def _blocks(count: int) -> tuple[int, int]:
    width = math.isqrt(count) + 1
    return -(-count // width), width


@lru_cache(maxsize=4)
def _filters(size: int) -> tuple[Array, Array]:
    """The filter, and what it passes beyond one that is half as wide."""
    from scipy.special import erfc

    share = np.linspace(0, 1, size + 1)[:, None]
    whole, half = erfc(10 * (share - 0.5)) / 2, erfc(10 * (2 * share - 0.5)) / 2
    return whole, whole - half
