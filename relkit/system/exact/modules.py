"""Modular decomposition: splitting a circuit into modules, and choosing an exact method for each.

A module is a gate whose insides nothing else uses. It is independent of the rest, so it is solved
alone and then stands as one component. Modules are found in one depth-first search, from the
times of first and last visits (Dutuit and Rauzy, 1996).

A module that is one gate over independent inputs takes that gate's own diagram: a product, the
k-out-of-n or threshold recurrence, or the frontier method. Any other becomes a binary decision
diagram.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Container, Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from relkit.system.budget import Meter
from relkit.system.circuit import Circuit, Connectivity, Gate, Gates, postorder
from relkit.system.exact.bdd import gate_diagram, shared_diagram
from relkit.system.exact.decision_diagram import DecisionDiagram, Numbers

_NUMBERS_AT_ONCE = 2**22
_FALSE = np.array([[1], [0]])


class Stage(NamedTuple):
    """A module, as a diagram over literals of components and earlier modules."""

    node: int
    inputs: tuple[int, ...]
    diagram: DecisionDiagram
    negated: int  # 1 if the diagram gives the module's negation
    method: str
    is_symmetric: bool = False


def compile_circuit(circuit: Circuit, meter: Meter) -> "CompiledStructure":
    """Split a circuit into modules, and build the decision diagram of each."""
    stages = []
    if circuit.gates:
        gates, modules = _split(circuit)
        known, polarities = set(modules), _polarities(gates, circuit.root >> 1)
        for module in modules:
            own = _interior(gates, known, module)
            gate = gates[module]
            nodes = [each >> 1 for each in gate.inputs if each > 1]
            if len(own) == 1 and len(set(nodes)) == len(nodes):
                diagram = gate_diagram(gate, meter)
                stages.append(
                    Stage(module, gate.inputs, diagram, 0, _method_name(gate), gate.is_symmetric)
                )
            else:
                stages.append(Stage(module, *shared_diagram(own, polarities, meter), "BDD"))
    return CompiledStructure(circuit.size, stages, circuit.root)


def _polarities(gates: Gates, root: int) -> Counter[int]:
    """1 for each gate that, in a monotone circuit, is true when its part has failed."""
    polarities: Counter[int] = Counter()
    for node in postorder(root, _inputs_within(gates)):
        if node in gates:
            literal = max(gates[node].inputs)
            polarities[node] = polarities[literal >> 1] ^ (literal & 1)
    return polarities


def _method_name(gate: Gate) -> str:
    if gate.rule is None:
        return "modules"
    if isinstance(gate.rule, Connectivity):
        return "frontier"
    return "k-out-of-n recurrence" if gate.is_symmetric else "threshold recurrence"


@dataclass(frozen=True, eq=False)
class CompiledStructure:
    """A structure function as its modules, inner ones first.

    Probabilities are arrays shaped (components, 2, points): of having failed, and of working.
    """

    size: int
    stages: Sequence[Stage]
    root: int

    @property
    def method(self) -> str:
        used = {stage.method for stage in self.stages}
        if len(self.stages) != 1:
            used.add("modules")
        return " + ".join(sorted(used, key=lambda name: (name != "modules", name)))

    @property
    def nodes(self) -> int:
        return sum(stage.diagram.size for stage in self.stages)

    @property
    def roundings(self) -> int:
        """The most roundings that any term of a result goes through."""
        return 2 + 4 * sum(stage.diagram.depth for stage in self.stages)

    def parts(self, probabilities: Numbers) -> Iterator[Numbers]:
        """The points in runs short enough for memory."""
        largest = max((stage.diagram.size for stage in self.stages), default=1)
        step = max(1, _NUMBERS_AT_ONCE // (largest + len(self.stages)))
        for start in range(0, max(1, probabilities.shape[2]), step):
            yield probabilities[:, :, start : start + step]

    def literals(self, probabilities: Numbers) -> dict[int, Numbers]:
        """The probabilities of every literal of a component or a module."""
        false = np.broadcast_to(_FALSE, probabilities.shape[1:]).astype(probabilities.dtype)
        known = {}
        for node, each in enumerate([false, *probabilities]):
            known[2 * node], known[2 * node + 1] = each, each[::-1]
        for stage in self.stages:
            literal = 2 * stage.node + stage.negated
            known[literal] = stage.diagram.outcome([known[each] for each in stage.inputs])
            known[literal ^ 1] = known[literal][::-1]
        return known

    def probabilities(self, probabilities: Numbers) -> Numbers:
        """The system's unreliability and reliability at each point."""
        return np.hstack([self.literals(part)[self.root] for part in self.parts(probabilities)])

    def slopes(self, probabilities: Numbers) -> Numbers:
        """∂R/∂p by the chain rule, and the factor by which rounding errors may grow in each."""
        return np.concatenate([self._slopes(part) for part in self.parts(probabilities)], axis=2)

    def _slopes(self, probabilities: Numbers) -> Numbers:
        known = self.literals(probabilities)
        found = {self.root >> 1: np.ones_like(known[0]) * [[-1 if self.root & 1 else 1], [1]]}
        for stage in reversed(self.stages):
            slopes, sizes = stage.diagram.slopes([known[each] for each in stage.inputs])
            above, size_above = found[stage.node]
            for literal, slope, size in zip(stage.inputs, slopes, sizes, strict=True):
                sign = -1 if (literal & 1) != stage.negated else 1
                found[literal >> 1] = np.array(
                    [sign * above * slope, abs(above) * size + size_above * abs(slope)]
                )
        unused = np.zeros_like(known[0])
        every = [found.get(node, unused) for node in range(1, self.size + 1)]
        return np.array(every).reshape(probabilities.shape).swapaxes(0, 1)

    def expand(self, working: Sequence[Any]) -> Any:
        known = dict(enumerate([0, *working]))

        def probability(literal: int) -> Any:
            return 1 - known[literal >> 1] if literal & 1 else known[literal >> 1]

        for stage in self.stages:
            value = stage.diagram.expand([probability(each) for each in stage.inputs])
            known[stage.node] = 1 - value if stage.negated else value
        return probability(self.root)


