"""The `relkit` command. Bad input exits with 2 and one message."""

import errno
import io
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Annotated, Any, TextIO

import typer
from typer import Argument, Option

from relkit import __version__
from relkit.core.errors import ModelError, ModelWarning
from relkit.core.progress import status_line
from relkit.core.themes import THEMES

# Each command imports the rest under its status line, since a first import can take long.

app = typer.Typer(
    help="Reliability analysis of work processes, systems and software.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

Theme = Annotated[str, Argument(metavar="THEME", help=f"One of: {', '.join(THEMES)}.")]
Students = Annotated[Path, Argument(help="A table with the column name, and optionally variant.")]
Assignments = Annotated[
    list[str] | None,
    Option("-p", "--parameter", metavar="NAME=VALUE", help="Another value; may be repeated."),
]
Lesson = Annotated[bool, Option("--lesson", help="Add the lesson.")]
Sheet = Annotated[str | None, Option(help="The sheet of a workbook.")]
Encoding = Annotated[str | None, Option(help="A table's encoding, such as windows-1251.")]
Decimal = Annotated[str | None, Option(help="A table's decimal mark: point or comma.")]
Delimiter = Annotated[str | None, Option(help="The sign between a table's cells.")]
Dates = Annotated[str | None, Option(help="The order in dates: day-first or month-first.")]
Columns = Annotated[
    str | None, Option(help='The header for each purpose, such as "{count: Defects}".')
]
Rows = Annotated[str | None, Option(help="A table's rows with its header, such as 3-20.")]


def _given(**settings: str | None) -> dict[str, Any]:
    return {name: value for name, value in settings.items() if value is not None}


def _assigned(assignments: list[str] | None) -> dict[str, str]:
    values: dict[str, str] = {}
    for assignment in assignments or ():
        name, sign, value = (part.strip() for part in assignment.partition("="))
        if not (name and sign):
            raise ModelError(f"-p {assignment}: write it as -p NAME=VALUE")
        if name in values:
            raise ModelError(f"-p {name} is given twice; keep one")
        values[name] = value
    return values


def _print_version(asked: bool) -> None:
    if asked:
        print(f"relkit {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


@app.command(context_settings={"ignore_unknown_options": True})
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


@app.command("eval")
def evaluate(
    file: Annotated[str, Argument(help="A model or data file, or example:NAME.")],
    assignments: Assignments = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
    output: Annotated[
        Path | None, Option("-o", "--output", help="Also write .csv, .xlsx or .json.")
    ] = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    delimiter: Delimiter = None,
    dates: Dates = None,
    columns: Columns = None,
    rows: Rows = None,
) -> None:
    """Print the result of any model or data file."""
    with status_line():
        from relkit import files
        from relkit.core.results import json_text
        from relkit.files.documents import structured
        from relkit.files.paths import check_targets, check_unlocked

        check_targets([output], sources=[file])
        check_unlocked([output])
        reading = _given(sheet=sheet, encoding=encoding, decimal=decimal, delimiter=delimiter)
        reading |= _given(dates=dates, columns=structured(columns), rows=rows)
        model = files.load(file, **reading)
        values = {name: structured(raw) for name, raw in _assigned(assignments).items()}
        result = model.with_parameters(values).evaluate()
        text = json_text(result.to_dict()).rstrip() if as_json else str(result)
        if model.account and not as_json:
            text = f"{model.account}\n\n{text}"
        if output is not None:
            files.export(result, output)
    print(text)


@app.command()
def report(
    theme: Annotated[
        str, Argument(metavar="THEME", help=f"{', '.join(THEMES)}, or the path of a notebook.")
    ],
    output: Annotated[
        Path, Option("-o", "--output", help="A .html, .pdf or .ipynb file; with --each, a folder.")
    ],
    file: Annotated[str | None, Argument(help="Your model; without it, an example.")] = None,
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
    timeout: Annotated[int, Option(min=1, help="Seconds allowed for each cell.")] = 600,
    sheet: Sheet = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    delimiter: Delimiter = None,
    dates: Dates = None,
    columns: Columns = None,
    rows: Rows = None,
) -> None:
    """Run a notebook on your file, and write a report that opens anywhere, offline.

    The options for reading a table apply to FILE or, with --each, to TABLE.
    """
    if each is None and (format or jobs):
        raise ModelError("--format and --jobs go with --each; drop them for one report")
    parameters: dict[str, Any] = _assigned(assignments)
    common: dict[str, Any] = {"output": output, "results": results, "timeout": timeout}
    common |= {"lesson": lesson, "exercises": exercises, "solutions": solutions, "progress": True}
    with status_line():
        from relkit.files.documents import structured
        from relkit.report import write_report, write_reports

        reading = _given(sheet=sheet, encoding=encoding, decimal=decimal, delimiter=delimiter)
        reading |= _given(dates=dates, columns=structured(columns), rows=rows)
        if each is None:
            parameters |= {"reading": reading} if reading else {}
            write_report(theme, file, parameters=parameters, **common)
        else:
            common |= {"format": format or "html", "jobs": jobs, "reading": reading}
            reports = write_reports(theme, file, each=each, parameters=parameters, **common)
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


@app.command()
def coursework(
    theme: Theme,
    students: Students,
    output: Annotated[Path, Option("-o", "--output", help="The folder for the notebooks.")],
    lesson: Lesson = False,
    sheet: Sheet = None,
    encoding: Encoding = None,
    delimiter: Delimiter = None,
    rows: Rows = None,
) -> None:
    """Make each student's own exercise notebook, without solutions."""
    reading = _given(sheet=sheet, encoding=encoding, delimiter=delimiter, rows=rows)
    with status_line():
        from relkit.report import write_coursework

        written = write_coursework(theme, students, output=output, lesson=lesson, reading=reading)
    print(f"Wrote {len(written)} notebooks in {output}")


@app.command()
def answers(
    theme: Theme,
    students: Students,
    output: Annotated[Path, Option("-o", "--output", help="A .html, .pdf, .xlsx or .csv file.")],
    sheet: Sheet = None,
    encoding: Encoding = None,
    delimiter: Delimiter = None,
    rows: Rows = None,
) -> None:
    """Make the answer key for a whole class."""
    reading = _given(sheet=sheet, encoding=encoding, delimiter=delimiter, rows=rows)
    with status_line():
        from relkit.report import write_answers

        write_answers(theme, students, output=output, reading=reading)
    print(f"Wrote {output}")


class _Redirected(io.FileIO):
    """A pipe or a file. When its reader has gone, as `head` does, the rest is dropped."""

    _failed = False

    def write(self, content: Any, /) -> int:
        try:
            return len(content) if self._failed else super().write(content)
        except OSError as error:
            self._failed = True
            # Windows reports a closed pipe as an invalid argument.
            if isinstance(error, ConnectionError) or error.errno == errno.EINVAL or self.name == 2:
                return len(content)
            problem = f"the output cannot be written: {error.strerror}; send it elsewhere"
            raise ModelError(problem) from None


def _prepared(stream: TextIO | None) -> TextIO:
    # A pipe on Windows would otherwise get a code page that lacks most of our letters.
    text: dict[str, Any] = {"encoding": "utf-8", "errors": "backslashreplace"}
    if stream is None:
        return io.TextIOWrapper(Path(os.devnull).open("wb"), **text)
    is_original = stream in (sys.__stdout__, sys.__stderr__)
    if is_original and not stream.isatty():
        raw = _Redirected(stream.fileno(), "w", closefd=False)
        return io.TextIOWrapper(io.BufferedWriter(raw), line_buffering=True, **text)
    if isinstance(stream, io.TextIOWrapper):
        stream.reconfigure(**text)
    return stream


def main() -> None:
    """Run the command, and turn a ModelError into one message and the exit code 2."""
    sys.stdout, sys.stderr = _prepared(sys.stdout), _prepared(sys.stderr)
    signal.signal(signal.SIGTERM, lambda number, _frame: sys.exit(128 + number))
    try:
        # Warnings wait for success, so that bad input gets its one message and nothing else.
        with warnings.catch_warnings(record=True) as warned:
            warnings.simplefilter("always", ModelWarning)
            # On Windows, Typer would take model[1].yaml for a pattern and %A% for a variable.
            app(prog_name="relkit", windows_expand_args=False)
    except ModelError as error:
        print(f"relkit: {error}", file=sys.stderr)
        sys.exit(2)
    except MemoryError:
        print("relkit: this needs more memory than there is; try a smaller model", file=sys.stderr)
        sys.exit(2)
    except SystemExit:
        for message in dict.fromkeys(str(each.message) for each in warned):
            print(f"relkit: warning: {message}", file=sys.stderr)
        raise
