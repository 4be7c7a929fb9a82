"""The widgets with which a user uploads, edits and downloads a model."""

import re
import unicodedata
from base64 import b64encode
from collections.abc import Callable, Collection, Iterator, Mapping
from html import escape
from pathlib import Path, PureWindowsPath
from tempfile import TemporaryDirectory
from typing import Any

import ipywidgets as widgets

from relkit import files
from relkit.core.errors import ModelError
from relkit.files.documents import structured
from relkit.files.loading import load_for_page
from relkit.model.base import Model
from relkit.view.blocks import Note, Say, caught_warnings
from relkit.view.controls import select, words

Reader = Callable[[], Model[Any]]
_MODEL_SUFFIXES = (".yaml", ".yml", ".json")
_LONGEST_TEXT = 200_000  # a browser's text box crawls beyond this


class Editor:
    """`accept` is handed a function that reads the new model, and returns it with its warnings."""

    def __init__(
        self,
        model: Model[Any],
        warnings: list[str],
        path: Path | None,
        accept: Callable[[Reader], tuple[Model[Any], list[str]]],
        *,
        kinds: Collection[str],
        edited: bool,
    ) -> None:
        self._accept = accept
        self._uploads = TemporaryDirectory(prefix="relkit-")
        self._path = path or Path("model.yaml")
        self._pending: list[Path] = []  # the files of the last upload's model
        self.text = widgets.Textarea(rows=16, layout={"width": "99%"})
        self.text.add_class("relkit-source")
        self.upload = widgets.FileUpload(description="Upload", multiple=True)
        self.example = select("Choose an example", {"…": ""} | {x: x for x in _examples(kinds)})
        self.apply = widgets.Button(description="Apply", button_style="primary")
        self.status = widgets.HTML()
        self.settings = {
            "sheet": words("sheet"),
            "encoding": select("encoding", ["", "utf-8", "windows-1251", "windows-1252"]),
            "decimal": select("decimal", ["", "point", "comma"]),
            "dates": select("dates", ["", "day-first", "month-first", "year-first"]),
            "columns": words("columns"),
            "rows": words("rows"),
            "top": words("top"),
        }
        self._download = widgets.HTML()
        self.widget = self._arranged()
        self._announce(model, warnings)
        self._fill(model, as_written=path is not None and not edited)
        self.upload.observe(self._on_upload, "value")
        self.example.observe(self._on_example, "value")
        self.apply.on_click(self._on_apply)
        for control in self.settings.values():
            control.observe(self._read_upload, "value")

    def _arranged(self) -> widgets.Widget:
        hint = widgets.Label("a model or a table; select all the files of one model together")
        typeface = widgets.HTML("<style>.relkit-source textarea{font-family:monospace}</style>")
        folds = widgets.Accordion(
            [
                widgets.VBox([self.text, widgets.HBox([self.apply, self._download, typeface])]),
                widgets.VBox(list(self.settings.values())),
            ],
            titles=["Edit the model", "How to read an upload, if a message asks"],
        )
        return widgets.VBox([widgets.HBox([self.upload, hint]), self.example, folds, self.status])

    def _on_apply(self, _button: object) -> None:
        name = self._path.with_suffix(".yaml").name
        self._offer_download()
        self._try(lambda: files.loads(self.text.value, name=name, folder=self._path.parent))

    def _on_upload(self, _change: object) -> None:
        if self.upload.value:
            self.receive({each["name"]: bytes(each["content"]) for each in self.upload.value})
            self.upload.value = ()  # so that the same file, once mended, can be sent again

    def _on_example(self, _change: object) -> None:
        if self.example.value:
            path = files.resolve(f"example:{self.example.value}")
            self._open([path], {})

    def receive(self, contents: Mapping[str, bytes]) -> None:
        """Open uploaded files. One that the last model refers to completes that model."""
        # The plain name, by which a model refers to its table, but never a folder.
        names = [unicodedata.normalize("NFC", PureWindowsPath(name).name) for name in contents]
        paths = [Path(self._uploads.name, name) for name in names]
        try:
            for path, content in zip(paths, contents.values(), strict=True):
                files.write_atomically(path, content)
        except ModelError as fault:
            self._complain(ModelError(fault.problem, place=path.name))
            return
        models = [path for path in paths if _is_model(path)]
        referring = [*models, *self._pending]
        main = [path for path in paths if not any(_names(model, path) for model in referring)]
        if main and all(map(_is_tree, main)):
            self._pending = _joined([x for x in self._pending if _is_tree(x)], main)
        elif main or not self._pending:
            self._pending = [min(main or paths, key=lambda path: not _is_model(path))]
        self._read_upload()

    def _read_upload(self, _change: object = None) -> None:
        if self._pending:
            self.example.value = ""
            chosen = {name: each.value for name, each in self.settings.items() if each.value}
            self._open(self._pending, chosen)

    def _open(self, paths: list[Path], settings: Mapping[str, str]) -> None:
        def read() -> Model[Any]:
            return load_for_page(paths, **{key: structured(raw) for key, raw in settings.items()})

        if (model := self._try(read)) is not None:
            self._path = paths[0]
            self._fill(model, as_written=not settings)
        if len(paths) > 1:
            names = ", ".join(path.name for path in paths)
            self.status.value += Say(f"These files are read as one model: {names}.")._repr_html_()
        if settings:  # they may be left from another file
            stated = "; ".join(f"{name}: {value}" for name, value in settings.items())
            self.status.value += Say(f"Settings for reading the upload: {stated}.")._repr_html_()

    def _try(self, read: Reader) -> Model[Any] | None:
        try:
            model, warnings = self._accept(read)
        except ModelError as fault:
            self._complain(fault)
            return None
        self._announce(model, warnings)
        return model

    def _complain(self, fault: ModelError) -> None:
        self.status.value = Note(str(fault), fault=True)._repr_html_()

    def _announce(self, model: Model[Any], warnings: list[str]) -> None:
        blocks = [Say(f"{model.title}." if model.title else "", model.describe(), model.account)]
        self.status.value = "".join(each._repr_html_() for each in [*blocks, *map(Note, warnings)])

    def _fill(self, model: Model[Any], *, as_written: bool) -> None:
        """The user's own text keeps their comments; anything else is written out as YAML."""
        own = as_written and _is_model(self._path)
        text = _text_of(self._path) if own else files.dumps(model)
        too_long = len(text) > _LONGEST_TEXT
        self.text.value = "" if too_long else text
        self.text.placeholder = "Too long to edit here: edit the file and upload it again."
        self._offer_download()

    def _offer_download(self) -> None:
        name = self._path.with_suffix(".yaml").name
        self._download.value = download_link("Download this text", name, self.text.value)


