"""The simple paths of a directed graph: their list, their number, the shortest and the longest.

The quasi-minor Q(i; S) is the sum over the paths from i to the end that pass only through S. It
expands along row i like a determinant without signs:

    Q(i; S) = a(i, end) + Σ a(i, j) · Q(j; S − {j}),  over j in S.

`simple_paths` lists the terms by depth-first search. A quasi-minor from which the end cannot be
reached is 0. It is dropped at once, so the work grows with the number of paths and not with the
number of dead ends.

`sum_over_paths` gives counts and longest paths without listing the paths, by dynamic programming.
What is left to expand depends only on the vertex reached and on the vertices that can still be
reached from it, so equal quasi-minors are merged and expanded once. A simple path never returns to
a strongly connected component that it has left, so only the vertices of the present one matter. A
graph without cycles then costs one step for each arc.

Shortest paths are found by Dijkstra's algorithm.

In a `Digraph` the vertices are numbers, and a set of them is the bits of an integer.
"""

import heapq
import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property, lru_cache
from operator import add
from typing import TypeVar

from relkit.complexes.fields import check_fields
from relkit.core.data import Data, read_name
from relkit.core.errors import LimitError, ModelError, at, listed
from relkit.core.formatting import format_number
from relkit.core.results import Result
from relkit.model.inputs import Domain, write_value

ARC_DOMAINS = {"length": Domain.NON_NEGATIVE, "multiplicity": Domain.COUNT}
_MOST_MULTIPLICITY = 1000
MOST_STEPS = 15_000_000
_BITS_PER_STEP = 512  # adding long integers costs a step for each so many bits
_MOST_BYTES = 300_000_000

T = TypeVar("T")


@dataclass(frozen=True)
class Arc:
    """A link from one block to another: the failure of `source` harms `target`.

    Attributes
    ----------
    source, target
        The names of the two blocks.
    length
        A delay or a distance. It matters only to the shortest and longest paths.
    multiplicity
        The number of like arcs that this one stands for, from 1 to 1000.
    name
        What to call the arc in a sum of products, in place of its usual `symbol`.
    """

    source: str
    target: str
    length: float = 1
    _: KW_ONLY
    multiplicity: int = 1
    name: str | None = None

    def __post_init__(self) -> None:
        for field, key in (("source", "from"), ("target", "to"), ("name", "name")):
            if field != "name" or self.name is not None:
                with at(key):
                    object.__setattr__(self, field, read_name(getattr(self, field)))
        check_fields(self, ARC_DOMAINS)
        if not 1 <= self.multiplicity <= _MOST_MULTIPLICITY:
            raise ModelError(
                f"write a whole number from 1 to {_MOST_MULTIPLICITY}, or leave the arc out",
                path=("multiplicity",),
            )

    @property
    def symbol(self) -> str:
        """The arc's name in a sum of products: its own, or one like a12 or a(adc→bus)."""
        short = len(self.source) == len(self.target) == 1
        ends = self.source + self.target if short else f"({self.source}→{self.target})"
        return self.name or f"a{ends}"

    def to_dict(self) -> Data:
        """Give the plain data of one of the `arcs` of a model file.

        Returns
        -------
        dict
            "from", "to", and the other fields that differ from their defaults.
        """
        numbers = {key: write_value(getattr(self, key)) for key in ARC_DOMAINS}
        return {
            "from": self.source,
            "to": self.target,
            **{key: number for key, number in numbers.items() if number != 1},
            **({"name": self.name} if self.name else {}),
        }


@dataclass(frozen=True, repr=False)
class Path:
    """A run of arcs that visits no block twice.

    Attributes
    ----------
    arcs
        The arcs, from the start to the end.
    """

    arcs: tuple[Arc, ...]

    @property
    def blocks(self) -> tuple[str, ...]:
        """The blocks that the path visits, in order."""
        return (self.arcs[0].source, *(arc.target for arc in self.arcs))

    @property
    def length(self) -> float:
        """The sum of the lengths of the arcs."""
        return math.fsum(arc.length for arc in self.arcs)

    @property
    def multiplicity(self) -> int:
        """How many paths this stands for, given the multiplicities of its arcs."""
        return math.prod(arc.multiplicity for arc in self.arcs)

    @property
    def product(self) -> str:
        """The path as a product of the symbols of its arcs, such as a12·a23."""
        factor = [str(self.multiplicity)] if self.multiplicity > 1 else []
        return "·".join([*factor, *(arc.symbol for arc in self.arcs)])

    def __repr__(self) -> str:
        return f"{' → '.join(self.blocks)} (length {format_number(self.length, 6)})"


