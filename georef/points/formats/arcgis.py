"""ArcGIS link tables: [id] fromX fromY toX toY, with no header.

The from-coordinates are where ArcGIS displayed the image: pixels with y negative, inches from the bottom
left for a TIFF with a resolution, or the map coordinates of an image that was georeferenced already.
"""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import islice

import numpy as np

from georef.core.arrays import Floats, within
from georef.errors import GeorefError, collect_warnings, warn
from georef.points.formats import _display as display
from georef.points.formats._base import Parsed, ReadContext, WriteContext
from georef.points.formats._rows import content_lines, format_number, parse_rows, split_cells
from georef.points.formats._spec import FormatSpec, PointFormat
from georef.tables.positions import could_be_degrees
from georef.tables.rows import is_value

_COLUMNS = ("fromX", "fromY", "toX", "toY")
_TITLE = re.compile(r"\s*link table\b.*", re.IGNORECASE)
_HALF_PIXEL = "as in GDAL, no half pixel is added; Esri does not say whether (0, 0) is a corner or a centre"


def recognises(source: ReadContext) -> bool:
    """Return whether bare numbers fit a convention of link tables, and no likelier order of columns."""
    if title := _TITLE.match(source.text):  # unless a header follows, which the table reader obeys
        first = next(content_lines(source.opening[title.end() :]), None)
        return first is None or any(map(is_value, split_cells(first[1])))
    try:
        with collect_warnings():
            numbers = _rows(replace(source, text=_sample_rows(source.opening)))[0]
            displayed, ground = numbers[:, :2], numbers[:, 2:]
            pixel, convention = to_pixel(source, displayed)
    except GeorefError:
        return False
    if convention == display.PIXELS and not within(pixel, _plausible_box(pixel)).all():
        return False
    box = source.image.box if source.image else (0, 0, display.MAX_IMAGE_SIZE, display.MAX_IMAGE_SIZE)
    if within(ground, box).all():  # so the columns might be x, y, col, row
        if convention == display.MAP_COORDINATES:
            is_near = np.abs(ground - displayed).max() < np.ptp(displayed, axis=0).max()
            return could_be_degrees(ground) and is_near
        return not could_be_degrees(displayed) or could_be_degrees(ground)
    return True


def _sample_rows(text: str) -> str:
    """Return the first rows without later damaged ones, which `parse` will refuse by their line number."""
    lines = [line for _, line in islice(content_lines(text), 200)]
    widths = [len(split_cells(line)) for line in lines]
    intact = [
        line
        for line, width in zip(lines, widths, strict=True)
        if width == widths[0] and all(map(is_value, split_cells(line)[-4:]))
    ]
    return "\n".join(intact if intact[:1] == lines[:1] and 2 * len(intact) > len(lines) else lines)


def _plausible_box(pixel: Floats) -> tuple[float, float, float, float]:
    margin = 0.05 * float(np.abs(pixel).max())  # a point may lie a little outside its image
    return (-margin, -margin, display.MAX_IMAGE_SIZE, display.MAX_IMAGE_SIZE)


def parse(source: ReadContext) -> Parsed:
    numbers, ids = _rows(source)
    pixel, convention = to_pixel(source, numbers[:, :2])
    return Parsed(pixel, numbers[:, 2:], ids=ids, conventions=conventions(convention))


def conventions(taken: str) -> list[str]:
    return [taken] if taken == display.MAP_COORDINATES else [taken, _HALF_PIXEL]


def _rows(source: ReadContext) -> tuple[Floats, list[str]]:
    title = _TITLE.match(source.text)
    text = source.text if title is None else "\n" * title[0].count("\n") + source.text[title.end() :]
    filled = list(content_lines(text))
    lines, rows = [number for number, _ in filled], [split_cells(line) for _, line in filled]
    if rows and len(rows[0]) == 5:
        ids = [row[0].strip('"') for row in rows]
        return parse_rows(source, [row[1:] for row in rows], lines, _COLUMNS), ids
    return parse_rows(source, rows, lines, _COLUMNS), []


def to_pixel(source: ReadContext, displayed: Floats) -> tuple[Floats, str]:
    """Return the pixel positions of from-coordinates, and the convention that was assumed."""
    image, plain = source.image, display.flip_rows(displayed)
    if np.abs(displayed).max() > 1e15:
        raise source.error("an image position is absurdly large; correct it")
    if image is not None and image.transform is not None:
        mapped = display.from_map(displayed, image)
        if display.fraction_inside(mapped, image) >= max(0.5, display.fraction_inside(plain, image)):
            return mapped, display.MAP_COORDINATES
    if np.median(displayed[:, 1]) <= 0 and displayed[:, 1].max() <= -displayed[:, 1].min():
        if np.abs(displayed).max() > display.MAX_IMAGE_SIZE:
            warn(
                f"{source.path}: image positions this large may be the map coordinates of a "
                f"georeferenced image; if they are, {source.image_advice}"
            )
        return plain, display.PIXELS
    if image is not None and image.resolution is not None:
        pixel = display.from_paper(displayed, image)
        if display.fraction_inside(pixel, image) > 0.5:
            return pixel, display.PAPER
    raise source.error(
        "its image positions have y positive, so they are inches on a TIFF or the map coordinates of a "
        f"georeferenced image; {source.image_advice}"
    )


def render(target: WriteContext) -> str:
    points, image = target.points, target.points.image
    if image is not None and image.transform is not None:
        displayed = display.to_map(points.pixel, image)
    elif image is not None and image.resolution is not None:
        displayed = display.to_paper(points.pixel, image)
    else:
        displayed = display.flip_rows(points.pixel)
    rows = np.hstack([displayed, points.ground]).tolist()
    return "".join("\t".join(map(format_number, row)) + "\r\n" for row in rows)


def _warn_how_to_read_back(target: WriteContext, text: str) -> None:
    image = target.points.image
    with collect_warnings():
        recognised = recognises(ReadContext(target.path, text, image))
    if image is not None and (image.transform or image.resolution):
        unit = "map coordinates" if image.transform else "inches or centimetres"
        warn(f"{target.path} is in {unit}, as ArcGIS displays this image, so reading it needs the same image")
    if not recognised:
        warn(
            f"the numbers in {target.path} do not show which columns they are; only georef points "
            "--from arcgis reads it"
        )


SPEC = FormatSpec(
    PointFormat("arcgis", "ArcGIS link table", (".txt",)),
    priority=90,
    recognises=recognises,
    parse=parse,
    render=render,
    is_table=True,
    needs_image=True,
    after_write=_warn_how_to_read_back,
)
