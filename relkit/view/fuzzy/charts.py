"""Charts of fuzzy numbers: membership, vagueness, and the sweep of a term."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import plotly.graph_objects as go

from relkit.core.errors import ModelError
from relkit.core.formatting import format_number
from relkit.core.results import units_of
from relkit.core.units import titled
from relkit.fuzzy import FuzzyNumber, FuzzyResult, Prediction
from relkit.fuzzy.numbers import differ, telling_digits
from relkit.fuzzy.results import TermSweep, Vagueness, headlines, unit_of
from relkit.view.charts import MOST_BARS, bars, row_chart
from relkit.view.drawing import chart_of
from relkit.view.style import BLUE, COLOURS, GREEN, INK, capitalised, faded, figure, label, line

_MEMBERSHIP = "Membership α"
_ALPHA_AXIS = {"range": [0, 1.05], "tickvals": [0.5, 1]}  # a 0 would touch the first x tick
_MOST_TILES = 9


def _axis(words: str, unit: str, most: int = 70) -> str:
    """The title of an axis. Long words are cut short, and the unit is not."""
    return titled(label(words, most - len(unit[:12])), label(unit))


def outline(number: FuzzyNumber, name: str, index: int = 0, **options: Any) -> dict[str, Any]:
    """The trace of a membership function. An infinite end is left out."""
    ends = np.array(number.low + number.high[::-1])
    return {
        "type": "scatter",
        "x": np.where(np.isfinite(ends), ends, np.nan).tolist(),
        "y": number.alpha + number.alpha[::-1],
        "name": label(name),
        "mode": "lines",
        "line": line(index),
        "fill": None if index else "tozeroy",
        "fillcolor": faded(BLUE, 0.12),
        "hovertemplate": f"%{{x:.5g}} {label(unit_of(number))}".rstrip() + " at α = %{y:.3g}",
        **options,
    }


def memberships(
    numbers: Mapping[str, FuzzyNumber], title: str, quantity: str, **layout: Any
) -> go.Figure:
    """Membership functions on one axis; the first is shaded."""
    traces = [outline(each, name, index) for index, (name, each) in enumerate(numbers.items())]
    layout = {"height": 340, "showlegend": len(traces) > 1, "yaxis": _ALPHA_AXIS, **layout}
    axis = _axis(quantity, unit_of(next(iter(numbers.values()))))
    return figure(label(title, 85), axis, _MEMBERSHIP, *traces, **layout)


@chart_of.register
def _membership_chart(number: FuzzyNumber) -> go.Figure:
    quantity = number.quantity if isinstance(number, Prediction) else "value"
    return memberships(
        {quantity: number}, f"The {titled(quantity, unit_of(number))}: {number}", quantity
    )


@chart_of.register
def _result_chart(result: FuzzyResult) -> go.Figure:
    """A small chart for each of the main numbers."""
    every = result.predictions
    wanted = "error_probability." if "error_probability" in dir(result) else "outcomes."
    rest = [
        each for name, each in every.items() if name.startswith(wanted) and name != "outcomes.ok"
    ]
    if len(rest) > _MOST_TILES - len(headlines(result)):
        rest.sort(key=lambda each: -each.high[0])
    named = {each.quantity: each for each in [*headlines(result).values(), *rest]}
    vague = [each for each in named.values() if differ(*each.support)] or [*named.values()]
    if not vague:
        raise ModelError("this result has no number to draw; see its summary()")
    shown = vague[:_MOST_TILES]
    columns = 2 if len(shown) in (2, 4) else min(len(shown), 3)
    rows = math.ceil(len(shown) / columns)
    traces, axes = [], {}
    for index, each in enumerate(shown):
        row, column = divmod(index, columns)
        own = str(index + 1) if index else ""
        traces.append(outline(each, each.quantity, xaxis=f"x{own}", yaxis=f"y{own}"))
        axes[f"xaxis{own}"] = {
            "domain": _share(column, columns, 0.2),
            "anchor": f"y{own}",
            "title": {"text": capitalised(_axis(each.quantity, unit_of(each), 32)), "standoff": 4},
            **_ticks(each),
            "tickangle": 0,
        }
        axes[f"yaxis{own}"] = {
            **_ALPHA_AXIS,
            "domain": _share(rows - 1 - row, rows, 0.36),
            "anchor": f"x{own}",
            "title": {"text": "" if column else _MEMBERSHIP},
        }
    some = f" ({len(shown)} of {len(vague)})" if len(vague) > len(shown) else ""
    title = f"How possible each value of each result is{some}"
    return figure(title, "", "", *traces, height=80 + 180 * rows, showlegend=False, **axes)


def _ticks(number: FuzzyNumber) -> dict[str, Any]:
    """Ticks at the ends of the support, and at the peak if there is room."""
    (low, high), peak = number.support, number.peak
    if not differ(low, high) or math.isinf(high - low):
        return {"nticks": 4}
    digits = telling_digits(low, high, least=3)
    texts = {each: format_number(each, digits) for each in (low, peak, high)}
    if min(peak - low, high - peak) / (high - low) < max(map(len, texts.values())) / 20:
        texts = {low: texts[low], high: texts[high]}
    margin = 0.08 * (high - low)
    ends = [low - margin, high + margin]
    return {"tickvals": list(texts), "ticktext": list(texts.values()), "range": ends}


def _share(index: int, count: int, gap: float) -> list[float]:
    """The part of the page for one of `count` tiles, with `gap` of a tile's pitch between."""
    return [index / (count - gap), min((index + 1 - gap) / (count - gap), 1)]


