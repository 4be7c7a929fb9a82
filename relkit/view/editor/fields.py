"""The two widgets that run our own JavaScript: the table and the text form."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from anywidget import AnyWidget
from traitlets import Dict, Int, Unicode


def _asset(*names: str) -> str:
    return "\n".join(Path(__file__).with_name(name).read_text("utf-8") for name in names)


class _Field(AnyWidget):
    """The browser sends what is typed as a message, and takes ours only when `revision` rises.

    So a slow answer never overwrites what has been typed since.
    """

    _css = _asset("editor.css")
    revision = Int().tag(sync=True)
    fault = Dict().tag(sync=True)

    def __init__(self, typed: Callable[[Any], None]) -> None:
        super().__init__(layout={"width": "100%"})

        def receive(_widget: object, content: Any, _buffers: object) -> None:
            typed(content)
            self.send({})  # the browser says "not saved yet" until this comes

        self.on_msg(receive)

    def fill(self, **content: Any) -> None:
        with self.hold_sync():
            for name, value in content.items():
                setattr(self, name, value)
            self.revision += 1


class TableField(_Field):
    _esm = _asset("shared.js", "table.js")
    table = Dict().tag(sync=True)
    hints = Dict().tag(sync=True)
    diagram = Unicode().tag(sync=True)


class TextField(_Field):
    _esm = _asset("shared.js", "text.js")
    value = Unicode().tag(sync=True)
    placeholder = Unicode("Too long to edit here: edit the file and upload it.").tag(sync=True)
