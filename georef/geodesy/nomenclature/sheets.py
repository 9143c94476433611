"""Sheets of the Soviet topographic series: their division, names and bounds on Pulkovo 1942."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from pyproj import CRS

from georef.core.arrays import Box, Floats, outline
from georef.errors import GeorefError
from georef.geodesy.crs.base import base_geographic
from georef.geodesy.crs.gauss_kruger import zone_crs, zone_of
from georef.geodesy.datums.transformer import CrsTransformer

BANDS = "ABCDEFGHIJKLMNOPQRSTUV"
MILLION = 1_000_000
CORNERS = ("NW", "NE", "SE", "SW")
_UNITS = ("", "I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX")
_ROMAN = ["X" * (number // 10) + _UNITS[number % 10] for number in range(1, 37)]


@dataclass(frozen=True)
class Division:
    """How a sheet of the `parent` scale is cut up; parts are labelled by rows from the north-west."""

    parent: int
    labels: Sequence[str]

    @property
    def side(self) -> int:
        return math.isqrt(len(self.labels))


def _numbers(count: int) -> list[str]:
    return [str(number + 1) for number in range(count)]


DIVISIONS = {
    500_000: Division(MILLION, list("АБВГ")),
    300_000: Division(MILLION, _ROMAN[:9]),
    200_000: Division(MILLION, _ROMAN),
    100_000: Division(MILLION, _numbers(144)),
    50_000: Division(100_000, list("АБВГ")),
    25_000: Division(50_000, list("абвг")),
    10_000: Division(25_000, _numbers(4)),
    5_000: Division(100_000, _numbers(256)),
    2_000: Division(5_000, list("абвгдежзи")),
}
SCALES = (MILLION, *DIVISIONS)


def parse_scale(value: int | str) -> int:
    """Return the denominator of a scale of the series, from 100000, '1:100 000' or '100k'."""
    found = re.fullmatch(r"(?:1[:/])?([0-9]{1,9})([kкmм]?)", re.sub(r"[\s,.'_]", "", str(value).lower()))
    scale = found and int(found[1]) * (1 if not found[2] else 1000 if found[2] in "kк" else MILLION)
    if not scale or scale not in SCALES:
        raise GeorefError(f"no sheets have the scale '{value}'; choose from {', '.join(map(str, SCALES))}")
    return scale


def label_scales(scale: int) -> list[int]:
    """Return the scales whose labels follow the band and column in a name, coarsest first."""
    return [] if scale == MILLION else [*label_scales(DIVISIONS[scale].parent), scale]


@dataclass(frozen=True)
class Sheet:
    """A map sheet. Get one from `parse_sheet` or `sheet_at`.

    Attributes:
        scale: the denominator.
        row: single sheets of this scale between the equator and the south edge; negative in the south.
        column: single sheets between 180° and the west edge.
        span: how many single sheets are joined from west to east.
    """

    scale: int
    row: int
    column: int
    span: int = 1

    def __str__(self) -> str:
        return self.name

    @property
    def bounds(self) -> Box:
        """The west, south, east and north edges, in degrees on Pulkovo 1942."""
        parts = _sheets_per_side(self.scale)
        west, east = ((6 * column - 180 * parts) / parts for column in (self.column, self.column + self.span))
        return west, 4 * self.row / parts, east, 4 * (self.row + 1) / parts

    @property
    def name(self) -> str:
        """The name as printed, with Cyrillic letters for parts. A leading x marks the south."""
        band = self.row // _sheets_per_side(self.scale)
        letter = BANDS[band] if band >= 0 else f"x{BANDS[-band - 1]}"
        paths = [self._labels(column) for column in range(self.column, self.column + self.span)]
        # Each further sheet repeats only the labels from the first one that changes.
        pieces = [paths[0]] + [
            path[next(level for level, label in enumerate(path) if label != before[level]) :]
            for before, path in pairwise(paths)
        ]
        if self.scale == 300_000:
            return f"{','.join(path[1] for path in paths)}-{letter}-{paths[0][0]}"
        if self.scale <= 5_000:
            inside = ",".join("-".join(piece) for piece in (paths[0][2:], *pieces[1:]))
            return f"{letter}-{'-'.join(paths[0][:2])}-({inside})"
        return f"{letter}-{','.join('-'.join(piece) for piece in pieces)}"

    @property
    def published(self) -> Sheet:
        """The printed sheet that holds this one, or itself. Beyond 60°, neighbours are joined."""
        latitude = abs(self.bounds[1] + self.bounds[3]) / 2
        if self.span > 1 or latitude < 60 or self.scale in (300_000, 2_000):  # thirds do not pair up
            return self
        span = 2 if latitude < 76 else 3 if self.scale == 200_000 else 4
        return replace(self, column=self.column - self.column % span, span=span)

    @property
    def zone_width(self) -> int:
        """The width of the sheet's Gauss-Krüger zone, in degrees."""
        return 3 if self.scale <= 5_000 else 6

    @property
    def zone(self) -> int:
        """The Gauss-Krüger zone. If the sheet spans several, it is the one just west of its middle."""
        west, _, east, _ = self.bounds
        return int(zone_of(west + 0.49 * (east - west), self.zone_width))

    @property
    def crs(self) -> CRS:
        """The sheet's own zone on Pulkovo 1942. Eastings carry the zone's prefix."""
        return zone_crs(self.zone, "sk42", self.zone_width)

    @property
    def corners(self) -> Floats:
        """The (4, 2) longitudes and latitudes of the NW, NE, SE and SW corners."""
        west, south, east, north = self.bounds
        return np.array([[west, north], [east, north], [east, south], [west, south]])

    @property
    def grid_corners(self) -> Floats:
        """The (4, 2) eastings and northings in `crs` of the NW, NE, SE and SW corners."""
        return self._to_grid(self.corners)

    def grid_outline(self, per_side: int = 96) -> Floats:
        """Return the neatline as a closed ring in `crs`, clockwise from the NW corner."""
        west, south, east, north = self.bounds
        return self._to_grid(outline((west, north, east, south), per_side))

    def _to_grid(self, degrees: Floats) -> Floats:
        crs = self.crs
        return CrsTransformer(base_geographic(crs), crs).forward(degrees)

    def _labels(self, column: int) -> list[str]:
        labels, row = [], self.row
        for scale in reversed(label_scales(self.scale)):
            side = DIVISIONS[scale].side
            (row, up), (column, across) = divmod(row, side), divmod(column, side)
            labels.append(DIVISIONS[scale].labels[(side - 1 - up) * side + across])
        return [str(column + 1), *reversed(labels)]


