"""The arcs of an event graph, held by column so that a table of a million rows reads quickly."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from itertools import chain, count
from typing import Any

import numpy as np

from relkit.core.data import Data, read_fields, read_list, read_name
from relkit.core.errors import ModelError, at, shortened
from relkit.core.numbers import Array, describe
from relkit.core.units import RESOURCES
from relkit.graph.markov.gth import Indices
from relkit.model.inputs import Domain, Value, read_value, write_value
from relkit.timing.distributions import Amount

REST = "rest"
"""The probability that a vertex's other arcs leave over."""

DOMAINS = {
    "probability": Domain.PROBABILITY,
    "rate": Domain.NON_NEGATIVE,
    "time": Domain.NON_NEGATIVE,
    "labour": Domain.NON_NEGATIVE,
    "cost": Domain.REAL,
    "income": Domain.REAL,
}
DIMENSIONS = {key: key for key in ("rate", *RESOURCES)}
_KEYS = ("from", "to", *DOMAINS, "name")


@dataclass(frozen=True)
class Arc:
    """A step from one vertex to another, with its probability and what it spends.

    Each number may also be a fuzzy number, a parameter or arithmetic on parameters. A time or a
    rate may have a unit, as in "90 s".

    Attributes
    ----------
    source, target
        The vertices that it joins. Loops and parallel arcs are allowed.
    probability
        The probability of taking it. Those out of a vertex sum to 1, and one of them may be "rest".
    time
        A number or a distribution. By default, 0.
    rate
        A constant rate, in place of both `probability` and `time`. If one arc of a vertex has a
        rate, all must have one. The stay at that vertex is exponential.
    labour, cost, income
        The other resources, each a number or a distribution.
    name
        A label for the arc in drawings, in symbols and in the names of its inputs.

    Examples
    --------
    >>> Arc("test", "make", 0.1, time=3).to_dict()
    {'from': 'test', 'to': 'make', 'probability': 0.1, 'time': 3}
    """

    source: str | int
    target: str | int
    probability: Any = None
    time: Any = None
    _: KW_ONLY
    rate: Any = None
    labour: Any = None
    cost: Any = None
    income: Any = None
    name: str | None = None

    def to_dict(self) -> Data:
        """Give the arc as a model file holds it.

        Returns
        -------
        dict
            The keys `from` and `to`, and each other field that is given.
        """
        given = {key: getattr(self, key) for key in _KEYS[2:] if getattr(self, key) is not None}
        return {"from": self.source, "to": self.target, **given}


@dataclass(frozen=True, eq=False)
class Column:
    """The plain numbers, NaN where a cell is not one, and by row the cells that say more."""

    plain: Array
    special: Mapping[int, Value | Amount]

    @classmethod
    def read(cls, cells: Sequence[Any], key: str) -> "Column":
        """Equal cells are read once."""
        domain, known = DOMAINS[key], dict[str, Value | Amount]()
        low, high = max(domain.low, -1e308), min(domain.high, 1e308)
        if set(map(type, cells)) == {float}:
            numbers = np.array(cells, float)
            if ((low <= numbers) & (numbers <= high)).all():
                return cls(numbers, {})
        plain, special = [math.nan] * len(cells), {}
        for row, cell in enumerate(cells):
            if type(cell) in (float, int) and low <= cell <= high:
                plain[row] = cell
            elif cell is not None:
                text = repr(cell)
                if text not in known or "(" in text or "<" in text:  # an object's repr may round
                    with at(row, key):
                        known[text] = _read_cell(cell, key)
                if isinstance(value := known[text], float):
                    plain[row] = value
                else:
                    special[row] = value
        return cls(np.array(plain, float), special)

    @cached_property
    def given(self) -> "np.ndarray[Any, np.dtype[np.bool_]]":
        given = ~np.isnan(self.plain)
        given[list(self.special)] = True
        return given

    def data(self, row: int) -> Any:
        cell = self.special.get(row, float(self.plain[row]))
        if isinstance(cell, Amount):
            return cell.to_data()
        return write_value(cell) if self.given[row] else None


def _read_cell(cell: object, key: str) -> Value | Amount:
    if key not in RESOURCES:
        return read_value(cell, DOMAINS[key])
    amount = Amount.read(cell, key)
    plain = amount.form == "fixed" and isinstance(amount.fields[0], float)
    return amount.fields[0] if plain else amount


@dataclass(frozen=True, eq=False, repr=False)
class ArcTable:
    """Behaves as a sequence of `Arc`. `source` and `target` index `vertices`."""

    vertices: tuple[str, ...]
    source: Indices
    target: Indices
    columns: Mapping[str, Column]
    names: Mapping[int, str]
    index: Mapping[str, int]
    """The place of each name among the `vertices`."""

    @classmethod
    def read(cls, cells: Mapping[str, list[Any]]) -> "ArcTable":
        """From the columns that `by_column` gives."""
        try:
            number, source, target = _numbered(cells["from"], cells["to"])
            plain = set(map(type, number)) == {str} and all(map(str.strip, number))
        except TypeError:  # a list in place of a name
            plain = False
        if not plain:
            number, source, target = _numbered(*(_names(cells[key], key) for key in _KEYS[:2]))
        with naming_the_arc(lambda row: (cells["from"][row], cells["to"][row])):
            columns = {key: Column.read(cells[key], key) for key in DOMAINS if key in cells}
        names = {}
        for row, name in enumerate(cells.get("name", ())):
            if name is not None:
                with at(row, "name"):
                    names[row] = read_name(name)
        used = {key: column for key, column in columns.items() if column.given.any()}
        return cls(tuple(number), source, target, used, names, number)

    def column(self, key: str) -> Column:
        return self.columns.get(key) or Column(np.full(len(self), np.nan), {})

    def ends_of(self, row: int) -> tuple[str, str]:
        return self.vertices[self.source[row]], self.vertices[self.target[row]]

    @cached_property
    def labels(self) -> tuple[str, ...]:
        """For each arc its name, or else `from->to`. A second of the same label gains #2."""
        labels: dict[str, None] = {}
        counts: dict[str, int] = {}
        for row, (u, v) in enumerate(zip(self.source.tolist(), self.target.tolist(), strict=True)):
            label = stem = self.names.get(row) or f"{self.vertices[u]}->{self.vertices[v]}"
            while label in labels:
                counts[stem] = counts.get(stem, 1) + 1
                label = f"{stem}#{counts[stem]}"
            labels[label] = None
        return tuple(labels)

    def __len__(self) -> int:
        return len(self.source)

    def __getitem__(self, row: int) -> Arc:
        row = range(len(self))[row]
        cells = {key: column.data(row) for key, column in self.columns.items()}
        return Arc(*self.ends_of(row), **cells, name=self.names.get(row))

    def __iter__(self) -> Iterator[Arc]:
        return (self[row] for row in range(len(self)))

    def __repr__(self) -> str:
        return f"<{len(self)} arcs between {len(self.vertices)} vertices>"


