"""Ratios of polynomials, always cancelled and kept as products of irreducible factors.

A product only adds exponents. A sum takes out the common factors, expands the rest and factors it
again, which is how B¹K¹¹ + B⁰K⁰¹ + b turns out to be 1. A sum too long for that becomes a new
variable that stands for it, so no formula grows exponentially.
"""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Union

from relkit.core.errors import LimitError
from relkit.graph.algebra.polynomials import Group, Polynomial, Ring

Operand = Union["Ratio", int]

_MOST_EXPANDED_TERMS = 800
_MOST_FACTOR_TERMS = 40
_SMALL_MODEL_VARIABLES = 32
_SMALL_MODEL_WORK = 100_000
_SMALL_MODEL_ALLOWANCE = 20  # times the two limits on terms
_MOST_DEGREE = 30
_MOST_WORK = 1_500_000  # about a microsecond each


def too_large() -> LimitError:
    return LimitError(
        "the formulas of this model would fill a book; derive them for one part at a time or with "
        "fewer error types, or use evaluate() and sweep(), which need none"
    )


class Ratio:
    """`constant` times the product of the field's factors to their `powers`."""

    __slots__ = ("_hash", "constant", "field", "powers")

    def __init__(self, field: "Field", constant: Fraction, powers: Mapping[int, int]) -> None:
        self.field, self.constant = field, constant
        self.powers = {factor: power for factor, power in powers.items() if power and constant}
        self._hash = hash((constant, frozenset(self.powers.items())))

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Ratio):
            return self.powers == other.powers and self.constant == other.constant
        return not self.powers and self.constant == other

    def __bool__(self) -> bool:
        return bool(self.constant)

    def __mul__(self, other: Operand) -> "Ratio":
        if not isinstance(other, Ratio | int):
            return NotImplemented
        other, powers = self.field.ratio(other), dict(self.powers)
        self.field.spend(10 + len(powers) + len(other.powers))
        for factor, power in other.powers.items():
            powers[factor] = powers.get(factor, 0) + power
        return Ratio(self.field, self.constant * other.constant, powers)

    def __pow__(self, n: int) -> "Ratio":
        return Ratio(
            self.field, self.constant**n, {f: n * power for f, power in self.powers.items()}
        )

    def __add__(self, other: Operand) -> "Ratio":
        if not isinstance(other, Ratio | int):
            return NotImplemented
        return self.field.sum([self, self.field.ratio(other)])

    __rmul__, __radd__ = __mul__, __add__

    def __sub__(self, other: Operand) -> "Ratio":
        return self + -1 * other

    def __rsub__(self, other: Operand) -> "Ratio":
        return -1 * self + other

    def __truediv__(self, other: Operand) -> "Ratio":
        return self * self.field.ratio(other) ** -1

    def __rtruediv__(self, other: Operand) -> "Ratio":
        return other * self**-1


def common_powers(ratios: Collection[Ratio]) -> dict[int, int]:
    """What divides all the ratios and leaves polynomials with no common factor."""
    factors = dict.fromkeys(factor for each in ratios for factor in each.powers)
    return {factor: min(each.powers.get(factor, 0) for each in ratios) for factor in factors}


@dataclass(frozen=True)
class Origin:
    """How a factor arose: as (Σ terms)^power / divisor, when `loops` loops were known."""

    terms: tuple[Ratio, ...]
    divisor: Ratio
    loops: int
    power: int = 1


