"""What a complex still does after partial failures.

    E = Σ over tasks  weight(task) · Σ over states  P(state) · effect(task, state)

A task's effect is 1 while what it needs works. Weighing the tasks by the share k of the output
that each delivers gives `delivered`, and weighing them by their probabilities gives `served`.

The textbook sums (−1)^(|S|+1) P(all of S work)(1 − Σ_S k) over the sets S of tasks. That scores
1 if two or more tasks work and 1 − k if only one does, which spares the 2ⁿ sets. One structure,
"two or more", serves for every task: the probability that a task works alone is a sum, over the
terms of its polynomial, of the probability that this structure fails when the term's components
work.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from itertools import compress, product
from typing import NamedTuple

import numpy as np

from relkit.complexes.fields import check_fields, read_plain_number, with_defaults
from relkit.complexes.hazards import hazard_of
from relkit.complexes.reliability_function import polynomial_terms
from relkit.core.data import Data, FrozenMap, read_fields, read_mapping, read_name
from relkit.core.errors import LimitError, ModelError, at, shortened
from relkit.core.formatting import format_number, format_percent
from relkit.core.numbers import Array, looks_like_number
from relkit.core.results import Result
from relkit.model.inputs import Domain, InputTable, is_fuzzy, write_value
from relkit.system import Structure, System
from relkit.system.budget import Budget, Meter
from relkit.system.networks import read_expression
from relkit.system.structure import compiled

DOMAINS = {"delivers": Domain.NON_NEGATIVE, "probability": Domain.PROBABILITY}
MOST_EFFECTS = 2**22
_TEXTBOOK_BUDGET = Budget(seconds=5, megabytes=500)
_MOST_TERMS = 256  # of a task's polynomial; past it the task gets a structure of its own
_CELLS_AT_ONCE = 2**20
_MOST_CELLS = 500_000_000  # the terms of all the tasks, times the nodes that each is run through
_BYTES_PER_NODE = 24


@dataclass(frozen=True)
class Task:
    """A job of a complex, which is done in full while the components that it needs work.

    Attributes
    ----------
    needs
        An expression over the system's components and blocks, such as "bus & (a | b)". The task's
        effect is 1 while it holds, whether or not the system's `top` does.
    delivers
        The task's amount of the output, in any unit that all the tasks share.
    probability
        The probability that a request is for this task. All the tasks have one, and they sum to 1,
        or none has, and they are equally likely.
    partial
        Other expressions, each with an effect from 0 to 1. When `needs` fails, the first of them
        that holds gives the task's effect.
    name
        A label for tables and charts. By default they show `needs`.

    Examples
    --------
    Both sensors work with probability 0.81, and just one with 0.18, which is worth a half:

    >>> from relkit.complexes import Complex
    >>> task = Task("a & b", partial={"a | b": 0.5})
    >>> model = Complex(system=System({"a": 0.9, "b": 0.9}, "a & b"), tasks=[task])
    >>> round(model.effectiveness().delivered, 6)
    0.9
    """

    needs: str
    delivers: float = 1
    _: KW_ONLY
    probability: float | None = None
    partial: Mapping[str, float] = field(default_factory=FrozenMap)
    name: str | None = None

    def __post_init__(self) -> None:
        check_fields(self, DOMAINS)
        with at("needs"):
            object.__setattr__(self, "needs", read_expression(self.needs))
        with at("name"):
            object.__setattr__(self, "name", None if self.name is None else read_name(self.name))
        with at("partial"):
            given = read_mapping(self.partial).items()
            effects = {
                when: read_plain_number(effect, Domain.PROBABILITY, when) for when, effect in given
            }
        object.__setattr__(self, "partial", FrozenMap(effects))

    def to_dict(self) -> Data:
        """Give the plain data of one of the `tasks` of a model file.

        Returns
        -------
        dict
            The fields that are given.
        """
        data = {
            "name": self.name,
            "needs": self.needs,
            "delivers": write_value(self.delivers),
            "probability": None if self.probability is None else write_value(self.probability),
            "partial": {when: write_value(each) for when, each in self.partial.items()} or None,
        }
        return {key: value for key, value in data.items() if value is not None}


def read_task(raw: object, table: InputTable, index: int) -> Task:
    """One of the `tasks` of a complex, with its numbers bound to inputs."""
    with at("tasks", index):
        data = raw.to_dict() if isinstance(raw, Task) else raw
        given = read_fields(data, ["needs"], [*DOMAINS, "partial", "name"])
        with at("partial"):
            partial = read_mapping(given.get("partial") or {})
    # A plain probability is no input: it cannot change alone, since they all sum to 1.
    probability = given.get("probability")
    varies = is_fuzzy(probability) or (
        isinstance(probability, str) and not looks_like_number(probability)
    )
    inputs = {key: DOMAINS[key] for key in DOMAINS if varies or key != "probability"}
    numbers = table.bind_fields(with_defaults(given, delivers=1), inputs, "tasks", index)
    domains = dict.fromkeys(partial, Domain.PROBABILITY)
    numbers["partial"] = table.bind_fields(partial, domains, "tasks", index, "partial")
    with at("tasks", index):
        return Task(**numbers)


@dataclass(frozen=True, repr=False)
class Effectiveness(Result):
    """The measures of effectiveness, and a row for each task.

    Attributes
    ----------
    delivered
        The expected share of the output. It ignores the tasks' probabilities.
    served
        The expected effect of one request. It ignores what the tasks deliver.
    simultaneous
        The expected number of tasks done, when all run at once.
    textbook
        The textbook's formula: the mean of a score that is 1 if two or more tasks work, and 1 − k
        if only one does, with k its share of the output. It ignores partial effects. It is None
        if the tasks cannot be solved together in about 5 s and 500 MB.
    textbook_as_printed
        The same formula, with the tasks wrongly taken as independent.
    tasks
        A row for each task, with the keys "task", "share of output", "probability",
        "done in full", "expected effect" and "output lost".
    """

    delivered: float
    served: float
    simultaneous: float
    textbook: float | None
    textbook_as_printed: float
    tasks: Sequence[Data]

    @property
    def notes(self) -> tuple[str, ...]:
        """A sentence that says why `textbook` is None, if it is."""
        entangled = "The tasks are too entangled to give the textbook's figure exactly."
        return (entangled,) if self.textbook is None else ()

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
            sentences.append(
                f"The task “{shortened(worst['task'])}” loses most: {lost} of the whole output."
            )
        return [*sentences, *self.notes]


def output_shares(delivers: Array) -> Array:
    """Each task's share k of the output, with a row for each task."""
    if not delivers.sum(axis=0).all():
        raise ModelError(
            "no task delivers anything; give one a `delivers` above 0", path=("tasks",)
        )
    return np.asarray(delivers / delivers.sum(axis=0))


