"""Where the vertices of a directed graph go, by the method of Sugiyama, Tagawa and Toda (1981).

Arcs that close cycles are turned round, and vertices are put in even layers so that all arcs run
forward. An arc takes a place in each layer that it crosses, so nothing else lies in its way and
its label has room. Sorting each layer by the mean place of its neighbours removes crossings.
An undirected graph is layered by distance, and an edge within a layer bows into the next.
"""

from bisect import bisect_right, insort
from collections.abc import Sequence
from dataclasses import dataclass
from graphlib import TopologicalSorter
from itertools import accumulate, pairwise
from operator import add

from relkit.core.errors import LimitError

Pair = tuple[int, int]
_MOST_PLACES = 40_000


@dataclass(frozen=True)
class Layers:
    """Places 0 … n − 1 are the vertices. Each route runs forward through its arc's places."""

    layers: list[list[int]]
    routes: list[list[int]]
    before: list[list[int]]
    after: list[list[int]]

    @classmethod
    def of(cls, count: int, arcs: Sequence[Pair], directed: bool) -> "Layers":
        """`arcs` has no loops."""
        position = (_depth_first if directed else _distances)(count, arcs)
        forward = [(u, v) if position[u] <= position[v] else (v, u) for u, v in arcs]
        depths = _depths(count, forward) if directed else [position[v] for v in range(count)]
        level = [2 * depth for depth in depths]
        if sum(level[v] - level[u] for u, v in forward) > _MOST_PLACES:
            raise LimitError("the graph is too large to draw; its tables hold the same facts")
        routes = []
        for u, v in forward:
            first = len(level)
            level += range(level[u] + 1, level[v]) or [level[u] + 1]
            routes.append([u, *range(first, len(level)), v])
        found = cls(
            [[] for _ in range(max(level) + 1)], routes, [[] for _ in level], [[] for _ in level]
        )
        for place, depth in enumerate(level):
            found.layers[depth].append(place)
        for pair in (pair for route in routes for pair in pairwise(route)):
            u, v = sorted(pair, key=level.__getitem__)
            found.after[u].append(v)
            found.before[v].append(u)
        found._untangle()
        return found

    @property
    def _sweeps(self) -> int:
        return max(2, min(12, 12_000 // len(self.before)))

    def _untangle(self) -> None:
        best, fewest = list(map(list, self.layers)), None
        index = {place: float(i) for layer in self.layers for i, place in enumerate(layer)}
        for sweep in range(self._sweeps):
            near = self.after if sweep % 2 else self.before
            for layer in self.layers[:: -1 if sweep % 2 else 1]:
                if sweep % 3 == 2:
                    layer.reverse()  # tries the other order of ties
                layer.sort(key=lambda place: _mean(near[place], index, index[place]))
                index.update((place, i) for i, place in enumerate(layer))
            crossings = sum(self._crossings(layer, index) for layer in self.layers)
            if fewest is None or crossings < fewest:
                best, fewest = list(map(list, self.layers)), crossings
            if not crossings:
                break
        self.layers[:] = best

    def _crossings(self, layer: list[int], index: dict[int, float]) -> int:
        seen, count = list[float](), 0
        for place in layer:
            for end in sorted(index[other] for other in self.after[place]):
                count += len(seen) - bisect_right(seen, end)
                insort(seen, end)
        return count

    def across(self, room: Sequence[tuple[float, float]]) -> dict[int, float]:
        """Each place's coordinate within its layer, given the room it needs on either side."""
        offsets = [
            list(accumulate((room[u][1] + room[v][0] for u, v in pairwise(layer)), initial=0.0))
            for layer in self.layers
        ]
        at = {
            place: offset - spread[-1] / 2
            for layer, spread in zip(self.layers, offsets, strict=True)
            for place, offset in zip(layer, spread, strict=False)
        }
        rows = list(zip(self.layers, offsets, strict=True))
        for sweep in range(2 * self._sweeps):
            for layer, spread in rows[:: -1 if sweep % 2 else 1]:
                wanted = [_mean(self.before[p] + self.after[p], at, at[p]) for p in layer]
                shifts = _rising([w - offset for w, offset in zip(wanted, spread, strict=False)])
                at.update(zip(layer, map(add, shifts, spread), strict=True))
        return at


def _mean(places: list[int], values: dict[int, float], default: float) -> float:
    return sum([values[place] for place in places]) / len(places) if places else default


def _rising(values: list[float]) -> list[float]:
    """The nearest sequence that never falls, by pooling adjacent violators."""
    pools: list[tuple[float, int]] = []
    for total in values:
        count = 1
        while pools and pools[-1][0] / pools[-1][1] > total / count:
            total, count = total + pools[-1][0], count + pools.pop()[1]
        pools.append((total, count))
    return [total / count for total, count in pools for _ in range(count)]


def _neighbours(count: int, arcs: Sequence[Pair]) -> list[list[int]]:
    onward: list[list[int]] = [[] for _ in range(count)]
    for u, v in arcs:
        onward[u].append(v)
    return onward


def _depth_first(count: int, arcs: Sequence[Pair]) -> dict[int, int]:
    """An order in which only the arcs that close a cycle run backward."""
    onward, seen, finished = _neighbours(count, arcs), set[int](), dict[int, int]()
    entered = {v for _, v in arcs}
    for root in [0, *sorted(range(count), key=entered.__contains__)]:
        path = [] if root in seen else [(root, iter(onward[root]))]
        seen.add(root)
        while path:
            to = next((v for v in path[-1][1] if v not in seen), None)
            if to is None:
                finished[path.pop()[0]] = -len(finished) - 1
            else:
                seen.add(to)
                path.append((to, iter(onward[to])))
    return finished


def _distances(count: int, arcs: Sequence[Pair]) -> dict[int, int]:
    """From the first vertex of each connected part."""
    near, distance = _neighbours(count, [*arcs, *((v, u) for u, v in arcs)]), dict[int, int]()
    for root in range(count):
        queue = [(root, 0)]
        for vertex, steps in queue:
            if vertex not in distance:
                distance[vertex] = steps
                queue += ((other, steps + 1) for other in near[vertex])
    return distance


def _depths(count: int, forward: Sequence[Pair]) -> list[int]:
    """As early as the arcs in allow; later where that shortens more arcs than it lengthens."""
    earlier = _neighbours(count, [(v, u) for u, v in forward])
    later, depth = _neighbours(count, forward), [0] * count
    order = list(TopologicalSorter(dict(enumerate(earlier))).static_order())
    for vertex in order:
        depth[vertex] = max((depth[u] + 1 for u in earlier[vertex]), default=0)
    for vertex in reversed(order):
        if vertex and len(later[vertex]) > len(earlier[vertex]):
            depth[vertex] = min(depth[v] for v in later[vertex]) - 1
    return depth
