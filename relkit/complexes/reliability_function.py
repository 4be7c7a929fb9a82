"""The reliability function of a system: as a polynomial, and step by step by factoring.

The polynomial is in the reliabilities of the components. The rules x·y → xy, x ∨ y → x + y − xy
and x·x = x turn a structure function into it. The system's binary decision diagram applies them,
in the arithmetic of polynomials.

Factoring (pivotal decomposition) gives the same function in a few steps, each by one rule:

    series:      R = Ra·Rb
    parallel:    R = Ra + Rb − Ra·Rb
    factoring:   R = p·R(the component works) + (1 − p)·R(it has failed)

Each independent module of the system is taken in turn. A small one is in series if its polynomial
has factors, and in parallel if 1 minus it has; otherwise it is factored on the component that
leaves the simplest branches. In a large one, each node of the decision diagram is a factoring.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from itertools import compress
from typing import Any, NamedTuple

from relkit.core.data import Data
from relkit.core.errors import LimitError
from relkit.core.formatting import format_number
from relkit.core.results import Result
from relkit.system.circuit import variable
from relkit.system.exact.modules import Stage
from relkit.system.structure import Structure, compiled

MOST_TERMS = 20_000
_MOST_COEFFICIENTS = 30_000_000
_WORK_PER_TERM = 200
_SUPERSCRIPTS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")

MOST_STEPS = 20_000
_MOST_CHOSEN = 8
_MOST_INPUTS_TO_EXPAND = 9


@dataclass(frozen=True, repr=False)
class Polynomial(Result):
    """The reliability of a system as a polynomial in the reliabilities of its components.

    Attributes
    ----------
    terms
        Each term as its coefficient and the symbols that it multiplies, lowest degree first. The
        symbols are p1, p2 … for components called x1, x2 …, and otherwise p(name).
    """

    terms: tuple[tuple[int, tuple[str, ...]], ...]

    def __str__(self) -> str:
        text = "".join(
            (" − " if coefficient < 0 else " + ") + _monomial(abs(coefficient), symbols)
            for coefficient, symbols in self.terms
        )
        return text.removeprefix(" + ").strip() or "0"

    def to_sympy(self) -> Any:
        """Give the polynomial to SymPy.

        Returns
        -------
        sympy.Expr
            The sum of the terms, with a `Symbol` for each reliability.
        """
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


def _symbols_of(names: Sequence[str]) -> list[str]:
    """p1, p2 … for the textbook's x1, x2 …, and p(name) for any other names."""
    if all(re.fullmatch("x[0-9]+", name) for name in names):
        return [f"p{name[1:]}" for name in names]
    return [f"p({name})" for name in names]


def _generators(count: int) -> list[Any]:
    from flint import fmpz_mpoly_ctx

    return list(fmpz_mpoly_ctx.get(("p", count)).gens())


def with_equal_components(structure: Structure) -> Polynomial:
    """The polynomial in one reliability p that all the components share."""
    from flint import fmpz_poly

    if compiled(structure).nodes * len(structure.names) > _MOST_COEFFICIENTS:
        raise LimitError("the system is too large for a polynomial; ask for the reliability alone")
    found = fmpz_poly([0]) + structure.expand([fmpz_poly([0, 1])] * len(structure.names))
    return Polynomial(tuple((int(c), ("p",) * k) for k, c in enumerate(found.coeffs()) if c))


def with_own_symbols(structure: Structure, limit: int) -> Polynomial:
    """The polynomial with a symbol for each component, in at most `limit` terms."""
    symbols, terms = _symbols_of(structure.names), polynomial_terms(structure, limit)
    terms.sort(key=lambda term: len(term[1]))
    return Polynomial(tuple((c, tuple(symbols[k] for k in members)) for c, members in terms))


def polynomial_terms(structure: Structure, limit: int) -> list[tuple[int, list[int]]]:
    """Each term's coefficient, and the numbers of the components that it multiplies."""
    used = [
        index for index, direction in enumerate(structure.directions().values()) if direction != 0
    ]
    budget = _TermBudget(limit, _WORK_PER_TERM * limit)
    variables = {
        k: _BoundedPolynomial(p, budget) for k, p in zip(used, _generators(len(used)), strict=True)
    }
    found = structure.expand([variables.get(index, 0) for index in range(len(structure.names))])
    if isinstance(found, int):
        return [(1, [])] if found else []
    return [(int(c), list(compress(used, powers))) for powers, c in found.value.terms()]


