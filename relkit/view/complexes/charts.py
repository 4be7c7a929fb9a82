"""Charts of ranks, path counts, allocations and effectiveness."""

from collections.abc import Mapping, Sequence
from typing import Any

import plotly.graph_objects as go

from relkit.complexes import ComplexResult
from relkit.complexes.allocation import AllocationResult
from relkit.complexes.effectiveness import Effectiveness
from relkit.complexes.topology.block_diagram import PathCounts
from relkit.complexes.topology.ranks import Ranks
from relkit.core.errors import ModelError
from relkit.core.formatting import format_number, format_percent
from relkit.system import Lifetime
from relkit.view.charts import log_axis
from relkit.view.drawing import chart_of, plot
from relkit.view.style import BLUE, GREY, INK, ORANGE, faded, figure, label, line

MOST_ROWS = 15
MOST_COUNTED = 30
NEARLY_NEVER = 1e-9
"""Below this chance of failure, a reliability would read as 1, so the chance itself is shown."""


def _by_name(title: str, x: str, names: Sequence[str], *traces: Any, **layout: Any) -> go.Figure:
    """A chart with a row for each name. Traces go by row number, so like names stay apart."""
    rows = {"tickvals": list(range(len(names))), "ticktext": [label(name) for name in names]}
    yaxis = {**rows, "range": [len(names) - 0.5, -0.5]}
    return figure(title, x, "", *traces, height=170 + 26 * len(names), yaxis=yaxis, **layout)


def _part_shown(count: int, which: str) -> str:
    return f" (the {MOST_ROWS} {which} of {count})" if count > MOST_ROWS else ""


@chart_of.register
def rank_chart(ranks: Ranks) -> go.Figure:
    used, high = ranks.used, set(ranks.bottlenecks)
    names = sorted(used, key=used.__getitem__, reverse=True)[:MOST_ROWS]
    bars = [
        go.Bar(
            x=[used[name] for name in names if (name in high) == is_high],
            y=[row for row, name in enumerate(names) if (name in high) == is_high],
            name="bottleneck" if is_high else "other blocks",
            orientation="h",
            width=0.7,
            marker_color=ORANGE if is_high else BLUE,
            texttemplate="%{x:.3~g}",
            textposition="outside",
            cliponaxis=False,
            hoverinfo="x",
        )
        for is_high in (True, False)
    ]
    what = (
        "limit rank: share of all long walks"
        if ranks.limit
        else "simple rank: walks of 1 or 2 arcs"
    )
    title = "How far the failure of each block spreads" + _part_shown(len(used), "highest")
    return _by_name(title, what, names, *bars, barmode="overlay", showlegend=bool(high))


