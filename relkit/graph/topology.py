"""Where a graph starts and ends, and which of its vertices have bounded visits."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from relkit.core.data import FrozenMap, read_each, read_mapping, read_name
from relkit.core.errors import KeyPath, ModelError, at, listed, shortened, unknown, warn
from relkit.graph.arcs import ArcTable
from relkit.graph.chain import ENDLESS, UNFINISHED, Chain, reached
from relkit.graph.elimination import Indices
from relkit.model.inputs import Domain, Value, read_value


def read_values(raw: object, domain: Domain) -> FrozenMap[Value]:
    values = {}
    for name, value in read_mapping({} if raw is None else raw).items():
        with at(name):
            values[name] = read_value(value, domain)
    return FrozenMap(values)


def read_start(raw: object) -> FrozenMap[Value]:
    if isinstance(raw, list | tuple) or raw == {}:
        raise ModelError("write one vertex, or several with their probabilities: {a: 0.6, b: 0.4}")
    return read_values(raw if isinstance(raw, Mapping) else {read_name(raw): 1}, Domain.PROBABILITY)


def read_ends(raw: object) -> FrozenMap[tuple[str, ...]]:
    ends = {}
    for name, members in read_mapping({} if raw is None else raw).items():
        with at(name):
            alone = isinstance(members, str | int)
            ends[name] = tuple(read_each([members] if alone else members, read_name))
    return FrozenMap(ends)


class Topology:
    """`chain` has every arc but those out of ends; `state` is each vertex's number in it.

    `taken` marks the arcs whose probability or rate is above 0. Only they lead out of a vertex.
    """

    def __init__(
        self,
        table: ArcTable,
        starts: Collection[str],
        ends: Mapping[str, Sequence[str]],
        bounded: Collection[str],
        taken: NDArray[np.bool_],
    ) -> None:
        self._table, self._settings = table, (starts, ends, bounded)
        self.vertices = table.vertices
        self.index = {name: index for index, name in enumerate(table.vertices)}
        first = [self._find(name, ("start", name), "start vertex") for name in starts]
        for name in bounded:
            self._find(name, ("max_visits", name), "vertex")
        self.is_end = self._find_ends(taken)
        if not self.is_end.any():
            raise ModelError(
                f"there is no end: each of the vertices {self._listed(~self.is_end)} has an arc "
                "out; add an arc to a vertex with none",
                path=("arcs",),
            )
        self.outcome_of = self._name_ends(ends)
        named = dict.fromkeys([*ends, *self.outcome_of.values(), *[UNFINISHED] * bool(bounded)])
        self.chain = self._chain(table, first, (*named, ENDLESS))
        self._lost = ~reached(table.source, table.target, len(table.vertices), first)

    def given(self, taken: NDArray[np.bool_]) -> "Topology":
        """The same graph where other arcs are possible, and so perhaps with other ends."""
        same = np.array_equal(self._find_ends(taken), self.is_end)
        return self if same else Topology(self._table, *self._settings, taken)

    def _find_ends(self, taken: NDArray[np.bool_]) -> NDArray[np.bool_]:
        table, is_end = self._table, np.ones(len(self.vertices), bool)
        is_end[table.source[(table.source != table.target) & taken[: len(table)]]] = False
        return is_end

    def warn_of_lost_vertices(self) -> None:
        if self._lost.any():
            warn(f"no path from the start leads to {self._listed(self._lost)}; is an arc missing?")

    def _listed(self, chosen: NDArray[np.bool_]) -> str:
        return listed(repr(shortened(self.vertices[index])) for index in np.flatnonzero(chosen))

    def _find(self, name: str, path: KeyPath, what: str) -> int:
        if name not in self.index:
            raise unknown(what, name, self.vertices[:5000], path)
        return self.index[name]

    def _name_ends(self, ends: Mapping[str, Sequence[str]]) -> dict[int, str]:
        """The outcome of each end vertex."""
        merged: dict[int, str] = {}
        for outcome, members in ends.items():
            for position, name in enumerate(members):
                path = ("ends", outcome, position)
                index = self._find(name, path, "vertex")
                if not self.is_end[index]:
                    problem = (
                        f"vertex {name!r} has an arc out, so it is no end; remove one or other"
                    )
                    raise ModelError(problem, path=path)
                if merged.setdefault(index, outcome) != outcome:
                    problem = f"vertex {name!r} already belongs to {merged[index]!r}; keep one"
                    raise ModelError(problem, path=path)
        names = {i: merged.get(i, self.vertices[i]) for i in np.flatnonzero(self.is_end).tolist()}
        for index, name in names.items():
            if name in ends and index not in merged:
                problem = f"vertex {name!r} is an end too; list it here, or choose another name"
                raise ModelError(problem, path=("ends", name))
        if ENDLESS in ends or ENDLESS in names.values():
            raise ModelError(f"the name {ENDLESS!r} is kept for runs with no end; rename this end")
        return names

    def _chain(self, table: ArcTable, starts: list[int], outcomes: tuple[str, ...]) -> Chain:
        vertex = np.append(-1, np.flatnonzero(~self.is_end))
        place = {name: len(vertex) + index for index, name in enumerate(outcomes)}
        self.state: Indices = np.cumsum(~self.is_end)
        self.state[list(self.outcome_of)] = [place[name] for name in self.outcome_of.values()]
        source = np.append(self.state[table.source], np.zeros(len(starts), np.intp))
        target = self.state[np.append(table.target, starts)]
        chain = Chain(source, target, np.arange(len(source)), vertex, outcomes)
        return chain.where(source < len(vertex))
