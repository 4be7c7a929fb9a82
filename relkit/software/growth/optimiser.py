"""The greatest value of a smooth function of one or two shape parameters.

A grid over the whole range finds the hills, and Newton's method climbs each. Derivatives are
central differences of the eighth order, so a peak is placed to about 1e-12, where comparing values
would stop at 1e-8. The limits of a model, such as "no growth", are edges of the range at which the
function is still defined: a peak just inside one is thus told from a supremum on it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from relkit.core.numbers import Array

Height = Callable[[Array], Array]
"""Values of order 1 at points given as rows; −∞ where there is none."""

_SLOPE = np.array([3, -32, 168, -672, 672, -168, 32, -3]) / 840
_ROUGH_SLOPE = np.array([0, -1, 9, -45, 45, -9, 1, 0]) / 60
_BEND = np.array([-9, 128, -1008, 8064, 8064, -1008, 128, -9]) / 5040
_RULES = np.stack([_SLOPE, _BEND, _SLOPE - _ROUGH_SLOPE], axis=1)
_SPACING = 0.01
_ON_EDGE = 1e-10  # a peak closer to an edge is within the rounding of the data
_FLAT = 1e-13
_MOST_STEPS = 300


class Limit(NamedTuple):
    """What it means when the greatest likelihood lies on an edge."""

    reason: str
    advice: str = ""
    attained: bool = False  # the parameters are finite there


@dataclass(frozen=True)
class Axis:
    """The range of a shape parameter, in the coordinate that is searched."""

    value: Callable[[Array], Array]
    low: float
    high: float
    grid: tuple[float, ...]
    at_low: Limit
    at_high: Limit


class Peak(NamedTuple):
    place: Array
    height: float
    bend: Array  # minus the second derivatives
    flat: bool  # in some direction the function no longer changes
    converged: bool


class _Local(NamedTuple):
    """A function near a point, with derivatives per `spacing`."""

    height: float
    slope: Array
    bend: Array
    spacing: Array


@cache
def grid(axes: tuple[Axis, ...]) -> Array:
    """Points all over the range. They avoid the edges, where a parameter may cease to matter."""
    lines = [np.unique(np.clip(axis.grid, axis.low + 1e-6, axis.high - 1e-6)) for axis in axes]
    return np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1)


def edges(axes: Sequence[Axis]) -> tuple[Array, Array]:
    return np.array([axis.low for axis in axes]), np.array([axis.high for axis in axes])


def maximise(height: Height, axes: tuple[Axis, ...]) -> Peak | None:
    """The highest peak, or None if the function is nowhere finite."""
    points = grid(axes)
    heights = height(points.reshape(-1, len(axes))).reshape(points.shape[:-1])
    best = None
    for index, promise in _hills(heights):
        if best is None or promise > best.height:
            peak = _climb(height, points[index], *edges(axes))
            if best is None or peak.height > best.height + 1e-13:
                best = peak
    return best


def _hills(heights: Array) -> list[tuple[tuple[int, ...], float]]:
    """The highest grid points that top their neighbours, each with a bound on its hill."""
    hills = []
    for flat in np.argsort(-heights, axis=None, kind="stable")[: max(6, heights.size // 6)]:
        index = tuple(map(int, np.unravel_index(flat, heights.shape)))
        around = heights[tuple(slice(max(at - 1, 0), at + 2) for at in index)]
        if heights[index] == around.max() > -np.inf:
            hills.append((index, float(2 * heights[index] - around.min())))
    return hills[:4]


@cache
def _stencil(size: int) -> Array:
    """The centre, then eight points along each axis and, in a plane, along the diagonal."""
    lines = np.eye(1) if size == 1 else np.array([[1.0, 0], [0, 1], [1, 1]])
    steps = np.array([-4, -3, -2, -1, 1, 2, 3, 4])[:, None]
    return np.vstack([np.zeros(size), *(steps * line for line in lines)])


def _survey(height: Height, place: Array, spacing: Array) -> _Local:
    """Differences at the widest spacing at which those of the sixth and eighth order agree."""
    size = len(place)
    for _ in range(12):
        values = height(place + _stencil(size) * spacing)
        centre = float(values[0])
        slope, bend, error = ((values[1:] - values[0]).reshape(-1, 8) @ _RULES).T.astype(float)
        smooth = np.abs(error) < 1e-12 * (1 + abs(centre)) + 1e-5 * np.abs(slope)
        if smooth.all() or centre == -np.inf:
            break
        spacing = spacing / np.where(smooth[:size] & ~smooth[:size].all(), 1, 4)
    matrix = np.diag(-bend[:size])
    if size == 2:
        matrix[0, 1] = matrix[1, 0] = (bend[0] + bend[1] - bend[2]) / 2
    return _Local(centre, slope[:size], matrix, spacing)


def _newton(local: _Local, place: Array, low: Array, high: Array) -> tuple[Array, float]:
    """An uphill step that does not leave by an edge, and the least bend along the free axes."""
    step = local.slope
    free = np.ones(len(place), bool)
    least = np.inf
    for attempt in range(len(place) + 1):
        leaving = ((place <= low) & (step < 0)) | ((place >= high) & (step > 0))
        if attempt and not leaving.any():
            break
        free &= ~leaving
        step = np.zeros(len(place))
        if free.all() and len(place) > 1:
            bends, turn = np.linalg.eigh(local.bend)
            step = turn @ (local.slope @ turn / np.maximum(np.abs(bends), _FLAT / 100))
            least = bends[0]
        elif free.any():
            least = local.bend.diagonal()[free][0]
            step = free * local.slope / max(abs(least), _FLAT / 100)
    return step, float(least) if free.any() else np.inf


def _moved(place: Array, step: Array, low: Array, high: Array) -> Array:
    """The end of a step, or the place where it meets an edge."""
    target = place + step
    if (target > low + _ON_EDGE).all() and (target < high - _ON_EDGE).all():
        return target
    room = np.where(step == 0, 1, (np.clip(target, low, high) - place) / step)
    target = place + step * np.where(place + step == place, 1, room).min()
    return np.where(target < low + _ON_EDGE, low, np.where(target > high - _ON_EDGE, high, target))


def _climb(height: Height, place: Array, low: Array, high: Array) -> Peak:
    local = _survey(height, place, np.full(len(place), _SPACING))
    reach, least, converged = 1.0, 0.0, False
    for _ in range(_MOST_STEPS):
        if not np.isfinite(local.bend).all():  # a pole just beyond an edge
            edge = np.where(place < low + 2e-6, low, np.where(place > high - 2e-6, high, place))
            if len(place) == 1 and edge in (low, high) and height(edge[None]) >= local.height:
                place, least, converged = edge, np.inf, True
            break
        step, least = _newton(local, place, low, high)
        converged = bool(np.abs(step).max() < 1e-3 or step @ local.slope < 1e-16)
        step = step * local.spacing
        length = np.abs(step).max()
        if length > reach:
            step, reach = step * reach / length, 2 * reach
        target = _moved(place, step, low, high)
        if converged:
            place = target
            break
        spacing = np.minimum(local.spacing * (2 if length > _SPACING else 1), _SPACING)
        there = _survey(height, target, spacing)
        if not there.height > local.height:
            shorter = place + (target - place) * 0.5 ** np.arange(1, 25)[:, None]
            heights = height(shorter)
            if not heights.max() > local.height:
                converged = True
                break
            target, reach = shorter[heights.argmax()], 1.0
            there = _survey(height, target, local.spacing)
        place, local = target, there
    flat = least < _FLAT * (1 + abs(local.height))
    if converged and not flat and ((place > low) & (place < low + 1e-2)).any():
        place = _polished(height, place, local.spacing, low, high)
    bend = local.bend / np.outer(local.spacing, local.spacing)
    return Peak(place, float(height(place[None])[0]), bend, flat, converged)


def _polished(height: Height, place: Array, spacing: Array, low: Array, high: Array) -> Array:
    """Parameters go as 1/distance from a limit, so steps near one use extended precision."""
    for _ in range(2):
        local = _survey(height, place.astype(np.longdouble), spacing / 2)
        place = _moved(place, _newton(local, place, low, high)[0] * local.spacing, low, high)
    return place
