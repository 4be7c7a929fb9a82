"""The time of a process: its distribution, the chance of meeting a deadline, and `parallel`.

Each function takes a scene of one point. Joined branches become one step, whose time depends on
its outcome; the walk then treats it like any other.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from relkit.core.errors import warn
from relkit.core.formatting import format_number
from relkit.core.numbers import Array
from relkit.process import structures as s
from relkit.process.coarse import coarsened
from relkit.process.compiled import Measure, Scene
from relkit.process.duration.laplace import Expansions, Spectra, Transforms, Weighted
from relkit.process.elements import Check, Delay, Element
from relkit.process.error_models import States
from relkit.process.language import spelt
from relkit.process.moments import Tallies
from relkit.process.remembering import remembered
from relkit.process.solver.operators import Flow, Operator, too_many_types
from relkit.process.solver.semirings import E, Entries
from relkit.timing.fourier import Complex
from relkit.timing.inversion import PROMISED, Inversion
from relkit.timing.joins import first_of, last_of
from relkit.timing.result import TimeDistribution, checked
from relkit.timing.shapes import Mixture
from relkit.timing.sources import Deficits
from relkit.timing.spreads import Spread
from relkit.timing.terms import Ledger, Terms

_MOST_STATES, _FEW_STATES = 2**16, 64
_Exact = tuple[Array, Array, Array]


def on_time_curve(scene: Scene, deadlines: Array) -> tuple[Array, Array, Array]:
    """For each deadline: the chance of finishing by it, of doing so error-free, and their error."""
    scene = coarsened(scene)
    columns = np.zeros((2, scene.states.count + 1))
    columns[0, :-1] = columns[1, 0] = 1
    found, errors = checked(Inversion(Walked(scene, scene.process.structure), columns), deadlines)
    return found[:, 0], found.min(axis=1), errors


def on_time(scene: Scene, deadline: float) -> tuple[float, float, float]:
    finished, error_free, error = on_time_curve(scene, np.array([deadline], float))
    return float(finished[0]), float(error_free[0]), float(error[0])


def time_distribution(scene: Scene) -> TimeDistribution:
    scene, root = coarsened(scene), scene.process.structure
    source = Walked(scene, root)
    chances, means, variances = _exact(scene, root, "time")
    labels = tuple(map(scene.states.label, range(len(chances))))
    deadline = None if scene.deadline is None else float(scene.deadline)
    return TimeDistribution(source, labels, chances, means, variances, deadline)


def time_of_all(scene: Scene, node: s.Parallel) -> tuple[Array, Array]:
    """The mean and variance of the longest branch's time, given each merged state."""
    joined = _joined(scene, node, None)
    return joined.mean, joined.variance


def joined_times(scene: Scene, node: s.Parallel, state: int) -> list[tuple[float, Any]]:
    """The time of a `parallel` given its state, as shares of times that an arc can spend."""
    return _joined(scene, node, None).spread.as_data(state)


def first_to_finish(
    scene: Scene, node: s.Parallel, measures: Sequence[Measure]
) -> tuple[Array, Array, Array]:
    """The chance of each state of the winner, and given it the moments of each measure."""
    joined = _joined(scene, node, None)
    found = np.zeros((2, len(measures), len(joined.mean)))
    for row, measure in enumerate(measures):
        is_time = measure == "time"
        found[:, row] = (joined.mean, joined.variance) if is_time else _spent(scene, node, measure)
    return joined.spread.totals[0], found[0], found[1]


def _spent(scene: Scene, node: s.Parallel, measure: Measure) -> Array:
    """A branch that repeats a step spends more and loses the race more often, all at once."""
    inside = list(s.nodes(node))
    amounts = np.array([scene.moments(n, measure) for n in inside if isinstance(n, Element)], float)
    if amounts.any() and any(isinstance(each, Check | s.Choice) for each in inside):
        chance, first, half_second = _joined(scene, node, measure).spread.totals
        mean = _given(first, chance)
        variance = _given(2 * half_second, chance) - mean**2
        # What is left of this subtraction may be only the error of the two moments.
        return np.array([mean, np.where(variance > 1e-12 * mean**2, variance, 0)])
    tallies = (Tallies(scene, [measure]).flow.run(branch).total(1) for branch in node.branches)
    return np.asarray(
        np.sum([[each.mean.item(), each.variance.item()] for each in tallies], axis=0)[:, None]
    )


