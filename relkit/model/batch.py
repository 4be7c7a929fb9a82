"""A model as a function of its inputs, evaluated at many points at once.

Sweeps, fuzzy cuts and sensitivity need nothing else of a model, and so they serve every kind.
"""

import math
import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from relkit.core.data import leaves, read_each
from relkit.core.errors import KeyPath, LimitError, ModelError, ModelWarning, at, dotted, unknown
from relkit.core.formatting import grouped
from relkit.core.limits import MOST_ROWS
from relkit.core.numbers import Array, read_number
from relkit.core.outputs import Output
from relkit.core.requirements import numbers_of
from relkit.core.results import Result
from relkit.core.units import Units, read_quantity
from relkit.fuzzy.extension import Levels, fuzzy_limits, propagate, split_inputs
from relkit.fuzzy.numbers import FuzzyNumber
from relkit.fuzzy.optimisation.problem import Problem
from relkit.fuzzy.results import FuzzyResult
from relkit.model.inputs import Domain, Input, Inputs, derived_of, input_named, refuse_fuzzy

if TYPE_CHECKING:
    from concurrent.futures import Executor

    import pandas as pd

Points = Mapping[str, Array]
"""For some inputs, the value at each point."""
Batch = dict[KeyPath, Array]
"""Results at many points: the path of each number in `to_dict()`, and its value at each point."""

_POINTS_PER_TASK = 256
_WITHOUT_UNITS = (Domain.PROBABILITY, Domain.COUNT)
_NEVER_VAGUE = ("deadline", "mission_time", "test_interval", "first_test")


@dataclass(frozen=True)
class ModelFunction:
    """The hooks of one model. `Model` documents each, under the same name with an underscore."""

    inputs: Mapping[str, Input]
    input: Callable[[str], Input]
    evaluate_at: Callable[[Mapping[str, float]], Result]
    evaluate_batch: Callable[[Points, Collection[KeyPath] | None], Batch]
    check_points: Callable[[Points], None]
    moved_with: Callable[[Mapping[str, float]], Mapping[str, float]]
    result_keys: Callable[[], list[KeyPath] | None]
    output: Callable[[KeyPath], Output]
    complement: Callable[[KeyPath], list[KeyPath]]
    directions: Callable[[KeyPath], Mapping[str, int]]
    sum_limits: Callable[[], list[tuple[Mapping[str, float], float]]]
    crisp_results: Collection[str]
    counts_may_mix: bool
    units: Units
    input_dimensions: Callable[[], Mapping[str, str]]

    def input_units(self) -> dict[str, str]:
        """The name of the unit of each input that has one."""
        known = self.input_dimensions() if self.units else {}
        return {name: unit for name, each in known.items() if (unit := self.units.of(each))}


@dataclass(frozen=True)
class _WithArithmetic:
    """Turns hooks that take derived inputs into hooks of the free inputs alone."""

    engine: ModelFunction
    inputs: Inputs

    def input(self, name: str) -> Input:
        return input_named(self.inputs, name)

    def evaluate_batch(self, points: Points, keys: Collection[KeyPath] | None) -> Batch:
        """A fuzzy search cannot keep to limits on derived inputs, so is given NaN beyond them."""
        points, size = self.inputs.with_derived(points), max(map(len, points.values()), default=1)
        values = {name: x.nominal for name, x in {**self.inputs, **self.inputs.derived}.items()}
        values, valid = values | points, np.ones(size, bool)
        for weights, bound in self.engine.sum_limits():
            if any(name in self.inputs.derived and name in points for name in weights):
                valid &= sum(weight * values[x] for x, weight in weights.items()) <= bound + 1e-9
        if valid.all():
            return self.engine.evaluate_batch(points, keys)
        usual = {**self.inputs, **self.inputs.derived}
        safe = {name: np.where(valid, row, usual[name].nominal) for name, row in points.items()}
        found = self.engine.evaluate_batch(safe, keys)
        return {key: np.where(valid, row, np.nan) for key, row in found.items()}

    def check_points(self, points: Points) -> None:
        self.engine.check_points(self.inputs.with_derived(points))

    def moved_with(self, values: Mapping[str, float]) -> Mapping[str, float]:
        with suppress(ModelError):  # an invalid move is refused when it is evaluated
            return self.engine.moved_with(self.inputs.with_derived(values))
        return {}

    def directions(self, key: KeyPath) -> Mapping[str, int]:
        """Nothing is proved of a parameter that an expression uses."""
        used = {name for each in self.inputs.derived.values() for name in each.sources}
        known = self.engine.directions(key)
        return {name: known[name] for name in known if name in self.inputs and name not in used}

    def sum_limits(self) -> list[tuple[Mapping[str, float], float]]:
        return [
            row for row in self.engine.sum_limits() if self.inputs.derived.keys().isdisjoint(row[0])
        ]


