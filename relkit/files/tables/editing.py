"""A model as a table that a user can edit, and the model that an edited table describes.

The cells go through the same readers as those of a file, so whatever works in a file works here.
"""

import copy
import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from relkit.core.columns import Account
from relkit.core.data import Data, read_choice
from relkit.core.errors import KeyPath, ModelError, Source, at, dotted, located, warn
from relkit.core.expressions import quoted
from relkit.files.documents import structured
from relkit.files.lookalikes import warn_of_lookalikes
from relkit.files.sources import CellPlaces, JoinedSource, span
from relkit.files.tables import layouts, model_rows
from relkit.files.tables.cells import Table, decimal_marks, doubtful_mark
from relkit.files.tables.columns import STEPS
from relkit.files.tables.fields import pairs_text, read_items, read_pairs, text_of
from relkit.files.tables.grid import as_cell
from relkit.files.tables.previews import Preview, preview
from relkit.files.tables.settings import Settings
from relkit.files.tables.standalone import start_of
from relkit.files.tables.steps import read_steps
from relkit.model import Model
from relkit.model.base import with_source
from relkit.model.kinds import model_class
from relkit.process import Process
from relkit.process.error_models import ERROR_MODELS
from relkit.process.structures import ELEMENTS, Element

__all__ = ["CellError", "ModelTable", "Preview", "blank", "model_with", "preview", "table_of"]

_ONE_COMPONENT = {"components": {"part1": 0.9}, "top": "part1"}
_BLANKS: dict[str, Data] = {
    "process": {"elements": {"step 1": {"type": "work"}}, "process": '"step 1"'},
    "graph": {"start": "start", "arcs": [{"from": "start", "to": "done", "probability": 1}]},
    "system": _ONE_COMPONENT,
    "complex": {"system": _ONE_COMPONENT},
    "failures": {"intervals": [1, 2, 4]},
}
# The settings of each kind. One that ends with ? is shown only if the model has it.
_SETTINGS = {
    "process": "title process? parts? requirements deadline losses time_unit cost_unit "
    "error_model parameters",
    "graph": "title start requirements deadline losses time_unit cost_unit ends? max_visits? up? "
    "parameters",
    "system": "title top blocks? mission_time time_unit requirements common_causes? parameters",
    "failures": "title end time_unit requirements start? parameters?",
}
_SETTINGS["complex"] = _SETTINGS["system"]
_PAIRS = ("parameters", "losses", "parts", "blocks", "ends", "max_visits", "common_causes")
_LISTS = ("requirements", "up")
_OF_SYSTEM = ("top", "blocks", "mission_time", "common_causes")

# Cures that speak of a model file, in the words of the editor.
_REWORDED = {
    r"add units: \{(time|cost): (.+?)\} to the model": r"write \2 as the \1 unit",
    r", so the system needs a mission_time; add one": "; fill in the mission time",
    r"^this component has no value; .*": "fill in a reliability, such as 0.99, or a failure rate",
    r"; rename one, or choose it with columns: .*": "; add that column",
    r"^a table of \w+ (needs a column '\w+'), and the header has [^;]*": r"the table \1",
    r"^(\w+) has sd; give .*": r"fill in the \1 beside its sd",
    r"declared under `parameters`": "one of the parameters",
    r"; go on testing": "; add more rows",
}


@dataclass
class ModelTable:
    """The rows of a model and the fields beside them, all as text.

    Attributes
    ----------
    columns
        The headers, as in a CSV file.
    rows
        The cells. A blank row is ignored.
    choices
        The words that a column or a setting may hold, where there are only a few.
    more_columns
        The headers that a user may add. In a process, `errors: NAME` adds a type of error.
    settings
        The one-line fields, such as `title` and `requirements`. A blank one is not set, and one
        that is left out stays as the model has it.
    """

    columns: list[str]
    rows: list[list[str]]
    choices: dict[str, list[str]] = field(default_factory=dict)
    more_columns: list[str] = field(default_factory=list)
    settings: dict[str, str] = field(default_factory=dict)


class CellError(ModelError):
    """A fault in an edited table. `problem` is the message without its place.

    Parameters
    ----------
    problem
        What is wrong, and what to fill in.
    row, column
        Indices into the `rows` and the `columns` of the table, or None.
    setting
        The name of the faulty setting, or None.
    place
        The same place in words.
    """

    def __init__(
        self,
        problem: str,
        *,
        row: int | None = None,
        column: int | None = None,
        setting: str | None = None,
        place: str | None = None,
    ) -> None:
        super().__init__(problem, place=place or setting)
        self.row, self.column, self.setting = row, column, setting


def blank(kind: str) -> Model[Any]:
    """Give the smallest model of a kind, whose illustrative row is there to be typed over.

    Parameters
    ----------
    kind
        "process", "graph", "system", "complex" or "failures".

    Returns
    -------
    Model
        A valid model, which `table_of` takes.
    """
    data = _BLANKS[read_choice(kind, "kind of table", _BLANKS)]
    return model_class(kind).from_dict(copy.deepcopy(data))


