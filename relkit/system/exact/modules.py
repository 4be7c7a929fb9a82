"""Splitting a circuit into modules: gates whose insides nothing else uses.

A module is independent of the rest, so it is solved alone and then stands as one component.
They are found in one walk, from the times of first and last visits (Dutuit and Rauzy, 1996).
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Container, Iterable, Iterator
from itertools import count

from relkit.system.circuit import Circuit, Gate

Gates = dict[int, Gate]


def split(circuit: Circuit) -> tuple[Gates, list[int]]:
    """Equivalent gates with as many modules as can be had, and those modules, inner ones first."""
    root = circuit.root >> 1
    gates = _flattened(circuit.gates, root)
    modules = _modules(gates, root)
    fresh = count(root + 1)
    _join_companions(gates, modules, fresh)
    for module in list(modules):
        if gates[module].rule is None:
            _part_strangers(gates, modules, module, fresh)
    return gates, [node for node in walk(root, inputs_within(gates)) if node in modules]


def inputs_within(gates: Gates) -> Callable[[int], list[int]]:
    return lambda node: [each >> 1 for each in gates[node].inputs] if node in gates else []


def walk(root: int, children: Callable[[int], Iterable[int]]) -> Iterator[int]:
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


def interior(gates: Gates, modules: Container[int], module: int) -> Gates:
    """A module's own gates, inputs first, down to the modules within it."""

    def children(node: int) -> list[int]:
        nodes = [each >> 1 for each in gates[node].inputs]
        return [each for each in nodes if each in gates and each not in modules]

    return {node: gates[node] for node in walk(module, children)}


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


def _modules(gates: Gates, root: int) -> set[int]:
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


def _join_companions(gates: Gates, modules: set[int], fresh: Iterator[int]) -> None:
    """Make one module of components and modules that always enter the same conjunctions."""
    users: dict[int, list[int]] = defaultdict(list)
    for node, gate in gates.items():
        for literal in gate.inputs:
            if literal >> 1 in modules or literal >> 1 not in gates:
                users[literal].append(node)
    companies: dict[tuple[int, ...], list[int]] = defaultdict(list)
    for literal, nodes in users.items():
        if literal > 1 and literal ^ 1 not in users:
            companies[tuple(nodes)].append(literal)
    for company, literals in companies.items():
        if len(literals) < 2 or any(gates[node].rule for node in company):
            continue
        if len(company) == 1 and len(literals) == len(gates[company[0]].inputs):
            continue
        joint, members = next(fresh), set(literals)
        gates[joint] = Gate(tuple(literals))
        modules.add(joint)
        for node in company:
            inputs = [2 * joint if each in members else each for each in gates[node].inputs]
            gates[node] = Gate(tuple(dict.fromkeys(inputs)))


def _part_strangers(gates: Gates, modules: set[int], module: int, fresh: Iterator[int]) -> None:
    """Make a module of each group of a conjunction's inputs that shares nothing with the rest."""
    leaders: dict[int, int] = {}

    def leader(node: int) -> int:
        while (above := leaders.get(node, node)) != node:
            leaders[node] = node = leaders.get(above, above)
        return node

    for node, gate in interior(gates, modules, module).items():
        if node != module:
            for literal in gate.inputs:
                leaders[leader(literal >> 1)] = node
    groups: dict[int, list[int]] = defaultdict(list)
    for literal in gates[module].inputs:
        groups[leader(literal >> 1)].append(literal)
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
