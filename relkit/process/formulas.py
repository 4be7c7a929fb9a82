"""The formulas of a process: its matrices, or the reduction of its graph, with symbols in them.

The symbols are the literature's. Each has its element below, and its error type if it has its own.

    B1, B0     work is right, or wrong
    K11, K10   a right item passes, or is rejected
    K00, K01   a wrong item is rejected, or passes
    V1, V0     rework removes an error, or fails to
    M, D, f    the mean, the variance and the Laplace transform of what one execution spends

A probability that is written as 0 or 1 stays a number. The time of a parallel has no formula, so
each of its outcomes has an M, a D and an f of its own.
"""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from relkit.core.data import read_choice
from relkit.core.errors import LimitError, at
from relkit.graph.reduction import MOST_ARCS, Edge, FlowGraph, Reduction
from relkit.graph.symbolic.formulas import (
    Formulas,
    reduced_formulas,
    symbolic_reduction,
    written_formulas,
)
from relkit.graph.symbolic.path_algebra import PathSet, Symbols
from relkit.graph.symbolic.rational_functions import Ratio, too_large
from relkit.model.inputs import Domain
from relkit.process import structures as s
from relkit.process.compiled import CompiledProcess, numbers_of
from relkit.process.error_models import Numbers
from relkit.process.event_graph import EventGraph
from relkit.process.results import Evaluator
from relkit.process.solver.operators import Operator, OperatorAlgebra, Semiring
from relkit.process.solver.transition_matrices import MatrixAlgebra
from relkit.process.structures import Check, Element, probabilities_of

_MOST_STATES = 64
_MOST_ARCS_OF_A_SMALL_GRAPH = 200
_FIELDS = {
    "errors": ("B0", "{} brings in {}", "B1", "{} does not bring in {}"),
    "detect": ("K00", "{} notices {}", "K01", "{} misses {}"),
    "false_alarm": ("K10", "{} wrongly reports {}", "K11", "{} does not wrongly report {}"),
    "remove": ("V1", "{} removes {}", "V0", "{} leaves {}"),
}


