"""A model as a function of its inputs, evaluated at many points at once.

Sweeps, fuzzy cuts and sensitivity need nothing else of a model, and so they serve every kind.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from relkit.core.data import leaves, read_each
from relkit.core.errors import KeyPath, ModelError, at, dotted, unknown
from relkit.core.numbers import Array, read_number
from relkit.core.outputs import Output
from relkit.core.results import Result
from relkit.fuzzy.extension import Levels, fuzzy_limits, propagate, split_inputs
from relkit.fuzzy.numbers import FuzzyNumber
from relkit.fuzzy.optimisation.problem import Problem
from relkit.fuzzy.results import FuzzyResult
from relkit.model.inputs import Domain, Input, refuse_fuzzy

if TYPE_CHECKING:
    from concurrent.futures import Executor

    import pandas as pd

Points = Mapping[str, Array]
"""For some inputs, the value at each point."""
Batch = dict[KeyPath, Array]
"""Results at many points: the path of each number in `to_dict()`, and its value at each point."""

_POINTS_PER_TASK = 256
_NEVER_VAGUE = ("deadline", "mission_time")


@dataclass(frozen=True)
class ModelFunction:
    """The hooks of one model. `Model` documents each, under the same name with an underscore."""

    inputs: Mapping[str, Input]
    input: Callable[[str], Input]
    evaluate_at: Callable[[Mapping[str, float]], Result]
    evaluate_batch: Callable[[Points, Collection[KeyPath] | None], Batch]
    check_points: Callable[[Points], None]
    moved_alone: Callable[[str, float], list[tuple[str, float]]]
    result_keys: Callable[[], list[KeyPath] | None]
    output: Callable[[KeyPath], Output]
    complement: Callable[[KeyPath], list[KeyPath]]
    directions: Callable[[KeyPath], Mapping[str, int]]
    sum_limits: Callable[[], list[tuple[Mapping[str, float], float]]]
    crisp_results: Collection[str]
    counts_may_mix: bool


def read_points(model: ModelFunction, values: Mapping[str, Any]) -> dict[str, Array]:
    """A column for each input that is swept, all of one length."""
    columns = {}
    for name, raw in values.items():
        domain = model.input(name).domain
        with at(name):
            numbers = read_each([raw] if np.isscalar(raw) else raw, read_number)
            for number in numbers:
                domain.check(number)
        columns[name] = np.array(numbers)
    sizes = {len(column) for column in columns.values()}
    if not sizes or 0 in sizes:
        raise ModelError("nothing to sweep; give an input its values, as in p=[0.01, 0.02]")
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
    batches = (executor.map if executor else map)(model.evaluate_batch, parts, [None] * len(parts))
    results = pd.concat(
        [pd.DataFrame({dotted(key): row for key, row in each.items()}) for each in batches],
        ignore_index=True,
    )
    results.columns = [f"result.{key}" if key in points else key for key in results.columns]
    return pd.concat([pd.DataFrame(points), results], axis=1)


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
    model: ModelFunction, share: float, names: Collection[str] | None
) -> dict[str, FuzzyNumber]:
    """A triangle for each of these inputs that is crisp and has room to move."""
    share = read_number(share)
    if not 0 <= share < 1:
        raise ModelError(f"cannot blur by {share:g}; write a share below 1, such as 0.2 or 20%")
    if names is None:
        names = [
            name
            for name, each in model.inputs.items()
            if each.domain is not Domain.COUNT and each.path[-1] not in _NEVER_VAGUE
        ]
    triangles = {}
    for name in [names] if isinstance(names, str) else names:
        each = model.input(name)
        value = each.nominal
        size = min(value, 1 - value) if each.domain is Domain.PROBABILITY else abs(value)
        if (reach := share * size) and not isinstance(each.value, FuzzyNumber):
            triangles[each.name] = FuzzyNumber.triangle(value - reach, value, value + reach)
    return triangles
