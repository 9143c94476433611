"""A DEM: reading the part that an image needs, and intersecting lines of sight with it."""

from __future__ import annotations

import copy
import math
import re
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from numpy.polynomial import polynomial
from pyproj import CRS
from rasterio.windows import Window

from georef.core.arrays import Floats, Ints, bilinear, finite_rows, lengths
from georef.core.datasets import (
    GDAL_ERRORS,
    Dataset,
    check_integrity,
    gdal_options,
    gdal_reason,
    open_raster,
    warn_of_ignored,
)
from georef.core.outputs import PathLike
from georef.errors import GeorefError, warn
from georef.geodesy.crs.base import WGS84, crs_label, full_turn, is_on_earth
from georef.geodesy.datums.offsets import metres_east_north
from georef.geodesy.datums.transformer import CrsTransformer
from georef.geodesy.earth.geoid import geoid_height
from georef.geodesy.numeric.angles import unwrap_near
from georef.models.terrain.surfaces import Level, Sea, Surface
from georef.points.core.image import frame_of

HEIGHT_UNITS = {"m": 1.0, "ft": 0.3048, "us-ft": 1200 / 3937}
_METRIC = {r"mm\b|millim": 1e-3, r"cm\b|centim": 1e-2, r"dm\b|decim": 0.1, r"km\b|kilom": 1e3}
_MOST_CELLS = 250_000_000
_COARSE_SIDE = 256
_KNOTS = np.array([0, 0.25, 0.75, 1])
_MARGIN = 5.0  # metres beyond a DEM's range, for the geoid between the places where it was sampled
_MOST_STEPS, _HALVINGS = 256, 30

Sight = Callable[[Ints, Floats], tuple[Floats, Floats]]
"""Takes indices of lines of sight and a fraction of the way along each. Returns positions and heights."""


def unit_named(text: str) -> str | None:
    """Return the key in `HEIGHT_UNITS` for a unit's name in a file, such as 'US survey foot', or None."""
    words = set(re.findall(r"[^\W_]+", text.casefold()))
    if words & {"ftus", "usft"} or ("us" in words and words & {"ft", "foot", "feet"}):
        return "us-ft"
    if words & {"ft", "foot", "feet"}:
        return "ft"
    return "m" if words & {"m", "м", "metre", "metres", "meter", "meters"} else None


class DemFile:
    """A DEM on disk. It takes positions in `crs`, and returns heights in metres.

    `is_ellipsoidal` and `height_datum` are what the file's CRS says of its heights.
    """

    def __init__(self, path: PathLike, crs: CRS) -> None:
        self._path = path
        self._highest = 9500 if is_on_earth(crs) or crs.geodetic_crs is None else 25_000  # metres
        check_integrity(path)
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
        self.crs_transformer = CrsTransformer(frame.crs if crs.geodetic_crs is None else crs, frame.crs)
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
        """Return (n, 2) columns and rows in the whole raster."""
        positions = np.array(self.crs_transformer.forward(ground))
        if (crs := self.crs_transformer.target).is_geographic:
            positions[:, 0] = unwrap_near(positions[:, 0], self._middle[0], full_turn(crs))
        return np.asarray(np.einsum("ij,nj->ni", self._inverse[:2, :2], positions) + self._inverse[:2, 2])

    def read(self, around: Floats, coarse: bool = False) -> tuple[Floats, Floats]:
        """Return the first column and row of a window round some positions, and its heights (NaN: nodata)."""
        self.crs_transformer.warn_if_doubtful(around)
        cells = self.cells(around)
        cells = cells[finite_rows(cells)]
        corner = np.maximum(np.floor(cells.min(axis=0, initial=1e18)) - 2, 0)
        size = np.floor(np.minimum(cells.max(axis=0, initial=-1e18) + 3, self._frame.box[2:])) - corner
        if size.min() < 2:
            raise self._no_coverage_error()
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
            raise self._no_coverage_error()
        return corner, values

    def _no_coverage_error(self) -> GeorefError:
        return GeorefError(
            f"the DEM {self._path} misses the scene, or has only voids there; give one that covers it, and "
            "check the CRS of both"
        )


