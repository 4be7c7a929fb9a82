"""The values of a sweep: a list such as `0.1;0.2`, or a range such as `1..10:19`."""

import re
from collections.abc import Sequence

import numpy as np

from relkit.core.errors import ModelError, at, shortened
from relkit.core.formatting import grouped
from relkit.core.limits import MOST_ROWS
from relkit.core.numbers import looks_like_number, read_number, read_whole
from relkit.core.units import read_quantity
from relkit.model.batch import ModelFunction, read_input_value
from relkit.model.inputs import Domain

_USUAL_POINTS = 11
_RANGE = re.compile(r"([^:;]*[^.:;])\.\.([^.:;][^:;]*)(?::\s*(\d+))?(:\s*log)?")
_MAY_BE_DECIMAL = re.compile(r"(?<![.\d])(?<![eE][-+])\d+,\d+(?![.\d])")


def read_sweep(model: ModelFunction, words: Sequence[str]) -> dict[str, Sequence[str | float]]:
    """The values of each input, from words such as `p=0.1;0.2`."""
    values: dict[str, Sequence[str | float]] = {}
    for word in words:
        name, _, text = (part.strip() for part in word.partition("="))
        if not (name and text):
            raise ModelError(
                f"{shortened(word)!r} is not NAME=VALUES; write it like p=0.1..0.5:9, "
                'or in quotes like "p=0.1;0.2"'
            )
        if name in values:
            raise ModelError(f"{name} is swept twice; keep one")
        model.input(name)
        with at(name):
            values[name] = _range(model, name, text) if ".." in text else _list(text)
    return values


def _list(text: str) -> list[str]:
    text = text[1:-1] if text[0] + text[-1] == "[]" else text
    items = [item.strip() for item in text.rstrip("; ").split(";" if ";" in text else ",")]
    # Nobody who writes decimal commas would write 1,2,3 or 10,20,50.
    whole = [int(item) for item in items if re.fullmatch(r"0|[1-9]\d{0,15}", item)]
    rises = len(whole) == len(items) > 2 and whole == sorted({*whole}) and ", " not in text
    if ";" not in text and _MAY_BE_DECIMAL.search(text) and not rises:
        raise ModelError(
            f"in {shortened(text)!r}, a comma may mark decimals or part two values; "
            'part the values with semicolons, in quotes, as in "0,5;1,5"'
        )
    refuse_lone_units(items)
    return items


def refuse_lone_units(items: Sequence[str]) -> None:
    """In `1..2 h` the first number may be meant in hours, or in the model's unit."""
    if any(map(read_quantity, items)):
        for item in items:
            if looks_like_number(item) and read_number(item):
                raise ModelError(f"{item!r} has no unit; give every value its unit, or none")


def _range(model: ModelFunction, name: str, text: str) -> list[float]:
    if not (found := _RANGE.fullmatch(text)):
        raise ModelError(f"{shortened(text)!r} is not a range; write it like 1..10 or 1..10:19")
    *ends, written, by_factor = found.groups()
    refuse_lone_units(ends)
    first, last = (read_input_value(model, name, end.strip()) for end in ends)
    domain = model.input(name).domain
    domain.check(first)
    domain.check(last)
    if by_factor and min(first, last) <= 0:
        raise ModelError("a range with :log cannot reach 0; write two ends above 0")
    is_count = domain is Domain.COUNT
    usual = abs(last - first) + 1 if is_count and not by_factor else _USUAL_POINTS
    if (count := read_whole(written or usual)) > MOST_ROWS or (written and count < 2):
        raise ModelError(
            f"a range has from 2 to {grouped(MOST_ROWS)} points; write it like 1..10:19"
        )
    points = (np.geomspace if by_factor else np.linspace)(first, last, count)
    rounded = [float(f"{point:.15g}") for point in (points.round() if is_count else points)]
    return list(dict.fromkeys(rounded)) if is_count else rounded
