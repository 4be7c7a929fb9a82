"""The one reader of tables, whatever their format and whatever they are for."""

from dataclasses import replace
from itertools import zip_longest
from pathlib import PureWindowsPath
from typing import Protocol

from relkit.core.columns import Account, column_letters, counts_rows, fold
from relkit.core.errors import LimitError, ModelError, warn
from relkit.core.formatting import grouped
from relkit.core.limits import MOST_CELLS, MOST_COLUMNS
from relkit.files.paths import PathLike, read_bytes, resolve
from relkit.files.sources import CellPlaces, span
from relkit.files.tables.captions import with_units
from relkit.files.tables.cells import Table
from relkit.files.tables.columns import holds_names, table_kind
from relkit.files.tables.delimited import read_delimited, read_records
from relkit.files.tables.grid import ByColumn, Cell, Grid, Rows, cell_text, column_of, picked
from relkit.files.tables.headers import HEADER_WITHIN, Known, is_known, is_remark, read_header
from relkit.files.tables.regions import Region, RegionFinder, label_rows, total_rows
from relkit.files.tables.settings import Settings
from relkit.files.tables.workbooks import is_workbook, read_workbook
from relkit.files.text import decode, with_visible_controls


class Sieve(Protocol):
    """What a caller knows of its own sort of table."""

    def sift(self, grid: Grid) -> Grid:
        """The grid without the rows that are no part of the table."""

    def holds_names(self, title: str) -> bool:
        """Whether the words under this title are names, and never more of the header."""


def read_table(
    path: PathLike,
    settings: Settings | None = None,
    known: Known | None = None,
    sieve: Sieve | None = None,
) -> Table:
    """A CSV file or a workbook. `known` helps to find the header, the delimiter and the sheet."""
    file = resolve(path)
    return parse_table(read_bytes(file), str(file), settings, known, sieve)


def parse_table(
    content: bytes | str,
    name: str,
    settings: Settings | None = None,
    known: Known | None = None,
    sieve: Sieve | None = None,
) -> Table:
    """A table from the content of a file, such as an upload."""
    settings = settings or Settings()
    account, known = Account(name), _with_chosen(known, settings.columns)
    name, delimiter, grid = _read_grid(content, name, settings, known, account)
    if not any(str(cell).strip(",;\t") for row in grid.rows[:HEADER_WITHIN] for cell in row):
        raise ModelError("the table is empty; give it a header and rows", place=name)
    in_workbook = delimiter is None
    finder = RegionFinder(name, in_workbook, settings.rows, account)
    grid = finder.select(grid)
    if sieve and (sifted := sieve.sift(grid)).rows:
        grid = sifted
    if across := label_rows(grid.rows, known):
        region = Region(grid, range(across[0], across[0]), [], across)
        finder.grid = grid
        finder.pass_over(region, [i for i in range(len(grid.rows)) if i not in across])
        places, rows = _transposed(region, name, in_workbook, account)
    else:
        region = finder.find(grid, known, sieve.holds_names if sieve else holds_names)
        lines, rows = picked(grid.lines, region.body), picked(grid.rows, region.body)
        header = region.titles
        if in_workbook:  # cells cannot slip there, so one beyond the header is just a column
            header = header + [""] * (max(map(len, rows), default=0) - len(header))
        places = CellPlaces(name, header, grid.lines[region.head[-1]], lines, in_workbook)
    if len(places.header) > MOST_COLUMNS or len(places.header) * len(rows) > MOST_CELLS:
        problem = (
            f"the table has over {grouped(MOST_COLUMNS)} columns or {grouped(MOST_CELLS)} cells"
        )
        raise LimitError(f"{problem}; keep only what is needed", place=name)
    if region.body:
        extent = span(grid.lines[region.body[0]], grid.lines[region.body[-1]], in_workbook)
        account.place = f"{PureWindowsPath(name).name}, {extent}"
    columns = _columns(rows, places, delimiter == ",")
    merged = _fill_merged(columns, places, grid)
    places = replace(places, header=with_units(places, columns, region, account))
    _warn_of_hidden_columns(places, columns, grid, known)
    places, columns = _stack_blocks(places, columns, account)
    copies = [] if places.across or places.shifts else _copies(places, grid)
    return Table(places, columns, settings, delimiter, account, region.is_matrix, merged, copies)


def first_rows(
    content: bytes | str, name: str, settings: Settings, known: Known, count: int = 0
) -> tuple[list[str], list[list[str]]]:
    """The header and some rows below it, as text of one width. Nothing in them is checked."""
    chosen = _with_chosen(known, settings.columns)
    name, delimiter, grid = _read_grid(content, name, settings, chosen, Account(name))
    grid = RegionFinder(name, delimiter is None, settings.rows, Account(name)).select(grid)
    if not (rows := [row for row in grid.rows[: HEADER_WITHIN + count] if not is_remark(row)]):
        raise ModelError("the table is empty; give it a header and rows", place=name)
    head, titles = read_header(rows, chosen, holds_names)
    shown = [list(map(cell_text, row)) for row in [titles, *rows[head.stop :][:count]]]
    width = max(map(len, shown))
    header, *body = (row + [""] * (width - len(row)) for row in shown)
    return [" ".join(title.split()) for title in header], body


def _copies(places: CellPlaces, grid: Grid) -> list[tuple[int, int]]:
    rows = {line: row for row, line in enumerate(places.lines)} if grid.copies else {}
    return [(rows[line], col) for line, col in grid.copies if line in rows]


