"""The charts of a design, and the section with which its report and its workbench open."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import plotly.graph_objects as go

from relkit.core.errors import ModelError
from relkit.core.formatting import format_number
from relkit.core.requirements import telling_digits
from relkit.core.results import rows_of, units_of
from relkit.core.units import titled, with_unit
from relkit.design import Design, DesignResult
from relkit.design.results import Candidate, Labels, TradeOff, labels_of
from relkit.view.blocks import Heading, Headline, Note, Say, Table
from relkit.view.charts import row_chart
from relkit.view.drawing import chart_of, diagram, diagram_of, plot
from relkit.view.questions import ANSWER, BOUND
from relkit.view.style import BLUE, capitalised, figure, label, line
from relkit.view.svg import Diagram

_MOST_TRACED = 40
_MOST_HOVERED = 25


@diagram_of.register
def _(design: Design, **options: Any) -> Diagram:
    return diagram(design.model, **options)


@chart_of.register
def _(design: Design, **options: Any) -> go.Figure:
    return plot(design.model, **options)


@chart_of.register
def result_chart(found: DesignResult, requirement: str | None = None) -> go.Figure:
    """The trade-off against a requirement; or, without one, the runners-up."""
    if requirement is None and not _has_trade_off(found):
        return runners_up_chart(found)
    curve = found.trade_off(requirement)
    return _trade_off_chart(curve, found) if curve.designs else runners_up_chart(found)


@chart_of.register
def _(curve: TradeOff) -> go.Figure:
    if not curve.designs:
        raise ModelError("no design meets the other requirements; loosen one to see a trade-off")
    return _trade_off_chart(curve)


def _has_trade_off(found: DesignResult) -> bool:
    """Whether a requirement bounds anything but the objective."""
    return len(labels_of(found).outputs) > 1


def _best(found: DesignResult) -> Candidate:
    labels, row = labels_of(found), rows_of(found)[0]
    values = {key: row[titled(key, each.unit)] for key, each in labels.outputs.items()}
    return Candidate(found.objective, found.choices, values)


def _title(labels: Labels, key: str) -> str:
    return capitalised(titled(labels.outputs[key].words, labels.outputs[key].unit))


def _hover(labels: Labels, design: Candidate) -> str:
    numbers = {labels.objective: design.objective, **design.values}
    lines = [f"{labels.outputs[k].words}: {labels.amount(k, x, 6)}" for k, x in numbers.items()]
    lines += [f"{name}: {labels.option(name, x)}" for name, x in design.choices.items()]
    more = ["…"] * (len(lines) > _MOST_HOVERED)
    return "<br>".join(label(each, 70) for each in lines[:_MOST_HOVERED] + more)


def _scale(title: str, values: Sequence[float]) -> tuple[list[float], dict[str, Any]]:
    """The places of values, and their axis. If they crowd below 1, each nine gets equal room."""
    axis = {"title": {"text": label(title, 70)}}
    if not all(0 <= x < 1 for x in values) or 1 - min(values) < 100 * (1 - max(values)):
        return list(values), axis
    places = [-math.log10(1 - x) for x in values]
    nines = range(0, math.ceil(max(places)) + 1, 1 + int(max(places) // 8))
    return places, axis | {
        "tickvals": list(nines),
        "ticktext": [f"{1 - 0.1**n:.{n}f}" for n in nines],
    }


def _trade_off_chart(curve: TradeOff, found: DesignResult | None = None) -> go.Figure:
    labels, key, count = labels_of(curve), curve.key, len(curve.designs)
    hover = [_hover(labels, each) for each in curve.designs]
    marked = []
    if found is not None:
        # Against a new requirement, only the curve knows that number of the chosen design.
        same = (each for each in curve.designs if each.choices == found.choices)
        marked = [each for each in (*same, _best(found)) if key in each.values][:1]
    designs = [*curve.designs, *marked]
    x, xaxis = _scale(_title(labels, key), [*(each.values[key] for each in designs), curve.bound])
    y, yaxis = _scale(_title(labels, labels.objective), [each.objective for each in designs])
    steps = go.Scatter(
        x=x[:count],
        y=y[:count],
        name="Best for some bound" if curve.proved else "Best found for some bound",
        mode="lines+markers",
        # A bound just beyond one design needs the next, so the curve steps first.
        line=line(0) | {"shape": "vh"},
        marker={"size": 7 if count < 60 else 4},
        hovertext=hover,
        hoverinfo="text",
    )
    bound = go.Scatter(
        x=[x[-1]] * 2,
        y=[0, 1],
        yaxis="y2",
        name=label(f"Present bound: {labels.amount(key, curve.bound, 12)}"),
        mode="lines+markers",
        marker={"opacity": 0},  # plotly leaves room round markers, but not round a line
        line=BOUND,
        hoverinfo="name",
    )
    words = (label(labels.outputs[each].words) for each in (labels.objective, key))
    chart = figure(
        "The best {} for each bound on the {}".format(*words),
        "",
        "",
        steps,
        bound,
        xaxis=xaxis,
        yaxis=yaxis,
        yaxis2={"overlaying": "y", "range": [0, 1], "visible": False, "fixedrange": True},
        height=440,
    )
    if found is not None and marked:
        chart.add_scatter(
            x=[x[count]],
            y=[y[count]],
            name="Chosen design" if found.feasible else "Nearest design",
            mode="markers",
            marker=ANSWER,
            hovertext=[_hover(labels_of(found), _best(found))],
            hoverinfo="text",
        )
    return chart


def _ranked(found: DesignResult) -> tuple[list[Candidate], list[str], int]:
    """The designs from the best, how each differs from it, and the digits that tell them apart."""
    designs = [_best(found), *found.runners_up]
    changes = [labels_of(found).changes(each.choices, found.choices) for each in found.runners_up]
    digits = max(telling_digits(each.objective, found.objective) for each in designs)
    first = "the chosen design" if found.feasible else "the nearest design"
    return designs, [first, *changes], min(max(digits, 6), 10)


def runners_up_chart(found: DesignResult) -> go.Figure:
    labels, (designs, names, digits) = labels_of(found), _ranked(found)
    values = [each.objective for each in designs]
    spread = max(values) - min(values) or abs(values[0]) or 1
    dots = [
        go.Scatter(
            x=[each.objective],
            y=[row],
            text=[f" {format_number(each.objective, digits)}"],
            mode="markers+text",
            textposition="middle right",
            marker={"size": 11, "color": BLUE} if row else ANSWER,
            hovertext=[_hover(labels, each)],
            hoverinfo="text",
        )
        for row, each in enumerate(designs)
    ]
    return row_chart(
        capitalised(names[0]) + ", and how the runners-up differ from it" * (len(designs) > 1),
        label(_title(labels, labels.objective), 70),
        [label(name, 50) for name in names],
        *dots,
        showlegend=False,
        xaxis={"range": [min(values) - 0.1 * spread, max(values) + 0.25 * spread]},
    )


def answer(found: DesignResult) -> Iterator[Any]:
    """The answer in words, the choices, the budgets, the runners-up and the trade-off."""
    labels, (designs, names, digits) = labels_of(found), _ranked(found)
    objective = _title(labels, labels.objective)
    if not found.feasible:
        yield Note(*found.notes, "What follows is the nearest design.", fault=True)
    yield Heading("The design" if found.feasible else "The nearest design")
    yield Say(*(each for each in found.summary() if found.feasible or each not in found.notes))
    claim = "Proved best" if found.feasible else "Meets the requirements"
    yield Headline(
        {objective: format_number(found.objective, 6), claim: "yes" if found.proved else "no"}
    )
    choices = found.choices.items()
    rows = [{"choice": name, "chosen": labels.option(name, x)} for name, x in choices]
    yield Table(rows, "The choices", most=len(rows))
    if found.budgets:
        unit = units_of(found).of
        totals = [
            {"budget": k, "total": with_unit(x, unit(k), 8)} for k, x in found.budgets.items()
        ]
        yield Table(totals, "Budgets", most=len(totals))
    if found.runners_up:
        ranks = [
            {"rank": rank, "what differs": name, objective: each.objective}
            | {_title(labels, key): x for key, x in each.values.items()}
            for rank, (name, each) in enumerate(zip(names, designs, strict=True), 1)
        ]
        yield Table(ranks, "The runners-up", digits=digits)
    # The curve solves the design a dozen times more, and a long line is slow at the tight bounds.
    is_long = found.model.kind == "process" and len(found.choices) > _MOST_TRACED
    if _has_trade_off(found) and is_long:
        yield Say(
            f"With more than {_MOST_TRACED} choices, the curve of what another bound would change",
            "can take minutes, so it is left out. The command relkit eval --trade-off gives it.",
        )
    if _has_trade_off(found) and not is_long:
        curve = found.trade_off()
        yield Heading("What another bound would change")
        yield Say(*curve.summary())
        if curve.designs:
            yield _trade_off_chart(curve, found)
    elif found.runners_up:
        yield runners_up_chart(found)
    yield Heading("The chosen model" if found.feasible else "The nearest model")
