"""Sets of paths in symbols, each with its H-function, probability, mean and variance.

The rules are those of `ConditionalMoments`. A mean is a sum of symbols M, and a variance a sum of
symbols D and of squares of means, each with a ratio of probabilities as its coefficient. Only
coefficients are ever cancelled, so the formulas come out in the shape that the literature prints.

A user's name is never parsed. It is cut down to letters and digits for the symbol's name, and
set as text in LaTeX.
"""

import ast
import operator
import re
from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import reduce
from keyword import iskeyword
from typing import Any

import sympy

from relkit.core.arithmetic import read_expression
from relkit.core.errors import ModelError
from relkit.graph.symbolic.names import tex_name
from relkit.graph.symbolic.rational_functions import Field, Ratio, common_powers
from relkit.timing.distributions import Amount

LinearForm = Mapping[Any, Ratio]
"""A sum: for each part, its coefficient. A part is a symbol, a `Subexpression` or a `Product`."""

Product = frozenset[tuple[Any, int]]
"""Parts and their powers. The empty one is 1."""

UNIT: Product = frozenset()
S = sympy.Symbol("s")
_MOST_COEFFICIENTS = 4
_MOST_EXACT_POWER = 30
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
}


@dataclass(frozen=True, eq=False)
class Subexpression:
    """A linear form that counts as one part.

    `kind` is "H", "M" or "D" for the form itself, "square" for its square, "star" for
    1/(1 − form), and "series" for its first `count` powers added up.
    """

    kind: str
    form: LinearForm
    count: int
    serial: int


class PathAlgebra(Field):
    """A field that makes sets of paths, and holds each of their subexpressions once."""

    def __init__(self) -> None:
        super().__init__()
        self._nodes: dict[Hashable, Subexpression] = {}
        self._powers: dict[tuple[Ratio, int], Ratio] = {}

    def node(self, kind: str, form: LinearForm, count: int = 0) -> Subexpression:
        key = kind, frozenset(form.items()), count
        return self._nodes.setdefault(key, Subexpression(kind, form, count, len(self._nodes)))

    def instant(self, probability: Ratio | int) -> "PathSet":
        """Paths that spend nothing."""
        probability = self.ratio(probability)
        return PathSet(self, probability, {UNIT: probability} if probability else {}, {}, {})

    def step(self, transform: Any, mean: LinearForm, variance: LinearForm) -> "PathSet":
        """A step that is taken for certain."""
        return PathSet(self, self.one, {frozenset({(transform, 1)}): self.one}, mean, variance)

    def exit_probability(self, exits: list["PathSet"]) -> Ratio:
        return self.sum(each.probability for each in exits)

    def weighted_sum(self, *weighted: tuple[Ratio, LinearForm]) -> dict[Any, Ratio]:
        """Σ weight · form."""
        parts: dict[Any, list[Ratio]] = {}
        for weight, form in weighted:
            scaled = {each: weight * each for each in dict.fromkeys(form.values())}
            for part, coefficient in form.items():
                parts.setdefault(part, []).append(scaled[coefficient])
            self.spend(2 * len(form))
        return {part: total for part, terms in parts.items() if (total := self.sum(terms))}

    def square(self, form: LinearForm) -> LinearForm:
        """Scaled so that the squares of forms in proportion are one part."""
        if form.keys() <= {UNIT}:
            return {part: coefficient**2 for part, coefficient in form.items()}
        lead = Ratio(self, form[min(form, key=order_of)].constant, common_powers(form.values()))
        return {self.node("square", self.weighted_sum((1 / lead, form))): lead**2}

    def shortened(self, kind: str, form: LinearForm) -> LinearForm:
        """The form, as one subexpression if it has many different coefficients."""
        long = len(set(form.values())) > _MOST_COEFFICIENTS
        return {self.node(kind, form): self.one} if long else form

    def power(self, base: Ratio, count: int) -> Ratio:
        if count < 2 or not base.powers:
            return base**count
        if (base, count) not in self._powers:
            self._powers[base, count] = self.abbreviated([base], count)
        return self._powers[base, count]


def order_of(part: Any) -> tuple[int, str]:
    """An order of parts that is the same in every run."""
    return (
        (part.serial + 1, "") if isinstance(part, Subexpression) else (0, getattr(part, "name", ""))
    )


