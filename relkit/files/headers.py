"""The names of columns, and finding the row that has them."""

import re
from collections.abc import Callable, Sequence
from datetime import datetime
from itertools import zip_longest

from relkit.core.numbers import looks_like_number

Cell = str | float | datetime
"""An empty cell is "". Only a workbook has cells that are not text."""

Known = Callable[[str], bool]
"""Whether a text is the name of a column that the caller can use."""

HEADER_WITHIN = 100  # rows, not counting empty ones

_MEASURES = {
    "ms": "мс",
    "seconds": "s|secs?|second|с|сек|секунди?",
    "minutes": "mins?|minute|хв|хвилини?|мин",
    "hours": "h|hrs?|hour|год|години?|ч",
    "days": "d|day|дн|дні|днів|діб",
    "weeks": "week|тижні|тижнів",
    "months": "month|міс",
    "years": "y|yrs?|year|рік|роки|років",
    "m": "м",
    "km": "км",
}
_MEASURE = "|".join(f"{name}|{others}" for name, others in _MEASURES.items())
_PREFIX = r"1 ?/ ?|per |(?:cpu|man|person|люд)[-. ]*"
_UNIT = rf"(?:{_PREFIX})?(?:{_MEASURE})|%|[$€£₴]|usd|eur|uah|грн|шт"
_WITH_UNIT = re.compile(rf"(.*?\S)(?:, +| ?[(\[]| (?=%))({_UNIT})\.?[)\]]?", re.IGNORECASE)
_APOSTROPHES = str.maketrans("’ʼ`", "'''")


def fold(text: str) -> str:
    """A name without regard to case or to how its words are joined."""
    return " ".join(re.split(r"[\s_-]+", text.casefold().translate(_APOSTROPHES))).strip(" :")


def split_unit(header: str) -> tuple[str, str]:
    """The name and the unit of "time, h" or "time (h)"."""
    match = _WITH_UNIT.fullmatch(header[:200])
    return (match[1].rstrip(" ,"), match[2].casefold()) if match else (header, "")


def measure(unit: str) -> str:
    """One name for all spellings of a unit and of its inverse: "h" and "1/год" are "hours"."""
    unit = re.sub(f"^(?:{_PREFIX})", "", unit)
    return next((name for name, others in _MEASURES.items() if re.fullmatch(others, unit)), unit)


def is_remark(row: Sequence[Cell]) -> bool:
    """A line that starts with `# `, unless it has numbers in cells of their own."""
    if not isinstance(row[0], str) or not row[0].startswith("# "):
        return row[0] == "#" and len(row) == 1
    return not any(not isinstance(cell, str) or looks_like_number(cell) for cell in row)


def find_header(rows: Sequence[Sequence[Cell]], known: Known | None) -> tuple[int, int]:
    """The index of the header among these rows, and how many of its names are known.

    It is the row with most known names. With none, it is the first that is wider than a title.
    """
    rows = [() if str(row[0]).startswith("# ") else row for row in rows[:HEADER_WITHIN]]
    counts = [sum(_is_known(cell, known) for cell in row[:500]) for row in rows]
    if most := max(counts, default=0):
        best = [index for index, count in enumerate(counts) if count == most]
        # "Failures" and "Date: 2026-03-04" may stand above a header that has just one known name.
        wordy = [index for index in best if not any(str(x)[:1].isdigit() for x in rows[index])]
        return (wordy[-1] if most == 1 and wordy else best[0]), most
    widths = [sum(cell != "" for cell in row) for row in rows]
    widest = max(widths, default=0)
    return next((index for index, width in enumerate(widths) if 2 * width > widest), 0), 0


def read_header(rows: Sequence[Sequence[Cell]], known: Known | None) -> tuple[int, Sequence[Cell]]:
    """The index of the header's last row, and its titles. It may take two rows."""
    top, count = find_header(rows, known)
    for last in (top + 1, top):
        if count and 0 < last < len(rows):
            titles = _stacked(rows[last - 1], rows[last], known)
            if sum(_is_known(title, known) for title in titles) >= count:
                return last, titles
    return top, rows[top]


def _stacked(upper: Sequence[Cell], lower: Sequence[Cell], known: Known | None) -> list[str]:
    """The titles of "cost" over "mean" and "sd", or of "time" over "h"; none for other rows."""
    if not all(isinstance(cell, str) for cell in (*upper, *lower)) or len(upper) > 500:
        return []
    titles, group, joined = [], "", False
    for above, below in zip_longest(map(str, upper), map(str, lower), fillvalue=""):
        group = above or group
        if below in ("", above) or not group:
            titles.append(above or below)
            continue
        if looks_like_number(below):
            return []
        with_unit = f"{group}, {below.strip('()[]')}"
        is_unit = split_unit(with_unit)[1] and not (below == "min" and "max" in lower)
        titles.append(with_unit if is_unit else f"{below} {group}")
        if not _is_known(titles[-1], known):
            return []
        joined = True
    return titles if joined and sum(map(bool, upper)) > 1 else []


def _is_known(cell: Cell, known: Known | None) -> bool:
    if known is None or not isinstance(cell, str) or not 0 < len(cell) < 200:
        return False
    return known(cell) or known(split_unit(cell)[0])
