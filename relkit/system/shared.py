"""The diagram of a module whose gates share inputs.

Its size depends on the order of the variables, and no rule finds a good order every time. So a
few depth-first orders race, in turns that grow longer, and the first to finish wins.
"""

from collections import Counter
from collections.abc import Callable

from relkit.system.bdd import Bdd
from relkit.system.budget import Meter
from relkit.system.circuit import Gate, Graph
from relkit.system.diagram import Diagram
from relkit.system.frontier import graph_diagram
from relkit.system.modules import Gates, walk
from relkit.system.thresholds import conjunction, threshold_diagram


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
    diagrams = {node: gate_diagram(gate, meter) for node, gate in gates.items() if gate.rule}
    uses = Counter(each >> 1 for gate in gates.values() for each in gate.inputs)
    order = _order(
        gates, diagrams, lambda n: (0, len(gates[n].inputs)) if n in gates else (1, -uses[n])
    )
    inputs = tuple(2 * node + senses[node] for node in order)
    bdd, root, negated = _program(gates, diagrams, inputs, meter)
    diagram = bdd.diagram(root)
    meter.held += 24 * diagram.size
    return inputs, diagram, negated


def _order(gates: Gates, diagrams: dict[int, Diagram], key: Callable[[int], object]) -> list[int]:
    def children(node: int) -> list[int]:
        if node not in gates:
            return []
        inputs, rule = gates[node]
        if isinstance(rule, Graph):
            swept = [inputs[layer.input] for layer in reversed(diagrams[node].layers)]
            return [each >> 1 for each in (*swept, *inputs)]
        return sorted([each >> 1 for each in inputs], key=key)

    return [node for node in walk(next(reversed(gates)), children) if node and node not in gates]


def _program(
    gates: Gates, diagrams: dict[int, Diagram], order: tuple[int, ...], meter: Meter
) -> tuple[Bdd, int, int]:
    """Queue every gate. One with negated inputs is built negated, which spares negating them."""
    bdd = Bdd(len(order), meter)
    top = {0: len(order), **{each >> 1: level for level, each in enumerate(order)}}
    built = {0: (0, 0), **{x >> 1: (bdd.variable(k), x & 1) for k, x in enumerate(order)}}
    for node, (literals, rule) in gates.items():
        top[node] = min([top[each >> 1] for each in literals])
        if rule is None or (not isinstance(rule, Graph) and max(rule.weights) == 1):
            literals = tuple(sorted(literals, key=lambda each: top[each >> 1]))
        inputs = [(built[each >> 1][0], built[each >> 1][1] ^ each & 1) for each in literals]
        handle, negated = inputs[-1]
        if rule is None:
            for test, flipped in reversed(inputs[:-1]):
                high, low = (negated, handle) if flipped else (handle, negated)
                handle = bdd.choose(test, high, low)
        else:
            handle = bdd.compose(diagrams[node], inputs, negated)
        built[node] = handle, negated
    return bdd, handle, negated
