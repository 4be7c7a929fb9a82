"""The base of every model.

A kind of model supplies `to_dict`, `from_dict`, `inputs` and `_evaluate`. It then has
`with_parameters`, `sweep`, fuzzy inputs, saving and sliders. Overriding `_evaluate_batch` makes
the sweeps and the fuzzy cuts quick. Other modules reach these hooks through `function_of`.
"""

import copy
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial
from html import escape
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Self, TypeVar

import numpy as np

from relkit.core.data import Data, leaves, read_each, read_fields
from relkit.core.errors import KeyPath, ModelError, Source, at, located
from relkit.core.formatting import html_table
from relkit.core.numbers import Array
from relkit.core.outputs import Output, plain_output
from relkit.core.requirements import Requirement, read_requirement, read_texts
from relkit.core.results import Result, units_of, with_units
from relkit.core.units import Dimensions, Units, converted, dimension_at, texts_with_dimension
from relkit.fuzzy.extension import Levels
from relkit.fuzzy.numbers import FuzzyNumber
from relkit.fuzzy.results import FuzzyResult
from relkit.model import batch
from relkit.model.batch import Batch
from relkit.model.inputs import (
    Input,
    Inputs,
    InputTable,
    Value,
    derived_of,
    input_named,
    read_value,
    refuse_fuzzy,
    write_parameters,
    write_value,
)
from relkit.model.sensitivity import Sensitivity, sensitivity
from relkit.model.solving import Solution, solve
from relkit.model.verdicts import judged, judged_fuzzy

if TYPE_CHECKING:
    from concurrent.futures import Executor

    import pandas as pd

R = TypeVar("R", bound=Result, covariant=True)
S = TypeVar("S", bound=Result)


