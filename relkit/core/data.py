"""Readers for the plain data of a model: mappings, lists, names and flags.

A file's scalars all arrive as text, so that `007` and `no` survive as names. Each reader takes
that text or the Python value that it stands for.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from numbers import Integral
from typing import Any, TypeVar

from relkit.core.errors import KeyPath, ModelError, at, unknown
from relkit.core.numbers import describe

Data = dict[str, Any]
T = TypeVar("T")


class FrozenMap(Mapping[str, T]):
    """A mapping that cannot change. Unlike MappingProxyType it can be hashed and pickled."""

    def __init__(self, items: Mapping[str, T] | Iterable[tuple[str, T]] = ()) -> None:
        self._items = dict(items)

    def __getitem__(self, key: str) -> T:
        return self._items[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __hash__(self) -> int:
        return hash(frozenset(self._items.items()))

    def __repr__(self) -> str:
        return repr(self._items)


def read_name(raw: object) -> str:
    if isinstance(raw, str) and raw.strip():
        return raw
    if isinstance(raw, Integral) and not isinstance(raw, bool):
        return str(raw)
    raise ModelError(f"expected a name, but found {describe(raw)}")


def read_mapping(raw: object) -> Data:
    """A mapping whose keys are the user's own names."""
    if not isinstance(raw, Mapping):
        raise ModelError(f"expected pairs like {{name: value}}, but found {describe(raw)}")
    return {read_name(key): value for key, value in raw.items()}


def read_fields(
    raw: object, required: Collection[str] = (), optional: Collection[str] = ()
) -> Data:
    """A mapping with fixed keys."""
    fields = read_mapping(raw)
    for key in fields:
        if key not in required and key not in optional:
            raise unknown("key", key, [*required, *optional], path=(key,))
    for key in required:
        if fields.get(key) is None:
            raise ModelError(f"{key!r} is missing; add it")
    return fields


def read_list(raw: object, length: int | None = None) -> list[Any]:
    if isinstance(raw, str | bytes | Mapping) or not isinstance(raw, Iterable):
        raise ModelError(f"expected a list like [a, b], but found {describe(raw)}")
    items = list(raw)
    if length is not None and len(items) != length:
        raise ModelError(
            f"expected {length} values, but found {len(items)}; "
            "commas separate values, so write decimals with a point"
        )
    return items


def read_choice(raw: object, what: str, options: Collection[str]) -> str:
    name = read_name(raw)
    if name not in options:
        raise unknown(what, name, options)
    return name


def read_flag(raw: object) -> bool:
    word = str(raw).casefold()
    if word not in ("true", "false", "yes", "no"):
        raise ModelError(f"expected true or false, but found {describe(raw)}")
    return word in ("true", "yes")


def read_each(raw: object, read: Callable[[Any], T], length: int | None = None) -> list[T]:
    """A list with every item read, so that a fault names the item."""
    values = []
    for index, item in enumerate(read_list(raw, length)):
        with at(index):
            values.append(read(item))
    return values


def read_named(raw: object, read: Callable[[Any], T]) -> FrozenMap[T]:
    """A mapping with every value read, so that a fault names its key."""
    values = {}
    for name, value in read_mapping(raw).items():
        with at(name):
            values[name] = read(value)
    return FrozenMap(values)


def leaves(data: Mapping[str, Any], path: KeyPath = ()) -> Iterator[tuple[KeyPath, Any]]:
    """Every value of nested mappings that is not itself a mapping, with its path."""
    for key, value in data.items():
        if isinstance(value, Mapping):
            yield from leaves(value, (*path, key))
        else:
            yield (*path, key), value
