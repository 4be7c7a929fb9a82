"""The reliability of a system as a polynomial in the reliabilities of its components.

The rules x·y → xy, x ∨ y → x + y − xy and x·x = x turn a structure function into it. The system's
decision diagram applies them, in the arithmetic of polynomials.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from itertools import compress
from typing import Any

from relkit.core.data import Data
from relkit.core.errors import LimitError
from relkit.core.results import Result
from relkit.system.embedding import compiled
from relkit.system.structure import Structure

MOST_TERMS = 20_000
_MOST_COEFFICIENTS = 30_000_000
_WORK_PER_TERM = 200
_SUPERSCRIPTS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


@dataclass(frozen=True, repr=False)
class Polynomial(Result):
    """Each term is a coefficient and the symbols that it multiplies, lowest degree first."""

    terms: tuple[tuple[int, tuple[str, ...]], ...]

    def __str__(self) -> str:
        text = "".join(
            (" − " if coefficient < 0 else " + ") + _monomial(abs(coefficient), symbols)
            for coefficient, symbols in self.terms
        )
        return text.removeprefix(" + ").strip() or "0"

    def to_sympy(self) -> Any:
        import sympy

        products = (math.prod(map(sympy.Symbol, symbols), start=c) for c, symbols in self.terms)
        return sympy.Add(*products)

    def _data(self) -> Data:
        return {"terms": [{"coefficient": c, "symbols": symbols} for c, symbols in self.terms]}

    def _rows(self) -> list[Data]:
        return [{"coefficient": c, "term": _monomial(1, symbols)} for c, symbols in self.terms]

    def summary(self) -> list[str]:
        return [f"R = {self}"]

    def __repr__(self) -> str:
        return self.summary()[0]

    def _repr_html_(self) -> str:
        return f'<p class="tex2jax_ignore">{escape(repr(self))}</p>'


def _monomial(coefficient: int, symbols: Sequence[str]) -> str:
    if len(symbols) > 1 and symbols[0] == symbols[1]:
        product = symbols[0] + str(len(symbols)).translate(_SUPERSCRIPTS)
    else:
        product = "·".join(symbols)
    return product if coefficient == 1 and product else f"{coefficient}{product}"


def symbols_of(names: Sequence[str]) -> list[str]:
    """p1, p2 … for the textbook's x1, x2 …, and p(name) for any other names."""
    if all(re.fullmatch("x[0-9]+", name) for name in names):
        return [f"p{name[1:]}" for name in names]
    return [f"p({name})" for name in names]


def generators(count: int) -> list[Any]:
    from flint import fmpz_mpoly_ctx

    return list(fmpz_mpoly_ctx.get(("p", count)).gens())


def with_equal_components(structure: Structure) -> Polynomial:
    from flint import fmpz_poly

    if compiled(structure).nodes * len(structure.names) > _MOST_COEFFICIENTS:
        raise LimitError("the system is too large for a polynomial; ask for the reliability alone")
    found = fmpz_poly([0]) + structure.expand([fmpz_poly([0, 1])] * len(structure.names))
    return Polynomial(tuple((int(c), ("p",) * k) for k, c in enumerate(found.coeffs()) if c))


def with_own_symbols(structure: Structure, limit: int) -> Polynomial:
    symbols, terms = symbols_of(structure.names), terms_of(structure, limit)
    terms.sort(key=lambda term: len(term[1]))
    return Polynomial(tuple((c, tuple(symbols[k] for k in members)) for c, members in terms))


def terms_of(structure: Structure, limit: int) -> list[tuple[int, list[int]]]:
    """Each term's coefficient, and the numbers of the components that it multiplies."""
    used = [index for index, sense in enumerate(structure.directions().values()) if sense != 0]
    allowance = _Allowance(limit, _WORK_PER_TERM * limit)
    variables = {
        k: _Metered(p, allowance) for k, p in zip(used, generators(len(used)), strict=True)
    }
    found = structure.expand([variables.get(index, 0) for index in range(len(structure.names))])
    if isinstance(found, int):
        return [(found, [])] * found
    return [(int(c), list(compress(used, powers))) for powers, c in found.value.terms()]


@dataclass
class _Allowance:
    terms: int
    work: int

    def spend(self, terms: int) -> None:
        self.work -= terms
        if terms > self.terms or self.work < 0:
            raise LimitError(
                f"multiplying the polynomial out takes more than {self.terms} terms; ask for its "
                "factoring, which is short, or for equal components, or raise `limit` in Python"
            )


@dataclass(frozen=True)
class _Metered:
    """A polynomial that refuses to grow past an allowance. Factors never share a variable."""

    value: Any
    allowance: _Allowance

    def __mul__(self, other: "_Metered | int") -> "_Metered":
        if isinstance(other, int):
            return _Metered(self.value * other, self.allowance)
        self.allowance.spend(len(self.value) * len(other.value))
        return _Metered(self.value * other.value, self.allowance)

    def __add__(self, other: "_Metered | int") -> "_Metered":
        total = self.value + (other if isinstance(other, int) else other.value)
        self.allowance.spend(len(total) - 1)
        return _Metered(total, self.allowance)

    __radd__, __rmul__ = __add__, __mul__

    def __sub__(self, other: "_Metered | int") -> "_Metered":
        return self + other * -1

    def __rsub__(self, other: int) -> "_Metered":
        return self * -1 + other
