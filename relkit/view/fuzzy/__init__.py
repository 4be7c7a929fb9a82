"""Charts, controls and sections of the fuzzy-prediction notebook."""

from relkit.view.fuzzy.controls import FuzzyWorkbench, Opinion, Requirement, predict, quantities
from relkit.view.fuzzy.sections import (
    cuts,
    number_editor,
    overview,
    requirement,
    second_opinion,
    sensitivity,
    shortcuts,
    term_sweeps,
    witnesses,
)

__all__ = [
    "FuzzyWorkbench",
    "Opinion",
    "Requirement",
    "cuts",
    "number_editor",
    "overview",
    "predict",
    "quantities",
    "requirement",
    "second_opinion",
    "sensitivity",
    "shortcuts",
    "term_sweeps",
    "witnesses",
]
