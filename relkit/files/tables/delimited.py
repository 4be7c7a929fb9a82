"""CSV and its relatives as rows of cells.

The delimiter is the one under which the header has most known names, and then the one that gives
the rows below the header's width. A header without a delimiter makes a table of one column, so
that `0,5` below it stays one number.
"""

import csv
import io
import json
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

from relkit.core.errors import LimitError, ModelError
from relkit.core.formatting import grouped
from relkit.core.limits import MOST_CELLS, MOST_ROWS
from relkit.files.tables.grid import Cell, as_cell
from relkit.files.tables.headers import HEADER_WITHIN, Known, find_header, is_remark, split_unit

_NONE = "\x00"  # text never has one
_END = "\x01"
_SEP_LINE = re.compile(r'\A"?sep=(.)"?[,;\t ]*$', re.IGNORECASE | re.MULTILINE)
_SAMPLE_LENGTH = 200_000


def read_delimited(
    text: str, name: str, delimiter: str | None, known: Known | None
) -> tuple[str, list[int], list[tuple[str, ...]]]:
    """The delimiter, the lines on which the rows start, and the rows. Empty ones are left out."""
    if declared := _SEP_LINE.match(text):
        text, delimiter = text[declared.end() :], delimiter or declared[1].replace('"', ",")
    delimiter = delimiter or _detect(text[:_SAMPLE_LENGTH], known)
    if text.count("\n") > MOST_ROWS or text.count("\n") + text.count(delimiter) > MOST_CELLS:
        raise LimitError(
            f"the table has over {grouped(MOST_ROWS)} rows or {grouped(MOST_CELLS)} cells; "
            "keep only what is needed",
            place=name,
        )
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


def _detect(sample: str, known: Known | None) -> str:
    return max(("\t", ";", ",", "|", _NONE, " "), key=lambda sign: _fit(sample, sign, known))


def _fit(sample: str, delimiter: str, known: Known | None) -> tuple[float, ...]:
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
