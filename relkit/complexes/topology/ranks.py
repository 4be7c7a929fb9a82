"""The ranks of blocks: how far the failure of each one spreads.

The simple rank is the row sum of A + A². The limit rank is the limit of wᵢ(k) / Σ wⱼ(k), where
w(k) = Aᵏ·1 counts the walks of k arcs. Iteration cannot tell a slow limit from none, so the limit
is read from the generating function of the walks,

    Σ w(k) / xᵏ⁺¹ = (xI − A)⁻¹·1 = n(x) / d(x),

whose integer polynomials are found exactly and put in lowest terms. Let ρ be the largest root of
d. By Perron and Frobenius, any other root as large is ρω, with ω a root of unity whose order
divides the period of a strongly connected component. The shares settle if and only if ρ > 0 and
every such ρω is a root of lower multiplicity than ρ. They then tend to nᵢ(ρ) / Σ nⱼ(ρ).
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache, reduce
from operator import add
from typing import Any

from relkit.complexes.topology.paths import Digraph, members
from relkit.core.data import Data, FrozenMap
from relkit.core.errors import listed
from relkit.core.formatting import format_number
from relkit.core.results import Result

BOTTLENECK_FACTOR = 1.5
MOST_BLOCKS_FOR_LIMIT = 600
_MOST_BITS = 2400  # in a coefficient of the walks' polynomials
_POWER_ITERATIONS = 40

_NO_CYCLE = "the diagram has no cycle, so there are no long walks and their shares are 0/0"
_PERIODIC = "the diagram is periodic, so the shares of the walks go round for ever and never settle"
_TOO_LARGE = "the diagram has too many blocks and arcs to decide whether one exists"
_MEANING = "A rank says how far a failure spreads, and not how often it fails the system."


@dataclass(frozen=True, repr=False)
class Ranks(Result):
    """How far the failure of each block spreads, by two measures.

    Attributes
    ----------
    simple
        For each block, the number of walks of one or two arcs that start there.
    limit
        For each block, the limit of its share of all long walks. It is None if the diagram has no
        cycle, if the shares never settle, or if the diagram is too large (over 600 blocks, or
        fewer with very many arcs).
    notes
        The reason why `limit` is None, if it is.
    """

    simple: Mapping[str, int]
    limit: Mapping[str, float] | None
    notes: tuple[str, ...] = ()

    @property
    def used(self) -> Mapping[str, float]:
        """The limit ranks if they exist, and otherwise the simple ones."""
        return self.simple if self.limit is None else self.limit

    @property
    def bottlenecks(self) -> tuple[str, ...]:
        """The blocks with over 1.5 times the mean rank of the others, highest first.

        Outputs, which lead nowhere, stay out of that mean.
        """
        ranked = {name: rank for name, rank in self.used.items() if self.simple[name]}
        total, others = sum(ranked.values()), len(ranked) - 1
        if not others:
            return tuple(ranked)
        factor = BOTTLENECK_FACTOR * (1 + 1e-12)  # an exact tie does not hang on rounding
        high = [name for name, rank in ranked.items() if rank * others > factor * (total - rank)]
        return tuple(sorted(high, key=ranked.__getitem__, reverse=True))

    def _data(self) -> Data:
        return {
            "simple": self.simple,
            "limit": self.limit,
            "used": "simple" if self.limit is None else "limit",
            "bottlenecks": self.bottlenecks,
        }

    def _rows(self) -> list[Data]:
        high = set(self.bottlenecks)
        return [
            {
                "block": name,
                "simple rank": self.simple[name],
                **({"limit rank": self.limit[name]} if self.limit else {}),
                "bottleneck": name in high,
            }
            for name in sorted(self.simple, key=self.used.__getitem__, reverse=True)
        ]

    def summary(self) -> list[str]:
        sentences = list(self.notes)
        if cut_off := [name for name, rank in (self.limit or {}).items() if not rank]:
            sentences.append(
                f"The limit rank is 0 where long walks die out or are outgrown: {listed(cut_off)}."
            )
        high = self.bottlenecks
        if not high:
            return [*sentences, "No block's structural rank is far above the others."]
        named = listed(f"{name} ({format_number(self.used[name], 3)})" for name in high)
        lead = f"The structural rank is far above the others for {named}."
        return [*sentences, lead, _MEANING]


def simple_ranks(graph: Digraph) -> list[int]:
    """The row sums of A + A²."""
    return graph.times([1 + walks for walks in graph.times([1] * len(graph))])


def find_ranks(names: Sequence[str], graph: Digraph) -> Ranks:
    """Both ranks of the vertices, which have these names."""
    simple = FrozenMap(zip(names, simple_ranks(graph), strict=True))
    limit = _limit_ranks(graph)
    if isinstance(limit, str):
        return Ranks(simple, None, (f"The simple rank is used, with no limit rank: {limit}.",))
    return Ranks(simple, FrozenMap(zip(names, limit, strict=True)))


@lru_cache(maxsize=16)
def _limit_ranks(graph: Digraph) -> list[float] | str:
    """The limit ranks, or the reason why there are none."""
    if not graph.has_cycle:
        return _NO_CYCLE
    above, below = _radius_bound(graph)
    digits = len(graph) * (1 + above // below).bit_length()  # of the polynomials' terms, in bits
    if len(graph) > MOST_BLOCKS_FOR_LIMIT or digits > _MOST_BITS:
        return _TOO_LARGE
    import flint

    numerators, denominator = _walk_function(graph)
    factors = denominator.factor_squarefree()[1]
    bound, bits = flint.fmpq(above, below), 256 + 3 * digits
    with flint.ctx.workprec(2 * bits):
        radius = _largest_root(math.prod(factor for factor, _ in factors), bound, bits)

        def multiplicity(root: Any) -> int:
            return sum(times for factor, times in factors if _value(factor, root, bits) == 0)

        periods = {_period(graph, group) for group in graph.strong_components}
        turns = {flint.fmpq(2 * j, h) for h in periods for j in range(1, h // 2 + 1)}
        leading = multiplicity(radius)
        if any(multiplicity(radius * flint.acb(turn).exp_pi_i()) >= leading for turn in turns):
            return _PERIODIC
        weights = [_value(numerator, radius, bits) for numerator in numerators]
        total = sum(weights)
        return [float(weight / total) for weight in weights]


def _radius_bound(graph: Digraph) -> tuple[int, int]:
    """A fraction a little above ρ: for any positive w, ρ ≤ max (Aw)ᵢ / wᵢ (Collatz, Wielandt)."""
    column = [1] * len(graph)
    for _ in range(_POWER_ITERATIONS):
        column = list(map(add, column, graph.times(column)))
    return max(zip(graph.times(column), column, strict=True), key=lambda pair: Fraction(*pair))


def _walk_function(graph: Digraph) -> tuple[list[Any], Any]:
    """n(x) and d(x) in lowest terms, from the characteristic polynomial by Horner's rule."""
    from flint import fmpz_mat, fmpz_poly

    characteristic = fmpz_poly([1])
    for group in graph.strong_components:
        inside = list(members(group))
        rows = (dict(graph.rows[i]) for i in inside)
        characteristic *= fmpz_mat([[row.get(j, 0) for j in inside] for row in rows]).charpoly()
    columns = [[0] * len(graph)]
    for coefficient in map(int, characteristic.coeffs()[:0:-1]):
        columns.append([each + coefficient for each in graph.times(columns[-1])])
    numerators = [fmpz_poly(list(row)) for row in zip(*columns[::-1], strict=True)]
    common = reduce(fmpz_poly.gcd, numerators, characteristic)
    return [numerator // common for numerator in numerators], characteristic // common


def _largest_root(polynomial: Any, bound: Any, bits: int) -> Any:
    """Newton's method from above. No root has a larger real part, so it cannot overshoot."""
    from flint import arb, arb_poly

    curve = arb_poly(polynomial)
    slope, root, tolerance = curve.derivative(), arb(bound), arb(2) ** (-bits)
    while True:
        step = (curve(root) / slope(root)).mid()
        root = (root - step).mid()
        if not abs(step) > tolerance:
            return root


def _value(polynomial: Any, point: Any, bits: int) -> Any:
    """The value of an integer polynomial, and exactly 0 if its terms cancel to `bits` places."""
    from flint import arb, fmpz_poly

    value = polynomial(point).mid()
    size = fmpz_poly([abs(each) for each in polynomial.coeffs()])(abs(point))
    return value if abs(value) > size * arb(2) ** (-bits) else arb(0)


def _period(graph: Digraph, group: int) -> int:
    """The greatest common divisor of the lengths of a group's cycles, or 0 if it has none."""
    queue = [next(members(group))]
    depths, period = {queue[0]: 0}, 0
    for tail in queue:
        for head in members(graph.successors[tail] & group):
            if head not in depths:
                depths[head] = depths[tail] + 1
                queue.append(head)
            period = math.gcd(period, depths[tail] + 1 - depths[head])
    return period
