"""A notebook: finding it, choosing its parts, giving it parameters and reading what it recorded.

Parameters are checked and converted here, before papermill sees them. papermill only warns of a
misspelt name, turns 007 into 7, and turns tuples into text.
"""

import ast
import re
from base64 import b64encode
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import partial
from os import PathLike, fspath
from pathlib import Path
from typing import Any

import nbformat
from nbformat import NotebookNode

from relkit import files
from relkit.core.columns import fold
from relkit.core.data import Data, read_flag, read_list, read_mapping
from relkit.core.errors import ModelError, at, unknown
from relkit.core.numbers import looks_like_number, read_number, read_whole
from relkit.core.results import strict
from relkit.core.themes import THEMES
from relkit.files.documents import structured
from relkit.files.tables.settings import KEYS
from relkit.model.base import Model
from relkit.view.blocks import RESULTS_TYPE

_DRAWING = re.compile(r"!\[([^]]*)\]\((images/[\w-]+\.svg)\)")
_OPTIONAL_TAGS = frozenset({"lesson", "exercise", "solution", "live"})


def read_notebook(theme: str | PathLike[str]) -> NotebookNode:
    """The notebook of a theme, or the one at a path, with the drawings from its images/."""
    path = Path(theme)
    if str(theme) in THEMES:
        path = files.bundled("notebooks") / f"{theme}.ipynb"
    elif path.suffix != ".ipynb":
        raise unknown("theme", str(theme), THEMES)
    text = files.read_text(path)
    try:
        notebook: NotebookNode = nbformat.reads(text, as_version=4)
    except (ValueError, AttributeError, nbformat.ValidationError) as error:
        problem = "this is not a Jupyter notebook; save it again from JupyterLab"
        raise ModelError(problem, place=str(path)) from error
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = _DRAWING.sub(partial(_embedded, path.parent), cell.source)
    return notebook


def _embedded(folder: Path, link: re.Match[str]) -> str:
    """A drawing goes with the text, as a report and a student's notebook travel alone."""
    words, name = link.groups()
    if not (folder / name).is_file():
        return link[0]
    content = b64encode(files.read_text(folder / name).encode()).decode()
    return f"![{words}](data:image/svg+xml;base64,{content})"


def notebook_bytes(notebook: NotebookNode) -> bytes:
    return f"{nbformat.writes(notebook)}\n".encode()


def tags(cell: NotebookNode) -> set[str]:
    return set(cell.metadata.get("tags", ()))


def parts_asked(lesson: bool, exercises: bool, solutions: bool) -> frozenset[str]:
    """The tags of the optional parts. Solutions bring their exercises."""
    wanted = {"lesson": lesson, "exercise": exercises or solutions, "solution": solutions}
    return frozenset(tag for tag, asked in wanted.items() if asked)


def with_parts(notebook: NotebookNode, parts: Collection[str]) -> NotebookNode:
    """A copy without the cells of the other parts."""
    unwanted = _OPTIONAL_TAGS.difference(parts)
    cells = [cell for cell in notebook.cells if unwanted.isdisjoint(tags(cell))]
    chosen: NotebookNode = nbformat.from_dict({**notebook, "cells": cells})
    return chosen


