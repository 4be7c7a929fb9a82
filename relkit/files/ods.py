"""ods workbooks, read row by row.

The format says "this cell, a thousand times", and pads each sheet to a million rows that way, so
only what is filled is ever laid out.
"""

import re
from datetime import datetime, timedelta
from functools import partial
from zipfile import ZipFile

from relkit.core.errors import ModelError
from relkit.files.headers import Cell
from relkit.files.sheets import (
    NOT_CALCULATED,
    Sheet,
    as_cell,
    check_extent,
    check_size,
    filled_rows,
)

_OFFICE, _STYLE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{part}:1.0}}"
    for part in ("office", "style", "table", "text")
)
# What each counts towards the limit of size. The shortest tags take as long as ordinary ones.
_TAG_BYTES, _CELL_BYTES, _EMPTY_ROW_BYTES = 40, 20, 8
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
        self.merged: list[tuple[int, int, int]] = []
        self.row: list[Cell] = []
        self.cell: dict[str, str] | None = None
        self.text: list[str] = []
        self.line = self.column = self.width = self.size = self.notes = 0
        self.repeats = 1
        self.style = ""
        self.hidden_styles: set[str] = set()

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == _TABLE + "table":
            self.rows, self.merged, self.line, self.width = [], [], 0, 0
            read = partial(filled_rows, self.rows, self.merged)
            visible = attributes.get(_TABLE + "style-name") not in self.hidden_styles
            self.sheets.append(Sheet(attributes.get(_TABLE + "name", ""), visible, read))
        elif tag == _STYLE + "style":
            self.style = attributes.get(_STYLE + "name", "")
        elif tag == _STYLE + "table-properties" and attributes.get(_TABLE + "display") == "false":
            self.hidden_styles.add(self.style)
        elif tag == _TABLE + "table-row":
            self.row, self.column = [], 0
            self.repeats = _count(attributes, "number-rows-repeated")
        elif tag in (_TABLE + "table-cell", _TABLE + "covered-table-cell"):
            self.cell, self.text = attributes, []
        elif tag == _OFFICE + "annotation":
            self.notes += 1
        elif tag in (_TEXT + "p", _TEXT + "s", _TEXT + "tab", _TEXT + "line-break"):
            self.data(" " * min(int(attributes.get(_TEXT + "c", 1)), 20))

    def data(self, text: str) -> None:
        if self.cell is not None and not self.notes:
            self.text.append(text)

    def end(self, tag: str) -> None:
        if tag == _OFFICE + "annotation":
            self.notes -= 1
        elif tag.endswith("table-cell") and self.cell is not None:
            self.end_cell(self.cell)
        elif tag == _TABLE + "table-row":
            if self.row:
                self.rows.extend([[]] * (self.line - len(self.rows)))
                self.rows.extend(list(self.row) for _ in range(self.repeats))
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
            self.row.extend([""] * (self.column - len(self.row)) + [value] * repeats)
            if (span := _count(cell, "number-rows-spanned")) > 1:
                self.merged.append((self.column, self.line, self.line + span - 1))
        self.column += repeats
        self.cell = None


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
