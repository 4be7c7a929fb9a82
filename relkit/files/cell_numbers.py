"""Numbers in cells, where a comma or a point may mark decimals or thousands.

Most numbers show which: 0,05 and 1,234.5 can be read in one way only. Those that cannot, such as
1,234, follow the others.
"""

import math
import re
from collections.abc import Iterable

from relkit.core.errors import ModelError
from relkit.core.numbers import looks_like_number, lost_complement, read_number

BLANKS = frozenset(["", "-", "–", "—"])

_PLAIN = re.compile(r"[+-]?[0-9]+(\.[0-9]*)?([eE][+-]?[0-9]{1,2})?")
_DOUBTFUL = re.compile(r"[+−-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_GROUPED = re.compile(
    r"[+−-]?[1-9][0-9]{0,2}(?P<group>[.,' ’])[0-9]{3}(?:(?P=group)[0-9]{3})*"
    r"(?:(?!(?P=group))(?P<mark>[.,])[0-9]*)? ?%?"
)
_FRACTIONAL = re.compile(r"[+−-]?[0-9]*([.,])[0-9]+([eE][+−-]?[0-9]+)? ?%?")
_OTHER_MARK = {".": ",", ",": "."}


def doubtful_mark(text: str) -> str | None:
    """The comma of 1,234 or the point of 1.234."""
    match = _DOUBTFUL.fullmatch(text)
    return match[1] if match else None


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks that these cells show beyond doubt."""
    marks = set()
    for text in texts:
        if doubtful_mark(text):
            continue
        if fractional := _FRACTIONAL.fullmatch(text):
            marks.add(fractional[1])
        elif grouped := _GROUPED.fullmatch(text):
            marks.add(grouped["mark"] or _OTHER_MARK.get(grouped["group"], ""))
    return marks - {""}


def cell_number(text: str, decimal: str | None) -> float | None:
    """The number in a cell, or None if it is other text. `decimal` settles 1,234 and 1.234."""
    if len(text) > 16 and lost_complement(text):
        return None  # the model reads such text itself, and keeps its digits
    if mark := doubtful_mark(text):
        if decimal is None:
            raise ModelError(
                f"{text} may mean {text.replace(mark, '.')} with a decimal mark, or "
                f"{text.replace(mark, '')} with a thousands mark; "
                "set decimal: comma or decimal: point to say which marks decimals"
            )
        text = text.replace(mark, "." if mark == decimal else "")
    elif _PLAIN.fullmatch(text) and math.isfinite(number := float(text)):
        return number
    elif _FRACTIONAL.fullmatch(text):
        text = text.replace(",", ".")
    elif grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped["group"], "").replace(",", ".")
    return read_number(text) if looks_like_number(text) else None
