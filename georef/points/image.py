"""What control points need to know of their image."""

from __future__ import annotations

import os
from dataclasses import dataclass

from pyproj import CRS

from georef.arrays import Box
from georef.datasets import Dataset, open_raster
from georef.errors import GeorefError
from georef.geodesy.crs import parse_crs


@dataclass(frozen=True)
class ImageFrame:
    """An image's size in pixels, and the georeferencing that it has already, if any.

    `transform` is (a, b, c, d, e, f): x = a·col + b·row + c and y = d·col + e·row + f.
    """

    width: int
    height: int
    transform: tuple[float, ...] | None = None
    crs: CRS | None = None

    def __post_init__(self) -> None:
        if not (self.width > 0 and self.height > 0):
            raise GeorefError(f"an image cannot be {self.width} x {self.height} pixels")

    @property
    def box(self) -> Box:
        return (0.0, 0.0, float(self.width), float(self.height))


def frame_of(dataset: Dataset) -> ImageFrame:
    if dataset.transform.is_identity or dataset.transform.is_degenerate:
        return ImageFrame(dataset.width, dataset.height)
    crs = parse_crs(dataset.crs) if dataset.crs else None
    return ImageFrame(dataset.width, dataset.height, tuple(dataset.transform)[:6], crs)


def read_frame(path: str | os.PathLike[str]) -> ImageFrame:
    with open_raster(path) as dataset:
        return frame_of(dataset)
