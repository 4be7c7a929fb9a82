"""The inputs of a model: its named parameters, and every number written in place.

Sliders, sweeps, sensitivities and fuzzy cuts all see a model as a function of these.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from enum import Enum
from typing import Any

from relkit.core.data import Data, FrozenMap, read_mapping
from relkit.core.errors import KeyPath, ModelError, at, unknown
from relkit.core.numbers import describe, looks_like_number, read_number
from relkit.fuzzy.numbers import FUZZY_KEYS, FuzzyNumber

Number = float | FuzzyNumber
Value = Number | str
"""What may stand where a number goes. After `read_value`, text is the name of a parameter."""


class Domain(Enum):
    """The values that an input may take, from the widest to the narrowest."""

    REAL = (-math.inf, math.inf, "a number")
    NON_NEGATIVE = (0.0, math.inf, "a number of at least 0")
    POSITIVE = (math.ulp(0.0), math.inf, "a number above 0")
    PROBABILITY = (0.0, 1.0, "a probability from 0 to 1, such as 0.05 or 5%")
    COUNT = (0.0, math.inf, "a whole number of at least 0")

    def __init__(self, low: float, high: float, wanted: str) -> None:
        self.low: float = low
        self.high: float = high
        self.wanted: str = wanted

    def check(self, number: Number) -> None:
        """Refuse a number that lies outside this domain.

        Parameters
        ----------
        number
            A plain number, or a fuzzy one, whose whole range must fit.
        """
        if isinstance(number, FuzzyNumber):
            least, most = number.support
            if self is Domain.COUNT:
                raise ModelError(f"a count cannot be fuzzy; write {self.wanted}")
            if least < self.low or most > self.high:
                raise ModelError(
                    f"the range {least:g} to {most:g} is too wide; make each end {self.wanted}"
                )
        elif not self.low <= number <= self.high or (self is Domain.COUNT and number % 1):
            raise ModelError(f"{number:.12g} is out of range; write {self.wanted}")


@dataclass(frozen=True)
class Input:
    """One quantity of a model, however often the model uses it.

    Parameters
    ----------
    name
        A parameter's name, or the dotted name of a number that is written in place.
    value
        A plain or a fuzzy number.
    domain
        The values that it may take.
    path
        The keys that lead to it in the model's `to_dict()`.
    """

    name: str
    value: Number
    domain: Domain
    path: KeyPath

    @property
    def nominal(self) -> float:
        """The value, or its peak if it is fuzzy."""
        return self.value.peak if isinstance(self.value, FuzzyNumber) else self.value


def is_fuzzy(raw: object) -> bool:
    return isinstance(raw, FuzzyNumber) or (
        isinstance(raw, Mapping) and not FUZZY_KEYS.isdisjoint(raw)
    )


def read_value(raw: object, domain: Domain = Domain.REAL) -> Value:
    """A number, a fuzzy number or the name of a parameter, from Python or from a file."""
    if isinstance(raw, str) and raw.strip() and not looks_like_number(raw):
        return raw
    number = _read_literal(raw)
    domain.check(number)
    return number


def _read_literal(raw: object) -> Number:
    if isinstance(raw, FuzzyNumber):
        return raw
    return FuzzyNumber.from_dict(raw) if isinstance(raw, Mapping) else read_number(raw)


def write_value(value: Value) -> Any:
    """The plain data that `read_value` reads back."""
    if isinstance(value, FuzzyNumber):
        return value.to_dict()
    whole = isinstance(value, float) and value.is_integer() and abs(value) < 1e15
    return int(value) if whole else value


def read_parameters(raw: object) -> FrozenMap[Number]:
    parameters = {}
    with at("parameters"):
        for name, value in read_mapping({} if raw is None else raw).items():
            with at(name):
                if looks_like_number(name):
                    raise ModelError("this name reads as a number; start it with a letter")
                parameters[name] = _read_literal(value)
    return FrozenMap(parameters)


def write_parameters(parameters: Mapping[str, Number]) -> Data:
    return {name: write_value(value) for name, value in parameters.items()}


def input_named(inputs: Mapping[str, Input], name: str) -> Input:
    if name not in inputs:
        raise unknown("input", name, inputs)
    return inputs[name]


def refuse_fuzzy(inputs: Mapping[str, Input], what_needs: str, but: Collection[str] = ()) -> None:
    for name, each in inputs.items():
        if isinstance(each.value, FuzzyNumber) and name not in but:
            raise ModelError(
                f"{what_needs} plain numbers; give the fuzzy {name!r} a value, "
                "or use the model's at_peaks()",
                path=each.path,
            )


class InputTable:
    """Binds the numeric fields of a model to its inputs, while the model is built.

    A field that names a parameter is bound to that parameter. A number written in place becomes an
    input of its own. `written` and `names` tell, by the path of each field that went through
    `bind`, what stood there and which input gives its value.
    """

    def __init__(self, parameters: Mapping[str, Number]) -> None:
        self._parameters = parameters
        self._inputs = {
            name: Input(name, value, Domain.REAL, ("parameters", name))
            for name, value in parameters.items()
        }
        self.written: dict[KeyPath, Value] = {}
        self.names: dict[KeyPath, str] = {}

    def bind(self, raw: object, domain: Domain, path: KeyPath) -> float:
        """Read the field at `path` in the model's plain data, and return its nominal value.

        A number in place is named after its path, so ("tasks", 0, "delivers") is tasks.1.delivers.
        """
        with at(*path):
            self.written[path] = read_value(raw, domain)
        name = ".".join(str(key + 1 if isinstance(key, int) else key) for key in path)
        self.names[path] = self.add(name, self.written[path], domain, path)
        return self.nominal(path)

    def bind_fields(
        self, fields: Mapping[str, Any], domains: Mapping[str, Domain], *path: str | int
    ) -> Data:
        """The fields that are given, with a nominal value for each of those in `domains`."""
        return {
            key: self.bind(raw, domains[key], (*path, key)) if key in domains else raw
            for key, raw in fields.items()
            if raw is not None
        }

    def nominal(self, path: KeyPath) -> float:
        return self._inputs[self.names[path]].nominal

    def add(self, name: str, value: Value, domain: Domain, path: KeyPath) -> str:
        """Bind a value that is already read. Returns the name of the input that gives its value."""
        if not isinstance(value, str):
            if name in self._inputs and self._inputs[name].path != path:
                raise ModelError(f"two inputs would be called {name!r}; rename one", path=path)
            self._inputs[name] = Input(name, value, domain, path)
            return name
        if value not in self._parameters:
            if not value[0].isalpha():
                with at(*path):
                    read_number(value)  # a mistyped number deserves that message
            if not self._parameters:
                problem = f"{describe(value)} is neither a number nor declared under `parameters`"
                raise ModelError(f"{problem}; write it like 0.05, 5% or 1/20", path=path)
            raise unknown("parameter", value, self._parameters, path)
        known = self._inputs[value]
        with at(*known.path):
            domain.check(known.value)
        self._inputs[value] = replace(known, domain=max(known.domain, domain, key=_ORDER.index))
        return value

    def collected(self) -> FrozenMap[Input]:
        return FrozenMap(self._inputs)


_ORDER = list(Domain)
