"""The charts of a system's results, and the diagrams of its blocks and graphs."""

import cmath
import math
import textwrap
from collections import Counter
from collections.abc import Mapping

import numpy as np
import plotly.graph_objects as go

from relkit.core.data import read_choice
from relkit.core.errors import shortened
from relkit.core.formatting import format_number
from relkit.core.results import units_of
from relkit.system import (
    Availability,
    AvailabilityResult,
    GraphState,
    Importance,
    Lifetime,
    MinimalSets,
    Network,
    Survival,
    System,
    SystemResult,
)
from relkit.system.importance import figure_of
from relkit.system.model import logic_of
from relkit.view.charts import bar_chart, bars, row_chart, upright_lines
from relkit.view.drawing import chart_of, diagram_of
from relkit.view.graph_layout import Link, Vertex, layered
from relkit.view.style import BLUE, COLOURS, GREY, INK, ORANGE, RED, faded, figure, label, line
from relkit.view.svg import Diagram, element, text, text_width

_MOST_RANKED = 15
MEASURES = {
    "criticality": ("Criticality", "Share of the unreliability that perfecting it would remove"),
    "birnbaum": ("Birnbaum", "Chance that its state decides the system's"),
    "fussell_vesely": ("Fussell-Vesely", "Share of failures in which one of its cuts has failed"),
    "risk_achievement": ("Risk achievement", "Factor on the unreliability once it has failed"),
    "risk_reduction": ("Risk reduction", "Factor by which perfecting it cuts the unreliability"),
}
_MOST_BOXES = 32
_MOST_LABELLED = 24
LONGEST_LABEL = 38
_PIECES = [colour for colour in COLOURS if colour != RED]


@chart_of.register
def result_chart(result: SystemResult | AvailabilityResult) -> go.Figure:
    if isinstance(result, AvailabilityResult):
        subject, rows = "availability", {"up": result.availability, "down": result.unavailability}
        errors = [result.standard_error or 0] * 2
        if not math.isnan(mean := result.mean_unavailability) and mean != result.unavailability:
            rows["down, on average"], errors = mean, [*errors, 0]
    else:
        subject, rows = "reliability", {"works": result.reliability, "fails": result.unreliability}
        errors = [result.reliability_standard_error or 0, result.standard_error or 0]
    values, names = list(rows.values()), [f"{x}: {format_number(y)}" for x, y in rows.items()]
    trace = bars(
        values,
        hoverinfo="x",
        marker={"color": [BLUE, RED, RED]},
        error_x={"array": [3 * each for each in errors], "visible": any(errors)},
    )
    title = f"The system's {subject}" + (", sampled, with ±3σ" if any(errors) else "")
    return row_chart(title, "Probability", names, trace, height=220, xaxis={"range": [0, 1]})


@chart_of.register
def importance_chart(found: Importance, measure: str = "criticality") -> go.Figure:
    name, meaning = MEASURES[read_choice(measure, "measure", MEASURES)]
    values = {key: x for key, x in getattr(found, measure).items() if not math.isnan(x)}
    ranked = sorted(values, key=lambda key: -float(f"{abs(values[key]):.9g}"))[:_MOST_RANKED]
    longest = 1.25 * max((x for x in values.values() if math.isfinite(x)), default=1)
    part = f": the {_MOST_RANKED} largest of {len(values)}" if len(values) > _MOST_RANKED else ""
    return bar_chart(
        f"{name} importance{part}",
        meaning.replace("unreliability", figure_of(found)),
        {name: {key: min(values[key], longest) for key in ranked}},
        lambda value: "∞" if value == longest > 0 else format_number(value, 3),
    )


@chart_of.register
def sets_chart(found: MinimalSets, when: str = "") -> go.Figure:
    probabilities = {
        f"{place}. {', '.join(members) or 'no component'}": probability
        for place, (members, probability) in enumerate(found.likeliest(10).items(), 1)
    }
    outcome = "has failed" if found.kind == "cut" else "works"
    within = "" if found.order is None else f" of order {found.order} or less"
    return bar_chart(
        f"The likeliest minimal {found.kind}s{within}",
        f"Probability that the whole {found.kind} {outcome}{label(when)}",
        {found.kind: probabilities},
        lambda value: format_number(value, 3),
    )


@chart_of.register
def survival_chart(found: Survival) -> go.Figure:
    return survival_curves({"survived": found})


