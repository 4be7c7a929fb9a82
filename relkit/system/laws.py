"""One component that is repaired, is tested or has spares, with failure rate λ and repair rate μ.

Each law gives the probability p of working and the probability q of being down, each directly, so
that a small one keeps its digits. Write u(a, t) = (1 − exp(−at)) / a.

Repaired, and down at the start with probability γ:  q = γ exp(−(λ + μ)t) + λ u(λ + μ, t).

Tested. A failure is hidden until the next test, which starts its repair. If the component is under
repair with probability r just after a test, then a time s later

    q = 1 − exp(−λs) + r (exp(−μs) − λh),    h = (exp(−λs) − exp(−μs)) / (μ − λ).

The next r is this q at the next test. That recurrence is linear, so it is summed in closed form.

With n spares that fail at the rate ν while they wait, if a switch-over works with probability s,

    p = exp(−λt) Σ_{k ≤ n} u(ν, t)^k / k! · Π_{j < k} (sλ + jν).
"""

import numpy as np

from relkit.core.errors import LimitError
from relkit.core.formatting import grouped
from relkit.core.numbers import Array

SAME_MOMENT = 1e-13
"""Times that differ by this share are one, so 0.3 is the third test at intervals of 0.1."""
MOST_SPARES = 1000
_FOREVER = 1e150


def _spent(rate: Array, time: Array) -> Array:
    """u(rate, time)."""
    return np.where(rate > 0, -np.expm1(-rate * time) / rate, time)


def repaired(time: Array, rate: Array, repair: Array, down: Array) -> tuple[Array, Array]:
    time = np.minimum(time, _FOREVER)
    left, spent = np.exp(-(rate + repair) * time), _spent(rate + repair, time)
    return (1 - down) * left + repair * spent, down * left + rate * spent


def tests_by(time: Array, interval: Array, first: Array) -> Array:
    """How many tests there have been, with one that falls at this very time."""
    count: Array = np.floor((time * (1 + SAME_MOMENT) - first) / interval) + 1
    return count.clip(0)


def tested(
    time: Array, after: Array, rate: Array, interval: Array, first: Array, repair: Array, late: bool
) -> tuple[Array, Array]:
    """Only the tests up to the time `after` are counted, which gives either side of a jump.

    If `late`, the tests have always been going on. An infinite time gives the long-run mean.
    """
    is_instant = np.isinf(repair)
    first = first % interval - interval if late else first
    count = tests_by(after, interval, first)
    since = np.where(count > 0, time - first - (count - 1) * interval, time)
    since = np.where(since > SAME_MOMENT * time, since, 0)
    working, failing = np.exp(-rate * since), -np.expm1(-rate * since)
    x = rate * interval
    mean_working = _spent(rate, interval) / interval
    mean = np.where(x < 1e-3, x / 2 * (1 - x / 3 * (1 - x / 4 * (1 - x / 5))), 1 - mean_working)
    if not is_instant.all():

        def lag(span: Array) -> Array:
            return np.exp(-np.minimum(rate, repair) * span) * _spent(abs(repair - rate), span)

        fails = -np.expm1(-x)
        moves = fails + repair * lag(interval)
        steady = np.where(is_instant | (moves == 0), 0, fails / moves)
        logs = (count - 1) * np.log1p(-np.minimum(moves, 0.5))
        kept = np.where(moves < 0.5, np.exp(logs), (1 - moves) ** (count - 1))
        start = -np.expm1(-rate * first) * kept
        start += steady * np.where(moves < 0.5, -np.expm1(logs), 1 - kept)
        start = steady if late else np.where(count > 0, start, 0)
        waiting = failing + start * (np.exp(-repair * since) - rate * lag(since))
        working = np.where(is_instant, working, (1 - start) * working + start * repair * lag(since))
        failing = np.where(is_instant, failing, waiting)
        share = np.where(is_instant, 0, steady * lag(interval) / interval)
        mean_working, mean = mean_working - share, mean + share
    return np.where(np.isinf(time), mean_working, working), np.where(np.isinf(time), mean, failing)


def with_spares(
    time: Array, rate: Array, spares: Array, switch: Array, standby: Array
) -> tuple[Array, Array, Array]:
    """The third array is the failure density."""
    from scipy.special import betainc, gammainc

    if spares.max() > MOST_SPARES:
        raise LimitError(
            f"a component may have {grouped(MOST_SPARES)} spares at most; give it fewer"
        )
    time = np.minimum(time, _FOREVER)
    used, lost, spent = switch * rate, (1 - switch) * rate, _spent(standby, time)
    term = total = np.zeros_like(spent)  # logarithms
    for k in range(int(spares.max())):
        term = np.where(k < spares, term + np.log((used + k * standby) * spent / (k + 1)), term)
        total = np.where(k < spares, np.logaddexp(total, term), total)
    working, run_out = np.exp(total - rate * time), -np.expm1(total - used * time)
    # That difference loses its digits early in life, where the tail of the sum has a closed form.
    warm = betainc(spares + 1, used / standby, standby * spent)
    tail = np.where(standby > 1e-17 * used, warm, gammainc(spares + 1, used * time))
    run_out = np.where((standby * time < 10) & (used > 0), tail, run_out)
    density = lost * working + (used + spares * standby) * np.exp(term - rate * time)
    return working, -np.expm1(-lost * time) + np.exp(-lost * time) * run_out, density
