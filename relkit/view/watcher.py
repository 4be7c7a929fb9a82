"""The part of a panel that runs in the browser. Its script is watcher.js."""

import traitlets

from relkit.view.scripted import Scripted, script


class Watcher(Scripted):
    """An unseen widget that watches the box it is in. With no browser, nothing changes in it."""

    _esm = script("watcher.js")

    in_view = traitlets.Bool(True).tag(sync=True)
    """Whether the box is on the screen, or nearly so."""
    can_redraw = traitlets.Bool(False).tag(sync=True)
    """Whether the page lets the script change a chart that is already drawn."""
    docks = traitlets.Bool(False).tag(sync=True)
    """Whether the box holds the sliders, which then follow the reader down the notebook."""
