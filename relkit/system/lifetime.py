"""A system in time: R(t), the failure density f = Σ (∂R/∂pᵢ) fᵢ, the hazard f / R, and ∫ R dt."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from relkit.core.data import Data
from relkit.core.errors import warn
from relkit.core.formatting import format_number
from relkit.core.numbers import Array, read_number
from relkit.core.results import Result, rows_from
from relkit.core.units import Units, read_quantity
from relkit.system.quadrature import Pieces, integrals
from relkit.system.results import refuse_in_service

_TOLERANCE = 1e-10
_MOST_POINTS = 2**17


@dataclass(frozen=True, repr=False, eq=False)
class Lifetime(Result):
    """A system's reliability at some times.

    A component with a fixed probability does not age.

    Attributes
    ----------
    time
        The times, in the units of the mission time.
    reliability
        R(t), the probability of working at each time.
    unreliability
        1 − R(t), computed directly.
    density
        The failure density −dR/dt.
    """

    time: Array
    reliability: Array
    unreliability: Array
    density: Array

    @property
    def hazard(self) -> Array:
        """The hazard rate, which is the density divided by the reliability."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return self.density / self.reliability

    def _data(self) -> Data:
        keys = ("time", "reliability", "unreliability", "density", "hazard")
        return {key: getattr(self, key) for key in keys}

    def _rows(self) -> list[Data]:
        return rows_from(self._data())

    def _dimension(self, name: str) -> str:
        return {"time": "time", "density": "rate", "hazard": "rate"}.get(name, "")

    def summary(self) -> list[str]:
        first, last = np.argmin(self.time), np.argmax(self.time)
        start, end = (
            f"{format_number(self.reliability[k])} at {moment(self._units, self.time[k])}"
            for k in (first, last)
        )
        return [f"The reliability is {start}" + ("." if first == last else f" and {end}.")]


@dataclass(frozen=True, repr=False, eq=False)
class Availability(Result):
    """The availability of a system with repaired or tested components, at some times.

    Attributes
    ----------
    time
        The times. Among the default ones, the time of each test stands twice: for the moment just
        before the test, and for the moment just after it.
    availability
        The probability of being up at each time.
    unavailability
        The probability of being down, computed directly.
    failure_frequency
        The expected number of failures in a unit of time. It is NaN if the system is not coherent.
    """

    time: Array
    availability: Array
    unavailability: Array
    failure_frequency: Array

    @property
    def reliability(self) -> Array:
        """It does not exist. The error says why, and what to use."""
        refuse_in_service("reliability", "`availability`")

    def _rows(self) -> list[Data]:
        return rows_from(self._data())

    def _dimension(self, name: str) -> str:
        return {"time": "time", "failure_frequency": "rate"}.get(name, "")

    def summary(self) -> list[str]:
        worst = np.argmax(self.unavailability)
        down, when = format_number(self.unavailability[worst]), self.time[worst]
        return [f"The highest unavailability is {down}, at {moment(self._units, when)}."]


def moment(units: Units, time: float) -> str:
    """Such as "100 h", or "time 100" if there is no unit."""
    return "time " * (not units.of("time")) + units.amount(time, "time")


def read_time(units: Units, raw: object) -> float:
    """A time in these units, which may be typed with another."""
    typed = read_quantity(raw)
    return typed.in_units(units, "time") if typed else read_number(raw)


def mean_life(
    reliability: Callable[[Array], Array],
    shapes: Array,
    rates: Array,
    shifts: Array | tuple[()] = (),
) -> float:
    """∫ R dt, by the trapezoid rule in ln t, where it converges exponentially.

    `shapes` and `rates` are those of the components that age, and bound the times that matter.
    R has a corner at each of `shifts`, so with those the integral is taken piece by piece.
    """
    if reliability(np.array([math.inf]))[0] > 0:
        return math.inf
    shapes, rates = shapes[rates > 0], rates[rates > 0]
    if not len(rates):
        return 0.0
    first = np.min(-np.log(rates) - math.log(len(rates)) / shapes) - 30
    last = min(np.max(-np.log(rates) + np.log(100 + 5 / shapes) / shapes), 700)
    if len(shifts):
        starts = np.append(0, shifts)
        pieces = Pieces.of(starts, np.append(np.diff(starts), np.exp(last)))
        pieces = pieces.graded(np.exp(np.array(min(-first - 30, 700))))
        return float(integrals(lambda _, times, __: reliability(times)[None], pieces, 1)[0][0, 0])

    def area(logs: Array) -> float:
        runs = np.array_split(np.exp(logs), 1 + len(logs) // 1024)
        return sum(float(reliability(times) @ times) for times in runs)

    points = 64
    total = area(np.linspace(first, last, points + 1)) * (last - first) / points
    while True:
        step = (last - first) / points
        before, total = total, (total + step * area(first + step * (np.arange(points) + 0.5))) / 2
        points *= 2
        change = abs(total - before)
        if change <= _TOLERANCE * total and step < 1:
            return float(total)
        if points >= _MOST_POINTS:
            warn(f"the mean life is accurate only to about {format_number(change, 1)}")
            return float(total)
