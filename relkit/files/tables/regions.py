"""Where on a sheet the table lies, and what becomes of every other row.

A repeated header continues the table, and a different one starts another. Whatever is left out
goes into the account, with a warning if it holds numbers.
"""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain, groupby, pairwise, zip_longest

from relkit.core.columns import Account, fold, is_note, is_row_number
from relkit.core.errors import ModelError, listed, shortened, skeleton, warn
from relkit.core.numbers import looks_like_number
from relkit.files.sources import span
from relkit.files.tables.cells import cell_number
from relkit.files.tables.columns import holds_names, is_any_header, log_purpose, table_kind
from relkit.files.tables.grid import Cell, Grid, Row, Rows, cell_text, picked
from relkit.files.tables.headers import (
    HEADER_WITHIN,
    Known,
    find_header,
    is_known,
    is_remark,
    is_unit,
    is_value,
    is_wordy,
    read_header,
    read_title,
    remark_rows,
    wordy_rows,
)
from relkit.files.tables.settings import row_range

_FOOTNOTE = re.compile(
    r"\*|(note|source|prepared|signed|date|page|примітк|джерел|викона|перевіри|склав|викладач"
    r"|староста|підпис|сторінка|примечан|источник)\w*\b.*[:–—_\d]|.*___",
    re.IGNORECASE,
)
_CONTINUED = re.compile(r"continu|cont\.|page|продовж|закінчення|сторінка|стор\.|продолж", re.I)


@dataclass
class Region:
    """The header and the rows of one table, as indices into a grid."""

    grid: Grid
    head: range
    titles: list[str]
    body: list[int] = field(default_factory=list)
    captions: list[int] = field(default_factory=list)
    """The rows around the table, which may give its units."""
    is_matrix: bool = False


def table_fit(rows: Rows, known: Known | None) -> int:
    """How surely these rows hold a table that the caller can use, from 0 to 2."""
    top, count = find_header(rows, known)
    if matrix_top(rows) is not None or label_rows(rows, known):
        return 2 if is_known("from", known) or label_rows(rows, known) else 0
    return bool(count) + bool(count and table_kind(list(map(cell_text, rows[top]))))


def matrix_top(rows: Rows) -> int | None:
    """The row whose labels stand also down the side of the rows below it."""
    for top, row in enumerate(rows[:10]):
        labels = [skeleton(cell_text(cell)) for cell in row if cell != ""]
        below = rows[top + 1 : top + 1 + len(labels)]
        side = [skeleton(cell_text(each[_first_filled(each)])) for each in below]
        width = max((len(each) - _first_filled(each) for each in below), default=0)
        # The corner may be empty or not, and a column of sums may follow.
        for along in (labels, labels[1:], labels[:-1], labels[1:-1]):
            size = len(along)
            if width > len(set(along)) == size > 1 and set(along) == set(side[:size]):
                return top
        if len(labels) > 1 and is_wordy(row) and table_kind(list(map(str, row))):
            break
    return None


def _down_to_arcs(rows: Rows, known: Known | None) -> Rows:
    """Below a header of arcs, words such as "start" and "end" are vertices."""
    for top, row in enumerate(rows[:HEADER_WITHIN] if is_known("from", known) else ()):
        if is_wordy(row) and not is_remark(row) and table_kind(list(map(str, row))) == "arcs":
            return rows[: top + 2]
    return rows


def _first_filled(row: Row) -> int:
    return next(col for col, cell in enumerate(row) if cell != "")


def label_rows(rows: Rows, known: Known | None) -> list[int]:
    """The rows of a table that runs across the sheet, each with its header in the first cell."""
    if len(rows) > HEADER_WITHIN:
        return []
    filled = {i: [cell for cell in row if cell != ""] for i, row in enumerate(rows)}
    wide = [i for i in filled if len(filled[i]) > 2 and not is_remark(rows[i])]
    labels = [filled[i][0] for i in wide]
    if not is_wordy(labels) or not table_kind(list(map(str, labels))):
        return []
    headed = any(
        is_wordy(row) and (table_kind(list(map(str, row))) or all(is_known(x, known) for x in row))
        for row in filled.values()
        if len(row) > 1 or not all(is_any_header(str(label)) for label in labels)
    )
    return wide if not headed and any(is_known(label, known) for label in labels) else []


