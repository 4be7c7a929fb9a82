"""A report for each row of a table, with an index page and a summary."""

import hashlib
import json
import os
from collections.abc import Callable, Mapping
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from nbformat import NotebookNode

from relkit import files
from relkit.core.data import Data
from relkit.core.errors import ModelError
from relkit.core.progress import track
from relkit.core.themes import THEMES
from relkit.files.paths import PathLike, check_targets, check_unlocked, expand_home, resolve_beside
from relkit.files.tables.headers import fold
from relkit.report.checksums import digest, read_ledger, write_with_ledger
from relkit.report.job import Job, Made, check_format
from relkit.report.kernel import DEFAULT_TIMEOUT, Kernels
from relkit.report.name_lists import Rows, file_stems, read_rows, variants_in
from relkit.report.notebooks import parts_asked, read_notebook, title_of
from relkit.report.parameters import READING, declared
from relkit.report.single import next_done, with_model
from relkit.report.summary import SUMMARY_FILES, ReportRow, write_summary

_LEDGER = ".relkit-reports.json"


def write_reports(
    theme: PathLike,
    model: PathLike | None = None,
    *,
    each: PathLike,
    output: PathLike,
    parameters: Mapping[str, Any] | None = None,
    lesson: bool = False,
    exercises: bool = False,
    solutions: bool = False,
    results: PathLike | None = None,
    format: str = "html",
    reading: Mapping[str, Any] | None = None,
    timeout: int = DEFAULT_TIMEOUT,
    jobs: int | None = None,
    executor: Executor | None = None,
    progress: bool = False,
) -> list[ReportRow]:
    """Write a report for each row of the table `each` into the folder `output`.

    The columns are parameters, which overrule `parameters`, and optionally `name`. A bad row fails
    alone, and a report that is up to date is left alone. `reading` says how to read the table.
    The reports run `jobs` at a time, by default one for each core, or else on `executor`.
    """
    notebook, folder, suffix = read_notebook(theme), expand_home(output), check_format(format)
    parts, common = parts_asked(lesson, exercises, solutions), with_model(parameters, model)
    known = declared(notebook)
    table = read_rows(each, reading, [*known, *READING])
    summaries = [results, *(folder / name for name in SUMMARY_FILES)]
    check_targets(summaries, [each, model])
    stems = file_stems(table.names, reserved=["index"])
    rows = [
        ReportRow(name or f"row {index + 1}", folder / f"{stems[index]}.{suffix}")
        for index, name in enumerate(table.names)
    ]
    check_targets([row.path for row in rows], [theme])

    def job_for(cells: Data, name: str) -> Job:
        # As in coursework, so that a student's handout agrees with the answer key.
        own = {"variant": name} if name and "exercise" in parts and "variant" in known else {}
        given = own | common | cells
        return Job.plan(notebook, given, parts, suffix, timeout, str(theme) not in THEMES, name)

    def summarise() -> None:
        write_summary(batch.rows, title_of(notebook) or "Reports", folder, results, [each, model])

    batch = _Batch(table, rows, folder / _LEDGER, read_ledger(folder / _LEDGER))
    batch.plan(_cell_reader(notebook, table, files.resolve(each).parent), job_for)
    check_unlocked([*summaries, *(row.path for row in rows if row.status != "up to date")])
    batch.set_aside()
    kernels = Kernels()
    try:
        with ExitStack() as stack:
            executor = executor or stack.enter_context(ThreadPoolExecutor(jobs or _cores()))
            stack.callback(kernels.stop)
            batch.run(executor, kernels, progress)
    except (KeyboardInterrupt, SystemExit):
        if batch.ledger:  # or the index of an earlier run would pass for this one's
            summarise()
        raise
    summarise()
    return batch.rows


def _cores() -> int:
    usable = getattr(os, "sched_getaffinity", None)
    return len(usable(0)) if usable else os.cpu_count() or 1


def _cell_reader(notebook: NotebookNode, rows: Rows, folder: Path) -> Callable[[int], Data]:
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
    table: Rows
    rows: list[ReportRow]
    ledger_path: Path
    ledger: Data
    due: dict[int, tuple[Job, str]] = field(default_factory=dict)

    def plan(self, cells: Callable[[int], Data], job_for: Callable[[Data, str], Job]) -> None:
        faults = []
        for index, row in enumerate(self.rows):
            try:
                self.rows[index] = row = replace(row, parameters=cells(index))
                job = job_for(dict(row.parameters), self.table.names[index])
            except ModelError as fault:
                faults.append(str(fault))
                self._fail(index, fault)
                continue
            entry, fingerprint = self.ledger.get(row.path.name), job.fingerprint()
            results = entry.get("results") if isinstance(entry, dict) else None
            if results is not None and entry == _entry(fingerprint, digest(row.path), results):
                self.rows[index] = replace(row, status="up to date", results=results)
            else:
                self.due[index] = job, fingerprint
        if len(faults) == len(self.rows) > 1 and len(set(faults)) == 1:
            raise ModelError(f"every row fails alike: {faults[0]}", place=self.table.table.place())

    def set_aside(self) -> None:
        """Rename what earlier runs made from other inputs, so that it cannot pass for current."""
        for row in self.rows:
            if row.status != "up to date" and row.path.name in self.ledger:
                with suppress(OSError):  # it is missing
                    row.path.replace(_outdated(row.path))

    def run(self, executor: Executor, kernels: Kernels, progress: bool) -> None:
        waiting: dict[Future[Made], int] = {}
        try:
            for index, (job, _) in self.due.items():
                waiting[executor.submit(job.run, kernels)] = index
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

    def _keep(self, index: int, made: Made) -> None:
        path = self.rows[index].path
        entry = _entry(self.due[index][1], hashlib.sha256(made.content).hexdigest(), made.results)
        write_with_ledger({path: made.content}, self.ledger_path, self.ledger | {path.name: entry})
        self.ledger[path.name] = entry
        self.rows[index] = replace(self.rows[index], status="made", results=made.results)
        with suppress(OSError):
            _outdated(path).unlink()

    def _fail(self, index: int, fault: ModelError) -> None:
        place, name = self.table.table.place(index), self.table.names[index]
        problem = str(fault).removeprefix(place).lstrip(",: ")
        named = f"{place} ({name})" if name else place
        self.rows[index] = replace(self.rows[index], status="failed", fault=f"{named}: {problem}")


def _outdated(report: Path) -> Path:
    return report.with_name(f"{report.stem} (outdated){report.suffix}")


def _entry(fingerprint: str, content: str | None, results: Data) -> Data:
    """The checksum covers the numbers too, so that damaged ones never reach a summary."""
    checksum = hashlib.sha256(json.dumps([fingerprint, content, results]).encode()).hexdigest()
    return {"checksum": checksum, "results": results}
