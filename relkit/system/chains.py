"""Shortening the long chains of a GL-model before it is compiled.

Along a chain of vertices with two edges each, two lost edges cut off whatever lies between them.
So the graph is connected when each chain has lost at most one edge, and the graph in which a
whole chain is one edge is connected. K(m, n) with a few chords shrinks to a few vertices.
"""

from collections import defaultdict
from collections.abc import Sequence

from relkit.system.circuit import TRUE, Builder, Graph

_SHORTEST = 5


def all_connected(builder: Builder, inputs: Sequence[int], graph: Graph) -> int:
    """The literal that says that all the vertices of an undirected graph are connected."""
    if all(each >> 1 <= builder.size for each in inputs):
        return builder.connected(inputs, graph)
    edges, demands, gone = dict(enumerate(zip(graph.edges, inputs, strict=True))), [], set()
    for ends, members in _chains(graph):
        literals = [inputs[index] for index in members]
        # Bare components are left to the frontier method, which needs no help with them.
        if sum(each >> 1 > builder.size for each in literals) >= _SHORTEST:
            whole, nearly = _losses(builder, literals)
            gone |= {vertex for index in members for vertex in edges.pop(index)[0]} - set(ends)
            edges[members[0]] = ends, whole
            demands.append(nearly)
    pairs, kept = zip(*(edges[index] for index in sorted(edges)), strict=True)
    terminals = tuple(vertex for vertex in graph.terminals if vertex not in gone)
    return builder.all([*demands, builder.connected(kept, Graph(pairs, terminals, False))])


def _chains(graph: Graph) -> list[tuple[tuple[int, int], list[int]]]:
    """Each chain's two ends, and its edges."""
    chains = {index: (ends, [index]) for index, ends in enumerate(graph.edges)}
    touching = defaultdict(list)
    for index, ends in enumerate(graph.edges):
        for vertex in ends:
            touching[vertex].append(index)
    for vertex, met in touching.items():
        if len(met) == 2 and met[0] != met[1]:
            kept, merged = sorted(met, key=lambda index: -len(chains[index][1]))
            start, end = (sum(chains[index][0]) - vertex for index in (kept, merged))
            chains[kept][1].extend(chains.pop(merged)[1])
            chains[kept] = (start, end), chains[kept][1]
            touching[end][touching[end].index(merged)] = kept
    return [(ends, sorted(members)) for ends, members in chains.values()]


def _losses(builder: Builder, edges: list[int]) -> tuple[int, int]:
    """The literals that say that none of these edges is lost, and that at most one is."""
    if len(edges) == 1:
        return edges[0], TRUE
    half = len(edges) // 2
    (left, nearly_left), (right, nearly_right) = (
        _losses(builder, part) for part in (edges[:half], edges[half:])
    )
    nearly = builder.any([builder.all([left, nearly_right]), builder.all([nearly_left, right])])
    return builder.all([left, right]), nearly