class Model(ABC, Generic[R]):
    """What every kind of model can do.

    A model is immutable, is checked when it is built, and can be pickled. To add a kind, write a
    frozen dataclass with `eq=False, repr=False` that supplies `from_dict`, `to_dict`, `inputs` and
    `_evaluate`.

    Attributes
    ----------
    kind
        The `kind` of its model file, such as "process".
    title
        A name for reports and charts, or None.
    parameters
        The named numbers, which may stand wherever a number goes, alone or in arithmetic.
    units
        The name of the unit of each resource, such as {"time": "min", "cost": "UAH"}.
    require
        The requirements, such as "error_free >= 0.99", on which the result gives a verdict.
    """

    kind: ClassVar[str]
    title: str | None
    parameters: Mapping[str, Value]
    units: Mapping[str, str]
    require: Collection[str]
    _dimensions: ClassVar[Dimensions] = {}
    """Where times, rates and money stand in its plain data."""
    _source: Source | None = None
    _crisp_results: ClassVar[Collection[str]] = ()
    """The parts of a result that no fuzzy input changes, and which a batch need not give."""
    _counts_may_mix: ClassVar[bool] = False
    """Whether a count of 3.3 makes sense, as 4 for three items in ten."""

    @classmethod
    @abstractmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """Build the model that the plain data of a model file describe.

        Parameters
        ----------
        data
            The keys of the file. A number may still be text, such as "5%".

        Returns
        -------
        Model
            The model, once its data have been checked.
        """

    @abstractmethod
    def to_dict(self) -> Data:
        """Give the plain data of the model's file.

        Returns
        -------
        dict
            Fresh data from which `from_dict` builds an equal model.
        """

    @property
    @abstractmethod
    def inputs(self) -> Mapping[str, Input]:
        """The parameters by name, and each number written in place by a dotted name."""

    @abstractmethod
    def _evaluate(self) -> R:
        """The result. No input is fuzzy."""

    def evaluate(self) -> R | FuzzyResult:
        """Compute the result.

        Returns
        -------
        Result
            The result of this kind of model. If an input is fuzzy, it is a `FuzzyResult` with the
            same attributes, each a fuzzy number.
        """
        return self.evaluate_fuzzy() if self.is_fuzzy else self.evaluate_crisp()

    def evaluate_crisp(self) -> R:
        """Compute the result, and refuse if an input is fuzzy.

        Returns
        -------
        Result
            The result of this kind of model, whose numbers are plain.
        """
        with located(self._source):
            self._refuse_fuzzy("this needs")
            return self._judged(self._evaluate())

    def evaluate_fuzzy(
        self,
        *,
        levels: Levels = 11,
        only: Collection[str] | None = None,
        effort: float = 1,
        progress: bool = True,
        executor: "Executor | None" = None,
    ) -> FuzzyResult:
        """Compute how far each number of the result can range, by the extension principle.

        Parameters
        ----------
        levels
            The number of evenly spaced α-levels from 0 to 1, or a list of levels.
        only
            The results that are wanted, such as "error_free", "time" or "time.mean". By default,
            all.
        effort
            Scales the search for the ends of the cuts. More is slower, and less likely to miss an
            end.
        progress
            Whether a long search shows a bar.
        executor
            A `concurrent.futures` executor that shares the work. The numbers do not depend on it.

        Returns
        -------
        FuzzyResult
            The α-cuts of each number.
        """
        with located(self._source):
            found = batch.fuzzy_result(function_of(self), levels, only, effort, progress, executor)
            found = with_units(
                replace(found, at_peaks=with_units(found.at_peaks, units_of(self))), units_of(self)
            )
            return judged_fuzzy(
                found,
                self._requirements(),
                self._parameter_inputs(),
                partial(output_of, self),
                only is None,
            )

    @property
    def account(self) -> str:
        """What was read from the model's tables, and what was left out. Empty if it has none."""
        return str(getattr(self._source, "account", ""))

    @property
    def is_fuzzy(self) -> bool:
        """Whether any input is a fuzzy number."""
        return any(isinstance(each.value, FuzzyNumber) for each in self.inputs.values())

    def at_peaks(self) -> Self:
        """Replace each fuzzy input with its most possible valid value.

        Returns
        -------
        Model
            A crisp model. It is this one if no input is fuzzy.
        """
        if not self.is_fuzzy:
            return self
        with located(self._source):
            return self.with_parameters(batch.fuzzy_problem(function_of(self)).peak())

    def blurred(self, share: float, inputs: Collection[str] | None = None) -> Self:
        """Turn crisp inputs into triangular fuzzy numbers.

        Parameters
        ----------
        share
            How far each triangle reaches to either side, as a share of the input, below 1. A
            probability moves by that share of itself or of its complement, whichever is smaller.
        inputs
            The names of the inputs to blur. By default, all but counts, the deadline, the mission
            time, the times of tests, the bounds of requirements, and a complex's target with its
            time.

        Returns
        -------
        Model
            A new model with fuzzy inputs.
        """
        bounds = self._requirement_inputs()
        return self.with_parameters(batch.blurred_inputs(function_of(self), share, inputs, bounds))

    def _requirement_inputs(self) -> list[str]:
        """The inputs that say what is required, and so are not uncertain."""
        return [x for each in self._requirements() for x in getattr(each.bound, "names", ())]

    def with_parameters(self, values: Mapping[str, Any] | None = None, /, **named: Any) -> Self:
        """Give some inputs other values.

        Parameters
        ----------
        values
            The new value for each name in `inputs`, such as `{"enter.errors.field": 0.1}`. A value
            may be a number, text such as "5%", or a fuzzy number.
        **named
            More values, for names that Python allows as keywords.

        Returns
        -------
        Model
            A new model. This one does not change.

        Examples
        --------
        >>> from relkit.system import System
        >>> pair = System({"a": "p", "b": "p"}, "a | b", parameters={"p": 0.9})
        >>> round(pair.with_parameters(p=0.8).evaluate().reliability, 6)
        0.96
        """
        changes = {**(values or {}), **named}
        if not changes:
            return self
        data = self.to_dict()
        for name, raw in changes.items():
            changed = self._input(name)
            with at(name):
                self._write_input(data, changed, write_value(read_value(raw, changed.domain)))
        return self._derived(self.from_dict(data))

    def _write_input(self, data: Data, changed: Input, value: Any) -> None:
        """Put an input's new value into this model's plain data."""
        holder: Any = data
        for key in changed.path[:-1]:
            holder = holder[key]
        holder[changed.path[-1]] = value

    def sweep(
        self,
        values: Mapping[str, Any] | None = None,
        /,
        *,
        executor: "Executor | None" = None,
        grid: Any = False,
        **named: Any,
    ) -> "pd.DataFrame":
        """Compute the result at many values of the inputs, as one batch.

        Parameters
        ----------
        values
            The values of each input that varies. Lists are paired, and so must have one length. A
            single value serves every point.
        executor
            A `concurrent.futures` executor that shares the work. The numbers do not depend on it.
        grid
            True crosses the lists in place of pairing them, so that every combination is a point.
        **named
            More values, for names that Python allows as keywords.

        Returns
        -------
        pandas.DataFrame
            A row for each point. Its columns are the inputs, and then the results by their dotted
            names. `relkit.plot` draws it.

        Examples
        --------
        >>> from relkit.system import System
        >>> pair = System({"a": "p", "b": "p"}, "a | b", parameters={"p": 0.9})
        >>> pair.sweep(p=[0.5, 0.8])["reliability"].round(6).tolist()
        [0.75, 0.96]
        """
        if not isinstance(grid, bool):  # a parameter may have this name
            named, grid = {**named, "grid": grid}, False
        function = function_of(self)
        points = batch.read_points(function, {**(values or {}), **named}, grid)
        with located(self._source):
            function.check_points(points)
            return batch.sweep_table(function, points, executor)

    def solve(self, input: str, requirement: str | None = None, *, between: Any = None) -> Solution:
        """Find the value of one input at which a requirement is just met.

        Parameters
        ----------
        input
            A name in `inputs`. Other fuzzy inputs are taken at their peaks.
        requirement
            Such as "error_free >= 0.99". It may be left out if the model has exactly one.
        between
            The least and the greatest value to search. By default a probability runs from 0 to 1,
            a count up to 100 or ten times itself, and any other input up to a million times itself.

        Returns
        -------
        Solution
            The `value`; or, if no value will do, the `nearest` one and what it has `achieved`.

        Examples
        --------
        The pair fails with probability (1 − p)², which is 0.01 at p = 0.9.

        >>> from relkit.system import System
        >>> pair = System({"a": "p", "b": "p"}, "a | b", parameters={"p": 0.5})
        >>> round(pair.solve("p", "reliability >= 0.99").value, 9)
        0.9
        """
        own = requirements_of(self) if requirement is None else [requirement_for(self, requirement)]
        if len(own) != 1:
            examples = " or ".join(each.text for each in own) or "error_free >= 0.99"
            raise ModelError(f"say which requirement to meet, such as {examples}")
        crisp = self.at_peaks()
        output, parameters = output_of(crisp, own[0].key), crisp._parameter_inputs()
        found = solve(function_of(crisp), input, own[0], output, parameters, between, self.is_fuzzy)
        return with_units(found, units_of(self))

    def sensitivity(self, *results: str) -> Sensitivity:
        """Rank the inputs by how much each moves a result.

        Parameters
        ----------
        *results
            The dotted names of the results, such as "time.mean". By default, all.

        Returns
        -------
        Sensitivity
            For each result, the derivative and the effect of every input. Fuzzy inputs are taken at
            their peaks.

        Examples
        --------
        The pair works with probability 2p − p², whose derivative is 2 − 2p.

        >>> from relkit.system import System
        >>> pair = System({"a": "p", "b": "p"}, "a | b", parameters={"p": 0.9})
        >>> round(pair.sensitivity("reliability")["reliability"][0].derivative, 6)
        0.2
        """
        return sensitivity_of(self, results)

    def _check_points(self, points: Mapping[str, Array]) -> None:
        """Refuse what `with_parameters` would, though each input lies in its own domain.

        Only a kind that overrides `_evaluate_batch` needs this.
        """
        return

    def _moved_with(self, values: Mapping[str, float]) -> Mapping[str, float]:
        """The other inputs that `with_parameters` changes along with these, and their values."""
        return {}

    def _model_at(self, points: Mapping[str, Array], index: int) -> Self:
        """The model at one point of a batch."""
        derived = derived_of(self.inputs)
        return self.with_parameters(
            {x: row[index] for x, row in points.items() if x not in derived}
        )

    def _complement(self, key: KeyPath) -> list[KeyPath]:
        """The results that sum to 1 with this probability, and keep their digits when small."""
        return []

    def _evaluate_batch(
        self, points: Mapping[str, Array], keys: Collection[KeyPath] | None = None
    ) -> Batch:
        """The numbers of the result at many points, as arrays as long as those of `points`.

        Inputs that `points` leaves out keep their nominal values. `keys`, if given, are the only
        results that the caller needs. A result that does not exist at a point is NaN there.
        """
        nominal = {name: each.nominal for name, each in self.inputs.items()}
        rows = []
        points = {name: row for name, row in points.items() if name in nominal}
        for point in zip(*points.values(), strict=True):
            model = self.with_parameters({**nominal, **dict(zip(points, point, strict=True))})
            found = leaves(model._evaluate().to_dict())
            rows.append({key: value for key, value in found if isinstance(value, int | float)})
        wanted = keys or dict.fromkeys(key for row in rows for key in row)
        return {key: np.array([row.get(key, np.nan) for row in rows], float) for key in wanted}

    @property
    def _dependent_inputs(self) -> Collection[str]:
        """The inputs that follow from the others, and so get no slider."""
        return ()

    def _sum_limits(self) -> list[tuple[Mapping[str, float], float]]:
        """Each (weights, bound) requires Σ weights[name] · input[name] ≤ bound."""
        return []

    def _directions(self, key: KeyPath) -> Mapping[str, int]:
        """How a result provably moves with some inputs: never down (+1), never up (−1), not (0)."""
        return {}

    def _result_keys(self) -> list[KeyPath] | None:
        """The keys of a batch, if they are known without evaluating one."""
        return None

    def _output(self, key: KeyPath) -> Output:
        """What one number of the result is called, and what it costs."""
        return plain_output(key, expensive=type(self)._evaluate_batch is Model._evaluate_batch)

    def _evaluate_at(self, values: Mapping[str, float]) -> R:
        return self.with_parameters(values)._evaluate()

    def _refuse_fuzzy(self, what_needs: str, but: Collection[str] = ()) -> None:
        refuse_fuzzy(self.inputs, what_needs, but)

    def _input(self, name: str) -> Input:
        """An input that can be given a value. A parameter then loses its expression."""
        derived = derived_of(self.inputs).get(name)
        return derived if derived and name in self.parameters else input_named(self.inputs, name)

    def _input_dimensions(self) -> Mapping[str, str]:
        """What each input measures. A parameter measures what the fields that name it do."""
        found = {name: dimension_at(self._dimensions, x.path) for name, x in self.inputs.items()}
        texts = texts_with_dimension(self.to_dict(), self._dimensions) if self.parameters else ()
        found |= units_of(self).typed
        return found | {text: dimension for _, text, dimension in texts if text in self.parameters}

    def _parameter_inputs(self) -> Inputs:
        return InputTable(dict(self.parameters)).collected()

    def _requirements(self) -> list[Requirement]:
        """All that the result is judged by."""
        written = self.require if isinstance(getattr(self, "units", None), Units) else ()
        with at("require"):
            return read_each(written, partial(requirement_for, self))

    def _judged(self, result: S) -> S:
        """The result with this model's units, and the verdict on each requirement."""
        result = with_units(result, units_of(self))
        if not (requirements := self._requirements()):
            return result
        return judged(result, requirements, self._parameter_inputs(), partial(output_of, self))

    @classmethod
    def _converted(cls, fields: Mapping[str, Any]) -> Data:
        """The fields with `units` and `require` read, and each number in the model's units."""
        return converted(fields, cls._dimensions) | {"require": read_texts(fields.get("require"))}

    def _derived(self, model: Self) -> Self:
        """A changed copy of this model, which still knows the file that this one came from."""
        model = with_source(model, self._source)
        if typed := units_of(self).typed:
            vars(model)["units"] = Units(units_of(model), typed | units_of(model).typed)
        return model

    @classmethod
    def _read_fields(
        cls, data: object, required: Collection[str] = (), optional: Collection[str] = ()
    ) -> Data:
        """The top-level keys of a file, less `kind` and `format`, which only the loader needs."""
        shared = ("kind", "format", "title", "parameters", "units", "require")
        fields = read_fields(data, required, [*optional, *shared])
        return {key: value for key, value in fields.items() if key not in ("kind", "format")}

    def _header(self) -> Data:
        """The keys that every kind's `to_dict` starts with."""
        has_both = isinstance(getattr(self, "units", None), Units)  # a user's own kind may not
        optional = {
            "title": self.title,
            "units": dict(units_of(self)),
            "require": has_both and list(self.require),
            "parameters": write_parameters(self.parameters),
        }
        return {"kind": self.kind, **{key: value for key, value in optional.items() if value}}

    def describe(self) -> str:
        """Say what the model is.

        Returns
        -------
        str
            One sentence.
        """
        return f"A {self.kind} model with {len(self.inputs)} inputs."

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash((self.kind, self.title))

    def __repr__(self) -> str:
        return f"<{self.title or type(self).__name__}: {self.describe()}>"

    def _repr_html_(self) -> str:
        title = f"<b>{escape(self.title)}.</b> " if self.title else ""
        units = function_of(self).input_units()
        rows = [
            {"input": name, "value": each.value} | ({"unit": units.get(name, "")} if units else {})
            for name, each in self.inputs.items()
        ]
        table = html_table(rows, digits=6) if rows else ""
        return f'<p class="tex2jax_ignore">{title}{escape(self.describe())}</p>{table}'


