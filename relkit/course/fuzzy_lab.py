"""The lab on fuzzy prediction: a packing line that is known only from an expert's words.

The chance of no error falls as any input rises. So a design has the necessity N exactly if it meets
the requirement with every input at the upper end of its cut at 1 − N. That lets the lab look at
all designs at once, while it draws numbers that make the choice a real one.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from relkit.core.formatting import format_number
from relkit.course.exercise import PROBABILITY, Draw, Exercise
from relkit.course.fuzzy import wrong_methods
from relkit.course.labs import Conclusion, Lab, Redesign
from relkit.design import Design
from relkit.fuzzy import FuzzyNumber, extend, terms
from relkit.fuzzy.results import Prediction
from relkit.process import Check, Process, Work, repeat, retry

_MEANINGS = {
    "fill": "A filling is wrong",
    "weigh": "The weighing misses a wrong filling",
    "seal": "One seam leaks",
    "label": "The label is wrong",
}
_OPTIONS = ("keep", "adjust", "replace")
_DESIGNS = np.array(list(product(range(len(_OPTIONS)), repeat=len(_MEANINGS))))
_CLEAR = 2e-5  # no design is so near the requirement that rounding could decide


@dataclass(frozen=True)
class _Line:
    """`factors` and `prices` have an entry for each option of each step."""

    seams: int
    words: Mapping[str, str]
    chances: Mapping[str, FuzzyNumber]
    factors: Mapping[str, tuple[float, ...]]
    prices: Mapping[str, tuple[int, ...]]

    def right(self, fill: Any, weigh: Any, seal: Any, label: Any) -> Any:
        return (1 - fill) / (1 - fill + fill * weigh) * (1 - seal) ** self.seams * (1 - label)

    def ends(self, level: float, side: int = 1) -> list[float]:
        return [each.cut(level)[side] for each in self.chances.values()]

    def of_every_design(self, level: float, side: int = 1) -> Any:
        """The chance of no error, with each input at one end of its cut."""
        return self.right(*(_chosen(self.factors) * self.ends(level, side)).T)

    def predict(self, design: int = 0) -> Prediction:
        factors = dict(zip(_MEANINGS, _chosen(self.factors)[design], strict=True))

        def right(**chances: Any) -> Any:
            return self.right(**{step: factors[step] * x for step, x in chances.items()})

        found: Prediction = extend(right, self.chances, progress=False)
        return found


@dataclass(frozen=True)
class _Goal:
    """`cheap` and `good` are rows of `_DESIGNS`: the best at the peaks, and the best right one."""

    least: float
    necessity: float
    budget: int
    cheap: int
    good: int

    @property
    def level(self) -> float:
        return round(1 - self.necessity, 2)


def _chosen(table: Mapping[str, tuple[float, ...]]) -> Any:
    """A row for each design, and in it the entry of each step's option."""
    return np.array(list(table.values()))[range(len(table)), _DESIGNS]


def _named(design: int) -> dict[str, str]:
    return {step: _OPTIONS[x] for step, x in zip(_MEANINGS, _DESIGNS[design], strict=True)}


def _draw_line(draw: Draw) -> _Line:
    ranges = {
        "fill": (draw.number(0.02, 0.06, 0.01), draw.number(0.12, 0.25, 0.01)),
        "weigh": (draw.number(0.02, 0.06, 0.01), draw.number(0.12, 0.3, 0.01)),
        "seal": (draw.number(0.001, 0.003, 0.001), draw.number(0.007, 0.016, 0.001)),
        "label": (draw.number(0.002, 0.009, 0.001), draw.number(0.02, 0.05, 0.002)),
    }
    words = {step: draw.choice(terms()[1:4]) for step in ranges}
    chances = {step: FuzzyNumber.from_term(*ranges[step], words[step]) for step in ranges}
    factors = {x: (1, draw.number(0.55, 0.75, 0.05), draw.number(0.15, 0.35, 0.05)) for x in ranges}
    prices = {x: (0, draw.whole(8, 25), draw.whole(35, 70)) for x in ranges}
    return _Line(draw.whole(2, 5), words, chances, factors, prices)


