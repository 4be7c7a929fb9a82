"""The growth models. To add one, write its class here; fitting and forecasts then know it.

A `PoissonProcessModel` gives its mean intensity over a span, and a `HazardModel` the level of each
interval. Each also names the range of its shape, and converts between that and its published
parameters.
"""

import math
from collections.abc import Mapping
from typing import Self

import numpy as np

from relkit.core.errors import ModelError
from relkit.core.numbers import Array
from relkit.core.roots import bisect
from relkit.software.failure_log import Now, Record
from relkit.software.growth.families import (
    MODELS,
    NO_GROWTH,
    POWER_AXIS,
    UNBOUNDED,
    FaultCountModel,
    HazardModel,
    LikelihoodTerms,
    PoissonProcessModel,
    rate_axis,
    row_sums,
)
from relkit.software.growth.optimiser import Axis, Limit
from relkit.software.numerics import (
    Real,
    decay_mean,
    decay_moment,
    log_power_slope,
    log_ratio,
    rayleigh_sum,
)

__all__ = ["MODELS"]

Parameters = Mapping[str, float]
Columns = tuple[Array, ...]
STILL_RISING = Limit("the failure rate is still rising, with no turn in sight", NO_GROWTH.advice)


class JelinskiMoranda(FaultCountModel):
    """Hazard phi (N − i + 1) in interval i. Counts are multinomial."""

    name = "jelinski-moranda"
    suits_counts, exact_ahead = True, True

    def fixes(self, i: Real, paced: Array) -> Array:
        return paced * decay_mean(paced * self.per_fault / self.level(i))

    def time_to_find_all(self, now: Now, probability: float) -> Array:
        missed = -np.expm1(math.log(probability) / self.left(now))
        return np.abs(np.log(missed) / self.parameters()[1])

    def terms(self, record: Record) -> LikelihoodTerms:
        if record.counts is None:
            return super().terms(record)
        used = record.counts > 0
        counts, widths = record.counts[used], record.widths[used] / self.unit
        fixed = row_sums(np.log(self.level(np.arange(1.0, record.n + 1)))) + counts @ np.log(widths)
        found = self.per_fault * (counts @ record.starts[used])
        exposure = (found + self.level(record.n + 1.0) * record.end) / self.unit
        return LikelihoodTerms(record.n, fixed, exposure, self.per_fault * widths, counts)

    def expected(self, record: Record) -> Array:
        if record.counts is None:
            return super().expected(record)
        return self.ahead(Now(record.seen - record.counts), record.widths)

    def at_most(self, now: Now, span: Array, failures: Array) -> Array:
        from scipy.special import betaincc

        left = np.minimum(self.left(now), 1e12)
        found = betaincc(failures + 1, left - failures, self.ahead(now, span) / left)
        return np.where(failures < left, found, 1.0)


class GoelOkumoto(PoissonProcessModel):
    """m(t) = a (1 − exp(−bt))."""

    name, symbols, finite = "goel-okumoto", ("a", "b"), True
    axes = (rate_axis(NO_GROWTH),)

    def log_rate(self, start: Real, width: Real) -> Array:
        (b,) = self.shape
        return np.log(decay_mean(b * width)) - b * start

    def log_left(self, time: Real) -> Array:
        return -self.shape[0] * time - np.log(self.shape[0])

    def parameters(self) -> Columns:
        return self.faults, self.shape[0] / self.unit

    def with_values(self, values: Parameters) -> Self:
        return self.with_faults(values["a"], values["b"])


class SchickWolverton(FaultCountModel):
    """Hazard phi (N − i + 1) u, where u is the time since the last failure."""

    name, singular = "schick-wolverton", True
    power = 2.0

    def fixes(self, i: Real, paced: Array) -> Array:
        left = self.level(i) / self.per_fault
        return np.where(paced < 2 * left, paced * (1 - paced / (4 * left)), left)

    def time_to_find_all(self, now: Now, probability: float) -> Array:
        return rayleigh_sum(self.left(now), self.parameters()[1], now.age, probability)


class Weibull(HazardModel):
    """Independent intervals with hazard alpha beta u^(beta − 1): a program that does not change."""

    name, symbols, singular = "weibull", ("alpha", "beta"), True
    axes = (POWER_AXIS,)

    def level(self, i: Real) -> Array:
        return np.ones(np.shape(i))

    @property
    def power(self) -> Real:
        return self.shape[0]

    def parameters(self) -> Columns:
        return self.scale / self.unit**self.power, self.shape[0]

    def with_values(self, values: Parameters) -> Self:
        return self.with_point(values["alpha"], values["beta"])


