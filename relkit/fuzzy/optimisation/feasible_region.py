"""The feasible region: a box of α-cuts, less what the limits on sums cut off.

The point of a box nearest to y, on which a weighted sum w·x keeps its limit, is clip(y − λw) for
one number λ. The sum is piecewise linear in λ, so a search over its knots finds λ exactly.
Limits that share an input are met by projecting on each in turn (Hildreth 1957).
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from relkit.core.errors import KeyPath, ModelError, listed
from relkit.core.numbers import Array

Index = NDArray[np.intp]
Mask = NDArray[np.bool_]
Limit = tuple[Mapping[str, float], float]
"""(weights, bound) requires Σ weights[name] · input[name] ≤ bound."""

_TOLERANCE = 1e-9  # how far a sum may miss its limit, as for probabilities typed to nine places
_ROUNDING = 1e-14


@dataclass
class LinearLimit:
    """least ≤ weights · x[columns] ≤ most."""

    columns: Index
    weights: Array
    least: float
    most: float
    scale: float

    def excess(self, points: Array) -> Array:
        """How far each point is beyond the limit, relative to the size of the terms."""
        total = points[:, self.columns] @ self.weights
        return np.maximum(total - self.most, self.least - total) / self.scale

    def span(self, low: Array, high: Array) -> tuple[Array, Array]:
        """The least and the greatest value of each term in each box."""
        ends = low[:, self.columns] * self.weights, high[:, self.columns] * self.weights
        return np.minimum(*ends), np.maximum(*ends)


class FeasibleRegion:
    """Boxes, a row of `low` and `high` for each, of which the first holds all the others.

    `anchor` is a valid point near the middle of each box, unless the box is `empty`.
    """

    def __init__(
        self, names: Sequence[str], low: Array, high: Array, limits: Iterable[Limit]
    ) -> None:
        self.names = names
        self.low, self.high = low.copy(), high.copy()
        self.sums = _binding_sums(names, low[:1], high[:1], limits)
        uses = np.zeros(len(names))
        for each in self.sums:
            uses[each.columns] += 1
            self._tighten(each)
        self.limited: Mask = uses > 0
        self.overlapping = bool((uses > 1).any())
        self.width = self.high - self.low
        self.boxes = np.arange(len(low))
        self.anchor = self._nearest((low + high) / 2, self.boxes, None)
        if self.overlapping:
            for box in np.flatnonzero(self.excess(self.anchor) > _ROUNDING):
                self._solve_anchor(int(box))
        self.empty: Mask = self.excess(self.anchor) > _TOLERANCE
        self.centre = self._centre()

    def place(self, shares: Array, boxes: Index) -> Array:
        """The points that lie these shares of the way across their boxes."""
        low, high = self.low[boxes], self.high[boxes]
        return np.where(shares >= 1, high, np.minimum(low + shares * (high - low), high))

    def shares(self, points: Array, boxes: Index) -> Array:
        width = self.width[boxes]
        middle = np.full(points.shape, 0.5)
        np.divide(points - self.low[boxes], width, out=middle, where=width > 0)
        return middle

    def scatter(self, boxes: Index, random: np.random.Generator) -> Array:
        """A valid point in each box: some inside, some on faces, some at corners."""
        shares = random.random((len(boxes), len(self.names)))
        cornered = random.choice([0, 0, 0.5, 1], size=(len(boxes), 1))
        # From far outside, the nearest valid point is a corner, also where a limit makes one.
        shares += (random.random(shares.shape) < cornered) * 100 * (shares - 0.5)
        points = self.project(self.low[boxes] + shares * self.width[boxes], boxes)
        # Projection crowds points on to the limits, so draw the inner ones back.
        back = (cornered == 0) * self.limited * random.random(cornered.shape) ** 2
        points += back * (self.centre[boxes] - points)
        return points

    def excess(self, points: Array) -> Array:
        worst = np.full(len(points), -np.inf)
        for each in self.sums:
            worst = np.maximum(worst, each.excess(points))
        return worst

    def broken(self, points: Array) -> Mask:
        """For each point, the inputs of the limits that it breaks."""
        found = np.zeros(points.shape, bool)
        for each in self.sums:
            found[:, each.columns] |= (each.excess(points) > _ROUNDING)[:, None]
        return found

    def with_partners(self, chosen: Mask) -> Mask:
        """The chosen inputs, and those that share a limit with them."""
        found = chosen.copy()
        for columns in [self.limited] if self.overlapping else [each.columns for each in self.sums]:
            found[:, columns] |= chosen[:, columns].any(axis=1, keepdims=True)
        return found

    def project(self, points: Array, boxes: Index, flexibility: Array | None = None) -> Array:
        """The nearest valid points. Inputs give way in proportion to `flexibility`."""
        nearest = self._nearest(points, boxes, flexibility)
        if self.overlapping:
            lost = self.excess(nearest) > np.maximum(self.excess(self.anchor)[boxes], 1e-12)
            nearest[lost] = self.anchor[boxes[lost]]
        return nearest

    def fault(self, box: int, where: str, paths: Mapping[str, KeyPath]) -> ModelError:
        """The error for an empty box."""
        worst = max(self.sums, key=lambda each: each.excess(self.anchor[[box]])[0])
        names = listed(repr(self.names[column]) for column in worst.columns)
        total = self.anchor[box, worst.columns] @ worst.weights
        gap, cure = (total - worst.most, "large") if total > worst.most else (0, "small")
        return ModelError(
            f"no valid combination of {names} is left {where}: at best, the sum that they are "
            f"part of is too {cure} by {gap or worst.least - total:.4g}; "
            f"{'lower' if gap else 'raise'} or widen them",
            path=paths.get(self.names[worst.columns[0]], ()),
        )

    def _tighten(self, limit: LinearLimit) -> None:
        """Narrow each input to what the most favourable values of its partners leave it."""
        least, most = limit.span(self.low, self.high)
        ends = (
            (limit.most - (least.sum(axis=1, keepdims=True) - least)) / limit.weights,
            (limit.least - (most.sum(axis=1, keepdims=True) - most)) / limit.weights,
        )
        low, high = self.low[:, limit.columns], self.high[:, limit.columns]
        slack = _ROUNDING * limit.scale / abs(limit.weights)
        for bounds, end in ((self.low, np.minimum(*ends)), (self.high, np.maximum(*ends))):
            old, new = bounds[:, limit.columns], np.clip(end, low, high)
            bounds[:, limit.columns] = np.where(abs(new - old) > slack, new, old)

    def _nearest(self, points: Array, boxes: Index, flexibility: Array | None) -> Array:
        low, high = self.low[boxes], self.high[boxes]
        if not self.sums:
            return np.clip(points, low, high)
        target, even = points.copy(), np.broadcast_to(1.0, points.shape)
        pushes = [np.zeros((len(points), len(each.columns))) for each in self.sums]
        for _ in range(8 if self.overlapping else 1):
            nearest = np.clip(target, low, high)
            for each, push in zip(self.sums, pushes, strict=True):
                own = (slice(None), each.columns)
                freed = target[own] + push
                own_flexibility = (even if flexibility is None else flexibility)[own]
                nearest[own], push[:] = _project(each, freed, low[own], high[own], own_flexibility)
                target[own] = freed - push
        # Hildreth's steps approach from outside, so finish with plain ones that end inside.
        for _ in range(200 if self.overlapping else 0):
            rows = np.flatnonzero(self.excess(nearest) > _ROUNDING)
            if not len(rows):
                break
            for each in self.sums:
                part = np.ix_(rows, each.columns)
                nearest[part], _ = _project(each, nearest[part], low[part], high[part], even[part])
        return nearest

    def _solve_anchor(self, box: int) -> None:
        from scipy.optimize import Bounds, LinearConstraint, milp

        rows = LinearConstraint(*self.matrix())
        low, high = self.low[box], self.high[box]
        found = milp(np.zeros(len(self.names)), constraints=rows, bounds=Bounds(low, high))
        if found.x is not None:
            self.anchor[box] = np.clip(found.x, low, high)

    def matrix(self) -> tuple[Array, Array, Array]:
        """The limits as least ≤ A x ≤ most: A, least and most."""
        matrix = np.zeros((len(self.sums), len(self.names)))
        for row, each in zip(matrix, self.sums, strict=True):
            row[each.columns] = each.weights
        least, most = np.array([(each.least, each.most) for each in self.sums]).reshape(-1, 2).T
        return matrix, least, most

    def _centre(self) -> Array:
        """A point well inside each box's valid part: the mean of some on its edge."""
        middle = (self.low + self.high) / 2
        if not self.sums:
            return middle
        corners = np.random.default_rng(0).integers(2, size=(4, len(self.names))).astype(float)
        corners[0] = 0
        edge = [
            self.project(self.place(shares, self.boxes), self.boxes)
            for shares in (*corners, *(1 - corners))
        ]
        mean = np.clip(np.mean([*edge, self.anchor], axis=0), self.low, self.high)
        return np.where(self.limited, mean, middle)


