"""The reduction of a graph as a list of steps."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from relkit.core.data import Data
from relkit.core.errors import ModelError
from relkit.core.formatting import counted
from relkit.core.results import Result
from relkit.graph.chain import ENDLESS
from relkit.graph.passage import Passage
from relkit.graph.reduction import Edge, Reducer, Sketch

if TYPE_CHECKING:
    import pandas as pd

    from relkit.graph.algebra.notation import Notation
    from relkit.graph.algebra.symbols import Symbols

_SENTENCES = {
    "given": "The graph as it is given.",
    "starts": "Add one start, {}, with an arc to each vertex at which a run may begin.",
    "ends": "Merge the ends that count as {}.",
    "unreachable": "Drop the vertices that no run reaches.",
    "endless": "Replace the part from which no end can be reached by the end {}.",
    "unroll": "Unroll the bounded vertices: a vertex gets a copy for each count of visits so far.",
    "parallel": "Add up the parallel arcs out of {}.",
    "vertex": "Remove {}, which has no loop: join each arc in with each arc out.",
    "loop": "Remove the loop L at {}: divide its other arcs by 1 − L.",
    "bounded loop": "Remove the bounded loop L at {}: the last return leaves the run unfinished.",
}


@dataclass(frozen=True)
class StepArc:
    """Arc number `number`, written H₇ and so on, with its probability, mean and variance.

    `recipe` says how it came from earlier arcs, as in "H3 · H5". In a symbolic reduction the
    values are sympy expressions, with the letters of `Reduction.definitions`, and `h` is H(s).
    """

    number: int
    source: str
    target: str
    recipe: str
    probability: Any
    mean: Any
    variance: Any
    h: Any = None


@dataclass(frozen=True, repr=False)
class Step(Result):
    """A rule, the vertex at which it was used, and the graph afterwards.

    `new` numbers the arcs that the rule made.
    """

    rule: str
    vertex: str | None
    starts: tuple[str, ...]
    ends: tuple[str, ...]
    arcs: tuple[StepArc, ...]
    new: tuple[int, ...]

    @property
    def vertices(self) -> tuple[str, ...]:
        named = [*self.starts, *(name for arc in self.arcs for name in (arc.source, arc.target))]
        return tuple(sorted(dict.fromkeys(named), key=self.ends.__contains__))

    def matrix(self) -> "pd.DataFrame":
        """The H-matrix, from rows to columns. In numbers it holds H(0), the probabilities."""
        import pandas as pd

        rows = [vertex for vertex in self.vertices if vertex not in self.ends]
        cells: dict[str, dict[str, Any]] = {v: dict.fromkeys(rows, 0) for v in self.vertices}
        for arc in self.arcs:
            cells[arc.target][arc.source] += arc.probability if arc.h is None else arc.h
        return pd.DataFrame(cells)

    def _rows(self) -> list[Data]:
        return [
            {"arc": f"H{arc.number}", "from": arc.source, "to": arc.target}
            | {"made as": arc.recipe, "probability": arc.probability}
            | {"mean": arc.mean, "variance": arc.variance}
            | ({} if arc.h is None else {"H(s)": arc.h})
            for arc in self.arcs
        ]

    def _data(self) -> Mapping[str, Any]:
        return {"rule": self.rule, "vertex": self.vertex, "arcs": self._rows()}

    def summary(self) -> list[str]:
        return [_SENTENCES[self.rule].format(f"“{self.vertex}”")]


@dataclass(frozen=True, repr=False)
class Reduction(Result):
    """A sequence of `Step`. The first is the graph as given; the last has an arc for each end."""

    steps: tuple[Step, ...]
    _notation: "Notation | None" = None

    @property
    def definitions(self) -> Mapping[Any, Any]:
        """What the letters of a symbolic reduction stand for."""
        return dict(self._notation.definitions) if self._notation else {}

    def latex(self, arcs: Iterable[StepArc] | None = None, *, most: int | None = None) -> str:
        """The H-functions of some arcs, by default the last step's, and `most` definitions."""
        if self._notation is None:
            raise ModelError("this reduction is in numbers; ask for reduction(symbolic=True)")
        chosen = self[-1].arcs if arcs is None else arcs
        return self._notation.equations([(f"H_{{{arc.number}}}", arc.h) for arc in chosen], most)

    def __len__(self) -> int:
        return len(self.steps)

    def __getitem__(self, index: int) -> Step:
        return self.steps[index]

    def __iter__(self) -> Iterator[Step]:
        return iter(self.steps)

    def _data(self) -> Mapping[str, Any]:
        return {"steps": self.steps, "definitions": self.definitions}

    def _rows(self) -> list[Data]:
        return [
            {"step": index, "rule": step.rule, "vertex": step.vertex}
            | {"vertices left": len(step.vertices), "arcs left": len(step.arcs)}
            for index, step in enumerate(self.steps)
        ]

    def summary(self) -> list[str]:
        count = len(self) - 1
        return [f"The graph reduces in {counted(count, 'step')}."]


def record(sketch: Sketch, order: Iterable[str | int], field: "Symbols | None") -> Reduction:
    """Run the rules, and keep the graph after each."""
    reducer, states = Reducer(sketch), []

    def keep(rule: str, vertex: str | None) -> None:
        states.append(
            (rule, vertex, (*reducer.starts,), (*reducer.ends,), [*reducer.edges.values()])
        )

    keep("given", None)
    with np.errstate(all="ignore"):
        for applied in reducer.run(order):
            keep(*applied)
    entries = {edge.number: edge.entry for *_, edges in states for edge in edges}
    values, notation = _values(entries, field)
    arcs: dict[tuple[int, str], StepArc] = {}
    steps, known = [], 0
    for rule, vertex, starts, ends, edges in states:
        for edge in edges:
            if (edge.number, edge.target) not in arcs:
                arcs[edge.number, edge.target] = _arc(edge, values[edge.number])
        new = tuple(edge.number for edge in edges if edge.number > known)
        known = max(new, default=known)
        steps.append(
            Step(rule, vertex, starts, ends, tuple(arcs[e.number, e.target] for e in edges), new)
        )
    return Reduction(tuple(steps), notation)


def _values(entries: Mapping[int, Any], field: "Symbols | None") -> tuple[dict[int, Any], Any]:
    if field is None:
        return {number: _numbers(entry) for number, entry in entries.items()}, None
    from relkit.graph.formulas import h_functions

    written, notation = h_functions(field, entries.values())
    values = ((*each.short[1:], each.short.h) for each in written)
    return dict(zip(entries, values, strict=True)), notation


def _numbers(entry: Passage) -> tuple[float, ...]:
    return min(entry.probability.item(), 1.0), entry.mean.item(), entry.variance.item()


def _arc(edge: Edge, values: tuple[Any, ...]) -> StepArc:
    if edge.target == ENDLESS and len(values) == 3:
        values = values[0], math.nan, math.nan
    recipe = edge.recipe.format(*(f"H{number}" for number in edge.parts))
    return StepArc(edge.number, edge.source, edge.target, recipe, *values)
