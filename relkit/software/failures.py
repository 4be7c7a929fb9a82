"""A log of software failures, and the questions that can be put to it."""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from datetime import datetime
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from relkit.core.data import Data, FrozenMap, read_choice, read_each, read_mapping, read_name
from relkit.core.errors import KeyPath, LimitError, ModelError, at, listed, located
from relkit.core.formatting import counted
from relkit.core.numbers import read_whole
from relkit.core.outputs import Output
from relkit.core.results import units_of, with_units
from relkit.core.units import NO_UNITS, Dimensions, Units
from relkit.fuzzy.results import FuzzyResult
from relkit.model import Model
from relkit.model.base import requirements_of
from relkit.model.inputs import (
    Domain,
    Input,
    Inputs,
    InputTable,
    Value,
    read_parameters,
    write_value,
)
from relkit.model.verdicts import bound_of
from relkit.software import backtests
from relkit.software.failure_log import (
    LISTS,
    Clock,
    Record,
    input_items,
    is_date,
    is_dated,
    read_column,
    read_date,
    read_items,
    record_of,
    write_date,
)
from relkit.software.fields import (
    input_table,
    read_amount,
    read_probability,
    set_fields,
    unit_of_time,
    units_with,
    with_unit_key,
)
from relkit.software.fits import Fit, fit_model
from relkit.software.growth.families import GrowthModel
from relkit.software.growth.models import MODELS
from relkit.software.layouts.reader import read_layout
from relkit.software.layouts.table import FrameSheet
from relkit.software.model_selection import Comparison, Outlook, outlook
from relkit.software.trend import Trend

_NUMBERS = dict.fromkeys(("end", "resolution", "size"), Domain.POSITIVE)
_MOST_FUZZY_MODELS = 3
_OUTPUTS = {
    "end": ("end", "time"),
    "intensity": ("present failure intensity", "rate"),
    "mean_time_to_failure": ("present mean time to failure", "time"),
    "faults_left": ("number of faults left", ""),
}


