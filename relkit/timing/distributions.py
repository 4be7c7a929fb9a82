"""What a step spends: its time, labour, cost and income, each a number or a distribution.

An `Amount` is one of them as it was written; its fields may be parameters or fuzzy numbers.
Registered with a model's inputs, it is a function of their values: it has a mean and a variance
at every point of a batch, and a `Law` at a single point.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from relkit.core.data import Data, FrozenMap, read_each, read_fields, read_mapping
from relkit.core.errors import KeyPath, ModelError, at, unknown
from relkit.core.outputs import Output, plain_output
from relkit.model.inputs import Domain, Input, InputTable, Value, is_fuzzy, read_value, write_value
from relkit.timing import laws
from relkit.timing.from_scipy import is_scipy, read_scipy, write_scipy
from relkit.timing.laws import Law

RESOURCES = ("time", "labour", "cost", "income")
SumLimit = tuple[Mapping[str, float], float]

_SIGNED = ("cost", "income")
_LEAST_SDS_ABOVE_ZERO = 4  # leaves a normal time 3e-5 of negative mass at most
_NAMED_FIELDS = {
    "exponential": ("mean",),
    "gamma": ("shape", "scale"),
    "normal": ("mean", "sd"),
    "lognormal": ("mean", "sd"),
}
_LISTED_FIELDS = {"uniform": ("least", "most"), "pert": ("least", "likely", "most")}
_FORMS = (*_NAMED_FIELDS, *_LISTED_FIELDS, "discrete", "scipy")


@dataclass(frozen=True)
class Amount:
    """A number or a distribution. After `registered`, every field is the name of an input."""

    form: str
    fields: tuple[Value, ...]
    signed: bool = False
    frozen: Any = None  # the scipy.stats distribution, for the form "scipy"

    @classmethod
    def read(cls, raw: object, resource: str = "time") -> "Amount":
        """From a file's plain data or from Python."""
        signed = resource in _SIGNED
        if isinstance(raw, Amount):
            raw = raw.to_data()
        if is_scipy(raw):
            raw = write_scipy(raw)
        if not isinstance(raw, Mapping) or is_fuzzy(raw):
            form, written = "fixed", [raw]
        else:
            form, written = _read_form(read_mapping(raw))
        if form == "scipy":
            with at("scipy"):
                return cls(form, (), signed, read_scipy(written[0], signed))
        fields = []
        for value, (_, path, domain) in zip(
            written, _layout(form, len(written), signed), strict=True
        ):
            with at(*path):
                fields.append(read_value(value, domain))
        amount = cls(form, tuple(fields), signed)
        if all(isinstance(value, float) for value in fields):
            amount._check_together(fields)
        return amount

    def to_data(self) -> Any:
        """The plain data that `read` reads back."""
        form, values = self.form, [write_value(value) for value in self.fields]
        if form == "fixed":
            return values[0]
        if form == "scipy":
            return write_scipy(self.frozen)
        if form == "moments":
            return {"mean": values[0], "sd": values[1]}
        if form == "discrete":
            half = len(values) // 2
            return {form: {"values": values[:half], "probabilities": values[half:]}}
        if form in _LISTED_FIELDS:
            return {form: values}
        return {form: dict(zip(_NAMED_FIELDS[form], values, strict=True))}

    def registered(self, inputs: InputTable, name: str, path: KeyPath) -> "Amount":
        """Note the fields as the inputs `name` or `name.mean` and the like."""
        layout = _layout(self.form, len(self.fields), self.signed)
        names = tuple(
            inputs.add(name + suffix, value, domain, (*path, *within))
            for value, (suffix, within, domain) in zip(self.fields, layout, strict=True)
        )
        return replace(self, fields=names)

    def check(self, values: Mapping[str, Any]) -> None:
        """Refuse fields that do not go together, such as a least value above the most."""
        self._check_together(self._numbers(values))

    def check_points(self, values: Mapping[str, Any]) -> None:
        """The same where some of the values are arrays."""
        columns = np.broadcast_arrays(*self._numbers(values))
        for numbers in dict.fromkeys(zip(*(np.ravel(x).tolist() for x in columns), strict=True)):
            self._check_together(list(numbers))

    def moments(self, values: Mapping[str, Any]) -> tuple[Any, Any]:
        """Mean and variance. `values` holds numbers, arrays of one length, or symbols."""
        if self.form == "scipy":
            return self.frozen.mean(), self.frozen.var()
        return laws.moments(self.form, self._numbers(values))

    def law(self, values: Mapping[str, Any]) -> Law:
        """The distribution when each input is one number."""
        if self.form == "scipy":
            return laws.of_scipy(self.frozen)
        return laws.of_form(self.form, tuple(map(float, self._numbers(values))))

    def sum_limits(self) -> list[SumLimit]:
        """Rows for `Model._sum_limits`, from a registered amount."""
        names = [str(name) for name in self.fields]
        if self.form in _LISTED_FIELDS:
            return [({low: 1, high: -1}, 0) for low, high in pairwise(names) if low != high]
        if self.form == "normal" and not self.signed and names[0] != names[1]:
            return [({names[1]: _LEAST_SDS_ABOVE_ZERO, names[0]: -1}, 0)]
        if self.form == "discrete":
            chances = names[len(names) // 2 :]
            return [({n: sign * chances.count(n) for n in chances}, sign) for sign in (1, -1)]
        return []

    def _numbers(self, values: Mapping[str, Any]) -> list[Any]:
        return [values[field] if isinstance(field, str) else field for field in self.fields]

    def _check_together(self, numbers: list[Any]) -> None:
        form = self.form
        laws.check_sizes([math.prod(numbers), *numbers] if form == "gamma" else numbers)
        if form in _LISTED_FIELDS and numbers != sorted(numbers):
            order = ", ".join(_LISTED_FIELDS[form])
            raise ModelError(f"the values are out of order; write [{order}]", path=(form,))
        if form in ("moments", "lognormal") and numbers[0] < 1e-50 * numbers[1]:
            raise ModelError("with a mean of 0 nothing can vary; raise the mean or write 0")
        if form == "normal" and not self.signed:
            mean, sd = numbers
            if mean * (1 + 1e-9) < _LEAST_SDS_ABOVE_ZERO * sd:
                raise ModelError(
                    f"a normal with mean {mean:g} and sd {sd:g} is too often negative; keep the sd "
                    f"within a quarter of the mean, or write {{mean: {mean:g}, sd: {sd:g}}}, "
                    "a gamma, which never is",
                    path=(form,),
                )
        if form == "discrete" and abs((total := sum(numbers[len(numbers) // 2 :])) - 1) > 1e-9:
            raise ModelError(
                f"the probabilities sum to {total:.12g}; make them sum to 1",
                path=(form, "probabilities"),
            )


def _size_domain(signed: bool) -> Domain:
    return Domain.REAL if signed else Domain.NON_NEGATIVE


def _read_form(data: Data) -> tuple[str, list[Any]]:
    """The name of a distribution, and its fields in order, still unread."""
    for key in data:
        if key not in (*_FORMS, "mean", "sd"):
            raise unknown("distribution", key, (*_FORMS, "mean", "sd"), path=(key,))
    if data and data.keys() <= {"mean", "sd"}:
        fields = read_fields(data, ["mean", "sd"])
        return "moments", [fields["mean"], fields["sd"]]
    if len(data) != 1:
        raise ModelError("write one distribution, as in {mean: 5, sd: 1} or {uniform: [2, 4]}")
    ((form, body),) = data.items()
    with at(form):
        if form in _NAMED_FIELDS:
            fields = read_fields(body, _NAMED_FIELDS[form])
            return form, [fields[key] for key in _NAMED_FIELDS[form]]
        if form in _LISTED_FIELDS:
            return form, read_each(body, lambda item: item, len(_LISTED_FIELDS[form]))
        if form == "scipy":
            return form, [body]
        fields = read_fields(body, ["values", "probabilities"])
        with at("values"):
            values = read_each(fields["values"], lambda item: item)
        with at("probabilities"):
            return form, values + read_each(fields["probabilities"], lambda p: p, len(values))


def _layout(form: str, count: int, signed: bool) -> list[tuple[str, KeyPath, Domain]]:
    """For each field: the end of its input's name, its place in the plain data, its domain."""
    size = _size_domain(signed)
    if form == "fixed":
        return [("", (), size)]
    if form == "moments":
        return [(f".{key}", (key,), Domain.NON_NEGATIVE) for key in ("mean", "sd")]
    if form in _LISTED_FIELDS:
        return [(f".{key}", (form, i), size) for i, key in enumerate(_LISTED_FIELDS[form])]
    if form == "discrete":
        return [
            (f".{key}.{i + 1}", (form, key, i), domain)
            for key, domain in (("values", size), ("probabilities", Domain.PROBABILITY))
            for i in range(count // 2)
        ]
    special = {("normal", "mean"): size, ("gamma", "shape"): Domain.POSITIVE}
    return [
        (f".{key}", (form, key), special.get((form, key), Domain.NON_NEGATIVE))
        for key in _NAMED_FIELDS.get(form, ())
    ]


class Spending(FrozenMap[Amount]):
    """The amounts of an element or an arc, by resource. One that is left out is 0."""

    @classmethod
    def read(cls, fields: Mapping[str, Any]) -> "Spending":
        """From any mapping: keys other than `RESOURCES`, and values of None, are passed over."""
        amounts = {}
        for resource in RESOURCES:
            if fields.get(resource) is not None:
                with at(resource):
                    amounts[resource] = Amount.read(fields[resource], resource)
        return cls(amounts)

    def to_dict(self) -> Data:
        return {resource: amount.to_data() for resource, amount in self.items()}

    def registered(self, inputs: InputTable, name: str, path: KeyPath) -> "Spending":
        """Note the inputs `name.time`, `name.cost.mean` and so on. `path` leads to the owner."""
        return Spending(
            (resource, amount.registered(inputs, f"{name}.{resource}", (*path, resource)))
            for resource, amount in self.items()
        )

    def check(self, values: Mapping[str, Any]) -> None:
        """Call once all inputs are known, with their nominal values, inside `at(*path)`."""
        for resource, amount in self.items():
            with at(resource):
                amount.check(values)

    def moments(self, resource: str, values: Mapping[str, Any]) -> tuple[Any, Any]:
        return self[resource].moments(values) if resource in self else (0, 0)

    def law(self, resource: str, values: Mapping[str, Any]) -> Law:
        return self[resource].law(values) if resource in self else laws.ZERO

    def sum_limits(self) -> Iterator[SumLimit]:
        for amount in self.values():
            yield from amount.sum_limits()


def nominal_values(inputs: Mapping[str, Input]) -> dict[str, float]:
    return {name: each.nominal for name, each in inputs.items()}


def outcome_output(key: KeyPath, *, expensive: bool = False) -> Output:
    """A number of a model that spends time on the way to one of several outcomes."""
    match key:
        case ("on_time",):
            words = "chance of being on time"
        case ("error_free_on_time",):
            words = "chance of no error and no delay"
        case ("outcomes", name) | ("outcomes", name, "probability"):
            return Output(key, f"chance of outcome {name}", len(key) == 3, expensive)
        case ("outcomes", name, *resource, ("mean" | "variance") as moment):
            spent = plain_output((*(resource or ["time"]), moment)).words
            return Output(key, f"{spent} to {name}", expensive=expensive)
        case _:
            return plain_output(key, expensive=expensive)
    return Output(key, words, leading=True, expensive=True, approximate=True)
