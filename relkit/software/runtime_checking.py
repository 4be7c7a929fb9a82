"""A running program that checks itself at intervals and recovers. The formulas are in cycle.py."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from relkit.core.data import Data, FrozenMap, read_fields, read_name
from relkit.core.errors import KeyPath, ModelError, at
from relkit.core.formatting import about, format_percent
from relkit.core.numbers import Array
from relkit.core.results import Result
from relkit.model import Model
from relkit.model.inputs import Domain, Input, Number, Value
from relkit.software.clock import Clock
from relkit.software.cycle import STATES, Cycle
from relkit.software.fields import Values, settle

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
_STATE_NAMES = {
    "useful": "useful work",
    "checking": "checking",
    "corrupted": "corrupted work",
    "recovery": "recovery",
    "false_recovery": "recovery after a false alarm",
}


@dataclass(frozen=True, repr=False)
class CheckingResult(Result):
    """Long-run figures at `interval`. The rates of outages are None without a threshold."""

    _cycle: Cycle
    unit: str | None
    shares: Mapping[str, float]
    detection_delay: float
    loss: float
    best_interval: float
    """0 if a shorter interval is always better, and infinite if checking never pays."""
    least_loss: float | None
    glitch_rate: float | None = None
    failure_rate: float | None = None

    @property
    def _clock(self) -> Clock:
        return Clock(self.unit)

    @property
    def interval(self) -> float:
        return float(self._cycle.interval)

    @property
    def mean_time_between_failures(self) -> float | None:
        if self.failure_rate is None or not self.shares["useful"]:
            return None
        return 1 / self.failure_rate if self.failure_rate else math.inf

    def losses(self, intervals: ArrayLike) -> Array:
        """The loss per unit of time at other intervals."""
        return replace(self._cycle, interval=np.asarray(intervals, float)).loss()

    def _data(self) -> Mapping[str, Any]:
        keys = ["interval", "shares", "detection_delay", "loss", "best_interval", "least_loss"]
        if self.failure_rate is not None:
            keys += ["glitch_rate", "failure_rate", "mean_time_between_failures"]
        return {key: getattr(self, key) for key in keys}

    def _rows(self) -> list[Data]:
        units, one = self._clock.units, self._clock.one
        figures = {
            **{f"share of time in {_STATE_NAMES[key]}": self.shares[key] for key in STATES},
            f"mean delay before detection, {units}": self.detection_delay,
            f"loss per {one}": self.loss,
            f"best interval, {units}": self.best_interval,
            f"loss per {one} at the best interval": self.least_loss,
            f"glitches per {one}": self.glitch_rate,
            f"failures per {one}": self.failure_rate,
            f"mean time between failures, {units}": self.mean_time_between_failures,
        }
        return [{"quantity": key, "value": x} for key, x in figures.items() if x is not None]

    def summary(self) -> list[str]:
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
        least, now = about(self.least_loss), about(self.loss)
        if least == now:
            return f"{best}: that gives the least loss, {least} per {self._clock.one}."
        return f"{best}: that cuts the loss per {self._clock.one} from {now} to {least}."


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RuntimeChecking(Model[CheckingResult]):
    """Stretches of work of length `interval`, each followed by a check. Without an interval, the
    best is used.

    An outage longer than `threshold` is a failure, and a shorter one a glitch. `costs` are per unit
    of time in `useful` (by default 0), `checking`, `corrupted`, `recovery` and `false_recovery` (1
    each), and `per_recovery` (0).
    """

    kind: ClassVar[str] = "checking"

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
    parameters: Mapping[str, Number] = field(default_factory=FrozenMap)
    _values: Values = field(init=False)

    def __post_init__(self) -> None:
        with at("costs"):
            given = read_fields(self.costs, (), _USUAL_COSTS)
        costs = _USUAL_COSTS | {key: raw for key, raw in given.items() if raw is not None}
        fields = {key: (getattr(self, key), domain) for key, domain in _DOMAINS.items()}
        for key, raw in costs.items():  # useful work may earn
            fields[f"costs.{key}"] = raw, Domain.REAL if key == "useful" else Domain.NON_NEGATIVE
        values = Values.read(self, fields)
        for name, number in values.nominal().items():
            if number and not 1e-60 < abs(number) < 1e60:
                problem = f"{number:g} is too far from 1 to compute with; use other units, or 0"
                raise ModelError(problem, path=tuple(name.split(".")))
        with at("unit"):
            settle(self, unit=None if self.unit is None else read_name(self.unit), _values=values)
        settle(self, **{key: values.written.get(key) for key in _DOMAINS})
        settle(self, costs=FrozenMap((key, values.written[f"costs.{key}"]) for key in costs))

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        fields = cls._read_fields(data, list(_DOMAINS)[:3], [*_DOMAINS, "costs", "unit"])
        return cls(**{key: value for key, value in fields.items() if value is not None})

    def to_dict(self) -> Data:
        return self._header() | ({"unit": self.unit} if self.unit else {}) | self._values.to_dict()

    @property
    def inputs(self) -> Mapping[str, Input]:
        return self._values.inputs

    def _evaluate(self) -> CheckingResult:
        numbers = self._values.nominal()
        costs = tuple(numbers.pop(f"costs.{key}") for key in _USUAL_COSTS)
        threshold = numbers.pop("threshold", None)
        cycle = Cycle(costs=costs, **numbers)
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
        numbers, clock = self._values.nominal(), Clock(self.unit)
        rate = numbers["corruption_rate"]
        often = f"once in {clock.span(1 / rate)} of work" if rate else "never"
        check = clock.span(numbers["check_time"])
        return f"A program that is corrupted {often}; a check takes {check}."
