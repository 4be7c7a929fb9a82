"""The one progress bar."""

import os
import sys
from collections.abc import Iterable
from typing import TypeVar

T = TypeVar("T")


def track(items: Iterable[T], label: str, *, total: int | None = None, show: bool) -> Iterable[T]:
    """The items, with a bar on a terminal or in a live notebook once they take over a second."""
    watched = sys.stderr.isatty() or "ipykernel" in sys.modules
    if not (show and watched) or in_report():
        return items
    from tqdm.auto import tqdm

    return tqdm(items, desc=label, total=total, delay=1, leave=False)


def in_report() -> bool:
    """Whether this is the kernel of a report, where nobody watches or moves anything."""
    return os.environ.get("RELKIT_REPORT") == "1"
