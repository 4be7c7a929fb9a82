"""A table of failures with a row for each period."""

import re
from contextlib import suppress
from datetime import datetime
from itertools import accumulate
from typing import Any

import numpy as np

from relkit.core.data import Data
from relkit.core.errors import ModelError, warn
from relkit.core.months import month_number
from relkit.core.numbers import Array, looks_like_number, read_number
from relkit.software.layouts.column_names import COUNTS
from relkit.software.layouts.table import LogTable, Origins, order_steps, put_in_order

_STARTING = re.compile(r"week (start|commencing|of)")
_RANGE = re.compile(r"[\[(]?(\d[\d.,]*) ?(?:[-–—…;]|\.\.+|to|до) ?(\d[\d.,]*)[\])]?")


def read_periods(log: LogTable, clock: str) -> tuple[Data, Origins]:
    source = next(purpose for purpose in COUNTS if purpose in log.chosen)
    if clock in ("period", "index"):
        ends = _ends_of_numbered(log, clock)
    else:
        ends = range_ends(log, clock) or _ends(log, clock, source)
    log.used.setdefault(log.chosen[clock], "end" if clock == "time" else clock)
    counts = _counts(log, source)
    _check_starts(log, ends)
    if not log.named and clock != "period" and _lists_failures(log, ends, counts, clock):
        return {"times": ends}, log.origins(times=clock)
    data = {"ends": ends, "counts": counts.tolist(), **log.unit(clock, ends)}
    if len(ends) > 1 and isinstance(ends[0], datetime) and _STARTING.search(log.name(clock)):
        data |= {"ends": [*ends[1:], ends[-1] + (ends[-1] - ends[-2])], "start": ends[0]}
    return data, log.origins(ends=clock, counts=source)


def _ends(log: LogTable, clock: str, source: str) -> list[Any]:
    if _holds_lengths(log, clock, source):
        order_steps(log)
        return list(accumulate(log.cells(clock, "length")))
    if clock != "interval":
        put_in_order(log, clock)
    ends = log.peek(clock)
    log.check_rising(ends, clock)
    return ends


def _holds_lengths(log: LogTable, clock: str, source: str) -> bool:
    """Whether the clock gives the length of each period, and not its end."""
    if clock in log.named or clock not in ("interval", "time"):
        return clock == "interval"
    cells = log.peek(clock)
    if len(cells) < 2 or isinstance(cells[0], datetime):
        return clock == "interval"
    steps, rsrat = np.diff(cells), log.name(source) == "fault"
    as_ends, as_lengths = log.setting(end=clock), log.setting(interval=clock)
    if clock == "interval" and (len(cells) < 4 or not np.allclose(steps, cells[0])):
        return True
    if clock == "time" and not (steps > 0).all():
        return rsrat or not steps.any()
    if clock == "interval" or rsrat:
        log.used[log.chosen[clock]] = "end"
        log.assume(
            clock,
            f"{log.title(clock)!r} always rises, so it is read as the end of each period",
            f"confirm it with {as_ends}, or if it holds their lengths, give {as_lengths}",
        )
    return False


def range_ends(log: LogTable, clock: str) -> list[float]:
    """The ends of periods that are written 0–100, 100–200, …; none for other cells."""
    found = [_RANGE.fullmatch(text) for text in log.texts(clock)[:10_000]]
    bounds = [text for match in found if match for text in match.groups()]
    if len(bounds) < 2 * len(log.rows) or not all(map(looks_like_number, bounds)):
        return []
    numbers = np.array([read_number(text) for text in bounds])
    starts, ends = numbers[::2], numbers[1::2]
    if (ends <= starts).any():  # such as 2026-03
        return []
    for step in np.flatnonzero(~np.isin(starts - np.append(0, ends[:-1]), (0, 1))):
        before = f"the one before ends at {ends[step - 1]:g}" if step else "testing starts at 0"
        problem = f"this period starts at {starts[step]:g}, but {before}; add the missing one"
        raise log.fault(problem, step, clock)
    return list(map(float, ends))


def _ends_of_numbered(log: LogTable, clock: str) -> list[Any]:
    """Weeks 14, 15, 16 and weeks 51, 52, 1 are both three periods of one week."""
    if ranges := range_ends(log, clock):
        return ranges
    labels = [re.findall(r"\d+", text) for text in log.texts(clock)]
    if clock == "period" and _is_dated(log, labels):
        return _ends(log, clock, "count")
    numbers = _period_numbers(log, clock, labels)
    if numbers is None or (clock == "index" and clock not in log.named):
        log.assume(
            clock,
            "each row is read as one period, all of one length and the earliest first",
            "to confirm or change that, add a column `end` with the time at which each ends",
        )
    if numbers is None:
        return list(map(float, range(1, len(log.rows) + 1)))
    steps = np.diff(numbers)
    if (steps < 0).sum() > (steps > 0).sum() or (steps == -1).sum() > (steps == 1).sum():
        log.reverse()
        numbers, steps = numbers[::-1], -steps[::-1]
    new_year = (numbers[1:] == 1) & np.isin(numbers[:-1], (4, 12, 28, 29, 30, 31, 52, 53))
    steps[new_year] = 1
    for step in np.flatnonzero(steps <= 0) + 1:
        problem = f"{numbers[step]:g} follows {numbers[step - 1]:g}; give each period one row"
        raise log.fault(f"{problem}, in order", step, clock)
    usual = float(np.median(steps)) if len(steps) else numbers[0]
    first = usual if numbers[0] == 0 or (usual == 1 and (steps == 1).mean() > 0.7) else numbers[0]
    if usual == 1 and (gaps := np.flatnonzero(steps > 1)).size:
        log.account.assume(
            log.place(clock, gaps[0] + 1),
            "a period that follows a gap in the numbering is read as covering that gap",
            "add a row for each missing period, with 0 if it had no failures",
        )
    if first != numbers[0]:
        log.account.notes.append(f"time counts from the start of {log.texts(clock)[0]!r}")
    return list(map(float, accumulate([first, *steps])))


