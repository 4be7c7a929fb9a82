"""Where in a process the errors arise and the resources go.

- `trace` gives the state of an item after each stage.
- `executions` solves the process with a count for each element as its measures. A count depends
  only on the stages from the element's first use to its last, and on the state in which items
  reach them. Taking a few elements at a time keeps the cost of a long process linear.
- `pooled_elements` pools all error types into one, as in the classical models with a right and a
  wrong item. Its averages are right only until the first check has changed the mix of errors.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from relkit.core.data import Data, FrozenMap
from relkit.core.formatting import format_percent
from relkit.core.moments import ConditionalMoments
from relkit.core.numbers import Array
from relkit.core.results import Moments, Result
from relkit.process import structures as s
from relkit.process.compiled import CompiledProcess
from relkit.process.error_models import MULTIPLE, OK, UNFINISHED
from relkit.process.losses import loss_of, type_losses
from relkit.process.results import Executions
from relkit.process.solver.operators import MOST_STATES
from relkit.process.solver.selection import solve, stays_short, suits_products
from relkit.process.solver.semirings import MomentSemiring, ProbabilitySemiring
from relkit.process.structures import Element, Work, expression_of, probabilities_of

_MOST_UNROLLED = 5
_MOST_STAGES_WITH_FLOWS = 8
_MOST_STATES_WITH_FLOWS = 4096
_MOST_TYPES_WITH_FLOWS = 4

_MOST_AT_ONCE = 24
_NUMBERS_AT_ONCE = 2**21


class Stage(NamedTuple):
    """The probability of any error, and of each type, after one stage of a process."""

    name: str
    faulty: float
    errors: Mapping[str, float]
    first_try: bool = False


class Move(NamedTuple):
    """The probability, `chance`, that a stage takes an item from one state to another."""

    stage: int
    before: str
    after: str
    chance: float


@dataclass(frozen=True, repr=False)
class Trace(Result):
    """The errors in an item after each stage of a process.

    Attributes
    ----------
    stages
        For each stage its `name`, the probability that the item is `faulty`, and that of each of
        the `errors`. Under "lumped" these are the outcomes. A retry also has an entry for its
        `first_try`.
    moves
        For each `stage` of a short process, the `chance` of each pair of states `before` and
        `after` it. First tries are left out.
    """

    stages: tuple[Stage, ...]
    moves: tuple[Move, ...]

    def _data(self) -> Mapping[str, Any]:
        return {key: [each._asdict() for each in rows] for key, rows in vars(self).items()}

    def _rows(self) -> list[Data]:
        return [
            {**{"after": each.name, "any error": each.faulty}, **each.errors}
            for each in self.stages
        ]

    def summary(self) -> list[str]:
        peak, end = max(self.stages, key=lambda stage: stage.faulty), self.stages[-1]
        if not peak.faulty:
            return ["No stage leaves an error."]
        if peak.faulty <= end.faulty * (1 + 1e-9):
            return [f"Errors are commonest at the end, in {format_percent(end.faulty)} of items."]
        return [
            f"Errors are commonest after {peak.name}, in {format_percent(peak.faulty)} of items; "
            f"{format_percent(end.faulty)} have one at the end."
        ]


def trace(process: CompiledProcess) -> Trace:
    """Push the distribution of a clean item through the stages, one at a time."""
    states, steps = process.states, list(_steps(process))
    short = len(steps) <= _MOST_STAGES_WITH_FLOWS and states.count <= _MOST_STATES_WITH_FLOWS
    groups, members = _groups(process) if short else ([], np.ones((1, 1, 1)))
    item = np.eye(1, states.count + 1)[..., None]
    stages, moves = [], []
    for index, (step, turn) in enumerate(steps):
        algebra = ProbabilitySemiring(process).algebra
        if isinstance(step, s.Retry):
            tried = _stage(
                process,
                f"the first try of {expression_of(step.body, 40)}",
                algebra.run(step.body, item),
            )
            stages.append(tried._replace(first_try=True))
        by_group = algebra.run(step, item * members)
        item = by_group.sum(0, keepdims=True)
        stages.append(_stage(process, expression_of(step, 60) + turn, item))
        if short:
            probabilities = by_group[..., 0] @ members[..., 0].T
            moves += [
                Move(index, groups[i], groups[j], float(probabilities[i, j]))
                for i, j in np.argwhere(probabilities)
            ]
    return Trace(tuple(stages), tuple(moves))


def _steps(process: CompiledProcess) -> Iterator[tuple[s.Structure, str]]:
    """The stages with short repeats unrolled, each with its turn in its repeat."""
    for stage in s.stages(process.structure):
        if isinstance(stage, s.Repeat) and 1 < (n := process.count(stage) or 0) <= _MOST_UNROLLED:
            for turn in range(1, n + 1):
                yield from ((step, f" ({turn} of {n})") for step in s.stages(stage.body))
        else:
            yield stage, ""


def _stage(process: CompiledProcess, name: str, item: Array) -> Stage:
    probabilities = item[0, :-1, 0]
    by_type = process.states.by_type(probabilities)
    errors = zip(
        (*process.errors, MULTIPLE),
        (probabilities[1:] if by_type is None else by_type).tolist(),
        strict=False,
    )
    return Stage(name, float(probabilities[1:].sum()), FrozenMap(errors))


def _groups(process: CompiledProcess) -> tuple[list[str], Array]:
    """A few groups of states, and for each a row that marks its members."""
    states = process.states
    apart = len(states.errors) <= _MOST_TYPES_WITH_FLOWS
    rest = MULTIPLE if apart else "with errors"
    groups = [OK, *(states.errors if apart else ()), rest, UNFINISHED]
    labels = map(states.label, range(states.count + 1))
    group_of = np.array([groups.index(label if label in groups else rest) for label in labels])
    return groups, (group_of == np.arange(len(groups))[:, None])[..., None].astype(float)


def executions(process: CompiledProcess) -> Executions:
    """The moments of each element's number of executions, and the mean that it spends."""
    counts = {
        name: Moments(float(mean), float(variance))
        for names, moments in _counted(process)
        for name, mean, variance in zip(
            names, moments.mean.flat, moments.variance.flat, strict=True
        )
    }
    elements = process.elements
    spent = {
        resource: FrozenMap(
            (name, count.mean * float(process.moments(elements[name], resource)[0]))
            for name, count in counts.items()
        )
        for resource in process.resources
    }
    return Executions(FrozenMap(counts), FrozenMap(spent))


