"""The notebook of one student: for practice, with checks, or for graded work, without any."""

import json
import re
from collections.abc import Iterator
from functools import cache
from pprint import pformat

from nbformat import NotebookNode, from_dict

from relkit.core.data import Data
from relkit.core.results import strict
from relkit.course.assignments import Assignment
from relkit.course.exercise import Exercise
from relkit.course.labs import Conclusion, Part, Redesign
from relkit.report.keys import Sheet
from relkit.report.name_lists import Student
from relkit.report.notebooks import notebook_bytes, read_notebook, tags

WORK_HERE = "# Your work on"
WRITE_HERE = "*Double-click here, and write your answer.*"
_METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python"},
}
_PRACTICE = (
    "Run the cells from the top, and add any that you need. Type an answer in its box, and press "
    "**Enter**. A decimal comma is fine there."
)
_GRADED = """This work is graded, and its numbers are yours alone. Add any cells that you need, \
but do not call a variable `answer` or `propose`.

1. Under each question, put your answer in place of the dots `...`. It may be a number, such as \
`0.0681`, or an expression. With a decimal comma or per cent, use quotes: `"0,0681"`, `"6,81%"`.
2. Run the cell. It shows what it has recorded, but not whether that is right.
3. At the end, run all cells, save the notebook, and hand in this `.ipynb` file."""
_MOST_OPTIONS = 12


def practice_notebook(
    course: str | Data, known_as: str, work: Assignment, student: Student, lesson: bool
) -> bytes:
    """The tasks are made again when the notebook runs, from the theme or the teacher's data."""
    if isinstance(course, str):
        setup = "from relkit.course import exercises, lab\nfrom relkit.view import ask\n\n"
        setup += f"tasks = exercises({course!r}, variant)\nproblem = lab({course!r}, variant)"
    else:
        setup = "from relkit.course import assignment\nfrom relkit.view import ask\n\n"
        setup += f"work = assignment({pformat(strict(course), sort_dicts=False)}, variant)\n"
        setup += "tasks = work.exercises"
    cells = [
        _cell("markdown", f"# {work.title}\n\n{_plain(who(student))}"),
        _imports(work, lesson),
        _cell("code", f"variant = {student.variant!r}", "parameters"),
        *_lesson(work, lesson),
        _cell("markdown", f"## {'Exercises' if work.exercises else 'Your work'}\n\n{_PRACTICE}"),
        _hidden(f"# Your tasks\n{setup}"),
    ]
    for name, part, story in in_order(work):
        index = int(name[1:]) - 1
        if name.startswith("E"):
            label, code = name[1:], f"tasks[{index}]"
            own = f"{code}.check()  # or put a calculation between the brackets"
        else:
            label, own = name, f"{WORK_HERE} {name}"
            code = f"problem.parts[{index}]" if isinstance(course, str) else f"work.parts[{name!r}]"
        cells += [_cell("markdown", story)] if story else []
        cells.append(_cell("markdown", f"### {heading(label, part)}\n\n{part.question}"))
        if isinstance(part, Conclusion):
            cells.append(_cell("markdown", WRITE_HERE))
        else:
            box = f"# The box for your answer\nask({code}, question=False)"
            cells += [_hidden(box), _cell("code", own)]
    return _notebook(cells, {"course": known_as})


def graded_notebook(sheet: Sheet, known_as: str, lesson: bool) -> bytes:
    """Only text, and cells that record answers."""
    work = sheet.work
    mark = f"This notebook is `{sheet.token}`. Keep this line: it shows whose work this is."
    cells = [
        _cell("markdown", f"# {work.title}\n\n{_plain(sheet.student.name)}\n\n{mark}"),
        *([_imports(work, lesson), *_lesson(work, lesson)] if lesson else []),
        _cell("markdown", f"## {'Exercises' if work.exercises else 'Your work'}\n\n{_GRADED}"),
        _cell("code", "import relkit\nfrom relkit.course import answer, propose"),
    ]
    for name, part, story in in_order(work):
        cells += [_cell("markdown", story)] if story else []
        cells.append(_cell("markdown", graded_question(name, part)))
        if isinstance(part, Conclusion):
            cells.append(_cell("markdown", WRITE_HERE, relkit={"written": name}))
            continue
        cells.append(_cell("code", f"{WORK_HERE} {name}"))
        if isinstance(part, Exercise):
            cells.append(_cell("code", f'answer("{name}", ...)'))
        else:
            choices = ", ".join(f"{_literal(choice)}: ..." for choice in part.options)
            cells.append(_cell("code", f'propose("{name}", {{{choices}}})'))
    return _notebook(cells, {"course": known_as, "token": sheet.token})


