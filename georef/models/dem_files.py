"""Reading the part of an elevation raster that an image needs."""

from __future__ import annotations

import re

import numpy as np
import rasterio
from pyproj import CRS
from rasterio.windows import Window

from georef.arrays import Floats, finite_rows, lengths
from georef.datasets import (
    GDAL_ERRORS,
    Dataset,
    check_whole,
    gdal_options,
    gdal_reason,
    open_raster,
    warn_of_ignored,
)
from georef.errors import GeorefError, warn
from georef.geodesy.conversion import Conversion
from georef.geodesy.crs import crs_label, full_turn, is_on_earth
from georef.geodesy.longitudes import nearest_branch
from georef.geodesy.offsets import metres_east_north
from georef.outputs import PathLike
from georef.points.image import frame_of

HEIGHT_UNITS = {"m": 1.0, "ft": 0.3048, "us-ft": 1200 / 3937}
_METRIC = {r"mm\b|millim": 1e-3, r"cm\b|centim": 1e-2, r"dm\b|decim": 0.1, r"km\b|kilom": 1e3}
_MOST_CELLS = 250_000_000
_COARSE_SIDE = 256


def unit_named(text: str) -> str | None:
    """The key in `HEIGHT_UNITS` of a unit as files name it, such as 'US survey foot'."""
    words = set(re.findall(r"[^\W_]+", text.casefold()))
    if words & {"ftus", "usft"} or ("us" in words and words & {"ft", "foot", "feet"}):
        return "us-ft"
    if words & {"ft", "foot", "feet"}:
        return "ft"
    return "m" if words & {"m", "м", "metre", "metres", "meter", "meters"} else None


class DemFile:
    """Positions are given in `crs`, and heights come back in metres.

    `is_ellipsoidal` and `height_datum` are what the file's CRS says of its heights.
    """

    def __init__(self, path: PathLike, crs: CRS) -> None:
        self._path = path
        self._highest = 9500 if is_on_earth(crs) or crs.geodetic_crs is None else 25_000  # metres
        check_whole(path)
        with rasterio.Env(GTIFF_REPORT_COMPD_CS=True), open_raster(path) as dataset:
            warn_of_ignored(path, dataset)
            self._frame = frame = frame_of(dataset)
            if frame.transform is None or frame.crs is None:
                raise GeorefError(f"the DEM {path} has no geotransform and CRS; give a georeferenced one")
            if dataset.count >= 3 and dataset.dtypes[0] == "uint8":
                raise GeorefError(f"the DEM {path} is a colour picture; give a raster of heights")
            declared = CRS.from_user_input(dataset.crs)
            axes = declared.axis_info
            is_depth = len(axes) == 3 and axes[2].direction == "down"
            self._unit = self._metres_per_unit(dataset, frame.crs) * (-1 if is_depth else 1)
        self.is_ellipsoidal = len(axes) == 3 and not declared.is_compound
        self.height_datum: str | None = declared.sub_crs_list[-1].name if declared.is_compound else None
        if (crs.geodetic_crs is None) != (frame.crs.geodetic_crs is None):
            raise GeorefError(
                f"the DEM {path} is in {crs_label(frame.crs)}, which has no tie to {crs_label(crs)}; name "
                "the CRS of the ground positions with --points-crs"
            )
        self._conversion = Conversion(frame.crs if crs.geodetic_crs is None else crs, frame.crs)
        matrix = np.vstack([np.reshape(frame.transform, (2, 3)), [0, 0, 1]])
        self._inverse = np.linalg.inv(matrix)
        self._middle = matrix[:2] @ [frame.width / 2, frame.height / 2, 1]
        steps = metres_east_north(self._middle + matrix[:2, :2].T, np.tile(self._middle, (2, 1)), frame.crs)
        self.cell_metres = lengths(steps)

    def _metres_per_unit(self, dataset: Dataset, horizontal: CRS) -> float:
        axes = CRS.from_user_input(dataset.crs).axis_info
        if declared := unit_named(dataset.units[0] or ""):
            return HEIGHT_UNITS[declared]
        if written := (dataset.units[0] or "").strip().lower():
            if metric := next((size for sign, size in _METRIC.items() if re.match(sign, written)), None):
                return metric
            warn(
                f"the DEM {self._path} has the unit '{written[:40]}', which is not known and was passed over"
            )
        if len(axes) == 3:
            return float(axes[2].unit_conversion_factor)
        unit = unit_named(horizontal.axis_info[0].unit_name) or "m"
        if unit != "m":
            warn(
                f"the DEM {self._path} names no unit of height, and was taken to be in feet like its CRS; "
                "if it is in metres, declare that (gdal_edit -units m)"
            )
        return HEIGHT_UNITS[unit]

    def cells(self, ground: Floats) -> Floats:
        """Columns and rows of the whole raster."""
        positions = np.array(self._conversion.forward(ground))
        if self._conversion.target.is_geographic:
            positions[:, 0] = nearest_branch(
                positions[:, 0], self._middle[0], full_turn(self._conversion.target)
            )
        cells: Floats = np.einsum("ij,nj->ni", self._inverse[:2, :2], positions) + self._inverse[:2, 2]
        return cells

    def read(self, around: Floats, coarse: bool = False) -> tuple[Floats, Floats]:
        """The first column and row of a window round some positions, and its heights, NaN in voids."""
        self._conversion.warn_if_doubtful(around)
        cells = self.cells(around)
        cells = cells[finite_rows(cells)]
        corner = np.maximum(np.floor(cells.min(axis=0, initial=1e18)) - 2, 0)
        size = np.floor(np.minimum(cells.max(axis=0, initial=-1e18) + 3, self._frame.box[2:])) - corner
        if size.min() < 2:
            raise self.missing()
        shape = (np.minimum(size, _COARSE_SIDE) if coarse else size).astype(int)[::-1]
        if shape.prod() > _MOST_CELLS:
            raise GeorefError(
                f"the DEM {self._path} has {size.prod():,.0f} cells in the scene; give a coarser one"
            )
        with gdal_options(), open_raster(self._path) as dataset, np.errstate(over="ignore"):
            try:
                where = {"window": Window(*corner, *size), "out_shape": tuple(shape)}
                values = dataset.read(1, out_dtype="float32", **where)
                values[dataset.read_masks(1, **where) == 0] = np.nan
            except GDAL_ERRORS as error:
                raise GeorefError(
                    f"cannot read the DEM {self._path} ({gdal_reason(error)}); get a whole copy"
                ) from error
            values *= dataset.scales[0] * self._unit
            values += dataset.offsets[0] * self._unit
        if (np.abs(values) > self._highest).any():
            raise GeorefError(
                f"the DEM {self._path} has impossible heights; declare its nodata value, and use metres"
            )
        if not coarse and np.isnan(values).all():
            raise self.missing()
        return corner, values

    def missing(self) -> GeorefError:
        return GeorefError(
            f"the DEM {self._path} misses the scene, or has only voids there; give one that covers it, and "
            "check the CRS of both"
        )
