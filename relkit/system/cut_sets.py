"""Minimal cut and path sets, held in a zero-suppressed decision diagram (Rauzy, 1993).

The least solutions of a monotone f = x·f₁ ∨ f₀ are those of f₀, and x with each least solution
of f₁ that does not solve f₀. Any other function first gives way to the least monotone one above
it. Paths are the least solutions of φ, and cuts those of its dual.
"""

import heapq
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import combinations, islice
from typing import Literal

import numpy as np

from relkit.core.data import Data
from relkit.core.errors import LimitError, ModelError, at
from relkit.core.formatting import counted, grouped
from relkit.core.numbers import Array, read_whole
from relkit.core.results import Result
from relkit.system.budget import Budget, Meter
from relkit.system.circuit import Circuit, pack, postorder, simulate, unpack
from relkit.system.exact.bdd import WITHOUT, Bdd
from relkit.system.exact.decision_diagram import DecisionDiagram
from relkit.system.exact.modules import CompiledStructure
from relkit.system.structure import Structure, circuit_of, compiled, is_compiled

Members = tuple[int, ...]
"""A set of components, by their indices."""

_MOST_LISTED = 1000
_MOST_TESTED = 2.5e9  # components × sets


class MinimalSets(Result):
    """The minimal cut sets or path sets of a system.

    `System.minimal_cuts` and `System.minimal_paths` give one. Iterating lists the sets lazily,
    smallest first, as tuples of names. A table holds the first 1,000.

    Parameters
    ----------
    structure
        The structure function.
    kind
        "cut" or "path".
    probabilities
        Each component's probability of having failed, for cuts, or of working, for paths.
    order
        The most components in a set, or None for no limit.
    budget
        What the decision diagrams may cost, or None for the default.

    Attributes
    ----------
    count
        How many sets there are.
    counts
        How many there are of each size.
    """

    _notes: tuple[str, ...] = ()
    _moments: tuple[Array, Array] | None = None  # probabilities in time, and their weights

    def __init__(
        self,
        structure: Structure,
        kind: Literal["cut", "path"],
        probabilities: Sequence[float],
        order: int | None,
        budget: Budget | None,
    ) -> None:
        with at("order"):
            self.order = None if order is None else read_whole(order)
        self.kind, self._names, self._probabilities = kind, structure.names, list(probabilities)
        most = len(self._names) if self.order is None else min(self.order, len(self._names))
        sets = self._sets = least_sets(structure, kind == "cut", most, budget)
        self.counts = dict(Counter(map(len, sets)) if isinstance(sets, list) else sets.counts())
        self.count = sum(self.counts.values())

    def __iter__(self) -> Iterator[tuple[str, ...]]:
        return map(self._named, self._sets)

    def likeliest(self, count: int = 10) -> dict[tuple[str, ...], float]:
        """Find the cuts that are likeliest to fail whole, or the paths likeliest to work.

        Parameters
        ----------
        count
            How many sets to give.

        Returns
        -------
        dict
            The probability of each set, the largest first.
        """
        if self._is_unweighed:
            raise ModelError("some components have no probability; add them, or list the sets")
        if isinstance(self._sets, list):
            ranked = iter(sorted(self._sets, key=self._probability, reverse=True))
        else:
            ranked = self._sets.likeliest_first(self._probabilities)
        if self._moments:  # a product of means ranks the sets only roughly
            some = islice(ranked, read_whole(count) + _MOST_LISTED)
            ranked = iter(sorted(some, key=self._probability, reverse=True))
        return {
            self._named(each): self._probability(each) for each in islice(ranked, read_whole(count))
        }

    def _named(self, members: Members) -> tuple[str, ...]:
        return tuple(self._names[index] for index in sorted(members))

    @property
    def _is_unweighed(self) -> bool:
        return math.isnan(sum(self._probabilities))

    def _probability(self, members: Members) -> float:
        if self._moments:
            return float(self._moments[0][list(members)].prod(axis=0) @ self._moments[1])
        return math.prod(self._probabilities[index] for index in members)

    def _data(self) -> Data:
        listed = list(islice(self, _MOST_LISTED))
        return {"kind": self.kind, "count": self.count, "counts": self.counts, "smallest": listed}

    def _rows(self) -> list[Data]:
        is_weighed = not self._is_unweighed
        return [
            {"order": len(each), self.kind: self._named(each)}
            | ({"probability": self._probability(each)} if is_weighed else {})
            for each in islice(self._sets, _MOST_LISTED)
        ]

    def summary(self) -> list[str]:
        within = "" if self.order is None else f" of order {self.order} or less"
        is_readable = self.count < 10**15
        many = f"{grouped(self.count)}" if is_readable else f"about 10^{math.log10(self.count):.0f}"
        noun = f"minimal {self.kind}{'s' * (self.count != 1)}"
        sentences = [f"The system has {many if self.count else 'no'} {noun}{within}."]
        if self.counts:
            size = min(self.counts)
            sentences.append(f"The smallest has {counted(size, 'component')}.")
        if self.count > _MOST_LISTED:
            sentences.append(
                f"A table holds the first {grouped(_MOST_LISTED)}; iterate for the rest."
            )
        return [*sentences, *self._notes]


