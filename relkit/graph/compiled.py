"""From a graph's inputs to the probability of each arc and the moments of what it spends.

The probabilities out of a vertex always sum to 1. When some of them move, an arc written as
`rest` takes up the difference; without one, the arcs written as plain numbers share it in
proportion. The start probabilities are the arcs of one more vertex, and come after all others.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relkit.core.errors import KeyPath, ModelError, at
from relkit.core.numbers import Array
from relkit.fuzzy.numbers import FuzzyNumber
from relkit.graph.arcs import DOMAINS, REST, ArcTable, Column, naming_the_arc
from relkit.graph.elimination import Indices, sum_by
from relkit.graph.passage import Passage, ratio
from relkit.model.inputs import Domain, Input, InputTable, Number, Value
from relkit.timing import laws
from relkit.timing.distributions import RESOURCES, Amount, SumLimit, nominal_values
from relkit.timing.laws import Law

TOLERANCE = 1e-9
_ROUNDING = 4e-16
Cell = tuple[str, int]
"""A column and a row."""


@dataclass(frozen=True, eq=False)
class Binding:
    """Inputs, and the cells that they give. Every cell is an amount whose fields name inputs."""

    inputs: Mapping[str, Input]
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
    def __init__(
        self,
        table: ArcTable,
        start: Mapping[str, Value],
        parameters: Mapping[str, Number],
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
        names = np.array(table.vertices, object)
        with naming_the_arc(names[table.source], names[table.target]):
            self.variable = self._bind(everything=False)

    def _extended(self, key: str, start: Mapping[str, Value]) -> Column:
        column = self.table.column(key)
        cells = [value if key == "probability" else None for value in start.values()]
        extra = Column.read(cells, key)
        special = {len(self.table) + row: cell for row, cell in extra.special.items()}
        return Column(np.append(column.plain, extra.plain), {**column.special, **special})

    def path(self, key: str, row: int) -> KeyPath:
        arcs = len(self.table)
        return ("arcs", row, key) if row < arcs else ("start", self.starts[row - arcs])

    def _name(self, key: str, row: int) -> str:
        arcs = len(self.table)
        return (
            f"{self.table.labels[row]}.{key}" if row < arcs else f"start.{self.starts[row - arcs]}"
        )

    def last_shares(self) -> set[str]:
        """The input of the last plain probability at each vertex that has no `rest`."""
        plain = ~np.isnan(self.columns["probability"].plain) & ~self._any(self.is_rest)
        last = dict(zip(self.source[plain].tolist(), np.flatnonzero(plain).tolist(), strict=True))
        return {self._name("probability", row) for row in last.values()}

    @cached_property
    def complete(self) -> Binding:
        """Every input. Slow for a large table, and not needed to evaluate it."""
        return self._bind(everything=True)

    def _bind(self, everything: bool) -> Binding:
        collector, cells = InputTable(self._parameters), {}
        for key, row, amount in self._amounts(everything):
            name, path = self._name(key, row), self.path(key, row)
            if key in RESOURCES:
                cells[key, row] = amount.registered(collector, name, path)
            else:
                name = _add(collector, name, amount.fields[0], DOMAINS[key], path)
                cells[key, row] = Amount("fixed", (name,))
        for path, (value, domain) in self._settings.items():
            collector.add(".".join(map(str, path)), value, domain, path)
        binding = Binding(collector.collected(), cells)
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
            table = np.stack([np.nan_to_num(column.plain), np.zeros(len(self.source))])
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
        known = self.variable.inputs
        return self.variable if all(name in known for name in names) else self.complete

    def values(self, points: Mapping[str, Any]) -> dict[str, Any]:
        return {**self.binding(points).nominal, **points}

    def _tables(self, points: Mapping[str, Any], keys: Collection[str]) -> dict[str, Array]:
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

    def yielding(self, names: Collection[str]) -> NDArray[np.bool_]:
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

    def shares(self, points: Mapping[str, Any]) -> Array:
        """The probabilities once the yielding arcs have yielded. They may still miss 1."""
        written = self._tables(points, ["probability"])["probability"][0]
        yields = self.yielding(points)[:, None]
        held = self.totals(written * ~yields)
        left = np.where(held > 1 - _ROUNDING, 0, 1 - held)
        claim = np.where(self.totals(written * yields) > 0, written, 1.0) * yields
        return np.where(yields, left * ratio(claim, self.totals(claim)), written)

    def rates(self, points: Mapping[str, Any]) -> Array:
        return self._tables(points, ["rate"])["rate"][0, ...]

    def giving_way(self, name: str, value: float) -> list[tuple[str, float]]:
        """The plain probabilities that take up the change of one input, with their new values."""
        if not any(key == "probability" for key, _ in self.binding([name]).users.get(name, ())):
            return []
        rows = np.flatnonzero(self.yielding([name]) & ~self.is_rest)
        # As a difference, so that rounding in the sum as written is no part of the change.
        before, after = self.shares({name: np.array([self.complete.nominal[name], value])})[rows].T
        shares = np.clip(self.columns["probability"].plain[rows] + (after - before), 0, 1)
        names = (self._name("probability", row) for row in rows.tolist())
        return list(zip(names, shares.tolist(), strict=True))

    def unscaled(self, points: Mapping[str, Any]) -> Array:
        """The rate of each arc that has one, and the probability of each other."""
        return np.where(self.is_rate[:, None], self.rates(points), self.shares(points))

    def at(self, points: Mapping[str, Any]) -> Passage:
        """A row for each arc, and a column for each point."""
        weight = self.unscaled(points)
        total = self.totals(weight)
        mean, variance = np.stack(list(self._tables(points, self.resources).values()), axis=1)
        stay = ratio(np.ones(1), total[self.is_rate])
        mean[0, self.is_rate], variance[0, self.is_rate] = stay, stay**2
        return Passage(ratio(weight, total), mean, variance)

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
                law = laws.of_form("exponential" if key[1] else "fixed", key[:1])
                plain[key] = number.setdefault(law, len(number))
            which.append(plain[key])
        return tuple(number), np.array(which)

    def sum_limits(self) -> Iterator[SumLimit]:
        """What the fuzzy inputs must keep to. Two or more at a vertex keep their own sum."""
        binding, by_vertex = self.variable, defaultdict[int, Counter[str]](Counter)
        fuzzy = [
            name for name, each in binding.inputs.items() if isinstance(each.value, FuzzyNumber)
        ]
        moved = self.moved(fuzzy)
        for row in np.flatnonzero(moved).tolist():
            by_vertex[self.source[row]][str(binding.cells["probability", row].fields[0])] += 1
        written, yields = self._nominal["probability"][0], self.yielding(fuzzy)
        for vertex, weights in by_vertex.items():
            own = self.source == vertex
            loose = (own & self.is_rest).any() or (len(weights) == 1 and (own & yields).any())
            bound = 1 - float(written[own & ~moved & ~(yields & loose)].sum())
            yield dict(weights), bound
            if not loose:
                yield {name: -weight for name, weight in weights.items()}, -bound
        for amount in binding.cells.values():
            yield from amount.sum_limits()


def _is_constant(amount: Amount) -> bool:
    return all(isinstance(field, float) for field in amount.fields)


def _add(inputs: InputTable, name: str, value: Value, domain: Domain, path: KeyPath) -> str:
    try:
        return inputs.add(name, value, domain, path)
    except ModelError as error:
        if isinstance(value, str) and value.replace(" ", "").startswith(("1-", "1−")):
            error.problem = f"{value!r} is not worked out; write {REST} for what the others leave"
        raise
