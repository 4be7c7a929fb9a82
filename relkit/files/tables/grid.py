"""The cells of a sheet or of a text as they were found, before any table is looked for."""

from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from operator import itemgetter
from typing import Any, TypeVar

from relkit.files.text import tidy, with_visible_controls

T = TypeVar("T")

Cell = str | float | datetime
"""An empty cell is "". Only a workbook has cells that are not text."""

Row = Sequence[Cell]
Rows = Sequence[Row]


@dataclass(frozen=True)
class ByColumn(Sequence[Row]):
    """Rows of one width that are held by column, so that a long table needs no object for each."""

    columns: list[list[Any]]

    def __len__(self) -> int:
        return len(self.columns[0])

    def __getitem__(self, index: Any) -> Any:
        cells = [column[index] for column in self.columns]
        return ByColumn(cells) if isinstance(index, slice) else tuple(cells)

    def __iter__(self) -> Iterator[Row]:
        return zip(*self.columns, strict=True)


def column_of(rows: Rows, col: int) -> list[Cell]:
    """The cells of a column that every row has."""
    return rows.columns[col] if isinstance(rows, ByColumn) else list(map(itemgetter(col), rows))


def picked(items: Sequence[T], indices: Sequence[int]) -> Sequence[T]:
    """The items at some rising indices, which most often have no gap."""
    if indices and indices[-1] - indices[0] == len(indices) - 1:
        return items[indices[0] : indices[-1] + 1]
    return [items[i] for i in indices]


@dataclass(frozen=True)
class Grid:
    """The rows of a sheet or of a text that are not empty, and their numbers there."""

    lines: Sequence[int]
    rows: Rows
    merged: Mapping[int, Sequence[tuple[int, int]]] = field(default_factory=dict)
    """For a line, the first and last column of each cell that is merged across columns."""
    hidden_lines: Container[int] = ()
    hidden_columns: Container[int] = ()
    copies: Sequence[tuple[int, int]] = ()
    """The line and column of each cell that is merged with the one above it."""

    def only(self, indices: Iterable[int]) -> "Grid":
        kept = list(indices)
        return replace(self, lines=[self.lines[i] for i in kept], rows=[self.rows[i] for i in kept])


def as_cell(value: object) -> Cell:
    if type(value) is float:
        return value
    if type(value) is str and value.isascii() and value.isprintable():
        return value.strip()
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return float(value)
    if isinstance(value, date):
        return value if isinstance(value, datetime) else datetime(*value.timetuple()[:3])
    return with_visible_controls(tidy(str(value))).strip()


def cell_text(cell: Cell) -> str:
    if isinstance(cell, datetime):
        return cell.isoformat(" ").removesuffix(" 00:00:00")
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")
