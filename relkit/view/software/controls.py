"""The notebook's controls. Each is made from the model, or is None if that has no use for it."""

from collections.abc import Callable
from typing import Any

from relkit.core.results import units_of
from relkit.model import Model
from relkit.software.backtests import checked_cut, earliest_cut
from relkit.software.failures import Failures, required_intensity
from relkit.software.model_selection import usual_intensity
from relkit.software.runtime_checking import RuntimeChecking
from relkit.software.seeding import Seeding
from relkit.view.controls import select, slider
from relkit.view.software.sections import can_hide, forecasting_fits

__all__ = ["hiding", "interval", "model_choice", "planted_found", "target"]

Recipe = Callable[[Model[Any]], Any]


def hiding(model: Model[Any]) -> Any:
    """Make a slider for how much of the log the fits of a hold-out test may see.

    Parameters
    ----------
    model
        A `Failures`, `Seeding` or `RuntimeChecking` model.

    Returns
    -------
    control or None
        None unless the model is a log that is long enough.
    """
    if not isinstance(model, Failures) or not can_hide(model):
        return None
    record = model.trend().record
    first, least = checked_cut(record, None, 2 / 3), earliest_cut(record)
    return slider(f"{record.steps.capitalize()} known", first, least, len(record) - 1)


def model_choice(model: Model[Any]) -> Any:
    """Make a list of the growth models that can carry a forecast, best first.

    Parameters
    ----------
    model
        A `Failures`, `Seeding` or `RuntimeChecking` model.

    Returns
    -------
    control or None
        None unless the model is a log that supports a forecast.
    """
    candidates = forecasting_fits(model)
    return select("Growth model", [fit.model for fit in candidates]) if candidates else None


def target(goal: dict[str, Any] | None = None) -> Recipe:
    """Prepare a slider for the mean time to failure that is wanted at release.

    Parameters
    ----------
    goal
        Arguments of `Failures.outlook`. An `intensity` sets where the slider starts.

    Returns
    -------
    callable
        It makes the slider from a model. It gives None if the goal is a reliability or least cost,
        or if the data support no forecast.
    """
    given = goal or {}

    def make(model: Model[Any]) -> Any:
        candidates = forecasting_fits(model)
        if not candidates or given.get("reliability") or given.get("costs"):
            return None
        wanted = given.get("intensity") or required_intensity(model)
        mean = 1 / (wanted or usual_intensity(candidates[0]))
        words = units_of(model).title("Target time to failure", "time")
        return slider(words, mean, mean / 4, mean * 20, log=True)

    return make


def interval(model: Model[Any]) -> Any:
    """Make a slider for the work between two checks.

    Parameters
    ----------
    model
        A `Failures`, `Seeding` or `RuntimeChecking` model.

    Returns
    -------
    control or None
        None unless the model is one of run-time checking that gives its interval as a number.
    """
    if not isinstance(model, RuntimeChecking) or not isinstance(model.interval, float):
        return None
    now = model.interval
    words = units_of(model).title("Work between checks", "time")
    return slider(words, now, now / 30, now * 30, log=True)


def planted_found(model: Model[Any]) -> Any:
    """Make a slider for the number of planted errors that were found.

    Parameters
    ----------
    model
        A `Failures`, `Seeding` or `RuntimeChecking` model.

    Returns
    -------
    control or None
        None unless the model is a seeding experiment that gives this count as a number.
    """
    if not isinstance(model, Seeding) or not isinstance(model.planted_found, float):
        return None
    result = model.evaluate_crisp()
    return slider("Planted errors found", result.planted_found, 0, result.planted)
