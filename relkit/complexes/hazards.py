"""Probabilities that keep their digits near 0 and 1, as cumulative hazards.

A hazard here is H = −ln R, for a reliability R. Hazards add in series, and a small one loses
nothing to rounding.
"""

import numpy as np
from numpy.typing import ArrayLike

from relkit.core.numbers import Array, complement

Probabilities = tuple[Array, Array]
"""The probabilities of working and of having failed."""


def hazard_of(working: ArrayLike, failing: ArrayLike | None = None) -> Array:
    """−ln R, computed from the smaller of the two probabilities."""
    failing = complement(working) if failing is None else failing
    with np.errstate(divide="ignore"):
        return np.where(np.less(failing, 0.5), -np.log1p(np.negative(failing)), -np.log(working))


def probabilities_of(hazard: ArrayLike) -> Probabilities:
    """exp(−H) and 1 − exp(−H), each with its relative accuracy."""
    return np.exp(np.negative(hazard)), -np.expm1(np.negative(hazard))
