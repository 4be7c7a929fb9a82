"""Charts of a failure log, of its fits and of their forecasts."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go

from relkit.core.formatting import format_percent
from relkit.core.numbers import Array
from relkit.software.backtests import HoldOut, Prequential
from relkit.software.estimates import Band, reciprocal
from relkit.software.failure_log import Record
from relkit.software.failures import Failures
from relkit.software.fits import Fit, Forecast, Release
from relkit.software.growth.models import MODELS
from relkit.software.model_selection import Comparison, Outlook, main_plan
from relkit.software.trend import CRITICAL, Trend, local_means
from relkit.view.charts import upright_lines
from relkit.view.drawing import chart_of
from relkit.view.style import BLUE, COLOURS, DASHES, GREY, INK, faded, figure, label, line

Trace = dict[str, Any]
_MOST_POINTS = 500
_TOTAL = "Failures so far"
MOST_CURVES = 5
# In the order of MODELS. Those that are most often close rivals do not share a colour.
_COLOUR_OF = (0, 1, 2, 3, 4, 5, 0, 4, 3, 2, 5, 1)
_SIGNS = {
    "circle": "●",
    "square": "■",
    "diamond": "◆",
    "triangle-up": "▲",
    "triangle-down": "▼",
    "star": "★",
    "square-open": "□",
    "diamond-open": "◇",
    "triangle-up-open": "△",
    "triangle-down-open": "▽",
    "circle-open": "○",
    "star-open": "☆",
}


def line_of(model: str, width: float = 2.2) -> dict[str, Any]:
    """A growth model's own line, which is the same in every chart and at every rank."""
    index = list(MODELS).index(model)
    lap, place = index // 6, _COLOUR_OF[index % len(_COLOUR_OF)]
    return {"color": COLOURS[place], "dash": DASHES[(place + lap) % 4], "width": width}


def _symbol_of(model: str) -> str:
    return list(_SIGNS)[list(MODELS).index(model) % len(_SIGNS)]


def look_of(model: str, width: float = 2.2) -> Trace:
    """A model's line with a few of its own markers, since six colours cannot name every model."""
    style = line_of(model, width)
    marker = {"symbol": _symbol_of(model), "color": style["color"], "size": 9, "maxdisplayed": 4}
    return {"mode": "lines+markers", "line": style, "marker": marker}


def time_title(record: Record) -> str:
    return "Date" if record.clock.start else f"Time in test, {label(record.clock.units)}"


def on_axis(record: Record, times: Any) -> list[Any]:
    times = np.asarray(times, float).tolist()
    if record.clock.start is None:
        return list(times)
    return [date and date.isoformat(" ", "seconds") for date in map(record.clock.date, times)]


def thinned(size: int) -> Any:
    """The indices to draw of so many points."""
    return np.unique(np.linspace(0, size - 1, min(size, _MOST_POINTS)).round().astype(int))


def curve(record: Record, times: Array, values: Array, name: str, **style: Any) -> Trace:
    finite = [value if np.isfinite(value) else None for value in values.tolist()]
    x = on_axis(record, times)
    return {"type": "scatter", "mode": "lines", "x": x, "y": finite, "name": name, **style}


def staircase(
    record: Record, name: str = "seen", first: int = 0, colour: str = INK, width: float = 1.6
) -> Trace:
    """The total of failures from a step on. Within a period it is not known, so counts slope."""
    times = np.concatenate([[0], record.ends, [record.end]])[first:]
    seen = np.concatenate([[0], record.seen, [record.n]])[first:]
    kept = thinned(len(times))
    shape = "hv" if record.counts is None else "linear"
    style = {"color": colour, "width": width, "shape": shape}
    dots = {"mode": "lines+markers", "marker": {"size": 4}} if record.counts is not None else {}
    return curve(record, times[kept], seen[kept], name, line=style, **dots)


def shaded(
    record: Record, times: Array, band: Band, name: str, top: float, colour: str = BLUE
) -> Trace:
    """A band. Where it is open it runs past `top`, the edge of the chart."""
    outline = np.minimum(np.concatenate([band.high, band.low[::-1]]), 3 * top)
    style = {"fill": "toself", "fillcolor": faded(colour, 0.16), "hoverinfo": "skip"}
    return curve(record, np.append(times, times[::-1]), outline, name, line={"width": 0}, **style)


def end_labels(ends: dict[str, float], bottom: float, top: float) -> list[dict[str, Any]]:
    """The names of models beside the ends of their curves, pushed apart where those crowd."""
    names = sorted((name for name in ends if not np.isnan(ends[name])), key=ends.__getitem__)
    heights = np.clip([(ends[name] - bottom) / (top - bottom) for name in names], 0, 1)
    gaps = 0.048 * np.arange(len(names))
    upward = np.maximum.accumulate(heights - gaps)
    downward = np.minimum.accumulate((heights - gaps)[::-1])[::-1]
    places = np.clip((upward + downward) / 2, 0, 1 - gaps.max(initial=0)) + gaps
    common = {"x": 1, "xref": "paper", "yref": "paper", "xanchor": "left", "yanchor": "middle"}
    return [
        {
            "text": f'<span style="color:{line_of(name)["color"]}">'
            + f"{_SIGNS[_symbol_of(name)]}</span> {name}"
            + (" ↑" if ends[name] > top else ""),
            "y": place,
            "showarrow": False,
            "font": {"size": 12},
            **common,
        }
        for name, place in zip(names, places.tolist(), strict=True)
    ]