def whole_diagram(
    modules: CompiledStructure, dual: bool, meter: Meter
) -> tuple[list[int], DecisionDiagram]:
    """One diagram over all the components, and their indices in its order."""
    stages = {stage.node: stage for stage in modules.stages}

    def children(node: int) -> list[int]:
        if node not in stages:
            return []
        inputs, layers = stages[node].inputs, stages[node].diagram.layers
        return [inputs[layer.input] >> 1 for layer in reversed(layers)]

    nodes = list(postorder(modules.root >> 1, children))
    order = [node for node in nodes if node and node not in stages]
    bdd = Bdd(len(order), meter)
    built = {0: (0, 0), **{node: (bdd.variable(k), int(dual)) for k, node in enumerate(order)}}
    for stage in (stages[node] for node in nodes if node in stages):
        found = [built.get(each >> 1, (0, 0)) for each in stage.inputs]
        inputs = [
            (x, sign ^ (each & 1)) for (x, sign), each in zip(found, stage.inputs, strict=True)
        ]
        negated = inputs[0][1]
        built[stage.node] = bdd.compose(stage.diagram, inputs, negated), negated ^ stage.negated
    handle, negated = built[modules.root >> 1]
    if negated ^ (modules.root & 1) ^ dual:
        handle = bdd.choose(handle, 0, 1)
    return [node - 1 for node in order], bdd.diagram(handle)


def least_solutions(
    diagram: DecisionDiagram, variables: int, is_monotone: bool, meter: Meter
) -> DecisionDiagram:
    """The family of a diagram's least solutions. Its inputs must be in order, 0 at the root."""
    bdd = Bdd(variables, meter)
    plain = np.arange(diagram.size, dtype=np.int32)
    least = plain.copy()
    for span, (level, low, high) in diagram.spans():
        highs = plain[high] if is_monotone else bdd.choose_each(plain[low], 1, plain[high])
        plain[span] = bdd.choose_each(bdd.variable(level), highs, plain[low])
        if is_monotone:
            needing = bdd.choose_each(plain[low], WITHOUT, least[high])
            least[span] = bdd.choose_each(bdd.variable(level), needing, least[low])
    if is_monotone:
        return bdd.diagram(least[diagram.root])
    closure = bdd.diagram(plain[diagram.root])
    del bdd
    return least_solutions(closure, variables, True, meter)


