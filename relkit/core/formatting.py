"""Rows of cells as aligned text and as HTML."""

from collections.abc import Mapping, Sequence
from html import escape
from numbers import Integral, Real
from typing import Any

from relkit.core.numbers import format_number

Rows = Sequence[Mapping[str, Any]]


class Markup(str):
    """A cell that is HTML of our own making, such as a link."""


def _cell_html(cell: object, digits: int) -> str:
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
    columns = _columns(rows)
    lines = [columns, *([cell_text(row.get(key, ""), digits) for key in columns] for row in rows)]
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
        rest = f"… and {len(rows) - most:,} more"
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
