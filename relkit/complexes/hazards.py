"""Probabilities that keep their digits near 0 and 1, and the search for a target.

A hazard is −ln of a reliability. Hazards add in series, and small ones lose nothing to rounding.
"""

from decimal import Decimal

import numpy as np
from numpy.typing import ArrayLike

from relkit.core.numbers import Array

Chances = tuple[Array, Array]
"""The chances of working and of having failed."""


def complement(probability: float) -> float:
    """1 − p for p as it was typed: in binary, 1 − 0.999999999999999 is 0.08% short of 1e-15."""
    return float(1 - Decimal(repr(float(probability))))


def complements(probabilities: ArrayLike) -> Array:
    distinct, places = np.unique(probabilities, return_inverse=True)
    return np.array(list(map(complement, distinct)))[places].reshape(np.shape(probabilities))


def hazard_of(working: ArrayLike, failing: ArrayLike | None = None) -> Array:
    failing = complements(working) if failing is None else failing
    with np.errstate(divide="ignore"):
        return np.where(np.less(failing, 0.5), -np.log1p(np.negative(failing)), -np.log(working))


def chances_of(hazard: ArrayLike) -> Chances:
    return np.exp(np.negative(hazard)), -np.expm1(np.negative(hazard))
