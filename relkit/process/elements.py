"""The five things that a step can do to an item: work, check, rework, renew, delay.

A per-type field is a mapping of error types to probabilities, or one probability for every type.
Any probability may be the name of a parameter or a fuzzy number.
"""

from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any, ClassVar

from relkit.core.data import Data, FrozenMap, read_choice, read_fields, read_mapping, read_name
from relkit.core.errors import ModelError, at, warn
from relkit.model.inputs import Domain, Value, is_fuzzy, read_value, write_value
from relkit.process.structures import Structure
from relkit.timing.distributions import RESOURCES, Spending


@dataclass(frozen=True, eq=False, repr=False)
class Element(Structure):
    """One step. Its time, labour, cost and income are each a number or a distribution."""

    _chance_fields: ClassVar[tuple[str, ...]] = ()
    name: str
    _: KW_ONLY
    time: Any = None
    labour: Any = None
    cost: Any = None
    income: Any = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", read_name(self.name))
        with at("elements", self.name):
            for field in self._chance_fields:
                with at(field):
                    object.__setattr__(self, field, _read_per_type(getattr(self, field)))
            for resource, amount in self._spending.items():
                object.__setattr__(self, resource, amount.to_data())

    @cached_property
    def _spending(self) -> Spending:
        return Spending.read({resource: getattr(self, resource) for resource in RESOURCES})

    def _chances(self) -> Iterator[tuple[tuple[str, ...], Value]]:
        """Each probability as it was written, with its keys: (field,) or (field, error type)."""
        for field in self._chance_fields:
            given = getattr(self, field)
            if isinstance(given, Mapping):
                yield from (((field, error), value) for error, value in given.items())
            elif given is not None:
                yield (field,), given

    def to_dict(self) -> Data:
        data: Data = {"type": self.kind}
        for (field, *error), value in self._chances():
            if error:
                data.setdefault(field, {})[error[0]] = write_value(value)
            else:
                data[field] = write_value(value)
        return data | self._spending.to_dict()

    def __repr__(self) -> str:
        fields = [f"{key}={value!r}" for key, value in self.to_dict().items() if key != "type"]
        return f"{type(self).__name__}({', '.join([repr(self.name), *fields])})"


@dataclass(frozen=True, eq=False, repr=False)
class Work(Element):
    """Brings in each type of error with its probability in `errors`."""

    kind = "work"
    _chance_fields = ("errors",)
    errors: Any = None


@dataclass(frozen=True, eq=False, repr=False)
class Check(Element):
    """Passes or rejects, and changes nothing.

    It notices an error with probability `detect`, and rejects a clean item with `false_alarm`.
    """

    kind = "check"
    _chance_fields = ("detect", "false_alarm")
    detect: Any = None
    false_alarm: Any = None


@dataclass(frozen=True, eq=False, repr=False)
class Rework(Element):
    """Removes an error with probability `remove`, and may bring `errors` into a clean item."""

    kind = "rework"
    _chance_fields = ("remove", "errors")
    remove: Any = None
    errors: Any = None


@dataclass(frozen=True, eq=False, repr=False)
class Renewal(Element):
    """Replaces the item with a clean one."""

    kind = "renewal"


@dataclass(frozen=True, eq=False, repr=False)
class Delay(Element):
    """Spends its resources and changes nothing."""

    kind = "delay"


ELEMENTS: dict[str, type[Element]] = {
    each.kind: each for each in (Work, Check, Rework, Renewal, Delay)
}
_PURPOSE = {"check": "detect", "rework": "remove"}


def read_element(name: str, raw: object) -> Element:
    """An element from its plain data."""
    with at("elements", name):
        given = read_mapping(raw)
        if given.get("type") is None:
            known = {field for each in ELEMENTS.values() for field in each._chance_fields}
            read_fields(given, (), ["type", *known, *RESOURCES])  # perhaps it is only misspelt
            raise ModelError(f"'type' is missing; add one of: {', '.join(ELEMENTS)}")
        with at("type"):
            kind = read_choice(given["type"], "type", ELEMENTS)
        fields = read_fields(given, ["type"], [*ELEMENTS[kind]._chance_fields, *RESOURCES])
    if kind in _PURPOSE and fields.get(_PURPOSE[kind]) is None:
        warn(f"the {kind} {name!r} has no {_PURPOSE[kind]!r}, so it does nothing about errors")
    return ELEMENTS[kind](name, **{key: value for key, value in fields.items() if key != "type"})


def _read_per_type(raw: object) -> Value | FrozenMap[Value] | None:
    if raw is None:
        return None
    if isinstance(raw, list | tuple):
        raise ModelError("expected a number or pairs like {typo: 0.1}, but found a list")
    if not isinstance(raw, Mapping) or _is_one_fuzzy_number(raw):
        return read_value(raw, Domain.PROBABILITY)
    values = {}
    for error, value in read_mapping(raw).items():
        with at(error):
            values[error] = read_value(value, Domain.PROBABILITY)
    return FrozenMap(values)


def _is_one_fuzzy_number(raw: Mapping[Any, Any]) -> bool:
    """An error type may be called `range` or `term`, but only a fuzzy number holds a list."""
    return is_fuzzy(raw) and any(isinstance(value, list | tuple) for value in raw.values())
