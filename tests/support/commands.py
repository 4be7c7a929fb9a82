"""The `relkit` command, as a user runs it."""

import os
import subprocess
import sys

import nbformat
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

COMMAND = (sys.executable, "-m", "relkit")


def relkit(*words, folder=None, command=COMMAND, **environment):
    return subprocess.run(
        [*command, *map(str, words)],
        cwd=folder,
        env={**os.environ, **environment},
        capture_output=True,
        encoding="utf-8",
        timeout=600,
    )


def refusal(finished):
    """The one message of a command that met bad input."""
    assert (finished.returncode, finished.stdout) == (2, ""), finished.stderr
    assert len(finished.stderr.strip().splitlines()) == 1, finished.stderr
    return finished.stderr


def write_notebook(path, parameters, *code):
    """A user's own notebook. It imports nothing that it does not name, and so runs quickly."""
    declared = new_code_cell(parameters, metadata={"tags": ["parameters"]})
    cells = [new_markdown_cell("# My study"), declared, *map(new_code_cell, code)]
    nbformat.write(new_notebook(cells=cells), path)
    return path
