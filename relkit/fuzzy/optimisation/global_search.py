"""Global search: the least and the greatest value of many results in many boxes.

It is a multistart local search, after a test of monotonicity has fixed as many inputs as it can.

1. A bound whose direction in every input is proved lies at a known corner.
2. Survey: slopes at the centre, at the corners that they point to, and at scattered points. An
   input that moves a result the same way everywhere is held at the matching end of its range.
3. The other inputs are free. They are searched from several starts, and from more where the
   result shows several peaks.
4. Audit: each box tries the others' answers, and each input is moved alone across its range.
   A held input that brings a gain is freed, and the search goes on.
5. A bound at which the result is steep may lie at a pole, and is then infinite.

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
from relkit.fuzzy.optimisation.feasible_region import FeasibleRegion, Index, Mask
from relkit.fuzzy.optimisation.local_search import BESIDE_POLE, LocalSearch, approach_poles
from relkit.fuzzy.optimisation.problem import NUMBERS_PER_BLOCK, Objective, Problem, check_size

if TYPE_CHECKING:
    from concurrent.futures import Executor

_POINTS_PER_STAGE, _POINTS_PER_INPUT = 4000, 24  # a stage gets whichever comes to more
_EXPENSIVE_SHARE = 1 / 16

_AUDITS = 10
_HOPS = 12
_MOST_NEIGHBOURS = 10
_MOST_STARTS, _MOST_NARROW_STARTS = 64, 12  # in the widest box, and in each of the others
_MOST_STOPS = 33  # on the way across an input's range
_NEAR_TIE = 1e-3
_LEAP = 0.9  # the share of its range that an input crosses in a leap
_WORTHWHILE_GAIN = 1e4  # times the noise: a smaller gain does not call for another audit


@dataclass(frozen=True)
class Extremes:
    """One result's bounds, indexed by end (low, high) and box. NaN where there is none."""

    values: Array
    points: Array
    proved: Mask
    converged: bool
    has_gaps: bool


def extremes(
    problem: Problem,
    keys: Sequence[KeyPath],
    region: FeasibleRegion,
    *,
    progress: bool = False,
    executor: "Executor | None" = None,
) -> dict[KeyPath, Extremes]:
    """The bounds of each result in each box. Expensive results get a search of their own."""
    groups: dict[bool, list[KeyPath]] = {}
    for key in keys:
        groups.setdefault(problem.output(key).expensive, []).append(key)
    searches = [
        _GlobalSearch(problem, group, region, expensive, executor)
        for expensive, group in groups.items()
    ]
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


