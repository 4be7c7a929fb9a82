"""The index page and the summary table of many reports."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from html import escape
from pathlib import Path
from typing import Any
from urllib.parse import quote

from relkit import files
from relkit.core.data import Data
from relkit.core.formatting import Markup, html_table
from relkit.core.results import json_text
from relkit.files.exporting import exported
from relkit.files.paths import PathLike, write_together
from relkit.report.page import page
from relkit.report.single import flat
from relkit.view.blocks import Note

SUMMARY_FILES = ("index.html", "summary.csv", "summary.xlsx")
_READY = ("made", "up to date")
_MOST_SHOWN = 6
_MOST_EXPORTED = 2000


@dataclass(frozen=True)
class ReportRow:
    """What became of one row: its `status` is "made", "up to date", "failed" or "not made"."""

    name: str
    path: Path
    status: str = "not made"
    parameters: Mapping[str, Any] = field(default_factory=dict)
    results: Mapping[str, Any] = field(default_factory=dict)
    fault: str | None = None


def write_summary(
    rows: Sequence[ReportRow],
    title: str,
    folder: Path,
    results: PathLike | None,
    sources: Sequence[PathLike | None],
) -> None:
    """The folders of `sources` are left out of messages, since these files are handed on."""
    rows = [replace(row, fault=_without_folders(row, sources)) for row in rows]
    given = list(dict.fromkeys(name for row in rows for name in row.parameters))
    taken = {*given, "name", "status", "message"}
    numbers = [
        {f"result.{key}" if key in taken else key: cell for key, cell in flat(row.results).items()}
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
        folder / name: exported(table, folder / name) for name in SUMMARY_FILES[1:]
    }
    if results is not None and Path(results).suffix.lower() in (".csv", ".xlsx"):
        contents[results] = exported(table, results)
    elif results is not None:
        by_file = {row.path.stem: row.results if row.status in _READY else None for row in rows}
        contents[results] = json_text(by_file).encode()
    body = _index(rows, table, [*given, *_telling(keys, numbers)])
    contents[folder / SUMMARY_FILES[0]] = page(title, body, wide=True)
    write_together(contents)


def _without_folders(row: ReportRow, sources: Sequence[PathLike | None]) -> str | None:
    if (fault := row.fault) is None:
        return None
    named = filter(None, [*sources, row.parameters.get("model")])
    paths = [files.resolve(path) for path in named if not str(path).startswith("example:")]
    folders = {path.parent for path in paths if path.is_absolute()} | {files.bundled("data")}
    for folder in sorted(map(str, folders), key=len, reverse=True):
        fault = fault.replace(folder + os.sep, "")
    return fault


def _cells(row: ReportRow, given: Sequence[str]) -> Data:
    cells = {name: row.parameters.get(name) for name in given}
    return {**cells, "model": Path(model).name} if (model := cells.get("model")) else cells


def _telling(keys: Sequence[str], numbers: Sequence[Data]) -> list[str]:
    """The few results that fit on the index: the least nested of those that differ among rows."""
    made = [each for each in numbers if each]
    brief = [key for key in keys if all(len(str(each.get(key))) < 30 for each in made)]
    differing = [key for key in brief if len({each.get(key) for each in made}) > 1]
    ranked = sorted(differing or brief, key=lambda key: key.removesuffix(".mean").count("."))
    return ranked[:_MOST_SHOWN]


def _index(rows: Sequence[ReportRow], table: Sequence[Data], columns: Sequence[str]) -> str:
    def link(row: ReportRow) -> str:
        anchor = f'<a href="./{quote(row.path.name)}">{escape(row.name)}</a>'
        return Markup(anchor) if row.status in _READY else f"{row.name} ({row.status})"

    shown = [
        {"report": link(row), **{key: cells[key] for key in columns}}
        for row, cells in zip(rows, table, strict=True)
    ]
    faults = [Note(row.fault, fault=True)._repr_html_() for row in rows if row.fault]
    exports = " and ".join(f'<a href="{name}">{name}</a>' for name in SUMMARY_FILES[1:])
    lead = f"{sum(row.status in _READY for row in rows)} of {len(rows)} reports are ready."
    return (
        f"<p>{lead} Their recorded numbers are in {exports}.</p>"
        f"{''.join(faults)}{html_table(shown, most=len(shown))}"
    )
