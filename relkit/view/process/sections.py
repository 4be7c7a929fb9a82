"""The sections of a report on any process. A fuzzy one is taken at its peaks."""

import warnings
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import ipywidgets as widgets

from relkit.core.errors import ModelError, ModelWarning, listed
from relkit.core.estimates import Estimate
from relkit.core.formatting import format_number, format_percent, grouped
from relkit.core.requirements import verdict_sentences
from relkit.core.results import Mean, Moments, rows_of, units_of
from relkit.model.base import function_of, sensitivity_of
from relkit.model.sensitivity import gaps, input_groups, promising
from relkit.model.sensitivity import verdict as leading_input
from relkit.process import Process, ProcessResult
from relkit.process.diagnostics import error_mix
from relkit.process.error_models import ERROR_MODELS, MULTIPLE, UNFINISHED
from relkit.process.losses import loss_of
from relkit.process.model import compiled_of
from relkit.process.solver.selection import effort
from relkit.view.blocks import Formula, Headline, Note, Say, Table
from relkit.view.charts import bar_chart, influence_chart
from relkit.view.controls import select
from relkit.view.optional import Missing
from relkit.view.process import charts
from relkit.view.process.flowchart import flowchart

Blocks = Iterator[Any]

_MOST_IN_A_FORMULA = 60  # elements
_SIGNS = (
    (("retry", "rework_loop"), "braces are a loop"),
    (("retry", "rework_loop", "branch", "inspect"), "a subscript is the check that decides"),
    (("repeat",), "a power is a number of repeats"),
    (("choice", "branch", "inspect"), "∨ means one way or the other"),
    (("inspect",), "E does nothing"),
    (("parallel",), "∥ means at the same time"),
)
_WORK_BUDGET = 40_000_000  # steps × states, which is a few seconds
_FEWEST_COMPARED, _MOST_COMPARED = 12, 200  # inputs
_SEARCH_POINTS = 5000  # about what the range of a fuzzy result takes
_MOST_SIMULATED_STEPS, _FEWEST_RUNS = 2000, 1000
_MOST_STATES_SHOWN, _MOST_TYPES_CHARTED = 9, 4
_MOST_STATES_COMPARED = 4096


def adapted(model: Process, error_model: str | None, deadline: float | None) -> Process:
    """Apply the settings of a notebook to a model.

    Parameters
    ----------
    model
        The process.
    error_model
        The error model, or None to keep that of the model.
    deadline
        The deadline, or None to keep that of the model.

    Returns
    -------
    Process
        The model with the settings that are given.
    """
    model = model if error_model is None else model.with_error_model(error_model)
    return model if deadline is None else model.with_deadline(deadline)


def overview(model: Process, *, verdict: bool = True) -> Blocks:
    """Show how items end, and what they spend.

    Parameters
    ----------
    model
        The process.
    verdict
        Whether to include the verdict and the warnings, which a first page has already.

    Yields
    ------
    block
        The verdict, the main figures, the summary with its notes, and charts of the outcomes and
        of the losses.
    """
    result, units = quietly(model, timed=True), units_of(model)
    if model.is_fuzzy:
        yield Note(
            "This model has fuzzy inputs, which are taken here at their most possible values.",
            *_ranges(model),
            "The theme fuzzy-prediction tells more.",
        )
    judged = verdict_sentences(result.requirements)
    if judged and verdict:
        yield Say(*judged)
    figures: dict[str, float | str] = {"Error-free": format_percent(result.error_free)}
    if result.unfinished:
        figures["Unfinished"] = format_percent(result.unfinished)
    if result.on_time is not None:
        figures[f"Finished by {units.amount(result.deadline or 0, 'time', 6)}"] = format_percent(
            result.on_time
        )
    figures |= {units.title(f"Mean {_words(x)}", x): mean for x, mean in _means(result).items()}
    yield Headline(figures)
    yield Say(
        *(sentence for sentence in result.summary() if sentence not in (*judged, *result.notes))
    )
    yield from map(Note, result.notes if verdict else ())
    yield charts.outcome_chart(result)
    if sum(map(bool, (by_cause := _losses_by_cause(model, result)).values())) > 1:
        yield charts.loss_chart(result, by_cause)


def _means(result: ProcessResult) -> dict[str, float]:
    """The mean of each resource, and of the loss and the net cost where there are any."""
    found = {**result.resources, "loss": result.loss, "net_cost": result.net_cost}
    return {name: each.mean for name, each in found.items() if isinstance(each, Moments | Mean)}


def _words(name: str) -> str:
    return name.replace("_", " ")


