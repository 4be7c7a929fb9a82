"""A table of failures from a file. The layouts themselves are in relkit.software.layouts."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from relkit.core.columns import Account, columns_setting
from relkit.core.data import Data
from relkit.core.errors import KeyPath, ModelError, Source, warn
from relkit.files.cell_dates import cell_date
from relkit.files.sources import TableSource
from relkit.files.tables.cells import Table
from relkit.files.tables.columns import log_purpose
from relkit.files.tables.headers import measure, split_unit
from relkit.software.layouts import read_layout
from relkit.software.log_table import Origins

_NOT_TIME = ("", "%", "шт")
_LIKELY_DAYS = (29_221, 58_441)  # a spreadsheet's numbers for 1980 and 2060


@dataclass(frozen=True)
class _FileSheet:
    table: Table

    @property
    def header(self) -> tuple[str, ...]:
        return self.table.header

    @property
    def account(self) -> Account:
        return self.table.account

    def name(self, col: int) -> str:
        return self.table.name(col)

    def texts(self, col: int) -> list[str]:
        return self.table.texts(col)

    def cells(self, col: int, dated: bool | None) -> list[Any]:
        if dated is None and isinstance(next(iter(self.table.values(col)), None), str):
            try:
                return self.table.dates(col)
            except ModelError:
                if sum(isinstance(value, str) for value in self.table.values(col)) > 1:
                    raise
        return self.table.dates(col) if dated else self.table.numbers(col)

    def place(self, row: int | None = None, col: int | None = None) -> str:
        return self.table.place(row, col)


def read_failures(table: Table) -> tuple[Data, dict[KeyPath, Source]]:
    """The model's keys, with the unit of time if the header names one, and each list's source."""
    data, origins = read_layout(_FileSheet(table), table.settings.columns)
    _mention_blanks(table)
    amounts = {col for key, (col, _) in origins.items() if key in ("counts", "intervals")}
    for row, col in table.copies:
        if col in amounts:
            problem = "this cell is merged with the one above, and would count twice"
            raise table.fault(f"{problem}; join the two rows into one, or unmerge it", row, col)
    clock, _ = next(iter(origins.values()))
    unit = measure(split_unit(table.header[clock])[1])
    if table.settings.columns is None and not unit:
        _refuse_day_numbers(table, data, origins)
    sources: dict[KeyPath, Source] = {
        (key,): TableSource(table.cells, {(): col}, {i: x for i, x in enumerate(rows) if i != x})
        for key, (col, rows) in origins.items()
    }
    return (data if unit in _NOT_TIME else {**data, "unit": unit}), sources


def _mention_blanks(table: Table) -> None:
    """In a single column, a cell left blank looks just like an empty row, which is skipped."""
    lines = table.cells.lines
    gaps = [row for row, (above, line) in enumerate(pairwise(lines), 1) if line > above + 1]
    double_spaced = len(gaps) == len(lines) - 1
    explained = table.account.notes or table.settings.rows == "visible"
    if sum(map(bool, table.header)) == 1 and gaps and not double_spaced and not explained:
        warn(
            f"{table.place(gaps[0])}: the row above has no value and is skipped; is a failure lost?"
        )


def _refuse_day_numbers(table: Table, data: Data, origins: Origins) -> None:
    """Times that start late and then crowd together may be dates that lost their format."""
    key = "ends" if "ends" in data else "times"
    times = data.get(key, ())
    if len(times) < 3 or not isinstance(times[0], float):
        return
    if _LIKELY_DAYS[0] <= times[0] <= times[-1] <= min(1.1 * times[0], _LIKELY_DAYS[1]):
        clock, *counts = (col for col, _ in origins.values())
        rest = {log_purpose(table.header[col]) or "count": col for col in counts}
        raise table.fault(
            f"{times[0]:g} may be a time, or a spreadsheet's number for the day "
            f"{cell_date(times[0], None):%Y-%m-%d}; choose with "
            f"{columns_setting(table, date=clock, **rest)} or "
            f"{columns_setting(table, **{key.removesuffix('s'): clock}, **rest)}",
            0,
            clock,
        )
