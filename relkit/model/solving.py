"""The value of one input at which a requirement is just met.

The input is scanned over its range, since a result need not be monotone. The change from missed
to met that lies nearest to the present value is then narrowed by repeated section. If there is no
such change, the scan is refined round its best point, in case it stepped over a narrow peak.
"""

import math
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from relkit.core.data import Data, read_each
from relkit.core.errors import LimitError, ModelError, ModelWarning, at
from relkit.core.numbers import Array
from relkit.core.outputs import Output
from relkit.core.requirements import Requirement, telling_digits
from relkit.core.results import Result
from relkit.core.units import titled, with_unit
from relkit.model.batch import ModelFunction, NamedResults, read_input_value
from relkit.model.inputs import Domain, Input, Inputs

_POWERS = 6  # of ten, to either side of the present value
_MOST_ROUNDS = 40


@dataclass(frozen=True, repr=False)
class Solution(Result):
    """The value of one input at which a requirement is just met.

    Attributes
    ----------
    input
        The name of the input.
    requirement
        The requirement, as it was written.
    value
        The value at which it is just met: of several, the nearest to `present`. It is None if the
        requirement is met at every value that was searched, or at none.
    nearest
        The same as `value`. Without one, the value at which the result is nearest to its bound.
    achieved
        The result at `nearest`.
    present
        The input's value in the model.
    met_now
        Whether the requirement is met at the present value.
    searched
        The least and the greatest valid value that was searched.
    """

    input: str
    requirement: str
    value: float | None
    nearest: float
    achieved: float
    present: float
    met_now: bool
    searched: tuple[float, float]
    _sentences: tuple[str, ...] = field(kw_only=True)
    _curve: "Curve" = field(kw_only=True)

    def summary(self) -> list[str]:
        """Say what the input must be.

        Returns
        -------
        list of str
            The answer, or how near the input gets.
        """
        return list(self._sentences)

    def _rows(self) -> list[Data]:
        curve = self._curve
        points = {
            "present": self.present,
            "nearest" if self.value is None else "just met": self.nearest,
        }
        return [
            {
                "point": name,
                titled(self.input, curve.input_unit): value,
                titled(curve.key, curve.output.unit): curve.results[curve.values == value][0],
                "met": bool(curve.met[curve.values == value][0]),
            }
            for name, value in points.items()
        ]


@dataclass(frozen=True)
class Curve:
    """The result and its bound at each value that was tried, in rising order of the input."""

    key: str
    output: Output
    input_unit: str
    values: Array
    results: Array
    bounds: Array
    met: Any


def curve_of(solution: Solution) -> Curve:
    return solution._curve