def _losses_by_cause(model: Process, result: ProcessResult) -> dict[str, float]:
    """The parts of the mean loss."""
    chances = result.error_probability or {
        name: result.outcomes.get(name, 0) for name in (*model.errors, MULTIPLE)
    }
    crisp = compiled_of(model.at_peaks())
    causes = {**chances, UNFINISHED: result.unfinished}
    return {name: p * float(loss_of(crisp, name)[0]) for name, p in causes.items()}


def _ranges(model: Process) -> Iterator[str]:
    if _SEARCH_POINTS * effort(compiled_of(model)) < _WORK_BUDGET:
        found = model.evaluate_fuzzy(levels=2, only=["error_free", "time.mean"], progress=False)
        error_free = " to ".join(dict.fromkeys(map(format_percent, found.error_free.support)))
        time = " to ".join(dict.fromkeys(map(format_number, found.time.mean.support)))
        time = f"{time} {units_of(model).of('time')}".rstrip()
        yield (
            f"Over their whole ranges, {error_free} of items end error-free "
            f"in a mean time of {time}."
        )


def structure(model: Process, title: str | None = None) -> Blocks:
    """Show the structure of a process.

    Parameters
    ----------
    model
        The process.
    title
        The title of the flowchart. By default, that of the model.

    Yields
    ------
    block
        The flowchart, and for a small process its formula in the literature's notation.
    """
    yield flowchart(model, title)
    yield from _notation(model)


def algebra(model: Process) -> Blocks:
    """Show a small process as the literature writes it.

    Parameters
    ----------
    model
        The process.

    Yields
    ------
    block
        Its formula and a chart of its transition matrix, as far as they fit a page.
    """
    yield from _notation(model)
    yield from _matrix(model)


def _matrix(model: Process) -> Blocks:
    if compiled_of(model).states.count <= _MOST_STATES_SHOWN:
        title = "If an item arrived with errors already: the chance of each end"
        yield charts.matrix_chart(model.at_peaks(), title)


def _notation(model: Process) -> Blocks:
    compiled = compiled_of(model)
    if len(compiled.nodes) <= 2 * _MOST_IN_A_FORMULA:
        yield Formula(model.notation())
        signs = [sign for kinds, sign in _SIGNS if any(n.kind in kinds for n in compiled.labels)]
        if any(getattr(node, "max_cycles", None) for node in compiled.labels):
            signs.append("a power on braces is the most checks allowed")
        if signs:
            yield Say(f"In this formula, {'; '.join(signs)}.")


def outcomes(model: Process, *, matrix: bool = True) -> Blocks:
    """Show every outcome with what it spends.

    Parameters
    ----------
    model
        The process.
    matrix
        Whether to add the transition matrix.

    Yields
    ------
    block
        A table, and for a small model a chart of the transition matrix.
    """
    result = quietly(model)
    rows = [row for row in rows_of(result) if row["probability"]]
    rows.sort(key=lambda row: -row["probability"])
    if len(result.resources) > 2:
        kept = units_of(model).title("sd of time", "time")
        rows = [
            {key: row[key] for key in row if key == kept or not key.startswith("sd ")}
            for row in rows
        ]
    yield Table(rows, most=13)
    if matrix:
        yield from _matrix(model)


def error_flow(model: Process) -> Blocks:
    """Show where errors come in and where they are removed.

    Parameters
    ----------
    model
        The process.

    Yields
    ------
    block
        A summary, and charts of the errors after each stage.
    """
    trace = model.at_peaks().trace()
    if not any(stage.faulty for stage in trace.stages):
        yield Missing(*trace.summary(), "Give a step of work its chance of an error.")
        return
    yield Say(*trace.summary())
    yield charts.trace_chart(trace)
    if any(move.stage for move in trace.moves):
        yield charts.flow_chart(trace)


def spending(model: Process, resource: str = "time") -> Blocks:
    """Show which elements spend a resource.

    Parameters
    ----------
    model
        The process.
    resource
        One of the model's `resources`.

    Yields
    ------
    block
        A summary, a chart, and a table of the executions.
    """
    runs = model.at_peaks().executions()
    spent = (amount for each in runs.spent.values() for amount in each.values())
    if not any(spent) and all(count.mean == 1 for count in runs.counts.values()):
        yield Missing("Give the steps their times or costs, to see which of them take the most.")
        return
    yield Say(*runs.summary())
    if any(runs.spent[resource].values()):
        yield charts.spending_chart(runs, resource)
    column = units_of(model).title(f"mean {resource}", resource)
    yield Table(sorted(rows_of(runs), key=lambda row: -abs(row[column])), most=15)


def resource_choice(model: Process) -> widgets.Widget | None:
    """Make the control that chooses the `resource` of `spending`.

    Parameters
    ----------
    model
        The process.

    Returns
    -------
    Widget or None
        A list of the resources, or None if there is only time.
    """
    return select("Resource", model.resources) if len(model.resources) > 1 else None


