"""A measuring and computing complex: a block diagram, a system, a target, tasks and a vote."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, Self, TypeVar

import numpy as np

from relkit.complexes import allocation, effectiveness, reliability_function
from relkit.complexes.allocation import Allocation, AllocationResult
from relkit.complexes.compiled import SECTIONS, BatchEvaluator, CompiledComplex
from relkit.complexes.effectiveness import Effectiveness, Task
from relkit.complexes.fields import Figures, dimension_of
from relkit.complexes.redundancy.majority import COMPLEMENTS, DIMENSIONS, Majority, MajorityResult
from relkit.complexes.reliability_function import MOST_TERMS, Factoring, Polynomial
from relkit.complexes.topology.block_diagram import BlockDiagram, PathCounts
from relkit.complexes.topology.ranks import Ranks
from relkit.core.data import Data, FrozenMap, leaves, read_choice, read_each, read_fields, read_name
from relkit.core.errors import KeyPath, LimitError, ModelError, at, dotted, located
from relkit.core.formatting import counted
from relkit.core.numbers import Array
from relkit.core.outputs import Output, plain_output
from relkit.core.requirements import ModelResult, Requirement, error_of, with_verdicts
from relkit.core.results import Result, strict, units_of, with_units
from relkit.core.units import Dimensions, read_units, symbol_of
from relkit.model.base import Model, function_of, requirement_for, requirements_of, sensitivity_of
from relkit.model.batch import Batch
from relkit.model.inputs import Domain, Input, Value, write_value
from relkit.model.sensitivity import Sensitivity
from relkit.system import Structure, System
from relkit.system.lifetime import moment, read_time
from relkit.system.model import (
    allowing_unused_components,
    are_independent,
    in_service,
    once_for_each,
    places_of,
    result_at,
    share_structures,
    unknown_components,
)
from relkit.system.results import AvailabilityResult, SystemResult

S = TypeVar("S", bound=Result)

_IN_TABLE = ("ranks", "system", "achieved", "allocation", "effectiveness", "majority")
_AT_TARGET = "the target's time"
_TASK_COLUMNS = ("share of output", "probability", "done in full", "expected effect", "output lost")

_SECTION_WORDS = {
    "system": "system's {}",
    "achieved": "system's {}",
    "majority": "majority's {}",
    "effectiveness": "effectiveness ({})",
    "allocation": "allocation's {}",
}
_LEADING = ("reliability", "availability", "mean_time_to_failure", "delivered", "served")


@dataclass(frozen=True, repr=False)
class ComplexResult(Figures, ModelResult):
    """The result of a complex, with a part for each of its sections.

    A part is None if the complex lacks its section, or if it is too large to compute. In the
    second case `notes` say so.

    Attributes
    ----------
    ranks
        The simple and limit ranks of the diagram's blocks, and its bottlenecks.
    path_counts
        The number of simple paths from each block to each other one.
    hanging
        The blocks that no other block leads to, or that lead to no other.
    system
        The reliability of the system, or its availability if it is repaired or tested.
    allocation
        The failure rate that each component may have, if the system is to meet its target.
    effectiveness
        What is left of the tasks after partial failures.
    majority
        The reliability, availability and mean time to failure of the vote.
    notes
        Sentences on what was left out, and why.
    achieved
        What the system achieves as it is, where `system` cannot show that: its `reliability` and
        `unreliability` at the time of the allocation's target, or its `mean_life`.
    """

    ranks: Ranks | None = None
    path_counts: PathCounts | None = None
    hanging: tuple[str, ...] | None = None
    system: SystemResult | AvailabilityResult | None = None
    allocation: AllocationResult | None = None
    effectiveness: Effectiveness | None = None
    majority: MajorityResult | None = None
    notes: tuple[str, ...] = ()
    achieved: Mapping[str, float] | None = None
    _at_target: ClassVar[ModelResult | None] = None

    def _data(self) -> Data:
        parts = self._given() | ({"system": self.system._data()} if self.system else {})
        return {key: part for key, part in parts.items() if key != "notes" or part}

    def _error(self, key: str) -> float:
        section, _, inner = key.partition(".")
        part = {"system": self.system, "achieved": self._at_target}.get(section)
        return error_of(part, inner) if part else 0.0

    def _rows(self) -> list[Data]:
        """The numbers, less the count matrix, which is a table of its own."""
        parts = {key: strict(part) for key in _IN_TABLE if (part := getattr(self, key))}
        return [
            {"quantity": dotted(path), "value": value}
            for path, value in leaves(parts)
            if type(value) in (int, float) and path[1] not in ("rounding_error", "ranks")
        ]

    def _sentences(self) -> list[str]:
        parts = (getattr(self, key) for key in _IN_TABLE if key != "achieved")
        sentences = [sentence for part in parts if part for sentence in part.summary()]
        return list(dict.fromkeys([*sentences, *self.notes]))


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Complex(Model[ComplexResult]):
    """A measuring and computing complex: a block diagram, a system, a target, tasks and a vote.

    Every section is optional. A section is its own object, or the mapping that a model file would
    have. Only a mapping can name parameters or hold fuzzy numbers; the object that it becomes
    holds their values, or their peaks. Components fail independently. Each argument is also an
    attribute, and `evaluate` gives a `ComplexResult`.

    Parameters
    ----------
    structure
        The `BlockDiagram`, or just its arcs. It gives the paths and the ranks.
    system
        The `System` of components. `allocation` and `tasks` need it. In a mapping, `top` or a block
        may be `{"from": a, "to": b}`: some path of the diagram works between those blocks. The
        components then have the names of the diagram's blocks, or of its arcs.
    allocation
        The `Allocation`: a target that is to be shared among the components. The target is also a
        requirement on the system as it is.
    tasks
        The jobs of the complex, each a `Task`.
    majority
        The `Majority`: redundant channels with a vote.
    parameters
        Named numbers that all the sections share. They override those of the system.
    title
        A name for reports and charts.
    units
        The unit of the times and rates in all sections, such as `{"time": "h"}`. By default, that
        of the system.
    require
        Requirements on the result, such as `["effectiveness.delivered >= 0.9"]`. Those of the
        system count too.

    Examples
    --------
    A sensor in series with two parallel links has the reliability 0.9 · (1 − 0.2²):

    >>> model = Complex(
    ...     structure=[("sensor", "main"), ("sensor", "spare")],
    ...     system=System({"sensor": 0.9, "main": 0.8, "spare": 0.8}, "sensor & (main | spare)"),
    ... )
    >>> result = model.evaluate()
    >>> round(result.system.reliability, 6)
    0.864
    >>> result.ranks.bottlenecks
    ('sensor',)

    The diagram can give the same system:

    >>> components = {"sensor": 0.9, "main": 0.8, "spare": 0.8}
    >>> system = {"components": components, "top": {"from": "sensor", "to": ["main", "spare"]}}
    >>> round(Complex(structure=model.structure, system=system).evaluate().system.reliability, 6)
    0.864
    """

    kind: ClassVar[str] = "complex"
    _crisp_results: ClassVar[Collection[str]] = ("ranks", "path_counts", "hanging", "notes")
    _dimensions: ClassVar[Dimensions] = {
        "system": System._dimensions,
        "allocation": {"time": "time", "mean_life": "time"},
        "majority": DIMENSIONS,
    }

    structure: BlockDiagram | None
    system: System | None
    allocation: Allocation | None
    tasks: tuple[Task, ...]
    majority: Majority | None
    parameters: Mapping[str, Value]
    title: str | None
    units: Mapping[str, str]
    require: Collection[str]
    _compiled: CompiledComplex

    def __init__(
        self,
        *,
        structure: BlockDiagram | Mapping[str, Any] | Iterable[Any] | None = None,
        system: System | Mapping[str, Any] | None = None,
        allocation: Allocation | Mapping[str, Any] | None = None,
        tasks: Iterable[Task | Mapping[str, Any]] | None = None,
        majority: Majority | Mapping[str, Any] | None = None,
        parameters: Mapping[str, Any] | None = None,
        title: str | None = None,
        units: Mapping[str, str] | None = None,
        require: Collection[str] = (),
    ) -> None:
        with at("title"):
            vars(self)["title"] = read_name(title) if title else None
        given = dict(zip(SECTIONS, (structure, system, allocation, tasks, majority), strict=True))
        fields = self._converted(
            given | {"parameters": parameters, "units": units, "require": require}
        )
        compiled = CompiledComplex(fields)
        sections = {key: getattr(compiled, key) for key in SECTIONS}
        vars(self).update(sections, parameters=compiled.parameters, _compiled=compiled)
        vars(self).update(units=fields["units"], require=fields["require"])
        super()._requirements()  # refuses a bound that cannot be read

    @classmethod
    def _converted(cls, fields: Mapping[str, Any]) -> Data:
        """All the sections get one unit, and the system's parameters are converted with them."""
        fields, system = {**fields, "units": _common_units(fields)}, fields.get("system")
        own = system.get("parameters") if isinstance(system, Mapping) else None
        shared = fields.get("parameters") or {}
        if not (isinstance(own, Mapping) and isinstance(shared, Mapping)):
            return super()._converted(fields)
        found = super()._converted(fields | {"parameters": {**own, **shared}})
        every = found["parameters"]
        system = {**found["system"], "parameters": {name: every[name] for name in own}}
        return found | {"system": system, "parameters": {name: every[name] for name in shared}}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """Build the complex that the plain data of a model file describe.

        Parameters
        ----------
        data
            The keys of the file: the arguments of `Complex`.

        Returns
        -------
        Complex
            The complex, once its data have been checked.
        """
        fields = cls._read_fields(data, optional=SECTIONS)
        return cls(**cls._converted(fields))  # here the first unit is the first in the file

    def to_dict(self) -> Data:
        data = self._header()
        for key in SECTIONS:
            if section := getattr(self, key):
                data[key] = [t.to_dict() for t in section] if key == "tasks" else section.to_dict()
        for key in ("kind", "parameters", "units"):
            data.get("system", {}).pop(key, None)
        if routes := self._compiled.routes:
            data["system"] = routes.as_written(data["system"])
        for path, value in self._compiled.table.written.items():
            self._write_input(data, Input("", 0, Domain.REAL, path), write_value(value))
        return data

    @property
    def inputs(self) -> Mapping[str, Input]:
        return self._compiled.inputs.free

    def with_parameters(self, values: Mapping[str, Any] | None = None, /, **named: Any) -> Self:
        """Make a new complex with other values for some of `inputs`.

        It reuses the compiled structure functions, unless a change alters them.

        Parameters
        ----------
        values
            The new value of each input, by a name that may hold dots, such as "majority.rate".
        **named
            The same, for names that are Python identifiers.

        Returns
        -------
        Complex
            The changed copy.
        """
        changes = {**(values or {}), **named}
        model = super().with_parameters(changes)
        is_alike = self.system and self.system.blocks == system_of(model).blocks
        if self.system and is_alike and self._compiled.shaping.isdisjoint(changes):
            share_structures(system_of(model), self.system)
            model._compiled.task_structures = self._compiled.task_structures
        return model

    def _write_input(self, data: Data, changed: Input, value: Any) -> None:
        paths = [changed.path]
        if self.system and changed.path[0] == "system":
            paths = [("system", *path) for path in places_of(self.system, changed.path[1:])]
        for path in paths:
            super()._write_input(data, replace(changed, path=path), value)

    def describe(self) -> str:
        parts = [
            self.structure and f"a diagram of {self.structure.describe()}",
            self.system and f"a system of {counted(len(self.system.components), 'component')}",
            self.allocation and "a target to allocate",
            self.tasks and counted(len(self.tasks), "task"),
            self.majority and f"a vote among {counted(self.majority.channels, 'channel')}",
        ]
        *first, last = [str(part) for part in parts if part] or ["no sections"]
        sections = f"{', '.join(first)} and {last}" if first else last
        return f"A complex with {sections}."

    def polynomial(
        self, *, equal: bool = False, dual: bool = False, limit: int = MOST_TERMS
    ) -> Polynomial:
        """Multiply the system's reliability out, as a polynomial in those of its components.

        Parameters
        ----------
        equal
            Whether all the components have one reliability p.
        dual
            Whether to swap series and parallel, for short circuits in place of breaks. Each p is
            then the probability of no short circuit.
        limit
            The most terms that a polynomial with a symbol for each component may have.

        Returns
        -------
        Polynomial
            Its `terms`, which `to_sympy` turns into an expression.

        Raises
        ------
        LimitError
            If the polynomial is too large. `factoring` stays short in many such cases.

        Examples
        --------
        >>> system = System({"x1": 0.9, "x2": 0.9, "x3": 0.9}, "majority(x1, x2, x3)")
        >>> Complex(system=system).polynomial(equal=True)
        R = 3p² − 2p³
        """
        structure = self._structure_function(dual)
        if equal:
            return reliability_function.with_equal_components(structure)
        return reliability_function.with_own_symbols(structure, limit)

    def factoring(self, on: str | Iterable[str] = (), *, dual: bool = False) -> Factoring:
        """Derive the system's reliability in steps: series, parallel and factoring on a component.

        Parameters
        ----------
        on
            The components to factor on first, at most 8.
        dual
            Whether to swap series and parallel, as in `polynomial`.

        Returns
        -------
        Factoring
            The `steps`, each with its formula and value, and the `reliability`.

        Examples
        --------
        >>> system = System({"x1": 0.9, "x2": 0.8, "x3": 0.8}, "x1 & (x2 | x3)")
        >>> found = Complex(system=system).factoring()
        >>> [step.rule for step in found.steps], round(found.reliability, 6)
        (['parallel', 'series'], 0.864)
        """
        structure, system = self._structure_function(dual), system_of(self)
        unknown = [math.nan] * len(structure.names)
        is_plain = are_independent(system) and not (
            in_service(system) or unknown_components(system)
        )
        working = (
            system.probabilities()[0].tolist() if is_plain and not system.is_fuzzy else unknown
        )
        return reliability_function.factor(structure, working, self._components(on))

    def allocate(self, **changes: Any) -> AllocationResult:
        """Find the failure rates, inversely proportional to the ranks, that just meet the target.

        The components' own numbers play no part.

        Parameters
        ----------
        **changes
            Keywords of `Allocation`, which replace those of the section `allocation`. A new
            target replaces the old one, of whichever kind.

        Returns
        -------
        AllocationResult
            The `rates`, and what the system achieves with them.

        Examples
        --------
        In series the rates add up to 1 / (mean life):

        >>> model = Complex(system=System({"a": 0.9, "b": 0.9}, "a & b"))
        >>> rates = model.allocate(mean_life=1000, ranks={"a": 3, "b": 1}).rates
        >>> round(rates["a"], 8), round(rates["b"], 8)
        (0.00025, 0.00075)
        """
        with located(self._source):
            self._refuse_fuzzy("an allocation needs")
        given = self.allocation.to_dict() if self.allocation else {}
        if changes.keys() & allocation.TARGETS:
            given = {key: value for key, value in given.items() if key not in allocation.TARGETS}
        read_fields(changes, optional=allocation.KEYS)
        for key in changes.keys() & {"time", "mean_life"}:
            with at(key):
                changes[key] = changes[key] and read_time(units_of(self), changes[key])
        problem = self._compiled.allocation_problem(Allocation(**{**given, **changes}))
        return with_units(allocation.allocate(system_of(self).structure, *problem), units_of(self))

    def allocated_system(self, **changes: Any) -> System:
        """Give the system with the rates that `allocate` finds, for its figures in time.

        Parameters
        ----------
        **changes
            As for `allocate`.

        Returns
        -------
        System
            Its mission time is the time of the target, or else the mean life.
        """
        found, system = self.allocate(**changes), system_of(self)
        rates = {name: {"rate": rate} for name, rate in found.rates.items()}
        time = found.time or found.mean_life
        with allowing_unused_components():
            return replace(
                system, components={**system.components, **rates}, mission_time=time, require=()
            )

    def effectiveness(self) -> Effectiveness:
        """Compute what is left of the tasks after partial failures.

        Returns
        -------
        Effectiveness
            The share of the output that is `delivered`, the other measures and a row for each task.

        Examples
        --------
        Three quarters of the output need a, and one quarter needs b: 0.75 · 0.9 + 0.25 · 0.5.

        >>> system = System({"a": 0.9, "b": 0.5}, "a & b")
        >>> model = Complex(system=system, tasks=[Task("a", delivers=3), Task("b", delivers=1)])
        >>> round(model.effectiveness().delivered, 6)
        0.8
        """
        with located(self._source):
            self._refuse_fuzzy("this needs")
            self._compiled.need("tasks")
        found = BatchEvaluator(self._compiled, {}).effectiveness({("textbook",), ("tasks",)})
        table = found.pop(("tasks",))[..., 0].tolist()
        rows = [
            {"task": task.name or task.needs, **dict(zip(_TASK_COLUMNS, row, strict=True))}
            for task, row in zip(self.tasks, table, strict=True)
        ]
        numbers: Data = {
            str(name): None if math.isnan(row[0]) else float(row[0])
            for (name,), row in found.items()
        }
        return Effectiveness(**numbers, tasks=tuple(rows))

    def expected_effect(
        self,
        effect: Callable[[Task, frozenset[str]], float],
        *,
        simultaneous: bool = False,
        depends_on: Iterable[str] | None = None,
    ) -> float:
        """Compute Σ P(task) Σ P(state) · effect(task, state), for any function of the two.

        Parameters
        ----------
        effect
            A function of a task and of the set of names of the components that work.
        simultaneous
            Whether all the tasks run at once. Each then has the weight 1, not its probability.
        depends_on
            The components whose states matter to the effect. By default, all of them.

        Returns
        -------
        float
            The expected effect.

        Raises
        ------
        LimitError
            If `effect` would be called more than about 4 million times.

        Examples
        --------
        The expected number of working components is the sum of their reliabilities:

        >>> model = Complex(system=System({"a": 0.9, "b": 0.5}, "a & b"), tasks=[Task("a")])
        >>> round(model.expected_effect(lambda task, working: len(working)), 6)
        1.4
        """
        self._refuse_fuzzy("this needs")
        self._compiled.need("tasks")
        system = system_of(self)
        pairs = zip(*(each.tolist() for each in system.probabilities()), strict=True)
        probabilities = dict(zip(system.components, pairs, strict=True))
        if depends_on is not None:
            probabilities = {name: probabilities[name] for name in self._components(depends_on)}
        asked = effectiveness.request_probabilities(self.tasks)
        weighted = list(zip([1.0] * len(asked) if simultaneous else asked, self.tasks, strict=True))

        def total(state: frozenset[str]) -> float:
            return sum(weight * float(effect(task, state)) for weight, task in weighted)

        return effectiveness.expected_value(total, probabilities, len(self.tasks))

    def sensitivity(self, *results: str) -> Sensitivity:
        """Compute how the results respond to each input that can change a little.

        The numbers of channels and voters are left out, since they must stay odd. So is a rank
        of 0, since it raises all the other ranks.

        Parameters
        ----------
        *results
            The names of the results, such as "system.reliability". By default, all.

        Returns
        -------
        Sensitivity
            The influence of each input on each result.
        """
        inputs = self._compiled.inputs
        fixed = {
            source
            for path, name in self._compiled.table.names.items()
            if path in (("majority", "channels"), ("majority", "voters"))
            or (path[:2] == ("allocation", "ranks") and not inputs[name].nominal)
            for source in getattr(inputs[name], "sources", [name])
        }
        with located(self._source):
            return sensitivity_of(
                self, results, [name for name in self.inputs if name not in fixed]
            )

    def _evaluate(self) -> ComplexResult:
        parts: dict[str, Any] = {
            "ranks": self.structure and self.structure.ranks,
            "path_counts": self.structure and self.structure.path_counts,
            "system": self.system and partial(result_at, self.system),
            "allocation": self.allocation and self.allocate,
            "effectiveness": self.tasks and self.effectiveness,
            "majority": self.majority and self.majority.evaluate,
        }
        found, notes = {}, [*self._compiled.routes.notes] if self._compiled.routes else []
        for key, compute in parts.items():
            try:
                found[key] = compute() if compute else None
            except LimitError as refusal:
                notes.append(f"{key} is left out: {refusal.problem}.")
        notes += [
            note
            for key in ("ranks", "effectiveness")
            for note in getattr(found.get(key), "notes", ())
        ]
        if not any(parts.values()):
            notes.append(f"There is nothing to evaluate; add one of {', '.join(SECTIONS)}.")
        hanging = self.structure.hanging if self.structure else None
        if self.allocation and not self._compiled.target:
            notes.append(
                "The system is not judged by its target, since no finite mean life was found for "
                "it; give its components failure rates."
            )
        found["achieved"], at_target = self._achieved()
        result = ComplexResult(**found, hanging=hanging, notes=tuple(notes))
        vars(result)["_at_target"] = at_target
        return result

    def _achieved(self) -> tuple[Mapping[str, float] | None, ModelResult | None]:
        """The figures for the target, and the result that gave them, which may be sampled."""
        if not (target := self._compiled.separate_target):
            return None, None
        if target.figure == "mean_life":
            return FrozenMap({"mean_life": system_of(self).mean_life()}), None
        found = result_at(system_of(self), self._compiled.inputs[target.time or ""].nominal)
        return FrozenMap({x: getattr(found, x) for x in ("reliability", "unreliability")}), found

    def _requirements(self) -> list[Requirement]:
        """Those that are written, then the system's own, and last the allocation's target."""
        own = requirements_of(self.system) if self.system else []
        found = [replace(x, key=f"system.{x.key}", text=f"system.{x.text}") for x in own]
        target = self._compiled.target
        last = [requirement_for(self, target.text)] if target else []
        return [*super()._requirements(), *found, *last]

    def _requirement_inputs(self) -> list[str]:
        """A target that cannot be judged is still no estimate."""
        written = [name for name, each in self.inputs.items() if each.path[0] == "allocation"]
        target = self._compiled.target
        named = [x for x in (target.bound, target.time) if x] if target else []
        return [*super()._requirement_inputs(), *written, *named]

    def _judged(self, result: S) -> S:
        """A verdict can name the target's time, which the axis of a sweep cannot."""
        if self.system and self.system.require:
            with at("system"):
                self.system.evaluate_crisp()  # so that an unknown key is refused in its place
        result, target = super()._judged(result), self._compiled.target
        if not (target and target.time and isinstance(result, ModelResult)):
            return result
        time = moment(units_of(self), self._compiled.inputs[target.time].nominal)
        named = (
            replace(x, sentence=x.sentence.replace(_AT_TARGET, time)) for x in result.requirements
        )
        return with_verdicts(result, list(named))

    def _evaluate_batch(
        self, points: Mapping[str, Array], keys: Collection[KeyPath] | None = None
    ) -> Batch:
        # Counts and the parameters of expressions change the structure, which is then built anew.
        own, one_by_one = self._compiled, super()._evaluate_batch
        counts = [x for x in points if x in own.shaping or own.inputs[x].domain is Domain.COUNT]
        if any(name in counts for path, name in own.table.names.items() if "arcs" in path):
            return once_for_each(  # only a whole result has the ranks and the counts of paths
                points, points, lambda part: one_by_one({x: part[x][:1] for x in part}, keys)
            )

        found: Batch = {}
        if own.shaping.isdisjoint(counts):  # then counts change only the vote
            found = BatchEvaluator(own, points).batch(keys)
            keys = [key for key in found if counts and key[0] == "majority"]
            if not keys:
                return found

        def of_one_shape(part: Mapping[str, Array]) -> Batch:
            compiled = self._model_at(part, 0)._compiled
            compiled.target = own.target  # every part must give the same keys
            return BatchEvaluator(compiled, part).batch(keys)

        return found | once_for_each(counts, points, of_one_shape)

    def _check_points(self, points: Mapping[str, Array]) -> None:
        """Each rule of a section is broken first at an extreme: of an input, or of a list's sum."""
        values = {name: each.nominal for name, each in self._compiled.inputs.items()} | dict(points)
        lists: dict[KeyPath, Any] = {}
        for path, name in self._compiled.table.names.items():
            group = path[:1] + path[2:] if path[0] == "tasks" else path[:-1]
            lists[group] = lists.get(group, 0) + values[name]
        own = [points[name] for name in self._compiled.table.names.values() if name in points]
        columns = [*own, *filter(np.ndim, lists.values())]
        for index in sorted({pick(each) for each in columns for pick in (np.argmin, np.argmax)}):
            self._model_at(points, int(index))

    def _complement(self, key: KeyPath) -> list[KeyPath]:
        pairs = COMPLEMENTS | {bad: good for good, bad in COMPLEMENTS.items()}
        other = pairs.get(str(key[-1])) if key[0] in ("system", "achieved", "majority") else None
        return [(*key[:-1], other)] if other else []

    def _sum_limits(self) -> list[tuple[Mapping[str, float], float]]:
        """The probabilities of the tasks sum to 1, which is a limit from each side."""
        names = self._compiled.probability_inputs
        asked = zip(names, effectiveness.request_probabilities(self.tasks), strict=True)
        uses = Counter(filter(None, names))
        left = 1 - sum(probability for name, probability in asked if not name)
        signs = (1, -1) if uses else ()
        return [({name: sign * n for name, n in uses.items()}, sign * left) for sign in signs]

    def _directions(self, key: KeyPath) -> Mapping[str, int]:
        return self._compiled.directions(key)

    def _output(self, key: KeyPath) -> Output:
        section, name = str(key[0]), str(key[-1])
        expensive = section == "allocation" or name in ("mean_life", "margin")
        if self.system and section != "majority" and not expensive:
            expensive = function_of(self.system).output(key[1:] or key).expensive
        dimension = dimension_of(dotted(key))
        if key[:2] == ("allocation", "rates") and len(key) == 3:
            return Output(
                key, f"failure rate allowed to {name}", expensive=expensive, dimension=dimension
            )
        if section not in _SECTION_WORDS or len(key) != 2:
            return plain_output(key, expensive=expensive)
        words = _SECTION_WORDS[section].format(name.replace("_", " "))
        if key == ("achieved", "margin"):
            words += " over its target"
            dimension = dimension_of(self._compiled.need("target").figure)
        elif section == "achieved" and not dimension:
            words += f" at {_AT_TARGET}"
        leading = name in _LEADING and section != "achieved"
        return Output(key, words, leading, expensive, dimension=dimension)

    def _components(self, names: str | Iterable[str]) -> list[str]:
        known = system_of(self).components
        given = [names] if isinstance(names, str | int) else names
        return read_each(given, lambda name: read_choice(name, "component", known))

    def _structure_function(self, dual: bool) -> Structure:
        structure = system_of(self).structure
        return structure.dual() if dual else structure


def _common_units(fields: Mapping[str, Any]) -> dict[str, str]:
    """Those of the complex, and of the sections that have their own. They must agree."""
    units = dict(read_units(fields.get("units")))
    for key in ("system", "majority"):
        section = fields.get(key)
        with at(key):
            is_data = key == "system" and isinstance(section, Mapping)
            own = read_units(fields[key].get("units")) if is_data else units_of(section)
        for resource, unit in own.items():
            if symbol_of(usual := units.setdefault(resource, unit)) != symbol_of(unit):
                raise ModelError(
                    f"this section has its {resource} in {unit}, but the complex has it in "
                    f"{usual}; give the complex units: {{{resource}: {unit}}}, and type its other "
                    f"numbers with their unit, like 90 {usual}",
                    path=(key, "units"),
                )
    return units


def system_of(model: Complex) -> System:
    """The section `system`. Raises ModelError if the complex lacks it."""
    return model._compiled.required_system()
