"""Finds a misspelt key, or an option that makes an invalid model, before the search begins.

All options are tried in one batch. Only if that fails is a model built for each, to name the fault.
"""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from relkit.core.errors import KeyPath, ModelError, ModelWarning, unknown
from relkit.core.requirements import numbers_of
from relkit.design.choices import Choice, Copies
from relkit.design.space import Space
from relkit.design.variants import built
from relkit.model.base import function_of
from relkit.model.batch import batch_keys

_MOST_OPTIONS = 50  # of one choice
_TRIES = 12  # designs in which an option is tried before it is called invalid


def validate(space: Space, keys: Mapping[str, KeyPath]) -> None:
    """`keys` are those of the goal, each with its place in the design's file."""
    with warnings.catch_warnings(action="ignore", category=ModelWarning):
        own = batch_keys(function_of(space.model)) if space.budgets else {}
    for name in own.keys() & space.budgets:
        raise ModelError(f"the result has {name!r} too; rename this budget", path=("choose",))
    places = [_places(each) for each in space.choices]
    designs = np.array([np.resize(each, max(map(len, places))) for each in places], float).T
    with suppress(ModelError):
        cheapest = min(space.keys, key=space.is_expensive, default=next(iter(keys)))
        trials = space.numbers(designs, [cheapest]), space.numbers(designs[:1], list(keys))
        if not any(np.isnan(each).any() for each in trials):
            return
    with warnings.catch_warnings(action="ignore", category=ModelWarning):
        _refuse_unknown_keys(space, keys)
        for column, tried in enumerate(places):
            for place in tried:
                _refuse_if_invalid(space, column, place)


def _places(choice: Choice) -> list[int]:
    """Each type of copies is tried once, and a range at both its ends."""
    if isinstance(choice, Copies):
        return sorted({*(choice.counts > 0).argmax(axis=0).tolist()})
    return list(range(min(choice.size or 2, _MOST_OPTIONS)))


def _refuse_unknown_keys(space: Space, keys: Mapping[str, KeyPath]) -> None:
    try:
        function = function_of(space.model) if space.rebuilt.any() else space.template.function
        known = [*batch_keys(function), *space.budgets, *space.aliases]
        if not keys.keys() <= {*known}:
            known += numbers_of(function.evaluate_at({}))
    except ModelError:  # the fault lies in an option
        return
    for key, path in keys.items():
        if key not in known:
            what = "result or budget" if space.budgets else "result"
            raise unknown(what, key, dict.fromkeys(known), path)


def _refuse_if_invalid(space: Space, column: int, place: int) -> None:
    """An option is at fault if the model is invalid with it alone, and beside other options."""
    choice = space.choices[column]
    if not (fault := _fault_of(space, [(choice, place)])):
        return
    sizes = [each.size for each in space.choices]
    designs = np.floor(np.random.default_rng(0).random((_TRIES, len(sizes))) * sizes)
    designs[:, column] = place
    if all(_fault_of(space, zip(space.choices, each, strict=True)) for each in designs):
        label: Any = choice.label(place)
        within: Sequence[str] = [label] * isinstance(label, str)
        if isinstance(choice, Copies):
            label = next(iter(label))
            within = ["types", label]
        problem = f"the option {label!r} makes an invalid model: {fault.problem}"
        raise ModelError(problem, path=("choose", choice.name, *within))


def _fault_of(space: Space, picks: Iterable[tuple[Choice, float]]) -> ModelError | None:
    try:
        function_of(built(space.model, picks)).evaluate_at({})
    except ModelError as fault:
        return fault
    return None
