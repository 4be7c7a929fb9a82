"""Failure logs drawn from a growth model: unit exponentials through its cumulative hazard."""

from collections.abc import Mapping

import numpy as np

from relkit.core.data import read_fields
from relkit.core.errors import LimitError, ModelError, at
from relkit.core.numbers import Array
from relkit.model.inputs import Domain
from relkit.software.estimates import read_amount
from relkit.software.growth.families import Growth
from relkit.software.numerics import quietly
from relkit.software.record import Now

_MOST_DRAWS = 2**21


@quietly
def with_parameters(kind: type[Growth], parameters: Mapping[str, float]) -> Growth:
    domains = dict.fromkeys(kind.symbols, Domain.POSITIVE)
    domains |= dict.fromkeys(kind.may_be_zero, Domain.NON_NEGATIVE)
    domains |= dict.fromkeys(kind.may_be_negative, Domain.REAL)
    with at("parameters"):
        given = read_fields(parameters, kind.symbols)
        values = {name: read_amount(name, given[name], domains[name]) for name in kind.symbols}
        return kind(1.0, 1).with_values(values)


@quietly
def draw_times(
    growth: Growth, failures: int | None, end: float, generator: np.random.Generator
) -> Array:
    """The failure times up to `end`, and no more than `failures` of them."""
    draws = np.empty(0)
    wanted = failures or 2 * np.nan_to_num(growth.ahead(Now(), end).item(), posinf=0) // 1.8 + 64
    while wanted <= _MOST_DRAWS:
        draws = np.append(draws, generator.exponential(size=int(wanted) - len(draws)))
        times = np.maximum.accumulate(growth.arrivals(Now(), draws)[0])
        if failures or not times[-1] <= end:
            kept = times[np.isfinite(times) & (times <= end)]
            if end == np.inf and len(kept) < len(times):
                raise ModelError(f"the faults ran out after {len(kept)} failures; give an end")
            return np.asarray(kept)
        wanted *= 2
    raise LimitError("that would be over a million failures; simulate a shorter test")
