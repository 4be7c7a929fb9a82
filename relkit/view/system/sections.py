"""The sections that analyse a user's system. Each keeps to a few seconds on a large one."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import fields, replace
from functools import lru_cache
from itertools import islice
from typing import Any, cast

import ipywidgets as widgets
import numpy as np

from relkit.core.errors import LimitError, listed
from relkit.core.formatting import format_number, format_percent
from relkit.core.requirements import verdict_sentences
from relkit.core.results import Result, rows_of, units_of, with_units
from relkit.fuzzy import FuzzyResult
from relkit.system import (
    Availability,
    AvailabilityResult,
    Budget,
    Importance,
    Lifetime,
    MinimalSets,
    System,
    SystemResult,
)
from relkit.system.hierarchy import levels_of
from relkit.system.importance import figure_of
from relkit.system.lifetime import moment
from relkit.system.model import in_service, logic_of, mission_time_of, unknown_components
from relkit.system.structure import Structure, compiled
from relkit.view.blocks import Heading, Headline, Note, Say, Table, caught_warnings
from relkit.view.charts import MOST_BARS, bar_chart
from relkit.view.controls import Toggles, select
from relkit.view.drawing import plot
from relkit.view.first_page import first_page as any_first_page
from relkit.view.optional import appendix_of
from relkit.view.system import drawings

Blocks = Iterator[Any]

_BRIEF = Budget(seconds=3)
_MOST_BUTTONS = 60
_MANY_NODES = 100_000
_MOST_CAUSES = 4
_MOST_SHARED = 12
_MOST_SUBSYSTEMS = 8
_MOST_POINTS = 5000
_FIGURES = ("reliability", "unreliability")
_IN_SERVICE = ("availability", "unavailability", "mean_unavailability", "failure_frequency")


def lacking(model: System) -> list[str]:
    """The components that the top uses, and whose probability is not given."""
    return [name for name in unknown_components(model) if name in logic_of(model).used]


def _is_tested(model: System) -> bool:
    tested = (x for x, each in model.components.items() if each.law == "tested" and each.ages)
    return not logic_of(model).used.isdisjoint(tested)


def _figures(model: System, result: Any) -> dict[str, Any]:
    """The figures of a crisp or a fuzzy result that exist, by their keys."""
    keys = _IN_SERVICE if in_service(model) else _FIGURES
    found = {key: getattr(result, key, math.nan) for key in keys}
    if model.mission_time is None:  # the unavailability is then a mean itself
        found.pop("mean_unavailability", None)
    return {key: x for key, x in found.items() if not (isinstance(x, float) and math.isnan(x))}


def when(model: System, key: str = "reliability") -> str:
    """The time that a figure is for, such as " at 100 h". Fixed probabilities have none."""
    if model.mission_time is None:
        return " in the long run" * in_service(model)
    if not any(each.ages for each in model.components.values()):
        return ""
    time = moment(units_of(model), mission_time_of(model.at_peaks()))
    return f" up to {time}" if key.startswith("mean") else f" at {time}"


def _title(model: System, key: str) -> str:
    words = key.replace("_", " ").capitalize() + when(model, key)
    return units_of(model).title(words, "rate" * (key == "failure_frequency"))


def result_of(model: System, **options: Any) -> Result:
    """Give the result that a notebook records.

    Parameters
    ----------
    model
        The system.
    **options
        Arguments of `System.evaluate`.

    Returns
    -------
    Result
        That of `evaluate`, or the minimal cuts if a probability is not known.
    """
    return _affordable_cuts(model) if lacking(model) else model.evaluate(**options)


def overview(model: System, *, verdict: bool = True, **options: Any) -> Blocks:
    """Show the reliability, or the availability if components are repaired or tested.

    Parameters
    ----------
    model
        The system.
    verdict
        Whether to open with the verdict. After a first page, which has given it, pass False.
    **options
        Arguments of `System.evaluate`.

    Yields
    ------
    block
        The verdict, the main figures and their summary, with a chart if they are fuzzy.
    """
    if unknown := lacking(model):
        if verdict:
            yield Note(
                f"No probability is given for {listed(unknown)}, "
                "so only the structure is analysed.",
                *["The requirements cannot be judged."] * bool(model.require),
                *model.notes,
            )
        return
    result = model.evaluate(**options)
    if (judged := verdict_sentences(result.requirements)) and verdict:
        yield Say(*judged)
    sentences = result.summary()[len(judged) :]
    figures = {_title(model, key): x for key, x in _figures(model, result).items()}
    if isinstance(result, FuzzyResult):
        yield Headline(
            {name: " to ".join(map(format_number, x.support)) for name, x in figures.items()}
        )
        yield Say(*sentences)
        yield plot(result)
        yield Note("The sections below take each fuzzy input at its peak.")
        return
    (name, works), (_, fails), *_ = figures.items()
    if fails and (works > 1 - 1e-9 or (in_service(model) and format_number(works) == "1")):
        figures[name] = f"1 − {format_number(fails)}"
    yield Headline(figures)
    yield Say(*(sentence for sentence in sentences if sentence not in result.notes))
    if result.notes:
        yield Note(*result.notes)


def common_causes(model: System) -> Blocks:
    """Show the figures with common causes beside those of independent components.

    Parameters
    ----------
    model
        The system.

    Yields
    ------
    block
        A heading, the groups, a chart and a table. There is nothing without common causes.
    """
    if not model.common_causes:
        return
    yield Heading("Common causes")
    groups = model.common_causes.items()
    rows = [
        {"group": x, "members": listed(each.members), "model": each.model} for x, each in groups
    ]
    yield Table(rows, most=MOST_BARS)
    result = None if lacking(model) else model.at_peaks().evaluate_crisp()
    if not (result and result.independent):
        return
    true, alone = _figures(model, result), result.independent
    main = next(x for x in ("mean_unavailability", "unavailability", "unreliability") if x in true)
    words = main.replace("_", " ")
    if alone[main]:
        ratio = format_number(true[main] / alone[main], 3)
        yield Say(f"The {words} is {ratio} times what it would be with independent components.")
    columns = {"with common causes": true, "if independent": alone}
    yield bar_chart(
        "What the common causes change",
        _title(model, main),
        {words: {name: each[main] for name, each in columns.items()}},
        format_number,
    )
    cells = {key: {name: each[key] for name, each in columns.items()} for key in true}
    yield Table([{"figure": _title(model, key), **row} for key, row in cells.items()], digits=6)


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


def _structure(model: System) -> Structure:
    """The one that gives the system's figures, with its common causes."""
    return logic_of(model).over_events.structure


