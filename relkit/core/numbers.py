"""Numbers as people type them."""

import math
import re
from decimal import Decimal
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike, NDArray

from relkit.core.errors import ModelError, shortened, warn

Array = NDArray[np.float64]

_DIGITS = r"(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)"
_DECIMAL = rf"[+-]?{_DIGITS}(?:[eE][+-]?[0-9]{{1,4}})?"
_TYPED = re.compile(rf"({_DECIMAL})\s*(?:([%‰])|/\s*({_DECIMAL}))?")
_GROUPING = re.compile(r"(?<=[0-9])[\s'’](?=[0-9]{3}(?![0-9]))")
_COMMA_OR_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")
_RAISED = re.compile("[⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_LOWERED = str.maketrans("⁺⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "+-0123456789")
_SIGNS = str.maketrans(
    {
        **dict.fromkeys("−–—‐‑‒﹣", "-"),
        **dict.fromkeys("×✕✖⨯·⋅∙•∗хХ", "*"),
        **dict.fromkeys("еЕ", "e"),
        **dict.fromkeys("⁄∕÷", "/"),
        **dict.fromkeys("\u00ad\u200b\u200e\u200f\u2060\ufeff", ""),
        **{chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)},  # full-width forms
    }
)
_EXPONENT = r"\s*[+-]?\s*[0-9]{1,4}"
_POWER = rf"\s*(?:\^|\*\*)\s*(?:{_EXPONENT}|\({_EXPONENT}\s*\)|\{{{_EXPONENT}\s*\}})"
# Pasting loses a superscript. 2×10-5 still shows its exponent, but 2×105 and 10-5 do not.
_SCIENTIFIC = re.compile(
    rf"([+-]?)(?:({_DIGITS})\s*(?:[eE]({_EXPONENT})"
    rf"|(?:[*xX]|\\times|\\cdot)\s*10({_POWER}|-[0-9]{{1,3}}))|10({_POWER}))(\s*[%‰])?"
)
_FRACTIONS = {"½": "1/2", "⅓": "1/3", "⅔": "2/3", "¼": "1/4", "¾": "3/4"}


def _match(text: str) -> re.Match[str] | None:
    text = text.strip()
    if (match := _TYPED.fullmatch(text)) or text[:1].isalpha():
        return match
    text = _RAISED.sub(lambda raised: "^" + raised[0].translate(_LOWERED), text)
    text = " ".join(_GROUPING.sub("", _FRACTIONS.get(text, text).translate(_SIGNS)).split())
    above, bar, below = text.partition("/")
    if below.lstrip().startswith("10^"):  # 1/2×10^3 has two readings, and 1/10^3 has one
        below = _with_e(below.lstrip())
    return _TYPED.fullmatch(_with_e(above.rstrip()) + bar + below)


def _with_e(text: str) -> str:
    """2*10^-5 as 2e-5, and any other text as it is."""
    if not (match := _SCIENTIFIC.fullmatch(text)):
        return text
    sign, digits, *powers, share = match.groups("")
    return f"{sign}{digits or 1}e{re.sub('[^0-9-]', '', ''.join(powers))}{share}"


def looks_like_number(text: str) -> bool:
    return _match(text) is not None


def read_number(raw: object) -> float:
    """A finite number from a number or from text: 1e-3, 2×10⁻⁵, 1/3, 5%, 0,05 or 12 500."""
    if isinstance(raw, str):
        number = float(_parse(raw))
        if 1 - 1e-13 < number <= 1 and (gap := lost_complement(raw)):
            warn(
                f"{shortened(raw)} has more digits than a number can keep, and is read as "
                f"{number!r}; give the probability of the opposite event, {gap:g}, instead"
            )
    elif isinstance(raw, Real | Decimal) and not isinstance(raw, bool):
        number = float(raw)
    else:
        raise ModelError(f"expected a number, but found {describe(raw)}")
    if not math.isfinite(number):
        raise ModelError(f"{describe(raw)} is not a finite number; write an ordinary one")
    return number


def _parse(text: str) -> Decimal:
    match = _match(text)
    if match is None:
        raise ModelError(f"{describe(text)} is not a number; write it like {_example(text)}")
    first, share, divisor = match.groups()
    number = _decimal(first)
    if share:
        return number / (100 if share == "%" else 1000)
    if divisor is None:
        return number
    if not _decimal(divisor):
        raise ModelError(f"{describe(text)} divides by zero; write another divisor")
    return number / _decimal(divisor)


def _example(text: str) -> str:
    if re.search(r"10\s*[-^⁻]|[*xX]\s*10|[0-9][eE]\^", text.translate(_SIGNS)):
        return "2e-5 or 2×10^-5, with nothing after it"
    return "0.05, 5%, 1/20 or 5e-2"


def _decimal(text: str) -> Decimal:
    if _COMMA_OR_THOUSANDS.fullmatch(text):
        raise ModelError(
            f"the comma in {text!r} may mark decimals or thousands; "
            f"write {text.replace(',', '.')} or {text.replace(',', '')}"
        )
    return Decimal(text.replace(",", "."))


def complement(probabilities: ArrayLike) -> Array:
    """1 − p, where p is the shortest decimal that gives the float: 1e-15 for fifteen nines.

    Plain subtraction gives 9.992e-16, since it keeps the error of the binary form of p.
    """
    given = np.asarray(probabilities, float)
    gap: Array = 1 - given
    if not (near := (gap > 0) & (gap < 1e-4)).any():
        return gap
    # Below 1, floats lie 1.1e-16 apart, so the shortest decimal has at most 16 places.
    units = np.rint(gap * 1e15)
    short = (1e15 - units) / 1e15 == given
    return np.where(near, np.where(short, units / 1e15, np.rint(gap * 1e16) / 1e16), gap)


def lost_complement(raw: object) -> float | None:
    """1 − p for a text with so many nines that its float has lost that difference."""
    if not isinstance(raw, str) or "9" * 12 not in re.sub(r"\D", "", raw) or not _match(raw):
        return None
    exact = _parse(raw)
    gap = float(1 - exact)
    return gap if 0 < gap < 1e-13 and abs(complement(float(exact)) - gap) > gap / 1000 else None


def read_whole(raw: object, least: int = 0, most: int | None = None) -> int:
    number = read_number(raw)
    if not number.is_integer() or number < least or (most is not None and number > most):
        span = f"of at least {least}" if most is None else f"from {least} to {most}"
        raise ModelError(f"{number:.12g} will not do; write a whole number {span}")
    return int(number)


def describe(raw: object) -> str:
    """A wrong value, briefly, for a message."""
    if raw is None:
        return "nothing"
    if isinstance(raw, dict):
        return "a mapping"
    if isinstance(raw, list | tuple):
        return "a list"
    return repr(shortened(raw)) if isinstance(raw, str) else shortened(repr(raw))