@chart_of.register
def count_chart(found: PathCounts) -> go.Figure:
    names = list(found.counts)[:MOST_COUNTED]
    counts = [[found[start].get(end) for end in names] for start in names]
    fits = len(names) * len(str(max(c or 0 for row in counts for c in row))) <= 60
    heat = go.Heatmap(
        z=[[count and float(min(count, 10**300)) for count in row] for row in counts],
        colorscale=[[0, "#F5F8FB"], [1, "#56A0D0"]],
        zmin=0,
        xgap=2,
        ygap=2,
        texttemplate="%{z:d}" if fits else "",
        textfont={"color": INK, "size": 12},
        hovertemplate="%{y} → %{x}: %{z}<extra></extra>",
        hoverongaps=False,
        showscale=not fits,
    )
    ticks = {"tickvals": list(range(len(names))), "ticktext": [label(n, 16) for n in names]}
    cut = f" (the first {MOST_COUNTED} of {len(found.counts)})" * (len(found.counts) > MOST_COUNTED)
    return figure(
        "Simple paths between the blocks" + cut,
        "To",
        "from",
        heat,
        height=180 + min(28, 560 // len(names)) * len(names),
        xaxis={**ticks, "showgrid": False},
        yaxis={**ticks, "showgrid": False, "autorange": "reversed"},
    )


@chart_of.register
def allocation_chart(
    found: AllocationResult, *, beside: Mapping[str, Mapping[str, float]] | None = None
) -> go.Figure:
    """The allocated rates, `beside` other named sets of rates."""
    names = sorted(found.rates, key=found.rates.__getitem__)[:MOST_ROWS]
    looks = (("circle", BLUE), ("diamond", ORANGE), ("x-thin-open", INK))
    sets = {f"allowed, {found.method} method": found.rates, **(beside or {})}
    dots = [
        go.Scatter(
            x=[rates.get(name) or None for name in names],
            y=list(range(len(names))),
            name=title,
            mode="markers",
            marker={
                "symbol": symbol,
                "color": colour,
                "size": 11,
                "line": {"width": 2, "color": colour},
            },
            hovertemplate="%{x:.4g}",
        )
        for (title, rates), (symbol, colour) in zip(sets.items(), looks, strict=False)
        if rates
    ]
    title = "The failure rate that each component may have" + _part_shown(
        len(found.rates), "lowest"
    )
    return _by_name(
        title,
        "",
        names,
        *dots,
        xaxis=log_axis("Failures per unit of time", *(each.x for each in dots)),
    )


@chart_of.register
def effectiveness_chart(found: Effectiveness) -> go.Figure:
    tasks = sorted(found.tasks, key=lambda task: task["output lost"], reverse=True)[:MOST_ROWS]
    lost = [task["output lost"] for task in tasks]
    kept = [task["share of output"] * task["expected effect"] for task in tasks]
    common = {"y": list(range(len(tasks))), "orientation": "h", "hovertemplate": "%{x:.3%}"}
    bars = [
        go.Bar(x=kept, name="delivered", marker_color=faded(BLUE, 0.75), **common),
        go.Bar(
            x=lost,
            name="lost to failures",
            marker_color=ORANGE,
            text=[f"{format_percent(each)} lost" for each in lost],
            textposition="outside",
            cliponaxis=False,
            **common,
        ),
    ]
    widest = max(task["share of output"] for task in tasks) or 1
    return _by_name(
        "What each task delivers and loses" + _part_shown(len(found.tasks), "largest losses"),
        "expected share of the whole output",
        [task["task"] for task in tasks],
        *bars,
        barmode="stack",
        xaxis={"tickformat": ".3~%", "range": [0, 1.18 * widest]},
        legend={"traceorder": "normal"},
    )


def ageing_chart(curves: Lifetime, mean_life: float) -> go.Figure:
    rates = {"failure density f": curves.density, "hazard f / R": curves.hazard}
    traces = [
        go.Scatter(x=curves.time, y=values, name=name, line=line(index))
        for index, (name, values) in enumerate(rates.items())
    ]
    marks = _mark(mean_life, "mean life") if 0 < mean_life <= curves.time.max() else {}
    return figure("How the system fails in time", "time", "per unit of time", *traces, **marks)


def _mark(x: float, words: str) -> dict[str, Any]:
    """The layout of a labelled vertical line on a linear axis."""
    rule = {"type": "line", "x0": x, "x1": x, "y0": 0, "y1": 1, "yref": "paper"}
    text = {"x": x, "y": 1, "yref": "paper", "yanchor": "bottom", "showarrow": False}
    return {
        "shapes": [{**rule, "line": {"color": GREY, "width": 1, "dash": "dot"}}],
        "annotations": [{**text, "text": f"{words} {format_number(x)}", "font": {"color": GREY}}],
    }


@chart_of.register
def _first_part(result: ComplexResult) -> go.Figure:
    parts = (result.allocation, result.effectiveness, result.ranks, result.majority, result.system)
    for part in filter(None, parts):
        return plot(part)
    raise ModelError("there is nothing to draw; add a section to the complex")
