"""Charts of the distribution of time, for processes and graphs alike."""

from relkit.view.timing.sections import (
    against_deadline,
    by_outcome,
    deadline_panel,
    deadline_slider,
    durations,
    shortcuts,
)

__all__ = [
    "against_deadline",
    "by_outcome",
    "deadline_panel",
    "deadline_slider",
    "durations",
    "shortcuts",
]
