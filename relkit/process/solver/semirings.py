"""The walk with numbers as its entries: bare probabilities, or these with means and variances.

The moments of a loop need no second elimination. If y = x + y L, then the probabilities are
y₀ = x₀ N with N = L₀*. Each further moment is what one round adds to it, times N again.
"""

from collections.abc import Callable, Sequence
from functools import partial, reduce

import numpy as np

from relkit.core.moments import ConditionalMoments, nonzero
from relkit.core.numbers import Array
from relkit.process.compiled import Measure, Scene, Waste
from relkit.process.error_models import Numbers
from relkit.process.solver.operators import Entries, Flow, Operator
from relkit.process.structures import Element, Loop, Parallel, Retry, Structure

_CERTAIN = np.ones((1, 1, 1))
_TRIAL_ROUNDS = 800
_ALWAYS_ELIMINATED = 130  # states


class Chances(Entries[Array]):
    def __init__(self, scene: Scene) -> None:
        self.scene = scene
        self.flow = ChanceFlow(scene, self)

    def spend(self, element: Element) -> Array:
        return _CERTAIN

    def probability(self, entries: Array) -> Numbers:
        return entries

    def geometric(self, again: Array, leave: Array) -> Array:
        return 1 / leave

    def times(self, rows: Array, matrix: Array, back: bool = False) -> Array:
        return _times(rows, matrix, back)

    def parallel(self, node: Parallel) -> Array:
        if _is_race(node):
            return _race(self.scene, node, []).probability
        branches = map(self.flow.run, node.branches)
        return reduce(lambda item, part: self.times(item, self.flow.merging(part)), branches)


