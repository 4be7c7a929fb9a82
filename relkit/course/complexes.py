"""Exercises on measurement complexes, and the textbook's sum over the sets of tasks."""

import math
from collections.abc import Sequence
from itertools import combinations

from relkit.complexes import BlockDiagram, Complex, Majority, Task
from relkit.complexes.model import system_of
from relkit.core.data import Data
from relkit.core.formatting import format_number
from relkit.course.exercise import POSITIVE, PROBABILITY, Draw, Exercise
from relkit.system import System

_BRIDGE = "x1 & x2 | x3 & x4 | x1 & x5 & x4 | x3 & x5 & x2"


def textbook_terms(model: Complex) -> list[Data]:
    """Work out the textbook's sum for effectiveness, term by term.

    For each number of tasks, the term is Σ ±P(all of them work)(1 − Σ k) over the sets of that
    size, where k is a task's share of the output. The work doubles with each task.

    Parameters
    ----------
    model
        A complex with a system and a few tasks.

    Returns
    -------
    list of dict
        A row for each size of set, with the term "as printed", which takes the tasks as
        independent, and with "shared components counted once".
    """
    system, total = system_of(model), sum(task.delivers for task in model.tasks)

    def probability(*tasks: Task) -> float:
        together = system.structure_of(" & ".join(f"({task.needs})" for task in tasks))
        return float(together.probability(*system.probabilities())[0])

    rows = []
    for size in range(1, len(model.tasks)):
        sets = list(combinations(model.tasks, size))
        weights = [(-1) ** (size + 1) * (1 - sum(t.delivers for t in s) / total) for s in sets]
        readings = {
            "as printed": [math.prod(map(probability, tasks)) for tasks in sets],
            "shared components counted once": [probability(*tasks) for tasks in sets],
        }
        sums = {
            name: sum(weight * each for weight, each in zip(weights, probabilities, strict=True))
            for name, probabilities in readings.items()
        }
        rows.append({"tasks in a set": size, **sums})
    return rows


def _paths(draw: Draw) -> Exercise:
    pairs = [(1, 2), (1, 3), (2, 3), (3, 2), (2, 4), (3, 5), (4, 5), (4, 3), (4, 6), (5, 6)]
    arcs = [(*pair, draw.whole(5, 400)) for pair in pairs]
    found = BlockDiagram(arcs).paths(1, 6)
    longest = max(found, key=lambda path: path.length)
    lengths = "; ".join(f"{'→'.join(path.blocks)}, {path.length:g}" for path in found)
    return Exercise(
        "The slowest route",
        "Six blocks are linked by these arcs, with their delays in microseconds: "
        f"{', '.join(f'{i}→{j} ({delay})' for i, j, delay in arcs)}. What is the greatest delay "
        "along a path from block 1 to block 6 that visits no block twice, in microseconds?",
        "List every path from block 1, and never return to a block. Add up the delays along each "
        "path.",
        f"There are {found.count} paths, with these delays: {lengths}.",
        longest.length,
        tolerance=0,
        slips=(
            (min(path.length for path in found), "That is the quickest path. Find the slowest."),
            (sum(arc[2] for arc in arcs), "You added all the arcs. One path uses only some."),
            (len(longest.arcs), "That is a number of arcs. Add up their delays."),
        ),
        within=POSITIVE,
    )


def bridge_slips(probabilities: Sequence[float]) -> tuple[tuple[float, str], ...]:
    """The usual wrong reliabilities of a bridge whose elements x1 … x5 have these probabilities."""
    a, b, c, d, middle = probabilities
    works, failed = (a + c - a * c) * (b + d - b * d), a * b + c * d - a * b * c * d
    independent = 1 - (1 - failed) * (1 - a * middle * d) * (1 - c * middle * b)
    return (
        (independent, "You took the four paths as independent, but they share elements."),
        (works, "That holds while the middle element works. It may also fail."),
        (failed, "That holds once the middle element has failed. It may also work."),
        ((1 - middle) * works + middle * failed, "You have swapped the weights of the two cases."),
    )


def _bridge(draw: Draw) -> Exercise:
    probabilities = [draw.number(0.55, 0.98, 0.01) for _ in range(5)]
    system = System({f"x{k}": p for k, p in enumerate(probabilities, 1)}, _BRIDGE)
    found = Complex(system=system).factoring("x5")
    works, failed = (format_number(found.steps[index].value, 6) for index in (2, 5))
    return Exercise(
        "Factoring a bridge",
        "A bridge has the paths $x_1x_2$, $x_3x_4$, $x_1x_5x_4$ and $x_3x_5x_2$. Its elements "
        "$x_1$ to $x_5$ fail independently, and work with the probabilities "
        f"{', '.join(f'{p:g}' for p in probabilities)}, in that order. What is its reliability? "
        "Give six decimal places.",
        "Take the middle element as working, and then as failed. Neither is then a bridge.",
        f"With $x_5$ working, $(p_1 + p_3 - p_1p_3)(p_2 + p_4 - p_2p_4) = {works}$. With it "
        f"failed, $p_1p_2 + p_3p_4 - p_1p_2p_3p_4 = {failed}$. Weigh these by $p_5$ and $1 - p_5$.",
        found.reliability,
        tolerance=0.002,
        slips=bridge_slips(probabilities),
        within=PROBABILITY,
    )


