"""Converting positions from one CRS to another. x is always east or longitude."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
from pyproj import CRS
from pyproj.crs.coordinate_operation import StereographicConversion
from pyproj.exceptions import ProjError

from georef.core.arrays import Bools, Floats, finite_rows
from georef.errors import GeorefError, warn
from georef.geodesy.crs.base import (
    ROUGH_ORIGIN,
    ROUGH_ORIGIN_WARNING,
    Columns,
    check_single_zone,
    crs_label,
    datum_key,
    full_turn,
    geodetic_base,
    is_on_earth,
    is_zoned,
    lonlat_crs,
    projected_on,
    route_of,
    same_crs,
)
from georef.geodesy.datums.pinning import DatumOperation, active_route, record_operation
from georef.geodesy.datums.steps import PipelineStep, proj_step

if TYPE_CHECKING:
    from georef.geodesy.datums.operations import OperationUse


class CrsTransformer:
    """Transforms positions from one CRS to another and back. Those that fail become NaN.

    The datum route is fixed on creation, so that every thread follows it. It is the route of the enclosing
    `via`, or else the one stored in either CRS, or else PROJ's choice.

    Args:
        past_180: a projection continues beyond its edge meridian instead of wrapping.
        ignore_via: ignore the enclosing `via`, as needed for a model that was fitted without it.
        own_zones: `target` may be a system of zones, and each position then goes into its own.
        heights: a third column is the height above the ellipsoid, and is converted too.
    """

    def __init__(
        self,
        source: CRS,
        target: CRS,
        *,
        past_180: bool = False,
        ignore_via: bool = False,
        own_zones: bool = False,
        heights: bool = False,
    ) -> None:
        self.source, self.target = source, target
        self.route: str | None = None
        if not own_zones:
            check_single_zone(target)
        try:
            self._steps = self._build_steps(past_180, ignore_via, heights)
        except ProjError as error:
            cause = ""
            if source.geodetic_crs is None or target.geodetic_crs is None:
                cause = ", since a local grid has no tie to the Earth"
            elif not (is_on_earth(source) and is_on_earth(target)):
                cause = ", since they are not on the same planet or moon"
            raise GeorefError(
                f"there is no way from {crs_label(source)} to {crs_label(target)}{cause}; choose another CRS"
            ) from error

    def _build_steps(self, past_180: bool, ignore_via: bool, heights: bool) -> list[PipelineStep]:
        source, target = self.source, self.target
        first: list[PipelineStep] = []
        last: list[PipelineStep] = []
        if is_zoned(source) or is_zoned(target):
            from georef.geodesy.datums.zone_step import zone_step

            if is_zoned(source):
                first, source = [zone_step(source, into_zones=False)], lonlat_crs(source)
            if is_zoned(target):
                last, target = [zone_step(target, into_zones=True)], lonlat_crs(target)
        if same_crs(source, target):
            return first + last
        between: list[PipelineStep] = []
        if datum_key(source) != datum_key(target):
            self.route = active_route(self.source, self.target, own=ignore_via)
        if self.route is not None:
            from georef.geodesy.datums.pinned_steps import pinned_steps

            between = pinned_steps(source, target, self.route, heights)
        return first + (between or [proj_step(source, target, heights, past_180)]) + last

    @property
    def is_identity(self) -> bool:
        return not self._steps

    def forward(self, positions: Floats) -> Floats:
        """Transform rows of x, y (and z) from `source` to `target`. An identity returns its input."""
        return self._apply(positions, self._steps, "FORWARD")

    def backward(self, positions: Floats) -> Floats:
        return self._apply(positions, self._steps[::-1], "INVERSE")

    def operations(self, positions: Floats) -> list[DatumOperation]:
        """Return the datum operations used at source positions, and log them in the enclosing `via`."""
        return [use.operation for use in self._uses(positions)]

    def describe(self, position: Floats) -> str:
        """Return the datum operations at source positions, with their stated accuracy, as text."""
        return "; ".join(map(str, self.operations(position))) or "none"

    def warn_if_doubtful(self, positions: Floats, names: Callable[[Bools], str] | None = None) -> None:
        """Warn of a ballpark, a missing grid, or source positions outside their operation's area.

        The enclosing `via` lists the operations. `names` names the rows of a mask, as in 'points 3, 7'.
        """
        if self._steps and ROUGH_ORIGIN in self.source.name + self.target.name:
            warn(ROUGH_ORIGIN_WARNING)
        if not (uses := self._uses(positions)):
            return
        from georef.geodesy.datums.operations import warn_of_doubtful_operations

        warn_of_doubtful_operations(uses, names)
        if self.route is not None and not any(use.operation.pinned for use in uses):
            ends = f"{uses[0].operation.source} and {uses[0].operation.target}"
            warn(f"the route '{self.route}' does not join {ends}, so PROJ chose the operation between them")
        for carried in {route_of(self.source), route_of(self.target)} - {None, self.route}:
            warn(f"an input was made by the route '{carried}', but '{self.route}' is used now, as asked")

    def _uses(self, positions: Floats) -> list[OperationUse]:
        if not len(positions) or not any(step.may_change_datum for step in self._steps):
            return []
        from georef.geodesy.datums.operations import operations_used

        uses = operations_used(self._steps, positions)
        for use in uses:
            record_operation(use.operation)
        return uses

    @staticmethod
    def _apply(positions: Floats, steps: list[PipelineStep], direction: str) -> Floats:
        if not steps:
            return positions
        columns: Columns = list(positions.T)
        for step in steps:
            columns = step.run(columns, direction)
        converted = np.column_stack(columns)
        converted[~finite_rows(converted)] = np.nan
        return converted


@lru_cache(maxsize=16)
def _to_base(crs: CRS) -> CrsTransformer:
    """Return the transformer to the CRS's own degrees. No route affects it, so it can be cached."""
    return CrsTransformer(crs, geodetic_base(crs))


def to_degrees(positions: Floats, crs: CRS) -> Floats:
    """Return longitude and latitude in degrees, on the CRS's own datum and prime meridian."""
    base = geodetic_base(crs)
    return _to_base(crs).forward(positions) * (360 / full_turn(base))


def local_plane(positions: Floats, crs: CRS, rough: bool = False) -> CRS:
    """Return a stereographic CRS in metres, centred on the positions. It is conformal even at a pole.

    A `rough` centre is rounded to a tenth of their spread, so that a small edit keeps the same plane.
    """
    longitude, latitude = np.radians(to_degrees(positions, crs)).T
    rays = np.array(
        [np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)]
    )
    x, y, z = rays.mean(axis=1)
    centre = np.degrees([math.atan2(z, math.hypot(x, y)), math.atan2(y, x)])
    if rough:
        step = 2.0 ** np.floor(np.log2(np.clip(np.degrees(np.ptp(rays, axis=1).max()) / 8, 1e-3, 1)))
        centre = np.round(centre / step) * step
    return _stereographic(*centre.round(4).tolist(), crs.srs)


@lru_cache(maxsize=8)
def _stereographic(latitude: float, longitude: float, definition: str) -> CRS:
    centre = StereographicConversion(latitude, longitude)
    return projected_on(CRS(definition), centre.to_wkt(), "local stereographic plane")
