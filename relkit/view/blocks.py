"""What a panel or a cell shows besides charts. Only `Prose` and `Formula` read markup."""

import json
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from html import escape
from typing import Any

import plotly.graph_objects as go

from relkit.core.errors import ModelWarning
from relkit.core.formatting import format_number, html_table, text_table
from relkit.core.results import Result, rows_of, strict
from relkit.view.style import BLUE, GREY, ORANGE, RED, faded

CHART_TYPE = "application/vnd.plotly.v1+json"
RESULTS_TYPE = "application/vnd.relkit.results+json"
Bundle = dict[str, Any]


class Say:
    """A paragraph of plain sentences.

    Parameters
    ----------
    *sentences
        The text. It is never read as markup.
    """

    def __init__(self, *sentences: str) -> None:
        self.text = " ".join(filter(None, sentences))

    def __repr__(self) -> str:
        return self.text

    def _repr_html_(self) -> str:
        return f'<p class="tex2jax_ignore" style="margin:6px 0">{escape(self.text)}</p>'


class Heading(Say):
    """The title of a section that only some models have.

    Parameters
    ----------
    *sentences
        The text. It is never read as markup.
    """

    def _repr_html_(self) -> str:
        return f'<h3 class="tex2jax_ignore">{escape(self.text)}</h3>'


class Note(Say):
    """Sentences that the reader must not miss: a limit, a warning or a fault.

    Parameters
    ----------
    *sentences
        The text. It is never read as markup.
    fault
        Whether it is shown as a fault, in red.
    """

    def __init__(self, *sentences: str, fault: bool = False) -> None:
        super().__init__(*sentences)
        self.fault = fault

    def _repr_html_(self) -> str:
        colour, role = (RED, "alert") if self.fault else (ORANGE, "note")
        return (
            f'<div class="relkit-note tex2jax_ignore" role="{role}" style="margin:8px 0;'
            f"padding:8px 12px;line-height:1.45;border-left:4px solid {colour};"
            f'background:{faded(colour, 0.1)}">{escape(self.text)}</div>'
        )


@dataclass(frozen=True)
class Prose:
    """Formatted text. It is markup, so it must never hold a user's text.

    Parameters
    ----------
    markdown
        Markdown, with formulas between dollar signs.
    """

    markdown: str

    def _repr_markdown_(self) -> str:
        return self.markdown


@dataclass(frozen=True)
class Formula:
    """One displayed formula.

    Parameters
    ----------
    latex
        LaTeX, without the dollar signs.
    """

    latex: str

    def _repr_latex_(self) -> str:
        return f"$${self.latex}$$"


class Table:
    """A table in which every cell stays text.

    Parameters
    ----------
    rows
        A DataFrame, a result, or a list of mappings. A DataFrame's index shows if it has a name.
    caption
        A title above the table.
    digits
        The significant digits of each number.
    most
        The number of rows to show. A last line counts the others.
    """

    def __init__(self, rows: Any, caption: str = "", *, digits: int = 4, most: int = 25) -> None:
        if isinstance(rows, Result):
            rows = rows_of(rows)
        elif hasattr(rows, "reset_index"):
            rows = rows.reset_index(drop=not any(rows.index.names)).to_dict("records")
        self.rows = [{str(key): cell for key, cell in row.items()} for row in rows]
        self.caption, self.digits, self.most = caption, digits, most

    def __repr__(self) -> str:
        return text_table(self.rows[: self.most], self.digits)

    def _repr_html_(self) -> str:
        return html_table(self.rows, self.digits, self.most, self.caption)


class Headline:
    """The few figures that matter most, in large type.

    Parameters
    ----------
    figures
        A number or a short text for each name.
    """

    def __init__(self, figures: Mapping[str, float | str]) -> None:
        self.figures = {
            name: value if isinstance(value, str) else format_number(value)
            for name, value in figures.items()
        }

    def __repr__(self) -> str:
        return "\n".join(f"{name}: {value}" for name, value in self.figures.items())

    def _repr_html_(self) -> str:
        cards = "".join(
            f'<div style="flex:1 1 130px;padding:8px 14px;border-top:3px solid {BLUE};'
            f'background:{faded(BLUE, 0.06)}"><div style="font-size:12.5px;'
            f'color:var(--relkit-grey,{GREY})">'
            f'{escape(name)}</div><div style="font-size:21px;font-weight:600;line-height:1.35">'
            f"{escape(value)}</div></div>"
            for name, value in self.figures.items()
        )
        return (
            '<div class="relkit-headline tex2jax_ignore" '
            f'style="display:flex;flex-wrap:wrap;gap:10px;margin:10px 0">{cards}</div>'
        )


def bundles(shown: Any) -> list[Bundle]:
    """The display data of one block, or of any nesting of lists and generators of them."""
    if shown is None:
        return []
    if isinstance(shown, go.Figure):
        chart = json.loads(shown.to_json(validate=False))
        # Not `responsive`, with which a chart takes its height from a parent that has none.
        # JupyterLab fits the width itself, and a report has its own config.
        config = {"displaylogo": False, "showSendToCloud": False}
        return [{CHART_TYPE: {**chart, "config": config}, "text/plain": "<Chart>"}]
    if isinstance(shown, str):
        shown = Say(shown)
    if hasattr(shown, "reset_index"):
        shown = Table(shown)
    for method, media in _DISPLAYS.items():
        if hasattr(shown, method):
            return [{media: getattr(shown, method)(), "text/plain": repr(shown)}]
    if isinstance(shown, Iterable):
        return [bundle for block in shown for bundle in bundles(block)]
    return bundles(str(shown))


_DISPLAYS = {
    "_repr_html_": "text/html",
    "_repr_markdown_": "text/markdown",
    "_repr_latex_": "text/latex",
}


@contextmanager
def caught_warnings() -> Iterator[list[str]]:
    """Collect the ModelWarnings raised inside, to show them as notes. Others go on as usual."""
    messages: list[str] = []
    with warnings.catch_warnings():
        warnings.simplefilter("always", ModelWarning)
        usual = warnings.showwarning

        def collect(message: Any, category: type[Warning], *rest: Any) -> None:
            if not issubclass(category, ModelWarning):
                usual(message, category, *rest)
            elif str(message) not in messages:
                messages.append(str(message))

        warnings.showwarning = collect  # type: ignore[assignment]
        yield messages


def publish(shown: Iterable[Bundle]) -> None:
    from IPython.display import publish_display_data

    for bundle in shown:
        publish_display_data(bundle)  # type: ignore[no-untyped-call]


def show(*blocks: Any) -> None:
    """Display blocks in a notebook, one under another.

    Parameters
    ----------
    *blocks
        Charts, diagrams, results, tables and sentences, or lists of them.
    """
    publish(bundles(blocks))


def record(result: Any = None, /, **named: Any) -> None:
    """Keep numbers in the notebook, unseen, for `relkit report --results` and for tests.

    Parameters
    ----------
    result
        A result or a mapping, whose keys are recorded.
    **named
        More numbers, by name.
    """
    numbers = {**(strict(result) or {}), **strict(named)}
    publish([{RESULTS_TYPE: numbers, "text/html": "", "text/plain": ""}])
