"""The one parser for the expressions of processes and systems. Nothing is ever executed.

The grammar has words, quoted text, [lists], calls with keywords, brackets, and the operators
`|`, `^`, `&`, `>>` and `~`, which bind in Python's order. A word is a name or a number in any
script; which of them is for the caller to say. A name with spaces or signs goes in quotes.

Operators may also be spelt as in a textbook: AND, або, ∧, ¬, && or →. A name that the model
defines is always that name, whatever it looks like.
"""

import re
from collections.abc import Collection, Container, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from relkit.core.arithmetic import is_arithmetic, read_expression
from relkit.core.errors import LimitError, ModelError, shortened, skeleton, unknown
from relkit.core.formatting import grouped
from relkit.core.limits import MOST_EXPRESSION_LENGTH, MOST_NESTING
from relkit.core.numbers import looks_like_number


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
_ARROW = r"[-–—−]{1,3}>(?!>)"
_WORD = rf"""(?!')(?:(?!{_ARROW})[^\s()\[\],=|^&~><"])+"""
_TOKEN = re.compile(
    rf"""(?P<word>{_WORD})|(?P<sign>>>|{_ARROW}|=>|&&|\|\||[()\[\],=|^&~])"""
    r"""|(?P<quoted>"(?:[^"]|"")*"|'(?:[^']|'')*')|(?P<stray>\S)"""
)
_CURLY = re.compile(r"""[“”„][^“”„"]*[“”"]|«[^«»]*»|‘(?:[^‘’]|’(?=\w))*’""")
_POWER_OF_TEN = re.compile(r"[^\s,^]{0,30}10\^(?:[-−–+]?[0-9]+|\([-−–+]?[0-9]+\))")
_SIGNS = {
    **dict.fromkeys(["&&", *"∧⋀˄∩"], "&"),
    **dict.fromkeys(["||", *"∨⋁˅∪"], "|"),
    **dict.fromkeys("⊕⊻", "^"),
    **dict.fromkeys("¬!∼˜", "~"),
    **dict.fromkeys(["=>", *"→⟶⇒⟹➔➜➝⭢≫"], ">>"),
}
_SIGN_IN_WORD = re.compile(f"[{''.join(sign for sign in _SIGNS if len(sign) == 1)}]")
_WORDS = {
    skeleton(word): sign
    for sign, words in {
        "&": "and і й та и",
        "|": "or або чи или",
        "^": "xor",
        "~": "not не ні",
    }.items()
    for word in words.split()
}
_DECIMAL_COMMAS = re.compile(r"(?=.*\d,\d)(?!.*\d,\d+,\d)(?:[\d,%]*, [\d, %]*|0,0\d+%?)")
_ARITHMETIC = re.compile("[*+·⋅∙•×]")
_NO_ARITHMETIC = "write & for 'and' (in series) and | for 'or' (in parallel), not * or +"
_CURES = {
    **dict.fromkeys(["v", "\\/", "/\\"], "write | for 'or' and & for 'and'"),
    **dict.fromkeys(["of", "із", "з"], "write a vote like at_least(2, a, b, c)"),
    "nand": "write ~(a & b)",
    "nor": "write ~(a | b)",
    **dict.fromkeys(["then", "потім", "»"], "write >> between steps"),
    ">": "write >> between steps",
    **dict.fromkeys("-–—", "write >> between steps"),
    **dict.fromkeys("\"'", "close the quotes"),
}
_MOST_WORDS_IN_NAME, _MOST_WORDS_IN_ARITHMETIC = 6, 100


class _Token(NamedTuple):
    sign: str  # the sign itself, "word" or "end"
    text: str
    start: int
    spelt: str = ""  # the operator that a bare word such as AND spells


