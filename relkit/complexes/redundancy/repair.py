"""Voting channels under repair, as a birth-death Markov chain in the number k of failed channels.

Of m channels, at most v = (m − 1)/2 may be down. Channels fail at the rate (m − k)λ, or at mλ
with unlimited spares, and r crews repair them at min(k, r)μ. The stationary distribution is
proportional to Π λ(i − 1)/μ(i). With unlimited spares and crews k is Poisson, with mean
mλ(1 − exp(−μt))/μ. Otherwise the distribution at a time is found by uniformisation and squaring.
The mean time to failure is a first passage time, which an event graph gives.

The probabilities of being up and of being down are each a sum of positive terms, so both keep their
relative accuracy. Rates and times are arrays of one length, with a value for each point.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from relkit.complexes.hazards import Probabilities
from relkit.core.numbers import Array
from relkit.model.base import function_of
from relkit.model.batch import ModelFunction

_TAYLOR_TERMS = 20
_CELLS_AT_ONCE = 2**21
_LARGEST_LOG = 660  # of a mean time, leaving room below the largest float


@dataclass(frozen=True)
class RepairChain:
    """The states of the Markov chain. Each method is given its rates."""

    channels: int
    crews: int
    unlimited_spares: bool

    @property
    def _states_up(self) -> int:
        return self.channels // 2 + 1

    def _rates(self, rate: Array, repair_rate: Array, steps: int) -> tuple[Array, Array]:
        """The rates of the first steps k → k + 1, and of the steps back; a row for each point."""
        failed = np.arange(steps)
        running = self.channels - failed * (not self.unlimited_spares)
        return np.outer(rate, running), np.outer(repair_rate, np.minimum(failed + 1, self.crews))

    def steady_state(self, rate: Array, repair_rate: Array) -> Probabilities:
        """The long-run shares of time up and down."""
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            load = np.where(rate > 0, rate / repair_rate, 0)
        load = np.clip(load, 0, 1e300)
        if self.unlimited_spares:
            return self._poisson(self.channels * load)
        births, deaths = self._rates(load, np.ones_like(load), self.channels)
        with np.errstate(divide="ignore"):
            logs = np.pad(np.log(births / deaths).cumsum(axis=1), [(0, 0), (1, 0)])
        return self._split(np.exp(logs - logs.max(axis=1, keepdims=True)))

    def availability(self, rate: Array, repair_rate: Array, time: Array) -> Probabilities:
        """The probabilities of being up and down at a time, if all channels work at first."""
        if not self.unlimited_spares:
            return self._split(_transient(*self._rates(rate, repair_rate, self.channels), time))
        with np.errstate(divide="ignore", invalid="ignore"):
            span = np.where(repair_rate > 0, -np.expm1(-repair_rate * time) / repair_rate, time)
        return self._poisson(self.channels * rate * span)

    def reliability(self, rate: Array, repair_rate: Array, time: Array) -> Probabilities:
        """The probabilities of never having been down by a time, and of having been."""
        births, deaths = self._rates(rate, repair_rate, self._states_up)
        deaths[:, -1] = 0
        return self._split(_transient(births, deaths, time))

    def mean_time_to_failure(self, rate: Array, repair_rate: Array) -> Array:
        """The mean time from all channels working to the first loss of the majority."""
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            # In units of 1/λ, so that only a time beyond floating point can overflow.
            births, deaths = self._rates(np.ones_like(rate), repair_rate / rate, self._states_up)
            growth = np.log1p(deaths[:, :-1] / births[:, 1:]).sum(axis=1)
        finite = (rate > 0) & (growth < _LARGEST_LOG)
        times = np.full(len(rate), np.inf)
        if finite.any():
            points = {f"fail{k}": each for k, each in enumerate(births[finite].T)}
            points |= {f"mend{k}": each for k, each in enumerate(deaths[finite].T[:-1])}
            passage = _first_passage(self._states_up)
            with np.errstate(over="ignore", invalid="ignore"):  # of the variance, which is not used
                found = passage.evaluate_batch(points, [("time", "mean")])
                times[finite] = found["time", "mean"] / rate[finite]
        return times

    def _split(self, weights: Array) -> Probabilities:
        up, down = (part.sum(axis=1) for part in np.hsplit(weights, [self._states_up]))
        return up / (up + down), down / (up + down)

    def _poisson(self, mean: Array) -> Probabilities:
        from scipy.special import gammainc, gammaincc

        return gammaincc(self._states_up, mean), gammainc(self._states_up, mean)


@lru_cache(maxsize=64)
def _first_passage(states: int) -> ModelFunction:
    """The event graph from no failed channel to `states` of them. Each rate is a parameter."""
    from relkit.graph import Graph

    arcs = [{"from": k, "to": k + 1, "rate": f"fail{k}"} for k in range(states)]
    arcs += [{"from": k + 1, "to": k, "rate": f"mend{k}"} for k in range(states - 1)]
    return function_of(Graph(arcs, start=0, parameters={str(arc["rate"]): 1 for arc in arcs}))


def _transient(births: Array, deaths: Array, times: Array) -> Array:
    """The distribution of the chain at each time, from state 0."""
    runs = 1 + len(times) * (births.shape[1] + 1) ** 2 // _CELLS_AT_ONCE
    parts = zip(*(np.array_split(each, runs) for each in (births, deaths, times)), strict=True)
    return np.concatenate([_first_row_of_exponential(*part) for part in parts])


def _first_row_of_exponential(births: Array, deaths: Array, times: Array) -> Array:
    """exp(Qt) by uniformisation over a short step, and then by squaring.

    Every entry is a sum of positive terms. Rescaling the rows to sum to 1 stops rounding errors
    from doubling at each squaring, so the longest time is as accurate as the shortest.
    """
    size = births.shape[1] + 1
    leaving = np.pad(births, [(0, 0), (0, 1)]) + np.pad(deaths, [(0, 0), (1, 0)])
    fastest = leaving.max(axis=1, keepdims=True)
    with np.errstate(divide="ignore"):
        doublings = np.max(np.log2(fastest[:, 0]) + np.log2(times), initial=0)
    # So many steps that even a run through all the states seldom jumps twice in one of them.
    squarings = math.ceil(max(doublings + 1, math.log2(2 * size)))
    step, states = np.ldexp(times, -squarings)[:, None], np.arange(size)
    jumps = np.zeros((len(times), size, size))
    jumps[:, states, states] = (fastest - leaving) * step
    jumps[:, states[:-1], states[1:]] = births * step
    jumps[:, states[1:], states[:-1]] = deaths * step
    distribution = identity = np.eye(size)
    for term in range(_TAYLOR_TERMS, 0, -1):
        distribution = identity + jumps @ distribution / term
    for _ in range(squarings):
        distribution = distribution @ distribution
        distribution /= distribution.sum(axis=2, keepdims=True)
    return distribution[:, 0]
