"""How each result of any model responds to each of its inputs.

The derivative is that of the parabola through three nearby points, all of them valid inputs and
all evaluated in batches. For a count it is the change that one more makes.

Inputs are ranked by their *effect*: the derivative times a tenth of the input. For a probability
it is a tenth of itself or of its complement, whichever is smaller, because a check that finds 99%
can be made to miss a tenth less, but not to find a tenth more.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from relkit.core.data import Data, FrozenMap
from relkit.core.errors import KeyPath, ModelError, dotted, unknown
from relkit.core.numbers import Array, format_number
from relkit.core.progress import track
from relkit.core.results import Result
from relkit.model.inputs import Domain, Input

if TYPE_CHECKING:
    from relkit.model.base import Model

_CHANGE = 0.1
_FINE_STEP = 1e-4
_COARSE_STEP = 2e-2  # for the chance of being on time, which has jumps and a numerical error
_LEAST_VISIBLE_STEP = 1e-7  # in a probability, beside a result near 1
_ROUNDING = 32 * np.finfo(float).eps
_INPUTS_AT_ONCE = 250


@dataclass(frozen=True)
class Influence:
    """Of one input on one result. `elasticity` is the result's percent for the input's percent.

    `effect` is the result's change, to first order, if the input goes from `value` to `raised`.
    """

    input: str
    value: float
    raised: float
    derivative: float
    elasticity: float
    effect: float


@dataclass(frozen=True, repr=False)
class Sensitivity(Result):
    """`sensitivity["time.mean"]` has the influence of every input on that result, largest first."""

    results: Mapping[str, float]
    influences: Mapping[str, tuple[Influence, ...]]
    at_peaks: bool = False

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

    def summary(self) -> list[str]:
        moved = [name for name, ranked in self.influences.items() if abs(ranked[0].effect) > 0]
        sentences = [self._verdict(name, name) for name in moved[:3]]
        return sentences + ["The fuzzy inputs are taken at their peaks."] * self.at_peaks

    def _verdict(self, result: str, words: str) -> str:
        first, *others = self[result]
        ties = sum(math.isclose(abs(x.effect), abs(first.effect), rel_tol=1e-5) for x in others)
        return (
            f"“{first.input}” matters most to {words} ({format_number(self.results[result])}): "
            f"raising it from {format_number(first.value)} to {format_number(first.raised)} "
            f"{'adds' if first.effect > 0 else 'takes off'} about "
            f"{format_number(abs(first.effect), 2)}."
            + ("", " Another input matters as much.", " Others matter as much.")[min(ties, 2)]
        )


def sensitivity(
    model: "Model[Any]", results: Collection[str] | None = None, to: Collection[str] | None = None
) -> Sensitivity:
    """Of some results, such as "error_free" and "time.mean", to some inputs; by default of all."""
    crisp = model.at_peaks()
    inputs = [crisp._input(name) for name in to or crisp.inputs]
    if not inputs:
        raise ModelError("this model has no inputs to vary; give it parameters")
    here = {inputs[0].name: np.array([inputs[0].nominal])}
    keys = _chosen(crisp, here, results)
    base = {key: float(row[0]) for key, row in crisp._evaluate_batch(here, keys).items()}
    if np.isnan(list(base.values())).all():
        crisp.evaluate_crisp()  # which says why
    timed = [key for key in keys if str(key[-1]).endswith("on_time")]
    smooth = [key for key in keys if key not in timed]
    slopes = _derivatives(crisp, inputs, {key: base[key] for key in smooth}, _FINE_STEP)
    slopes |= _derivatives(crisp, inputs, {key: base[key] for key in timed}, _COARSE_STEP)
    return Sensitivity(
        FrozenMap((dotted(key), base[key]) for key in keys),
        FrozenMap((dotted(key), _ranked(inputs, slopes[key], base[key])) for key in keys),
        at_peaks=model.is_fuzzy,
    )


def fields(model: "Model[Any]") -> list[list[Input]]:
    """The inputs in groups that are written together, such as a step's errors of every type."""
    groups: dict[KeyPath, list[Input]] = {}
    for each in model.inputs.values():
        groups.setdefault(each.path[:3] if each.path[2:] else (each.name,), []).append(each)
    return list(groups.values())


def promising(model: "Model[Any]", results: Collection[str], most: int) -> list[str]:
    """Up to `most` inputs of a crisp model, from the `fields` that move these results most.

    A field is moved as a whole and towards 0, which keeps it valid and takes one evaluation.
    """
    groups, points = fields(model), {}
    for index, group in enumerate(groups):
        for each in group:
            points[each.name] = np.full(len(groups) + 1, each.nominal)
            move = -1 if each.domain is Domain.COUNT else _COARSE_STEP * _size(each)
            points[each.name][index] -= np.copysign(1, each.nominal) * move
    keys = _chosen(model, {name: row[:1] for name, row in points.items()}, results)
    found = np.array(list(model._evaluate_batch(points, keys).values()))
    changes = np.nan_to_num(abs(found[:, :-1] - found[:, -1:])) / list(map(len, groups))
    by_turns = np.argsort(-changes, kind="stable").T.ravel()
    return list(dict.fromkeys(each.name for index in by_turns for each in groups[index]))[:most]


