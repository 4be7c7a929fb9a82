"""The sections of the notebook. Those about a log show nothing for a model of another kind."""

import math
from collections.abc import Iterator
from typing import Any

from relkit.core.errors import warn
from relkit.core.formatting import format_percent
from relkit.core.progress import in_report
from relkit.core.requirements import verdict_sentences
from relkit.core.results import rows_of
from relkit.model import Model
from relkit.software.backtests import earliest_cut
from relkit.software.estimates import count_in_words, row
from relkit.software.failures import Failures, required_intensity
from relkit.software.fits import Fit
from relkit.software.model_selection import (
    Outlook,
    forecasters,
    main_plan,
    ranking,
    usual_intensity,
)
from relkit.software.runtime_checking import RuntimeChecking
from relkit.software.seeding import Seeding
from relkit.view.blocks import Heading, Headline, Note, Say, Table
from relkit.view.first_page import first_page as any_first_page
from relkit.view.optional import appendix_of
from relkit.view.software import charts, seeding_and_checking

_REFITS = 100


def prepared(model: Model[Any], confidence: float | None = None) -> Model[Any]:
    """Prepare a model for the notebook, and warn if it has fuzzy inputs.

    Parameters
    ----------
    model
        A `Failures`, `Seeding` or `RuntimeChecking` model.
    confidence
        The confidence level for a seeding experiment. By default, the model's own.

    Returns
    -------
    Model
        The model with each fuzzy input at its most possible value.
    """
    if model.is_fuzzy:
        warn("This notebook takes each fuzzy input at its most possible value.")
    if isinstance(model, Seeding) and confidence is not None:
        model = model.with_parameters(confidence=confidence)
    return model.at_peaks()


def outlook_of(model: Model[Any], **goal: Any) -> Outlook | None:
    """Compute the forecast and the release plan of a log.

    Parameters
    ----------
    model
        A `Failures`, `Seeding` or `RuntimeChecking` model.
    **goal
        Arguments of `Failures.outlook`. Those that are None are left to their defaults.

    Returns
    -------
    Outlook or None
        None unless the model is a log.
    """
    given = {name: value for name, value in goal.items() if value is not None}
    return model.outlook(**given) if isinstance(model, Failures) else None


def first_page(model: Model[Any], goal: dict[str, Any] | None = None) -> list[Any]:
    """Give the first page of a report. For a log, what would do is how much longer to test.

    Parameters
    ----------
    model
        A `Failures`, `Seeding` or `RuntimeChecking` model.
    goal
        Arguments of `Failures.outlook`, for a log.

    Returns
    -------
    list
        The blocks of `relkit.view.first_page`.
    """
    if isinstance(model, Seeding):
        result = model.evaluate_crisp()
        estimate, *claim = result.summary()[len(verdict_sentences(result.requirements)) :]
        return any_first_page(model, Say(estimate), changes=Say(*claim))
    outlook = outlook_of(model, **(goal or {}))
    if outlook is None:
        return any_first_page(model)
    page = any_first_page(model, Say(*outlook.grounds), changes=Say(*outlook.advice))
    on_each_fit = Note(*outlook.comparison.notes).text  # the appendix has these
    page = [each for each in page if not (isinstance(each, Note) and each.text == on_each_fit)]
    return [*page, Note(*outlook.notes)] if outlook.notes else page


def overview(
    model: Model[Any], goal: dict[str, Any] | None = None, *, verdict: bool = True, **inputs: Any
) -> Iterator[Any]:
    """Show the main answer, for a model of any of the three kinds.

    Parameters
    ----------
    model
        A `Failures`, `Seeding` or `RuntimeChecking` model.
    goal
        Arguments of `Failures.outlook`, for a log.
    verdict
        Whether to give the verdict and the advice. After `first_page`, which has given them,
        pass False.
    **inputs
        The values of sliders, for a seeding experiment or for run-time checking.

    Yields
    ------
    block
        The key figures, the advice and a chart.
    """
    if isinstance(model, Seeding):
        yield from seeding_and_checking.seeding(model.with_parameters(inputs), verdict)
    elif isinstance(model, RuntimeChecking):
        yield from seeding_and_checking.checking(model.with_parameters(inputs), verdict)
    elif outlook := outlook_of(model, **(goal or {})):
        yield Headline(_key_figures(outlook))
        if verdict:
            yield from _advice(outlook)
        yield charts.outlook_chart(outlook)


