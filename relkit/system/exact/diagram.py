"""Decision diagrams, the compiled form of every structure function.

A node tests an input and goes on to its high child if that is true, else to its low child, so

    P(node) = p · P(high) + q · P(low).

The chances of ending at true and at false are carried side by side. Nothing is subtracted, so
each keeps its relative accuracy however small it is.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Nodes = NDArray[np.int32]
Numbers = NDArray[Any]
"""Floats, or objects with arithmetic of their own, such as long decimals."""


class Layer(NamedTuple):
    """The nodes that test one input."""

    input: int
    low: Nodes
    high: Nodes


class Diagram:
    """Nodes 0 and 1 are false and true; the layers' nodes follow, children first."""

    def __init__(self, layers: Sequence[Layer], root: int) -> None:
        self.layers, self.root, self.depth = layers, root, len(layers)
        self.size = 2 + sum(len(layer.low) for layer in layers)

    def dual(self) -> "Diagram":
        """¬f(¬x)."""
        layers = [Layer(x, high ^ (high < 2), low ^ (low < 2)) for x, low, high in self.layers]
        return Diagram(layers, self.root ^ (self.root < 2))

    def spans(self) -> Iterator[tuple[slice, Layer]]:
        """Each layer, children first, with the numbers of its nodes."""
        start = 2
        for layer in self.layers:
            yield slice(start, start := start + len(layer.low)), layer

    def chances(self, inputs: Sequence[Numbers]) -> Numbers:
        """P(false) and P(true) of each node, from those of each input, shaped (2, points)."""
        values = _values(self.size, inputs[0])
        for span, layer in self.spans():
            _weigh(layer, inputs, values, values[span])
        return values

    def outcome(self, inputs: Sequence[Numbers]) -> Numbers:
        """P(false) and P(true) of the root alone."""
        return self.chances(inputs)[self.root].copy()  # type: ignore[no-any-return]

    def slopes(self, inputs: Sequence[Numbers]) -> tuple[Numbers, Numbers]:
        """∂P(true)/∂p of each input, and the size of the terms that were subtracted for it."""
        values = self.chances(inputs)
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
            for children, chance in zip((low, high), inputs[index], strict=True):
                np.add.at(reach, children, here * chance)
        return slopes, sizes

    def expand(self, inputs: Sequence[Any]) -> Any:
        """P(true) in any arithmetic, such as that of polynomials, from P(true) of each input."""
        values: list[Any] = [0, 1]
        for index, low, high in self.layers:
            chance, pairs = inputs[index], zip(low.tolist(), high.tolist(), strict=True)
            values += [values[lo] + chance * (values[hi] - values[lo]) for lo, hi in pairs]
        return values[self.root]


class Automaton(Diagram):
    """A diagram given by its steps, root first, in which 2 + k is state k of the next step.

    Its outcome needs the chances of only two steps at a time.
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
    """Room for the chances of this many nodes, with those of false and true filled in."""
    values = np.empty((size, *like.shape), like.dtype)
    values[:2] = np.eye(2, dtype=int)[:, :, None]
    return values


def _weigh(layer: Layer, inputs: Sequence[Numbers], values: Numbers, out: Numbers) -> None:
    false, true = inputs[layer.input]
    lows, highs = values.take(layer.low, axis=0), values.take(layer.high, axis=0)
    lows *= false
    highs *= true
    np.add(lows, highs, out=out)
