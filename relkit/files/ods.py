"""ods workbooks, read row by row.

The format says "this cell, a thousand times", and pads each sheet to a million rows that way, so
only what is filled is ever laid out.
"""

import re
from datetime import datetime, timedelta
from functools import partial
from zipfile import ZipFile

from relkit.core.errors import LimitError, ModelError
from relkit.core.limits import MOST_COLUMNS
from relkit.files.tables.grid import (
    NOT_CALCULATED,
    Merge,
    Sheet,
    as_cell,
    check_extent,
    check_size,
    grid_of,
)
from relkit.files.tables.headers import Cell

_OFFICE, _STYLE, _TABLE, _TEXT, _DRAWING = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{part}:1.0}}"
    for part in ("office", "style", "table", "text", "drawing")
)
# What each counts towards the limit of size. The shortest tags take as long as ordinary ones.
_TAG_BYTES, _CELL_BYTES, _EMPTY_ROW_BYTES = 40, 20, 8
_MOST_REPEATS = 100_000  # of one filled row
_TIME = re.compile(r"PT(\d{1,6})H(\d\d)M([\d.]+)S")


def ods_sheets(archive: ZipFile) -> list[Sheet]:
    from defusedxml.ElementTree import DefusedXMLParser

    size = archive.getinfo("content.xml").file_size
    check_size(size)
    with archive.open("content.xml") as file:
        content = file.read(size)
    check_size(_TAG_BYTES * (content.count(b"<") - content.count(b"</")))
    reader = _Reader()
    parser = DefusedXMLParser(target=reader)
    parser.feed(content)
    parser.close()
    if not reader.sheets:
        raise ModelError("this document has no sheet; save the table as xlsx, ods or CSV")
    return reader.sheets


class _Reader:
    """Takes the XML parser's events."""

    def __init__(self) -> None:
        self.sheets: list[Sheet] = []
        self.rows: list[list[Cell]] = []
        self.merged: list[Merge] = []
        self.hidden_lines: set[int] = set()
        self.hidden_columns: set[int] = set()
        self.row: list[Cell] = []
        self.cell: dict[str, str] | None = None
        self.text: list[str] = []
        self.line = self.column = self.width = self.size = self.notes = self.declared = 0
        self.hidden = False
        self.repeats = 1
        self.style = ""
        self.hidden_styles: set[str] = set()

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if self.notes or _floats_above(tag):
            self.notes += 1
        elif tag == _TABLE + "table":
            self.rows, self.merged, self.line, self.width, self.declared = [], [], 0, 0, 0
            self.hidden_lines, self.hidden_columns = set(), set()
            read = partial(grid_of, self.rows, self.merged, self.hidden_lines, self.hidden_columns)
            visible = attributes.get(_TABLE + "style-name") not in self.hidden_styles
            self.sheets.append(Sheet(attributes.get(_TABLE + "name", ""), visible, read))
        elif tag == _STYLE + "style":
            self.style = attributes.get(_STYLE + "name", "")
        elif tag == _STYLE + "table-properties" and attributes.get(_TABLE + "display") == "false":
            self.hidden_styles.add(self.style)
        elif tag == _TABLE + "table-column":
            first, self.declared = (
                self.declared,
                self.declared + _count(attributes, "number-columns-repeated"),
            )
            if _is_hidden(attributes):
                self.hidden_columns.update(range(first, min(self.declared, MOST_COLUMNS)))
        elif tag == _TABLE + "table-row":
            self.row, self.column, self.hidden = [], 0, _is_hidden(attributes)
            self.repeats = _count(attributes, "number-rows-repeated")
        elif tag in (_TABLE + "table-cell", _TABLE + "covered-table-cell"):
            self.cell, self.text = attributes, []
        elif tag in (_TEXT + "p", _TEXT + "s", _TEXT + "tab", _TEXT + "line-break"):
            self.data(" " * min(int(attributes.get(_TEXT + "c", 1)), 20))

    def data(self, text: str) -> None:
        if self.cell is not None and not self.notes:
            self.text.append(text)

    def end(self, tag: str) -> None:
        if self.notes:
            self.notes -= 1
        elif tag.endswith("table-cell") and self.cell is not None:
            self.end_cell(self.cell)
        elif tag == _TABLE + "table-row":
            if self.row:
                self.rows.extend([[]] * (self.line - len(self.rows)))
                self.rows.extend(list(self.row) for _ in range(self.repeats))
                if self.hidden:
                    self.hidden_lines.update(range(self.line + 1, self.line + self.repeats + 1))
            self.line += self.repeats

    def end_cell(self, cell: dict[str, str]) -> None:
        value, repeats = _value(cell, "".join(self.text)), _count(cell, "number-columns-repeated")
        if value != "":
            self.width = max(self.width, self.column + repeats)
            check_extent(self.line + self.repeats, self.width)
            added = (self.column + repeats - len(self.row)) * self.repeats
            skipped_rows = 0 if self.row else self.line - len(self.rows)
            self.size += _CELL_BYTES * added + _EMPTY_ROW_BYTES * skipped_rows
            check_size(self.size)
            if self.repeats > _MOST_REPEATS:
                raise LimitError(
                    f"row {self.line + 1} is repeated {self.repeats:,} times, as when a value is "
                    "filled down a whole column; clear the cells below the table"
                )
            self.row.extend([""] * (self.column - len(self.row)) + [value] * repeats)
            down, right = (_count(cell, f"number-{way}-spanned") - 1 for way in ("rows", "columns"))
            if down or right:
                self.merged.append((self.line, self.column, self.line + down, self.column + right))
        self.column += repeats
        self.cell = None


def _floats_above(tag: str) -> bool:
    """A comment, a text box or a picture is anchored in a cell, but is no part of its value."""
    return tag == _OFFICE + "annotation" or tag.startswith(_DRAWING)


def _is_hidden(attributes: dict[str, str]) -> bool:
    return attributes.get(_TABLE + "visibility", "visible") != "visible"


def _count(attributes: dict[str, str], name: str) -> int:
    return max(int(attributes.get(_TABLE + name, 1)), 1)


def _value(cell: dict[str, str], text: str) -> Cell:
    kind = cell.get(_OFFICE + "value-type")
    if text.strip().startswith(("#", "Err:")) and text.strip("# "):
        return as_cell(text)
    if kind in ("float", "percentage", "currency"):
        return float(cell[_OFFICE + "value"])
    if kind == "date":
        return datetime.fromisoformat(cell[_OFFICE + "date-value"]).replace(tzinfo=None)
    if time := _TIME.fullmatch(cell.get(_OFFICE + "time-value", "")):  # its text may lack seconds
        hours, minutes, seconds = map(float, time.groups())
        return as_cell(timedelta(hours=hours, minutes=minutes, seconds=seconds))
    if kind == "boolean":
        return cell[_OFFICE + "boolean-value"]
    if kind is None and not text and _TABLE + "formula" in cell:  # a result of "" has a paragraph
        return NOT_CALCULATED
    return as_cell(cell.get(_OFFICE + "string-value") or text)
