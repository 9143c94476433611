"""The table of formats. It imports nothing heavy, so that help texts and file dialogs can list it."""

from __future__ import annotations

import os
from dataclasses import dataclass

from georef.errors import GeorefError

IMAGE_SUFFIXES = {".tif", ".tiff", ".gtiff", ".png", ".jpg", ".jpeg", ".jp2", ".j2k", ".bmp", ".gif", ".webp"}
IMAGE_SUFFIXES |= {".img", ".bil", ".bip", ".bsq", ".pix", ".ntf", ".nitf", ".pgm", ".ppm"}
IMAGE_SUFFIXES |= {".heic", ".heif", ".avif", ".n1", ".e1", ".e2"}


@dataclass(frozen=True)
class PointFormat:
    """A file format of control points. The first of `suffixes` is the usual one."""

    name: str
    label: str
    suffixes: tuple[str, ...]
    readable: bool = True
    writable: bool = True


POINT_FORMATS = (
    PointFormat("csv", "CSV table", (".csv",)),
    PointFormat("qgis", "QGIS Georeferencer points", (".points",)),
    PointFormat("geojson", "GeoJSON", (".geojson",)),
    PointFormat("iiif", "IIIF Georeference Annotation", (".json",)),
    PointFormat("ozi", "OziExplorer map file", (".map",)),
    PointFormat("mapinfo", "MapInfo raster table", (".tab",)),
    PointFormat("gdal-aux", "GDAL side-car file", (".aux.xml",)),
    PointFormat("gdal-vrt", "GDAL VRT", (".vrt",)),
    PointFormat("envi", "ENVI points", (".pts",)),
    PointFormat("arcgis", "ArcGIS link table", (".txt",)),
    PointFormat("xlsx", "Excel workbook", (".xlsx",), writable=False),
    PointFormat("esri-xform", "Esri GeodataXform", (".aux.xml",), writable=False),
    PointFormat("global-mapper", "Global Mapper control points", (".gcp",), writable=False),
    PointFormat("map-warper", "Map Warper CSV", (".csv",), writable=False),
    PointFormat("gdal-command", "gdal_translate command", (".txt", ".sh", ".bat"), writable=False),
    PointFormat("raster", "A raster's own points", (".tif", ".tiff"), writable=False),
)


def format_named(name: str) -> PointFormat:
    for each in POINT_FORMATS:
        if each.name == name:
            return each
    names = ", ".join(each.name for each in POINT_FORMATS)
    raise GeorefError(f"unknown points format '{name}'; choose one of {names}")


def format_to_write(path: str | os.PathLike[str], name: str | None = None) -> PointFormat:
    """The format of that name, or else the one that the file's name asks for."""
    writable = [each for each in POINT_FORMATS if each.writable]
    if name is not None:
        if format_named(name) not in writable:
            raise GeorefError(
                f"the format {name} is only read; write one of {', '.join(each.name for each in writable)}"
            )
        return format_named(name)
    for each in writable:
        if os.fspath(path).lower().endswith(each.suffixes):
            return each
    raise GeorefError(
        f"cannot tell from the name {path} a points format that georef writes; end it with one of "
        f"{', '.join(each.suffixes[0] for each in writable)}"
    )
