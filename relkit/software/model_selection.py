"""The growth models ranked by AIC, and the advice that the best of them support.

A forecast needs two things: the Laplace test must show growth, and some model must fit with an
intensity that is falling at the end of the log. Of those models, the one of least AIC gives the
forecast, and the ones that fit about as well show how much the choice matters.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from relkit.core.data import Data
from relkit.core.errors import listed
from relkit.core.formatting import about, format_percent
from relkit.core.numbers import Array
from relkit.core.requirements import ModelResult
from relkit.core.results import Result, rows_of
from relkit.software.estimates import Estimate, brief_range_of, count_in_words
from relkit.software.fits import (
    AFTER_THE_FIRST,
    Fit,
    Forecast,
    Release,
    fitted_model,
    present_state,
    release_advice,
    release_by_faults,
)
from relkit.software.numerics import KS_CRITICAL, allow_nonfinite
from relkit.software.trend import Trend

CLOSE_AIC = 4.0
"""Models within this of the least AIC fit about as well."""
_FEW_FAILURES = 15
_DISAGREEMENT = 1.5  # the ratio between two plans that is worth a warning


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(ModelResult):
    """All the growth models fitted to one log.

    `to_dict()` also has the present `intensity`, `mean_time_to_failure` and `faults_left`, as
    `Failures.outlook` gives them, so that a requirement can name them.

    Attributes
    ----------
    fits
        The fit of each model, by its name.
    trend
        The Laplace test of the log.
    size
        The size of the program, or None.
    """

    fits: Mapping[str, Fit]
    trend: Trend
    size: float | None = None

    @property
    def ranked(self) -> list[Fit]:
        """The fits that have an estimate, least AIC first."""
        return sorted((fit for fit in self.fits.values() if fit.has_estimate), key=_aic)

    @property
    def best(self) -> Fit | None:
        """The fit of least AIC, or None if no model has an estimate."""
        return next(iter(self.ranked), None)

    def close_to(self, best: Fit) -> list[Fit]:
        """Find the other fits that the data support about as well as one fit.

        Parameters
        ----------
        best
            The fit to compare with.

        Returns
        -------
        list of Fit
            The others whose AIC is less than its AIC plus 4, least AIC first.
        """
        return [
            fit for fit in self.ranked if fit is not best and _aic(fit) < _aic(best) + CLOSE_AIC
        ]

    def _data(self) -> Mapping[str, Any]:
        record = self.trend.record
        failures = record.n + record.opening
        return {
            "failures": failures,
            "end": record.end,
            **({"failures_per_size": failures / self.size} if self.size else {}),
            "trend": self.trend,
            "best": self.best and self.best.model,
            **self._present(),
            "fits": self.fits,
        }

    @allow_nonfinite
    def _present(self) -> dict[str, float]:
        """If the data support no forecast, the intensity is at least the mean rate so far."""
        record, candidates = self.trend.record, forecasters(self)
        if candidates:
            intensity = _intensities(candidates[0])[0]
        else:
            fitted = _intensities(self.best)[0] if self.best else 0
            intensity = np.fmax(fitted, record.n / record.end)
        counting = _counting(self, candidates)
        left = np.maximum(fitted_model(counting).left(record.now), 0) if counting else math.nan
        figures = {
            "intensity": intensity,
            "mean_time_to_failure": 1 / intensity,
            "faults_left": left,
        }
        return {key: np.asarray(value).item() for key, value in figures.items()}

    def _interval(self, key: str, value: float) -> tuple[float, float] | None:
        """The 95% interval."""
        candidates = forecasters(self)
        if key == "faults_left" and (counting := _counting(self, candidates)):
            left = counting.faults_left()
            return left.low, left.high
        if key in ("intensity", "mean_time_to_failure") and candidates and 0 < value < math.inf:
            _, low, high = (float(each[0]) for each in candidates[0].intensity_after([0]))
            return (low, high) if key == "intensity" else (1 / high, 1 / low if low else math.inf)
        return None

    def _rows(self) -> list[Data]:
        fits = sorted(self.fits.values(), key=_aic)
        gaps = [None if fit.aic is None else round(fit.aic - _aic(fits[0]), 1) for fit in fits]
        return [rows_of(fit)[0] | {"ΔAIC": gap} for fit, gap in zip(fits, gaps, strict=True)]

    def _sentences(self) -> list[str]:
        return [*self.trend.summary(), ranking(self), *self.notes]

    @property
    def notes(self) -> tuple[str, ...]:
        """Why some models have no estimate, and the notes on the others, each said once."""
        models: dict[str, list[str]] = {}
        for fit in self.fits.values():
            lead = "On a boundary" if fit.has_estimate else "No estimate"
            reasons = [f"{lead}: {fit.reason}."] if fit.reason else []
            for remark in (*reasons, *fit.notes):
                models.setdefault(remark, []).append(fit.model)
        notes = (f"{remark[:-1]} ({listed(names)})." for remark, names in models.items())
        opening = [AFTER_THE_FIRST] if self.trend.record.opening else []
        return (*opening, *notes)


def ranking(comparison: Comparison) -> str:
    """The best fits, in a sentence."""
    if (best := comparison.best) is None:
        return "No model has an estimate."
    rivals = listed(fit.model for fit in comparison.close_to(best))
    close = f"; about as good: {rivals}" if rivals else ""
    return f"By AIC the best fit is {best.model}{close}."


def _aic(fit: Fit) -> float:
    return math.inf if fit.aic is None else fit.aic


@dataclass(frozen=True, repr=False, eq=False)
class Outlook(Result):
    """The advice that a log supports. If it supports none, only `comparison` is given.

    Attributes
    ----------
    comparison
        All the fits, and the trend.
    fit
        The fit of least AIC among those that can carry a forecast, or None.
    forecast
        Its forecast, or None.
    release
        Its release plan, or None.
    rivals
        The plans for the same goal by the other models that fit about as well.
    faults_left
        The faults not yet found, or None if no suitable model counts them.
    faults_left_by
        The model that gave `faults_left`: that of the forecast if its faults are finite, or else
        the best in which they are.
    """

    comparison: Comparison
    fit: Fit | None = None
    forecast: Forecast | None = None
    release: Release | None = None
    rivals: tuple[Release, ...] = ()
    faults_left: Estimate | None = None
    faults_left_by: str | None = None
    _goal_given: bool = True
    _for_faults: Release | None = None  # the plan for a requirement on the faults left

    @property
    def supported(self) -> bool:
        """Whether the data support a forecast."""
        return self.fit is not None

    def _data(self) -> Mapping[str, Any]:
        return {
            "supported": self.supported,
            "model": self.fit and self.fit.model,
            "forecast": self.forecast,
            "release": self.release,
            "faults_left": self.faults_left,
            "faults_left_by": self.faults_left_by,
            "summary": self.summary(),
        }

    def _rows(self) -> list[Data]:
        return [row for part in (self.release, self.forecast) if part for row in rows_of(part)]

    def summary(self) -> list[str]:
        return [*self.advice, *self.grounds, *self.notes]

    @property
    def advice(self) -> tuple[str, ...]:
        """What to do, in sentences."""
        return tuple(self._advice())

    @property
    def grounds(self) -> tuple[str, ...]:
        """The reasons for the advice, in sentences."""
        return tuple(self._grounds())

    @property
    def notes(self) -> tuple[str, ...]:
        """What limits the trust that the advice deserves."""
        return tuple(self._cautions())

    def _advice(self) -> Iterator[str]:
        if (plan := main_plan(self)) is None:
            yield "The data support no forecast of the faults left or of a release date."
            yield "Keep testing, and run this again when there are more data."
            return
        yield from release_advice(plan)
        if plan is not self.release:
            yield f"This plan is by {plan.model}, which counts the faults."
        elif not self._goal_given:
            fit = plan.fit
            within = _intensities(fit)[0] * fit.record.end > 1
            basis = "the present mean time to failure" if within else "the length of the log"
            yield f"No goal was given, so this one is twice {basis}."

    def _grounds(self) -> Iterator[str]:
        trend, record = self.comparison.trend, self.comparison.trend.record
        yield from trend.summary()
        if self.forecast is not None:
            yield present_state(self.forecast)
            yield from self._faults()
        elif trend.shows_growth:
            yield "But no model that fits them well has a failure rate that is falling now."
        elif trend.verdict == "none":
            mean = record.clock.span(record.end / record.n)
            yield f"So far a failure has come every {mean} on average; do not plan on better."
        else:
            yield "Look for a cause: new code, wider testing, or fixes that bring new faults."

    def _faults(self) -> Iterator[str]:
        left, counting = self.faults_left, self.faults_left_by
        if left is None or self.fit is None:
            return
        if left.value == 0:
            if counting != self.fit.model:
                yield (
                    f"In that model the faults never run out; the best that counts them, "
                    f"{counting}, sees none left, but the data allow {brief_range_of(left)}."
                )
            return
        if counting == self.fit.model:
            yield f"It puts the faults left at {count_in_words(left)}."
        else:
            yield (
                f"In that model the faults never run out; the best that counts them, "
                f"{counting}, puts those left at {count_in_words(left)}, which may be too few."
            )
        if size := self.comparison.size:
            yield f"That is {about(left.value / size)} per unit of the program's size."

    def _cautions(self) -> Iterator[str]:
        fit, best = self.fit, self.comparison.best
        plan = main_plan(self)
        if fit is None or best is None or self.release is None or plan is None:
            return
        record, wait = fit.record, self.release.further_time.value
        waits = [wait, *(each.further_time.value for each in self.rivals)]
        is_disputed = max(waits) > _DISAGREEMENT * wait or min(waits) < wait / _DISAGREEMENT
        if is_disputed and plan is self.release:  # the rivals plan for that goal alone
            most = "never" if max(waits) == math.inf else record.clock.span(max(waits))
            yield (
                "Models that fit about as well disagree on the further testing: "
                f"from {record.clock.span(min(waits))} to {most}."
            )
        if fit is not best and fit not in self.comparison.close_to(best):
            if _no_fault_left(best):
                yield f"{best.model} fits better and sees no fault left; this is the safer view."
            else:
                yield f"{best.model} fits better and sees no growth now, so doubt this forecast."
        if record.end < plan.further_time.value < math.inf:
            yield "The plan looks further ahead than the log reaches back, so refit as you go."
        if (gap := fit.ks_distance or 0) > KS_CRITICAL / math.sqrt(record.n):
            yield (
                f"The model strays from the log by up to {format_percent(gap)} of the failures, "
                "more than chance allows, so its ranges are too narrow."
            )
        if record.n < _FEW_FAILURES:
            yield f"With only {record.n + record.opening} failures, all these figures are rough."


def main_plan(found: Outlook) -> Release | None:
    """The plan to follow. A requirement on the faults comes before a nearer or a default goal."""
    usual, other = found.release, found._for_faults
    if usual is None or other is None:
        return usual
    is_further = other.further_time.value > usual.further_time.value
    return other if is_further or not found._goal_given else usual


@allow_nonfinite
def _intensities(fit: Fit) -> Array:
    """Now, and a little later."""
    spans = np.array([0, fit.record.end / 100])
    return np.asarray(fitted_model(fit).intensity(fit.record.now, spans)[0])


def _improving(fit: Fit) -> bool:
    now, soon = _intensities(fit)
    return bool(soon < now * (1 - 1e-12))


def _no_fault_left(fit: Fit) -> bool:
    return bool(_intensities(fit)[0] == 0)


def forecasters(comparison: Comparison) -> list[Fit]:
    """The fits that can carry a forecast, best first."""
    ranked, verdict = comparison.ranked, comparison.trend.verdict
    if verdict == "late growth" and ranked:  # weaker evidence, so the best fits must agree
        ranked = [ranked[0], *comparison.close_to(ranked[0])]
    elif verdict != "growth":
        return []
    return list(filter(_improving, ranked)) or list(filter(_no_fault_left, ranked))


def _counting(comparison: Comparison, candidates: list[Fit]) -> Fit | None:
    """The fit that gives the faults left, if some fit that can carry a forecast counts them."""
    if not any(fit.counts_faults for fit in candidates):
        return None
    return next(fit for fit in (candidates[0], *comparison.ranked) if fit.counts_faults)


def outlook(
    comparison: Comparison,
    goal: Mapping[str, Any],
    mission: float | None,
    confidence: float,
    faults: float | None = None,
) -> Outlook:
    """The advice for a goal, which holds arguments of `Fit.release` and may be empty.

    `faults` is the most that a requirement allows to be left.
    """
    candidates = forecasters(comparison)
    if not candidates:
        return Outlook(comparison)
    best = candidates[0]
    forecast = best.forecast(mission, confidence=confidence)
    asked: Data = {"mission": forecast.mission, "confidence": confidence}
    asked |= goal or {"intensity": usual_intensity(best)}
    without_life = "costs" in goal and goal["costs"].get("life") is None
    rivals = [fit for fit in comparison.close_to(best) if fit in candidates]
    counting = _counting(comparison, candidates)
    return Outlook(
        comparison,
        best,
        forecast,
        best.release(**asked),
        tuple(fit.release(**asked) for fit in rivals if fit.counts_faults or not without_life),
        counting.faults_left(confidence=confidence) if counting else None,
        counting.model if counting else None,
        bool(goal),
        release_by_faults(counting, faults, confidence) if counting and faults else None,
    )


def usual_intensity(fit: Fit) -> float:
    """The goal if none is given: half the present intensity, within what the log can vouch for."""
    return max(float(_intensities(fit)[0]), 1 / fit.record.end) / 2
