"""The probability of each outcome of a chain, and the mean and variance of what it spends.

H(0), H′(0) and H″(0) are carried as a probability p, a mean and a variance, because in that form
nothing has to be subtracted. With x the expected visits and μ the mean spent on arrival,

    x_j μ_j = Σ_i x_i p_ij (μ_i + m_ij),
    x_j v_j = Σ_i x_i p_ij (v_i + d_ij + (μ_i + m_ij − μ_j)²),

where an arc spends m on average, with variance d. Both have the matrix of x itself.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from relkit.core.numbers import Array
from relkit.core.results import without_rounding
from relkit.graph.chain import UNFINISHED, Chain
from relkit.graph.elimination import Indices, Visits, sum_by

_MOST_CENTRED_VISITS = 1e16  # beyond this, rounding in μ_i − μ_j outweighs that in E[T²] − μ²
_MOST_UNSCALED_VISITS = 1e50  # visits times a variance must not overflow


@dataclass(frozen=True, eq=False)
class Passage:
    """A set of paths: its probability, and the mean and variance of each resource given it.

    `a + b` is either set, and `a * b` one after the other. `probability` has a row for each set
    and a column for each point; `mean` and `variance` have such a table for each resource.
    """

    probability: Array
    mean: Array
    variance: Array

    def __getitem__(self, rows: Indices | list[int] | slice) -> "Passage":
        return Passage(self.probability[rows], self.mean[:, rows], self.variance[:, rows])

    def at(self, points: Indices) -> "Passage":
        return Passage(
            self.probability[:, points], self.mean[..., points], self.variance[..., points]
        )

    def __mul__(self, other: "Passage") -> "Passage":
        probability = self.probability * other.probability
        return Passage(probability, self.mean + other.mean, self.variance + other.variance)

    def __add__(self, other: "Passage") -> "Passage":
        total = self.probability + other.probability
        a, b = ratio(self.probability, total), ratio(other.probability, total)
        between = a * b * (self.mean - other.mean) ** 2
        return Passage(
            total, a * self.mean + b * other.mean, a * self.variance + b * other.variance + between
        )

    def only(self, chosen: Array) -> "Passage":
        """With each probability multiplied by `chosen`."""
        return replace(self, probability=self.probability * chosen)

    def total(self) -> "Passage":
        """All rows as one."""
        probability = self.probability.sum(axis=0, keepdims=True)
        share = ratio(self.probability, probability)
        mean = (share * self.mean).sum(axis=1, keepdims=True)
        spread = share * (self.variance + (self.mean - mean) ** 2)
        return Passage(probability, mean, spread.sum(axis=1, keepdims=True))

    def power(self, count: int, ways_out: Array) -> "Passage":
        """L^count for this loop L, where 1 − L(0) = `ways_out`."""
        by_logarithm = np.exp(float(count) * np.log1p(-np.minimum(ways_out, 0.5)))
        probability = np.where(ways_out < 0.5, by_logarithm, self.probability ** float(count))
        return Passage(probability, float(count) * self.mean, float(count) * self.variance)

    def repeated(self, count: int, ways_out: Array) -> "Passage":
        """1 + L + … + L^(count − 1), by doubling."""
        total, terms = self.power(0, ways_out), 1
        for digit in f"{count:b}"[1:]:
            total, terms = total + self.power(terms, ways_out) * total, 2 * terms
            if digit == "1":
                total, terms = total + self.power(terms, ways_out), terms + 1
        return total

    def looped(self, ways_out: Array) -> "Passage":
        """1/(1 − L): a geometric number of turns."""
        turns = self.probability / ways_out
        spread = turns * self.variance + turns / ways_out * self.mean**2
        return Passage(1 / ways_out, turns * self.mean, spread)


def ratio(part: Array, whole: Array) -> Array:
    """part/whole, and 0 where `whole` is 0."""
    return part / np.where(whole == 0, np.inf, whole)


def solve(chain: Chain, arcs: Passage, bounds: Mapping[int, int]) -> tuple[Passage, Array]:
    """The passage to each outcome, and the expected visits to each state.

    `arcs` has a row for each of the graph's arcs, and `bounds` gives states their most visits.
    """
    if len(bounds) == 1:
        ((state, most),) = bounds.items()
        return _with_one_bound(chain, arcs, state, most)
    numbered = replace(chain, vertex=np.arange(chain.size)).unrolled(bounds).trimmed()
    passage, visits = _Flow(numbered, arcs).from_state(0)
    return passage, sum_by(numbered.vertex, visits, chain.size)


def _with_one_bound(chain: Chain, arcs: Passage, state: int, most: int) -> tuple[Passage, Array]:
    """The bounded state goes last, so that a bound of 1e9 costs no more than one of 2."""
    count = len(chain.outcomes)
    target = np.where(chain.target == state, chain.size + count, chain.target)
    opened = Chain(chain.source, target, chain.arc, np.arange(chain.size), (*chain.outcomes, ""))
    opened = opened.trimmed((0, state))
    flow = _Flow(opened, arcs)
    first, first_visits = flow.from_state(0)
    again, again_visits = flow.from_state(int(np.searchsorted(opened.vertex, state)))
    entry, loop, ways_out = first[count:], again[count:], again[:count].total().probability
    entries = entry * loop.repeated(most, ways_out)
    is_unfinished = np.array([[name == UNFINISHED] for name in chain.outcomes], float)
    stopped = (entry * loop.power(most, ways_out)).only(is_unfinished)
    visits = sum_by(opened.vertex, first_visits + entries.probability * again_visits, chain.size)
    return first[:count] + entries * again[:count] + stopped, visits


class _Flow:
    def __init__(self, chain: Chain, arcs: Passage) -> None:
        self.chain, self.arcs = chain, arcs[chain.arc]
        inner, probability = chain.target < chain.size, self.arcs.probability
        exits = sum_by(chain.source[~inner], probability[~inner], chain.size)
        self.visits = Visits(chain.source[inner], chain.target[inner], probability[inner], exits)

    def from_state(self, state: int) -> tuple[Passage, Array]:
        chain, arcs = self.chain, self.arcs
        start = np.zeros((chain.size + len(chain.outcomes), arcs.probability.shape[1]))
        start[state] = 1
        mass = self._spread(start)
        means, variances = np.zeros((2, len(arcs.mean), *mass.shape))
        for index, (mean, variance) in enumerate(zip(arcs.mean, arcs.variance, strict=True)):
            if mean.any() or variance.any():
                means[index], variances[index] = self._moments(mass, mean, variance)
        return Passage(mass, means, variances)[chain.size :], mass[: chain.size]

    def _spread(self, inflow: Array) -> Array:
        """What passes through each state and reaches each outcome."""
        chain = self.chain
        inner = self.visits.of(inflow[: chain.size])
        onward = sum_by(chain.target, inner[chain.source] * self.arcs.probability, len(inflow))
        return np.concatenate([inner, (inflow + onward)[chain.size :]])

    def _moments(self, mass: Array, mean: Array, variance: Array) -> tuple[Array, Array]:
        source, target = self.chain.source, self.chain.target
        visits = mass.sum(axis=0)
        mass = mass / np.where(visits > _MOST_UNSCALED_VISITS, visits, 1)
        flow = mass[source] * self.arcs.probability

        def accumulated(per_arc: Array) -> Array:
            return ratio(self._spread(sum_by(target, flow * per_arc, len(mass))), mass)

        arrival = accumulated(mean)
        centred = visits < _MOST_CENTRED_VISITS
        deviation = (arrival[source] + mean - arrival[target]) ** 2
        raw = mean * (2 * arrival[source] + mean)
        spread = accumulated(variance + np.where(centred, deviation, raw))
        spread = np.where(centred, spread, spread - arrival**2)
        return arrival, without_rounding(arrival, np.maximum(spread, 0))
