"""How sentences and charts write a range."""

import math

from relkit.core.formatting import format_number

_ROUNDING = 1e-14


def differ(low: float, high: float) -> bool:
    """Whether the ends of a range differ by more than rounding."""
    return not math.isclose(low, high, rel_tol=_ROUNDING)


def telling_digits(low: float, high: float, least: int = 4) -> int:
    """Enough significant digits to show how far apart the ends of a range are."""
    if not differ(low, high) or math.isinf(high - low):
        return least
    shared = math.floor(math.log10(max(abs(low), abs(high)) / abs(high - low)))
    return min(max(least, shared + 2), 15)


def span(ends: tuple[float, float], digits: int | None = None) -> str:
    """A range as "1.5 to 2", or as one number if it has no width."""
    digits = digits or telling_digits(*ends)
    return " to ".join(dict.fromkeys(format_number(end, digits) for end in ends))