M = TypeVar("M", bound=Model[Any])


def with_source(model: M, source: Source | None) -> M:
    """The model, knowing its file, so that a fault found later can name its line."""
    model = copy.copy(model)
    object.__setattr__(model, "_source", source)
    return model


def source_of(model: Model[Any]) -> Source | None:
    return model._source


def dimensions_of(kind: type[Model[Any]]) -> Dimensions:
    return kind._dimensions


def dependent_inputs(model: Model[Any]) -> Collection[str]:
    """The inputs that follow from the others, and so get no slider."""
    return model._dependent_inputs


def function_of(model: Model[Any]) -> batch.ModelFunction:
    """The model as sweeps, fuzzy cuts and sensitivity see it."""
    engine = batch.ModelFunction(
        inputs=model.inputs,
        input=model._input,
        evaluate_at=model._evaluate_at,
        evaluate_batch=model._evaluate_batch,
        check_points=model._check_points,
        moved_with=model._moved_with,
        result_keys=model._result_keys,
        output=partial(output_of, model),
        complement=model._complement,
        directions=model._directions,
        sum_limits=model._sum_limits,
        crisp_results=model._crisp_results,
        counts_may_mix=model._counts_may_mix,
        units=units_of(model),
        input_dimensions=model._input_dimensions,
    )
    return batch.with_arithmetic(engine)


def output_of(model: Model[Any], key: KeyPath | str) -> Output:
    """What one number of the model's result is called, with its unit. The key may be dotted."""
    path = tuple(key.split(".")) if isinstance(key, str) else key
    if path[-1] == "sd":
        mean = output_of(model, (*path[:-1], "mean"))
        words = mean.words.replace("mean", "standard deviation of", 1)
        return replace(mean, key=path, words=words, leading=False)
    output = model._output(path)
    return replace(output, unit=units_of(model).of(output.dimension))


def requirement_for(model: Model[Any], text: object) -> Requirement:
    """A requirement on this model's result, in its units."""
    return read_requirement(text, model.parameters, units_of(model), partial(output_of, model))


def requirements_of(model: Model[Any]) -> list[Requirement]:
    with located(model._source):
        return model._requirements()


def sensitivity_of(
    model: Model[Any], results: Collection[str] = (), to: Collection[str] | None = None
) -> Sensitivity:
    """Of some results to some inputs; by default of all to all."""
    with located(model._source):
        found = sensitivity(function_of(model.at_peaks()), results, to, at_peaks=model.is_fuzzy)
    return with_units(found, units_of(model))
