"""An image's footprint as GeoJSON."""

from __future__ import annotations

import json
from typing import Any

import numpy as np
import shapely
from shapely.affinity import translate
from shapely.geometry.polygon import orient

from georef.core.arrays import finite_rows
from georef.errors import GeorefError
from georef.geodesy.crs.base import WGS84, CrsLike, crs_label, is_on_earth
from georef.models.core.base import Model
from georef.models.core.placement import Placement
from georef.raster.geometry.cutline import Cutline, open_cutline


def footprint(
    model: Model, width: int, height: int, *, cutline: Any = None, cutline_crs: CrsLike | None = None
) -> dict[str, Any]:
    """Return the outline of an image on the ground, as GeoJSON.

    Args:
        model: the model that places the image, as from `fit`.
        width: the image's width in pixels.
        height: the image's height in pixels.
        cutline: polygons that trim the outline, as for `warp`.
        cutline_crs: the cutline's CRS, or "pixel" for (col, row); by default its own, or the model's.

    Returns:
        A FeatureCollection (RFC 7946) with one feature, in WGS 84. It is cut in two at 180°, and closed over
            a pole that the image holds.

    Raises:
        GeorefError: if the model's CRS has no place on the Earth.

    Examples:
        >>> model = georef.load_model("scan-model.json")
        >>> georef.footprint(model, 600, 400)["features"][0]["geometry"]["type"]
        'Polygon'
    """
    if not is_on_earth(model.crs):
        raise GeorefError(
            f"a footprint is GeoJSON in WGS 84, and {crs_label(model.crs)} has no place on the Earth; leave "
            "out --footprint"
        )
    parts = covered_area(model, width, height, cut=open_cutline(cutline, cutline_crs, model.crs))
    area = parts[0] if len(parts) == 1 else shapely.MultiPolygon(parts)
    properties = {"model": model.name, "width": width, "height": height}
    feature = {"type": "Feature", "properties": properties, "geometry": json.loads(shapely.to_geojson(area))}
    return {"type": "FeatureCollection", "features": [feature]}


def covered_area(
    model: Model, width: int, height: int, margin: float = 0.0, cut: Cutline | None = None
) -> list[Any]:
    """Return polygons in WGS 84, none across 180°, that cover the image and `margin` pixels round it."""
    placement = Placement(model.for_image(width, height), width, height, WGS84, margin)
    ring = placement.outline
    if not finite_rows(ring).all():
        raise GeorefError("part of the image's edge has no place on the Earth, so it has no footprint")
    if placement.pole:
        ring = np.vstack([ring, [[ring[-1, 0], 90 * placement.pole], [ring[0, 0], 90 * placement.pole]]])
    area = shapely.make_valid(shapely.Polygon(ring))
    tolerance = 0.02 * np.sqrt(area.area / (width * height))
    if cut is not None:
        area = area.intersection(cut.area(placement))
    return cut_at_180(area.simplify(tolerance))


def cut_at_180(area: Any) -> list[Any]:
    """Cut a shape whose longitudes may pass ±180° into anticlockwise polygons within that range."""
    world = shapely.box(-180, -90, 180, 90)
    pieces = [translate(area, turns * 360).intersection(world) for turns in range(-2, 3)]
    merged = shapely.union_all(pieces, grid_size=1e-9)
    return [orient(part) for part in shapely.get_parts(merged) if part.area > 1e-9 * area.area]
