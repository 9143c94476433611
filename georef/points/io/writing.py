"""Writing control points, with a warning of what the format cannot keep."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from georef.core.outputs import PathLike, check_output, write_text
from georef.errors import GeorefError, count_of, warn
from georef.geodesy.crs.base import crs_label, is_zoned, same_crs
from georef.geodesy.datums.zones import check_prefixes
from georef.points.core.control_points import ControlPoints, in_commonest_zone
from georef.points.core.image import read_frame
from georef.points.formats._base import MAX_POINTS, WriteContext
from georef.points.io.points_file import PointsFile
from georef.points.io.registry import PointFormat, format_to_write, spec_named
from georef.tables.text import MAX_BYTES


@dataclass(frozen=True)
class WrittenPoints:
    """What `write_points` wrote.

    Attributes:
        path: the output file.
        format: its format.
        count: the number of points in it.
        lost: what the format could not keep, in words.
    """

    path: str
    format: PointFormat
    count: int
    lost: tuple[str, ...]


def write_points(
    points: ControlPoints | PointsFile,
    path: PathLike,
    *,
    overwrite: bool = False,
    format: str | None = None,
    image: PathLike | None = None,
) -> WrittenPoints:
    """Write control points with every digit, and warn of what the format cannot keep.

    Args:
        points: `ControlPoints`; or a `PointsFile`, whose mask, model and fit's CRS are written too.
        path: the file to write.
        overwrite: replace an output that exists already.
        format: a name from `POINT_FORMATS`. By default the end of `path` decides.
        image: the raster that the points were picked on, for the formats that name or show it.

    Returns:
        A `WrittenPoints`, with the `count` of points and what was `lost`.

    Raises:
        GeorefError: if the format is unknown or cannot hold the points, or the file exists without
            `overwrite`.

    Examples:
        >>> points = georef.ControlPoints([[0, 0], [4, 0], [0, 4]], [[0, 40], [40, 40], [0, 0]], "EPSG:3857")
        >>> georef.write_points(points, "corners.csv").count
        3
    """
    spec = spec_named(format_to_write(path, format).name)
    assert spec.render is not None
    target = _write_context(points, Path(path), image)
    inputs = [] if target.image is None else [target.image]
    check_output(path, overwrite, inputs)
    target = _drop_unsupported(target, spec.keeps)
    if len(target.points) > MAX_POINTS or not (len(target.points) or spec.may_be_empty):
        raise GeorefError(
            f"cannot write {path}: it would hold {len(target.points):,} points, and must have 1 to "
            f"{MAX_POINTS:,}; choose CSV for disabled points and checkpoints, or split a larger set"
        )
    if spec.needs_one_zone:
        target = replace(target, points=_in_one_zone(target))
    text = spec.render(target)
    if len(text.encode()) > MAX_BYTES:
        raise GeorefError(
            f"cannot write {path}: it would be too large to read again, above {MAX_BYTES // 10**6} MB; "
            "choose CSV, or split the points"
        )
    write_text(path, text, overwrite, inputs)
    if target.lost:
        lost = ", ".join(target.lost)
        warn(f"{path} ({spec.format.label}) cannot keep {lost}; a .geojson file keeps everything")
    if spec.after_write is not None:
        spec.after_write(target, text)
    return WrittenPoints(os.fspath(path), spec.format, len(target.points), tuple(target.lost))


def _write_context(given: ControlPoints | PointsFile, path: Path, image: PathLike | None) -> WriteContext:
    if isinstance(given, ControlPoints):
        target = WriteContext(path, given)
    elif isinstance(given, PointsFile):
        target = WriteContext(
            path, given.points, None, given.image_name, given.mask, given.model, given.fit_crs
        )
        image = image or given.image_path
    else:
        raise GeorefError(f"write_points takes ControlPoints, not {type(given).__name__}")
    if image is not None:
        points = target.points.replace(image=read_frame(image))
        is_url = "://" in (target.image_name or "") and path.suffix.lower() in (".json", ".geojson")
        name = target.image_name if is_url else _relative_path(path.parent, image)
        target = replace(target, points=points, image=os.fspath(image), image_name=name)
    if (name := target.image_name) and (not name.isprintable() or '"' in name):
        return replace(target, image_name=None)
    return target


def _relative_path(folder: Path, image: PathLike) -> str:
    try:
        return os.path.relpath(image, folder)
    except ValueError:  # on another drive
        return str(Path(image).resolve())


def _drop_unsupported(target: WriteContext, keeps: tuple[str, ...]) -> WriteContext:
    """Drop what the format cannot keep, and note it in `lost`. No unused point becomes a control point."""
    points, lost = target.points, target.lost
    has_unwritable_ids = "roles" not in keeps and not all(name.isprintable() and name for name in points.ids)
    if "ids" not in keeps or has_unwritable_ids:
        if points.ids != tuple(map(str, range(1, len(points) + 1))):
            lost.append("ids")
        points = points.replace(ids=None)
    optional = {"heights": points.heights, "accuracies": points.accuracies}
    lost += [name for name, values in optional.items() if name not in keeps and values is not None]
    if "crs" not in keeps and points.crs is not None:
        lost.append(f"the CRS {crs_label(points.crs)}")
    if "enabled" not in keeps:
        for noun, which in (("disabled point", ~points.enabled), ("checkpoint", points.is_check)):
            lost += [f"{count_of(int(which.sum()), noun)} (left out)"] if which.any() else []
        points = points if points.is_control.all() else points.select(np.flatnonzero(points.is_control))
    elif "roles" not in keeps and "check" in points.roles:
        lost.append("roles (checkpoints are written as disabled)")
        points = points.replace(enabled=points.is_control, roles=None)
    if "mask" not in keeps and target.mask is not None:
        lost.append("the mask")
    if "model" not in keeps and target.model is not None:
        lost.append(f"the model {target.model}")
    plane = target.fit_crs
    if "fit_crs" not in keeps and plane is not None and not (points.crs and same_crs(plane, points.crs)):
        lost.append(f"the plane of the fit, {crs_label(plane)}")
    return replace(target, points=points)


def _in_one_zone(target: WriteContext) -> ControlPoints:
    """Return the points in a single zone, since no other program reads a system of zones such as gk42."""
    points = target.points
    if points.crs is None or not is_zoned(points.crs):
        return points
    gathered = in_commonest_zone(points)
    assert gathered.crs is not None
    if (moved := (gathered.ground != points.ground).any(axis=1)).any():
        strays = gathered.select(moved)
        check_prefixes(strays.ground, gathered.crs, strays.names, converted=True)
        warn(
            f"{target.path} can name only one zone, so it has {points.names(moved)} converted to "
            f"{crs_label(gathered.crs)}; a .csv file keeps each in its own"
        )
    return gathered
