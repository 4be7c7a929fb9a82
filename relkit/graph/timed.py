"""The distribution of a graph's time.

At a frequency s, an arc passes on p·φ(s) and loses p·(1 − φ(s)). Counting that loss as one more way
out lets the elimination that finds probabilities find H(s), again without a subtraction. The sharp
terms come from following the probability through the graph in order of time, the
jumps first.
"""

import heapq
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relkit.core.numbers import Array
from relkit.graph.chain import ENDLESS, UNFINISHED, Chain, TimedChain
from relkit.graph.elimination import Indices, Visits, ranges, sum_by
from relkit.graph.passage import Passage, solve
from relkit.timing.fourier import Complex
from relkit.timing.inversion import Inversion
from relkit.timing.result import TimeDistribution, checked
from relkit.timing.shapes import Mixture
from relkit.timing.sources import Deficits, common_step
from relkit.timing.terms import DROPPED, FIXED, NEGLIGIBLE, Ledger, Terms

Numbers = NDArray[Any]
_MOST_STEPPING, _MOST_HELD = 1.5e9, 3e7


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

    @cached_property
    def cost(self) -> tuple[float, float]:
        """From the fronts of one elimination, which are what grows in an interwoven graph."""
        chain, arcs = self.chain, len(self.chain.source)
        if chain.size < 100:
            return 60 * arcs + 4 * chain.size**2, arcs + chain.size**2 / 4
        fronts = getattr(self._visits(np.full((arcs, 1), 0.5))._rest, "_blocks", None)
        if fronts is None:
            return 1000 * arcs, 10 * arcs
        widths = np.array([(len(block[2][0]), len(block[1])) for block in fronts]).reshape(-1, 2)
        own, whole = widths[:, 0], widths.sum(axis=1)
        work = 40 * arcs + (whole**2 * (2 + own / 8)).sum()
        return float(work), float(arcs + (own @ whole + whole.max(initial=0) ** 2) / 20)

    def _visits(self, lost: Numbers) -> Visits:
        """With this share of what enters each arc lost on the way."""
        chain, inner = self.chain, self.chain.target < self.chain.size
        chance = chain.probability[:, None]
        exits = sum_by(chain.source, chance * np.where(inner[:, None], lost, 1), chain.size)
        return Visits(chain.source[inner], chain.target[inner], (chance * (1 - lost))[inner], exits)

    def transform(self, deficits: Deficits) -> Complex:
        chain, last = self.chain, self.chain.target >= self.chain.size
        lost = np.array([deficits(mixture) for mixture in self.mixtures])[chain.law]
        start = np.zeros((chain.size, lost.shape[1]))
        start[0] = 1
        arriving = self._visits(lost).of(start)[chain.source[last]]
        arriving = arriving * chain.probability[last, None] * (1 - lost[last])
        return sum_by(chain.target[last] - chain.size, arriving, len(chain.outcomes))  # type: ignore[return-value]

    def terms(self, ledger: Ledger) -> Terms:
        sweep = _Sweep(self, ledger)
        if ledger.thorough and not any(mixture.pieces for mixture in self.mixtures):
            step = common_step(self.mixtures, ledger.horizon)
            if step and (found := sweep.in_steps(step)):
                return found
        return sweep.run()


