"""A search among designs that are too many to try, or that have a range. It proves nothing.

From several starts, each design moves to its best neighbour while one is better. A neighbour
differs in one choice or in two, and meeting the requirements comes before the objective. The best
design is then shaken and searched again. Last, SLSQP polishes the ranges.
"""

import warnings

import numpy as np
from numpy.typing import NDArray

from relkit.core.numbers import Array
from relkit.core.progress import track
from relkit.design.space import Goal, Space, scale_of

_MOST_TRIED = 24  # options of one choice, at each step
_POLISHED = 6  # combinations of options whose ranges are polished
_STEP = 1e-5  # of a range, for its derivatives


def searched(space: Space, goal: Goal, count: int, seed: int, progress: bool) -> Array:
    """The best designs that were found, the best first. No two differ in their ranges alone."""
    random = np.random.default_rng(seed)
    sizes = np.array([each.size for each in space.choices])
    is_slow = space.rebuilt.any() or any(map(space.is_expensive, goal.keys))
    starts, rounds = (2, 2) if is_slow else (8, 5)
    seen = _drawn(sizes, 8 * starts, random)
    seen[0] = 0
    for number in track(range(rounds), "Searching designs", show=progress):
        seen = _best(space, goal, seen, max(starts, count), sizes)
        current = np.resize(seen, (starts, len(sizes)))
        if number:
            shaken = random.random(current.shape) < max(0.25, 2 / len(sizes))
            current = np.where(shaken, _drawn(sizes, starts, random), seen[0])
        seen = np.vstack([seen, _descended(space, goal, current, sizes, count, random)])
    seen = _best(space, goal, seen, max(count, _POLISHED), sizes)
    if not sizes.all():
        polished = [_polished(space, goal, design, sizes == 0) for design in seen[:_POLISHED]]
        seen = np.vstack([seen, *polished])
    return _best(space, goal, seen, count, sizes)


def _drawn(sizes: Array, count: int, random: np.random.Generator) -> Array:
    shares = random.random((count, len(sizes)))
    return np.where(sizes > 0, np.floor(shares * sizes), shares)


def _best(space: Space, goal: Goal, designs: Array, count: int, sizes: Array) -> Array:
    designs = designs[goal.ranked(space.numbers(designs, goal.keys))]
    firsts = np.unique(designs * (sizes > 0), axis=0, return_index=True)[1]
    return np.asarray(designs[np.sort(firsts)[:count]])


def _neighbours(design: Array, sizes: Array, random: np.random.Generator) -> Array:
    """The design itself, each change of one choice, and as many changes of two."""
    columns, places = [], []
    for column, (size, place) in enumerate(zip(sizes.tolist(), design.tolist(), strict=True)):
        if not size:
            steps = np.outer([-1, 1], np.logspace(-3, 0, 7)).ravel() * random.uniform(0.5, 1)
            others = np.append(place + steps, random.random(6)).clip(0, 1)
        elif size <= _MOST_TRIED:
            others = np.arange(size)
        else:
            near = (place + np.arange(-4, 5)).clip(0, size - 1)
            others = np.append(near, random.integers(size, size=_MOST_TRIED - len(near)))
        columns += [column] * len(others)
        places += others.tolist()
    count = len(columns)
    found, rows = np.tile(design, (2 * count + 1, 1)), np.arange(1, 2 * count + 1)
    for changes in (
        np.tile(np.arange(count), 2),
        np.append(np.arange(count), random.permutation(count)),
    ):
        found[rows, np.take(columns, changes)] = np.take(places, changes)
    return found


def _descended(
    space: Space, goal: Goal, current: Array, sizes: Array, count: int, random: np.random.Generator
) -> Array:
    """Where each design comes to rest, with its best neighbours there."""
    resting = []
    for _ in range(3 * len(sizes) + 10):
        around = np.array([_neighbours(design, sizes, random) for design in current])
        numbers = space.numbers(around.reshape(-1, len(sizes)), goal.keys)
        moving = []
        for designs, own in zip(around, np.split(numbers, len(around), axis=1), strict=True):
            order = goal.ranked(own)
            if np.allclose(own[:, order[0]], own[:, 0], 1e-12 if sizes.all() else 1e-7, 0, True):
                resting += [*designs[order[: 3 * count]]]
            else:
                moving.append(designs[order[0]])
        if not len(current := np.unique(np.reshape(moving, (-1, len(sizes))), axis=0)):
            break
    return np.array([*resting, *current])


def _polished(space: Space, goal: Goal, design: Array, ranges: NDArray[np.bool_]) -> Array:
    """The design with its ranges moved to a local optimum, just inside each requirement."""
    from scipy.optimize import minimize

    count = int(ranges.sum())
    here = space.numbers(design[None], goal.keys)[:, 0]
    size = abs(here[0]) if goal.sign > 0 or not 0 < here[0] < 1 else min(here[0], 1 - here[0])
    bounds = np.array([here[0], *(each.bound_at({}) for each in goal.requirements)])
    scales = np.array([goal.sign / (size or 1), *(x.sign / scale_of(x) for x in goal.requirements)])
    known: dict[bytes, tuple[Array, Array]] = {}

    def with_slopes(shares: Array) -> tuple[Array, Array]:
        """The objective and the margin of each requirement, scaled; and their derivatives."""
        if shares.tobytes() not in known:
            steps = np.vstack([np.zeros(count), _STEP * np.eye(count), -_STEP * np.eye(count)])
            designs = np.tile(design, (len(steps), 1))
            designs[:, ranges] = moved = (shares + steps).clip(0, 1)
            found = (space.numbers(designs, goal.keys) - bounds[:, None]) * scales[:, None]
            widths = np.diag(moved[1 : count + 1] - moved[count + 1 :])
            known[shares.tobytes()] = (
                found[:, 0],
                (found[:, 1 : count + 1] - found[:, count + 1 :]) / widths,
            )
        return known[shares.tobytes()]

    margins = {
        "type": "ineq",
        "fun": lambda x: with_slopes(x)[0][1:] - 1e-9,
        "jac": lambda x: with_slopes(x)[1][1:],
    }
    with warnings.catch_warnings(action="ignore"):
        found = minimize(  # type: ignore[call-overload]
            lambda x: with_slopes(x)[0][0],
            design[ranges],
            jac=lambda x: with_slopes(x)[1][0].copy(),
            method="SLSQP",
            bounds=[(0, 1)] * count,
            constraints=[margins] if goal.requirements else [],
            options={"ftol": 1e-15, "maxiter": 60},
        )
    polished = design.copy()
    polished[ranges] = np.where(np.isfinite(found.x), found.x, design[ranges]).round(13).clip(0, 1)
    return polished
