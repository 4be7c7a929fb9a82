"""The family of growth models that give the hazard within each interval between failures.

ℓ is the sum of the log densities of the intervals and the log survival of the failure-free tail.

The intensity is the reciprocal of the mean interval. Forecasts past the next failure follow the
expected path, dj/ds = 1/(mean interval after j more fixes), which for Jelinski-Moranda is exact.
"""

import math
from abc import abstractmethod
from collections.abc import Mapping
from typing import Self

import numpy as np

from relkit.core.numbers import Array
from relkit.software.growth.families import NO_GROWTH, Growth, rate_axis
from relkit.software.growth.optimiser import Axis, Limit
from relkit.software.likelihood import Terms, total
from relkit.software.numerics import Real
from relkit.software.record import Now, Record

_PRIMES = [p for p in range(2, 542) if all(p % q for q in range(2, math.isqrt(p) + 1))]


class Hazard(Growth):
    """By default the cumulative hazard after time x in interval i is scale · level(i) · x^power."""

    suits_counts, exact_ahead = False, False
    zero_is = "zero interval"

    @abstractmethod
    def level(self, i: Real) -> Array:
        """The factor of interval i, which counts from 1."""

    @property
    def power(self) -> Real:
        return 1.0

    def fixes(self, i: Real, paced: Array) -> Array:
        """Failures along the expected path, while `paced` would come at the pace of interval i."""
        return paced

    def log_hazard(self, i: Real, x: Real) -> Array:
        log = np.log(self.level(i) * self.power)
        constant = isinstance(self.power, float) and self.power == 1  # then x may be 0
        return np.asarray(log if constant else log + (self.power - 1) * np.log(x))

    def cumulative(self, i: Real, x: Real) -> Array:
        return np.asarray(self.level(i) * x**self.power)

    def wait(self, i: Real, cumulative: Array) -> Array:
        """The inverse of `cumulative`."""
        return np.asarray((cumulative / np.maximum(self.level(i), 0)) ** (1 / self.power))

    def mean_interval(self, i: Real) -> Array:
        factor = np.exp(np.vectorize(math.lgamma)(1 + 1 / self.power))
        return np.asarray(factor * self.wait(i, 1 / self.scale))

    @classmethod
    def unit_of(cls, record: Record) -> float:
        return max(float(record.widths.max()), record.tail)

    @classmethod
    def zeros(cls, record: Record) -> int:
        return int((record.widths == 0).sum())

    def terms(self, record: Record) -> Terms:
        i, x = record.seen, record.widths / self.unit
        exposure = total(self.cumulative(i, x))
        if record.tail:
            exposure = exposure + self.cumulative(record.n + 1.0, record.tail / self.unit)
        if not self.singular or x.all():
            return Terms(record.n, total(self.log_hazard(i, x)), exposure)
        zero, width = x == 0, record.resolution / self.unit
        spans = self.cumulative(i[zero], np.full(zero.sum(), width))
        fixed = total(self.log_hazard(i[~zero], x[~zero])) + total(np.log(spans / width))
        return Terms(record.n, fixed, exposure, spans)

    def expected(self, record: Record) -> Array:
        return np.maximum(self.scale * self.cumulative(record.seen, record.widths / self.unit), 0)

    def ahead(self, now: Now, span: Real) -> Array:
        paced = span / self.unit / self.mean_interval(now.seen + 1)
        return np.where((span == 0) | (paced == 0), 0.0, self.fixes(now.seen + 1, paced))

    def intensity(self, now: Now, span: Real) -> Array:
        return 1 / self.mean_interval(now.seen + 1 + self.ahead(now, span)) / self.unit

    def risk(self, now: Now, span: Real, mission: Real) -> Array:
        i = now.seen + 1 + self.ahead(now, span)
        age = np.where(span == 0, now.age, 0.0) / self.unit
        added = self.cumulative(i, age + mission / self.unit) - self.cumulative(i, age)
        added = np.where(np.isinf(self.level(i)), np.inf, added)
        return np.maximum(self.scale * added, 0.0)

    def arrivals(self, now: Now, draws: Array) -> Array:
        order = np.arange(draws.shape[-1], dtype=np.float64)
        i, age = now.seen + 1.0 + order, np.where(order == 0, now.age / self.unit, 0.0)
        intervals = self.wait(i, draws / self.scale + self.cumulative(i, age)) - age
        return np.asarray(self.unit * np.cumsum(intervals, axis=-1))

    def waiting(self, now: Now, failures: int, probability: float, paths: int) -> Array:
        """Exact for the next failure; for later ones, a quantile over Richtmyer's even points."""
        if failures == 1 or paths == 1:
            return self.arrivals(now, np.full(failures, -math.log1p(-probability)))[:, -1:]
        shares = np.arange(1, paths + 1)[:, None] * np.sqrt(_PRIMES[:failures]) % 1
        spans = self.arrivals(now, -np.log(shares)[:, None, :])[..., -1:]
        return np.asarray(np.quantile(spans, probability, axis=0, method="inverted_cdf"))


class FaultCount(Hazard):
    """The hazard is proportional to N − i + 1, the faults left. The shape is n/(N − n + 1)."""

    symbols, finite = ("N", "phi"), True

    @property
    def axes(self) -> tuple[Axis, ...]:
        return (rate_axis(NO_GROWTH, self.n, _NONE_LEFT),)

    @property
    def per_fault(self) -> Array:
        """1/(N − n + 1), made exactly 1 on the edge N = n."""
        share = self.shape[0] / self.n
        return np.where(np.abs(share - 1) < 1e-14, 1.0, share)

    def level(self, i: Real) -> Array:
        return 1 + self.per_fault * (self.n - i)

    def left(self, now: Now) -> Array:
        return np.maximum(self.level(now.seen + 1) / self.per_fault, 0)

    def wait(self, i: Real, cumulative: Array) -> Array:
        """Once the faults have run out, rounding must not leave a trace of hazard."""
        return np.where(self.level(i) > 1e-15, super().wait(i, cumulative), np.inf)

    def whole(self) -> Self:
        spare = 1 / self.per_fault
        return self.placed(np.ones(2), self.n / np.vstack([np.floor(spare), np.ceil(spare)]))

    def parameters(self) -> tuple[Array, ...]:
        phi = self.power * self.scale * self.per_fault / self.unit**self.power
        return self.n - 1 + 1 / self.per_fault, phi

    def with_values(self, values: Mapping[str, float]) -> Self:
        return self.placed(values["phi"] * values["N"] / self.power, 1 / values["N"])


_NONE_LEFT = Limit("N equals the failures seen, so the model sees no fault left", attained=True)
