"""The reliability of a system, with how it was found and how far it can be trusted."""

from dataclasses import dataclass
from typing import ClassVar

from relkit.core.data import Data
from relkit.core.formatting import format_number
from relkit.core.requirements import ModelResult

ROUNDING_UNIT = 2.0**-53
NO_HIT_ERROR = 2.2
"""No hit in n trials rules out more than 6.6 / n, as surely as 3σ does, so σ is this over n."""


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
            *("reliability", "unreliability", "method", "standard_error", "interval"),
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
        return rows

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
        return [*sentences, *self.notes]


def _three_sigma(estimate: float, error: float | None) -> tuple[float, float] | None:
    if error is None:
        return None
    return min(max(estimate - 3 * error, 0.0), 1.0), min(estimate + 3 * error, 1.0)
