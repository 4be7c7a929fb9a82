"""The charts, controls and report sections of software reliability."""

from relkit.view.software import controls
from relkit.view.software.sections import (
    appendix,
    first_page,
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
    "appendix",
    "controls",
    "first_page",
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
