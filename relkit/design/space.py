"""All the designs that some choices allow, and the numbers of any of them."""

import math
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from relkit.core.errors import LimitError, ModelError, ModelWarning
from relkit.core.numbers import Array
from relkit.core.progress import track
from relkit.core.requirements import Requirement
from relkit.design.choices import Alternatives, Choice, Copies
from relkit.design.variants import Template, built, own_system
from relkit.model import Model
from relkit.model.base import function_of, output_of
from relkit.model.batch import NamedResults

_AT_ONCE = 5000
# The results of a complex that stay the same when its components are grouped in another way.
_OF_THE_STRUCTURE_FUNCTION = ("system.", "effectiveness.delivered", "effectiveness.served")


@dataclass(frozen=True)
class Goal:
    """The least of `sign` times the number `key`, under requirements with plain bounds."""

    key: str
    sign: int
    requirements: tuple[Requirement, ...]

    @property
    def keys(self) -> list[str]:
        return [self.key, *(each.key for each in self.requirements)]

    def shortfall(self, numbers: Array) -> Array:
        """For each design, the sum of the shares by which it misses: 0 if it meets everything.

        `numbers` has a row for each of `keys`. A design with no objective misses by ∞.
        """
        total = np.where(np.isfinite(numbers[0]), 0.0, np.inf)
        for each, row in zip(self.requirements, numbers[1:], strict=True):
            total += np.maximum(each.shortfall(row, each.bound), 0) / scale_of(each)
        return total

    def ranked(self, numbers: Array) -> Any:
        """The indices of the designs from best to worst. Those that miss come last."""
        return np.lexsort([self.sign * numbers[0], self.shortfall(numbers)])


def scale_of(requirement: Requirement) -> float:
    """What a shortfall is measured against. Beside 0.999, it is 0.001."""
    bound = abs(requirement.bound_at({}))
    return float((min(bound, 1 - bound) if bound < 1 else bound) or 1)