def _results(model: Process) -> dict[str, str]:
    money = ["loss"] * bool(model.losses) + ["net_cost"] * compiled_of(model).has_net_cost
    means = {f"the mean {_words(name)}": f"{name}.mean" for name in (*model.resources, *money)}
    named = {"the error-free chance": "error_free", **means}
    if model.deadline is not None:
        named["the on-time chance"] = "on_time"
    if model.error_model != "lumped" and len(model.errors) > 1:
        named |= {f"the chance of {e}": f"error_probability.{e}" for e in model.errors}
    return named


def result_choice(model: Process) -> widgets.Widget:
    """Make the control that chooses the `result` of `influence`.

    Parameters
    ----------
    model
        The process.

    Returns
    -------
    Widget
        A list of the model's results.
    """
    return select("Result", {"error-free chance and mean time": "", **_results(model)})


def influence(model: Process, result: str = "") -> Blocks:
    """Show the inputs that matter most to a result.

    Parameters
    ----------
    model
        The process.
    result
        A result such as "time.mean". By default, the probability of no error and the mean time.

    Yields
    ------
    block
        A sentence and a chart for each result.
    """
    if not model.inputs:
        yield Missing("This model has no numbers to vary. Give its steps their errors or times.")
        return
    crisp, names = model.at_peaks(), {key: words for words, key in _results(model).items()}
    results = [result] if result else ["error_free", "time.mean"]
    if not result and not quietly(model).time.mean:
        results.pop()
    points, some = _WORK_BUDGET // effort(compiled_of(crisp), timed=result == "on_time"), None
    if 2 * len(model.inputs) > points:
        spent = len(input_groups(model.inputs))
        if spent + 2 * _FEWEST_COMPARED > 2 * points:
            yield Note("This model is too large to rank its inputs here; use sensitivity().")
            return
        most = min(max((points - spent) // 2, _FEWEST_COMPARED), _MOST_COMPARED)
        some = promising(function_of(crisp), results, most)
        yield Say(
            f"Of the {grouped(len(model.inputs))} inputs, only the "
            f"{grouped(len(some))} that a rough first look "
            "picked out are compared. In Python, sensitivity() compares all."
        )
    found = sensitivity_of(crisp, results, some)
    for key, (first, *_) in found.influences.items():
        yield Say(leading_input(found, key, names[key]))
        if abs(first.effect) > 0:
            yield influence_chart(found, key, names[key])
    yield from map(Say, gaps(found, names))
    if compiled_of(model).counts:
        yield Say("A count that goes from 3 to 3.3 is one higher for three items in ten.")


def error_models(model: Process) -> Blocks:
    """Compare the same elements under each error model.

    Parameters
    ----------
    model
        The process.

    Yields
    ------
    block
        A summary, a table, and for few types of error a chart.
    """
    if len(model.errors) == 1:
        yield Missing(
            "With one type of error, the four error models give the same answers.",
            "Add a second type to compare them.",
        )
        return
    results, refused = {model.error_model: quietly(model)}, []
    for name, states in ERROR_MODELS.items():
        if name == model.error_model:
            results[name] = results.pop(name)
        elif states(tuple(model.errors)).count > _MOST_STATES_COMPARED:
            refused.append(f"“{name}” is left out: it would have too many states to be quick.")
        else:
            try:
                results[name] = quietly(model.with_error_model(name))
            except ModelError as error:
                refused.append(f"“{name}” is left out: {error.problem.split(';')[0]}.")
    low, high = (format_percent(pick(r.faulty for r in results.values())) for pick in (min, max))
    span = f"is {low} under each" if low == high else f"runs from {low} to {high}"
    compared = [f"The share of items with errors {span}."] * (len(results) > 1)
    yield Say(f"The model uses “{model.error_model}”.", *compared, *refused)
    if not compared:
        return
    own = {each.text: each.met for each in results[model.error_model].requirements}
    if differing := [
        f"“{name}”"
        for name, result in results.items()
        if any(own.get(each.text, each.met) != each.met for each in result.requirements)
    ]:
        yield Note(f"The verdict on a requirement would be different under {listed(differing)}.")
    title = units_of(model).title
    yield Table(
        {"error model": name, "error-free": result.error_free, "with errors": result.faulty}
        | {title(f"mean {_words(x)}", x): mean for x, mean in _means(result).items()}
        for name, result in results.items()
    )
    if len(model.errors) <= _MOST_TYPES_CHARTED and any(r.faulty for r in results.values()):
        ends = {name: _by_kind(result, model) for name, result in results.items()}
        yield bar_chart("How faulty items end, by error model", "Share of all items", ends)


def _by_kind(result: ProcessResult, model: Process) -> dict[str, float]:
    alone = {f"only {error}": result.outcomes[error] for error in model.errors}
    several = (p for name, p in result.outcomes.items() if "+" in name or name == "multiple")
    return alone | {"two or more": sum(several)}


def one_type(model: Process) -> Blocks:
    """Show what would be lost if all errors were counted as one type.

    Parameters
    ----------
    model
        The process.

    Yields
    ------
    block
        A comparison and a chart of the mix of errors, or what the model lacks for one.
    """
    crisp = model.at_peaks()
    result = quietly(crisp)
    if len(model.errors) == 1 or not result.faulty:
        yield Missing("Give the work two types of error or more, to see what one type would hide.")
        return
    try:
        pooled = quietly(crisp.with_one_error_type())
    except ModelError:
        return  # an averaged check can make a loop endless, and then there is nothing to compare
    amount = units_of(model).amount
    yield Say(
        "With all errors counted as one type, and each check and rework given its average, "
        f"{format_percent(pooled.faulty)} of items would seem to end with errors and the mean time "
        f"would be {amount(pooled.time.mean, 'time')}. With the types apart the figures are "
        f"{format_percent(result.faulty)} and {amount(result.time.mean, 'time')}."
    )
    left = result.error_probability or {e: result.outcomes.get(e, 0) for e in model.errors}
    if total := sum(left.values()):
        shown, some = charts.largest({error: p / total for error, p in left.items()}, 8)
        made = dict(
            zip(
                model.errors,
                error_mix(compiled_of(crisp), crisp.executions()).tolist(),
                strict=True,
            )
        )
        names = [*shown, *(e for e in made if e not in shown and made[e])][:8]
        mixes = {
            "of the errors that work makes": {error: made[error] for error in names},
            "of the errors left at the end": {error: shown.get(error, 0) for error in names},
        }
        yield bar_chart(f"The mix of errors, before and after{some}", "Share", mixes)


def simulated(model: Process, runs: int = 10_000) -> Blocks:
    """Show the exact results beside those of simulated items.

    Parameters
    ----------
    model
        The process.
    runs
        The most items to simulate. A long process gets fewer.

    Yields
    ------
    block
        A sentence on the agreement, and a table with 99% intervals.
    """
    result = quietly(model, timed=True)
    steps = sum(count.mean for count in model.at_peaks().executions().counts.values())
    runs = min(runs, int(_WORK_BUDGET / 4 / (max(steps, 1) * len(model.errors))))
    if runs < _FEWEST_RUNS or steps > _MOST_SIMULATED_STEPS:
        yield Say(
            f"An item takes {format_number(steps)} steps on average: too many to simulate here."
        )
        return
    sampled = model.at_peaks().simulate(runs, confidence=0.99, progress=False)
    pairs: dict[str, tuple[float | None, Estimate]] = {
        "error-free": (result.error_free, sampled.error_free)
    }
    title, dimensions = units_of(model).title, {"variance of time": "time²"}
    for name, mean in _means(result).items():
        estimated = sampled.resources.get(name) or getattr(sampled, name)
        pairs[f"mean {_words(name)}"] = mean, estimated.mean
        dimensions[f"mean {_words(name)}"] = name
    pairs["variance of time"] = result.time.variance, sampled.time.variance
    if sampled.on_time is not None:
        pairs["on time"] = result.on_time, sampled.on_time
    outside = [name for name, (exact, e) in pairs.items() if exact is not None and exact not in e]
    yield Say(
        f"{grouped(runs)} items were followed through the process at random.",
        f"Outside its 99% interval: {', '.join(outside)}. That happens by chance, and more often "
        "when rare items take most of the time."
        if outside
        else "Every exact figure lies inside its 99% interval.",
    )
    yield Table(
        {"quantity": title(name, dimensions.get(name, "")), "exact": exact}
        | {"simulated": e.value, "from": e.low, "to": e.high}
        for name, (exact, e) in pairs.items()
    )


def quietly(model: Process, timed: bool = False) -> ProcessResult:
    """Evaluate a process at its peaks, without warnings.

    Parameters
    ----------
    model
        The process.
    timed
        Whether the probabilities of meeting the deadline are wanted, which are expensive.

    Returns
    -------
    ProcessResult
        The result. Those of the last few models are cached.
    """
    return _cached_result(id(model), model, timed and model.deadline is not None)


@lru_cache(maxsize=8)
def _cached_result(_identity: int, model: Process, timed: bool) -> ProcessResult:
    """Most sections ask for the same result, and telling models apart by their text is slow."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)
        crisp = model.at_peaks()
        plain = timed or crisp.deadline is None
        return (crisp if plain else crisp.with_deadline(None)).evaluate_crisp()
