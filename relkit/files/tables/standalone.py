"""A table with no model file: steps, failures, the arcs of a graph, or those of a structure."""

import warnings
from itertools import compress, repeat, zip_longest

from relkit.core.data import Data
from relkit.core.errors import KeyPath, LimitError, ModelError, ModelWarning, Source, listed, warn
from relkit.core.numbers import looks_like_number
from relkit.files.sources import JoinedSource, TextSource
from relkit.files.tables.cells import Table
from relkit.files.tables.columns import (
    ARCS,
    COMPONENTS,
    ELEMENTS,
    RESOURCES,
    STEPS,
    STRUCTURE,
    Layout,
    log_purpose,
)
from relkit.files.tables.headers import is_wordy
from relkit.files.tables.layouts import (
    STEP_TYPES,
    Matrix,
    read_arcs,
    read_components,
    read_failures,
    read_links,
)
from relkit.files.tables.reader import first_rows, parse_table
from relkit.files.tables.settings import Settings

Parts = dict[KeyPath, Source]


def is_failure_header(title: str) -> bool:
    return log_purpose(title) is not None


def failures_in(table: Table, model: Data) -> tuple[Data, Parts]:
    """The plain data of a log of failures, and the source of each of its lists."""
    if not len(table) and is_wordy(table.header):
        raise table.fault(
            "there are too few failures: the table has a header but no rows; add some"
        )
    if (
        table.header
        and not is_wordy(table.header)
        and not any(map(is_failure_header, table.header))
    ):
        raise table.fault(
            "the table has no header; add a first row that names each column. For a log of "
            "failures, write interval over the times between them, time over the times since the "
            "start, date over dates, or end and count over periods. A matrix needs the same "
            "labels along its top and its side"
        )
    return read_failures(table, model)


def read_standalone_table(
    content: bytes | str, name: str, settings: Settings, top: str | None = None
) -> tuple[Data, Source]:
    """The plain data of the model that the header of the table suggests, and their source."""
    fault = None
    with warnings.catch_warnings(record=True) as caught:  # they are void if it is read again
        warnings.simplefilter("always", ModelWarning)
        try:
            table = parse_table(content, name, settings, _is_header)
            data, parts = _matrix(table) if table.is_matrix else _listing(table, top)
        except ModelError as error:
            fault = error
        of_steps = fault is not None and _holds_steps(content, name, settings, fault)
    if of_steps:
        from relkit.files.tables.steps import read_steps

        table, data = parse_table(content, name, settings, STEPS.knows), {"kind": "process"}
        parts = read_steps(table, data)
    else:
        for each in caught:
            warn(str(each.message), each.category)  # type: ignore[arg-type]
        if fault:
            raise fault
    return data, JoinedSource(TextSource(table.place()), parts, str(table.account))


class _StepsFoundError(ModelError):
    """The table must be read again, with the headers of steps to find its delimiter and sheet."""


def are_steps(titles: list[str]) -> bool:
    """Whether these headers are those of a table of steps, and of no other table."""
    keys = _keys(titles, STEPS)
    marks = keys & {"errors", "detect", "false_alarm", "remove"}
    return "if_rejected" in keys or len(marks) > 1 or ({"name", "type"} <= keys and bool(marks))


def _holds_steps(content: bytes | str, name: str, settings: Settings, fault: ModelError) -> bool:
    if isinstance(fault, _StepsFoundError | LimitError):
        return isinstance(fault, _StepsFoundError)
    try:
        titles, rows = first_rows(content, name, settings, STEPS.knows, 1)
    except ModelError:
        return False
    types = [row[col] for row in rows for col, x in enumerate(titles) if STEPS.keys(x) == ("type",)]
    return are_steps(titles + _chosen(settings)) or any(map(STEP_TYPES.guess, types))


def _is_header(title: str) -> bool:
    return STRUCTURE.knows(title) or is_failure_header(title)


def _matrix(table: Table) -> tuple[Data, Parts]:
    matrix = Matrix.read(table)
    if matrix.kind() == "adjacency":
        links, source = matrix.links()
        structure = {"blocks": matrix.labels, "arcs": links}
        return {"kind": "complex", "structure": structure}, {("structure", "arcs"): source}
    arcs, source = matrix.transitions()
    start = start_of(arcs) or matrix.labels[0]
    table.account.notes.append(f"the start is {start!r}")
    return {"kind": "graph", "start": start, "arcs": arcs}, {("arcs",): source}