class ChanceFlow(Flow[Array]):
    most_formed, most_rounds, tail_power = 4100, 40_000, 1

    def __init__(self, scene: Scene, entries: Chances) -> None:
        super().__init__(scene, entries)
        self.solutions: dict[Structure, tuple[Operator[Array], Numbers]] = {}

    def _solved(
        self, loop: Loop, again: Operator[Array], ways_out: Array
    ) -> tuple[Operator[Array], Numbers]:
        if self.size <= _ALWAYS_ELIMINATED or (
            self.size <= self.most_formed and self._is_slow(again)
        ):
            self.solutions[loop] = self._eliminated(again, ways_out)
        else:
            self.solutions[loop] = super()._solved(loop, again, ways_out)
        return self.solutions[loop]

    def forget(self, node: Structure) -> None:
        super().forget(node)
        self.solutions.pop(node, None)

    def _is_slow(self, again: Operator[Array]) -> bool:
        """Whether some state is likely to go round more often than is worth adding up."""
        still_in = self._ones
        for _ in range(min(_TRIAL_ROUNDS, self.size // 5)):
            still_in = again.apply(still_in, True)
            if still_in.max() < 0.1:
                return False
        return True


class Tallies(Entries[ConditionalMoments]):
    def __init__(self, scene: Scene, measures: Sequence[Measure]) -> None:
        self.scene = scene
        self.measures = list(measures)
        self._nothing = np.zeros((len(measures), 1, 1, 1))
        self.flow = TallyFlow(scene, self)

    def lift(self, probabilities: Numbers) -> ConditionalMoments:
        return ConditionalMoments(np.asarray(probabilities, float), self._nothing, self._nothing)

    def spend(self, element: Element) -> ConditionalMoments:
        pairs = (self.scene.moments(element, measure) for measure in self.measures)
        mean, variance = (self.scene.stacked(list(each)) for each in zip(*pairs, strict=True))
        return ConditionalMoments(_CERTAIN, mean[:, None, None], variance[:, None, None])

    def caught(self, loop: Loop) -> ConditionalMoments:
        marks = np.array([measure is loop for measure in self.measures], float)
        return ConditionalMoments(_CERTAIN, marks[:, None, None, None], self._nothing)

    def probability(self, entries: ConditionalMoments) -> Numbers:
        return entries.probability

    def geometric(self, again: ConditionalMoments, leave: ConditionalMoments) -> ConditionalMoments:
        return again.geometric(leave.probability)

    def total(self, entries: ConditionalMoments, axis: int) -> ConditionalMoments:
        return entries.total(axis)

    def linear(
        self, entries: ConditionalMoments, function: Callable[[Numbers], Numbers]
    ) -> ConditionalMoments:
        return entries.linear(function)

    def concatenate(self, parts: Sequence[ConditionalMoments], axis: int) -> ConditionalMoments:
        return ConditionalMoments.concatenate(parts, axis)

    def parallel(self, node: Parallel) -> ConditionalMoments:
        """Outcomes and sums need only the branches' moments; time needs their distributions."""
        flow, scene = self.flow, self.scene
        branches = [flow.run(branch) for branch in node.branches]
        if _is_race(node) and not any(isinstance(measure, Loop) for measure in self.measures):
            return _race(scene, node, self.measures)
        joined = reduce(lambda item, part: self.times(item, flow.merging(part)), branches)
        if "time" not in self.measures or len(branches) == 1:
            return joined
        shape = (len(self.measures), 1, flow.size, scene.size)
        mean, variance = (np.broadcast_to(x, shape).copy() for x in (joined.mean, joined.variance))
        time = self.measures.index("time")
        for i in range(scene.size):
            _, means, variances = scene.join_branches(scene.at(i), node, ["time"])
            mean[time, 0, :, i], variance[time, 0, :, i] = means[0], variances[0]
        return ConditionalMoments(joined.probability, mean, variance)


class TallyFlow(Flow[ConditionalMoments]):
    most_formed = 1030

    def __init__(self, scene: Scene, entries: Tallies) -> None:
        super().__init__(scene, entries)
        self._chances, self._measures = Chances(scene).flow, entries.measures
        self.rounds: dict[Retry, Array] = {}
        """For each retry: its mean number of rounds, and what it would be on clean items."""

    def retried(
        self,
        loop: Retry,
        matrix: Operator[ConditionalMoments],
        rounds: Operator[ConditionalMoments],
    ) -> Operator[ConditionalMoments]:
        if self.scene.size > 1 or rounds.diagonal is None:
            return matrix
        by_state = rounds.diagonal.probability.ravel()[: self.count]
        matrix = self._with_waste(loop, matrix, rounds.diagonal.probability)

        def apply(rows: ConditionalMoments, back: bool) -> ConditionalMoments:
            if not back and len(rows.probability) == 1:
                arrivals = rows.probability[0, :-1, 0]
                seen = np.array([(arrivals * by_state).sum(), arrivals.sum() * by_state[0]])
                self.rounds[loop] = self.rounds.get(loop, 0) + seen
            return matrix.apply(rows, back)

        return Operator(apply, matrix.cost)

    def _with_waste(
        self, loop: Retry, matrix: Operator[ConditionalMoments], rounds: Array
    ) -> Operator[ConditionalMoments]:
        """An item wastes the share of its rounds that a clean item would not need.

        The variance of a geometric sum grows as the square of its number of rounds.
        """
        rows = [
            (row, self._measures.index(each.resource))
            for row, each in enumerate(self._measures)
            if isinstance(each, Waste) and each.loop in (None, loop)
            if each.resource in self._measures  # a race takes its measures one by one
        ]
        needed = np.minimum(rounds[:, :1] / nonzero(rounds), 1)
        if not rows or not (needed[:, :-1] < 1 - 1e-9).any():
            return matrix
        spent = self.row_sums(matrix)
        mean, variance = np.zeros((2, len(self._measures), *needed.shape))
        for row, source in rows:
            mean[row] = spent.mean[source] * (1 - needed)
            variance[row] = spent.variance[source] * (1 - needed**2)
        marks = self._diagonal(ConditionalMoments(np.ones_like(needed), mean, variance))
        return Operator(self.then(marks, matrix).apply, matrix.cost)

    def _dense(self, matrix: ConditionalMoments) -> Operator[ConditionalMoments]:
        """Centring each sum on its own mean is safest, but takes states² numbers for each point."""
        if self.size < (9 if self.scene.size > 30 else 40):
            return super()._dense(matrix)
        # `unfinished` is kept apart: its times may lie far from the others, and spoil their centre.
        running, stopping = matrix[:-1, :-1], matrix[:, -1:]

        def apply(rows: ConditionalMoments, back: bool) -> ConditionalMoments:
            inner = rows[:, :-1].bilinear(running, partial(_times, back=back))
            if not back:
                return self._running(inner, self.entries.times(rows, stopping))
            return self._running(inner, self._zero) + self.entries.times(
                rows[:, -1:], stopping, back
            )

        return Operator(apply, matrix=matrix)

    def forget(self, node: Structure) -> None:
        super().forget(node)
        self._chances.forget(node)

    def _solved(
        self, loop: Loop, again: Operator[ConditionalMoments], ways_out: ConditionalMoments
    ) -> tuple[Operator[ConditionalMoments], Numbers]:
        self._chances.walk(loop)
        if loop not in self._chances.solutions:
            return super()._solved(loop, again, ways_out)
        visits, stuck = self._chances.solutions[loop]
        if self._worth_forming(again.cost / 2):
            again = self._fixed(again)

        def apply(rows: ConditionalMoments, back: bool) -> ConditionalMoments:
            found = self.entries.lift(visits.apply(rows.probability, back))

            def carried(amounts: Array, chances: Array) -> Array:
                added = amounts * chances
                summed = visits.apply(added.reshape(-1, *added.shape[2:]), back)
                return summed.reshape(*added.shape[:3], -1) / nonzero(found.probability)

            once = rows + again.apply(found, back)
            mean = carried(once.mean, once.probability)
            once = rows + again.apply(
                ConditionalMoments(found.probability, mean, found.variance), back
            )
            return ConditionalMoments(
                found.probability, mean, carried(once.variance, once.probability)
            )

        return Operator(apply, 2 * again.cost + visits.cost), stuck


def _times(rows: Array, matrix: Array, back: bool) -> Array:
    matrix = matrix.swapaxes(0, 1) if back else matrix
    if rows.shape[-1] == matrix.shape[-1] == 1:
        if len(rows) > 64 and not (rows.any() and matrix.any()):
            return np.zeros((len(rows), matrix.shape[1], 1))
        return (rows[..., 0] @ matrix[..., 0])[..., None]
    product: Array = np.einsum("rib,ijb->rjb", rows, matrix)
    return product


def _is_race(node: Parallel) -> bool:
    return node.join == "first" and len(node.branches) > 1


def _race(scene: Scene, node: Parallel, measures: Sequence[Measure]) -> ConditionalMoments:
    found = [scene.join_branches(scene.at(i), node, measures) for i in range(scene.size)]
    p, mean, variance = (np.stack(each, -1) for each in zip(*found, strict=True))
    return ConditionalMoments(p[None], mean[:, None], variance[:, None])
