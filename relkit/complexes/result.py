"""The result of a complex: a part for each section that it has."""

from dataclasses import dataclass

from relkit.complexes.allocation import AllocationResult
from relkit.complexes.effectiveness import Effectiveness
from relkit.complexes.majority_results import MajorityResult
from relkit.complexes.topology.block_diagram import PathCounts
from relkit.complexes.topology.ranks import Ranks
from relkit.core.data import Data, leaves
from relkit.core.errors import dotted
from relkit.core.results import Result
from relkit.system.results import SystemResult

_IN_TABLE = ("ranks", "system", "allocation", "effectiveness", "majority")


@dataclass(frozen=True, repr=False)
class ComplexResult(Result):
    """A part is None if the complex lacks its section, or if it is too large: `notes` say so."""

    ranks: Ranks | None = None
    path_counts: PathCounts | None = None
    hanging: tuple[str, ...] | None = None
    system: SystemResult | None = None
    allocation: AllocationResult | None = None
    effectiveness: Effectiveness | None = None
    majority: MajorityResult | None = None
    notes: tuple[str, ...] = ()

    def _data(self) -> Data:
        parts = {key: part for key, part in vars(self).items() if part is not None}
        return {key: part for key, part in parts.items() if key != "notes" or part}

    def _rows(self) -> list[Data]:
        """The numbers, less the count matrix, which is a table of its own."""
        parts = {key: part.to_dict() for key in _IN_TABLE if (part := getattr(self, key))}
        return [
            {"quantity": dotted(path), "value": value}
            for path, value in leaves(parts)
            if type(value) in (int, float) and path[1] not in ("rounding_error", "ranks")
        ]

    def summary(self) -> list[str]:
        parts = (getattr(self, key) for key in _IN_TABLE)
        sentences = [sentence for part in parts if part for sentence in part.summary()]
        return list(dict.fromkeys([*sentences, *self.notes]))
