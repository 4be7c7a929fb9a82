"""What the readers of xlsx, xls and ods have in common."""

from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime

from relkit.core.columns import column_letters
from relkit.core.errors import LimitError
from relkit.core.limits import MOST_CELLS, MOST_ROWS, MOST_UNPACKED_BYTES
from relkit.files.tables.headers import Cell
from relkit.files.text import tidy, with_visible_controls

NOT_CALCULATED = "#FORMULA"
"""Stands for a formula that was saved without its result."""

Merge = tuple[int, int, int, int]
"""The top, left, bottom and right of a merged cell, counted from 0."""


@dataclass(frozen=True)
class Grid:
    """The rows of a sheet or of a text that are not empty, and their numbers there."""

    lines: Sequence[int]
    rows: Sequence[Sequence[Cell]]
    merged: Mapping[int, Sequence[tuple[int, int]]] = field(default_factory=dict)
    """For a line, the first and last column of each cell that is merged across columns."""
    hidden_lines: Container[int] = ()
    hidden_columns: Container[int] = ()
    copies: Sequence[tuple[int, int]] = ()
    """The line and column of each cell that is merged with the one above it."""

    def only(self, indices: Iterable[int]) -> "Grid":
        kept = list(indices)
        return replace(self, lines=[self.lines[i] for i in kept], rows=[self.rows[i] for i in kept])


@dataclass(frozen=True)
class Sheet:
    name: str
    visible: bool
    read: Callable[[], Grid]


def as_cell(value: object) -> Cell:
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


def grid_of(
    rows: Iterable[list[Cell]],
    merged: Iterable[Merge],
    hidden_lines: Container[int],
    hidden_columns: Container[int],
) -> Grid:
    """A cell that is merged over several rows is copied into each of them."""
    found = {line: row for line, row in enumerate(rows, 1) if any(cell != "" for cell in row)}
    last, work = max(found, default=0), 0
    across: dict[int, list[tuple[int, int]]] = {}
    copies: list[tuple[int, int]] = []
    for top, left, bottom, right in merged:
        lines = range(top + 1, min(bottom + 1, last) + 1)
        work += len(lines)
        check_size(40 * work)  # as if each were a cell of its own
        for line in lines if left < len(found.get(top + 1, ())) else ():
            if row := found.get(line):
                row.extend([""] * (left + 1 - len(row)))
                row[left] = found[top + 1][left]
                copies += [(line, left)] if line > top + 1 else []
                if right > left:
                    across.setdefault(line, []).append((left, right))
    return Grid(list(found), list(found.values()), across, hidden_lines, hidden_columns, copies)


def check_extent(height: int, width: int) -> None:
    if height > MOST_ROWS or height * width > MOST_CELLS:
        raise LimitError(
            f"a sheet reaches to cell {column_letters(width - 1)}{height}, which makes over "
            f"{MOST_ROWS:,} rows or {MOST_CELLS:,} cells; "
            "clear any stray cells, and keep only what is needed"
        )


def check_size(size: int) -> None:
    if size > MOST_UNPACKED_BYTES:
        raise LimitError(
            f"the workbook unpacks to over {MOST_UNPACKED_BYTES // 10**6} MB; "
            "keep only what is needed"
        )
