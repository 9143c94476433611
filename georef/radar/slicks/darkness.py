"""Which pixels are darker than the sea round them.

Sizes are in pixels, of about `PIXEL_METRES` or coarser. Thresholds are in units of the sea's own variation,
so they hold for any wind, speckle or calibration.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

import numpy as np
import shapely
from affine import Affine
from scipy import ndimage

from georef.core.arrays import Bools, Floats
from georef.core.progress import ProgressCallback, report_progress
from georef.radar.reference.land import Land
from georef.radar.scene.backscatter import Backscatter
from georef.radar.slicks.filters import block_means, blurred, grown, line_strength, local_median

PIXEL_METRES = 50.0
EIGHT_WAYS = np.ones((3, 3), dtype=bool)
SOFT = 0.55  # of `edge_sharpness`, which the blur holds to about 0.85 for a perfect step

_SEA_BLOCK, _NOISE_BLOCK = 8, 16  # the sea's level and its variation are medians over 7 x 7 such blocks
_FINE, _BROAD = 0.9, 2.0  # blurs
_FINE_DARK, _BROAD_DARK, _LINE_DARK = 3.0, 1.5, 3.5  # a pixel is dark if it passes any of these
_EDGE_SHARE, _EDGE_REACH = 0.45, 6  # the edge is at this share of the greatest contrast within reach
_CREST = 0.8  # of the greatest contrast within two pixels
_PEAK, _FAINT = 0.95, 0.65  # a part is faint below this share of that quantile of its patch's contrast
_LEAST_PART = 16  # pixels
_LEAST_EVIDENCE = 25.0  # of a piece: the sum of what its pixels exceed `_BROAD_DARK` by
_LEAST_NOISE = 0.02  # for seas that averaging and rounding have left flat
_LEAST_CONTRAST = 0.1  # about 1 dB
_GLARE = 10.0  # times the sea's amplitude
_SHORE = 2  # pixels beside the land that are left out with it
_SPECK = 9  # pixels of nodata
_TILE, _MARGIN = 1024, 80
_STEP = 4  # from one scale to the next
_WIDE_CONTRAST, _SHARP = 0.2, 0.5  # the least contrast (2 dB) and `edge_sharpness` of a wide slick


@dataclass(frozen=True, eq=False)
class Darkness:
    """Arrays of an image's size.

    Attributes:
        contrast: the share of the sea's amplitude that is missing, slightly blurred; NaN off the sea.
        noise: the standard deviation of `contrast` in the sea nearby.
        dark: the pixels that may be oil.
    """

    contrast: Floats
    noise: Floats
    dark: Bools


def sea_amplitude(image: Backscatter, corner: Floats, land: Land | None) -> Floats:
    """Return the amplitude, with NaN for land and nodata. The image starts at `corner` of the scene."""
    amplitude = np.sqrt(image.intensity)
    _fill_black(amplitude)
    if land is not None and amplitude.size:
        to_land = Affine(image.looks, 0, corner[0], 0, image.looks, corner[1])
        amplitude[grown(land.mask(to_land, amplitude.shape) > 0, _SHORE)] = np.nan
    return amplitude


def decibels(contrast: float) -> float:
    """Return a contrast as the decibels by which it is darker than the sea, at most 40."""
    return float(-20 * np.log10(max(1 - contrast, 0.01)))


def find_darkness(
    amplitude: Floats, soft_edges: bool = False, progress: ProgressCallback | None = None
) -> Darkness:
    """Compare each pixel with the sea round it. `amplitude` is NaN off the sea.

    A wide dark area counts as calm sea, in which slicks are sought, unless its edge is sharp or
    `soft_edges` is set.
    """
    shape = amplitude.shape
    under_wide = _sea_under_wide_patches(amplitude, soft_edges)
    whole = Darkness(np.full(shape, np.nan, np.float32), np.ones(shape, np.float16), np.zeros(shape, bool))
    corners = list(product(*(range(0, size, _TILE) for size in shape)))
    for done, corner in enumerate(corners):
        report_progress(progress, "searching", done / len(corners))
        inner = tuple(slice(start, start + _TILE) for start in corner)
        if np.isnan(amplitude[inner]).all():
            continue
        outer = tuple(slice(max(start - _MARGIN, 0), start + _TILE + _MARGIN) for start in corner)
        coarse = np.ix_(*(np.arange(size)[part] // _STEP for size, part in zip(shape, outer, strict=True)))
        tile = _tile_darkness(amplitude[outer], under_wide[coarse])
        kept = tuple(slice(min(start, _MARGIN), min(start, _MARGIN) + _TILE) for start in corner)
        for name, values in vars(tile).items():
            getattr(whole, name)[inner] = values[kept]
    if not soft_edges:
        _drop_calm_water(whole)
    return whole


def edge_sharpness(contrast: Floats, patch: Bools, pixels: int) -> float:
    """Return the share of a patch's contrast that arises between its rims of this width, inside and out."""
    inner = contrast[patch & grown(~patch & np.isfinite(contrast), pixels)]
    outer = contrast[grown(patch, pixels) & ~patch & np.isfinite(contrast)]
    if not len(outer):
        return 0.0
    return float((inner.mean() - outer.mean()) / max(contrast[patch].mean(), _LEAST_NOISE))