def _draw_goal(draw: Draw, line: _Line) -> _Goal | None:
    """None unless few designs work, and the one that is cheapest at the peaks is not among them."""
    necessity, prices = draw.choice((0.7, 0.8, 0.9)), _chosen(line.prices).sum(axis=1)
    budget = int(prices.max()) * draw.whole(40, 60) // 500 * 5
    affordable, safe = prices <= budget, line.of_every_design(1 - necessity)
    least = math.floor(1000 * np.sort(safe[affordable])[-2]) / 1000
    works, peaks = affordable & (safe >= least), line.of_every_design(1)
    cheap, good = (int(np.where(x, prices, np.inf).argmin()) for x in (peaks >= least, works))
    is_fair = (
        8 * works.sum() <= affordable.sum()
        and abs(np.array([safe, peaks]) - least).min() > _CLEAR
        and line.of_every_design(0.9, 0)[0] < least < line.of_every_design(0.2, 0)[0]
        and line.of_every_design(0.5)[cheap] < least < line.of_every_design(0.9)[cheap]
    )
    return _Goal(least, necessity, budget, cheap, good) if is_fair else None


def _story(line: _Line, goal: _Goal) -> str:
    rows = "\n".join(
        f"| {step} | {_MEANINGS[step]} | {each.low[0]:g} | {each.high[0]:g} | {line.words[step]} |"
        for step, each in line.chances.items()
    )
    offers = "\n".join(
        f"| {step} | {factors[1]:g} | {prices[1]} | {factors[2]:g} | {prices[2]} |"
        for (step, factors), prices in zip(line.factors.items(), line.prices.values(), strict=True)
    )
    return f"""A new line will pack seed in bags. All its figures are illustrative.

A bag is filled and then weighed. If the weighing rejects it, it is emptied, and is filled and \
weighed afresh, as often as needed. The weighing never rejects a right filling. Then one machine \
seals {line.seams} seams, and last the bag gets a label. Nobody checks the seams or the label. \
Errors happen independently, and all seams have the same chance of leaking.

Nothing has been measured yet. An expert gives each chance as a range and a word, on the scale \
{", ".join(terms())}.

| Step | The chance that | From | To | Word |
|---|---|---|---|---|
{rows}

**The requirement.** The chance that a bag has no error must be at least {goal.least:g}, with a \
necessity of at least {goal.necessity:g}.

**The offers.** You may keep, adjust or replace the machine of each step. To keep it is free. The \
other options multiply that step's chance in the table above by a factor: both ends of the range, \
and the peak. Prices are in thousands of UAH, and the budget is {goal.budget}.

| Step | Factor of adjust | Price of adjust | Factor of replace | Price of replace |
|---|---|---|---|---|
{offers}"""


def _listed(chances: list[float]) -> str:
    return ", ".join(
        f"{step} {format_number(x, 6)}" for step, x in zip(_MEANINGS, chances, strict=True)
    )


def _cut(line: _Line, goal: _Goal) -> Exercise:
    seal, level = line.chances["seal"], goal.level
    (low, high), answer = seal.support, seal.cut(level)[1]
    return Exercise(
        "Part 1. From words to a cut",
        "By hand, make the triangle of the chance that one seam leaks. What is the upper end of "
        f"its cut at $\\alpha = {level:g}$? Give four significant digits.",
        "The word places the peak. The upper end moves from the top of the range at "
        "$\\alpha = 0$ to the peak at $\\alpha = 1$.",
        f"The word puts the peak {terms().index(line.words['seal'])}/4 of the way from {low:g} to "
        f"{high:g}, at {seal.peak:g}. The upper end is "
        f"${high:g} - {level:g} \\cdot ({high:g} - {seal.peak:g})$.",
        answer,
        tolerance=0.002,
        slips=[
            (seal.cut(level)[0], "That is the lower end of the cut. Take the other side."),
            (seal.cut(1 - level)[1], "You measured α from the top. At α = 0 the cut is widest."),
        ],
        within=PROBABILITY,
    )


