"""From all the fits to one piece of advice, or to the plain statement that there is none.

A forecast needs two things: the Laplace test must show growth, and some model must fit with an
intensity that is falling at the end of the log. Of those models, the one of least AIC speaks, and
the ones that fit about as well show how much the choice matters.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from relkit.core.data import Data
from relkit.core.numbers import Array, format_percent
from relkit.core.results import Result
from relkit.software.clock import about
from relkit.software.comparison import Comparison
from relkit.software.estimates import Estimate
from relkit.software.fitting import Fit
from relkit.software.forecast import Forecast
from relkit.software.numerics import quietly
from relkit.software.release import Release

_FEW_FAILURES = 15


@dataclass(frozen=True, repr=False, eq=False)
class Outlook(Result):
    """The advice that a log supports. If it supports none, `forecast` and `release` are None."""

    comparison: Comparison
    fit: Fit | None = None
    forecast: Forecast | None = None
    release: Release | None = None
    rivals: tuple[Release, ...] = ()
    """The same goal by the other models that fit about as well."""
    counting: Fit | None = None
    """The best of the models in which the faults are finite."""
    faults_left: Estimate | None = None
    goal_given: bool = True

    @property
    def supported(self) -> bool:
        return self.fit is not None

    def _data(self) -> Mapping[str, Any]:
        return {
            "supported": self.supported,
            "model": self.fit and self.fit.model,
            "forecast": self.forecast,
            "release": self.release,
            "faults_left": self.faults_left,
            "faults_left_by": self.counting and self.counting.model,
            "summary": self.summary(),
        }

    def _rows(self) -> list[Data]:
        return [row for part in (self.release, self.forecast) if part for row in part._rows()]

    def summary(self) -> list[str]:
        return [*self.advice(), *self.grounds(), *self.cautions()]

    def advice(self) -> Iterator[str]:
        """What to do."""
        if self.release is None:
            yield "The data support no forecast of the faults left or of a release date."
            yield "Keep testing, and run this again when there are more data."
            return
        yield from self.release.summary()
        if not self.goal_given:
            yield "No goal was given, so this one is twice the present mean time to failure."

    def grounds(self) -> Iterator[str]:
        """Why."""
        trend, record = self.comparison.trend, self.comparison.trend.record
        yield from trend.summary()
        if self.forecast is not None:
            yield self.forecast.state()
            yield from self._faults()
        elif trend.shows_growth:
            yield "But no model that fits them well has a failure rate that is falling now."
        elif trend.verdict == "none":
            mean = record.clock.span(record.end / record.n)
            yield f"So far a failure has come every {mean} on average; do not plan on better."
        else:
            yield "Look for a cause: new code, wider testing, or fixes that bring new faults."

    def _faults(self) -> Iterator[str]:
        left, counting = self.faults_left, self.counting
        if left is None or counting is None or left.value == 0:
            return
        if counting is self.fit:
            yield f"It puts the faults left at {left}."
        else:
            yield (
                f"In that model the faults never run out; the best that counts them, "
                f"{counting.model}, puts those left at {left}, which may be too few."
            )
        if size := self.comparison.size:
            yield f"That is {about(left.value / size)} per unit of the program's size."

    def cautions(self) -> Iterator[str]:
        """What limits the trust that the advice deserves."""
        fit, best = self.fit, self.comparison.best
        if fit is None or best is None or self.release is None:
            return
        record, wait = fit.record, self.release.further_time.value
        waits = [wait, *(each.further_time.value for each in self.rivals)]
        if max(waits) > 1.5 * wait or min(waits) < wait / 1.5:
            most = "never" if max(waits) == math.inf else record.clock.span(max(waits))
            yield (
                "Models that fit about as well disagree on the further testing: "
                f"from {record.clock.span(min(waits))} to {most}."
            )
        if fit is not best and fit not in self.comparison.close_to(best):
            if _exhausted(best):
                yield f"{best.model} fits better and sees no fault left; this is the safer view."
            else:
                yield f"{best.model} fits better and sees no growth now, so doubt this forecast."
        if record.end < wait < math.inf:
            yield "The plan looks further ahead than the log reaches back, so refit as you go."
        if (gap := fit.ks_distance or 0) > 1.358 / math.sqrt(record.n):
            yield (
                f"The model strays from the log by up to {format_percent(gap)} of the failures, "
                "more than chance allows, so its ranges are too narrow."
            )
        if record.n < _FEW_FAILURES:
            yield f"With only {record.n} failures, all these figures are rough."


@quietly
def _intensities(fit: Fit) -> Array:
    """Now, and a little later."""
    return np.asarray(fit._best.intensity(fit.record.now, np.array([0, fit.record.end / 100]))[0])


def _improving(fit: Fit) -> bool:
    now, soon = _intensities(fit)
    return bool(soon < now * (1 - 1e-12))


def _exhausted(fit: Fit) -> bool:
    return bool(_intensities(fit)[0] == 0)


def forecasters(comparison: Comparison) -> list[Fit]:
    """The fits that can carry a forecast, best first."""
    ranked, verdict = comparison.ranked, comparison.trend.verdict
    if verdict == "late growth" and ranked:  # weaker evidence, so the best fits must agree
        ranked = [ranked[0], *comparison.close_to(ranked[0])]
    elif verdict != "growth":
        return []
    return list(filter(_improving, ranked)) or list(filter(_exhausted, ranked))


def outlook(
    comparison: Comparison, goal: Mapping[str, Any], mission: float | None, confidence: float
) -> Outlook:
    candidates = forecasters(comparison)
    if not candidates:
        return Outlook(comparison)
    best = candidates[0]
    forecast = best.forecast(mission, confidence=confidence)
    asked: Data = {"mission": forecast.mission, "confidence": confidence}
    asked |= goal or {"intensity": usual_intensity(best)}
    lifeless = "costs" in goal and goal["costs"].get("life") is None
    rivals = [fit for fit in comparison.close_to(best) if fit in candidates]
    counting = next((fit for fit in candidates if fit.counts_faults), None)
    return Outlook(
        comparison,
        best,
        forecast,
        best.release(**asked),
        tuple(fit.release(**asked) for fit in rivals if fit.counts_faults or not lifeless),
        counting,
        counting.faults_left(confidence) if counting else None,
        bool(goal) or _exhausted(best),
    )


def usual_intensity(fit: Fit) -> float:
    """The goal if none is given: half the present intensity, or if that is 0, half the mean one."""
    return float(_intensities(fit)[0] or fit.record.n / fit.record.end) / 2
