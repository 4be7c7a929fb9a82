"""Graphs with a Boolean function on each edge: GL-models and networks.

The long chains of a GL-model are shortened before it is compiled. Along a chain of vertices with
two edges each, two lost edges cut off whatever lies between them. So the graph is connected when
each chain has lost at most one edge, and the graph in which a whole chain is one edge is
connected. K(m, n) with a few chords shrinks to a few vertices.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress, pairwise
from typing import Any, NamedTuple

from relkit.core.data import Data, read_each, read_fields, read_flag, read_list, read_name
from relkit.core.errors import ModelError, at, unknown
from relkit.core.expressions import quoted
from relkit.core.numbers import describe, read_whole
from relkit.core.results import Result
from relkit.system.basic_cycle import Cycle, Losses, cycle_edges, joined, run_losses
from relkit.system.circuit import FALSE, TRUE, Builder, Connectivity

_SHORTEST_CHAIN = 5  # edges in a chain that is worth shortening


class Edge(NamedTuple):
    start: str
    end: str
    function: str


@dataclass(frozen=True, init=False)
class Network:
    """A graph, as a block that works while its first terminal reaches the others.

    Parameters
    ----------
    edges
        Each is (vertex, vertex, expression), and is present while its expression is true.
    terminals
        The vertices that must be connected, the source first. Without them the graph is a GL-model,
        and all its vertices must be connected.
    directed
        Whether each edge leads only from its first vertex to its second. This needs `terminals`.

    Examples
    --------
    A bridge works with probability 2p² + 2p³ − 5p⁴ + 2p⁵.

    >>> from relkit.system import System
    >>> sides = [("s", "u", "a"), ("u", "t", "b"), ("s", "v", "c"), ("v", "t", "d")]
    >>> bridge = Network([*sides, ("u", "v", "e")], terminals=["s", "t"])
    >>> model = System(dict.fromkeys("abcde", 0.9), "bridge", {"bridge": bridge})
    >>> round(model.evaluate().reliability, 6)
    0.97848
    """

    edges: tuple[Edge, ...]
    terminals: tuple[str, ...] | None
    directed: bool

    def __init__(
        self,
        edges: Iterable[Sequence[Any]],
        terminals: Iterable[str | int] | None = None,
        directed: bool = False,
    ) -> None:
        with at("edges"):
            object.__setattr__(self, "edges", tuple(read_each(edges, _read_edge)))
            if not self.edges:
                raise ModelError("there are no edges; add some, like [a, b, x1]")
        with at("terminals"):
            chosen = None if terminals is None else self._read_terminals(terminals)
            object.__setattr__(self, "terminals", chosen)
        with at("directed"):
            object.__setattr__(self, "directed", read_flag(directed))
            if self.directed and chosen is None:
                raise ModelError("a directed network needs terminals; list them, the source first")

    def _read_terminals(self, raw: object) -> tuple[str, ...]:
        names, vertices = read_each(raw, read_name), dict.fromkeys(self.vertices)
        for index, name in enumerate(names):
            if name not in vertices:
                raise unknown("terminal", name, vertices, (index,))
        if len(set(names)) < 2:
            raise ModelError("list two terminals or more, or none to connect all the vertices")
        return tuple(dict.fromkeys(names))

    @classmethod
    def basic(cls, m: int, processors: int | Iterable[str]) -> "Network":
        """Build K(m, n), the GL-model of a system that survives any m failures among n.

        Parameters
        ----------
        m
            The number of failures survived, from 1 to n.
        processors
            The names of the processors, or their number n, for x1 … xn.

        Returns
        -------
        Network
            A cycle of n − m + 1 edges on the vertices v1, v2 …

        Examples
        --------
        >>> len(Network.basic(2, 5).edges)
        4
        """
        if isinstance(processors, Iterable) and not isinstance(processors, str):
            names = read_each(processors, read_name)
        else:
            names = [f"x{k + 1}" for k in range(read_whole(processors, 1, 100_000))]
        with at("basic"):
            count = read_whole(m, 1, len(names))
        return cls(cycle_edges(count, [quoted(x) for x in names]))

    def with_edge(self, start: str, end: str, function: str) -> "Network":
        """Add an edge.

        Parameters
        ----------
        start, end
            Its vertices, which may be new.
        function
            The expression that is true while the edge is present.

        Returns
        -------
        Network
            A new graph. This one does not change.
        """
        return replace(self, edges=(*self.edges, Edge(start, end, function)))

    @property
    def vertices(self) -> tuple[str, ...]:
        """The names of the vertices, in the order in which the edges first meet them."""
        return tuple(dict.fromkeys(vertex for edge in self.edges for vertex in edge[:2]))

    @classmethod
    def from_dict(cls, data: object) -> "Network":
        """Build the graph that a block of a model file describes.

        Parameters
        ----------
        data
            `edges`, and perhaps `terminals` and `directed`. For K(m, n) it is `basic` and
            `processors`, and perhaps extra `edges`.

        Returns
        -------
        Network
            The graph.
        """
        if isinstance(data, Mapping) and "basic" in data:
            fields = read_fields(data, ["basic", "processors"], ["edges"])
            with at("edges"):
                extra = read_each(fields.get("edges") or (), _read_edge)
            return cls([*extra, *cls.basic(fields["basic"], fields["processors"]).edges])
        fields = read_fields(data, ["edges"], ["terminals", "directed"])
        return cls(fields["edges"], fields.get("terminals"), fields.get("directed") or False)

    def to_dict(self) -> Data:
        """Give the plain data of the graph, as a model file holds it.

        Returns
        -------
        dict
            Fresh data from which `from_dict` builds an equal graph.
        """
        data: Data = {"edges": [list(edge) for edge in self.edges]}
        if self.terminals:
            data["terminals"] = list(self.terminals)
        return {**data, "directed": True} if self.directed else data


@dataclass(frozen=True, repr=False)
class GraphState(Result):
    """One graph of a system after some failures.

    Attributes
    ----------
    block
        The name of the graph.
    network
        The whole graph.
    failed
        The components that have failed.
    lost
        The places of the lost edges in `network.edges`.
    pieces
        The vertices of each connected piece. In a directed graph they are what the source reaches,
        and the rest.
    holds
        Whether the graph still connects its terminals, or all its vertices if it has none.
    system_works
        Whether the whole system works.
    """

    block: str
    network: Network
    failed: tuple[str, ...]
    lost: tuple[int, ...]
    pieces: tuple[tuple[str, ...], ...]
    holds: bool
    system_works: bool

    def _data(self) -> Data:
        keys = ("block", "failed", "pieces", "holds", "system_works")
        lost = [self.network.edges[index] for index in self.lost]
        return {**{key: getattr(self, key) for key in keys}, "lost": lost}

    def _rows(self) -> list[Data]:
        return [
            {"from": start, "to": end, "function": function, "present": index not in self.lost}
            for index, (start, end, function) in enumerate(self.network.edges)
        ]

    def summary(self) -> list[str]:
        count = len(self.failed)
        cause = f"With {count or 'no'} failed component{'s' * (count != 1)}"
        loss = f"{len(self.lost) or 'none'} of its {len(self.network.edges)} edges"
        if self.network.terminals:
            verdict = "still links its terminals" if self.holds else "no longer links its terminals"
        else:
            verdict = "stays connected" if self.holds else f"splits into {len(self.pieces)} pieces"
        outcome = "works" if self.system_works else "has failed"
        return [f"{cause}, {self.block} loses {loss} and {verdict}.", f"The system {outcome}."]


def read_block(raw: object) -> str | Network:
    if isinstance(raw, Network):
        return raw
    return Network.from_dict(raw) if isinstance(raw, Mapping) else read_expression(raw)


def read_expression(raw: object) -> str:
    if isinstance(raw, bool):
        return str(raw).lower()
    if isinstance(raw, Mapping | list) or raw is None:
        raise ModelError(f"expected an expression like x1 & (x2 | x3), but found {describe(raw)}")
    return read_name(raw)


def _read_edge(raw: object) -> Edge:
    items = read_list(raw)
    if len(items) != 3:
        raise ModelError(
            f"an edge is [vertex, vertex, expression], but this has {len(items)} parts; "
            "put an expression with commas in quotes"
        )
    return Edge(read_name(items[0]), read_name(items[1]), read_expression(items[2]))


def connectivity_of(network: Network) -> Connectivity:
    """The network's rule, with each vertex numbered by its place in `vertices`."""
    place = {vertex: index for index, vertex in enumerate(network.vertices)}
    edges = tuple((place[edge.start], place[edge.end]) for edge in network.edges)
    terminals = tuple(place[vertex] for vertex in network.terminals or place)
    return Connectivity(edges, terminals, network.directed)


