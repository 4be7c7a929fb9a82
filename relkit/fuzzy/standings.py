"""The state of a search for bounds, and the moves that its stages are made of."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from relkit.core.errors import KeyPath
from relkit.core.numbers import Array
from relkit.fuzzy.optimisation.feasible_region import Index, Mask, Region
from relkit.fuzzy.optimisation.local_search import Climber
from relkit.fuzzy.optimisation.problem import NUMBERS_PER_BLOCK, Objective, Problem
from relkit.fuzzy.trends import Trends

if TYPE_CHECKING:
    from concurrent.futures import Executor

_POINTS_PER_STAGE, _POINTS_PER_INPUT = 4000, 24  # a stage gets whichever comes to more
_DEAR_SHARE = 1 / 16


@dataclass(frozen=True)
class Extremes:
    """One result's bounds, indexed by end (low, high) and box. NaN where there is none."""

    values: Array
    points: Array
    proved: Mask
    at_rest: bool
    has_gaps: bool


class Standings:
    """The best point yet for every task: a result, a side and a box.

    A task is `open` unless it is proved or has no answer, `restless` until a climb from its point
    has come to rest, and `unaudited` until a scan from there has found nothing better. It is
    `cut_short` if that scan had to leave out inputs of a dear result.
    """

    def __init__(
        self,
        problem: Problem,
        keys: Sequence[KeyPath],
        region: Region,
        dear: bool,
        executor: "Executor | None",
    ) -> None:
        self.region, self.size = region, len(problem.inputs)
        self.shape = (len(keys), 2, len(region.boxes))
        self.key, end, self.box = np.indices(self.shape).reshape(3, -1)
        self.side = 2 * end - 1
        self.objective = Objective(problem, keys, region.centre[0], dear, executor)
        self.climber = Climber(self.objective, region, self.key, self.side, self.box, dear)
        effort = problem.effort * (_DEAR_SHARE if dear else 1)
        self.budget = int(effort * max(_POINTS_PER_STAGE, _POINTS_PER_INPUT * self.size))
        self.random = np.random.default_rng(0)

        self.trends = Trends(problem, keys, self.climber)

        self.points = region.anchor[self.box]
        self.scores = np.full(len(self.key), -np.inf)
        self.proved = np.zeros(len(self.key), bool)
        self.restless = np.zeros(len(self.key), bool)
        self.cut_short = np.zeros(len(self.key), bool)
        self.unaudited = np.ones(len(self.key), bool)
        self.open = np.flatnonzero(~region.empty[self.box])

    def found(self) -> Iterator[tuple[KeyPath, Extremes]]:
        values = np.where(self.scores > -np.inf, self.side * self.scores, np.nan) + 0.0
        values = values.reshape(self.shape)
        # A result that is infinite throughout a box has no score on one side.
        values = np.where(np.isnan(values) & np.isinf(values[:, ::-1]), values[:, ::-1], values)
        points = self.points.reshape(*self.shape, self.size)
        proved = self.proved.reshape(self.shape)
        restless = (self.restless | self.unaudited | self.cut_short).reshape(self.shape)
        for index, key in enumerate(self.objective.keys):
            at_rest, has_gaps = not restless[index].any(), bool(self.objective.has_gaps[index])
            yield key, Extremes(values[index], points[index], proved[index], at_rest, has_gaps)

    def _climb(self, tasks: Index, starts: Array, free: Mask) -> None:
        for block in self._blocks(climbing_cost(free)):
            rows = block[free[block].any(axis=1)]
            owners, points = tasks[rows], starts[rows]
            scores = self.climber.score(owners, points)
            going = self.climber.climb(owners, points, scores, free[rows])
            self.climber.keep_best(self.points, self.scores, owners, points, scores)
            leading = ~self.climber.beats(self.scores[owners], scores)
            self.restless[owners[leading]] = going[leading]

    def _offer(self, tasks: Index, points: Array) -> None:
        """Keep those of the points that improve on their tasks' best."""
        fresh = (points != self.points[tasks]).any(axis=1) | (self.scores[tasks] == -np.inf)
        tasks, points = tasks[fresh], points[fresh]
        scores = self.climber.score(tasks, points)
        best = self.climber.keep_best(self.points, self.scores, tasks, points, scores)
        self.restless[tasks[best]] = True

    def _pushed(self, tasks: Index, points: Array, directions: Array) -> Array:
        """The points, with each input that has a direction at the end that favours the task."""
        way, boxes = self.side[tasks, None] * directions[self.key[tasks]], self.box[tasks]
        ends = [self.region.high[boxes], self.region.low[boxes]]
        return np.select([way > 0, way < 0], ends, points)

    def _held(self, tasks: Index, points: Array) -> Array:
        return self._pushed(tasks, points, self.trends.steady)

    def _free(self, tasks: Index) -> Mask:
        """The inputs that go both ways or that a limit stops, and their partners in limits."""
        stopped = self.region.broken(self._held(tasks, self.points[tasks]))
        free = self.region.with_partners(self.trends.mixed[self.key[tasks]] | stopped)
        return free & (self.region.width[self.box[tasks]] > 0)

    def _blocks(self, counts: Index) -> list[Index]:
        """Runs of rows whose points, so many for each row, fit in memory together."""
        labels = np.cumsum(counts) * self.size // NUMBERS_PER_BLOCK
        return np.split(np.arange(len(counts)), np.flatnonzero(np.diff(labels)) + 1)


def climbing_cost(free: Mask) -> Index:
    """About how many points a round of climbing takes for each row."""
    return np.array(2 * free.sum(axis=1) + 8)
