"""Every model that suits a log, side by side."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from relkit.core.data import Data
from relkit.core.errors import listed
from relkit.core.results import Result
from relkit.software.fits import AFTER_THE_FIRST, Fit
from relkit.software.trend import Trend

CLOSE_AIC = 4.0
"""Models within this of the least AIC fit about as well."""


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Result):
    """The fits by the name of their model, and the trend of the log."""

    fits: Mapping[str, Fit]
    trend: Trend
    size: float | None = None

    @property
    def ranked(self) -> list[Fit]:
        """The fits that have an estimate, least AIC first."""
        return sorted((fit for fit in self.fits.values() if fit.has_estimate), key=_aic)

    @property
    def best(self) -> Fit | None:
        return next(iter(self.ranked), None)

    def close_to(self, best: Fit) -> list[Fit]:
        """The other fits that the data support about as well."""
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
            "fits": self.fits,
        }

    def _rows(self) -> list[Data]:
        fits = sorted(self.fits.values(), key=_aic)
        gaps = [None if fit.aic is None else round(fit.aic - _aic(fits[0]), 1) for fit in fits]
        return [fit._rows()[0] | {"ΔAIC": gap} for fit, gap in zip(fits, gaps, strict=True)]

    def summary(self) -> list[str]:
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
        return (*[AFTER_THE_FIRST] * self.trend.record.opening, *notes)


def ranking(comparison: Comparison) -> str:
    """The best fits, in a sentence."""
    if (best := comparison.best) is None:
        return "No model has an estimate."
    rivals = listed(fit.model for fit in comparison.close_to(best))
    close = f"; about as good: {rivals}" if rivals else ""
    return f"By AIC the best fit is {best.model}{close}."


def _aic(fit: Fit) -> float:
    return math.inf if fit.aic is None else fit.aic
