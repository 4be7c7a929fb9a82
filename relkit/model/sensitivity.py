"""How each result of any model responds to each of its inputs.

Inputs are ranked by their *effect*: the derivative times a tenth of the input. For a probability
it is a tenth of itself or of its complement, whichever is smaller, because a check that finds 99%
can be made to miss a tenth less, but not to find a tenth more. An input at 0 or a probability of 1
moves by at most 0.01, and an input that cannot rise is lowered. A count moves by a whole number,
unless it can differ from item to item, as in a process: there 3.3 is 4 for three items in ten.

The model is also evaluated at the moved input. Where the derivative misleads, as it does across
a jump, the effect is the change that is found there.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from typing import Any

import numpy as np

from relkit.core.data import Data, FrozenMap
from relkit.core.errors import KeyPath, ModelError, dotted, listed, unknown
from relkit.core.formatting import format_number
from relkit.core.numbers import Array
from relkit.core.results import Result, units_of
from relkit.core.units import with_unit
from relkit.model.batch import ModelFunction
from relkit.model.differences import Differences, size
from relkit.model.inputs import Domain, Input

_CHANGE = 0.1
_CHANGE_AT_AN_EDGE = 0.01
_FIRST_LOOK = 0.02


@dataclass(frozen=True)
class Influence:
    """The influence of one input on one result.

    Attributes
    ----------
    input
        The name of the input.
    value
        Its present value.
    raised
        The value to which it is moved. This is lower where the input cannot rise.
    derivative
        Of the result by the input. It is NaN where the result jumps, or if the input cannot change
        alone.
    elasticity
        The result's change in percent for one percent of the input.
    effect
        The result's change as the input goes from `value` to `raised`. It is to first order, unless
        that would be far from the truth.
    """

    input: str
    value: float
    raised: float
    derivative: float
    elasticity: float
    effect: float


@dataclass(frozen=True, repr=False)
class Sensitivity(Result):
    """How results respond to inputs.

    `sensitivity["time.mean"]` has the influence of every input on that result, the largest first.

    Attributes
    ----------
    results
        The value of each result, by its dotted name.
    influences
        For each result, an `Influence` for each input.
    at_peaks
        Whether fuzzy inputs were taken at their peaks.
    """

    results: Mapping[str, float]
    influences: Mapping[str, tuple[Influence, ...]]
    at_peaks: bool = False
    _of_results: Mapping[str, str] = field(default_factory=FrozenMap)
    _of_inputs: Mapping[str, str] = field(default_factory=FrozenMap)

    def __getitem__(self, result: str) -> tuple[Influence, ...]:
        if result not in self.influences:
            raise unknown("result", result, self.influences)
        return self.influences[result]

    def _data(self) -> Mapping[str, Any]:
        return {result: list(map(asdict, ranked)) for result, ranked in self.influences.items()}

    def _rows(self) -> list[Data]:
        return [
            {"result": result, **asdict(each)}
            for result, ranked in self.influences.items()
            for each in ranked
        ]

    def _dimension(self, name: str) -> str:
        is_column = name == "result" or any(name == each.name for each in fields(Influence))
        return "" if is_column else self._of_results.get(name, self._of_inputs.get(name, ""))

    def summary(self) -> list[str]:
        moved = [name for name, ranked in self.influences.items() if abs(ranked[0].effect) > 0]
        sentences = [verdict(self, name, name) for name in moved[:3]]
        sentences += gaps(self, {name: name for name in self.influences})
        return sentences + ["The fuzzy inputs are taken at their peaks."] * self.at_peaks


def result_unit(found: Sensitivity, result: str) -> str:
    return units_of(found).of(found._of_results.get(result, ""))


def input_unit(found: Sensitivity, name: str) -> str:
    return units_of(found).of(found._of_inputs.get(name, ""))


def verdict(found: Sensitivity, result: str, words: str) -> str:
    """Which input matters most to one result, which `words` names."""
    first, *others = found[result]
    if not abs(first.effect) > 0:
        if math.isfinite(found.results[result]):
            return f"None of the changes that were tried moves {words}."
        return f"There is no finite value of {words} to compare with."
    ties = sum(math.isclose(abs(x.effect), abs(first.effect), rel_tol=1e-5) for x in others)
    unit, own = result_unit(found, result), input_unit(found, first.input)
    return (
        f"“{first.input}” matters most to {words} ({with_unit(found.results[result], unit)}): "
        f"{'raising' if first.raised > first.value else 'lowering'} it "
        f"from {format_number(first.value)} to {with_unit(first.raised, own)} "
        f"{'adds' if first.effect > 0 else 'takes off'} about "
        f"{with_unit(abs(first.effect), unit, 2)}."
        + ("", " Another input matters as much.", " Others matter as much.")[min(ties, 2)]
    )


def gaps(found: Sensitivity, words: Mapping[str, str]) -> list[str]:
    """Why some derivatives are missing. `words` says what to call each result."""
    every = [(result, each) for result, ranked in found.influences.items() for each in ranked]
    movable = {each.input for _, each in every if each.raised != each.value}
    held = dict.fromkeys(f"“{each.input}”" for _, each in every if each.input not in movable)
    jumps = [(r, x) for r, x in every if math.isnan(x.derivative) and math.isfinite(x.effect)]
    sentences = []
    if jumps:
        results = listed(dict.fromkeys(words[result] for result, _ in jumps), 3)
        inputs = listed(dict.fromkeys(f"“{each.input}”" for _, each in jumps), 3)
        sentences.append(
            f"The least change of {inputs} can make {results} jump, so there is no derivative."
        )
    if held and movable:
        sentences.append(
            f"The model allows no change of {listed(held, 3)} alone; "
            "use sweep() to change several inputs together."
        )
    return sentences


def sensitivity(
    crisp: ModelFunction, results: Collection[str], to: Collection[str] | None, at_peaks: bool
) -> Sensitivity:
    """Of some results, such as "error_free" and "time.mean", to some inputs; by default of all."""
    inputs = [crisp.input(name) for name in to or crisp.inputs]
    if not inputs:
        raise ModelError("this model has no inputs to vary; give it parameters")
    here = {inputs[0].name: np.array([inputs[0].nominal])}
    keys = _chosen(crisp, here, results)
    base = {key: float(row[0]) for key, row in crisp.evaluate_batch(here, keys).items()}
    if np.isnan(list(base.values())).all():
        crisp.evaluate_at({})  # which says why
    ranked: dict[KeyPath, tuple[Influence, ...]] = {}
    approximate = {key: crisp.output(key).approximate for key in keys}
    for wanted in (False, True):
        if some := {key: base[key] for key in keys if approximate[key] == wanted}:
            with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
                ranked |= _influences(Differences(crisp, inputs, some), some)
    return Sensitivity(
        FrozenMap((dotted(key), base[key]) for key in keys),
        FrozenMap((dotted(key), ranked[key]) for key in keys),
        at_peaks=at_peaks,
        _of_results=FrozenMap((dotted(key), crisp.output(key).dimension) for key in keys),
        _of_inputs=FrozenMap(crisp.input_dimensions() if crisp.units else {}),
    )


def input_groups(inputs: Mapping[str, Input]) -> list[list[Input]]:
    """The inputs in groups that are written together, such as a step's errors of every type."""
    groups: dict[KeyPath, list[Input]] = {}
    for each in inputs.values():
        groups.setdefault(each.path[:3] if each.path[2:] else (each.name,), []).append(each)
    return list(groups.values())


