"""Sums over the states of a system: all 2ⁿ of them, or a uniform sample.

A sample Ω, drawn without replacement, gives R̂ = 2ⁿ · mean φ(X) P(X), with the variance estimate
4ⁿ (1 − |Ω| / 2ⁿ) s² / |Ω|. It is unbiased, but a reliable system keeps its probability in a few
states that the sample seldom holds, and then ±3σ misses the truth.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from relkit.core.errors import LimitError, at
from relkit.core.numbers import Array, read_whole
from relkit.core.progress import track
from relkit.system.budget import Budget, Meter, Pace, read_budget
from relkit.system.circuit import Circuit, Flags, holds, pack, simulate, unpack
from relkit.system.language import Logic
from relkit.system.results import ROUNDING_UNIT, SystemResult

if TYPE_CHECKING:
    from concurrent.futures import Executor

T = TypeVar("T")

WHOLE_SAMPLE = ("The sample holds every state, so the result is exact.",)

_MOST_ENUMERATED = 30
_MOST_SAMPLED = 10**7
_NUMBERED = 62  # with more components a state's number overflows, and repeats are unheard of
_FLAGS_PER_TASK = 2**22


@dataclass(frozen=True)
class Options:
    """The arguments of `System.evaluate` that every method is given."""

    samples: Any = None
    replications: int | None = None
    budget: Budget | None = None
    seed: int = 0
    progress: bool = True
    executor: "Executor | None" = None
    pace: Pace | None = None  # the time that is left, where the default method keeps to a budget

    def __post_init__(self) -> None:
        read_budget(self.budget)
        if not isinstance(self.seed, int) or self.seed < 0:
            with at("seed"):
                object.__setattr__(self, "seed", read_whole(self.seed))

    def count(self, default: int, most: int) -> int:
        with at("samples"):
            return default if self.samples is None else read_whole(self.samples, 2, most)

    def run(self, task: Callable[[Any], T], items: Sequence[Any]) -> Iterator[T]:
        """Each item's result in order, wherever it was computed."""
        results = self.executor.map(task, items) if self.executor else map(task, items)
        return iter(track(results, "Sampling", total=len(items), show=self.progress))


def numbered_states(size: int, numbers: Any) -> Flags:
    """The states whose binary digits these numbers are, with a row for each component."""
    return np.array([numbers >> digit & 1 for digit in range(size)], bool).reshape(
        size, len(numbers)
    )


def draw_states(generator: np.random.Generator, size: int, count: int | None) -> Flags:
    """Different states, all equally likely; or all of them, if `count` is None or allows it."""
    if count is None or count >= 2**size:
        return numbered_states(size, np.arange(2**size))
    if size > _NUMBERED:
        return generator.integers(2, size=(size, count), dtype=bool)
    return numbered_states(size, generator.choice(2**size, count, replace=False))


def state_probabilities(states: Flags, working: Any, failing: Any) -> Array:
    """P(X) of each column of states."""
    probabilities = np.ones(states.shape[1])
    for row, works, fails in zip(states, working, failing, strict=True):
        probabilities *= np.where(row, works, fails)
    return probabilities


def enumeration(logic: Logic, working: Array, failing: Array, options: Options) -> SystemResult:
    """The exact sum over all 2ⁿ states."""
    size, circuit = len(working), logic.circuit
    if size > _MOST_ENUMERATED:
        raise LimitError(
            f"enumeration would visit 2^{size} states, and stops at 2^{_MOST_ENUMERATED}; "
            "use the default method"
        )
    inner, meter = min(size, 18), Meter(options.budget)
    states = numbered_states(inner, np.arange(2**inner))
    probabilities = state_probabilities(states, working[:inner], failing[:inner])
    words = np.empty((size, math.ceil(2**inner / 64)), np.uint64)
    words[:inner] = pack(states)
    outer = numbered_states(size - inner, np.arange(2 ** (size - inner)))
    sums = []
    for state in outer.T:
        meter.check()
        words[inner:] = np.where(state, ~np.uint64(0), np.uint64(0))[:, None]
        works = unpack(simulate(circuit, words))[: len(probabilities)]
        sums.append([probabilities[works].sum(), probabilities[~works].sum()])
    terms = np.transpose(sums) * state_probabilities(outer, working[inner:], failing[inner:])
    reliability, unreliability = (min(math.fsum(row), 1) for row in terms)
    return SystemResult(reliability, unreliability, "enumeration", (3 * size + 20) * ROUNDING_UNIT)


def uniform_sample(logic: Logic, working: Array, failing: Array, options: Options) -> SystemResult:
    """The estimate from a uniform sample of states."""
    size, count = len(working), options.count(10_000, _MOST_SAMPLED)
    if count >= 2**size:
        return replace(enumeration(logic, working, failing, options), notes=WHOLE_SAMPLE)
    step = max(64, _FLAGS_PER_TASK // size)
    parts: list[Any]
    if size > _NUMBERED:
        parts = [(options.seed, k, min(step, count - k)) for k in range(0, count, step)]
    else:
        numbers = np.random.default_rng(options.seed).choice(2**size, count, replace=False)
        parts = [numbers[k : k + step] for k in range(0, count, step)]
    task = partial(_uniform_terms, logic.circuit, working, failing)
    terms = np.hstack(list(options.run(task, parts)))
    errors = terms.std(axis=1, ddof=1) * math.sqrt((1 - count * 2.0**-size) / count)
    unseen = 1 - min(terms.sum() * 2.0**-size, 1)
    return sampled_result(
        terms.mean(axis=1), errors, "uniform-sample", count, 3 * size + 30, unseen
    )


def _uniform_terms(circuit: Circuit, working: Array, failing: Array, part: Any) -> Array:
    """2ⁿ φ P and 2ⁿ (1 − φ) P of some states, given by their numbers or by a seed and a count."""
    if isinstance(part, tuple):
        states = draw_states(np.random.default_rng(part[:2]), circuit.size, part[2])
    else:
        states = numbered_states(circuit.size, part)
    works = holds(circuit, states)
    terms: Array = np.array([works, ~works]) * state_probabilities(states, 2 * working, 2 * failing)
    return terms


def sampled_result(
    estimates: Array, errors: Array, method: str, samples: int, roundings: int, unseen: float = 1
) -> SystemResult:
    """From estimates of R and Q. One with no spread gets the only sure bound: what is unseen."""
    notes = [
        "Uniform samples miss the likely states of a reliable system, so ±3σ may miss the truth. "
        "The two probabilities are estimated separately and need not sum to 1."
    ]
    errors = np.where(errors > roundings * ROUNDING_UNIT * estimates, errors, 0)
    if not errors.all():
        notes.append("The sample shows no spread, so that interval spans all it has not seen.")
    works, fails = np.where(errors > 0, errors, max(unseen, ROUNDING_UNIT) / 3).tolist()
    return SystemResult(
        reliability=float(estimates[0]),
        unreliability=float(estimates[1]),
        method=method,
        rounding_error=roundings * ROUNDING_UNIT,
        standard_error=fails,
        reliability_standard_error=works,
        samples=samples,
        notes=tuple(notes),
    )
