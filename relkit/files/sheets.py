"""What the readers of xlsx, xls and ods have in common."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date, datetime

from relkit.core.errors import LimitError
from relkit.core.limits import MOST_CELLS, MOST_UNPACKED_BYTES
from relkit.files.headers import Cell
from relkit.files.sources import column_letters
from relkit.files.text import tidy

Rows = dict[int, list[Cell]]
"""The rows that are not empty, by their numbers in the sheet."""

NOT_CALCULATED = "#FORMULA"
"""Stands for a formula that was saved without its result."""


@dataclass(frozen=True)
class Sheet:
    name: str
    visible: bool
    read: Callable[[], Rows]


def as_cell(value: object) -> Cell:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return float(value)
    if isinstance(value, date):
        return value if isinstance(value, datetime) else datetime(*value.timetuple()[:3])
    return tidy(str(value)).strip()


def filled_rows(rows: Iterable[list[Cell]], merged: Iterable[tuple[int, int, int]]) -> Rows:
    """Each of `merged` is (column, top, bottom), from 0: one cell that serves several rows."""
    found = {line: row for line, row in enumerate(rows, 1) if any(cell != "" for cell in row)}
    last, work = max(found, default=0), 0
    for col, top, bottom in merged:
        below = range(top + 2, min(bottom + 1, last) + 1)
        work += len(below)
        check_size(40 * work)  # as if each were a cell of its own
        for line in below if col < len(found.get(top + 1, ())) else ():
            if row := found.get(line):
                row.extend([""] * (col + 1 - len(row)))
                row[col] = found[top + 1][col]
    return found


def check_extent(height: int, width: int) -> None:
    if height * width > MOST_CELLS:
        raise LimitError(
            f"a sheet reaches to cell {column_letters(width - 1)}{height}, which makes over "
            f"{MOST_CELLS:,} cells; clear any stray cells, and keep only what is needed"
        )


def check_size(size: int) -> None:
    if size > MOST_UNPACKED_BYTES:
        raise LimitError(
            f"the workbook unpacks to over {MOST_UNPACKED_BYTES // 10**6} MB; "
            "keep only what is needed"
        )
