"""Formulas as aligned LaTeX, broken into lines that fit a page."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import zip_longest
from typing import Any

import sympy
from sympy.printing.latex import LatexPrinter

from relkit.core.errors import LimitError
from relkit.graph.algebra.symbols import Meaning
from relkit.graph.algebra.writing import Expr, Writer, width

_MOST_WRITTEN_OUT = 200_000
_LINE = 75  # letters, roughly


def _terms(expression: Expr) -> list[Expr]:
    """1 − b, not −b + 1; and the powers of a single symbol in rising order."""
    terms, symbols = sympy.Add.make_args(expression), expression.free_symbols
    if len(symbols) == 1 and len(terms) > 2:
        return sorted(terms, key=lambda term: term.as_coeff_exponent(*symbols)[1])
    return sorted(terms, key=lambda term: term.could_extract_minus_sign())


def _lines(parts: Iterable[Expr]) -> list[list[Expr]]:
    """The parts in order, as many to a line as fit."""
    lines: list[list[Expr]] = []
    room = 0.0
    for part in parts:
        size = max(map(width, sympy.fraction(part)))
        if size > room:
            lines.append([])
            room = _LINE
        lines[-1].append(part)
        room -= size
    return lines


class _Printer(LatexPrinter):  # type: ignore[misc]
    def _as_ordered_terms(self, expr: Expr, order: Any = None) -> list[Expr]:
        return _terms(expr)


@dataclass(frozen=True, eq=False, repr=False)
class Notation:
    """The symbols of some formulas. `definitions` are the letters that stand for long parts."""

    meanings: Mapping[Expr, Meaning]
    definitions: Mapping[Expr, Expr]
    complements: Mapping[Expr, Expr]
    transforms: Mapping[Expr, Expr]

    @classmethod
    def of(cls, writer: Writer) -> "Notation":
        field = writer.field
        return cls(field.meanings, writer.definitions, field.complements, field.transforms)

    @cached_property
    def _names(self) -> dict[Expr, str]:
        return {symbol: meaning.latex for symbol, meaning in self.meanings.items()}

    def latex(self, expression: Expr) -> str:
        settings = {"symbol_names": self._names, "order": "none", "mul_symbol": r"\, "}
        return str(_Printer(settings).doprint(expression))

    def letters_in(self, expressions: Iterable[Expr]) -> list[Expr]:
        """The defined letters that these need, outermost first."""
        needed = {symbol for each in expressions for symbol in each.free_symbols}
        for letter in reversed(list(self.definitions)):
            if letter in needed:
                needed |= self.definitions[letter].free_symbols
        return [letter for letter in reversed(list(self.definitions)) if letter in needed]

    def written_out(self, expression: Expr) -> Expr:
        letters = self.letters_in([expression])[::-1]
        sizes, full = dict[Expr, int](), dict[Expr, Expr]()

        def size(part: Expr) -> int:
            return sum(map(size, part.args)) if part.args else sizes.get(part, 1)

        for letter in letters:
            sizes[letter] = size(self.definitions[letter])
        if size(expression) > _MOST_WRITTEN_OUT:
            raise LimitError(
                f"written out, this formula has more than {_MOST_WRITTEN_OUT:,} symbols; "
                "take its `short` form with the `definitions`, or latex()"
            )
        for letter in letters:
            full[letter] = self.definitions[letter].xreplace(full)
        return expression.xreplace(full)

    def equations(self, sides: Iterable[tuple[str, Expr]], most: int | None = None) -> str:
        """Aligned equations, and after them the first `most` definitions that they need."""
        pairs = list(sides)
        letters = self.letters_in(right for _, right in pairs)
        pairs += [(self._names[letter], self.definitions[letter]) for letter in letters[:most]]
        lines = [f"{left} &= {self._wrapped(right)}" for left, right in pairs]
        if most is not None and len(letters) > most:
            lines.append(rf"&\quad \text{{and {len(letters) - most} more definitions}}")
        return r"\begin{align*}" + r" \\ ".join(lines) + r"\end{align*}"

    def _wrapped(self, expression: Expr) -> str:
        """A long sum goes on over several lines."""
        first, *more = (self._line(sympy.Add(*line)) for line in _lines(_terms(expression)))
        return r" \\ &\quad ".join([first, *(x if x[0] == "-" else f"+ {x}" for x in more)])

    def _line(self, expression: Expr) -> str:
        """So does a long product."""
        above, below = (_lines(sympy.Mul.make_args(x)) for x in sympy.fraction(expression))
        if len(above) == len(below) == 1:
            return self.latex(expression)
        lines = zip_longest(above, below, fillvalue=())
        factors = (sympy.Mul(*top) / sympy.Mul(*bottom) for top, bottom in lines)
        parts = (rf"\left({self.latex(x)}\right)" if x.is_Add else self.latex(x) for x in factors)
        return r" \\ &\qquad \times ".join(parts)
