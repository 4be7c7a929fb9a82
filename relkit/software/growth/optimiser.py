"""The greatest value of a smooth function of one or two shape parameters, by Newton's method.

A grid over the whole range finds the local maxima, and Newton's method with a bounded step refines
each. Derivatives are central differences of the eighth order.

A general optimiser would not do, for two reasons. These derivatives place a maximum to about 1e-12,
where comparing values would stop at 1e-8. And the limits of a model, such as "no growth", are edges
of the range at which the function is still defined, so a maximum just inside one is told from a
supremum on it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from relkit.core.numbers import Array

Objective = Callable[[Array], Array]
"""Values of order 1 at points given as rows; −∞ where there is none."""

_FIRST_DERIVATIVE = np.array([3, -32, 168, -672, 672, -168, 32, -3]) / 840
_SIXTH_ORDER = np.array([0, -1, 9, -45, 45, -9, 1, 0]) / 60
_SECOND_DERIVATIVE = np.array([-9, 128, -1008, 8064, 8064, -1008, 128, -9]) / 5040
_DIFFERENCE_RULES = np.stack(
    [_FIRST_DERIVATIVE, _SECOND_DERIVATIVE, _FIRST_DERIVATIVE - _SIXTH_ORDER], axis=1
)
_SPACING = 0.01
_ON_EDGE = 1e-10  # a maximum closer to an edge is within the rounding of the data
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

    to_shape: Callable[[Array], Array]
    low: float
    high: float
    grid: tuple[float, ...]
    at_low: Limit
    at_high: Limit


class Maximum(NamedTuple):
    point: Array
    value: float
    curvature: Array  # minus the second derivatives
    flat: bool  # in some direction the function no longer changes
    converged: bool


class _Derivatives(NamedTuple):
    """A function near a point, with derivatives per `spacing`."""

    value: float
    gradient: Array
    curvature: Array
    spacing: Array


@cache
def grid(axes: tuple[Axis, ...]) -> Array:
    """Points all over the range. They avoid the edges, where a parameter may cease to matter."""
    lines = [np.unique(np.clip(axis.grid, axis.low + 1e-6, axis.high - 1e-6)) for axis in axes]
    return np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1)


def edges(axes: Sequence[Axis]) -> tuple[Array, Array]:
    return np.array([axis.low for axis in axes]), np.array([axis.high for axis in axes])


def maximise(objective: Objective, axes: tuple[Axis, ...]) -> Maximum | None:
    """The greatest maximum, or None if the function is nowhere finite."""
    points = grid(axes)
    values = objective(points.reshape(-1, len(axes))).reshape(points.shape[:-1])
    best = None
    for index, bound in _grid_maxima(values):
        if best is None or bound > best.value:
            maximum = _newton_ascent(objective, points[index], *edges(axes))
            if best is None or maximum.value > best.value + 1e-13:
                best = maximum
    return best


def _grid_maxima(values: Array) -> list[tuple[tuple[int, ...], float]]:
    """The highest local maxima of the grid, each with a bound on the true maximum near it."""
    maxima = []
    for flat in np.argsort(-values, axis=None, kind="stable")[: max(6, values.size // 6)]:
        index = tuple(map(int, np.unravel_index(flat, values.shape)))
        around = values[tuple(slice(max(at - 1, 0), at + 2) for at in index)]
        if values[index] == around.max() > -np.inf:
            maxima.append((index, float(2 * values[index] - around.min())))
    return maxima[:4]


@cache
def _stencil(size: int) -> Array:
    """The centre, then eight points along each axis and, in a plane, along the diagonal."""
    lines = np.eye(1) if size == 1 else np.array([[1.0, 0], [0, 1], [1, 1]])
    steps = np.array([-4, -3, -2, -1, 1, 2, 3, 4])[:, None]
    return np.vstack([np.zeros(size), *(steps * line for line in lines)])


def _differentiate(objective: Objective, point: Array, spacing: Array) -> _Derivatives:
    """Differences at the widest spacing at which those of the sixth and eighth order agree."""
    size = len(point)
    for _ in range(12):
        values = objective(point + _stencil(size) * spacing)
        centre = float(values[0])
        rises = (values[1:] - values[0]).reshape(-1, 8)
        gradient, curvature, error = (rises @ _DIFFERENCE_RULES).T.astype(float)
        smooth = np.abs(error) < 1e-12 * (1 + abs(centre)) + 1e-5 * np.abs(gradient)
        if smooth.all() or centre == -np.inf:
            break
        spacing = spacing / np.where(smooth[:size] & ~smooth[:size].all(), 1, 4)
    matrix = np.diag(-curvature[:size])
    if size == 2:
        matrix[0, 1] = matrix[1, 0] = (curvature[0] + curvature[1] - curvature[2]) / 2
    return _Derivatives(centre, gradient[:size], matrix, spacing)


def _newton_step(local: _Derivatives, point: Array, low: Array, high: Array) -> tuple[Array, float]:
    """An ascending step that leaves by no edge, and the least curvature along the free axes."""
    step = local.gradient
    free = np.ones(len(point), bool)
    least = np.inf
    for attempt in range(len(point) + 1):
        leaving = ((point <= low) & (step < 0)) | ((point >= high) & (step > 0))
        if attempt and not leaving.any():
            break
        free &= ~leaving
        step = np.zeros(len(point))
        if free.all() and len(point) > 1:
            eigenvalues, eigenvectors = np.linalg.eigh(local.curvature)
            curvatures = np.maximum(np.abs(eigenvalues), _FLAT / 100)
            step = eigenvectors @ (local.gradient @ eigenvectors / curvatures)
            least = eigenvalues[0]
        elif free.any():
            least = local.curvature.diagonal()[free][0]
            step = free * local.gradient / max(abs(least), _FLAT / 100)
    return step, float(least) if free.any() else np.inf


def _moved(point: Array, step: Array, low: Array, high: Array) -> Array:
    """The end of a step, or the point at which it meets an edge."""
    target = point + step
    if (target > low + _ON_EDGE).all() and (target < high - _ON_EDGE).all():
        return target
    room = np.where(step == 0, 1, (np.clip(target, low, high) - point) / step)
    target = point + step * np.where(point + step == point, 1, room).min()
    return np.where(target < low + _ON_EDGE, low, np.where(target > high - _ON_EDGE, high, target))


def _newton_ascent(objective: Objective, point: Array, low: Array, high: Array) -> Maximum:
    local = _differentiate(objective, point, np.full(len(point), _SPACING))
    radius, least, converged = 1.0, 0.0, False
    for _ in range(_MOST_STEPS):
        if not np.isfinite(local.curvature).all():  # a pole just beyond an edge
            edge = np.where(point < low + 2e-6, low, np.where(point > high - 2e-6, high, point))
            if len(point) == 1 and edge in (low, high) and objective(edge[None]) >= local.value:
                point, least, converged = edge, np.inf, True
            break
        step, least = _newton_step(local, point, low, high)
        converged = bool(np.abs(step).max() < 1e-3 or step @ local.gradient < 1e-16)
        step = step * local.spacing
        length = np.abs(step).max()
        if length > radius:
            step, radius = step * radius / length, 2 * radius
        target = _moved(point, step, low, high)
        if converged:
            point = target
            break
        spacing = np.minimum(local.spacing * (2 if length > _SPACING else 1), _SPACING)
        there = _differentiate(objective, target, spacing)
        if not there.value > local.value:
            shorter = point + (target - point) * 0.5 ** np.arange(1, 25)[:, None]
            values = objective(shorter)
            if not values.max() > local.value:
                converged = True
                break
            target, radius = shorter[values.argmax()], 1.0
            there = _differentiate(objective, target, local.spacing)
        point, local = target, there
    flat = least < _FLAT * (1 + abs(local.value))
    if converged and not flat and ((point > low) & (point < low + 1e-2)).any():
        point = _refined(objective, point, local.spacing, low, high)
    curvature = local.curvature / np.outer(local.spacing, local.spacing)
    return Maximum(point, float(objective(point[None])[0]), curvature, flat, converged)


def _refined(objective: Objective, point: Array, spacing: Array, low: Array, high: Array) -> Array:
    """Parameters go as 1/distance from a limit, so steps near one use extended precision."""
    for _ in range(2):
        local = _differentiate(objective, point.astype(np.longdouble), spacing / 2)
        point = _moved(point, _newton_step(local, point, low, high)[0] * local.spacing, low, high)
    return point