def widened(box: tuple[slice, ...], pixels: int) -> tuple[slice, ...]:
    return tuple(slice(max(part.start - pixels, 0), part.stop + pixels) for part in box)


def _fill_black(amplitude: Floats) -> None:
    """Give specks of nodata, and holes with a dark rim, the value of their rim.

    Zero is read as nodata, but a stretch for display or the removal of noise also takes oil to zero.
    """
    gaps = np.isnan(amplitude)
    if not gaps.any() or gaps.all():
        return
    labels, count = ndimage.label(gaps)
    rim = grown(gaps, 1) & ~gaps
    owner = ndimage.maximum_filter(labels, 3)[rim]
    means = np.bincount(owner, amplitude[rim], count + 1) / np.maximum(np.bincount(owner, None, count + 1), 1)
    is_dark = means < np.median(amplitude[~gaps][::7]) / 2
    is_dark[np.concatenate([labels[0], labels[-1], labels[:, 0], labels[:, -1]])] = False
    number = labels[gaps]
    is_filled = is_dark | (np.bincount(number) <= _SPECK)
    amplitude[gaps] = np.where(is_filled, means, np.nan).astype(np.float32)[number]


def _sea_under_wide_patches(amplitude: Floats, soft_edges: bool) -> Floats:
    """Return, at the next coarser scale, the sea's amplitude in and round wide slicks, and NaN elsewhere.

    Such a slick would be its own background. It is found in a smaller copy of the image, where it is narrow.
    """
    small = block_means(amplitude, _STEP)
    sea = np.full_like(small, np.nan)
    if min(small.shape) < 2 * _SEA_BLOCK:
        return sea
    found = find_darkness(small, soft_edges)
    labels = ndimage.label(found.dark, EIGHT_WAYS)[0]
    boxes = ndimage.find_objects(labels)
    for number in np.unique(labels[~grown(~found.dark, 1)]).tolist():
        box = widened(boxes[number - 1], 3)
        patch = labels[box] == number
        is_deep = np.median(found.contrast[box][patch]) > _WIDE_CONTRAST
        if is_deep and (soft_edges or edge_sharpness(found.contrast[box], patch, 2) > _SHARP):
            level = blurred(small[box], _FINE) / np.maximum(1 - found.contrast[box], 1e-6)
            np.copyto(sea[box], level, where=grown(patch, 1))
    return sea


