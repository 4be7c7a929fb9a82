"""One report, from its checked parameters to its bytes. It writes no file."""

import hashlib
import json
import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from nbformat import NotebookNode

from relkit import __version__, files
from relkit.core.data import Data, leaves, read_choice
from relkit.core.formatting import cell_text
from relkit.report.checksums import digest
from relkit.report.kernel import Kernels, execute
from relkit.report.notebooks import notebook_bytes, recorded, title_of, with_parts
from relkit.report.page import notebook_html, page
from relkit.report.parameters import bind, declared
from relkit.report.pdf import find_browser, print_to_pdf

FORMATS = ("html", "pdf", "ipynb")
_LONGEST_MODEL_TEXT = 300_000


def check_format(name: str) -> str:
    """Fail before any notebook runs if this format cannot be written."""
    if read_choice(name.lower(), "report format", FORMATS) == "pdf":
        find_browser()
    return name.lower()


@dataclass(frozen=True)
class Made:
    content: bytes
    results: Data


@dataclass(frozen=True)
class Job:
    notebook: NotebookNode
    parameters: Data
    format: str
    theme: str
    title: str
    facts: Mapping[str, str]
    model_text: str
    timeout: int
    is_own: bool  # a user's notebook, not a theme's

    @classmethod
    def plan(
        cls,
        notebook: NotebookNode,
        given: Mapping[str, Any],
        parts: Collection[str],
        format: str,
        timeout: int,
        is_own: bool,
        name: str | None = None,
    ) -> Self:
        """Check the parameters and the model, which takes no kernel."""
        parameters, model = bind(notebook, given)
        theme = title_of(notebook) or "Report"
        defaults = {key: each.default for key, each in declared(notebook).items()}
        stated = {**defaults, **parameters}
        if "exercise" not in parts and "variant" not in parameters:
            stated.pop("variant", None)
        stated |= {key: Path(value).name for key, value in stated.items() if _is_file(value)}
        facts = {
            str(path[-1]): cell_text(value, 10)
            for path, value in leaves(stated)
            if value not in (None, "", [])
        }
        title = ": ".join(filter(None, [name, model.title if model else None])) or theme
        text = files.dumps(model) if model else ""
        chosen = with_parts(notebook, parts)
        return cls(chosen, parameters, format, theme, title, facts, text, timeout, is_own)

    def fingerprint(self) -> str:
        """A digest of all that the report depends on, the files that parameters name included."""
        named = [Path(value) for value in self.parameters.values() if _is_file(value)]
        contents = [digest(path) for path in named]
        cells = [cell.source for cell in self.notebook.cells]
        inputs = [self.format, self.title, self.parameters, self.model_text, contents]
        return hashlib.sha256(json.dumps([__version__, cells, *inputs]).encode()).hexdigest()

    def run(self, kernels: Kernels, progress: bool = False) -> Made:
        executed = execute(
            self.notebook,
            self.parameters,
            kernels,
            timeout=self.timeout,
            progress=progress,
            is_own=self.is_own,
        )
        if self.format == "ipynb":
            return Made(notebook_bytes(executed), recorded(executed))
        text = self.model_text
        if len(text) > _LONGEST_MODEL_TEXT:
            text = text[:_LONGEST_MODEL_TEXT] + "\n# … the rest is too long to show"
        body = notebook_html(executed)
        html = page(self.title, body, theme=self.theme, facts=self.facts, model_text=text)
        return Made(
            print_to_pdf(html, kernels) if self.format == "pdf" else html, recorded(executed)
        )


def _is_file(value: object) -> bool:
    # Unlike Path.is_file, this does not raise for text that is too long to be a path.
    return isinstance(value, str) and os.path.isfile(value)  # noqa: PTH113
