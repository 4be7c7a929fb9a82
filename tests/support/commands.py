"""The `relkit` command, as a user runs it."""

import errno
import os
import re
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import nbformat
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

COMMAND = (sys.executable, "-m", "relkit")
# What the script `relkit` runs. Python itself would take a relkit.py for `-m relkit`.
SCRIPT = (sys.executable, "-P", "-c", "from relkit.cli import main; main()")
STATUS = re.compile(r"^Still working \(\d+ s.*\)\n", re.MULTILINE)


def relkit(*words, folder=None, command=COMMAND, **environment):
    """The status lines are left out of stderr, since their number depends on the machine."""
    finished = subprocess.run(
        [*command, *map(str, words)],
        cwd=folder,
        env={**os.environ, **environment},
        capture_output=True,
        encoding="utf-8",
        timeout=600,
    )
    finished.stderr = STATUS.sub("", finished.stderr)
    return finished


def refusal(finished):
    """The one message of a command that met bad input."""
    assert (finished.returncode, finished.stdout) == (2, ""), finished.stderr
    assert len(finished.stderr.strip().splitlines()) == 1, finished.stderr
    return finished.stderr


@contextmanager
def locked(path):
    """Open, as in Excel on Windows. Other systems have no such locks, so a mock stands in."""
    if sys.platform == "win32":
        with path.open("rb"):
            yield
        return
    replace = os.replace

    def refusing(source, target):
        if path.resolve() in (Path(source).resolve(), Path(target).resolve()):
            raise PermissionError(errno.EACCES, "The file is being used by another process")
        replace(source, target)

    with mock.patch("os.replace", refusing):
        yield


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def write_notebook(path, parameters, *code):
    """A user's own notebook. It imports nothing that it does not name, and so runs quickly."""
    declared = new_code_cell(parameters, metadata={"tags": ["parameters"]})
    cells = [new_markdown_cell("# My study"), declared, *map(new_code_cell, code)]
    nbformat.write(new_notebook(cells=cells), path)
    return path
