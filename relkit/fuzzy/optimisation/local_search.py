"""Local search for many bounds in step, so that each move of all of them is one batch.

A round measures the slope g and the curvature c of the result along each free input. The model
Σ (g t − c t²/2) is greatest at t = g/c, or at the end of the range where it does not bend down.
Multiples of that step are projected into the valid region, and the best is taken: a scaled
projected gradient method (Bertsekas 1976). A result that is monotone in an input takes one
round. The few bounds on a narrow ridge, where this is slow, are polished by SLSQP, and those
beside a pole by a compass search.
"""

import warnings
from dataclasses import dataclass

import numpy as np

from relkit.core.numbers import Array
from relkit.fuzzy.optimisation.feasible_region import FeasibleRegion, Index, Mask
from relkit.fuzzy.optimisation.problem import Objective

_ROUNDS = 10
_FINISHING_STEPS = 200
# The multiples of a step that are tried. A later group is tried only if those before it fail.
_MULTIPLES = ((1, 1e4, 30, 2, 0.5, 0.2, 0.04, 2e-3),)
_EXPENSIVE_MULTIPLES = ((1, 30), (0.4,), (0.1,))

# For poles.
_FIRST_STEP = 1e-4  # like all distances here, a share of an input's range
_STEEP = 1e-3  # the share of the result's range that the first step must cover
_DISTANCES, _EXPENSIVE_DISTANCES = (1e-9, 1e-11, 1e-13), (1e-3, 1e-4, 1e-5)
_COMPASS_ROUNDS = 200
BESIDE_POLE = 1e-7


