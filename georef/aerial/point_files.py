"""Reading the control points and the fiducial marks of a photograph."""

from __future__ import annotations

import re
from contextlib import suppress
from pathlib import Path

import numpy as np
from pyproj import CRS

from georef.aerial.control import PhotoPoints, metres_per
from georef.core.arrays import Floats
from georef.core.outputs import PathLike
from georef.errors import GeorefError, collect_warnings, warn
from georef.geodesy.crs.base import CrsLike
from georef.models.terrain.dem import unit_named
from georef.points.core.control_points import ControlPoints
from georef.points.formats._base import comment_value
from georef.points.formats._crs import chosen_crs, declared_crs
from georef.points.formats._display import flip_rows
from georef.points.formats.csv_points import GROUND, ID, PIXEL, USE, ids_of, roles_of, warn_of_unused
from georef.points.io.files import is_points_text, read_points_file
from georef.points.io.mending import has_negative_rows, usable_ids
from georef.points.io.points_file import PointsFile
from georef.tables.axis_order import warn_of_gauss_kruger_axes
from georef.tables.headings import read_heading
from georef.tables.positions import ground_positions
from georef.tables.reading import read_table
from georef.tables.table import Table
from georef.tables.text import read_text

_PHOTO = {
    f"image_{axis}_mm": tuple(
        key.format(axis) for key in ("image{}mm", "image{}", "{}image", "img{}", "photo{}", "{}photo")
    )
    for axis in "xy"
}
_IN_MILLIMETRES = re.compile(
    r"(?i)((image|img)[ _]?x|x[ _]?image)[\W_]*mm|\b(photo[ _]?x|x[ _]?photo)(\b|_mm)"
)
_BARE_MILLIMETRES = re.compile(
    r"(?i)(?<!\w)(?<!image )(?<!photo )([xyху])[′']?,?[ _]*[(\[]?(?:mm|мм)\b[)\]]?"
)


def read_photo_points(
    path: PathLike,
    image: PathLike | None = None,
    crs: CrsLike | None = None,
    *,
    height_unit: str | None = None,
    columns: str | None = None,
    map: str | int | None = None,
) -> PhotoPoints:
    """Read a table of id, x, y, z, image_x_mm, image_y_mm, or pixels from any file that `read_points` reads.

    Args:
        path: the points' file.
        image: the photograph that pixels were picked on, as for `read_points`.
        crs: of the ground positions; by default the file's own, or that of a .prj file beside it.
        height_unit: "m", "ft" or "us-ft"; for a heading that names none; by default the unit of the CRS.
        columns: names the columns in their order, as "id,image_x_mm,image_y_mm,x,y,z".
        map: which of the file's maps to read, as for `read_points`.

    Returns:
        The `PhotoPoints`, for `resect`.

    Raises:
        GeorefError: if the file cannot be read as control points.

    Examples:
        >>> found = georef.aerial.read_photo_points("measured.csv")
        >>> len(found.points), found.in_millimetres
        (5, True)
    """
    text = _with_photo_headings(read_text(Path(path))) if is_points_text(path) else None
    if text is not None and (table := _read_photo_table(Path(path), text, columns)) is not None:
        if map not in (None, 1, "1"):
            raise GeorefError(f"{path} is a table of one photograph, and has no map '{map}'; leave out --map")
        return _from_table(table, table_crs(path, text, crs), height_unit, columns)
    with collect_warnings() as warnings:
        found = read_points_file(path, image, crs, map=map, columns=columns)
    if found.points.crs is None and Path(found.path).with_suffix(".prj").is_file():
        found = read_points_file(path, image, table_crs(found.path, "", None), map=map, columns=columns)
    else:
        for message in warnings:
            warn(message)
    return _in_metres(found, columns, height_unit)


def read_fiducials(path: PathLike) -> Floats:
    """Read the fiducial marks of a scanned film, for `Camera`.

    Args:
        path: a table with the columns col, row (in the scan) and x_mm, y_mm (calibrated).

    Returns:
        An (n, 4) array of col, row, x_mm, y_mm.

    Raises:
        GeorefError: if the table cannot be read, lacks a column, or has other units.

    Examples:
        >>> marks = [[0, 0, -100, 100], [2000, 0, 100, 100], [0, 2000, -100, -100]]
        >>> np.savetxt("marks.csv", marks, "%d", ",", header="col,row,x_mm,y_mm", comments="")
        >>> georef.aerial.read_fiducials("marks.csv").tolist() == marks
        True
    """
    photo = {name: (*keys, axis) for (name, keys), axis in zip(_PHOTO.items(), "xy", strict=True)}
    names = (*PIXEL, *photo)
    pixel = {"col": ("col", "pixelx"), "row": ("row", "pixely")}  # here image_x is in millimetres
    table = read_table(Path(path), read_text(Path(path)), pixel | photo, names)
    table.require_unit(pixel, "px", "pixels")
    table.require_unit(photo, "mm", "millimetres")
    numbers = table.numbers(names)
    return np.column_stack([numbers[name] for name in names])