class _Sweep:
    """Probability on its way, grouped by the term that it has spent so far."""

    def __init__(self, source: Eliminated, ledger: Ledger) -> None:
        chain = self.chain = source.chain
        self.ledger, self.floor = ledger, NEGLIGIBLE * source.rarest
        # Beside continuous times a series is needed anyway; it can have the small terms too.
        is_mixed = any(mixture.pieces for mixture in source.mixtures)
        self.least = 1e-7 * source.rarest if is_mixed and not ledger.thorough else self.floor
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
        self.found: list[tuple[float, int, Array]] = [(0.0, FIXED, np.zeros(len(chain.outcomes)))]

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
            _, ticks, key = heapq.heappop(self.queue)
            self._advance(
                ticks, key[1], *map(np.concatenate, zip(*self.waiting.pop(key), strict=True))
            )
        self.ledger.complete &= not self.queue
        shifts, groups, weights = map(np.array, zip(*self.found, strict=True))
        return self.ledger.merged(shifts, groups, weights.T, np.zeros((len(weights.T), 1)))

    def in_steps(self, step: float) -> Terms | None:
        """Where all times are multiples of a step: every state at every step, if that is quick."""
        size, total = self.chain.size, self.chain.size + len(self.chain.outcomes)
        last = int(self.ledger.horizon / step)
        lags = np.array([round(min(ticks * self.unit / step, 1e15)) for ticks, _ in self.kinds])
        lags = lags[self.kind]
        slow = np.flatnonzero((lags > 0) & (lags <= last))
        final = np.flatnonzero((lags == 0) & ~self.instant)
        # Nothing that sets out within a block of steps arrives within it.
        block = int(min(lags[slow].min(initial=last + 1), 1 + 10**6 // len(lags)))
        kept = int(lags[slow].max(initial=0)) + block
        work = last * (len(lags) + size + 10_000 / block)
        if work > _MOST_STEPPING or kept * size + last * (total - size) > _MOST_HELD:
            return None
        recent, ends = np.zeros((kept, size)), []
        for first in range(0, last + 1, block):
            now = np.arange(first, first + block)
            left = recent[(now - lags[slow, None]) % kept, self.source[slow, None]]
            mass = sum_by(self.target[slow], left * self.chance[slow, None], total)
            mass[0, 0] += first == 0
            if mass[self.source[self.instant]].any():
                mass[:size] = self._at_once.of(mass[:size])
            recent[now % kept] = mass[:size].T
            left = mass[self.source[final]] * self.chance[final, None]
            ends.append(mass[size:] + sum_by(self.target[final] - size, left, total - size))
        weights = np.hstack(ends)[:, : last + 1]
        cells = np.union1d(0, np.flatnonzero(weights.max(axis=0) > self.floor))
        return Terms(self.ledger, cells * step, 0 * cells, weights[:, cells], 0 * weights[:, :1])

    def _advance(self, ticks: int, group: int, states: Indices, mass: Array) -> None:
        size = self.chain.size
        states, which = np.unique(states, return_inverse=True)
        mass, ended = sum_by(which, mass[:, None], len(states))[:, 0], states >= size
        if ended.any():
            arrived = sum_by(states[ended] - size, mass[ended, None], len(self.chain.outcomes))[
                :, 0
            ]
            self.found.append((ticks * self.unit, group, arrived))
        going = ~ended & (mass > self.least)
        self.ledger.complete &= not (mass[~ended & ~going] > self.floor).any()
        states, mass = states[going], mass[going]
        moves, mass_by_move = self._moves(states, mass)
        if self.instant[moves].any():
            visits = self._at_once.of(sum_by(states, mass[:, None], size))[:, 0]
            moves, mass_by_move = self._moves(np.flatnonzero(visits), visits[visits != 0])
            self.ledger.work -= 2000 + 10 * size
        order = np.flatnonzero(~self.instant[moves])
        order = order[np.argsort(self.kind[moves[order]], kind="stable")]
        runs = np.split(order, np.flatnonzero(np.diff(self.kind[moves[order]])) + 1)
        self.ledger.work -= 4000 + 500 * len(runs) + 10 * len(moves)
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
                heapq.heappush(self.queue, (group, ticks, key))
            self.waiting.setdefault(key, []).append((states, mass))

    @cached_property
    def _at_once(self) -> Visits:
        """The part of the chain that takes no time."""
        at_once, chance = self.instant, self.chance[:, None]
        exits = sum_by(self.source[~at_once], chance[~at_once], self.chain.size)
        return Visits(self.source[at_once], self.target[at_once], chance[at_once], exits)
