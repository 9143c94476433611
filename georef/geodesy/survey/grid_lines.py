"""Between a map grid and the ellipsoid: convergence, scale, lines, and positions within a sheet.

Lines use PROJ's geodesics and projections, so they may be long, and the grid need not be Gauss-Krüger.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from pyproj import CRS

from georef.core.arrays import Bools, Box, Floats, finite_rows, lengths
from georef.errors import GeorefError, warn
from georef.geodesy.crs.base import (
    CrsLike,
    base_geographic,
    check_single_zone,
    crs_label,
    full_turn,
    same_crs,
)
from georef.geodesy.crs.parse import parse_crs
from georef.geodesy.datums.transformer import CrsTransformer
from georef.geodesy.datums.zones import check_prefixes
from georef.geodesy.earth.curvature import radii
from georef.geodesy.earth.ellipsoids import geod_of
from georef.geodesy.numeric.checks import (
    ARCSEC,
    as_grid_xy,
    as_lonlat,
    as_result,
    check_rows,
    stack_last,
    wrap_180,
)
from georef.geodesy.survey.problems import Geodesic, geodesic_direct, geodesic_inverse, plane_inverse

_STEP = 100.0  # metres either side of a point, over which the projection is differentiated
_ROUND_TRIP = 0.05  # metres; a larger round-trip error means that the position is off the map
_MAX_SHEET_SIZE = 0.25  # degrees: the width of a sheet of 1:50,000


class MapProjection:
    """Converts between a projected CRS and degrees of longitude and latitude on its own datum."""

    def __init__(self, crs: CrsLike) -> None:
        self.crs: CRS = parse_crs(crs)
        self._label = crs_label(self.crs).replace("{", "{{").replace("}", "}}")
        if not self.crs.is_projected:
            raise GeorefError(f"{crs_label(self.crs)} is not a map projection; give a projected CRS")
        check_single_zone(self.crs)
        axes = {axis.direction for axis in self.crs.axis_info[:2]}
        # Both axes of a polar grid point south, or north, each along its own meridian.
        if len(axes) == 2 and axes != {"east", "north"}:
            raise GeorefError(
                f"the axes of {crs_label(self.crs)} point {' and '.join(sorted(axes))}, so its bearings do "
                "not run from north; give a CRS with eastings and northings"
            )
        base = base_geographic(self.crs)
        self.crs_transformer, self._degrees = CrsTransformer(self.crs, base), 360 / full_turn(base)
        self.geod = geod_of(self.crs)
        self.metres: float = self.crs.axis_info[0].unit_conversion_factor

    def unproject(self, position: Floats) -> Floats:
        """Return longitude and latitude, or NaN off the map, where PROJ's answer does not project back."""
        lonlat = self.crs_transformer.forward(position.reshape(-1, 2)).reshape(position.shape) * self._degrees
        returns = lengths(self.project(lonlat) - position) * self.metres < _ROUND_TRIP
        return np.where(returns[..., None], lonlat, np.nan)

    def project(self, lonlat: Floats) -> Floats:
        return self.crs_transformer.backward(lonlat.reshape(-1, 2) / self._degrees).reshape(lonlat.shape)

    def project_end(self, lonlat: Floats) -> Floats:
        """Project a line's end, which may lie far from where the projection is meant for."""
        position = self.project(lonlat)
        off = ~finite_rows(self.unproject(position))
        check_rows(off, f"the line ends off the map of {self._label}; solve it on the ellipsoid")
        try:
            self._check_prefixes(position, "end")
        except GeorefError:
            warn(
                f"an end lies over 500 km from the central meridian of {crs_label(self.crs)}, so the "
                "millions of its easting there are not that zone's number; do not take them for a prefix"
            )
        return position

    def _check_prefixes(self, position: Floats, what: str) -> None:
        def name(rows: Bools) -> str:
            return f"row {np.argmax(rows) + 1}, the {what}" if position.ndim > 1 else f"the {what}"

        check_prefixes(position.reshape(-1, 2), self.crs, name)

    def locate(self, position: ArrayLike, what: str) -> tuple[Floats, Floats]:
        """Check a user's grid positions, and return them with their longitudes and latitudes."""
        easting, northing = as_grid_xy(position, what)
        pairs = stack_last(easting, northing)
        self._check_prefixes(pairs, what)
        lonlat = self.unproject(pairs)
        cause = f"the {what} ({{}}, {{}}) is off the map of {self._label}; give easting before northing"
        check_rows(~finite_rows(lonlat), cause, easting, northing)
        return pairs, lonlat

    def tangent(self, lonlat: Floats, azimuth: ArrayLike) -> Floats:
        """Return the metres of easting and northing for one metre on the ellipsoid at an azimuth.

        PROJ's own factors are not used: they take Web Mercator's sphere, and mistake a prime meridian.
        """
        ahead = geodesic_direct(lonlat, azimuth, _STEP, self.geod)
        behind = geodesic_direct(lonlat, ahead.azimuth - 180, _STEP, self.geod)
        forward, middle, backward = (self.project(each) for each in (ahead.end, ahead.start, behind.end))
        check_rows(
            ~(lengths(forward + backward - 2 * middle) < 0.1 * lengths(forward - backward)),
            f"a position is at the edge of the map of {self._label}; give a CRS that suits it",
        )
        return as_result((forward - backward) * self.metres / (2 * _STEP))

    def convergence(self, lonlat: Floats) -> Floats:
        north = self.tangent(lonlat, 0.0)
        return as_result(-np.degrees(np.arctan2(north[..., 0], north[..., 1])))


