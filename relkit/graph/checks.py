"""What makes a graph valid. Every message names the vertex."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relkit.core.errors import ModelError, at, shortened
from relkit.fuzzy.numbers import FuzzyNumber
from relkit.graph.arcs import REST
from relkit.graph.weights import TOLERANCE, Weights
from relkit.timing.distributions import RESOURCES


def check_columns(weights: Weights) -> None:
    """Each vertex has either probabilities, one of which may be the rest, or rates."""
    has = {key: weights.columns[key].given for key in ("probability", "rate", "time")}
    rates, rests = (
        weights.totals(flags[:, None].astype(float))[:, 0]
        for flags in (has["rate"], weights.is_rest)
    )
    faults = [
        (
            ~has["probability"] & ~has["rate"],
            f"has an arc with no probability; write one, or {REST}",
        ),
        (has["probability"] & (rates > 0), "mixes rates and probabilities; keep to one of them"),
        (has["time"] & has["rate"], "has an arc with a rate, which sets its time; remove the time"),
        (weights.is_rest & (rests > 1), f"has more than one {REST}; give the others a number"),
    ]
    for faulty, problem in faults:
        if faulty.any():
            row = int(np.argmax(faulty))
            raise ModelError(f"{_owner(weights, row)} {problem}", path=_place(weights, row))


def check_sums(weights: Weights, points: Mapping[str, Any]) -> None:
    """The probabilities out of each vertex sum to 1 at every point; fuzzy ones at their peaks."""
    shares = weights.shares(points)
    totals = weights.totals(shares)
    faulty = (abs(totals - 1) > TOLERANCE) & ~weights.is_rate[:, None]
    if not points:
        faulty &= ~_cores_reach_one(weights, shares)
    if faulty.any():
        row, point = map(int, np.argwhere(faulty)[0])
        total = totals[row, point]
        has_rest = weights.is_rest[weights.source == weights.source[row]].any()
        cure = "" if has_rest else f", or write {REST} for one of them"
        raise ModelError(
            f"the probabilities out of {_owner(weights, row)} sum to {total:.12g}; "
            f"make them sum to 1{cure}",
            path=_place(weights, row),
        )


def check_amounts(weights: Weights, points: Mapping[str, Any]) -> None:
    """The fields of each distribution go together at every point."""
    binding, values = weights.binding(points), weights.values(points)
    for cell in dict.fromkeys(cell for name in points for cell in binding.users.get(name, ())):
        if cell[0] in RESOURCES:
            with at(*weights.path(*cell)):
                binding.cells[cell].check_points(values)


def _cores_reach_one(weights: Weights, shares: NDArray[np.float64]) -> NDArray[np.bool_]:
    """An interval has no one peak: any of its values will do."""
    bounds, binding = np.repeat(shares, 2, axis=1), weights.variable
    for (key, row), amount in binding.cells.items():
        value = binding.inputs[str(amount.fields[0])].value if key == "probability" else None
        if isinstance(value, FuzzyNumber):
            bounds[row] = value.low[-1], value.high[-1]
    totals = weights.totals(bounds)
    return (totals[:, :1] <= 1 + TOLERANCE) & (totals[:, 1:] >= 1 - TOLERANCE)


def _owner(weights: Weights, row: int) -> str:
    if row >= len(weights.table):
        return "the start"
    return f"vertex {shortened(weights.table.vertices[weights.source[row]])!r}"


def _place(weights: Weights, row: int) -> tuple[str | int, ...]:
    return ("arcs", row) if row < len(weights.table) else ("start",)
