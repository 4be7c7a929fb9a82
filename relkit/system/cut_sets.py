"""Minimal cut and path sets, held in a zero-suppressed decision diagram (Rauzy, 1993).

The least solutions of a monotone f = x·f₁ ∨ f₀ are those of f₀, and x with each least solution
of f₁ that does not solve f₀. Any other function first gives way to the least monotone one above
it. Paths are the least solutions of φ, and cuts those of its dual.
"""

import heapq
import math
from collections.abc import Iterator
from itertools import combinations, islice

import numpy as np

from relkit.core.errors import LimitError
from relkit.system.bits import pack, simulate, unpack
from relkit.system.budget import Budget, Meter
from relkit.system.circuit import Circuit
from relkit.system.compiler import Compiled
from relkit.system.exact.bdd import Bdd
from relkit.system.exact.diagram import Diagram
from relkit.system.exact.modules import walk
from relkit.system.kernel import WITHOUT
from relkit.system.structure import Structure

Members = tuple[int, ...]

_MOST_TESTED = 2.5e9  # components × sets


def whole_diagram(compiled: Compiled, dual: bool, meter: Meter) -> tuple[list[int], Diagram]:
    """One diagram over all the components, and their indices in its order."""
    stages = {stage.node: stage for stage in compiled.stages}

    def children(node: int) -> list[int]:
        if node not in stages:
            return []
        inputs, layers = stages[node].inputs, stages[node].diagram.layers
        return [inputs[layer.input] >> 1 for layer in reversed(layers)]

    nodes = list(walk(compiled.root >> 1, children))
    order = [node for node in nodes if node and node not in stages]
    bdd = Bdd(len(order), meter)
    built = {0: (0, 0), **{node: (bdd.variable(k), int(dual)) for k, node in enumerate(order)}}
    for stage in (stages[node] for node in nodes if node in stages):
        found = [built.get(each >> 1, (0, 0)) for each in stage.inputs]
        inputs = [(x, sign ^ each & 1) for (x, sign), each in zip(found, stage.inputs, strict=True)]
        negated = inputs[0][1]
        built[stage.node] = bdd.compose(stage.diagram, inputs, negated), negated ^ stage.negated
    handle, negated = built[compiled.root >> 1]
    if negated ^ compiled.root & 1 ^ dual:
        handle = bdd.choose(handle, 0, 1)
    return [node - 1 for node in order], bdd.diagram(handle)


def least_solutions(diagram: Diagram, variables: int, is_monotone: bool, meter: Meter) -> Diagram:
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


class Family:
    """Sets of components in a diagram, counted by size and listed lazily."""

    def __init__(self, components: list[int], diagram: Diagram, most: int, meter: Meter) -> None:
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
        self.sizes, keep = [0, 1], (1 << self.digit * (most + 1)) - 1
        for index, (_, lo, hi) in enumerate(self.nodes[2:]):
            self.sizes.append((self.sizes[lo] + (self.sizes[hi] << self.digit)) & keep)
            meter.held += 300 + self.sizes[-1].bit_length() // 7
            if not index % 1024:
                meter.check()

    def count(self, node: int, size: int) -> int:
        return self.sizes[node] >> self.digit * size & (1 << self.digit) - 1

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

    def likeliest_first(self, chances: list[float]) -> Iterator[Members]:
        """A best-first search, guided by the likeliest set below each node."""
        costs = [round(-math.log(max(chance, 1e-320)) * 2**40) for chance in chances]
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
                if self.sizes[child] & (1 << self.digit * (room + 1)) - 1:
                    cost = spent + least[child] + sum(costs[each] for each in more)
                    heapq.heappush(queue, (cost, child, (*members, *more)))


def least_sets(
    structure: Structure, dual: bool, most: int, budget: Budget | None
) -> Family | list[Members]:
    """The least solutions, with at most `most` members, of a structure or its dual."""
    size, compiled = len(structure.names), structure._compiled
    is_few = most <= 6 and (size + 64) * math.comb(size, most) <= _MOST_TESTED
    if is_few and most < size // 2 and (compiled is None or compiled.nodes > 20_000):
        return _tested(structure._circuit.dual() if dual else structure._circuit, most)
    compiled, meter = structure._compile(budget), Meter(budget)
    try:
        components, whole = whole_diagram(compiled, dual, meter)
        diagram = least_solutions(whole, len(components), structure._circuit.is_monotone, meter)
        return Family(components, diagram, most, meter)
    except LimitError as error:
        raise LimitError(
            f"{error.problem}; ask for a small order, or give a larger Budget"
        ) from None


def _tested(circuit: Circuit, most: int) -> list[Members]:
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
