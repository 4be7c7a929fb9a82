"""The files from which a model may start: uploads, and the examples."""

import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path, PureWindowsPath
from tempfile import TemporaryDirectory

from relkit import files
from relkit.core.errors import ModelError
from relkit.view.blocks import caught_warnings

_MODEL_SUFFIXES = (".yaml", ".yml", ".json")


class Uploads:
    """Keeps uploaded files together. `paths` are those from which the last model is read."""

    def __init__(self) -> None:
        self._folder = TemporaryDirectory(prefix="relkit-")
        self.paths: list[Path] = []

    def add(self, contents: Mapping[str, bytes]) -> None:
        """A file that the last model refers to completes that model."""
        # The plain name, by which a model refers to its table, but never a folder.
        names = [unicodedata.normalize("NFC", PureWindowsPath(name).name) for name in contents]
        paths = [Path(self._folder.name, name) for name in names]
        for path, content in zip(paths, contents.values(), strict=True):
            try:
                files.write_atomically(path, content)
            except ModelError as fault:
                raise ModelError(fault.problem, place=path.name) from None
        referring = [*filter(is_model, paths), *self.paths]
        main = [path for path in paths if not any(_names(model, path) for model in referring)]
        if main and all(map(_is_tree, main)):
            self.paths = _joined([x for x in self.paths if _is_tree(x)], main)
        elif main or not self.paths:
            self.paths = [min(main or paths, key=lambda path: not is_model(path))]

    @property
    def table(self) -> Path | None:
        """The last upload, if it is a table by itself."""
        return next((x for x in self.paths if not is_model(x) and not _is_tree(x)), None)


def is_model(path: Path) -> bool:
    return path.suffix.lower() in _MODEL_SUFFIXES


def _is_tree(path: Path) -> bool:
    return path.suffix.lower() == ".xml"


def _joined(earlier: list[Path], new: list[Path]) -> list[Path]:
    """New Open-PSA files start a model, unless they mend the last one, or one side is only data."""
    both_have_gates = all(any("<define-gate" in text_of(x) for x in xs) for xs in (earlier, new))
    is_new_model = both_have_gates and not set(new) <= set(earlier)
    return new if is_new_model else list(dict.fromkeys([*earlier, *new]))


def text_of(path: Path) -> str:
    """Loading the file has said, or will say, whatever is wrong with it."""
    try:
        with caught_warnings():
            return files.read_text(path)
    except ModelError:
        return ""


def _names(model: Path, other: Path) -> bool:
    """Whether a model file refers to another file, outside its comments."""
    if model == other or not is_model(model):
        return False
    mention = rf"^[^#\n]*: *[\"']?(\./)?{re.escape(other.name)}"
    return re.search(mention, text_of(model), re.MULTILINE) is not None


def examples(kinds: Collection[str]) -> Iterator[str]:
    """The bundled examples of these kinds, and their designs. Only a design is loaded to tell."""
    for path in sorted(files.bundled("data").glob("*.*")):
        kind = {".csv": "failures", ".xml": "system"}.get(path.suffix)
        if path.suffix == ".yaml":
            kind = "".join(re.findall(r"^kind: (\w+)", text_of(path), re.MULTILINE))
        if kind == "design":
            with caught_warnings():
                kind = files.load(path).model.kind
        if kind in kinds:
            yield path.name