class DelayedS(GoelOkumoto):
    """m(t) = a (1 − (1 + bt) exp(−bt))."""

    name, singular = "delayed-s", True
    axes = (rate_axis(STILL_RISING),)

    def log_rate(self, start: Real, width: Real) -> Array:
        (b,) = self.shape
        if not np.any(width):
            return np.log(start) - b * start
        return np.log(start * decay_mean(b * width) + width * decay_moment(b * width)) - b * start

    def log_left(self, time: Real) -> Array:
        (b,) = self.shape
        return np.asarray(np.log1p(b * time) - b * time - 2 * np.log(b))


class InflectionS(PoissonProcessModel):
    """m(t) = a (1 − exp(−bt))/(1 + psi exp(−bt)), with psi ≥ 0.

    The shape w stands for psi = exp(bw) w/(1 − w): it runs from 0 to 1, and for a steep curve it is
    nearly the time of the turn.
    """

    name, symbols, finite = "inflection-s", ("a", "b", "psi"), True
    may_step, may_be_zero = True, ("psi",)
    axes = (
        rate_axis(NO_GROWTH, 1e8),
        Axis(
            np.asarray,
            0.0,
            1.0,
            (0, 0.1, 0.25, 0.4, 0.55, 0.7, 0.85, 1),
            Limit("psi is 0, which makes this the Goel-Okumoto model", attained=True),
            STILL_RISING,
        ),
    )

    def _log_divisor(self, time: Real) -> Array:
        """ln[1 − w + w exp(b (w − time))], without overflow."""
        b, w = self.shape
        power = b * (w - time)
        top = np.maximum(power, 0)
        return top + np.log((1 - w) * np.exp(-top) + w * np.exp(power - top))

    def log_rate(self, start: Real, width: Real) -> Array:
        b, w = self.shape
        early = self._log_divisor(start)
        late = self._log_divisor(start + width) if np.any(width) else early
        return b * (w - start) + np.log(decay_mean(b * width)) - early - late

    def log_left(self, time: Real) -> Array:
        b, w = self.shape
        return b * (w - time) - np.log(b * (1 - w)) - self._log_divisor(time)

    def parameters(self) -> Columns:
        b, w = self.shape
        return self.faults, b / self.unit, np.exp(b * w) * w / (1 - w)

    def with_values(self, values: Parameters) -> Self:
        b, log_psi = values["b"], np.log(values["psi"])
        w = bisect(lambda w: b * w + np.log(w / (1 - w)) < log_psi, 0.0, 1.0, steps=100)
        return self.with_faults(values["a"], b, w)


class WeibullGrowth(PoissonProcessModel):
    """m(t) = a (1 − exp(−b t^c))."""

    name, symbols, finite, singular = "weibull-growth", ("a", "b", "c"), True, True
    may_step = True
    axes = (
        rate_axis(
            Limit(
                "the curve does not level off, so the parameter a grows without bound",
                "Use crow-amsaa, which is this model's limit.",
            )
        ),
        POWER_AXIS,
    )

    def log_rate(self, start: Real, width: Real) -> Array:
        b, c = self.shape
        slope = log_power_slope(start, width, c)
        if np.any(width):
            slope = slope + np.log(decay_mean(b * width * np.exp(slope)))
        return np.asarray(slope - b * start**c)

    def log_left(self, time: Real) -> Array:
        b, c = self.shape
        return np.asarray(-b * time**c - np.log(b))

    def parameters(self) -> Columns:
        b, c = self.shape
        return self.faults, b / self.unit**c, c

    def with_values(self, values: Parameters) -> Self:
        return self.with_faults(values["a"], values["b"], values["c"])


class MusaOkumoto(PoissonProcessModel):
    """m(t) = ln(1 + lambda0 theta t)/theta."""

    name, symbols, singular = "musa-okumoto", ("lambda0", "theta"), True
    axes = (rate_axis(NO_GROWTH, 1e250),)

    def log_rate(self, start: Real, width: Real) -> Array:
        (b,) = self.shape
        log = -np.log1p(b * start)
        return log + np.log(log_ratio(b * width / (1 + b * start))) if np.any(width) else log

    def parameters(self) -> Columns:
        return self.scale / self.unit, self.shape[0] / self.scale

    def with_values(self, values: Parameters) -> Self:
        return self.with_point(values["lambda0"], values["lambda0"] * values["theta"])


