"""The drawings, charts and report sections of an event graph."""

from relkit.view.graph import lesson
from relkit.view.graph.sections import (
    evaluated,
    formulas,
    outcome_choice,
    overview,
    picture,
    stepper,
    stepper_controls,
    stepper_panel,
    where_time_goes,
    why,
    with_deadline,
)

__all__ = [
    "evaluated",
    "formulas",
    "lesson",
    "outcome_choice",
    "overview",
    "picture",
    "stepper",
    "stepper_controls",
    "stepper_panel",
    "where_time_goes",
    "why",
    "with_deadline",
]
