"""Sets of paths as sympy expressions that people can read, and those as aligned LaTeX.

The probability of going round a loop is called b, as in the literature. Any other part that
grows long gets a letter too, and a definition. LaTeX is broken into lines that fit a page.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import zip_longest
from typing import Any

import sympy
from sympy.printing.latex import LatexPrinter

from relkit.core.errors import LimitError
from relkit.core.formatting import grouped
from relkit.graph.symbolic.path_algebra import LinearForm, Meaning, Subexpression, Symbols, order_of
from relkit.graph.symbolic.rational_functions import Polynomial, Ratio, Ring, shortest

Expr = Any
_LONGEST_FACTOR = 12  # symbols and numbers, before a part gets a letter of its own
_WIDEST_SUM = 75  # between brackets, where no line can break
_NODES = {  # for each kind, its letter and the length at which it gets one
    "M": ("m", 18),
    "square": ("m", 14),
    "D": ("d", 18),
    "H": ("G", 14),
    "star": ("L", 12),
    "series": ("L", 5),
}
_MOST_TERMS_SHORTENED = 16
_MOST_DIGIT_TERMS = 9
_LEAST_GAIN = 4  # in length, for a b to be worth taking out
_RECENT_LOOPS = 8
_MOST_WRITTEN_OUT = 200_000
_LINE = 75  # letters, roughly


def _length(expression: Expr) -> int:
    """The number of symbols and numbers in a short expression."""
    return sum(map(_length, expression.args)) if expression.args else int(expression != -1)


def _width(expression: Expr) -> float:
    """Roughly, in letters. Most of a name is set small."""
    if expression.args:
        signs = 2 * len(expression.args) if expression.is_Add else 0
        return signs + sum(map(_width, expression.args))
    return 1 + 0.7 * len(getattr(expression, "name", "1"))


def _needs_letter(expression: Expr, longest: int) -> bool:
    return _length(expression) > longest or (expression.is_Add and _width(expression) > _WIDEST_SUM)


class Writer:
    """Writes ratios and linear forms as sympy expressions, and defines letters on the way."""

    def __init__(self, field: Symbols) -> None:
        self.field = field
        self.definitions: dict[Expr, Expr] = dict(field.definitions)
        """Each after the letters that it uses."""
        self._counts: Counter[str] = Counter()
        self._short_forms: dict[int, Expr] = {}
        self._weights: dict[int, int] = {}
        self._written: dict[Any, Expr] = {}
        self._loops = list(field.loops.items())
        self._loops_with: dict[int, list[int]] = {}
        for index, pair in enumerate(self._loops):
            for factor in {f for ratio in pair for f, power in ratio.powers.items() if power > 0}:
                self._loops_with.setdefault(factor, []).append(index)

    def _letter(self, head: str, expression: Expr) -> Expr:
        self._counts[head] += 1
        below = [] if (head, self._counts[head]) == ("b", 1) else [str(self._counts[head])]
        symbol = self.field.symbol(head, below, "")
        self.definitions[symbol] = expression
        return symbol

    def form(self, form: LinearForm) -> Expr:
        alike: dict[Ratio, list[Expr]] = {}
        for part, coefficient in form.items():
            alike.setdefault(coefficient, []).append(self._part(part))
        self.field.spend(150 * len(form))
        return sympy.Add(*(self._times(c, sympy.Add(*parts)) for c, parts in alike.items()))

    def _times(self, coefficient: Ratio, part: Expr) -> Expr:
        """−m(p + q), not m(−p − q)."""
        if coefficient.constant < 0:
            return -(self.ratio(-1 * coefficient) * part)
        return self.ratio(coefficient) * part

    def _part(self, part: Any) -> Expr:
        if isinstance(part, frozenset):
            ordered = sorted(part, key=lambda pair: order_of(pair[0]))
            return sympy.Mul(*(self._part(each) ** power for each, power in ordered))
        if not isinstance(part, Subexpression):
            return part
        if part not in self._written:
            inner = self.form(part.form)
            letter, longest = _NODES[part.kind]
            if _needs_letter(inner, longest):
                inner = self._letter(letter, inner)
            if part.kind == "square":
                inner = inner**2
            elif part.kind == "star":
                inner = 1 / (1 - inner)
            elif part.kind == "series":
                inner = 1 + inner if part.count == 2 else (1 - inner**part.count) / (1 - inner)
            self._written[part] = inner
        return self._written[part]

    def ratio(self, ratio: Ratio, loops: int | None = None) -> Expr:
        """With the letters of the first `loops` loops, wherever they shorten it."""
        loops = len(self._loops) if loops is None else loops
        if (ratio, loops) not in self._written:
            rest, parts = ratio, []
            while best := min(self._savings(rest, loops), key=lambda s: s[0], default=None):
                _, rest, index, leaves, power = best
                parts.append((1 - self._loop(index) if leaves else self._loop(index)) ** power)
            parts += (self._factor(factor) ** power for factor, power in rest.powers.items())
            self.field.spend(100 + 50 * len(parts))
            constant = sympy.Rational(rest.constant.numerator, rest.constant.denominator)
            self._written[ratio, loops] = sympy.Mul(constant, *parts)
        return self._written[ratio, loops]

    def _savings(self, ratio: Ratio, loops: int) -> Iterator[tuple[int, Ratio, int, bool, int]]:
        """Each way to take out a power of some b or 1 − b that leaves less to write."""
        for factor, power in ratio.powers.items():
            for index in self._loops_with.get(factor, ()) if self._weight(factor) > 1 else ():
                for leaves, value in enumerate(self._loops[index] if index < loops else ()):
                    if value.powers.get(factor) != 1:
                        continue
                    if (gain := self._gain(ratio, value, power)) >= _LEAST_GAIN:
                        yield -gain, ratio / value**power, index, bool(leaves), power

    def _gain(self, ratio: Ratio, divisor: Ratio, power: int) -> int:
        """The weight of the factors that this division removes, less that of those it adds."""
        before = ratio.powers
        return sum(
            self._weight(f) * ((before.get(f) == n * power) - (f not in before))
            for f, n in divisor.powers.items()
        )

    def _cost(self, ratio: Ratio) -> int:
        return sum(map(self._weight, ratio.powers))

    def _weight(self, factor: int) -> int:
        if factor not in self._weights:
            short = self._short_form(factor)
            size = _LONGEST_FACTOR if short is None else _length(short)
            self._weights[factor] = min(size, _LONGEST_FACTOR)
        return self._weights[factor]

    def _loop(self, index: int) -> Expr:
        if ("loop", index) not in self._written:
            again, leave = self._loops[index]
            shorter = self._cost(again) <= self._cost(leave) + 1 and self._is_plain(again)
            value = self.ratio(again, index) if shorter else 1 - self.ratio(leave, index)
            self._written["loop", index] = value if value.is_Symbol else self._letter("b", value)
        return self._written["loop", index]

    def _is_plain(self, ratio: Ratio) -> bool:
        return all(self._weight(factor) < _LONGEST_FACTOR for factor in ratio.powers)

    def _factor(self, factor: int) -> Expr:
        """In its shortest form; by way of a complement or a b; or as the sum it came from."""
        if factor not in self._written:
            written, origin = self._short_form(factor), self.field.origins.get(factor)
            if origin and (written is None or _length(written) > _LONGEST_FACTOR):
                written = self._recast(factor, origin.loops)
                if written is None:
                    terms = (self.ratio(x / origin.divisor, origin.loops) for x in origin.terms)
                    written = sympy.Add(*terms) ** origin.power
            elif written is None:
                written = self._polynomial(self.field.factors[factor])
            long = _needs_letter(written, _LONGEST_FACTOR)
            self._written[factor] = self._letter("a", written) if long else written
        return self._written[factor]

    def _recast(self, factor: int, loops: int) -> Expr | None:
        """As a short polynomial in some b, or as 1 less a product; None if it is neither."""
        field, polynomial = self.field, self.field.factors[factor]
        if len(polynomial.terms) == 1:
            return None
        ring = Ring(polynomial.variables)
        element, options = ring.read(polynomial), []
        for index in range(max(loops - _RECENT_LOOPS, 0), loops):
            again = self._loops[index][0]
            inside = all({*field.factors[f].variables} <= ring.place.keys() for f in again.powers)
            whole = again.constant.denominator == 1 and min(again.powers.values(), default=0) > 0
            if inside and whole and not field.too_long(again):
                digits = ring.digits(element, field.expanded([again], ring))
                options.append((sum(map(len, digits)), index, digits))
        size, index, digits = min(options, default=(0, 0, []))
        if len(digits) > 1 and size <= _MOST_DIGIT_TERMS:
            b, written = self._loop(index), (self._polynomial(ring.write(x)) for x in digits)
            return sympy.Add(
                *(t * b**n for n, x in enumerate(written) for t in sympy.Add.make_args(x))
            )
        content, found = (1 - element).factor()
        if len(found) > 1 and all(len(each) <= _MOST_DIGIT_TERMS for each, _ in found):
            parts = [self._shortest(ring.write(each)) ** int(power) for each, power in found]
            return self._letter("a", 1 - sympy.Mul(int(content), *parts))
        return None

    def _shortest(self, polynomial: Polynomial) -> Expr:
        field, sign = self.field, self.field.sign(polynomial)
        groups = (field.groups[each] for each in polynomial.variables if each in field.groups)
        field.spend(60 * len(polynomial.variables) * len(polynomial.terms))
        best = shortest(polynomial if sign > 0 else -polynomial, list(dict.fromkeys(groups)))
        short = self._polynomial(best)
        return short if sign > 0 else sympy.Mul(-1, short, evaluate=False)

    def _short_form(self, factor: int) -> Expr | None:
        """None for a factor that is long, or has variables that stand for long sums."""
        if factor not in self._short_forms:
            field, polynomial = self.field, self.field.factors[factor]
            self._short_forms[factor] = None
            plain = all(field.symbols[variable] is not None for variable in polynomial.variables)
            if plain and max(len(polynomial.terms), 2 * polynomial.degree) <= _MOST_TERMS_SHORTENED:
                self._short_forms[factor] = self._shortest(polynomial)
        return self._short_forms[factor]

    def _polynomial(self, polynomial: Polynomial) -> Expr:
        field = self.field
        symbols = [
            self._factor(field.abbreviations[each])
            if each in field.abbreviations
            else field.symbols[each]
            for each in polynomial.variables
        ]
        field.spend(100 * len(polynomial.terms))
        return sympy.Add(*(sympy.Mul(c, *map(pow, symbols, row)) for row, c in polynomial.terms))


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
        size = max(map(_width, sympy.fraction(part)))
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
        given = cls(field.meanings, field.definitions, {}, {})
        transforms = {f: given.written_out(each) for f, each in field.transforms.items()}
        return cls(field.meanings, writer.definitions, field.complements, transforms)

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
        """The expression with each letter replaced by its definition."""
        letters = self.letters_in([expression])[::-1]
        sizes, full = dict[Expr, int](), dict[Expr, Expr]()

        def size(part: Expr) -> int:
            return sum(map(size, part.args)) if part.args else sizes.get(part, 1)

        for letter in letters:
            sizes[letter] = size(self.definitions[letter])
        if size(expression) > _MOST_WRITTEN_OUT:
            raise LimitError(
                f"written out, this formula has more than {grouped(_MOST_WRITTEN_OUT)} symbols; "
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