def _worst(line: _Line, goal: _Goal, now: Prediction) -> Exercise:
    fill, weigh, seal, label = ends = line.ends(goal.level)
    return Exercise(
        "Part 2. The worst case, by hand",
        "Write the formula for the chance that a bag has no error. What is the lower end of its "
        f"cut at $\\alpha = {goal.level:g}$? Give four decimals.",
        "Cut all four inputs, and ask which end of each is the worse one. Then multiply the "
        "chances that the accepted filling, every seam and the label are right.",
        "With $f$, $w$, $s$ and $l$ for the four chances in the table, the formula is "
        f"$\\frac{{1 - f}}{{1 - f + f w}} (1 - s)^{line.seams} (1 - l)$. It falls as any of them "
        f"rises, so take the upper ends of their cuts: {_listed(ends)}.",
        now.cut(goal.level)[0],
        slips=[
            (now.cut(goal.level)[1], "That is the upper end. Large chances of error are worse."),
            (now.low[0], "You used the whole ranges. Cut all four inputs at α first."),
            (
                line.right(fill, weigh, 0, label) * (1 - seal),
                "You counted one seam. Every seam must hold.",
            ),
            (
                line.right(fill, 1 - weigh, seal, label),
                "The table gives the chance of a miss. You used it as the chance of a find.",
            ),
            (
                (1 - fill * weigh) * line.right(0, 0, seal, label),
                "You treated a rejected bag as right. It is filled again, and may be wrong again.",
            ),
        ],
        within=PROBABILITY,
    )


def _centroid(line: _Line, now: Prediction) -> Exercise:
    return Exercise(
        "Part 3. Model the line",
        "Build the line as a `Process`, and confirm your answer to part 2 with `cut`. What is the "
        "centroid of the chance of no error? Give four decimals.",
        "A `Check` takes the chance that it finds an error, and the table gives the chance that "
        "it misses one. Use `retry` for the filling, and `repeat` for the seams.",
        "Make each chance with `FuzzyNumber.from_term`, and give the four as `parameters`. The "
        'process is `retry(Work("filling", errors="fill"), Check("weighing", detect="1 - weigh")) '
        f'>> repeat(Work("sealing", errors="seal"), {line.seams}) >> Work("labelling", '
        'errors="label")`. Then read `model.evaluate().error_free.centroid`.',
        now.centroid,
        slips=wrong_methods(
            now.centroid,
            (now.peak, "That is the peak. The centroid is where the whole shape balances."),
            (sum(now.support) / 2, "That is the middle of the range, and not the centroid."),
            (
                (sum(now.support) + now.peak) / 3,
                "That rule is for a triangle, but the sides of this result are curved.",
            ),
        ),
        within=PROBABILITY,
    )


def _possibility(goal: _Goal, now: Prediction) -> Exercise:
    answer = now.possibility(at_least=goal.least)
    return Exercise(
        "Part 4. Can the line meet the requirement as it is?",
        f"What is the possibility that the chance of no error is at least {goal.least:g}? Give "
        "three significant digits.",
        "Find the highest cut whose upper end still reaches the required value.",
        f"The peak is {format_number(now.peak)}, which misses the requirement, so the necessity "
        f"is 0. `possibility(at_least={goal.least:g})` gives the level at which the upper end of "
        f"the cut is {goal.least:g}.",
        answer,
        tolerance=0.01,
        slips=[
            (0, "That is the necessity. Some values in the range do meet the requirement."),
            (1, "That is the possibility of missing the requirement. Use `at_least`."),
            (1 - answer, "That is 1 minus the possibility. Give the level of the cut itself."),
        ],
        within=PROBABILITY,
    )


def _vaguest(now: Prediction) -> Exercise:
    found = now.vagueness(progress=False)
    (first, share), (_, second), *_ = found.narrowing.items()
    shares = ", ".join(f"{step} {x:.3f}" for step, x in found.narrowing.items())
    return Exercise(
        "Part 5. What is worth measuring?",
        "There is time to measure one of the four chances. Suppose that it turns out to be at its "
        "peak. For the best choice, by what share does the range of the chance of no error (its "
        "cut at $\\alpha = 0$) get narrower? Give a share from 0 to 1, with three decimals.",
        "Fix one input at its peak, and compare the new width with the old. Try all four.",
        f"`vagueness().narrowing` gives {shares}. So measure the step {first}.",
        share,
        slips=wrong_methods(
            share,
            (1 - share, "That is the share of the width that is left. How much of it goes?"),
            (second, "Another input narrows the range more."),
            (share * found.width, "That is the width that goes. Divide it by the whole width."),
        ),
        within=PROBABILITY,
    )