def survival_curves(several: Mapping[str, Survival]) -> go.Figure:
    traces = [
        go.Scatter(
            y=each.survived,
            name=label(name),
            mode="lines+markers",
            line=line(index),
            error_y={
                "array": 3 * np.array(each.standard_error),
                "visible": any(each.standard_error),
            },
        )
        for index, (name, each) in enumerate(several.items())
    ]
    longest = max(len(each.survived) for each in several.values())
    return figure(
        "How many failures the system survives",
        "Failed components",
        "Share of those states survived",
        *traces,
        height=340,
        xaxis={"dtick": 1 + longest // 25, "range": [-0.5, longest - 0.5]},
        yaxis={"range": [-0.04, 1.04], "tickformat": ".0%"},
    )


@chart_of.register
def lifetime_chart(curve: Lifetime, marks: Mapping[str, float] | None = None) -> go.Figure:
    return lifetime_curves({"system": curve}, marks)


def lifetime_curves(
    curves: Mapping[str, Lifetime], marks: Mapping[str, float] | None = None
) -> go.Figure:
    """`marks` are times to point out, by name."""
    traces = [
        go.Scatter(
            x=each.time, y=each.reliability, name=label(name), mode="lines", line=line(index)
        )
        for index, (name, each) in enumerate(curves.items())
    ]
    in_order = dict(sorted((marks or {}).items(), key=lambda mark: mark[1]))
    return figure(
        "Reliability over time",
        label(units_of(next(iter(curves.values()))).title("Time", "time")),
        "Reliability",
        *traces,
        yaxis={"range": [0, 1.03]},
        **upright_lines(in_order),
    )


@chart_of.register
def availability_chart(curve: Availability, mean: float = math.nan) -> go.Figure:
    """It draws the unavailability, since the availability would look like a flat line at 1."""
    traces = [
        go.Scatter(
            x=curve.time, y=curve.unavailability, name="at each moment", mode="lines", line=line(0)
        )
    ]
    if not math.isnan(mean):
        ends, name = [curve.time.min(), curve.time.max()], f"mean: {format_number(mean)}"
        traces.append(go.Scatter(x=ends, y=[mean] * 2, name=name, mode="lines", line=line(1)))
    title = "How likely the system is to be down"
    time = label(units_of(curve).title("Time", "time"))
    return figure(title, time, "Unavailability", *traces, yaxis={"rangemode": "tozero"})


def frequency_chart(curve: Availability) -> go.Figure:
    units = units_of(curve)
    return figure(
        "How often the system fails",
        label(units.title("Time", "time")),
        label(units.title("Failure frequency", "rate")),
        go.Scatter(x=curve.time, y=curve.failure_frequency, mode="lines", line=line(0)),
        height=300,
        yaxis={"rangemode": "tozero"},
    )


@diagram_of.register
def system_diagram(model: System) -> Diagram:
    """The graph of a system that is nothing else, or the tree of its blocks."""
    if model.top.strip() in model.graphs:
        return state_diagram(model.state(block=model.top.strip()))
    return block_tree(model)


def block_tree(model: System) -> Diagram:
    """The levels from the top down, as far as they fit. Shared components stand out."""
    parts, shared = logic_of(model).subsystems(), set(model.shared)
    known = {**model.components, **model.blocks}
    below = {block: [name for name in names if name in known] for block, names in parts.items()}
    level = sorted(below[""], key=lambda name: name not in parts)[: _MOST_BOXES // 2]
    shown, pairs = dict.fromkeys(["", *level]), [("", name) for name in level]
    is_whole = len(level) == len(below[""])
    while deeper := [(block, name) for block in level for name in below.get(block, ())]:
        level = list(dict.fromkeys(name for _, name in deeper if name not in shown))
        if len(shown) + len(level) > _MOST_BOXES:
            is_whole = False
            break
        shown |= dict.fromkeys(level)
        pairs += deeper
    links = [Link(block, name, colour=ORANGE if name in shared else GREY) for block, name in pairs]
    vertices = []
    for name in shown:
        if name in parts:
            rule = _rule(model.blocks.get(name, model.top))
            words = f"{shortened(name or 'system', 24)}\n{rule}"
            vertices.append(Vertex(name, words, "box"))
        else:
            is_shared = name in shared
            colour = ORANGE if is_shared else BLUE
            vertices.append(Vertex(name, shape="double" if is_shared else "round", colour=colour))
    marked = "; shared components have a double outline" if shared & shown.keys() else ""
    upper = "What each block depends on" if is_whole else "The top of the system, as far as it fits"
    return layered(
        upper + marked, vertices, links, direction="down" if len(shown) < 19 else "right"
    )


def _rule(block: str | Network) -> str:
    if isinstance(block, Network):
        return f"{'network' if block.terminals else 'GL-model'}, {len(block.edges)} edges"
    return "\n".join(textwrap.wrap(shortened(" ".join(block.split()), 60), 24))


@diagram_of.register
def _network_diagram(network: Network) -> Diagram:
    return state_diagram(GraphState("", network, (), (), (network.vertices,), True, True))


@diagram_of.register
def state_diagram(state: GraphState) -> Diagram:
    """Lost edges are dashed, and each connected piece has a colour."""
    network, lost = state.network, set(state.lost)
    colours = {
        vertex: _PIECES[index % len(_PIECES)]
        for index, piece in enumerate(state.pieces)
        for vertex in piece
    }
    is_labelled = len(network.edges) <= _MOST_LABELLED
    links = [
        Link(
            start,
            end,
            shortened(function, LONGEST_LABEL) if is_labelled else "",
            colour=RED if index in lost else GREY,
            muted=index in lost,
            width=2.5 if index in lost else 1.3,
        )
        for index, (start, end, function) in enumerate(network.edges)
    ]
    title = f"The graph “{shortened(state.block)}”" if state.block else "The graph"
    title += ": lost edges are dashed" if lost else ""
    if ring := _ring(network):
        return _ring_diagram(title, ring, colours, links)
    terminals = network.terminals or ()
    vertices = [Vertex(each, shape="double", colour=colours[each]) for each in terminals]
    vertices += [
        Vertex(each, shape="round" if is_labelled else "dot", colour=colours[each])
        for each in network.vertices
        if each not in terminals
    ]
    return layered(title, vertices, links, directed=network.directed)


def _ring(network: Network) -> list[str]:
    """The vertices in order, if some consecutive edges of a GL-model go round them all."""
    size, edges = len(network.vertices), network.edges
    for first in range(0 if network.terminals or size < 2 else len(edges) - size + 1):
        run = edges[first : first + size]
        is_closed = all(run[k - 1].end == run[k].start for k in range(size))
        if is_closed and len({edge.start for edge in run}) == size:
            return [edge.start for edge in run]
    return []


def _ring_diagram(
    title: str, ring: list[str], colours: dict[str, str], links: list[Link]
) -> Diagram:
    """A cycle as a circle, with its other edges inside. Points are complex numbers."""
    size, is_labelled = len(ring), any(link.label for link in links)
    radius = min(85 + 9 * size, 240)
    widest = max(text_width(link.label, 12.5) for link in links)
    centre = complex(radius + widest + 30, radius + 42)
    turn = 2 * math.pi / size
    # With a vertex at the top and at the bottom, no two labels lie side by side.
    angles = {vertex: turn * k - math.pi / 2 for k, vertex in enumerate(ring)}
    places = {vertex: centre + cmath.rect(radius, angle) for vertex, angle in angles.items()}
    free = set(zip(ring, [*ring[1:], ring[0]], strict=True))
    lines, labels, chords = [], [], Counter[frozenset[str]]()
    for link in links:
        start, end = places[link.source], places[link.target]
        if (link.source, link.target) in free:
            free.remove((link.source, link.target))
            path = f"A{radius} {radius} 0 0 1 {_point(end)}"
            outward = cmath.rect(1, angles[link.source] + turn / 2)
            anchor = (
                "middle" if abs(outward.real) < 0.01 else "start" if outward.real > 0 else "end"
            )
            spot = centre + outward * (radius + 14)
        else:
            bend = chords[pair := frozenset((link.source, link.target))]
            middle = (start + end) / 2
            control = middle + (centre - middle) * 0.45 + (end - start) * 0.22j * bend
            share, anchor = (0.5, 0.3, 0.7)[chords.total() % 3], "middle"
            spot = (1 - share) ** 2 * start + 2 * share * (1 - share) * control + share**2 * end
            chords[pair] += 1
            path = f"Q{_point(control)} {_point(end)}"
        look = {"stroke": link.colour, "stroke_dasharray": "5 5" if link.muted else "none"}
        lines.append(
            element("path", d=f"M{_point(start)}{path}", fill="none", stroke_width=2, **look)
        )
        halo = {"stroke": "white", "stroke_width": 5, "paint_order": "stroke"}
        ink = RED if link.muted else INK
        labels.append(
            text(spot.real, spot.imag, link.label, 12.5, text_anchor=anchor, fill=ink, **halo)
        )
    for vertex, place in places.items():
        name = shortened(vertex, 5) if is_labelled else ""
        reach = max(14, text_width(name, 12) / 2 + 4) if name else min(7, radius * turn / 5)
        for fill in ("white", faded(colours[vertex], 0.3)):
            disc = {"cx": place.real, "cy": place.imag, "r": reach, "stroke": colours[vertex]}
            lines.append(element("circle", fill=fill, stroke_width=1.5, **disc))
        labels.append(text(place.real, place.imag, name, 12))
    return Diagram(title, 2 * centre.real, 2 * centre.imag, "".join(lines + labels))


def _point(point: complex) -> str:
    return f"{point.real:.1f} {point.imag:.1f}"
