"""An event graph: vertices joined by arcs, each with a probability and what it spends.

It is a semi-Markov chain. The H-function of an arc, H(s) = p · E[exp(−sT)], holds both its
probability and its time, and so does the H-function from the start to each end.
"""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from html import escape
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from relkit.core.data import Data, FrozenMap, read_each, read_mapping, read_name, read_named
from relkit.core.errors import KeyPath, ModelError, at, located
from relkit.core.formatting import counted
from relkit.core.numbers import Array
from relkit.core.outputs import Output
from relkit.core.results import units_of, with_units
from relkit.core.units import Dimensions
from relkit.fuzzy.numbers import FuzzyNumber
from relkit.graph import availability, evaluation
from relkit.graph.arcs import DIMENSIONS, REST, Arc, ArcTable, WordyCells, by_column
from relkit.graph.compiled import CompiledGraph
from relkit.graph.evaluation import GraphResult
from relkit.graph.reduction import Reduction, numeric_reduction
from relkit.graph.simulation import GraphSimulation, simulate
from relkit.model.base import Model
from relkit.model.batch import Batch
from relkit.model.inputs import (
    Domain,
    Input,
    InputTable,
    Value,
    read_parameters,
    read_value,
    write_parameters,
    write_value,
)
from relkit.timing.distributions import outcome_output

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from relkit.graph.symbolic.formulas import Formulas
    from relkit.timing import TimeDistribution


