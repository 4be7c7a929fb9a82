"""The one parser for the expressions of processes and systems. Nothing is ever executed.

The grammar has words, quoted text, [lists], calls with keywords, brackets, and the operators
`|`, `^`, `&`, `>>` and `~`, which bind in Python's order. A word is a name or a number in any
script; which of them is for the caller to say. A name with spaces or signs goes in quotes.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from relkit.core.errors import LimitError, ModelError
from relkit.core.limits import MOST_EXPRESSION_LENGTH, MOST_NESTING


@dataclass(frozen=True)
class Word:
    text: str


@dataclass(frozen=True)
class Items:
    items: tuple["Node", ...]


@dataclass(frozen=True)
class Call:
    """A call or an operator: `a & b & c` is Call("&", (a, b, c)), and `~a` is Call("~", (a,))."""

    name: str
    arguments: tuple["Node", ...]
    keywords: tuple[tuple[str, "Node"], ...] = ()


Node = Word | Items | Call

_OPERATORS = ("|", "^", "&", ">>")  # loosest first
_WORD = r"""[^\s()\[\],=|^&~><"'](?:[^\s()\[\],=|^&~><"])*"""
_TOKEN = re.compile(
    rf"""(?P<word>{_WORD})|(?P<sign>>>|[()\[\],=|^&~])"""
    r"""|(?P<quoted>"(?:[^"]|"")*"|'(?:[^']|'')*')|(?P<stray>\S)"""
)
_DECIMAL_COMMAS = re.compile(r"(?=.*\d,\d)(?!.*\d,\d+,\d)(?:[\d,%]*, [\d, %]*|0,0\d+%?)")
_CURES = {
    "and": "write & for 'and'",
    "or": "write | for 'or'",
    "not": "write ~ for 'not'",
    "∧": "write & for ∧",
    "∨": "write | for ∨",
    ">": "write >> between steps",
    "→": "write >> between steps",
    '"': "close the quotes",
    "'": "close the quotes",
}


class _Token(NamedTuple):
    sign: str  # the sign itself, "word" or "end"
    text: str
    start: int


def parse(text: str) -> Node:
    if len(text) > MOST_EXPRESSION_LENGTH:
        raise LimitError(
            f"the expression has over {MOST_EXPRESSION_LENGTH:,} characters; name its parts"
        )
    parser = _Parser(text)
    node = parser.expression(0)
    parser.expect("end", "an operator or the end")
    return node


def quoted(name: str) -> str:
    """A name as an expression must spell it."""
    return name if re.fullmatch(_WORD, name) else '"' + name.replace('"', '""') + '"'


def _tokens(text: str) -> Iterator[_Token]:
    for match in _TOKEN.finditer(text):
        found = match.group()
        if match.lastgroup == "quoted":
            yield _Token("word", found[1:-1].replace(found[0] * 2, found[0]), match.start())
        else:
            yield _Token("word" if match.lastgroup == "word" else found, found, match.start())
    yield _Token("end", "", len(text))


def _joined(operands: list[Node], signs: list[str], level: int = 0) -> Node:
    """Group a flat run of operands by precedence. Long chains stay flat, and so never deep."""
    if not signs:
        return operands[0]
    sign = _OPERATORS[level]
    cuts = [-1, *(index for index, found in enumerate(signs) if found == sign), len(signs)]
    groups = tuple(
        _joined(operands[first + 1 : last + 1], signs[first + 1 : last], level + 1)
        for first, last in pairwise(cuts)
    )
    return groups[0] if len(groups) == 1 else Call(sign, groups)


class _Parser:
    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = list(_tokens(text))
        self.position = 0

    @property
    def next(self) -> _Token:
        return self.tokens[self.position]

    def accept(self, sign: str) -> bool:
        found = self.next.sign == sign
        self.position += found
        return found

    def expect(self, sign: str, wanted: str) -> None:
        if not self.accept(sign):
            found = "the end" if self.next.sign == "end" else repr(self.next.text[:30])
            raise self.fault(f"expected {wanted}, but found {found}", self.likely_cure())

    def likely_cure(self) -> str:
        before, found = self.tokens[self.position - 1], self.next
        if found.sign in ("&", "|") and before.sign == found.sign:
            return f"write {found.sign} once"
        cure = _CURES.get(found.text.casefold()) or _CURES.get(before.text.casefold())
        if cure is None and found.sign == before.sign == "word":
            return "write >>" if found.text == "-" else "put a name with spaces in quotes"
        return cure or ""

    def fault(self, problem: str, cure: str = "") -> ModelError:
        start = self.next.start
        before = " ".join(self.text[max(0, start - 30) : start].split())
        problem = f"{problem} after {before!r}" if before else problem
        return ModelError(f"{problem}; {cure}" if cure else problem)

    def expression(self, depth: int) -> Node:
        operands, signs = [self.operand(depth)], []
        while self.next.sign in _OPERATORS:
            signs.append(self.next.sign)
            self.position += 1
            operands.append(self.operand(depth))
        return _joined(operands, signs)

    def operand(self, depth: int) -> Node:
        if depth > MOST_NESTING:
            raise LimitError(
                f"the expression is nested more than {MOST_NESTING} deep; name its inner parts"
            )
        if self.accept("~"):
            return Call("~", (self.operand(depth + 1),))
        if self.accept("("):
            inner = self.expression(depth + 1)
            self.expect(")", "')'")
            return inner
        if self.accept("["):
            start = self.next.start
            items, keywords = self.arguments("]", depth + 1)
            if _DECIMAL_COMMAS.fullmatch(self.text, start, self.tokens[self.position - 1].start):
                raise self.fault("commas part the values", "write decimals with a point")
            if keywords:
                raise self.fault("a list holds no keywords; remove the '='")
            return Items(items)
        text = self.next.text
        self.expect("word", "a name")
        return Call(text, *self.arguments(")", depth + 1)) if self.accept("(") else Word(text)

    def arguments(
        self, closing: str, depth: int
    ) -> tuple[tuple[Node, ...], tuple[tuple[str, Node], ...]]:
        plain: list[Node] = []
        keywords: dict[str, Node] = {}
        while not self.accept(closing):
            if self.next.sign == "word" and self.tokens[self.position + 1].sign == "=":
                key = self.next.text
                if key in keywords:
                    raise self.fault(f"remove the second {key!r}")
                self.position += 2
                keywords[key] = self.expression(depth)
            elif keywords and self.next.sign != "end":
                raise self.fault("expected name=value (write decimals with a point)")
            else:
                plain.append(self.expression(depth))
            if self.next.sign != closing:
                self.expect(",", f"',' or {closing!r}")
        return tuple(plain), tuple(keywords.items())
