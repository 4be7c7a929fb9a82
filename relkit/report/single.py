"""One report: from its checked parameters to its bytes, and then to a file."""

import hashlib
import json
import os
from collections.abc import Collection, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from os import fspath
from pathlib import Path
from typing import Any, Self

from nbformat import NotebookNode

from relkit import __version__, files
from relkit.core.data import Data, leaves, read_choice
from relkit.core.errors import ModelError
from relkit.core.formatting import cell_text
from relkit.core.results import json_text
from relkit.core.themes import THEMES
from relkit.files.paths import PathLike, check_targets, check_unlocked, write_together
from relkit.files.writing import exported
from relkit.report.checksums import digest
from relkit.report.index import Goal, goals_of
from relkit.report.kernel import DEFAULT_TIMEOUT, Kernels, execute
from relkit.report.notebooks import (
    bind,
    declared,
    notebook_bytes,
    parts_asked,
    read_notebook,
    recorded,
    title_of,
    with_parts,
)
from relkit.report.page import notebook_html, page
from relkit.report.pdf import find_browser, print_to_pdf
from relkit.view.handover import Reader

FORMATS = ("html", "pdf", "ipynb")
_LONGEST_MODEL_TEXT = 300_000


def check_format(name: str) -> str:
    """Fail before any notebook runs if this format cannot be written."""
    if read_choice(name.lower(), "report format", FORMATS) == "pdf":
        find_browser()
    return name.lower()


@dataclass(frozen=True)
class FinishedReport:
    """The bytes of a report, and the numbers that its notebook recorded."""

    content: bytes
    results: Data


@dataclass(frozen=True)
class ReportPlan:
    """All that one report needs. It can be sent to another process, and run there."""

    notebook: NotebookNode
    parameters: Data
    format: str
    theme: str
    title: str
    facts: Mapping[str, str]
    model_text: str
    timeout: int
    is_own: bool  # a user's notebook, not a theme's
    goals: Mapping[str, Goal]
    parcel: bytes  # the model as it was read, or nothing if the notebook must read it
    shared: bool = False

    @classmethod
    def checked(
        cls,
        notebook: NotebookNode,
        given: Mapping[str, Any],
        parts: Collection[str],
        format: str,
        timeout: int,
        is_own: bool,
        name: str | None = None,
        reader: Reader | None = None,
    ) -> Self:
        """Check the parameters and the model, which takes no kernel."""
        reader = reader or Reader()
        # A user's own notebook may write its model, or change the folder, before it reads it.
        parameters, model = bind(notebook, given, files.load if is_own else reader.load)
        theme = title_of(notebook) or "Report"
        defaults = {key: each.default for key, each in declared(notebook).items()}
        stated = {**defaults, **parameters}
        if "exercise" not in parts and "variant" not in parameters:
            stated.pop("variant", None)
        stated |= {key: Path(value).name for key, value in stated.items() if _is_file(value)}
        if isinstance(stated.get("model"), list):
            stated["model"] = ", ".join(Path(each).name for each in stated["model"])
        facts = {
            str(path[-1]): cell_text(value, 10)
            for path, value in leaves(stated)
            if value not in (None, "", [])
        }
        title = ": ".join(filter(None, [name, model.title if model else None])) or theme
        text = files.dumps(model) if model else ""
        chosen, goals = with_parts(notebook, parts), goals_of(model)
        return cls(
            chosen,
            parameters,
            format,
            theme,
            title,
            facts,
            text,
            timeout,
            is_own,
            goals,
            reader.parcel,
        )

    def fingerprint(self) -> str:
        """A digest of all that the report depends on, the files that parameters name included."""
        named = [Path(value) for value in each_file(*self.parameters.values()) if _is_file(value)]
        contents = [digest(path) for path in named]
        cells = [cell.source for cell in self.notebook.cells]
        inputs = [self.format, self.title, self.parameters, self.model_text, contents, self.shared]
        return hashlib.sha256(json.dumps([__version__, cells, *inputs]).encode()).hexdigest()

    def run(self, kernels: Kernels, progress: bool = False) -> FinishedReport:
        """Run the notebook, and give the report in its format."""
        executed = execute(
            self.notebook,
            self.parameters,
            kernels,
            timeout=self.timeout,
            progress=progress,
            is_own=self.is_own,
            parcel=self.parcel,
        )
        if self.format == "ipynb":
            return FinishedReport(notebook_bytes(executed), recorded(executed))
        text = self.model_text
        if len(text) > _LONGEST_MODEL_TEXT:
            text = text[:_LONGEST_MODEL_TEXT] + "\n# … the rest is too long to show"
        body = notebook_html(executed)
        html = page(
            self.title,
            body,
            theme=self.theme,
            facts=self.facts,
            model_text=text,
            shared=self.shared,
        )
        return FinishedReport(
            print_to_pdf(html, kernels) if self.format == "pdf" else html, recorded(executed)
        )


