"""A square table with the same labels along both sides.

It holds transitions if its rows sum to 1, rates if they sum to 0, and otherwise adjacency.
"""

import math
from dataclasses import dataclass
from typing import Any, Self

from relkit.core.columns import account_for_columns
from relkit.core.data import Data
from relkit.core.errors import skeleton
from relkit.core.formatting import counted
from relkit.files.sources import MatrixSource
from relkit.files.tables.cells import Table

_ROUNDING = 1e-6


@dataclass(frozen=True)
class Matrix:
    table: Table
    labels: list[str]
    entries: dict[tuple[int, int], float | str]
    """The cells that are neither blank nor 0, by the indices of their labels."""
    columns: list[int]
    """The table's column for each label."""

    @classmethod
    def read(cls, table: Table) -> Self:
        side = next(col for col in range(len(table.header)) if any(table.texts(col)))
        labels = table.names(side)
        above = list(enumerate(table.header))[side + 1 :]
        places = {skeleton(title.rpartition(", ")[0]): col for col, title in above}  # a multiplier
        places |= {skeleton(title): col for col, title in above}
        if not places.keys() >= set(map(skeleton, labels)):
            problem = "the labels of this matrix are not above their columns; add a corner cell"
            raise table.fault(problem)
        columns = [places[skeleton(label)] for label in labels]
        entries: dict[tuple[int, int], float | str] = {}
        for j, col in enumerate(columns):
            table.refuse_dates(col)
            entries |= {(i, j): value for i, value in enumerate(table.values(col)) if value}
        account_for_columns(
            table,
            dict.fromkeys([side, *columns], ""),
            (),
            lambda _: "remove the column, or start its header with #",
        )
        table.account.sources.clear()
        sums = _sums(entries, 0)
        if len(sums) > 1 and all(math.isclose(total, 100) for total in sums):
            entries = {at: float(value) / 100 for at, value in entries.items()}
            reading = "the rows sum to 100, so the entries are read as percentages"
            table.account.assume(table.place(), reading, "confirm it with % in the corner cell")
        return cls(table, labels, dict(sorted(entries.items())), columns)

    def kind(self) -> str:
        """ "probability", "rate" or "adjacency"."""
        rows: dict[int, list[float]] = {}
        for (i, _), value in self.entries.items():
            if isinstance(value, str):
                return "probability"
            rows.setdefault(i, []).append(value)
        values = [value for row in rows.values() for value in row]
        if any(isinstance(x := self.entries.get((i, i), 0), float) and x < 0 for i in rows):
            return "rate"
        ones = sum(math.isclose(sum(row), 1, abs_tol=0.011) for row in rows.values())
        if all(value.is_integer() for value in values):
            return "probability" if ones == len(self.labels) else "adjacency"
        # A slip in one row of transitions is then reported, and does not change their meaning.
        slip = 2 * ones >= len(rows) and max(values) <= 1
        return "probability" if ones == len(rows) or slip else "adjacency"

    def transitions(self) -> tuple[list[Data], MatrixSource]:
        """The arcs of a graph."""
        key = "rate" if self.kind() == "rate" else "probability"
        entries = self._off_diagonal() if key == "rate" else self.entries
        self._count("rates" if key == "rate" else "transitions", len(entries))
        return self._arcs({place: {key: value} for place, value in entries.items()})

    def links(self) -> tuple[list[Data], MatrixSource]:
        """The arcs of a structure. A whole number counts arcs, and any other is a length."""
        whole = all(isinstance(x, float) and x.is_integer() for x in self.entries.values())
        self._count("adjacency", len(self.entries))
        if not whole and all(math.isclose(total, 1) for total in _sums(self.entries, 1) or [0]):
            raise self.table.fault(
                "the columns sum to 1, but an entry leads from its row to its column; "
                "transpose the matrix"
            )
        if not whole:
            reading = "the matrix has fractions, so its entries are read as the lengths of arcs"
            cure = "make each row sum to 1 for probabilities, or with its diagonal to 0 for rates"
            self.table.account.assume(self.table.place(), reading, cure)
        elif any(value != 1 for value in self.entries.values()):
            self.table.account.notes.append("an entry above 1 is that many parallel arcs")
        key = "multiplicity" if whole else "length"
        return self._arcs(
            {at: {} if x == 1 and whole else {key: x} for at, x in self.entries.items()}
        )

    def _off_diagonal(self) -> dict[tuple[int, int], float | str]:
        rates: dict[tuple[int, int], Any] = {
            (i, j): x for (i, j), x in self.entries.items() if i != j
        }
        totals = [0.0] * len(self.labels)
        for (i, _), rate in rates.items():
            totals[i] += rate
        for i, total in enumerate(totals):
            diagonal: Any = self.entries.get((i, i), 0.0)
            if not math.isclose(-diagonal, total, rel_tol=_ROUNDING):
                raise self.table.fault(
                    f"a row of rates sums to 0, so this cell should be {-total:.12g}; correct the "
                    "row. If it is the columns that sum to 0, transpose the matrix",
                    i,
                    self.columns[i],
                )
        return rates

    def _count(self, what: str, arcs: int) -> None:
        size = len(self.labels)
        self.table.account.found = (
            f"{counted(arcs, 'arc')}, from a {size} × {size} matrix of {what}"
        )

    def _arcs(self, fields: dict[tuple[int, int], Data]) -> tuple[list[Data], MatrixSource]:
        arcs = [{"from": self.labels[i], "to": self.labels[j], **fields[i, j]} for i, j in fields]
        return arcs, MatrixSource(self.table.cells, [(i, self.columns[j]) for i, j in fields])


def _sums(entries: dict[tuple[int, int], float | str], axis: int) -> list[float]:
    """Of each row (0) or column (1) that is not empty; none if an entry is not a number."""
    sums: dict[int, float] = {}
    for place, value in entries.items():
        if isinstance(value, str):
            return []
        sums[place[axis]] = sums.get(place[axis], 0.0) + value
    return list(sums.values())
