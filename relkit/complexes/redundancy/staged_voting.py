"""Voting without repair: one vote, or a device cut into stages with a vote after each.

With M(p) the probability that most of m channels work, and v the reliability of a voter, stages of
reliability p₁ … pₙ give

    node scheme, one voter a stage:      Π v·M(pᵢ)
    network scheme, m voters a stage:    M(p₁) · Π M(v·pᵢ), over i ≥ 2, · M(v)

In the network scheme each voter feeds one channel of the next stage, so it fails with that
channel. One stage of it is the multiplexed scheme, M(p)·M(v).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from relkit.complexes.hazards import hazard_of, probabilities_of
from relkit.core.data import Data
from relkit.core.formatting import counted, format_number
from relkit.core.numbers import Array
from relkit.core.results import Result
from relkit.core.roots import largest_that_meets
from relkit.system import Structure, System

SCHEMES = ("node", "network")
MOST_STAGES = 1_000_000
_TRIED_AT_ONCE = 400
_NUDGE = 1e-7  # the relative step that measures a slope


@dataclass(frozen=True, repr=False)
class VotingChain(Result):
    """A device cut into stages, with a vote after each.

    Attributes
    ----------
    scheme
        "node" or "network".
    stages
        The number of stages.
    reliability, unreliability
        Those of the whole device, with its voters.
    at_limit
        Whether a search stopped at the most stages allowed, though more would be better.
    """

    scheme: str
    stages: int
    reliability: float
    unreliability: float
    at_limit: bool = False

    def _rows(self) -> list[Data]:
        return [{key: value for key, value in vars(self).items() if key != "at_limit"}]

    def summary(self) -> list[str]:
        sentence = (
            f"The {self.scheme} scheme in {counted(self.stages, 'stage')} fails with "
            f"probability {format_number(self.unreliability)}."
        )
        return [sentence, *["More stages would be better still."] * self.at_limit]


def majority_hazard(count: int, hazard: ArrayLike) -> Array:
    """The hazard of the majority of `count` independent parts, each with this hazard."""
    each = np.broadcast_to(hazard, (count, *np.shape(hazard)))
    return hazard_of(*_most_of(count).probability(*probabilities_of(each)))


@lru_cache(maxsize=64)
def _most_of(count: int) -> Structure:
    names = [f"x{index}" for index in range(count)]
    return System(dict.fromkeys(names, 1), f"majority({', '.join(names)})").structure


def chain_hazard(
    scheme: str, channels: int, voter: float, first: Any, later: Any, copies: Any
) -> Array:
    """The hazard of a first stage, and of `copies` of each of the later ones (the first axis)."""
    if scheme == "node":
        start, rest = (
            voter + majority_hazard(channels, first),
            voter + majority_hazard(channels, later),
        )
    else:
        start = majority_hazard(channels, voter) + majority_hazard(channels, first)
        rest = majority_hazard(channels, voter + later)
    # No copy of a stage adds nothing, even if its hazard is infinite.
    return np.asarray(start + (copies * np.where(copies, rest, 0)).sum(axis=0))


def best_count(hazard: Callable[[Array], Array], most: int) -> int:
    """The whole number from 1 to `most` with the least hazard, on ever finer grids."""
    low, high = 1.0, float(most)
    while high - low > _TRIED_AT_ONCE:
        tried = np.unique(np.geomspace(low, high, _TRIED_AT_ONCE).round())
        best = int(np.argmin(hazard(tried)))
        low, high = tried[max(best - 1, 0)], tried[min(best + 1, len(tried) - 1)]
    tried = np.arange(low, high + 1)
    return int(tried[np.argmin(hazard(tried))])


def break_even(channels: int, voter: float) -> tuple[float, float] | None:
    """The hazards of a channel between which voting beats it, given the voter's hazard."""

    def gain(hazard: Array) -> Array:
        return hazard - majority_hazard(channels, hazard) - voter

    # The gain is concave, so it has one peak and at most one root on each side of it.
    (peak,) = largest_that_meets(
        lambda x: (
            majority_hazard(channels, x * (1 + _NUDGE)) < majority_hazard(channels, x) + x * _NUDGE
        )
    )
    if channels == 1 or not gain(peak) > 0:
        return None
    (least,) = largest_that_meets(lambda x: (x < peak) & (gain(x) <= 0))
    (most,) = largest_that_meets(lambda x: (x < peak) | (gain(x) > 0))
    return float(least), float(most)
