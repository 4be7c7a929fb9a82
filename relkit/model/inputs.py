"""The inputs of a model: its named parameters, and every number written in place.

Sliders, sweeps, sensitivities and fuzzy cuts all see a model as a function of these.
"""

import math
from collections.abc import Mapping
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
    """One quantity, however often it is used. `path` is its place in the model's `to_dict()`."""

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


class InputCollector:
    """Gathers a model's inputs while the model is built."""

    def __init__(self, parameters: Mapping[str, Number]) -> None:
        self._parameters = parameters
        self._inputs = {
            name: Input(name, value, Domain.REAL, ("parameters", name))
            for name, value in parameters.items()
        }

    def add(self, name: str, value: Value, domain: Domain, path: KeyPath) -> str:
        """Note one field, and return the name of the input that gives its value."""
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
