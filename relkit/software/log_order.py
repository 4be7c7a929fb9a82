"""The rows of a table of failures in the order of time."""

from contextlib import suppress
from datetime import datetime

import numpy as np

from relkit.core.errors import ModelError, warn
from relkit.software.layouts.column_names import is_tracker_date
from relkit.software.layouts.table import LogTable, differences


def put_in_order(log: LogTable, clock: str) -> None:
    """Exports list the newest first, or in the order of some other column."""
    if clock == "interval":
        order_steps(log)
        return
    cells = log.moments(clock)
    steps = differences(cells)
    if not (steps < 0).any():
        return
    if (steps <= 0).all() and (isinstance(cells[0], datetime) or _is_numbered_down(log)):
        log.rows = log.rows[::-1]
        log.account.notes.append("the newest row comes first, so the order is reversed")
    elif isinstance(cells[0], datetime):
        _sort_dates(log, clock, cells)


def _sort_dates(log: LogTable, clock: str, dates: list[datetime]) -> None:
    expected = clock in log.named or is_tracker_date(log.name(clock))
    backwards = np.flatnonzero(differences(dates) < 0) + 1
    if not expected:
        place = log.place(clock, backwards[0])
        cure = f"If the dates are right, give {log.setting(date=clock)}"
        if len(backwards) == 1:  # more likely a slip of the pen than another order
            problem = f"time runs backwards here; correct the date. {cure} to have them sorted"
            raise ModelError(problem, place=place)
        warn(f"{place}: the dates are out of order, and were sorted. {cure}")
    log.rows = [row for _, row in sorted(zip(dates, log.rows, strict=True))]
    log.account.notes.append("the rows are sorted by date")


def _is_numbered_down(log: LogTable) -> bool:
    for purpose in log.chosen.keys() & {"number", "index"}:
        with suppress(ModelError):
            return bool((differences(log.peek(purpose)) < 0).all())
    return False


def order_steps(log: LogTable) -> None:
    """Lengths do not show their order, but the dates or the numbers beside them do."""
    for purpose in ("date", *(["time"] if "interval" in log.chosen else []), "number", "index"):
        try:
            keys = log.peek(purpose) if purpose in log.chosen else []
        except ModelError:
            continue
        if len(keys) < 3:
            continue
        steps = differences(keys)
        numbering = purpose in ("number", "index") and (differences(sorted(keys)) == 1).all()
        if (steps <= 0).all() and steps.any():
            log.rows = log.rows[::-1]
        elif numbering and (steps < 0).any():
            log.rows = [row for _, row in sorted(zip(keys, log.rows, strict=True))]
        else:
            return
        reading = f"the rows are put in the order of {log.title(purpose)!r}"
        log.assume(purpose, reading, f"to keep their order, give {log.setting(ignore=purpose)}")
        return
