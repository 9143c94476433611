"""A slick's outline: read from a vector file, or grown from a point in the dark patch."""

from __future__ import annotations

from typing import Any

import numpy as np
import shapely
from rasterio.features import shapes
from scipy import ndimage

from georef.core.arrays import Bools, Floats, finite_rows, within
from georef.core.outputs import PathLike
from georef.errors import GeorefError, warn
from georef.geodesy.crs.base import WGS84
from georef.geodesy.datums.transformer import CrsTransformer
from georef.geodesy.numeric.angles import unwrap_near
from georef.radar.reference.vector_files import open_layer
from georef.radar.scene.backscatter import Backscatter, read_window
from georef.radar.scene.scene import Scene
from georef.raster.geometry.cutline import polygons_of

_PIXEL_METRES = 40.0  # finer images are averaged to about this
_REACHES = (300, 900, 2000)  # pixels round the seed; the next is tried while the patch runs off the edge
_SMOOTHING = 1.0  # pixels
_SEA_METRES = 2500.0  # the scale on which the sea round a slick is measured
_CONTRAST, _WIDE_CONTRAST = 10**0.2, 10**0.5  # 2 dB against the sea nearby, or 5 dB against that far off
_MIN_PIXELS = 12
_GLARE = 100.0  # times the sea's intensity
_GAP = 4  # pixels; twice this is bridged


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


def grow_outline(scene: Scene, seed: Floats) -> Any:
    """Outline, in WGS 84, the patch round `seed` (col, row) that is darker than half way to the sea."""
    if not within(seed, scene.box):
        raise GeorefError("the seed lies outside the image; check its coordinates, longitude first")
    looks = max(1, round(_PIXEL_METRES / scene.pixel_metres))
    for reach in _REACHES:
        image, corner = read_window(scene, seed - reach * looks, seed + reach * looks, looks)
        sea_scale = _SEA_METRES / (scene.pixel_metres * looks)
        patch, others = _dark_patch(image, (seed - corner) / looks, sea_scale)
        touches_edge = patch[[0, -1]].any() or patch[:, [0, -1]].any()
        if not touches_edge:
            break
    negligible = max(0.05 * patch.sum(), 3 * _MIN_PIXELS)
    if touches_edge or (ndimage.binary_dilation(patch, iterations=5) & np.isnan(image.intensity)).any():
        warn("the dark patch runs off the image or the searched area, so its size is a lower limit")
    elif (others & ndimage.maximum_filter(patch, 10 * _GAP)).sum() > negligible:
        warn(
            "more dark patches lie close by and were not counted; if they belong to the slick, give "
            "an outline"
        )
    return traced(scene, patch, corner, looks)


def traced(scene: Scene, patch: Bools, corner: Floats, looks: int) -> Any:
    """Return a mask's outline in WGS 84. Its pixels are `looks` of the scene's wide, from `corner` on."""
    pieces = shapes(patch.astype(np.uint8), patch, connectivity=4)
    # Through the middles of the pixels' sides, which takes the stairs out and keeps the area.
    rings = [shapely.get_rings(shapely.geometry.shape(piece)) for piece, _ in pieces]
    smooth = [shapely.Polygon(_midpoints(shell), [*map(_midpoints, holes)]) for shell, *holes in rings]
    outline = shapely.multipolygons(polygons_of(shapely.make_valid(shapely.simplify(smooth, 0.1))))
    return shapely.transform(outline, lambda pixel: scene.model.to_ground(pixel * looks + corner))


def _midpoints(ring: Any) -> Floats:
    points = shapely.get_coordinates(shapely.segmentize(ring, 1.0))
    return np.asarray((points[:-1] + points[1:]) / 2)


def _local_mean(values: Floats, counted: Bools, scale: float) -> Floats:
    def blurred(array: Floats) -> Floats:
        for _ in range(3):
            array = ndimage.uniform_filter(array, max(round(2 * scale), 3))
        return array

    weight = blurred(counted.astype(np.float32))
    means = blurred(np.where(counted, values, 0)) / np.maximum(weight, 1e-9)
    return np.where(weight > 0.02, means, np.median(values[counted]))