def _cheap(line: _Line, goal: _Goal) -> Exercise:
    found = line.predict(goal.cheap)
    answer = found.necessity(at_least=goal.least)
    orders = [f"{x} the {step} machine" for step, x in _named(goal.cheap).items() if x != "keep"]
    return Exercise(
        "Part 6. A cheap proposal",
        "A colleague looks only at the peaks, and finds the cheapest design that is good enough "
        f"there: {', '.join(orders)}, and keep the rest. With this design, what is the necessity "
        f"that the chance of no error is at least {goal.least:g}? Give three significant digits.",
        "Multiply the chance of each changed step by its factor, and evaluate the model again.",
        f"The peak rises to {format_number(found.peak)}, but the range still starts at "
        f"{format_number(found.low[0])}. The lower end of the cut reaches {goal.least:g} only at "
        f"$\\alpha = {1 - answer:.3f}$, and the necessity is 1 minus that.",
        answer,
        tolerance=0.01,
        slips=[
            (1, "That is the possibility. The necessity asks how safely the requirement is met."),
            (1 - answer, "That is the possibility of missing the requirement. One step is left."),
            (0, "That is the necessity before any change. Apply the factors."),
        ],
        within=PROBABILITY,
    )


def _redesign(line: _Line, goal: _Goal) -> Redesign:
    fill, weigh, seal, label = (f"{step}_chance * {step}_factor" for step in _MEANINGS)
    model = Process(
        retry(Work("filling", errors=fill), Check("weighing", detect=f"1 - {weigh}"))
        >> repeat(Work("sealing", errors=seal), line.seams)
        >> Work("labelling", errors=label),
        parameters={
            **{f"{step}_chance": each for step, each in line.chances.items()},
            **{f"{step}_factor": 1 for step in _MEANINGS},
        },
    )
    choices = {
        step: {
            option: {"set": {f"{step}_factor": factor}, "takes": {"price": price}}
            for option, factor, price in zip(_OPTIONS, factors, line.prices[step], strict=True)
        }
        for step, factors in line.factors.items()
    }
    require = [f"error_free >= {goal.least:g}", f"price <= {goal.budget}"]
    return Redesign(
        "Part 7. A design that you can promise",
        "Choose `keep`, `adjust` or `replace` for each of `fill`, `weigh`, `seal` and `label`. The "
        f"chance of no error must be at least {goal.least:g}, with a necessity of at least "
        f"{goal.necessity:g}. The prices may add up to at most {goal.budget}.",
        "Which cut must meet the requirement? Your formula from part 2 can try every design there.",
        f"A necessity of {goal.necessity:g} means that the whole cut at $\\alpha = {goal.level:g}$ "
        "meets the requirement. So multiply the upper ends from part 2 by the factors of each of "
        f"the {len(_DESIGNS)} designs. Keep those that reach {goal.least:g} within the budget.",
        Design(model, choices, minimise="price", require=require),
        necessity=goal.necessity,
        known=_named(goal.good),
    )


def _conclusion(line: _Line, goal: _Goal) -> Conclusion:
    prices = _chosen(line.prices).sum(axis=1)
    return Conclusion(
        "Part 8. Your advice",
        "Write five to eight sentences for a manager who has never heard of fuzzy numbers. What "
        "should be bought, and why is the cheap proposal not enough? What can you promise, what "
        "does the promise rest on, and what should be measured first?",
        "A good answer names a design and its price. The cheapest right one costs "
        f"{prices[goal.good]}, against {prices[goal.cheap]} for the cheap proposal, which fails "
        "if the expert is a little too hopeful. The promise holds as long as no chance is worse "
        f"than its peak by more than {goal.necessity:.0%} of the way to the end of its range. That "
        "is not a probability. It rests on the expert's ranges, the offered factors and "
        "independent errors. The answer names the input from part 5, or ranks the inputs again for "
        "the new design.",
    )


def make_lab(draw: Draw) -> Lab:
    """One student's packing line, which misses its requirement."""
    goal = None
    while goal is None:
        line = _draw_line(draw)
        goal = _draw_goal(draw, line)
    now = line.predict()
    parts = (
        *(_cut(line, goal), _worst(line, goal, now), _centroid(line, now)),
        *(_possibility(goal, now), _vaguest(now), _cheap(line, goal)),
        *(_redesign(line, goal), _conclusion(line, goal)),
    )
    return Lab("A packing line that nobody has measured", _story(line, goal), parts)
