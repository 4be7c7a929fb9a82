"""What the entries of a process's matrices are: probabilities, moments, transforms or formulas.

Entries come in arrays of the shape (rows, states, points), where an axis of length 1 is
broadcast. They support `+` (either way is taken), `*` (one after the other) and slicing. The
defaults here suit any numpy array, of complex numbers or of symbols too.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, Generic, Protocol, Self, TypeVar, cast

import numpy as np

from relkit.process.compiled import Numbers
from relkit.process.elements import Element
from relkit.process.structures import Loop, Parallel


class EntryArray(Protocol):
    def __add__(self, other: Self, /) -> Self: ...

    def __mul__(self, other: Self, /) -> Self: ...

    def __getitem__(self, index: Any, /) -> Self: ...


E = TypeVar("E", bound=EntryArray)


class Entries(ABC, Generic[E]):
    @abstractmethod
    def spend(self, element: Element) -> E:
        """One execution, which happens for certain; of the shape (1, 1, points)."""

    @abstractmethod
    def probability(self, entries: E) -> Numbers:
        """The bare probabilities: H(0)."""

    @abstractmethod
    def geometric(self, again: E, leave: E) -> E:
        """1/(1 − again). The probability of `leave` is 1 − again(0), found without subtraction."""

    @abstractmethod
    def parallel(self, node: Parallel) -> E:
        """The joined branches from a clean start; of the shape (1, states + 1, points)."""

    def caught(self, loop: Loop) -> E:
        """What marks an item that can never leave this loop. It goes on as `unfinished`."""
        return self.lift(np.ones((1, 1, 1), int))

    def lift(self, probabilities: Numbers) -> E:
        """Entries that spend nothing."""
        return cast(E, probabilities)

    def total(self, entries: E, axis: int) -> E:
        """The sum along an axis, which goes."""
        return cast(E, cast(Numbers, entries).sum(axis))

    def times(self, rows: E, matrix: E, back: bool = False) -> E:
        """The matrix product; with the transpose of `matrix` if `back`."""
        if back:
            return self.total(rows[:, None] * matrix[None], 2)
        return self.total(rows[:, :, None] * matrix[None], 1)

    def linear(self, entries: E, function: Callable[[Numbers], Numbers]) -> E:
        """The entries under a linear map of the first two axes, with no negative coefficient."""
        return cast(E, function(cast(Numbers, entries)))

    def concatenate(self, parts: Sequence[E], axis: int) -> E:
        arrays = cast(Sequence[Numbers], parts)
        points = max(array.shape[-1] for array in arrays)
        wide = [np.broadcast_to(array, (*array.shape[:-1], points)) for array in arrays]
        return cast(E, np.concatenate(wide, axis))

    def rescaled(self, entries: E, whole: E) -> E:
        """The entries over the probability of `whole`, which is 1 but for rounding.

        Without this, rounding errors double with each squaring of a matrix.
        """
        chance = self.probability(whole)
        return entries if chance.dtype == object else entries * self.lift(1 / chance)
