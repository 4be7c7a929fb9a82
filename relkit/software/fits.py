"""One growth model fitted to one log, and the questions that can be put to it."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from relkit.core.data import Data, FrozenMap
from relkit.core.errors import ModelError
from relkit.core.formatting import format_number
from relkit.core.numbers import Array
from relkit.core.results import Result
from relkit.software.estimates import Band, Estimate, estimates_in, read_chance
from relkit.software.forecast import Forecast, forecast
from relkit.software.forecasting import Release, release
from relkit.software.growth.families import ROUGH_COUNTS, Growth
from relkit.software.growth.mle import Profile
from relkit.software.growth.optimiser import Peak
from relkit.software.numerics import quietly
from relkit.software.record import Now, Record

Quantity = Callable[[Growth], Array]
AFTER_THE_FIRST = (
    "With no start given, the first failure only starts the clock, so the fits and their numbers "
    "of faults cover the failures after it. To count it too, give the start of testing."
)


@dataclass(frozen=True, repr=False, eq=False)
class Fit(Result):
    """One growth model fitted to one log.

    `status` is "ok"; "boundary", a maximum on the edge of the parameters' range;
    "no-finite-estimate"; or "failed". Without an estimate the figures are None, and `reason` and
    `advice` say why and what to do.
    """

    model: str
    status: str
    record: Record
    reason: str | None = None
    advice: str | None = None
    _profile: Profile | None = None
    _peak: Peak | None = None
    _regions: dict[float, Growth] = field(default_factory=dict)

    @property
    def has_estimate(self) -> bool:
        return self.status in ("ok", "boundary")

    @property
    def counts_faults(self) -> bool:
        """Whether the model has a finite number of faults."""
        return self._best.finite

    @cached_property
    @quietly
    def _summit(self) -> tuple[Growth, float]:
        """The model at its greatest likelihood, which may be one of its limits."""
        if self._profile is None or self._peak is None:
            raise self._refusal()
        growth, values = self._profile.scaled(self._profile.family.at(self._peak.place[None]))
        return growth, float(values[0])

    @property
    def _best(self) -> Growth:
        if not self.has_estimate:
            raise self._refusal()
        return self._summit[0]

    def _refusal(self) -> ModelError:
        return ModelError(f"{self.model} has no estimate, because {self.reason}. {self.advice}")

    @cached_property
    def parameters(self) -> Mapping[str, float] | None:
        return _named(self._best) if self.has_estimate else None

    @property
    def log_likelihood(self) -> float | None:
        return self._summit[1] if self.has_estimate else None

    @property
    def aic(self) -> float | None:
        return self._penalised(2.0)

    @property
    def bic(self) -> float | None:
        """With the number of failures as the size of the sample."""
        return self._penalised(math.log(self.record.n))

    def _penalised(self, each: float) -> float | None:
        return each * len(self._best.symbols) - 2 * self._summit[1] if self.has_estimate else None

    @cached_property
    @quietly
    def ks_distance(self) -> float | None:
        """The widest gap between the shares of the failures seen and expected by each time."""
        if not self.has_estimate:
            return None
        record = self.record
        expected = np.cumsum(self._best.expected(record))
        last = record.now._replace(time=record.ends[-1], age=0.0)
        whole = expected[-1] + (
            self._best.risk(last, 0.0, record.tail).item() if record.tail else 0
        )
        gaps = record.seen / record.n - expected / whole
        before = gaps - 1 / record.n if record.counts is None else gaps
        return float(max(np.abs(gaps).max(), np.abs(before).max()))

    @cached_property
    @quietly
    def whole(self) -> Mapping[str, float] | None:
        """The best fit with a whole number of faults N, for the models that have an N."""
        shapes = self._best.whole() if self.has_estimate else None
        if shapes is None or self._profile is None:
            return None
        growth, values = self._profile.scaled(shapes)
        found = _named(growth.rows(values.argmax(axis=0, keepdims=True)))
        return FrozenMap({**found, "N": round(found["N"]), "log_likelihood": float(values.max())})

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What was done that the log does not say."""
        if not self.has_estimate:
            return ()
        growth, notes = self._best, []
        zeros = growth.zeros(self.record) if self.record.counts is None else 0
        if zeros and growth.singular:
            width = self.record.clock.span(self.record.resolution)
            notes.append(f"Each {growth.zero_is} is read as a time below {width}, the resolution.")
        elif zeros and growth.may_spike:
            notes.append("The fit ignores the infinite spike that zero intervals put at ψ = 0.")
        for name, value in _named(growth).items():
            if math.isinf(value) or (value == 0 and name not in growth.may_be_zero):
                notes.append(f"{name} is beyond the range of numbers; forecasts are not affected.")
        return tuple(notes)

    @quietly
    def _band(self, quantity: Quantity, confidence: float, guide: Quantity | None = None) -> Band:
        """A row of quantities with their intervals. A cheap `guide` may find their extremes."""
        value = quantity(self._best)[0]
        confidence = read_chance("confidence", confidence)
        if confidence not in self._regions and self._profile and self._peak:
            self._regions[confidence] = self._profile.region(self._peak, confidence)
        region = self._regions[confidence]
        if guide:
            rough = guide(region)[:, 0]
            region = region.rows(np.array([np.nanargmin(rough), np.nanargmax(rough)]))
        values = np.vstack([value, quantity(region)])
        ends = np.fmin.reduce(values), np.fmax.reduce(values)
        return Band(value, *(np.where(np.isnan(value), np.nan, end) for end in ends))

    def intervals(self, *, confidence: float = 0.95) -> dict[str, Estimate]:
        """Each parameter with its profile-likelihood interval.

        With three parameters, an end may fall short by up to 4% of its distance from the estimate.
        """
        band = self._band(lambda growth: np.hstack(growth.parameters()), confidence)
        return dict(zip(self._best.symbols, estimates_in(band), strict=True))

    @quietly
    def curve(self, times: ArrayLike) -> Array:
        """The failures that the fitted model expects by each time, counted from time 0."""
        return np.asarray(self._best.mean_count(Now(), _row(times))[0])

    def faults_left(self, *, confidence: float = 0.95) -> Estimate:
        """Infinite for a model in which the faults never run out."""
        return estimates_in(self.faults_left_after([0], confidence=confidence))[0]

    def faults_left_after(self, spans: ArrayLike, *, confidence: float = 0.95) -> Band:
        """The faults left after each further span of testing."""
        now = self.record.now

        def left(growth: Growth) -> Array:
            before, found = growth.left(now), growth.ahead(now, _row(spans))
            return np.where(np.isinf(before), before, np.maximum(before - found, 0))

        return self._band(left, confidence)

    def failures_ahead(self, spans: ArrayLike, *, confidence: float = 0.95) -> Band:
        """The failures to be expected in each further span of testing.

        A hazard model other than Jelinski-Moranda gives them roughly, as `summary` says.
        """
        now, row = self.record.now, _row(spans)
        if not self._best.heavy_tailed.any():
            return self._band(lambda growth: growth.ahead(now, row), confidence)
        last = row.max(initial=0, keepdims=True)
        return self._band(
            lambda growth: growth.mean_count(now, row),
            confidence,
            lambda growth: growth.mean_count(now, last),
        )

    def intensity_after(self, spans: ArrayLike, *, confidence: float = 0.95) -> Band:
        """The failure intensity after each further span of testing.

        It is the reciprocal of the mean interval, and so 0 where that mean is infinite.
        """

        def intensity(growth: Growth) -> Array:
            found = growth.intensity(self.record.now, _row(spans))
            return np.where(np.isnan(found), 0.0, found)

        return self._band(intensity, confidence)

    @property
    @quietly
    def _has_mean_interval(self) -> bool:
        return not np.isnan(self._best.intensity(self.record.now, 0.0)).any()

    def forecast(
        self,
        mission: float | None = None,
        *,
        failures: int = 3,
        probability: float = 0.95,
        confidence: float = 0.95,
    ) -> Forecast:
        """Faults left, intensity, reliability and coming failures, as at the end of the log.

        `mission` is by default a round time near a tenth of the mean time to failure. `failures`
        is how many to foretell, and `probability` is that of having found every fault.
        """
        return forecast(self, mission, failures, probability, confidence)

    def release(
        self,
        *,
        intensity: float | None = None,
        reliability: float | None = None,
        mission: float | None = None,
        costs: Mapping[str, float] | None = None,
        confidence: float = 0.95,
    ) -> Release:
        """How much longer to test: for an intensity, a reliability over a mission, or least cost.

        `costs` has `testing` (per unit of time), `fix` (per failure in test), `field` (per failure
        in service) and `life` (the time in service; without it, every fault left will show).
        """
        return release(self, intensity, reliability, mission, costs, confidence)

    def _data(self) -> Mapping[str, Any]:
        always = ("status", "parameters", "log_likelihood", "aic", "bic", "ks_distance")
        extra = {key: getattr(self, key) for key in ("whole", "reason", "advice", "notes")}
        return {key: getattr(self, key) for key in always} | {k: v for k, v in extra.items() if v}

    def _rows(self) -> list[Data]:
        values = self.parameters or {}
        written = ", ".join(f"{name} = {format_number(values[name])}" for name in values)
        figures = {"AIC": self.aic, "BIC": self.bic, "KS distance": self.ks_distance}
        return [{"model": self.model, "status": self.status, "parameters": written, **figures}]

    def summary(self) -> list[str]:
        if not self.has_estimate:
            return [f"There is no {self.model} estimate, because {self.reason}.", self.advice or ""]
        edge = [f"The {self.model} maximum is on a boundary: {self.reason}."] if self.reason else []
        whole = [f"The best whole N is {self.whole['N']}."] if self.whole else []
        rough = [self._rough_counts] * (not self._best.exact_ahead)
        return [*edge, *whole, *self.notes, *rough, *[AFTER_THE_FIRST] * self.record.opening]

    @property
    def _rough_counts(self) -> str:
        if not self._best.heavy_tailed.any():
            return ROUGH_COUNTS
        return f"The intervals of {self.model} vary so much that its counts are simulated."


def _row(values: ArrayLike) -> Array:
    row = np.asarray(values, float).ravel()
    if not (np.isfinite(row) & (row >= 0)).all():
        raise ModelError("times must be finite and not negative; count them from 0")
    return row


@quietly
def _named(growth: Growth) -> FrozenMap[float]:
    return FrozenMap(zip(growth.symbols, (x.item() for x in growth.parameters()), strict=True))
