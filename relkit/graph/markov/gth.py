"""The expected visits to the states of an absorbing Markov chain, by sparse GTH elimination.

The visits x solve x = b + xP, where b is what flows in from outside. Removing a state s joins
each arc into it with each arc out, as P_is · P_sj / (1 − P_ss), and 1 − P_ss is taken as the sum
of the exit probabilities of s (Grassmann, Taksar and Heyman, 1985). Every operation then adds,
multiplies or divides positive numbers, so a leak of 1e-30 from a long cycle keeps all its digits.
A general solver subtracts: at a leak of 1e-14, SciPy's LU gives 0.3336 for a probability of 1/3.

States whose removal adds few arcs go first, in rounds, many at once. The others go in dense
blocks, by the frontal method. Where the front would be too wide, the Neumann series
b + bP + bP² + … is summed. Values have a row for each arc or state, and a column for each point
of a batch.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relkit.core.errors import LimitError
from relkit.core.formatting import grouped
from relkit.core.numbers import Array

Indices = NDArray[np.intp]

_FEW_STATES = 12
_MOST_GROWTH = 9  # in arcs, for the removal of a state to count as cheap
_LEAST_SHARE_OF_A_ROUND = 1 / 30
_HUB_DEGREE = 10  # times the mean
_BLOCK = 96
_MOST_FRONT_CELLS = 3e7
_MOST_FRONT_WIDTH = 4000
_MOST_SERIES_WORK = 5e8


def sum_by(index: Indices, values: Array, size: int) -> Array:
    """Row k of the result is the sum of the rows of `values` whose index is k."""
    if np.iscomplexobj(values):
        return sum_by(index, np.ascontiguousarray(values).view(float), size).view(values.dtype)
    width = values.shape[1]
    cells = index if width == 1 else (index[:, None] * width + np.arange(width)).ravel()
    sums = np.bincount(cells, values.ravel(), size * width)
    return sums.astype(float, copy=False).reshape(size, width)


def ranges(first: Indices, count: Indices) -> Indices:
    """The runs first[k], first[k] + 1, … of count[k] numbers, one after another."""
    before = np.cumsum(count) - count
    return np.asarray(np.arange(count.sum()) + np.repeat(first - before, count), np.intp)


class _Arcs(NamedTuple):
    source: Indices
    target: Indices
    weight: Array

    def where(self, chosen: Indices | NDArray[np.bool_]) -> "_Arcs":
        return _Arcs(self.source[chosen], self.target[chosen], self.weight[chosen])

    def extended(self, other: "_Arcs") -> "_Arcs":
        return _Arcs(
            np.concatenate([self.source, other.source]),
            np.concatenate([self.target, other.target]),
            np.concatenate([self.weight, other.weight]),
        )

    def merged(self, size: int) -> "_Arcs":
        """Without loops, with parallel arcs added up, and in order of source."""
        proper = np.flatnonzero(self.source != self.target)
        keys = self.source[proper] * size + self.target[proper]
        order = np.argsort(keys, kind="stable")
        is_first = np.diff(keys[order], prepend=-1) != 0
        order = proper[order]
        firsts = order[is_first]
        weight = sum_by(np.cumsum(is_first) - 1, self.weight[order], len(firsts))
        return _Arcs(self.source[firsts], self.target[firsts], weight)


@dataclass(frozen=True)
class _Round:
    """States removed together. Those removed and those kept are each numbered afresh."""

    removed: NDArray[np.bool_]
    exit_probability: Array
    entering: _Arcs
    leaving: _Arcs  # weights already divided by `exit_probability`


class ExpectedVisits:
    """The factors of I − P, which give the expected visits for any inflow.

    `exits` is each state's probability of leaving the chain. Weights may be complex, such as H(s);
    `exits` is then 1 less the sum of a state's weights.
    """

    def __init__(self, source: Indices, target: Indices, weight: Array, exits: Array) -> None:
        arcs = _Arcs(source, target, weight).merged(len(exits))
        self._dtype = np.result_type(weight, exits)
        exits = exits.astype(self._dtype, copy=False)
        self._rounds: list[_Round] = []
        generator = np.random.default_rng(0)
        while len(exits) > _FEW_STATES:
            removed = _cheap_states(arcs, len(exits), generator)
            if removed.mean() < _LEAST_SHARE_OF_A_ROUND:
                break
            arcs, exits = self._remove(removed, arcs, exits)
        self._remainder = _FrontalSolver.planned(arcs, exits) or _NeumannSeries(arcs, exits)

    @property
    def fronts(self) -> list[tuple[int, int]] | None:
        """How many states each dense block removes and keeps. None if a series is summed."""
        if isinstance(self._remainder, _NeumannSeries):
            return None
        return [(inverse.shape[1], len(rest)) for _, rest, inverse, *_ in self._remainder.blocks]

    def _remove(self, removed: NDArray[np.bool_], arcs: _Arcs, exits: Array) -> tuple[_Arcs, Array]:
        count, kept = int(removed.sum()), int((~removed).sum())
        number = np.where(removed, np.cumsum(removed), np.cumsum(~removed)) - 1
        leaves, enters = removed[arcs.source], removed[arcs.target]
        arcs = _Arcs(number[arcs.source], number[arcs.target], arcs.weight)
        leaving, entering = arcs.where(leaves), arcs.where(enters)
        exit_probability = exits[removed] + sum_by(leaving.source, leaving.weight, count)
        leaving = leaving._replace(weight=leaving.weight / exit_probability[leaving.source])
        self._rounds.append(_Round(removed, exit_probability, entering, leaving))

        # Each arc into a removed state is joined with each arc out of it.
        degree = np.bincount(leaving.source, minlength=count)
        fan_out = degree[entering.target]
        before = entering.where(np.repeat(np.arange(len(fan_out)), fan_out))
        first_out = np.cumsum(degree) - degree
        after = leaving.where(ranges(first_out[entering.target], fan_out))
        joined = _Arcs(before.source, after.target, before.weight * after.weight)
        untouched = arcs.where(~(leaves | enters))
        onward = entering.weight * (exits[removed] / exit_probability)[entering.target]
        return (
            untouched.extended(joined).merged(kept),
            exits[~removed] + sum_by(entering.source, onward, kept),
        )

    def solve(self, inflow: Array) -> Array:
        """The x for which x = inflow + xP."""
        held, inflow = [], inflow.astype(self._dtype, copy=False)
        for step in self._rounds:
            own, inflow, arcs = inflow[step.removed], inflow[~step.removed], step.leaving
            inflow = inflow + sum_by(arcs.target, own[arcs.source] * arcs.weight, len(inflow))
            held.append(own)
        visits = self._remainder.solve(inflow)
        for step, own in zip(reversed(self._rounds), reversed(held), strict=True):
            arcs, kept = step.entering, visits
            visits = np.empty((len(step.removed), kept.shape[1]), kept.dtype)
            visits[~step.removed] = kept
            arriving = sum_by(arcs.target, kept[arcs.source] * arcs.weight, len(own))
            visits[step.removed] = (own + arriving) / step.exit_probability
        return visits


def _cheap_states(arcs: _Arcs, size: int, generator: np.random.Generator) -> NDArray[np.bool_]:
    """States whose removal adds hardly any arcs, no two of them neighbours."""
    source, target = arcs.source, arcs.target
    outward, inward = np.bincount(source, minlength=size), np.bincount(target, minlength=size)
    growth = (inward - 1) * (outward - 1)
    rank = growth + generator.permutation(size) / size
    chosen, free = np.zeros(size, bool), (growth <= _MOST_GROWTH) | (inward == 0)
    while free.any():
        rivals = free[source] & free[target]
        source, target = source[rivals], target[rivals]
        best = free.copy()
        best[np.where(rank[source] > rank[target], source, target)] = False
        chosen |= best
        free &= ~best
        free[target[best[source]]] = free[source[best[target]]] = False
    return chosen


class _FrontalSolver:
    """Removes dense blocks of states in `order`.

    The front holds the states that the blocks so far have touched. State order[k] joins it at
    block joins[k].
    """

    @classmethod
    def planned(cls, arcs: _Arcs, exits: Array) -> "_FrontalSolver | None":
        """The solver, or None if its front would be too wide."""
        size = len(exits)
        order = _sweep_order(arcs, size) if size > 2 * _BLOCK else np.arange(size)
        rank = np.argsort(order)
        arcs = _Arcs(rank[arcs.source], rank[arcs.target], arcs.weight)
        joins = np.arange(size) // _BLOCK
        np.minimum.at(joins, arcs.source, arcs.target // _BLOCK)
        np.minimum.at(joins, arcs.target, arcs.source // _BLOCK)
        joined = np.cumsum(np.bincount(joins, minlength=1))
        widths = joined - _BLOCK * np.arange(len(joined))
        if widths.max() > _MOST_FRONT_WIDTH or _BLOCK * widths.sum() > _MOST_FRONT_CELLS:
            return None
        return cls(arcs, exits[order].T[:, :, None].copy(), order, joins)

    def __init__(self, arcs: _Arcs, exits: Array, order: Indices, joins: Indices) -> None:
        self._order = order
        self.blocks: list[tuple[slice, Indices, Array, Array, Array]] = []
        needed_at = np.minimum(arcs.source, arcs.target) // _BLOCK
        rest, left = np.zeros(0, np.intp), np.zeros((len(exits), 0, 0))
        a, b = slice(_BLOCK), slice(_BLOCK, None)
        for step, first in enumerate(range(0, len(order), _BLOCK)):
            front = first + np.flatnonzero(joins[first:] <= step)
            new, old = arcs.where(needed_at == step), front.searchsorted(rest)
            rows, columns = front.searchsorted(new.source), front.searchsorted(new.target)
            matrix = np.zeros((len(exits), len(front), len(front)), exits.dtype)
            matrix[:, old[:, None], old] = left
            matrix[:, rows, columns] += new.weight.T
            own, rest = slice(first, first + _BLOCK), front[b]
            exit_probability = exits[:, own] + matrix[:, a, b].sum(axis=2, keepdims=True)
            inverse = _inverse(matrix[:, a, a], exit_probability)
            onward, back = inverse @ matrix[:, a, b], matrix[:, b, a] @ inverse
            left = matrix[:, b, b]
            left += matrix[:, b, a] @ onward
            exits[:, rest] += back @ exits[:, own]
            self.blocks.append((own, rest, inverse, onward, back))

    def solve(self, inflow: Array) -> Array:
        row = inflow[self._order].T[:, None, :].copy()
        for own, rest, _, onward, _ in self.blocks:
            row[..., rest] += row[..., own] @ onward
        for own, rest, inverse, _, back in reversed(self.blocks):
            row[..., own] = row[..., own] @ inverse + row[..., rest] @ back
        return row[:, 0].T[np.argsort(self._order)]


def _sweep_order(arcs: _Arcs, size: int) -> Indices:
    """An order that keeps the front narrow. Hubs, such as a state to restart from, come last."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    degree = np.bincount(np.append(arcs.source, arcs.target), minlength=size)
    is_hub = degree > _HUB_DEGREE * degree.mean()
    local = arcs.where(~is_hub[arcs.source] & ~is_hub[arcs.target])
    links = csr_array((np.ones(len(local.source)), (local.source, local.target)), (size, size))
    order = reverse_cuthill_mckee(links).astype(np.intp)
    return np.append(order[~is_hub[order]], np.flatnonzero(is_hub))


