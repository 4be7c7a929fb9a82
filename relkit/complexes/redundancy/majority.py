"""Majority redundancy: m like channels, and a voter that follows most of them.

Without repair the reliability is Rv · Σ C(m, i) pᵐ⁻ⁱ (1 − p)ⁱ over i ≤ (m − 1)/2. Several voters
replace Rv by the probability that most of them work. staged_voting.py cuts a device into stages,
and repair.py holds the Markov chain of failures and repairs.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY, MISSING, dataclass, fields, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from relkit.complexes.fields import check_fields, one_of, read_plain_number, with_defaults
from relkit.complexes.hazards import hazard_of, probabilities_of
from relkit.complexes.redundancy import staged_voting
from relkit.complexes.redundancy.repair import RepairChain
from relkit.complexes.redundancy.staged_voting import (
    MOST_STAGES,
    SCHEMES,
    VotingChain,
    majority_hazard,
)
from relkit.complexes.redundancy.threshold import TableResult, read_odd
from relkit.core.data import Data, read_choice, read_each, read_fields
from relkit.core.errors import ModelError, at
from relkit.core.formatting import format_number
from relkit.core.numbers import Array, complement, read_number, read_whole
from relkit.core.results import Result
from relkit.core.roots import largest_that_meets
from relkit.model.inputs import Domain, InputTable, write_value

DOMAINS = {
    **dict.fromkeys(["rate", "repair_rate", "mission_time"], Domain.NON_NEGATIVE),
    **dict.fromkeys(["channel", "voter"], Domain.PROBABILITY),
    **dict.fromkeys(["channels", "crews", "voters"], Domain.COUNT),
}
_TARGETS = {
    **dict.fromkeys(["availability", "unavailability"], Domain.PROBABILITY),
    **dict.fromkeys(["reliability", "unreliability"], Domain.PROBABILITY),
    "mean_time_to_failure": Domain.POSITIVE,
}
_ROUNDING = 1e-12  # so that an exact multiple of a part's rate is not counted one short
DIRECTIONS = {"rate": -1, "repair_rate": 1, "mission_time": -1, "channel": 1, "voter": 1}
"""The numbers that may vary among the points, and whether more of each makes a vote better."""

COMPLEMENTS = {
    "single_reliability": "single_unreliability",
    "reliability": "unreliability",
    "reliability_with_repair": "unreliability_with_repair",
    "availability": "unavailability",
}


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


@dataclass(frozen=True)
class Majority:
    """Channels that fail at a `rate`, or that each work with the probability `channel`.

    `voter` is the probability that a voter works. With a `repair_rate` there is a crew for each
    channel, unless `crews` says fewer or `spares` is "unlimited".
    """

    channels: int = 3
    _: KW_ONLY
    rate: float | None = None
    channel: float | None = None
    repair_rate: float | None = None
    crews: int | None = None
    spares: str | None = None
    voter: float = 1
    voters: int = 1
    mission_time: float | None = None

    def __post_init__(self) -> None:
        _refuse_unlimited_crews(self.crews)
        check_fields(self, DOMAINS)
        for key in ("channels", "voters"):
            with at(key):
                read_odd(getattr(self, key), key)
        one_of("how good a channel is", rate=self.rate, channel=self.channel)
        if self.crews == 0:
            raise ModelError(
                "write 1 or more; for no repair, leave out repair_rate", path=("crews",)
            )
        if self.repair_rate is not None and self.rate is None:
            raise ModelError("repair needs a failure rate; write rate in place of channel")
        if self.spares is not None:
            with at("spares"):
                read_choice(self.spares, "stock of spares", ["unlimited"])
                if self.crews is not None:
                    raise ModelError("unlimited spares come with unlimited crews; leave out crews")

    def to_dict(self) -> Data:
        usual = {each.name: each.default for each in fields(self)} | {"channels": MISSING}
        return {
            key: write_value(getattr(self, key))
            for key in usual
            if getattr(self, key) != usual[key]
        }

    def evaluate(self) -> MajorityResult:
        """Every figure that the given numbers allow."""
        figures = MajorityFigures(self, {})
        found = {name: float(figures[name][0]) for name in figures.names}
        return MajorityResult(self.channels, self.voter, **found)

    def over_time(self, times: ArrayLike | None = None) -> MajorityLifetime:
        """Reliability and availability at these times. The voter's probability does not age.

        By default the times span the mission, a channel's mean life and a mean repair.
        """
        self._need("figures in time need", "rate")
        if times is None:
            spans = [1 / rate for rate in (self.rate, self.repair_rate) if rate]
            spans += [self.mission_time] if self.mission_time else []
            times = np.geomspace(min(spans, default=1) / 30, max(spans, default=1), 101)
        with at("times"):
            time = np.array(read_each(np.ravel(times).tolist(), _read_time))
            if not len(time):
                raise ModelError("give at least one time")
        figures = MajorityFigures(self, {"mission_time": time}, in_time=True)
        names = {*COMPLEMENTS, *COMPLEMENTS.values()}.intersection(figures.names)
        return MajorityLifetime(time, **{name: figures[name] for name in names})

    def compare(self, channels: Iterable[int] = (1, 3, 5, 7)) -> TableResult:
        """A row of figures for each number of channels. A lone channel has no voter."""
        rows = []
        for count in channels:
            found = self.with_channels(count).evaluate()._data()
            rows.append({k: v for k, v in found.items() if not k.startswith(("single", "voter"))})
        return TableResult(rows)

    def with_channels(self, channels: int) -> Self:
        """The same design with another number of channels, and with no voter if that is 1."""
        return replace(self, channels=channels, voter=1 if channels == 1 else self.voter)

    def break_even(self) -> tuple[float, float] | None:
        """The channel reliabilities between which voting beats a lone channel, or None.

        A perfect voter gives (0.5, 1). An imperfect one also loses to a channel as good as itself.
        """
        ends = staged_voting.break_even(self.channels, self._voters_hazard())
        return ends and (math.exp(-ends[1]), math.exp(-ends[0]))

    def chain(self, stages: int | Iterable[float], *, scheme: str = "node") -> VotingChain:
        """The channel cut into equal stages, or into stages with these shares of its failures."""
        if not isinstance(stages, Iterable) or isinstance(stages, str):
            with at("stages"):
                count = read_whole(stages, 1)
            return _chain(scheme, count, self._equal_stages(scheme, np.array([count]))[0])
        shares = np.array([read_plain_number(each, Domain.POSITIVE, "stages") for each in stages])
        if not len(shares):
            raise ModelError("give at least one stage", path=("stages",))
        hazards = self._channel_hazard() * shares / shares.sum()
        return _chain(scheme, len(shares), self._stages(scheme, hazards[0], hazards[1:], 1))

    def best_chain(self, *, scheme: str = "node", most: int = MOST_STAGES) -> VotingChain:
        """The most reliable chain of equal stages, with at most `most` of them."""
        with at("most"):
            most = read_whole(most, 1)
        best = staged_voting.best_count(lambda counts: self._equal_stages(scheme, counts), most)
        found, next_one = self._equal_stages(scheme, np.array([best, best + 1]))
        return replace(
            _chain(scheme, best, found), at_limit=bool(best == most and next_one < found)
        )

    def required_repair_rate(self, **target: float) -> float:
        """The least repair rate that meets a target; 0 if no repair is needed.

        The target is one of `availability`, `unavailability`, `mean_time_to_failure`, and
        `reliability` or `unreliability` (at the mission time, with the voter).
        """
        self._need("a repair rate needs", "rate")
        model = replace(self, repair_rate=1)
        return 1 / model._solve(target, "repair rate", lambda time: {"repair_rate": 1 / time})

    def allowed_rate(self, **target: float) -> float:
        """The greatest failure rate that meets a target, given as to `required_repair_rate`."""
        model = replace(self, rate=1, channel=None)
        return model._solve(target, "failure rate", lambda rate: {"rate": rate})

    def allowed_parts(self, part_rate: float, **target: float) -> int:
        """How many parts of this failure rate a channel may have in series, and meet a target."""
        each: float = read_plain_number(part_rate, Domain.POSITIVE, "part_rate")
        allowed = self.allowed_rate(**target)
        if allowed == math.inf:
            raise ModelError("any number of parts meets this target; write a stricter one")
        if not (parts := math.floor(allowed / each * (1 + _ROUNDING))):
            raise ModelError(
                f"the target cannot be reached: a channel may fail at the rate "
                f"{format_number(allowed)}, less than one part does; use better parts"
            )
        return parts

    def _solve(
        self, target: Mapping[str, float], what: str, change: Callable[[Array], Mapping[str, Array]]
    ) -> float:
        """The largest x at which the numbers `change(x)` meet the target."""
        figure, goal = self._read_target(target)
        sign = -1 if figure == "mean_time_to_failure" else 1

        def meets(trials: Array) -> Any:
            return sign * MajorityFigures(self, change(trials[0]))[figure][None] <= sign * goal

        (found,) = largest_that_meets(meets)
        if found and goal:
            return float(found)
        if not goal:
            cause = "channels that can fail are never perfect; write a weaker target"
        elif "reliability" in figure and -math.expm1(-self._voters_hazard()) >= goal:
            cause = "the voter alone fails too often; use a better voter, or three of them"
        elif figure == "unavailability" and self.repair_rate == 0:
            cause = "channels that are never repaired all fail in the end; raise repair_rate"
        elif self.channels == 1 and figure != "unavailability" and what == "repair rate":
            cause = "a lone channel's first failure comes before any repair; use three channels"
        else:
            cause = "it would be too extreme to compute with; write a weaker target"
        raise ModelError(f"no {what} reaches this target: {cause}")

    def _read_target(self, target: Mapping[str, float]) -> tuple[str, float]:
        """The figure that a target bounds, and the bound: a mean time or a failure probability."""
        read_fields(target, optional=_TARGETS)
        name = one_of("the target", **{key: target.get(key) for key in _TARGETS})
        goal = read_plain_number(target[name], _TARGETS[name], name)
        if name in COMPLEMENTS:
            name, goal = COMPLEMENTS[name], float(complement(goal))
        if name == "unavailability":
            self._need("an availability needs", "repair_rate")
        if name == "unreliability":
            self._need("a target reliability needs", "mission_time")
            name = name if self.repair_rate is None else "unreliability_with_repair"
        return name, goal

    def _need(self, what_needs: str, key: str) -> None:
        if getattr(self, key) is None:
            raise ModelError(f"{what_needs} the majority's {key}; add it")

    def _voters_hazard(self) -> float:
        return float(majority_hazard(self.voters, hazard_of(self.voter)))

    def _channel_hazard(self) -> float:
        if self.channel is not None:
            return float(hazard_of(self.channel))
        self._need("a chain of stages needs", "mission_time")
        return (self.rate or 0) * (self.mission_time or 0)

    def _stages(self, scheme: str, first: Any, later: Any, copies: Any) -> Array:
        read_choice(scheme, "scheme", SCHEMES)
        voter = float(hazard_of(self.voter))
        return staged_voting.chain_hazard(scheme, self.channels, voter, first, later, copies)

    def _equal_stages(self, scheme: str, counts: Array) -> Array:
        each = self._channel_hazard() / counts
        return self._stages(scheme, each, each[None], counts - 1)


def read_majority(raw: object, table: InputTable) -> Majority:
    """The `majority` section of a complex, with its numbers bound to inputs."""
    with at("majority"):
        given = read_fields(raw, optional=[*DOMAINS, "spares"])
        _refuse_unlimited_crews(given.get("crews"))
    numbers = table.bind_fields(with_defaults(given, channels=3, voter=1), DOMAINS, "majority")
    with at("majority"):
        return Majority(**numbers)


def _read_time(raw: object) -> float:
    time = read_number(raw)
    Domain.NON_NEGATIVE.check(time)
    return time


def _chain(scheme: str, stages: int, hazard: Any) -> VotingChain:
    return VotingChain(scheme, stages, math.exp(-hazard), -math.expm1(-hazard))


def _refuse_unlimited_crews(crews: object) -> None:
    if isinstance(crews, str) and crews.casefold().strip(".") in ("unlimited", "inf", "infinite"):
        raise ModelError(
            "leave out crews for a crew per channel, or write `spares: unlimited` for unlimited "
            "spares and crews",
            path=("crews",),
        )


class MajorityFigures:
    """A design with arrays in place of some of its numbers. `figures[name]` is an array too.

    The availability is that of the long run, or with `in_time` that at the mission time.
    """

    def __init__(
        self, design: Majority, changes: Mapping[str, Array], *, in_time: bool = False
    ) -> None:
        size = max(map(len, changes.values()), default=1)
        self._rate, self._repair, self._time, channel, voter = (
            np.broadcast_to(np.asarray(changes.get(key, getattr(design, key) or 0), float), size)
            for key in DIRECTIONS
        )
        ages, repaired = design.rate is not None, design.repair_rate is not None
        crews = min(design.crews or design.channels, design.channels)
        self._chain = RepairChain(design.channels, crews, repaired and bool(design.spares))
        self._channel = self._rate * self._time if ages else hazard_of(channel)
        self._voters = majority_hazard(design.voters, hazard_of(voter))
        self._in_time = in_time
        self._found: dict[str, Array] = {}
        timed = not ages or in_time or design.mission_time is not None
        possible = {
            "single_reliability": timed,
            "reliability": timed,
            "reliability_with_repair": timed and repaired,
            "availability": repaired,
            "availability_with_voter": repaired,
            "mean_time_without_repair": repaired,
            "mean_time_to_failure": ages,
        }
        given = (name for name, is_possible in possible.items() if is_possible)
        self.names = [each for name in given for each in (name, COMPLEMENTS.get(name)) if each]

    def __getitem__(self, name: str) -> Array:
        for good, bad in COMPLEMENTS.items():
            if name in (good, bad):
                if name not in self._found:
                    self._found[good], self._found[bad] = probabilities_of(self._hazard(good))
                return self._found[name]
        if name == "availability_with_voter":
            return np.exp(-self._voters) * self["availability"]
        if name == "mean_time_without_repair":
            unaided = replace(self._chain, unlimited_spares=False)
            return unaided.mean_time_to_failure(self._rate, 0 * self._repair)
        return self._chain.mean_time_to_failure(self._rate, self._repair)

    def _hazard(self, name: str) -> Array:
        chain, rates = self._chain, (self._rate, self._repair)
        if name == "single_reliability":
            return self._channel
        if name == "reliability":
            return self._voters + majority_hazard(chain.channels, self._channel)
        if name == "reliability_with_repair":
            return self._voters + hazard_of(*chain.reliability(*rates, self._time))
        if self._in_time:
            return hazard_of(*chain.availability(*rates, self._time))
        return hazard_of(*chain.steady_state(*rates))
