"""A graph as the solvers take it: its weights, its topology, and the checks that make it valid.

The probabilities out of a vertex always sum to 1. When some of them move, an arc written as
`rest` compensates; without one, the arcs written as plain numbers share the difference in
proportion. The start probabilities are the arcs of one more vertex, and come after all others.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relkit.core.errors import KeyPath, LimitError, ModelError, at, listed, shortened, unknown, warn
from relkit.core.moments import ConditionalMoments
from relkit.core.numbers import Array
from relkit.core.units import RESOURCES, Units, mixes_currencies
from relkit.fuzzy.numbers import FuzzyNumber
from relkit.graph.arcs import DOMAINS, REST, ArcTable, Column, naming_the_arc
from relkit.graph.markov.absorbing_chain import ENDLESS, UNFINISHED, AbsorbingChain, ratio, reached
from relkit.graph.markov.gth import Indices, sum_by
from relkit.model.inputs import Domain, Inputs, InputTable, Value, nominal_values
from relkit.timing.distributions import Amount, Law, SumLimit, law_of_form

_FIRST_FAILURE = "remove the arcs out of the down vertices to study the time to the first failure"
_TOLERANCE = 1e-9
_ROUNDING = 4e-16
Cell = tuple[str, int]
"""A column and a row."""
Point = Mapping[str, Any]
"""For some inputs a value, or an array of values. The others keep their nominal values."""


class CompiledGraph:
    """A valid graph, which gives its absorbing chain and its settings at any point."""

    def __init__(
        self,
        table: ArcTable,
        start: Mapping[str, Value],
        ends: Mapping[str, Sequence[str]],
        max_visits: Mapping[str, Value],
        deadline: Value | None,
        parameters: Mapping[str, Value],
        losses: Mapping[str, Value],
        units: Units,
        up: Sequence[str] = (),
    ) -> None:
        self.up = up
        self.table, self.max_visits, self.losses = table, max_visits, losses
        self.deadline, self.parameters = deadline, parameters
        earns = "income" in table.columns
        self.mixes_currencies = earns and mixes_currencies(units)
        self.has_net_cost = (earns or bool(losses)) and not self.mixes_currencies
        settings: dict[KeyPath, tuple[Value, Domain]] = {
            ("max_visits", name): (most, Domain.COUNT) for name, most in max_visits.items()
        }
        settings |= {("losses", name): (loss, Domain.REAL) for name, loss in losses.items()}
        if deadline is not None:
            settings["deadline",] = deadline, Domain.NON_NEGATIVE
        self.weights = Weights(table, start, parameters, settings)
        _check_columns(self.weights)
        _check_sums(self.weights, {})
        _check_fuzzy_arithmetic(self.weights)
        taken = self.weights.unscaled({})[:, 0] > 0
        self.topology = Topology(table, start, ends, max_visits, taken, needs_end=not up)
        self.has_end = bool(self.topology.is_end.any())
        self.is_up = np.zeros(len(table.vertices), bool)
        for position, name in enumerate(up):
            self.is_up[self.topology.find(name, ("up", position), "vertex")] = True
        self._check_beside_up()
        self.bounds({})  # refuses a bound of 0
        for name in losses:
            self.topology.check_outcome(name, ("losses", name))

    def _check_beside_up(self) -> None:
        if self.up and self.max_visits:
            raise ModelError(
                "max_visits stops a run, but up asks about a run that goes on for ever; remove one "
                "of them, or write a vertex for each visit, such as 'repair 1' and 'repair 2'",
                path=("max_visits",),
            )
        if self.deadline is not None and not self.has_end:
            raise ModelError(
                "this graph has no end to reach by a deadline; remove the deadline, or "
                f"{_FIRST_FAILURE}",
                path=("deadline",),
            )
        if self.losses and not self.has_end:
            raise ModelError(
                "a loss belongs to an end, and this graph has none; write it as the cost of the "
                "arcs into that vertex, and the result gives the cost per unit of time",
                path=("losses",),
            )

    def require_end(self, what: str) -> None:
        """Refuse a method that follows a run to its end, if there is none."""
        if not self.has_end:
            raise LimitError(
                f"this graph has no end, so it has no {what}; use evaluate() for its availability, "
                f"or {_FIRST_FAILURE}"
            )

    def check_points(self, points: Point) -> None:
        """Refuse points at which the graph would not be valid."""
        _check_sums(self.weights, points)
        _check_amounts(self.weights, points)

    def _setting(self, name: str, value: Value, point: Point) -> Any:
        return self.weights.values(point)[value if isinstance(value, str) else name]

    def deadline_at(self, point: Point) -> float | None:
        if self.deadline is None:
            return None
        return float(self._setting("deadline", self.deadline, point))

    def max_visits_at(self, points: Point) -> dict[str, Any]:
        """For each bounded vertex, its bound or an array of them."""
        return {
            name: self._setting(f"max_visits.{name}", value, points)
            for name, value in self.max_visits.items()
        }

    def losses_at(self, points: Point) -> dict[str, Any]:
        """For each outcome that has one, its loss or an array of them."""
        values = self.weights.values(points)
        return {
            name: values[loss if isinstance(loss, str) else f"losses.{name}"]
            for name, loss in self.losses.items()
        }

    def topology_at(self, arcs: ConditionalMoments) -> "Topology":
        """The ends change where the probability of an arc becomes 0, or stops being 0."""
        return self.topology.given(arcs.probability[:, 0] > 0)

    def bounds(self, point: Point, arcs: ConditionalMoments | None = None) -> dict[int, Any]:
        """The most visits to each bounded state. Away from the nominal point, give its arcs."""
        topology = self.topology if arcs is None else self.topology_at(arcs)
        found = {}
        for name, most in self.max_visits_at(point).items():
            if np.min(most) < 1:
                problem = f"vertex {name!r} must allow a visit; write 1 or more"
                raise ModelError(problem, path=("max_visits", name))
            vertex = topology.index[name]
            if not topology.is_end[vertex]:
                found[int(topology.state[vertex])] = most if np.ndim(most) else int(most)
        return found

    def possible_chain(self, arcs: ConditionalMoments) -> AbsorbingChain:
        """The chain without its arcs of probability 0."""
        chain = self.topology_at(arcs).chain
        return chain.where(arcs.probability[chain.arc, 0] > 0)


@dataclass(frozen=True, eq=False)
class Binding:
    """Inputs, and the cells that they give. Every cell is an amount whose fields name inputs."""

    inputs: Inputs
    cells: Mapping[Cell, Amount]

    @cached_property
    def nominal(self) -> dict[str, float]:
        return nominal_values(self.inputs)

    @cached_property
    def users(self) -> Mapping[Value, list[Cell]]:
        users = defaultdict(list)
        for cell, amount in self.cells.items():
            for name in dict.fromkeys(amount.fields):
                users[name].append(cell)
        return dict(users)


class Weights:
    """The probability of each arc and the moments of what it spends, as functions of the inputs.

    `variable` binds only the parameters and the fuzzy numbers, so that a large table of plain
    numbers needs no `Input` for each cell. `settings` are the inputs that belong to no arc.
    """

    def __init__(
        self,
        table: ArcTable,
        start: Mapping[str, Value],
        parameters: Mapping[str, Value],
        settings: Mapping[KeyPath, tuple[Value, Domain]],
    ) -> None:
        self.table, self.starts = table, tuple(start)
        self._parameters, self._settings = parameters, settings
        self.size = len(table.vertices) + 1
        self.source: Indices = np.append(table.source, [self.size - 1] * len(start))
        self.resources = tuple(key for key in RESOURCES if key in table.columns or key == "time")
        self.columns = {key: self._extended(key, start) for key in DOMAINS}
        written = self.columns["probability"].special
        self.is_rest = np.zeros(len(self.source), bool)
        if REST not in parameters:
            self.is_rest[[row for row, cell in written.items() if cell == REST]] = True
        self.is_rate = self.columns["rate"].given
        with naming_the_arc(table.ends_of):
            self.variable = self._bind(everything=False)

    def _extended(self, key: str, start: Mapping[str, Value]) -> Column:
        column = self.table.column(key)
        cells = [value if key == "probability" else None for value in start.values()]
        extra = Column.read(cells, key)
        special = {len(self.table) + row: cell for row, cell in extra.special.items()}
        return Column(np.append(column.plain, extra.plain), {**column.special, **special})

    def path(self, key: str, row: int) -> KeyPath:
        """The place of a cell in the graph's plain data."""
        arcs = len(self.table)
        return ("arcs", row, key) if row < arcs else ("start", self.starts[row - arcs])

    def _name(self, key: str, row: int) -> str:
        arcs = len(self.table)
        return (
            f"{self.table.labels[row]}.{key}" if row < arcs else f"start.{self.starts[row - arcs]}"
        )

    def dependent_inputs(self) -> set[str]:
        """The input of the last plain probability at each vertex that has no `rest`."""
        plain = ~np.isnan(self.columns["probability"].plain) & ~self._any(self.is_rest)
        last = dict(zip(self.source[plain].tolist(), np.flatnonzero(plain).tolist(), strict=True))
        return {self._name("probability", row) for row in last.values()}

    @cached_property
    def complete(self) -> Binding:
        """Every input. Slow for a large table, and not needed to evaluate it."""
        return self._bind(everything=True)

    def _bind(self, everything: bool) -> Binding:
        inputs, cells = InputTable(self._parameters), {}
        for key, row, amount in self._amounts(everything):
            name, path = self._name(key, row), self.path(key, row)
            if key in RESOURCES:
                cells[key, row] = amount.registered(inputs, name, path)
            else:
                name = inputs.add(name, amount.fields[0], DOMAINS[key], path)
                cells[key, row] = Amount("fixed", (name,))
        for path, (value, domain) in self._settings.items():
            inputs.add(".".join(map(str, path)), value, domain, path)
        binding = Binding(inputs.collected(), cells)
        for (key, row), amount in cells.items():
            with at(*self.path(key, row)):
                amount.check(binding.nominal)
        return binding

    def _amounts(self, everything: bool) -> Iterator[tuple[str, int, Amount]]:
        """All cells that are inputs, or only those with a parameter or a fuzzy number."""
        alone = np.bincount(self.source)[self.source] == 1
        for key, column in self.columns.items():
            for row in np.flatnonzero(column.given).tolist() if everything else column.special:
                cell = column.special.get(row, float(column.plain[row]))
                signed = key in ("cost", "income")
                amount = cell if isinstance(cell, Amount) else Amount("fixed", (cell,), signed)
                constant = _is_constant(amount)
                settled = key == "probability" and (self.is_rest[row] or (constant and alone[row]))
                if not settled and (everything or not constant):
                    yield key, row, amount

    @cached_property
    def _nominal(self) -> dict[str, Array]:
        """For each column, the mean and the variance of every row."""
        tables = {}
        for key, column in self.columns.items():
            table = np.zeros((2, len(self.source)))
            np.copyto(table[0], column.plain, where=~np.isnan(column.plain))
            known: dict[int, tuple[float, float]] = {}
            for row, cell in column.special.items():
                if (key, row) in self.variable.cells:
                    table[:, row] = self.variable.cells[key, row].moments(self.variable.nominal)
                elif isinstance(cell, Amount):
                    if id(cell) not in known:
                        known[id(cell)] = cell.moments({})
                    table[:, row] = known[id(cell)]
            tables[key] = table
        return tables

    def binding(self, names: Collection[str]) -> Binding:
        """The smaller binding that knows all these inputs."""
        known = self.variable.inputs
        return self.variable if all(name in known for name in names) else self.complete

    def values(self, points: Point) -> dict[str, Any]:
        return {**self.binding(points).nominal, **points}

    def _tables(self, points: Point, keys: Collection[str]) -> dict[str, Array]:
        width = max(map(np.size, points.values()), default=1)
        tables = {key: np.repeat(self._nominal[key][..., None], width, axis=2) for key in keys}
        binding, values = self.binding(points), self.values(points)
        for key, row in {cell for name in points for cell in binding.users.get(name, ())}:
            if key in tables:
                tables[key][0, row], tables[key][1, row] = binding.cells[key, row].moments(values)
        return tables

    def moved(self, names: Collection[str]) -> NDArray[np.bool_]:
        """The arcs whose probability is one of these inputs."""
        users, moved = self.binding(names).users, np.zeros(len(self.source), bool)
        cells = (cell for name in names for cell in users.get(name, ()))
        moved[[row for key, row in cells if key == "probability"]] = True
        return moved

    def compensating(self, names: Collection[str]) -> NDArray[np.bool_]:
        """The arcs that take up the difference when these inputs move."""
        moved, plain = self.moved(names), self.columns["probability"].plain
        has_rest, disturbed = (self._any(flags) for flags in (self.is_rest, moved))
        return self.is_rest | (disturbed & ~has_rest & ~moved & ~np.isnan(plain))

    def _any(self, flags: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """For each arc, whether any arc of its vertex is flagged."""
        return np.bincount(self.source, flags, self.size)[self.source] > 0

    def totals(self, values: Array) -> Array:
        """For each arc, the sum over the arcs of its vertex."""
        return sum_by(self.source, values, self.size)[self.source]

    def probabilities(self, points: Point) -> Array:
        """The probabilities after the compensating arcs have changed. They may still miss 1."""
        written = self._tables(points, ["probability"])["probability"][0]
        compensates = self.compensating(points)[:, None]
        held = self.totals(written * ~compensates)
        left = np.where(held > 1 - _ROUNDING, 0, 1 - held)
        claim = np.where(self.totals(written * compensates) > 0, written, 1.0) * compensates
        return np.where(compensates, left * ratio(claim, self.totals(claim)), written)

    def rates(self, points: Point) -> Array:
        return self._tables(points, ["rate"])["rate"][0, ...]

    def compensating_inputs(self, moves: Mapping[str, float]) -> list[tuple[str, float]]:
        """The plain probabilities that take up one move of some inputs, with their new values."""
        binding = self.binding(moves)
        if not any(key == "probability" for x in moves for key, _ in binding.users.get(x, ())):
            return []
        rows = np.flatnonzero(self.compensating(moves) & ~self.is_rest)
        # As a difference, so that rounding in the sum as written is no part of the change.
        both = {name: np.array([binding.nominal[name], value]) for name, value in moves.items()}
        before, after = self.probabilities(both)[rows].T
        probabilities = np.clip(self.columns["probability"].plain[rows] + (after - before), 0, 1)
        names = (self._name("probability", row) for row in rows.tolist())
        return list(zip(names, probabilities.tolist(), strict=True))

    def unscaled(self, points: Point) -> Array:
        """The rate of each arc that has one, and the probability of each other."""
        return np.where(self.is_rate[:, None], self.rates(points), self.probabilities(points))

    def at(self, points: Point) -> ConditionalMoments:
        """The arcs at some points: a row for each arc, and a column for each point."""
        weight = self.unscaled(points)
        total = self.totals(weight)
        tables = self._tables(points, self.resources)
        mean, variance = np.stack(list(tables.values()), axis=1)
        stay = ratio(np.ones(1), total[self.is_rate])
        mean[0, self.is_rate], variance[0, self.is_rate] = stay, stay**2
        return ConditionalMoments(ratio(weight, total), mean, variance)

    def laws(self, resource: str, point: Mapping[str, float]) -> tuple[tuple[Law, ...], Indices]:
        """The distinct laws of a resource at one point, and which of them each arc has."""
        binding, values, column = self.binding(point), self.values(point), self.columns[resource]
        means = self.at(point).mean[self.resources.index(resource), :, 0].tolist()
        timed_by_rate = (self.is_rate & (resource == "time")).tolist()
        number: dict[Law, int] = {}
        plain: dict[tuple[float, bool], int] = {}
        which = []
        for row, key in enumerate(zip(means, timed_by_rate, strict=True)):
            amount = binding.cells.get((resource, row), column.special.get(row))
            if isinstance(amount, Amount):
                which.append(number.setdefault(amount.law(values), len(number)))
                continue
            if key not in plain:
                law = law_of_form("exponential" if key[1] else "fixed", key[:1])
                plain[key] = number.setdefault(law, len(number))
            which.append(plain[key])
        return tuple(number), np.array(which)

    def sum_limits(self) -> Iterator[SumLimit]:
        """What the fuzzy inputs must keep to. Two or more at a vertex keep their own sum.

        Where arithmetic gives one of them, the plain arcs give way, as they do in a sweep.
        """
        binding, by_vertex = self.variable, defaultdict[int, Counter[str]](Counter)
        fuzzy = [
            name for name, each in binding.inputs.items() if isinstance(each.value, FuzzyNumber)
        ]
        moved = self.moved(fuzzy)
        for row in np.flatnonzero(moved).tolist():
            by_vertex[self.source[row]][str(binding.cells["probability", row].fields[0])] += 1
        written, compensates = self._nominal["probability"][0], self.compensating(fuzzy)
        for vertex, weights in by_vertex.items():
            own = self.source == vertex
            is_free = len(weights) == 1 or any(name in binding.inputs.derived for name in weights)
            loose = (own & self.is_rest).any() or (is_free and (own & compensates).any())
            bound = 1 - float(written[own & ~moved & ~(compensates & loose)].sum())
            yield dict(weights), bound
            if not loose:
                yield {name: -weight for name, weight in weights.items()}, -bound
        for amount in binding.cells.values():
            yield from amount.sum_limits()


def _is_constant(amount: Amount) -> bool:
    return all(isinstance(field, float) for field in amount.fields)


class Topology:
    """Where a graph starts and ends, and the absorbing chain that follows from that.

    `chain` has every arc but those out of ends; `state` is each vertex's number in it. `taken`
    marks the arcs whose probability or rate is above 0. Only they lead out of a vertex.
    """

    def __init__(
        self,
        table: ArcTable,
        starts: Collection[str],
        ends: Mapping[str, Sequence[str]],
        bounded: Collection[str],
        taken: NDArray[np.bool_],
        needs_end: bool,
    ) -> None:
        self._table, self._settings, self._needs_end = table, (starts, ends, bounded), needs_end
        self.vertices = table.vertices
        self.index = table.index
        first = [self.find(name, ("start", name), "start vertex") for name in starts]
        for name in bounded:
            self.find(name, ("max_visits", name), "vertex")
        self.is_end = self._find_ends(taken)
        if needs_end and not self.is_end.any():
            raise ModelError(
                f"there is no end: each of the vertices {self._listed(~self.is_end)} has an arc "
                "out; add an arc to a vertex with none. Or, to get the availability, list the "
                f"vertices in which the system works, as in up: [{shortened(next(iter(starts)))}]",
                path=("arcs",),
            )
        self.outcome_of = self._name_ends(ends)
        unfinished = [UNFINISHED] if bounded else []
        named = dict.fromkeys([*ends, *self.outcome_of.values(), *unfinished])
        self.chain = self._chain(table, first, (*named, ENDLESS))
        self._unreachable = ~reached(table.source, table.target, len(table.vertices), first)

    def given(self, taken: NDArray[np.bool_]) -> "Topology":
        """The same graph where other arcs are possible, and so perhaps with other ends."""
        same = np.array_equal(self._find_ends(taken), self.is_end)
        return self if same else Topology(self._table, *self._settings, taken, self._needs_end)

    def _find_ends(self, taken: NDArray[np.bool_]) -> NDArray[np.bool_]:
        table, is_end = self._table, np.ones(len(self.vertices), bool)
        is_end[table.source[(table.source != table.target) & taken[: len(table)]]] = False
        return is_end

    def warn_of_unreachable_vertices(self) -> None:
        if self._unreachable.any():
            names = self._listed(self._unreachable)
            warn(f"no path from the start leads to {names}; is an arc missing?")

    def _listed(self, chosen: NDArray[np.bool_]) -> str:
        return listed(repr(shortened(self.vertices[index])) for index in np.flatnonzero(chosen))

    def find(self, name: str, path: KeyPath, what: str) -> int:
        if name not in self.index:
            raise unknown(what, name, self.vertices[:5000], path)
        return self.index[name]

    def check_outcome(self, name: str, path: KeyPath) -> None:
        outcomes = dict.fromkeys([*self.outcome_of.values(), UNFINISHED])
        if name in outcomes:
            return
        if merged := self.outcome_of.get(self.index.get(name, -1)):
            raise ModelError(f"the end {name!r} counts as {merged!r}; use that name", path=path)
        if name in self.index:
            raise ModelError(f"vertex {name!r} is no end; use one of {listed(outcomes)}", path=path)
        raise unknown("outcome", name, outcomes, path)

    def _name_ends(self, ends: Mapping[str, Sequence[str]]) -> dict[int, str]:
        """The outcome of each end vertex."""
        merged: dict[int, str] = {}
        for outcome, members in ends.items():
            for position, name in enumerate(members):
                path = ("ends", outcome, position)
                index = self.find(name, path, "vertex")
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

    def _chain(
        self, table: ArcTable, starts: list[int], outcomes: tuple[str, ...]
    ) -> AbsorbingChain:
        vertex = np.append(-1, np.flatnonzero(~self.is_end))
        place = {name: len(vertex) + index for index, name in enumerate(outcomes)}
        self.state: Indices = np.cumsum(~self.is_end)
        self.state[list(self.outcome_of)] = [place[name] for name in self.outcome_of.values()]
        source = np.append(self.state[table.source], np.zeros(len(starts), np.intp))
        target = self.state[np.append(table.target, starts)]
        chain = AbsorbingChain(source, target, np.arange(len(source)), vertex, outcomes)
        return chain.where(source < len(vertex))


def _check_columns(weights: Weights) -> None:
    """Each vertex has either probabilities, one of which may be the rest, or rates."""
    has = {key: weights.columns[key].given for key in ("probability", "rate", "time")}
    rates, rests = (
        weights.totals(flags[:, None].astype(float))[:, 0]
        for flags in (has["rate"], weights.is_rest)
    )
    faults = [
        (
            ~has["probability"] & ~has["rate"],
            f"has an arc with no probability; write one, or {REST}",
        ),
        (has["probability"] & (rates > 0), "mixes rates and probabilities; keep to one of them"),
        (has["time"] & has["rate"], "has an arc with a rate, which sets its time; remove the time"),
        (weights.is_rest & (rests > 1), f"has more than one {REST}; give the others a number"),
    ]
    for faulty, problem in faults:
        if faulty.any():
            row = int(np.argmax(faulty))
            raise ModelError(f"{_vertex_words(weights, row)} {problem}", path=_place(weights, row))


def _check_sums(weights: Weights, points: Point) -> None:
    """The probabilities out of each vertex sum to 1 at every point; fuzzy ones at their peaks."""
    probabilities = weights.probabilities(points)
    totals = weights.totals(probabilities)
    faulty = (abs(totals - 1) > _TOLERANCE) & ~weights.is_rate[:, None]
    if not points and faulty.any():
        faulty &= ~_cores_reach_one(weights, probabilities)
    if faulty.any():
        row, point = map(int, np.argwhere(faulty)[0])
        total = totals[row, point]
        has_rest = weights.is_rest[weights.source == weights.source[row]].any()
        cure = "" if has_rest else f", or write {REST} for one of them"
        raise ModelError(
            f"the probabilities out of {_vertex_words(weights, row)} sum to {total:.12g}; "
            f"make them sum to 1{cure}",
            path=_place(weights, row),
        )


def _check_fuzzy_arithmetic(weights: Weights) -> None:
    """Fuzzy arithmetic sums to 1 away from the peaks too, wherever no arc can give way."""
    inputs = weights.variable.inputs
    fuzzy = {n: x.value for n, x in inputs.items() if isinstance(x.value, FuzzyNumber)}
    if not (derived := fuzzy.keys() & inputs.derived.keys()):
        return
    generator, free = np.random.default_rng(0), (name for name in fuzzy if name not in derived)
    points = inputs.with_derived({x: generator.uniform(*fuzzy[x].support, 3) for x in free})
    gives_way = weights.totals(weights.compensating(points)[:, None].astype(float))[:, 0] > 0
    misses = (abs(weights.totals(weights.probabilities(points)) - 1) > _TOLERANCE).any(axis=1)
    for row in np.flatnonzero(misses & ~gives_way & weights.moved(derived)).tolist():
        raise ModelError(
            f"the probabilities out of {_vertex_words(weights, row)} do not sum to 1 for every "
            f"value of their fuzzy parameters; write {REST} for one of them",
            path=_place(weights, row),
        )


def _check_amounts(weights: Weights, points: Point) -> None:
    """The fields of each distribution go together at every point."""
    binding, values = weights.binding(points), weights.values(points)
    for cell in dict.fromkeys(cell for name in points for cell in binding.users.get(name, ())):
        if cell[0] in RESOURCES:
            with at(*weights.path(*cell)):
                binding.cells[cell].check_points(values)


def _cores_reach_one(weights: Weights, probabilities: NDArray[np.float64]) -> NDArray[np.bool_]:
    """An interval has no one peak: any of its values will do."""
    bounds, binding = np.repeat(probabilities, 2, axis=1), weights.variable
    for (key, row), amount in binding.cells.items():
        value = binding.inputs[str(amount.fields[0])].value if key == "probability" else None
        if isinstance(value, FuzzyNumber):
            bounds[row] = value.low[-1], value.high[-1]
    totals = weights.totals(bounds)
    return (totals[:, :1] <= 1 + _TOLERANCE) & (totals[:, 1:] >= 1 - _TOLERANCE)


def _vertex_words(weights: Weights, row: int) -> str:
    if row >= len(weights.table):
        return "the start"
    return f"vertex {shortened(weights.table.vertices[weights.source[row]])!r}"


def _place(weights: Weights, row: int) -> tuple[str | int, ...]:
    return ("arcs", row) if row < len(weights.table) else ("start",)
