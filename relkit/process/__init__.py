"""Work processes with errors of several types: how they end, and what they spend."""

from relkit.process.model import Process
from relkit.process.results import ProcessResult
from relkit.process.structures import (
    Check,
    Delay,
    Renewal,
    Rework,
    Structure,
    Work,
    branch,
    choice,
    inspect,
    parallel,
    part,
    repeat,
    retry,
    rework_loop,
    sequence,
)
from relkit.process.typical import product_form, typical_structures

__all__ = [
    "Check",
    "Delay",
    "Process",
    "ProcessResult",
    "Renewal",
    "Rework",
    "Structure",
    "Work",
    "branch",
    "choice",
    "inspect",
    "parallel",
    "part",
    "product_form",
    "repeat",
    "retry",
    "rework_loop",
    "sequence",
    "typical_structures",
]
