"""`plot` and `diagram`, which find the drawing that each theme has registered."""

from functools import singledispatch
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import plotly.graph_objects as go

from relkit.core.errors import ModelError
from relkit.view.style import figure, label
from relkit.view.svg import Diagram


@singledispatch
def chart_of(subject: object, **options: Any) -> go.Figure:
    """Themes register their charts here. Whatever has only a diagram is shown as that."""
    drawing = diagram_of(subject, **options)
    hidden = {"visible": False}
    picture = {"source": drawing.data_url, "x": 0, "y": 1, "sizex": 1, "sizey": 1, "xref": "x"}
    return figure(
        label(drawing.title, 90),
        height=round(min(max(drawing.height, 120), 900)) + 70,
        images=[{**picture, "yref": "y"}],
        xaxis={**hidden, "range": [0, 1]},
        yaxis={**hidden, "range": [0, 1]},
        margin={"l": 10, "r": 10, "b": 10},
    )


@singledispatch
def diagram_of(subject: object, **options: Any) -> Diagram:
    """Themes register their diagrams here."""
    raise ModelError(
        f"there is no such drawing of a {type(subject).__name__}; "
        "give relkit.plot a model or what its evaluate() returns"
    )


def plot(subject: object, **options: Any) -> go.Figure:
    """Draw the main chart of a result, or the picture of a model.

    Parameters
    ----------
    subject
        A result, a model, or the frame of a sweep over one input or two.
    **options
        Choices that some charts offer, such as `measure` for importance, `result` for
        sensitivity and for a sweep, or `requirement` for the best design.

    Returns
    -------
    plotly.graph_objects.Figure
        The chart, which a notebook displays and `write_html` saves.

    Examples
    --------
    >>> import relkit
    >>> chart = relkit.plot(relkit.load("example:three-doors.yaml").sensitivity("time.mean"))
    >>> chart.layout.title.text
    'What moves time.mean'
    """
    _load_drawings(subject)
    return chart_of(subject, **options)


def diagram(subject: object, **options: Any) -> Diagram:
    """Draw the flowchart or the graph of a model.

    Parameters
    ----------
    subject
        A model, or a part of one that has a structure.
    **options
        Choices that some diagrams offer.

    Returns
    -------
    Diagram
        A drawing that a notebook displays. Its `svg` is the text of an .svg file.
    """
    _load_drawings(subject)
    return diagram_of(subject, **options)


def _load_drawings(subject: object) -> None:
    """What relkit.process defines is drawn by relkit.view.process, and so on."""
    for kind in type(subject).__mro__:
        package, _, inner = kind.__module__.partition(".")
        drawings = f"relkit.view.{inner.partition('.')[0]}"
        if package == "relkit" and find_spec(drawings):
            import_module(drawings)
        elif package == "pandas":
            import_module("relkit.view.sweeps")
