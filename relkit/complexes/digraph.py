"""Sums over all the simple paths of a directed graph, without listing the paths.

The quasi-minor expansion follows a path arc by arc, striking out each vertex that it passes. What
is left to expand depends only on the vertex reached and on the vertices that can still be reached
from it, so equal quasi-minors are merged and expanded once. A simple path never returns to a
strongly connected group that it has left, so only the vertices of the present group matter. A
graph without cycles then costs one step for each arc.

Vertices are numbers here, and a set of them is the bits of an integer.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from math import prod
from operator import add
from typing import TypeVar

from relkit.core.errors import LimitError

T = TypeVar("T")

MOST_STEPS = 15_000_000
_BITS_PER_STEP = 512  # adding long integers costs a step for each so many bits
_MOST_BYTES = 300_000_000


def members(vertices: int) -> Iterator[int]:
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
    def groups(self) -> list[int]:
        """The strongly connected groups, each before those that it leads to."""
        everything = (1 << len(self)) - 1
        found: dict[int, int] = {}
        for vertex in range(len(self)):
            below, _ = reach(self.successors, vertex, everything)
            found[below] = found.get(below, 0) | 1 << vertex
        return [found[below] for below in sorted(found, key=int.bit_count, reverse=True)]

    @property
    def has_cycle(self) -> bool:
        loops = (heads >> vertex & 1 for vertex, heads in enumerate(self.successors))
        return len(self.groups) < len(self) or any(loops)

    def times(self, column: list[int]) -> list[int]:
        """The adjacency matrix times a column."""
        return [sum(count * column[head] for head, count in row) for row in self.rows]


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
    for group in graph.groups:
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
                    raise _too_tangled(group)
        for vertex in filter(totals.__contains__, members(group)):
            for head in members(successors[vertex] & ~group):
                longer = extend(totals[vertex], vertex, head)
                entering[head] = merge(entering[head], longer) if head in entering else longer
    return totals


def _too_tangled(group: int) -> LimitError:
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
    most = prod(max(1, sum(count for _, count in row)) for row in graph.rows)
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
