"""The extension principle (Zadeh 1975), applied to a whole function at once.

The α-cut of y = f(x₁, …, xₙ) runs from the least to the greatest value of f over all valid x
with each xᵢ in its own α-cut (Nguyen 1978). Each input is one quantity however often f uses it.
"""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from relkit.core.data import FrozenMap, leaves, read_each, read_mapping
from relkit.core.errors import KeyPath, ModelError, at, unknown
from relkit.core.numbers import Array, read_number, read_whole
from relkit.fuzzy.numbers import FuzzyNumber
from relkit.fuzzy.optimisation.feasible_region import Limit
from relkit.fuzzy.optimisation.global_search import Extremes, extremes, nested
from relkit.fuzzy.optimisation.problem import Problem, check_size
from relkit.fuzzy.results import FuzzyResult, Group, Prediction

if TYPE_CHECKING:
    from concurrent.futures import Executor

Levels = int | Sequence[float]
"""A number of evenly spaced levels from 0 to 1, or the levels themselves."""

_MOST_LEVELS = 1001
_VALUE: KeyPath = ("result",)


@overload
def extend(
    function: Callable[..., Array | float], inputs: Mapping[str, Any], **options: Any
) -> Prediction: ...
@overload
def extend(
    function: Callable[..., Mapping[str, Any]], inputs: Mapping[str, Any], **options: Any
) -> FuzzyResult: ...
def extend(  # type: ignore[misc]
    function: Callable[..., Any],
    inputs: Mapping[str, Any],
    *,
    limits: Iterable[Limit] = (),
    levels: Levels = 11,
    effort: float = 1,
    progress: bool = True,
    executor: "Executor | None" = None,
) -> FuzzyResult | Prediction:
    """Compute the fuzzy value of your own function, by the extension principle.

    Each α-cut runs from the least to the greatest value of the function over the α-cuts of its
    inputs. The search looks inside the cuts as well as at their ends, and always gives the same
    answer. A cut is never too wide, but it can be too narrow if the search misses a peak.

    Parameters
    ----------
    function
        It takes an array for each input, by name. It gives an array with a result for each
        point, or a mapping of such arrays.
    inputs
        For each name, a `FuzzyNumber`, its plain data, or a number. At least one is fuzzy.
    limits
        Pairs `(weights, bound)`, each of which requires Σ weights[name] · input[name] ≤
        bound.
    levels
        The number of evenly spaced levels of α, from 2 to 1001; or a list of levels, to
        which 0 and 1 are added.
    effort
        How widely to search, above 0 and up to 1000. Raise it for a function with many
        peaks.
    progress
        Whether a long search shows a progress bar.
    executor
        A `concurrent.futures.Executor` among whose workers the points are shared.

    Returns
    -------
    Prediction or FuzzyResult
        A `Prediction`, or a `FuzzyResult` with one for each key if the function gives a
        mapping.

    Examples
    --------
    The greatest value of p(1 − p) lies inside the range of p, at 0.5.

    >>> from relkit.fuzzy import FuzzyNumber, extend
    >>> found = extend(lambda p: p * (1 - p), {"p": FuzzyNumber.triangle(0.2, 0.4, 0.8)})
    >>> [round(end, 6) for end in found.support]
    [0.16, 0.25]
    """
    given: dict[str, Any] = {}
    for name, raw in read_mapping(inputs).items():
        with at(name):
            read = FuzzyNumber.from_dict if isinstance(raw, Mapping) else read_number
            given[name] = raw if isinstance(raw, FuzzyNumber) else read(raw)
    fuzzy, crisp = split_inputs(given)
    call = _Vectorised(function, crisp)
    problem = Problem(fuzzy, call, fuzzy_limits(limits, given), effort=effort)
    peak = {name: np.array([value]) for name, value in problem.peak().items()}
    with np.errstate(all="ignore"):
        named = isinstance(call.raw(peak), Mapping)
        shape = {key: float(column[0]) for key, column in call(peak, None).items()}
    result = propagate(problem, shape, list(shape), _grouped(shape), levels, progress, executor)
    if named:
        return result
    if not result.predictions:
        raise ModelError("the function has no value at the peaks of its inputs; check their ranges")
    return result.predictions["result"]


