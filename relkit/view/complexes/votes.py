"""Charts of majority redundancy, and the section that asks whether voting is worth it."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import ipywidgets as widgets
import numpy as np
import plotly.graph_objects as go

from relkit.complexes import Complex, Majority
from relkit.complexes.figures import Figures
from relkit.complexes.majority_results import MajorityLifetime, MajorityResult
from relkit.complexes.redundancy.staged_voting import SCHEMES, VotingChain
from relkit.core.data import Data
from relkit.core.formatting import counted, format_number
from relkit.view.blocks import Say, Table
from relkit.view.charts import log_axis
from relkit.view.complexes.charts import NEARLY_NEVER
from relkit.view.controls import slider
from relkit.view.drawing import chart_of
from relkit.view.style import BLUE, COLOURS, figure, line

CHOICES = (1, 3, 5, 7)
_FAILURES = {
    "single_unreliability": "a lone channel has failed",
    "unreliability": "the vote has failed, no repair",
    "unreliability_with_repair": "the vote has failed, despite repair",
    "unavailability": "unavailability, with repair",
}
_COLUMNS = {
    "channels": "channels",
    "reliability": "reliability, no repair",
    "reliability_with_repair": "reliability, with repair",
    "unavailability": "unavailability",
    "mean_time_without_repair": "mean time to failure, no repair",
    "mean_time_to_failure": "mean time to failure",
}
_MARKERS = ("circle", "square", "diamond", "triangle-up")


def _chance_axis(title: str, traces: Sequence[Any]) -> dict[str, Any]:
    return log_axis(title, *(trace.y for trace in traces))


@chart_of.register
def _figures(found: MajorityResult) -> go.Figure:
    chances = {words: getattr(found, key) for key, words in _FAILURES.items()}
    given = {words: chance for words, chance in chances.items() if chance is not None}
    if not given:
        bar = go.Bar(
            x=[found.mean_time_to_failure], y=[f"{found.channels} channels"], orientation="h"
        )
        return figure("Mean time until the majority is lost", "time", "", bar, height=200)
    dots = go.Scatter(
        x=list(given.values()), y=list(given), mode="markers", marker={"size": 12, "color": BLUE}
    )
    title = f"A vote among {found.channels} channels"
    return figure(title, "", "", dots, height=260, xaxis=log_axis("Probability", dots.x))


@chart_of.register
def time_chart(curves: MajorityLifetime) -> go.Figure:
    traces = [
        go.Scatter(x=curves.time, y=values, name=words, line=line(index), mode="lines")
        for index, (key, words) in enumerate(_FAILURES.items())
        if (values := getattr(curves, key)) is not None
    ]
    axes: Data = {
        "xaxis": log_axis("Time", curves.time),
        "yaxis": _chance_axis("Probability", traces),
    }
    return figure("The vote in time", "", "", *traces, **axes)


def choices(rows: Sequence[Data], digits: int = 4) -> Table:
    """The main columns of `Majority.compare`."""
    columns = _COLUMNS.copy()
    if "availability" in rows[0]:
        columns["mean_time_to_failure"] = "mean time to failure, with repair"
    chances = (
        row.get(key) for row in rows for key in ("unreliability", "unreliability_with_repair")
    )
    if any(chance and chance < NEARLY_NEVER for chance in chances):
        columns = {
            re.sub("^rel", "unrel", k): re.sub("^rel", "unrel", v) for k, v in columns.items()
        }
    cells = [{words: row[key] for key, words in columns.items() if key in row} for row in rows]
    return Table(cells, digits=digits)


def choice_chart(rows: Sequence[Data]) -> go.Figure:
    channels = [row["channels"] for row in rows]
    traces = [
        go.Scatter(
            x=channels,
            y=[row[key] for row in rows],
            name=words,
            line=line(index),
            marker={"symbol": _MARKERS[index], "size": 9},
        )
        for index, (key, words) in enumerate(_FAILURES.items())
        if key in rows[0]
    ]
    axes: Data = {"xaxis": {"tickvals": channels}, "yaxis": _chance_axis("Probability", traces)}
    return figure("What more channels buy", "channels", "", *traces, showlegend=True, **axes)


def break_even(voter: float) -> Iterator[Any]:
    """The reliability of a vote against that of its channels."""
    chances, traces = np.linspace(0, 1, 101), []
    for index, count in enumerate(CHOICES):
        design = Majority(channel=0.9, voter=voter).with_channels(count)
        curve = Figures(design, {"channel": chances})["reliability"]
        name = "a lone channel" if count == 1 else f"{count} channels"
        traces.append(go.Scatter(x=chances, y=curve, name=name, line=line(index)))
    yield _break_even_sentence(Majority(channel=0.9, voter=voter))
    yield figure(
        "Voting helps only good channels", "reliability of a channel", "reliability", *traces
    )


def _break_even_sentence(design: Majority) -> str:
    ends, vote = design.break_even(), f"A vote of {design.channels}"
    if ends is None:
        return f"{vote} with this voter never beats a lone channel."
    low, high = (format_number(end) for end in ends)
    span = f"above {low}" if ends[1] == 1 else f"between {low} and {high}"
    return f"{vote} beats a lone channel whose reliability is {span}."


def _best_sentence(best: VotingChain) -> str:
    if best.at_limit:
        return f"In the {best.scheme} scheme, the more stages the better."
    count = counted(best.stages, "stage")
    chance = format_number(best.unreliability)
    return (
        f"The {best.scheme} scheme is best with {count}, and then fails with probability {chance}."
    )


def stages(design: Majority) -> Iterator[Any]:
    """The chance of failure against the number of stages, in both schemes."""
    best = [design.best_chain(scheme=scheme) for scheme in SCHEMES]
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
    if all(each.at_limit for each in best):
        yield "With so good a voter, the more stages a channel is cut into, the better."
    else:
        yield Say(
            "Each channel can be cut into equal stages, with a vote after each.",
            *map(_best_sentence, best),
        )
    axes: Data = {
        "xaxis": log_axis("Stages", counts),
        "yaxis": _chance_axis("Probability of failure", traces),
    }
    yield figure("A vote after every stage", "", "", *traces, **axes)


def repair_of(model: Complex) -> widgets.Widget | None:
    """A slider round the file's repair rate."""
    rate = model.majority and model.majority.repair_rate
    return slider("Repair rate", rate, rate / 100, rate * 100, log=True) if rate else None


def voting(model: Complex, repair_rate: float | None = None) -> Iterator[Any]:
    """One, three, five and seven channels, with and without repair."""
    design = model.at_peaks().majority
    if design is None:
        return
    if repair_rate is not None:
        design = replace(design, repair_rate=repair_rate)
    rows = design.compare(sorted({*CHOICES, design.channels})).rows
    yield Say(*design.evaluate().summary(), _break_even_sentence(design) * (design.channels > 1))
    yield choices(rows)
    if _FAILURES.keys() & rows[0].keys():
        yield choice_chart(rows)


def voting_in_time(model: Complex) -> Iterator[Any]:
    design = model.at_peaks().majority
    if design and design.rate:
        yield time_chart(design.over_time())


def voting_in_stages(model: Complex) -> Iterator[Any]:
    design = model.at_peaks().majority
    if design and design.channels > 1 and design.voter and design.evaluate().single_unreliability:
        yield from stages(design)