@lru_cache(maxsize=1)
def _importance(model: System) -> Importance:
    compiled(_structure(model))  # with the full budget; the brief one is for Fussell-Vesely
    if _is_tested(model) and _is_small(model):  # one moment depends on when the last test was
        with suppress(LimitError):
            return model.at_peaks().importance(mean=True, budget=_BRIEF)
    return model.at_peaks().importance(budget=_BRIEF)


def first_page(model: System) -> list[Any]:
    """Give the first page of a report, with causes that come from the components' importance.

    Parameters
    ----------
    model
        The system.

    Returns
    -------
    list
        The blocks of `relkit.view.first_page`, or a note if a probability is not known.
    """
    return list(overview(model)) if lacking(model) else any_first_page(model, causes)


def causes(model: System) -> Blocks:
    """The components that cause most failures. There is nothing without an exact importance."""
    try:
        found = _importance(model)
    except LimitError:
        return
    shares = {x: share for x in found.ranked() if (share := found.criticality[x]) > 0}
    if not shares:
        return
    figure, most = figure_of(found), max(shares.values())
    whole = "failures" if figure == "unreliability" else figure
    if not figure.startswith("mean") and model.mission_time is None and in_service(model):
        whole = "downtime"
    time = when(model, figure)
    whole += time.replace(" at ", " by ", 1) if figure == "unreliability" else time
    first = [name for name, share in shares.items() if share > most * (1 - 1e-9)]
    others = [f"{x} ({format_percent(shares[x])})" for x in list(shares)[len(first) :][:2]]
    sentences = [
        f"Failures of {' and '.join(first) if len(first) == 2 else listed(first, 6)} "
        f"{'each ' * (len(first) > 1)}cause "
        f"{format_percent(most)} of the system's {whole}."
    ]
    if others:
        sentences.append(f"Next come{'s' * (len(others) == 1)} {' and '.join(others)}.")
    shown = dict(islice(shares.items(), _MOST_CAUSES))
    if any(name not in model.components for name in shown):
        sentences.append("A name with square brackets is a common cause in that group.")
    if sum(shown.values()) > 1.005:
        sentences.append("The shares overlap, as some components fail the system only together.")
    yield Say(*sentences)
    if len(shares) > 1:
        axis = f"Share of the {figure} that would go if it never failed"
        yield bar_chart("The components that matter most", axis, {"criticality": shown})


