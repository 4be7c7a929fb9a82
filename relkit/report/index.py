"""The rows of a run of many reports, compared: who meets the requirements, and by how much."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import plotly.graph_objects as go

from relkit.core.data import Data
from relkit.core.errors import ModelError, listed
from relkit.core.formatting import capitalised, format_number
from relkit.core.units import titled
from relkit.design import Design
from relkit.model.base import Model, requirements_of
from relkit.model.inputs import InputTable
from relkit.model.verdicts import bound_of
from relkit.model.wording import timed_output
from relkit.view.charts import row_chart
from relkit.view.first_page import Banner
from relkit.view.style import BLUE, INK, ORANGE, RED, label

_MOST_CHARTS, _MOST_ROWS = 3, 40
_MARKS = {
    "meets": (BLUE, "circle"),
    "may miss": (ORANGE, "diamond"),
    "misses": (RED, "x"),
}


@dataclass(frozen=True)
class Goal:
    """A requirement of a model, as the index shows it."""

    key: str
    words: str
    sign: int
    bound: float


def goals_of(model: Model[Any] | None) -> dict[str, Goal]:
    """By the text of each requirement. A fault is left for the report to tell."""
    goals = {}
    with suppress(ModelError):
        if model := model.model if isinstance(model, Design) else model:
            parameters = InputTable(dict(model.parameters)).collected()
            for each in requirements_of(model):
                output = timed_output(model, each.key)
                words = titled(output.words, output.unit)
                goals[each.text] = Goal(each.key, words, each.sign, bound_of(each, parameters))
    return goals


@dataclass(frozen=True)
class Standing:
    """One report that is ready, with the numbers that its notebook recorded."""

    name: str
    results: Mapping[str, Any]
    goals: Mapping[str, Goal]

    @property
    def verdicts(self) -> dict[str, Data]:
        recorded = self.results.get("requirements")
        every = recorded if isinstance(recorded, list) else ()
        return {x["text"]: x for x in every if isinstance(x, dict) and {"text", "value"} <= {*x}}

    @property
    def state(self) -> str | None:
        """The worst of its verdicts, or None if it has no requirement."""
        states = list(map(_state, self.verdicts.values()))
        if self.results.get("feasible") is False:  # a design may miss a budget
            return "misses"
        return max(states, key=list(_MARKS).index, default=None)


@dataclass(frozen=True)
class Compared:
    verdict: Banner | None
    charts: list[go.Figure]
    cells: list[Data]
    """For each row, its verdict and the figures that are judged."""
    keys: set[str]
    """The results that `cells` show."""


def compared(rows: Sequence[Standing], main: Mapping[str, Sequence[Any]]) -> Compared:
    """`main` has some results for each row. The first is drawn if there is no requirement."""
    texts = list(dict.fromkeys(text for row in rows for text in row.verdicts))
    if not any(row.state for row in rows):
        numeric = [key for key in main if all(isinstance(x, float) for x in main[key])]
        charts = [_plain_chart(rows, key, main[key]) for key in numeric[: len(rows) > 1]]
        return Compared(None, charts, [{} for _ in rows], set())
    titles = {text: _title(rows, text) for text in texts}
    cells = [
        {"verdict": row.state}
        | {
            titles[text]: _value(row.verdicts[text]) if text in row.verdicts else None
            for text in texts
        }
        for row in rows
    ]
    charts = [_chart(rows, text, titles[text]) for text in texts[:_MOST_CHARTS]]
    keys = {goal.key for row in rows for text, goal in row.goals.items() if text in texts}
    return Compared(_banner(rows), charts, cells, keys)


def _state(verdict: Data) -> str:
    if verdict.get("met") or verdict.get("necessity") == 1:
        return "meets"
    return "may miss" if verdict.get("possibility") else "misses"


def _value(verdict: Data) -> Any:
    """Of a fuzzy number, the middle of its core."""
    value = verdict["value"]
    if isinstance(value, dict):
        ends = [value[end][-1] for end in ("low", "high") if value.get(end)]
        return sum(ends) / 2 if len(ends) == 2 and None not in ends else None
    return value


def _title(rows: Sequence[Standing], text: str) -> str:
    """The figure and its bound in words, if they are the same for all the rows."""
    goals = {row.goals.get(text) for row in rows if text in row.verdicts}
    if len(goals) != 1 or (goal := goals.pop()) is None:
        return text
    return f"{goal.words} ({'≥' if goal.sign > 0 else '≤'}\u00a0{format_number(goal.bound, 12)})"


def _banner(rows: Sequence[Standing]) -> Banner:
    names = {state: [row.name for row in rows if row.state == state] for state in _MARKS}
    good, judged = len(names["meets"]), sum(map(len, names.values()))
    leads = {"meets": "Meeting them", "may miss": "In doubt", "misses": "Missing at least one"}
    lines = [f"{leads[state]}: {listed(some)}." for state, some in names.items() if some]
    lead = f"{good} of {judged} {'meets' if good == 1 else 'meet'} all the requirements."
    return Banner(lead, lines, False if names["misses"] else good == judged or None)


def _chart(rows: Sequence[Standing], text: str, title: str) -> go.Figure:
    """A dot for each row, the worst first. Bars from 0 would hide how chances near 1 differ."""
    rows = [x for x in rows if text in x.verdicts and _value(x.verdicts[text]) is not None]
    goal = next((row.goals[text] for row in rows if text in row.goals), None)
    sign, count = goal.sign if goal else 1, len(rows)

    def rank(row: Standing) -> tuple[int, float]:
        verdict = row.verdicts[text]
        return -list(_MARKS).index(_state(verdict)), sign * _value(verdict)

    rows = sorted(rows, key=rank)[:_MOST_ROWS]
    traces = []
    if bounds := {i: row.goals[text].bound for i, row in enumerate(rows) if text in row.goals}:
        tick = {"symbol": "line-ns-open", "size": 18, "color": INK, "line": {"width": 2}}
        traces.append(_dots(bounds, "the bound", tick).update(mode="markers"))
    for state, (colour, symbol) in _MARKS.items():
        own = {i: row.verdicts[text] for i, row in enumerate(rows)}
        if values := {i: _value(x) for i, x in own.items() if _state(x) == state}:
            traces.append(_dots(values, state, {"color": colour, "symbol": symbol, "size": 11}))
    some = f": the worst {len(rows)} of {count}" * (count > len(rows))
    words = {row.goals[text].words for row in rows if text in row.goals}
    return row_chart(
        label(capitalised(title) if title != text else title, 90) + some,
        label(words.pop() if len(words) == 1 else goal.key if goal else text, 90),
        [label(row.name) for row in rows],
        *traces,
        showlegend=True,
        height=180 + 32 * len(rows),
    )


def _plain_chart(rows: Sequence[Standing], key: str, values: Sequence[float]) -> go.Figure:
    order = sorted(range(len(rows)), key=values.__getitem__)[:_MOST_ROWS]
    some = f": the lowest {len(order)} of {len(rows)}" * (len(rows) > len(order))
    dots = _dots(dict(enumerate(values[i] for i in order)), key, {"color": BLUE, "size": 11})
    names = [label(rows[index].name) for index in order]
    title = f"{label(key)} in each report{some}"
    return row_chart(title, label(key), names, dots, height=150 + 32 * len(order))


def _dots(values: Mapping[int, float], name: str, marker: Data) -> go.Scatter:
    return go.Scatter(
        x=list(values.values()),
        y=list(values),
        name=label(name),
        mode="markers+text",
        marker=marker,
        text=[format_number(each) for each in values.values()],
        textposition="top center",
        hoverinfo="name+text",
        cliponaxis=False,
    )