def request_probabilities(tasks: Sequence[Task]) -> list[float]:
    """The probability that a request is for each task."""
    return [1 / len(tasks) if task.probability is None else task.probability for task in tasks]


def check_probabilities(probabilities: Array) -> None:
    for total in probabilities.sum(axis=0):
        if abs(total - 1) > 1e-9:
            raise ModelError(
                f"the probabilities of the tasks sum to {format_number(total, 10)}, not 1; "
                "correct them, or leave them out for equally likely or simultaneous tasks",
                path=("tasks",),
            )


class TaskStructures:
    """The structures of some tasks. Numbers have a row for each and a column for each point."""

    def __init__(self, system: System, tasks: Sequence[Task]) -> None:
        self._structure_of = system.structure_of
        self._expressions = [f"({task.needs})" for task in tasks]
        self.needs: list[Structure] = []
        # For each task and each of its partial effects: that effect is the first to hold.
        self.levels: list[list[Structure]] = []
        for index, task in enumerate(tasks):
            with at("tasks", index, "needs"):
                self.needs.append(system.structure_of(task.needs))
            self.levels.append([])
            none_before = f"~({task.needs})"
            for when in task.partial:
                with at("tasks", index, "partial", when):
                    system.structure_of(when)  # by itself first, so that a fault quotes it alone
                    self.levels[-1].append(system.structure_of(f"{none_before} & ({when})"))
                none_before += f" & ~({when})"

    def full(self, working: Array, failing: Array) -> Array:
        """Each task's probabilities of being done in full, and of not being."""
        return np.stack([each.probability(working, failing) for each in self.needs], axis=1)

    def partial(self, working: Array, failing: Array, effects: Sequence[Sequence[Array]]) -> Array:
        """What the partial effects add to each task's expected effect."""
        added = np.zeros((len(effects), working.shape[1]))
        for row, levels, sizes in zip(added, self.levels, effects, strict=True):
            for level, size in zip(levels, sizes, strict=True):
                row += size * level.probability(working, failing)[0]
        return added

    def textbook(self, working: Array, failing: Array, share: Array) -> Array:
        """NaN if the tasks cannot be solved together within a few seconds."""
        if self._overlap is None:
            return np.full(working.shape[1], np.nan)
        several, terms, alone = self._overlap
        total = several.probability(working, failing)[0]
        for task, structure in alone.items():
            total += (1 - share[task]) * structure.probability(working, failing)[0]
        step = max(1, _CELLS_AT_ONCE // working.size)
        for start in range(0, len(terms), step):
            tasks, coefficients, products = zip(*terms[start : start + step], strict=True)
            held = np.zeros((len(working), len(tasks), 1), bool)
            for column, members in enumerate(products):
                held[members, column] = True
            given = np.where(held, 1, working[:, None]), np.where(held, 0, failing[:, None])
            lone = np.where(held, working[:, None], 1).prod(axis=0) * several.probability(*given)[1]
            total += np.array(coefficients) @ ((1 - share[list(tasks)]) * lone)
        return np.clip(total, 0, 1)

    @cached_property
    def _overlap(self) -> "_Overlap | None":
        tasks, meter = self._expressions, Meter(_TEXTBOOK_BUDGET)
        several = f"at_least(2, {', '.join(tasks)})" if tasks[1:] else f"({tasks[0]} & ~{tasks[0]})"
        try:
            found = _Overlap(self._structure_of(several), [], {})
            for task, needs in enumerate(self.needs):
                try:
                    found.terms.extend(
                        [(task, *term) for term in polynomial_terms(needs, _MOST_TERMS)]
                    )
                except LimitError:
                    found.alone[task] = self._structure_of(f"{tasks[task]} & ~{several}")
                    meter.check()
            for structure in (found.several, *found.alone.values()):
                meter.check()
                meter.held += _BYTES_PER_NODE * compiled(structure, _TEXTBOOK_BUDGET).nodes
        except LimitError:
            return None
        return found if compiled(found.several).nodes * len(found.terms) < _MOST_CELLS else None


class _Overlap(NamedTuple):
    several: Structure  # two or more tasks work
    terms: list[tuple[int, int, list[int]]]  # a task, and a term of the polynomial of its needs
    alone: dict[int, Structure]  # just this task works, for those with too many terms


def as_printed(works: Array, fails: Array, share: Array) -> Array:
    """The textbook's formula with the tasks taken as independent: Σ k · P(some other task works).

    The others' logarithms are summed from both sides, since subtracting one would lose digits.
    """
    logs = hazard_of(fails, works)
    before = np.pad(logs[:-1], [(1, 0), (0, 0)]).cumsum(axis=0)
    after = np.pad(logs[:0:-1], [(1, 0), (0, 0)]).cumsum(axis=0)[::-1]
    return np.asarray((share * -np.expm1(-before - after)).sum(axis=0))


def expected_value(
    effect: Callable[[frozenset[str]], float],
    probabilities: Mapping[str, tuple[float, float]],
    calls: int,
) -> float:
    """Σ P(state) · effect(the names that work), over the states of the named components."""
    if calls << len(probabilities) > MOST_EFFECTS:
        raise LimitError(
            f"{len(probabilities)} components have too many states to ask for the effect of each; "
            "name those that matter in `depends_on`, or write the effects as tasks with `partial`"
        )
    flags = product((True, False), repeat=len(probabilities))
    states = zip(flags, map(math.prod, product(*probabilities.values())), strict=True)
    return math.fsum(p * effect(frozenset(compress(probabilities, up))) for up, p in states if p)
