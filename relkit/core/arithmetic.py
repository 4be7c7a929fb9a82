"""Arithmetic on parameters, such as `1 - exp(-0.6 * minutes)`. It is parsed, and never executed.

Names and numbers are read here, since a name may be `lambda` or `pump-rate`, and a number `5%` or
`0,05`. Python's `ast` then groups the operators, and only the nodes listed here are evaluated.
"""

import ast
import difflib
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from relkit.core.errors import ModelError, listed, shortened, unknown
from relkit.core.numbers import read_number

_MOST_TOKENS = 400
_OPERATORS = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
}
_OF_ONE = {"exp": np.exp, "log": np.log, "sqrt": np.sqrt}
_OF_SEVERAL = {"min": np.minimum, "max": np.maximum}
_FUNCTIONS = (*_OF_ONE, *_OF_SEVERAL)
_SIGNS = {
    **{sign: sign for sign in "+-*/(),"},
    **dict.fromkeys("−–", "-"),
    **dict.fromkeys("×·⋅", "*"),
    **{"÷": "/", "^": "**", "**": "**", ";": ","},
}
_OPERATOR = re.compile(r"[-+*/^()−–×·⋅÷]")
_NUMBER = r"(?:[0-9]+(?:[{0}][0-9]+|\.)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?(?: ?[%‰])?(?![\w.])"
_WITH_POINT, _WITH_COMMA = re.compile(_NUMBER.format(".")), re.compile(_NUMBER.format(".,"))
_WORD = re.compile(r"\w[\w.]*")
# These are more often a range, a date, or a power of ten that has lost its superscript.
_NO_SUM = re.compile(r"(?P<low>[\d.,]+) ?%? ?[-–] ?(?P<high>[\d.,]+) ?%?")
_NO_ARITHMETIC = re.compile(r"10[-–−]\d+|\d+([-/])\d+\1\d+|[\d.,]+ ?[×·⋅*] ?10(?:[1-9]|[-–−]\d+)")


@dataclass(frozen=True)
class Expression:
    """Arithmetic on named numbers. In `tree`, the name `x0` stands for `names[0]`."""

    text: str
    names: tuple[str, ...]
    tree: ast.expr

    def at(self, values: Mapping[str, Any]) -> Any:
        """The value for numbers, or for arrays of one length. It is NaN where there is none."""
        known = {f"x{k}": np.asarray(values[name], float) for k, name in enumerate(self.names)}
        with np.errstate(all="ignore"):
            return _value(self.tree, known)


def _value(node: ast.expr, known: Mapping[str, Any]) -> Any:
    match node:
        case ast.Constant(value=number):
            return number
        case ast.Name(id=name):
            return known[name]
        case ast.UnaryOp(op=sign, operand=operand):
            return (-1 if isinstance(sign, ast.USub) else 1) * _value(operand, known)
        case ast.BinOp(ast.Constant(1), ast.Sub(), ast.Call(ast.Name("exp"), [power])):
            return -np.expm1(_value(power, known))  # keeps the digits of a small probability
        case ast.BinOp(left, sign, right):
            return _OPERATORS[type(sign)](_value(left, known), _value(right, known))
        case ast.Call(ast.Name(name), arguments):
            numbers = [_value(each, known) for each in arguments]
            if name in _OF_ONE:
                return _OF_ONE[name](*numbers)
            return reduce(_OF_SEVERAL[name], numbers)
    raise TypeError(ast.dump(node))


def is_arithmetic(text: str) -> bool:
    """Whether a text has an operator, and is not a number that was typed wrongly."""
    text = text.strip()
    if span := _NO_SUM.fullmatch(text):
        try:
            if read_number(span["low"]) < read_number(span["high"]):
                return False
        except ModelError:
            return False
    return bool(_OPERATOR.search(text)) and not _NO_ARITHMETIC.fullmatch(text)


def read_expression(text: str, parameters: Collection[str]) -> Expression:
    """A comma between digits may mark decimals or part arguments. Only one reading may fit."""
    if not re.search(r"\d,\d", text):
        return _parsed(text, parameters, _WITH_POINT)
    readings, faults = [], []
    for number in (_WITH_COMMA,) if ";" in text else (_WITH_COMMA, _WITH_POINT):
        try:
            readings.append(_parsed(text, parameters, number))
        except ModelError as fault:
            faults.append(fault)
    if not readings:
        raise faults[0]
    if len(readings) > 1 and len({ast.dump(each.tree) for each in readings}) > 1:
        cure = "write decimals with a point, and a space after a comma between values"
        raise _fault(text, "a comma may mark decimals or part two values", cure)
    return readings[0]