def connected_pieces(network: Network, present: list[bool]) -> tuple[tuple[str, ...], ...]:
    """The vertices of each connected piece, the first terminal's first, given the edges present."""
    vertices, graph = network.vertices, connectivity_of(network)
    edges = tuple(compress(graph.edges, present))
    left, start = set(range(len(vertices))), graph.terminals[0]
    pieces: list[tuple[str, ...]] = []
    while left:
        is_rest = network.directed and pieces
        piece = left if is_rest else set(Connectivity(edges, (start,), network.directed).reached())
        pieces.append(tuple(vertices[index] for index in sorted(piece)))
        left = left - piece
        start = min(left, default=0)
    return tuple(pieces)


def network_literal(
    builder: Builder, network: Network, inputs: Sequence[int], cycle: Cycle | None
) -> int:
    """The literal that says that a network works, given the literal of each edge.

    In place of the edges of a `cycle`, the inputs have its processors.
    """
    graph = connectivity_of(network)
    if network.terminals:
        return builder.connected(inputs, graph)
    if cycle is None:
        return _all_connected(builder, inputs, graph)
    before, processors, after = _around(cycle, inputs)
    first, last = cycle.places.start, cycle.places.stop
    extra = (*graph.edges[:first], *graph.edges[last:])
    vertices = [graph.edges[place][0] for place in (*cycle.places, first)]
    forks = {vertices[0], *(vertex for edge in extra for vertex in edge)}
    runs = list(pairwise(k for k, vertex in enumerate(vertices) if vertex in forks))
    whole, nearly = zip(*(run_losses(builder, cycle.m, processors, *x) for x in runs), strict=True)
    edges = (*((vertices[start], vertices[end]) for start, end in runs), *extra)
    short = Connectivity(edges, tuple(sorted(forks)), False)

    def works(*present: int) -> int:
        return builder.all([*nearly, _all_connected(builder, [*whole, *present], short)])

    if len(extra) != 1:
        return works(*before, *after)
    # The edge's function may be large, so it enters last, when the diagrams are small again.
    return builder.any([works(FALSE), builder.all([*before, *after, works(TRUE)])])


