"""Reading and writing control points in any known format."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from pyproj import CRS

from georef.datasets import open_raster
from georef.errors import GeorefError, warn
from georef.geodesy.crs import CrsLike, crs_label, parse_crs, same_crs
from georef.outputs import PathLike, write_text
from georef.points.control_points import ControlPoints
from georef.points.formats import csv_points, qgis, raster_gcps
from georef.points.formats.parsed import Parsed
from georef.points.image import ImageFrame, frame_of, read_frame
from georef.points.text import opening_text, read_text

_WRITERS = {".csv": csv_points.render, ".points": qgis.render}


def is_typed(path: PathLike) -> bool:
    """Whether the file is a table, which a person may have typed, rather than a raster."""
    if not Path(path).is_file():
        return False
    opening = opening_text(Path(path))
    return opening is not None and not opening.lstrip().startswith("<")  # VRT and SAFE are XML


def read_points(
    path: PathLike, image: PathLike | ImageFrame | None = None, crs: CrsLike | None = None
) -> ControlPoints:
    """Read control points from CSV, a QGIS `.points` file or a raster. The content decides which.

    Args:
        image: the raster that the points were picked on. QGIS points of a georeferenced raster need it.
        crs: the CRS of the ground positions. It overrules the file's own, with a warning.
    """
    frame = image if image is None or isinstance(image, ImageFrame) else read_frame(image)
    if is_typed(path):
        text = read_text(Path(path))
        reader = qgis if qgis.recognises(text[:65536]) else csv_points
        parsed: Parsed = reader.parse(Path(path), text, frame)
    else:
        with open_raster(path) as dataset:
            parsed, own_frame = raster_gcps.parse(path, dataset), frame_of(dataset)
        if frame is not None and frame.box != own_frame.box:
            warn(
                f"the points of {path} belong to an image of {own_frame.width} x {own_frame.height} pixels, "
                f"but this image has {frame.width} x {frame.height}"
            )
        frame = frame or own_frame
    if parsed.ids is not None:
        parsed = replace(parsed, ids=[name or f"row {row}" for row, name in enumerate(parsed.ids, start=1)])
    given = None if crs is None else _overruling(path, parse_crs(crs), parsed.crs)
    try:
        return ControlPoints(**{**vars(parsed), "crs": given or parsed.crs}, image=frame)
    except GeorefError as error:
        raise GeorefError(f"{path}: {error}") from error


def _overruling(path: PathLike, given: CRS, declared: CrsLike | None) -> CRS:
    try:
        if declared is not None and not same_crs(given, own := parse_crs(declared)):
            warn(f"{path} declares {crs_label(own)}, but was read as {crs_label(given)}, as asked")
    except GeorefError:
        warn(f"{path} declares an unknown CRS, and was read as {crs_label(given)}, as asked")
    return given


def write_points(points: ControlPoints, path: PathLike, *, overwrite: bool = False) -> None:
    """Write `.csv`, which keeps everything, or QGIS `.points`. Numbers keep every digit."""
    render = _WRITERS.get(Path(path).suffix.lower())
    if render is None:
        raise GeorefError(f"cannot tell a points format from the name {path}; end it with .csv or .points")
    write_text(path, render(points), overwrite)
