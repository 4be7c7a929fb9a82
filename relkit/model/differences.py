"""Derivatives of a model's results by finite differences, one input at a time.

The slope is that of the parabola through the model and two nearby valid points. Three things can
spoil it, and each has its remedy:

- A probability near 1 has no digits left for a small change, so its complement is differenced.
- Any other change that is lost in rounding is sought again with longer steps.
- Where the two secants disagree, the step is shortened. If they then agree, the result is smooth.
  If they stay apart it has a corner, and if they grow it jumps and has no derivative.
"""

import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relkit.core.errors import KeyPath, ModelError, ModelWarning
from relkit.core.numbers import Array
from relkit.core.progress import track
from relkit.model.batch import ModelFunction
from relkit.model.inputs import Domain, Input

Mask = NDArray[np.bool_]

_COARSE_STEP = 2e-3  # for the chance of being on time, which has a numerical error
_FINE_STEP = 1e-4
_SHORTER, _MOST_SHORTENINGS = 16, 3
_LONGER, _MOST_LENGTHENINGS = 100, 8
_DISAGREEMENT = 0.05  # between two secants
_LEAST_JUMP = 1e-7  # of a result: an optimiser's own error may be nearly as large
_ACCURATE = 1e-6
_ROUNDING = 32 * np.finfo(float).eps
_POINTS_AT_ONCE = 500


class _Secants(NamedTuple):
    """Tables with a row for each result and a column for each input."""

    slope: Array
    first: Array
    second: Array
    noise: Array

    @property
    def gap(self) -> Array:
        return np.asarray(abs(self.first - self.second))

    @property
    def steepest(self) -> Array:
        return np.asarray(np.maximum(abs(self.first), abs(self.second)))

    def updated(self, where: Mask, new: "_Secants") -> "_Secants":
        return _Secants(*(np.where(where, *pair) for pair in zip(new, self, strict=True)))