def solve(
    model: ModelFunction,
    name: str,
    requirement: Requirement,
    output: Output,
    parameters: Inputs,
    between: object,
    at_peaks: bool,
) -> Solution:
    each, results = model.input(name), NamedResults(model, [requirement.key])
    is_count, steps = each.domain is Domain.COUNT, 7 if output.expensive else 33
    nominal = {key: value.nominal for key, value in parameters.items()}
    tried: dict[float, tuple[float, float]] = {}

    def shortfalls(values: Array) -> Array:
        if len(new := np.array([x for x in values.tolist() if x not in tried])):
            moved = parameters.with_derived({name: new}) if name in parameters else {}
            bounds = np.broadcast_to(requirement.bound_at(nominal | moved), len(new))
            found = zip(results.at({name: new})[0].tolist(), bounds.tolist(), strict=True)
            tried.update(zip(new.tolist(), found, strict=True))
        pairs = np.array([tried[x] for x in values.tolist()]).T
        return np.where(np.isnan(pairs[0]), np.nan, requirement.shortfall(*pairs))

    def section(low: float, high: float) -> Array:
        values = np.linspace(low, high, steps)
        return np.unique(values.round() if is_count else values)

    scan = _scan(each, _range(model, each, between), output.expensive)
    if np.isnan(shortfalls(scan)).all():
        reason = "".join(f", as {each.problem}" for each in results.faults.values())
        raise ModelError(f"no value of {name!r} gives a {output.words}{reason}")
    precision = 1e-7 if output.approximate else 1e-13
    limit = results.faults.get(LimitError)
    if not (limit and _crossings(scan, shortfalls(scan))):  # the edge of a limit is slow to find
        scan = _with_edges(scan, shortfalls, section, precision)
    is_cut_short = False
    for _ in range(4):
        gaps = shortfalls(scan)
        if _crossings(scan, gaps):
            break
        best = int(np.nanargmin(abs(gaps)))
        scan = np.union1d(scan, section(scan[max(best - 1, 0)], scan[min(best + 1, len(scan) - 1)]))
    if not (output.approximate or limit):
        scan = _with_nearer_crossings(scan, shortfalls, each, 48 if output.expensive else 100)
    crossings = _crossings(scan, shortfalls(scan))
    valid = scan[~np.isnan(shortfalls(scan))]
    if crossings:
        pair = min(crossings, key=lambda ends: min(abs(end - each.nominal) for end in ends))
        low, high = _narrowed(pair, lambda x: shortfalls(x) <= 0, section, precision)
        met_above = bool(shortfalls(np.array([high]))[0] <= 0)
        nearest = high if met_above else low
        is_cut_short = bool(np.isnan(shortfalls(np.array([low, high]))).any())
    else:
        # Of values that only rounding tells apart, the present one or an end is the plainest.
        plain = np.array(
            [each.nominal, valid[0], valid[-1], valid[np.argmin(abs(shortfalls(valid)))]]
        )
        plain = plain[np.isin(plain, valid)]
        gaps, rounding = abs(shortfalls(plain)), 1e-14 * abs(tried[plain[-1]][0])
        nearest, met_above = float(plain[np.argmax(gaps <= gaps[-1] + rounding)]), False
    values = np.union1d(valid, [nearest, each.nominal])
    met = shortfalls(values) <= 0
    found, bounds = np.array([tried[x] for x in values.tolist()]).T
    curve = Curve(
        requirement.key, output, model.input_units().get(name, ""), values, found, bounds, met
    )
    facts = (nearest, tried[nearest][0], each.nominal, bool(met[values == each.nominal][0]))
    searched = float(valid[0]), float(valid[-1])
    sentences = _sentences(each, requirement, curve, nearest, searched, len(crossings), met_above)
    sentences += _if_it_oscillates(found, output)
    if not crossings:  # a note may say why, as of a test at the very end of a mission
        with suppress(ModelError), warnings.catch_warnings(action="ignore", category=ModelWarning):
            sentences += tuple(getattr(model.evaluate_at({}), "notes", ()))
    if is_cut_short and (limit := results.faults.get(LimitError)):
        sentences += (f"A value a little beyond it may do too, but {limit.problem}.",)
    sentences += ("The fuzzy inputs are taken at their peaks.",) * at_peaks
    value = nearest if crossings else None
    return Solution(
        name, requirement.text, value, *facts, searched, _sentences=sentences, _curve=curve
    )


def _range(model: ModelFunction, each: Input, between: object) -> tuple[float, float]:
    size = abs(each.nominal) or 1
    if between is None:
        reach = max(10 * size, 100) if each.domain is Domain.COUNT else size * 10**_POWERS
        high = 1.0 if each.domain is Domain.PROBABILITY else reach
        least = size / 10**_POWERS if each.domain is Domain.POSITIVE else 0.0
        return (-reach if each.domain is Domain.REAL and each.nominal <= 0 else least), high
    with at("between"):
        low, high = read_each(between, lambda raw: read_input_value(model, each.name, raw), 2)
        for end in (low, high):
            each.domain.check(end)
        if low >= high:
            raise ModelError("write the lower end first, and then a higher one")
    return low, high


def _scan(each: Input, span: tuple[float, float], sparing: bool) -> Array:
    """Even steps, and steps that grow by a factor away from 0, and for a probability from 1."""
    steps = 1 if sparing else 6
    factors = np.logspace(-2 * _POWERS, _POWERS, 3 * _POWERS * steps + 1)
    factors = factors if each.domain is Domain.PROBABILITY else factors[_POWERS * steps :]
    size = 1 if each.domain is Domain.PROBABILITY else abs(each.nominal) or 1
    near = each.nominal * np.linspace(0, 3, 6 * steps + 1)
    values = np.hstack([np.linspace(*span, 6 * steps + 1), size * factors, -size * factors, near])
    uneven = _uneven(6 * steps)
    values = np.hstack([values, each.nominal, span[0] + np.ptp(span) * uneven, 3 * size * uneven])
    if each.domain is Domain.PROBABILITY:
        values = np.append(values, 1 - factors)
    if each.domain is Domain.COUNT:
        values = values.round()
    return np.asarray(np.unique(values[(span[0] <= values) & (values <= span[1])]) + 0.0)


