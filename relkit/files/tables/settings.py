"""What a user can say about a table, where the table itself leaves doubt."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Self

from relkit.core.data import read_name
from relkit.core.errors import ModelError, at, unknown
from relkit.core.limits import MOST_ROWS
from relkit.files.text import check_encoding

_CHOICES = {
    "decimal": {"point": ".", "comma": ",", "dot": ".", ".": ".", ",": ","},
    "dates": {
        **{"day-first": "dmy", "month-first": "mdy", "year-first": "ymd"},
        **{order: order for order in ("dmy", "mdy", "ymd")},
    },
    "delimiter": {
        **{"comma": ",", "semicolon": ";", "tab": "\t", "space": " "},
        **{sign: sign for sign in ",;\t |"},
    },
}


@dataclass(frozen=True)
class Settings:
    """None leaves a setting to be told from the file."""

    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    dates: str | None = None
    delimiter: str | None = None
    columns: Any = None
    rows: str | None = None

    def __post_init__(self) -> None:
        for key in ("sheet", "encoding", "rows", *_CHOICES):
            if (raw := getattr(self, key)) is not None:
                with at(key):
                    object.__setattr__(self, key, _read_setting(key, raw))

    def updated(self, given: Mapping[str, Any]) -> Self:
        """These settings, with those that `given` has in their place."""
        return replace(self, **{key: given[key] for key in KEYS if given.get(key) is not None})


KEYS = tuple(each.name for each in fields(Settings))


def _read_setting(key: str, raw: object) -> str:
    text = str(raw) if raw in ("\t", " ") else read_name(raw)
    if key == "encoding":
        check_encoding(text)
    if key == "rows" and text.casefold() not in ("all", "visible"):
        return "-".join(map(str, row_range(text)))
    if key == "rows":
        return text.casefold()
    if key not in _CHOICES:
        return text
    if text.casefold() not in _CHOICES[key]:
        raise unknown("choice", text, [word for word in _CHOICES[key] if len(word) > 1])
    return _CHOICES[key][text.casefold()]


def row_range(text: str) -> tuple[int, int]:
    """The first and the last row of "3-20", or of "3-"."""
    if match := re.fullmatch(r"(\d{1,7}) ?(?:[-–:]|\.\.|to) ?(\d{0,7})", text):
        first, last = int(match[1]), int(match[2] or MOST_ROWS + 1)
        if first <= last:
            return first, last
    raise ModelError("write the first and the last row of the table, like 3-20; or all, or visible")
