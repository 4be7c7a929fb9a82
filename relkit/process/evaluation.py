"""A process's result at one point, its numbers at many, and its transition matrix."""

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING

import numpy as np

from relkit.core.data import FrozenMap
from relkit.core.errors import KeyPath, LimitError, ModelError, listed, warn
from relkit.core.formatting import format_number, format_percent
from relkit.core.moments import ConditionalMoments
from relkit.core.numbers import Array
from relkit.core.results import Moments, without_rounding
from relkit.model.batch import Batch
from relkit.process import structures as s
from relkit.process.compiled import DEADLINE_KEYS, Scene, Waste, directions
from relkit.process.error_models import OK, UNFINISHED, Numbers
from relkit.process.results import OutcomeChances, ProcessResult
from relkit.process.solver.selection import (
    ACCURATE,
    MANY_TYPES,
    MOST_OUTCOMES,
    Outcomes,
    outcomes,
    points_at_once,
    suits_products,
)
from relkit.process.solver.semirings import Chances
from relkit.process.structures import Element, spelt

if TYPE_CHECKING:
    import pandas as pd

_CURE_FOR_WASTE = "To remove them, put a rework or a renewal into the loop, or use rework_loop."


def evaluate(scene: Scene) -> ProcessResult:
    resources = scene.resources
    found = outcomes(scene, [*resources, *_waste_to_watch(scene)], _every_outcome(scene))
    refuse_traps(scene, found)
    totals = dict(zip(resources, _moments(found.overall, 0), strict=True))
    if not np.isfinite([found.overall.mean, found.overall.variance]).all():
        raise ModelError(
            "the mean or the variance is too large for a computer's numbers; "
            "use larger units or fewer repeats, or give the loops a max_cycles"
        )
    labels = [scene.states.label(state) for state in found.states]
    chances = found.listed.probability[:, 0].tolist()
    notes = _wasted_rounds(found) or _wasted_resource(scene, found, totals)
    if found.error > 100 * ACCURATE:
        notes.append(
            "With so many error types the smallest probabilities and variances lose digits: "
            f"each may be out by {format_number(min(found.error, 1), 1)} of itself."
        )
    on_time: list[float | None] = [None] * 3
    try:
        on_time = on_time if scene.deadline is None else list(_against_deadline(scene))
    except LimitError as error:
        notes.append(_without_deadline(error))
    for note in notes:
        warn(note)
    complete = _every_outcome(scene) is not None or len(labels) < MOST_OUTCOMES
    return ProcessResult(
        error_model=scene.error_model,
        error_free=float(found.error_free[0]),
        faulty=float(found.faulty[0]),
        unfinished=float(found.unfinished[0]),
        outcomes=OutcomeChances(zip(labels, chances, strict=True), scene.states, complete),
        error_probability=None
        if found.by_type is None
        else FrozenMap(zip(scene.errors, np.minimum(found.by_type[:, 0], 1).tolist(), strict=True)),
        resources=FrozenMap(totals),
        by_outcome=FrozenMap(
            (label, FrozenMap(zip(resources, _moments(found.listed, row), strict=True)))
            for row, label in enumerate(labels)
            if chances[row] > 0
        ),
        all_listed=complete,
        notes=tuple(notes),
        deadline=None if scene.deadline is None else float(scene.deadline),
        on_time=on_time[0],
        error_free_on_time=on_time[1],
        on_time_error=on_time[2],
    )


def evaluate_batch(scene: Scene, keys: Collection[KeyPath]) -> Batch:
    """The points are taken a few at a time, and together only if they agree in every count."""
    batch = {key: np.full(scene.size, np.nan) for key in keys}
    groups = [np.arange(scene.size)]
    for name in scene.counts:
        if isinstance(counts := scene.values[name], np.ndarray):
            groups = [g[counts[g] == count] for g in groups for count in np.unique(counts[g])]
    most = points_at_once(scene)
    for group in groups:
        many = len(scene.states.errors) >= MANY_TYPES
        step = 1 if many and suits_products(scene.at(group[0])) else most
        for start in range(0, len(group), step):
            points = group[start : start + step]
            some = scene if len(points) == scene.size else scene.at(points)
            for key, numbers in _numbers(some, keys).items():
                batch[key][points] = numbers
    return batch