class _SymbolicSemiring(Semiring[Numbers]):
    """Arrays of `Term`."""

    def __init__(self, process: CompiledProcess, evaluate: Evaluator, resource: str) -> None:
        with at("resource"):
            self.resource = read_choice(resource, "resource", process.resources)
        if process.states.count > _MOST_STATES:
            raise too_large()
        self.nominal, self.evaluate = process, evaluate
        self.field = Symbols(process.values, process.parameters)
        self._values: dict[str, Any] = dict(self.field.parameters)
        for element in process.elements.values():
            self._name_probabilities(element)
        for node, label in process.labels.items():
            self._name_weights(node, label)
        counts = {name: int(process.values[name]) for name in process.counts}
        self.process = replace(process, values=self._values | counts, dtype=object)
        self._spent: dict[str, PathSet] = {}
        self._joins: dict[s.Parallel, dict[int, tuple[Ratio, PathSet]]] = {}

    def _probability(
        self, name: str, written: object, head: str, below: list[str], words: str
    ) -> Any:
        if isinstance(written, str):
            return self._values.setdefault(written, self.field.parameters[written])
        value, field = self.nominal.values[name], self.field
        certain = isinstance(written, float) and value in (0, 1)
        words = f"the probability that {words}"
        symbol = int(value) if certain else field.variable(field.symbol(head, below, words, value))
        self._values[name] = field.ratio(symbol)
        return self._values[name]

    def _name_probabilities(self, element: Element) -> None:
        several, name = len(self.nominal.errors) > 1, element.name
        shared = several and self.nominal.states.one_error_a_step
        brought = []
        for (key, *error), written in probabilities_of(element):
            head, does, other, does_not = _FIELDS[key]
            below = [name, *error] if several else [name]
            what = f"an error “{error[0]}”" if error and several else "an error"
            path = ".".join((name, key, *error))
            probability = self._probability(path, written, head, below, does.format(name, what))
            if key == "errors" and shared:
                # One number for all types is listed twice, so that it gets no complement B1.
                brought += [probability] * (1 if error else 2) if probability else []
            else:
                words = "the probability that " + does_not.format(name, what)
                self.field.with_complement([probability], other, below, words)
        self.field.with_complement(
            brought, "B1", [name], f"the probability that {name} makes no error"
        )

    def _name_weights(self, node: s.Structure, label: str) -> None:
        probabilities = []
        for name, written, domain in numbers_of(node, label):
            if domain is Domain.PROBABILITY:
                number = name.removeprefix(label).split(".")[2:]
                words = f"{label} takes option {number[0]}" if number else f"{label} checks an item"
                probabilities.append(self._probability(name, written, "q", [label, *number], words))
        if not isinstance(node, s.Choice) or node.rest is not None:
            self.field.with_complement([each for each in probabilities if each], None, (), "")

    def term(self, element: Element) -> PathSet:
        if element.name not in self._spent:
            amount = self.process.spending(element).get(self.resource)
            what = f"{self.resource} of {element.name}"
            self._spent[element.name] = self.field.spending(amount, [element.name], what)
        return self._spent[element.name]

    def joined(self, node: s.Parallel) -> dict[int, tuple[Ratio, PathSet]]:
        """For each state that a parallel adds: its probability, and what is spent given it."""
        if node not in self._joins:
            field, states, label = self.field, self.process.states, self.nominal.labels[node]
            result = self.evaluate(node)
            probabilities = (
                self._all_joined(node) if node.join == "all" else self._first(label, result)
            )
            self._joins[node] = {}
            for state, probability in probabilities.items():
                name = states.label(state)
                moments = result.by_outcome.get(name, {}).get(self.resource)
                what = f"{self.resource} of {label}, given that it ends as {name}"
                mean, variance = (moments.mean, moments.variance) if moments else (0.0, 0.0)
                f = field.symbol("f", [label, name], f"the Laplace transform of the {what}")
                m = field.symbol("M", [label, name], f"the mean {what}", mean)
                d = field.symbol("D", [label, name], f"the variance of the {what}", variance)
                spent = field.step(f, {m: field.one}, {d: field.one})
                self._joins[node][state] = probability, spent
        return self._joins[node]

    def _all_joined(self, node: s.Parallel) -> dict[int, Ratio]:
        algebra = _SymbolicAlgebra(self.process, self)
        rows = (self.lift(self.probability(algebra.run(branch))) for branch in node.branches)
        row = self.probability(reduce(lambda a, b: self.times(a, algebra.merging(b)), rows))
        return {state: probability for state, probability in enumerate(row[0, :, 0]) if probability}

    def _first(self, label: str, result: Any) -> dict[int, Ratio]:
        """Who finishes first depends on whole distributions, so each outcome has a symbol."""
        field, probabilities = self.field, {}
        last, *others = (name for name, p in result.outcomes.items() if p)
        words = f"the probability that {label} ends as "
        for name in others:
            symbol = field.symbol("P", [label, name], words + name, result.outcomes[name])
            probabilities[name] = field.variable(symbol)
        field.with_complement([*probabilities.values()], "P", [label, last], words + last)
        probabilities[last] = 1 - field.sum(probabilities.values())
        return {
            self.process.states.index(name): probability
            for name, probability in probabilities.items()
        }

    def spend(self, element: Element) -> Numbers:
        return np.full((1, 1, 1), self.term(element), object)

    def lift(self, probabilities: Numbers) -> Numbers:
        return _each(self.field.instant, probabilities.astype(object))

    def linear(self, entries: Numbers, function: Any) -> Numbers:
        return _each(
            lambda x: x if isinstance(x, PathSet) else self.field.instant(x), function(entries)
        )

    def probability(self, entries: Numbers) -> Numbers:
        return _each(lambda term: term.probability, entries)

    def geometric(self, transient: Numbers, exits: Numbers) -> Numbers:
        return _each(PathSet.geometric, transient, self.probability(exits))

    def parallel(self, node: s.Parallel) -> Numbers:
        row = self.lift(np.zeros((1, self.process.states.count + 1, 1), int))
        for state, (probability, spent) in self.joined(node).items():
            row[0, state, 0] = spent * probability
        return row


