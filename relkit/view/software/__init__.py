"""The charts, controls and report sections of software reliability."""

from relkit.view.software import controls
from relkit.view.software.sections import (
    fits,
    growth,
    hindsight,
    hindsight_heading,
    outlook_of,
    overview,
    prepared,
    release,
    release_heading,
    track_record,
)

__all__ = [
    "controls",
    "fits",
    "growth",
    "hindsight",
    "hindsight_heading",
    "outlook_of",
    "overview",
    "prepared",
    "release",
    "release_heading",
    "track_record",
]
