"""Reading the fields of the three kinds of model, and the numbers that their methods take."""

from collections.abc import Mapping
from typing import Any

from relkit.core.data import Data, read_name
from relkit.core.errors import ModelError, at
from relkit.core.numbers import looks_like_number, read_number
from relkit.core.units import Units, read_units, symbol_of
from relkit.model import Model
from relkit.model.inputs import Domain, InputTable, read_parameters


def input_table(model: Model[Any]) -> InputTable:
    """Read the title and parameters of a new model, and return the table that binds its fields."""
    with at("title"):
        title = None if model.title is None else read_name(model.title)
    set_fields(model, title=title, parameters=read_parameters(model.parameters))
    return InputTable(model.parameters)


def units_with(unit: object, units: object) -> Units:
    """`unit` is a short way to write the `time` of `units`."""
    known = read_units(units)
    with at("unit"):
        if unit is None or looks_like_number(name := read_name(unit).strip()):
            return known
        if symbol_of(known.get("time", name)) != symbol_of(name):
            raise ModelError(f"this is {name}, but units has time: {known['time']}; keep one")
    return Units({**known, "time": name})


def unit_of_time(unit: object, units: Mapping[str, str]) -> str | None:
    return units.get("time") if unit is None else read_name(unit)


def with_unit_key(header: Data, unit: str | None) -> Data:
    """The first keys of a file. A unit of time that stands alone is written as `unit`."""
    if header.get("units", {}).keys() - {"time"}:
        return header
    others = {key: value for key, value in header.items() if key != "units"}
    return others | ({"unit": unit} if unit else {})


def set_fields(frozen: object, **fields: object) -> None:
    """Set fields of a frozen dataclass while it is being built."""
    for name, value in fields.items():
        object.__setattr__(frozen, name, value)


def read_amount(key: str, raw: object, domain: Domain = Domain.POSITIVE) -> float:
    with at(key):
        number = read_number(raw)
        domain.check(number)
    return number


def read_probability(key: str, raw: object) -> float:
    """A probability that is neither 0 nor 1."""
    with at(key):
        number = read_number(raw)
        if not 0 < number < 1:
            raise ModelError(f"{number:g} is out of range; write a share between 0 and 1, like 95%")
    return number
