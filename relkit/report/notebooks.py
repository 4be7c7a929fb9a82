"""Finding a notebook, choosing its parts, and reading what it recorded."""

import re
from collections.abc import Collection
from os import PathLike
from pathlib import Path
from typing import Any

import nbformat
from nbformat import NotebookNode

from relkit import files
from relkit.core.data import Data
from relkit.core.errors import ModelError, unknown
from relkit.core.themes import THEMES
from relkit.view.blocks import RESULTS_TYPE

_OPTIONAL_TAGS = frozenset({"lesson", "exercise", "solution", "live"})


def read_notebook(theme: str | PathLike[str]) -> NotebookNode:
    """The notebook of a theme, or the one at a path."""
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
    return notebook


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