def requirement_chart(
    number: Prediction, at_least: float | None, at_most: float | None
) -> go.Figure:
    """A membership function, with the values that meet a requirement shaded."""
    marks = [each for each in (at_least, at_most) if each is not None]
    seen = [each for each in (*number.low, *number.high, *marks) if math.isfinite(each)]
    margin = 0.05 * (max(seen) - min(seen) or abs(seen[0]) or 1)
    left, right = min(seen) - margin, max(seen) + margin
    start, end = left if at_least is None else at_least, right if at_most is None else at_most
    band = {
        "type": "scatter",
        "x": [start, start, end, end],
        "y": [-1, 2, 2, -1],
        "name": "meets the requirement",
        "mode": "lines",
        "line": {"color": GREEN, "dash": "dash", "width": 1.5},
        "fill": "toself",
        "fillcolor": faded(GREEN, 0.1),
        "hoverinfo": "skip",
    }
    return figure(
        label(f"The {number.quantity} against the requirement", 85),
        _axis(number.quantity, unit_of(number)),
        _MEMBERSHIP,
        band,
        outline(number, number.quantity),
        height=340,
        xaxis={"range": [left + margin / 20, right - margin / 20]},
        yaxis=_ALPHA_AXIS,
    )


@chart_of.register
def _vagueness_chart(vagueness: Vagueness) -> go.Figure:
    every = list(vagueness.narrowing)
    names = [name for name in every if vagueness.narrowing[name] > 0][:MOST_BARS] or every[:1]
    percents = [100 * vagueness.narrowing[name] for name in names]
    some = f" (top {len(names)} of {len(every)})" if len(every) > len(names) else ""
    return row_chart(
        label(f"What widens the {vagueness.quantity}{some}", 85),
        "narrowing of the range if the input were known exactly, %",
        [label(name) for name in names],
        bars(percents, marker_color=BLUE, texttemplate="%{x:.3~g}%", hoverinfo="skip"),
        height=130 + 24 * len(names),
        xaxis={"rangemode": "tozero"},
    )


@chart_of.register
def _term_chart(sweep: TermSweep) -> go.Figure:
    return term_chart({", ".join(sweep.inputs): sweep})


def term_chart(sweeps: Mapping[str, TermSweep]) -> go.Figure:
    """The peak of one result against the term, with its cut at α = 0.5 as a band."""
    traces: list[dict[str, Any]] = []
    for index, (name, sweep) in enumerate(sweeps.items()):
        if not sweep.results:
            continue
        words = [label(word) for word in sweep.results]
        low, high = zip(*(each.cut(0.5) for each in sweep.results.values()), strict=True)
        band = {
            "fill": "toself",
            "fillcolor": faded(COLOURS[index % len(COLOURS)], 0.1),
            "line": {"width": 0},
        }
        quiet = {"mode": "lines", "showlegend": False, "hoverinfo": "skip"}
        traces.append({"x": words + words[::-1], "y": low + high[::-1], **band, **quiet})
        peaks = [each.peak for each in sweep.results.values()]
        curve = {"name": label(name), "mode": "lines+markers", "line": line(index)}
        traces.append({"x": words, "y": peaks, **curve})
    first = next(iter(sweeps.values()))
    quantity = first.quantity
    return figure(
        label(f"The {quantity} as a term changes: peak, and cut at α = 0.5", 85),
        "the expert's term",
        _axis(quantity, units_of(first).of("value"), 40),
        *traces,
        showlegend=True,
        xaxis={"type": "category"},
    )


def cut_chart(number: FuzzyNumber, level: float) -> go.Figure:
    """A fuzzy number with one of its cuts marked."""
    chart = memberships({"membership": number}, str(number), "value", showlegend=True)
    ends = {"x": number.cut(level), "y": [level, level], "line": {"color": INK, "width": 3}}
    return chart.add_scatter(**ends, mode="lines+markers", name=f"cut at α = {level:g}")
