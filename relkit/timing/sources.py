"""What the inversion asks of a model, and the transforms of the steps that it hands over."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from typing import Protocol

import numpy as np

from relkit.core.numbers import Array
from relkit.timing.inversion.fourier import Complex, Grid
from relkit.timing.inversion.mixtures import Mixture, Piece, Shape
from relkit.timing.inversion.singular_terms import Group, Ledger, Terms

Deficits = Callable[[Mixture], Complex]
"""H(0) − H(s) for each step, with the frequencies on the first axis."""


class Source(Protocol):
    """A model at one point, as an H-function for each outcome."""

    @property
    def mixtures(self) -> Collection[Mixture]:
        """The times of its steps."""

    @property
    def stride(self) -> float:
        """The widest gap between the times at which it can end, roughly."""

    @property
    def cost(self) -> tuple[float, float]:
        """For one frequency: roughly how many operations, and how many numbers held at once."""

    def transform(self, deficits: Deficits) -> Complex:
        """H(s), by outcome and frequency."""

    def terms(self, ledger: Ledger) -> Terms:
        """H(s) multiplied out, by outcome."""


@dataclass(frozen=True)
class Chained:
    """The sum of a few continuous times, as a model of its own."""

    mixtures: tuple[Mixture, ...]
    stride: float = 0.0
    cost: tuple[float, float] = (10, 1)

    @classmethod
    def of(cls, group: Group) -> "Chained":
        return cls(tuple(map(Mixture.of, group)))

    def transform(self, deficits: Deficits) -> Complex:
        return reduce(np.multiply, (each.total - deficits(each) for each in self.mixtures))[None]

    def terms(self, ledger: Ledger) -> Terms:
        ledger.complete = False
        return ledger.instant(np.zeros((1, 1)))


class Probe:
    """The steps' transforms at the frequencies of a grid, and then again at its lowest quarter.

    The second time, each continuous part is weighted by its sharpness. The model's transform
    there is that of the mass which may hold detail too fine for the grid.
    """

    def __init__(self, grid: Grid) -> None:
        self.grid, self.low = grid, grid.size // 4
        self.count = grid.size + 1 + self.low
        self._shapes: dict[Shape, Complex] = {}

    def deficit(self, mixture: Mixture) -> Complex:
        fixed = self.grid.deficit(mixture.times, mixture.weights)
        found = np.concatenate([fixed, fixed[: self.low]])
        for piece in mixture.pieces:
            found += np.multiply.outer(self._piece(piece), piece.weight)
        return found

    def transform(self, group: Group, shifts: Array, weights: Array) -> Complex:
        """Of the terms of one group, by frequency and column."""
        fixed = self.grid.transform(shifts, weights)
        found = np.concatenate([fixed, fixed[: self.low]])
        for shape in group:
            known = self._shapes[shape] if shape in self._shapes else self._of_shape(shape)
            found *= (shape.mass - known)[:, None]
        return found

    def _piece(self, piece: Piece) -> Complex:
        if piece.shape not in self._shapes:
            self._shapes[piece.shape] = self._of_shape(piece.shape)
        own = self._shapes[piece.shape]
        if not piece.shift:
            return own
        wait = self.grid.deficit(np.array([piece.shift]), np.ones(1))
        return np.asarray(own + (piece.shape.mass - own) * np.concatenate([wait, wait[: self.low]]))

    def _of_shape(self, shape: Shape) -> Complex:
        plain, sharpness = shape.deficit(self.grid), shape.sharpness(self.grid.cutoff)
        return np.concatenate([plain, (1 - sharpness) * shape.mass + sharpness * plain[: self.low]])


def common_step(mixtures: Collection[Mixture], horizon: float) -> float | None:
    """The longest step that divides every fixed time up to the horizon, if it is not minute."""
    times = np.concatenate([np.zeros(0), *(each.times for each in mixtures)])
    times = times[(times > 0) & (times <= horizon * 1.001)]
    if not len(times):
        return None
    least, parts = float(times.min()), 1
    while parts <= 10**6:
        steps = times / least * parts
        misfits = steps[np.abs(steps - np.rint(steps)) > 1e-14 * steps]
        if not len(misfits):
            return least / parts
        if not math.isfinite(misfits[0]):
            break
        more = Fraction(misfits[0]).limit_denominator(10**6).denominator
        if more == 1:
            break
        parts *= more
    return None