@dataclass(frozen=True)
class LocalSearch:
    """Task t seeks the greatest score, side[t] × result key[t], in box[t].

    An `expensive` result is slow and less exact, so it gets longer differences and fewer trials.
    """

    objective: Objective
    region: FeasibleRegion
    key: Index
    side: Index
    box: Index
    expensive: bool

    @property
    def step(self) -> float:
        """The share of an input's range over which a difference is taken."""
        return 1e-3 if self.expensive else 1e-6

    @property
    def nudge(self) -> float:
        """The share of its range by which an input is moved to see the sign of its slope."""
        return 1e-2 if self.expensive else 1e-4

    @property
    def noise(self) -> float:
        """A change below this share of the result is no change."""
        return 1e-9 if self.expensive else 1e-13

    def score(self, tasks: Index, points: Array) -> Array:
        values = self.objective.own(points, self.key[tasks])
        if len(rows := np.flatnonzero(np.isinf(values))):
            # 1/0 is +∞ to a computer, even where the box holds only negative divisors.
            inward = self.region.centre[self.box[tasks[rows]]] - points[rows]
            far, near = (
                self.objective.own(points[rows] + share * inward, self.key[tasks[rows]])
                for share in (1e-6, 1e-10)
            )
            values[rows] = np.where(abs(near) > 2 * abs(far), near * np.inf, values[rows])
        scores = self.side[tasks] * values
        return np.where(np.isnan(scores), -np.inf, scores)

    def beats(self, new: Array, old: Array, margin: float = 1) -> Mask:
        return new > old + np.where(np.isfinite(old), margin * self.noise * abs(old), 0)

    def keep_best(self, points: Array, scores: Array, rows: Index, new: Array, got: Array) -> Index:
        """Move each row to the best of its new points, if that is a gain. Gives those points."""
        order = np.lexsort((-got, rows))
        best = order[np.unique(rows[order], return_index=True)[1]]
        best = best[self.beats(got[best], scores[rows[best]])]
        points[rows[best]], scores[rows[best]] = new[best], got[best]
        return best

    def climb(self, tasks: Index, points: Array, scores: Array, free: Mask) -> Mask:
        """Improve the points and scores in place. Gives the tasks that were still gaining."""
        going = np.array(free.any(axis=1))
        for _ in range(_ROUNDS):
            rows = np.flatnonzero(going & (scores < np.inf))
            going[:] = False
            if not len(rows):
                break
            before, starts = scores[rows], points[rows]
            step, flexibility = self._step(tasks[rows], starts, before, free[rows])
            for multiples in _EXPENSIVE_MULTIPLES if self.expensive else _MULTIPLES:
                trying = np.repeat(np.flatnonzero(step.any(axis=1)), len(multiples))
                owners, boxes = rows[trying], self.box[tasks[rows[trying]]]
                moves = np.resize(multiples, len(trying))[:, None] * step[trying]
                new = self.region.project(starts[trying] + moves, boxes, flexibility[trying])
                moved = (abs(new - starts[trying]) > 1e-13 * self.region.width[boxes]).any(axis=1)
                owners, new = owners[moved], new[moved]
                self.keep_best(points, scores, owners, new, self.score(tasks[owners], new))
                step[scores[rows] > before] = 0
            going[rows] = self.beats(scores[rows], before, margin=100)
        return going

    def moved(self, points: Array, boxes: Index, columns: Index, values: Array) -> Array:
        """The points, changed in place, each with one input set and its partners giving way."""
        points[np.arange(len(points)), columns] = values
        rows = np.flatnonzero(self.region.limited[columns])
        if len(rows):
            points[rows] = self.region.project(points[rows], boxes[rows])
        return points

    def _step(self, tasks: Index, points: Array, scores: Array, free: Mask) -> tuple[Array, Array]:
        """The Newton step from each point, 0 if it is blocked, and how easily inputs give way."""
        boxes = self.box[tasks]
        slope, curvature = self._derivatives(tasks, points, scores, free)
        steepest = abs(slope).max(axis=1, keepdims=True)
        scale = np.where(steepest > 0, steepest, 1)
        stiffness = np.maximum(np.maximum(-curvature, abs(slope)) / scale, 1e-12)
        width = self.region.width[boxes]
        step = slope / scale / stiffness * width
        blocked = np.where(step > 0, self.region.high[boxes], self.region.low[boxes]) == points
        step[((step == 0) | blocked).all(axis=1)] = 0
        return step, np.where(width > 0, width**2 / stiffness, 1)

    def _derivatives(
        self, tasks: Index, points: Array, scores: Array, free: Mask
    ) -> tuple[Array, Array]:
        """The first and second derivatives of the score, per whole range of each free input."""
        region, boxes = self.region, self.box[tasks]
        if (shifted := free & region.limited).any():
            # Just inside the limits there is room to move one input without the others.
            inward = (2 if self.expensive else 20) * self.step * (region.centre[boxes] - points)
            points = np.where(shifted, points + inward, points)
            scores = self.score(tasks, points)
        rows, columns = np.nonzero(free)
        own = boxes[rows], columns
        here, reach = points[rows, columns], self.step * region.width[own]
        ends = np.array([here + reach, here - reach])
        fits = (ends <= region.high[own]) & (ends >= region.low[own])
        which = np.nonzero(fits)[1]
        probes = self.moved(points[rows[which]], boxes[rows[which]], columns[which], ends[fits])
        gains = np.zeros(ends.shape)
        gains[fits] = self.score(tasks[rows[which]], probes) - scores[rows[which]]
        fits &= np.isfinite(gains)
        up, down = np.where(fits, gains, 0)
        rounding = 0.02 * self.noise * abs(scores[rows])
        slope, curvature = np.zeros((2, *points.shape))
        rise = np.where(abs(up - down) > rounding, up - down, 0)
        slope[rows, columns] = rise / np.maximum(fits.sum(axis=0), 1) / self.step
        curved = fits.all(axis=0) & (abs(up + down) > rounding)
        curvature[rows, columns] = np.where(curved, up + down, 0) / self.step**2
        return slope, curvature

    def polish(self, task: int, point: Array, score: float, free: Mask) -> tuple[Array, bool]:
        """Where SLSQP gets to from a point, and whether it converged there."""
        from scipy.optimize import LinearConstraint, minimize

        region, tasks, boxes = self.region, np.array([task]), self.box[[task]]
        start, width = region.shares(point[None], boxes)[0, free], region.width[boxes[0], free]
        slope = self._derivatives(tasks, point[None], np.array([score]), free[None])[0]
        scale = float(abs(slope).max()) or 1.0

        def place(shares: Array) -> Array:
            full = point.copy()
            full[free] += (shares - start) * width
            return region.project(full[None], boxes)

        def loss(shares: Array) -> float:
            return float(np.nan_to_num((score - self.score(tasks, place(shares))[0]) / scale))

        def gradient(shares: Array) -> Array:
            here = place(shares)
            slope = self._derivatives(tasks, here, self.score(tasks, here), free[None])[0]
            return -slope[0, free] / scale

        matrix, least, most = region.matrix()
        rows = matrix[:, free] * width
        offset = matrix @ point - rows @ start
        limits = [
            LinearConstraint(rows[kind], (least - offset)[kind], (most - offset)[kind])
            for kind in (rows.any(axis=1) & (least == most), rows.any(axis=1) & (least < most))
            if kind.any()
        ]
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            found = minimize(
                loss,
                start,
                method="SLSQP",
                jac=gradient,
                bounds=[(0, 1)] * len(start),
                constraints=limits,
                options={
                    "ftol": max(self.noise * abs(score) / scale, 1e-14),
                    "maxiter": _FINISHING_STEPS,
                },
            )
        return place(found.x)[0], found.nit < _FINISHING_STEPS


