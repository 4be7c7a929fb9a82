"""The solver for many independent error types, at a cost that grows with m instead of 2^m.

A matrix is kept as a sum of Kronecker products of 2 × 2 matrices. In one measurement this took
0.3 s where the vector of all states took 15 s.

Work, rework and a check's K1 are Kronecker products, and K0 is I − K1. A retry that is left with
the product s has u = 1/s for its mean number of rounds, which is a product again. If L′ is the
part of a round L that only counts in the moments, then L* = u + u² L′ + u³ L′².

Other loops and `parallel` are no short sums of products, and raise `NoProductForm`.

The points of a batch are solved together. A stage in which they do not differ is solved once.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relkit.core.moments import ConditionalMoments, nonzero
from relkit.core.numbers import Array
from relkit.process import structures as s
from relkit.process.compiled import CompiledProcess, Measure
from relkit.process.error_models import Independent, Numbers, two_by_two
from relkit.process.solver.transition_matrices import MatrixAlgebra
from relkit.process.structures import Check, Element

_MERGED_BELOW = 2000  # terms
_IGNORED_BITS = 8  # of two factors that count as equal

_EYE = np.eye(2)[:, :, None, None]
_MOST_NUMBERS = 6e6  # in the arrays of one sum
_MOST_WORK = 4e8  # the same, over the whole process

_WEIGHT = np.array([1.0, 0, 0]).reshape(3, 1, 1, 1, 1)  # picks c₀ out of a jet

_ROUNDING = 4 * np.finfo(float).eps
_NUMBERS_AT_ONCE = 2**21


class NoProductForm(Exception):
    """The process is no short sum of products."""


@dataclass(frozen=True)
class KroneckerSum:
    """A matrix over 2^m states as a sum of terms. The last axis of every array runs over them.

    Each term has a jet (c₀, c₁, c₂): its weight in the probability, and in the first and second
    moments about the term's own offset. Jets multiply as truncated series do, so a term that is
    only a moment vanishes when it meets two more, and n loops in a row leave about n²/2 terms.

    Weights may be negative. Beside each jet goes the same jet of absolute values, from which the
    loss to cancellation is known.
    """

    factors: Array  # (types, before, after, points)
    jets: Array  # (order, signed or absolute, measures, points)
    offsets: Array  # (measures, points)
    stopped: NDArray[np.bool_]  # whether the item is unfinished (before, after)

    def __len__(self) -> int:
        return int(self.factors.shape[-1])

    def __getitem__(self, chosen: NDArray[Any]) -> "KroneckerSum":
        chosen = chosen.nonzero()[0] if chosen.dtype == bool else chosen
        return KroneckerSum(*[each.take(chosen, -1) for each in self._arrays])

    @property
    def _arrays(self) -> tuple[NDArray[Any], ...]:
        return self.factors, self.jets, self.offsets, self.stopped

    @property
    def weights(self) -> Array:
        """Of the terms in the probability, of the shape (points, terms)."""
        return np.asarray(self.jets[0, 0, 0])

    @cached_property
    def order(self) -> NDArray[np.intp]:
        """The first moment in which each term counts, or 3 if there is none."""
        absent = ~self.jets[:, 0].any((1, 2))
        return np.asarray(absent.cumprod(0).sum(0))

    @staticmethod
    def joined(parts: "list[KroneckerSum] | tuple[KroneckerSum, ...]") -> "KroneckerSum":
        return KroneckerSum(*map(_joined, zip(*[part._arrays for part in parts], strict=True)))

    def scaled(self, weight: Array) -> "KroneckerSum":
        """`weight` has the shape (points, 1)."""
        return replace(self, jets=self.jets * np.array([weight, abs(weight)])[:, None])

    def about(self, offsets: Array) -> "KroneckerSum":
        """The same terms with their moments taken about other offsets."""
        gap = self.offsets - offsets
        shift = np.array([gap, abs(gap)])
        c0, c1, c2 = self.jets
        moved = shift * c0
        jets = np.empty((3, *moved.shape))
        jets[0], jets[1], jets[2] = c0, c1 + moved, c2 + shift * (2 * c1 + moved)
        return KroneckerSum(self.factors, jets, offsets + np.zeros_like(gap), self.stopped)

    def pairs(self, other: "KroneckerSum") -> tuple[NDArray[np.intp], ...]:
        """The pairs of terms whose product counts."""
        fit = self.stopped[1][:, None] == other.stopped[0]
        return np.nonzero(fit & (self.order[:, None] + other.order <= 2))

    def times(self, other: "KroneckerSum") -> "KroneckerSum":
        """Term by term."""
        (a0, a1, a2), (b0, b1, b2) = self.jets, other.jets
        left, right = self.factors, other.factors
        return KroneckerSum(
            left[:, :, :1] * right[:, :1] + left[:, :, 1:] * right[:, 1:],
            np.array([a0 * b0, a0 * b1 + a1 * b0, a0 * b2 + 2 * a1 * b1 + a2 * b0]),
            self.offsets + other.offsets,
            np.array([self.stopped[0], other.stopped[1]]),
        )

    def simplified(self) -> "KroneckerSum":
        """With like terms merged, and without those that are 0."""
        terms = self._merged() if 1 < len(self) < _MERGED_BELOW else self
        counts = (terms.order < 3) & terms.factors.any((1, 2)).all(0).any(0)
        return terms if counts.all() else terms[counts]

    def _merged(self) -> "KroneckerSum":
        bits = np.ascontiguousarray(self.factors).view(np.int64).reshape(-1, len(self))
        rounded = (bits + (1 << _IGNORED_BITS - 1)) >> _IGNORED_BITS
        firsts: dict[bytes, int] = {}
        keys = np.concatenate([rounded, self.stopped]).T.copy()
        like = np.array([firsts.setdefault(key.tobytes(), i) for i, key in enumerate(keys)])
        if len(firsts) == len(self):
            return self
        moved = self.about(self.offsets[..., like]).jets
        order, kept = np.argsort(like, kind="stable"), np.array(list(firsts.values()))
        jets = np.add.reduceat(moved.take(order, -1), like[order].searchsorted(kept), -1)
        return replace(self[kept], jets=jets)


def _joined(arrays: Sequence[NDArray[Any]]) -> NDArray[Any]:
    """An array that is the same at all points is repeated, if another is not."""
    points = max(each.shape[-2] for each in arrays)
    return np.concatenate(
        [x if x.shape[-2] == points else x.repeat(points, -2) for x in arrays], -1
    )


class ProductAlgebra(MatrixAlgebra[KroneckerSum]):
    """The matrix formulas on Kronecker sums, for one measure at least."""

    def __init__(self, process: CompiledProcess, measures: Sequence[Measure], rival: int) -> None:
        """Another method is quicker than sums of more than `rival` terms."""
        super().__init__(process)
        self.states = Independent(process.errors)
        self.measures = measures
        self.rounds: dict[s.Retry, Array] = {}
        self.waste: dict[s.Retry, Array] = {}
        """What each retry adds to the mean and variance of each measure, beyond a clean item's."""
        self._rounds_by_state: dict[s.Retry, KroneckerSum] = {}
        types = len(self.states.errors)
        self._term_size = 4 * types + 7 * len(measures)
        self._most_terms = min(_MOST_NUMBERS / self._term_size / process.size, rival)
        self._work = 0
        self._running = self._term(np.broadcast_to(_EYE[..., 0], (types, 2, 2, 1)))
        self._stopped = replace(self._running, stopped=np.ones((2, 1), bool))
        self.identity = KroneckerSum.joined([self._running, self._stopped])

    def run(self, root: s.Structure) -> KroneckerSum:
        """The outcomes from a clean start: terms whose factors have one row."""
        item = start = replace(self._running, factors=self._running.factors[:, :1])
        for stage, matrix in self.stages(root):
            if isinstance(stage, s.Retry) and stage in self._rounds_by_state:
                self._record_rounds(stage, item, start)
                self._record_waste(stage, matrix, item, start)
            item = self.then(item, matrix)
        return item

    def step(self, element: Element) -> KroneckerSum:
        changed = self._term(self.states.factors(self.process, element), element)
        return KroneckerSum.joined([changed, self._stopped])

    def verdicts(self, check: Check) -> tuple[KroneckerSum, KroneckerSum]:
        alarms = self.states.alarms(self.process, check)
        detects = self.process.probabilities(check, "detect")
        passed = self._term(two_by_two(1 - alarms, 0 * alarms, 0 * detects, 1 - detects), check)
        checked = self._term(self._running.factors[..., 0], check)
        return KroneckerSum.joined([passed, self._stopped]), self.add(
            checked, passed.scaled(-np.ones((1, 1)))
        )

    def then(self, *matrices: KroneckerSum) -> KroneckerSum:
        return reduce(self._product, matrices)

    def add(self, *matrices: KroneckerSum) -> KroneckerSum:
        self._check_work(sum(map(len, matrices)))
        return KroneckerSum.joined(matrices).simplified()

    def weighted(self, weight: Numbers, matrix: KroneckerSum) -> KroneckerSum:
        return matrix.scaled(weight[:, None])

    def restored(self, matrix: KroneckerSum) -> KroneckerSum:
        factors = matrix.factors.sum(2, keepdims=True) * _EYE
        return replace(matrix, factors=factors, stopped=matrix.stopped[[0, 0]]).simplified()

    def stop(self, matrix: KroneckerSum) -> KroneckerSum:
        factors = matrix.factors.sum(2, keepdims=True) * _EYE[0]
        return replace(
            matrix, factors=factors, stopped=matrix.stopped | [[False], [True]]
        ).simplified()

    def star(
        self, loop: s.Loop, transient: KroneckerSum, exits: KroneckerSum
    ) -> tuple[KroneckerSum, KroneckerSum | None]:
        exits = exits[(exits.order == 0) & ~exits.stopped[0]]
        if len(exits) != 1 or not isinstance(loop, s.Retry):
            raise NoProductForm
        inverse = np.divide(1, exits.factors, out=0 * exits.factors, where=exits.factors > 0)
        mean_rounds = self._term(inverse[..., 0]).scaled(1 / exits.weights)
        about_zero = transient.about(np.zeros((1, 1)))
        spent = replace(about_zero, jets=about_zero.jets * (1 - _WEIGHT)).simplified()
        once = self.then(mean_rounds, spent)
        twice = self.then(once, self.add(self._running, once))
        rounds = self.add(mean_rounds, self.then(twice, mean_rounds), self._stopped)
        return rounds, self._caught(loop, exits)

    def parallel(self, node: s.Parallel) -> KroneckerSum:
        raise NoProductForm

    def normalised(self, matrices: list[KroneckerSum], whole: KroneckerSum) -> list[KroneckerSum]:
        leading = whole[(whole.order == 0) & ~whole.stopped[0]]
        if len(leading) != 1:
            return matrices
        scale = self._term((_EYE / leading.factors.sum(2, keepdims=True).clip(1e-300))[..., 0])
        scale = self.add(scale.scaled(1 / leading.weights), self._stopped)
        return [self.then(scale, each) for each in matrices]

    def shared(self, matrix: KroneckerSum) -> KroneckerSum:
        return self.normalised([matrix], matrix)[0]

    def retried(self, loop: s.Retry, matrix: KroneckerSum, rounds: KroneckerSum) -> KroneckerSum:
        if self.process.size == 1:
            self._rounds_by_state[loop] = rounds[(rounds.order == 0) & ~rounds.stopped[0]]
        return matrix

    def _record_rounds(self, loop: s.Retry, item: KroneckerSum, start: KroneckerSum) -> None:
        item = item[(item.order == 0) & ~item.stopped[1]]
        rounds = self._rounds_by_state[loop]
        actual, clean = (_mass(self.then(each, rounds)) for each in (item, start))
        self.rounds[loop] = self.rounds.get(loop, 0) + np.array([actual, clean * _mass(item)])

    def _record_waste(
        self, loop: s.Retry, matrix: KroneckerSum, item: KroneckerSum, start: KroneckerSum
    ) -> None:
        actual, clean = self.rounds[loop]
        if actual > clean * (1 + 1e-9):
            item = item[(item.order == 0) & ~item.stopped[1]]
            item = replace(item, jets=item.jets * _WEIGHT, offsets=0 * item.offsets)
            spent, needed = (_moments(self.then(each, matrix)) for each in (item, start))
            self.waste[loop] = self.waste.get(loop, 0) + _mass(item) * (spent - needed)

    def _caught(self, loop: s.Loop, exits: KroneckerSum) -> KroneckerSum | None:
        """A term for each state of a single type that bars the way out. They may overlap."""
        endless_loops = []
        barred = exits.factors[:, [0, 1], [0, 1]] == 0
        for error, state in np.argwhere(barred.any((2, 3))):
            factors = self._running.factors[..., 0].copy()
            factors[error, 1 - state] = 0
            marks = np.array([[[measure is loop]] for measure in self.measures], float)
            term = replace(self._term(factors), offsets=marks)
            endless_loops.append(term.scaled(1.0 * barred[error, state]))
        if not endless_loops:
            return None
        self.endless_loops.append(loop)
        return KroneckerSum.joined(endless_loops)

    def _term(self, factors: Array, element: Element | None = None) -> KroneckerSum:
        """`factors` has no axis for the terms."""
        means = variances = np.zeros((len(self.measures), 1))
        if element is not None:
            pairs = [self.process.moments(element, measure) for measure in self.measures]
            means, variances = (self.process.stacked(list(x)) for x in zip(*pairs, strict=True))
        jets = np.zeros((3, 2, *variances.shape, 1))
        jets[0], jets[2] = 1, variances[..., None]
        return KroneckerSum(factors[..., None], jets, means[..., None], np.zeros((2, 1), bool))

    def _product(self, left: KroneckerSum, right: KroneckerSum) -> KroneckerSum:
        if len(left) * len(right) > 5 * _MOST_NUMBERS:
            raise NoProductForm
        first, second = left.pairs(right)
        self._check_work(len(first))
        return left[first].times(right[second]).simplified()

    def _check_work(self, terms: int) -> None:
        self._work += terms * self._term_size + 2000
        if terms > self._most_terms or self._work > _MOST_WORK:
            raise NoProductForm


