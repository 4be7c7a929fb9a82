"""The first rows of a file, from which a user can say which column is which."""

import warnings
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass

from relkit.core.columns import IGNORE, column_letters, fold
from relkit.core.errors import ModelError
from relkit.files.tables.columns import (
    ARCS,
    COMPONENTS,
    STEPS,
    is_any_header,
    log_purpose,
    table_kind,
)
from relkit.files.tables.reader import first_rows
from relkit.files.tables.settings import Settings
from relkit.files.tables.standalone import are_steps, read_standalone_table
from relkit.files.unsupported import refuse_unsupported

_SHOWN = 8
_PURPOSES = {
    "elements": [
        *("name", "type", "errors", "detect", "false alarm", "remove", "time", "time sd"),
        *("cost", "labour", "income", "if rejected", "max cycles", "share"),
    ],
    "arcs": ["from", "to", "probability", "rate", "time", "time sd", "cost", "length"],
    "components": ["name", "reliability", "failure probability", "rate", "mean life"],
    "failures": ["interval", "time", "date", "end", "period", "count", "cumulative"],
}


@dataclass(frozen=True)
class Preview:
    """The start of a table, and what its columns may be.

    Attributes
    ----------
    header
        A name for each column that `columns` accepts: its title, or else its letter.
    rows
        The first rows below the header, as text.
    purposes
        What a column may be for, with those of the likeliest kind of table first. The last is
        "ignore", which takes a list of headers.
    guesses
        The header for each purpose that was recognised. `load` takes this as `columns`.
    """

    header: list[str]
    rows: list[list[str]]
    purposes: list[str]
    guesses: dict[str, str]


def preview(content: bytes, name: str, sheet: str | None = None) -> Preview:
    """Give the first rows of a CSV file or a workbook, even if its columns are not understood.

    Parameters
    ----------
    content
        The bytes of the file.
    name
        What messages call it.
    sheet
        The sheet of a workbook, if several have a table.

    Returns
    -------
    Preview
        The `header` and the first `rows`, the `purposes` that a column may have, and the `guesses`.
    """
    refuse_unsupported(content, name)
    titles, rows = first_rows(content, name, Settings(sheet), is_any_header, _SHOWN)
    taken = Counter(map(fold, titles))
    header = [
        title if title and taken[fold(title)] == 1 else f"column {column_letters(col)}"
        for col, title in enumerate(titles)
    ]
    kind = "elements" if are_steps(titles) else table_kind(titles)
    guesses: dict[str, str] = {}
    for title, shown in zip(titles, header, strict=True):
        if not title.startswith("#") and (purpose := _purpose(title, kind)):
            guesses.setdefault(purpose, shown)
    if kind == "failures" and "count" in guesses and _misleads(content, name, sheet, guesses):
        guesses = {}
    purposes = [*guesses, *_PURPOSES.get(kind or "", ())]
    purposes += [purpose for each in _PURPOSES.values() for purpose in each]
    if kind != "arcs":  # any other column may hold one type of error
        own = [f"errors: {title}" for title in header if title not in guesses.values()]
        purposes += [purpose for purpose in own if STEPS.knows(purpose)]
    return Preview(header, rows, [*dict.fromkeys(purposes), IGNORE], guesses)


def _misleads(content: bytes, name: str, sheet: str | None, guesses: dict[str, str]) -> bool:
    """In a log the cells may overrule the headers, as where "Failures" only numbers the rows."""
    readings = []
    with warnings.catch_warnings(action="ignore"):
        for columns in (None, guesses):
            with suppress(ModelError):
                settings = Settings(sheet, columns=columns)
                readings.append(read_standalone_table(content, name, settings)[0])
    return len(readings) == 2 and readings[0] != readings[1]


def _purpose(title: str, kind: str | None) -> str | None:
    if kind == "failures":
        return log_purpose(title)
    layout = {"arcs": ARCS, "components": COMPONENTS}.get(kind or "", STEPS)
    if not (keys := layout.keys(title)):
        return None
    first, *rest = keys
    joint = ": " if first in layout.per_type else " "
    return joint.join(
        [first.replace("_", " "), *([] if keys[1:] == ("mean",) and joint == " " else rest)]
    )