def _inverse(matrix: Array, exits: Array) -> Array:
    """The fundamental matrix (I − P)⁻¹ for each point. The diagonal of `matrix` is never read."""
    if matrix.shape[1] <= 1:
        return 1 / exits
    half = matrix.shape[1] // 2
    a, b = slice(half), slice(half, None)
    first = _inverse(matrix[:, a, a], exits[:, a] + matrix[:, a, b].sum(axis=2, keepdims=True))
    onward, back = first @ matrix[:, a, b], matrix[:, b, a] @ first
    second = _inverse(matrix[:, b, b] + matrix[:, b, a] @ onward, exits[:, b] + back @ exits[:, a])
    inverse = np.empty_like(matrix)
    inverse[:, b, b], inverse[:, a, b], inverse[:, b, a] = second, onward @ second, second @ back
    inverse[:, a, a] = first + inverse[:, a, b] @ back
    return inverse


@dataclass(frozen=True)
class _NeumannSeries:
    """The visits as b + bP + bP² + …, for a chain that is too interwoven to eliminate."""

    arcs: _Arcs
    exits: Array

    def solve(self, inflow: Array) -> Array:
        """Summed until what still circulates changes no digit of any state's visits."""
        arcs, size = self.arcs, len(self.exits)
        exit_probability = self.exits + sum_by(arcs.source, arcs.weight, size)
        weight = arcs.weight / exit_probability[arcs.source]
        total, term = inflow.copy(), inflow
        for _ in range(int(_MOST_SERIES_WORK / len(weight))):
            term = sum_by(arcs.target, term[arcs.source] * weight, size)
            total += term
            if np.all(abs(term) <= 1e-16 * abs(total)):
                return total / exit_probability
        raise LimitError(
            f"{grouped(size)} vertices are so interwoven, and left so rarely, that "
            "the graph cannot be "
            "solved; merge vertices that behave alike"
        )