def parse(
    text: str,
    names: Container[str] = (),
    arithmetic: str = _NO_ARITHMETIC,
    parameters: Collection[str] = (),
) -> Node:
    """`names` are those that the model defines, and `arithmetic` is the cure for * and +.

    An argument that is arithmetic on the `parameters`, such as `n - 1`, becomes one word.
    """
    if len(text) > MOST_EXPRESSION_LENGTH:
        raise LimitError(
            f"the expression has over {grouped(MOST_EXPRESSION_LENGTH)} characters; name its parts"
        )
    parser = _Parser(text, names, arithmetic, parameters)
    try:
        node = parser.expression(0)
        parser.expect("end", "an operator or the end")
    except ModelError:
        if text not in names:
            raise
        return Word(text)  # YAML has taken away the quotes round a name with spaces
    return node


def quoted(name: str) -> str:
    """A name as an expression must spell it."""
    bare = re.fullmatch(_WORD, name) and not _SIGN_IN_WORD.search(name) and name[0] not in "“”„«‘"
    return name if bare else '"' + name.replace('"', '""') + '"'


def unknown_name(
    what: str, name: str, known: Iterable[str], arithmetic: str = _NO_ARITHMETIC
) -> ModelError:
    """The error for a word that names nothing. It may be a whole formula, such as x1*x2+x3."""
    names = dict.fromkeys(known)
    parts = _ARITHMETIC.split(name)
    if len(parts) > 1 and any(part in names or not part for part in parts):
        return ModelError(f"unknown {what} {shortened(name)!r}; {arithmetic}")
    return unknown(what, name, names)


def _tokens(text: str, names: Container[str]) -> Iterator[_Token]:
    position = 0
    while match := _TOKEN.search(text, position):
        found, (start, position) = match.group(), match.span()
        if match.lastgroup == "quoted":
            yield _Token("word", found[1:-1].replace(found[0] * 2, found[0]), start)
        elif match.lastgroup != "word":
            is_arrow = len(found) > 1 and found.endswith(">")
            yield _Token(">>" if is_arrow else _SIGNS.get(found, found), found, start)
        elif found in names:
            yield _Token("word", found, start)
        elif (power := _POWER_OF_TEN.match(text, start)) and looks_like_number(power[0]):
            position = power.end()
            yield _Token("word", power[0], start)
        elif curly := _CURLY.match(text, start):
            position, name = curly.end(), curly[0]
            yield _Token("word", name if name in names else _defined(name[1:-1], names), start)
        elif found[0] in _SIGNS:
            position = start + 1
            yield _Token(_SIGNS[found[0]], found[0], start)
        else:
            if sign := _SIGN_IN_WORD.search(found):
                found, position = found[: sign.start()], start + sign.start()
            spelt = "" if found in names else _WORDS.get(skeleton(found), "")
            yield _Token("word", _defined(found, names), start, spelt)
    yield _Token("end", "", len(text))


def _defined(name: str, names: Container[str]) -> str:
    """The name as the model spells it, which may be with quotes round it."""
    return next((each for each in (name, f"«{name}»", f"“{name}”") if each in names), name)


def _joined(operands: list[Node], signs: list[str], level: int = 0) -> Node:
    """Group a flat run of operands by precedence. Long chains stay flat, and so never deep."""
    if not signs:
        return operands[0]
    if len(set(signs)) == 1:
        return Call(signs[0], tuple(operands))
    sign = _OPERATORS[level]
    cuts = [-1, *(index for index, found in enumerate(signs) if found == sign), len(signs)]
    groups = tuple(
        _joined(operands[first + 1 : last + 1], signs[first + 1 : last], level + 1)
        for first, last in pairwise(cuts)
    )
    return groups[0] if len(groups) == 1 else Call(sign, groups)


