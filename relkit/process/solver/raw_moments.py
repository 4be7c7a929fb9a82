"""A quicker way through all states of many independent types, for checks and rework.

Each state carries p, p·E[X − c] and p·E[(X − c)²], where c is the least that any way spends. These
sums are linear, so a step is one product with its matrix, and nothing is divided until the end.
The formulas are those of `transition_matrices`. Only the end subtracts, to find a variance.
`keeps_digits` tells whether that was safe; if not, the centred moments of `semirings` are needed.

An item that goes round a rework loop many times mostly has two errors at most. The rounds among
those few states are summed in a small matrix, so that far fewer rounds are needed over all states.

The arrays are large, so they are changed in place, in parts that fit the cache.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations_with_replacement, takewhile

import numpy as np

from relkit.core.moments import ConditionalMoments, nonzero
from relkit.core.numbers import Array
from relkit.process import structures as s
from relkit.process.compiled import CompiledProcess, Measure
from relkit.process.error_models import Independent, Indices, kronecker_blocks, verdicts_on_sets
from relkit.process.solver.operators import MOST_STATES, MOST_WORK, NEGLIGIBLE

_LEAST_STATES = 2**10
_MOST_ROUNDS, _USUAL_ROUNDS, _MOST_DOUBLINGS = 200, 30, 11
_MOST_CANCELLED = 1000  # a squared mean over a variance: three digits
_PROBABILITIES = ("errors", "remove", "detect", "false_alarm")
_TYPES_IN_A_PART = 13
_NUMBERS_AT_ONCE = 2**15


class _TooSlow(Exception):
    """A loop goes round too often to be added up here."""


def suits_raw_moments(process: CompiledProcess) -> bool:
    """Whether the states are many, the steps are not too many, and each structure is known here."""
    count = process.states.count
    if not (isinstance(process.states, Independent) and _LEAST_STATES <= count <= MOST_STATES):
        return False
    steps: dict[s.Structure, float] = {}
    for node in s.nodes(process.structure):
        if isinstance(node, s.Retry | s.Repeat | s.Parallel) or getattr(node, "max_cycles", None):
            return False
        rounds = _USUAL_ROUNDS if isinstance(node, s.ReworkLoop) else 1
        steps[node] = rounds * sum(steps[each] for each in node.children) or 1
    return steps[process.structure] * (count + 2000) <= MOST_WORK


@dataclass
class RawMoments:
    """An item, or the share of it that took some way."""

    sums: Array  # p, then the first sum of each measure, then the second; a column for each state
    least: Array  # c for each measure, and the variance that all ways have in common

    def share(self, weight: Array | float) -> "RawMoments":
        """A copy with this weight."""
        return RawMoments(self.sums * weight, self.least)

    def parts(self) -> list[Array]:
        """Views of the states that agree in the last types."""
        step = 2**_TYPES_IN_A_PART
        return [self.sums[:, i : i + step] for i in range(0, self.sums.shape[1], step)]

    def add(self, other: "RawMoments") -> None:
        """One way or the other."""
        least = np.minimum(self.least, other.least)
        mine, theirs = _shift(self.least - least), _shift(other.least - least)
        moves, self.least = (self.least != least).any(), least
        for part, added in zip(self.parts(), other.parts(), strict=True):
            np.add(mine @ part if moves else part, theirs @ added, out=part)

    def is_negligible(self, total: "RawMoments", rounds: int) -> bool:
        """Whether this round of a loop, with all later ones, is below rounding in every state."""
        shift = _shift(self.least - total.least) * (rounds / NEGLIGIBLE)
        pairs = zip(self.parts(), total.parts(), strict=True)
        return all((shift @ part <= whole).all() for part, whole in pairs)

    def centred(self) -> ConditionalMoments:
        """As a row of outcomes, in which `unfinished` is last."""
        sums = np.pad(self.sums, [(0, 0), (0, 1)])[:, None, :, None]
        sums[1:] /= nonzero(sums[0])
        mean, variance = np.split(sums[1:], 2)
        variance -= mean * mean
        sums[1:] += self.least.reshape(-1, 1, 1, 1)
        return ConditionalMoments(sums[0], mean, variance)

    def keeps_digits(self, found: ConditionalMoments) -> bool:
        """Whether these variances, of some outcomes or of all, lost little to the subtraction."""
        shift = found.mean - self.least[0, :, None, None]
        return bool((shift * shift <= _MOST_CANCELLED * found.variance).all())


def raw_outcomes(
    process: CompiledProcess, measures: Sequence[Measure]
) -> Iterator[RawMoments | None]:
    """At each point, from a clean start; or None if a loop is too slow.

    The first stages, in which the points do not differ, are taken once.
    """
    stages, count = s.stages(process.structure), len(measures)
    shared = list(takewhile(lambda stage: not _varies(process, stage, measures), stages))
    item = RawMoments(np.zeros((1 + 2 * count, process.states.count)), np.zeros((2, count)))
    item.sums[0, 0] = 1
    start = _Solver(process.at(0), measures).after(item, shared)
    for point in range(process.size):
        own = start.share(1) if start and process.size > 1 else start
        yield own and _Solver(process.at(point), measures).after(own, stages[len(shared) :])


def _varies(process: CompiledProcess, stage: s.Structure, measures: Sequence[Measure]) -> bool:
    """Whether some number in a stage differs from point to point."""
    numbers = []
    for node in s.nodes(stage) if process.size > 1 else ():
        if isinstance(node, s.Element):
            numbers += [process.probabilities(node, field)[0] for field in _PROBABILITIES]
            numbers += [x for measure in measures for x in process.moments(node, measure)]
        elif isinstance(node, s.Choice):
            numbers += process.weights(node)
        elif isinstance(node, s.Inspect):
            numbers.append(process.share(node))
    return any(np.size(each) > 1 for each in numbers)


class _Solver:
    """Takes an item through the structures, at a single point."""

    def __init__(self, process: CompiledProcess, measures: Sequence[Measure]) -> None:
        self.process, self.measures, self.states = process, measures, Independent(process.errors)
        self._blocks, self._verdicts = lru_cache(self._find_blocks), lru_cache(self._find_verdicts)

    def after(self, item: RawMoments, stages: Sequence[s.Structure]) -> RawMoments | None:
        with suppress(_TooSlow):
            for stage in stages:
                self._take(item, stage)
            return item
        return None

    def _take(self, item: RawMoments, node: s.Structure) -> None:
        match node:
            case s.Element():
                item.least = item.least + self._spent(node)
                if not isinstance(node, s.Delay):
                    _multiply(item.sums, self._blocks(node))
            case s.Choice():
                arrived, weights = item.share(1), self.process.weights(node)
                item.sums *= weights[0]
                self._take(item, node.options[0])
                for option, weight in zip(node.options[1:], weights[1:], strict=True):
                    self._join(item, arrived.share(weight), option)
            case s.Branch():
                rejected = self._rejected(item, node.check)
                self._take(item, node.passed)
                self._join(item, rejected, node.rejected)
            case s.Inspect() if node.share is None:
                self._join(item, self._rejected(item, node.check), node.fix)
            case s.Inspect():
                checked = item.share(share := self.process.share(node))
                self._join(checked, self._rejected(checked, node.check), node.fix)
                item.sums *= 1 - share
                item.add(checked)
            case s.ReworkLoop():
                self._rework(item, node)
            case _:
                for step in node.children:
                    self._take(item, step)

    def _join(self, item: RawMoments, other: RawMoments, way: s.Structure) -> None:
        self._take(other, way)
        item.add(other)

    def _rework(self, total: RawMoments, loop: s.ReworkLoop) -> None:
        """`total` gathers the arrivals at the check, of which a share passes."""
        item, (few, among, visits) = total.share(1), self._few_states(loop)
        once = _shift(self._spent(loop.check) + self._spent(loop.fix))
        total.sums[:] = 0
        for rounds in range(1, _MOST_ROUNDS):
            arrivals = item.sums[:, few]
            for row in range(len(arrivals)):
                arrivals[row] = (arrivals[row] + once[row, :row] @ arrivals[:row] @ among) @ visits
            item.sums[:, few] = arrivals
            total.add(item)
            if item.is_negligible(total, rounds):
                self._rejected(total, loop.check)
                return
            item.least = item.least + self._spent(loop.check)
            for part, (_, rejected) in zip(item.parts(), self._chances(loop.check), strict=True):
                part *= rejected
            self._take(item, loop.fix)
            # The moves among the few are counted already. What this loses is rounding in `total`.
            item.sums[:, few] = np.maximum(item.sums[:, few] - arrivals @ among, 0)
        raise _TooSlow

    def _few_states(self, loop: s.ReworkLoop) -> tuple[Indices, Array, Array]:
        """The states with two errors at most, the matrix L of a round among them, and L*."""
        if not isinstance(loop.fix, s.Element) or isinstance(loop.fix, s.Delay):
            return np.zeros(0, np.intp), np.eye(0), np.eye(0)
        bits = [0, *(1 << bit for bit in range(len(self.states.errors)))]
        few = np.unique([a | b for a, b in combinations_with_replacement(bits, 2)])
        (_, rejected), last = self._verdicts(loop.check)
        part, place = np.divmod(few, len(rejected))
        among, rest = (last[1, part] + last[0, part] * rejected[place])[:, None], few
        for block in reversed(self._blocks(loop.fix)):
            rest, digit = np.divmod(rest, len(block))
            among = among * block[digit][:, digit]
        visits, square = np.eye(len(few)), among
        for _ in range(_MOST_DOUBLINGS):
            later = visits @ square
            visits, square = visits + later, square @ square
            if (later <= NEGLIGIBLE * visits).all():
                return few, among, visits
        raise _TooSlow

    def _rejected(self, item: RawMoments, check: s.Check) -> RawMoments:
        """The share that a check rejects. The share that passes stays in `item`."""
        item.least = item.least + self._spent(check)
        other = RawMoments(np.empty_like(item.sums), item.least)
        parts = zip(item.parts(), other.parts(), self._chances(check), strict=True)
        for part, into, (passed, rejected) in parts:
            np.multiply(part, rejected, out=into)
            part *= passed
        return other

    def _chances(self, check: s.Check) -> Iterator[tuple[Array, Array]]:
        """Of a pass and of a reject, for each part. The last types see the item first."""
        (passed, rejected), last = self._verdicts(check)
        return ((a * passed, b + a * rejected) for a, b in last.T)

    def _find_verdicts(self, check: s.Check) -> list[Array]:
        alarms = self.states.alarms(self.process, check)
        detects = self.process.probabilities(check, "detect")
        groups = slice(_TYPES_IN_A_PART), slice(_TYPES_IN_A_PART, None)
        return [np.array(verdicts_on_sets(alarms[x], detects[x]))[..., 0] for x in groups]

    def _find_blocks(self, element: s.Element) -> list[Array]:
        return kronecker_blocks(self.states.factors(self.process, element))

    def _spent(self, node: s.Structure) -> Array:
        """The means and the variances of an element. Any other structure has none of its own."""
        if not isinstance(node, s.Element):
            return np.zeros((2, len(self.measures)))
        pairs = [self.process.moments(node, measure) for measure in self.measures]
        return np.array(pairs, float).reshape(-1, 2).T


def _shift(spent: Array) -> Array:
    """The matrix that adds these means and variances to the sums. No entry is negative."""
    mean, variance = spent
    first = np.arange(1, len(mean) + 1)
    matrix, second = np.eye(1 + spent.size), first + len(mean)
    matrix[first, 0], matrix[second, 0], matrix[second, first] = mean, mean**2 + variance, 2 * mean
    return matrix


def _multiply(sums: Array, blocks: list[Array]) -> None:
    """Multiply each row, in place, by the Kronecker product of the blocks."""
    block, *others = blocks
    if sums.shape[1] <= 2 * _NUMBERS_AT_ONCE:
        for row in sums:
            turning = row  # each product moves the leading bits to the end
            for each in blocks[:-1]:
                turning = turning.reshape(len(each), -1).T @ each
            last = blocks[-1]
            np.matmul(turning.reshape(len(last), -1).T, last, out=row.reshape(-1, len(last)))
        return
    step = _NUMBERS_AT_ONCE // len(block)
    for row in sums.reshape(len(sums), len(block), -1):
        for strip in np.split(row, row.shape[1] // step, 1):
            strip[:] = block.T @ strip
        _multiply(row, others)
