"""Naming coordinate reference systems and converting between them. x is always east or longitude."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from pyproj import CRS, Transformer
from pyproj.crs import ProjectedCRS
from pyproj.crs.coordinate_operation import StereographicConversion
from pyproj.exceptions import CRSError, ProjError

from georef.arrays import Floats, finite_rows
from georef.errors import GeorefError, warn

CrsLike = Any
"""A pyproj or rasterio CRS, an EPSG number, or text: an authority code, WKT or a PROJ string."""

WGS84 = CRS.from_epsg(4326)


def parse_crs(value: CrsLike) -> CRS:
    """The horizontal CRS that `value` names."""
    try:
        crs = CRS.from_user_input(value)
    except (CRSError, TypeError, ValueError) as error:
        shown = " ".join(str(value).split())[:80]
        raise GeorefError(
            f"unknown CRS '{shown}'; give a code such as EPSG:32636, WKT or a PROJ string"
        ) from error
    if crs.is_compound:
        crs = crs.sub_crs_list[0]
    if not (crs.is_geographic or crs.is_projected or crs.is_engineering):
        raise GeorefError(f"{crs_label(crs)} is a {crs.type_name}; give a geographic or projected CRS")
    return crs


def crs_code(crs: CRS) -> str | None:
    """The authority code that the CRS carries, such as 'EPSG:4326'. No search is made for look-alikes."""
    identity = crs.to_json_dict().get("id")
    return f"{identity['authority']}:{identity['code']}" if identity else None


def crs_text(crs: CRS) -> str:
    """The shortest text that gives this CRS back."""
    code = crs_code(crs)
    try:
        if code and same_crs(CRS.from_user_input(code), crs):
            return code
    except CRSError:
        pass  # a code that this PROJ does not know
    return crs.to_wkt()


def crs_label(crs: CRS) -> str:
    """A name for people."""
    code = crs_code(crs)
    if code:
        return f"{code} ({crs.name})"
    method = crs.coordinate_operation.method_name if crs.coordinate_operation else "geographic"
    return f"a custom CRS ({method})" if crs.name in ("unknown", "undefined") else crs.name


def same_crs(first: CRS, second: CRS) -> bool:
    return first is second or first.equals(second, ignore_axis_order=True)


def full_turn(crs: CRS) -> float:
    """360 for a geographic CRS in degrees, 400 for one in grads."""
    return round(2 * math.pi / crs.axis_info[0].unit_conversion_factor, 9)


def base_geographic(crs: CRS) -> CRS:
    """Longitude and latitude on the CRS's own datum."""
    base = crs.geodetic_crs
    if base is None:
        raise GeorefError(
            f"{crs_label(crs)} is a local grid with no tie to the Earth; use a CRS that has one"
        )
    return base


class Conversion:
    """From one CRS to another and back. Positions that cannot be converted become NaN."""

    def __init__(self, source: CRS, target: CRS, *, past_180: bool = False) -> None:
        """With `past_180`, a projection carries on beyond its edge meridian instead of wrapping."""
        self._transformer = None
        if not same_crs(source, target):
            try:
                self._transformer = Transformer.from_crs(source, target, always_xy=True, force_over=past_180)
            except ProjError as error:
                raise GeorefError(
                    f"there is no way from {crs_label(source)} to {crs_label(target)}; choose another CRS"
                ) from error
        self.source, self.target = source, target

    @property
    def is_identity(self) -> bool:
        return self._transformer is None

    def forward(self, positions: Floats) -> Floats:
        return self._apply(positions, "FORWARD")

    def backward(self, positions: Floats) -> Floats:
        return self._apply(positions, "INVERSE")

    def describe(self, position: Floats) -> str:
        """The operation that PROJ uses at a source position, shape (1, 2), and its stated accuracy."""
        if self._transformer is None or not finite_rows(self.forward(position)).all():
            return "none"
        try:
            operation = self._transformer.get_last_used_operation()
        except ProjError:
            operation = self._transformer
        steps = [
            step for step in operation.description.split(" + ") if not step.startswith("axis order change")
        ]
        accuracy = {-1: "accuracy not stated", 0: "exact"}.get(int(np.sign(operation.accuracy)))
        return f"{' + '.join(steps)} ({accuracy or f'accuracy {operation.accuracy:g} m'})"

    def warn_if_ballpark(self, position: Floats) -> None:
        """Warn if PROJ ignores the difference between the datums at a source position, shape (1, 2)."""
        if len(position) and "ballpark" in self.describe(position).lower():
            warn(
                f"no datum shift from {crs_label(self.source)} to {crs_label(self.target)} is known here, "
                "so none was applied; if the datums differ, positions may be hundreds of metres off"
            )

    def _apply(self, positions: Floats, direction: str) -> Floats:
        if self._transformer is None:
            return positions
        # Lists, because pyproj takes an array of one element for a scalar, with a deprecation warning.
        x, y = positions.T.tolist() if len(positions) == 1 else positions.T
        converted = np.column_stack(self._transformer.transform(x, y, direction=direction))
        converted[~finite_rows(converted)] = np.nan
        return converted


def to_degrees(positions: Floats, crs: CRS) -> Floats:
    """Longitude and latitude in degrees, on the CRS's own datum and from its own prime meridian."""
    base = base_geographic(crs)
    return Conversion(crs, base).forward(positions) * (360 / full_turn(base))


def local_plane(positions: Floats, crs: CRS) -> CRS:
    """A stereographic plane in metres, centred on the positions. It is conformal, also at the poles."""
    longitude, latitude = np.radians(to_degrees(positions, crs)).T
    x = np.mean(np.cos(latitude) * np.cos(longitude))
    y = np.mean(np.cos(latitude) * np.sin(longitude))
    z = np.mean(np.sin(latitude))
    centre = StereographicConversion(
        round(math.degrees(math.atan2(z, math.hypot(x, y))), 4), round(math.degrees(math.atan2(y, x)), 4)
    )
    plane = ProjectedCRS(centre, name="local stereographic plane", geodetic_crs=base_geographic(crs).to_2d())
    return CRS.from_wkt(plane.to_wkt())