class RegionFinder:
    """Finds the header and the rows of the table in a grid, and accounts for the other rows."""

    def __init__(self, name: str, in_workbook: bool, setting: str | None, account: Account) -> None:
        self.name, self.in_workbook, self.setting = name, in_workbook, setting
        self.account = account
        self.grid = Grid([], [])

    def select(self, grid: Grid) -> Grid:
        """The rows that the setting `rows` asks for."""
        self.grid = grid
        if self.setting in (None, "all"):
            return grid
        if self.setting == "visible":
            wanted = [line not in grid.hidden_lines for line in grid.lines]
        else:
            first, last = row_range(self.setting)
            wanted = [first <= line <= last for line in grid.lines]
        if not any(wanted):
            raise ModelError(f"rows: {self.setting} holds nothing; correct it", place=self.name)
        if others := [i for i, kept in enumerate(wanted) if not kept]:
            self.account.omit(f"{self.spans(others)}, by the setting rows")
        return grid.only(i for i, kept in enumerate(wanted) if kept)

    def find(self, grid: Grid, known: Known | None, of_names: Known = holds_names) -> Region:
        self.grid = grid
        rows = grid.rows
        if is_known("from", known) and (top := matrix_top(rows)) is not None:
            region = Region(grid, range(top, top + 1), _titles(rows[top]), is_matrix=True)
            self.fill_matrix(region)
        else:
            head, titles = read_header(_down_to_arcs(rows, known), known, of_names)
            region = Region(grid, head, _titles(titles))
            self.fill(region)
        self.warn_of_hidden(region)
        return region

    def fill_matrix(self, region: Region) -> None:
        first = self.grid.rows[region.head.stop]
        side, *along = (
            skeleton(cell_text(x)) for x in [first[_first_filled(first)], *region.titles]
        )
        if side not in along[_first_filled(first) + 1 :]:  # R writes no corner
            region.titles.insert(0, "")
        labels = {skeleton(title) for title in region.titles if title}
        for i in range(region.head.stop, len(self.grid.rows)):
            label = skeleton(cell_text(self.grid.rows[i][_first_filled(self.grid.rows[i])]))
            if label not in labels:
                break
            labels.remove(label)
            region.body.append(i)
        below = range(region.body[-1] + 1, len(self.grid.rows))
        if (other := matrix_top(self.grid.rows[below.start :])) is not None:
            self.refuse_several_tables([range(region.head.start, below.start), below[other:]])
        self.pass_over(region, [*range(region.head.start), *below])

    def fill(self, region: Region) -> None:
        rows = self.grid.rows
        kind = table_kind(region.titles)
        wordy = wordy_rows(rows)
        repeats, others = self.headers(region, kind, sorted(wordy))
        starts = sorted([region.head.start, *repeats, *others])
        parts = [range(*ends) for ends in pairwise([*starts, len(rows)])]
        own = [part for part in parts if part.start not in others]
        same_kind = [
            part
            for part in parts
            if others.get(part.start, "") == kind and self.holds_table(part, kind)
        ]
        if same_kind:
            self.refuse_several_tables(sorted([*own, *same_kind], key=lambda part: part.start))
        aside = {i for part in parts if part not in own for i in part} | set(range(starts[0]))
        # Lines of text between two tables belong to neither.
        closing = {part.stop for part in own if part.stop < len(rows)}
        doubtful = wordy | remark_rows(rows)  # all other rows are data
        bodies = [self.rows_of(x, region, x.stop in closing, doubtful, aside) for x in own]
        self.check_continuation(region, own, bodies)
        region.head = range(own[0].start, own[0].start + len(region.head))
        region.body = list(chain.from_iterable(bodies))
        totals = [region.body[k] for k in total_rows(picked(rows, region.body), region.titles)]
        if totals:
            region.body = sorted(set(region.body) - set(totals))
            cure = "remove them" if totals[0] < region.body[-1] else f"give {self.cure(region)}"
            problem = f"the totals in {self.spans(totals)} are left out"
            self.account.omit(
                f"the totals in {self.spans(totals)}",
                warning=f"{self.name}: {problem}; to be rid of this warning, {cure}",
            )
        self.pass_over(region, sorted(aside))

    def headers(
        self, region: Region, kind: str | None, wordy: list[int]
    ) -> tuple[list[int], dict[int, str]]:
        """The rows that repeat the header, and those that head another table, with its kind."""
        rows = self.grid.rows
        first = rows[region.head.start]
        col = _first_filled(first)
        lead, signature = cell_text(first[col]).casefold(), _signature(first)
        repeats, others = [], {}
        for i in wordy:
            row, cell = rows[i], _cell_at(rows[i], col)
            if i in region.head:
                continue
            if type(cell) is str and cell.casefold() == lead and _signature(row) == signature:
                repeats.append(i)
            elif other := self.heads(i, kind):
                others[i] = other
        lower = {i + 1 for i in repeats} if len(region.head) > 1 else set()
        return repeats, {i: other for i, other in others.items() if i not in lower}

    def heads(self, i: int, kind: str | None) -> str | None:
        """The kind of table that a row heads. A vertex or a parameter may have a header's name."""
        rows = self.grid.rows
        row, below = rows[i], rows[i + 1] if i + 1 < len(rows) else ()
        apart = i == 0 or self.is_apart(i) or _is_caption(rows[i - 1], len(row))
        over_values = any(a != "" and is_value(b) for a, b in zip(row, below, strict=False))
        if not (apart or over_values) or is_remark(row):
            return None
        titles = [str(cell) for cell in row if cell != ""]
        if (found := table_kind(titles)) is None:
            return None
        if found == kind == "failures":
            pairs = zip(map(str, row), below, strict=False)
            return found if any(log_purpose(a) and is_value(b) for a, b in pairs) else None
        named = all(is_any_header(x) or is_row_number(x) or is_note(x) for x in titles)
        if found == kind:
            return found if apart or (named and len(titles) > 2) else None
        return found if named and over_values and (apart or kind == "failures") else None

    def is_apart(self, i: int) -> bool:
        return self.grid.lines[i] > self.grid.lines[i - 1] + 1

    def holds_table(self, part: range, kind: str | None) -> bool:
        """ "Date" over one date is a caption, and not a log."""
        rows = [self.grid.rows[i] for i in part[1:5]]
        return sum(not is_wordy(row) for row in rows) > 1 if kind == "failures" else bool(rows)

    def rows_of(
        self, part: range, region: Region, closed: bool, doubtful: set[int], aside: set[int]
    ) -> list[int]:
        """The data under one header. Of the `doubtful` rows, remarks and texts go `aside`."""
        rows, width = self.grid.rows, sum(map(bool, region.titles))
        body = part[len(region.head) :]
        sample = [rows[i] for i in body[:20] if not is_remark(rows[i])]
        numeric = {
            col
            for col, cells in enumerate(zip_longest(*sample, fillvalue=""))
            if 2 * sum(map(is_value, cells)) > len(sample)
        }
        texts = set[int]()
        for i in sorted(doubtful.intersection(body), reverse=True):
            row, last = rows[i], i + len(texts) == body[-1]  # whether only texts are below it
            lone = len(row) - row.count("") == 1 and is_wordy(row)
            if (
                is_remark(row)
                or (lone and self.is_text(i, numeric, width, last, closed))
                or (lone and last and _is_footnote("".join(map(str, row))))
            ):
                texts.add(i)
        kept = [i for i in body if i not in texts] if texts else list(body)
        within = sorted(i for i in texts if kept and i < kept[-1] and not is_remark(rows[i]))
        if table_kind(region.titles) != "failures":  # in a log, a heading may start another program
            within = [i for i in within if self.grid.lines[i] not in self.grid.merged]
        if within:
            warn(
                f"{self.name}: the text in {self.spans(within)} is left out, and the rows around "
                "it are read as one table; if it is a remark, start it with # and a space"
            )
        aside |= texts
        return kept

    def is_text(self, i: int, numeric: set[int], width: int, last: bool, closed: bool) -> bool:
        """Whether a lone cell of text is a heading or a footnote, and not a faulty entry."""
        col, text = next((col, str(x)) for col, x in enumerate(self.grid.rows[i]) if x != "")
        if any(left == col for left, _ in self.grid.merged.get(self.grid.lines[i], ())):
            return bool(numeric) or last
        if last and closed:
            return bool(numeric) or self.is_apart(i) or bool(_CONTINUED.search(text))
        if text.startswith(("#", "{")) or len(text) < 3:
            return False
        if width > 1:
            return col in numeric or (last and self.is_apart(i) and bool(numeric) and " " in text)
        return last and col in numeric and (self.is_apart(i) or len(text.split()) > 2)

    def check_continuation(
        self, region: Region, parts: list[range], bodies: list[list[int]]
    ) -> None:
        """A new title and a new numbering both suggest that a repeated header starts anew."""
        filled = [(part, body) for part, body in zip(parts, bodies, strict=True) if body]
        if len(filled) < 2:
            return
        self.account.notes.append("the table continues under its repeated header")
        if self.setting:
            return
        rows = self.grid.rows
        opening = {_signature(row) for row in rows[: parts[0].start]}
        numbering = [col for col, title in enumerate(region.titles) if is_row_number(title)][:1]
        for (_, above), (part, below) in pairwise(filled):
            between = [rows[i] for i in range(above[-1] + 1, part.start) if not is_remark(rows[i])]
            titled = any(
                _signature(row) not in opening and not _CONTINUED.search(" ".join(map(str, row)))
                for row in between
            )
            restarts = any(
                rows[above[0]][col:][:1] == rows[below[0]][col:][:1] for col in numbering
            )
            if titled and restarts:
                self.refuse_several_tables(parts, " To read them as one, give rows: all")
            if titled or restarts:
                warn(
                    f"{self.name}, {self.spans([part.start])}: the header is repeated, and the "
                    "rows below it are read as part of the same table; confirm it with "
                    f"rows: all, or choose {self.choices(parts)}"
                )
                return

    def refuse_several_tables(self, parts: list[range], more: str = "") -> None:
        problem = f"there are {len(parts)} tables here; choose one, with {self.choices(parts)}"
        raise ModelError(problem + (f".{more}" if more else ""), place=self.name)

    def choices(self, parts: list[range]) -> str:
        def choice(part: range) -> str:
            rows, lines = self.grid.rows, self.grid.lines
            last = next((i for i in part[:0:-1] if not _is_caption(rows[i], 2)), part.start)
            titled = part.start and _is_caption(rows[part.start - 1], 2)
            label = listed(cell_text(x) for x in rows[part.start - bool(titled)] if x != "")
            return (
                f"rows: {lines[part.start - bool(titled)]}-{lines[last]} ({shortened(label, 40)})"
            )

        return " or ".join(map(choice, parts[:6]))

    def pass_over(self, region: Region, indices: list[int]) -> None:
        rows = self.grid.rows
        region.captions = indices
        numeric = [
            i
            for i in indices
            if not is_remark(rows[i])
            and any(
                _is_number(cell) and not (is_unit(cell) and i == region.head.start - 1)
                for cell in rows[i]
            )
        ]
        if texts := sorted(set(indices) - set(numeric)):
            self.account.omit(f"the text in {self.spans(texts)}")
        if numeric:
            where = self.spans(numeric)
            self.account.omit(
                f"the numbers in {where}",
                warning=f"{self.name}: the numbers in {where} are outside the table, and are "
                f"left out; put them under its header, or give {self.cure(region)} to leave them "
                "out without this warning",
            )

    def warn_of_hidden(self, region: Region) -> None:
        lines, unseen = self.grid.lines, self.grid.hidden_lines
        if unseen and (hidden := [i for i in region.body if lines[i] in unseen]):
            reading = f"the hidden {self.spans(hidden)} {'are' if hidden[1:] else 'is'} read too"
            if self.setting:
                self.account.notes.append(reading)
            else:
                cure = "give rows: visible to leave them out, or rows: all to confirm it"
                self.account.assume(self.name, reading, cure)

    def cure(self, region: Region) -> str:
        lines, rows, first = self.grid.lines, self.grid.rows, region.head.start
        if first and any(map(is_unit, rows[first - 1])):
            first -= 1
        return f"rows: {lines[first]}-{lines[max(region.body, default=region.head.start)]}"

    def spans(self, indices: Sequence[int]) -> str:
        """ "lines 1 to 3, 9". Rows that only empty ones part make one span."""
        runs = [list(run) for _, run in groupby(enumerate(indices), lambda x: x[1] - x[0])]
        ends = [(self.grid.lines[run[0][1]], self.grid.lines[run[-1][1]]) for run in runs]
        if len(ends) == 1:
            return span(*ends[0], self.in_workbook)
        parts = (str(first) if first == last else f"{first} to {last}" for first, last in ends)
        return f"{'rows' if self.in_workbook else 'lines'} {listed(parts, 6)}"


