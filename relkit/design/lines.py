"""Recognises the designs that are a line of stages: a process in sequence, or groups in series.

Stages that one choice touches are joined into one, whose options are the combinations of its
choices. All the stages are worked out in one batch, in which each runs through its own options.
"""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from relkit.core.errors import ModelError
from relkit.core.numbers import Array
from relkit.design.branch_and_bound import Line, Stage, best_designs
from relkit.design.space import Goal, Space
from relkit.design.variants import Template, own_system
from relkit.process.model import compiled_of
from relkit.process.stages import inputs_by_stage, linear_result, stage_matrices
from relkit.process.structures import stages as steps_of
from relkit.system.model import (
    are_independent,
    logic_of,
    mission_time_input,
    probabilities_at,
    shaping_parameters,
)
from relkit.system.series import in_series, series_parts

_MOST_NUMBERS = 5_000_000  # options × states² of one stage
_MOST_STATES = 65
_WORKING, _FAILING = ("reliability", "availability"), ("unreliability", "unavailability")
_STRICTLY = 1e-10  # the share by which a limit written with < is lowered
_NEVER = 1e3  # −log R of a group that cannot work
Group = tuple[set[int], set[int]]
"""The parts of a model that make one stage, and the choices that touch them."""


def best_in_line(
    space: Space, goal: Goal, count: int, known: dict[tuple[str, ...], Any]
) -> tuple[Array, bool] | None:
    """The best designs and whether the first is proved; or None if this is no line of stages.

    `known` keeps the matrices of this space's stages, which do not depend on the bounds.
    """
    kind = space.model.kind
    if space.rebuilt.any() or not space.size or kind not in ("process", "system", "complex"):
        return None
    keys = [key for key in dict.fromkeys(goal.keys) if key not in space.budgets]
    line = (_ProcessLine if kind == "process" else _SeriesLine)(space.template, space.named(keys))
    groups = line.groups()
    shapes = [[space.choices[index].size for index in sorted(choices)] for _, choices in groups]
    sizes = list(map(math.prod, shapes))
    if len(groups) < 2 or max(sizes) * line.states**2 > _MOST_NUMBERS:
        return None

    def designs_of(picks: Any) -> Array:
        designs = np.zeros((len(picks), len(space.choices)))
        for (_, choices), shape, column in zip(groups, shapes, picks.T, strict=True):
            if choices:
                designs[:, sorted(choices)] = np.array(np.unravel_index(column, shape)).T
        return designs

    every = designs_of(np.arange(max(sizes))[:, None] % sizes)
    if not (points := space.template.points(every)):
        return None
    try:
        space.template.function.check_points(points)
    except ModelError:  # some options do not go together
        return None
    signs = np.array([goal.sign, *(-each.sign for each in goal.requirements)])
    if tuple(keys) not in known:
        known[tuple(keys)] = list(line.stages(groups, points))
    stages = []
    for group, size, (matrices, own) in zip(groups, sizes, known[tuple(keys)], strict=True):
        rows = dict(zip(keys, own[:size].swapaxes(0, 1), strict=False))
        for budget in space.budgets:
            rows[budget] = np.outer(space.taken(every[:size], budget, group[1]), [1] * line.states)
        criteria = np.stack([rows[key] for key in goal.keys], axis=1) * signs[:, None]
        stages.append(Stage(matrices[:size], np.hstack([criteria, own[:size, len(keys) :]])))
    limits = [0.0]
    for each in goal.requirements:
        bound = each.bound_at({})
        limit = -each.sign * (line.linear(each.key, bound) if each.key in keys else bound)
        limits.append(limit - _STRICTLY * (abs(limit) or 1e-3) * each.strict)
    if any(each.criteria[:, len(limits) :].any() for each in stages):
        limits.append(0.0)  # no item may be caught in a loop
    stages = [replace(each, criteria=each.criteria[:, : len(limits)]) for each in stages]
    picks, proved = best_designs(Line(stages, np.array(limits)), count)
    return designs_of(picks.astype(int)), proved


def _joined(parts: Sequence[Collection[Any]], touched: Sequence[set[int]]) -> list[Group]:
    """Parts are joined if they have an item in common, or one choice touches both."""
    groups: list[tuple[set[Any], set[int], set[int]]] = []
    for index, items in enumerate(parts):
        choices = {
            x for x, places in enumerate(touched) if index in places or (not places and not index)
        }
        group = set(items), {index}, choices
        for other in [x for x in groups if x[0] & group[0] or x[2] & group[2]]:
            groups.remove(other)
            group = group[0] | other[0], group[1] | other[1], group[2] | other[2]
        groups.append(group)
    return [group[1:] for group in groups]


