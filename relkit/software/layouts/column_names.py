"""Which column of a table of failures is which."""

import re
from collections.abc import Collection, Mapping

from relkit.core.columns import (
    Columns,
    Vocabulary,
    columns_setting,
    counts_rows,
    fold,
    is_row_number,
)
from relkit.core.errors import ModelError
from relkit.core.numbers import looks_like_number

CLOCKS = ("end", "time", "date", "interval", "period")
COUNTS = ("count", "cumulative")

# A column with one of these names has that purpose, whatever it holds.
_DEFINITE = Vocabulary.of(
    interval="intervals, if, tbf, time between failures, interfailure time, inter failure time, "
    "інтервал, інтервали, час між відмовами, інтервал між відмовами",
    time="times, ft, failure time, failure times, cumulative time, час, час відмови, "
    "момент відмови",
    date="dates, failure date, datetime, timestamp, дата, дата відмови",
    end="ends, t, period end, кінець, кінець періоду",
    count="counts, fc, failures, failure count, кількість, кількість відмов, відмови, відмов",
    cumulative="cfc, cumulative count, cumulative failures, накопичено, усього відмов",
    number="fn, failure number, номер відмови",
)
del _DEFINITE["number"]  # alone, it is a tracker's identifier

_PERIODS = Vocabulary.of(
    days="day, день, дні, доба, сутки",
    weeks="week, wk, week starting, week commencing, week of, week start, тиждень, тижні, неделя",
    months="month, місяць, місяці, месяц",
    years="year, рік",
    periods="period, sprint, iteration, quarter, період, спринт, ітерація, квартал, период",
)
# These yield to a definite name, and count only if their cells suit the purpose.
_LIKELY = Vocabulary.of(
    interval="δt, interval length, period length, time since last failure, інтервал часу, "
    "тривалість інтервалу, довжина інтервалу, напрацювання між відмовами, интервал, интервалы, "
    "время между отказами",
    time="time of failure, elapsed time, time since start, cumulative hours, момент, "
    "момент часу, час виявлення, время, время отказа",
    date="created, created at, createdat, created on, created date, date created, creation date, "
    "creation time, creation ts, opened, opened at, opendate, open date, date opened, reported, "
    "reported on, date reported, submitted, date submitted, found, date found, detected, "
    "date and time, date time, створено, виявлено, знайдено, дата створення, дата виявлення, "
    "дата і час, дата та час, создано, дата создания, дата обнаружения, дата отказа",
    end="to, until, end time, end date, week ending, до, конец",
    start="from, start time, period start, від, початок, начало",
    count="fault, n, qty, quantity, new, к сть, число, количество",
    cumulative="cum, running total, наростаючим підсумком",
    indicator="індикатор",
)
_FAULTS = (
    "(?:failures|faults|defects|bugs|errors|issues|incidents|crashes"
    "|(?:failure|fault|defect|bug|error|issue) count|відмов[и]?|дефект(?:и|ів)|помил(?:ки|ок)"
    "|збо(?:ї|їв)|баг(?:и|ів)|отказ(?:ы|ов)|ошиб(?:ки|ок)|дефект(?:ы|ов))"
)
_FOUND = "(?:new|found|detected|reported|observed|виявлен(?:о|і|их)|знайден(?:о|і|их)|нов(?:і|их))"
_NUMBER_OF = "(?:(?:number|no|num|count|n|#)(?: of)?|кількість|к сть|число|количество|кол во)"
_PER = r"(?:(?:per|за|в|у|на) \w+)"
_COUNT = re.compile(rf"(?:{_NUMBER_OF} ?)?(?:{_FOUND} )?{_FAULTS}(?: {_FOUND})?(?: {_PER})?")
_RUNNING = re.compile(
    r"cumulative|cumul|\bcum\b|running total|total|[ву]сього|to date|so far|накопичен\w+"
    r"|наростаюч\w+(?: підсумком)?|накоплен\w+"
)
_NUMBERED = re.compile(r"^(?:№|номер|test) | (?:№|#|no|number|тестування)$")
_ZONE = re.compile(r" ?\(?(UTC|GMT)[+−-]?\d*\)?$")
_GENITIVES = {"тижня": "week", "дня": "day", "місяця": "month", "періоду": "period"}