class CrowAmsaa(PoissonProcessModel):
    """m(t) = lambda t^beta."""

    name, symbols, singular = "crow-amsaa", ("lambda", "beta"), True
    axes = (POWER_AXIS,)

    def log_rate(self, start: Real, width: Real) -> Array:
        return log_power_slope(start, width, self.shape[0])

    def parameters(self) -> Columns:
        return self.scale / self.unit ** self.shape[0], self.shape[0]

    def with_values(self, values: Parameters) -> Self:
        return self.with_point(values["lambda"], values["beta"])


class Geometric(HazardModel):
    """Hazard D k^(i − 1) in interval i. The shape is −n ln k."""

    name, symbols = "geometric", ("D", "k")
    axes = (Axis(np.sinh, -7.5, 7.5, tuple(np.arange(-6, 6.1, 0.5)), UNBOUNDED, UNBOUNDED),)

    def level(self, i: Real) -> Array:
        return np.exp(self.shape[0] * (0.5 - (i - 1) / self.n))

    def fixes(self, i: Real, paced: Array) -> Array:
        return paced * log_ratio(np.maximum(paced * self.shape[0] / self.n, -1))

    def parameters(self) -> Columns:
        return self.scale * self.level(1.0) / self.unit, np.exp(-self.shape[0] / self.n)

    def with_values(self, values: Parameters) -> Self:
        return self.with_point(values["D"] * math.sqrt(values["k"]), -math.log(values["k"]))


class LittlewoodVerrall(HazardModel):
    """Hazard alpha/(x + ψ), where ψ = beta0 + beta1 i is positive and beta1 ≥ 0.

    Written as scale/(level(i) + ux), with a level of mean 1 that rises by the factor 1 + r.
    """

    name, symbols, may_spike = "littlewood-verrall", ("alpha", "beta0", "beta1"), True
    may_be_zero, may_be_negative = ("beta0", "beta1"), ("beta0",)
    axes = (
        rate_axis(
            Limit(
                "the intervals vary no more than exponential ones, so alpha grows without bound",
                "Use a model with exponential intervals, such as geometric.",
            ),
            1e9,
        ),
        rate_axis(Limit("beta1 is 0, so this model finds no growth", attained=True), 1e12),
    )

    def level(self, i: Real) -> Array:
        r = self.shape[1]
        return (1 + r * ((i - 1) / self.n)) / (1 + r / 2)

    def log_hazard(self, i: Real, x: Real) -> Array:
        return -np.log(self.level(i) + self.shape[0] * x)

    def cumulative(self, i: Real, x: Real) -> Array:
        ratio = x / self.level(i)
        return ratio * log_ratio(self.shape[0] * ratio)

    def wait(self, i: Real, cumulative: Array) -> Array:
        return self.level(i) * cumulative * decay_mean(-self.shape[0] * cumulative)

    @property
    def heavy_tailed(self) -> np.ndarray:
        return np.ravel(self.scale <= 2 * self.shape[0])

    def mean_interval(self, i: Real) -> Array:
        """Not a number unless alpha > 1, so that an infinite mean is not taken for perfection."""
        excess = self.scale - self.shape[0]
        return np.where(excess > 0, self.level(i) / excess, np.nan)

    def fixes(self, i: Real, paced: Array) -> Array:
        r = self.shape[1]
        return np.asarray(2 * paced / (1 + np.sqrt(1 + 2 * paced * r / (self.n + r * (i - 1)))))

    def parameters(self) -> Columns:
        u, r = self.shape
        slope = np.where(r == 0, 0.0, r / self.n / (1 + r / 2) / u)
        return self.scale / u, self.unit * self.level(0.0) / u, self.unit * slope

    def with_values(self, values: Parameters) -> Self:
        first = values["beta0"] + values["beta1"]
        if first <= 0:
            raise ModelError("beta0 + beta1 must be above 0; raise one of them")
        u = 1 / (first + values["beta1"] / 2)
        return self.with_point(values["alpha"] * u, u, values["beta1"] / first)
