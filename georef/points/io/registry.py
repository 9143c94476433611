"""The list of point formats, and the choice of one by its name, a file's name or a file's content.

To add a format, write a module in `points/formats` that ends with a `FormatSpec`, and list it in `SPECS`.
"""

from __future__ import annotations

import os

from georef.errors import GeorefError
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
from georef.points.formats._base import ReadContext
from georef.points.formats._rows import lacks_header
from georef.points.formats._spec import SUFFIX_PRIORITY, FormatSpec
from georef.points.formats._spec import PointFormat as PointFormat
from georef.tables.xml_tree import parse_tree, xml_root

# In the order in which users see them.
SPECS = (
    csv_points.SPEC,
    qgis.SPEC,
    geojson.SPEC,
    iiif.SPEC,
    ozi.SPEC,
    mapinfo.SPEC,
    gdal_xml.AUX_SPEC,
    gdal_xml.VRT_SPEC,
    envi.SPEC,
    arcgis.SPEC,
    csv_points.XLSX_SPEC,
    esri_xform.SPEC,
    global_mapper.SPEC,
    map_warper.SPEC,
    gdal_command.SPEC,
    raster_gcps.SPEC,
)
POINT_FORMATS = tuple(spec.format for spec in SPECS)


def spec_named(name: str) -> FormatSpec:
    """Return the spec of the format with this name. Raises GeorefError if there is none."""
    for spec in SPECS:
        if spec.format.name == name:
            return spec
    names = ", ".join(each.name for each in POINT_FORMATS)
    raise GeorefError(f"unknown points format '{name}'; choose one of {names}")


def format_named(name: str) -> PointFormat:
    return spec_named(name).format


def format_to_write(path: str | os.PathLike[str], name: str | None = None) -> PointFormat:
    """Return the format called `name`, or else the one for the path's suffix. It must be writable."""
    writable = [each for each in POINT_FORMATS if each.writable]
    if name is not None:
        if format_named(name) not in writable:
            names = ", ".join(each.name for each in writable)
            raise GeorefError(f"the format {name} is only read; write one of {names}")
        return format_named(name)
    for each in writable:
        if os.fspath(path).lower().endswith(each.suffixes):
            return each
    raise GeorefError(
        f"cannot tell from the name {path} a points format that georef writes; end it with one of "
        f"{', '.join(each.suffixes[0] for each in writable)}"
    )


def recognise(source: ReadContext) -> FormatSpec:
    """Return the format of a text. It is a plain table if no format claims it, or the user names its columns.

    Raises GeorefError for XML of no known format, and for named columns in a format that fixes them.
    """
    spec = _by_content(source)
    if source.columns is None and spec is not csv_points.SPEC:
        return spec
    is_table = (spec.is_table and not _has_own_suffix(source, spec)) or lacks_header(source)
    if not is_table:
        raise source.error(f"its format, {spec.format.label}, fixes its columns; leave out --columns")
    return csv_points.XLSX_SPEC if csv_points.XLSX_SPEC.recognises(source) else csv_points.SPEC


def _by_content(source: ReadContext) -> FormatSpec:
    root = xml_root(source.opening)
    specs = [spec for spec in SPECS if (root in spec.xml_roots if root is not None else not spec.xml_roots)]
    by_suffix = next((spec for spec in specs if _has_own_suffix(source, spec) and lacks_header(source)), None)
    for spec in sorted(specs, key=lambda spec: spec.priority):
        if by_suffix is not None and spec.priority > SUFFIX_PRIORITY:
            return by_suffix
        if spec.recognises(source):
            return spec
    if root is not None:
        parse_tree(source.text, source.path, "save it again")  # malformed XML gets its own message
        raise source.error(
            f"it is XML ({root[:40]}) of no format that holds control points; is it the right file?"
        )
    return csv_points.SPEC


def _has_own_suffix(source: ReadContext, spec: FormatSpec) -> bool:
    return spec.owns_suffix and source.path.suffix.lower() in spec.format.suffixes
