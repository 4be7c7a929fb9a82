"""Charts of ranks, path counts, allocations, effectiveness and majority redundancy."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go

from relkit.complexes import ComplexResult, Majority
from relkit.complexes.allocation import AllocationResult
from relkit.complexes.effectiveness import Effectiveness
from relkit.complexes.redundancy.majority import MajorityFigures, MajorityLifetime, MajorityResult
from relkit.complexes.redundancy.staged_voting import VotingChain
from relkit.complexes.topology.block_diagram import PathCounts
from relkit.complexes.topology.ranks import Ranks
from relkit.core.data import Data
from relkit.core.errors import ModelError
from relkit.core.formatting import format_percent
from relkit.core.results import units_of
from relkit.system import Lifetime
from relkit.view.charts import bars, log_axis, row_chart, upright_lines
from relkit.view.drawing import chart_of, plot
from relkit.view.style import BLUE, COLOURS, INK, ORANGE, faded, figure, label, line

CHOICES = (1, 3, 5, 7)
FAILURES = {
    "single_unreliability": "a lone channel has failed",
    "unreliability": "the vote has failed, no repair",
    "unreliability_with_repair": "the vote has failed, despite repair",
    "unavailability": "unavailability, with repair",
}
_MARKERS = ("circle", "square", "diamond", "triangle-up")
MOST_ROWS = 15
MOST_COUNTED = 30
NEARLY_NEVER = 1e-9
"""Below this unreliability, a reliability would read as 1, so the unreliability is shown."""


def _titled(found: object, words: str, dimension: str = "time") -> str:
    return label(units_of(found).title(words, dimension), 60)


def _part_shown(count: int, which: str) -> str:
    return f" (the {MOST_ROWS} {which} of {count})" if count > MOST_ROWS else ""


@chart_of.register
def rank_chart(ranks: Ranks) -> go.Figure:
    used, high = ranks.used, set(ranks.bottlenecks)
    names = sorted(used, key=used.__getitem__, reverse=True)[:MOST_ROWS]
    traces = [
        bars(
            [used[name] for name in names if (name in high) == is_high],
            rows=[row for row, name in enumerate(names) if (name in high) == is_high],
            name="far above the others" if is_high else "other blocks",
            width=0.7,
            marker_color=ORANGE if is_high else BLUE,
            texttemplate="%{x:.3~g}",
            hoverinfo="x",
        )
        for is_high in (True, False)
    ]
    what = (
        "limit rank: share of all long walks"
        if ranks.limit
        else "simple rank: walks of 1 or 2 arcs"
    )
    title = "Structural rank: how far a failure spreads" + _part_shown(len(used), "highest")
    labels = [label(name) for name in names]
    return row_chart(title, what, labels, *traces, barmode="overlay", showlegend=bool(high))


@chart_of.register
def count_chart(found: PathCounts) -> go.Figure:
    names = list(found.counts)[:MOST_COUNTED]
    counts = [[found[start].get(end) for end in names] for start in names]
    fits = len(names) * len(str(max(c or 0 for row in counts for c in row))) <= 60
    heat = go.Heatmap(
        z=[[count and float(min(count, 10**300)) for count in row] for row in counts],
        colorscale=[[0, "#F5F8FB"], [1, "#56A0D0"]],
        zmin=0,
        xgap=2,
        ygap=2,
        texttemplate="%{z:d}" if fits else "",
        textfont={"color": INK, "size": 12},
        hovertemplate="%{y} → %{x}: %{z}<extra></extra>",
        hoverongaps=False,
        showscale=not fits,
    )
    ticks = {"tickvals": list(range(len(names))), "ticktext": [label(n, 16) for n in names]}
    cut = f" (the first {MOST_COUNTED} of {len(found.counts)})" * (len(found.counts) > MOST_COUNTED)
    return figure(
        "Simple paths between the blocks" + cut,
        "To",
        "from",
        heat,
        height=180 + min(28, 560 // len(names)) * len(names),
        xaxis={**ticks, "showgrid": False},
        yaxis={**ticks, "showgrid": False, "autorange": "reversed"},
    )


@chart_of.register
def allocation_chart(
    found: AllocationResult, *, beside: Mapping[str, Mapping[str, float]] | None = None
) -> go.Figure:
    """The allocated rates, `beside` other named sets of rates."""
    names = sorted(found.rates, key=found.rates.__getitem__)[:MOST_ROWS]
    looks = (("circle", BLUE), ("diamond", ORANGE), ("x-thin-open", INK))
    sets = {f"allowed, {found.method} method": found.rates, **(beside or {})}
    dots = [
        go.Scatter(
            x=[rates.get(name) or None for name in names],
            y=list(range(len(names))),
            name=title,
            mode="markers",
            marker={
                "symbol": symbol,
                "color": colour,
                "size": 11,
                "line": {"width": 2, "color": colour},
            },
            hovertemplate=f"%{{x:.4g}} {label(units_of(found).of('rate'))}".rstrip(),
        )
        for (title, rates), (symbol, colour) in zip(sets.items(), looks, strict=False)
        if rates
    ]
    title = "The failure rate that each component may have" + _part_shown(
        len(found.rates), "lowest"
    )
    what = _titled(found, "Failure rate", "rate") if units_of(found).of("rate") else ""
    axis = log_axis(what or "Failures per unit of time", *(each.x for each in dots))
    return row_chart(title, "", [label(name) for name in names], *dots, xaxis=axis)


@chart_of.register
def effectiveness_chart(found: Effectiveness) -> go.Figure:
    tasks = sorted(found.tasks, key=lambda task: task["output lost"], reverse=True)[:MOST_ROWS]
    lost = [task["output lost"] for task in tasks]
    kept = [task["share of output"] * task["expected effect"] for task in tasks]
    texts = [f"{format_percent(each)} lost" for each in lost]
    hover = "%{x:.3%}"
    widest = max(task["share of output"] for task in tasks) or 1
    return row_chart(
        "What each task delivers and loses" + _part_shown(len(found.tasks), "largest losses"),
        "expected share of the whole output",
        [label(task["task"]) for task in tasks],
        bars(kept, name="delivered", marker_color=faded(BLUE, 0.75), hovertemplate=hover),
        bars(lost, texts, name="lost to failures", marker_color=ORANGE, hovertemplate=hover),
        barmode="stack",
        xaxis={"tickformat": ".3~%", "range": [0, 1.18 * widest]},
        legend={"traceorder": "normal"},
    )


def ageing_chart(curves: Lifetime, mean_life: float) -> go.Figure:
    rates = {"failure density f": curves.density, "hazard f / R": curves.hazard}
    traces = [
        go.Scatter(x=curves.time, y=values, name=name, line=line(index))
        for index, (name, values) in enumerate(rates.items())
    ]
    in_range = 0 < mean_life <= curves.time.max()
    life = label(units_of(curves).amount(mean_life, "time"))
    marks = upright_lines({f"mean life {life}": mean_life}) if in_range else {}
    per = _titled(curves, "rate", "rate") if units_of(curves).of("rate") else "per unit of time"
    return figure("How the system fails in time", _titled(curves, "time"), per, *traces, **marks)


def _probability_axis(title: str, traces: Sequence[Any]) -> dict[str, Any]:
    return log_axis(title, *(trace.y for trace in traces))


@chart_of.register
def _majority_chart(found: MajorityResult) -> go.Figure:
    probabilities = {words: getattr(found, key) for key, words in FAILURES.items()}
    given = {
        words: probability
        for words, probability in probabilities.items()
        if probability is not None
    }
    if not given:
        bar = bars([found.mean_time_to_failure or 0])
        title = "Mean time until the majority is lost"
        return row_chart(
            title, _titled(found, "time"), [f"{found.channels} channels"], bar, height=200
        )
    dots = go.Scatter(
        x=list(given.values()), y=list(given), mode="markers", marker={"size": 12, "color": BLUE}
    )
    title = f"A vote among {found.channels} channels"
    return figure(title, "", "", dots, height=260, xaxis=log_axis("Probability", dots.x))


@chart_of.register
def time_chart(curves: MajorityLifetime) -> go.Figure:
    traces = [
        go.Scatter(x=curves.time, y=values, name=words, line=line(index), mode="lines")
        for index, (key, words) in enumerate(FAILURES.items())
        if (values := getattr(curves, key)) is not None
    ]
    axes: Data = {
        "xaxis": log_axis(_titled(curves, "Time"), curves.time),
        "yaxis": _probability_axis("Probability", traces),
    }
    return figure("The vote in time", "", "", *traces, **axes)


def choice_chart(rows: Sequence[Data], when: str = "") -> go.Figure:
    channels = [row["channels"] for row in rows]
    traces = [
        go.Scatter(
            x=channels,
            y=[row[key] for row in rows],
            name=words,
            line=line(index),
            marker={"symbol": _MARKERS[index], "size": 9},
        )
        for index, (key, words) in enumerate(FAILURES.items())
        if key in rows[0]
    ]
    axes: Data = {
        "xaxis": {"tickvals": channels},
        "yaxis": _probability_axis("Probability", traces),
    }
    title = f"What more channels buy{label(when)}"
    return figure(title, "channels", "", *traces, showlegend=True, **axes)


def break_even_chart(voter: float) -> go.Figure:
    """The reliability of a vote against that of one channel, for each number of channels."""
    probabilities, traces = np.linspace(0, 1, 101), []
    for index, count in enumerate(CHOICES):
        design = Majority(channel=0.9, voter=voter).with_channels(count)
        curve = MajorityFigures(design, {"channel": probabilities})["reliability"]
        name = "a lone channel" if count == 1 else f"{count} channels"
        traces.append(go.Scatter(x=probabilities, y=curve, name=name, line=line(index)))
    return figure(
        "Voting helps only good channels", "reliability of a channel", "reliability", *traces
    )


def stages_chart(design: Majority, best: Sequence[VotingChain]) -> go.Figure:
    """The unreliability against the number of stages, with the `best` chain of each scheme."""
    reach = max(20, *(4 * each.stages if not each.at_limit else 100 for each in best))
    counts, traces = np.unique(np.geomspace(1, reach, 25).round()), []
    for index, each in enumerate(best):
        shown = sorted({*counts, min(each.stages, reach)})
        failing = [design.chain(int(count), scheme=each.scheme).unreliability for count in shown]
        sizes = [12 * (count == each.stages) for count in shown]
        style = {
            "mode": "lines+markers",
            "marker": {"size": sizes, "color": COLOURS[index], "opacity": 1},
        }
        traces.append(
            go.Scatter(x=shown, y=failing, name=f"{each.scheme} scheme", line=line(index), **style)
        )
    axes: Data = {
        "xaxis": log_axis("Stages", counts),
        "yaxis": _probability_axis("Probability of failure", traces),
    }
    return figure("A vote after every stage", "", "", *traces, **axes)


@chart_of.register
def _first_part(result: ComplexResult) -> go.Figure:
    parts = (result.allocation, result.effectiveness, result.ranks, result.majority, result.system)
    for part in filter(None, parts):
        return plot(part)
    raise ModelError("there is nothing to draw; add a section to the complex")
