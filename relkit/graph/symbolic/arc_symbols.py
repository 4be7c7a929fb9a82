"""A graph's arcs in symbols, from which the rules of reduction derive its formulas.

The third arc has the probability p_3, and spends M_3 on average with the variance D_3. An arc's
name replaces its number, and a parameter keeps its own name. p_0_2 is that of the second start.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from relkit.graph.compiled import CompiledGraph
from relkit.graph.reduction import FlowGraph, Reduction, check_reducible, flow_graph
from relkit.graph.symbolic.formulas import Formulas, reduced_formulas, symbolic_reduction
from relkit.graph.symbolic.path_algebra import PathSet, Symbols
from relkit.graph.symbolic.rational_functions import Ratio
from relkit.timing.distributions import Amount


def derive_reduction(graph: CompiledGraph, order: Iterable[str | int], resource: str) -> Reduction:
    """The steps of the reduction in symbols, with the moments of one resource."""
    symbolic, field = _in_symbols(graph, resource)
    return symbolic_reduction(symbolic, order, field)


def derive_formulas(graph: CompiledGraph, resource: str) -> Formulas:
    """The formulas of each end, with the moments of one resource."""
    symbolic, field = _in_symbols(graph, resource)
    return reduced_formulas(field, symbolic, graph.topology.chain.outcomes)


def _in_symbols(graph: CompiledGraph, resource: str) -> tuple[FlowGraph, Symbols]:
    check_reducible(graph, resource)
    weights = graph.weights
    field = Symbols(weights.values({}), graph.parameters)
    naming, entries = _ArcSymbols(graph, field, resource), dict[int, PathSet]()
    for vertex in dict.fromkeys(weights.source.tolist()):
        entries |= naming.entries(np.flatnonzero(weights.source == vertex).tolist())
    return flow_graph(graph, entries, field.instant(1), field.exit_probability), field


class _ArcSymbols:
    """Gives symbols to the probability or rate of each arc, and to what it spends."""

    def __init__(self, graph: CompiledGraph, field: Symbols, resource: str) -> None:
        self.graph, self.weights, self.field, self.resource = graph, graph.weights, field, resource
        self.probabilities = self.weights.probabilities({})[:, 0].tolist()
        self.rates = self.weights.rates({})[:, 0].tolist()
        self._spent: dict[tuple[tuple[str, ...], Amount], PathSet] = {}

    def entries(self, rows: list[int]) -> dict[int, PathSet]:
        """For the arcs out of one vertex."""
        if not self.weights.is_rate[rows[0]]:
            return {row: self._spending(row) * p for row, p in self._probabilities(rows).items()}
        rates = self._variables(self._possible(rows, "rate", self.rates), "rate", self.rates)
        if not rates:
            return {}
        total, stay = self.field.sum(rates.values()), None
        if self.resource == "time":
            stay = self.field.sojourn([*rates.values()], [str(self.graph.table[rows[0]].source)])
        return {row: (stay or self._spending(row)) * (rate / total) for row, rate in rates.items()}

    def _cell(self, key: str, row: int) -> Any:
        column = self.weights.columns[key]
        return column.special.get(row, float(column.plain[row])) if column.given[row] else None

    def _possible(self, rows: list[int], key: str, values: Sequence[float]) -> list[int]:
        return [row for row in rows if values[row] or not isinstance(self._cell(key, row), float)]

    def _subscripts(self, row: int) -> tuple[str, ...]:
        table = self.graph.table
        if row >= len(table):
            return "0", str(row - len(table) + 1)
        return tuple(table.labels[row].split("#")) if row in table.names else (str(row + 1),)

    def _words(self, key: str, row: int) -> str:
        table = self.graph.table
        if row >= len(table):
            return f"probability of starting at “{self.weights.starts[row - len(table)]}”"
        return f"{key} of the arc from “{table[row].source}” to “{table[row].target}”"

    def _variables(self, rows: list[int], key: str, values: Sequence[float]) -> dict[int, Ratio]:
        field, head, found = self.field, "lambda" if key == "rate" else "p", {}
        for row in rows:
            if isinstance(cell := self._cell(key, row), str):
                found[row] = field.parameters[cell]
            else:
                words = f"the {self._words(key, row)}"
                found[row] = field.variable(
                    field.symbol(head, self._subscripts(row), words, values[row])
                )
        return {row: each for row, each in found.items() if each}

    def _probabilities(self, rows: list[int]) -> dict[int, Ratio]:
        """The rest, or else the last arc that is no parameter, is 1 less the others."""
        field, rows = self.field, self._possible(rows, "probability", self.probabilities)
        plain = [row for row in rows if not isinstance(self._cell("probability", row), str)]
        last = next(
            (row for row in rows if self.weights.is_rest[row]), plain[-1] if plain else rows[-1]
        )
        found = self._variables(
            [row for row in rows if row != last], "probability", self.probabilities
        )
        words = f"the {self._words('probability', last)}"
        field.with_complement(
            [*found.values()],
            "p" if last in plain else None,
            self._subscripts(last),
            words,
            self.probabilities[last],
        )
        left = 1 - field.sum(found.values())
        return found | ({last: left} if left else {})

    def _spending(self, row: int) -> PathSet:
        cell = self.weights.variable.cells.get((self.resource, row), self._cell(self.resource, row))
        if cell is None:
            return self.field.instant(1)
        amount = cell if isinstance(cell, Amount) else Amount("fixed", (cell,))
        name = self.graph.table.names.get(row)
        key = (name,) if name else self._subscripts(row), amount
        if key not in self._spent:
            what = f"{self.resource} of “{name}”" if name else self._words(self.resource, row)
            self._spent[key] = self.field.spending(amount, key[0], what)
        return self._spent[key]
