"""The names of the months in English, Ukrainian and Russian."""

import re

_STARTS = (
    *("jan|січ|янв", "feb|лют|фев", "mar|бер|мар", "apr|кві|апр", "may|тра|ма[йя]", "jun|чер|июн"),
    *("jul|лип|июл", "aug|сер|авг", "sep|вер|сен", "oct|жов|окт", "nov|лис|ноя", "dec|гру|дек"),
)


def month_number(word: str) -> int | None:
    """From 1 to 12, for a name in any form or case."""
    found = (i for i, start in enumerate(_STARTS, 1) if re.match(start, word, re.IGNORECASE))
    return next(found, None)
