"""From a file to a model: a model file with the tables that it names, a table alone, or a tree."""

import re
import warnings
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from relkit.core.columns import Account
from relkit.core.data import Data, read_choice, read_name
from relkit.core.errors import (
    KeyPath,
    ModelError,
    ModelWarning,
    Source,
    at,
    listed,
    located,
    skeleton,
    unknown,
)
from relkit.core.numbers import describe, read_whole
from relkit.core.units import read_units
from relkit.files.documents import collector_paused, read_document
from relkit.files.lookalikes import warn_of_lookalikes
from relkit.files.paths import PathLike, read_bytes, resolve, resolve_beside
from relkit.files.sources import JoinedSource, TextSource
from relkit.files.tables import layouts
from relkit.files.tables.cells import Table
from relkit.files.tables.columns import ARCS, COMPONENTS, ELEMENTS, STEPS, STRUCTURE, Layout
from relkit.files.tables.delimited import read_records
from relkit.files.tables.headers import Known
from relkit.files.tables.layouts import Matrix
from relkit.files.tables.reader import parse_table
from relkit.files.tables.settings import KEYS, Settings
from relkit.files.tables.standalone import failures_in, is_failure_header, read_standalone_table
from relkit.files.tables.workbooks import is_workbook
from relkit.files.text import decode, refuse_controls, tidy
from relkit.files.unsupported import refuse_unsupported
from relkit.model import Model
from relkit.model.base import source_of, with_source
from relkit.model.kinds import KINDS, model_class

FORMAT = 1
"""The version of the model file that this release writes, and the newest that it reads."""


_FORMS = {
    **dict.fromkeys([".yaml", ".yml", ".json"], "model"),
    **dict.fromkeys([".csv", ".tsv"], "table"),
    ".xml": "tree",
}
_KIND_KEY = re.compile(r"""(^|[{,]) *["']?kind["']? *:""", re.MULTILINE)


def load(
    path: PathLike | Sequence[PathLike],
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    delimiter: str | None = None,
    columns: Any = None,
    rows: str | None = None,
    top: str | None = None,
    require: str | Sequence[str] | None = None,
) -> Any:
    """Read a model from a file of any kind.

    The settings are needed only where a table leaves doubt. They overrule those in a model file.

    Parameters
    ----------
    path
        A model file in YAML or JSON, a fault tree in Open-PSA XML, or a table of steps, failures
        or arcs in CSV, xlsx, xls or ods. "example:retail.yaml" is a file that comes with relkit.
        A list gives the files of one Open-PSA model.
    sheet
        The sheet of a workbook.
    encoding
        The code page of a file that is not in Unicode, such as "windows-1250".
    decimal
        "point" or "comma", which decides what 1,234 means.
    dates
        "day-first", "month-first" or "year-first".
    delimiter
        "comma", "semicolon", "tab" or "space".
    columns
        The header of the column for each purpose, such as `{"interval": "IF"}`. The key "ignore"
        lists the columns to leave out.
    rows
        The rows of the table with its header, such as "3-20"; or "visible", or "all".
    top
        The gate of an Open-PSA model to evaluate. It is needed if there are several top gates. For
        a table of components, it is the expression that joins them.
    require
        Requirements such as "error_free >= 0.99", in place of the model's own.

    Returns
    -------
    Model
        A model of the kind that the file describes. Its `account` says what was read from its
        tables, and what was left out.

    Raises
    ------
    ModelError
        If the file cannot be read or is not a valid model. The message names the line or the cell.

    Examples
    --------
    A miner picks one of three doors at random. One leads out in 3 hours, and the others lead back
    in 5 and 7 hours. The mean time to get out is 3 + 5 + 7 hours.

    >>> model = load("example:three-doors.yaml")
    >>> round(model.evaluate().time.mean, 6)
    15.0
    """
    settings = Settings(sheet, encoding, decimal, dates, delimiter, columns, rows)
    return _requiring(_load({str(file): file for file in files_of(path)}, settings, top), require)


def files_of(paths: PathLike | Sequence[PathLike]) -> list[Path]:
    """The real path of a model's one file, or of each of its several."""
    given: Any = paths if isinstance(paths, list | tuple) else [paths]
    if not (files := [resolve(each) for each in given]):
        raise ModelError("the list of files is empty; give at least one")
    for index, file in enumerate(files):
        if file in files[:index]:
            raise ModelError("this file is given twice; give it once", place=str(file))
    return files


