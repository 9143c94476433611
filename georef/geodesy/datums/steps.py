"""The steps of a `CrsTransformer`. The rarer kinds are in `pinned_steps` and `zone_step`."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from pyproj import CRS, Transformer

from georef.core.arrays import Box, Floats
from georef.geodesy.crs.base import Columns, datum_key, transform_columns

_NUDGE = 1e-6  # metres


@dataclass(frozen=True, eq=False)
class Link:
    """One operation between two datums. `area` is west, south, east, north in degrees."""

    name: str
    source: CRS
    target: CRS
    matrix: Floats
    accuracy: float | None
    area: Box | None = None
    is_inverse: bool = False

    def inverse(self) -> Link:
        matrix = np.linalg.inv(self.matrix)
        return replace(
            self, source=self.target, target=self.source, matrix=matrix, is_inverse=not self.is_inverse
        )


@dataclass(frozen=True, eq=False)
class PipelineStep:
    """One step between two CRSs. `links` are its pinned operations; without any, PROJ chooses."""

    source: CRS
    target: CRS
    transformer: Transformer
    links: tuple[Link, ...] = ()

    @cached_property
    def _is_soldner(self) -> dict[str, bool]:
        """Whether the input is in a Soldner grid, for each direction."""
        return {"FORWARD": "Cassini" in self.source.to_wkt(), "INVERSE": "Cassini" in self.target.to_wkt()}

    @property
    def may_change_datum(self) -> bool:
        key = datum_key(self.source)
        if key != datum_key(self.target):
            return True
        if self.source.is_bound and self.target.is_bound:  # PROJ applies the +towgs84 of both
            return self.source.coordinate_operation != self.target.coordinate_operation
        return (key or "").startswith("unknown")

    def run(self, columns: Columns, direction: str = "FORWARD") -> Columns:
        """Transform the coordinate arrays, "FORWARD" or "INVERSE". Those that fail become infinite."""
        if self.links and direction == "INVERSE" and len(columns) == 2:
            # A forward position starts on the source's ellipsoid, so the exact inverse must end on it.
            *_, height = self.run([*columns, np.zeros(len(columns[0]))], direction)
            return self.run([*columns, -height], direction)[:2]
        result = transform_columns(self.transformer, columns, direction)
        if (failed := np.isinf(result[0])).any() and self._is_soldner[direction]:
            # PROJ 9.5 fails on a Soldner grid's very axes (OSGeo/PROJ#4385), where control points do lie.
            nudged = transform_columns(
                self.transformer, [each[failed] + _NUDGE for each in columns], direction
            )
            for column, values in zip(result, nudged, strict=True):
                column[failed] = values
        return result


def proj_step(source: CRS, target: CRS, heights: bool = False, past_180: bool = False) -> PipelineStep:
    """Return a step that PROJ chooses. With `heights`, z is ellipsoidal and changes with the datum."""
    ends = (source.to_3d(), target.to_3d()) if heights else (source, target)
    build = _conversion if datum_key(source) == datum_key(target) else _conversion.__wrapped__
    return PipelineStep(source, target, build(ends[0].srs, ends[1].srs, past_180))


@lru_cache(maxsize=32)
def _conversion(source: str, target: str, past_180: bool) -> Transformer:
    """PROJ takes 10 ms to find even a plain projection. A change of datum is not cached: grids may arrive."""
    return Transformer.from_crs(source, target, always_xy=True, force_over=past_180)