@dataclass(frozen=True, eq=False)
class PathSet:
    """A set of paths: its probability, its H-function, and the mean and variance given it.

    `a * b` is a followed by b; `a + b` is either set.
    """

    field: PathAlgebra
    probability: Ratio
    h: LinearForm
    mean: LinearForm
    variance: LinearForm

    def _as_paths(self, other: "PathSet | Ratio | int") -> "PathSet":
        return other if isinstance(other, PathSet) else self.field.instant(other)

    def _new(
        self, probability: Ratio, h: LinearForm, mean: LinearForm, variance: LinearForm
    ) -> "PathSet":
        field = self.field
        return PathSet(
            field, probability, h, field.shortened("M", mean), field.shortened("D", variance)
        )

    def __mul__(self, other: "PathSet | Ratio | int") -> "PathSet":
        other, field = self._as_paths(other), self.field
        if not self.probability or not other.probability:
            return other if self.probability else self
        (first, a), (second, b) = self._whole(), other._whole()
        powers = dict(first)
        for part, power in second:
            powers[part] = powers.get(part, 0) + power
        return self._new(
            self.probability * other.probability,
            {frozenset(powers.items()): a * b},
            field.weighted_sum((field.one, self.mean), (field.one, other.mean)),
            field.weighted_sum((field.one, self.variance), (field.one, other.variance)),
        )

    def _whole(self) -> tuple[Product, Ratio]:
        """The H-function as one product."""
        if len(self.h) == 1:
            return next(iter(self.h.items()))
        return frozenset({(self.field.node("H", self.h), 1)}), self.field.one

    def __add__(self, other: "PathSet | Ratio | int") -> "PathSet":
        other, field = self._as_paths(other), self.field
        if not self.probability or not other.probability:
            return self if self.probability else other
        total = self.probability + other.probability
        a, b = self.probability / total, other.probability / total
        gap = field.weighted_sum((field.one, self.mean), (-1 * field.one, other.mean))
        within = self._average(a, self.variance, b, other.variance)
        return self._new(
            total,
            field.weighted_sum((field.one, self.h), (field.one, other.h)),
            self._average(a, self.mean, b, other.mean),
            field.weighted_sum((field.one, within), (a * b, field.square(gap))),
        )

    __rmul__, __radd__ = __mul__, __add__

    def _average(self, a: Ratio, first: LinearForm, b: Ratio, second: LinearForm) -> LinearForm:
        """With weights that sum to 1."""
        same = {part: c for part, c in first.items() if second.get(part) == c}
        first, second = (
            {k: c for k, c in form.items() if k not in same} for form in (first, second)
        )
        return same | self.field.weighted_sum((a, first), (b, second))

    def _turns(
        self, probability: Ratio, kind: str, count: int, mean: Ratio, variance: Ratio
    ) -> "PathSet":
        """This loop run a random number of times, which has this mean and variance."""
        field = self.field
        timeless = self.h.keys() <= {UNIT}
        h = {frozenset({(field.node(kind, self.h, count), 1)}): field.one}
        return self._new(
            probability,
            {UNIT: probability} if timeless else h,
            field.weighted_sum((mean, self.mean)),
            field.weighted_sum((mean, self.variance), (variance, field.square(self.mean))),
        )

    def geometric(self, exit_probability: Ratio) -> "PathSet":
        """1/(1 − L)."""
        if not self.probability:
            return self._as_paths(1)
        self.field.loops.setdefault(self.probability, exit_probability)
        turns = self.probability / exit_probability
        return self._turns(1 / exit_probability, "star", 0, turns, turns / exit_probability)

    def repeated(self, count: int, exit_probability: Ratio) -> "PathSet":
        """1 + L + … + L^(count − 1)."""
        if not self.probability or count == 1:
            return self._as_paths(1)
        n = self.field.ratio(count)
        if not exit_probability:
            return self._turns(n, "series", count, (n - 1) / 2, (n * n - 1) / 12)
        self.field.loops.setdefault(self.probability, exit_probability)
        last = self.field.power(self.probability, count)
        turns, cut = self.probability / exit_probability, n * last / (1 - last)
        spread = turns / exit_probability - cut * n / (1 - last)
        return self._turns((1 - last) / exit_probability, "series", count, turns - cut, spread)

    def power(self, count: int, exit_probability: Ratio) -> "PathSet":
        """L^count."""
        if not self.probability or not count:
            return self if count else self._as_paths(1)
        field, (product, coefficient) = self.field, self._whole()
        h = {frozenset((part, n * count) for part, n in product): field.power(coefficient, count)}
        mean, variance = (
            field.weighted_sum((field.ratio(count), f)) for f in (self.mean, self.variance)
        )
        return PathSet(field, field.power(self.probability, count), h, mean, variance)


