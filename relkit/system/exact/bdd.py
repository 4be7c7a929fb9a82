"""Binary decision diagrams (BDDs), for a module whose gates share inputs (Bryant, 1986).

Every operation is an if-then-else, found by Shannon expansion on the first variable x:

    ite(f, g, h) = x · ite(f₁, g₁, h₁) ∨ ¬x · ite(f₀, g₀, h₀),

with a table of unique nodes and a cache of results (Brace, Rudell and Bryant, 1990). `Bdd` queues
operations as a program and runs them together. Each returns a handle to its result, and the
handles 0 and 1 are the constants.

The size of a diagram depends on the order of its variables, and no rule finds a good order every
time. So `shared_diagram` builds in a few depth-first orders by turns. The order that has built
the most gates gets most of the next turn, and the first to finish is kept.

Small jobs run the inner loop, `_if_then_else`, as plain Python, and so never wait for a compiler.
Large ones run it compiled. That is why it is a single function on flat sequences, with its own
stack. It can stop after any step and resume, which lets its caller keep to a budget.
"""

from array import array
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from relkit.core.errors import LimitError
from relkit.system.budget import Meter
from relkit.system.circuit import Connectivity, Gate, Gates, postorder
from relkit.system.exact.decision_diagram import (
    DecisionDiagram,
    Layer,
    Nodes,
    conjunction,
    threshold_diagram,
)
from relkit.system.exact.frontier import graph_diagram
from relkit.system.exact.machine_code import MachineCode

_FIRST_TURN = 100_000  # the steps that each variable order gets at first
_LEADERS_SHARE = 12  # the order that is furthest on gets this many times the steps of another

_PLAIN_STEPS = 150_000  # a job of more steps is worth compiling for
_LOADING_STEPS = 10_000  # plain Python takes as long over these as compiled code takes to load
_STEPS_PER_CHECK = 2**21
_LARGEST_MEMO = 2**22
_BYTES_PER_NODE = 30  # with the tables, while they grow

WITHOUT = 2
"""In place of g in (f, g, h): h is a zero-suppressed family of sets; keep those where f is 0."""

_FRAME = 9  # on the stack: f, g, h, their level and memo slot, their high cofactors, the low result
_A, _B, _C = 0x9E3779B97F4A7C1, 0xC2B2AE3D27D4EB5, 0x65667B19E3779F9  # odd, for hashing


