"""The semirings of numbers: bare probabilities, and probabilities with conditional moments.

The moments of a loop need no second elimination. If y = x + y L, then the probabilities are
y₀ = x₀ N, where N = L₀* is the fundamental matrix. Each further moment is what one round adds to
it, times N again.
"""

from collections.abc import Callable, Sequence
from functools import partial, reduce

import numpy as np

from relkit.core.moments import ConditionalMoments, nonzero
from relkit.core.numbers import Array
from relkit.process.compiled import CompiledProcess, Measure, Waste
from relkit.process.error_models import Numbers
from relkit.process.solver.operators import Operator, OperatorAlgebra, Semiring
from relkit.process.structures import (
    Element,
    Loop,
    Parallel,
    Retry,
    Structure,
    is_race,
)

_CERTAIN = np.ones((1, 1, 1))
_TRIAL_ROUNDS = 800
_ALWAYS_ELIMINATED = 130  # states


class ProbabilitySemiring(Semiring[Array]):
    """Entries are probabilities. `algebra` solves a process with them."""

    def __init__(self, process: CompiledProcess) -> None:
        self.process = process
        self.algebra = ProbabilityAlgebra(process, self)

    def spend(self, element: Element) -> Array:
        return _CERTAIN

    def probability(self, entries: Array) -> Numbers:
        return entries

    def geometric(self, transient: Array, exits: Array) -> Array:
        return 1 / exits

    def times(self, rows: Array, matrix: Array, transposed: bool = False) -> Array:
        return _times(rows, matrix, transposed)

    def parallel(self, node: Parallel) -> Array:
        if is_race(node):
            return _race(self.process, node, []).probability
        branches = map(self.algebra.run, node.branches)
        return reduce(lambda item, part: self.times(item, self.algebra.merging(part)), branches)


