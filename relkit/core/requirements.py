"""Requirements such as `error_free >= 0.99`, and the verdict on whether a result meets them."""

import copy
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from relkit.core.arithmetic import Expression, read_expression
from relkit.core.data import Data, leaves, read_each
from relkit.core.errors import ModelError, at, dotted, shortened
from relkit.core.formatting import format_number
from relkit.core.numbers import describe, looks_like_number, read_number
from relkit.core.outputs import Output
from relkit.core.results import Result, figures
from relkit.core.units import Units, read_quantity, with_unit

R = TypeVar("R", bound=Result)

_COMPARISON = re.compile(r"(.+?)\s*(>=|<=|=>|=<|≥|≤|⩾|⩽|(?<!-)>|<)\s*(.+)")
_WORDS = {(1, False): "at least", (-1, False): "at most", (1, True): "above", (-1, True): "below"}
_ROUNDING = 1e-13


@dataclass(frozen=True)
class Requirement:
    """A bound on one number of a result. `sign` is +1 for a least value, and −1 for a most."""

    text: str
    key: str
    sign: int
    strict: bool
    bound: float | Expression

    def bound_at(self, parameters: Mapping[str, Any]) -> Any:
        return self.bound.at(parameters) if isinstance(self.bound, Expression) else self.bound

    def shortfall(self, value: Any, bound: Any) -> Any:
        """How far a value is from meeting the bound: 0 or less if it does, and ∞ if it is NaN.

        A value that differs from the bound only by rounding counts as equal to it.
        """
        rounding = np.minimum(_ROUNDING * np.abs(bound), np.maximum(1e-3 * np.abs(1 - bound), 0))
        rounding = np.maximum(rounding, 1e-300) * (1 if self.strict else -1)
        gap = self.sign * (bound - np.asarray(value, float)) + rounding
        return np.where(np.isnan(gap), np.inf, gap)

    def words(self, bound: float, unit: str) -> str:
        """Such as "at most 20 min"."""
        return f"{_WORDS[self.sign, self.strict]} {with_unit(bound, unit, 12)}"


def read_texts(raw: object) -> tuple[str, ...]:
    """The list `require` of a model, checked for its form. One requirement needs no list."""
    with at("require"):
        given = () if raw is None else [raw] if isinstance(raw, str) else raw
        return tuple(read_each(given, lambda text: _parts(text)[0]))


def _parts(raw: object) -> tuple[str, str, str, str]:
    found = _COMPARISON.fullmatch(" ".join(raw.split())) if isinstance(raw, str) else None
    if found is None:
        after_comma = isinstance(raw, str) and raw[:1].isdigit()
        cure = "write decimals with a point" if after_comma else "write it like error_free >= 0.99"
        raise ModelError(f"{describe(raw)} is not a requirement; {cure}")
    if _COMPARISON.fullmatch(found[3]):
        raise ModelError(f"{shortened(found[0])!r} has two bounds; write a requirement for each")
    if looks_like_number(found[1]):
        raise ModelError("the result goes first, and then the bound, as in error_free >= 0.99")
    return found[0], found[1], found[2], found[3]


def read_requirement(
    raw: object, parameters: Mapping[str, Any], units: Units, output: Callable[[str], Output]
) -> Requirement:
    """The bound is a number, perhaps with a unit, or arithmetic on the parameters."""
    text, key, comparison, written = _parts(raw)
    bound: float | Expression
    if quantity := read_quantity(written, parameters):
        if not (dimension := output(key).dimension):
            raise ModelError(f"{key} has no unit; write the bound as a plain number")
        bound = quantity.in_units(units, dimension)
    elif looks_like_number(written):
        bound = read_number(written)
    else:
        bound = read_expression(written, parameters)
    sign = 1 if set(comparison) & set(">≥⩾") else -1
    return Requirement(text, key, sign, comparison in "<>", bound)


def numbers_of(result: Result) -> dict[str, float]:
    """Each number of a result by its dotted key, with an `sd` for each variance. None is NaN."""
    found = {}
    for key, value in leaves(figures(result)):
        if value is None or (isinstance(value, int | float) and not isinstance(value, bool)):
            found[dotted(key)] = math.nan if value is None else float(value)
            if key[-1] == "variance":
                found[dotted((*key[:-1], "sd"))] = math.sqrt(found[dotted(key)])
    return found