@dataclass(frozen=True, eq=False)
class Walked:
    """A structure from a clean start, as a source for the inversion.

    With a `measure`, its outcomes come three times: weighted by 1, by the measure, and by half its
    square.
    """

    scene: Scene
    root: s.Structure
    measure: Measure | None = None

    def __post_init__(self) -> None:
        if self.scene.states.count > _MOST_STATES:
            raise too_many_types(self.scene, _MOST_STATES, "a deadline or a distribution of time")

    @cached_property
    def _outside(self) -> dict[s.Structure, None]:
        """The nodes that are not only inside the branches of a `parallel`, in a fixed order."""
        wanted = {self.root: None}
        for node in reversed(list(s.nodes(self.root))):
            if node in wanted and not isinstance(node, s.Parallel):
                wanted |= dict.fromkeys(node.children)
        return wanted

    @cached_property
    def _steps(self) -> dict[s.Structure, Mixture]:
        return {
            node: self.scene.law(node).mixture
            if isinstance(node, Element)
            else _joined(self.scene, node, self.measure).spread.mixture
            for node in self._outside
            if isinstance(node, Element | s.Parallel)
        }

    @cached_property
    def mixtures(self) -> list[Mixture]:
        return list(dict.fromkeys(self._steps.values()))

    @cached_property
    def stride(self) -> float:
        length, gap = dict[s.Structure, float](), dict[s.Structure, float]()
        for node in s.nodes(self.root):
            own = self.scene.law(node).stride if isinstance(node, Element) else 0
            times = (self.scene.count(node) or 0) if isinstance(node, s.Repeat) else 1
            gap[node] = length[node] = times * (own + sum(length[c] for c in node.children))
            if isinstance(node, s.Sequence | s.Part | s.Repeat):
                gap[node] = max(gap[child] for child in node.children)
        return gap[self.root]

    @cached_property
    def cost(self) -> tuple[float, float]:
        trial = Spectra(
            self._steps.__getitem__, lambda step: np.asarray(step.total[None] / 2, complex)
        )
        self._run(trial)
        return trial.work, trial.held

    def transform(self, deficits: Deficits) -> Complex:
        found = self._run(Spectra(self._steps.__getitem__, deficits))
        return np.asarray(found.chance - found.deficit)

    def terms(self, ledger: Ledger) -> Terms:
        return self._run(Expansions(self._steps.__getitem__, ledger))

    def _run(self, entries: Transforms[E]) -> E:
        if self.measure is None:
            return _Joining(self.scene, entries, self._outside).run(self.root)[0]
        weighted = Weighted(entries, partial(self.scene.moments, measure=self.measure))
        orders = _Joining(self.scene, weighted, self._outside).run(self.root).orders
        return entries.concatenate(orders, 1)[0]


class _Joining(Flow[E]):
    """The walk, which does not enter branches that are joined already."""

    def __init__(self, scene: Scene, entries: Entries[E], outside: Collection[s.Structure]) -> None:
        super().__init__(scene, entries)
        self._outside = outside

    def step(self, element: Element) -> Operator[E]:
        """The matrix stays a plain one, instead of one for each frequency or term."""
        if isinstance(element, Delay) or self.size > _FEW_STATES:
            return super().step(element)
        entries, spent = self.entries, self.entries.spend(element)
        matrix = np.eye(self.size)
        matrix[:-1, :-1] = self.scene.states.matrix(self.scene, element)[..., 0]
        spent = self._running(spent * self._ones[:, 1:], self._one)

        def apply(rows: E, back: bool) -> E:
            return entries.linear(rows, partial(np.matmul, matrix if back else matrix.T)) * spent

        return Operator(apply)

    def _work_out(self, node: s.Structure, uses: int) -> None:
        if node in self._outside:
            super()._work_out(node, uses)


