"""The diagram of a graph's connectedness, by the frontier method.

Edges are decided one at a time. The frontier is the vertices that touch both decided and
undecided edges, and all that the future needs of the past is how those are linked. Histories
that link them alike merge into one state, so the work grows with the frontier's width and
only linearly with the graph's length (Sekine, Imai and Tani, 1995).

A step's states are the columns of a matrix with a row for each frontier vertex. In a lattice
the same move meets the same states again and again, so recent moves are remembered.
"""

from bisect import bisect
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relkit.core.errors import LimitError
from relkit.system.budget import Meter
from relkit.system.circuit import Graph
from relkit.system.exact.diagram import Automaton, Diagram, Layer, Nodes
from relkit.system.sweeps import edge_order

States = NDArray[Any]
Flags = NDArray[np.bool_]
Move = Callable[[States], tuple[States, Flags, Flags]]
"""Gives the states without an edge and then with it, and which of them have won and lost."""

_WIDEST = 62
_MOVES_REMEMBERED = 32
_LARGEST_REMEMBERED = 2**19  # bytes of states


def graph_diagram(graph: Graph, meter: Meter) -> Diagram:
    order = edge_order(graph)
    edges = [graph.edges[index] for index in order]
    frontier = (_Reach if graph.directed else _Partition)(edges, graph.terminals)

    @lru_cache(_MOVES_REMEMBERED)
    def remembered(move: Move, shape: tuple[int, ...], data: bytes) -> tuple[Nodes, States]:
        return _step(move, np.frombuffer(data, frontier.dtype).reshape(shape))

    states: States = np.zeros((0, 1), frontier.dtype)
    steps = []
    for step, index in enumerate(order):
        meter.check(states.shape[1] * (120 + 8 * (len(states) + 2) * states.itemsize))
        move = frontier.move(step)
        if graph.directed or states.nbytes > _LARGEST_REMEMBERED:
            children, states = _step(move, states)
        else:
            children, states = remembered(move, states.shape, states.tobytes())
        if step + 1 == len(order):  # whatever has not won by now has lost
            children = children * (children == 1)
        steps.append(Layer(index, *children.reshape(2, -1)))
        meter.held += 12 * len(children)
        if not states.shape[1]:
            break
    return Automaton(steps)


def _step(move: Move, before: States) -> tuple[Nodes, States]:
    """Where each state leads without an edge and with it, and the states that they lead to."""
    states, won, lost = move(before)
    decided = won | lost
    if isinstance(move, _Join) and len(states) > len(before) and not decided.any():
        # An edge to a new vertex makes no two states alike, so there is nothing to merge.
        return np.arange(2, len(decided) + 2, dtype=np.int32), states
    children, firsts = _merged(states, decided)
    np.copyto(children, won, where=decided)
    return children, states.take(firsts, axis=1)


def _merged(states: States, decided: Flags) -> tuple[Nodes, NDArray[np.intp]]:
    """The kind of each undecided column, counted from 2, and one column of each kind."""
    size = len(decided)
    shift = size.bit_length()
    room = 1 << (62 - shift)
    keys, span = np.zeros(size, np.int64), 1
    for digits, radix in _digits(states):
        if span * radix > room:
            keys, span = np.unique(keys, return_inverse=True)[1], size
        if span * radix > room:
            digits, radix = np.unique(digits, return_inverse=True)[1], size
        keys *= radix
        keys += digits
        span *= radix
    # Sorting keys with their places packed in is several times quicker than argsort.
    keys <<= shift
    keys |= np.arange(size)
    keys = keys.compress(~decided)
    keys.sort()
    places = keys & ((1 << shift) - 1)
    keys >>= shift
    new = np.ones(len(keys), bool)
    np.not_equal(keys[1:], keys[:-1], out=new[1:])
    kinds = np.empty(size, np.int32)
    kinds[places] = new.cumsum(dtype=np.int32) + 1
    return kinds, places.compress(new)


def _digits(states: States) -> Iterator[tuple[States, int]]:
    """The rows with their radices. Narrow ones are joined first, since short numbers are quick."""
    joined, span = np.zeros(states.shape[1], np.uint16), 1
    for row, most in zip(states, states.max(axis=1).tolist(), strict=True):
        if row.itemsize > 1:
            yield row, most + 1
        elif span * (most + 1) < 2**16:
            joined *= most + 1
            joined += row
            span *= most + 1
        else:
            yield joined, span
            joined, span = row.astype(np.uint16), most + 1
    yield joined, span


def _check_width(width: int) -> None:
    if width > _WIDEST:
        raise LimitError("the network is too densely linked for an exact answer")


class _Partition:
    """Undirected graphs: a state divides the frontier into connected pieces.

    Rows are ordered so that the last leaves the frontier first. A vertex's label is twice the
    first row of its piece, plus 1 if the piece holds a terminal. So a piece keeps its label
    until its last vertex leaves.
    """

    dtype: type = np.uint8

    def __init__(self, edges: list[tuple[int, int]], terminals: tuple[int, ...]) -> None:
        self.edges = edges
        self.terminals = set(terminals)
        self.unseen = set(terminals)
        self.last = {vertex: step for step, edge in enumerate(edges) for vertex in edge}
        self.rows: list[int] = []

    def move(self, step: int) -> Move:
        entering = []
        for vertex in self.edges[step]:
            if vertex not in self.rows:
                row = bisect(self.rows, -self.last[vertex], key=lambda each: -self.last[each])
                self.rows.insert(row, vertex)
                self.unseen.discard(vertex)
                entering.append((row, vertex in self.terminals))
        _check_width(len(self.rows))
        ends = tuple(map(self.rows.index, self.edges[step]))
        while self.rows and self.last[self.rows[-1]] == step:
            self.rows.pop()
        return _Join(tuple(entering), ends, len(self.rows), not self.unseen)


