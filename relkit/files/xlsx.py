"""xlsx workbooks, read by calamine.

Calamine lays a sheet out in full, ends the process if memory runs out, and shows a formula that
failed as an empty cell, which would count as 0. So it is given a copy in which each sheet has been
measured and each such formula has become text. It does not say what is hidden either.
"""

import io
import re
from collections.abc import Mapping
from functools import partial
from typing import Any
from zipfile import ZipFile

from relkit.core.limits import MOST_COLUMNS
from relkit.files.tables.grid import (
    NOT_CALCULATED,
    Grid,
    Sheet,
    as_cell,
    check_extent,
    check_size,
    grid_of,
)

_TAG = rb"<(?:\w{1,9}:)?"
_ROW_OR_CELL = re.compile(
    _TAG + rb"""(row|c)(?=[\s/>])(?:[^<>]*?\sr\s*=\s*["']([A-Za-z]*)(\d+))?[^<>]*?(/?)>"""
)
_SHARED_TEXT = re.compile(rb"""\st=["']s["'][^<>]*>\s*""" + _TAG + rb"v>(\d+)")
_NO_RESULT = re.compile(
    rb"""(%bc)(?![^<>]*\st=["']str)(\s+r=["']\w+["'])?[^<>]*>\s*%bf\b[^<>]*>(?:[^<]*</[\w:]+>)??"""
    rb"""\s*(?:%bv ?/>|%bv></[\w:]+>)?\s*(</(\w+:)?c>)""" % ((_TAG,) * 4)
)
_RESULT = re.compile(rb"(%bf\b[^<>]*>(?:[^<]*</[\w:]+>)??\s*%bv>)([^<]+)" % (_TAG, _TAG))
_HIDDEN = re.compile(_TAG + rb"""(row|col)\s([^<>]*\bhidden=["'](?:1|true)["'][^<>]*)>""")
_ATTRIBUTE = re.compile(rb"""(\w+)\s*=\s*(["'])(.*?)\2""")


def xlsx_sheets(archive: ZipFile) -> list[Sheet]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    copy = _safe_copy(archive)
    book = CalamineWorkbook.from_filelike(io.BytesIO(copy.getvalue()))
    return [
        Sheet(
            each.name,
            each.visible == SheetVisibleEnum.Visible,
            partial(_grid, book, each.name, ZipFile(copy), index),
        )
        for index, each in enumerate(book.sheets_metadata)
        if each.typ == SheetTypeEnum.WorkSheet
    ]


def _grid(book: Any, name: str, archive: ZipFile, index: int) -> Grid:
    sheet = book.get_sheet_by_name(name)
    rows = sheet.to_python(skip_empty_area=False)
    return grid_of(
        (list(map(as_cell, row)) if any(row) or 0 in row else [] for row in rows),
        [(*start, *end) for start, end in sheet.merged_cell_ranges or ()],
        *_hidden(_sheet_part(archive, index)),
    )


def _sheet_part(archive: ZipFile, index: int) -> bytes:
    """The XML of the sheet that the workbook lists in this place."""
    listed = _elements(_part(archive, "xl/workbook.xml"), b"sheet")[index : index + 1]
    for link in _elements(_part(archive, "xl/_rels/workbook.xml.rels"), b"Relationship"):
        if listed and link.get(b"Id") == listed[0].get(b"id"):
            return _part(archive, link[b"Target"].decode().lstrip("./"))
    return b""


def _part(archive: ZipFile, ending: str) -> bytes:
    names = [name for name in archive.namelist() if name.lower().endswith(ending.lower())]
    return archive.read(names[0]) if names else b""


def _elements(part: bytes, tag: bytes) -> list[Mapping[bytes, bytes]]:
    return [_attributes(found) for found in re.findall(_TAG + tag + rb"\s([^<>]*)>", part)]


def _attributes(text: bytes) -> Mapping[bytes, bytes]:
    return {name: value for name, _, value in _ATTRIBUTE.findall(text)}


def _hidden(sheet: bytes) -> tuple[set[int], set[int]]:
    """The lines and the columns that are hidden, by a filter or by hand."""
    lines, columns = set[int](), set[int]()
    for tag, text in _HIDDEN.findall(sheet) if b"hidden=" in sheet else ():
        given = _attributes(text)
        if tag == b"row":
            lines.add(int(given.get(b"r", 0)))
        else:
            last = min(int(given.get(b"max", 0)), MOST_COLUMNS)
            columns.update(range(max(int(given.get(b"min", 1)), 1) - 1, last))
    return lines, columns


def _safe_copy(archive: ZipFile) -> io.BytesIO:
    names = [name for name in archive.namelist() if name.lower().endswith((".xml", ".rels"))]
    check_size(sum(archive.getinfo(name).file_size for name in names))
    lengths: list[int] = []
    uncalculated = b"fullCalcOnLoad" in _part(archive, "xl/workbook.xml")
    buffer = io.BytesIO()
    with ZipFile(buffer, "w") as copy:
        for name in sorted(set(names), key=lambda name: "sharedstrings" not in name.lower()):
            with archive.open(name) as file:
                part = file.read(archive.getinfo(name).file_size)
            if "sharedstrings" in name.lower():
                lengths = [len(text) for text in re.split(rb"</(?:\w+:)?si>", part)]
                part = re.sub(rb"""uniqueCount=["']\d*["']""", b"", part, count=1)
            elif b"sheetData" in part:
                _measure(part)
                used = (int(match[1]) for match in _SHARED_TEXT.finditer(part))
                check_size(sum(lengths[index] for index in used if index < len(lengths)))
                part = _with_faults_as_text(_without_placeholders(part) if uncalculated else part)
            copy.writestr(name, part)
    buffer.seek(0)
    return buffer


def _measure(sheet: bytes) -> None:
    """A row or a cell that does not give its place follows the one before."""
    check_size(10 * sheet.count(b"<"))  # the shortest tags take as long as ordinary ones
    line = column = height = width = 0
    for match in _ROW_OR_CELL.finditer(sheet):
        tag, letters, number, empty = match.groups()
        if tag == b"row":
            line, column = int(number) if number else line + 1, 0
            continue
        column = _column_number(letters) if letters else column + 1
        row = int(number) if number else line
        if not empty and (row > height or column > width):
            height, width = max(height, row), max(width, column)
            check_extent(height, width)


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters[:6].upper():
        number = 26 * number + letter - ord("A") + 1
    return number


def _without_placeholders(sheet: bytes) -> bytes:
    """A program that cannot calculate saves 0 for every formula, and asks for a calculation."""
    if not re.search(_TAG + rb"f[ >]", sheet) or any(
        result != b"0" for _, result in _RESULT.findall(sheet)
    ):
        return sheet
    return _RESULT.sub(rb"\1", sheet)


def _with_faults_as_text(sheet: bytes) -> bytes:
    sheet = sheet.replace(b' t="e"', b' t="str"').replace(b" t='e'", b' t="str"')
    if not re.search(_TAG + rb"f[ >]", sheet):
        return sheet
    return _NO_RESULT.sub(rb'\1\2 t="str"><\4v>%b</\4v>\3' % NOT_CALCULATED.encode(), sheet)
