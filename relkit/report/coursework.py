"""A notebook of exercises and labs for each student of a class, and the key for all of them."""

import json
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from html import escape
from itertools import count
from pathlib import Path
from typing import Any

from relkit import files
from relkit.core.data import Data, read_choice
from relkit.core.errors import ModelError, warn
from relkit.core.formatting import Rows, html_table
from relkit.core.themes import THEMES
from relkit.course.assignments import Assignment, assignment
from relkit.course.exercise import Exercise
from relkit.course.labs import Conclusion, Part
from relkit.files.courses import read_course
from relkit.files.paths import PathLike, check_targets, expand_home
from relkit.report.checksums import update_folder
from relkit.report.kernel import Kernels
from relkit.report.keys import Key, key_path, read_key, save_key
from relkit.report.name_lists import Student, file_stems, read_class
from relkit.report.page import markdown, page
from relkit.report.pdf import print_to_pdf
from relkit.report.student_notebooks import (
    graded_notebook,
    heading,
    in_order,
    practice_notebook,
    who,
)

_MOST_COLUMNS = 6
"""Of answers in one table, so that it fits on a page."""


def write_coursework(
    theme: PathLike,
    students: PathLike,
    *,
    output: PathLike,
    lesson: bool = False,
    graded: bool = False,
    reading: Mapping[str, Any] | None = None,
) -> list[Path]:
    """Write a notebook for each student, with their own exercises and lab, and without solutions.

    This is the command `relkit coursework`. A notebook that was changed since it was written,
    perhaps by its student, is left alone, with a warning. So are the notebooks of another theme.

    Parameters
    ----------
    theme
        "multi-type-errors", "fuzzy-prediction", "h-functions", "gl-models",
        "measurement-complexes" or "software-reliability"; or the path of a teacher's file.
    students
        A table with the column `name`, and optionally `group` and `variant`. A student without a
        variant has their name as the variant.
    output
        The folder for the notebooks.
    lesson
        Whether to put the lesson before the exercises.
    graded
        Whether the work is for `write_marks`. The notebooks then have no checks, and go to
        `students` in the folder. Their numbers come from a secret, which is kept with the key in
        `teacher`. A second call keeps everyone's numbers, and adds any new students.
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
    course = _read_course(theme)
    listed = read_class(students, reading)
    first = assignment(course, listed[0].variant)
    if lesson and not first.theme:
        problem = "there is no lesson to add; name its theme in this file, as in theme: gl-models"
        raise ModelError(problem, place=str(theme))
    known_as = course if isinstance(course, str) else f"{Path(theme).stem}: {first.title}"
    if graded:
        folder = Path(output, "students")
        key = _key_for(expand_home(output), known_as).with_class(course, listed)
        sheets = key.sheets[: len(listed)]
        notebooks = {f"{x.stem}.ipynb": graded_notebook(x, known_as, lesson) for x in sheets}
        save_key(expand_home(output), key)
    else:
        folder = Path(output)
        names = _free_names(expand_home(output), listed, known_as)
        notebooks = {
            name: practice_notebook(course, known_as, assignment(course, x.variant), x, lesson)
            for name, x in zip(names, listed, strict=True)
        }
    for name in update_folder(folder, notebooks):
        warn(f"{name} has been changed, so it was kept; delete it to get a new one")
    return [folder / name for name in notebooks]


def _read_course(theme: PathLike) -> str | Data:
    """The name of a theme, or the data of a teacher's file."""
    if str(theme) in THEMES or not (Path(theme).suffix or expand_home(theme).is_file()):
        return read_choice(str(theme), "theme", THEMES)
    return read_course(theme)


def _key_for(folder: Path, known_as: str) -> Key:
    """The key that the folder has, or one with a new secret."""
    if key_path(folder).exists():
        key = read_key(folder)
        if key.course == known_as:
            return key
        problem = f"this folder has the graded work {key.course!r}; write to another folder"
    elif any((folder / "students").glob("*.ipynb")):
        problem = "students/ has notebooks, but teacher/key.json is not here; "
        problem += "put it back, or write to another folder"
    else:
        return Key(known_as)
    raise ModelError(problem, place=str(folder))


def _free_names(folder: Path, students: Sequence[Student], known_as: str) -> list[str]:
    """The students' names, and then the theme's too if other work has those files."""
    stems = file_stems([each.name for each in students])
    added = "-" + files.safe_file_name(known_as.partition(":")[0])[:40]
    for attempt in count():
        ending = ["", added, f"{added}-{attempt}"][min(attempt, 2)]
        names = [f"{stem}{ending}.ipynb" for stem in stems]
        if all(_course_of(folder / name) in (None, known_as) for name in names):
            break
    if ending:
        warn(f"{folder} has the notebooks of other work, so the new ones end in {ending}.ipynb")
    return names


