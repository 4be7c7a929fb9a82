"""Changes of one input at a time: which matter most, and how far each must or may go.

Each input is first moved by a tenth. Those that matter are then moved in longer strides, and the
stride in which the verdict changes is narrowed to three digits. So every value that is proposed
has been evaluated as it is written. Each stage takes a fixed share of a budget of evaluations.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from relkit.core.numbers import Array
from relkit.model.base import Model, dependent_inputs, function_of
from relkit.model.batch import NamedResults
from relkit.model.differences import rooms, size
from relkit.model.inputs import Domain, Input
from relkit.model.wording import choices_of

Gap = Callable[[Array], float]
"""Of the results at one point: above 0 if the goal is missed, and 1 at the present point."""

_STRIDES, _FEW_STRIDES = (0.1, 0.25, 0.5, 0.75, 0.9, 0.99, 1.0), (0.1, 0.5, 1.0)
_MOST_POINTS, _MOST_SLOW_POINTS, _MOST_CELLS = 1500, 80, 1_500_000
_POINTS_AT_ONCE = 250
_ROUNDS, _MOST_TOGETHER = 5, 4
_ORDERED = ("least", "likely", "most")
_INDIRECT = ("sd", "shape", "shift", "first_test", *_ORDERED)
_BETTER = {"errors": -1, "false_alarm": -1, "detect": 1, "remove": 1}


@dataclass(frozen=True)
class Change:
    """One input at another value, and the results there."""

    input: Input
    value: float
    results: Array

    @property
    def way(self) -> int:
        return 1 if self.value > self.input.nominal else -1

    @property
    def extent(self) -> float:
        """From 0 to 1. Halving and doubling are 0.5, and so is halving what a chance lacks of 1."""
        ends = np.array([self.input.nominal, self.value])
        if self.input.domain is Domain.PROBABILITY and ends[0] > 0.5:
            ends = 1 - ends
        return float(abs(ends[0] - ends[1]) / abs(ends).max())

    @property
    def is_perverse(self) -> bool:
        """Whether it makes a step worse at its own job, or leaves some of the work undone."""
        path = self.input.path
        if path[0] in ("process", "parts") and self.input.name.endswith(".n"):
            return self.way < 0
        return path[0] == "elements" and _BETTER.get(str(path[2])) == -self.way

    @property
    def awkwardness(self) -> float:
        return self.extent + 0.5 * (_field(self.input) in _INDIRECT) + 2 * self.is_perverse


class Trials:
    """The changes of a crisp model that have been tried, with the results that `keys` name."""

    def __init__(self, model: Model[Any], keys: Sequence[str], now: Array, slow: bool) -> None:
        self._function, self.now, self._slow = function_of(model), now, slow
        self._results = NamedResults(self._function, keys)
        self._rooms = rooms(self._function)
        self._tried: dict[str, dict[float, Change]] = {}
        most = max(_MOST_CELLS // max(len(model.inputs), 1), 30)
        self._budget = min(most, _MOST_SLOW_POINTS if slow else _MOST_POINTS)
        idle = set.intersection(*(self._idle(key) for key in keys)) | {*dependent_inputs(model)}
        choices = [each for each in choices_of(model) if each.name not in idle]
        self.inputs = choices if len(choices) <= self._budget // 2 else self._promising(choices)
        self.untried = len(choices) - len(self.inputs)

    def _promising(self, choices: Sequence[Input]) -> list[Input]:
        """As many inputs as can be afforded, from the blocks that matter most when moved whole."""
        step = math.ceil(len(choices) / (self._budget // 3))
        blocks = [choices[start : start + step] for start in range(0, len(choices), step)]
        moves = [{x.name: y for x in block for y in self._tenth(x, -1)} for block in blocks]
        effects = np.nan_to_num(abs(self._at(moves) - self.now[:, None]))
        shares = effects / np.maximum(effects.max(axis=1, keepdims=True), 1e-300)
        order = np.argsort(-shares.max(axis=0), kind="stable")
        return [each for index in order for each in blocks[index]][: self._budget // 2]

    def _idle(self, key: str) -> set[str]:
        """The inputs that cannot move this result."""
        known = self._function.directions(tuple(key.split(".")))
        return {name for name, way in known.items() if not way}

    def tenths(self, row: int, sign: int) -> list[Change]:
        """The moves by a tenth that take one result the way of `sign`, the strongest first."""

        def gain(change: Change) -> float:
            rise = sign * (change.results[row] - self.now[row])
            return float(rise) if abs(rise) > 1e-13 * abs(self.now[row]) else 0.0

        first = {x.name: self._tenth(x, -1) or self._tenth(x, 1) for x in self.inputs}
        found = self._try((x, value) for x in self.inputs for value in first[x.name])
        wrong = sorted((x for x in found if gain(x) < 0), key=gain)[: 5 if self._slow else 40]
        wrong += [x for x in found if np.isnan(x.results).all()][: self._budget // 8]
        found += self._try((x.input, y) for x in wrong for y in self._tenth(x.input, -x.way))
        return sorted((x for x in found if gain(x) > 0), key=gain, reverse=True)

    def ways(self, gap: Gap) -> list[tuple[Input, int]]:
        """After `tenths`: each input that moves the gap, and the way that narrows it."""
        found, valid = [], {each.input.name: each for each in reversed(self.all())}
        for first in reversed(valid.values()):
            if math.isfinite(gain := 1 - gap(first.results)) and abs(gain) > 1e-9:
                found.append((abs(gain), first.input, first.way if gain > 0 else -first.way))
        ranked = [each[1:] for each in sorted(found, key=lambda each: -each[0])]
        return ranked or [(x, way) for way in (-1, 1) for x in self.inputs]  # a result may jump

    def crossings(
        self, ways: Sequence[tuple[Input, int]], gap: Gap, most: int
    ) -> list[tuple[Change, Change]]:
        """Where the gap closes: the last change that leaves it open, and the next one."""
        strides = _FEW_STRIDES if self._slow else _STRIDES
        taken = ways[: self._budget // 4 // len(strides) + 1]
        self.untried += len(ways) - len(taken)
        self._try((x, value) for x, way in taken for value in self._strides(x, way, strides))
        pairs = [pair for x, way in taken if (pair := self._crossing(x, way, gap))]
        for _ in range(_ROUNDS):
            pairs = sorted(pairs, key=lambda x: _estimate(x[0], x[1], gap).awkwardness)[:most]
            self._try((pair[0].input, x) for pair in pairs for x in _between(*pair, gap))
            pairs = [self._crossing(far.input, far.way, gap) or (x, far) for x, far in pairs]
        return pairs

    def together(
        self, ways: Sequence[tuple[Input, int]], holds: Callable[[Array], bool]
    ) -> list[Change]:
        """The fewest of these inputs that do if each goes the same share of the way to its end."""
        ends = [Change(x, self._end(x, way), self.now) for x, way in ways]
        ends = [x for x in ends if math.isfinite(x.value) and not x.is_perverse]
        ends = [x for x in ends if x.input.domain is not Domain.COUNT]
        shares = (0.25, 0.5, 0.75) if self._slow else (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8)
        for some in (ends[:count] for count in range(2, min(len(ends), _MOST_TOGETHER) + 1)):
            moves = [{x.input.name: _part_of(x, share) for x in some} for share in shares]
            for move, results in zip(moves, self._at(moves).T, strict=True):
                if holds(results):
                    return [Change(x.input, move[x.input.name], results) for x in some]
        return []

    def all(self) -> list[Change]:
        """Every valid change that was tried."""
        every = (each for changes in self._tried.values() for each in changes.values())
        return [each for each in every if not np.isnan(each.results).all()]

    def _crossing(self, each: Input, way: int, gap: Gap) -> tuple[Change, Change] | None:
        last = Change(each, each.nominal, self.now)
        ahead = (x for x in self._tried.get(each.name, {}).values() if x.way == way)
        for change in sorted(ahead, key=lambda x: way * x.value):
            if not np.isnan(change.results).all():
                if gap(change.results) <= 0:
                    return last, change
                last = change
        return None

    def _end(self, each: Input, way: int) -> float:
        """How far an input can go by itself."""
        value = each.nominal
        if self._function.moved_with({each.name: 0.99 * value}):  # others make room for it
            return each.domain.high if way > 0 else each.domain.low
        end = value + way * self._rooms[each.name][way > 0]
        if (field := _field(each)) in _ORDERED and "." in each.name:
            beyond = _ORDERED[::way][_ORDERED[::way].index(field) + 1 :]
            near = (self._function.inputs.get(each.name.removesuffix(field) + x) for x in beyond)
            end = next((x.nominal for x in near if x), end)
        if each.domain is Domain.COUNT and way < 0:
            return min(value, 1)
        return 0.0 if way * value < 0 and math.isinf(end) else end

    def _tenth(self, each: Input, way: int) -> list[float]:
        may_start = each.domain is Domain.PROBABILITY or each.path[0] == "parameters"
        step = 0.1 * size(each) or 0.01 * may_start
        if each.domain is Domain.COUNT:
            step = 2 if each.path[-1] == "channels" else max(round(step), 1)  # a vote stays odd
        value = each.nominal + way * step
        return [value] if step and way * (self._end(each, way) - value) >= 0 else []

    def _strides(self, each: Input, way: int, strides: Iterable[float]) -> list[float]:
        value, end = each.nominal, self._end(each, way)
        if math.isinf(end):
            most = 0.8 if each.domain is Domain.COUNT else 0.9 if self._slow else 0.99
            found = [(value or way) / (1 - min(x, most)) for x in strides]
        else:
            most = 0.99 if each.domain is Domain.POSITIVE or _field(each) == "mean" else 1
            found = [value + (end - value) * min(x, most) for x in strides]
        return [y for x in found if way * (end - (y := _rounded(each, x))) >= 0]

    def _try(self, moves: Iterable[tuple[Input, float]]) -> list[Change]:
        wanted = {(x.name, value): x for x, value in moves if value != x.nominal}
        new = [(name, x) for name, x in wanted if x not in self._tried.get(name, ())]
        for is_count in (False, True):  # some models can only take counts one by one
            some = [move for move in new if (wanted[move].domain is Domain.COUNT) == is_count]
            for (name, x), results in zip(some, self._at([dict([y]) for y in some]).T, strict=True):
                self._tried.setdefault(name, {})[x] = Change(wanted[name, x], x, results)
        return [self._tried[name][x] for name, x in wanted if x in self._tried.get(name, ())]

    def _at(self, moves: Sequence[Mapping[str, float]]) -> Array:
        """A column of results for each move."""
        if len(moves) > _POINTS_AT_ONCE:
            return np.hstack([self._at(moves[:_POINTS_AT_ONCE]), self._at(moves[_POINTS_AT_ONCE:])])
        points: dict[str, Array] = {}
        for place, move in enumerate(moves):
            for name, value in {**self._function.moved_with(move), **move}.items():
                if name not in points:
                    points[name] = np.full(len(moves), self._function.inputs[name].nominal)
                points[name][place] = value
        with np.errstate(all="ignore"):
            return self._results.at(points) if points else np.tile(self.now[:, None], len(moves))


def _field(each: Input) -> str:
    return each.name.rpartition(".")[2]


def _part_of(change: Change, share: float) -> float:
    now = change.input.nominal
    return _rounded(change.input, now + share * (change.value - now))


def _rounded(each: Input, value: float, by: Callable[[float], float] = round) -> float:
    """To three digits; for a chance above 0.9, to two digits of what it lacks of 1."""
    if each.domain is Domain.COUNT:
        return float(by(value))
    scale = 10 * (1 - value) if each.domain is Domain.PROBABILITY and value > 0.9 else abs(value)
    if scale < 1e-300:
        return value
    places = 2 - math.floor(math.log10(scale))
    return round(by(value * 10.0**places) / 10.0**places, places)


def _estimate(near: Change, far: Change, gap: Gap) -> Change:
    """Where a straight line between two changes closes the gap."""
    before, after = gap(near.results), gap(far.results)
    share = before / (before - after) if math.isfinite(before - after) else 0.5
    value = near.value + max(share, 1e-6) * (far.value - near.value)
    return Change(far.input, value, far.results)


def _between(near: Change, far: Change, gap: Gap) -> list[float]:
    guess, middle = _estimate(near, far, gap).value, (near.value + far.value) / 2
    values = [_rounded(far.input, guess, by) for by in (math.floor, math.ceil)]
    values.append(_rounded(far.input, middle))
    if far.value == 0 or (far.value == 1 and far.input.domain is Domain.PROBABILITY):
        # The end itself reads better than a value that is all but there.
        values = [
            x for x in values if abs(x - far.value) > 1e-4 * abs(far.input.nominal - far.value)
        ]
    return [x for x in values if (x - near.value) * (far.value - x) > 0]
