"""What a fitted model says of the program now, and of the failures to come."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from relkit.core.data import Data
from relkit.core.errors import at
from relkit.core.numbers import Array, format_percent, read_whole
from relkit.core.results import Result
from relkit.software.clock import Clock
from relkit.software.estimates import Estimate, read_amount, read_chance
from relkit.software.growth import Growth

if TYPE_CHECKING:
    from relkit.software.fitting import Fit

_PATHS = 16_384


@dataclass(frozen=True, repr=False)
class Forecast(Result):
    """Each figure has its profile-likelihood interval. Times count from the end of the log."""

    model: str
    confidence: float
    clock: Clock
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
    def mean_time_to_failure(self) -> Estimate:
        """The reciprocal of the intensity: the mean interval if nothing more is fixed."""
        return self.intensity.reciprocal()

    def _data(self) -> Mapping[str, Any]:
        fields = {key: value for key, value in vars(self).items() if key != "clock"}
        return {**fields, "mean_time_to_failure": self.mean_time_to_failure}

    def _rows(self) -> list[Data]:
        units, finite = self.clock.units, math.isfinite(self.faults_left.value)
        all_found = f"time to find all faults with probability {format_percent(self.probability)}"
        return [
            *[self.faults_left._row("faults left")] * finite,
            self.intensity._row(f"failures per {self.clock.one}"),
            self.mean_time_to_failure._row(f"mean time to failure, {units}"),
            self.reliability._row(f"chance of no failure in {self.clock.span(self.mission)}"),
            *(
                each._row(f"median time to coming failure {number}, {units}")
                for number, each in enumerate(self.next_failures, 1)
            ),
            *[self.time_to_find_all._row(f"{all_found}, {units}")] * finite,
        ]

    def summary(self) -> list[str]:
        left = self.faults_left
        faults = f"It puts the faults left at {left}." if 0 < left.value < math.inf else ""
        ranges = f"Ranges are {format_percent(self.confidence)} profile-likelihood intervals."
        return list(filter(None, [self.state(), faults, ranges]))

    def state(self) -> str:
        """The program as it is now, in one sentence."""
        by, mean = f"By the {self.model} model", self.mean_time_to_failure
        if self.faults_left.value == 0:
            return f"{by} no fault is left, but the data allow {self.faults_left.span}."
        if math.isnan(mean.value):
            return f"{by} the intervals vary too much to have a mean."
        return f"{by}, the mean time to failure is now {self.clock.span(mean.value)} ({mean.span})."


def round_time(time: float) -> float:
    """The nearest of 1, 2, 5, 10, 20 and so on."""
    power = math.floor(math.log10(time))
    options = [float(f"{digit}e{power}") for digit in (1, 2, 5, 10)]
    return min(options, key=lambda option: abs(math.log(option / time)))


def usual_mission(fit: "Fit") -> float:
    intensity = float(fit.intensity_after([0]).value[0])
    mean = 1 / intensity if 1e-300 < intensity < math.inf else math.inf
    return round_time(min(mean, fit.record.end) / 10)


def forecast(
    fit: "Fit", mission: float | None, failures: int, probability: float, confidence: float
) -> Forecast:
    now, confidence = fit.record.now, read_chance("confidence", confidence)
    length = usual_mission(fit) if mission is None else read_amount("mission", mission)
    probability = read_chance("probability", probability)
    with at("failures"):
        failures = read_whole(failures, 0, 100)

    def present(growth: Growth) -> Array:
        survival = np.exp(-growth.risk(now, 0.0, length))
        left, clearing = growth.left(now), growth.clearing(now, probability)
        return np.hstack([left, growth.intensity(now, 0.0), survival, clearing])

    def median(count: int, paths: int, growth: Growth) -> Array:
        return growth.waiting(now, count, 0.5, paths)

    left, intensity, reliability, clearing = map(fit._band(present, confidence).at, range(4))
    coming = tuple(
        fit._band(partial(median, count, _PATHS), confidence, partial(median, count, 1)).at(0)
        for count in range(1, failures + 1)
    )
    clock = fit.record.clock
    return Forecast(
        fit.model,
        confidence,
        clock,
        left,
        intensity,
        length,
        reliability,
        coming,
        probability,
        clearing,
    )
