"""The entries of `choose`: what may be chosen, and what each option takes from the budgets.

A design is a row of numbers, one for each choice: the index of an option, or for a range the share
of the way along it.
"""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from relkit.core.data import Data, read_each, read_fields, read_flag, read_list, read_mapping
from relkit.core.errors import LimitError, ModelError, at, listed, unknown
from relkit.core.formatting import grouped
from relkit.core.numbers import Array, read_whole
from relkit.core.units import Units, converted, read_quantity
from relkit.model.base import dimensions_of
from relkit.model.batch import ModelFunction, read_input_value
from relkit.model.inputs import Domain, InputTable, Value, is_fuzzy, read_value
from relkit.system import System

_MOST_OPTIONS = 200_000
_MOST_COPIES = 1000


@dataclass(frozen=True)
class Option:
    label: Any
    sets: Mapping[str, Value] = field(default_factory=dict)
    takes: Mapping[str, float] = field(default_factory=dict)
    body: Any = None
    """The expression of a part or a block, or a component's data; None for the model's own."""


@dataclass(frozen=True, eq=False)
class Alternatives:
    """Values of an input, bundles of values, or expressions for a part or a block."""

    name: str
    options: tuple[Option, ...]
    is_structural: bool = False

    @property
    def size(self) -> int:
        return len(self.options)

    @cached_property
    def inputs(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for each in self.options for name in each.sets))

    @cached_property
    def takes(self) -> dict[str, Array]:
        """For each budget, what each option takes."""
        return _takes(self.options)

    def label(self, place: float) -> Any:
        return self.options[int(place)].label

    def sets(self, place: float) -> Mapping[str, Value]:
        return self.options[int(place)].sets


@dataclass(frozen=True, eq=False)
class Range:
    """Any value of an input between two ends. A wide range is laid out by its logarithm."""

    name: str
    low: float
    high: float
    size = 0
    is_structural = False

    @property
    def inputs(self) -> tuple[str, ...]:
        return (self.name,)

    @property
    def takes(self) -> dict[str, Array]:
        return {}

    def values(self, shares: Any) -> Any:
        if 0 < 100 * self.low < self.high:
            found = self.low * (self.high / self.low) ** shares
        else:
            found = self.low + (self.high - self.low) * shares
        return np.where(shares < 1, np.minimum(found, self.high), self.high)

    def label(self, place: float) -> Any:
        return float(self.values(place))

    def sets(self, place: float) -> Mapping[str, Value]:
        return {self.name: self.label(place)}


@dataclass(frozen=True, eq=False)
class Copies:
    """Copies of a component in parallel. `counts` has a row for each option, by type."""

    name: str
    types: tuple[Option, ...]
    counts: Array
    is_structural = True
    inputs = ()

    @property
    def size(self) -> int:
        return len(self.counts)

    @cached_property
    def takes(self) -> dict[str, Array]:
        return {budget: self.counts @ row for budget, row in _takes(self.types).items()}

    def label(self, place: float) -> Any:
        pairs = zip(self.types, self.counts[int(place)], strict=True)
        return {each.label: int(count) for each, count in pairs if count}

    def sets(self, place: float) -> Mapping[str, Value]:
        return {}


Choice = Alternatives | Range | Copies


def _takes(options: Collection[Option]) -> dict[str, Array]:
    budgets = dict.fromkeys(name for each in options for name in each.takes)
    return {name: np.array([each.takes.get(name, 0.0) for each in options]) for name in budgets}


