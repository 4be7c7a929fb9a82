"""The class for each `kind` of a model file. A class is imported only when it is needed."""

from importlib import import_module
from typing import Any

from relkit.model.base import Model

KINDS = {
    "process": "relkit.process.Process",
    "graph": "relkit.graph.Graph",
    "system": "relkit.system.System",
    "complex": "relkit.complexes.Complex",
    "failures": "relkit.software.Failures",
    "seeding": "relkit.software.Seeding",
    "checking": "relkit.software.RuntimeChecking",
    "design": "relkit.design.Design",
}


def model_class(kind: str) -> type[Model[Any]]:
    module, _, name = KINDS[kind].rpartition(".")
    found: type[Model[Any]] = getattr(import_module(module), name)
    return found
