"""The pieces of charts over the time of a log, which is shown as dates if it has any."""

from typing import Any

import numpy as np

from relkit.core.numbers import Array
from relkit.software.estimates import Band
from relkit.software.growth.models import MODELS
from relkit.software.record import Record
from relkit.view.style import BLUE, COLOURS, DASHES, GREY, INK, faded, label

Trace = dict[str, Any]
_MOST_POINTS = 500


def line_of(model: str, width: float = 2.2) -> dict[str, Any]:
    """A growth model's own line, which is the same in every chart and at every rank."""
    lap, place = divmod(list(MODELS).index(model), 6)
    return {"color": COLOURS[place], "dash": DASHES[(place + lap) % 4], "width": width}


def time_title(record: Record) -> str:
    return "Date" if record.clock.start else f"Time in test, {label(record.clock.units)}"


def on_axis(record: Record, times: Any) -> list[Any]:
    times = np.asarray(times, float).tolist()
    if record.clock.start is None:
        return list(times)
    return [date and date.isoformat(" ", "seconds") for date in map(record.clock.date, times)]


def thinned(size: int) -> Any:
    """The indices to draw of so many points."""
    return np.unique(np.linspace(0, size - 1, min(size, _MOST_POINTS)).round().astype(int))


def curve(record: Record, times: Array, values: Array, name: str, **style: Any) -> Trace:
    finite = [value if np.isfinite(value) else None for value in values.tolist()]
    x = on_axis(record, times)
    return {"type": "scatter", "mode": "lines", "x": x, "y": finite, "name": name, **style}


def staircase(
    record: Record, name: str = "seen", first: int = 0, colour: str = INK, width: float = 1.6
) -> Trace:
    """The total of failures from a step on. Within a period it is not known, so counts slope."""
    times = np.concatenate([[0], record.ends, [record.end]])[first:]
    seen = np.concatenate([[0], record.seen, [record.n]])[first:]
    kept = thinned(len(times))
    shape = "hv" if record.counts is None else "linear"
    style = {"color": colour, "width": width, "shape": shape}
    dots = {"mode": "lines+markers", "marker": {"size": 4}} if record.counts is not None else {}
    return curve(record, times[kept], seen[kept], name, line=style, **dots)


def shaded(
    record: Record, times: Array, band: Band, name: str, top: float, colour: str = BLUE
) -> Trace:
    """A band. Where it is open it runs past `top`, the edge of the chart."""
    outline = np.minimum(np.concatenate([band.high, band.low[::-1]]), 3 * top)
    style = {"fill": "toself", "fillcolor": faded(colour, 0.16), "hoverinfo": "skip"}
    return curve(record, np.append(times, times[::-1]), outline, name, line={"width": 0}, **style)


def marks(places: dict[str, Any]) -> dict[str, Any]:
    """The layout of labelled upright lines. The first label is on the left, any other right."""
    style = {"color": GREY, "width": 1, "dash": "dot"}
    lines = [
        {"type": "line", "x0": x, "x1": x, "y0": 0, "y1": 1, "yref": "paper", "line": style}
        for x in places.values()
    ]
    words = [
        {"text": name, "x": x, "y": 1, "yref": "paper", "yanchor": "bottom", "showarrow": False}
        | {"xanchor": "left" if index else "right", "font": {"color": GREY, "size": 12}}
        for index, (name, x) in enumerate(places.items())
    ]
    return {"shapes": lines, "annotations": words}


def end_labels(ends: dict[str, float], bottom: float, top: float) -> list[dict[str, Any]]:
    """The names of models beside the ends of their curves, pushed apart where those crowd."""
    names = sorted((name for name in ends if not np.isnan(ends[name])), key=ends.__getitem__)
    heights = np.clip([(ends[name] - bottom) / (top - bottom) for name in names], 0, 1)
    gaps = 0.048 * np.arange(len(names))
    upward = np.maximum.accumulate(heights - gaps)
    downward = np.minimum.accumulate((heights - gaps)[::-1])[::-1]
    places = np.clip((upward + downward) / 2, 0, 1 - gaps.max(initial=0)) + gaps
    common = {"x": 1, "xref": "paper", "yref": "paper", "xanchor": "left", "yanchor": "middle"}
    return [
        {
            "text": f'<span style="color:{line_of(name)["color"]}">■</span> {name}'
            + (" ↑" if ends[name] > top else ""),
            "y": place,
            "showarrow": False,
            "font": {"size": 12},
            **common,
        }
        for name, place in zip(names, places.tolist(), strict=True)
    ]
