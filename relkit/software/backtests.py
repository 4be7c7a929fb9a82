"""Forecasts tested on what came next, by fits that saw only the earlier part of the log.

The prequential log-likelihood sums the log of the density that each one-step forecast gave to what
then happened. If the forecasts are right, the probabilities u that they gave to "no later than
this" are uniform; the u-plot is their distribution. For counts, u lies between the probabilities of
"more" and of "at least this many", at a place that varies evenly from step to step so that u is
uniform again. A small u always means an optimistic forecast.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from relkit.core.data import Data, FrozenMap, read_choice
from relkit.core.errors import ModelError, at, listed
from relkit.core.formatting import about
from relkit.core.numbers import Array, read_whole
from relkit.core.progress import track
from relkit.core.results import Result
from relkit.software.estimates import Band
from relkit.software.failure_log import FEWEST_FAILURES, Now, Record
from relkit.software.fits import Fit, count_notes, fitted_model
from relkit.software.growth.families import GrowthModel
from relkit.software.growth.mle import ProfileLikelihood, maximum_likelihood
from relkit.software.model_selection import Comparison
from relkit.software.numerics import KS_CRITICAL, allow_nonfinite
from relkit.software.trend import CRITICAL

_GOLDEN = (math.sqrt(5) - 1) / 2
_UNBIASED, _TIED = "none found", "hidden by ties"
_MANY_TIES = 0.05


@dataclass(frozen=True, eq=False)
class Score:
    """How well one model forecast the next step.

    Attributes
    ----------
    log_likelihood
        The prequential log-likelihood. It is −∞ if something happened that the model had called
        impossible.
    u
        The probability integral transform of each step, which is uniform if the forecasts are
        right.
    without_estimate
        How many of the refits had no finite estimate, and forecast by the model's limit.
    """

    log_likelihood: float
    u: Array
    without_estimate: int
    _tied: float
    """The share of the steps that are zero intervals."""

    @property
    def u_distance(self) -> float:
        """The Kolmogorov-Smirnov distance of the u-plot from the diagonal."""
        gaps = np.arange(1, len(self.u) + 1) / len(self.u) - np.sort(self.u)
        return float(max(gaps.max(), 1 / len(self.u) - gaps.min()))

    @property
    def bias(self) -> str:
        """Which way the forecasts err, if the distance is significant at 5%."""
        if not self.u_distance > KS_CRITICAL / (math.sqrt(len(self.u)) + 0.12):
            return _UNBIASED
        if self._tied > _MANY_TIES:  # the clock's coarseness alone bends the u-plot
            return _TIED
        if abs(self.u.mean() - 0.5) < CRITICAL / math.sqrt(12 * len(self.u)):
            return "wrong spread"
        return "optimistic" if self.u.mean() < 0.5 else "pessimistic"

    def to_dict(self) -> Data:
        keys = ("log_likelihood", "u_distance", "bias", "without_estimate")
        return {key: getattr(self, key) for key in keys}


@dataclass(frozen=True, repr=False, eq=False)
class Prequential(Result):
    """How well each model forecast the next step of a log, from the steps before it.

    Attributes
    ----------
    scores
        The score of each model by its name, best first. A score has the prequential
        `log_likelihood`; the values `u` of the u-plot and their Kolmogorov-Smirnov `u_distance`
        from the diagonal; the `bias` in words; and `without_estimate`, the number of refits that
        had no finite estimate.
    forecasts
        The number of steps that were forecast.
    refits
        How many times each model was fitted.
    """

    scores: Mapping[str, Score]
    forecasts: int
    refits: int

    def _rows(self) -> list[Data]:
        return [
            {
                "model": name,
                "prequential log-likelihood": score.log_likelihood,
                "u-plot distance": score.u_distance,
                "bias": score.bias,
            }
            for name, score in self.scores.items()
        ]

    def summary(self) -> list[str]:
        best, score = next(iter(self.scores.items()))
        refuted = listed(name for name, x in self.scores.items() if x.log_likelihood == -math.inf)
        limited = listed(name for name, x in self.scores.items() if x.without_estimate)
        sentences = []
        if score.log_likelihood > -math.inf:
            sentences.append(f"Over {self.forecasts} forecasts of the next step, {best} did best.")
            if score.bias not in (_UNBIASED, _TIED):
                sentences.append(f"Even its forecasts are off: {score.bias}.")
        if self.refits < self.forecasts:
            sentences.append(f"Each model was refitted {self.refits} times.")
        if refuted:
            sentences.append(f"Something happened that had been ruled out by {refuted}.")
        if limited:
            sentences.append(f"A refit with no finite estimate gave way to its limit ({limited}).")
        return sentences


def earliest_cut(record: Record) -> int:
    """The fewest steps of a log that can be fitted."""
    enough = int(np.searchsorted(record.seen, FEWEST_FAILURES)) + 1
    if record.counts is None:
        return max(enough, int(np.searchsorted(record.ends, 0, "right")) + 1)
    return max(enough, 3, int(np.searchsorted(record.seen, record.seen[0], "right")) + 1)


def checked_cut(record: Record, steps: int | None, share: float) -> int:
    """How many steps a fit may see: as asked, or else that share of the log."""
    least, what = earliest_cut(record), record.steps
    if least >= len(record):
        raise ModelError(f"the log is too short to hold anything back; it needs more {what}")
    if steps is None:
        return min(max(round(share * len(record)), least), len(record) - 1)
    with at("first"):
        steps = read_whole(steps)
    if steps not in range(least, len(record)):
        raise ModelError(f"cannot fit on {steps} {what}; use from {least} to {len(record) - 1}")
    return steps


def prequential(
    kinds: list[type[GrowthModel]], record: Record, first: int, refits: int, progress: bool
) -> Prequential:
    """Score the models after the `first` steps, with refits spread evenly over the rest."""
    cuts = np.unique(np.linspace(first, len(record), refits + 1).round()).astype(int).tolist()
    heads = [record.head(cut) for cut in cuts]
    scores = {kind.name: _score(kind, heads) for kind in track(kinds, "models", show=progress)}
    ranked = sorted(scores.items(), key=lambda pair: -pair[1].log_likelihood)
    return Prequential(FrozenMap(ranked), len(record) - first, len(cuts) - 1)


@allow_nonfinite
def _score(kind: type[GrowthModel], heads: list[Record]) -> Score:
    total, u, limits = 0.0, [], 0
    for known, later in pairwise(heads):
        found = maximum_likelihood(kind, known)
        limits += not found.has_estimate
        if found.maximum is None:
            total = -math.inf
            u.append(np.zeros(len(later) - len(known)))
            continue
        growth, before = found.supremum
        total += growth.terms(later).at(growth.scale).item()
        total += ProfileLikelihood(growth, later).constant - before
        u.append(np.nan_to_num(_u_values(growth, later, len(known))))
    tied = float(np.mean(heads[-1].widths[len(heads[0]) :] == 0))
    return Score(total, np.concatenate(u), limits, tied)


def _u_values(growth: GrowthModel, record: Record, first: int) -> Array:
    if record.counts is None:
        return -np.expm1(-growth.expected(record)[0, first:])
    counts, widths = record.counts[first:], record.widths[first:]
    now = Now(record.seen[first:] - counts, record.starts[first:])
    fewer = np.where(counts > 0, growth.at_most(now, widths, counts - 1), 0.0)
    place = (0.5 + np.arange(first, len(record)) * _GOLDEN) % 1
    return np.ravel(1 - fewer - place * (growth.at_most(now, widths, counts) - fewer))


@dataclass(frozen=True, repr=False, eq=False)
class HoldOut(Result):
    """Fits to the first part of a log, compared with the rest of it.

    Attributes
    ----------
    record
        The log as numbers, with the hidden part. See `Failures`.
    earlier
        The fits to the first part.
    """

    record: Record
    earlier: Comparison

    @property
    def known(self) -> Record:
        """The first part of the log, which the fits saw."""
        return self.earlier.trend.record

    @property
    def happened(self) -> int:
        """The failures in the hidden part."""
        return self.record.n - self.known.n

    def _fit(self, model: str) -> Fit:
        return self.earlier.fits[read_choice(model, "model", self.earlier.fits)]

    @allow_nonfinite
    def forecast(self, model: str, times: ArrayLike) -> Array:
        """Compute the total of failures that a model's earlier fit expects by each later time.

        Parameters
        ----------
        model
            The name of the growth model.
        times
            Times counted from the start of the log.

        Returns
        -------
        numpy.ndarray
            The failures of the first part, plus those expected after it.
        """
        spans = np.maximum(np.ravel(times) - self.known.end, 0)
        ahead = fitted_model(self._fit(model)).mean_count(self.known.now, spans)
        return np.asarray(self.known.n + ahead[0])

    def forecast_range(self, model: str, times: ArrayLike, *, confidence: float = 0.95) -> Band:
        """Compute roughly where the total of failures should lie at each later time.

        The range is the interval of the expected count, widened by Poisson scatter.

        Parameters
        ----------
        model
            The name of the growth model.
        times
            Times counted from the start of the log.
        confidence
            The confidence level of the range.

        Returns
        -------
        Band
            The arrays `value`, `low` and `high`, with an item for each time.
        """
        spans = np.maximum(np.ravel(times) - self.known.end, 0)
        mean, low, high = self._fit(model).failures_ahead(spans, confidence=confidence)
        scatter = NormalDist().inv_cdf((1 + confidence) / 2) * np.sqrt(mean)
        with np.errstate(invalid="ignore"):
            low, high = mean - np.hypot(mean - low, scatter), mean + np.hypot(high - mean, scatter)
        return Band(*(self.known.n + np.maximum(curve, 0) for curve in (mean, low, high)))

    def errors(self) -> dict[str, Data]:
        """Measure how far each model's forecast was from what happened.

        Returns
        -------
        dict
            For each model with an estimate, least AIC first: `forecast`, the failures expected in
            the hidden part; `error`, that number less those that happened; and `rms_error`, the
            root mean square error of the running total.
        """
        steps = len(self.known)
        times = np.append(self.record.ends[steps:], self.record.end)
        seen = np.append(self.record.seen[steps:], self.record.n)
        misses = {fit.model: self.forecast(fit.model, times) - seen for fit in self.earlier.ranked}
        return {
            name: {
                "forecast": float(miss[-1] + self.happened),
                "error": float(miss[-1]),
                "rms_error": float(np.sqrt(np.mean(np.minimum(np.abs(miss[:-1]), 1e150) ** 2))),
            }
            for name, miss in misses.items()
        }

    def _data(self) -> Mapping[str, Any]:
        return {"cut": self.known.end, "happened": self.happened, "models": self.errors()}

    def _rows(self) -> list[Data]:
        titles = ("failures forecast", "error at the end", "root mean square error")
        return [
            {"model, by earlier AIC": name, **dict(zip(titles, found.values(), strict=True))}
            for name, found in self.errors().items()
        ]

    def summary(self) -> list[str]:
        first = self.known.n + self.known.opening
        came = f"After the first {first} failures came {self.happened} more."
        errors = {name: each for name, each in self.errors().items() if each["forecast"] >= 0}
        if not errors:
            return [came, "No model had an estimate by then."]
        chosen = next(iter(errors))
        nearest = min(errors, key=lambda name: abs(errors[name]["error"]))
        said = {name: about(errors[name]["forecast"]) for name in (chosen, nearest)}
        sentences = [came, f"The best fit of the time, {chosen}, forecast {said[chosen]}."]
        if nearest != chosen:
            sentences.append(f"The nearest was {nearest}, with {said[nearest]}.")
        notes = dict.fromkeys(note for name in said for note in count_notes(self._fit(name)))
        return [*sentences, *notes]
