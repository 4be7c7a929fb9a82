"""A graph, a step of its reduction, and its results, as pictures."""

import re
from collections.abc import Collection, Mapping
from heapq import nlargest
from itertools import islice
from typing import Literal

import numpy as np
import plotly.graph_objects as go

from relkit.core.formatting import counted, format_number, format_percent, grouped
from relkit.core.results import rows_of, units_of
from relkit.graph import Graph, GraphResult, Reduction, Step
from relkit.graph.markov.absorbing_chain import ENDLESS, UNFINISHED
from relkit.graph.model import compiled_of
from relkit.graph.simulation import GraphSimulation
from relkit.view.charts import bars, row_chart
from relkit.view.drawing import chart_of, diagram_of
from relkit.view.graph_layout import Link, Vertex, layered
from relkit.view.style import BLUE, GREEN, GREY, ORANGE, RED, label
from relkit.view.svg import Diagram, text, text_width

MOST_BARS = 15
_MOST_RECIPES = 12
_MOST_DRAWN = 40
_BELOW = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_ABOVE = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


@diagram_of.register
def graph_diagram(graph: Graph, *, most: int | None = None) -> Diagram:
    """Of a larger graph, the `most` vertices nearest to the start."""
    compiled = compiled_of(graph)
    table, topology, weights = compiled.table, compiled.topology, compiled.weights
    arcs = weights.at({})
    most = most or (_MOST_DRAWN if len(graph.vertices) <= _MOST_DRAWN else _MOST_DRAWN // 2)
    shown = _nearest(graph, most)
    inside = np.isin(table.source, shown) & np.isin(table.target, shown)
    rows = np.flatnonzero(inside & ~topology.is_end[table.source])[: 4 * most].tolist()
    rates, timed = weights.rates({})[:, 0], arcs.mean[0, rows].any()
    links, amount = [], units_of(graph).amount
    for row in rows:
        probability, mean = arcs.probability[row, 0], arcs.mean[0, row, 0]
        words = format_number(probability, 3) + f"\nt = {amount(mean, 'time', 3)}" * bool(mean)
        words = f"rate {amount(rates[row], 'rate', 3)}" if weights.is_rate[row] else words
        ends = (table.vertices[table.source[row]], table.vertices[table.target[row]])
        links.append(Link(*ends, words, muted=not probability, tooltip=table.labels[row]))
    for row, name in enumerate(graph.start, len(table)):
        if topology.index[name] in shown:
            probability = format_number(arcs.probability[row, 0], 3)
            links.append(Link("", name, probability * (len(graph.start) > 1)))
    vertices = [Vertex("", shape="dot", tooltip="the start"), *(_vertex(graph, v) for v in shown)]
    title = "The event graph, with probabilities" + " and mean times t" * bool(timed)
    title += ". Each vertex is up or down" * bool(graph.up)
    if len(shown) < len(graph.vertices) or len(rows) == 4 * most:
        title += f": only the part nearest to the start, of {grouped(len(graph.vertices))} vertices"
    return layered(title, vertices, links)


def _nearest(graph: Graph, most: int) -> list[int]:
    table = compiled_of(graph).table
    if len(graph.vertices) <= most:
        return list(range(len(graph.vertices)))
    queue = [compiled_of(graph).topology.index[name] for name in islice(graph.start, most)]
    for vertex in queue:
        onward = dict.fromkeys(table.target[table.source == vertex].tolist())
        queue += islice((each for each in onward if each not in queue), most - len(queue))
    return queue


def _vertex(graph: Graph, index: int) -> Vertex:
    name, topology = graph.vertices[index], compiled_of(graph).topology
    if graph.up:
        state, colour = ("▲ up", BLUE) if compiled_of(graph).is_up[index] else ("▼ down", ORANGE)
        shape: Literal["double", "round"] = "double" if topology.is_end[index] else "round"
        return Vertex(name, f"{name}\n{state}", shape, colour=colour)
    if outcome := topology.outcome_of.get(index):
        return _end(name, outcome)
    if most := compiled_of(graph).bounds({}).get(int(topology.state[index])):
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


def ranked_chart(
    title: str,
    axis: str,
    values: Mapping[str, float],
    notes: Mapping[str, str],
    down: Collection[str] = (),
) -> go.Figure:
    """The largest values as bars, with a note at the end of each."""
    names = nlargest(MOST_BARS, values, key=values.__getitem__)
    trace = bars(
        [values[name] for name in names],
        [notes[name] for name in names],
        hoverinfo="text",
        marker_color=[
            ORANGE if name in down else GREY if name in (UNFINISHED, ENDLESS) else BLUE
            for name in names
        ],
    )
    if len(names) < len(values):
        title += f": the first {len(names)} of {grouped(len(values))}"
    labels = [label(name) for name in names]
    return row_chart(title, axis, labels, trace, height=130 + 30 * len(names), margin={"r": 190})


@chart_of.register
def _(result: GraphResult) -> go.Figure:
    if not result.shares:
        return outcome_chart(result)
    states = {row["vertex"]: row["state"] for row in rows_of(result)}
    notes = {name: f"{format_percent(x)}, {states[name]}" for name, x in result.shares.items()}
    down = {name for name, state in states.items() if state == "down"}
    title = "Where the time goes in the long run"
    chart = ranked_chart(title, "share of time", result.shares, notes, down)
    return chart.update_xaxes(tickformat="~%")


def outcome_chart(result: GraphResult) -> go.Figure:
    notes = {
        name: format_percent(each.probability)
        + (
            f", mean time {label(units_of(result).amount(each.mean, 'time'))}"
            if each.mean > 0
            else ""
        )
        for name, each in result.outcomes.items()
    }
    probabilities = {name: each.probability for name, each in result.outcomes.items()}
    return ranked_chart("How a run ends", "share of runs", probabilities, notes).update_xaxes(
        tickformat="~%"
    )


@chart_of.register
def _(simulation: GraphSimulation) -> go.Figure:
    shares = {name: each.value for name, each in (simulation.shares or simulation.outcomes).items()}
    notes = {name: format_percent(share) for name, share in shares.items()}
    if simulation.shares:
        title = f"Where the time went in {grouped(simulation.runs)} simulated cycles"
        return ranked_chart(title, "share of time", shares, notes)
    return ranked_chart(
        f"How {grouped(simulation.runs)} simulated runs ended", "share of runs", shares, notes
    )
