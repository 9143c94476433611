"""What a mission's module must state, and what opening one of its products returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from georef.core.outputs import PathLike
from georef.radar.sensor.geometry import SarGeometry

if TYPE_CHECKING:
    from georef.points.core.control_points import ControlPoints


@dataclass(frozen=True)
class Product:
    """An opened product. Its `geometry` places it, or else its tie points, or else its image's geotransform.

    Attributes:
        image: a name that GDAL opens. It may be None if there is a `geometry` but no measurement file.
        files: every file that belongs to the product.
        sensor, time: text for reports; empty if unknown.
    """

    image: str | None
    files: tuple[PathLike, ...]
    sensor: str
    time: str
    geometry: SarGeometry | None = None
    read_tie_points: Callable[[], ControlPoints] | None = None
    band: int = 1


@dataclass(frozen=True)
class Packaging:
    """How to tell, without opening any file, the products that come as a folder or an archive.

    Attributes:
        is_package: whether a path names a whole product, so that the image must be looked up inside it.
        is_product_folder: whether a folder is one scene, rather than a folder of scenes.
    """

    archive_suffixes: tuple[str, ...]
    is_package: Callable[[Path], bool]
    is_product_folder: Callable[[Path], bool]


@dataclass(frozen=True)
class Mission:
    """The reader of one mission's products.

    Attributes:
        recognises: whether a path is a product of this mission. It is cheap, and goes by name where it can.
        open: takes the path, a polarisation and an orbit file, the last two of which may be None. It raises
            GeorefError if the product is damaged, lacks that polarisation, or cannot use the orbit file.
        packaging: None if a product is a single raster that GDAL opens.
    """

    name: str
    recognises: Callable[[PathLike], bool]
    open: Callable[[PathLike, str | None, PathLike | None], Product]
    packaging: Packaging | None = None
