"""The flowchart, charts and report sections of a process."""

from relkit.view.process import lesson
from relkit.view.process.causes import why
from relkit.view.process.sections import (
    adapted,
    algebra,
    error_flow,
    error_models,
    influence,
    one_type,
    outcomes,
    overview,
    quietly,
    resource_choice,
    result_choice,
    simulated,
    spending,
    structure,
)

__all__ = [
    "adapted",
    "algebra",
    "error_flow",
    "error_models",
    "influence",
    "lesson",
    "one_type",
    "outcomes",
    "overview",
    "quietly",
    "resource_choice",
    "result_choice",
    "simulated",
    "spending",
    "structure",
    "why",
]
