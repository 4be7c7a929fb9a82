"""From a clean start to the numbers of a result, by whichever algebra suits the model."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from relkit.core.numbers import Array
from relkit.process.moments import Chances, Tallies
from relkit.process.scene import Measure, Scene
from relkit.process.structures import Loop, Retry
from relkit.process.tally import Tally

MOST_OUTCOMES = 256


@dataclass(frozen=True)
class Outcomes:
    """Every array's last axis runs over the points of a batch, or has length 1."""

    states: list[int]
    listed: Tally  # a row for each of `states`
    overall: Tally
    error_free: Array
    faulty: Array
    unfinished: Array
    by_type: Array | None
    traps: list[Loop]
    rounds: dict[Retry, Array] = field(default_factory=dict)


def by_vector(scene: Scene, measures: Sequence[Measure], states: list[int] | None) -> Outcomes:
    """With a number for every state. Without `states`, the likeliest are listed."""
    root, rounds = scene.process.structure, {}
    if measures:
        flow = Tallies(scene, measures).flow
        ends, traps, rounds = flow.run(root), flow.traps, flow.rounds
    else:
        bare, nothing = Chances(scene).flow, np.zeros((0, 1, 1, 1))
        ends, traps = Tally(bare.run(root), nothing, nothing), bare.traps
    p = np.minimum(ends.p[0], 1)
    if states is None:
        states = _likeliest(p[:, 0])
    mean, variance = (
        np.broadcast_to(each[:, 0], (len(measures), len(p), each.shape[-1]))[:, states]
        for each in (ends.mean, ends.variance)
    )
    return Outcomes(
        states,
        listed=Tally(p[states], mean, variance),
        overall=ends.total(1),
        error_free=p[0],
        faulty=np.minimum(p[1:-1].sum(0), 1),
        unfinished=p[-1],
        by_type=scene.states.by_type(p[:-1]),
        traps=traps,
        rounds=rounds,
    )


def _likeliest(chances: Array) -> list[int]:
    most = min(MOST_OUTCOMES, len(chances))
    best = np.sort(np.argpartition(-chances, most - 1)[:most])
    return [int(i) for i in best[np.argsort(-chances[best], kind="stable")] if chances[i] > 0]
