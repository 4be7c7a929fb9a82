"""What the notebook says of any graph or process."""

from collections.abc import Callable, Iterator
from functools import lru_cache
from heapq import nlargest
from typing import Any

from relkit.core.errors import LimitError, listed
from relkit.core.formatting import format_number, format_percent
from relkit.core.results import rows_of
from relkit.graph import Graph
from relkit.graph.chain import ENDLESS
from relkit.graph.formulas import Formulas, excerpt
from relkit.process import Process
from relkit.view.blocks import Formula, Headline, Note, Say, Table, caught_warnings
from relkit.view.controls import select
from relkit.view.drawing import plot
from relkit.view.graph.drawings import MOST_BARS, bars, graph_diagram

Subject = Graph | Process
_MOST_DEFINITIONS = 25
_MOST_SYMBOLS = 40
_MOST_CHOICES = 50


def with_deadline(deadline: float | None) -> Callable[[Subject], Subject]:
    """For `Workbench`: gives each model this deadline, unless it is None."""
    return lambda model: model if deadline is None else model.with_deadline(deadline)


@lru_cache(maxsize=4)
def evaluated(model: Subject) -> Any:
    """The result at the peaks. What a process would warn of is in its summary."""
    with caught_warnings():
        return model.at_peaks().evaluate_crisp()


@lru_cache(maxsize=4)
def graph_of(model: Subject) -> Graph | Note:
    """The model as a crisp graph, or why it has none."""
    try:
        crisp = model.at_peaks()
        return crisp if isinstance(crisp, Graph) else crisp.to_graph()
    except LimitError as refusal:
        return as_note(refusal)


def as_note(refusal: LimitError) -> Note:
    return Note(f"{refusal.problem[0].upper()}{refusal.problem[1:]}.")


def _chances(model: Subject) -> dict[str, float]:
    """The outcomes that can happen, likeliest first."""
    found = {k: getattr(v, "probability", v) for k, v in evaluated(model).outcomes.items()}
    return {k: found[k] for k in nlargest(_MOST_CHOICES, found, key=found.__getitem__) if found[k]}


def overview(model: Subject) -> Iterator[Any]:
    """How a run ends, and what it spends."""
    result = evaluated(model)
    name, chance = next(iter(_chances(model).items()))
    ending = "Never ends" if name == ENDLESS else f"Ends as “{name}”"
    figures: dict[str, float | str] = {ending: format_percent(chance)}
    if result.time.mean > 0:
        figures |= {"Mean time": result.time.mean, "Standard deviation": result.time.sd}
    if result.on_time is not None:
        figures[f"Finished by {format_number(result.deadline, 6)}"] = format_percent(result.on_time)
    yield Headline(figures)
    if model.is_fuzzy:
        yield Note("The fuzzy inputs are taken at their peaks in this notebook.")
    yield Say(*result.summary())
    yield plot(result)
    rows = sorted(rows_of(result), key=lambda row: -row["probability"])
    yield Table(rows, "Each end, and what is spent given that end", most=MOST_BARS)


def picture(model: Subject) -> Iterator[Any]:
    """The event graph, drawn."""
    graph = graph_of(model)
    if isinstance(graph, Graph) and isinstance(model, Process):
        yield Say(
            graph.describe(),
            "Each vertex names the next step, and the state in which the item reaches it.",
        )
    yield graph_diagram(graph) if isinstance(graph, Graph) else graph


def where_time_goes(model: Subject) -> Iterator[Any]:
    """The vertices at which most time is spent; if no arc takes any, the most visited."""
    graph = graph_of(model)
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
        yield bars("The most visited vertices", "mean visits in a run", values, visits)
        return
    notes = {n: f"{format_percent(values[n] / total)}, mean visits {visits[n]}" for n in names}
    before = " before it ends or enters an endless part" * (ENDLESS in result.outcomes)
    yield Say(
        f"The arcs out of “{names[0]}” take {format_percent(values[names[0]] / total)} of the "
        f"time that a run spends{before}."
    )
    yield bars("Where the time goes", "mean time on the arcs out of the vertex", values, notes)


@lru_cache(maxsize=24)
def _formulas(model: Subject) -> Formulas | Note:
    try:
        with caught_warnings():
            return model.formulas()
    except LimitError as refusal:
        return as_note(refusal)


def outcome_choice(model: Subject) -> Any:
    """A control for `formulas`, if there is a choice to make."""
    names = [name for name in _chances(model) if name != ENDLESS]
    return select("Outcome", names) if len(names) > 1 else None


def formulas(model: Subject, outcome: str | None = None, *, symbols: bool = True) -> Iterator[Any]:
    """H(s) and the probability of one outcome, and the moments of time over all outcomes."""
    found = _formulas(model)
    if not isinstance(found, Formulas):
        yield found
        return
    outcome = outcome or next((name for name in _chances(model) if name != ENDLESS), ENDLESS)
    shown = excerpt(found, outcome, _MOST_DEFINITIONS)
    if shown.latex:
        yield Formula(shown.latex)
    if shown.left_out:
        yield Note(
            f"Too long for a page: the {listed(shown.left_out)}. In Python, model.formulas() "
            "holds every formula, and its latex() prints them."
        )
    if symbols and shown.symbols:
        table = found.to_frame()
        table = table[table["symbol"].isin(shown.symbols)]
        yield Table(table, "The symbols", digits=6, most=_MOST_SYMBOLS)
