"""From a clean start to the numbers of a result, by whichever algebra suits the model."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import product

import numpy as np

from relkit.core.errors import KeyPath, LimitError
from relkit.core.moments import ConditionalMoments
from relkit.core.numbers import Array
from relkit.process.compiled import Measure, Scene, Waste
from relkit.process.error_models import Independent, Joint
from relkit.process.solver.product_form import Ends, Products, Unfit
from relkit.process.solver.semirings import Chances, Tallies
from relkit.process.structures import Loop, Parallel, Repeat, Retry, ReworkLoop

MOST_OUTCOMES = 256
ACCURATE = 1e-10
MANY_TYPES, _TYPES_FOR_PRODUCTS, _LONG_REPEAT = 8, 14, 100
_LIKE_PRODUCTS, _LIKE_A_TRANSFORM, _LIKE_A_JOIN = 8000, 5000, 50_000  # states that cost as much
_DEAR = 100_000  # steps × states
_NUMBERS_AT_ONCE = 2**18  # in the largest arrays of a batch: they then stay in the cache
_ROUNDS = 5  # what a rework loop costs, in plain steps


@dataclass(frozen=True)
class Outcomes:
    """Every array's last axis runs over the points of a batch, or has length 1."""

    states: list[int]
    listed: ConditionalMoments  # a row for each of `states`
    overall: ConditionalMoments
    error_free: Array
    faulty: Array
    unfinished: Array
    by_type: Array | None
    traps: list[Loop]
    rounds: dict[Retry, Array]
    error: float = 0.0  # relative, from cancellation
    waste: Mapping[Waste, Array] = field(default_factory=dict)  # the mean and the variance


def outcomes(scene: Scene, measures: Sequence[Measure], states: list[int] | None) -> Outcomes:
    """Without `states`, the likeliest are listed. Any waste comes last among the measures."""
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        found = None
        if scene.size == 1 and suits_products(scene):
            with suppress(Unfit):
                found = _by_products(scene, measures, states)
        if found is None:
            return _by_vector(scene, measures, states)
        if not found.error <= ACCURATE:
            with suppress(LimitError):
                return _by_vector(scene, measures, states)
        return found


def suits_products(scene: Scene) -> bool:
    """Whether sums of Kronecker products are worth trying before a vector of all states."""
    types = len(scene.states.errors) if isinstance(scene.states, Independent) else 0
    repeats = (node for node in scene.labels if isinstance(node, Repeat))
    return types >= _TYPES_FOR_PRODUCTS or (
        types >= MANY_TYPES and any((scene.count(n) or 0) > _LONG_REPEAT for n in repeats)
    )


def stays_short(scene: Scene) -> bool:
    """Whether the sum of products is sure to stay short: no structure in it has two ways."""
    return suits_products(scene) and all(
        isinstance(node, Repeat)
        or (isinstance(node, Retry) and not (node.between or node.max_cycles))
        for node in scene.labels
    )


def effort(scene: Scene, *, timed: bool = False) -> int:
    """Roughly what one point of a batch costs, in steps × states."""
    structures, states = scene.labels, scene.states.count
    if stays_short(scene):
        states = _LIKE_PRODUCTS
    if any(isinstance(node, ReworkLoop) for node in structures):
        states *= _ROUNDS
    joins = sum(isinstance(node, Parallel) for node in structures)
    if timed:
        states = _LIKE_A_TRANSFORM * max(scene.states.count // 4, 1)
    return len(scene.nodes) * states + joins * _LIKE_A_JOIN


def is_dear(scene: Scene, key: KeyPath) -> bool:
    """Whether a point takes milliseconds: branches are joined in time, or the model is large."""
    joins = {node.join for node in scene.labels if isinstance(node, Parallel)}
    if joins:
        return "first" in joins or key[0] == "time"
    return effort(scene) > _DEAR


def points_at_once(scene: Scene) -> int:
    """How many points of a batch, or measures, to solve for together."""
    return max(1, _NUMBERS_AT_ONCE // _numbers_for_a_point(scene))


def _numbers_for_a_point(scene: Scene) -> int:
    """Roughly, in the largest array: a matrix where one may be formed, else a few vectors."""
    size, forming = scene.states.count + 1, ReworkLoop | Parallel | Repeat
    as_vectors = isinstance(scene.states, Joint) and size > 18
    if as_vectors and not any(isinstance(node, forming) for node in scene.labels):
        return 4 * size
    return size * size


def _by_vector(scene: Scene, measures: Sequence[Measure], states: list[int] | None) -> Outcomes:
    root, rounds = scene.structure, {}
    if measures:
        flow = Tallies(scene, measures).flow
        ends, traps, rounds = flow.run(root), flow.traps, flow.rounds
    else:
        bare, nothing = Chances(scene).flow, np.zeros((0, 1, 1, 1))
        ends, traps = ConditionalMoments(bare.run(root), nothing, nothing), bare.traps
    p = ends.probability[0] / ends.probability[0].sum(0)  # the sum is 1 but for rounding
    if states is None:
        states = _likeliest(p[:, 0])
    mean, variance = (
        np.broadcast_to(each[:, 0], (len(measures), len(p), each.shape[-1]))[:, states]
        for each in (ends.mean, ends.variance)
    )
    total = ends.total(1)
    waste = {
        each: np.array([total.mean[row, 0, 0], total.variance[row, 0, 0]])
        for row, each in enumerate(measures)
        if isinstance(each, Waste)
    }
    kept = slice(len(measures) - len(waste))
    return Outcomes(
        states,
        listed=ConditionalMoments(p[states], mean[kept], variance[kept]),
        overall=ConditionalMoments(total.probability, total.mean[kept], total.variance[kept]),
        error_free=p[0],
        faulty=np.minimum(p[1:-1].sum(0), 1),
        unfinished=p[-1],
        by_type=scene.states.by_type(p[:-1]),
        traps=traps,
        rounds=rounds,
        waste=waste,
    )


def _likeliest(chances: Array) -> list[int]:
    most = min(MOST_OUTCOMES, len(chances))
    best = np.sort(np.argpartition(-chances, most - 1)[:most])
    return [int(i) for i in best[np.argsort(-chances[best], kind="stable")] if chances[i] > 0]


def _by_products(scene: Scene, measures: Sequence[Measure], states: list[int] | None) -> Outcomes:
    wanted = [each for each in measures if isinstance(each, Waste)]
    measures = measures[: len(measures) - len(wanted)]
    algebra = Products(scene, measures or [("runs", "")])
    ends = Ends(algebra.run(scene.structure), len(measures))
    if states is None:
        states = ends.likeliest(MOST_OUTCOMES)
    waste = {each: np.zeros(2) for each in wanted}
    for each, (loop, moments) in product(wanted, algebra.waste.items()):
        if each.loop in (None, loop):
            waste[each] += moments[:, measures.index(each.resource)]
    return Outcomes(
        states,
        listed=ends.given(states),
        overall=ends.overall(),
        error_free=ends.chances(ends.error_free)[0],
        faulty=ends.chances(ends.faulty)[0],
        unfinished=ends.chances(ends.unfinished)[0],
        by_type=ends.chances(ends.by_type),
        traps=algebra.traps,
        rounds=algebra.rounds,
        error=ends.error,
        waste=waste,
    )
