"""The rules that reduce an event graph, for arcs of any kind: numbers or symbols.

    starts, ends   several become one
    parallel       H₁ + H₂
    vertex         H_in · H_out for each pair of arcs through a vertex without a loop
    loop           the other arcs are divided by 1 − L, the sum of the ways out
    bounded loop   they are multiplied by (1 − Lᵐ)/(1 − L), and Lᵐ leads to `unfinished`

A vertex with bounded visits goes last, when all its returns are one loop. Several that lie on a
common cycle are first unrolled.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from itertools import count
from operator import add
from typing import Any, NamedTuple

import numpy as np

from relkit.core.data import read_name
from relkit.core.errors import LimitError, ModelError, unknown
from relkit.graph.chain import ENDLESS, UNFINISHED, Chain, reached

MOST_ARCS = 2000
_MOST_MADE = 30_000


class Edge(NamedTuple):
    """An arc with its H-function. `recipe` says how it was made: "{0} + {1}" of its `parts`."""

    source: str
    target: str
    entry: Any
    number: int
    recipe: str = ""
    parts: tuple[int, ...] = ()


@dataclass(frozen=True)
class Sketch:
    """A graph whose arcs carry entries. `ends` gives each end its outcome."""

    starts: Mapping[str, Any]
    edges: Sequence[Edge]
    ends: Mapping[str, str]
    one: Any
    ways_out: Callable[[list[Any]], Any]
    bounds: Mapping[str, int] = field(default_factory=dict)


class Reducer:
    """`run` yields each rule and its vertex once `edges` shows what the rule has done."""

    def __init__(self, sketch: Sketch, by_the_book: bool = True) -> None:
        self.by_the_book = by_the_book  # whether vertices without a loop go first, at any cost
        self.sketch, self.ends, self.bounds = sketch, dict(sketch.ends), dict(sketch.bounds)
        self.starts = list(sketch.starts)
        self.edges = {edge.number: edge for edge in sketch.edges}
        self._numbers = count(max(self.edges, default=0) + 1)
        self._names = {*self._vertices(), *self.ends, *self.ends.values(), UNFINISHED, ENDLESS}
        self._copied: dict[str, str] = {}

    def _add(self, source: str, target: str, entry: Any, recipe: str = "", *parts: Edge) -> None:
        number = next(self._numbers)
        if len(self.edges) > MOST_ARCS or number > _MOST_MADE:
            raise too_many_arcs()
        used = tuple(part.number for part in parts)
        self.edges[number] = Edge(source, target, entry, number, recipe, used)

    def _take(self, chosen: Callable[[Edge], bool]) -> list[Edge]:
        return [self.edges.pop(edge.number) for edge in list(filter(chosen, self.edges.values()))]

    def _vertices(self) -> list[str]:
        named = (name for edge in self.edges.values() for name in edge[:2])
        return list(dict.fromkeys([*self.starts, *named]))

    def _fresh(self, name: str) -> str:
        while name in self._names:
            name += "′"
        self._names.add(name)
        return name

    def run(self, order: Iterable[str | int] = ()) -> Iterator[tuple[str, str | None]]:
        wanted = self._read_order(order)
        yield from self._prepare()
        while True:
            yield from self._merge_parallel()
            inner = [v for v in self._vertices() if v not in self.ends and v != self.starts[0]]
            free = [v for v in inner if v not in self.bounds] or inner
            if not free:
                break
            chosen = (v for name in wanted for v in free if self._copied.get(v, v) == name)
            vertex = next(chosen, None) or self._cheapest(free)
            yield from self._remove_loop(vertex)
            if vertex in self.bounds:
                del self.bounds[vertex]
                yield from self._merge_parallel()
            self._bypass(vertex)
            yield "vertex", vertex
        yield from self._remove_loop(self.starts[0])
        yield from self._merge_parallel()

    def _read_order(self, order: Iterable[str | int]) -> list[str]:
        names = [read_name(name) for name in ([order] if isinstance(order, str | int) else order)]
        for name in names:
            if name not in self._names:
                raise unknown("vertex", name, self._vertices(), ("order",))
            if name in self.ends:
                raise ModelError(
                    f"vertex {name!r} is an end, so it stays; leave it out", path=("order",)
                )
        return names

    def _prepare(self) -> Iterator[tuple[str, str | None]]:
        first = self.starts[0]
        if len(self.starts) > 1 or first in self.ends or self._must_precede(first):
            start = self._fresh("start")
            for name, entry in self.sketch.starts.items():
                self._add(start, name, entry)
            self.starts = [start]
            yield "starts", start
        for outcome in dict.fromkeys(self.ends.values()):
            members = {end for end, name in self.ends.items() if name == outcome}
            if members != {outcome}:
                inner = outcome in self._vertices() and outcome not in members
                end = self._fresh(outcome) if inner else outcome
                yield "ends", self._redirect(members, end, outcome)
        yield from self._drop_dead_parts()
        if self._bounds_share_a_cycle():
            self._unroll()
            yield "unroll", None
            yield from self._drop_dead_parts()

    def _must_precede(self, start: str) -> bool:
        """Whether the start must be removable, so that a bounded vertex can go after it."""
        counted = start in self.bounds or any(e.target == start for e in self.edges.values())
        return counted and bool(self.bounds.keys() - {start})

    def _redirect(self, vertices: Collection[str], end: str, outcome: str) -> str:
        for edge in self.edges.values():
            if edge.target in vertices:
                self.edges[edge.number] = edge._replace(target=end)
        self.ends = {v: name for v, name in self.ends.items() if v not in vertices} | {end: outcome}
        return end

    def _end(self, outcome: str) -> str:
        """The end of this name, made if need be."""
        known = next((end for end, name in self.ends.items() if name == outcome), None)
        inner = outcome in self._vertices() or outcome in self.bounds
        return known or self._redirect((), self._fresh(outcome) if inner else outcome, outcome)

    def _reached(self, starts: Iterable[str], back: bool = False) -> set[str]:
        index = {name: number for number, name in enumerate(self._vertices())}
        pairs = np.array([[index[v] for v in edge[:2]] for edge in self.edges.values()], np.intp)
        source, target = pairs.reshape(-1, 2).T[:: -1 if back else 1]
        seen = reached(source, target, len(index), [index[v] for v in starts if v in index])
        return {name for name, number in index.items() if seen[number]}

    def _drop_dead_parts(self) -> Iterator[tuple[str, str | None]]:
        for vertex in {*self._vertices()} - {e.source for e in self.edges.values()} - {*self.ends}:
            self.bounds.pop(vertex, None)  # it has no arc of any probability, so it is never left
            if vertex in self.starts:
                self._add(vertex, vertex, self.sketch.one)
        alive = self._reached(self.starts)
        if self._take(lambda edge: edge.source not in alive):
            yield "unreachable", None
        if dead := alive - self._reached([*self.ends, *self.bounds], back=True) - {*self.starts}:
            self._take(lambda edge: edge.source in dead)
            yield "endless", self._redirect(dead, self._end(ENDLESS), ENDLESS)

    def _bounds_share_a_cycle(self) -> bool:
        onward = {vertex: self._reached([vertex]) for vertex in self.bounds}
        return any(u in onward[v] for u in onward for v in onward[u] & onward.keys() - {u})

    def _unroll(self) -> None:
        self._end(UNFINISHED)
        inner = [vertex for vertex in self._vertices() if vertex not in self.ends]
        index = {name: number for number, name in enumerate([*inner, *self.ends])}
        old = self._take(lambda _: True)
        source, target = np.array([[index[v] for v in edge[:2]] for edge in old]).T
        chain = Chain(
            source, target, np.arange(len(old)), np.arange(len(inner)), (*self.ends.values(),)
        )
        bounds = {index[name]: most for name, most in self.bounds.items() if name in index}
        chain = chain.unrolled(bounds, most_arcs=MOST_ARCS)
        names, copies = [], dict.fromkeys(inner, 0)
        for name in (inner[vertex] for vertex in chain.vertex):
            copies[name] += 1
            names.append(name if copies[name] == 1 else self._fresh(f"{name} ({copies[name]})"))
            self._copied[names[-1]] = name
        names += self.ends
        for u, v, arc in zip(chain.source, chain.target, chain.arc, strict=True):
            self._add(names[u], names[v], old[arc].entry, "{0}", old[arc])
        self.bounds = {}

    def _merge_parallel(self) -> Iterator[tuple[str, str | None]]:
        bundles: dict[str, dict[str, list[Edge]]] = {}
        for edge in self.edges.values():
            bundles.setdefault(edge.source, {}).setdefault(edge.target, []).append(edge)
        for source, by_target in bundles.items():
            several = {target: edges for target, edges in by_target.items() if len(edges) > 1}
            for target, edges in several.items():
                total = reduce(add, (self.edges.pop(edge.number).entry for edge in edges))
                recipe = " + ".join(f"{{{index}}}" for index in range(len(edges)))
                self._add(source, target, total, recipe, *edges)
            if several:
                yield "parallel", source

    def _cheapest(self, vertices: list[str]) -> str:
        """One without a loop if there is one; then the fewest new arcs; then the latest."""
        ins, outs, looped = dict.fromkeys(vertices, 0), dict.fromkeys(vertices, 0), set()
        for source, target, *_ in self.edges.values():
            if source == target:
                looped.add(source)
            else:
                ins[target], outs[source] = ins.get(target, 0) + 1, outs.get(source, 0) + 1
        return min(
            reversed(vertices), key=lambda v: (v in looped and self.by_the_book, ins[v] * outs[v])
        )

    def _remove_loop(self, vertex: str) -> Iterator[tuple[str, str | None]]:
        for loop in self._take(lambda edge: edge.source == vertex == edge.target):
            others, most = self._take(lambda edge: edge.source == vertex), self.bounds.get(vertex)
            ways_out = self.sketch.ways_out([edge.entry for edge in others])
            if most is None and not others:
                self._add(vertex, self._end(ENDLESS), self.sketch.one)
                yield "endless", self._end(ENDLESS)
                return
            if most is None:
                turns, recipe = loop.entry.looped(ways_out), "{0} / (1 − {1})"
            else:
                turns = loop.entry.repeated(most, ways_out)
                recipe = f"{{0}} · (1 − {{1}}^{most}) / (1 − {{1}})"
            for edge in others:
                self._add(vertex, edge.target, turns * edge.entry, recipe, edge, loop)
            if most is not None:
                stopped = loop.entry.power(most, ways_out)
                self._add(vertex, self._end(UNFINISHED), stopped, f"{{0}}^{most}", loop)
            yield "loop" if most is None else "bounded loop", vertex

    def _bypass(self, vertex: str) -> None:
        after = self._take(lambda edge: edge.source == vertex)
        for first in self._take(lambda edge: edge.target == vertex):
            for second in after:
                entry = first.entry * second.entry
                self._add(first.source, second.target, entry, "{0} · {1}", first, second)


def reduced(sketch: Sketch, merged: bool = False) -> dict[str, Any]:
    """The entry from the start to each outcome; with `merged`, to all of them as one."""
    if merged:
        sketch = replace(sketch, ends=dict.fromkeys(sketch.ends, UNFINISHED))
    reducer = Reducer(sketch, by_the_book=False)
    for _ in reducer.run():
        pass
    return {reducer.ends[edge.target]: edge.entry for edge in reducer.edges.values()}


def too_many_arcs() -> LimitError:
    return LimitError(
        f"this takes more than {MOST_ARCS:,} arcs, too many to follow rule by rule; "
        "take one part of the model at a time, or use evaluate(), which has no such limit"
    )
