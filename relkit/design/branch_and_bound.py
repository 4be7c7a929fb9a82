"""The best option for each stage of a line, by branch and bound with Lagrangian bounds.

A row vector x of probabilities enters a stage. Option o passes on x·P[o], and adds x·c[o, k] to
criterion k. Criterion 0 is minimised, and each other is at most its limit. Groups in series are the
case of one state, where the criteria only add.

For multipliers λ ≥ 0, no design that keeps the limits costs less than the least of
criterion 0 + Σ λ[k] (criterion k − limit k). From any stage on, that least is the lowest of a few
linear functions x·α, which are found backwards. An α is dropped if another is no higher anywhere in
a box round the x that can reach the stage. States are never compared, since fewer errors are not
always better: an error that is easy to see sends the item to rework.

Designs are then grown forwards, and dropped once their bound passes the best that are known. Only
the most promising are kept at first. The best design is proved when none that was left out for
lack of room has a bound below it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import numpy as np

from relkit.core.numbers import Array

_WIDTHS = (128, 2048, 32_768, 262_144)  # partial designs that are kept
_MOST_VECTORS = 48  # α for one stage and one λ
_MULTIPLIERS_AT_ONCE = 32
_NUMBERS_AT_ONCE = 2_000_000
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Stage:
    matrices: Array
    """P, of the shape (options, states, states)."""
    criteria: Array
    """c, of the shape (options, criteria, states)."""


@dataclass(frozen=True)
class Line:
    """The item starts in state 0. What the last state adds to a criterion is in the last stage."""

    stages: Sequence[Stage]
    limits: Array
    """For each criterion, with 0 for the first."""

    @property
    def start(self) -> Array:
        return np.eye(1, self.stages[0].matrices.shape[1])


def best_designs(line: Line, count: int) -> tuple[Array, bool]:
    """Up to `count` designs within the limits, the best first, and whether none is better.

    A design is a row with the index of each stage's option.
    """
    weights = _weights(line)
    boxes = _boxes(line)
    tails = [_lower_envelopes(line, boxes, each) for each in weights]
    designs, costs, proved = np.zeros((0, len(line.stages))), np.zeros(0), False
    for width in _WIDTHS:
        worst = costs[-1] if len(costs) == count else np.inf
        found, found_costs, left_out = _grow(line, weights, tails, width, worst, count)
        designs, first = np.unique(np.vstack([designs, found]), axis=0, return_index=True)
        costs = np.append(costs, found_costs)[first]
        order = np.argsort(costs, kind="stable")[:count]
        designs, costs = designs[order], costs[order]
        certain = costs <= left_out + _ROUNDING * abs(costs)
        proved = bool(left_out == np.inf or certain[:1].any())
        if left_out == np.inf or certain.sum() == count or (proved and width > _WIDTHS[1]):
            break
    return designs[certain] if proved else designs, proved


def _weights(line: Line) -> Array:
    """Rows (1, λ) near the λ whose bound is highest, and rows (0, λ) that test the limits alone.

    Any λ gives a true bound, so a rough random search will do.
    """
    limited = len(line.limits) - 1
    if not limited:
        return np.ones((1, 1))
    alone = _greedy(line, np.vstack([np.eye(limited + 1), -np.eye(limited + 1)]))
    spans = np.where(np.ptp(alone, axis=0) > 0, np.ptp(alone, axis=0), 1)
    random, pool = np.random.default_rng(0), alone
    trials = np.outer(np.logspace(-14, 4, _MULTIPLIERS_AT_ONCE), spans[0] / spans[1:])
    for spread in (2, 1, 0.5, 0.25, 0.1, 0.05, 0.02, 0.01):
        rows = np.column_stack([np.ones(len(trials)), trials])
        pool = np.vstack([pool, _greedy(line, rows)])
        best = trials[np.argmax((rows @ (pool - line.limits).T).min(axis=1))]
        steps = random.normal(size=trials.shape) * spread * (np.arange(len(trials)) > 0)[:, None]
        trials = best * 10**steps
    units = np.eye(limited)
    near = [best * factor**each for each in units for factor in (0.25, 0.7, 1.4, 4)]
    tests = [*units, best] if limited > 1 else units
    return np.array([[1, *each] for each in (best, *near, 0 * best)] + [[0, *x] for x in tests])


def _greedy(line: Line, weights: Array) -> Array:
    """The criteria of a good design for each row of weights, by policy iteration."""
    rows = np.arange(len(weights))
    start = np.repeat(line.start, len(weights), axis=0)
    entering, totals = [start] * len(line.stages), np.zeros(weights.shape)
    for _ in range(3 if start.shape[1] > 1 else 1):
        picks, tail = [], 0 * start
        for stage, states in zip(line.stages[::-1], entering[::-1], strict=True):
            values = np.tensordot(weights, stage.criteria, (1, 1))
            values += np.tensordot(tail, stage.matrices, (1, 2))
            picks.append((values * states[:, None]).sum(axis=2).argmin(axis=1))
            tail = values[rows, picks[-1]]
        entering, totals, states = [], 0 * totals, start
        for stage, pick in zip(line.stages, picks[::-1], strict=True):
            entering.append(states)
            states, totals = _after(stage, states.copy(), totals, pick)
    return totals


def _boxes(line: Line) -> list[tuple[Array, Array]]:
    """For each stage, the centre and the half-widths of a box round every x that can enter.

    The box leaves out state 0, whose probability follows from the others.
    """

    def after(box: tuple[Array, Array], stage: Stage) -> tuple[Array, Array]:
        slopes = stage.matrices[:, 1:, 1:] - stage.matrices[:, :1, 1:]
        middle, reach = stage.matrices[:, 0, 1:] + box[0] @ slopes, box[1] @ abs(slopes)
        low, high = (middle - reach).min(axis=0).clip(0, 1), (middle + reach).max(axis=0).clip(0, 1)
        return (low + high) / 2, (high - low) / 2

    return list(accumulate(line.stages, after, initial=(0 * line.start[0, 1:],) * 2))


def _lower_envelopes(
    line: Line, boxes: Sequence[tuple[Array, Array]], weights: Array
) -> list[Array]:
    """For each stage, rows α such that the stages after it add at least the least x·α."""
    envelopes = [0 * line.start]
    for stage, (centre, reach) in zip(line.stages[:0:-1], boxes[-2:0:-1], strict=True):
        own = np.tensordot(stage.criteria, weights, (1, 0))
        vectors = (own[:, None] + envelopes[-1] @ stage.matrices.swapaxes(1, 2)).reshape(
            -1, own.shape[1]
        )
        slopes = vectors[:, 1:] - vectors[:, :1]
        levels, tilts = vectors[:, 0] + slopes @ centre, slopes * reach
        # How far each vector can lie below those that are kept, anywhere in the box.
        kept, below = [int(levels.argmin())], np.full(len(vectors), np.inf)
        while True:
            gaps = abs(tilts - tilts[kept[-1]]).sum(axis=1) - (levels - levels[kept[-1]])
            below = np.minimum(below, gaps)
            if below.max() <= 0 or len(kept) == _MOST_VECTORS:
                break
            kept.append(int(below.argmax()))
        envelopes.append(vectors[kept] - max(below.max(), 0))
    return envelopes[::-1]


def _grow(
    line: Line,
    weights: Array,
    tails: Sequence[Sequence[Array]],
    width: int,
    worst: float,
    count: int,
) -> tuple[Any, Array, float]:
    """Whole designs that cost `worst` at most, their costs, and the least bound left out."""
    states, totals, left_out = line.start, -line.limits[None], np.inf
    designs = np.zeros((1, 0), np.int32)
    slack = _ROUNDING * (abs(weights) @ abs(line.limits))
    ceilings = slack + np.where(weights[:, 0], worst + _ROUNDING * abs(worst), 0)
    for index, stage in enumerate(line.stages):
        ahead = [each[index] for each in tails]
        parents, options, cut = _children(
            stage, states, totals, weights[0], ahead[0], ceilings[0], 8 * width
        )
        states, totals = _after(stage, states[parents], totals[parents], options)
        bounds = np.array(
            [totals @ w + _least(states, x) for w, x in zip(weights, ahead, strict=True)]
        )
        alive = np.flatnonzero((bounds <= ceilings[:, None]).all(axis=0))
        alive = alive[_best_of_equals(states[alive], totals[alive], count)]
        bound = bounds[weights[:, 0] > 0][:, alive].max(axis=0)
        order = np.argsort(bound, kind="stable")
        left_out = min(left_out, cut, bound[order[width]] if len(order) > width else np.inf)
        alive = alive[order[:width]]
        designs = np.column_stack([designs[parents[alive]], options[alive].astype(np.int32)])
        states, totals = states[alive], totals[alive]
    return designs[:count], totals[:count, 0], float(left_out)


def _after(stage: Stage, states: Array, totals: Array, options: Any) -> tuple[Array, Array]:
    """What each x and its totals become under its own option. Both are changed in place."""
    step = max(1, _NUMBERS_AT_ONCE // stage.matrices[0].size)
    for some in (slice(start, start + step) for start in range(0, len(options), step)):
        totals[some] += np.einsum("ls,lks->lk", states[some], stage.criteria[options[some]])
        states[some] = np.einsum("ls,lst->lt", states[some], stage.matrices[options[some]])
    return states, totals


def _least(states: Array, vectors: Array) -> Array:
    """The least x·α for each x."""
    least = np.full(len(states), np.inf)
    for each in vectors:
        least = np.minimum(least, states @ each)
    return least


def _children(
    stage: Stage,
    states: Array,
    totals: Array,
    weights: Array,
    ahead: Array,
    ceiling: float,
    most: int,
) -> tuple[Any, Any, float]:
    """The parent and the option of the children whose bound is lowest, and the next bound."""
    vectors = np.tensordot(stage.criteria, weights, (1, 0)) + np.moveaxis(
        stage.matrices @ ahead.T, 2, 0
    )
    options, cut = vectors.shape[1], np.inf
    places, bounds = np.zeros(0, int), np.zeros(0)
    step = max(1, _NUMBERS_AT_ONCE // vectors[..., 0].size)
    for start in range(0, len(states), step):
        some = slice(start, start + step)
        found = (states[some] @ vectors.swapaxes(1, 2)).min(axis=0) + (totals[some] @ weights)[
            :, None
        ]
        low = np.flatnonzero(found <= min(ceiling, cut))
        places, bounds = (
            np.append(places, low + start * options),
            np.append(bounds, found.ravel()[low]),
        )
        if len(places) > most:
            order = np.argpartition(bounds, most)
            places, bounds, cut = places[order[:most]], bounds[order[:most]], bounds[order[most]]
    return places // options, places % options, float(cut)


def _best_of_equals(states: Array, totals: Array, count: int) -> Any:
    """The `count` cheapest of the partial designs that agree in x and in the other criteria."""
    traits = np.column_stack([states[:, 1:], totals[:, 1:]]).T
    fractions, powers = np.frexp(traits)
    traits = np.ldexp(np.round(fractions, 14), powers)
    order = np.lexsort([totals[:, 0], *traits])
    repeats = np.zeros(len(order), bool)
    repeats[count:] = (
        traits[:, order[count:]] == traits[:, order[: max(len(order) - count, 0)]]
    ).all(axis=0)
    return order[~repeats]
