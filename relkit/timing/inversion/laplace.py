"""Numerical inversion of the Laplace transform: from H-functions to distribution functions.

The H-function of an outcome is H(s) = E[e^{−sT}; outcome], so F(t) has the transform H(s)/s. The
method is a damped Fourier series from which the singularities are subtracted:

    F(t) = the singular terms, evaluated directly + the Fourier series of H(s)/s less those terms.

The series is lengthened until two things are small: what its upper half still adds, and the ripple
that detail finer than a cell could cause, which is at most its density times half its period.
Their sum is the error of each value. Times far below the largest one get a shorter horizon, so
scales may differ without limit. A model takes part by the protocol `HFunctions`.
"""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache, cached_property, reduce
from typing import Protocol

import numpy as np

from relkit.core.errors import LimitError
from relkit.core.numbers import Array
from relkit.timing.inversion.chebyshev import SAME_TIME
from relkit.timing.inversion.fourier import PERIOD_IN_HORIZONS, Complex, FrequencyGrid
from relkit.timing.inversion.mixtures import Gamma, Mixture, Piece, Shape
from relkit.timing.inversion.singular_terms import FIXED, ShapeGroup, SingularTerms, TermBudget

Deficits = Callable[[Mixture], Complex]
"""H(0) − H(s) for each step, with the frequencies on the first axis."""

PROMISED_ERROR = 1e-6
# The numbers of frequencies in a series.
_FIRST_SIZE, _LONG_SIZE, _THOROUGH_SIZE, _LAST_SIZE = 2**8, 2**12, 2**16, 2**20
# Operations, as `HFunctions.cost` counts them; 1e9 take a second or two.
_QUICK_WORK, _USUAL_WORK, _HARD_WORK, _MOST_WORK = 1e8, 6e8, 3e9, 5e9
_MOST_HELD = 2.5e7  # numbers in memory
_LATEST = 1e280
_SERIES_ROUNDING, _ROUNDING = 1e-10, 1e-13
_MOST_KINKS = 2000


class HFunctions(Protocol):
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

    def terms(self, budget: TermBudget, /) -> SingularTerms:
        """H(s) multiplied out, by outcome."""


@dataclass(frozen=True)
class Convolution:
    """The sum of a few continuous times, as a model of its own."""

    mixtures: tuple[Mixture, ...]
    stride: float = 0.0
    cost: tuple[float, float] = (10, 1)

    @classmethod
    def of(cls, group: ShapeGroup) -> "Convolution":
        return cls(tuple(map(Mixture.of, group)))

    def transform(self, deficits: Deficits) -> Complex:
        return reduce(np.multiply, (each.total - deficits(each) for each in self.mixtures))[None]

    def terms(self, budget: TermBudget) -> SingularTerms:
        budget.complete = False
        return budget.instant(np.zeros((1, 1)))


class StepTransforms:
    """The steps' transforms at the frequencies of a grid, and then again at its lowest quarter.

    The second time, each continuous part is weighted by its sharpness. The model's transform
    there is that of the mass which may hold detail too fine for the grid.
    """

    def __init__(self, grid: FrequencyGrid) -> None:
        self.grid, self.low = grid, grid.size // 4
        self.count = grid.size + 1 + self.low
        self._shapes: dict[Shape, Complex] = {}

    def deficit(self, mixture: Mixture) -> Complex:
        fixed = self.grid.deficit(mixture.times, mixture.weights)
        found = np.concatenate([fixed, fixed[: self.low]])
        for piece in mixture.pieces:
            found += np.multiply.outer(self._piece(piece), piece.weight)
        return found

    def transform(self, group: ShapeGroup, shifts: Array, weights: Array) -> Complex:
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