def _tile_darkness(amplitude: Floats, under_wide: Floats) -> Darkness:
    is_wide = np.isfinite(under_wide)
    open_sea, left_out = np.where(is_wide, under_wide, amplitude), is_wide
    for is_final in (False, True):  # the second time, without what the first found dark
        sea = local_median(np.where(left_out & ~is_wide, np.nan, open_sea), _SEA_BLOCK)
        raw = 1 - amplitude / sea
        # Ships are capped, or their glare would eat into the slick round them.
        capped = np.maximum(raw, -2.5 * _deviation(raw, left_out))
        contrast, broad = blurred(capped, _FINE), blurred(capped, _BROAD)
        noise = _deviation(contrast, left_out)
        dark = broad > np.maximum(_BROAD_DARK * noise, _LEAST_CONTRAST)
        if not is_final:
            left_out = is_wide | grown(dark, 2)
    sigmas = contrast / noise
    on_line = (line_strength(np.clip(sigmas, -4, 4)) > _LINE_DARK) & (sigmas > 0)
    dark |= on_line | (sigmas > _FINE_DARK)
    peak, crest = (ndimage.maximum_filter(np.nan_to_num(contrast), 2 * each + 1) for each in (_EDGE_REACH, 2))
    # A faint trail keeps its crest where it meets a darker part, or it would be cut off there.
    dark &= (contrast > _EDGE_SHARE * peak) | on_line & (contrast > _CREST * crest) & (sigmas > _BROAD_DARK)
    labels, count = ndimage.label(dark, EIGHT_WAYS)
    evidence = np.maximum(sigmas[dark] - _BROAD_DARK, 0) + _FINE_DARK * on_line[dark]
    dark &= (np.bincount(labels[dark], evidence, count + 1) > _LEAST_EVIDENCE)[labels]
    _fill_under_glare(dark, np.nan_to_num(1 - raw))
    return Darkness(contrast, noise, dark & np.isfinite(contrast))


def _drop_calm_water(darkness: Darkness) -> None:
    """Take from each patch the parts that are both faint and soft-edged: the calm water that it runs into.

    A trail's fading tail is as faint, but keeps its sharp edge.
    """
    labels = ndimage.label(grown(darkness.dark, 1), EIGHT_WAYS)[0]
    labels *= darkness.dark
    boxes = ndimage.find_objects(labels)
    for index in np.flatnonzero(np.bincount(labels[darkness.dark])[1:] > 4 * _LEAST_PART).tolist():
        box = widened(boxes[index], 3)
        patch, contrast, dark = labels[box] == index + 1, darkness.contrast[box], darkness.dark[box]
        faint = _FAINT * np.quantile(contrast[patch], _PEAK)
        is_speckle = blurred(np.where(patch, contrast, np.nan), _BROAD) < 0.85 * faint
        core = patch & (contrast > faint) & ~is_speckle
        beyond = np.where(grown(core, 2), np.nan, contrast)
        parts = ndimage.label(patch & ~grown(core, 1), EIGHT_WAYS)[0]
        part_boxes = ndimage.find_objects(parts)
        # Nearer the core, a faint part is the slick's own rim or neck.
        far = np.bincount(parts[~grown(core, _EDGE_REACH)])[1:]
        for number in np.flatnonzero(far >= _LEAST_PART).tolist():
            near = widened(part_boxes[number], 2)
            part = parts[near] == number + 1
            if edge_sharpness(beyond[near], part & np.isfinite(beyond[near]), 2) < SOFT:
                dark[near] &= core[near] | ~grown(part, 1)


def _deviation(contrast: Floats, left_out: Bools) -> Floats:
    """Return a robust standard deviation round each pixel. That of a normal error is 1.25 mean errors."""
    sizes = np.where(left_out, np.nan, np.abs(contrast))
    return np.asarray(np.fmax(1.25 * local_median(sizes, _NOISE_BLOCK), _LEAST_NOISE))


def _fill_under_glare(dark: Bools, brightness: Floats) -> None:
    """Join the dark patches on either side of a ship so bright that its sidelobes hide the slick between."""
    tops = np.argwhere(brightness > _GLARE)
    for row, col in tops[grown(dark, 40)[tuple(tops.T)]].tolist():
        reach = min(round(0.5 * brightness[row, col]), 40) + 4
        corner = np.maximum([row - reach, col - reach], 0)
        near = dark[corner[0] : row + reach + 1, corner[1] : col + reach + 1]
        if ndimage.label(near, EIGHT_WAYS)[1] > 1:
            hull = shapely.multipoints(np.argwhere(near)).convex_hull
            if hull.distance(shapely.Point([row, col] - corner)) < 2:
                near |= shapely.intersects_xy(hull, *np.indices(near.shape))