@dataclass
class _TermBudget:
    """The most terms that one polynomial may have, and that may still be computed in all."""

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
class _BoundedPolynomial:
    """A polynomial that refuses to grow past its budget. Factors never share a variable."""

    value: Any
    budget: _TermBudget

    def __mul__(self, other: "_BoundedPolynomial | int") -> "_BoundedPolynomial":
        if isinstance(other, int):
            return _BoundedPolynomial(self.value * other, self.budget)
        self.budget.spend(len(self.value) * len(other.value))
        return _BoundedPolynomial(self.value * other.value, self.budget)

    def __add__(self, other: "_BoundedPolynomial | int") -> "_BoundedPolynomial":
        total = self.value + (other if isinstance(other, int) else other.value)
        self.budget.spend(len(total) - 1)
        return _BoundedPolynomial(total, self.budget)

    __radd__, __rmul__ = __add__, __mul__

    def __sub__(self, other: "_BoundedPolynomial | int") -> "_BoundedPolynomial":
        return self + other * -1

    def __rsub__(self, other: int) -> "_BoundedPolynomial":
        return self * -1 + other


class Step(NamedTuple):
    """One step of a factoring.

    Attributes
    ----------
    name
        R1, R2 …, or R for the last step.
    formula
        The step in terms of the components' reliabilities and of earlier steps.
    rule
        "series", "parallel", or "factoring on" a symbol.
    value
        The value of the formula, or NaN if the system is fuzzy.
    """

    name: str
    formula: str
    rule: str
    value: float


@dataclass(frozen=True, repr=False)
class Factoring(Result):
    """The reliability of a system, derived step by step.

    Attributes
    ----------
    steps
        Each has a `name`, a `formula` that uses earlier steps, a `rule` and a `value`. The last
        gives R. The values are NaN if the system is fuzzy.
    """

    steps: tuple[Step, ...]

    @property
    def reliability(self) -> float:
        """The value of the last step."""
        return self.steps[-1].value

    def _data(self) -> Data:
        return {"steps": [step._asdict() for step in self.steps]}

    def _rows(self) -> list[Data]:
        rows: list[Data] = [
            {"step": f"{step.name} = {step.formula}", "rule": step.rule} for step in self.steps
        ]
        if math.isnan(self.reliability):
            return rows
        return [row | {"value": step.value} for row, step in zip(rows, self.steps, strict=True)]

    def summary(self) -> list[str]:
        if math.isnan(self.reliability):
            return []
        return [f"The last step gives R = {format_number(self.reliability, 6)}."]


class _Expression(NamedTuple):
    """A probability, and how a formula writes it."""

    text: str
    value: float

    @property
    def complement(self) -> "_Expression":
        if self in (_NEVER, _ALWAYS):
            return _ALWAYS if self == _NEVER else _NEVER
        return _Expression(f"(1 − {self.text})", 1 - self.value)


_NEVER, _ALWAYS = _Expression("0", 0.0), _Expression("1", 1.0)


def factor(structure: Structure, working: Sequence[float], on: Sequence[str]) -> Factoring:
    """The steps, factoring on the components named in `on` before anything else."""
    if len(on) > _MOST_CHOSEN:
        raise LimitError(
            f"each choice doubles the work; factor on at most {_MOST_CHOSEN} components"
        )
    atoms = list(map(_Expression, _symbols_of(structure.names), working))
    derivation = _Derivation(atoms)
    last = derivation.conditioned(structure, on)
    steps = list(derivation.steps.values())
    if steps and steps[-1].name == last.text:
        return Factoring((*steps[:-1], steps[-1]._replace(name="R")))
    return Factoring((*steps, Step("R", last.text, "", last.value)))


