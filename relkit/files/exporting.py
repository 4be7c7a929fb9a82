"""Results as CSV and xlsx, in which text never becomes a formula."""

import csv
import io
import math
from collections.abc import Iterable, Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from relkit.core.errors import LimitError, ModelError
from relkit.core.limits import MOST_COLUMNS, MOST_ROWS
from relkit.core.numbers import looks_like_number
from relkit.core.results import Result, json_text, strict
from relkit.files.paths import PathLike, write_atomically
from relkit.files.tables.settings import Settings

_Value = str | int | float | bool | None
_MOST_CELL_LENGTH = 32_767


def export(table: Any, path: PathLike, *, decimal: str = "point") -> None:
    """Write a result, a DataFrame or a list of mappings as .csv, .tsv or .xlsx, by the suffix.

    A result or a mapping can also be written as .json.
    `decimal="comma"` makes a CSV file for a spreadsheet that expects decimal commas and semicolons.
    """
    write_atomically(path, exported(table, path, decimal))


def exported(table: Any, path: PathLike, decimal: str = "point") -> bytes:
    """What `export` writes."""
    suffix, comma = Path(path).suffix.lower(), Settings(decimal=decimal).decimal == ","
    if suffix == ".json" and isinstance(table, Result | Mapping):
        return json_text(strict(table)).encode()
    if suffix not in (".csv", ".tsv", ".xlsx"):
        raise ModelError("end the name of a table with .csv, .tsv or .xlsx", place=str(path))
    rows = [[_value(cell) for cell in row] for row in _rows(table)]
    if suffix == ".xlsx":
        return _workbook(rows, str(path))
    return _delimited(rows, "\t" if suffix == ".tsv" else ";" if comma else ",", comma)


def _rows(table: Any) -> list[Iterable[Any]]:
    """The header, and then the rows."""
    if hasattr(table, "to_frame"):
        table = table.to_frame()
    if hasattr(table, "itertuples"):
        if any(table.index.names) or table.index.dtype.kind != "i":
            table = table.reset_index(allow_duplicates=True)
        cells = table.astype(object).where(table.notna(), None)
        return [table.columns, *cells.itertuples(index=False, name=None)]
    records = [table] if isinstance(table, Mapping) or not isinstance(table, Iterable) else [*table]
    if not all(isinstance(record, Mapping) for record in records):
        raise ModelError(
            "export a result, a DataFrame or a list of mappings; evaluate a model first"
        )
    header = list(dict.fromkeys(key for record in records for key in record))
    return [header, *([record.get(key) for key in header] for record in records)]


def _value(cell: Any) -> _Value:
    if isinstance(cell, np.ndarray | np.generic):
        cell = cell.tolist()
    if isinstance(cell, bool | None) or (isinstance(cell, int) and abs(cell) < 10**15):
        return cell
    if isinstance(cell, Real) and not isinstance(cell, int):
        number = float(cell)
        return number if math.isfinite(number) else None if math.isnan(number) else str(number)
    text = ", ".join(map(str, cell)) if isinstance(cell, list | tuple) else str(cell)
    return text.encode(errors="replace").decode()


def _delimited(rows: list[list[_Value]], delimiter: str, comma: bool) -> bytes:
    def written(cell: _Value) -> str:
        if not isinstance(cell, str):
            text = "" if cell is None else str(cell)
            return text.replace(".", ",") if comma else text
        if cell.lstrip().startswith(("=", "+", "-", "@")) and not looks_like_number(cell):
            cell = "'" + cell
        return cell

    buffer = io.StringIO()
    csv.writer(buffer, delimiter=delimiter).writerows(map(written, row) for row in rows)
    return buffer.getvalue().encode("utf-8-sig")  # without the mark, Excel assumes a code page


def _workbook(rows: list[list[_Value]], name: str) -> bytes:
    import xlsxwriter

    longest = max((len(cell) for row in rows for cell in row if isinstance(cell, str)), default=0)
    if len(rows) > MOST_ROWS or len(rows[0]) > MOST_COLUMNS or longest > _MOST_CELL_LENGTH:
        raise LimitError("this table is too large for a workbook; export it as .csv", place=name)
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        sheet, bold = book.add_worksheet("Results"), book.add_format({"bold": True})
        for index, row in enumerate(rows):
            for col, cell in enumerate(row):
                write = sheet.write_string if isinstance(cell, str) else sheet.write
                write(index, col, cell, None if index else bold)
        sheet.freeze_panes(1, 0)
        sheet.autofit()
    return buffer.getvalue()
