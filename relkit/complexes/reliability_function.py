"""The reliability function, step by step.

    series:      R = Ra·Rb
    parallel:    R = Ra + Rb − Ra·Rb
    factoring:   R = p·R(the component works) + (1 − p)·R(it has failed)

Each independent module of the system is taken in turn. A small one is in series if its polynomial
has factors, and in parallel if 1 minus it has; otherwise it is factored on the component that
leaves the simplest branches. In a large one, each node of the decision diagram is a factoring.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from relkit.complexes.polynomial import generators, symbols_of
from relkit.core.data import Data
from relkit.core.errors import LimitError
from relkit.core.formatting import format_number
from relkit.core.results import Result
from relkit.system.circuit import variable
from relkit.system.compiler import Stage
from relkit.system.embedding import compiled
from relkit.system.structure import Structure

MOST_STEPS = 20_000
_MOST_CHOSEN = 8
_MOST_INPUTS_TO_EXPAND = 9


class Step(NamedTuple):
    name: str
    formula: str
    rule: str
    value: float


@dataclass(frozen=True, repr=False)
class Factoring(Result):
    """Steps, each using earlier ones; the last gives R. Values are NaN without probabilities."""

    steps: tuple[Step, ...]

    @property
    def reliability(self) -> float:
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


class _Term(NamedTuple):
    """A probability, and how a formula writes it."""

    text: str
    value: float

    @property
    def opposite(self) -> "_Term":
        if self in (_NEVER, _ALWAYS):
            return _ALWAYS if self == _NEVER else _NEVER
        return _Term(f"(1 − {self.text})", 1 - self.value)


_NEVER, _ALWAYS = _Term("0", 0.0), _Term("1", 1.0)


def factor(structure: Structure, working: Sequence[float], on: Sequence[str]) -> Factoring:
    """The steps, factoring on the components named in `on` before anything else."""
    if len(on) > _MOST_CHOSEN:
        raise LimitError(
            f"each choice doubles the work; factor on at most {_MOST_CHOSEN} components"
        )
    atoms = list(map(_Term, symbols_of(structure.names), working))
    work = _Working(atoms)
    last = work.conditioned(structure, on)
    steps = list(work.steps.values())
    if steps and steps[-1].name == last.text:
        return Factoring((*steps[:-1], steps[-1]._replace(name="R")))
    return Factoring((*steps, Step("R", last.text, "", last.value)))


class _Working:
    """The steps so far. Each method adds those that it needs, and returns the term that they give.

    `known` holds a term for each literal (see system/circuit.py) that has been worked out.
    """

    def __init__(self, atoms: Sequence[_Term]) -> None:
        self.atoms = atoms
        self.steps: dict[str, Step] = {}

    def step(self, formula: str, rule: str, value: float) -> _Term:
        if len(self.steps) >= MOST_STEPS:
            raise LimitError(
                f"the factoring has more than {MOST_STEPS} steps; ask for the reliability alone"
            )
        step = self.steps.setdefault(formula, Step(f"R{len(self.steps) + 1}", formula, rule, value))
        return _Term(step.name, step.value)

    def series(self, parts: Sequence[_Term]) -> _Term:
        text, value = _product(parts)
        return self.step(text, "series", value)

    def parallel(self, parts: Sequence[_Term]) -> _Term:
        text, none = _product([part.opposite for part in parts])
        if len(parts) == 2:
            first, second = parts[0].text, parts[1].text
            return self.step(f"{first} + {second} − {first}·{second}", "parallel", 1 - none)
        return self.step(f"1 − {text}", "parallel", 1 - none)

    def pivot(self, atom: _Term, works: _Term, failed: _Term) -> _Term:
        if works.text == failed.text:
            return works
        if (works, failed) == (_ALWAYS, _NEVER):
            return atom
        branches = ((atom, works), (atom.opposite, failed))
        terms = [_product(pair) for pair in branches if pair[1] != _NEVER]
        formula, value = " + ".join(t.text for t in terms), sum(t.value for t in terms)
        return self.step(formula, f"factoring on {atom.text}", value)

    def conditioned(self, structure: Structure, on: Sequence[str]) -> _Term:
        if not on:
            return self.system(structure)
        branches = [structure.restrict({on[0]: works}) for works in (True, False)]
        atom = self.atoms[structure.names.index(on[0])]
        return self.pivot(atom, *(self.conditioned(branch, on[1:]) for branch in branches))

    def system(self, structure: Structure) -> _Term:
        # Of a module and its negation, the one that holds while all components work gets the step.
        modules = compiled(structure)
        known = {1: _ALWAYS} | {variable(index): atom for index, atom in enumerate(self.atoms)}
        for stage in modules.stages:
            holds = int(stage.diagram.expand([int(each in known) for each in stage.inputs]))
            known[2 * stage.node + (stage.negated == holds)] = self.module(stage, known, holds)
        return _literal(known, modules.root)

    def module(self, stage: Stage, known: dict[int, _Term], holds: int) -> _Term:
        """The chance that a module's diagram gives `holds`."""
        if stage.method == "modules":
            parts = [_literal(known, each ^ (not holds)) for each in stage.inputs]
            return self.series(parts) if holds else self.parallel(parts)
        order = sorted(each >> 1 for each in stage.inputs)
        atoms = {node: known.get(2 * node) or known[2 * node + 1] for node in order}
        if len(order) <= _MOST_INPUTS_TO_EXPAND:
            p = dict(zip(order, generators(len(order)), strict=True))
            inputs = [p[each >> 1] if each in known else 1 - p[each >> 1] for each in stage.inputs]
            found = 0 * inputs[0] + stage.diagram.expand(inputs)
            return self.polynomial(found if holds else 1 - found, list(atoms.values()))
        nodes = [_NEVER, _ALWAYS] if holds else [_ALWAYS, _NEVER]
        for index, low, high in stage.diagram.layers:
            literal = stage.inputs[index]
            pairs = zip(*((high, low) if literal in known else (low, high)), strict=True)
            nodes += [self.pivot(atoms[literal >> 1], nodes[up], nodes[down]) for up, down in pairs]
        return nodes[stage.diagram.root]

    def polynomial(self, chance: Any, atoms: Sequence[_Term]) -> _Term:
        used = _variables(chance)
        if not used:
            return _NEVER if chance == 0 else _ALWAYS
        if len(used) == 1:
            return atoms[used[0]] if len(chance) == 1 else atoms[used[0]].opposite
        if len(parts := _factors(chance)) > 1:
            return self.series([self.polynomial(part, atoms) for part in parts])
        if len(parts := _factors(1 - chance)) > 1:
            return self.parallel([self.polynomial(1 - part, atoms) for part in parts])
        best = min(used, key=lambda index: _difficulty(chance, index))
        return self.pivot(
            atoms[best], *(self.polynomial(b, atoms) for b in _branches(chance, best))
        )


def _literal(known: dict[int, _Term], literal: int) -> _Term:
    return known[literal] if literal in known else known[literal ^ 1].opposite


def _product(parts: Sequence[_Term]) -> _Term:
    text = "·".join(part.text for part in parts if part != _ALWAYS)
    return _Term(text or "1", math.prod(part.value for part in parts))


def _variables(chance: Any) -> list[int]:
    return [index for index, degree in enumerate(chance.degrees()) if degree > 0]


def _branches(chance: Any, index: int) -> list[Any]:
    return [chance.subs({index: state}) for state in (1, 0)]


def _factors(chance: Any) -> list[Any]:
    """The chances of independent parts in series. A chance's lowest term is positive."""
    parts = [part for part, _ in chance.factor()[1]]
    return sorted((part * int(part.coeffs()[-1]) for part in parts), key=_variables)


def _difficulty(chance: Any, index: int) -> tuple[int, int]:
    """How many branches need factoring in turn, and then how much the component matters."""
    works, failed = _branches(chance, index)
    tangled = sum(
        len(_variables(each)) > 1 and len(_factors(each)) == len(_factors(1 - each)) == 1
        for each in (works, failed)
    )
    return tangled, -min(map(sum, (works - failed).monoms()))
