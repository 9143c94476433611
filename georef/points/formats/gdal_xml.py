"""GDAL's `GCPList`, in a VRT or an `.aux.xml` file. We parse the XML, so no source is ever opened."""

from __future__ import annotations

import math
import os
from contextlib import suppress
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from georef.core.datasets import as_vrt, open_raster
from georef.core.datasets.pages import check_first_page
from georef.errors import GeorefError, warn
from georef.geodesy.crs.base import crs_text
from georef.points.core.control_points import ControlPoints, column_or_nan
from georef.points.formats import _display as display
from georef.points.formats._base import Parsed, ReadContext, WriteContext, image_size
from georef.points.formats._crs import declared_crs
from georef.points.formats._rows import parse_values
from georef.points.formats._spec import FormatSpec, PointFormat
from georef.points.formats.raster_gcps import no_gcps_error
from georef.tables.text import read_text
from georef.tables.xml_tree import parse_tree

_NO_SIZE = "GEOREF_IMAGE_SIZE_UNKNOWN"  # a VRT must state a size, even a made-up one


def parse(source: ReadContext) -> Parsed:
    root = parse_tree(source.text, source.path, "save it again")
    listing = root.find("GCPList")
    gcps = [] if listing is None else [each for each in listing if each.tag.lower() == "gcp"]  # as GDAL
    if listing is None or not gcps:
        raise no_gcps_error(source.path, [each.get("domain") for each in root.findall("Metadata")])
    col, row, x, y, z = (
        parse_values(source, [gcp.get(name, absent) for gcp in gcps], f"{name} of GCP {{}}")
        for name, absent in (("Pixel", ""), ("Line", ""), ("X", ""), ("Y", ""), ("Z", "0"))
    )
    crs, conventions = listing.get("Projection", "").strip() or None, [display.ROWS_DOWN]
    if crs is not None and _has_north_first(crs, listing.get("dataAxisToSRSAxisMapping", "")):
        x, y = y, x
        conventions.append("by its dataAxisToSRSAxisMapping, X is the northing or latitude")
        warn(f"{source.path}: {conventions[-1]}, so X and Y were swapped, as in GDAL")
    sized = root.find(f"Metadata/MDI[@key='{_NO_SIZE}']") is None
    return Parsed(
        np.column_stack([col, row]),
        np.column_stack([x, y]),
        crs,
        ids=[gcp.get("Id", "") for gcp in gcps],
        # GDAL has 0 for "no height".
        heights=np.where(["Z" in gcp.attrib for gcp in gcps], z, np.nan) if z.any() else None,
        conventions=conventions,
        size=image_size(root.get("rasterXSize"), root.get("rasterYSize")) if sized else None,
        image_name=root.findtext(".//SourceFilename"),
    )


def _has_north_first(text: str, mapping: str) -> bool:
    """Return whether X is the northing or latitude. In EPSG:4326, the mapping '2,1' is longitude first."""
    first = mapping.split(",")[0].strip()
    if first not in ("1", "2"):
        return False
    try:
        crs = declared_crs(text)
    except GeorefError:
        return False  # which is refused later, unless the user names another
    axes = crs.axis_info
    if axes[0].direction == axes[1].direction:  # at a pole
        declared_north_first = axes[0].name.lower().startswith("northing")
    else:
        declared_north_first = (axes[0].direction, axes[1].direction) == ("north", "east")
    return declared_north_first == (first == "1")


def _render_vrt(target: WriteContext) -> str:
    root = _vrt_without_image(target) if target.image is None else _vrt_of(target.image, target.path)
    return _dump_with_gcps(root, target.points)


def _render_aux(target: WriteContext) -> str:
    """Return the `.aux.xml` text. It keeps the rest of an existing file, such as nodata and statistics."""
    if target.image is not None:
        check_first_page(target.image, target.path)
    root = Element("PAMDataset")
    if target.path.is_file():
        with suppress(GeorefError):  # then nothing in it can be kept
            old = parse_tree(read_text(target.path), target.path, "")
            root = old if old.tag == "PAMDataset" else root
    return _dump_with_gcps(root, target.points)


def _vrt_of(image: str, path: Path) -> Element:
    """Return GDAL's own VRT of the image, with its palette, nodata and mask."""
    absolute = os.path.abspath(image) if Path(image).exists() else image  # noqa: PTH100 - links stay links
    with open_raster(absolute) as dataset:
        root = parse_tree(as_vrt(dataset), image, "check the image")
    folder = path.parent.resolve()
    for name in root.iter("SourceFilename"):
        file = Path(name.text or "")
        if file.is_absolute() and file.exists() and file.parent.resolve().is_relative_to(folder):
            name.text = (file.parent.resolve().relative_to(folder) / file.name).as_posix()
            name.set("relativeToVRT", "1")
    return root


def _vrt_without_image(target: WriteContext) -> Element:
    warn(f"{target.path} holds the points but shows no image; name the image (--image) for one that does")
    image = target.points.image
    reach = np.ceil(target.points.pixel.max(axis=0)).clip(1, 2**31 - 1).astype(int)
    width, height = reach if image is None else (image.width, image.height)
    root = Element("VRTDataset", rasterXSize=str(width), rasterYSize=str(height))
    if image is None:
        SubElement(SubElement(root, "Metadata"), "MDI", key=_NO_SIZE).text = "YES"
    SubElement(root, "VRTRasterBand", dataType="Byte", band="1")
    return root


def _dump_with_gcps(root: Element, points: ControlPoints) -> str:
    for child in list(root):  # GDAL would prefer any other georeferencing to the points
        if child.tag in ("GCPList", "GeoTransform", "SRS") or child.get("domain") == "xml:ESRI":
            root.remove(child)
    listing = Element("GCPList", {} if points.crs is None else {"Projection": crs_text(points.crs)})
    heights = column_or_nan(points, "heights")
    for name, values in zip(points.ids, np.c_[points.pixel, points.ground, heights].tolist(), strict=True):
        known = zip(("Pixel", "Line", "X", "Y", "Z"), values, strict=True)
        SubElement(listing, "GCP", {"Id": name} | {key: repr(v) for key, v in known if not math.isnan(v)})
    root.insert(0, listing)
    indent(root)
    return tostring(root, encoding="unicode") + "\n"


AUX_SPEC = FormatSpec(
    PointFormat("gdal-aux", "GDAL side-car file", (".aux.xml",)),
    priority=15,
    recognises=lambda source: True,  # the root element is enough
    parse=parse,
    render=_render_aux,
    keeps=("crs", "ids", "heights"),
    xml_roots=("PAMDataset", "GeodataXform"),
    sidecar_test=lambda text: "<gcp " in text,
    needs_image=True,
    survives_cropping=True,
    is_embedded=True,
    needs_one_zone=True,
)
VRT_SPEC = FormatSpec(
    PointFormat("gdal-vrt", "GDAL VRT", (".vrt",)),
    priority=15,
    recognises=lambda source: True,  # the root element is enough
    parse=parse,
    render=_render_vrt,
    keeps=("crs", "ids", "heights"),
    xml_roots=("VRTDataset",),
    sidecar_test=lambda text: "<gcp " in text,
    survives_cropping=True,
    has_own_grid=True,
    needs_one_zone=True,
)
