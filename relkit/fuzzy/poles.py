"""Whether a result has no bound near the best point that a search has found.

A climb towards a pole, as of 1/a at 0, stops at some large number that means nothing. So where the
result is steep at its best point, a compass search closes in as far as the digits allow. The bound
is infinite if the result then gains as much from each shortening of the distance as from the last.
"""

import numpy as np

from relkit.core.numbers import Array
from relkit.fuzzy.optimisation.feasible_region import Index, Mask
from relkit.fuzzy.optimisation.local_search import Climber

_FIRST_STEP = 1e-4  # like all distances here, a share of an input's range
_STEEP = 1e-3  # the share of the result's range that the first step must cover
_DISTANCES, _DEAR_DISTANCES = (1e-9, 1e-11, 1e-13), (1e-3, 1e-4, 1e-5)
_MOST_ROUNDS = 200
BESIDE = 1e-7


def approach(
    climber: Climber, tasks: Index, points: Array, scores: Array, free: Mask, spans: Array
) -> tuple[Array, Array]:
    """Points and scores that are at least as good. `spans` are the ranges of the results."""
    points, scores = points.copy(), scores.copy()
    rows, columns = np.nonzero(free)
    if not len(rows):
        return points, scores

    def around(rows: Index, columns: Index, step: Array | float) -> tuple[Array, Array]:
        """The points to either side, and their scores."""
        region, boxes = climber.region, climber.box[tasks[rows]]
        own, here = (boxes, columns), points[rows, columns]
        reach = np.array([[-1], [1]]) * step * region.width[own]
        values = np.clip(here + reach, region.low[own], region.high[own]).ravel()
        both = np.tile(rows, 2)
        new = climber.moved(points[both], np.tile(boxes, 2), np.tile(columns, 2), values)
        return new, climber.score(tasks[both], new).reshape(2, -1)

    got = around(rows, columns, _FIRST_STEP)[1]
    change = np.where(got > -np.inf, abs(got - scores[rows]), 0).max(axis=0)
    steep = change > np.maximum(_STEEP * spans[rows], 1e-6 * abs(scores[rows]))
    rows, columns = rows[steep], columns[steep]
    if not len(rows):
        return points, scores
    distances = _DEAR_DISTANCES if climber.dear else _DISTANCES
    steps = np.full(len(tasks), _FIRST_STEP)
    for _ in range(_MOST_ROUNDS):
        going = (steps[rows] > distances[-1] / 100) & (scores[rows] < np.inf)
        if not going.any():
            break
        last = scores.copy()
        new, got = around(rows[going], columns[going], steps[rows[going]])
        climber.keep_best(points, scores, np.tile(rows[going], 2), new, got.ravel())
        steps = np.where(scores > last, steps * 1.5, steps / 8)

    # At an end of its range an input attains the bound, however steep the result is there.
    shares = climber.region.shares(points, climber.box[tasks])[rows, columns]
    inside = (shares > 0) & (shares < 1)
    rows, columns = rows[inside], columns[inside]
    if len(rows):
        # Far from 0, the digits may run out before the shortest distance is reached.
        width = climber.region.width[climber.box[tasks[rows]], columns]
        longer = np.maximum(100 * np.spacing(abs(points[rows, columns])) / width / distances[-1], 1)
        far, mid, near = (around(rows, columns, each * longer)[1] for each in distances)
        first, second = mid - far, near - mid
        grows = (first > 0) & (second > 0.9 * first) & (second > 1e-3 * abs(near))
        if climber.dear:  # these distances are long, and a steep probability must not pass
            grows &= (second > 2 * first) & (near > 1)
        scores[rows[grows.any(axis=0)]] = np.inf
    return points, scores
