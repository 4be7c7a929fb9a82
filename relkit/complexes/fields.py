"""How the sections of a complex read and check their numeric fields.

A section holds plain numbers only. Inside a `Complex` it reads them through an `InputTable`, which
gives it the value of a parameter, or the peak of a fuzzy number, and records what was written.
"""

from collections.abc import Mapping
from typing import Any

from relkit.core.data import Data
from relkit.core.errors import ModelError, at
from relkit.core.numbers import read_number
from relkit.core.results import Result
from relkit.model.inputs import Domain

_LARGEST = 1e100


def dimension_of(name: str) -> str:
    """What a figure of a complex measures, by its dotted key or by the title of its column."""
    parts = name.replace(" ", "_").split(".")
    figure = parts[min(1, len(parts) - 1)]
    if figure in ("time", "mean_life") or figure.startswith("mean_time"):
        return "time"
    return "rate" if figure in ("rates", "failure_rate", "failure_frequency") else ""


class Figures(Result):
    """A result of a complex, whose figures tell by their names what they measure."""

    def _dimension(self, name: str) -> str:
        return dimension_of(name)

    def _given(self) -> Data:
        """The public fields that have a value."""
        return {key: value for key, value in super()._data().items() if value is not None}


def with_defaults(fields: Mapping[str, Any], **defaults: float) -> dict[str, Any]:
    """The fields with these defaults written in, so that they are inputs too."""
    return defaults | {key: raw for key, raw in fields.items() if raw is not None}


def read_plain_number(raw: object, domain: Domain, key: str) -> Any:
    """A plain number in its domain; a count is an int."""
    with at(key):
        number = read_number(raw)
        domain.check(number)
        if number > _LARGEST or (domain is not Domain.PROBABILITY and 0 < number < 1 / _LARGEST):
            raise ModelError(f"{number:g} is too extreme to compute with; change the units")
    return int(number) if domain is Domain.COUNT else number


def check_fields(section: object, domains: Mapping[str, Domain]) -> None:
    """Read and check the numeric fields of a frozen dataclass, in place."""
    for key, domain in domains.items():
        if (raw := getattr(section, key)) is not None:
            object.__setattr__(section, key, read_plain_number(raw, domain, key))


def one_of(what: str, **options: object) -> str:
    """The name of the only option that is given."""
    given = [name for name, value in options.items() if value is not None]
    if len(given) != 1:
        found = f", not {' and '.join(given)}" if given else ""
        raise ModelError(f"give {what} as one of {', '.join(options)}{found}")
    return given[0]
