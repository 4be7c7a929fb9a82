"""A matrix over 2^m states as a sum of Kronecker products of 2 × 2 matrices.

Each term has a jet (c₀, c₁, c₂): its weight in the probability, and in the first and second
moments about the term's own offset. Jets multiply as truncated series do, so a term that is only
a moment vanishes when it meets two more, and n loops in a row leave about n²/2 terms.

Weights may be negative. Beside each jet goes the same jet of absolute values, from which the loss
to cancellation is known.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relkit.core.numbers import Array

_MERGED_BELOW = 2000  # terms
_IGNORED_BITS = 8  # of two factors that count as equal


@dataclass(frozen=True)
class Terms:
    """The last axis of every array runs over the terms."""

    factors: Array  # (types, before, after)
    jets: Array  # (order, signed or absolute, measures)
    offsets: Array  # (measures,)
    stopped: NDArray[np.bool_]  # whether the item is unfinished (before, after)

    def __len__(self) -> int:
        return int(self.factors.shape[-1])

    def __getitem__(self, chosen: Any) -> "Terms":
        return Terms(*(getattr(self, each.name)[..., chosen] for each in fields(self)))

    @cached_property
    def order(self) -> NDArray[np.intp]:
        """The first moment in which each term counts, or 3 if there is none."""
        absent = ~self.jets[:, 0].any(1)
        return np.asarray(absent.cumprod(0).sum(0))

    @staticmethod
    def joined(parts: "list[Terms] | tuple[Terms, ...]") -> "Terms":
        columns = ([getattr(part, each.name) for part in parts] for each in fields(Terms))
        return Terms(*(np.concatenate(column, -1) for column in columns))

    def scaled(self, weight: float) -> "Terms":
        return replace(self, jets=self.jets * np.array([weight, abs(weight)])[:, None, None])

    def about(self, offsets: Array) -> "Terms":
        """The same terms with their moments taken about other offsets."""
        gap = self.offsets - offsets
        shift = np.stack([gap, abs(gap)])
        c0, c1, c2 = self.jets
        jets = np.stack([c0, c1 + shift * c0, c2 + shift * (2 * c1 + shift * c0)])
        return replace(self, jets=jets, offsets=np.broadcast_to(offsets, gap.shape))

    def pairs(self, other: "Terms") -> tuple[NDArray[np.intp], ...]:
        """The pairs of terms whose product counts."""
        fit = self.stopped[1][:, None] == other.stopped[0]
        return np.nonzero(fit & (self.order[:, None] + other.order <= 2))

    def times(self, other: "Terms") -> "Terms":
        """Term by term."""
        (a0, a1, a2), (b0, b1, b2) = self.jets, other.jets
        left, right = self.factors, other.factors
        return Terms(
            left[:, :, :1] * right[:, :1] + left[:, :, 1:] * right[:, 1:],
            np.stack([a0 * b0, a0 * b1 + a1 * b0, a0 * b2 + 2 * a1 * b1 + a2 * b0]),
            self.offsets + other.offsets,
            np.stack([self.stopped[0], other.stopped[1]]),
        )

    def tidied(self) -> "Terms":
        """With like terms merged, and without those that are 0."""
        terms = self._merged() if 1 < len(self) < _MERGED_BELOW else self
        counts = (terms.order < 3) & terms.factors.any((1, 2)).all(0)
        return terms if counts.all() else terms[counts]

    def _merged(self) -> "Terms":
        bits = np.ascontiguousarray(self.factors).view(np.int64).reshape(-1, len(self))
        rounded = (bits + (1 << _IGNORED_BITS - 1)) >> _IGNORED_BITS
        firsts: dict[bytes, int] = {}
        keys = np.concatenate([rounded, self.stopped]).T.copy()
        like = np.array([firsts.setdefault(key.tobytes(), i) for i, key in enumerate(keys)])
        if len(firsts) == len(self):
            return self
        jets = np.zeros_like(self.jets)
        np.add.at(jets.T, like, self.about(self.offsets[:, like]).jets.T)
        return replace(self, jets=jets)[list(firsts.values())]
