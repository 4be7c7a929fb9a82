"""The maximum and the minimum of independent times, for branches that run in `parallel`.

No transform gives them, so each branch is tabulated as a `BranchTime` and they are joined in time.
With F the distribution function of a branch by outcome, and S its probability of still running,

    wait for all      F = F₁ F₂, the outcomes merged
    take the first    dF = dF₁ S₂ + S₁ dF₂, with the outcome of whichever stops; a tie goes to 1

Arrays start with two axes, (order, outcome). Order 0 is the probability. Where a resource C is
followed too, order k is the same measure weighted by Cᵏ/k!, so that orders multiply like the
coefficients of a power series.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from typing import Any

import numpy as np

from relkit.core.errors import LimitError
from relkit.core.numbers import Array
from relkit.timing.distributions import write_histogram
from relkit.timing.inversion.chebyshev import (
    NODES,
    RUNNING_SUM,
    SAME_TIME,
    SLOPE,
    ChebyshevTable,
    distinct,
    nodes,
)
from relkit.timing.inversion.laplace import HFunctions, Inversion
from relkit.timing.inversion.mixtures import Mixture, Piece, Tabulated

_FIT_TOLERANCE = 1e-10
"""How closely a table follows its function."""
_TOLERANCE, _LARGEST_SERIES = 5e-8, 2**19
_HISTOGRAM_TOLERANCE = 1e-7
_MANY_JUMPS = 100_000
_NOISE = 1e-10
_MOST_JOINED_VALUES = 1.7e7

Bilinear = Callable[[Array, Array], Array]


@dataclass(frozen=True, eq=False)
class BranchTime:
    """A time as its jumps, and a table of the rest with a column for each order and outcome."""

    times: Array
    jumps: Array  # (order, outcome, time)
    table: ChebyshevTable | None
    error: float
    below_zero: Array | float = 0.0
    """E[Tᵏ; T < 0, outcome] for k = 1 and 2. The negative tail of a normal is listed at 0."""

    @classmethod
    def of(
        cls, source: HFunctions, totals: Array, typical: float, far: float, until: float
    ) -> "BranchTime":
        """`totals` are the weights by order and outcome; nearly all of each comes before `far`.

        What comes after `until` is of no interest, and is lumped into one late jump.
        """
        scale = np.abs(totals)
        if len(totals) > 1:
            scale[1] = np.sqrt(2 * scale[0] * scale[2])  # a resource may have either sign
        # Each column that is not 0 is inverted at a size near 1, and is restored afterwards.
        live = np.flatnonzero(scale > 1e-280)
        shrink = np.zeros((len(live), scale.size))
        shrink[np.arange(len(live)), live] = 1 / scale.ravel()[live]
        inversion = Inversion(source, shrink, _TOLERANCE, _LARGEST_SERIES)
        wholes = shrink @ totals.ravel()
        end, missing = _end_of_table(inversion, wholes, far, until)
        times, jumps, table = _tabulated(inversion, typical, end)
        if end == until:
            rest = wholes - jumps.sum(axis=0) - (table.values[-1, -1] if table else 0)
            times = np.append(times, 2 * end + 1)
            jumps = np.vstack([jumps, rest * (abs(rest) > 1e-14)])

        def restored(values: Array) -> Array:
            whole = np.zeros((*values.shape[:-1], scale.size))
            whole[..., live] = values * scale.ravel()[live]
            return whole

        error = missing + (table.error if table else 0)
        table = table and ChebyshevTable(table.edges, restored(table.values))
        jumps = restored(jumps).T.reshape(*scale.shape, -1)
        below_zero = restored(_below_zero(inversion))[:, : scale.shape[1]]
        return cls(times, jumps, table, error, below_zero).scaled(totals[0])

    def scaled(self, probabilities: Array) -> "BranchTime":
        """With exactly these probabilities by outcome, where the tail was cut off."""
        own = self.totals[0]
        factor = np.divide(probabilities, own, out=np.zeros_like(own), where=own > 0)
        columns = np.tile(factor, len(self.jumps))
        table = self.table and ChebyshevTable(self.table.edges, self.table.values * columns)
        return replace(self, jumps=self.jumps * factor[:, None], table=table)

    @property
    def end(self) -> float:
        return float(self.times.max(initial=self.table.edges[-1] if self.table else 0))

    @cached_property
    def totals(self) -> Array:
        return np.asarray(self.jumps.sum(axis=-1) + self.continuous(np.array([np.inf]))[..., 0])

    def continuous(self, times: Array) -> Array:
        shape = (*self.jumps.shape[:2], *times.shape)
        return self.table(times.ravel()).T.reshape(shape) if self.table else np.zeros(shape)

    def moments(self, centre: float) -> Array:
        """E[(T − centre)ᵏ; outcome] for k = 1 and 2."""
        times, masses = self.times, self.jumps[0]
        if self.table:
            values = self.table.values[..., : len(masses)]
            rises = (SLOPE @ (values - values[:, :1])) * RUNNING_SUM[-1][:, None]
            times = np.append(times, nodes(self.table.edges[:-1], self.table.edges[1:]))
            masses = np.hstack([masses, rises.reshape(-1, len(masses)).T])
        first, second = np.broadcast_to(self.below_zero, (2, len(masses)))
        since = times - centre
        return np.array([masses @ since + first, masses @ since**2 + second - 2 * centre * first])

    def as_data(self, outcome: int) -> list[tuple[float, Any]]:
        """One outcome's time as plain data: the shares of a discrete part and of a histogram."""
        parts: list[tuple[float, Any]] = []
        jumps = self.jumps[0, outcome]
        if (live := jumps > 0).any():
            times = self.times[live].tolist()
            probabilities = (jumps[live] / jumps[live].sum()).tolist()
            discrete = {"discrete": {"values": times, "probabilities": probabilities}}
            parts.append((jumps[live].sum(), discrete if len(times) > 1 else times[0]))
        if self.table and (mass := self.table.values[-1, -1, outcome]) > 0:
            table = ChebyshevTable(self.table.edges, self.table.values[..., outcome, None] / mass)
            edges = table.straight_edges(_HISTOGRAM_TOLERANCE)
            rises = np.diff(np.maximum.accumulate(table(edges)[:, 0]))
            parts.append((mass, write_histogram(edges, rises / rises.sum())))
        total = sum(share for share, _ in parts)
        return [(float(share / total), time) for share, time in parts]

    @cached_property
    def mixture(self) -> Mixture:
        """Columns that are multiples of one another share a shape."""
        pieces: list[Piece] = []
        if self.table:
            columns = self.table.values.reshape(-1, self.table.values.shape[-1])
            peaks = columns[np.abs(columns).argmax(axis=0), np.arange(columns.shape[1])]
            waiting = np.flatnonzero(np.abs(peaks) > 1e-15 * np.abs(self.totals).ravel())
            while len(waiting):
                units = columns[:, waiting] / peaks[waiting]
                alike = np.abs(units - units[:, :1]).max(axis=0) < _FIT_TOLERANCE
                weight = np.zeros(len(peaks))
                weight[waiting[alike]] = peaks[waiting[alike]]
                values = units[:, 0].reshape(-1, len(NODES), 1).copy()
                table = ChebyshevTable(self.table.edges, values)
                pieces.append(Piece(*Tabulated(table).trimmed(), weight.reshape(self.totals.shape)))
                waiting = waiting[~alike]
        return Mixture(self.times, np.moveaxis(self.jumps, -1, 0), tuple(pieces), self.error)


