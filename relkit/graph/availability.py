"""The long run of a graph whose vertices are each up or down: semi-Markov availability.

Sooner or later a run enters a closed class, which is a set of vertices that it never leaves. With
π the stationary law of the jumps in that class, and m_i the mean stay at vertex i, the share of
time at i is π_i m_i / Σ π_j m_j. Only the means of the times matter. An end is a class of its own.

π is proportional to the visits in one cycle from any vertex of the class, its root, back to the
root. So each root is split: the arcs into the class lead to it, and the arcs back to it lead out.
That gives one absorbing chain, whose expected visits are those of a cycle times the probability of
reaching its class. Nothing is subtracted, so a share of 1e-15 keeps its digits.

A failure is a jump from an up vertex to a down one. With ν of them in a unit of time, the mean up
time is A/ν and the mean down time is U/ν. The time to the first failure is that of a second
absorbing chain, in which the down vertices are the end.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from relkit.core.data import Data, FrozenMap
from relkit.core.errors import KeyPath, LimitError, ModelError, listed, shortened
from relkit.core.formatting import format_percent, grouped
from relkit.core.moments import ConditionalMoments
from relkit.core.numbers import Array
from relkit.core.outputs import Output
from relkit.core.units import NET_COST, TIME_SPELLINGS, symbol_of
from relkit.graph.compiled import CompiledGraph
from relkit.graph.markov.absorbing_chain import ENDLESS, AbsorbingChain, ratio, reached, solve
from relkit.graph.markov.gth import ExpectedVisits, Indices, sum_by
from relkit.model.batch import Batch

FIGURES = {
    "availability": "",
    "unavailability": "",
    "mean_up_time": "time",
    "mean_down_time": "time",
    "mean_time_to_failure": "time",
    "failure_frequency": "rate",
}
"""The single numbers of the long run, each with what it measures."""
KEYS = (*FIGURES, "per_time", "shares")
_OUTCOMES = ("out", ENDLESS)
_LEAK = 1e-100


def output(key: KeyPath, time_unit: str) -> Output:
    """What a number of the long run is called."""
    name = str(key[-1])
    if key[0] == "shares":
        return Output(key, f"share of time in {name}")
    words = name.replace("_", " ")
    if key[0] == "per_time":
        per = "hour" if symbol_of(time_unit) == "h" else time_unit or "unit of time"
        per = per.removesuffix("s") if per in TIME_SPELLINGS else per
        return Output(key, f"{words} per {per}", dimension=name)
    return Output(key, words, leading=name != "failure_frequency", dimension=FIGURES.get(name, ""))


def nested(figures: Mapping[KeyPath, Any]) -> Data:
    """The figures as the fields of a result."""
    fields: Data = {str(key[0]): value for key, value in figures.items() if len(key) == 1}
    for group in ("per_time", "shares"):
        fields[group] = FrozenMap((str(k[1]), x) for k, x in figures.items() if k[0] == group)
    return fields


def _whole_chain(graph: CompiledGraph, arcs: ConditionalMoments) -> AbsorbingChain:
    """Every possible arc. State 0 is the start, and state v + 1 is vertex v."""
    table, index = graph.table, graph.topology.index
    source = np.append(table.source + 1, np.zeros(len(graph.weights.starts), np.intp))
    target = np.append(table.target, [index[name] for name in graph.weights.starts]) + 1
    size = len(table.vertices) + 1
    chain = AbsorbingChain(source, target, np.arange(len(source)), np.arange(size), _OUTCOMES)
    chain = chain.where(arcs.probability[:, 0] > 0)
    return chain.where(reached(chain.source, chain.target, size, [0])[chain.source])


def _visits(chain: AbsorbingChain, arcs: ConditionalMoments) -> tuple[Array, Array]:
    """The probability of never getting out, and how often each arc of the chain is taken."""
    bare = ConditionalMoments(arcs.probability, arcs.mean[:0], arcs.variance[:0])
    with np.errstate(all="ignore"):
        found, visits = solve(chain, bare, {})
        return found.probability[-1], visits[chain.source] * arcs.probability[chain.arc]


@dataclass(frozen=True)
class FirstFailure:
    """The chain up to the first down vertex. A run that starts in one fails at time 0."""

    chain: AbsorbingChain
    mean: Array
    never: Array  # the probability
    steps: Array

    @classmethod
    def of(cls, graph: CompiledGraph, arcs: ConditionalMoments) -> Self:
        whole, is_up = _whole_chain(graph, arcs), np.append(True, graph.is_up)
        chain = replace(whole, target=np.where(is_up[whole.target], whole.target, whole.size))
        chain = chain.where(is_up[chain.source]).trimmed()
        never, taken = _visits(chain, arcs)
        with np.errstate(all="ignore"):
            mean, steps = (taken * arcs.mean[0, chain.arc]).sum(axis=0), taken.sum(axis=0)
        endless = (chain.target == chain.outcome(ENDLESS)).any()
        return cls(chain, np.where(endless | np.isnan(mean), np.inf, mean), never, steps)


@dataclass(frozen=True)
class Cycles:
    """The way into a closed class, and one cycle of it. All points have the same possible arcs."""

    graph: CompiledGraph
    whole: AbsorbingChain
    part: Indices  # the closed class of each state, from 1; it is 0 for the other states
    chain: AbsorbingChain  # `whole` with its roots split
    taken: Array  # how often each arc is taken on average

    @classmethod
    def of(cls, graph: CompiledGraph, arcs: ConditionalMoments) -> Self:
        whole = _whole_chain(graph, arcs)
        source, target, size = whole.source, whole.target, whole.size
        component = np.array(whole.strong_components()[:size])
        left = component[source[component[source] != component[target]]]
        closed = np.isin(component, component[target]) & ~np.isin(component, left)
        part = np.unique(np.where(closed, component, -1), return_inverse=True)[1]
        probability = arcs.probability[whole.arc]
        # A root that is often visited keeps the visits of a cycle few.
        chain = _split(whole, part, sum_by(target, probability[:, :1], size)[:, 0])
        taken = _visits(chain, arcs)[1]
        for point in range(taken.shape[1]):
            if not np.isfinite(taken[:, point].sum()):  # try where a very long run spends its steps
                leak = np.full((size, 1), _LEAK)
                long_run = ExpectedVisits(source, target, probability[:, [point]], leak)
                chain = _split(whole, part, long_run.solve(np.ones((size, 1)))[:, 0])
                taken[:, [point]] = _visits(chain, arcs[:, [point]])[1]
        if not np.isfinite(taken).all():
            raise LimitError("a cycle is run more than 1e308 times; make its ways out likelier")
        return cls(graph, whole, part, chain, taken)

    def _timeless(self, time: Array) -> NDArray[np.bool_]:
        """For each class and point, whether no time passes in it."""
        return np.asarray(sum_by(self.part[self.whole.source], time, self.part.max() + 1) == 0)

    def _is_end(self) -> NDArray[np.bool_]:
        return np.asarray(np.bincount(self.part) == 1)

    def failures(self) -> NDArray[np.bool_]:
        """The arcs of the closed classes that lead from up to down."""
        source, target, is_up = self.whole.source, self.whole.target, self.graph.is_up
        return np.asarray((self.part[source] > 0) & is_up[source - 1] & ~is_up[target - 1])

    def refuse_timeless(self, arcs: ConditionalMoments) -> None:
        timeless = self._timeless(arcs.mean[0, self.whole.arc])[:, 0] & ~self._is_end()
        if timeless[1:].any():
            names = self._listed(self.part == np.argmax(timeless[1:]) + 1)
            raise ModelError(
                f"a run goes round {names} for ever and no time passes, so there are no shares of "
                "time; give these arcs a time or a rate, or write time: 1 on each to count steps",
                path=("arcs",),
            )

    def _listed(self, states: NDArray[np.bool_]) -> str:
        names = self.graph.table.vertices
        return listed((repr(shortened(names[x - 1])) for x in np.flatnonzero(states)), 5)

    def figures(self, taken: Array, spent: Array, keys: Collection[KeyPath] | None = None) -> Batch:
        """The long run, from how often each arc is taken and how much of each resource it spends.

        Where a class that is no end takes no time, the figures are NaN.
        """
        graph, part, count = self.graph, self.part, self.part.max() + 1
        source, target, is_up = self.whole.source, self.whole.target, np.append(True, graph.is_up)
        enters = (part[source] == 0) & (part[target] > 0)
        weight = sum_by(part[target[enters]], taken[enters], count)
        weight /= weight.sum(axis=0)
        scale = ratio(weight, sum_by(part[source], spent[0], count))[part[source]]
        rests = np.where(self._timeless(spent[0]), weight, 0)
        void = np.where(rests[~self._is_end()].any(axis=0), np.nan, 0)
        shares = sum_by(source, spent[0] * scale, len(part)) + rests[part] + void
        shares /= shares.sum(axis=0)
        up, down = (np.minimum(shares[side].sum(axis=0), 1) for side in (is_up, ~is_up))
        frequency = (taken * scale)[self.failures()].sum(axis=0) + void
        with np.errstate(all="ignore"):
            found = [up, down, up / frequency, down / frequency, void, frequency]
        batch: Batch = {(name,): row for name, row in zip(FIGURES, found, strict=True)}
        flows = dict(zip(graph.weights.resources, (spent * scale).sum(axis=1) + void, strict=True))
        if "income" in flows and graph.has_net_cost:
            flows["net_cost"] = sum(sign * flows.get(x, 0) for x, sign in NET_COST.items())
        batch |= {("per_time", name): row for name, row in flows.items() if name != "time"}
        if keys is None or any(key[0] == "shares" for key in keys):
            rows = zip(graph.table.vertices, shares[1:], strict=True)
            batch |= {("shares", name): row for name, row in rows}
        return batch

    def notes(self, arcs: ConditionalMoments, first: FirstFailure) -> list[str]:
        """What a reader must know to understand the figures at one point."""
        whole, is_up, notes = self.whole, np.append(True, self.graph.is_up), []
        source, target = whole.source, whole.target
        if self.part.max() > 1:
            notes.append(
                f"A run settles in one of {grouped(self.part.max())} parts of the "
                "graph, and never leaves "
                "it. The figures weigh each part by the probability of reaching it, so one run may "
                "differ much from them."
            )
        if (ends := self._is_end()[self.part] & (self.part > 0)).any():
            notes.append(f"A run that reaches an end stays there for ever: {self._listed(ends)}.")
        if down := arcs.probability[whole.arc[(source == 0) & ~is_up[target]], 0].sum():
            notes.append(
                f"The system is down at the start in {format_percent(down)} of runs. Their time to "
                "the first failure counts as 0."
            )
        if never := first.never[0]:
            notes.append(
                f"The system never fails in {format_percent(never)} of runs, so the mean time to "
                "the first failure is infinite."
            )
        elif np.isinf(first.mean[0]):
            notes.append("The mean time to the first failure is too long to compute.")
        crosses = (is_up[source] != is_up[target]) & (source > 0)
        instant = np.bincount(source, arcs.mean[0, whole.arc, 0], whole.size) == 0
        for side in (source, target):
            instant &= np.bincount(side[crosses], minlength=whole.size) > 0
        if instant.any():
            notes.append(
                f"No time is spent at {self._listed(instant)}, yet a pass through such a vertex "
                "can end a period of being up or down. If it should not, add the vertex to up, or "
                "remove it from there."
            )
        return notes


def _split(whole: AbsorbingChain, part: Indices, preference: Array) -> AbsorbingChain:
    """The root of each class is its most preferred state. An end with no loop leads out at once."""
    source, target = whole.source, whole.target
    order = np.lexsort((-preference, part))
    root = order[np.unique(part[order], return_index=True)[1]][part[target]]
    led = np.where(part[source] == 0, root, np.where(target == root, whole.size, target))
    led = np.where(part[target] == 0, target, led)
    return replace(whole, target=np.where(np.isin(led, source), led, whole.size))


def numbers(
    graph: CompiledGraph, arcs: ConditionalMoments, keys: Collection[KeyPath] | None
) -> Batch:
    """The figures at points that have the same possible arcs."""
    key, batch = ("mean_time_to_failure",), Batch()
    if keys is None or set(keys) != {key}:
        batch = _exact(Cycles.of(graph, arcs), arcs, keys)
    if keys is None or key in keys:
        batch[key] = FirstFailure.of(graph, arcs).mean
    return batch


def _exact(cycles: Cycles, arcs: ConditionalMoments, keys: Collection[KeyPath] | None) -> Batch:
    return cycles.figures(cycles.taken, cycles.taken * arcs.mean[:, cycles.whole.arc], keys)


def nominal(graph: CompiledGraph, arcs: ConditionalMoments) -> tuple[Batch, list[str]]:
    """The figures at one point, and the notes on them."""
    cycles, first = Cycles.of(graph, arcs), FirstFailure.of(graph, arcs)
    cycles.refuse_timeless(arcs)
    batch = _exact(cycles, arcs, None) | {("mean_time_to_failure",): first.mean}
    return batch, cycles.notes(arcs, first)


def direction(graph: CompiledGraph, key: KeyPath, row: int) -> int | None:
    """How a figure moves when the mean time of one arc grows, or None if that is not proved."""
    vertex = graph.table.source[row]
    sign = 1 if graph.is_up[vertex] else -1
    return {
        "availability": sign,
        "unavailability": -sign,
        "mean_time_to_failure": max(sign, 0),
        "shares": 1 if graph.table.vertices[vertex] == key[-1] else -1,
    }.get(str(key[0]))
