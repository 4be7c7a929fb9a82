"""A report for each row of a table, with an index page and a summary."""

import hashlib
import json
import os
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from html import escape
from pathlib import Path
from typing import Any
from urllib.parse import quote

from nbformat import NotebookNode

from relkit import files
from relkit.core.columns import fold
from relkit.core.data import Data
from relkit.core.errors import ModelError, shortened
from relkit.core.formatting import Markup, html_table
from relkit.core.progress import track
from relkit.core.results import json_text
from relkit.core.themes import THEMES
from relkit.files.paths import (
    PathLike,
    check_targets,
    check_unlocked,
    expand_home,
    resolve_beside,
    write_together,
)
from relkit.files.writing import exported
from relkit.report.checksums import digest, read_checksums, write_with_checksums
from relkit.report.index import Goal, Standing, compared
from relkit.report.kernel import DEFAULT_TIMEOUT, Kernels
from relkit.report.name_lists import ReportList, file_stems, read_report_list, variants_in
from relkit.report.notebooks import READING, declared, parts_asked, read_notebook, title_of
from relkit.report.page import blocks_html, page, shared_files
from relkit.report.single import (
    FinishedReport,
    ReportPlan,
    check_format,
    each_file,
    flat_results,
    next_done,
    with_model,
)
from relkit.view.blocks import Note
from relkit.view.handover import Reader

_CHECKSUMS = ".relkit-reports.json"
_SUMMARY_FILES = ("index.html", "summary.csv", "summary.xlsx")
_READY = ("made", "up to date")
_MOST_SHOWN = 6
_MOST_EXPORTED = 2000


@dataclass(frozen=True)
class ReportRow:
    """What became of one row of the table that `write_reports` was given.

    Attributes
    ----------
    name
        The name in the table, or else one such as "row 3".
    path
        The file of the report.
    status
        "made", "up to date" or "failed". It is "not made" for a row that an interrupted run did not
        reach.
    parameters
        The values in the row, by name.
    results
        The numbers that the notebook recorded.
    fault
        The message that says why the row failed, or else None.
    """

    name: str
    path: Path
    status: str = "not made"
    parameters: Mapping[str, Any] = field(default_factory=dict)
    results: Mapping[str, Any] = field(default_factory=dict)
    fault: str | None = None


