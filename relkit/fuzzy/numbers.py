"""Fuzzy numbers, held as nested intervals.

The α-cut of a fuzzy number is the interval of the values whose membership is at least α. The cut
at 0 is its support, and the cut at 1 its core. Between two given levels the ends move linearly.

For a requirement A, the possibility Π(A) is the highest α whose cut meets A, and the necessity
is N(A) = 1 − Π(not A) (Zadeh 1978; Dubois and Prade 1988).
"""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, overload

import numpy as np

from relkit.core.data import Data, read_each, read_fields, read_mapping, read_name
from relkit.core.errors import ModelError, at
from relkit.core.formatting import format_number
from relkit.core.numbers import Array, read_number
from relkit.fuzzy.linguistic_terms import Scale, position, term_at, terms

_CORNERS = {"triangle": 3, "trapezoid": 4, "interval": 2}
FUZZY_KEYS = frozenset({*_CORNERS, "range", "term", "alpha"})
"""A mapping with any of these keys is a fuzzy number."""

_ROUNDING = 1e-14


@dataclass(frozen=True, repr=False)
class FuzzyNumber:
    """A number that is known only vaguely, as an interval for each level of membership.

    The α-cut is the interval of the values whose membership is at least α. Between the given
    levels its ends move linearly. Build a number with `triangle`, `trapezoid`, `interval`,
    `from_term` or `from_cuts`. It may stand for any input of a model that is not a count, and
    `relkit.plot` draws it.

    Parameters
    ----------
    alpha
        The levels of membership, which rise from 0 to 1.
    low
        The lower end of the cut at each level. It must not fall as the level rises.
    high
        The upper end of the cut at each level. It must not rise, nor be below `low`.

    Examples
    --------
    >>> from relkit.fuzzy import FuzzyNumber
    >>> time = FuzzyNumber.triangle(2, 4, 8)
    >>> time.cut(0.5)
    (3.0, 6.0)
    >>> time.possibility(at_most=3), time.necessity(at_most=7)
    (0.5, 0.75)
    """

    alpha: tuple[float, ...]
    low: tuple[float, ...]
    high: tuple[float, ...]
    _written: tuple[tuple[str, Any], ...] = field(default=(), compare=False, kw_only=True)

    def __post_init__(self) -> None:
        for name in ("alpha", "low", "high"):
            object.__setattr__(self, name, tuple(map(float, getattr(self, name))))
        alpha = self.alpha
        if not len(alpha) == len(self.low) == len(self.high):
            raise ModelError("alpha, low and high differ in length; give each level both its ends")
        if alpha[:1] + alpha[-1:] != (0, 1) or not all(a < b for a, b in pairwise(alpha)):
            raise ModelError("the levels must rise from 0 to 1, as in [0, 0.5, 1]", path=("alpha",))
        if not all(a <= b for a, b in pairwise(self.low + self.high[::-1])):
            raise ModelError(
                "the cuts are not nested; as alpha rises, low must not fall, "
                "high must not rise, and low must not pass high"
            )

    @staticmethod
    def triangle(low: float, peak: float, high: float) -> "FuzzyNumber":
        """Build a triangular number.

        Parameters
        ----------
        low, high
            The least and the greatest possible value.
        peak
            The most possible value, from `low` to `high`.

        Returns
        -------
        FuzzyNumber
            The number that a file writes as `{triangle: [low, peak, high]}`.
        """
        return _from_corners("triangle", (low, peak, high))

    @staticmethod
    def trapezoid(low: float, start: float, end: float, high: float) -> "FuzzyNumber":
        """Build a trapezoidal number.

        Parameters
        ----------
        low, high
            The least and the greatest possible value.
        start, end
            The range of the fully possible values, which lies within `low` and `high`.

        Returns
        -------
        FuzzyNumber
            The number that a file writes as `{trapezoid: [low, start, end, high]}`.
        """
        return _from_corners("trapezoid", (low, start, end, high))

    @staticmethod
    def interval(low: float, high: float) -> "FuzzyNumber":
        """Build a number whose every value in a range is fully possible.

        Parameters
        ----------
        low, high
            The least and the greatest possible value.

        Returns
        -------
        FuzzyNumber
            The number that a file writes as `{interval: [low, high]}`.
        """
        return _from_corners("interval", (low, high))

    @staticmethod
    def from_term(low: float, high: float, term: str, scale: Scale = 5) -> "FuzzyNumber":
        """Build a triangular number from a range and an expert's word.

        On a scale of T terms, term i (from 0) puts the peak i/(T − 1) of the way along the range.

        Parameters
        ----------
        low, high
            The least and the greatest possible value.
        term
            A word of the scale. Those of a built-in scale may be in English or in Ukrainian.
        scale
            The number of terms of a built-in scale (2, 3, 5 or 7), or a list of your own words
            from the lowest to the highest.

        Returns
        -------
        FuzzyNumber
            The number that a file writes as `{range: [low, high], term: high}`.

        Examples
        --------
        >>> from relkit.fuzzy import FuzzyNumber
        >>> FuzzyNumber.from_term(10, 50, "below average").peak
        20.0
        """
        low, high = _read_corners("range", (low, high), 2)
        with at("scale"):
            words = terms(scale)
        with at("term"):
            term = read_name(term)
        peak = _between(low, high, position(term, words))
        written: Data = {"range": (low, high), "term": term}
        if words != terms():
            written["scale"] = len(words) if isinstance(scale, int | str) else words
        return FuzzyNumber((0, 1), (low, peak), (high, peak), _written=tuple(written.items()))

    @staticmethod
    def from_cuts(
        alpha: Sequence[float], low: Sequence[float], high: Sequence[float]
    ) -> "FuzzyNumber":
        """Build a number of any shape from its α-cuts.

        Parameters
        ----------
        alpha
            The levels of membership, which rise from 0 to 1.
        low
            The lower end of the cut at each level. It must not fall as the level rises.
        high
            The upper end of the cut at each level. It must not rise, nor be below `low`.

        Returns
        -------
        FuzzyNumber
            The number whose cuts are linear between these levels.
        """
        columns = []
        for name, raw in (("alpha", alpha), ("low", low), ("high", high)):
            with at(name):
                columns.append(tuple(read_each(raw, read_number)))
        return FuzzyNumber(*columns)

    @staticmethod
    def from_dict(data: object) -> "FuzzyNumber":
        """Read a number from the plain data of a model file.

        Parameters
        ----------
        data
            A mapping with `triangle`, `trapezoid` or `interval`; or with `range`, `term` and
            perhaps `scale`; or with `alpha`, `low` and `high`.

        Returns
        -------
        FuzzyNumber
            The number that the data describe.
        """
        keys = read_mapping(data)
        for shape in _CORNERS:
            if shape in keys:
                return _from_corners(shape, read_fields(data, [shape])[shape])
        if "range" in keys or "term" in keys:
            fields = read_fields(data, ["range", "term"], ["scale"])
            low, high = _read_corners("range", fields["range"], 2)
            return FuzzyNumber.from_term(low, high, fields["term"], fields.get("scale", 5))
        if "alpha" in keys:
            return FuzzyNumber.from_cuts(**read_fields(data, ["alpha", "low", "high"]))
        read_fields(data, optional=sorted(FUZZY_KEYS))
        raise ModelError("expected a number, or a fuzzy one such as {triangle: [1, 2, 4]}")

    def to_dict(self) -> Data:
        """Write the number as plain data.

        Returns
        -------
        dict
            What `from_dict` reads, in the form in which the number was written.
        """
        items = self._written or (("alpha", self.alpha), ("low", self.low), ("high", self.high))
        return {key: list(value) if isinstance(value, tuple) else value for key, value in items}

    @property
    def support(self) -> tuple[float, float]:
        """The range of all possible values."""
        return self.low[0], self.high[0]

    @property
    def core(self) -> tuple[float, float]:
        """The range of the fully possible values."""
        return self.low[-1], self.high[-1]

    @property
    def peak(self) -> float:
        """The most possible value: the middle of the core."""
        return _between(*self.core, 0.5)

    @property
    def centroid(self) -> float:
        """The centre of the area under the membership function."""
        if not all(map(math.isfinite, self.support)):
            return sum(self.support)
        steps = np.diff(self.alpha)
        low, high = np.array([self.low, self.high]) - self.peak  # centred, to keep the digits
        area = steps @ ((high - low)[1:] + (high - low)[:-1]) / 2
        squares = [end[1:] ** 2 + end[1:] * end[:-1] + end[:-1] ** 2 for end in (low, high)]
        return self.peak + (float(steps @ (squares[1] - squares[0]) / 6 / area) if area else 0.0)

    def cut(self, alpha: float) -> tuple[float, float]:
        """Return the α-cut: the values whose membership is at least a level.

        Parameters
        ----------
        alpha
            The level, from 0 for the support to 1 for the core.

        Returns
        -------
        tuple of float
            The least and the greatest value of the cut.
        """
        if not 0 <= alpha <= 1:
            raise ModelError(f"there is no cut at {alpha:g}; give a level from 0 to 1")
        above = max(bisect_left(self.alpha, alpha), 1)
        below = above - 1
        share = (alpha - self.alpha[below]) / (self.alpha[above] - self.alpha[below])
        return (
            _between(self.low[below], self.low[above], share),
            _between(self.high[below], self.high[above], share),
        )

    @overload
    def membership(self, value: float) -> float: ...
    @overload
    def membership(self, value: Array | Sequence[float]) -> Array: ...
    def membership(self, value: float | Array | Sequence[float]) -> float | Array:
        """Return how possible a value is.

        Parameters
        ----------
        value
            A number, or an array of numbers.

        Returns
        -------
        float or numpy.ndarray
            The membership, from 0 to 1, in the shape of `value`.
        """
        value = read_number(value) if isinstance(value, str) else value
        if np.iterable(value):
            return np.vectorize(self.membership, otypes=[float])(value)  # type: ignore[no-any-return]
        return min(
            FuzzyNumber._level_reaching(self, side, value, strictly=False) for side in (-1, +1)
        )

    def possibility(self, *, at_least: float | None = None, at_most: float | None = None) -> float:
        """Return how possible it is that a requirement is met. This is not a probability.

        Parameters
        ----------
        at_least
            The least value that meets the requirement.
        at_most
            The greatest value that meets it. Give one of the two limits, or both.

        Returns
        -------
        float
            The highest membership of a value that meets the requirement. It is 0 if no possible
            value does.
        """
        least, most = _requirement(at_least, at_most)
        return min(
            self._level_reaching(+1, least, strictly=False),
            self._level_reaching(-1, most, strictly=False),
        )

    def necessity(self, *, at_least: float | None = None, at_most: float | None = None) -> float:
        """Return how certain it is that a requirement is met. This is not a probability.

        Parameters
        ----------
        at_least
            The least value that meets the requirement.
        at_most
            The greatest value that meets it. Give one of the two limits, or both.

        Returns
        -------
        float
            1 less the possibility of missing the requirement. It is 1 if every possible value
            meets it.
        """
        least, most = _requirement(at_least, at_most)
        return 1 - max(
            self._level_reaching(-1, least, strictly=True),
            self._level_reaching(+1, most, strictly=True),
        )

    def _level_reaching(self, side: int, value: float, *, strictly: bool) -> float:
        """The highest level at which the upper (+1) or lower (−1) end reaches out to a value."""
        ends = self.high if side > 0 else self.low
        return highest_level(self.alpha, [side * end for end in ends], side * value, strictly)

    def term(self, scale: Scale = 5, language: str = "en") -> str:
        """Return the word for where the peak lies within the support.

        The word says nothing of how large the number is, so always quote the support with it.

        Parameters
        ----------
        scale
            The number of terms of a built-in scale (2, 3, 5 or 7), or a list of your own words
            from the lowest to the highest.
        language
            The language of a built-in scale: "en" for English or "uk" for Ukrainian.

        Returns
        -------
        str
            The term whose band holds the peak, when the support is cut into equal bands.
        """
        low, high = self.support
        if math.isinf(high - low):
            share = 0.5 if low == -high else float(math.isinf(low))
        else:
            share = (self.peak - low) / (high - low) if high > low else 0.5
        return term_at(share, terms(scale, language))

    def __format__(self, spec: str) -> str:
        def written(ends: tuple[float, float]) -> str:
            if spec:
                return " to ".join(dict.fromkeys(format(end, spec) for end in ends))
            return format_range(ends, telling_digits(*self.support))

        support, core = written(self.support), written(self.core)
        if term := dict(self._written).get("term"):
            return f"{support}, {term}"
        return support if core == support else f"{support}, peak {core}"

    def __str__(self) -> str:
        return format(self)

    def __repr__(self) -> str:
        return f"<fuzzy {self}>"


