"""Is the work on time? The exact answer, beside a simulation and the two-moment shortcuts."""

import math
from collections.abc import Iterator
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from relkit.core.data import Data
from relkit.core.errors import LimitError
from relkit.core.formatting import format_number, format_percent, grouped
from relkit.core.results import units_of
from relkit.graph import Graph
from relkit.graph.model import compiled_of
from relkit.timing.result import ENDLESS, OK, UNFINISHED, Curve, SimulatedTimes, read_times
from relkit.view.blocks import Headline, Note, Say, Table
from relkit.view.controls import slider
from relkit.view.optional import NO_END, Missing
from relkit.view.panels import Panel
from relkit.view.timing.charts import density_chart, on_time_chart, outcomes_chart

if TYPE_CHECKING:
    from relkit.process import Process

_RUNS = 10_000
_MOST_SIMULATED_STEPS = 3000


def deadline_panel(model: "Process | Graph") -> Panel:
    """Make a panel that shows `against_deadline`, with a slider for the deadline.

    Parameters
    ----------
    model
        A process or a graph. Fuzzy inputs are taken at their peaks.

    Returns
    -------
    Panel
        The panel, which a notebook displays.
    """
    control = deadline_slider(model)
    return Panel(partial(against_deadline, model), **({"deadline": control} if control else {}))


def deadline_slider(model: "Process | Graph", deadline: float | str | None = None) -> Any:
    """Make a slider over the times at which a model's runs end.

    Parameters
    ----------
    model
        A process or a graph. Fuzzy inputs are taken at their peaks.
    deadline
        Where the slider starts, in the model's unit of time or as in "90 s". The default is the
        model's own deadline, or else a time that about 90% of the finished runs meet.

    Returns
    -------
    ipywidgets.Widget or None
        The slider; or None if no run finishes, none takes time, or the model is too large.
    """
    try:
        curve = _curve(model)
        if not _takes_time(curve):
            return None
        start, (low, high) = _chosen(curve, deadline), curve.span
    except LimitError:
        return None
    low, high = min(low, start), max(high, start)
    step = 10.0 ** math.floor(math.log10((high - low) / 50))
    return slider(
        units_of(model).title("Deadline", "time"),
        start,
        math.floor(low / step) * step,
        math.ceil(high / step) * step,
        step,
    )


def against_deadline(
    model: "Process | Graph", deadline: float | str | None = None
) -> Iterator[Any]:
    """Show the probability of being on time, beside a simulation and two approximations.

    The approximations are the normal and the gamma distribution with the true mean and variance.

    Parameters
    ----------
    model
        A process or a graph. Fuzzy inputs are taken at their peaks.
    deadline
        In the model's unit of time, or as in "90 s". The default is the model's own deadline, or
        else a time that about 90% of the finished runs meet.

    Yields
    ------
    object
        The main figures, the distribution function, a comparison of the methods, and the
        density.
    """
    curve = _curve(model)
    if not _takes_time(curve):
        idle = "No step of this model takes any time" if curve.finished else "No run finishes"
        yield Say(f"{idle}, so there is no deadline to meet.")
        return
    distribution, deadline, sample = curve.distribution, _chosen(curve, deadline), _sample(model)
    on_time = distribution.on_time(deadline)
    figures = {f"Finished by {_time(curve, deadline, 6)}": format_percent(on_time)}
    if model.kind == "process" and distribution.outcomes.keys() - {OK, UNFINISHED}:
        figures["Error-free as well"] = format_percent(distribution.error_free_on_time(deadline))
    yield Headline({**figures, **_typical(curve)})
    if model.is_fuzzy:
        yield Note("The fuzzy inputs are taken at their peaks here.")
    yield on_time_chart(curve, deadline, sample, shortcuts=True)
    if curve.shortcuts:
        yield Say(*_verdict(curve, deadline, on_time))
    yield Table(_answers(curve, deadline, on_time, sample), "Each way of answering")
    yield density_chart(curve, deadline, sample)


def durations(model: "Process | Graph") -> Iterator[Any]:
    """Show the exact distribution of time, with the model's deadline if it has one.

    Parameters
    ----------
    model
        A process or a graph. Fuzzy inputs are taken at their peaks.

    Yields
    ------
    object
        The times by which most runs finish, and charts of all the runs and of each outcome.
    """
    if lacking := _lacking(model):
        yield lacking
        return
    curve = _curve(model)
    shares = (0.5, 0.9, 0.99)
    times = zip(shares, curve.distribution.quantile(shares), strict=True)
    if parts := [f"{p:.0%} of them within {_time(curve, t, 3)}" for p, t in times if t < math.inf]:
        how = " or are given up" * (UNFINISHED in curve.distribution.outcomes)
        yield Say(f"This is how soon the runs finish{how}: {', '.join(parts)}.")
    yield on_time_chart(curve, curve.distribution.deadline)
    yield from by_outcome(model)


