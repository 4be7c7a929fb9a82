"""What every reader of a table shares: the names of columns, and the account of what was read.

A reader may leave something out only if it tells the user. Text that it passes over is listed in
the account. Numbers also give a warning, which names the setting that would use or silence them.
"""

import json
import re
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any, Protocol

from relkit.core.data import read_list, read_mapping, read_name
from relkit.core.errors import ModelError, at, listed, shortened, skeleton, unknown, warn
from relkit.core.formatting import capitalised
from relkit.core.numbers import looks_like_number

IGNORE = "ignore"
"""The key, in the setting `columns`, of the columns to leave out without a warning."""

JOINT = r"[\s_.:/()\[\],-]+"
_APOSTROPHES = str.maketrans("’ʼ`", "'''")
_SYMBOL_LETTERS = str.maketrans("ртіᵢⱼ₀∆", "ptiij0δ")
_SYMBOL = re.compile(r"(?<!\S)(δ?[pqrλtτn])(?: ?(?:i ?→? ?j|[ijk0t])){0,2}(?!\S)")
_NOTE = re.compile(
    r"#.*|(comment|note|remark|description|label|reference|source)s?"
    r"|коментарі?|примітк[аи]|опис|джерело|примечани[ея]|комментари[йи]|описание"
)
_ROW_NUMBER = re.compile(
    r"№.*|#|n?[ /]?[пз]/п|n[or]\.?|num\.?|number|index|row|[ijkі]|unnamed.*|номер( .*)?"
)
_IDENTIFIER = re.compile(r"(.* )?(id|key|code|no\.?|number|iid|код|шифр|ідентифікатор)|.* [#№]")


def one_apostrophe(name: str) -> str:
    """A name with ' for each sign that keyboards and word processors give for it."""
    return re.sub("[’ʼ`‘´′]", "'", name)


def fold(text: str) -> str:
    """A name without regard to case or to how its words are joined."""
    return " ".join(re.split(r"[\s_-]+", text.casefold().translate(_APOSTROPHES))).strip(" :")


class Vocabulary(dict[str, str]):
    """The key that each folded spelling of a header stands for."""

    @classmethod
    def of(cls, **spellings: str) -> "Vocabulary":
        """Each key by its own name, and by the others that are listed for it."""
        return cls(
            (fold(word), key)
            for key, more in spellings.items()
            for word in [key, *more.split(", ")]
        )

    def exact(self, name: str) -> str | None:
        return self.get(_words(name))

    def guess(self, name: str) -> str | None:
        """As `exact`, but with look-alike letters and symbols: P(t), λi, "Failure rate λ"."""
        words = _words(name)
        if key := self._alike(words):
            return key
        symbol = _SYMBOL.search(words.translate(_SYMBOL_LETTERS))
        if symbol is None:
            return None
        rest = (words[: symbol.start()] + words[symbol.end() :]).split()
        by_words = self._alike(" ".join(rest))
        # "Probability Q" is of failure, and "Time Δt" is an interval.
        if not rest or (by_words and symbol[1] in ("q", "δt") and symbol[1] in self):
            return self.get(symbol[1])
        return by_words

    def _alike(self, words: str) -> str | None:
        return self.get(words) or self._by_skeleton.get(skeleton(words))

    @cached_property
    def _by_skeleton(self) -> dict[str, str]:
        # The Ukrainian words в and у are no spellings of B and Y.
        return {skeleton(x): key for x, key in self.items() if len(x) > 1 or x.isascii()}


def _words(name: str) -> str:
    return fold(re.sub(JOINT, " ", name[:200]))


@dataclass
class Account:
    """What a reader made of one table."""

    place: str
    """Such as "log.csv, lines 2 to 13"."""
    found: str = ""
    """Such as "62 failures in 12 periods"."""
    sources: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    omitted: list[str] = field(default_factory=list)

    def assume(self, place: str, reading: str, cure: str) -> None:
        """Record a reading that the file leaves in doubt, and warn of it."""
        self.notes.append(reading)
        warn(f"{place}: {reading}; {cure}")

    def omit(self, what: str, *, warning: str | None = None) -> None:
        self.omitted.append(what)
        if warning:
            warn(warning)

    def __str__(self) -> str:
        sources = f", from {_joined(self.sources)}" if self.sources else ""
        sources = sources.replace("from from", "from the columns from", 1)
        sentences = [f"Read from {self.place}: {self.found}{sources}"]
        sentences += [capitalised(note) for note in self.notes]
        if self.omitted:
            sentences.append(f"Left out: {'; '.join(self.omitted)}")
        return " ".join(f"{sentence}." for sentence in sentences)


class Columns(Protocol):
    """A table of any origin. Rows and columns count from 0."""

    @property
    def header(self) -> tuple[str, ...]: ...

    @property
    def account(self) -> Account: ...

    def name(self, col: int) -> str:
        """The header without its unit."""

    def texts(self, col: int) -> list[str]:
        """The cells as they were written; a blank is empty."""

    def place(self, row: int | None = None, col: int | None = None) -> str: ...


