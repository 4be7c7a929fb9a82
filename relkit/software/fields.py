"""Reading the fields of the three kinds of model, and the numbers that their methods take."""

from typing import Any

from relkit.core.data import read_name
from relkit.core.errors import ModelError, at
from relkit.core.numbers import read_number
from relkit.model import Model
from relkit.model.inputs import Domain, InputTable, read_parameters


def input_table(model: Model[Any]) -> InputTable:
    """Read the title and parameters of a new model, and return the table that binds its fields."""
    with at("title"):
        title = None if model.title is None else read_name(model.title)
    set_fields(model, title=title, parameters=read_parameters(model.parameters))
    return InputTable(model.parameters)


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
