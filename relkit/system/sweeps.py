"""An order for a graph's edges that keeps the frontier narrow: the best of a few sweeps."""

import heapq
from collections import defaultdict

import numpy as np

from relkit.system.circuit import Graph

Neighbours = dict[int, list[int]]


def edge_order(graph: Graph) -> list[int]:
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
    return min(orders, key=lambda order: _cost(graph, order))


def _cost(graph: Graph, order: list[int]) -> float:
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
