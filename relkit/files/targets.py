"""Checking where output is to go, before the work is done."""

from collections.abc import Iterable
from pathlib import Path

from relkit.core.errors import ModelError
from relkit.files.paths import PathLike


def check_targets(targets: Iterable[PathLike | None], sources: Iterable[PathLike | None]) -> None:
    """Refuse to write over an input, twice to one file, or where a folder is."""
    taken = {Path(source).resolve() for source in sources if source is not None}
    for target in map(Path, filter(None, targets)):
        if target.resolve() in taken:
            problem = "the command already uses this file; write elsewhere"
            raise ModelError(problem, place=str(target))
        if target.is_dir():
            raise ModelError("this is a folder; give the name of a file", place=str(target))
        taken.add(target.resolve())