class _ProcessLine:
    def __init__(self, template: Template, keys: Sequence[str]) -> None:
        self.template, self.process = template, compiled_of(template.model)  # type: ignore[arg-type]
        self.states = self.process.states.count + 1
        small = self.states <= _MOST_STATES
        self.results = [linear_result(self.process, key) if small else None for key in keys]

    def groups(self) -> list[Group]:
        inputs = inputs_by_stage(self.process)
        moved = [self.template.inputs_of(choice) for choice in self.template.choices]
        in_losses = {
            x if isinstance(x, str) else f"losses.{name}" for name, x in self.process.losses.items()
        }
        if None in self.results or self.states > _MOST_STATES or any(x & in_losses for x in moved):
            return []
        touched = [{k for k, own in enumerate(inputs) if own & names} for names in moved]
        spans = [set(range(min(each), max(each) + 1)) if each else each for each in touched]
        groups: list[Group] = []
        for parts, choices in _joined([()] * len(inputs), spans):
            if groups and not (choices and groups[-1][1]):  # a stage with no choice joins another
                parts, choices = parts | groups[-1][0], choices | groups.pop()[1]
            groups.append((parts, choices))
        return groups

    def linear(self, key: str, bound: float) -> float:
        return bound

    def stages(
        self, groups: Sequence[Group], points: dict[str, Array]
    ) -> Iterator[tuple[Array, Array]]:
        process = replace(self.process, values=self.template.values(points))
        results = [each for each in self.results if each]
        every = steps_of(process.structure)
        for parts, _ in groups:
            steps = [every[index] for index in sorted(parts)]
            matrices, criteria = stage_matrices(process, steps, results)
            if parts is groups[-1][0]:
                for row, each in enumerate(results):
                    criteria[:, row] += matrices @ each.states
            yield matrices, criteria


class _SeriesLine:
    """The one state spends −log R in each group. A criterion is that, or its negative."""

    states = 1

    def __init__(self, template: Template, keys: Sequence[str]) -> None:
        self.template, self.keys = template, [key.removeprefix("system.") for key in keys]
        self.system = own_system(template.model)

    def groups(self) -> list[Group]:
        template = self.template
        if self.system is None or not {*self.keys} <= {*_WORKING, *_FAILING}:
            return []
        if not are_independent(self.system):
            return []
        moved = [template.inputs_of(choice) for choice in template.choices]
        if any(names & shaping_parameters(self.system).keys() for names in moved):
            return []
        self.parts = series_parts(logic_of(self.system))
        uses = [{x for name in names for x in self._inputs_of(name)} for _, names in self.parts]
        touched = [{k for k, own in enumerate(uses) if own & names} for names in moved]
        return _joined([names for _, names in self.parts], touched)

    def _inputs_of(self, name: str) -> Iterator[str | None]:
        if component := self.system.components.get(name):
            yield name
            for key, value in component.values.items():
                yield value if isinstance(value, str) else f"{name}.{key}"
            yield mission_time_input(self.system) if component.ages else None
        for kind in self.template.components_behind().get(name, ()):
            yield from self._inputs_of(kind)

    def linear(self, key: str, bound: float) -> float:
        with np.errstate(divide="ignore"):
            if key.removeprefix("system.") in _FAILING:
                return float(min(-np.log1p(-min(bound, 1)), 1e6 * _NEVER))
            return float(max(np.log(max(bound, 0)), -1e6 * _NEVER))

    def stages(
        self, groups: Sequence[Group], points: dict[str, Array]
    ) -> Iterator[tuple[Array, Array]]:
        size, logic = len(next(iter(points.values()))), logic_of(self.system)
        probabilities = probabilities_at(self.system, self.template.values(points), size)
        signs = np.array([1.0 if key in _FAILING else -1.0 for key in self.keys])
        for parts, _ in groups:
            structure = in_series(logic, [self.parts[k][0] for k in sorted(parts)])
            working, failing = structure.probability(*probabilities)
            with np.errstate(divide="ignore"):
                hazard = np.where(failing < 0.5, -np.log1p(-failing), -np.log(working))
            yield np.ones((size, 1, 1)), np.outer(np.minimum(hazard, _NEVER), signs)[..., None]