class Dem(Surface):
    """The part of an elevation raster round some positions in `crs`, interpolated bilinearly.

    Its voids (nodata), and all beyond its edge, have no height. With `voids_sea` they are sea; with
    `locates_at_sea` they are sea for single positions, but nodata in a warp. `ellipsoidal` says whether the
    raster's heights are above the ellipsoid or the geoid, and `model_ellipsoidal` which are wanted.
    """

    def __init__(
        self,
        path: PathLike,
        ellipsoidal: bool,
        around: Floats,
        *,
        voids_sea: bool = False,
        locates_at_sea: bool = False,
        crs: CRS = WGS84,
        model_ellipsoidal: bool = True,
    ) -> None:
        self.path = str(Path(path).resolve()) if Path(path).exists() else str(path)
        self._file = DemFile(path, crs)
        ellipsoidal = self._resolve_height_datum(ellipsoidal, model_ellipsoidal, crs)
        self.ellipsoidal, self.voids_sea, self.model_ellipsoidal = ellipsoidal, voids_sea, model_ellipsoidal
        self._around, self._spans_voids = around, False
        self._has_sea = voids_sea or locates_at_sea
        needs_geoid = ellipsoidal != model_ellipsoidal or (self._has_sea and ellipsoidal)
        self._to_wgs84 = CrsTransformer(crs, WGS84) if needs_geoid else None
        self._corner, self.values = self._file.read(around)
        self.cell_metres = float(self._file.cell_metres.min())
        _, _, offsets, seas = self.lookup(around).T
        least, greatest = np.nanmin(self.values) + offsets, np.nanmax(self.values) + offsets
        self.lowest, self.highest = float(np.nanmin([least, seas])), float(np.nanmax([greatest, seas]))
        if self._has_sea and (missing := np.isnan(self._interpolate(self.lookup(around))).mean()) > 0:
            warn(
                f"the DEM {path} has no height for {math.ceil(100 * missing)}% of the scene; that is "
                f"taken as sea{'' if voids_sea else ', but a warp leaves it empty'}"
            )

    def _resolve_height_datum(self, ellipsoidal: bool, model_ellipsoidal: bool, crs: CRS) -> bool:
        """Return whether the heights are ellipsoidal, and warn if the file declares otherwise."""
        file, name = self._file, f"the DEM {Path(self.path).name}"
        if file.is_ellipsoidal and not ellipsoidal and not model_ellipsoidal:
            warn(
                f"{name} declares heights above the ellipsoid, and the camera's were taken to be so too; if "
                "they are above sea level, give --dem-ellipsoidal"
            )
            return False
        if file.height_datum is not None and ellipsoidal:
            warn(
                f"{name} declares {file.height_datum}, but was read as heights above the ellipsoid, as asked"
            )
        elif file.height_datum is not None and model_ellipsoidal and "EGM96" not in file.height_datum:
            warn(f"{name} declares {file.height_datum}, which was taken for EGM96; they may differ by metres")
        elif len(crs.axis_info) == 3 and not (model_ellipsoidal or ellipsoidal):
            warn(
                f"{crs_label(crs)} declares heights above the ellipsoid, and those of {name} were taken to "
                "be so too; if they are above sea level, give --camera-ellipsoidal"
            )
        return ellipsoidal or file.is_ellipsoidal

    def __str__(self) -> str:
        if not (self.ellipsoidal or self.model_ellipsoidal):
            return f"the DEM {Path(self.path).name}"
        datum = "the ellipsoid" if self.ellipsoidal else "EGM96"
        return f"the DEM {Path(self.path).name} (heights above {datum})"

    def lookup(self, ground: Floats) -> Floats:
        """Return (n, 4) smooth values: column and row in `values`, metres to add, and a void's height."""
        to_wgs84 = self._to_wgs84
        geoid = np.zeros(len(ground)) if to_wgs84 is None else geoid_height(to_wgs84.forward(ground))
        offset = geoid * (int(self.model_ellipsoidal) - int(self.ellipsoidal))
        sea = geoid * (self.model_ellipsoidal if self._has_sea else np.nan)
        return np.column_stack([self._file.cells(ground) - self._corner - 0.5, offset, sea])

    def _interpolate(self, lookup: Floats) -> Floats:
        """Interpolate `values`. The outer half of the outermost cells is level."""
        last = np.array(self.values.shape[::-1]) - 1
        x, y = (
            np.where(np.abs(at - end / 2) <= (end + 1) / 2, at.clip(0, end), np.nan)
            for at, end in zip(lookup.T[:2], last, strict=True)
        )
        return bilinear(self.values, x, y)

    def _heights(self, lookup: Floats) -> Floats:
        stored = self._interpolate(lookup)
        return np.where(np.isnan(stored), lookup[:, 3], stored + lookup[:, 2])

    def heights(self, ground: Floats) -> Floats:
        return self._heights(self.lookup(ground))

    @cached_property
    def steepest(self) -> float:
        """The greatest difference in metres between neighbouring cells."""
        strips = (self.values[top : top + 257] for top in range(0, len(self.values) - 1, 256))
        steps = (np.abs(np.diff(strip, axis=axis)) for strip in strips for axis in (0, 1))
        return max(float(np.fmax.reduce(each, axis=None, initial=0)) for each in steps)

    def reach(self, ground: Floats) -> float:
        """Return the distance in metres from a position, shape (1, 2), within which the whole DEM lies."""
        size = np.array(self.values.shape[::-1])
        cells = np.abs(self.lookup(ground)[0, :2] - size / 2) + size / 2
        return float(lengths(cells * self._file.cell_metres)) + self.highest - self.lowest

    def spanning_voids(self) -> Dem:
        """Return a copy whose `meet` takes voids for the lowest ground, so an image has a whole outline."""
        other = copy.copy(self)
        other._spans_voids = True
        return other

    def meet(self, sight: Sight, count: int) -> Floats:
        """Return where each of `count` lines, which start above the ground, first hits it; NaN in a void."""

        def exact(which: Ints, share: Floats) -> Floats:
            ground, height = sight(which, share)
            return np.column_stack([self.lookup(ground), height])

        # The lines are so nearly straight that cubics stand for them, which spares most conversions.
        every = np.arange(count)
        knots = np.stack([exact(every, np.full(count, share)) for share in _KNOTS])
        cubics = np.einsum("pk,knc->npc", np.linalg.inv(polynomial.polyvander(_KNOTS, 3)), knots)

        def approximate(which: Ints, share: Floats) -> Floats:
            return np.asarray((polynomial.polyvander(share, 3)[:, None] @ cubics[which])[:, 0])

        cells = np.fmax.reduce(lengths(knots[-1, :, :2] - knots[0, :, :2]), initial=1)
        steps = min(2 * math.ceil(cells), _MOST_STEPS)
        share = self._first_crossing(approximate, every, steps)
        met = exact(every, share)
        if len(inexact := np.flatnonzero(np.abs(self._clearance(met)) > 1e-3)):  # at a seam or a void's wall
            share[inexact] = self._first_crossing(exact, inexact, min(steps, 16))
        ground, height = sight(every, share)
        if not self._spans_voids:
            ground[~(np.abs(self.heights(ground) - height) < 0.01)] = np.nan
        return ground

    def meet_from_above(self, locate: Callable[[Ints, Floats], Floats], count: int) -> Floats:
        """Return `meet` for a satellite. `locate` takes indices of lines and heights, and gives positions."""

        def sight(which: Ints, share: Floats) -> tuple[Floats, Floats]:
            heights = self.highest + _MARGIN - share * (self.highest - self.lowest + 2 * _MARGIN)
            return locate(which, heights), heights

        return self.meet(sight, count)

    def _clearance(self, along: Floats) -> Floats:
        return np.asarray(along[:, 4] - np.nan_to_num(self._heights(along), nan=self.lowest))

    def _first_crossing(self, along: Callable[[Ints, Floats], Floats], which: Ints, steps: int) -> Floats:
        below, waiting = np.full(len(which), np.nan), np.arange(len(which))
        for step in range(1, steps + 1):
            under = self._clearance(along(which[waiting], np.full(len(waiting), step / steps))) <= 0
            below[waiting[under]], waiting = step / steps, waiting[~under]
            if not len(waiting):
                break
        for halving in range(1, _HALVINGS + 1):
            middle = below - 0.5**halving / steps
            below = np.where(self._clearance(along(which, middle)) <= 0, middle, below)
        return below

    def record(self) -> dict[str, Any]:
        return {
            "kind": "dem",
            "path": self.path,
            "ellipsoidal": self.ellipsoidal,
            "voids_sea": self.voids_sea,
            "around": self._around.tolist(),
        }


def surface_from_record(record: dict[str, Any], **options: Any) -> Surface:
    """Load a saved surface. `options` are the arguments of `Dem` that depend on the model."""
    if record["kind"] != "dem":
        return Sea() if record["kind"] == "sea" else Level(record["height"])
    return Dem(
        record["path"],
        record["ellipsoidal"],
        np.array(record["around"], dtype=float),
        voids_sea=record["voids_sea"],
        **options,
    )
