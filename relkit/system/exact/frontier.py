"""The diagram of a graph's connectedness, by the frontier method.

Edges are decided one at a time. The frontier is the vertices that touch both decided and
undecided edges, and all that the future needs of the past is how those are linked. Histories
that link them alike merge into one state, so the work grows with the frontier's width and
only linearly with the graph's length (Sekine, Imai and Tani, 1995).

A step's states are the columns of a matrix with a row for each frontier vertex. In a lattice
the same move meets the same states again and again, so recent moves are cached.

The order of the edges decides the frontier's width. `_edge_order` takes the best of a few
breadth-first and greedy orders.
"""

import heapq
from bisect import bisect
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relkit.core.errors import LimitError
from relkit.system.budget import Meter
from relkit.system.circuit import Connectivity, Flags
from relkit.system.exact.decision_diagram import Automaton, DecisionDiagram, Layer, Nodes

States = NDArray[Any]
Move = Callable[[States], tuple[States, Flags, Flags]]
"""Gives the states without an edge and then with it, and which are surely connected or cut off."""

_WIDEST = 62
_MOVES_CACHED = 32
_LARGEST_CACHED = 2**19  # bytes of states

Neighbours = dict[int, list[int]]


def graph_diagram(graph: Connectivity, meter: Meter) -> DecisionDiagram:
    """The diagram of a graph's connectedness, over its edges."""
    order = _edge_order(graph)
    edges = [graph.edges[index] for index in order]
    frontier = (_Reachability if graph.directed else _Partition)(edges, graph.terminals)

    @lru_cache(_MOVES_CACHED)
    def cached_step(move: Move, shape: tuple[int, ...], data: bytes) -> tuple[Nodes, States]:
        return _step(move, np.frombuffer(data, frontier.dtype).reshape(shape))

    states: States = np.zeros((0, 1), frontier.dtype)
    steps = []
    for step, index in enumerate(order):
        meter.check(states.shape[1] * (120 + 8 * (len(states) + 2) * states.itemsize))
        move = frontier.move(step)
        if graph.directed or states.nbytes > _LARGEST_CACHED:
            children, states = _step(move, states)
        else:
            children, states = cached_step(move, states.shape, states.tobytes())
        if step + 1 == len(order):  # a state that is not connected by now never will be
            children = children * (children == 1)
        steps.append(Layer(index, *children.reshape(2, -1)))
        meter.held += 12 * len(children)
        if not states.shape[1]:
            break
    return Automaton(steps)


def _step(move: Move, before: States) -> tuple[Nodes, States]:
    """Where each state leads without an edge and with it, and the states that they lead to."""
    states, connected, cut_off = move(before)
    decided = connected | cut_off
    if isinstance(move, _Join) and len(states) > len(before) and not decided.any():
        # An edge to a new vertex makes no two states alike, so there is nothing to merge.
        return np.arange(2, len(decided) + 2, dtype=np.int32), states
    children, firsts = _merge_equal_states(states, decided)
    np.copyto(children, connected, where=decided)
    return children, states.take(firsts, axis=1)


def _merge_equal_states(states: States, decided: Flags) -> tuple[Nodes, NDArray[np.intp]]:
    """The kind of each undecided column, counted from 2, and one column of each kind."""
    size = len(decided)
    shift = size.bit_length()
    room = 1 << (62 - shift)
    keys, span = np.zeros(size, np.int64), 1
    for digits, radix in _key_digits(states):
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


def _key_digits(states: States) -> Iterator[tuple[States, int]]:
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
    has_all_terminals: bool  # whether every terminal has been met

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
        connected, cut_off = np.zeros((2, states.shape[1]), bool)
        if self.has_all_terminals:
            leaders = np.arange(1, 2 * len(states), 2, dtype=np.uint8)[:, None]
            connected = (states == leaders).sum(axis=0, dtype=np.uint8) == 1
        for row in range(self.staying, len(states)):
            cut_off |= states[row] == 2 * row + 1
        return states[: self.staying], connected, cut_off


