"""Graphs with a Boolean function on each edge: GL-models and networks.

K(m, n), the GL-model of a system that survives any m failures among n processors, is a cycle of
n − m + 1 edges, of which f failures remove max(0, f − m + 1) (Romankevich and Feseniuk). Halve
the processors into A and B, and let κ(i, S) say that fewer than i of S have failed. The edges
are those of K(m, A), then each κ(i, A) ∨ κ(m − i, B), then those of K(m, B).
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from relkit.core.data import Data, read_each, read_fields, read_flag, read_list, read_name
from relkit.core.errors import ModelError, at, unknown
from relkit.core.expressions import quoted
from relkit.core.numbers import describe, read_whole

_SPELT_OUT = 4  # κ over more processors is written with at_least, or the text would explode


class Edge(NamedTuple):
    start: str
    end: str
    function: str


@dataclass(frozen=True, init=False)
class Network:
    """A block that works while its first terminal reaches the others along working edges.

    Each edge is (vertex, vertex, expression). Without `terminals` it is a GL-model: all of its
    vertices must stay connected.
    """

    edges: tuple[Edge, ...]
    terminals: tuple[str, ...] | None
    directed: bool

    def __init__(
        self,
        edges: Iterable[Sequence[Any]],
        terminals: Iterable[str | int] | None = None,
        directed: bool = False,
    ) -> None:
        with at("edges"):
            object.__setattr__(self, "edges", tuple(read_each(edges, _read_edge)))
            if not self.edges:
                raise ModelError("there are no edges; add some, like [a, b, x1]")
        with at("terminals"):
            chosen = None if terminals is None else self._read_terminals(terminals)
            object.__setattr__(self, "terminals", chosen)
        with at("directed"):
            object.__setattr__(self, "directed", read_flag(directed))
            if self.directed and chosen is None:
                raise ModelError("a directed network needs terminals; list them, the source first")

    def _read_terminals(self, raw: object) -> tuple[str, ...]:
        names, vertices = read_each(raw, read_name), dict.fromkeys(self.vertices)
        for index, name in enumerate(names):
            if name not in vertices:
                raise unknown("terminal", name, vertices, (index,))
        if len(set(names)) < 2:
            raise ModelError("list two terminals or more, or none to connect all the vertices")
        return tuple(dict.fromkeys(names))

    @classmethod
    def basic(cls, m: int, processors: int | Iterable[str]) -> "Network":
        """K(m, n), on the vertices v1, v2 …, over these processors or else x1 … xn."""
        if isinstance(processors, Iterable) and not isinstance(processors, str):
            names = read_each(processors, read_name)
        else:
            names = [f"x{k + 1}" for k in range(read_whole(processors, 1, 100_000))]
        with at("basic"):
            functions = _basic_edges(read_whole(m, 1, len(names)), [quoted(x) for x in names])
        size = len(functions)
        return cls((f"v{k + 1}", f"v{(k + 1) % size + 1}", f) for k, f in enumerate(functions))

    def with_edge(self, start: str, end: str, function: str) -> "Network":
        """The graph with one more edge."""
        return replace(self, edges=(*self.edges, Edge(start, end, function)))

    @property
    def vertices(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(vertex for edge in self.edges for vertex in edge[:2]))

    @classmethod
    def from_dict(cls, data: object) -> "Network":
        if isinstance(data, Mapping) and "basic" in data:
            fields = read_fields(data, ["basic", "processors"], ["edges"])
            with at("edges"):
                extra = read_each(fields.get("edges") or (), _read_edge)
            return cls([*extra, *cls.basic(fields["basic"], fields["processors"]).edges])
        fields = read_fields(data, ["edges"], ["terminals", "directed"])
        return cls(fields["edges"], fields.get("terminals"), fields.get("directed") or False)

    def to_dict(self) -> Data:
        data: Data = {"edges": [list(edge) for edge in self.edges]}
        if self.terminals:
            data["terminals"] = list(self.terminals)
        return {**data, "directed": True} if self.directed else data


def read_block(raw: object) -> str | Network:
    if isinstance(raw, Network):
        return raw
    return Network.from_dict(raw) if isinstance(raw, Mapping) else read_expression(raw)


def read_expression(raw: object) -> str:
    if isinstance(raw, bool):
        return str(raw).lower()
    if isinstance(raw, Mapping | list) or raw is None:
        raise ModelError(f"expected an expression like x1 & (x2 | x3), but found {describe(raw)}")
    return read_name(raw)


def _read_edge(raw: object) -> Edge:
    items = read_list(raw)
    if len(items) != 3:
        raise ModelError(
            f"an edge is [vertex, vertex, expression], but this has {len(items)} parts; "
            "put an expression with commas in quotes"
        )
    return Edge(read_name(items[0]), read_name(items[1]), read_expression(items[2]))


def _basic_edges(m: int, names: list[str]) -> list[str]:
    if m == 1 or m > len(names):
        return names if m == 1 else []
    half = (len(names) + 1) // 2
    first, second = names[:half], names[half:]
    shares = range(min(m - 1, len(first)), max(1, m - len(second)) - 1, -1)
    across = [f"{_fewer_failed(i, first)} | {_fewer_failed(m - i, second)}" for i in shares]
    return [*_basic_edges(m, first), *across, *_basic_edges(m, second)]


def _fewer_failed(count: int, names: list[str]) -> str:
    """κ(count, names), the conjunction of the edges of K(count, names)."""
    if count > 1 and len(names) > _SPELT_OUT:
        return f"at_least({len(names) - count + 1}, {', '.join(names)})"
    edges = _basic_edges(count, names)
    return " & ".join(edges if count == 1 or len(edges) == 1 else (f"({e})" for e in edges))
