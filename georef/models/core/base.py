"""`Model`: the protocol that warping and assessment rely on."""

from __future__ import annotations

import json
import os
from abc import ABC, abstractmethod
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from pyproj import CRS

from georef.core.arrays import Box, Floats
from georef.core.outputs import PathLike, write_text
from georef.errors import GeorefError
from georef.geodesy.datums.offsets import metres_east_north

if TYPE_CHECKING:
    from affine import Affine

    from georef.models.terrain.dem import Dem

FORMAT = "georef-model"
FORMAT_VERSION = 1
DEM_RELATIVE_PATH_KEY = "dem_relative_path"
"""The JSON key of the DEM's path relative to a saved model, which lets the two be moved together."""


class Model(ABC):
    """Maps pixels (col, row) of an image to (x, y) in `crs`, and back. Outside its domain it gives NaN.

    A subclass sets `name` and `crs`, and implements `to_ground`, `to_pixel` and `_record`. The defaults of
    the other members suit a smooth model that needs no heights.

    Attributes:
        name: the kind of model, such as "poly2" or "rpc".
        crs: the CRS of the ground positions.

    Examples:
        >>> model = georef.load_model("scan-model.json")
        >>> model.to_pixel(model.to_ground([[350, 250]])).round(3).tolist()
        [[350.0, 250.0]]
    """

    name: str
    crs: CRS

    @abstractmethod
    def to_ground(self, pixel: ArrayLike) -> Floats:
        """Return (n, 2) x, y for (n, 2) col, row. Longitudes continue past 180° where the image does."""

    @abstractmethod
    def to_pixel(self, ground: ArrayLike) -> Floats:
        """Return (n, 2) col, row: the true inverse of `to_ground`. Longitudes may be either side of 180°."""

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the model as JSON, which `load_model` reads."""
        record = {"format": FORMAT, "version": FORMAT_VERSION, "kind": self.name, **self._record()}
        if (dem := self.dem) is not None and Path(dem.path).is_absolute():
            with suppress(ValueError):  # on another drive
                relative = os.path.relpath(dem.path, Path(path).parent.resolve())
                record[DEM_RELATIVE_PATH_KEY] = Path(relative).as_posix()
        fields = (
            f" {json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in record.items()
        )
        write_text(path, "{\n" + ",\n".join(fields) + "\n}\n", overwrite, [] if dem is None else [dem.path])

    @property
    def affine(self) -> Affine | None:
        """The model as a geotransform in `crs`, or None if it is not affine there."""
        return None

    @property
    def is_smooth(self) -> bool:
        """Whether the derivatives are continuous. If they are not, a warp uses a finer mesh."""
        return True

    @property
    def dem(self) -> Dem | None:
        """The DEM that gives the model its heights, or None."""
        return None

    def to_pixel_at_heights(self, ground: Floats, heights: Floats) -> Floats:
        """Return `to_pixel` at heights (n,) in metres, not at the DEM's. It is smooth in both arguments."""
        return self.to_pixel(ground)

    def spanning_voids(self) -> Model:
        """Return a model whose `to_ground` gives a rough position, not NaN, where the DEM has nodata."""
        return self

    @property
    def assumed_height(self) -> float | None:
        """The ground height in metres that is assumed by a model that needs a DEM and has none; else None."""
        return None

    @property
    def image_box(self) -> Box | None:
        """The (0, 0, width, height) of the only image that the model suits, or None if it suits any."""
        return None

    def ground_covariance(self, pixel: Floats) -> Floats | None:
        """Return the covariances (n, 2, 2) of `to_ground` in m² east and north, or None if it has none."""
        return None

    def raster_tags(self) -> dict[str, str]:
        """Return the metadata tags for a raster that is warped with the model."""
        return {}

    def for_image(self, width: int, height: int) -> Model:
        """Return the model for an image of this size. Raises GeorefError if `image_box` has another size."""
        own = self.image_box
        if own is not None and own[2:] != (width, height):
            raise GeorefError(
                f"the {self.name} model is that of an image of {own[2]} x {own[3]} pixels, but this one has "
                f"{width} x {height}; use it on its own scene"
            )
        return self

    def fold_probes(self) -> Floats:
        """Return (n, 2) more pixels to test for folds, where an even grid could miss a small one."""
        return np.empty((0, 2))

    def __getstate__(self) -> dict[str, Any]:
        """Leave cached properties out of a pickle."""
        cached = {name for name in vars(self) if isinstance(getattr(type(self), name, None), cached_property)}
        return {name: value for name, value in vars(self).items() if name not in cached}

    @abstractmethod
    def _record(self) -> dict[str, Any]:
        """Return the JSON values that `save` stores."""


def jacobians(model: Model, pixel: Floats, step: float = 0.01) -> Floats:
    """Return (n, 2, 2) derivatives of (x, y) by (col, row), by finite differences."""
    offsets = np.array([[0, 0], [step, 0], [0, step]])
    here, right, below = model.to_ground((pixel + offsets[:, None]).reshape(-1, 2)).reshape(3, -1, 2)
    return np.stack([right - here, below - here], axis=-1) / step


def metre_steps(model: Model, pixel: Floats) -> Floats:
    """Return (n, 2, 2) metres east and north, for a step of one pixel in col and in row."""
    here = model.to_ground(pixel)
    steps = [metres_east_north(model.to_ground(pixel + step), here, model.crs) for step in np.eye(2)]
    return np.stack(steps, axis=-1)
