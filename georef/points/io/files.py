"""The public functions that read control points, in any known format."""

from __future__ import annotations

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from georef.core.outputs import PathLike
from georef.errors import GeorefError, SidecarTaken, warn
from georef.geodesy.crs.base import CrsLike
from georef.geodesy.crs.parse import parse_crs
from georef.points.core.control_points import ControlPoints
from georef.points.core.image import ImageFrame, as_frame
from georef.points.formats import gdal_command, raster_gcps
from georef.points.io.points_file import PointsFile
from georef.points.io.reading import ReadOptions, is_for_gdal, read_file, read_raster, read_string
from georef.points.io.registry import SPECS, spec_named
from georef.points.io.sidecars import read_image_points
from georef.tables.text import opening_text
from georef.tables.xml_tree import xml_root

_REMOTE_SOURCE = re.compile(r"<Source(?:Filename|Dataset)\b[^<>]*>[^<]*(://|/vsi(?!zip|tar|gzip|mem))")


def is_points_text(path: PathLike) -> bool:
    """Return whether the file holds only points or a table, as a person may type them, and no raster.

    A VRT counts as a raster, unless it has points and a remote source: showing that would open a URL.
    """
    if _is_pasted_command(path):
        return True
    if is_for_gdal(path):
        return False
    root = xml_root(opening_text(Path(path)) or "")
    if root == "VRTDataset":
        text = Path(path).read_text("utf-8", errors="replace")
        return "<GCPList" in text and _REMOTE_SOURCE.search(text) is not None
    return root is None or any(root in spec.xml_roots for spec in SPECS)


def read_points(
    path: PathLike | Any,
    image: PathLike | ImageFrame | None = None,
    crs: CrsLike | None = None,
    *,
    map: str | int | None = None,
    format: str | None = None,
    columns: str | None = None,
) -> ControlPoints:
    """Return the control points of a file in any of `POINT_FORMATS`, which is recognised by its content.

    Args:
        path: a points file; a raster with points inside it or in a side-car file; the text of a
            `gdal_translate -gcp ...` command; or a DataFrame, a GeoDataFrame or a list of rasterio GCPs.
        image: the raster that the points were picked on: a path, an open rasterio dataset or an `ImageFrame`.
            QGIS and ArcGIS points may need it.
        crs: the CRS of the ground positions. It overrules the file's own, with a warning.
        map: which of the file's maps to read. Without it, several maps raise `SeveralMaps`.
        format: the format's name, for a file whose content does not show it.
        columns: the names of a table's columns, such as "id,col,row,x,y", if it has no header.

    Returns:
        The `ControlPoints`, with disabled points and checkpoints too.

    Raises:
        GeorefError: if the points cannot be read, or their format is not recognised.

    Examples:
        >>> points = georef.read_points("points.csv", image="scan.png")
        >>> int(points.is_control.sum()), int(points.is_check.sum())
        (30, 8)
    """
    return read_points_file(path, image, crs, map=map, format=format, columns=columns).points


def read_points_file(
    path: PathLike | Any,
    image: PathLike | ImageFrame | None = None,
    crs: CrsLike | None = None,
    *,
    map: str | int | None = None,
    format: str | None = None,
    columns: str | None = None,
) -> PointsFile:
    """Read control points like `read_points`, with all else that their file says.

    Args:
        path: a points file, or anything else that `read_points` takes.
        image: the raster that the points were picked on, as for `read_points`.
        crs: the CRS of the ground positions. It overrules the file's own, with a warning.
        map: which of the file's maps to read, as for `read_points`.
        format: the format's name, for a file whose content does not show it.
        columns: the names of a table's columns, as for `read_points`.

    Returns:
        A `PointsFile`, with the `points` and the file's `format`, `mask` and `model`.

    Raises:
        GeorefError: if the points cannot be read, or their format is not recognised.

    Examples:
        >>> found = georef.read_points_file("page.json", image="scan.jpg", map=2)  # a map and its inset
        >>> len(found.maps), len(found.points)
        (2, 16)
    """
    if not isinstance(image, str | os.PathLike):
        image = as_frame(image)
    options = _read_options(crs, map, columns)
    options = replace(options, image=image, format=spec_named(format) if format else None)
    if not isinstance(path, str | os.PathLike):
        from georef.points.io.in_memory import read_in_memory

        return read_in_memory(path, options)
    if _is_pasted_command(path):
        return read_string(Path("the pasted command"), str(path), options)
    if not is_for_gdal(path):
        return read_file(path, options)
    if options.format not in (None, raster_gcps.SPEC):
        raise GeorefError(f"{path} is not a file of text, as the format {format} is; check the path")
    found = None if options.format else read_image_points(path, options)
    if found is None:
        return read_raster(path, options)
    if not spec_named(found.format.name).is_embedded:
        warn(SidecarTaken(f"{path} has no control points inside it, so those of {found.path} were taken"))
    return found


def find_sidecar(
    image: PathLike, crs: CrsLike | None = None, *, map: str | int | None = None, columns: str | None = None
) -> Path | None:
    """Return the file beside an image that holds its control points, such as scan.tif.points or scan.map.

    Give the other arguments as you will give them to `read_points`.

    Args:
        image: the raster's path, or an open rasterio dataset.
        crs: the CRS of the ground positions.
        map: which of the file's maps to read, as for `read_points`.
        columns: the names of a table's columns, as for `read_points`.

    Returns:
        The file's path. None if there is no such file, or if the image has GCPs inside it.

    Raises:
        GeorefError: if several side-car files disagree.

    Examples:
        >>> georef.find_sidecar("scans/1.jpg").name
        '1.points'
    """
    found = read_image_points(image, _read_options(crs, map, columns))
    return None if found is None or found.format is raster_gcps.SPEC.format else Path(found.path)


def _is_pasted_command(path: PathLike) -> bool:
    return isinstance(path, str) and gdal_command.is_command(path) and not os.path.exists(path)  # noqa: PTH110


def _read_options(crs: CrsLike | None, map: str | int | None, columns: str | None) -> ReadOptions:
    columns = ",".join(columns) if isinstance(columns, list | tuple) else columns
    return ReadOptions(None if crs is None else parse_crs(crs), None if map is None else str(map), columns)
