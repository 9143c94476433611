"""The protocol that warping and assessment rely on."""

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
    from georef.models.terrain.dem import Dem

FORMAT = "georef-model"
FORMAT_VERSION = 1
DEM_BESIDE = "dem_relative_path"
"""The key of the way from a saved model to its DEM, by which the two can be moved together."""


class Model(ABC):
    """Maps (col, row) of an image to (x, y) in `crs`, and back. Outside its domain the answer is NaN."""

    name: str
    crs: CRS

    @abstractmethod
    def to_ground(self, pixel: ArrayLike) -> Floats:
        """(n, 2) col, row to (n, 2) x, y. Longitudes run on past 180° where the image does."""

    @abstractmethod
    def to_pixel(self, ground: ArrayLike) -> Floats:
        """The true inverse of `to_ground`. Longitudes may be given on either side of 180°."""

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the model as JSON, for `load_model`."""
        record = {"format": FORMAT, "version": FORMAT_VERSION, "kind": self.name, **self._record()}
        if (dem := self.dem) is not None and Path(dem.path).is_absolute():
            with suppress(ValueError):  # on another drive
                relative = os.path.relpath(dem.path, Path(path).parent.resolve())
                record[DEM_BESIDE] = Path(relative).as_posix()
        fields = (
            f" {json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in record.items()
        )
        write_text(path, "{\n" + ",\n".join(fields) + "\n}\n", overwrite, [] if dem is None else [dem.path])

    def __getstate__(self) -> dict[str, Any]:
        """For pickling: without what was only cached."""
        cached = {name for name in vars(self) if isinstance(getattr(type(self), name, None), cached_property)}
        return {name: value for name, value in vars(self).items() if name not in cached}

    @abstractmethod
    def _record(self) -> dict[str, Any]:
        """What `save` stores, as JSON values."""

    @property
    def is_smooth(self) -> bool:
        """False if the slope jumps anywhere, which calls for a finer mesh."""
        return True

    @property
    def dem(self) -> Dem | None:
        """The DEM that the model is bound to, if any."""
        return None

    def to_pixel_at_heights(self, ground: Floats, heights: Floats) -> Floats:
        """`to_pixel` at given heights in metres. It is smooth in both arguments."""
        return self.to_pixel(ground)

    def spanning_voids(self) -> Model:
        """The same model, but with a rough `to_ground` where its DEM has no heights."""
        return self

    @property
    def assumed_height(self) -> float | None:
        """For a model that needs a surface and was given none, the level that stands in for it."""
        return None

    @property
    def image_box(self) -> Box | None:
        """The image, for a model that is tied to one."""
        return None

    def ground_covariance(self, pixel: Floats) -> Floats | None:
        """(n, 2, 2) of `to_ground` in m² east and north, for a model that carries its own uncertainty."""
        return None

    def raster_tags(self) -> dict[str, str]:
        """Metadata for a raster that is warped with the model."""
        return {}

    def for_image(self, width: int, height: int) -> Model:
        """The same model, told which image it will be used on."""
        own = self.image_box
        if own is not None and own[2:] != (width, height):
            raise GeorefError(
                f"the {self.name} model is that of an image of {own[2]} x {own[3]} pixels, but this one has "
                f"{width} x {height}; use it on its own scene"
            )
        return self

    def fold_probes(self) -> Floats:
        """Pixel positions where folds too small for an even sampling would be."""
        return np.empty((0, 2))


def jacobians(model: Model, pixel: Floats, step: float = 0.01) -> Floats:
    """(n, 2, 2) derivatives of (x, y) by (col, row), by differences."""
    offsets = np.array([[0, 0], [step, 0], [0, step]])
    here, right, below = model.to_ground((pixel + offsets[:, None]).reshape(-1, 2)).reshape(3, -1, 2)
    return np.stack([right - here, below - here], axis=-1) / step


def metre_steps(model: Model, pixel: Floats) -> Floats:
    """(n, 2, 2): metres east and north by (col, row), over one pixel."""
    here = model.to_ground(pixel)
    steps = [metres_east_north(model.to_ground(pixel + step), here, model.crs) for step in np.eye(2)]
    return np.stack(steps, axis=-1)
