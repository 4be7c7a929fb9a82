"""The distribution of a graph's time.

At a frequency s, an arc passes on p·φ(s) and loses p·(1 − φ(s)). Counting that loss as one more way
out lets the elimination that finds probabilities find H(s), again without a subtraction. The sharp
terms come from following the probability through the graph in order of time.
"""

import heapq
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relkit.core.numbers import Array
from relkit.graph.chain import ENDLESS, UNFINISHED, Chain, TimedChain
from relkit.graph.elimination import Indices, Visits, ranges, sum_by
from relkit.graph.passage import Passage, solve
from relkit.timing.fourier import Complex
from relkit.timing.inversion import Inversion
from relkit.timing.result import TimeDistribution, checked
from relkit.timing.shapes import Mixture
from relkit.timing.sources import Deficits
from relkit.timing.terms import DROPPED, FIXED, NEGLIGIBLE, Ledger, Terms


def on_time(chain: TimedChain, deadline: float) -> tuple[float, float]:
    """The chance of reaching an end by the deadline, and its error."""
    finished = np.array([[name not in (UNFINISHED, ENDLESS) for name in chain.outcomes]], float)
    found, errors = checked(Inversion(Eliminated(chain), finished), np.array([deadline], float))
    return float(found[0, 0]), float(errors[0])


def time_distribution(chain: TimedChain, deadline: float | None = None) -> TimeDistribution:
    means, variances = np.array([(law.mean, law.variance) for law in chain.laws])[chain.law].T
    arcs = Passage(chain.probability[:, None], means[None, :, None], variances[None, :, None])
    numbers = np.arange(len(chain.source)), np.arange(chain.size)
    ends, _ = solve(Chain(chain.source, chain.target, *numbers, chain.outcomes), arcs, {})
    chances = ends.probability.ravel()
    source = Eliminated(chain, max(chances[chances > 0].min(), 1e-30))
    return TimeDistribution.of(
        source, chain.outcomes, chances, ends.mean.ravel(), ends.variance.ravel(), deadline
    )


@dataclass(frozen=True, eq=False)
class Eliminated:
    """A chain as a source for the inversion. No outcome that matters is rarer than `rarest`."""

    chain: TimedChain
    rarest: float = 1.0

    @cached_property
    def mixtures(self) -> list[Mixture]:
        return [law.mixture for law in self.chain.laws]

    @cached_property
    def stride(self) -> float:
        chain, longest = self.chain, np.zeros(self.chain.size)
        np.maximum.at(longest, chain.source, np.array([w.stride for w in chain.laws])[chain.law])
        return float(longest.sum())

    @property
    def cost(self) -> tuple[float, float]:
        size = len(self.chain.source) + min(self.chain.size, 30) ** 2
        return 30 * size, size

    def transform(self, deficits: Deficits) -> Complex:
        chain, inner = self.chain, self.chain.target < self.chain.size
        chance = chain.probability[:, None]
        lost = chance * np.array([deficits(mixture) for mixture in self.mixtures])[chain.law]
        passed = chance - lost
        exits = sum_by(chain.source, np.where(inner[:, None], lost, chance), chain.size)
        start = np.zeros_like(exits)
        start[0] = 1
        visits = Visits(chain.source[inner], chain.target[inner], passed[inner], exits).of(start)
        arriving = visits[chain.source[~inner]] * passed[~inner]
        return sum_by(chain.target[~inner] - chain.size, arriving, len(chain.outcomes))  # type: ignore[return-value]

    def terms(self, ledger: Ledger) -> Terms:
        return _Sweep(self, ledger).run()


