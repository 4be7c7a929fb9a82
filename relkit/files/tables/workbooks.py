"""Workbooks in the formats xlsx, xls and ods, and the choice of the sheet that has the table.

xlsx is read by calamine. It lays a sheet out in full, ends the process if memory runs out, and
shows a formula that failed as an empty cell, which would count as 0. So it is given a copy in which
each sheet has been measured and each such formula has become text. It does not say what is hidden
either, so that is taken from the XML.

xls is read by xlrd, which tells a formula that failed from an empty cell.

ods has a reader of its own, because calamine gives no merged ranges for it. The format says "this
cell, a thousand times", and pads each sheet to a million rows that way, so only what is filled is
ever laid out.
"""

import io
import re
from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import lru_cache, partial
from typing import Any
from zipfile import ZipFile

from relkit.core.columns import Account, column_letters, fold
from relkit.core.errors import LimitError, ModelError, listed, shortened, unknown, warn
from relkit.core.formatting import grouped
from relkit.core.limits import MOST_CELLS, MOST_COLUMNS, MOST_ROWS, MOST_UNPACKED_BYTES
from relkit.files.tables.grid import Cell, Grid, as_cell
from relkit.files.tables.headers import Known
from relkit.files.tables.regions import table_fit

_ZIP, _COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True)
class _Worksheet:
    name: str
    visible: bool
    read: Callable[[], Grid]


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _COMPOUND))


def read_workbook(
    content: bytes, name: str, wanted: str | None, known: Known | None, account: Account
) -> tuple[str, Grid]:
    """The sheet that is named, or else the only one with a table that the caller can use."""
    with _faults_named(name):
        sheets = _sheets(content)
        if wanted is not None:
            sheet = _named(sheets, wanted)
            return sheet.name, sheet.read()
    best: tuple[str, Grid] = (sheets[0].name if sheets else "", Grid([], []))
    fits, with_numbers = dict[str, int](), []
    for sheet in [each for each in sheets if each.visible]:
        with _faults_named(name):
            grid = sheet.read()
        if grid.rows:
            fit = table_fit(grid.rows, known)
            if fit > max(fits.values(), default=-1):
                best = (sheet.name, grid)
            fits[sheet.name] = fit
        if any(isinstance(cell, float) for row in grid.rows for cell in row):
            with_numbers.append(sheet.name)
    tied = [each for each in fits if fits[each] == fits[best[0]]]
    if len(tied) > 1:
        raise ModelError(
            f"several sheets have tables ({listed(tied, 40)}); "
            f"choose one with the setting sheet, as in sheet: {tied[0]}, or with --sheet",
            place=name,
        )
    for other in [each.name for each in sheets if each.name in fits or not each.visible]:
        if other != best[0]:
            account.omit(f"the {'sheet' if other in fits else 'hidden sheet'} {other}")
    if passed := [each for each in with_numbers if each != best[0]]:
        warn(
            f"{name}: only the sheet {best[0]} is read, and the numbers on {listed(passed)} are "
            f"left out; confirm it with sheet: {best[0]}, or name another"
        )
    return best


def _sheets(content: bytes) -> list[_Worksheet]:
    if content.startswith(_COMPOUND):
        return _xls_sheets(content)
    with ZipFile(io.BytesIO(content)) as archive:
        return (
            _ods_sheets(archive) if "content.xml" in archive.namelist() else _xlsx_sheets(archive)
        )


def _named(sheets: list[_Worksheet], wanted: str) -> _Worksheet:
    matching = [each for each in sheets if each.name == wanted] or [
        each for each in sheets if fold(each.name) == fold(wanted)
    ]
    if len(matching) != 1:
        raise unknown("sheet", wanted, [each.name for each in sheets])
    return matching[0]


