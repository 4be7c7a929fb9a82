"""Branches that run at the same time. No transform gives their time, so it is found in time.

With F the distribution function of a branch by outcome, and S its chance of still running,

    wait for all      F = F₁ F₂, the outcomes merged
    take the first    dF = dF₁ S₂ + S₁ dF₂, with the outcome of whichever stops; a tie goes to 1

The orders of a `Spread` multiply like the coefficients of a power series.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np

from relkit.core.errors import LimitError
from relkit.core.numbers import Array
from relkit.timing.inversion.chebyshev import (
    NODES,
    RUNNING_SUM,
    SAME_TIME,
    SLOPE,
    Table,
    distinct,
    nodes,
)
from relkit.timing.min_max import FIT, Spread

Bilinear = Callable[[Array, Array], Array]

_NOISE = 1e-10
_MOST_VALUES = 1.7e7


@dataclass(frozen=True)
class _OnMesh:
    """A time on shared panels: its jump at each edge, and its rise within each panel."""

    jumps: Array  # (order, outcome, edge)
    rise: Array  # (order, outcome, panel, node)

    @classmethod
    def of(cls, spread: Spread, edges: Array, smooth: bool) -> "_OnMesh":
        jumps = np.zeros((*spread.jumps.shape[:2], len(edges)))
        places = np.searchsorted(edges, spread.times * (1 + SAME_TIME), "right") - 1
        np.add.at(jumps.T, places, spread.jumps.T)
        values = spread.continuous(nodes(edges[:-1], edges[1:]) if smooth else edges[:-1, None])
        return cls(jumps, values - values[..., :1])

    def summed(self) -> "_OnMesh":
        return _OnMesh(self.jumps.sum(axis=1, keepdims=True), self.rise.sum(axis=1, keepdims=True))

    def before(self) -> Array:
        """The weight of the times before each edge."""
        steps = np.cumsum(self.jumps[..., :-1] + self.rise[..., -1], axis=-1)
        return np.concatenate([np.zeros_like(self.jumps[..., :1]), steps], axis=-1)

    def after(self) -> Array:
        """The weight of the times after each edge."""
        steps = np.cumsum((self.jumps[..., 1:] + self.rise[..., -1])[..., ::-1], axis=-1)
        return np.concatenate([steps[..., ::-1], np.zeros_like(self.jumps[..., :1])], axis=-1)


def last_of(branches: Sequence[Spread], merge: Bilinear) -> Spread:
    """`merge` takes two arrays that start with the outcome to one by the merged outcome."""
    both = partial(_series_product, merge)

    def joined(a: _OnMesh, b: _OnMesh) -> _OnMesh:
        a_before, b_by = a.before(), b.before() + b.jumps
        jumps = both(a.jumps, b_by) + both(a_before, b.jumps)
        a_by = (a_before + a.jumps)[..., :-1, None]
        return _OnMesh(jumps, both(a.rise, b_by[..., :-1, None] + b.rise) + both(a_by, b.rise))

    return _joined(branches, joined, _mesh(branches))


def first_of(branches: Sequence[Spread]) -> Spread:
    times = partial(_series_product, np.multiply)
    doubts = []

    def wins(own: _OnMesh, rival: _OnMesh, wins_ties: bool) -> _OnMesh:
        running = rival.after()
        jumps = times(own.jumps, running + rival.jumps * wins_ties)
        if own.rise.shape[-1] == 1:
            return _OnMesh(jumps, own.rise)
        slopes = times(own.rise @ SLOPE.T, running[..., :-1, None] - rival.rise)
        return _OnMesh(jumps, slopes @ RUNNING_SUM.T)

    def joined(a: _OnMesh, b: _OnMesh) -> _OnMesh:
        doubts.append(a.rise[0, ..., -1].sum(axis=0) * b.rise[0, ..., -1].sum(axis=0))
        one, other = wins(a, b.summed(), True), wins(b, a.summed(), False)
        return _OnMesh(one.jumps + other.jumps, one.rise + other.rise)

    edges = _mesh(branches)
    found = _joined(branches, joined, edges)
    # Within a panel that is too narrow to look into, either branch may have won.
    is_point = np.diff(edges) <= 100 * SAME_TIME * edges[1:]
    found = replace(found, error=found.error + float(np.sum(doubts, axis=0)[is_point].sum()) / 2)
    found = replace(found, below_zero=sum(branch.below_zero for branch in branches))
    chances = found.totals[0]
    if found.table:  # an outcome that can never win is left with noise of either sign
        chances = chances * (chances > _NOISE * sum(branch.totals[0] for branch in branches))
    return found.scaled(chances / chances.sum())


def _joined(
    branches: Sequence[Spread], join: Callable[[_OnMesh, _OnMesh], _OnMesh], edges: Array
) -> Spread:
    smooth = any(branch.table for branch in branches)
    if len(edges) * branches[0].totals.size * len(NODES) ** smooth > _MOST_VALUES:
        raise LimitError(
            "these parallel branches have too many outcomes and possible times to be joined; "
            "round the fixed times, merge some error types, or use simulate()"
        )
    found = reduce(join, (_OnMesh.of(branch, edges, smooth) for branch in branches))
    happens, table = found.jumps.any(axis=(0, 1)), None
    if (rising := np.flatnonzero(found.rise.any(axis=(0, 1, 3)))).size:
        rise = found.rise[:, :, rising[0] : rising[-1] + 1]
        values = rise + (np.cumsum(rise[..., -1], axis=-1) - rise[..., -1])[..., None]
        values = np.moveaxis(values.reshape(-1, *values.shape[2:]), 0, -1)
        table = Table(edges[rising[0] : rising[-1] + 2], values)
    error = sum(branch.error for branch in branches)
    return Spread(edges[happens], found.jumps[..., happens], table, error)


def _mesh(branches: Sequence[Spread]) -> Array:
    """The edges and jumps of every branch, with more edges where a product is steeper than they."""
    unique = list(dict.fromkeys(branches))
    tables = [branch.table.edges for branch in unique if branch.table]
    edges = distinct(np.concatenate([[0], *tables, *(branch.times for branch in unique)]))
    if len(tables) == 0 or len(edges) > 10_000:
        return edges

    def products(times: Array) -> tuple[Array, Array]:
        middles = np.repeat(times.reshape(-1, len(NODES)).mean(axis=1), len(NODES))
        found = np.ones((len(times), 2))
        for branch in unique:
            passed = np.append(0, np.cumsum(branch.jumps[0].sum(axis=0)))
            by = branch.continuous(times)[0].sum(axis=0)
            by += passed[np.searchsorted(branch.times, middles)]
            found *= np.stack([by, 1 - by], axis=1) ** branches.count(branch)
        return found, np.full(len(times), 4 * sum(branch.error for branch in branches))

    return Table.fit(products, edges, FIT).edges


def _series_product(times: Bilinear, a: Array, b: Array) -> Array:
    return np.array([sum(times(a[i], b[k - i]) for i in range(k + 1)) for k in range(len(a))])
