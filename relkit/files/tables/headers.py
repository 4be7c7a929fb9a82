"""The titles of columns with their units and multipliers, and finding the row that has them."""

import re
from collections.abc import Callable, Sequence
from itertools import compress, pairwise, zip_longest
from typing import Any, NamedTuple

from relkit.core.columns import Columns
from relkit.core.errors import warn
from relkit.core.numbers import looks_like_number
from relkit.core.units import TIME_SPELLINGS
from relkit.files.tables.grid import ByColumn, Cell, Rows, column_of

Known = Callable[[str], bool]
"""Whether a text is the name of a column that the caller can use."""

HEADER_WITHIN = 100  # rows, not counting empty ones

_MEASURES = {**TIME_SPELLINGS, "m": "м", "km": "км"}
_MEASURE = "|".join(f"{name}|{others}" for name, others in _MEASURES.items())
_PREFIX = r"(?:1|failures|відмов|відм\.?)? ?/ ?|per |(?:cpu|man|person|люд)[-. ]*"
_INVERSE = r"\^?\(?[-−–]1\)?|⁻¹"
_UNIT = rf"(?:{_PREFIX})?(?:{_MEASURE})(?:{_INVERSE})?|%|[$€£₴]|usd|eur|uah|грн|шт"
_BEFORE_UNIT = (
    r", +| ?[(\[]| (?=%|1/|per )|,? (?:in|[ув]) |(?:(?<=time)|(?<=interval))[ _](?!min$|m$)"
)
_WITH_UNIT = re.compile(rf"(.*?\S)(?:{_BEFORE_UNIT})({_UNIT})\.?[)\]]?", re.IGNORECASE)

_RAISED = str.maketrans("⁺⁻⁰¹²³⁴⁵⁶⁷⁸⁹−–", "+-0123456789--")
_POWER_WORDS = {
    r"thousands?|тис(?:\.|яч\w*)?|тыс\.?": 3,
    r"millions?|млн\.?|мільйон\w*": 6,
    r"billions?|млрд\.?": 9,
    "‰": -3,
    "ppm": -6,
    "kh": 3,
    "fpmh": -6,
    "(?-i:FITs?)": -9,
}
_MULTIPLIER = re.compile(
    r"(?:(?P<per>\bper |\bна |(?:\b1|\b|(?<=%)) ?/ ?)"
    r"|(?P<times>(?:[×*·⋅∙•]|(?<![^\W\d])[xх]|[xх](?=10)) ?)"
    r"|(?<![\w.]))"
    r"(?:10 ?(?:\^|\*\*) ?[({]? ?(?P<marked>[-−–+]? ?\d\d?)(?:(?<=[({]..)[)}]|(?<=[({].)[)}])?"
    r"|10(?P<raised>[⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]{1,2})|10(?P<flat>[-−–]\d|[-−–]1[0-2])"
    r"|(?:1(?:[.,]0+)?[eе]|[eе](?=[-−]0?[3-9]))(?P<scientific>[-−+]?\d\d?)"
    r"|(?(per)|(?(times)|(?!)))(?P<plain>1(?:[ ,]?0{2,3}){1,3}|0[.,]0+1|10[369])"
    rf"|(?P<word>{'|'.join(_POWER_WORDS)})(?![^\W\d]))(?![\d.,]\d|\d)",
    re.IGNORECASE,
)
_REMARK_SIGNS = "#-–—=:`"
_RULE = re.compile(r"[-–—=: ]*|```\w*")
_VALUE = re.compile(r"[-+−]?[.,]?\d|(?:[^\W\d]{3,9}[.,]? ){1,2}\d\d?\w*,? (?:\w+ ){0,2}\d{4}")


class Title(NamedTuple):
    """The parts of a header such as "λ, 10⁻⁶ 1/h"."""

    name: str
    unit: str = ""
    power: int = 0
    """The power of ten that the header names."""
    product: bool = False
    """Whether it is written as λ·10⁶, which in many books means that the cells hold λ times 10⁶."""


def read_title(header: str) -> Title:
    header = header[:200]
    found = _MULTIPLIER.search(header)
    before = header[: found.start()] if found else ""
    if not found or re.search(r"(?<![\w.])[\d.,]*\d ?$", before):  # 2×10⁻⁵ is a number
        return Title(*_split_unit(header))
    name, unit = _split_unit(before.rstrip(" ,:([").removesuffix(" in").rstrip(" ,"))
    if after := header[found.end() :].strip(" ,.()[]"):
        if not (unit := _split_unit(f"x, {after}")[1]) and not found["per"]:
            name = f"{name} {after}".strip()
    elif (word := (found["word"] or "").casefold()) in ("fit", "fits", "fpmh", "kh"):
        unit = "h" if word == "kh" else "1/h"
    power = -abs(_power(found)) if found["per"] else _power(found)
    counted = re.fullmatch(r"(.+?) ?[,(\[] ?(%|failures|відмов) ?", before)  # "λ (%/1000 h)"
    if found["per"] and counted:
        name, power = counted[1], power - 2 * (counted[2] == "%")
    product = bool(found["times"]) and not before.rstrip().endswith((",", "(", "["))
    return Title(name, unit, power, product and bool(name))