def with_arithmetic(engine: ModelFunction) -> ModelFunction:
    """The same function, in which each expression follows its parameters."""
    if not (isinstance(engine.inputs, Inputs) and engine.inputs.derived):
        return engine
    hooks = _WithArithmetic(engine, engine.inputs)
    return replace(
        engine,
        input=hooks.input,
        evaluate_batch=hooks.evaluate_batch,
        check_points=hooks.check_points,
        moved_with=hooks.moved_with,
        directions=hooks.directions,
        sum_limits=hooks.sum_limits,
    )


def read_input_value(model: ModelFunction, name: str, raw: object) -> float:
    """A plain value for an input, which may be typed with a unit."""
    if quantity := read_quantity(raw):
        each = model.input(name)
        is_free = each.path[0] == "parameters" and each.domain not in _WITHOUT_UNITS
        own = quantity.dimension if is_free else None
        dimension = model.input_dimensions().get(name) or own
        if not dimension or dimension == "plain":  # which says that no unit is converted
            raise ModelError(f"{quantity.text!r} has a unit; write a plain number here")
        return quantity.in_units(model.units, dimension)
    return read_number(raw)


def read_points(model: ModelFunction, values: Mapping[str, Any], grid: bool) -> dict[str, Array]:
    """A column for each input that is swept, all of one length. In a grid the last runs fastest."""
    columns = {}
    for name, raw in values.items():
        domain = model.input(name).domain
        with at(name):
            read = partial(read_input_value, model, name)
            numbers = read_each([raw] if np.isscalar(raw) else raw, read)
            for number in numbers:
                domain.check(number)
        columns[name] = np.array(numbers)
    sizes = {len(column) for column in columns.values()}
    if not sizes or 0 in sizes:
        raise ModelError("nothing to sweep; give an input its values, as in p=[0.01, 0.02]")
    if grid:
        if (count := math.prod(map(len, columns.values()))) > MOST_ROWS:
            raise LimitError(
                f"this grid has {grouped(count)} points; keep to {grouped(MOST_ROWS)} at most"
            )
        crossed = np.meshgrid(*columns.values(), indexing="ij")
        columns, sizes = dict(zip(columns, map(np.ravel, crossed), strict=True)), {count}
    if len(sizes - {1}) > 1:
        lengths = ", ".join(f"{name} has {len(column)}" for name, column in columns.items())
        raise ModelError(f"lists are paired, so give them one length: {lengths}")
    refuse_fuzzy(model.inputs, "a sweep needs", but=columns)
    return {name: np.resize(column, max(sizes)) for name, column in columns.items()}


def sweep_table(
    model: ModelFunction, points: Mapping[str, Array], executor: "Executor | None"
) -> "pd.DataFrame":
    import pandas as pd

    size = len(next(iter(points.values())))
    step = size if executor is None else _POINTS_PER_TASK
    parts = [
        {name: column[start : start + step] for name, column in points.items()}
        for start in range(0, size, step)
    ]
    each_of = executor.map if executor else map
    batches = list(each_of(model.evaluate_batch, parts, [None] * len(parts)))
    results = pd.concat(
        [pd.DataFrame({dotted(key): row for key, row in each.items()}) for each in batches],
        ignore_index=True,
    )
    outputs = [
        model.output(key) for key in {dotted(k): k for each in batches for k in each}.values()
    ]
    results.columns = [f"result.{key}" if key in points else key for key in results.columns]
    table = pd.concat([pd.DataFrame(points), results], axis=1)
    units = model.input_units()
    table.attrs = {
        "units": dict(model.units),
        "inputs": {name: units.get(name, "") for name in points},
        "outputs": {
            name: {"words": each.words, "unit": each.unit, "leading": each.leading}
            for name, each in zip(results.columns, outputs, strict=True)
        },
    }
    return table


def fuzzy_problem(model: ModelFunction, effort: float = 1) -> Problem:
    values = {name: each.value for name, each in model.inputs.items()}
    return Problem(
        inputs=split_inputs(values)[0],
        function=model.evaluate_batch,
        limits=fuzzy_limits(model.sum_limits(), values),
        directions=model.directions,
        output=model.output,
        effort=effort,
        paths={name: each.path for name, each in model.inputs.items()},
    )


def fuzzy_result(
    model: ModelFunction,
    levels: Levels,
    only: Collection[str] | None,
    effort: float,
    progress: bool,
    executor: "Executor | None",
) -> FuzzyResult:
    """The crisp result's entries, with cuts for each number that a batch gives."""
    posed = fuzzy_problem(model, effort)
    peak = posed.peak()
    crisp = model.evaluate_at(peak)
    # The centre shows the outcomes that cannot happen at the peaks.
    centre = posed.region(*posed.cuts([0])).centre[0]
    batch = model.evaluate_batch(
        {name: np.array([peak[name], middle]) for name, middle in zip(peak, centre, strict=True)},
        None,
    )
    shape = {
        key: value
        for key, value in leaves(crisp.to_dict())
        if key in batch or key[0] in model.crisp_results or isinstance(value, str)
    } | dict.fromkeys(batch)
    shape = shape if only is None else _selected(shape, only)
    keys = [key for key in shape if key in batch]
    return propagate(posed, shape, keys, crisp, levels, progress, executor)


