"""Reading one file of control points: its format, its points, and what else it says of the map."""

from __future__ import annotations

import gc
import os
import re
from collections.abc import Iterator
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
    csv_points,
    raster_gcps,
)
from georef.points.formats._base import MAX_POINTS, FormatSpec, Parsed, ReadContext
from georef.points.formats._rows import lacks_header
from georef.points.io.points_file import PointsFile, completed, too_many_points
from georef.points.io.registry import SPECS, recognise
from georef.tables.text import is_workbook, opening_text, read_text
from georef.tables.xml_tree import xml_root

# Satellite products, which GDAL opens by their XML. Other XML may describe a web service that it would call.
_PRODUCT_ROOTS = ("XFDU", "product", "Dimap_Document", "level1Product")
_MOST_OTHER_LINES = 1000


@dataclass(frozen=True)
class Request:
    """What the user has said of a file."""

    image: PathLike | ImageFrame | None
    crs: CRS | None
    map: str | None
    format: FormatSpec | None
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
        return xml_root(opening) in _PRODUCT_ROOTS and not re.search(r"<(VRTDataset|GDAL_|WCS_GDAL)", opening)
    with Path(path).open("rb") as file:  # GDAL takes these for XML even amid rubbish
        return re.search(rb"<(VRTDataset|GDAL_W|WCS_GDAL)", file.read(1024)) is None


def read_raster(path: PathLike, request: Request) -> PointsFile:
    with open_raster(path) as dataset:
        parsed, own = raster_gcps.read_gcps(path, dataset), frame_of(dataset)
    source = ReadContext(Path(path), "", _frame(request.image) or own, request.crs, request.map)
    parsed = replace(parsed, conventions=[display.ROWS_DOWN], size=(own.width, own.height))
    found = completed(source, raster_gcps.SPEC, parsed, request.image or path)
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
    source = ReadContext(Path(path), text)
    for spec in SPECS:
        if spec.decode is not None and spec.recognises(source) and (decoded := spec.decode(source)):
            return read_string(Path(path), decoded, request)
    for message in about_encoding:
        warn(message)
    return read_string(Path(path), text, request)


def read_string(path: Path, text: str, request: Request) -> PointsFile:
    image = request.image
    source = ReadContext(path, text, _frame(image), request.crs, request.map, request.columns)
    _refuse_too_many_lines(source)
    spec = request.format or recognise(source)
    # With the image at hand, what looked like a plain table may prove to be in another format.
    if image is None and (spec.needs_image or spec is csv_points.SPEC) and (beside := _image_beside(path)):
        with suppress(GeorefError):
            with_image = replace(source, image=read_frame(beside))
            if (better := request.format or recognise(with_image)).needs_image:
                source, image, spec = with_image, beside, better
    if spec.ignores_pam and image is not None and not isinstance(image, ImageFrame):
        with rasterio.Env(GDAL_PAM_ENABLED="NO"):
            source = replace(source, image=read_frame(image))
    if spec.sets_geotransform and source.image and source.image.transform and _georeferences(path, image):
        source = replace(source, image=replace(source.image, transform=None, crs=None))
    parsed = _parse(source, spec, request)
    if image is not request.image:
        parsed = replace(
            parsed, conventions=[*parsed.conventions, f"the image is {image}, by the file's name"]
        )
    found = completed(source, spec, parsed, image)
    if image is not None and not isinstance(image, ImageFrame):
        _warn_of_other_dpi(found, spec, image)
    return found


def _warn_of_other_dpi(found: PointsFile, spec: FormatSpec, image: PathLike) -> None:
    """--dpi looks like a way to a sharper output, but it also changes what the points' pixels mean."""
    page = decoded_image(image)
    if page is None or page.dpi is None or page.default_dpi is None or page.dpi == page.default_dpi:
        return
    scale = page.default_dpi / page.dpi
    would_fit = within(found.points.pixel, (0, 0, page.width * scale, page.height * scale), 1).all()
    if (
        would_fit
        and display.MAP_COORDINATES not in found.conventions
        and (scale < 1 or spec.uses_default_dpi)
    ):
        warn(
            f"the points of {found.path} were taken for pixels at {page.dpi:g} dpi, but also fit {image} at "
            f"{page.default_dpi:g} dpi, as QGIS shows it; if they were picked there, the result is "
            f"misplaced: leave out --dpi, or multiply their columns and rows by {1 / scale:g}"
        )


def _parse(source: ReadContext, spec: FormatSpec, request: Request) -> Parsed:
    """Run the format's parser, and add the file's name or advice to its errors."""
    try:
        return spec.parse(source)
    except UnclearColumns as error:
        is_guess = spec in (csv_points.SPEC, csv_points.XLSX_SPEC) and request.format is None
        if not is_guess or request.columns is not None or not lacks_header(source):
            raise
        name_image = "name its image (--image), or " * (source.image is None)
        raise UnclearColumns(
            f"{error}. If it is an ArcGIS link table, {name_image}convert it with georef points --from arcgis"
        ) from error
    except GeorefError as error:
        if str(source.path) in str(error):
            raise
        raise source.error(str(error)) from error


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
