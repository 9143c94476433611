"""Any radar raster that GDAL opens, with tie points (GCPs) or a geotransform."""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from georef.core.outputs import PathLike
from georef.errors import GeorefError
from georef.radar.missions._base import Mission, Product

if TYPE_CHECKING:
    from georef.core.datasets import Dataset


def open_product(source: PathLike, polarisation: str | None, orbit_file: PathLike | None) -> Product:
    from georef.core.datasets import open_raster, raster_files
    from georef.points.io.files import read_points
    from georef.raster.io.windowed import check_size

    path = os.fspath(source)
    if orbit_file is not None:
        raise GeorefError(
            f"an orbit file needs a Sentinel-1 annotation, and {path} has none; give the SAFE product"
        )
    with open_raster(path) as dataset:
        if dataset.dtypes[0].startswith("complex"):
            raise GeorefError(
                f"{path} has complex values, as an SLC product does; give a detected (GRD) image"
            )
        check_size(path, dataset.width, dataset.height)
        band, tags = find_band(path, dataset, polarisation), dataset.tags()
        read_tie_points = partial(read_points, path) if dataset.gcps[0] else None
    sensor, time = tags.get("SENSOR", ""), tags.get("ACQUISITION_TIME", "")
    return Product(path, tuple(raster_files(path)), sensor, time, read_tie_points=read_tie_points, band=band)


def find_band(
    path: PathLike, dataset: Dataset, polarisation: str | None, label: Callable[[int], str] = lambda _: ""
) -> int:
    """Return the first band whose description, tags, file name or `label` holds the polarisation."""
    if polarisation is None:
        return 1
    for band in dataset.indexes:
        names = [label(band), dataset.descriptions[band - 1] or "", *dataset.tags(band).values()]
        if dataset.count == 1:
            names.append(Path(path).stem)
        if any(polarisation.upper() in name.upper() for name in names):
            return int(band)
    raise GeorefError(f"{path} has no band that is named {polarisation.upper()}; leave out --polarisation")


MISSION = Mission("generic", lambda _: True, open_product)
