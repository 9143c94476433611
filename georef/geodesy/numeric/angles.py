"""Angles: reading and writing them as text, and longitudes across 180°."""

from __future__ import annotations

import math
import re
from typing import NamedTuple, TypeVar

import numpy as np

from georef.core.arrays import Floats
from georef.errors import GeorefError

Longitudes = TypeVar("Longitudes", float, Floats)

MAX_DEGREES = {"x": 360, "y": 90, None: 360}  # by the angle's axis
_MAX_LENGTH = 100  # characters
_AXES = {"N": "y", "S": "y", "E": "x", "W": "x"}
# Latin C and B, and Cyrillic Е, stand for the letters of the other alphabet that they look like.
# Ukrainian "с.д." is east, although Russian "с" alone is north.
_HEMISPHERES = {
    spelling: hemisphere
    for hemisphere, spellings in {
        "N": "n north с c сш cш сев севш пн пнш півн півнш северная північна",
        "S": "s south ю юш южн южнш пд пдш півд півдш южная південна",
        "E": "e е east в b вд bд вост востд сх cx cх сx схд сд восточная східна",
        "W": "w west з зд зап запд зх зx зхд зах захд западная західна",
    }.items()
    for spelling in spellings.split()
}
_AMBIGUOUS = {
    "o": "O is east in German but west in French and Spanish",
    "п": "П may be північ or південь",
    "пш": "п.ш. may be north or south",
}
_MARKS = str.maketrans(
    {
        **dict.fromkeys("−–—‒‐‑", "-"),
        **dict.fromkeys("º˚⁰*", "°"),
        **dict.fromkeys("′’‘ʼʹ´`", "'"),
        **dict.fromkeys("″”“ʺ˝", '"'),
    }
)
_PART = r"(\d+(?:\.\d*)?|\.\d+)"
_SEXAGESIMAL = (
    re.compile(rf"{_PART}(?: ?°|(?= )|$)(?: ?{_PART}(?: ?'|(?= )|$)(?: ?{_PART}(?: ?\")?)?)?", re.ASCII),
    re.compile(rf"{_PART} ?: ?{_PART}(?: ?: ?{_PART})?", re.ASCII),
    re.compile(rf"{_PART}-{_PART}(?:-{_PART})?", re.ASCII),
)
_LETTERS = r"[^\W\d_](?:[^\W\d_]|[. ](?!\d))*\.?"
_LETTERED = re.compile(rf"(?:({_LETTERS}) ?)?([-+.\d][-+.,:\d °'\"]*)({_LETTERS})?")
_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(( \d{3})+([.,]\d*)?|(,\d{3})+\.\d*)", re.ASCII)
_DECIMAL_OR_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
# Where a pair may be split, the surest first.
_PAIR_SEPARATORS = (r"[;|/]", r", ", r" ", r",", r"(?<=[^\W\d])(?=\d)|(?<=[\d°'\"])(?=[^\W\d])")


class Angle(NamedTuple):
    """A parsed angle. `axis` is "x" if a hemisphere letter makes it a longitude, "y" if a latitude."""

    degrees: float
    axis: str | None


class _NotAnAngleError(ValueError):
    """The text looks nothing like an angle, so this error says less than any other."""


def unwrap_near(longitudes: Floats, centre: Floats | float, turn: float = 360.0) -> Floats:
    """Add or remove whole turns to come within half a turn of `centre`."""
    shifted: Floats = longitudes - turn * np.round((longitudes - centre) / turn)
    return shifted


def shortest_span(longitudes: Floats, turn: float = 360.0) -> Floats:
    """Return the same meridians within the narrowest range, whose west end lies in [-180°, 180°)."""
    ordered = np.sort(longitudes % turn)
    gaps = np.diff(ordered, append=ordered[0] + turn)
    widest = int(np.argmax(gaps))
    shifted = unwrap_near(longitudes, float(ordered[widest] + gaps[widest] / 2 + turn / 2), turn)
    return from_180_west(shifted, turn)


def from_180_west(longitudes: Floats, turn: float = 360.0) -> Floats:
    """Move a continuous run of longitudes by whole turns, so that it starts in [-180°, 180°)."""
    shifted: Floats = longitudes - turn * np.floor(np.nanmin(longitudes) / turn + 0.5 + 1e-9)
    return shifted