def _fault(text: str, problem: str, cure: str) -> ModelError:
    return ModelError(f"in {shortened(text)!r}, {problem}; {cure}")


def _parsed(text: str, parameters: Collection[str], number: re.Pattern[str]) -> Expression:
    tokens, names = _tokens(text, parameters, number)
    if len(tokens) > _MOST_TOKENS:
        raise _fault(text, "there are too many terms", "give some of its parts a parameter")
    if tokens.count("(") != tokens.count(")"):
        raise _fault(text, "the brackets do not match", "close each one that is opened")
    try:
        tree = ast.parse(" ".join(tokens), mode="eval").body
    except (SyntaxError, RecursionError, MemoryError):
        raise _missing_operator(text) from None
    _check(tree, text)
    return Expression(text, tuple(names), tree)


def _missing_operator(text: str) -> ModelError:
    return _fault(text, "an operator or a number is missing", "write it like 2 * (a + 0.5)")


def _tokens(
    text: str, parameters: Collection[str], number: re.Pattern[str]
) -> tuple[list[str], list[str]]:
    """The text as tokens of Python, and the parameters that it uses. The longest name wins."""
    candidates = sorted((name for name in parameters if name in text), key=len, reverse=True)
    tokens: list[str] = []
    names: list[str] = []
    rest = text.strip()
    while rest and len(tokens) <= _MOST_TOKENS:
        word = _WORD.match(rest)
        whole = (x for x in candidates if rest.startswith(x) and not _WORD.match(rest, len(x)))
        if word and word[0] in _FUNCTIONS and rest[word.end() :].lstrip().startswith("("):
            spelt = token = word[0]
        elif spelt := next(whole, ""):
            names += [spelt] * (spelt not in names)
            token = f"x{names.index(spelt)}"
        elif found := number.match(rest):
            spelt, token = found[0], repr(read_number(found[0]))
        elif (spelt := "**" if rest.startswith("**") else rest[0]) in _SIGNS:
            token = _SIGNS[spelt]
        else:
            raise _unknown_word(text, rest, parameters)
        tokens.append(token)
        rest = rest[len(spelt) :].lstrip()
    return tokens, names


def _unknown_word(text: str, rest: str, parameters: Collection[str]) -> ModelError:
    if not (word := _WORD.match(rest)):
        cure = "use + - * / ** and brackets"
        return _fault(text, f"the sign {rest[0]!r} has no meaning", cure)
    if word[0][0].isdigit():
        return _fault(text, f"{word[0]!r} is not a number", "write a product like 2 * x")
    if rest[word.end() :].lstrip().startswith("("):
        cure = f"use one of: {listed(_FUNCTIONS)} (log is the natural logarithm)"
        return _fault(text, f"there is no function {word[0]!r}", cure)
    hyphenated = [name for name in parameters if _OPERATOR.search(name)]
    if difflib.get_close_matches(text, hyphenated, 1, 0.8):
        return unknown("parameter", text, hyphenated)
    problem = unknown("parameter", word[0], parameters).problem
    return ModelError(f"in {shortened(text)!r}, {problem}")


def _check(node: ast.expr, text: str) -> None:
    """Refuse all that `_value` does not know."""
    inner: list[ast.expr] = []
    match node:
        case ast.Constant() | ast.Name():
            pass
        case ast.UnaryOp(operand=operand):
            inner = [operand]
        case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
            inner = [left, right]
        case ast.Call(ast.Name(name), inner, []) if name in _FUNCTIONS:
            if name in _OF_ONE and len(inner) != 1:
                raise _fault(text, f"{name} takes one value", f"write it like {name}(0.5 * a)")
            if name in _OF_SEVERAL and len(inner) < 2:
                raise _fault(text, f"{name} takes several values", f"write it like {name}(a, 2)")
        case _:
            raise _missing_operator(text)
    for each in inner:
        _check(each, text)
