"""YAML as a word processor or a beginner writes it, respelt as YAML wants it.

Curly quotes become straight, bullets become dashes, and a colon gets its space. The text is read
from left to right as YAML reads it, so that nothing changes inside a value or a comment. Every
line keeps its number.
"""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

from relkit.core.errors import ModelError, shortened
from relkit.core.numbers import looks_like_number

_OPENING = "“”„‟«‘’‚‹"
_SUSPECT = re.compile(  # a curly quote, or a line that is not `key: value`
    rf"[{_OPENING}：]|\{{\w+ ?=|^ *(?:[–—−•·*] |[^\s#:\"\]}}-][^:\n]*(?::\S|$))", re.MULTILINE
)
_TITLE = re.compile(r"^title: [^#\n]*$", re.MULTILINE)
_BETWEEN = re.compile(r"(?:\s+|(?<!\S)#.*|&[\w-]+(?=\s)|!![\w/:.]+|^---(?=\s))*", re.MULTILINE)
_FENCE = re.compile(r"\A\s*```\w*$|^```\s*\Z", re.MULTILINE)
_DASH = re.compile(r"[-–—−•·*](?= )|[-–—•](?=[\n{\[])")
_STRAIGHT = re.compile(r""""(?:[^"\\]|\\.)*+"|'(?:[^']|'')*+'""", re.DOTALL)
_CURLY = re.compile(
    r"""[“”„‟][^“”„‟"\n]*[“”"]|"[^“”„‟"\n]*[“”]|«[^«»\n]*»|[‘’‚‹](?:[^‘’›\n]|’(?=\w))*?[‘’›']"""
    r"(?!\w)"
)
_ENDS_IN_BLOCK = re.compile(r"[ \t]*(?::|(?<=\s)#|$)", re.MULTILINE)
_ENDS_IN_FLOW = re.compile(r"[ \t]*(?:[:,\]}]|(?<=\s)#|$)", re.MULTILINE)
_PLAIN_IN_BLOCK = re.compile(r"(?:[^\s:]|:(?=\S)|[ \t]+(?=[^\s#:]|:\S))*+")
_PLAIN_IN_FLOW = re.compile(r"(?:[^\s:,\[\]{}]|:(?=[^\s,\[\]{}])|[ \t]+(?=[^\s#,\[\]{}]))*+")
_COLON = re.compile(r"[ \t]*:")
_REST_OF_LINE = re.compile(r"(?:\S|[ \t]+(?=[^\s#]))*+")
_NO_GAP = re.compile(r"(?![A-Za-z]:[\\/]|example:|\w+://)(\w[^:：()\"]*)[:：](?=.)")
_NO_COLON = re.compile(r"([^\W\d][\w.]*)(?: *= *(\S.*)| +(?:[-–—] +)?([0-9][0-9.,eE%-]*|\{.*))")
_TEXT_KEYS = ("title", "top", "process", "needs", "start", "name", "from", "to", "data", "sheet")
_DECLARING = ("components", "blocks", "elements", "parts", "parameters")
_NAMING = ("from", "to", "start", "ends", "max_visits", "errors", "arcs", "blocks", "ranks")
_FILE = re.compile(r"(?i)\.(?:[ct]sv|txt|xls.?|ods|xml|ya?ml|json)\W?$")


def respelt(text: str, name: str, literal: Any) -> tuple[str, list[tuple[int, str]]]:
    """The text, and the position and key of each colon that had no space after it.

    `literal` is the data that the text gives as it stands, or None if it is not valid YAML.
    """
    if literal is not None and not _SUSPECT.search(_TITLE.sub("", text)):
        return text, []
    scanner = _Scanner(_FENCE.sub(lambda fence: re.sub(".", " ", fence[0]), text), name, literal)
    return scanner.run(), scanner.gaps


class _Scalar(NamedTuple):
    text: str
    keys: tuple[str, ...]  # of the mappings above it
    is_key: bool

    @property
    def is_declared(self) -> bool:
        return self.is_key and bool(self.keys) and self.keys[-1] in _DECLARING