def graded_question(name: str, part: Part) -> str:
    worth = f"{part.points:g} point{'s' * (part.points != 1)}"
    text = f"### {heading(name, part)} ({worth})\n\n{part.question}"
    if isinstance(part, Redesign):
        text += "\n\nWrite each option as it stands here:\n"
        for choice, options in part.options.items():
            shown = [_code(_literal(each)) for each in options]
            if len(shown) > _MOST_OPTIONS:
                shown[3:-1] = ["…"]
            text += f"\n- {_code(choice)}: {', '.join(shown)}"
    return text


def heading(name: str, part: Part) -> str:
    """The name of a part takes the place of any number that its title has."""
    return f"{name}. " + re.sub(r"^(?:Part )?\d+[.:] +", "", part.title)


def in_order(work: Assignment) -> Iterator[tuple[str, Part, str]]:
    """Each part with its name and, for the first part of a lab, the story that comes before it."""
    stories = [""] * len(work.exercises)
    for lab in work.labs:
        story = f"## Lab\n\n### {lab.title}\n\n{lab.story}"
        stories += ["" if index else story for index in range(len(lab.parts))]
    for (name, part), story in zip(work.parts.items(), stories, strict=True):
        yield name, part, story


def who(student: Student) -> str:
    own = student.variant != student.name
    return f"{student.name}, variant {student.variant}" if own else student.name


_theme_notebook = cache(read_notebook)


def _imports(work: Assignment, lesson: bool) -> Data:
    cells = _theme_notebook(work.theme).cells if lesson else ()
    return next((x for x in cells if x.cell_type == "code"), _cell("code", "import relkit"))


def _lesson(work: Assignment, lesson: bool) -> list[Data]:
    cells = _theme_notebook(work.theme).cells if lesson else ()
    imports = _imports(work, lesson)
    return [each for each in cells if "lesson" in tags(each) and each != imports]


def _cell(kind: str, text: str, tag: str = "exercise", **metadata: object) -> Data:
    code: Data = {"outputs": [], "execution_count": None} if kind == "code" else {}
    return {"cell_type": kind, "source": text, "metadata": {"tags": [tag], **metadata}, **code}


def _hidden(code: str) -> Data:
    return _cell("code", code, jupyter={"source_hidden": True})


def _notebook(cells: list[Data], own: Data) -> bytes:
    numbered = [{**each, "id": f"cell-{index}"} for index, each in enumerate(cells)]
    metadata = {**_METADATA, "relkit": own}
    notebook: NotebookNode = from_dict(
        {"cells": numbered, "metadata": metadata, "nbformat": 4, "nbformat_minor": 5}
    )
    return notebook_bytes(notebook)


def _literal(option: object) -> str:
    return json.dumps(option, ensure_ascii=False) if isinstance(option, str) else repr(option)


def _plain(text: str) -> str:
    """Markdown that shows this text as it is."""
    line = " ".join(text.split())
    is_safe = re.fullmatch(r"[^\W\d_][\w ,.'’ʼ-]*", line) and "_" not in line
    return line if is_safe else _code(line)


def _code(line: str) -> str:
    """Neither HTML nor MathJax reads inside a code span."""
    fence = "`" * (1 + max(map(len, re.findall("`+", line)), default=0))
    return f"{fence} {line} {fence}"
