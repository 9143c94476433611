"""The size and existing georeferencing of the image that control points refer to."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass, field
from typing import Any

import rasterio.io
from pyproj import CRS

from georef.core.arrays import Box
from georef.core.datasets import Dataset, open_raster
from georef.core.display import Shown
from georef.core.images import rows_and_columns_last
from georef.errors import GeorefError
from georef.geodesy.crs.parse import parse_crs
from georef.geodesy.datums.pinning import crs_with_tagged_route


@dataclass(frozen=True)
class ImageFrame(Shown):
    """An image's size in pixels, and the georeferencing that it has already, if any.

    Attributes:
        width: in pixels.
        height: in pixels.
        transform: the geotransform (a, b, c, d, e, f): x = a·col + b·row + c and y = d·col + e·row + f.
        crs: the CRS of x and y.
        resolution: a TIFF's pixels per inch or centimetre, across and down. ArcGIS measures positions by it.

    Examples:
        >>> georef.ImageFrame(800, 600).box
        (0.0, 0.0, 800.0, 600.0)
    """

    width: int
    height: int
    transform: tuple[float, ...] | None = None
    crs: CRS | None = None
    resolution: tuple[float, float] | None = field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        if self.transform is not None:
            vars(self).update(transform=tuple(self.transform)[:6])
        if not (self.crs is None or isinstance(self.crs, CRS)):
            vars(self).update(crs=parse_crs(self.crs))
        if not (self.width > 0 and self.height > 0):
            raise GeorefError(f"an image cannot be {self.width} x {self.height} pixels")

    @property
    def box(self) -> Box:
        return (0.0, 0.0, float(self.width), float(self.height))


def frame_of(dataset: Dataset) -> ImageFrame:
    """Return the size and georeferencing of an open raster."""
    if dataset.transform.is_identity or dataset.transform.is_degenerate:
        return ImageFrame(dataset.width, dataset.height, resolution=_resolution(dataset))
    crs = crs_with_tagged_route(parse_crs(dataset.crs), dataset.tags()) if dataset.crs else None
    return ImageFrame(dataset.width, dataset.height, tuple(dataset.transform)[:6], crs, _resolution(dataset))


def read_frame(path: str | os.PathLike[str]) -> ImageFrame:
    with open_raster(path) as dataset:
        return frame_of(dataset)


def as_frame(image: Any) -> ImageFrame | None:
    """Return the frame of a raster's path, an open dataset, or an array (bands, rows, columns)."""
    if image is None or isinstance(image, ImageFrame):
        return image
    if isinstance(image, str | os.PathLike):
        return read_frame(image)
    if isinstance(image, rasterio.io.DatasetReaderBase):
        return frame_of(image)
    shape: tuple[int, ...] = getattr(image, "shape", ())
    if len(shape) < 2:
        raise GeorefError(
            "the argument image must be a raster's path, an open dataset, an ImageFrame, or an array of "
            f"(bands, rows, columns), not {type(image).__name__}{f' of shape {shape}' if shape else ''}"
        )
    height, width = rows_and_columns_last(image).shape[-2:]
    return ImageFrame(width, height)


def _resolution(dataset: Dataset) -> tuple[float, float] | None:
    """Return a TIFF's pixels per inch or centimetre, across and down, or None if it states none."""
    tags = dataset.tags() if dataset.driver == "GTiff" else {}
    if tags.get("TIFFTAG_RESOLUTIONUNIT", "")[:1] not in ("2", "3"):  # inch, centimetre
        return None
    try:
        across, down = (float(tags[f"TIFFTAG_{axis}RESOLUTION"]) for axis in "XY")
    except (KeyError, ValueError):
        return None
    return (across, down) if 0 < across < math.inf and 0 < down < math.inf else None