class Field:
    """The variables and factors of one derivation. Every factor is positive at a sample point."""

    def __init__(self) -> None:
        self.symbols: list[Any] = []  # None for a variable that stands for a long sum
        self.groups: dict[int, Group] = {}
        self.factors: list[Polynomial] = []
        self.origins: dict[int, Origin] = {}
        self.held_as: dict[int, int] = {}  # the factor that each such variable is
        self.loops: dict[Ratio, Ratio] = {}
        """The probability of going round each loop, and that of leaving it."""
        self._known: dict[Polynomial, Ratio] = {}
        self._sums: dict[frozenset[tuple[Ratio, int]], Ratio] = {}
        self._work = 0
        self.zero, self.one = self.ratio(0), self.ratio(1)

    def spend(self, work: int) -> None:
        """Work is counted, not timed, so that the same models are refused on any computer."""
        self._work += work
        if self._work > _MOST_WORK:
            raise too_large()

    @property
    def _allowance(self) -> int:
        small = len(self.symbols) <= _SMALL_MODEL_VARIABLES and self._work < _SMALL_MODEL_WORK
        return _SMALL_MODEL_ALLOWANCE if small else 1

    def ratio(self, value: Operand) -> Ratio:
        return value if isinstance(value, Ratio) else Ratio(self, Fraction(value), {})

    def variable(self, symbol: Any) -> Ratio:
        self.symbols.append(symbol)
        return self._factor(Polynomial((len(self.symbols) - 1,), (((1,), 1),)))

    def complement(self, members: Iterable[Ratio], symbol: Any) -> None:
        """Let `symbol` be written for 1 less the sum of these variables."""
        numbers = tuple(self.factors[next(iter(each.powers))].variables[0] for each in members)
        self.symbols.append(symbol)
        self.groups |= dict.fromkeys(numbers, Group(numbers, len(self.symbols) - 1))

    def held(self, terms: Iterable[Ratio], power: int = 1) -> Ratio:
        """A new variable that stands for a power of a sum."""
        variable = self.variable(None)
        self.held_as[len(self.symbols) - 1] = len(self.factors) - 1
        self.origins[len(self.factors) - 1] = Origin(tuple(terms), self.one, len(self.loops), power)
        return variable

    def sum(self, ratios: Iterable[Ratio]) -> Ratio:
        terms = [each for each in ratios if each]
        if len(terms) < 2:
            return terms[0] if terms else self.zero
        key = frozenset(Counter(terms).items())
        if key not in self._sums:
            scale = Fraction(1, math.lcm(*(term.constant.denominator for term in terms)))
            common = Ratio(self, scale, common_powers(terms))
            self._sums[key] = common * self._factored([term / common for term in terms])
        return self._sums[key]

    def _factored(self, terms: list[Ratio]) -> Ratio:
        """The sum of polynomials that have no common factor."""
        used = {factor: self.factors[factor] for term in terms for factor in term.powers}
        if not used:
            return self.ratio(sum(int(term.constant) for term in terms))
        if any(self.too_long(term) for term in terms):
            return self.held(terms)
        ring = Ring(variable for each in used.values() for variable in each.variables)
        total = self.expanded(terms, ring)
        content, found = total.factor()
        if any(len(factor) > _MOST_FACTOR_TERMS * self._allowance for factor, _ in found):
            return self.held(terms)
        known, product = len(self.factors), self.ratio(int(content))
        for factor, power in found:
            product *= self._factor(ring.write(factor)) ** int(power)
        new = range(known, len(self.factors))
        longest = max(new, key=lambda factor: len(self.factors[factor].terms), default=None)
        if longest is not None and product.powers[longest] == 1:
            divisor = product / Ratio(self, Fraction(1), {longest: 1})
            self.origins[longest] = Origin(tuple(terms), divisor, len(self.loops))
        return product

    def expanded(self, terms: list[Ratio], ring: Ring) -> Any:
        """The sum of ratios that are polynomials."""
        read = {f: ring.read(self.factors[f]) for f in {f for term in terms for f in term.powers}}
        total = ring.context.constant(0)
        for term in terms:
            powers = (read[factor] ** power for factor, power in term.powers.items())
            total += math.prod(powers, start=int(term.constant))
        self.spend(100 + (len(total) + sum(map(len, read.values()))) * len(ring.variables) // 3)
        return total

    def too_long(self, term: Ratio) -> bool:
        factors = [(self.factors[factor], power) for factor, power in term.powers.items()]
        if sum(factor.degree * power for factor, power in factors) > _MOST_DEGREE:
            return True
        counts = (math.comb(len(factor.terms) + power - 1, power) for factor, power in factors)
        return math.prod(counts) > _MOST_EXPANDED_TERMS * self._allowance

    def _factor(self, polynomial: Polynomial) -> Ratio:
        if polynomial not in self._known:
            sign = self.sign(polynomial)
            self._known[polynomial] = Ratio(self, Fraction(sign), {len(self.factors): 1})
            self.factors.append(polynomial if sign > 0 else -polynomial)
        return self._known[polynomial]

    def sign(self, polynomial: Polynomial) -> int:
        """Where every variable is a small probability."""
        point = [
            1e-9 if self.symbols[v] is None else 0.01 + 0.01 / (v + 2) for v in polynomial.variables
        ]
        value = sum(c * math.prod(map(pow, point, row)) for row, c in polynomial.terms)
        return -1 if value < 0 else 1
