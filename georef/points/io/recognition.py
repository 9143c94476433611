"""Telling a points file's format from its content. The name decides only between files of bare numbers."""

from __future__ import annotations

import re

from georef.points.formats import (
    arcgis,
    envi,
    gdal_command,
    global_mapper,
    iiif,
    map_warper,
    mapinfo,
    ozi,
    qgis,
)
from georef.points.formats._base import ReadContext
from georef.tables.xml_tree import parse_tree

# Satellite products, which GDAL opens by their XML. Other XML may describe a web service that it would call.
_PRODUCTS = ("XFDU", "product", "Dimap_Document", "level1Product")
_BY_OPENING = {
    "ozi": ozi.recognises,
    "mapinfo": mapinfo.recognises,
    "gdal-command": gdal_command.recognises,
    "envi": envi.recognises,
    "qgis": qgis.recognises,
    "map-warper": map_warper.recognises,
}
_BY_SUFFIX = {".points": "qgis", ".pts": "envi", ".gcp": "global-mapper"}


def xml_root(opening: str) -> str | None:
    """The name of the root element; None if the text is not XML."""
    if not opening.lstrip("\ufeff \t\r\n").startswith("<"):
        return None
    outside_comments = "".join(part.rpartition("-->")[2] for part in opening.split("<!--"))
    found = re.search(r"<(?:[A-Za-z_][\w.-]*:)?([A-Za-z_][\w.-]*)", outside_comments)
    return found[1] if found else ""


def is_product(opening: str) -> bool:
    return xml_root(opening) in _PRODUCTS and not re.search(r"<(VRTDataset|GDAL_|WCS_GDAL)", opening)


def recognise(source: ReadContext) -> str:
    """The name of the format of a text. What is none of the others is a table."""
    opening = source.opening
    if (root := xml_root(opening)) is not None:
        if root == "VRTDataset":
            return "gdal-vrt"
        if root in ("PAMDataset", "GeodataXform"):
            linked = "SourceGCPs" in source.text or (
                "GeodataXform" in source.text and "<GCP " not in source.text
            )
            return "esri-xform" if linked else "gdal-aux"
        parse_tree(source.text, source.path, "save it again")
        raise source.error(
            f"it is XML ({root[:40]}) of no format that holds control points; is it the right file?"
        )
    if re.match(r"\s*(\{|\[\s*[\[{])", opening):
        return "iiif" if iiif.recognises(source.text) else "geojson"
    if re.search(r"(?m)^\W{0,3}georef points version", opening[:200]):
        return "csv"
    for name, recognises in _BY_OPENING.items():
        if recognises(opening):
            return name
    by_suffix = _BY_SUFFIX.get(source.path.suffix.lower())
    if by_suffix == "qgis" and qgis.has_like_headings(opening):
        return "qgis"
    if global_mapper.recognises(opening):
        return "global-mapper"
    if by_suffix and qgis.lacks_header(opening):
        return by_suffix
    return "arcgis" if arcgis.recognises(source) else "csv"
