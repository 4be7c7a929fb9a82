"""Binary decision diagrams for functions whose parts share components (Bryant, 1986).

Operations are queued as a program and run together. Each returns a handle to its result:
0 and 1 are the constants.
"""

from array import array
from collections.abc import Sequence
from typing import Any

import numpy as np

from relkit.system import kernel
from relkit.system.budget import Meter
from relkit.system.exact.diagram import Diagram, Layer, Nodes

_PLAIN_STEPS = 150_000  # plain Python takes about as long over these as numba takes to load
_STEPS_PER_CHECK = 2**21
_LARGEST_MEMO = 2**22
_BYTES_PER_NODE = 30  # with the tables, while they grow


class Bdd:
    """A store of nodes over variables that are tested in the order 0, 1, 2 …"""

    def __init__(self, variables: int, meter: Meter) -> None:
        self._variables, self._meter = variables, meter
        count = 3 + variables
        self._program = array("i", [0]) * (3 * count)
        self._state = np.array([count, count, 0, count, 3, 0, 0, 0], np.int64)
        self._results = np.arange(count, dtype=np.int32)
        self._nodes = np.array([[variables, 0, 0]] * 3 + [[k, 0, 1] for k in range(variables)])
        self._nodes = self._nodes.astype(np.int32).ravel()
        self._stack = np.zeros(kernel.FRAME * (variables + 1), np.int32)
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
        first = self.length
        self._meter.check(32 * (first + len(lows)))
        rows = np.empty((len(lows), 3), np.int32)
        rows[:, 0], rows[:, 1], rows[:, 2] = tests, highs, lows
        self._program.frombytes(rows.tobytes())
        return np.arange(first, first + len(rows), dtype=np.int32)

    def compose(self, diagram: Diagram, inputs: Sequence[tuple[int, int]], negate: int) -> int:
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
            allowed = int(min(self._room(), _STEPS_PER_CHECK, steps))
            spent = allowed - self._work(allowed)
            self._meter.steps += spent
            steps -= spent
        return bool(self._state[0] == end)

    def _work(self, steps: int) -> int:
        program = np.frombuffer(self._program, np.int32)
        arrays: list[Any] = [program, self._results, self._nodes, self._table, self._memo]
        arrays += [self._stack, self._state]
        is_large = self._meter.steps + self.length - self.progress > _PLAIN_STEPS
        if is_large or kernel.compiled.cache_info().currsize:
            return kernel.compiled()(*arrays, steps)
        plain: list[Any] = [*(each.data for each in arrays), steps]  # views that yield Python ints
        return kernel.run(*plain)

    def _room(self) -> int:
        """How many steps surely fit, after growing if that is few. A step adds a node at most."""
        capacity, used = len(self._table) // 2, self.size + self._variables
        if used > capacity * 0.9:
            capacity = max(
                capacity * (4 if capacity < 2**20 else 2), 2 << used.bit_length() >> 1, 256
            )
            self._meter.check(capacity * _BYTES_PER_NODE + 6 * len(self._program))
            self._table = np.zeros(2 * capacity, np.int32)
            self._state[4] = 3
            self._nodes = _extended(self._nodes[: 3 * self.size], 3 * capacity)
            if len(self._memo) < 4 * _LARGEST_MEMO:
                self._memo = np.zeros(4 * min(capacity // 4, _LARGEST_MEMO), np.int32)
        return capacity - used

    def diagram(self, handle: int) -> Diagram:
        """The nodes that a result needs. Its inputs are the levels."""
        return self.diagrams(np.array([handle], np.int32))[0]

    def diagrams(self, handles: Nodes) -> tuple[Diagram, Nodes]:
        """The nodes that several results need, and which node each result is."""
        self.run()
        roots = self._results[handles]
        nodes = self._nodes[: 3 * self.size].reshape(-1, 3)
        seen = np.zeros(self.size, bool)
        seen[:2] = seen[roots] = True
        numbers = np.empty(self.size, np.int32)
        found = roots
        while len(found):
            found = nodes[found, 1:].ravel()
            found = found[~seen[found]]
            seen[found] = True
            numbers[found] = places = np.arange(len(found))
            found = found[numbers[found] == places]  # each once
        kept = np.flatnonzero(seen)[2:]
        depths = (self._variables - nodes[kept, 0]).astype(np.min_scalar_type(self._variables))
        kept = kept[np.argsort(depths, kind="stable")]
        numbers[:2], numbers[kept] = (0, 1), np.arange(2, len(kept) + 2)
        low, high = numbers[nodes[kept, 1]], numbers[nodes[kept, 2]]
        layers, start = [], 0
        for depth, count in enumerate(np.bincount(depths).tolist()):
            if count:
                span = slice(start, start := start + count)
                layers.append(Layer(self._variables - depth, low[span], high[span]))
        return Diagram(layers, int(numbers[roots[0]])), numbers[roots]


def _extended(values: Nodes, length: int) -> Nodes:
    longer = np.empty(length, np.int32)
    longer[: len(values)] = values
    return longer