def _is_dated(log: LogTable, labels: list[list[str]]) -> bool:
    """Whether a column such as Week holds a date in each row."""
    if log.holds_dates(log.chosen["period"]):
        return True
    return all(len(label) == 3 for label in labels)  # dates whose order is in doubt


def _period_numbers(log: LogTable, clock: str, labels: list[list[str]]) -> Array | None:
    """The 5 of "5", "Week 5", "2026-W05" or "05.2026"."""
    texts = log.texts(clock)
    if "" in texts:
        log.peek(clock)
    months = [month_number(re.sub(r"^[\W\d]+", "", text)) for text in texts]
    if all(months):
        return np.array(months, float)
    with_year = [[x for x in label if len(x) != 4] for label in labels if len(label) == 2]
    if len(with_year) == len(labels) and all(len(label) == 1 for label in with_year):
        return np.array([float(label[0]) for label in with_year])
    if all(map(looks_like_number, texts)):
        return np.array(log.peek(clock))
    if len({re.sub(r"\d+", "", text) for text in texts}) == 1 and set(map(len, labels)) == {1}:
        return np.array([float(label[0]) for label in labels])
    return None


def _counts(log: LogTable, source: str) -> Array:
    counts = np.array(log.cells(source))
    if source == "cumulative":
        counts = np.diff(counts, prepend=0.0)
        for step in np.flatnonzero(counts < 0):
            raise log.fault("a cumulative count cannot fall; correct it", step, source)
        if source not in log.named and re.match("total|всього", log.name(source)):
            log.assume(
                source,
                f"{log.title(source)!r} never falls, so it is read as a running total",
                f"confirm it with {log.setting(cumulative=source)}, or if it is the total of each "
                f"period, give {log.setting(count=source)}",
            )
    elif "cumulative" in log.chosen:
        log.check_sums(counts, "count", "cumulative")
    elif source in log.named:
        pass
    elif (np.diff(counts) >= 0).all() and len(set(counts)) > 3:
        warn(
            f"{log.place(source)}: these counts never fall; if they are a running total, "
            f"give {log.setting(cumulative=source)}, and if not, {log.setting(count=source)}"
        )
    else:
        log.check_last_is_no_total(counts.tolist(), source)
    return counts


def _check_starts(log: LogTable, ends: list[Any]) -> None:
    """Starts that follow from the ends say nothing new. Others are numbers left out."""
    with suppress(ModelError):
        if "start" in log.chosen and log.peek("start") == [0, *ends[:-1]]:
            log.used[log.chosen["start"]] = "start"


def _lists_failures(log: LogTable, ends: list[Any], counts: Array, clock: str) -> bool:
    """Uneven periods with exactly one failure each are a list of failure times."""
    if log.name(clock) in ("end", "ends") or len(counts) < 5 or (counts != 1).any():
        return False
    widths = np.diff(ends)
    if widths.max() <= widths.min() * 1.2:
        return False
    role = "interval" if log.used[log.chosen[clock]] == "length" else "end"
    log.assume(
        clock,
        f"every row holds one failure, so {log.title(clock)!r} gives the times of the failures",
        f"to read periods instead, give {log.setting(**{role: clock})}",
    )
    return True


def read_rsrat(log: LogTable) -> tuple[Data, Origins]:
    """Rsrat's layout, which can hold the times of failures, counts, or both."""
    clock = "interval" if "interval" in log.chosen else "time"
    lengths, closing = np.array(log.cells(clock, "length")), np.array(log.cells("indicator"))
    within = np.array(log.cells("count")) if "count" in log.chosen else 0 * closing
    for step in np.flatnonzero(lengths < 0):
        raise log.fault("the length of a period cannot be negative; correct it", step, clock)
    for step in np.flatnonzero(~np.isin(closing, (0, 1))):
        problem = "write 1 if a failure ends this period, and otherwise 0"
        raise log.fault(problem, step, "indicator")
    ends, rows = np.cumsum(lengths), np.array(log.rows, int)
    if not within.any():
        steps = np.flatnonzero(closing)
        unbroken = closing[: len(steps)].all()
        intervals = lengths[steps] if unbroken else np.diff(ends[steps], prepend=0.0)
        data: Data = {"intervals": intervals.tolist()}
        if len(steps) and ends[-1] > ends[steps[-1]]:
            data["end"] = float(ends[-1])
        return data, {"intervals": (log.chosen[clock], rows[steps].tolist())}
    if closing.any():
        log.account.notes.append("a failure that ends a period is counted in that period")
    # A period of no length joins the one before, or at the start the one after.
    steps = np.flatnonzero(lengths > 0)
    counts = np.add.reduceat(within + closing, [0, *steps[1:]])
    log.rows = rows[steps].tolist()
    data = {"ends": ends[steps].tolist(), "counts": counts.tolist()}
    return data, log.origins(ends=clock, counts="count")
