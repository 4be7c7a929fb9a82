"""The symbols of a derivation: what each is called, how it prints, and what it stands for.

A user's name is never parsed. It is cut down to letters and digits for the symbol's name, and
set as text in LaTeX.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from keyword import iskeyword
from typing import Any

import sympy

from relkit.graph.algebra.ratios import Ratio
from relkit.graph.algebra.terms import UNIT, Term, Terms
from relkit.graph.latex import tex_name
from relkit.timing.distributions import Amount

S = sympy.Symbol("s")


@dataclass(frozen=True)
class Meaning:
    latex: str
    words: str
    value: float | None


class Symbols(Terms):
    """`values` has the number for each of a model's inputs, and `parameters` names some."""

    def __init__(self, values: Mapping[str, float], parameters: Mapping[str, Any]) -> None:
        super().__init__()
        self.values = values
        self.meanings: dict[Any, Meaning] = {S: Meaning("s", "the argument of a transform", None)}
        self.complements: dict[Any, Any] = {}
        self.transforms: dict[Any, Any] = {}
        self._plain = {
            name: self._named(name, Meaning(tex_name(name), f"the parameter {name}", values[name]))
            for name in parameters
        }
        self.parameters = {name: self.variable(symbol) for name, symbol in self._plain.items()}

    def _named(self, wanted: str, meaning: Meaning) -> Any:
        stem = re.sub(r"\W+", "_", wanted).strip("_") or "x"
        stem = f"{stem}_" if iskeyword(stem) else stem if stem.isidentifier() else f"x{stem}"
        symbol, count = sympy.Symbol(stem), 1
        while symbol in self.meanings:
            symbol = sympy.Symbol(f"{stem}_{(count := count + 1)}")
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
        if head is None or any(symbol in self._plain.values() for symbol in symbols):
            self.complement(members, written)
            return
        value = value or max(1 - sum(self.meanings[symbol].value or 0 for symbol in symbols), 0)
        symbol = self.symbol(head, below, words, value)
        self.complements[symbol] = written
        self.complement(members, symbol)

    def _variable_of(self, ratio: Ratio) -> int | None:
        factors = [self.factors[factor] for factor in ratio.powers]
        return factors[0].variables[0] if len(factors) == 1 == len(factors[0].terms) else None

    def spending(self, amount: Amount | None, below: Sequence[str], what: str) -> Term:
        """One step that spends an amount, whose fields are numbers or the names of inputs."""
        mean, variance = (0, 0) if amount is None else map(float, amount.moments(self.values))
        if amount is None or not (mean or variance or any(f in self._plain for f in amount.fields)):
            return self.chance(1)
        form, first = amount.form, next(iter(amount.fields), None)
        if form in ("fixed", "exponential", "moments", "normal") and first in self._plain:
            m = self._plain[str(first)]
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

    def waiting(self, rates: Sequence[Ratio], below: Sequence[str]) -> Term:
        """The exponential stay at a vertex with these rates out."""
        f = self.symbol("f", below, f"the Laplace transform of the stay at {below[0]}")
        total = sympy.Add(*(self.symbols[self._variable_of(rate) or 0] for rate in rates))
        self.transforms[f] = total / (total + S)
        mean = 1 / self.sum(rates)
        return self.step(f, {UNIT: mean}, {UNIT: mean**2})
