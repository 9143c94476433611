"""`PointsFile`, and the checks that turn a parser's output into one."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace

import numpy as np
from pyproj import CRS

from georef.core.arrays import Floats, outline
from georef.core.display import Shown
from georef.core.outputs import PathLike
from georef.errors import GeorefError, warn
from georef.points.core.control_points import PER_POINT, ControlPoints
from georef.points.core.image import ImageFrame
from georef.points.formats import _display as display
from georef.points.formats._base import MAX_POINTS, MapChoice, Parsed, ReadContext, choose_map
from georef.points.formats._crs import chosen_crs, declared_crs
from georef.points.formats._spec import FormatSpec, PointFormat
from georef.points.io.mending import has_negative_rows, usable_ids


@dataclass(frozen=True, eq=False)
class PointsFile(Shown):
    """Control points, with how they were read and what else their file says.

    Attributes:
        points: the control points.
        path: the file that held them, which is a side-car file if an image without points was named.
        format: the file's format.
        conventions: the assumptions made in reading it, as sentences.
        mask: (m, 2) col, row: the corners of the map's neatline, the first not repeated.
        model: the name of the model that the file asks for. It may be one that georef does not have.
        fit_crs: the CRS in whose plane the file asks to be fitted.
        image_name: what the file calls its image. It is never opened.
        image_path: the raster that the points were read against.
        maps: all the maps in the file, if its format can hold several.
    """

    points: ControlPoints
    path: str
    format: PointFormat
    conventions: tuple[str, ...] = ()
    mask: Floats | None = None
    model: str | None = None
    fit_crs: CRS | None = None
    image_name: str | None = None
    image_path: str | None = None
    maps: tuple[MapChoice, ...] = ()


def too_many_points_error(source: ReadContext) -> GeorefError:
    return source.error(f"it has more than the limit of {MAX_POINTS:,} points; thin them out, or split it")


def build_points_file(
    source: ReadContext, spec: FormatSpec, parsed: Parsed, image: PathLike | ImageFrame | None
) -> PointsFile:
    """Validate a parser's output, correct its common mistakes, and return it as a `PointsFile`."""
    if len(parsed.pixel) > MAX_POINTS:
        raise too_many_points_error(source)
    if not parsed.maps:
        choose_map(source, [MapChoice("1", "", len(parsed.pixel))])
    parsed, frame = _match_image_size(source, spec, replace(parsed, ids=usable_ids(source.path, parsed.ids)))
    may_flip = not parsed.written_by_georef and display.ROWS_DOWN in parsed.conventions
    if spec.survives_cropping and frame is not None:
        # A crop keeps its raster's GCPs, which may then truly lie above it.
        may_flip &= display.fraction_inside(display.flip_rows(parsed.pixel), frame) == 1
    if may_flip and has_negative_rows(source.path, parsed.pixel):
        conventions = [display.PIXELS if each == display.ROWS_DOWN else each for each in parsed.conventions]
        parsed = replace(parsed, pixel=display.flip_rows(parsed.pixel), conventions=conventions)
    try:
        crs = chosen_crs(source.path, source.crs, parsed.crs)
        points = ControlPoints(**{key: getattr(parsed, key) for key in PER_POINT}, crs=crs, image=frame)
        plane = None if parsed.fit_crs is None else declared_crs(parsed.fit_crs)
    except GeorefError as error:
        raise source.error(str(error)) from error
    return PointsFile(
        points,
        str(source.path),
        spec.format,
        tuple(parsed.conventions),
        _usable_mask(source, parsed.mask, frame),
        parsed.model,
        plane,
        parsed.image_name,
        None if image is None or isinstance(image, ImageFrame) else os.fspath(image),
        tuple(parsed.maps),
    )


def _match_image_size(
    source: ReadContext, spec: FormatSpec, parsed: Parsed
) -> tuple[Parsed, ImageFrame | None]:
    """Return the points and their image's frame. Warns, or scales them, if the file states another size."""
    frame, size = source.image, parsed.size
    if size is None or (frame is not None and size == (frame.width, frame.height)):
        return parsed, frame
    if frame is None:
        return parsed, ImageFrame(*size)
    mismatch = (
        f"the points of {source.path} belong to an image of {size[0]} x {size[1]} pixels, "
        f"but this image has {frame.width} x {frame.height}"
    )
    if not spec.scales_to_image:
        warn(mismatch)
        return parsed, frame
    # A IIIF server gives the same image in any size, and rounds the second side to a whole pixel.
    scale = np.array([frame.width, frame.height]) / size
    if abs(scale[0] - scale[1]) * min(size) > 1.5 * max(1, scale.max()):
        raise GeorefError(f"{mismatch}, which is no scaled copy of it; use the whole image")
    warn(f"{mismatch}; it was taken for a scaled copy, and the points were scaled")
    mask = None if parsed.mask is None else parsed.mask * scale
    return replace(parsed, pixel=parsed.pixel * scale, mask=mask), frame


def _usable_mask(source: ReadContext, mask: Floats | None, frame: ImageFrame | None) -> Floats | None:
    if mask is not None and len(mask) > 1 and (mask[0] == mask[-1]).all():
        mask = mask[:-1]
    if mask is None or len(mask) == 0:
        return None
    if len(mask) < 3 or np.abs(mask).max() > 1e15:
        warn(f"{source.path}: its mask is no polygon, and was left out")
        return None
    if frame is not None and len(mask) == 4 and np.abs(mask - outline(frame.box, 1)[:4]).max() <= 1:
        return None  # the whole image
    return mask