def _listing(table: Table, top: str | None) -> tuple[Data, Parts]:
    titles = [*table.header, *_chosen(table.settings)]
    of_arcs, of_log = _keys(titles, ARCS), set(map(log_purpose, titles)) - {None}
    if {"from", "to"} <= of_arcs and of_arcs & {"probability", "rate"}:
        return _graph(table)
    if {"from", "to"} <= of_arcs and not _counts_failures(table):
        if of_arcs & RESOURCES.keys():
            raise table.fault(
                "the arcs of a graph need a column 'probability' or 'rate'; add one, or name "
                "yours as in columns: {probability: YOUR HEADER}"
            )
        links, source = read_links(table)
        return {"kind": "complex", "structure": {"arcs": links}}, {("structure", "arcs"): source}
    of_elements = _keys(titles, ELEMENTS)
    if {"name", "if_rejected"} <= _keys(titles, STEPS) or (
        {"name", "type"} < of_elements and ("errors" in of_elements or not of_log)
    ):
        raise _StepsFoundError("this is a table of steps")
    if {"name"} < _keys(titles, COMPONENTS) and not of_log & {"interval", "time", "date", "end"}:
        if top is None:
            raise table.fault(
                "a table of components does not say how they are joined; give that as the setting "
                'top, as in --top "valve & at_least(2, a, b, c)", where & is in series and | in '
                "parallel; or write a model file with kind: system and this table as its components"
            )
        data: Data = {"kind": "system", "top": top}
        data["components"], source = read_components(table, data)
        return data, {("components",): source}
    if not of_log - {"start"} and is_wordy(table.header) and not _may_be_log(table):
        raise table.fault(
            f"the header ({listed(filter(None, table.header))}) does not show what this table "
            "holds. A process needs the columns step, type and errors. "
            "Arcs need the columns from and to; a log of failures needs interval, time or "
            "date, or else count with end or period; a matrix needs the same labels along its top "
            "and its side. Rename the columns, or name them as in columns: {from: YOUR HEADER}"
        )
    data, parts = failures_in(table, {})
    fractions = (isinstance(x, float) and 0 < x < 1 for x in data.get("counts", ()))
    if {"name", "errors"} <= of_elements and any(fractions):
        raise _StepsFoundError("these errors are probabilities, and not counts")
    return {"kind": "failures", **data}, parts


def _counts_failures(table: Table) -> bool:
    """Whether `from` and `to` are the bounds of periods, or stand beside the columns of a log."""
    counts, clocks = ("count", "cumulative"), ("date", "interval", "дата", "інтервал")
    cols = [
        col
        for col, title in enumerate(table.header)
        if log_purpose(title) in counts or table.name(col).casefold() in clocks
    ]
    named = not set(_chosen(table.settings)).isdisjoint(counts + clocks)
    return named or any(not is_wordy(table.texts(col)[:1]) for col in cols)


def _may_be_log(table: Table) -> bool:
    """Whether the table has dates, or at most two columns with nothing but numbers."""
    firsts = [text for col in range(len(table.header)) for text in table.texts(col)[:1] if text]
    dated = any(not looks_like_number(text) and not is_wordy([text]) for text in firsts)
    return dated or (len(firsts) < 3 and all(map(looks_like_number, firsts)))


def _graph(table: Table) -> tuple[Data, Parts]:
    graph: Data = {"kind": "graph"}
    arcs, source = read_arcs(table, graph)
    if (start := start_of(arcs)) is None:
        raise table.fault(
            "the arcs do not show where to start; call that vertex 'start', or write a model file "
            f"with kind: graph, start: {arcs['from'][0]}, and this table's path as its arcs"
        )
    return {**graph, "start": start, "arcs": arcs}, {("arcs",): source}


def _chosen(settings: Settings) -> list[str]:
    """The purposes that the setting `columns` gives."""
    chosen = settings.columns
    return list(map(str, chosen)) if isinstance(chosen, dict) else []


def _keys(titles: list[str], layout: Layout) -> set[str]:
    return {keys[0] for title in titles if (keys := layout.keys(title))}


def start_of(arcs: list[Data] | Data) -> str | None:
    """The one vertex that no other leads to, or else the one called start."""
    if isinstance(arcs, list):
        arcs = {key: [x.get(key) for x in arcs] for key in ("from", "to", "probability", "rate")}
    vertices: list[str] = list(dict.fromkeys(arcs["from"]))
    weights = zip_longest(arcs["from"], arcs.get("probability", ()), arcs.get("rate", ()))
    possible = ((rate if p is None else p) != 0 for _, p, rate in weights)
    for counted in (repeat(True), possible):
        ends = compress(zip(arcs["from"], arcs["to"], strict=True), counted)
        entered = {target for source, target in ends if target != source}
        starts = [vertex for vertex in vertices if vertex not in entered]
        if len(starts) != 1:
            starts = [name for name in vertices if name.casefold() in ("start", "початок", "старт")]
        if len(starts) == 1:
            return starts[0]
    return None
