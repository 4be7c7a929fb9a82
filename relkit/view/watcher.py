"""The part of a panel that runs in the browser. Its script is watcher.js."""

from pathlib import Path

import anywidget
import traitlets


class Watcher(anywidget.AnyWidget):
    """An unseen widget that watches the box it is in. With no browser, nothing changes in it."""

    _esm = Path(__file__).with_name("watcher.js").read_text(encoding="utf-8")

    in_view = traitlets.Bool(True).tag(sync=True)
    """Whether the box is on the screen, or nearly so."""
    can_redraw = traitlets.Bool(False).tag(sync=True)
    """Whether the page lets the script change a chart that is already drawn."""
    charts = traitlets.Dict().tag(sync=True)
    """The chart that replaces the first one of each output, by the output's place in the panel."""
    docks = traitlets.Bool(False).tag(sync=True)
    """Whether the box holds the sliders, which then follow the reader down the notebook."""