@dataclass(frozen=True, repr=False)
class Paths(Result):
    """Every simple path between two blocks. Iterate over it to get each `Path`.

    Attributes
    ----------
    start, end
        The two blocks.
    paths
        The paths, each with its `arcs`, `blocks`, `length`, `multiplicity` and `product`.
    blocks
        All the blocks of the diagram.
    """

    start: str
    end: str
    paths: tuple[Path, ...]
    blocks: tuple[str, ...]

    def __iter__(self) -> Iterator[Path]:
        return iter(self.paths)

    @property
    def count(self) -> int:
        """The number of paths, with their multiplicities."""
        return sum(path.multiplicity for path in self)

    @property
    def sum_of_products(self) -> str:
        """The paths as a sum of products of arcs, such as a12·a23 + a13."""
        return " + ".join(path.product for path in self) or "0"

    @cached_property
    def through(self) -> dict[str, int]:
        """For each block, the number of these paths that visit it."""
        visits = dict.fromkeys(self.blocks, 0)
        for path in self:
            multiplicity = path.multiplicity
            for block in path.blocks:
                visits[block] += multiplicity
        return visits

    def steps(self) -> list[str]:
        """Write out the quasi-minor expansion.

        Returns
        -------
        list of str
            A line for each round of the expansion. The last is the sum of products.
        """
        rounds = max((len(path.arcs) for path in self), default=1)
        lines = [self._minor((self.start,))]
        for depth in range(1, rounds + 1):
            # By identity, since an arc that is listed twice is two arcs.
            begun = {tuple(map(id, path.arcs[:depth])): Path(path.arcs[:depth]) for path in self}
            lines.append(" + ".join(map(self._term, begun.values())) or "0")
        return lines

    def _term(self, begun: Path) -> str:
        done = begun.arcs[-1].target == self.end
        return begun.product if done else f"{begun.product}·{self._minor(begun.blocks)}"

    def _minor(self, visited: Sequence[str]) -> str:
        struck = {*visited, self.end}
        left = [block for block in self.blocks if block not in struck]
        return f"Q({visited[-1]}; {listed(left, 8) or '∅'})"

    def _data(self) -> Data:
        return {"from": self.start, "to": self.end, "count": self.count, "paths": self._rows()}

    def _rows(self) -> list[Data]:
        return [
            {"path": " → ".join(path.blocks), "product": path.product, "length": path.length}
            for path in self
        ]

    def summary(self) -> list[str]:
        ends, count = f"from {self.start} to {self.end}", self.count
        if not count:
            return [f"No path leads {ends}."]
        lengths = [path.length for path in self]
        low, high = format_number(min(lengths)), format_number(max(lengths))
        span = f"length {low}" if low == high else f"lengths from {low} to {high}"
        sentences = [f"{count} {'paths lead' if count > 1 else 'path leads'} {ends}, of {span}."]
        inner = {name: n for name, n in self.through.items() if name not in (self.start, self.end)}
        if always := [name for name, n in inner.items() if n == count]:
            sentences.append(f"Every one passes through {listed(always)}.")
        if never := [name for name, n in inner.items() if n == 0]:
            sentences.append(f"None passes through {listed(never)}.")
        return sentences


def members(vertices: int) -> Iterator[int]:
    """The vertices of a set, lowest first."""
    while vertices:
        lowest = vertices & -vertices
        yield lowest.bit_length() - 1
        vertices ^= lowest


def reach(neighbours: tuple[int, ...], start: int, allowed: int) -> tuple[int, int]:
    """The allowed vertices that `start` leads to, itself included, and the steps that this took."""
    waiting = 1 << start
    unseen = allowed & ~waiting
    steps = 0
    while waiting and unseen:
        vertex = waiting.bit_length() - 1
        found = neighbours[vertex] & unseen
        unseen ^= found
        waiting ^= found | 1 << vertex
        steps += 1
    return (allowed | 1 << start) ^ unseen, steps


@dataclass(frozen=True)
class Digraph:
    """`rows[i]` holds (j, the number of arcs i → j) for each j that i has an arc to."""

    rows: tuple[tuple[tuple[int, int], ...], ...]

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def successors(self) -> tuple[int, ...]:
        return tuple(sum(1 << head for head, _ in row) for row in self.rows)

    @cached_property
    def predecessors(self) -> tuple[int, ...]:
        tails = [0] * len(self)
        for tail, row in enumerate(self.rows):
            for head, _ in row:
                tails[head] |= 1 << tail
        return tuple(tails)

    @cached_property
    def strong_components(self) -> list[int]:
        """The strongly connected components, each before those that it leads to."""
        everything = (1 << len(self)) - 1
        found: dict[int, int] = {}
        for vertex in range(len(self)):
            below, _ = reach(self.successors, vertex, everything)
            found[below] = found.get(below, 0) | 1 << vertex
        return [found[below] for below in sorted(found, key=int.bit_count, reverse=True)]

    @property
    def has_cycle(self) -> bool:
        loops = (heads >> vertex & 1 for vertex, heads in enumerate(self.successors))
        return len(self.strong_components) < len(self) or any(loops)

    def times(self, column: list[int]) -> list[int]:
        """The adjacency matrix times a column."""
        return [sum(count * column[head] for head, count in row) for row in self.rows]


