"""A table that has been found, and its cells as names, numbers and dates.

In a number, a comma or a point may mark decimals or thousands. Most numbers show which: 0,05 and
1,234.5 can be read in one way only. Those that cannot, such as 1,234, follow the others. Likewise,
where the day and the month of a date could change places, the other dates of the column decide.
"""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from decimal import Decimal
from functools import cached_property, partial
from typing import Any, TypeVar

from relkit.core.columns import Account, counts_rows, fold
from relkit.core.errors import ModelError
from relkit.core.months import month_number
from relkit.core.numbers import describe, looks_like_number, lost_complement, read_number
from relkit.files.sources import CellPlaces
from relkit.files.tables.grid import Cell, cell_text
from relkit.files.tables.headers import power_of, split_unit
from relkit.files.tables.settings import Settings

T = TypeVar("T")

_FAILED_FORMULA = re.compile(r"#[A-ZА-ЯІ/0]{3,}[!?]?|Err:\d+")
_DURATION = re.compile(r"(\d+ days?, )?\d+:\d\d:\d\d")
_CONTROL = re.compile("[\u2400-\u2426]")  # as they are shown
_LABEL = re.compile(r"[1-9][0-9]?\.[0-9]{1,2}")  # a version or a section, as likely as a number


@dataclass(frozen=True, repr=False, eq=False)
class Table:
    """Columns under a header. Rows count from 0 below the header, and none is empty."""

    places: CellPlaces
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
    _cells: dict[int, list[Cell]] = field(default_factory=dict, init=False)
    _values: dict[int, list[float | str | None]] = field(default_factory=dict, init=False)
    _value_readers: dict[int, Callable[[Cell], float | str | None]] = field(default_factory=dict)

    @property
    def header(self) -> tuple[str, ...]:
        return tuple(self.places.header)

    def __len__(self) -> int:
        return len(self.places.lines)

    def name(self, col: int) -> str:
        return split_unit(self.header[col])[0]

    def place(self, row: int | None = None, col: int | None = None) -> str:
        return self.places.place(row, col)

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
        lines = [self.places.header_line, *self.places.lines]
        places = replace(self.places, header=[""] * len(self.columns), lines=lines)
        columns = [[title, *rest] for title, rest in zip(self.header, self.columns, strict=True)]
        return Table(places, columns, self.settings, self.delimiter, self.account)

    def numbers_rows(self, col: int) -> bool:
        """Whether a column just counts the rows, from 0 or from 1."""
        return counts_rows(self.texts(col))

    def texts(self, col: int) -> list[str]:
        """The cells as they were written, so that 007 stays 007."""
        return [cell if type(cell) is str else cell_text(cell) for cell in self.columns[col]]

    def names(self, col: int) -> list[str]:
        """The texts of a column in which every cell must be a name."""
        cells: Any = self.columns[col]
        with suppress(TypeError):  # if all are text, one look at them together clears most tables
            joined = "\n" + "\n".join(cells) + "\n"
            if not any(x in joined for x in ("\n\n", "#", "Err:")) and (
                joined.isascii() or not _CONTROL.search(joined)
            ):
                return cells if type(cells) is list else list(cells)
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
        if col not in self._values:
            self._values[col] = self._read(col, self._value_reader(col))
        return list(self._values[col])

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
        for row, cell in enumerate(self.columns[col] if self.places.in_workbook else ()):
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
        """Equal cells are read once."""
        cells, seen = self.columns[col], dict[Cell, T]()
        try:
            for cell in self._distinct(col):
                seen[cell] = read(cell)
        except ModelError as error:
            raise self.fault(error.problem, cells.index(cell), col) from None
        return list(map(seen.__getitem__, cells))

    def _try(self, read: Callable[[Any], T], cell: Cell, row: int, col: int) -> T:
        try:
            return read(cell)
        except ModelError as error:
            raise self.fault(error.problem, row, col) from None

    def _distinct(self, col: int) -> list[Cell]:
        if col not in self._cells:
            self._cells[col] = list(dict.fromkeys(self.columns[col]))
        return self._cells[col]

    def _distinct_texts(self, col: int) -> set[str]:
        return {cell for cell in self._distinct(col) if isinstance(cell, str)}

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


# Numbers

BLANKS = frozenset(["", "-", "–", "—"])

_PLAIN = re.compile(r"[+-]?[0-9]+(\.[0-9]*)?([eE][+-]?[0-9]{1,2})?")
_DOUBTFUL = re.compile(r"[+−-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_GROUPED = re.compile(
    r"[+−-]?[1-9][0-9]{0,2}(?P<group>[.,' ’])[0-9]{3}(?:(?P=group)[0-9]{3})*"
    r"(?:(?!(?P=group))(?P<mark>[.,])[0-9]*)? ?%?"
)
_FRACTIONAL = re.compile(r"[+−-]?[0-9]*([.,])[0-9]+([eE][+−-]?[0-9]+)? ?%?")
_OTHER_MARK = {".": ",", ",": "."}


