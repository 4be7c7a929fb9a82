"""The numbers of a result, read off a sum of products without visiting the 2^m outcomes.

An event has a share in each term, which is again a product over the types. Its probability and
moments are the terms' jets, weighted by those shares.
"""

import numpy as np
from numpy.typing import NDArray

from relkit.core.moments import ConditionalMoments, nonzero
from relkit.core.numbers import Array
from relkit.process.solver.product_form import Unfit
from relkit.process.terms import Terms

_ROUNDING = 4 * np.finfo(float).eps
_NUMBERS_AT_ONCE = 2**21


class Ends:
    def __init__(self, terms: Terms, measures: int) -> None:
        self.error = 0.0
        """The largest relative error that cancellation may have left in a number so far."""
        self._measures = measures
        self._factors = factors = terms.factors[:, 0]
        self._finished = finished = ~terms.stopped[1]
        self._count = 1 << len(factors)
        self._mass = factors.sum(1).prod(0)
        self._weights = terms.jets[0, 0, 0]
        heaviest = np.argmax(abs(self._mass * self._weights))
        whole = self._mass @ self._weights  # 1 but for rounding
        self._terms = terms.about(terms.offsets[:, [heaviest]]).scaled(1 / whole)
        present = factors[:, 1] / factors.sum(1)
        self.error_free = factors[:, 0].prod(0) * finished
        self.faulty = -np.expm1(np.log1p(-present).sum(0)) * self._mass * finished
        self.unfinished = self._mass * ~finished
        self.by_type = present * self._mass * finished

    def chances(self, shares: Array) -> Array:
        value, bulk = self._terms.jets[0, :, 0] @ np.atleast_2d(shares).T
        self._note(bulk, value)
        return np.asarray(value.clip(0, 1)[:, None])

    def overall(self) -> ConditionalMoments:
        return self._tally(self._mass[None], slack=0)

    def given(self, states: list[int]) -> ConditionalMoments:
        step = max(1, _NUMBERS_AT_ONCE // len(self._mass))
        groups = [states[start : start + step] for start in range(0, len(states) or 1, step)]
        return ConditionalMoments.concatenate(
            [self._tally(self._shares(each), 1e-3) for each in groups], 0
        )

    def likeliest(self, most: int) -> list[int]:
        """A beam search finds likely sets; a second search, any others that could beat them."""
        found = self._search(most, 0)
        if len(found) == most:
            found |= self._search(None, min(found.values()) * (1 + 1e-12))
        found[self._count] = float(self.unfinished @ self._weights)
        ranked = sorted(found, key=lambda state: (-found[state], state))
        return [state for state in ranked[:most] if found[state] > 0]

    def _search(self, most: int | None, floor: float) -> dict[int, float]:
        """Decide the types one by one. No set is likelier than the bound of its beginning."""
        counted = self._finished & (self._weights != 0)
        factors, shares = self._factors[..., counted], self._weights[None, counted]
        sums, peaks = (_products_of_the_later(x) for x in (factors.sum(1), factors.max(1)))
        states, bounds = np.zeros(1, object), np.zeros(1)
        for bit, factor in enumerate(factors):
            if shares.size > 8 * _NUMBERS_AT_ONCE:
                raise Unfit
            shares = np.concatenate([shares * factor[0], shares * factor[1]])
            states = np.concatenate([states, states + (1 << bit)])
            bounds = np.minimum(shares @ sums[bit], shares.clip(0) @ peaks[bit])
            kept = np.argsort(-bounds, kind="stable")[:most]
            kept = kept[bounds[kept] > floor]
            shares, states, bounds = shares[kept], states[kept], bounds[kept]
        return dict(zip(states.tolist(), bounds.tolist(), strict=True))

    def _shares(self, states: list[int]) -> Array:
        shares: Array = np.ones((len(states), 1)) * self._finished
        for start in range(0, len(self._factors), 5):
            table = np.ones((1, len(self._mass)))
            for factor in self._factors[start : start + 5]:
                table = np.concatenate([table * factor[0], table * factor[1]])
            shares *= table[[(state >> start) % len(table) for state in states]]
        shares[[state == self._count for state in states]] = self.unfinished
        return shares

    def _tally(self, shares: Array, slack: float) -> ConditionalMoments:
        """With `slack`, a variance need only be accurate beside that part of the mean."""
        p = self.chances(shares)[:, 0]
        jets = self._terms.jets[1:, :, : self._measures]
        (shift, shift_bulk), (square, square_bulk) = jets @ shares.T / nonzero(p) * (p > 0)
        mean = self._terms.offsets[: self._measures, :1] + shift
        variance = np.maximum(square - shift * shift, 0)
        self._note(shift_bulk, abs(mean) + np.sqrt(variance))
        self._note(square_bulk, variance + np.square(slack * mean))
        variance[variance < 8 * _ROUNDING * square_bulk] = 0  # all that is left of a cancellation
        return ConditionalMoments(p[:, None], mean[..., None], variance[..., None])

    def _note(self, bulk: NDArray[np.float64], value: NDArray[np.float64]) -> None:
        lost = np.max(_ROUNDING * bulk / nonzero(value), initial=0)
        self.error = float(np.maximum(self.error, lost))


def _products_of_the_later(rows: Array) -> Array:
    return np.concatenate([rows[:0:-1].cumprod(0)[::-1], np.ones_like(rows[:1])])
