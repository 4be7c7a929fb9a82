"""Numbers as people type them, and as people like to read them."""

import math
import re
from decimal import Decimal
from numbers import Real

import numpy as np
from numpy.typing import NDArray

from relkit.core.errors import ModelError, shortened

Array = NDArray[np.float64]

_DECIMAL = r"[+-]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eE][+-]?[0-9]{1,4})?"
_TYPED = re.compile(rf"({_DECIMAL})\s*(?:(%)|/\s*({_DECIMAL}))?")
_GROUPING_SPACE = re.compile(r"(?<=[0-9])\s(?=[0-9]{3}(?![0-9]))")
_COMMA_OR_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")


def _match(text: str) -> re.Match[str] | None:
    return _TYPED.fullmatch(_GROUPING_SPACE.sub("", text.strip().replace("−", "-")))


def looks_like_number(text: str) -> bool:
    return _match(text) is not None


def read_number(raw: object) -> float:
    """A finite number from a number or from text: 1e-3, 1/3, 5%, 0,05 or 12 500."""
    if isinstance(raw, str):
        number = _parse(raw)
    elif isinstance(raw, Real | Decimal) and not isinstance(raw, bool):
        number = float(raw)
    else:
        raise ModelError(f"expected a number, but found {describe(raw)}")
    if not math.isfinite(number):
        raise ModelError(f"{describe(raw)} is not a finite number; write an ordinary one")
    return number


def _parse(text: str) -> float:
    match = _match(text)
    if match is None:
        raise ModelError(f"{describe(text)} is not a number; write it like 0.05, 5%, 1/20 or 5e-2")
    first, percent, divisor = match.groups()
    number = _decimal(first)
    if percent:
        return float(number / 100)
    if divisor is None:
        return float(number)
    if not _decimal(divisor):
        raise ModelError(f"{describe(text)} divides by zero; write another divisor")
    return float(number / _decimal(divisor))


def _decimal(text: str) -> Decimal:
    if _COMMA_OR_THOUSANDS.fullmatch(text):
        raise ModelError(
            f"the comma in {text!r} may mark decimals or thousands; "
            f"write {text.replace(',', '.')} or {text.replace(',', '')}"
        )
    return Decimal(text.replace(",", "."))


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


def format_number(number: float, digits: int = 4) -> str:
    """A number without needless digits. One just below 1 keeps enough to show how far below."""
    if not math.isfinite(number):
        return "—" if math.isnan(number) else "∞" if number > 0 else "−∞"
    if 0.99 < number < 1 - 1e-14:
        digits = min(max(digits, 1 - math.floor(math.log10(1 - number))), 15)
    if 10**digits - 0.5 <= abs(number) < 1e9:
        return f"{number:.0f}"
    return re.sub(r"e\+?(-?)0*", r"e\1", f"{number + 0.0:.{digits}g}")


def format_percent(share: float) -> str:
    """A share as a percentage that is never rounded to 0% or 100%."""
    digits = 4 if share >= 0.9895 else 3  # 98.96% is not yet 99%
    if 0.99 < share < 1 - 1e-14:
        digits = min(1 - math.floor(math.log10(1 - share)), 15)
    return format_number(100 * share, digits) + "%"


def counted(count: int, noun: str, plural: str | None = None) -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"
