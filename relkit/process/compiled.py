"""A process together with a value for each of its inputs."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from relkit.model.inputs import Value
from relkit.process.elements import Element
from relkit.process.structures import Choice, Inspect, Structure
from relkit.timing.distributions import Spending
from relkit.timing.laws import Law

if TYPE_CHECKING:
    from relkit.process.error_models import States
    from relkit.process.model import Process

Numbers = NDArray[Any]
"""Floats, or objects such as symbols. The last axis runs over the points of a batch, or is 1."""


@dataclass(frozen=True)
class Waste:
    """What a retry, or else every retry, spends on rejecting errors that came in before it."""

    resource: str
    loop: Structure | None = None


Measure = str | tuple[str, str] | Structure | Waste
"""Something that adds up along the way: a resource, ("runs", name of an element), waste, or a
loop, which stands for the event of being caught in it for ever."""


class Scene:
    """`values` gives each input a number, an array with one number for each point, or a symbol.

    With symbols, pass `dtype=object`. Counts must be plain numbers.
    """

    def __init__(self, process: "Process", values: Mapping[str, Any], dtype: type = float) -> None:
        self.process = process
        self.values = values
        self.dtype = dtype

    @property
    def states(self) -> "States":
        return self.process._states

    @cached_property
    def size(self) -> int:
        """The number of points."""
        return max(
            (len(each) for each in self.values.values() if isinstance(each, np.ndarray)), default=1
        )

    def at(self, points: int | NDArray[np.intp]) -> "Scene":
        """One point of the batch, or some."""
        values = {
            name: each[points] if isinstance(each, np.ndarray) else each
            for name, each in self.values.items()
        }
        return Scene(self.process, values, self.dtype)

    def constant(self, number: Any) -> Numbers:
        return np.array(number, self.dtype, ndmin=1, copy=None)

    def number(self, value: Value, name: str) -> Numbers:
        """A field's value: that of the parameter that it names, or else of its own input."""
        return self.constant(self._value(value, name))

    def _value(self, value: Value, name: str) -> Any:
        return self.values[value if isinstance(value, str) else name]

    def rest(self, taken: Numbers) -> Numbers:
        """1 − taken, which rounding never makes negative."""
        return 1 - taken if self.dtype is object else np.maximum(1 - taken, 0)

    def chances(self, element: Element, field: str) -> Numbers:
        """A per-type field, with a row for each error type."""
        given, name = getattr(element, field, None), f"{element.name}.{field}"
        errors = self.process.errors
        if isinstance(given, Mapping):
            rows = [self._value(given[e], f"{name}.{e}") if e in given else 0 for e in errors]
        else:
            rows = [0 if given is None else self._value(given, name)] * len(errors)
        return self.stacked(rows)

    def stacked(self, rows: list[Any]) -> Numbers:
        if any(isinstance(row, np.ndarray) for row in rows):
            return np.array(np.broadcast_arrays(*rows), self.dtype)
        return np.array(rows, self.dtype)[:, None]

    def split_alarm(self, alarm: Numbers, types: int) -> Numbers:
        """The false alarm of each of several types that together give `alarm`."""
        if types == 1:
            return alarm
        if self.dtype is object:
            from sympy import Rational

            return np.array([[1 - (1 - each) ** Rational(1, types)] for each in alarm[:, 0]])
        with np.errstate(divide="ignore"):
            return np.asarray(-np.expm1(np.log1p(-alarm) / types))

    def share(self, node: Inspect) -> Numbers:
        if node.share is None:
            return self.constant(1)
        return self.number(node.share, f"{self.process._labels[node]}.share")

    def weights(self, node: Choice) -> list[Numbers]:
        label = self.process._labels[node]
        weights = [
            self.constant(0)
            if index == node.rest
            else self.number(w, f"{label}.weight.{index + 1}")
            for index, w in enumerate(node.weights)
        ]
        total = sum(weights[1:], weights[0])
        if node.rest is None:
            return [weight / total for weight in weights]
        weights[node.rest] = self.rest(total)
        return weights

    def count(self, node: Structure) -> int | None:
        """The `n` of a repeat, or the `max_cycles` of a loop, which may have none."""
        field = "n" if node.kind == "repeat" else "max_cycles"
        given = getattr(node, field)
        if given is None:
            return None
        return int(self.number(given, f"{self.process._labels[node]}.{field}")[0])

    @property
    def deadline(self) -> Any:
        given = self.process.deadline
        return None if given is None else self._value(given, "deadline")

    def spending(self, element: Element) -> Spending:
        """An element's amounts, in terms of the names in `values`."""
        return self.process._spending[element.name]

    def law(self, element: Element, resource: str = "time") -> Law:
        """The distribution of what an element spends, at a single point."""
        return self.spending(element).law(resource, self.values)

    def moments(self, element: Element, measure: Measure) -> tuple[Any, Any]:
        """The mean and variance of what one execution adds to a measure."""
        if isinstance(measure, str):
            return self.spending(element).moments(measure, self.values)
        return int(measure == ("runs", element.name)), 0
