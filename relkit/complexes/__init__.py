"""Measurement complexes: paths and ranks, allocation, effectiveness and majority redundancy."""

from relkit.complexes.allocation import Allocation
from relkit.complexes.effectiveness import Task
from relkit.complexes.majority import Majority
from relkit.complexes.model import Complex
from relkit.complexes.paths import Arc
from relkit.complexes.result import ComplexResult
from relkit.complexes.structure import BlockDiagram
from relkit.complexes.voting import Threshold, majority_basis

__all__ = [
    "Allocation",
    "Arc",
    "BlockDiagram",
    "Complex",
    "ComplexResult",
    "Majority",
    "Task",
    "Threshold",
    "majority_basis",
]
