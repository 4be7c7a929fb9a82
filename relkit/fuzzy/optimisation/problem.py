"""The optimisation problem of the extension principle, and the evaluation of its objective.

A `Problem` is a function, its fuzzy inputs and the limits on their sums. A result may not exist on
the very edge of the inputs' ranges: a loop never ends, or an end is never reached. `Objective` then
extrapolates to the limit from inside, which may be infinite.
"""

import warnings
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import compress
from typing import TYPE_CHECKING

import numpy as np

from relkit.core.errors import KeyPath, LimitError, ModelError, ModelWarning
from relkit.core.formatting import format_number
from relkit.core.numbers import Array
from relkit.core.outputs import Output, plain_output
from relkit.fuzzy.numbers import FuzzyNumber
from relkit.fuzzy.optimisation.feasible_region import FeasibleRegion, Index, Limit, Mask

if TYPE_CHECKING:
    from concurrent.futures import Executor

Function = Callable[[Mapping[str, Array], Collection[KeyPath] | None], Mapping[KeyPath, Array]]

NUMBERS_PER_BLOCK = 4_000_000
"""How many numbers a search puts in one array, so that its memory stays small."""
_MOST_NUMBERS = 10_000_000
_POINTS_PER_CALL = 2048
_EXPENSIVE_POINTS_PER_CALL = 64  # for each worker of an executor
_INWARD_SHARES = (1e-6, 1e-8, 1e-10)


def check_size(numbers: int, cure: str) -> None:
    if numbers > _MOST_NUMBERS:
        raise LimitError(f"the search for these fuzzy bounds would need too much memory; {cure}")


def _none_proved(_key: KeyPath) -> Mapping[str, int]:
    return {}


@dataclass(frozen=True)
class Problem:
    """`function`, `directions` and `output` mean what a model's methods of like name do."""

    inputs: Mapping[str, FuzzyNumber]
    function: Function
    limits: Sequence[Limit] = ()
    directions: Callable[[KeyPath], Mapping[str, int]] = _none_proved
    output: Callable[[KeyPath], Output] = plain_output
    effort: float = 1.0
    paths: Mapping[str, KeyPath] = field(default_factory=dict)

    def cuts(self, levels: Sequence[float]) -> tuple[Array, Array]:
        """The lower and the upper ends, a row for each level and a column for each input."""
        ends = np.array([[each.cut(level) for each in self.inputs.values()] for level in levels])
        ends = ends.reshape(len(levels), len(self.inputs), 2)
        return ends[..., 0], ends[..., 1]

    def region(self, low: Array, high: Array) -> FeasibleRegion:
        return FeasibleRegion(list(self.inputs), low, high, self.limits)

    def region_at(self, levels: Sequence[float]) -> FeasibleRegion:
        """A box for each level: the α-cuts of the inputs."""
        return self.region(*self.cuts(levels))

    def limited(self) -> list[str]:
        """The inputs whose ranges a limit cuts into."""
        return list(compress(self.inputs, self.region_at([0]).limited))

    def peak(self) -> dict[str, float]:
        """The most possible valid inputs. Refuses inputs that leave none."""
        region = self.region_at([0, 1])
        if region.empty[0]:
            raise region.fault(0, "anywhere in their ranges", self.paths)
        if region.empty[1]:
            levels = np.linspace(0, 1, 101).tolist()
            last = levels[int(self.region_at(levels).empty.argmax()) - 1]
            where = f"at their peaks (the last is near α = {format_number(last)})"
            raise region.fault(1, where, self.paths)
        return dict(zip(self.inputs, region.anchor[1].tolist(), strict=True))


