"""An unbiased estimator of a small unreliability, by sequential Monte Carlo with tempering.

Raise each failure probability to a power β < 1, and failure becomes common. A population of failed
states is then cooled to β = 1 in steps: each state is weighed by the ratio of its new and old
probabilities, the population is resampled, and some components are redrawn wherever that leaves
the system failed. The product of the mean weights estimates the unreliability (Del Moral, Doucet
and Jasra, 2006). Independent populations give the standard error.

A cut that dominates when cold may be too rare to be met when hot. So a pilot run looks for the
likeliest cuts, the failures that contain one are estimated by forcing a cut (Karp and Luby,
1983), and the cooled populations count only the rest. The pilot also fixes the steps and the
effort, and its states are not used again, which keeps the estimate unbiased.

The effort is a count of operations, so that a seed gives one answer. Only a run that falls behind
its time looks at the clock: it makes fewer moves and fewer populations, and says so. If even that
is too slow, it draws plain independent states.
"""

import math
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np
from numpy.random import Generator

from relkit.core.errors import LimitError
from relkit.core.formatting import format_number
from relkit.core.numbers import Array
from relkit.system.budget import Pace
from relkit.system.circuit import Bits, Circuit, Connectivity, Flags, holds, pack, simulate, unpack
from relkit.system.language import Logic
from relkit.system.results import NO_HIT_ERROR, ROUNDING_UNIT, SystemResult
from relkit.system.sampling import Options

_POPULATIONS = 32  # in one task
_FLAGS_PER_TASK = 2**25
_LEAST_FAILED_SHARE = 0.25  # a share of failed states that is enough to start from
_LEAST_EFFECTIVE_SHARE = 0.55  # the effective share of a population that a step keeps
_USUAL_STEPS, _MOST_STEPS = 15, 400
_REDRAWS = (2, 2, 3, 2, 3, 4, 2, 2, 3, 2, 3, 5) * 2  # a move redraws one component in 2^k
_REPAIRS = (1, 1, 2, 1, 2, 3) * 4
_LEAST_MOVES = 4  # in a step that is behind its time
_MOST_TURNS = 512
_CUTS = 256
_LEAST_CUT = 1e-6  # as a share of the likeliest one's probability
_TARGET_ERROR = 0.005  # the relative standard error of a default run, as far as its effort allows
_EFFORT = 3.6e9  # see _cost
_PLAIN_STATES = 2048
_PILOT_SHARE = 0.5  # of the time
_COOLING_SHARE = 0.4  # of the pilot's time; the search for cuts has the rest
_SPARE = 0.9  # the share of its time at which a paced stage aims to end
_HURRIED = (
    "The time ran short, so the sample is smaller or less well mixed than usual, its error may be "
    'understated, and a second run may differ; try a larger Budget, or the method "rare-event".'
)


