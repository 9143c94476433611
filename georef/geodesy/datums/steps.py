"""The steps of a `CrsTransformer`: PROJ's own choice, a pinned route, or a zone for each position."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from pyproj import CRS, Transformer

from georef.core.arrays import Floats, Ints
from georef.geodesy.crs.base import (
    Columns,
    datum_key,
    is_zoned,
    lonlat_crs,
    prime_meridian,
    transformed,
)
from georef.geodesy.crs.gauss_kruger import (
    ZONE_PREFIX,
    zone_count,
    zone_of,
    zone_prefixes,
    zone_system,
)
from georef.geodesy.datums.routes import Link, parse_route

if TYPE_CHECKING:
    from georef.geodesy.datums.routes import Link


_NUDGE = 1e-6  # metres


@dataclass(frozen=True, eq=False)
class PipelineStep:
    """`links` are the pinned operations in `transformer`; without any, PROJ chooses."""

    source: CRS
    target: CRS
    transformer: Transformer
    links: tuple[Link, ...] = ()

    @cached_property
    def _is_soldner(self) -> dict[str, bool]:
        """Whether the start is, for each direction."""
        return {"FORWARD": "Cassini" in self.source.to_wkt(), "INVERSE": "Cassini" in self.target.to_wkt()}

    @property
    def may_change_datum(self) -> bool:
        key = datum_key(self.source)
        if key != datum_key(self.target):
            return True
        if (
            self.source.is_bound and self.target.is_bound
        ):  # PROJ goes out by one +towgs84, and in by the other
            return self.source.coordinate_operation != self.target.coordinate_operation
        return (key or "").startswith("unknown")

    def run(self, columns: Columns, direction: str = "FORWARD") -> Columns:
        if self.links and direction == "INVERSE" and len(columns) == 2:
            # Forwards, a position is on the source's ellipsoid. The true inverse must come down on it too.
            *_, height = self.run([*columns, np.zeros(len(columns[0]))], direction)
            return self.run([*columns, -height], direction)[:2]
        result = transformed(self.transformer, columns, direction)
        if (failed := np.isinf(result[0])).any() and self._is_soldner[direction]:
            # PROJ 9.5 fails on a Soldner grid's very axes (OSGeo/PROJ#4385), where control points do lie.
            nudged = transformed(self.transformer, [each[failed] + _NUDGE for each in columns], direction)
            for column, values in zip(result, nudged, strict=True):
                column[failed] = values
        return result


def proj_step(source: CRS, target: CRS, heights: bool = False, past_180: bool = False) -> PipelineStep:
    """With `heights`, z is a height above the ellipsoid, and changes with the datum."""
    ends = (source.to_3d(), target.to_3d()) if heights else (source, target)
    return PipelineStep(source, target, Transformer.from_crs(*ends, always_xy=True, force_over=past_180))


def pinned_steps(source: CRS, target: CRS, text: str, heights: bool) -> list[PipelineStep]:
    """Empty if the route has no part in the way."""
    route = parse_route(text)
    to_source, to_target = route.from_hub(source), route.from_hub(target)
    back, onward = to_source or [], to_target or []
    while back and onward and back[0].name == onward[0].name:
        back, onward = back[1:], onward[1:]
    links = [*(link.inverse() for link in reversed(back)), *onward]
    if not links:
        return []
    hub = lonlat_crs(route.hub)
    if to_source is None:
        return [proj_step(source, hub, heights), _pinned_step(hub, target, links)]
    if to_target is None:
        return [_pinned_step(source, hub, links), proj_step(hub, target, heights)]
    return [_pinned_step(source, target, links)]


def _pinned_step(source: CRS, target: CRS, links: Sequence[Link]) -> PipelineStep:
    matrix = np.eye(4)
    for link in links:
        matrix = link.matrix @ matrix
    # Not +proj=helmert, which inverts the small-angle form by transposing it: 0.7 m off at 70″.
    terms = [f"+{axis}off={value!r}" for axis, value in zip("xyz", matrix[:3, 3].tolist(), strict=True)]
    terms += [
        f"+s{row + 1}{col + 1}={float(value)!r}" for (row, col), value in np.ndenumerate(matrix[:3, :3])
    ]
    down = [
        step.removeprefix("+inv ") if step.startswith("+inv ") else f"+inv {step}"
        for step in reversed(_to_geocentric(target))
    ]
    steps = [*_to_geocentric(source), f"+proj=affine {' '.join(terms)}", *down]
    return PipelineStep(
        source, target, Transformer.from_pipeline(" +step ".join(["+proj=pipeline", *steps])), tuple(links)
    )


def _to_geocentric(crs: CRS) -> list[str]:
    """Steps to metres on the CRS's own datum, with the X axis through Greenwich."""
    if crs.is_geocentric:
        metres = crs.axis_info[0].unit_conversion_factor
        return [] if metres == 1 else [f"+proj=unitconvert +xy_in={metres} +z_in={metres} +xy_out=m +z_out=m"]
    base = lonlat_crs(crs)
    ellipsoid = base.ellipsoid
    assert ellipsoid is not None
    # A CRS that is bound to an operation of its own gives it up for the pinned one.
    unbound = crs.source_crs if crs.is_bound else crs
    unprojection = Transformer.from_crs(unbound, base, always_xy=True).to_proj4()
    steps = [step.strip() for step in unprojection.removeprefix("+proj=pipeline").split("+step")]
    steps = [step for step in steps if step not in ("", "+proj=noop")]
    unit = base.axis_info[0].unit_conversion_factor
    in_degrees = math.isclose(unit, math.radians(1))
    if in_degrees and steps[-1:] == ["+proj=unitconvert +xy_in=rad +xy_out=deg"]:
        steps.pop()
    else:
        name = "deg" if in_degrees else "grad" if math.isclose(unit, math.pi / 200) else repr(unit)
        steps.append(f"+proj=unitconvert +xy_in={name} +xy_out=rad")
    shape = f"+a={ellipsoid.semi_major_metre!r} +b={ellipsoid.semi_minor_metre!r}"
    if east := prime_meridian(base):
        steps.append(f"+inv +proj=longlat {shape} +pm={east!r}")
    return [*steps, f"+proj=cart {shape}"]