def chosen_columns(
    table: Columns, setting: object, key_of: Callable[[str], Any], usual: Collection[str]
) -> tuple[dict[Any, int], set[int]]:
    """The column that the setting `columns` gives to each key, and the columns that it ignores.

    The setting maps purposes to headers, or lists headers that name their own purpose.
    """
    chosen, ignored = {}, set()
    with at("columns"):
        if isinstance(setting, Mapping):
            pairs = read_mapping(setting)
        else:
            titles = setting.split(",") if isinstance(setting, str) else read_list(setting or [])
            pairs = {title: title for title in map(read_name, titles)}
        for purpose, raw in pairs.items():
            with at(purpose):
                if purpose == IGNORE:
                    titles = list(raw) if isinstance(raw, list | tuple) else [raw]
                    ignored |= {column_named(table, read_name(title)) for title in titles}
                elif (key := key_of(purpose)) is None:
                    raise unknown("purpose of a column", purpose, [*usual, IGNORE])
                else:
                    chosen[key] = column_named(table, read_name(raw))
    return chosen, ignored


def column_named(table: Columns, title: str) -> int:
    """The column with this header, with or without its unit, or else with this letter."""
    every = range(len(table.header))
    found = (
        [col for col in every if table.header[col] == title]
        or [col for col in every if fold(table.header[col]) == fold(title)]
        or [col for col in every if fold(table.name(col)) == fold(title)]
        or [col for col in every if title in (column_letters(col), f"column {column_letters(col)}")]
    )
    if not found:
        raise unknown("header", title, filter(None, table.header))
    if len(found) > 1:
        letters = " or ".join(column_letters(col) for col in found)
        raise ModelError(f"several columns are called {title!r}; give the letter of one: {letters}")
    return found[0]


def columns_setting(table: Columns, **purposes: int | Sequence[int]) -> str:
    """The setting that gives these columns these purposes, as the user should type it."""
    taken = Counter(map(fold, table.header))

    def typed(col: int) -> str:
        title, letters = table.header[col], column_letters(col)
        if not title or taken[fold(title)] > 1:
            return f"column {letters}" if taken[fold(letters)] else letters
        plain = re.fullmatch(r"[\w№][\w /№().-]*", title) and title != "null"
        return title if plain else json.dumps(title, ensure_ascii=False)

    def value(cols: int | Sequence[int]) -> str:
        return typed(cols) if isinstance(cols, int) else f"[{', '.join(map(typed, cols))}]"

    pairs = (f"{key}: {value(cols)}" for key, cols in purposes.items())
    return f"columns: {{{', '.join(pairs)}}}"


def column_letters(column: int) -> str:
    """A spreadsheet's name for a column: 0 is A, and 26 is AA."""
    before, last = divmod(column, 26)
    return (column_letters(before - 1) if before else "") + chr(ord("A") + last)


def is_note(title: str) -> bool:
    return bool(_NOTE.fullmatch(fold(title)))


def is_row_number(title: str) -> bool:
    return bool(_ROW_NUMBER.fullmatch(fold(title)))


def is_identifier(title: str) -> bool:
    words = fold(re.sub("(?<=[a-z])(?=I[dD]$)", " ", title))
    return is_row_number(title) or bool(_IDENTIFIER.fullmatch(words))


def counts_rows(texts: Sequence[str]) -> bool:
    """Whether cells just count their rows, from 0 or from 1."""
    numbers = [text.rstrip(".)").removesuffix(".0") for text in texts]
    if not numbers or numbers[0] not in ("0", "1") or not all(map(str.isdecimal, numbers)):
        return False
    return all(below == str(int(above) + 1) for above, below in pairwise(numbers))


def holds_numbers(table: Columns, col: int) -> bool:
    """Whether a column has numbers that may be data: not notes, row numbers or identifiers."""
    title, texts = table.header[col], table.texts(col)
    if is_note(title) or is_identifier(title):
        return False
    if counts_rows(texts) and (len(texts) > 3 or not title):
        return False
    return any(text[:1] == "{" or looks_like_number(text) for text in set(texts))


def account_for_columns(
    table: Columns,
    used: Mapping[int, str],
    silenced: Collection[int],
    cure: Callable[[list[int]], str],
) -> None:
    """Record which column served what, and tell of all the others.

    `used` gives the purposes. `cure` says how to use the columns whose numbers were passed over.
    """
    for col, purpose in sorted(used.items()):
        plain = fold(table.name(col)) == fold(purpose)
        table.account.sources.append(_shown(table, col) + ("" if plain else f" (as {purpose})"))
    others = [col for col in range(len(table.header)) if col not in used and any(table.texts(col))]
    if not others:
        return
    warning = None
    if numeric := [col for col in others if col not in silenced and holds_numbers(table, col)]:
        titles = listed(repr(_shown(table, col)) for col in numeric)
        warning = f"{table.place(None, numeric[0])}: the numbers under {titles} are left out; "
        warning += cure(numeric)
    noun = "the columns" if len(others) > 1 else "the column"
    titles = listed(shortened(table.header[col]) or column_letters(col) for col in others)
    table.account.omit(f"{noun} {titles}", warning=warning)


def _shown(table: Columns, col: int) -> str:
    return shortened(table.header[col]) or f"column {column_letters(col)}"


def _joined(words: Sequence[str]) -> str:
    """ "a, b and c". Semicolons part the words if any has a comma."""
    mark = "; " if any("," in word for word in words) else ", "
    return " and ".join(filter(None, [mark.join(words[:-1]), *words[-1:]]))
