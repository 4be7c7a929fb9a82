"""Turns what the solver finds into a result at one point, or into numbers at many.

It also refuses a loop that can never end, and warns of a retry that wastes its rounds on errors
which came in before it.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from relkit.core.data import FrozenMap
from relkit.core.errors import KeyPath, LimitError, ModelError, listed, warn
from relkit.core.formatting import format_number, format_percent
from relkit.core.moments import ConditionalMoments
from relkit.core.numbers import Array
from relkit.core.results import Mean, Moments, without_rounding
from relkit.core.units import NET_COST
from relkit.model.batch import Batch
from relkit.process import retry_line
from relkit.process import structures as s
from relkit.process.compiled import DEADLINE_KEYS, CompiledProcess, Waste
from relkit.process.error_models import OK, UNFINISHED, Numbers
from relkit.process.results import OutcomeProbabilities, ProcessResult
from relkit.process.solver.product_form import NoProductForm
from relkit.process.solver.selection import (
    ACCURATE,
    MOST_OUTCOMES,
    Solution,
    batch_size,
    groups_by_counts,
    points_at_once,
    solve,
    suits_products,
)
from relkit.process.solver.semirings import ProbabilitySemiring, is_wasteful
from relkit.process.structures import Element, expression_of

if TYPE_CHECKING:
    import pandas as pd

_WORTH_NARROWING = 32  # states
_ADVICE_ON_WASTE = "To remove them, put a rework or a renewal into the loop, or use rework_loop."


def evaluate(process: CompiledProcess) -> ProcessResult:
    """The whole result at a single point."""
    resources = process.resources
    found = solve(process, [*resources, *_waste_measures(process)], _every_outcome(process))
    refuse_endless_loops(process, found)
    totals = dict(zip(resources, _moments(found.overall, 0), strict=True))
    loss = None if found.loss is None else Moments(*found.loss[:, 0].tolist())
    spent = {**totals, "loss": loss} if loss else totals
    if not np.isfinite([(each.mean, each.variance) for each in spent.values()]).all():
        raise ModelError(
            "the mean or the variance is too large for a computer's numbers; "
            "use larger units or fewer repeats, or give the loops a max_cycles"
        )
    labels = [process.states.label(state) for state in found.states]
    probabilities = found.listed.probability[:, 0].tolist()
    notes = _wasted_rounds(found) or _wasted_resource(process, found, totals)
    if found.error > 100 * ACCURATE:
        notes.append(
            "With so many error types the smallest probabilities and variances lose digits: "
            f"each may be out by {format_number(min(found.error, 1), 1)} of itself."
        )
    on_time: list[float | None] = [None] * 3
    try:
        on_time = on_time if process.deadline is None else list(_against_deadline(process))
    except LimitError as error:
        notes.append(_without_deadline(error))
    for note in notes:
        warn(note)
    complete = _every_outcome(process) is not None or len(labels) < MOST_OUTCOMES
    by_type = None
    if found.by_type is not None:
        present = np.minimum(found.by_type[:, 0], 1).tolist()
        by_type = FrozenMap(zip(process.errors, present, strict=True))
    return ProcessResult(
        error_model=process.error_model,
        error_free=float(found.error_free[0]),
        faulty=float(found.faulty[0]),
        unfinished=float(found.unfinished[0]),
        outcomes=OutcomeProbabilities(
            zip(labels, probabilities, strict=True), process.states, complete
        ),
        error_probability=by_type,
        resources=FrozenMap(totals),
        by_outcome=FrozenMap(
            (label, FrozenMap(zip(resources, _moments(found.listed, row), strict=True)))
            for row, label in enumerate(labels)
            if probabilities[row] > 0
        ),
        all_listed=complete,
        notes=tuple(notes),
        deadline=None if process.deadline is None else float(process.deadline),
        on_time=on_time[0],
        error_free_on_time=on_time[1],
        on_time_error=on_time[2],
        loss=loss,
        net_cost=Mean(_net_cost({name: each.mean for name, each in spent.items()}))
        if process.has_net_cost
        else None,
    )


def _net_cost(means: Mapping[str, Any]) -> Any:
    return sum(sign * means.get(name, 0.0) for name, sign in NET_COST.items())


def evaluate_batch(process: CompiledProcess, keys: Collection[KeyPath]) -> Batch:
    """The points are taken a few at a time."""
    batch = {key: np.full(process.size, np.nan) for key in keys}
    for group in groups_by_counts(process):
        step = batch_size(process.at(group[:2]))
        if line := retry_line.line_of(process.at(group)):
            step = retry_line.points_at_once(process, line)
        while len(points := group[:step]):
            try:
                found = _numbers(_narrowed(process, points), keys)
            except NoProductForm:
                step = max(1, len(points) // 4)
                continue
            for key, numbers in found.items():
                batch[key][points] = numbers
            group = group[step:]
    return batch


def _narrowed(process: CompiledProcess, points: NDArray[np.intp]) -> CompiledProcess:
    """Some points. An input in which they agree is one number, so that they share its work."""
    if process.states.count < _WORTH_NARROWING:
        return process if len(points) == process.size else process.at(points)
    names = [name for name, each in process.values.items() if isinstance(each, np.ndarray)]
    if not names:
        return process
    rows = np.array([process.values[name][points] for name in names])
    differs = (rows != rows[:, :1]).any(1)
    differs[0] |= len(points) > 1 and not differs.any()  # one array must tell their number
    own = {
        name: row if kept else row[0] for name, row, kept in zip(names, rows, differs, strict=True)
    }
    return replace(process, values={**process.values, **own})


def matrix(process: CompiledProcess) -> "pd.DataFrame":
    """The transition matrix of the whole process, with the states as its labels."""
    import pandas as pd

    return pd.DataFrame(*labelled_matrix(process))


def labelled_matrix(process: CompiledProcess) -> tuple[Array, list[str], list[str]]:
    """The same with the names of its rows and columns, for a chart, which needs no pandas."""
    algebra = ProbabilitySemiring(process).algebra
    probabilities = algebra.formed(algebra.matrix_of(process.structure))[:-1, :, 0]
    names = [process.states.label(state) for state in range(algebra.size)]
    kept = [i for i, x in enumerate(names) if x != UNFINISHED or probabilities[:, i].any()]
    return probabilities[:, kept], names[:-1], [names[i] for i in kept]


def result_keys(process: CompiledProcess) -> list[KeyPath]:
    """The numbers that a sweep shows. Of many outcomes: the plainest, and the likeliest here."""
    states = _every_outcome(process)
    if states is None:
        plainest = [OK, *process.errors, *[UNFINISHED] * _is_bounded(process)]
        both = [*map(process.states.index, plainest), *solve(process, [], None).states]
        states = list(dict.fromkeys(both))
    return [
        ("error_free",),
        *(("outcomes", process.states.label(state)) for state in states),
        *(("error_probability", e) for e in process.errors if process.error_model != "lumped"),
        *((resource, part) for resource in process.resources for part in ("mean", "variance")),
        *(("loss", part) for part in ("mean", "variance") if process.losses),
        *[("net_cost", "mean")] * process.has_net_cost,
        *((key,) for key in DEADLINE_KEYS if process.written_deadline is not None),
    ]


def complement(process: CompiledProcess, key: KeyPath) -> list[KeyPath]:
    """The results that sum to 1 with this probability, and keep their digits when small."""
    if key in (("error_free",), ("outcomes", OK)):
        return [("faulty",), ("outcomes", UNFINISHED)]
    if key[0] not in ("outcomes", "error_probability") or not (every := _every_outcome(process)):
        return []
    labels = map(process.states.label, every)
    if key[0] == "outcomes":
        return [("outcomes", label) for label in labels if label != key[1]]
    return [("outcomes", label) for label in labels if key[1] not in label.split("+")]


def _numbers(process: CompiledProcess, keys: Collection[KeyPath]) -> Batch:
    wanted = {key[0] for key in keys} | set(NET_COST if ("net_cost", "mean") in keys else ())
    resources = [each for each in process.resources if each in wanted]
    labels = [str(key[1]) for key in keys if key[0] == "outcomes"]
    if line := retry_line.line_of(process):
        known, endless = retry_line.solve_line(process, line, resources, labels)
    else:
        known, endless = _solved(process, resources, labels)
    for name in [*resources, *["loss"] * bool(process.losses)]:
        known[name, "variance"] = without_rounding(known[name, "mean"], known[name, "variance"])
    if process.has_net_cost:
        known["net_cost", "mean"] = _net_cost({x: known.get((x, "mean"), 0) for x in NET_COST})
    if any(key[0] in DEADLINE_KEYS for key in keys):
        on_time = _on_time(process, endless)
        known |= {(key,): row for key, row in zip(DEADLINE_KEYS, on_time, strict=True)}
    return {key: np.where(endless, np.nan, known[key]) for key in keys if key in known}


def _solved(
    process: CompiledProcess, resources: list[str], labels: list[str]
) -> tuple[Batch, Numbers]:
    """The results, and the points at which an item may never leave a loop."""
    found = solve(
        process, resources, [process.states.index(label) for label in labels], by_outcome=False
    )
    known: Batch = {("error_free",): found.error_free, ("faulty",): found.faulty}
    known |= {
        ("outcomes", label): p for label, p in zip(labels, found.listed.probability, strict=True)
    }
    if found.by_type is not None:
        known |= {
            ("error_probability", e): p for e, p in zip(process.errors, found.by_type, strict=True)
        }
    for row, resource in enumerate(resources):
        known[resource, "mean"] = found.overall.mean[row, 0]
        known[resource, "variance"] = found.overall.variance[row, 0]
    if found.loss is not None:
        known["loss", "mean"], known["loss", "variance"] = found.loss
    return known, np.broadcast_to(_caught(process, found).any(0), process.size)


def _on_time(process: CompiledProcess, endless: Numbers) -> Array:
    from relkit.process.duration.distribution import on_time_by_point

    found = np.full((2, process.size), np.nan)
    try:
        for points, chances in on_time_by_point(process, np.flatnonzero(~endless)):
            found[:, points] = chances
    except LimitError as error:
        warn(_without_deadline(error))
    return found


def _every_outcome(process: CompiledProcess) -> list[int] | None:
    """The states in the order in which a result lists them, unless they are too many."""
    count, bounded = process.states.count, _is_bounded(process)
    if count + bounded > MOST_OUTCOMES:
        return None
    in_order = sorted(range(count), key=lambda state: len(process.states.present(state)))
    return in_order + [count] * bounded


def _is_bounded(process: CompiledProcess) -> bool:
    return any(getattr(node, "max_cycles", None) for node in process.labels)


def _moments(moments: ConditionalMoments, row: int) -> list[Moments]:
    means, variances = moments.mean[:, row, 0].tolist(), moments.variance[:, row, 0].tolist()
    return list(map(Moments, means, variances))


def _caught(process: CompiledProcess, found: Solution) -> Array:
    """For each of the endless loops and each point: whether an item can get caught in it."""
    if not (found.endless_loops and found.unfinished.any()):
        return np.zeros((len(found.endless_loops), 1))
    marked = solve(process, found.endless_loops, [process.states.count]).listed
    return np.asarray((marked.mean[:, 0] > 0) & (marked.probability[0] > 0), float)


def refuse_endless_loops(process: CompiledProcess, found: Solution | None = None) -> None:
    """Refuse a process with a loop that an item can enter and never leave."""
    found = found or solve(process, [], [])
    for loop, caught in zip(found.endless_loops, _caught(process, found), strict=True):
        if caught.any():
            raise _endless(process, loop)


def _endless(process: CompiledProcess, loop: s.Loop) -> ModelError:
    advice = (
        "retry goes back to the item as it arrived, so remove its errors first or between tries"
        if isinstance(loop, s.Retry)
        else "let the fix remove every error that the check finds"
    )
    return ModelError(
        f"the loop {expression_of(loop, 120)} can never end: {loop.check.name!r} rejects some "
        f"items every time; {advice}, keep 'detect' and 'false_alarm' below 1, or add max_cycles",
        path=process.path_of(loop),
    )


def _wasted_rounds(found: Solution) -> list[str]:
    wasted = {
        loop: 1 - clean / actual
        for loop, (actual, clean) in found.rounds.items()
        if is_wasteful(found.rounds[loop])
    }
    if not wasted:
        return []
    worst = max(wasted, key=wasted.__getitem__)
    others = [expression_of(loop, 40) for loop in wasted if loop is not worst]
    return [
        f"The loop {expression_of(worst, 80)} spends {format_percent(wasted[worst])} of its rounds "
        "rejecting errors that came in before it and that it cannot remove"
        + (f" (likewise {listed(others, 2)})" if others else "")
        + f". {_ADVICE_ON_WASTE}"
    ]


def _waste_measures(process: CompiledProcess) -> list[Waste]:
    """That of the first resource that the retries spend, which is usually time."""
    inside = [node for node in s.nodes(*process.of_kind(s.Retry)) if isinstance(node, Element)]
    for resource in process.resources:
        if any(process.moments(element, resource)[0] for element in inside):
            return [Waste(resource)]
    return []


def _wasted_resource(
    process: CompiledProcess, found: Solution, totals: Mapping[str, Moments]
) -> list[str]:
    """A few items that go round very often barely show in the mean number of rounds.

    This is always a warning. It is a note on the result too if the mean is no longer typical.
    """
    for watched, (mean, variance) in found.waste.items():
        resource, total = watched.resource, totals[watched.resource]
        in_mean = mean > total.mean / 2 > 0
        if not (in_mean or variance > total.variance / 2 > 0):
            continue
        loops = process.of_kind(s.Retry)
        if len(loops) > 1:
            step = points_at_once(process)
            step = len(loops) if suits_products(process) else step
            each: dict[Waste, Array] = {}
            for start in range(0, len(loops), step):
                some = [Waste(resource, loop) for loop in loops[start : start + step]]
                each |= solve(process, [resource, *some], []).waste
            own = {loop: each[Waste(resource, loop)][int(not in_mean)] for loop in loops}
            most = max(own.values())
            loops = sorted((x for x in loops if own[x] >= most / 10), key=lambda x: -own[x])
        others = [expression_of(loop, 40) for loop in loops[1:]]
        remark = (
            f"The loop {expression_of(loops[0], 80)} causes most of the "
            f"{'mean' if in_mean else 'variance of the'} {resource} by rejecting errors that came "
            "in before it and that it cannot remove"
            + (f" (together with {listed(others, 2)})" if others else "")
            + f". {_ADVICE_ON_WASTE}"
        )
        if in_mean or total.sd > abs(total.mean):
            return [remark]
        warn(remark)
    return []


def _against_deadline(process: CompiledProcess) -> list[float]:
    from relkit.process.duration.distribution import on_time_curve

    return [float(row[0]) for row in on_time_curve(process, np.array([process.deadline], float))]


def _without_deadline(error: LimitError) -> str:
    return f"The chance of meeting the deadline is left out: {error.problem}."
