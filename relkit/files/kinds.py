"""The kinds of model that a file may hold. Each is imported when a file first asks for it."""

from importlib import import_module
from typing import Any

from relkit.model import Model

KINDS = {
    "process": "relkit.process.Process",
    "graph": "relkit.graph.Graph",
    "system": "relkit.system.System",
    "complex": "relkit.complexes.Complex",
    "failures": "relkit.software.Failures",
    "seeding": "relkit.software.Seeding",
    "checking": "relkit.software.RuntimeChecking",
}

FORMAT = 1
"""The version of the model file that this release writes, and the newest that it reads."""


def model_class(kind: str) -> type[Model[Any]]:
    module, _, name = KINDS[kind].rpartition(".")
    found: type[Model[Any]] = getattr(import_module(module), name)
    return found
