"""The lab on event graphs: a workshop that breaks its promise of a deadline."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np

from relkit.core.formatting import format_number as shown
from relkit.course.exercise import POSITIVE, PROBABILITY, Draw, Exercise
from relkit.course.labs import Conclusion, Lab, Redesign, markdown_table
from relkit.design import Design
from relkit.graph import Graph

_ARCS = (
    ("diagnose", "written off", "hopeless", "diagnose_time"),
    ("diagnose", "wait", "no_part", "diagnose_time"),
    ("diagnose", "repair", "rest", "diagnose_time"),
    ("wait", "repair", 1, "wait_time"),
    ("repair", "test", 1, "repair_time"),
    ("test", "repair", "test_fails", "test_time"),
    ("test", "trial", "rest", "test_time"),
    ("trial", "diagnose", "trial_fails", "trial_time"),
    ("trial", "returned", "rest", "trial_time"),
)
# For each choice: the parameter that it lowers, and the words for that parameter.
_CHOICES = {
    "stock": ("no_part", "the probability that a part must be ordered"),
    "courier": ("wait_time", "the hours of waiting for a part"),
    "tools": ("repair_time", "the hours of a repair"),
    "training": ("test_fails", "the probability of failing the test"),
    "scanner": ("trial_fails", "the probability of failing the trial"),
}
_LEVELS = ("none", "basic", "full")
_DESIGNS = np.array(list(itertools.product(range(len(_LEVELS)), repeat=len(_CHOICES))))
_LONGEST = 256  # hours, well beyond any deadline that is drawn
_SETBACKS = ("no_part", "test_fails", "trial_fails")


@dataclass(frozen=True)
class _Workshop:
    """Today's parameters, and for each choice the value and the price of each level."""

    today: Mapping[str, float]
    offers: Mapping[str, list[tuple[float, int]]]
    share: float
    deadline: int
    budget: int
    known: Mapping[str, str]

    def graph(self) -> Graph:
        return Graph(
            _ARCS, "diagnose", parameters=self.today, deadline=self.deadline, units={"time": "h"}
        )


def make_lab(draw: Draw) -> Lab:
    """Make one student's lab."""
    shop = None
    while shop is None:
        shop = _drawn(draw)
    numbers = (_inner_loop(shop), *_results(shop), _worst_setback(shop))
    title = "A workshop that breaks its promise"
    return Lab(title, _story(shop), (*numbers, _redesign(shop), _conclusion(shop)))