def _over_time(title: str, record: Record, y: str, *traces: Trace, **layout: Any) -> go.Figure:
    y = "Failures after the first" if y == _TOTAL and record.opening else y
    return figure(title, time_title(record), y, *traces, showlegend=True, **layout)


@chart_of.register
def log_chart(log: Failures) -> go.Figure:
    return _bare_log(log.record)


def _bare_log(record: Record) -> go.Figure:
    ends, totals = np.array([0, record.end]), np.array([0.0, record.n])
    steady = curve(record, ends, totals, "a constant rate", line=line(1, 1.5) | {"color": GREY})
    title = "With growth, the total bends over and lies above the straight line"
    return _over_time(title, record, _TOTAL, staircase(record), steady)


@chart_of.register
def laplace_chart(trend: Trend) -> go.Figure:
    record, kept = trend.record, thinned(len(trend.record))
    times, values = record.ends[kept], trend.running_laplace[kept]
    if record.tail:
        times, values = np.append(times, record.end), np.append(values, trend.laplace)
    no_trend = Band(*(np.full(2, u) for u in (0.0, -CRITICAL, CRITICAL)))
    return _over_time(
        "The Laplace statistic as the log grew: below the band, failures are becoming rarer",
        record,
        "Laplace statistic",
        shaded(record, np.array([0, record.end]), no_trend, "no clear trend (±1.96)", 9, GREY),
        curve(record, times, values, "up to this time", line=line(0)),
        height=330,
    )


def _observed_means(record: Record) -> Trace:
    times, means = local_means(record)
    style = {"mode": "markers", "marker": {"color": INK, "size": 7}}
    return curve(record, times, means, "mean of each run of failures", **style)


def running_mean_chart(trend: Trend) -> go.Figure:
    record, kept = trend.record, thinned(len(trend.record))
    return _over_time(
        "The mean time between failures rises if the program improves",
        record,
        f"Mean interval, {label(record.clock.units)}",
        curve(record, record.ends[kept], trend.running_mean[kept], "running mean", line=line(0)),
        _observed_means(record),
        height=330,
        yaxis_rangemode="tozero",
    )


def _fitted(title: str, record: Record, fits: Sequence[Fit]) -> go.Figure:
    times = 1.5 * record.end * np.linspace(0, 1, 90) ** 2
    curves = [
        curve(record, times, fit.curve(times), fit.model, **look_of(fit.model)) for fit in fits
    ]
    reach = max([record.n, *(each["y"][-1] or 0 for each in curves)])
    return _over_time(
        title,
        record,
        _TOTAL,
        staircase(record),
        *curves,
        height=420,
        yaxis_range=[0, 1.05 * min(reach, 2.5 * record.n)],
        **upright_lines({"now": on_axis(record, [record.end])[0]}),
    )


@chart_of.register
def fits_chart(comparison: Comparison, models: Sequence[str] | None = None) -> go.Figure:
    fits = [fit for fit in comparison.ranked if models is None or fit.model in models]
    shown = fits[:MOST_CURVES] if models is None else fits
    which = f"The {len(shown)} best fits" if len(shown) < len(fits) else "The fits"
    return _fitted(f"{which} over the data, least AIC first", comparison.trend.record, shown)


@chart_of.register
def fit_chart(fit: Fit) -> go.Figure:
    if not fit.has_estimate:
        return _fitted(f"The {fit.model} model has no estimate", fit.record, [])
    return _fitted(f"The {fit.model} fit over the data", fit.record, [fit])


@chart_of.register
def hold_out_chart(held: HoldOut, models: Sequence[str] | None = None) -> go.Figure:
    record, known = held.record, held.known
    times = np.linspace(known.end, record.end, 48)
    fits = [fit for fit in held.earlier.ranked if models is None or fit.model in models]
    reach = max(held.happened, 3)
    bottom, top = max(known.n - 0.6 * reach, 0), known.n + 2 * reach
    since = record.starts[np.searchsorted(record.seen, bottom)]
    forecasts = {fit.model: held.forecast(fit.model, times) for fit in fits}
    layout = upright_lines({"hidden from here →": on_axis(record, [known.end])[0]})
    layout["annotations"] += end_labels({name: y[-1] for name, y in forecasts.items()}, bottom, top)
    return _over_time(
        "What each model would have forecast, against what happened",
        record,
        _TOTAL,
        staircase(known, "known to the fits", colour=GREY),
        *(
            shaded(
                record, times, held.forecast_range(name, times), f"95% range by {name}", top, GREY
            )
            for name in list(forecasts)[:1]
        ),
        *(
            curve(record, times, y, name, showlegend=False, **look_of(name, 1.6))
            for name, y in forecasts.items()
        ),
        staircase(record, "what happened", len(known), width=2.6),
        height=480,
        margin={"r": 150},
        xaxis={"range": on_axis(record, [since, record.end])},
        yaxis={"range": [bottom, top]},
        **layout,
    )