def _split(circuit: Circuit) -> tuple[Gates, list[int]]:
    """Equivalent gates with as many modules as can be had, and those modules, inner ones first."""
    root = circuit.root >> 1
    gates = _flattened(circuit.gates, root)
    modules = _find_modules(gates, root)
    fresh = count(root + 1)
    _group_common_inputs(gates, modules, fresh)
    for module in list(modules):
        if gates[module].rule is None:
            _split_independent_inputs(gates, modules, module, fresh)
    return gates, [node for node in postorder(root, _inputs_within(gates)) if node in modules]


def _inputs_within(gates: Gates) -> Callable[[int], list[int]]:
    return lambda node: [each >> 1 for each in gates[node].inputs] if node in gates else []


def _interior(gates: Gates, modules: Container[int], module: int) -> Gates:
    """A module's own gates, inputs first, down to the modules within it."""

    def children(node: int) -> list[int]:
        nodes = [each >> 1 for each in gates[node].inputs]
        return [each for each in nodes if each in gates and each not in modules]

    return {node: gates[node] for node in postorder(module, children)}


def _flattened(gates: Gates, root: int) -> Gates:
    """Merge each conjunction into the conjunction that alone uses it."""
    uses = Counter(each >> 1 for gate in gates.values() for each in gate.inputs)
    flat, needed = {}, {root}
    for node, gate in reversed(gates.items()):
        if node not in needed:
            continue
        if gate.rule is None:
            inputs, pending = {}, list(reversed(gate.inputs))
            while pending:
                literal = pending.pop()
                inner = gates.get(literal >> 1)
                if inner and not literal & 1 and inner.rule is None and uses[literal >> 1] == 1:
                    pending += reversed(inner.inputs)
                else:
                    inputs[literal] = True
            gate = Gate(tuple(inputs))
        flat[node] = gate
        needed.update([each >> 1 for each in gate.inputs])
    return flat


def _find_modules(gates: Gates, root: int) -> set[int]:
    first, last, left = {}, {}, {}
    pending, clock = [root], 0
    while pending:
        node = pending.pop()
        clock += 1
        if node < 0:
            left[~node] = clock
            continue
        last[node] = clock
        if node not in first:
            first[node] = clock
            if node in gates:
                pending.append(~node)
                pending += [each >> 1 for each in gates[node].inputs]
    modules = set()
    for node, leaving in left.items():
        nodes = [each >> 1 for each in gates[node].inputs]
        earliest, latest = min(map(first.__getitem__, nodes)), max(map(last.__getitem__, nodes))
        if first[node] < earliest and latest < leaving:
            modules.add(node)
        first[node], last[node] = min(first[node], earliest), max(last[node], latest)
    return modules


def _group_common_inputs(gates: Gates, modules: set[int], fresh: Iterator[int]) -> None:
    """Make one module of components and modules that always enter the same conjunctions."""
    users: dict[int, list[int]] = defaultdict(list)
    for node, gate in gates.items():
        for literal in gate.inputs:
            if literal >> 1 in modules or literal >> 1 not in gates:
                users[literal].append(node)
    by_users: dict[tuple[int, ...], list[int]] = defaultdict(list)
    for literal, nodes in users.items():
        if literal > 1 and literal ^ 1 not in users:
            by_users[tuple(nodes)].append(literal)
    for conjunctions, literals in by_users.items():
        if len(literals) < 2 or any(gates[node].rule for node in conjunctions):
            continue
        if len(conjunctions) == 1 and len(literals) == len(gates[conjunctions[0]].inputs):
            continue
        joint, members = next(fresh), set(literals)
        gates[joint] = Gate(tuple(literals))
        modules.add(joint)
        for node in conjunctions:
            inputs = [2 * joint if each in members else each for each in gates[node].inputs]
            gates[node] = Gate(tuple(dict.fromkeys(inputs)))


def _split_independent_inputs(
    gates: Gates, modules: set[int], module: int, fresh: Iterator[int]
) -> None:
    """Make a module of each group of a conjunction's inputs that shares nothing with the rest."""
    parents: dict[int, int] = {}

    def representative(node: int) -> int:
        while (above := parents.get(node, node)) != node:
            parents[node] = node = parents.get(above, above)
        return node

    for node, gate in _interior(gates, modules, module).items():
        if node != module:
            for literal in gate.inputs:
                parents[representative(literal >> 1)] = node
    groups: dict[int, list[int]] = defaultdict(list)
    for literal in gates[module].inputs:
        groups[representative(literal >> 1)].append(literal)
    if len(groups) == 1:
        return
    inputs = []
    for literals in groups.values():
        if len(literals) > 1:
            joint = next(fresh)
            gates[joint] = Gate(tuple(literals))
            modules.add(joint)
            literals = [2 * joint]
        inputs += literals
    gates[module] = Gate(tuple(inputs))
