"""The surfaces that a model which needs heights can be bound to."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from rasterio.windows import Window

from georef.arrays import Floats, bilinear, finite_rows, lengths
from georef.datasets import GDAL_ERRORS, gdal_reason, open_raster
from georef.errors import GeorefError, warn
from georef.geodesy.crs import WGS84, Conversion, full_turn
from georef.geodesy.geoid import geoid_height
from georef.geodesy.longitudes import nearest_branch
from georef.geodesy.offsets import metres_east_north
from georef.outputs import PathLike
from georef.points.image import frame_of

_MOST_DEM_CELLS = 250_000_000


class Surface(ABC):
    cell_metres: float | None = None
    """The size of the smallest relief; None for a surface without any."""

    @abstractmethod
    def heights(self, lonlat: Floats) -> Floats:
        """Metres above the WGS 84 ellipsoid."""

    @abstractmethod
    def record(self) -> dict[str, Any]:
        """JSON values for `surface_from_record`."""


class Sea(Surface):
    def __str__(self) -> str:
        return "the sea (EGM96)"

    def heights(self, lonlat: Floats) -> Floats:
        return geoid_height(lonlat)

    def record(self) -> dict[str, Any]:
        return {"kind": "sea"}


@dataclass(frozen=True)
class Level(Surface):
    height: float

    def __post_init__(self) -> None:
        if not -1000 < self.height < 10_000:
            raise GeorefError(f"no ground is {self.height} m above the ellipsoid; give the height in metres")

    def __str__(self) -> str:
        return f"{self.height:g} m above the ellipsoid"

    def heights(self, lonlat: Floats) -> Floats:
        return np.full(len(lonlat), float(self.height))

    def record(self) -> dict[str, Any]:
        return {"kind": "level", "height": self.height}


class Dem(Surface):
    """The part of an elevation raster, in metres, round some positions. Its voids count as sea."""

    def __init__(self, path: PathLike, ellipsoidal: bool, around: Floats) -> None:
        self._path = str(Path(path).resolve()) if Path(path).exists() else str(path)
        self._ellipsoidal, self._around = ellipsoidal, around
        with open_raster(path) as dataset:
            frame = frame_of(dataset)
            if frame.transform is None or frame.crs is None:
                raise GeorefError(f"the DEM {path} has no geotransform and CRS; give a georeferenced one")
            self._conversion = Conversion(WGS84, frame.crs)
            self._matrix = np.vstack([np.reshape(frame.transform, (2, 3)), [0, 0, 1]])
            self._middle = self._matrix[:2] @ [frame.width / 2, frame.height / 2, 1]
            cells = self._cells(around)
            cells = cells[finite_rows(cells)]
            self._corner = np.maximum(np.floor(cells.min(axis=0, initial=1e18)) - 2, 0)
            size = np.minimum(cells.max(axis=0, initial=-1e18) + 3, frame.box[2:]).astype(int) - self._corner
            if size.min() < 2:
                raise GeorefError(f"the DEM {path} misses the scene; give one that covers it")
            if size.prod() > _MOST_DEM_CELLS:
                raise GeorefError(
                    f"the DEM {path} has {size.prod():,.0f} cells in the scene; give a coarser one"
                )
            try:
                stored = dataset.read(
                    1, window=Window(*self._corner, *size), out_dtype="float32", masked=True
                )
            except GDAL_ERRORS as error:
                raise GeorefError(
                    f"cannot read the DEM {path} ({gdal_reason(error)}); get a whole copy"
                ) from error
            self._values = stored.filled(np.nan) * dataset.scales[0] + dataset.offsets[0]
        if (np.abs(self._values) > 9500).any():
            raise GeorefError(
                f"the DEM {path} has impossible heights; declare its nodata value, and use metres"
            )
        steps = self._middle + self._matrix[:2, :2].T
        self.cell_metres = float(
            lengths(metres_east_north(steps, np.tile(self._middle, (2, 1)), frame.crs)).min()
        )
        if (missing := np.isnan(self._stored(around)).mean()) > 0:
            warn(
                f"the DEM {path} has no height for {math.ceil(100 * missing)}% of the scene; that is "
                "taken as sea"
            )

    def __str__(self) -> str:
        datum = "the ellipsoid" if self._ellipsoidal else "EGM96"
        return f"the DEM {Path(self._path).name} (heights above {datum})"

    def _cells(self, lonlat: Floats) -> Floats:
        positions = np.array(self._conversion.forward(lonlat))
        if self._conversion.target.is_geographic:
            positions[:, 0] = nearest_branch(
                positions[:, 0], self._middle[0], full_turn(self._conversion.target)
            )
        inverse = np.linalg.inv(self._matrix)
        cells: Floats = np.einsum("ij,nj->ni", inverse[:2, :2], positions) + inverse[:2, 2]
        return cells

    def _stored(self, lonlat: Floats) -> Floats:
        return bilinear(self._values, *(self._cells(lonlat) - self._corner - 0.5).T)

    def heights(self, lonlat: Floats) -> Floats:
        sea, stored = geoid_height(lonlat), self._stored(lonlat)
        return np.where(np.isnan(stored), sea, stored if self._ellipsoidal else stored + sea)

    def record(self) -> dict[str, Any]:
        return {
            "kind": "dem",
            "path": self._path,
            "ellipsoidal": self._ellipsoidal,
            "around": self._around.tolist(),
        }


def surface_from_record(record: dict[str, Any]) -> Surface:
    if record["kind"] == "dem":
        return Dem(record["path"], record["ellipsoidal"], np.array(record["around"], dtype=float))
    return Sea() if record["kind"] == "sea" else Level(record["height"])
