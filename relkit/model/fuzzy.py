"""A model as a function of its fuzzy inputs, which is all that the extension principle needs."""

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from relkit.core.data import leaves
from relkit.core.errors import KeyPath, ModelError, dotted, unknown
from relkit.core.numbers import read_number
from relkit.fuzzy.extension import Levels, fuzzy_limits, propagate, split_inputs
from relkit.fuzzy.numbers import FuzzyNumber
from relkit.fuzzy.problem import Problem
from relkit.fuzzy.results import FuzzyResult
from relkit.model.inputs import Domain

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from relkit.model.base import Model

_NEVER_VAGUE = ("deadline", "mission_time")


def problem(model: "Model[Any]", effort: float = 1) -> Problem:
    values = {name: each.value for name, each in model.inputs.items()}
    return Problem(
        inputs=split_inputs(values)[0],
        function=model._evaluate_batch,
        limits=fuzzy_limits(model._sum_limits(), values),
        directions=model._directions,
        is_dear=model._is_dear,
        effort=effort,
        paths={name: each.path for name, each in model.inputs.items()},
    )


def evaluate(
    model: "Model[Any]",
    levels: Levels,
    only: Collection[str] | None,
    effort: float,
    progress: bool,
    executor: "Executor | None",
) -> FuzzyResult:
    """The crisp result's entries, with cuts for each number that a batch gives."""
    posed = problem(model, effort)
    peak = posed.peak()
    crisp = model.with_parameters(peak)._evaluate()
    # The centre shows the outcomes that cannot happen at the peaks.
    centre = posed.region(*posed.cuts([0])).centre[0]
    batch = model._evaluate_batch(
        {name: np.array([peak[name], middle]) for name, middle in zip(peak, centre, strict=True)}
    )
    shape = {
        key: value
        for key, value in leaves(crisp.to_dict())
        if key in batch or key[0] in model._crisp_results or isinstance(value, str)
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
    model: "Model[Any]", share: float, names: Collection[str] | None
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
    for each in map(model._input, [names] if isinstance(names, str) else names):
        value = each.nominal
        size = min(value, 1 - value) if each.domain is Domain.PROBABILITY else abs(value)
        if (reach := share * size) and not isinstance(each.value, FuzzyNumber):
            triangles[each.name] = FuzzyNumber.triangle(value - reach, value, value + reach)
    return triangles
