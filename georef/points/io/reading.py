"""Reading one file of control points: its format, its points, and what else it says of the map."""

from __future__ import annotations

import gc
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

import rasterio
from pyproj import CRS

from georef.core.arrays import within
from georef.core.datasets import decoded_image, open_raster, warn_of_ignored
from georef.core.outputs import PathLike, same_file
from georef.errors import GeorefError, UnclearColumns, collect_warnings, warn
from georef.points.core.image import ImageFrame, frame_of, read_frame
from georef.points.formats import _display as display
from georef.points.formats import (
    arcgis,
    csv_points,
    envi,
    esri_xform,
    gdal_command,
    gdal_xml,
    geojson,
    global_mapper,
    iiif,
    map_warper,
    mapinfo,
    ozi,
    qgis,
    raster_gcps,
)
from georef.points.formats._base import MAX_POINTS, Parsed, ReadContext
from georef.points.io.catalog import format_named
from georef.points.io.points_file import PointsFile, completed, too_many_points
from georef.points.io.recognition import is_product, recognise
from georef.tables.text import is_workbook, opening_text, read_text

_PARSERS: dict[str, Callable[[ReadContext], Parsed]] = {
    "qgis": qgis.parse,
    "geojson": geojson.parse,
    "iiif": iiif.parse,
    "ozi": ozi.parse,
    "mapinfo": mapinfo.parse,
    "gdal-aux": gdal_xml.parse,
    "gdal-vrt": gdal_xml.parse,
    "envi": envi.parse,
    "arcgis": arcgis.parse,
    "esri-xform": esri_xform.parse,
    "global-mapper": global_mapper.parse,
    "map-warper": map_warper.parse,
    "gdal-command": gdal_command.parse,
}
_NEED_THE_IMAGE = ("qgis", "arcgis", "esri-xform", "gdal-aux")
_MOST_OTHER_LINES = 1000


@dataclass(frozen=True)
class Request:
    """What the user has said of a file."""

    image: PathLike | ImageFrame | None
    crs: CRS | None
    map: str | None
    format: str | None
    columns: str | None


def is_for_gdal(path: PathLike) -> bool:
    """Whether it is anything but a text or a workbook that we read ourselves."""
    if not os.path.isfile(path):  # noqa: PTH113 - Path.is_file raises on a name that is too long
        return True
    if is_workbook(Path(path)) or Path(path).suffix.lower() == ".xls":  # for which `read_text` has advice
        return False
    opening = opening_text(Path(path))
    if opening is not None and opening.startswith("%PDF-"):  # which may be text throughout
        return True
    if opening is not None:
        return is_product(opening)
    with Path(path).open("rb") as file:  # GDAL takes these for XML even amid rubbish
        return re.search(rb"<(VRTDataset|GDAL_W|WCS_GDAL)", file.read(1024)) is None


def read_raster(path: PathLike, request: Request) -> PointsFile:
    with open_raster(path) as dataset:
        parsed, own = raster_gcps.parse(path, dataset), frame_of(dataset)
    source = ReadContext(Path(path), "", _frame(request.image), request.crs, request.map)
    parsed = replace(parsed, conventions=[display.ROWS_DOWN], size=(own.width, own.height))
    found = completed(replace(source, image=source.image or own), "raster", parsed, request.image or path)
    return replace(found, path=os.fspath(path))


