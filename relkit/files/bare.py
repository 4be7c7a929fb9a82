"""A table with no model file: failures, the arcs of a graph, or those of a structure."""

from relkit.core.data import Data
from relkit.core.errors import KeyPath, ModelError, Source
from relkit.files import layouts
from relkit.files.columns import Layout
from relkit.files.settings import Settings
from relkit.files.sources import JoinedSource, TableSource, TextSource
from relkit.files.tables import Table, parse_table


def is_failure_header(title: str) -> bool:
    from relkit.files import failures

    return failures.is_failure_header(title)


def failures_in(table: Table) -> tuple[Data, dict[KeyPath, Source]]:
    from relkit.files.failures import read_failures

    data, columns = read_failures(table, table.settings.columns)
    return data, {(key,): TableSource(table.cells, {(): col}) for key, col in columns.items()}


def read_bare_table(content: bytes | str, name: str, settings: Settings) -> tuple[Data, Source]:
    table = parse_table(content, name, settings, _is_header)
    whole = TextSource(table.place())
    of_arcs, of_failures = _keys(table, layouts.ARCS), any(map(is_failure_header, table.header))
    if {"from", "to"} <= of_arcs and of_arcs & {"probability", "rate"}:
        arcs, source = layouts.read_arcs(table)
        data: Data = {"kind": "graph", "start": _start(arcs, table), "arcs": arcs}
        return data, JoinedSource(whole, {("arcs",): source})
    if {"from", "to"} <= of_arcs and not of_failures:
        links, source = layouts.read_arcs(table, layouts.STRUCTURE)
        data = {"kind": "complex", "structure": {"arcs": links}}
        return data, JoinedSource(whole, {("structure", "arcs"): source})
    if {"name", "type", "errors"} <= _keys(table, layouts.ELEMENTS):
        raise _needs_model_file(table, "process", "elements")
    if {"name"} < _keys(table, layouts.COMPONENTS) and not of_failures:
        raise _needs_model_file(table, "system", "components")
    data, parts = failures_in(table)
    return {"kind": "failures", **data}, JoinedSource(whole, parts)


def _is_header(title: str) -> bool:
    return layouts.STRUCTURE.knows(title) or is_failure_header(title)


def _keys(table: Table, layout: Layout) -> set[str]:
    """The keys of this layout that the header has, or that the setting `columns` gives."""
    chosen = table.settings.columns if isinstance(table.settings.columns, dict) else ()
    return {keys[0] for title in (*table.header, *chosen) if (keys := layout.keys(str(title)))}


def _needs_model_file(table: Table, kind: str, key: str) -> ModelError:
    return table.fault(
        f"a table of {key} does not say how they are joined; write a model file with "
        f"kind: {kind}, and give this table's path as its {key}"
    )


def _start(arcs: list[Data], table: Table) -> str:
    """The one vertex that no other leads to, or else the one called start."""
    entered = {arc["to"] for arc in arcs if arc["to"] != arc["from"]}
    vertices: list[str] = list(dict.fromkeys(arc["from"] for arc in arcs))
    starts = [vertex for vertex in vertices if vertex not in entered]
    if len(starts) != 1:
        starts = [name for name in vertices if name.casefold() in ("start", "початок", "старт")]
    if len(starts) != 1:
        raise table.fault(
            "the arcs do not show where to start; call that vertex 'start', or write a model file "
            f"with kind: graph, start: {vertices[0]}, and this table's path as its arcs"
        )
    return starts[0]