def _allocation(draw: Draw) -> Exercise:
    ranks = {"sensor": draw.whole(4, 12), "main": draw.whole(1, 3), "spare": draw.whole(2, 6)}
    life = draw.whole(10, 300) * 100
    system = System(dict.fromkeys(ranks, 1), "sensor & (main | spare)")
    found = Complex(system=system).allocate(mean_life=life, ranks=ranks)
    s, a, b = ranks.values()
    factor = format_number(life * s * found.rates["sensor"], 6)
    return Exercise(
        "Allocation by rank",
        f"A sensor of rank {s} is in series with two links in parallel, of ranks {a} and {b}. "
        "Failure rates are constant and inversely proportional to the ranks. The whole must have "
        f"a mean life of {life} hours. What mean life must the sensor have, in hours? "
        "Give four significant digits.",
        "Write $R(t)$ as three exponentials, and integrate each. Put each rate equal to $c$ "
        "over its rank.",
        "The mean life is $1/(\\lambda_s + \\lambda_a) + 1/(\\lambda_s + \\lambda_b) - "
        f"1/(\\lambda_s + \\lambda_a + \\lambda_b)$, with $\\lambda_s = c/{s}$, "
        f"$\\lambda_a = c/{a}$ and $\\lambda_b = c/{b}$. That is ${factor}/c$. "
        f"Setting it to {life} gives $c$, and the sensor's mean life is ${s}/c$.",
        1 / found.rates["sensor"],
        tolerance=0.002,
        slips=(
            (found.rates["sensor"], "That is the sensor's failure rate. Give its mean life."),
            (life * (1 + s / a + s / b), "That puts the links in series. One link is enough."),
            (
                life / (a / (a + s) + b / (b + s)),
                "You counted twice the time for which both links work. Take it away once.",
            ),
        ),
        within=POSITIVE,
    )


def _delivered(draw: Draw) -> Exercise:
    bus, first, second = (draw.number(0.6, 0.99, 0.01) for _ in range(3))
    amounts = [draw.whole(1, 12) for _ in range(3)]
    needs = ("bus & a", "bus & (a | b)", "bus & a & b")
    system = System({"bus": bus, "a": first, "b": second}, needs[1])
    tasks = [Task(*each) for each in zip(needs, amounts, strict=True)]
    found = Complex(system=system, tasks=tasks).effectiveness()
    probabilities = ", ".join(format_number(task["done in full"], 6) for task in found.tasks)
    return Exercise(
        "What is still delivered",
        f"A data bus works with probability {bus:g}, and the sensors A and B with {first:g} and "
        f"{second:g}. Every parameter needs the bus. There are three groups of parameters: "
        f"{amounts[0]} also need A, {amounts[1]} need at least one sensor and {amounts[2]} need "
        "both. What share of the parameters "
        "is delivered on average? The components fail independently. Give five decimal places.",
        "Find the probability that each group is delivered. Multiply it by the group's share of "
        "the parameters, and add the three results.",
        f"The groups are delivered with the probabilities {probabilities}. Weigh each by its "
        f"share of the {sum(amounts)} parameters.",
        found.delivered,
        tolerance=0.002,
        slips=(
            (found.delivered / bus, "You have left the bus out. Every parameter needs it."),
            (found.delivered * sum(amounts), "That is the number of parameters. Give their share."),
            (bus * first * second, "That is the chance that all are delivered. A part counts too."),
        ),
        within=PROBABILITY,
    )


def _vote(draw: Draw) -> Exercise:
    channels, channel = draw.choice((3, 5)), draw.number(0.7, 0.97, 0.005)
    voter = draw.number(0.95, 0.999, 0.001)
    found = Majority(channels, channel=channel, voter=voter, voters=3).evaluate()

    def fails(voter: float) -> float:
        return Majority(channels, channel=channel, voter=voter).evaluate().unreliability or 0

    most = "3p^2 - 2p^3" if channels == 3 else "10p^3 - 15p^4 + 6p^5"
    return Exercise(
        "Tripled voters",
        f"A device has {channels} channels, each of reliability {channel:g}, and three voters "
        f"of {voter:g} each. It works while most of the channels and most of the voters do. "
        "What is the probability that it fails? Give four significant digits.",
        "Find the chance that most channels work, and the same for the voters.",
        f"The reliability is $({most})(3v^2 - 2v^3)$ with $p = {channel:g}$ and $v = {voter:g}$. "
        "Take it from 1.",
        found.unreliability or 0,
        tolerance=0.002,
        slips=(
            (fails(voter), "That is for one voter. This device has three."),
            (fails(voter**3), "That needs all three voters. Two of them are enough."),
        ),
        within=PROBABILITY,
    )


def _repair(draw: Draw) -> Exercise:
    life, wanted = draw.whole(20, 200) * 10, draw.whole(3, 40)
    needed = Majority(3, rate=1 / life).required_repair_rate(mean_time_to_failure=wanted * life)
    return Exercise(
        "How quick must repair be?",
        f"Each of three voting channels has a mean life of {life} hours, and the voter is perfect. "
        f"The majority must last {wanted * life} hours on average before it is first lost. What "
        "is the longest mean repair time that will do, in hours? Give four significant digits.",
        "The majority is first lost after $(5\\lambda + \\mu)/(6\\lambda^2)$ hours on average. "
        "Solve for $\\mu$; a repair takes $1/\\mu$.",
        f"From $(5\\lambda + \\mu)/(6\\lambda^2) = {wanted}/\\lambda$ comes "
        f"$\\mu = {6 * wanted - 5}\\lambda$, so the mean repair time is ${life}/{6 * wanted - 5}$.",
        1 / needed,
        tolerance=0.002,
        slips=(
            (needed, "That is the repair rate $\\mu$. Give the mean time of a repair."),
            (life / (6 * wanted), "You have dropped the term $5\\lambda$."),
            (life / (6 * wanted + 5), "Check the sign of $5\\lambda$ when you solve for $\\mu$."),
        ),
        within=POSITIVE,
    )


EXERCISES = (_paths, _bridge, _allocation, _delivered, _vote, _repair)