class Differences:
    """Tables have a row for each of `keys` and a column for each of `inputs`."""

    def __init__(
        self, model: ModelFunction, inputs: Sequence[Input], base: Mapping[KeyPath, float]
    ) -> None:
        self.model, self.inputs, self.keys = model, inputs, list(base)
        self.values = np.array([each.nominal for each in inputs])
        self.sizes = np.array([size(each) for each in inputs])
        self.is_count = np.array([each.domain is Domain.COUNT for each in inputs])
        room = rooms(model)
        self.down, self.up = np.array([room[each.name] for each in inputs]).T
        self._approximate = np.array([model.output(key).approximate for key in base])
        others = {key: model.complement(key) if base[key] > 0.5 else [] for key in base}
        self._terms = [(-1, others[key]) if others[key] else (1, [key]) for key in base]
        self._needed = list(dict.fromkeys(key for _, terms in self._terms for key in terms))
        known = dict(base)
        if extra := [key for key in self._needed if key not in base]:
            found = model.evaluate_batch({inputs[0].name: self.values[:1]}, extra)
            known |= {key: float(found[key][0]) for key in extra}
        self._centre = self._summed({key: np.array([value]) for key, value in known.items()})
        self.magnitude: Array = np.where(self._approximate[:, None], 1, abs(self._centre))

    def rises(self, moves: Array) -> Array:
        """The change of each result as each input moves alone. NaN for an invalid move, or none."""
        return np.asarray(self._tables(moves[None])[0])

    def _tables(self, moves: Array) -> Array:
        """The rises for each row of moves. The moves of one input are evaluated side by side."""
        moved = self.values + moves
        rises = np.full((len(moves), len(self.keys), len(self.inputs)), np.nan)
        valid = (moved != self.values) & (moves <= self.up) & (-moves <= self.down)
        # Counts go apart, because some models can only take them one by one.
        groups = [np.argwhere((valid & kind).T) for kind in (~self.is_count, self.is_count)]
        step = _POINTS_AT_ONCE
        parts = [each[i : i + step].T for each in groups for i in range(0, len(each), step)]
        with warnings.catch_warnings(action="ignore", category=ModelWarning):
            for chosen, rows in track(parts, "Varying inputs", show=True):
                rises[rows, :, chosen] = (self._at(chosen, moved[rows, chosen]) - self._centre).T
        return rises

    def slopes(self, moves: Array, rises: Array) -> Array:
        """The derivatives, given the `rises` that some long `moves` bring.

        A count has the change that one more makes, or else one fewer. At a corner the slope is
        the one on the side of the move.
        """
        steps = np.where(self.sizes > 0, self.sizes, 1e-3)
        steps *= _COARSE_STEP if self._approximate.all() else _FINE_STEP
        found = self._secants(steps, ~self.is_count)
        visible = found.steepest * steps > _LEAST_JUMP * self.magnitude
        bent = found.gap > np.maximum(
            _DISAGREEMENT * found.steepest, _LEAST_JUMP * self.magnitude / steps
        )
        doubtful = bent | (visible & (abs(found.slope * moves) > 3 * abs(rises)))
        found = self._lengthened(found, steps, ~doubtful, rises)
        found, corner, jump = self._shortened(found, steps, doubtful)
        slopes = np.where(abs(found.slope) <= found.noise + found.gap, 0, found.slope)
        slopes = np.where(corner, np.where(moves > 0, found.second, found.first), slopes)
        slopes[jump] = np.nan
        for way in (1.0, -1.0):
            counts = self.is_count & np.isnan(slopes).all(axis=0)
            slopes[:, counts] = way * self.cleaned(self.rises(way * counts))[:, counts] + 0.0
        return slopes

    def cleaned(self, rises: Array) -> Array:
        """The rises, with 0 for those that are only rounding."""
        return np.where(abs(rises) <= _ROUNDING * self.magnitude, 0, rises)

    def _secants(self, steps: Array, chosen: Mask) -> _Secants:
        """To either side if both are valid, else twice to one side."""
        steps = np.minimum(steps, np.maximum(self.down, self.up) / 2)
        steps = np.maximum(steps, 4 * np.spacing(abs(self.values))) * chosen
        moves = np.array([-steps, steps])
        rises = self._tables(moves)
        failed = np.asarray(np.isnan(rises).all(axis=1))
        for side in (0, 1):
            if (alone := failed[side] & ~failed[1 - side]).any():
                moves[side, alone] = 2 * moves[1 - side, alone]
                rises[side][:, alone] = self.rises(moves[side] * alone)[:, alone]
        a, b = (self.values + moves) - self.values
        first, second = rises[0] / a, rises[1] / b
        noise = _ROUNDING * (self.magnitude + abs(rises).max(axis=0)) / steps
        return _Secants((first * b - second * a) / (b - a), first, second, noise)

    def _lengthened(self, found: _Secants, steps: Array, allowed: Mask, rises: Array) -> _Secants:
        """A longer step is believed if it has less error, and agrees with the shorter one."""
        rough = allowed & (found.noise > _ACCURATE * abs(found.slope))
        if not rough.any():
            return found
        is_probability = np.array([each.domain is Domain.PROBABILITY for each in self.inputs])
        longest = np.where(is_probability, 0.1, np.maximum(self.sizes, 1))
        # Most inputs do not touch a given result at all, and one long move shows that.
        still = rough & ~(abs(self.cleaned(rises)) > 0)
        tiny = still.any(axis=0) & (self.sizes < 1e-2 * longest)
        far = self.rises(np.where(self.up >= self.down, longest, -longest) * tiny)
        rough &= ~still | (tiny & (self.cleaned(far) != 0))
        factor = np.maximum((longest / steps) ** (1 / _MOST_LENGTHENINGS), _LONGER)
        while (chosen := rough.any(axis=0) & (steps < 0.99 * longest)).any():
            steps = np.minimum(steps * factor, longest)
            new = self._secants(steps, chosen)
            curved = np.nan_to_num(new.gap**2 / new.steepest)
            rough &= (abs(new.slope - found.slope) <= found.noise) & (curved < found.noise)
            found = found.updated(rough, new)
            rough &= found.noise > _ACCURATE * abs(found.slope)
        return found

    def _shortened(self, found: _Secants, steps: Array, left: Mask) -> tuple[_Secants, Mask, Mask]:
        """Better secants for those `left`, and where a result has a corner, and where it jumps."""
        corner = jump = left
        for _ in range(_MOST_SHORTENINGS):
            if not left.any():
                break
            steps = steps / _SHORTER
            new = self._secants(steps, np.asarray(left.any(axis=0)))
            jump = left & (new.steepest > 2 * found.steepest + new.noise)
            bent = left & (new.gap > _DISAGREEMENT * new.steepest + new.noise)
            corner = bent & (new.gap > found.gap / 2)
            found, left = found.updated(left, new), jump | bent
        return found, corner, jump

    def _at(self, chosen: NDArray[np.intp], moved: Array) -> Array:
        """A column for each of these inputs at its moved value. A refused point gives NaN."""
        points: dict[str, Array] = {}
        for place, index in enumerate(chosen):
            move = {self.inputs[index].name: moved[place]}
            for name, value in {**self.model.moved_with(move), **move}.items():
                if name not in points:
                    points[name] = np.full(len(chosen), self.model.inputs[name].nominal)
                points[name][place] = value
        with suppress(ModelError):
            self.model.check_points(points)
            return self._summed(self.model.evaluate_batch(points, self._needed))
        if len(chosen) == 1:
            return np.full((len(self.keys), 1), np.nan)
        return np.hstack([*map(self._at, np.array_split(chosen, 2), np.array_split(moved, 2))])

    def _summed(self, batch: Mapping[KeyPath, Array]) -> Array:
        """Each result, but for a constant."""
        return np.array([sign * sum(batch[key] for key in terms) for sign, terms in self._terms])


def size(quantity: Input) -> float:
    """How far an input is from 0; or a probability from 0 or 1, whichever is nearer."""
    value = quantity.nominal
    return min(value, 1 - value) if quantity.domain is Domain.PROBABILITY else abs(value)


def rooms(model: ModelFunction) -> dict[str, list[float]]:
    """How far down and up each input can move by itself, as far as the model declares it."""
    inputs = model.inputs
    found = {n: [x.nominal - x.domain.low, x.domain.high - x.nominal] for n, x in inputs.items()}
    for weights, bound in model.sum_limits():
        slack = bound - sum(weight * inputs[name].nominal for name, weight in weights.items())
        for name, weight in weights.items():
            if weight:
                room = slack / abs(weight) if slack > 1e-12 * abs(bound) else 0
                found[name][weight > 0] = min(found[name][weight > 0], room)
    return found
