"""The editor: where a model starts, its table and its text, and what is said of each edit."""

import re
from base64 import b64encode
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import asdict, replace
from html import escape
from pathlib import Path
from typing import Any

import ipywidgets as widgets

from relkit import files
from relkit.core.errors import ModelError
from relkit.core.formatting import grouped
from relkit.files.documents import structured
from relkit.files.loading import load_for_page
from relkit.files.tables.editing import ModelTable, blank, model_with, table_of
from relkit.model.base import Model
from relkit.view.blocks import Note, Say, caught_warnings
from relkit.view.controls import select, words
from relkit.view.drawing import diagram
from relkit.view.editor.columns import ColumnChooser
from relkit.view.editor.drafts import FOLDER, Drafts, Version
from relkit.view.editor.fields import TableField, TextField
from relkit.view.editor.uploads import Uploads, examples, is_model, text_of

Reader = Callable[[], Model[Any]]
_LONGEST_TEXT = 200_000  # a browser's text box crawls beyond this
_MOST_ROWS = 1000  # and its table beyond this
_BLANKS = {"process": "steps", "graph": "arcs", "system": "components", "failures": "failures"}
_HINTS = {
    "deadline": "such as 15",
    "mission_time": "such as 1000 h",
    "time_unit": "such as min, h or days",
    "losses": "such as error: 300",
    "cost_unit": "such as UAH",
    "parameters": "such as p: 0.1; minutes: 2",
    "top": "all in series, or such as a & (b | c) & at_least(2, d, e, f)",
}
_REQUIREMENTS = {
    "process": "error_free >= 0.99",
    "graph": "time.mean <= 20",
    "system": "reliability >= 0.95",
    "complex": "system.reliability >= 0.95",
    "failures": "mean_time_to_failure >= 100",
}
_TABLE, _TEXT, _FILE = range(3)