def load_for_page(
    paths: PathLike | Sequence[PathLike],
    top: str | None = None,
    require: Any = None,
    **settings: Any,
) -> Model[Any]:
    """As `load`, but messages and warnings leave out the folders, unless only those differ."""
    files = files_of(paths)
    named = {file.name: file for file in files}
    named = named if len(named) == len(files) else {str(file): file for file in files}
    return _requiring(_load(named, Settings(**settings), top), require)


def _requiring(model: Model[Any], require: object) -> Model[Any]:
    if require is None:
        return model
    with warnings.catch_warnings(action="ignore", category=ModelWarning):  # they have been given
        return with_source(
            model.from_dict(model.to_dict() | {"require": require}), source_of(model)
        )


def _load(files: dict[str, Path], settings: Settings, top: str | None) -> Model[Any]:
    trees = {}
    for name, file in files.items():
        content = read_bytes(file, name)
        refuse_unsupported(content, name)
        is_text = not is_workbook(content)
        text = decode(content, name, settings.encoding, controls=True) if is_text else ""
        if len(files) == 1 and is_text:
            return _from_text(text, name, file.parent, settings, top)
        if len(files) == 1:
            return _from_table(content, name, settings, top)
        if not is_text or _form(text, name) != "tree":
            raise ModelError(
                "this is not Open-PSA XML, and only such a model may be in several files; "
                "give one file, or set several models side by side with relkit compare",
                place=name,
            )
        refuse_controls(text, name)
        trees[name] = text
    return _read_trees(trees, top)


def _refuse_top(top: str | None, name: str) -> None:
    if top is not None:
        problem = (
            "the setting top is for an Open-PSA model or a table of components, and this is none"
        )
        raise ModelError(f"{problem}; leave the setting out", place=name)


def loads(text: str, *, name: str = "model", folder: PathLike = ".", **settings: Any) -> Any:
    """Read a model from a text of any kind that `load` reads.

    Parameters
    ----------
    text
        The content of a model file, of a fault tree or of a table.
    name
        What messages call the text. A suffix such as .csv also tells its format.
    folder
        The folder from which the paths in the text start.
    **settings
        How to read a table, or the `top` of a fault tree, as for `load`.

    Returns
    -------
    Model
        A model of the kind that the text describes.

    Examples
    --------
    >>> model = loads('''
    ... from,to,probability
    ... start,good,0.9
    ... start,bad,0.1
    ... ''')
    >>> round(model.evaluate().outcomes["good"].probability, 6)
    0.9
    """
    top, require = settings.pop("top", None), settings.pop("require", None)
    model = _from_text(tidy(text), name, resolve(folder), Settings(**settings), top)
    return _requiring(model, require)


def _form(text: str, name: str) -> str:
    """Whether a text is a "model", a "table" or a "tree": by its name, or else by its look."""
    if read_records(text):
        return "table"
    if form := _FORMS.get(Path(name).suffix.lower()):
        return form
    if text.lstrip().startswith("<"):
        return "tree"
    first = re.search(r"^[^#\s].*", text, re.MULTILINE)
    keyed = first is None or re.match(r"\w+:( |$)|[{\[]|---", first[0])
    return "model" if _KIND_KEY.search(text) or (keyed and "." not in Path(name).name) else "table"


@collector_paused()
def _from_text(
    text: str, name: str, folder: Path, settings: Settings, top: str | None
) -> Model[Any]:
    if (form := _form(text, name)) == "table":
        return _from_table(text, name, settings, top)
    if form != "tree":
        _refuse_top(top, name)
    refuse_controls(text, name)
    if form == "tree":
        return _read_trees({name: text}, top)
    return _build(*_model_file(text, name, folder, settings))


@collector_paused()
def _from_table(content: bytes | str, name: str, settings: Settings, top: str | None) -> Model[Any]:
    data, source = read_standalone_table(content, name, settings, top)
    if data["kind"] != "system":
        _refuse_top(top, name)
    try:
        return _build(data, source)
    except ModelError as error:
        if error.problem.endswith("needs a mission_time; add one"):  # a table has no place for it
            keys = f"kind: system, components: {Path(name).name}, top and mission_time"
            error.problem += f" in the workbench, or in a model file with {keys}"
        raise