class _Reachability:
    """Directed graphs: a state says which vertices lead to each frontier vertex.

    An entry is 1 once the source reaches the vertex. Until then it has a bit for each vertex
    that leads there and may yet be reached. Below the frontier's rows come the pending
    conditions: the same entries for terminals that no undecided arc enters.
    """

    dtype: type = np.int64

    def __init__(self, arcs: list[tuple[int, int]], terminals: tuple[int, ...]) -> None:
        self.arcs = arcs
        self.source = terminals[0]
        self.waiting = set(terminals[1:])  # terminals that an undecided arc may still enter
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
        frontier, pending = states[: len(self.rows)], _without_implied(states[len(self.rows) :])
        connected = (pending == 1).all(axis=0) & self.waiting.issubset(self.rows)
        connected &= (frontier[[vertex in self.waiting for vertex in self.rows]] == 1).all(axis=0)
        cut_off = (pending == 0).any(axis=0)
        if self.last_out.get(self.source, -1) <= step:
            cut_off |= ~(frontier == 1).any(axis=0)
        return np.concatenate([frontier, pending]), connected, cut_off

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


def _without_implied(pending: States) -> States:
    """The pending conditions in a standard order, less those that another one implies."""
    for row, condition in enumerate(pending):
        implied = pending & condition == condition
        implied[row] = False
        pending[implied] = 1
    pending = np.sort(pending, axis=0)
    return pending[~(pending == 1).all(axis=1)]  # type: ignore[no-any-return]


def _edge_order(graph: Connectivity) -> list[int]:
    neighbours: Neighbours = defaultdict(list)
    for start, end in graph.edges:
        neighbours[start].append(end)
        neighbours[end].append(start)
    orders = [list(range(len(graph.edges)))]
    far = _breadth_first(neighbours, graph.terminals[0])[-1]
    for first in dict.fromkeys([graph.terminals[0], far, _breadth_first(neighbours, far)[-1]]):
        for sweep in (_breadth_first, _greedy):
            place = defaultdict(
                int, {vertex: k for k, vertex in enumerate(sweep(neighbours, first))}
            )
            ends = [sorted((place[start], place[end])) for start, end in graph.edges]
            orders.append(sorted(orders[0], key=ends.__getitem__))
            orders.append(sorted(orders[0], key=[pair[::-1] for pair in ends].__getitem__))
    return min(orders, key=lambda order: _order_cost(graph, order))


def _order_cost(graph: Connectivity, order: list[int]) -> float:
    """Roughly the number of states, which triples with each vertex on the frontier."""
    met = [vertex for index in order for vertex in graph.edges[index]]
    last = dict(zip(met, range(len(met)), strict=True))
    first = dict(zip(reversed(met), reversed(range(len(met))), strict=True))
    enter, leave = (np.bincount([*each.values()], minlength=len(met)) for each in (first, last))
    return float((3.0 ** np.minimum((enter - leave).cumsum()[1::2], 100)).sum())


def _breadth_first(neighbours: Neighbours, first: int) -> list[int]:
    order, seen = [first], {first}
    for vertex in order:
        for other in sorted(neighbours[vertex], key=lambda each: len(neighbours[each])):
            if other not in seen:
                seen.add(other)
                order.append(other)
    return order


def _greedy(neighbours: Neighbours, first: int) -> list[int]:
    """Take next the vertex that opens the fewest edges, net; among equals, the latest met."""
    opened = {vertex: len(others) for vertex, others in neighbours.items()}
    order: dict[int, None] = {}
    queue = [(0, 0, first)]
    while queue:
        vertex = heapq.heappop(queue)[2]
        if vertex not in order:
            order[vertex] = None
            for other in neighbours[vertex]:
                opened[other] -= 2
                heapq.heappush(queue, (opened[other], -len(order), other))
    return list(order)
