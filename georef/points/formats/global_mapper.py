"""Global Mapper's `.gcp` files: col, row, x, y, and optionally a name and an error, with no header."""

from __future__ import annotations

import csv
import re

import numpy as np

from georef.errors import join_names, warn
from georef.points.formats import _display as display
from georef.points.formats._base import Parsed, ReadContext
from georef.points.formats._rows import content_lines, parse_rows, plain_numbers
from georef.points.formats._spec import FormatSpec, PointFormat
from georef.tables.positions import could_be_degrees

_NAMED_ROW = re.compile(r'\s*((?:[-+.\deE]+ *, *){4})"([^"\n]*)"(.*)')
_ROLE = re.compile(r"(?i)\b(control|check) ?(point)?\W*(,|$)")
_WKT = re.compile(r"(PROJ|GEOG)CR?S\[")
_UNKNOWN_ORIGIN = "Global Mapper does not state its pixel origin, so look at the result"


def recognises(source: ReadContext) -> bool:
    """Return whether rows are four numbers and a quoted name, without a role, and with the pixel first."""
    row = _NAMED_ROW.match(source.opening)
    if row is None or _ROLE.match(row[2]) or _ROLE.search(row[3]):
        return False
    rows = filter(None, map(_NAMED_ROW.match, source.opening.split("\n", 200)[:200]))
    numbers = plain_numbers([cell for each in rows for cell in each[1].split(",")[:4]])
    if numbers is None or not len(numbers):
        return True  # and `parse` refuses the line
    first, second = np.hsplit(numbers.reshape(-1, 4), 2)
    if np.abs(first).max() > display.MAX_IMAGE_SIZE >= np.abs(second).max():
        return False
    could_be_pixels = 0 <= second.min() <= second.max() <= display.MAX_IMAGE_SIZE
    return not (could_be_degrees(first) and could_be_pixels and not could_be_degrees(second))


def parse(source: ReadContext) -> Parsed:
    crs, lines, rows = None, [], []
    others: list[str] = []
    for number, line in content_lines(source.text, "#"):
        if _WKT.match(line):
            crs = line
        elif line.count(",") < 3 and (others or line[0].isalpha()):  # such as a projection, in words
            others.append(str(number))
        else:
            lines.append(number)
            rows.append(line)
    try:
        cells = list(csv.reader(rows, skipinitialspace=True))
    except csv.Error as error:
        raise source.error(f"it is not readable ({error}); save it again") from error
    if len(cells) != len(rows):
        raise source.error("a name's quotation mark is not closed; correct it")
    numbers = parse_rows(
        source, [row[:4] for row in cells], lines, ("pixel x", "pixel y", "ground x", "ground y")
    )
    if others:
        warn(f"{source.path}: lines that hold no point were passed over: {join_names(others)}")
    return Parsed(
        numbers[:, :2],
        numbers[:, 2:],
        crs,
        ids=[row[4].strip() if len(row) > 4 else "" for row in cells],
        conventions=[display.ROWS_DOWN, _UNKNOWN_ORIGIN],
    )


SPEC = FormatSpec(
    PointFormat("global-mapper", "Global Mapper control points", (".gcp",), writable=False),
    priority=70,
    recognises=recognises,
    parse=parse,
    owns_suffix=True,
)
