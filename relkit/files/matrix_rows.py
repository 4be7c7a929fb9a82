"""The rows of a matrix, typed in a model file where its arcs should be.

An arc may be a list too, so a small square of numbers can have both readings.
"""

import math
from itertools import chain, islice
from typing import Any

from relkit.core.errors import KeyPath, ModelError, Source, warn
from relkit.core.numbers import looks_like_number, read_number

_MOST_LABELS = 100  # enough to know a matrix by
_CURE = (
    "write an arc for each entry that is not 0, like {from: 1, to: 2%s}, where from is its row "
    "and to is its column"
)


def check_rows(data: Any, source: Source) -> None:
    """Refuse the arcs of a graph or a complex if they are a matrix, and warn if they may be one."""
    if not isinstance(data, dict):
        return
    structure = data.get("structure")
    if isinstance(structure, dict) and "arcs" in structure:
        _check(structure["arcs"], ("structure", "arcs"), (2, 3), source)
    else:
        _check(structure, ("structure",), (2, 3), source)
    if str(data.get("kind")).casefold() == "graph":
        _check(data.get("arcs"), ("arcs",), (3, 4), source)


def _check(raw: Any, path: KeyPath, lengths: tuple[int, int], source: Source) -> None:
    """`lengths` are those that an arc may have as a list."""
    rows = _square(raw)
    if rows is None:
        return
    size, sums = len(rows), [sum(row) for row in rows]
    is_binary = all(entry in (0, 1) for row in rows for entry in row)
    is_rates = _all_near(sums, 0)
    is_chain = is_rates or _all_near([each for each in sums if each], 1)
    may_be_arcs = (
        size in lengths
        and isinstance(raw, list)
        and all(isinstance(row, list) and len(row) == size for row in raw)
    )
    number = "" if lengths[0] == 2 else ", rate: 0.5" if is_rates else ", probability: 0.5"
    if not may_be_arcs or (size > 2 and (is_binary or is_chain)):
        problem = f"this is a matrix, not a list of arcs; {_CURE % number}"
        raise ModelError(problem, path=path, place=source.locate(path))
    no_loops = not any(row[index] for index, row in enumerate(rows))
    if (is_binary or is_chain or no_loops) and rows != [[0, 1], [1, 0]]:
        warn(
            f"{source.locate(path)}: each row is read as one arc, which starts with its two ends; "
            f"if the rows are a matrix, {_CURE % number}"
        )


def _all_near(numbers: list[float], wanted: float) -> bool:
    return all(math.isclose(number, wanted, abs_tol=0.011) for number in numbers)


def _square(raw: Any) -> list[list[float]] | None:
    """The numbers of a square, whose rows are lists or text, and may have labels."""
    if isinstance(raw, dict) and all(
        isinstance(row, dict) and "to" not in row for row in raw.values()
    ):
        labels = list(islice(dict.fromkeys(chain(raw, *raw.values())), _MOST_LABELS))
        raw = [", ".join(str(raw.get(a, {}).get(b, 0)) for b in labels) for a in labels]
    elif isinstance(raw, str):  # YAML joins the lines of a plain text
        cells = _cells(raw)
        size = math.isqrt(len(cells))
        raw = [cells[k : k + size] for k in range(0, len(cells), size or 1)]
    elif isinstance(raw, dict) and "from" not in raw:
        raw = list(raw.values())
    if not isinstance(raw, list) or len(raw) < 2 or not isinstance(raw[0], list | str):
        return None
    if len(_cells(raw[0])) not in (len(raw) - 1, len(raw), len(raw) + 1):
        return None
    rows = [_cells(row) for row in raw]
    if not any(map(_is_number, rows[0])):
        rows = rows[1:]
    is_labelled = all(len(row) == len(rows) + 1 and not _is_number(row[0]) for row in rows)
    rows = [row[is_labelled:] for row in rows]
    if len(rows) < 2 or any(len(row) != len(rows) or not all(map(_is_number, row)) for row in rows):
        return None
    try:
        return [[read_number(cell) for cell in row] for row in rows]
    except ModelError:
        return None


def _cells(row: Any) -> list[Any]:
    if isinstance(row, list) and len(row) == 1:
        row = row[0]
    if isinstance(row, str):
        return row.replace(", ", " ").replace(";", " ").split()
    return row if isinstance(row, list) else []


def _is_number(cell: Any) -> bool:
    return isinstance(cell, str) and looks_like_number(cell)
