"""A notebook of exercises for each student of a class, and the answer key for all of them."""

import re
from collections.abc import Mapping
from html import escape
from pathlib import Path
from typing import Any

from nbformat import NotebookNode, from_dict

from relkit import files
from relkit.core.data import Data, read_choice
from relkit.core.errors import ModelError, warn
from relkit.core.formatting import html_table
from relkit.core.themes import THEMES
from relkit.course import exercises
from relkit.files.paths import PathLike, check_targets
from relkit.report.checksums import update_folder
from relkit.report.kernel import Kernels
from relkit.report.name_lists import Student, file_stems, read_class
from relkit.report.notebooks import notebook_bytes, read_notebook, tags, title_of
from relkit.report.page import markdown, page
from relkit.report.pdf import print_to_pdf


def write_coursework(
    theme: str,
    students: PathLike,
    *,
    output: PathLike,
    lesson: bool = False,
    reading: Mapping[str, Any] | None = None,
) -> list[Path]:
    """Write a notebook for each student, with their own exercises and without solutions.

    This is the command `relkit coursework`. A notebook that was changed since it was written,
    perhaps by its student, is left alone, with a warning.

    Parameters
    ----------
    theme
        "multi-type-errors", "fuzzy-prediction", "h-functions", "gl-models",
        "measurement-complexes" or "software-reliability".
    students
        A table with the column `name`, and optionally `variant`. A student without a variant has
        their name as the variant.
    output
        The folder for the notebooks.
    lesson
        Whether to put the lesson before the exercises.
    reading
        How to read the table: the settings of `relkit.load`, such as `{"sheet": "Group 2"}`.

    Returns
    -------
    list of Path
        The notebook of each student, in the order of the table.

    Examples
    --------
    >>> files.export([{"name": "Student A"}, {"name": "Student B"}], "class.csv")
    >>> [path.name for path in write_coursework("gl-models", "class.csv", output="class")]
    ['Student-A.ipynb', 'Student-B.ipynb']
    """
    source = read_notebook(read_choice(theme, "theme", THEMES))
    listed = read_class(students, reading)
    notebooks = {
        f"{stem}.ipynb": notebook_bytes(_notebook(source, theme, student, lesson))
        for student, stem in zip(listed, file_stems([each.name for each in listed]), strict=True)
    }
    for name in update_folder(Path(output), notebooks):
        warn(f"{name} has been changed, so it was kept; delete it to get a new one")
    return [Path(output, name) for name in notebooks]


def _notebook(source: NotebookNode, theme: str, student: Student, lesson: bool) -> NotebookNode:
    def cell(kind: str, text: str, tag: str = "exercise") -> Data:
        code: Data = {"outputs": [], "execution_count": None} if kind == "code" else {}
        return {"cell_type": kind, "source": text, "metadata": {"tags": [tag]}, **code}

    imports = next(each for each in source.cells if each.cell_type == "code")
    few_imports = cell("code", "import relkit\nfrom relkit.course import exercises")
    cells = [
        cell("markdown", f"# {title_of(source)}\n\n{_plain(_who(student))}"),
        imports if lesson else few_imports,
        cell("code", f"variant = {student.variant!r}", "parameters"),
        *(each for each in source.cells if lesson and "lesson" in tags(each)),
        cell("markdown", "## Exercises\n\nRun the cells from the top, and add any that you need."),
        cell("code", f"tasks = exercises({theme!r}, variant)"),
    ]
    for index, exercise in enumerate(exercises(theme, student.variant)):
        check = f"tasks[{index}].check()  # your answer goes between the brackets"
        question = f"### {index + 1}. {exercise.title}\n\n{exercise.question}"
        cells += [cell("markdown", question), cell("code", check)]
    numbered = [{**each, "id": f"cell-{index}"} for index, each in enumerate(cells)]
    notebook: NotebookNode = from_dict({**source, "cells": numbered})
    return notebook


def _who(student: Student) -> str:
    own = student.variant != student.name
    return f"{student.name}, variant {student.variant}" if own else student.name


def _plain(text: str) -> str:
    """Markdown that shows this text as it is; neither HTML nor MathJax reads inside a code span."""
    line = " ".join(text.split())
    if re.fullmatch(r"[^\W\d_][\w ,.'’ʼ-]*", line) and "_" not in line:
        return line
    fence = "`" * (1 + max(map(len, re.findall("`+", line)), default=0))
    return f"{fence} {line} {fence}"


def write_answers(
    theme: str, students: PathLike, *, output: PathLike, reading: Mapping[str, Any] | None = None
) -> None:
    """Write the answer key to the exercises of a whole class.

    This is the command `relkit answers`.

    Parameters
    ----------
    theme
        "multi-type-errors", "fuzzy-prediction", "h-functions", "gl-models",
        "measurement-complexes" or "software-reliability".
    students
        A table with the column `name`, and optionally `variant`. A student without a variant has
        their name as the variant.
    output
        The key. As .xlsx or .csv it is one table of everyone's answers. As .html or .pdf it also
        has each student's worked solutions.
    reading
        How to read the table: the settings of `relkit.load`, such as `{"sheet": "Group 2"}`.
    """
    suffix = Path(output).suffix.lower()
    if suffix not in (".html", ".pdf", ".xlsx", ".csv"):
        raise ModelError("end the key's name in .html, .pdf, .xlsx or .csv", place=str(output))
    check_targets([output], [students])
    tasks = {each: exercises(theme, each.variant) for each in read_class(students, reading)}
    own_variants = any(student.variant != student.name for student in tasks)
    rows = [
        {
            "name": student.name,
            **({"variant": student.variant} if own_variants else {}),
            **{f"{number}. {task.title}": task.answer for number, task in enumerate(own, 1)},
        }
        for student, own in tasks.items()
    ]
    if suffix in (".xlsx", ".csv"):
        files.export(rows, output)
        return
    body = html_table(rows, digits=5, most=len(rows))
    for student, own in tasks.items():
        body += f"<h2>{escape(_who(student))}</h2>"
        for number, task in enumerate(own, 1):
            heading = f"#### {number}. {task.title}"
            body += markdown(f"{heading}\n\n{task.question}\n\n{task.solution().markdown}")
    html = page("Answer key", body, theme=title_of(read_notebook(theme)) or theme)
    files.write_atomically(output, print_to_pdf(html, Kernels()) if suffix == ".pdf" else html)
