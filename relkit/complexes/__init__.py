"""Measurement complexes."""

from relkit.complexes.paths import Arc
from relkit.complexes.structure import Structure
from relkit.complexes.voting import Threshold, majority_basis

__all__ = ["Arc", "Structure", "Threshold", "majority_basis"]
