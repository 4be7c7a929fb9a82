"""What a fitted model says of the program now, and of the failures to come."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from relkit.core.data import Data
from relkit.core.errors import at
from relkit.core.formatting import format_percent
from relkit.core.numbers import Array, read_whole
from relkit.core.results import Result
from relkit.software.estimates import (
    Estimate,
    count_in_words,
    estimates_in,
    range_of,
    read_amount,
    read_chance,
    reciprocal,
    row,
)
from relkit.software.growth.families import Growth
from relkit.software.hazard import Hazard

if TYPE_CHECKING:
    from relkit.software.fits import Fit

_PATHS = 16_384


@dataclass(frozen=True, repr=False)
class Forecast(Result):
    """Each figure has its profile-likelihood interval. Times count from the end of the log."""

    fit: "Fit"
    confidence: float
    faults_left: Estimate
    """Infinite for a model in which the faults never run out."""
    intensity: Estimate
    mission: float
    reliability: Estimate
    next_failures: tuple[Estimate, ...]
    """The median time to each coming failure: infinite if it is likelier never to come."""
    probability: float
    time_to_find_all: Estimate

    @property
    def model(self) -> str:
        return self.fit.model

    @property
    def mean_time_to_failure(self) -> Estimate:
        """The reciprocal of the intensity: the mean interval if nothing more is fixed."""
        return estimates_in(reciprocal(self.intensity))[0]

    @property
    def notes(self) -> tuple[str, ...]:
        """Which figures are approximate, and by how much."""
        sampled = isinstance(self.fit._best, Hazard)
        later = "Times beyond the next failure are approximate, to about 2%."
        return (*grid_notes(self.fit), *[later] * sampled)

    def _data(self) -> Mapping[str, Any]:
        keys = ("model", *list(vars(self))[1:], "mean_time_to_failure", "notes")
        return {key: getattr(self, key) for key in keys}

    def _rows(self) -> list[Data]:
        clock, finite = self.fit.record.clock, math.isfinite(self.faults_left.value)
        all_found = f"time to find all faults with probability {format_percent(self.probability)}"
        return [
            *[row("faults left", self.faults_left)] * finite,
            row(f"failures per {clock.one}", self.intensity),
            row(f"mean time to failure, {clock.units}", self.mean_time_to_failure),
            row(f"chance of no failure in {clock.span(self.mission)}", self.reliability),
            *(
                row(f"median time to coming failure {number}, {clock.units}", each)
                for number, each in enumerate(self.next_failures, 1)
            ),
            *[row(f"{all_found}, {clock.units}", self.time_to_find_all)] * finite,
        ]

    def summary(self) -> list[str]:
        left = self.faults_left
        faults = f"It puts the faults left at {count_in_words(left)}." * (0 < left.value < math.inf)
        ranges = f"Ranges are {format_percent(self.confidence)} profile-likelihood intervals."
        return list(filter(None, [self._state(), faults, ranges, *self.notes]))

    def _state(self) -> str:
        """The program as it is now, in one sentence."""
        by, mean = f"By the {self.model} model", self.mean_time_to_failure
        if self.faults_left.value == 0:
            return f"{by} no fault is left, but the data allow {range_of(self.faults_left)}."
        if not self.fit._has_mean_interval:
            return (
                f"{by} the intervals vary too much to have a finite mean, so the intensity reads "
                "0; judge by the chance of no failure and by the median times."
            )
        now = self.fit.record.clock.span(mean.value)
        return f"{by}, the mean time to failure is now {now} ({range_of(mean)})."


def grid_notes(fit: "Fit") -> list[str]:
    """Only with three parameters is the confidence region's grid coarse enough to matter."""
    coarse = len(fit._best.symbols) > 2
    return ["With three parameters, a range may be up to 4% too narrow."] * coarse


def _round_time(time: float) -> float:
    """The nearest of 1, 2, 5, 10, 20 and so on."""
    power = math.floor(math.log10(time))
    options = [float(f"{digit}e{power}") for digit in (1, 2, 5, 10)]
    return min(options, key=lambda option: abs(math.log(option / time)))


def _usual_mission(fit: "Fit") -> float:
    intensity = float(fit.intensity_after([0]).value[0])
    mean = 1 / intensity if 1e-300 < intensity < math.inf else math.inf
    return _round_time(min(mean, fit.record.end) / 10)


def forecast(
    fit: "Fit", mission: float | None, failures: int, probability: float, confidence: float
) -> Forecast:
    now, confidence = fit.record.now, read_chance("confidence", confidence)
    length = _usual_mission(fit) if mission is None else read_amount("mission", mission)
    probability = read_chance("probability", probability)
    with at("failures"):
        failures = read_whole(failures, 0, 100)

    def present(growth: Growth) -> Array:
        survival = np.exp(-growth.risk(now, 0.0, length))
        left, clearing = growth.left(now), growth.clearing(now, probability)
        return np.hstack([left, survival, clearing])

    def median(count: int, paths: int, growth: Growth) -> Array:
        return growth.waiting(now, count, 0.5, paths)

    left, reliability, clearing = estimates_in(fit._band(present, confidence))
    (intensity,) = estimates_in(fit.intensity_after([0], confidence=confidence))
    bands = (
        fit._band(partial(median, count, _PATHS), confidence, partial(median, count, 1))
        for count in range(1, failures + 1)
    )
    coming = tuple(estimates_in(band)[0] for band in bands)
    return Forecast(
        fit, confidence, left, intensity, length, reliability, coming, probability, clearing
    )
