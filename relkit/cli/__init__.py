"""The `relkit` command. Bad input exits with 2 and one message."""

import atexit
import errno
import gc
import io
import os
import signal
import sys
import warnings
from pathlib import Path
from typing import Annotated, Any, TextIO

import typer
from typer import Option

from relkit import __version__
from relkit.cli import notebooks, questions
from relkit.cli.options import with_groups
from relkit.core.errors import ModelError, ModelWarning

# Each command imports the rest under its status line, since a first import can take long.

app = typer.Typer(
    help="Reliability analysis of work processes, systems and software.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command(context_settings={"ignore_unknown_options": True})(notebooks.lab)
app.command("eval")(with_groups(questions.evaluate))
app.command()(with_groups(questions.sweep))
app.command()(with_groups(questions.solve))
app.command()(with_groups(questions.compare))
app.command()(with_groups(notebooks.report))
app.command()(with_groups(notebooks.coursework))
app.command()(with_groups(notebooks.answers))
app.command()(notebooks.mark)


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
    # Imports make many objects that stay, and searching them for garbage slows every command.
    gc.set_threshold(10_000)
    atexit.register(gc.freeze)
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
