"""Planning a test before there are any data, by the exponential model.

With N₀ faults and a first mean time to failure T₀, testing for τ raises it to T₀ exp(τ/(N₀T₀)).
Going from T₁ to T₂ thus takes N₀T₀ ln(T₂/T₁) of testing and N₀T₀ (1/T₁ − 1/T₂) fixes.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from relkit.core.errors import ModelError
from relkit.core.formatting import about
from relkit.core.numbers import Array
from relkit.core.results import Result
from relkit.software.estimates import read_amount


@dataclass(frozen=True, repr=False)
class Plan(Result):
    """The testing and the fixes that take the mean time to failure from `present` to `target`."""

    faults: float
    first: float
    present: float
    target: float
    size: float | None = None

    @property
    def testing(self) -> float:
        return self.faults * self.first * math.log(max(self.target / self.present, 1))

    @property
    def fixes(self) -> float:
        return self.faults * self.first / self.present - self.faults_left

    @property
    def faults_left(self) -> float:
        return self.faults * self.first / max(self.target, self.present)

    def mean_time_after(self, testing: ArrayLike) -> Array:
        """The mean time to failure after further testing."""
        return np.asarray(self.present * np.exp(np.divide(testing, self.faults * self.first)))

    def _data(self) -> Mapping[str, Any]:
        counts = {"faults": self.faults, "fixes": self.fixes, "faults_left": self.faults_left}
        densities = {f"{key}_per_size": n / self.size for key, n in counts.items() if self.size}
        return {"testing": self.testing, **counts, **densities}

    def summary(self) -> list[str]:
        present, target, testing, fixes, left = (
            about(x)
            for x in (self.present, self.target, self.testing, self.fixes, self.faults_left)
        )
        return [
            f"Raising the mean time to failure from {present} to {target} takes {testing} "
            f"time units of testing and {fixes} fixes, and leaves {left} faults."
        ]


def plan_testing(
    faults: float,
    first: float,
    target: float,
    *,
    present: float | None = None,
    size: float | None = None,
) -> Plan:
    """What it takes to reach a `target` mean time to failure.

    The program starts with `faults` faults and a mean time to failure of `first`, and has by now
    reached `present`. With its `size`, counts are also given per unit of size.
    """
    first = read_amount("first", first)
    present = first if present is None else read_amount("present", present)
    if present < first:
        raise ModelError(
            f"testing cannot lower the mean time; write at least {first:g}", path=("present",)
        )
    size = None if size is None else read_amount("size", size)
    return Plan(read_amount("faults", faults), first, present, read_amount("target", target), size)
