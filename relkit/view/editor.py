"""The widgets with which a user uploads, edits and downloads a model."""

import os
from base64 import b64encode
from collections.abc import Callable, Mapping
from html import escape
from pathlib import Path, PureWindowsPath
from tempfile import TemporaryDirectory
from typing import Any

import ipywidgets as widgets

from relkit import files
from relkit.core.errors import ModelError
from relkit.model.base import Model
from relkit.view.blocks import Note, Say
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
        edited: bool,
    ) -> None:
        self._accept = accept
        self._uploads = TemporaryDirectory(prefix="relkit-")
        self._path = path or Path("model.yaml")
        self._pending: Path | None = None
        self.text = widgets.Textarea(rows=16, layout={"width": "99%"})
        self.text.add_class("relkit-source")
        self.upload = widgets.FileUpload(description="Upload", multiple=True)
        self.apply = widgets.Button(description="Apply", button_style="primary")
        self.status = widgets.HTML()
        self.settings = {
            "sheet": words("sheet"),
            "encoding": select("encoding", ["", "utf-8", "windows-1251", "windows-1252"]),
            "decimal": select("decimal", ["", "point", "comma"]),
            "dates": select("dates", ["", "day-first", "month-first"]),
        }
        self._download = widgets.HTML()
        self.widget = self._arranged()
        self._announce(model, warnings)
        self._fill(model, as_written=path is not None and not edited)
        self.upload.observe(self._on_upload, "value")
        self.apply.on_click(self._on_apply)
        for control in self.settings.values():
            control.observe(self._read_upload, "value")

    def _arranged(self) -> widgets.Widget:
        hint = widgets.Label("a model or a table; select a model together with the tables it names")
        typeface = widgets.HTML("<style>.relkit-source textarea{font-family:monospace}</style>")
        folds = widgets.Accordion(
            [
                widgets.VBox([self.text, widgets.HBox([self.apply, self._download, typeface])]),
                widgets.VBox(list(self.settings.values())),
            ],
            titles=["Edit the model", "How to read an upload, if a message asks"],
        )
        return widgets.VBox([widgets.HBox([self.upload, hint]), folds, self.status])

    def _on_apply(self, _button: object) -> None:
        name = self._path.with_suffix(".yaml").name
        self._offer_download()
        self._try(lambda: files.loads(self.text.value, name=name, folder=self._path.parent))

    def _on_upload(self, _change: object) -> None:
        if self.upload.value:
            self.receive({each["name"]: bytes(each["content"]) for each in self.upload.value})
            self.upload.value = ()  # so that the same file, once mended, can be sent again

    def receive(self, contents: Mapping[str, bytes]) -> None:
        """Open uploaded files. A table that the last model lacked completes that model."""
        # The plain name, by which a model refers to its table, but never a folder.
        paths = [Path(self._uploads.name, PureWindowsPath(name).name) for name in contents]
        try:
            for path, content in zip(paths, contents.values(), strict=True):
                files.write_atomically(path, content)
        except ModelError as fault:
            self._complain(fault)
            return
        models = [path for path in paths if path.suffix.lower() in _MODEL_SUFFIXES]
        if models or not self._names(paths[0]):
            self._pending = (models or paths)[0]
        self._read_upload()

    def _names(self, table: Path) -> bool:
        """Whether the model uploaded last refers to this table."""
        if self._pending is None or self._pending.suffix.lower() not in _MODEL_SUFFIXES:
            return False
        return table.name.encode() in self._pending.read_bytes()

    def _read_upload(self, _change: object = None) -> None:
        path = self._pending
        if path is None:
            return
        settings = {name: each.value for name, each in self.settings.items() if each.value}
        model = self._try(lambda: files.load(path, **settings))
        if model is not None:
            self._path = path
            self._fill(model, as_written=not settings)

    def _try(self, read: Reader) -> Model[Any] | None:
        try:
            model, warnings = self._accept(read)
        except ModelError as fault:
            self._complain(fault)
            return None
        self._announce(model, warnings)
        return model

    def _complain(self, fault: ModelError) -> None:
        message = str(fault).replace(self._uploads.name + os.sep, "")
        self.status.value = Note(message, fault=True)._repr_html_()

    def _announce(self, model: Model[Any], warnings: list[str]) -> None:
        blocks = [Say(f"{model.title}." if model.title else "", model.describe())]
        self.status.value = "".join(each._repr_html_() for each in [*blocks, *map(Note, warnings)])

    def _fill(self, model: Model[Any], *, as_written: bool) -> None:
        """The user's own text keeps their comments; anything else is written out as YAML."""
        own = as_written and self._path.suffix.lower() in _MODEL_SUFFIXES
        text = files.read_text(self._path) if own else files.dumps(model)
        too_long = len(text) > _LONGEST_TEXT
        self.text.value = "" if too_long else text
        self.text.placeholder = "Too long to edit here: edit the file and upload it again."
        self._offer_download()

    def _offer_download(self) -> None:
        content = b64encode(self.text.value.encode()).decode()
        name = escape(self._path.with_suffix(".yaml").name)
        self._download.value = (
            f'<a download="{name}" href="data:application/yaml;base64,{content}" '
            'style="margin-left:12px;text-decoration:underline">Download this text</a>'
        )
