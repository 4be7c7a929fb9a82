"""Frozen `scipy.stats` distributions as plain data.

One is written as {scipy: {name: weibull_min, c: 2, scale: 5}}.
"""

import math
import sys
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from relkit.core.data import Data, read_each, read_fields, read_mapping, read_name
from relkit.core.errors import ModelError, at, unknown
from relkit.core.numbers import Array, read_number

HISTOGRAM = "rv_histogram"
_MOST_NEGATIVE_MASS = 3.2e-5  # that of a normal with its mean 4 sd above zero


def is_scipy(raw: object) -> bool:
    stats = sys.modules.get("scipy.stats")  # whoever holds one has imported it
    return stats is not None and isinstance(
        getattr(raw, "dist", raw), stats.rv_continuous | stats.rv_discrete
    )


def write_scipy(frozen: Any) -> Any:
    """Plain data. A family of the user's own making has none, and stays an object."""
    from scipy import stats

    if hasattr(frozen, "bins"):
        return write_histogram(*frozen.bins)
    if not hasattr(frozen, "dist"):
        if frozen.shapes:
            raise ModelError(f"give the distribution its numbers, as in {frozen.name}(2, scale=5)")
        frozen = frozen()
    family: Any = frozen.dist
    given = {**dict(zip(_arguments(family), frozen.args, strict=False)), **frozen.kwds}
    if hasattr(family, "xk"):
        values = family.xk + given.get("loc", 0)
        return {"discrete": {"values": values.tolist(), "probabilities": family.pk.tolist()}}
    if isinstance(family, stats.rv_histogram):
        bins = vars(family)["_hbins"]  # scipy offers no public way to the edges
        edges = bins * given.get("scale", 1) + given.get("loc", 0)
        return write_histogram(edges, np.diff(family.cdf(bins)))
    if not isinstance(vars(stats).get(family.name), type(family)):
        return {"scipy": frozen}
    numbers = {key: read_number(given[key]) for key in _arguments(family) if key in given}
    return {"scipy": {"name": family.name, **numbers}}


def write_histogram(edges: Array, probabilities: Array) -> Data:
    numbers = {"edges": edges.tolist(), "probabilities": probabilities.tolist()}
    return {"scipy": {"name": HISTOGRAM, **numbers}}


def read_scipy(raw: Any, signed: bool) -> Any:
    frozen = raw if is_scipy(raw) else _freeze(read_mapping(raw))
    if math.isnan(frozen.support()[0]):
        raise ModelError(f"these numbers do not suit {frozen.dist.name}; see its page in scipy")
    if not math.isfinite(frozen.mean() + frozen.var()):
        raise ModelError("this distribution has no finite mean and variance; choose a lighter tail")
    if not signed and (negative := frozen.cdf(-1e-300)) > _MOST_NEGATIVE_MASS:
        raise ModelError(
            f"this distribution is negative with probability {negative:.2g}; "
            "choose one that starts at 0 or later"
        )
    return frozen


def _freeze(fields: Mapping[str, Any]) -> Any:
    from scipy import stats

    families = {name: each for name, each in vars(stats).items() if is_scipy(each)}
    with at("name"):
        name = read_name(fields.get("name"))
        if name not in (*families, HISTOGRAM):
            raise unknown("scipy distribution", name, families)
    if name == HISTOGRAM:
        return _read_histogram(read_fields(fields, ["name", "edges", "probabilities"]))
    arguments = _arguments(families[name])
    read_fields(fields, ["name", *(a for a in arguments if a not in ("loc", "scale"))], arguments)
    numbers = {}
    for key in arguments:
        if key in fields:
            with at(key):
                numbers[key] = read_number(fields[key])
    return _frozen(families[name], **numbers)


@lru_cache(maxsize=256)
def _frozen(family: Any, **numbers: float) -> Any:
    """Equal numbers give the same object, which then compares equal and is tabulated once."""
    if not hasattr(family, "pdf"):  # some of these draw only from whole numbers that are ints
        numbers = {key: int(n) if n.is_integer() else n for key, n in numbers.items()}
    return family(**numbers)


def _read_histogram(fields: Data) -> Any:
    from scipy import stats

    with at("edges"):
        edges = np.array(read_each(fields["edges"], read_number))
        if len(edges) < 2 or (np.diff(edges) <= 0).any():
            raise ModelError("write the edges of the bins in increasing order, at least two")
    with at("probabilities"):
        chances = np.array(read_each(fields["probabilities"], read_number, len(edges) - 1))
        if chances.min() < 0 or abs(chances.sum() - 1) > 1e-9:
            raise ModelError("write a probability for each bin, so that they sum to 1")
    frozen: Any = stats.rv_histogram((chances, edges), density=False)()
    frozen.bins = edges, chances  # as written, since scipy keeps only what it derives from them
    return frozen


def _arguments(family: Any) -> list[str]:
    shapes = family.shapes.replace(",", " ").split() if family.shapes else []
    return [*shapes, "loc", *(["scale"] if hasattr(family, "pdf") else [])]