class Space:
    """The designs of a crisp model. A design is a row with a number for each choice.

    Choices are points of one template where they can be. For each combination of the others, which
    are `rebuilt`, a template of its own is made.
    """

    def __init__(self, model: Model[Any], choices: Sequence[Choice], keys: Sequence[str]) -> None:
        self.choices = choices
        self.budgets = list(dict.fromkeys(name for each in choices for name in each.takes))
        self.keys = [key for key in dict.fromkeys(keys) if key not in self.budgets]
        self.model, self.aliases = _at_the_time_of_the_target(model, choices, self.keys)
        self.faults: dict[type[ModelError], ModelError] = {}
        is_point = [self._is_point(each) for each in choices]
        # A structure that is written anew may rename or drop what the other choices need.
        if any(each.is_structural and not self._is_point(each) for each in choices):
            is_point = [False] * len(choices)
        self.rebuilt = ~np.array(is_point)
        self._known: dict[tuple[Any, ...], tuple[Template, NamedResults]] = {}

    def _is_point(self, choice: Choice) -> bool:
        regroups = choice.is_structural and self.model.kind == "complex"
        keys = self.named(self.keys)
        if regroups and not all(key.startswith(_OF_THE_STRUCTURE_FUNCTION) for key in keys):
            return False
        if isinstance(choice, Copies):  # the copies of a member join its common cause
            groups = own_system(self.model).common_causes.values()
            return not any(choice.name in each.members for each in groups)
        if not isinstance(choice, Alternatives):
            return True
        sets = [each.sets for each in choice.options]
        if any(isinstance(value, str) for each in sets for value in each.values()):
            return False
        # To leave a probability of a graph alone is not to hold it at its value.
        partly = {name for name in choice.inputs if any(name not in each for each in sets)}
        moves = ({name: self.model.inputs[name].nominal} for name in partly)
        return not any(map(function_of(self.model).moved_with, moves))

    def named(self, keys: Iterable[str]) -> list[str]:
        """The keys as the template's result has them."""
        return [self.aliases.get(key, key) for key in keys]

    @property
    def size(self) -> int:
        """The number of designs, or 0 if a range makes them endless."""
        return math.prod(each.size for each in self.choices)

    @property
    def template(self) -> Template:
        """The only one, if no choice is rebuilt."""
        return self._evaluator(np.zeros(len(self.choices)), ())[0]

    def is_expensive(self, key: str) -> bool:
        return key not in self.budgets and output_of(self.model, *self.named([key])).expensive

    @cached_property
    def every_design(self) -> Array:
        sizes = [each.size for each in self.choices]
        return np.array(np.unravel_index(np.arange(self.size), sizes), float).T

    def taken(self, designs: Array, budget: str, by: Iterable[int] | None = None) -> Array:
        """What each design takes from a budget, by all its choices or by those of these indices."""
        total = np.zeros(len(designs))
        for index in range(len(self.choices)) if by is None else by:
            if budget in (takes := self.choices[index].takes):
                total += takes[budget][designs[:, index].astype(int)]
        return total

    def numbers(self, designs: Array, keys: Sequence[str], *, progress: bool = False) -> Array:
        """A row for each key, and a column for each design. An invalid design has NaN."""
        own = tuple(key for key in dict.fromkeys(keys) if key not in self.budgets)
        found = np.full((len(own), len(designs)), np.nan)
        for some in track(list(self._batches(designs)), "Trying designs", show=progress):
            try:
                template, results = self._evaluator(designs[some[0]], own)
                points = template.points(designs[some][:, ~self.rebuilt])
            except ModelError as fault:
                if not self.rebuilt.any():
                    raise
                self.faults.setdefault(type(fault), fault)
                continue
            found[:, some] = results.at(points)
            self.faults = results.faults | self.faults
        if LimitError in self.faults:  # nothing could be said of such a design
            raise self.faults[LimitError]
        rows = dict(zip(own, found, strict=True))
        return np.array([rows[key] if key in rows else self.taken(designs, key) for key in keys])

    def _batches(self, designs: Array) -> Iterator[Any]:
        groups = [np.arange(len(designs))]
        if self.rebuilt.any():
            labels = np.unique(designs[:, self.rebuilt], axis=0, return_inverse=True)[1]
            groups = np.split(
                np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1]
            )
        for group in groups:
            yield from (group[start : start + _AT_ONCE] for start in range(0, len(group), _AT_ONCE))

    def _evaluator(self, design: Array, keys: tuple[str, ...]) -> tuple[Template, NamedResults]:
        fixed = tuple(design[self.rebuilt].tolist())
        if (fixed, keys) not in self._known:
            if len(self._known) > 200:
                self._known.clear()
            template = next((x[0] for key, x in self._known.items() if key[0] == fixed), None)
            if template is None:
                choices = np.array(self.choices, object)
                with warnings.catch_warnings(action="ignore", category=ModelWarning):
                    picks = zip(choices[self.rebuilt], fixed, strict=True)
                    model = built(self.model, picks) if fixed else self.model
                template = Template(model, choices[~self.rebuilt].tolist())
            self._known[fixed, keys] = template, NamedResults(template.function, self.named(keys))
        return self._known[fixed, keys]


def _at_the_time_of_the_target(
    model: Model[Any], choices: Sequence[Choice], keys: Sequence[str]
) -> tuple[Model[Any], dict[str, str]]:
    """A complex whose system shows what it achieves against its target, and the keys for that.

    A template has no allocation, and joins copies at one time only.
    """
    aliases = {f"achieved.{x}": f"system.{x}" for x in ("reliability", "unreliability")}
    chosen = {name for each in choices for name in each.inputs}
    if aliases.keys().isdisjoint(keys) or chosen & {"mission_time", "allocation.time"}:
        return model, {}
    data = model.to_dict()
    if (time := data.get("allocation", {}).get("time")) is None:
        return model, {}
    if data["system"].get("mission_time") == time:
        return model, aliases
    if not aliases.keys() >= {*keys}:
        return model, {}
    return model.from_dict(data | {"system": data["system"] | {"mission_time": time}}), aliases
