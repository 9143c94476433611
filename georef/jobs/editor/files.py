"""The files of a point editor. Arguments and results are JSON values, as in `editing`.

A `mask` is a GeoJSON `geometry` to trim the image with, and its `crs`, which may be "pixel".
"""

from __future__ import annotations

import shutil
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from georef.core.datasets import open_raster, raster_files
from georef.core.outputs import check_output, staged
from georef.core.progress import ProgressCallback
from georef.errors import GeorefError, UnclearColumns, warn
from georef.geodesy.crs.base import crs_text
from georef.geodesy.crs.parse import parse_crs
from georef.jobs.editor.editing import Record, points_of, records_of
from georef.jobs.shared.control import find_sheet_control, with_known_model
from georef.jobs.shared.sample import sample_folder
from georef.models.fitting.fitted import geotransform_model
from georef.points.core.image import read_frame
from georef.points.formats._base import SeveralMaps
from georef.points.io.files import find_sidecar, read_points_file
from georef.points.io.points_file import PointsFile
from georef.points.io.registry import format_to_write, spec_named
from georef.points.io.writing import write_points

_MAX_POINTS = 20_000  # that an editor can list and draw


def load_points(path: str, image: str, map: str | None = None, columns: str | None = None) -> Record:
    """Return a file's points and settings; or a `question`, to be answered in the argument `option`."""
    try:
        found = with_known_model(read_points_file(path, image, map=map, columns=columns))
    except SeveralMaps as error:
        choices = {str(each): each.key for each in error.maps}
        return {"question": "the file holds several maps; choose one", "option": "map", "choices": choices}
    except UnclearColumns as error:
        return {"question": str(error), "option": "columns", "choices": None}
    points = found.points
    if len(points) > _MAX_POINTS:
        raise GeorefError(
            f"{path} has {len(points):,} points, and the editor takes {_MAX_POINTS:,}; use the Processing "
            "algorithm Georeference"
        )
    return {
        "points": records_of(points),
        "crs": points.crs and crs_text(points.crs),
        "path": found.path,
        "format": found.format.label,
        "model": found.model,
        "fit_crs": found.fit_crs and crs_text(found.fit_crs),
        "mask": None if found.mask is None else _mask(shapely.Polygon(found.mask), "pixel"),
    }


def load_own_points(image: str) -> Record | None:
    """Load the GCPs inside the image or in its side-car file, as `load_points` does; None without any."""
    try:
        sidecar = find_sidecar(image)
    except GeorefError as error:
        warn(f"the points beside the image were not loaded: {error}")
        return None
    with open_raster(image) as dataset:
        has_own = bool(dataset.gcps[0])
    return load_points(str(sidecar or image), image) if sidecar or has_own else None


def load_sheet(image: str, name: str, progress: ProgressCallback) -> Record:
    """Find the corners of a map sheet's neatline, and return them as `load_points` does."""
    found = find_sheet_control(image, name, None, progress).sheet
    assert found is not None
    crs = crs_text(found.sheet.crs)
    return {
        "points": records_of(found.points),
        "crs": crs,
        "model": found.model,
        "sheet": str(found.sheet),
        "grid_error_m": found.grid_error_m,
        "mask": _mask(found.outline, crs),
    }


def save_points(
    work: Mapping[str, Any], path: str, image: str, mapped: bool = False, format: str | None = None
) -> None:
    """Write the points. With `mapped`, col and row hold map coordinates of the georeferenced `image`."""
    points = points_of(work)
    if mapped:
        frame = read_frame(image)
        if frame.transform is None or frame.crs is None:
            raise GeorefError(f"{image} is not georeferenced; give the points' col and row instead")
        points = points.replace(pixel=geotransform_model(frame, frame.crs).to_pixel(points.pixel))
    kind = format_to_write(path, format)
    image_files = [name for name in raster_files(image) if not name.endswith(kind.suffixes)]
    check_output(path, True, [*image_files, image])
    saved = PointsFile(points, path, kind)
    if "mask" in spec_named(kind.name).keeps:  # the others would only warn of what they cannot keep
        mask, plane = work.get("mask"), work.get("fit_crs")
        ring = mask["geometry"]["coordinates"][0] if mask and mask["crs"] == "pixel" else None
        saved = replace(
            saved,
            mask=None if ring is None else np.array(ring[:-1]),
            model=None if work.get("model", "auto") == "auto" else work["model"],
            fit_crs=parse_crs(plane) if plane and plane != "local" else None,
        )
    write_points(saved, path, overwrite=True, format=kind.name, image=image)


def copy_sample(folder: str) -> Record:
    """Copy the sample into an existing folder. Return the paths of its `image`, `points` and `reference`."""
    names = {"image": "scan.png", "points": "points.csv", "reference": "reference.tif"}
    copies = {key: Path(folder) / name for key, name in names.items()}
    for copy in copies.values():
        if not copy.exists():
            with staged(copy, False) as scratch:
                shutil.copyfile(sample_folder() / copy.name, scratch)
    return {name: str(copy) for name, copy in copies.items()}


def _mask(polygon: shapely.Polygon, crs: str) -> Record:
    return {"crs": crs, "geometry": shapely.geometry.mapping(polygon)}