def wrap_longitude(longitudes: Longitudes) -> Longitudes:
    """Return the same meridians in [-180°, 180°)."""
    return (longitudes + 180) % 360 - 180


def dms(degrees: float, hemispheres: str, decimals: int = 2) -> str:
    """Format degrees as in 45°15′16.20″N. `hemispheres` is "NS" or "EW"."""
    ticks = round(abs(degrees) * 3600 * 10**decimals)
    minutes, rest = divmod(ticks, 60 * 10**decimals)
    seconds = f"{rest / 10**decimals:0{decimals + 3 if decimals else 2}.{decimals}f}"
    return f"{minutes // 60}°{minutes % 60:02d}′{seconds}″{hemispheres[int(degrees < 0 < ticks)]}"


def position_dms(longitude: float, latitude: float, decimals: int = 2) -> str:
    return f"{dms(latitude, 'NS', decimals)} {dms(wrap_longitude(longitude), 'EW', decimals)}"


def hemisphere_of(letters: str) -> str | None:
    """Return N, S, E or W for 'n', 'с.ш.', 'Зх' and the like, or None."""
    return _HEMISPHERES.get(re.sub(r"[. ]", "", letters).casefold())


def read_angle(text: str) -> Angle:
    """Parse 45.25, 45°15′16.2″N, N 45 15 16.2, 45:15:16.2 and so on. South and west are negative.

    A comma is a decimal mark. Hemisphere letters may be English, Ukrainian or Russian. Raises ValueError
    with the cause and the remedy; the caller adds where the text came from.
    """
    parts, sign, axis = angle_parts(text)
    if any(float(part) >= 60 or len(part.partition(".")[0]) > 2 for part in parts[1:]):
        raise ValueError("minutes and seconds must be under 60; correct it")
    degrees = sum(float(part) / 60**place for place, part in enumerate(parts))
    if degrees > MAX_DEGREES[axis]:
        raise ValueError(f"it is more than {MAX_DEGREES[axis]}°; correct it")
    return Angle(sign * degrees, axis)


def angle_parts(text: str) -> tuple[list[str], int, str | None]:
    """Return the written degrees, minutes and seconds (with no range check), the sign and the axis."""
    if _NUMBER.fullmatch(text := _normalise(text)):
        return [text.lstrip("+-").replace(",", ".")], -1 if text[0] == "-" else 1, None
    body, hemisphere = _split_hemisphere(_units_to_symbols(text))
    unsigned = re.sub(r"^[+-]{0,2} ?", "", body).replace(",", ".")
    found = next(filter(None, (pattern.fullmatch(unsigned) for pattern in _SEXAGESIMAL)), None)
    if found is None:
        raise _NotAnAngleError("write it as 45.2545 or 45°15′16.2″N")
    parts = [part for part in found.groups() if part]
    if any("." in part for part in parts[:-1]):
        raise ValueError("only its last part may have decimals; correct it")
    if body[:2] in ("+-", "-+", "--") or (body[0] == "-" and hemisphere):
        raise ValueError("it has a minus and a second sign or hemisphere; keep one of them")
    return parts, -1 if body[0] == "-" or hemisphere in ("S", "W") else 1, _AXES.get(hemisphere or "")


def parse_position(text: str) -> tuple[float, float]:
    """Return x and y from a typed pair: `45°15′16.2″N 33°10′E`, `33.5 45.2` or `500 000,5; 5 000 000`.

    Hemisphere letters decide the order; without them x (easting or longitude) comes first.
    """
    try:
        plain = _normalise(text.strip().strip("()[]").replace("\t", ";"))
        errors: list[ValueError] = []
        for separator in _PAIR_SEPARATORS:
            readings = set()
            for cut in re.finditer(separator, plain):
                try:
                    readings.add(_parse_pair(plain[: cut.start()].strip(), plain[cut.end() :].strip()))
                except ValueError as error:
                    errors.append(error)
            if len(readings) == 1:
                return readings.pop()
            if readings:
                raise ValueError("it can be split in several ways; put a semicolon between the two")
            if len(errors) == 1 and separator != " ":
                raise errors[0]
        specific = [each for each in errors if not isinstance(each, _NotAnAngleError)]
        raise ValueError(specific[0] if specific else "write two values, as 33.5 45.2 or 45°15′N 33°10′E")
    except ValueError as error:
        raise GeorefError(f"'{text[:_MAX_LENGTH]}' is no position: {error}") from None


