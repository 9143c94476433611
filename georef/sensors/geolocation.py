"""The geolocation model, which places a swath by the coordinates that it lists for its pixels."""

from __future__ import annotations

import base64
import zlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from georef.core.arrays import Box, Floats, as_pairs
from georef.errors import GeorefError
from georef.geodesy.crs.base import crs_label
from georef.geodesy.crs.parse import parse_crs
from georef.models.core.lookup import LookupModel
from georef.sensors.swath import GeolocationArrays, Swath
from georef.tables.text import MAX_BYTES

MOST_VALUES = 120_000_000
"""In one array. Each takes up to 40 bytes of memory."""


@dataclass(frozen=True, eq=False, repr=False)
class GeolocationModel(LookupModel):
    """A swath's geolocation arrays, interpolated bilinearly. A pixel with a fill value has no position.

    Where scans overlap, as at the edges of a MODIS swath, `to_pixel` gives one of a place's pixels.

    Attributes:
        name: "geolocation".
        crs: the CRS of the arrays.
    """

    _arrays: GeolocationArrays
    _size: tuple[int, int]
    _swath: Swath
    _spans_voids: bool = False

    name = "geolocation"

    def __post_init__(self) -> None:
        vars(self)["crs"] = self._arrays.crs

    def __repr__(self) -> str:
        rows, cols = self._arrays.x.shape
        return f"<geolocation model of {cols} x {rows} positions in {crs_label(self.crs)}>"

    def to_ground(self, pixel: ArrayLike) -> Floats:
        return self._swath.to_ground(as_pairs(pixel, "pixel positions"), self._spans_voids)

    def to_pixel(self, ground: ArrayLike) -> Floats:
        return self.look_up(self.to_keys(as_pairs(ground, "ground positions")))

    def to_keys(self, ground: Floats) -> Floats:
        return self._swath.to_keys(ground)

    def look_up(self, keys: Floats) -> Floats:
        return self._swath.look_up(keys)

    @property
    def key_step(self) -> float:
        return self._swath.step

    def spanning_voids(self) -> GeolocationModel:
        return replace(self, _spans_voids=True)

    @property
    def image_box(self) -> Box:
        return (0, 0, *self._size)

    def raster_tags(self) -> dict[str, str]:
        return {"GEOREF_SENSOR": repr(self).strip("<>")}

    def _record(self) -> dict[str, Any]:
        arrays = self._arrays
        x, y = _packed(arrays.x), _packed(arrays.y)
        if len(x["data"]) + len(y["data"]) > 0.99 * MAX_BYTES:
            raise GeorefError(
                f"the geolocation arrays exceed the {MAX_BYTES // 10**6} MB that a saved model may hold; "
                "leave out --save-model, and give the image itself to warp, locate and assess"
            )
        return {
            "crs": self.crs.to_wkt(),
            "image_size": self._size,
            "shape": arrays.x.shape,
            "first": arrays.first,
            "step": arrays.step,
            "at_centres": arrays.at_centres,
            "x": x,
            "y": y,
        }


def geolocation_model(arrays: GeolocationArrays, size: tuple[int, int]) -> GeolocationModel:
    return GeolocationModel(arrays, size, Swath(arrays, size))


def geolocation_from_record(record: dict[str, Any]) -> GeolocationModel:
    x, y = (_unpacked(record[name], record["shape"]) for name in "xy")
    first, step, (width, height) = tuple(record["first"]), tuple(record["step"]), record["image_size"]
    arrays = GeolocationArrays(x, y, parse_crs(record["crs"]), first, step, bool(record["at_centres"]))
    return geolocation_model(arrays, (int(width), int(height)))


def _packed(values: Floats) -> dict[str, Any]:
    """Return an array as text, without loss: little-endian floats, byte by byte, deflated, in base 64."""
    planes = values.astype(f"<f{values.itemsize}").view(np.uint8).reshape(-1, values.itemsize).T
    return {"bytes": values.itemsize, "data": base64.b64encode(zlib.compress(planes.tobytes(), 1)).decode()}


def _unpacked(record: dict[str, Any], shape: list[int]) -> Floats:
    width, (rows, cols) = record["bytes"], shape
    if width not in (4, 8) or not 0 < rows * cols <= MOST_VALUES:
        raise ValueError("the arrays have an impossible size")
    try:
        data = zlib.decompressobj().decompress(base64.b64decode(record["data"]), rows * cols * width)
    except zlib.error as error:
        raise ValueError(str(error)) from error
    planes = np.frombuffer(data, np.uint8).reshape(width, -1)
    return np.ascontiguousarray(planes.T).view(f"<f{width}").reshape(rows, cols)