def _titles(row: Row) -> list[str]:
    return [" ".join(cell_text(cell).split()) for cell in row]


def _signature(row: Row) -> str:
    return "\n".join(fold(cell_text(cell)) for cell in row).rstrip()


def _is_caption(row: Row, width: int) -> bool:
    """One cell of text, where a table of this width would have more or a number."""
    return len(row) - row.count("") == 1 and width > 1 and is_wordy(row)


def _is_footnote(text: str) -> bool:
    return bool(_FOOTNOTE.match(text) or read_title(text).power)


def _is_number(cell: Cell) -> bool:
    return isinstance(cell, float) or (isinstance(cell, str) and looks_like_number(cell))


# Rows of totals and averages, which are not data

_TOTAL_LABEL = re.compile(
    r"((grand |sub-?)?totals?|sum|average|avg|mean|[σ∑]|разом|[ву]сього|сума|підсумок|середн[єяій]+"
    r"|итого|всего|сумма|среднее)(?P<more>[ ,].*[^:])?:?",
    re.IGNORECASE,
)
_WORD = re.compile(r"[^\W\d]{2}|^[^\W\d]|∑")
_MOST_SUMMARY_ROWS = 8  # of figures under a table
_MOST_SEARCHED = 20_000  # rows, for subtotals


def total_rows(rows: Rows, header: Sequence[str]) -> list[int]:
    """The rows that have a label such as "Total" and otherwise only numbers.

    A component may be called "sum", so where the label stands among names the row must add up.
    """
    rows = list(rows) if len(rows) <= _MOST_SEARCHED else rows
    end = len(rows) - _count_summaries(rows, header)
    if end == len(rows) and _ends_in_unnamed_total(rows, header):
        end -= 1
    first = 2 if end <= _MOST_SEARCHED else end - _MOST_SUMMARY_ROWS
    searched: Sequence[int] = range(first, end)
    # A row that fills both `from` and `to` is an arc, whatever its vertices are called.
    if len(of_names := [col for col, title in enumerate(header) if holds_names(title)]) > 1:
        searched = [i for i in searched if "" in [_cell_at(rows[i], x) for x in of_names]]
    labels = {i: col for i in searched if (col := _label_column(rows[i])) is not None}
    if not labels:
        return list(range(end, len(rows)))
    data = [row for i, row in enumerate(rows[:end]) if i not in labels]
    named = {
        col for col in set(labels.values()) if any(_is_word(_cell_at(row, col)) for row in data)
    }
    totals: list[int] = []
    for i, col in labels.items():
        part = rows[totals[-1] + 1 if totals else 0 : i]
        following = range(i, min(end, i + _MOST_SUMMARY_ROWS))
        if any(rows[i][:col]) and not all(index in labels for index in following):
            continue  # within the table, a word after the numbers is a note
        if (
            col not in named
            or (totals and not part)
            or _adds_up(part, rows[i])
            or _adds_up(data, rows[i])
        ):
            totals.append(i)
    return [*totals, *range(end, len(rows))]


