"""What eval, sweep, solve and compare share: loading models, and giving the answer."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from relkit.cli.options import Assignments, Reading, assigned
from relkit.core.errors import ModelError, Source

if TYPE_CHECKING:
    from relkit.model import Model


@dataclass(frozen=True)
class Request:
    """Which inputs to change, and in which forms to give the answer."""

    assignments: Assignments = None
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False
    output: Annotated[
        Path | None, Option("-o", "--output", help="Also write .csv, .xlsx or .json.")
    ] = None
    chart: Annotated[
        Path | None, Option(metavar="FILE.html", help="Also write a chart that opens offline.")
    ] = None

    def load(
        self, files: Sequence[Sequence[str]], table: Reading, save: Path | None = None
    ) -> list["Model[Any]"]:
        """The model in each list of files, once it is known that the answer can be written."""
        from relkit.files import load
        from relkit.files.paths import check_targets, check_unlocked, resolve
        from relkit.model.base import source_of

        targets = [self.output, self.chart, save]
        check_targets(targets, sources=[resolve(file) for each in files for file in each])
        check_unlocked(targets)
        _check_suffix(self.output, "a table", ".csv", ".tsv", ".xlsx", ".json")
        _check_suffix(self.chart, "a chart", ".htm", ".html")
        _check_suffix(save, "a model", ".yaml", ".yml", ".json")
        models = [load(list(each), **table.given()) for each in files]
        check_targets(targets, sources=[x for each in models for x in _files_of(source_of(each))])
        return models

    def changed(self, model: "Model[Any]") -> "Model[Any]":
        from relkit.files.documents import structured

        values = {name: structured(raw) for name, raw in assigned(self.assignments).items()}
        return model.with_parameters(values)

    def answer(
        self,
        found: Any,
        models: Sequence["Model[Any]"],
        *,
        text: str | None = None,
        data: Mapping[str, Any] | None = None,
        more: Sequence[tuple[Path, bytes]] = (),
    ) -> str:
        """Write all the files or none, and give what is to be printed.

        `found` is a result, or else a frame with its `text` and its `data` for JSON.
        """
        from relkit.core.results import json_text
        from relkit.files.paths import PathLike, write_together
        from relkit.files.writing import exported

        contents: dict[PathLike, bytes] = dict(more)
        if self.output:
            as_data = data is not None and self.output.suffix.lower() == ".json"
            contents[self.output] = exported(data if as_data else found, self.output)
        if self.chart:
            titles = dict.fromkeys(each.title for each in models if each.title)
            contents[self.chart] = _chart_page(found, "; ".join(titles) or self.chart.stem)
        if self.as_json:
            printed = json_text(data or found.to_dict()).rstrip()
        else:
            accounts = dict.fromkeys(each.account for each in models if each.account)
            printed = "\n\n".join([*accounts, text or str(found)])
        write_together(contents)
        return printed


def _check_suffix(path: Path | None, what: str, *suffixes: str) -> None:
    if path and path.suffix.lower() not in suffixes:
        choices = f"{', '.join(suffixes[:-1])} or {suffixes[-1]}"
        raise ModelError(f"end the name of {what} with {choices}", place=str(path))


def _files_of(source: Source | None) -> list[str]:
    """The file of a model, and the tables and the models that it names."""
    from relkit.files.sources import JoinedSource

    if isinstance(source, JoinedSource):
        return [name for part in (source.main, *source.parts.values()) for name in _files_of(part)]
    return [source.locate(()).partition(", sheet ")[0]] if source else []


def _chart_page(found: Any, title: str) -> bytes:
    from nbformat.v4 import new_code_cell, new_notebook, new_output

    from relkit.core.results import Result
    from relkit.report.page import notebook_html, page
    from relkit.view import Say, plot
    from relkit.view.blocks import bundles

    blocks = [Say(*found.summary()) if isinstance(found, Result) else None, plot(found)]
    outputs = [new_output("display_data", each) for each in bundles(blocks)]
    return page(title, notebook_html(new_notebook(cells=[new_code_cell(outputs=outputs)])))
