"""The singular part of a distribution, which is its jumps and kinks, term by term.

A transform multiplies out into terms w · e^{−sd} · φ₁ φ₂ …: one for each sum d of fixed times
and each group of continuous times. The terms with no φ are the jumps of the distribution
function, and those with few are its kinks. A Fourier series is poor at both, so they are kept
here and evaluated directly. A term that is dropped, being smooth or one too many, is not lost:
it stays in what the series is given.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relkit.core.numbers import Array
from relkit.timing.inversion.chebyshev import SAME_TIME
from relkit.timing.inversion.mixtures import Mixture, Shape

Indices = NDArray[np.intp]
ShapeGroup = tuple[Shape, ...]

FIXED, DROPPED = 0, -1
"""The numbers of the group with no continuous time, and of any group that is not kept."""
MOST_GROUPS = 400
NEGLIGIBLE = 1e-17
_SMOOTH = 1e-6


class TermBudget:
    """The work that one expansion into terms may still do, and the groups that it has numbered."""

    def __init__(self, horizon: float, frequency: float, thorough: bool) -> None:
        self.horizon, self.frequency, self.thorough = horizon * (1 + 1e-9), frequency, thorough
        self.groups: list[ShapeGroup] = [()]
        self.complete = True
        """Whether every term up to the horizon has been kept."""
        self.work = 2e8 if thorough else 2e6
        self._most_groups = MOST_GROUPS if thorough else 48
        self._numbers: dict[ShapeGroup, int] = {(): FIXED}
        self._sums: dict[tuple[int, int], int] = {}

    def number(self, group: ShapeGroup) -> int:
        """The number of a group, or `DROPPED` if there is no room for another."""
        if group not in self._numbers and len(self.groups) < self._most_groups:
            self._numbers[group] = len(self.groups)
            self.groups.append(group)
        self.complete &= group in self._numbers
        return self._numbers.get(group, DROPPED)

    def sums(self, first: Indices, second: Indices, wanted: NDArray[np.bool_]) -> Indices:
        """For each pair that is wanted, the group of one time after the other."""
        groups, both = first + second, (first > FIXED) & (second > FIXED) & wanted
        if both.any():
            pairs, which = np.unique(first[both] * MOST_GROUPS + second[both], return_inverse=True)
            sums = [self._sum(*divmod(pair, MOST_GROUPS)) for pair in pairs.tolist()]
            groups[both] = np.array(sums)[which]
        return np.where(wanted, groups, DROPPED)

    def _sum(self, first: int, second: int) -> int:
        if (first, second) not in self._sums:
            group = _simplified(self.groups[first] + self.groups[second])
            kept = (self.thorough or len(group) == 1) and self.sharpness(group) > _SMOOTH
            self.complete &= kept and len(group) == 1
            self._sums[first, second] = self.number(group) if kept else DROPPED
        return self._sums[first, second]

    def sharpness(self, group: ShapeGroup) -> float:
        return math.prod(shape.sharpness(self.frequency) for shape in group)

    def terms(self, mixture: Mixture) -> "SingularTerms":
        """The terms of one step."""
        pieces, count = mixture.pieces, len(mixture.times) + 1
        groups = np.array([FIXED] * count + [self.number((p.shape,)) for p in pieces])
        shifts = np.concatenate([[0], mixture.times, [piece.shift for piece in pieces]])
        rows = [np.zeros_like(mixture.total)[None], mixture.weights]
        weights = np.concatenate(rows + [piece.weight[None] for piece in pieces])
        kept = (groups != DROPPED) & (shifts <= self.horizon)
        delayed = np.asarray(mixture.delayed)[..., None]
        return self.merged(shifts[kept], groups[kept], np.moveaxis(weights[kept], 0, -1), delayed)

    def instant(self, weights: Array) -> "SingularTerms":
        """Probabilities that take no time."""
        return SingularTerms(
            self, np.zeros(1), np.zeros(1, np.intp), weights, np.zeros(weights.shape)
        )

    def merged(
        self, shifts: Array, groups: Indices, weights: Array, delayed: Array
    ) -> "SingularTerms":
        """The terms in order, with those of one group and one shift added together."""
        order = np.argsort(shifts, kind="stable")
        if groups.any():
            order = order[np.argsort(groups[order], kind="stable")]
        shifts, groups = shifts[order], groups[order]
        firsts = firsts_of_equal(shifts, groups)
        weights = np.add.reduceat(weights[..., order], firsts, axis=-1)
        return SingularTerms(self, shifts[firsts], groups[firsts], weights, delayed)

    def pairs(self, first: Array, second: Array, cells: int) -> tuple[Indices, Indices]:
        """The pairs of terms that matter most, by the product of their shares; (0, 0) is first."""
        order = np.argsort(-second)
        falling, floor = -second[order], NEGLIGIBLE
        most = max(self.work / (20 * (cells + 4)), 2)
        # `counts` says, for each term of the first, how many of the second lift it over the floor.
        while (counts := np.searchsorted(falling, -floor / (first + 1e-290))).sum() > most:
            floor, self.complete = floor * 10, False
        self.work -= counts.sum() * (cells + 4)
        left = np.repeat(np.arange(len(first)), counts)
        right = order[np.arange(len(left)) - (np.cumsum(counts) - counts)[left]]
        later = left + right > 0
        return np.concatenate([[0], left[later]]), np.concatenate([[0], right[later]])


@dataclass(frozen=True, slots=True)
class SingularTerms:
    """An array of sums of terms, which run along the last axis of `weights`.

    Term 0 takes no time. `delayed` is the weight of all the others, kept or not.
    """

    budget: TermBudget
    shifts: Array
    groups: Indices
    weights: Array
    delayed: Array

    @property
    def total(self) -> Array:
        return self.weights[..., :1] + self.delayed

    def mapped(self, linear: Callable[[Array], Array]) -> "SingularTerms":
        return SingularTerms(
            self.budget, self.shifts, self.groups, linear(self.weights), linear(self.delayed)
        )

    def __getitem__(self, index: Any) -> "SingularTerms":
        return self.mapped(lambda numbers: numbers[index])

    def __add__(self, other: "SingularTerms") -> "SingularTerms":
        delayed = self.delayed + other.delayed
        both = (self, other)
        weights = [np.broadcast_to(t.weights, (*delayed.shape[:-1], len(t.shifts))) for t in both]
        return self.budget.merged(*_listed(both), np.concatenate(weights, -1), delayed)

    def __mul__(self, other: "SingularTerms") -> "SingularTerms":
        budget = self.budget
        delayed = self.delayed * other.total + self.weights[..., :1] * other.delayed
        if len(self.shifts) == 1 or len(other.shifts) == 1:
            longer = self if len(other.shifts) == 1 else other
            return SingularTerms(
                budget, longer.shifts, longer.groups, self.weights * other.weights, delayed
            )
        left, right = budget.pairs(self._shares(), other._shares(), delayed.size)
        shifts = self.shifts[left] + other.shifts[right]
        groups = budget.sums(self.groups[left], other.groups[right], shifts <= budget.horizon)
        kept = groups != DROPPED
        weights = self.weights[..., left[kept]] * other.weights[..., right[kept]]
        return budget.merged(shifts[kept], groups[kept], weights, delayed)

    def geometric(self, leave: Array) -> "SingularTerms":
        """1/(1 − L) = g (1 + M)(1 + M²)(1 + M⁴)…, where g sums the rounds that take no time."""
        instant, unit = 1 / (leave + self.delayed), np.ones((leave + self.delayed).shape)
        one, weights = self.budget.instant(unit), self.weights * instant
        weights[..., 0] = 0
        # With `delayed` held at 1, what is negligible is judged against the whole sum.
        total, power = one, replace(self, weights=weights, delayed=unit)
        for _ in range(64):
            if len(power.shifts) == 1:
                break
            total = replace(total * (one + power), delayed=unit)
            power = power * power
        delayed = self.delayed * instant / leave
        return replace(total, weights=total.weights * instant, delayed=delayed)

    @staticmethod
    def concatenate(parts: Sequence["SingularTerms"], axis: int) -> "SingularTerms":
        delayed = np.concatenate([part.delayed for part in parts], axis)
        shifts, groups = _listed(parts)
        weights, row, term = np.zeros((*delayed.shape[:-1], len(shifts))), 0, 0
        for part in parts:
            rows, terms = part.weights.shape[axis], len(part.shifts)
            own_rows, own_terms = slice(row, row + rows), slice(term, term + terms)
            place: Any = (slice(None),) * axis + (own_rows, ..., own_terms)
            weights[place] = part.weights
            row, term = row + rows, term + terms
        return parts[0].budget.merged(shifts, groups, weights, delayed)

    def _shares(self) -> Array:
        """For each term, the largest share that it has of any entry."""
        sizes = np.abs(self.weights).reshape(-1, len(self.shifts))
        whole = np.maximum(sizes.sum(axis=1), np.abs(self.total).ravel())
        return np.asarray((sizes / (whole[:, None] + 1e-300)).max(axis=0))


def firsts_of_equal(times: Array, kinds: Indices) -> Indices:
    """Where each run of one kind and one time starts, in arrays sorted by kind and then time."""
    is_new = np.ones(len(times), bool)
    is_new[1:] = (times[1:] > times[:-1] * (1 + SAME_TIME / 10)) | (kinds[1:] != kinds[:-1])
    return np.flatnonzero(is_new)


def _listed(parts: Sequence[SingularTerms]) -> tuple[Array, Indices]:
    return np.concatenate([t.shifts for t in parts]), np.concatenate([t.groups for t in parts])


def _simplified(shapes: ShapeGroup) -> ShapeGroup:
    """With closed forms applied, in an order that does not depend on the one given."""
    kept: list[Shape] = []
    for shape in shapes:
        for index, other in enumerate(kept):
            if both := other.plus(shape):
                kept[index] = both
                break
        else:
            kept.append(shape)
    return tuple(sorted(kept, key=lambda shape: shape.sharpness(1)))