class Bdd:
    """A store of nodes over variables that are tested in the order 0, 1, 2 …"""

    def __init__(self, variables: int, meter: Meter) -> None:
        self._variables, self._meter = variables, meter
        count = 3 + variables
        self._program = array("i", [0]) * (3 * count)
        # The next instruction, the end of the program, the top of the stack, the number of nodes,
        # how many of those are in the table, and the operands f, g, h at which the kernel stopped.
        # Then the masks of the table and the memo, since compiled code cannot see their lengths.
        self._state = np.array([count, count, 0, count, 3, 0, 0, 0, 0, 0], np.int64)
        self._results = np.arange(count, dtype=np.int32)
        constants = [[variables, 0, 0, 1]] * 3  # their link is taken, and matches nothing
        self._nodes = np.array(
            constants + [[k, 0, 1, 0] for k in range(variables)], np.int32
        ).ravel()
        self._stack = np.zeros(_FRAME * (variables + 1), np.int32)
        self._table = self._memo = np.zeros(0, np.int32)

    @property
    def size(self) -> int:
        return int(self._state[3])

    @property
    def length(self) -> int:
        """How many instructions there are."""
        return len(self._program) // 3

    @property
    def bytes(self) -> int:
        return self._nodes.nbytes + self._table.nbytes + self._memo.nbytes + 16 * self.length

    @property
    def progress(self) -> int:
        """How many instructions are done."""
        return int(self._state[0])

    @staticmethod
    def variable(level: int) -> int:
        return 3 + level

    def choose(self, test: int, high: int, low: int) -> int:
        """If `test` then `high`, else `low`."""
        self._program.extend((test, high, low))
        return len(self._program) // 3 - 1

    def choose_each(self, tests: Nodes | int, highs: Nodes | int, lows: Nodes) -> Nodes:
        """`choose` for arrays of handles."""
        first = self.length
        self._meter.check(32 * (first + len(lows)))
        rows = np.empty((len(lows), 3), np.int32)
        rows[:, 0], rows[:, 1], rows[:, 2] = tests, highs, lows
        self._program.frombytes(rows.tobytes())
        return np.arange(first, first + len(rows), dtype=np.int32)

    def compose(
        self, diagram: DecisionDiagram, inputs: Sequence[tuple[int, int]], negate: int
    ) -> int:
        """A diagram's function of these inputs, each a handle with 1 if it is to be negated."""
        handles = np.empty(diagram.size, np.int32)
        handles[:2] = negate, 1 - negate
        # Each node becomes one instruction, so its handle is known beforehand.
        handles[2:] = np.arange(diagram.size - 2) + self.length
        for index, low, high in diagram.layers:
            test, negated = inputs[index]
            if negated:
                low, high = high, low
            self.choose_each(test, handles[high], handles[low])
        return int(handles[diagram.root])

    def run(self, steps: float = np.inf) -> bool:
        """Run the program for about this many steps at most, and say whether it is finished."""
        end = self._state[1] = self.length
        self._results = _extended(self._results, end)
        while self._state[0] < end and steps > 0:
            self._meter.check()
            allowed = int(min(self._reserve(), _STEPS_PER_CHECK, steps))
            spent = allowed - self._run_kernel(allowed)
            self._meter.steps += spent
            steps -= spent
        return bool(self._state[0] == end)

    def _run_kernel(self, steps: int) -> int:
        program = np.frombuffer(self._program, np.int32)
        arrays: list[Any] = [program, self._results, self._nodes, self._table, self._memo]
        arrays += [self._stack, self._state]
        work = self._meter.steps + self.length - self.progress
        if _KERNEL.is_loaded or work > _PLAIN_STEPS or (work > _LOADING_STEPS and _KERNEL.is_kept):
            return _KERNEL(arrays, steps)
        now = min(steps, _LOADING_STEPS // 4)  # and then choose again
        plain: list[Any] = [*(each.data for each in arrays), now]  # views that yield Python ints
        return steps - now + _if_then_else(*plain)

    def _reserve(self) -> int:
        """How many steps surely fit, after growing if that is few. A step adds a node at most."""
        capacity, used = len(self._table) // 2, self.size + self._variables
        if used > capacity * 0.9:
            growth = 4 if capacity < 2**20 else 2
            capacity = max(capacity * growth, 1 << used.bit_length(), 256)
            self._meter.check(capacity * _BYTES_PER_NODE + 6 * len(self._program))
            del self._table  # to make room for the copy of the nodes
            self._nodes = _extended(self._nodes[: 4 * self.size], 4 * capacity)
            self._table = np.zeros(2 * capacity, np.int32)
            self._state[4] = 3
            if len(self._memo) < 4 * _LARGEST_MEMO:
                self._memo = np.zeros(4 * min(capacity // 4, _LARGEST_MEMO), np.int32)
            self._state[8:] = len(self._table) - 1, len(self._memo) // 4 - 1
        return capacity - used

    def diagram(self, handle: int) -> DecisionDiagram:
        """The nodes that a result needs. Its inputs are the levels."""
        return self.diagrams(np.array([handle], np.int32))[0]

    def diagrams(self, handles: Nodes) -> tuple[DecisionDiagram, Nodes]:
        """The nodes that several results need, and which node each result is."""
        self.run()
        roots = self._results[handles]
        nodes = self._nodes[: 4 * self.size].reshape(-1, 4)
        seen = np.zeros(self.size, bool)
        seen[:2] = seen[roots] = True
        numbers = np.empty(self.size, np.int32)
        found = roots
        while len(found):
            found = nodes.take(found, axis=0)[:, 1:3].ravel()
            found = found[~seen[found]]
            seen[found] = True
            numbers[found] = places = np.arange(len(found))
            found = found[numbers[found] == places]  # each once
        kept = np.flatnonzero(seen)[2:]
        depths = (self._variables - nodes[kept, 0]).astype(np.min_scalar_type(self._variables))
        kept = kept[np.argsort(depths, kind="stable")]
        numbers[:2], numbers[kept] = (0, 1), np.arange(2, len(kept) + 2)
        low, high = (numbers[each] for each in nodes.take(kept, axis=0).T[1:3])
        layers, start = [], 0
        for depth, count in enumerate(np.bincount(depths).tolist()):
            if count:
                span = slice(start, start := start + count)
                layers.append(Layer(self._variables - depth, low[span], high[span]))
        return DecisionDiagram(layers, int(numbers[roots[0]])), numbers[roots]


def _extended(values: Nodes, length: int) -> Nodes:
    longer = np.empty(length, np.int32)
    longer[: len(values)] = values
    return longer


@dataclass
class _Ordering:
    """One order of the variables, with the diagram that is being built in it."""

    inputs: tuple[int, ...]
    bdd: Bdd
    root: int
    negated: int


def gate_diagram(gate: Gate, meter: Meter) -> DecisionDiagram:
    """A gate's diagram over its own inputs."""
    if gate.rule is None:
        return conjunction(len(gate.inputs))
    if isinstance(gate.rule, Connectivity):
        return graph_diagram(gate.rule, meter)
    return threshold_diagram(gate.rule, meter)


def shared_diagram(
    gates: Gates, polarities: Counter[int], meter: Meter
) -> tuple[tuple[int, ...], DecisionDiagram, int]:
    """The last gate's inputs in order, its diagram over them, and 1 if that is its negation."""
    held = meter.held
    diagrams = {node: gate_diagram(gate, meter) for node, gate in gates.items() if gate.rule}
    orders = (
        tuple(2 * x + polarities[x] for x in order) for order in _variable_orders(gates, diagrams)
    )
    best = _first_to_finish(
        (_queue_gates(gates, diagrams, order, meter) for order in orders), meter
    )
    diagram = best.bdd.diagram(best.root)
    meter.held = held + 24 * diagram.size
    return best.inputs, diagram, best.negated


def _first_to_finish(orderings: Iterator[_Ordering], meter: Meter) -> _Ordering:
    """Run the orderings by turns, until one has built every gate."""
    running: list[_Ordering] = []
    held, turn = meter.held, _FIRST_TURN
    for ordering in orderings:
        if ordering.bdd.run(turn + 2 * ordering.bdd.length):
            return ordering
        running.append(ordering)
        meter.held += ordering.bdd.bytes
    while True:
        running.sort(key=lambda each: -each.bdd.progress)
        turn += turn // 2
        for place, ordering in enumerate(list(running)):
            meter.held = held + sum(each.bdd.bytes for each in running if each is not ordering)
            try:
                if ordering.bdd.run(turn // _LEADERS_SHARE if place else turn):
                    return ordering
            except LimitError:
                if len(running) == 1:
                    raise
                running.pop()  # the last gives way, and leaves its memory to the rest
                break


def _variable_orders(gates: Gates, diagrams: dict[int, DecisionDiagram]) -> Iterator[list[int]]:
    """The orders to try: narrow gates first, large subtrees first, and as declared."""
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
    gates: Gates, diagrams: dict[int, DecisionDiagram], key: Callable[[int], tuple[float, float]]
) -> list[int]:
    def children(node: int) -> list[int]:
        if node not in gates:
            return []
        inputs, rule = gates[node]
        if rule and not gates[node].is_symmetric:
            swept = [inputs[layer.input] for layer in reversed(diagrams[node].layers)]
            return [each >> 1 for each in (*swept, *inputs)]
        return sorted([each >> 1 for each in inputs], key=key)

    return [
        node for node in postorder(next(reversed(gates)), children) if node and node not in gates
    ]


def _queue_gates(
    gates: Gates, diagrams: dict[int, DecisionDiagram], order: tuple[int, ...], meter: Meter
) -> _Ordering:
    """Queue every gate. One with negated inputs is built negated, which spares negating them."""
    bdd = Bdd(len(order), meter)
    # `top` has the first level of each node. `built` has its handle, and 1 if that is negated.
    top = {0: len(order), **{each >> 1: level for level, each in enumerate(order)}}
    built = {0: (0, 0), **{x >> 1: (bdd.variable(k), x & 1) for k, x in enumerate(order)}}
    for node, gate in gates.items():
        literals = list(gate.inputs)
        top[node] = min([top[each >> 1] for each in literals])
        if gate.is_symmetric:
            literals.sort(key=lambda each: top[each >> 1])
        inputs = [(built[each >> 1][0], built[each >> 1][1] ^ (each & 1)) for each in literals]
        handle, negated = next(each for each in reversed(inputs) if each[0])  # not a constant
        if gate.rule is None:
            for test, flipped in reversed(inputs[:-1]):
                high, low = (negated, handle) if flipped else (handle, negated)
                handle = bdd.choose(test, high, low)
        else:
            handle = bdd.compose(diagrams[node], inputs, negated)
        built[node] = handle, negated
    return _Ordering(order, bdd, handle, negated)


def _if_then_else(  # noqa: C901
    program: Any,
    results: Any,
    nodes: Any,
    table: Any,
    memo: Any,
    stack: Any,
    state: Any,
    steps: int,
) -> int:
    """Work through the program for at most `steps` steps, and return how many are left.

    Instruction k is three indices into `results`, and its own result goes to results[k].
    `nodes` holds (level, low, high, link), and `memo` holds (f, g, h, result). A node is found
    through the link of its newer child, or in the hash `table` if another parent took that link.
    The newer child is nearly always in the processor's cache, while the table seldom is.
    """
    at, end, top, count, hashed = state[0], state[1], state[2], state[3], state[4]
    f, g, h = state[5], state[6], state[7]
    table_mask, memo_mask = state[8], state[9]
    for node in range(hashed, count):
        level, low, high = nodes[4 * node], nodes[4 * node + 1], nodes[4 * node + 2]
        if nodes[4 * max(low, high) + 3] != node:
            slot = (level * _A + low * _B + high * _C) >> 28 & table_mask
            while table[slot]:
                slot = (slot + 1) & table_mask
            table[slot] = node
    while at < end and steps > 0:
        if top == 0:
            f, g = results[program[3 * at]], results[program[3 * at + 1]]
            h = results[program[3 * at + 2]]
        if g != WITHOUT:
            if g == f:
                g = 1
            if h == f:
                h = 0
            if h == 0 and 1 < g < f:
                f, g = g, f
            elif g == 1 and 1 < h < f:
                f, h = h, f
        if f == 0 or g == h:
            result = h
        elif g == WITHOUT and (f == 1 or h == 0):
            result = 0
        elif f == 1:
            result = g
        elif g == 1 and h == 0:
            result = f
        else:
            slot = 4 * ((f * _A + g * _B + h * _C) >> 28 & memo_mask)
            if memo[slot] == f and memo[slot + 1] == g and memo[slot + 2] == h:
                result = memo[slot + 3]
            else:
                level = min(nodes[4 * f], nodes[4 * g], nodes[4 * h])
                stack[top], stack[top + 1], stack[top + 2] = f, g, h
                stack[top + 3], stack[top + 4] = level, slot
                stack[top + 5], stack[top + 6] = f, g
                stack[top + 7], stack[top + 8] = 0 if g == WITHOUT else h, -1
                if nodes[4 * f] == level:
                    f, stack[top + 5] = nodes[4 * f + 1], nodes[4 * f + 2]
                if nodes[4 * g] == level:
                    g, stack[top + 6] = nodes[4 * g + 1], nodes[4 * g + 2]
                if nodes[4 * h] == level:
                    h, stack[top + 7] = nodes[4 * h + 1], nodes[4 * h + 2]
                top += _FRAME
                steps -= 1
                continue
        while top and stack[top - 1] >= 0:  # both children are known: make their parent
            top -= _FRAME
            level, low, high = stack[top + 3], stack[top + 8], result
            if high == (0 if stack[top + 1] == WITHOUT else low):
                result = low
            else:
                link, slot = 4 * max(low, high) + 3, -1
                result = nodes[link]
                while result and not (
                    nodes[4 * result + 1] == low
                    and nodes[4 * result + 2] == high
                    and nodes[4 * result] == level
                ):
                    slot = (level * _A + low * _B + high * _C) >> 28 if slot == -1 else slot + 1
                    slot &= table_mask
                    result = table[slot]
                if not result:
                    if slot == -1:
                        nodes[link] = count
                    else:
                        table[slot] = count
                    result, nodes[4 * count + 3] = count, 0
                    nodes[4 * count], nodes[4 * count + 1], nodes[4 * count + 2] = level, low, high
                    count += 1
            slot = stack[top + 4]
            memo[slot], memo[slot + 1] = stack[top], stack[top + 1]
            memo[slot + 2], memo[slot + 3] = stack[top + 2], result
        if top:
            stack[top - 1] = result
            f, g, h = stack[top - 4], stack[top - 3], stack[top - 2]
        else:
            results[at] = result
            at += 1
    state[0], state[2], state[3], state[4] = at, top, count, count
    state[5], state[6], state[7] = f, g, h
    return steps


_KERNEL = MachineCode(_if_then_else, ["int32"] * 6 + ["int64"])
