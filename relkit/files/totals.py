"""Rows of totals and averages under a table, which are not data."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress

from relkit.core.errors import ModelError
from relkit.files.cell_numbers import cell_number
from relkit.files.headers import Cell

_LABEL = re.compile(
    r"((grand )?totals?|sum|average|mean|разом|[ву]сього|сума|середнє|итого|всего):?", re.IGNORECASE
)
_WORD = re.compile(r"[^\W\d]{2}|^[^\W\d]")
_MOST_ROWS = 4


def count_totals(rows: Sequence[Sequence[Cell]]) -> int:
    """How many rows at the end have a label such as "Total" and otherwise only numbers.

    A component may be called "sum", so where the label stands among names the row must add up.
    """
    labels = [_label_column(row) for row in rows[: -_MOST_ROWS - 1 : -1]]
    count = next((index for index, col in enumerate(labels) if col is None), len(labels))
    data = rows[: len(rows) - count]
    if not count or len(data) < 2:
        return 0
    named = any(_is_word(cell) for row in data for cell in row[labels[0] :][:1])
    return count if not named or any(_adds_up(data, row) for row in rows[-count:]) else 0


def _is_word(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(_WORD.search(cell))


def _label_column(row: Sequence[Cell]) -> int | None:
    words = [col for col, cell in enumerate(row) if _is_word(cell)]
    return words[0] if len(words) == 1 and _LABEL.fullmatch(str(row[words[0]])) else None


def _adds_up(data: Sequence[Sequence[Cell]], totals: Sequence[Cell]) -> bool:
    for col, cell in enumerate(totals):
        found = sum(_number(row[col]) for row in data if col < len(row))
        if found and math.isclose(found, _number(cell), rel_tol=1e-3):
            return True
    return False


def _number(cell: Cell) -> float:
    if isinstance(cell, str):
        with suppress(ModelError):
            return cell_number(cell, "," if "," in cell else ".") or 0.0
    return cell if isinstance(cell, float) else 0.0