@dataclass(frozen=True)
class Verdict:
    """Whether a result meets one requirement.

    Attributes
    ----------
    text
        The requirement, as it was written.
    value
        The result's number, or a fuzzy number. It is NaN if that number does not exist.
    met
        Whether the requirement is met. For a fuzzy result it is None.
    possibility, necessity
        For a fuzzy result, how possible and how certain it is that the requirement is met.
    sentence
        The verdict in words.
    """

    text: str
    value: Any
    met: bool | None
    possibility: float | None
    necessity: float | None
    sentence: str

    def to_dict(self) -> Data:
        """Give the verdict as it stands in a result's `to_dict()`.

        Returns
        -------
        dict
            `text` and `value`, with either `met`, or `possibility` and `necessity`.
        """
        keys = ("possibility", "necessity") if self.met is None else ("met",)
        return {key: getattr(self, key) for key in ("text", "value", *keys)}


def judge(
    requirement: Requirement,
    bound: float,
    value: float,
    output: Output,
    interval: tuple[float, float] | None = None,
) -> Verdict:
    """`interval` is where the truth may lie, if the value is approximate."""
    met = bool(requirement.shortfall(value, bound) <= 0)
    wanted = requirement.words(bound, output.unit)
    if math.isnan(value):
        sentence = f"There is no finite {output.words}, and it must be {wanted}."
    else:
        shown = with_unit(value, output.unit, telling_digits(value, bound))
        link = "which meets the requirement of" if met else "but it must be"
        sentence = f"The {output.words} is {shown}, {link} {wanted}."
    if interval and interval[0] <= bound <= interval[1]:
        digits = 3 if interval[1] > 1.1 * interval[0] else telling_digits(*interval)
        low, high = format_number(interval[0], digits), with_unit(interval[1], output.unit, digits)
        sentence += f" This is in doubt, as the value may lie anywhere from {low} to {high}."
    return Verdict(requirement.text, value, met, None, None, sentence)


def telling_digits(first: float, second: float) -> int:
    """The fewest digits that tell two numbers apart, if more than rounding parts them."""
    differing = (n for n in range(4, 13) if format_number(first, n) != format_number(second, n))
    return next(differing, 4)


def verdict_sentences(verdicts: Sequence[Verdict]) -> list[str]:
    """The verdict on all the requirements together, and then on each, the missed ones first."""
    if not verdicts:
        return []
    count, missed = len(verdicts), sum(each.met is False for each in verdicts)
    if any(each.met is None for each in verdicts):
        return [each.sentence for each in verdicts]
    if count == 1:
        lead = f"The requirement is {'not met' if missed else 'met'}."
    elif missed in (0, count):
        both = ("Both", "Neither") if count == 2 else (f"All {count}", "No")
        lead = f"{both[1]} requirement is met." if missed else f"{both[0]} requirements are met."
    else:
        lead = f"{missed} of the {count} requirements {'is' if missed == 1 else 'are'} not met."
    return [lead, *(each.sentence for each in sorted(verdicts, key=lambda each: bool(each.met)))]


class ModelResult(Result):
    """The result of a whole model, which also says whether the model meets its requirements."""

    _verdicts: Sequence[Verdict] = ()

    @property
    def requirements(self) -> tuple[Verdict, ...]:
        """A verdict for each requirement, with its `text`, its `value` and whether it is `met`."""
        return tuple(self._verdicts)

    def summary(self) -> list[str]:
        """Put the result into words.

        Returns
        -------
        list of str
            The verdict, if the model has requirements. Then the main figures, and anything that
            limits how far they can be trusted.
        """
        return [*verdict_sentences(self._verdicts), *self._sentences()]

    def _sentences(self) -> list[str]:
        """The summary without the verdict."""
        return []

    def _error(self, key: str) -> float:
        """How far a number may be from the truth, if it is approximate."""
        return 0.0

    def _interval(self, key: str, value: float) -> tuple[float, float] | None:
        """Where the truth may lie, if the number is approximate."""
        error = self._error(key)
        return (max(value - error, 0), value + error) if error else None

    def _additions(self) -> Data:
        added = {"units": dict(self._units), "requirements": self._verdicts}
        return {key: value for key, value in added.items() if value}


def error_of(result: Result, key: str) -> float:
    return result._error(key) if isinstance(result, ModelResult) else 0.0


def interval_of(result: Result, key: str, value: float) -> tuple[float, float] | None:
    return result._interval(key, value) if isinstance(result, ModelResult) else None


def with_verdicts(result: R, verdicts: Sequence[Verdict]) -> R:
    result = copy.copy(result)
    vars(result)["_verdicts"] = tuple(verdicts)
    return result
