"""The rows of a class list that are no students: headings of groups, signatures, dates, totals."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise

from relkit.core.errors import ModelError, listed, shortened, warn
from relkit.files.sources import span
from relkit.files.tables.cells import BLANKS, Table, cell_date
from relkit.files.tables.grid import Grid, cell_text
from relkit.files.tables.headers import HEADER_WITHIN, is_remark

_GROUP = r"(?:(?:під)?груп[аи]|групп[аы]|гр\.|group|class)"
_CODE = r"(?-i:[A-ZА-ЯІЇЄҐ]{2,6}[a-zа-яії]?)[-–]\d{1,3}[\w/.-]{0,4}"
_LABEL = r"(?P<group>(?-i:[A-ZА-ЯІЇЄҐ]{2,6}) \d\S*|[^\s,]*\d[^\s,]*|\w)"
_HEADING = re.compile(
    rf"(?:(?:список|list|студенти|students)\b.*? )?{_GROUP}[ :№#]+{_LABEL}:?(?:,? \(.*\)|, .*)?",
    re.I,
)
_OTHER_HEADING = re.compile(rf"(?:{_GROUP}: ?(?P<group>\w+)|(?P<before>\S*\d\S*) {_GROUP}):?", re.I)
_TITLE = re.compile(rf"\b{_GROUP}[ :№#]+{_LABEL}(?!\w)", re.I)
_ROLE = re.compile(
    r"\(?(?:teacher|lecturer|instructor|tutor|examiner|signature|signed|head of|prepared by"
    r"|(?:group|class) (?:leader|monitor|representative)|викладач(?:ка|і)?|старост[аи]|куратор"
    r"|лектор|екзаменатор|завідувач(?:ка)?|зав\.? ?каф\w*|підпис|склав|склала|м\.п"
    r"|декан факультету|преподаватель|подпись|заведующ\w+)\b",
    re.I,
)
# Dean and Date are names too, so these words count only before a colon or a line to write on.
_FIELD = re.compile(r"(?:dean|date|monitor|professor|декан|дата) ?(?::|__|«|\d\d?[./])", re.I)
_TOTAL = re.compile(
    r"(?:total|in all|разом|[ву]сього|кількість|итого|всего|number of students)\b"
    r"(?:\D*\d.*|:.*|)|дата\b.*|date|\d+ (?:students?|студент\w*|ос[іо]б\w*)\.?",
    re.I,
)
_NUMBERED = re.compile(r"\d{1,3}(?:[.)](?: .*)?)?")


@dataclass
class ClassRows:
    """Takes those rows out before the table is looked for, and keeps what they say."""

    is_title: Callable[[str], bool]
    """Whether a cell heads a column of names."""
    headings: dict[int, str] = field(default_factory=dict)
    """The group that starts at each line."""
    others: dict[int, str] = field(default_factory=dict)
    """The text of each line that may be a student."""
    closing: dict[int, str] = field(default_factory=dict)
    """The text of each signature, date or total."""

    def holds_names(self, title: str) -> bool:
        return self.is_title(title)

    def sift(self, grid: Grid) -> Grid:
        rows = {
            line: cells
            for line, row in zip(grid.lines, grid.rows, strict=True)
            if not is_remark(row) and (cells := [cell_text(x) for x in row if x != ""])
        }
        top = next((x for x in list(rows)[:HEADER_WITHIN] if self._is_header(rows[x])), -1)
        texts = {line: " ".join(" ".join(cells).split()) for line, cells in rows.items()}
        dashes = {line for line in rows if BLANKS.issuperset(rows[line])}
        body = [x for x in rows if x > top and rows[x] != rows.get(top) and x not in dashes]
        self.headings = _headings({line: texts[line] for line in body})
        body = [line for line in body if line not in self.headings]
        # What the first student's row has too, such as a line to sign on, marks no end.
        signs = {line: _signs(rows[line], texts[line]) for line in body}
        usual = signs[body[0]] if body and top >= 0 else set()
        self.closing = {line: texts[line] for line in body if signs[line] - usual}
        self.others = {line: texts[line] for line in body if line not in self.closing}
        gone = {*self.headings, *self.closing, *dashes}
        gone |= {x for x in rows if x > min(self.headings, default=x) and rows[x] == rows.get(top)}
        for line in (line for line in rows if line < top):
            if group := _group_in(texts[line], _TITLE.search(texts[line])):
                self.headings[line] = group
                gone.add(line)
        return grid.only(i for i, line in enumerate(grid.lines) if line not in gone)

    def _is_header(self, cells: list[str]) -> bool:
        return any(map(self.is_title, cells)) and not any(map(str.isdigit, cells))

    def group_at(self, line: int) -> str:
        return self.headings.get(max((x for x in self.headings if x < line), default=-1), "")

    def tell(self, table: Table) -> None:
        """Warn of each row below the header that was left out, here or by the table's reader."""
        places = table.places
        if places.across:
            return

        def shown(line: int, text: str) -> str:
            return f"{shortened(text, 40)!r} ({span(line, line, places.in_workbook)})"

        first, read = min(places.lines), set(places.lines)
        dropped = {x: text for x, text in self.others.items() if x > first and x not in read}
        if left := sorted((self.closing | dropped).items()):
            warn(
                f"{table.place()}: left out as no student: {listed(shown(*x) for x in left)}; "
                "if one is a student, write the row as the others are, with a number such as 1. "
                "before the name; if not, start the row with # and a space"
            )
        for above, line in pairwise(sorted([*self.closing, *self.headings, *read])):
            if above in self.closing and line in read and line > above > first:
                warn(
                    f"{table.place()}: {shown(line, self.others.get(line, ''))} stands under a "
                    "signature, date or total, and is read as a student; move it up, or delete it"
                )


def _headings(texts: dict[int, str]) -> dict[int, str]:
    """A list may also be of teams or of codes, and then "Group 1" or "ST-01" is a name."""
    codes = {line: text for line, text in texts.items() if re.fullmatch(_CODE, text)}
    if any(a in codes and b in codes for a, b in pairwise(texts)):
        codes = {}
    worded = {line: _group_in(text, _HEADING.fullmatch(text)) for line, text in texts.items()}
    found = codes | {line: group for line, group in worded.items() if group}
    people = [x for x, text in texts.items() if x not in found and not _signs([text], text)]
    return found if people and people[-1] > min(found, default=0) else {}


def _group_in(text: str, found: re.Match[str] | None) -> str:
    if found:
        return found["group"].rstrip(":.")
    other = _OTHER_HEADING.fullmatch(text)
    return other["group"] or other["before"] if other else ""


def _signs(cells: list[str], text: str) -> set[str]:
    """What suggests that a row closes the list."""
    is_counted = any(_NUMBERED.fullmatch(cell) for cell in cells)  # or has a variant
    first = next((cell for cell in cells if not cell.isdigit()), "")
    signs = {
        "role": not is_counted and (_ROLE.match(text) or _FIELD.match(text)),
        "line": "__" in first,
        "total": _TOTAL.fullmatch(text),
        "date": (len(cells) == 1 or re.search(r"\d{4}", text)) and _is_date(text),
    }
    return {sign for sign, found in signs.items() if found}


def _is_date(text: str) -> bool:
    for order in ("dmy", "mdy") if not text.isdigit() and any(map(str.isdigit, text)) else ():
        with suppress(ModelError):
            return bool(cell_date(re.sub('[«»"“”]', "", text), order))
    return False