def height_unit_of(path: PathLike, heading: str | None, crs: CRS | None, given: str | None) -> str:
    """Return the heading's unit, else `given`, else the CRS's. `given` may say which foot is meant."""
    stated = None if heading is None else read_heading(heading).unit
    if stated is not None and unit_named(stated) is None:
        raise GeorefError(f"{path}: '{heading}' is in neither metres nor feet; convert the column")
    if stated is not None:
        own = unit_named(stated) or "m"
        if given is None or (own, given) == ("ft", "us-ft"):
            return given or own
        if metres_per(given) != metres_per(own):
            warn(f"{path}: '{heading}' was read in {own}, as its heading says, and not in {given}")
        return own
    if given is not None:
        return given
    unit = (crs and unit_named(crs.axis_info[0].unit_name)) or "m"
    if unit != "m":
        warn(f"the heights of {path} were taken to be in feet, like its CRS; --height-unit settles that")
    return unit


def table_crs(path: PathLike, text: str, given: CrsLike | None) -> CRS | None:
    """Return the given CRS, else that of a comment in the table, else that of a .prj file beside it."""
    beside = Path(path).with_suffix(".prj")
    crs = chosen_crs(path, given, comment_value(text, "crs"))
    if crs is None and beside.is_file():
        try:
            return declared_crs(read_text(beside).strip())
        except GeorefError as error:
            raise GeorefError(f"{beside}: {error}") from error
    return crs


def _read_photo_table(path: Path, text: str, columns: str | None) -> Table | None:
    """Return the file as a table, or None if `read_points` should read it."""
    if _IN_MILLIMETRES.search(columns or text[:100_000]):
        table = read_table(path, text, ID | USE | GROUND | _PHOTO, ("x", "y", *_PHOTO), columns)
        in_millimetres = all(read_heading(table.headings[name]).unit in (None, "mm") for name in _PHOTO)
        return table if in_millimetres else None
    if columns is None:
        return None
    return read_table(path, text, ID | USE | GROUND | PIXEL, ("x", "y", *PIXEL), columns)


def _in_metres(found: PointsFile, columns: str | None, height_unit: str | None) -> PhotoPoints:
    """Return the points with heights in metres. A side-car file's heading counts like any other."""
    points, heading = found.points, None
    if points.heights is None:
        return PhotoPoints(points, False)
    if found.format.name in ("csv", "xlsx"):
        path, wanted = Path(found.path), {"z": GROUND["z"]} if columns is None else ID | USE | GROUND | PIXEL
        with suppress(GeorefError), collect_warnings():
            heading = read_table(path, read_text(path), wanted, ("z",), columns).headings["z"]
    unit = height_unit_of(found.path, heading, points.crs, height_unit)
    converted = heading is not None and read_heading(heading).unit is not None  # by `read_points`
    heights = points.heights * (1 if converted else metres_per(unit))
    return PhotoPoints(points.replace(heights=heights), False, unit)


def _from_table(table: Table, crs: CRS | None, height_unit: str | None, columns: str | None) -> PhotoPoints:
    image = PIXEL if "col" in table.columns else _PHOTO
    numbers = table.numbers(("x", "y", *image), ("z",), position=("x", "y"))
    unit = height_unit_of(table.path, table.headings["z"], crs, height_unit) if "z" in numbers else "m"
    if image is PIXEL:
        table.require_unit(PIXEL, "px", "pixels")
    ids, roles, enabled = ids_of(table), roles_of(table), table.flags("enabled")
    ground = ground_positions(table, numbers, ("x", "y"), crs, enabled)
    measured = np.column_stack([numbers[name] for name in image])
    if image is PIXEL and has_negative_rows(table.path, measured):
        measured = flip_rows(measured)
    if columns is None:  # millimetres count upwards
        warn_of_gauss_kruger_axes(table, ground, crs, measured if image is PIXEL else flip_rows(measured))
    warn_of_unused(table)
    try:
        points = ControlPoints(
            measured,
            ground,
            crs,
            ids=usable_ids(table.path, ids),
            heights=numbers["z"] * metres_per(unit) if "z" in numbers else None,
            enabled=enabled,
            roles=roles,
        )
    except GeorefError as error:
        raise GeorefError(f"{table.path}: {error}") from error
    return PhotoPoints(points, image is _PHOTO, unit)


def _with_photo_headings(text: str) -> str:
    """Rename headings such as 'x (mm)', which beside 'X (m)' means the photograph's x."""
    return _BARE_MILLIMETRES.sub(lambda found: f"image_{'x' if found[1].lower() in 'xх' else 'y'}_mm", text)
