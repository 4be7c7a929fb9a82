"""The cycle K(m, n): its edges as text, and its losses as counts of failed processors.

K(m, n), the GL-model of a system that survives any m failures among n processors, is a cycle of
n − m + 1 edges, of which f failures remove max(0, f − m + 1) (Romankevich and Feseniuk). Halve
the processors into A and B, and let κ(i, S) say that fewer than i of S have failed. The edges
are those of K(m, A), then each κ(i, A) ∨ κ(m − i, B), then those of K(m, B).

So the losses of a run of edges follow from a few counts. With a failures in A and b in B, the
middle edges from i = low to i = high lose t or more just when there are t of them, and

    a ≥ low + t − 1,    b ≥ m − high + t − 1,    a + b ≥ m + t − 1.

Any run is made of O(log n) such runs and whole smaller cycles. A large cycle is therefore
recognised in a graph, and the text of its edges, which is about m n log n long, is never parsed.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from relkit.system.circuit import TRUE, Builder

_SPELT_OUT = 4  # κ over more processors is written with at_least, or the text would explode
_FEWEST_PROCESSORS = 17  # in a cycle that is worth recognising
_NAME = re.compile(r'at_least\(\d+,|("(?:[^"]|"")*"|[^\s(),|&]+)')

Losses = tuple[int, int]
"""The literals that say that none of some edges is lost, and that at most one is."""


class Cycle(NamedTuple):
    """K(m, n) among the edges of a graph."""

    m: int
    processors: dict[str, int]  # each as it is spelt, with the place of the first edge that has it
    places: range  # of its edges


def cycle_edges(m: int, names: list[str]) -> list[tuple[str, str, str]]:
    """The edges of K(m, names), on the vertices v1, v2 …"""
    functions = _functions(m, names)
    size = len(functions)
    return [(f"v{k + 1}", f"v{(k + 1) % size + 1}", f) for k, f in enumerate(functions)]


def find_cycle(edges: Sequence[tuple[str, str, str]]) -> Cycle | None:
    """A large cycle that is written just as `cycle_edges` writes it, if there is one."""
    ends = [edge[:2] for edge in edges]
    # An extra edge from v1 to v2 may stand before the cycle's own.
    for first in (k for k, pair in enumerate(ends) if pair == ("v1", "v2")):
        last = first + 1
        while last < len(ends) and ends[last] == (ends[last - 1][1], f"v{last - first + 2}"):
            last += 1
        places, processors = range(first, min(last + 1, len(ends))), dict[str, int]()
        for place in places:
            for name in filter(None, _NAME.findall(edges[place][2])):
                processors.setdefault(name, place)
        m = len(processors) - len(places) + 1
        is_large = m > 1 and len(processors) >= _FEWEST_PROCESSORS
        written = edges[first : places.stop]
        # The length is compared first, since a false guess of m could make a very long text.
        is_long = is_large and sum(len(edge[2]) for edge in written) >= m * len(places)
        if is_long and cycle_edges(m, list(processors)) == list(written):
            return Cycle(m, processors, places)
    return None


def _halves(m: int, size: int) -> tuple[int, range]:
    """The size of A, and the i of each middle edge."""
    half = (size + 1) // 2
    return half, range(min(m - 1, half), max(1, m - size + half) - 1, -1)


def _functions(m: int, names: list[str]) -> list[str]:
    if m == 1 or m > len(names):
        return names if m == 1 else []
    half, shares = _halves(m, len(names))
    first, second = names[:half], names[half:]
    across = [f"{_fewer_failed(i, first)} | {_fewer_failed(m - i, second)}" for i in shares]
    return [*_functions(m, first), *across, *_functions(m, second)]


def _fewer_failed(count: int, names: list[str]) -> str:
    """κ(count, names), the conjunction of the edges of K(count, names)."""
    if count > 1 and len(names) > _SPELT_OUT:
        return f"at_least({len(names) - count + 1}, {', '.join(names)})"
    edges = _functions(count, names)
    return " & ".join(edges if count == 1 or len(edges) == 1 else (f"({e})" for e in edges))


def run_losses(builder: Builder, m: int, processors: Sequence[int], start: int, end: int) -> Losses:
    """The losses of the edges of K(m, processors) from `start` up to `end`, counted from 0."""

    def fewer_failed(count: int, among: Sequence[int]) -> int:
        return builder.at_least(len(among) - count + 1, among)

    size = len(processors) - m + 1
    start, end = max(start, 0), min(end, size)
    if start >= end:
        return TRUE, TRUE
    if end - start == size:
        return fewer_failed(m, processors), fewer_failed(m + 1, processors)
    half, shares = _halves(m, len(processors))
    first, second = processors[:half], processors[half:]
    before = max(half - m + 1, 0)
    after = before + len(shares)
    run = shares[max(start - before, 0) : max(end - before, 0)]

    def at_most(lost: int) -> int:
        if lost >= len(run):
            return TRUE
        cases = [fewer_failed(run[-1] + lost, first), fewer_failed(m - run[0] + lost, second)]
        if len(run) > lost + 1:  # or else the two counts imply their sum
            cases.append(fewer_failed(m + lost, processors))
        return builder.any(cases)

    left = run_losses(builder, m, first, start, end)
    right = run_losses(builder, m, second, start - after, end - after)
    return joined(builder, joined(builder, left, (at_most(0), at_most(1))), right)


def joined(builder: Builder, left: Losses, right: Losses) -> Losses:
    """The losses of two sets of edges together."""
    if (TRUE, TRUE) in (left, right):
        return right if left == (TRUE, TRUE) else left
    cases = [builder.all([left[0], right[1]]), builder.all([left[1], right[0]])]
    at_most_one_lost = builder.any(cases)
    return builder.all([left[0], right[0]]), at_most_one_lost
