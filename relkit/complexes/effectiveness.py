"""What a complex still does after partial failures.

    E = Σ over tasks  weight(task) · Σ over states  P(state) · effect(task, state)

A task's effect is 1 while what it needs works. Weighing the tasks by the share k of the output
that each delivers gives `delivered`, and weighing them by their probabilities gives `served`.

The textbook sums (−1)^(|S|+1) P(all of S work)(1 − Σ_S k) over the sets S of tasks. That scores
1 if two or more tasks work and 1 − k if only one does, so it equals Σ kⱼ P(a task other than j
works). Drawing j at random makes this the reliability of one more system, and spares the 2ⁿ sets.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from itertools import compress, product
from typing import Self

import numpy as np

from relkit.complexes.chains import hazard_of
from relkit.complexes.values import Values, plain, settle
from relkit.core.data import Data, FrozenMap, read_fields, read_mapping, read_name
from relkit.core.errors import LimitError, ModelError, at
from relkit.core.numbers import Array, format_number, format_percent
from relkit.core.results import Result
from relkit.model.inputs import Domain, write_value
from relkit.system.budget import Budget
from relkit.system.circuit import FALSE, Builder, Circuit, variable
from relkit.system.networks import read_expression
from relkit.system.structure import Structure

DOMAINS = {"delivers": Domain.NON_NEGATIVE, "probability": Domain.PROBABILITY}
MOST_EFFECTS = 2**22
_TEXTBOOK_BUDGET = Budget(seconds=5, megabytes=500)


@dataclass(frozen=True)
class Task:
    """A job that is done in full while the expression `needs` holds.

    `partial` maps other expressions to effects from 0 to 1. When `needs` fails, the first of them
    that holds gives the task's effect.
    """

    needs: str
    delivers: float = 1
    _: KW_ONLY
    probability: float | None = None
    partial: Mapping[str, float] = field(default_factory=FrozenMap)
    name: str | None = None

    def __post_init__(self) -> None:
        settle(self, DOMAINS)
        with at("needs"):
            object.__setattr__(self, "needs", read_expression(self.needs))
        with at("name"):
            object.__setattr__(self, "name", None if self.name is None else read_name(self.name))
        with at("partial"):
            given = read_mapping(self.partial).items()
            effects = {when: plain(effect, Domain.PROBABILITY, when) for when, effect in given}
        object.__setattr__(self, "partial", FrozenMap(effects))

    @classmethod
    def _read(cls, raw: object, values: Values, index: int) -> Self:
        with at("tasks", index):
            data = raw.to_dict() if isinstance(raw, Task) else raw
            given = read_fields(data, ["needs"], [*DOMAINS, "partial", "name"])
            with at("partial"):
                partial = read_mapping(given.get("partial") or {})
        numbers = values.resolve({"delivers": 1, **given}, DOMAINS, "tasks", index)
        domains = dict.fromkeys(partial, Domain.PROBABILITY)
        numbers["partial"] = values.resolve(partial, domains, "tasks", index, "partial")
        with at("tasks", index):
            return cls(**numbers)

    def to_dict(self) -> Data:
        data = {
            "name": self.name,
            "needs": self.needs,
            "delivers": write_value(self.delivers),
            "probability": None if self.probability is None else write_value(self.probability),
            "partial": {when: write_value(each) for when, each in self.partial.items()} or None,
        }
        return {key: value for key, value in data.items() if value is not None}


@dataclass(frozen=True, repr=False)
class Effectiveness(Result):
    """The readings of effectiveness, and a row for each task.

    `delivered` is the expected share of the output, `served` the expected effect of one request,
    and `simultaneous` the expected number of tasks done when all run at once. `textbook` is the
    textbook's formula, or None if it is too large; `textbook_as_printed` is the same with the
    tasks wrongly taken as independent.
    """

    delivered: float
    served: float
    simultaneous: float
    textbook: float | None
    textbook_as_printed: float
    tasks: Sequence[Data]

    def _data(self) -> Data:
        return dict(vars(self))

    def _rows(self) -> list[Data]:
        return list(self.tasks)

    def summary(self) -> list[str]:
        sentences = [
            f"On average the complex delivers {format_percent(self.delivered)} of its output, "
            f"and serves {format_percent(self.served)} of requests."
        ]
        worst = max(self.tasks, key=lambda task: task["output lost"])
        if worst["output lost"]:
            lost = format_percent(worst["output lost"])
            sentences.append(f"The largest loss, {lost} of the output, is that of {worst['task']}.")
        if self.textbook is None:
            sentences.append("The tasks are too entangled to give the textbook's figure exactly.")
        return sentences


def shares(delivers: Array) -> Array:
    if not delivers.sum(axis=0).all():
        raise ModelError(
            "no task delivers anything; give one a `delivers` above 0", path=("tasks",)
        )
    return np.asarray(delivers / delivers.sum(axis=0))


def check_probabilities(probabilities: Array) -> None:
    for total in probabilities.sum(axis=0):
        if abs(total - 1) > 1e-9:
            raise ModelError(
                f"the probabilities of the tasks sum to {format_number(total, 10)}, not 1; "
                "correct them, or leave them out for equally likely or simultaneous tasks",
                path=("tasks",),
            )


class TaskSet:
    """The structures of some tasks. Numbers have a row for each and a column for each point."""

    def __init__(self, conditions: Sequence[Sequence[Structure]]) -> None:
        """For each task: what it needs, and then the conditions of its partial effects."""
        self._needs = [each[0] for each in conditions]
        self._partial = [_each_first_to_hold(each) for each in conditions]

    def full(self, working: Array, failing: Array) -> Array:
        """Each task's chances of being done in full, and of not being."""
        return np.stack([each.probability(working, failing) for each in self._needs], axis=1)

    def partial(self, working: Array, failing: Array, effects: Sequence[Sequence[Array]]) -> Array:
        """What the partial effects add to each task's expected effect."""
        added = np.zeros((len(effects), working.shape[1]))
        for row, levels, sizes in zip(added, self._partial, effects, strict=True):
            for level, size in zip(levels, sizes, strict=True):
                row += size * level.probability(working, failing)[0]
        return added

    def textbook(self, working: Array, failing: Array, share: Array) -> Array:
        """NaN if the tasks cannot be solved together within a few seconds."""
        try:
            self._another_works._compile(_TEXTBOOK_BUDGET)
        except LimitError:
            return np.full(working.shape[1], np.nan)
        left = share[::-1].cumsum(axis=0)[::-1]
        drawn = np.divide(share, left, out=np.ones_like(share), where=left > 0)
        both = np.vstack([working, drawn]), np.vstack([failing, 1 - drawn])
        return self._another_works.probability(*both)[0]

    @cached_property
    def _another_works(self) -> Structure:
        """One more component for each task says that it is drawn, unless an earlier one was."""
        size = len(self._needs[0].names)
        builder = Builder(size + len(self._needs))
        later = another = FALSE
        for index, needs in reversed(list(enumerate(self._needs))):
            drawn, works = variable(size + index), _copied(needs._circuit, builder)
            if_not_drawn = builder.all([drawn ^ 1, builder.any([works, another])])
            another = builder.any([builder.all([drawn, later]), if_not_drawn])
            later = builder.any([works, later])
        return Structure([str(index) for index in range(builder.size)], builder.circuit(another))


