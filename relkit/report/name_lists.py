"""Lists of reports and of students: a table with a row and a name for each."""

import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

from relkit import files
from relkit.core.columns import account_for_columns, fold, one_apostrophe
from relkit.core.errors import warn
from relkit.files.paths import PathLike
from relkit.files.tables.cells import BLANKS, Table
from relkit.files.tables.headers import split_unit
from relkit.files.tables.reader import read_table
from relkit.files.tables.settings import Settings
from relkit.report.class_rows import ClassRows

_NAME_WORD = (
    r"(?:(?:first|last|given|family|middle|full|student(?:'?s)?) ?)?names?|surname|students?"
    r"|patronymic|назва|прізвище|ім'?я|по батькові|ініціали|п\.? ?[іi]\.? ?[бп]\.?|студент[аи]?"
    r"|здобувача?(?: освіти)?|уч(?:ень|ня)|фамилия|имя|отчество|ф\.? ?и\.? ?о\.?"
)
_NAME = re.compile(rf"(?:{_NAME_WORD})(?:[ ,/]+(?:(?:and|of|та|і) )?(?:{_NAME_WORD}))*")
_VARIANT = re.compile(
    r"(?:(?:№|номер) ?)?(?:var(?:iant)?|вар(?:[іи]ант[ау]?)?)\.?(?: ?(?:№|no\.?))?"
)
_GROUP = re.compile(
    r"(?:(?:№|номер|шифр|код|академічна|навчальна|study|student) ?)?"
    r"(?:groups?|груп+[аиы]|гр\.|class)(?: (?:name|no\.?|№))?"
)
_IDENTIFIER = re.compile(
    r"(?:student )?(?:e ?mail(?: address)?|id(?: ?number)?|user ?name|login)"
    r"|student (?:number|no\.?)"
    r"|(?:адреса )?(?:(?:електронн(?:а|ої)|ел\.|е) ?)?пошт[аи]|електронна адреса|логін|ім'я входу"
    r"|ідентифікатор|(?:ідентифікаційний|індивідуальний) номер"
    r"|(?:(?:№|номер) ?)?(?:заліков(?:а|ої) книжк[аи]|студентськ(?:ий|ого) квит(?:ок|ка))"
)
_REMARK = re.compile(r"[#№].*|(?:note|comment|remark|description)s?|примітк[аи]|коментар|опис|")
_TRANSLATED = {"модель": "model", "файл": "model", "file": "model", "аркуш": "sheet"}
_NUMBERING = re.compile(r"^\d+[.)] +")


@dataclass(frozen=True)
class ReportList:
    """A table with a row for each report."""

    table: Table
    names: list[str]
    """Empty text where there is none."""
    columns: dict[str, int]
    """The columns of parameters, by their names without units."""


@dataclass(frozen=True)
class Student:
    name: str
    variant: str
    group: str = ""
    identifiers: Mapping[str, str] = field(default_factory=dict, hash=False)
    """The student's email and ID numbers, by the headers of their columns in the list."""


def name_key(name: str) -> str:
    """The same text for all ways to type one name: any apostrophe, letter case and spacing."""
    return fold(unicodedata.normalize("NFKC", one_apostrophe(name)))


def file_stems(names: Sequence[str], reserved: Collection[str] = ()) -> list[str]:
    """File names that are safe, and differ even where letter case does not count."""
    taken, stems = set(reserved), []
    for number, name in enumerate(names, 1):
        stem = first = files.safe_file_name(name or f"row-{number}")
        copy = 1
        while stem.casefold() in taken:
            copy += 1
            stem = f"{first}-{copy}"
        taken.add(stem.casefold())
        stems.append(stem)
    return stems


def read_report_list(
    path: PathLike,
    reading: Mapping[str, Any] | None,
    known: Collection[str],
    of_class: bool = False,
) -> ReportList:
    """`known` are column names to expect, which help to find the header under a title.

    A list that is `of_class` may have all else that `read_class` takes.
    """
    expected = set(map(fold, known))
    rows = ClassRows(_heads_names) if of_class else None
    table = _read(path, reading, expected, rows)
    named = _name_columns(table)
    if rows:
        rows.tell(table)
    personal = [*_titled(table, _GROUP), *_titled(table, _IDENTIFIER)] if of_class else []
    columns: dict[str, int] = {}
    for col, title in enumerate(table.header):
        if not title and any(table.texts(col)) and not table.numbers_rows(col):
            raise table.fault("this column has values but no name; give it one", col=col)
        name = split_unit(title)[0]
        if fold(name) not in expected:
            if col in named or col in personal or _REMARK.fullmatch(fold(title)):
                continue
            name = _parameter(name)
        if col not in named and columns.setdefault(name, col) != col:
            raise table.fault(f"the column {name!r} is there twice; keep one", col=col)
    return ReportList(table, _names(table, named), columns)


