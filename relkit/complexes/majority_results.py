"""What majority redundancy achieves: at the end of the mission, in the long run, and in time."""

from dataclasses import dataclass

from relkit.core.data import Data
from relkit.core.formatting import format_number
from relkit.core.numbers import Array
from relkit.core.results import Result


@dataclass(frozen=True, repr=False)
class MajorityResult(Result):
    """A figure is None if the model lacks what it needs: a rate, a mission time or repair.

    The reliabilities include the voter. The voter has a probability and no rate, so the
    availability and the mean time to failure are those of the channels alone.
    """

    channels: int
    voter: float
    single_reliability: float | None = None
    single_unreliability: float | None = None
    reliability: float | None = None
    unreliability: float | None = None
    reliability_with_repair: float | None = None
    unreliability_with_repair: float | None = None
    availability: float | None = None
    unavailability: float | None = None
    availability_with_voter: float | None = None
    mean_time_to_failure: float | None = None
    mean_time_without_repair: float | None = None

    def _data(self) -> Data:
        return {key: value for key, value in vars(self).items() if value is not None}

    def _rows(self) -> list[Data]:
        return [{"quantity": key.replace("_", " "), "value": v} for key, v in self._data().items()]

    def summary(self) -> list[str]:
        sentences = []
        if self.unreliability is None or self.single_unreliability is None:
            sentences.append("Give the majority a mission_time to get its reliability.")
        else:
            voted, alone = map(format_number, (self.unreliability, self.single_unreliability))
            verdict = "helps" if self.unreliability < self.single_unreliability else "does not help"
            sentences.append(
                f"Without repair, a vote of {self.channels} fails with probability {voted} and a "
                f"lone channel with {alone}, so voting {verdict}."
            )
        if self.unavailability is not None:
            down = format_number(self.unavailability)
            sentences.append(f"With repair, the unavailability is {down}.")
        if self.mean_time_to_failure is not None:
            mean = format_number(self.mean_time_to_failure)
            sentences.append(f"The mean time until the majority is first lost is {mean}.")
            if self.voter < 1:
                sentences.append(
                    "The voter has no failure rate, so it counts only in the reliabilities."
                )
        return sentences


@dataclass(frozen=True, repr=False, eq=False)
class MajorityLifetime(Result):
    """Majority redundancy at some times, from a start with every channel working.

    As in `MajorityResult`, the reliabilities include the voter and the availability does not.
    Without repair, the last four are None.
    """

    time: Array
    single_reliability: Array
    single_unreliability: Array
    reliability: Array
    unreliability: Array
    reliability_with_repair: Array | None = None
    unreliability_with_repair: Array | None = None
    availability: Array | None = None
    unavailability: Array | None = None

    def _data(self) -> Data:
        return {key: value for key, value in vars(self).items() if value is not None}

    def _rows(self) -> list[Data]:
        data = self._data()
        return [dict(zip(data, row, strict=True)) for row in zip(*data.values(), strict=True)]
