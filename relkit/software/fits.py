"""One growth model fitted to one log, and the questions that can be put to it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from relkit.core.data import Data, FrozenMap
from relkit.core.errors import ModelError, at
from relkit.core.formatting import about, format_number, format_percent
from relkit.core.numbers import Array, read_whole
from relkit.core.results import Result, units_of, with_units
from relkit.software import forecasting
from relkit.software.estimates import (
    Band,
    Estimate,
    count_in_words,
    estimates_in,
    range_of,
    reciprocal,
    row,
)
from relkit.software.failure_log import Now, Record
from relkit.software.fields import read_amount, read_probability
from relkit.software.growth.families import GrowthModel, HazardModel
from relkit.software.growth.mle import MaximumLikelihood, maximum_likelihood
from relkit.software.numerics import allow_nonfinite

AFTER_THE_FIRST = (
    "With no start given, the first failure only starts the clock, so the fits and their numbers "
    "of faults cover the failures after it. To count it too, give the start of testing."
)


@dataclass(frozen=True, repr=False, eq=False)
class Fit(Result):
    """One growth model fitted to one log by maximum likelihood. `Failures.fit` makes it.

    Without an estimate the figures are None, and the methods that forecast raise a `ModelError`.

    Attributes
    ----------
    model
        The name of the growth model.
    status
        "ok" for a maximum inside the range of the parameters, and "boundary" for one on its edge.
        "no-finite-estimate" if the likelihood is greatest in a limit, such as a constant rate, or
        the data do not fix the parameters. "failed" if the search broke down.
    record
        The part of the log that was fitted, as numbers. See `Failures`.
    reason
        Why the status is not "ok", or None.
    advice
        What to do if there is no estimate, or None.

    Examples
    --------
    At its maximum, a Poisson process model expects as many failures as were seen.

    >>> from relkit.software import Failures
    >>> fit = Failures(times=[1, 2, 4], end=20).fit("goel-okumoto")
    >>> fit.status, fit.curve([20]).round(6).tolist()
    ('ok', [3.0])
    """

    model: str
    status: str
    record: Record
    reason: str | None
    advice: str | None
    _mle: MaximumLikelihood

    @property
    def has_estimate(self) -> bool:
        """Whether the status is "ok" or "boundary"."""
        return self._mle.has_estimate

    @property
    def counts_faults(self) -> bool:
        """Whether the model has a finite number of faults."""
        return self._mle.estimate.finite

    @cached_property
    def parameters(self) -> Mapping[str, float] | None:
        """The estimate of each parameter, by its symbol, in the log's unit of time."""
        return _named(self._mle.estimate) if self.has_estimate else None

    @property
    def log_likelihood(self) -> float | None:
        """The greatest log-likelihood. It includes all constants, so it compares across models."""
        return self._mle.supremum[1] if self.has_estimate else None

    @property
    def aic(self) -> float | None:
        """Akaike's information criterion, 2k − 2 ln L for k parameters. Less is better."""
        return self._penalised(2.0)

    @property
    def bic(self) -> float | None:
        """The Bayesian information criterion, k ln n − 2 ln L for n failures. Less is better."""
        return self._penalised(math.log(self.record.n))

    def _penalised(self, each: float) -> float | None:
        if self.log_likelihood is None:
            return None
        return each * len(self._mle.estimate.symbols) - 2 * self.log_likelihood

    @cached_property
    @allow_nonfinite
    def ks_distance(self) -> float | None:
        """The widest gap between the shares of the failures seen and expected by each time."""
        if not self.has_estimate:
            return None
        record = self.record
        expected = np.cumsum(self._mle.estimate.expected(record))
        last = record.now._replace(time=record.ends[-1], age=0.0)
        in_tail = self._mle.estimate.risk(last, 0.0, record.tail).item() if record.tail else 0
        gaps = record.seen / record.n - expected / (expected[-1] + in_tail)
        before = gaps - 1 / record.n if record.counts is None else gaps
        return float(max(np.abs(gaps).max(), np.abs(before).max()))

    @cached_property
    @allow_nonfinite
    def whole(self) -> Mapping[str, float] | None:
        """The best fit with a whole number of faults N, for the models that have an N."""
        shapes = self._mle.estimate.whole() if self.has_estimate else None
        if shapes is None or self._mle.profile is None:
            return None
        growth, values = self._mle.profile.scaled(shapes)
        found = _named(growth.rows(values.argmax(axis=0, keepdims=True)))
        return FrozenMap({**found, "N": round(found["N"]), "log_likelihood": float(values.max())})

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What was done that the log does not say."""
        if not self.has_estimate:
            return ()
        growth, notes = self._mle.estimate, []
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

    def intervals(self, *, confidence: float = 0.95) -> dict[str, Estimate]:
        """Compute the profile-likelihood interval of each parameter.

        With three parameters, an end may fall short by up to 4% of its distance from the estimate.

        Parameters
        ----------
        confidence
            The confidence level of the intervals.

        Returns
        -------
        dict of str to Estimate
            The `value`, `low` and `high` of each parameter. An end that the data do not bound is
            infinite.
        """
        band = self._mle.band(lambda growth: np.hstack(growth.parameters()), confidence)
        return dict(zip(self._mle.estimate.symbols, estimates_in(band), strict=True))

    @allow_nonfinite
    def curve(self, times: ArrayLike) -> Array:
        """Compute the mean value function: the failures that the model expects by each time.

        Parameters
        ----------
        times
            Times counted from the start of the log.

        Returns
        -------
        numpy.ndarray
            The expected total of failures at each time.
        """
        return np.asarray(self._mle.estimate.mean_count(Now(), _row(times))[0])

    def faults_left(self, *, confidence: float = 0.95) -> Estimate:
        """Estimate the faults that are left at the end of the log.

        Parameters
        ----------
        confidence
            The confidence level of the interval.

        Returns
        -------
        Estimate
            The expected number. It is infinite for a model in which the faults never run out.
        """
        return estimates_in(self.faults_left_after([0], confidence=confidence))[0]

    def faults_left_after(self, spans: ArrayLike, *, confidence: float = 0.95) -> Band:
        """Estimate the faults that will be left after further testing.

        Parameters
        ----------
        spans
            Lengths of further testing, counted from the end of the log.
        confidence
            The confidence level of the intervals.

        Returns
        -------
        Band
            The arrays `value`, `low` and `high`, with an item for each span.
        """
        now = self.record.now

        def left(growth: GrowthModel) -> Array:
            before, found = growth.left(now), growth.ahead(now, _row(spans))
            return np.where(np.isinf(before), before, np.maximum(before - found, 0))

        return self._mle.band(left, confidence)

    def failures_ahead(self, spans: ArrayLike, *, confidence: float = 0.95) -> Band:
        """Estimate the failures to be expected in further testing.

        A hazard model other than Jelinski-Moranda gives them roughly, as `summary` says.

        Parameters
        ----------
        spans
            Lengths of further testing, counted from the end of the log.
        confidence
            The confidence level of the intervals.

        Returns
        -------
        Band
            The arrays `value`, `low` and `high`, with an item for each span. The interval is that
            of the expected number, not of the number that will be seen.
        """
        now, row = self.record.now, _row(spans)
        if not self._mle.estimate.heavy_tailed.any():
            return self._mle.band(lambda growth: growth.ahead(now, row), confidence)
        last = row.max(initial=0, keepdims=True)
        return self._mle.band(
            lambda growth: growth.mean_count(now, row),
            confidence,
            lambda growth: growth.mean_count(now, last),
        )

    def intensity_after(self, spans: ArrayLike, *, confidence: float = 0.95) -> Band:
        """Estimate the failure intensity after further testing.

        It is the reciprocal of the mean interval, and so 0 where that mean is infinite.

        Parameters
        ----------
        spans
            Lengths of further testing, counted from the end of the log.
        confidence
            The confidence level of the intervals.

        Returns
        -------
        Band
            The arrays `value`, `low` and `high`, with an item for each span.
        """
        now = self.record.now
        return self._mle.band(
            lambda growth: forecasting.intensity(growth, now, _row(spans)), confidence
        )

    def forecast(
        self,
        mission: float | None = None,
        *,
        failures: int = 3,
        probability: float = 0.95,
        confidence: float = 0.95,
    ) -> "Forecast":
        """Estimate how reliable the program is at the end of the log, and when it will fail next.

        Parameters
        ----------
        mission
            The time over which reliability is computed. By default, a round time near a tenth of
            the mean time to failure.
        failures
            How many coming failures get a median time, from 0 to 100.
        probability
            The probability of having found every fault, for `time_to_find_all`.
        confidence
            The confidence level of the intervals.

        Returns
        -------
        Forecast
            The faults left, the intensity, the reliability and the times to the coming failures.

        Examples
        --------
        By the Crow-AMSAA model the intensity at time T is βn/T, and here β is 3/(6 ln 2).

        >>> from relkit.software import Failures
        >>> fit = Failures(times=[1, 2, 4], end=8).fit("crow-amsaa")
        >>> round(fit.forecast().intensity.value, 4)
        0.2705
        """
        mle, confidence = self._mle, read_probability("confidence", confidence)
        mission = (
            forecasting.usual_mission(mle) if mission is None else read_amount("mission", mission)
        )
        probability = read_probability("probability", probability)
        with at("failures"):
            failures = read_whole(failures, 0, 100)
        left, reliability, find_all = forecasting.present_figures(
            mle, mission, probability, confidence
        )
        (intensity,) = estimates_in(self.intensity_after([0], confidence=confidence))
        coming = forecasting.median_waits(mle, failures, confidence)
        figures = left, intensity, mission, reliability, coming, probability, find_all
        return with_units(Forecast(self, confidence, *figures), self._units)

    def release(
        self,
        *,
        intensity: float | None = None,
        reliability: float | None = None,
        mission: float | None = None,
        costs: Mapping[str, float] | None = None,
        confidence: float = 0.95,
    ) -> "Release":
        """Estimate how much longer to test, so that a goal holds from then on.

        Give exactly one goal: `intensity`, `reliability` with `mission`, or `costs`.

        Parameters
        ----------
        intensity
            The failures per unit of time that are acceptable at release.
        reliability
            The wanted probability of no failure during the mission.
        mission
            The time over which that reliability is wanted.
        costs
            The costs whose total is to be least: `testing` per unit of time, `fix` per failure in
            test (by default 0), and `field` per failure in service. `life` is the time in service;
            without it, every fault left is taken to show in service.
        confidence
            The confidence level of the intervals.

        Returns
        -------
        Release
            The further time, the failures on the way, and the time or date of release.

        Examples
        --------
        By the Crow-AMSAA model the intensity falls as t^(β − 1). Here it is 0.2705 at time 8 and β
        is 0.7213, so it reaches 0.2 at 8 (0.2705/0.2)^(1/0.2787).

        >>> from relkit.software import Failures
        >>> fit = Failures(times=[1, 2, 4], end=8).fit("crow-amsaa")
        >>> round(fit.release(intensity=0.2).time.value, 1)
        23.6
        """
        confidence = read_probability("confidence", confidence)
        goal, rule = forecasting.release_goal(self._mle, intensity, reliability, mission, costs)
        needed = forecasting.further_testing(self._mle, rule, confidence)
        return with_units(Release(self, goal, confidence, *needed), self._units)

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
        opening = [AFTER_THE_FIRST] if self.record.opening else []
        return [*edge, *whole, *self.notes, *count_notes(self), *opening]


@dataclass(frozen=True, repr=False)
class Forecast(Result):
    """What a fitted growth model says of the program at the end of the log.

    Each `Estimate` has its profile-likelihood interval. Times count from the end of the log.

    Attributes
    ----------
    fit
        The fit that gave the forecast.
    confidence
        The confidence level of the intervals.
    faults_left
        The faults not yet found. Infinite for a model in which the faults never run out.
    intensity
        The failures per unit of time.
    mission
        The time over which `reliability` is computed.
    reliability
        The probability of no failure during the mission.
    next_failures
        The median time to each coming failure: infinite if it is likelier never to come.
    probability
        The probability for which `time_to_find_all` is computed.
    time_to_find_all
        The further testing that finds every fault with that probability.
    """

    fit: Fit
    confidence: float
    faults_left: Estimate
    intensity: Estimate
    mission: float
    reliability: Estimate
    next_failures: tuple[Estimate, ...]
    probability: float
    time_to_find_all: Estimate

    @property
    def model(self) -> str:
        """The name of the growth model."""
        return self.fit.model

    @property
    def mean_time_to_failure(self) -> Estimate:
        """The reciprocal of the intensity: the mean interval if nothing more is fixed."""
        return estimates_in(reciprocal(self.intensity))[0]

    @property
    def notes(self) -> tuple[str, ...]:
        """Which figures are approximate, and by how much."""
        notes = _interval_notes(self.fit)
        if isinstance(fitted_model(self.fit), HazardModel):
            notes.append("Times beyond the next failure are approximate, to about 2%.")
        return tuple(notes)

    def _data(self) -> Mapping[str, Any]:
        figures = {key: value for key, value in super()._data().items() if key != "fit"}
        derived = {"mean_time_to_failure": self.mean_time_to_failure, "notes": self.notes}
        return {"model": self.model, **figures, **derived}

    def _rows(self) -> list[Data]:
        clock = self.fit.record.clock
        rows = [
            row(f"failures per {clock.one}", self.intensity),
            row(f"mean time to failure, {clock.units}", self.mean_time_to_failure),
            row(f"chance of no failure in {clock.span(self.mission)}", self.reliability),
        ]
        for number, wait in enumerate(self.next_failures, 1):
            rows.append(row(f"median time to coming failure {number}, {clock.units}", wait))
        if not math.isfinite(self.faults_left.value):
            return rows
        all_found = f"time to find all faults with probability {format_percent(self.probability)}"
        last = row(f"{all_found}, {clock.units}", self.time_to_find_all)
        return [row("faults left", self.faults_left), *rows, last]

    def summary(self) -> list[str]:
        left = self.faults_left
        sentences = [present_state(self)]
        if 0 < left.value < math.inf:
            sentences.append(f"It puts the faults left at {count_in_words(left)}.")
        ranges = f"Ranges are {format_percent(self.confidence)} profile-likelihood intervals."
        return [*sentences, ranges, *self.notes]


@dataclass(frozen=True, repr=False)
class Release(Result):
    """The further testing that a goal needs, by one fitted growth model.

    Attributes
    ----------
    fit
        The fit that gave the plan.
    goal
        The goal, in words.
    confidence
        The confidence level of the intervals.
    further_time
        The testing that is still needed: 0 if the goal is met, and infinite if it never will be.
    further_failures
        The failures to be expected in that time.
    """

    fit: Fit
    goal: str
    confidence: float
    further_time: Estimate
    further_failures: Estimate

    @property
    def model(self) -> str:
        """The name of the growth model."""
        return self.fit.model

    @property
    def time(self) -> Estimate:
        """The time of release, counted from the start of the log."""
        end = self.fit.record.end
        return Estimate(*(end + span for span in self.further_time.to_dict().values()))

    @property
    def dates(self) -> dict[str, datetime | None]:
        """The `value`, `low` and `high` of `time` on the calendar, if the log has dates."""
        return {key: self.fit.record.clock.date(time) for key, time in self.time.to_dict().items()}

    @property
    def notes(self) -> tuple[str, ...]:
        """Which figures are approximate, and by how much."""
        notes = _interval_notes(self.fit)
        if not fitted_model(self.fit).exact_ahead and 0 < self.further_time.value < math.inf:
            notes.append(
                "The plan takes each interval at its mean, so it may be out by a failure or two."
            )
        return tuple(notes)

    def _data(self) -> Mapping[str, Any]:
        keys = ("model", "goal", "confidence", "further_time", "further_failures", "time", "notes")
        dates = {key: date and date.isoformat("T", "seconds") for key, date in self.dates.items()}
        data = {key: getattr(self, key) for key in keys}
        return data | {"date": dates} if any(dates.values()) else data

    def _rows(self) -> list[Data]:
        return [
            row(f"further testing, {self.fit.record.clock.units}", self.further_time),
            row("failures on the way", self.further_failures),
        ]

    def summary(self) -> list[str]:
        return [*release_advice(self), *self.notes]


def fit_model(kind: type[GrowthModel], record: Record) -> Fit:
    """Fit one growth model to a log by maximum likelihood."""
    mle = maximum_likelihood(kind, record)
    return Fit(mle.model, mle.status, record, mle.reason, mle.advice, mle)


def fitted_model(fit: Fit) -> GrowthModel:
    """The growth model at the estimate. If there is none, a `ModelError` says why."""
    return fit._mle.estimate


def present_state(forecast: Forecast) -> str:
    """The program as it is now, in one sentence."""
    by, mean = f"By the {forecast.model} model", forecast.mean_time_to_failure
    if forecast.faults_left.value == 0:
        return f"{by} no fault is left, but the data allow {range_of(forecast.faults_left)}."
    if not _has_mean_interval(forecast.fit):
        return (
            f"{by} the intervals vary too much to have a finite mean, so the intensity reads "
            "0; judge by the chance of no failure and by the median times."
        )
    now = forecast.fit.record.clock.span(mean.value)
    return f"{by}, the mean time to failure is now {now} ({range_of(mean)})."


@allow_nonfinite
def release_by_faults(fit: Fit, most: float, confidence: float) -> Release:
    """The plan that leaves at most so many faults, by a fit that counts them."""
    goal, rule = forecasting.by_faults(fit.record, most)
    needed = forecasting.further_testing(fit._mle, rule, confidence)
    return with_units(Release(fit, goal, confidence, *needed), units_of(fit))


def release_advice(release: Release) -> list[str]:
    """How much longer to test, and how sure that is, in sentences."""
    wait, time, clock = release.further_time, release.time, release.fit.record.clock
    if math.isnan(wait.value):
        return [
            f"The {release.model} fit has no mean interval, so it cannot plan a release; "
            "use another model, such as geometric."
        ]
    if wait.value == math.inf:
        return [f"By {release.model}, no amount of testing will reach {release.goal}."]
    if wait.high == 0:
        return [f"Testing can stop now: it has reached {release.goal}."]
    sure = f"At {format_percent(release.confidence)} confidence"
    if wait.value == 0:
        advice = f"Testing has probably reached {release.goal}."
    else:
        until = f", until {clock.day(time.value)}," if release.dates["value"] else ""
        count = release.further_failures.value
        failures = f"about {about(count, 2)} failures" if count >= 1.5 else "few failures"
        advice = (
            f"Test for about {clock.span(wait.value)} more{until} to reach {release.goal}; "
            f"expect {failures} on the way."
        )
    if wait.high == math.inf:
        return [advice, f"{sure} the data set no upper limit to the testing that is needed."]
    dates = f" ({clock.day(time.low)} to {clock.day(time.high)})" if release.dates["high"] else ""
    return [advice, f"{sure} it needs {range_of(wait)} {clock.units} more{dates}."]


def count_notes(fit: Fit) -> list[str]:
    """The warning that a fit's counts of coming failures are approximate, if they are."""
    growth = fitted_model(fit)
    if growth.exact_ahead:
        return []
    if growth.heavy_tailed.any():
        return [f"The intervals of {fit.model} vary so much that its counts are simulated."]
    return [
        "A hazard model's count of failures to come takes each interval at its mean, "
        "so it may be out by a failure or two."
    ]


def _interval_notes(fit: Fit) -> list[str]:
    """Only with three parameters is the confidence region's grid coarse enough to matter."""
    coarse = len(fitted_model(fit).symbols) > 2
    return ["With three parameters, a range may be up to 4% too narrow."] if coarse else []


@allow_nonfinite
def _has_mean_interval(fit: Fit) -> bool:
    return not np.isnan(fitted_model(fit).intensity(fit.record.now, 0.0)).any()


def _row(values: ArrayLike) -> Array:
    row = np.asarray(values, float).ravel()
    if not (np.isfinite(row) & (row >= 0)).all():
        raise ModelError("times must be finite and not negative; count them from 0")
    return row


@allow_nonfinite
def _named(growth: GrowthModel) -> FrozenMap[float]:
    return FrozenMap(zip(growth.symbols, (x.item() for x in growth.parameters()), strict=True))
