"""The formulas of a graph or a process, as sympy expressions and as LaTeX."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import sympy

from relkit.core.data import Data, FrozenMap
from relkit.core.errors import unknown
from relkit.graph.markov.absorbing_chain import ENDLESS
from relkit.graph.reduction import ArcValues, FlowGraph, Reduction, record_steps, reduced
from relkit.graph.symbolic.names import tex_name
from relkit.graph.symbolic.path_algebra import PathSet, Symbols
from relkit.graph.symbolic.printing import Expr, Notation, Writer
from relkit.graph.symbolic.rational_functions import too_large

if TYPE_CHECKING:
    import pandas as pd


_LETTERS = {"h": "H", "probability": "P", "mean": "M", "variance": "D"}
_MOMENTS = ("mean", "variance")


class Short(NamedTuple):
    """The four formulas of an `HFunction`, with letters for their long parts."""

    h: Expr
    probability: Expr
    mean: Expr
    variance: Expr


@dataclass(frozen=True, eq=False, repr=False)
class HFunction:
    """The formulas of one end, or of all ends together, as sympy expressions.

    `h`, `probability`, `mean` and `variance` are written out in the model's own symbols.

    Attributes
    ----------
    short
        The same four with the letters of `Formulas.definitions`, such as b.
    """

    short: Short
    _notation: Notation

    @property
    def h(self) -> Expr:
        """The H-function H(s) = p · E[exp(−sT)]."""
        return self._notation.written_out(self.short.h)

    @property
    def probability(self) -> Expr:
        """The probability H(0)."""
        return self._notation.written_out(self.short.probability)

    @property
    def mean(self) -> Expr:
        """The mean of what is spent, given this end."""
        return self._notation.written_out(self.short.mean)

    @property
    def variance(self) -> Expr:
        """The variance of what is spent, given this end."""
        return self._notation.written_out(self.short.variance)

    def _sides(
        self, name: str | None = None, only: Iterable[str] = _LETTERS
    ) -> list[tuple[str, Expr]]:
        below = "" if name is None else f"_{{{tex_name(name)}}}"
        return [
            (_LETTERS[key] + below + "(s)" * (key == "h"), getattr(self.short, key)) for key in only
        ]

    def latex(self) -> str:
        """Write the four formulas in LaTeX.

        Returns
        -------
        str
            Aligned equations, followed by the definitions that they need.
        """
        return self._notation.equations(self._sides())

    def _repr_latex_(self) -> str:
        return f"$${self.latex()}$$"

    def __repr__(self) -> str:
        return "\n".join(f"{key} = {value}" for key, value in self.short._asdict().items())


def _short_forms(field: Symbols, path_sets: Iterable[PathSet]) -> tuple[list[Short], Notation]:
    writer, written = Writer(field), []
    try:
        for paths in path_sets:
            probability = writer.ratio(paths.probability)
            h, mean, variance = map(writer.form, (paths.h, paths.mean, paths.variance))
            # A formula that is a single letter is shown as its definition.
            parts = (writer.definitions.get(x, x) for x in (h, probability, mean, variance))
            written.append(Short(*parts))
    except RecursionError:
        raise too_large() from None
    return written, Notation.of(writer)


@dataclass(frozen=True, eq=False, repr=False)
class Formulas:
    """The formulas of a graph or a process.

    `formulas["ok"].mean` is the mean given that outcome, and `formulas.overall.mean` that over all
    outcomes. The symbol f(s) of a step is E[exp(−sT)].

    Attributes
    ----------
    outcomes
        For each outcome by name: `h`, `probability`, `mean` and `variance` as sympy expressions,
        their `short` forms, and `latex()`.
    overall
        The same over all outcomes, or None if a run may never end.
    """

    outcomes: Mapping[str, HFunction]
    overall: HFunction | None
    _notation: Notation

    def __getitem__(self, outcome: str) -> HFunction:
        if outcome not in self.outcomes:
            raise unknown("outcome", outcome, self.outcomes)
        return self.outcomes[outcome]

    @property
    def definitions(self) -> Mapping[Expr, Expr]:
        """The letters of the short forms, each after those that it uses."""
        return dict(self._notation.definitions)

    @property
    def complements(self) -> Mapping[Expr, Expr]:
        """The symbols that follow from others, such as B1 = 1 − B0."""
        return dict(self._notation.complements)

    @property
    def transforms(self) -> Mapping[Expr, Expr]:
        """Each f(s) in s, M and D, where the time is fixed, exponential, gamma or normal."""
        return dict(self._notation.transforms)

    @property
    def symbols(self) -> Mapping[str, Expr]:
        """Every symbol by its name, such as "K11_verify"."""
        return {symbol.name: symbol for symbol in self._notation.meanings}

    @cached_property
    def values(self) -> Mapping[Expr, Any]:
        """The model's number for each symbol and letter: `expression.xreplace(values)`."""
        meanings = self._notation.meanings.items()
        values = {key: sympy.Float(each.value) for key, each in meanings if each.value is not None}
        for letter, definition in self._notation.definitions.items():
            if definition.free_symbols <= values.keys():
                values[letter] = definition.xreplace(values)
        return values

    def latex(self, expression: Expr | None = None) -> str:
        """Write formulas in LaTeX.

        Parameters
        ----------
        expression
            A sympy expression in these symbols. By default, all the formulas and their definitions.

        Returns
        -------
        str
            The LaTeX, without dollar signs.
        """
        if expression is not None:
            return self._notation.latex(expression)
        sides = [
            side
            for name, each in self.outcomes.items()
            for side in each._sides(name, ["probability"] if name == ENDLESS else _LETTERS)
        ]
        moments = self.overall._sides(only=_MOMENTS) if self.overall else []
        return self._notation.equations(sides + moments)

    def to_dict(self) -> Data:
        """Give the short forms and their definitions as text.

        Returns
        -------
        dict
            The keys `outcomes`, `overall` and `definitions`.
        """

        def text(each: HFunction) -> Data:
            return {key: str(value) for key, value in each.short._asdict().items()}

        return {
            "outcomes": {name: text(each) for name, each in self.outcomes.items()},
            "overall": self.overall and text(self.overall),
            "definitions": {str(key): str(value) for key, value in self.definitions.items()},
        }

    def to_frame(self) -> "pd.DataFrame":
        """List the model's symbols.

        Returns
        -------
        pandas.DataFrame
            A row for each `symbol`, with its `meaning` and its `value`.
        """
        import pandas as pd

        meanings = self._notation.meanings.items()
        rows = [
            (key.name, m.words, m.value) for key, m in meanings if m.words and m.value is not None
        ]
        return pd.DataFrame(rows, columns=["symbol", "meaning", "value"])

    def _repr_latex_(self) -> str:
        return f"$${self.latex()}$$"

    def __repr__(self) -> str:
        parts = {**self.outcomes, **({"over all outcomes": self.overall} if self.overall else {})}
        blocks = [f"{name}:\n{each!r}" for name, each in parts.items()]
        blocks.append("\n".join(f"{key} = {value}" for key, value in self.definitions.items()))
        return "\n\n".join(blocks).strip()


