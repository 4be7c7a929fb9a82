"""Charts of a system's results."""

import math
from collections.abc import Mapping

import numpy as np
import plotly.graph_objects as go

from relkit.core.data import read_choice
from relkit.core.formatting import format_number
from relkit.system import Importance, Lifetime, MinimalSets, Survival, SystemResult
from relkit.view.charts import bar_chart, bars, log_axis, row_chart, upright_lines
from relkit.view.drawing import chart_of
from relkit.view.style import BLUE, RED, figure, label, line

MOST_BARS = 15
MEASURES = {
    "criticality": ("Criticality", "Share of the unreliability that perfecting it would remove"),
    "birnbaum": ("Birnbaum", "Chance that its state decides the system's"),
    "fussell_vesely": ("Fussell-Vesely", "Share of failures in which one of its cuts has failed"),
    "risk_achievement": ("Risk achievement", "Factor on the unreliability once it has failed"),
    "risk_reduction": ("Risk reduction", "Factor by which perfecting it cuts the unreliability"),
}


@chart_of.register
def result_chart(result: SystemResult) -> go.Figure:
    values = [result.reliability, result.unreliability]
    errors = [result.reliability_standard_error or 0, result.standard_error or 0]
    names = [f"works: {format_number(values[0])}", f"fails: {format_number(values[1])}"]
    trace = bars(
        values,
        hoverinfo="x",
        marker={"color": [BLUE, RED]},
        error_x={"array": [3 * each for each in errors], "visible": any(errors)},
    )
    title = "The system's reliability" + (", sampled, with ±3σ" if any(errors) else "")
    axis = log_axis("Probability", values, [min(values) / 3], whole_decades=True)
    return row_chart(title, "Probability", names, trace, height=220, xaxis=axis)


@chart_of.register
def importance_chart(found: Importance, measure: str = "criticality") -> go.Figure:
    name, meaning = MEASURES[read_choice(measure, "measure", MEASURES)]
    values = {key: x for key, x in getattr(found, measure).items() if not math.isnan(x)}
    ranked = sorted(values, key=lambda key: -float(f"{abs(values[key]):.9g}"))[:MOST_BARS]
    longest = 1.25 * max((x for x in values.values() if math.isfinite(x)), default=1)
    part = f": the {MOST_BARS} largest of {len(values)}" if len(values) > MOST_BARS else ""
    return bar_chart(
        f"{name} importance{part}",
        meaning,
        {name: {key: min(values[key], longest) for key in ranked}},
        lambda value: "∞" if value == longest > 0 else format_number(value, 3),
    )


@chart_of.register
def sets_chart(found: MinimalSets) -> go.Figure:
    probabilities = {
        f"{place}. {', '.join(members) or 'no component'}": probability
        for place, (members, probability) in enumerate(found.likeliest(10).items(), 1)
    }
    outcome = "has failed" if found.kind == "cut" else "works"
    within = "" if found.order is None else f" of order {found.order} or less"
    return bar_chart(
        f"The likeliest minimal {found.kind}s{within}",
        f"Probability that the whole {found.kind} {outcome}",
        {found.kind: probabilities},
        lambda value: format_number(value, 3),
    )


@chart_of.register
def survival_chart(found: Survival) -> go.Figure:
    return survivals({"survived": found})


def survivals(several: Mapping[str, Survival]) -> go.Figure:
    traces = [
        go.Scatter(
            y=each.survived,
            name=label(name),
            mode="lines+markers",
            line=line(index),
            error_y={
                "array": 3 * np.array(each.standard_error),
                "visible": any(each.standard_error),
            },
        )
        for index, (name, each) in enumerate(several.items())
    ]
    longest = max(len(each.survived) for each in several.values())
    return figure(
        "How many failures the system survives",
        "Failed components",
        "Share of those states survived",
        *traces,
        height=340,
        xaxis={"dtick": 1 + longest // 25, "range": [-0.5, longest - 0.5]},
        yaxis={"range": [-0.04, 1.04], "tickformat": ".0%"},
    )


@chart_of.register
def lifetime_chart(curve: Lifetime, marks: Mapping[str, float] | None = None) -> go.Figure:
    return lifetimes({"system": curve}, marks)


def lifetimes(
    curves: Mapping[str, Lifetime], marks: Mapping[str, float] | None = None
) -> go.Figure:
    """`marks` are times to point out, by name."""
    traces = [
        go.Scatter(
            x=each.time, y=each.reliability, name=label(name), mode="lines", line=line(index)
        )
        for index, (name, each) in enumerate(curves.items())
    ]
    in_order = dict(sorted((marks or {}).items(), key=lambda mark: mark[1]))
    return figure(
        "Reliability over time",
        "Time",
        "Reliability",
        *traces,
        yaxis={"range": [0, 1.03]},
        **upright_lines(in_order),
    )
