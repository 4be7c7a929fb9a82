"""When to stop testing.

For a target, it is the time from which the target holds for good: an intensity that is low now but
still rising does not count. For least cost, testing for a further s costs

    testing · s + fix · M(s) + field · [M(s + life) − M(s)],

where M(s) is the number of failures expected in s. It pays to go on while that falls.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING, Any

import numpy as np

from relkit.core.data import Data, read_fields
from relkit.core.errors import ModelError, at
from relkit.core.formatting import about, format_percent
from relkit.core.numbers import Array
from relkit.core.results import Result
from relkit.core.roots import bisect
from relkit.model.inputs import Domain
from relkit.software.clock import Clock
from relkit.software.estimates import (
    Estimate,
    estimates_in,
    range_of,
    read_amount,
    read_chance,
    row,
)
from relkit.software.forecast import grid_notes
from relkit.software.growth.families import Growth
from relkit.software.record import Record

if TYPE_CHECKING:
    from relkit.software.fits import Fit

Rule = Callable[[Growth], Array]
"""The further time that a goal needs, at each point of a model."""

_SPANS = np.concatenate([[0.0], np.logspace(-3, 3, 19), np.logspace(4, 12, 9)])


@dataclass(frozen=True, repr=False)
class Release(Result):
    """The further testing that a goal needs: 0 if it is met, infinite if it never will be."""

    fit: "Fit"
    goal: str
    confidence: float
    further_time: Estimate
    further_failures: Estimate

    @property
    def model(self) -> str:
        return self.fit.model

    @property
    def _clock(self) -> Clock:
        return self.fit.record.clock

    @property
    def time(self) -> Estimate:
        """The time of release, counted from the start of the log."""
        end = self.fit.record.end
        return Estimate(*(end + span for span in self.further_time.to_dict().values()))

    @property
    def dates(self) -> dict[str, datetime | None]:
        """The `value`, `low` and `high` of `time` on the calendar, if the log has dates."""
        return {key: self._clock.date(time) for key, time in self.time.to_dict().items()}

    @property
    def notes(self) -> tuple[str, ...]:
        """Which figures are approximate, and by how much."""
        rough = not self.fit._best.exact_ahead and 0 < self.further_time.value < math.inf
        path = "The plan takes each interval at its mean, so it may be out by a failure or two."
        return (*grid_notes(self.fit), *[path] * rough)

    def _data(self) -> Mapping[str, Any]:
        keys = ("model", "goal", "confidence", "further_time", "further_failures", "time", "notes")
        dates = {key: date and date.isoformat("T", "seconds") for key, date in self.dates.items()}
        return {key: getattr(self, key) for key in keys} | (
            {"date": dates} if any(dates.values()) else {}
        )

    def _rows(self) -> list[Data]:
        return [
            row(f"further testing, {self._clock.units}", self.further_time),
            row("failures on the way", self.further_failures),
        ]

    def summary(self) -> list[str]:
        return [*self._advice(), *self.notes]

    def _advice(self) -> list[str]:
        wait = self.further_time
        if math.isnan(wait.value):
            return [
                f"The {self.model} fit has no mean interval, so it cannot plan a release; "
                "use another model, such as geometric."
            ]
        if wait.value == math.inf:
            return [f"By {self.model}, no amount of testing will reach {self.goal}."]
        if wait.high == 0:
            return [f"Testing can stop now: it has reached {self.goal}."]
        sure = f"At {format_percent(self.confidence)} confidence"
        if wait.value == 0:
            advice = f"Testing has probably reached {self.goal}."
        else:
            until = f", until {self._day('value')}," if self.dates["value"] else ""
            count = self.further_failures.value
            failures = f"about {about(count, 2)} failures" if count >= 1.5 else "few failures"
            advice = (
                f"Test for about {self._clock.span(wait.value)} more{until} to reach {self.goal}; "
                f"expect {failures} on the way."
            )
        if wait.high == math.inf:
            return [advice, f"{sure} the data set no upper limit to the testing that is needed."]
        dates = f" ({self._day('low')} to {self._day('high')})" if self.dates["high"] else ""
        return [advice, f"{sure} it needs {range_of(wait)} {self._clock.units} more{dates}."]

    def _day(self, key: str) -> str:
        return self._clock.day(getattr(self.time, key))


def release(
    fit: "Fit",
    intensity: float | None,
    reliability: float | None,
    mission: float | None,
    costs: Mapping[str, float] | None,
    confidence: float,
) -> Release:
    record, confidence = fit.record, read_chance("confidence", confidence)
    if sum(goal is not None for goal in (intensity, reliability, costs)) != 1:
        raise ModelError("give one goal: intensity, reliability with a mission, or costs")
    if intensity is not None:
        goal, rule = _by_intensity(record, read_amount("intensity", intensity))
    elif reliability is not None:
        if mission is None:
            raise ModelError("a reliability is over some time; give the mission too")
        target = read_chance("reliability", reliability)
        goal, rule = _by_reliability(record, target, read_amount("mission", mission))
    else:
        with at("costs"):
            goal, rule = "the least total cost", _by_cost(record, costs, fit._best)

    def needs(growth: Growth) -> Array:
        span = rule(growth)
        return np.hstack([span, np.where(np.isinf(span), np.inf, growth.ahead(record.now, span))])

    return Release(fit, goal, confidence, *estimates_in(fit._band(needs, confidence)))


def _by_intensity(record: Record, target: float) -> tuple[str, Rule]:
    def rule(growth: Growth) -> Array:
        return _last_above(lambda span: growth.intensity(record.now, span), target, record.end)

    return f"a mean time to failure of {record.clock.span(1 / target)}", rule


def _by_reliability(record: Record, target: float, mission: float) -> tuple[str, Rule]:
    def rule(growth: Growth) -> Array:
        allowed = -math.log(target)
        now = record.now
        wait = _last_above(lambda span: growth.risk(now, span, mission), allowed, record.end)
        # Without a path ahead, it is still known whether even a fresh interval meets the goal.
        met = growth.risk(now._replace(age=0.0), 0.0, mission) <= allowed
        return np.where(np.isnan(wait) & met, 0.0, wait)

    chance = format_percent(target)
    return f"a chance of {chance} of no failure in {record.clock.span(mission)}", rule


def _by_cost(record: Record, costs: object, best: Growth) -> Rule:
    given = read_fields(costs, ["testing", "field"], ["fix", "life"])
    testing, field = (read_amount(key, given[key]) for key in ("testing", "field"))
    fix = read_amount("fix", given.get("fix") or 0, Domain.NON_NEGATIVE)
    life = None if given.get("life") is None else read_amount("life", given["life"])
    if life is None and not best.finite:
        raise ModelError(f"by {best.name} failures never end; add life, the time in service")
    now = record.now

    def rule(growth: Growth) -> Array:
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
