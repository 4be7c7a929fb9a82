"""Charts, diagrams and sections of the gl-models notebook."""

from relkit.view.system import lesson
from relkit.view.system.sections import (
    conditioning,
    cuts,
    failures,
    graph,
    graph_choice,
    importance,
    measure_choice,
    methods,
    over_time,
    overview,
    structure,
    survival,
)

__all__ = [
    "conditioning",
    "cuts",
    "failures",
    "graph",
    "graph_choice",
    "importance",
    "lesson",
    "measure_choice",
    "methods",
    "over_time",
    "overview",
    "structure",
    "survival",
]
