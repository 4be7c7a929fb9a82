"""Exercises on fuzzy prediction, and the two shortcuts that the lesson warns against."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

from relkit.core.formatting import format_number
from relkit.course.exercise import POSITIVE, PROBABILITY, Draw, Exercise
from relkit.fuzzy import FuzzyNumber, extend, terms

Formula = Callable[..., Any]
_LEVELS = tuple(step / 20 for step in range(21))
_MOST_CORNERED_INPUTS = 8


@dataclass(frozen=True)
class _Interval:
    """Arithmetic that forgets, at each operation, that two operands may be one quantity."""

    low: float
    high: float

    def _with(self, other: "_Interval | float", operation: Formula) -> "_Interval":
        ends = (other.low, other.high) if isinstance(other, _Interval) else (other,)
        values = [operation(mine, theirs) for mine in (self.low, self.high) for theirs in ends]
        return _Interval(min(values), max(values))

    def __add__(self, other: "_Interval | float") -> "_Interval":
        return self._with(other, lambda mine, theirs: mine + theirs)

    __radd__ = __add__

    def __rsub__(self, other: float) -> "_Interval":
        return self._with(other, lambda mine, theirs: theirs - mine)

    def __mul__(self, other: "_Interval") -> "_Interval":
        return self._with(other, lambda mine, theirs: mine * theirs)

    def __truediv__(self, other: "_Interval") -> "_Interval":
        return self._with(other, lambda mine, theirs: mine / theirs)

    def __pow__(self, power: float) -> "_Interval":
        return self._with(power, pow)


def three_ways(formula: Formula, inputs: Mapping[str, FuzzyNumber]) -> dict[str, FuzzyNumber]:
    """Compute a fuzzy formula rightly, and by the two shortcuts.

    Parameters
    ----------
    formula
        A function of the inputs by name, written in plain arithmetic.
    inputs
        A fuzzy number for each name.

    Returns
    -------
    dict
        The results under "extension principle", "interval arithmetic" and, with at most 8
        inputs, "corners only".
    """
    cuts = [{name: each.cut(level) for name, each in inputs.items()} for level in _LEVELS]
    stepwise = [formula(**{name: _Interval(*ends) for name, ends in cut.items()}) for cut in cuts]
    ways: dict[str, FuzzyNumber] = {
        "extension principle": extend(formula, inputs, levels=_LEVELS),
        "interval arithmetic": _from_ends([(each.low, each.high) for each in stepwise]),
    }
    if len(inputs) <= _MOST_CORNERED_INPUTS:
        corners = [
            [formula(**dict(zip(cut, corner, strict=True))) for corner in product(*cut.values())]
            for cut in cuts
        ]
        ways["corners only"] = _from_ends([(min(values), max(values)) for values in corners])
    return ways


class _UnnestedCuts(FuzzyNumber):
    """Ends at each level, which a faulty method need not give nested."""

    def __post_init__(self) -> None:
        pass


def _from_ends(ends: list[tuple[float, float]]) -> FuzzyNumber:
    low, high = zip(*ends, strict=True)
    return _UnnestedCuts(_LEVELS, low, high)


def five_operators(**given: Any) -> Any:
    """Compute the textbook's formula for the process of data/five-operators.yaml.

    Parameters
    ----------
    **given
        The probabilities of that model by the names of its inputs, such as "A1.errors.e1".
        They may be numbers or arrays.

    Returns
    -------
    float or numpy.ndarray
        The probability that the work ends free of errors.
    """
    types = ("e1", "e2", "e3", "e4")

    def each(field: str) -> list[Any]:
        return [given[f"{field}.{name}"] for name in types]

    right = {name: 1 - sum(each(f"{name}.errors")) for name in ("A1", "A2", "A3", "A4", "A5")}
    mended = zip(each("A1.errors"), each("w1.detect"), each("U.remove"), strict=True)
    inspected = right["A1"] + sum(error * found * removed for error, found, removed in mended)
    branched = (1 - given["w2.false_alarm"]) * right["A2"] + given["w2.false_alarm"] * right["A3"]
    passes = right["A4"] * (1 - given["w3.false_alarm"])
    missed = zip(each("A4.errors"), each("w3.detect"), strict=True)
    retried = passes / (passes + sum(error * (1 - found) for error, found in missed))
    return inspected * branched * retried * right["A5"] ** 5


def _triangle(draw: Draw, least: float, most: float, step: float) -> FuzzyNumber:
    """A triangle with round corners, one in each third of a range."""
    third = round((most - least) / 3 / step)
    steps = [part * third + draw.whole(0, third - 1) for part in range(3)]
    return FuzzyNumber.triangle(*(round(least + count * step, 10) for count in steps))


def _corners(number: FuzzyNumber) -> str:
    return f"({number.low[0]:g}, {number.peak:g}, {number.high[0]:g})"


def wrong_methods(answer: float, *slips: tuple[float, str]) -> list[tuple[float, str]]:
    """The slips, less any that happen to give the right answer with these numbers."""
    return [each for each in slips if not math.isclose(each[0], answer, rel_tol=1e-6)]


def _words(draw: Draw) -> Exercise:
    low, high = draw.whole(5, 60), draw.whole(70, 200)
    term, level = draw.choice(terms()), draw.number(0.2, 0.8, 0.1)
    number = FuzzyNumber.from_term(low, high, term)
    return Exercise(
        "From words to a cut",
        f"An expert says that a repair takes between {low} and {high} minutes, and calls it "
        f"*{term}* on the scale {', '.join(terms())}. What is the upper end of the cut at "
        f"$\\alpha = {level:g}$, in minutes?",
        "Number the terms from 0 to 4 to place the peak. The upper end runs from the top of the "
        "range at $\\alpha = 0$ to the peak at $\\alpha = 1$.",
        f"The term is number {terms().index(term)} of 0 to 4, so the peak is "
        f"${low} + {terms().index(term)}/4 \\cdot {high - low} = {number.peak:g}$. The upper end "
        f"is ${high} - {level:g} \\cdot ({high} - {number.peak:g})$.",
        number.cut(level)[1],
        tolerance=0.001,
        slips=wrong_methods(
            number.cut(level)[1],
            (number.cut(level)[0], "That is the lower end of the cut. Take the other side."),
            (number.cut(1 - level)[1], "You measured α from the top. At α = 0 the cut is widest."),
            (
                high - level * (high - low) * (1 - (terms().index(term) + 1) / 5),
                "You numbered the terms from 1 to 5. Number them from 0 to 4.",
            ),
            (high - level * (high - low) / 2, "You put the peak in the middle. The word moves it."),
        ),
        within=POSITIVE,
    )


def _retry(draw: Draw) -> Exercise:
    right, found = _triangle(draw, 0.5, 0.98, 0.01), _triangle(draw, 0.6, 0.99, 0.01)
    level = draw.number(0.1, 0.6, 0.1)
    inputs = {"p": right, "k": found}
    result = extend(lambda p, k: 1 - p / (p + (1 - p) * (1 - k)), inputs, levels=[level])
    p, k = (format_number(each.cut(level)[0], 6) for each in (right, found))
    (p_low, p_high), (k_low, _) = right.cut(level), found.cut(level)
    return Exercise(
        "Work that is repeated until it passes",
        f"Work is right with the triangular chance $p = {_corners(right)}$. A check finds an "
        f"error with the chance $k = {_corners(found)}$ and never rejects right work. "
        "Rejected work is done afresh. The chance that the accepted work is wrong is then a fuzzy "
        f"number too. What is the upper end of its cut at $\\alpha = {level:g}$?",
        "It is right with the chance $p / (p + (1 - p)(1 - k))$, and every $p$ takes one value.",
        "The chance $1 - p / (p + (1 - p)(1 - k))$ falls as $p$ or $k$ rises, so it is greatest "
        f"at the lower ends of their cuts: $p = {p}$ and $k = {k}$.",
        result.cut(level)[1],
        tolerance=0.002,
        slips=[
            (result.cut(level)[0], "That is the lower end. Which $p$ and $k$ are the worst?"),
            (result.high[0], "You used the whole ranges. Cut both inputs at α first."),
            (
                (1 - p_low) * (1 - k_low),
                "That is the chance that one attempt is wrong and passes. Rejected work comes "
                "back, so divide by the chance that an attempt passes.",
            ),
            (
                1 - p_low / (p_high + (1 - p_low) * (1 - k_low)),
                "You gave $p$ two values in one formula. It is one quantity, with one value.",
            ),
        ],
        within=PROBABILITY,
    )


def _inside(draw: Draw) -> Exercise:
    count, spoilt = draw.whole(3, 9), draw.number(0.02, 0.6, 0.01)
    wrong = FuzzyNumber.triangle(*(draw.number(a, a + 0.08, 0.01) for a in (0.02, 0.2, 0.5)))

    def mended(q: float) -> float:
        return (1 - spoilt) * count * q * (1 - q) ** (count - 1)

    result = extend(mended, {"q": wrong})
    return Exercise(
        "An extreme that is not at a corner",
        f"Each of the {count} fields of a form is wrong, independently, with the same triangular "
        f"chance $q = {_corners(wrong)}$. A form with exactly one wrong field is mended on the "
        f"spot with probability {1 - spoilt:g}; no other form is. What is the greatest possible "
        "chance that a form is mended on the spot (the upper end at $\\alpha = 0$)?",
        "The ends of the range of $q$ are not enough. Find where the derivative is zero.",
        f"The chance is ${1 - spoilt:g} \\cdot {count} q (1 - q)^{{{count - 1}}}$. Its derivative "
        f"is zero at $q = 1/{count}$, which lies inside the range, so the greatest value is there.",
        result.high[0],
        tolerance=0.001,
        slips=[
            (max(map(mended, wrong.support)), "You tried only the ends. Look inside the range."),
            (result.high[0] / count, "Any one of the fields may be the wrong one. Count them all."),
            (
                result.high[0] / (1 - spoilt),
                "That is the chance of exactly one wrong field. Not every such form is mended.",
            ),
        ],
        within=PROBABILITY,
    )


def _necessity(draw: Draw) -> Exercise:
    first, second = _triangle(draw, 10, 40, 1), _triangle(draw, 3, 24, 1)
    count = draw.whole(2, 6)
    total = extend(lambda a, b: a + count * b, {"a": first, "b": second})
    peak, most = round(total.peak), round(total.high[0])
    allowed = round(peak + draw.number(0.1, 0.9, 0.01) * (most - peak), 1)
    necessity = total.necessity(at_most=allowed)
    return Exercise(
        "How certain is the schedule?",
        f"Setting up takes the triangular time ${_corners(first)}$ minutes. Then one operation "
        f"of ${_corners(second)}$ minutes is done {count} times, and takes as long each time. "
        "What is the necessity that the "
        f"whole takes at most {allowed:g} minutes?",
        "Necessity is 1 less the possibility of the opposite, which is read off the falling side "
        "of the total's triangle.",
        f"The total is the triangle ${_corners(total)}$. The possibility of more than "
        f"{allowed:g} is $({most} - {allowed:g}) / ({most} - {peak})$, and the necessity is 1 "
        "less that.",
        necessity,
        slips=wrong_methods(
            necessity,
            (1, "That is the possibility of being in time. The necessity asks for more."),
            (1 - necessity, "That is the possibility of being late. One step is left."),
            (
                1 - (most - allowed) ** 2 / ((most - total.low[0]) * (most - peak)),
                "That is a share of the triangle's area. A necessity comes from a height.",
            ),
        ),
        within=PROBABILITY,
    )


def _sum_limit(draw: Draw) -> Exercise:
    first = FuzzyNumber.triangle(0.1, draw.number(0.2, 0.4, 0.05), draw.number(0.55, 0.9, 0.01))
    second = FuzzyNumber.triangle(0.05, draw.number(0.2, 0.4, 0.05), draw.number(0.5, 0.8, 0.05))
    crack, pore = draw.whole(50, 400), draw.whole(10, 40)
    inputs, limit = {"a": first, "b": second}, ({"a": 1, "b": 1}, 1)
    loss = extend(lambda a, b: crack * a + pore * b, inputs, limits=[limit])
    most = first.high[0]
    return Exercise(
        "Errors that exclude each other",
        f"A trial casting cracks with the triangular chance ${_corners(first)}$, which costs "
        f"{crack}, or else is porous with the chance ${_corners(second)}$, which costs {pore}. "
        "It never does both. What is the greatest possible mean loss for one casting?",
        "The two chances cannot sum to more than 1, so they cannot both be at their greatest.",
        f"Cracks cost more, so give them all they can take, {most:g}. That leaves "
        f"{1 - most:g} for porosity, and the loss is "
        f"${crack} \\cdot {most:g} + {pore} \\cdot {1 - most:g}$.",
        loss.high[0],
        tolerance=0.001,
        slips=[
            (crack * most + pore * second.high[0], "Your two chances sum to more than 1."),
            (loss.peak, "That is the loss at the peaks. The greatest one needs the whole ranges."),
            (
                crack * (1 - second.high[0]) + pore * second.high[0],
                "You gave the cheaper fault all that it can take. Start with the dearer one.",
            ),
        ],
        within=POSITIVE,
    )


EXERCISES = (_words, _retry, _inside, _necessity, _sum_limit)