def as_printed(works: Array, fails: Array, share: Array) -> Array:
    """The textbook's formula with the tasks taken as independent."""
    logs = hazard_of(fails, works)
    before = np.pad(logs[:-1], [(1, 0), (0, 0)]).cumsum(axis=0)
    after = np.pad(logs[:0:-1], [(1, 0), (0, 0)]).cumsum(axis=0)[::-1]
    return np.asarray((share * -np.expm1(-before - after)).sum(axis=0))


def expected_value(
    effect: Callable[[frozenset[str]], float],
    chances: Mapping[str, tuple[float, float]],
    calls: int,
) -> float:
    """Σ P(state) · effect(the names that work), over the states of the named components."""
    if calls << len(chances) > MOST_EFFECTS:
        raise LimitError(
            f"{len(chances)} components have too many states to ask for the effect of each; name "
            "those that matter in `depends_on`, or write the effects as tasks with `partial`"
        )
    flags = product((True, False), repeat=len(chances))
    states = zip(flags, map(math.prod, product(*chances.values())), strict=True)
    return math.fsum(p * effect(frozenset(compress(chances, up))) for up, p in states if p)


def _each_first_to_hold(conditions: Sequence[Structure]) -> list[Structure]:
    """For each condition after the first: it holds, and none before it does."""
    if len(conditions) == 1:
        return []
    names = conditions[0].names
    builder = Builder(len(names))
    holds = [_copied(each._circuit, builder) for each in conditions]
    roots = [builder.all([builder.any(holds[:k]) ^ 1, holds[k]]) for k in range(1, len(holds))]
    return [Structure(names, builder.circuit(root)) for root in roots]


def _copied(circuit: Circuit, builder: Builder) -> int:
    new = {node: 2 * node for node in range(circuit.size + 1)}
    for node, (inputs, rule) in circuit.gates.items():
        new[node] = builder.gate([new[each >> 1] ^ (each & 1) for each in inputs], rule)
    return new[circuit.root >> 1] ^ (circuit.root & 1)