def matrix(scene: Scene) -> "pd.DataFrame":
    import pandas as pd

    flow = Chances(scene).flow
    chances = flow.formed(flow.walk(scene.structure))[:-1, :, 0]
    names = [scene.states.label(state) for state in range(flow.size)]
    table = pd.DataFrame(chances, index=names[:-1], columns=names)
    return table if table[UNFINISHED].any() else table.drop(columns=UNFINISHED)


def result_keys(scene: Scene) -> list[KeyPath]:
    """The numbers that a sweep shows. Of many outcomes: the plainest, and the likeliest here."""
    states = _every_outcome(scene)
    if states is None:
        plainest = [OK, *scene.errors, *[UNFINISHED] * _is_bounded(scene)]
        both = [*map(scene.states.index, plainest), *outcomes(scene, [], None).states]
        states = list(dict.fromkeys(both))
    return [
        ("error_free",),
        *(("outcomes", scene.states.label(state)) for state in states),
        *(("error_probability", e) for e in scene.errors if scene.error_model != "lumped"),
        *((resource, part) for resource in scene.resources for part in ("mean", "variance")),
        *((key,) for key in DEADLINE_KEYS if scene.written_deadline is not None),
    ]


def complement(scene: Scene, key: KeyPath) -> list[KeyPath]:
    if key in (("error_free",), ("outcomes", OK)):
        return [("faulty",), ("outcomes", UNFINISHED)]
    if key[0] not in ("outcomes", "error_probability") or not (every := _every_outcome(scene)):
        return []
    labels = map(scene.states.label, every)
    if key[0] == "outcomes":
        return [("outcomes", label) for label in labels if label != key[1]]
    return [("outcomes", label) for label in labels if key[1] not in label.split("+")]


def _numbers(scene: Scene, keys: Collection[KeyPath]) -> Batch:
    resources = [each for each in scene.resources if any(key[0] == each for key in keys)]
    labels = [str(key[1]) for key in keys if key[0] == "outcomes"]
    found = outcomes(scene, resources, [scene.states.index(label) for label in labels])
    known: Batch = {("error_free",): found.error_free, ("faulty",): found.faulty}
    known |= {
        ("outcomes", label): p for label, p in zip(labels, found.listed.probability, strict=True)
    }
    if found.by_type is not None:
        known |= {
            ("error_probability", e): p for e, p in zip(scene.errors, found.by_type, strict=True)
        }
    for row, resource in enumerate(resources):
        mean = known[resource, "mean"] = found.overall.mean[row, 0]
        known[resource, "variance"] = without_rounding(mean, found.overall.variance[row, 0])
    endless = np.broadcast_to(_caught(scene, found).any(0), scene.size)
    if any(key[0] in DEADLINE_KEYS for key in keys):
        on_time = _on_time(scene, endless)
        known |= {(key,): row for key, row in zip(DEADLINE_KEYS, on_time, strict=True)}
    return {key: np.where(endless, np.nan, known[key]) for key in keys if key in known}


def _on_time(scene: Scene, endless: Numbers) -> Array:
    """Points that differ only in the deadline, or in what takes no time, share one inversion."""
    from relkit.process.duration.distribution import on_time_curve

    deadlines, found = np.broadcast_to(scene.deadline, scene.size), np.full((2, scene.size), np.nan)
    idle = {name for name, way in directions(scene, ("on_time",)).items() if way == 0}
    idle |= {"deadline"} - scene.parameters.keys()
    varied = [
        x for name, x in scene.values.items() if isinstance(x, np.ndarray) and name not in idle
    ]
    alike: dict[tuple[float, ...], list[int]] = {}
    for point in np.flatnonzero(~endless):
        alike.setdefault(tuple(row[point] for row in varied), []).append(int(point))
    try:
        for points in alike.values():
            found[:, points] = on_time_curve(scene.at(points[0]), deadlines[points])[:2]
    except LimitError as error:
        warn(_without_deadline(error))
    return found


def _every_outcome(scene: Scene) -> list[int] | None:
    """The states in the order in which a result lists them, unless they are too many."""
    count, bounded = scene.states.count, _is_bounded(scene)
    if count + bounded > MOST_OUTCOMES:
        return None
    in_order = sorted(range(count), key=lambda state: len(scene.states.present(state)))
    return in_order + [count] * bounded


def _is_bounded(scene: Scene) -> bool:
    return any(getattr(node, "max_cycles", None) for node in scene.labels)


def _moments(tally: ConditionalMoments, row: int) -> list[Moments]:
    means, variances = tally.mean[:, row, 0].tolist(), tally.variance[:, row, 0].tolist()
    return list(map(Moments, means, variances))


