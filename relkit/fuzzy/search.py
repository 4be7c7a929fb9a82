"""The least and the greatest value of many results in many boxes.

1. A bound whose direction in every input is proved lies at a known corner.
2. Survey: slopes at the centre, at the corners that they point to, and at scattered points. An
   input that moves a result the same way everywhere is held at the matching end of its range.
3. The other inputs are free. They are searched from several starts.
4. Audit: each box tries the others' answers, and each input is moved alone across its range.
   A held input that brings a gain is freed, and the search goes on.

The work grows with the number of inputs times the number of bounds, not with the corners. A
searched bound is attained by valid inputs, so a cut is never too wide; that nothing lies beyond
it is well tested here, but not proved.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from relkit.core.errors import KeyPath
from relkit.core.numbers import Array
from relkit.core.progress import track
from relkit.fuzzy.climb import Climber
from relkit.fuzzy.problem import Objective, Problem
from relkit.fuzzy.region import Index, Mask, Region

if TYPE_CHECKING:
    from concurrent.futures import Executor

_POINTS_PER_STAGE = 4000
_DEAR_SHARE = 1 / 16
_NUMBERS_PER_BLOCK = 4_000_000
_AUDITS = 6


@dataclass(frozen=True)
class Extremes:
    """One result's bounds, indexed by end (low, high) and box. NaN where there is none."""

    values: Array
    points: Array
    proved: Mask
    at_rest: bool
    has_gaps: bool


def extremes(
    problem: Problem,
    keys: Sequence[KeyPath],
    region: Region,
    *,
    progress: bool = False,
    executor: "Executor | None" = None,
) -> dict[KeyPath, Extremes]:
    groups: dict[bool, list[KeyPath]] = {}
    for key in keys:
        groups.setdefault(bool(problem.is_dear and problem.is_dear(key)), []).append(key)
    searches = [_Search(problem, group, region, dear, executor) for dear, group in groups.items()]
    stages = [stage for search in searches for stage in search.stages()]
    for stage in track(stages, "Fuzzy bounds", show=progress):
        with np.errstate(all="ignore"):
            stage()
    return dict(pair for search in searches for pair in search.found())


def nested(values: Array) -> tuple[Array, Index]:
    """Bounds at rising levels, each widened to hold those above it, and the level it came from."""
    outward = np.nan_to_num(values * [[-1], [1]], nan=-np.inf, posinf=np.inf, neginf=-np.inf)
    sources = np.array([[at + end[at:].argmax() for at in range(len(end))] for end in outward])
    low, high = np.take_along_axis(values, sources, axis=1)
    return np.array([low, np.maximum(high, low[-1])]), sources


