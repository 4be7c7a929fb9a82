"""xls workbooks, read by xlrd, which tells a formula that failed from an empty cell."""

import io
from functools import partial
from typing import Any

from relkit.core.errors import ModelError
from relkit.files.tables.grid import Grid, Sheet, as_cell, check_extent, grid_of
from relkit.files.tables.headers import Cell


def xls_sheets(content: bytes) -> list[Sheet]:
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
    return [
        Sheet(name, not book._sheet_visibility[index], partial(_grid, book, index))
        for index, name in enumerate(book.sheet_names())
    ]


def _grid(book: Any, index: int) -> Grid:
    sheet = book.sheet_by_index(index)
    book.unload_sheet(index)
    check_extent(sheet.nrows, sheet.ncols)
    rows = ([_cell(cell, book.datemode) for cell in row] for row in sheet.get_rows())
    return grid_of(
        rows,
        [(top, left, bottom - 1, right - 1) for top, bottom, left, right in sheet.merged_cells],
        {row + 1 for row, info in sheet.rowinfo_map.items() if info.hidden},
        {col for col, info in sheet.colinfo_map.items() if info.hidden},
    )


def _cell(cell: Any, epoch: int) -> Cell:
    import xlrd

    if cell.ctype == xlrd.XL_CELL_ERROR:
        return str(xlrd.error_text_from_code.get(cell.value, "#N/A"))
    if cell.ctype == xlrd.XL_CELL_DATE:
        moment = xlrd.xldate_as_datetime(cell.value, epoch)
        return as_cell(moment if cell.value >= 1 else moment.time())
    return as_cell(bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value)
