"""Where errors come and go: the state of an item after each stage of a process."""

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
from relkit.process.compiled import Scene
from relkit.process.error_models import MULTIPLE, OK, UNFINISHED
from relkit.process.results import Executions
from relkit.process.solver.operators import MOST_STATES
from relkit.process.solver.selection import outcomes, stays_short, suits_products
from relkit.process.solver.semirings import Chances, Tallies
from relkit.process.structures import Element, Work, probabilities_of, spelt

_MOST_UNROLLED = 5
_MOST_STAGES_WITH_FLOWS = 8
_MOST_STATES_WITH_FLOWS = 4096
_MOST_TYPES_WITH_FLOWS = 4

_MOST_AT_ONCE = 24
_NUMBERS_AT_ONCE = 2**21


class Stage(NamedTuple):
    name: str
    faulty: float
    errors: Mapping[str, float]
    first_try: bool = False


class Move(NamedTuple):
    stage: int
    before: str
    after: str
    chance: float


@dataclass(frozen=True, repr=False)
class Trace(Result):
    """`stages` has the chance of each type of error after each stage, and inside a retry after
    its first try. Under `lumped` the types are the outcomes. `moves` splits each stage of a short
    process by the item's state before and after it, first tries aside.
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


def trace(scene: Scene) -> Trace:
    states, steps = scene.states, list(_steps(scene))
    short = len(steps) <= _MOST_STAGES_WITH_FLOWS and states.count <= _MOST_STATES_WITH_FLOWS
    groups, members = _groups(scene) if short else ([], np.ones((1, 1, 1)))
    item = np.eye(1, states.count + 1)[..., None]
    stages, moves = [], []
    for index, (step, turn) in enumerate(steps):
        flow = Chances(scene).flow
        if isinstance(step, s.Retry):
            tried = _stage(
                scene, f"the first try of {spelt(step.body, 40)}", flow.run(step.body, item)
            )
            stages.append(tried._replace(first_try=True))
        by_group = flow.run(step, item * members)
        item = by_group.sum(0, keepdims=True)
        stages.append(_stage(scene, spelt(step, 60) + turn, item))
        if short:
            chances = by_group[..., 0] @ members[..., 0].T
            moves += [
                Move(index, groups[i], groups[j], float(chances[i, j]))
                for i, j in np.argwhere(chances)
            ]
    return Trace(tuple(stages), tuple(moves))


def _steps(scene: Scene) -> Iterator[tuple[s.Structure, str]]:
    """The stages with short repeats unrolled, each with its turn in its repeat."""
    for stage in s.stages(scene.structure):
        if isinstance(stage, s.Repeat) and 1 < (n := scene.count(stage) or 0) <= _MOST_UNROLLED:
            for turn in range(1, n + 1):
                yield from ((step, f" ({turn} of {n})") for step in s.stages(stage.body))
        else:
            yield stage, ""


def _stage(scene: Scene, name: str, item: Array) -> Stage:
    chances = item[0, :-1, 0]
    by_type = scene.states.by_type(chances)
    errors = zip(
        (*scene.errors, MULTIPLE),
        (chances[1:] if by_type is None else by_type).tolist(),
        strict=False,
    )
    return Stage(name, float(chances[1:].sum()), FrozenMap(errors))


def _groups(scene: Scene) -> tuple[list[str], Array]:
    """A few groups of states, and for each a row that marks its members."""
    states = scene.states
    apart = len(states.errors) <= _MOST_TYPES_WITH_FLOWS
    rest = MULTIPLE if apart else "with errors"
    groups = [OK, *(states.errors if apart else ()), rest, UNFINISHED]
    labels = map(states.label, range(states.count + 1))
    group_of = np.array([groups.index(label if label in groups else rest) for label in labels])
    return groups, (group_of == np.arange(len(groups))[:, None])[..., None].astype(float)


def executions(scene: Scene) -> Executions:
    counts = {
        name: Moments(float(mean), float(variance))
        for names, tally in _counted(scene)
        for name, mean, variance in zip(names, tally.mean.flat, tally.variance.flat, strict=True)
    }
    elements = scene.elements
    spent = {
        resource: FrozenMap(
            (name, count.mean * float(scene.moments(elements[name], resource)[0]))
            for name, count in counts.items()
        )
        for resource in scene.resources
    }
    return Executions(FrozenMap(counts), FrozenMap(spent))


def _counted(scene: Scene) -> Iterator[tuple[list[str], ConditionalMoments]]:
    stages = s.stages(scene.structure)
    first = _first_uses(stages)
    last = {name: len(stages) - index for name, index in _first_uses(stages[::-1]).items()}
    names, no_vector = list(first), scene.states.count > MOST_STATES
    repeats = any(isinstance(node, s.Repeat) for node in scene.labels)
    products = stays_short(scene) or (suits_products(scene) and (no_vector or repeats))
    step = max(2, min(_MOST_AT_ONCE, _NUMBERS_AT_ONCE // scene.states.count))
    step = _MOST_AT_ONCE if products and no_vector else step
    arrival, reached = None, 0
    for start in range(0, len(names), step):
        some = names[start : start + step]
        measures = [("runs", name) for name in some]
        if products:
            yield some, outcomes(scene, measures, []).overall
            continue
        begin, end = first[some[0]], max(last[name] for name in some)
        if begin > reached:
            arrival = Chances(scene).flow.run(s.sequence(*stages[reached:begin]), arrival)
            reached = begin
        tallies = Tallies(scene, measures)
        given = None if arrival is None else tallies.lift(arrival)
        yield some, tallies.flow.run(s.sequence(*stages[begin:end]), given).total(1)


def _first_uses(stages: list[s.Structure]) -> dict[str, int]:
    seen: set[s.Structure] = set()
    found: dict[str, int] = {}
    for index, stage in enumerate(stages):
        for node in s.nodes(stage, seen=seen):
            if isinstance(node, Element):
                found.setdefault(node.name, index)
    return found


def error_mix(scene: Scene, executed: Executions) -> Array:
    """Each type's share of the errors that the work elements bring in."""
    elements, none = scene.elements, np.zeros(len(scene.errors))
    runs = ((elements[name], count.mean) for name, count in executed.counts.items())
    made = (n * scene.chances(work, "errors")[:, 0] for work, n in runs if isinstance(work, Work))
    mix = sum(made, none)
    return mix / mix.sum() if mix.any() else none + 1 / len(none)


def pooled_elements(scene: Scene, executed: Executions) -> Data:
    mix, elements = error_mix(scene, executed), {}
    for name, element in scene.elements.items():
        data = element.to_dict()
        for field in {keys[0] for keys, _ in probabilities_of(element)}:
            chances = scene.chances(element, field)[:, 0]
            if field in ("detect", "remove"):
                pooled = chances @ mix
            elif field == "errors" and scene.states.one_error_a_step:
                pooled = chances.sum()
            elif field == "errors" or isinstance(data[field], dict):
                pooled = chances @ np.cumprod([1, *(1 - chances[:-1])])
            else:
                pooled = chances[0]
            data[field] = min(float(pooled), 1)
        elements[name] = data
    return elements
