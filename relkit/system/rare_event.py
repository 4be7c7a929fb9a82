"""An unbiased estimator of a small unreliability, for any structure function.

Raise each failure probability to a power β < 1, and failure becomes common. A population of failed
states is then cooled to β = 1 in steps: each state is weighed by the ratio of its new and old
probabilities, the population is resampled, and some components are redrawn wherever that leaves
the system failed. The product of the mean weights estimates the unreliability (Del Moral, Doucet
and Jasra, 2006). Independent populations give the standard error.

A cut that dominates when cold may be too rare to be met when hot. So a pilot run looks for the
likeliest cuts, the failures that contain one are estimated by forcing a cut (Karp and Luby,
1983), and the cooled populations count only the rest. The pilot also fixes the steps and the
effort, and its states are not used again, which keeps the estimate unbiased.
"""

import math
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np
from numpy.random import Generator

from relkit.core.formatting import format_number
from relkit.core.numbers import Array
from relkit.system.bits import Bits, Flags, holds, pack, simulate, unpack
from relkit.system.circuit import Circuit, Graph
from relkit.system.language import Logic
from relkit.system.results import NO_HIT_ERROR, ROUNDING_UNIT, SystemResult
from relkit.system.sampling import Options

_POPULATIONS = 32  # in one task
_FLAGS_PER_TASK = 2**25
_COMMON = 0.25  # a share of failed states that is enough to start from
_KEPT = 0.55  # the effective share of a population that a step keeps
_USUAL_STEPS, _MOST_STEPS = 15, 400
_REDRAWS = (2, 2, 3, 2, 3, 4, 2, 2, 3, 2, 3, 5) * 2  # a move redraws one component in 2^k
_REPAIRS = (1, 1, 2, 1, 2, 3) * 4
_MOST_TURNS = 512
_CUTS = 256
_LEAST_CUT = 1e-6  # as a share of the likeliest one's chance
_AIM = 0.005  # the relative standard error of a default run, as far as its effort allows
_EFFORT = 3.6e9  # see _cost


