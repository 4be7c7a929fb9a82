"""Probabilities that keep their digits near 0 and 1, as cumulative hazards.

A hazard here is H = −ln R, for a reliability R. Hazards add in series, and a small one loses
nothing to rounding.
"""

from decimal import Decimal

import numpy as np
from numpy.typing import ArrayLike

from relkit.core.numbers import Array

Probabilities = tuple[Array, Array]
"""The probabilities of working and of having failed."""


def decimal_complement(probability: float) -> float:
    """1 − p for p as it was typed: in binary, 1 − 0.999999999999999 is 0.08% short of 1e-15.

    `core.numbers.complement` is faster, but corrects only a complement below 1e-4. This one also
    gives exactly 0.05 for a target of 0.95.
    """
    return float(1 - Decimal(repr(float(probability))))


def decimal_complements(probabilities: ArrayLike) -> Array:
    """The `decimal_complement` of each element."""
    distinct, places = np.unique(probabilities, return_inverse=True)
    complements = np.array([decimal_complement(each) for each in distinct])
    return complements[places].reshape(np.shape(probabilities))


def hazard_of(working: ArrayLike, failing: ArrayLike | None = None) -> Array:
    """−ln R, computed from the smaller of the two probabilities."""
    failing = decimal_complements(working) if failing is None else failing
    with np.errstate(divide="ignore"):
        return np.where(np.less(failing, 0.5), -np.log1p(np.negative(failing)), -np.log(working))


def probabilities_of(hazard: ArrayLike) -> Probabilities:
    """exp(−H) and 1 − exp(−H), each with its relative accuracy."""
    return np.exp(np.negative(hazard)), -np.expm1(np.negative(hazard))