@contextmanager
def _faults_named(name: str) -> Iterator[None]:
    try:
        yield
    except ModelError as error:
        error.place = name
        raise
    except (KeyboardInterrupt, SystemExit, ImportError):
        raise
    except BaseException as error:
        # A damaged file may raise anything, and Rust's panic is not an Exception.
        raise ModelError(
            f"this is a damaged workbook, or none at all ({shortened(str(error))}); "
            "open it in a spreadsheet, and save it again as xlsx or CSV",
            place=name,
        ) from None


# What the three formats share

_NOT_CALCULATED = "#FORMULA"
"""Stands for a formula that was saved without its result."""


_Merge = tuple[int, int, int, int]
"""The top, left, bottom and right of a merged cell, counted from 0."""


def _grid_of(
    rows: Iterable[list[Cell]],
    merged: Iterable[_Merge],
    hidden_lines: Container[int],
    hidden_columns: Container[int],
) -> Grid:
    """A cell that is merged over several rows is copied into each of them."""
    found = {line: row for line, row in enumerate(rows, 1) if any(cell != "" for cell in row)}
    last, work = max(found, default=0), 0
    across: dict[int, list[tuple[int, int]]] = {}
    copies: list[tuple[int, int]] = []
    for top, left, bottom, right in merged:
        lines = range(top + 1, min(bottom + 1, last) + 1)
        work += len(lines)
        _check_size(40 * work)  # as if each were a cell of its own
        for line in lines if left < len(found.get(top + 1, ())) else ():
            if row := found.get(line):
                row.extend([""] * (left + 1 - len(row)))
                row[left] = found[top + 1][left]
                copies += [(line, left)] if line > top + 1 else []
                if right > left:
                    across.setdefault(line, []).append((left, right))
    return Grid(list(found), list(found.values()), across, hidden_lines, hidden_columns, copies)


def _check_extent(height: int, width: int) -> None:
    if height > MOST_ROWS or height * width > MOST_CELLS:
        raise LimitError(
            f"a sheet reaches to cell {column_letters(width - 1)}{height}, which makes over "
            f"{grouped(MOST_ROWS)} rows or {grouped(MOST_CELLS)} cells; "
            "clear any stray cells, and keep only what is needed"
        )


def _check_size(size: int) -> None:
    if size > MOST_UNPACKED_BYTES:
        raise LimitError(
            f"the workbook unpacks to over {MOST_UNPACKED_BYTES // 10**6} MB; "
            "keep only what is needed"
        )


# xlsx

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


def _xlsx_sheets(archive: ZipFile) -> list[_Worksheet]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    copy = _safe_copy(archive)
    book = CalamineWorkbook.from_filelike(io.BytesIO(copy.getvalue()))
    return [
        _Worksheet(
            each.name,
            each.visible == SheetVisibleEnum.Visible,
            partial(_xlsx_grid, book, each.name, ZipFile(copy), index),
        )
        for index, each in enumerate(book.sheets_metadata)
        if each.typ == SheetTypeEnum.WorkSheet
    ]


def _xlsx_grid(book: Any, name: str, archive: ZipFile, index: int) -> Grid:
    sheet = book.get_sheet_by_name(name)
    rows = sheet.to_python(skip_empty_area=False)
    return _grid_of(
        (list(map(as_cell, row)) if any(row) or 0 in row else [] for row in rows),
        [(*start, *end) for start, end in sheet.merged_cell_ranges or ()],
        *_hidden_in_xlsx(_sheet_part(archive, index)),
    )


def _sheet_part(archive: ZipFile, index: int) -> bytes:
    """The XML of the sheet that the workbook lists in this place."""
    listed = _xml_elements(_part(archive, "xl/workbook.xml"), b"sheet")[index : index + 1]
    for link in _xml_elements(_part(archive, "xl/_rels/workbook.xml.rels"), b"Relationship"):
        if listed and link.get(b"Id") == listed[0].get(b"id"):
            return _part(archive, link[b"Target"].decode().lstrip("./"))
    return b""


def _part(archive: ZipFile, ending: str) -> bytes:
    names = [name for name in archive.namelist() if name.lower().endswith(ending.lower())]
    return archive.read(names[0]) if names else b""