def download_link(words: str, name: str, text: str) -> str:
    content = b64encode(text.encode()).decode()
    return (
        f'<a download="{escape(name)}" href="data:application/yaml;base64,{content}" '
        f'style="margin-left:12px;text-decoration:underline">{words}</a>'
    )


def _is_model(path: Path) -> bool:
    return path.suffix.lower() in _MODEL_SUFFIXES


def _is_tree(path: Path) -> bool:
    return path.suffix.lower() == ".xml"


def _joined(earlier: list[Path], new: list[Path]) -> list[Path]:
    """New Open-PSA files start a model, unless they mend the last one, or one side is only data."""
    both_have_gates = all(any("<define-gate" in _text_of(x) for x in xs) for xs in (earlier, new))
    is_new_model = both_have_gates and not set(new) <= set(earlier)
    return new if is_new_model else list(dict.fromkeys([*earlier, *new]))


def _text_of(path: Path) -> str:
    """Loading the file has said, or will say, whatever is wrong with it."""
    try:
        with caught_warnings():
            return files.read_text(path)
    except ModelError:
        return ""


def _names(model: Path, other: Path) -> bool:
    """Whether a model file refers to another file, outside its comments."""
    if model == other or not _is_model(model):
        return False
    mention = rf"^[^#\n]*: *[\"']?(\./)?{re.escape(other.name)}"
    return re.search(mention, _text_of(model), re.MULTILINE) is not None


def _examples(kinds: Collection[str]) -> Iterator[str]:
    """The bundled examples of these kinds, and their designs. Only a design is loaded to tell."""
    for path in sorted(files.bundled("data").glob("*.*")):
        kind = {".csv": "failures", ".xml": "system"}.get(path.suffix)
        if path.suffix == ".yaml":
            kind = "".join(re.findall(r"^kind: (\w+)", _text_of(path), re.MULTILINE))
        if kind == "design":
            with caught_warnings():
                kind = files.load(path).model.kind
        if kind in kinds:
            yield path.name
