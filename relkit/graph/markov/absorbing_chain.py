"""A graph as the algebra sees it: numbered states that all lead to numbered outcomes.

State 0 is the start, with an arc of no cost to each start vertex. An arc into an end, or into a
part from which no end can be reached, leads straight to its outcome. Bounded visits are unrolled:
a state is then a vertex together with the visits made so far.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from relkit.core.errors import LimitError
from relkit.core.numbers import Array
from relkit.graph.elimination import Indices
from relkit.timing.laws import Law

UNFINISHED = "unfinished"
ENDLESS = "endless"
MOST_UNROLLED_ARCS = 1_000_000


@dataclass(frozen=True, eq=False)
class Chain:
    """A target of `size` or more is the outcome `outcomes[target - size]`."""

    source: Indices
    target: Indices
    arc: Indices  # which of the graph's arcs each one copies
    vertex: Indices  # which of the graph's vertices each state copies
    outcomes: tuple[str, ...]

    @property
    def size(self) -> int:
        return len(self.vertex)

    def outcome(self, name: str) -> int:
        return self.size + self.outcomes.index(name)

    def where(self, kept: NDArray[np.bool_]) -> "Chain":
        """With only these arcs."""
        return replace(self, source=self.source[kept], target=self.target[kept], arc=self.arc[kept])

    def trimmed(self, starts: Sequence[int] = (0,)) -> "Chain":
        """Without the states that are never reached or never left. `starts` stay, in any case."""
        total = self.size + len(self.outcomes)
        leads_out = reached(self.target, self.source, total, range(self.size, total))
        leads_out[list(starts)] = True
        kept = reached(self.source, self.target, total, starts) & leads_out
        kept[self.size :] = True
        target = np.where(leads_out[self.target], self.target, self.outcome(ENDLESS))
        number, live = np.cumsum(kept) - 1, kept[self.source]
        vertex = self.vertex[kept[: self.size]]
        return Chain(
            number[self.source[live]], number[target[live]], self.arc[live], vertex, self.outcomes
        )

    def unrolled(self, bounds: Mapping[int, int], most_arcs: int = MOST_UNROLLED_ARCS) -> "Chain":
        """With state k entered at most bounds[k] times; one entry more is `unfinished`.

        A count is forgotten once its state cannot be reached again, so bounded loops that follow
        one another add to the size and do not multiply it.
        """
        if not bounds:
            return self
        size, targets, part = self.size, self.target.tolist(), self._strong_parts()
        leaving: list[list[int]] = [[] for _ in range(size)]
        for arc, state in enumerate(self.source.tolist()):
            leaving[state].append(arc)
        place, radix = dict[int, int](), dict[int, int]()  # the counts are digits of one number
        for state, most in bounds.items():
            place[state] = radix.get(part[state], 1)
            radix[part[state]] = place[state] * (most + 1)
        states, number = [(0, 0)], {(0, 0): 0}
        arcs: list[int] = []
        unfinished = self.outcome(UNFINISHED)
        for index, (state, counts) in enumerate(states):
            for arc in leaving[state]:
                to = targets[arc]
                after = counts if to < size and part[to] == part[state] else 0
                if to in bounds:
                    used_up = after // place[to] % (bounds[to] + 1) == bounds[to]
                    to, after = unfinished if used_up else to, after + place[to]
                if to < size and number.setdefault((to, after), len(states)) == len(states):
                    states.append((to, after))
                arcs += index, number[to, after] if to < size else size - to - 1, arc
            if len(arcs) > 3 * most_arcs:
                raise LimitError(
                    f"counting these visits takes more than {most_arcs:,} arcs; "
                    "lower the bounds, or drop those that are hardly ever met",
                    path=("max_visits",),
                )
        source, target, copied = np.array(arcs, np.intp).reshape(-1, 3).T
        target = np.where(target < 0, len(states) - target - 1, target)
        vertex = self.vertex[[state for state, _ in states]]
        return Chain(source, target, self.arc[copied], vertex, self.outcomes)

    def _strong_parts(self) -> list[int]:
        """For each state, a number that it shares with the states on its cycles."""
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import connected_components

        shape = (self.size + len(self.outcomes),) * 2
        links = csr_array((np.ones(len(self.source)), (self.source, self.target)), shape)
        return list(map(int, connected_components(links, connection="strong")[1]))


@dataclass(frozen=True, eq=False)
class TimedChain:
    """A trimmed, unrolled chain at one point. Arc k takes a time drawn from `laws[law[k]]`."""

    size: int
    source: Indices
    target: Indices
    probability: Array
    law: Indices
    laws: tuple[Law, ...]
    outcomes: tuple[str, ...]


def reached(
    source: Indices, target: Indices, size: int, starts: Iterable[int]
) -> NDArray[np.bool_]:
    """Which states some path from `starts` leads to."""
    order = np.argsort(source, kind="stable")
    first = np.searchsorted(source[order], np.arange(size + 1)).tolist()
    targets, seen, queue = target[order].tolist(), [False] * size, list(starts)
    for state in queue:
        seen[state] = True
    for state in queue:
        for to in targets[first[state] : first[state + 1]]:
            if not seen[to]:
                seen[to] = True
                queue.append(to)
    return np.array(seen)