class ProbabilityAlgebra(OperatorAlgebra[Array]):
    """Keeps the fundamental matrix of each loop, which the moments use again."""

    most_formed, most_rounds, tail_power = 4100, 40_000, 1

    def __init__(self, process: CompiledProcess, semiring: ProbabilitySemiring) -> None:
        super().__init__(process, semiring)
        self.solutions: dict[Structure, tuple[Operator[Array], Numbers]] = {}

    def _solve_loop(
        self, loop: Loop, transient: Operator[Array], exit_sums: Array
    ) -> tuple[Operator[Array], Numbers]:
        if self.size <= _ALWAYS_ELIMINATED or (
            self.size <= self.most_formed and self._is_slow(transient)
        ):
            self.solutions[loop] = self._eliminated(transient, exit_sums)
        else:
            self.solutions[loop] = super()._solve_loop(loop, transient, exit_sums)
        return self.solutions[loop]

    def forget(self, node: Structure) -> None:
        super().forget(node)
        self.solutions.pop(node, None)

    def _is_slow(self, transient: Operator[Array]) -> bool:
        """Whether some state is likely to go round more often than is worth adding up."""
        still_in = self._ones
        for _ in range(min(_TRIAL_ROUNDS, self.size // 5)):
            still_in = transient.apply(still_in, True)
            if still_in.max() < 0.1:
                return False
        return True


class MomentSemiring(Semiring[ConditionalMoments]):
    """Entries carry the mean and variance of each measure. `algebra` solves a process with them."""

    def __init__(self, process: CompiledProcess, measures: Sequence[Measure]) -> None:
        self.process = process
        self.measures = list(measures)
        self._nothing = np.zeros((len(measures), 1, 1, 1))
        self.algebra = MomentAlgebra(process, self)

    def lift(self, probabilities: Numbers) -> ConditionalMoments:
        return ConditionalMoments(np.asarray(probabilities, float), self._nothing, self._nothing)

    def spend(self, element: Element) -> ConditionalMoments:
        pairs = (self.process.moments(element, measure) for measure in self.measures)
        mean, variance = (self.process.stacked(list(each)) for each in zip(*pairs, strict=True))
        return ConditionalMoments(_CERTAIN, mean[:, None, None], variance[:, None, None])

    def caught(self, loop: Loop) -> ConditionalMoments:
        marks = np.array([measure is loop for measure in self.measures], float)
        return ConditionalMoments(_CERTAIN, marks[:, None, None, None], self._nothing)

    def probability(self, entries: ConditionalMoments) -> Numbers:
        return entries.probability

    def geometric(
        self, transient: ConditionalMoments, exits: ConditionalMoments
    ) -> ConditionalMoments:
        return transient.geometric(exits.probability)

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
        algebra, process = self.algebra, self.process
        branches = [algebra.run(branch) for branch in node.branches]
        if is_race(node) and not any(isinstance(measure, Loop) for measure in self.measures):
            return _race(process, node, self.measures)
        joined = reduce(lambda item, part: self.times(item, algebra.merging(part)), branches)
        if "time" not in self.measures or len(branches) == 1:
            return joined
        shape = (len(self.measures), 1, algebra.size, process.size)
        mean, variance = (np.broadcast_to(x, shape).copy() for x in (joined.mean, joined.variance))
        time = self.measures.index("time")
        for i in range(process.size):
            _, means, variances = process.join_branches(process.at(i), node, ["time"])
            mean[time, 0, :, i], variance[time, 0, :, i] = means[0], variances[0]
        return ConditionalMoments(joined.probability, mean, variance)


def is_wasteful(rounds: Array) -> bool:
    """Whether a retry takes over twice the rounds that it would take on clean items."""
    actual, clean = rounds
    return bool(actual > 2 * clean)


class MomentAlgebra(OperatorAlgebra[ConditionalMoments]):
    """Also records the rounds of each retry, and what it wastes."""

    most_formed = 1030

    def __init__(self, process: CompiledProcess, semiring: MomentSemiring) -> None:
        super().__init__(process, semiring)
        self._probabilities = ProbabilitySemiring(process).algebra
        self._measures = semiring.measures
        self.rounds: dict[Retry, Array] = {}
        """For each retry: its mean number of rounds, and what it would be on clean items."""
        self.may_skip_waste = self.skipped_waste = False
        """A loop that wastes most of its rounds is named for that, and needs no other measure."""

    def retried(
        self,
        loop: Retry,
        matrix: Operator[ConditionalMoments],
        rounds: Operator[ConditionalMoments],
    ) -> Operator[ConditionalMoments]:
        if self.process.size > 1 or rounds.diagonal is None:
            return matrix
        by_state = rounds.diagonal.probability.ravel()[: self.count]
        if not self.skipped_waste:
            matrix = self._with_waste(loop, matrix, rounds.diagonal.probability)

        def apply(rows: ConditionalMoments, transposed: bool) -> ConditionalMoments:
            if not transposed and len(rows.probability) == 1:
                arrivals = rows.probability[0, :-1, 0]
                seen = np.array([(arrivals * by_state).sum(), arrivals.sum() * by_state[0]])
                self.rounds[loop] = self.rounds.get(loop, 0) + seen
                self.skipped_waste |= self.may_skip_waste and is_wasteful(seen)
            return matrix.apply(rows, transposed)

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
        if self.size < (9 if self.process.size > 30 else 40):
            return super()._dense(matrix)
        # `unfinished` is kept apart: its times may lie far from the others, and spoil their centre.
        running, stopping = matrix[:-1, :-1], matrix[:, -1:]

        def apply(rows: ConditionalMoments, transposed: bool) -> ConditionalMoments:
            inner = rows[:, :-1].bilinear(running, partial(_times, transposed=transposed))
            if not transposed:
                return self._running(inner, self.semiring.times(rows, stopping))
            return self._running(inner, self._zero) + self.semiring.times(
                rows[:, -1:], stopping, transposed
            )

        return Operator(apply, matrix=matrix)

    def forget(self, node: Structure) -> None:
        super().forget(node)
        self._probabilities.forget(node)

    def _solve_loop(
        self, loop: Loop, transient: Operator[ConditionalMoments], exit_sums: ConditionalMoments
    ) -> tuple[Operator[ConditionalMoments], Numbers]:
        self._probabilities.matrix_of(loop)
        if loop not in self._probabilities.solutions:
            return super()._solve_loop(loop, transient, exit_sums)
        visits, trapped = self._probabilities.solutions[loop]
        if self._worth_forming(transient.cost / 2):
            transient = self._materialised(transient)

        def apply(rows: ConditionalMoments, transposed: bool) -> ConditionalMoments:
            found = self.semiring.lift(visits.apply(rows.probability, transposed))

            def carried(amounts: Array, probabilities: Array) -> Array:
                added = amounts * probabilities
                summed = visits.apply(added.reshape(-1, *added.shape[2:]), transposed)
                return summed.reshape(*added.shape[:3], -1) / nonzero(found.probability)

            once = rows + transient.apply(found, transposed)
            mean = carried(once.mean, once.probability)
            once = rows + transient.apply(
                ConditionalMoments(found.probability, mean, found.variance), transposed
            )
            return ConditionalMoments(
                found.probability, mean, carried(once.variance, once.probability)
            )

        return Operator(apply, 2 * transient.cost + visits.cost), trapped


def _times(rows: Array, matrix: Array, transposed: bool) -> Array:
    matrix = matrix.swapaxes(0, 1) if transposed else matrix
    if rows.shape[-1] == matrix.shape[-1] == 1:
        if len(rows) > 64 and not (rows.any() and matrix.any()):
            return np.zeros((len(rows), matrix.shape[1], 1))
        return (rows[..., 0] @ matrix[..., 0])[..., None]
    product: Array = np.einsum("rib,ijb->rjb", rows, matrix)
    return product


def _race(
    process: CompiledProcess, node: Parallel, measures: Sequence[Measure]
) -> ConditionalMoments:
    found = [process.join_branches(process.at(i), node, measures) for i in range(process.size)]
    p, mean, variance = (np.stack(each, -1) for each in zip(*found, strict=True))
    return ConditionalMoments(p[None], mean[:, None], variance[:, None])