def written_formulas(field: Symbols, outcomes: Mapping[str, PathSet], overall: PathSet) -> Formulas:
    """From the paths to each outcome, and those to any."""
    certain = PathSet(field, field.one, overall.h, overall.mean, overall.variance)
    ends = {name: paths for name, paths in outcomes.items() if paths.probability}
    if ENDLESS in ends:
        ends[ENDLESS] = PathSet(field, ends[ENDLESS].probability, {}, {}, {})
    forms, notation = _short_forms(field, [*ends.values(), certain])
    *each, whole = (HFunction(short, notation) for short in forms)
    found = dict(zip(ends, each, strict=True))
    if ENDLESS in found:
        short = found[ENDLESS].short._replace(mean=sympy.oo, variance=sympy.oo)
        found[ENDLESS] = HFunction(short, notation)
    return Formulas(FrozenMap(found), None if ENDLESS in found else whole, notation)


def reduced_formulas(field: Symbols, graph: FlowGraph, outcomes: Iterable[str]) -> Formulas:
    """From a graph, with the outcomes in this order. For the whole, its ends are merged first."""
    found = reduced(graph)
    overall = found if len(found) == 1 else reduced(graph, merged=True)
    ordered = {name: found[name] for name in [*outcomes, ENDLESS] if name in found}
    return written_formulas(field, ordered, next(iter(overall.values())))


def symbolic_reduction(graph: FlowGraph, order: Iterable[str | int], field: Symbols) -> Reduction:
    """The steps that reduce a graph whose entries are sets of paths."""

    def values_of(path_sets: list[PathSet]) -> tuple[list[ArcValues], Notation]:
        forms, notation = _short_forms(field, path_sets)
        return [(x.probability, x.mean, x.variance, x.h) for x in forms], notation

    return record_steps(graph, order, values_of)


class Excerpt(NamedTuple):
    """`left_out` names the formulas that were too long to show."""

    latex: str | None
    symbols: set[str]
    left_out: list[str]


def excerpt(formulas: Formulas, outcome: str, most_definitions: int) -> Excerpt:
    """H(s) and the probability of an outcome; the moments over all outcomes, or else given it.

    A formula is shown with all its definitions, or not at all.
    """
    given, notation = formulas[outcome], formulas._notation
    sides = given._sides(outcome, ["h", "probability"])
    if formulas.overall:
        sides += formulas.overall._sides(only=_MOMENTS)
    elif outcome != ENDLESS:
        sides += given._sides(outcome, _MOMENTS)
    chosen: list[Expr] = []
    for right in sorted((right for _, right in sides), key=lambda x: len(notation.letters_in([x]))):
        if len(notation.letters_in([*chosen, right])) <= most_definitions:
            chosen.append(right)
    kept = {left: right for left, right in sides if right in chosen}
    names = ["H-function", "probability", *_MOMENTS]
    left_out = [name for name, (left, _) in zip(names, sides, strict=False) if left not in kept]
    shown = [*kept.values(), *(notation.definitions[x] for x in notation.letters_in(kept.values()))]
    symbols = {symbol.name for each in shown for symbol in each.free_symbols}
    return Excerpt(notation.equations(kept.items()) if kept else None, symbols, left_out)
