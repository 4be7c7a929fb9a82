"""The model `Process`, which checks and compiles a process and hands it to the solvers."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from relkit.core.data import Data, read_choice, read_mapping, read_name
from relkit.core.errors import KeyPath, LimitError, ModelError, at, listed, located
from relkit.core.formatting import counted
from relkit.core.numbers import Array
from relkit.core.outputs import Output
from relkit.core.results import units_of, with_units
from relkit.core.units import RESOURCES, Dimensions
from relkit.model.base import Model, requirements_of
from relkit.model.batch import Batch
from relkit.model.inputs import (
    Domain,
    Input,
    read_parameters,
    read_value,
    write_parameters,
    write_value,
)
from relkit.process import compiled, evaluation, language
from relkit.process import structures as s
from relkit.process.compiled import CompiledProcess, Measure
from relkit.process.diagnostics import Trace, executions, pooled_elements, pooled_losses, trace
from relkit.process.error_models import ERROR_MODELS
from relkit.process.losses import read_losses
from relkit.process.results import Evaluator, Executions, ProcessResult, no_net_cost
from relkit.process.retry_line import line_of
from relkit.process.solver.selection import is_expensive
from relkit.process.structures import Element, read_element
from relkit.timing.distributions import (
    SumLimit,
    outcome_output,
)

if TYPE_CHECKING:
    from concurrent.futures import Executor

    import pandas as pd

    from relkit.graph import Graph, Reduction
    from relkit.graph.symbolic.formulas import Formulas
    from relkit.process.simulation import Simulation
    from relkit.timing import TimeDistribution


@dataclass(frozen=True, eq=False, repr=False)
class Process(Model[ProcessResult]):
    """Work done in steps that bring in, find and remove errors.

    An item starts clean. `evaluate` gives the exact probability of each way that it can end, and
    the mean and variance of what it spends. The arguments are kept as attributes.

    `inputs` names every number: a parameter by its name, a field as `enter.errors.field` or
    `enter.time.mean`, and a number in a structure as `repeat1.n`, `retry2.max_cycles`,
    `inspect1.share` or `choice1.weight.1`. Structures of one kind are counted in the order in which
    they end. When a weight changes, the largest one takes up the difference.

    Parameters
    ----------
    structure
        An element, or a structure such as `retry(enter, verify) >> file`.
    errors
        The types of error. By default they are those that the elements mention, or one called
        "error".
    error_model
        How errors combine. Under "exclusive" an item keeps its first error and gets no other. Under
        "lumped" two different errors become the one state `multiple`. Under "joint" an item
        collects errors, one at most in each step. Under "independent" each type comes and goes by
        itself.
    parameters
        Named numbers. A name, or arithmetic on names, may stand wherever a number goes.
    deadline
        A time. With it, the result has `on_time` and `error_free_on_time`.
    title
        A name for reports and charts.
    unused
        Elements and parts that the structure does not use, so that a saved file keeps them.
    losses
        What it costs when an item ends with each type of error, or `unfinished`. The losses of the
        types that are present add up. Under "lumped", `multiple` has its own, by default the mean
        over all pairs of types. With losses, the result has `loss` and `net_cost`.
    units
        The unit of each resource, such as `{"time": "min", "cost": "UAH"}`. A time that is typed
        with a unit, such as "1.5 h", is converted to it.
    require
        Requirements such as "error_free >= 0.99", on which the result gives a verdict.

    Examples
    --------
    >>> from relkit.process import Check, Work, retry
    >>> enter = Work("enter", errors=0.1, time=5)
    >>> verify = Check("verify", detect=0.8, time=1)
    >>> result = Process(retry(enter, verify)).evaluate()

    A try passes with the probability 0.9 + 0.1 · 0.2 = 0.92.

    >>> round(result.error_free, 4), round(result.time.mean, 4)  # 0.9 / 0.92 and 6 / 0.92
    (0.9783, 6.5217)
    """

    kind = "process"
    _counts_may_mix = True
    _dimensions: ClassVar[Dimensions] = {
        "elements": {"*": {resource: resource for resource in RESOURCES}},
        "deadline": "time",
        "losses": {"*": "cost"},
    }
    structure: s.Structure
    _: KW_ONLY
    errors: Collection[str] = ()
    error_model: str = "exclusive"
    parameters: Mapping[str, Any] = field(default_factory=dict)
    deadline: Any = None
    title: str | None = None
    unused: Collection[s.Structure] = ()
    losses: Mapping[str, Any] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    require: Collection[str] = ()

    def __post_init__(self) -> None:
        def settle(name: str, value: object) -> None:
            object.__setattr__(self, name, value)

        with at("process"):
            s.as_step(self.structure)
            settle("unused", tuple(self.unused))
            s.check_depth(self._nodes)
        self._convert_units()
        with at("error_model"):
            settle("error_model", read_choice(self.error_model, "error model", ERROR_MODELS))
        with at("errors"):
            settle("errors", compiled.read_errors(self.errors, self.elements.values()))
        with at("title"):
            settle("title", None if self.title is None else read_name(self.title))
        settle("parameters", read_parameters(self.parameters))
        settle("losses", read_losses(self.losses))
        if self.deadline is not None:
            with at("deadline"):
                settle("deadline", read_value(self.deadline, Domain.NON_NEGATIVE))
        compiled.check_values(self._compiled)
        for index, each in enumerate(self._requirements()):
            if each.key.startswith("net_cost") and not self._compiled.in_one_currency:
                problem = f"there is {no_net_cost(units_of(self))}; write both in one currency"
                raise ModelError(problem, path=("require", index))

    def _convert_units(self) -> None:
        """An element with a time such as "1.5 h" is replaced by one in the model's unit."""
        spent = {name: s.spending_of(each).to_dict() for name, each in self.elements.items()}
        keys = ("parameters", "deadline", "losses", "units", "require")
        fields = self._converted({"elements": spent} | {key: getattr(self, key) for key in keys})
        changed = {
            name: replace(self.elements[name], **amounts)
            for name, amounts in fields.pop("elements").items()
            if amounts is not spent[name]
        }
        if changed:
            new = s.substituted(self._nodes, changed)
            fields |= {"structure": new[self.structure], "unused": tuple(map(new.get, self.unused))}
            del vars(self)["_nodes"], vars(self)["elements"]
        vars(self).update(fields)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """Build the process that the plain data of a model file describe.

        Parameters
        ----------
        data
            `elements` and `process`, and optionally `errors`, `error_model`, `parts`,
            `parameters`, `deadline`, `losses`, `units`, `require` and `title`.

        Returns
        -------
        Process
            The model, once its data have been checked.
        """
        optional = ("errors", "error_model", "parts", "deadline", "losses")
        fields = cls._converted(cls._read_fields(data, ("elements", "process"), optional))
        with at("elements"):
            given = read_mapping(fields.pop("elements"))
        elements = {name: read_element(name, raw) for name, raw in given.items()}
        with at("parts"):
            parts = read_mapping(fields.pop("parts", None) or {})
        reader = language.Reader(elements, parts, fields.get("parameters"))
        with at("process"):
            structure = reader.read(fields.pop("process"))
        used = set(s.nodes(structure))
        unused = [node for node in reader.known.values() if node not in used]
        return cls(structure, unused=unused, **{k: v for k, v in fields.items() if v is not None})

    def to_dict(self) -> Data:
        return self._to_dict(s.settings)

    def _to_dict(self, settings: s.Settings) -> Data:
        (text, *_), parts = s.write(self.structure, *self.unused, of=settings)
        optional = {"parts": parts or None, "process": text, "deadline": write_value(self.deadline)}
        optional["losses"] = write_parameters(self.losses) or None
        return {
            **self._header(),
            "errors": list(self.errors),
            "error_model": self.error_model,
            "elements": {name: element.to_dict() for name, element in self.elements.items()},
            **{key: value for key, value in optional.items() if value is not None},
        }

    @cached_property
    def elements(self) -> Mapping[str, Element]:
        """Every element by its name, in the order of first use."""
        return compiled.elements_by_name(self._nodes)

    @property
    def resources(self) -> tuple[str, ...]:
        """Time, and whichever of labour, cost and income some element spends."""
        return self._compiled.resources

    @property
    def inputs(self) -> Mapping[str, Input]:
        return self._compiled.inputs.free

    def with_parameters(self, values: Mapping[str, Any] | None = None, /, **named: Any) -> Self:
        changes, settings = {**(values or {}), **named}, {}
        for name in [n for n in changes if self._input(n).path[0] in ("process", "parts")]:
            with at(name):
                settings[name] = read_value(changes.pop(name), self.inputs[name].domain)
        if not settings:
            return super().with_parameters(changes)
        data = self._to_dict(partial(compiled.changed_settings, self._compiled, settings))
        for name, raw in changes.items():
            with at(name):
                value = write_value(read_value(raw, self._input(name).domain))
            self._write_input(data, self._input(name), value)
        return self._derived(self.from_dict(data))

    def with_error_model(self, error_model: str) -> Self:
        """Keep the elements and the structure, and change the error model.

        Parameters
        ----------
        error_model
            "exclusive", "lumped", "joint" or "independent".

        Returns
        -------
        Process
            A new model. This one does not change.
        """
        with located(self._source):
            return self._derived(
                replace(self, error_model=error_model)._with_fitting_requirements()
            )

    def with_deadline(self, deadline: Any) -> Self:
        """Change the deadline.

        Parameters
        ----------
        deadline
            A time, the name of a parameter, or None. None also drops the requirements that need a
            deadline.

        Returns
        -------
        Process
            A new model. This one does not change.
        """
        return self._derived(replace(self, deadline=deadline)._with_fitting_requirements())

    def with_one_error_type(self) -> Self:
        """Pool all types of error into one, as a classical model would.

        Work errs with its probability of any error. `detect`, `remove` and the loss become averages
        over the types, weighted by how often the work brings each type in.

        Returns
        -------
        Process
            A new model with the single error type "error".
        """
        with located(self._source):
            elements = pooled_elements(self._crisp(), self.executions())
        losses = pooled_losses(self._compiled, self.executions())
        pooled = {"errors": ["error"], "elements": elements, "losses": losses}
        return self.from_dict(self.to_dict() | pooled)._with_fitting_requirements()

    def trace(self) -> Trace:
        """Follow the errors through the process, stage by stage.

        Returns
        -------
        Trace
            The probability of each type of error after each of the `stages`, and the `moves`
            between states.
        """
        with located(self._source):
            return trace(self._terminating())

    def executions(self) -> Executions:
        """Count how often each element runs for one item.

        Returns
        -------
        Executions
            The mean and variance of each element's `counts`, and what it has `spent`.

        Examples
        --------
        >>> from relkit.process import Check, Work, retry
        >>> model = Process(retry(Work("weld", errors=0.2, time=4), Check("x-ray", detect=1)))
        >>> round(model.executions()["weld"].mean, 6)  # 1 / 0.8
        1.25
        """
        with located(self._source):
            return self._executions

    def matrix(self) -> "pd.DataFrame":
        """Compute the transition matrix of the whole process.

        An item that could never leave a loop counts as unfinished.

        Returns
        -------
        pandas.DataFrame
            The probability of each end state (columns) for an item that starts in each state
            (rows).
        """
        with located(self._source):
            return evaluation.matrix(self._crisp())

    def simulate(
        self,
        runs: int = 100_000,
        *,
        seed: int | None = 0,
        confidence: float = 0.95,
        progress: bool = True,
        executor: "Executor | None" = None,
    ) -> "Simulation":
        """Estimate the result by Monte Carlo simulation.

        The simulation shares no arithmetic with `evaluate`, and has no limit on the number of
        states.

        Parameters
        ----------
        runs
            The number of independent items, from 2 to 10,000,000.
        seed
            The same seed gives the same sample. None gives a fresh one.
        confidence
            The confidence level of each interval.
        progress
            Whether a long simulation shows a bar.
        executor
            A `concurrent.futures` executor that shares the work. The numbers do not depend on it.

        Returns
        -------
        Simulation
            Each number of the result as an estimate with `value`, `low` and `high`, the mean
            `executions`, and the `samples`.

        Examples
        --------
        >>> from relkit.process import Work
        >>> 0.9 in Process(Work("enter", errors=0.1)).simulate().error_free
        True
        """
        from relkit.process.simulation import simulate

        with located(self._source):
            with suppress(LimitError):  # what is too large to solve can still be simulated
                self._terminating()
            found = simulate(self._crisp(), runs, seed, confidence, progress, executor)
        return with_units(found, units_of(self))

    def time_distribution(self) -> "TimeDistribution":
        """Compute the whole distribution of time, by inverting its Laplace transform.

        Returns
        -------
        TimeDistribution
            The distribution, overall and given each outcome.
        """
        from relkit.process.duration.distribution import time_distribution

        with located(self._source):
            return with_units(time_distribution(self._terminating()), units_of(self))

    def to_graph(self) -> "Graph":
        """Expand the process into its event graph.

        Returns
        -------
        Graph
            A vertex for each place in the process and state of the item, and an arc for each
            execution of an element or random choice. It keeps the units, the losses, and the
            requirements on what is spent or lost that name no parameter.
        """
        from relkit.process.event_graph import to_graph

        require = [
            each.text
            for each in requirements_of(self)
            if each.key.split(".")[0] in (*RESOURCES, "loss", "net_cost")
            and isinstance(each.bound, float)
        ]
        kept = {"title": self.title, "units": self.units, "require": require}
        with located(self._source):
            given = {key: value for key, value in kept.items() if value}
            return to_graph(self._crisp(), self._result_at_peaks, **given)

    def formulas(self, *, resource: str = "time") -> "Formulas":
        """Derive the H-function, probability, mean and variance of each outcome, in symbols.

        Parameters
        ----------
        resource
            The resource whose moments are derived: "time", or another of `resources`.

        Returns
        -------
        Formulas
            The formulas of each outcome and of all together, with the meaning of each symbol.
        """
        from relkit.process.formulas import formulas

        with located(self._source):
            return formulas(*self._for_formulas(), resource)

    def reduction(
        self, order: Iterable[str] = (), *, symbolic: bool = False, resource: str = "time"
    ) -> "Reduction":
        """Reduce the event graph step by step.

        Parameters
        ----------
        order
            The vertices to remove first.
        symbolic
            Whether the arcs carry the symbols of `formulas` instead of numbers.
        resource
            The resource whose moments are derived: "time", or another of `resources`.

        Returns
        -------
        Reduction
            The steps, each with the graph that it leaves.
        """
        if not symbolic:
            return self.to_graph().reduction(order, resource=resource)
        from relkit.process.formulas import reduction

        with located(self._source):
            return reduction(*self._for_formulas(), order, resource)

    def notation(self) -> str:
        """Write the process in Glushkov's algorithmic algebra, as the literature does.

        Returns
        -------
        str
            LaTeX, with one equation for the process and one for each part.
        """
        from relkit.process.notation import latex

        return latex(self.structure)

    def describe(self) -> str:
        used = {node.name for node in s.nodes(self.structure) if isinstance(node, Element)}
        elements = counted(len(used), "element")
        if len(self.errors) == 1:
            return f"A process of {elements} with one type of error."
        return (
            f"A process of {elements} with {len(self.errors)} types of error "
            f"({listed(self.errors, 6)}), under the error model “{self.error_model}”."
        )

    def _evaluate(self) -> ProcessResult:
        return evaluation.evaluate(self._compiled)

    def _evaluate_batch(
        self, points: Mapping[str, Array], keys: Collection[KeyPath] | None = None
    ) -> Batch:
        columns = {name: np.asarray(row, float) for name, row in points.items()}
        process = replace(self._compiled, values={**self._compiled.values, **columns})
        return evaluation.evaluate_batch(process, self._keys if keys is None else keys)

    def _sum_limits(self) -> list[SumLimit]:
        return compiled.sum_limits(self._compiled)

    def _directions(self, key: KeyPath) -> Mapping[str, int]:
        return compiled.directions(self._compiled, key)

    def _output(self, key: KeyPath) -> Output:
        expensive = is_expensive(self._compiled, key) and not self._is_retry_line
        match key:
            case ("error_free",):
                return Output(key, "chance of no error", leading=True, expensive=expensive)
            case ("error_probability", name):
                words = "chance of an error" if name == "error" else f"chance of error {name}"
                return Output(key, words, expensive=expensive)
        return outcome_output(key, expensive=expensive)

    def _result_keys(self) -> list[KeyPath]:
        return self._keys

    def _check_points(self, points: Mapping[str, Array]) -> None:
        for index in compiled.suspect_points(self._compiled, points):
            self._model_at(points, index)

    def _complement(self, key: KeyPath) -> list[KeyPath]:
        return evaluation.complement(self._compiled, key)

    def _with_fitting_requirements(self) -> Self:
        """Without the requirements on numbers that a change has taken out of the result."""

        def fits(first: str, name: str) -> bool:
            if first == "error_probability":
                return self.error_model != "lumped" and name in self.errors
            if first in ("outcomes", "by_outcome"):
                label = name if first == "outcomes" else name.rsplit(".", 2)[0]
                return self._compiled.states.is_label(label)
            return first not in compiled.DEADLINE_KEYS or self.deadline is not None

        kept = [x.text for x in requirements_of(self) if fits(*x.key.partition(".")[::2])]
        return self if len(kept) == len(self.require) else replace(self, require=kept)

    def _result_at_peaks(self, node: s.Structure | None) -> ProcessResult:
        """The result of one structure as a process by itself, or with None that of the whole."""
        model = self
        if node is not None:
            model = replace(self, structure=node, unused=(), deadline=None, require=())
        return model.at_peaks()._evaluate()

    def _for_formulas(self) -> tuple[CompiledProcess, Evaluator]:
        from relkit.process.formulas import false_alarms_by_type

        model = self
        if alarms := false_alarms_by_type(self._compiled):
            data = self.to_dict()
            for name, by_type in alarms.items():
                data["elements"][name]["false_alarm"] = by_type
            model = self.from_dict(data)
        return model._compiled, model._result_at_peaks

    def _crisp(self) -> CompiledProcess:
        self._refuse_fuzzy("this needs")
        return self._compiled

    def _terminating(self) -> CompiledProcess:
        """The crisp process, once it is known that every item comes to an end."""
        evaluation.refuse_endless_loops(self._crisp())
        return self._compiled

    @cached_property
    def _compiled(self) -> CompiledProcess:
        states = ERROR_MODELS[self.error_model](tuple(self.errors))
        return compiled.compile_process(
            self.structure,
            self._nodes,
            self.elements,
            states,
            self.parameters,
            self.deadline,
            self.losses,
            units_of(self),
            _join_branches,
        )

    @cached_property
    def _executions(self) -> Executions:
        return with_units(executions(self._terminating()), units_of(self))

    @cached_property
    def _is_retry_line(self) -> bool:
        return bool(line_of(self._compiled))

    @cached_property
    def _nodes(self) -> list[s.Structure]:
        return list(s.nodes(self.structure, *self.unused))

    @cached_property
    def _keys(self) -> list[KeyPath]:
        return evaluation.result_keys(self._compiled)


def compiled_of(model: Process) -> CompiledProcess:
    """The model as the solvers see it, with each input at its nominal value."""
    return model._compiled


def _join_branches(
    process: CompiledProcess, node: s.Parallel, measures: Sequence[Measure]
) -> tuple[Array, Array, Array]:
    # Only a process with a `parallel` pays for this import.
    from relkit.process.duration.parallel import joined_moments

    return joined_moments(process, node, measures)