def _smoothed(intensity: Floats) -> Floats:
    """Blur the image. Ships are capped first, or their glare would eat into the slick round them."""
    valid = np.isfinite(intensity)
    capped = np.where(valid, np.minimum(intensity, np.nanquantile(intensity, 0.98)), 0)
    weight = np.maximum(ndimage.gaussian_filter(valid.astype(np.float32), _SMOOTHING), 1e-6)
    return np.where(valid, ndimage.gaussian_filter(capped, _SMOOTHING) / weight, np.nan)


def _fill_under_glare(dark: Bools, brightness: Floats) -> None:
    """Join the dark patches on either side of a ship so bright that its sidelobes hide the slick between."""
    tops = np.nan_to_num(brightness)
    for row, col in np.argwhere((tops > _GLARE) & (tops == ndimage.maximum_filter(tops, 9))).tolist():
        reach = min(round(0.5 * np.sqrt(tops[row, col])), 40) + _GAP
        corner = np.maximum([row - reach, col - reach], 0)
        near = dark[corner[0] : row + reach + 1, corner[1] : col + reach + 1]
        if ndimage.label(near)[1] > 1:
            hull = shapely.multipoints(np.argwhere(near)).convex_hull
            if hull.distance(shapely.Point([row, col] - corner)) < 2:
                near |= shapely.intersects_xy(hull, *np.indices(near.shape))


def _why_no_slick(sea: float, seed: float) -> str:
    """Return the reason in words, from the intensities of the sea and of the seed."""
    if sea >= _CONTRAST * seed:
        return "it is dark, but in a mere speck"
    decibels = round(10 * float(np.log10(sea / seed)), 1)
    if decibels == 0:
        return "it is as bright as the sea round it"
    how = f"only {decibels} dB darker" if decibels > 0 else f"{-decibels} dB brighter"
    return f"it is {how} than the sea round it, and a slick is at least 2 dB darker"


def _dark_patch(image: Backscatter, seed: Floats, sea_scale: float) -> tuple[Bools, Bools]:
    """Return a mask of the seed's patch, and one of every other sizeable dark patch."""
    smooth = _smoothed(image.intensity)
    valid = np.isfinite(smooth)
    col, row = np.minimum(seed.astype(int), np.array(valid.shape[::-1]) - 1)
    if not valid[row, col]:
        raise GeorefError("the image has no data at the seed; pick a point inside the dark patch")
    dark, reach = float(np.nanmedian(image.window(col - 1, row - 1, 3, 3))), round(4 * sea_scale)
    level = np.nanquantile(smooth[max(row - reach, 0) : row + reach, max(col - reach, 0) : col + reach], 0.6)
    if level < _CONTRAST * dark and (further := np.nanquantile(smooth, 0.8)) > _WIDE_CONTRAST * dark:
        level = further  # the seed is in the middle of a very large slick
    sea, ratio = np.full_like(smooth, level), float(dark / level)
    for _ in range(3):
        below = smooth < sea * (1 + ratio) / 2
        labels = ndimage.label(below)[0]
        sizeable = below & (np.bincount(labels.ravel())[labels] >= _MIN_PIXELS)
        _fill_under_glare(sizeable, image.intensity / level)
        if sea[row, col] < _CONTRAST * dark or not sizeable[row, col]:
            raise GeorefError(
                f"the seed is in no slick: {_why_no_slick(float(sea[row, col]), dark)}; pick a darker point, "
                "one nearer the slick's edge, or give an outline"
            )
        # A ship on the trail, or a thin stretch, leaves a short gap in what is one slick.
        groups = ndimage.label(ndimage.binary_dilation(sizeable, np.ones((3, 3)), iterations=_GAP))[0]
        patch = sizeable & (groups == groups[row, col])
        ratio = float(np.quantile((image.intensity / sea)[patch], 0.35))
        sea = _local_mean(smooth, valid & ~ndimage.binary_dilation(sizeable, iterations=2), sea_scale)
    if ndimage.label(patch)[1] > 1:
        padded = ndimage.binary_closing(np.pad(patch, _GAP), np.ones((3, 3)), iterations=_GAP)
        patch = padded[_GAP:-_GAP, _GAP:-_GAP] & valid
    holes = ndimage.label(ndimage.binary_fill_holes(patch) & ~patch)[0]
    patch |= (holes > 0) & (np.bincount(holes.ravel())[holes] < 4 * _MIN_PIXELS)
    return patch, sizeable & ~patch