def doubtful_mark(text: str) -> str | None:
    """The comma of 1,234 or the point of 1.234."""
    match = _DOUBTFUL.fullmatch(text)
    return match[1] if match else None


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks that these cells show beyond doubt."""
    marks = set()
    for text in texts:
        if doubtful_mark(text):
            continue
        if fractional := _FRACTIONAL.fullmatch(text):
            marks.add(fractional[1])
        elif grouped := _GROUPED.fullmatch(text):
            marks.add(grouped["mark"] or _OTHER_MARK.get(grouped["group"], ""))
    return marks - {""}


def cell_number(text: str, decimal: str | None) -> float | None:
    """The number in a cell, or None if it is other text. `decimal` settles 1,234 and 1.234."""
    if len(text) > 16 and lost_complement(text):
        return None  # the model reads such text itself, and keeps its digits
    if mark := doubtful_mark(text):
        if decimal is None:
            raise ModelError(
                f"{text} may mean {text.replace(mark, '.')} with a decimal mark, or "
                f"{text.replace(mark, '')} with a thousands mark; "
                "set decimal: comma or decimal: point to say which marks decimals"
            )
        text = text.replace(mark, "." if mark == decimal else "")
    elif _PLAIN.fullmatch(text) and math.isfinite(number := float(text)):
        return number
    elif _FRACTIONAL.fullmatch(text):
        text = text.replace(",", ".")
    elif grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped["group"], "").replace(",", ".")
    return read_number(text) if looks_like_number(text) else None


# Dates

_CLOCK = re.compile(
    r"(?:t|,? (?:at |о )?)(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?(?:([ap])\.?m\.?)?"
    r" ?(?:z|utc|gmt)?(?:([+-])(\d\d?):?(\d\d)?)?(?: utc)?$"
)
_ZONES = {  # those that mean one thing; trackers write them after the time
    **{"wet": 0, "west": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "msk": 3},
    **{"est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7},
}
_NOISE = re.compile(
    r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? |(?<=\d)(st|nd|rd|th)\b| of\b| ?(р|г|року)\.?$"
)
_NUMERIC = re.compile(r"(\d{1,4})([./ -]) ?(\d\d?)\2 ?(\d{1,4})\.?")
_EXCEL_EPOCH = datetime(1899, 12, 30)
_EXCEL_DAYS = (20_000, 80_000)  # 1954 to 2119


def date_order(texts: Iterable[str]) -> str | None:
    """The order of day and month, if a number above 12 shows it and none says otherwise."""
    orders = set()
    for text in texts:
        match = _NUMERIC.fullmatch(_split(text)[0])
        if match and len(match[1]) <= 2 and not _may_start_with_year(match):
            orders |= {"dmy"} if int(match[1]) > 12 else {"mdy"} if int(match[3]) > 12 else set()
    return orders.pop() if len(orders) == 1 else None


def cell_date(cell: str | float, order: str | None) -> datetime:
    """A moment with no time zone; one that is given a zone becomes UTC."""
    text = cell if isinstance(cell, str) else f"{cell:.15g}"
    try:
        if re.fullmatch(r"\d{5}([.,]\d+)?", text):
            days = float(text.replace(",", "."))
            if _EXCEL_DAYS[0] < days < _EXCEL_DAYS[1]:
                return _EXCEL_EPOCH + timedelta(seconds=round(days * 86_400))
        day, clock = _split(text)
        return _day(day, order) + (_time_of_day(clock) if clock else timedelta())
    except ModelError:
        raise
    except (ValueError, OverflowError):
        raise ModelError(
            f"{describe(text)} is not a date; write it like 2026-03-31 or 2026-03-31 14:05"
        ) from None


def _split(text: str) -> tuple[str, re.Match[str] | None]:
    text = " ".join(text[:200].casefold().split())
    before, _, zone = text.rpartition(" ")
    if zone in _ZONES:
        text = before if re.search(r"[+-]\d{4}$", before) else f"{before} {_ZONES[zone]:+03}"
    clock = _CLOCK.search(text)
    return _NOISE.sub("", text[: clock.start()] if clock else text), clock


def _may_start_with_year(match: re.Match[str]) -> bool:
    return match[2] == "-" and len(match[1]) == len(match[4]) == 2


def _day(text: str, order: str | None) -> datetime:
    if re.fullmatch(r"(19|20)\d{6}", text):
        return _date(text[:4], text[4:6], text[6:])
    if match := _NUMERIC.fullmatch(text):
        first, sign, second, third = match.groups()
        if len(first) == 4 or (order == "ymd" and len(third) <= 2):
            return _date(first, second, third)
        if order not in ("dmy", "mdy"):
            # Points are written only where the day comes first.
            if _may_start_with_year(match) or (sign != "." and int(first) != int(second)):
                raise ModelError(
                    f"{text} does not show which number is the day and which the month; "
                    "set dates: day-first, month-first or year-first"
                )
            order = "dmy"
        return _date(third, second, first) if order == "dmy" else _date(third, first, second)
    (word,), (day, year) = re.findall(r"[^\W\d_]+", text), re.findall(r"\d+", text)
    month = str(month_number(word))
    return _date(day, month, year) if len(day) == 4 else _date(year, month, day)


def _date(year: str, month: str, day: str) -> datetime:
    if len(year) not in (2, 4):
        raise ValueError(year)
    century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
    return datetime(century + int(year), int(month), int(day))


def _time_of_day(clock: re.Match[str]) -> timedelta:
    hour, minute, second, half, side, zone_hours, zone_minutes = clock.groups("0")
    hours, seconds = int(hour), float(second.replace(",", "."))
    if hours > (24 if half == "0" else 12) or int(minute) > 59 or seconds >= 61:
        raise ValueError(clock[0])
    if half != "0":
        hours = hours % 12 + (12 if half == "p" else 0)
    zone = timedelta(hours=int(zone_hours), minutes=int(zone_minutes)) * (-1 if side == "-" else 1)
    return timedelta(hours=hours, minutes=int(minute), seconds=seconds) - zone