def _chosen(
    model: "Model[Any]", here: Mapping[str, Array], results: Collection[str] | None
) -> list[KeyPath]:
    known = {
        dotted(key): key for key in getattr(model, "_keys", None) or model._evaluate_batch(here)
    }
    for name in results or ():
        if name not in known:
            raise unknown("result", name, known)
    return [known[name] for name in results or known]


def _size(quantity: Input) -> float:
    value = quantity.nominal
    return min(value, 1 - value) if quantity.domain is Domain.PROBABILITY else abs(value)


def _derivatives(
    model: "Model[Any]", inputs: Sequence[Input], base: Mapping[KeyPath, float], step: float
) -> dict[KeyPath, Array]:
    if not base:
        return {}
    rooms = _rooms(model)
    steps = np.array([step * (_size(each) or 1e-3) for each in inputs])
    slopes, noise = _differences(model, inputs, base, steps, rooms)
    # A step that suits a tiny probability is lost in the rounding of a result near 1.
    tiny = [
        index
        for index, each in enumerate(inputs)
        if each.domain is Domain.PROBABILITY and steps[index] < _LEAST_VISIBLE_STEP / 10
    ]
    if tiny:
        wider = np.full(len(tiny), _LEAST_VISIBLE_STEP)
        again, less_noise = _differences(model, [inputs[i] for i in tiny], base, wider, rooms)
        # Only where the first estimate is rough, and the second agrees with it.
        first, rough = slopes[:, tiny], noise[:, tiny]
        better = (rough > 1e-6 * abs(first)) & (abs(again - first) <= rough)
        slopes[:, tiny] = np.where(better, again, first)
        noise[:, tiny] = np.where(better, less_noise, rough)
    return dict(zip(base, np.where(abs(slopes) <= noise, 0, slopes), strict=True))


def _differences(
    model: "Model[Any]",
    inputs: Sequence[Input],
    base: Mapping[KeyPath, float],
    steps: Array,
    rooms: Mapping[str, list[float]],
) -> tuple[Array, Array]:
    """The slope of each result (rows) in each input (columns), and its rounding error."""
    values = np.array([each.nominal for each in inputs])
    moves = [_moves(x, step, *rooms[x.name]) for x, step in zip(inputs, steps, strict=True)]
    moved = values[:, None] + np.array(moves)
    found = []
    for start in track(range(0, len(inputs), _INPUTS_AT_ONCE), "Varying inputs", show=True):
        some = range(start, min(start + _INPUTS_AT_ONCE, len(inputs)))
        points = {inputs[i].name: np.full(2 * len(some), values[i]) for i in some}
        for place, index in enumerate(some):
            points[inputs[index].name][2 * place : 2 * place + 2] = moved[index]
        batch = model._evaluate_batch(points, list(base))
        found.append([batch[key] for key in base])
    centre = np.array(list(base.values()))[:, None]
    a, b = (moved - values[:, None]).T
    with np.errstate(divide="ignore", invalid="ignore"):
        rises = np.concatenate(found, axis=1) - centre
        first, second = rises[:, 0::2] / a, rises[:, 1::2] / b
        slopes = np.where(a == b, first, (first * b - second * a) / (b - a))
        return slopes, _ROUNDING * abs(centre) / abs(a)


def _moves(quantity: Input, step: float, down: float, up: float) -> tuple[float, float]:
    """Two changes of an input that keep the model valid."""
    if quantity.domain is Domain.COUNT:
        return 1, 1
    if min(down, up) >= step:
        return -step, step
    step = min(step, max(down, up) / 2)
    return (step, 2 * step) if up >= down else (-step, -2 * step)


def _rooms(model: "Model[Any]") -> dict[str, list[float]]:
    """How far down and up each input can move by itself."""
    inputs = model.inputs
    rooms = {n: [x.nominal - x.domain.low, x.domain.high - x.nominal] for n, x in inputs.items()}
    for weights, bound in model._sum_limits():
        slack = bound - sum(weight * inputs[name].nominal for name, weight in weights.items())
        for name, weight in weights.items():
            if weight:
                room = slack / abs(weight) if slack > 1e-12 else 0
                rooms[name][weight > 0] = min(rooms[name][weight > 0], room)
    return rooms


def _ranked(inputs: Sequence[Input], slopes: Array, result: float) -> tuple[Influence, ...]:
    influences = (
        Influence(
            each.name,
            each.nominal,
            raised=each.nominal + _CHANGE * _size(each),
            derivative=slope,
            elasticity=slope * each.nominal / result if result else np.nan,
            effect=slope * _CHANGE * _size(each),
        )
        for each, slope in zip(inputs, slopes.tolist(), strict=True)
    )
    return tuple(
        sorted(influences, key=lambda each: 1 if math.isnan(each.effect) else -abs(each.effect))
    )
