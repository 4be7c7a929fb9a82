"""The reduction of an event graph rule by rule, in numbers or in symbols, and its record as steps.

The method is state elimination, with the rules of signal-flow graphs:

    starts, ends   several become one
    parallel       H₁ + H₂
    vertex         H_in · H_out for each pair of arcs through a vertex without a loop
    loop           the other arcs are divided by 1 − L, the sum of the exit probabilities
    bounded loop   they are multiplied by (1 − Lᵐ)/(1 − L), and Lᵐ leads to `unfinished`

A vertex with bounded visits goes last, when all its returns are one loop. Several that lie on a
common cycle are first unrolled.
"""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from itertools import count
from operator import add
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from relkit.core.data import Data, read_choice, read_name
from relkit.core.errors import LimitError, ModelError, at, unknown
from relkit.core.formatting import counted, grouped
from relkit.core.moments import ConditionalMoments
from relkit.core.results import Result, with_units
from relkit.core.units import Units
from relkit.graph.compiled import CompiledGraph
from relkit.graph.markov.absorbing_chain import ENDLESS, UNFINISHED, AbsorbingChain, reached

if TYPE_CHECKING:
    import pandas as pd


MOST_ARCS = 2000
_MOST_MADE = 30_000
_SENTENCES = {
    "given": "The graph as it is given.",
    "starts": "Add one start, {}, with an arc to each vertex at which a run may begin.",
    "ends": "Merge the ends that count as {}.",
    "unreachable": "Drop the vertices that no run reaches.",
    "endless": "Replace the part from which no end can be reached by the end {}.",
    "unroll": "Unroll the bounded vertices: a vertex gets a copy for each count of visits so far.",
    "parallel": "Add up the parallel arcs out of {}.",
    "vertex": "Remove {}, which has no loop: join each arc in with each arc out.",
    "loop": "Remove the loop L at {}: divide its other arcs by 1 − L.",
    "bounded loop": "Remove the bounded loop L at {}: the last return leaves the run unfinished.",
}
Applied = Iterator[tuple[str, str | None]]
"""The rules that are applied, each with its vertex."""
ArcValues = tuple[Any, ...]
"""The probability, the mean and the variance of an arc, and in symbols also H(s)."""


class Edge(NamedTuple):
    """An arc with its H-function. `recipe` says how it was made: "{0} + {1}" of its `parts`."""

    source: str
    target: str
    entry: Any
    number: int
    recipe: str = ""
    parts: tuple[int, ...] = ()


@dataclass(frozen=True)
class FlowGraph:
    """A signal-flow graph, whose arcs carry entries in numbers or in symbols.

    Entries have `+`, `*`, `geometric`, `repeated` and `power`. `one` is the entry of a certain step
    that spends nothing, and `exit_probability` adds up the probabilities of some entries. `ends`
    gives each end its outcome, and `bounds` gives vertices their most visits.
    """

    starts: Mapping[str, Any]
    edges: Sequence[Edge]
    ends: Mapping[str, str]
    one: Any
    exit_probability: Callable[[list[Any]], Any]
    bounds: Mapping[str, int] = field(default_factory=dict)


