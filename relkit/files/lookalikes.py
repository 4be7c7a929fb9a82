"""Names that differ only in letter case, quotes, spacing or look-alike letters.

Such names are different names, so a slip makes a new vertex or error type without any error.
The data have not been validated yet, so whatever has the wrong shape is passed over here.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Any
from unicodedata import normalize

from relkit.core.data import Data
from relkit.core.errors import KeyPath, Source, difference, shortened, skeleton, warn
from relkit.core.formatting import grouped

_Mentions = tuple[list[Any], Callable[[int], KeyPath]]
"""Names as they were written, and the path of each by its index."""

_PER_TYPE = ("errors", "detect", "false_alarm", "remove")
_MOST_WARNINGS = 3
_NOT_DIGITS = re.compile("[^0-9]+")


@dataclass(frozen=True)
class _Within:
    source: Source
    key: str

    def locate(self, path: KeyPath) -> str:
        return self.source.locate((self.key, *path))


def warn_of_lookalikes(data: Data, source: Source) -> None:
    """Warn of each name that looks like another of its sort, at the place of the rarer one."""
    if data.get("kind") == "design" and isinstance(data.get("model"), dict):
        data, source = data["model"], _Within(source, "model")
    for things, mentions in _name_spaces(data):
        _compare(things, mentions, source)


def _compare(things: str, mentions: list[_Mentions], source: Source) -> None:
    counts = Counter(name for names, _ in mentions for name in names if isinstance(name, str))
    # Look-alikes have the same digits, which rules out most names of a large graph at little cost.
    digits = [_NOT_DIGITS.sub("", normalize("NFKD", name)) for name in counts]
    sharing = Counter(digits)
    suspects = [name for name, key in zip(counts, digits, strict=True) if sharing[key] > 1]
    usual: dict[str, str] = {}
    pairs = [
        (name, other)
        for name in sorted(suspects, key=counts.__getitem__, reverse=True)
        if (other := usual.setdefault(skeleton(name), name)) != name
    ]
    for number, (name, other) in enumerate(pairs[:_MOST_WARNINGS], 1):
        path = next(path(names.index(name)) for names, path in mentions if name in names)
        more = len(pairs) - number if number == _MOST_WARNINGS else 0
        warn(
            f"{source.locate(path)}: {shortened(name)!r} and {shortened(other)!r} look alike, but "
            f"are read as two {things}. {difference(name, other)} If they are one, spell them "
            "in one way; if they are two, rename one."
            + (f" The same holds for {grouped(more)} more." if more else "")
        )


def _name_spaces(data: Data) -> Iterator[tuple[str, list[_Mentions]]]:
    """Each sort of name, with the places that declare such names."""
    kind = data.get("kind")
    yield "parameters", [_keys(data, "parameters"), _keys(data, "system", "parameters")]
    if kind == "graph":
        if not _are_skeletons(_at(data, "arcs", "from"), _at(data, "arcs", "to"), _ends(data)[0]):
            yield "vertices", [_vertices(data, "arcs"), _ends(data)]
    elif kind == "process":
        yield "steps", [_keys(data, "elements"), _keys(data, "parts")]
        yield "error types", _error_types(data)
    elif kind == "system":
        yield from _system(data)
    elif kind == "complex":
        yield from _system(data, "system")
        arcs = ("structure", "arcs") if _keys(data, "structure")[0] else ("structure",)
        yield "blocks", [_items(data, "structure", "blocks"), _vertices(data, *arcs)]


def _are_skeletons(*columns: Any) -> bool:
    """Whether all names are of digits and small Latin letters, so that no two can look alike."""
    try:
        joined = "".join(map("".join, columns))
    except TypeError:
        return False
    return joined.isascii() and joined.encode().isalnum() and joined == joined.lower()


def _system(data: Data, *path: str) -> Iterator[tuple[str, list[_Mentions]]]:
    blocks = _keys(data, *path, "blocks")
    yield "parts of the system", [_keys(data, *path, "components"), blocks]
    for block in blocks[0]:
        if _at(data, *path, "blocks", block, "edges"):
            yield "vertices", [_vertices(data, *path, "blocks", block, "edges")]


def _error_types(data: Data) -> list[_Mentions]:
    if (declared := _items(data, "errors"))[0]:
        return [declared]  # any other type is refused
    elements = _keys(data, "elements")[0]
    return [_keys(data, "elements", name, field) for name in elements for field in _PER_TYPE]


def _ends(data: Data) -> _Mentions:
    """The names of merged ends, except those like Done: [done], which name one of their own."""
    names = [
        name
        for name in _keys(data, "ends")[0]
        if skeleton(str(name))
        not in {
            skeleton(str(each))
            for each in [_at(data, "ends", name), *_items(data, "ends", name)[0]]
        }
    ]
    return names, lambda index: ("ends", names[index])


def _vertices(data: Data, *path: str) -> _Mentions:
    """Both ends of every arc in turn. Arcs are mappings or lists, or a mapping of columns."""
    keys = ("from", "to")
    if isinstance(_at(data, *path), dict):
        columns = (_items(data, *path, key)[0] for key in keys)
        names = list(chain.from_iterable(zip(*columns, strict=False)))
        return names, lambda index: (*path, keys[index % 2], index // 2)
    names = []
    for arc in _items(data, *path)[0]:
        if isinstance(arc, dict):
            names += arc.get("from"), arc.get("to")
        else:
            names += arc[:2] if isinstance(arc, list | tuple) and len(arc) > 1 else (None, None)
    return names, lambda index: (*path, index // 2, keys[index % 2])


def _keys(data: Data, *path: str) -> _Mentions:
    found = _at(data, *path)
    names = list(found) if isinstance(found, dict) else []
    return names, lambda index: (*path, names[index])


def _items(data: Data, *path: str) -> _Mentions:
    found = _at(data, *path)
    return list(found) if isinstance(found, list | tuple) else [], lambda index: (*path, index)


def _at(data: object, *path: str) -> object:
    for key in path:
        data = data.get(key) if isinstance(data, dict) else None
    return data
