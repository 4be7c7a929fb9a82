"""The options that several commands share."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from functools import wraps
from typing import Annotated, Any

from typer import Option

from relkit.core.errors import ModelError

Assignments = Annotated[
    list[str] | None,
    Option("-p", "--parameter", metavar="NAME=VALUE", help="Another value; may be repeated."),
]


@dataclass(frozen=True)
class ListReading:
    """How to read a table of names."""

    sheet: Annotated[str | None, Option(help="The sheet of a workbook.")] = None
    encoding: Annotated[str | None, Option(help="A table's encoding, such as windows-1251.")] = None
    delimiter: Annotated[str | None, Option(help="The sign between a table's cells.")] = None
    rows: Annotated[str | None, Option(help="A table's rows with its header, such as 3-20.")] = None

    def given(self) -> dict[str, Any]:
        from relkit.files.documents import structured

        given = {name: value for name, value in vars(self).items() if value is not None}
        return given | {name: structured(given[name]) for name in given.keys() & {"columns"}}


@dataclass(frozen=True)
class Reading(ListReading):
    """How to read any table, or a fault tree."""

    decimal: Annotated[str | None, Option(help="A table's decimal mark: point or comma.")] = None
    dates: Annotated[str | None, Option(help="The order in dates: day-first or month-first.")] = (
        None
    )
    columns: Annotated[
        str | None, Option(help='The header for each purpose, such as "{count: Defects}".')
    ] = None
    top: Annotated[
        str | None, Option(help="An Open-PSA model's gate, or what joins a table of components.")
    ] = None
    require: Annotated[
        list[str] | None,
        Option(help='A requirement, such as "error_free >= 0.99"; may be repeated.'),
    ] = None


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """The command for Typer, with an option for each field of each dataclass that it takes."""
    own = inspect.signature(command).parameters
    groups: dict[str, Any] = {
        name: each.annotation for name, each in own.items() if is_dataclass(each.annotation)
    }
    fields = {name: inspect.signature(group).parameters for name, group in groups.items()}
    flat = [each for name in own for each in fields.get(name, {name: own[name]}).values()]

    @wraps(command)
    def run(**given: Any) -> None:
        built = {name: groups[name](*map(given.pop, fields[name])) for name in groups}
        command(**given, **built)

    signature = inspect.Signature([each.replace(kind=each.KEYWORD_ONLY) for each in flat])
    vars(run)["__signature__"] = signature
    run.__annotations__ = {each.name: each.annotation for each in flat}
    return run


def assigned(assignments: list[str] | None) -> dict[str, str]:
    values: dict[str, str] = {}
    for assignment in assignments or ():
        name, sign, value = (part.strip() for part in assignment.partition("="))
        if not (name and sign):
            raise ModelError(f"-p {assignment}: write it as -p NAME=VALUE")
        if name in values:
            raise ModelError(f"-p {name} is given twice; keep one")
        values[name] = value
    return values