class _Monotonicity:
    """Which way each result moves with each input: as proved by the model, or as seen in a survey.

    The tables have a row for each result and a column for each input. One evaluation gives every
    result, so moving each input once from a point shows all the slopes there. The survey does that
    at the centre, at the corners that those slopes point to (where the bounds lie if all is
    monotone), and at scattered points.
    """

    def __init__(self, problem: Problem, keys: Sequence[KeyPath], local: LocalSearch) -> None:
        told = [problem.directions(key) for key in keys]
        known = np.array([[each.get(name, np.nan) for name in problem.inputs] for each in told])
        self.unproved: Mask = np.isnan(known)
        self.rises: Mask = known > 0
        self.falls: Mask = known < 0
        self.at_centre: Array = np.nan_to_num(known)
        self._local, self._region = local, local.region

    @property
    def mixed(self) -> Mask:
        return self.rises & self.falls

    @property
    def steady(self) -> Array:
        """+1 or −1 where a result has only ever gone one way, and otherwise 0."""
        return np.subtract(self.rises, self.falls, dtype=np.float64)

    def mark_mixed(self, keys: Index, columns: Index) -> None:
        """These results were found to go against their signs in these inputs."""
        for table in (self.rises, self.falls):
            table[keys, columns] |= self.unproved[keys, columns]

    def survey(self, keys: Index, budget: int, random: np.random.Generator) -> None:
        region = self._region
        columns = np.flatnonzero(self.unproved[keys].any(axis=0) & (region.width[0] > 0))
        if not len(columns):
            return
        check_size(len(columns) * len(region.names), "let inputs share parameters, or fix some")
        centre, low, high = region.centre[:1], region.low[:1], region.high[:1]
        slopes = self._probe(centre, keys, columns, far=False)[0]
        self.at_centre[keys] += np.where(self.unproved[keys], slopes, 0)
        ways = np.unique(np.vstack([self.at_centre[keys], -self.at_centre[keys]]), axis=0)
        room = max(budget // len(columns), 6)
        ways = random.permutation(ways)[:room]
        corners = np.select([ways > 0, ways < 0], [high, low], centre)
        scattered = region.scatter(np.zeros(min(room // 4, 128), np.intp), random)
        bases = np.vstack([low, high, corners, scattered])
        bases = region.project(bases, np.zeros(len(bases), np.intp))
        count = max(NUMBERS_PER_BLOCK // (len(columns) * (bases.shape[1] + len(keys))), 1)
        # Long moves see what short ones miss: steps, and effects below the rounding error.
        for far, some in ((False, bases), (True, bases[: 2 + room // 64])):
            for start in range(0, len(some), count):
                self._probe(some[start : start + count], keys, columns, far=far)

    def _probe(self, bases: Array, keys: Index, columns: Index, *, far: bool) -> Array:
        """Move each input alone, a little or right across, and note which way each result goes."""
        region, local = self._region, self._local
        rows = np.repeat(np.arange(len(bases)), len(columns))
        moving, boxes = np.tile(columns, len(bases)), np.zeros(len(rows), np.intp)
        low, high, here = region.low[0, moving], region.high[0, moving], bases[rows, moving]
        way = np.where(here > (low + high) / 2, -1, 1)
        reach = (1 if far else local.nudge) * (high - low)
        probes = local.moved(bases[rows], boxes, moving, np.clip(here + way * reach, low, high))
        values = local.objective.every(np.vstack([bases, probes]), keys)
        before, after = values[rows], values[len(bases) :]
        seen = abs(after - before) > 10 * local.noise * np.minimum(abs(before), abs(after))
        change = np.where(seen, np.sign(after - before) * way[:, None], 0)
        signs = np.zeros((len(bases), len(keys), bases.shape[1]))
        signs[..., columns] = change.reshape(len(bases), len(columns), -1).transpose(0, 2, 1)
        self.rises[keys] |= (signs > 0).any(axis=0) & self.unproved[keys]
        self.falls[keys] |= (signs < 0).any(axis=0) & self.unproved[keys]
        return signs


class _SearchState:
    """The best point yet for every task (a result, a side and a box), and the moves that change it.

    A task is `open` unless it is proved or has no answer, `unconverged` until a climb from its
    point has converged, and `unaudited` until a scan from there has found nothing better. It is
    `cut_short` if that scan had to leave out inputs of an expensive result.
    """

    def __init__(
        self,
        problem: Problem,
        keys: Sequence[KeyPath],
        region: FeasibleRegion,
        expensive: bool,
        executor: "Executor | None",
    ) -> None:
        self.region, self.size = region, len(problem.inputs)
        self.shape = (len(keys), 2, len(region.boxes))
        self.key, end, self.box = np.indices(self.shape).reshape(3, -1)
        self.side = 2 * end - 1
        self.objective = Objective(problem, keys, region.centre[0], expensive, executor)
        self.local = LocalSearch(self.objective, region, self.key, self.side, self.box, expensive)
        effort = problem.effort * (_EXPENSIVE_SHARE if expensive else 1)
        self.budget = int(effort * max(_POINTS_PER_STAGE, _POINTS_PER_INPUT * self.size))
        self.random = np.random.default_rng(0)

        self.monotonicity = _Monotonicity(problem, keys, self.local)

        self.points = region.anchor[self.box]
        self.scores = np.full(len(self.key), -np.inf)
        self.proved = np.zeros(len(self.key), bool)
        self.unconverged = np.zeros(len(self.key), bool)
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
        unconverged = (self.unconverged | self.unaudited | self.cut_short).reshape(self.shape)
        for index, key in enumerate(self.objective.keys):
            converged, has_gaps = not unconverged[index].any(), bool(self.objective.has_gaps[index])
            yield key, Extremes(values[index], points[index], proved[index], converged, has_gaps)

    def _climb(self, tasks: Index, starts: Array, free: Mask) -> None:
        for block in self._blocks(_climbing_cost(free)):
            rows = block[free[block].any(axis=1)]
            owners, points = tasks[rows], starts[rows]
            scores = self.local.score(owners, points)
            going = self.local.climb(owners, points, scores, free[rows])
            self.local.keep_best(self.points, self.scores, owners, points, scores)
            leading = ~self.local.beats(self.scores[owners], scores)
            self.unconverged[owners[leading]] = going[leading]

    def _offer(self, tasks: Index, points: Array) -> None:
        """Keep those of the points that improve on their tasks' best."""
        fresh = (points != self.points[tasks]).any(axis=1) | (self.scores[tasks] == -np.inf)
        tasks, points = tasks[fresh], points[fresh]
        scores = self.local.score(tasks, points)
        best = self.local.keep_best(self.points, self.scores, tasks, points, scores)
        self.unconverged[tasks[best]] = True

    def _pushed(self, tasks: Index, points: Array, directions: Array) -> Array:
        """The points, with each input that has a direction at the end that favours the task."""
        way, boxes = self.side[tasks, None] * directions[self.key[tasks]], self.box[tasks]
        ends = [self.region.high[boxes], self.region.low[boxes]]
        return np.select([way > 0, way < 0], ends, points)

    def _held(self, tasks: Index, points: Array) -> Array:
        return self._pushed(tasks, points, self.monotonicity.steady)

    def _free(self, tasks: Index) -> Mask:
        """The inputs that go both ways or that a limit stops, and their partners in limits."""
        stopped = self.region.broken(self._held(tasks, self.points[tasks]))
        free = self.region.with_partners(self.monotonicity.mixed[self.key[tasks]] | stopped)
        return free & (self.region.width[self.box[tasks]] > 0)

    def _blocks(self, counts: Index) -> list[Index]:
        """Runs of rows whose points, so many for each row, fit in memory together."""
        labels = np.cumsum(counts) * self.size // NUMBERS_PER_BLOCK
        return np.split(np.arange(len(counts)), np.flatnonzero(np.diff(labels)) + 1)


def _climbing_cost(free: Mask) -> Index:
    """About how many points a round of climbing takes for each row."""
    return np.array(2 * free.sum(axis=1) + 8)


class _GlobalSearch(_SearchState):
    """The stages of the search."""

    def stages(self) -> list[Callable[[], None]]:
        first = [self._prove, self._sample, self._survey, self._start, self._restart]
        audits = [self._audit] * _AUDITS
        hops = [self._audit, self._hop] * 2
        return [*first, *hops, *audits, self._polish, self._find_poles]

    def _prove(self) -> None:
        """Settle the tasks for which the model has proved the direction of every input."""
        tasks, boxes = self.open, self.box[self.open]
        corners = self._held(tasks, self.points[tasks])
        wide = self.region.width[boxes] > 0
        unproved = self.monotonicity.unproved[self.key[tasks]]
        doubtful = (unproved | self.region.broken(corners)) & wide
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
        owners = np.repeat(boxes, count)
        scattered = self.region.scatter(owners, self.random)
        if self.local.expensive:  # points that agree in the proved inputs may share their work
            varied = self.monotonicity.unproved[keys].any(axis=0) | self.region.limited
            scattered = np.where(varied, scattered, self.region.anchor[owners])
        self.samples[boxes] = scattered.reshape(len(boxes), count, -1)
        values = self.objective.every(self.samples[boxes].reshape(-1, self.size), keys)
        self.sampled = np.full((self.shape[0], self.shape[2], count), np.nan)
        self.sampled[np.ix_(keys, boxes)] = values.T.reshape(len(keys), len(boxes), count)
        exists = ~np.isnan(self.sampled).all(axis=(1, 2))
        self.open = self.open[exists[self.key[self.open]]]

    def _survey(self) -> None:
        self.monotonicity.survey(np.unique(self.key[self.open]), self.budget, self.random)

    def _start(self) -> None:
        """Climb from the corner that the slopes at the centre point to."""
        region, tasks, boxes = self.region, self.open, self.box[self.open]
        # Inputs with no effect seen stay at their peaks, unless together they cross a step.
        unproved = self.monotonicity.unproved[self.key[tasks]]
        starts = []
        for rest in (region.anchor, region.low, region.high):
            points = np.where(unproved, rest[boxes], region.anchor[boxes])
            corners = self._pushed(tasks, points, self.monotonicity.at_centre)
            starts.append(region.project(self._held(tasks, corners), boxes))
        if self.local.expensive:  # one batch is quicker than three, and its values are remembered
            self.local.score(np.tile(tasks, 3), np.vstack(starts))
        for points in starts:
            self._offer(tasks, points)
        self._climb(tasks, self.points[tasks], self._free(tasks))
        self.earlier = self.scores.copy()

    def _restart(self) -> None:
        """Climb from the best scattered point in each of some groups, so that starts differ."""
        if not len(self.open):
            return
        tasks, boxes, free = self.open, self.box[self.open], self._free(self.open)
        sampled = self.side[tasks, None] * self.sampled[self.key[tasks], boxes]
        sampled[np.isnan(sampled)] = -np.inf
        self._offer(tasks, self.samples[boxes, sampled.argmax(axis=1)])
        again, starts = [], []
        for chosen, most in ((boxes == 0, _MOST_STARTS), (boxes > 0, _MOST_NARROW_STARTS)):
            rows = np.flatnonzero(chosen & free.any(axis=1))
            affordable = self.budget // max(_climbing_cost(free[rows]).sum(), 1)
            count = min(affordable, most, sampled.shape[1])
            for first in range(count):
                again.append(rows)
                starts.append(first + count * sampled[rows, first::count].argmax(axis=1))
        if again:
            rows = np.concatenate(again)
            points = self.samples[boxes[rows], np.concatenate(starts)]
            points = np.where(free[rows], points, self._held(tasks[rows], points))
            self._climb(tasks[rows], self.region.project(points, boxes[rows]), free[rows])

    def _audit(self) -> None:
        """One round, for the tasks whose answers are new and those that may learn from them."""
        if not self.unaudited.any():
            return
        tasks = self.open[np.argsort(self.box[self.open], kind="stable")]
        before, mixed = self.scores.copy(), self.monotonicity.mixed
        self._exchange_answers(tasks[np.isin(self.key[tasks], self.key[self.unaudited])])
        due = self.unaudited | self.local.beats(self.scores, before, margin=_WORTHWHILE_GAIN)
        before = self.scores.copy()
        self._scan(tasks[due[tasks]])
        freed = (self.monotonicity.mixed & ~mixed)[self.key].any(axis=1)
        moved = tasks[(freed | self.unconverged)[tasks]]
        self._climb(moved, self.points[moved], self._free(moved))
        self.unaudited = self.local.beats(self.scores, before, margin=_WORTHWHILE_GAIN)

    def _hop(self) -> None:
        """Search on if there are several peaks: one climb fell short, or the answer leaps.

        The starts are the answers of the next boxes, and the task's own with some inputs redrawn.
        """
        region, before = self.region, self.scores.copy()
        gained = self.local.beats(before, self.earlier, margin=_WORTHWHILE_GAIN)
        shares = region.shares(self.points, self.box) * self.monotonicity.mixed[self.key]
        leaps = (abs(shares - np.roll(shares, 1, axis=0)) > _LEAP).any(axis=1) & (self.box > 0)
        rugged = gained.reshape(self.shape).any(axis=2).repeat(self.shape[2])
        leaps |= np.roll(leaps, -1)
        tasks = self.random.permutation(self.open[(rugged | leaps)[self.open]])
        free = self._free(tasks)
        rows = np.tile(np.flatnonzero(free.any(axis=1)), _HOPS)
        # Turns 0 and 1 start from the neighbouring boxes, and later ones from redrawn inputs.
        turn = np.arange(len(rows)) * _HOPS // max(len(rows), 1)
        wanted = (turn < 2) | rugged[tasks[rows]]
        within = wanted & (np.cumsum(wanted * _climbing_cost(free)[rows]) <= 2 * self.budget)
        tasks, free, turn = tasks[rows[within]], free[rows[within]], turn[within]
        boxes = self.box[tasks]
        theirs = np.clip(boxes + (turn == 0) - (turn == 1), 0, self.shape[2] - 1)
        starts = region.place(region.shares(self.points[tasks - boxes + theirs], theirs), boxes)
        redrawn = self.random.random(free.shape) < self.random.random((len(free), 1))
        redrawn &= free & (boxes == theirs)[:, None]
        starts = np.where(redrawn, region.scatter(boxes, self.random), starts)
        self._climb(tasks, region.project(starts, boxes), free)
        self.unaudited |= self.local.beats(self.scores, before, margin=_WORTHWHILE_GAIN)
        self.earlier = before

    def _exchange_answers(self, tasks: Index) -> None:
        """Try in each box the answers of the widest box and of the near ones."""
        region, count = self.region, self.shape[2]
        most = 1 if self.local.expensive else _MOST_NEIGHBOURS
        reach = int(np.clip(self.budget // max(len(tasks), 1) // 2, 1, most))
        others = self.box[tasks, None] + np.arange(-reach, reach + 1)
        others[:, reach] = 0
        rows, columns = np.nonzero((others >= 0) & (others < count))
        for block in self._blocks(np.full(len(rows), 2)):
            owners, theirs = tasks[rows[block]], others[rows[block], columns[block]]
            boxes = self.box[owners]
            answers = self.points[owners - boxes + theirs]
            alike = region.place(region.shares(answers, theirs), boxes)
            points = region.project(np.vstack([alike, answers]), np.tile(boxes, 2))
            self._offer(np.tile(owners, 2), points)

    def _scan(self, tasks: Index) -> None:
        """Move each free input alone across its range, and as many held ones as work allows."""
        expensive = self.local.expensive
        if expensive:  # the survey has seen little but the widest box, so begin with the narrowest
            tasks = tasks[::-1]
        free, wide = self._free(tasks), self.region.width[self.box[tasks]] > 0
        held = self.monotonicity.unproved[self.key[tasks]] & wide & ~free
        beyond = np.cumsum(held.sum(axis=1)) > self.budget * (2 if expensive else 1)
        self.cut_short[tasks] = expensive & beyond & held.any(axis=1)
        held[beyond] = False
        to_nudge = held & (held.sum() <= self.budget)  # climbing does this for the free
        count = int(np.clip(self.budget // max((free | held).sum(), 1), 2, _MOST_STOPS))
        for block in self._blocks(count * (free | held).sum(axis=1)):
            rows, columns = np.nonzero((free | held)[block])
            owners = tasks[block][rows]
            own = self.box[owners], columns
            low, high = self.region.low[own], self.region.high[own]
            here = self.points[owners, columns]
            nudge = np.where(here > (low + high) / 2, -1, 1) * self.local.nudge * (high - low)
            nudged = here + nudge * to_nudge[block][rows, columns]
            values = np.vstack([np.linspace(low, high, count), nudged])
            which = np.nonzero(values != here)[1]
            self._try_moves(owners[which], columns[which], values[values != here])

    def _try_moves(self, tasks: Index, columns: Index, values: Array) -> None:
        """Set one input at a time, and then together all those that brought a gain."""
        new = self.local.moved(self.points[tasks], self.box[tasks], columns, values)
        scores = self.local.score(tasks, new)
        good = np.flatnonzero(self.local.beats(scores, self.scores[tasks]))
        good = good[np.argsort(scores[good])]  # of two values for one input, the later stays
        self.monotonicity.mark_mixed(self.key[tasks[good]], columns[good])
        gaining, rows = np.unique(tasks[good], return_inverse=True)
        together = self.points[gaining]
        together[rows, columns[good]] = values[good]
        width = self.region.width[self.box[tasks], columns]
        leap = abs(values - self.points[tasks, columns]) / width
        loss = np.where(leap > _LEAP, (self.scores[tasks] - scores) / abs(scores), np.inf)
        self._offer(tasks[good], new[good])
        self._offer(gaining, self.region.project(together, self.box[gaining]))
        ties = np.flatnonzero((loss > self.local.noise) & (loss < _NEAR_TIE))
        ties = ties[np.argsort(loss[ties])]
        self._climb_from_near_ties(tasks[ties], new[ties], columns[ties])

    def _climb_from_near_ties(self, tasks: Index, starts: Array, columns: Index) -> None:
        """A leap that loses next to nothing may gain once the inputs not at an end adapt to it."""
        others = self._free(tasks) & (np.arange(self.size) != columns[:, None])
        inside = abs(self.region.shares(starts, self.box[tasks]) - 0.5) < 0.5
        rows = np.flatnonzero((others & inside).any(axis=1))
        rows = rows[np.cumsum(_climbing_cost(others[rows])) <= self.budget // 2]
        before = self.scores.copy()
        self._climb(tasks[rows], starts[rows], others[rows])
        self.unconverged |= self.scores > before

    def _polish(self) -> None:
        """Give SLSQP the tasks that have not converged, or that lie on overlapping limits."""
        tasks, free = self.open, self._free(self.open)
        self.unconverged[np.setdiff1d(np.arange(len(self.key)), tasks[free.any(axis=1)])] = False
        slow = self.unconverged[tasks]
        if self.region.overlapping:
            slow |= (self.region.excess(self.points[tasks]) > -1e-6) & free.any(axis=1)
        for row in np.flatnonzero(slow & np.isfinite(self.scores[tasks])):
            task = tasks[row]
            point, converged = self.local.polish(
                task, self.points[task], self.scores[task], free[row]
            )
            self._offer(tasks[[row]], point[None])
            self.unconverged[task] = self.unaudited[task] = not converged

    def _find_poles(self) -> None:
        """A pole that one bound has met may serve the other end too, and the other boxes."""
        self._approach_poles(self.open)
        found = self.open[self.scores[self.open] == np.inf]
        before = self.scores.copy()
        result_and_side = self.key[found] * 2 + self.side[found] // 2
        for task in found[np.unique(result_and_side, return_index=True)[1]]:
            others = self.open[self.key[self.open] == self.key[task]]
            steps = BESIDE_POLE * np.diag(self.region.width[0])[self._loose(np.array([task]))[0]]
            for point in self.points[task] + np.vstack([steps, -steps]):
                copies = np.tile(point, (len(others), 1))
                self._offer(others, self.region.project(copies, self.box[others]))
        self._approach_poles(np.flatnonzero(self.scores > before))
        unbounded = self.scores == np.inf
        self.unconverged[unbounded] = self.unaudited[unbounded] = False

    def _approach_poles(self, tasks: Index) -> None:
        spans = self.scores.reshape(self.shape).sum(axis=1)[self.key, self.box]
        spans = np.where(np.isfinite(spans), spans, abs(self.scores))
        tasks = tasks[np.isfinite(self.scores[tasks])]
        loose = self._loose(tasks)
        for block in self._blocks(2 * loose.sum(axis=1)):
            own = tasks[block]
            self.points[own], self.scores[own] = approach_poles(
                self.local, own, self.points[own], self.scores[own], loose[block], spans[own]
            )

    def _loose(self, tasks: Index) -> Mask:
        """The free inputs, and those that stopped short of the end that their slope points to."""
        short: Mask = self._held(tasks, self.points[tasks]) != self.points[tasks]
        return self._free(tasks) | short