def importance(model: System, measure: str = "criticality") -> Blocks:
    """Show which components matter most. With tests, that is to the mean unavailability.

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
    if lacking(model):
        return
    found = _importance(model)
    yield Say(*found.summary())
    if not all(map(math.isnan, getattr(found, measure).values())):
        yield drawings.importance_chart(found, measure)
    headers = {key: name for key, (name, _) in drawings.MEASURES.items()}
    rows = [{headers.get(key, key): cell for key, cell in row.items()} for row in rows_of(found)]
    caption = f"Importance for the {figure_of(found)}{when(model, figure_of(found))}"
    yield Table(rows, caption, digits=3, most=MOST_BARS)


def cuts(model: System) -> Blocks:
    """Show the minimal cuts. For a large system, only those of order 2 or 3 and less.

    Parameters
    ----------
    model
        The system.

    Yields
    ------
    block
        Their number, and a chart of the likeliest. If a probability is not known, the smallest
        are listed instead.
    """
    found = _affordable_cuts(model)
    yield Say(*(each for each in found.summary() if not each.startswith("A table holds")))
    if found.count and lacking(model):
        rows = [{"order": len(x), "cut": ", ".join(x)} for x in islice(found, MOST_BARS)]
        yield Table(rows, "The smallest minimal cuts")
    elif found.count:
        yield drawings.sets_chart(found, when(model))


def _affordable_cuts(model: System) -> MinimalSets:
    try:
        if compiled(_structure(model)).nodes < 3 * _MANY_NODES:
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
        return compiled(_structure(model)).nodes < _MANY_NODES
    except LimitError:
        return False


def over_time(model: System) -> Blocks:
    """Show the reliability over time, or the availability and the failure frequency.

    Parameters
    ----------
    model
        The system.

    Yields
    ------
    block
        A heading, the mean life unless the system is large or has common causes, and a chart.
        There is nothing if no component ages.
    """
    if lacking(model) or not any(each.ages for each in model.components.values()):
        return
    if in_service(model):
        yield from _availability(model.at_peaks())
        return
    yield Heading("Reliability over time")
    model = model.at_peaks()
    mission = mission_time_of(model)
    marks = {"mission time": mission}
    if model.common_causes:  # their factors hold only while failures are rare
        times = np.linspace(0, mission or 1, 121 if _is_small(model) else 13)
    elif _is_small(model):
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
    yield drawings.lifetime_chart(cast(Lifetime, model.over_time(times)), marks)


def _availability(model: System) -> Blocks:
    yield Heading("Availability over time")
    if not _is_small(model):
        yield Note("The system is too large to draw in time here; over_time() gives the figures.")
        return
    curve, result = model.over_time(), model.evaluate_crisp()
    assert isinstance(curve, Availability) and isinstance(result, AvailabilityResult)
    span = "in the long run" if model.mission_time is None else "over the mission"
    mean = result.mean_unavailability
    yield Say(f"The mean unavailability {span} is {format_number(mean)}.", *curve.summary())
    if len(curve.time) > _MOST_POINTS:
        first = {x.name: getattr(curve, x.name)[:_MOST_POINTS] for x in fields(curve)}
        curve = with_units(replace(curve, **first), units_of(model))
        yield Note("There are too many tests to draw, so the charts show only the first of them.")
    yield drawings.availability_chart(curve, mean)
    if (curve.failure_frequency > 0).any():
        yield drawings.frequency_chart(curve)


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
    if lacking(model) or (_is_tested(model) and model.mission_time is None):
        return
    levels = levels_of(logic_of(model).over_events).values()
    if not 0 < len({name for level in levels for name in level.shared}) <= _MOST_SHARED:
        return
    found = model.at_peaks().conditioning(budget=_BRIEF)
    if found.shared and 0 < len(found.subsystems) <= _MOST_SUBSYSTEMS:
        yield Heading("Conditioning, state by state")
        yield Say(*found.summary())
        caption = f"The probability of working{when(model)}, given the state h"
        yield Table(found, caption, most=32)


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
        Sentences on how far each shortcut can be trusted. There is nothing if a probability is
        not known, or if components are repaired or tested.
    """
    if lacking(model) or in_service(model):
        return
    model = model.at_peaks()
    truth, results = model.evaluate_crisp(), {}
    for method in ("level-by-level", "uniform-sample"):
        try:
            with caught_warnings():
                result = model.evaluate(method, samples=1000, seed=seed, budget=_BRIEF)
        except LimitError:
            continue
        if isinstance(result, SystemResult):
            results[method] = result
    if not truth.unreliability:
        return
    if naive := results.get("level-by-level"):
        yield Say(verdict(naive.unreliability / truth.unreliability))
    if sample := results.get("uniform-sample"):
        estimate, error = sample.unreliability, 3 * (sample.standard_error or 0)
        words = "misses the failures that matter here, so its estimate is of no use"
        if not error and math.isclose(estimate, truth.unreliability):
            return  # the system is so small that the sample held every state
        if abs(estimate - truth.unreliability) <= error < estimate:
            found = f"{format_number(estimate, 2)} ± {format_number(error, 2)} (3σ)"
            words = f"agrees with the result: the unreliability{when(model)} is {found}"
        yield Say(f"A uniform sample of 1,000 states {words}.")


def appendix(model: System, seed: int = 0) -> list[Any]:
    """Show the derivation and the cross-checks, under the heading "Appendix".

    Parameters
    ----------
    model
        The system.
    seed
        The same seed gives the same sample.

    Returns
    -------
    list
        The blocks of `conditioning` and `methods`, or none if neither has any.
    """
    return appendix_of(
        ("Conditioning, state by state", conditioning(model)),
        ("The textbook's shortcuts, which the result does not use", methods(model, seed)),
    )


def verdict(ratio: float) -> str:
    """How the level-by-level unreliability compares with the true one."""
    if abs(ratio - 1) < 1e-9:
        return "Level by level gives the true figure here."
    verb = "overstates" if ratio > 1 else "understates"
    if 0.5 < ratio < 2:
        return f"Level by level {verb} the unreliability by {format_percent(abs(ratio - 1))}."
    factor = format_number(max(ratio, 1 / ratio) if ratio else math.inf, 3)
    return f"Level by level {verb} the unreliability by a factor of {factor}."