class Objective:
    """Evaluates some results of a problem at many points, each distinct point once.

    Expensive results are found all together and remembered, since points often recur.
    """

    def __init__(
        self,
        problem: Problem,
        keys: Sequence[KeyPath],
        centre: Array,
        expensive: bool,
        executor: "Executor | None",
    ) -> None:
        self.keys = keys
        self.call = partial(_call, problem.function, list(problem.inputs))
        self.centre = centre
        self.size = _EXPENSIVE_POINTS_PER_CALL if expensive and executor else _POINTS_PER_CALL
        self.map = executor.map if executor else map
        self.has_gaps: Mask = np.zeros(len(keys), bool)
        self._known: dict[bytes, Array] | None = {} if expensive else None

    def every(self, points: Array, keys: Index) -> Array:
        """A row for each point and a column for each of these results."""
        distinct, inverse = _distinct(points)
        parts = self._parts(distinct)
        values = np.vstack([np.empty((0, len(keys))), *self._tables(parts, [keys] * len(parts))])
        rows, columns = np.nonzero(np.isnan(values))
        values[rows, columns] = self._limits(distinct[rows], keys[columns])
        return values[inverse]

    def own(self, points: Array, keys: Index) -> Array:
        """For each point, the one result that `keys` names for it."""
        values = self._own(points, keys)
        missing = np.isnan(values)
        values[missing] = self._limits(points[missing], keys[missing])
        return values

    def _own(self, points: Array, keys: Index) -> Array:
        """Points go in the order of their results, so that a call need not work out the others."""
        order = np.argsort(keys, kind="stable")
        distinct, inverse = _distinct(points[order])
        parts = self._parts(distinct)
        members = [np.flatnonzero(inverse // self.size == part) for part in range(len(parts))]
        wanted = [np.unique(keys[order[each]]) for each in members]
        values = np.empty(len(points))
        for each, some, table in zip(members, wanted, self._tables(parts, wanted), strict=True):
            columns = np.searchsorted(some, keys[order[each]])
            values[order[each]] = table[inverse[each] % self.size, columns]
        return values

    def _tables(self, parts: list[Array], wanted: list[Index]) -> Iterator[Array]:
        """For each part of the points, the values of the results that it wants."""
        if (known := self._known) is None:
            return self.map(self.call, [[self.keys[k] for k in some] for some in wanted], parts)
        unknown = [point for part in parts for point in part if point.tobytes() not in known]
        new = self._parts(np.array(unknown))
        for part, table in zip(new, self.map(partial(self.call, self.keys), new), strict=True):
            known.update(zip(map(np.ndarray.tobytes, part), table, strict=True))
        return (
            np.array([known[point.tobytes()][some] for point in part])
            for part, some in zip(parts, wanted, strict=True)
        )

    def _parts(self, points: Array) -> list[Array]:
        return [points[start : start + self.size] for start in range(0, len(points), self.size)]

    def _limits(self, points: Array, keys: Index) -> Array:
        """What the results tend to as the points are approached from the centre."""
        if not len(points):
            return np.empty(0)
        far, mid, near = (
            self._own(points + share * (self.centre - points), keys) for share in _INWARD_SHARES
        )
        first, second = mid - far, near - mid
        limit = near + second / 99  # linear in the distance, which shrinks a hundredfold
        limit[abs(limit) < 1e-3 * abs(near)] = 0
        diverges = (abs(second) > 0.9 * abs(first)) & (abs(second) > 1e-3 * abs(near))
        limit = np.where(diverges, np.copysign(np.inf, second), limit)
        limit = np.where(np.isnan(limit), np.where(np.isinf(near), near, mid), limit)
        self.has_gaps[keys[np.isnan(limit)]] = True
        return limit


def _distinct(points: Array) -> tuple[Array, Index]:
    """The different rows in the order in which they come, and where each row is among them."""
    if not points.size:
        return points[:1], np.zeros(len(points), np.intp)
    rows = np.ascontiguousarray(points).view(f"V{points.itemsize * points.shape[1]}").ravel()
    _, first, inverse = np.unique(rows, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return points[first[order]], np.argsort(order)[inverse]


def _call(function: Function, names: list[str], keys: Sequence[KeyPath], points: Array) -> Array:
    """The function's values. A point at which it refuses the inputs gives NaN."""
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore", ModelWarning)
            found = function(dict(zip(names, points.T.copy(), strict=True)), keys)
    except LimitError:
        raise
    except ModelError:
        if len(points) == 1:
            return np.full((1, len(keys)), np.nan)
        return np.vstack([_call(function, names, keys, half) for half in np.array_split(points, 2)])
    table = np.empty((len(keys), len(points)))
    for row, key in zip(table, keys, strict=True):
        row[:] = found.get(key, np.nan)
    return table.T
