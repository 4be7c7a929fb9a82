"""Saving a model as YAML or JSON, and exporting results as CSV or xlsx.

A model is laid out as a person would write it. In an exported table, text never becomes a formula.
"""

import csv
import io
import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from relkit.core.errors import LimitError, ModelError, unknown
from relkit.core.formatting import format_number
from relkit.core.limits import MOST_COLUMNS, MOST_ROWS
from relkit.core.numbers import describe, looks_like_number
from relkit.core.requirements import ModelResult, Verdict
from relkit.core.results import Result, json_text, strict
from relkit.files.loading import FORMAT
from relkit.files.paths import PathLike, write_atomically
from relkit.files.tables.settings import Settings
from relkit.files.text import tidy
from relkit.model import Model

_WIDTH = 100
_BARE = re.compile(r"[^\W\d][\w .+/&|^~>=-]*(?<! )")
_BARE_OUTSIDE_BRACKETS = re.compile(r"(?:[^\W\d]|\()[\w .+/&|^~>=(),\[\]\"'%-]*(?<! )")
_NOT_TEXT = frozenset(["null", "true", "false", "yes", "no", "on", "off"])  # to other readers


def dumps(model: Model[Any], form: str = "yaml") -> str:
    """Give the text that `save` writes.

    Parameters
    ----------
    model
        A model of any kind.
    form
        "yaml" or "json".

    Returns
    -------
    str
        The text of a model file. The tables that the model was read from are written out in it.

    Examples
    --------
    >>> from relkit.files import load, loads
    >>> model = load("example:three-doors.yaml")
    >>> dumps(model).splitlines()[:2]
    ['kind: graph', 'format: 1']
    >>> loads(dumps(model, "json")) == model
    True
    """
    if not isinstance(model, Model):
        raise ModelError("only a model can be saved; for a result, use relkit.files.export")
    if form not in ("yaml", "json"):
        raise unknown("form", form, ["yaml", "json"])
    data = {"kind": model.kind, "format": FORMAT, **_plain(model.to_dict())}
    return (_json(data, "") if form == "json" else "\n".join(_yaml(data, 0))) + "\n"


def save(model: Model[Any], path: PathLike) -> None:
    """Write a model to a file, from which `load` gives an equal model back.

    The tables that the model was read from are written out in the file, and comments are not kept.
    If writing fails, an earlier file of this name stays as it was.

    Parameters
    ----------
    model
        A model of any kind.
    path
        The file. Its suffix, .yaml, .yml or .json, decides the format.

    Examples
    --------
    >>> from relkit.files import load
    >>> model = load("example:three-doors.yaml")
    >>> save(model, "doors.json")
    >>> load("doors.json") == model
    True
    """
    form = {".yaml": "yaml", ".yml": "yaml", ".json": "json"}.get(Path(path).suffix.lower())
    if form is None:
        raise ModelError("end the name of a model file with .yaml or .json", place=str(path))
    write_atomically(path, dumps(model, form).encode())


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if not isinstance(value, str | int | float | None):
        raise ModelError(f"a file cannot hold {describe(value)}; use a value that a file can give")
    return value


def _quoted(text: str) -> str:
    """A string for both forms. What reading would tidy away is escaped."""
    written = json.dumps(text, ensure_ascii=False)
    if text.isprintable() and tidy(text) == text:
        return written
    return re.sub("[\x7f-\uffff]", lambda sign: f"\\u{ord(sign[0]):04x}", written)


def _scalar(value: Any, bare: re.Pattern[str] | None) -> str:
    if not isinstance(value, str):
        return re.sub(r"^(-?\d)e", r"\1.0e", json.dumps(value))  # older YAML wants the point
    if bare and bare.fullmatch(value) and value.lower() not in _NOT_TEXT and tidy(value) == value:
        return value
    return _quoted(value)


def _inline(value: Any, bare: re.Pattern[str] | None) -> str:
    if isinstance(value, dict):
        pairs = (f"{_scalar(key, bare)}: {_inline(item, bare)}" for key, item in value.items())
        return "{" + ", ".join(pairs) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(_inline(item, bare) for item in value) + "]"
    return _scalar(value, bare)


def _is_flat(value: Any) -> bool:
    items = value.values() if isinstance(value, dict) else value
    return not any(isinstance(item, dict | list) for item in items)


def _yaml(collection: Any, depth: int) -> Iterator[str]:
    """An element, an arc or a component gets one line if it fits."""
    indent = "  " * depth
    if isinstance(collection, dict):
        items = [(f"{indent}{_scalar(key, _BARE)}:", item) for key, item in collection.items()]
    else:
        items = [(f"{indent}-", item) for item in collection]
    for lead, item in items:
        if not isinstance(item, dict | list):
            yield f"{lead} {_scalar(item, _BARE_OUTSIDE_BRACKETS)}"
        elif item and isinstance(item, list) and _is_flat(item):
            yield _wrapped(lead, [_scalar(each, _BARE) for each in item], indent)
        elif not item or (depth and len(f"{lead} {_inline(item, _BARE)}") <= _WIDTH):
            yield f"{lead} {_inline(item, _BARE)}"
        else:
            yield lead
            yield from _yaml(item, depth + 1)


def _wrapped(lead: str, items: list[str], indent: str) -> str:
    lines = [f"{lead} [{items[0]}"]
    for item in items[1:]:
        if len(lines[-1]) + len(item) + 3 <= _WIDTH:
            lines[-1] += f", {item}"
        else:
            lines.append(f"{indent}  {item}")
    return ",\n".join(lines) + "]"


