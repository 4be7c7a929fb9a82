"""Numbers and tables as people like to read them, in text and in HTML."""

import math
import re
from collections.abc import Mapping, Sequence
from html import escape
from numbers import Integral, Real
from typing import Any

Rows = Sequence[Mapping[str, Any]]
THOUSANDS = "\u202f"
"""A narrow space that never breaks. Unlike a comma, it cannot be taken for a decimal sign."""
_FIRST_GROUPED = 10_000


def grouped(count: float) -> str:
    """A whole number in full: 1000, but 96 400."""
    text = f"{count:,}" if isinstance(count, int) else f"{count:,.0f}"
    return text.replace(",", THOUSANDS if abs(count) >= _FIRST_GROUPED - 0.5 else "")


def format_number(number: float, digits: int = 4) -> str:
    """A number without needless digits. One just below 1 keeps enough to show how far below."""
    if not math.isfinite(number):
        return "—" if math.isnan(number) else "∞" if number > 0 else "−∞"
    if 0.99 < number < 1 - 1e-14:
        digits = min(max(digits, 1 - math.floor(math.log10(1 - number))), 15)
    if 10**digits - 0.5 <= abs(number) < 1e9:
        return grouped(number)
    text = f"{number + 0.0:,.{digits}g}"
    text = text.replace(",", THOUSANDS if len(text.lstrip("-").partition(".")[0]) > 5 else "")
    return re.sub(r"e\+?(-?)0*", r"e\1", text)


def format_percent(share: float) -> str:
    """A share as a percentage that is never rounded to 0% or 100%."""
    digits = 4 if share >= 0.9895 else 3  # 98.96% is not yet 99%
    if 0.99 < share < 1 - 1e-14:
        digits = min(1 - math.floor(math.log10(1 - share)), 15)
    return format_number(100 * share, digits) + "%"


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def counted(count: int, noun: str, plural: str | None = None) -> str:
    return f"{grouped(count)} {noun if count == 1 else plural or noun + 's'}"


def about(number: float, digits: int = 3) -> str:
    """A number for a sentence: 96 400, not 96 431."""
    rounded = float(f"{number:.{digits}g}")
    if 1e4 <= abs(rounded) < 1e12:
        return grouped(rounded)
    return format_number(rounded, digits).replace("-", "−", rounded < 0)


class Markup(str):
    """A cell that is HTML of our own making, such as a link."""


def _cell_html(cell: object, digits: int) -> str:
    if isinstance(cell, Integral) and not isinstance(cell, bool):
        return grouped(int(cell))
    return cell if isinstance(cell, Markup) else escape(cell_text(cell, digits))


def cell_text(cell: object, digits: int) -> str:
    if cell is None:
        return "—"
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if isinstance(cell, list | tuple):
        return ", ".join(cell_text(item, digits) for item in cell)
    if isinstance(cell, Real) and not isinstance(cell, Integral):
        return format_number(float(cell), digits)
    return str(cell)


def _columns(rows: Rows) -> list[str]:
    return list(dict.fromkeys(column for row in rows for column in row))


def text_table(rows: Rows, digits: int = 6) -> str:
    """A table for a terminal. Its numbers have no spaces, so that programs can read them."""

    def plain(cell: object) -> str:
        text = cell_text(cell, digits)
        return text if isinstance(cell, str) else text.replace(THOUSANDS, "")

    columns = _columns(rows)
    lines = [columns, *([plain(row.get(key, "")) for key in columns] for row in rows)]
    widths = [max(map(len, cells)) for cells in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def html_table(rows: Rows, digits: int = 4, most: int = 40, caption: str = "") -> str:
    """A table in which every cell is text, never markup or a formula."""
    columns = _columns(rows)
    sides = {
        key: "right" if any(isinstance(row.get(key), Real) for row in rows) else "left"
        for key in columns
    }

    def line(tag: str, row: Mapping[str, Any]) -> str:
        cells = (
            f'<{tag} style="text-align:{sides[key]}">{_cell_html(row.get(key, ""), digits)}</{tag}>'
            for key in columns
        )
        return f"<tr>{''.join(cells)}</tr>"

    body = "".join(line("td", row) for row in rows[:most])
    if len(rows) > most:
        rest = f"… and {grouped(len(rows) - most)} more"
        body += f'<tr><td colspan="{len(columns)}" style="text-align:left">{rest}</td></tr>'
    title = (
        f'<caption style="caption-side:top;text-align:left;font-weight:600">{escape(caption)}'
        "</caption>"
    )
    return (
        '<div class="relkit-table tex2jax_ignore" style="overflow-x:auto">'
        f'<table style="margin-left:0;table-layout:auto">{title if caption else ""}'
        f"<thead>{line('th', {key: key for key in columns})}</thead>"
        f"<tbody>{body}</tbody></table></div>"
    )
