"""A join is worked out once for the values that it depends on, though many walks ask for it."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar
from weakref import WeakKeyDictionary, ref

from relkit.process.compiled import Measure, Scene
from relkit.process.structures import Parallel

T = TypeVar("T")
_MOST_REMEMBERED = 64


def remembered(
    join: Callable[[Scene, Parallel, Measure | None], T],
) -> Callable[[Scene, Parallel, Measure | None], T]:
    by_node: WeakKeyDictionary[Parallel, list[Any]] = WeakKeyDictionary()

    def recall(scene: Scene, node: Parallel, measure: Measure | None) -> T:
        found: T
        known = by_node.setdefault(node, [])
        for process, of, values, found in known:
            same = process() is scene.process and of == measure
            if same and all(scene.values[name] == value for name, value in values.items()):
                return found
        noted = _Noted(scene.values)
        found = join(Scene(scene.process, noted), node, measure)
        known.insert(0, (ref(scene.process), measure, noted.read, found))
        del known[_MOST_REMEMBERED:]
        return found

    return recall


class _Noted(Mapping[str, Any]):
    """Values that remember which of them were read."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        self._values = values
        self.read: dict[str, Any] = {}

    def __getitem__(self, name: str) -> Any:
        return self.read.setdefault(name, self._values[name])

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def values(self) -> Any:
        return self._values.values()