def _build(data: Data, source: Source) -> Model[Any]:
    warn_of_lookalikes(data, source)
    with located(source):
        try:
            return with_source(model_class(data["kind"]).from_dict(data), source)
        except ModelError as error:
            # A model knows nothing of the keys that the loader takes, so cannot suggest them.
            if error.problem.startswith("unknown key") and len(error.path) == 1:
                ours = [*KEYS, "data"] if data["kind"] == "failures" else KEYS
                for key in get_close_matches(str(error.path[0]).lower(), ours, 1, cutoff=0.8):
                    raise unknown("key", str(error.path[0]), [key], error.path) from None
            raise


def _read_trees(texts: dict[str, str], top: str | None = None) -> Model[Any]:
    from relkit.files.openpsa import read_open_psa

    with at("top"):
        top = None if top is None else read_name(top).strip()
    return read_open_psa(texts, top)


def _model_file(
    text: str, name: str, folder: Path, overruling: Settings, kinds: Collection[str] = KINDS
) -> tuple[Data, JoinedSource]:
    data, source = read_document(text, name)
    with located(source):
        kind = _read_kind(data)
        if kind not in kinds:
            raise ModelError(f"a model of kind {' or '.join(kinds)} is needed here", path=("kind",))
        linker = Linker(folder, Path(name).parent, overruling)
        data.pop("$schema", None)  # for editors
        data = linker.link(kind, data, (), Settings())
    return {**data, "kind": kind}, JoinedSource(
        source, linker.parts, " ".join(map(str, linker.accounts))
    )


def _read_kind(data: object) -> str:
    if not isinstance(data, dict):
        found = "the file is empty" if data is None else f"the file has {describe(data)}"
        raise ModelError(f"{found}; a model is made of keys and values, such as kind: process")
    with at("format"):
        if data.get("format") is not None and read_whole(data["format"], 1) > FORMAT:
            raise ModelError(f"this relkit reads format {FORMAT}; upgrade it to read this file")
    if data.get("kind") is None:
        near = [key for key in data if skeleton(key) == "kind"]
        if near and near[0].casefold() != "kind":
            raise unknown("key", near[0], ["kind"], (near[0],))
        raise ModelError(
            f"'kind' is missing; add a line like kind: process, with one of: {listed(KINDS)}",
            path=tuple(near[:1]),
        )
    with at("kind"):
        written = data["kind"]
        return read_choice(
            written.casefold() if isinstance(written, str) else written, "kind", KINDS
        )