def sheet_at(longitude: float, latitude: float, scale: int | str = 100_000) -> Sheet:
    """Return the printed sheet that holds a place. A sheet includes its south and west edges.

    Args:
        longitude: degrees on Pulkovo 1942.
        latitude: degrees on Pulkovo 1942.
        scale: the denominator, or text such as "1:100 000" or "100k".

    Returns:
        The `Sheet` of the Soviet topographic series.

    Raises:
        GeorefError: if the series has no such scale, or the place is impossible or beyond 88°.

    Examples:
        >>> georef.geodesy.sheet_at(37.6, 55.75, 1_000_000).name  # Moscow
        'N-37'
    """
    scale = parse_scale(scale)
    if not abs(latitude) <= 90:
        raise GeorefError(f"latitude {latitude:g} is impossible; give longitude first, then latitude")
    if not abs(longitude) <= 360:
        raise GeorefError(f"longitude {longitude:g} is impossible; give degrees from -180 to 360")
    if abs(latitude) > 88:
        raise GeorefError(f"latitude {latitude:g} is in a polar cap; the bands of sheets end at 88°")
    parts = _sheets_per_side(scale)
    slack = 1e-9  # degrees, so that 56°20′ is on the edge however it was rounded
    row = min(math.floor((latitude + slack) * parts / 4), len(BANDS) * parts - 1)
    return Sheet(scale, row, math.floor((longitude + 180 + slack) * parts / 6) % (60 * parts)).published


def _sheets_per_side(scale: int) -> int:
    return math.prod(DIVISIONS[each].side for each in label_scales(scale))
