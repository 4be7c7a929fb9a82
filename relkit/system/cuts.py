"""Minimal cut and path sets, held in a zero-suppressed decision diagram (Rauzy, 1993).

The least solutions of a monotone f = x·f₁ ∨ f₀ are those of f₀, and x with each least solution
of f₁ that does not solve f₀. Any other function first gives way to the least monotone one above
it. Paths are the least solutions of φ, and cuts those of its dual.
"""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Literal

import numpy as np

from relkit.core.data import Data
from relkit.core.errors import at
from relkit.core.numbers import read_whole
from relkit.core.results import Result
from relkit.system.bdd import Bdd
from relkit.system.budget import Budget, Meter
from relkit.system.compiler import Compiled
from relkit.system.diagram import Diagram
from relkit.system.kernel import WITHOUT
from relkit.system.modules import walk
from relkit.system.structure import Structure

_MOST_LISTED = 1000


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


class MinimalSets(Result):
    """Minimal cuts or paths. Iterating lists them lazily, smallest first, as tuples of names.

    `counts` has how many there are of each size, and `count` how many in all.
    """

    def __init__(
        self,
        structure: Structure,
        kind: Literal["cut", "path"],
        order: int | None = None,
        budget: Budget | None = None,
    ) -> None:
        with at("order"):
            self.order = None if order is None else read_whole(order)
        self.kind, self._names = kind, structure.names
        compiled, meter = structure._compile(budget), Meter(budget)
        self._components, whole = whole_diagram(compiled, kind == "cut", meter)
        is_monotone = set(structure._circuit.directions()) <= {0, 1}
        self._family = least_solutions(whole, len(self._components), is_monotone, meter)
        self._nodes = [(0, 0, 0)] * 2
        # Each node's number of sets of each size, as the digits of one long number.
        self._digit = _counts(self._family)[self._family.root].bit_length() + 1
        self._sizes = [0, 1]
        keep = (1 << self._digit * (1 + min(len(self._names), self.order or len(self._names)))) - 1
        for level, low, high in self._family.layers:
            pairs = list(zip(low.tolist(), high.tolist(), strict=True))
            self._nodes += [(self._components[level], *pair) for pair in pairs]
            sizes = self._sizes
            sizes += [(sizes[lo] + (sizes[hi] << self._digit)) & keep for lo, hi in pairs]
            meter.held += len(pairs) * (200 + sizes[-1].bit_length() // 7)
            meter.check()
        most = len(self._names) if self.order is None else min(self.order, len(self._names))
        found = ((size, self._number(self._family.root, size)) for size in range(most + 1))
        self.counts = {size: number for size, number in found if number}

    def _number(self, node: int, size: int) -> int:
        return self._sizes[node] >> self._digit * size & (1 << self._digit) - 1

    @property
    def count(self) -> int:
        return sum(self.counts.values())

    def __iter__(self) -> Iterator[tuple[str, ...]]:
        for size in self.counts:
            pending: list[tuple[int, tuple[int, ...]]] = [(self._family.root, ())]
            while pending:
                node, members = pending.pop()
                if len(members) == size:
                    yield tuple(self._names[index] for index in sorted(members))
                    continue
                component, low, high = self._nodes[node]
                if self._number(low, size - len(members)):
                    pending.append((low, members))
                if self._number(high, size - len(members) - 1):
                    pending.append((high, (*members, component)))

    def _data(self) -> Data:
        listed = list(islice(self, _MOST_LISTED))
        return {"kind": self.kind, "count": self.count, "counts": self.counts, "smallest": listed}

    def _rows(self) -> list[Data]:
        return [{"order": len(each), self.kind: each} for each in islice(self, _MOST_LISTED)]

    def summary(self) -> list[str]:
        within = "" if self.order is None else f" of up to {self.order} components"
        many = f"{self.count:,}" if self.count < 10**15 else f"over 10^{len(str(self.count)) - 1}"
        noun = f"minimal {self.kind}{'s' * (self.count != 1)}"
        sentences = [f"The system has {many if self.count else 'no'} {noun}{within}."]
        if self.counts:
            size = min(self.counts)
            sentences.append(f"The smallest has {size} component{'s' * (size != 1)}.")
        if self.count > _MOST_LISTED:
            sentences.append(f"Tables hold the first {_MOST_LISTED}; iterate for the rest.")
        return sentences


def _counts(family: Diagram) -> Sequence[int]:
    counts = [0, 1]
    for _, low, high in family.layers:
        counts += [counts[a] + counts[b] for a, b in zip(low.tolist(), high.tolist(), strict=True)]
    return counts