def _drawn(draw: Draw) -> _Workshop | None:
    """None if these numbers leave no real decision."""
    today: dict[str, float] = {
        "diagnose_time": draw.whole(2, 5),
        "wait_time": draw.whole(14, 30),
        "repair_time": draw.whole(7, 12),
        "test_time": draw.whole(1, 3),
        "trial_time": draw.whole(4, 9),
        "hopeless": draw.number(0.08, 0.2, 0.01),
        "no_part": draw.number(0.15, 0.35, 0.01),
        "test_fails": draw.number(0.2, 0.4, 0.01),
        "trial_fails": draw.number(0.1, 0.22, 0.01),
    }
    offers = {}
    for choice, (name, _) in _CHOICES.items():
        if name in _SETBACKS:
            percents = (draw.whole(55, 75), draw.whole(20, 40))
            basic, full = (round(today[name] * 100) * each // 100 / 100 for each in percents)
        else:
            percents = (draw.whole(85, 95), draw.whole(55, 70))
            basic, full = (today[name] * each // 100 for each in percents)
        price = 100 * draw.whole(8, 20)
        offers[choice] = [(today[name], 0), (basic, price), (full, price + 100 * draw.whole(9, 25))]
    share = draw.choice((0.95, 0.96, 0.97))

    tried, prices = dict[str, Any](today), np.zeros(len(_DESIGNS))
    for (choice, (name, _)), levels in zip(_CHOICES.items(), _DESIGNS.T, strict=True):
        tried[name], price = np.array(offers[choice])[levels].T
        prices += price
    deadline, on_time = _tightest(tried, prices <= 0.4 * prices[-1], share)
    works = on_time >= share + 1e-6
    cheapest = int(np.argmin(np.where(works, prices, np.inf)))
    budget = int(prices[cheapest]) // 500 * 500 + 500
    affordable = prices <= budget
    is_hard = 12 * (works & affordable).sum() <= affordable.sum()
    if not (is_hard and 0.7 <= on_time[0] <= share - 0.03):
        return None
    known = {x: _LEVELS[level] for x, level in zip(_CHOICES, _DESIGNS[cheapest], strict=True)}
    return _Workshop(today, offers, share, deadline, budget, known)


def _tightest(tried: Mapping[str, Any], allowed: Any, share: float) -> tuple[int, Any]:
    """The first deadline that an allowed design keeps, and every design's chance by then.

    It only sets the task. Taking all designs at once is far quicker than a sweep of each.
    """
    # A negative index wraps round to a row that is still 0.
    chance = {source: np.zeros((_LONGEST, len(_DESIGNS))) for source, *_ in _ARCS}
    steps, taken, designs = [], dict[str, Any](), np.arange(len(_DESIGNS))
    for source, target, name, time in _ARCS:
        probability = 1 - taken[source] if name == "rest" else tried.get(str(name), name)
        taken[source] = taken.get(source, 0) + probability
        steps.append((source, target, probability, np.asarray(tried[time], dtype=int)))
    for hours in range(_LONGEST):
        for source, target, probability, took in steps:
            after = chance[target][hours - took, designs] if target in chance else hours >= took
            chance[source][hours] += probability * after
        if chance["diagnose"][hours, allowed].max() >= share + 1e-6:
            break
    return hours, chance["diagnose"][hours]


def _story(shop: _Workshop) -> str:
    x = shop.today
    return f"""A workshop repairs measuring instruments. All its figures are illustrative.
Every job starts with *diagnose*. It is **closed** when the instrument is *returned* to its owner,
or is *written off* as beyond repair.

| Step | Hours | What comes next |
|---|---|---|
| diagnose | {x["diagnose_time"]} | *written off* with probability {x["hopeless"]}; \
*wait* with probability {x["no_part"]}, as a part must be ordered; otherwise *repair* |
| wait | {x["wait_time"]} | *repair* |
| repair | {x["repair_time"]} | *test* |
| test | {x["test_time"]} | it fails with probability {x["test_fails"]}, and goes back to \
*repair*; otherwise *trial* |
| trial | {x["trial_time"]} | it fails with probability {x["trial_fails"]}, and the job \
goes back to *diagnose*; otherwise *returned* |

Each step takes exactly its hours, whatever comes next. Its probabilities are the same at every
visit, there is no bound on repeats, and no job waits for another.

The workshop promises to close a job within **{shop.deadline} hours**. A job that takes exactly that
long is on time. The manager requires that at least **{shop.share:.0%}** of all jobs are on time,
but too many are late. Find out why, and what to buy."""


def _inner_loop(shop: _Workshop) -> Exercise:
    repair, test, fails = (shop.today[x] for x in ("repair_time", "test_time", "test_fails"))
    arcs = [arc for arc in _ARCS if arc[0] in ("repair", "test")]
    own = {"repair_time": repair, "test_time": test, "test_fails": fails}
    both = repair + test
    return Exercise(
        "Part 1. Remove the inner loop by hand",
        "Take the steps *repair* and *test* alone, and reduce them to one arc from *repair* to "
        "*trial*. What is the mean time of this arc? Give hours, to four significant digits.",
        "One round is a repair and a test. Use the series rule, and then the loop rule.",
        rf"The loop is $L = {fails}\,e^{{-{both}s}}$, so $H(s) = {shown(1 - fails)}\,"
        rf"e^{{-{both}s}}/(1 - L)$. Then $H(0) = 1$ and $-H'(0) = {both}/{shown(1 - fails)}$.",
        Graph(arcs, "repair", parameters=own).evaluate_crisp().time.mean,
        slips=(
            (both * (1 + fails), "That allows one repeat only. A repeat can fail too."),
            (both * fails / (1 - fails), "That is the time of the repeats. Add the first round."),
            (both / fails, "Divide by the probability of leaving the loop, not of staying in it."),
        ),
        within=POSITIVE,
    )


def _results(shop: _Workshop) -> tuple[Exercise, ...]:
    """The four parts that follow from today's graph."""
    graph, hopeless, fails = shop.graph(), shop.today["hopeless"], shop.today["trial_fails"]
    result, times = graph.with_deadline(None).evaluate_crisp(), graph.time_distribution()
    returned, kept = result.outcomes["returned"], 1 - hopeless
    normal = NormalDist(result.time.mean, result.time.variance**0.5)
    on_time, promise = times.on_time(), round(times.quantile(shop.share))
    on_time_if_returned = times.given("returned").cdf(shop.deadline)
    sooner = times.cdf(shop.deadline - 0.5)
    at_deadline = [(sooner, "A job that ends exactly at the deadline is on time too.")]
    not_normal = "That comes from a normal curve, but this time is far from normal."
    return (
        Exercise(
            "Part 2. The outer loop",
            "Go on by hand, with the probabilities alone: that is, at $s = 0$. What is the "
            "probability that an instrument is returned? Give four decimal places.",
            "A job that fails the trial is diagnosed again, and may then be written off.",
            f"The direct arc and the way through *wait* are parallel, and sum to {shown(kept)}. "
            f"The inner loop is left with probability 1. So the loop at *diagnose* has "
            rf"$L(0) = {shown(kept)} \cdot {fails}$, and "
            rf"$P = {shown(kept)} \cdot {shown(1 - fails)}/(1 - L(0))$.",
            returned.probability,
            slips=(
                (kept * (1 - fails), "That is the first pass only. Apply the loop rule."),
                (kept, "An instrument can also be written off at a later diagnosis."),
            ),
            within=PROBABILITY,
        ),
        Exercise(
            "Part 3. Model the workshop",
            "Build the whole graph, and check that it gives your answer to part 2. What is the "
            "mean time of a job, given that its instrument is returned? Give hours, to four "
            "significant digits.",
            "Take the H-function of the end *returned*, and find −H′(0)/H(0).",
            "Give each arc the hours of the step that it leaves. The graph has nine arcs, and "
            '`evaluate().outcomes["returned"].mean` is $-H\'(0)/H(0)$ for that end.',
            returned.mean,
            slips=(
                (result.time.mean, "That is the mean over all outcomes, write-offs included."),
                (returned.mean * returned.probability, "That is −H′(0). Divide it by P = H(0)."),
            ),
            within=POSITIVE,
        ),
        Exercise(
            "Part 4. Confirm that the promise is broken",
            f"What is the probability that a job is closed, in either way, within {shop.deadline} "
            "hours? Find it with relkit, and confirm it by counting back from the deadline in "
            "plain Python. Give four decimal places.",
            "Give the graph a `deadline`, and read `on_time`. Both ends count.",
            f"With `deadline={shop.deadline}`, `evaluate().on_time` gives the answer, which is "
            f"less than {shop.share}. Yet the mean over all outcomes is only "
            f"{shown(result.time.mean)} hours.",
            on_time,
            slips=(
                (on_time_if_returned, "That is among returned instruments. Count all jobs."),
                (on_time_if_returned * returned.probability, "A write-off closes a job too."),
                (normal.cdf(shop.deadline), not_normal),
                *(at_deadline if sooner < 0.99 * on_time else []),
            ),
            within=PROBABILITY,
        ),
        Exercise(
            "Part 5. An honest promise",
            "The manager could buy nothing, and change the promise. What is the shortest deadline "
            f"that at least {shop.share:.0%} of all jobs meet today? Give a whole number of hours.",
            "You need a quantile of the time over all outcomes.",
            f"`time_distribution().quantile({shop.share})` is the first time at which the "
            f"probability of being closed reaches {shop.share}.",
            promise,
            tolerance=0,
            slips=(
                (round(result.time.mean), "That is the mean, and many jobs take longer."),
                (round(normal.inv_cdf(shop.share)), not_normal),
            ),
            within=POSITIVE,
        ),
    )


def _worst_setback(shop: _Workshop) -> Exercise:
    today = shop.today
    halved = {x: [today[x] / (2 if x == y else 1) for y in _SETBACKS] for x in _SETBACKS}
    chances = shop.graph().sweep(halved)["on_time"].tolist()
    *others, best = sorted(chances)
    words = dict(_CHOICES.values())
    found = "; ".join(f"{y:.4f} for {words[x]}" for x, y in zip(_SETBACKS, chances, strict=True))
    return Exercise(
        "Part 6. Which setback matters most?",
        "A job has three kinds of setback: a part must be ordered, the test fails, or the trial "
        "fails. Halve the probability of one of them, and leave the other two as they are today. "
        "The arc marked “otherwise” takes up the difference. Try all three. What is the greatest "
        f"probability of closing a job within {shop.deadline} hours that you reach? Give four "
        "decimal places.",
        "Start from today's graph each time, and change one probability with `with_parameters`.",
        f"Halving one probability at a time gives: {found}.",
        best,
        slips=[(x, "That is right for one setback, but another matters more.") for x in others],
        within=PROBABILITY,
    )


def _redesign(shop: _Workshop) -> Redesign:
    choose, rows = {}, []
    for choice, (name, words) in _CHOICES.items():
        offers = shop.offers[choice]
        choose[choice] = {
            level: {"set": {name: value}, "takes": {"price": price}}
            for level, (value, price) in zip(_LEVELS, offers, strict=True)
        }
        offered = (f"{value} for {price} EUR" for value, price in offers[1:])
        rows.append((f"`{choice}`", words, *offered))
    require = [f"on_time >= {shop.share}", f"price <= {shop.budget}"]
    table = markdown_table("Choice | It lowers | `basic`: to | `full`: to", rows)
    return Redesign(
        "Part 7. Keep the promise",
        f"The manager has **{shop.budget} EUR**. For each of five choices, take `none`, `basic` or "
        f"`full`. The option `none` is free and changes nothing.\n\n{table}\n\n"
        f"Find a design within the budget that closes at least {shop.share:.0%} of all jobs within "
        f"{shop.deadline} hours.",
        "Judge each option by what it does to the late jobs, and not to the mean.",
        f"There are {len(_DESIGNS)} designs. Try them in a loop with `with_parameters`, or give "
        "the choices to a `Design` that minimises the price. This one is the cheapest that works.",
        Design(shop.graph(), choose, minimise="price", require=require, units={"price": "EUR"}),
        known=shop.known,
    )


def _conclusion(shop: _Workshop) -> Conclusion:
    return Conclusion(
        "Part 8. Advise the manager",
        "Write five to eight sentences. Should the workshop buy your design, or change its "
        "promise? Give the figures for both. Explain why the mean time does not show the problem. "
        "Name one assumption that may be false in a real workshop, and say how that would change "
        "your result.",
        "A good answer gives today's share of jobs on time, the honest deadline of part 5, and the "
        f"price and the share of a design that reaches {shop.share:.0%}. It chooses one way, with "
        "a reason. It says that late jobs are those with setbacks, while the many jobs without "
        "one keep the mean low. It questions an assumption: for example, an instrument that has "
        "failed once may be more likely to fail again, or jobs may queue. Either would make the "
        "longest jobs longer.",
    )
