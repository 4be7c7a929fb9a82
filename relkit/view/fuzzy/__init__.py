"""Charts, controls and sections of the fuzzy-prediction notebook."""

from relkit.view.fuzzy.controls import (
    FuzzyWorkbench,
    Opinion,
    Requirement,
    levels,
    movable,
    predict,
    quantities,
)
from relkit.view.fuzzy.sections import (
    cuts,
    degrees,
    number_editor,
    overview,
    picture,
    requirement,
    second_opinion,
    sensitivity,
    shortcuts,
    term_sweeps,
    why,
    with_limits,
    witnesses,
)

__all__ = [
    "FuzzyWorkbench",
    "Opinion",
    "Requirement",
    "cuts",
    "degrees",
    "levels",
    "movable",
    "number_editor",
    "overview",
    "picture",
    "predict",
    "quantities",
    "requirement",
    "second_opinion",
    "sensitivity",
    "shortcuts",
    "term_sweeps",
    "why",
    "with_limits",
    "witnesses",
]
