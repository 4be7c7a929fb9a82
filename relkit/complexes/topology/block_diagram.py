"""The block diagram of a complex as a directed graph.

Blocks are vertices, and an arc i → j says that the failure of i harms j. The adjacency matrix A
counts the arcs, with their multiplicities. Lengths matter to the shortest and longest paths only.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, pairwise
from typing import Any

from relkit.complexes.topology.paths import (
    ARC_DOMAINS,
    MOST_STEPS,
    Arc,
    Digraph,
    Path,
    Paths,
    count_paths,
    dijkstra,
    members,
    simple_paths,
    sum_over_paths,
)
from relkit.complexes.topology.ranks import Ranks, find_ranks, simple_ranks
from relkit.core.data import Data, read_each, read_fields, read_list, read_name
from relkit.core.errors import LimitError, ModelError, at, unknown
from relkit.core.expressions import quoted
from relkit.core.formatting import counted
from relkit.core.results import Result
from relkit.model.inputs import InputTable
from relkit.system import Network, System

MOST_BLOCKS = 2000
MOST_PATHS = 10_000


@dataclass(frozen=True, repr=False)
class PathCounts(Result):
    """The number of simple paths from each block to each other one.

    Attributes
    ----------
    counts
        The exact numbers, as `counts[start][end]`. The result itself takes the same indices.
    """

    counts: Mapping[str, Mapping[str, int]]

    def __getitem__(self, start: str) -> Mapping[str, int]:
        return self.counts[start]

    def _data(self) -> Mapping[str, Any]:
        return self.counts

    def _rows(self) -> list[Data]:
        return [
            {"from": start, **{f"to {end}": row.get(end) for end in self.counts}}
            for start, row in self.counts.items()
        ]


@dataclass(frozen=True, init=False, repr=False)
class BlockDiagram:
    """The block diagram of a complex, as a directed graph.

    An arc from one block to another says that the failure of the first harms the second. Paths are
    simple: they visit no block twice. A block's name is text, so the block 1 is called "1".

    Parameters
    ----------
    arcs
        Each is an `Arc`, (from, to), (from, to, length), or the mapping that a model file would
        have. An arc that is listed twice is two arcs.
    blocks
        The order of the blocks, and any that no arc touches. A diagram has at most 2000 blocks.

    Examples
    --------
    >>> diagram = BlockDiagram([(1, 2), (1, 3), (2, 3)])
    >>> diagram.paths(1, 3).sum_of_products
    'a12·a23 + a13'
    >>> diagram.longest_path(1, 3)
    1 → 2 → 3 (length 2)
    """

    arcs: tuple[Arc, ...]
    blocks: tuple[str, ...]

    def __init__(self, arcs: Iterable[Any], *, blocks: Iterable[str | int] = ()) -> None:
        with at("arcs"):
            read = read_each(arcs, lambda raw: _arc(_arc_fields(raw)))
            if not read:
                raise ModelError("there are no arcs; list some, like [[sensor, adc], [adc, bus]]")
        with at("blocks"):
            names = dict.fromkeys([*read_each(blocks, read_name), *_natural_order(read)])
        if len(names) > MOST_BLOCKS:
            raise LimitError(
                f"{len(names)} blocks are more than the limit of {MOST_BLOCKS}; merge some of them"
            )
        object.__setattr__(self, "arcs", tuple(read))
        object.__setattr__(self, "blocks", tuple(names))

    def to_dict(self) -> Data:
        """Give the plain data of the section `structure`.

        Returns
        -------
        dict
            The `arcs`, and the `blocks` unless the arcs imply them.
        """
        plain = list(self.blocks) == _natural_order(self.arcs)
        arcs = [arc.to_dict() for arc in self.arcs]
        return {"arcs": arcs} if plain else {"blocks": list(self.blocks), "arcs": arcs}

    @property
    def sources(self) -> tuple[str, ...]:
        """The blocks that no other block leads to."""
        fed = {arc.target for arc in self.arcs if arc.source != arc.target}
        return tuple(block for block in self.blocks if block not in fed)

    @property
    def sinks(self) -> tuple[str, ...]:
        """The blocks that lead to no other block."""
        feeding = {arc.source for arc in self.arcs if arc.source != arc.target}
        return tuple(block for block in self.blocks if block not in feeding)

    @property
    def hanging(self) -> tuple[str, ...]:
        """The sources and sinks. Any that is not an input or an output is a flaw in the diagram."""
        loose = {*self.sources, *self.sinks}
        return tuple(block for block in self.blocks if block in loose)

    def ranks(self) -> Ranks:
        """Rank the blocks by how far the failure of each one spreads.

        With the adjacency matrix A, the simple rank is the row sum of A + A². The limit rank is
        the limit of a block's share of all walks of k arcs, where that limit exists.

        Returns
        -------
        Ranks
            The `simple` and `limit` ranks, and the `bottlenecks`.

        Examples
        --------
        >>> dict(BlockDiagram([(1, 2), (2, 3)]).ranks().simple)
        {'1': 2, '2': 1, '3': 0}
        """
        return find_ranks(self.blocks, self._graph)

    def path_counts(self, *, limit: int = MOST_STEPS) -> PathCounts:
        """Count the simple paths between all pairs of blocks, exactly and without listing them.

        Parameters
        ----------
        limit
            The most steps of work. The default is enough for 15 blocks that are all linked to
            each other, or for 1000 blocks with local feedback.

        Returns
        -------
        PathCounts
            The counts, by start and end. Multiplicities multiply them.

        Raises
        ------
        LimitError
            If the count needs more than `limit` steps.

        Examples
        --------
        >>> BlockDiagram([(1, 2), (1, 3), (2, 3)]).path_counts()["1"]["3"]
        2
        """
        rows = zip(self.blocks, count_paths(self._graph, limit), strict=True)
        counts = {start: dict(zip(self.blocks, row, strict=True)) for start, row in rows}
        for start, row in counts.items():
            del row[start]
        return PathCounts(counts)

    def paths(self, start: str | int, end: str | int, *, limit: int = MOST_PATHS) -> Paths:
        """List the simple paths between two blocks.

        Parameters
        ----------
        start, end
            Two different blocks.
        limit
            The most paths to list.

        Returns
        -------
        Paths
            The paths, their sum of products and the steps of its expansion.

        Raises
        ------
        LimitError
            If there are more than `limit` paths.
        """
        first, last = self._ends(start, end)
        found = tuple(islice(simple_paths(self._graph, self._leaving, first, last), limit + 1))
        if len(found) > limit:
            raise LimitError(
                f"more than {limit} paths lead from {start} to {end}, too many to list; "
                "ask for their count, the shortest or the longest, or raise `limit` in Python"
            )
        return Paths(self.blocks[first], self.blocks[last], found, self.blocks)

    def shortest_path(self, start: str | int, end: str | int) -> Path | None:
        """Find a path of the least total length, by Dijkstra's algorithm.

        Parameters
        ----------
        start, end
            Two different blocks.

        Returns
        -------
        Path or None
            The path, with its `arcs`, `blocks`, `length`, `multiplicity` and `product`. It is None
            if no path leads there.
        """
        first, last = self._ends(start, end)
        arcs = self._arc_of_each_pair(longest=False)
        found = dijkstra({pair: arc.length for pair, arc in arcs.items()}, first, last)
        return Path(tuple(arcs[pair] for pair in pairwise(found))) if found else None

    def longest_path(
        self, start: str | int, end: str | int, *, limit: int = MOST_STEPS
    ) -> Path | None:
        """Find a simple path of the greatest total length, without listing the others.

        Parameters
        ----------
        start, end
            Two different blocks.
        limit
            The most steps of work, as for `path_counts`.

        Returns
        -------
        Path or None
            As for `shortest_path`.
        """
        first, last = self._ends(start, end)
        arcs = self._arc_of_each_pair(longest=True)
        best: dict[int, tuple[float, tuple[int, ...]]] = sum_over_paths(
            self._graph,
            {first: (0.0, (first,))},
            lambda path, tail, head: (path[0] + arcs[tail, head].length, (*path[1], head)),
            max,
            limit,
            steps_per_value=3 + len(self.blocks) // 30,
        )
        return Path(tuple(arcs[pair] for pair in pairwise(best[last][1]))) if last in best else None

    def to_system(self, start: str | int, end: str | int, components: Any) -> System:
        """Make the system that works while some path does, when the arcs are what fails.

        Each arc is a component, named by its `symbol`. The copies of a multiple arc get #1, #2 …
        after it.

        Parameters
        ----------
        start, end
            Two different blocks.
        components
            The arcs' components, as `System` takes them, or one probability of working for all.

        Returns
        -------
        System
            Its reliability is the two-terminal reliability of the diagram.

        Examples
        --------
        One arc in parallel with two in series gives 1 − 0.1 · (1 − 0.9²):

        >>> system = BlockDiagram([(1, 2), (1, 3), (2, 3)]).to_system(1, 3, 0.9)
        >>> round(system.evaluate().reliability, 6)
        0.981
        """
        terminals = [self.blocks[number] for number in self._ends(start, end)]
        edges = named_arcs(self)
        if not isinstance(components, Mapping):
            components = {name: components for *_, name in edges}
        network = Network(
            [(*ends, quoted(name)) for *ends, name in edges], terminals, directed=True
        )
        return System(components, quoted("any path"), {"any path": network})

    def describe(self) -> str:
        """Put the size of the diagram into words.

        Returns
        -------
        str
            The numbers of blocks and arcs.
        """
        arcs = sum(arc.multiplicity for arc in self.arcs)
        return f"{len(self.blocks)} blocks and {counted(arcs, 'arc')}"

    def __repr__(self) -> str:
        return f"<BlockDiagram: {self.describe()}>"

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {block: number for number, block in enumerate(self.blocks)}

    @cached_property
    def _leaving(self) -> list[list[tuple[int, Arc]]]:
        leaving: list[list[tuple[int, Arc]]] = [[] for _ in self.blocks]
        for arc in self.arcs:
            leaving[self._numbers[arc.source]].append((self._numbers[arc.target], arc))
        return leaving

    @cached_property
    def _graph(self) -> Digraph:
        rows: list[Counter[int]] = [Counter() for _ in self.blocks]
        for row, leaving in zip(rows, self._leaving, strict=True):
            for head, arc in leaving:
                row[head] += arc.multiplicity
        return Digraph(tuple(tuple(row.items()) for row in rows))

    def _arc_of_each_pair(self, longest: bool) -> dict[tuple[int, int], Arc]:
        ordered = sorted(self.arcs, key=lambda arc: arc.length, reverse=not longest)
        return {(self._numbers[arc.source], self._numbers[arc.target]): arc for arc in ordered}

    def _ends(self, start: str | int, end: str | int) -> tuple[int, int]:
        first, last = read_name(start), read_name(end)
        for name in (first, last):
            if name not in self._numbers:
                raise unknown("block", name, self.blocks)
        if first == last:
            raise ModelError(f"a simple path cannot come back to {first!r}; choose another end")
        return self._numbers[first], self._numbers[last]


def read_block_diagram(raw: object, table: InputTable) -> BlockDiagram:
    """The `structure` section of a complex, with its numbers bound to inputs."""
    with at("structure"):
        fields = read_fields(raw, ["arcs"], ["blocks"])
        with at("arcs"):
            written = read_each(fields["arcs"], _arc_fields)
    arcs = [
        table.bind_fields(arc, ARC_DOMAINS, "structure", "arcs", index)
        for index, arc in enumerate(written)
    ]
    with at("structure"):
        return BlockDiagram(arcs, blocks=fields.get("blocks") or ())


def named_arcs(diagram: BlockDiagram) -> list[tuple[str, str, str]]:
    """Each copy of each arc: its two blocks, and its name as a component."""
    each = [arc for arc in diagram.arcs for _ in range(arc.multiplicity)]
    copies, seen = Counter(arc.symbol for arc in each if not arc.name), Counter[str]()
    edges = []
    for arc in each:
        seen[arc.symbol] += 1
        is_copy = copies[arc.symbol] > 1 or arc.multiplicity > 1
        edges.append((arc.source, arc.target, arc.symbol + f"#{seen[arc.symbol]}" * is_copy))
    return edges


def simple_ranks_of(diagram: BlockDiagram) -> dict[str, int]:
    """The simple rank of each block, without the cost of the limit ranks."""
    return dict(zip(diagram.blocks, simple_ranks(diagram._graph), strict=True))


def nearest_blocks(diagram: BlockDiagram, block: str, most: int) -> list[str]:
    """The block and those nearest to it, by breadth-first search along arcs in both directions."""
    graph, found = diagram._graph, [diagram._numbers[block]]
    for vertex in found:
        beside = members(graph.successors[vertex] | graph.predecessors[vertex])
        found += [each for each in beside if each not in found][: most - len(found)]
    return [diagram.blocks[vertex] for vertex in found]


def _natural_order(arcs: Iterable[Arc]) -> list[str]:
    """Numbered blocks go by number, and named ones as they first appear."""
    names = list(dict.fromkeys(name for arc in arcs for name in (arc.source, arc.target)))
    numbered = all(map(str.isdecimal, names))
    return sorted(names, key=lambda name: (len(name), name)) if numbered else names


def _arc_fields(raw: object) -> Data:
    if isinstance(raw, Arc):
        return raw.to_dict()
    if isinstance(raw, Mapping):
        return read_fields(raw, ["from", "to"], [*ARC_DOMAINS, "name"])
    items = read_list(raw)
    if len(items) not in (2, 3):
        raise ModelError(
            f"an arc is [from, to] or [from, to, length], but this has {len(items)} values; "
            "list arcs, not the rows of a matrix, and write decimals with a point"
        )
    return dict(zip(("from", "to", "length"), items, strict=False))


def _arc(fields: Data) -> Arc:
    rest = {
        key: raw for key, raw in fields.items() if key not in ("from", "to") and raw is not None
    }
    return Arc(fields["from"], fields["to"], **rest)