def _xml_elements(part: bytes, tag: bytes) -> list[Mapping[bytes, bytes]]:
    return [_xml_attributes(found) for found in re.findall(_TAG + tag + rb"\s([^<>]*)>", part)]


def _xml_attributes(text: bytes) -> Mapping[bytes, bytes]:
    return {name: value for name, _, value in _ATTRIBUTE.findall(text)}


def _hidden_in_xlsx(sheet: bytes) -> tuple[set[int], set[int]]:
    """The lines and the columns that are hidden, by a filter or by hand."""
    lines, columns = set[int](), set[int]()
    for tag, text in _HIDDEN.findall(sheet) if b"hidden=" in sheet else ():
        given = _xml_attributes(text)
        if tag == b"row":
            lines.add(int(given.get(b"r", 0)))
        else:
            last = min(int(given.get(b"max", 0)), MOST_COLUMNS)
            columns.update(range(max(int(given.get(b"min", 1)), 1) - 1, last))
    return lines, columns


def _safe_copy(archive: ZipFile) -> io.BytesIO:
    names = [name for name in archive.namelist() if name.lower().endswith((".xml", ".rels"))]
    _check_size(sum(archive.getinfo(name).file_size for name in names))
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
                _check_sheet_size(part)
                used = (int(match[1]) for match in _SHARED_TEXT.finditer(part))
                _check_size(sum(lengths[index] for index in used if index < len(lengths)))
                part = _with_faults_as_text(_without_placeholders(part) if uncalculated else part)
            copy.writestr(name, part)
    buffer.seek(0)
    return buffer


def _check_sheet_size(sheet: bytes) -> None:
    """A row or a cell that does not give its place follows the one before."""
    _check_size(10 * sheet.count(b"<"))  # the shortest tags take as long as ordinary ones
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
            _check_extent(height, width)


@lru_cache(maxsize=256)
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
    return _NO_RESULT.sub(rb'\1\2 t="str"><\4v>%b</\4v>\3' % _NOT_CALCULATED.encode(), sheet)


# xls


def _xls_sheets(content: bytes) -> list[_Worksheet]:
    import xlrd

    if "EncryptedPackage".encode("utf-16-le") in content:
        raise ModelError("the workbook has a password; save a copy without one")
    book = xlrd.open_workbook(
        file_contents=content,
        logfile=io.StringIO(),
        on_demand=True,
        ragged_rows=True,
        formatting_info=True,  # which brings the merged cells
    )
    # The public `Sheet.visibility` needs the sheet to be parsed, and a hidden one may be damaged.
    return [
        _Worksheet(name, not book._sheet_visibility[index], partial(_xls_grid, book, index))
        for index, name in enumerate(book.sheet_names())
    ]


def _xls_grid(book: Any, index: int) -> Grid:
    sheet = book.sheet_by_index(index)
    book.unload_sheet(index)
    _check_extent(sheet.nrows, sheet.ncols)
    rows = ([_xls_cell(cell, book.datemode) for cell in row] for row in sheet.get_rows())
    return _grid_of(
        rows,
        [(top, left, bottom - 1, right - 1) for top, bottom, left, right in sheet.merged_cells],
        {row + 1 for row, info in sheet.rowinfo_map.items() if info.hidden},
        {col for col, info in sheet.colinfo_map.items() if info.hidden},
    )


def _xls_cell(cell: Any, epoch: int) -> Cell:
    import xlrd

    if cell.ctype == xlrd.XL_CELL_ERROR:
        return str(xlrd.error_text_from_code.get(cell.value, "#N/A"))
    if cell.ctype == xlrd.XL_CELL_DATE:
        moment = xlrd.xldate_as_datetime(cell.value, epoch)
        return as_cell(moment if cell.value >= 1 else moment.time())
    return as_cell(bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value)


# ods

