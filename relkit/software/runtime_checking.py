"""A running program that checks itself at intervals and recovers, solved by renewal and reward.

A cycle starts whenever a sound program begins a stretch of work τ, and long-run shares are mean
times per cycle over the cycle's mean length. The stretch is corrupted with p = 1 − exp(−λτ). A
check takes tc, detects a corruption with probability d, and gives a false alarm with probability f.
A recovery takes tr and succeeds with probability r. So a corruption lasts 1/(dr) checks and 1/r
recoveries, and the mean times per cycle are:

    useful          p/λ
    checking        tc (1 − p + p/(dr))
    corrupted       pτ/(dr) − p/λ + (1 − p)τ
    recovery        tr p/r
    false recovery  tr f (1 − p)

An outage that starts with a corruption lasts W + tc + tr + a (τ + tc) + b (τ + tc + tr). W is the
rest of the stretch, b the failed recoveries (geometric), and a the checks that missed (negative
binomial, given b). As W < τ, only one value of a for each b can fall on either side of a threshold.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from relkit.core.data import Data, FrozenMap, read_fields
from relkit.core.errors import KeyPath, LimitError, ModelError, at
from relkit.core.formatting import about, format_percent
from relkit.core.numbers import Array
from relkit.core.outputs import Output
from relkit.core.requirements import ModelResult
from relkit.core.units import NO_UNITS, Dimensions, titled
from relkit.model import Model
from relkit.model.inputs import Domain, Input, InputTable, Value, write_value
from relkit.software.failure_log import Clock
from relkit.software.fields import input_table, set_fields, unit_of_time, units_with, with_unit_key
from relkit.software.numerics import allow_nonfinite, decay_mean, decay_moment

STATES = ("useful", "checking", "corrupted", "recovery", "false_recovery")
_MOST_TERMS = 1_000_000
_DOMAINS = {
    "corruption_rate": Domain.NON_NEGATIVE,
    "check_time": Domain.NON_NEGATIVE,
    "recovery_time": Domain.NON_NEGATIVE,
    "detect": Domain.PROBABILITY,
    "false_alarm": Domain.PROBABILITY,
    "recovery_success": Domain.PROBABILITY,
    "interval": Domain.POSITIVE,
    "threshold": Domain.NON_NEGATIVE,
}
_USUAL_COSTS = {**dict.fromkeys(STATES, 1.0), "useful": 0.0, "per_recovery": 0.0}
# Useful work may earn, so its cost may be negative.
_COST_DOMAINS = {**dict.fromkeys(_USUAL_COSTS, Domain.NON_NEGATIVE), "useful": Domain.REAL}
_STATE_NAMES = {
    "useful": "useful work",
    "checking": "checking",
    "corrupted": "corrupted work",
    "recovery": "recovery",
    "false_recovery": "recovery after a false alarm",
}
_OUTPUTS = {
    "interval": ("work between two checks", "time"),
    "detection_delay": ("mean delay before detection", "time"),
    "loss": ("loss per {}", "cost"),
    "best_interval": ("best interval", "time"),
    "least_loss": ("least loss per {}", "cost"),
    "glitch_rate": ("glitch rate", "rate"),
    "failure_rate": ("failure rate", "rate"),
    "mean_time_between_failures": ("mean time between failures", "time"),
}


@dataclass(frozen=True)
class RenewalCycle:
    """Plain numbers; `interval` may be an array. Amounts per cycle are kept multiplied by dr."""

    corruption_rate: float
    check_time: float
    recovery_time: float
    detect: float
    false_alarm: float
    recovery_success: float
    costs: tuple[float, ...]  # of a unit of time in each state, then of one recovery
    interval: Any = math.nan

    @property
    def _sound(self) -> Array:
        return np.asarray(np.exp(-self.corruption_rate * self.interval))

    @property
    def _corrupt(self) -> Array:
        return np.asarray(-np.expm1(-self.corruption_rate * self.interval))

    @property
    def _removal(self) -> float:
        """dr, the probability that a check and its recovery remove a corruption."""
        return self.detect * self.recovery_success if self.corruption_rate else 1.0

    @property
    def _rest(self) -> Array:
        """The mean of W."""
        x = self.corruption_rate * self.interval
        return np.asarray(self.interval * (1 - decay_moment(x) / decay_mean(x)))

    def _times(self) -> Array:
        removal, tau, sound, corrupt = self._removal, self.interval, self._sound, self._corrupt
        return np.array(
            [
                removal * tau * decay_mean(self.corruption_rate * tau),
                self.check_time * (removal * sound + corrupt),
                corrupt * (removal * self._rest + (1 - removal) * tau),
                self.recovery_time * corrupt * self.detect,
                self.recovery_time * removal * sound * self.false_alarm,
            ]
        )

    def shares(self) -> Array:
        times = self._times()
        return np.asarray(times / times.sum(axis=0))

    def loss(self) -> Array:
        times = self._times()
        recoveries = self._corrupt * self.detect + self._removal * self._sound * self.false_alarm
        spent = np.array(self.costs[:-1]) @ times + self.costs[-1] * recoveries
        return np.asarray(spent / times.sum(axis=0))

    def losses(self, intervals: Array) -> Array:
        return replace(self, interval=intervals).loss()

    def detection_delay(self) -> float:
        """From a corruption to the end of the first check that sees it."""
        missed = (1 - self.detect) / self.detect if self.detect else math.inf
        return float(self._rest + self.check_time + missed * (self.interval + self.check_time))

    def outage_rates(self, threshold: float) -> tuple[float, float]:
        """Glitches and failures per unit of time."""
        cycles = self._removal / self._times().sum()
        real, false = cycles * self._corrupt, cycles * self._sound * self.false_alarm
        short, long = self._outage_probabilities(threshold) if real else (0.0, 0.0)
        if self.check_time + self.recovery_time > threshold * (1 + 1e-14):
            return float(real * short), float(real * long + false)
        return float(real * short + false), float(real * long)

    @allow_nonfinite
    def _outage_probabilities(self, threshold: float) -> tuple[float, float]:
        """Each is summed for itself, so that a tiny one keeps its digits."""
        from scipy.special import betainc, betaincc, betaln, xlog1py, xlogy

        d, r, rate = self.detect, self.recovery_success, self.corruption_rate
        period = self.interval + self.check_time
        slack = threshold - self.check_time - self.recovery_time
        terms = math.ceil(min(slack / (period + self.recovery_time), 750 / r if r < 1 else 1))
        if terms > _MOST_TERMS:
            problem = "recoveries succeed too seldom for so long a threshold; lower it"
            raise LimitError(problem, path=("threshold",))
        if terms <= 0:
            return 0.0, 1.0
        b = np.arange(terms)
        a, rest = np.divmod(np.maximum(slack - b * (period + self.recovery_time), 0), period)
        rest = np.minimum(rest, self.interval)
        exactly = np.exp(xlogy(b + 1, d) + xlog1py(a, -d) - betaln(a + 1, b + 1)) / (a + b + 1)
        late = -np.expm1(-rate * (self.interval - rest)) / self._corrupt
        early = -np.expm1(-rate * rest) * np.exp(-rate * (self.interval - rest)) / self._corrupt
        fewer = np.where(a > 0, betainc(b + 1, a, d), 0.0)
        weights = r * (1 - r) ** b
        long = weights @ (betaincc(b + 1, a + 1, d) + exactly * late) + (1 - r) ** terms
        return float(weights @ (fewer + exactly * early)), float(long)

    @allow_nonfinite
    def best_interval(self) -> float:
        """The τ of least loss: 0 if shorter is always better, ∞ if no checking is as good."""
        if not self.corruption_rate or not self._removal:
            return math.inf
        logs = np.linspace(-60, 25, 341) - math.log(self.corruption_rate)
        losses = self.losses(np.exp(logs))
        least = losses.min() + 1e-13 * np.abs(losses).min()
        if losses[-1] <= least or losses[0] <= least:
            return math.inf if losses[-1] <= least else 0.0
        for _ in range(4):
            best = int(np.clip(losses.argmin(), 1, len(logs) - 2))
            logs = np.linspace(logs[best - 1], logs[best + 1], 17)
            losses = self.losses(np.exp(logs))
        # The minimum is too flat to compare values at; the vertex of a parabola is sharper.
        centre, step = logs[losses.argmin()], 1e-4
        left, middle, right = self.losses(np.exp(centre + step * np.arange(-1, 2)))
        shift = np.nan_to_num((left - right) / (left - 2 * middle + right) / 2)
        return math.exp(centre + step * np.clip(shift, -1, 1))


@dataclass(frozen=True, repr=False)
class CheckingResult(ModelResult):
    """The long-run figures of a program that checks itself after each `interval` of work.

    Attributes
    ----------
    unit
        The name of the unit of time, or None.
    shares
        The share of time in each state: "useful", "checking", "corrupted", "recovery" and
        "false_recovery".
    detection_delay
        The mean time from a corruption to the end of the first check that sees it.
    loss
        The cost per unit of time. With the default costs, it is the share of time that is not
        useful.
    best_interval
        The interval of least loss: 0 if a shorter one is always better, and infinite if checking
        never pays.
    least_loss
        The loss at the best interval, or None if that is 0 or infinite.
    glitch_rate
        The outages per unit of time that last no longer than the threshold. None without one.
    failure_rate
        The outages per unit of time that last longer than the threshold. None without one.
    """

    _cycle: RenewalCycle
    unit: str | None
    shares: Mapping[str, float]
    detection_delay: float
    loss: float
    best_interval: float
    least_loss: float | None
    glitch_rate: float | None = None
    failure_rate: float | None = None

    @property
    def _clock(self) -> Clock:
        return Clock(self.unit)

    @property
    def interval(self) -> float:
        """The work between two checks: that of the model, or else the best."""
        return float(self._cycle.interval)

    @property
    def mean_time_between_failures(self) -> float | None:
        """The reciprocal of `failure_rate`. None without a threshold, or if no work is useful."""
        if self.failure_rate is None or not self.shares["useful"]:
            return None
        return 1 / self.failure_rate if self.failure_rate else math.inf

    def losses(self, intervals: ArrayLike) -> Array:
        """Compute the loss at other intervals between checks.

        Parameters
        ----------
        intervals
            The lengths of work between two checks.

        Returns
        -------
        numpy.ndarray
            The cost per unit of time at each.
        """
        return self._cycle.losses(np.asarray(intervals, float))

    def _data(self) -> Mapping[str, Any]:
        keys = ["interval", "shares", "detection_delay", "loss", "best_interval", "least_loss"]
        if self.failure_rate is not None:
            keys += ["glitch_rate", "failure_rate", "mean_time_between_failures"]
        return {key: getattr(self, key) for key in keys}

    def _rows(self) -> list[Data]:
        units, one, money = self._clock.units, self._clock.one, self._units.of("cost")
        figures = {
            **{f"share of time in {_STATE_NAMES[key]}": self.shares[key] for key in STATES},
            f"mean delay before detection, {units}": self.detection_delay,
            titled(f"loss per {one}", money): self.loss,
            f"best interval, {units}": self.best_interval,
            titled(f"loss per {one} at the best interval", money): self.least_loss,
            f"glitches per {one}": self.glitch_rate,
            f"failures per {one}": self.failure_rate,
            f"mean time between failures, {units}": self.mean_time_between_failures,
        }
        return [{"quantity": key, "value": x} for key, x in figures.items() if x is not None]

    def _sentences(self) -> list[str]:
        if not self.shares["useful"]:
            return [
                "The first corruption is never put right, so in the long run no work is useful."
            ]
        span = self._clock.span
        sentences = [
            self._advice(),
            f"With a check after every {span(self.interval)} of work, "
            f"{format_percent(self.shares['useful'])} of the time is useful, and a corruption is "
            f"detected after {span(self.detection_delay)} on average.",
        ]
        if self.failure_rate is not None:
            failures, glitches = (
                f"once in {span(1 / rate)}" if rate else "never"
                for rate in (self.failure_rate, self.glitch_rate)
            )
            sentences.append(f"A failure comes {failures}, and a glitch {glitches}.")
        return sentences

    def _advice(self) -> str:
        if self.least_loss is None:
            if self.best_interval:
                return "At these costs checking never pays: the longer the interval, the better."
            return "At these costs the shorter the interval, the better."
        best = f"Check after every {self._clock.span(self.best_interval)} of work"
        money = self._units.of("cost")
        least, now = (f"{about(loss)} {money}".rstrip() for loss in (self.least_loss, self.loss))
        if least == now:
            return f"{best}: that gives the least loss, {least} per {self._clock.one}."
        return f"{best}: that cuts the loss per {self._clock.one} from {now} to {least}."


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RuntimeChecking(Model[CheckingResult]):
    """A running program that checks itself after each stretch of work, and recovers on an alarm.

    A corruption that a check misses, or that a recovery fails to remove, lasts through another
    stretch. An outage is an unbroken stay outside useful work, other than a check that passes a
    sound program.

    Parameters
    ----------
    corruption_rate
        The corruptions per unit of working time.
    check_time
        The length of a check.
    recovery_time
        The length of a recovery.
    detect
        The probability that a check sees a corruption.
    false_alarm
        The probability of an alarm on a sound program.
    recovery_success
        The probability that a recovery removes the corruption.
    interval
        The work between two checks. By default, the interval of least loss.
    threshold
        A longer outage is a failure, and any other is a glitch. Without it, neither is counted.
    costs
        The cost of a unit of time in `useful` (by default 0), `checking`, `corrupted`, `recovery`
        and `false_recovery` (by default 1 each), and the cost `per_recovery` (by default 0).
    unit
        The name of the unit of time.
    title
        A name for reports and charts.
    parameters
        Named numbers, which may stand wherever a number goes, alone or in arithmetic.
    units
        The units of `time` and `cost`. Its `time` and `unit` are the same thing.
    require
        Requirements on the result, such as "shares.useful >= 0.98".

    Examples
    --------
    A stretch is corrupted with p = 1 − exp(−0.1). On average it holds 100p of useful work, and with
    its check and recovery it lasts 10 + 1 + 5p.

    >>> program = RuntimeChecking(corruption_rate=0.01, check_time=1, recovery_time=5, interval=10)
    >>> round(program.evaluate().shares["useful"], 4)
    0.8292
    """

    kind: ClassVar[str] = "checking"
    _dimensions: ClassVar[Dimensions] = {
        **dict.fromkeys(("check_time", "recovery_time", "interval", "threshold"), "time"),
        "corruption_rate": "rate",
        "costs": "cost",
    }

    corruption_rate: Value
    check_time: Value
    recovery_time: Value
    detect: Value = 1.0
    false_alarm: Value = 0.0
    recovery_success: Value = 1.0
    interval: Value | None = None
    threshold: Value | None = None
    costs: Mapping[str, Value] = field(default_factory=FrozenMap)
    unit: str | None = None
    title: str | None = None
    parameters: Mapping[str, Value] = field(default_factory=FrozenMap)
    units: Mapping[str, str] = NO_UNITS
    require: Collection[str] = ()
    _table: InputTable = field(init=False)
    _numbers: Data = field(init=False)

    def __post_init__(self) -> None:
        units = units_with(self.unit, self.units)
        set_fields(self, **self._converted(vars(self) | {"units": units}))
        with at("costs"):
            given = read_fields(self.costs, (), _USUAL_COSTS)
        costs = _USUAL_COSTS | {key: raw for key, raw in given.items() if raw is not None}
        table = input_table(self)
        numbers = table.bind_fields({key: getattr(self, key) for key in _DOMAINS}, _DOMAINS)
        cost_numbers = table.bind_fields(costs, _COST_DOMAINS, "costs")
        for path in table.names:
            if (number := table.nominal(path)) and not 1e-60 < abs(number) < 1e60:
                problem = f"{number:g} is too far from 1 to compute with; use other units, or 0"
                raise ModelError(problem, path=path)
        set_fields(self, **{key: table.written[(key,)] for key in numbers})
        set_fields(self, costs=FrozenMap((key, table.written["costs", key]) for key in costs))
        set_fields(
            self,
            unit=unit_of_time(self.unit, self.units),
            _table=table,
            _numbers=numbers | {"costs": tuple(cost_numbers.values())},
        )

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """Build the model that the plain data of a model file describe.

        Parameters
        ----------
        data
            The keys of a file of `kind: checking`, which are the arguments of this class.

        Returns
        -------
        RuntimeChecking
            The model, once its data have been checked.
        """
        fields = cls._read_fields(data, list(_DOMAINS)[:3], [*_DOMAINS, "costs", "unit"])
        return cls(**{key: value for key, value in fields.items() if value is not None})

    def to_dict(self) -> Data:
        data = with_unit_key(self._header(), self.unit)
        for key in _DOMAINS:
            if (value := getattr(self, key)) is not None:
                data[key] = write_value(value)
        return data | {"costs": {key: write_value(cost) for key, cost in self.costs.items()}}

    @property
    def inputs(self) -> Mapping[str, Input]:
        return self._table.collected().free

    def _output(self, key: KeyPath) -> Output:
        plain = super()._output(key)
        if key[0] == "shares" and key[-1] in STATES:
            return replace(plain, words=f"share of time in {_STATE_NAMES[str(key[-1])]}")
        words, dimension = _OUTPUTS.get(str(key[-1]), ("", ""))
        words = words.format(Clock(self.unit).one) or plain.words
        return replace(plain, words=words, dimension=dimension)

    def _evaluate(self) -> CheckingResult:
        numbers = dict(self._numbers)
        threshold = numbers.pop("threshold", None)
        cycle = RenewalCycle(**numbers)
        best = cycle.best_interval()
        at_best = replace(cycle, interval=best) if 0 < best < math.inf else None
        if self.interval is None:
            if at_best is None:
                way = "longer" if best else "shorter"
                raise ModelError(
                    f"no interval is best, as a {way} one is never worse; add interval"
                )
            cycle = at_best
        return CheckingResult(
            cycle,
            self.unit,
            FrozenMap(zip(STATES, cycle.shares().tolist(), strict=True)),
            cycle.detection_delay(),
            float(cycle.loss()),
            best,
            None if at_best is None else float(at_best.loss()),
            *(() if threshold is None else cycle.outage_rates(threshold)),
        )

    def _complement(self, key: KeyPath) -> list[KeyPath]:
        return [("shares", state) for state in STATES if key[0] == "shares" and state != key[1]]

    def describe(self) -> str:
        numbers, clock = self._numbers, Clock(self.unit)
        rate = numbers["corruption_rate"]
        often = f"once in {clock.span(1 / rate)} of work" if rate else "never"
        check = clock.span(numbers["check_time"])
        return f"A program that is corrupted {often}; a check takes {check}."