@dataclass(frozen=True)
class _Join:
    """A move on partitions. It names rows and no vertex, so that like moves are equal."""

    entering: tuple[tuple[int, bool], ...]  # each new row, and whether it is a terminal's
    ends: tuple[int, ...]
    staying: int  # how many rows are left afterwards
    can_win: bool  # whether every terminal has been met

    def __call__(self, states: States) -> tuple[States, Flags, Flags]:
        for row, is_terminal in self.entering:
            alone = np.full((1, states.shape[1]), 2 * row + is_terminal, np.uint8)
            moved = states[row:] + 2 * (states[row:] >= 2 * row).view(np.uint8)
            states = np.concatenate([states[:row], alone, moved])
        one, other = (states[row] for row in self.ends)
        label = np.minimum(one, other) | ((one | other) & 1)
        joined = ((states == one) | (states == other)).view(np.uint8)
        joined *= states ^ label
        joined ^= states
        states = np.concatenate([states, joined], axis=1)
        won, lost = np.zeros((2, states.shape[1]), bool)
        if self.can_win:
            leaders = np.arange(1, 2 * len(states), 2, dtype=np.uint8)[:, None]
            won = (states == leaders).sum(axis=0, dtype=np.uint8) == 1
        for row in range(self.staying, len(states)):
            lost |= states[row] == 2 * row + 1
        return states[: self.staying], won, lost


class _Reach:
    """Directed graphs: a state says which vertices lead to each frontier vertex.

    An entry is 1 once the source reaches the vertex. Until then it has a bit for each vertex
    that leads there and may yet be reached. Below the frontier's rows come the debts: the same
    entries for terminals that no undecided arc enters.
    """

    dtype: type = np.int64

    def __init__(self, arcs: list[tuple[int, int]], terminals: tuple[int, ...]) -> None:
        self.arcs = arcs
        self.source = terminals[0]
        self.waiting = set(terminals[1:])  # terminals that are not yet debts
        self.last_out = {start: step for step, (start, _) in enumerate(arcs)}
        self.last_in = {end: step for step, (_, end) in enumerate(arcs)}
        self.rows: list[int] = []
        self.bits: dict[int, int] = {}

    def move(self, step: int) -> Move:
        return partial(self._advanced, step)

    def _advanced(self, step: int, states: States) -> tuple[States, Flags, Flags]:
        for vertex in self.arcs[step]:
            if vertex not in self.rows and (vertex not in self.bits):
                states = self._entered(states, vertex)
        start, end = self.arcs[step]
        leading = states[self.rows.index(start)]
        joined = np.where(states & self.bits[end], states | leading, states)
        joined[joined & 1 == 1] = 1
        states = np.concatenate([states, joined], axis=1)
        for vertex in self.arcs[step]:
            states = self._retired(states, vertex, step)
        frontier, debts = states[: len(self.rows)], _fewest(states[len(self.rows) :])
        won = (debts == 1).all(axis=0) & self.waiting.issubset(self.rows)
        won &= (frontier[[vertex in self.waiting for vertex in self.rows]] == 1).all(axis=0)
        lost = (debts == 0).any(axis=0)
        if self.last_out.get(self.source, -1) <= step:
            lost |= ~(frontier == 1).any(axis=0)
        return np.concatenate([frontier, debts]), won, lost

    def _entered(self, states: States, vertex: int) -> States:
        _check_width(len(self.bits) + 1)
        used = sum(self.bits.values()) | 1
        self.bits[vertex] = ~used & (used + 1)
        self.rows.insert(0, vertex)
        alone = np.full((1, states.shape[1]), 1 if vertex == self.source else self.bits[vertex])
        return np.concatenate([alone, states])

    def _retired(self, states: States, vertex: int, step: int) -> States:
        """Forget what no undecided arc can use of this vertex."""
        closed = self.last_in.get(vertex, -1) <= step
        if closed:
            states &= ~self.bits.pop(vertex, 0)
        if closed and vertex in self.waiting:
            self.waiting.remove(vertex)
            states = np.concatenate([states, states[None, self.rows.index(vertex)]])
        spent = self.last_out.get(vertex, -1) <= step and vertex not in self.waiting
        if spent and vertex in self.rows:
            states = np.delete(states, self.rows.index(vertex), axis=0)
            self.rows.remove(vertex)
        return states


def _fewest(debts: States) -> States:
    """The debts in a standard order, less those that paying another would pay."""
    for row, debt in enumerate(debts):
        implied = debts & debt == debt
        implied[row] = False
        debts[implied] = 1
    debts = np.sort(debts, axis=0)
    return debts[~(debts == 1).all(axis=1)]  # type: ignore[no-any-return]
