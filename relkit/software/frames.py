"""A DataFrame, or a mapping of headers to columns, as a table of failures."""

from typing import Any

from relkit.core.columns import Account
from relkit.core.errors import KeyPath, ModelError
from relkit.core.numbers import describe, read_number
from relkit.software.failure_log import is_date, read_date
from relkit.software.layouts.table import Origins

_BLANKS = ("None", "nan", "NaT", "<NA>")


class FrameSheet:
    def __init__(self, table: Any) -> None:
        if not hasattr(table, "items"):
            raise ModelError(f"expected a DataFrame, but found {describe(table)}")
        if getattr(table, "ndim", 2) == 1:
            table = table.to_frame()
        if any(getattr(getattr(table, "index", None), "names", ())):
            table = table.reset_index()
        self._columns = [list(column) for _, column in table.items()]
        self.header = tuple(str(title) for title, _ in table.items())
        if len(set(map(len, self._columns))) > 1:
            raise ModelError("the columns differ in length; give each a value for every row")
        self.columns: Origins = {}
        self.account = Account("the table")

    def name(self, col: int) -> str:
        return self.header[col]

    def texts(self, col: int) -> list[str]:
        return ["" if text in _BLANKS else text for text in map(str, self._columns[col])]

    def cells(self, col: int, dated: bool | None) -> list[Any]:
        column = self._columns[col]
        read = (
            read_date if dated or (dated is None and any(map(is_date, column[:1]))) else read_number
        )
        cells = []
        for row, cell in enumerate(column):
            try:
                cells.append(None if str(cell) in _BLANKS else read(cell))
            except ModelError as error:
                raise ModelError(error.problem, place=self.place(row, col)) from None
        return cells

    def place(self, row: int | None = None, col: int | None = None) -> str:
        parts = [
            "the table",
            *([] if row is None else [f"row {row + 1}"]),
            *([] if col is None else [f"column {self.header[col]}"]),
        ]
        return ", ".join(parts)

    def locate(self, path: KeyPath) -> str:
        """The cell from which an item of the model's lists came."""
        col, rows = self.columns.get(str(path[0]) if path else "", (None, ()))
        item = path[1] if len(path) > 1 else None
        return self.place(rows[item] if isinstance(item, int) and item < len(rows) else None, col)