def split_inputs(
    values: Mapping[str, float | FuzzyNumber],
) -> tuple[FrozenMap[FuzzyNumber], FrozenMap[float]]:
    """The fuzzy inputs and the crisp ones."""
    fuzzy = {name: each for name, each in values.items() if isinstance(each, FuzzyNumber)}
    crisp = {name: each for name, each in values.items() if not isinstance(each, FuzzyNumber)}
    if not fuzzy:
        raise ModelError("no input is fuzzy; write one as {triangle: [low, peak, high]}")
    for name, each in fuzzy.items():
        if np.isinf(each.support).any():
            raise ModelError("this input has no finite range; give it one", path=(name,))
    return FrozenMap(fuzzy), FrozenMap(crisp)


def fuzzy_limits(limits: Iterable[Limit], values: Mapping[str, float | FuzzyNumber]) -> list[Limit]:
    """The limits on the fuzzy inputs alone: what the crisp ones take is moved to the bound."""
    reduced: list[Limit] = []
    for weights, bound in limits:
        left = {}
        for name, weight in weights.items():
            if name not in values:
                raise unknown("input", name, values, path=("limits",))
            if isinstance(value := values[name], FuzzyNumber):
                left[name] = weight
            else:
                bound -= weight * value
        reduced.append((left, bound))
    return reduced


def propagate(
    problem: Problem,
    shape: Mapping[KeyPath, Any],
    keys: Sequence[KeyPath],
    at_peaks: object,
    levels: Levels,
    progress: bool,
    executor: "Executor | None",
) -> FuzzyResult:
    """The entries of `shape`, with a prediction in the place of each of `keys`."""
    alpha = _read_levels(levels)
    if not 0 < problem.effort <= 1000:
        raise ModelError("write a number above 0 and up to 1000; 1 is usual", path=("effort",))
    size = 2 * len(keys) * len(alpha) * len(problem.inputs)
    check_size(size, "ask for fewer levels, or only some results")
    region = problem.region_at(alpha)
    found = extremes(problem, keys, region, progress=progress, executor=executor)
    predictions = {key: _prediction(problem, key, alpha, each) for key, each in found.items()}
    return FuzzyResult(_grouped({**shape, **predictions}), problem.inputs, at_peaks)


def _prediction(
    problem: Problem, key: KeyPath, alpha: tuple[float, ...], found: Extremes
) -> Prediction | None:
    if np.isnan(found.values[:, -1]).any() or found.values[0, 0] == np.inf:
        return None
    values, sources = nested(found.values)
    found = replace(found, values=values, points=found.points[[[0], [1]], sources])
    return Prediction(alpha, *map(tuple, values), _key=key, _problem=problem, _found=found)


def _grouped(entries: Mapping[KeyPath, Any]) -> Group:
    """Entries by path, as nested groups."""
    parts: dict[str, dict[KeyPath, Any]] = {}
    for key, value in entries.items():
        parts.setdefault(str(key[0]), {})[key[1:]] = value
    return Group((name, part[()] if () in part else _grouped(part)) for name, part in parts.items())


def _read_levels(levels: Levels) -> tuple[float, ...]:
    with at("levels"):
        if isinstance(levels, Real | str):
            count = read_whole(levels, least=2, most=_MOST_LEVELS)
            return tuple(index / (count - 1) for index in range(count))
        alpha = sorted({0.0, 1.0, *read_each(levels, read_number)})
        if alpha[0] < 0 or alpha[-1] > 1 or len(alpha) > _MOST_LEVELS:
            raise ModelError(f"write at most {_MOST_LEVELS} levels, each from 0 to 1")
        return tuple(alpha)


@dataclass(frozen=True)
class _Vectorised:
    """A user's function, called as a model's batch is."""

    function: Callable[..., Any]
    crisp: Mapping[str, float]

    def raw(self, points: Mapping[str, Array]) -> Any:
        size = len(next(iter(points.values())))
        crisp = {name: np.full(size, value) for name, value in self.crisp.items()}
        return self.function(**crisp, **points)

    def __call__(
        self, points: Mapping[str, Array], keys: Collection[KeyPath] | None
    ) -> dict[KeyPath, Array]:
        size, found = len(next(iter(points.values()))), self.raw(points)
        columns = dict(leaves(found)) if isinstance(found, Mapping) else {_VALUE: found}
        for column in columns.values():
            if np.shape(column) != (size,):
                raise TypeError(
                    f"the function gave shape {np.shape(column)} for {size} points, not a value "
                    "for each; work along the arrays, or wrap it in numpy.vectorize"
                )
        return columns