def _advice(outlook: Outlook) -> Iterator[Say]:
    if verdicts := verdict_sentences(outlook.comparison.requirements):
        yield Say(*verdicts)
    yield (Say if outlook.supported else Note)(*outlook.advice)
    yield Say(*outlook.grounds)
    if outlook.notes:
        yield Note(*outlook.notes)


def _key_figures(outlook: Outlook) -> dict[str, float | str]:
    record, release = outlook.comparison.trend.record, main_plan(outlook)
    clock = record.clock
    if release is None or outlook.forecast is None:
        mean = clock.span(record.end / record.n)
        seen = record.n + record.opening
        return {"Forecast": "not supported", "Failures so far": seen, "Mean interval": mean}
    wait, mean_time = release.further_time.value, outlook.forecast.mean_time_to_failure.value
    further = "none" if wait == 0 else clock.span(wait) if wait < math.inf else "out of reach"
    left = outlook.faults_left
    figures = {
        "Release date": clock.day(release.time.value),
        "Further testing": further,
        "Mean time to failure now": clock.span(mean_time) if mean_time < math.inf else "",
        "Faults left": count_in_words(left) if left else "",
    }
    return {name: text for name, text in figures.items() if text}


def growth(model: Model[Any]) -> Iterator[Any]:
    """Show whether failures are becoming rarer.

    Parameters
    ----------
    model
        A log of failures. A model of another kind shows nothing.

    Yields
    ------
    block
        A heading, the verdict, and charts of the Laplace statistic and the running mean.
    """
    if isinstance(model, Failures):
        trend = model.trend()
        yield Heading("Is there growth?")
        yield Say(*trend.summary(), "This test needs no model.")
        yield charts.laplace_chart(trend)
        yield charts.running_mean_chart(trend)


def fits(model: Model[Any]) -> Iterator[Any]:
    """Show which growth models fit the log.

    Parameters
    ----------
    model
        A log of failures. A model of another kind shows nothing.

    Yields
    ------
    block
        A heading, a chart of the best fits, and the table of all of them with its notes.
    """
    if isinstance(model, Failures):
        comparison = model.evaluate_crisp()
        yield Heading("Which model fits?")
        yield Say(ranking(comparison), "Models that agree on the past may still part ways ahead.")
        yield charts.fits_chart(comparison)
        caption = "The models, ranked; less is better in every measure. Time is in "
        yield Table(comparison, caption + model.record.clock.units)
        yield from map(Say, comparison.notes)


def can_hide(model: Model[Any]) -> bool:
    """Whether the model is a log that is long enough for a backtest."""
    if not isinstance(model, Failures):
        return False
    record = model.trend().record
    return earliest_cut(record) < len(record)


def forecasting_fits(model: Model[Any]) -> list[Fit]:
    """The fits that can carry a forecast, best first. A model of another kind has none."""
    return forecasters(model.evaluate_crisp()) if isinstance(model, Failures) else []


def hindsight(model: Model[Any], first: int | None = None) -> Iterator[Any]:
    """Show forecasts from the first part of a log, against the rest.

    Parameters
    ----------
    model
        A log of failures. A model of another kind shows nothing.
    first
        How many failures or periods the fits may see. By default, two thirds of them.

    Yields
    ------
    block
        The summary, the chart and the table of errors. Nothing if the log is too short.
    """
    if isinstance(model, Failures) and can_hide(model):
        held = model.hold_out(first)
        yield Say(*held.summary())
        yield charts.hold_out_chart(held)
        if held.earlier.ranked:
            yield Table(held, digits=3)


