"""Polynomials in numbered variables: expanding, factoring, and the shortest way to write one.

A complement such as B¹ = 1 − B⁰ is no variable of its own, so that equal polynomials look equal.
It comes back only for display, where it turns K + B(K′ − K) into B̄K + BK′.
"""

from collections.abc import Iterable, Sequence
from functools import reduce
from typing import Any, NamedTuple

from flint import fmpz_mpoly_ctx

_MOST_GROUPS_SPREAD = 6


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
    tries = [ring.read(polynomial)]
    if len(groups) <= _MOST_GROUPS_SPREAD and len(polynomial.terms) > 2:
        tries.append(
            reduce(lambda each, group: _spellings(ring, each, group)[-1], groups, tries[0])
        )
    for group in [*groups, *groups]:
        tries = [min(each, *_spellings(ring, each, group), key=_length) for each in tries]
    return ring.write(min(tries, key=_length))


def _spellings(ring: Ring, element: Any, group: Group) -> list[Any]:
    """Without each of the group in turn; and with all, but no lone 1 among them."""
    every = (*group.members, group.complement)
    whole = sum(map(ring.variable, every))
    spellings = [ring.substituted(element, each, 1 - whole + ring.variable(each)) for each in every]
    by_degree: dict[int, dict[Any, Any]] = {}
    for row, coefficient in spellings[-1].terms():
        degree = sum(int(row[ring.place[member]]) for member in group.members)
        by_degree.setdefault(degree, {})[row] = coefficient
    top = max(by_degree)
    even = sum(ring.context.from_dict(part) * whole ** (top - d) for d, part in by_degree.items())
    return [*spellings, even]


def _length(element: Any) -> float:
    minuses = sum(coefficient < 0 for coefficient in element.coeffs())
    return float(len(element) + 0.6 * minuses + 0.01 * int(element.total_degree()))
