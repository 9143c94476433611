"""Bright targets: found against the local clutter (CFAR), and centred to a fraction of a pixel."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from georef.core.arrays import Bools, Floats, Ints, bilinear, within
from georef.radar.scene.backscatter import Backscatter, read_chips
from georef.radar.scene.columns import select_rows
from georef.radar.scene.scene import Scene

_CLUTTER_METRES, _CLUTTER_PIXELS = 3000.0, 24  # the least side of the blocks that clutter is measured in
_THRESHOLD = 6.5  # standard deviations of the clutter's amplitude above its median
_MIN_SPREAD = 0.04  # of the median, for seas that averaging and rounding have left flat
_LARGEST_METRES, _LARGEST_PIXELS = 2500.0, 9
_MAX_BLOBS = 20_000
_RIM = 5  # pixels round a blob, in which it must stand alone
_RADIUS = 2.6  # pixels round a peak that enter its centroid
_PLATFORM_METRES = 150.0  # peaks closer than this are parts of one structure
_FIRST_SIDELOBE, _SIDELOBE_REACH = 0.12, 60.0  # of the main peak's intensity; pixels
_MAX_PEAKS = 8
_SPECKLE = 3.0  # times the clutter's median intensity, which speckle of a few looks seldom exceeds
_MIN_SIGMA = 0.05  # pixels


@dataclass(frozen=True, eq=False)
class Targets:
    """Bright targets, in scene pixels. A blob is listed whole (for islets) and by its peaks (structures)."""

    position: Floats
    covariance: Floats
    brightness: Floats
    is_whole: Bools

    def __len__(self) -> int:
        return len(self.position)

    def select(self, which: Bools | Ints) -> Targets:
        return select_rows(self, which)


@dataclass(frozen=True)
class _Spot:
    centre: Floats
    moments: Floats
    brightness: float  # of its brightest pixel, in units of the clutter
    sharpness: float  # that pixel's share of the whole
    is_whole: bool


def detect_targets(image: Backscatter, pixel_metres: float) -> Targets:
    metres = pixel_metres * image.looks
    side = max(round(_CLUTTER_METRES / metres), _CLUTTER_PIXELS)
    labels, _ = ndimage.label(_above_clutter(image.intensity, side), np.ones((3, 3)))
    boxes = ndimage.find_objects(labels)
    largest = max(_LARGEST_METRES / metres, _LARGEST_PIXELS)
    extents = [max(part.stop - part.start for part in box) for box in boxes]
    # A very bright ship's sidelobes make a long, thin cross of it.
    chosen = [
        n
        for n, box in enumerate(boxes)
        if extents[n] <= 8 * largest and (labels[box] == n + 1).sum() <= largest**2
    ]
    if len(chosen) > _MAX_BLOBS:
        chosen = sorted(chosen, key=lambda n: -np.nanmax(image.intensity[boxes[n]]))[:_MAX_BLOBS]
    spots: list[_Spot] = []
    for number in chosen:
        rows, cols = boxes[number]
        corner = np.array([cols.start, rows.start]) - _RIM
        blob = np.pad(labels[rows, cols] == number + 1, _RIM)
        chip = image.window(int(corner[0]), int(corner[1]), blob.shape[1], blob.shape[0]).astype(float)
        found = _measure_blob(chip, blob, corner, _PLATFORM_METRES / metres)
        spots += [spot for spot in found if not spot.is_whole or extents[number] <= largest]
    if not spots:
        return Targets(np.empty((0, 2)), np.empty((0, 2, 2)), np.empty(0), np.empty(0, dtype=bool))
    columns = zip(*(vars(spot).values() for spot in spots), strict=True)
    places, moments, brightness, sharpness, is_whole = map(np.array, columns)
    covariance = _centroid_covariance(moments, brightness, sharpness, is_whole)
    targets = Targets(places * image.looks, covariance * image.looks**2, brightness, is_whole)
    return targets.select(~_is_sidelobe(places, brightness))


def at_full_resolution(targets: Targets, scene: Scene, looks: int) -> Targets:
    """Centre anew, in the scene's own pixels, the peaks that were found in an image reduced `looks` times."""
    radius = max(_RADIUS * looks / 1.5, _PLATFORM_METRES / 2 / scene.pixel_metres)
    half = int(radius) + 2 * looks + _RIM
    corners = targets.position.astype(int) - half
    fits = within(corners, (0, 0, scene.width - 2 * half, scene.height - 2 * half)) & ~targets.is_whole
    if looks == 1 or not fits.any():
        return targets
    chips = read_chips(scene, corners[fits], 2 * half)
    clutter = np.nanmedian(chips, axis=(1, 2), keepdims=True)
    # Speckle is stronger here than in the reduced image, and would pull the centre towards the first guess.
    excess = np.nan_to_num(chips / clutter - _SPECKLE).clip(0)
    places = np.stack(np.meshgrid(*[np.arange(2 * half) + 0.5] * 2), axis=-1)
    centres = targets.position[fits] - corners[fits]
    for _ in range(3):
        weights = excess * (np.linalg.norm(places - centres[:, None, None], axis=-1) <= radius)
        total = weights.sum(axis=(1, 2))[:, None]
        centres = np.where(total > 0, np.tensordot(weights, places, 2) / np.maximum(total, 1e-9), centres)
    position = targets.position.copy()
    position[fits] = corners[fits] + centres
    return replace(targets, position=position)