@chart_of.register
def u_plot(checked: Prequential) -> go.Figure:
    def steps(name: str, u: Array) -> Trace:
        kept = thinned(len(u))
        x, y = [0, *np.sort(u)[kept], 1], [0, *((kept + 1) / len(u)), 1]
        return {"x": x, "y": y, "name": name, "line_shape": "hv", **look_of(name)}

    best = list(checked.scores.items())[:MOST_CURVES]
    diagonal = {"color": GREY, "width": 1}
    return figure(
        "The u-plot: above the diagonal a model is optimistic, below it pessimistic",
        "Forecast chance that failures would come as soon as they did",
        "Share of the forecasts",
        {"x": [0, 1], "y": [0, 1], "name": "perfect forecasts", "mode": "lines", "line": diagonal},
        *(steps(name, score.u) for name, score in best),
        height=400,
    )


def _spans(release: Release) -> Array:
    """Far enough to show the release, but not so far that the log is lost."""
    end, wait = release.fit.record.end, release.further_time.value
    reach = min(max(1.25 * wait, end / 2), 8 * end) if wait < math.inf else end
    return np.linspace(0, reach, 30)


def _now_and_release(release: Release) -> dict[str, Any]:
    record = release.fit.record
    times = {"now": record.end}
    if 0 < release.further_time.value <= _spans(release)[-1]:
        times["release"] = release.time.value
    return upright_lines(dict(zip(times, on_axis(record, list(times.values())), strict=True)))


def _future(fit: Fit, spans: Array, band: Band, confidence: float, top: float) -> list[Trace]:
    record, times = fit.record, fit.record.end + spans
    return [
        curve(record, times, band.value, f"forecast by {fit.model}", line=line(0)),
        shaded(record, times, band, f"{format_percent(confidence)} interval", top),
    ]


@chart_of.register
def outlook_chart(outlook: Outlook) -> go.Figure:
    record, release = outlook.comparison.trend.record, main_plan(outlook)
    if release is None:
        return _bare_log(record)
    fit, spans = release.fit, _spans(release)
    band = Band(
        *(record.n + each for each in fit.failures_ahead(spans, confidence=release.confidence))
    )
    top = 1.05 * min(band.high[-1], 2 * band.value[-1])
    past = record.end * np.linspace(0, 1, 60) ** 2
    return _over_time(
        "The failures so far, and those to be expected if testing goes on",
        record,
        _TOTAL,
        staircase(record),
        curve(
            record, past, fit.curve(past), "fit", line={"color": faded(BLUE, 0.55), "width": 1.4}
        ),
        *_future(fit, spans, band, release.confidence, top),
        yaxis_range=[0, top],
        **_now_and_release(release),
    )


@chart_of.register
def release_chart(release: Release) -> go.Figure:
    fit, spans, record = release.fit, _spans(release), release.fit.record
    band = reciprocal(fit.intensity_after(spans, confidence=release.confidence))
    seen = _observed_means(record)
    near = band.value[spans <= max(1.3 * release.further_time.value, spans[3])]
    typical = max(*seen["y"], *near[np.isfinite(near)], 0)
    top = 1.08 * np.fmin(np.fmax(typical, band.high[-1]), 2.5 * typical)
    return _over_time(
        "The mean time to failure, so far and if testing goes on",
        record,
        f"Mean time to failure, {label(record.clock.units)}",
        seen,
        *_future(fit, spans, band, release.confidence, top),
        yaxis={"range": [0, top]},
        **_now_and_release(release),
    )


def faults_chart(fit: Fit, release: Release) -> go.Figure:
    """The faults left by a fit that counts them, over the time of a release plan."""
    spans = _spans(release)
    band = fit.faults_left_after(spans, confidence=release.confidence)
    top = 1.05 * max(min(band.high[0], 5 * band.value[0] + 5), 1)
    return _over_time(
        "The faults left, if testing goes on",
        fit.record,
        "Faults left",
        *_future(fit, spans, band, release.confidence, top),
        height=330,
        yaxis_range=[0, top],
        **_now_and_release(release),
    )


@chart_of.register
def forecast_chart(forecast: Forecast) -> go.Figure:
    coming = forecast.next_failures
    curves = (
        {
            "x": [str(number) for number in range(1, len(coming) + 1)],
            "y": [getattr(each, side) for each in coming],
            "name": name,
            "line": line(index),
        }
        for index, (side, name) in enumerate(
            {"value": "estimate", "low": "lower limit", "high": "upper limit"}.items()
        )
    )
    return figure(
        f"When the coming failures are due, by {forecast.model}",
        "Coming failure",
        f"Median wait, {label(forecast.fit.record.clock.units)}",
        *curves,
        xaxis_type="category",
    )