def purpose_of(name: str) -> str | None:
    """What a column of this name is for, if its cells agree."""
    name = _ZONE.sub("", name)
    if purpose := _DEFINITE.exact(name) or _LIKELY.exact(name):
        return purpose
    words = fold(re.sub(r"[.,:()]|(?<=[a-z])(?=[A-Z])", " ", name[:200]))
    if _COUNT.fullmatch(" ".join(_RUNNING.sub("", words).split())):
        return "cumulative" if _RUNNING.search(words) else "count"
    if period_unit(name):
        return "period"
    return _LIKELY.guess(name) if "δt" in words else _DEFINITE.guess(name) or _LIKELY.guess(name)


def named_purpose(word: str) -> str | None:
    """The purpose that a key of the setting `columns` stands for."""
    return "number" if word == "number" else purpose_of(word)


def period_unit(name: str) -> str | None:
    """ "weeks" for a column called Week, and "periods" where the name gives no unit."""
    words = _NUMBERED.sub("", fold(name))
    return _PERIODS.guess(_GENITIVES.get(words, words))


def is_tracker_date(name: str) -> bool:
    return _LIKELY.exact(_ZONE.sub("", name)) == "date" and not _DEFINITE.exact(name)


def recognised(
    table: Columns, named: Mapping[str, int], ignored: Collection[int]
) -> dict[str, int]:
    """The columns with known names, but for those that the user has named or replaced."""
    ranked: dict[str, list[tuple[tuple[bool, bool], int]]] = {}
    titles = sum(bool(purpose_of(table.name(col))) for col in range(len(table.header)))
    for col, title in enumerate(table.header):
        if col in ignored or col in named.values() or (title[:1] == "#" and title[:4] != "# of"):
            continue
        name, texts = table.name(col), list(filter(None, table.texts(col)))
        purpose = _DEFINITE.exact(name)
        definite = purpose is not None
        purpose = purpose or _by_content(name, texts)
        if purpose and purpose not in named and (texts or titles < 2):
            # A column without a unit wins over its copy in another unit.
            ranked.setdefault(purpose, []).append(((not definite, name != title), col))
    found = {purpose: _best(table, purpose, sorted(cols)) for purpose, cols in ranked.items()}
    if (flags := found.pop("type", None)) is not None and "fault" in map(fold, table.header):
        found.setdefault("indicator", flags)
    return found


def _best(table: Columns, purpose: str, ranked: list[tuple[tuple[bool, bool], int]]) -> int:
    first, *rivals = [col for rank, col in ranked if rank == ranked[0][0]]
    if purpose == "period":  # of Year and Month, the one that tells the rows apart
        return max([first, *rivals], key=lambda col: len(set(table.texts(col))))
    if rivals and purpose not in ("index", "start") and not is_tracker_date(table.name(first)):
        one, other = (columns_setting(table, **{purpose: col}) for col in (first, rivals[0]))
        raise ModelError(
            f"{table.header[first]!r} and {table.header[rivals[0]]!r} may both be the {purpose}; "
            f"choose one, with {one} or {other}",
            place=table.place(None, rivals[0]),
        )
    return first


def _by_content(name: str, texts: list[str]) -> str | None:
    purpose = purpose_of(name)
    if not texts:
        return None
    if name == "type" and set(texts) <= {"0", "1"}:  # the indicator, in early versions of Rsrat
        return "type"
    if is_row_number(name) and purpose != "period":
        return "index"
    if purpose is None:
        return "index" if not name and counts_rows(texts) else None
    numeric = 2 * sum(map(looks_like_number, texts)) > len(texts)
    if purpose == "date" and numeric:  # "Opened" may hold counts; day numbers have five digits
        return "date" if all(len(text) > 4 for text in texts) else "count"
    if purpose in COUNTS and counts_rows(texts):
        return "index"
    if purpose == "cumulative" and re.search("total|сього", fold(name)) and not _never_falls(texts):
        purpose = "count"  # the total of one period
    if purpose in (*COUNTS, "indicator"):
        return purpose if numeric else None
    with_digits = 2 * sum(any(map(str.isdigit, text)) for text in texts) > len(texts)
    return purpose if with_digits or purpose == "period" else None


def _never_falls(texts: list[str]) -> bool:
    numbers = [int(re.split("[.,]", text)[0]) for text in texts if is_whole(text)]
    return numbers == sorted(numbers)


def is_whole(text: str) -> bool:
    return bool(re.fullmatch(r"[0-9]{1,9}([.,]0+)?", text))
