"""Testing many states of a circuit at once, 64 to a machine word."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from relkit.system.circuit import Circuit, Gate, Graph, Threshold

Bits = NDArray[np.uint64]
Flags = NDArray[np.bool_]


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
    return values(circuit.gates, states)[circuit.root]


def values(gates: dict[int, Gate], states: Bits) -> dict[int, Bits]:
    """The value of every literal."""
    known = _Literals(zip(range(2, 2 * len(states) + 2, 2), states, strict=True))
    known[0] = np.zeros(states.shape[1], np.uint64)
    for node, (literals, rule) in gates.items():
        if rule is None:
            # A disjunction is a conjunction of negations; De Morgan's law spares making them.
            negated = literals[0] not in known
            combine = np.bitwise_or if negated else np.bitwise_and
            value = combine(known[literals[0] ^ negated], known[literals[1] ^ negated])
            for literal in literals[2:]:
                combine(value, known[literal ^ negated], value)
            known[2 * node + negated] = value
        elif isinstance(rule, Graph):
            known[2 * node] = _connected(rule, [known[each] for each in literals])
        else:
            known[2 * node] = _reaches_level(rule, [known[each] for each in literals])
    return known


class _Literals(dict[int, Bits]):
    def __missing__(self, literal: int) -> Bits:
        self[literal] = ~self[literal ^ 1]
        return self[literal]


def _reaches_level(rule: Threshold, inputs: Sequence[Bits]) -> Bits:
    """Add 2^k − level to the weights, a binary place at a time, and see if place k is set."""
    places = sum(rule.weights).bit_length()
    zero = np.zeros_like(inputs[0])
    columns: list[list[Bits]] = [[] for _ in range(places + 1)]
    for weight, bits in zip([*rule.weights, 2**places - rule.level], [*inputs, ~zero], strict=True):
        for place in range(weight.bit_length()):
            if weight >> place & 1:
                columns[place].append(bits)
    for column, carries in zip(columns, columns[1:], strict=False):  # noqa: RUF007
        while len(column) > 2:
            one, two, three = column.pop(), column.pop(), column.pop()
            either = one ^ two
            column.append(either ^ three)
            carries.append(one & two | either & three)
        if len(column) == 2:
            carries.append(column[0] & column[1])
    return np.bitwise_or.reduce([zero, *columns[-1]])  # type: ignore[no-any-return]


def _connected(graph: Graph, present: Sequence[Bits]) -> Bits:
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