def _end_of_table(
    inversion: Inversion, totals: Array, far: float, until: float
) -> tuple[float, float]:
    """A time by which all is over, as far as can be told, and how much may be left."""
    for _ in range(60):
        far = 0.8 * inversion.horizon(far) * (1 - 1e-9)
        if far >= until:
            return until, 0.0
        found, error = inversion(np.array([far]))
        left = float(np.abs(totals - found[0]).max())
        if left <= min(2 * error[0], 1e-10 + error[0] * (error[0] > _TOLERANCE)):
            break
        far *= 2
    return far, left + float(error[0])


def _below_zero(inversion: Inversion) -> Array:
    """By parts, from the distribution function."""
    if not inversion.least_horizon:
        return np.zeros((2, len(inversion.columns)))
    edges = np.linspace(-inversion.least_horizon / 2, 0, 5)
    times = nodes(edges[:-1], edges[1:]).ravel()
    weights = np.outer(np.diff(edges), RUNNING_SUM[-1]).ravel()
    return np.asarray(-np.array([weights, 2 * times * weights]) @ inversion(times)[0])


def _tabulated(
    inversion: Inversion, typical: float, end: float
) -> tuple[Array, Array, ChebyshevTable | None]:
    """The times and sizes of the jumps up to `end`, and a table of the continuous rest."""
    singular = inversion.singular(inversion.horizon(end))
    times, jumps = inversion.atoms(end)
    if len(times) > _MANY_JUMPS:  # each would be a panel of the join, so the far tail goes
        later = np.abs(np.cumsum(jumps[::-1], axis=0)[::-1])
        is_large = np.abs(jumps) > _FIT_TOLERANCE / _MANY_JUMPS
        kept = ((later > _FIT_TOLERANCE / 2) & is_large).any(axis=1)
        times, jumps = times[kept], jumps[kept]
    if end == 0 or (singular.complete and not any(singular.groups)):
        return times, jumps, None
    passed = np.vstack([np.zeros(jumps.shape[1]), np.cumsum(jumps, axis=0)])

    def continuous(at: Array) -> tuple[Array, Array]:
        found, error = inversion(at)
        return found - passed[np.searchsorted(times, at * (1 + SAME_TIME), "right")], error

    halvings = math.ceil(math.log2(4 * end / max(typical, 1e-12 * end)))
    edges = [np.zeros(1), end / 2.0 ** np.arange(max(halvings, 1))]
    for group, (shifts, weights) in singular.groups.items():
        if group:
            kinks = shifts[np.abs(weights).max(axis=1) > 1e-8]
            ends = [kinks + s.table.edges[-1] for s in group if isinstance(s, Tabulated)]
            edges += [kinks, *ends]
    first_edges = distinct(np.minimum(np.concatenate(edges), end))
    table = ChebyshevTable.fit(continuous, first_edges, _FIT_TOLERANCE)
    start = table.values[0, 0]
    if np.abs(start).max() > _FIT_TOLERANCE:  # the negative tail of a normal
        times, jumps = np.append(0, times), np.vstack([start, jumps])
    return times, jumps, ChebyshevTable(table.edges, table.values - start, table.error)


