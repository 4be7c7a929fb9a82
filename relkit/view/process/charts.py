"""Charts of a process's results."""

import re
from collections.abc import Mapping, Sequence
from textwrap import wrap
from typing import Any

import numpy as np
import plotly.graph_objects as go

from relkit.core.formatting import format_number, format_percent, grouped
from relkit.core.results import units_of
from relkit.process.diagnostics import Trace
from relkit.process.error_models import MULTIPLE, UNFINISHED
from relkit.process.evaluation import labelled_matrix
from relkit.process.model import Process, compiled_of
from relkit.process.results import Executions, ProcessResult
from relkit.process.simulation import Simulation
from relkit.view.charts import MOST_BARS, bar_chart
from relkit.view.drawing import chart_of
from relkit.view.style import BLUE, COLOURS, GREY, INK, faded, figure, label, line

_MOST_CURVES = 6
_MOST_NAMED_STAGES, _MOST_LEVEL_NAMES = 24, 8


def largest(values: Mapping[str, float], most: int = MOST_BARS) -> tuple[dict[str, float], str]:
    """The largest values that are not 0, and words for a title if some are left out."""
    ranked = sorted((name for name in values if values[name]), key=lambda name: -abs(values[name]))
    some = f" (the largest {most})" if len(ranked) > most else ""
    return {name: values[name] for name in ranked[:most]}, some


@chart_of.register
def outcome_chart(result: ProcessResult) -> go.Figure:
    """Beside the error-free outcome the others would be too small to see, so it is in the title."""
    shown, some = largest({name: p for name, p in result.outcomes.items() if name != "ok"})
    title = f"{format_percent(result.error_free)} end without error"
    if not shown:
        return bar_chart(title, "Share of all items", {"": {"ok": result.error_free}})
    if any("+" in name or name == MULTIPLE for name in result.outcomes):
        alone = {name for name in shown if "+" not in name} - {MULTIPLE, UNFINISHED}
        shown = {f"only {name}" if name in alone else name: p for name, p in shown.items()}
    return bar_chart(f"{title}. How the others end{some}", "Share of all items", {"": shown})


@chart_of.register
def spending_chart(runs: Executions, resource: str = "time") -> go.Figure:
    shown, some = largest(runs.spent[resource])
    title = f"Where the {resource} {'comes from' if resource == 'income' else 'goes'}{some}"
    axis = units_of(runs).title(f"Mean {resource} for one item", resource)
    return bar_chart(title, axis, {"": shown}, format_number)


def loss_chart(result: ProcessResult, by_cause: Mapping[str, float]) -> go.Figure:
    shown, some = largest(by_cause)
    axis = units_of(result).title("Mean loss for one item", "loss")
    return bar_chart(f"Where the loss comes from{some}", axis, {"": shown}, format_number)


@chart_of.register
def simulation_chart(simulation: Simulation) -> go.Figure:
    times = simulation.samples["time"]
    counts, edges = np.histogram(times, 60, (times.min(), np.quantile(times, 0.999)))
    bars = go.Bar(x=(edges[1:] + edges[:-1]) / 2, y=counts / len(times), marker={"color": BLUE})
    title = f"The times of {grouped(simulation.runs)} simulated items (the slowest 0.1% aside)"
    axis = units_of(simulation).title("Time", "time")
    return figure(title, axis, "Share of items", bars, bargap=0.05, yaxis={"tickformat": "~%"})