class _Search:
    """Holds the best point yet for every task: a result, a side and a box."""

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
        step, noise = (1e-4, 1e-10) if dear else (1e-6, 1e-13)
        self.climber = Climber(self.objective, region, self.key, self.side, self.box, step, noise)
        effort = problem.effort * (_DEAR_SHARE if dear else 1)
        self.budget = int(effort * max(_POINTS_PER_STAGE, 24 * self.size))
        self.random = np.random.default_rng(0)

        told = [problem.directions(key) if problem.directions else {} for key in keys]
        known = np.array([[each.get(name, np.nan) for name in problem.inputs] for each in told])
        self.unproved: Mask = np.isnan(known)
        self.rises: Mask = known > 0
        self.falls: Mask = known < 0
        self.lean = np.nan_to_num(known)  # the direction at the centre

        self.points = region.anchor[self.box]
        self.scores = np.full(len(self.key), -np.inf)
        self.proved = np.zeros(len(self.key), bool)
        self.restless = np.zeros(len(self.key), bool)
        self.open = np.flatnonzero(~region.empty[self.box])

    def stages(self) -> list[Callable[[], None]]:
        return [self._prove, self._sample, self._survey, self._start, self._audit, self._finish]

    def found(self) -> Iterator[tuple[KeyPath, Extremes]]:
        values = np.where(self.scores > -np.inf, self.side * self.scores, np.nan) + 0.0
        values = values.reshape(self.shape)
        # A result that is infinite throughout a box has no score on one side.
        values = np.where(np.isnan(values) & np.isinf(values[:, ::-1]), values[:, ::-1], values)
        points = self.points.reshape(*self.shape, self.size)
        proved, restless = self.proved.reshape(self.shape), self.restless.reshape(self.shape)
        for index, key in enumerate(self.objective.keys):
            at_rest, has_gaps = not restless[index].any(), bool(self.objective.has_gaps[index])
            yield key, Extremes(values[index], points[index], proved[index], at_rest, has_gaps)

    def _prove(self) -> None:
        tasks, boxes = self.open, self.box[self.open]
        corners = self._held(tasks, self.points[tasks])
        wide = self.region.width[boxes] > 0
        doubtful = (self.unproved[self.key[tasks]] | self.region.broken(corners)) & wide
        sure = ~doubtful.any(axis=1)
        self._offer(tasks[sure], corners[sure])
        self.proved[tasks] = sure & (self.scores[tasks] > -np.inf)
        self.open = tasks[~sure | (~self.proved[tasks] & wide.any(axis=1))]

    def _sample(self) -> None:
        """Scatter points over each box. A result that exists at none is given up."""
        keys, boxes = np.unique(self.key[self.open]), np.unique(self.box[self.open])
        self.samples = np.zeros((len(self.region.boxes), 0, self.size))
        if not len(keys):
            return
        count = max(self.budget // (2 + self.size // 8) // len(boxes), 2)
        self.samples = np.zeros((len(self.region.boxes), count, self.size))
        self.samples[boxes] = self._scatter(np.repeat(boxes, count)).reshape(len(boxes), count, -1)
        values = self.objective.every(self.samples[boxes].reshape(-1, self.size), keys)
        self.sampled = np.full((self.shape[0], self.shape[2], count), np.nan)
        self.sampled[np.ix_(keys, boxes)] = values.T.reshape(len(keys), len(boxes), count)
        self.open = self.open[~np.isnan(self.sampled).all(axis=(1, 2))[self.key[self.open]]]

    def _survey(self) -> None:
        keys = np.unique(self.key[self.open])
        columns = np.flatnonzero(self.unproved[keys].any(axis=0) & (self.region.width[0] > 0))
        if not len(columns):
            return
        centre = self.region.centre[:1]
        lean = self._note_directions(centre, keys, columns, far=False)[0]
        self.lean[keys] += np.where(self.unproved[keys], lean, 0)
        room = max(self.budget // len(columns), 6)
        tasks = self.open[self.box[self.open] == 0]
        corners = np.unique(self._pushed(tasks, centre, self.lean[self.key[tasks]]), axis=0)
        corners = self.random.permutation(corners)[:room]
        ends = np.vstack([self.region.low[0], self.region.high[0]])
        scattered = self._scatter(np.zeros(min(room // 4, 128), np.intp))
        bases = np.vstack([ends, corners, scattered])
        bases = self.region.project(bases, np.zeros(len(bases), np.intp))
        count = max(_NUMBERS_PER_BLOCK // (len(columns) * (self.size + len(keys))), 1)
        for start in range(0, len(bases), count):
            self._note_directions(bases[start : start + count], keys, columns, far=False)
        self._note_directions(bases[: 2 + room // 64], keys, columns, far=True)

    def _note_directions(self, bases: Array, keys: Index, columns: Index, *, far: bool) -> Array:
        """Move each input alone, a little or right across, and see which way each result goes."""
        region, rows = self.region, np.repeat(np.arange(len(bases)), len(columns))
        moving, boxes = np.tile(columns, len(bases)), np.zeros(len(rows), np.intp)
        way = np.where(region.shares(bases, boxes[:1])[rows, moving] > 0.5, -1, 1)
        reach = (1 if far else 100 * self.climber.step) * region.width[0, moving]
        to = np.clip(
            bases[rows, moving] + way * reach, region.low[0, moving], region.high[0, moving]
        )
        probes = self.climber.moved(bases[rows], boxes, moving, to)
        values = self.objective.every(np.vstack([bases, probes]), keys)
        before, after = values[rows], values[len(bases) :]
        seen = abs(after - before) > 10 * self.climber.noise * np.minimum(abs(before), abs(after))
        change = np.where(seen, np.sign(after - before) * way[:, None], 0)
        signs = np.zeros((len(bases), len(keys), self.size))
        signs[..., columns] = change.reshape(len(bases), len(columns), -1).transpose(0, 2, 1)
        self.rises[keys] |= (signs > 0).any(axis=0) & self.unproved[keys]
        self.falls[keys] |= (signs < 0).any(axis=0) & self.unproved[keys]
        return signs

    def _start(self) -> None:
        """Climb from the corner that the slopes point to, and from the best scattered points."""
        if not len(self.open):
            return
        region, tasks, boxes = self.region, self.open, self.box[self.open]
        # Inputs with no effect seen stay at their peaks, unless together they cross a step.
        for rest in (region.anchor, region.low, region.high):
            corners = self._held(
                tasks, self._pushed(tasks, rest[boxes], self.lean[self.key[tasks]])
            )
            self._offer(tasks, region.project(corners, boxes))
        free = self._free(tasks)
        self._climb(tasks, self.points[tasks], free)

        sampled = np.nan_to_num(
            self.side[tasks, None] * self.sampled[self.key[tasks], boxes], nan=-np.inf
        )
        self._offer(tasks, self.samples[boxes, sampled.argmax(axis=1)])
        cost = np.where(free.any(axis=1), 2 * free.sum(axis=1) + 8, 0)
        again, starts = [], []
        for chosen, most in ((boxes == 0, 64), (boxes > 0, 12)):
            rows = np.flatnonzero(chosen & (cost > 0))
            count = min(self.budget // max(cost[rows].sum(), 1), most, sampled.shape[1])
            for first in range(count):  # the best of each of several groups, so that they differ
                again.append(rows)
                starts.append(first + count * sampled[rows, first::count].argmax(axis=1))
        if again:
            rows = np.concatenate(again)
            points = self._held(tasks[rows], self.samples[boxes[rows], np.concatenate(starts)])
            self._climb(tasks[rows], region.project(points, boxes[rows]), free[rows])

    def _audit(self) -> None:
        tasks = self.open[np.argsort(self.box[self.open], kind="stable")]
        changed = tasks
        for _ in range(_AUDITS):
            self._share(changed)
            before, mixed = self.scores.copy(), self.rises & self.falls
            self._scan(changed)
            freed = (self.rises & self.falls & ~mixed)[self.key[tasks]].any(axis=1)
            moved = tasks[freed | self.restless[tasks] | (self.scores > before)[tasks]]
            self._climb(moved, self.points[moved], self._free(moved))
            gained = self.climber.beats(self.scores, before, margin=1e4).reshape(self.shape)
            changed = tasks[np.repeat(gained.any(axis=2), self.shape[2])[tasks]]
            if not len(changed):
                return
        self._share(changed)

    def _share(self, tasks: Index) -> None:
        """Try in each box the answers of the widest box and of the near ones."""
        region, count = self.region, self.shape[2]
        reach = int(np.clip(self.budget // max(len(tasks), 1) // 2, 1, 10))
        others = self.box[tasks, None] + np.arange(-reach, reach + 1)
        others[:, reach] = 0
        rows, columns = np.nonzero((others >= 0) & (others < count))
        owners, theirs = tasks[rows], others[rows, columns]
        donors, boxes = owners - self.box[owners] + theirs, self.box[owners]
        alike = region.place(region.shares(self.points[donors], theirs), boxes)
        self._offer(
            np.tile(owners, 2),
            region.project(np.vstack([alike, self.points[donors]]), np.tile(boxes, 2)),
        )

    def _scan(self, tasks: Index) -> None:
        """Move each free input alone across its range, and as many held ones as work allows."""
        region, boxes = self.region, self.box[tasks]
        free = self._free(tasks)
        held = self.unproved[self.key[tasks]] & (region.width[boxes] > 0) & ~free
        held[np.cumsum(held.sum(axis=1)) > self.budget] = False
        grid = np.linspace(0, 1, np.clip(self.budget // max((free | held).sum(), 1), 2, 33))
        for block in self._blocks(len(grid) * (free | held).sum(axis=1)):
            rows, columns = np.nonzero((free | held)[block])
            owners, own = tasks[block][rows], (boxes[block][rows], columns)
            low, high, here = region.low[own], region.high[own], self.points[owners, columns]
            nudge = np.where(here > (low + high) / 2, -100, 100) * self.climber.step * (high - low)
            values = np.where(grid[:, None] < 1, low + grid[:, None] * (high - low), high)
            values = np.vstack([values, np.where(held[block][rows, columns], here + nudge, here)])
            which = np.nonzero(values != here)[1]
            owners, columns = owners[which], columns[which]
            new = self.climber.moved(
                self.points[owners], own[0][which], columns, values[values != here]
            )
            best = self._offer(owners, new)
            freed = self.key[owners[best]], columns[best]
            self.rises[freed] |= self.unproved[freed]
            self.falls[freed] |= self.unproved[freed]

    def _finish(self) -> None:
        tasks, free = self.open, self._free(self.open)
        self.restless[np.setdiff1d(np.arange(len(self.key)), tasks[free.any(axis=1)])] = False
        slow = self.restless[tasks]
        if self.region.tangled:
            slow |= (self.region.excess(self.points[tasks]) > -1e-6) & free.any(axis=1)
        for row in np.flatnonzero(slow & np.isfinite(self.scores[tasks])):
            task = tasks[row]
            point, rests = self.climber.finish(
                task, self.points[task], self.scores[task], free[row]
            )
            self._offer(tasks[[row]], point[None])
            self.restless[task] = not rests

    def _climb(self, tasks: Index, starts: Array, free: Mask) -> None:
        for block in self._blocks(2 * free.sum(axis=1) + 8):
            rows = block[free[block].any(axis=1)]
            owners, points = tasks[rows], starts[rows]
            scores = self.climber.score(owners, points)
            going = self.climber.climb(owners, points, scores, free[rows])
            self.climber.keep_best(self.points, self.scores, owners, points, scores)
            leading = ~self.climber.beats(self.scores[owners], scores)
            self.restless[owners[leading]] = going[leading]

    def _offer(self, tasks: Index, points: Array) -> Index:
        """Keep those of the points that improve on their tasks' best, and say which they were."""
        fresh = np.flatnonzero(
            (points != self.points[tasks]).any(axis=1) | (self.scores[tasks] == -np.inf)
        )
        tasks, points = tasks[fresh], points[fresh]
        scores = self.climber.score(tasks, points)
        best = self.climber.keep_best(self.points, self.scores, tasks, points, scores)
        self.restless[tasks[best]] = True
        return fresh[best]

    def _pushed(self, tasks: Index, points: Array, direction: Array) -> Array:
        """The points, with each input that has a direction at the end that favours the task."""
        way, boxes = self.side[tasks, None] * direction, self.box[tasks]
        return np.select(
            [way > 0, way < 0], [self.region.high[boxes], self.region.low[boxes]], points
        )

    def _held(self, tasks: Index, points: Array) -> Array:
        return self._pushed(tasks, points, (1.0 * self.rises - self.falls)[self.key[tasks]])

    def _free(self, tasks: Index) -> Mask:
        """The inputs that go both ways or that a limit stops, and their partners in limits."""
        stopped = self.region.broken(self._held(tasks, self.points[tasks]))
        mixed = (self.rises & self.falls)[self.key[tasks]]
        return self.region.with_partners(mixed | stopped) & (self.region.width[self.box[tasks]] > 0)

    def _scatter(self, boxes: Index) -> Array:
        """A valid point in each box: some inside, some on faces, some at corners."""
        shares = self.random.random((len(boxes), self.size))
        cornered = self.random.choice([0, 0, 0.5, 1], size=(len(boxes), 1))
        shares = np.where(self.random.random(shares.shape) < cornered, shares.round(), shares)
        points = self.region.project(self.region.place(shares, boxes), boxes)
        # Projection crowds points on to the limits, so draw the inner ones back.
        back = (cornered == 0) * self.region.limited * self.random.random(cornered.shape) ** 2
        points += back * (self.region.centre[boxes] - points)
        return points

    def _blocks(self, counts: Index) -> list[Index]:
        """Runs of rows whose points, so many for each row, fit in memory together."""
        labels = np.cumsum(counts) * self.size // _NUMBERS_PER_BLOCK
        return np.split(np.arange(len(counts)), np.flatnonzero(np.diff(labels)) + 1)
