"""A system's minimal cut sets or path sets."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Literal

from relkit.core.data import Data
from relkit.core.errors import at
from relkit.core.formatting import counted
from relkit.core.numbers import read_whole
from relkit.core.results import Result
from relkit.system.budget import Budget
from relkit.system.cut_sets import Members, least_sets
from relkit.system.structure import Structure

_MOST_LISTED = 1000


class MinimalSets(Result):
    """Minimal cuts or paths. Iterating lists them lazily, smallest first, as tuples of names.

    `counts` has how many there are of each size, and `count` how many in all.
    """

    def __init__(
        self,
        structure: Structure,
        kind: Literal["cut", "path"],
        chances: Sequence[float],
        order: int | None,
        budget: Budget | None,
    ) -> None:
        with at("order"):
            self.order = None if order is None else read_whole(order)
        self.kind, self._names, self._chances = kind, structure.names, list(chances)
        most = len(self._names) if self.order is None else min(self.order, len(self._names))
        sets = self._sets = least_sets(structure, kind == "cut", most, budget)
        self.counts = dict(Counter(map(len, sets)) if isinstance(sets, list) else sets.counts())
        self.count = sum(self.counts.values())

    def __iter__(self) -> Iterator[tuple[str, ...]]:
        return map(self._named, self._sets)

    def likeliest(self, count: int = 10) -> dict[tuple[str, ...], float]:
        """The cuts likeliest to fail whole, or the paths likeliest to work, with their chances."""
        if isinstance(self._sets, list):
            ranked = iter(sorted(self._sets, key=self._chance, reverse=True))
        else:
            ranked = self._sets.likeliest_first(self._chances)
        return {self._named(each): self._chance(each) for each in islice(ranked, read_whole(count))}

    def _named(self, members: Members) -> tuple[str, ...]:
        return tuple(self._names[index] for index in sorted(members))

    def _chance(self, members: Members) -> float:
        return math.prod(self._chances[index] for index in members)

    def _data(self) -> Data:
        listed = list(islice(self, _MOST_LISTED))
        return {"kind": self.kind, "count": self.count, "counts": self.counts, "smallest": listed}

    def _rows(self) -> list[Data]:
        return [
            {"order": len(each), self.kind: self._named(each), "probability": self._chance(each)}
            for each in islice(self._sets, _MOST_LISTED)
        ]

    def summary(self) -> list[str]:
        within = "" if self.order is None else f" of order {self.order} or less"
        is_readable = self.count < 10**15
        many = f"{self.count:,}" if is_readable else f"about 10^{math.log10(self.count):.0f}"
        noun = f"minimal {self.kind}{'s' * (self.count != 1)}"
        sentences = [f"The system has {many if self.count else 'no'} {noun}{within}."]
        if self.counts:
            size = min(self.counts)
            sentences.append(f"The smallest has {counted(size, 'component')}.")
        if self.count > _MOST_LISTED:
            sentences.append(f"A table holds the first {_MOST_LISTED:,}; iterate for the rest.")
        return sentences
