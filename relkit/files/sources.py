"""Where each value of a model's plain data was written."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from relkit.core.columns import column_letters
from relkit.core.errors import KeyPath, Source

Lines = dict[str | int, tuple[int, "Lines | None"]]
"""For each key or index of a collection, its line and the lines within its value."""


@dataclass(frozen=True, repr=False)
class TextSource:
    """A text file, with the line of each of its values."""

    name: str
    lines: Lines = field(default_factory=dict)

    def locate(self, path: KeyPath) -> str:
        """The line of as much of the path as the file has."""
        place = self.name
        lines: Lines | None = self.lines
        for key in path:
            if not lines or key not in lines:
                break
            line, lines = lines[key]
            place = f"{self.name}, line {line}"
        return place


@dataclass(frozen=True, repr=False)
class CellPlaces:
    """The names of a table's places: lines and headers in text, and cells in a workbook."""

    name: str
    header: Sequence[str]
    header_line: int
    lines: Sequence[int]
    in_workbook: bool
    shifts: Sequence[int] = ()
    """For each row of a table that continues beside itself, how many columns to the right it is."""
    across: Sequence[int] = ()
    """The line of each column, in a table whose rows run across the sheet."""

    def place(self, row: int | None = None, column: int | None = None) -> str:
        if row is None and column is None:
            return self.name
        line = self.header_line if row is None else self.lines[row]
        if column is None:
            where = f"column {column_letters(line - 1)}" if self.across else self.span(line, line)
            return f"{self.name}, {where}"
        title = self.header[column]
        if self.shifts and row is not None and self.shifts[row]:
            title, column = "", column + self.shifts[row]
        if self.across:
            title, line, column = "", self.across[column], line - 1
        if self.in_workbook:
            return f"{self.name}, cell {column_letters(column)}{line}"
        return f"{self.name}, line {line}, column {repr(title) if title else column + 1}"

    def span(self, first: int, last: int) -> str:
        return span(first, last, self.in_workbook)


def span(first: int, last: int, in_workbook: bool) -> str:
    """ "line 3" of a text, or "rows 3 to 5" of a sheet."""
    word = "row" if in_workbook else "line"
    return f"{word} {first}" if first == last else f"{word}s {first} to {last}"


@dataclass(frozen=True, repr=False)
class TableSource:
    """A list or a mapping with an item for each row. `columns` gives each column's keys."""

    places: CellPlaces
    columns: Mapping[KeyPath, int]
    rows: Mapping[str | int, int] = field(default_factory=dict)
    """The row of each name, and of each index that is not its own row."""

    def locate(self, path: KeyPath) -> str:
        if path[:1] in self.columns and path[1:] and isinstance(path[1], int) and not self.rows:
            path = (path[1], path[0], *path[2:])  # the data are held by column
        row = self.rows.get(path[0], path[0]) if path else None
        if not isinstance(row, int) or row >= len(self.places.lines):
            return self.places.name
        fitting = [keys for keys in self.columns if set(keys) <= set(path[1:])]
        return self.places.place(row, self.columns[max(fitting, key=len)] if fitting else None)


@dataclass(frozen=True, repr=False)
class MatrixSource:
    """A list with an item for each of some cells, given as (row, column)."""

    places: CellPlaces
    entries: Sequence[tuple[int, int]]

    def locate(self, path: KeyPath) -> str:
        index = next(iter(path), None)
        return (
            self.places.place(*self.entries[index]) if isinstance(index, int) else self.places.name
        )


@dataclass(frozen=True, repr=False)
class JoinedSource:
    """A file, some of whose values came from other files."""

    main: Source
    parts: Mapping[KeyPath, Source]
    account: str = ""
    """What was read from the tables, and what was left out."""

    def locate(self, path: KeyPath) -> str:
        for start, part in self.parts.items():
            if path[: len(start)] == start:
                return part.locate(path[len(start) :])
        return self.main.locate(path)
