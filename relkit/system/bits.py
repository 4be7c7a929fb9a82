"""Testing many states of a circuit at once, 64 to a machine word."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from relkit.system.circuit import Circuit, Gate, Graph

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
        if isinstance(rule, Graph):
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
