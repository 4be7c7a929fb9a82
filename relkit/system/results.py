"""The reliability of a system, with how it was found and how far it can be trusted."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar, NoReturn

from relkit.core.data import Data
from relkit.core.errors import ModelError
from relkit.core.formatting import format_number
from relkit.core.requirements import ModelResult

ROUNDING_UNIT = 2.0**-53
NO_HIT_ERROR = 2.2
"""No hit in n trials rules out more than 6.6 / n, as surely as 3σ does, so σ is this over n."""

_WORDS = {"unreliability": "probability of failure", "mean_unavailability": "mean unavailability"}


class NoReliabilityError(ModelError, AttributeError):
    """A system that is repaired or tested was asked for a figure of one that is not."""


def refuse_in_service(figure: str, instead: str) -> NoReturn:
    raise NoReliabilityError(
        f"a system with repaired or tested components has no {figure} here, since relkit finds "
        f"the chance that it is up, and not that it has never failed; use {instead}, or remove "
        "the repairs and tests"
    )


@dataclass(frozen=True, repr=False)
class SystemResult(ModelResult):
    """The reliability of a system, how it was found, and how far it can be trusted.

    Attributes
    ----------
    reliability
        The probability that the system works.
    unreliability
        The probability that it fails. The exact methods never take it as 1 − R, so it keeps its
        digits however small it is.
    method
        The methods that were used.
    rounding_error
        A bound on the relative error that floating-point arithmetic adds.
    standard_error
        That of the unreliability, or None if the result is not sampled.
    reliability_standard_error
        The same for the reliability.
    samples
        The size of the sample, or None.
    input_error
        Σ |∂R/∂pᵢ| Δpᵢ for the `uncertainty` that was given, or None.
    notes
        Anything that limits the result.
    independent
        With common causes, the `reliability` and `unreliability` that the system would have if its
        components failed independently. Otherwise None.
    """

    reliability: float
    unreliability: float
    method: str
    rounding_error: float
    standard_error: float | None = None
    reliability_standard_error: float | None = None
    samples: int | None = None
    input_error: float | None = None
    notes: tuple[str, ...] = ()
    independent: Mapping[str, float] | None = field(default=None, kw_only=True)
    _mission_time: ClassVar[float | None] = None

    @property
    def interval(self) -> tuple[float, float] | None:
        """The ±3σ interval of the unreliability, or None if the result is not sampled."""
        return _three_sigma(self.unreliability, self.standard_error)

    @property
    def reliability_interval(self) -> tuple[float, float] | None:
        """The ±3σ interval of the reliability, or None if the result is not sampled."""
        return _three_sigma(self.reliability, self.reliability_standard_error)

    def _data(self) -> Data:
        keys = (
            *(
                "reliability",
                "unreliability",
                "independent",
                "method",
                "standard_error",
                "interval",
            ),
            *("reliability_standard_error", "reliability_interval", "samples"),
            *("input_error", "rounding_error"),
        )
        data = {key: getattr(self, key) for key in keys if getattr(self, key) is not None}
        return {**data, "notes": self.notes} if self.notes else data

    def _rows(self) -> list[Data]:
        rows: list[Data] = [
            {"quantity": "reliability", "value": self.reliability},
            {"quantity": "unreliability", "value": self.unreliability},
        ]
        errors = self.reliability_standard_error, self.standard_error
        intervals = self.reliability_interval, self.interval
        for row, error, interval in zip(rows, errors, intervals, strict=True):
            if interval:
                row |= {"standard error": error, "−3σ": interval[0], "+3σ": interval[1]}
        if self.input_error is not None:
            rows.append({"quantity": "error from the inputs", "value": self.input_error})
        return rows + _independent_rows(self.independent, "unreliability")

    def _error(self, key: str) -> float:
        errors = {
            "reliability": self.reliability_standard_error,
            "unreliability": self.standard_error,
        }
        return 3 * (errors[key] or 0) + (self.input_error or 0) if key in errors else 0.0

    def _sentences(self) -> list[str]:
        system = "The system"
        if self._mission_time is not None and self._units.of("time"):
            system = f"At {self._units.amount(self._mission_time, 'time', 6)}, the system"
        works, fails = format_number(self.reliability, 6), format_number(self.unreliability)
        if self.standard_error is None:
            if self.reliability > 1 - 1e-14 and self.unreliability:
                works = f"1 − {fails}"
            lead = f"{system} works with probability {works} and fails with probability {fails}"
            sentences = [f"{lead} (method: {self.method})."]
        else:
            sentences = [
                f"{system} fails with probability about {fails} ± "
                f"{format_number(3 * self.standard_error, 2)} (3σ).",
                f"This is an estimate from {self.samples} samples (method: {self.method}).",
            ]
        if self.input_error is not None:
            moved = format_number(self.input_error, 2)
            sentences.append(f"The uncertainty of the inputs can move it by about {moved}.")
        return [*sentences, *_without_causes(self, "unreliability"), *self.notes]


@dataclass(frozen=True, repr=False)
class AvailabilityResult(ModelResult):
    """The availability of a system with repaired or tested components.

    With no mission time, every figure is that of the long run. There is no `reliability`: the
    chance of never failing is another number.

    Attributes
    ----------
    availability
        The probability that the system is up at the mission time.
    unavailability
        The probability that it is down, computed directly.
    mean_unavailability
        The share of the mission for which it is expected to be down. With tested components, this
        is the PFDavg of IEC 61508. It is NaN if the system is too large for the exact form.
    failure_frequency
        The expected number of failures of the system in a unit of time, at the mission time. It is
        NaN if the system is not coherent, or is too large for the exact form.
    method
        The methods that were used.
    standard_error
        That of the unavailability, or None if it is not sampled.
    samples
        The size of the sample, or None.
    input_error
        Σ |∂A/∂pᵢ| Δpᵢ for the `uncertainty` that was given, or None.
    notes
        Anything that limits the result.
    independent
        With common causes, the same figures if the components failed independently. Otherwise None.
    """

    availability: float
    unavailability: float
    mean_unavailability: float = math.nan
    failure_frequency: float = math.nan
    method: str = ""
    standard_error: float | None = None
    samples: int | None = None
    input_error: float | None = None
    notes: tuple[str, ...] = ()
    independent: Mapping[str, float] | None = None
    _mission_time: ClassVar[float | None] = None

    @property
    def reliability(self) -> float:
        """It does not exist. The error says why, and what to use."""
        refuse_in_service("reliability", "`availability`")

    @property
    def unreliability(self) -> float:
        """It does not exist. The error says why, and what to use."""
        refuse_in_service("unreliability", "`unavailability` or `mean_unavailability`")

    @property
    def interval(self) -> tuple[float, float] | None:
        """The ±3σ interval of the unavailability, or None if it is not sampled."""
        return _three_sigma(self.unavailability, self.standard_error)

    def _data(self) -> Data:
        data = {**super()._data(), "interval": self.interval}
        return {key: value for key, value in data.items() if value not in (None, ())}

    def _rows(self) -> list[Data]:
        keys = ("availability", "unavailability", "mean_unavailability", "failure_frequency")
        found = {key.replace("_", " "): getattr(self, key) for key in keys}
        found |= {"standard error": self.standard_error, "error from the inputs": self.input_error}
        rows = [{"quantity": x, "value": y} for x, y in found.items() if y is not None and y == y]
        return rows + _independent_rows(self.independent, *keys[1:3])

    def _dimension(self, name: str) -> str:
        return "rate" if name == "failure frequency" else ""

    def _error(self, key: str) -> float:
        is_now = self._mission_time is None or key in ("availability", "unavailability")
        if key == "failure_frequency" or key.startswith("independent") or not is_now:
            return 0.0
        return 3 * (self.standard_error or 0) + (self.input_error or 0)

    def _sentences(self) -> list[str]:
        time, unit = self._mission_time, self._units.of("time")
        when = "In the long run"
        if time is not None:
            when = f"At {'time ' * (not unit)}{self._units.amount(time, 'time', 6)}"
        up, down = format_number(self.availability, 6), format_number(self.unavailability)
        if self.availability > 1 - 1e-14 and self.unavailability:
            up = f"1 − {down}"
        state = f"up with probability {up} and down with probability {down}"
        if self.standard_error is not None:
            error = format_number(3 * self.standard_error, 2)
            state = f"down with probability about {down} ± {error} (3σ, {self.samples} samples)"
        sentences = [f"{when}, the system is {state} (method: {self.method})."]
        has_mean = time is not None and not math.isnan(self.mean_unavailability)
        if has_mean:
            mean = format_number(self.mean_unavailability)
            sentences.append(f"Its mean unavailability over the mission is {mean}.")
        if not math.isnan(self.failure_frequency):
            rate = self._units.amount(self.failure_frequency, "rate")
            then = "Its" if time is None else "At the end of the mission, its"
            sentences.append(
                f"{then} failure frequency is {rate}{' per unit of time' * (not unit)}."
            )
        if self.input_error is not None:
            moved = format_number(self.input_error, 2)
            sentences.append(f"The uncertain inputs can move the availability by about {moved}.")
        key = "mean_unavailability" if has_mean else "unavailability"
        return [*sentences, *_without_causes(self, key), *self.notes]


def _independent_rows(figures: Mapping[str, float] | None, *keys: str) -> list[Data]:
    return [
        {"quantity": f"{key.replace('_', ' ')} if independent", "value": figures[key]}
        for key in keys
        if figures and key in figures
    ]


def _without_causes(result: SystemResult | AvailabilityResult, key: str) -> list[str]:
    if not result.independent or key not in result.independent:
        return []
    alone, true = format_number(result.independent[key]), format_number(getattr(result, key))
    words = _WORDS.get(key, key)
    return [f"The {words} is {true} with the common causes, and would be {alone} without them."]


def _three_sigma(estimate: float, error: float | None) -> tuple[float, float] | None:
    if error is None:
        return None
    return min(max(estimate - 3 * error, 0.0), 1.0), min(estimate + 3 * error, 1.0)