def _counted(process: CompiledProcess) -> Iterator[tuple[list[str], ConditionalMoments]]:
    stages = s.stages(process.structure)
    first = _first_uses(stages)
    last = {name: len(stages) - index for name, index in _first_uses(stages[::-1]).items()}
    names, no_vector = list(first), process.states.count > MOST_STATES
    repeats = bool(process.of_kind(s.Repeat))
    products = stays_short(process) or (suits_products(process) and (no_vector or repeats))
    step = max(2, min(_MOST_AT_ONCE, _NUMBERS_AT_ONCE // process.states.count))
    step = _MOST_AT_ONCE if products and no_vector else step
    arrival, reached = None, 0
    for start in range(0, len(names), step):
        some = names[start : start + step]
        measures = [("runs", name) for name in some]
        if products:
            yield some, solve(process, measures, []).overall
            continue
        begin, end = first[some[0]], max(last[name] for name in some)
        if begin > reached:
            arrival = ProbabilitySemiring(process).algebra.run(
                s.sequence(*stages[reached:begin]), arrival
            )
            reached = begin
        semiring = MomentSemiring(process, measures)
        given = None if arrival is None else semiring.lift(arrival)
        yield some, semiring.algebra.run(s.sequence(*stages[begin:end]), given).total(1)


def _first_uses(stages: list[s.Structure]) -> dict[str, int]:
    seen: set[s.Structure] = set()
    found: dict[str, int] = {}
    for index, stage in enumerate(stages):
        for node in s.nodes(stage, seen=seen):
            if isinstance(node, Element):
                found.setdefault(node.name, index)
    return found


def error_mix(process: CompiledProcess, executed: Executions) -> Array:
    """Each type's share of the errors that the work elements bring in."""
    elements, none = process.elements, np.zeros(len(process.errors))
    runs = ((elements[name], count.mean) for name, count in executed.counts.items())
    made = (
        n * process.probabilities(work, "errors")[:, 0]
        for work, n in runs
        if isinstance(work, Work)
    )
    mix = sum(made, none)
    return mix / mix.sum() if mix.any() else none + 1 / len(none)


def pooled_losses(process: CompiledProcess, executed: Executions) -> Data:
    """The plain data of the losses, with their average in place of those by type."""
    pooled = {
        "error": float(type_losses(process)[:, 0] @ error_mix(process, executed)),
        UNFINISHED: float(loss_of(process, UNFINISHED)[0]),
    }
    return pooled if process.losses else {}


def pooled_elements(process: CompiledProcess, executed: Executions) -> Data:
    """The plain data of each element, with one probability in place of those by type."""
    mix, elements = error_mix(process, executed), {}
    for name, element in process.elements.items():
        data = element.to_dict()
        for field in {keys[0] for keys, _ in probabilities_of(element)}:
            probabilities = process.probabilities(element, field)[:, 0]
            if field in ("detect", "remove"):
                pooled = probabilities @ mix
            elif field == "errors" and process.states.one_error_a_step:
                pooled = probabilities.sum()
            elif field == "errors" or isinstance(data[field], dict):
                pooled = probabilities @ np.cumprod([1, *(1 - probabilities[:-1])])
            else:
                pooled = probabilities[0]
            data[field] = min(float(pooled), 1)
        elements[name] = data
    return elements