def shortcuts(model: "Process | Graph") -> Iterator[Any]:
    """Check the chance of meeting the model's deadline by simulation and by two approximations.

    Parameters
    ----------
    model
        A process or a graph. Fuzzy inputs are taken at their peaks.

    Yields
    ------
    object
        What `against_deadline` gives after its main figures.
    """
    if lacking := _lacking(model):
        yield lacking
    elif model.deadline is None:
        yield Missing("Give the model a deadline, to compare the ways of finding who is on time.")
    else:
        yield from (x for x in against_deadline(model) if not isinstance(x, Headline | Note))


def _lacking(model: "Process | Graph") -> Missing | None:
    if isinstance(model, Graph) and not compiled_of(model).has_end:
        return NO_END
    if not _takes_time(_curve(model)):
        return Missing("This needs runs that take time and finish. Give the steps their times.")
    return None


def by_outcome(model: "Process | Graph") -> Iterator[Any]:
    """Show how long the runs of each outcome take.

    Parameters
    ----------
    model
        A process or a graph. Fuzzy inputs are taken at their peaks.

    Yields
    ------
    object
        A chart of the six likeliest outcomes; or nothing, if there is only one way to end.
    """
    curve = _curve(model)
    if _takes_time(curve) and len(curve.distribution.outcomes.keys() - {ENDLESS}) > 1:
        yield outcomes_chart(curve.distribution)


@lru_cache(maxsize=4)
def _curve(model: "Process | Graph") -> Curve:
    return Curve(model.at_peaks().time_distribution())


@lru_cache(maxsize=4)
def _sample(model: "Process | Graph") -> SimulatedTimes | None:
    """None where the runs would go round their loops for too long."""
    curve = _curve(model)
    if curve.span[1] > _MOST_SIMULATED_STEPS * curve.stride:
        return None
    try:
        samples = model.at_peaks().simulate(_RUNS, seed=0, progress=False).samples
    except LimitError:
        return None
    if "outcome" in samples:
        finished = ~np.isin(samples["outcome"], (UNFINISHED, ENDLESS))
    else:
        finished = ~samples[UNFINISHED]
    return SimulatedTimes(np.sort(samples["time"][finished]), _RUNS)


def _takes_time(curve: Curve) -> bool:
    return curve.finished is not None and curve.finished.mean > 0


def _chosen(curve: Curve, deadline: float | str | None) -> float:
    if (deadline := curve.distribution.deadline if deadline is None else deadline) is not None:
        return float(read_times(deadline, units_of(curve.distribution)))
    unit = 10.0 ** math.floor(math.log10(np.ptp(curve.span) / 10))
    return float(f"{math.ceil(curve.time_of(0.9) / unit - 1e-9) * unit:.12g}")


def _time(curve: Curve, time: float, digits: int = 4) -> str:
    return units_of(curve.distribution).amount(time, "time", digits)


def _typical(curve: Curve) -> dict[str, str]:
    assert curve.finished is not None
    whose = "" if curve.share_finished > 1 - 1e-12 else ", if finished"
    return {
        f"Mean time{whose}": _time(curve, curve.finished.mean),
        f"Standard deviation{whose}": _time(curve, curve.finished.sd),
    }


def _verdict(curve: Curve, deadline: float, on_time: float) -> Iterator[str]:
    normal, gamma = (
        float(curve.shortcut(name, np.array(deadline))) for name in ("normal", "gamma")
    )
    yield (
        f"The chance of missing the deadline is {_risk(on_time)}. From the mean and variance "
        f"alone, a normal curve makes it {_risk(normal)} and a gamma curve {_risk(gamma)}."
    )
    gaps = {name: curve.largest_gap(name) for name in curve.shortcuts}
    better = min(gaps, key=gaps.__getitem__)
    gap, time = gaps[better]
    if gap < 1e-3:
        yield f"The {better} curve is within 0.1 of a percentage point at every deadline."
        return
    yield (
        f"Over all deadlines the {better} curve is the closer; it is out by up to "
        f"{_points(gap)} percentage points, near {_time(curve, time, 3)}."
    )


def _answers(
    curve: Curve, deadline: float, on_time: float, sample: SimulatedTimes | None
) -> list[Data]:
    def row(method: str, probability: float, worst: float) -> Data:
        return {
            "method": method,
            "on time": format_percent(probability if probability > 1e-9 else 0),
            "out by, percentage points": _points(probability - on_time),
            "at most, for any deadline": _points(worst),
        }

    at = np.array(deadline)
    rows = [{"method": "exact", "on time": format_percent(on_time if on_time > 1e-9 else 0)}]
    if sample is not None:
        worst = np.abs(sample.on_time(curve.times) - curve.probabilities[1]).max()
        rows.append(row(f"{grouped(sample.runs)} simulated runs", float(sample.on_time(at)), worst))
    for name in curve.shortcuts:
        probability, worst = float(curve.shortcut(name, at)), curve.largest_gap(name)[0]
        rows.append(row(f"{name}, same mean and variance", probability, worst))
    return rows


def _risk(on_time: float) -> str:
    return format_percent(1 - on_time) if on_time < 1 - 1e-6 else "below 0.0001%"


def _points(difference: float) -> str:
    return format_number(round(100 * difference, 3), 2).replace("-", "−")
