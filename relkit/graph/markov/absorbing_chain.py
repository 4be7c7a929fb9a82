"""An absorbing Markov chain: the probability of each outcome, and the moments of what it spends.

State 0 is the start, with an arc of no cost to each start vertex. An arc into an end, or into a
part from which no end can be reached, leads straight to the absorbing state of its outcome.
Bounded visits are unrolled: a state is then a vertex together with the visits made so far.

H(0), H′(0) and H″(0) are carried as a probability p, a mean and a variance, because in that form
nothing has to be subtracted. With x the expected visits and μ the mean spent on arrival,

    x_j μ_j = Σ_i x_i p_ij (μ_i + m_ij),
    x_j v_j = Σ_i x_i p_ij (v_i + d_ij + (μ_i + m_ij − μ_j)²),

where an arc spends m on average, with variance d. Both have the matrix of x itself, so one GTH
elimination solves all three systems.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relkit.core.errors import LimitError
from relkit.core.formatting import grouped
from relkit.core.moments import ConditionalMoments
from relkit.core.numbers import Array
from relkit.core.results import without_rounding
from relkit.graph.markov.gth import ExpectedVisits, Indices, sum_by
from relkit.timing.distributions import Law

UNFINISHED = "unfinished"
ENDLESS = "endless"
MOST_UNROLLED_ARCS = 1_000_000
_MOST_CENTRED_VISITS = 1e16  # beyond this, rounding in μ_i − μ_j outweighs that in E[T²] − μ²
_MOST_UNSCALED_VISITS = 1e50  # visits times a variance must not overflow


@dataclass(frozen=True, eq=False)
class AbsorbingChain:
    """The arcs of a Markov chain, without their probabilities.

    The `size` transient states come first. A target of `size` or more is the absorbing state
    `outcomes[target - size]`.
    """

    source: Indices
    target: Indices
    arc: Indices  # which of the graph's arcs each one copies
    vertex: Indices  # which of the graph's vertices each state copies
    outcomes: tuple[str, ...]

    @property
    def size(self) -> int:
        return len(self.vertex)

    def outcome(self, name: str) -> int:
        return self.size + self.outcomes.index(name)

    def where(self, kept: NDArray[np.bool_]) -> "AbsorbingChain":
        """With only these arcs."""
        return replace(self, source=self.source[kept], target=self.target[kept], arc=self.arc[kept])

    def trimmed(self, starts: Sequence[int] = (0,)) -> "AbsorbingChain":
        """Without the states that are never reached or never left. `starts` stay, in any case."""
        total = self.size + len(self.outcomes)
        leads_out = reached(self.target, self.source, total, range(self.size, total))
        leads_out[list(starts)] = True
        kept = reached(self.source, self.target, total, starts) & leads_out
        kept[self.size :] = True
        target = np.where(leads_out[self.target], self.target, self.outcome(ENDLESS))
        number, live = np.cumsum(kept) - 1, kept[self.source]
        vertex = self.vertex[kept[: self.size]]
        return AbsorbingChain(
            number[self.source[live]], number[target[live]], self.arc[live], vertex, self.outcomes
        )

    def unrolled(
        self, bounds: Mapping[int, int], most_arcs: int = MOST_UNROLLED_ARCS
    ) -> "AbsorbingChain":
        """With state k entered at most bounds[k] times; one entry more is `unfinished`.

        A count is forgotten once its state cannot be reached again, so bounded loops that follow
        one another add to the size and do not multiply it.
        """
        if not bounds:
            return self
        size, targets, component = self.size, self.target.tolist(), self.strong_components()
        leaving: list[list[int]] = [[] for _ in range(size)]
        for arc, state in enumerate(self.source.tolist()):
            leaving[state].append(arc)
        place, radix = dict[int, int](), dict[int, int]()  # the counts are digits of one number
        for state, most in bounds.items():
            place[state] = radix.get(component[state], 1)
            radix[component[state]] = place[state] * (most + 1)
        states, number = [(0, 0)], {(0, 0): 0}
        arcs: list[int] = []
        unfinished = self.outcome(UNFINISHED)
        for index, (state, counts) in enumerate(states):
            for arc in leaving[state]:
                to = targets[arc]
                after = counts if to < size and component[to] == component[state] else 0
                if to in bounds:
                    visits = after // place[to] % (bounds[to] + 1)
                    after += place[to]
                    if visits == bounds[to]:
                        to = unfinished
                if to < size and number.setdefault((to, after), len(states)) == len(states):
                    states.append((to, after))
                # Outcomes are negative until the number of states is known.
                new_target = number[to, after] if to < size else size - to - 1
                arcs += index, new_target, arc
            if len(arcs) > 3 * most_arcs:
                raise LimitError(
                    f"counting these visits takes more than {grouped(most_arcs)} arcs; "
                    "lower the bounds, or drop those that are hardly ever met",
                    path=("max_visits",),
                )
        source, target, copied = np.array(arcs, np.intp).reshape(-1, 3).T
        target = np.where(target < 0, len(states) - target - 1, target)
        vertex = self.vertex[[state for state, _ in states]]
        return AbsorbingChain(source, target, self.arc[copied], vertex, self.outcomes)

    def strong_components(self) -> list[int]:
        """For each state, a number that it shares with the states on its cycles."""
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import connected_components

        shape = (self.size + len(self.outcomes),) * 2
        links = csr_array((np.ones(len(self.source)), (self.source, self.target)), shape)
        return list(map(int, connected_components(links, connection="strong")[1]))


@dataclass(frozen=True, eq=False)
class SemiMarkovChain:
    """A trimmed, unrolled chain at one point. Arc k takes a time drawn from `laws[law[k]]`."""

    size: int
    source: Indices
    target: Indices
    probability: Array
    law: Indices
    laws: tuple[Law, ...]
    outcomes: tuple[str, ...]


def reached(
    source: Indices, target: Indices, size: int, starts: Iterable[int]
) -> NDArray[np.bool_]:
    """Which states some path from `starts` leads to."""
    queue, entered = list(starts), np.zeros(size, bool)
    entered[queue] = entered[target[source < target]] = True
    if entered.all():  # each state is a start or follows an earlier one, so none can be missed
        return entered
    order = np.argsort(source, kind="stable")
    first = np.searchsorted(source[order], np.arange(size + 1)).tolist()
    targets, seen = target[order].tolist(), [False] * size
    for state in queue:
        seen[state] = True
    for state in queue:
        for to in targets[first[state] : first[state + 1]]:
            if not seen[to]:
                seen[to] = True
                queue.append(to)
    return np.array(seen)


def ratio(part: Array, whole: Array) -> Array:
    """part/whole, and 0 where `whole` is 0."""
    return part / np.where(whole == 0, np.inf, whole)


def solve(
    chain: AbsorbingChain, arcs: ConditionalMoments, bounds: Mapping[int, Any]
) -> tuple[ConditionalMoments, Array]:
    """The probability and moments of each outcome, and the expected visits to each state.

    `arcs` has a row for each of the graph's arcs, and `bounds` gives states their most visits.
    A bound that is the only one may be an array, with a value for each point.
    """
    if len(bounds) == 1:
        ((state, most),) = bounds.items()
        return _with_one_bound(chain, arcs, state, most)
    numbered = replace(chain, vertex=np.arange(chain.size)).unrolled(bounds).trimmed()
    absorbed, visits = _MomentSolver(numbered, arcs).from_state(0)
    return absorbed, sum_by(numbered.vertex, visits, chain.size)


def _with_one_bound(
    chain: AbsorbingChain, arcs: ConditionalMoments, state: int, most: int | Array
) -> tuple[ConditionalMoments, Array]:
    """The bounded state goes last, so that a bound of 1e9 costs no more than one of 2."""
    # An arc into the bounded state leads to one more outcome, which has no name.
    count = len(chain.outcomes)
    target = np.where(chain.target == state, chain.size + count, chain.target)
    opened = AbsorbingChain(
        chain.source, target, chain.arc, np.arange(chain.size), (*chain.outcomes, "")
    )
    opened = opened.trimmed((0, state))
    solver = _MomentSolver(opened, arcs)
    first, first_visits = solver.from_state(0)
    again, again_visits = solver.from_state(int(np.searchsorted(opened.vertex, state)))
    entry, loop = first[count:], again[count:]
    exit_probability = again[:count].total(0).probability
    entries = entry * loop.repeated(most, exit_probability)
    is_unfinished = np.array([[name == UNFINISHED] for name in chain.outcomes], float)
    stopped = entry * loop.power(most, exit_probability)
    stopped = replace(stopped, probability=stopped.probability * is_unfinished)
    visits = sum_by(opened.vertex, first_visits + entries.probability * again_visits, chain.size)
    return first[:count] + entries * again[:count] + stopped, visits


class _MomentSolver:
    """One elimination of a chain, used for the probabilities and for both moments."""

    def __init__(self, chain: AbsorbingChain, arcs: ConditionalMoments) -> None:
        self.chain, self.arcs = chain, arcs[chain.arc]
        inner, probability = chain.target < chain.size, self.arcs.probability
        exits = sum_by(chain.source[~inner], probability[~inner], chain.size)
        self.visits = ExpectedVisits(
            chain.source[inner], chain.target[inner], probability[inner], exits
        )

    def from_state(self, state: int) -> tuple[ConditionalMoments, Array]:
        """The outcomes of a run that starts at this state, and its expected visits."""
        chain, arcs = self.chain, self.arcs
        start = np.zeros((chain.size + len(chain.outcomes), arcs.probability.shape[1]))
        start[state] = 1
        mass = self._propagated(start)
        means, variances = np.zeros((2, len(arcs.mean), *mass.shape))
        for index, (mean, variance) in enumerate(zip(arcs.mean, arcs.variance, strict=True)):
            if mean.any() or variance.any():
                means[index], variances[index] = self._moments(mass, mean, variance)
        return ConditionalMoments(mass, means, variances)[chain.size :], mass[: chain.size]

    def _propagated(self, inflow: Array) -> Array:
        """What passes through each state and reaches each outcome."""
        chain = self.chain
        inner = self.visits.solve(inflow[: chain.size])
        onward = sum_by(chain.target, inner[chain.source] * self.arcs.probability, len(inflow))
        return np.concatenate([inner, (inflow + onward)[chain.size :]])

    def _moments(self, mass: Array, mean: Array, variance: Array) -> tuple[Array, Array]:
        source, target = self.chain.source, self.chain.target
        visits = mass.sum(axis=0)
        mass = mass / np.where(visits > _MOST_UNSCALED_VISITS, visits, 1)
        flow = mass[source] * self.arcs.probability

        def accumulated(per_arc: Array) -> Array:
            return ratio(self._propagated(sum_by(target, flow * per_arc, len(mass))), mass)

        arrival = accumulated(mean)
        centred = visits < _MOST_CENTRED_VISITS
        deviation = (arrival[source] + mean - arrival[target]) ** 2
        raw = mean * (2 * arrival[source] + mean)
        spread = accumulated(variance + np.where(centred, deviation, raw))
        spread = np.where(centred, spread, spread - arrival**2)
        return arrival, without_rounding(arrival, np.maximum(spread, 0))
