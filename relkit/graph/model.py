"""An event graph: vertices joined by arcs, each with a probability and what it spends.

It is a semi-Markov chain. The H-function of an arc, H(s) = p · E[exp(−sT)], holds both its
probability and its time, and so does the H-function from the start to each end.
"""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from relkit.core.data import Data, FrozenMap, read_name
from relkit.core.errors import KeyPath, LimitError, ModelError, at, located
from relkit.core.numbers import Array
from relkit.core.results import Moments
from relkit.fuzzy.numbers import FuzzyNumber
from relkit.graph.arcs import ArcTable
from relkit.graph.chain import ENDLESS, Chain, TimedChain
from relkit.graph.checks import check_columns, check_sums
from relkit.graph.elimination import Indices
from relkit.graph.passage import Passage, solve
from relkit.graph.result import GraphResult, Outcome
from relkit.graph.topology import Topology, read_ends, read_start, read_values
from relkit.graph.weights import Weights
from relkit.model.base import Batch, Model
from relkit.model.inputs import (
    Domain,
    Input,
    Number,
    Value,
    read_parameters,
    read_value,
    write_value,
)

_MOST_CELLS_AT_ONCE = 200_000


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Graph(Model[GraphResult]):
    """An event graph.

    `arcs` is a list of `Arc`, of mappings with the keys of a file, or of tuples (from, to,
    probability, time); or a DataFrame. `start` is a vertex, or maps vertices to probabilities.
    An end is a vertex with no arc to another; `ends` merges several under one name. A vertex in
    `max_visits` is entered at most that often, and one entry more ends the run as `unfinished`.
    """

    kind: ClassVar[str] = "graph"

    arcs: ArcTable
    start: Mapping[str, Value]
    ends: Mapping[str, tuple[str, ...]]
    max_visits: Mapping[str, Value]
    deadline: Value | None
    parameters: Mapping[str, Number]
    title: str | None
    _topology: Topology
    _weights: Weights

    def __init__(
        self,
        arcs: Any,
        start: str | int | Mapping[Any, Any],
        *,
        ends: Mapping[str, Any] | None = None,
        max_visits: Mapping[Any, Any] | None = None,
        deadline: Any = None,
        parameters: Mapping[str, Any] | None = None,
        title: str | None = None,
    ) -> None:
        fields = self.__dict__
        fields["parameters"] = read_parameters(parameters)
        with at("arcs"):
            fields["arcs"] = ArcTable.read(arcs)
        with at("start"):
            fields["start"] = read_start(start)
        with at("ends"):
            fields["ends"] = read_ends(ends)
        with at("max_visits"):
            fields["max_visits"] = read_values(max_visits, Domain.COUNT)
        with at("deadline"):
            fields["deadline"] = (
                None if deadline is None else read_value(deadline, Domain.NON_NEGATIVE)
            )
        with at("title"):
            fields["title"] = read_name(title) if title else None
        settings: dict[KeyPath, tuple[Value, Domain]] = {
            ("max_visits", name): (most, Domain.COUNT) for name, most in self.max_visits.items()
        }
        if self.deadline is not None:
            settings["deadline",] = self.deadline, Domain.NON_NEGATIVE
        fields["_weights"] = Weights(self.arcs, self.start, self.parameters, settings)
        check_columns(self._weights)
        check_sums(self._weights, {})
        fields["_topology"] = Topology(self.arcs, self.start, self.ends, self.max_visits)
        self._bounds({})
        self._topology.warn_of_lost_vertices()

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        return cls(**cls._read_fields(data, ["arcs", "start"], ["ends", "max_visits", "deadline"]))

    def to_dict(self) -> Data:
        start = {name: write_value(value) for name, value in self.start.items()}
        optional = {
            "ends": {name: list(members) for name, members in self.ends.items()},
            "max_visits": {name: write_value(most) for name, most in self.max_visits.items()},
        }
        return {
            **self._header(),
            "start": next(iter(start)) if list(start.values()) == [1] else start,
            "arcs": [arc.to_dict() for arc in self.arcs],
            **{key: value for key, value in optional.items() if value},
            **({} if self.deadline is None else {"deadline": write_value(self.deadline)}),
        }

    @property
    def vertices(self) -> tuple[str, ...]:
        return self.arcs.vertices

    @property
    def inputs(self) -> Mapping[str, Input]:
        return self._weights.complete.inputs

    @property
    def is_fuzzy(self) -> bool:
        inputs = self._weights.variable.inputs.values()
        return any(isinstance(each.value, FuzzyNumber) for each in inputs)

    def describe(self) -> str:
        ends = len(set(self._topology.outcome_of.values()))
        return (
            f"An event graph with {len(self.vertices):,} vertices, {len(self.arcs):,} arcs "
            f"and {ends:,} {'end' if ends == 1 else 'ends'}."
        )

    def with_parameters(self, values: Mapping[str, Any] | None = None, /, **named: Any) -> Self:
        """A new graph with other values for some of `inputs`.

        When a probability changes, its vertex's `rest` takes up the difference. Without one, the
        vertex's other arcs that are plain numbers share it in proportion.
        """
        changes = {**(values or {}), **named}
        if not changes:
            return self
        data, weights, point = self.to_dict(), self._weights, {}
        for name, raw in changes.items():
            changed = self._input(name)
            with at(name):
                value = read_value(raw, changed.domain)
            self._write_input(data, changed, write_value(value))
            if isinstance(value, str) and value in self.parameters:
                value = self.parameters[value]
            if not isinstance(value, str):
                point[name] = value.peak if isinstance(value, FuzzyNumber) else value
        shares = weights.shares(point)[:, 0]
        for row in np.flatnonzero(weights.yielding(point) & ~weights.is_rest).tolist():
            place = Input("", 0, Domain.PROBABILITY, weights.path("probability", row))
            self._write_input(data, place, float(f"{shares[row]:.15g}"))
        with located(self._source):
            return self.from_dict(data)._from(self._source)

    def _read_points(self, values: Mapping[str, Any]) -> dict[str, Array]:
        points = super()._read_points(values)
        with located(self._source):
            check_sums(self._weights, points)
        return points

    def _sum_limits(self) -> list[tuple[Mapping[str, float], float]]:
        return list(self._weights.sum_limits())

    def _setting(self, name: str, value: Value, point: Mapping[str, Any]) -> Any:
        return self._weights.values(point)[value if isinstance(value, str) else name]

    def _bounds(self, point: Mapping[str, float]) -> dict[int, int]:
        """The most visits to each bounded state."""
        bounds, topology = {}, self._topology
        for name, value in self.max_visits.items():
            most = int(self._setting(f"max_visits.{name}", value, point))
            if most < 1:
                problem = f"vertex {name!r} must allow a visit; write 1 or more"
                raise ModelError(problem, path=("max_visits", name))
            if not topology.is_end[topology.index[name]]:
                bounds[int(topology.state[topology.index[name]])] = most
        return bounds

    def _possible(self, probability: Array) -> Chain:
        """The chain without its arcs of probability 0. A vertex left with none is never left."""
        chain = self._topology.chain
        return chain.where(probability[chain.arc] > 0)

    def _solve(self, arcs: Passage, point: Mapping[str, float]) -> tuple[Passage, Array]:
        """For points that agree in their bounds and in which arcs are possible."""
        with np.errstate(all="ignore"):
            found, visits = solve(self._possible(arcs.probability[:, 0]), arcs, self._bounds(point))
        if not np.isfinite(found.probability).all():
            raise LimitError("a cycle is run more than 1e308 times; make its ways out likelier")
        return found, visits

    def _numbers(self, found: Passage) -> tuple[Array, Array]:
        """The probabilities, and the moments by outcome with one row more for all outcomes."""
        both = (found, found.total())
        moments = np.concatenate([[each.mean, each.variance] for each in both], axis=2)
        undefined = np.concatenate([found.probability == 0, found.probability[-1:] > 0])
        undefined[-2] = True
        return np.minimum(found.probability, 1), np.where(undefined, np.nan, moments)

    def _evaluate(self) -> GraphResult:
        found, visits = self._solve(self._weights.at({}), {})
        probability, moments = self._numbers(found)
        spent = [
            FrozenMap(zip(self._weights.resources, (Moments(*pair) for pair in row), strict=True))
            for row in moments[..., 0].T.tolist()
        ]
        chain = self._topology.chain
        outcomes = FrozenMap(
            (name, Outcome(chance, resources))
            for name, chance, resources in zip(
                chain.outcomes, probability[:, 0].tolist(), spent, strict=False
            )
            if name != ENDLESS or chance
        )
        counts = zip(chain.vertex[1:].tolist(), visits[1:, 0].tolist(), strict=True)
        visited = FrozenMap((self.vertices[vertex], count) for vertex, count in counts if count)
        timely = () if self.deadline is None else self._on_time({})
        return GraphResult(outcomes, spent[-1], visited, *timely)

    def _evaluate_batch(
        self, points: Mapping[str, Array], keys: Collection[KeyPath] | None = None
    ) -> Batch:
        size, outcomes = len(next(iter(points.values()))), self._topology.chain.outcomes
        resources = self._weights.resources
        probability = np.empty((len(outcomes), size))
        moments = np.empty((2, len(resources), len(outcomes) + 1, size))
        for chosen, arcs in self._alike(points, size):
            first = {name: column[chosen[0]] for name, column in points.items()}
            probability[:, chosen], moments[..., chosen] = self._numbers(
                self._solve(arcs, first)[0]
            )
        moments[:, 0, -1, probability[-1] > 0] = np.inf  # the time of a run that may never end
        batch: Batch = {}
        for row, name in enumerate([*outcomes, None]):
            if name is not None:
                batch["outcomes", name, "probability"] = probability[row]
            for index, resource in enumerate(resources if name != ENDLESS else ()):
                stem = (
                    (resource,) if name is None else ("outcomes", name, resource)[: 2 + bool(index)]
                )
                batch[*stem, "mean"], batch[*stem, "variance"] = moments[:, index, row]
        if keys is None and not probability[-1].any():
            del batch["outcomes", ENDLESS, "probability"]
        if self.deadline is not None and (
            keys is None or {("on_time",), ("on_time_error",)} & {*keys}
        ):
            rows = (
                dict(zip(points, row, strict=True)) for row in zip(*points.values(), strict=True)
            )
            _, batch["on_time",], batch["on_time_error",] = np.array(
                list(map(self._on_time, rows))
            ).T
        return (
            batch if keys is None else {key: batch.get(key, np.full(size, np.nan)) for key in keys}
        )

    def _alike(self, points: Mapping[str, Array], size: int) -> Iterator[tuple[Indices, Passage]]:
        """Groups of points that can be solved together, each with its arcs."""
        bounds = [
            self._setting(f"max_visits.{name}", most, points)
            for name, most in self.max_visits.items()
        ]
        copies = np.prod([np.max(most) for most in bounds]) if len(bounds) > 1 else 1
        step = max(1, int(_MOST_CELLS_AT_ONCE / len(self.arcs) / copies))
        for first in range(0, size, step):
            part = slice(first, first + step)
            arcs = self._weights.at({name: column[part] for name, column in points.items()})
            possible = arcs.probability > 0
            differing = possible[possible.any(axis=1) & ~possible.all(axis=1)]
            traits = np.vstack([differing, *(most[part] for most in bounds if np.ndim(most))])
            group = (
                np.unique(traits, axis=1, return_inverse=True)[1]
                if len(traits)
                else np.zeros(possible.shape[1], int)
            )
            for label in range(group.max() + 1):
                chosen = np.flatnonzero(group == label)
                yield first + chosen, arcs.at(chosen)

    def _unrolled(self, probability: Array, point: Mapping[str, float]) -> Chain:
        return self._possible(probability).unrolled(self._bounds(point)).trimmed()

    def _timed_chain(self, point: Mapping[str, float] | None = None) -> TimedChain:
        probability = self._weights.at(point or {}).probability[:, 0]
        chain = self._unrolled(probability, point or {})
        laws, which = self._weights.laws("time", point or {})
        used, law = np.unique(which[chain.arc], return_inverse=True)
        return TimedChain(
            chain.size,
            chain.source,
            chain.target,
            probability[chain.arc],
            law,
            tuple(laws[index] for index in used),
            chain.outcomes,
        )

    def _on_time(self, point: Mapping[str, float]) -> tuple[float, float, float]:
        """The deadline, the chance of meeting it, and the error of that chance."""
        from relkit.graph.timed import on_time

        deadline = float(self._setting("deadline", self.deadline or 0.0, point))
        return deadline, *on_time(self._timed_chain(point), deadline)