def title_of(notebook: NotebookNode) -> str | None:
    texts = (cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    heading = re.match(r"# +(.+)", next(texts, ""))
    return heading[1].strip() if heading else None


def recorded(notebook: NotebookNode) -> Data:
    """Everything that the cells passed to `record`, merged."""
    numbers: Data = {}
    for cell in notebook.cells:
        for output in cell.get("outputs", ()):
            _merge(numbers, output.get("data", {}).get(RESULTS_TYPE, {}))
    return numbers


def _merge(into: Data, more: dict[str, Any]) -> None:
    for key, value in more.items():
        if isinstance(value, dict):
            if not isinstance(into.get(key), dict):
                into[key] = {}
            _merge(into[key], value)
        else:
            into[key] = value


# Parameters

READING = tuple(key for key in KEYS if key != "rows")
"""The settings that may be given as parameters. A model may well have an input called `rows`."""

_TYPES = ("bool", "float", "int", "list", "tuple", "dict", "str")


@dataclass(frozen=True)
class Declared:
    """A line of the `parameters` cell."""

    default: Any
    type_name: str | None


def declared(notebook: NotebookNode) -> dict[str, Declared]:
    """The parameters that the notebook's cell tagged `parameters` assigns, by name."""
    found = {}
    for cell in notebook.cells:
        if "parameters" in tags(cell):
            try:
                statements = ast.parse(cell.source).body
            except SyntaxError as error:
                problem = f"the notebook's parameters cell is not plain Python: {error.msg}"
                raise ModelError(problem) from None
            for statement in statements:
                match statement:
                    case ast.Assign(targets=[ast.Name(name)], value=value):
                        found[name] = _declare(value, "")
                    case ast.AnnAssign(target=ast.Name(name), value=value, annotation=annotation):
                        found[name] = _declare(value, ast.unparse(annotation))
    return found


def _declare(value: ast.expr | None, annotation: str) -> Declared:
    try:
        default = ast.literal_eval(value) if value else None
    except ValueError:
        default = None
    names = re.findall(r"\w+", annotation) or [type(default).__name__]
    type_name = next((name for name in names if name in _TYPES), None)
    # `mission = 100` does not mean that 2.5 is wrong; `mission: int = 100` does.
    return Declared(default, "number" if type_name == "int" and not annotation else type_name)


def bind(
    notebook: NotebookNode, given: Mapping[str, Any], load: Callable[..., Any] = files.load
) -> tuple[Data, Model[Any] | None]:
    """The parameters for papermill, and the model that they describe, if they describe one.

    A name that the notebook does not declare goes to its `inputs` or `reading`.
    """
    known = declared(notebook)
    given = {_meant(name, [*known, *READING]): value for name, value in given.items()}
    bound = {}
    for name in given:
        if name == "model" and name in known and isinstance(given[name], list | tuple):
            bound[name] = [_convert(each, "str") for each in given[name]]
        elif name in known:
            with at(name):
                # The variant 1.10 is not 1.1, whatever the type of the default.
                is_label = name == "variant" and not str(given[name]).isdigit()
                kind = None if name == "variant" else known[name].type_name
                bound[name] = _convert(given[name], "str" if is_label else kind)
    others = {name: value for name, value in given.items() if name not in known}
    model = None
    if {"model", "inputs"} <= known.keys():
        model = _bind_model(known, bound, others, load)
    elif others:
        raise unknown("parameter", next(iter(others)), known)
    return strict(bound), model


def _meant(name: str, known: Collection[str]) -> str:
    """The known name that differs from this one by letter case at most, as headers often do."""
    alike = [] if name in known else [each for each in known if fold(each) == fold(name)]
    return alike[0] if len(alike) == 1 else name


def _bind_model(
    known: Mapping[str, Declared], bound: Data, others: Data, load: Callable[..., Any]
) -> Model[Any]:
    def current(name: str) -> Any:
        return bound.get(name, known[name].default if name in known else None)

    reading = dict(current("reading") or {})
    if "reading" in known:
        reading |= {name: structured(others.pop(name)) for name in READING if name in others}
    for name in reading:
        if name not in (*KEYS, "top", "require"):
            raise unknown("setting", name, [*KEYS, "top", "require"], path=("reading",))
    if not current("model"):
        raise ModelError("this notebook has no model of its own; give it a file")
    model: Model[Any] = load(current("model"), **reading)
    inputs = dict(current("inputs") or {})
    for name, value in others.items():
        meant = _meant(name if name in model.inputs else name.removeprefix("inputs."), model.inputs)
        if meant not in model.inputs and meant not in model.parameters:
            raise unknown("parameter", name, [*known, *model.inputs])
        inputs[meant] = structured(value)
    bound.update({name: got for name, got in [("inputs", inputs), ("reading", reading)] if got})
    return model.with_parameters(strict(inputs))


def _convert(raw: Any, type_name: str | None) -> Any:
    if raw is None:
        return None
    match type_name:
        case "str":
            return fspath(raw) if isinstance(raw, PathLike) else str(raw)
        case "bool":
            return read_flag(raw)
        case "float":
            return read_number(raw)
        case "int":
            return read_whole(raw, least=-(2**53))
        case "number":
            number = read_number(raw)
            return int(number) if number.is_integer() else number
        case "list" | "tuple":
            return _guess(read_list(structured(raw)))
        case "dict":
            return _guess(read_mapping(structured(raw)))
    return _guess(structured(raw))


def _guess(raw: Any) -> Any:
    """With no type to go by, text that is plainly a number is one; 007 stays text."""
    if isinstance(raw, dict):
        return {key: _guess(value) for key, value in raw.items()}
    if isinstance(raw, list):
        return [_guess(item) for item in raw]
    if not isinstance(raw, str) or not looks_like_number(raw) or re.match(r"0\d", raw):
        return raw
    return int(raw) if re.fullmatch(r"-?[0-9]{1,99}", raw) else read_number(raw)
