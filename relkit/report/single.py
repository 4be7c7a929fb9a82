"""One report, written to a file."""

from collections.abc import Collection, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from os import fspath
from pathlib import Path
from typing import Any

from relkit.core.data import Data
from relkit.core.errors import ModelError
from relkit.core.results import json_text
from relkit.core.themes import THEMES
from relkit.files.exporting import exported
from relkit.files.paths import PathLike, check_targets, check_unlocked, write_together
from relkit.report.job import FORMATS, Job, Made, check_format
from relkit.report.kernel import DEFAULT_TIMEOUT, Kernels
from relkit.report.notebooks import parts_asked, read_notebook


def write_report(
    theme: PathLike,
    model: PathLike | None = None,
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
    """Run a theme's notebook on a model file, and return the numbers that it recorded.

    `output` ends in .html, .pdf or .ipynb. `parameters` are the notebook's or the model's inputs.
    `results` is a file for the recorded numbers. `timeout` is in seconds for each cell.
    """
    notebook = read_notebook(theme)
    given = with_model(parameters, model)
    suffix = Path(output).suffix.lower().removeprefix(".")
    if suffix not in FORMATS:
        raise ModelError("end the report's name in .html, .pdf or .ipynb", place=fspath(output))
    check_targets([output, results], sources=[theme, given.get("model")])
    parts = parts_asked(lesson, exercises, solutions)
    job = Job.plan(notebook, given, parts, check_format(suffix), timeout, str(theme) not in THEMES)
    check_unlocked([output, results])
    kernels = Kernels()
    # In the main thread, papermill would take Ctrl-C for itself and report a dead kernel.
    with ThreadPoolExecutor(1) as thread:
        try:
            made = next_done([thread.submit(job.run, kernels, progress)]).result()
        finally:
            kernels.stop()
    numbers = {} if results is None else {results: _results_bytes(made.results, Path(results))}
    write_together({**numbers, output: made.content})
    return made.results


def next_done(futures: Collection[Future[Made]]) -> Future[Made]:
    # On Windows, Ctrl-C cannot break a wait that has no timeout.
    while not (done := wait(futures, 0.5, FIRST_COMPLETED).done):
        pass
    return next(iter(done))


def with_model(parameters: Mapping[str, Any] | None, model: PathLike | None) -> Data:
    given = dict(parameters or {})
    if model is not None and given.setdefault("model", fspath(model)) != fspath(model):
        raise ModelError("the model is given twice, as a file and as a parameter; drop one")
    return given


def _results_bytes(results: Data, path: Path) -> bytes:
    """JSON, unless the name asks for a spreadsheet."""
    if path.suffix.lower() in (".csv", ".xlsx"):
        rows = [{"quantity": key, "value": value} for key, value in flat(results).items()]
        return exported(rows, path)
    return json_text(results).encode()


def flat(results: Mapping[str, Any], prefix: str = "") -> Data:
    """Single values under dotted names. A fuzzy number gives the ends of its support and core."""
    if {"alpha", "low", "high"} <= results.keys():
        low, high = results["low"], results["high"]
        results = {"low": low[0], "core_low": low[-1], "core_high": high[-1], "high": high[0]}
    values: Data = {}
    for key, value in results.items():
        if isinstance(value, list):
            value = {str(index): item for index, item in enumerate(value, 1)}
        values |= (
            flat(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
        )
    return values
