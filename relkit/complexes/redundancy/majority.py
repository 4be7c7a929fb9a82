"""Majority redundancy: m like channels, and a voter that follows most of them.

Without repair the reliability is Rv · Σ C(m, i) pᵐ⁻ⁱ (1 − p)ⁱ over i ≤ (m − 1)/2. Several voters
replace Rv by the probability that most of them work. staged_voting.py cuts a device into stages,
and repair.py holds the Markov chain of failures and repairs.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY, MISSING, dataclass, field, fields, replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from relkit.complexes.fields import Figures, check_fields, one_of, read_plain_number, with_defaults
from relkit.complexes.hazards import decimal_complement, hazard_of, probabilities_of
from relkit.complexes.redundancy import staged_voting
from relkit.complexes.redundancy.repair import RepairChain
from relkit.complexes.redundancy.staged_voting import (
    MOST_STAGES,
    SCHEMES,
    VotingChain,
    majority_hazard,
)
from relkit.complexes.redundancy.threshold import Table, read_odd
from relkit.core.data import Data, read_choice, read_each, read_fields
from relkit.core.errors import ModelError, at
from relkit.core.formatting import format_number
from relkit.core.numbers import Array, read_whole
from relkit.core.results import rows_from, units_of, with_units
from relkit.core.roots import largest_that_meets
from relkit.core.units import converted
from relkit.model.inputs import Domain, InputTable, write_value
from relkit.system.lifetime import moment, read_time

DOMAINS = {
    **dict.fromkeys(["rate", "repair_rate", "mission_time"], Domain.NON_NEGATIVE),
    **dict.fromkeys(["channel", "voter"], Domain.PROBABILITY),
    **dict.fromkeys(["channels", "crews", "voters"], Domain.COUNT),
}
DIMENSIONS = {"rate": "rate", "repair_rate": "rate", "mission_time": "time"}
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
class MajorityResult(Figures):
    """The reliability, availability and mean time to failure of majority redundancy.

    A figure is None if the design lacks what it needs: a rate, a mission time or repair. The voter
    has a probability and no rate, so it counts in the reliabilities but not in the mean times. Each
    complement is computed directly, and keeps its relative accuracy at 1e-15 and below.

    Attributes
    ----------
    channels
        The number of channels.
    voter
        The probability that a voter works.
    single_reliability, single_unreliability
        Those of one channel alone, at the mission time.
    reliability, unreliability
        Those of the vote at the mission time, without repair and with the voter.
    reliability_with_repair, unreliability_with_repair
        The probability that the majority is never lost during the mission and the voter works,
        and its complement.
    availability, unavailability
        The long-run share of time for which most channels work, and its complement. Channels go on
        failing while the system is down.
    availability_with_voter
        The availability, times the probability that the voter, or most of the voters, work.
    mean_time_to_failure
        The mean time from all channels working to the first loss of the majority, with repair if
        there is any.
    mean_time_without_repair
        The same without the repair.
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
    _mission_time: ClassVar[float | None] = None

    def _data(self) -> Data:
        return self._given()

    def _rows(self) -> list[Data]:
        return [{"quantity": key.replace("_", " "), "value": v} for key, v in self._data().items()]

    def summary(self) -> list[str]:
        sentences = []
        if self.unreliability is None or self.single_unreliability is None:
            sentences.append("Give the majority a mission_time to get its reliability.")
        else:
            voted, alone = map(format_number, (self.unreliability, self.single_unreliability))
            verdict = "helps" if self.unreliability < self.single_unreliability else "does not help"
            time = self._mission_time
            by = "" if time is None else f" by {moment(self._units, time)}"
            sentences.append(
                f"Without repair, a vote of {self.channels} fails{by} with probability {voted} "
                f"and a lone channel with {alone}, so voting {verdict}."
            )
        if self.unavailability is not None:
            down = format_number(self.unavailability)
            sentences.append(f"With repair, the unavailability is {down}.")
        if self.mean_time_to_failure is not None:
            mean = self._units.amount(self.mean_time_to_failure, "time")
            sentences.append(f"The mean time until the majority is first lost is {mean}.")
            if self.voter < 1:
                sentences.append(
                    "The voter has no failure rate, so it counts only in the reliabilities."
                )
        return sentences


