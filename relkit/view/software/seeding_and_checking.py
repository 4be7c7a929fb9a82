"""Charts and sections of seeding, of run-time checking, and of a plan made before any data."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import plotly.graph_objects as go

from relkit.core.formatting import about, format_percent
from relkit.core.requirements import verdict_sentences
from relkit.core.results import units_of
from relkit.software.estimates import brief_range_of
from relkit.software.failure_log import Clock
from relkit.software.forecasting import Plan
from relkit.software.runtime_checking import CheckingResult, RuntimeChecking
from relkit.software.seeding import Seeding, SeedingResult
from relkit.view.blocks import Headline, Say, Table
from relkit.view.charts import log_axis
from relkit.view.drawing import chart_of, diagram_of
from relkit.view.graph_layout import Link, Vertex, layered
from relkit.view.style import BLUE, GREEN, GREY, ORANGE, RED, figure, label, line
from relkit.view.svg import Diagram


@chart_of.register
def seeding_chart(result: SeedingResult) -> go.Figure:
    real = result.real
    reach = 1.4 * real.high + 3 if real.high < math.inf else 8 * real.low + 20
    totals = np.unique(np.linspace(result.real_found, reach, 160).round()).astype(int).tolist()
    sure = format_percent(result.confidence)

    def dots(name: str, inside: bool, colour: str) -> dict[str, Any]:
        x = [total for total in totals if (real.low <= total <= real.high) == inside]
        y = list(map(result.likelihood, x))
        return {"x": x, "y": y, "name": name, "mode": "markers", "marker": {"color": colour}}

    return figure(
        "How likely these finds are, for each number of real errors",
        "Real errors in the program, found or not",
        "Chance of these finds",
        dots(f"within the {sure} interval", True, BLUE),
        dots("ruled out", False, GREY) | {"marker": {"color": GREY, "symbol": "circle-open"}},
        height=340,
        yaxis_rangemode="tozero",
    )


@chart_of.register
def _(model: Seeding) -> go.Figure:
    return seeding_chart(model.at_peaks().evaluate_crisp())


def seeding(model: Seeding, verdict: bool) -> Iterator[Any]:
    result = model.evaluate_crisp()
    left, spare = result.left, result.claim - result.real_found
    claim = "none is left" if spare == 0 else f"there are at most {result.claim}"
    yield Headline(
        {
            "Real errors left": left.value if result.planted_found else "no estimate",
            f"{format_percent(result.confidence)} interval": brief_range_of(left),
            f"Confidence that {claim}": format_percent(result.claim_confidence),
        }
    )
    if verdict:
        yield Say(*result.summary())
    yield seeding_chart(result)


@chart_of.register
def loss_chart(result: CheckingResult) -> go.Figure:
    points = {"this interval": (result.interval, result.loss, ORANGE, "diamond")}
    if result.least_loss is not None:
        points["the best"] = (result.best_interval, result.least_loss, GREEN, "circle")
    clock = Clock(result.unit)
    marked = [point[0] for point in points.values()]
    intervals = np.geomspace(min(marked) / 12, max(marked) * 8, 120)
    return figure(
        "Short intervals waste time on checks, and long ones on corrupted work",
        f"Work between two checks, {label(clock.units)} (logarithmic)",
        label(units_of(result).title(f"Loss per {clock.one}", "cost"), 60),
        {"x": intervals, "y": result.losses(intervals), "name": "loss", "line": line(0)},
        *(
            {"x": [x], "y": [y], "name": name, "mode": "markers"}
            | {"marker": {"color": colour, "size": 12, "symbol": symbol}}
            for name, (x, y, colour, symbol) in points.items()
        ),
        height=360,
        xaxis=log_axis("", intervals),
        yaxis_rangemode="tozero",
    )


@diagram_of.register
def states(model: RuntimeChecking) -> Diagram:
    return layered(
        "The five states of a running program",
        [
            Vertex("useful", "useful work", "box", colour=GREEN),
            Vertex("checking", "checking", "box"),
            Vertex("corrupted", "corrupted\nwork", "box", colour=RED),
            Vertex("recovery", "recovery", "box", colour=ORANGE),
            Vertex("false", "recovery after\na false alarm", "box", colour=ORANGE),
        ],
        [
            Link("useful", "checking", "after τ"),
            Link("useful", "corrupted", "rate λ"),
            Link("corrupted", "checking", "after τ"),
            Link("checking", "useful", "passed"),
            Link("checking", "corrupted", "missed, 1 − d"),
            Link("checking", "recovery", "detected, d"),
            Link("checking", "false", "false alarm, f"),
            Link("recovery", "useful", "success, r"),
            Link("recovery", "corrupted", "1 − r"),
            Link("false", "useful"),
        ],
    )


def checking(model: RuntimeChecking, verdict: bool) -> Iterator[Any]:
    result = model.evaluate_crisp()
    clock = Clock(result.unit)
    span, between = clock.span, result.mean_time_between_failures
    best = "none" if result.least_loss is None else span(result.best_interval)
    figures = {
        "Best interval": best,
        "Useful time": format_percent(result.shares["useful"]),
        units_of(result).title(f"Loss per {clock.one}", "cost"): about(result.loss),
    }
    if between is not None:
        figures["Between failures"] = span(between) if between < math.inf else "no failures"
    yield Headline(figures)
    yield Say(*result.summary()[0 if verdict else len(verdict_sentences(result.requirements)) :])
    yield loss_chart(result)
    yield Table(result)


@chart_of.register
def plan_chart(plan: Plan) -> go.Figure:
    testing = np.linspace(0, 1.2 * plan.testing or plan.faults * plan.first, 60)
    target = {"x": [plan.testing], "y": [max(plan.target, plan.present)], "name": "target"}
    return figure(
        "Each doubling of the mean time to failure takes the same amount of testing",
        "Further testing, time units",
        "Mean time to failure, time units",
        {"x": testing, "y": plan.mean_time_after(testing), "name": "planned", "line": line(0)},
        target | {"mode": "markers", "marker": {"color": ORANGE, "size": 12}},
        height=360,
    )