@dataclass(frozen=True)
class Meaning:
    """How a symbol prints, what it stands for, and its value in the model."""

    latex: str
    words: str
    value: float | None


class _OnDemand(dict[str, Ratio]):
    def __init__(self, make: Callable[[str], Ratio]) -> None:
        self._make = make

    def __missing__(self, text: str) -> Ratio:
        return self.setdefault(text, self._make(text))


def _in_sympy(node: ast.expr, names: Sequence[Any]) -> Any:
    """The tree of an `Expression`, whose k-th name stands for `names[k]`."""
    match node:
        case ast.Constant(value=number):
            return sympy.Rational(repr(number))
        case ast.Name(id=name):
            return names[int(name[1:])]
        case ast.UnaryOp(op=sign, operand=operand):
            return _OPERATORS[type(sign)](_in_sympy(operand, names))
        case ast.BinOp(left, sign, right):
            first, second = _in_sympy(left, names), _in_sympy(right, names)
            if isinstance(sign, ast.Pow) and second.is_number and abs(second) > _MOST_EXACT_POWER:
                second = second.evalf(17)
            return _OPERATORS[type(sign)](first, second)
        case ast.Call(ast.Name(name), arguments):
            function = getattr(sympy, name.title() if name in ("min", "max") else name)
            return function(*(_in_sympy(each, names) for each in arguments))
    raise TypeError(ast.dump(node))


