"""The QGIS Georeferencer's `.points` files.

Their source columns hold the coordinates at which QGIS displays the image: (col, -row) for a plain image,
and its present map coordinates for a georeferenced one. Only the image can tell which.
"""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from georef.core.arrays import Bools, Floats
from georef.errors import UnclearColumns, warn
from georef.points.formats import _display as display
from georef.points.formats._base import Parsed, ReadContext, WriteContext, comment_value
from georef.points.formats._rows import content_lines, lacks_header, parse_rows, split_cells
from georef.points.formats._spec import FormatSpec, PointFormat
from georef.points.formats.csv_points import DETAILS, roles_of, warn_of_unused
from georef.tables.positions import could_be_degrees
from georef.tables.reading import read_table

_REQUIRED = ("mapX", "mapY", "sourceX", "sourceY")
_SYNONYMS = {
    "mapX": ("mapx",),
    "mapY": ("mapy",),
    "sourceX": ("sourcex", "pixelx"),
    "sourceY": ("sourcey", "pixely"),
    **DETAILS,
}
_HEADER = re.compile(r"\W*mapx\W+mapy\W+(source|pixel)x\W+(source|pixel)y\b")
_ROW_CRS = re.compile(r'^((?:[^,\n#]*,){7}[^,\n]*),"?([A-Z]+CR?S\[.*\])"?$', re.MULTILINE)


def recognises(source: ReadContext) -> bool:
    """Return whether the header has QGIS's four headings in QGIS's order.

    Other tables have "Map X" and "Pixel X" too, so only a .points file may use any order and spelling.
    """
    lines = [line for line in source.opening.lower().split("\n", 60)[:60] if not re.search(r"\brow\b", line)]
    if any(map(_HEADER.match, lines)):
        return True
    return source.path.suffix.lower() == ".points" and any(
        re.search(r"\bmap[ _]?x\b", line) and re.search(r"\b(source|pixel)[ _]?x\b", line) for line in lines
    )


def parse(source: ReadContext) -> Parsed:
    source, crs = _extract_crs(source)
    if not lacks_header(source):
        return _parse_with_header(source, crs)
    numbers, enabled = _parse_without_header(source)
    pixel, convention = _to_pixel(source, numbers[:, 2:])
    return Parsed(pixel, numbers[:, :2], crs, enabled=enabled, conventions=[convention])


def _extract_crs(source: ReadContext) -> tuple[ReadContext, str | None]:
    """Return the text to parse and its CRS, which is in a comment or (early 2021) in a ninth column."""
    crs = comment_value(source.text, "crs")
    if crs is None and "[" in source.text:
        found = {wkt for _, wkt in _ROW_CRS.findall(source.text)}
        if len(found) > 1:
            raise source.error("its points are in different CRSs; load it in QGIS and save it again")
        if found:
            return replace(source, text=_ROW_CRS.sub(r"\1", source.text)), found.pop().replace('""', '"')
    return source, crs


def _parse_with_header(source: ReadContext, crs: str | None) -> Parsed:
    """Parse a file with a header, including any columns that were added to QGIS's own."""
    table = read_table(source.path, source.text, _SYNONYMS, _REQUIRED)
    warn_of_unused(table)
    numbers = table.numbers(_REQUIRED, ("z", "accuracy"), metres=("z", "accuracy"))
    pixel, convention = _to_pixel(source, np.column_stack([numbers["sourceX"], numbers["sourceY"]]))
    return Parsed(
        pixel,
        np.column_stack([numbers["mapX"], numbers["mapY"]]),
        crs,
        ids=table.columns.get("id", ()),
        heights=numbers.get("z"),
        accuracies=numbers.get("accuracy"),
        enabled=table.flags("enabled"),
        roles=roles_of(table),
        conventions=[convention],
    )


def _parse_without_header(source: ReadContext) -> tuple[Floats, Bools]:
    lines, rows = zip(*((n, split_cells(line)) for n, line in content_lines(source.text, "#")), strict=True)
    filled = [[*row, "1"] if len(row) == 4 else row[:5] for row in rows]
    numbers = parse_rows(source, filled, lines, (*_REQUIRED, "enable"))
    if not (is_flag := np.isin(numbers[:, 4], (0, 1))).all():
        raise source.error(
            "the fifth value is not QGIS's 0 or 1; name the columns (--columns)",
            lines[np.argmin(is_flag)],
            UnclearColumns,
        )
    warn(f"{source.path} has no header, so its columns were taken in QGIS's order; QGIS would skip point 1")
    return numbers[:, :4], numbers[:, 4] != 0


def _to_pixel(source: ReadContext, displayed: Floats) -> tuple[Floats, str]:
    """Return the pixel positions of the source columns, and the convention that was assumed."""
    path, image, plain = source.path, source.image, display.flip_rows(displayed)
    if image is not None and image.transform is not None:
        mapped = display.from_map(displayed, image)
        if display.fraction_inside(mapped, image) >= display.fraction_inside(plain, image):
            return mapped, display.MAP_COORDINATES
        warn(f"{path}: the source columns miss the image's map coordinates, so they were read as pixels")
    if (displayed[:, 1] >= 0).all() and (displayed[:, 1] > 0).any():
        if image is not None and display.fraction_inside(displayed, image) == 1:
            warn(
                f"{path}: sourceY is positive, unlike in QGIS's own files; it was read as the row, downwards"
            )
            return displayed, display.ROWS_DOWN
        problem = (
            "sourceY is positive, so the source columns are not QGIS's pixel positions but "
            f"probably the map coordinates of a georeferenced image; {source.image_advice}"
        )
        if path.suffix.lower() == ".points":
            raise source.error(problem)
        remedy = "If it is a table of your own, with rows counted downwards, name its columns (--columns)"
        raise source.error(f"{problem}. {remedy}", None, UnclearColumns)
    if _look_like_map_coordinates(plain) and (image is None or min(image.width, image.height) > 100):
        warn(
            f"{path}: the source columns were read as pixels, but look like the map coordinates of a "
            f"georeferenced image; if they are, {source.image_advice}"
        )
    return plain, display.PIXELS


def _look_like_map_coordinates(pixel: Floats) -> bool:
    """Return whether these look like map coordinates, whose y is negative too south of the equator."""
    if np.abs(pixel).max() > display.MAX_IMAGE_SIZE or (pixel[:, 0] < 0).all():
        return True
    return len(pixel) > 1 and could_be_degrees(pixel) and bool(np.ptp(pixel, axis=0).max() < 15)


def render(target: WriteContext) -> str:
    points, image = target.points, target.points.image
    if image is not None and image.transform is not None:
        displayed = display.to_map(points.pixel, image)
    else:
        displayed = display.flip_rows(points.pixel)
    lines = [] if points.crs is None else [f"#CRS: {points.crs.to_wkt()}"]
    lines.append("mapX,mapY,sourceX,sourceY,enable,dX,dY,residual")
    for values, used in zip(np.hstack([points.ground, displayed]).tolist(), points.enabled, strict=True):
        lines.append(f"{','.join(map(repr, values))},{int(used)},0,0,0")
    return "\n".join(lines) + "\n"


SPEC = FormatSpec(
    PointFormat("qgis", "QGIS Georeferencer points", (".points",)),
    priority=60,
    recognises=recognises,
    parse=parse,
    render=render,
    keeps=("crs", "enabled"),
    owns_suffix=True,
    is_table=True,
    needs_image=True,
    uses_default_dpi=True,
    needs_one_zone=True,
    may_be_empty=True,
)
