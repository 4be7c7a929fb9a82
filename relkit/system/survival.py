"""The share of the states with k failures that a system survives, for k = 0, 1, 2 …

With every q = z / (1 + z), the coefficient of zᵏ in R (1 + z)ⁿ counts the working states with k
failures. Where that series is too expensive, the states are tested: all of them if they are few,
and otherwise a uniform sample.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, combinations

import numpy as np

from relkit.core.data import Data
from relkit.core.errors import LimitError, at
from relkit.core.formatting import format_percent
from relkit.core.numbers import read_whole
from relkit.core.results import Result
from relkit.system.budget import Budget
from relkit.system.circuit import holds
from relkit.system.results import NO_HIT_ERROR
from relkit.system.structure import Structure, circuit_of, compiled

_MOST_TERMS = 5e6  # nodes × failures, for an exact count
_WORTH_COUNTING = 12  # failures
_FLAGS = 2**23  # components × states, for each number of failures that is tested


@dataclass(frozen=True, repr=False)
class Survival(Result):
    """The shares of states that a system survives, by the number of failures from 0.

    Attributes
    ----------
    survived
        Item k is the share of the states with k failures in which the system works.
    failed
        The share in which it fails.
    standard_error
        That of each share. It is 0 where every state was counted.
    """

    survived: tuple[float, ...]
    failed: tuple[float, ...]
    standard_error: tuple[float, ...]

    def _rows(self) -> list[Data]:
        data = dict(self._data())
        if not any(self.standard_error):
            del data["standard_error"]
        rows = enumerate(zip(*data.values(), strict=True))
        return [{"failures": k, **dict(zip(data, row, strict=True))} for k, row in rows]

    def summary(self) -> list[str]:
        sure = zip(self.failed, self.standard_error, strict=True)
        first = next((k for k, pair in enumerate(sure) if any(pair)), len(self.failed))
        sentences = []
        if first > 1:
            sentences.append(f"The system survives any {_failures(first - 1)}.")
        if first == 0:
            sentences.append("The system fails even when every component works.")
        elif first < len(self.failed) and self.failed[first]:
            share = format_percent(self.failed[first])
            sentences.append(f"It fails in {share} of the states with {_failures(first)}.")
        if sampled := [k for k, error in enumerate(self.standard_error) if error]:
            sentences.append(f"From {_failures(sampled[0])} on, the shares are sampled.")
        return sentences


def _failures(count: int) -> str:
    return "one failure" if count == 1 else f"{count} failures"


def survival_of(structure: Structure, most: int | None, seed: int) -> Survival:
    size = len(structure.names)
    with at("most"):
        most = size if most is None else min(read_whole(most), size)
    with at("seed"):
        generator = np.random.default_rng(read_whole(seed))
    rows: list[tuple[float, float, float]] = []
    with suppress(LimitError):
        reach = min(most, int(_MOST_TERMS / (compiled(structure, Budget(5)).nodes + 1)) - 1)
        if reach >= min(most, _WORTH_COUNTING):
            for failures, count in enumerate(_count_working_states(structure, reach)):
                total = math.comb(size, failures)
                rows.append((count / total, (total - count) / total, 0.0))
    tested = _tested_shares(structure, len(rows), generator)
    is_monotone = circuit_of(structure).is_monotone
    while len(rows) <= most:
        always_fails = is_monotone and rows and not rows[-1][0]
        rows.append(rows[-1] if always_fails else next(tested))
    return Survival(*zip(*rows, strict=True))


def _count_working_states(structure: Structure, most: int) -> list[int]:
    """With every q = z / (1 + z), R (1 + z)ⁿ counts the working states by their failures."""
    from flint import ctx, fmpz_series

    usual, ctx.cap = ctx.cap, most + 2
    try:
        size, z = len(structure.names), fmpz_series([0, 1])
        in_q = fmpz_series([0]) + structure.expand([1 - z] * size)
        counts = in_q(z / (1 + z)) * (1 + z) ** size
        return [int(counts[k]) for k in range(most + 1)]
    finally:
        ctx.cap = usual


def _tested_shares(
    structure: Structure, first: int, generator: np.random.Generator
) -> Iterator[tuple[float, float, float]]:
    """The shares from `first` failures on: over all states if they are few, else over a sample
    in which each state loses one more component at each step."""
    size = len(structure.names)
    count = min(max(_FLAGS // size, 1024), 2**15)
    sample = np.ones((size, count), bool)
    for failures in range(size + 1):
        if failures >= first:
            states, total = sample, math.comb(size, failures)
            if total <= count:
                states = np.ones((size, total), bool)
                members = chain.from_iterable(combinations(range(size), failures))
                states[np.fromiter(members, int), np.arange(total).repeat(failures)] = False
            share = float(holds(circuit_of(structure), states).mean())
            error = max(math.sqrt(share * (1 - share) / count), NO_HIT_ERROR / count)
            yield share, 1 - share, error if total > count else 0.0
        columns = np.arange(count)
        while len(columns):
            rows = generator.integers(size, size=len(columns))
            had_failed = ~sample[rows, columns]
            sample[rows, columns] = False
            columns = columns[had_failed]