@contextmanager
def _no_cycle_search() -> Iterator[None]:
    """Python would search all the rows for cycles again and again, which slows a large file."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_no_cycle_search()
def read_file(path: PathLike, request: Request) -> PointsFile:
    with collect_warnings() as about_encoding:
        text = read_text(Path(path))
    if mapinfo.recognises(text[:1000]) and (declared := mapinfo.as_declared(Path(path).read_bytes())):
        text = declared
    elif not ozi.recognises(text[:1000]):  # whose code page touches only its title
        for message in about_encoding:
            warn(message)
    return read_string(Path(path), text, request)


def read_string(path: Path, text: str, request: Request) -> PointsFile:
    image = request.image
    source = ReadContext(path, text, _frame(image), request.crs, request.map, request.columns)
    _refuse_too_many_lines(source)
    name = request.format or _recognised(source, request)
    if image is None and name in (*_NEED_THE_IMAGE, "csv") and (beside := _image_beside(path)):
        with suppress(GeorefError):
            with_image = replace(source, image=read_frame(beside))
            taken = request.format or _recognised(with_image, request)
            if taken in _NEED_THE_IMAGE:
                source, image, name = with_image, beside, taken
    if name == "esri-xform" and image is not None and not isinstance(image, ImageFrame):
        with rasterio.Env(
            GDAL_PAM_ENABLED="NO"
        ):  # or the links would hide the georeferencing they start from
            source = replace(source, image=read_frame(image))
    if name in ("ozi", "mapinfo") and source.image and source.image.transform and _georeferences(path, image):
        source = replace(source, image=replace(source.image, transform=None, crs=None))
    if name in _PARSERS:
        try:
            parsed = _PARSERS[name](source)
        except GeorefError as error:
            if str(path) in str(error):
                raise
            raise source.error(str(error)) from error
    else:
        parsed = _table(source, request)
    if image is not request.image:
        parsed = replace(
            parsed, conventions=[*parsed.conventions, f"the image is {image}, by the file's name"]
        )
    found = completed(source, name, parsed, image)
    if image is not None and not isinstance(image, ImageFrame):
        _warn_of_other_dpi(found, image)
    return found


def _warn_of_other_dpi(found: PointsFile, image: PathLike) -> None:
    """--dpi looks like a way to a sharper output, but it also changes what the points' pixels mean."""
    page = decoded_image(image)
    if page is None or page.dpi is None or page.default_dpi is None or page.dpi == page.default_dpi:
        return
    scale = page.default_dpi / page.dpi
    would_fit = within(found.points.pixel, (0, 0, page.width * scale, page.height * scale), 1).all()
    if (
        would_fit
        and display.MAP_COORDINATES not in found.conventions
        and (scale < 1 or found.format.name == "qgis")
    ):
        warn(
            f"the points of {found.path} were taken for pixels at {page.dpi:g} dpi, but also fit {image} at "
            f"{page.default_dpi:g} dpi, as QGIS shows it; if they were picked there, the result is "
            f"misplaced: leave out --dpi, or multiply their columns and rows by {1 / scale:g}"
        )


def _recognised(source: ReadContext, request: Request) -> str:
    name = recognise(source)
    is_table = name in ("csv", "map-warper", "arcgis") or qgis.lacks_header(source.opening)
    is_table |= name == "qgis" and source.path.suffix.lower() != ".points"  # a table may borrow its headings
    if request.columns is not None and not is_table:
        raise source.error(f"its format, {format_named(name).label}, fixes its columns; leave out --columns")
    if name == "csv" or request.columns is not None:
        return "xlsx" if is_workbook(source.path) else "csv"
    return name


def _table(source: ReadContext, request: Request) -> Parsed:
    try:
        return csv_points.parse(source)
    except UnclearColumns as error:
        if request.columns is not None or request.format or not qgis.lacks_header(source.opening):
            raise
        name_image = "name its image (--image), or " * (source.image is None)
        raise UnclearColumns(
            f"{error}. If it is an ArcGIS link table, {name_image}convert it with georef points --from arcgis"
        ) from error


def _frame(image: PathLike | ImageFrame | None) -> ImageFrame | None:
    if image is None or isinstance(image, ImageFrame):
        return image
    with open_raster(image) as dataset:
        warn_of_ignored(image, dataset)
        return frame_of(dataset)


def _georeferences(path: Path, image: PathLike | ImageFrame | None) -> bool:
    """Whether GDAL made the image's geotransform from these very points, so that it says nothing new."""
    if image is None or isinstance(image, ImageFrame):
        return False
    with open_raster(image) as dataset:
        return any(same_file(path, other) for other in dataset.files)


def _image_beside(path: Path) -> Path | None:
    """scan.tif, for scan.tif.points."""
    name = path.name[: -len(".aux.xml")] if path.name.lower().endswith(".aux.xml") else path.stem
    image = path.parent / name
    is_image = (
        image.suffix and image.is_file() and (opening_text(image) is None or image.suffix.lower() == ".pdf")
    )
    return image if is_image else None


def _refuse_too_many_lines(source: ReadContext) -> None:
    """Before any row is read. JSON and XML, which spread a point over lines, have their own limits."""
    most = MAX_POINTS + _MOST_OTHER_LINES
    if source.text.count("\n") > most and not re.match(r"\s*[<{\[]", source.text):
        with_digits = re.finditer(r"\d.*", source.text)
        if any(count > most for count, _ in enumerate(with_digits)):
            raise too_many_points(source)