class SetFamily:
    """Sets of components in a diagram, counted by size and listed lazily."""

    def __init__(
        self, components: list[int], diagram: DecisionDiagram, most: int, meter: Meter
    ) -> None:
        meter.check(300 * diagram.size)
        self.root, self.most = diagram.root, most
        self.nodes = [(0, 0, 0)] * 2
        totals = [0, 1]
        for level, low, high in diagram.layers:
            pairs = list(zip(low.tolist(), high.tolist(), strict=True))
            self.nodes += [(components[level], *pair) for pair in pairs]
            totals += [totals[lo] + totals[hi] for lo, hi in pairs]
        # Each node's numbers of sets of each size are the digits of one long number.
        self.digit = totals[self.root].bit_length() + 1
        self.sizes, keep = [0, 1], self._sizes_up_to(most)
        for index, (_, lo, hi) in enumerate(self.nodes[2:]):
            self.sizes.append((self.sizes[lo] + (self.sizes[hi] << self.digit)) & keep)
            meter.held += 300 + self.sizes[-1].bit_length() // 7
            if not index % 1024:
                meter.check()

    def _sizes_up_to(self, most: int) -> int:
        """A mask for the digits that count the sets with at most this many members."""
        return (1 << (self.digit * (most + 1))) - 1

    def count(self, node: int, size: int) -> int:
        return (self.sizes[node] >> (self.digit * size)) & ((1 << self.digit) - 1)

    def counts(self) -> dict[int, int]:
        found = ((size, self.count(self.root, size)) for size in range(self.most + 1))
        return {size: number for size, number in found if number}

    def __iter__(self) -> Iterator[Members]:
        for size in self.counts():
            pending: list[tuple[int, Members]] = [(self.root, ())]
            while pending:
                node, members = pending.pop()
                if len(members) == size:
                    yield members
                    continue
                component, low, high = self.nodes[node]
                if self.count(low, size - len(members)):
                    pending.append((low, members))
                if self.count(high, size - len(members) - 1):
                    pending.append((high, (*members, component)))

    def likeliest_first(self, probabilities: list[float]) -> Iterator[Members]:
        """A best-first search, guided by the likeliest set below each node."""
        costs = [
            round(-math.log(max(probability, 1e-320)) * 2**40) for probability in probabilities
        ]
        least = [math.inf, 0]
        for component, low, high in self.nodes[2:]:
            least.append(min(least[low], least[high] + costs[component]))
        queue: list[tuple[float, int, Members]] = [(least[self.root], self.root, ())]
        while queue and queue[0][0] < math.inf:
            cost, node, members = heapq.heappop(queue)  # of equals, the one nearest its end
            if node == 1:
                yield members
                continue
            (component, low, high), spent = self.nodes[node], cost - least[node]
            for child, more in ((low, ()), (high, (component,))):
                room = self.most - len(members) - len(more)
                if self.sizes[child] & self._sizes_up_to(room):
                    cost = spent + least[child] + sum(costs[each] for each in more)
                    heapq.heappush(queue, (cost, child, (*members, *more)))


def least_sets(
    structure: Structure, dual: bool, most: int, budget: Budget | None
) -> SetFamily | list[Members]:
    """The least solutions, with at most `most` members, of a structure or its dual."""
    size, circuit = len(structure.names), circuit_of(structure)
    is_few = most <= 6 and (size + 64) * math.comb(size, most) <= _MOST_TESTED
    has_small_diagram = is_compiled(structure) and compiled(structure).nodes <= 20_000
    if is_few and most < size // 2 and not has_small_diagram:
        return _test_small_sets(circuit.dual() if dual else circuit, most)
    modules, meter = compiled(structure, budget), Meter(budget)
    try:
        components, whole = whole_diagram(modules, dual, meter)
        diagram = least_solutions(whole, len(components), circuit.is_monotone, meter)
        return SetFamily(components, diagram, most, meter)
    except LimitError as error:
        raise LimitError(
            f"{error.problem}; ask for a small order, or give a larger Budget"
        ) from None


def _test_small_sets(circuit: Circuit, most: int) -> list[Members]:
    """Try every small set. This needs no diagram, and so serves systems of any complexity."""
    found: list[Members] = []
    for size in range(most + 1):
        # A set that is a solution by itself can be part of no other.
        alone = {each[0] for each in found if len(each) == 1}
        smaller = [list(each) for each in found if len(each) != 1]
        candidates = combinations([k for k in range(circuit.size) if k not in alone], size)
        while sets := list(islice(candidates, 2**24 // (circuit.size + 64))):
            flags = np.zeros((circuit.size, len(sets)), bool)
            flags[np.array(sets, int).T, np.arange(len(sets))] = True
            states = pack(flags)
            solves = simulate(circuit, states)
            for members in smaller:
                solves = solves & ~np.bitwise_and.reduce(states[members])
            found += [sets[k] for k in np.flatnonzero(unpack(solves)[: len(sets)])]
    return found