def hindsight_heading(model: Model[Any]) -> Iterator[Any]:
    """Introduce the section that `hindsight` fills.

    Parameters
    ----------
    model
        A log of failures. A model of another kind shows nothing.

    Yields
    ------
    block
        A heading and a sentence. If the log is too short, a report has nothing.
    """
    if can_hide(model):
        yield Heading("Would the forecasts have come true?")
        yield Say("Here every model is fitted again to the earlier part of the log alone.")
    elif isinstance(model, Failures) and not in_report():
        yield Heading("Would the forecasts have come true?")
        yield Say("The log is too short to check its forecasts. Add more failures as they come.")


def track_record(model: Model[Any]) -> Iterator[Any]:
    """Show the prequential test of the models that fit best.

    Parameters
    ----------
    model
        A log of failures. A model of another kind shows nothing.

    Yields
    ------
    block
        A heading, the summary, the u-plot and the scores. Nothing if the log is too short.
    """
    if isinstance(model, Failures) and can_hide(model):
        names = [fit.model for fit in model.evaluate_crisp().ranked[: charts.MOST_CURVES]]
        if names:
            refits = max(3, min(_REFITS, 40_000 // model.record.n))
            checked = model.prequential(names, refits=refits, progress=False)
            yield Heading("How good are the forecasts of the next step?")
            yield Say(*checked.summary())
            yield charts.u_plot(checked)
            yield Table(checked, "The best fits as forecasters; a greater likelihood is better")


def release_heading(model: Model[Any]) -> Iterator[Any]:
    """Introduce the section that `release` fills.

    Parameters
    ----------
    model
        A log of failures. A model of another kind shows nothing.

    Yields
    ------
    block
        A heading and a sentence. If the data support no forecast, a report has nothing.
    """
    if forecasting_fits(model):
        yield Heading("Faults left, and when to release")
        yield Say("This is what one growth model says of one goal, which is named below.")
    elif isinstance(model, Failures) and not in_report():
        yield Heading("Faults left, and when to release")
        yield Say("A plan needs failures that are becoming rarer. Add more of them as they come.")


def release(
    model: Model[Any],
    goal: dict[str, Any] | None = None,
    by: str | None = None,
    mean_time: float | None = None,
) -> Iterator[Any]:
    """Show the release plan and the forecast by one growth model.

    Parameters
    ----------
    model
        A log of failures. A model of another kind shows nothing.
    goal
        Arguments of `Fit.release`. By default, the goal of `Failures.outlook`.
    by
        The name of the growth model. By default, the best that can carry a forecast.
    mean_time
        A target for the mean time to failure, which replaces the goal.

    Yields
    ------
    block
        The advice, its charts and a table of estimates. Nothing if the data support no forecast.
    """
    candidates = forecasting_fits(model)
    if not candidates:
        return
    fit = next((fit for fit in candidates if fit.model == by), candidates[0])
    given = {name: value for name, value in (goal or {}).items() if value is not None}
    confidence = given.pop("confidence", 0.95)
    forecast = fit.forecast(given.pop("mission", None), confidence=confidence)
    if mean_time or not given:
        wanted = 1 / mean_time if mean_time else required_intensity(model)
        given = {"intensity": wanted or usual_intensity(fit)}
    plan = fit.release(**given, mission=forecast.mission, confidence=confidence)
    yield Say(*plan.summary())
    yield charts.release_chart(plan)
    if counting := next((each for each in (fit, *candidates) if each.counts_faults), None):
        yield charts.faults_chart(counting, plan)
    parameters = fit.intervals(confidence=confidence).items()
    rows = [*rows_of(plan), *rows_of(forecast), *(row(f"parameter {k}", x) for k, x in parameters)]
    caption = f"By {fit.model}, with {format_percent(confidence)} profile-likelihood intervals"
    yield Table(rows, caption, digits=3)
    yield from (Say(note) for note in forecast.notes if note not in plan.notes)


def appendix(model: Model[Any]) -> list[Any]:
    """Show how the growth models compare, under the heading "Appendix".

    Parameters
    ----------
    model
        A log of failures. A model of another kind shows nothing.

    Returns
    -------
    list
        The blocks of `fits` and `track_record`.
    """
    return appendix_of(
        ("Which model fits?", fits(model)),
        ("How good are the forecasts of the next step?", track_record(model)),
    )