def read_class(path: PathLike, reading: Mapping[str, Any] | None) -> list[Student]:
    """With no variant of their own, a student's is their name, so the list's order is free."""
    rows = ClassRows(_heads_names)
    table = _read(path, reading, {"variant"}, rows)
    given = [col for col, title in enumerate(table.header) if _parameter(title) == "variant"]
    if len(given) > 1:
        raise table.fault("there are two columns of variants; keep one", col=given[1])
    named = _name_columns(table)
    if not named and not given:
        table, named = _bare_list(table)
    if not named:
        raise table.fault("no column of names; put the header `name` above the students' names")
    rows.tell(table)
    grouping, identifying = _titled(table, _GROUP)[:1], _titled(table, _IDENTIFIER)
    used = dict.fromkeys(named, "name") | dict.fromkeys(given, "variant")
    used |= dict.fromkeys(grouping, "group") | {col: table.header[col] for col in identifying}
    cure = "call the column `variant` to use it, or start its header with # to leave it out"
    account_for_columns(table, used, (), lambda _: cure)
    variants = variants_in(table, given[0]) if given else [""] * len(table)
    groups = _groups_in(table, grouping[0]) if grouping else [""] * len(table)
    identifiers = {table.header[col]: table.texts(col) for col in identifying}
    students = []
    spellings: dict[str, str] = {}
    owners: dict[str, str] = {}
    for row, name in enumerate(_NUMBERING.sub("", each) for each in _names(table, named)):
        if not name:
            raise table.fault("this row has no name; write one or delete the row", row)
        variant = variants[row] or name
        if variant in owners and owners[variant] == name:
            problem = f"{name!r} is there twice; tell them apart, or give each a `variant`"
            raise table.fault(problem, row)
        if owners.setdefault(variant, name) != name:
            warn(f"{owners[variant]} and {name} have the same variant, {variant}")
        if (other := spellings.setdefault(name_key(name), name)) != name:
            warn(
                f"{table.place(row)}: {name} and {other} are one name in two spellings, and are "
                "read as two students; delete one, or tell them apart"
            )
        group = groups[row] or rows.group_at(table.places.lines[row])
        own = {title: texts[row] for title, texts in identifiers.items()}
        students.append(Student(name, variant, group, own))
    return students


def _groups_in(table: Table, col: int) -> list[str]:
    """Where each group is written only once, beside its first student, it holds for those below."""
    groups = variants_in(table, col)
    if not any(above and above == below for above, below in pairwise(groups)):
        for row, text in enumerate(table.texts(col)):
            groups[row] = groups[row - 1] if row and not text else groups[row]
    return groups


def variants_in(table: Table, col: int) -> list[str]:
    """A variant is text, but a spreadsheet may save 7 as 7.0. A dash is none."""
    texts = (re.sub(r"^(\d+)[.,]0+$", r"\1", text) for text in table.texts(col))
    return ["" if text in BLANKS else text for text in texts]


def _read(
    path: PathLike,
    reading: Mapping[str, Any] | None,
    expected: Collection[str],
    rows: ClassRows | None,
) -> Table:
    def is_known(title: str) -> bool:
        return fold(_parameter(title)) in expected or _heads_names(title)

    settings = Settings(**(reading or {}))
    table = read_table(path, settings, is_known, rows)
    if table.delimiter == " " and not settings.delimiter and _name_columns(table):
        # Names have spaces.
        table = read_table(path, replace(settings, delimiter="tab"), is_known, rows)
    if not len(table):
        raise table.fault("the table has a header but no rows; add some")
    return table


def _parameter(title: str) -> str:
    return "variant" if _VARIANT.fullmatch(fold(title)) else _TRANSLATED.get(fold(title), title)


def _name_columns(table: Table) -> list[int]:
    """One column, or several such as a surname and a first name."""
    return _titled(table, _NAME)


def _heads_names(title: str) -> bool:
    return bool(_NAME.fullmatch(fold(title)))


def _titled(table: Table, pattern: re.Pattern[str]) -> list[int]:
    return [col for col, title in enumerate(table.header) if pattern.fullmatch(fold(title))]


def _names(table: Table, columns: Sequence[int]) -> list[str]:
    parts = [table.texts(col) for col in columns]
    return [" ".join(" ".join(part[row] for part in parts).split()) for row in range(len(table))]


def _bare_list(headed: Table) -> tuple[Table, list[int]]:
    """A list with no header, and its columns, if it has nothing but names and their numbering."""
    table = headed.without_header()
    columns = [col for col in range(len(table.header)) if any(table.texts(col))]
    if table.numbers_rows(columns[0]):
        del columns[0]
    for col in columns:
        if any(isinstance(table.value(row, col), float) for row in range(len(table))):
            return table, []
    if columns:
        first = _names(table, columns)[0]
        warn(f"{table.place()} has no header `name`, so {first!r} is taken as the first student")
    return table, columns