def _power(found: re.Match[str]) -> int:
    if word := found["word"]:
        return next(k for words, k in _POWER_WORDS.items() if re.fullmatch(words, word, re.I))
    if plain := found["plain"]:
        zeros = plain.count("0")
        return (
            -zeros if plain[0] == "0" else int(plain[-1]) or zeros
        )  # 106 has lost its superscript
    exponent = found["marked"] or found["raised"] or found["flat"] or found["scientific"]
    return int(exponent.translate(_RAISED).replace(" ", ""))


def _split_unit(header: str) -> tuple[str, str]:
    match = _WITH_UNIT.fullmatch(header)
    return (match[1].rstrip(" ,"), match[2].casefold()) if match else (header, "")


def split_unit(header: str) -> tuple[str, str]:
    """The name and the unit of "time, h" or "time (h)"."""
    name, unit, *_ = read_title(header)
    return name or header, unit


def measure(unit: str) -> str:
    """One name for all spellings of a unit and of its inverse: "h" and "1/год" are "hours"."""
    unit = re.sub(f"^(?:{_PREFIX})|(?:{_INVERSE})$", "", unit)
    return next((name for name, others in _MEASURES.items() if re.fullmatch(others, unit)), unit)


def is_inverse(unit: str) -> bool:
    return bool(re.search(f"/|^per |(?:{_INVERSE})$", unit))


def is_unit(cell: Cell) -> bool:
    """Whether a cell holds nothing but a unit or a multiplier."""
    if not isinstance(cell, str) or not cell:
        return False
    title = read_title(f"x, {cell.strip('()[]')}")
    return title.name == "x" and bool(title.unit or title.power)


def is_value(cell: Cell) -> bool:
    """Whether a cell holds a number or a date."""
    return not isinstance(cell, str) or bool(_VALUE.match(cell))


def is_wordy(row: Sequence[Cell]) -> bool:
    return not any(map(is_value, reversed(row)))


def wordy_rows(rows: Rows) -> set[int]:
    """The rows that are wordy. Most rows of data are ruled out by their last cell."""
    cells = column_of(rows, -1)
    words = {cell for cell in set(cells) if not is_value(cell)}
    suspects = compress(range(len(rows)), map(words.__contains__, cells))
    return {i for i in suspects if is_wordy(rows[i])}


def remark_rows(rows: Rows) -> set[int]:
    """The rows that are remarks. Most rows of data are ruled out by their first character."""
    cells: list[Any] = column_of(rows, 0)
    if isinstance(rows, ByColumn):
        joined = "\n" + "\n".join(cells) + "\n"
        if not any(sign in joined for sign in (*_REMARK_SIGNS, "\n\n")):
            return set()
    suspects = (i for i, x in enumerate(cells) if type(x) is str and x[:1] in _REMARK_SIGNS)
    return {i for i in suspects if is_remark(rows[i])}


def is_remark(row: Sequence[Cell]) -> bool:
    """A line that starts with `# `, unless it has numbers or dates in cells of their own.

    A rule of dashes, and the fence around a table that came from Markdown, say nothing either.
    """
    if not isinstance(row[0], str):
        return False
    if not row[0].startswith("# "):
        ruled = row[0][:1] in _REMARK_SIGNS and all(_RULE.fullmatch(str(cell)) for cell in row)
        return (row[0] == "#" and len(row) == 1) or (ruled and len("".join(map(str, row))) > 1)
    if re.fullmatch(r"# of (failure|fault|defect|bug|error)s", row[0], re.IGNORECASE):
        return False
    return not any(
        not isinstance(cell, str) or looks_like_number(cell) or re.fullmatch(r"[\d./: -]{8,}", cell)
        for cell in row
    )


