"""What the notebook shows of any graph or process: its results, formulas and reduction."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import lru_cache, partial
from heapq import nlargest
from typing import Any

from relkit.core.errors import LimitError, ModelError, listed
from relkit.core.formatting import capitalised, format_number, format_percent, grouped
from relkit.core.progress import in_report
from relkit.core.requirements import numbers_of, verdict_sentences
from relkit.core.results import rows_of, units_of
from relkit.graph import Graph, Reduction, Step
from relkit.graph.markov.absorbing_chain import ENDLESS
from relkit.graph.model import compiled_of
from relkit.graph.symbolic.formulas import Formulas, excerpt
from relkit.process import Process
from relkit.view.blocks import Formula, Headline, Note, Say, Table, caught_warnings
from relkit.view.charts import bar_chart
from relkit.view.controls import select, slider, words
from relkit.view.drawing import plot
from relkit.view.graph.drawings import (
    MOST_BARS,
    graph_diagram,
    in_unicode,
    outcome_chart,
    ranked_chart,
    step_diagram,
)
from relkit.view.optional import NO_END, at_issue
from relkit.view.panels import Panel
from relkit.view.style import label

Subject = Graph | Process
_MOST_DEFINITIONS = 25
_MOST_SYMBOLS = 40
_MOST_CHOICES = 50
_MOST_CAUSES = 5
_MOST_ARCS = 120
_MOST_PRINTED_STEPS = 10
_MOST_FORMULAS = 12
_MOST_MATRIX_COLUMNS = 9


def with_deadline(deadline: float | str | None) -> Callable[[Subject], Subject]:
    """Make a function that gives each model of a `Workbench` a deadline.

    Parameters
    ----------
    deadline
        A time, which may have a unit, or None to leave each model as it is.

    Returns
    -------
    callable
        It takes a graph or a process, and returns one with that deadline.
    """
    return lambda model: model if deadline is None else model.with_deadline(deadline)


@lru_cache(maxsize=4)
def evaluated(model: Subject) -> Any:
    """Evaluate a model at its peaks, and remember the result.

    Parameters
    ----------
    model
        A graph or a process.

    Returns
    -------
    Result
        The crisp result. What a process would warn of is in its summary.
    """
    with caught_warnings():
        return model.at_peaks().evaluate_crisp()


@lru_cache(maxsize=4)
def _graph_of(model: Subject) -> Graph | Note:
    """The model as a crisp graph, or why it has none."""
    try:
        crisp = model.at_peaks()
        return crisp if isinstance(crisp, Graph) else crisp.to_graph()
    except LimitError as refusal:
        return _as_note(refusal)


def _as_note(refusal: LimitError) -> Note:
    return Note(f"{capitalised(refusal.problem)}.")


def _likeliest_outcomes(model: Subject) -> dict[str, float]:
    """The outcomes that can happen, likeliest first."""
    found = {k: getattr(v, "probability", v) for k, v in evaluated(model).outcomes.items()}
    return {k: found[k] for k in nlargest(_MOST_CHOICES, found, key=found.__getitem__) if found[k]}


def overview(model: Subject, *, verdict: bool = True) -> Iterator[Any]:
    """Show how a run ends and what it spends, or the availability of a graph with `up`.

    Parameters
    ----------
    model
        A graph or a process.
    verdict
        Whether to include the verdict, which a first page has already.

    Yields
    ------
    block
        The headline, the verdict, the summary, and a chart and a table of the ends or the shares.
    """
    result = evaluated(model)
    if isinstance(model, Graph) and model.up:
        yield from _availability(model, verdict)
        return
    name, probability = next(iter(_likeliest_outcomes(model).items()))
    ending = "Never ends" if name == ENDLESS else f"Ends as “{name}”"
    figures: dict[str, float | str] = {ending: format_percent(probability)}
    amount, numbers = units_of(model).amount, numbers_of(result)
    if result.time.mean > 0:
        figures["Mean time"] = amount(result.time.mean, "time")
        figures["Standard deviation"] = amount(result.time.sd, "time")
    if result.on_time is not None:
        due = amount(result.deadline, "time", 6)
        figures[f"Finished by {due}"] = format_percent(result.on_time)
    if math.isfinite(net_cost := numbers.get("net_cost.mean", math.nan)):
        figures["Mean net cost"] = amount(net_cost, "net_cost")
    yield Headline(figures)
    yield from _summary(model, verdict)
    yield plot(result)
    rows = sorted(rows_of(result), key=lambda row: -row["probability"])
    yield Table(rows, "Each end, and what is spent given that end", most=MOST_BARS)


def _summary(model: Subject, verdict: bool) -> Iterator[Any]:
    result = evaluated(model)
    if model.is_fuzzy:
        yield Note("The fuzzy inputs are taken at their peaks from here on.")
    judged = verdict_sentences(getattr(result, "requirements", ()))
    if judged and verdict:
        yield Say(*judged)
    yield Say(*result.summary()[len(judged) :])


def why(model: Subject) -> list[Any] | None:
    """Say where the time or the down time goes, for `relkit.view.first_page`.

    Parameters
    ----------
    model
        A graph or a process.

    Returns
    -------
    list or None
        A sentence and a chart; or None if the verdict depends on another result, such as a cost.
    """
    if not isinstance(model, Graph):
        return None
    result, units = evaluated(model), units_of(model)
    usual = "availability" if model.up else "time.mean" if len(result.outcomes) == 1 else None
    key = at_issue(model, result) or usual
    if key in ("availability", "unavailability"):
        down = (row["vertex"] for row in rows_of(result) if row["state"] == "down")
        parts, whole = {name: result.shares[name] for name in down}, "down time"
    elif key == "time.mean" and ENDLESS not in result.outcomes:
        parts, whole = result.time_at, "mean time"
    else:
        return None
    names = [name for name in nlargest(_MOST_CAUSES, parts, key=parts.__getitem__) if parts[name]]
    if len(names) < 2:
        return None
    first, total = names[0], sum(parts.values())
    size = format_percent(parts[first] / total)
    if whole == "mean time":
        size += f", or {units.amount(parts[first], 'time')} of {units.amount(total, 'time')}"
    some = f" (the largest {len(names)})" * (sum(map(bool, parts.values())) > len(names))
    shares = {name: parts[name] / total for name in names}
    return [
        Say(f"The largest part of the {whole} is spent at “{first}”: {size}."),
        bar_chart(f"Where the {whole} goes{some}", f"Share of the {whole}", {"": shares}),
    ]


def _availability(model: Graph, verdict: bool) -> Iterator[Any]:
    result, amount = evaluated(model), units_of(model).amount
    figures: dict[str, float | str] = {
        "Availability": format_percent(result.availability),
        "Unavailability": format_number(result.unavailability),
    }
    times = {
        "Mean up time": result.mean_up_time,
        "Mean down time": result.mean_down_time,
        "Mean time to failure": result.mean_time_to_failure,
    }
    yield Headline(figures | {x: amount(t, "time") for x, t in times.items() if math.isfinite(t)})
    yield from _summary(model, verdict)
    yield plot(result)
    if len(model.vertices) > MOST_BARS:  # the chart may have no room for the down vertices
        rows = [row for row in rows_of(result) if row["state"] == "down"]
        rows.sort(key=lambda row: -row["share"])
        yield Table(rows, "The down vertices, by their share of time", most=MOST_BARS)
    if _has_end(model):
        yield outcome_chart(result)


def _has_end(model: Subject) -> bool:
    return not isinstance(model, Graph) or compiled_of(model).has_end


def picture(model: Subject) -> Iterator[Any]:
    """Draw the event graph.

    Parameters
    ----------
    model
        A graph or a process.

    Yields
    ------
    block
        The diagram, or a note if the graph of a process would be too large.
    """
    graph = _graph_of(model)
    if isinstance(graph, Graph) and isinstance(model, Process):
        yield Say(
            graph.describe(),
            "Each vertex names the next step, and the state in which the item reaches it.",
        )
    yield graph_diagram(graph) if isinstance(graph, Graph) else graph


def where_time_goes(model: Subject) -> Iterator[Any]:
    """Show the vertices at which most time is spent, or the most visited if no arc takes any.

    Parameters
    ----------
    model
        A graph or a process.

    Yields
    ------
    block
        A sentence and a bar chart; or, for a graph with no end, what to add.
    """
    if not _has_end(model):
        yield NO_END
        return
    graph = _graph_of(model)
    if not isinstance(graph, Graph):
        yield graph
        return
    result = evaluated(graph)
    total = sum(result.time_at.values())
    values = result.time_at if total else result.visits
    names = nlargest(MOST_BARS, values, key=values.__getitem__)
    visits = {name: format_number(result.visits[name], 3) for name in names}
    if not total:
        yield Say("No arc takes any time, so the chart counts visits.")
        yield ranked_chart("The most visited vertices", "mean visits in a run", values, visits)
        return
    notes = {n: f"{format_percent(values[n] / total)}, mean visits {visits[n]}" for n in names}
    before = " before it ends or enters an endless part" * (ENDLESS in result.outcomes)
    yield Say(
        f"The arcs out of “{names[0]}” take {format_percent(values[names[0]] / total)} of the "
        f"time that a run spends{before}."
    )
    axis = units_of(model).title("mean time on the arcs out of the vertex", "time")
    yield ranked_chart("Where the time goes", label(axis, 80), values, notes)


@lru_cache(maxsize=24)
def _formulas(model: Subject) -> Formulas | Note:
    try:
        with caught_warnings():
            return model.formulas()
    except LimitError as refusal:
        return _as_note(refusal)


def outcome_choice(model: Subject) -> Any:
    """Make the control that chooses the outcome for `formulas`.

    Parameters
    ----------
    model
        A graph or a process.

    Returns
    -------
    widget or None
        A list of the possible outcomes, or None if there is no choice to make.
    """
    names = [name for name in _likeliest_outcomes(model) if name != ENDLESS]
    return select("Outcome", names) if len(names) > 1 else None


def formulas(model: Subject, outcome: str | None = None, *, symbols: bool = True) -> Iterator[Any]:
    """Show H(s) and the probability of one outcome, and the moments of time over all outcomes.

    Parameters
    ----------
    model
        A graph or a process.
    outcome
        The name of an outcome. By default, the likeliest.
    symbols
        Whether to add a table of the symbols.

    Yields
    ------
    block
        The formulas that fit a page, a note on those that do not, and the table.
    """
    found = _formulas(model) if _has_end(model) else NO_END
    if not isinstance(found, Formulas):
        yield found
        return
    outcome = outcome or next(
        (name for name in _likeliest_outcomes(model) if name != ENDLESS), ENDLESS
    )
    shown = excerpt(found, outcome, _MOST_DEFINITIONS)
    if shown.latex:
        yield Formula(shown.latex)
        if found.overall and len(found.outcomes) > 1:
            yield Say("Here M and D are over all outcomes. Those of one end alone may differ.")
    if shown.left_out:
        yield Note(
            f"Too long for a page: the {listed(shown.left_out)}. In Python, model.formulas() "
            "holds every formula, and its latex() prints them."
        )
    if symbols and shown.symbols:
        table = found.to_frame()
        table = table[table["symbol"].isin(shown.symbols)]
        unit = units_of(model).of("time")
        caption = "The symbols" + f", with times in {unit}" * bool(unit)
        yield Table(table, caption, digits=6, most=_MOST_SYMBOLS)


def stepper_panel(model: Subject, *, symbolic: bool = True) -> Panel:
    """Show `stepper` with its controls.

    Parameters
    ----------
    model
        A graph or a process.
    symbolic
        Whether it starts in symbols instead of numbers.

    Returns
    -------
    Panel
        The controls, and the step that they choose.
    """
    controls = stepper_controls(symbolic=symbolic)
    made = {name: each(model) if callable(each) else each for name, each in controls.items()}
    return Panel(partial(stepper, model), **{name: each for name, each in made.items() if each})


def stepper_controls(*, symbolic: bool = False) -> dict[str, Any]:
    """Make the controls of `stepper`, for `Workbench.panel`.

    Parameters
    ----------
    symbolic
        Whether it starts in symbols instead of numbers.

    Returns
    -------
    dict
        The controls by argument. A report has no slider, and prints the steps one after another.
    """
    kind = select("Show", {"numbers": False, "symbols": True}, symbolic)
    if in_report():
        return {"symbolic": kind}
    order = words("Remove first", "")
    order.placeholder = "vertices, with commas between"

    def step(model: Subject) -> Any:
        order.value = ""
        control = slider("Step", 0, 0, _last_step(model, ""))

        def follow(_change: object) -> None:
            with suppress(ModelError):  # the panel says what is wrong with the order
                control.max = _last_step(model, order.value)

        order.observe(follow, "value")
        return control if control.max else None

    return {"step": step, "symbolic": kind, "order": order}


def _last_step(model: Subject, order: str) -> int:
    reduction = _reduction(model, order, False)
    return len(reduction) - 1 if isinstance(reduction, Reduction) else 0


@lru_cache(maxsize=16)
def _reduction(model: Subject, order: str, symbolic: bool) -> Reduction | Note:
    graph = _graph_of(model)
    if not isinstance(graph, Graph):
        return graph
    arcs = len(compiled_of(graph).table)
    if arcs > _MOST_ARCS:
        return Note(f"With {grouped(arcs)} arcs, this graph is too large to follow by eye.")
    names = [order] if order in graph.vertices else filter(None, map(str.strip, order.split(",")))
    try:
        return (model if symbolic else graph).at_peaks().reduction(names, symbolic=symbolic)
    except LimitError as refusal:
        return _as_note(refusal)


def stepper(
    model: Subject, step: int | None = None, symbolic: bool = False, order: str = ""
) -> Iterator[Any]:
    """Show the reduction of a graph, one rule at a time.

    Parameters
    ----------
    model
        A graph or a process.
    step
        The number of one step, where 0 is the graph as given. By default, as many as suit a page.
    symbolic
        Whether the arcs are shown in symbols instead of numbers.
    order
        The vertices to remove first, with commas between them.

    Yields
    ------
    block
        For each step a diagram and its new arcs, and for a small graph the H-matrix.
    """
    reduction = _reduction(model, order, symbolic) if _has_end(model) else NO_END
    if not isinstance(reduction, Reduction):
        yield reduction
        return
    last = len(reduction) - 1
    if step is not None:
        yield from _step(reduction, min(step, last), matrix=True)
        return
    every = last <= _MOST_PRINTED_STEPS
    for index in range(last + 1) if every else (0, 1, last):
        if index == last and not every:
            yield Table(reduction, f"All {last} steps", most=12)
        yield from _step(reduction, index, matrix=index == 0)


def _step(reduction: Reduction, index: int, matrix: bool) -> Iterator[Any]:
    step, last = reduction[index], len(reduction) - 1
    coming = reduction[index + 1].vertex if index < last else None
    title = f"Step {index} of {last}. {step.summary()[0]}"
    try:
        yield step_diagram(step, title=title, coming=coming)
    except LimitError:
        yield Say(title)
    arcs = [arc for arc in step.arcs if arc.number in step.new or index == last]
    if arcs and arcs[0].h is not None:
        yield Formula(reduction.latex(arcs[:_MOST_FORMULAS], most=_MOST_FORMULAS))
        if len(arcs) > _MOST_FORMULAS:
            yield Say(f"These are the first {_MOST_FORMULAS} of {len(arcs)} new arcs.")
    elif arcs:
        mean, variance = (
            units_of(step).title("mean time", "time"),
            units_of(step).title("variance", "time²"),
        )
        yield Table(
            [
                {"arc": in_unicode(f"H{arc.number}"), "from": arc.source, "to": arc.target}
                | {"probability": arc.probability, mean: arc.mean, variance: arc.variance}
                for arc in arcs
            ],
            most=_MOST_FORMULAS,
        )
    if matrix and len(step.vertices) <= _MOST_MATRIX_COLUMNS:
        yield _matrix(step)


def _matrix(step: Step) -> Table:
    rows = {v: dict.fromkeys(step.vertices, "") for v in step.vertices if v not in step.ends}
    for arc in step.arcs:
        row = rows[arc.source]
        row[arc.target] = f"{row[arc.target]} + H{arc.number}".removeprefix(" + ")
    cells = [
        {" ": source, **{target: in_unicode(cell) or "0" for target, cell in row.items()}}
        for source, row in rows.items()
    ]
    return Table(cells, "The H-matrix")
