"""The time of parallel branches: the maximum of their times, or in a race the minimum.

These have no formula in Laplace transforms. The transform of each branch is therefore inverted, and
the distributions are combined in the time domain. The joined branches become one step whose time
depends on its outcome, and the solver treats it like any other. Each function takes a process at a
single point.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary, ref

import numpy as np

from relkit.core.errors import warn
from relkit.core.formatting import format_number
from relkit.core.numbers import Array
from relkit.process import structures as s
from relkit.process.compiled import CompiledProcess, Measure
from relkit.process.duration.laplace import TimeTransform
from relkit.process.error_models import ErrorModel
from relkit.process.solver.semirings import MomentSemiring
from relkit.process.structures import Check, Element, expression_of
from relkit.timing.inversion.laplace import PROMISED_ERROR
from relkit.timing.inversion.mixtures import Mixture
from relkit.timing.min_max import BranchTime, first_of, last_of

_StateMoments = tuple[Array, Array, Array]

_MOST_CACHED = 64  # joins of one node


def time_transform(
    process: CompiledProcess, root: s.Structure, measure: Measure | None = None
) -> TimeTransform:
    """The transform of the time of a structure, in which each `parallel` is one step."""
    return TimeTransform(process, root, _time_of_parallel, measure)


def _time_of_parallel(
    process: CompiledProcess, node: s.Parallel, measure: Measure | None
) -> Mixture:
    return _joined(process, node, measure).spread.mixture


def joined_times(process: CompiledProcess, node: s.Parallel, state: int) -> list[tuple[float, Any]]:
    """The time of a `parallel` given its state, as shares of times that an arc can spend."""
    return _joined(process, node, None).spread.as_data(state)


def joined_moments(
    process: CompiledProcess, node: s.Parallel, measures: Sequence[Measure]
) -> tuple[Array, Array, Array]:
    """The probability of each state after the join, and given it the moments of each measure.

    A measure other than time may be asked only of a race.
    """
    joined = _joined(process, node, None)
    found = np.zeros((2, len(measures), len(joined.mean)))
    for row, measure in enumerate(measures):
        is_time = measure == "time"
        found[:, row] = (
            (joined.mean, joined.variance) if is_time else _spent(process, node, measure)
        )
    return joined.spread.totals[0], found[0], found[1]


def _spent(process: CompiledProcess, node: s.Parallel, measure: Measure) -> Array:
    """A branch that repeats a step spends more and loses the race more often, all at once."""
    inside = list(s.nodes(node))
    amounts = np.array(
        [process.moments(n, measure) for n in inside if isinstance(n, Element)], float
    )
    if amounts.any() and any(isinstance(each, Check | s.Choice) for each in inside):
        probability, first, half_second = _joined(process, node, measure).spread.totals
        mean = _given(first, probability)
        variance = _given(2 * half_second, probability) - mean**2
        # What is left of this subtraction may be only the error of the two moments.
        return np.array([mean, np.where(variance > 1e-12 * mean**2, variance, 0)])
    totals = (
        MomentSemiring(process, [measure]).algebra.run(branch).total(1) for branch in node.branches
    )
    return np.asarray(
        np.sum([[each.mean.item(), each.variance.item()] for each in totals], axis=0)[:, None]
    )


class Joined(NamedTuple):
    """The time of a `parallel`, with its mean and variance given each state."""

    spread: BranchTime
    mean: Array
    variance: Array


_Cached = tuple[ref[ErrorModel], Measure | None, dict[str, Any], Joined]
_CACHE: WeakKeyDictionary[s.Parallel, list[_Cached]] = WeakKeyDictionary()


def _joined(process: CompiledProcess, node: s.Parallel, measure: Measure | None) -> Joined:
    """Many solutions need the same join, so it is cached by the values that it depends on."""
    known = _CACHE.setdefault(node, [])
    for states, of, values, found in known:
        # Two models may share a node, but each has its own `states`.
        same = states() is process.states and of == measure
        if same and all(process.values[name] == value for name, value in values.items()):
            return found
    recorded = _RecordedValues(process.values)
    found = _join(replace(process, values=recorded), node, measure)
    known.insert(0, (ref(process.states), measure, recorded.read, found))
    del known[_MOST_CACHED:]
    return found


def _join(process: CompiledProcess, node: s.Parallel, measure: Measure | None) -> Joined:
    exact = {branch: moments_by_state(process, branch, "time") for branch in node.branches}
    spreads, until = dict[s.Structure, BranchTime](), math.inf
    for branch in sorted(exact, key=lambda branch: _upper_time(*exact[branch])):
        spreads[branch] = _spread(process, branch, measure, exact[branch], until)
        until = min(until, spreads[branch].end) if s.is_race(node) else until
    branches = [spreads[branch] for branch in node.branches]
    means = [float(probabilities @ mean) for probabilities, mean, _ in exact.values()]
    if s.is_race(node):
        spread = first_of(branches)
        centre = float(spread.moments(0)[0].sum())
        moments = spread.moments(centre)
    else:
        merge = partial(_merged, process.states)
        spread, centre = last_of(branches, merge), max(means)
        # A long tail that the tables cut off still counts in the variance, and it is known exactly.
        probability = np.eye(1, process.states.count + 1)[0]
        lost = np.zeros((process.states.count + 1, 2))
        for branch in node.branches:
            probabilities, mean, variance = exact[branch]
            whole = probabilities * np.array([mean - centre, (mean - centre) ** 2 + variance])
            tail = (whole - spreads[branch].moments(centre)).T * (spreads[branch].end > centre)
            lost = merge(lost, probabilities[:, None]) + merge(probability[:, None], tail)
            probability = merge(probability, probabilities)
        moments = spread.moments(centre) + lost.T
    if spread.error > PROMISED_ERROR:
        warn(
            f"The chances that rest on the time of {expression_of(node, 60)} may be out by "
            f"{format_number(spread.error, 1)}: its branches have finer detail than could be "
            "resolved. Rounding the fixed times to fewer digits usually helps."
        )
    excess, square = _given(moments, spread.totals[0])
    mean = np.maximum(centre + excess, 0) * (spread.totals[0] > 0)
    return Joined(spread, mean, np.maximum(square - excess**2, 0))


def _spread(
    process: CompiledProcess,
    branch: s.Structure,
    measure: Measure | None,
    time: _StateMoments,
    until: float,
) -> BranchTime:
    probabilities, mean, _ = time
    totals = probabilities[None]
    if measure is not None:
        _, spent, scatter = moments_by_state(process, branch, measure)
        totals = probabilities * np.array([np.ones_like(spent), spent, (spent**2 + scatter) / 2])
    source = time_transform(process, branch, measure)
    return BranchTime.of(source, totals, float(probabilities @ mean), _upper_time(*time), until)


def _upper_time(probabilities: Array, mean: Array, variance: Array) -> float:
    return float((mean + 8 * np.sqrt(variance))[probabilities > 0].max())


def moments_by_state(
    process: CompiledProcess, root: s.Structure, measure: Measure
) -> _StateMoments:
    """The probability of each state, and the measure's mean and variance given it."""
    ends = MomentSemiring(process, [measure]).algebra.run(root)
    probabilities, mean, variance = np.broadcast_arrays(
        ends.probability, ends.mean[0], ends.variance[0]
    )
    return probabilities.ravel(), mean.ravel(), variance.ravel()


def _merged(states: ErrorModel, first: Array, second: Array) -> Array:
    found = np.zeros(np.broadcast_shapes(first.shape, second.shape))
    own, others = (np.flatnonzero(a.reshape(len(a), -1).any(axis=1)) for a in (first, second))
    for state in own if len(others) else ():
        after = states.merge(np.full_like(others, state), others)
        order = np.argsort(after, kind="stable")
        starts = np.flatnonzero(np.diff(after[order], prepend=-1))
        found[after[order[starts]]] += first[state] * np.add.reduceat(second[others[order]], starts)
    return found


def _given(weighted: Array, probability: Array) -> Array:
    return np.asarray(
        np.divide(weighted, probability, out=np.zeros_like(weighted), where=probability > 0)
    )


class _RecordedValues(Mapping[str, Any]):
    """Values that remember which of them were read."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        self._values = values
        self.read: dict[str, Any] = {}

    def __getitem__(self, name: str) -> Any:
        return self.read.setdefault(name, self._values[name])

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def values(self) -> Any:
        return self._values.values()
