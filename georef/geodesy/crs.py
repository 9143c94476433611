"""Naming coordinate reference systems and converting between them. x is always east or longitude."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
from pyproj import CRS
from pyproj.crs import BoundCRS, ProjectedCRS
from pyproj.crs.coordinate_operation import StereographicConversion
from pyproj.exceptions import CRSError, ProjError

from georef.arrays import Bools, Floats, finite_rows
from georef.errors import GeorefError, warn
from georef.geodesy.legs import Columns, Leg, datum_key, lonlat_crs, proj_leg
from georef.geodesy.pinning import DatumOperation, carrying, own_route, record, route_for

if TYPE_CHECKING:
    from georef.geodesy.operations import Use

CrsLike = Any
"""A pyproj or rasterio CRS, an EPSG number, or text: a code, WKT, a PROJ string or a name like gk42."""

WGS84 = CRS.from_epsg(4326)
ZONED = "Transverse Mercator Zoned Grid System"
ROUGH_ORIGIN = "(rough origin)"
ROUGH_ORIGIN_WARNING = (
    "a named Soldner origin is known only to 30 m, and the difference of its old datum from the new one is "
    "not applied, so all positions share an unknown shift; for better, give the origin's Gauss-Krüger "
    "coordinates, as in soldner:easting=E,northing=N"
)


def any_crs(value: CrsLike) -> CRS:
    """The CRS that `value` names, of whatever kind."""
    if isinstance(value, str) and value.strip().lower().startswith(("gk", "sk", "pz", "soldner")):
        from georef.geodesy.crs_names import named_crs

        if named := named_crs(value):
            return named
    try:
        crs = CRS.from_user_input(value)
    except (CRSError, TypeError, ValueError) as error:
        shown = " ".join(str(value).split())[:80]
        raise GeorefError(
            f"unknown CRS '{shown}'; give a code such as EPSG:32636, WKT, a PROJ string, gk42 or gk95"
        ) from error
    if isinstance(value, str) and _is_guess(value, crs):
        warn(
            f"'{value[:80]}' was taken for {crs_label(crs)}, which has another name; to be sure, give a code"
        )
    return crs


def _is_guess(text: str, crs: CRS) -> bool:
    """PROJ takes a word for part of any name: 'Pulkovo' is Pulkovo 1995, and 'latlon' is IGS20."""
    if re.search(r"[:=\[{]", text):
        return False
    given, own = (re.sub(r"[\W_]", "", name).casefold() for name in (text, crs.name))
    return given != own and not given.isdecimal()


def parse_crs(value: CrsLike) -> CRS:
    """The horizontal CRS that `value` names."""
    crs = any_crs(value)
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
    if zones := re.fullmatch(r"Pulkovo 19(42|95) / (3-degree )?Gauss-Kruger zones", crs.name):
        return f"gk{zones[1]}{'-3' if zones[2] else ''}"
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


def beyond_the_globe(positions: Floats, crs: CRS) -> Bools:
    """(n, 2): the longitudes and latitudes that cannot be. A map may run half a turn past 360°."""
    turn = full_turn(crs)
    return np.abs(positions) > np.array([1.5 * turn, turn / 4 + 1e-9])


def base_geographic(crs: CRS) -> CRS:
    """Longitude and latitude on the CRS's own datum, with the same way to other datums."""
    return _tied_like(_own_base(crs), crs)


def _tied_like(new: CRS, old: CRS) -> CRS:
    """`new`, with the route that `old` carries and the operation that it is bound to, as by +towgs84."""
    if old.is_bound:
        new = CRS.from_wkt(BoundCRS(new, old.target_crs, old.coordinate_operation).to_wkt())
    return carrying(new, own_route(old))


def _own_base(crs: CRS) -> CRS:
    base = crs.geodetic_crs
    if base is None:
        raise GeorefError(
            f"{crs_label(crs)} is a local grid with no tie to the Earth; use a CRS that has one"
        )
    return base


def is_zoned(crs: CRS) -> bool:
    """Whether this is a whole system of zones, as gk42 is, and each easting names its own."""
    projection = crs.coordinate_operation
    return projection is not None and projection.method_name == ZONED


def refuse_zoned(crs: CRS) -> None:
    if is_zoned(crs):
        raise GeorefError(f"{crs_label(crs)} is a whole system of zones; name one, as in gk42:7")


def in_one_zone(crs: CRS, positions: Floats, own_crs: CRS) -> CRS:
    """`crs`; or, for a system of zones, the zone that holds most of the positions, which are in `own_crs`."""
    if not is_zoned(crs):
        return crs
    from georef.geodesy.zone_prefixes import commonest_zone

    return commonest_zone(crs, positions, own_crs)


def check_prefixes(
    positions: Floats, crs: CRS, names: Callable[[Bools], str], converted: bool = False
) -> None:
    """Refuse Gauss-Krüger eastings, given or `converted`, whose prefix contradicts the zone.

    `names` names the rows of a mask, as in 'points 3, 7'.
    """
    on_krasovsky = crs.ellipsoid is not None and crs.ellipsoid.semi_major_metre == 6_378_245
    if crs.is_projected and (on_krasovsky or re.search("gauss|gk", crs.name, re.IGNORECASE)):
        from georef.geodesy.zone_prefixes import check_converted, check_eastings

        (check_converted if converted else check_eastings)(positions, crs, names)


