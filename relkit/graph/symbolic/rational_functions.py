"""Probabilities as ratios of polynomials, always cancelled and kept as irreducible factors.

A product only adds exponents. A sum takes out the common factors, expands the rest and factors it
again with FLINT, which is how B¹K¹¹ + B⁰K⁰¹ + b turns out to be 1. A sum too long for that becomes
a new variable that stands for it, so no formula grows exponentially.

A complement such as B¹ = 1 − B⁰ is no variable of its own, so that equal polynomials look equal.
It comes back only for display, where it turns K + B(K′ − K) into B̄K + BK′.
"""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from typing import Any, NamedTuple, Union

from flint import fmpz_mpoly_ctx

from relkit.core.errors import LimitError

Operand = Union["Ratio", int]

_MOST_EXPANDED_TERMS = 800
_MOST_FACTOR_TERMS = 40
_SMALL_MODEL_VARIABLES = 32
_SMALL_MODEL_WORK = 100_000
_SMALL_MODEL_ALLOWANCE = 20  # times the two limits on terms
_MOST_DEGREE = 30
_MOST_GROUPS_SPREAD = 6
_MOST_WORK = 1_500_000  # about a microsecond each


class Polynomial(NamedTuple):
    """Each term is the exponents of `variables`, and a whole coefficient."""

    variables: tuple[int, ...]
    terms: tuple[tuple[tuple[int, ...], int], ...]

    @property
    def degree(self) -> int:
        return max(sum(exponents) for exponents, _ in self.terms)

    def __neg__(self) -> "Polynomial":
        return Polynomial(self.variables, tuple((powers, -c) for powers, c in self.terms))


class Group(NamedTuple):
    """Probabilities that sum to 1 with their complement."""

    members: tuple[int, ...]
    complement: int


class Ring:
    """FLINT's polynomials over only the variables that are needed."""

    def __init__(self, variables: Iterable[int]) -> None:
        self.variables = sorted(set(variables))
        self.place = {variable: index for index, variable in enumerate(self.variables)}
        self.context: Any = fmpz_mpoly_ctx.get(("x", max(len(self.variables), 1)), "lex")

    def read(self, polynomial: Polynomial) -> Any:
        places, terms = [self.place[variable] for variable in polynomial.variables], {}
        for exponents, coefficient in polynomial.terms:
            row = [0] * len(self.variables)
            for place, exponent in zip(places, exponents, strict=True):
                row[place] = exponent
            terms[tuple(row)] = coefficient
        return self.context.from_dict(terms)

    def write(self, element: Any) -> Polynomial:
        used = [place for place, degree in enumerate(element.degrees()) if degree > 0]
        terms = ((tuple([int(row[i]) for i in used]), int(c)) for row, c in element.terms())
        return Polynomial(tuple(self.variables[place] for place in used), tuple(terms))

    def variable(self, variable: int) -> Any:
        return self.context.gen(self.place[variable])

    def digits(self, element: Any, base: Any) -> list[Any]:
        """The coefficients of `element` as a polynomial in `base`, lowest first."""
        digits = []
        while not element.is_zero():
            element, digit = divmod(element, base)
            digits.append(digit)
        return digits

    def substituted(self, element: Any, variable: int, value: Any) -> Any:
        images = list(self.context.gens())
        images[self.place[variable]] = value
        return element.compose(*images)


def shortest(polynomial: Polynomial, groups: Sequence[Group]) -> Polynomial:
    """An equal polynomial with few terms and few minus signs, found one group at a time."""
    extra = (variable for group in groups for variable in (*group.members, group.complement))
    ring = Ring([*polynomial.variables, *extra])
    candidates = [ring.read(polynomial)]
    if len(groups) <= _MOST_GROUPS_SPREAD and len(polynomial.terms) > 2:
        candidates.append(
            reduce(
                lambda each, group: _equivalent_forms(ring, each, group)[-1], groups, candidates[0]
            )
        )
    for group in [*groups, *groups]:
        candidates = [
            min(each, *_equivalent_forms(ring, each, group), key=_length) for each in candidates
        ]
    return ring.write(min(candidates, key=_length))


def _equivalent_forms(ring: Ring, element: Any, group: Group) -> list[Any]:
    """Without each of the group in turn; and with all, but no lone 1 among them."""
    every = (*group.members, group.complement)
    whole = sum(map(ring.variable, every))
    forms = [ring.substituted(element, each, 1 - whole + ring.variable(each)) for each in every]
    by_degree: dict[int, dict[Any, Any]] = {}
    for row, coefficient in forms[-1].terms():
        degree = sum(int(row[ring.place[member]]) for member in group.members)
        by_degree.setdefault(degree, {})[row] = coefficient
    top = max(by_degree)
    homogeneous = sum(
        ring.context.from_dict(part) * whole ** (top - d) for d, part in by_degree.items()
    )
    return [*forms, homogeneous]


def _length(element: Any) -> float:
    minuses = sum(coefficient < 0 for coefficient in element.coeffs())
    return float(len(element) + 0.6 * minuses + 0.01 * int(element.total_degree()))


def too_large() -> LimitError:
    """The refusal of a derivation that takes too much algebra."""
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
    """The field of rational functions of one derivation, with its variables and factors.

    Every factor is positive at a sample point.
    """

    def __init__(self) -> None:
        self.symbols: list[Any] = []  # None for a variable that stands for a long sum
        self.groups: dict[int, Group] = {}
        self.factors: list[Polynomial] = []
        self.origins: dict[int, Origin] = {}
        self.abbreviations: dict[int, int] = {}  # the factor that each such variable is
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

    def abbreviated(self, terms: Iterable[Ratio], power: int = 1) -> Ratio:
        """A new variable that stands for a power of a sum."""
        variable = self.variable(None)
        self.abbreviations[len(self.symbols) - 1] = len(self.factors) - 1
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
            return self.abbreviated(terms)
        ring = Ring(variable for each in used.values() for variable in each.variables)
        total = self.expanded(terms, ring)
        content, found = total.factor()
        if any(len(factor) > _MOST_FACTOR_TERMS * self._allowance for factor, _ in found):
            return self.abbreviated(terms)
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