_MOST_ARCS_SHOWN = 2000


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Graph(Model[GraphResult]):
    """An event graph: a vertex for each situation, and an arc for each step.

    An end is a vertex with no arc to another, not counting arcs of probability or rate 0.
    `evaluate` gives the probability of each end, with the mean and variance of what is spent on
    the way. With `up` it gives the availability too, and the graph needs no end. The arguments are
    also attributes.

    Parameters
    ----------
    arcs
        A list of `Arc`, of mappings with the keys of a file, or of tuples (from, to, probability,
        time); or a DataFrame with those columns.
    start
        A vertex, or a mapping of vertices to probabilities.
    ends
        Names for groups of ends, as in {"good": ["done", "sent"]}.
    max_visits
        The most visits to some vertices. Starting at a vertex is a visit. One entry more ends the
        run as "unfinished".
    deadline
        A time. With it, the result has `on_time`, the probability of reaching an end by then.
    parameters
        Named numbers, which may stand wherever a number goes, alone or in arithmetic.
    title
        A name for reports and charts.
    losses
        What it costs when a run has some outcomes, as in {"scrapped": 300, "unfinished": 50}. With
        it, the result has `loss` and `net_cost`.
    units
        The name of the unit of each resource, as in {"time": "min", "cost": "UAH"}.
    require
        Requirements on the result, such as "time.mean <= 20".
    up
        The vertices in which the system works. In all others it is down.

    Examples
    --------
    A miner picks one of three doors at random. One leads out in 3 hours, and the others lead back
    in 5 and 7 hours. The mean time solves M = (3 + 5 + M + 7 + M)/3.

    >>> doors = [("in", "out", "1/3", 3), ("in", "in", "1/3", 5), ("in", "in", "rest", 7)]
    >>> time = Graph(doors, start="in").evaluate().time
    >>> round(time.mean, 9), round(time.variance, 9)
    (15.0, 218.0)

    A machine works for 90 hours on average, and its repair takes 10 hours.

    >>> machine = [("works", "repair", 1, 90), ("repair", "works", 1, 10)]
    >>> round(Graph(machine, start="works", up=["works"]).evaluate().availability, 9)
    0.9
    """

    kind: ClassVar[str] = "graph"
    _dimensions: ClassVar[Dimensions] = {
        "arcs": {"*": DIMENSIONS},
        "deadline": "time",
        "losses": {"*": "cost"},
    }

    start: Mapping[str, Value]
    ends: Mapping[str, tuple[str, ...]]
    max_visits: Mapping[str, Value]
    deadline: Value | None
    parameters: Mapping[str, Value]
    title: str | None
    losses: Mapping[str, Value]
    units: Mapping[str, str]
    require: Collection[str]
    up: tuple[str, ...]
    _compiled: CompiledGraph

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
        losses: Mapping[Any, Any] | None = None,
        units: Mapping[str, str] | None = None,
        require: str | Collection[str] | None = None,
        up: str | int | Collection[str | int] | None = None,
    ) -> None:
        given = self._converted(
            {"parameters": parameters, "arcs": arcs, "deadline": deadline, "losses": losses}
            | {"units": units, "require": require}
        )
        fields, deadline = self.__dict__, given["deadline"]
        fields["units"], fields["require"] = given["units"], given["require"]
        fields["parameters"] = read_parameters(given["parameters"])
        with at("start"):
            fields["start"] = _read_start(start)
        with at("ends"):
            fields["ends"] = _read_ends(ends)
        with at("max_visits"):
            fields["max_visits"] = _read_values(max_visits, Domain.COUNT)
        with at("deadline"):
            fields["deadline"] = (
                None if deadline is None else read_value(deadline, Domain.NON_NEGATIVE)
            )
        with at("losses"):
            fields["losses"] = _read_values(given["losses"], Domain.REAL)
        with at("up"):
            fields["up"] = _read_up(up)
        with at("title"):
            fields["title"] = read_name(title) if title else None
        fields["_compiled"] = CompiledGraph(
            given["arcs"],
            self.start,
            self.ends,
            self.max_visits,
            self.deadline,
            self.parameters,
            self.losses,
            units_of(self),
            self.up,
        )
        self._requirements()  # refuses a bound that cannot be read
        self._compiled.topology.warn_of_unreachable_vertices()

    @classmethod
    def _converted(cls, fields: Mapping[str, Any]) -> Data:
        """The arcs come back as a table. Its plain numbers are passed over, as they may be many."""
        if isinstance(fields["arcs"], ArcTable):
            return super()._converted(fields)
        with at("arcs"):
            wordy = WordyCells(by_column(fields["arcs"]))
        found = super()._converted({**fields, "arcs": wordy.rows})
        with at("arcs"):
            return found | {"arcs": ArcTable.read(wordy.replaced(found["arcs"]))}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """Build the graph that the plain data of a model file describe.

        Parameters
        ----------
        data
            The keys `arcs` and `start`, and any other argument of `Graph`.

        Returns
        -------
        Graph
            The graph, once its data have been checked.
        """
        optional = ["ends", "max_visits", "deadline", "losses", "up"]
        # Converted here, so that the first unit in the order of the file becomes the model's.
        return cls(**cls._converted(cls._read_fields(data, ["arcs", "start"], optional)))

    def to_dict(self) -> Data:
        start = {name: write_value(value) for name, value in self.start.items()}
        optional = {
            "ends": {name: list(members) for name, members in self.ends.items()},
            "max_visits": {name: write_value(most) for name, most in self.max_visits.items()},
            "losses": write_parameters(self.losses),
        }
        return {
            **self._header(),
            "start": next(iter(start)) if list(start.values()) == [1] else start,
            **({"up": list(self.up)} if self.up else {}),
            "arcs": [arc.to_dict() for arc in self._compiled.table],
            **{key: value for key, value in optional.items() if value},
            **({} if self.deadline is None else {"deadline": write_value(self.deadline)}),
        }

    @cached_property
    def arcs(self) -> tuple[Arc, ...]:
        """The arcs, in the order given."""
        return tuple(self._compiled.table)

    @property
    def vertices(self) -> tuple[str, ...]:
        """The names of the vertices, in the order in which the arcs first mention them."""
        return self._compiled.table.vertices

    @property
    def inputs(self) -> Mapping[str, Input]:
        return self._compiled.weights.complete.inputs.free

    @property
    def is_fuzzy(self) -> bool:
        inputs = self._compiled.weights.variable.inputs.values()
        return any(isinstance(each.value, FuzzyNumber) for each in inputs)

    def describe(self) -> str:
        ends = len(set(self._compiled.topology.outcome_of.values()))
        vertices = counted(len(self.vertices), "vertex", "vertices")
        arcs = counted(len(self._compiled.table), "arc")
        ending = counted(ends, "end") if ends else "no end"
        up = f" The system is up in {counted(len(self.up), 'vertex', 'vertices')}." * bool(self.up)
        return f"An event graph with {vertices}, {arcs} and {ending}.{up}"

    def with_parameters(self, values: Mapping[str, Any] | None = None, /, **named: Any) -> Self:
        """Give some inputs other values.

        When a probability changes, its vertex's `rest` takes up the difference. Without one, the
        vertex's other arcs that are plain numbers share it in proportion.

        Parameters
        ----------
        values
            The new values by the names in `inputs`, such as "a->b.probability" or "deadline".
        **named
            More values, for names that can be keywords.

        Returns
        -------
        Graph
            A new graph.
        """
        changes = {**(values or {}), **named}
        if not changes:
            return self
        data, weights, values = self.to_dict(), self._compiled.weights, {}
        for name, raw in changes.items():
            changed = self._input(name)
            with at(name):
                values[name] = read_value(raw, changed.domain)
            self._write_input(data, changed, write_value(values[name]))
        with located(self._source):
            point = self._point(values, data)
        probabilities = weights.probabilities(point)[:, 0]
        for row in np.flatnonzero(weights.compensating(point) & ~weights.is_rest).tolist():
            place = Input("", 0, Domain.PROBABILITY, weights.path("probability", row))
            self._write_input(data, place, float(f"{probabilities[row]:.15g}"))
        with located(self._source):
            return self._derived(self.from_dict(data))

    def _point(self, changes: Mapping[str, Value], data: Data) -> dict[str, float]:
        """The new values of what the changes move, as far as a probability may depend on it."""
        if any(isinstance(changes.get(name), str) for name in self.parameters):
            data = self._converted(data)
        table = InputTable(read_parameters(data.get("parameters")))
        names = {name: name for name in self.parameters}
        for name, value in changes.items():
            changed = self._input(name)
            is_rest = value == REST and REST not in self.parameters
            if changed.domain is Domain.PROBABILITY and name not in names and not is_rest:
                names[name] = table.add(name, value, changed.domain, changed.path)
        old, new = self._compiled.weights.variable.inputs, table.collected()
        known = {name: new[source].nominal for name, source in names.items()}
        point = {x: y for x, y in known.items() if x in changes or y != old[x].nominal}
        for name, each in old.derived.items():
            if name not in known and not point.keys().isdisjoint(each.expression.names):
                point[name] = float(each.expression.at(known))
        return {name: value for name, value in point.items() if math.isfinite(value)}

    def with_deadline(self, deadline: Any) -> Self:
        """Set or remove the deadline.

        Parameters
        ----------
        deadline
            A time, which may have a unit. None removes the deadline, and the requirements on it.

        Returns
        -------
        Graph
            A new graph.
        """
        keys = ("ends", "max_visits", "parameters", "title", "losses", "units")
        kept = {key: getattr(self, key) for key in keys}
        kept["require"] = [
            each.text
            for each in self._requirements()
            if deadline is not None or not each.key.startswith("on_time")
        ]
        return self._derived(
            type(self)(
                self._compiled.table, self.start, deadline=deadline, up=self.up or None, **kept
            )
        )

    def _check_points(self, points: Mapping[str, Array]) -> None:
        self._compiled.check_points(points)

    def _moved_with(self, values: Mapping[str, float]) -> Mapping[str, float]:
        return dict(self._compiled.weights.compensating_inputs(values))

    def _output(self, key: KeyPath) -> Output:
        if key[0] in availability.KEYS:
            return availability.output(key, units_of(self).of("time"))
        return outcome_output(key)

    def _complement(self, key: KeyPath) -> list[KeyPath]:
        if key[0] in ("availability", "unavailability"):
            return [("unavailability" if key[0] == "availability" else "availability",)]
        if key[0] != "outcomes" or key[2:] != ("probability",):
            return []
        outcomes = self._compiled.topology.chain.outcomes
        return [("outcomes", name, "probability") for name in outcomes if name != key[1]]

    @cached_property
    def _dependent_inputs(self) -> Collection[str]:
        """One probability of each vertex, which is left to take up the others' changes."""
        return self._compiled.weights.dependent_inputs()

    def _sum_limits(self) -> list[tuple[Mapping[str, float], float]]:
        return list(self._compiled.weights.sum_limits())

    def _input(self, name: str) -> Input:
        return self._compiled.weights.variable.inputs.free.get(name) or super()._input(name)

    def _refuse_fuzzy(self, what_needs: str, but: Collection[str] = ()) -> None:
        if self.is_fuzzy:
            super()._refuse_fuzzy(what_needs, but)

    def _directions(self, key: KeyPath) -> Mapping[str, int]:
        return evaluation.directions(self._compiled, key)

    def _evaluate(self) -> GraphResult:
        return evaluation.evaluate(self._compiled)

    def _evaluate_batch(
        self, points: Mapping[str, Array], keys: Collection[KeyPath] | None = None
    ) -> Batch:
        return evaluation.evaluate_batch(self._compiled, points, keys)

    def time_distribution(self) -> "TimeDistribution":
        """Compute the distribution of time, by numerical inversion of the H-functions.

        Returns
        -------
        TimeDistribution
            The distribution function, density and quantiles, overall and by end.

        Examples
        --------
        A life with the failure rate 2 is over by time 1 with probability 1 − exp(−2).

        >>> life = Graph([Arc("up", "down", rate=2)], start="up").time_distribution()
        >>> round(float(life.cdf(1)), 4)
        0.8647
        """
        from relkit.graph.markov.first_passage_time import time_distribution

        with self._crisp("a distribution needs"):
            self._compiled.require_end("distribution of time")
            chain = evaluation.semi_markov_chain(self._compiled, {})
            found = time_distribution(chain, self._compiled.deadline_at({}))
        return with_units(found, units_of(self))

    def simulate(
        self,
        runs: int = 100_000,
        *,
        seed: int | None = 0,
        confidence: float = 0.95,
        progress: bool = True,
        executor: "Executor | None" = None,
    ) -> GraphSimulation:
        """Estimate the result by Monte Carlo simulation, as a check on the exact one.

        Parameters
        ----------
        runs
            The number of independent runs, from 2 to 10,000,000.
        seed
            The same seed gives the same sample. None gives a fresh one.
        confidence
            The confidence level of the intervals.
        progress
            Whether a long simulation shows a bar.
        executor
            A `concurrent.futures` executor that shares the work. The sample does not depend on it.

        Returns
        -------
        GraphSimulation
            `outcomes`, `time`, `resources`, `loss`, `net_cost` and `on_time` as estimates with
            `value`, `low` and `high`, and every run in `samples`. A graph with `up` has estimates
            of its availability too.

        Examples
        --------
        >>> test = Graph([("test", "good", 0.9), ("test", "bad", "rest")], start="test")
        >>> 0.9 in test.simulate(10_000).outcomes["good"]
        True
        """
        with self._crisp("a simulation needs"):
            found = simulate(self._compiled, runs, seed, confidence, progress, executor)
        return with_units(found, units_of(self))

    def reduction(
        self, order: Iterable[str | int] = (), *, symbolic: bool = False, resource: str = "time"
    ) -> Reduction:
        """Reduce the graph rule by rule, until each end has one arc.

        Parameters
        ----------
        order
            The vertices to remove first, in this order. A vertex with bounded visits waits for all
            the others.
        symbolic
            Whether the arcs carry sympy expressions instead of numbers.
        resource
            What the means and variances measure: "time", "labour", "cost" or "income".

        Returns
        -------
        Reduction
            The sequence of steps, each with the graph that it leaves.

        Examples
        --------
        >>> retry = Graph([("try", "try", 0.5, 1), ("try", "done", "rest", 1)], start="try")
        >>> [(arc.recipe, arc.mean) for arc in retry.reduction()[-1].arcs]
        [('H2 / (1 − H1)', 2.0)]
        """
        with self._crisp("a reduction needs"):
            self._compiled.require_end("reduction")
            if not symbolic:
                return numeric_reduction(self._compiled, order, resource, units_of(self))
            from relkit.graph.symbolic.arc_symbols import derive_reduction

            return derive_reduction(self._compiled, order, resource)

    def formulas(self, *, resource: str = "time") -> "Formulas":
        """Derive the H-function, probability, mean and variance of each end, in symbols.

        The third arc has the probability p_3, and spends M_3 on average with the variance D_3. An
        arc's name replaces its number, and a parameter keeps its own name.

        Parameters
        ----------
        resource
            What the means and variances measure: "time", "labour", "cost" or "income".

        Returns
        -------
        Formulas
            `formulas[end]` and `formulas.overall` each have `h`, `probability`, `mean` and
            `variance` as sympy expressions.

        Examples
        --------
        >>> arcs = [("try", "try", "b", "t"), ("try", "done", "rest", "t")]
        >>> retry = Graph(arcs, start="try", parameters={"b": 0.5, "t": 1})
        >>> retry.formulas().overall.mean
        t/(1 - b)
        """
        from relkit.graph.symbolic.arc_symbols import derive_formulas

        with located(self._source):
            self._compiled.require_end("formulas")
            return derive_formulas(self._compiled, resource)

    @contextmanager
    def _crisp(self, what_needs: str) -> Iterator[None]:
        with located(self._source):
            self._refuse_fuzzy(what_needs)
            yield

    def __hash__(self) -> int:
        """Cheap, yet it tells most variants of a graph apart, since comparing two is slow."""
        sums = {
            key: float(np.nansum(each.plain)) for key, each in self._compiled.table.columns.items()
        }
        return hash((self.deadline, *map(frozenset, (sums.items(), self.parameters.items()))))

    def _repr_html_(self) -> str:
        if len(self._compiled.table) > _MOST_ARCS_SHOWN:
            return f'<p class="tex2jax_ignore">{escape(self.describe())}</p>'
        return super()._repr_html_()