class Conversion:
    """From one CRS to another and back. Positions that cannot be converted become NaN.

    The route between the datums is settled here, once, so every thread that is handed the conversion
    follows it: that of the enclosing `via`, or else the one that either CRS carries, or else PROJ's choice.
    """

    def __init__(
        self,
        source: CRS,
        target: CRS,
        *,
        past_180: bool = False,
        own_route: bool = False,
        own_zones: bool = False,
        heights: bool = False,
    ) -> None:
        """Args:
        past_180: a projection carries on beyond its edge meridian instead of wrapping.
        own_route: pass over the enclosing `via`, as a model must that was fitted without it.
        own_zones: `target` may be a system of zones, and each position then goes into its own.
        heights: a third column is the height above the ellipsoid, and is converted too.
        """
        self.source, self.target = source, target
        self.route: str | None = None
        if not own_zones:
            refuse_zoned(target)
        try:
            self._legs = self._plan(past_180, own_route, heights)
        except ProjError as error:
            raise GeorefError(
                f"there is no way from {crs_label(source)} to {crs_label(target)}; choose another CRS"
            ) from error

    def _plan(self, past_180: bool, own_route: bool, heights: bool) -> list[Leg]:
        source, target = self.source, self.target
        first: list[Leg] = []
        last: list[Leg] = []
        if is_zoned(source) or is_zoned(target):
            from georef.geodesy.zone_prefixes import zone_leg

            if is_zoned(source):
                first, source = [zone_leg(source, into_zones=False)], lonlat_crs(source)
            if is_zoned(target):
                last, target = [zone_leg(target, into_zones=True)], lonlat_crs(target)
        if same_crs(source, target):
            return first + last
        between: list[Leg] = []
        if datum_key(source) != datum_key(target):
            self.route = route_for(self.source, self.target, own=own_route)
        if self.route is not None:
            from georef.geodesy.pinned_legs import pinned_legs

            between = pinned_legs(source, target, self.route, heights)
        return first + (between or [proj_leg(source, target, heights, past_180)]) + last

    @property
    def is_identity(self) -> bool:
        return not self._legs

    def forward(self, positions: Floats) -> Floats:
        return self._apply(positions, self._legs, "FORWARD")

    def backward(self, positions: Floats) -> Floats:
        return self._apply(positions, self._legs[::-1], "INVERSE")

    def operations(self, positions: Floats) -> list[DatumOperation]:
        """The changes of datum that source positions go through. The enclosing `via` lists them too."""
        return [use.operation for use in self._uses(positions)]

    def describe(self, position: Floats) -> str:
        """The datum operations at source positions, and their stated accuracy."""
        return "; ".join(map(str, self.operations(position))) or "none"

    def warn_if_doubtful(self, positions: Floats, names: Callable[[Bools], str] | None = None) -> None:
        """Warn of a ballpark, a missing grid, or source positions outside their operation's area.

        The enclosing `via` lists the operations. `names` names the rows of a mask, as in 'points 3, 7'.
        """
        if self._legs and ROUGH_ORIGIN in self.source.name + self.target.name:
            warn(ROUGH_ORIGIN_WARNING)
        if not (uses := self._uses(positions)):
            return
        from georef.geodesy.operations import warn_about

        warn_about(uses, names)
        if self.route is not None and not any(use.operation.pinned for use in uses):
            ends = f"{uses[0].operation.source} and {uses[0].operation.target}"
            warn(f"the route '{self.route}' does not join {ends}, so PROJ chose the operation between them")
        for carried in {own_route(self.source), own_route(self.target)} - {None, self.route}:
            warn(f"an input was made by the route '{carried}', but '{self.route}' is used now, as asked")

    def _uses(self, positions: Floats) -> list[Use]:
        if not len(positions) or not any(leg.may_change_datum for leg in self._legs):
            return []
        from georef.geodesy.operations import uses_of

        uses = uses_of(self._legs, positions)
        for use in uses:
            record(use.operation)
        return uses

    @staticmethod
    def _apply(positions: Floats, legs: list[Leg], direction: str) -> Floats:
        if not legs:
            return positions
        columns: Columns = list(positions.T)
        for leg in legs:
            columns = leg.run(columns, direction)
        converted = np.column_stack(columns)
        converted[~finite_rows(converted)] = np.nan
        return converted


@lru_cache(maxsize=16)
def _to_base(crs: CRS) -> Conversion:
    """It changes no datum, so no route bears on it."""
    return Conversion(crs, _own_base(crs))


def to_degrees(positions: Floats, crs: CRS) -> Floats:
    """Longitude and latitude in degrees, on the CRS's own datum and from its own prime meridian."""
    base = _own_base(crs)
    return _to_base(crs).forward(positions) * (360 / full_turn(base))


def local_plane(positions: Floats, crs: CRS) -> CRS:
    """A stereographic plane in metres, centred on the positions. It is conformal, also at the poles."""
    longitude, latitude = np.radians(to_degrees(positions, crs)).T
    x = np.mean(np.cos(latitude) * np.cos(longitude))
    y = np.mean(np.cos(latitude) * np.sin(longitude))
    z = np.mean(np.sin(latitude))
    centre = StereographicConversion(
        round(math.degrees(math.atan2(z, math.hypot(x, y))), 4), round(math.degrees(math.atan2(y, x)), 4)
    )
    plane = ProjectedCRS(centre, name="local stereographic plane", geodetic_crs=_own_base(crs).to_2d())
    return _tied_like(CRS.from_wkt(plane.to_wkt()), crs)
