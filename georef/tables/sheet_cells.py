"""A workbook's values as the cells of a tab-separated text."""

from __future__ import annotations

import datetime
import re
from functools import lru_cache

from georef.geodesy.numeric.angles import hemisphere_of

_THREE_DECIMALS = r"-?[1-9]\d{0,2}\.\d{3}"
_NEEDS_QUOTES = re.compile(rf'[\t"]|^{_THREE_DECIMALS}$')  # the latter to tell it from a true number
_WHOLE_CELL = r"(?<![^\t\n]){}(?![^\t\n])"
_COMMA_NUMBER = re.compile(_WHOLE_CELL.format(r"[-+−\d .\u00a0\u202f]+,\d+"))
_LIKE_THOUSANDS = re.compile(_WHOLE_CELL.format(_THREE_DECIMALS))


def text_cell(text: str) -> str:
    if text.isalnum():
        return text
    if not text.isprintable() or "_x000D_" in text:  # which is how Excel stores a carriage return
        text = " ".join(text.replace("_x000D_", "").splitlines())
    return '"{}"'.format(text.replace('"', '""')) if _NEEDS_QUOTES.search(text) else text


@lru_cache(maxsize=256)
def shown_hemisphere(number_format: str) -> str:
    """The letters for south or west that a format such as 0.00"°W" shows beside a positive number."""
    literals = re.findall(r'"([^"]*)"|\\(.)', number_format.partition(";")[0])
    words = re.findall(r"[^\W\d_](?:[^\W\d_]|\.)*", "".join(map("".join, literals)))
    return next((word for word in words if word != "s" and hemisphere_of(word) in ("S", "W")), "")


def value_cell(value: object, number_format: str) -> str:
    """For a value as openpyxl gives it."""
    if value is None or isinstance(value, str):
        return text_cell(value or "")
    text, letters = _stored(value, number_format), shown_hemisphere(number_format)
    return f"{text} {letters}" if letters and not (text[0] == "-" and ";" in number_format) else text


def _stored(value: object, number_format: str) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, datetime.datetime) and value.year == 1900 and "s" in number_format:
        # Over 24 hours. Excel's calendar has no day to spare before 1 March 1900.
        value -= datetime.datetime(1899, 12, 31)
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    if isinstance(value, datetime.timedelta):  # what Excel makes of an angle typed as 45:15:16.2
        minutes, seconds = divmod(abs(value.total_seconds()), 60)
        sign = "-" if value.total_seconds() < 0 else ""
        if minutes < 60 and "h" not in number_format.lower():  # typed as 45:15.5
            return f"{sign}{minutes:.0f}:{seconds:06.3f}"
        return f"{sign}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return str(value)


def with_sure_decimals(text: str) -> str:
    """Beside text with decimal commas, the true number 1.234 must not pass for a thousand."""
    return _LIKE_THOUSANDS.sub(r"\g<0>0", text) if "," in text and _COMMA_NUMBER.search(text) else text