class Joined(NamedTuple):
    """The time of a `parallel`, with its mean and variance given each state."""

    spread: Spread
    mean: Array
    variance: Array


@remembered
def _joined(scene: Scene, node: s.Parallel, measure: Measure | None) -> Joined:
    exact = {branch: _exact(scene, branch, "time") for branch in node.branches}
    is_race = node.join == "first" and len(node.branches) > 1
    spreads, until = dict[s.Structure, Spread](), math.inf
    for branch in sorted(exact, key=lambda branch: _far(*exact[branch])):
        spreads[branch] = _spread(scene, branch, measure, exact[branch], until)
        until = min(until, spreads[branch].end) if is_race else until
    branches = [spreads[branch] for branch in node.branches]
    means = [float(chances @ mean) for chances, mean, _ in exact.values()]
    if is_race:
        spread = first_of(branches)
        centre = float(spread.moments(0)[0].sum())
        moments = spread.moments(centre)
    else:
        merge = partial(_merged, scene.states)
        spread, centre = last_of(branches, merge), max(means)
        # A long tail that the tables cut off still counts in the variance, and it is known exactly.
        chance, lost = np.eye(1, scene.states.count + 1)[0], np.zeros((scene.states.count + 1, 2))
        for branch in node.branches:
            chances, mean, variance = exact[branch]
            whole = chances * np.array([mean - centre, (mean - centre) ** 2 + variance])
            tail = (whole - spreads[branch].moments(centre)).T * (spreads[branch].end > centre)
            lost = merge(lost, chances[:, None]) + merge(chance[:, None], tail)
            chance = merge(chance, chances)
        moments = spread.moments(centre) + lost.T
    if spread.error > PROMISED:
        warn(
            f"The chances that rest on the time of {spelt(node, 60)} may be out by "
            f"{format_number(spread.error, 1)}: its branches have finer detail than could be "
            "resolved. Rounding the fixed times to fewer digits usually helps."
        )
    excess, square = _given(moments, spread.totals[0])
    mean = np.maximum(centre + excess, 0) * (spread.totals[0] > 0)
    return Joined(spread, mean, np.maximum(square - excess**2, 0))


def _spread(
    scene: Scene, branch: s.Structure, measure: Measure | None, time: _Exact, until: float
) -> Spread:
    chances, mean, _ = time
    totals = chances[None]
    if measure is not None:
        _, spent, scatter = _exact(scene, branch, measure)
        totals = chances * np.array([np.ones_like(spent), spent, (spent**2 + scatter) / 2])
    source = Walked(scene, branch, measure)
    return Spread.of(source, totals, float(chances @ mean), _far(*time), until)


def _far(chances: Array, mean: Array, variance: Array) -> float:
    return float((mean + 8 * np.sqrt(variance))[chances > 0].max())


def _exact(scene: Scene, root: s.Structure, measure: Measure) -> _Exact:
    """The chance of each state, and the measure's mean and variance given it."""
    ends = Tallies(scene, [measure]).flow.run(root)
    chances, mean, variance = np.broadcast_arrays(ends.probability, ends.mean[0], ends.variance[0])
    return chances.ravel(), mean.ravel(), variance.ravel()


def _merged(states: States, first: Array, second: Array) -> Array:
    found = np.zeros(np.broadcast_shapes(first.shape, second.shape))
    own, others = (np.flatnonzero(a.reshape(len(a), -1).any(axis=1)) for a in (first, second))
    for state in own if len(others) else ():
        after = states.merge(np.full_like(others, state), others)
        order = np.argsort(after, kind="stable")
        starts = np.flatnonzero(np.diff(after[order], prepend=-1))
        found[after[order[starts]]] += first[state] * np.add.reduceat(second[others[order]], starts)
    return found


def _given(weighted: Array, chance: Array) -> Array:
    return np.asarray(np.divide(weighted, chance, out=np.zeros_like(weighted), where=chance > 0))
