"""The cells in which a student answers graded work, and how their source is read unrun."""

import ast
import linecache
import math
import re
import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from relkit.core.data import Data
from relkit.core.numbers import looks_like_number, read_number

ANSWER_TYPE = "application/vnd.relkit.answer+json"
"""The output of an answer: its `part`, its `value` or None, and how it was `written`."""

_TEXT = r"""\"(?:[^"\\\n]|\\.)*\"|'(?:[^'\\\n]|\\.)*'"""
_COMMENT = re.compile(rf"({_TEXT})|#.*")
_CALL = re.compile(r"""\b(?:answer|propose)\s*\(\s*["'“”«]\s*(\w+)\s*["'“”»]\s*,""")
_BRACKET = re.compile(rf"{_TEXT}|[(\[{{]|[)\]}}]")
_LONGEST = 5000
_LATIN = str.maketrans("ЕЛ", "EL")


def answer(part: str, value: Any = ..., *decimals: Any) -> None:
    """Record your answer to a part of graded work. It does not say whether the answer is right.

    Parameters
    ----------
    part
        The name of the part, such as "E1".
    value
        A number, an expression, or text such as "0,0681" or "6,81%".
    *decimals
        What Python finds after a decimal comma: `answer("E1", 0,5)` records 0.5.

    Examples
    --------
    >>> from relkit.course import answer
    >>> answer("E1", "6,81%")
    E1: your answer is 0.0681. Save the notebook to keep it.
    """
    written = _as_written(part)
    if decimals:
        # Only the source shows the sign of -0,5, and that 1,5e-3 is not 1 and 0.005.
        is_plain = all(type(each) is int for each in (value, *decimals))
        value = ",".join(map(str, (value, *decimals))) if is_plain else None
    number = plain_value(written or "")
    number = number if isinstance(number, float) else _number(value)
    if number is not None:
        said = f"your answer is {number:.12g}. Save the notebook to keep it."
    elif value is ...:
        said = "no answer yet. Put yours in place of the dots, and run the cell again."
    else:
        said = 'that is not one number, so nothing is recorded. Write it like 0.95 or "0,95".'
    _record(part, number, written, said)


def propose(part: str, choices: Any = ...) -> None:
    """Record your design for a part of graded work. It does not say whether the design is right.

    Parameters
    ----------
    part
        The name of the part, such as "L6".
    choices
        An option for each choice, by its name.

    Examples
    --------
    >>> from relkit.course import propose
    >>> propose("L6", {"pumps": 2, "valve": "new"})
    L6: your design is {'pumps': 2, 'valve': 'new'}. Save the notebook to keep it.
    """
    design = _design(choices)
    if design is not None:
        said = f"your design is {design}. Save the notebook to keep it."
    elif choices is ... or isinstance(choices, Mapping):
        said = "no design yet. Put an option in place of each set of dots, and run the cell again."
    else:
        said = 'that is not a design, so nothing is recorded. Write it like {"pumps": 2}.'
    _record(part, design, _as_written(part), said)


@dataclass(frozen=True, repr=False)
class _Receipt:
    text: str
    record: Data

    def __repr__(self) -> str:
        return self.text

    def _repr_mimebundle_(self, **_: object) -> Data:
        return {ANSWER_TYPE: self.record}


def _record(part: str, value: object, written: str | None, said: str) -> None:
    from IPython.display import display

    record = {"part": _part_name(part), "value": value, "written": written}
    display(_Receipt(f"{part}: {said}", record))  # type: ignore[no-untyped-call]


def _as_written(part: str) -> str | None:
    """The source of the answer, in the cell that called `answer` or `propose`."""
    caller = sys._getframe(2)
    first, last, *_ = list(caller.f_code.co_positions())[caller.f_lasti // 2]
    lines = linecache.getlines(caller.f_code.co_filename)[(first or 1) - 1 : last or 0]
    found = [text for name, text in written_answers("".join(lines)) if name == _part_name(part)]
    return found[0] if len(found) == 1 else None


def written_answers(source: str) -> Iterator[tuple[str, str]]:
    """The part and the text of each answer in a cell, which need not be valid Python."""
    source = _COMMENT.sub(lambda found: found[1] or "", source)
    for call in _CALL.finditer(source):
        depth, rest = 1, source[call.end() :][:_LONGEST]
        for sign in _BRACKET.finditer(rest):
            depth += (sign[0] in "([{") - (sign[0] in ")]}")
            if not depth:
                rest = rest[: sign.start()]
                break
        yield _part_name(call[1]), rest.strip().removesuffix(",").strip()


def _part_name(typed: object) -> str:
    """A name that was typed again may be in small letters, or on a Cyrillic keyboard."""
    return str(typed).strip().upper().translate(_LATIN)


def plain_value(written: str) -> float | Data | None:
    """The number or the design that this source spells out. None if it would have to be run."""
    bare = written[1:-1] if written.startswith("(") and written.endswith(")") else written
    if (number := _number(bare)) is not None:
        return number
    faults = (SyntaxError, ValueError, TypeError, OverflowError, MemoryError, RecursionError)
    with suppress(*faults), warnings.catch_warnings(action="ignore"):
        value = ast.literal_eval(written)
        return _design(value) if isinstance(value, dict) else _number(value)
    return None


def _number(value: Any) -> float | None:
    """Here a comma always marks decimals, also in 1,234."""
    with suppress(ValueError, TypeError, ArithmeticError), warnings.catch_warnings(action="ignore"):
        if isinstance(value, str):
            text = re.sub(r"(?<=\d) ?, ?(?=\d)", ".", value)
            return read_number(text) if looks_like_number(text) else None
        value = value.item() if hasattr(value, "item") else value
        return None if isinstance(value, bool) else read_number(float(value))
    return None


def _design(choices: object) -> Data | None:
    """Plain data for a notebook's file, unless some dots are still there."""

    def plain(option: Any) -> Any:
        if isinstance(option, Mapping):
            return {str(name): plain(each) for name, each in option.items()}
        if isinstance(option, bool) or not isinstance(option, Real):
            return str(option)
        if isinstance(option, Integral):
            return int(option)
        return float(option) if math.isfinite(option) else str(option)

    if not isinstance(choices, Mapping) or any(each is ... for each in choices.values()):
        return None
    return dict(plain(choices))
