"""The layouts of a table of failures, for files and DataFrames alike.

A row is a failure (`interval`, `time` or `date`) or a period (`end` or `period`, with `count`).
SFRAT's FN, IF, FT and T, FC, CFC are other names for these. In Rsrat's layout, `time` is the length
of a period, `fault` the failures within it, and `indicator` is 1 if one more ends it. Columns that
say the same must agree.
"""

import re
from collections import Counter
from contextlib import suppress

import numpy as np

from relkit.core.columns import (
    IGNORE,
    account_for_columns,
    counts_rows,
    fold,
    is_identifier,
    is_row_number,
)
from relkit.core.data import Data
from relkit.core.errors import ModelError, listed, warn
from relkit.core.formatting import counted
from relkit.software.layouts.column_names import CLOCKS, COUNTS, is_tracker_date
from relkit.software.layouts.periods import range_ends, read_periods, read_rsrat
from relkit.software.layouts.table import LogTable, Origins, Sheet, differences, put_in_order

_EFFORT = re.compile(r"^e$|hour|time|effort|length|duration|days|год|час|тривал")
_NOT_A_FAILURE = {
    "issue type": ("story", "task", "sub task", "subtask", "epic", "improvement", "new feature"),
    "type": ("enhancement", "feature", "task"),
    "resolution": ("duplicate", "invalid", "not a bug", "notabug"),
}


def read_layout(sheet: Sheet, columns: object = None) -> tuple[Data, Origins]:
    """The keys of a model, and where each list came from."""
    log = LogTable(sheet, columns)
    data, origins = _read(log)
    _account_for_the_rest(log, data)
    return data, origins


def _read(log: LogTable) -> tuple[Data, Origins]:
    if "indicator" in log.chosen and log.chosen.keys() & {"time", "interval"}:
        return read_rsrat(log)
    _recognise_by_content(log)
    if log.first_of(*COUNTS):
        return read_periods(log, log.first_of(*CLOCKS, "index") or _refuse(log))
    if "date" in log.chosen and "interval" not in log.chosen and log.times_of_day():
        return _read_failures(log, "date")
    return _read_failures(log, log.first_of("interval", "time", "date", "end", "period"))


def _recognise_by_content(log: LogTable) -> None:
    """Failures do not come at even steps, so whole numbers beside such steps are counts."""
    if "count" in log.chosen and "count" not in log.named and _numbers_failures(log):
        return
    clock = log.first_of(*CLOCKS)
    if clock in ("date", "interval") and "count" in log.chosen and "count" not in log.named:
        _check_vague_count(log, clock)
    if clock is None or log.first_of(*COUNTS):
        return
    candidates = [col for col in log.unknown_numbers() if log.may_count(col)]
    if not candidates or _lists_issues(log) or not _is_regular(log, clock):
        return
    if total := _total_among(log, candidates):
        log.silenced.update(set(candidates) - set(total))
        candidates = total
    ignoring = log.setting_with(ignore=candidates)
    if len(candidates) > 1:
        first = log.setting_with(count=candidates[0], ignore=candidates[1:])
        raise ModelError(
            "the rows are even periods, but no column has the name of a count; choose one, "
            f"as in {first}. If each row is one failure, give {ignoring}",
            place=log.place(clock),
        )
    log.chosen["count"] = candidates[0]
    log.assume(
        "count",
        f"the rows are even periods, so {log.title('count')!r} is read as the count",
        f"confirm it with {log.setting(count='count')}, or if each row is one failure, "
        f"give {ignoring}",
    )


def _lists_issues(log: LogTable) -> bool:
    """Whether each row has the identifier of an issue, and so is one failure."""
    return any(is_identifier(title) and not is_row_number(title) for title in log.sheet.header)


def _total_among(log: LogTable, cols: list[int]) -> list[int]:
    """The one of three or more columns that is the sum of the others, if there is one."""
    counts = np.array([[x or 0.0 for x in log.sheet.cells(col, False)] for col in cols])
    totals = [col for col, x in zip(cols, counts, strict=True) if (2 * x == counts.sum(0)).all()]
    return totals[:1] if len(cols) > 2 else []