@contextmanager
def naming_the_arc(ends_of: Callable[[int], tuple[Any, Any]]) -> Iterator[None]:
    """Put the vertices into the message of a fault in a row."""
    try:
        yield
    except ModelError as error:
        row = next((key for key in error.path[:2] if isinstance(key, int)), None)
        if row is not None:
            source, target = (shortened(str(name)) for name in ends_of(row))
            error.problem = f"on the arc from {source!r} to {target!r}, {error.problem}"
        raise


class WordyCells:
    """The cells in which a unit may stand, so that only those are converted.

    `rows` has them as plain data by row and key. Equal cells appear once, at their first row.
    """

    def __init__(self, cells: Mapping[str, list[Any]]) -> None:
        self._cells, self._first = cells, dict[str, dict[int, int]]()
        rows: dict[int, Data] = {}
        for key in (key for key in DIMENSIONS if key in cells):
            if set(map(type, cells[key])) <= {float, int, type(None)}:
                continue
            known, first = dict[object, int](), self._first.setdefault(key, {})
            for row, cell in enumerate(cells[key]):
                is_text = isinstance(cell, str)
                if isinstance(cell, Mapping) or (is_text and cell.strip("0123456789.")):
                    first[row] = known.setdefault(cell if is_text else id(cell), row)
                    if first[row] == row:
                        rows.setdefault(row, {})[key] = cell
        self.rows = dict(sorted(rows.items()))

    def replaced(self, rows: Mapping[int, Data]) -> dict[str, list[Any]]:
        """All the columns, with these `rows` in place of the given ones."""
        cells = dict(self._cells)
        for key, first in self._first.items():
            cells[key] = list(cells[key])
            for row, like in first.items():
                cells[key][row] = rows[like][key]
        return cells


def by_column(raw: Any) -> dict[str, list[Any]]:
    """From a list of `Arc`, mappings or tuples; a mapping of columns; or a DataFrame."""
    if hasattr(raw, "notna"):
        raw = raw.astype(object).where(raw.notna(), None).to_dict("list")
    if isinstance(raw, Mapping):
        cells = {}
        for key, column in read_fields(raw, _KEYS[:2], _KEYS[2:]).items():
            with at(key):
                column = column.tolist() if hasattr(column, "tolist") else column
                cells[key] = column if type(column) is list else read_list(column)
        if len(set(map(len, cells.values()))) > 1:
            raise ModelError("the columns differ in length; give each a cell for every arc")
    else:
        rows = [
            row if type(row) is dict else _as_row(row, index)
            for index, row in enumerate(read_list(raw))
        ]
        keys = set[str]().union(*rows)
        if not keys.issubset(_KEYS):
            for index, row in enumerate(rows):
                with at(index):
                    read_fields(row, optional=_KEYS)
        cells = {key: [row.get(key) for row in rows] for key in keys.union(_KEYS[:2])}
    if not cells["from"]:
        raise ModelError("there are no arcs; add one, as in {from: a, to: b, probability: 1}")
    return cells


def _as_row(raw: object, index: int) -> Data:
    if isinstance(raw, Arc):
        return raw.to_dict()
    if isinstance(raw, Mapping):
        return dict(raw)
    if isinstance(raw, tuple | list) and 3 <= len(raw) <= 4:
        return Arc(*raw).to_dict()
    raise ModelError(
        f"expected an arc like {{from: a, to: b, probability: 1}}, but found {describe(raw)}",
        path=(index,),
    )


def _numbered(sources: list[str], targets: list[str]) -> tuple[dict[str, int], Indices, Indices]:
    """The vertices in the order in which they are first named, and the two ends of each arc."""
    number = defaultdict[Any, int](count().__next__)  # a new name takes the next number
    number[0] = 0  # once a dict has had a key that is not text, it keeps hashes, and grows faster
    del number[0]
    names = chain.from_iterable(zip(sources, targets, strict=True))
    pairs = np.fromiter(map(number.__getitem__, names), np.intp, 2 * len(sources))
    number.default_factory = None
    return number, pairs[::2].copy(), pairs[1::2].copy()


def _names(cells: list[Any], key: str) -> list[str]:
    names = [str(cell) if type(cell) is int else cell for cell in cells]
    for row, name in enumerate(names):
        if type(name) is not str or not name.strip():
            if name is None:
                raise ModelError(f"{key!r} is missing; add it", path=(row,))
            with at(row, key):
                names[row] = str(read_name(name))
    return names
