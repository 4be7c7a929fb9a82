"""A component's probability of working: fixed, or exp(−H(t)) for a cumulative hazard H.

H is λt for a constant failure rate and ((t − shift) / scale)^shape for a Weibull life. The
probability of having failed is computed directly, and for a fixed p from its decimal digits.
`laws` has the formulas for repair, tests and spares.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from relkit.core.data import FrozenMap, read_fields
from relkit.core.errors import KeyPath, ModelError, at
from relkit.core.numbers import Array, complement, lost_complement
from relkit.model.inputs import Domain, InputTable, Value, is_fuzzy, read_value, write_value
from relkit.system import laws

_DOMAINS = {
    **dict.fromkeys(("probability", "failure_probability"), Domain.PROBABILITY),
    **dict.fromkeys(("initially_down", "switch"), Domain.PROBABILITY),
    **dict.fromkeys(("rate", "repair_rate", "standby_rate"), Domain.NON_NEGATIVE),
    **dict.fromkeys(("time", "shift", "first_test"), Domain.NON_NEGATIVE),
    **dict.fromkeys(("shape", "scale", "repair_time", "test_interval"), Domain.POSITIVE),
    "spares": Domain.COUNT,
}
_HELPS = {
    **dict.fromkeys(("probability", "scale", "shift", "repair_rate", "spares", "switch"), 1),
    **dict.fromkeys(("failure_probability", "rate", "standby_rate", "time"), -1),
    **dict.fromkeys(("repair_time", "initially_down"), -1),
}
_LAWS = ("probability", "failure_probability", "rate", "weibull")
_LIFE = ("shape", "scale", "shift")
_REPAIR = ("repair_rate", "repair_time")
_NEEDS = {
    **dict.fromkeys((*_REPAIR, "test_interval", "spares"), ("rate",)),
    **dict.fromkeys(("switch", "standby_rate"), ("spares",)),
    "first_test": ("test_interval",),
    "initially_down": _REPAIR,
    "time": ("rate", "weibull"),
}
_CLASHES = (
    _REPAIR,
    ("initially_down", "test_interval"),
    *(("spares", key) for key in (*_REPAIR, "test_interval")),
)
_MARKS = {"test_interval": "tested", **dict.fromkeys(_REPAIR, "repaired"), "spares": "spares"}
_IN_TIME = ("rate", "weibull", "repaired", "tested", "spares")


@dataclass(frozen=True)
class Component:
    """`law` is probability, failure_probability, rate, weibull, repaired, tested, spares or
    unknown; `values` are its numbers."""

    law: str
    values: Mapping[str, Value]

    @classmethod
    def read(cls, raw: object) -> "Component":
        if isinstance(raw, Component):
            return raw
        if raw is None:
            return cls("unknown", FrozenMap({}))
        alone = isinstance(raw, Mapping) and len(raw) == 1 and raw.get("probability")
        if gap := lost_complement(alone or raw):
            raw = {"failure_probability": gap}
        if not isinstance(raw, Mapping) or is_fuzzy(raw):
            return cls(
                "probability", FrozenMap({"probability": read_value(raw, Domain.PROBABILITY)})
            )
        fields = read_fields(raw, optional=(*_LAWS, *_NEEDS))
        law = _law_of(fields)
        if law != "weibull":
            return cls(law, _read_values(fields))
        with at(law):
            life = _read_values(read_fields(fields[law], _LIFE[:2], _LIFE[2:]))
        rest = _read_values({key: fields[key] for key in fields if key != law})
        return cls(law, FrozenMap({**life, **rest}))

    @property
    def ages(self) -> bool:
        """Whether its probability changes in the course of the mission."""
        return self.law in _IN_TIME and "time" not in self.values

    @property
    def is_restored(self) -> bool:
        """Whether it is repaired or tested."""
        return self.law in ("repaired", "tested")

    def place(self, key: str) -> KeyPath:
        """Where a value stands in the component's plain data."""
        return () if key == "probability" else ("weibull", key) if key in _LIFE else (key,)

    def bind(self, table: InputTable, name: str, group: str = "") -> dict[str, str]:
        """Bind the values to inputs, and return the name of the input that gives each.

        The inputs of a member of a common-cause group have the name of the group.
        """
        sources = {}
        for key, value in self.values.items():
            inner = self.place(key)
            dotted = f"{group}.{key}" if group else ".".join([name, key][: 1 + bool(inner)])
            sources[key] = table.add(dotted, value, _DOMAINS[key], ("components", name, *inner))
        return sources

    def to_data(self) -> Any:
        values = {key: write_value(value) for key, value in self.values.items()}
        if self.law in ("probability", "unknown"):
            return values.get(self.law)
        life = {key: values.pop(key) for key in _LIFE if key in values}
        return {"weibull": life, **values} if life else values