def _selected(shape: Mapping[KeyPath, Any], names: Collection[str]) -> dict[KeyPath, Any]:
    """The entries of a result that have these dotted names, or that lie under them."""
    parts: dict[str, list[KeyPath]] = {}
    for key in shape:
        for depth in range(len(key)):
            parts.setdefault(dotted(key[: depth + 1]), []).append(key)
    wanted = [names] if isinstance(names, str) else names
    for name in wanted:
        if name not in parts:
            raise unknown("result", name, parts)
    return {key: shape[key] for name in wanted for key in parts[name]}


def blurred_inputs(
    model: ModelFunction, share: float, names: Collection[str] | None, bounds: Collection[str]
) -> dict[str, FuzzyNumber]:
    """A triangle for each of these inputs that is crisp and has room to move.

    `bounds` are the inputs that state requirements, which stay plain by default.
    """
    share = read_number(share)
    if not 0 <= share < 1:
        raise ModelError(f"cannot blur by {share:g}; write a share below 1, such as 0.2 or 20%")
    if names is None:
        derived = derived_of(model.inputs)
        exact = [*bounds, *(name for name, x in derived.items() if x.domain is Domain.COUNT)]
        plain = {
            x for name in exact for x in (derived[name].sources if name in derived else [name])
        }
        names = [
            name
            for name, each in model.inputs.items()
            if each.domain is not Domain.COUNT and each.path[-1] not in _NEVER_VAGUE
            if name not in plain
        ]
    triangles = {}
    for name in [names] if isinstance(names, str) else names:
        each = model.input(name)
        value = each.nominal
        size = min(value, 1 - value) if each.domain is Domain.PROBABILITY else abs(value)
        if (reach := share * size) and not isinstance(each.value, FuzzyNumber):
            triangles[each.name] = FuzzyNumber.triangle(value - reach, value, value + reach)
    return triangles


def batch_keys(model: ModelFunction) -> dict[str, KeyPath]:
    """The keys of a batch by their dotted names. A standard deviation has that of its variance."""
    here = {name: np.array([each.nominal]) for name, each in islice(model.inputs.items(), 1)}
    keys = (model.result_keys() or model.evaluate_batch(here, None)) if here else ()
    deviations = {dotted((*key[:-1], "sd")): key for key in keys if key[-1] == "variance"}
    return {dotted(key): key for key in keys} | deviations


class NamedResults:
    """Some numbers of a model's result, by their dotted keys, at any points.

    A point at which the model is invalid gives NaN, and `faults` keeps the first of each sort.
    Numbers that no batch gives are taken from whole results, one point at a time.
    """

    def __init__(self, model: ModelFunction, names: Sequence[str]) -> None:
        self._model, self._names = model, names
        self.faults: dict[type[ModelError], ModelError] = {}
        with warnings.catch_warnings(action="ignore", category=ModelWarning):
            known = batch_keys(model)
            self._keys = [known[name] for name in names] if known.keys() >= {*names} else None
            every = known if self._keys is not None else numbers_of(model.evaluate_at({}))
        for name in names:
            if name not in every:
                raise unknown("result", name, every)

    def at(self, points: Points) -> Array:
        """A row for each name, and a column for each point."""
        size = max(map(len, points.values()), default=1)
        found, valid = np.full((len(self._names), size), np.nan), np.ones(size, bool)
        for weights, bound in self._model.sum_limits() if size > 1 else ():
            values = {x: points.get(x, self._model.inputs[x].nominal) for x in weights}
            valid &= sum(weights[x] * values[x] for x in weights) <= bound + 1e-9
        with warnings.catch_warnings(action="ignore", category=ModelWarning):
            self._fill(found, points, np.flatnonzero(valid))
        return found

    def _fill(self, found: Array, points: Points, chosen: NDArray[np.intp]) -> None:
        """Points that are refused together are tried again in halves."""
        some = {name: row[chosen] for name, row in points.items()}
        try:
            if self._keys is not None and some and len(chosen):
                self._model.check_points(some)
                batch = self._model.evaluate_batch(some, self._keys) if self._keys else {}
                for row, (name, key) in enumerate(zip(self._names, self._keys, strict=True)):
                    found[row, chosen] = batch[key] if name == dotted(key) else np.sqrt(batch[key])
                return
            if len(chosen) == 1:
                numbers = numbers_of(self._model.evaluate_at({x: some[x][0] for x in some}))
                found[:, chosen[0]] = [numbers.get(name, np.nan) for name in self._names]
        except ModelError as fault:
            if len(chosen) == 1:
                self.faults.setdefault(type(fault), fault)
        for half in np.array_split(chosen, 2) if len(chosen) > 1 else ():
            self._fill(found, points, half)