def write_reports(
    theme: PathLike,
    model: PathLike | Sequence[PathLike] | None = None,
    *,
    each: PathLike,
    output: PathLike,
    parameters: Mapping[str, Any] | None = None,
    lesson: bool = False,
    exercises: bool = False,
    solutions: bool = False,
    results: PathLike | None = None,
    format: str = "html",
    shared: bool = False,
    reading: Mapping[str, Any] | None = None,
    timeout: int = DEFAULT_TIMEOUT,
    jobs: int | None = None,
    executor: Executor | None = None,
    progress: bool = False,
) -> list[ReportRow]:
    """Write a report for each row of a table, with an index page and a summary.

    This is the command `relkit report --each`. A bad row fails alone, and a report that is up to
    date is left alone.

    Parameters
    ----------
    theme
        "multi-type-errors", "fuzzy-prediction", "h-functions", "gl-models",
        "measurement-complexes" or "software-reliability"; or the path of a notebook.
    model
        The model file for the rows that name none. By default, the notebook's own example.
    each
        The table. Each column is a parameter, and a blank cell leaves the default. A column `name`
        names the report, and a column `model` gives a file, relative to the table.
    output
        The folder for the reports, index.html, summary.csv and summary.xlsx.
    parameters
        Values for all rows, as for `write_report`. The table overrules them.
    lesson
        Whether to add the lesson.
    exercises
        Whether to add the exercises.
    solutions
        Whether to add the exercises with their solutions.
    results
        One more file for the recorded numbers of all rows. It is a table if its name ends in .csv
        or .xlsx, and otherwise JSON.
    format
        "html", "pdf" or "ipynb".
    shared
        Whether the HTML pages share one copy of plotly and of the font for formulas, in the
        subfolder relkit-shared. The pages are then much smaller, but need that folder beside them.
    reading
        How to read the table `each`: the settings of `relkit.load`, such as `{"sheet": "Clerks"}`.
    timeout
        The seconds allowed for each cell.
    jobs
        How many reports run at a time. By default, one for each core.
    executor
        A `concurrent.futures` executor that runs the reports, in place of `jobs`. Its workers need
        relkit, and the model files at the same paths.
    progress
        Whether to show a bar that counts the reports.

    Returns
    -------
    list of ReportRow
        What became of each row, in the order of the table.
    """
    notebook, folder, suffix = read_notebook(theme), expand_home(output), check_format(format)
    if shared and suffix != "html":
        raise ModelError(f"only HTML pages can share files; drop --shared for the format {suffix}")
    parts, common = parts_asked(lesson, exercises, solutions), with_model(parameters, model)
    known = declared(notebook)
    listed = read_report_list(each, reading, [*known, *READING], of_class="exercise" in parts)
    summaries = [results, *(folder / name for name in _SUMMARY_FILES)]
    check_targets(summaries, each_file(each, model))
    stems = file_stems(listed.names, reserved=["index"])
    rows = [
        ReportRow(name or f"row {index + 1}", folder / f"{stems[index]}.{suffix}")
        for index, name in enumerate(listed.names)
    ]
    check_targets([row.path for row in rows], [theme])
    reader = Reader()

    def plan_for(cells: Data, name: str) -> ReportPlan:
        # As in coursework, so that a student's handout agrees with the answer key.
        own = {"variant": name} if name and "exercise" in parts and "variant" in known else {}
        given = own | common | cells
        try:
            plan = ReportPlan.checked(
                notebook, given, parts, suffix, timeout, str(theme) not in THEMES, name, reader
            )
        except ModelError as fault:
            raise _with_cure(fault, cells) from None
        return replace(plan, shared=shared)

    def summarise() -> None:
        title = title_of(notebook) or "Reports"
        sources = each_file(each, model)
        _write_summary(batch.rows, batch.goals, title, folder, results, sources, shared)

    batch = _Batch(listed, rows, folder / _CHECKSUMS, read_checksums(folder / _CHECKSUMS))
    batch.plan(_cell_reader(notebook, listed, files.resolve(each).parent), plan_for)
    check_unlocked([*summaries, *(row.path for row in rows if row.status != "up to date")])
    if shared:
        _write_shared(folder)
    batch.set_aside()
    kernels = Kernels()
    try:
        with ExitStack() as stack:
            executor = executor or stack.enter_context(ThreadPoolExecutor(jobs or _cores()))
            stack.callback(kernels.stop)
            batch.run(executor, kernels, progress)
    except (KeyboardInterrupt, SystemExit):
        if batch.checksums:  # or the index of an earlier run would pass for this one's
            summarise()
        raise
    summarise()
    return batch.rows


def _write_shared(folder: Path) -> None:
    """Before any page that needs them. Those that are right already are left alone."""
    due: dict[PathLike, bytes] = {
        folder / name: content
        for name, content in shared_files().items()
        if digest(folder / name) != hashlib.sha256(content).hexdigest()
    }
    write_together(due)


def _with_cure(fault: ModelError, cells: Data) -> ModelError:
    """A column such as a group is no misspelt parameter, and needs other advice."""
    for name in cells:
        if fault.problem.startswith(f"unknown parameter {shortened(name)!r}; "):
            return ModelError(
                f"the column {shortened(name)!r} is no parameter of the notebook and no input of "
                f"the model. If it only describes the rows, call it {'#' + shortened(name)!r}. "
                f"Otherwise, {fault.problem.rpartition(repr(shortened(name)) + '; ')[2]}"
            )
    return fault


def _cores() -> int:
    usable = getattr(os, "sched_getaffinity", None)
    return len(usable(0)) if usable else os.cpu_count() or 1


def _cell_reader(notebook: NotebookNode, rows: ReportList, folder: Path) -> Callable[[int], Data]:
    """The parameters of a row. Text stays as written, and a blank cell leaves the default."""
    textual = {fold(key) for key, each in declared(notebook).items() if each.type_name == "str"}
    textual |= {"variant", *READING}
    texts = {
        name: variants_in(rows.table, col) if fold(name) == "variant" else rows.table.texts(col)
        for name, col in rows.columns.items()
    }

    def read(index: int) -> Data:
        cells: Data = {}
        for name, col in rows.columns.items():
            text = texts[name][index]
            if fold(name) == "model" and text:
                cells["model"] = str(resolve_beside(folder, text))
            elif fold(name) in textual or (text[:1] == "0" and text.isdigit() and text != "0"):
                cells[name] = text or None
            else:
                cells[name] = rows.table.value(index, col)
        return {name: cell for name, cell in cells.items() if cell is not None}

    return read