def table_of(model: Model[Any]) -> ModelTable | None:
    """Give the steps, arcs, components or failures of a model as a table.

    Parameters
    ----------
    model
        A model of any kind. A complex gives the components of its system.

    Returns
    -------
    ModelTable or None
        None if the model has no such table.
    """
    data, choices = model.to_dict(), {}
    system = _system_in(data)
    rows: model_rows.Rows | None = None
    if isinstance(model, Process):
        rows, is_line = model_rows.step_rows(model)
        choices = {"type": list(ELEMENTS), "error_model": list(ERROR_MODELS)}
        if is_line:
            del data["process"]
    elif model.kind == "graph":
        rows = model_rows.arc_rows(data["arcs"])
        if data["start"] == "start" == start_of(data["arcs"]):  # it then follows the rows
            del data["start"]
    elif model.kind == "failures":
        rows = model_rows.failure_rows(data)
    elif system.get("components"):
        rows = model_rows.component_rows(system["components"])
        if system.get("top") == _in_series(system):
            del system["top"]
    if rows is None:
        return None
    texts = {x: _setting_text(data, x.rstrip("?")) for x in _SETTINGS[model.kind].split()}
    settings = {x.rstrip("?"): text for x, text in texts.items() if text or x[-1] != "?"}
    return ModelTable(rows.columns, rows.rows, choices, rows.more_columns, settings)


def model_with(model: Model[Any], table: ModelTable) -> Model[Any]:
    """Give the model with the rows and the settings of a table. All else is kept.

    Parameters
    ----------
    model
        A model that has a table.
    table
        What `table_of` gave, after any edits.

    Returns
    -------
    Model
        A new model. A process without the setting `process` is its rows in order, and a system
        with a blank `top` has all its components in series.

    Raises
    ------
    CellError
        If the table is not a valid model. It has the `row` and the `column`, or the `setting`.
    """
    data = copy.deepcopy(model.to_dict())
    if model.kind not in _SETTINGS:
        raise CellError(f"a model of kind {model.kind} has no table; edit it as text")
    names = [name.rstrip("?") for name in _SETTINGS[model.kind].split()]
    paths = {name: _path(data, name) for name in names}
    filled = [i for i, row in enumerate(table.rows) if any(cell.strip() for cell in row)]
    header = [" ".join(title.split()) for title in table.columns]
    places = _Places("the table", header, 0, [i + 1 for i in filled], False)
    source: Source = _Fields(paths)
    try:
        with located(source):
            for name, text in table.settings.items():
                _set(data, read_choice(name, "setting", names), text.strip())
            parts = _read_rows(model, _cells(table, places), data, table.settings)
        source = JoinedSource(source, parts)
        warn_of_lookalikes(data, source)
        with located(source):
            changed = with_source(type(model).from_dict(data), source)
        if changed.require and changed.require != model.require:
            _check_requirements(changed)
    except ModelError as error:
        raise _in_cell(error, places, paths, table.settings) from None
    if isinstance(changed, Process) and isinstance(model, Process):
        before = {each.name for each in model.unused if isinstance(each, Element)}
        for name in (each.name for each in changed.unused if isinstance(each, Element)):
            if name not in before:
                warn(f"the step {name!r} is not in the setting process, so it is never done")
    return changed


def _check_requirements(model: Model[Any]) -> None:
    """Only a result shows whether a requirement names one of its numbers."""
    try:
        with warnings.catch_warnings(action="ignore"):
            model.at_peaks().evaluate()
    except ModelError as error:
        if error.path[:1] == ("require",):
            raise


def _system_in(data: Data) -> Data:
    return data if data["kind"] == "system" else data.get("system", {})


def _in_series(system: Data) -> str:
    return " & ".join(map(quoted, system["components"]))


def _path(data: Data, name: str) -> tuple[str, ...]:
    """Where a setting stands in the plain data."""
    if name == "time_unit" and data["kind"] == "failures" and "units" not in data:
        return ("unit",)
    if name.endswith("_unit"):
        return "units", name.removesuffix("_unit")
    if data["kind"] == "complex" and name in _OF_SYSTEM:
        return "system", name
    return ("require" if name == "requirements" else name,)


def _setting_text(data: Data, name: str) -> str:
    *outer, key = _path(data, name)
    value = (data.get(outer[0], {}) if outer else data).get(key)
    if name in _LISTS:
        return "; ".join(value or ())
    return pairs_text(value) if isinstance(value, dict) and name != "top" else text_of(value)


