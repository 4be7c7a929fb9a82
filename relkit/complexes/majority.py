"""Majority redundancy: m like channels, and a voter that follows most of them.

Without repair the reliability is Rv · Σ C(m, i) pᵐ⁻ⁱ (1 − p)ⁱ over i ≤ (m − 1)/2. Several voters
replace Rv by the chance that most of them work. chains.py cuts a device into stages, and
repair.py holds the chain of failures and repairs.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY, MISSING, dataclass, fields, replace
from functools import cache
from typing import Any, Self

import numpy as np

from relkit.complexes import chains
from relkit.complexes.chains import MOST_STAGES, SCHEMES, VotingChain, hazard_of, voted
from relkit.complexes.majority_results import MajorityLifetime, MajorityResult
from relkit.complexes.repair import RepairChain
from relkit.complexes.search import largest_that_meets
from relkit.complexes.values import Values, complement, one_of, or_else, plain, settle
from relkit.complexes.voting import MOST_CHANNELS, Table, read_odd
from relkit.core.data import Data, read_choice, read_fields
from relkit.core.errors import ModelError, at
from relkit.core.numbers import Array, format_number, read_whole
from relkit.model.inputs import Domain, write_value

DOMAINS = {
    **dict.fromkeys(["rate", "repair_rate", "mission_time"], Domain.NON_NEGATIVE),
    **dict.fromkeys(["channel", "voter"], Domain.PROBABILITY),
    **dict.fromkeys(["channels", "crews", "voters"], Domain.COUNT),
}
_TARGETS = {
    **dict.fromkeys(["availability", "unavailability", "reliability"], Domain.PROBABILITY),
    "mean_time_to_failure": Domain.POSITIVE,
}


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
        settle(self, DOMAINS)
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

    @classmethod
    def _read(cls, raw: object, values: Values) -> Self:
        with at("majority"):
            given = read_fields(raw, optional=[*DOMAINS, "spares"])
            _refuse_unlimited_crews(given.get("crews"))
        numbers = values.resolve(or_else(given, channels=3, voter=1), DOMAINS, "majority")
        with at("majority"):
            return cls(**numbers)

    def to_dict(self) -> Data:
        usual = {each.name: each.default for each in fields(self)} | {"channels": MISSING}
        return {
            key: write_value(getattr(self, key))
            for key in usual
            if getattr(self, key) != usual[key]
        }

    def evaluate(self) -> MajorityResult:
        """Every figure that the given numbers allow."""
        found = {key: float(figure()[0]) for key, figure in self._figures({}).items()}
        return MajorityResult(self.channels, self.voter, **found)

    def over_time(self, times: Iterable[float] | float) -> MajorityLifetime:
        """Reliability and availability at these times. The voter's probability does not age."""
        self._need("figures in time need", "rate")
        listed = times if isinstance(times, Iterable) else [times]
        time = np.array([plain(each, Domain.NON_NEGATIVE, "times") for each in listed])
        wanted = {each.name for each in fields(MajorityLifetime)}
        figures = self._figures({"mission_time": time}, steady=False)
        return MajorityLifetime(time, **{key: figures[key]() for key in wanted & figures.keys()})

    def compare(self, channels: Iterable[int] = (1, 3, 5, 7)) -> Table:
        """A row of figures for each number of channels. A lone channel has no voter."""
        rows = []
        for count in channels:
            found = self.with_channels(count).evaluate()._data()
            rows.append({k: v for k, v in found.items() if not k.startswith(("single", "voter"))})
        return Table(rows)

    def with_channels(self, channels: int) -> Self:
        """The same design with another number of channels, and with no voter if that is 1."""
        return replace(self, channels=channels, voter=1 if channels == 1 else self.voter)

    def break_even(self) -> tuple[float, float] | None:
        """The channel reliabilities between which voting beats a lone channel, or None.

        A perfect voter gives (0.5, 1). An imperfect one also loses to a channel as good as itself.
        """
        ends = chains.break_even(self.channels, float(voted(self.voters, _hazard(self.voter))))
        return ends and (math.exp(-ends[1]), math.exp(-ends[0]))

    def chain(self, stages: int | Iterable[float], scheme: str = "node") -> VotingChain:
        """The channel cut into equal stages, or into stages with these shares of its failures."""
        if not isinstance(stages, Iterable) or isinstance(stages, str):
            with at("stages"):
                count = read_whole(stages, 1)
            return _chain(scheme, count, self._equal_stages(scheme, np.array([count]))[0])
        shares = np.array([plain(each, Domain.POSITIVE, "stages") for each in stages])
        if not len(shares):
            raise ModelError("give at least one stage", path=("stages",))
        hazards = self._channel_hazard() * shares / shares.sum()
        return _chain(scheme, len(shares), self._stages(scheme, hazards[0], hazards[1:], 1))

    def best_chain(self, scheme: str = "node", *, most: int = MOST_STAGES) -> VotingChain:
        """The most reliable chain of equal stages, with at most `most` of them."""
        with at("most"):
            most = read_whole(most, 1)
        best = chains.best_count(lambda counts: self._equal_stages(scheme, counts), most)
        found, next_one = self._equal_stages(scheme, np.array([best, best + 1]))
        return replace(
            _chain(scheme, best, found), at_limit=bool(best == most and next_one < found)
        )

    def required_repair_rate(self, **target: float) -> float:
        """The least repair rate that meets a target; 0 if no repair is needed.

        The target is one of `availability`, `unavailability`, `mean_time_to_failure` and
        `reliability` (at the mission time, with the voter).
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
        each: float = plain(part_rate, Domain.POSITIVE, "part_rate")
        allowed = self.allowed_rate(**target)
        if allowed == math.inf:
            raise ModelError("any number of parts meets this target; write a stricter one")
        if not (parts := math.floor(allowed / each * (1 + 1e-12))):
            raise ModelError(
                f"the target cannot be reached: a channel may fail at the rate "
                f"{format_number(allowed)}, less than one part does; use better parts"
            )
        return parts

    def _solve(
        self, target: Mapping[str, float], what: str, change: Callable[[Array], Mapping[str, Array]]
    ) -> float:
        read_fields(target, optional=_TARGETS)
        name = one_of("the target", **{key: target.get(key) for key in _TARGETS})
        goal = plain(target[name], _TARGETS[name], name)
        if name == "reliability":
            self._need("a target reliability needs", "mission_time")
        elif name != "mean_time_to_failure":
            self._need("an availability needs", "repair_rate")
        if name in ("reliability", "availability"):
            repaired = name == "reliability" and self.repair_rate is not None
            name, goal = f"un{name}" + "_with_repair" * repaired, complement(goal)
        sign = -1 if name == "mean_time_to_failure" else 1

        def meets(trials: Array) -> Any:
            return sign * self._figures(change(trials[0]))[name]()[None] <= sign * goal

        (found,) = largest_that_meets(meets)
        if found and goal:
            return float(found)
        if not goal:
            cause = "channels that can fail are never perfect; write a weaker target"
        elif "reliability" in name and -np.expm1(-voted(self.voters, _hazard(self.voter))) >= goal:
            cause = "the voter alone fails too often; use a better voter, or three of them"
        else:
            cause = "a lone channel's first failure comes before any repair; use three channels"
        raise ModelError(f"no {what} reaches this target: {cause}")

    def _figures(
        self, changes: Mapping[str, Array], steady: bool = True
    ) -> dict[str, Callable[[], Array]]:
        """How to compute each figure, with arrays in place of some of the numbers."""
        size = max(map(len, changes.values()), default=1)
        rate, repair, time, channel, voter = (
            np.broadcast_to(np.asarray(changes.get(key, getattr(self, key) or 0), float), size)
            for key in ("rate", "repair_rate", "mission_time", "channel", "voter")
        )
        voting = voted(self.voters, _hazard(voter))
        single = _hazard(channel) if self.rate is None else rate * time
        repairs = self.repair_rate is not None
        chain = RepairChain(
            self.channels,
            min(self.crews or MOST_CHANNELS, self.channels),
            repairs and bool(self.spares),
        )
        hazards: dict[str, Callable[[], Array]] = {}
        if self.rate is None or self.mission_time is not None or "mission_time" in changes:
            hazards["single_{}reliability"] = lambda: single
            hazards["{}reliability"] = lambda: voting + voted(self.channels, single)
            if repairs:
                hazards["{}reliability_with_repair"] = lambda: (
                    voting + hazard_of(*chain.reliability(rate, repair, time))
                )
        if repairs:
            hazards["{}availability"] = lambda: hazard_of(
                *(chain.steady(rate, repair) if steady else chain.availability(rate, repair, time))
            )
        figures = {}
        for name, hazard in hazards.items():
            figures[name.format("")], figures[name.format("un")] = _both_chances(hazard)
        if repairs:
            figures["availability_with_voter"] = lambda: np.exp(-voting) * figures["availability"]()
            figures["mean_time_without_repair"] = lambda: replace(
                chain, unlimited_spares=False
            ).mean_time_to_failure(rate, 0 * repair)
        if self.rate is not None:
            figures["mean_time_to_failure"] = lambda: chain.mean_time_to_failure(rate, repair)
        return figures

    def _need(self, what_needs: str, key: str) -> None:
        if getattr(self, key) is None:
            raise ModelError(f"{what_needs} the majority's {key}; add it")

    def _channel_hazard(self) -> float:
        if self.channel is not None:
            return float(_hazard(self.channel))
        self._need("a chain of stages needs", "mission_time")
        return (self.rate or 0) * (self.mission_time or 0)

    def _stages(self, scheme: str, first: Any, later: Any, copies: Any) -> Array:
        read_choice(scheme, "scheme", SCHEMES)
        voter = float(_hazard(self.voter))
        return chains.chain_hazard(scheme, self.channels, voter, first, later, copies)

    def _equal_stages(self, scheme: str, counts: Array) -> Array:
        each = self._channel_hazard() / counts
        return self._stages(scheme, each, each[None], counts - 1)


def _hazard(probability: Any) -> Array:
    distinct, places = np.unique(probability, return_inverse=True)
    hazards = hazard_of(distinct, list(map(complement, distinct)))
    return hazards[places].reshape(np.shape(probability))


def _both_chances(hazard: Callable[[], Array]) -> tuple[Callable[[], Array], Callable[[], Array]]:
    once = cache(hazard)
    return lambda: np.exp(-once()), lambda: -np.expm1(-once())


def _chain(scheme: str, stages: int, hazard: Any) -> VotingChain:
    return VotingChain(scheme, stages, math.exp(-hazard), -math.expm1(-hazard))


def _refuse_unlimited_crews(crews: object) -> None:
    if isinstance(crews, str) and crews.casefold().strip(".") in ("unlimited", "inf", "infinite"):
        raise ModelError(
            "leave out crews for a crew per channel, or write `spares: unlimited` for unlimited "
            "spares and crews",
            path=("crews",),
        )
