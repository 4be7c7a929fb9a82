"""A structure function as a circuit, to which every way of writing one is reduced.

Node 0 is the constant false, nodes 1 … n are the components, and gates follow, each after its
inputs. A literal is 2·node, or 2·node + 1 for its negation, so negation costs nothing and
three gates suffice: a conjunction, a threshold, and the connectedness of a graph.

`simulate` tests many states at once by bit-parallel simulation, 64 states to a machine word.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction
from math import gcd, lcm
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

FALSE, TRUE = 0, 1

Bits = NDArray[np.uint64]
Flags = NDArray[np.bool_]


class Threshold(NamedTuple):
    """True when the weights of the true inputs, all above 0, sum to the level or more."""

    weights: tuple[int, ...]
    level: int


class Connectivity(NamedTuple):
    """True when the first terminal reaches the others along the edges whose inputs are true."""

    edges: tuple[tuple[int, int], ...]
    terminals: tuple[int, ...]
    directed: bool

    def reached(self) -> dict[int, list[tuple[int, int]]]:
        """The vertices in reach when every edge is there, nearest first, with the edges that
        leave each as (index, other end)."""
        leaving = defaultdict(list)
        for index, (start, end) in enumerate(self.edges):
            leaving[start].append((index, end))
            if not self.directed:
                leaving[end].append((index, start))
        order, found = [self.terminals[0]], {self.terminals[0]: leaving[self.terminals[0]]}
        for vertex in order:
            for _, end in leaving[vertex]:
                if end not in found:
                    found[end] = leaving[end]
                    order.append(end)
        return found


class Gate(NamedTuple):
    inputs: tuple[int, ...]
    rule: Threshold | Connectivity | None = None  # None is a conjunction

    @property
    def is_symmetric(self) -> bool:
        """Whether only the number of true inputs matters."""
        return not self.rule or (isinstance(self.rule, Threshold) and max(self.rule.weights) == 1)


Gates = dict[int, Gate]
"""Gates by their nodes."""


class Circuit(NamedTuple):
    size: int  # the number of components
    gates: Gates  # inputs first; only those that the root needs
    root: int

    def substituted(self, literals: Sequence[int]) -> "Circuit":
        """This circuit with a literal, perhaps a constant, in place of each component."""
        builder = Builder(self.size)
        new = dict(enumerate([FALSE, *literals]))
        for node, (inputs, rule) in self.gates.items():
            new[node] = builder.gate([new[each >> 1] ^ (each & 1) for each in inputs], rule)
        return builder.circuit(new[self.root >> 1] ^ (self.root & 1))

    def dual(self) -> "Circuit":
        """¬φ(¬x): true when the system has failed, as a function of which components have."""
        flipped = self.substituted([variable(index) ^ 1 for index in range(self.size)])
        return flipped._replace(root=flipped.root ^ 1)

    @property
    def is_monotone(self) -> bool:
        return set(self.directions()) <= {0, 1}

    def directions(self) -> list[int | None]:
        """For each component 1 if its working can only help, −1 if only harm, 0 if it is unused,
        and None if it appears in both senses."""
        senses = {self.root}
        for node, gate in reversed(self.gates.items()):
            for sign in (0, 1):
                if 2 * node + sign in senses:
                    senses.update(each ^ sign for each in gate.inputs)
        found = ((each in senses, each ^ 1 in senses) for each in map(variable, range(self.size)))
        return [None if helps and harms else helps - harms for helps, harms in found]


def variable(index: int) -> int:
    """The literal that says that a component works."""
    return 2 * index + 2


def postorder(root: int, children: Callable[[int], Iterable[int]]) -> Iterator[int]:
    """Each node once, depth first, after its children."""
    seen, stack = {root}, [(root, iter(children(root)))]
    while stack:
        for child in stack[-1][1]:
            if child not in seen:
                seen.add(child)
                stack.append((child, iter(children(child))))
                break
        else:
            yield stack.pop()[0]


class Builder:
    """Makes gates, folding constants and giving equal gates one node."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._nodes: dict[Gate, int] = {}

    def circuit(self, root: int) -> Circuit:
        return Circuit(self.size, self.gates_for([root]), root)

    def gates_for(self, literals: Iterable[int]) -> Gates:
        needed, kept = {each >> 1 for each in literals}, []
        for gate, node in reversed(self._nodes.items()):
            if node in needed:
                needed.update([each >> 1 for each in gate.inputs])
                kept.append((node, gate))
        return dict(reversed(kept))

    def _add(self, gate: Gate) -> int:
        return 2 * self._nodes.setdefault(gate, self.size + 1 + len(self._nodes))

    def gate(self, inputs: Sequence[int], rule: Threshold | Connectivity | None) -> int:
        if rule is None:
            return self.all(inputs)
        if isinstance(rule, Connectivity):
            return self.connected(inputs, rule)
        return self.threshold(inputs, *rule)

    def all(self, inputs: Iterable[int]) -> int:
        distinct = dict.fromkeys(inputs)
        distinct.pop(TRUE, None)
        if FALSE in distinct or not distinct.keys().isdisjoint([each ^ 1 for each in distinct]):
            return FALSE
        if len(distinct) < 2:
            return next(iter(distinct), TRUE)
        return self._add(Gate(tuple(distinct)))

    def any(self, inputs: Iterable[int]) -> int:
        return self.all([each ^ 1 for each in inputs]) ^ 1

    def odd(self, inputs: Sequence[int]) -> int:
        """The exclusive or."""
        if len(inputs) == 1:
            return inputs[0]
        half = len(inputs) // 2
        left, right = self.odd(inputs[:half]), self.odd(inputs[half:])
        return self.any([self.all([left, right ^ 1]), self.all([left ^ 1, right])])

    def at_least(self, count: int, inputs: Sequence[int]) -> int:
        return self.threshold(inputs, [1] * len(inputs), count)

    def no_run_of_failures(self, length: int, inputs: Sequence[int]) -> int:
        starts = range(len(inputs) - length + 1)
        return self.all([self.any(inputs[start : start + length]) for start in starts])

    def threshold(
        self, inputs: Sequence[int], weights: Sequence[Fraction | int], level: Fraction | int
    ) -> int:
        scale = lcm(level.denominator, *(weight.denominator for weight in weights))
        need = int(level * scale)
        merged: Counter[int] = Counter()
        for literal, weight in zip(inputs, weights, strict=True):
            whole = int(weight * scale)
            if whole < 0:  # w·x = w + |w|·¬x
                literal, need = literal ^ 1, need - whole
            merged[literal] += abs(whole)
        need -= merged.pop(TRUE, 0)
        kept = {literal: weight for literal, weight in merged.items() if weight and literal}
        if need <= 0 or need > sum(kept.values()):
            return int(need <= 0)
        if need <= min(kept.values()):
            return self.any(kept)
        if need > sum(kept.values()) - min(kept.values()):
            return self.all(kept)
        unit = gcd(*kept.values())
        rule = Threshold(tuple(weight // unit for weight in kept.values()), -(-need // unit))
        return self._add(Gate(tuple(kept), rule))

    def connected(self, inputs: Sequence[int], graph: Connectivity) -> int:
        if len(graph.terminals) < 2:
            return TRUE
        parallel: dict[tuple[int, int], list[int]] = {}
        for literal, (start, end) in zip(inputs, graph.edges, strict=True):
            if literal != FALSE and start != end:
                ends = (start, end) if graph.directed or start < end else (end, start)
                parallel.setdefault(ends, []).append(literal)
        if not {vertex for edge in parallel for vertex in edge}.issuperset(graph.terminals):
            return FALSE
        merged = tuple(self.any(literals) for literals in parallel.values())
        graph = graph._replace(edges=tuple(parallel))
        if all(literal == TRUE for literal in merged):
            return int(graph.reached().keys() >= set(graph.terminals))
        return self._add(Gate(merged, graph))


def pack(flags: Flags) -> Bits:
    """Flags along the last axis as words, padded with zeros."""
    packed = np.packbits(flags, axis=-1, bitorder="little")
    if spare := -packed.shape[-1] % 8:
        packed = np.concatenate([packed, np.zeros((*packed.shape[:-1], spare), np.uint8)], axis=-1)
    return np.ascontiguousarray(packed).view(np.uint64)


def unpack(words: Bits) -> Flags:
    return np.unpackbits(words.view(np.uint8), axis=-1, bitorder="little").view(bool)


def holds(circuit: Circuit, states: Flags) -> Flags:
    """The circuit's value in each column of states."""
    return unpack(simulate(circuit, pack(states)))[: states.shape[1]]


def simulate(circuit: Circuit, states: Bits) -> Bits:
    """The circuit's value, bit by bit, given a row of words for each component."""
    return literal_values(circuit.gates, states)[circuit.root]


def literal_values(gates: Gates, states: Bits) -> dict[int, Bits]:
    """The value of every literal."""
    known = _Literals(zip(range(2, 2 * len(states) + 2, 2), states, strict=True))
    known[0] = np.zeros(states.shape[1], np.uint64)
    for node, (literals, rule) in gates.items():
        if isinstance(rule, Connectivity):
            known[2 * node] = _connected(rule, [known[each] for each in literals])
            continue
        # Where the inputs are negations, De Morgan's law spares making them.
        negated = literals[0] not in known
        inputs = [known[each ^ negated] for each in literals]
        if rule:
            level = sum(rule.weights) - rule.level + 1 if negated else rule.level
            value = _reaches_level(rule.weights, level, inputs)
        else:
            combine = np.bitwise_or if negated else np.bitwise_and
            value = combine(inputs[0], inputs[1])
            for bits in inputs[2:]:
                combine(value, bits, value)
        known[2 * node + negated] = value
    return known


class _Literals(dict[int, Bits]):
    def __missing__(self, literal: int) -> Bits:
        self[literal] = ~self[literal ^ 1]
        return self[literal]


def _reaches_level(weights: Sequence[int], level: int, inputs: Sequence[Bits]) -> Bits:
    """Sum the weights a binary place at a time, and compare each digit with the level's."""
    carries: list[Bits] = []
    enough = None  # that the sum's digits so far are no less than the level's; None if surely
    for place in range(sum(weights).bit_length()):
        column, carries = carries, []
        if place < max(weights).bit_length():
            column += [x for weight, x in zip(weights, inputs, strict=True) if weight >> place & 1]
        digit = column.pop() if column else np.zeros_like(inputs[0])
        while column:
            one = column.pop()
            carry, digit = digit & one, digit ^ one
            if column:
                other = column.pop()
                carry |= digit & other
                digit ^= other
            carries.append(carry)
        if level >> place & 1:
            enough = digit if enough is None else digit & enough
        elif enough is not None:
            enough = digit | enough
    return enough  # type: ignore[return-value]  # a level is above 0


def _connected(graph: Connectivity, present: Sequence[Bits]) -> Bits:
    """Spread from the first terminal, outwards and back by turns, until nothing changes.

    The steps are many and small, and Python's long integers take them quicker than numpy.
    """
    leaving, size = graph.reached(), present[0].nbytes
    edges = [int.from_bytes(bits.tobytes(), "little") for bits in present]
    order, reached = list(leaving), dict.fromkeys([*leaving, *graph.terminals], 0)
    reached[order[0]] = linked = (1 << 8 * size) - 1
    changed = {order[0]}
    while changed:
        for vertex in order:
            if vertex in changed:
                changed.remove(vertex)
                for index, end in leaving[vertex]:
                    if (more := reached[end] | reached[vertex] & edges[index]) != reached[end]:
                        reached[end] = more
                        changed.add(end)
        order.reverse()
    for terminal in graph.terminals:
        linked &= reached[terminal]
    return np.frombuffer(linked.to_bytes(size, "little"), np.uint64)
