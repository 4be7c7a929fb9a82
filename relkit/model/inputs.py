"""The inputs of a model: its named parameters, and every number written in place.

Sliders, sweeps, sensitivities and fuzzy cuts all see a model as a function of these. Arithmetic on
parameters is bound here too. An engine sees each expression as one more input, named by its text,
whose values `Inputs.with_derived` supplies. Users see only the free inputs.
"""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from itertools import product
from typing import Any

import numpy as np

from relkit.core.arithmetic import Expression, is_arithmetic, read_expression
from relkit.core.data import Data, FrozenMap, read_mapping
from relkit.core.errors import KeyPath, ModelError, at, shortened, unknown
from relkit.core.numbers import describe, looks_like_number, read_number
from relkit.core.units import read_quantity
from relkit.fuzzy.numbers import FUZZY_KEYS, FuzzyNumber

Number = float | FuzzyNumber
Value = Number | str
"""What may stand where a number goes. After `read_value`, text is a parameter or arithmetic."""

_ROUNDING = 1e-12
_MOST_CORNERS = 10  # fuzzy parameters of one expression whose every corner is tried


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


@dataclass(frozen=True)
class Derived(Input):
    """An input that follows from parameters. If some are fuzzy, `value` spans its corners."""

    expression: Expression
    sources: tuple[str, ...]
    """The free parameters on which it depends, directly or not."""

    def at(self, values: Mapping[str, Any]) -> Any:
        """Its value at each point. Raises ModelError where that leaves its domain."""
        found, domain = np.asarray(self.expression.at(values), float), self.domain
        if domain is Domain.COUNT:
            nearest = np.round(found)
        else:
            nearest = found if domain is Domain.POSITIVE else found.clip(domain.low, domain.high)
        with np.errstate(invalid="ignore"):
            found = np.where(abs(found - nearest) <= _ROUNDING, nearest, found) + 0.0
            valid = np.isfinite(found) & (found == nearest)
        valid &= (domain.low <= found) & (found <= domain.high)
        if valid.all():
            return found if found.ndim else float(found)
        point = np.argmin(valid)
        there = {x: np.broadcast_to(values[x], found.shape).flat[point] for x in self.sources}
        where = ", ".join(f"{name} = {value:.12g}" for name, value in there.items())
        value = found.flat[point]
        outcome = f"is {value:.12g}" if np.isfinite(value) else "has no value"
        raise ModelError(
            f"{shortened(self.expression.text)} {outcome}{' at ' * bool(where)}{where}; "
            f"change the expression{' or its parameters' * bool(where)} to give {domain.wanted}",
            path=self.path,
        )


class Inputs(FrozenMap[Input]):
    """Inputs by name. `derived` has those that arithmetic gives, each after those that it uses."""

    def __init__(self, items: Mapping[str, Input], derived: Mapping[str, Derived]) -> None:
        super().__init__(items)
        self.derived = derived

    @cached_property
    def free(self) -> "Inputs":
        """The inputs that a user can vary."""
        if not self.derived:
            return self
        return Inputs({n: x for n, x in self.items() if n not in self.derived}, self.derived)

    def with_derived(self, points: Mapping[str, Any]) -> dict[str, Any]:
        """The points, with the values of all that follows from them."""
        moved = [
            each for each in self.derived.values() if not points.keys().isdisjoint(each.sources)
        ]
        known = {**self, **self.derived}
        used = {name for each in moved for name in (*each.sources, *each.expression.names)}
        values = {name: known[name].nominal for name in used} | dict(points)
        for each in moved:
            values[each.name] = each.at(values)
        return {name: values[name] for name in (*points, *(each.name for each in moved))}


def derived_of(inputs: Mapping[str, Input]) -> Mapping[str, Derived]:
    return inputs.derived if isinstance(inputs, Inputs) else {}


def is_fuzzy(raw: object) -> bool:
    return isinstance(raw, FuzzyNumber) or (
        isinstance(raw, Mapping) and not FUZZY_KEYS.isdisjoint(raw)
    )


def read_value(raw: object, domain: Domain = Domain.REAL) -> Value:
    """A number, a fuzzy number, or text that `InputTable` will bind, from Python or a file."""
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


def read_parameters(raw: object) -> FrozenMap[Value]:
    parameters = {}
    with at("parameters"):
        for name, value in read_mapping({} if raw is None else raw).items():
            with at(name):
                if looks_like_number(name):
                    raise ModelError("this name reads as a number; start it with a letter")
                parameters[name] = read_value(value)
    return FrozenMap(parameters)


def write_parameters(parameters: Mapping[str, Value]) -> Data:
    return {name: write_value(value) for name, value in parameters.items()}


