"""Dates in cells. Where day and month could change places, the other dates of the column decide."""

import re
from collections.abc import Iterable
from datetime import datetime, timedelta

from relkit.core.errors import ModelError
from relkit.core.months import month_number
from relkit.core.numbers import describe

_CLOCK = re.compile(
    r"(?:t|,? (?:at |о )?)(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?(?:([ap])\.?m\.?)?"
    r" ?(?:z|utc|gmt)?(?:([+-])(\d\d?):?(\d\d)?)?(?: utc)?$"
)
_ZONES = {  # those that mean one thing; trackers write them after the time
    **{"wet": 0, "west": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "msk": 3},
    **{"est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7},
}
_NOISE = re.compile(
    r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? |(?<=\d)(st|nd|rd|th)\b| of\b| ?(р|г|року)\.?$"
)
_NUMERIC = re.compile(r"(\d{1,4})([./ -]) ?(\d\d?)\2 ?(\d{1,4})\.?")
_EXCEL_EPOCH = datetime(1899, 12, 30)
_EXCEL_DAYS = (20_000, 80_000)  # 1954 to 2119


def date_order(texts: Iterable[str]) -> str | None:
    """The order of day and month, if a number above 12 shows it and none says otherwise."""
    orders = set()
    for text in texts:
        match = _NUMERIC.fullmatch(_split(text)[0])
        if match and len(match[1]) <= 2 and not _may_start_with_year(match):
            orders |= {"dmy"} if int(match[1]) > 12 else {"mdy"} if int(match[3]) > 12 else set()
    return orders.pop() if len(orders) == 1 else None


def cell_date(cell: str | float, order: str | None) -> datetime:
    """A moment with no time zone; one that is given a zone becomes UTC."""
    text = cell if isinstance(cell, str) else f"{cell:.15g}"
    try:
        if re.fullmatch(r"\d{5}([.,]\d+)?", text):
            days = float(text.replace(",", "."))
            if _EXCEL_DAYS[0] < days < _EXCEL_DAYS[1]:
                return _EXCEL_EPOCH + timedelta(seconds=round(days * 86_400))
        day, clock = _split(text)
        return _day(day, order) + (_time_of_day(clock) if clock else timedelta())
    except ModelError:
        raise
    except (ValueError, OverflowError):
        raise ModelError(
            f"{describe(text)} is not a date; write it like 2026-03-31 or 2026-03-31 14:05"
        ) from None


def _split(text: str) -> tuple[str, re.Match[str] | None]:
    text = " ".join(text[:200].casefold().split())
    before, _, zone = text.rpartition(" ")
    if zone in _ZONES:
        text = before if re.search(r"[+-]\d{4}$", before) else f"{before} {_ZONES[zone]:+03}"
    clock = _CLOCK.search(text)
    return _NOISE.sub("", text[: clock.start()] if clock else text), clock


def _may_start_with_year(match: re.Match[str]) -> bool:
    return match[2] == "-" and len(match[1]) == len(match[4]) == 2


def _day(text: str, order: str | None) -> datetime:
    if re.fullmatch(r"(19|20)\d{6}", text):
        return _date(text[:4], text[4:6], text[6:])
    if match := _NUMERIC.fullmatch(text):
        first, sign, second, third = match.groups()
        if len(first) == 4 or (order == "ymd" and len(third) <= 2):
            return _date(first, second, third)
        if order not in ("dmy", "mdy"):
            # Points are written only where the day comes first.
            if _may_start_with_year(match) or (sign != "." and int(first) != int(second)):
                raise ModelError(
                    f"{text} does not show which number is the day and which the month; "
                    "set dates: day-first, month-first or year-first"
                )
            order = "dmy"
        return _date(third, second, first) if order == "dmy" else _date(third, first, second)
    (word,), (day, year) = re.findall(r"[^\W\d_]+", text), re.findall(r"\d+", text)
    month = str(month_number(word))
    return _date(day, month, year) if len(day) == 4 else _date(year, month, day)


def _date(year: str, month: str, day: str) -> datetime:
    if len(year) not in (2, 4):
        raise ValueError(year)
    century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
    return datetime(century + int(year), int(month), int(day))


def _time_of_day(clock: re.Match[str]) -> timedelta:
    hour, minute, second, half, side, zone_hours, zone_minutes = clock.groups("0")
    hours, seconds = int(hour), float(second.replace(",", "."))
    if hours > (24 if half == "0" else 12) or int(minute) > 59 or seconds >= 61:
        raise ValueError(clock[0])
    if half != "0":
        hours = hours % 12 + (12 if half == "p" else 0)
    zone = timedelta(hours=int(zone_hours), minutes=int(zone_minutes)) * (-1 if side == "-" else 1)
    return timedelta(hours=hours, minutes=int(minute), seconds=seconds) - zone