def _binding_sums(
    names: Sequence[str], low: Array, high: Array, limits: Iterable[Limit]
) -> list[LinearLimit]:
    """The limits that cut into the box. Those on one sum, as an equality's two, become one."""
    column = {name: index for index, name in enumerate(names)}
    sums: dict[object, LinearLimit] = {}
    for weights, bound in limits:
        terms = sorted((column[name], weight) for name, weight in weights.items() if weight)
        if not terms:
            continue
        sign = 1 if terms[0][1] > 0 else -1
        columns = np.array([index for index, _ in terms])
        factors = sign * np.array([weight for _, weight in terms], float)
        scale = float(abs(factors) @ np.maximum(abs(low), abs(high))[0, columns]) or 1.0
        fresh = LinearLimit(columns, factors, -np.inf, np.inf, max(scale, abs(bound)))
        each = sums.setdefault((*columns, *factors), fresh)
        if sign > 0:
            each.most = min(each.most, bound)
        else:
            each.least = max(each.least, -bound)
    spans = [(each, *each.span(low, high)) for each in sums.values()]
    return [
        each for each, least, most in spans if most.sum() > each.most or least.sum() < each.least
    ]


def _project(
    limit: LinearLimit, target: Array, low: Array, high: Array, flexibility: Array
) -> tuple[Array, Array]:
    """The nearest points that keep one limit, and the move λ · flexibility · w to them."""
    nearest, push = np.clip(target, low, high), np.zeros(target.shape)
    total = nearest @ limit.weights
    wanted = np.clip(total, limit.least, limit.most)
    moved = np.flatnonzero(abs(total - wanted) > 5e-16 * limit.scale)
    if not len(moved):
        return nearest, push
    target, low, high, wanted = target[moved], low[moved], high[moved], wanted[moved]
    pull = flexibility[moved] * limit.weights
    knots = np.sort(np.hstack([(target - high) / pull, (target - low) / pull]), axis=1)
    knots[:, [0, -1]] += abs(knots[:, [0, -1]]) * [-1e-9, 1e-9]  # safely past the outer knots
    rows = np.arange(len(moved))

    def at(knot: Index) -> Array:
        return np.clip(target - knots[rows, knot, None] * pull, low, high)

    before, after = np.zeros(len(moved), np.intp), np.full(len(moved), knots.shape[1] - 1)
    while (wide := after - before > 1).any():
        middle = (before + after) // 2
        over = at(middle) @ limit.weights > wanted
        before, after = np.where(wide & over, middle, before), np.where(wide & ~over, middle, after)
    start, end = at(before), at(after)
    fall = (start - end) @ limit.weights
    share = np.clip((start @ limit.weights - wanted) / np.where(fall > 0, fall, 1), 0, 1)
    nearest[moved] = np.clip(start + share[:, None] * (end - start), low, high)
    multiplier = knots[rows, before] + share * (knots[rows, after] - knots[rows, before])
    push[moved] = multiplier[:, None] * pull
    return nearest, push
