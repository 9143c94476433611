"""A slick's outline: read from a vector file, or grown from a point in the dark patch."""

from __future__ import annotations

from typing import Any

import numpy as np
import shapely
from rasterio.features import shapes

from georef.core.arrays import Floats, Ints, finite_rows, within
from georef.core.outputs import PathLike
from georef.errors import GeorefError, warn
from georef.geodesy.crs.base import WGS84
from georef.geodesy.datums.transformer import CrsTransformer
from georef.geodesy.numeric.angles import unwrap_near
from georef.radar.reference.land import Land
from georef.radar.reference.vector_files import open_layer
from georef.radar.scene.backscatter import read_window
from georef.radar.scene.scene import Scene
from georef.radar.slicks.darkness import PIXEL_METRES, decibels, find_darkness, sea_amplitude, widened
from georef.radar.slicks.patches import Patch, Patches, area_warnings
from georef.raster.geometry.cutline import polygons_of

_REACHES = (300, 900, 2000)  # pixels round the seed; the next is tried while the patch runs off the edge
_LEAST_DB = 1.5


def read_outline(source: PathLike) -> Any:
    """Read the polygons as one MultiPolygon in WGS 84, with longitudes continuous across 180°."""
    layer = open_layer(source, "Polygon")
    polygons = polygons_of(layer.geometries())
    transformer = CrsTransformer(layer.crs, WGS84)
    points = transformer.forward(shapely.get_coordinates(polygons))
    if not len(points) or not finite_rows(points).all() or (np.abs(points[:, 1]) > 90).any():
        raise GeorefError(f"{source} has no polygon that lies on the Earth; check its content and its CRS")
    transformer.warn_if_doubtful(shapely.get_coordinates(polygons))
    continuous = np.column_stack([unwrap_near(points[:, 0], points[0, 0]), points[:, 1]])
    joined = shapely.union_all(shapely.make_valid(shapely.set_coordinates(polygons, continuous)))
    return shapely.multipolygons(polygons_of(joined))


def grow_outline(scene: Scene, seed: Floats, land: Land | None) -> Any:
    """Outline, in WGS 84, the dark patch round `seed` (col, row), and warn of how its area may be wrong."""
    if not within(seed, scene.box):
        raise GeorefError("the seed lies outside the image; check its coordinates, longitude first")
    looks = max(1, round(PIXEL_METRES / scene.pixel_metres))
    for reach in _REACHES:
        image, corner = read_window(scene, seed - reach * looks, seed + reach * looks, looks)
        place = np.minimum((seed - corner)[::-1] // looks, np.subtract(image.intensity.shape, 1)).astype(int)
        amplitude = sea_amplitude(image, corner, land)
        if amplitude.size and np.isnan(amplitude[tuple(place)]):  # a river, a lake, or a misplaced coast
            amplitude = sea_amplitude(image, corner, None)
        if not amplitude.size or np.isnan(amplitude[tuple(place)]):
            raise GeorefError("the image has no data at the seed; pick a point inside the dark patch")
        is_all = within(
            np.reshape(scene.box, (2, 2)), (*(seed - reach * looks), *(seed + reach * looks))
        ).all()
        try:
            patch = _patch_at(amplitude, place)
        except GeorefError:
            if is_all or reach > _REACHES[0]:  # the first window may lie wholly within a very large slick
                raise
            continue
        if is_all or np.abs(np.argwhere(patch.mask) + patch.corner[::-1] - place).max() < reach - 3:
            break
    for message in area_warnings(patch):
        warn(message)
    return traced(scene, patch, corner, looks)


def _patch_at(amplitude: Floats, place: Ints) -> Patch:
    """Return the patch at `place` (row, col), or within two pixels of it. Raises GeorefError if none is."""
    near = widened(tuple(slice(each, each + 1) for each in place.tolist()), 2)
    for soft_edges in (False, True):
        darkness = find_darkness(amplitude, soft_edges)
        patches = Patches(darkness)
        labels = patches.labels[near]
        if labels.any():
            patch = patches.patch(
                int(patches.labels[tuple(place)] or np.bincount(labels[labels > 0]).argmax())
            )
            if patch.contrast_db >= _LEAST_DB:
                return patch
    why = _why_no_slick(float(darkness.contrast[tuple(place)]))
    raise GeorefError(
        f"the seed is in no slick: {why}; pick a darker point, "
        "one nearer the slick's edge, or give an outline"
    )


def _why_no_slick(contrast: float) -> str:
    darker = round(decibels(contrast), 1)
    if darker >= _LEAST_DB:
        return "it is dark, but in a mere speck, or no more so than the sea often is"
    if darker == 0:
        return "it is as bright as the sea round it"
    how = f"only {darker} dB darker" if darker > 0 else f"{-darker} dB brighter"
    return f"it is {how} than the sea round it, and a slick is at least {_LEAST_DB} dB darker"


def traced(scene: Scene, patch: Patch, corner: Floats, looks: int) -> Any:
    """Return a patch's outline in WGS 84. Its image is reduced `looks` times, and starts at `corner`."""
    pieces = shapes(patch.mask.astype(np.uint8), patch.mask, connectivity=4)
    # Through the middles of the pixels' sides, which takes the stairs out and keeps the area.
    rings = [shapely.get_rings(shapely.geometry.shape(piece)) for piece, _ in pieces]
    smooth = [shapely.Polygon(_midpoints(shell), [*map(_midpoints, holes)]) for shell, *holes in rings]
    outline = shapely.multipolygons(polygons_of(shapely.make_valid(shapely.simplify(smooth, 0.1))))
    return shapely.transform(
        outline, lambda pixel: scene.model.to_ground((pixel + patch.corner) * looks + corner)
    )


def _midpoints(ring: Any) -> Floats:
    points = shapely.get_coordinates(shapely.segmentize(ring, 1.0))
    return np.asarray((points[:-1] + points[1:]) / 2)