def edge_literals(builder: Builder, inputs: Sequence[int], cycle: Cycle | None) -> list[int]:
    """The literal of each edge, from the inputs that `network_literal` takes."""
    if cycle is None:
        return list(inputs)
    before, processors, after = _around(cycle, inputs)
    own = (run_losses(builder, cycle.m, processors, k, k + 1) for k in range(len(cycle.places)))
    return [*before, *(present for present, _ in own), *after]


def _around(cycle: Cycle, inputs: Sequence[int]) -> tuple[Sequence[int], ...]:
    """The inputs before the cycle's processors, those of the processors, and those after."""
    first, last = cycle.places.start, cycle.places.start + len(cycle.processors)
    return inputs[:first], inputs[first:last], inputs[last:]


def _all_connected(builder: Builder, inputs: Sequence[int], graph: Connectivity) -> int:
    """The literal that says that all the vertices of an undirected graph are connected."""
    if all(each >> 1 <= builder.size for each in inputs):
        return builder.connected(inputs, graph)
    edges = dict(enumerate(zip(graph.edges, inputs, strict=True)))
    conditions, gone = [], set()
    for ends, members in _chains(graph):
        literals = [inputs[index] for index in members]
        # Bare components are left to the frontier method, which needs no help with them.
        if sum(each >> 1 > builder.size for each in literals) >= _SHORTEST_CHAIN:
            none_lost, at_most_one_lost = _losses(builder, literals)
            gone |= {vertex for index in members for vertex in edges.pop(index)[0]} - set(ends)
            edges[members[0]] = ends, none_lost
            conditions.append(at_most_one_lost)
    pairs, kept = zip(*(edges[index] for index in sorted(edges)), strict=True)
    terminals = tuple(vertex for vertex in graph.terminals if vertex not in gone)
    return builder.all(
        [*conditions, builder.connected(kept, Connectivity(pairs, terminals, False))]
    )


def _chains(graph: Connectivity) -> list[tuple[tuple[int, int], list[int]]]:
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


def _losses(builder: Builder, edges: list[int]) -> Losses:
    if len(edges) == 1:
        return edges[0], TRUE
    half = len(edges) // 2
    return joined(builder, _losses(builder, edges[:half]), _losses(builder, edges[half:]))