class Reducer:
    """`run` yields each rule and its vertex once `edges` shows what the rule has done."""

    def __init__(self, graph: FlowGraph, loops_last: bool = True) -> None:
        self.loops_last = loops_last  # whether vertices without a loop go first, at any cost
        self.graph, self.ends, self.bounds = graph, dict(graph.ends), dict(graph.bounds)
        self.starts = list(graph.starts)
        self.edges = {edge.number: edge for edge in graph.edges}
        self._numbers = count(max(self.edges, default=0) + 1)
        self._names = {*self._vertices(), *self.ends, *self.ends.values(), UNFINISHED, ENDLESS}
        self._copied: dict[str, str] = {}

    def _add(self, source: str, target: str, entry: Any, recipe: str = "", *parts: Edge) -> None:
        number = next(self._numbers)
        if len(self.edges) > MOST_ARCS or number > _MOST_MADE:
            raise _too_many_arcs()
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

    def run(self, order: Iterable[str | int] = ()) -> Applied:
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

    def _prepare(self) -> Applied:
        first = self.starts[0]
        if len(self.starts) > 1 or first in self.ends or self._must_precede(first):
            start = self._fresh("start")
            for name, entry in self.graph.starts.items():
                self._add(start, name, entry)
            self.starts = [start]
            yield "starts", start
        for outcome in dict.fromkeys(self.ends.values()):
            members = {end for end, name in self.ends.items() if name == outcome}
            if members != {outcome}:
                inner = outcome in self._vertices() and outcome not in members
                end = self._fresh(outcome) if inner else outcome
                yield "ends", self._redirect(members, end, outcome)
        yield from self._drop_unreachable_and_endless()
        if self._bounds_share_a_cycle():
            self._unroll()
            yield "unroll", None
            yield from self._drop_unreachable_and_endless()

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
        source, target = pairs.reshape(-1, 2).T
        if back:
            source, target = target, source
        seen = reached(source, target, len(index), [index[v] for v in starts if v in index])
        return {name for name, number in index.items() if seen[number]}

    def _drop_unreachable_and_endless(self) -> Applied:
        sources = {edge.source for edge in self.edges.values()}
        for vertex in set(self._vertices()) - sources - set(self.ends):
            self.bounds.pop(vertex, None)  # it has no arc of any probability, so it is never left
            if vertex in self.starts:
                self._add(vertex, vertex, self.graph.one)
        reachable = self._reached(self.starts)
        if self._take(lambda edge: edge.source not in reachable):
            yield "unreachable", None
        can_finish = self._reached([*self.ends, *self.bounds], back=True)
        if endless := reachable - can_finish - set(self.starts):
            self._take(lambda edge: edge.source in endless)
            yield "endless", self._redirect(endless, self._end(ENDLESS), ENDLESS)

    def _bounds_share_a_cycle(self) -> bool:
        onward = {vertex: self._reached([vertex]) for vertex in self.bounds}
        return any(u in onward[v] for u in onward for v in onward[u] & onward.keys() - {u})

    def _unroll(self) -> None:
        self._end(UNFINISHED)
        inner = [vertex for vertex in self._vertices() if vertex not in self.ends]
        index = {name: number for number, name in enumerate([*inner, *self.ends])}
        old = self._take(lambda _: True)
        source, target = np.array([[index[v] for v in edge[:2]] for edge in old]).T
        chain = AbsorbingChain(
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

    def _merge_parallel(self) -> Applied:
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
        ins, outs, with_loop = dict.fromkeys(vertices, 0), dict.fromkeys(vertices, 0), set()
        for source, target, *_ in self.edges.values():
            if source == target:
                with_loop.add(source)
            else:
                ins[target], outs[source] = ins.get(target, 0) + 1, outs.get(source, 0) + 1
        return min(
            reversed(vertices), key=lambda v: (v in with_loop and self.loops_last, ins[v] * outs[v])
        )

    def _remove_loop(self, vertex: str) -> Applied:
        for loop in self._take(lambda edge: edge.source == vertex == edge.target):
            others, most = self._take(lambda edge: edge.source == vertex), self.bounds.get(vertex)
            exit_probability = self.graph.exit_probability([edge.entry for edge in others])
            if most is None and not others:
                self._add(vertex, self._end(ENDLESS), self.graph.one)
                yield "endless", self._end(ENDLESS)
                return
            if most is None:
                turns, recipe = loop.entry.geometric(exit_probability), "{0} / (1 − {1})"
            else:
                turns = loop.entry.repeated(most, exit_probability)
                recipe = f"{{0}} · (1 − {{1}}^{most}) / (1 − {{1}})"
            for edge in others:
                self._add(vertex, edge.target, turns * edge.entry, recipe, edge, loop)
            if most is not None:
                stopped = loop.entry.power(most, exit_probability)
                self._add(vertex, self._end(UNFINISHED), stopped, f"{{0}}^{most}", loop)
            yield "loop" if most is None else "bounded loop", vertex

    def _bypass(self, vertex: str) -> None:
        after = self._take(lambda edge: edge.source == vertex)
        for first in self._take(lambda edge: edge.target == vertex):
            for second in after:
                entry = first.entry * second.entry
                self._add(first.source, second.target, entry, "{0} · {1}", first, second)


def reduced(graph: FlowGraph, merged: bool = False) -> dict[str, Any]:
    """The entry from the start to each outcome; with `merged`, to all of them as one."""
    if merged:
        graph = replace(graph, ends=dict.fromkeys(graph.ends, UNFINISHED))
    reducer = Reducer(graph, loops_last=False)
    for _ in reducer.run():
        pass
    return {reducer.ends[edge.target]: edge.entry for edge in reducer.edges.values()}


def _too_many_arcs() -> LimitError:
    return LimitError(
        f"this takes more than {grouped(MOST_ARCS)} arcs, too many to follow rule by rule; "
        "take one part of the model at a time, or use evaluate(), which has no such limit"
    )


@dataclass(frozen=True)
class StepArc:
    """An arc of the graph at one step of a reduction.

    In a symbolic reduction the values are sympy expressions, with the letters of
    `Reduction.definitions`.

    Attributes
    ----------
    number
        Its number. Arc 7 is written H₇.
    source, target
        The vertices that it joins.
    recipe
        How it came from earlier arcs, as in "H3 · H5". It is empty for an arc of the given graph.
    probability
        The probability H(0).
    mean, variance
        The moments of what is spent, given that the arc is taken.
    h
        H(s) in a symbolic reduction, and otherwise None.
    """

    number: int
    source: str
    target: str
    recipe: str
    probability: Any
    mean: Any
    variance: Any
    h: Any = None


@dataclass(frozen=True, repr=False)
class Step(Result):
    """One step of a reduction: a rule, and the graph after it. `relkit.plot(step)` draws it.

    Attributes
    ----------
    rule
        One of "given", "starts", "ends", "unreachable", "endless", "unroll", "parallel", "vertex",
        "loop" and "bounded loop".
    vertex
        The vertex at which the rule was used, or None.
    starts, ends
        The vertices at which a run starts and ends.
    arcs
        The arcs that are left. Each has its `number`, `source`, `target`, `probability`, `mean`
        and `variance`, a `recipe` such as "H3 · H5" that says how it was made, and in symbols its
        H-function `h`.
    new
        The numbers of the arcs that the rule made.
    """

    rule: str
    vertex: str | None
    starts: tuple[str, ...]
    ends: tuple[str, ...]
    arcs: tuple[StepArc, ...]
    new: tuple[int, ...]
    _resource: str = ""

    @property
    def vertices(self) -> tuple[str, ...]:
        """The vertices that are left, with the ends last."""
        named = [*self.starts, *(name for arc in self.arcs for name in (arc.source, arc.target))]
        return tuple(sorted(dict.fromkeys(named), key=self.ends.__contains__))

    def matrix(self) -> "pd.DataFrame":
        """Give the H-matrix of the graph after this step.

        Returns
        -------
        pandas.DataFrame
            The arcs from each row's vertex to each column's. In numbers it holds the probabilities
            H(0), and in symbols H(s).
        """
        import pandas as pd

        rows = [vertex for vertex in self.vertices if vertex not in self.ends]
        cells: dict[str, dict[str, Any]] = {v: dict.fromkeys(rows, 0) for v in self.vertices}
        for arc in self.arcs:
            cells[arc.target][arc.source] += arc.probability if arc.h is None else arc.h
        return pd.DataFrame(cells)

    def _rows(self) -> list[Data]:
        return [
            {"arc": f"H{arc.number}", "from": arc.source, "to": arc.target}
            | {"made as": arc.recipe, "probability": arc.probability}
            | {"mean": arc.mean, "variance": arc.variance}
            | ({} if arc.h is None else {"H(s)": arc.h})
            for arc in self.arcs
        ]

    def _dimension(self, name: str) -> str:
        return {"mean": self._resource, "variance": f"{self._resource}²"}.get(name, "")

    def _data(self) -> Mapping[str, Any]:
        return {"rule": self.rule, "vertex": self.vertex, "arcs": self._rows()}

    def summary(self) -> list[str]:
        return [_SENTENCES[self.rule].format(f"“{self.vertex}”")]


class Equations(Protocol):
    """What a symbolic reduction needs in order to print its H-functions."""

    @property
    def definitions(self) -> Mapping[Any, Any]: ...

    def equations(self, sides: Iterable[tuple[str, Any]], most: int | None = None) -> str: ...


@dataclass(frozen=True, repr=False)
class Reduction(Result):
    """The reduction of a graph, as a sequence of steps that can be indexed and iterated.

    Attributes
    ----------
    steps
        Each `Step`. The first is the graph as given, and the last has one arc for each end.
    """

    steps: tuple[Step, ...]
    _notation: Equations | None = None

    @property
    def definitions(self) -> Mapping[Any, Any]:
        """What the letters of a symbolic reduction stand for."""
        return dict(self._notation.definitions) if self._notation else {}

    def latex(self, arcs: Iterable[StepArc] | None = None, *, most: int | None = None) -> str:
        """Write the H-functions of a symbolic reduction in LaTeX.

        Parameters
        ----------
        arcs
            Some arcs of its steps. By default, those of the last step.
        most
            The most definitions of letters to add. By default, all that are needed.

        Returns
        -------
        str
            Aligned equations.
        """
        if self._notation is None:
            raise ModelError("this reduction is in numbers; ask for reduction(symbolic=True)")
        chosen = self[-1].arcs if arcs is None else arcs
        return self._notation.equations([(f"H_{{{arc.number}}}", arc.h) for arc in chosen], most)

    def __len__(self) -> int:
        return len(self.steps)

    def __getitem__(self, index: int) -> Step:
        return self.steps[index]

    def __iter__(self) -> Iterator[Step]:
        return iter(self.steps)

    def _data(self) -> Mapping[str, Any]:
        return {"steps": self.steps, "definitions": self.definitions}

    def _rows(self) -> list[Data]:
        return [
            {"step": index, "rule": step.rule, "vertex": step.vertex}
            | {"vertices left": len(step.vertices), "arcs left": len(step.arcs)}
            for index, step in enumerate(self.steps)
        ]

    def summary(self) -> list[str]:
        count = len(self) - 1
        return [f"The graph reduces in {counted(count, 'step')}."]


def record_steps(
    graph: FlowGraph,
    order: Iterable[str | int],
    values_of: Callable[[list[Any]], tuple[list[ArcValues], Equations | None]],
) -> Reduction:
    """Run the rules, and keep the graph after each.

    `values_of` takes the entries of all arcs at once. It gives their values, and in symbols also
    the notation in which these are written.
    """
    reducer, states = Reducer(graph), []

    def keep(rule: str, vertex: str | None) -> None:
        edges = list(reducer.edges.values())
        states.append((rule, vertex, tuple(reducer.starts), tuple(reducer.ends), edges))

    keep("given", None)
    with np.errstate(all="ignore"):
        for applied in reducer.run(order):
            keep(*applied)
    entries = {edge.number: edge.entry for *_, edges in states for edge in edges}
    found, notation = values_of(list(entries.values()))
    values = dict(zip(entries, found, strict=True))
    arcs: dict[tuple[int, str], StepArc] = {}
    steps, known = [], 0
    for rule, vertex, starts, ends, edges in states:
        for edge in edges:
            if (edge.number, edge.target) not in arcs:
                arcs[edge.number, edge.target] = _step_arc(edge, values[edge.number])
        new = tuple(edge.number for edge in edges if edge.number > known)
        known = max(new, default=known)
        present = tuple(arcs[edge.number, edge.target] for edge in edges)
        steps.append(Step(rule, vertex, starts, ends, present, new))
    return Reduction(tuple(steps), notation)


def _step_arc(edge: Edge, values: ArcValues) -> StepArc:
    if edge.target == ENDLESS and len(values) == 3:
        values = values[0], math.nan, math.nan
    recipe = edge.recipe.format(*(f"H{number}" for number in edge.parts))
    return StepArc(edge.number, edge.source, edge.target, recipe, *values)


def check_reducible(graph: CompiledGraph, resource: str) -> None:
    """Refuse a resource that the graph does not have, and a graph that is too large."""
    with at("resource"):
        read_choice(resource, "resource", graph.weights.resources)
    if len(graph.table) > MOST_ARCS:
        raise _too_many_arcs()


def flow_graph(
    graph: CompiledGraph,
    entries: Mapping[int, Any],
    one: Any,
    exit_probability: Callable[[list[Any]], Any],
) -> FlowGraph:
    """The graph with these entries, by row. They leave out the arcs that are never taken."""
    table, topology, names = graph.table, graph.topology, graph.table.vertices
    edges = [
        Edge(names[table.source[row]], names[table.target[row]], entry, row + 1)
        for row, entry in sorted(entries.items())
        if row < len(table) and not topology.is_end[table.source[row]]
    ]
    start_rows = enumerate(graph.weights.starts, len(table))
    starts = {name: entries[row] for row, name in start_rows if row in entries}
    ends = {names[vertex]: outcome for vertex, outcome in topology.outcome_of.items()}
    bounds = {names[topology.chain.vertex[state]]: most for state, most in graph.bounds({}).items()}
    return FlowGraph(starts, edges, ends, one, exit_probability, bounds)


def numeric_reduction(
    graph: CompiledGraph, order: Iterable[str | int], resource: str, units: Units
) -> Reduction:
    """The steps in numbers, with the moments of one resource."""
    check_reducible(graph, resource)
    arcs, index = graph.weights.at({}), graph.weights.resources.index(resource)
    arcs = ConditionalMoments(arcs.probability, arcs.mean[index, None], arcs.variance[index, None])
    entries = {int(row): arcs[row : row + 1] for row in np.flatnonzero(arcs.probability)}
    one = ConditionalMoments(np.ones((1, 1)), np.zeros((1, 1, 1)), np.zeros((1, 1, 1)))

    def exit_probability(others: list[ConditionalMoments]) -> Any:
        return sum((each.probability for each in others), np.zeros((1, 1)))

    def values_of(made: list[ConditionalMoments]) -> tuple[list[ArcValues], None]:
        return [_numbers(each) for each in made], None

    steps = record_steps(flow_graph(graph, entries, one, exit_probability), order, values_of)
    measured = (with_units(replace(step, _resource=resource), units) for step in steps)
    return with_units(Reduction(tuple(measured)), units)


def _numbers(entry: ConditionalMoments) -> ArcValues:
    return min(entry.probability.item(), 1.0), entry.mean.item(), entry.variance.item()
