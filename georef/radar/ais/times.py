"""Dates and times as products, AIS files and users write them. A time without a zone is UTC."""

from __future__ import annotations

import math
import re
from datetime import datetime, timezone
from functools import lru_cache

from georef.errors import GeorefError

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_TIME = re.compile(
    r"(?P<date>\d{8}|\w{1,9}[-/., ]{1,2}\w{1,9}[-/., ]{1,2}\d{1,4})[t_, ]{0,3}"
    r"(?:(?<!\d)(?P<hour>\d\d?)[:.](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?"
    r"|(?P<compact>\d{4}(?:\d\d(?:\.\d+)?)?))"
    r" ?(?P<half>[ap]m)? ?(?:z|utc|gmt)? ?(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?(?: utc)?",
    re.ASCII,
)
_UNIX = re.compile(r"(\d{9}|1\d{9}|2[1-9]\d{8})(\d{3}|\d{6}|\d{9})?(?:[.,](\d+))?", re.ASCII)
_UNREADABLE = (math.nan, math.nan)


def readings(text: str) -> tuple[float, float]:
    """Return a time in seconds since 1970, read with the day first and with the month first.

    The two differ only for dates such as 01/02/2024. A reading that is no time is NaN.
    """
    text = " ".join(text.lower().split())
    if (unix := _UNIX.fullmatch(text)) and (unix[1][0] == "1" or not unix[2]):
        seconds = float(f"{unix[1]}.{unix[2] or ''}{unix[3] or ''}0")
        return seconds, seconds
    if not (found := _TIME.fullmatch(text)):
        return _UNREADABLE
    clock = found["compact"]
    parts = (clock[:2], clock[2:4], clock[4:]) if clock else found.group("hour", "minute", "second")
    hour, minute, second = int(parts[0]), int(parts[1]), float((parts[2] or "0").replace(",", "."))
    if found["half"] and hour <= 12:
        hour = hour % 12 + 12 * (found["half"] == "pm")
    zone = 60 * int(found["hours"] or 0) + int(found["minutes"] or 0)
    if hour > 23 or minute > 59 or second >= 61 or zone > 14 * 60:
        return _UNREADABLE
    seconds = 3600 * hour + 60 * (minute + (zone if found["sign"] == "-" else -zone)) + second
    day_first, month_first = _midnights(found["date"])
    return day_first + seconds, month_first + seconds


def parse_time(text: str) -> float:
    """Return a scene's time in seconds since 1970. A remark in brackets after it is passed over."""
    day_first, month_first = readings(re.sub(r"(?i)(?<=utc) \(.*\)$", "", text.strip()))
    known = {each for each in (day_first, month_first) if not math.isnan(each)}
    if len(known) != 1:
        fault = "could have its day or its month first" if known else "is not a date with a time of day"
        raise GeorefError(f"the scene's time '{text}' {fault}; give it as in --time 2024-05-01T06:00:00Z")
    return known.pop()


def time_text(seconds: float) -> str:
    return f"{datetime.fromtimestamp(seconds, timezone.utc):%Y-%m-%d %H:%M:%S} UTC"


@lru_cache(maxsize=4096)
def _midnights(date: str) -> tuple[float, float]:
    first, second, third = (date[:4], date[4:6], date[6:]) if date.isdigit() else re.split(r"[-/., ]+", date)
    if len(first) == 4 and first.isdigit():
        orders = [(first, second, third)] * 2
    elif first.isalpha():
        orders = [(third, first, second)] * 2
    elif second.isalpha() or "." in date:  # nobody who writes 01.02.2024 puts the month first
        orders = [(third, second, first)] * 2
    else:
        orders = [(third, second, first), (third, first, second)]
    return _midnight(*orders[0]), _midnight(*orders[1])


def _midnight(year: str, month: str, day: str) -> float:
    try:
        number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
        date = datetime(int(year) + 2000 * (len(year) == 2), number, int(day), tzinfo=timezone.utc)
    except ValueError:
        return math.nan
    return date.timestamp() if 1990 < date.year < 2100 else math.nan  # exports fill gaps with 1970 or 9999
