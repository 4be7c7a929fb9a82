"""CSV and its relatives as rows of cells.

The delimiter is the one under which the header has most known names, and then the one that gives
the rows below the header's width. A header without a delimiter makes a table of one column, so
that `0,5` below it stays one number.

A text with no quotes and with rows of one width is split straight into columns. Any other goes
through the `csv` module, row by row.
"""

import csv
import io
import json
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

from relkit.core.errors import LimitError, ModelError
from relkit.core.formatting import grouped
from relkit.core.limits import MOST_CELLS, MOST_ROWS
from relkit.files.tables.grid import ByColumn, Cell, Rows, as_cell
from relkit.files.tables.headers import HEADER_WITHIN, Known, find_header, is_remark, split_unit

_NONE = "\x00"  # text never has one
_END = "\x01"
_SEP_LINE = re.compile(r'\A"?sep=(.)"?[,;\t ]*$', re.IGNORECASE | re.MULTILINE)
_SPACES = " \t\v\f\x1c\x1d\x1e\x1f"
_SAMPLE_LENGTH = 200_000


def read_delimited(
    text: str, name: str, delimiter: str | None, known: Known | None
) -> tuple[str, Sequence[int], Rows]:
    """The delimiter, the lines on which the rows start, and the rows. Empty ones are left out."""
    if declared := _SEP_LINE.match(text):
        text, delimiter = text[declared.end() :], delimiter or declared[1].replace('"', ",")
    delimiter = delimiter or _detect(text[:_SAMPLE_LENGTH], known)
    breaks = text.count("\n")
    if breaks > MOST_ROWS or breaks + text.count(delimiter) > MOST_CELLS:
        raise LimitError(
            f"the table has over {grouped(MOST_ROWS)} rows or {grouped(MOST_CELLS)} cells; "
            "keep only what is needed",
            place=name,
        )
    if columns := _even_columns(text, delimiter):
        return delimiter, range(1, len(columns[0]) + 1), ByColumn(columns)
    lines, rows = [], []
    for line, row in _rows(f"{text}\n{_END}", delimiter):
        lines.append(line)
        rows.append(row)
    if rows.pop() != (_END,):
        raise ModelError(
            "a quotation mark is never closed, or a cell is far too long; mend this row",
            place=f"{name}, line {lines[-1]}",
        )
    return delimiter, lines[:-1], rows


def read_records(text: str) -> list[list[Cell]]:
    """The header and the rows of a JSON list of records, as bug trackers export it; else none."""
    if not re.match(r'\s*(\[\s*\{|\{\s*")', text):
        return []
    try:
        found = json.loads(text)
    except (ValueError, RecursionError):
        return []
    if isinstance(found, dict) and "kind" not in found:
        found = next((found[key] for key in ("issues", "bugs", "items") if key in found), None)
    if not isinstance(found, list) or not found or not all(isinstance(x, dict) for x in found):
        return []
    records = [x | x["fields"] if isinstance(x.get("fields"), dict) else x for x in found]
    if any("kind" in record for record in records):
        return []
    header = list(dict.fromkeys(key for record in records for key in record))
    return [header, *([_field(record.get(key)) for key in header] for record in records)]


def _field(value: Any) -> Cell:
    if isinstance(value, dict):
        value = value.get("name")
    if isinstance(value, list | dict):
        return "…" if value else ""
    return "" if value is None else as_cell(value)


def _rows(text: str, delimiter: str) -> Iterator[tuple[int, tuple[str, ...]]]:
    """The last row is empty if the text could not be read to its end."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if any(row := tuple(map(str.strip, cells))):
                yield line, row
            line = reader.line_num + 1
    except csv.Error:
        yield line, ("",)


def _even_columns(text: str, delimiter: str) -> list[list[str]] | None:
    """The cells of a text as programs write it: no quotes, and rows of one width with no gaps."""
    if '"' in text or "\r" in text or delimiter == " " or not delimiter.isascii():
        return None
    text = text.rstrip("\n") + "\n"
    others = bytes(set(range(256)) - {ord(delimiter), ord("\n")})
    marks = text.encode(errors="replace").translate(None, others)
    width = marks.index(b"\n") + 1
    if marks != marks[:width] * (len(marks) // width):
        return None
    padded = not text.isascii() or any(space in text for space in _SPACES if space != delimiter)
    columns: list[list[str]] = [[] for _ in range(width)]
    start = 0
    while start < len(text):
        if (end := text.rfind("\n", start, start + csv.field_size_limit())) < 0:
            return None  # a cell may be too long
        cells = text[start:end].replace("\n", delimiter).split(delimiter)
        cells = list(map(str.strip, cells)) if padded else cells
        for col, column in enumerate(columns):
            column += _shared(cells[col::width])
        start = end + 1
    return columns if any(map(all, columns)) else None


def _shared(cells: list[str]) -> list[str]:
    """Where few cells differ, equal ones become one object. Memory limits the later steps."""
    repeats = len(set(cells[:100])) < 25
    return list(map(dict[str, str]().setdefault, cells, cells)) if repeats else cells


def _detect(sample: str, known: Known | None) -> str:
    fits = dict[str, tuple[float, ...]]()
    for sign in ("\t", ";", ",", "|", _NONE, " "):
        if sign != _NONE or max(fits.values()) < (2,):  # one column cannot have two known names
            fits[sign] = _fit(sample, sign, known)
    return max(fits, key=fits.__getitem__)


def _fit(sample: str, delimiter: str, known: Known | None) -> tuple[float, ...]:
    if delimiter != _NONE and delimiter not in sample:
        return (-1,)
    rows = [row for _, row in islice(_rows(sample, delimiter), HEADER_WITHIN)]
    if not rows:
        return (-1,)
    index, names = find_header(rows, known)
    header, body = rows[index], [row for row in rows[index + 1 :] if not is_remark(row)]
    even = sum(len(row) == len(header) for row in body) / max(len(body), 1)
    if delimiter == _NONE:
        return (names, 0.0)
    one_name = delimiter in ", " and len(header) == 2 and f"{header[0]}, {header[1]}" in sample
    if len(header) == 1 or (one_name and split_unit(", ".join(header))[1]):  # "time, h"
        return (-1,)
    if delimiter == " " and (even < 1 or not names):
        return (-1,)
    return (names, even)