@chart_of.register
def trace_chart(trace: Trace) -> go.Figure:
    stages = trace.stages
    peaks = {error: max(stage.errors[error] for stage in stages) for error in stages[0].errors}
    shown, some = largest(peaks, _MOST_CURVES)
    curves = [
        (label(error), [stage.errors[error] for stage in stages])
        for error in peaks
        if error in shown
    ]
    if len(curves) != 1:
        curves.append(("any error", [stage.faulty for stage in stages]))
    named = len(stages) <= _MOST_NAMED_STAGES
    steps = list(range(len(stages) + 1))
    traces = [
        go.Scatter(
            x=steps,
            y=[0, *probabilities],
            name=name,
            mode="lines+markers" if named else "lines",
            line=line(index) if index < len(shown) else {"color": INK, "width": 3},
            hovertext=["start", *(label(stage.name, 60) for stage in stages)],
        )
        for index, (name, probabilities) in enumerate(curves)
    ]
    level, names = len(stages) <= _MOST_LEVEL_NAMES, [s.name.removeprefix("the ") for s in stages]
    ticks = [_wrapped(name, 90 // len(steps)) if level else label(name, 26) for name in names]
    axis = {"tickvals": steps, "ticktext": ["start", *ticks], "tickangle": 0 if level else -45}
    return figure(
        f"Errors after each stage{some}",
        "After" if named else "Stages done, counting the first try of each retry",
        "Items with the error",
        *traces,
        height=500 if named and not level else 420,
        showlegend=True,
        xaxis=axis if named else {},
        yaxis={"tickformat": "~%" if max(peaks.values()) > 1e-5 else "", "rangemode": "tozero"},
    )


def flow_chart(trace: Trace) -> go.Figure:
    """A band for each way from one state to another, as wide as its share of items."""
    names = [stage.name for stage in trace.stages if not stage.first_try]
    places = {(0, "ok"): 1.0}
    for move in trace.moves:
        place = (move.stage + 1, move.after)
        places[place] = places.get(place, 0) + move.chance
    groups = list(dict.fromkeys(["ok", *trace.stages[0].errors, *(group for _, group in places)]))
    colours = dict(zip(groups, (GREY, *COLOURS * len(groups)), strict=False))
    # Where errors are rare, the items that stay ok would fill the chart.
    least_ok = min(places.get((column, "ok"), 0) for column in range(len(names) + 1))
    hidden = min(max(2 * least_ok - 1, 0), 1 - 1e-6)
    spans: dict[tuple[int, str], list[float]] = {}
    for column in range(len(names) + 1):
        top = 0.0
        for group in (group for group in groups if (column, group) in places):
            spans[column, group] = [top, top]  # where the next band arrives, and where it leaves
            top += places[column, group] + 0.03 * (1 - hidden)
    shapes = [
        _outline(
            f"M{x - 0.04},{y}H{x + 0.04}V{y + places[x, group]}H{x - 0.04}Z", colours[group], 1
        )
        for (x, group), (y, _) in spans.items()
    ]
    for move in sorted(trace.moves, key=lambda m: (groups.index(m.before), groups.index(m.after))):
        start, end = spans[move.stage, move.before], spans[move.stage + 1, move.after]
        colour = colours[move.before if move.after == "ok" else move.after]
        shapes.insert(0, _outline(_band(move.stage, start[1], end[0], move.chance), colour, 0.3))
        start[1] += move.chance
        end[0] += move.chance
    keys = [
        go.Scatter(
            x=[None],
            y=[None],
            name=label(group),
            mode="markers",
            marker={"color": colours[group], "symbol": "square", "size": 12},
        )
        for group in groups
        if any(group == each for _, each in places)
    ]
    room = 90 // (len(names) + 1)
    return figure(
        "How items pass between states, in bands as wide as their share"
        + " (ok is cut short)" * (hidden > 0),
        "After",
        "",
        *keys,
        height=440,
        shapes=shapes,
        showlegend=True,
        xaxis={
            "tickvals": list(range(len(names) + 1)),
            "ticktext": ["start", *(_wrapped(name, room) for name in names)],
            "tickangle": 0,
            "range": [-0.1, len(names) + 0.3],
            "showgrid": False,
        },
        yaxis={"visible": False, "range": [max(y for y, _ in spans.values()), hidden]},
    )


def _band(x: int, start: float, end: float, width: float) -> str:
    left, middle, right = x + 0.04, x + 0.5, x + 0.96
    return (
        f"M{left},{start}C{middle},{start} {middle},{end} {right},{end}V{end + width}"
        f"C{middle},{end + width} {middle},{start + width} {left},{start + width}Z"
    )


def _outline(path: str, colour: str, opacity: float) -> dict[str, Any]:
    return {"type": "path", "path": path, "fillcolor": faded(colour, opacity), "line": {"width": 0}}


def _wrapped(name: str, room: int) -> str:
    words, room = re.sub(r"(?<=\w)\(", " (", name), max(room, 12)
    lines = wrap(words, room, max_lines=3, placeholder="…", break_long_words=False)
    return "<br>".join(label(each, room + 1) for each in lines)


def matrix_chart(model: Process, title: str) -> go.Figure:
    matrix, before, after = labelled_matrix(compiled_of(model))

    def axis(names: Sequence[str], plus: str) -> dict[str, Any]:
        ticks = [label(name).replace("+", plus) for name in names]
        return {"tickvals": list(range(len(names))), "ticktext": ticks, "showgrid": False}

    cells = go.Heatmap(
        z=matrix.tolist(),
        text=[[format_number(p, 3) if p else "" for p in row] for row in matrix],
        texttemplate="%{text}",
        textfont={"size": 12, "color": INK},
        colorscale=[[0, "#F6F8FA"], [0.1, "#DDEDF6"], [1, "#7DB9DC"]],
        zmin=0,
        zmax=1,
        xgap=2,
        ygap=2,
        showscale=False,
        hoverinfo="text",
    )
    columns = axis(after, "<br>+")
    rows = axis(before, "+") | {"autorange": "reversed"}
    height = 170 + 34 * len(matrix)
    return figure(
        title, "State after", "State before", cells, height=height, xaxis=columns, yaxis=rows
    )