@dataclass
class Linker:
    """Puts the content of other files in place of their paths, and notes where it came from."""

    folder: Path
    folder_name: Path
    """What messages call the folder."""
    overruling: Settings
    parts: dict[KeyPath, Source] = field(default_factory=dict)
    accounts: list[Account | str] = field(default_factory=list)

    def link(self, kind: str, given: Data, path: KeyPath, outer: Settings) -> Data:
        """`given` is a model or a section of one, and may have settings for its tables."""
        # A list under `dates` is a record of failures, not the order of day and month.
        keys = [key for key in KEYS if key != "dates" or not isinstance(given.get(key), list)]
        settings = outer.updated({key: given.get(key) for key in keys})
        settings = settings.updated(vars(self.overruling))
        data = {key: value for key, value in given.items() if key not in keys}
        if kind == "complex":
            self.link_sections(data, settings, path)
        elif kind == "design" and not path:
            self.link_model(data, settings)
        elif kind == "failures":
            self.link_failures(data, settings, path)
        elif (
            kind == "process"
            and isinstance(data.get("elements"), str)
            and data.get("process") is None
        ):
            from relkit.files.tables.steps import read_steps

            table = self.table(data["elements"], "elements", settings, STEPS.knows)
            self.parts.update({(*path, *key): x for key, x in read_steps(table, data).items()})
        elif kind in _TABLES and isinstance(data.get(_TABLES[kind][0]), str):
            key, layout, read = _TABLES[kind]
            table = self.table(data[key], key, settings, layout.knows)
            if not table.is_matrix:
                data[key], self.parts[*path, key] = read(table, data)
            elif kind == "graph":
                data[key], self.parts[*path, key] = Matrix.read(table).transitions()
            else:
                matrix = Matrix.read(table)
                data[key], self.parts[*path, key] = matrix.links()
                data.setdefault("blocks", matrix.labels)
        return data

    def link_sections(self, data: Data, settings: Settings, path: KeyPath) -> None:
        if isinstance(data.get("structure"), str):
            data["structure"] = {"arcs": data["structure"]}
        if isinstance(data.get("system"), str):
            data["system"], self.parts[*path, "system"] = self.model(data["system"], "system")
        elif isinstance(data.get("system"), dict) and data.get("units"):  # for its table
            data["system"] = {"units": dict(read_units(data["units"])), **data["system"]}
        for section in ("structure", "system"):
            if isinstance(data.get(section), dict):
                with at(section):
                    data[section] = self.link(section, data[section], (*path, section), settings)

    def link_model(self, data: Data, settings: Settings) -> None:
        """The model of a design, which is a file or is written in place."""
        if isinstance(given := data.get("model"), str):
            data["model"], self.parts["model",] = self.model(given, "model")
        elif isinstance(given, dict):
            with at("model"):
                kind = _read_kind(given)
                data["model"] = self.link(kind, given, ("model",), settings) | {"kind": kind}

    def link_failures(self, data: Data, settings: Settings, path: KeyPath) -> None:
        if (written := data.pop("data", None)) is None:
            return
        if not isinstance(written, str):
            problem = "expected the path of a table; list numbers under intervals or times"
            raise ModelError(problem, path=("data",))
        found, parts = failures_in(self.table(written, "data", settings, is_failure_header), data)
        for key in found:
            if (key,) in parts and data.get(key) is not None:
                raise ModelError("the table gives this too; keep one of them", path=(key,))
        data.update({key: value for key, value in found.items() if data.get(key) is None})
        self.parts.update({(*path, *key): part for key, part in parts.items()})

    def table(self, written: str, key: str, settings: Settings, known: Known) -> Table:
        _, name, content = self.read(written, key)
        table = parse_table(content, name, settings, known)
        self.accounts.append(table.account)
        return table

    def model(self, written: str, key: str) -> tuple[Data, Source]:
        """The `system` of a complex, or the `model` of a design, which may be a bare table."""
        file, name, content = self.read(written, key)
        text = "" if is_workbook(content) else decode(content, name, self.overruling.encoding)
        source: Source
        if _form(text, name) == "tree":
            data, source = _read_trees({name: text}).to_dict(), JoinedSource(TextSource(name), {})
        elif key == "model" and (not text or _form(text, name) == "table"):
            data, source = read_standalone_table(text or content, name, self.overruling)
        else:
            kinds = ["system"] if key == "system" else [x for x in KINDS if x != "design"]
            data, source = _model_file(text, name, file.parent, self.overruling, kinds)
        self.accounts += filter(None, [getattr(source, "account", "")])
        if key == "system":
            from relkit.system.model import with_own_units

            data = with_own_units({x: data[x] for x in data if x not in ("kind", "format")})
        return data, source

    def read(self, written: str, key: str) -> tuple[Path, str, bytes]:
        """A file, its name and its bytes. If it is missing, the line that names it is at fault."""
        try:
            file = resolve_beside(self.folder, written)
            name = str(resolve_beside(self.folder_name, written))
            content = read_bytes(file, name)
            refuse_unsupported(content, name)
            return file, name, content
        except ModelError as error:
            raise type(error)(str(error), path=(key,)) from None


def _declared_errors(data: Data) -> list[str]:
    names = data.get("errors")
    return [name for name in names if isinstance(name, str)] if isinstance(names, list) else []


_TABLES: dict[str, tuple[str, Layout, Callable[[Table, Data], tuple[Any, Source]]]] = {
    "process": (
        "elements",
        ELEMENTS,
        lambda table, data: layouts.read_elements(table, _declared_errors(data), data),
    ),
    "graph": ("arcs", ARCS, layouts.read_arcs),
    "system": ("components", COMPONENTS, layouts.read_components),
    "structure": ("arcs", STRUCTURE, lambda table, _: layouts.read_links(table)),
}
