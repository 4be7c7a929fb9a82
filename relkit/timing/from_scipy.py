"""Frozen `scipy.stats` distributions as plain data: {scipy: {name: weibull_min, c: 2, scale: 5}}."""

import math
import sys
from collections.abc import Mapping
from typing import Any

from relkit.core.data import read_fields, read_mapping, read_name
from relkit.core.errors import ModelError, at, unknown
from relkit.core.numbers import read_number

_MOST_NEGATIVE_MASS = 3.2e-5  # that of a normal with its mean 4 sd above zero


def is_scipy(raw: object) -> bool:
    stats = sys.modules.get("scipy.stats")  # whoever holds one has imported it
    return stats is not None and isinstance(
        getattr(raw, "dist", raw), stats.rv_continuous | stats.rv_discrete
    )


def write_scipy(frozen: Any) -> Any:
    """Plain data. A family of the user's own making has none, and stays an object."""
    from scipy import stats

    if not hasattr(frozen, "dist"):
        if frozen.shapes:
            raise ModelError(f"give the distribution its numbers, as in {frozen.name}(2, scale=5)")
        frozen = frozen()
    family = frozen.dist
    given = {**dict(zip(_arguments(family), frozen.args, strict=False)), **frozen.kwds}
    if hasattr(family, "xk"):
        values = family.xk + given.get("loc", 0)
        return {"discrete": {"values": values.tolist(), "probabilities": family.pk.tolist()}}
    if type(getattr(stats, family.name, None)) is not type(family):
        return {"scipy": frozen}
    numbers = {key: read_number(given[key]) for key in _arguments(family) if key in given}
    return {"scipy": {"name": family.name, **numbers}}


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
        if name not in families:
            raise unknown("scipy distribution", name, families)
    arguments = _arguments(families[name])
    read_fields(fields, ["name", *(a for a in arguments if a not in ("loc", "scale"))], arguments)
    numbers = {}
    for key in arguments:
        if key in fields:
            with at(key):
                numbers[key] = read_number(fields[key])
    return families[name](**numbers)


def _arguments(family: Any) -> list[str]:
    shapes = family.shapes.replace(",", " ").split() if family.shapes else []
    return [*shapes, "loc", *(["scale"] if hasattr(family, "pdf") else [])]
