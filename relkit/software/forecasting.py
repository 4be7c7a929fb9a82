"""Forecasts and release times from a fitted growth model, and test plans made before any data.

Each figure is a function of the model's parameters, and `MaximumLikelihood.band` gives it its
profile-likelihood interval.

The release time for a target is the time from which the target holds for good: an intensity that is
low now but still rising does not count. It is bracketed on a logarithmic grid and then found by
bisection. For least cost, testing for a further s costs

    testing · s + fix · M(s) + field · [M(s + life) − M(s)],

where M(s) is the number of failures expected in s. It pays to go on while that falls.

A plan before any data uses Musa's basic exponential model. With N₀ faults and a first mean time to
failure T₀, testing for τ raises it to T₀ exp(τ/(N₀T₀)). Going from T₁ to T₂ thus takes
N₀T₀ ln(T₂/T₁) of testing and N₀T₀ (1/T₁ − 1/T₂) fixes.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from relkit.core.data import read_fields
from relkit.core.errors import ModelError, at
from relkit.core.formatting import about, format_percent
from relkit.core.numbers import Array
from relkit.core.results import Result
from relkit.core.roots import bisect
from relkit.model.inputs import Domain
from relkit.software.estimates import Estimate, estimates_in
from relkit.software.failure_log import Now, Record
from relkit.software.fields import read_amount, read_probability
from relkit.software.growth.families import GrowthModel
from relkit.software.growth.mle import MaximumLikelihood
from relkit.software.numerics import allow_nonfinite

Rule = Callable[[GrowthModel], Array]
"""The further time that a goal needs, at each point of a model."""

_PATHS = 16_384
_SPANS = np.concatenate([[0.0], np.logspace(-3, 3, 19), np.logspace(4, 12, 9)])


def intensity(growth: GrowthModel, now: Now, spans: Array) -> Array:
    """The reciprocal of the mean interval after each span, and so 0 where that is infinite."""
    found = growth.intensity(now, spans)
    return np.where(np.isnan(found), 0.0, found)


@allow_nonfinite
def usual_mission(mle: MaximumLikelihood) -> float:
    """A round time near a tenth of the mean time to failure, or of the log if that is shorter."""
    rate = intensity(mle.estimate, mle.record.now, np.zeros(1)).item()
    mean = 1 / rate if 1e-300 < rate < math.inf else math.inf
    return _round_time(min(mean, mle.record.end) / 10)


def _round_time(time: float) -> float:
    """The nearest of 1, 2, 5, 10, 20 and so on."""
    power = math.floor(math.log10(time))
    options = [float(f"{digit}e{power}") for digit in (1, 2, 5, 10)]
    return min(options, key=lambda option: abs(math.log(option / time)))


def present_figures(
    mle: MaximumLikelihood, mission: float, probability: float, confidence: float
) -> list[Estimate]:
    """The faults left, the reliability over a mission, and the time to find all faults."""
    now = mle.record.now

    def figures(growth: GrowthModel) -> Array:
        reliability = np.exp(-growth.risk(now, 0.0, mission))
        return np.hstack([growth.left(now), reliability, growth.time_to_find_all(now, probability)])

    return estimates_in(mle.band(figures, confidence))


def median_waits(mle: MaximumLikelihood, failures: int, confidence: float) -> tuple[Estimate, ...]:
    """The median time to each of that many coming failures."""

    def median(count: int, paths: int, growth: GrowthModel) -> Array:
        return growth.waiting(mle.record.now, count, 0.5, paths)

    bands = (
        mle.band(partial(median, count, _PATHS), confidence, guide=partial(median, count, 1))
        for count in range(1, failures + 1)
    )
    return tuple(estimates_in(band)[0] for band in bands)


def release_goal(
    mle: MaximumLikelihood,
    intensity: float | None,
    reliability: float | None,
    mission: float | None,
    costs: Mapping[str, float] | None,
) -> tuple[str, Rule]:
    """The one goal that is given, in words and as a rule."""
    if sum(goal is not None for goal in (intensity, reliability, costs)) != 1:
        raise ModelError("give one goal: intensity, reliability with a mission, or costs")
    if intensity is not None:
        return _by_intensity(mle.record, read_amount("intensity", intensity))
    if reliability is not None:
        if mission is None:
            raise ModelError("a reliability is over some time; give the mission too")
        target = read_probability("reliability", reliability)
        return _by_reliability(mle.record, target, read_amount("mission", mission))
    with at("costs"):
        return "the least total cost", _by_cost(mle.record, costs, mle.estimate)


def further_testing(mle: MaximumLikelihood, rule: Rule, confidence: float) -> list[Estimate]:
    """The further time that a goal needs, and the failures to be expected in that time."""

    def needs(growth: GrowthModel) -> Array:
        span = rule(growth)
        failures = np.where(np.isinf(span), np.inf, growth.ahead(mle.record.now, span))
        return np.hstack([span, failures])

    return estimates_in(mle.band(needs, confidence))


def _by_intensity(record: Record, target: float) -> tuple[str, Rule]:
    def rule(growth: GrowthModel) -> Array:
        return _last_above(lambda span: growth.intensity(record.now, span), target, record.end)

    return f"a mean time to failure of {record.clock.span(1 / target)}", rule


def by_faults(record: Record, most: float) -> tuple[str, Rule]:
    """The goal of at most so many faults left, for a model that counts them."""

    def rule(growth: GrowthModel) -> Array:
        def left(span: Array) -> Array:
            return np.asarray(growth.left(record.now) - growth.ahead(record.now, span))

        return _last_above(left, most, record.end)

    return f"the goal of at most {about(most)} faults left", rule


def _by_reliability(record: Record, target: float, mission: float) -> tuple[str, Rule]:
    def rule(growth: GrowthModel) -> Array:
        allowed = -math.log(target)
        now = record.now
        wait = _last_above(lambda span: growth.risk(now, span, mission), allowed, record.end)
        # Without a path ahead, it is still known whether even a fresh interval meets the goal.
        met = growth.risk(now._replace(age=0.0), 0.0, mission) <= allowed
        return np.where(np.isnan(wait) & met, 0.0, wait)

    percent = format_percent(target)
    return f"a chance of {percent} of no failure in {record.clock.span(mission)}", rule


def _by_cost(record: Record, costs: object, best: GrowthModel) -> Rule:
    given = read_fields(costs, ["testing", "field"], ["fix", "life"])
    testing, field = (read_amount(key, given[key]) for key in ("testing", "field"))
    fix = read_amount("fix", given.get("fix") or 0, Domain.NON_NEGATIVE)
    life = None if given.get("life") is None else read_amount("life", given["life"])
    if life is None and not best.finite:
        raise ModelError(f"by {best.name} failures never end; add life, the time in service")
    now = record.now

    def rule(growth: GrowthModel) -> Array:
        def saving(span: Array) -> Array:
            beyond = 0.0 if life is None else growth.intensity(now, span + life)
            rate = (field - fix) * growth.intensity(now, span) - field * beyond
            return np.where(np.isnan(rate) & (span > 0), 0.0, rate)

        span = _last_above(saving, testing, record.end)
        gain = (field - fix) * growth.ahead(now, span) - testing * span
        if life is not None:
            gain = gain - field * (growth.ahead(now, span + life) - growth.ahead(now, life))
        return np.where(gain < 0, 0.0, span)

    return rule


def _last_above(curve: Callable[[Array], Array], level: float, scale: float) -> Array:
    """The span from which a curve stays at or below a level, for each of its rows."""
    spans = _SPANS * scale
    values = curve(spans)
    above = ~(values <= level)
    last = len(spans) - 1 - above[:, ::-1].argmax(axis=1, keepdims=True)
    later = spans[np.minimum(last + 1, len(spans) - 1)]
    found = bisect(lambda span: ~(curve(span) <= level), spans[last], later, steps=36)
    found = np.where(above[:, -1:], np.inf, np.where(above.any(axis=1, keepdims=True), found, 0))
    return np.where(np.isnan(values[:, :2]).any(axis=1, keepdims=True), np.nan, found)


@dataclass(frozen=True, repr=False)
class Plan(Result):
    """The testing and the fixes that take the mean time to failure from `present` to `target`.

    Attributes
    ----------
    faults
        The number of faults at the start of testing.
    first
        The mean time to failure at the start of testing.
    present
        The mean time to failure now.
    target
        The wanted mean time to failure.
    size
        The size of the program, or None.
    """

    faults: float
    first: float
    present: float
    target: float
    size: float | None = None

    @property
    def testing(self) -> float:
        """The further testing that is needed. It is 0 if the target is already met."""
        return self.faults * self.first * math.log(max(self.target / self.present, 1))

    @property
    def fixes(self) -> float:
        """The number of faults that will be found and fixed on the way."""
        return self.faults * self.first / self.present - self.faults_left

    @property
    def faults_left(self) -> float:
        """The number of faults that are left at the target."""
        return self.faults * self.first / max(self.target, self.present)

    def mean_time_after(self, testing: ArrayLike) -> Array:
        """Compute the mean time to failure after further testing.

        Parameters
        ----------
        testing
            One or more lengths of further testing.

        Returns
        -------
        numpy.ndarray
            The mean time to failure after each.
        """
        return np.asarray(self.present * np.exp(np.divide(testing, self.faults * self.first)))

    def _data(self) -> Mapping[str, Any]:
        counts = {"faults": self.faults, "fixes": self.fixes, "faults_left": self.faults_left}
        densities = {f"{key}_per_size": n / self.size for key, n in counts.items() if self.size}
        return {"testing": self.testing, **counts, **densities}

    def summary(self) -> list[str]:
        present, target, testing, fixes, left = (
            about(x)
            for x in (self.present, self.target, self.testing, self.fixes, self.faults_left)
        )
        return [
            f"Raising the mean time to failure from {present} to {target} takes {testing} "
            f"time units of testing and {fixes} fixes, and leaves {left} faults."
        ]


def plan_testing(
    faults: float,
    first: float,
    target: float,
    *,
    present: float | None = None,
    size: float | None = None,
) -> Plan:
    """Plan the testing that reaches a mean time to failure, before there are any data.

    By the exponential model, with N₀ faults and a first mean time to failure T₀, going from T₁ to
    T₂ takes N₀T₀ ln(T₂/T₁) of testing and N₀T₀ (1/T₁ − 1/T₂) fixes.

    Parameters
    ----------
    faults
        The number of faults at the start of testing, N₀.
    first
        The mean time to failure at the start of testing, T₀.
    target
        The wanted mean time to failure, T₂.
    present
        The mean time to failure now, T₁. By default, `first`.
    size
        The size of the program. With it, `to_dict` also gives the counts per unit of size.

    Returns
    -------
    Plan
        The `testing` and the `fixes` that are needed, and the `faults_left` after them.

    Examples
    --------
    >>> plan = plan_testing(faults=100, first=1, target=10)
    >>> round(plan.testing, 2), plan.fixes, plan.faults_left
    (230.26, 90.0, 10.0)
    """
    first = read_amount("first", first)
    present = first if present is None else read_amount("present", present)
    if present < first:
        raise ModelError(
            f"testing cannot lower the mean time; write at least {first:g}", path=("present",)
        )
    size = None if size is None else read_amount("size", size)
    return Plan(read_amount("faults", faults), first, present, read_amount("target", target), size)
