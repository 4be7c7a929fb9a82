"""The two families of growth models, Poisson processes and hazard models, and what they share.

A non-homogeneous Poisson process is defined by m(t), the failures expected by time t. A hazard
model gives the hazard within each interval between failures.

In every model the failure intensity is a scale c times a function of one or two shape parameters,
so every log-likelihood has the form

    ℓ(c) = A + n ln c − c B + Σ w ln[(1 − exp(−c G))/(c G)].

A, B and G depend on the shape. The sum holds the failures that are known only to lie in a span of
time; without it the best c is n/B. ℓ is concave in ln c, so the scale is profiled out and only the
shape is searched.

Inside a model, time is counted in a `unit` taken from the log itself, so that no result depends on
the user's unit. Shapes are chosen so that a model's limits (no growth, say) are ordinary values.

One object stands for a model at many points: its scale and shapes are columns, times are rows.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from typing import ClassVar, Self

import numpy as np

from relkit.core.data import read_fields
from relkit.core.errors import LimitError, ModelError, at
from relkit.core.numbers import Array
from relkit.core.roots import bisect
from relkit.model.inputs import Domain
from relkit.software.failure_log import Now, Record
from relkit.software.fields import read_amount
from relkit.software.growth.optimiser import Axis, Limit
from relkit.software.numerics import Real, allow_nonfinite, decay_mean, time_until

MODELS: dict[str, type["GrowthModel"]] = {}
"""Every class that has a `name`, in the order of definition."""

NO_GROWTH = Limit(
    "the data show no growth yet, so the best it can do is a constant rate",
    "Keep testing, and fit again once failures come more rarely.",
)
UNBOUNDED = Limit(
    "the likelihood never stops rising as a parameter runs to the end of its range",
    "The failures are too few or too alike for this model; use another, or gather more data.",
)
_PRIMES = [p for p in range(2, 542) if all(p % q for q in range(2, math.isqrt(p) + 1))]


@dataclass(frozen=True)
class LikelihoodTerms:
    """A, B, G and w of the log-likelihood, a row for each shape. Scales and results are columns."""

    n: int
    fixed: Array  # A
    exposure: Array  # B
    spans: Array | None = None  # G
    weights: Array | float = 1.0  # w

    @staticmethod
    def stacked(parts: "list[LikelihoodTerms]") -> "LikelihoodTerms":
        spans = [part.spans for part in parts if part.spans is not None]
        return replace(
            parts[0],
            fixed=np.vstack([part.fixed for part in parts]),
            exposure=np.vstack([part.exposure for part in parts]),
            spans=np.vstack(spans) if spans else None,
        )

    def at(self, scale: Array) -> Array:
        """ℓ at these scales, or −∞ where it does not exist."""
        value = self.fixed + self.n * np.log(scale) - scale * self.exposure
        if self.spans is not None:
            value = value + row_sums(self.weights * np.log(decay_mean(scale * self.spans)))
        return np.where(np.isfinite(value), value, -np.inf)

    def best_scale(self) -> Array:
        """The scale at which ℓ is greatest: in closed form, or else by Newton's method."""
        if self.spans is None:
            return self.n / self.exposure
        # c dℓ/dc is convex and falls, and this start lies below its root: Newton cannot overshoot.
        scale = self.n / (self.exposure + row_sums(self.weights * self.spans) / 2)
        for _ in range(60):
            x = scale * self.spans
            ratio = 1 / decay_mean(-x)
            score = self.n - scale * self.exposure + row_sums(self.weights * (ratio - 1))
            step = score / (
                scale * self.exposure - row_sums(self.weights * ratio * (1 - ratio - x))
            )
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


def row_sums(rows: Array) -> Array:
    """The sum of each row, as a column."""
    return np.asarray(rows.sum(axis=-1, keepdims=True))


@cache
def rate_axis(at_zero: Limit, most: float = 1e100, at_most: Limit = UNBOUNDED) -> Axis:
    """A parameter from 0 up, searched as ln(1 + value)."""
    grid = (0, 0.1, 0.3, 0.6, 1, 1.4, 1.8, 2.3, 2.8, 3.4, 4, 5, 6, 7.5, 9, 11, 14, 18, 24, 32)
    return Axis(np.expm1, 0.0, math.log1p(most), grid, at_zero, at_most)


