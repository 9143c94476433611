"""Datums, grids, map sheets and the surveyor's computations.

The names in `__all__` are public. The submodules are private.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from georef.lazy import lazy_names

__all__ = [
    "Converted",
    "DatumOperation",
    "Deflection",
    "Heights",
    "Helmert",
    "HelmertFit",
    "InclinedLine",
    "InclinedPlane",
    "MapScale",
    "QuadrantBearing",
    "Sheet",
    "Slope",
    "SoldnerGrid",
    "additament",
    "angle_between",
    "astronomical_levelling",
    "central_meridian",
    "contour_crossings",
    "convergence",
    "convert",
    "convert_bearing",
    "convert_length",
    "ellipsoidal_height",
    "equivalent_spheres",
    "estimate_helmert",
    "flat_earth_errors",
    "geocentric_to_geodetic",
    "geodesic_direct",
    "geodesic_inverse",
    "geodetic_to_geocentric",
    "grid_direct",
    "grid_inverse",
    "gyro_bearing",
    "helmert_route",
    "highest_latitude",
    "horizontal_length",
    "interpolate_corners",
    "interpolate_deflection",
    "laplace_azimuth",
    "laplace_azimuth_error",
    "level_line",
    "levelled_rise",
    "local_offset",
    "meridian_arc",
    "normal_gravity",
    "normal_sections",
    "parallel_arc",
    "parse_sheet",
    "plane_direct",
    "plane_inverse",
    "point_scale",
    "radii",
    "sea_level_length",
    "sheet_at",
    "solve_triangle",
    "spatial_direct",
    "spatial_inverse",
    "spherical_excess",
    "thin_triangle",
    "uplift_rate",
    "vening_meinesz",
    "via",
    "zone_crs",
    "zone_of",
]

if TYPE_CHECKING:
    from georef.geodesy.bearings import QuadrantBearing, angle_between, convert_bearing, local_offset
    from georef.geodesy.converting import Converted, convert
    from georef.geodesy.corner_interpolation import interpolate_corners
    from georef.geodesy.curvature import (
        equivalent_spheres,
        highest_latitude,
        meridian_arc,
        normal_sections,
        parallel_arc,
        radii,
    )
    from georef.geodesy.distances import flat_earth_errors, horizontal_length, sea_level_length
    from georef.geodesy.gauss_kruger import central_meridian, zone_crs, zone_of
    from georef.geodesy.geocentric import geocentric_to_geodetic, geodetic_to_geocentric
    from georef.geodesy.gravimetry import vening_meinesz
    from georef.geodesy.grid_lines import convergence, grid_direct, grid_inverse, point_scale
    from georef.geodesy.heights import (
        Heights,
        ellipsoidal_height,
        level_line,
        levelled_rise,
        normal_gravity,
        uplift_rate,
    )
    from georef.geodesy.helmert import Helmert, HelmertFit, estimate_helmert
    from georef.geodesy.inclined import InclinedLine, InclinedPlane
    from georef.geodesy.pinning import DatumOperation, via
    from georef.geodesy.plumb_line import (
        Deflection,
        astronomical_levelling,
        gyro_bearing,
        interpolate_deflection,
        laplace_azimuth,
        laplace_azimuth_error,
    )
    from georef.geodesy.problems import geodesic_direct, geodesic_inverse, plane_direct, plane_inverse
    from georef.geodesy.relief import Slope, contour_crossings
    from georef.geodesy.routes import helmert_route
    from georef.geodesy.scales import MapScale, convert_length
    from georef.geodesy.sheet_names import parse_sheet
    from georef.geodesy.sheets import Sheet, sheet_at
    from georef.geodesy.soldner import SoldnerGrid
    from georef.geodesy.space import spatial_direct, spatial_inverse
    from georef.geodesy.triangles import additament, solve_triangle, spherical_excess, thin_triangle

_HOMES = {
    "bearings": ("QuadrantBearing", "angle_between", "convert_bearing", "local_offset"),
    "converting": ("Converted", "convert"),
    "corner_interpolation": ("interpolate_corners",),
    "curvature": (
        "equivalent_spheres",
        "highest_latitude",
        "meridian_arc",
        "normal_sections",
        "parallel_arc",
        "radii",
    ),
    "distances": ("flat_earth_errors", "horizontal_length", "sea_level_length"),
    "gauss_kruger": ("central_meridian", "zone_crs", "zone_of"),
    "geocentric": ("geocentric_to_geodetic", "geodetic_to_geocentric"),
    "gravimetry": ("vening_meinesz",),
    "grid_lines": ("convergence", "grid_direct", "grid_inverse", "point_scale"),
    "heights": (
        "Heights",
        "ellipsoidal_height",
        "level_line",
        "levelled_rise",
        "normal_gravity",
        "uplift_rate",
    ),
    "helmert": ("Helmert", "HelmertFit", "estimate_helmert"),
    "inclined": ("InclinedLine", "InclinedPlane"),
    "pinning": ("DatumOperation", "via"),
    "plumb_line": (
        "Deflection",
        "astronomical_levelling",
        "gyro_bearing",
        "interpolate_deflection",
        "laplace_azimuth",
        "laplace_azimuth_error",
    ),
    "problems": ("geodesic_direct", "geodesic_inverse", "plane_direct", "plane_inverse"),
    "relief": ("Slope", "contour_crossings"),
    "routes": ("helmert_route",),
    "scales": ("MapScale", "convert_length"),
    "sheet_names": ("parse_sheet",),
    "sheets": ("Sheet", "sheet_at"),
    "soldner": ("SoldnerGrid",),
    "space": ("spatial_direct", "spatial_inverse"),
    "triangles": ("additament", "solve_triangle", "spherical_excess", "thin_triangle"),
}
__getattr__, __dir__ = lazy_names(__name__, _HOMES)
