"""Matrices as things to do to a vector of states, for any kind of entry.

A matrix is not formed while it is cheaper to push a vector through its parts, so a step costs
time in proportion to the number of states. It is formed for a loop or a power of a small model.

A loop is solved by eliminating its states. With many states its rounds are added up instead,
until the rest is below rounding in every state.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import add, mul
from typing import Any, Generic, Protocol, Self, TypeVar, cast

import numpy as np

from relkit.core.errors import LimitError
from relkit.process import structures as s
from relkit.process.compiled import Scene
from relkit.process.error_models import Numbers
from relkit.process.solver.transition_matrices import Algebra
from relkit.process.structures import Check, Delay, Element, spelt

MOST_STATES = 2**22
_FEW_STATES = 18  # up to here, the matrix of an element is formed
_MOST_MERGED = 1025
_NEGLIGIBLE = 1e-14
_MOST_WORK = 1.5e9  # steps × states

_LEAST_EXIT_PROBABILITY = 1e-140
"""With a smaller chance of leaving a loop, the variance of its rounds overflows."""


class EntryArray(Protocol):
    def __add__(self, other: Self, /) -> Self: ...

    def __mul__(self, other: Self, /) -> Self: ...

    def __getitem__(self, index: Any, /) -> Self: ...


E = TypeVar("E", bound=EntryArray)


class Entries(ABC, Generic[E]):
    @abstractmethod
    def spend(self, element: Element) -> E:
        """One execution, which happens for certain; of the shape (1, 1, points)."""

    @abstractmethod
    def probability(self, entries: E) -> Numbers:
        """The bare probabilities: H(0)."""

    @abstractmethod
    def geometric(self, again: E, leave: E) -> E:
        """1/(1 − again). The probability of `leave` is 1 − again(0), found without subtraction."""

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

    def times(self, rows: E, matrix: E, back: bool = False) -> E:
        """The matrix product; with the transpose of `matrix` if `back`."""
        if back:
            return self.total(rows[:, None] * matrix[None], 2)
        return self.total(rows[:, :, None] * matrix[None], 1)

    def linear(self, entries: E, function: Callable[[Numbers], Numbers]) -> E:
        """The entries under a linear map of the first two axes, with no negative coefficient."""
        return cast(E, function(cast(Numbers, entries)))

    def concatenate(self, parts: Sequence[E], axis: int) -> E:
        arrays = cast(Sequence[Numbers], parts)
        points = max(array.shape[-1] for array in arrays)
        wide = [np.broadcast_to(array, (*array.shape[:-1], points)) for array in arrays]
        return cast(E, np.concatenate(wide, axis))

    def rescaled(self, entries: E, whole: E) -> E:
        """The entries over the probability of `whole`, which is 1 but for rounding.

        Without this, rounding errors double with each squaring of a matrix.
        """
        chance = self.probability(whole)
        return entries if chance.dtype == object else entries * self.lift(1 / chance)


@dataclass(frozen=True)
class Operator(Generic[E]):
    """`apply(rows, back)` is the rows times the matrix, or times its transpose if `back`."""

    apply: Callable[[E, bool], E]
    cost: float = 1  # the number of steps that one application takes
    diagonal: E | None = None
    matrix: E | None = None


class Flow(Algebra[Operator[E]]):
    most_formed = 260  # states of a matrix that is formed in order to invert it or raise it
    most_rounds = 5000
    tail_power = 3  # the rounds left out weigh more in a variance, by the square of their number

    def __init__(self, scene: Scene, entries: Entries[E]) -> None:
        super().__init__(scene)
        self.entries = entries
        self.count = scene.states.count
        self.size = self.count + 1
        if self.count > MOST_STATES:
            raise too_many_types(scene, MOST_STATES, "this structure")
        self._one = entries.lift(self._filled(1, 1))
        self._zero = entries.lift(self._filled(0, 1))
        self._ones = entries.lift(self._filled(1, self.size))
        self.identity = self._diagonal(self._one)

    def run(self, root: s.Structure, start: E | None = None) -> E:
        """The outcomes from a clean start, or another, of the shape (1, states + 1, points)."""
        rows, steps = self._unit(0) if start is None else start, float(len(root.children))
        for _, matrix in self.stages(root):
            steps += matrix.cost
            self._afford(steps)
            rows = matrix.apply(rows, False)
        return rows

    def formed(self, operator: Operator[E]) -> E:
        """The matrix itself, of the shape (states + 1, states + 1, points)."""
        if operator.matrix is not None:
            return operator.matrix
        if self.size > self.most_formed:
            raise too_many_types(self.scene, self.most_formed, "a whole matrix")
        starts = range(0, self.size, 256)  # a few rows at a time, to spare memory
        blocks: Iterator[Numbers] = (
            np.eye(min(256, self.size - i), self.size, i, self.scene.dtype) for i in starts
        )
        rows = [self._apply(operator, self.entries.lift(eye[..., None]), False) for eye in blocks]
        return rows[0] if len(rows) == 1 else self.entries.concatenate(rows, 0)

    def step(self, element: Element) -> Operator[E]:
        entries, spent = self.entries, self.entries.spend(element)
        if isinstance(element, Delay):
            return self._diagonal(self._running(spent * self._ones[:, 1:], self._one))
        if self.size <= _FEW_STATES:
            inner = self.scene.states.matrix(self.scene, element)
            rows = np.zeros((self.count, self.size, inner.shape[-1]), inner.dtype)
            rows[:, :-1] = inner
            return self._dense(entries.concatenate([entries.lift(rows) * spent, self._stopped], 0))
        change = self.scene.states.change(self.scene, element)

        def apply(rows: E, back: bool) -> E:
            changed = entries.linear(rows[:, :-1], lambda numbers: change(numbers, back))
            return self._running(changed * spent, rows[:, -1:])

        return Operator(apply)

    def verdicts(self, check: Check) -> tuple[Operator[E], Operator[E]]:
        spent = self.entries.spend(check)
        passed, rejected = (
            self.entries.lift(chances[None]) * spent
            for chances in self.scene.states.verdicts(self.scene, check)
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

        def apply(rows: E, back: bool) -> E:
            for each in matrices[::-1] if back else matrices:
                rows = each.apply(rows, back)
            return rows

        return Operator(apply, sum(each.cost for each in matrices))

    def add(self, *matrices: Operator[E]) -> Operator[E]:
        diagonals = [each.diagonal for each in matrices if each.diagonal is not None]
        if len(diagonals) == len(matrices):
            return self._diagonal(reduce(add, diagonals))

        def apply(rows: E, back: bool) -> E:
            total = matrices[0].apply(rows, back)
            for each in matrices[1:]:
                total = total + each.apply(rows, back)
            return total

        return Operator(apply, sum(each.cost for each in matrices))

    def weighted(self, weight: Numbers, matrix: Operator[E]) -> Operator[E]:
        return self.then(self._diagonal(self.entries.lift(weight[None, None])), matrix)

    def back(self, matrix: Operator[E]) -> Operator[E]:
        return self._diagonal(self.row_sums(matrix))

    def stop(self, matrix: Operator[E]) -> Operator[E]:
        sums = self.row_sums(matrix)

        def apply(rows: E, back: bool) -> E:
            if back:
                return rows[:, -1:] * sums
            return self.entries.total(rows * sums, 1)[:, None] * self._stopped

        return Operator(apply)

    def shared(self, matrix: Operator[E]) -> Operator[E]:
        if not self._worth_forming(matrix.cost / 8):
            return matrix
        fixed = self._fixed(matrix)
        return self.settled([fixed], fixed)[0]

    def settled(self, matrices: list[Operator[E]], whole: Operator[E]) -> list[Operator[E]]:
        scale = self._diagonal(self.entries.rescaled(self._one, self.row_sums(whole)))
        return [self._fixed(self.then(scale, each)) for each in matrices]

    def power(self, matrix: Operator[E], n: int) -> Operator[E]:
        if matrix.diagonal is not None or (n > 1 and self._worth_forming(n / 2)):
            return super().power(self._fixed(matrix), n)

        def apply(rows: E, back: bool) -> E:
            for _ in range(n):
                rows = matrix.apply(rows, back)
            return rows

        return Operator(apply, n * matrix.cost)

    def series(
        self, loop: s.Loop, again: Operator[E], leave: Operator[E], n: int
    ) -> tuple[Operator[E], Operator[E]]:
        if again.diagonal is not None or self._worth_forming(n * again.cost / 4):
            return super().series(loop, self._fixed(again), leave, n)
        return self._summed(again, n, loop), self._raised(again, n, loop)

    def star(
        self, loop: s.Loop, again: Operator[E], leave: Operator[E]
    ) -> tuple[Operator[E], Operator[E] | None]:
        ways_out = self.row_sums(leave)
        if again.diagonal is not None:
            repeats, stuck = _geometric_sum(self.entries, again.diagonal, ways_out)
            rounds = self._diagonal(repeats)
        else:
            rounds, stuck = self._solved(loop, again, ways_out)
        if not stuck.any():
            return rounds, None
        self.traps.append(loop)
        caught = self.entries.lift(stuck.astype(int)) * self.entries.caught(loop)
        return rounds, self.then(rounds, self._diagonal(caught))

    def parallel(self, node: s.Parallel) -> Operator[E]:
        merging = self.merging(self.entries.parallel(node))
        return self._dense(self.entries.concatenate([merging[:-1], self._stopped], 0))

    def merging(self, part: E) -> E:
        """The matrix that adds a part, given as a row of outcomes, to an item in any state."""
        if self.size > _MOST_MERGED:
            raise too_many_types(self.scene, _MOST_MERGED, "parallel")
        before, added = np.indices((self.size, self.size))
        after = self.scene.states.merge(before, added)

        def scattered(row: Numbers) -> Numbers:
            matrix = np.zeros((self.size, self.size, row.shape[-1]), row.dtype)
            np.add.at(matrix, (before, after), row)
            return matrix

        return self.entries.linear(part, scattered)

    def _solved(self, loop: s.Loop, again: Operator[E], ways_out: E) -> tuple[Operator[E], Numbers]:
        """L* for an L that is not diagonal, and the row of states at which it was cut."""
        if self.size <= 4 * _FEW_STATES:
            return self._eliminated(again, ways_out)
        return self._summed(again, None, loop), np.zeros((1, 1, 1), bool)

    def _eliminated(self, again: Operator[E], ways_out: E) -> tuple[Operator[E], Numbers]:
        column = self.entries.linear(ways_out, lambda row: row.swapaxes(0, 1))
        rounds, stuck = fundamental_matrix(self.entries, self.formed(again), column, self.size)
        return self._dense(rounds), stuck.swapaxes(0, 1)

    def _summed(self, again: Operator[E], most: int | None, loop: s.Loop) -> Operator[E]:
        def apply(rows: E, back: bool) -> E:
            total, chance = rows, self.entries.probability
            for done in self._rounds_allowed(loop, again, most and most - 1):
                rows = again.apply(rows, back)
                total = total + rows
                tail = chance(rows) * (done**self.tail_power / _NEGLIGIBLE)
                if (abs(tail) <= abs(chance(total))).all():
                    break
            return total

        return Operator(apply, min(most or 30, 30) * again.cost)

    def _raised(self, again: Operator[E], n: int, loop: s.Loop) -> Operator[E]:
        def apply(rows: E, back: bool) -> E:
            for _ in self._rounds_allowed(loop, again, n):
                rows = again.apply(rows, back)
                if not self.entries.probability(rows).any():
                    break
            return rows

        return Operator(apply, min(n, 30) * again.cost)

    def _rounds_allowed(self, loop: s.Loop, again: Operator[E], n: int | None) -> Iterator[int]:
        allowed = int(min(self.most_rounds, _MOST_WORK / (2 * again.cost * self.size)))
        yield from range(1, min(allowed if n is None else n, allowed) + 1)
        if n is None or n > allowed:
            raise LimitError(
                f"the loop {spelt(loop, 120)} goes round more than {allowed:,} times or can never "
                f"end, and its {self.count:,} states are too many to solve it in another way; "
                "give it a small max_cycles, let the fix remove more, or merge some error types",
                path=self.scene.path_of(loop),
            )

    def _apply(self, operator: Operator[E], rows: E, back: bool) -> E:
        self._afford(operator.cost)
        return operator.apply(rows, back)

    def _afford(self, steps: float) -> None:
        if steps * (self.size + 2000) > _MOST_WORK:
            raise LimitError(
                f"{steps:,.0f} steps over {self.count:,} states are too many; repeat less, merge "
                "some error types, or choose the error model 'lumped'"
            )

    def _worth_forming(self, uses: float) -> bool:
        return self.size <= self.most_formed and uses > max(4, self.size**2 / 64)

    def row_sums(self, matrix: Operator[E]) -> E:
        return self._apply(matrix, self._ones, True)

    def _fixed(self, operator: Operator[E]) -> Operator[E]:
        return operator if operator.diagonal is not None else self._dense(self.formed(operator))

    def _diagonal(self, diagonal: E) -> Operator[E]:
        return Operator(lambda rows, _: rows * diagonal, diagonal=diagonal)

    def _dense(self, matrix: E) -> Operator[E]:
        return Operator(lambda rows, back: self.entries.times(rows, matrix, back), matrix=matrix)

    def _running(self, states: E, unfinished: E) -> E:
        return self.entries.concatenate([states, unfinished], 1)

    def _filled(self, number: int, length: int) -> Numbers:
        return np.full((1, length, 1), number, self.scene.dtype)

    def _unit(self, state: int) -> E:
        return self.entries.lift(np.eye(1, self.size, state, self.scene.dtype)[..., None])

    @cached_property
    def _stopped(self) -> E:
        return self._unit(self.count)


def too_many_types(scene: Scene, most: int, what: str) -> LimitError:
    states = scene.states
    count = f"{states.count:,}" if states.count < 1e9 else "billions of"
    return LimitError(
        f"{len(states.errors)} error types give {count} states under {states.name!r}, "
        f"too many for {what} (about {most:,} at most); merge some types, choose the "
        "error model 'lumped', or estimate the result with simulate()"
    )


def _geometric_sum(entries: Entries[E], again: E, leave: E) -> tuple[E, Numbers]:
    """Return 1/(1 − Q) entry by entry, and the states that cannot be left.

    Such a state is given a certain exit, so that the sum stays finite.
    """
    chance = entries.probability(leave)
    stuck = chance == 0 if chance.dtype == object else abs(chance) < _LEAST_EXIT_PROBABILITY
    if stuck.any():
        again = again * entries.lift(1 - stuck)
        leave = leave + entries.lift(stuck.astype(int))
    return entries.geometric(again, leave), stuck


def fundamental_matrix(entries: Entries[E], again: E, leave: E, size: int) -> tuple[E, Numbers]:
    """L* from L and the column of ways out, and the column of states at which L was cut."""
    if size == 1:
        return _geometric_sum(entries, again, leave)
    half, times = size // 2, entries.times
    onward, backward = again[:half, half:], again[half:, :half]
    first, stuck = fundamental_matrix(
        entries, again[:half, :half], leave[:half] + entries.total(onward, 1)[:, None], half
    )
    ways_out = leave[:half] + entries.lift(stuck.astype(int)) if stuck.any() else leave[:half]
    returned = times(backward, first)
    second, more_stuck = fundamental_matrix(
        entries,
        again[half:, half:] + times(returned, onward),
        leave[half:] + times(returned, ways_out),
        size - half,
    )
    across = times(times(first, onward), second)
    rows = (
        entries.concatenate([first + times(across, returned), across], 1),
        entries.concatenate([times(second, returned), second], 1),
    )
    points = max(stuck.shape[-1], more_stuck.shape[-1])
    cuts = [np.broadcast_to(each, (len(each), 1, points)) for each in (stuck, more_stuck)]
    return entries.concatenate(rows, 0), np.concatenate(cuts)
