"""The displays of the lesson on H-functions."""

import re
from collections.abc import Iterator, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any

import sympy

from relkit.core.formatting import format_number, format_percent
from relkit.core.results import units_of
from relkit.core.units import titled
from relkit.graph import Graph
from relkit.process import Process
from relkit.process.typical import product_form, typical_structures
from relkit.view.blocks import Formula, Say, Table
from relkit.view.drawing import diagram
from relkit.view.graph.sections import formulas
from relkit.view.style import BLUE, GREY, INK, figure, label, line

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["bounded", "products", "retail_study", "trade_off", "typical"]

_structures = cache(typical_structures)
_MOST_ATTEMPTS, _NO_BOUND = 8, 10**9
_COMPARED_WORK = (1, 12)
_FAULTY = {
    "field": "field error only",
    "record": "record error only",
    "field+record": "both errors",
}
_QUALITY = "K¹¹ of type 1: the chance that a right field raises no alarm"


def typical(name: str, types: int) -> Iterator[Any]:
    """Show a typical structure with its formulas.

    Parameters
    ----------
    name
        A key of `typical_structures`, such as "work and check".
    types
        The number of error types.

    Yields
    ------
    block
        The flowchart, and the formulas of the error-free outcome.
    """
    process = _structures(types)[name]
    yield diagram(process)
    yield from formulas(process, "ok", symbols=False)


def products() -> Formula:
    """Show the product form of work and check with n independent types of error.

    Returns
    -------
    Formula
        The probabilities of leaving the loop and of an error-free result.
    """
    form = product_form()
    leaves, clean = sympy.latex(1 - form["b"]), sympy.latex(form["error_free"])
    latex = rf"1 - b = {leaves}, \qquad P_{{\text{{ok}}}} = {clean}"
    return Formula(re.sub(r"\{(\w\^\{\d+\})\}_", r"\1_", latex))  # indices right below


def bounded(graph: Graph, b: float) -> Iterator[Any]:
    """Show how a bound on attempts changes the mean time and the share left unfinished.

    Parameters
    ----------
    graph
        A graph with the parameters b, the probability of a repeat, and m, the most attempts.
        Its end is "done".
    b
        The probability of a repeat.

    Yields
    ------
    block
        A chart against the bound, and two sentences.
    """
    attempts, units = list(range(1, _MOST_ATTEMPTS + 1)), units_of(graph)
    table = graph.with_deadline(None).sweep(m=[*attempts, _NO_BOUND], b=b)
    *means, limit = table["time.mean"]
    of_done = list(table["outcomes.done.mean"])[:-1]
    lost = list(table["outcomes.unfinished.probability"])[:-1]
    notes = [format_percent(share) if share >= 5e-4 else "< 0.05%" for share in lost]
    marks = {"mode": "lines+markers+text", "text": notes, "textposition": "bottom right"}
    yield figure(
        "Mean time with at most m attempts; the labels give the share left unfinished",
        "most attempts, m",
        label(units.title("mean time", "time")),
        {"name": "over all outcomes", "x": attempts, "y": means, "line": line(0)},
        {"name": "given “done”", "x": attempts, "y": of_done, "line": line(1), **marks},
        {"name": "no bound", "x": [1, attempts[-1]], "y": [limit] * 2, "mode": "lines"}
        | {"line": {"color": GREY, "dash": "dash"}},
        xaxis={"dtick": 1, "range": [0.7, _MOST_ATTEMPTS + 0.8]},
        yaxis={"rangemode": "tozero"},
    )
    yield Say(
        f"With no bound the mean time is {units.amount(limit, 'time')}. Three attempts at most "
        f"leave {format_percent(lost[2])} unfinished. The mean is then "
        f"{units.amount(means[2], 'time')} over all outcomes, and "
        f"{units.amount(of_done[2], 'time')} given “done”."
    )


def retail_study(
    retail: Process, passes: Sequence[float], times: Sequence[float], work: float
) -> "pd.DataFrame":
    """Evaluate the retail process with each of several checks.

    Parameters
    ----------
    retail
        The retail process, with the work "enter" and the check "verify".
    passes
        For each check, its K¹¹ on the first type of error.
    times
        For each check, its mean time in minutes.
    work
        The mean time of entering a record, in minutes.

    Returns
    -------
    pandas.DataFrame
        A row for each check, with the shares of the four outcomes and the mean time of a record.
    """
    import pandas as pd

    checks = {"verify.false_alarm.field": [1 - each for each in passes], "verify.time.mean": times}
    table = retail.with_deadline(None).sweep({**checks, "enter.time.mean": work})
    return pd.DataFrame(
        {
            "K¹¹ of type 1": passes,
            "time of the check": times,
            "error-free": table["error_free"],
            **{words: table[f"outcomes.{name}"] for name, words in _FAULTY.items()},
            "mean time of a record": table["time.mean"],
        }
    )


def trade_off(
    retail: Process, passes: Sequence[float], times: Sequence[float], work: float
) -> Iterator[Any]:
    """Show what a slower, surer check does to the mean time of a record, and to its outcomes.

    Parameters
    ----------
    retail
        The retail process, with the work "enter" and the check "verify".
    passes
        For each check, its K¹¹ on the first type of error.
    times
        For each check, its mean time in minutes.
    work
        The mean time of entering a record, in minutes.

    Yields
    ------
    block
        A chart of the time, the best check in a sentence, charts of the four outcomes, and the
        table of `retail_study`.
    """
    studies = {each: retail_study(retail, passes, times, each) for each in (work, *_COMPARED_WORK)}
    traces = []
    for index, (minutes, study) in enumerate(studies.items()):
        total = study["mean time of a record"].to_numpy()
        style = line(index, 1.6) if index else {"color": BLUE, "width": 3}
        traces.append(
            {"name": f"entry takes {format_number(minutes)} min", "x": list(passes)}
            | {"y": total / total[0] - 1, "line": style, "mode": "lines+markers"}
        )
    yield figure(
        "What a slower, surer check does to the mean time of a record",
        _QUALITY,
        "change from the quickest check",
        *traces,
        yaxis={"tickformat": ".0%", "zeroline": True, "zerolinecolor": INK},
    )
    study = studies[work]
    quickest = int(study["mean time of a record"].argmin())
    best = study["mean time of a record"].tolist()[quickest]
    yield Say(
        f"When entry takes {format_number(work)} minutes, the best check is the one of "
        f"{format_number(times[quickest])} minutes; a record then takes {format_number(best)} "
        "minutes."
    )
    for title, names in (("no error", ["error-free"]), ("errors", list(_FAULTY.values()))):
        curves = [
            {"name": name, "x": list(passes), "y": study[name].tolist(), "line": line(index)}
            for index, name in enumerate(names)
        ]
        yield figure(
            f"The records that are filed with {title}",
            _QUALITY,
            "share of records",
            *curves,
            height=300,
            yaxis={"tickformat": ".2%"},
        )
    titles = {name: titled(name, "min") for name in study.columns if "time" in name}
    yield Table(
        study.rename(columns=titles),
        "The first two columns are published; the others use illustrative inputs",
    )
