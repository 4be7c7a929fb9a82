"""A table that has been found, and its cells as names, numbers and dates."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from decimal import Decimal
from functools import cached_property, partial
from typing import Any, TypeVar

from relkit.core.columns import Account, counts_rows, fold
from relkit.core.errors import ModelError
from relkit.core.numbers import read_number
from relkit.files.cell_dates import cell_date, date_order
from relkit.files.cell_numbers import BLANKS, cell_number, decimal_marks, doubtful_mark
from relkit.files.sources import Cells
from relkit.files.tables.captions import power_of
from relkit.files.tables.grid import cell_text
from relkit.files.tables.headers import Cell, split_unit
from relkit.files.tables.settings import Settings

T = TypeVar("T")

_FAILED_FORMULA = re.compile(r"#[A-ZА-ЯІ/0]{3,}[!?]?|Err:\d+")
_DURATION = re.compile(r"(\d+ days?, )?\d+:\d\d:\d\d")
_CONTROL = re.compile("[\u2400-\u2426]")  # as they are shown
_LABEL = re.compile(r"[1-9][0-9]?\.[0-9]{1,2}")  # a version or a section, as likely as a number


@dataclass(frozen=True, repr=False, eq=False)
class Table:
    """Columns under a header. Rows count from 0 below the header, and none is empty."""

    cells: Cells
    columns: Sequence[Sequence[Cell]]
    settings: Settings
    delimiter: str | None
    """None for a workbook."""
    account: Account
    is_matrix: bool = False
    """Whether the labels of the header stand also down the side."""
    merged: Sequence[tuple[int, int, int]] = ()
    """The row, and the first and last column, of each cell that is merged across columns."""
    copies: Sequence[tuple[int, int]] = ()
    """The row and column of each cell that is merged with the one above it."""
    purposes: dict[int, str] = field(default_factory=dict)
    """What the reader has found each column to hold, which decides how λ·10⁶ is meant."""
    _value_readers: dict[int, Callable[[Cell], float | str | None]] = field(default_factory=dict)

    @property
    def header(self) -> tuple[str, ...]:
        return tuple(self.cells.header)

    def __len__(self) -> int:
        return len(self.cells.lines)

    def name(self, col: int) -> str:
        return split_unit(self.header[col])[0]

    def place(self, row: int | None = None, col: int | None = None) -> str:
        return self.cells.place(row, col)

    def fault(self, problem: str, row: int | None = None, col: int | None = None) -> ModelError:
        return ModelError(problem, place=self.place(row, col))

    def find(self, *spellings: str) -> int | None:
        """The column with one of these names, whatever its case and its unit."""
        wanted = {fold(spelling) for spelling in spellings}
        found = [
            col
            for col, title in enumerate(self.header)
            if fold(title) in wanted or fold(split_unit(title)[0]) in wanted
        ]
        if len(found) > 1:
            first, second = (self.header[col] for col in found[:2])
            raise self.fault(f"{first!r} and {second!r} mean the same; keep one", col=found[1])
        return found[0] if found else None

    def without_header(self) -> "Table":
        """The same cells, where the row that was taken for the header is the first of the data."""
        lines = [self.cells.header_line, *self.cells.lines]
        cells = replace(self.cells, header=[""] * len(self.columns), lines=lines)
        columns = [[title, *rest] for title, rest in zip(self.header, self.columns, strict=True)]
        return Table(cells, columns, self.settings, self.delimiter, self.account)

    def numbers_rows(self, col: int) -> bool:
        """Whether a column just counts the rows, from 0 or from 1."""
        return counts_rows(self.texts(col))

    def texts(self, col: int) -> list[str]:
        """The cells as they were written, so that 007 stays 007."""
        return [cell if type(cell) is str else cell_text(cell) for cell in self.columns[col]]

    def names(self, col: int) -> list[str]:
        """The texts of a column in which every cell must be a name."""
        names = self.texts(col)
        faulty = {
            x for x in set(names) if not x or _FAILED_FORMULA.fullmatch(x) or _CONTROL.search(x)
        }
        for row, name in enumerate(names if faulty else ()):
            if not name:
                raise self.fault("this cell is empty; fill it, or remove the row", row, col)
            if name in faulty:
                self._try(_refuse_failed_formula, name, row, col)
                raise self.fault(f"remove the control character from {name!r}", row, col)
        return names

    def values(self, col: int) -> list[float | str | None]:
        """A number for each cell that has one, None for a blank or a dash, and otherwise text."""
        return self._read(col, self._value_reader(col))

    def value(self, row: int, col: int) -> float | str | None:
        """One of `values`, whatever faults the other cells have."""
        return self._try(self._value_reader(col), self.columns[col][row], row, col)

    def numbers(self, col: int) -> list[float | None]:
        """A number for each cell, or None for a blank."""
        self.refuse_dates(col)
        values: list[Any] = self.values(col)
        for row, value in enumerate(values):
            if isinstance(value, str):
                self._try(read_number, value, row, col)
        return values

    def refuse_dates(self, col: int) -> None:
        """A spreadsheet turns 1.5 into the first of May where the comma marks decimals."""
        for row, cell in enumerate(self.columns[col] if self.cells.in_workbook else ()):
            if isinstance(cell, datetime) or (type(cell) is str and _DURATION.fullmatch(cell)):
                problem = f"the spreadsheet holds a date or a time of day here ({cell_text(cell)})"
                raise self.fault(f"{problem}; format the cell as a number, and retype it", row, col)

    def dates(self, col: int) -> list[datetime | None]:
        """A date and time for each cell, or None for a blank."""
        order = self.settings.dates or date_order(self._distinct_texts(col))

        def read(cell: Cell) -> datetime | None:
            if cell in BLANKS:
                return None
            return cell if isinstance(cell, datetime) else cell_date(cell, order)

        return self._read(col, read)

    def _value_reader(self, col: int) -> Callable[[Cell], float | str | None]:
        if col not in self._value_readers:
            percent = split_unit(self.header[col])[1] == "%"
            if percent:
                self._check_percentages(col)
            power = power_of(self, col, self.purposes.get(col))
            self._value_readers[col] = partial(
                _value, decimal=self._decimal(col), power=-2 if percent and not power else power
            )
        return self._value_readers[col]

    def _read(self, col: int, read: Callable[[Any], T]) -> list[T]:
        seen: dict[Cell, T] = {}
        for row, cell in enumerate(self.columns[col]):
            if cell not in seen:
                seen[cell] = self._try(read, cell, row, col)
        return [seen[cell] for cell in self.columns[col]]

    def _try(self, read: Callable[[Any], T], cell: Cell, row: int, col: int) -> T:
        try:
            return read(cell)
        except ModelError as error:
            raise self.fault(error.problem, row, col) from None

    def _distinct_texts(self, col: int) -> set[str]:
        return {cell for cell in self.columns[col] if isinstance(cell, str)}

    def _decimal(self, col: int) -> str | None:
        """The decimal mark, by the setting, else by this column, else by the whole table."""
        texts = self._distinct_texts(col)
        doubtful = set(map(doubtful_mark, texts)) - {None}
        if self.settings.decimal or not doubtful:
            return self.settings.decimal
        marks = decimal_marks(texts) or self._marks
        if not marks and doubtful == {"."} and not self._may_group_by_points(texts):
            return "."
        return next(iter(marks)) if len(marks) == 1 else None

    def _may_group_by_points(self, texts: set[str]) -> bool:
        """Semicolons, numbers kept as text and 1.200 beside 45 are all signs of it."""
        if self.delimiter in (";", None):
            return True
        padded = any(text.endswith("0") and doubtful_mark(text) for text in texts)
        return self.delimiter != "," and padded and any(map(str.isdigit, texts))

    @cached_property
    def _marks(self) -> set[str]:
        texts = (text for col in range(len(self.columns)) for text in self._distinct_texts(col))
        return decimal_marks(text for text in texts if not _LABEL.fullmatch(text))

    def _check_percentages(self, col: int) -> None:
        stored = [cell for cell in self.columns[col] if isinstance(cell, float)]
        if stored and 0 < max(stored) <= 1:
            raise self.fault(
                f"under a header with %, {max(stored):g} may mean {max(stored):g}% or "
                f"{100 * max(stored):g}%; take % out of the header, and put it in the cells",
                col=col,
            )


def _refuse_failed_formula(cell: Cell) -> None:
    if isinstance(cell, str) and _FAILED_FORMULA.fullmatch(cell):
        raise ModelError(
            f"the formula in this cell has no result ({cell}); "
            "open the workbook, mend or recalculate it, and save it again"
        )


def _value(cell: Cell, decimal: str | None, power: int) -> float | str | None:
    if isinstance(cell, datetime):
        return cell_text(cell)
    if cell in BLANKS:
        return None
    _refuse_failed_formula(cell)
    number = cell_number(cell, decimal) if isinstance(cell, str) else cell
    if number is None:
        return cell
    return float(Decimal(repr(number)).scaleb(power)) if power and "%" not in str(cell) else number
