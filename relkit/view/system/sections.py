"""The sections that analyse a user's system. Each keeps to a few seconds on a large one."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import ipywidgets as widgets
import numpy as np

from relkit.core.errors import LimitError, listed
from relkit.core.formatting import format_number, format_percent
from relkit.core.requirements import verdict_sentences
from relkit.core.results import rows_of, units_of
from relkit.fuzzy import FuzzyResult
from relkit.system import Budget, Importance, MinimalSets, System, SystemResult
from relkit.system.model import logic_of, mission_time_of
from relkit.system.structure import compiled
from relkit.view.blocks import Heading, Headline, Note, Say, Table, caught_warnings
from relkit.view.charts import MOST_BARS
from relkit.view.controls import Toggles, select
from relkit.view.drawing import plot
from relkit.view.system import drawings

Blocks = Iterator[Any]

_BRIEF = Budget(seconds=3)
_MOST_BUTTONS = 60
_MANY_NODES = 100_000
_MOST_SHARED = 12
_MOST_SUBSYSTEMS = 8


def overview(model: System, **options: Any) -> Blocks:
    """Show the reliability and the unreliability.

    Parameters
    ----------
    model
        The system.
    **options
        Arguments of `System.evaluate`.

    Yields
    ------
    block
        The verdict, the two figures, their summary and a chart.
    """
    result = model.evaluate(**options)
    if judged := verdict_sentences(result.requirements):
        yield Say(*judged)
    sentences = result.summary()[len(judged) :]
    if isinstance(result, FuzzyResult):
        spans = {name: getattr(result, name.lower()) for name in ("Reliability", "Unreliability")}
        yield Headline(
            {name: " to ".join(map(format_number, x.support)) for name, x in spans.items()}
        )
        yield Say(*sentences)
        yield plot(result)
        yield Note("The sections below take each fuzzy input at its peak.")
        return
    is_nearly_one = result.reliability > 1 - 1e-9 and result.unreliability
    works = f"1 − {format_number(result.unreliability)}" if is_nearly_one else result.reliability
    yield Headline({"Reliability": works, "Unreliability": result.unreliability})
    yield Say(*(sentence for sentence in sentences if sentence not in result.notes))
    if result.notes:
        yield Note(*result.notes)
    yield drawings.result_chart(result)


def structure(model: System) -> Blocks:
    """Show what each block depends on.

    Parameters
    ----------
    model
        The system.

    Yields
    ------
    block
        The tree of blocks, and a sentence on any shared components.
    """
    yield drawings.block_tree(model)
    if shared := model.shared:
        yield Say(f"More than one subsystem depends on {listed(shared)}.")


def graph_choice(model: System) -> widgets.Widget | None:
    """Make a control that chooses the `block` of `graph`.

    Parameters
    ----------
    model
        The system.

    Returns
    -------
    Widget or None
        A list of the graphs, or None if there are fewer than two.
    """
    graphs = model.graphs
    return select("Graph", list(graphs)) if len(graphs) > 1 else None


def failures(model: System) -> widgets.Widget | None:
    """Make a control that chooses the `failed` components of `graph`.

    Parameters
    ----------
    model
        The system.

    Returns
    -------
    Widget or None
        Buttons for up to 60 components that the graphs depend on, or None if there are none.
    """
    used = logic_of(model).needed_by(model.graphs)
    names = [name for name in model.components if name in used][:_MOST_BUTTONS]
    return Toggles("Failed", names) if names else None


def graph(model: System, failed: tuple[str, ...] = (), block: str | None = None) -> Blocks:
    """Show a graph of the system after some failures.

    Parameters
    ----------
    model
        The system.
    failed
        The names of the components that have failed.
    block
        The name of the graph. By default, the first.

    Yields
    ------
    block
        The diagram, its summary, and a table of the edges if their labels are long. There is
        nothing if the system has no graph.
    """
    if not model.graphs:
        return
    state = model.state(failed, block)
    yield drawings.state_diagram(state)
    yield Say(*state.summary())
    if any(len(edge.function) > drawings.LONGEST_LABEL for edge in state.network.edges):
        rows = [{**row, "function": _brief(row["function"])} for row in rows_of(state)]
        yield Table(rows, "The edges", most=12)


def _brief(text: str) -> str:
    return text if len(text) <= 110 else f"{text[:80]} … {text[-25:]}"


def measure_choice(_model: System | None = None) -> widgets.Widget:
    """Make a control that chooses the `measure` of `importance`.

    Parameters
    ----------
    _model
        Not used: every system has the same measures.

    Returns
    -------
    Widget
        A list of the five measures.
    """
    return select("Measure", {name: key for key, (name, _) in drawings.MEASURES.items()})


@lru_cache(maxsize=1)
def _importance(model: System) -> Importance:
    compiled(model.structure)  # with the full budget; the brief one is for Fussell-Vesely
    return model.at_peaks().importance(budget=_BRIEF)


def importance(model: System, measure: str = "criticality") -> Blocks:
    """Show which components matter most.

    Parameters
    ----------
    model
        The system.
    measure
        The attribute of `Importance` to chart, such as "birnbaum".

    Yields
    ------
    block
        A summary, a chart of that measure, and a table of all five.
    """
    found = _importance(model)
    yield Say(*found.summary())
    if not all(map(math.isnan, getattr(found, measure).values())):
        yield drawings.importance_chart(found, measure)
    headers = {key: name for key, (name, _) in drawings.MEASURES.items()}
    rows = [{headers.get(key, key): cell for key, cell in row.items()} for row in rows_of(found)]
    yield Table(rows, digits=3, most=MOST_BARS)


def cuts(model: System) -> Blocks:
    """Show the minimal cuts. For a large system, only those of order 2 or 3 and less.

    Parameters
    ----------
    model
        The system.

    Yields
    ------
    block
        Their number, and a chart of the likeliest.
    """
    found = _affordable_cuts(model)
    yield Say(*found.summary()[:2])
    if found.count:
        yield drawings.sets_chart(found)


def _affordable_cuts(model: System) -> MinimalSets:
    try:
        if compiled(model.structure).nodes < 3 * _MANY_NODES:
            return model.minimal_cuts(budget=_BRIEF)
    except LimitError:
        pass
    return model.minimal_cuts(3 if len(model.components) < 200 else 2, budget=_BRIEF)


def survival(model: System) -> Blocks:
    """Show how many failures the system survives.

    Parameters
    ----------
    model
        The system.

    Yields
    ------
    block
        A summary, and a chart of the share of states survived.
    """
    found = model.survival(12)
    if found.survived[-1] > 0.5 and _is_small(model):
        found = model.survival(60)
    yield Say(*found.summary())
    yield drawings.survival_chart(found)


def _is_small(model: System) -> bool:
    try:
        return compiled(model.structure).nodes < _MANY_NODES
    except LimitError:
        return False


def over_time(model: System) -> Blocks:
    """Show the reliability over time.

    Parameters
    ----------
    model
        The system.

    Yields
    ------
    block
        A heading, the mean life unless the system is large, and a chart. There is nothing if no
        component ages.
    """
    if not any(component.ages for component in model.components.values()):
        return
    yield Heading("Reliability over time")
    model = model.at_peaks()
    mission = mission_time_of(model)
    marks = {"mission time": mission}
    if _is_small(model):
        life = model.mean_life()
        if 0 < life < math.inf:
            marks["mean life"] = life
            unit = "" if units_of(model).of("time") else ", in the units of the mission time"
            yield Say(f"The mean life is {units_of(model).amount(life, 'time')}{unit}.")
        elif life:
            yield Say("The mean life is infinite: parts that do not age can keep the system up.")
        times = np.linspace(0, max(3 * marks.get("mean life", mission), 1.2 * mission) or 1, 121)
    else:
        times = np.linspace(0, 3 * mission or 1, 13)
    yield drawings.lifetime_chart(model.over_time(times), marks)


def conditioning(model: System) -> Blocks:
    """Show each subsystem's probability of working in each state of the shared components.

    Parameters
    ----------
    model
        The system.

    Yields
    ------
    block
        A heading, a summary and the table. There is nothing if the subsystems of the top share
        nothing, or if the system has over 12 shared components or 8 subsystems.
    """
    if not 0 < len(model.shared) <= _MOST_SHARED:
        return
    found = model.at_peaks().conditioning(budget=_BRIEF)
    if found.shared and 0 < len(found.subsystems) <= _MOST_SUBSYSTEMS:
        yield Heading("Conditioning, state by state")
        yield Say(*found.summary())
        yield Table(found, "The probability of working, given the state h", digits=6, most=32)


def methods(model: System, seed: int = 0) -> Blocks:
    """Compare level by level and a uniform sample with the default method.

    Parameters
    ----------
    model
        The system.
    seed
        The same seed gives the same sample.

    Yields
    ------
    block
        A table of the unreliabilities, and how far level by level is from the truth.
    """
    model = model.at_peaks()
    truth, rows = model.evaluate_crisp(), []
    results = {"default": truth}
    for method in ("level-by-level", "uniform-sample"):
        try:
            with caught_warnings():
                result = model.evaluate(method, samples=1000, seed=seed, budget=_BRIEF)
        except LimitError:
            continue
        if isinstance(result, SystemResult):
            results[result.method] = result
    for name, result in results.items():
        error = result.standard_error and format_number(3 * result.standard_error, 2)
        rows.append({"method": name, "unreliability": result.unreliability, "±3σ": error or ""})
    yield Table(rows)
    if (naive := results.get("level-by-level")) and truth.unreliability:
        yield Say(verdict(naive.unreliability / truth.unreliability))


def verdict(ratio: float) -> str:
    """How the level-by-level unreliability compares with the true one."""
    if abs(ratio - 1) < 1e-9:
        return "Level by level gives the true figure here."
    verb = "overstates" if ratio > 1 else "understates"
    if 0.5 < ratio < 2:
        return f"Level by level {verb} the unreliability by {format_percent(abs(ratio - 1))}."
    factor = format_number(max(ratio, 1 / ratio) if ratio else math.inf, 3)
    return f"Level by level {verb} the unreliability by a factor of {factor}."
