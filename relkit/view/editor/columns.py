"""The first rows of an uploaded table, above which the user says which column is which."""

from collections.abc import Callable
from contextlib import suppress
from html import escape
from pathlib import Path
from typing import Any

import ipywidgets as widgets

from relkit.core.columns import IGNORE
from relkit.core.errors import ModelError, shortened
from relkit.files.tables.editing import preview
from relkit.view.blocks import caught_warnings

_MOST_COLUMNS = 60


class ColumnChooser:
    """`changed` is called after each answer. `choices` has the list of each column."""

    def __init__(self, changed: Callable[[], None]) -> None:
        self._changed, self._is_answered = changed, False
        self.choices: dict[str, widgets.Dropdown] = {}
        self.widget = widgets.VBox()

    def offer(self, path: Path | None, sheet: str | None) -> None:
        self.choices, self._is_answered, self.widget.children = {}, False, ()
        if path is None:
            return
        with suppress(ModelError), caught_warnings():  # loading the file says what is wrong
            found = preview(path.read_bytes(), path.name, sheet)
            guessed = {title: purpose for purpose, title in found.guesses.items()}
            options = [("?", ""), *((x, x) for x in dict.fromkeys([*found.purposes, *found.guesses]))]
            columns = []
            for index, title in enumerate(found.header[:_MOST_COLUMNS]):
                choice = self.choices[title] = widgets.Dropdown(
                    options=options, value=guessed.get(title, ""), layout={"width": "130px"}
                )
                choice.observe(self._answer, "value")
                cells = ["".join(row[index : index + 1]) for row in found.rows]
                parts = [choice, widgets.HTML(_column(title, cells))]
                columns.append(widgets.VBox(parts, layout={"flex": "none", "width": "136px"}))
            question = widgets.Label("Say what each column holds. The file is read again at once.")
            self.widget.children = (question, widgets.HBox(columns))

    def _answer(self, _change: object) -> None:
        self._is_answered = True
        self._changed()

    def setting(self) -> dict[str, Any]:
        """The setting `columns` of `load`, once the user has said anything."""
        columns: dict[str, Any] = {}
        for title, choice in self.choices.items() if self._is_answered else ():
            if choice.value == IGNORE:
                columns.setdefault(IGNORE, []).append(title)
            elif choice.value and columns.setdefault(choice.value, title) != title:
                raise ModelError(
                    f"both {columns[choice.value]!r} and {title!r} are marked as {choice.value}; "
                    "choose something else for one of them"
                )
        return {"columns": columns} if columns else {}


def _column(title: str, cells: list[str]) -> str:
    lines = [f"<b>{escape(title)}</b>", *(escape(shortened(cell)) for cell in cells)]
    look = "white-space:nowrap;overflow:hidden;text-overflow:ellipsis;line-height:22px;width:128px"
    return f'<div class="tex2jax_ignore" style="{look}">{"<br>".join(lines)}<br></div>'