@dataclass(frozen=True)
class SingularPart:
    """The singular terms that were kept: for each group, its shifts and their weights by column.

    If it is `complete`, it is the whole distribution and no series is needed.
    """

    groups: dict[ShapeGroup, tuple[Array, Array]]
    complete: bool
    error: float = _ROUNDING

    def for_series(self, grid: FrequencyGrid) -> "SingularPart":
        """Only the groups that would slow this series most; each costs a transform."""
        roughness = {
            group: np.abs(weights).sum() * math.prod(s.sharpness(grid.cutoff / 4) for s in group)
            for group, (_, weights) in self.groups.items()
        }
        worst = sorted(roughness, key=lambda group: -roughness[group])[: 4 + 2**22 // grid.size]
        return replace(self, groups={g: self.groups[g] for g in worst if roughness[g] > 1e-11})


class Inversion:
    """The distribution function of a model's time, to within `tolerance` where that is possible.

    `columns[column, outcome]` says which sums of outcomes are wanted; each should be near 1.
    `largest` is the most frequencies that a series may have.
    """

    def __init__(
        self, source: HFunctions, columns: Array, tolerance: float = 2e-7, largest: int = _LAST_SIZE
    ) -> None:
        self.source, self.columns, self.tolerance = source, columns, tolerance
        self._shapes = {piece.shape for each in source.mixtures for piece in each.pieces}
        held_per_frequency = len(source.mixtures) + len(self._shapes) + 4 * len(columns)
        self._memory_limit = _MOST_HELD / held_per_frequency
        self._largest = min(largest, self._memory_limit)
        self._singular_parts: dict[tuple[float, bool], SingularPart] = {}
        self._splits: dict[tuple[FrequencyGrid, bool], tuple[SingularPart, Complex]] = {}
        self._sums: dict[ShapeGroup, Inversion] = {}

    def __call__(self, times: Array, density: bool = False) -> tuple[Array, Array]:
        """The distribution function or the density by time and column, and the error by time."""
        values, errors = np.zeros((len(times), len(self.columns))), np.full(len(times), np.inf)
        errors[times < -self.least_horizon] = 0
        if (at_once := times == 0).any() and not self.least_horizon:
            values[at_once], errors[at_once] = self._direct(
                self.singular(0), times[at_once], density
            )
        waiting, times = np.flatnonzero(np.isinf(errors)), np.minimum(times, _LATEST / 10)
        while len(waiting):
            horizon, size = self.horizon(times[waiting].max()), _FIRST_SIZE
            while size:
                found, error = self._attempt(times[waiting], horizon, size, density)
                better = error < errors[waiting]
                values[waiting[better]], errors[waiting[better]] = found[better], error[better]
                is_long = size >= _LONG_SIZE  # then less of a margin is worth having
                waiting = waiting[errors[waiting] > self.tolerance * (3 if is_long else 1)]
                shorter = horizon / (2 if is_long else 4)
                if not len(waiting) or self.horizon(times[waiting].max()) <= shorter:
                    break
                size = self._next_size(size, np.inf if density else errors[waiting].max())
            else:  # no longer series is allowed, so only a shorter horizon can still help
                waiting = waiting[[self.horizon(t) < horizon / 2 for t in times[waiting]]]
        return values, errors + sum(each.error for each in self.source.mixtures)

    def atoms(self, until: float) -> tuple[Array, Array]:
        """The times of the jumps that could be listed, and their weights by column."""
        none = np.zeros(0), np.zeros((0, len(self.columns)))
        times, weights = self.singular(self.horizon(until)).groups.get((), none)
        within = times <= until * (1 + SAME_TIME)
        return times[within], weights[within]

    def horizon(self, time: float) -> float:
        """A power of two with some room beyond the time."""
        time = min(max(1.25 * time, self.least_horizon, 1 / _LATEST), _LATEST)
        return 2.0 ** math.ceil(math.log2(time))

    def singular(self, horizon: float, thorough: bool = False) -> SingularPart:
        """The terms up to the horizon. With fixed times alone, no effort is spared to have all."""
        if (horizon, thorough) not in self._singular_parts:
            self._singular_parts[horizon, thorough] = self._expand(horizon, thorough)
        found = self._singular_parts[horizon, thorough]
        if thorough or found.complete or self._shapes or self.tolerance > PROMISED_ERROR:
            return found
        return found if horizon > 1e6 * self.source.stride else self.singular(horizon, True)

    @cached_property
    def least_horizon(self) -> float:
        """Not 0 where a normal time reaches below 0; no run ends earlier than minus this."""
        return max((shape.least_horizon for shape in self._shapes), default=0.0)

    @cached_property
    def _usual_limit(self) -> float:
        """Of the frequencies in a series. It costs a trial run, which exact terms do not need."""
        work = self.source.cost[0]
        affordable = max(_USUAL_WORK / work, min(4 * _FIRST_SIZE, _MOST_WORK / (1.3 * work)))
        return max(min(self._largest, affordable), _FIRST_SIZE)

    @cached_property
    def _hard_limit(self) -> float:
        return min(self._largest, _HARD_WORK / self.source.cost[0])

    @cached_property
    def _stride(self) -> float:
        """The longest period of a ripple. Broad gamma times alone can make none."""
        broad = all(isinstance(shape, Gamma) and shape.shape <= 4 for shape in self._shapes)
        fixed = any(each.times.any() for each in self.source.mixtures)
        return 0.0 if broad and not fixed else self.source.stride

    def _next_size(self, size: int, error: float) -> int:
        """0 to stop. More than the usual work is done only where it may keep the promise."""
        if 4 * size <= min(self._usual_limit, _THOROUGH_SIZE):
            return 4 * size
        curable = PROMISED_ERROR * (self._hard_limit / size) ** 1.5
        is_worth_more = self.tolerance < PROMISED_ERROR < error < curable
        limit = self._hard_limit if is_worth_more else self._usual_limit
        return 2 * size if 2 * size <= limit else 0

    def _attempt(
        self, times: Array, horizon: float, size: int, density: bool
    ) -> tuple[Array, Array]:
        """Values and errors from a series of this horizon and size."""
        is_exact = not self._shapes and self.singular(horizon).complete
        thorough = not is_exact and (size >= _THOROUGH_SIZE or 2 * size > self._usual_limit)
        singular = self.singular(horizon, thorough)
        if singular.complete:
            return self._direct(singular, times, density)
        grid = FrequencyGrid(PERIOD_IN_HORIZONS * horizon, size)
        singular, rest = self._split(grid, thorough)
        values, errors = self._direct(singular, times, density)
        if (errors > self.tolerance).mean() > 0.5:  # a sum that its own inversion cannot resolve
            singular, rest = self._split(grid, False)
            values, errors = self._direct(singular, times, density)
        found, error = self._series(grid, rest, times, density)
        return values + found, errors + error

    def _series(
        self, grid: FrequencyGrid, both: Complex, times: Array, density: bool
    ) -> tuple[Array, Array]:
        """The Fourier series of what is left when the singular terms are taken out."""
        rest, unresolved = np.split(both, [grid.size + 1])
        if not self._shapes and (step := common_step(self.source.mixtures, grid.horizon)):
            # A staircase meets its smoothed self half-way along each step.
            middle = (np.floor(times / step * (1 + SAME_TIME)) + 0.5) * step
            times = middle if step < grid.cell else times
        if density:
            found, error = grid.invert(rest, times)
            found, error = found * bool(self._shapes), error * np.abs(times)[:, None] / 10
        else:
            found, error = grid.invert(rest / grid.s[:, None], times)
        if self._stride:
            error += np.abs(grid.blur(unresolved, times)) * min(4 * grid.cell, self._stride) / 2
        return found, error.max(axis=1) + _SERIES_ROUNDING

    def _direct(self, singular: SingularPart, times: Array, density: bool) -> tuple[Array, Array]:
        """The sum of the singular terms at these times, and its error."""
        values = np.zeros((len(times), len(self.columns)))
        errors = np.full(len(times), singular.error)
        for group, (shifts, weights) in singular.groups.items():
            if not group:
                if not density:
                    sums = np.vstack([np.zeros(len(self.columns)), np.cumsum(weights, axis=0)])
                    values += sums[np.searchsorted(shifts, times * (1 + SAME_TIME), "right")]
                continue
            blocks = 1 + len(times) * len(shifts) // 10**6
            for part in np.array_split(np.arange(len(times)), blocks):
                since = times[part, None] - shifts
                since[np.abs(since) <= SAME_TIME * shifts] = 0
                found, error = self._of_group(group, since.ravel(), density)
                values[part] += found.reshape(since.shape) @ weights
                errors[part] += error.reshape(since.shape) @ np.abs(weights).max(axis=1)
        return values, errors

    def _of_group(self, group: ShapeGroup, times: Array, density: bool) -> tuple[Array, Array]:
        if len(group) == 1:
            found = (group[0].density if density else group[0].cdf)(times)
            return np.minimum(found, 1e300), np.zeros(len(times))
        if group not in self._sums:
            self._sums[group] = Inversion(
                Convolution.of(group), np.ones((1, 1)), self.tolerance / 4, 2**14
            )
        return self._sums[group](times, density)

    def _expand(self, horizon: float, thorough: bool) -> SingularPart:
        """Multiply H(s) out, and keep the terms that are worth evaluating directly."""
        if thorough and not self._shapes and (jumps := self._lattice(horizon, _QUICK_WORK)):
            return SingularPart({(): jumps}, True, _SERIES_ROUNDING)
        size = _THOROUGH_SIZE if thorough else 4 * _FIRST_SIZE
        frequency = FrequencyGrid(PERIOD_IN_HORIZONS * horizon or 1, size).cutoff
        budget = TermBudget(horizon, frequency, thorough)
        terms = self.source.terms(budget)
        weights = (self.columns @ terms.weights).T
        sizes = np.abs(weights).max(axis=1)
        # A sum of continuous times needs an inversion of its own, so it must be worth one.
        worth = np.array([budget.sharpness(group) for group in budget.groups])
        is_sum = np.array([len(group) > 1 for group in budget.groups])[terms.groups]
        kept = np.where(is_sum, sizes * worth[terms.groups] > 1e-7, sizes > 0)
        kinks = np.flatnonzero(kept & (terms.groups != FIXED))
        kept[kinks[np.argsort(-sizes[kinks])[_MOST_KINKS:]]] = False
        groups = {}
        for number in np.unique(terms.groups[kept]):
            chosen = kept & (terms.groups == number)
            groups[budget.groups[number]] = terms.shifts[chosen], weights[chosen]
        complete = budget.complete and len(kinks) <= _MOST_KINKS
        if thorough and not complete and (jumps := self._lattice(horizon, _HARD_WORK)):
            return SingularPart(groups | {(): jumps}, not self._shapes, _SERIES_ROUNDING)
        return SingularPart(groups, complete, _SERIES_ROUNDING if self._shapes else _ROUNDING)

    def _lattice(self, horizon: float, work: float) -> tuple[Array, Array] | None:
        """All the jumps by one FFT, where the fixed times are multiples of one step."""
        from scipy.fft import next_fast_len

        step = common_step(self.source.mixtures, horizon)
        most_steps = min(work / self.source.cost[0], self._memory_limit, 2 * _LAST_SIZE)
        if step is None or horizon / step > most_steps:
            return None
        size = next_fast_len(math.ceil(PERIOD_IN_HORIZONS * horizon / step / 2) + 4, real=True)
        grid = FrequencyGrid(2 * size * step, size)

        def without_shapes(mixture: Mixture) -> Complex:
            within = mixture.times <= horizon * 1.001
            never = mixture.weights[~within].sum(axis=0) + mixture.continuous
            return np.asarray(grid.deficit(mixture.times[within], mixture.weights[within]) + never)

        masses = grid.masses(self._transform(without_shapes, size + 1))[: int(horizon / step) + 1]
        cells = np.flatnonzero(np.abs(masses).max(axis=1) > 1e-11 / size)
        return np.asarray(cells * step, float), masses[cells]

    def _split(self, grid: FrequencyGrid, thorough: bool) -> tuple[SingularPart, Complex]:
        """Some singular terms, and the transform of all the rest."""
        if (grid, thorough) not in self._splits:
            singular = self.singular(grid.horizon, thorough).for_series(grid)
            steps = StepTransforms(grid)
            rest = self._transform(steps.deficit, steps.count)
            for group, (shifts, weights) in singular.groups.items():
                rest -= steps.transform(group, shifts, weights)
            self._splits[grid, thorough] = singular, rest
        return self._splits[grid, thorough]

    def _transform(self, deficits: Deficits, count: int) -> Complex:
        """The model's transform by frequency and column, a few frequencies at a time."""
        work, held = self.source.cost
        if work * count > _MOST_WORK:
            raise LimitError(
                "this model has too many states for the distribution of its time; merge error "
                "types or vertices, or estimate the chance of being on time with simulate()"
            )
        known = cache(deficits)
        step = int(max(1, 4e5 // held, min(32, 2e6 // held)))  # frequencies at a time

        def part(start: int) -> Complex:
            found = self.source.transform(lambda mixture: known(mixture)[start : start + step])
            return (self.columns @ found).T

        return np.concatenate([part(start) for start in range(0, count, step)])
