"""Common causes, as a rewriting of a system over independent events.

The n members of a group fail with the same probability Q. Each set of k members gets an event of
probability Q_k, and a member works while none of its events has occurred.

    beta     Q_1 = (1 − β) Q,  Q_n = β Q,  and no other events
    mgl      Q_k = Q ρ_2 … ρ_k (1 − ρ_(k+1)) / C(n − 1, k − 1),  with ρ_(n+1) = 0
    alpha    Q_k = k α_k Q / (C(n − 1, k − 1) Σ j α_j)
    phi      Q_k = φ_k Q,  as Open-PSA defines it
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from math import comb
from typing import Any

import numpy as np

from relkit.core.data import Data, read_choice, read_each, read_fields
from relkit.core.errors import ModelError, at, warn
from relkit.core.formatting import counted, format_number
from relkit.core.numbers import Array
from relkit.model.inputs import Domain, InputTable, Value, read_value, write_value
from relkit.system.components import Component

_LETTERS = {"beta": "beta", "mgl": "rho", "alpha": "alpha", "phi": "phi"}
_MOST_MEMBERS = 8  # where every set of them has an event
_RARE = 0.25


@dataclass(frozen=True)
class Group:
    """`model` is beta, mgl, alpha or phi."""

    members: tuple[str, ...]
    model: str
    factors: tuple[Value, ...]

    @classmethod
    def read(cls, components: Mapping[str, Component], raw: object) -> "Group":
        fields = read_fields(
            raw.to_data() if isinstance(raw, Group) else raw, ["members"], _LETTERS
        )
        with at("members"):
            members = read_each(
                fields["members"], lambda x: read_choice(x, "component", components)
            )
            if len(members) < 2:
                raise ModelError("a common cause needs at least two members; add some")
            for index, name in enumerate(members):
                if components[name] != components[members[0]]:
                    raise ModelError(
                        f"{name!r} differs from {members[0]!r}, but the members of a group must "
                        "be alike; write the same law and numbers for each, or add the common "
                        "cause as a component of its own",
                        path=(index,),
                    )
        if len(fields) != 2:
            raise ModelError(f"give exactly one of {', '.join(_LETTERS)}")
        (model,) = fields.keys() - {"members"}
        size, first = len(members), 1 + (model == "mgl")
        with at(model):
            if model == "beta":
                return cls(tuple(members), model, (read_value(fields[model], Domain.PROBABILITY),))
            if size > _MOST_MEMBERS:
                raise ModelError(
                    f"`{model}` makes an event of every set of members, so it allows "
                    f"{_MOST_MEMBERS} members and not {size}; use `beta`, or split the group"
                )
            factors = read_each(fields[model], lambda x: read_value(x, Domain.PROBABILITY))
            if len(factors) != size - first + 1:
                wanted = ", ".join(f"{_LETTERS[model]}{k}" for k in range(first, size + 1))
                raise ModelError(
                    f"a group of {size} members needs {counted(size - first + 1, 'factor')}, but "
                    f"this list has {len(factors)}; write [{wanted}]"
                )
        return cls(tuple(members), model, tuple(factors))

    def to_data(self) -> Data:
        factors = [write_value(each) for each in self.factors]
        written = factors[0] if self.model == "beta" else factors
        return {"members": list(self.members), self.model: written}

    def bind(self, table: InputTable, name: str) -> list[str]:
        """Bind the factors to inputs, and return the name of the input that gives each."""
        path, sources = ("common_causes", name, self.model), []
        if self.model == "beta":
            return [table.add(f"{name}.beta", self.factors[0], Domain.PROBABILITY, path)]
        for index, value in enumerate(self.factors):
            dotted = f"{name}.{_LETTERS[self.model]}{index + 1 + (self.model == 'mgl')}"
            sources.append(table.add(dotted, value, Domain.PROBABILITY, (*path, index)))
        return sources

    def events(self, name: str) -> dict[str, tuple[str, ...]]:
        """The members that each event fails, by the name of the event."""
        size = len(self.members)
        sizes = (1, size) if self.model == "beta" else range(1, size + 1)
        sets = (each for k in sizes for each in combinations(self.members, k))
        return {f"{name}[{', '.join(x) if len(x) < size else 'all'}]": x for x in sets}

    def shares(self, factors: Sequence[Any]) -> dict[int, Any]:
        """Q_k / Q for each k."""
        size, found = len(self.members), dict(enumerate(factors, 1))
        if self.model == "beta":
            return {1: 1 - factors[0], size: factors[0]}
        if self.model == "phi":
            return found
        if self.model == "alpha":
            total = sum(k * alpha for k, alpha in found.items())
            if not np.all(total):
                raise ModelError("every alpha factor is 0; make them add up to 1")
            found = {k: k * alpha / total for k, alpha in found.items()}
        else:
            reached: Any = 1.0
            for k, rho in enumerate([*factors, 0.0], 1):
                found[k], reached = reached * (1 - rho), reached * rho
        return {k: share / comb(size - 1, k - 1) for k, share in found.items()}


def groups_of_members(groups: Mapping[str, Group]) -> dict[str, str]:
    """The name of the group of each member. A component that is named twice is refused."""
    found: dict[str, str] = {}
    for name, group in groups.items():
        for index, member in enumerate(group.members):
            if member in found:
                raise ModelError(
                    f"{member!r} is already a member of {found[member]!r}; name it in one group, "
                    "once, and add any other cause as a component of its own",
                    path=("common_causes", name, "members", index),
                )
            found[member] = name
    return found


def events_of(groups: Mapping[str, Group]) -> dict[str, tuple[str, ...]]:
    return {x: hit for name, group in groups.items() for x, hit in group.events(name).items()}


class CommonCauses:
    """The events of a system: first one for each component, and then the common ones."""

    def __init__(
        self, components: Sequence[str], groups: Mapping[str, Group], table: InputTable
    ) -> None:
        self.groups = groups
        self.sources = {name: group.bind(table, name) for name, group in groups.items()}
        self.names, self._rows = list(components), list(range(len(components)))
        self._shared: list[tuple[int, str, int]] = []  # an event's row, its group and its size
        places = dict(zip(components, self._rows, strict=True))
        for name, group in groups.items():
            for event, members in group.events(name).items():
                row = places[members[0]]
                self._shared.append((len(self.names) if members[1:] else row, name, len(members)))
                if members[1:]:
                    self.names.append(event)
                    self._rows.append(row)

    def check(self, inputs: Mapping[str, float]) -> None:
        for name, group in self.groups.items():
            factors = [inputs[x] for x in self.sources[name]]
            with at("common_causes", name, group.model):
                group.shares(factors)
            if group.model in ("alpha", "phi") and abs(sum(factors) - 1) > 1e-3:
                done = "scaled to add up to 1" if group.model == "alpha" else "used as they are"
                problem = f"the {group.model} factors of {name!r} add up to {sum(factors):.4g}"
                warn(f"{problem}, and not to 1; they are {done}")

    def doubts(self, failing: Array) -> list[str]:
        """A note for each group whose members, with these probabilities, fail too often."""
        own = {name: failing[self.names.index(x.members[0])] for name, x in self.groups.items()}
        return [
            f"The members of {name} are down with probability {format_number(q, 2)}. The factors "
            "of a common cause are meant for a small probability, so this result may be too good."
            for name, q in own.items()
            if q > _RARE
        ]

    def split(self, inputs: Mapping[str, Any], amounts: Array) -> Array:
        """Each event's share of a component's probability of failure, or of its density."""
        shares = {
            name: group.shares([inputs[x] for x in self.sources[name]])
            for name, group in self.groups.items()
        }
        found = amounts[self._rows]
        for row, name, size in self._shared:
            found[row] *= shares[name][size]
        return found

    def probabilities(
        self, inputs: Mapping[str, Any], working: Array, failing: Array
    ) -> tuple[Array, Array]:
        """Those of the events, from those of the components."""
        occurs = self.split(inputs, failing)
        return np.minimum(working[self._rows] + (failing[self._rows] - occurs), 1), occurs