@dataclass(frozen=True, eq=False, repr=False)
class Failures(Model[Comparison]):
    """A log of software failures, to which reliability growth models are fitted.

    Give the log in one way: as `intervals`, `times` or `dates`, or as the `ends` of periods with
    their `counts`. It needs from 3 to 5,000,000 failures. Any number may name a parameter, and any
    but a count may be fuzzy.

    Parameters
    ----------
    intervals
        The times between failures. An interval may be 0.
    times
        The time of each failure, counted from the start of testing.
    dates
        The date of each failure, such as "2026-03-31" or "2026-03-31 14:30".
    ends
        The end of each period, as a time or a date.
    counts
        The number of failures in each period.
    end
        When observation stopped, as a time or a date. By default, the last entry.
    start
        The date of time 0. Without it, the first of the `dates` is time 0 and only the later
        failures are fitted, while dated counts start one period before their first end.
    unit
        The name of the unit of time. With dates it is seconds, minutes, hours, days (the default)
        or weeks.
    resolution
        The least time that the log can tell from 0. By default, the smallest positive interval.
    size
        The size of the program, in any unit, to give counts per unit of it.
    models
        The names of the growth models to fit. By default, all that suit the log.
    title
        A name for reports and charts.
    parameters
        Named numbers, which may stand wherever a number goes, alone or in arithmetic.
    units
        The unit of `time`, which is the same thing as `unit`.
    require
        Requirements on the result, such as "mean_time_to_failure >= 500 h".

    Attributes
    ----------
    record
        The log as numbers. For each interval or period it has `starts`, `ends`, `widths`, `counts`
        and `seen`, the running total of failures. For the whole log it has `n`, `end`, `tail` (the
        time after the last entry), `last_failure`, `resolution` and `opening`. In the record of a
        fit, a trend or a hold-out, `opening` is 1 if the failure that started the clock is left
        out.

    Examples
    --------
    >>> log = Failures([3, 0, 7, 12, 0, 25, 40], end=100, unit="hours")
    >>> log.describe()
    '7 failures in 100 hours, the last 13 hours without one.'
    >>> Failures(ends=[7, 14, 21, 28], counts=[12, 7, 0, 2]).record.n
    21
    """

    kind: ClassVar[str] = "failures"
    _dimensions: ClassVar[Dimensions] = dict.fromkeys(
        ("intervals", "times", "ends", "end", "resolution"), "time"
    )

    intervals: Iterable[Any] | None = None
    _: KW_ONLY
    times: Iterable[Any] | None = None
    dates: Iterable[Any] | None = None
    ends: Iterable[Any] | None = None
    counts: Iterable[Any] | None = None
    end: Value | datetime | None = None
    start: datetime | str | None = None
    unit: str | None = None
    resolution: Value | None = None
    size: Value | None = None
    models: Iterable[str] | None = None
    title: str | None = None
    parameters: Mapping[str, Value] = field(default_factory=FrozenMap)
    units: Mapping[str, str] = NO_UNITS
    require: Collection[str] = ()
    record: Record = field(init=False)
    _table: InputTable = field(init=False)

    def __post_init__(self) -> None:
        given = {key: getattr(self, key) for key in LISTS}
        lists = {key: read_items(key, raw) for key, raw in given.items() if raw is not None}
        items = self._convert(lists)
        with at("start"):
            start = None if self.start is None else read_date(self.start)
        with at("end"):
            closing = read_date(self.end) if is_date(self.end) else None

        table = input_table(self)
        fields = {key: getattr(self, key) for key in _NUMBERS} | ({"end": None} if closing else {})
        numbers = table.bind_fields(fields, _NUMBERS)
        for key, row in items:
            domain = Domain.COUNT if key == "counts" else Domain.NON_NEGATIVE
            lists[key][row] = table.bind(lists[key][row], domain, (key, row))
        columns = {key: read_column(key, raw) for key, raw in lists.items()}
        end = closing or numbers.get("end")
        record = record_of(columns, Clock(self.unit, start), end, numbers.get("resolution"))

        # The fields keep the names of parameters and the fuzzy numbers that were written.
        lists = {key: list(column) for key, column in columns.items()}
        for key, row in items:
            lists[key][row] = table.written[key, row]
        set_fields(self, **{key: tuple(column) for key, column in lists.items()})
        set_fields(self, **{key: table.written.get((key,)) for key in _NUMBERS})
        set_fields(self, end=closing or self.end, start=start)
        set_fields(self, record=record, _table=table)
        if self.models is not None:
            with at("models"):
                set_fields(self, models=tuple(kind.name for kind in self._kinds(self.models)))

    def _convert(self, lists: dict[str, list[Any]]) -> list[tuple[str, int]]:
        """Put the fields and these lists into one unit. Returns the items that are inputs."""
        units = units_with(self.unit, self.units)
        in_days = "time" not in units and any(is_dated(*each) for each in lists.items())
        # A log may be long, so only the items that are more than a number are looked at.
        special: dict[str, dict[int, Any]] = {key: {} for key in LISTS}
        for key, row in input_items(lists, read_parameters(self.parameters)):
            special[key][row] = lists[key][row]
        units = Units({**units, "time": "days"}) if in_days else units
        others = {key: value for key, value in vars(self).items() if key not in LISTS}
        fields = self._converted(special | others | {"units": units})
        set_fields(self, **{key: fields[key] for key in others})
        set_fields(self, unit=unit_of_time(self.unit, {} if in_days else self.units))
        items = [(key, row) for key in lists for row in special[key]]
        for key, row in items:
            lists[key][row] = fields[key][row]
        return [(key, row) for key, row in items if not isinstance(lists[key][row], float)]

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """Build the log that the plain data of a model file describe.

        Parameters
        ----------
        data
            The keys of a file of `kind: failures`, which are the arguments of this class.

        Returns
        -------
        Failures
            The log, once its data have been checked.
        """
        return cls(**cls._read_fields(data, (), [*LISTS, *_NUMBERS, "start", "unit", "models"]))

    @classmethod
    def from_frame(cls, table: Any, *, columns: object = None, **keys: Any) -> Self:
        """Read a log from a table that is laid out as a file would be.

        Parameters
        ----------
        table
            A DataFrame, or a mapping of headers to columns. A row is a failure (`interval`, `time`
            or `date`) or a period (`end` or `period`, with `count` or `cumulative`). The headers
            of SFRAT and Rsrat are known too.
        columns
            The header for each purpose, such as `{"interval": "Uptime"}`. By default, the columns
            are recognised by their headers.
        **keys
            Other arguments of `Failures`, such as `end` and `unit`.

        Returns
        -------
        Failures
            The log.

        Examples
        --------
        >>> Failures.from_frame({"T": [7, 14, 21, 28], "FC": [12, 7, 0, 2]}, unit="days").describe()
        '21 failures in 28 days, counted in 4 periods.'
        """
        sheet = FrameSheet(table)
        data, sheet.columns = read_layout(sheet, columns)
        with located(sheet):
            return cls.from_dict(data | keys)

    @classmethod
    def simulate(
        cls,
        model: str,
        parameters: Mapping[str, float],
        *,
        failures: int | None = None,
        end: float | None = None,
        ends: ArrayLike | None = None,
        seed: int | None = 0,
    ) -> Self:
        """Draw a log from a growth model with known parameters.

        Give exactly one of `failures`, `end` and `ends`.

        Parameters
        ----------
        model
            The name of the growth model, as in `fit`.
        parameters
            The value of each of its parameters, such as `{"a": 90, "b": 0.03}`.
        failures
            Stop after this many failures.
        end
            Stop at this time.
        ends
            Count the failures in periods that end at these times.
        seed
            The same seed gives the same log. None gives a new one each time.

        Returns
        -------
        Failures
            A log of `times`, or of `ends` with `counts`.

        Examples
        --------
        >>> Failures.simulate("crow-amsaa", {"lambda": 2, "beta": 0.5}, failures=30).record.n
        30
        """
        growth = MODELS[read_choice(model, "model", MODELS)].from_parameters(parameters)
        if sum(limit is not None for limit in (failures, end, ends)) != 1:
            raise ModelError("say when the test stops: give one of failures, end and ends")
        periods = None if ends is None else np.array(read_column("period ends", ends), ndmin=1)
        last = end if periods is None else periods.max(initial=0)
        with at("failures"):
            most = None if failures is None else read_whole(failures, 1)
        stop = math.inf if last is None else read_amount("end", last)
        times = growth.draw_times(most, stop, np.random.default_rng(seed))
        if periods is None:
            return cls(times=times, end=end)
        totals = np.searchsorted(times, periods, "right")
        return cls(ends=periods, counts=np.diff(totals, prepend=0))

    def to_dict(self) -> Data:
        def written(value: Any) -> Any:
            return write_date(value) if isinstance(value, datetime) else write_value(value)

        data = with_unit_key(self._header(), self.unit)
        for key in ("start", *_NUMBERS):
            if (value := getattr(self, key)) is not None:
                data[key] = written(value)
        for key in ("models", *LISTS):
            if (column := getattr(self, key)) is not None:
                data[key] = list(map(written, column))
        return data

    @property
    def inputs(self) -> Mapping[str, Input]:
        """The end and the resolution can be set even if not given, unless they follow an input."""
        defaults = {
            key: Input(key, getattr(self.record, key), Domain.POSITIVE, (key,))
            for key in ("end", "resolution")
            if (key,) not in self._table.names and not self._has_input_items
        }
        bound = self._table.collected()
        return Inputs({**defaults, **bound.free}, bound.derived)

    def _output(self, key: KeyPath) -> Output:
        plain = super()._output(key)
        words, dimension = _OUTPUTS.get(str(key[0]), (plain.words, ""))
        return replace(plain, words=words, dimension=dimension)

    @property
    def _has_input_items(self) -> bool:
        return any(path[0] in LISTS for path in self._table.names)

    def _sum_limits(self) -> list[tuple[Mapping[str, float], float]]:
        """Observation cannot end before the last entry."""
        if self._has_input_items:
            return []
        entries = len(self.record) if self.counts is None else len(tuple(self.counts))
        last = float(self.record.ends[entries - 1])
        return [({self._table.names.get(("end",), "end"): -1.0}, -last)]

    def _kinds(self, names: object = None) -> list[type[GrowthModel]]:
        """The models with these names; by default the log's own, or all that suit it."""
        suited = [
            name for name in MODELS if self.record.counts is None or MODELS[name].suits_counts
        ]

        def read(raw: object) -> type[GrowthModel]:
            name = read_choice(read_name(raw).strip().casefold(), "model", MODELS)
            if name not in suited:
                raise ModelError(
                    f"{name} needs the time of each failure; for counts use: {listed(suited)}"
                )
            return MODELS[name]

        if names is None:
            names = self.models or suited
        kinds = read_each(names.split(",") if isinstance(names, str) else names, read)
        if not kinds:
            raise ModelError(f"no model is named; leave this out, or choose from: {listed(suited)}")
        return list(dict.fromkeys(kinds))

    @cached_property
    def _fitted_record(self) -> Record:
        """A failure that starts the clock was sure to be at 0, so it tells nothing of the rate."""
        record = self.record
        if self.start is not None or record.clock.start is None or record.counts is not None:
            return record
        return replace(record, ends=record.ends[1:], widths=record.widths[1:], opening=1)

    @cached_property
    def _fits(self) -> dict[str, Fit]:
        return {}

    def fit(self, model: str) -> Fit:
        """Fit one growth model by maximum likelihood.

        Parameters
        ----------
        model
            One of "jelinski-moranda", "goel-okumoto", "delayed-s", "inflection-s",
            "weibull-growth", "musa-okumoto" and "crow-amsaa". If the log has the time of each
            failure, also "schick-wolverton", "weibull", "geometric" or "littlewood-verrall".

        Returns
        -------
        Fit
            The estimate, or the reason that there is none.

        Examples
        --------
        For the Crow-AMSAA model, β = n / Σ ln(T/tᵢ). Here that is 3/(6 ln 2).

        >>> fit = Failures(times=[1, 2, 4], end=8).fit("crow-amsaa")
        >>> round(fit.parameters["beta"], 4)
        0.7213
        """
        self._refuse_fuzzy("a fit needs")
        (kind,) = self._kinds([model])
        if kind.name not in self._fits:
            self._fits[kind.name] = with_units(fit_model(kind, self._fitted_record), units_of(self))
        return self._fits[kind.name]

    def evaluate(self) -> Comparison | FuzzyResult:
        """Fit all the growth models, and test the log for a trend.

        Returns
        -------
        Comparison
            The `fits` by name, the same `ranked` by AIC, the `best` of them, and the `trend`. If an
            input is fuzzy, it is a `FuzzyResult`, and the log may name at most three `models`.
        """
        if self.is_fuzzy and len(self._kinds()) > _MOST_FUZZY_MODELS:
            with located(self._source):
                raise LimitError(
                    "with a fuzzy number, every model is fitted thousands of times; "
                    f"name up to {_MOST_FUZZY_MODELS} under models, or write a plain number"
                )
        return super().evaluate()

    def _evaluate(self) -> Comparison:
        fits = FrozenMap((kind.name, self.fit(kind.name)) for kind in self._kinds())
        size = None if self.size is None else self._table.nominal(("size",))
        return Comparison(fits, self.trend(), size)

    def trend(self) -> Trend:
        """Test whether failures are becoming rarer, by the Laplace test, which needs no model.

        Returns
        -------
        Trend
            The statistic, its running value, and the verdict.

        Examples
        --------
        The statistic is (mean time − T/2) √(12 n)/T, which is (2 − 50) · 6/100 here.

        >>> trend = Failures(times=[1, 2, 3], end=100).trend()
        >>> round(trend.laplace, 6), trend.verdict
        (-2.88, 'growth')
        """
        return with_units(Trend(self._fitted_record), units_of(self))

    def outlook(
        self,
        *,
        intensity: float | None = None,
        reliability: float | None = None,
        mission: float | None = None,
        costs: Mapping[str, float] | None = None,
        confidence: float = 0.95,
    ) -> Outlook:
        """Forecast, and plan the release, by the best model, if the data support any.

        They do if the Laplace test shows growth and some model has a falling intensity. Give at
        most one goal: `intensity`, `reliability` or `costs`. The default goal is the log's own
        requirement on the intensity or the mean time to failure. Without one, it is to double the
        mean time to failure, but to no more than twice the length of the log.

        Parameters
        ----------
        intensity
            The failures per unit of time that are acceptable at release.
        reliability
            The wanted probability of no failure during the mission.
        mission
            The time over which reliability is computed. By default, a round time near a tenth of
            the mean time to failure.
        costs
            The costs whose total is to be least, as in `Fit.release`.
        confidence
            The confidence level of the intervals.

        Returns
        -------
        Outlook
            The forecast, the release plan, and the advice in sentences.

        Examples
        --------
        Failures at even intervals show no growth.

        >>> Failures([10, 10, 10, 10, 10]).outlook().supported
        False
        """
        with at("costs"):
            goals = {"intensity": intensity, "reliability": reliability}
            goal = {**goals, "costs": None if costs is None else read_mapping(costs)}
        given = {name: value for name, value in goal.items() if value is not None}
        comparison, confidence = self.evaluate_crisp(), read_probability("confidence", confidence)
        if not given and (required := required_intensity(self)):
            given = {"intensity": required}
        found = outlook(comparison, given, mission, confidence, _required_faults(self))
        return with_units(found, units_of(self))

    def hold_out(self, first: int | None = None) -> backtests.HoldOut:
        """Fit the models to the first part of the log, and compare their forecasts with the rest.

        Parameters
        ----------
        first
            How many failures or periods the fits may see. By default, two thirds of them.

        Returns
        -------
        HoldOut
            The earlier fits, their forecasts, and the errors of those.
        """
        known = self._fitted_record.head(backtests.checked_cut(self._fitted_record, first, 2 / 3))
        if self.resolution is None:  # the hidden part must not set it
            known = replace(known, resolution=float(known.widths[known.widths > 0].min()))
        fits = FrozenMap((kind.name, fit_model(kind, known)) for kind in self._kinds())
        held = backtests.HoldOut(self._fitted_record, Comparison(fits, Trend(known)))
        return with_units(held, units_of(self))

    def prequential(
        self,
        models: Iterable[str] | None = None,
        *,
        first: int | None = None,
        refits: int | None = None,
        progress: bool = True,
    ) -> backtests.Prequential:
        """Score each model's forecasts of the next step, by Dawid's prequential likelihood.

        Parameters
        ----------
        models
            The names of the growth models. By default, those of the log.
        first
            How many failures or periods come before the first forecast. By default, half of them.
        refits
            How many times each model is fitted. By default at every step, but at most 500 times,
            and fewer on a long log.
        progress
            Whether a long run shows a bar.

        Returns
        -------
        Prequential
            The log-likelihood and the u-plot of each model's forecasts, best first.
        """
        cut = backtests.checked_cut(self._fitted_record, first, 1 / 2)
        usual = min(500, max(5, 500_000 // self._fitted_record.n))
        with at("refits"):
            refits = min(
                usual if refits is None else read_whole(refits, 1), len(self._fitted_record)
            )
        return backtests.prequential(
            self._kinds(models), self._fitted_record, cut, refits, progress
        )

    def describe(self) -> str:
        record, clock = self.record, self.record.clock
        words = f"{record.n} failures in {clock.span(record.end, 9)}"
        if clock.start:
            words += f", from {clock.day(0)} to {clock.day(record.end)}"
        assumed = "time counts from the first, and only those after it are fitted"
        if record.counts is not None:
            words += f", counted in {counted(len(record), 'period')}"
            assumed = "the first period is taken to be as long as the second"
        elif record.tail:
            words += f", the last {clock.span(record.tail, 6)} without one"
        if clock.start and self.start is None:
            words += f". With no start given, {assumed}"
        return f"{words}."


def _required_faults(model: Failures) -> float | None:
    """The most faults that the requirements of a log allow to be left, if that is above 0."""
    parameters = InputTable(model.parameters).collected()
    limits = (x for x in requirements_of(model) if (x.key, x.sign) == ("faults_left", -1))
    most = min((bound_of(each, parameters) for each in limits), default=0)
    return most if most > 0 else None


def required_intensity(model: Model[Any]) -> float | None:
    """The greatest intensity that the requirements of a log allow, if they limit it."""
    parameters, limits = InputTable(model.parameters).collected(), []
    for each in requirements_of(model):
        power = {("intensity", -1): 1, ("mean_time_to_failure", 1): -1}.get((each.key, each.sign))
        if power and (bound := bound_of(each, parameters)) > 0:
            limits.append(bound**power)
    return min(limits, default=None)