def _thresholds(intensity: Floats, side: int) -> Floats:
    """Return an intensity threshold for each block. Order statistics keep targets out of the estimate."""
    step = max(side // 20, 1)
    count = side // step
    rows, cols = (-(-size // side) for size in intensity.shape)
    picks = [(np.arange(blocks)[:, None] * side + np.arange(count) * step).ravel() for blocks in (rows, cols)]
    picks = [
        np.where(pick < size, pick, 2 * size - 1 - pick).clip(0)
        for pick, size in zip(picks, intensity.shape, strict=True)
    ]
    samples = np.sqrt(intensity[np.ix_(*picks)]).reshape(rows, count, cols, count).transpose(0, 2, 1, 3)
    ordered = np.sort(samples.reshape(rows, cols, -1), axis=-1)  # NaN last
    valid = np.isfinite(ordered).sum(axis=-1, keepdims=True)
    low, median = (
        np.take_along_axis(ordered, (valid * share).astype(int), -1)[..., 0] for share in (0.1587, 0.5)
    )
    spread = np.maximum(median - low, _MIN_SPREAD * median)
    amplitude = median + (_THRESHOLD + 3 * spread / median) * spread  # speckle of few looks has a long tail
    thresholds = np.where(valid[..., 0] > count, amplitude**2, np.nan)
    if np.isnan(thresholds).all():
        return thresholds
    gaps = np.isnan(thresholds)
    nearest = ndimage.distance_transform_edt(gaps, return_distances=False, return_indices=True)
    return np.asarray(thresholds[tuple(nearest)])


def _above_clutter(intensity: Floats, side: int) -> Bools:
    thresholds = np.pad(_thresholds(intensity, side), 1, mode="edge")
    across = (np.arange(intensity.shape[1]) + 0.5) / side + 0.5
    levels = [bilinear(thresholds, across, np.full(len(across), row)) for row in range(len(thresholds))]
    rows = np.array(levels, np.float32)
    above = np.empty(intensity.shape, dtype=bool)
    for row in range(len(intensity)):
        block, share = divmod((row + 0.5) / side + 0.5, 1)
        above[row] = intensity[row] > rows[int(block)] * (1 - share) + rows[int(block) + 1] * share
    return above


def _is_sidelobe(places: Floats, brightness: Floats) -> Bools:
    """Mark the peaks that could be a brighter one's sidelobes, which fall with the distance squared."""
    lobes = np.zeros(len(places), dtype=bool)
    tree = KDTree(places)
    for index in np.flatnonzero(brightness > brightness.min(initial=np.inf) / _FIRST_SIDELOBE):
        near = np.array(tree.query_ball_point(places[index], _SIDELOBE_REACH))
        squared = ((places[near] - places[index]) ** 2).sum(axis=1)
        share = np.minimum(_FIRST_SIDELOBE, 4 / np.maximum(squared, 1))
        lobes[near] |= brightness[near] < brightness[index] * share
    return lobes


def _measure_blob(chip: Floats, blob: Bools, corner: Ints, platform: float) -> list[_Spot]:
    """Return one spot for the blob as a whole, and one for each of its peaks."""
    near = ndimage.binary_dilation(blob, np.ones((3, 3)), iterations=2)
    around = np.sort(chip[~near & np.isfinite(chip)])
    if not np.isfinite(chip[near]).all() or len(around) < 20:
        return []
    clutter, bright = around[len(around) // 2], around[int(0.9 * len(around))]
    if chip[blob].max() < 2 * bright:  # a bright spot of the land, or of a coast
        return []
    excess = np.where(near, np.maximum(chip - clutter, 0), 0)
    places = np.stack(np.meshgrid(np.arange(chip.shape[1]), np.arange(chip.shape[0])), axis=-1) + 0.5 + corner

    def spot(weights: Floats, is_whole: bool) -> _Spot:
        centre = np.tensordot(weights, places, 2) / weights.sum()
        second = np.einsum("ij,ija,ijb->ab", weights, places - centre, places - centre) / weights.sum()
        brightness = float(excess[weights > 0].max() / clutter)
        return _Spot(centre, second, brightness, float(weights.max() / weights.sum()), is_whole)

    # An islet's centre is that of its outline, so its bright spots are cut down to its usual brightness.
    rim = ndimage.binary_dilation(blob, np.ones((3, 3)))
    spots = [spot(np.minimum(excess, np.quantile(excess[blob], 0.6)) * rim, True)]
    smooth = ndimage.gaussian_filter(excess, platform / 3) if platform > 3 else excess
    # A saturated target has a flat top, which is one peak.
    tops, count = ndimage.label(blob & (smooth == ndimage.maximum_filter(smooth, 5)), np.ones((3, 3)))
    numbers = np.arange(1, count + 1)
    centres = np.column_stack([ndimage.mean(places[..., axis], tops, numbers) for axis in (0, 1)])
    heights, flat = np.asarray(ndimage.maximum(smooth, tops, numbers)), np.bincount(tops.ravel())[1:]
    kept = np.flatnonzero(~_is_sidelobe(centres, heights)) if count > 1 else numbers - 1
    if 0 < len(kept) <= _MAX_PEAKS:
        distance = np.linalg.norm(places - centres[kept, None, None], axis=-1)
        for own, area in zip(distance, flat[kept], strict=True):
            own_size = min(np.sqrt(blob.sum() / len(kept) / np.pi), 2 * _RADIUS)
            radius = max(_RADIUS, platform / 2, own_size) + np.sqrt((area - 1) / np.pi)
            spots.append(spot(excess * (own <= radius) * (own <= distance.min(axis=0)), False))
    return spots


def _centroid_covariance(moments: Floats, brightness: Floats, sharpness: Floats, is_whole: Bools) -> Floats:
    """Return the covariance of each centroid, in pixels².

    A target wider than the sensor's blur is several things, so its centroid is less certain. This keeps a
    tender beside a platform from pulling the fit. A target of a single pixel may be anywhere in that pixel.
    """
    widths, axes = np.linalg.eigh(moments)
    clear = ~is_whole & (brightness >= np.median(brightness))
    blur = np.median(widths[clear, 0]) if clear.any() else 0.0
    beyond = np.maximum(widths - blur, 0) * np.where(is_whole, 0.04, 0.5)[:, None]
    unresolved = np.clip((np.median(sharpness[clear]) - 0.58) / 0.3, 0, 1) / 12 if clear.any() else 0.0
    floor = np.where(is_whole, 3 * _MIN_SIGMA, _MIN_SIGMA)
    variances = beyond + (floor**2 + (1.5 / brightness) ** 2 + unresolved)[:, None]
    return np.asarray(np.einsum("nij,nj,nkj->nik", axes, variances, axes))