@dataclass
class _Batch:
    """The state of one run: what became of each row, and which reports are still to be made."""

    listed: ReportList
    rows: list[ReportRow]
    checksums_path: Path
    checksums: Data
    due: dict[int, tuple[ReportPlan, str]] = field(default_factory=dict)
    goals: dict[int, Mapping[str, Goal]] = field(default_factory=dict)

    def plan(
        self, cells: Callable[[int], Data], plan_for: Callable[[Data, str], ReportPlan]
    ) -> None:
        """Mark each row as failed or up to date, or else add its report to `due`."""
        faults = []
        for index, row in enumerate(self.rows):
            try:
                self.rows[index] = row = replace(row, parameters=cells(index))
                plan = plan_for(dict(row.parameters), self.listed.names[index])
            except ModelError as fault:
                faults.append(str(fault))
                self._fail(index, fault)
                continue
            self.goals[index] = plan.goals
            entry, fingerprint = self.checksums.get(row.path.name), plan.fingerprint()
            results = entry.get("results") if isinstance(entry, dict) else None
            if results is not None and entry == _entry(fingerprint, digest(row.path), results):
                self.rows[index] = replace(row, status="up to date", results=results)
            else:
                self.due[index] = plan, fingerprint
        if len(faults) == len(self.rows) > 1 and len(set(faults)) == 1:
            raise ModelError(f"every row fails alike: {faults[0]}", place=self.listed.table.place())

    def set_aside(self) -> None:
        """Rename what earlier runs made from other inputs, so that it cannot pass for current."""
        for row in self.rows:
            if row.status != "up to date" and row.path.name in self.checksums:
                with suppress(OSError):  # it is missing
                    row.path.replace(_outdated(row.path))

    def run(self, executor: Executor, kernels: Kernels, progress: bool) -> None:
        waiting: dict[Future[FinishedReport], int] = {}
        try:
            for index, (plan, _) in self.due.items():
                waiting[executor.submit(plan.run, kernels)] = index
            for _ in track(range(len(waiting)), "Reports", show=progress):
                future = next_done(waiting)
                index = waiting.pop(future)
                try:
                    self._keep(index, future.result())
                except ModelError as fault:
                    self._fail(index, fault)
        finally:
            for future in waiting:
                future.cancel()

    def _keep(self, index: int, made: FinishedReport) -> None:
        path = self.rows[index].path
        entry = _entry(self.due[index][1], hashlib.sha256(made.content).hexdigest(), made.results)
        write_with_checksums(
            {path: made.content}, self.checksums_path, self.checksums | {path.name: entry}
        )
        self.checksums[path.name] = entry
        self.rows[index] = replace(self.rows[index], status="made", results=made.results)
        with suppress(OSError):
            _outdated(path).unlink()

    def _fail(self, index: int, fault: ModelError) -> None:
        place, name = self.listed.table.place(index), self.listed.names[index]
        problem = str(fault).removeprefix(place).lstrip(",: ")
        named = f"{place} ({name})" if name else place
        self.rows[index] = replace(self.rows[index], status="failed", fault=f"{named}: {problem}")


def _outdated(report: Path) -> Path:
    return report.with_name(f"{report.stem} (outdated){report.suffix}")


def _entry(fingerprint: str, content: str | None, results: Data) -> Data:
    """The checksum covers the numbers too, so that damaged ones never reach a summary."""
    checksum = hashlib.sha256(json.dumps([fingerprint, content, results]).encode()).hexdigest()
    return {"checksum": checksum, "results": results}


# The index page and the summary table