def find_header(rows: Sequence[Sequence[Cell]], known: Known | None) -> tuple[int, int]:
    """The index of the header among these rows, and how many of its names are known.

    It is the row with most known names. With none, it is the first that is wider than a title.
    """
    rows = [() if is_remark(row) else row for row in rows[:HEADER_WITHIN]]

    def names_in(row: Sequence[Cell]) -> int:
        return sum(is_known(cell, known) for cell in row[:500])

    counts = [names_in(row) if is_wordy(row) else 0 for row in rows]
    if not any(counts):
        counts = [0 if is_wordy(row) else names_in(row) for row in rows]
    if most := max(counts, default=0):
        best = [index for index, count in enumerate(counts) if count == most]
        # "Failures" and "Date: 2026-03-04" may stand above a header that has just one known name.
        over_values = [i for i in best if not all(map(is_wordy, rows[i + 1 : i + 2]))]
        lone = most == 1 and is_wordy(rows[best[0]])
        return ((over_values or best)[-1] if lone else best[0]), most
    widths = [sum(cell != "" for cell in row) for row in rows]
    widest = max(widths, default=0)
    wide = [index for index, width in enumerate(widths) if 2 * width > widest]
    if widest == 1 and is_wordy(rows[wide[0]]):  # the last text above the values
        wide = [above for above, below in pairwise(wide) if not is_wordy(rows[below])] or wide
    return next(iter(wide), 0), 0


def read_header(
    rows: Sequence[Sequence[Cell]], known: Known | None, of_names: Known
) -> tuple[range, Sequence[Cell]]:
    """The rows of the header, which may be two, and its titles.

    `of_names` tells the columns of names, under which "s" is a name and not a unit.
    """
    top, count = find_header(rows, known)
    for last in (top + 1, top):
        if count and 0 < last < len(rows):
            pairs = zip(rows[last - 1], rows[last], strict=False)
            if any(
                below not in ("", above) and is_known(above, of_names) for above, below in pairs
            ):
                continue
            titles = _stacked(rows[last - 1], rows[last], known)
            if titles and (last > top or sum(is_known(x, known) for x in titles) >= count):
                return range(last - 1, last + 1), titles
    return range(top, top + 1), rows[top]


def _stacked(upper: Sequence[Cell], lower: Sequence[Cell], known: Known | None) -> list[str]:
    """The titles of "cost" over "mean" and "sd", or of "time" over "h"; none for other rows."""
    if not all(isinstance(cell, str) for cell in (*upper, *lower)) or len(upper) > 500:
        return []
    titles, group, joined = [], "", False
    # No row of data lacks its first cell, so such a row belongs to the header whatever it says.
    first = next(col for col, cell in enumerate(upper) if cell)
    surely = (
        is_wordy(lower)
        and not is_remark(lower)
        and lower[first:][:1] in ([""], ("",), upper[first:][:1])
    )
    for above, below in zip_longest(map(str, upper), map(str, lower), fillvalue=""):
        group = above or group
        if below in ("", "-", above) or not group:
            titles.append(above or below)
            continue
        unit = is_unit(below) and not (below == "min" and "max" in lower)
        # 10^-6 is a multiplier only in a row that has no name.
        if is_unit(group) or (looks_like_number(below) and not (unit and not lower[0])):
            return []
        readings = (
            [f"{group}, {below.strip('()[]')}"]
            if unit
            else [f"{below} {group}", f"{group} {below}"]
        )
        title = next((each for each in readings if is_known(each, known)), None)
        if title is None and not surely:
            return []
        titles.append(title or readings[-1])
        joined = True
    only_units = all(is_unit(cell) for cell in lower if cell)
    return titles if joined and (only_units or sum(map(bool, upper)) > 1) else []


def is_known(cell: Cell, known: Known | None) -> bool:
    if known is None or not isinstance(cell, str) or not 0 < len(cell) < 200:
        return False
    return known(cell) or ((name := split_unit(cell)[0]) != cell and known(name))


# These are far below 1, so λ·10⁶ and λ·10⁻⁶ can both mean only that the cells are in millionths.
_SMALL = ("rate", "probability", "failure_probability", "errors", "false_alarm")
_UNREAD_SCALE = re.compile(r"%|‰|10 ?\^|000|\b(тис|млн|thousand|million)", re.IGNORECASE)
_OWN_POWER = re.compile(r"[eEеЕ][-−]|10 ?[\^⁻-]")


def power_of(table: Columns, col: int, purpose: str | None) -> int:
    """The power of ten by which the cells of a column are multiplied."""
    title = read_title(table.header[col])
    if not title.power:
        if title.unit != "%" and purpose and _UNREAD_SCALE.search(title.name):
            warn(
                f"{table.place(None, col)}: the numbers are read as they stand; if the header has "
                "a multiplier, write it like ×10^-6"
            )
        return 0
    power = -abs(title.power) if purpose in _SMALL else title.power
    place, reading = table.place(None, col), f"{title.name!r} is multiplied by 10^{power}"
    if title.product and purpose not in _SMALL:
        cure = (
            f"confirm it with the header {title.name}, 10^{power}, or reverse it with 10^{-power}"
        )
        table.account.assume(place, reading, cure)
    elif power < 0 and any(map(_OWN_POWER.search, table.texts(col))):
        cure = "if the cells have that power already, take it out of the header"
        table.account.assume(place, reading, cure)
    else:
        table.account.notes.append(reading)
    return power
