"""The base of the widgets that run our own JavaScript."""

from pathlib import Path
from typing import Any
from uuid import uuid4

from anywidget import AnyWidget
from traitlets import Unicode


def script(*names: str) -> str:
    """The files of this package that have these names, after scripted.js."""
    paths = (Path(__file__).parent / name for name in ("scripted.js", *names))
    return "\n".join(path.read_text("utf-8") for path in paths)


class Scripted(AnyWidget):
    """Its `script` must export the `initialize` of scripted.js, which needs `own_id`."""

    own_id = Unicode().tag(sync=True)

    def __init__(self, **traits: Any) -> None:
        name = uuid4().hex
        super().__init__(model_id=name, own_id=name, **traits)
