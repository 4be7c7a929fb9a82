"""Chooses the method for a goal, and says what can be had when no design meets the requirements."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from relkit.core.numbers import Array
from relkit.core.progress import track
from relkit.core.requirements import Requirement
from relkit.design.lines import best_in_line
from relkit.design.local_search import searched
from relkit.design.space import Goal, Space

MOST_ENUMERATED = 100_000
_ALWAYS_ENUMERATED = 1000
_KEPT = 6  # the best design and its runners-up
_LEVELS = 12  # of a trade-off that is not enumerated


@dataclass(frozen=True)
class Found:
    """Designs that meet a goal's requirements, the best first. `numbers` has a column for each."""

    designs: Array
    numbers: Array
    method: str
    proved: bool


@dataclass
class Optimiser:
    space: Space
    seed: int = 0
    progress: bool = True
    _enumerated: dict[str, Array] = field(default_factory=dict)
    _stages: dict[tuple[str, ...], object] = field(default_factory=dict)

    def best(self, goal: Goal, count: int = _KEPT) -> Found:
        space, is_small = self.space, 0 < self.space.size <= MOST_ENUMERATED
        is_tiny = 0 < space.size <= _ALWAYS_ENUMERATED
        in_line = None if is_tiny else best_in_line(space, goal, count, self._stages)
        if in_line and in_line[1]:
            found = self._meeting(goal, in_line[0], "branch and bound", proved=True)
            if len(found.designs) or not len(in_line[0]):
                return found
        if is_small:
            return self._meeting(goal, self._best_of_all(goal, count), "enumeration", proved=True)
        designs = searched(space, goal, count, self.seed, self.progress)
        designs = np.unique(np.vstack([designs, in_line[0]]), axis=0) if in_line else designs
        return self._meeting(goal, designs, "local search", proved=False)

    def _meeting(self, goal: Goal, designs: Array, method: str, proved: bool) -> Found:
        numbers = self.space.numbers(designs, goal.keys)
        order = goal.ranked(numbers)
        order = order[goal.shortfall(numbers)[order] == 0][:_KEPT]
        return Found(designs[order], numbers[:, order], method, proved)

    def _all_numbers(self, keys: list[str]) -> Array:
        if new := [key for key in keys if key not in self._enumerated]:
            rows = self.space.numbers(self.space.every_design, new, progress=self.progress)
            self._enumerated |= dict(zip(new, rows, strict=True))
        return np.array([self._enumerated[key] for key in keys])

    def _best_of_all(self, goal: Goal, count: int) -> Array:
        """An expensive requirement is tried from the best design down, until enough meet it."""
        space = self.space
        cheap = goal
        if not space.is_expensive(goal.key):
            kept = (each for each in goal.requirements if not space.is_expensive(each.key))
            cheap = replace(goal, requirements=tuple(kept))
        numbers = self._all_numbers(cheap.keys)
        order = cheap.ranked(numbers)
        designs: Array = space.every_design[order[cheap.shortfall(numbers)[order] == 0]]
        if cheap == goal:
            return designs[:count]
        meeting: Array = designs[:0]
        for start in track(range(0, len(designs), 32), "Trying designs", show=self.progress):
            some = designs[start : start + 32]
            meeting = np.vstack(
                [meeting, some[goal.shortfall(space.numbers(some, goal.keys)) == 0]]
            )
            if len(meeting) >= count:
                break
        return meeting[:count]

    def invalid(self, goal: Goal) -> int:
        """How many of the designs that were enumerated lack one of the goal's numbers."""
        rows = [self._enumerated[key] for key in goal.keys if key in self._enumerated]
        return int(np.isnan(rows).any(axis=0).sum()) if rows else 0

    def attainable(self, requirement: Requirement, under: tuple[Requirement, ...] = ()) -> Found:
        """The design that comes nearest to one requirement, or passes it furthest."""
        return self.best(Goal(requirement.key, -requirement.sign, under), 1)

    def nearest(self, goal: Goal) -> Array:
        """Of the designs that go furthest towards one requirement, that which misses least."""
        found = [self.attainable(each) for each in goal.requirements]
        if len(goal.requirements) > 1:
            found += [self.attainable(each, _without(goal, each)) for each in goal.requirements]
        designs = np.vstack([each.designs for each in found])
        if self._enumerated.keys() >= {*goal.keys}:
            designs, numbers = self.space.every_design, self._all_numbers(goal.keys)
        else:
            numbers = self.space.numbers(designs, goal.keys)
        return np.asarray(designs[goal.ranked(numbers)[:1]])

    def trade_off(self, goal: Goal, requirement: Requirement) -> tuple[Array, Array, bool, bool]:
        """The designs that are best for some bound of one requirement, from the loosest bound.

        Returns them, their objective and the required number, whether each is proved, and whether
        all such designs are there.
        """
        others = replace(goal, requirements=_without(goal, requirement))
        keys = [*others.keys, requirement.key]
        is_whole = 0 < self.space.size <= MOST_ENUMERATED
        is_whole &= self.space.size <= _ALWAYS_ENUMERATED or not any(
            map(self.space.is_expensive, keys)
        )
        if is_whole:
            designs, numbers, proved = self.space.every_design, self._all_numbers(keys), True
        else:
            found = list(self._at_levels(others, requirement))
            designs, proved = (
                np.vstack([x.designs[:1] for x in found]),
                all(x.proved for x in found),
            )
            numbers = self.space.numbers(designs, keys)
        gains = requirement.sign * numbers[-1]
        order = np.lexsort([-gains, goal.sign * numbers[0]])
        order = order[((others.shortfall(numbers[:-1]) == 0) & ~np.isnan(gains))[order]]
        before = np.maximum.accumulate(np.append(-np.inf, gains[order]))[:-1]
        order = order[gains[order] > before + 1e-15 * abs(gains[order])]
        return designs[order], numbers[[0, -1]][:, order], proved, is_whole

    def _at_levels(self, others: Goal, requirement: Requirement) -> Iterator[Found]:
        ends = [self.best(others, 1), self.attainable(requirement, others.requirements)]
        yield from ends
        if not all(len(each.designs) for each in ends):
            return
        low, high = (self.space.numbers(x.designs[:1], [requirement.key])[0, 0] for x in ends)
        levels = np.linspace(low, high, _LEVELS)
        if 0.5 < min(low, high) <= max(low, high) < 1:
            levels = 1 - np.geomspace(1 - low, 1 - high, _LEVELS)
        elif min(low, high) > 0:
            levels = np.geomspace(low, high, _LEVELS)
        quiet = replace(self, progress=False)
        bounds = [*levels[1:-1].tolist(), high, requirement.bound]
        for bound in track(bounds, "Tracing the trade-off", show=self.progress):
            moved = replace(requirement, bound=bound, strict=False)
            yield quiet.best(replace(others, requirements=(*others.requirements, moved)), 1)


def _without(goal: Goal, requirement: Requirement) -> tuple[Requirement, ...]:
    same = (requirement.key, requirement.sign)
    return tuple(each for each in goal.requirements if (each.key, each.sign) != same)
