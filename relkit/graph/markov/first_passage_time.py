"""The distribution of the first passage time of a semi-Markov chain to its absorbing states.

At a frequency s, an arc passes on p·φ(s) and loses p·(1 − φ(s)). Counting that loss as one more
exit lets the GTH elimination that finds probabilities find the Laplace transform H(s), again
without a subtraction. `relkit.timing` inverts it numerically.

The inversion needs the singular terms, which are the jumps and corners of the distribution, apart
from the rest. They come from expanding the paths from the start, arc by arc, or from stepping
through time where all times are multiples of one step.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from relkit.core.moments import ConditionalMoments
from relkit.core.numbers import Array
from relkit.graph.markov.absorbing_chain import (
    ENDLESS,
    UNFINISHED,
    AbsorbingChain,
    SemiMarkovChain,
    solve,
)
from relkit.graph.markov.gth import ExpectedVisits, Indices, ranges, sum_by
from relkit.timing.inversion.fourier import Complex
from relkit.timing.inversion.laplace import Deficits, Inversion, common_step
from relkit.timing.inversion.mixtures import Mixture
from relkit.timing.inversion.singular_terms import (
    DROPPED,
    FIXED,
    MOST_GROUPS,
    NEGLIGIBLE,
    SingularTerms,
    TermBudget,
    firsts_of_equal,
)
from relkit.timing.result import TimeDistribution, checked

Numbers = NDArray[Any]
_MOST_STEPPING = 1.5e9
_MOST_HELD = 3e7
_MOST_MOVES = 30_000
_WORK_OF_A_MOVE = 25


def on_time(chain: SemiMarkovChain, deadline: float) -> tuple[float, float]:
    """The probability of reaching an end by the deadline, and its error."""
    finished = np.array([[name not in (UNFINISHED, ENDLESS) for name in chain.outcomes]], float)
    found, errors = checked(
        Inversion(FirstPassageTime(chain), finished), np.array([deadline], float)
    )
    return float(found[0, 0]), float(errors[0])


def time_distribution(chain: SemiMarkovChain, deadline: float | None = None) -> TimeDistribution:
    """The distribution of the time to absorption, overall and by outcome."""
    means, variances = np.array([(law.mean, law.variance) for law in chain.laws])[chain.law].T
    arcs = ConditionalMoments(
        chain.probability[:, None], means[None, :, None], variances[None, :, None]
    )
    rows, states = np.arange(len(chain.source)), np.arange(chain.size)
    embedded = AbsorbingChain(chain.source, chain.target, rows, states, chain.outcomes)
    ends, _ = solve(embedded, arcs, {})
    probabilities = ends.probability.ravel()
    source = FirstPassageTime(chain, max(probabilities[probabilities > 0].min(), 1e-30))
    return TimeDistribution(
        source, chain.outcomes, probabilities, ends.mean.ravel(), ends.variance.ravel(), deadline
    )


@dataclass(frozen=True, eq=False)
class FirstPassageTime:
    """A chain's time as a source for the inversion.

    No outcome that matters is rarer than `rarest`.
    """

    chain: SemiMarkovChain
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
        fronts = self._visits(np.full((arcs, 1), 0.5)).fronts
        if fronts is None:
            return 1000 * arcs, 10 * arcs
        widths = np.array(fronts).reshape(-1, 2)
        own, whole = widths[:, 0], widths.sum(axis=1)
        work = 40 * arcs + (whole**2 * (2 + own / 8)).sum()
        return float(work), float(arcs + (own @ whole + whole.max(initial=0) ** 2) / 20)

    def _visits(self, lost: Numbers) -> ExpectedVisits:
        """With this share of what enters each arc lost on the way."""
        chain, inner = self.chain, self.chain.target < self.chain.size
        probability = chain.probability[:, None]
        exits = sum_by(chain.source, probability * np.where(inner[:, None], lost, 1), chain.size)
        return ExpectedVisits(
            chain.source[inner], chain.target[inner], (probability * (1 - lost))[inner], exits
        )

    def transform(self, deficits: Deficits) -> Complex:
        chain, last = self.chain, self.chain.target >= self.chain.size
        lost = np.array([deficits(mixture) for mixture in self.mixtures])[chain.law]
        start = np.zeros((chain.size, lost.shape[1]))
        start[0] = 1
        arriving = self._visits(lost).solve(start)[chain.source[last]]
        arriving = arriving * chain.probability[last, None] * (1 - lost[last])
        return sum_by(chain.target[last] - chain.size, arriving, len(chain.outcomes))  # type: ignore[return-value]

    def terms(self, budget: TermBudget) -> SingularTerms:
        expansion = _PathExpansion(self, budget)
        if budget.thorough and not any(mixture.pieces for mixture in self.mixtures):
            step = common_step(self.mixtures, budget.horizon)
            if step and (found := expansion.in_steps(step)):
                return found
        return expansion.run()


class _Paths(NamedTuple):
    """Paths from the start, each with its last state, the term of its time and its probability."""

    state: Indices
    time: Array  # (path, 2): a part that adds up without rounding, and a minute remainder
    group: Indices
    mass: Array

    def where(self, chosen: Numbers) -> "_Paths":
        return _Paths(self.state[chosen], self.time[chosen], self.group[chosen], self.mass[chosen])

    def merged(self) -> "_Paths":
        times, kinds = self.time[:, 0] + self.time[:, 1], self.state * MOST_GROUPS + self.group
        order = np.lexsort((times, kinds))
        firsts = firsts_of_equal(times[order], kinds[order])
        return self.where(order[firsts])._replace(mass=np.add.reduceat(self.mass[order], firsts))


class _PathExpansion:
    """Finds the singular terms by extending paths from the start.

    A *move* is an arc with one of the fixed times or pieces of its law.
    """

    def __init__(self, source: FirstPassageTime, budget: TermBudget) -> None:
        chain = self.chain = source.chain
        self.budget, self.floor = budget, NEGLIGIBLE * source.rarest
        # Beside continuous times a series is needed anyway; it can have the small terms too.
        is_mixed = any(mixture.pieces for mixture in source.mixtures)
        self.least = 1e-7 * source.rarest if is_mixed and not budget.thorough else self.floor
        parts = [self._parts(mixture) for mixture in source.mixtures]
        counts = np.array([len(part) for part in parts])
        arc = np.repeat(np.arange(len(chain.law)), counts[chain.law])
        part = ranges((np.cumsum(counts) - counts)[chain.law], counts[chain.law])
        time, group, share = np.concatenate(parts)[part].T
        time = np.minimum(time, 2 * budget.horizon + 1e-299)
        remainder = np.fmod(time, max(4 * np.spacing(budget.horizon), 1e-300))
        split = np.column_stack([time - remainder, remainder])
        probability = chain.probability[arc] * share
        self.source = chain.source[arc]
        self.moves = _Paths(chain.target[arc], split, group.astype(np.intp), probability)
        self.instant = (time == 0) & (group == FIXED) & (self.moves.state < chain.size)

    def _parts(self, mixture: Mixture) -> Array:
        """Rows of time, group and weight."""
        fixed = np.column_stack([mixture.times, 0 * mixture.times + FIXED, mixture.weights])
        pieces = [(p.shift, self.budget.number((p.shape,)), p.weight) for p in mixture.pieces]
        return np.vstack([fixed, np.array(pieces, float).reshape(-1, 3)])

    def run(self) -> SingularTerms:
        """All paths make one move at a time. The least likely are left to the series."""
        size, budget = self.chain.size, self.budget
        source, moves = self._through_instants()
        order = np.flatnonzero(moves.group != DROPPED)
        order = order[np.argsort(source[order], kind="stable")]
        moves, fan_out = moves.where(order), np.bincount(source[order], minlength=size)
        first = np.cumsum(fan_out) - fan_out
        active = _Paths(np.zeros(1, np.intp), np.zeros((1, 2)), np.full(1, FIXED), np.ones(1))
        ended = [active._replace(state=active.state + size, mass=np.zeros(1))]
        most_moves = _MOST_MOVES if budget.thorough else min(64 + 2 * size, _MOST_MOVES // 40)
        for _ in range(most_moves):
            if not len(active.mass):
                break
            active = self._affordable(active, fan_out)
            choices = fan_out[active.state]
            before = active.where(np.repeat(np.arange(len(active.mass)), choices))
            after = self._moved(before, moves.where(ranges(first[active.state], choices)))
            ended.append(after.where(after.state >= size))
            active = after.where((after.state < size) & (after.mass > self.floor))
        budget.complete &= not len(active.mass)
        state, time, group, mass = map(np.concatenate, zip(*ended, strict=True))
        ends = len(self.chain.outcomes)
        kept = np.union1d(0, np.argsort(-mass)[: int(_MOST_HELD / 4 / ends)])
        budget.complete &= len(kept) == len(mass)
        weights = mass[kept] * (state[kept] - size == np.arange(ends)[:, None])
        return budget.merged(time[kept].sum(axis=1), group[kept], weights, np.zeros((ends, 1)))

    def _affordable(self, paths: _Paths, fan_out: Indices) -> _Paths:
        """The paths that matter most, as many as a share of the remaining work allows."""
        budget, kept = self.budget, np.flatnonzero(paths.mass > self.least)
        most = budget.work / 40 / _WORK_OF_A_MOVE
        if fan_out[paths.state[kept]].sum() > most:
            sharpness = np.array([budget.sharpness(group) for group in budget.groups])
            kept = kept[np.argsort(-(paths.mass * sharpness[paths.group])[kept])]
            kept = kept[: np.searchsorted(np.cumsum(fan_out[paths.state[kept]]), most) + 1]
        budget.work -= _WORK_OF_A_MOVE * fan_out[paths.state[kept]].sum()
        budget.complete &= len(kept) == len(paths.mass)
        return paths.where(kept if budget.work > 0 else kept[:0])

    def _moved(self, paths: _Paths, moves: _Paths) -> _Paths:
        time = paths.time + moves.time
        in_time = time[:, 0] <= self.budget.horizon
        group = self.budget.sums(paths.group, moves.group, in_time)
        moved = _Paths(moves.state, time, group, paths.mass * moves.mass)
        return moved.where(group != DROPPED).merged()

    def _through_instants(self) -> tuple[Indices, _Paths]:
        """Moves and their sources, each led up to by what takes no time, unless they are many."""
        size, slow = self.chain.size, np.flatnonzero(~self.instant)
        entered = np.union1d(0, self.moves.state[slow])
        starts = np.intersect1d(entered, self.source[self.instant])
        if not len(starts) or len(starts) * len(self.source) > _MOST_HELD / 10:
            return self.source, self.moves
        visits = self._instant_visits.solve((np.arange(size)[:, None] == starts) * 1.0)[
            self.source[slow]
        ]
        move, start = np.nonzero(visits)
        plain = slow[~np.isin(self.source[slow], starts)]
        moves = self.moves.where(np.append(plain, slow[move]))
        moves.mass[len(plain) :] *= visits[move, start]
        return np.append(self.source[plain], starts[start]), moves

    def in_steps(self, step: float) -> SingularTerms | None:
        """Where all times are multiples of a step: every state at every step, if that is quick."""
        size, total = self.chain.size, self.chain.size + len(self.chain.outcomes)
        source, target, probability = self.source, self.moves.state, self.moves.mass[:, None]
        last = int(self.budget.horizon / step)
        lags = np.rint(np.minimum(self.moves.time.sum(axis=1) / step, 1e15)).astype(np.int64)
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
            left = recent[(now - lags[slow, None]) % kept, source[slow, None]]
            mass = sum_by(target[slow], left * probability[slow], total)
            mass[0, 0] += first == 0
            if mass[source[self.instant]].any():
                mass[:size] = self._instant_visits.solve(mass[:size])
            recent[now % kept] = mass[:size].T
            left = mass[source[final]] * probability[final]
            ends.append(mass[size:] + sum_by(target[final] - size, left, total - size))
        weights = np.hstack(ends)[:, : last + 1]
        cells = np.union1d(0, np.flatnonzero(weights.max(axis=0) > self.floor))
        return SingularTerms(
            self.budget, cells * step, 0 * cells, weights[:, cells], 0 * weights[:, :1]
        )

    @cached_property
    def _instant_visits(self) -> ExpectedVisits:
        """The part of the chain that takes no time."""
        at_once, probability = self.instant, self.moves.mass[:, None]
        exits = sum_by(self.source[~at_once], probability[~at_once], self.chain.size)
        return ExpectedVisits(
            self.source[at_once], self.moves.state[at_once], probability[at_once], exits
        )
