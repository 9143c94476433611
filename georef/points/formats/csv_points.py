"""Tables, as CSV or in a workbook: id, col, row, x, y, and optionally z, accuracy_m, enabled and role."""

from __future__ import annotations

import csv
import io
import math
import re

import numpy as np
from pyproj import CRS

from georef.core.arrays import Floats
from georef.core.spreadsheets import escape_formula, unescape_formula
from georef.errors import GeorefError, UnclearColumns, warn
from georef.geodesy.crs.base import crs_text
from georef.points.core.control_points import ROLES, column_or_nan
from georef.points.formats import _display as display
from georef.points.formats import arcgis
from georef.points.formats._base import (
    MapChoice,
    Parsed,
    ReadContext,
    WriteContext,
    comment_value,
    rows_of_map,
)
from georef.points.formats._crs import declared_crs
from georef.points.formats._spec import FormatSpec, PointFormat
from georef.tables.axis_order import warn_of_gauss_kruger_axes
from georef.tables.headings import heading_key
from georef.tables.positions import ground_positions
from georef.tables.reading import read_table
from georef.tables.table import Table, read_flag
from georef.tables.text import is_workbook

VERSION = 1

_REQUIRED = ("col", "row", "x", "y")
_POSITION = ("x", "y")
PIXEL = {
    "col": ("col", "pixelx", "xpixel", "imagex", "ximage", "imgx", "px", "pixelcol"),
    "row": ("row", "pixely", "ypixel", "imagey", "yimage", "imgy", "py", "pixelrow"),
}
GROUND = {
    "x": ("x", "longitude", "easting", "east", "e", "l", "mapx", "xmap", "groundx", "worldx"),
    "y": ("y", "latitude", "northing", "north", "n", "b", "mapy", "ymap", "groundy", "worldy"),
    "z": ("z", "h", "heightm", "groundz", "worldz"),
}
ID = {"id": ("id", "name", "point", "label")}
USE = {"enabled": ("enabled",), "role": ("role",)}
_ACCURACY = {"accuracy": ("accuracy", "accuracym", "sigmam")}
DETAILS = ID | {"z": GROUND["z"]} | _ACCURACY | USE
# The headings that ArcGIS and QGIS give to the coordinates at which they display the image.
_DISPLAYED = {"col": ("xsource", "sourcex"), "row": ("ysource", "sourcey")}
_ANY_PIXEL = {name: (*PIXEL[name], *_DISPLAYED[name]) for name in PIXEL}
_SYNONYMS = {"id": (*ID["id"], "link")} | _ANY_PIXEL | GROUND | _ACCURACY | USE
_OUT_OF_FIT = re.compile(r"(?i)check|i?cp$|chk|exclu|disabled|inactive|unused|reject|контрольн|исключ|виключ")
_ROLE_NOISE = re.compile(r"[\s_]|(?<=\w)-|(point|точка)$")
_ROLES = dict.fromkeys(
    ("gcp", "groundcontrol", "ctrl", "fit", "опорна", "опорная", "опорний", "опорный"), "control"
)
_ROLES |= dict.fromkeys(("chk", "icp", "validation", "verification", "контрольна", "контрольная"), "check")


def recognises(source: ReadContext) -> bool:
    """Return whether georef wrote the file. Text that no format recognises is read as CSV too."""
    return re.search(r"(?m)^\W{0,3}georef points version", source.text[:200]) is not None


def parse(source: ReadContext) -> Parsed:
    """Parse a table of points. Its units must suit the user's CRS, or else the file's."""
    path, text = source.path, source.text
    version = comment_value(text, "georef points version")
    if version not in (None, str(VERSION)):
        raise GeorefError(
            f"{path} has points format version {version}, and this georef reads {VERSION}; upgrade"
        )
    table = read_table(path, text, _SYNONYMS, _REQUIRED, source.columns)
    maps: list[MapChoice] = []
    images = table.others.get("image", ())
    if 1 < len(set(images) - {""}) <= len(images) / 2:  # one image per row would be photos of the points
        if "" in images:
            raise source.error(
                "it names no image, unlike other rows; fill it in", table.lines[images.index("")]
            )
        maps, chosen = rows_of_map(source, images)
        table = table.select(chosen)
    warn_of_unused(table)
    numbers = table.numbers(_REQUIRED, ("z", "accuracy"), position=_POSITION, metres=("z", "accuracy"))
    table.require_unit(PIXEL, "px", "pixels")
    enabled, declared = table.flags("enabled"), comment_value(text, "crs")
    pixel, conventions = np.column_stack([numbers["col"], numbers["row"]]), [display.ROWS_DOWN]
    if version is None and heading_key(table.headings["row"]) in _DISPLAYED["row"]:
        pixel, conventions = _from_display(source, table, pixel)
    crs = source.crs or _crs_or_none(declared)
    ground = ground_positions(table, numbers, _POSITION, crs, enabled)
    if version is None and source.columns is None:
        warn_of_gauss_kruger_axes(table, ground, crs, np.abs(pixel))
    return Parsed(
        pixel=pixel,
        ground=ground,
        crs=declared,
        ids=ids_of(table),
        heights=numbers.get("z"),
        accuracies=numbers.get("accuracy"),
        enabled=enabled,
        roles=roles_of(table),
        conventions=conventions,
        maps=maps,
        written_by_georef=version is not None,
    )