def promising(model: ModelFunction, results: Collection[str], most: int) -> list[str]:
    """Up to `most` inputs of a crisp model, from the groups that move these results most.

    A group is moved as a whole and towards 0, which keeps it valid and takes one evaluation.
    """
    groups, points = input_groups(model.inputs), {}
    for index, group in enumerate(groups):
        for each in group:
            points[each.name] = np.full(len(groups) + 1, each.nominal)
            reach = size(each) or _CHANGE * each.nominal
            move = -1 if each.domain is Domain.COUNT else _FIRST_LOOK * reach
            points[each.name][index] -= np.copysign(1, each.nominal) * move
    keys = _chosen(model, {name: row[:1] for name, row in points.items()}, results)
    found = np.array(list(model.evaluate_batch(points, keys).values()))
    changes = np.nan_to_num(abs(found[:, :-1] - found[:, -1:])) / list(map(len, groups))
    by_turns = np.argsort(-changes, kind="stable").T.ravel()
    return list(dict.fromkeys(each.name for index in by_turns for each in groups[index]))[:most]


def _chosen(
    model: ModelFunction, here: Mapping[str, Array], results: Collection[str] | None
) -> list[KeyPath]:
    known = {dotted(key): key for key in model.result_keys() or model.evaluate_batch(here, None)}
    for name in results or ():
        if name not in known:
            raise unknown("result", name, known)
    return [known[name] for name in results or known]