_OFFICE, _STYLE, _TABLE, _TEXT, _DRAWING = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{part}:1.0}}"
    for part in ("office", "style", "table", "text", "drawing")
)
# What each counts towards the limit of size. The shortest tags take as long as ordinary ones.
_TAG_BYTES, _CELL_BYTES, _EMPTY_ROW_BYTES = 40, 20, 8
_MOST_REPEATS = 100_000  # of one filled row
_TIME = re.compile(r"PT(\d{1,6})H(\d\d)M([\d.]+)S")


def _ods_sheets(archive: ZipFile) -> list[_Worksheet]:
    from defusedxml.ElementTree import DefusedXMLParser

    size = archive.getinfo("content.xml").file_size
    _check_size(size)
    with archive.open("content.xml") as file:
        content = file.read(size)
    _check_size(_TAG_BYTES * (content.count(b"<") - content.count(b"</")))
    reader = _OdsReader()
    parser = DefusedXMLParser(target=reader)
    parser.feed(content)
    parser.close()
    if not reader.sheets:
        raise ModelError("this document has no sheet; save the table as xlsx, ods or CSV")
    return reader.sheets


class _OdsReader:
    """Builds the sheets from the events of the XML parser."""

    def __init__(self) -> None:
        self.sheets: list[_Worksheet] = []
        self.rows: list[list[Cell]] = []
        self.merged: list[_Merge] = []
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
        if self.notes or _is_annotation(tag):
            self.notes += 1
        elif tag == _TABLE + "table":
            self.rows, self.merged, self.line, self.width, self.declared = [], [], 0, 0, 0
            self.hidden_lines, self.hidden_columns = set(), set()
            read = partial(_grid_of, self.rows, self.merged, self.hidden_lines, self.hidden_columns)
            visible = attributes.get(_TABLE + "style-name") not in self.hidden_styles
            self.sheets.append(_Worksheet(attributes.get(_TABLE + "name", ""), visible, read))
        elif tag == _STYLE + "style":
            self.style = attributes.get(_STYLE + "name", "")
        elif tag == _STYLE + "table-properties" and attributes.get(_TABLE + "display") == "false":
            self.hidden_styles.add(self.style)
        elif tag == _TABLE + "table-column":
            first = self.declared
            self.declared += _count(attributes, "number-columns-repeated")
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
        value = _ods_cell(cell, "".join(self.text))
        repeats = _count(cell, "number-columns-repeated")
        if value != "":
            self.width = max(self.width, self.column + repeats)
            _check_extent(self.line + self.repeats, self.width)
            added = (self.column + repeats - len(self.row)) * self.repeats
            skipped_rows = 0 if self.row else self.line - len(self.rows)
            self.size += _CELL_BYTES * added + _EMPTY_ROW_BYTES * skipped_rows
            _check_size(self.size)
            if self.repeats > _MOST_REPEATS:
                raise LimitError(
                    f"row {self.line + 1} is repeated {grouped(self.repeats)} times, "
                    "as when a value is "
                    "filled down a whole column; clear the cells below the table"
                )
            self.row.extend([""] * (self.column - len(self.row)) + [value] * repeats)
            down, right = (_count(cell, f"number-{way}-spanned") - 1 for way in ("rows", "columns"))
            if down or right:
                self.merged.append((self.line, self.column, self.line + down, self.column + right))
        self.column += repeats
        self.cell = None


def _is_annotation(tag: str) -> bool:
    """A comment, a text box or a picture is anchored in a cell, but is no part of its value."""
    return tag == _OFFICE + "annotation" or tag.startswith(_DRAWING)


def _is_hidden(attributes: dict[str, str]) -> bool:
    return attributes.get(_TABLE + "visibility", "visible") != "visible"


def _count(attributes: dict[str, str], name: str) -> int:
    return max(int(attributes.get(_TABLE + name, 1)), 1)


def _ods_cell(cell: dict[str, str], text: str) -> Cell:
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
        return _NOT_CALCULATED
    return as_cell(cell.get(_OFFICE + "string-value") or text)
