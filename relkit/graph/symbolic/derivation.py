"""A graph's arcs as entries for the rules of reduction, in numbers or in symbols.

The third arc has the probability p_3, and spends M_3 on average with the variance D_3. An arc's
name replaces its number, and a parameter keeps its own name. p_0_2 is that of the second start.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from relkit.core.data import read_choice
from relkit.core.errors import at
from relkit.graph import evaluation
from relkit.graph.passage import Passage
from relkit.graph.reduction import MOST_ARCS, Edge, Sketch, too_many_arcs
from relkit.graph.steps import Reduction, record
from relkit.timing.distributions import Amount

if TYPE_CHECKING:
    from relkit.graph.algebra.ratios import Ratio
    from relkit.graph.algebra.symbols import Symbols
    from relkit.graph.algebra.terms import Term
    from relkit.graph.formulas import Formulas
    from relkit.graph.model import Graph


def reduction(
    graph: "Graph", order: Iterable[str | int], symbolic: bool, resource: str
) -> Reduction:
    _check(graph, resource)
    if symbolic:
        sketch, field = _in_symbols(graph, resource)
        return record(sketch, order, field)
    arcs, index = graph._weights.at({}), graph._weights.resources.index(resource)
    arcs = Passage(arcs.probability, arcs.mean[index, None], arcs.variance[index, None])
    entries = {int(row): arcs[row : row + 1] for row in np.flatnonzero(arcs.probability)}
    one = Passage(np.ones((1, 1)), np.zeros((1, 1, 1)), np.zeros((1, 1, 1)))

    def ways_out(others: list[Passage]) -> Any:
        return sum((each.probability for each in others), np.zeros((1, 1)))

    return record(_sketch(graph, entries, one, ways_out), order, None)


def formulas(graph: "Graph", resource: str) -> "Formulas":
    from relkit.graph.formulas import reduced_formulas

    _check(graph, resource)
    sketch, field = _in_symbols(graph, resource)
    return reduced_formulas(field, sketch, graph._topology.chain.outcomes)


def _check(graph: "Graph", resource: str) -> None:
    with at("resource"):
        read_choice(resource, "resource", graph._weights.resources)
    if len(graph._table) > MOST_ARCS:
        raise too_many_arcs()


def _sketch(
    graph: "Graph", entries: Mapping[int, Any], one: Any, ways_out: Callable[[list[Any]], Any]
) -> Sketch:
    """`entries` leaves out the arcs that are never taken."""
    table, topology, names = graph._table, graph._topology, graph.vertices
    edges = [
        Edge(names[table.source[row]], names[table.target[row]], entry, row + 1)
        for row, entry in sorted(entries.items())
        if row < len(table) and not topology.is_end[table.source[row]]
    ]
    starts = {v: entries[row] for row, v in enumerate(graph.start, len(table)) if row in entries}
    ends = {names[vertex]: outcome for vertex, outcome in topology.outcome_of.items()}
    most = evaluation.bounds(graph, {})
    bounds = {names[topology.chain.vertex[state]]: count for state, count in most.items()}
    return Sketch(starts, edges, ends, one, ways_out, bounds)


def _in_symbols(graph: "Graph", resource: str) -> tuple[Sketch, "Symbols"]:
    from relkit.graph.algebra.symbols import Symbols

    weights = graph._weights
    field = Symbols(weights.values({}), graph.parameters)
    naming, entries = _Naming(graph, field, resource), dict[int, "Term"]()
    for vertex in dict.fromkeys(weights.source.tolist()):
        entries |= naming.entries(np.flatnonzero(weights.source == vertex).tolist())
    return _sketch(graph, entries, field.chance(1), field.ways_out), field


class _Naming:
    def __init__(self, graph: "Graph", field: "Symbols", resource: str) -> None:
        self.graph, self.weights, self.field, self.resource = graph, graph._weights, field, resource
        self.shares = self.weights.shares({})[:, 0].tolist()
        self.rates = self.weights.rates({})[:, 0].tolist()
        self._spent: dict[tuple[tuple[str, ...], Amount], Term] = {}

    def entries(self, rows: list[int]) -> dict[int, "Term"]:
        """For the arcs out of one vertex."""
        if not self.weights.is_rate[rows[0]]:
            return {row: self._spending(row) * p for row, p in self._probabilities(rows).items()}
        rates = self._variables(self._possible(rows, "rate", self.rates), "rate", self.rates)
        if not rates:
            return {}
        total, stay = self.field.sum(rates.values()), None
        if self.resource == "time":
            stay = self.field.waiting([*rates.values()], [str(self.graph._table[rows[0]].source)])
        return {row: (stay or self._spending(row)) * (rate / total) for row, rate in rates.items()}

    def _cell(self, key: str, row: int) -> Any:
        column = self.weights.columns[key]
        return column.special.get(row, float(column.plain[row])) if column.given[row] else None

    def _possible(self, rows: list[int], key: str, values: Sequence[float]) -> list[int]:
        return [row for row in rows if values[row] or not isinstance(self._cell(key, row), float)]

    def _below(self, row: int) -> tuple[str, ...]:
        table = self.graph._table
        if row >= len(table):
            return "0", str(row - len(table) + 1)
        return tuple(table.labels[row].split("#")) if row in table.names else (str(row + 1),)

    def _words(self, key: str, row: int) -> str:
        table = self.graph._table
        if row >= len(table):
            return f"probability of starting at “{self.weights.starts[row - len(table)]}”"
        return f"{key} of the arc from “{table[row].source}” to “{table[row].target}”"

    def _variables(self, rows: list[int], key: str, values: Sequence[float]) -> dict[int, "Ratio"]:
        field, head, found = self.field, "lambda" if key == "rate" else "p", {}
        for row in rows:
            if isinstance(cell := self._cell(key, row), str):
                found[row] = field.parameters[cell]
            else:
                words = f"the {self._words(key, row)}"
                found[row] = field.variable(
                    field.symbol(head, self._below(row), words, values[row])
                )
        return found

    def _probabilities(self, rows: list[int]) -> dict[int, "Ratio"]:
        """The rest, or else the last arc that is no parameter, is 1 less the others."""
        field, rows = self.field, self._possible(rows, "probability", self.shares)
        plain = [row for row in rows if not isinstance(self._cell("probability", row), str)]
        last = next(
            (row for row in rows if self.weights.is_rest[row]), plain[-1] if plain else rows[-1]
        )
        found = self._variables([row for row in rows if row != last], "probability", self.shares)
        words = f"the {self._words('probability', last)}"
        field.with_complement(
            [*found.values()],
            "p" if last in plain else None,
            self._below(last),
            words,
            self.shares[last],
        )
        left = 1 - field.sum(found.values())
        return found | ({last: left} if left else {})

    def _spending(self, row: int) -> "Term":
        cell = self.weights.variable.cells.get((self.resource, row), self._cell(self.resource, row))
        if cell is None:
            return self.field.chance(1)
        amount = cell if isinstance(cell, Amount) else Amount("fixed", (cell,))
        name = self.graph._table.names.get(row)
        key = (name,) if name else self._below(row), amount
        if key not in self._spent:
            what = f"{self.resource} of “{name}”" if name else self._words(self.resource, row)
            self._spent[key] = self.field.spending(amount, key[0], what)
        return self._spent[key]