def _json(value: Any, indent: str) -> str:
    if not isinstance(value, dict | list) or (indent and len(_inline(value, None)) <= _WIDTH):
        return _inline(value, None)
    inner = indent + "  "
    if isinstance(value, list):
        return "[\n" + ",\n".join(inner + _json(item, inner) for item in value) + f"\n{indent}]"
    pairs = (f"{inner}{_quoted(key)}: {_json(item, inner)}" for key, item in value.items())
    return "{\n" + ",\n".join(pairs) + f"\n{indent}}}"


# Results as tables

_CellValue = str | int | float | bool | None
_MOST_CELL_LENGTH = 32_767


def export(table: Any, path: PathLike, *, decimal: str = "point") -> None:
    """Write a result or a table to a file for a spreadsheet or for another program.

    Each unit of the model gets a column, such as "time unit". The verdicts on requirements get a
    second sheet in a workbook, and otherwise a column each. Text never becomes a formula. If
    writing fails, an earlier file of this name stays as it was.

    Parameters
    ----------
    table
        A result, a DataFrame, a mapping, or a list of mappings with one for each row.
    path
        The file. Its suffix, .csv, .tsv or .xlsx, decides the format. A result or a mapping can
        also be written as .json.
    decimal
        "point" or "comma". With "comma", a CSV file has decimal commas, and semicolons between its
        cells.

    Examples
    --------
    >>> from relkit.files import read_text
    >>> export([{"name": "pump", "reliability": 0.95}], "parts.csv", decimal="comma")
    >>> read_text("parts.csv").splitlines()
    ['name;reliability', 'pump;0,95']
    """
    write_atomically(path, exported(table, path, decimal))


def exported(table: Any, path: PathLike, decimal: str = "point") -> bytes:
    """What `export` writes."""
    suffix, comma = Path(path).suffix.lower(), Settings(decimal=decimal).decimal == ","
    if suffix == ".json" and isinstance(table, Result | Mapping):
        return json_text(strict(table)).encode()
    if suffix not in (".csv", ".tsv", ".xlsx"):
        raise ModelError("end the name of a table with .csv, .tsv or .xlsx", place=str(path))
    verdicts = table.requirements if isinstance(table, ModelResult) else ()
    if suffix == ".xlsx":
        judged = [{"requirement": x.text, **x.to_dict(), "verdict": x.sentence} for x in verdicts]
        judged = [{key: row[key] for key in row if key != "text"} for row in judged]
        sheets = {"Results": _cells(table), **({"Requirements": _cells(judged)} if judged else {})}
        return _workbook(sheets, str(path))
    rows = _cells(table, verdicts)
    return _delimited(rows, "\t" if suffix == ".tsv" else ";" if comma else ",", comma)


def _cells(table: Any, verdicts: Iterable[Verdict] = ()) -> list[list[_CellValue]]:
    """The header and the rows, with a last column for each unit and for each verdict."""
    if hasattr(table, "to_frame"):
        table = table.to_frame()
    header, *rows = map(list, _table_rows(table))
    units = getattr(table, "attrs", {}).get("units")
    named = units.items() if isinstance(units, Mapping) else ()
    added = {f"{key} unit": unit for key, unit in named if f"{key} unit" not in header}
    added |= {f"require {each.text}": _briefly(each) for each in verdicts}
    whole = [[*header, *added], *([*row, *added.values()] for row in rows)]
    return [[_cell_value(cell) for cell in row] for row in whole]


def _briefly(verdict: Verdict) -> str:
    if verdict.possibility is None or verdict.necessity is None:
        return "met" if verdict.met else "not met"
    possibility, necessity = map(format_number, (verdict.possibility, verdict.necessity))
    return f"possibility {possibility}, necessity {necessity}"


def _table_rows(table: Any) -> list[Iterable[Any]]:
    """The header, and then the rows."""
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


def _cell_value(cell: Any) -> _CellValue:
    if isinstance(cell, np.ndarray | np.generic):
        cell = cell.tolist()
    if isinstance(cell, bool | None) or (isinstance(cell, int) and abs(cell) < 10**15):
        return cell
    if isinstance(cell, Real) and not isinstance(cell, int):
        number = float(cell)
        return number if math.isfinite(number) else None if math.isnan(number) else str(number)
    text = ", ".join(map(str, cell)) if isinstance(cell, list | tuple) else str(cell)
    return text.encode(errors="replace").decode()


def _delimited(rows: list[list[_CellValue]], delimiter: str, comma: bool) -> bytes:
    def written(cell: _CellValue) -> str:
        if not isinstance(cell, str):
            text = "" if cell is None else str(cell)
            return text.replace(".", ",") if comma else text
        if cell.lstrip().startswith(("=", "+", "-", "@")) and not looks_like_number(cell):
            cell = "'" + cell
        return cell

    buffer = io.StringIO()
    csv.writer(buffer, delimiter=delimiter).writerows(map(written, row) for row in rows)
    return buffer.getvalue().encode("utf-8-sig")  # without the mark, Excel assumes a code page


def _workbook(sheets: Mapping[str, list[list[_CellValue]]], name: str) -> bytes:
    import xlsxwriter

    rows = sheets["Results"]
    longest = max((len(cell) for row in rows for cell in row if isinstance(cell, str)), default=0)
    if len(rows) > MOST_ROWS or len(rows[0]) > MOST_COLUMNS or longest > _MOST_CELL_LENGTH:
        raise LimitError("this table is too large for a workbook; export it as .csv", place=name)
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        bold = book.add_format({"bold": True})
        for title, rows in sheets.items():
            sheet = book.add_worksheet(title)
            for index, row in enumerate(rows):
                for col, cell in enumerate(row):
                    write = sheet.write_string if isinstance(cell, str) else sheet.write
                    write(index, col, cell, None if index else bold)
            sheet.freeze_panes(1, 0)
            sheet.autofit()
    return buffer.getvalue()