def _count_summaries(rows: Rows, header: Sequence[str]) -> int:
    """How many rows at the end have words, such as "MTBF", where the others have their numbers."""
    col = next((col for col, title in enumerate(header) if title), 0)
    if not header or not is_row_number(header[col]):
        return 0
    worded = [_is_word(_cell_at(row, col)) for row in rows[: -_MOST_SUMMARY_ROWS - 1 : -1]]
    count = worded.index(False) if False in worded else 0
    above = [_cell_at(row, col) for row in rows[: len(rows) - count]] if count else []
    return count if len(above) > 2 and not any(map(_is_word, above)) else 0


def _ends_in_unnamed_total(rows: Rows, header: Sequence[str]) -> bool:
    """Whether the last row adds up, and lacks the number or date with which the others start."""
    if not 3 < len(rows) <= _MOST_SEARCHED or len(header) < 2 or any(map(holds_names, header)):
        return False
    col = next((col for col, title in enumerate(header) if title), 0)
    *others, last = (any(map(str.isdigit, str(_cell_at(row, col)))) for row in rows)
    return all(others) and not last and _adds_up(rows[:-1], rows[-1])


def _cell_at(row: Row, col: int) -> Cell:
    return row[col] if col < len(row) else ""


def _is_word(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(_WORD.search(cell))


def _label_column(row: Row) -> int | None:
    words = [col for col, cell in enumerate(row) if _is_word(cell)]
    label = _TOTAL_LABEL.fullmatch(str(row[words[0]])) if len(words) == 1 else None
    # "Total hours" before the numbers is a label, but "total freeze" after them is a note.
    if label is None or (label["more"] and any(cell != "" for cell in row[: words[0]])):
        return None
    return words[0]


def _adds_up(data: Rows, totals: Row) -> bool:
    for col, cell in enumerate(totals):
        found = sum(_number_or_zero(_cell_at(row, col)) for row in data)
        if found and len(data) > 1 and math.isclose(found, _number_or_zero(cell), rel_tol=1e-3):
            return True
    return False


def _number_or_zero(cell: Cell) -> float:
    if isinstance(cell, str):
        with suppress(ModelError):
            return cell_number(cell, "," if "," in cell else ".") or 0.0
    return cell if isinstance(cell, float) else 0.0