def _set(data: Data, name: str, text: str) -> None:
    if text == _setting_text(data, name).strip():
        return
    *outer, key = _path(data, name)
    holder = data.setdefault(outer[0], {}) if outer else data
    with at(*outer, key):
        if not text:
            del holder[key]
        elif name in _LISTS:
            holder[key] = read_items(text)
        elif name in _PAIRS or (name == "start" and data["kind"] == "graph" and ": " in text):
            holder[key] = read_pairs(text)
        else:
            holder[key] = text if name == "title" else structured(text)


def _cells(table: ModelTable, places: CellPlaces) -> Table:
    """The rows that are not blank. A point always marks decimals here, as `table_of` writes it."""
    width = len(places.header)
    rows = [[str(as_cell(cell)) for cell in table.rows[line - 1]] for line in places.lines]
    if not rows:
        raise ModelError("the table is empty; fill in its first row", place=places.name)
    by_commas = decimal_marks({cell for row in rows for cell in row}) == {","}
    for index, row in enumerate(rows):
        if any(row[width:]):
            raise ModelError("this row has more cells than columns", place=places.place(index))
        row += [""] * (width - len(row))
        for col in (col for col in range(width) if row[col] and not places.header[col]):
            raise ModelError("give this column a header", place=places.place(None, col))
        for col in (col for col, cell in enumerate(row) if doubtful_mark(cell) == ","):
            decimal, whole = row[col].replace(",", "."), row[col].replace(",", "")
            if not by_commas:
                problem = f"{row[col]} has two readings; write {decimal} or {whole}"
                raise ModelError(problem, place=places.place(index, col))
            row[col] = decimal
    columns = [[row[col] for row in rows] for col in range(width)]
    return Table(
        places, columns, Settings(decimal="point", rows="visible"), "\t", Account(places.name)
    )


def _read_rows(
    model: Model[Any], table: Table, data: Data, settings: Mapping[str, str]
) -> dict[KeyPath, Source]:
    """Put the rows into the plain data, and give their sources."""
    if isinstance(model, Process):
        if model_rows.fit_headers(model.errors):
            del data["errors"]
        if "process" not in settings and model_rows.step_rows(model)[1]:
            del data["process"]
        return read_steps(table, data)
    if model.kind == "graph":
        data["arcs"], source = layouts.read_arcs(table, data)
        if not data.setdefault("start", start_of(data["arcs"])):
            first = data["arcs"]["from"][0]
            raise ModelError(f"name the vertex to start at, such as {first}", path=("start",))
        return {("arcs",): source}
    if model.kind == "failures":
        for key in model_rows.LOGS:
            data.pop(key, None)
        log, parts = layouts.read_failures(table, data)
        data.update({key: value for key, value in log.items() if data.get(key) is None})
        return parts
    system = data if model.kind == "system" else data.setdefault("system", {})
    unknown = [name for name, law in system.get("components", {}).items() if law is None]
    system["components"], source = layouts.read_components(table, data, unknown)
    if not system.get("top"):
        system["top"] = _in_series(system)
    return {("components",) if system is data else ("system", "components"): source}


class _Places(CellPlaces):
    """Rows count from 1, as an editor shows them."""

    def place(self, row: int | None = None, column: int | None = None) -> str:
        words = [] if row is None else [f"row {self.lines[row]}"]
        words += [] if column is None else [f"column {self.header[column] or column + 1!r}"]
        return ", ".join(words) or self.name

    def span(self, first: int, last: int) -> str:
        return span(first, last, True)


@dataclass(frozen=True)
class _Fields:
    """The settings, with the path of each."""

    paths: Mapping[str, KeyPath]

    def locate(self, path: KeyPath) -> str:
        return next((x for x, start in self.paths.items() if path[: len(start)] == start), "")


def _in_cell(
    error: ModelError, places: CellPlaces, paths: Mapping[str, KeyPath], shown: Mapping[str, str]
) -> CellError:
    place = error.place or ""
    problem = error.problem
    for pattern, words in _REWORDED.items():
        problem = re.sub(pattern, words, problem)
    if problem.endswith("fill in the mission time"):
        return CellError(problem, setting="mission_time")
    if place in paths:
        keys = error.path[len(paths[place]) :]
        inner = dotted(tuple(x for x in keys if isinstance(x, str) and repr(x) not in problem))
        problem = ": ".join(filter(None, [inner, problem]))
        return CellError(problem, setting=place if place in shown else None, place=place)
    if not place:
        return CellError(": ".join(filter(None, [dotted(error.path), problem])))
    found = re.match(r"row (\d+)", place)
    row = places.lines.index(int(found[1])) if found else None
    column = next((x for x in range(len(places.header)) if places.place(row, x) == place), None)
    index = None if row is None else places.lines[row] - 1
    if column is not None and problem.startswith("this cell is empty"):
        title = places.header[column]
        is_type = STEPS.keys(title) == ("type",)
        problem = f"choose a type: {', '.join(ELEMENTS)}" if is_type else "fill in a name"
    return CellError(problem, row=index, column=column, place=place)
