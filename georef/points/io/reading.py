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
from georef.points.formats import csv_points, raster_gcps
from georef.points.formats._base import MAX_POINTS, Parsed, ReadContext
from georef.points.formats._rows import lacks_header
from georef.points.formats._spec import FormatSpec
from georef.points.io.points_file import PointsFile, build_points_file, too_many_points_error
from georef.points.io.registry import SPECS, recognise
from georef.tables.text import is_workbook, opening_text, read_text
from georef.tables.xml_tree import xml_root

# Satellite products, which GDAL opens by their XML. Other XML may describe a web service that it would call.
_PRODUCT_ROOTS = ("XFDU", "product", "Dimap_Document", "level1Product")
_MAX_OTHER_LINES = 1000


@dataclass(frozen=True)
class ReadOptions:
    """The options that the user gave for reading a file."""

    crs: CRS | None
    map: str | None
    columns: str | None
    image: PathLike | ImageFrame | None = None
    format: FormatSpec | None = None


def is_for_gdal(path: PathLike) -> bool:
    """Return whether GDAL must open the path, because it is no text or workbook that georef reads itself."""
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


def read_raster(path: PathLike, options: ReadOptions) -> PointsFile:
    """Read the GCPs stored in a raster."""
    with open_raster(path) as dataset:
        parsed, own = raster_gcps.read_gcps(path, dataset), frame_of(dataset)
    source = ReadContext(Path(path), "", _frame(options.image) or own, options.crs, options.map)
    parsed = replace(parsed, conventions=[display.ROWS_DOWN], size=(own.width, own.height))
    found = build_points_file(source, raster_gcps.SPEC, parsed, options.image or path)
    return replace(found, path=os.fspath(path))


@contextmanager
def _gc_paused() -> Iterator[None]:
    """Pause the garbage collector, whose repeated passes over the rows would slow a large file."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_gc_paused()
def read_file(path: PathLike, options: ReadOptions) -> PointsFile:
    """Read the points of a text file or a workbook."""
    with collect_warnings() as encoding_warnings:
        text = read_text(Path(path))
    source = ReadContext(Path(path), text)
    for spec in SPECS:
        if spec.decode is not None and spec.recognises(source) and (decoded := spec.decode(source)):
            return read_string(Path(path), decoded, options)
    for message in encoding_warnings:
        warn(message)
    return read_string(Path(path), text, options)


def read_string(path: Path, text: str, options: ReadOptions) -> PointsFile:
    """Read the points in `text`. `path` is used in messages, and to find the image beside the file."""
    image = None if isinstance(options.image, ImageFrame) else options.image
    source = ReadContext(path, text, _frame(options.image), options.crs, options.map, options.columns)
    _check_line_count(source)
    spec = options.format or recognise(source)
    # With the image at hand, what looked like a plain table may prove to be in another format.
    may_need_image = spec.needs_image or spec is csv_points.SPEC
    if options.image is None and may_need_image and (beside := _image_beside(path)):
        with suppress(GeorefError):
            with_image = replace(source, image=read_frame(beside))
            if (better := options.format or recognise(with_image)).needs_image:
                source, image, spec = with_image, beside, better
    if spec.ignores_pam and image is not None:
        with rasterio.Env(GDAL_PAM_ENABLED="NO"):
            source = replace(source, image=read_frame(image))
    if spec.sets_geotransform and image is not None:
        source = _without_own_geotransform(source, image)
    parsed = _parse(source, spec, options)
    if options.image is None and image is not None:
        note = f"the image is {image}, by the file's name"
        parsed = replace(parsed, conventions=[*parsed.conventions, note])
    found = build_points_file(source, spec, parsed, image)
    if image is not None:
        _warn_of_other_dpi(found, spec, image)
    return found


def _parse(source: ReadContext, spec: FormatSpec, options: ReadOptions) -> Parsed:
    """Run the format's parser, and add the file's name or advice to its errors."""
    try:
        return spec.parse(source)
    except UnclearColumns as error:
        is_guess = spec in (csv_points.SPEC, csv_points.XLSX_SPEC) and options.format is None
        if not is_guess or options.columns is not None or not lacks_header(source):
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


def _without_own_geotransform(source: ReadContext, image: PathLike) -> ReadContext:
    """Forget the image's geotransform if GDAL made it from this very file, since it then adds nothing."""
    if source.image is not None and source.image.transform is not None:
        with open_raster(image) as dataset:
            if any(same_file(source.path, other) for other in dataset.files):
                return replace(source, image=replace(source.image, transform=None, crs=None))
    return source


def _image_beside(path: Path) -> Path | None:
    """Return scan.tif for scan.tif.points, if there is such an image."""
    name = path.name[: -len(".aux.xml")] if path.name.lower().endswith(".aux.xml") else path.stem
    image = path.parent / name
    if not (image.suffix and image.is_file()):
        return None
    return image if opening_text(image) is None or image.suffix.lower() == ".pdf" else None


def _check_line_count(source: ReadContext) -> None:
    """Raise before any row is parsed. JSON and XML spread a point over lines, and have their own limits."""
    most = MAX_POINTS + _MAX_OTHER_LINES
    if source.text.count("\n") > most and not re.match(r"\s*[<{\[]", source.text):
        with_digits = re.finditer(r"\d.*", source.text)
        if any(count > most for count, _ in enumerate(with_digits)):
            raise too_many_points_error(source)


def _warn_of_other_dpi(found: PointsFile, spec: FormatSpec, image: PathLike) -> None:
    """Warn if the points may have been picked at the default resolution, and not at that of --dpi."""
    page = decoded_image(image)
    if page is None or page.dpi is None or page.default_dpi is None or page.dpi == page.default_dpi:
        return
    scale = page.default_dpi / page.dpi
    would_fit = within(found.points.pixel, (0, 0, page.width * scale, page.height * scale), 1).all()
    in_pixels = display.MAP_COORDINATES not in found.conventions
    if would_fit and in_pixels and (scale < 1 or spec.uses_default_dpi):
        warn(
            f"the points of {found.path} were taken for pixels at {page.dpi:g} dpi, but also fit {image} at "
            f"{page.default_dpi:g} dpi, as QGIS shows it; if they were picked there, the result is "
            f"misplaced: leave out --dpi, or multiply their columns and rows by {1 / scale:g}"
        )