def _with_chosen(known: Known | None, columns: object) -> Known | None:
    """The headers that the setting `columns` names are known too."""
    titles = columns.values() if isinstance(columns, dict) else ()
    chosen = {fold(title) for title in titles if isinstance(title, str) and len(title) > 1}
    if known is None or not chosen:
        return known
    return lambda title: fold(title) in chosen or known(title)


def _read_grid(
    content: bytes | str, name: str, settings: Settings, known: Known | None, account: Account
) -> tuple[str, str | None, Grid]:
    """The name with any sheet, the delimiter (None for a workbook), and the rows."""
    if isinstance(content, bytes):
        if is_workbook(content):
            sheet, grid = read_workbook(content, name, settings.sheet, known, account)
            return f"{name}, sheet {sheet}", None, grid
        content = decode(content, name, settings.encoding, controls=True)
    if records := read_records(content):
        return f"{name} as a table", "\t", Grid(range(len(records)), records)
    text = with_visible_controls(content)
    delimiter, lines, rows = read_delimited(text, name, settings.delimiter, known)
    return name, delimiter, Grid(lines, rows)


def _transposed(
    region: Region, name: str, in_workbook: bool, account: Account
) -> tuple[CellPlaces, Rows]:
    """A table that runs across the sheet, turned so that each header has a column."""
    given = [region.grid.rows[i] for i in region.body]
    turned = enumerate(zip_longest(*given, fillvalue=""), 1)
    (top, titles), *filled = [(line, row) for line, row in turned if any(x != "" for x in row)]
    header = [" ".join(cell_text(cell).split()) for cell in titles]
    for index in reversed(total_rows([row for _, row in filled], header)):
        totals = f"the totals in column {column_letters(filled.pop(index)[0] - 1)}"
        account.omit(totals, warning=f"{name}: {totals} are left out; remove them")
    account.notes.append("the table runs across the sheet")
    across = [region.grid.lines[i] for i in region.body]
    places = CellPlaces(name, header, top, [line for line, _ in filled], in_workbook, across=across)
    return places, [row for _, row in filled]


def _columns(rows: Rows, places: CellPlaces, by_commas: bool) -> list[list[Cell]]:
    width = len(places.header)
    named = max((col + 1 for col, title in enumerate(places.header) if title), default=width)
    widths = {len(rows.columns)} if isinstance(rows, ByColumn) else set(map(len, rows))
    for index, row in enumerate(rows if max(widths, default=0) > named else ()):
        if len(row) > named:
            slipped = by_commas and all(str(cell).isdigit() for cell in row[named - 1 : named + 1])
            if slipped or any(cell != "" for cell in row[width:]):
                if by_commas:
                    cure = (
                        "if a comma in it marks decimals, write a point, or part the cells with ;"
                    )
                else:
                    cure = "give each column a header, or remove the extra cells"
                raise ModelError(
                    f"this row has more cells than the {named} of the header; {cure}",
                    place=places.place(index),
                )
    if min(widths, default=0) < width:
        rows = [(*row, *[""] * (width - len(row))) for row in rows]
    return [column_of(rows, col) for col in range(width)]


def _fill_merged(
    columns: list[list[Cell]], places: CellPlaces, grid: Grid
) -> list[tuple[int, int, int]]:
    """A cell that is merged across columns serves each of them that has a header."""
    merged = []
    for row, line in enumerate(places.lines if grid.merged and not places.across else ()):
        for first, last in grid.merged.get(line, ()):
            covered = [
                col for col in range(first + 1, len(columns))[: last - first] if places.header[col]
            ]
            for col in covered:
                columns[col][row] = columns[first][row]
            merged += [(row, first, covered[-1])] if covered else []
    return merged


def _warn_of_hidden_columns(
    places: CellPlaces, columns: list[list[Cell]], grid: Grid, known: Known | None
) -> None:
    for col, title in enumerate(() if places.across else places.header):
        if col in grid.hidden_columns and is_known(title, known) and any(columns[col]):
            warn(
                f"{places.place(None, col)}: the column {title!r} is hidden, but is read; show it, "
                "or start its header with # to have it left out"
            )


def _stack_blocks(
    places: CellPlaces, columns: list[list[Cell]], account: Account
) -> tuple[CellPlaces, list[list[Cell]]]:
    """A long table is often printed in blocks, side by side, under the same header."""
    titles = [fold(title) for title in places.header]
    filled = [col for col, title in enumerate(titles) if title]
    starts = [col for col in filled if titles[col] == titles[filled[0]]]
    if len(starts) < 2 or len(filled) < 4:
        return places, columns
    block = [col - starts[0] for col in filled if col < starts[1]]
    if [start + col for start in starts for col in block] != filled or any(
        titles[start + col] != titles[starts[0] + col] for start in starts for col in block
    ):
        return places, columns
    if any(any(columns[col]) for col in range(len(titles)) if col not in filled):
        return places, columns
    origins = [
        (start, row)
        for start in starts
        for row in range(len(places.lines))
        if any(columns[start + col][row] != "" for col in block)
    ]
    stacked = [
        [columns[start + col][row] for start, row in origins] for col in range(block[-1] + 1)
    ]
    numbered = counts_rows(list(map(cell_text, stacked[0])))
    if not numbered and table_kind(places.header) not in ("components", "elements"):
        return places, columns
    account.notes.append("the table continues beside itself")
    margin: list[list[Cell]] = [[""] * len(origins)] * starts[0]
    places = replace(
        places,
        header=places.header[: starts[0] + len(stacked)],
        lines=[places.lines[row] for _, row in origins],
        shifts=[start - starts[0] for start, _ in origins],
    )
    return places, margin + stacked
