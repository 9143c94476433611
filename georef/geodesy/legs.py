"""The parts of a `Conversion`. Most have one; a pinned route or a zone for each position adds more."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from pyproj import CRS, Transformer
from pyproj.crs import GeographicCRS

from georef.arrays import Floats

if TYPE_CHECKING:
    from georef.geodesy.routes import Link

Columns = Sequence[Floats]
"""x, y and perhaps z."""

_NUDGE = 1e-6  # metres


@dataclass(frozen=True, eq=False)
class Leg:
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


def transformed(transformer: Transformer, columns: Columns, direction: str = "FORWARD") -> Columns:
    # Lists, because pyproj takes an array of one element for a scalar, with a deprecation warning.
    given = [column.tolist() if len(column) == 1 else column for column in columns]
    return [np.asarray(column) for column in transformer.transform(*given, direction=direction)]  # type: ignore[call-overload]


def transformed_rows(transformer: Transformer, positions: Floats, direction: str) -> Floats:
    """The same for a position in each row, with NaN for what cannot be converted."""
    converted = np.column_stack(transformed(transformer, list(positions.T), direction))
    return np.where(np.isinf(converted), np.nan, converted)


def proj_leg(source: CRS, target: CRS, heights: bool = False, past_180: bool = False) -> Leg:
    """With `heights`, z is a height above the ellipsoid, and changes with the datum."""
    ends = (source.to_3d(), target.to_3d()) if heights else (source, target)
    return Leg(source, target, Transformer.from_crs(*ends, always_xy=True, force_over=past_180))


def lonlat_crs(crs: CRS) -> CRS:
    """The geographic CRS on the datum of any that has one, a geocentric CRS included."""
    base = crs.geodetic_crs
    assert base is not None
    return GeographicCRS(name=base.name, datum=base.datum) if base.is_geocentric else base


def prime_meridian(crs: CRS) -> float:
    """In degrees east of Greenwich."""
    meridian = crs.prime_meridian
    return math.degrees(meridian.longitude * float(meridian.unit_conversion_factor)) if meridian else 0.0


def datum_key(crs: CRS) -> str | None:
    """Equal for CRSs on one datum, however they were written. None for a local grid."""
    base = crs.geodetic_crs
    if base is None or base.datum is None or base.ellipsoid is None:
        return None
    name = base.datum.name.casefold().removesuffix(" ensemble")
    return f"{name} {base.ellipsoid.semi_major_metre:.3f} {base.ellipsoid.semi_minor_metre:.3f}"
