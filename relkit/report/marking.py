"""Marking graded work: the gradebook, feedback for each student, and the written answers."""

from collections.abc import Sequence
from html import escape
from pathlib import Path
from typing import Any

from relkit.core.columns import fold
from relkit.core.errors import ModelError, warn
from relkit.core.formatting import html_table
from relkit.course.labs import Conclusion
from relkit.files.paths import PathLike, check_targets, expand_home, write_together
from relkit.files.writing import exported
from relkit.report.gradebooks import Record, gradebook
from relkit.report.handed_in import handed_in_files
from relkit.report.keys import read_key
from relkit.report.marks import Mark, mark_class
from relkit.report.page import markdown, page
from relkit.report.student_notebooks import heading, in_order
from relkit.view.blocks import Note


def write_marks(folder: PathLike, handed_in: PathLike, *, output: PathLike) -> list[dict[str, Any]]:
    """Mark the notebooks that students have handed in, without running any of their code.

    This is the command `relkit mark`. It also writes a page for each student to `feedback` in the
    folder, and gathers the written answers in `teacher/written.html`. Type your points for them
    into the gradebook, and mark again: they are added up, and kept from then on.

    Parameters
    ----------
    folder
        What `write_coursework` wrote with `graded=True`.
    handed_in
        A folder or a zip file. The notebooks may have any names, and be in folders or zip files.
    output
        The gradebook, as .csv or .xlsx.

    Returns
    -------
    list of dict
        The gradebook's rows, by group: `name`, `group`, the points for each part, `total`,
        `possible` and `note`; then any email or ID of the class list, and the notebook's code.
        A written answer that waits for the teacher has None as its points.
    """
    if Path(output).suffix.lower() not in (".csv", ".xlsx"):
        raise ModelError("end the gradebook's name in .csv or .xlsx", place=str(output))
    check_targets([output], [handed_in])
    folder, output = expand_home(folder), expand_home(output)
    key, record = read_key(folder), Record(folder)
    marks, strays = mark_class(key.by_group(), handed_in_files(expand_home(handed_in), folder))
    record.add_entries(marks, output)
    rows = gradebook(marks)
    contents: dict[PathLike, bytes] = {
        record.path: record.with_book(output, marks),
        output: exported(rows, output),
        folder / "teacher" / "written.html": _written(key.title, marks, strays, output.name),
        **{folder / "feedback" / f"{each.sheet.stem}.html": _feedback(each) for each in marks},
    }
    write_together(contents)
    if not any(each.file for each in marks):
        warn(f"{handed_in} has no notebook of this work; check that it is the right folder")
    for sentence in strays:
        warn(f"not marked: {sentence}")
    return rows


def _feedback(mark: Mark) -> bytes:
    """It names no other student. Whoever may still hand in gets no solutions."""
    work, points = mark.sheet.work, mark.points
    waiting = [name for name in points if points[name] is None]
    body = f"<p><strong>You have {mark.total:g} of {mark.possible:g} points.</strong>"
    body += f" Your teacher has yet to mark {', '.join(waiting)}.</p>" if waiting else "</p>"
    remarks = (
        mark.remarks if mark.file else ["No notebook of yours could be read. Tell your teacher."]
    )
    body += Note(*remarks)._repr_html_() if remarks else ""
    for title, text in mark.entered.items():
        if fold(title) in ("comment", "коментар"):
            body += f"<p>Your teacher writes:</p>{_quoted(text)}"
    rows = [
        {"part": heading(name, part), "points": points[name], "possible": part.points}
        for name, part in work.parts.items()
    ]
    body += html_table(rows, most=len(rows))
    for name, part, story in in_order(work) if mark.file else ():
        earned = (
            "not marked yet" if points[name] is None else f"{points[name]:g} of {part.points:g}"
        )
        story = story.replace("## Lab\n\n### ", "## Lab: ", 1)
        body += markdown(f"{story}\n\n#### {heading(name, part)}: {earned}\n\n{part.question}")
        given, reply = mark.given.get(name), mark.replies.get(name)
        if given is None:
            body += "<p>No answer of yours was found.</p>"
        elif isinstance(part, Conclusion):
            body += f"<p>Your answer:</p>{_quoted(given)}"
        else:
            shown = f"{given:.12g}" if isinstance(given, float) else str(given)
            body += f"<p>Your answer: <code>{escape(shown)}</code></p>"
        if reply is not None:
            body += markdown(reply.markdown.replace("**Not yet.**", "**Not right.**", 1))
        if not reply and points[name] is not None:
            body += markdown(part.solution().markdown)
    return page(f"Feedback for {mark.sheet.student.name}", body, theme=work.title)


def _written(title: str, marks: Sequence[Mark], strays: Sequence[str], book: str) -> bytes:
    """All answers to one question stand together, in the order of the gradebook."""
    sections: dict[str, str] = {}
    asked: dict[str, str] = {}
    for mark in marks:
        student = mark.sheet.student
        for name, part in mark.sheet.work.parts.items():
            if not isinstance(part, Conclusion):
                continue
            sections.setdefault(name, markdown(f"## {heading(name, part)}"))
            if name in mark.given:
                points = mark.points[name]
                state = "not marked yet, at most" if points is None else f"{points:g} of"
                who = ", ".join(filter(None, [student.name, student.group]))
                if asked.get(name) != part.question:
                    asked[name] = part.question
                    sections[name] += markdown(part.question)
                sections[name] += f"<h4>{escape(who)}: {state} {part.points:g}</h4>"
                sections[name] += _quoted(mark.given[name])
                sections[name] += markdown(f"**The key:** {part.working}")
    how = f"Type your points into {book}, under the part. Save and close it, and mark again."
    body = f"<p>{escape(how if sections else 'This work has no written parts.')}</p>"
    body += Note("These files were not marked:", *strays)._repr_html_() if strays else ""
    return page("Written answers", body + "".join(sections.values()), theme=title)


def _quoted(text: str) -> str:
    return f'<pre style="font:inherit;overflow-wrap:anywhere">{escape(text)}</pre>'
