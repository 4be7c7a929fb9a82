"""From all the fits to one piece of advice, or to the plain statement that there is none.

A forecast needs two things: the Laplace test must show growth, and some model must fit with an
intensity that is falling at the end of the log. Of those models, the one of least AIC speaks, and
the ones that fit about as well show how much the choice matters.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from relkit.core.data import Data
from relkit.core.numbers import format_number, format_percent
from relkit.core.results import Result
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
        return [*self.advice(), *self.cautions()]

    def advice(self) -> list[str]:
        """What to do, and on what grounds."""
        trend = self.comparison.trend
        if self.forecast is None or self.release is None:
            return self._refusal()
        clock, mean = trend.record.clock, self.forecast.mean_time_to_failure
        assumed = "No goal was given, so this one doubles the present mean time to failure."
        present = (
            f"The mean time to failure is now about {clock.span(mean.value)} ({mean.span}), "
            f"by the {self.forecast.model} model."
        )
        return [
            *self.release.summary(),
            *[assumed] * (not self.goal_given),
            *trend.summary(),
            present,
            *self._faults(),
        ]

    def _refusal(self) -> list[str]:
        trend = self.comparison.trend
        record = trend.record
        unfitted = "But no model fits them with a failure rate that is falling now."
        causes = "Look for a cause: new code, wider testing, or fixes that bring new faults."
        return [
            "The data support no forecast of the faults left or of a release date.",
            *trend.summary(),
            *[unfitted] * trend.shows_growth,
            *[causes] * (trend.verdict in ("decay", "relapse")),
            f"So far a failure has come every {record.clock.span(record.end / record.n)} "
            "on average; do not plan on better than that."
            if not trend.shows_growth
            else "Try the other models.",
            "Keep testing, and run this again when there are more data.",
        ]

    def _faults(self) -> list[str]:
        left = self.faults_left
        if left is None or self.counting is None:
            return []
        count = (
            f"About {format_number(left.value, 2)} faults are"
            if left.value >= 1.5
            else "At most about one fault is"
        )
        by = (
            ""
            if self.counting is self.fit
            else f", by {self.counting.model}, the best model that counts them"
        )
        sentences = [f"{count} left ({left.span}){by}."]
        if self.counting is not self.fit:
            sentences.append("The best fit has no last fault, so take that count as a floor.")
        if size := self.comparison.size:
            density = format_number(left.value / size, 3)
            sentences.append(f"That is {density} per unit of the program's size.")
        return sentences

    def cautions(self) -> list[str]:
        """What limits the trust that the advice deserves."""
        if self.fit is None or self.release is None:
            return []
        record, cautions = self.fit.record, []
        wait = self.release.further_time
        others = [each.further_time.value for each in self.rivals]
        if any(not wait.value / 1.5 <= other <= 1.5 * wait.value for other in others):
            least, most = min(wait.value, *others), max(wait.value, *others)
            top = (
                f"to {record.clock.span(most)}"
                if most < math.inf
                else f"{record.clock.units} to never"
            )
            cautions.append(
                "Models that fit about as well disagree: their further testing runs from "
                f"{format_number(least, 3)} {top}."
            )
        if record.end < wait.value < math.inf:
            cautions.append("That looks further ahead than the log reaches back; refit as you go.")
        if (self.fit.ks_distance or 0) > 1.358 / math.sqrt(record.n):
            gap = format_percent(self.fit.ks_distance or 0)
            cautions.append(
                f"Even this model fits poorly (it strays by {gap} of the failures), so its "
                "ranges are too narrow."
            )
        if record.n < _FEW_FAILURES:
            cautions.append(f"With only {record.n} failures, all these figures are rough.")
        return cautions


@quietly
def improving(fit: Fit) -> bool:
    """Whether a fit's intensity is above 0 and falling at the end of its log."""
    record = fit.record
    now, soon = fit._best.intensity(record.now, np.array([0, record.end / 100]))[0]
    return bool(soon < now * (1 - 1e-12))


def outlook(
    comparison: Comparison,
    goal: Mapping[str, Any],
    mission: float | None,
    confidence: float,
) -> Outlook:
    candidates = list(filter(improving, comparison.ranked))
    if not comparison.trend.shows_growth or not candidates:
        return Outlook(comparison)
    best = candidates[0]
    forecast = best.forecast(mission, confidence=confidence)
    asked = {"mission": forecast.mission, "confidence": confidence}
    asked |= goal or {"intensity": forecast.intensity.value / 2}
    endless = "costs" in goal and goal["costs"].get("life") is None
    rivals = [fit for fit in comparison.close_to(best) if fit in candidates]
    counting = next((fit for fit in candidates if fit._best.finite), None)
    return Outlook(
        comparison,
        best,
        forecast,
        best.release(**asked),
        tuple(fit.release(**asked) for fit in rivals if fit._best.finite or not endless),
        counting,
        counting and counting.faults_left(confidence),
        bool(goal),
    )