class _Parser:
    def __init__(
        self, text: str, names: Container[str], arithmetic: str, parameters: Collection[str]
    ) -> None:
        self.parameters = parameters
        self.text, self.names, self.arithmetic = text, names, arithmetic
        self.tokens = list(_tokens(text, names))
        self.position = 0
        signs = {token.text for token in self.tokens if token.sign in ("&", "|")}
        self.caret_may_be_and = bool(signs) and signs <= set("∨⋁˅")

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
        if name := self.name_with_spaces():
            return f"put the name {shortened(name)!r} in quotes"
        for token in (found, before):
            if token.text in self.names:
                if sign := _WORDS.get(skeleton(token.text)):
                    return (
                        f"{token.text!r} is a name in this model, so write {sign} for the operator"
                    )
            elif token.text.endswith(";"):
                return "write commas between arguments, and operators between names"
            elif _ARITHMETIC.search(token.text):
                return self.arithmetic
            elif cure := _CURES.get(token.text.casefold()):
                return cure
        if found.sign == before.sign == "word":
            return "put an operator between two names, and put a name with spaces in quotes"
        return ""

    def name_with_spaces(self) -> str:
        """A name of the model that the words round the next one spell."""
        here, most = self.position, _MOST_WORDS_IN_NAME
        for first in range(max(here - most, 0), here + 1):
            for last in range(max(here, first + 1), min(here + most, len(self.tokens) - 1)):
                name = self.text[self.tokens[first].start : self.tokens[last + 1].start].strip()
                if " " in name and name in self.names:
                    return name
        return ""

    def check_spelling(self) -> None:
        """Refuse the spellings of the next operator that have a second reading."""
        if self.next.spelt and (name := self.name_with_spaces()):
            raise self.fault(
                f"{shortened(name)!r} is a name too", f"quote it, or write {self.next.spelt}"
            )
        if self.next.text == "^" and self.caret_may_be_and:
            raise self.fault(
                "^ is 'exclusive or', but beside ∨ it may mean ∧", "write & for 'and', or write xor"
            )

    def fault(self, problem: str, cure: str = "") -> ModelError:
        start = self.next.start
        before = " ".join(self.text[max(0, start - 30) : start].split())
        problem = f"{problem} after {before!r}" if before else problem
        return ModelError(f"{problem}; {cure}" if cure else problem)

    def expression(self, depth: int) -> Node:
        operands, signs = [self.operand(depth)], []
        while (sign := self.next.spelt or self.next.sign) in _OPERATORS:
            self.check_spelling()
            signs.append(sign)
            self.position += 1
            operands.append(self.operand(depth))
        return _joined(operands, signs)

    def operand(self, depth: int) -> Node:
        if depth > MOST_NESTING:
            raise LimitError(
                f"the expression is nested more than {MOST_NESTING} deep; name its inner parts"
            )
        spelt = self.next.spelt
        if spelt == "~" and self.tokens[self.position + 1].sign in ("word", "(", "~"):
            self.check_spelling()
            self.position += 1
            return Call("~", (self.operand(depth + 1),))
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
        if not self.accept("("):
            return Word(text)
        arguments, keywords = self.arguments(")", depth + 1)
        return Call(spelt if spelt and arguments and not keywords else text, arguments, keywords)

    def arithmetic_word(self) -> Word | None:
        """The next argument as one word, if it is arithmetic that spans several tokens."""
        last = min(self.position + _MOST_WORDS_IN_ARITHMETIC, len(self.tokens))
        depth = 0
        for end in range(self.position, last if self.parameters else 0):
            sign = self.tokens[end].sign
            if not depth and sign in (",", ")", "]"):
                text = self.text[self.next.start : self.tokens[end].start].strip()
                if end > self.position + 1 and is_arithmetic(text):
                    with suppress(ModelError):
                        read_expression(text, self.parameters)
                        self.position = end
                        return Word(text)
                break
            if sign not in ("word", "(", ")", ","):
                break
            depth += (sign == "(") - (sign == ")")
        return None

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
                keywords[key] = self.arithmetic_word() or self.expression(depth)
            elif keywords and self.next.sign != "end":
                raise self.fault("expected name=value (write decimals with a point)")
            else:
                plain.append(self.arithmetic_word() or self.expression(depth))
            if self.next.sign != closing:
                self.expect(",", f"',' or {closing!r}")
        return tuple(plain), tuple(keywords.items())
