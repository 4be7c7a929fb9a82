"""The charts of what `solve` and `compare` find."""

import math
from typing import Any

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from relkit.core.errors import ModelError
from relkit.core.formatting import format_number
from relkit.core.numbers import Array
from relkit.core.requirements import telling_digits
from relkit.core.units import titled, with_unit
from relkit.model.comparison import ModelComparison, main_outputs
from relkit.model.solving import Solution, curve_of
from relkit.view.charts import log_axis
from relkit.view.drawing import chart_of
from relkit.view.style import BLUE, GREY, INK, ORANGE, capitalised, figure, label, line, styled

ANSWER = {"symbol": "diamond", "size": 14, "color": ORANGE, "line": {"color": INK, "width": 1}}
BOUND = {"color": GREY, "dash": "dash", "width": 1.5}
_FEWEST_POINTS = 7


@chart_of.register
def solution_chart(found: Solution) -> go.Figure:
    """The result against the input, with the bound, the present value and the answer."""
    curve, name = curve_of(found), label(found.input)
    low, high = sorted((found.present, found.nearest))
    is_wide = low > 0 and high > 100 * low
    spare = 0.4 * (high - low if high - low > 1e-6 * abs(high) else abs(high) or 1)
    shown = _window(
        curve.values, *((low / 2, high * 2) if is_wide else (low - spare, high + spare))
    )
    shown &= (curve.values > 0) | (not is_wide)
    x, unit = curve.values[shown].tolist(), label(curve.input_unit)

    def point(words: str, value: float, marker: dict[str, Any]) -> go.Scatter:
        y = curve.results[curve.values == value].tolist()
        text = f"{words}: {with_unit(value, unit, 6)}"
        return go.Scatter(x=[value], y=y, name=text, mode="markers", marker=marker)

    words, axis = label(curve.output.words, 60), titled(name, unit)
    wanted = label(found.requirement, 60)
    if found.value is not None:
        title = f"The value of {name} that just meets {wanted}"
    else:
        every = curve.met[curve.values == found.nearest][0]
        title = f"{'Every' if every else 'No'} value of {name} that was searched meets {wanted}"
    return figure(
        title,
        "",
        titled(words, label(curve.output.unit)),
        go.Scatter(
            x=x,
            y=curve.results[shown].tolist(),
            name=capitalised(words),
            mode="lines+markers" if all(each.is_integer() for each in x) else "lines",
            line=line(0),
        ),
        go.Scatter(x=x, y=curve.bounds[shown].tolist(), name="Bound", mode="lines", line=BOUND),
        point("Nearest" if found.value is None else "Just met", found.nearest, ANSWER),
        point("Now", found.present, {"size": 9, "color": INK}),
        xaxis=log_axis(axis, x) if is_wide else {"title": {"text": axis}},
        height=420,
    )


def _window(values: Array, low: float, high: float) -> Any:
    """Which values lie in a range, or else the few that are nearest to it."""
    distances = np.maximum(np.maximum(low - values, values - high), 0)
    return distances <= np.sort(distances)[:_FEWEST_POINTS][-1]


@chart_of.register
def comparison_chart(found: ModelComparison) -> go.Figure:
    """Each main result on its own axis. Dots show a small difference, which bars would hide."""
    if not (outputs := main_outputs(found)):
        raise ModelError("every result of these models is 0, so there is nothing to draw")
    columns, count = min(len(outputs), 2), len(found.names)
    rows, row_height = math.ceil(len(outputs) / columns), 85 + 30 * count
    chart = make_subplots(rows, columns, shared_yaxes=True, vertical_spacing=85 / row_height / rows)
    for index, (key, output) in enumerate(outputs.items()):
        place = {"row": index // columns + 1, "col": index % columns + 1}
        known = {row: x for row, x in enumerate(found.results[key]) if x is not None}
        finite = [x for x in known.values() if math.isfinite(x)] or [0]
        low, high = min(finite), max(finite)
        digits = min(telling_digits(low, high), 8)
        spread = high - low if high - low > 1e-9 * abs(high) else abs(high) or 1
        dots = go.Scatter(
            x=list(known.values()),
            y=list(known),
            text=[format_number(x, digits) for x in known.values()],
            mode="markers+text",
            textposition="middle right",
            marker={"size": 11, "color": BLUE},
            hoverinfo="text",
            cliponaxis=False,
        )
        axis = capitalised(titled(label(output.words, 50), label(output.unit)))
        span = [max(low - 0.3 * spread, 0 if low >= 0 else -math.inf), high + 0.5 * spread]
        chart.add_trace(dots, **place).update_xaxes(title=axis, range=span, nticks=5, **place)
    names = [label(name) for name in found.names]
    chart.update_yaxes(tickvals=list(range(count)), ticktext=names, range=[count - 0.5, -0.5])
    chart.update_xaxes(showgrid=False, showline=True, ticks="outside")
    title = {"text": "The main results of each model"}
    return styled(chart).update_layout(title=title, showlegend=False, height=40 + rows * row_height)