def _mass(item: KroneckerSum) -> float:
    return float(item.factors.sum((1, 2)).prod(0)[0] @ item.weights[0])


def _moments(item: KroneckerSum) -> Array:
    """The mean and the variance of each measure."""
    masses = item.factors.sum((1, 2)).prod(0)[0]
    whole, first, second = item.about(np.zeros((1, 1))).jets[:, 0, :, 0] @ masses
    return np.array([first / whole, second / whole - (first / whole) ** 2])


class ProductOutcomes:
    """The numbers of a result, read off a Kronecker sum without visiting the 2^m outcomes.

    An event has a share in each term, which is again a product over the types. Its probability and
    moments are the terms' jets, weighted by those shares. Shares have the shape
    (events, points, terms).
    """

    def __init__(self, terms: KroneckerSum, measures: int) -> None:
        self.error = 0.0
        """The largest relative error that cancellation may have left in a number so far."""
        self._measures = measures
        self._factors = factors = terms.factors[:, 0]
        self._finished = finished = ~terms.stopped[1]
        self._count = 1 << len(factors)
        self._mass = factors.sum(1).prod(0)
        self._weights = terms.weights
        masses = self._mass * self._weights
        heaviest = np.argmax(abs(masses), -1)[None, :, None]
        whole = masses.sum(-1, keepdims=True)  # 1 but for rounding
        self._terms = terms.about(np.take_along_axis(terms.offsets, heaviest, -1)).scaled(1 / whole)
        present = factors[:, 1] / factors.sum(1)
        self.error_free = factors[:, 0].prod(0) * finished
        self.faulty = -np.expm1(np.log1p(-present).sum(0)) * self._mass * finished
        self.unfinished = self._mass * ~finished
        self.by_type = present * self._mass * finished

    def probabilities(self, shares: Array) -> Array:
        value, bulk = _weighted(self._terms.jets[0, :, 0], shares.reshape(-1, *self._mass.shape))
        self._record_error(bulk, value)
        return np.asarray(value.clip(0, 1))

    def loss(self, by_type: Array, unfinished: Array) -> Array:
        """The mean and the variance of the loss. Within a term the types are independent."""
        absent, present = self._factors.swapaxes(0, 1) / self._factors.sum(1)
        by_type = by_type[..., None]
        means = np.where(self._finished, (by_type * present).sum(0), unfinished[:, None])
        variances = (by_type**2 * present * absent).sum(0) * self._finished
        weights = self._terms.jets[0, :, 0] * self._mass
        mean, mean_bulk = (weights * means).sum(-1)
        variance, bulk = (weights * (variances + np.square(means - mean[:, None]))).sum(-1)
        self._record_error(
            np.array([mean_bulk, bulk]), np.array([mean, variance + _ROUNDING * mean**2])
        )
        return np.array([mean, variance]).clip(0)

    def overall(self) -> ConditionalMoments:
        return self._moments_given(self._mass[None], slack=0)

    def given(self, states: list[int]) -> ConditionalMoments:
        step = max(1, _NUMBERS_AT_ONCE // 8 // self._mass.size)
        groups = [states[start : start + step] for start in range(0, len(states) or 1, step)]
        return ConditionalMoments.concatenate(
            [self._moments_given(self._shares(each), 1e-3) for each in groups], 0
        )

    def likeliest(self, most: int) -> list[int]:
        """A beam search finds likely sets; a second search, any others that could beat them."""
        found = self._search(most, 0)
        if len(found) == most:
            found |= self._search(None, min(found.values()) * (1 + 1e-12))
        found[self._count] = float(self.unfinished[0] @ self._weights[0])
        ranked = sorted(found, key=lambda state: (-found[state], state))
        return [state for state in ranked[:most] if found[state] > 0]

    def _search(self, most: int | None, floor: float) -> dict[int, float]:
        """Decide the types one by one. No set is likelier than the bound of its beginning."""
        counted = self._finished & (self._weights[0] != 0)
        factors, shares = self._factors[:, :, 0][..., counted], self._weights[:, counted]
        sums, peaks = (_products_of_the_later(x) for x in (factors.sum(1), factors.max(1)))
        states, bounds = np.zeros(1, object), np.zeros(1)
        for bit, factor in enumerate(factors):
            if shares.size > 8 * _NUMBERS_AT_ONCE:
                raise NoProductForm
            shares = np.concatenate([shares * factor[0], shares * factor[1]])
            states = np.concatenate([states, states + (1 << bit)])
            bounds = np.minimum(shares @ sums[bit], shares.clip(0) @ peaks[bit])
            kept = np.argsort(-bounds, kind="stable")[:most]
            kept = kept[bounds[kept] > floor]
            shares, states, bounds = shares[kept], states[kept], bounds[kept]
        return dict(zip(states.tolist(), bounds.tolist(), strict=True))

    def _shares(self, states: list[int]) -> Array:
        shares: Array = np.ones((len(states), len(self._mass), 1)) * self._finished
        for start in range(0, len(self._factors), 5):
            table = np.ones((1, *self._mass.shape))
            for factor in self._factors[start : start + 5]:
                table = np.concatenate([table * factor[0], table * factor[1]])
            shares *= table[[(state >> start) % len(table) for state in states]]
        shares[[state == self._count for state in states]] = self.unfinished
        return shares

    def _moments_given(self, shares: Array, slack: float) -> ConditionalMoments:
        """With `slack`, a variance need only be accurate beside that part of the mean."""
        p = self.probabilities(shares)
        jets = self._terms.jets[1:, :, : self._measures]
        (shift, shift_bulk), (square, square_bulk) = _weighted(jets, shares) / nonzero(p) * (p > 0)
        mean = self._terms.offsets[: self._measures, None, :, 0] + shift
        variance = np.maximum(square - shift * shift, 0)
        self._record_error(shift_bulk, abs(mean) + np.sqrt(variance))
        self._record_error(square_bulk, variance + np.square(slack * mean))
        variance[variance < 8 * _ROUNDING * square_bulk] = 0  # all that is left of a cancellation
        return ConditionalMoments(p, mean, variance)

    def _record_error(self, bulk: NDArray[np.float64], value: NDArray[np.float64]) -> None:
        lost = np.max(_ROUNDING * bulk / nonzero(value), initial=0)
        self.error = float(np.maximum(self.error, lost))


def _weighted(jets: Array, shares: Array) -> Array:
    """Sums over the terms, of the shape (..., events, points)."""
    rows = jets.reshape(-1, *jets.shape[-2:]).swapaxes(0, 1)
    sums = (rows @ shares.transpose(1, 2, 0)).transpose(1, 2, 0)
    return np.asarray(sums.reshape(*jets.shape[:-2], *sums.shape[1:]))


def _products_of_the_later(rows: Array) -> Array:
    return np.concatenate([rows[:0:-1].cumprod(0)[::-1], np.ones_like(rows[:1])])