class Symbols(PathAlgebra):
    """The algebra of one derivation, with the name and the meaning of each symbol.

    `values` has the number for each of a model's inputs, and `parameters` names some of them.

    The attribute `parameters` takes a parameter's name or any arithmetic on them. Rational
    arithmetic is worked out. Any other becomes a letter, which `definitions` explains.
    """

    def __init__(self, values: Mapping[str, float], parameters: Mapping[str, Any]) -> None:
        super().__init__()
        self.values, self._given = values, parameters
        self.meanings: dict[Any, Meaning] = {S: Meaning("s", "the argument of a transform", None)}
        self.complements: dict[Any, Any] = {}
        self.transforms: dict[Any, Any] = {}
        self.definitions: dict[Any, Any] = {}
        self._plain = {
            name: self._named(name, Meaning(tex_name(name), f"the parameter {name}", values[name]))
            for name in parameters
        }
        free = [name for name, value in parameters.items() if not isinstance(value, str)]
        self._variables = {self._plain[name]: self.variable(self._plain[name]) for name in free}
        self._written: dict[Ratio, Any] = {}
        self.parameters = _OnDemand(self._ratio_of)
        for name in parameters:
            self.parameters[name] = self._ratio_of(name)

    def _formula(self, text: str) -> Any:
        """A parameter or some arithmetic, in the symbols of parameters that `_variables` has."""
        if not isinstance(written := self._given.get(text, text), str):
            return self._plain[text]
        expression = read_expression(written, self._given)
        return _in_sympy(
            expression.tree, [self._written[self.parameters[x]] for x in expression.names]
        )

    def _ratio_of(self, text: str) -> Ratio:
        formula = self._formula(text)
        if (ratio := self._rational(formula)) is None:
            number = str(len(self.definitions) + 1)
            letter = self._letter(text, "x", [number], f"the value of {text}")
            formula, ratio = letter, self._variables.setdefault(letter, self.variable(letter))
        self._written.setdefault(ratio, formula)
        return ratio

    def _letter(self, text: str, head: str, below: Sequence[str], words: str) -> Any:
        """One symbol for a parameter or some arithmetic, defined by what it follows from."""
        formula = self._formula(text)
        letter = self._plain.get(text) or self.symbol(head, below, words, self.values[text])
        if letter != formula:
            self.definitions[letter] = formula
        return letter

    def _rational(self, formula: Any) -> Ratio | None:
        if formula.is_Rational:
            return self.ratio(int(formula.p)) / int(formula.q)
        if not (formula.is_Add or formula.is_Mul or (formula.is_Pow and formula.exp.is_Integer)):
            return self._variables.get(formula)
        parts = [part for part in map(self._rational, formula.args) if part is not None]
        if len(parts) < len(formula.args):
            return None
        if formula.is_Pow:
            return parts[0] ** int(formula.exp)
        return self.sum(parts) if formula.is_Add else reduce(operator.mul, parts)

    def _follows_parameters(self, field: object) -> bool:
        """Whether a field is a parameter or arithmetic, and not a number or the name of one."""
        with suppress(ModelError):
            return isinstance(field, str) and bool(read_expression(field, self._given).names)
        return False

    def _named(self, wanted: str, meaning: Meaning) -> Any:
        stem = re.sub(r"\W+", "_", wanted).strip("_") or "x"
        if iskeyword(stem):
            stem = f"{stem}_"
        elif not stem.isidentifier():
            stem = f"x{stem}"
        symbol, count = sympy.Symbol(stem), 1
        while symbol in self.meanings:
            count += 1
            symbol = sympy.Symbol(f"{stem}_{count}")
        primes = "'" * (count - 1)
        latex = f"{{{meaning.latex}}}{primes}" if primes else meaning.latex
        self.meanings[symbol] = Meaning(latex, meaning.words, meaning.value)
        self.spend(30 + count)
        return symbol

    def symbol(
        self, head: str, below: Sequence[str], words: str, value: float | None = None
    ) -> Any:
        """The head K11 with the subscript verify is named K11_verify, and prints with 11 above."""
        letter = head.rstrip("01")
        latex = tex_name(letter) + (f"^{{{head[len(letter) :]}}}" if letter != head else "")
        latex += f"_{{{','.join(map(tex_name, below))}}}" if below else ""
        latex += "(s)" if head in ("f", "G", "L") else ""
        return self._named("_".join([head, *below]), Meaning(latex, words, value))

    def with_complement(
        self,
        members: Sequence[Ratio],
        head: str | None,
        below: Sequence[str],
        words: str,
        value: float | None = None,
    ) -> None:
        """Name 1 − Σ members, by `symbol(head, below, words)`; without a head it is written out."""
        variables = [self._variable_of(member) for member in members]
        if not variables or len({*variables}) < len(variables):
            return
        if any(each is None or each in self.groups for each in variables):
            return
        symbols = [self.symbols[each] for each in variables if each is not None]
        written = 1 - sympy.Add(*symbols)
        if head is None or any(symbol in self._variables for symbol in symbols):
            self.complement(members, written)
            return
        value = value or max(1 - sum(self.meanings[symbol].value or 0 for symbol in symbols), 0)
        symbol = self.symbol(head, below, words, value)
        self.complements[symbol] = written
        self.complement(members, symbol)

    def _variable_of(self, ratio: Ratio) -> int | None:
        if ratio.constant != 1 or [*ratio.powers.values()] != [1]:
            return None
        variables, terms = self.factors[next(iter(ratio.powers))]
        return variables[0] if len(terms) == 1 and self.symbols[variables[0]] is not None else None

    def spending(self, amount: Amount | None, below: Sequence[str], what: str) -> PathSet:
        """One step that spends an amount, whose fields are numbers or the names of inputs."""
        mean, variance = (0, 0) if amount is None else map(float, amount.moments(self.values))
        if amount is None or not (
            mean or variance or any(map(self._follows_parameters, amount.fields))
        ):
            return self.instant(1)
        form, first = amount.form, next(iter(amount.fields), None)
        if form in ("fixed", "exponential", "moments", "normal") and self._follows_parameters(
            first
        ):
            m = self._letter(str(first), "M", below, f"the mean {what}")
        else:
            m = self.symbol("M", below, f"the mean {what}", mean)
        f = self.symbol("f", below, f"the Laplace transform of the {what}")
        if form == "fixed":
            self.transforms[f] = sympy.exp(-S * m)
            return self.step(f, {m: self.one}, {})
        d = self.symbol("D", below, f"the variance of the {what}", variance)
        if form == "exponential":
            self.transforms[f] = 1 / (1 + S * m)
        elif form == "normal":
            self.transforms[f] = sympy.exp(-S * m + S**2 * d / 2)
        elif form in ("moments", "gamma"):
            gamma = (1 + S * d / m) ** (-(m**2) / d)
            self.transforms[f] = gamma if variance else sympy.exp(-S * m)
        return self.step(f, {m: self.one}, {d: self.one})

    def sojourn(self, rates: Sequence[Ratio], below: Sequence[str]) -> PathSet:
        """The exponential stay at a vertex with these rates out."""
        f = self.symbol("f", below, f"the Laplace transform of the stay at {below[0]}")
        total = sympy.Add(
            *(self._written.get(x) or self.symbols[self._variable_of(x) or 0] for x in rates)
        )
        self.transforms[f] = total / (total + S)
        mean = 1 / self.sum(rates)
        return self.step(f, {UNIT: mean}, {UNIT: mean**2})
