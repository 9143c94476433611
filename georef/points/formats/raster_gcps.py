"""The ground control points (GCPs) stored in a raster, as GDAL reads them."""

from __future__ import annotations

import os
from collections.abc import Collection

import numpy as np

from georef.core.datasets import Dataset, decoded_image
from georef.errors import GeorefError
from georef.points.formats._base import Parsed, ReadContext
from georef.points.formats._spec import FormatSpec, PointFormat


def read_gcps(path: str | os.PathLike[str], dataset: Dataset) -> Parsed:
    gcps, crs = dataset.gcps
    if not gcps:
        raise no_gcps_error(path, [name for name in ("RPC", "GEOLOCATION") if dataset.tags(ns=name)])
    ids = [str(gcp.id) for gcp in gcps]
    heights = np.array([gcp.z or 0.0 for gcp in gcps])
    return Parsed(
        pixel=np.array([(gcp.col, gcp.row) for gcp in gcps]),
        ground=np.array([(gcp.x, gcp.y) for gcp in gcps]),
        crs=crs or None,
        ids=ids,
        heights=heights if heights.any() else None,  # GDAL has 0 for "no height"
    )


def no_gcps_error(path: str | os.PathLike[str], domains: Collection[str | None]) -> GeorefError:
    """Return the error for a raster without GCPs. `domains` are its metadata domains, such as "RPC"."""
    other = ""
    if "RPC" in domains:
        other = ", only RPCs, by which georef warp places it"
    elif "GEOLOCATION" in domains:
        other = ", only geolocation arrays, by which georef warp places it"
    elif (page := decoded_image(path)) is not None and (page.notes or page.pages > 1):
        other = f" ({'. '.join(page.notes) or 'on this page; --page chooses another'})"
    return GeorefError(
        f"{path} has no control points of its own{other}; give a file of points (to a warp, as --points)"
    )


def _refuse_text(source: ReadContext) -> Parsed:
    raise GeorefError(f"{source.path} is text, not a raster; leave out the format, or name the right one")


# A raster is not text, so `read_gcps` reads it, and the two functions for text refuse everything.
SPEC = FormatSpec(
    PointFormat("raster", "A raster's own points", (".tif", ".tiff"), writable=False),
    priority=100,
    recognises=lambda source: False,
    parse=_refuse_text,
    survives_cropping=True,
    is_embedded=True,
)
