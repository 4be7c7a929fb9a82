"""Threshold and majority elements.

A threshold element gives 1 when Σ wᵢxᵢ reaches its level. A majority element M has an odd number
of equal weights and a level of just over half their sum. M(a, b, 0) is AND and M(a, b, 1) is OR;
with its output inverted, M(a, 0, 1) is NOT. So any Boolean function can be built from it.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import product
from typing import Self

from relkit.complexes.fields import Figures
from relkit.core.data import Data, read_each
from relkit.core.errors import LimitError, ModelError, at
from relkit.core.numbers import read_number, read_whole

MOST_CHANNELS = 99
_MOST_TABLE_INPUTS = 14


def read_odd(raw: object, what: str) -> int:
    """An odd number of `what`, such as channels, from 1 to 99."""
    count = read_whole(raw)
    if not 1 <= count <= MOST_CHANNELS:
        raise ModelError(
            f"{count:g} is out of range; write an odd number from 1 to {MOST_CHANNELS}"
        )
    if count % 2 == 0:
        raise ModelError(
            f"an even number of {what} can tie, so there is no majority; "
            f"write {count - 1} or {count + 1} in place of {count}"
        )
    return count


@dataclass(frozen=True, repr=False)
class Table(Figures):
    """A result that is only a table, with at most a sentence or two about it.

    Attributes
    ----------
    rows
        For each row, a mapping of the columns to its cells.
    """

    rows: Sequence[Data]
    _sentences: Sequence[str] = ()

    def _rows(self) -> list[Data]:
        return list(self.rows)

    def summary(self) -> list[str]:
        return list(self._sentences)


@dataclass(frozen=True, init=False)
class Threshold:
    """A threshold element, which gives 1 when the weighted sum of its inputs reaches a level.

    Call it with its inputs, each 0 or 1. The sum is exact, so weights of 0.1 and 0.7 reach 0.8.

    Parameters
    ----------
    weights
        The weight of each input.
    level
        The least sum that gives 1.
    inverted
        Whether the output is negated.

    Examples
    --------
    >>> element = Threshold([2, 1, 1], level=3)
    >>> element(1, 0, 1), element(0, 1, 1)
    (1, 0)
    """

    weights: tuple[float, ...]
    level: float
    inverted: bool

    def __init__(self, weights: Iterable[float], level: float, *, inverted: bool = False) -> None:
        with at("weights"):
            object.__setattr__(self, "weights", tuple(read_each(weights, read_number)))
        with at("level"):
            object.__setattr__(self, "level", read_number(level))
        object.__setattr__(self, "inverted", bool(inverted))

    @classmethod
    def majority(cls, inputs: int = 3, *, inverted: bool = False) -> Self:
        """Make a majority element, which follows most of its inputs.

        Parameters
        ----------
        inputs
            The odd number of inputs.
        inverted
            Whether the output is negated.

        Returns
        -------
        Threshold
            The element, with weights of 1.
        """
        count = read_odd(inputs, "inputs")
        return cls([1] * count, count // 2 + 1, inverted=inverted)

    def __call__(self, *inputs: int) -> int:
        if len(inputs) != len(self.weights):
            raise ModelError(f"give {len(self.weights)} inputs, not {len(inputs)}")
        return self._output(self._sum(inputs, self._exact_weights()))

    def tie(self, *values: int) -> Self:
        """Hold the last inputs at fixed values.

        Parameters
        ----------
        *values
            The value, 0 or 1, of each of the last inputs.

        Returns
        -------
        Threshold
            The element with the inputs that are still free.

        Examples
        --------
        A majority of three with one input at 0 is AND:

        >>> both = Threshold.majority(3).tie(0)
        >>> both(1, 1), both(1, 0)
        (1, 0)
        """
        free = len(self.weights) - len(values)
        if free < 0:
            raise ModelError(f"give at most {len(self.weights)} values, not {len(values)}")
        level = _exact(self.level) - self._sum(values, self._exact_weights()[free:])
        return type(self)(self.weights[:free], float(level), inverted=self.inverted)

    def truth_table(self) -> Table:
        """List the output for every state of the inputs, of which there may be at most 14.

        Returns
        -------
        Table
            Its `rows` hold the inputs, the "output" and the "masked errors": the inputs that may
            be wrong, one at a time, with no change in the output.
        """
        if len(self.weights) > _MOST_TABLE_INPUTS:
            raise LimitError(
                f"a truth table has at most {_MOST_TABLE_INPUTS} inputs; "
                "tie some of them, or call the element on the states that you need"
            )
        weights, names, rows = self._exact_weights(), self._names(), []
        for state in product((0, 1), repeat=len(weights)):
            total = self._sum(state, weights)
            output = self._output(total)
            flipped = (total + (1 - 2 * x) * w for x, w in zip(state, weights, strict=True))
            masked = [n for n, s in zip(names, flipped, strict=True) if self._output(s) == output]
            inputs = dict(zip(names, state, strict=True))
            rows.append({**inputs, "output": output, "masked errors": masked})
        return Table(rows)

    def masked_faults(self) -> Table:
        """Find which inputs may stick at 0 or at 1 unnoticed, when all carry the same signal.

        Returns
        -------
        Table
            Its `rows` say for each input whether each of the two faults is masked.
        """
        weights = self._exact_weights()
        total = sum(weights, Fraction())
        rows: list[Data] = [
            {
                "input": name,
                "stuck at 0 is masked": self._output(total - weight) == self._output(total),
                "stuck at 1 is masked": self._output(weight) == self._output(Fraction()),
            }
            for name, weight in zip(self._names(), weights, strict=True)
        ]
        masked = sum(cell is True for row in rows for cell in row.values())
        return Table(rows, [f"The element masks {masked} of the {2 * len(rows)} single faults."])

    def _names(self) -> list[str]:
        return [f"x{number + 1}" for number in range(len(self.weights))]

    def _exact_weights(self) -> list[Fraction]:
        return [_exact(weight) for weight in self.weights]

    def _sum(self, inputs: Sequence[int], weights: Sequence[Fraction]) -> Fraction:
        if wrong := [each for each in inputs if each not in (0, 1)]:
            raise ModelError(f"an input is 0 or 1, not {wrong[0]!r}")
        return sum((w for x, w in zip(inputs, weights, strict=True) if x), Fraction())

    def _output(self, total: Fraction) -> int:
        return int((total >= _exact(self.level)) != self.inverted)


def majority_basis() -> Table:
    """Show AND, OR and NOT, each made of one majority element.

    Returns
    -------
    Table
        Its `rows` give the three functions for all values of a and b.
    """
    vote, against = Threshold.majority(), Threshold.majority(inverted=True)
    rows = [
        {
            "a": a,
            "b": b,
            "M(a, b, 0) = a AND b": vote(a, b, 0),
            "M(a, b, 1) = a OR b": vote(a, b, 1),
            "inverted M(a, 0, 1) = NOT a": against(a, 0, 1),
        }
        for a, b in product((0, 1), repeat=2)
    ]
    return Table(rows)


def _exact(number: float) -> Fraction:
    """The number as it was meant, so that 0.1 + 0.7 reaches 0.8, and three thirds reach 1."""
    simple = Fraction(number).limit_denominator(10**6)
    return simple if float(simple) == number else Fraction(repr(number))
