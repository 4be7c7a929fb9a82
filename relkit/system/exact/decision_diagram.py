"""Decision diagrams, the compiled form of every structure function.

A node tests an input and goes on to its high child if that is true, else to its low child, so

    P(node) = p · P(high) + q · P(low).

The probabilities of ending at true and at false are carried side by side. Nothing is subtracted, so
each keeps its relative accuracy however small it is.

The diagram of a threshold is built directly. After some inputs are known, all that matters is the
weight still needed. With equal weights this is the O(nk) recurrence of a k-out-of-n system. With
unequal ones, the need is rounded up to a sum that the remaining inputs can make, which leaves at
most about 2^(n/2) states.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from relkit.system.budget import Meter
from relkit.system.circuit import Threshold

Nodes = NDArray[np.int32]
Numbers = NDArray[Any]
"""Floats, or objects with arithmetic of their own, such as long decimals."""

_MOST_SUMS = 2**22


class Layer(NamedTuple):
    """The nodes that test one input."""

    input: int
    low: Nodes
    high: Nodes


class DecisionDiagram:
    """Nodes 0 and 1 are false and true; the layers' nodes follow, children first."""

    def __init__(self, layers: Sequence[Layer], root: int) -> None:
        self.layers, self.root, self.depth = layers, root, len(layers)
        self.size = 2 + sum(len(layer.low) for layer in layers)

    def dual(self) -> "DecisionDiagram":
        """¬f(¬x)."""
        layers = [Layer(x, high ^ (high < 2), low ^ (low < 2)) for x, low, high in self.layers]
        return DecisionDiagram(layers, self.root ^ (self.root < 2))

    def spans(self) -> Iterator[tuple[slice, Layer]]:
        """Each layer, children first, with the numbers of its nodes."""
        start = 2
        for layer in self.layers:
            yield slice(start, start := start + len(layer.low)), layer

    def probabilities(self, inputs: Sequence[Numbers]) -> Numbers:
        """P(false) and P(true) of each node, from those of each input, shaped (2, points)."""
        values = _values(self.size, inputs[0])
        for span, layer in self.spans():
            _weigh(layer, inputs, values, values[span])
        return values

    def outcome(self, inputs: Sequence[Numbers]) -> Numbers:
        """P(false) and P(true) of the root alone."""
        return self.probabilities(inputs)[self.root].copy()  # type: ignore[no-any-return]

    def slopes(self, inputs: Sequence[Numbers]) -> tuple[Numbers, Numbers]:
        """∂P(true)/∂p of each input, and the size of the terms that were subtracted for it."""
        values = self.probabilities(inputs)
        reach = np.zeros_like(values[:, 0])
        reach[self.root] = 1
        slopes, sizes = np.zeros((2, len(inputs), values.shape[2]), values.dtype)
        for span, (index, low, high) in reversed(list(self.spans())):
            here, lows, highs = reach[span], values[low], values[high]
            # Of the two equal differences, that of the smaller numbers loses fewer digits.
            sums = lows + highs
            use_false = sums[:, 0] < sums[:, 1]
            change = np.where(use_false, lows[:, 0] - highs[:, 0], highs[:, 1] - lows[:, 1])
            size = np.where(use_false, sums[:, 0], sums[:, 1])
            size[low == high] = 0
            slopes[index] = (here * change).sum(axis=0)
            sizes[index] = (here * size).sum(axis=0)
            for children, probability in zip((low, high), inputs[index], strict=True):
                np.add.at(reach, children, here * probability)
        return slopes, sizes

    def expand(self, inputs: Sequence[Any]) -> Any:
        """P(true) in any arithmetic, such as that of polynomials, from P(true) of each input."""
        values: list[Any] = [0, 1]
        for index, low, high in self.layers:
            probability, pairs = inputs[index], zip(low.tolist(), high.tolist(), strict=True)
            values += [values[lo] + probability * (values[hi] - values[lo]) for lo, hi in pairs]
        return values[self.root]


class Automaton(DecisionDiagram):
    """A diagram given by its steps, root first, in which 2 + k is state k of the next step.

    Its outcome needs the probabilities of only two steps at a time.
    """

    def __init__(self, steps: Sequence[Layer]) -> None:
        self.steps, self.depth = steps, len(steps)
        self.size = 2 + sum(len(step.low) for step in steps)
        self.root = self.size - 1

    @cached_property
    def layers(self) -> Sequence[Layer]:  # type: ignore[override]
        layers, size, below = [], 2, 0
        for index, *children in reversed(self.steps):
            layers.append(Layer(index, *(each + (each > 1) * np.int32(below) for each in children)))
            below, size = size - 2, size + len(children[0])
        return layers

    def outcome(self, inputs: Sequence[Numbers]) -> Numbers:
        values = _values(2 + max(len(step.low) for step in self.steps), inputs[0])
        for step in reversed(self.steps):
            _weigh(step, inputs, values, values[2 : 2 + len(step.low)])
        return values[2].copy()  # type: ignore[no-any-return]


def _values(size: int, like: Numbers) -> Numbers:
    """Room for the probabilities of this many nodes, with those of false and true filled in."""
    values = np.empty((size, *like.shape), like.dtype)
    values[:2] = np.eye(2, dtype=int)[:, :, None]
    return values


def _weigh(layer: Layer, inputs: Sequence[Numbers], values: Numbers, out: Numbers) -> None:
    """Write p · P(high) + q · P(low) for each node of a layer."""
    false, true = inputs[layer.input]
    lows, highs = values.take(layer.low, axis=0), values.take(layer.high, axis=0)
    lows *= false
    highs *= true
    np.add(lows, highs, out=out)


@lru_cache(maxsize=64)
def conjunction(size: int) -> DecisionDiagram:
    """The diagram of inputs in series."""
    chain = np.arange(1, size + 1, dtype=np.int32)[:, None]
    false = np.zeros(1, np.int32)
    return DecisionDiagram([Layer(size - 1 - k, false, chain[k]) for k in range(size)], size + 1)


def threshold_diagram(rule: Threshold, meter: Meter) -> DecisionDiagram:
    """The diagram of a k-out-of-n or weighted threshold, which tests the heaviest input first."""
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
