"""Charts, diagrams and sections of the gl-models notebook."""

from relkit.view.system import lesson
from relkit.view.system.sections import (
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