def convergence(position: ArrayLike, crs: CrsLike) -> Floats:
    """Return the meridian convergence: the angle from true north to grid north.

    Args:
        position: (easting, northing) in `crs`, or (n, 2) of them.
        crs: a projected CRS with eastings and northings.

    Returns:
        Degrees, clockwise.

    Raises:
        GeorefError: if the CRS is not projected, or the position is off its map.

    Examples:
        >>> place = georef.geodesy.convert([(34, 30)], "EPSG:4326", "EPSG:32636").positions[0]
        >>> print(georef.geodesy.convergence(place, "EPSG:32636").round(2))  # (34° - 33°) · sin 30°
        0.5
    """
    grid = MapProjection(crs)
    return grid.convergence(grid.locate(position, "position")[1])


def point_scale(position: ArrayLike, crs: CrsLike, azimuth: ArrayLike = 0.0) -> Floats:
    """Return the scale factor of a map projection at a point.

    Args:
        position: (easting, northing) in `crs`, or (n, 2) of them.
        crs: a projected CRS with eastings and northings.
        azimuth: degrees clockwise from true north. It has no effect in a conformal projection.

    Returns:
        Grid length divided by true length.

    Raises:
        GeorefError: if the CRS is not projected, or the position is off its map.

    Examples:
        >>> print(georef.geodesy.point_scale((500_000, 5_000_000), "EPSG:32636").round(6))
        0.9996
    """
    grid = MapProjection(crs)
    return lengths(grid.tangent(grid.locate(position, "position")[1], azimuth))


@dataclass(frozen=True)
class GridLine:
    """A geodesic, and its chord between two (easting, northing). Lengths are metres, and angles degrees.

    At either end, bearing = azimuth - convergence + arc-to-chord; and chord = distance + length_reduction.
    """

    start: Floats
    end: Floats
    geodesic: Geodesic
    chord: Floats
    bearing: Floats
    back_bearing: Floats
    convergence: Floats
    back_convergence: Floats
    arc_to_chord_arcsec: Floats
    back_arc_to_chord_arcsec: Floats
    length_reduction: Floats


def grid_direct(start: ArrayLike, azimuth: ArrayLike, distance: ArrayLike, crs: CrsLike) -> GridLine:
    """Return the line of a given true azimuth and length from a point on a map grid.

    The end is in the same CRS, also where it lies in another zone.

    Args:
        start: (easting, northing), or (n, 2) of them.
        azimuth: degrees clockwise from true north.
        distance: metres on the ellipsoid.
        crs: a projected CRS with eastings and northings.

    Returns:
        A record like that of `grid_inverse`, whose `end` is the new point.

    Raises:
        GeorefError: if the CRS is not projected, the distance is negative, or an end is off the map.

    Examples:
        >>> line = georef.geodesy.grid_direct((500_000, 5_000_000), 0, 1000, "EPSG:32636")
        >>> line.end.round(1).tolist()  # UTM's scale is 0.9996 here
        [500000.0, 5000999.6]
    """
    grid = MapProjection(crs)
    first, lonlat = grid.locate(start, "start")
    geodesic = geodesic_direct(lonlat, azimuth, distance, grid.geod)
    last = np.where(geodesic.distance[..., None] > 0, grid.project_end(geodesic.end), first)
    return _grid_line(grid, first, last, geodesic)