def input_named(inputs: Mapping[str, Input], name: str) -> Input:
    if derived := derived_of(inputs).get(name):
        cure = f"vary {' or '.join(derived.sources)}" if derived.sources else "write it as a number"
        raise ModelError(f"{name!r} follows from {derived.expression.text}; {cure}")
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

    def __init__(self, parameters: Mapping[str, Value]) -> None:
        self._parameters = parameters
        self._inputs = {
            name: Input(name, value, Domain.REAL, ("parameters", name))
            for name, value in parameters.items()
            if not isinstance(value, str)
        }
        self._derived: dict[str, Derived] = {}
        self.written: dict[KeyPath, Value] = {}
        self.names: dict[KeyPath, str] = {}
        expressions = {
            name: self._expression(value, ("parameters", name))
            for name, value in parameters.items()
            if isinstance(value, str)
        }
        for name in _in_order_of_use(expressions):
            self._derive(name, expressions[name], Domain.REAL, ("parameters", name))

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
        if value not in self._parameters and value not in self._derived:
            self._derive(value, self._expression(value, path), domain, path)
        known = self._inputs[value]
        narrowest = max(known.domain, domain, key=_ORDER.index)
        if isinstance(known, Derived):
            self._derive(value, known.expression, narrowest, known.path)
            return value
        with at(*known.path):
            domain.check(known.value)
        self._inputs[value] = replace(known, domain=narrowest)
        return value

    def _expression(self, text: str, path: KeyPath) -> Expression:
        with at(*path):
            if read_quantity(text, self._parameters):
                raise ModelError(f"{describe(text)} has a unit; write a plain number here")
            if text in self._parameters or is_arithmetic(text):
                return read_expression(text, self._parameters)
            if not text[0].isalpha():
                read_number(text)  # a mistyped number deserves that message
            if not self._parameters:
                problem = f"{describe(text)} is neither a number nor declared under `parameters`"
                raise ModelError(f"{problem}; write it like 0.05, 5% or 1/20")
            raise unknown("parameter", text, self._parameters)

    def _derive(self, name: str, expression: Expression, domain: Domain, path: KeyPath) -> None:
        """Note an expression as an input, once it is known to stay in its domain."""
        through = (getattr(self._inputs[x], "sources", [x]) for x in expression.names)
        sources = tuple(dict.fromkeys(source for each in through for source in each))
        derived = Derived(name, 0.0, domain, path, expression, sources)
        peak = derived.at({x: self._inputs[x].nominal for x in (*sources, *expression.names)})
        self._inputs[name] = self._derived[name] = replace(derived, value=peak)
        if domain is Domain.COUNT:
            self._note_counts(sources)
        fuzzy = {x: self._inputs[x].value for x in sources if is_fuzzy(self._inputs[x].value)}
        if not fuzzy:
            return
        if domain is Domain.COUNT:
            raise ModelError(f"a count cannot be fuzzy, and {min(fuzzy)!r} is", path=path)
        found = Inputs(self._inputs, self._derived).with_derived(_corners(fuzzy))[name]
        value = FuzzyNumber.triangle(min(found.min(), peak), peak, max(found.max(), peak))
        self._inputs[name] = self._derived[name] = replace(derived, value=value)

    def _note_counts(self, sources: Collection[str]) -> None:
        """A parameter of a count is a count itself if half a step of it would be refused."""
        for source in sources:
            each = self._inputs[source]
            if isinstance(each.value, float) and each.value.is_integer() and each.value >= 0:
                try:
                    self.collected().with_derived({source: each.value + 0.5})
                except ModelError:
                    self._inputs[source] = replace(each, domain=Domain.COUNT)

    def collected(self) -> Inputs:
        """All the inputs that the engine needs. A model shows the `free` ones."""
        return Inputs(self._inputs, dict(self._derived))


def _in_order_of_use(expressions: Mapping[str, Expression]) -> Iterable[str]:
    uses = {name: [x for x in each.names if x in expressions] for name, each in expressions.items()}
    try:
        return list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        circle = error.args[1][::-1]
        raise ModelError(
            f"this parameter depends on itself ({shortened(' → '.join(circle), 200)}); "
            "give one of these a number",
            path=("parameters", circle[0]),
        ) from None


def _corners(fuzzy: Mapping[str, Any]) -> dict[str, Any]:
    """The corners of the box of some fuzzy numbers; of many, the lowest and the highest."""
    ends = [number.support for number in fuzzy.values()]
    columns = np.array(list(product(*ends))).T if len(ends) <= _MOST_CORNERS else np.array(ends)
    return dict(zip(fuzzy, columns, strict=True))


_ORDER = list(Domain)


def nominal_values(inputs: Mapping[str, Input]) -> dict[str, float]:
    return {name: each.nominal for name, each in inputs.items()}
