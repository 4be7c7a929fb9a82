"""An event graph: vertices joined by arcs, each with a probability and what it spends.

It is a semi-Markov chain. The H-function of an arc, H(s) = p · E[exp(−sT)], holds both its
probability and its time, and so does the H-function from the start to each end.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from html import escape
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from relkit.core.data import Data, read_name
from relkit.core.errors import KeyPath, at, located
from relkit.core.formatting import counted
from relkit.core.numbers import Array
from relkit.core.outputs import Output
from relkit.fuzzy.numbers import FuzzyNumber
from relkit.graph import evaluation
from relkit.graph.arcs import Arc, ArcTable
from relkit.graph.chain import TimedChain
from relkit.graph.checks import check_amounts, check_columns, check_sums
from relkit.graph.result import GraphResult
from relkit.graph.simulation import GraphSimulation, simulate
from relkit.graph.topology import Topology, read_ends, read_start, read_values
from relkit.graph.weights import Weights
from relkit.model.base import Model
from relkit.model.batch import Batch
from relkit.model.inputs import (
    Domain,
    Input,
    Number,
    Value,
    read_parameters,
    read_value,
    write_value,
)
from relkit.timing.distributions import outcome_output

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from relkit.graph.formulas import Formulas
    from relkit.graph.steps import Reduction
    from relkit.timing import TimeDistribution

_MOST_ARCS_SHOWN = 2000


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Graph(Model[GraphResult]):
    """An event graph.

    `arcs` is a list of `Arc`, of mappings with the keys of a file, or of tuples (from, to,
    probability, time); or a DataFrame. `start` is a vertex, or maps vertices to probabilities.
    An end is a vertex with no arc to another, not counting arcs of probability or rate 0; `ends`
    merges several under one name. A vertex in `max_visits` is entered at most that often, and one
    entry more ends the run as `unfinished`.
    """

    kind: ClassVar[str] = "graph"

    start: Mapping[str, Value]
    ends: Mapping[str, tuple[str, ...]]
    max_visits: Mapping[str, Value]
    deadline: Value | None
    parameters: Mapping[str, Number]
    title: str | None
    _table: ArcTable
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
            fields["_table"] = ArcTable.read(arcs)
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
        fields["_weights"] = Weights(self._table, self.start, self.parameters, settings)
        check_columns(self._weights)
        check_sums(self._weights, {})
        taken = self._weights.unscaled({})[:, 0] > 0
        fields["_topology"] = Topology(self._table, self.start, self.ends, self.max_visits, taken)
        evaluation.bounds(self, {})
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
            "arcs": [arc.to_dict() for arc in self._table],
            **{key: value for key, value in optional.items() if value},
            **({} if self.deadline is None else {"deadline": write_value(self.deadline)}),
        }

    @cached_property
    def arcs(self) -> tuple[Arc, ...]:
        """The arcs, in the order given."""
        return tuple(self._table)

    @property
    def vertices(self) -> tuple[str, ...]:
        """The names of the vertices, in the order in which the arcs first mention them."""
        return self._table.vertices

    @property
    def inputs(self) -> Mapping[str, Input]:
        return self._weights.complete.inputs

    @property
    def is_fuzzy(self) -> bool:
        inputs = self._weights.variable.inputs.values()
        return any(isinstance(each.value, FuzzyNumber) for each in inputs)

    def describe(self) -> str:
        ends = len(set(self._topology.outcome_of.values()))
        vertices = counted(len(self.vertices), "vertex", "vertices")
        arcs = counted(len(self._table), "arc")
        return f"An event graph with {vertices}, {arcs} and {counted(ends, 'end')}."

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
            return self._derived(self.from_dict(data))

    def with_deadline(self, deadline: Any) -> Self:
        """The same graph with another deadline, or with None."""
        kept = {key: getattr(self, key) for key in ("ends", "max_visits", "parameters", "title")}
        return self._derived(type(self)(self._table, self.start, deadline=deadline, **kept))

    def _check_points(self, points: Mapping[str, Array]) -> None:
        check_sums(self._weights, points)
        check_amounts(self._weights, points)

    def _moved_alone(self, name: str, value: float) -> list[tuple[str, float]]:
        return [(name, value), *self._weights.giving_way(name, value)]

    def _output(self, key: KeyPath) -> Output:
        return outcome_output(key)

    def _complement(self, key: KeyPath) -> list[KeyPath]:
        if key[0] != "outcomes" or key[2:] != ("probability",):
            return []
        outcomes = self._topology.chain.outcomes
        return [("outcomes", name, "probability") for name in outcomes if name != key[1]]

    @cached_property
    def _dependent_inputs(self) -> Collection[str]:
        """One probability of each vertex, which is left to take up the others' changes."""
        return self._weights.last_shares()

    def _sum_limits(self) -> list[tuple[Mapping[str, float], float]]:
        return list(self._weights.sum_limits())

    def _input(self, name: str) -> Input:
        return self._weights.variable.inputs.get(name) or super()._input(name)

    def _refuse_fuzzy(self, what_needs: str, but: Collection[str] = ()) -> None:
        if self.is_fuzzy:
            super()._refuse_fuzzy(what_needs, but)

    def _directions(self, key: KeyPath) -> Mapping[str, int]:
        return evaluation.directions(self, key)

    def _evaluate(self) -> GraphResult:
        return evaluation.evaluate(self)

    def _evaluate_batch(
        self, points: Mapping[str, Array], keys: Collection[KeyPath] | None = None
    ) -> Batch:
        return evaluation.evaluate_batch(self, points, keys)

    def _timed_chain(self) -> TimedChain:
        return evaluation.timed_chain(self, {})

    def time_distribution(self) -> "TimeDistribution":
        """The distribution of time, overall and by end."""
        from relkit.graph.timed import time_distribution

        with self._crisp("a distribution needs"):
            return time_distribution(self._timed_chain(), evaluation.deadline(self, {}))

    def simulate(
        self,
        runs: int = 100_000,
        *,
        seed: int | None = 0,
        confidence: float = 0.95,
        progress: bool = True,
        executor: "Executor | None" = None,
    ) -> GraphSimulation:
        """Walk the graph at random, as a check on the exact results."""
        with self._crisp("a simulation needs"):
            return simulate(self, runs, seed, confidence, progress, executor)

    def reduction(
        self, order: Iterable[str | int] = (), *, symbolic: bool = False, resource: str = "time"
    ) -> "Reduction":
        """The steps that reduce the graph to one arc for each end, in numbers or in symbols.

        The vertices in `order` are removed first, in that order.
        """
        from relkit.graph.derivation import reduction

        with self._crisp("a reduction needs"):
            return reduction(self, order, symbolic, resource)

    def formulas(self, *, resource: str = "time") -> "Formulas":
        """The H-function, probability, mean and variance of each end, in symbols."""
        from relkit.graph.derivation import formulas

        with located(self._source):
            return formulas(self, resource)

    @contextmanager
    def _crisp(self, what_needs: str) -> Iterator[None]:
        with located(self._source):
            self._refuse_fuzzy(what_needs)
            yield

    def __hash__(self) -> int:
        """Cheap, yet it tells most variants of a graph apart, since comparing two is slow."""
        sums = {key: float(np.nansum(each.plain)) for key, each in self._table.columns.items()}
        return hash((self.deadline, *map(frozenset, (sums.items(), self.parameters.items()))))

    def _repr_html_(self) -> str:
        if len(self._table) > _MOST_ARCS_SHOWN:
            return f'<p class="tex2jax_ignore">{escape(self.describe())}</p>'
        return super()._repr_html_()
