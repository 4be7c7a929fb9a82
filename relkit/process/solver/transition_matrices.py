"""The transition matrix of each structure, as a formula in the matrices of its parts.

A process is an absorbing Markov chain over the states of an item. Solving it structure by structure
is far quicker than solving its event graph as a whole: 0.06 s against 14 s in one measurement.

Rows are the state before and columns the state after. A check is two diagonal matrices, K1 for
a pass and K0 for a reject, and L* is I + L + L² + …

    a >> b               A B
    repeat(a, n)         Aⁿ
    choice(a, b)         w₁ A + w₂ B
    branch(k, a, b)      K1 A + K0 B
    inspect(k, f, s)     (1 − s) I + s (K1 + K0 F)
    rework_loop(k, f)    (K0 F)* K1
    retry(b, k, c)       (I + ⟨B K0⟩ ⟨C B K0⟩* C) B K1

⟨X⟩ is the diagonal matrix of the row sums of X: it spends what X spends, and puts the item back
as it was. `unfinished` is an absorbing state, which every step leaves alone at no cost and every
check passes. A subclass of `MatrixAlgebra` says what a matrix is, and what its entries are.

Where the points of a batch differ in a count, they share the squares A, A², A⁴, … Each point takes
those that the binary digits of its own count select, by weights of 0 and 1.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Generic, TypeVar, cast

import numpy as np

from relkit.core.numbers import Array
from relkit.process import structures as s
from relkit.process.compiled import CompiledProcess
from relkit.process.error_models import Numbers
from relkit.process.structures import Check, Element

M = TypeVar("M")


class MatrixAlgebra(ABC, Generic[M]):
    """The operations on matrices that the formulas need."""

    identity: M

    def __init__(self, process: CompiledProcess) -> None:
        self.process = process
        self.endless_loops: list[s.Loop] = []
        """The loops that some state, reachable or not, could never leave."""
        self._matrices: dict[s.Structure, M] = {}
        self._verdicts: dict[s.Structure, tuple[M, M]] = {}

    @abstractmethod
    def step(self, element: Element) -> M:
        """The matrix of an element that is no check."""

    @abstractmethod
    def verdicts(self, check: Check) -> tuple[M, M]:
        """K1 and K0."""

    @abstractmethod
    def then(self, *matrices: M) -> M:
        """The product: one after another."""

    @abstractmethod
    def add(self, *matrices: M) -> M:
        """The sum: one way or another."""

    @abstractmethod
    def weighted(self, weight: Numbers, matrix: M) -> M:
        """The matrix times a probability."""

    @abstractmethod
    def restored(self, matrix: M) -> M:
        """⟨X⟩: spend what X spends, and return to the state before it."""

    @abstractmethod
    def stop(self, matrix: M) -> M:
        """Spend what X spends, and end as unfinished."""

    @abstractmethod
    def star(self, loop: s.Loop, transient: M, exits: M) -> tuple[M, M | None]:
        """L*, and the ways into states from which the loop is never left, if there are any.

        The row sums of the diagonal `exits` are the probabilities of not going round again.
        """

    @abstractmethod
    def parallel(self, node: s.Parallel) -> M:
        """The matrix that merges the joined branches into the item."""

    def normalised(self, matrices: list[M], whole: M) -> list[M]:
        """The matrices, worked out. The rows of `whole` would sum to 1 but for rounding."""
        return matrices

    def shared(self, matrix: M) -> M:
        """A matrix that will be used several times."""
        return matrix

    def retried(self, loop: s.Retry, matrix: M, rounds: M) -> M:
        """The matrix of a retry, with the diagonal of its mean numbers of rounds."""
        return matrix

    def power(self, matrix: M, n: int) -> M:
        """By repeated squaring."""
        result = self.identity
        for digit in f"{n:b}":
            result = self.then(result, result, *([matrix] if digit == "1" else []))
            (result,) = self.normalised([result], result)
        return result

    def series(self, loop: s.Loop, transient: M, exits: M, n: int) -> tuple[M, M]:
        """I + L + … + Lⁿ⁻¹ and Lⁿ for n ≥ 1, by repeated doubling."""
        total, last = self.identity, transient
        for digit in f"{n:b}"[1:]:
            total, last = self.add(total, self.then(last, total)), self.then(last, last)
            if digit == "1":
                total, last = self.add(total, last), self.then(last, transient)
            total, last = self.normalised([total, last], self.add(self.then(total, exits), last))
        return total, last

    def _power_by_point(self, matrix: M, n: int | Array) -> M:
        if isinstance(n, int):
            return self.power(matrix, n)
        factors = []
        for digit in _digits(n):
            (matrix,) = self.normalised([matrix], matrix)
            factors.append(self._for_share(digit, matrix))
            matrix = self.then(matrix, matrix)
        return self.then(*factors)

    def _series_by_point(self, loop: s.Loop, transient: M, exits: M, n: int | Array) -> tuple[M, M]:
        """`part` and `square` are the series and the power for 1, 2, 4, … rounds."""
        if isinstance(n, int):
            return self.series(loop, transient, exits, n)
        total, last = self.weighted(np.zeros(1), self.identity), self.identity
        part, square = self.identity, transient
        for digit in _digits(n):
            part, square = self.normalised([part, square], self.add(self.then(part, exits), square))
            taken = self._for_share(digit, square)
            total = self.add(self.weighted(digit, part), self.then(taken, total))
            last = self.then(taken, last)
            part, square = self.add(part, self.then(square, part)), self.then(square, square)
        return total, last

    def _for_share(self, share: Numbers, matrix: M) -> M:
        """The matrix for a share of the items, and nothing for the others."""
        return self.add(self.weighted(1 - share, self.identity), self.weighted(share, matrix))

    def matrix_of(self, root: s.Structure) -> M:
        """The matrix of a structure. Each distinct node is worked out once."""
        if root not in self._matrices:
            order = list(s.nodes(root))
            uses = s.uses(order)
            for node in order:
                self._compute(node, uses[node])
        return self._matrices[root]

    def stages(self, root: s.Structure) -> Iterator[tuple[s.Structure, M]]:
        """The matrix of each stage in turn. What no later one needs is let go, to spare memory."""
        if root in self._matrices:
            yield root, self._matrices[root]
            return
        order = list(s.nodes(root))
        uses, stages, seen = s.uses(order), s.stages(root), set[s.Structure]()
        last_needed = [list(s.nodes(stage, seen=seen)) for stage in reversed(stages)]
        waiting = (node for node in order if node in seen)
        for stage in stages:
            while stage not in self._matrices:
                node = next(waiting)
                self._compute(node, uses[node])
            yield stage, self._matrices[stage]
            for node in last_needed.pop():
                self.forget(node)

    def forget(self, node: s.Structure) -> None:
        self._matrices.pop(node, None)
        self._verdicts.pop(node, None)

    def _compute(self, node: s.Structure, uses: int) -> None:
        if isinstance(node, Check):
            self._verdicts[node] = self._verdicts.get(node) or self.verdicts(node)
        elif node not in self._matrices:
            matrix = self._matrix(node)
            self._matrices[node] = self.shared(matrix) if uses > 1 else matrix

    def _matrix(self, node: s.Structure) -> M:
        of, process = self._matrices, self.process
        match node:
            case Element():
                return self.step(node)
            case s.Sequence() | s.Part():
                return self.then(*(of[step] for step in node.children))
            case s.Repeat():
                return self._power_by_point(
                    of[node.body], cast("int | Array", process.count_by_point(node))
                )
            case s.Choice():
                options = (of[option] for option in node.options)
                return self.add(*map(self.weighted, process.weights(node), options))
            case s.Branch():
                passed, rejected = self._verdicts[node.check]
                return self.add(
                    self.then(passed, of[node.passed]), self.then(rejected, of[node.rejected])
                )
            case s.Inspect():
                return self._inspect(node)
            case s.ReworkLoop():
                return self._rework_loop(node)
            case s.Retry():
                return self._retry(node)
            case s.Parallel():
                return self.parallel(node)
        raise TypeError(f"no formula for {type(node).__name__}")

    def _inspect(self, node: s.Inspect) -> M:
        passed, rejected = self._verdicts[node.check]
        checked = self.add(passed, self.then(rejected, self._matrices[node.fix]))
        return checked if node.share is None else self._for_share(self.process.share(node), checked)

    def _rework_loop(self, node: s.ReworkLoop) -> M:
        passed, rejected = self._verdicts[node.check]
        transient = self.then(rejected, self._matrices[node.fix])
        cycles = self.process.count_by_point(node)
        if cycles is None:
            rounds, caught = self.star(node, transient, passed)
            return self._or_stop(self.then(rounds, passed), caught)
        final = self.add(passed, self.stop(rejected))
        if np.all(cycles == 1):
            return final
        rounds, last = self._series_by_point(node, transient, passed, cycles - 1)
        return self.add(self.then(rounds, passed), self.then(last, final))

    def _retry(self, node: s.Retry) -> M:
        body, (passed, rejected) = self._matrices[node.body], self._verdicts[node.check]
        success, failure = self.then(body, passed), self.restored(self.then(body, rejected))
        cycles = self.process.count_by_point(node)
        if np.all(cycles == 1):
            return self._or_stop(success, failure)
        if node.between is None:
            rounds, left = self._rounds(node, failure, self.restored(success), cycles)
            attempts = rounds
        else:
            between = self._matrices[node.between]
            transient = self.restored(self.then(between, body, rejected))
            exits = self.restored(self.then(between, success))
            later, left = self._rounds(
                node, transient, exits, None if cycles is None else cycles - 1
            )
            later, left = self.then(failure, later), left and self.then(failure, left)
            rounds = self.add(self.identity, later)
            attempts = self.add(self.identity, self.then(later, between))
        return self.retried(node, self._or_stop(self.then(attempts, success), left), rounds)

    def _rounds(
        self, loop: s.Loop, transient: M, exits: M, most: int | Array | None
    ) -> tuple[M, M | None]:
        return (
            self.star(loop, transient, exits)
            if most is None
            else self._series_by_point(loop, transient, exits, most)
        )

    def _or_stop(self, finished: M, left: M | None) -> M:
        return finished if left is None else self.add(finished, self.stop(left))


def _digits(counts: Array) -> list[Array]:
    """The binary digits of each count, the lowest first."""
    return [counts // 2.0**place % 2 for place in range(int(counts.max()).bit_length())]
