"""How the sections of a complex read their numbers.

A section holds plain numbers only. Inside a `Complex` it reads them through `Values`, which gives
it the value of a parameter, or the peak of a fuzzy number, and remembers what was written.
"""

from collections.abc import Mapping
from typing import Any

from relkit.core.errors import KeyPath, ModelError, at
from relkit.core.numbers import read_number
from relkit.fuzzy.numbers import FuzzyNumber
from relkit.model.inputs import Domain, InputTable, Number, Value, read_value

_LARGEST = 1e100


class Values:
    """By its path in the file, each number as it was `written`, and the name of its input."""

    def __init__(self, parameters: Mapping[str, Number]) -> None:
        self._parameters = parameters
        self.collector = InputTable(parameters)
        self.written: dict[KeyPath, Value] = {}
        self.names: dict[KeyPath, str] = {}

    def read(self, raw: object, domain: Domain, path: KeyPath) -> float:
        """The nominal value of the number at `path` in the complex's plain data."""
        with at(*path):
            value = read_value(raw, domain)
        name = ".".join(str(key + 1 if isinstance(key, int) else key) for key in path)
        self.names[path] = self.collector.add(name, value, domain, path)
        self.written[path] = value
        number = self._parameters[value] if isinstance(value, str) else value
        return number.peak if isinstance(number, FuzzyNumber) else number

    def resolve(
        self, fields: Mapping[str, Any], domains: Mapping[str, Domain], *path: str | int
    ) -> dict[str, Any]:
        """The fields that are given, with a plain number for each of those in `domains`."""
        return {
            key: self.read(raw, domains[key], (*path, key)) if key in domains else raw
            for key, raw in fields.items()
            if raw is not None
        }


def or_else(fields: Mapping[str, Any], **defaults: float) -> dict[str, Any]:
    """The fields with these defaults written in, so that they are inputs too."""
    return defaults | {key: raw for key, raw in fields.items() if raw is not None}


def plain(raw: object, domain: Domain, key: str) -> Any:
    """A plain number in its domain; a count is an int."""
    with at(key):
        number = read_number(raw)
        domain.check(number)
        if number > _LARGEST or (domain is not Domain.PROBABILITY and 0 < number < 1 / _LARGEST):
            raise ModelError(f"{number:g} is too extreme to compute with; change the units")
    return int(number) if domain is Domain.COUNT else number


def settle(section: object, domains: Mapping[str, Domain]) -> None:
    """Read and check the numeric fields of a frozen dataclass, in place."""
    for key, domain in domains.items():
        if (raw := getattr(section, key)) is not None:
            object.__setattr__(section, key, plain(raw, domain, key))


def one_of(what: str, **options: object) -> str:
    """The name of the only option that is given."""
    given = [name for name, value in options.items() if value is not None]
    if len(given) != 1:
        found = f", not {' and '.join(given)}" if given else ""
        raise ModelError(f"give {what} as one of {', '.join(options)}{found}")
    return given[0]
