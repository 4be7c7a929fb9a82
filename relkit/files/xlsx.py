"""xlsx workbooks, read by calamine.

Calamine lays a sheet out in full, ends the process if memory runs out, and shows a formula that
failed as an empty cell, which would count as 0. So it is given a copy in which each sheet has been
measured and each such formula has become text.
"""

import io
import re
from functools import partial
from typing import Any
from zipfile import ZipFile

from relkit.files.sheets import (
    NOT_CALCULATED,
    Rows,
    Sheet,
    as_cell,
    check_extent,
    check_size,
    filled_rows,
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


def xlsx_sheets(archive: ZipFile) -> list[Sheet]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(_safe_copy(archive))
    return [
        Sheet(each.name, each.visible == SheetVisibleEnum.Visible, partial(_rows, book, each.name))
        for each in book.sheets_metadata
        if each.typ == SheetTypeEnum.WorkSheet
    ]


def _rows(book: Any, name: str) -> Rows:
    sheet = book.get_sheet_by_name(name)
    rows = sheet.to_python(skip_empty_area=False)
    merged = [(col, top, bottom) for (top, col), (bottom, _) in sheet.merged_cell_ranges or ()]
    return filled_rows(
        (list(map(as_cell, row)) if any(row) or 0 in row else [] for row in rows), merged
    )


def _safe_copy(archive: ZipFile) -> io.BytesIO:
    names = [name for name in archive.namelist() if name.lower().endswith((".xml", ".rels"))]
    check_size(sum(archive.getinfo(name).file_size for name in names))
    lengths: list[int] = []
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
                part = _with_faults_as_text(part)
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


def _with_faults_as_text(sheet: bytes) -> bytes:
    sheet = sheet.replace(b' t="e"', b' t="str"').replace(b" t='e'", b' t="str"')
    if not re.search(_TAG + rb"f[ >]", sheet):
        return sheet
    return _NO_RESULT.sub(rb'\1\2 t="str"><\4v>%b</\4v>\3' % NOT_CALCULATED.encode(), sheet)