def _law_of(fields: Mapping[str, object]) -> str:
    """The law that these keys describe. Keys that do not go together are refused."""
    given = [key for key in _LAWS if key in fields]
    for key in fields:
        if key in _NEEDS and fields.keys().isdisjoint(_NEEDS[key]):
            wanted = " or ".join(_NEEDS[key]).replace("rate", "failure rate", key in _MARKS)
            cure = f"add `{_NEEDS[key][0]}`"
            if given and "rate" in _NEEDS[key]:
                cure = f"write `rate` in place of `{given[0]}`"
            problem = f"`{key}` is for a component with {'a ' * (wanted != 'spares')}{wanted}"
            raise ModelError(f"{problem}; {cure}, or remove `{key}`", path=(key,))
    if len(given) != 1:
        raise ModelError(f"give exactly one of {', '.join(_LAWS)}")
    for one, other in _CLASHES:
        if one in fields and other in fields:
            also = ", or describe the spares and their repair as a graph" * (one == "spares")
            problem = f"a component cannot have both `{one}` and `{other}`; remove one{also}"
            raise ModelError(problem, path=(other,))
    return next((law for key, law in _MARKS.items() if key in fields), given[0])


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
        self.sources, self.laws = sources, laws
        self.rows: dict[str, list[int]] = {law: [] for law in (*_LAWS, *_IN_TIME, "unknown")}
        for row, law in enumerate(laws):
            self.rows[law].append(row)
        self._keys = set().union(*sources)

    def values(
        self, rows: Sequence[int], key: str, inputs: Mapping[str, Any], points: int, usual: Any = 0
    ) -> Array:
        """One value of some components, shaped (components, points); `usual` where it is absent."""
        found = np.full((len(rows), points), usual, float)
        for place, row in enumerate(rows if key in self._keys else ()):
            if key in self.sources[row]:
                found[place] = inputs[self.sources[row][key]]
        return found

    def repair_rates(self, rows: Sequence[int], inputs: Mapping[str, Any], points: int) -> Array:
        """They are infinite where a repair takes no time."""
        with np.errstate(divide="ignore", over="ignore"):
            inverse = 1 / self.values(rows, "repair_time", inputs, points)
        return self.values(rows, "repair_rate", inputs, points, inverse)

    def schedule(
        self, rows: Sequence[int], inputs: Mapping[str, Any], points: int
    ) -> tuple[Array, Array]:
        """The intervals between the tests, and the times of the first ones."""
        intervals = self.values(rows, "test_interval", inputs, points)
        return intervals, self.values(rows, "first_test", inputs, points, intervals)

    def lives(self, inputs: Mapping[str, Any], points: int = 1) -> tuple[list[int], Array, Array]:
        """The rows with a rate or a Weibull life, with the shape and 1 / scale of each."""
        rows = self.rows["rate"] + self.rows["weibull"]
        scales = self.values(self.rows["weibull"], "scale", inputs, points)
        rates = self.values(self.rows["rate"], "rate", inputs, points)
        rates = np.vstack([rates, 1 / np.maximum(scales, np.finfo(float).tiny)])
        return rows, self.values(rows, "shape", inputs, points, 1), rates

    def _clocks(self, rows: Sequence[int], inputs: Mapping[str, Any], times: Array) -> Array:
        """The time at which each component is taken."""
        if self._keys.isdisjoint(("time", "shift")):
            return times
        own = self.values(rows, "time", inputs, len(times), times)
        return own - self.values(rows, "shift", inputs, len(times))

    def probabilities(
        self, inputs: Mapping[str, Any], times: Array, after: Any = None, late: bool = False
    ) -> tuple[Array, Array]:
        """The probabilities of working and of having failed, shaped (components, times).

        An input is a number, or an array as long as `times`. Tests later than `after` have not been
        made yet. If `late`, the times are counted from a moment in the long run. A component whose
        probability is unknown is taken to work, so a caller must refuse if that matters.
        """
        working, failing = np.empty((2, len(self.sources), len(times)))
        if rows := self.rows["unknown"]:
            working[rows], failing[rows] = 1, 0
        fixed = {"probability": (working, failing), "failure_probability": (failing, working)}
        for law, (given, other) in fixed.items():
            if rows := self.rows[law]:
                values = self.values(rows, law, inputs, len(times))
                given[rows], other[rows] = values, complement(values)
        rows, shapes, rates = self.lives(inputs, len(times))
        with np.errstate(all="ignore"):
            ages = np.maximum(self._clocks(rows, inputs, times), 0)
            hazards = np.where(rates > 0, rates * ages, 0) ** shapes
            working[rows], failing[rows] = np.exp(-hazards), -np.expm1(-hazards)
            for rows, found in self._in_service(inputs, times, after, late):
                working[rows], failing[rows] = np.clip(found[:2], 0, 1)
        return working, failing

    def _in_service(
        self, inputs: Mapping[str, Any], times: Array, after: Any, late: bool
    ) -> Iterator[tuple[list[int], tuple[Array, ...]]]:
        size = len(times)
        if rows := self.rows["spares"]:
            yield rows, self._with_spares(inputs, times)
        if rows := self.rows["repaired"]:
            rate, down = (self.values(rows, x, inputs, size) for x in ("rate", "initially_down"))
            clocks = self._clocks(rows, inputs, np.full(size, np.inf) if late else times)
            yield rows, laws.repaired(clocks, rate, self.repair_rates(rows, inputs, size), down)
        for is_held in (False, True):
            if rows := [k for k in self.rows["tested"] if ("time" in self.sources[k]) == is_held]:
                clocks = self._clocks(rows, inputs, times)
                moments = clocks, clocks if is_held or after is None else after
                rate, tests = (
                    self.values(rows, "rate", inputs, size),
                    self.schedule(rows, inputs, size),
                )
                repair = self.repair_rates(rows, inputs, size)
                yield rows, laws.tested(*moments, rate, *tests, repair, late and not is_held)

    def _with_spares(self, inputs: Mapping[str, Any], times: Array) -> tuple[Array, Array, Array]:
        rows, usual = self.rows["spares"], {"rate": 0, "spares": 0, "switch": 1, "standby_rate": 0}
        numbers = (self.values(rows, key, inputs, len(times), x) for key, x in usual.items())
        return laws.with_spares(self._clocks(rows, inputs, times), *numbers)

    def densities(self, inputs: Mapping[str, Any], times: Array, working: Array) -> Array:
        """How often each component fails, shaped (components, times).

        That is λp for one that is repaired or tested, and the failure density −dp/dt for any other.
        """
        found = np.zeros((len(self.sources), len(times)))
        rows, shapes, rates = self.lives(inputs, len(times))
        with np.errstate(all="ignore"):
            ages = rates * self._clocks(rows, inputs, times)
            alive = np.where(ages >= 0, working[rows], 0)
            found[rows] = np.where(alive > 0, shapes * rates * ages ** (shapes - 1) * alive, 0)
            if self.rows["spares"]:
                found[self.rows["spares"]] = self._with_spares(inputs, times)[2]
        found[["time" in sources for sources in self.sources]] = 0
        rows = self.rows["repaired"] + self.rows["tested"]
        found[rows] = self.values(rows, "rate", inputs, len(times)) * working[rows]
        return found

    def directions(self, senses: Sequence[int | None], time: str | None) -> dict[str, int]:
        """How the reliability must move with each input, given how it moves with each component."""
        moves: dict[str, set[int | None]] = {}
        for sense, law, sources in zip(senses, self.laws, self.sources, strict=True):
            helps = _HELPS
            if law == "tested":  # with a slow repair, an earlier failure may be mended sooner
                helps = {"rate": -1} if sources.keys().isdisjoint(_REPAIR) else {}
            elif "initially_down" in sources:
                helps = {key: sign for key, sign in _HELPS.items() if key != "time"}
            effects = [(name, helps.get(key)) for key, name in sources.items()]
            if time and law in _IN_TIME and "time" not in sources:
                effects.append((time, helps.get("time")))
            for name, sign in effects:
                found = moves.setdefault(name, set())
                if sense != 0:
                    found.add(None if sense is None or sign is None else sense * sign)
        proved = {name: found for name, found in moves.items() if found in (set(), {1}, {-1})}
        return {name: sum(filter(None, found)) for name, found in proved.items()}
