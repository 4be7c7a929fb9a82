"""Rows of totals and averages in a table, which are not data."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress

from relkit.core.columns import is_row_number
from relkit.core.errors import ModelError
from relkit.files.cell_numbers import cell_number
from relkit.files.tables.columns import holds_names
from relkit.files.tables.headers import Cell

_LABEL = re.compile(
    r"((grand |sub-?)?totals?|sum|average|avg|mean|[σ∑]|разом|[ву]сього|сума|підсумок|середн[єяій]+"
    r"|итого|всего|сумма|среднее)(?P<more>[ ,].*[^:])?:?",
    re.IGNORECASE,
)
_WORD = re.compile(r"[^\W\d]{2}|^[^\W\d]|∑")
_MOST_ROWS = 8  # of figures under a table
_MOST_SEARCHED = 20_000  # rows, for subtotals

Rows = Sequence[Sequence[Cell]]


def total_rows(rows: Rows, header: Sequence[str]) -> list[int]:
    """The rows that have a label such as "Total" and otherwise only numbers.

    A component may be called "sum", so where the label stands among names the row must add up.
    """
    end = len(rows) - _count_summaries(rows, header)
    end -= end == len(rows) and _ends_in_unnamed_total(rows, header)
    first = 2 if end <= _MOST_SEARCHED else end - _MOST_ROWS
    labels = {i: col for i in range(first, end) if (col := _label_column(rows[i])) is not None}
    # A row that fills both `from` and `to` is an arc, whatever its vertices are called.
    if len(of_names := [col for col, title in enumerate(header) if holds_names(title)]) > 1:
        labels = {i: col for i, col in labels.items() if "" in (_at(rows[i], x) for x in of_names)}
    if not labels:
        return list(range(end, len(rows)))
    data = [row for i, row in enumerate(rows[:end]) if i not in labels]
    named = {col for col in set(labels.values()) if any(_is_word(_at(row, col)) for row in data)}
    totals: list[int] = []
    for i, col in labels.items():
        part = rows[totals[-1] + 1 if totals else 0 : i]
        if any(rows[i][:col]) and not labels.keys() >= set(range(i, min(end, i + _MOST_ROWS))):
            continue  # within the table, a word after the numbers is a note
        if (
            col not in named
            or (totals and not part)
            or _adds_up(part, rows[i])
            or _adds_up(data, rows[i])
        ):
            totals.append(i)
    return [*totals, *range(end, len(rows))]


def _count_summaries(rows: Rows, header: Sequence[str]) -> int:
    """How many rows at the end have words, such as "MTBF", where the others have their numbers."""
    col = next((col for col, title in enumerate(header) if title), 0)
    if not header or not is_row_number(header[col]):
        return 0
    worded = [_is_word(_at(row, col)) for row in rows[: -_MOST_ROWS - 1 : -1]]
    count = worded.index(False) if False in worded else 0
    above = [_at(row, col) for row in rows[: len(rows) - count]] if count else []
    return count if len(above) > 2 and not any(map(_is_word, above)) else 0


def _ends_in_unnamed_total(rows: Rows, header: Sequence[str]) -> bool:
    """Whether the last row adds up, and lacks the number or date with which the others start."""
    if not 3 < len(rows) <= _MOST_SEARCHED or len(header) < 2 or any(map(holds_names, header)):
        return False
    col = next((col for col, title in enumerate(header) if title), 0)
    *others, last = (any(map(str.isdigit, str(_at(row, col)))) for row in rows)
    return all(others) and not last and _adds_up(rows[:-1], rows[-1])


def _at(row: Sequence[Cell], col: int) -> Cell:
    return row[col] if col < len(row) else ""


def _is_word(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(_WORD.search(cell))


def _label_column(row: Sequence[Cell]) -> int | None:
    words = [col for col, cell in enumerate(row) if _is_word(cell)]
    label = _LABEL.fullmatch(str(row[words[0]])) if len(words) == 1 else None
    # "Total hours" before the numbers is a label, but "total freeze" after them is a note.
    if label is None or (label["more"] and any(cell != "" for cell in row[: words[0]])):
        return None
    return words[0]


def _adds_up(data: Rows, totals: Sequence[Cell]) -> bool:
    for col, cell in enumerate(totals):
        found = sum(_number(_at(row, col)) for row in data)
        if found and len(data) > 1 and math.isclose(found, _number(cell), rel_tol=1e-3):
            return True
    return False


def _number(cell: Cell) -> float:
    if isinstance(cell, str):
        with suppress(ModelError):
            return cell_number(cell, "," if "," in cell else ".") or 0.0
    return cell if isinstance(cell, float) else 0.0
