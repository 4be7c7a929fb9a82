"""The simple paths between two blocks, as a sum of products of arcs.

The quasi-minor Q(i; S) is the sum over the paths from i to the end that pass only through S. It
expands along row i like a determinant without signs:

    Q(i; S) = a(i, end) + Σ a(i, j) · Q(j; S − {j}),  over j in S.

A quasi-minor from which the end cannot be reached is 0. It is dropped at once, so the work grows
with the number of paths and not with the number of dead ends.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property

from relkit.complexes.digraph import Digraph, reach
from relkit.complexes.fields import settle
from relkit.core.data import Data, read_name
from relkit.core.errors import ModelError, at, listed
from relkit.core.formatting import format_number
from relkit.core.results import Result
from relkit.model.inputs import Domain, write_value

ARC_DOMAINS = {"length": Domain.NON_NEGATIVE, "multiplicity": Domain.COUNT}
_MOST_MULTIPLICITY = 1000


@dataclass(frozen=True)
class Arc:
    """A link from one block to another. With a multiplicity it stands for that many alike."""

    source: str
    target: str
    length: float = 1
    _: KW_ONLY
    multiplicity: int = 1
    name: str | None = None

    def __post_init__(self) -> None:
        for field, key in (("source", "from"), ("target", "to"), ("name", "name")):
            if field != "name" or self.name is not None:
                with at(key):
                    object.__setattr__(self, field, read_name(getattr(self, field)))
        settle(self, ARC_DOMAINS)
        if not 1 <= self.multiplicity <= _MOST_MULTIPLICITY:
            raise ModelError(
                f"write a whole number from 1 to {_MOST_MULTIPLICITY}, or leave the arc out",
                path=("multiplicity",),
            )

    @property
    def symbol(self) -> str:
        """The arc's name in a sum of products: its own, or one like a12 or a(adc→bus)."""
        short = len(self.source) == len(self.target) == 1
        ends = self.source + self.target if short else f"({self.source}→{self.target})"
        return self.name or f"a{ends}"

    def to_dict(self) -> Data:
        numbers = {key: write_value(getattr(self, key)) for key in ARC_DOMAINS}
        return {
            "from": self.source,
            "to": self.target,
            **{key: number for key, number in numbers.items() if number != 1},
            **({"name": self.name} if self.name else {}),
        }


@dataclass(frozen=True, repr=False)
class Path:
    """A run of arcs that visits no block twice."""

    arcs: tuple[Arc, ...]

    @property
    def blocks(self) -> tuple[str, ...]:
        return (self.arcs[0].source, *(arc.target for arc in self.arcs))

    @property
    def length(self) -> float:
        return math.fsum(arc.length for arc in self.arcs)

    @property
    def multiplicity(self) -> int:
        """How many paths this stands for, given the multiplicities of its arcs."""
        return math.prod(arc.multiplicity for arc in self.arcs)

    @property
    def product(self) -> str:
        factor = [str(self.multiplicity)] if self.multiplicity > 1 else []
        return "·".join([*factor, *(arc.symbol for arc in self.arcs)])

    def __repr__(self) -> str:
        return f"{' → '.join(self.blocks)} (length {format_number(self.length, 6)})"


@dataclass(frozen=True, repr=False)
class Paths(Result):
    """Every simple path from `start` to `end`, in a structure that has these `blocks`."""

    start: str
    end: str
    paths: tuple[Path, ...]
    blocks: tuple[str, ...]

    def __iter__(self) -> Iterator[Path]:
        return iter(self.paths)

    @property
    def count(self) -> int:
        return sum(path.multiplicity for path in self)

    @property
    def sum_of_products(self) -> str:
        return " + ".join(path.product for path in self) or "0"

    @cached_property
    def through(self) -> dict[str, int]:
        """For each block, the number of these paths that visit it."""
        visits = dict.fromkeys(self.blocks, 0)
        for path in self:
            multiplicity = path.multiplicity
            for block in path.blocks:
                visits[block] += multiplicity
        return visits

    def steps(self) -> list[str]:
        """The quasi-minor expansion, a line for each round, down to the sum of products."""
        rounds = max((len(path.arcs) for path in self), default=1)
        lines = [self._minor((self.start,))]
        for depth in range(1, rounds + 1):
            # By identity, since an arc that is listed twice is two arcs.
            begun = {tuple(map(id, path.arcs[:depth])): Path(path.arcs[:depth]) for path in self}
            lines.append(" + ".join(map(self._term, begun.values())) or "0")
        return lines

    def _term(self, begun: Path) -> str:
        done = begun.arcs[-1].target == self.end
        return begun.product if done else f"{begun.product}·{self._minor(begun.blocks)}"

    def _minor(self, visited: Sequence[str]) -> str:
        struck = {*visited, self.end}
        left = [block for block in self.blocks if block not in struck]
        return f"Q({visited[-1]}; {listed(left, 8) or '∅'})"

    def _data(self) -> Data:
        return {"from": self.start, "to": self.end, "count": self.count, "paths": self._rows()}

    def _rows(self) -> list[Data]:
        return [
            {"path": " → ".join(path.blocks), "product": path.product, "length": path.length}
            for path in self
        ]

    def summary(self) -> list[str]:
        ends, count = f"from {self.start} to {self.end}", self.count
        if not count:
            return [f"No path leads {ends}."]
        lengths = [path.length for path in self]
        low, high = format_number(min(lengths)), format_number(max(lengths))
        span = f"length {low}" if low == high else f"lengths from {low} to {high}"
        sentences = [f"{count} {'paths lead' if count > 1 else 'path leads'} {ends}, of {span}."]
        inner = {name: n for name, n in self.through.items() if name not in (self.start, self.end)}
        if always := [name for name, n in inner.items() if n == count]:
            sentences.append(f"Every one passes through {listed(always)}.")
        if never := [name for name, n in inner.items() if n == 0]:
            sentences.append(f"None passes through {listed(never)}.")
        return sentences


def simple_paths(
    graph: Digraph, leaving: Sequence[Sequence[tuple[int, Arc]]], start: int, end: int
) -> Iterator[Path]:
    """The paths, lazily. `leaving[i]` holds each arc out of vertex i, with its head."""
    waiting: list[tuple[int, int, tuple[Arc, ...]]] = [(start, (1 << len(graph)) - 1, ())]
    while waiting:
        vertex, left, arcs = waiting.pop()
        if vertex == end:
            yield Path(arcs)
            continue
        left &= ~(1 << vertex)
        if arcs == () or (graph.successors[vertex] & left).bit_count() > 1:
            left, _ = reach(graph.predecessors, end, left)
        waiting += [(j, left, (*arcs, arc)) for j, arc in leaving[vertex][::-1] if left >> j & 1]
