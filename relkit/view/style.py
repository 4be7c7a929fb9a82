"""The one look of every chart and diagram."""

import re
from html import escape
from typing import Any

import plotly.graph_objects as go

from relkit.core.errors import shortened
from relkit.core.formatting import THOUSANDS

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PURPLE, SKY = "#CC79A7", "#56B4E9"
INK, GREY, RULE = "#1F2933", "#66727F", "#E1E5EA"
COLOURS = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY, INK, GREY)
DASHES = ("solid", "dash", "dot", "dashdot", "longdash")
FONT = "system-ui, -apple-system, 'Segoe UI', Roboto, 'DejaVu Sans', Arial, sans-serif"

_AXIS = {
    "automargin": True,
    "exponentformat": "power",
    "minexponent": 5,
    "gridcolor": RULE,
    "linecolor": GREY,
    "zeroline": False,
    "title": {"standoff": 10, "font": {"size": 13}},
}
_TEMPLATE = {
    "layout": {
        "font": {"family": FONT, "size": 13, "color": INK},
        "title": {"x": 0.01, "y": 1, "yanchor": "top", "pad": {"t": 14}, "font": {"size": 15}},
        "colorway": list(COLOURS),
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "margin": {"l": 60, "r": 30, "t": 56, "b": 50},
        # Below the axis title, where it can grow without covering anything.
        "legend": {"orientation": "h", "x": 0, "y": 0, "yref": "container", "yanchor": "bottom"},
        "hoverlabel": {"namelength": -1},
        "separators": f".{THOUSANDS}",
        "xaxis": _AXIS,
        "yaxis": {**_AXIS, "ticklabelstandoff": 6},  # clear of bars, and of the first x tick
    }
}


def figure(
    title: str, x: str = "", y: str = "", *traces: Any, height: int = 380, **layout: Any
) -> go.Figure:
    """A chart with its title and axis titles. Pass users' text through `label` first."""
    own = {
        "title": {"text": title},
        "xaxis": {"title": {"text": capitalised(x)}},
        "yaxis": {"title": {"text": capitalised(y)}},
        "height": height,
        "template": _TEMPLATE,  # if it came later, plotly would first copy its own large one
    }
    return go.Figure(traces, _merged(own, layout))


def _merged(old: Any, new: Any) -> Any:
    """As `update_layout` merges, in a tenth of its time."""
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return new
    return old | {key: _merged(old.get(key), value) for key, value in new.items()}


def capitalised(title: str) -> str:
    """A title that starts with a word, not with a symbol or a dotted name, gets a capital."""
    return title[0].upper() + title[1:] if re.match(r"[a-z]{3,}([ ,]|$)", title) else title


def styled(chart: go.Figure) -> go.Figure:
    """Any figure, such as one with subplots, in the suite's look."""
    chart.layout.template = _TEMPLATE
    return chart


def label(text: object, most: int = 40) -> str:
    """A user's text as plotly must be given it, so that it is neither markup nor a formula."""
    safe = escape(shortened(str(text), most), quote=False)
    return safe.replace("$", "&#36;").replace("%{", "%&#123;")


def line(index: int, width: float = 2.2) -> dict[str, Any]:
    """The style of the index-th curve of a chart; the dashes tell curves apart in print too."""
    colour, dash = COLOURS[index % len(COLOURS)], DASHES[index % len(DASHES)]
    return {"color": colour, "dash": dash, "width": width}


def faded(colour: str, opacity: float) -> str:
    red, green, blue = (int(colour[start : start + 2], 16) for start in (1, 3, 5))
    return f"rgba({red},{green},{blue},{opacity})"
