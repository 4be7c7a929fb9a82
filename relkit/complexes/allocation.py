"""Sharing a reliability target among components by their ranks.

Component i gets the failure rate λᵢ = λ · (least rank) / (its rank), and the one scale λ is chosen
so that the system just meets its target. A mean life is inversely proportional to λ, so it needs
one integral. A reliability at time t depends on λt alone, which is found by bisection.

The textbook meets a reliability R by asking for the mean life −t / ln R. That is exact only for a
system in series. With redundancy it is usually far stricter than needed.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from relkit.complexes.fields import Figures, check_fields, one_of, read_plain_number
from relkit.complexes.hazards import (
    Probabilities,
    decimal_complement,
    decimal_complements,
    hazard_of,
    probabilities_of,
)
from relkit.core.data import Data, FrozenMap, read_choice, read_fields, read_mapping
from relkit.core.errors import ModelError, at, listed
from relkit.core.formatting import format_number
from relkit.core.numbers import Array
from relkit.core.roots import largest_that_meets
from relkit.model.inputs import Domain, InputTable, write_value
from relkit.system.lifetime import mean_life, moment
from relkit.system.structure import Structure

DOMAINS = {
    **dict.fromkeys(["reliability", "unreliability"], Domain.PROBABILITY),
    **dict.fromkeys(["time", "mean_life"], Domain.POSITIVE),
}
TARGETS = ("reliability", "unreliability", "mean_life")
KEYS = (*DOMAINS, "ranks", "method")
_WIDEST_RANKS = 1e30
_SLACK = 1e-9  # the relative rounding error that the check of the target forgives


@dataclass(frozen=True, kw_only=True)
class Allocation:
    """A reliability target, which `Complex.allocate` shares among the components by rank.

    Give one of `reliability`, `unreliability` and `mean_life`.

    Attributes
    ----------
    reliability
        The probability that the system must still work at `time`. It is read as the decimal that
        was typed, so 0.999999999999999 allows an unreliability of exactly 1e-15.
    unreliability
        The probability that the system may have failed by `time`. Use it for a very strict target.
    mean_life
        The mean time to failure that the system must have.
    time
        When the target holds. By default, the system's mission time.
    ranks
        A rank for each component; a higher rank gets a lower failure rate. By default, the simple
        ranks of the block diagram. If a rank is 0, all are raised by 1.
    method
        "exact" solves for the reliability itself. "textbook" asks for the mean life −t / ln R,
        which is exact only for a system in series.

    Examples
    --------
    Two equal components in series may each have the rate −ln(0.99) / (2 · 100):

    >>> from relkit.complexes import Complex
    >>> target = Allocation(reliability=0.99, time=100, ranks={"a": 1, "b": 1})
    >>> system = {"components": {"a": 0.9, "b": 0.9}, "top": "a & b"}
    >>> f"{Complex(system=system, allocation=target).allocate().rates['a']:.4g}"
    '5.025e-05'
    """

    reliability: float | None = None
    unreliability: float | None = None
    mean_life: float | None = None
    time: float | None = None
    ranks: Mapping[str, float] | None = None
    method: str = "exact"

    def __post_init__(self) -> None:
        check_fields(self, DOMAINS)
        if (target := target_name(self)) != "mean_life":
            _check_probability(target, np.array(getattr(self, target)))
        with at("method"):
            read_choice(self.method, "method", ["exact", "textbook"])
        if self.ranks is not None:
            with at("ranks"):
                given = read_mapping(self.ranks).items()
                ranks = {
                    name: read_plain_number(rank, Domain.NON_NEGATIVE, name) for name, rank in given
                }
                if any(0 < rank * _WIDEST_RANKS < max(ranks.values()) for rank in ranks.values()):
                    raise ModelError("one rank is over 1e30 times another; bring them closer")
            object.__setattr__(self, "ranks", FrozenMap(ranks))

    def to_dict(self) -> Data:
        """Give the plain data of the section `allocation`.

        Returns
        -------
        dict
            The fields that are given.
        """
        data = {key: write_value(v) for key in DOMAINS if (v := getattr(self, key)) is not None}
        if self.ranks is not None:
            data["ranks"] = {name: write_value(rank) for name, rank in self.ranks.items()}
        return data if self.method == "exact" else {**data, "method": self.method}


def target_name(goal: Allocation) -> str:
    """Which of reliability, unreliability and mean_life is asked for."""
    return one_of("the target", **{key: getattr(goal, key) for key in TARGETS})


def read_allocation(raw: object, table: InputTable) -> Allocation:
    """The `allocation` section of a complex, with its numbers bound to inputs."""
    with at("allocation"):
        given = read_fields(raw, optional=KEYS)
    numbers = table.bind_fields(given, DOMAINS, "allocation")
    if "ranks" in numbers:
        with at("allocation", "ranks"):
            ranks = read_mapping(numbers["ranks"])
        domains = dict.fromkeys(ranks, Domain.NON_NEGATIVE)
        numbers["ranks"] = table.bind_fields(ranks, domains, "allocation", "ranks")
    with at("allocation"):
        return Allocation(**numbers)


def _check_probability(target: str, probability: Array) -> None:
    if np.any(probability == (target == "reliability")):
        raise ModelError(
            "the target cannot be reached, since only components that never fail would meet it; "
            "write a weaker one, or give a very strict one like `unreliability: 1e-20`",
            path=(target,),
        )
    if np.any(probability == (target != "reliability")):
        raise ModelError("any rates would meet this target; write a stricter one", path=(target,))


@dataclass(frozen=True, repr=False)
class AllocationResult(Figures):
    """The failure rate that each component may have, and what the system then achieves.

    Attributes
    ----------
    rates
        The constant failure rate allowed to each component.
    ranks
        The ranks that were used.
    method
        "exact" or "textbook".
    time
        When the target holds, or None for a mean life without a time.
    reliability, unreliability
        Those of the system at `time`, with these rates. They are None without a time.
    mean_life
        The mean time to failure of the system with these rates.
    meets_target
        Whether the system, evaluated with these rates, meets the target.
    notes
        Sentences on where the ranks came from, and on any that were changed or left out.
    """

    rates: Mapping[str, float]
    ranks: Mapping[str, float]
    method: str
    time: float | None
    reliability: float | None
    unreliability: float | None
    mean_life: float
    meets_target: bool
    notes: tuple[str, ...]

    def _data(self) -> Data:
        return {key: value for key, value in self._given().items() if value != ()}

    def _rows(self) -> list[Data]:
        return [
            {
                "component": name,
                "rank": self.ranks[name],
                "failure rate": rate,
                "mean life": 1 / rate,
                **({"reliability": math.exp(-rate * self.time)} if self.time else {}),
            }
            for name, rate in sorted(self.rates.items(), key=lambda item: item[1])
        ]

    def summary(self) -> list[str]:
        best, worst = (pick(self.rates, key=self.rates.__getitem__) for pick in (min, max))
        low, high = (self._units.amount(self.rates[name], "rate") for name in (best, worst))
        span = (
            f"the rate {low}" if low == high else f"rates from {low} ({best}) to {high} ({worst})"
        )
        achieved = f"have a mean life of {self._units.amount(self.mean_life, 'time')}"
        if self.time is not None and self.unreliability is not None:
            probability, time = format_number(self.unreliability), moment(self._units, self.time)
            achieved += f" and fail by {time} with probability {probability}"
        verdict = "" if self.meets_target else " These rates are too high for the target."
        return [
            f"By the {self.method} method, components may fail at {span}.",
            f"If every component had its allowed rate, the system would {achieved}.{verdict}",
            *self.notes,
        ]


def matched_ranks(
    structure: Structure, given: Mapping[str, float] | None, simple: Mapping[str, float] | None
) -> tuple[dict[str, float], list[str]]:
    """The rank of each component, and notes on them. An unused component needs none."""
    ranks = simple if given is None else given
    if ranks is None:
        raise ModelError("there are no ranks to allocate by; add `ranks`, or a `structure` section")
    directions = structure.directions()
    missing = [
        name for name, direction in directions.items() if direction != 0 and name not in ranks
    ]
    extra = [name for name in ranks if name not in directions]
    if missing or (extra and given is not None):
        faults = {"no rank for": missing, "no component called": extra}
        found = " and ".join(f"{words} {listed(names)}" for words, names in faults.items() if names)
        if given is not None:
            problem = f"the ranks do not match the components: there is {found}; give one for each"
            raise ModelError(problem, path=("ranks",))
        raise ModelError(
            f"the structure's ranks do not match the components: there is {found}; "
            "give blocks and components the same names, or add `ranks`"
        )
    notes = [] if given is not None else ["The ranks are the structure's simple ranks."]
    if extra:
        notes.append(f"Blocks that are not components get no rate: {listed(extra)}.")
    kept = {name: ranks[name] for name in directions if name in ranks}
    if zero := [name for name, rank in kept.items() if not rank]:
        notes.append(f"1 was added to every rank, since it is 0 for {listed(zero)}.")
    if any(direction not in (0, 1) for direction in directions.values()):
        notes.append("The system has negations, so better components need not make it better.")
    return kept, notes


def check_reachable(structure: Structure) -> None:
    """Refuse a system that is down with no failure, or up when everything has failed."""
    if not structure.works():
        raise ModelError(
            "the target cannot be reached: the system is down even when every component works; "
            "mend its `top`"
        )
    if structure.works(structure.names):
        raise ModelError(
            "there is nothing to allocate: the system is up even when every component has failed; "
            "mend its `top`"
        )


def allocated_rates(
    structure: Structure, ranks: Array, target: str, goal: Array, time: Array, method: str
) -> Array:
    """The rates, for ranks with a row for each component and a column for each point.

    A rank of NaN, for an unused component, gives the rate 0.
    """
    ranks = ranks + np.any(ranks == 0, axis=0)
    weights: Array = np.nan_to_num(np.nanmin(ranks, axis=0) / ranks)
    if target == "mean_life":
        return weights * _mean_lives(structure, weights) / goal
    other = decimal_complements(goal)
    allowed = hazard_of(goal, other) if target == "reliability" else hazard_of(other, goal)
    # Perfection, at the end of a sweep or of a fuzzy target, needs rates of 0.
    possible = allowed > 0
    _check_probability(target, goal[possible])
    if method == "textbook":
        return weights * _mean_lives(structure, weights) * allowed / time

    def meets(scales: Array) -> Any:
        return (
            hazard_of(*_probabilities(structure, weights[..., None] * scales)) <= allowed[:, None]
        )

    scales = largest_that_meets(meets, len(goal))
    if not scales[possible].all():
        problem = "the target cannot be reached with rates that can be computed; weaken it"
        raise ModelError(problem, path=("allocation", target))
    return weights * scales * possible / time


def _probabilities(structure: Structure, hazards: Array) -> Probabilities:
    return structure.probability(*probabilities_of(hazards))


def _mean_lives(structure: Structure, rates: Array) -> Array:
    distinct, places = np.unique(rates, axis=1, return_inverse=True)
    return np.array([_mean_life(structure, column) for column in distinct.T])[places.ravel()]


def _mean_life(structure: Structure, rates: Array) -> float:
    rates = np.where(rates > 0, rates, rates.max())  # an unused component's rate does not matter
    return mean_life(
        lambda t: _probabilities(structure, np.outer(rates, t))[0], np.ones_like(rates), rates
    )


def allocate(
    structure: Structure, goal: Allocation, ranks: Mapping[str, float], notes: Sequence[str]
) -> AllocationResult:
    """Allocate, and then check the rates by evaluating the system with them."""
    column = np.array([[ranks.get(name, np.nan)] for name in structure.names])
    target = target_name(goal)
    wanted, time = np.array([getattr(goal, target)]), np.array([goal.time or np.nan])
    rates = allocated_rates(structure, column, target, wanted, time, goal.method)[:, 0]
    life = _mean_life(structure, rates)
    works, fails = (
        map(float, _probabilities(structure, rates * goal.time)) if goal.time else (None, None)
    )
    if goal.mean_life is not None:
        meets = life >= goal.mean_life * (1 - _SLACK)
    else:
        allowed = goal.unreliability or decimal_complement(wanted[0])
        meets = (fails or 0) <= allowed * (1 + _SLACK)
    found = dict(zip(structure.names, rates.tolist(), strict=True))
    shift = not all(ranks.values())
    return AllocationResult(
        rates=FrozenMap({name: found[name] for name in ranks}),
        ranks=FrozenMap({name: rank + shift for name, rank in ranks.items()}),
        method=goal.method,
        time=goal.time,
        reliability=works,
        unreliability=fails,
        mean_life=life,
        meets_target=bool(meets),
        notes=tuple(notes),
    )
