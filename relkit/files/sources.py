"""Where each value of a model's plain data was written."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from relkit.core.errors import KeyPath, Source

Lines = dict[str | int, tuple[int, "Lines | None"]]
"""For each key or index of a collection, its line and the lines within its value."""


@dataclass(frozen=True, repr=False)
class TextSource:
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
class Cells:
    """The names of a table's places: lines and headers in text, and cells in a workbook."""

    name: str
    header: Sequence[str]
    header_line: int
    lines: Sequence[int]
    in_workbook: bool

    def place(self, row: int | None = None, column: int | None = None) -> str:
        if row is None and column is None:
            return self.name
        line = self.header_line if row is None else self.lines[row]
        if column is None:
            return f"{self.name}, {'row' if self.in_workbook else 'line'} {line}"
        if self.in_workbook:
            return f"{self.name}, cell {column_letters(column)}{line}"
        title = self.header[column]
        return f"{self.name}, line {line}, column {repr(title) if title else column + 1}"


@dataclass(frozen=True, repr=False)
class TableSource:
    """A list or a mapping with an item for each row. `columns` gives each column's keys."""

    cells: Cells
    columns: Mapping[KeyPath, int]
    rows: Mapping[str, int] = field(default_factory=dict)

    def locate(self, path: KeyPath) -> str:
        row = (
            self.rows.get(path[0]) if path and isinstance(path[0], str) else next(iter(path), None)
        )
        if not isinstance(row, int) or row >= len(self.cells.lines):
            return self.cells.name
        fitting = [keys for keys in self.columns if set(keys) <= set(path[1:])]
        return self.cells.place(row, self.columns[max(fitting, key=len)] if fitting else None)


@dataclass(frozen=True, repr=False)
class JoinedSource:
    """A file, some of whose values came from other files."""

    main: Source
    parts: Mapping[KeyPath, Source]

    def locate(self, path: KeyPath) -> str:
        for start, part in self.parts.items():
            if path[: len(start)] == start:
                return part.locate(path[len(start) :])
        return self.main.locate(path)


def column_letters(column: int) -> str:
    """A spreadsheet's name for a column: 0 is A, and 26 is AA."""
    before, last = divmod(column, 26)
    return (column_letters(before - 1) if before else "") + chr(ord("A") + last)
