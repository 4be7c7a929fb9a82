"""Measurement complexes: paths and ranks, allocation, effectiveness and majority redundancy."""

from relkit.complexes.allocation import Allocation
from relkit.complexes.effectiveness import Task
from relkit.complexes.model import Complex, ComplexResult
from relkit.complexes.redundancy.majority import Majority
from relkit.complexes.redundancy.threshold import Threshold, majority_basis
from relkit.complexes.topology.block_diagram import BlockDiagram
from relkit.complexes.topology.paths import Arc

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
