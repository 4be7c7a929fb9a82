"""The algebra of probabilities with the conditional mean and variance of each resource.

    one after the other   p₁ p₂       m₁ + m₂          v₁ + v₂
    either way            p₁ + p₂     w₁ m₁ + w₂ m₂    w₁ v₁ + w₂ v₂ + w₁ w₂ (m₁ − m₂)²
    any number of rounds  1/q         m p/q            v p/q + m² p/q²

Here wᵢ = pᵢ/(p₁ + p₂), and q is the probability of leaving the loop. The first two rows are the
product and the sum of a semiring, and the third is its closure. No variance is found as
E[T²] − E[T]², so none is negative, and a small one keeps its digits beside a large mean.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from relkit.core.numbers import Array

_TINY = np.finfo(float).smallest_subnormal
_NOISE = 16 * np.finfo(float).eps


@dataclass(frozen=True, slots=True)
class ConditionalMoments:
    """P(A), E[X | A] and Var[X | A] for each resource X, for an array of events A.

    `a * b` is a followed by b; `a + b` is their mixture.

    Attributes
    ----------
    probability
        The probability of each event.
    mean, variance
        The moments given each event. They have one more axis, the first, which runs over the
        resources. Any other axis may have length 1, and is then broadcast.

    Examples
    --------
    An attempt takes 2 minutes and fails with probability 1/2. The time until one succeeds has the
    mean 2/(1/2) and the variance 2² · (1/2)/(1/2)².

    >>> failure = success = ConditionalMoments(np.array(0.5), np.array([2.0]), np.array([0.0]))
    >>> whole = failure.geometric(success.probability) * success
    >>> whole.probability.item(), whole.mean.item(), whole.variance.item()
    (1.0, 4.0, 8.0)
    """

    probability: Array
    mean: Array
    variance: Array

    def __mul__(self, other: "ConditionalMoments") -> "ConditionalMoments":
        return ConditionalMoments(
            self.probability * other.probability,
            self.mean + other.mean,
            self.variance + other.variance,
        )

    def __add__(self, other: "ConditionalMoments") -> "ConditionalMoments":
        p = self.probability + other.probability
        divisor = nonzero(p)
        mine, theirs = self.probability / divisor, other.probability / divisor
        gap = other.mean - self.mean
        mean = np.where(mine < theirs, other.mean - mine * gap, self.mean + theirs * gap)
        variance = mine * (self.variance + theirs * gap * gap) + theirs * other.variance
        return ConditionalMoments(p, mean, variance)

    def __getitem__(self, index: Any) -> "ConditionalMoments":
        """Some of the events, chosen by slices, None and at most one array of indices."""
        parts = index if isinstance(index, tuple) else (index,)
        return ConditionalMoments(
            self.probability[index], _sliced(self.mean, parts), _sliced(self.variance, parts)
        )

    def total(self, axis: int) -> "ConditionalMoments":
        """The mixture of the events along one axis of `probability`."""
        p = self.probability.sum(axis, keepdims=True)
        if self.mean.shape[axis + 1] == self.variance.shape[axis + 1] == 1:
            first = (slice(None),) * (axis + 1) + (0,)
            return ConditionalMoments(p.squeeze(axis), self.mean[first], self.variance[first])
        weights = self.probability / nonzero(p)
        mean = (weights * self.mean).sum(axis + 1, keepdims=True)
        # A second pass makes the mean of equal numbers exact, and so their variance 0.
        mean += (weights * (self.mean - mean)).sum(axis + 1, keepdims=True)
        variance = (weights * (np.square(self.mean - mean) + self.variance)).sum(axis + 1)
        return ConditionalMoments(p.squeeze(axis), mean.squeeze(axis + 1), variance)

    def linear(self, function: Callable[[Array], Array]) -> "ConditionalMoments":
        """The image under a linear map of probabilities, by raw moments about the least mean."""
        p = function(self.probability)

        def mapped(values: Array | None) -> Array | None:
            return None if values is None else function(values)

        parts = [(*least, *map(mapped, sums)) for least, sums in self._raw()]
        return _from_raw(p, parts)

    def bilinear(
        self, other: "ConditionalMoments", function: Callable[[Array, Array], Array]
    ) -> "ConditionalMoments":
        """The image under a bilinear map, such as a product of matrices, by the same method."""

        def summed(*pairs: tuple[Array | None, Array | None]) -> Array | None:
            terms = [function(a, b) for a, b in pairs if a is not None and b is not None]
            return sum(terms[1:], terms[0]) if terms else None

        parts = []
        for ((m, v), (a1, a2, av)), ((n, w), (b1, b2, bv)) in zip(
            self._raw(), other._raw(), strict=True
        ):
            first = summed((a1, other.probability), (self.probability, b1))
            second = summed(
                (a2, other.probability),
                (self.probability, b2),
                (a1, None if b1 is None else 2 * b1),
            )
            parts.append(
                (
                    m + n,
                    v + w,
                    first,
                    second,
                    summed((av, other.probability), (self.probability, bv)),
                )
            )
        return _from_raw(function(self.probability, other.probability), parts)

    def _raw(self) -> Iterator[tuple[tuple[Array, Array], list[Array | None]]]:
        """For each resource: the least mean and variance, and what adds up linearly beyond them.

        That is p times the excess of the mean, its square, and the excess of the variance.
        """
        possible = self.probability > 0

        def split(values: Array) -> tuple[Array, Array | None]:
            if values.shape[:2] == (1, 1):
                return values, None
            least = np.where(possible, values, np.inf).min((0, 1), keepdims=True)
            least[np.isinf(least)] = 0
            excess = (values - least) * self.probability
            return least, excess if excess.any() else None

        for mean, variance in zip(self.mean, self.variance, strict=True):
            (least, first), (floor, more) = split(mean), split(variance)
            yield (least, floor), [first, None if first is None else first * (mean - least), more]

    def geometric(self, leave: Array) -> "ConditionalMoments":
        """1/(1 − L): this loop run any number of times. `leave` is 1 − L(0)."""
        rounds = self.probability / leave
        mean = self.mean * rounds
        return ConditionalMoments(
            1 / leave, mean, self.variance * rounds + mean * (self.mean / leave)
        )

    def power(self, count: int | Array, leave: Array) -> "ConditionalMoments":
        """Lⁿ: this loop run `count` times. `leave` is 1 − L(0), with all its digits."""
        rounds = np.asarray(count, float)
        by_logarithm = np.exp(rounds * np.log1p(-np.minimum(leave, 0.5)))
        probability = np.where(leave < 0.5, by_logarithm, self.probability**rounds)
        return ConditionalMoments(probability, rounds * self.mean, rounds * self.variance)

    def repeated(self, count: int | Array, leave: Array) -> "ConditionalMoments":
        """1 + L + … + Lⁿ⁻¹: this loop run fewer than `count` times, summed by doubling.

        Each point, along the last axis, may have its own count.
        """

        def last_term(terms: Array) -> "ConditionalMoments":
            """Of an odd number of terms. Where the number is even, it has probability 0."""
            term = self.power(np.maximum(terms - 1, 0), leave)
            return ConditionalMoments(term.probability * (terms % 2), term.mean, term.variance)

        digits = int(np.max(count)).bit_length()
        leading = [np.floor(count / 2.0**shift) for shift in reversed(range(digits))]
        total = last_term(leading[0])
        for half, terms in pairwise(leading):
            total = total + self.power(half, leave) * total
            if (terms % 2).any():
                total = total + last_term(terms)
        return total

    @staticmethod
    def concatenate(parts: Sequence["ConditionalMoments"], axis: int) -> "ConditionalMoments":
        """The events of all parts, joined along one axis of `probability`."""
        lengths = [part.probability.shape[axis] for part in parts]
        return ConditionalMoments(
            _joined([part.probability for part in parts], lengths, axis),
            _joined([part.mean for part in parts], lengths, axis + 1),
            _joined([part.variance for part in parts], lengths, axis + 1),
        )


def nonzero(p: Array) -> Array:
    """A divisor that turns 0/0 into 0, and leaves every other quotient alone."""
    return np.maximum(p, _TINY)


def _from_raw(p: Array, parts: Iterable[tuple[Any, ...]]) -> ConditionalMoments:
    divisor, means, variances = nonzero(p), [], []
    for mean, variance, first, second, more in parts:
        if more is not None:
            variance = variance + more / divisor
        if first is not None:
            shift, square = first / divisor, second / divisor
            between = square - shift * shift
            mean, variance = mean + shift, variance + between * (between > _NOISE * square)
        means.append(mean)
        variances.append(variance)
    return ConditionalMoments(p, _stacked(means), _stacked(variances))


def _sliced(values: Array, parts: tuple[Any, ...]) -> Array:
    """An axis that is only broadcast stays as it is."""
    lengths = iter(values.shape[1:])
    kept = [part if part is None or next(lengths) > 1 else slice(None) for part in parts]
    return values[:, *kept]


def _stacked(arrays: list[Array]) -> Array:
    return arrays[0][None] if len(arrays) == 1 else np.array(np.broadcast_arrays(*arrays))


def _joined(arrays: Sequence[Array], lengths: Iterable[int], axis: int) -> Array:
    shape = [max(sizes) for sizes in zip(*(array.shape for array in arrays), strict=True)]
    shape[axis] = sum(lengths)
    joined, start = np.empty(shape), 0
    for array, length in zip(arrays, lengths, strict=True):
        joined[(slice(None),) * axis + (slice(start, start + length),)] = array
        start += length
    return joined