def simple_paths(
    graph: Digraph, leaving: Sequence[Sequence[tuple[int, Arc]]], start: int, end: int
) -> Iterator[Path]:
    """The paths, lazily. `leaving[i]` holds each arc out of vertex i, with its head."""
    waiting: list[tuple[int, int, tuple[Arc, ...]]] = [(start, (1 << len(graph)) - 1, ())]
    while waiting:
        vertex, left, arcs = waiting.pop()
        if vertex == end:
            yield Path(arcs)
            continue
        left &= ~(1 << vertex)
        if arcs == () or (graph.successors[vertex] & left).bit_count() > 1:
            left, _ = reach(graph.predecessors, end, left)
        waiting += [(j, left, (*arcs, arc)) for j, arc in leaving[vertex][::-1] if left >> j & 1]


def dijkstra(lengths: Mapping[tuple[int, int], float], start: int, end: int) -> list[int] | None:
    """The vertices of a shortest path, or None. `lengths` has an entry for each arc (tail, head).

    Of equally short paths, the one that is found first is kept, so the order of the arcs
    decides a tie. `scipy.sparse.csgraph` has no such rule: it chooses another path for 2 of the 40
    linked pairs in the example of the pressure station.
    """
    leaving: dict[int, list[int]] = {}
    for tail, head in lengths:
        leaving.setdefault(tail, []).append(head)
    previous: dict[int, int] = {}
    order = itertools.count()
    waiting = [(0.0, next(order), start, start)]
    while waiting and end not in previous:
        distance, _, tail, vertex = heapq.heappop(waiting)
        if vertex not in previous:
            previous[vertex] = tail
            for head in leaving.get(vertex, ()):
                longer = distance + lengths[vertex, head]
                heapq.heappush(waiting, (longer, next(order), vertex, head))
    if end not in previous:
        return None
    path = [end]
    while path[-1] != start:
        path.append(previous[path[-1]])
    return path[::-1]


def sum_over_paths(
    graph: Digraph,
    starts: Mapping[int, T],
    extend: Callable[[T, int, int], T],
    merge: Callable[[T, T], T],
    limit: int,
    steps_per_value: int = 1,
) -> dict[int, T]:
    """For each vertex, the sum over the simple paths that lead to it from `starts`.

    `extend(value, i, j)` multiplies by the arc i → j, and `merge` adds.
    """
    successors = graph.successors
    entering = dict(starts)
    totals: dict[int, T] = {}
    for group in graph.strong_components:
        # Quasi-minors by their order. Each expands into smaller ones only.
        minors: list[dict[tuple[int, int], T]] = [{} for _ in range(group.bit_count())]
        minors.append({(i, group): entering.pop(i) for i in members(group) if i in entering})
        while minors:
            for (vertex, left), value in minors.pop().items():
                totals[vertex] = merge(totals[vertex], value) if vertex in totals else value
                left ^= 1 << vertex
                heads = successors[vertex] & left
                forked = heads.bit_count() > 1
                for head in members(heads):
                    rest, steps = reach(successors, head, left) if forked else (left, 0)
                    limit -= steps + steps_per_value
                    same_order, key = minors[rest.bit_count()], (head, rest)
                    longer = extend(value, vertex, head)
                    same_order[key] = (
                        merge(same_order[key], longer) if key in same_order else longer
                    )
                if limit < 0:
                    raise _too_many_routes(group)
        for vertex in filter(totals.__contains__, members(group)):
            for head in members(successors[vertex] & ~group):
                longer = extend(totals[vertex], vertex, head)
                entering[head] = merge(entering[head], longer) if head in entering else longer
    return totals


def _too_many_routes(group: int) -> LimitError:
    return LimitError(
        f"{group.bit_count()} blocks lead to one another by too many routes to follow them all; "
        "merge some of them into one block, leave out the feedback arcs, or raise `limit` in Python"
    )


def count_paths(graph: Digraph, limit: int) -> list[list[int]]:
    """The number of simple paths from each vertex to each, exactly."""
    columns = _count_columns(graph, limit)
    if isinstance(columns, str):
        raise LimitError(columns)
    return [list(row) for row in zip(*columns, strict=True)]


@lru_cache(maxsize=4)
def _count_columns(graph: Digraph, limit: int) -> list[list[int]] | str:
    """A refusal is returned as its text, so that it too is remembered while a slider moves."""
    # The counts from all the starts travel together, as the fields of one long integer.
    most = math.prod(max(1, sum(count for _, count in row)) for row in graph.rows)
    width, size = most.bit_length() // 8 + 1, len(graph)
    if width * size * size > _MOST_BYTES:
        return "the table of counts would not fit in memory; merge some of the blocks"
    counts = [dict(row) for row in graph.rows]
    try:
        totals = sum_over_paths(
            graph,
            {start: 1 << 8 * width * start for start in range(size)},
            lambda value, tail, head: value * counts[tail][head],
            add,
            limit,
            steps_per_value=2 + 8 * width * size // _BITS_PER_STEP,
        )
    except LimitError as refusal:
        return refusal.problem
    fields = range(0, width * size, width)
    packed = (totals.pop(end).to_bytes(width * size, "little") for end in range(size))
    return [[int.from_bytes(each[i : i + width], "little") for i in fields] for each in packed]
