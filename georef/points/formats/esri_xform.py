"""Esri's `GeodataXform`, in which ArcGIS keeps an image's links in its `.aux.xml` file."""

from __future__ import annotations

from xml.etree.ElementTree import Element

from georef.errors import warn
from georef.points.formats import arcgis
from georef.points.formats._base import Parsed, ReadContext
from georef.points.formats._rows import parse_values
from georef.points.formats._spec import FormatSpec, PointFormat
from georef.tables.xml_tree import parse_tree

_LINK_TAGS = ("SourceGCPs", "TargetGCPs")
_XSI_TYPE = "{http://www.w3.org/2001/XMLSchema-instance}type"


def recognises(source: ReadContext) -> bool:
    """Return whether the XML has Esri's links, or else a GeodataXform and none of GDAL's GCPs."""
    return "SourceGCPs" in source.text or ("GeodataXform" in source.text and "<GCP " not in source.text)


def parse(source: ReadContext) -> Parsed:
    root = parse_tree(source.text, source.path, "save it again")
    xform = next(root.iter("GeodataXform"), None)
    if xform is None or xform.find(".//SourceGCPs/Double") is None:
        raise source.error("it holds no links; in ArcGIS, export the control points, and give that file")
    if xform.find("SourceGCPs") is None:
        raise source.error(
            "it chains several transformations; in ArcGIS, export the control points, and give that file"
        )
    cells = {tag: [each.text or "" for each in xform.iterfind(f"{tag}/Double")] for tag in _LINK_TAGS}
    displayed, ground = (parse_values(source, cells[tag], f"{tag} value {{}}") for tag in _LINK_TAGS)
    if len(displayed) != len(ground) or len(displayed) % 2 or not len(displayed):
        raise source.error(
            f"{len(displayed)} source and {len(ground)} target values make no pairs; save it again in ArcGIS"
        )
    if root.find("GCPList/GCP") is not None:
        warn(
            f"{source.path} has GDAL's points too; ArcGIS's were taken. To use the others, convert them "
            "with georef points --from gdal-aux"
        )
    pixel, convention = arcgis.to_pixel(source, displayed.reshape(-1, 2))
    return Parsed(
        pixel,
        ground.reshape(-1, 2),
        _crs(xform),
        conventions=arcgis.conventions(convention),
        model=_model(xform),
    )


def _crs(xform: Element) -> str | None:
    """Return the WKT of the spatial reference, or else its EPSG or ESRI code."""
    wkt, latest, code = (
        (xform.findtext(f"SpatialReference/{tag}") or "").strip() for tag in ("WKT", "LatestWKID", "WKID")
    )
    code = latest or code
    authority = "ESRI" if len(code) > 5 or code[:2] in ("53", "54") else "EPSG"
    return wkt or (f"{authority}:{code}" if code else None)


def _model(xform: Element) -> str | None:
    kind, order = xform.get(_XSI_TYPE, ""), (xform.findtext("PolynomialOrder") or "").strip()
    if kind.endswith("SplineXform"):
        return "tps"
    return f"poly{order}" if kind.endswith("PolynomialXform") and order in ("1", "2", "3") else None


SPEC = FormatSpec(
    PointFormat("esri-xform", "Esri GeodataXform", (".aux.xml",), writable=False),
    priority=10,
    recognises=recognises,
    parse=parse,
    xml_roots=("PAMDataset", "GeodataXform"),
    sidecar_test=lambda text: "sourcegcps" in text,
    needs_image=True,
    ignores_pam=True,  # or the links would hide the georeferencing that they start from
)
