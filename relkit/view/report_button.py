"""The button that writes a report. It runs `relkit report`, so the notebook does not wait."""

import json
import re
import subprocess
import sys
from collections.abc import Callable, Mapping
from html import escape
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Thread
from typing import Any
from urllib.parse import quote

import ipywidgets as widgets

from relkit import files
from relkit.core.errors import ModelError
from relkit.model.base import Model
from relkit.view.blocks import Note, Say
from relkit.view.controls import button


class ReportButton:
    """`subject` gives the theme and the model. `parameters` are those of the theme's notebook."""

    def __init__(
        self, subject: Callable[[], tuple[str, Model[Any]]], parameters: Mapping[str, Any]
    ) -> None:
        self._subject, self._parameters = subject, parameters
        self.button = button("Write the report", self._start, button_style="primary")
        self.status = widgets.Output()  # in which JupyterLab resolves a link to a file
        self.widget = widgets.HBox([self.button, self.status], layout={"align_items": "center"})
        self.thread: Thread | None = None

    @property
    def _options(self) -> list[str]:
        """A parameter that a control changes is given as a function."""
        now = {name: x() if callable(x) else x for name, x in self._parameters.items()}
        return [
            f"-p{name}={value if isinstance(value, str) else json.dumps(value)}"
            for name, value in now.items()
            if value is not None
        ]

    def _say(self, html: str) -> None:
        data = {"text/html": html}
        self.status.outputs = ({"output_type": "display_data", "data": data, "metadata": {}},)

    def _fail(self, reason: object) -> None:
        self._say(Note("No report was written.", str(reason), fault=True)._repr_html_())

    def _start(self) -> None:
        if self.button.disabled:
            return
        try:
            theme, model = self._subject()
        except ModelError as fault:
            self._fail(fault)
            return
        self.button.disabled = True
        self._say(Say("The report is being written. You can go on working.")._repr_html_())
        self.thread = Thread(target=self._write, args=(theme, model, Path.cwd()), daemon=True)
        self.thread.start()

    def _write(self, theme: str, model: Model[Any], folder: Path) -> None:
        try:
            stem = "-".join(re.findall(r"\w+", (model.title or "").lower()))[:50].strip("-")
            path = _new_file(folder, f"{stem or 'model'}-report", self._made(theme, model, stem))
        except (ModelError, OSError) as fault:
            self._fail(fault)
        else:
            # JupyterLab would take the click for its own viewer, which shows no charts.
            self._say(
                f'<p class="tex2jax_ignore" style="margin:6px 0">Open <a href="{quote(path.name)}" '
                'target="_blank" onclick="event.stopImmediatePropagation()">'
                f"{escape(path.name)}</a>. It is in your folder, and shows the model as it was "
                "when you pressed the button.</p>"
            )
        finally:
            self.button.disabled = False

    def _made(self, theme: str, model: Model[Any], stem: str) -> bytes:
        with TemporaryDirectory() as scratch:
            source, page = Path(scratch, f"{stem or 'model'}.yaml"), Path(scratch, "report.html")
            files.save(model, source)
            command = [sys.executable, "-X", "utf8", "-m", "relkit", "report", theme, str(source)]
            done = subprocess.run(
                [*command, "-o", str(page), *self._options],
                stdin=subprocess.DEVNULL,
                capture_output=True,
                encoding="utf-8",
                errors="replace",
                check=False,
            )
            if done.returncode:
                words = done.stderr.rpartition("relkit: ")[2].strip()[-1000:]
                raise ModelError(words.replace(str(source), "your model") or "it was stopped")
            return page.read_bytes()


def _new_file(folder: Path, stem: str, content: bytes) -> Path:
    """Write under the first free name of STEM.html, STEM-2.html and so on."""
    for number in count(1):
        path = folder / (f"{stem}-{number}.html" if number > 1 else f"{stem}.html")
        try:
            with path.open("xb") as file:
                file.write(content)
        except FileExistsError:
            continue
        break
    return path