@dataclass(frozen=True)
class ChoiceReader:
    """Reads `choose` for a model with these parts or blocks, components and parameters."""

    model: ModelFunction
    parts: Collection[str]
    components: Collection[str]
    parameters: Mapping[str, Value]
    units: Units
    """The model's, and those of the budgets."""
    counts: Collection[str] = ()
    """The parameters that some alternative uses as a count."""
    _used: dict[str, object] = field(default_factory=dict)

    def read(self, raw: object) -> tuple[Choice, ...]:
        choices, owners = [], dict[str, str]()
        for name, entry in read_mapping(raw).items():
            with at(name):
                choices.append(self._choice(name, entry))
                for each in choices[-1].inputs:
                    if owners.setdefault(each, name) != name:
                        raise ModelError(f"{owners[each]!r} sets {each!r} too; keep one of them")
        for name in self._used.keys() & owners.keys():
            raise ModelError(
                f"the design chooses {name!r}, so {self._used[name]} cannot follow it; "
                "write a plain number, or put both into the options of a bundle",
                path=(owners[name],),
            )
        if not choices:
            raise ModelError(
                "there is nothing to choose; add a line like verify.detect: [0.8, 0.9]"
            )
        return tuple(choices)

    def _choice(self, name: str, entry: object) -> Choice:
        if isinstance(entry, Mapping) and "between" in entry:
            return self._range(name, read_fields(entry, ["between"])["between"])
        if isinstance(entry, Mapping) and "copies" in entry:
            return self._copies(name, entry)
        if isinstance(entry, Mapping):
            return self._named(name, read_mapping(entry))
        if name in self.parts:
            raise ModelError("name each alternative, as in {none: skip, quick: inspect(a, b)}")
        self.model.input(name)
        values = dict.fromkeys(read_each(entry, lambda raw: self._value(name, raw)))
        if not values:
            raise ModelError("the list is empty; give it the values to choose from")
        return Alternatives(name, tuple(Option(value, {name: value}) for value in values))

    def _value(self, name: str, raw: object) -> Value:
        domain = self.model.input(name).domain
        if is_fuzzy(raw):
            raise ModelError("an option cannot be fuzzy; write a plain number")
        if isinstance(value := read_value(raw, domain), str) and read_quantity(
            raw, self.parameters
        ):
            domain.check(value := read_input_value(self.model, name, raw))
        return value

    def _number(self, raw: object, budget: str = "") -> float:
        """A number, or arithmetic on the model's parameters at the values that it gives them."""
        if budget and (quantity := read_quantity(raw, self.parameters)):
            if not self.units.of(budget):
                cure = f"add units: {{{budget}: {quantity.unit}}} to the design"
                raise ModelError(f"{quantity.text!r} has a unit, but this budget has none; {cure}")
            return quantity.in_units(self.units, budget)
        table = InputTable(self.parameters)
        number = table.bind(raw, Domain.REAL, ())
        bound = table.collected()[table.names[()]]
        self._used.update(dict.fromkeys(getattr(bound, "sources", [bound.name]), raw))
        return number

    def _range(self, name: str, raw: object) -> Choice:
        each = self.model.input(name)
        with at("between"):
            ends = read_each(raw, lambda end: self._value(name, end), 2)
            low, high = (end if isinstance(end, float) else self._number(end) for end in ends)
            if low >= high:
                raise ModelError("write the lower end first, and then a higher one")
            if each.domain is not Domain.COUNT and name not in self.counts:
                return Range(name, low, high)
            _check_size(int(high - low) + 1)
        counts = np.arange(np.ceil(low), np.floor(high) + 1).tolist()
        return Alternatives(name, tuple(Option(int(count), {name: count}) for count in counts))

    def _named(self, name: str, entries: Data) -> Alternatives:
        is_part = name in self.parts
        if not entries:
            raise ModelError("there are no options; add some, as in {old: {}, new: {set: {a: 2}}}")
        if not is_part and any(isinstance(each, str) for each in entries.values()):
            if self.parts:
                raise unknown("part or block", name, self.parts)
            raise ModelError("only a part or a block has expressions to choose from; declare it")
        if name in self.components and any("is" in (each or ()) for each in entries.values()):
            raise ModelError("put a component's options under `types`, beside copies: [1, 1]")
        options = []
        for label, raw in entries.items():
            with at(label):
                is_plain = not isinstance(raw, Mapping) or not {"is", "set", "takes"} & raw.keys()
                raw = {"is": raw} if is_part and is_plain and raw else raw or {}
                options.append(self._option(label, raw, ["set", "takes", *["is"] * is_part]))
        return Alternatives(name, tuple(options), is_part)

    def _option(self, label: str, raw: object, keys: Collection[str]) -> Option:
        def each_of(key: str, read: Callable[[str, object], Any]) -> Data:
            found = {}
            with at(key):
                for name, value in read_mapping(fields.get(key) or {}).items():
                    with at(name):
                        found[name] = read(name, value)
            return found

        fields = read_fields(raw, (), keys)
        takes = each_of("takes", lambda budget, value: self._number(value, budget))
        return Option(label, each_of("set", self._value), takes, fields.get("is"))

    def _copies(self, name: str, entry: object) -> Copies:
        if name not in self.components:
            if self.components:
                raise unknown("component", name, self.components)
            raise ModelError("only a component of a system can have copies")
        fields = read_fields(entry, ["copies"], ["mix", "types", "takes"])
        with at("copies"):
            given = fields["copies"]
            given = [given] * 2 if np.isscalar(given) else read_list(given, 2)
            least = read_whole(self._number(given[0]), 0, _MOST_COPIES)
            most = read_whole(self._number(given[1]), max(least, 1), _MOST_COPIES)
        with at("mix"):
            may_mix = read_flag(fields.get("mix") or False)
        types = []
        if fields.get("types") and fields.get("takes"):
            raise ModelError(f"give each of {listed(fields['types'])} its own", path=("takes",))
        with at("types"):
            for label, raw in read_mapping(fields.get("types") or {}).items():
                with at(label):
                    is_plain = not isinstance(raw, Mapping) or not {"is", "takes"} & raw.keys()
                    types.append(
                        self._option(label, {"is": raw} if is_plain else raw, ["is", "takes"])
                    )
                    self._refuse_other_units(types[-1].body)
        types = types or [self._option(name, {"takes": fields.get("takes")}, ["takes"])]
        return Copies(name, tuple(types), _counts(len(types), least, most, may_mix))

    def _refuse_other_units(self, component: object) -> None:
        """A unit in one option must not become that of the whole model."""
        data = {"units": self.model.units, "components": {"is": component}}
        for resource, unit in converted(data, dimensions_of(System))["units"].items():
            if resource not in self.model.units:
                cure = f"add units: {{{resource}: {unit}}} to the model, if that is its unit"
                raise ModelError(f"this has a unit, but the model has none; {cure}")


def _counts(types: int, least: int, most: int, may_mix: bool) -> Array:
    totals = range(max(least, 1), most + 1)
    if may_mix:
        _check_size(sum(math.comb(total + types - 1, total) for total in totals))
        picks = (x for total in totals for x in combinations_with_replacement(range(types), total))
        rows = [[pick.count(kind) for kind in range(types)] for pick in picks]
    else:
        rows = [
            [total * (kind == x) for x in range(types)] for total in totals for kind in range(types)
        ]
    return np.array([[0] * types] * (least == 0) + rows, float)


def _check_size(options: int) -> None:
    if options > _MOST_OPTIONS:
        raise LimitError(
            f"this gives {grouped(options)} options; keep to {grouped(_MOST_OPTIONS)} at most"
        )
