"""Writing a layer again, with its attributes and new geometries."""

from __future__ import annotations

import errno
from pathlib import Path

import shapely
from pyproj import CRS

from georef.core.arrays import Bools, Pixels
from georef.core.datasets.vector_names import ogr_name
from georef.errors import GeorefError, name_some, warn
from georef.geodesy.crs.base import crs_label, crs_text, reversed_axes, same_crs
from georef.geodesy.crs.parse import parse_crs
from georef.tables.xml_tree import parse_tree
from georef.vector.attributes import SHAPE, TABLE, stage
from georef.vector.files import sidecars_of, truncated_part
from georef.vector.geometry import COLLECTIONS
from georef.vector.layers import FORMATS, VectorFormat, VectorLayer, reporting_gdal

_TYPES = ("Point", "LineString", "LineString", "Polygon", "MultiPoint", "MultiLineString", "MultiPolygon")


def write_layer(
    layer: VectorLayer,
    geometries: Pixels | None,
    kept: Bools,
    crs: CRS | None,
    scratch: Path,
    shown: Path,
) -> None:
    """Add the `kept` features to the file `scratch`, which messages call `shown`."""
    from pyogrio import raw

    kind = FORMATS[shown.suffix.lower()]
    fields = [name.casefold() for name in layer.about["fields"]]
    if len(set(fields)) < len(fields):
        twins = [name for name in layer.about["fields"] if fields.count(name.casefold()) > 1]
        raise GeorefError(f"{layer.path}: the fields {name_some(twins)} differ only in case; rename one")
    options, dataset, shape = dict(kind.options), {}, {}
    if kind.driver == "GPKG":
        own = layer.about["fid_column"]
        dataset["VERSION"] = "1.2"  # the GDAL of many a QGIS warns of anything newer
        options["FID"] = own or ("fid" if "fid" not in fields else "feature_id")
        options["GEOMETRY_NAME"] = "geom" if "geom" not in fields else "feature_geom"
    if geometries is not None:
        geometries, declared = _of_one_type(geometries, layer.about["geometry_type"], kind)
        shape = {"geometry_name": SHAPE, "geometry_type": declared, "crs": crs and crs_text(crs)}
    table = scratch.with_name("attributes.sqlite")
    remedy = "check that the disk is not full"
    if kind.driver != "GPKG":
        remedy += "; if it is not, a GeoPackage (.gpkg) holds any mix of geometries and fields"
    with reporting_gdal(shown, "cannot write", remedy):
        stage(layer.path, layer.opening, layer.about, layer.ids, geometries, kept, table)
        with raw.open_arrow(ogr_name(table), layer=TABLE, datetime_as_string=True) as (_, stream):
            raw.write_arrow(
                stream,
                ogr_name(scratch),
                layer.name,
                kind.driver,
                dataset_options=dataset,
                layer_options=options,
                **shape,
            )
        table.unlink()
    _check_written(layer, int(kept.sum()), crs if shape else None, scratch, shown)


def _of_one_type(geometries: Pixels, declared: str, kind: VectorFormat) -> tuple[Pixels, str]:
    """The layer's geometry type. Single parts join a layer's multiple ones, where the format needs it."""
    types = shapely.get_type_id(geometries)
    present = sorted(set(types.tolist()) - {-1})
    if len(present) == 2 and max(present) < 7 and _TYPES[present[1]] == f"Multi{_TYPES[present[0]]}":
        if kind.driver == "GeoJSON":
            return geometries, "Unknown"
        single, geometries = types == present.pop(0), geometries.copy()
        geometries[single] = COLLECTIONS[present[0]](geometries[single][:, None])
    if len(present) != 1 or present[0] == 7:
        return geometries, "Unknown" if present else declared
    return geometries, _TYPES[present[0]] + " Z" * bool(shapely.has_z(geometries).any())


def _check_written(layer: VectorLayer, count: int, crs: CRS | None, scratch: Path, shown: Path) -> None:
    """Drivers drop what they cannot hold, not always with a word."""
    import pyogrio.raw

    remedy = "write a GeoPackage (.gpkg)"
    kind = FORMATS[shown.suffix.lower()]
    layer_name = layer.name if kind.layered else 0
    with reporting_gdal(shown, "cannot read back", f"check that the disk is not full, or {remedy}"):
        about = pyogrio.read_info(ogr_name(scratch), layer=layer_name)
        # A header may count features that were never written, so all are read.
        _, ids, _, _ = pyogrio.raw.read(
            ogr_name(scratch), layer=layer_name, return_fids=True, datetime_as_string=True
        )
    if kind.driver == "ESRI Shapefile":
        empty = [part for part in sidecars_of(scratch) if part.exists() and not part.stat().st_size]
        if part := truncated_part(scratch) or next(iter(empty), None):
            raise OSError(errno.ENOSPC, f"{part.name} was not written whole, as happens on a full disk")
    if kind.driver == "GML":  # GDAL passes over a broken schema
        parse_tree(scratch.with_suffix(".xsd").read_bytes(), f"the schema of {shown}", "free some disk space")
    if len(ids) != count:
        raise GeorefError(
            f"{shown} would hold only {len(ids)} of the {count} features; check that the disk is not full, "
            f"or {remedy}"
        )
    if crs is not None and about["crs"] and reversed_axes(parse_crs(about["crs"])) != reversed_axes(crs):
        raise GeorefError(
            f"{shown} cannot say that the axes of {crs_label(crs)} run west or south; choose another --crs, "
            f"or {remedy}"
        )
    if crs is not None and kind.lonlat and not same_crs(parse_crs(about["crs"]).to_2d(), crs.to_2d()):
        raise GeorefError(f"{shown} cannot be in {crs_label(crs)}; choose another --crs, or {remedy}")
    if crs is not None and about["crs"] is None:
        warn(f"{shown} cannot name its CRS, which is {crs_label(crs)}; to keep that, {remedy}")
    elif crs is not None and crs.is_bound and not parse_crs(about["crs"]).is_bound:
        warn(f"{shown} cannot keep the datum shift of its CRS, so other programs may misplace it; {remedy}")
    before, after = (
        dict(zip(each["fields"], each["ogr_types"], strict=True)) for each in (layer.about, about)
    )
    changed = [name for name in before if after.get(name, "").rstrip("64") != before[name].rstrip("64")]
    if changed and kind.driver != "GeoJSON":  # whose types are guessed by the reader
        warn(f"{shown} cannot keep the name or the type of the fields {name_some(changed)}")
