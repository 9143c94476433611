"""The job behind `georef geodesic`."""

from __future__ import annotations

from dataclasses import replace
from itertools import product

import numpy as np
from pyproj import CRS

from georef.core.arrays import Floats
from georef.errors import GeorefError, collect_warnings, warn
from georef.geodesy.crs.base import ROUGH_ORIGIN, ROUGH_ORIGIN_WARNING, crs_label, full_turn, same_crs
from georef.geodesy.crs.gauss_kruger import DATUMS, zone_count, zone_crs, zone_of
from georef.geodesy.crs.parse import parse_crs
from georef.geodesy.datums.zones import check_prefixes, in_one_zone
from georef.geodesy.earth.ellipsoids import crs_on_ellipsoid
from georef.geodesy.survey.grid_lines import GridLine, MapProjection, grid_direct, grid_inverse
from georef.geodesy.survey.problems import (
    Geodesic,
    PlaneLine,
    SpatialLine,
    geodesic_direct,
    geodesic_inverse,
    plane_direct,
    plane_inverse,
    spatial_direct,
    spatial_inverse,
)
from georef.jobs.shared.geodesic_options import GeodesicOptions
from georef.jobs.shared.typed_lines import (
    typed_angle,
    typed_direction,
    typed_grid_position,
    typed_length,
    typed_lonlat,
)
from georef.report.results.geodesic import GeodesicResult

_AREA_MARGIN = 3.0  # degrees by which a grid is commonly used beyond its area of use


def run_geodesic(options: GeodesicOptions) -> GeodesicResult:
    """Solve one direct or inverse problem."""
    if fault := options.fault():
        raise GeorefError(fault)
    problem = "direct" if options.end is None else "inverse"
    with collect_warnings() as warnings:
        crs = None if options.crs is None else parse_crs(options.crs)
        if options.plane:
            result = GeodesicResult(problem, _in_plane(options))
        elif crs is not None and not crs.is_geographic:
            line, zone = _through_grid(options, crs)
            result = GeodesicResult(problem, line, zone, zone, _end_in_own_zone(line, zone))
        else:
            if crs is not None and full_turn(crs) != 360:
                raise GeorefError(f"{crs_label(crs)} is not in degrees; give degrees, and --ellipsoid")
            figure = crs or crs_on_ellipsoid("wgs84" if options.ellipsoid is None else options.ellipsoid)
            solve = _in_space if options.in_space else _on_ellipsoid
            result = GeodesicResult(problem, solve(options, figure), figure, crs)
    return replace(result, warnings=tuple(warnings))


def _direction_and_distance(options: GeodesicOptions) -> tuple[float, float]:
    what, text = ("bearing", options.bearing) if options.plane else ("azimuth", options.azimuth)
    return typed_direction(text or "", what), typed_length(options.distance or "", "distance")


def _in_plane(options: GeodesicOptions) -> PlaneLine:
    start = typed_grid_position(options.start)
    if options.end is None:
        return plane_direct(start, *_direction_and_distance(options))
    return plane_inverse(start, typed_grid_position(options.end))


def _on_ellipsoid(options: GeodesicOptions, figure: CRS) -> Geodesic:
    start = typed_lonlat(options.start)
    if options.end is None:
        return geodesic_direct(start, *_direction_and_distance(options), figure)
    return geodesic_inverse(start, typed_lonlat(options.end), figure)


def _in_space(options: GeodesicOptions, figure: CRS) -> SpatialLine:
    start = (*typed_lonlat(options.start), typed_length(options.start_height or "", "start's height"))
    if options.end is None:
        azimuth, distance = _direction_and_distance(options)
        zenith = typed_angle(options.zenith or "", "zenith distance")
        return spatial_direct(start, azimuth, zenith, distance, figure)
    end = (*typed_lonlat(options.end), typed_length(options.end_height or "", "end's height"))
    return spatial_inverse(start, end, figure)


def _through_grid(options: GeodesicOptions, crs: CRS) -> tuple[GridLine, CRS]:
    """Return the line and the zone of its start, in which it is solved."""
    if options.in_space:
        raise GeorefError("a line in space joins longitudes and latitudes; give those, or leave out heights")
    if ROUGH_ORIGIN in crs.name:
        warn(ROUGH_ORIGIN_WARNING)
    start, zone = _in_its_zone(options.start, crs, "start")
    if options.end is None:
        return grid_direct(start, *_direction_and_distance(options), zone), zone
    end, end_zone = _in_its_zone(options.end, crs, "end")
    return grid_inverse(start, end, zone, end_zone), zone


def _in_its_zone(typed: tuple[str, str], crs: CRS, what: str) -> tuple[Floats, CRS]:
    position = np.array(typed_grid_position(typed))
    check_prefixes(position[None], crs, lambda _: f"the {what}")
    zone = in_one_zone(crs, position[None], crs)
    lon, lat = MapProjection(zone).locate(position, what)[1]
    if (np.abs(position) <= (180, 90)).all():
        warn(f"the {what} looks like degrees, but was read as an easting and a northing in {crs_label(zone)}")
    elif _is_far_from_area(lon, lat, zone):
        warn(
            f"the {what} is at longitude {lon:.2f}°, latitude {lat:.2f}°, far from where {crs_label(zone)} "
            "is used; check the CRS, and give the easting before the northing"
        )
    return position, zone


def _is_far_from_area(lon: float, lat: float, crs: CRS) -> bool:
    area, meridian = crs.area_of_use, crs.prime_meridian
    if area is None or meridian is None:
        return False
    lon += np.degrees(float(meridian.longitude) * float(meridian.unit_conversion_factor))
    width = (area.east - area.west) % 360 or 360
    beside = (lon - area.west + _AREA_MARGIN) % 360 > width + 2 * _AREA_MARGIN
    return beside or not area.south - _AREA_MARGIN <= lat <= area.north + _AREA_MARGIN


def _end_in_own_zone(line: GridLine, crs: CRS) -> tuple[CRS, Floats] | None:
    """If a line leaves its Gauss-Krüger zone, return the zone of its end, and the end in that zone."""
    number = int(line.start[0] // 1e6)
    for datum, width in product(DATUMS, (6, 3)):
        if 1 <= number <= zone_count(width) and same_crs(crs, zone_crs(number, datum, width)):
            if (own := zone_of(float(line.geodesic.end[0]), width)) == number:
                return None
            zone = zone_crs(own, datum, width)
            return zone, MapProjection(zone).project(line.geodesic.end)
    return None
