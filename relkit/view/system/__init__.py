"""Charts, diagrams and sections of the gl-models notebook."""

from relkit.view.system import lesson
from relkit.view.system.sections import (
    appendix,
    causes,
    common_causes,
    conditioning,
    cuts,
    failures,
    graph,
    graph_choice,
    headed,
    importance,
    measure_choice,
    methods,
    over_time,
    overview,
    result_of,
    structure,
    survival,
)

__all__ = [
    "appendix",
    "causes",
    "common_causes",
    "conditioning",
    "cuts",
    "failures",
    "graph",
    "graph_choice",
    "headed",
    "importance",
    "lesson",
    "measure_choice",
    "methods",
    "over_time",
    "overview",
    "result_of",
    "structure",
    "survival",
]
