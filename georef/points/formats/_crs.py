"""Reading and writing a CRS as other programs spell it: a datum, a projection and its parameters."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from pyproj import CRS
from pyproj.crs import BoundCRS, ProjectedCRS
from pyproj.exceptions import CRSError

from georef.core.arrays import Floats, finite_rows
from georef.core.outputs import PathLike
from georef.errors import GeorefError, warn
from georef.geodesy.crs.base import WGS84, CrsLike, base_geographic, crs_label, is_on_earth, same_crs
from georef.geodesy.crs.parse import parse_crs
from georef.geodesy.datums.transformer import CrsTransformer
from georef.points.formats._base import WriteContext

_MAX_LENGTH = 100_000  # characters
_URL = re.compile(r"(?:grids|file|init)\s*=\S{0,300}?://|PARAMETERFILE\[[^\]]{0,300}?://", re.IGNORECASE)


def declared_crs(
    value: CrsLike, parse: Callable[[CrsLike], CRS] = parse_crs, option: str = "--points-crs"
) -> CRS:
    """Parse a CRS from a file. Raises GeorefError if it is too long, or names a URL for PROJ to fetch."""
    if isinstance(value, str) and (len(value) > _MAX_LENGTH or value.count("{") + value.count("[") > 500):
        raise GeorefError(f"its CRS is too long to be one; name the CRS with {option}")
    crs = parse(value)
    if "://" in crs.srs and _URL.search(crs.to_wkt()):
        raise GeorefError(f"its CRS names a URL, which is never opened; name the CRS with {option}")
    return crs


def chosen_crs(path: PathLike, given: CrsLike | None, declared: CrsLike | None) -> CRS | None:
    """Return the user's CRS, or else the file's. Warns if the two differ."""
    if given is None:
        return None if declared is None else declared_crs(declared)
    crs = parse_crs(given)
    try:
        if declared is not None and not same_crs(crs, own := declared_crs(declared)):
            warn(f"{path} declares {crs_label(own)}, but was read as {crs_label(crs)}, as asked")
    except GeorefError:
        warn(f"{path} declares an unknown CRS, and was read as {crs_label(crs)}, as asked")
    return crs


@lru_cache(maxsize=64)
def projection_on(datum: CRS, definition: str) -> CRS:
    """Return the CRS, in metres, of a PROJ string such as '+proj=utm +zone=36' on a datum."""
    try:
        conversion = CRS(f"{definition} +ellps=WGS84 +type=crs").coordinate_operation
        base = datum.source_crs if datum.is_bound else datum
        assert conversion is not None
        assert base is not None
        plane = CRS(ProjectedCRS(conversion, f"{base.name} / {conversion.method_name}", geodetic_crs=base))
        if datum.is_bound:
            return CRS(BoundCRS(plane, WGS84, datum.coordinate_operation))
        return matching_epsg(plane)
    except CRSError as error:
        raise GeorefError(
            f"its projection ({definition}) is impossible; name the CRS with --points-crs"
        ) from error


def matching_epsg(crs: CRS) -> CRS:
    """Return the EPSG CRS that gives exactly the same coordinates, or else `crs` itself."""
    if crs.is_bound or crs.geodetic_crs is None:
        return crs
    for match in crs.list_authority("EPSG", 25)[:40]:
        known = CRS.from_epsg(match.code)
        area = known.area_of_use
        if area is None or known.is_deprecated or known.is_projected != crs.is_projected:
            continue
        if same_datum(known, crs):
            corners = np.array([[area.west, area.south], [area.east, area.north]])
            own, other = (
                CrsTransformer(base_geographic(each), each).forward(corners) for each in (crs, known)
            )
            if np.allclose(own, other, rtol=0, atol=1e-6):
                return known
    return crs


def same_datum(first: CRS, second: CRS) -> bool:
    if first.is_bound != second.is_bound:
        return False
    if first.is_bound and _towgs84(first) != _towgs84(second):
        return False
    first, second = base_geographic(first), base_geographic(second)
    return same_crs(first, second) or (first.datum is not None and first.datum == second.datum)


def proj_parameters(crs: CRS) -> dict[str, Any]:
    """Return the parameters of the CRS's PROJ string, or an empty dict if it has none."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # PROJ warns of the lost datum, which callers check
        try:
            return dict(crs.to_dict())
        except CRSError:
            return {}


def earth_crs(target: WriteContext) -> CRS:
    """Return the CRS of the points to write. Raises GeorefError if it is missing or a local grid."""
    crs = target.points.crs
    if crs is None or not is_on_earth(crs):
        own = "no CRS" if crs is None else crs_label(crs) if crs.geodetic_crs else "a local grid"
        raise GeorefError(
            f"cannot write {target.path}: its format needs positions on the Earth, and the points have "
            f"{own}; write CSV, or name their CRS with --points-crs"
        )
    return crs


def ground_in(target: WriteContext, crs: CRS) -> Floats:
    """Return the ground positions converted to `crs`. If they change, the old CRS is noted as lost."""
    own, ground = earth_crs(target), target.points.ground
    conversion = CrsTransformer(own, crs)
    converted = conversion.forward(ground)
    if not finite_rows(converted).all():
        raise GeorefError(
            f"cannot write {target.path}: {target.points.names(~finite_rows(converted))} cannot be converted "
            f"to {crs_label(crs)}; check the coordinates and the CRS"
        )
    if np.abs(converted - ground).max() < (1e-11 if own.is_geographic else 1e-6) and same_datum(own, crs):
        return ground
    conversion.warn_if_doubtful(ground)
    how = "" if same_datum(own, crs) else f", by {conversion.describe(ground[:1])}"
    target.lost.append(f"the CRS {crs_label(own)} (the points were converted to {crs_label(crs)}{how})")
    return converted


def _towgs84(crs: CRS) -> list[float]:
    return (list(crs.coordinate_operation.towgs84) if crs.coordinate_operation else []) + [0.0] * 4
