"""The one panel: controls above whatever a function of their values shows.

Blocks reach the browser by assignment to `Output.outputs`. Capturing `figure.show()` can stall
papermill, and a FigureWidget sends 5 MB for each chart. A chart that is already on the page is
changed in place, by the panel's `Watcher`.
"""

import json
from collections.abc import Callable, Collection
from html import escape
from pathlib import Path
from typing import Any

import ipywidgets as widgets
from IPython.display import display

from relkit.core.errors import LimitError, ModelError
from relkit.core.progress import in_report
from relkit.view.blocks import CHART_TYPE, Bundle, Note, bundles, caught_warnings, publish
from relkit.view.controls import setting
from relkit.view.style import GREY
from relkit.view.watcher import Watcher

_STYLE = Path(__file__).with_name("notebook.css").read_text(encoding="utf-8")


def page_style() -> widgets.Widget:
    """An unseen widget with the rules of notebook.css, which hold for the whole page."""
    return widgets.HTML(f"<style>{_STYLE}</style>", layout={"display": "none"})


class Panel:
    """Controls, above whatever a function of their values shows.

    In a report the panel is its blocks alone.

    Parameters
    ----------
    render
        Takes the value of each control by its name, and returns or yields charts, diagrams and
        blocks. If it raises a `ModelError`, the panel shows the message and keeps what it showed
        last.
    **controls
        Widgets, such as those of `relkit.view.controls`.
    """

    _waits = False  # whether it is taken to be out of view until the browser says otherwise

    def __init__(self, render: Callable[..., Any], /, **controls: widgets.Widget) -> None:
        self._render = render
        self.controls: dict[str, widgets.Widget] = {}
        self.shown: list[Bundle] = []
        self.fault: ModelError | None = None
        self._known_warnings: Collection[str] = ()
        self._bar = widgets.HBox(layout={"flex_flow": "row wrap"})
        self._message = widgets.HTML()
        self._body = widgets.VBox().add_class("relkit-body")
        hidden = widgets.Layout(display="none")
        self.watcher = Watcher(in_view=not self._waits, layout=hidden)
        self._replaced: dict[int, Any] = {}
        self._charts = widgets.HTML(layout=hidden).add_class("relkit-charts")
        parts = [self._bar, self._message, page_style(), self.watcher, self._charts, self._body]
        self.widget = widgets.VBox(parts).add_class("relkit-watched")
        self._set_controls(controls)
        self.refresh()

    def _set_controls(self, controls: dict[str, widgets.Widget]) -> None:
        self.controls = controls
        self._bar.children = list(controls.values())
        for control in controls.values():
            control.observe(self.refresh, "value")

    def _blocks(self) -> Any:
        return self._render(**{name: control.value for name, control in self.controls.items()})

    def refresh(self, _change: object = None) -> None:
        """Call `render` again, and show what it gives."""
        try:
            with caught_warnings() as warned:
                shown = bundles(self._blocks())
        except ModelError as fault:
            self._report(fault)
            return
        self._report(None)
        notes = [Note(message) for message in warned if message not in self._known_warnings]
        self.shown = shown + bundles(notes)
        if not in_report():
            self._draw()

    def _report(self, fault: ModelError | None) -> None:
        self.fault = fault
        kept = "Below is the last result that could be computed." if self.shown else ""
        message = f"{str(fault).removesuffix('.')}.".replace("?.", "?")
        self._message.value = Note(message, kept, fault=True)._repr_html_() if fault else ""

    def _draw(self) -> None:
        """One output for each block, so that those that did not change do not flicker."""
        slots = list(self._body.children[: len(self.shown)])
        places = range(len(slots), len(self.shown))
        slots += [widgets.Output().add_class(f"relkit-slot-{place}") for place in places]
        charts, others = {}, []
        for place, (slot, bundle) in enumerate(zip(slots, self.shown, strict=True)):
            # Holding a chart's height stops the page from jumping while it is drawn again.
            height = bundle.get(CHART_TYPE, {}).get("layout", {}).get("height", 0)
            slot.layout.min_height = f"{height}px" if height else None
            first = slot.outputs[0]["data"].get(CHART_TYPE) if slot.outputs else None
            is_replaced = place in self._replaced
            if first and CHART_TYPE in bundle and (self.watcher.can_redraw or is_replaced):
                if is_replaced or bundle[CHART_TYPE] != first:
                    charts[place] = bundle[CHART_TYPE]
            else:
                others.append((slot, bundle))
        self._replaced = charts
        self._charts.value = "".join(
            f'<i data-place="{place}" data-chart="{escape(json.dumps(chart))}"></i>'
            for place, chart in charts.items()
        )
        for slot, bundle in others:
            slot.outputs = ({"output_type": "display_data", "data": bundle, "metadata": {}},)
        self._body.children = slots

    def _ipython_display_(self) -> None:
        if not in_report():
            display(self.widget)  # type: ignore[no-untyped-call]
        elif isinstance(self.fault, LimitError):
            publish(bundles(Note(str(self.fault))))
        elif self.fault:
            raise self.fault
        elif self.shown:
            publish(self.shown + self._settings())

    def _settings(self) -> list[Bundle]:
        words = "; ".join(map(setting, self.controls.values()))
        html = f'<p class="relkit-settings tex2jax_ignore" style="color:{GREY}">{escape(words)}</p>'
        return [{"text/html": html, "text/plain": words}] if words else []