def _usual_moves(model: ModelFunction, inputs: Sequence[Input]) -> Array:
    """An input with no size of its own moves no further than the others of its sort."""

    def sort(each: Input) -> object:
        return each.domain if each.domain is Domain.PROBABILITY else each.path[-1]

    largest: dict[object, float] = {}
    for each in model.inputs.values():
        largest[sort(each)] = max(largest.get(sort(each), 0), _CHANGE * size(each))

    def move(each: Input) -> float:
        if each.domain is Domain.COUNT:
            return max(round(_CHANGE * each.nominal), 1)
        return _CHANGE * size(each) or min(largest[sort(each)] or math.inf, _CHANGE_AT_AN_EDGE)

    return np.array([move(each) for each in inputs], float)


def _valid_moves(differences: Differences) -> tuple[Array, Array]:
    """For each input the first move that the model allows, or 0; and the rises that it brings."""
    usual = _usual_moves(differences.model, differences.inputs)
    usual = np.maximum(usual, np.spacing(abs(differences.values)))
    short = np.where(differences.is_count, 1, usual / 100)
    moves, rises = 0 * usual, np.full((len(differences.keys), len(usual)), np.nan)
    for trial in (usual, -usual, short, -short):
        found = differences.rises(trial * (moves == 0))
        valid = ~np.isnan(found).all(axis=0)
        moves[valid], rises[:, valid] = trial[valid], found[:, valid]
    return moves, differences.cleaned(rises)


def _influences(
    differences: Differences, base: Mapping[KeyPath, float]
) -> dict[KeyPath, tuple[Influence, ...]]:
    moves, rises = _valid_moves(differences)
    slopes, results = differences.slopes(moves, rises), np.array(list(base.values()))[:, None]
    slopes[:, moves == 0] = slopes[~np.isfinite(results[:, 0])] = np.nan
    linear = slopes * moves + 0.0

    def is_probability(values: Array) -> Any:
        return (values >= 0) & (values <= 1)

    misleads = ~(abs(linear - rises) <= np.minimum(abs(linear), abs(rises)))
    misleads &= (rises != 0) | (differences.cleaned(linear / 4) != 0)  # else lost in rounding
    bounded = is_probability(results) & is_probability(results + rises)
    misleads |= np.isnan(linear) | (bounded & ~is_probability(results + linear))
    effects = np.where(misleads & ~np.isnan(rises) & np.isfinite(results), rises, linear)
    if differences.model.counts_may_mix:
        mixed = differences.is_count & (moves != 0) & (differences.values > 0)
        share = np.where(mixed, _CHANGE * differences.values / abs(moves), 1)
        moves, effects = moves * share, effects * share
    ranked, values = {}, differences.values
    names = np.array([each.name for each in differences.inputs], object)
    for (key, result), row, changes in zip(base.items(), slopes, effects, strict=True):
        elasticities = row * values / result if result else np.full(len(row), np.nan)
        order = np.argsort(np.where(np.isnan(changes), 1, -abs(changes)), kind="stable")
        table = np.array([values, values + moves, row, elasticities, changes])[:, order]
        ranked[key] = tuple(map(Influence, names[order], *table.tolist()))
    return ranked
