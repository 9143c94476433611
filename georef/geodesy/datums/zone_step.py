"""The pipeline step that puts each position in its own Gauss-Krüger zone."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from pyproj import CRS, Transformer

from georef.core.arrays import Floats, Ints
from georef.geodesy.crs.base import Columns, is_zoned, lonlat_crs, transform_columns
from georef.geodesy.crs.gauss_kruger import ZONE_PREFIX, zone_count, zone_of, zone_prefixes, zone_system
from georef.geodesy.datums.steps import PipelineStep


@dataclass(frozen=True, eq=False)
class ZoneStep(PipelineStep):
    """A step between degrees and all zones. Zones are alike, so `transformer` is one about Greenwich."""

    width: int = 6

    def run(self, columns: Columns, direction: str = "FORWARD") -> Columns:
        x, y, *z = columns
        if is_zoned(self.target) == (direction == "FORWARD"):
            x = np.where(np.isfinite(x), x, np.nan)
            zones = zone_of(np.nan_to_num(x), self.width)
            east, north = transform_columns(self.transformer, [x - self._meridians(zones), y])
            return [east + zones * ZONE_PREFIX, north, *z]
        numbers = zone_prefixes(x)
        numbers[~((numbers >= 1) & (numbers <= zone_count(self.width)))] = np.nan
        longitude, latitude = transform_columns(self.transformer, [x - numbers * ZONE_PREFIX, y], "INVERSE")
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
