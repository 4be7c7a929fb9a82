"""Which way a result provably moves with an amount or with the deadline.

A fuzzy bound that follows from these needs no search. Nothing is claimed of the probabilities:
even a better check can make an item worse, by sending it to a rework that brings in errors.
"""

from collections.abc import Iterator
from itertools import zip_longest
from typing import TYPE_CHECKING

from relkit.core.errors import KeyPath
from relkit.model.inputs import Value
from relkit.process.inputs import numbers_of
from relkit.process.structures import Parallel

if TYPE_CHECKING:
    from relkit.process.model import Process

_MEAN_DIRECTIONS = {
    **dict.fromkeys(("fixed", "exponential"), (1,)),
    **dict.fromkeys(("moments", "normal", "lognormal"), (1, 0)),
    **dict.fromkeys(("gamma", "uniform"), (1, 1)),
    "pert": (1, 1, 1),
}
_RISING = ("fixed", "exponential", "uniform")  # every quantile grows with every field
_ON_TIME = ("on_time", "error_free_on_time")


def directions(process: "Process", key: KeyPath) -> dict[str, int]:
    """+1, −1 or 0 for each input whose uses all agree."""
    found: dict[Value, set[int | None]] = {}
    for name, direction in _uses(process, key):
        found.setdefault(name, set()).update({direction} - {0})
    return {
        name: 1 if ways == {1} else -1 if ways else 0
        for name, ways in found.items()
        if isinstance(name, str) and ways in (set(), {1}, {-1})
    }


def _uses(process: "Process", key: KeyPath) -> Iterator[tuple[Value, int | None]]:
    joins = {node.join for node in process._labels if isinstance(node, Parallel)}
    for spending in process._spending.values():
        for resource, amount in spending.items():
            ways = _of_amount(resource, amount.form, key, joins if resource == "time" else set())
            every = (ways,) * len(amount.fields) if isinstance(ways, int) else ways
            yield from zip_longest(amount.fields, every, fillvalue=None)
    if process.deadline is not None:
        name = process.deadline if isinstance(process.deadline, str) else "deadline"
        yield name, int(key[0] in _ON_TIME)
    for element in process.elements.values():
        yield from ((value, None) for _, value in element._chances())
    for node, label in process._labels.items():
        yield from ((value, None) for _, value, _ in numbers_of(node, label))


def _of_amount(resource: str, form: str, key: KeyPath, joins: set[str]) -> int | tuple[int, ...]:
    """One direction for all the fields, or one for each, or none."""
    if "first" in joins:
        return ()  # the winner of a race may change, and with it everything
    if key[0] in _ON_TIME and resource == "time":
        return -1 if form in _RISING else ()
    if key[0] != resource:
        return 0
    if key[1] != "mean":
        return ()
    if joins:
        return 1 if form in _RISING else ()
    return _MEAN_DIRECTIONS.get(form, ())
