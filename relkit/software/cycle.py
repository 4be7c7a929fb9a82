"""The mathematics of checking and recovery at run time.

A cycle starts whenever a sound program begins a stretch of work τ, and long-run shares are mean
times per cycle over the cycle's mean length. The stretch is corrupted with p = 1 − exp(−λτ). Each
check then ends the trouble with probability dr, so it lasts 1/(dr) checks and 1/r recoveries:

    useful p/λ                      checking  tc (1 − p + p/(dr))
    corrupted pτ/(dr) − p/λ + (1 − p)τ      recovery  tr p/r      false recovery  tr f (1 − p)

An outage that starts with a corruption lasts W + tc + tr + a (τ + tc) + b (τ + tc + tr). W is the
rest of the stretch, b the failed recoveries (geometric), and a the checks that missed (negative
binomial, given b). As W < τ, only one value of a for each b can fall on either side of a threshold.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from relkit.core.errors import LimitError
from relkit.core.numbers import Array
from relkit.software.numerics import decay_mean, decay_moment, quietly

STATES = ("useful", "checking", "corrupted", "recovery", "false_recovery")
_MOST_TERMS = 1_000_000


@dataclass(frozen=True)
class Cycle:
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
    def _cure(self) -> float:
        return self.detect * self.recovery_success if self.corruption_rate else 1.0

    @property
    def _rest(self) -> Array:
        """The mean of W."""
        x = self.corruption_rate * self.interval
        return np.asarray(self.interval * (1 - decay_moment(x) / decay_mean(x)))

    def _times(self) -> Array:
        cure, tau, sound, corrupt = self._cure, self.interval, self._sound, self._corrupt
        return np.array(
            [
                cure * tau * decay_mean(self.corruption_rate * tau),
                self.check_time * (cure * sound + corrupt),
                corrupt * (cure * self._rest + (1 - cure) * tau),
                self.recovery_time * corrupt * self.detect,
                self.recovery_time * cure * sound * self.false_alarm,
            ]
        )

    def shares(self) -> Array:
        times = self._times()
        return np.asarray(times / times.sum(axis=0))

    def loss(self) -> Array:
        times = self._times()
        recoveries = self._corrupt * self.detect + self._cure * self._sound * self.false_alarm
        spent = np.array(self.costs[:-1]) @ times + self.costs[-1] * recoveries
        return np.asarray(spent / times.sum(axis=0))

    def detection_delay(self) -> float:
        """From a corruption to the end of the first check that sees it."""
        missed = (1 - self.detect) / self.detect if self.detect else math.inf
        return float(self._rest + self.check_time + missed * (self.interval + self.check_time))

    def outage_rates(self, threshold: float) -> tuple[float, float]:
        """Glitches and failures per unit of time."""
        cycles = self._cure / self._times().sum()
        real, false = cycles * self._corrupt, cycles * self._sound * self.false_alarm
        short, long = self._outage_chances(threshold) if real else (0.0, 0.0)
        if self.check_time + self.recovery_time > threshold * (1 + 1e-14):
            return float(real * short), float(real * long + false)
        return float(real * short + false), float(real * long)

    @quietly
    def _outage_chances(self, threshold: float) -> tuple[float, float]:
        """Each is summed for itself, so that a tiny one keeps its digits."""
        from scipy.special import betainc, betaincc, betaln, xlog1py, xlogy

        d, r, rate = self.detect, self.recovery_success, self.corruption_rate
        lap = self.interval + self.check_time
        slack = threshold - self.check_time - self.recovery_time
        terms = math.ceil(min(slack / (lap + self.recovery_time), 750 / r if r < 1 else 1))
        if terms > _MOST_TERMS:
            problem = "recoveries succeed too seldom for so long a threshold; lower it"
            raise LimitError(problem, path=("threshold",))
        if terms <= 0:
            return 0.0, 1.0
        b = np.arange(terms)
        a, rest = np.divmod(np.maximum(slack - b * (lap + self.recovery_time), 0), lap)
        rest = np.minimum(rest, self.interval)
        exactly = np.exp(xlogy(b + 1, d) + xlog1py(a, -d) - betaln(a + 1, b + 1)) / (a + b + 1)
        late = -np.expm1(-rate * (self.interval - rest)) / self._corrupt
        early = -np.expm1(-rate * rest) * np.exp(-rate * (self.interval - rest)) / self._corrupt
        fewer = np.where(a > 0, betainc(b + 1, a, d), 0.0)
        weights = r * (1 - r) ** b
        long = weights @ (betaincc(b + 1, a + 1, d) + exactly * late) + (1 - r) ** terms
        return float(weights @ (fewer + exactly * early)), float(long)

    @quietly
    def best_interval(self) -> float:
        """The τ of least loss: 0 if shorter is always better, ∞ if no checking is as good."""
        if not self.corruption_rate or not self._cure:
            return math.inf
        logs = np.linspace(-60, 25, 341) - math.log(self.corruption_rate)
        losses = replace(self, interval=np.exp(logs)).loss()
        least = losses.min() + 1e-13 * np.abs(losses).min()
        if losses[-1] <= least or losses[0] <= least:
            return math.inf if losses[-1] <= least else 0.0
        for _ in range(4):
            best = int(np.clip(losses.argmin(), 1, len(logs) - 2))
            logs = np.linspace(logs[best - 1], logs[best + 1], 17)
            losses = replace(self, interval=np.exp(logs)).loss()
        # The floor is too flat to compare values on; the vertex of a parabola is sharper.
        centre, step = logs[losses.argmin()], 1e-4
        left, middle, right = replace(
            self, interval=np.exp(centre + step * np.arange(-1, 2))
        ).loss()
        shift = np.nan_to_num((left - right) / (left - 2 * middle + right) / 2)
        return math.exp(centre + step * np.clip(shift, -1, 1))