def _check_vague_count(log: LogTable, clock: str) -> None:
    """Beside uneven dates, a column such as Fault may hold a count or an identifier."""
    if (
        log.name("count") not in ("fault", "n", "new")
        or log.name(clock) == "time"
        or _is_regular(log, clock)
    ):
        return
    with suppress(ModelError):
        if len(set(cells := log.peek("count"))) == len(cells) and min(cells) > 0:
            del log.chosen["count"]
            return
    reading = f"{log.title('count')!r} is read as the count of failures"
    remedy = f"confirm it with {log.setting(count='count')}, or give {log.setting(ignore='count')}"
    log.assume("count", reading, remedy)


def _numbers_failures(log: LogTable) -> bool:
    """A column Failures that holds 1, 2, 3, … numbers them."""
    texts = log.texts("count")
    if len(texts) < 5 or not counts_rows(texts) or texts[0] == "0":
        return False
    clock = log.first_of(*CLOCKS)
    if clock in (None, "end") or "cumulative" in log.chosen or _is_regular(log, clock):
        return False
    reading = f"{log.title('count')!r} runs 1, 2, 3, …, so each row is read as one failure"
    log.assume("count", reading, f"if these are counts, give {log.setting(count='count')}")
    log.silenced.add(log.chosen.pop("count"))
    return True


def _is_regular(log: LogTable, clock: str) -> bool:
    if clock == "period" or range_ends(log, clock):
        return len(set(log.texts(clock))) == len(log.rows)
    steps = np.abs(differences(log.peek(clock)))
    steps[(steps >= 28) & (steps <= 31)] = 30  # months
    step, times = Counter(steps.tolist()).most_common(1)[0] if len(steps) > 2 else (0, 0)
    return bool(step and steps.all() and times >= 0.7 * len(steps))


def _refuse(log: LogTable) -> str:
    """Say what is missing, and give the setting that reads this table if one can be told."""
    sheet, numeric = log.sheet, log.unknown_numbers()
    dated = [col for col in range(len(sheet.header)) if log.holds_dates(col)]
    count = next((log.chosen[each] for each in COUNTS if each in log.chosen), None)
    has_clock = numeric[:-1] + dated and not _lists_issues(log)
    if count is None and numeric and has_clock and log.may_count(numeric[-1]):
        count = numeric.pop()
    counts = {} if count is None else {"count": count}
    if dated:
        remedy = (
            f"If the dates are those of failures, give {log.setting_with(date=dated[0], **counts)}"
        )
    elif numeric:
        lengths = log.setting_with(interval=numeric[0], **counts)
        remedy = f"If {sheet.header[numeric[0]]!r} holds the length of each step, give {lengths}"
        if _rises(log, numeric[0]):
            times = log.setting_with(**{"end" if counts else "time": numeric[0]}, **counts)
            remedy += f"; if it holds the time since the start, give {times}"
    elif counts:
        remedy = "Add a column `period` that numbers the periods, or `end` for their ends"
    else:
        remedy = "Rename the columns, or name them as in columns: {interval: YOUR HEADER}"
    raise ModelError(
        f"the header ({listed(filter(None, sheet.header))}) does not say when the failures "
        f"happened; a log needs interval, time or date, or else count with end or period. {remedy}",
        place=sheet.place(),
    )


def _rises(log: LogTable, col: int) -> bool:
    with suppress(ModelError):
        cells = [cell for cell in log.sheet.cells(col, False) if cell is not None]
        return cells == sorted(cells)
    return False