@dataclass(frozen=True, repr=False, eq=False)
class MajorityLifetime(Figures):
    """Majority redundancy at some times, from a start with every channel working.

    Each attribute is an array with a value for each time. As in `MajorityResult`, the reliabilities
    of the vote include the voter and the availability does not.

    Attributes
    ----------
    time
        The times.
    single_reliability, single_unreliability
        Those of one channel alone.
    reliability, unreliability
        Those of the vote without repair.
    reliability_with_repair, unreliability_with_repair
        The probability that the vote has never failed by that time, and its complement. They are
        None without repair.
    availability, unavailability
        The probability that most channels work at that moment, and its complement. They are None
        without repair.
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
        return self._given()

    def _rows(self) -> list[Data]:
        return rows_from(self._data())


@dataclass(frozen=True)
class Majority:
    """Majority redundancy: like channels, and a voter that follows most of them.

    Give either `rate` or `channel`. Times and rates are in one unit, or are typed with theirs.

    Attributes
    ----------
    channels
        The number of channels: odd, from 1 to 99.
    rate
        The constant failure rate of a channel.
    channel
        The probability that a channel works.
    repair_rate
        The constant rate at which a crew repairs a channel. It needs `rate`.
    crews
        The number of repair crews. By default there is one for each channel.
    spares
        "unlimited", for unlimited spares and crews.
    voter
        The probability that a voter works. It neither ages nor is repaired.
    voters
        The odd number of voters, most of which must work.
    mission_time
        The time at which a `rate` gives a reliability.
    units
        The unit of all times and rates, such as `{"time": "h"}`.

    Examples
    --------
    Triple modular redundancy has the reliability 3p² − 2p³:

    >>> round(Majority(3, channel=0.9).evaluate().reliability, 6)
    0.972

    With repair, its mean time to failure is (5λ + μ) / 6λ²:

    >>> round(Majority(3, rate=0.01, repair_rate=1).evaluate().mean_time_to_failure, 6)
    1750.0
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
    units: Mapping[str, str] = field(default_factory=dict, repr=False, hash=False)

    def __post_init__(self) -> None:
        vars(self).update(converted(vars(self), DIMENSIONS))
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
        """Give the plain data of the section `majority`.

        Returns
        -------
        dict
            The number of channels, and the other fields that differ from their defaults.
        """
        usual = {each.name: each.default for each in fields(self)} | {"channels": MISSING}
        return {
            key: write_value(getattr(self, key))
            for key in usual
            if getattr(self, key) != usual[key] and key != "units"
        }

    def evaluate(self) -> MajorityResult:
        """Compute every figure that the given numbers allow.

        Returns
        -------
        MajorityResult
            The reliabilities, the availability and the mean times to failure.
        """
        figures = MajorityFigures(self, {})
        found = {name: float(figures[name][0]) for name in figures.names}
        result = MajorityResult(self.channels, self.voter, **found)
        vars(result)["_mission_time"] = None if self.rate is None else self.mission_time
        return with_units(result, units_of(self))

    def over_time(self, times: ArrayLike | None = None) -> MajorityLifetime:
        """Compute the reliability and the availability at some times. This needs a `rate`.

        Parameters
        ----------
        times
            By default, 101 times that span the mission, a channel's mean life and a mean repair.

        Returns
        -------
        MajorityLifetime
            An array for each figure. The voter's probability is the same at all times.
        """
        self._need("figures in time need", "rate")
        if times is None:
            spans = [1 / rate for rate in (self.rate, self.repair_rate) if rate]
            spans += [self.mission_time] if self.mission_time else []
            times = np.geomspace(min(spans, default=1) / 30, max(spans, default=1), 101)
        with at("times"):
            time = np.array(read_each(np.ravel(times).tolist(), self._read_time))
            if not len(time):
                raise ModelError("give at least one time")
        figures = MajorityFigures(self, {"mission_time": time}, in_time=True)
        names = {*COMPLEMENTS, *COMPLEMENTS.values()}.intersection(figures.names)
        found = MajorityLifetime(time, **{name: figures[name] for name in names})
        return with_units(found, units_of(self))

    def _read_time(self, raw: object) -> float:
        time = read_time(units_of(self), raw)
        Domain.NON_NEGATIVE.check(time)
        return time

    def compare(self, channels: Iterable[int] = (1, 3, 5, 7)) -> Table:
        """Evaluate the design with several numbers of channels.

        Parameters
        ----------
        channels
            The odd numbers to compare. A lone channel has no voter.

        Returns
        -------
        Table
            Its `rows` hold the figures of `evaluate` for each number.
        """
        rows = []
        for count in channels:
            found = self.with_channels(count).evaluate()._data()
            rows.append({k: v for k, v in found.items() if not k.startswith(("single", "voter"))})
        return with_units(Table(rows), units_of(self))

    def with_channels(self, channels: int) -> Self:
        """Make the same design with another number of channels.

        Parameters
        ----------
        channels
            An odd number. A lone channel has no voter.

        Returns
        -------
        Majority
            The changed copy.
        """
        return replace(self, channels=channels, voter=1 if channels == 1 else self.voter)

    def break_even(self) -> tuple[float, float] | None:
        """Find the reliabilities of a channel between which voting beats a lone channel.

        Returns
        -------
        tuple of float or None
            The two ends, or None if voting never helps. A perfect voter gives (0.5, 1). An
            imperfect one also loses to a channel as good as itself.

        Examples
        --------
        >>> [round(end, 6) for end in Majority(3, channel=0.9).break_even()]
        [0.5, 1.0]
        """
        ends = staged_voting.break_even(self.channels, self._voters_hazard())
        return ends and (math.exp(-ends[1]), math.exp(-ends[0]))

    def chain(self, stages: int | Iterable[float], *, scheme: str = "node") -> VotingChain:
        """Cut each channel into stages, with a vote after each stage.

        With M(p) the probability that most of m parts work and v that of a voter, n stages of
        reliability p give (v·M(p))ⁿ in the node scheme, and M(p)·M(v·p)ⁿ⁻¹·M(v) in the network
        scheme. A chain has no repair, and takes its number of voters from the scheme.

        Parameters
        ----------
        stages
            The number of equal stages, or each stage's share of the channel's failures.
        scheme
            "node" has one voter after each stage. "network" has one for each channel.

        Returns
        -------
        VotingChain
            The reliability and the unreliability of the whole.

        Examples
        --------
        Two stages of reliability 0.9 give 0.972²:

        >>> round(Majority(3, channel=0.81).chain(2).reliability, 6)
        0.944784
        """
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
        """Find the number of equal stages that makes the most reliable chain.

        Parameters
        ----------
        scheme
            "node" or "network", as for `chain`.
        most
            The most stages that are allowed.

        Returns
        -------
        VotingChain
            The best chain. Its `at_limit` is true if more than `most` stages would be better, as
            they are in the end with a perfect voter.
        """
        with at("most"):
            most = read_whole(most, 1)
        best = staged_voting.best_count(lambda counts: self._equal_stages(scheme, counts), most)
        found, next_one = self._equal_stages(scheme, np.array([best, best + 1]))
        return replace(
            _chain(scheme, best, found), at_limit=bool(best == most and next_one < found)
        )

    def required_repair_rate(self, **target: float) -> float:
        """Find the least repair rate that meets a target.

        Parameters
        ----------
        **target
            One of `availability`, `unavailability`, `mean_time_to_failure`, `reliability` and
            `unreliability`. The last two are at the mission time, and include the voter.

        Returns
        -------
        float
            The repair rate, or 0 if no repair is needed.

        Raises
        ------
        ModelError
            If no repair rate reaches the target.

        Examples
        --------
        From (5λ + μ) / 6λ² = 1750 with λ = 0.01 comes μ = 1:

        >>> round(Majority(3, rate=0.01).required_repair_rate(mean_time_to_failure=1750), 6)
        1.0
        """
        self._need("a repair rate needs", "rate")
        model = replace(self, repair_rate=1)
        return 1 / model._solve(target, "repair rate", lambda time: {"repair_rate": 1 / time})

    def allowed_rate(self, **target: float) -> float:
        """Find the greatest failure rate of a channel that meets a target.

        Parameters
        ----------
        **target
            As for `required_repair_rate`.

        Returns
        -------
        float
            The failure rate. It is infinite if any rate meets the target.
        """
        model = replace(self, rate=1, channel=None)
        return model._solve(target, "failure rate", lambda rate: {"rate": rate})

    def allowed_parts(self, part_rate: float, **target: float) -> int:
        """Find how many parts a channel may have in series, and still meet a target.

        Parameters
        ----------
        part_rate
            The failure rate of one part.
        **target
            As for `required_repair_rate`.

        Returns
        -------
        int
            The greatest number of parts.
        """
        each: float = read_plain_number(part_rate, Domain.POSITIVE, "part_rate")
        allowed = self.allowed_rate(**target)
        if allowed == math.inf:
            raise ModelError("any number of parts meets this target; write a stricter one")
        if not (parts := math.floor(allowed / each * (1 + _ROUNDING))):
            raise ModelError(
                f"the target cannot be reached: a channel may fail at the rate "
                f"{units_of(self).amount(allowed, 'rate')}, less than one part does; "
                "use better parts"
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
        with at(name):
            goal = read_time(units_of(self), target[name]) if "time" in name else target[name]
        goal = read_plain_number(goal, _TARGETS[name], name)
        if name in COMPLEMENTS:
            name, goal = COMPLEMENTS[name], decimal_complement(goal)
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
