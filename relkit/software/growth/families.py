"""What a growth model is, and the family that is defined by a mean number of failures.

In every model the failure intensity is a scale times a function of one or two shape parameters.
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

from relkit.core.numbers import Array
from relkit.software.growth.optimiser import Axis, Limit
from relkit.software.likelihood import Terms, total
from relkit.software.numerics import Real, time_until
from relkit.software.record import Now, Record

MODELS: dict[str, type["Growth"]] = {}
"""Every class that has a `name`, in the order of definition."""

ROUGH_COUNTS = (
    "A hazard model's count of failures to come takes each interval at its mean, "
    "so it may be out by a failure or two."
)
NO_GROWTH = Limit(
    "the data show no growth yet, so the best it can do is a constant rate",
    "Keep testing, and fit again once failures come more rarely.",
)
UNBOUNDED = Limit(
    "the likelihood never stops rising as a parameter runs to the end of its range",
    "The failures are too few or too alike for this model; use another, or gather more data.",
)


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
class Growth(ABC):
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

    def whole(self) -> Self | None:
        """The neighbouring shapes at which a count of faults is whole, if the model has one."""
        return None

    def placed(self, scale: Real, *shape: Real) -> Self:
        columns = [np.reshape(value, (-1, 1)).astype(float) for value in (scale, *shape)]
        return replace(self, scale=columns[0], shape=tuple(columns[1:]))

    def at(self, places: Array) -> Self:
        """The model at points of the search, given as rows."""
        shape = tuple(axis.value(places[:, k, None]) for k, axis in enumerate(self.axes))
        return type(self)(self.unit, self.n, shape)

    def rows(self, chosen: np.ndarray | slice) -> Self:
        return self.placed(self.scale[chosen], *(column[chosen] for column in self.shape))

    @classmethod
    @abstractmethod
    def unit_of(cls, record: Record) -> float:
        """The unit of time in which the log's numbers are of order 1."""

    @classmethod
    @abstractmethod
    def zeros(cls, record: Record) -> int:
        """How many failures fall where a singular density cannot be used."""

    @abstractmethod
    def terms(self, record: Record) -> Terms:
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
                shape = min(max(_MOST_DRAWS // failures // len(found), 16), 16_384), failures
                times = growth.arrivals(now, np.random.default_rng(0).exponential(size=shape))
                reached = times[:, -1].min() > spans.max(initial=0)
            counts = np.searchsorted(np.sort(times, axis=None), spans) / len(times)
            found[row] = np.where(spans < times[:, -1].min(), counts, found[row])
        return found

    @abstractmethod
    def intensity(self, now: Now, span: Real) -> Array:
        """Failures per unit of time after a further span of testing."""

    @abstractmethod
    def risk(self, now: Now, span: Real, mission: Real) -> Array:
        """Minus the log of the chance of no failure in a mission that starts after that span."""

    def left(self, now: Now) -> Array:
        """The faults not yet found."""
        return np.full_like(self.scale, np.inf)

    def clearing(self, now: Now, probability: float) -> Array:
        """The span within which all faults are found with that probability."""
        return np.full_like(self.scale, np.inf)

    @abstractmethod
    def arrivals(self, now: Now, draws: Array) -> Array:
        """The spans from now to each further failure, given unit exponential draws."""

    @abstractmethod
    def waiting(self, now: Now, failures: int, probability: float, paths: int) -> Array:
        """The span within which that many more failures come with that probability."""

    def at_most(self, now: Now, span: Array, failures: Array) -> Array:
        """The chance of no more than that many failures in the span, if the model suits counts."""
        from scipy.special import pdtr

        return np.asarray(pdtr(failures, self.ahead(now, span)))


class MeanCurve(Growth):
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

    def holding(self, faults: float, *shape: Real) -> Self:
        return self.placed(faults / self.placed(1.0, *shape).faults, *shape)

    @classmethod
    def unit_of(cls, record: Record) -> float:
        return record.last_failure

    @classmethod
    def zeros(cls, record: Record) -> int:
        return int(np.searchsorted(record.ends, 0, "right"))

    def terms(self, record: Record) -> Terms:
        end = record.end / self.unit
        exposure = end * np.exp(self.log_rate(0.0, end))
        if record.counts is not None:
            used = record.counts > 0
            widths = record.widths[used] / self.unit
            logs = self.log_rate(record.starts[used] / self.unit, widths) + np.log(widths)
            return Terms(record.n, total(record.counts[used] * logs), exposure)
        zeros = self.zeros(record) if self.singular else 0
        fixed = total(self.log_rate(record.ends[zeros:] / self.unit, 0.0))
        if zeros:
            fixed = fixed + zeros * self.log_rate(0.0, record.resolution / self.unit)
        return Terms(record.n, fixed, exposure)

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

    def clearing(self, now: Now, probability: float) -> Array:
        allowed = -math.log(probability)
        return time_until(lambda span: self.left(Now(time=now.time + span)) > allowed, self.unit)

    def arrivals(self, now: Now, draws: Array) -> Array:
        counts = np.cumsum(draws, axis=-1)
        return time_until(lambda span: self.ahead(now, span) < counts, self.unit)

    def waiting(self, now: Now, failures: int, probability: float, paths: int) -> Array:
        from scipy.special import gammaincinv

        return self.arrivals(now, np.array([gammaincinv(failures, probability)]))
