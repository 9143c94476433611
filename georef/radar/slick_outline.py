"""A slick's outline: read from a vector file, or grown from a point in the dark patch."""

from __future__ import annotations

from typing import Any

import numpy as np
import shapely
from rasterio.features import shapes
from scipy import ndimage

from georef.arrays import Floats, finite_rows, within
from georef.errors import GeorefError, warn
from georef.geodesy.crs import WGS84, Conversion
from georef.geodesy.longitudes import nearest_branch
from georef.outputs import PathLike
from georef.radar.backscatter import Backscatter, read_part
from georef.radar.land import polygons_of
from georef.radar.scene import Scene
from georef.radar.vector_files import open_layer

_PIXEL_METRES = 40.0  # finer images are averaged to about this
_REACHES = (300, 900, 2000)  # pixels round the seed; the next is tried while the patch runs off the edge
_SMOOTHING = 1.0  # pixels
_SEA_METRES = 2500.0  # the scale on which the sea round a slick is measured
_LEAST_CONTRAST = 2.0  # decibels


def read_outline(source: PathLike) -> Any:
    """One MultiPolygon in WGS 84, with longitudes continuous across 180°."""
    layer = open_layer(source, "Polygon")
    polygons = polygons_of(layer.read()[0])
    conversion = Conversion(layer.crs, WGS84)
    points = conversion.forward(shapely.get_coordinates(polygons))
    if not len(points) or not finite_rows(points).all() or (np.abs(points[:, 1]) > 90).any():
        raise GeorefError(f"{source} has no polygon that lies on the Earth; check its content and its CRS")
    conversion.warn_if_ballpark(shapely.get_coordinates(polygons)[:1])
    continuous = np.column_stack([nearest_branch(points[:, 0], points[0, 0]), points[:, 1]])
    joined = shapely.union_all(shapely.make_valid(shapely.set_coordinates(polygons, continuous)))
    return shapely.multipolygons(polygons_of(np.array([joined])))


def grow_outline(scene: Scene, seed: Floats) -> Any:
    """The connected patch round a pixel that is darker than half way between itself and the sea nearby."""
    if not within(seed, (0, 0, scene.width, scene.height)):
        raise GeorefError("the seed lies outside the image; check its coordinates, longitude first")
    looks = max(1, round(_PIXEL_METRES / scene.pixel_metres))
    for reach in _REACHES:
        image, corner = read_part(scene, seed - reach * looks, seed + reach * looks, looks)
        patch = _dark_patch(image, (seed - corner) / looks, _SEA_METRES / (scene.pixel_metres * looks))
        if not (patch[[0, -1]].any() or patch[:, [0, -1]].any()):
            break
    if (
        (ndimage.binary_dilation(patch, iterations=5) & np.isnan(image.intensity)).any()
        or patch[[0, -1]].any()
        or patch[:, [0, -1]].any()
    ):
        warn("the dark patch runs off the image or the searched area, so its size is a lower limit")
    rings = [
        shapely.geometry.shape(shape) for shape, _ in shapes(patch.astype(np.uint8), patch, connectivity=4)
    ]
    # Through the middles of the pixels' sides, which takes the stairs out and keeps the area.
    smooth = [
        shapely.Polygon(_middles(each.exterior), [_middles(hole) for hole in each.interiors])
        for each in rings
    ]
    outline = shapely.multipolygons(polygons_of(shapely.make_valid(shapely.simplify(smooth, 0.1))))
    return shapely.transform(outline, lambda pixel: scene.model.to_ground(pixel * looks + corner))


def _middles(ring: Any) -> Floats:
    points = shapely.get_coordinates(shapely.segmentize(ring, 1.0))
    return np.asarray((points[:-1] + points[1:]) / 2)


def _local_mean(values: Floats, counted: np.typing.NDArray[np.bool_], scale: float) -> Floats:
    def blurred(array: Floats) -> Floats:
        for _ in range(3):
            array = ndimage.uniform_filter(array, max(round(2 * scale), 3))
        return array

    weight = blurred(counted.astype(np.float32))
    means = blurred(np.where(counted, values, 0)) / np.maximum(weight, 1e-9)
    return np.where(weight > 0.02, means, np.median(values[counted]))


def _dark_patch(image: Backscatter, seed: Floats, sea_scale: float) -> np.typing.NDArray[np.bool_]:
    valid = np.isfinite(image.intensity)
    col, row = np.minimum(seed.astype(int), np.array(valid.shape[::-1]) - 1)
    if not valid[row, col]:
        raise GeorefError("the image has no data at the seed; pick a point inside the dark patch")
    # Ships are cut down, or their glare would eat into the slick behind them.
    capped = np.minimum(image.intensity, np.nanquantile(image.intensity, 0.98))
    smooth = ndimage.gaussian_filter(np.where(valid, capped, 0), _SMOOTHING)
    smooth /= np.maximum(ndimage.gaussian_filter(valid.astype(np.float32), _SMOOTHING), 1e-6)
    dark = float(np.nanmedian(image.window(col - 1, row - 1, 3, 3)))
    near = np.s_[
        max(row - round(4 * sea_scale), 0) : row + round(4 * sea_scale),
        max(col - round(4 * sea_scale), 0) : col + round(4 * sea_scale),
    ]
    sea = np.full_like(smooth, np.quantile(smooth[near][valid[near]], 0.6))
    patch = np.zeros_like(valid)
    for _ in range(3):
        contrast = 10 * np.log10(sea[row, col] / dark)
        ratio = dark / sea[row, col] if not patch.any() else float(np.quantile((capped / sea)[patch], 0.35))
        labels = ndimage.label(valid & (smooth < sea * (1 + ratio) / 2))[0]
        if contrast < _LEAST_CONTRAST or not labels[row, col]:
            raise GeorefError(
                f"the seed is only {contrast:.1f} dB darker than the sea round it, which is no slick; "
                "pick a darker point, or give an outline"
            )
        patch = labels == labels[row, col]
        sea = _local_mean(
            smooth,
            valid & ~ndimage.binary_erosion(labels > 0) & ~ndimage.binary_dilation(patch, iterations=2),
            sea_scale,
        )
    holes = ndimage.label(ndimage.binary_fill_holes(patch) & ~patch)[0]
    patch |= (holes > 0) & (np.bincount(holes.ravel())[holes] < 12)
    if patch.sum() < 12:
        raise GeorefError("the dark patch at the seed is no larger than speckle; pick a point inside a slick")
    return patch
