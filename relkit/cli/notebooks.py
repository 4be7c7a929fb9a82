"""The commands that work with notebooks: lab, report, coursework, answers and mark."""

import gc
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from relkit.cli.options import Assignments, ListReading, Reading, assigned
from relkit.core.errors import ModelError
from relkit.core.formatting import counted
from relkit.core.progress import status_line
from relkit.core.themes import THEMES

_COURSES = f"{', '.join(THEMES)}, or the path of your own file of tasks"
_STUDENTS = "A table with the column name, and optionally group and variant."
Lesson = Annotated[bool, Option("--lesson", help="Add the lesson.")]


def lab(
    words: Annotated[list[str] | None, Argument(metavar="[DIR]", hidden=True)] = None,
    port: Annotated[int | None, Option(help="The port to try first.")] = None,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the address.")] = False,
) -> None:
    """Put the notebooks and examples in DIR (relkit-lab) and open JupyterLab there.

    Files that you changed stay as they are. Any other --option=value goes to JupyterLab.
    """
    options = [word for word in words or () if word.startswith("-")]
    written, *others = [word for word in words or () if word not in options] or ["relkit-lab"]
    if others:
        raise ModelError("give one folder, in quotes if its name has spaces")
    options += [f"--port={port}"] if port else []
    options += ["--no-browser"] if no_browser else []
    with _status_until_served():
        from relkit.files.paths import expand_home
        from relkit.report.lab import launch, unpack

        folder = expand_home(written)
        for name in unpack(folder):
            print(f"Kept your {name}; delete it to get the original back.", flush=True)
        raise typer.Exit(launch(folder, options))


@contextmanager
def _status_until_served() -> Iterator[None]:
    """The status line, until a new Jupyter server records its address. Then it only waits."""
    from jupyter_core.paths import jupyter_runtime_dir

    def servers() -> set[tuple[Path, float]]:
        with suppress(OSError):
            found = Path(jupyter_runtime_dir()).glob("jpserver-*.json")
            return {(path, path.stat().st_mtime) for path in found}
        return set()

    def watch() -> None:
        with status_line():
            # The limit is for a server that was told to keep its record elsewhere.
            for _ in range(600):
                if ended.wait(0.2) or servers() - earlier:
                    break

    earlier, ended, thread = servers(), threading.Event(), threading.Thread(target=watch)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()


@contextmanager
def _working() -> Iterator[None]:
    """The status line, with relkit.report imported as quickly as a command's own process allows."""
    with status_line():
        if "relkit.report" not in sys.modules:
            # nbformat imports jsonschema, which takes longer than all the rest to build a parser of
            # web addresses if it finds this package. No notebook is checked with that parser.
            sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
            gc.disable()
            try:
                import relkit.report  # noqa: F401
            finally:
                gc.freeze()
                gc.enable()
        yield


