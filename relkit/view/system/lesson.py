"""The panels of the lesson on GL-models."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import plotly.graph_objects as go

from relkit.core.formatting import format_number
from relkit.course.system import basic_system, sharing_figures, three_subsystems
from relkit.system import Network, System
from relkit.view.blocks import Heading, Say
from relkit.view.charts import log_axis
from relkit.view.style import BLUE, INK, faded, figure, line
from relkit.view.system import drawings
from relkit.view.system.sections import Blocks, graph, over_time, verdict

__all__ = ["basic", "chord", "common_cause", "convergence", "redundancy", "sharing", "tests"]

ESTIMATORS = {
    "uniform-sample": [2**k for k in range(6, 15)],
    "sampled-conditioning": [2, 3, 4, 6, 8, 16, 32],
    "rare-event": [2**k for k in (11, 12, 13)],
}


def basic(m: int, n: int) -> Blocks:
    """Show the GL-model K(m, n).

    Parameters
    ----------
    m
        The number of failures survived. It is held at n if it is larger.
    n
        The number of processors.

    Yields
    ------
    block
        The cycle, its reliability, and its edges in full where the drawing shortens them.
    """
    if m > n:
        yield Say(f"There are only {n} processors to fail, so m is held at {n}.")
    model = basic_system(Network.basic(min(m, n), n), n, 0.9)
    for block in graph(model):
        is_sentence = isinstance(block, Say)
        yield _basic_sentence(model, min(m, n), n) if is_sentence else block


def _basic_sentence(model: System, m: int, n: int) -> Say:
    reliability = format_number(model.evaluate_crisp().reliability, 5)
    return Say(
        f"K({m}, {n}) has {n - m + 1} edge{'s' * (n > m)}.",
        f"If each processor works with probability 0.9, the system does with {reliability}.",
    )


def chord(end: int, function: str) -> Blocks:
    """Show K(2, 8) before and after an edge is added from its first vertex.

    Parameters
    ----------
    end
        The number of the vertex at the other end.
    function
        The edge's expression, over x1 … x8.

    Yields
    ------
    block
        The graph, the shares of states survived, and the two unreliabilities.
    """
    ring = Network.basic(2, 8)
    before = basic_system(ring, 8, 0.9)
    after = basic_system(ring.with_edge("v1", f"v{end}", function), 8, 0.9)
    yield drawings.state_diagram(after.state())
    yield drawings.survival_curves(
        {"K(2, 8)": before.survival(), "with the chord": after.survival()}
    )
    old, new = (format_number(each.evaluate_crisp().unreliability) for each in (before, after))
    yield Say(f"With processors at 0.9, the chord takes the unreliability from {old} to {new}.")


def sharing(joined: str, q: float) -> Blocks:
    """Compare level by level with the truth, as two subsystems share more processors.

    Parameters
    ----------
    joined
        "|" if either subsystem is enough, or "&" if both are needed.
    q
        The probability that a processor fails.

    Yields
    ------
    block
        A chart of both unreliabilities, and a sentence that compares them.
    """
    true, naive = sharing_figures(joined, q)
    decades = log_axis("Unreliability", true, naive, whole_decades=True)
    yield figure(
        "Two subsystems of six processors, each of which survives two failures",
        "Processors that the two share",
        "Unreliability",
        go.Scatter(y=true, name="true", mode="lines+markers", line=line(0)),
        go.Scatter(y=naive, name="level by level", mode="lines+markers", line=line(1)),
        yaxis=decades if joined == "|" else {"rangemode": "tozero"},
    )
    yield Say(f"With four processors shared: {verdict(naive[4] / true[4]).lower()}")


def convergence(method: str, q: float, seed: int) -> Blocks:
    """Show an estimate and its ±3σ band as the sample grows.

    Parameters
    ----------
    method
        One of `ESTIMATORS`.
    q
        The probability that a processor fails.
    seed
        The same seed gives the same samples.

    Yields
    ------
    block
        A chart in units of the true unreliability, and how often the band holds the truth.
    """
    model = three_subsystems(q)
    truth = model.evaluate_crisp().unreliability
    runs: list[Any] = [
        model.evaluate(method, samples=samples, seed=seed) for samples in ESTIMATORS[method]
    ]
    runs = [each for each in runs if each.interval]
    sizes = [each.samples for each in runs]
    low, high = np.transpose([each.interval for each in runs]) / truth
    estimates = np.array([each.unreliability for each in runs]) / truth
    missed = (low > 1) | (high < 1)
    reach = min(max(1.3 * np.max(np.abs([low - 1, high - 1])), 0.02), 3)
    band = {"fill": "toself", "fillcolor": faded(BLUE, 0.15), "mode": "none"}
    crosses = {"symbol": "x", "size": 11, "color": INK}
    yield figure(
        f"{method.capitalize()}: the true unreliability is {format_number(truth)}",
        "Samples",
        "Estimate ÷ true unreliability",
        go.Scatter(
            x=_there_and_back(sizes, sizes), y=_there_and_back(low, high), name="±3σ", **band
        ),
        go.Scatter(x=sizes, y=estimates, name="estimate", mode="lines+markers", line=line(0)),
        go.Scatter(x=[sizes[0], sizes[-1]], y=[1, 1], name="truth", mode="lines", line=line(1)),
        go.Scatter(
            x=np.array(sizes)[missed],
            y=estimates[missed],
            name="the band misses the truth",
            mode="markers",
            marker=crosses,
        ),
        xaxis={"type": "log", "tickvals": sizes, "tickformat": "d"},
        yaxis={"range": [max(1 - reach, -0.1), 1 + reach]},
    )
    sentences = [
        f"The band holds the truth at {(~missed).sum()} of these {len(runs)} sample sizes."
    ]
    if estimates.max() > 1 + reach:
        factor = format_number(estimates.max(), 2)
        sentences.append(f"The highest estimate, off the chart, is {factor} times the truth.")
    yield Say(*sentences)


def _there_and_back(there: Iterable[float], back: Iterable[float]) -> list[float]:
    return [*there, *reversed(list(back))]


def redundancy(m: int, shape: float) -> Blocks:
    """Compare one processor with eight that survive m failures, over time.

    Parameters
    ----------
    m
        The number of failures survived.
    shape
        The shape of each processor's Weibull life, whose scale is 1000.

    Yields
    ------
    block
        A chart of both reliabilities, and the two mean lives.
    """
    life, names = {"weibull": {"shape": shape, "scale": 1000}}, [f"x{k}" for k in range(8)]
    models = {
        "one processor": System({"x": life}, "x", mission_time=0),
        f"K({m}, 8)": System(
            dict.fromkeys(names, life), f"basic({m}, {', '.join(names)})", mission_time=0
        ),
    }
    times = np.linspace(0, 2500, 126)
    curves: dict[str, Any] = {name: model.over_time(times) for name, model in models.items()}
    yield drawings.lifetime_curves(curves)
    one, many = (format_number(model.mean_life()) for model in models.values())
    yield Say(f"The mean life is {one} for one processor and {many} for K({m}, 8).")


def tests(months: float, valves: int) -> Blocks:
    """Show the unavailability of valves whose failures stay hidden until a test.

    Parameters
    ----------
    months
        The time between the tests.
    valves
        The number of valves, of which one is enough. Each fails once in 500 months on average.

    Yields
    ------
    block
        The mean over 48 months, and the chart in time.
    """
    parts = {f"valve{k}": {"rate": 0.002, "test_interval": months} for k in range(valves)}
    model = System(parts, " | ".join(parts), mission_time=48, units={"time": "months"})
    yield from [block for block in over_time(model) if not isinstance(block, Heading)][:2]


def common_cause(beta: float, q: float) -> Blocks:
    """Compare independent pumps in parallel with pumps that have a common cause.

    Parameters
    ----------
    beta
        The share of a pump's failures that stop all the pumps.
    q
        The probability that a pump fails.

    Yields
    ------
    block
        A chart of both unreliabilities, and a sentence that compares them.
    """
    counts, true = range(1, 6), [q]
    for count in counts[1:]:
        pumps = {f"pump{k}": {"failure_probability": q} for k in range(count)}
        group = {"pumps": {"members": list(pumps), "beta": beta}}
        model = System(pumps, " | ".join(pumps), common_causes=group)
        true.append(model.evaluate_crisp().unreliability)
    curves = {"with the common cause": true, "if independent": [q**count for count in counts]}
    yield figure(
        "Pumps in parallel, of which one is enough",
        "Pumps",
        "Unreliability",
        *(
            go.Scatter(x=list(counts), y=row, name=name, mode="lines+markers", line=line(index))
            for index, (name, row) in enumerate(curves.items())
        ),
        xaxis={"dtick": 1},
        yaxis=log_axis("Unreliability", *curves.values(), whole_decades=True),
    )
    real, hoped = (format_number(row[2]) for row in curves.values())
    yield Say(f"Three pumps fail with probability {real}. If independent, they would with {hoped}.")