def _course_of(path: Path) -> str | None:
    """What a notebook was written for. The first release named its theme only in a cell."""
    with suppress(OSError, ValueError, LookupError, TypeError, AttributeError):
        notebook = json.loads(path.read_bytes())
        if own := notebook["metadata"].get("relkit"):
            return str(own.get("token") or own["course"])
        code = "".join("".join(each["source"]) for each in notebook["cells"])
        return str(re.findall(r"""tasks = exercises\(['"]([\w-]+)""", code)[0])
    return None


def write_answers(
    theme: PathLike,
    students: PathLike,
    *,
    output: PathLike,
    reading: Mapping[str, Any] | None = None,
) -> None:
    """Write the answer key to the coursework of a whole class. For graded work, see `write_key`.

    This is the command `relkit answers THEME STUDENTS`.

    Parameters
    ----------
    theme
        A theme or the path of a teacher's file, as for `write_coursework`.
    students
        A table with the column `name`, and optionally `variant`. A student without a variant has
        their name as the variant.
    output
        The key. As .xlsx or .csv it is one table of everyone's answers. As .html or .pdf it also
        has each student's worked solutions.
    reading
        How to read the table: the settings of `relkit.load`, such as `{"sheet": "Group 2"}`.
    """
    _check_key_name(output, [students, theme])
    if str(theme) not in THEMES and expand_home(theme).is_dir():
        problem = "graded work knows its students; leave out the list of them"
        raise ModelError(problem, place=str(theme))
    course, listed = _read_course(theme), read_class(students, reading)
    works = [(who(each), assignment(course, each.variant)) for each in listed]
    own_variants = any(each.variant != each.name for each in listed)
    rows = [
        {
            "name": student.name,
            **({"variant": student.variant} if own_variants else {}),
            **_columns(work, with_labs=not isinstance(course, str)),
        }
        for student, (_, work) in zip(listed, works, strict=True)
    ]
    _write_solutions(output, rows, rows, works)


def write_key(folder: PathLike, *, output: PathLike) -> None:
    """Write the answer key to graded work.

    This is the command `relkit answers DIR`.

    Parameters
    ----------
    folder
        What `write_coursework` wrote with `graded=True`.
    output
        The key. As .xlsx or .csv it has a row for each student and part, with `name`, `part`,
        `answer` and `points`. As .html or .pdf it has each student's worked solutions.
    """
    _check_key_name(output, [])
    path = expand_home(folder)
    if not path.is_dir() and (str(folder) in THEMES or path.is_file()):
        raise ModelError(f"give the list of students too: relkit answers {folder} class.xlsx")
    works = [(each.student.name, each.work) for each in read_key(path).by_group()]
    rows = [
        {"name": name, "part": label, "answer": _answer(part), "points": part.points}
        for name, work in works
        for label, part in work.parts.items()
    ]
    overview = [{"name": name, **_numbers(work.parts)} for name, work in works]
    _write_solutions(output, rows, overview, works)


def _check_key_name(output: PathLike, sources: Sequence[PathLike]) -> None:
    if Path(output).suffix.lower() not in (".html", ".pdf", ".xlsx", ".csv"):
        raise ModelError("end the key's name in .html, .pdf, .xlsx or .csv", place=str(output))
    check_targets([output], sources)


def _write_solutions(
    output: PathLike, rows: Rows, overview: Rows, works: Sequence[tuple[str, Assignment]]
) -> None:
    """A table has the `rows`, and a page has the `overview` and then the solutions."""
    suffix = Path(output).suffix.lower()
    if suffix in (".xlsx", ".csv"):
        files.export(rows, output)
        return
    first, *parts = dict.fromkeys(title for row in overview for title in row)
    body = ""
    for start in range(0, len(parts), _MOST_COLUMNS):
        titles = [first, *parts[start : start + _MOST_COLUMNS]]
        shown = [{title: row.get(title) for title in titles} for row in overview]
        body += html_table(shown, digits=5, most=len(shown))
    for name, work in works:
        body += f"<h2>{escape(name)}</h2>"
        for label, part, story in in_order(work):
            texts = [
                story.replace("## Lab\n\n### ", "#### Lab: ", 1),
                f"#### {heading(label, part)}",
            ]
            body += markdown("\n\n".join([*texts, part.question, part.solution().markdown]))
    html = page("Answer key", body, theme=works[0][1].title)
    files.write_atomically(output, print_to_pdf(html, Kernels()) if suffix == ".pdf" else html)


def _answer(part: Part) -> float | str:
    if isinstance(part, Conclusion):
        return part.working
    return part.answer if isinstance(part, Exercise) else repr(part.answer)


def _numbers(parts: Mapping[str, Part]) -> Data:
    return {name: part.answer for name, part in parts.items() if isinstance(part, Exercise)}


def _columns(work: Assignment, with_labs: bool) -> Data:
    """A theme's table has only its exercises, which is what programs that read it expect."""
    return {
        f"{name.removeprefix('E')}. {part.title}": _answer(part)
        for name, part in work.parts.items()
        if name.startswith("E") or (with_labs and not isinstance(part, Conclusion))
    }
