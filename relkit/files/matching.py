"""Which column of a table of elements, arcs or components is which."""

import re
from collections.abc import Collection

from relkit.core.columns import (
    account_for_columns,
    chosen_columns,
    columns_setting,
    fold,
    holds_numbers,
    is_identifier,
    is_note,
)
from relkit.core.errors import ModelError, shortened, unknown, warn
from relkit.core.formatting import counted
from relkit.files.tables.cells import Table
from relkit.files.tables.columns import Keys, Layout

_QUANTITY = re.compile(r"n|ni|qty|quantity|count|кількість.*|к сть|количество.*|кол во")
_SECOND_NAMES = ("id", "part", "block", "блок", "вузол")
# Without such a column, an unknown one with numbers is likely to be it.
_EXPECTED = {
    "elements": ({"errors"}, {"time"}),
    "arcs": ({"time", "rate", "length"},),
    "components": ({"reliability", "failure_probability", "rate", "mean_life", "scale"},),
}


def match_columns(table: Table, layout: Layout) -> dict[Keys, int]:
    """The column for each key. The account tells of all the others."""
    found, silenced = chosen_columns(
        table, table.settings.columns, layout.keys, layout.usual_names()
    )
    named = dict(found)
    strangers = []
    titles = sorted(enumerate(table.header), key=lambda each: fold(each[1]) in _SECOND_NAMES)
    for col, title in titles:
        keys = None if title.startswith("#") else layout.keys(title)
        if col in silenced or col in named.values() or not (keys or any(table.texts(col))):
            continue
        if keys is None:
            strangers.append(col)
        elif keys not in found:
            found[keys] = col
        elif keys in named or fold(title) in _SECOND_NAMES:
            silenced.add(col)
        elif not is_note(title):
            raise table.fault(
                f"{table.header[found[keys]]!r} and {title!r} mean the same; "
                "remove one, or start its header with # to have it ignored",
                col=col,
            )
    fields = {keys[0] for keys in found}
    for key in layout.required:
        if key not in fields:
            raise table.fault(
                f"a table of {layout.what} needs a column {key!r}, and the header has "
                f"{shortened(', '.join(filter(None, table.header)), 200)}; "
                f"rename one, or choose it with columns: {{{key}: its header}}"
            )
    for col in strangers:
        _check_stranger(table, layout, col, fields)
    if not len(table):
        raise table.fault(f"there are no {layout.what} below the header; add a row for each")
    table.purposes.update({col: keys[0] for keys, col in found.items()})
    table.account.found = counted(len(table), layout.what.removesuffix("s"))
    used = {col: " ".join(keys).removesuffix(" mean") for keys, col in found.items()}

    def cure(cols: list[int]) -> str:
        return (
            f"to use a column, give it one of the names {', '.join(layout.usual_names())}; "
            f"to leave them out without this warning, give {columns_setting(table, ignore=cols)}"
        )

    account_for_columns(table, used, silenced, cure)
    return found


def _check_stranger(table: Table, layout: Layout, col: int, fields: Collection[str]) -> None:
    """Refuse a column that is not understood, if the result is likely to be wrong without it."""
    title = table.header[col]
    if is_note(title) or is_identifier(title) or (not title and table.numbers_rows(col)):
        return
    error = unknown("column", title, layout.usual_names())
    misspelt = "did you mean" in error.problem
    numeric = holds_numbers(table, col)
    several = _QUANTITY.fullmatch(fold(title)) and set(table.texts(col)) != {"1"}
    if numeric and layout.what == "components" and several:
        problem = "a row is one component; give each copy its own row, and remove this column"
    elif numeric and not title:
        problem = "this column has no header; give it one"
    elif misspelt or (numeric and any(each.isdisjoint(fields) for each in _EXPECTED[layout.what])):
        stop = "" if misspelt else "."
        problem = f"{error.problem}{stop} Rename it, or give its purpose with the setting columns"
    else:
        if not numeric and not table.numbers_rows(col):
            warn(
                f"{table.place(col=col)}: this column is not understood, and is left out; "
                f"confirm it with {columns_setting(table, ignore=[col])}"
            )
        return
    mark = "" if problem.endswith(("?", ".")) else "."
    raise ModelError(
        f"{problem}{mark} To have it ignored, start its header with #", place=table.place(col=col)
    )
