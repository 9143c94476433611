"""Parsing a column's heading: its name in English, Ukrainian or Russian, its unit and its hemisphere."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from georef.geodesy.numeric.angles import hemisphere_of

METRES = {
    "m": 1.0,
    "km": 1000.0,
    "cm": 0.01,
    "mm": 0.001,
    "ft": 0.3048,
    "ftUS": 1200 / 3937,
    "in": 0.0254,
    "yards": 0.9144,
}

CONTEXT_COLUMNS = {
    **dict.fromkeys(("zone", "utmzone", "зона"), "zone"),
    **dict.fromkeys(("epsg", "srid", "crs"), "epsg"),
    **dict.fromkeys(("image", "imagename", "imagefile", "imageid", "raster", "scan", "mapid"), "image"),
    **dict.fromkeys(("зображення", "изображение", "знімок", "снимок", "растр"), "image"),
    **dict.fromkeys(("type", "kind", "status", "usage", "тип", "статус"), "use"),
    **dict.fromkeys(("disabled", "exclude", "excluded", "ignore", "check", "checkpoint"), "unused"),
}
"""Headings of columns that are not read as data but may show that rows differ, and the kind of each."""

_MAX_LENGTH = 120  # characters of a heading that are looked at


def _by_spelling(groups: dict[str, str]) -> dict[str, str]:
    return {spelling: meaning for meaning, spellings in groups.items() for spelling in spellings.split()}


_UNITS = _by_spelling(
    {
        "m": "m meter meters metre metres м метр метры метри метров метрів метрах",
        "km": "km kilometers kilometres км километры километров километрах кілометри кілометрів кілометрах",
        "cm": "cm centimeters centimetres см сантиметры сантиметри сантиметрах",
        "mm": "mm millimeters millimetres мм миллиметры міліметри",
        "ft": "ft feet foot фут футы фути футах",
        "ftUS": "ftus usft",
        "in": "inch inches дюймы дюйми",
        "yards": "yd yard yards",
        "miles": "mile miles мили милі",
        "%": "percent",
        "arc seconds": "arcsec arcseconds",
        "arc minutes": "arcmin arcminutes",
        "deg": "deg degree degrees dd dms град градусы градуси градусов градусів градусах",
        "gon": "gon gons гон grads",
        "grad": "grad",  # gon in English, but degrees in German
        "rad": "rad radians рад",
        "px": "px pix pixel pixels пикс пікс пиксели пікселі",
    }
)
# These are units only where they stand alone in brackets.
_SHORT_UNITS = {"in": "inch", "%": "percent", "sec": "arcsec", "seconds": "arcsec"}
_SHORT_UNIT = re.compile(rf"[(\[]({'|'.join(_SHORT_UNITS)})[)\]]")
_IGNORED_WORDS = frozenset(
    ["in", "positive", "decimal", "coord", "coordinate", "координата", "wgs84", "wgs", "84"]
)
# A heading on the right is also tried as each key on the left.
_ALIASES = _by_spelling(
    {
        "id": "no nr num number pointid pointno pointnumber gcp gcpid номер "
        "noпп noзп noточки номерточки ід ид",
        "name": "pointname назва название имя імя найменування наименование назваточки названиеточки",
        "point": "pt точка пункт",
        "object": "обєкт объект",
        "kind type": "тип вид",
        "scene": "сцена знімок снимок",
        "col column": "col column pixel sample столбец стовпець стовпчик колонка "
        "пиксель пиксел піксель піксел",
        "row line": "row line строка рядок ряд линия лінія",
        "longitude lon": "lon long lng longitude долгота довгота",
        "latitude lat": "lat latitude широта",
        "easting": "easting eastings",
        "northing": "northing northings",
        "easting east": "восток схід",
        "northing north": "север північ",
        "x": "х",
        "y": "у",
        "e": "е",
        "height h z": "height elevation elev ele alt altitude высота висота отметка відмітка позначка н",
        "accuracy sigma": "accuracy sigma точность точність погрешность похибка скп ско",
        "enabled": "enable use used active включена вкл увімкнена активна",
        "role": "роль",
    }
)
_ANGLE_PARTS = {
    part: re.compile(rf"(.*?)[\W_]*(?:(?<![^\W_])|(?=\W))(?:{words})[\W_]*")
    for part, words in {
        "sec": r"sec(?:onds?|s)?|сек(?:унд[ыи])?|′′|''|[\"”]",  # ″ folds to ′′
        "min": r"min(?:utes?|s)?|мин(?:уты)?|хв(?:илини)?|[′'’]",
        "hemisphere": r"hemi?(?:sphere)?|ref|dir(?:ection)?|n\W?s|e\W?w|w\W?e|півкуля|полушарие",
    }.items()
}
_AXIS_LETTERS = {"x": "x", "х": "x", "y": "y", "у": "y"}
_IN_PIXELS = {"x": ("xpx", "pixelx", "col"), "y": ("ypx", "pixely", "row")}
_DIRECTIONS = {"N": "northing", "E": "easting"}
_AXES = ("longitude", "easting", "latitude", "northing")


@dataclass(frozen=True)
class Heading:
    """A parsed heading. `keys` are the names it matches, most literal first. `hemisphere` is N, S, E or W.

    `whole` is the key including any words in brackets: 'X (image)' matches 'x' only if 'ximage' is unknown.
    """

    keys: tuple[str, ...]
    unit: str | None = None
    hemisphere: str | None = None
    whole: str = ""

    @property
    def angle_axis(self) -> str | None:
        """'x' for a longitude, 'y' for a latitude, or else None."""
        return "x" if "longitude" in self.keys else "y" if "latitude" in self.keys else None


def heading_key(heading: str) -> str:
    """Return a heading in its form for comparison: 'Easting (m)' gives 'easting', and 'Pixel_X' 'pixelx'."""
    return re.sub(r"[\W_]", "", re.sub(r"[(\[].*?[)\]]", "", _normalised(heading)))


def unit_of(text: str) -> str | None:
    """Return the unit of a cell that holds nothing else, such as '(m)', or else None."""
    word = _normalised(text).strip("()[]. ")
    return "deg" if word == "°" else _UNITS.get(word)


def angle_part(heading: str) -> tuple[str, str] | None:
    """Split off a final 'min', 'sec' or 'hemisphere': 'Lat (min)' gives ('min', 'lat'), and 'Lat' None."""
    for part, pattern in _ANGLE_PARTS.items():
        if found := pattern.fullmatch(_normalised(heading)):
            return part, found[1]
    return None


@lru_cache(maxsize=4096)
def read_heading(heading: str) -> Heading:
    text = _SHORT_UNIT.sub(lambda found: f"({_SHORT_UNITS[found[1]]})", _normalised(heading))
    words = re.findall(r"[^\W_]+", text)
    if not words:
        return Heading(("no", "id") if text == "#" else ())
    unit = next((_UNITS[word] for word in words[:0:-1] if word in _UNITS), "deg" if "°" in text else None)
    if unit == "ft" and "us" in words:
        unit = "ftUS"
    without_units = words[:1] + [word for word in words[1:] if word not in _UNITS]
    rest = [word for word in without_units if word not in _IGNORED_WORDS]
    # "X (north)" and "Latitude Y" mean what the word says, whichever the letter.
    if len(rest) > 1 and len(named := [word for word in rest if word not in _AXIS_LETTERS]) == len(rest) - 1:
        word = _DIRECTIONS.get(hemisphere_of(named[0]) or "", named[0])
        if len(named) == 1 and _keys(word)[1:2] and _keys(word)[1] in _AXES:
            return Heading(_keys(word), unit)
    for name, letters in ((rest[:1], rest[1:]), (rest[-1:], rest[:-1])):
        found = Heading(_keys("".join(name)), unit, hemisphere_of("".join(letters)))
        if found.angle_axis and found.hemisphere:
            return found
    literal = heading_key(heading)
    if unit == "px" and len(rest) == 1 and rest[0] in _AXIS_LETTERS:
        return Heading((literal,) * (len(literal) > 1) + _IN_PIXELS[_AXIS_LETTERS[rest[0]]], unit)
    if len(rest) == 2 and rest[0][1:] in _AXIS_LETTERS and rest[0][0] in "dδ":  # the surveyors' "dX (north)"
        direction = _DIRECTIONS.get(hemisphere_of(rest[1]) or "", _keys(rest[1])[-1]).removesuffix("ing")
        if direction in ("north", "east"):
            return Heading((direction,), unit)
    return Heading(tuple(dict.fromkeys([*_keys(literal), *_keys("".join(rest))])), unit, None, "".join(rest))


def _normalised(heading: str) -> str:
    return unicodedata.normalize("NFKC", heading[:_MAX_LENGTH].replace("º", "°").replace("ʼ", "")).casefold()


def _keys(key: str) -> tuple[str, ...]:
    return (key, *_ALIASES.get(key, "").split()) if key else ()