@dataclass(frozen=True)
class _OnMesh:
    """A time on shared panels: its jump at each edge, and its rise within each panel."""

    jumps: Array  # (order, outcome, edge)
    rise: Array  # (order, outcome, panel, node)

    @classmethod
    def of(cls, branch: BranchTime, edges: Array, smooth: bool) -> "_OnMesh":
        jumps = np.zeros((*branch.jumps.shape[:2], len(edges)))
        places = np.searchsorted(edges, branch.times * (1 + SAME_TIME), "right") - 1
        np.add.at(jumps.T, places, branch.jumps.T)
        values = branch.continuous(nodes(edges[:-1], edges[1:]) if smooth else edges[:-1, None])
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


def last_of(branches: Sequence[BranchTime], merge: Bilinear) -> BranchTime:
    """The maximum: the time until every branch has stopped.

    `merge` takes two arrays that start with the outcome to one by the merged outcome.
    """
    both = partial(_series_product, merge)

    def joined(a: _OnMesh, b: _OnMesh) -> _OnMesh:
        a_before, b_by = a.before(), b.before() + b.jumps
        jumps = both(a.jumps, b_by) + both(a_before, b.jumps)
        a_by = (a_before + a.jumps)[..., :-1, None]
        return _OnMesh(jumps, both(a.rise, b_by[..., :-1, None] + b.rise) + both(a_by, b.rise))

    return _joined(branches, joined, _mesh(branches))


def first_of(branches: Sequence[BranchTime]) -> BranchTime:
    """The minimum: the time and the outcome of the branch that stops first."""
    times = partial(_series_product, np.multiply)
    undecided = []

    def wins(own: _OnMesh, rival: _OnMesh, wins_ties: bool) -> _OnMesh:
        running = rival.after()
        jumps = times(own.jumps, running + rival.jumps * wins_ties)
        if own.rise.shape[-1] == 1:
            return _OnMesh(jumps, own.rise)
        slopes = times(own.rise @ SLOPE.T, running[..., :-1, None] - rival.rise)
        return _OnMesh(jumps, slopes @ RUNNING_SUM.T)

    def joined(a: _OnMesh, b: _OnMesh) -> _OnMesh:
        undecided.append(a.rise[0, ..., -1].sum(axis=0) * b.rise[0, ..., -1].sum(axis=0))
        one, other = wins(a, b.summed(), True), wins(b, a.summed(), False)
        return _OnMesh(one.jumps + other.jumps, one.rise + other.rise)

    edges = _mesh(branches)
    found = _joined(branches, joined, edges)
    # Within a panel that is too narrow to look into, either branch may have won.
    is_point = np.diff(edges) <= 100 * SAME_TIME * edges[1:]
    error = found.error + float(np.sum(undecided, axis=0)[is_point].sum()) / 2
    found = replace(found, error=error, below_zero=sum(branch.below_zero for branch in branches))
    probabilities = found.totals[0]
    if found.table:  # an outcome that can never win is left with noise of either sign
        noise = _NOISE * sum(branch.totals[0] for branch in branches)
        probabilities = probabilities * (probabilities > noise)
    return found.scaled(probabilities / probabilities.sum())


def _joined(
    branches: Sequence[BranchTime], join: Callable[[_OnMesh, _OnMesh], _OnMesh], edges: Array
) -> BranchTime:
    smooth = any(branch.table for branch in branches)
    if len(edges) * branches[0].totals.size * len(NODES) ** smooth > _MOST_JOINED_VALUES:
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
        table = ChebyshevTable(edges[rising[0] : rising[-1] + 2], values)
    error = sum(branch.error for branch in branches)
    return BranchTime(edges[happens], found.jumps[..., happens], table, error)


def _mesh(branches: Sequence[BranchTime]) -> Array:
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

    return ChebyshevTable.fit(products, edges, _FIT_TOLERANCE).edges


def _series_product(times: Bilinear, a: Array, b: Array) -> Array:
    return np.array([sum(times(a[i], b[k - i]) for i in range(k + 1)) for k in range(len(a))])
