"""Choosing an exact method for each module of a circuit, and running the result.

A module that is one gate over independent inputs takes that gate's own diagram: a product, the
k-out-of-n recurrence or the frontier method. Any other becomes a binary decision diagram.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from relkit.system.budget import Meter
from relkit.system.circuit import Circuit, Gate, Graph
from relkit.system.exact.diagram import Diagram, Numbers
from relkit.system.exact.modules import Gates, inputs_within, interior, split, walk
from relkit.system.shared import gate_diagram, shared_diagram

_CHANCES_AT_ONCE = 2**22
_FALSE = np.array([[1], [0]])


class Stage(NamedTuple):
    """A module, as a diagram over literals of components and earlier modules."""

    node: int
    inputs: tuple[int, ...]
    diagram: Diagram
    negated: int  # 1 if the diagram gives the module's negation
    method: str
    is_symmetric: bool = False


def compile_circuit(circuit: Circuit, meter: Meter) -> "Compiled":
    stages = []
    if circuit.gates:
        gates, modules = split(circuit)
        known, senses = set(modules), _senses(gates, circuit.root >> 1)
        for module in modules:
            own = interior(gates, known, module)
            gate = gates[module]
            nodes = [each >> 1 for each in gate.inputs if each > 1]
            if len(own) == 1 and len(set(nodes)) == len(nodes):
                diagram = gate_diagram(gate, meter)
                stages.append(
                    Stage(module, gate.inputs, diagram, 0, _name(gate), gate.is_symmetric)
                )
            else:
                stages.append(Stage(module, *shared_diagram(own, senses, meter), "BDD"))
    return Compiled(circuit.size, stages, circuit.root)


def _senses(gates: Gates, root: int) -> Counter[int]:
    """1 for each gate that, in a monotone circuit, is true when its part has failed."""
    senses: Counter[int] = Counter()
    for node in walk(root, inputs_within(gates)):
        if node in gates:
            literal = max(gates[node].inputs)
            senses[node] = senses[literal >> 1] ^ literal & 1
    return senses


def _name(gate: Gate) -> str:
    if gate.rule is None:
        return "modules"
    if isinstance(gate.rule, Graph):
        return "frontier"
    return "k-out-of-n recurrence" if gate.is_symmetric else "threshold recurrence"


@dataclass(frozen=True, eq=False)
class Compiled:
    """Chances are arrays shaped (components, 2, points): of having failed, and of working."""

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

    def parts(self, chances: Numbers) -> Iterator[Numbers]:
        """The points in runs short enough for memory."""
        largest = max((stage.diagram.size for stage in self.stages), default=1)
        step = max(1, _CHANCES_AT_ONCE // (largest + len(self.stages)))
        for start in range(0, max(1, chances.shape[2]), step):
            yield chances[:, :, start : start + step]

    def literals(self, chances: Numbers) -> dict[int, Numbers]:
        """The chances of every literal of a component or a module."""
        false = np.broadcast_to(_FALSE, chances.shape[1:]).astype(chances.dtype)
        known = {}
        for node, each in enumerate([false, *chances]):
            known[2 * node], known[2 * node + 1] = each, each[::-1]
        for stage in self.stages:
            literal = 2 * stage.node + stage.negated
            known[literal] = stage.diagram.outcome([known[each] for each in stage.inputs])
            known[literal ^ 1] = known[literal][::-1]
        return known

    def chances(self, chances: Numbers) -> Numbers:
        """The system's unreliability and reliability at each point."""
        return np.hstack([self.literals(part)[self.root] for part in self.parts(chances)])

    def slopes(self, chances: Numbers) -> Numbers:
        """∂R/∂p by the chain rule, and the factor by which rounding errors may grow in each."""
        return np.concatenate([self._slopes(part) for part in self.parts(chances)], axis=2)

    def _slopes(self, chances: Numbers) -> Numbers:
        known = self.literals(chances)
        found = {self.root >> 1: np.ones_like(known[0]) * [[-1 if self.root & 1 else 1], [1]]}
        for stage in reversed(self.stages):
            slopes, sizes = stage.diagram.slopes([known[each] for each in stage.inputs])
            above, size_above = found[stage.node]
            for literal, slope, size in zip(stage.inputs, slopes, sizes, strict=True):
                sign = -1 if literal & 1 != stage.negated else 1
                found[literal >> 1] = np.array(
                    [sign * above * slope, abs(above) * size + size_above * abs(slope)]
                )
        unused = np.zeros_like(known[0])
        every = [found.get(node, unused) for node in range(1, self.size + 1)]
        return np.array(every).reshape(chances.shape).swapaxes(0, 1)

    def expand(self, working: Sequence[Any]) -> Any:
        known = dict(enumerate([0, *working]))

        def chance(literal: int) -> Any:
            return 1 - known[literal >> 1] if literal & 1 else known[literal >> 1]

        for stage in self.stages:
            value = stage.diagram.expand([chance(each) for each in stage.inputs])
            known[stage.node] = 1 - value if stage.negated else value
        return chance(self.root)