def _uneven(count: int) -> Array:
    """Shares from 0 to 1 by the golden ratio, which cannot keep step with a periodic result."""
    return np.asarray(np.arange(1, count + 1) * (5**0.5 - 1) / 2 % 1)


Section = Callable[[float, float], Array]


def _narrowed(
    ends: tuple[float, float], holds: Callable[[Array], Any], section: Section, precision: float
) -> tuple[float, float]:
    """Two close values between which a test changes its answer."""
    low, high = ends
    for _ in range(_MOST_ROUNDS):
        values = section(low, high)
        if len(values) < 3 or math.isclose(low, high, rel_tol=precision):
            break
        answers = holds(values)
        change = int(np.argmax(answers != answers[0]))
        low, high = values[change - 1 : change + 1].tolist()
    return low, high


def _with_edges(
    scan: Array, shortfalls: Callable[[Array], Array], section: Section, precision: float
) -> Array:
    """The scan, with the last valid value before each stretch of invalid ones."""
    invalid = np.isnan(shortfalls(scan))
    for index in np.flatnonzero(invalid[1:] != invalid[:-1]).tolist():
        ends = scan[index], scan[index + 1]
        edge = _narrowed(ends, lambda x: np.isnan(shortfalls(x)), section, max(precision, 1e-6))
        scan = np.append(scan, edge)
    return np.unique(scan)


def _with_nearer_crossings(
    scan: Array, shortfalls: Callable[[Array], Array], each: Input, count: int
) -> Array:
    """The scan, made denser between the present value and the nearest change of the verdict."""
    shares = np.append(_uneven(count), 10 ** (-_POWERS * _uneven(count)))
    earlier = math.inf
    while crossings := _crossings(scan, shortfalls(scan)):
        reach = min(max(abs(end - each.nominal) for end in ends) for ends in crossings)
        if reach > earlier / 2:
            break
        near, earlier = each.nominal + reach * np.append(-shares, shares), reach
        near = near[(scan[0] < near) & (near < scan[-1])]
        scan = np.union1d(scan, near.round() if each.domain is Domain.COUNT else near)
        if reach < 1e-9 * abs(each.nominal) or reach < 1e-100:
            break
    return scan


def _crossings(scan: Array, gaps: Array) -> list[tuple[float, float]]:
    """The neighbours among the valid values of which one meets the requirement and one does not."""
    values, met = scan[~np.isnan(gaps)].tolist(), gaps[~np.isnan(gaps)] <= 0
    return [(values[index], values[index + 1]) for index in np.flatnonzero(met[1:] != met[:-1])]


def _sentences(
    each: Input,
    requirement: Requirement,
    curve: Curve,
    nearest: float,
    searched: tuple[float, float],
    crossings: int,
    met_above: bool,
) -> tuple[str, ...]:
    def figures(value: float) -> Mapping[str, str]:
        result, bound = (row[curve.values == value][0] for row in (curve.results, curve.bounds))
        return {
            "input": with_unit(value, curve.input_unit, 6),
            "result": with_unit(result, curve.output.unit, min(telling_digits(result, bound), 6)),
            "bound": requirement.words(bound, curve.output.unit),
        }

    there, now, words = figures(nearest), figures(each.nominal), curve.output.words
    present = f"It is now {now['input']}, where the {words} is {now['result']}."
    if crossings:
        side = "at least" if met_above else "at most"
        answer = f"For the {words} to be {there['bound']}, "
        answer += f"“{each.name}” must be {side} {there['input']}."
        others = (
            "The result crosses its bound at other values too; this is the nearest that was found."
        )
        return answer, present, *[others] * (crossings > 1)
    span = " to ".join(with_unit(end, curve.input_unit) for end in searched)
    if curve.met[curve.values == nearest][0]:
        where = f"at every “{each.name}” that was tried, from {span}"
        return f"The {words} is {there['bound']} {where}.", present
    return (
        f"No value of “{each.name}” from {span} makes the {words} {there['bound']}.",
        f"The nearest is {there['result']}, at {there['input']}.",
        present,
    )


def _if_it_oscillates(results: Array, output: Output) -> tuple[str, ...]:
    rises = np.diff(results[np.isfinite(results)])
    turns = np.diff(np.sign(rises[abs(rises) > 1e-6 * abs(rises).max(initial=0)]))
    warning = (
        f"The {output.words} rises and falls many times, so the search may have missed a "
        "change of the verdict; give it a narrower range, or require a mean."
    )
    return (warning,) if np.count_nonzero(turns) > 2 else ()
