"""Integrals over time of a function that jumps at known moments, for many points at once.

Each smooth piece is integrated by the Clenshaw–Curtis rule of 17 nodes, and is halved until the
rule of 9 nodes within it agrees. A quick change at the start of a long piece could fall between the
nodes, so such a piece is first cut into parts that grow fourfold.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from relkit.core.errors import warn
from relkit.core.numbers import Array

_TOLERANCE = 1e-9  # of the coarse rule; the fine one is far better
_MOST_HALVINGS = 60
_PIECES_AT_ONCE = 1024


def _weights(count: int) -> Array:
    """Of the Clenshaw–Curtis rule on [0, 1], which integrates Chebyshev's polynomials exactly."""
    degrees = np.arange(count + 1)
    integrals = [0 if k % 2 else 1 / (1 - k * k) for k in range(count + 1)]
    polynomials = np.cos(np.outer(degrees, degrees) * np.pi / count)
    return np.array(np.linalg.solve(polynomials, integrals), float)


_NODES = (1 - np.cos(np.arange(17) * np.pi / 16)) / 2
_FINE, _COARSE = _weights(16), _weights(8)


class Pieces(NamedTuple):
    """Spans of time, each with the point of the batch to which it belongs."""

    point: Any
    start: Array
    width: Array

    @classmethod
    def of(cls, starts: Array, widths: Array, point: int = 0) -> "Pieces":
        return cls(np.full(len(starts), point), starts, widths)

    def chosen(self, which: Any) -> "Pieces":
        return Pieces(*(each[which] for each in self))

    def nodes(self) -> tuple[Any, Array, Array]:
        """The point, the time and the start of the piece, for each node."""
        times = self.start[:, None] + self.width[:, None] * _NODES
        return self.point.repeat(len(_NODES)), times.ravel(), self.start.repeat(len(_NODES))

    def weights(self) -> Array:
        return np.outer(self.width, _FINE).ravel()

    def runs(self) -> Iterator["Pieces"]:
        for first in range(0, len(self.point), _PIECES_AT_ONCE):
            yield self.chosen(slice(first, first + _PIECES_AT_ONCE))

    def graded(self, rates: Array) -> "Pieces":
        """Each piece in parts that grow fourfold, of which the first is about 1 / its rate."""
        counts = 1 + np.log2(np.clip(self.width * rates, 1, 2.0**100)).astype(int) // 2
        whole = self.chosen(np.arange(len(counts)).repeat(counts))
        later = (np.cumsum(counts) - 1).repeat(counts) - np.arange(counts.sum())
        ends = whole.width / 4.0**later
        starts = np.where(later == counts.repeat(counts) - 1, 0, ends / 4)
        return Pieces(whole.point, whole.start + starts, ends - starts)


def joined(parts: list[Pieces]) -> Pieces:
    return Pieces(*map(np.concatenate, zip(*parts, strict=True)))


def integrals(
    function: Callable[[Any, Array, Array], Array], pieces: Pieces, points: int
) -> tuple[Array, Pieces]:
    """The integral of each row of a function at each point, and the pieces that were needed.

    The function takes what `Pieces.nodes` gives.
    """

    def by_point(rows: Array, point: Any) -> Array:
        return np.array([np.bincount(point, row, points) for row in rows])

    total: Any = 0.0
    counts, kept = np.maximum(np.bincount(pieces.point, minlength=points), 1), []
    for halvings in range(_MOST_HALVINGS + 1):
        values = np.hstack([function(*run.nodes()) for run in pieces.runs()])
        values = values.reshape(len(values), -1, len(_NODES))
        fine, coarse = values @ _FINE * pieces.width, values[..., ::2] @ _COARSE * pieces.width
        usual = abs(total + by_point(fine, pieces.point)) / counts
        allowed = _TOLERANCE * (abs(fine) + usual[:, pieces.point] / 16) + 1e-300
        rough = (abs(fine - coarse) > allowed).any(axis=0)
        if halvings == _MOST_HALVINGS and rough.any():
            doubt = (by_point(abs(fine - coarse), pieces.point) / (usual * counts + 1e-300)).max()
            warn(f"an integral over time has a relative error of about {doubt:.1g}")
            rough[:] = False
        total = total + by_point(fine[:, ~rough], pieces.point[~rough])
        kept.append(pieces.chosen(~rough))
        if not rough.any():
            break
        point, start, width = pieces.chosen(rough)
        pieces = joined([Pieces(point, start + k * width / 2, width / 2) for k in (0, 1)])
    return total, joined(kept)
