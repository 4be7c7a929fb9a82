"""Reliability analysis of work processes, systems of components and software.

Each theme is a subpackage. Everything loads on first use, so that importing stays quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from relkit.core.errors import ModelError, ModelWarning

if TYPE_CHECKING:
    from relkit.files import load, save
    from relkit.view import plot

__version__ = "0.1.0"
__all__ = ["ModelError", "ModelWarning", "load", "plot", "save"]

_HOMES = {"load": "files", "save": "files", "plot": "view"}
_PACKAGES = (
    *("process", "graph", "timing", "fuzzy", "system", "complexes", "software"),
    *("files", "view", "course", "report"),
)


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"relkit.{_HOMES[name]}"), name)
    if name in _PACKAGES:
        return import_module(f"relkit.{name}")
    raise AttributeError(f"module 'relkit' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, *_PACKAGES])
