"""How sentences and charts name each number of a result, and write its range."""

import math

from relkit.core.errors import KeyPath, dotted
from relkit.core.numbers import format_number

_ROUNDING = 1e-14
_WHOLE = {
    "error_free": "chance of no error",
    "on_time": "chance of being on time",
    "error_free_on_time": "chance of no error and no delay",
}
_PARTS = {
    "system": "system's {}",
    "majority": "majority's {}",
    "effectiveness": "effectiveness ({})",
    "allocation": "allocation's {}",
}
_LEADING = ("mean", "reliability", "availability", "mean_time_to_failure", "delivered", "served")


def is_leading(key: KeyPath) -> bool:
    """Whether a number is an overall chance or mean, as a reader looks for first."""
    return len(key) == 1 or (len(key) == 2 and key[1] in _LEADING) or key[2:] == ("probability",)


def label(key: KeyPath) -> str:
    match key:
        case (str(name),):
            return _WHOLE.get(name, name.replace("_", " "))
        case ("outcomes", name) | ("outcomes", name, "probability"):
            return f"chance of outcome {name}"
        case ("error_probability", name):
            return f"chance of error {name}"
        case ("outcomes", name, "mean"):
            return f"mean time to {name}"
        case ("outcomes", name, "variance"):
            return f"variance of time to {name}"
        case ("outcomes", name, resource, ("mean" | "variance") as moment):
            return f"{label((resource, moment))} to {name}"
        case ("allocation", "rates", name):
            return f"failure rate allowed to {name}"
        case (str(part), str(name)) if part in _PARTS:
            return _PARTS[part].format(name.replace("_", " "))
        case (resource, "mean"):
            return f"mean {resource}"
        case (resource, "variance"):
            return f"variance of {resource}"
    return dotted(key)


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
