"""xlsx, xls and ods as rows of cells."""

import io
from collections.abc import Iterator
from datetime import date, datetime
from typing import Any

from relkit.core.errors import ModelError, listed, unknown
from relkit.files.headers import Cell, Known, find_header, fold
from relkit.files.text import tidy

_ZIP, _COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _COMPOUND))


def read_workbook(
    content: bytes, name: str, sheet: str | None, known: Known | None
) -> tuple[str, list[int], list[list[Cell]]]:
    """The name of the sheet, the numbers of its rows that are not empty, and those rows."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = book.sheet_names
        if sheet is not None:
            names = [each for each in names if fold(each) == fold(sheet)]
            if not names:
                raise unknown("sheet", sheet, book.sheet_names, ("sheet",))
        found = {each: dict(_rows(book, each)) for each in names}
    except CalamineError as error:
        raise ModelError(f"the workbook cannot be read ({error})", place=name) from None
    filled = [each for each in names if found[each]]
    fitting = [each for each in filled if find_header(list(found[each].values()), known)[1]]
    names = fitting or filled or names[:1]
    if len(names) > 1:
        raise ModelError(f"say which sheet, as in sheet: {listed(names)}", place=name)
    return names[0], list(found[names[0]]), list(found[names[0]].values())


def _rows(book: Any, sheet: str) -> Iterator[tuple[int, list[Cell]]]:
    for line, row in enumerate(book.get_sheet_by_name(sheet).to_python(skip_empty_area=False), 1):
        if row.count("") < len(row):
            yield line, [_cell(value) for value in row]


def _cell(value: object) -> Cell:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return float(value)
    if isinstance(value, date):
        return value if isinstance(value, datetime) else datetime(*value.timetuple()[:3])
    return tidy(str(value)).strip()
