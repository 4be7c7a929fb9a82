"""Charts, diagrams and sections of the gl-models notebook."""

from relkit.view.optional import headed
from relkit.view.system import lesson
from relkit.view.system.sections import (
    appendix,
    common_causes,
    conditioning,
    cuts,
    failures,
    first_page,
    graph,
    graph_choice,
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
    "common_causes",
    "conditioning",
    "cuts",
    "failures",
    "first_page",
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
