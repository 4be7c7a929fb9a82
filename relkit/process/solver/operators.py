"""Transition matrices as linear operators on a vector of states, over any semiring.

The entries are probabilities, moments, Laplace transforms or formulas, as the `Semiring` says. A
matrix is not formed while it is cheaper to push a vector through its parts, so a step costs time in
proportion to the number of states. It is formed for a loop or a power of a small model.

A loop needs the fundamental matrix N = (I − Q)⁻¹ of its transient states. This is found by the
elimination of Grassmann, Taksar and Heyman (GTH, 1985), which never subtracts. SciPy's LU gives
0.3336 for 1/3 when the exit probability is 1e-14. With many states the Neumann series
I + Q + Q² + … is summed instead, until the rest is below rounding in every state.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import add, mul
from typing import Any, Generic, Protocol, Self, TypeVar, cast

import numpy as np

from relkit.core.errors import LimitError
from relkit.core.formatting import grouped
from relkit.process import structures as s
from relkit.process.compiled import CompiledProcess
from relkit.process.error_models import Numbers
from relkit.process.solver.transition_matrices import MatrixAlgebra
from relkit.process.structures import Check, Delay, Element, expression_of

MOST_STATES = 2**22
_FEW_STATES = 18  # up to here, the matrix of an element is formed
_MOST_MERGED = 1025
NEGLIGIBLE = 1e-14
MOST_WORK = 1.5e9  # steps × states

_LEAST_EXIT_PROBABILITY = 1e-140
"""With a smaller probability of leaving a loop, the variance of its rounds overflows."""


class EntryArray(Protocol):
    def __add__(self, other: Self, /) -> Self: ...

    def __mul__(self, other: Self, /) -> Self: ...

    def __getitem__(self, index: Any, /) -> Self: ...


E = TypeVar("E", bound=EntryArray)


class Semiring(ABC, Generic[E]):
    """What the entries of a matrix are, and how they combine.

    Entries come in arrays of the shape (rows, states, points), where an axis of length 1 is
    broadcast. They support `+` (either way is taken), `*` (one after the other) and slicing. The
    defaults here suit any numpy array, of complex numbers or of symbols too.
    """

    @abstractmethod
    def spend(self, element: Element) -> E:
        """One execution, which happens for certain; of the shape (1, 1, points)."""

    @abstractmethod
    def probability(self, entries: E) -> Numbers:
        """The bare probabilities: H(0)."""

    @abstractmethod
    def geometric(self, transient: E, exits: E) -> E:
        """1/(1 − transient). `exits` has the probability 1 − transient(0), as a sum."""

    @abstractmethod
    def parallel(self, node: s.Parallel) -> E:
        """The joined branches from a clean start; of the shape (1, states + 1, points)."""

    def caught(self, loop: s.Loop) -> E:
        """What marks an item that can never leave this loop. It goes on as `unfinished`."""
        return self.lift(np.ones((1, 1, 1), int))

    def lift(self, probabilities: Numbers) -> E:
        """Entries that spend nothing."""
        return cast(E, probabilities)

    def total(self, entries: E, axis: int) -> E:
        """The sum along an axis, which goes."""
        return cast(E, cast(Numbers, entries).sum(axis))

    def times(self, rows: E, matrix: E, transposed: bool = False) -> E:
        """The matrix product, or that with the transpose of `matrix`."""
        if transposed:
            return self.total(rows[:, None] * matrix[None], 2)
        return self.total(rows[:, :, None] * matrix[None], 1)

    def linear(self, entries: E, function: Callable[[Numbers], Numbers]) -> E:
        """The entries under a linear map of the first two axes, with no negative coefficient."""
        return cast(E, function(cast(Numbers, entries)))

    def concatenate(self, parts: Sequence[E], axis: int) -> E:
        arrays = cast(Sequence[Numbers], parts)
        points = max(array.shape[-1] for array in arrays)
        wide = [x if x.shape[-1] == points else x.repeat(points, -1) for x in arrays]
        return cast(E, np.concatenate(wide, axis))

    def rescaled(self, entries: E, whole: E) -> E:
        """The entries over the probability of `whole`, which is 1 but for rounding.

        Without this, rounding errors double with each squaring of a matrix.
        """
        probability = self.probability(whole)
        return entries if probability.dtype == object else entries * self.lift(1 / probability)


@dataclass(frozen=True)
class Operator(Generic[E]):
    """`apply(rows, transposed)` is the rows times the matrix, or times its transpose."""

    apply: Callable[[E, bool], E]
    cost: float = 1  # the number of steps that one application takes
    diagonal: E | None = None
    matrix: E | None = None


class OperatorAlgebra(MatrixAlgebra[Operator[E]]):
    """The matrix formulas, carried out on operators whose entries come from one semiring."""

    most_formed = 260  # states of a matrix that is formed in order to invert it or raise it
    most_rounds = 5000
    tail_power = 3  # the rounds left out weigh more in a variance, by the square of their number

    def __init__(self, process: CompiledProcess, semiring: Semiring[E]) -> None:
        super().__init__(process)
        self.semiring = semiring
        self.count = process.states.count
        self.size = self.count + 1
        if self.count > MOST_STATES:
            raise too_many_types(process, MOST_STATES, "this structure")
        self._one = semiring.lift(self._filled(1, 1))
        self._zero = semiring.lift(self._filled(0, 1))
        self._ones = semiring.lift(self._filled(1, self.size))
        self.identity = self._diagonal(self._one)

    def run(self, root: s.Structure, start: E | None = None) -> E:
        """The outcomes from a clean start, or another, of the shape (1, states + 1, points)."""
        rows, steps = self._unit(0) if start is None else start, float(len(root.children))
        for _, matrix in self.stages(root):
            steps += matrix.cost
            self._check_work(steps)
            rows = matrix.apply(rows, False)
        return rows

    def formed(self, operator: Operator[E]) -> E:
        """The matrix itself, of the shape (states + 1, states + 1, points)."""
        if operator.matrix is not None:
            return operator.matrix
        if self.size > self.most_formed:
            raise too_many_types(self.process, self.most_formed, "a whole matrix")
        starts = range(0, self.size, 256)  # a few rows at a time, to spare memory
        blocks: Iterator[Numbers] = (
            np.eye(min(256, self.size - i), self.size, i, self.process.dtype) for i in starts
        )
        rows = [self._apply(operator, self.semiring.lift(eye[..., None]), False) for eye in blocks]
        return rows[0] if len(rows) == 1 else self.semiring.concatenate(rows, 0)

    def step(self, element: Element) -> Operator[E]:
        semiring, spent = self.semiring, self.semiring.spend(element)
        if isinstance(element, Delay):
            return self._diagonal(self._running(spent * self._ones[:, 1:], self._one))
        if self.size <= _FEW_STATES:
            inner = self.process.states.matrix(self.process, element)
            rows = np.zeros((self.count, self.size, inner.shape[-1]), inner.dtype)
            rows[:, :-1] = inner
            return self._dense(
                semiring.concatenate([semiring.lift(rows) * spent, self._stopped], 0)
            )
        change = self.process.states.change(self.process, element)

        def apply(rows: E, transposed: bool) -> E:
            changed = semiring.linear(rows[:, :-1], lambda numbers: change(numbers, transposed))
            return self._running(changed * spent, rows[:, -1:])

        return Operator(apply)

    def verdicts(self, check: Check) -> tuple[Operator[E], Operator[E]]:
        spent = self.semiring.spend(check)
        passed, rejected = (
            self.semiring.lift(probabilities[None]) * spent
            for probabilities in self.process.states.verdicts(self.process, check)
        )
        return (
            self._diagonal(self._running(passed, self._one)),
            self._diagonal(self._running(rejected, self._zero)),
        )

    def then(self, *matrices: Operator[E]) -> Operator[E]:
        if len(matrices) == 1:
            return matrices[0]
        diagonals = [each.diagonal for each in matrices if each.diagonal is not None]
        if len(diagonals) == len(matrices):
            return self._diagonal(reduce(mul, diagonals))

        def apply(rows: E, transposed: bool) -> E:
            for each in matrices[::-1] if transposed else matrices:
                rows = each.apply(rows, transposed)
            return rows

        return Operator(apply, sum(each.cost for each in matrices))

    def add(self, *matrices: Operator[E]) -> Operator[E]:
        diagonals = [each.diagonal for each in matrices if each.diagonal is not None]
        if len(diagonals) == len(matrices):
            return self._diagonal(reduce(add, diagonals))

        def apply(rows: E, transposed: bool) -> E:
            total = matrices[0].apply(rows, transposed)
            for each in matrices[1:]:
                total = total + each.apply(rows, transposed)
            return total

        return Operator(apply, sum(each.cost for each in matrices))

    def weighted(self, weight: Numbers, matrix: Operator[E]) -> Operator[E]:
        return self.then(self._diagonal(self.semiring.lift(weight[None, None])), matrix)

    def restored(self, matrix: Operator[E]) -> Operator[E]:
        return self._diagonal(self.row_sums(matrix))

    def stop(self, matrix: Operator[E]) -> Operator[E]:
        sums = self.row_sums(matrix)

        def apply(rows: E, transposed: bool) -> E:
            if transposed:
                return rows[:, -1:] * sums
            return self.semiring.total(rows * sums, 1)[:, None] * self._stopped

        return Operator(apply)

    def shared(self, matrix: Operator[E]) -> Operator[E]:
        if not self._worth_forming(matrix.cost / 8):
            return matrix
        fixed = self._materialised(matrix)
        return self.normalised([fixed], fixed)[0]

    def normalised(self, matrices: list[Operator[E]], whole: Operator[E]) -> list[Operator[E]]:
        scale = self._diagonal(self.semiring.rescaled(self._one, self.row_sums(whole)))
        return [self._materialised(self.then(scale, each)) for each in matrices]

    def power(self, matrix: Operator[E], n: int) -> Operator[E]:
        if matrix.diagonal is not None or (n > 1 and self._worth_forming(n / 2)):
            return super().power(self._materialised(matrix), n)

        def apply(rows: E, transposed: bool) -> E:
            for _ in range(n):
                rows = matrix.apply(rows, transposed)
            return rows

        return Operator(apply, n * matrix.cost)

    def series(
        self, loop: s.Loop, transient: Operator[E], exits: Operator[E], n: int
    ) -> tuple[Operator[E], Operator[E]]:
        if transient.diagonal is not None or self._worth_forming(n * transient.cost / 4):
            return super().series(loop, self._materialised(transient), exits, n)
        return self._summed(transient, n, loop), self._raised(transient, n, loop)

    def star(
        self, loop: s.Loop, transient: Operator[E], exits: Operator[E]
    ) -> tuple[Operator[E], Operator[E] | None]:
        exit_sums = self.row_sums(exits)
        if transient.diagonal is not None:
            repeats, trapped = _geometric_sum(self.semiring, transient.diagonal, exit_sums)
            rounds = self._diagonal(repeats)
        else:
            rounds, trapped = self._solve_loop(loop, transient, exit_sums)
        if not trapped.any():
            return rounds, None
        self.endless_loops.append(loop)
        caught = self.semiring.lift(trapped.astype(int)) * self.semiring.caught(loop)
        return rounds, self.then(rounds, self._diagonal(caught))

    def parallel(self, node: s.Parallel) -> Operator[E]:
        merging = self.merging(self.semiring.parallel(node))
        return self._dense(self.semiring.concatenate([merging[:-1], self._stopped], 0))

    def merging(self, part: E) -> E:
        """The matrix that adds a part, given as a row of outcomes, to an item in any state."""
        if self.size > _MOST_MERGED:
            raise too_many_types(self.process, _MOST_MERGED, "parallel")
        before, added = np.indices((self.size, self.size))
        after = self.process.states.merge(before, added)

        def scattered(row: Numbers) -> Numbers:
            matrix = np.zeros((self.size, self.size, row.shape[-1]), row.dtype)
            np.add.at(matrix, (before, after), row)
            return matrix

        return self.semiring.linear(part, scattered)

    def _solve_loop(
        self, loop: s.Loop, transient: Operator[E], exit_sums: E
    ) -> tuple[Operator[E], Numbers]:
        """L* for an L that is not diagonal, and the row of states that cannot be left."""
        if self.size <= 4 * _FEW_STATES:
            return self._eliminated(transient, exit_sums)
        return self._summed(transient, None, loop), np.zeros((1, 1, 1), bool)

    def _eliminated(self, transient: Operator[E], exit_sums: E) -> tuple[Operator[E], Numbers]:
        column = self.semiring.linear(exit_sums, lambda row: row.swapaxes(0, 1))
        rounds, trapped = fundamental_matrix(
            self.semiring, self.formed(transient), column, self.size
        )
        return self._dense(rounds), trapped.swapaxes(0, 1)

    def _summed(self, transient: Operator[E], most: int | None, loop: s.Loop) -> Operator[E]:
        def apply(rows: E, transposed: bool) -> E:
            total, probability = rows, self.semiring.probability
            for done in self._rounds_allowed(loop, transient, most and most - 1):
                rows = transient.apply(rows, transposed)
                total = total + rows
                tail = probability(rows) * (done**self.tail_power / NEGLIGIBLE)
                if (abs(tail) <= abs(probability(total))).all():
                    break
            return total

        return Operator(apply, min(most or 30, 30) * transient.cost)

    def _raised(self, transient: Operator[E], n: int, loop: s.Loop) -> Operator[E]:
        def apply(rows: E, transposed: bool) -> E:
            for _ in self._rounds_allowed(loop, transient, n):
                rows = transient.apply(rows, transposed)
                if not self.semiring.probability(rows).any():
                    break
            return rows

        return Operator(apply, min(n, 30) * transient.cost)

    def _rounds_allowed(self, loop: s.Loop, transient: Operator[E], n: int | None) -> Iterator[int]:
        allowed = int(min(self.most_rounds, MOST_WORK / (2 * transient.cost * self.size)))
        yield from range(1, min(allowed if n is None else n, allowed) + 1)
        if n is None or n > allowed:
            raise LimitError(
                f"the loop {expression_of(loop, 120)} goes round more than "
                f"{grouped(allowed)} times "
                f"or can never end, and its {grouped(self.count)} states are too "
                "many to solve it in "
                "another way; give it a small max_cycles, let the fix remove more, or merge some "
                "error types",
                path=self.process.path_of(loop),
            )

    def _apply(self, operator: Operator[E], rows: E, transposed: bool) -> E:
        self._check_work(operator.cost)
        return operator.apply(rows, transposed)

    def _check_work(self, steps: float) -> None:
        if steps * (self.size + 2000) > MOST_WORK:
            raise LimitError(
                f"{grouped(steps)} steps over {grouped(self.count)} states are too "
                "many; repeat less, merge "
                "some error types, or choose the error model 'lumped'"
            )

    def _worth_forming(self, uses: float) -> bool:
        return self.size <= self.most_formed and uses > max(4, self.size**2 / 64)

    def row_sums(self, matrix: Operator[E]) -> E:
        return self._apply(matrix, self._ones, True)

    def _materialised(self, operator: Operator[E]) -> Operator[E]:
        return operator if operator.diagonal is not None else self._dense(self.formed(operator))

    def _diagonal(self, diagonal: E) -> Operator[E]:
        return Operator(lambda rows, _: rows * diagonal, diagonal=diagonal)

    def _dense(self, matrix: E) -> Operator[E]:
        return Operator(
            lambda rows, transposed: self.semiring.times(rows, matrix, transposed), matrix=matrix
        )

    def _running(self, states: E, unfinished: E) -> E:
        return self.semiring.concatenate([states, unfinished], 1)

    def _filled(self, number: int, length: int) -> Numbers:
        return np.full((1, length, 1), number, self.process.dtype)

    def _unit(self, state: int) -> E:
        return self.semiring.lift(np.eye(1, self.size, state, self.process.dtype)[..., None])

    @cached_property
    def _stopped(self) -> E:
        return self._unit(self.count)


def too_many_types(process: CompiledProcess, most: int, what: str) -> LimitError:
    states = process.states
    count = f"{grouped(states.count)}" if states.count < 1e9 else "billions of"
    return LimitError(
        f"{len(states.errors)} error types give {count} states under {states.name!r}, "
        f"too many for {what} (about {grouped(most)} at most); merge some types, choose the "
        "error model 'lumped', or estimate the result with simulate()"
    )


def _geometric_sum(semiring: Semiring[E], transient: E, exits: E) -> tuple[E, Numbers]:
    """Return 1/(1 − Q) entry by entry, and the states that cannot be left.

    Such a state is given a certain exit, so that the sum stays finite.
    """
    probability = semiring.probability(exits)
    is_symbolic = probability.dtype == object
    trapped = probability == 0 if is_symbolic else abs(probability) < _LEAST_EXIT_PROBABILITY
    if trapped.any():
        transient = transient * semiring.lift(1 - trapped)
        exits = exits + semiring.lift(trapped.astype(int))
    return semiring.geometric(transient, exits), trapped


def fundamental_matrix(
    semiring: Semiring[E], transient: E, exits: E, size: int
) -> tuple[E, Numbers]:
    """Return N = (I − Q)⁻¹ for Q = `transient`, and the column of states that cannot be left.

    GTH elimination: each pivot is a sum of the probabilities in `exits`, never 1 − Q[i, i], so
    small probabilities keep their digits. The states are split in two. With X the fundamental
    matrix of the first half, and Y that of the second once every excursion into the first is folded
    into it,

        N = | X + X Q₁₂ Y Q₂₁ X    X Q₁₂ Y |
            | Y Q₂₁ X              Y       |
    """
    if size == 1:
        return _geometric_sum(semiring, transient, exits)
    half, times = size // 2, semiring.times
    onward, backward = transient[:half, half:], transient[half:, :half]
    first, trapped = fundamental_matrix(
        semiring, transient[:half, :half], exits[:half] + semiring.total(onward, 1)[:, None], half
    )
    exit_sums = exits[:half] + semiring.lift(trapped.astype(int)) if trapped.any() else exits[:half]
    returned = times(backward, first)
    second, more_trapped = fundamental_matrix(
        semiring,
        transient[half:, half:] + times(returned, onward),
        exits[half:] + times(returned, exit_sums),
        size - half,
    )
    across = times(times(first, onward), second)
    rows = (
        semiring.concatenate([first + times(across, returned), across], 1),
        semiring.concatenate([times(second, returned), second], 1),
    )
    cuts = [trapped, more_trapped]
    if trapped.shape[-1] != more_trapped.shape[-1]:
        points = max(each.shape[-1] for each in cuts)
        cuts = [np.broadcast_to(each, (len(each), 1, points)) for each in cuts]
    return semiring.concatenate(rows, 0), np.concatenate(cuts)