def parse_xy_fields(x: str, y: str) -> tuple[float, float]:
    """Return x and y as `parse_position` does, from two values that were typed separately."""
    try:
        return _parse_pair(_normalise(x.strip()), _normalise(y.strip()), apart=True)
    except ValueError as error:
        raise GeorefError(f"'{x[:_MAX_LENGTH]}' and '{y[:_MAX_LENGTH]}' are no position: {error}") from None


def _normalise(text: str) -> str:
    if len(text) > _MAX_LENGTH:
        raise ValueError("it is too long; correct it")
    return " ".join(text.translate(_MARKS).replace("''", '"').split())


def _units_to_symbols(text: str) -> str:
    """Turn 45d15m16s into 45°15'16", and the geodesists' 16".2 into 16.2"."""
    text = re.sub(r"(?i)(?<=\d) ?(deg|град|гр|d)\.?(?![^\W\d])", "°", text)
    text, spelled = re.subn(r"(?i)(?<=\d) ?(min|мин|хв|m|м)\.?(?![^\W\d])", "'", text)
    if spelled and "°" not in text:
        raise ValueError("it has minutes or metres, but no degrees; correct it")
    if spelled and re.search(r"' ?[\d.,]+ ?S$", text):
        raise ValueError("its S may be seconds or south; write the seconds with ″")
    text = re.sub(r"(?<=\d) ?(sec|сек)\.?" + (r"|(?<=\d) ?[sс](?![.ш])" if spelled else ""), '"', text)
    return re.sub(r"(?<=\d)([°'\"])([.,]\d+)(?![\d°'\"])", r"\2\1", text)


def _split_hemisphere(text: str) -> tuple[str, str | None]:
    found = _LETTERED.fullmatch(text)
    if found is None or (found[1] and found[3]):
        raise _NotAnAngleError("write it as 45.2545 or 45°15′16.2″N")
    letters = found[1] or found[3]
    if letters and hemisphere_of(letters) is None:
        cause = _AMBIGUOUS.get(re.sub(r"[. ]", "", letters).casefold(), f"'{letters}' is no hemisphere")
        raise ValueError(f"{cause}; write N, S, E or W")
    if found[1] and found[1].strip() == "B":
        raise ValueError("a leading B may be the symbol of latitude or Russian for east; write N or E")
    return found[2].strip(), hemisphere_of(letters) if letters else None


def _parse_pair(*halves: str, apart: bool = False) -> tuple[float, float]:
    first, second = map(_parse_coordinate, halves)
    if any(map(_DECIMAL_OR_THOUSANDS.fullmatch, halves)) and not any(
        "," in half and "." not in half and not _DECIMAL_OR_THOUSANDS.fullmatch(half) for half in halves
    ):
        raise ValueError("its comma may be a decimal mark or separate thousands; write decimal points")
    # The height in "33.5 45 10" must not be read as minutes, nor that in "33.5 45 120" as more digits.
    for half, other in () if apart else (halves, halves[::-1]):
        if re.fullmatch(r"[-+\d.,]+( [\d.,]+)+", half) and re.fullmatch(r"[+-]?\d{1,3}([.,]\d*)?", other):
            raise ValueError("it seems to hold more than two values; give only x and y")
    if first.axis is not None and first.axis == second.axis:
        kind = "latitudes" if first.axis == "y" else "longitudes"
        raise ValueError(
            f"its letters make both values {kind}; write N or S for one, and E or W for the other"
        )
    if first.axis == "y" or second.axis == "x":
        first, second = second, first
    return first.degrees, second.degrees


def _parse_coordinate(text: str) -> Angle:
    """Parse an angle, or a number of any size, which may have a letter too: 500000E."""
    body, hemisphere = text, None
    if not _NUMBER.fullmatch(text) and re.fullmatch(r"[EN] ?[\d .,]+|[\d .,]+[EN]", text):
        body, hemisphere = _split_hemisphere(text)
    if _GROUPED.fullmatch(body):
        body = body.replace("," if "." in body else " ", "").replace(" ", "")
    if _NUMBER.fullmatch(body) and math.isfinite(value := float(body.replace(",", "."))):
        if hemisphere is None:
            return Angle(value, None)
        if value > 360:
            return Angle(value, _AXES[hemisphere])
    return read_angle(text)