class _SymbolicAlgebra(OperatorAlgebra[Numbers]):
    def series(
        self, loop: s.Loop, transient: Operator[Numbers], exits: Operator[Numbers], n: int
    ) -> tuple[Operator[Numbers], Operator[Numbers]]:
        """A loop that keeps the state has the closed form (1 − Lⁿ)/(1 − L)."""
        if transient.diagonal is None:
            return MatrixAlgebra.series(self, loop, self._materialised(transient), exits, n)
        exit_sums = self.semiring.probability(self.row_sums(exits))
        total, last = (
            _each(rule, transient.diagonal, n, exit_sums)
            for rule in (PathSet.repeated, PathSet.power)
        )
        return self._diagonal(total), self._diagonal(last)


def _each(function: Any, *arrays: Any) -> Numbers:
    return np.asarray(np.frompyfunc(function, len(arrays), 1)(*arrays), object)


def false_alarms_by_type(process: CompiledProcess) -> dict[str, dict[str, Any]]:
    """For each check with one false alarm for several independent types: that of each type.

    Formulas in these need no root. Arithmetic stays arithmetic, so that it follows its parameters.
    """
    if process.error_model != "independent" or len(process.errors) == 1:
        return {}
    found = {}
    for name, element in process.elements.items():
        if isinstance(element, Check) and not isinstance(element.false_alarm, Mapping | None):
            alarms = process.split_alarm(
                process.probabilities(element, "false_alarm"), len(process.errors)
            )
            found[name] = dict(zip(process.errors, alarms[:, 0].tolist(), strict=True))
            if element.false_alarm in process.inputs.derived:
                root = f"1 - (1 - ({element.false_alarm})) ** (1 / {len(process.errors)})"
                found[name] = dict.fromkeys(process.errors, root)
    return found


def formulas(process: CompiledProcess, evaluate: Evaluator, resource: str) -> Formulas:
    """The formulas of each outcome, and of all together."""
    semiring, sketch = _SymbolicSemiring(process, evaluate, resource), None
    if _has_unbounded_rework(semiring.process):
        with suppress(LimitError):
            sketch = _sketch(semiring, _MOST_ARCS_OF_A_SMALL_GRAPH)
    if sketch is None:
        return _by_matrices(semiring)
    found = reduced_formulas(semiring.field, sketch, sketch.ends)
    if found.overall is None:
        evaluate(None)  # names a loop that is entered and can never be left
    return found


def _has_unbounded_rework(process: CompiledProcess) -> bool:
    """The solver inverts the whole matrix of such a loop; its graph gives far shorter formulas."""
    loops = (node for node in s.nodes(process.structure) if isinstance(node, s.ReworkLoop))
    return process.states.count > 2 and any(process.count(loop) is None for loop in loops)


def _by_matrices(semiring: _SymbolicSemiring) -> Formulas:
    algebra, structure = _SymbolicAlgebra(semiring.process, semiring), semiring.process.structure
    row = algebra.run(structure)[0, :, 0]
    if algebra.endless_loops:
        semiring.evaluate(None)  # names a loop that is entered and can never be left
    outcomes = {semiring.process.states.label(state): term for state, term in enumerate(row)}
    # Summed from the end backwards, the overall mean is a plain sum over the stages.
    overall = algebra.row_sums(algebra.matrix_of(structure))[0, 0, 0]
    return written_formulas(semiring.field, outcomes, overall)


def reduction(
    process: CompiledProcess, evaluate: Evaluator, order: Iterable[str], resource: str
) -> Reduction:
    """The steps of the process's event graph, in the process's symbols."""
    semiring = _SymbolicSemiring(process, evaluate, resource)
    return symbolic_reduction(_sketch(semiring, MOST_ARCS), order, semiring.field)


def _sketch(semiring: _SymbolicSemiring, most_arcs: int) -> FlowGraph:
    def probabilities(node: s.Parallel) -> dict[int, Ratio]:
        return {state: probability for state, (probability, _) in semiring.joined(node).items()}

    graph, field = EventGraph(semiring.process, probabilities, most_arcs), semiring.field
    edges: list[Edge] = []
    for source, target, probability, executed in graph.transitions:
        if isinstance(executed, tuple):
            spent = semiring.joined(executed[0])[executed[1]][1]
        else:
            spent = field.instant(1) if executed is None else semiring.term(executed)
        edges.append(Edge(source, target, spent * probability, len(edges) + 1))
    one = field.instant(1)
    ends = {name: name for name in sorted(graph.ends, key=graph.ends.__getitem__)}
    return FlowGraph({graph.start: one}, edges, ends, one, field.exit_probability)
