"""The charts and the parts of charts that all themes share: bars, log axes and upright lines."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import plotly.graph_objects as go

from relkit.core.formatting import format_number, format_percent
from relkit.core.units import titled, with_unit
from relkit.model.sensitivity import Sensitivity, input_unit, result_unit
from relkit.view.drawing import chart_of
from relkit.view.style import BLUE, GREY, INK, ORANGE, figure, label

MOST_BARS = 12
_PATTERNS = ("", "/", ".", "x")


def bars(
    values: Sequence[float],
    texts: Sequence[str] | None = None,
    rows: Iterable[int] | None = None,
    **style: Any,
) -> go.Bar:
    """Horizontal bars for `row_chart`, each with its text beyond its end."""
    written = {"textposition": "outside", "constraintext": "none", "cliponaxis": False}
    places = list(range(len(values)) if rows is None else rows)
    return go.Bar(x=values, y=places, text=texts, orientation="h", **(written | style))


def row_chart(title: str, x: str, names: Sequence[str], *traces: Any, **layout: Any) -> go.Figure:
    """A chart with a row for each name. Traces go by row number, so like names stay apart.

    Pass users' text in `names` through `label` first.
    """
    rows = {"tickvals": list(range(len(names))), "ticktext": list(names)}
    yaxis = {**rows, "range": [len(names) - 0.5, -0.5], "showgrid": False}
    layout.setdefault("height", 170 + 26 * len(names))
    return figure(title, x, "", *traces, yaxis=yaxis, **layout)


def bar_chart(
    title: str,
    axis: str,
    series: Mapping[str, Mapping[str, float]],
    written: Callable[[float], str] = format_percent,
) -> go.Figure:
    """Horizontal bars with their values, in groups if there are several series."""
    names = list(dict.fromkeys(name for values in series.values() for name in values))
    several = len(series) > 1
    traces = [
        bars(
            [values.get(name, 0) for name in names],
            [written(values[name]) if name in values else "" for name in names],
            name=label(series_name),
            marker_pattern={"shape": _PATTERNS[index % 4], "fillmode": "overlay", "solidity": 0.1},
            hoverinfo="name+text" if several else "text",
        )
        for index, (series_name, values) in enumerate(series.items())
    ]
    every = [0, *(value for values in series.values() for value in values.values())]
    spare = 0.12 * (max(every) - min(every)) or 1
    percent = written is format_percent and max(every) > 1e-5
    return row_chart(
        title,
        axis,
        [label(name) for name in names],
        *traces,
        height=125 + 35 * several + max(len(names), 2) * (8 + 19 * len(series)),
        showlegend=several,
        xaxis={
            "range": [min(every) - spare * (min(every) < 0), max(every) + spare],
            "tickformat": "~%" if percent else "",
        },
    )


def log_axis(title: str, *rows: Any, whole_decades: bool = False) -> dict[str, Any]:
    """A logarithmic axis for these rows of values, with a few round ticks that cannot overlap."""
    logs = [math.log10(x) for row in rows for x in row if x and 0 < x < math.inf] or [0]
    low, high = math.floor(min(logs) - 0.01 * whole_decades), math.ceil(max(logs))
    span = high - low if whole_decades else max(logs) - min(logs)
    leads = range(1, 10) if span < 0.5 else (1, 2, 5) if span < 2.6 else (1,)
    powers = range(low, high + 1, 1 + int(span // 9))
    ticks = [float(f"{lead}e{power}") for power in powers for lead in leads]
    words = [format_number(each) if 1e-3 <= each < 1e6 else _power(each) for each in ticks]
    axis: dict[str, Any] = {"type": "log", "tickvals": ticks, "ticktext": words}
    if title:
        axis["title"] = {"text": title}
    if whole_decades:
        axis["range"] = [low, high + 0.03 * (high - low)]
    return axis


def _power(tick: float) -> str:
    lead, power = f"{tick:.0e}".split("e")
    return f"{lead}×" * (lead != "1") + f"10<sup>{int(power)}</sup>".replace("-", "−")


def upright_lines(places: Mapping[str, Any], *, strong: bool = False) -> dict[str, Any]:
    """The layout of labelled vertical lines. Of several labels, the first is left of its line."""
    colour = INK if strong else GREY
    style = {"color": colour, "width": 1, "dash": "solid" if strong else "dot"}
    shapes, annotations = [], []
    for index, (words, x) in enumerate(places.items()):
        side = "center" if len(places) == 1 else "left" if index else "right"
        upright = {"x0": x, "x1": x, "y0": 0, "y1": 1, "yref": "paper"}
        above = {"x": x, "y": 1, "yref": "paper", "xanchor": side, "yanchor": "bottom"}
        font = {"color": colour, "size": 12}
        shapes.append({"type": "line", "line": style, **upright})
        annotations.append({"text": words, "showarrow": False, "font": font, **above})
    return {"shapes": shapes, "annotations": annotations}


@chart_of.register
def influence_chart(found: Sensitivity, result: str | None = None, name: str = "") -> go.Figure:
    """The inputs that move one result most. `name` is what to call that result."""
    result = result or next(iter(found.influences))
    moving = [each for each in found[result] if abs(each.effect) > 0]
    shown, name = moving[:MOST_BARS], label(name or result)
    effects = [each.effect for each in shown]
    unit, own = result_unit(found, result), [input_unit(found, each.input) for each in shown]
    per = [each and f" per {each}" for each in own]
    trace = bars(
        effects,
        ["+" * (effect > 0) + format_number(effect, 2) for effect in effects],
        marker_color=[BLUE if effect > 0 else ORANGE for effect in effects],
        hoverinfo="text",
        hovertext=[
            "a jump"
            if math.isnan(x.derivative)
            else label(f"derivative {with_unit(x.derivative, unit)}{words}", 80)
            for x, words in zip(shown, per, strict=True)
        ],
    )
    low, high = min([0, *effects]), max([0, *effects])
    spare = 0.2 * (high - low) or 1
    some = f" (the top {len(shown)} of {len(moving)} inputs)" if len(moving) > len(shown) else ""
    return row_chart(
        f"What moves {name}{some}",
        titled(f"Change in {name}", label(unit)),
        [
            f"{label(x.input)}: {format_number(x.value)} → {with_unit(x.raised, label(each))}"
            for x, each in zip(shown, own, strict=True)
        ],
        trace,
        height=130 + 26 * max(len(shown), 2),
        xaxis={
            "range": [low - spare * (low < 0), high + spare * (high > 0 or not low)],
            "zeroline": True,
            "zerolinecolor": INK,
        },
    )