def report(
    theme: Annotated[
        str, Argument(metavar="THEME", help=f"{', '.join(THEMES)}, or the path of a notebook.")
    ],
    output: Annotated[
        Path, Option("-o", "--output", help="A .html, .pdf or .ipynb file; with --each, a folder.")
    ],
    file: Annotated[
        list[str] | None,
        Argument(help="Your model, or the files of an Open-PSA model; without it, an example."),
    ] = None,
    assignments: Assignments = None,
    lesson: Lesson = False,
    exercises: Annotated[bool, Option("--exercises", help="Add the exercises.")] = False,
    solutions: Annotated[bool, Option("--solutions", help="Add them with solutions.")] = False,
    results: Annotated[
        Path | None, Option(help="Also write the recorded numbers: JSON, .csv or .xlsx.")
    ] = None,
    each: Annotated[
        Path | None, Option(metavar="TABLE", help="A report per row; columns are parameters.")
    ] = None,
    format: Annotated[str | None, Option(help="With --each: html, pdf or ipynb.")] = None,
    jobs: Annotated[int | None, Option(min=1, help="With --each: reports at a time.")] = None,
    shared: Annotated[
        bool, Option("--shared", help="With --each: small pages that share one copy of plotly.")
    ] = False,
    timeout: Annotated[int, Option(min=1, help="Seconds allowed for each cell.")] = 600,
    *,
    table: Reading,
) -> None:
    """Run a notebook on your file, and write a report that opens anywhere, offline.

    The options for reading a table apply to FILE or, with --each, to TABLE. --top is for FILE.
    """
    if each is None and (format or jobs):
        raise ModelError("--format and --jobs go with --each; drop them for one report")
    if each is None and shared:
        raise ModelError("--shared goes with --each; drop it for one report")
    parameters: dict[str, Any] = assigned(assignments)
    common: dict[str, Any] = {"output": output, "results": results, "timeout": timeout}
    common |= {"lesson": lesson, "exercises": exercises, "solutions": solutions, "progress": True}
    with _working():
        from relkit.report import write_report, write_reports

        reading, model = table.given(), file[0] if file and len(file) == 1 else file or None
        if each is None:
            parameters |= {"reading": reading} if reading else {}
            write_report(theme, model, parameters=parameters, **common)
        else:
            if own := {key: reading.pop(key) for key in ("top", "require") if key in reading}:
                parameters["reading"] = own
            common |= {"format": format or "html", "jobs": jobs, "reading": reading}
            common |= {"shared": shared}
            reports = write_reports(theme, model, each=each, parameters=parameters, **common)
    if each is None:
        print(f"Wrote {output}")
        return
    failed = [row for row in reports if row.fault]
    for row in failed:
        print(f"relkit: {row.fault}", file=sys.stderr)
    made = sum(row.status == "made" for row in reports)
    counts = f"{made} made, {len(reports) - made - len(failed)} up to date, {len(failed)} failed"
    print(f"{counts}. Open {output / 'index.html'}")
    raise typer.Exit(2 if failed else 0)


def coursework(
    theme: Annotated[str, Argument(metavar="THEME", help=f"{_COURSES}.")],
    students: Annotated[Path, Argument(help=_STUDENTS)],
    output: Annotated[Path, Option("-o", "--output", help="The folder for the notebooks.")],
    lesson: Lesson = False,
    graded: Annotated[
        bool, Option("--graded", help="For `relkit mark`: secret numbers, and no checks.")
    ] = False,
    *,
    table: ListReading,
) -> None:
    """Make each student's own notebook of exercises and a lab, without solutions."""
    with _working():
        from relkit.report import write_coursework

        written = write_coursework(
            theme, students, output=output, lesson=lesson, graded=graded, reading=table.given()
        )
    print(f"Wrote {counted(len(written), 'notebook')} in {written[0].parent}")
    if graded:
        print(f"Hand out only those. Keep {output / 'teacher'} to yourself: marking needs it.")


def answers(
    theme: Annotated[
        str, Argument(metavar="THEME", help=f"{_COURSES}; or the folder of graded work.")
    ],
    output: Annotated[Path, Option("-o", "--output", help="A .html, .pdf, .xlsx or .csv file.")],
    students: Annotated[Path | None, Argument(help=f"{_STUDENTS} Not for graded work.")] = None,
    *,
    table: ListReading,
) -> None:
    """Make the answer key for a whole class."""
    with _working():
        from relkit.report import write_answers, write_key

        if students is None:
            write_key(theme, output=output)
        else:
            write_answers(theme, students, output=output, reading=table.given())
    print(f"Wrote {output}")


def mark(
    folder: Annotated[Path, Argument(metavar="DIR", help="What `coursework --graded` wrote.")],
    handed_in: Annotated[Path, Argument(help="A folder or a zip file of students' notebooks.")],
    output: Annotated[Path, Option("-o", "--output", help="The gradebook: .csv or .xlsx.")],
) -> None:
    """Mark graded work, and write a gradebook and feedback. No student's code is run.

    Type your points for written parts into the gradebook, and mark again: they are kept.
    """
    with _working():
        from relkit.report import write_marks

        rows = write_marks(folder, handed_in, output=output)
    noted = sum(bool(row["note"]) for row in rows)
    print(f"Wrote {output}: {counted(len(rows), 'student')}, {noted} with a note")
    print(f"Feedback for each student is in {folder / 'feedback'}")
    if waiting := sum(row["note"].count(" waits for your points.") for row in rows):
        print(
            f"Read {counted(waiting, 'written answer')} in {folder / 'teacher' / 'written.html'}, "
            f"type your points into {output}, and mark again"
        )
