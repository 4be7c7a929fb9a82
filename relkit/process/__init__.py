"""Work processes with errors of several types: how they end, and what they spend."""

from relkit.process.elements import Check, Delay, Renewal, Rework, Work
from relkit.process.model import Process
from relkit.process.results import ProcessResult
from relkit.process.structures import (
    Structure,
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
    "repeat",
    "retry",
    "rework_loop",
    "sequence",
]
