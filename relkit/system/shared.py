"""The diagram of a module whose gates share inputs.

Its size depends on the order of the variables, and no rule finds a good order every time. So a
few depth-first orders race: whichever has built the most gates gets most of the next turn, and
the first to finish wins.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from relkit.core.errors import LimitError
from relkit.system.budget import Meter
from relkit.system.circuit import Gate, Graph
from relkit.system.exact.bdd import Bdd
from relkit.system.exact.diagram import Diagram
from relkit.system.exact.frontier import graph_diagram
from relkit.system.exact.modules import Gates, walk
from relkit.system.thresholds import conjunction, threshold_diagram

_FIRST_TURN = 100_000  # steps
_LEADERS_SHARE = 12  # times a follower's


@dataclass
class _Attempt:
    inputs: tuple[int, ...]
    bdd: Bdd
    root: int
    negated: int


def gate_diagram(gate: Gate, meter: Meter) -> Diagram:
    """A gate's diagram over its own inputs."""
    if gate.rule is None:
        return conjunction(len(gate.inputs))
    if isinstance(gate.rule, Graph):
        return graph_diagram(gate.rule, meter)
    return threshold_diagram(gate.rule, meter)


def shared_diagram(
    gates: Gates, senses: Counter[int], meter: Meter
) -> tuple[tuple[int, ...], Diagram, int]:
    """The last gate's inputs in order, its diagram over them, and 1 if that is its negation."""
    held = meter.held
    diagrams = {node: gate_diagram(gate, meter) for node, gate in gates.items() if gate.rule}
    orders = (tuple(2 * x + senses[x] for x in order) for order in _orders(gates, diagrams))
    winner = _race((_attempt(gates, diagrams, order, meter) for order in orders), meter)
    diagram = winner.bdd.diagram(winner.root)
    meter.held = held + 24 * diagram.size
    return winner.inputs, diagram, winner.negated


def _race(entries: Iterator[_Attempt], meter: Meter) -> _Attempt:
    running: list[_Attempt] = []
    held, turn = meter.held, _FIRST_TURN
    for entry in entries:
        if entry.bdd.run(turn + 2 * entry.bdd.length):
            return entry
        running.append(entry)
        meter.held += entry.bdd.bytes
    while True:
        running.sort(key=lambda each: -each.bdd.progress)
        turn += turn // 2
        for place, entry in enumerate(list(running)):
            meter.held = held + sum(each.bdd.bytes for each in running if each is not entry)
            try:
                if entry.bdd.run(turn // _LEADERS_SHARE if place else turn):
                    return entry
            except LimitError:
                if len(running) == 1:
                    raise
                running.pop()  # the last gives way, and leaves its memory to the rest
                break


def _orders(gates: Gates, diagrams: dict[int, Diagram]) -> Iterator[list[int]]:
    uses = Counter(each >> 1 for gate in gates.values() for each in gate.inputs)

    def narrow_first(node: int) -> tuple[int, int]:
        return (0, len(gates[node].inputs)) if node in gates else (1, -uses[node])

    yield (first := _depth_first(gates, diagrams, narrow_first))
    leaves: dict[int, float] = {}
    for node, gate in gates.items():
        leaves[node] = sum(leaves.get(each >> 1, 1.0) for each in gate.inputs)
    second = _depth_first(gates, diagrams, lambda node: (-leaves.get(node, 1), -uses[node]))
    if second != first:
        yield second
    if diagrams and sorted(first) not in (first, second):
        yield sorted(first)  # as declared, which suits overlapping rows of processors


def _depth_first(
    gates: Gates, diagrams: dict[int, Diagram], key: Callable[[int], tuple[float, float]]
) -> list[int]:
    def children(node: int) -> list[int]:
        if node not in gates:
            return []
        inputs, rule = gates[node]
        if rule and not gates[node].is_symmetric:
            swept = [inputs[layer.input] for layer in reversed(diagrams[node].layers)]
            return [each >> 1 for each in (*swept, *inputs)]
        return sorted([each >> 1 for each in inputs], key=key)

    return [node for node in walk(next(reversed(gates)), children) if node and node not in gates]


def _attempt(
    gates: Gates, diagrams: dict[int, Diagram], order: tuple[int, ...], meter: Meter
) -> _Attempt:
    """Queue every gate. One with negated inputs is built negated, which spares negating them."""
    bdd = Bdd(len(order), meter)
    top = {0: len(order), **{each >> 1: level for level, each in enumerate(order)}}
    built = {0: (0, 0), **{x >> 1: (bdd.variable(k), x & 1) for k, x in enumerate(order)}}
    for node, gate in gates.items():
        literals = list(gate.inputs)
        top[node] = min([top[each >> 1] for each in literals])
        if gate.is_symmetric:
            literals.sort(key=lambda each: top[each >> 1])
        inputs = [(built[each >> 1][0], built[each >> 1][1] ^ each & 1) for each in literals]
        handle, negated = next(each for each in reversed(inputs) if each[0])  # not a constant
        if gate.rule is None:
            for test, flipped in reversed(inputs[:-1]):
                high, low = (negated, handle) if flipped else (handle, negated)
                handle = bdd.choose(test, high, low)
        else:
            handle = bdd.compose(diagrams[node], inputs, negated)
        built[node] = handle, negated
    return _Attempt(order, bdd, handle, negated)