def _write_summary(
    rows: Sequence[ReportRow],
    goals: Mapping[int, Mapping[str, Goal]],
    title: str,
    folder: Path,
    results: PathLike | None,
    sources: Sequence[PathLike | None],
    shared: bool = False,
) -> None:
    """The folders of `sources` are left out of messages, since these files are handed on."""
    rows = [replace(row, fault=_without_folders(row, sources)) for row in rows]
    given = list(dict.fromkeys(name for row in rows for name in row.parameters))
    taken = {*given, "name", "status", "message"}
    numbers = [
        {
            f"result.{key}" if key in taken else key: cell
            for key, cell in flat_results(row.results).items()
        }
        for row in rows
    ]
    keys = list(dict.fromkeys(key for each in numbers for key in each))[:_MOST_EXPORTED]
    table = [
        {
            "name": row.name,
            "status": "ok" if row.status in _READY else row.status,
            **_cells(row, given),
            **{key: each.get(key) for key in keys},
            "message": row.fault,
        }
        for row, each in zip(rows, numbers, strict=True)
    ]
    contents: dict[PathLike, bytes] = {
        folder / name: exported(table, folder / name) for name in _SUMMARY_FILES[1:]
    }
    if results is not None and Path(results).suffix.lower() in (".csv", ".xlsx"):
        contents[results] = exported(table, results)
    elif results is not None:
        by_file = {row.path.stem: row.results if row.status in _READY else None for row in rows}
        contents[results] = json_text(by_file).encode()
    body = _index(rows, goals, table, given, _key_results(keys, numbers))
    contents[folder / _SUMMARY_FILES[0]] = page(title, body, wide=True, shared=shared)
    write_together(contents)


def _without_folders(row: ReportRow, sources: Sequence[PathLike | None]) -> str | None:
    if (fault := row.fault) is None:
        return None
    named = filter(None, each_file(*sources, row.parameters.get("model")))
    paths = [files.resolve(path) for path in named if not str(path).startswith("example:")]
    folders = {path.parent for path in paths if path.is_absolute()} | {files.bundled("data")}
    for folder in sorted(map(str, folders), key=len, reverse=True):
        fault = fault.replace(folder + os.sep, "")
    return fault


def _cells(row: ReportRow, given: Sequence[str]) -> Data:
    cells = {name: row.parameters.get(name) for name in given}
    names = ", ".join(Path(each).name for each in each_file(cells.get("model")) if each)
    return {**cells, "model": names} if names else cells


def _key_results(keys: Sequence[str], numbers: Sequence[Data]) -> list[str]:
    """The few results that fit on the index: the least nested of those that differ among rows."""
    made = [each for each in numbers if each]
    keys = [key for key in keys if not key.startswith("requirements.")]
    brief = [key for key in keys if all(len(str(each.get(key))) < 30 for each in made)]
    differing = [key for key in brief if len({each.get(key) for each in made}) > 1]
    ranked = sorted(differing or brief, key=lambda key: key.removesuffix(".mean").count("."))
    return ranked[:_MOST_SHOWN]


def _index(
    rows: Sequence[ReportRow],
    goals: Mapping[int, Mapping[str, Goal]],
    table: Sequence[Data],
    given: Sequence[str],
    main: Sequence[str],
) -> str:
    def link(row: ReportRow) -> str:
        anchor = f'<a href="./{quote(row.path.name)}">{escape(row.name)}</a>'
        return Markup(anchor) if row.status in _READY else f"{row.name} ({row.status})"

    standings = {
        index: Standing(row.name, row.results, goals.get(index, {}))
        for index, row in enumerate(rows)
        if row.status in _READY
    }
    found = compared(
        list(standings.values()), {key: [table[i][key] for i in standings] for key in main}
    )
    judged = dict(zip(standings, found.cells, strict=True))
    others = [key for key in main if key not in found.keys]
    columns = [*given, *others[: 2 if found.verdict else None]]
    shown = [
        {"report": link(row), **judged.get(index, {}), **{key: cells[key] for key in columns}}
        for index, (row, cells) in enumerate(zip(rows, table, strict=True))
    ]
    shown = [dict.fromkeys(["report", *(found.cells or [{}])[0]]) | each for each in shown]
    faults = [Note(row.fault, fault=True)._repr_html_() for row in rows if row.fault]
    exports = " and ".join(f'<a href="{name}">{name}</a>' for name in _SUMMARY_FILES[1:])
    lead = f"{sum(row.status in _READY for row in rows)} of {len(rows)} reports are ready."
    return (
        f"{blocks_html(found.verdict)}<p>{lead} Their recorded numbers are in {exports}.</p>"
        f"{''.join(faults)}{blocks_html(found.charts)}{html_table(shown, most=len(shown))}"
    )