def highest_level(
    alpha: Sequence[float], ends: Sequence[float], value: float, strictly: bool
) -> float:
    """The highest level at which falling ends are still at or (strictly) above a value."""
    count = sum(end > value if strictly else end >= value for end in ends)
    if count in (0, len(ends)):
        return float(count > 0)
    outer, inner = ends[count - 1], ends[count]
    share = 1.0 if math.isinf(outer) else (outer - value) / (outer - inner)
    return _between(alpha[count - 1], alpha[count], share)


def _requirement(at_least: float | None, at_most: float | None) -> tuple[float, float]:
    if at_least is None and at_most is None:
        raise ModelError("state the requirement, as in at_least=0.95 or at_most=60")
    least = -math.inf if at_least is None else read_number(at_least)
    most = math.inf if at_most is None else read_number(at_most)
    if least > most:
        raise ModelError(f"nothing is at least {least:g} and at most {most:g}; swap them")
    return least, most


def _between(start: float, end: float, share: float) -> float:
    """Exact at both ends, and never outside them."""
    if share == 1:
        return end
    if share == 0 or start == end or math.isinf(start):
        return start
    return min(max(start + share * (end - start), min(start, end)), max(start, end))


def _read_corners(shape: str, raw: object, count: int) -> tuple[float, ...]:
    with at(shape):
        corners = read_each(raw, read_number, count)
        if corners != sorted(corners):
            given, wanted = (
                ", ".join(f"{corner:.12g}" for corner in each)
                for each in (corners, sorted(corners))
            )
            raise ModelError(
                f"[{given}] is out of order; write the values from the least up, as in [{wanted}]"
            )
    return tuple(corners)


def _from_corners(shape: str, raw: object) -> FuzzyNumber:
    corners = _read_corners(shape, raw, _CORNERS[shape])
    core = corners[1:-1] or corners
    low, high = (corners[0], core[0]), (corners[-1], core[-1])
    return FuzzyNumber((0, 1), low, high, _written=((shape, corners),))


def differ(low: float, high: float) -> bool:
    """Whether the ends of a range differ by more than rounding."""
    return not math.isclose(low, high, rel_tol=_ROUNDING)


def telling_digits(low: float, high: float, least: int = 4) -> int:
    """Enough significant digits to show how far apart the ends of a range are."""
    if not differ(low, high) or math.isinf(high - low):
        return least
    shared = math.floor(math.log10(max(abs(low), abs(high)) / abs(high - low)))
    return min(max(least, shared + 2), 15)


def format_range(ends: tuple[float, float], digits: int | None = None) -> str:
    """A range as "1.5 to 2", or as one number if it has no width."""
    digits = digits or telling_digits(*ends)
    return " to ".join(dict.fromkeys(format_number(end, digits) for end in ends))