class _Derivation:
    """The steps so far. Each method adds those that it needs, and returns their expression.

    `known` holds an expression for each literal of the system's circuit that has been worked out.
    """

    def __init__(self, atoms: Sequence[_Expression]) -> None:
        self.atoms = atoms
        self.steps: dict[str, Step] = {}

    def step(self, formula: str, rule: str, value: float) -> _Expression:
        if len(self.steps) >= MOST_STEPS:
            raise LimitError(
                f"the factoring has more than {MOST_STEPS} steps; ask for the reliability alone"
            )
        step = self.steps.setdefault(formula, Step(f"R{len(self.steps) + 1}", formula, rule, value))
        return _Expression(step.name, step.value)

    def series(self, parts: Sequence[_Expression]) -> _Expression:
        text, value = _product(parts)
        return self.step(text, "series", value)

    def parallel(self, parts: Sequence[_Expression]) -> _Expression:
        text, none = _product([part.complement for part in parts])
        if len(parts) == 2:
            first, second = parts[0].text, parts[1].text
            return self.step(f"{first} + {second} − {first}·{second}", "parallel", 1 - none)
        return self.step(f"1 − {text}", "parallel", 1 - none)

    def pivot(self, atom: _Expression, works: _Expression, failed: _Expression) -> _Expression:
        if works.text == failed.text or atom == _ALWAYS:
            return works
        if (works, failed) == (_ALWAYS, _NEVER):
            return atom
        branches = ((atom, works), (atom.complement, failed))
        terms = [_product(pair) for pair in branches if pair[1] != _NEVER]
        formula, value = " + ".join(t.text for t in terms), sum(t.value for t in terms)
        return self.step(formula, f"factoring on {atom.text}", value)

    def conditioned(self, structure: Structure, on: Sequence[str]) -> _Expression:
        if not on:
            return self.system(structure)
        branches = [structure.restrict({on[0]: works}) for works in (True, False)]
        atom = self.atoms[structure.names.index(on[0])]
        return self.pivot(atom, *(self.conditioned(branch, on[1:]) for branch in branches))

    def system(self, structure: Structure) -> _Expression:
        # Of a module and its negation, the one that holds while all components work gets the step.
        modules = compiled(structure)
        known = {1: _ALWAYS} | {variable(index): atom for index, atom in enumerate(self.atoms)}
        for stage in modules.stages:
            holds = int(stage.diagram.expand([int(each in known) for each in stage.inputs]))
            known[2 * stage.node + (stage.negated == holds)] = self.module(stage, known, holds)
        return _literal(known, modules.root)

    def module(self, stage: Stage, known: dict[int, _Expression], holds: int) -> _Expression:
        """The probability that a module's diagram gives `holds`."""
        if stage.method == "modules":
            parts = [_literal(known, each ^ (not holds)) for each in stage.inputs]
            return self.series(parts) if holds else self.parallel(parts)
        order = sorted({each >> 1 for each in stage.inputs})
        atoms = {node: known.get(2 * node) or known[2 * node + 1] for node in order}
        if len(order) <= _MOST_INPUTS_TO_EXPAND:
            p = dict(zip(order, _generators(len(order)), strict=True))
            p |= {0: p[0] ** 0} if 0 in p else {}  # the edges of a network that never fail
            inputs = [p[each >> 1] if each in known else 1 - p[each >> 1] for each in stage.inputs]
            found = 0 * inputs[0] + stage.diagram.expand(inputs)
            return self.polynomial(found if holds else 1 - found, list(atoms.values()))
        nodes = [_NEVER, _ALWAYS] if holds else [_ALWAYS, _NEVER]
        for index, low, high in stage.diagram.layers:
            literal = stage.inputs[index]
            pairs = zip(*((high, low) if literal in known else (low, high)), strict=True)
            nodes += [self.pivot(atoms[literal >> 1], nodes[up], nodes[down]) for up, down in pairs]
        return nodes[stage.diagram.root]

    def polynomial(self, probability: Any, atoms: Sequence[_Expression]) -> _Expression:
        used = _variables(probability)
        if not used:
            return _NEVER if probability == 0 else _ALWAYS
        if len(used) == 1:
            return atoms[used[0]] if len(probability) == 1 else atoms[used[0]].complement
        if len(parts := _factors(probability)) > 1:
            return self.series([self.polynomial(part, atoms) for part in parts])
        if len(parts := _factors(1 - probability)) > 1:
            return self.parallel([self.polynomial(1 - part, atoms) for part in parts])
        best = min(used, key=lambda index: _difficulty(probability, index))
        return self.pivot(
            atoms[best], *(self.polynomial(b, atoms) for b in _branches(probability, best))
        )


def _literal(known: dict[int, _Expression], literal: int) -> _Expression:
    return known[literal] if literal in known else known[literal ^ 1].complement


def _product(parts: Sequence[_Expression]) -> _Expression:
    text = "·".join(part.text for part in parts if part != _ALWAYS)
    return _Expression(text or "1", math.prod(part.value for part in parts))


def _variables(probability: Any) -> list[int]:
    return [index for index, degree in enumerate(probability.degrees()) if degree > 0]


def _branches(probability: Any, index: int) -> list[Any]:
    return [probability.subs({index: state}) for state in (1, 0)]


def _factors(probability: Any) -> list[Any]:
    """The probabilities of independent parts in series. A probability's lowest term is positive."""
    parts = [part for part, _ in probability.factor()[1]]
    return sorted((part * int(part.coeffs()[-1]) for part in parts), key=_variables)


def _difficulty(probability: Any, index: int) -> tuple[int, int]:
    """How many branches need factoring in turn, and then how much the component matters."""
    works, failed = _branches(probability, index)
    irreducible = sum(
        len(_variables(each)) > 1 and len(_factors(each)) == len(_factors(1 - each)) == 1
        for each in (works, failed)
    )
    return irreducible, -min(map(sum, (works - failed).monoms()))