def _caught(scene: Scene, found: Outcomes) -> Array:
    """For each loop in `found.traps` and each point: whether an item can get caught in it."""
    if not (found.traps and found.unfinished.any()):
        return np.zeros((len(found.traps), 1))
    marked = outcomes(scene, found.traps, [scene.states.count]).listed
    return np.asarray((marked.mean[:, 0] > 0) & (marked.probability[0] > 0), float)


def refuse_traps(scene: Scene, found: Outcomes | None = None) -> None:
    """Refuse a process with a loop that an item can enter and never leave."""
    found = found or outcomes(scene, [], [])
    for loop, caught in zip(found.traps, _caught(scene, found), strict=True):
        if caught.any():
            raise _endless(scene, loop)


def _endless(scene: Scene, loop: s.Loop) -> ModelError:
    cure = (
        "retry goes back to the item as it arrived, so remove its errors first or between tries"
        if isinstance(loop, s.Retry)
        else "let the fix remove every error that the check finds"
    )
    return ModelError(
        f"the loop {spelt(loop, 120)} can never end: {loop.check.name!r} rejects some items "
        f"every time; {cure}, keep 'detect' and 'false_alarm' below 1, or add max_cycles",
        path=scene.path_of(loop),
    )


def _wasted_rounds(found: Outcomes) -> list[str]:
    wasted = {
        loop: 1 - clean / actual
        for loop, (actual, clean) in found.rounds.items()
        if actual > 2 * clean
    }
    if not wasted:
        return []
    worst = max(wasted, key=wasted.__getitem__)
    others = [spelt(loop, 40) for loop in wasted if loop is not worst]
    return [
        f"The loop {spelt(worst, 80)} spends {format_percent(wasted[worst])} of its rounds "
        "rejecting errors that came in before it and that it cannot remove"
        + (f" (likewise {listed(others, 2)})" if others else "")
        + f". {_CURE_FOR_WASTE}"
    ]


def _retries(scene: Scene) -> list[s.Retry]:
    return [node for node in scene.labels if isinstance(node, s.Retry)]


def _waste_to_watch(scene: Scene) -> list[Waste]:
    """That of the first resource that the retries spend, which is usually time."""
    inside = [node for node in s.nodes(*_retries(scene)) if isinstance(node, Element)]
    for resource in scene.resources:
        if any(scene.moments(element, resource)[0] for element in inside):
            return [Waste(resource)]
    return []


def _wasted_resource(scene: Scene, found: Outcomes, totals: Mapping[str, Moments]) -> list[str]:
    """A few items that go round very often barely show in the mean number of rounds.

    This is always a warning. It is a note on the result too if the mean is no longer typical.
    """
    for watched, (mean, variance) in found.waste.items():
        resource, total = watched.resource, totals[watched.resource]
        in_mean = mean > total.mean / 2 > 0
        if not (in_mean or variance > total.variance / 2 > 0):
            continue
        loops = _retries(scene)
        if len(loops) > 1:
            step = points_at_once(scene)
            step = len(loops) if suits_products(scene) else step
            each: dict[Waste, Array] = {}
            for start in range(0, len(loops), step):
                some = [Waste(resource, loop) for loop in loops[start : start + step]]
                each |= outcomes(scene, [resource, *some], []).waste
            own = {loop: each[Waste(resource, loop)][int(not in_mean)] for loop in loops}
            most = max(own.values())
            loops = sorted((x for x in loops if own[x] >= most / 10), key=lambda x: -own[x])
        others = [spelt(loop, 40) for loop in loops[1:]]
        remark = (
            f"The loop {spelt(loops[0], 80)} causes most of the "
            f"{'mean' if in_mean else 'variance of the'} {resource} by rejecting errors that came "
            "in before it and that it cannot remove"
            + (f" (together with {listed(others, 2)})" if others else "")
            + f". {_CURE_FOR_WASTE}"
        )
        if in_mean or total.sd > abs(total.mean):
            return [remark]
        warn(remark)
    return []


def _against_deadline(scene: Scene) -> list[float]:
    from relkit.process.duration.distribution import on_time_curve

    return [float(row[0]) for row in on_time_curve(scene, np.array([scene.deadline], float))]


def _without_deadline(error: LimitError) -> str:
    return f"The chance of meeting the deadline is left out: {error.problem}."