@dataclass(frozen=True)
class _Plan:
    """States here are true where a component has failed, and `circuit` where the system has."""

    circuit: Circuit
    failing: Array
    working: Array
    size: int  # of a population
    powers: tuple[float, ...] = (1.0,)
    cuts: tuple[tuple[int, ...], ...] = ()

    def chances(self, power: float) -> tuple[Array, Array]:
        with np.errstate(divide="ignore"):
            logs = np.where(self.working < 0.5, np.log1p(-self.working), np.log(self.failing))
        return np.exp(power * logs), -np.expm1(power * logs)

    def draw(self, generator: Generator, power: float, count: int) -> Bits:
        """Independent states. Only the rarer outcomes are drawn, as the hits of a Poisson rain."""
        failing, working = self.chances(power)
        hits = generator.poisson(-np.log1p(-np.minimum(failing, working)) * count)
        flags = np.zeros((len(failing), count), bool)
        for row, number in zip(flags, hits.tolist(), strict=True):
            if number:
                row[generator.integers(count, size=number)] = True
        words = pack(flags)
        words[failing > working] ^= ~np.uint64(0)
        return words

    def log_weights(self, flags: Flags, old: float, new: float) -> Array:
        before, after = np.array(self.chances(old)), np.array(self.chances(new))
        with np.errstate(divide="ignore", invalid="ignore"):
            failed, working = np.where(before > 0, np.log(after / before), 0)
        logs: Array = np.einsum("i,ij->j", failed - working, flags) + working.sum()
        return logs

    def moved(
        self, generator: Generator, states: Bits, fresh: Bits, redraws: tuple[int, ...]
    ) -> Bits:
        """Redraw random components from `fresh`, and keep what leaves the system failed."""
        shifts = generator.permutation(max(states.shape[1], len(redraws)))
        for halvings, shift in zip(redraws, shifts, strict=False):
            change = states ^ np.roll(fresh, shift, axis=1)
            for _ in range(halvings):
                change &= generator.bit_generator.random_raw(states.shape)
            states = states ^ (change & simulate(self.circuit, states ^ change))
        return states

    def stirred(self, generator: Generator, states: Bits, power: float) -> Bits:
        """Enough moves to part the copies that resampling made. A small system needs fewer."""
        fresh = self.draw(generator, power, 64 * states.shape[1])
        return self.moved(generator, states, fresh, _REDRAWS[: 4 + len(states) // 6])

    def cuts_within(self, states: Bits) -> Array:
        counts = np.zeros(64 * states.shape[1], np.uint16)
        for cut in self.cuts:
            counts += unpack(np.bitwise_and.reduce(states[list(cut)]))
        return counts.astype(float)


def rare_event(logic: Logic, working: Array, failing: Array, options: Options) -> SystemResult:
    circuit, generator = logic.structure._circuit, np.random.default_rng([options.seed, 0])
    samples = options.count(_affordable(circuit, _USUAL_STEPS), 10**10)
    size = _population(min(samples, _FLAGS_PER_TASK // len(working)))
    plan = _Plan(circuit.dual(), failing, working, size)
    is_reversed = _failed_share(plan, generator, 1) > 0.5
    if is_reversed:  # survival is the rare event
        plan = _Plan(circuit, working, failing, size)
    plan = _piloted(plan, generator)
    if options.samples is None:
        samples = _affordable(circuit, len(plan.powers))
        plan = replace(plan, size=min(size, _population(samples)))
        tasks = _tasks_needed(plan, options.seed, samples // (plan.size * _POPULATIONS))
    else:
        tasks = math.ceil(samples / (size * _POPULATIONS))
    seeds = [(options.seed, number + 2) for number in range(tasks)]
    estimates = np.concatenate(list(options.run(partial(_estimates, plan), seeds)))
    return _result(estimates, plan, is_reversed)


def _population(samples: int) -> int:
    return 64 * int(np.clip(samples // (64 * _POPULATIONS), 1, 16))


def _affordable(circuit: Circuit, steps: int) -> int:
    """Samples by a count of operations, never by the clock, so that a seed gives one answer."""
    return max(int(_EFFORT / (_cost(circuit) * steps)), 4096)


def _tasks_needed(plan: _Plan, seed: int, affordable: int) -> int:
    if affordable < 2:
        return 1
    trial = _estimates(replace(plan, size=128), (seed, 1))
    spread = (trial / trial.mean()).var(ddof=1) if trial.any() else math.inf
    needed = spread * 128 / (plan.size * _POPULATIONS * _AIM**2)
    return max(math.ceil(min(needed, affordable, 64)), 1)


def _result(estimates: Array, plan: _Plan, is_reversed: bool) -> SystemResult:
    samples, mean, notes = len(estimates) * plan.size, float(estimates.mean()), []
    if mean:
        spread = (estimates / mean).std(ddof=1) / math.sqrt(len(estimates))
        error = mean * max(float(spread), 1 / samples)
        if spread > 0.1:
            notes.append("The estimate is rough, and so is its error; ask for more samples.")
    else:
        error = NO_HIT_ERROR / samples
        event = "working" if is_reversed else "failed"
        bound = format_number(3 * error, 2)
        notes.append(f"No {event} state was found, which shows only a chance below {bound}.")
    mean = min(mean, 1)
    return SystemResult(
        reliability=mean if is_reversed else 1 - mean,
        unreliability=1 - mean if is_reversed else mean,
        method="rare-event",
        rounding_error=(4 * len(plan.failing) + 30) * len(plan.powers) * ROUNDING_UNIT,
        standard_error=error,
        reliability_standard_error=error,
        samples=samples,
        notes=tuple(notes),
    )


def _cost(circuit: Circuit) -> float:
    """Roughly the work on one state in one step, in units of a component's."""
    work = 5.0 * circuit.size
    for inputs, rule in circuit.gates.values():
        # Testing a larger graph also takes more sweeps.
        passes = max(20, len(inputs) / 8) if isinstance(rule, Graph) else 6 if rule else 1
        work += len(inputs) * passes
    return work


def _failed_share(plan: _Plan, generator: Generator, power: float) -> float:
    return float(unpack(simulate(plan.circuit, plan.draw(generator, power, 2048))).mean())


def _piloted(plan: _Plan, generator: Generator) -> _Plan:
    """The plan with its powers and cuts."""
    shares = {}
    for power in (0.85**k for k in range(60)):
        shares[power] = _failed_share(plan, generator, power)
        if shares[power] >= _COMMON:
            break
    powers = [max(shares, key=shares.__getitem__)]
    count = max(4 * plan.size, 512)
    states = plan.draw(generator, powers[0], count)
    alive = unpack(simulate(plan.circuit, states))
    if powers[0] == 1 or not alive.any():
        return plan
    while powers[-1] < 1:
        flags = unpack(states)
        powers.append(_next_power(plan, flags[:, alive], powers[-1]))
        logs = np.where(alive, plan.log_weights(flags, *powers[-2:]), -np.inf)
        states = pack(flags.take(_resampled(generator, logs[None])[0], axis=1))
        states = plan.stirred(generator, states, powers[-1])
        alive[:] = True
    cuts = _likeliest_cuts(plan, generator, states)
    return replace(plan, powers=tuple(powers), cuts=cuts)


def _next_power(plan: _Plan, flags: Flags, power: float) -> float:
    """The longest step after which enough of the population still counts."""
    step = 1 - power
    while step > power / _MOST_STEPS:
        logs = plan.log_weights(flags[:, :1024], power, power + step)
        weights = np.exp(logs - logs.max())
        if weights.mean() ** 2 >= _KEPT * (weights**2).mean():
            break
        step *= 0.75
    return 1.0 if step == 1 - power else power + step


def _likeliest_cuts(plan: _Plan, generator: Generator, cold: Bits) -> tuple[tuple[int, ...], ...]:
    """Repair cold states and wrecked ones at random, for as long as they stay failed."""
    wrecked = np.zeros_like(cold)
    wrecked[plan.failing > 0] = ~np.uint64(0)
    states = np.hstack([cold, wrecked, wrecked, wrecked])
    repaired = np.zeros_like(states)
    repaired[plan.working == 0] = ~np.uint64(0)
    states = plan.moved(generator, states, repaired, _REPAIRS)
    # Then try each component in its turn, or a large cut would keep failures that it does not need.
    turns = np.indices(states.shape)[0] % _MOST_TURNS
    generator.permuted(turns, axis=0, out=turns)
    for turn in range(turns.max() + 1):
        change = (states ^ repaired) * (turns == turn)
        states ^= change & simulate(plan.circuit, states ^ change)
    flags = unpack(states)[:, unpack(simulate(plan.circuit, states))]
    logs = np.einsum("i,ij->j", np.log(np.maximum(plan.failing, 1e-300)), flags)
    cuts: dict[bytes, tuple[int, ...]] = {}
    for column in np.argsort(-logs, kind="stable"):
        if len(cuts) == _CUTS or logs[column] < logs.max() + math.log(_LEAST_CUT):
            break
        if len(members := np.flatnonzero(flags[:, column])):
            cuts[members.tobytes()] = tuple(members.tolist())
    return tuple(cuts.values())


def _resampled(generator: Generator, logs: Array) -> tuple[np.typing.NDArray[np.intp], Array]:
    """Systematic resampling within each row: the states chosen, and each row's mean weight."""
    chosen, means = np.arange(logs.size).reshape(logs.shape), np.zeros(len(logs))
    for row, each in enumerate(logs):
        if (peak := each.max()) > -np.inf:
            sums = np.exp(each - peak).cumsum()
            marks = (generator.random() + np.arange(len(each))) * (sums[-1] / len(each))
            chosen[row] = chosen[row, np.searchsorted(sums[:-1], marks, side="right")]
            means[row] = math.exp(peak) * sums[-1] / len(each)
    return chosen.ravel(), means


def _estimates(plan: _Plan, seed: tuple[int, int]) -> Array:
    """One independent estimate from each population of a task."""
    generator, count = np.random.default_rng(seed), plan.size * _POPULATIONS
    states = plan.draw(generator, plan.powers[0], count)
    alive, estimates = unpack(simulate(plan.circuit, states)), np.ones(_POPULATIONS)
    for old, new in pairwise(plan.powers):
        flags = unpack(states)
        logs = np.where(alive, plan.log_weights(flags, old, new), -np.inf)
        chosen, means = _resampled(generator, logs.reshape(_POPULATIONS, -1))
        estimates *= means
        states = pack(flags.take(chosen, axis=1))
        states = plan.stirred(generator, states, new)
        alive[:] = True
    rest = alive & (plan.cuts_within(states) == 0)
    estimates *= rest.reshape(_POPULATIONS, -1).mean(axis=1)
    estimates += _through_cuts(plan, generator, count).reshape(_POPULATIONS, -1).mean(axis=1)
    return estimates


def _through_cuts(plan: _Plan, generator: Generator, count: int) -> Array:
    """Terms whose mean is the chance of failing in a state that contains a known cut."""
    chances = np.array([plan.failing[list(cut)].prod() for cut in plan.cuts])
    if not chances.sum():
        return np.zeros(count)
    members = np.zeros((len(plan.failing), len(plan.cuts)), bool)
    for column, cut in zip(members.T, plan.cuts, strict=True):
        column[list(cut)] = True
    flags = unpack(plan.draw(generator, 1, count))
    flags |= members.take(generator.choice(len(chances), count, p=chances / chances.sum()), axis=1)
    terms: Array = chances.sum() * holds(plan.circuit, flags) / plan.cuts_within(pack(flags))
    return terms
