"""The model that a command has read, handed to the kernels of its reports, which need not read it.

Each kernel unpickles its own copy, so that no report can change another's.
"""

import pickle
import warnings
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from relkit import files
from relkit.core.errors import ModelError, ModelWarning, warn
from relkit.files.loading import files_of, load_for_page
from relkit.model.base import Model

received: Path | None = None
"""In a report's kernel, the file that holds the parcel."""


def _key(paths: Any, settings: Mapping[str, Any]) -> str:
    given = {key: settings[key] for key in sorted(settings) if settings[key] is not None}
    return repr((files_of(paths), given))


class Reader:
    """Reads each model of one command once. `parcel` is the latest one, packed for a kernel."""

    def __init__(self) -> None:
        self._known: dict[str, tuple[Model[Any], bytes]] = {}
        self.parcel = b""

    def load(self, paths: Any, **settings: Any) -> Model[Any]:
        if (key := _key(paths, settings)) not in self._known:
            self._known[key] = _read(paths, settings, key)
        model, self.parcel = self._known[key]
        return model


def _read(paths: Any, settings: Mapping[str, Any], key: str) -> tuple[Model[Any], bytes]:
    """A page must not show the user's folders, but the terminal should."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ModelWarning)
            model = load_for_page(paths, **settings)
    except ModelError:
        return files.load(paths, **settings), b""  # it raises the fault with its folder
    warned: list[tuple[str, Any]] = [(str(each.message), each.category) for each in caught]
    for message, category in warned:
        named = [x for x in files_of(paths) if message.startswith((f"{x.name},", f"{x.name}:"))]
        warn(f"{named[0]}{message.removeprefix(named[0].name)}" if named else message, category)
    # The kernel itself reads a model that cannot be packed, such as a very deep one.
    with suppress(RecursionError, pickle.PicklingError, TypeError, AttributeError):
        return model, pickle.dumps((key, warned, model))
    return model, b""


def load(paths: Any, settings: Mapping[str, Any]) -> Model[Any]:
    """As `load_for_page`, with the same warnings, but from the parcel if that holds this model."""
    if received:
        key, warned, model = pickle.loads(received.read_bytes())
        if key == _key(paths, settings):
            for message, category in warned:
                warn(message, category)
            return model  # type: ignore[no-any-return]
    return load_for_page(paths, **settings)