def compiled_of(graph: Graph) -> CompiledGraph:
    """The graph as solvers and drawings take it."""
    return graph._compiled


def _read_values(raw: object, domain: Domain) -> FrozenMap[Value]:
    return read_named({} if raw is None else raw, lambda value: read_value(value, domain))


def _read_start(raw: object) -> FrozenMap[Value]:
    if isinstance(raw, list | tuple) or raw == {}:
        raise ModelError("write one vertex, or several with their probabilities: {a: 0.6, b: 0.4}")
    return _read_values(
        raw if isinstance(raw, Mapping) else {read_name(raw): 1}, Domain.PROBABILITY
    )


def _read_up(raw: object) -> tuple[str, ...]:
    if raw is None:
        return ()
    if isinstance(raw, set | frozenset):
        raw = sorted(raw, key=str)
    names = read_each([raw] if isinstance(raw, str | int) else raw, read_name)
    if not names:
        raise ModelError("no vertex is named; list those in which the system works, as in [a, b]")
    return tuple(dict.fromkeys(names))


def _read_ends(raw: object) -> FrozenMap[tuple[str, ...]]:
    ends = {}
    for name, members in read_mapping({} if raw is None else raw).items():
        with at(name):
            alone = isinstance(members, str | int)
            ends[name] = tuple(read_each([members] if alone else members, read_name))
    return FrozenMap(ends)