class _Sweep:
    """Probability on its way, grouped by the term that it has spent so far."""

    def __init__(self, source: Eliminated, ledger: Ledger) -> None:
        chain = self.chain = source.chain
        self.ledger, self.floor = ledger, NEGLIGIBLE * source.rarest
        # Times add up as whole numbers of this unit, so that rounding errors do not.
        self.unit = max(math.ldexp(1, math.frexp(ledger.horizon)[1] - 200), 1e-300)
        kinds: dict[tuple[int, int], int] = {(0, FIXED): 0}
        parts = [self._parts(mixture, kinds) for mixture in source.mixtures]
        counts = np.array([len(part) for part in parts])
        kind, share = np.array([each for part in parts for each in part]).T
        order = np.argsort(chain.source, kind="stable")
        arc = np.repeat(order, counts[chain.law[order]])
        part = ranges((np.cumsum(counts) - counts)[chain.law[order]], counts[chain.law[order]])
        self.kinds, self.kind = list(kinds), kind[part].astype(np.intp)
        self.source, self.target = chain.source[arc], chain.target[arc]
        self.chance = chain.probability[arc] * share[part]
        self.first = np.searchsorted(self.source, np.arange(chain.size + 1))
        self.instant = (self.kind == 0) & (self.target < chain.size)
        self.queue: list[tuple[int, int, tuple[str, int]]] = []
        self.waiting: dict[tuple[str, int], list[tuple[Indices, Array]]] = {}
        self.found = [(0.0, FIXED, np.zeros(len(chain.outcomes)))]

    def _parts(
        self, mixture: Mixture, kinds: dict[tuple[int, int], int]
    ) -> list[tuple[int, float]]:
        """Each fixed time and piece of a law: the number of its kind, and its weight."""
        parts = [(t, FIXED, w) for t, w in zip(mixture.times, mixture.weights, strict=True)]
        parts += [(p.shift, self.ledger.number((p.shape,)), p.weight) for p in mixture.pieces]
        late = 2 * self.ledger.horizon + 1e-299
        return [
            (
                kinds.setdefault((math.ceil(min(time, late) / self.unit), group), len(kinds)),
                float(weight),
            )
            for time, group, weight in parts
        ]

    def run(self) -> Terms:
        self._send(0, FIXED, np.zeros(1, np.intp), np.ones(1))
        while self.queue and self.ledger.work > 0:
            ticks, _, key = heapq.heappop(self.queue)
            self._advance(
                ticks, key[1], *map(np.concatenate, zip(*self.waiting.pop(key), strict=True))
            )
        self.ledger.complete &= not self.queue
        shifts, groups, weights = map(np.array, zip(*self.found, strict=True))
        return self.ledger.merged(shifts, groups, weights.T, np.zeros((len(weights.T), 1)))

    def _advance(self, ticks: int, group: int, states: Indices, mass: Array) -> None:
        size = self.chain.size
        states, which = np.unique(states, return_inverse=True)
        mass, ended = np.bincount(which, mass), states >= size
        if ended.any():
            arrived = np.bincount(states[ended] - size, mass[ended], len(self.chain.outcomes))
            self.found.append((ticks * self.unit, group, arrived))
        going = ~ended & (mass > self.floor)
        states, mass = states[going], mass[going]
        moves, mass_by_move = self._moves(states, mass)
        if self.instant[moves].any():
            visits = self._at_once.of(np.bincount(states, mass, size)[:, None])[:, 0]
            moves, mass_by_move = self._moves(np.flatnonzero(visits), visits[visits != 0])
            self.ledger.work -= 5000 + 10 * size
        order = np.flatnonzero(~self.instant[moves])
        order = order[np.argsort(self.kind[moves[order]], kind="stable")]
        runs = np.split(order, np.flatnonzero(np.diff(self.kind[moves[order]])) + 1)
        self.ledger.work -= 6000 + 1000 * len(runs) + 10 * len(moves)
        for run in runs if len(order) else ():
            more, added = self.kinds[self.kind[moves[run[0]]]]
            if added != DROPPED and (ticks + more) * self.unit <= self.ledger.horizon:
                onward = self.target[moves[run]], mass_by_move[run]
                self._send(ticks + more, self.ledger.sum(group, added), *onward)

    def _moves(self, states: Indices, mass: Array) -> tuple[Indices, Array]:
        counts = self.first[states + 1] - self.first[states]
        moves = ranges(self.first[states], counts)
        return moves, np.repeat(mass, counts) * self.chance[moves]

    def _send(self, ticks: int, group: int, states: Indices, mass: Array) -> None:
        key = f"{ticks * self.unit:.13e}", group
        if group != DROPPED:
            if key not in self.waiting:
                heapq.heappush(self.queue, (ticks, group, key))
            self.waiting.setdefault(key, []).append((states, mass))

    @cached_property
    def _at_once(self) -> Visits:
        """The part of the chain that takes no time."""
        at_once, chance = self.instant, self.chance[:, None]
        exits = sum_by(self.source[~at_once], chance[~at_once], self.chain.size)
        return Visits(self.source[at_once], self.target[at_once], chance[at_once], exits)
