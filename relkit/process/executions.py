"""How often each element runs: the walk, with a count for each element as its measures.

An element's count depends only on the stages from its first use to its last, and on the state in
which items reach them. Taking a few elements at a time keeps a long process linear.
"""

from collections.abc import Iterator

from relkit.core.data import FrozenMap
from relkit.core.moments import ConditionalMoments
from relkit.core.results import Moments
from relkit.process import structures as s
from relkit.process.compiled import Scene
from relkit.process.elements import Element
from relkit.process.moments import Chances, Tallies
from relkit.process.results import Executions
from relkit.process.solver.operators import MOST_STATES
from relkit.process.solver.selection import outcomes, stays_short, suits_products

_MOST_AT_ONCE = 24
_NUMBERS_AT_ONCE = 2**21


def executions(scene: Scene) -> Executions:
    counts = {
        name: Moments(float(mean), float(variance))
        for names, tally in _counted(scene)
        for name, mean, variance in zip(names, tally.mean.flat, tally.variance.flat, strict=True)
    }
    elements = scene.process.elements
    spent = {
        resource: FrozenMap(
            (name, count.mean * float(scene.moments(elements[name], resource)[0]))
            for name, count in counts.items()
        )
        for resource in scene.process.resources
    }
    return Executions(FrozenMap(counts), FrozenMap(spent))


def _counted(scene: Scene) -> Iterator[tuple[list[str], ConditionalMoments]]:
    stages = s.stages(scene.process.structure)
    first = _first_uses(stages)
    last = {name: len(stages) - index for name, index in _first_uses(stages[::-1]).items()}
    names, no_vector = list(first), scene.states.count > MOST_STATES
    repeats = any(isinstance(node, s.Repeat) for node in scene.process._labels)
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
