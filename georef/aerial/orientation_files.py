"""Reading known exterior orientation: a table with a row for each photograph."""

from __future__ import annotations

import math
import re
from pathlib import Path, PureWindowsPath

import numpy as np

from georef.aerial.camera import Camera
from georef.aerial.frames import assumed_crs
from georef.aerial.orientation import Orientation, known_orientation
from georef.aerial.point_files import height_unit_of, table_crs
from georef.core.arrays import Floats
from georef.core.outputs import PathLike
from georef.errors import GeorefError, join_names, warn
from georef.geodesy.crs.base import CrsLike
from georef.points.formats.csv_points import GROUND
from georef.tables.axis_order import warn_of_gauss_kruger_axes
from georef.tables.positions import ground_positions
from georef.tables.reading import read_table
from georef.tables.table import Table
from georef.tables.text import read_text

_DEGREES_PER = {"deg": 1.0, "gon": 0.9, "rad": 180 / math.pi}
_ANGLES = {
    "omega": ("omega", "o", "ω", "омега"),
    "phi": ("phi", "p", "φ", "fi", "фи", "фі"),
    "kappa": ("kappa", "k", "κ", "каппа"),
}
_NAMES = "name filename file image imagename photo photoid label frame scene id"
_SYNONYMS = {
    "name": tuple(_NAMES.split()),
    **{axis: (*keys, f"{axis}0", f"{axis}s") for axis, keys in GROUND.items()},
    **{name: (*keys, f"{name}gon", f"{name}grad") for name, keys in _ANGLES.items()},
}
_ELEMENTS = ("x", "y", "z", *_ANGLES)
_DATA_ROW = re.compile(r"\s*[^\s,;]+([\s,;]+[-+−.\d][-+.,\deE]*){6}\s*")  # a name and six numbers
_IMAGE_SUFFIX = re.compile(r"\.(tiff?|jpe?g|png|jp2|img|vrt|ecw|bmp|dng|iiq)$")


def read_orientation(
    path: PathLike,
    photo: PathLike,
    camera: Camera,
    crs: CrsLike | None = None,
    *,
    angle_unit: str | None = None,
    height_unit: str | None = None,
    frame: str = "auto",
    columns: str | None = None,
    dem: PathLike | None = None,
) -> Orientation:
    """Read one photograph's row from a table of filename, x, y, z, omega, phi, kappa.

    Args:
        path: the table's file.
        photo: its name or its file; folders, extensions and letter case do not matter.
        camera: the `Camera` that took the photograph.
        crs: by default that of a .prj file beside the table, or else of `dem`.
        angle_unit: "deg", "gon" or "rad"; by default as the headings say, or degrees.
        height_unit: "m", "ft" or "us-ft", for a heading that names none; by default the unit of the CRS.
        frame: "grid", "tangent" or "auto", as for `resect`.
        columns: names the table's columns in their order.
        dem: an elevation raster. Only its CRS is used.

    Returns:
        The photograph's `Orientation`.

    Raises:
        GeorefError: if the table cannot be read, or has no row for the photograph.

    Examples:
        >>> camera = georef.aerial.Camera(120, image_size=(640, 1152), pixel_size=0.144)
        >>> found = georef.aerial.read_orientation("flight.csv", "photo.tif", camera, "EPSG:32635")
        >>> np.round(found.angles_deg, 3).tolist()  # as in the table
        [1.0, -2.0, 30.0]
    """
    text = read_text(Path(path))
    table = _read_orientation_table(Path(path), text, columns)
    numbers = table.numbers(_ELEMENTS, position=("x", "y"))
    row, file_crs = _row_of(table, photo), table_crs(path, text, crs)
    ground = ground_positions(table, numbers, ("x", "y"), file_crs)
    if columns is None:
        warn_of_gauss_kruger_axes(table, ground, file_crs)
    file_crs = file_crs or assumed_crs(ground, dem, f"the positions of {path}")
    angles = np.column_stack([numbers[name] for name in _ANGLES])
    return known_orientation(
        camera,
        (*ground[row], numbers["z"][row]),
        (angles[row] * _DEGREES_PER[_angle_unit(table, angles, angle_unit)]).tolist(),
        file_crs,
        frame=frame,
        height_unit=height_unit_of(path, table.headings["z"], file_crs, height_unit),
    )


def _read_orientation_table(path: Path, text: str, columns: str | None) -> Table:
    try:
        return read_table(path, text, _SYNONYMS, _ELEMENTS, columns)
    except GeorefError:
        lines = [line for line in text.split("\n") if line.strip() and not line.lstrip().startswith("#")]
        if columns is not None or not lines or not _DATA_ROW.fullmatch(lines[0]):
            raise
    order = ",".join(_SYNONYMS)
    table = read_table(path, text, _SYNONYMS, _ELEMENTS, order)
    warn(f"{path} has no header, and was read as {order}; --columns settles that")
    return table


def _stem(name: PathLike) -> str:
    return _IMAGE_SUFFIX.sub("", PureWindowsPath(name).name.casefold())


def _row_of(table: Table, photo: PathLike) -> int:
    if "name" not in table.columns:
        if len(table.lines) > 1:
            raise GeorefError(
                f"{table.path} has several rows but does not name their photographs; add a filename column"
            )
        warn(
            f"{table.path} does not name its photograph, so its one row was taken for "
            f"{Path(photo).name}; add a filename column to be sure"
        )
        return 0
    names = table.columns["name"]
    rows = [row for row, name in enumerate(names) if _stem(name) == _stem(photo)]
    if not rows:
        raise GeorefError(
            f"{table.path} has no row for {Path(photo).name}, only {join_names(names, 4)}; name its "
            "row with --photo"
        )
    if len(rows) > 1:
        raise table.error(
            "name", rows[1], f"as in line {table.lines[rows[0]]}; keep one row for each photograph"
        )
    return rows[0]


def _angle_unit(table: Table, angles: Floats, given: str | None) -> str:
    """Return the unit of the angles: the given one, else that of the headings, else degrees."""
    headings = " ".join(table.headings[name] for name in _ANGLES).casefold()
    patterns = {"gon": "gon|grad|гон", "rad": "(?<!g)rad|(?<!г)рад", "deg": "deg|°|град"}
    stated = [unit for unit, pattern in patterns.items() if re.search(pattern, headings)]
    if given is not None:
        if given not in _DEGREES_PER:
            raise GeorefError(f"unknown unit of angles '{given}'; choose one of {', '.join(_DEGREES_PER)}")
        if stated and given not in stated and not (given == "deg" and re.search(r"grad(?!s)", headings)):
            warn(
                f"the headings of {table.path} say {stated[0]}, but its angles were read in {given}, as asked"
            )
        return given
    if len(stated) > 1 or (not stated and np.abs(angles).max() > 360):
        raise GeorefError(f"{table.path}: the angles are not all degrees; name their unit with --angle-unit")
    if stated == ["gon"] and not re.search("gon|гон|grads", headings):
        warn(f"the 'grad' of {table.path} was taken for gon, but may be degrees; --angle-unit settles that")
    if not stated and 0 < np.abs(angles).max() <= 2 * math.pi:
        warn(
            f"the angles of {table.path} were taken for degrees, but may be radians; --angle-unit "
            "settles that"
        )
    return stated[0] if stated else "deg"
