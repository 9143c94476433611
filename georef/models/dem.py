"""An elevation raster as a surface, and where lines of sight meet it."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.polynomial import polynomial
from pyproj import CRS

from georef.arrays import Floats, Ints, bilinear, lengths
from georef.errors import warn
from georef.geodesy.conversion import Conversion
from georef.geodesy.crs import WGS84, crs_label
from georef.geodesy.geoid import geoid_height
from georef.models.dem_files import DemFile
from georef.models.surfaces import Level, Sea, Surface
from georef.outputs import PathLike

Sight = Callable[[Ints, Floats], tuple[Floats, Floats]]
"""Lines of sight: from their indices and a share of the way along each, to positions and heights."""

_KNOTS = np.array([0, 0.25, 0.75, 1])
_MOST_STEPS, _HALVINGS = 256, 30


class Dem(Surface):
    """The part of an elevation raster round some positions in `crs`, interpolated bilinearly.

    Its voids, and all beyond its edge, have no height. With `voids_sea` they are sea; with `locates_at_sea`
    they are sea for single positions, but still no data in a warp. `ellipsoidal` says whether the raster's
    heights are above the ellipsoid or the geoid, and `model_ellipsoidal` which are wanted.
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
        ellipsoidal = self._heeded_datum(ellipsoidal, model_ellipsoidal, crs)
        self.ellipsoidal, self.voids_sea, self.model_ellipsoidal = ellipsoidal, voids_sea, model_ellipsoidal
        self._around, self._spans_voids = around, False
        self._has_sea = voids_sea or locates_at_sea
        needs_geoid = ellipsoidal != model_ellipsoidal or (self._has_sea and ellipsoidal)
        self._to_wgs84 = Conversion(crs, WGS84) if needs_geoid else None
        self._corner, self.values = self._file.read(around)
        self.cell_metres = float(self._file.cell_metres.min())
        _, _, offsets, seas = self.lookup(around).T
        least, greatest = np.nanmin(self.values) + offsets, np.nanmax(self.values) + offsets
        self.lowest, self.highest = float(np.nanmin([least, seas])), float(np.nanmax([greatest, seas]))
        if self._has_sea and (missing := np.isnan(self._stored(self.lookup(around))).mean()) > 0:
            warn(
                f"the DEM {path} has no height for {math.ceil(100 * missing)}% of the scene; that is "
                f"taken as sea{'' if voids_sea else ', but a warp leaves it empty'}"
            )

    def _heeded_datum(self, ellipsoidal: bool, model_ellipsoidal: bool, crs: CRS) -> bool:
        """Whether the heights are above the ellipsoid. It warns where the file's word is not followed."""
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
        """(n, 4), all smooth: column and row in `values`, metres to add to them, and the height of a void."""
        geoid = (
            np.zeros(len(ground)) if self._to_wgs84 is None else geoid_height(self._to_wgs84.forward(ground))
        )
        offset = geoid * (int(self.model_ellipsoidal) - int(self.ellipsoidal))
        sea = geoid * (self.model_ellipsoidal if self._has_sea else np.nan)
        return np.column_stack([self._file.cells(ground) - self._corner - 0.5, offset, sea])

    def _stored(self, lookup: Floats) -> Floats:
        """The outer half of the outermost cells is level."""
        last = np.array(self.values.shape[::-1]) - 1
        x, y = (
            np.where(np.abs(at - end / 2) <= (end + 1) / 2, at.clip(0, end), np.nan)
            for at, end in zip(lookup.T[:2], last, strict=True)
        )
        return bilinear(self.values, x, y)

    def _heights(self, lookup: Floats) -> Floats:
        stored = self._stored(lookup)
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
        """Metres from a position, shape (1, 2), within which all the heights lie."""
        size = np.array(self.values.shape[::-1])
        cells = np.abs(self.lookup(ground)[0, :2] - size / 2) + size / 2
        return float(lengths(cells * self._file.cell_metres)) + self.highest - self.lowest

    def spanning_voids(self) -> Dem:
        """A copy whose `meet` takes voids for the lowest ground, so that an image has a whole outline."""
        other = copy.copy(self)
        other._spans_voids = True
        return other

    def meet(self, sight: Sight, count: int) -> Floats:
        """Where each of `count` lines, which start above the ground, first meets it. NaN in a void."""

        def exact(which: Ints, share: Floats) -> Floats:
            ground, height = sight(which, share)
            return np.column_stack([self.lookup(ground), height])

        # The lines are so nearly straight that cubics stand for them, which spares most conversions.
        every = np.arange(count)
        knots = np.stack([exact(every, np.full(count, share)) for share in _KNOTS])
        cubics = np.einsum("pk,knc->npc", np.linalg.inv(polynomial.polyvander(_KNOTS, 3)), knots)

        def quick(which: Ints, share: Floats) -> Floats:
            along: Floats = (polynomial.polyvander(share, 3)[:, None] @ cubics[which])[:, 0]
            return along

        cells = np.fmax.reduce(lengths(knots[-1, :, :2] - knots[0, :, :2]), initial=1)
        steps = min(2 * math.ceil(cells), _MOST_STEPS)
        share = self._first_crossing(quick, every, steps)
        met = exact(every, share)
        if len(astray := np.flatnonzero(np.abs(self._clearance(met)) > 1e-3)):  # at a seam or a void's wall
            share[astray] = self._first_crossing(exact, astray, min(steps, 16))
        ground, height = sight(every, share)
        if not self._spans_voids:
            ground[~(np.abs(self.heights(ground) - height) < 0.01)] = np.nan
        return ground

    def _clearance(self, along: Floats) -> Floats:
        clearance: Floats = along[:, 4] - np.nan_to_num(self._heights(along), nan=self.lowest)
        return clearance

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
    """`options` are those of `Dem` that follow from the model."""
    if record["kind"] != "dem":
        return Sea() if record["kind"] == "sea" else Level(record["height"])
    return Dem(
        record["path"],
        record["ellipsoidal"],
        np.array(record["around"], dtype=float),
        voids_sea=record["voids_sea"],
        **options,
    )
