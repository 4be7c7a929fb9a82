"""The structure function that a block diagram gives: some path works between two of its blocks.

The system of a complex writes it as `{from: a, to: b}`. A path works while all its blocks and arcs
do. Each block becomes an edge from its entrance to its exit, so that the diagram becomes a directed
network in which only edges fail.
"""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

from relkit.complexes.topology.block_diagram import BlockDiagram, named_arcs
from relkit.core.data import Data, read_choice, read_each, read_fields, read_mapping, read_name
from relkit.core.errors import ModelError, at, listed
from relkit.core.expressions import quoted
from relkit.system import Network

Edges = list[tuple[str, str, str]]


def _is_route(raw: object) -> bool:
    return isinstance(raw, Mapping) and ("from" in raw or "to" in raw)


def has_routes(system: object) -> bool:
    """Whether the data of a system have a `{from, to}`."""
    if not isinstance(system, Mapping):
        return False
    blocks = system.get("blocks")
    bodies = blocks.values() if isinstance(blocks, Mapping) else ()
    return any(map(_is_route, [system.get("top"), *bodies]))


class Routes:
    """Every `{from, to}` in the data of a system.

    Attributes
    ----------
    data
        The data with a network in place of each.
    notes
        Sentences on how they were read.
    """

    def __init__(self, system: Mapping[str, Any], diagram: BlockDiagram | None) -> None:
        with at("components"):
            components = read_mapping(system.get("components") or {})
        with at("blocks"):
            blocks = dict(read_mapping(system.get("blocks") or {}))
        parts = {*components, *blocks}
        self.data, self.notes = {**system, "blocks": blocks}, list[str]()
        self._written: Data = {}
        self._top = "any path"
        while self._top in parts:
            self._top += "_"
        if _is_route(system.get("top")):
            blocks[self._top], self.data["top"] = system["top"], quoted(self._top)
        for name, raw in blocks.items():
            if _is_route(raw):
                with at("top") if name == self._top else at("blocks", name):
                    blocks[name] = self._network(name, raw, diagram, parts - {name})

    def as_written(self, system: Data) -> Data:
        """The data of the system that was built, with each `{from, to}` back in its place."""
        written = {
            name: {key: list(x) if len(x) > 1 else x[0] for key, x in ends.items()}
            for name, ends in self._written.items()
        }
        blocks = system["blocks"] | written
        data = system | {"blocks": blocks, "top": blocks.pop(self._top, system["top"])}
        return {key: value for key, value in data.items() if key != "blocks" or value}

    def _network(
        self, name: str, raw: object, diagram: BlockDiagram | None, parts: Collection[str]
    ) -> Network:
        if diagram is None:
            raise ModelError("these paths need a `structure` section with the arcs; add one")
        ends = self._written[name] = {}
        for key, given in read_fields(raw, ["from", "to"]).items():
            with at(key):
                ends[key] = _read_blocks(given, diagram)
        starts, stops = ends["from"], ends["to"]
        arcs = [arc for arc in named_arcs(diagram) if arc[0] != arc[1]]
        arcs = [arc for arc in arcs if arc[0] not in stops and arc[1] not in starts]
        inside = _reached(starts, arcs) & _reached(stops, [(b, a, x) for a, b, x in arcs])
        way = f"from {' or '.join(starts)} to {' or '.join(stops)}"
        if not inside:
            raise ModelError(f"no path leads {way}; check the directions of the arcs")
        blocks = [block for block in diagram.blocks if block in inside]
        arcs = [arc for arc in arcs if arc[0] in inside and arc[1] in inside]
        inner = [block for block in blocks if block not in starts and block not in stops]
        arcs_fail = _have_components("arc", [symbol for *_, symbol in arcs], parts)
        _have_components("block", inner, parts, needed=not arcs_fail)
        if not arcs_fail and not any(block in parts for block in blocks):
            _have_components("block", blocks, parts, needed=True)
        subject = "The system" if name == self._top else f"The block {name}"
        self.notes.append(f"{subject} works while some path of the diagram works {way}.")
        if sure := [block for block in blocks if block not in parts]:
            self.notes.append(f"These blocks have no component, and never fail: {listed(sure)}.")
        edges = [("start", f"into {x}", "true") for x in starts if x in inside]
        edges += [(f"into {x}", f"out of {x}", _function(x, parts)) for x in blocks]
        edges += [(f"out of {a}", f"into {b}", _function(x, parts)) for a, b, x in arcs]
        edges += [(f"out of {x}", "end", "true") for x in stops if x in inside]
        return Network(edges, ["start", "end"], directed=True)


def _read_blocks(raw: object, diagram: BlockDiagram) -> list[str]:
    def read(each: object) -> str:
        return read_choice(read_name(each), "block", diagram.blocks)

    if found := read_each(raw, read) if isinstance(raw, list | tuple) else [read(raw)]:
        return found
    raise ModelError("there is no block here; name one of the diagram, or list several")


def _function(name: str, parts: Collection[str]) -> str:
    return quoted(name) if name in parts else "true"


def _have_components(
    sort: str, names: list[str], parts: Collection[str], needed: bool = False
) -> bool:
    """Whether all of these can fail. It is all or none, so that none is forgotten in silence."""
    missing = list(dict.fromkeys(name for name in names if name not in parts))
    some = any(name in parts for name in names)
    if missing and (some or needed):
        raise ModelError(
            f"the paths use the {sort}{'s' * (len(missing) > 1)} {listed(missing)}, which "
            f"`components` lacks; add a component with the name of each {sort}, and give it the "
            "value 1 if it never fails"
        )
    return some


def _reached(starts: Iterable[str], arcs: Edges) -> set[str]:
    leaving: dict[str, list[str]] = {}
    for source, target, _ in arcs:
        leaving.setdefault(source, []).append(target)
    waiting, found = list(starts), set[str]()
    while waiting:
        found.add(block := waiting.pop())
        waiting += leaving.pop(block, [])
    return found