def _read_failures(log: LogTable, clock: str | None) -> tuple[Data, Origins]:
    clock = clock or _refuse(log)
    if clock == "period" and not _times_failures(log):
        raise ModelError(
            f"{log.title(clock)!r} gives periods, but no column gives the failures in each; "
            "add a column `count`, or name yours as in columns: {count: YOUR HEADER}",
            place=log.place(clock),
        )
    put_in_order(log, clock)
    cells = log.moments(clock)
    key = {"interval": "intervals", "date": "dates"}.get(clock, "times")
    log.used[log.chosen[clock]] = key.removesuffix("s")
    if clock == "interval":
        _check_intervals(log, cells)
    else:
        log.check_rising(cells, clock)
    if "number" in log.chosen:
        _check_numbering(log)
    _check_issue_types(log)
    return {key: cells, **log.unit(clock, cells)}, log.origins(**{key: clock})


def _times_failures(log: LogTable) -> bool:
    """Whether a column such as Day gives the moment of each failure, and not 1, 2, 3, …"""
    with suppress(ModelError):
        return not (differences(log.peek("period")) == 1).all()
    return False


def _check_intervals(log: LogTable, cells: list[float]) -> None:
    if "time" in log.chosen and not ("date" in log.chosen and log.times_of_day()):
        log.check_sums(np.array(cells), "interval", "time")
    elif "interval" in log.named:
        return
    elif len(cells) >= 12 and (np.diff(cells) > 0).all():
        warn(
            f"{log.place('interval')}: each interval is longer than the one before; if these "
            f"are times since the start, give {log.setting(time='interval')}, and if not, "
            f"give {log.setting(interval='interval')}"
        )
    else:
        log.check_last_is_no_total(cells, "interval")


def _check_numbering(log: LogTable) -> None:
    try:
        numbers = np.array(log.peek("number"))
    except ModelError:  # labels, not a numbering
        return
    log.used[log.chosen["number"]] = "number"
    for step in np.flatnonzero(np.diff(numbers) != 1)[:1] + 1:
        warn(
            f"{log.place('number', step)}: failure {numbers[step]:g} follows "
            f"{numbers[step - 1]:g}; is a row lost?"
        )


def _check_issue_types(log: LogTable) -> None:
    """A tracker's export may hold stories and duplicates beside the faults."""
    for col, title in enumerate(log.sheet.header):
        words = () if col in log.silenced else _NOT_A_FAILURE.get(fold(title), ())
        others = [text for text in log.sheet.texts(col) if fold(text) in words] if words else []
        if others:
            warn(
                f"{log.sheet.place(None, col)}: every row is read as a failure, the "
                f"{len(others)} marked {listed(dict.fromkeys(others))} among them; remove "
                f"those rows, or give {log.setting_with(ignore=[col])}"
            )


def _account_for_the_rest(log: LogTable, data: Data) -> None:
    """Account for the rows and the columns that gave nothing."""
    entries = next(iter(data.values()))
    log.account.found = counted(round(sum(data.get("counts", ()))) or len(entries), "failure")
    if "counts" in data:
        log.account.found += f" in {counted(len(entries), 'period')}"
    if spare := len(log.sheet.texts(0)) - 1 - max(log.rows, default=-1):
        log.account.omit(f"the last {counted(spare, 'row')}, with no entry of the log")

    def remedy(cols: list[int]) -> str:
        of_tracker = "date" in log.chosen and is_tracker_date(log.name("date"))
        counts = [] if "counts" in data or of_tracker else list(filter(log.may_count, cols))
        efforts = [col for col in cols if _EFFORT.search(fold(log.sheet.header[col]))]
        silence = (
            f"to leave them out without this warning, give {log.setting_with(**{IGNORE: cols})}"
        )
        if counts:
            setting = log.setting_with(count=counts[0])
            return f"if they are counts of failures, give {setting}; {silence}"
        if "counts" in data and efforts:
            lengths = log.setting_with(interval=efforts[0])
            return f"if they are the lengths of the periods, give {lengths}; {silence}"
        return silence

    numbering = [log.chosen[each] for each in ("index", "number") if each in log.chosen]
    account_for_columns(log.sheet, log.used, {*log.silenced, *numbering}, remedy)
