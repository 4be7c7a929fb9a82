"""The chart of a sweep. It stands alone so that pandas loads only when a frame is drawn."""

from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from relkit.core.errors import ModelError, listed, unknown
from relkit.core.units import titled, with_unit
from relkit.view.charts import log_axis
from relkit.view.drawing import chart_of
from relkit.view.style import capitalised, figure, label, line

_MOST_LINES = 5
_MOST_MARKERS = 25


@chart_of.register
def sweep_chart(frame: pd.DataFrame, result: str | None = None) -> go.Figure:
    """One result against the inputs that vary. By default, the first main result that changes."""
    units, outputs = (
        {name: each for name, each in frame.attrs.get(part, {}).items() if name in frame}
        for part in ("inputs", "outputs")
    )
    if not (units and outputs and len(frame)):
        raise ModelError(
            "this table is not a sweep; give relkit.plot the frame that a model's sweep() returns, "
            "with an input, a result and at least one row, or give it a result itself"
        )
    counts = frame[[*units, *outputs]].nunique()
    if result is None:
        result = max(outputs, key=lambda name: (outputs[name]["leading"], counts[name] > 1))
    elif result not in outputs:
        raise unknown("result", str(result), outputs)
    varied = [name for name in units if counts[name] > 1] or list(units)[:1]
    if len(varied) > 2:
        last = varied[-1]
        raise ModelError(
            f"a chart shows one input or two, but this sweep varies {listed(varied)}; keep rows "
            f"with one value of the others, as in frame[frame[{last!r}] == {frame[last].iloc[0]}]"
        )
    words = label(outputs[result]["words"], 60)
    title = f"How the {words} depends on {' and '.join(map(label, varied))}"
    axis = titled(words, label(outputs[result]["unit"]))
    points = frame.drop_duplicates(varied)
    if len(points) == counts[varied].max():  # one input, or two whose lists are paired
        x = max(varied, key=lambda name: counts[name])
        points = points.sort_values(x)
        hover = [
            "<br>".join(_setting(name, row[name], units) for name in varied)
            for row in points[varied].to_dict("records")
        ]
        curve = _curve(points[x], points[result], 0, text=hover, hoverinfo="text+y")
        return figure(title, "", axis, curve, xaxis=_axis(x, points, units))
    x, other = varied
    if counts[x] < counts[other] and counts[x] <= _MOST_LINES:
        x, other = other, x
    grid = points.pivot(index=other, columns=x, values=result)
    if len(grid) <= _MOST_LINES:
        curves = [
            _curve(grid.columns, row, index, name=_setting(other, value, units))
            for index, (value, row) in enumerate(grid.iterrows())
        ]
        return figure(title, "", axis, *curves, xaxis=_axis(x, points, units), height=420)
    heat = go.Heatmap(
        x=grid.columns.tolist(),
        y=grid.index.tolist(),
        z=grid.to_numpy().tolist(),
        colorscale="Viridis",
        colorbar={"title": {"text": capitalised(axis), "side": "right"}, "exponentformat": "power"},
        hovertemplate=f"{label(x)} = %{{x}}<br>{label(other)} = %{{y}}<br>"
        f"{axis}: %{{z}}<extra></extra>",
    )
    axes = {"xaxis": _axis(x, points, units), "yaxis": _axis(other, points, units)}
    return figure(title, "", "", heat, height=440).update_layout(axes)


def _setting(name: str, value: Any, units: dict[str, str]) -> str:
    return f"{label(name)} = {with_unit(value, label(units[name]), 6)}"


def _curve(x: Any, y: Any, index: int, **style: Any) -> go.Scatter:
    mode = "lines+markers" if len(x) <= _MOST_MARKERS else "lines"
    return go.Scatter(x=x.tolist(), y=y.tolist(), mode=mode, line=line(index), **style)


def _axis(name: str, points: pd.DataFrame, units: dict[str, str]) -> dict[str, Any]:
    """Logarithmic, if the values would otherwise crowd at the low end."""
    title, values = titled(label(name), label(units[name])), np.unique(points[name])
    if values[0] > 0 and values[-1] > max(50 * values[0], 5 * np.median(values)):
        return log_axis(title, values)
    return {"title": {"text": title}}