@dataclass(frozen=True)
class _Sampler:
    """States here are true where a component has failed, and `circuit` where the system has."""

    circuit: Circuit
    failing: Array
    working: Array
    size: int  # of a population
    powers: tuple[float, ...] = (1.0,)
    cuts: tuple[tuple[int, ...], ...] = ()

    def probabilities(self, power: float) -> tuple[Array, Array]:
        with np.errstate(divide="ignore"):
            logs = np.where(self.working < 0.5, np.log1p(-self.working), np.log(self.failing))
        return np.exp(power * logs), -np.expm1(power * logs)

    def draw(self, generator: Generator, power: float, count: int) -> Bits:
        """Independent states. Only the rarer outcomes are drawn, as a Poisson process."""
        failing, working = self.probabilities(power)
        hits = generator.poisson(-np.log1p(-np.minimum(failing, working)) * count)
        flags = np.zeros((len(failing), count), bool)
        for row, number in zip(flags, hits.tolist(), strict=True):
            if number:
                row[generator.integers(count, size=number)] = True
        words = pack(flags)
        words[failing > working] ^= ~np.uint64(0)
        return words

    def log_weights(self, flags: Flags, old: float, new: float) -> Array:
        before, after = np.array(self.probabilities(old)), np.array(self.probabilities(new))
        with np.errstate(divide="ignore", invalid="ignore"):
            failed, working = np.where(before > 0, np.log(after / before), 0)
        logs: Array = np.einsum("i,ij->j", failed - working, flags) + working.sum()
        return logs

    def metropolis_moves(
        self,
        generator: Generator,
        states: Bits,
        fresh: Bits,
        redraws: tuple[int, ...],
        pace: Pace,
        share: float,
    ) -> Bits:
        """Redraw random components from `fresh`, and keep what leaves the system failed.

        The moves should be done by this share of the time.
        """
        shifts = generator.permutation(max(states.shape[1], len(redraws)))
        for move, (halvings, shift) in enumerate(zip(redraws, shifts, strict=False)):
            if move >= _LEAST_MOVES and pace.is_behind(share):
                break
            pace.check()
            change = states ^ np.roll(fresh, shift, axis=1)
            for _ in range(halvings):
                change &= generator.bit_generator.random_raw(states.shape)
            states = states ^ (change & simulate(self.circuit, states ^ change))
        return states

    def mixed(
        self, generator: Generator, states: Bits, power: float, pace: Pace, share: float
    ) -> Bits:
        """Enough moves to part the copies that resampling made. A small system needs fewer."""
        fresh = self.draw(generator, power, 64 * states.shape[1])
        redraws = _REDRAWS[: 4 + len(states) // 6]
        return self.metropolis_moves(generator, states, fresh, redraws, pace, share)

    def cuts_within(self, states: Bits) -> Array:
        counts = np.zeros(64 * states.shape[1], np.uint16)
        for cut in self.cuts:
            counts += unpack(np.bitwise_and.reduce(states[list(cut)]))
        return counts.astype(float)


def rare_event(
    logic: Logic, working: Array, failing: Array, options: Options, seconds: float = math.inf
) -> SystemResult:
    """Estimate the rarer of failure and survival, for any structure function."""
    pace = Pace(seconds)
    circuit, generator = logic.circuit, np.random.default_rng([options.seed, 0])
    samples = options.count(_default_samples(circuit, _USUAL_STEPS), 10**10)
    size = _population(min(samples, _FLAGS_PER_TASK // len(working)))
    sampler = _Sampler(circuit.dual(), failing, working, size)
    plain = _plain_failures(sampler, generator, 1)
    is_reversed = bool(plain.mean() > 0.5)
    if is_reversed:  # survival is the rare event
        sampler, plain = _Sampler(circuit, working, failing, size), ~plain
    try:
        sampler, estimates = _cooled(sampler, generator, options, pace)
    except LimitError:
        pace.is_hurried, drawn, longest = True, [plain], 0.0
        while (left := pace.left) > 2 * longest and len(drawn) < 4096:
            drawn.append(_plain_failures(sampler, generator, 1))
            longest = max(longest, left - pace.left)
        estimates = np.concatenate(drawn).reshape(_POPULATIONS, -1).mean(axis=1)
        sampler = replace(sampler, size=len(drawn) * _PLAIN_STATES // _POPULATIONS)
    result = _result(estimates, sampler, is_reversed)
    return replace(result, notes=(*result.notes, *[_HURRIED] * pace.is_hurried))


def _cooled(
    sampler: _Sampler, generator: Generator, options: Options, pace: Pace
) -> tuple[_Sampler, Array]:
    """The sampler that the pilot chooses, and the estimates of as many populations as fit."""
    pilot = Pace(_PILOT_SHARE * pace.left)
    sampler = _pilot_run(sampler, generator, pilot)
    samples = options.count(_default_samples(sampler.circuit, len(sampler.powers)), 10**10)
    if pilot.is_hurried:
        pace.is_hurried, sampler, tasks = True, replace(sampler, size=_population(0)), 64
    elif options.samples is None:
        sampler = replace(sampler, size=min(sampler.size, _population(samples)))
        affordable = samples // (sampler.size * _POPULATIONS)
        tasks = _tasks_needed(sampler, options.seed, affordable, pace)
    else:
        tasks = math.ceil(samples / (sampler.size * _POPULATIONS))
    seeds = [(options.seed, number + 2) for number in range(tasks)]
    found, left = [], pace.left
    # A task has its own clock, since it may run in another process.
    for estimates, seconds, is_hurried in options.run(partial(_estimates, sampler, left), seeds):
        found.append(estimates)
        left -= seconds
        is_last = len(found) < tasks and left < 1.5 * seconds
        pace.is_hurried |= is_hurried or is_last
        if is_last:
            break
    return sampler, np.concatenate(found)


def _population(samples: int) -> int:
    return 64 * int(np.clip(samples // (64 * _POPULATIONS), 1, 16))


def _default_samples(circuit: Circuit, steps: int) -> int:
    return max(int(_EFFORT / (_cost(circuit) * steps)), 4096)


def _tasks_needed(sampler: _Sampler, seed: int, affordable: int, pace: Pace) -> int:
    if affordable < 2:
        return 1
    trial, _, is_hurried = _estimates(replace(sampler, size=128), pace.left / 2, (seed, 1))
    pace.is_hurried |= is_hurried
    spread = (trial / trial.mean()).var(ddof=1) if trial.any() else math.inf
    needed = spread * 128 / (sampler.size * _POPULATIONS * _TARGET_ERROR**2)
    return max(math.ceil(min(needed, affordable, 64)), 1)


def _result(estimates: Array, sampler: _Sampler, is_reversed: bool) -> SystemResult:
    samples, mean, notes = len(estimates) * sampler.size, float(estimates.mean()), []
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
        rounding_error=(4 * len(sampler.failing) + 30) * len(sampler.powers) * ROUNDING_UNIT,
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
        passes = max(20, len(inputs) / 8) if isinstance(rule, Connectivity) else 6 if rule else 1
        work += len(inputs) * passes
    return work


def _plain_failures(sampler: _Sampler, generator: Generator, power: float) -> Flags:
    return unpack(simulate(sampler.circuit, sampler.draw(generator, power, _PLAIN_STATES)))


def _pilot_run(sampler: _Sampler, generator: Generator, pace: Pace) -> _Sampler:
    """The sampler with its powers β and its likeliest cuts."""
    shares = {}
    for power in (0.85**k for k in range(60)):
        pace.check()
        shares[power] = _plain_failures(sampler, generator, power).mean()
        if shares[power] >= _LEAST_FAILED_SHARE:
            break
    powers = [max(shares, key=shares.__getitem__)]
    count = max(4 * sampler.size, 512)
    states = sampler.draw(generator, powers[0], count)
    is_failed = unpack(simulate(sampler.circuit, states))
    if powers[0] == 1 or not is_failed.any():
        return sampler
    while powers[-1] < 1:
        flags = unpack(states)
        powers.append(_next_power(sampler, flags[:, is_failed], powers[-1]))
        logs = np.where(is_failed, sampler.log_weights(flags, *powers[-2:]), -np.inf)
        states = pack(flags.take(_resampled(generator, logs[None])[0], axis=1))
        done = 1 - math.log(powers[-1]) / math.log(powers[0])
        share = _COOLING_SHARE * (1 + 3 * done) / 4
        states = sampler.mixed(generator, states, powers[-1], pace, share)
        is_failed[:] = True
    cuts = _likeliest_cuts(sampler, generator, states, pace)
    return replace(sampler, powers=tuple(powers), cuts=cuts)


def _next_power(sampler: _Sampler, flags: Flags, power: float) -> float:
    """The longest step after which enough of the population still counts."""
    step = 1 - power
    while step > power / _MOST_STEPS:
        logs = sampler.log_weights(flags[:, :1024], power, power + step)
        weights = np.exp(logs - logs.max())
        if weights.mean() ** 2 >= _LEAST_EFFECTIVE_SHARE * (weights**2).mean():
            break
        step *= 0.75
    return 1.0 if step == 1 - power else power + step


def _likeliest_cuts(
    sampler: _Sampler, generator: Generator, population: Bits, pace: Pace
) -> tuple[tuple[int, ...], ...]:
    """Start from the last population and from states in which everything has failed, and
    repair components at random for as long as the system stays failed.
    """
    all_failed = np.zeros_like(population)
    all_failed[sampler.failing > 0] = ~np.uint64(0)
    states = np.hstack([population, all_failed, all_failed, all_failed])
    repaired = np.zeros_like(states)
    repaired[sampler.working == 0] = ~np.uint64(0)
    states = sampler.metropolis_moves(generator, states, repaired, _REPAIRS, pace, _SPARE)
    # Then try each component in its turn, or a large cut would keep failures that it does not need.
    turns = np.indices(states.shape)[0] % _MOST_TURNS
    generator.permuted(turns, axis=0, out=turns)
    for turn in range(turns.max() + 1):
        if pace.is_behind(1):
            break
        change = (states ^ repaired) * (turns == turn)
        states ^= change & simulate(sampler.circuit, states ^ change)
    flags = unpack(states)[:, unpack(simulate(sampler.circuit, states))]
    logs = np.einsum("i,ij->j", np.log(np.maximum(sampler.failing, 1e-300)), flags)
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


def _estimates(
    sampler: _Sampler, seconds: float, seed: tuple[int, int]
) -> tuple[Array, float, bool]:
    """One independent estimate from each population of a task, the time that they took, and
    whether they were hurried."""
    pace = Pace(seconds)
    generator, count = np.random.default_rng(seed), sampler.size * _POPULATIONS
    states = sampler.draw(generator, sampler.powers[0], count)
    is_failed, estimates = unpack(simulate(sampler.circuit, states)), np.ones(_POPULATIONS)
    for step, (old, new) in enumerate(pairwise(sampler.powers), 2):
        flags = unpack(states)
        logs = np.where(is_failed, sampler.log_weights(flags, old, new), -np.inf)
        chosen, means = _resampled(generator, logs.reshape(_POPULATIONS, -1))
        estimates *= means
        states = pack(flags.take(chosen, axis=1))
        states = sampler.mixed(generator, states, new, pace, _SPARE * step / len(sampler.powers))
        is_failed[:] = True
    rest = is_failed & (sampler.cuts_within(states) == 0)
    estimates *= rest.reshape(_POPULATIONS, -1).mean(axis=1)
    estimates += _karp_luby_terms(sampler, generator, count).reshape(_POPULATIONS, -1).mean(axis=1)
    return estimates, pace.spent, pace.is_hurried


def _karp_luby_terms(sampler: _Sampler, generator: Generator, count: int) -> Array:
    """Terms whose mean is the probability of failing in a state that contains a known cut."""
    probabilities = np.array([sampler.failing[list(cut)].prod() for cut in sampler.cuts])
    if not probabilities.sum():
        return np.zeros(count)
    members = np.zeros((len(sampler.failing), len(sampler.cuts)), bool)
    for column, cut in zip(members.T, sampler.cuts, strict=True):
        column[list(cut)] = True
    flags = unpack(sampler.draw(generator, 1, count))
    flags |= members.take(
        generator.choice(len(probabilities), count, p=probabilities / probabilities.sum()), axis=1
    )
    terms: Array = (
        probabilities.sum() * holds(sampler.circuit, flags) / sampler.cuts_within(pack(flags))
    )
    return terms
