"""The walk for many independent error types, at a cost that grows with m instead of 2^m.

Work, rework and a check's K1 are Kronecker products, and K0 is I − K1. A retry that is left with
the product s has u = 1/s for its mean number of rounds, which is a product again. If L′ is the
part of a round L that only counts in the moments, then L* = u + u² L′ + u³ L′².

Other loops and `parallel` are no short sums of products, and raise `Unfit`.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from relkit.core.numbers import Array
from relkit.process import structures as s
from relkit.process.compiled import Measure, Numbers, Scene
from relkit.process.elements import Check, Element
from relkit.process.error_models import Independent
from relkit.process.kronecker import two_by_two
from relkit.process.solver.transition_matrices import Algebra
from relkit.process.terms import Terms

_EYE = np.eye(2)[:, :, None]
_MOST_NUMBERS = 6e6  # in the arrays of one sum
_MOST_WORK = 4e8  # the same, over the whole walk


class Unfit(Exception):
    """The process is no short sum of products."""


class Products(Algebra[Terms]):
    """For a single point. There must be one measure at least."""

    def __init__(self, scene: Scene, measures: Sequence[Measure]) -> None:
        super().__init__(scene)
        self.states = Independent(scene.states.errors)
        self.measures = measures
        self.rounds: dict[s.Retry, Array] = {}
        self.waste: dict[s.Retry, Array] = {}
        """What each retry adds to the mean and variance of each measure, beyond a clean item's."""
        self._rounds_by_state: dict[s.Retry, Terms] = {}
        types = len(self.states.errors)
        self._term_size = 4 * types + 7 * len(measures)
        # Beyond this many terms, a vector with a number for every state is quicker.
        self._most_terms = min(_MOST_NUMBERS / self._term_size, 2 ** min(types - 4, 60) + 300)
        self._work = 0
        self._running = self._term(np.broadcast_to(_EYE, (types, 2, 2, 1)))
        self._stopped = replace(self._running, stopped=np.ones((2, 1), bool))
        self.identity = Terms.joined([self._running, self._stopped])

    def run(self, root: s.Structure) -> Terms:
        """The outcomes from a clean start: terms whose factors have one row."""
        item = start = replace(self._running, factors=self._running.factors[:, :1])
        for stage, matrix in self.stages(root):
            if isinstance(stage, s.Retry) and stage in self._rounds_by_state:
                self._note_rounds(stage, item, start)
                self._note_waste(stage, matrix, item, start)
            item = self.then(item, matrix)
        return item

    def step(self, element: Element) -> Terms:
        changed = self._term(self.states.factors(self.scene, element), element)
        return Terms.joined([changed, self._stopped])

    def verdicts(self, check: Check) -> tuple[Terms, Terms]:
        alarms, detects = self.states.alarms(self.scene, check), self.scene.chances(check, "detect")
        passed = self._term(two_by_two(1 - alarms, 0 * alarms, 0 * detects, 1 - detects), check)
        checked = self._term(self._running.factors, check)
        return Terms.joined([passed, self._stopped]), self.add(checked, passed.scaled(-1))

    def then(self, *matrices: Terms) -> Terms:
        return reduce(self._product, matrices)

    def add(self, *matrices: Terms) -> Terms:
        self._afford(sum(map(len, matrices)))
        return Terms.joined(matrices).tidied()

    def weighted(self, weight: Numbers, matrix: Terms) -> Terms:
        return matrix.scaled(weight[0])

    def back(self, matrix: Terms) -> Terms:
        factors = matrix.factors.sum(2, keepdims=True) * _EYE
        return replace(matrix, factors=factors, stopped=matrix.stopped[[0, 0]]).tidied()

    def stop(self, matrix: Terms) -> Terms:
        factors = matrix.factors.sum(2, keepdims=True) * _EYE[0]
        return replace(matrix, factors=factors, stopped=matrix.stopped | [[False], [True]]).tidied()

    def star(self, loop: s.Loop, again: Terms, leave: Terms) -> tuple[Terms, Terms | None]:
        leave = leave[(leave.order == 0) & ~leave.stopped[0]]
        if len(leave) != 1 or not isinstance(loop, s.Retry):
            raise Unfit
        inverse = np.divide(1, leave.factors, out=0 * leave.factors, where=leave.factors > 0)
        mean_rounds = self._term(inverse).scaled(1 / leave.jets[0, 0, 0, 0])
        about_zero = again.about(np.zeros((1, 1)))
        spent = replace(about_zero, jets=about_zero.jets * [[[[0]]], [[[1]]], [[[1]]]]).tidied()
        once = self.then(mean_rounds, spent)
        twice = self.then(once, self.add(self._running, once))
        rounds = self.add(mean_rounds, self.then(twice, mean_rounds), self._stopped)
        return rounds, self._caught(loop, leave)

    def parallel(self, node: s.Parallel) -> Terms:
        raise Unfit

    def settled(self, matrices: list[Terms], whole: Terms) -> list[Terms]:
        leading = whole[(whole.order == 0) & ~whole.stopped[0]]
        if len(leading) != 1:
            return matrices
        scale = self._term(_EYE / leading.factors.sum(2, keepdims=True).clip(1e-300))
        scale = self.add(scale.scaled(1 / leading.jets[0, 0, 0, 0]), self._stopped)
        return [self.then(scale, each) for each in matrices]

    def shared(self, matrix: Terms) -> Terms:
        return self.settled([matrix], matrix)[0]

    def retried(self, loop: s.Retry, matrix: Terms, rounds: Terms) -> Terms:
        self._rounds_by_state[loop] = rounds[(rounds.order == 0) & ~rounds.stopped[0]]
        return matrix

    def _note_rounds(self, loop: s.Retry, item: Terms, start: Terms) -> None:
        item = item[(item.order == 0) & ~item.stopped[1]]
        rounds = self._rounds_by_state[loop]
        actual, clean = (_mass(self.then(each, rounds)) for each in (item, start))
        self.rounds[loop] = self.rounds.get(loop, 0) + np.array([actual, clean * _mass(item)])

    def _note_waste(self, loop: s.Retry, matrix: Terms, item: Terms, start: Terms) -> None:
        actual, clean = self.rounds[loop]
        if actual > clean * (1 + 1e-9):
            item = item[(item.order == 0) & ~item.stopped[1]]
            item = replace(
                item, jets=item.jets * [[[[1]]], [[[0]]], [[[0]]]], offsets=0 * item.offsets
            )
            spent, needed = (_moments(self.then(each, matrix)) for each in (item, start))
            self.waste[loop] = self.waste.get(loop, 0) + _mass(item) * (spent - needed)

    def _caught(self, loop: s.Loop, leave: Terms) -> Terms | None:
        """A term for each state of a single type that bars the way out. They may overlap."""
        traps = []
        for error, state in np.argwhere(np.diagonal(leave.factors[..., 0], 0, 1, 2) == 0):
            factors = self._running.factors.copy()
            factors[error, 1 - state] = 0
            marks = np.array([[measure is loop] for measure in self.measures], float)
            traps.append(replace(self._term(factors), offsets=marks))
        if not traps:
            return None
        self.traps.append(loop)
        return Terms.joined(traps)

    def _term(self, factors: Array, element: Element | None = None) -> Terms:
        jets, offsets = np.zeros((3, 2, len(self.measures), 1)), np.zeros((len(self.measures), 1))
        jets[0] = 1
        if element is not None:
            for row, measure in enumerate(self.measures):
                offsets[row], jets[2, :, row] = self.scene.moments(element, measure)
        return Terms(factors, jets, offsets, np.zeros((2, 1), bool))

    def _product(self, left: Terms, right: Terms) -> Terms:
        if len(left) * len(right) > 5 * _MOST_NUMBERS:
            raise Unfit
        first, second = left.pairs(right)
        self._afford(len(first))
        return left[first].times(right[second]).tidied()

    def _afford(self, terms: int) -> None:
        self._work += terms * self._term_size + 2000
        if terms > self._most_terms or self._work > _MOST_WORK:
            raise Unfit


def _mass(item: Terms) -> float:
    return float(item.factors.sum((1, 2)).prod(0) @ item.jets[0, 0, 0])


def _moments(item: Terms) -> Array:
    """The mean and the variance of each measure."""
    whole, first, second = item.about(np.zeros((1, 1))).jets[:, 0] @ item.factors.sum((1, 2)).prod(
        0
    )
    return np.array([first / whole, second / whole - (first / whole) ** 2])