def approach_poles(
    local: LocalSearch, tasks: Index, points: Array, scores: Array, free: Mask, spans: Array
) -> tuple[Array, Array]:
    """Find whether a result has no bound near its best point; give points and scores no worse.

    A climb towards a pole, as of 1/a at 0, stops at some large number that means nothing. So where
    the result is steep at its best point, a compass search closes in as far as the digits allow.
    The bound is infinite if the result then gains as much from each shortening of the distance as
    from the last. `spans` are the ranges of the results.
    """
    points, scores = points.copy(), scores.copy()
    rows, columns = np.nonzero(free)
    if not len(rows):
        return points, scores

    def around(rows: Index, columns: Index, step: Array | float) -> tuple[Array, Array]:
        """The points to either side, and their scores."""
        region, boxes = local.region, local.box[tasks[rows]]
        own, here = (boxes, columns), points[rows, columns]
        reach = np.array([[-1], [1]]) * step * region.width[own]
        values = np.clip(here + reach, region.low[own], region.high[own]).ravel()
        both = np.tile(rows, 2)
        new = local.moved(points[both], np.tile(boxes, 2), np.tile(columns, 2), values)
        return new, local.score(tasks[both], new).reshape(2, -1)

    got = around(rows, columns, _FIRST_STEP)[1]
    change = np.where(got > -np.inf, abs(got - scores[rows]), 0).max(axis=0)
    steep = change > np.maximum(_STEEP * spans[rows], 1e-6 * abs(scores[rows]))
    rows, columns = rows[steep], columns[steep]
    if not len(rows):
        return points, scores
    distances = _EXPENSIVE_DISTANCES if local.expensive else _DISTANCES
    steps = np.full(len(tasks), _FIRST_STEP)
    for _ in range(_COMPASS_ROUNDS):
        going = (steps[rows] > distances[-1] / 100) & (scores[rows] < np.inf)
        if not going.any():
            break
        last = scores.copy()
        new, got = around(rows[going], columns[going], steps[rows[going]])
        local.keep_best(points, scores, np.tile(rows[going], 2), new, got.ravel())
        steps = np.where(scores > last, steps * 1.5, steps / 8)

    # At an end of its range an input attains the bound, however steep the result is there.
    shares = local.region.shares(points, local.box[tasks])[rows, columns]
    inside = (shares > 0) & (shares < 1)
    rows, columns = rows[inside], columns[inside]
    if len(rows):
        # Far from 0, the digits may run out before the shortest distance is reached.
        width = local.region.width[local.box[tasks[rows]], columns]
        longer = np.maximum(100 * np.spacing(abs(points[rows, columns])) / width / distances[-1], 1)
        far, mid, near = (around(rows, columns, each * longer)[1] for each in distances)
        first, second = mid - far, near - mid
        grows = (first > 0) & (second > 0.9 * first) & (second > 1e-3 * abs(near))
        if local.expensive:  # these distances are long, and a steep probability must not pass
            grows &= (second > 2 * first) & (near > 1)
        scores[rows[grows.any(axis=0)]] = np.inf
    return points, scores