@dataclass(frozen=True, eq=False)
class ZoneStep(PipelineStep):
    """Between degrees and every zone. All zones are alike, so `transformer` is one about Greenwich."""

    width: int = 6

    def run(self, columns: Columns, direction: str = "FORWARD") -> Columns:
        x, y, *z = columns
        if is_zoned(self.target) == (direction == "FORWARD"):
            x = np.where(np.isfinite(x), x, np.nan)
            zones = zone_of(np.nan_to_num(x), self.width)
            east, north = transformed(self.transformer, [x - self._meridians(zones), y])
            return [east + zones * ZONE_PREFIX, north, *z]
        numbers = zone_prefixes(x)
        numbers[~((numbers >= 1) & (numbers <= zone_count(self.width)))] = np.nan
        longitude, latitude = transformed(self.transformer, [x - numbers * ZONE_PREFIX, y], "INVERSE")
        longitude = longitude + self._meridians(numbers)
        return [np.where(longitude > 180, longitude - 360, longitude), latitude, *z]

    def _meridians(self, zones: Ints | Floats) -> Floats:
        meridians: Floats = 3.0 + self.width * (zones - 1.0)
        return meridians


def zone_step(zoned: CRS, into_zones: bool) -> ZoneStep:
    _, width = zone_system(zoned)
    projection = Transformer.from_pipeline(
        "+proj=pipeline +step +proj=unitconvert +xy_in=deg +xy_out=rad +step +proj=tmerc +x_0=500000 "
        "+ellps=krass"
    )
    base = lonlat_crs(zoned)
    source, target = (base, zoned) if into_zones else (zoned, base)
    return ZoneStep(source, target, projection, width=width)
