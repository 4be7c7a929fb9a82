"""Keeping a user's edits in their folder, and finding them again after a restart.

The last valid model is a model file in `my-models`. A record in `my-models/drafts` has what was
typed, finished or not, and the earlier versions. Its name comes from the notebook and from all
that the workbench was given, so another `model` never finds it.
"""

import json
import os
import sys
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from hashlib import sha256
from itertools import count
from pathlib import Path
from typing import Any

from relkit import files
from relkit.core.errors import ModelError
from relkit.core.progress import in_report
from relkit.model.base import Model

FOLDER = "my-models"
_MOST_VERSIONS = 100
_MOST_RECORDED_LETTERS = 1_000_000


@dataclass(frozen=True)
class Version:
    """One state of the editor."""

    path: str
    """The file that the model started from."""
    model: str
    """The last valid model, as YAML that needs no other file."""
    text: str
    account: str = ""
    table: dict[str, Any] | None = None
    """The table as it was typed."""
    unfinished: str = ""
    """Is "table" or "text" if that one holds edits which are not in the model."""
    edited: bool = False
    uploaded: bool = False
    file: str = ""
    """The name under which it is saved."""

    def read(self) -> Model[Any]:
        model: Model[Any] = files.loads(self.model, name=self.file or "model.yaml")
        return model


def is_attended() -> bool:
    """Whether a person runs the notebook. Papermill and nbconvert allow a cell no input."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if in_report() or not hasattr(shell, "kernel"):
        return False
    return bool(shell.kernel.get_parent().get("content", {}).get("allow_stdin"))  # type: ignore[union-attr]


def _digest(text: str) -> str:
    return sha256(text.encode(errors="replace")).hexdigest()[:16]


class Drafts:
    """The versions of one workbench, oldest first. None stands for the original.

    They are read and written only while a person runs the notebook.
    """

    def __init__(self, original: Model[Any], paths: list[str] | None, *identity: object) -> None:
        self.versions: list[Version | None] = [None]
        self.news = ""
        """What the user must be told of the edits that were found."""
        self.folder = Path(FOLDER).absolute() if is_attended() else None
        self._written: dict[str, str] = {}
        if self.folder:
            notebook = Path(os.environ.get("JPY_SESSION_NAME", "")).name
            self._original = _digest(files.dumps(original))
            key = _digest(repr((notebook, paths or self._original, identity)))
            self._record = self.folder / "drafts" / f"{key}.json"
            if os.path.isfile(self._record):  # noqa: PTH113, since it never raises
                self._recall()

    @property
    def current(self) -> Version | None:
        return self.versions[-1]

    def _recall(self) -> None:
        try:
            record = json.loads(self._record.read_bytes())
            versions = [each and Version(**each) for each in record["versions"]]
            self._written, last, original = dict(record["written"]), versions[-1], record["original"]
        except (OSError, ValueError, TypeError, LookupError):
            self.news = f"The record of your edits cannot be read. Look for your model in {FOLDER}."
            return
        self.versions = versions
        if last and original != self._original:
            self.set_aside("the original has changed since you made them")
        elif last:
            self.news = "This is the model as you left it, and not the notebook's original."
            if self._is_foreign(last.file):
                self.news += (
                    f" {FOLDER}/{last.file} has been changed elsewhere. To use that file,"
                    " choose it under “Start from”."
                )

    def set_aside(self, reason: str) -> None:
        self.versions.append(None)
        self.news = (
            f"This is the original. Your earlier edits are not used, because {reason}. "
            "Undo brings them back."
        )

    def add(self, version: Version | None, *, amend: bool = False) -> None:
        if amend:
            self.versions.pop()
        self.versions = [*self.versions[-_MOST_VERSIONS:], version]

    def _is_foreign(self, name: str) -> bool:
        """Whether a file has this name, and holds something that we did not write."""
        if not self.folder or not os.path.lexists(self.folder / name):
            return False
        try:
            return _digest((self.folder / name).read_text("utf-8")) != self._written.get(name)
        except (OSError, ValueError):
            return True

    def save(self) -> None:
        """Write the present version. A new model never takes the file of an earlier one."""
        if not self.folder:
            return
        if (version := self.current) and (version.edited or version.uploaded):
            name = version.file
            if not name or Path(name).name != name or self._is_foreign(name):
                stem = files.safe_file_name(Path(version.path).stem)
                names = (f"{stem}-{n}.yaml" if n > 1 else f"{stem}.yaml" for n in count(1))
                name = next(x for x in names if not os.path.lexists(self.folder / x))
            files.write_atomically(self.folder / name, version.model.encode())
            self._written[name] = _digest(version.model)
            self.versions[-1] = replace(version, file=name)
        most = 2 + _MOST_RECORDED_LETTERS // max(len(x.model) if x else 1 for x in self.versions)
        versions = [each and asdict(each) for each in self.versions[-most:]]
        record = {"original": self._original, "written": self._written, "versions": versions}
        files.write_atomically(self._record, json.dumps(record).encode())

    def saved_models(self) -> list[Path]:
        return sorted(self.folder.glob("*.yaml")) if self.folder else []

    def restore(self, take: Callable[[Callable[[], Model[Any]]], object]) -> None:
        """Hand the model of the present version to `take`, which may refuse it."""
        if self.current:
            try:
                take(self.current.read)
            except ModelError as fault:
                self.set_aside(f"they cannot be opened ({fault})")
