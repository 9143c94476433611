"""The files of a point editor. Arguments and results are JSON values, as in `editing`."""

from __future__ import annotations

import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from georef.errors import GeorefError
from georef.geodesy.crs import crs_text
from georef.jobs.editing import Record, points_of, records_of
from georef.jobs.sample import sample_folder
from georef.models.fitted import geotransform_model
from georef.outputs import check_output, staged
from georef.points.files import read_points, write_points
from georef.points.image import read_frame


def point_formats() -> list[Record]:
    return [
        {"name": "csv", "label": "CSV", "suffixes": [".csv"], "writable": True},
        {"name": "qgis", "label": "QGIS", "suffixes": [".points"], "writable": True},
    ]


def load_points(path: str, image: str) -> Record:
    points = read_points(path, image)
    return {"points": records_of(points), "crs": points.crs and crs_text(points.crs), "format": "CSV"}


def save_points(
    work: Mapping[str, Any],
    path: str,
    image: str | None = None,
    mapped: bool = False,
    preferred: str | None = None,
) -> None:
    """With `mapped`, col and row hold positions in the map coordinates of the georeferenced `image`."""
    points = points_of(work)
    if mapped and image is not None:
        frame = read_frame(image)
        if frame.transform is None or frame.crs is None:
            raise GeorefError(f"{image} is not georeferenced; give the points' col and row instead")
        points = points.replace(pixel=geotransform_model(frame, frame.crs).to_pixel(points.pixel))
    check_output(path, True, [image] if image else [])
    write_points(points, path, overwrite=True)


def copy_sample(folder: str) -> Record:
    """The paths of the sample's `image` and `points`, copied into a folder that exists."""
    copies = {"image": Path(folder) / "scan.png", "points": Path(folder) / "points.csv"}
    for copy in copies.values():
        if not copy.exists():
            with staged(copy, False) as scratch:
                shutil.copyfile(sample_folder() / copy.name, scratch)
    return {name: str(copy) for name, copy in copies.items()}