def grid_inverse(start: ArrayLike, end: ArrayLike, crs: CrsLike, end_crs: CrsLike | None = None) -> GridLine:
    """Return the line between two points of a map grid, on the grid and on the ellipsoid.

    Args:
        start: (easting, northing), or (n, 2) of them.
        end: given like `start`.
        crs: a projected CRS with eastings and northings.
        end_crs: the CRS of `end`, if it is another. The end is first brought into `crs`.

    Returns:
        A record with `start`, `end` and the `geodesic`; `chord` and `length_reduction` in metres; `bearing`
            and `convergence` in degrees; and `arc_to_chord_arcsec`. The last three are also given at the end,
            as `back_bearing` and so on.

    Raises:
        GeorefError: if a CRS is not projected, the two have different datums, or a point is off the map.

    Examples:
        >>> line = georef.geodesy.grid_inverse((500_000, 5_000_000), (500_300, 5_000_400), "EPSG:32636")
        >>> print(line.chord, line.geodesic.distance.round(1))  # UTM's scale is 0.9996 here
        500.0 500.2
    """
    grid = MapProjection(crs)
    other = grid if end_crs is None else MapProjection(end_crs)
    if not same_crs(base_geographic(grid.crs), base_geographic(other.crs)):
        raise GeorefError(
            f"{crs_label(grid.crs)} and {crs_label(other.crs)} are on different datums; "
            "convert the end to the start's datum first"
        )
    (first, from_lonlat), (last, to_lonlat) = grid.locate(start, "start"), other.locate(end, "end")
    if not same_crs(grid.crs, other.crs):
        last = grid.project_end(to_lonlat)
    return _grid_line(grid, first, last, geodesic_inverse(from_lonlat, to_lonlat, grid.geod))


def interpolate_corners(position: ArrayLike, bounds: Box, corners: ArrayLike) -> Floats:
    """Interpolate Gauss-Krüger coordinates between the corners of a map sheet.

    The sag of the parallels is allowed for.

    Args:
        position: (longitude, latitude) in degrees, or (n, 2) of them.
        bounds: west, south, east and north in degrees, of a sheet of 1:50,000 or larger.
        corners: (4, 2) easting and northing of its south-west, south-east, north-east and north-west corners.

    Returns:
        The easting and northing in metres.

    Raises:
        GeorefError: if the sheet is too large, the corners are out of order, or the position is outside it.

    Examples:
        >>> sheet = georef.geodesy.parse_sheet("K-38-24-Г-в")
        >>> corners = sheet.grid_corners[::-1]
        >>> south_west = georef.geodesy.interpolate_corners(sheet.bounds[:2], sheet.bounds, corners)
        >>> np.allclose(south_west, corners[0], rtol=0, atol=0.001)
        True
    """
    (west, south, east, north), (lon, lat) = bounds, as_lonlat(position)
    if not (0 < east - west <= _MAX_SHEET_SIZE + 1e-9 and 0 < north - south <= _MAX_SHEET_SIZE):
        raise GeorefError(
            f"the bounds {bounds} are not those of a sheet of 1:50,000 or larger; give west, south, east and "
            "north, or project the position instead"
        )
    frame = stack_last(*as_grid_xy(corners, "corner"))
    if frame.shape != (4, 2) or not _corners_in_order(frame):
        raise GeorefError(
            "the corners are out of order; give the easting and northing of the south-west, south-east, "
            "north-east and north-west ones"
        )
    u, v = (lon - west) / (east - west), (lat - south) / (north - south)
    outside = np.maximum(np.abs(u - 0.5), np.abs(v - 0.5)) > 0.5 + 1e-6
    check_rows(outside, "the position ({}, {}) is outside the sheet; check it and the bounds", lon, lat)
    bilinear = stack_last((1 - u) * (1 - v), u * (1 - v), u * v, (1 - u) * v) @ frame
    bend = radii(lat, "krass").parallel * np.sin(np.radians(lat))
    sag = bend * np.radians(lon - west) * np.radians(east - lon) / 2
    return as_result(bilinear - stack_last(np.zeros(()), sag))


def _corners_in_order(frame: Floats) -> bool:
    """Return whether the sides run east, north, west and south, apart from the convergence."""
    sides = np.roll(frame, -1, axis=0) - frame
    ahead = (sides * [(1, 0), (0, 1), (-1, 0), (0, -1)]).sum(axis=1)
    return bool((ahead > 0.9 * np.hypot(*sides.T)).all())


def _grid_line(grid: MapProjection, start: Floats, end: Floats, geodesic: Geodesic) -> GridLine:
    line = plane_inverse(start, end)
    chord = line.distance * grid.metres
    first, last = grid.convergence(geodesic.start), grid.convergence(geodesic.end)
    return GridLine(
        line.start,
        line.end,
        geodesic,
        chord,
        line.bearing,
        line.back_bearing,
        first,
        last,
        wrap_180(line.bearing - geodesic.azimuth + first) * ARCSEC,
        wrap_180(line.back_bearing - geodesic.back_azimuth + last) * ARCSEC,
        chord - geodesic.distance,
    )
