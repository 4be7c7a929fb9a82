"""Charts of the probability of being on time, the density, and the time by outcome."""

from typing import Any

import numpy as np
import plotly.graph_objects as go

from relkit.core.formatting import format_percent
from relkit.core.numbers import Array
from relkit.core.results import units_of
from relkit.timing.result import ENDLESS, OK, Curve, SimulatedTimes, TimeDistribution, read_times
from relkit.view.charts import upright_lines
from relkit.view.drawing import chart_of
from relkit.view.style import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, faded, figure, label, line

_MOST_OUTCOMES = 6
_SHORTCUT_LINES = {
    "normal": {"color": ORANGE, "dash": "dash", "width": 1.8},
    "gamma": {"color": PURPLE, "dash": "dot", "width": 2.2},
}
_PERCENT_AXIS = {"range": [-0.02, 1.03], "tickformat": ".0%"}


@chart_of.register
def _(distribution: TimeDistribution, *, deadline: float | str | None = None) -> go.Figure:
    due = None if deadline is None else float(read_times(deadline, units_of(distribution)))
    return on_time_chart(Curve(distribution), distribution.deadline if due is None else due)


def on_time_chart(
    curve: Curve,
    deadline: float | None,
    sample: SimulatedTimes | None = None,
    *,
    shortcuts: bool = False,
) -> go.Figure:
    stopped, finished, error_free = curve.probabilities
    traces = [_curve("finished", curve.times, finished, {"color": BLUE, "width": 2.6})]
    if (stopped - finished).max() > 0.002:
        name = "finished or given up" if finished.any() else "given up"
        traces.append(_curve(name, curve.times, stopped, {"color": GREY, "width": 1.4}))
    if OK in curve.distribution.outcomes and (finished - error_free).max() > 0.002:
        style = {"color": GREEN, "dash": "dashdot", "width": 1.8}
        traces.append(_curve("finished error-free", curve.times, error_free, style))
    for name in curve.shortcuts if shortcuts else ():
        probabilities = curve.shortcut(name, curve.edges)
        traces.append(_curve(name, curve.edges, probabilities, _SHORTCUT_LINES[name]))
    if sample is not None:
        at = curve.edges[2::5]
        marker = {"color": INK, "size": 6, "symbol": "circle-open"}
        traces.append(_trace("simulated", at, sample.on_time(at), mode="markers", marker=marker))
    among = ", ".join(curve.distribution.condition)
    return _time_figure(
        curve.distribution,
        "The chance of finishing by each time" + (f", given {label(among)}" if among else ""),
        "chance",
        *traces,
        yaxis=_PERCENT_AXIS,
        showlegend=len(traces) > 1,
        **_time_axis(curve, deadline),
    )


def density_chart(
    curve: Curve, deadline: float | None, sample: SimulatedTimes | None = None
) -> go.Figure:
    """Jumps are stems; if there is a density too, they have a second axis."""
    traces, layout = [], _time_axis(curve, deadline)
    if curve.has_density:
        middles = (curve.edges[1:] + curve.edges[:-1]) / 2
        if sample is not None:
            edges = curve.edges[::4]
            heights = sample.density(edges, curve.jumps[0])
            bars = {
                "type": "bar",
                "marker": {"color": faded(GREY, 0.3)},
                "width": edges[1] - edges[0],
            }
            traces.append(_trace("simulated", (edges[1:] + edges[:-1]) / 2, heights, **bars))
        traces.append(_curve("exact", middles, curve.density, {"color": BLUE, "width": 2.4}))
        for name in curve.shortcuts:
            heights = np.diff(curve.shortcut(name, curve.edges)) / np.diff(curve.edges)
            traces.append(_curve(name, middles, heights, _SHORTCUT_LINES[name]))
        layout["yaxis"] = {"rangemode": "tozero"}
    if len(curve.jumps[0]):
        traces.append(_stems(*curve.jumps, axis="y2" if curve.has_density else "y"))
        axis = {"title": {"text": "Chance of exactly this time"}, "rangemode": "tozero"}
        second = {**axis, "overlaying": "y", "side": "right", "showgrid": False, "tickmode": "auto"}
        layout |= {"yaxis2": second} if curve.has_density else {"yaxis": axis}
    unit = label(units_of(curve.distribution).of("rate").removeprefix("1/") or "unit of time")
    return _time_figure(
        curve.distribution,
        "When the work finishes",
        f"chance per {unit}",
        *traces,
        showlegend=len(traces) > 1,
        **layout,
    )


def outcomes_chart(distribution: TimeDistribution) -> go.Figure:
    ends = [name for name in distribution.outcomes if name != ENDLESS]
    curves = {name: Curve(distribution.given(name)) for name in ends[:_MOST_OUTCOMES]}
    low, high = np.array([curve.span for curve in curves.values()]).T
    traces = []
    for index, (name, curve) in enumerate(curves.items()):
        times = np.concatenate([[low.min()], curve.times, [high.max()]])
        named = f"{label(name, 28)} ({format_percent(distribution.outcomes[name])})"
        traces.append(_curve(named, times, np.pad(curve.probabilities[0], 1, "edge"), line(index)))
    some = f": the {len(curves)} likeliest of {len(ends)}" if len(ends) > len(curves) else ""
    title = f"How long the runs of each outcome take{some}"
    return _time_figure(
        distribution, title, "share that is over", *traces, yaxis=_PERCENT_AXIS, showlegend=True
    )


def _time_figure(
    distribution: TimeDistribution, title: str, y: str, *traces: dict[str, Any], **layout: Any
) -> go.Figure:
    unit = label(units_of(distribution).of("time"))
    hover = {"hovertemplate": f"%{{y:.4g}} at %{{x:.5g}} {unit}".rstrip()}
    x = "time, " + (unit or "in the model's units")
    return figure(title, x, y, *(trace | hover for trace in traces), **layout)


def _trace(name: str, x: Array, y: Array, **look: Any) -> dict[str, Any]:
    return {"type": "scatter", "name": name, "x": x, "y": y, **look}


def _curve(name: str, x: Array, y: Array, style: dict[str, Any]) -> dict[str, Any]:
    return _trace(name, x, y, mode="lines", line=style)


def _stems(times: Array, probabilities: Array, axis: str) -> dict[str, Any]:
    down = {"symmetric": False, "array": 0 * probabilities, "arrayminus": probabilities, "width": 0}
    look = {"mode": "markers", "marker": {"color": INK if axis == "y2" else BLUE, "size": 7}}
    return _trace("exactly this time", times, probabilities, error_y=down, yaxis=axis, **look)


def _time_axis(curve: Curve, deadline: float | None) -> dict[str, Any]:
    """The time axis, with a line at the deadline if that is within sight."""
    low, high = curve.span
    layout: dict[str, Any] = {"xaxis": {"range": [low - (high - low) / 100, high]}}
    if deadline is not None and low <= deadline <= high:
        due = label(units_of(curve.distribution).amount(deadline, "time", 6))
        layout |= upright_lines({f"deadline {due}": deadline}, strong=True)
    return layout