def each_file(*values: Any) -> list[Any]:
    """The values, with the files of a model in place of their list."""
    return [x for each in values for x in (each if isinstance(each, list | tuple) else [each])]


def _is_file(value: object) -> bool:
    # Unlike Path.is_file, this does not raise for text that is too long to be a path.
    return isinstance(value, str) and os.path.isfile(value)  # noqa: PTH113


def write_report(
    theme: PathLike,
    model: PathLike | Sequence[PathLike] | None = None,
    *,
    output: PathLike,
    parameters: Mapping[str, Any] | None = None,
    lesson: bool = False,
    exercises: bool = False,
    solutions: bool = False,
    results: PathLike | None = None,
    timeout: int = DEFAULT_TIMEOUT,
    progress: bool = False,
) -> Data:
    """Run a notebook on a model file, and write a report that opens anywhere, offline.

    This is the command `relkit report`.

    Parameters
    ----------
    theme
        "multi-type-errors", "fuzzy-prediction", "h-functions", "gl-models",
        "measurement-complexes" or "software-reliability"; or the path of a notebook.
    model
        The model file, or "example:NAME", or a list of the files of an Open-PSA model. By default,
        the notebook's own example.
    output
        The report. Its suffix, .html, .pdf or .ipynb, decides the format. A PDF needs Chrome, Edge,
        Chromium or Brave.
    parameters
        Other values by name. A name is a parameter of the notebook, else a setting for reading
        tables (but not `rows`), else an input of the model. "inputs.NAME" always means the model's.
        `{"reading": {"top": "GATE"}}` chooses the top gate of a fault tree.
    lesson
        Whether to add the lesson.
    exercises
        Whether to add the exercises.
    solutions
        Whether to add the exercises with their solutions.
    results
        A file for the recorded numbers. It is a table if its name ends in .csv or .xlsx, and
        otherwise JSON.
    timeout
        The seconds allowed for each cell.
    progress
        Whether to show a bar while the notebook runs.

    Returns
    -------
    dict
        The numbers that the notebook recorded.

    Examples
    --------
    The mean time to find the way out through three doors is 3 + 5 + 7 hours.

    >>> numbers = write_report("h-functions", "example:three-doors.yaml", output="doors.html")
    >>> round(numbers["time"]["mean"], 6)
    15.0
    """
    notebook = read_notebook(theme)
    given = with_model(parameters, model)
    suffix = Path(output).suffix.lower().removeprefix(".")
    if suffix not in FORMATS:
        raise ModelError("end the report's name in .html, .pdf or .ipynb", place=fspath(output))
    check_targets([output, results], sources=each_file(theme, given.get("model")))
    parts = parts_asked(lesson, exercises, solutions)
    plan = ReportPlan.checked(
        notebook, given, parts, check_format(suffix), timeout, str(theme) not in THEMES
    )
    check_unlocked([output, results])
    kernels = Kernels()
    # In the main thread, papermill would take Ctrl-C for itself and report a dead kernel.
    with ThreadPoolExecutor(1) as thread:
        try:
            made = next_done([thread.submit(plan.run, kernels, progress)]).result()
        finally:
            kernels.stop()
    numbers = {} if results is None else {results: _results_bytes(made.results, Path(results))}
    write_together({**numbers, output: made.content})
    return made.results


def next_done(futures: Collection[Future[FinishedReport]]) -> Future[FinishedReport]:
    """Wait for the first of these reports to finish."""
    # On Windows, Ctrl-C cannot break a wait that has no timeout.
    while not (done := wait(futures, 0.5, FIRST_COMPLETED).done):
        pass
    return next(iter(done))


def with_model(
    parameters: Mapping[str, Any] | None, model: PathLike | Sequence[PathLike] | None
) -> Data:
    """The parameters, with the model file among them."""
    given = dict(parameters or {})
    if model is None:
        return given
    named = fspath(model) if isinstance(model, str | os.PathLike) else [fspath(x) for x in model]
    if given.setdefault("model", named) != named:
        raise ModelError("the model is given twice, as a file and as a parameter; drop one")
    return given


def _results_bytes(results: Data, path: Path) -> bytes:
    """JSON, unless the name asks for a spreadsheet."""
    if path.suffix.lower() in (".csv", ".xlsx"):
        rows = [{"quantity": key, "value": value} for key, value in flat_results(results).items()]
        return exported(rows, path)
    return json_text(results).encode()


def flat_results(results: Mapping[str, Any], prefix: str = "") -> Data:
    """Single values under dotted names. A fuzzy number gives the ends of its support and core."""
    if {"alpha", "low", "high"} <= results.keys():
        low, high = results["low"], results["high"]
        results = {"low": low[0], "core_low": low[-1], "core_high": high[-1], "high": high[0]}
    values: Data = {}
    for key, value in results.items():
        if isinstance(value, list):
            value = {str(index): item for index, item in enumerate(value, 1)}
        values |= (
            flat_results(value, f"{prefix}{key}.")
            if isinstance(value, dict)
            else {prefix + key: value}
        )
    return values
