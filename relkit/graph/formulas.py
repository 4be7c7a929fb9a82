"""The formulas of a graph or a process, as sympy expressions and as LaTeX."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import sympy
from sympy.printing.latex import LatexPrinter

from relkit.core.data import Data, FrozenMap
from relkit.core.errors import LimitError, unknown
from relkit.graph.chain import ENDLESS
from relkit.graph.latex import tex_name
from relkit.graph.ratios import too_large
from relkit.graph.symbols import Meaning, Symbols
from relkit.graph.terms import Term
from relkit.graph.writing import Expr, Writer

if TYPE_CHECKING:
    import pandas as pd

_MOST_WRITTEN_OUT = 200_000
_LINE = 75  # letters, roughly
_LETTERS = {"h": "H", "probability": "P", "mean": "M", "variance": "D"}


def _terms(expression: Expr) -> list[Expr]:
    """1 − b, not −b + 1."""
    return sorted(sympy.Add.make_args(expression), key=lambda term: term.could_extract_minus_sign())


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
        return str(
            _Printer({"symbol_names": self._names, "order": "none", "mul_symbol": r"\, "}).doprint(
                expression
            )
        )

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
        lines: list[list[Expr]] = [[]]
        width = 0.0
        for term in _terms(expression):
            size = max(self._width(part) for part in sympy.fraction(term))
            if lines[-1] and width + size > _LINE:
                lines.append([])
                width = 0
            lines[-1].append(term)
            width += size
        first, *more = (self.latex(sympy.Add(*line)) for line in lines)
        return r" \\ &\quad ".join([first, *(x if x[0] == "-" else f"+ {x}" for x in more)])

    def _width(self, expression: Expr) -> float:
        if expression.args:
            signs = 2 * len(expression.args) if expression.is_Add else 0
            return signs + sum(map(self._width, expression.args))
        return 1 + 0.7 * len(getattr(expression, "name", "1"))


class Short(NamedTuple):
    h: Expr
    probability: Expr
    mean: Expr
    variance: Expr


@dataclass(frozen=True, eq=False, repr=False)
class HFunction:
    """H(s) of an end or an arc, its probability H(0), and the mean and variance given it.

    Each is a sympy expression in the model's own symbols. `short` has the same four with the
    letters of `Formulas.definitions`, such as b.
    """

    short: Short
    notation: Notation

    @property
    def h(self) -> Expr:
        return self.notation.written_out(self.short.h)

    @property
    def probability(self) -> Expr:
        return self.notation.written_out(self.short.probability)

    @property
    def mean(self) -> Expr:
        return self.notation.written_out(self.short.mean)

    @property
    def variance(self) -> Expr:
        return self.notation.written_out(self.short.variance)

    def sides(
        self, name: str | None = None, only: Iterable[str] = _LETTERS
    ) -> list[tuple[str, Expr]]:
        below = "" if name is None else f"_{{{tex_name(name)}}}"
        return [
            (_LETTERS[key] + below + "(s)" * (key == "h"), getattr(self.short, key)) for key in only
        ]

    def latex(self) -> str:
        return self.notation.equations(self.sides())

    def _repr_latex_(self) -> str:
        return f"$${self.latex()}$$"

    def __repr__(self) -> str:
        return "\n".join(f"{key} = {value}" for key, value in self.short._asdict().items())


def h_functions(field: Symbols, terms: Iterable[Term]) -> tuple[list[HFunction], Notation]:
    writer = Writer(field)
    notation, written = Notation.of(writer), []
    try:
        for term in terms:
            probability = writer.ratio(term.probability)
            h, mean, variance = map(writer.form, (term.h, term.mean, term.variance))
            parts = (writer.definitions.get(x, x) for x in (h, probability, mean, variance))
            written.append(HFunction(Short(*parts), notation))
    except RecursionError:
        raise too_large() from None
    return written, notation


@dataclass(frozen=True, eq=False, repr=False)
class Formulas:
    """`formulas["ok"].mean` is the mean given that outcome, and `overall.mean` that over all.

    `overall` is None if a run may never end. The symbol f(s) of a step is E[exp(−sT)].
    """

    outcomes: Mapping[str, HFunction]
    overall: HFunction | None
    notation: Notation

    @classmethod
    def of(cls, field: Symbols, outcomes: Mapping[str, Term], overall: Term) -> "Formulas":
        certain = Term(field, field.one, overall.h, overall.mean, overall.variance)
        ends = {name: term for name, term in outcomes.items() if term.probability}
        if ENDLESS in ends:
            ends[ENDLESS] = Term(field, ends[ENDLESS].probability, {}, {}, {})
        (*each, whole), notation = h_functions(field, [*ends.values(), certain])
        found = dict(zip(ends, each, strict=True))
        if ENDLESS in found:
            short = found[ENDLESS].short._replace(mean=sympy.oo, variance=sympy.oo)
            found[ENDLESS] = HFunction(short, notation)
        return cls(FrozenMap(found), None if ENDLESS in found else whole, notation)

    def __getitem__(self, outcome: str) -> HFunction:
        if outcome not in self.outcomes:
            raise unknown("outcome", outcome, self.outcomes)
        return self.outcomes[outcome]

    @property
    def definitions(self) -> Mapping[Expr, Expr]:
        """The letters of the short forms, each after those that it uses."""
        return dict(self.notation.definitions)

    @property
    def complements(self) -> Mapping[Expr, Expr]:
        """The symbols that follow from others, such as B1 = 1 − B0."""
        return dict(self.notation.complements)

    @property
    def transforms(self) -> Mapping[Expr, Expr]:
        """Each f(s) in s, M and D, where the time is fixed, exponential, gamma or normal."""
        return dict(self.notation.transforms)

    @property
    def symbols(self) -> Mapping[str, Expr]:
        """Every symbol by its name, such as "K11_verify"."""
        return {symbol.name: symbol for symbol in self.notation.meanings}

    @cached_property
    def values(self) -> Mapping[Expr, Any]:
        """The model's number for each symbol and letter: `expression.xreplace(values)`."""
        meanings = self.notation.meanings.items()
        values = {key: sympy.Float(each.value) for key, each in meanings if each.value is not None}
        for letter, definition in self.notation.definitions.items():
            if definition.free_symbols <= values.keys():
                values[letter] = definition.xreplace(values)
        return values

    def latex(self, expression: Expr | None = None) -> str:
        """An expression in these symbols; without one, all the formulas."""
        if expression is not None:
            return self.notation.latex(expression)
        sides = [
            side
            for name, each in self.outcomes.items()
            for side in each.sides(name, ["probability"] if name == ENDLESS else _LETTERS)
        ]
        moments = self.overall.sides(only=["mean", "variance"]) if self.overall else []
        return self.notation.equations(sides + moments)

    def to_dict(self) -> Data:
        """The short forms and their definitions, as text."""

        def text(each: HFunction) -> Data:
            return {key: str(value) for key, value in each.short._asdict().items()}

        return {
            "outcomes": {name: text(each) for name, each in self.outcomes.items()},
            "overall": self.overall and text(self.overall),
            "definitions": {str(key): str(value) for key, value in self.definitions.items()},
        }

    def to_frame(self) -> "pd.DataFrame":
        """What each of the model's symbols means, and its value."""
        import pandas as pd

        meanings = self.notation.meanings.items()
        rows = [
            (key.name, m.words, m.value) for key, m in meanings if m.words and m.value is not None
        ]
        return pd.DataFrame(rows, columns=["symbol", "meaning", "value"])

    def _repr_latex_(self) -> str:
        return f"$${self.latex()}$$"

    def __repr__(self) -> str:
        parts = {**self.outcomes, **({"over all outcomes": self.overall} if self.overall else {})}
        letters = "\n".join(f"{key} = {value}" for key, value in self.definitions.items())
        return "\n\n".join(
            [*(f"{name}:\n{each!r}" for name, each in parts.items()), letters]
        ).strip()
