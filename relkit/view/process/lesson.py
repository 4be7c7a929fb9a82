"""The pictures of the lesson on processes. Every input here is illustrative unless it says not."""

import numpy as np
import plotly.graph_objects as go

from relkit.core.formatting import format_percent
from relkit.process import (
    Check,
    Delay,
    Process,
    Renewal,
    Rework,
    Work,
    branch,
    choice,
    inspect,
    parallel,
    repeat,
    retry,
    rework_loop,
)
from relkit.view.blocks import Say, Table
from relkit.view.process.charts import matrix_chart
from relkit.view.process.flowchart import flowchart
from relkit.view.process.sections import Blocks, quietly, structure
from relkit.view.style import GREY, figure, line

__all__ = [
    "all_structures",
    "functional_units",
    "loops",
    "one_structure",
    "three_loops",
    "two_operators",
]

_A = Work("A", errors=0.1, time=4)
_B = Work("B", errors=0.02, time=6)
_K = Check("k", detect=0.8, false_alarm=0.05, time=1)
_U = Rework("U", remove=0.9, time=2)
_R = Rework("R", remove=0.9, errors=0.1, time=2)

STRUCTURES = {
    "A >> B": _A >> _B,
    "repeat(A, 3)": repeat(_A, 3),
    "choice(A, B, weights=[0.7, 0.3])": choice(_A, _B, weights=[0.7, 0.3]),
    "A >> branch(k, B, U)": _A >> branch(_K, _B, _U),
    "A >> inspect(k, U)": _A >> inspect(_K, _U),
    "A >> inspect(k, U, share=0.2)": _A >> inspect(_K, _U, share=0.2),
    "A >> rework_loop(k, U)": _A >> rework_loop(_K, _U),
    "A >> rework_loop(k, R)": _A >> rework_loop(_K, _R),
    "retry(A, k)": retry(_A, _K),
    "retry(A, k, between=B)": retry(_A, _K, between=_B),
    "retry(A, k, max_cycles=2)": retry(_A, _K, max_cycles=2),
    "parallel(A, B)": parallel(_A, _B),
    "parallel(A, B, join=first)": parallel(_A, _B, join="first"),
}


def two_operators(model: Process, first: float, second: float) -> Blocks:
    """Show the published example of two operators, with other errors for the first.

    Parameters
    ----------
    model
        The example, which has two types of error, and whose first operator is the element A1.
    first, second
        The probabilities that A1 makes an error of the first and of the second type.

    Yields
    ------
    block
        A chart of the transition matrix.
    """
    one, other = ("first", "second") if "first" in model.errors else model.errors
    changed = model.with_parameters({f"A1.errors.{one}": first, f"A1.errors.{other}": second})
    yield matrix_chart(changed, "A1, then A2")


def one_structure(name: str) -> Blocks:
    """Show one of the lesson's structures.

    Parameters
    ----------
    name
        A key of `STRUCTURES`.

    Yields
    ------
    block
        Its flowchart and its formula.
    """
    yield from structure(Process(STRUCTURES[name]), name)


def all_structures() -> Blocks:
    """Compare all of the lesson's structures.

    Yields
    ------
    block
        A table of the probability of no error and the moments of time.
    """
    yield Table(_row(name, Process(each)) for name, each in STRUCTURES.items())


def functional_units() -> Blocks:
    """Show the units of the literature that need no element type of their own.

    Yields
    ------
    block
        A flowchart of each, and a table of their results.
    """
    drill = Work("drill", errors={"hole": 0.03, "blunt bit": 0.1}, time=3)
    gauge = Check("gauge the bit", detect={"blunt bit": 0.95}, false_alarm=0.01, time=1)
    sharpen = Rework("sharpen", remove={"blunt bit": 1}, time=5)
    watch = Check("watch", detect=0.6, false_alarm=0.01)
    sign, ask = Delay("sign", time=1), Delay("ask the manager", time=10)
    units = {
        "Logical alternative": choice(_A, _B, weights=[0.7, 0.3]),
        "Diagnostic check of equipment": drill >> rework_loop(gauge, sharpen),
        "Organisational check": _A >> choice(sign, ask, weights=[0.9, 0.1]),
        "Work with simultaneous checking": retry(_A, watch),
    }
    models = {name: Process(each, error_model="independent") for name, each in units.items()}
    yield from (flowchart(model, name) for name, model in models.items())
    yield Table(_row(name, model) for name, model in models.items())


def loops() -> dict[str, Process]:
    """Build three loops with the same work and check, which books write alike.

    Returns
    -------
    dict
        A `Process` for the expression of each loop. Each has the parameters `detect` and `arrives`,
        the probability that an item arrives faulty.
    """
    arrival = Work("arrival", errors="arrives")
    work, check = Work("A", errors=0.1, time=4), Check("k", "detect", 0.05, time=1)
    kinds = {
        "retry(A, k)": retry(work, check),
        "retry(Z >> A, k)": retry(Renewal("Z", time=1) >> work, check),
        "A >> rework_loop(k, A)": work >> rework_loop(check, work),
    }
    parameters = {"arrives": 0.2, "detect": 0.8}
    return {name: Process(arrival >> loop, parameters=parameters) for name, loop in kinds.items()}


def three_loops(detect: float, arrives: float) -> Blocks:
    """Compare the three `loops`.

    Parameters
    ----------
    detect
        The probability that the check notices an error.
    arrives
        The probability that an item arrives faulty.

    Yields
    ------
    block
        A table, and charts against the share of items that arrive faulty.
    """
    models = {n: m.with_parameters(detect=detect, arrives=arrives) for n, m in loops().items()}
    shares = np.linspace(0, 0.5, 26)
    sweeps = {name: model.sweep(arrives=shares) for name, model in models.items()}
    yield Say(f"With {format_percent(arrives)} of items arriving faulty:")
    yield Table(_row(name, model) for name, model in models.items())
    here = {"type": "line", "x0": arrives, "x1": arrives, "y0": 0, "y1": 1, "yref": "paper"}
    for column, title, axis, ticks in [
        (
            "error_free",
            "Only renewal gets rid of an error that came with the item",
            "Error-free",
            "~%",
        ),
        ("time.mean", "The other two pay for rejecting it again and again", "Mean time", ""),
    ]:
        curves = (
            go.Scatter(x=shares, y=table[column], name=name.replace(">", "&gt;"), line=line(index))
            for index, (name, table) in enumerate(sweeps.items())
        )
        yield figure(
            title,
            "Items that arrive faulty",
            axis,
            *curves,
            height=320,
            shapes=[here | {"line": {"color": GREY, "width": 1, "dash": "dot"}}],
            xaxis={"tickformat": "~%"},
            yaxis={"tickformat": ticks},
        )


def _row(name: str, model: Process) -> dict[str, str | float]:
    result = quietly(model)
    spent = {"mean time": result.time.mean, "sd of time": result.time.sd}
    return {"process": name, "error-free": result.error_free, **spent}
