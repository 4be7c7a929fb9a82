"""A component's probability of working: fixed, or exp(−H(t)) for a cumulative hazard H.

H is λt for a constant failure rate and (t / scale)^shape for a Weibull life. The probability of
having failed is computed directly, and for a fixed p from its decimal digits.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from relkit.core.data import FrozenMap, read_fields
from relkit.core.errors import ModelError, at
from relkit.core.numbers import Array, complement, lost_complement
from relkit.model.inputs import Domain, InputTable, Value, is_fuzzy, read_value, write_value

_DOMAINS = {
    "probability": Domain.PROBABILITY,
    "failure_probability": Domain.PROBABILITY,
    "rate": Domain.NON_NEGATIVE,
    "shape": Domain.POSITIVE,
    "scale": Domain.POSITIVE,
}
_HELPS = {"probability": 1, "failure_probability": -1, "rate": -1, "scale": 1}
_LAWS = ("probability", "failure_probability", "rate", "weibull")


@dataclass(frozen=True)
class Component:
    """`law` is probability, failure_probability, rate or weibull; `values` are its numbers."""

    law: str
    values: Mapping[str, Value]

    @classmethod
    def read(cls, raw: object) -> "Component":
        if isinstance(raw, Component):
            return raw
        alone = isinstance(raw, Mapping) and len(raw) == 1 and raw.get("probability")
        if gap := lost_complement(alone or raw):
            raw = {"failure_probability": gap}
        if not isinstance(raw, Mapping) or is_fuzzy(raw):
            return cls(
                "probability", FrozenMap({"probability": read_value(raw, Domain.PROBABILITY)})
            )
        fields = read_fields(raw, optional=_LAWS)
        if len(fields) != 1:
            raise ModelError(f"give exactly one of {', '.join(_LAWS)}")
        (law,) = fields
        if law == "weibull":
            with at(law):
                return cls(law, _read_values(read_fields(fields[law], ["shape", "scale"])))
        return cls(law, _read_values(fields))

    @property
    def ages(self) -> bool:
        return self.law in ("rate", "weibull")

    def bind(self, table: InputTable, name: str) -> dict[str, str]:
        """Bind the values to inputs, and return the name of the input that gives each."""
        sources = {}
        for key, value in self.values.items():
            inner = {"probability": (), "weibull": ("weibull", key)}.get(self.law, (key,))
            dotted = ".".join([name, *inner[-1:]])
            sources[key] = table.add(dotted, value, _DOMAINS[key], ("components", name, *inner))
        return sources

    def to_data(self) -> Any:
        values = {key: write_value(value) for key, value in self.values.items()}
        if self.law == "probability":
            return values[self.law]
        return {"weibull": values} if self.law == "weibull" else values


def _read_values(fields: Mapping[str, object]) -> FrozenMap[Value]:
    values = {}
    for key, raw in fields.items():
        with at(key):
            values[key] = read_value(raw, _DOMAINS[key])
    return FrozenMap(values)


class ComponentLaws:
    """All of a system's components, evaluated together from the values of its inputs."""

    def __init__(self, laws: Sequence[str], sources: Sequence[Mapping[str, str]]) -> None:
        """`sources` name the input that gives each value of each component."""
        self.sources = sources
        self.rows = {law: [k for k, each in enumerate(laws) if each == law] for law in _LAWS}

    def values(self, law: str, key: str, inputs: Mapping[str, Any], points: int = 1) -> Array:
        """One value of every component with this law, shaped (components, points)."""
        found = np.empty((len(self.rows[law]), points))
        for place, row in enumerate(self.rows[law]):
            found[place] = inputs[self.sources[row][key]]
        return found

    def lives(self, inputs: Mapping[str, Any], points: int = 1) -> tuple[list[int], Array, Array]:
        """The rows that age, with the shape and 1 / scale of each. A rate has shape 1."""
        rates = self.values("rate", "rate", inputs, points)
        shapes = np.vstack([np.ones_like(rates), self.values("weibull", "shape", inputs, points)])
        scales = self.values("weibull", "scale", inputs, points)
        rates = np.vstack([rates, 1 / np.maximum(scales, np.finfo(float).tiny)])
        return self.rows["rate"] + self.rows["weibull"], shapes, rates

    def probabilities(self, inputs: Mapping[str, Any], times: Array) -> tuple[Array, Array]:
        """The probabilities of working and of having failed, shaped (components, times).

        An input is a number, or an array as long as `times`.
        """
        working, failing = np.empty((2, len(self.sources), len(times)))
        fixed = {"probability": (working, failing), "failure_probability": (failing, working)}
        for law, (given, other) in fixed.items():
            values = self.values(law, law, inputs, len(times))
            given[self.rows[law]], other[self.rows[law]] = values, complement(values)
        rows, shapes, rates = self.lives(inputs, len(times))
        with np.errstate(over="ignore", invalid="ignore"):
            hazards = np.where(rates > 0, rates * times, 0) ** shapes
        working[rows], failing[rows] = np.exp(-hazards), -np.expm1(-hazards)
        return working, failing

    def densities(self, inputs: Mapping[str, Any], times: Array) -> Array:
        """Each component's failure density −dp/dt, shaped (components, times)."""
        found = np.zeros((len(self.sources), len(times)))
        rows, shapes, rates = self.lives(inputs)
        with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
            ages = rates * times
            alive = np.exp(-(ages**shapes))
            found[rows] = np.where(alive > 0, shapes * rates * ages ** (shapes - 1) * alive, 0)
        return found

    def directions(self, senses: Sequence[int | None], time: str | None) -> dict[str, int]:
        """How the reliability must move with each input, given how it moves with each component."""
        moves: dict[str, set[int | None]] = {}
        for sense, sources in zip(senses, self.sources, strict=True):
            effects = [(name, _HELPS.get(key)) for key, name in sources.items()]
            if time and sources.keys() & {"rate", "scale"}:
                effects.append((time, -1))
            for name, helps in effects:
                found = moves.setdefault(name, set())
                if sense != 0:
                    found.add(None if sense is None or helps is None else sense * helps)
        proved = {name: found for name, found in moves.items() if found in (set(), {1}, {-1})}
        return {name: sum(filter(None, found)) for name, found in proved.items()}