def _from_display(source: ReadContext, table: Table, given: Floats) -> tuple[Floats, list[str]]:
    """Return the pixel positions of columns copied from QGIS or ArcGIS, and the conventions assumed."""
    try:
        pixel, convention = arcgis.to_pixel(source, given)
    except GeorefError as error:
        raise UnclearColumns(
            f"{error}. If they are pixels, with rows counted downwards, give {table.swapping('x', 'x')}"
        ) from error
    return pixel, arcgis.conventions(convention)


def warn_of_unused(table: Table) -> None:
    """Warn if a column that is not read seems to mark points as excluded from the fit."""
    for kind, is_mark in (
        ("use", _OUT_OF_FIT.match),
        ("unused", lambda cell: cell and read_flag(cell) is not False),
    ):
        cells = table.others.get(kind, ())
        if mark := next(filter(is_mark, dict.fromkeys(cells)), None):
            warn(
                f"{table.path}, line {table.lines[cells.index(mark)]}: '{mark[:40]}' may keep the point out "
                "of the fit, but only columns headed enabled (1 or 0) and role (control or check) are read"
            )


def _crs_or_none(declared: str | None) -> CRS | None:
    try:
        return None if declared is None else declared_crs(declared)
    except GeorefError:
        return None  # `read_points` refuses it, naming the file


def ids_of(table: Table) -> list[str] | None:
    return [unescape_formula(cell) for cell in table.columns["id"]] if "id" in table.columns else None


def role_named(text: str) -> str:
    """Return "control" or "check" if the text is a usual word for one of them, or else the text."""
    word = _ROLE_NOISE.sub("", text.lower()) or "control"
    return _ROLES.get(word, word if word in ROLES else text)


def roles_of(table: Table) -> list[str] | None:
    if "role" not in table.columns:
        return None
    cells = table.columns["role"]
    roles = {cell: role_named(cell) for cell in dict.fromkeys(cells)}
    # "CP" can mean control point or checkpoint, so it takes the role that no other row has.
    if len(lacking := set(ROLES) - {role for cell, role in roles.items() if cell}) == 1:
        roles |= dict.fromkeys((cell for cell in roles if cell.lower() == "cp"), lacking.pop())
    for cell, role in roles.items():
        if role not in ROLES:
            raise table.error("role", cells.index(cell), "which is no role; write control or check")
    return [roles[cell] for cell in cells]


def render(target: WriteContext) -> str:
    points, out = target.points, io.StringIO()
    out.write(f"# georef points version: {VERSION}\n")
    if points.crs is not None:
        out.write(f"# crs: {crs_text(points.crs)}\n")
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(["id", "col", "row", "x", "y", "z", "accuracy_m", "enabled", "role"])
    optional = [column_or_nan(points, name) for name in ("heights", "accuracies")]
    numbers = np.column_stack([points.pixel, points.ground, *optional]).tolist()
    for name, values, enabled, role in zip(points.ids, numbers, points.enabled, points.roles, strict=True):
        cells = ["" if math.isnan(value) else repr(value) for value in values]
        writer.writerow([escape_formula(name), *cells, int(enabled), role])
    return out.getvalue()


SPEC = FormatSpec(
    PointFormat("csv", "CSV table", (".csv",)),
    priority=30,
    recognises=recognises,
    parse=parse,
    render=render,
    keeps=("crs", "ids", "heights", "accuracies", "enabled", "roles"),
    is_table=True,
    may_be_empty=True,
)
XLSX_SPEC = FormatSpec(
    PointFormat("xlsx", "Excel workbook", (".xlsx",), writable=False),
    priority=100,
    recognises=lambda source: is_workbook(source.path),
    parse=parse,
    is_table=True,
)