class _Scanner:
    def __init__(self, text: str, name: str, literal: Any) -> None:
        self.text, self.name, self.is_valid = text, name, literal is not None
        scalars = list(_scalars(literal))
        self.written = {each.text for each in scalars}
        self.declared = {each.text for each in scalars if each.is_declared}
        self.kept = _names_with_quotes(scalars, self.written, self.declared)
        self.pieces: list[str] = []
        self.gaps: list[tuple[int, str]] = []
        self.position = self.copied = self.line_start = 0
        self.brackets: list[str] = []
        self.key, self.column = "", -1  # the last key, and where it or the last dash stood
        self.last = ""  # the last sign of the structure; none after a scalar

    def run(self) -> str:
        while True:
            before, self.position = self.position, self.end_of(_BETWEEN)
            if self.position >= len(self.text):
                return "".join([*self.pieces, self.text[self.copied :]])
            if (newline := self.text.rfind("\n", before, self.position)) >= 0:
                self.line_start = newline + 1
            starts_line = newline >= 0 or not before
            if not self.sign(starts_line):
                self.scalar(starts_line)

    def end_of(self, pattern: re.Pattern[str]) -> int:
        match = pattern.match(self.text, self.position)
        return match.end() if match else self.position

    def replace(self, end: int, new: str) -> None:
        self.pieces += self.text[self.copied : self.position], new
        self.position = self.copied = end

    def sign(self, starts_line: bool) -> bool:
        """Pass a bracket, a comma or the dash of an item, if one is next."""
        here, sign = self.position, self.text[self.position]
        if sign in "[{":
            self.brackets.append(sign)
        elif self.brackets and sign in "]}":
            self.brackets.pop()
        elif (
            not self.brackets and (starts_line or self.last == "-") and _DASH.match(self.text, here)
        ):
            self.last, self.column = "-", here - self.line_start
            self.replace(here + 1, "-" if self.text[here + 1].isspace() else "- ")
            return True
        elif not (self.brackets and sign == ","):
            return False
        self.position, self.last = here + 1, sign
        return True

    def scalar(self, starts_line: bool) -> None:
        start, after = self.position, self.last
        is_quoted = self.quoted_scalar()
        if not is_quoted:
            end = max(self.end_of(_PLAIN_IN_FLOW if self.brackets else _PLAIN_IN_BLOCK), start + 1)
            if self.is_key_due(starts_line) and self.key_without_gap(end):
                return
            self.position = end
        self.last = ""
        if colon := _COLON.match(self.text, self.position):
            self.note_key(start, self.text[start : self.position])
            self.position = colon.end()
            if self.text[self.position : self.position + 1].strip():
                self.replace(self.position, " ")
        elif not is_quoted and not self.brackets and (after or starts_line):
            # The deeper lines below go on with this text.
            deeper = re.compile(rf".*(?:\n(?: {{{self.column + 1}}}.*| *$))*+", re.MULTILINE)
            self.position = self.end_of(deeper)

    def note_key(self, start: int, key: str) -> None:
        self.key, self.last = key, ":"
        if not self.brackets:
            self.column = start - self.line_start

    def quoted_scalar(self) -> bool:
        """Pass a scalar in quotes of any form, if one is next."""
        ends = _ENDS_IN_FLOW if self.brackets else _ENDS_IN_BLOCK
        straight, curly = (each.match(self.text, self.position) for each in (_STRAIGHT, _CURLY))
        if straight and curly and not self.is_valid and "\n" in straight[0]:
            straight = None  # it opens with a straight quote, and closes with a curly one
        if straight and ends.match(self.text, straight.end()):
            self.position = straight.end()
            return True
        if curly and ends.match(self.text, curly.end()):
            is_title = self.key == "title" and self.last == ":" and curly[0] in self.written
            if is_title or curly[0] in self.kept:
                return False
            self.replace(curly.end(), _in_quotes(curly[0][1:-1]))
            return True
        # YAML cannot read an expression that starts with a quoted name, or with ! for "not".
        starts_with_sign = straight or re.match(
            r"![\w(]", self.text[self.position : self.position + 2]
        )
        if starts_with_sign and not self.is_valid and not self.brackets and self.last == ":":
            end = self.end_of(_REST_OF_LINE)
            rest = self.text[self.position : end]
            if (not straight or straight.end() < end) and ": " not in rest and rest[-1] not in ",;":
                self.replace(end, _in_quotes(rest))
                return True
        return False

    def is_key_due(self, starts_line: bool) -> bool:
        if self.brackets:
            return self.brackets[-1] == "{" and self.last in ("{", ",")
        if self.last == "-":  # an item may be a name with a colon in it
            return not self.is_valid or self.text.startswith(("from:", "needs:"), self.position)
        is_value = self.last == ":" and self.position - self.line_start > self.column
        return starts_line and not (is_value and self.key in _TEXT_KEYS)

    def key_without_gap(self, end: int) -> bool:
        """Pass the key of `key:value`, if that is what the plain text up to `end` starts with."""
        plain = self.text[self.position : end]
        found = _NO_GAP.match(plain)
        opens_mapping = found and plain.startswith(("{", "[{"), found.end())
        if not opens_mapping and (_COLON.match(self.text, end) or self.is_declared(plain)):
            return False
        if found:
            self.gaps.append((self.position, found[1]))
            self.note_key(self.position, found[1])
            self.replace(self.position + found.end(), f"{found[1]}: ")
        elif self.last != "-" and self.column >= 0 and (pair := _NO_COLON.fullmatch(plain)):
            line = self.text.count("\n", 0, self.position) + 1
            raise ModelError(
                f"{shortened(plain)!r} has no colon after its key; "
                f"write {pair[1]}: {shortened(pair[2] or pair[3])}",
                place=f"{self.name}, line {line}",
            )
        return bool(found)

    def is_declared(self, plain: str) -> bool:
        """Whether a text is, or starts with, a name that the file declares, colon and all."""
        first = plain.partition(" ")[0]
        return plain in self.declared or (":" in first and first in self.declared)


def _in_quotes(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def _scalars(data: Any, keys: tuple[str, ...] = ()) -> Iterator[_Scalar]:
    if isinstance(data, dict):
        for key, value in data.items():
            yield _Scalar(key, keys, True)
            yield from _scalars(value, (*keys, key))
    elif isinstance(data, list):
        for item in data:
            yield from _scalars(item, keys)
    elif isinstance(data, str):
        yield _Scalar(data, keys, False)


def _names_with_quotes(scalars: list[_Scalar], written: set[str], declared: set[str]) -> set[str]:
    """The names whose quotes are part of them.

    Guillemets are, as in «Альфа», unless the file spells the name in another way too. Other quotes
    are only if another file may spell the name so, or if the bare name is declared as well.
    """
    quoted = {text for text in written if _CURLY.fullmatch(text)}
    spellings = Counter(text[1:-1] if text in quoted else text for text in written)
    names_a_file = any(map(_FILE.search, written))
    kept = {text for text in quoted & declared if text[1:-1] in declared}
    for each in scalars:
        text, keys = each.text, each.keys
        if text not in quoted or not keys or _FILE.search(text) or looks_like_number(text[1:-1]):
            continue
        is_name = each.is_declared or keys[-1] in _NAMING or keys[0] == "ends"
        if is_name and spellings[text[1:-1]] == 1 and (names_a_file or text[0] == "«"):
            kept.add(text)
    return kept
