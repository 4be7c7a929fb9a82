"""Reliability analysis of work processes, systems of components and software.

`load` reads a model from a file, the model's `evaluate` computes its result, and `plot` draws
either of them. To build a model in Python, use the subpackage of its theme:

- `process`: work processes with errors of several types, checks and rework;
- `graph`: Markov chains whose arcs take time and other resources (h-functions);
- `system`: systems of components, fault trees and GL-models;
- `complexes`: the structure and the redundancy of measurement complexes;
- `software`: reliability growth, error seeding and runtime checking.

`design` finds the best of many variants of any model, and `compare` sets a few side by side.

All themes share `timing` (distributions of time), `fuzzy` (fuzzy numbers), `files`, `view` (charts
and panels), `course` (exercises) and `report`. Each subpackage loads on first use, so that
importing stays quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from relkit.core.errors import ModelError, ModelWarning

if TYPE_CHECKING:
    from relkit.files import load, save
    from relkit.model import compare
    from relkit.view import plot

__version__ = "0.1.0"
__all__ = ["ModelError", "ModelWarning", "compare", "load", "plot", "save"]

_HOMES = {"load": "files", "save": "files", "plot": "view", "compare": "model"}
_PACKAGES = (
    *("process", "graph", "timing", "fuzzy", "system", "complexes", "software"),
    *("design", "files", "view", "course", "report"),
)


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"relkit.{_HOMES[name]}"), name)
    if name in _PACKAGES:
        return import_module(f"relkit.{name}")
    raise AttributeError(f"module 'relkit' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, *_PACKAGES])