class Editor:
    """`accept` is handed a function that reads the new model, and returns it with its warnings.

    `model` is the present model. `original` reads the one that the notebook gave, from `path`.
    """

    def __init__(
        self,
        model: Model[Any],
        warnings: list[str],
        accept: Callable[[Reader], tuple[Model[Any], list[str]]],
        drafts: Drafts,
        *,
        original: Reader,
        path: Path | None,
        as_written: bool,
        kinds: Collection[str],
    ) -> None:
        self._model, self._warnings, self._accept = model, list(warnings), accept
        self._drafts, self._original, self._kinds = drafts, original, kinds
        self._path, self._as_written = path or Path(f"{model.kind}.yaml"), as_written
        self._uploads = Uploads()
        self._drawn: Model[Any] | None = None
        self.table = TableField(self.edit_table)
        self.text = TextField(lambda typed: self._keep_text(typed["text"]))
        self.columns = ColumnChooser(self._read_upload)
        self.example = select("Start from", self._starts())
        self.upload = widgets.FileUpload(description="Upload", multiple=True)
        self.upload.tooltip = "A table or a model. Select all the files of one model together."
        self.apply = widgets.Button(description="Apply", button_style="primary")
        self.undo = widgets.Button(description="Undo", layout={"width": "auto"})
        self.reset = widgets.Button(description="Back to the original", layout={"width": "auto"})
        self.status, self.summary, self._download = widgets.HTML(), widgets.HTML(), widgets.HTML()
        self.settings = {
            "sheet": words("sheet"),
            "encoding": select("encoding", ["", "utf-8", "windows-1251", "windows-1252"]),
            "decimal": select("decimal", ["", "point", "comma"]),
            "dates": select("dates", ["", "day-first", "month-first", "year-first"]),
            "columns": words("columns"),
            "rows": words("rows"),
            "top": words("top"),
        }
        self.widget = self._arranged()
        self._show(Note(drafts.news) if drafts.news else Say())
        self.upload.observe(self._on_upload, "value")
        self.example.observe(self._on_start, "value")
        self.apply.on_click(self._on_apply)
        self.undo.on_click(self._on_undo)
        self.reset.on_click(self._on_reset)
        for name, control in self.settings.items():
            control.observe(self._on_file if name == "sheet" else self._read_upload, "value")

    def _arranged(self) -> widgets.Widget:
        hint = widgets.Label("Fill in these settings only if a message asks for one.")
        self.tabs = widgets.Tab(
            [
                widgets.VBox([self.table]),
                widgets.VBox([self.text, widgets.HBox([self.apply, self._download])]),
                widgets.VBox([self.columns.widget, hint, *self.settings.values()]),
            ],
            titles=["Table", "Text", "Reading a file"],
        )
        bar = [self.example, self.upload, self.undo, self.reset]
        tools = widgets.HBox(bar, layout={"flex_flow": "row wrap"})
        return widgets.VBox([tools, self.status, self.tabs, self.summary])

    # Where a model starts

    def _starts(self) -> dict[str, str]:
        blanks = {f"A blank table of {_BLANKS[x]}": x for x in self._kinds if x in _BLANKS}
        own = {f"{FOLDER}/{x.name}": str(x) for x in self._drafts.saved_models()}
        return {"…": "", **blanks, **{x: x for x in examples(self._kinds)}, **own}

    def _on_start(self, _change: object) -> None:
        chosen, self.example.value = self.example.value, ""
        if chosen in _BLANKS:
            self._start(lambda: blank(chosen), Path(f"{chosen}.yaml"), as_written=False)
        elif chosen:
            path = (
                Path(chosen) if Path(chosen).is_absolute() else files.resolve(f"example:{chosen}")
            )
            self._start(lambda: load_for_page(path), path, as_written=True)

    def _on_upload(self, _change: object) -> None:
        if self.upload.value:
            self.receive({each["name"]: bytes(each["content"]) for each in self.upload.value})
            self.upload.value = ()  # so that the same file, once mended, can be sent again

    def receive(self, contents: Mapping[str, bytes]) -> None:
        """Open uploaded files. One that the last model refers to completes that model."""
        try:
            self._uploads.add(contents)
        except ModelError as fault:
            self.status.value = _html(Note(str(fault), fault=True))
        else:
            self._on_file()

    def _on_file(self, _change: object = None) -> None:
        self.columns.offer(self._uploads.table, self.settings["sheet"].value or None)
        self._read_upload()

    def _read_upload(self, _change: object = None) -> None:
        if not (paths := self._uploads.paths):
            return
        typed = {name: each.value for name, each in self.settings.items() if each.value}

        def read() -> Model[Any]:
            settings = {key: structured(raw) for key, raw in typed.items()}
            return load_for_page(paths, **{**self.columns.setting(), **settings})

        opened = self._start(read, paths[0], as_written=not typed)
        if self.columns.choices and (not opened or self._warnings or self.columns.setting()):
            self.tabs.selected_index = _FILE
        if len(paths) > 1:
            names = ", ".join(path.name for path in paths)
            self.status.value += _html(Say(f"These files are read as one model: {names}."))
        if typed:  # they may be left from another file
            stated = "; ".join(f"{name}: {value}" for name, value in typed.items())
            self.status.value += _html(Say(f"Settings for reading the upload: {stated}."))

    def _start(self, read: Reader, path: Path, *, as_written: bool) -> bool:
        if opened := self._open(read):
            version, last = self._version_of(path, as_written), self._drafts.current
            if last and last.path == version.path and not last.edited:  # it is only read again
                version = replace(version, file=last.file)
            self._drafts.add(version)
            self._show(self._save())
        return opened

    def _open(self, read: Reader) -> bool:
        if fault := self._take(read):
            self.status.value = _html(Note(str(fault), fault=True))
        return fault is None

    def _take(self, read: Reader) -> ModelError | None:
        try:
            self._model, warnings = self._accept(read)
        except ModelError as fault:
            return fault
        self._warnings = list(warnings)
        return None

    def _version_of(self, path: Path, as_written: bool) -> Version:
        """The user's own text keeps their comments; anything else is written out as YAML."""
        model = files.dumps(self._model)
        text = text_of(path) if as_written and is_model(path) else model
        uploaded = path in self._uploads.paths
        return Version(str(path), model, text, self._model.account, uploaded=uploaded)

    @property
    def _version(self) -> Version:
        return self._drafts.current or self._version_of(self._path, self._as_written)

    # Edits

    def edit_table(self, typed: Mapping[str, Any]) -> None:
        """Take the `columns`, `rows` and `settings` that the table now has."""
        self.table.table = table = {**self.table.table, **typed}
        # It is saved before anything is computed, which may be slow or may fail.
        self._drafts.add(replace(self._version, table=table, unfinished="table", edited=True))
        self._save()

        def read() -> Model[Any]:
            model = model_with(self._model, ModelTable(**table))
            self.table.fault = {}
            self._draw(model)
            return model

        if fault := self._take(read):
            self.table.fault = _marked(fault)
        else:
            text = files.dumps(self._model)
            done = replace(self._version, model=text, text=text, unfinished="")
            self._drafts.add(done, amend=True)
            self._fill_text()
        self._tell(self._save())

    def _keep_text(self, text: str) -> None:
        self.text.value, last = text, self._version
        if text != last.text:
            typed = replace(last, text=text, unfinished="text", edited=True)
            self._drafts.add(typed, amend=last.unfinished == "text")
            self._tell(self._save())

    def _on_apply(self, _button: object) -> None:
        if not (text := self.text.value) and len(self._version.text) > _LONGEST_TEXT:
            return
        self._keep_text(text)
        version = self._version
        name, folder = Path(version.path).with_suffix(".yaml").name, Path(version.path).parent
        if fault := self._take(lambda: files.loads(text, name=name, folder=folder)):
            line = re.match(rf"{re.escape(name)}, line (\d+)", fault.place or "")
            self.text.fault = {"message": str(fault), "line": line and int(line[1])}
            return
        applied = replace(version, model=files.dumps(self._model), table=None, unfinished="")
        if applied != version:
            self._drafts.add(applied, amend=version.unfinished == "text")
        self.text.fault = {}
        self._fill_table()
        self._tell(self._save())

    def _on_undo(self, _button: object) -> None:
        if len(self._drafts.versions) > 1:
            earlier = self._drafts.versions[-2]
            if self._open(earlier.read if earlier else self._original):
                self._drafts.versions.pop()
                self._show(self._save())

    def _on_reset(self, _button: object) -> None:
        if self._open(self._original):
            self._drafts.add(None)
            self._show(self._save())

    def _save(self) -> Say:
        """Save. The answer is empty unless that fails."""
        try:
            self._drafts.save()
        except ModelError as fault:
            cure = "To keep the model, download it from the tab Text."
            return Note(f"Your edits are not saved: {fault}.", cure, fault=True)
        return Say()

    # What is shown

    def _show(self, news: Say) -> None:
        """Fill every part anew, since the model is another."""
        version = self._version
        self._fill_text()
        self._fill_table()
        on_text = version.unfinished == "text" or "columns" not in self.table.table
        self.tabs.selected_index = _TEXT if on_text else _TABLE
        warnings = [] if version.edited else self._warnings
        self.status.value = _html(news, Say(version.account), *map(Note, warnings))
        self._tell(news if getattr(news, "fault", False) else Say())

    def _fill_text(self) -> None:
        version = self._version
        text = version.text
        if not (version.unfinished == "text" or Path(version.path).parent.is_dir()):
            text = version.model  # the uploaded files that the text may name are gone
        self.text.fill(value="" if len(text) > _LONGEST_TEXT else text, fault={})

    def _fill_table(self) -> None:
        version, fault = self._version, {}
        with caught_warnings():
            table = ModelTable(**version.table) if version.table else table_of(self._model)
            if table and version.table:
                try:
                    model_with(self._model, table)
                except ModelError as error:
                    fault = _marked(error)
        if table and len(table.rows) <= _MOST_ROWS:
            hints = {**_HINTS, "requirements": f"such as {_REQUIREMENTS[self._model.kind]}"}
            self.table.fill(table=asdict(table), hints=hints, fault=fault)
        else:
            why = (
                f"has over {grouped(_MOST_ROWS)} rows"
                if table
                else "cannot be written as one table"
            )
            absent = f"This model {why}. Edit it in the tab Text, or start from a blank table."
            self.table.fill(table={"absent": absent}, fault={})

    def _draw(self, model: Model[Any]) -> None:
        if model is not self._drawn:
            self._drawn, picture = model, ""
            with suppress(ModelError), caught_warnings():  # some kinds have no diagram
                picture = diagram(model)._repr_html_()
            self.table.diagram = picture

    def _tell(self, trouble: Say) -> None:
        """Say what the model is, and where it is saved."""
        model, version = self._model, self._version
        self._draw(model)
        self.undo.disabled = len(self._drafts.versions) < 2
        self.reset.disabled = self._drafts.current is None
        name = Path(version.path).with_suffix(".yaml").name
        self._download.value = download_link("Download this text", name, version.text)
        blocks = [Say(f"{model.title}." if model.title else "", model.describe())]
        if version.unfinished:
            cure = "mend the table" if version.unfinished == "table" else "apply the text"
            blocks = [Note(f"Until you {cure}, all results are those of the last valid model.")]
        if trouble.text:
            blocks.append(trouble)
        elif version.file:
            kept = f"Your unfinished edits are kept in {FOLDER}/drafts." * bool(version.unfinished)
            blocks.append(Say(f"The model is saved as {FOLDER}/{version.file}.", kept))
        elif self._drafts.folder:
            blocks.append(Say(f"Your edits will be saved beside the notebook, in {FOLDER}."))
        self.summary.value = _html(*blocks, *map(Note, self._warnings if version.edited else []))


def _html(*blocks: Say) -> str:
    return "".join(each._repr_html_() for each in blocks if each.text)


def _marked(fault: ModelError) -> dict[str, Any]:
    """A fault for the table. One that stands at its cell needs no words for its place."""
    place = {key: getattr(fault, key, None) for key in ("row", "column", "setting")}
    placed = any(each is not None for each in place.values())
    return {**place, "message": fault.problem if placed else str(fault)}


def download_link(words: str, name: str, text: str) -> str:
    content = b64encode(text.encode()).decode()
    return (
        f'<a download="{escape(name)}" href="data:application/yaml;base64,{content}" '
        f'style="margin-left:12px;text-decoration:underline">{words}</a>'
    )
