"""Charts of what every kind of model can tell."""

import math

import plotly.graph_objects as go

from relkit.core.numbers import format_number
from relkit.model.sensitivity import Sensitivity
from relkit.view.drawing import chart_of
from relkit.view.style import BLUE, INK, ORANGE, figure, label

_MOST_BARS = 12


@chart_of.register
def influence_chart(found: Sensitivity, result: str | None = None, name: str = "") -> go.Figure:
    """The inputs that move one result most. `name` is what to call that result."""
    result = result or next(iter(found.influences))
    moving = [each for each in found[result] if abs(each.effect) > 0]
    shown, name = moving[:_MOST_BARS], label(name or result)
    bars = go.Bar(
        x=[each.effect for each in shown],
        y=list(range(len(shown))),
        orientation="h",
        marker={"color": [BLUE if each.effect > 0 else ORANGE for each in shown]},
        text=["+" * (each.effect > 0) + format_number(each.effect, 2) for each in shown],
        textposition="outside",
        cliponaxis=False,
        hoverinfo="text",
        hovertext=[
            "a jump" if math.isnan(x.derivative) else f"derivative {format_number(x.derivative)}"
            for x in shown
        ],
    )
    low, high = (pick([0, *(each.effect for each in shown)]) for pick in (min, max))
    spare = 0.2 * (high - low) or 1
    some = f" (the top {len(shown)} of {len(moving)} inputs)" if len(moving) > len(shown) else ""
    return figure(
        f"What moves {name}{some}",
        f"Change in {name}",
        "",
        bars,
        height=130 + 26 * max(len(shown), 2),
        xaxis={
            "range": [low - spare * (low < 0), high + spare * (high > 0 or not low)],
            "zeroline": True,
            "zerolinecolor": INK,
        },
        yaxis={
            "tickvals": list(range(len(shown))),
            "ticktext": [
                f"{label(each.input)}: {format_number(each.value)} → {format_number(each.raised)}"
                for each in shown
            ],
            "autorange": "reversed",
            "showgrid": False,
        },
    )
