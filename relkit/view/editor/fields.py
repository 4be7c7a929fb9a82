"""The two widgets that run our own JavaScript: the table and the text form."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from traitlets import Dict, Int, Unicode

from relkit.view.scripted import Scripted, script


class _Field(Scripted):
    """The browser sends what is typed as a message, and takes ours only when `revision` rises.

    So a slow answer never overwrites what has been typed since.
    """

    _css = Path(__file__).with_name("editor.css").read_text("utf-8")
    revision = Int().tag(sync=True)
    fault = Dict().tag(sync=True)

    def __init__(self, typed: Callable[[Any], None]) -> None:
        super().__init__(layout={"width": "100%"})

        def receive(_widget: object, content: Any, _buffers: object) -> None:
            if content["revision"] == self.revision:  # or else it was typed into another model
                typed(content["typed"])
            self.send({})  # the browser says "not saved yet" until this comes

        self.on_msg(receive)

    def fill(self, **content: Any) -> None:
        with self.hold_sync():
            for name, value in content.items():
                setattr(self, name, value)
            self.revision += 1


class TableField(_Field):
    _esm = script("editor/shared.js", "editor/table.js")
    table = Dict().tag(sync=True)
    hints = Dict().tag(sync=True)
    diagram = Unicode().tag(sync=True)


class TextField(_Field):
    _esm = script("editor/shared.js", "editor/text.js")
    value = Unicode().tag(sync=True)
    placeholder = Unicode("Too long to edit here: edit the file and upload it.").tag(sync=True)
