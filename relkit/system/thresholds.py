"""The diagrams of conjunctions and thresholds.

After some inputs are known, all that matters is the weight still needed. With equal weights
this is the O(nk) recurrence of a k-out-of-n system. With unequal ones, the need is rounded up
to a sum that the remaining inputs can make, which leaves at most about 2^(n/2) states.
"""

from functools import lru_cache

import numpy as np

from relkit.system.budget import Meter
from relkit.system.circuit import Threshold
from relkit.system.exact.diagram import Automaton, Diagram, Layer, Numbers

_MOST_SUMS = 2**22


@lru_cache(maxsize=64)
def conjunction(size: int) -> Diagram:
    chain = np.arange(1, size + 1, dtype=np.int32)[:, None]
    false = np.zeros(1, np.int32)
    return Diagram([Layer(size - 1 - k, false, chain[k]) for k in range(size)], size + 1)


def threshold_diagram(rule: Threshold, meter: Meter) -> Diagram:
    order = sorted(range(len(rule.weights)), key=lambda index: -rule.weights[index])
    left = sum(rule.weights)
    needs = np.array([rule.level], np.int64 if left < 2**62 else object)
    sums = _sums_of_tails([rule.weights[index] for index in order], needs.dtype)
    steps = []
    for done, index in enumerate(order, 1):
        meter.check(len(needs) * (400 if needs.dtype == object else 160))
        left -= rule.weights[index]
        after = np.concatenate([needs, needs - rule.weights[index]])
        undecided = (after > 0) & (after <= left)
        children = (after <= 0).astype(np.int32)
        after = after[undecided]
        if (tail := len(order) - done) < len(sums):
            after = sums[tail][np.searchsorted(sums[tail], after)]
        needs, states = np.unique(after, return_inverse=True)
        children[undecided] = states + 2
        steps.append(Layer(index, *children.reshape(2, -1)))
        meter.held += 12 * len(children)
    return Automaton(steps)


def _sums_of_tails(weights: list[int], dtype: np.dtype[np.generic]) -> list[Numbers]:
    """The sums that the last 0, 1, 2 … weights can make, as far as they are worth listing."""
    sums = [np.zeros(1, dtype)]
    if weights[0] != weights[-1]:
        room = _MOST_SUMS // (8 if dtype.hasobject else 1)
        for weight in reversed(weights[len(weights) // 2 :]):
            if (room := room - 2 * len(sums[-1])) < 0:
                break
            both = np.sort(np.concatenate([sums[-1], sums[-1] + weight]), kind="stable")
            sums.append(both[np.append(True, both[1:] != both[:-1])])
    return sums