POWER_AXIS = Axis(
    np.exp, -20.0, 20.0, (-4, -2, -1.2, -0.7, -0.3, 0, 0.3, 0.7, 1.2, 2, 3, 5), UNBOUNDED, UNBOUNDED
)
"""An exponent, searched as its logarithm."""

_MOST_DRAWS = 2**21
_ONE = np.ones((1, 1))


@dataclass(frozen=True, eq=False)
class GrowthModel(ABC):
    """A growth model at one or many points. A subclass with a `name` is added to `MODELS`."""

    name: ClassVar[str]
    symbols: ClassVar[tuple[str, ...]]
    suits_counts: ClassVar[bool] = True
    finite: ClassVar[bool] = False  # the program holds a finite number of faults
    singular: ClassVar[bool] = False  # the density is 0 or unbounded at 0: use the resolution
    may_spike: ClassVar[bool] = False  # it is bounded there for each point, but not over all
    may_step: ClassVar[bool] = False  # in a limit, all failures come at one moment
    exact_ahead: ClassVar[bool] = True  # `ahead` is the mean count, not an approximation to it
    zero_is: ClassVar[str]
    may_be_zero: ClassVar[tuple[str, ...]] = ()
    may_be_negative: ClassVar[tuple[str, ...]] = ()

    unit: float
    n: int  # the failures of the log that set the coordinates
    shape: tuple[Array, ...] = ()
    scale: Array = field(default_factory=lambda: _ONE)

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            MODELS[cls.name] = cls

    @property
    @abstractmethod
    def axes(self) -> tuple[Axis, ...]:
        """The range of each shape parameter."""

    @abstractmethod
    def parameters(self) -> tuple[Array, ...]:
        """The published parameters, in the order of `symbols` and in the user's unit of time."""

    @abstractmethod
    def with_values(self, values: Mapping[str, float]) -> Self:
        """The inverse of `parameters`, for a model whose `unit` and `n` are 1."""

    @classmethod
    @allow_nonfinite
    def from_parameters(cls, parameters: Mapping[str, float]) -> Self:
        """The model with the published parameters that a user gives."""
        domains = dict.fromkeys(cls.symbols, Domain.POSITIVE)
        domains |= dict.fromkeys(cls.may_be_zero, Domain.NON_NEGATIVE)
        domains |= dict.fromkeys(cls.may_be_negative, Domain.REAL)
        with at("parameters"):
            given = read_fields(parameters, cls.symbols)
            values = {name: read_amount(name, given[name], domains[name]) for name in cls.symbols}
            return cls(1.0, 1).with_values(values)

    def whole(self) -> Self | None:
        """The neighbouring shapes at which a count of faults is whole, if the model has one."""
        return None

    def with_point(self, scale: Real, *shape: Real) -> Self:
        """The model at this scale and shape, each of which is a number or a column."""
        columns = [np.reshape(value, (-1, 1)).astype(float) for value in (scale, *shape)]
        return replace(self, scale=columns[0], shape=tuple(columns[1:]))

    def at(self, points: Array) -> Self:
        """The model at points of the search, given as rows."""
        shape = tuple(axis.to_shape(points[:, k, None]) for k, axis in enumerate(self.axes))
        return type(self)(self.unit, self.n, shape)

    def rows(self, chosen: np.ndarray | slice) -> Self:
        """The model at some of its points."""
        return self.with_point(self.scale[chosen], *(column[chosen] for column in self.shape))

    @classmethod
    @abstractmethod
    def unit_of(cls, record: Record) -> float:
        """The unit of time in which the log's numbers are of order 1."""

    @classmethod
    @abstractmethod
    def zeros(cls, record: Record) -> int:
        """How many failures fall where a singular density cannot be used."""

    @abstractmethod
    def terms(self, record: Record) -> LikelihoodTerms:
        """The log-likelihood, less a constant that is the same at all points."""

    @abstractmethod
    def expected(self, record: Record) -> Array:
        """The failures to be expected in each step of a log, given all the steps before it."""

    @abstractmethod
    def ahead(self, now: Now, span: Real) -> Array:
        """The failures to be expected in a further span of testing."""

    @property
    def heavy_tailed(self) -> np.ndarray:
        """For each point, whether an interval has no finite variance."""
        return np.zeros(len(self.scale), bool)

    def mean_count(self, now: Now, spans: Array) -> Array:
        """`ahead`; or where few intervals are near their mean, the mean of simulated logs."""
        found = np.array(self.ahead(now, spans))
        for row in np.flatnonzero(self.heavy_tailed):
            growth, failures, reached = self.rows(slice(row, row + 1)), 8, False
            while not reached and 16 * failures < _MOST_DRAWS:
                failures *= 4
                paths = min(max(_MOST_DRAWS // failures // len(found), 16), 16_384)
                draws = np.random.default_rng(0).exponential(size=(paths, failures))
                times = growth.arrivals(now, draws)
                reached = times[:, -1].min() > spans.max(initial=0)
            counts = np.searchsorted(np.sort(times, axis=None), spans) / len(times)
            found[row] = np.where(spans < times[:, -1].min(), counts, found[row])
        return found

    @abstractmethod
    def intensity(self, now: Now, span: Real) -> Array:
        """Failures per unit of time after a further span of testing."""

    @abstractmethod
    def risk(self, now: Now, span: Real, mission: Real) -> Array:
        """The cumulative hazard, −ln P(no failure), of a mission that starts after that span."""

    def left(self, now: Now) -> Array:
        """The faults not yet found."""
        return np.full_like(self.scale, np.inf)

    def time_to_find_all(self, now: Now, probability: float) -> Array:
        """The span within which all faults are found with that probability."""
        return np.full_like(self.scale, np.inf)

    @abstractmethod
    def arrivals(self, now: Now, draws: Array) -> Array:
        """The spans from now to each further failure, given unit exponential draws."""

    @abstractmethod
    def waiting(self, now: Now, failures: int, probability: float, paths: int) -> Array:
        """The span within which that many more failures come with that probability."""

    def at_most(self, now: Now, span: Array, failures: Array) -> Array:
        """P(no more than that many failures in the span), if the model suits counts."""
        from scipy.special import pdtr

        return np.asarray(pdtr(failures, self.ahead(now, span)))

    @allow_nonfinite
    def draw_times(self, failures: int | None, end: float, generator: np.random.Generator) -> Array:
        """Simulated failure times up to `end`, and no more than `failures` of them."""
        draws = np.empty(0)
        wanted = failures or 2 * np.nan_to_num(self.ahead(Now(), end).item(), posinf=0) // 1.8 + 64
        while wanted <= _MOST_DRAWS:
            draws = np.append(draws, generator.exponential(size=int(wanted) - len(draws)))
            times = np.maximum.accumulate(self.arrivals(Now(), draws)[0])
            if failures or not times[-1] <= end:
                kept = times[np.isfinite(times) & (times <= end)]
                if end == np.inf and len(kept) < len(times):
                    raise ModelError(f"the faults ran out after {len(kept)} failures; give an end")
                return np.asarray(kept)
            wanted *= 2
        raise LimitError("that would be over a million failures; simulate a shorter test")


class PoissonProcessModel(GrowthModel):
    """A Poisson process with m(t) failures expected by time t.

    ℓ = Σ ln m′(tᵢ) − m(T) for times, and Σ [k ln Δm − ln k!] − m(T) for counts.
    """

    zero_is = "failure at time 0"

    @abstractmethod
    def log_rate(self, start: Real, width: Real) -> Array:
        """ln of the mean intensity over (start, start + width), or at start if the width is 0.

        The scale is left out. Giving the mean, not m itself, avoids differences that cancel.
        """

    def log_left(self, time: Real) -> Array:
        """ln[m(∞) − m(time)], without the scale."""
        return np.full_like(self.scale, np.inf)

    @property
    def faults(self) -> Array:
        """m(∞)."""
        return self.left(Now())

    def with_faults(self, faults: float, *shape: Real) -> Self:
        """The model at this shape, with the scale that makes m(∞) equal to `faults`."""
        return self.with_point(faults / self.with_point(1.0, *shape).faults, *shape)

    @classmethod
    def unit_of(cls, record: Record) -> float:
        return record.last_failure

    @classmethod
    def zeros(cls, record: Record) -> int:
        return int(np.searchsorted(record.ends, 0, "right"))

    def terms(self, record: Record) -> LikelihoodTerms:
        end = record.end / self.unit
        exposure = end * np.exp(self.log_rate(0.0, end))
        if record.counts is not None:
            used = record.counts > 0
            widths = record.widths[used] / self.unit
            logs = self.log_rate(record.starts[used] / self.unit, widths) + np.log(widths)
            return LikelihoodTerms(record.n, row_sums(record.counts[used] * logs), exposure)
        zeros = self.zeros(record) if self.singular else 0
        fixed = row_sums(self.log_rate(record.ends[zeros:] / self.unit, 0.0))
        if zeros:
            fixed = fixed + zeros * self.log_rate(0.0, record.resolution / self.unit)
        return LikelihoodTerms(record.n, fixed, exposure)

    def _between(self, start: Real, width: Real) -> Array:
        width = width / self.unit
        mass = self.scale * width * np.exp(self.log_rate(start / self.unit, width))
        return np.where(width > 0, mass, 0.0)

    def expected(self, record: Record) -> Array:
        return self._between(record.starts, record.widths)

    def ahead(self, now: Now, span: Real) -> Array:
        return self._between(now.time, span)

    def intensity(self, now: Now, span: Real) -> Array:
        return self.scale * np.exp(self.log_rate((now.time + span) / self.unit, 0.0)) / self.unit

    def risk(self, now: Now, span: Real, mission: Real) -> Array:
        return self._between(now.time + span, mission)

    def left(self, now: Now) -> Array:
        return self.scale * np.exp(self.log_left(now.time / self.unit))

    def time_to_find_all(self, now: Now, probability: float) -> Array:
        allowed = -math.log(probability)
        return time_until(lambda span: self.left(Now(time=now.time + span)) > allowed, self.unit)

    def arrivals(self, now: Now, draws: Array) -> Array:
        counts = np.cumsum(draws, axis=-1)
        return time_until(lambda span: self.ahead(now, span) < counts, self.unit)

    def waiting(self, now: Now, failures: int, probability: float, paths: int) -> Array:
        from scipy.special import gammaincinv

        return self.arrivals(now, np.array([gammaincinv(failures, probability)]))


class HazardModel(GrowthModel):
    """A model that gives the hazard within each interval between failures.

    By default the cumulative hazard after time x in interval i is scale · level(i) · x^power. ℓ is
    the sum of the log densities of the intervals and the log survival of the failure-free tail.

    The intensity is the reciprocal of the mean interval. Forecasts past the next failure follow the
    expected path, dj/ds = 1/(mean interval after j more fixes), which for Jelinski-Moranda is
    exact.
    """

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
        """ln of the hazard after time x in interval i, without the scale."""
        log = np.log(self.level(i) * self.power)
        constant = isinstance(self.power, float) and self.power == 1  # then x may be 0
        return np.asarray(log if constant else log + (self.power - 1) * np.log(x))

    def cumulative(self, i: Real, x: Real) -> Array:
        """The cumulative hazard after time x in interval i, without the scale."""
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

    def terms(self, record: Record) -> LikelihoodTerms:
        i, x = record.seen, record.widths / self.unit
        exposure = row_sums(self.cumulative(i, x))
        if record.tail:
            exposure = exposure + self.cumulative(record.n + 1.0, record.tail / self.unit)
        if not self.singular or x.all():
            return LikelihoodTerms(record.n, row_sums(self.log_hazard(i, x)), exposure)
        zero, width = x == 0, record.resolution / self.unit
        spans = self.cumulative(i[zero], np.full(zero.sum(), width))
        fixed = row_sums(self.log_hazard(i[~zero], x[~zero])) + row_sums(np.log(spans / width))
        return LikelihoodTerms(record.n, fixed, exposure, spans)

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


class FaultCountModel(HazardModel):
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
        return self.with_point(np.ones(2), self.n / np.vstack([np.floor(spare), np.ceil(spare)]))

    def parameters(self) -> tuple[Array, ...]:
        phi = self.power * self.scale * self.per_fault / self.unit**self.power
        return self.n - 1 + 1 / self.per_fault, phi

    def with_values(self, values: Mapping[str, float]) -> Self:
        return self.with_point(values["phi"] * values["N"] / self.power, 1 / values["N"])


_NONE_LEFT = Limit("N equals the failures seen, so the model sees no fault left", attained=True)
