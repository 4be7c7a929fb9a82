"""A graph, a step of its reduction, and its results, as pictures."""

import re
from collections.abc import Mapping
from heapq import nlargest
from itertools import islice

import numpy as np
import plotly.graph_objects as go

from relkit.core.formatting import counted, format_number, format_percent
from relkit.graph import Graph, GraphResult, Reduction, Step
from relkit.graph.chain import ENDLESS, UNFINISHED
from relkit.graph.evaluation import bounds
from relkit.graph.simulation import GraphSimulation
from relkit.view.drawing import chart_of, diagram_of
from relkit.view.graph_layout import Link, Vertex, layered
from relkit.view.style import BLUE, GREEN, GREY, RED, figure, label
from relkit.view.svg import Diagram, text, text_width

MOST_BARS = 15
_MOST_RECIPES = 12
_MOST_DRAWN = 40
_BELOW = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_ABOVE = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


@diagram_of.register
def graph_diagram(graph: Graph, *, most: int | None = None) -> Diagram:
    """Of a larger graph, the `most` vertices nearest to the start."""
    table, topology, arcs = graph._table, graph._topology, graph._weights.at({})
    most = most or (_MOST_DRAWN if len(graph.vertices) <= _MOST_DRAWN else _MOST_DRAWN // 2)
    shown = _nearest(graph, most)
    inside = np.isin(table.source, shown) & np.isin(table.target, shown)
    rows = np.flatnonzero(inside & ~topology.is_end[table.source])[: 4 * most].tolist()
    rates, timed = graph._weights.rates({})[:, 0], arcs.mean[0, rows].any()
    links = []
    for row in rows:
        chance, mean = arcs.probability[row, 0], arcs.mean[0, row, 0]
        words = format_number(chance, 3) + f"\nt = {format_number(mean, 3)}" * bool(mean)
        words = f"rate {format_number(rates[row], 3)}" if graph._weights.is_rate[row] else words
        ends = (table.vertices[table.source[row]], table.vertices[table.target[row]])
        links.append(Link(*ends, words, muted=not chance, tooltip=table.labels[row]))
    for row, name in enumerate(graph.start, len(table)):
        if topology.index[name] in shown:
            chance = format_number(arcs.probability[row, 0], 3)
            links.append(Link("", name, chance * (len(graph.start) > 1)))
    vertices = [Vertex("", shape="dot", tooltip="the start"), *(_vertex(graph, v) for v in shown)]
    title = "The event graph, with probabilities" + " and mean times t" * bool(timed)
    if len(shown) < len(graph.vertices) or len(rows) == 4 * most:
        title += f": only the part nearest to the start, of {len(graph.vertices):,} vertices"
    return layered(title, vertices, links)


def _nearest(graph: Graph, most: int) -> list[int]:
    table = graph._table
    if len(graph.vertices) <= most:
        return list(range(len(graph.vertices)))
    queue = [graph._topology.index[name] for name in islice(graph.start, most)]
    for vertex in queue:
        onward = dict.fromkeys(table.target[table.source == vertex].tolist())
        queue += islice((each for each in onward if each not in queue), most - len(queue))
    return queue


def _vertex(graph: Graph, index: int) -> Vertex:
    name, topology = graph.vertices[index], graph._topology
    if outcome := topology.outcome_of.get(index):
        return _end(name, outcome)
    if most := bounds(graph, {}).get(int(topology.state[index])):
        return Vertex(name, f"{name}\n≤ {counted(most, 'visit')}")
    return Vertex(name)


def _end(name: str, outcome: str) -> Vertex:
    words = name if name == outcome else f"{name}\n({outcome})"
    return Vertex(name, words, "double", colour=GREY if outcome in (UNFINISHED, ENDLESS) else GREEN)


def in_unicode(recipe: str) -> str:
    """H12^3 as H₁₂³."""
    recipe = re.sub(r"\^(\d+)", lambda match: match[1].translate(_ABOVE), recipe)
    return re.sub(r"H\d+", lambda match: match[0].translate(_BELOW), recipe)


@diagram_of.register
def step_diagram(step: Step, *, title: str = "", coming: str | None = None) -> Diagram:
    """The graph after a step, beside the making of its new arcs. `coming` marks a vertex."""
    vertices = [
        _end(name, name) if name in step.ends else Vertex(name, highlight=name == coming)
        for name in step.vertices
    ]
    made = [arc for arc in step.arcs if arc.number in step.new and arc.recipe]
    new = () if step.rule == "given" else step.new
    links = [
        Link(arc.source, arc.target, in_unicode(f"H{arc.number}"), highlight=arc.number in new)
        for arc in step.arcs
    ]
    drawing = layered(title or step.summary()[0], vertices, links)
    lines = [in_unicode(f"H{arc.number} = {arc.recipe}") for arc in made[:_MOST_RECIPES]]
    lines += [f"and {len(made) - _MOST_RECIPES} more"] * (len(made) > _MOST_RECIPES)
    height = max(drawing.height, 24.0 * len(lines) + 16)
    left, top = drawing.width + 24, (height - 24 * (len(lines) - 1)) / 2
    beside = (
        text(left, top + 24 * row, line, 15, text_anchor="start", fill=RED)
        for row, line in enumerate(lines)
    )
    width = left + max((text_width(line, 14) for line in lines), default=0)
    return Diagram(drawing.title, width, height, drawing.body + "".join(beside))


@diagram_of.register
def _(reduction: Reduction, *, step: int = -1) -> Diagram:
    return step_diagram(reduction[step])


def bars(title: str, axis: str, values: Mapping[str, float], notes: Mapping[str, str]) -> go.Figure:
    """The largest values, with a note at the end of each bar."""
    names = nlargest(MOST_BARS, values, key=values.__getitem__)
    trace = {
        "type": "bar",
        "orientation": "h",
        "x": [values[name] for name in names],
        "y": list(range(len(names))),
        "text": [notes[name] for name in names],
        "textposition": "outside",
        "cliponaxis": False,
        "hoverinfo": "text",
        "marker": {"color": [GREY if name in (UNFINISHED, ENDLESS) else BLUE for name in names]},
    }
    some = f": the first {len(names)} of {len(values):,}" * (len(names) < len(values))
    ticks = {"tickvals": trace["y"], "ticktext": [label(name) for name in names]}
    return figure(
        title + some,
        axis,
        "",
        trace,
        height=130 + 30 * len(names),
        yaxis={**ticks, "autorange": "reversed", "showgrid": False},
        margin={"r": 170},
    )


@chart_of.register
def outcome_chart(result: GraphResult) -> go.Figure:
    notes = {
        name: format_percent(each.probability)
        + (f", mean time {format_number(each.mean)}" if each.mean > 0 else "")
        for name, each in result.outcomes.items()
    }
    chances = {name: each.probability for name, each in result.outcomes.items()}
    return bars("How a run ends", "share of runs", chances, notes).update_xaxes(tickformat="~%")


@chart_of.register
def _(simulation: GraphSimulation) -> go.Figure:
    shares = {name: each.value for name, each in simulation.outcomes.items()}
    notes = {name: format_percent(share) for name, share in shares.items()}
    return bars(f"How {simulation.runs:,} simulated runs ended", "share of runs", shares, notes)
