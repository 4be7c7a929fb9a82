"""The "why" of a first page: whose errors get through, or which steps spend the most."""

from typing import Any

from relkit.core.formatting import format_percent
from relkit.core.requirements import numbers_of
from relkit.core.results import units_of
from relkit.process import Process
from relkit.process.causes import error_sources, without
from relkit.process.model import compiled_of
from relkit.process.solver.selection import effort
from relkit.view.blocks import Say, caught_warnings
from relkit.view.charts import bar_chart
from relkit.view.optional import at_issue
from relkit.view.process.charts import largest
from relkit.view.process.sections import quietly

_MOST_BARS = 5
_MOST_SOURCES, _MOST_EFFORT = 30, 2_000_000


def why(model: Process) -> list[Any] | None:
    """Explain the result on which the verdict depends, for `relkit.view.first_page`.

    That is the first requirement that is missed, or else the first one, or else the errors.

    Parameters
    ----------
    model
        The process.

    Returns
    -------
    list or None
        A sentence and a chart; or None where sensitivity explains the result better.
    """
    crisp, result = model.at_peaks(), quietly(model, timed=True)
    key = at_issue(crisp, result) or ("error_free" if result.faulty else "time.mean")
    resource, _, part = key.partition(".")
    if part == "mean" and resource in model.resources and resource != "income":
        return _spenders(crisp, resource)
    if key == "error_free" and result.faulty > result.unfinished:
        return _sources(crisp, "faulty", result.faulty, "share of items with errors")
    if resource == "error_probability":
        return _sources(crisp, key, numbers_of(result)[key], f"share of items with “{part}”")
    return None


def _sources(model: Process, key: str, now: float, words: str) -> list[Any] | None:
    sources = error_sources(model)
    if len(sources) > _MOST_SOURCES or len(sources) * effort(compiled_of(model)) > _MOST_EFFORT:
        return None
    with caught_warnings():
        left = {each: without(model, each, key) for each in sources}
    left = {each: share for each, share in left.items() if share < now * (1 - 1e-9)}
    if len(left) < 2:
        return None
    step, error = worst = min(left, key=left.__getitem__)
    which = f"errors of the type “{error}” from “{step}”" if error else f"errors of “{step}”"
    falls = {": ".join(filter(None, each)): 1 - share / now for each, share in left.items()}
    shown, some = largest(falls, _MOST_BARS)
    tied = sum(share <= left[worst] + 1e-9 * now for share in left.values()) > 1
    return [
        Say(
            f"The {which} are {'among those' if tied else 'the ones'} that get through most.",
            f"Without them, the {words} would fall from {format_percent(now)} "
            f"to {format_percent(left[worst])}.",
        ),
        bar_chart(
            f"Whose errors get through{some}", "Fall in that share without them", {"": shown}
        ),
    ]


def _spenders(model: Process, resource: str) -> list[Any] | None:
    runs, units = model.executions(), units_of(model)
    shown, some = largest(runs.spent[resource], _MOST_BARS)
    # The times of parallel steps do not add up to the time of the process.
    overlap = resource == "time" and any(n.kind == "parallel" for n in compiled_of(model).labels)
    if len(shown) < 2 or overlap:
        return None
    step, total = next(iter(shown)), quietly(model).resources[resource].mean
    return [
        Say(
            f"The largest part of the mean {resource} goes to “{step}”: "
            f"{units.amount(shown[step], resource)} of {units.amount(total, resource)}, "
            "repeats included."
        ),
        bar_chart(
            f"Where the {resource} goes{some}",
            f"Share of the mean {resource}",
            {"": {name: each / total for name, each in shown.items()}},
        ),
    ]
