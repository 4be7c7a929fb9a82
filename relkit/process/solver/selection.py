"""Solves a process by the method that suits it, and holds the estimates of cost that decide.

The vector of all states serves any model with few enough states. Sums of Kronecker products are
tried first for many independent error types. They subtract, so where they lose too many digits
the vector is used after all, if it fits. Likewise a long vector carries raw moments, which are
quick, unless they lose digits that centred moments would keep.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relkit.core.errors import KeyPath, LimitError
from relkit.core.moments import ConditionalMoments
from relkit.core.numbers import Array
from relkit.process.compiled import CompiledProcess, Measure, Waste
from relkit.process.error_models import UNFINISHED, Independent, Joint
from relkit.process.losses import loss_moments, loss_of, type_losses
from relkit.process.solver.product_form import NoProductForm, ProductAlgebra, ProductOutcomes
from relkit.process.solver.raw_moments import raw_outcomes, suits_raw_moments
from relkit.process.solver.semirings import MomentSemiring, ProbabilitySemiring, is_wasteful
from relkit.process.structures import Loop, Parallel, Repeat, Retry, ReworkLoop

MOST_OUTCOMES = 256
ACCURATE = 1e-10
MANY_TYPES, _TYPES_FOR_PRODUCTS, _LONG_REPEAT = 8, 14, 100
_LIKE_PRODUCTS, _LIKE_A_TRANSFORM, _LIKE_A_JOIN = 8000, 5000, 50_000  # states that cost as much
_LIKE_A_TERM = (16, 128)  # states that cost as much, with centred moments and with raw ones
_EXPENSIVE = 100_000  # steps × states
_NUMBERS_AT_ONCE = 2**18  # in the largest arrays of a batch: they then stay in the cache
_LIKE_A_SOLVE = 100_000  # states³: squaring such a matrix costs as much as one more solve
_MOST_SQUARED, _MOST_MIXED = 130, 2**53  # states; counts
_SHARING_WORK, _FEW_POINTS = 64, 4  # points
_ROUNDS = 5  # what a rework loop costs, in plain steps


@dataclass(frozen=True)
class Solution:
    """How an item ends from a clean start. The last axis of an array runs over the points."""

    states: list[int]
    listed: ConditionalMoments  # a row for each of `states`
    overall: ConditionalMoments
    error_free: Array
    faulty: Array
    unfinished: Array
    by_type: Array | None
    loss: Array | None  # the mean and the variance, if the process has losses
    endless_loops: list[Loop]
    rounds: dict[Retry, Array]
    error: float = 0.0  # relative, from cancellation
    waste: Mapping[Waste, Array] = field(default_factory=dict)  # the mean and the variance


def solve(
    process: CompiledProcess,
    measures: Sequence[Measure],
    states: list[int] | None,
    *,
    by_outcome: bool = True,
) -> Solution:
    """The probability of the outcomes `states`, and the moments of the measures.

    Without `states`, the likeliest are listed. Any waste comes last among the measures.
    Without `by_outcome`, the moments given each outcome may be left out.
    Several points that suit products raise `NoProductForm` if they must be taken apart.
    """
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        found = None
        if suits_products(process):
            with suppress(NoProductForm):
                found = _by_products(process, measures, states, by_outcome)
            if process.size > 1 and _must_go_apart(process, found):
                raise NoProductForm
        if found is None:
            return _by_vector(process, measures, states)
        if not found.error <= ACCURATE:
            with suppress(LimitError):
                return _by_vector(process, measures, states)
        return found


def _must_go_apart(process: CompiledProcess, found: Solution | None) -> bool:
    """Products may serve fewer points where they fail for many. Raw moments take any number."""
    if found:
        return not found.error <= ACCURATE
    if not suits_raw_moments(process):
        return True
    with suppress(NoProductForm):
        _by_products(process.at(0), process.resources, [], by_outcome=False)
        return True
    return False


def suits_products(process: CompiledProcess) -> bool:
    """Whether sums of Kronecker products are worth trying before a vector of all states."""
    types = len(process.errors) if isinstance(process.states, Independent) else 0
    repeats = process.of_kind(Repeat)
    return types >= _TYPES_FOR_PRODUCTS or (
        types >= MANY_TYPES and any((process.count(n) or 0) > _LONG_REPEAT for n in repeats)
    )


def stays_short(process: CompiledProcess) -> bool:
    """Whether the sum of products is sure to stay short: no structure in it has two ways."""
    return suits_products(process) and all(
        isinstance(node, Repeat)
        or (isinstance(node, Retry) and not (node.between or node.max_cycles))
        for node in process.labels
    )


def effort(process: CompiledProcess, *, timed: bool = False) -> int:
    """Roughly what one point of a batch costs, in steps × states."""
    states = process.states.count
    if stays_short(process):
        states = _LIKE_PRODUCTS
    if process.of_kind(ReworkLoop):
        states *= _ROUNDS
    joins = len(process.of_kind(Parallel))
    if timed:
        states = _LIKE_A_TRANSFORM * max(process.states.count // 4, 1)
    return len(process.nodes) * states + joins * _LIKE_A_JOIN


def is_expensive(process: CompiledProcess, key: KeyPath) -> bool:
    """Whether a point takes milliseconds: branches are joined in time, or the model is large."""
    joins = {node.join for node in process.of_kind(Parallel)}
    if joins:
        return "first" in joins or key[0] == "time"
    return effort(process) > _EXPENSIVE


def groups_by_counts(process: CompiledProcess) -> list[NDArray[np.intp]]:
    """The points to solve together: all, or else those that agree in every count.

    Points with different counts need the squares of a matrix, and each its own if more varies.
    """
    varied = {name: x for name, x in process.values.items() if isinstance(x, np.ndarray)}
    counts = np.array([varied[name] for name in process.counts if name in varied])
    if not len(counts):
        return [np.arange(process.size)]
    alike = np.unique(counts, axis=1, return_inverse=True)[1].ravel()
    sources = {name for each in process.inputs.derived.values() for name in each.sources}
    matrices = process.size if len(varied.keys() - sources) > 1 else 1
    is_diagonal = not any(isinstance(node, Repeat | ReworkLoop) for node in process.labels)
    size = 1 if is_diagonal else process.states.count + 1
    is_cheap = size <= _MOST_SQUARED and matrices * size**3 < _LIKE_A_SOLVE * int(alike.max())
    if is_cheap and counts.max() < _MOST_MIXED and not suits_products(process):
        return [np.arange(process.size)]
    return [np.flatnonzero(alike == group) for group in range(alike.max() + 1)]


def points_at_once(process: CompiledProcess) -> int:
    """How many points of a batch, or measures, to solve for together."""
    return max(1, _NUMBERS_AT_ONCE // _numbers_for_a_point(process))


def batch_size(process: CompiledProcess) -> int:
    """How many points to give to `solve`, all with the counts of its first point."""
    many = len(process.errors) >= MANY_TYPES
    shares_work = many and (suits_products(process) or _goes_point_by_point(process))
    return _SHARING_WORK if shares_work else points_at_once(process)


def _goes_point_by_point(process: CompiledProcess) -> bool:
    return suits_raw_moments(process) and (
        process.size == 1 or points_at_once(process) < _FEW_POINTS
    )


def _numbers_for_a_point(process: CompiledProcess) -> int:
    """Roughly, in the largest array: a matrix where one may be formed, else a few vectors."""
    size, forming = process.states.count + 1, ReworkLoop | Parallel | Repeat
    as_vectors = isinstance(process.states, Joint) and size > 18
    if as_vectors and not any(isinstance(node, forming) for node in process.labels):
        return 4 * size
    return size * size


def _by_vector(
    process: CompiledProcess, measures: Sequence[Measure], states: list[int] | None
) -> Solution:
    if not _goes_point_by_point(process):
        return _by_centred_moments(process, measures, states)
    parts = []
    for point, raw in enumerate(raw_outcomes(process, measures)):
        here = process.at(point)
        found = raw and _read(here, measures, states, raw.centred(), [], {})
        if not (
            raw and found and raw.keeps_digits(found.listed) and raw.keeps_digits(found.overall)
        ):
            found = _by_centred_moments(here, measures, states)
        parts.append(found)
    return _side_by_side(parts)


def _side_by_side(parts: list[Solution]) -> Solution:
    """The solutions of single points, as that of their batch."""
    joined: dict[str, Any] = {}
    for name, first in vars(parts[0]).items():
        each = [getattr(part, name) for part in parts]
        if isinstance(first, ConditionalMoments):
            joined[name] = ConditionalMoments.concatenate(each, 1)
        elif isinstance(first, np.ndarray):
            joined[name] = np.concatenate(each, -1)
    loops = dict.fromkeys(loop for part in parts for loop in part.endless_loops)
    return replace(parts[0], **joined, endless_loops=list(loops))


def _by_centred_moments(
    process: CompiledProcess, measures: Sequence[Measure], states: list[int] | None
) -> Solution:
    root, rounds = process.structure, {}
    if measures:
        for may_skip in (True, False):
            algebra = MomentSemiring(process, measures).algebra
            algebra.may_skip_waste = may_skip
            final, endless_loops, rounds = algebra.run(root), algebra.endless_loops, algebra.rounds
            # A loop that stands in several places may prove less wasteful in the end.
            if not algebra.skipped_waste or any(map(is_wasteful, rounds.values())):
                break
    else:
        bare, nothing = ProbabilitySemiring(process).algebra, np.zeros((0, 1, 1, 1))
        final = ConditionalMoments(bare.run(root), nothing, nothing)
        endless_loops = bare.endless_loops
    return _read(process, measures, states, final, endless_loops, rounds)


def _read(
    process: CompiledProcess,
    measures: Sequence[Measure],
    states: list[int] | None,
    final: ConditionalMoments,
    endless_loops: list[Loop],
    rounds: dict[Retry, Array],
) -> Solution:
    p = final.probability[0] / final.probability[0].sum(0)  # the sum is 1 but for rounding
    if states is None:
        states = _likeliest(p[:, 0])
    mean, variance = (
        np.broadcast_to(each[:, 0], (len(measures), len(p), each.shape[-1]))[:, states]
        for each in (final.mean, final.variance)
    )
    total = final.total(1)
    waste = {
        each: np.array([total.mean[row, 0, 0], total.variance[row, 0, 0]])
        for row, each in enumerate(measures)
        if isinstance(each, Waste)
    }
    kept = slice(len(measures) - len(waste))
    return Solution(
        states,
        listed=ConditionalMoments(p[states], mean[kept], variance[kept]),
        overall=ConditionalMoments(total.probability, total.mean[kept], total.variance[kept]),
        error_free=p[0].copy(),  # a view would keep every state in memory
        faulty=np.minimum(p[1:-1].sum(0), 1),
        unfinished=p[-1].copy(),
        by_type=process.states.by_type(p[:-1]),
        loss=loss_moments(process, p) if process.losses else None,
        endless_loops=endless_loops,
        rounds=rounds,
        waste=waste,
    )


def _likeliest(probabilities: Array) -> list[int]:
    most = min(MOST_OUTCOMES, len(probabilities))
    best = np.sort(np.argpartition(-probabilities, most - 1)[:most])
    ranked = best[np.argsort(-probabilities[best], kind="stable")]
    return [int(state) for state in ranked if probabilities[state] > 0]


def _by_products(
    process: CompiledProcess,
    measures: Sequence[Measure],
    states: list[int] | None,
    by_outcome: bool,
) -> Solution:
    wanted = [each for each in measures if isinstance(each, Waste)]
    measures = measures[: len(measures) - len(wanted)]
    rival = process.states.count // _LIKE_A_TERM[suits_raw_moments(process)] + 300
    algebra = ProductAlgebra(process, measures or [("runs", "")], rival)
    terms = algebra.run(process.structure)
    final = ProductOutcomes(terms, len(measures))
    ends = final if by_outcome else ProductOutcomes(terms[terms.order == 0], 0)
    if states is None:
        states = final.likeliest(MOST_OUTCOMES)
    waste = {each: np.zeros(2) for each in wanted}
    for each, (loop, moments) in product(wanted, algebra.waste.items()):
        if each.loop in (None, loop):
            waste[each] += moments[:, measures.index(each.resource)]
    return Solution(
        states,
        listed=ends.given(states),
        overall=final.overall(),
        error_free=final.probabilities(final.error_free)[0],
        faulty=final.probabilities(final.faulty)[0],
        unfinished=final.probabilities(final.unfinished)[0],
        by_type=final.probabilities(final.by_type),
        loss=final.loss(type_losses(process), loss_of(process, UNFINISHED))
        if process.losses
        else None,
        endless_loops=algebra.endless_loops,
        rounds=algebra.rounds,
        error=float(np.maximum(final.error, ends.error)),
        waste=waste,
    )
