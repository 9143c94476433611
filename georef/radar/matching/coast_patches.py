"""Small pieces of coast, drawn as they should look in the image."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from affine import Affine
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage
from scipy.spatial import KDTree

from georef.core.arrays import Floats, Pixels, within
from georef.radar.reference.land import Land, land_masks
from georef.radar.scene.backscatter import Backscatter
from georef.radar.sensor.correction import Correction

SIZE = 28  # pixels along a patch
_BLUR = 0.7  # pixels; image and land are blurred alike, against speckle and aliasing
_FINE = 4  # samples of the land along a pixel
_PAD = 6  # pixels of land that are drawn round a patch, so that it can be shifted
_BAND = 3  # pixels on either side of the coast that count; lagoons and fields further in do not
_MIN_WEIGHT = 25.0
_SIDE = SIZE + 2 * _PAD
_CROSS = ndimage.generate_binary_structure(2, 1)
_FEW_SHIFTS = 11  # along each axis; up to here plain sums are quicker than Fourier transforms

# Blurring a line of samples, and taking its slope per pixel, as matrices: only the rows that are read need
# be applied. A pixel's own width adds to the blur.
_BLURRED = ndimage.gaussian_filter1d(np.eye(_SIDE * _FINE), _FINE * np.sqrt(_BLUR**2 + 1 / 12), axis=0)
_FILTERS = np.stack([_BLURRED, np.gradient(_BLURRED, axis=0) * _FINE])
_IMAGE_BLUR = ndimage.gaussian_filter1d(np.eye(5)[2], _BLUR, radius=2, mode="constant")


@dataclass(frozen=True, eq=False)
class CoastPatch:
    """A square template of coast, whose corner `left`, `top` is in pixels of the matched image.

    `cover` is 1 on land, `_FINE` times as fine and with `_PAD` round it. `weight` is per pixel.
    """

    left: int
    top: int
    cover: Pixels
    weight: Floats

    def sampled(self, shift: Floats) -> Floats:
        """Return (3, SIZE, SIZE): the blurred share of land, moved by (col, row), and its two slopes."""
        across, down = (_filters_at(step) for step in shift.tolist())
        # In bands too small for BLAS to share among threads, which on a busy machine is many times slower.
        bands = down.reshape(-1, 8, down.shape[1]) @ self.cover.astype(float) @ across.T
        both = bands.reshape(2 * SIZE, 2 * SIZE)
        return np.array([both[:SIZE, :SIZE], both[:SIZE, SIZE:], both[SIZE:, :SIZE]])

    @cached_property
    def at_rest(self) -> Floats:
        return self.sampled(np.zeros(2))


def lay_patches(
    land: Land, correction: Correction, image: Backscatter, margin: float, max_count: int
) -> list[CoastPatch]:
    """Spread patches along the coast that `correction` puts in the image, or within `margin` pixels of it."""
    looks = image.looks
    land = land.simplified(0.1 * looks)
    height, width = image.intensity.shape
    coast = correction.apply(land.coast_points(2.0 * looks)) / looks
    coast = coast[within(coast, (0, 0, width, height), margin)]
    spacing = 0.6 * SIZE
    while len(centres := _thin_out(coast, spacing)) > max_count:
        spacing *= max(len(centres) / max_count, 1.1) ** 0.7
    origins = centres.astype(int) - SIZE // 2
    corners = (origins[:, None] - _PAD + np.array([[0, 0], [1, 0], [0, 1], [1, 1]]) * _SIDE) * looks
    expected = correction.undo(corners.reshape(-1, 2).astype(float)).reshape(-1, 4, 2)
    placed = np.isfinite(expected).all(axis=(1, 2))
    origins, expected = origins[placed], expected[placed]
    boxes = np.hstack([expected.min(axis=1) - looks, expected.max(axis=1) + looks])
    pieces = [land.clipped(tuple(box)) for box in boxes]
    steps = (expected[:, 1:3] - expected[:, :1]).transpose(0, 2, 1) / _SIDE
    to_lands = np.concatenate([steps, expected[:, 0, :, None]], axis=2)
    drawn = land_masks(pieces, to_lands / [_FINE, _FINE, 1], _SIDE * _FINE)
    patches = map(_make_patch, origins.tolist(), drawn, pieces, to_lands)
    return [patch for patch in patches if patch is not None]


def blurred_window(image: Backscatter, patch: CoastPatch, reach: int, *, logarithm: bool) -> Floats:
    """Return the amplitude or its logarithm under a patch and `reach` pixels round it; NaN near nodata."""
    rim = reach + 3
    side = SIZE + 2 * rim
    intensity = image.window(patch.left - rim, patch.top - rim, side, side)
    amplitude = np.sqrt(np.maximum(intensity.astype(float), 1e-30))
    down = ndimage.correlate1d(np.log(amplitude) if logarithm else amplitude, _IMAGE_BLUR, axis=0)[3:-3]
    return np.asarray(ndimage.correlate1d(down, _IMAGE_BLUR, axis=1)[:, 3:-3])


def correlations(patch: CoastPatch, window: Floats) -> Floats:
    """Return the weighted correlation of land and brightness at each whole shift; 0 where data is missing."""
    weight = patch.weight / patch.weight.sum()
    template = patch.at_rest[0] - (weight * patch.at_rest[0]).sum()
    valid = np.isfinite(window)
    if not valid.any():
        return np.zeros((len(window) - SIZE + 1,) * 2)
    values = np.where(valid, window - window[valid].mean(), 0)
    layers, kernels = np.array([valid, values, values**2]), weight * np.array([template**n for n in range(3)])
    if valid.all():
        seen, land, land_squared = kernels.sum(axis=(1, 2))
        mean, product, square = _sliding_sums(layers[1:], kernels[:2], [0, 0, 1], [0, 1, 0])
    else:
        seen, land, land_squared, mean, product, square = _sliding_sums(
            layers, kernels, [0, 0, 0, 1, 1, 2], [0, 1, 2, 0, 1, 0]
        )
    seen = np.maximum(seen, 1e-9)
    land_spread = land_squared - land**2 / seen
    # The floor keeps a faint pattern on a smooth sea from counting as much as a coast.
    spread = np.maximum(square - mean**2 / seen, 0) + seen * 0.03**2
    enough = (seen > 0.7) & (land_spread > 0.5 * (weight * template**2).sum())
    correlation = (product - land * mean / seen) / np.sqrt(spread * np.maximum(land_spread, 1e-12))
    return np.where(enough, correlation, 0)


def _filters_at(shift: float) -> Floats:
    """Return the rows of `_FILTERS`, interpolated at a patch's pixel centres minus `shift`."""
    before, share = divmod((_PAD + 0.5 - shift) * _FINE - 0.5, 1)
    rows = int(before) + _FINE * np.arange(SIZE)
    first, second = (_FILTERS.take(rows + step, axis=1, mode="clip") for step in (0, 1))
    return np.asarray(first + (second - first) * share).reshape(2 * SIZE, -1)


def _thin_out(points: Floats, spacing: float) -> Floats:
    """Return a subset of the points in which none is nearer to another than `spacing`."""
    cells = np.floor(points / (spacing / 4)) @ [1, 1j]
    points = points[np.unique(cells, return_index=True)[1]]
    tree, free, taken = KDTree(points), np.ones(len(points), dtype=bool), []
    for index in range(len(points)):
        if free[index]:
            taken.append(index)
            free[tree.query_ball_point(points[index], spacing)] = False
    return points[taken]


def _make_patch(origin: list[int], cover: Pixels, near: Land, to_land: Floats) -> CoastPatch | None:
    """Return None if it holds too little true coast. `to_land` (2, 3) takes padded pixels to the scene's."""
    rows = cover.reshape(_SIDE, _FINE, -1).sum(axis=1, dtype=np.uint8)
    share = np.asarray(sum(rows[:, offset::_FINE] for offset in range(_FINE))) / _FINE**2
    on_coast = ndimage.maximum_filter(share, 3) - ndimage.minimum_filter(share, 3) > 0.5
    usable = ndimage.binary_dilation(on_coast, _CROSS, _BAND - 1)
    if len(near.cuts):
        cut = near.cut_mask(Affine(*to_land.ravel()), (_SIDE, _SIDE))
        usable &= ~ndimage.binary_dilation(cut, _CROSS, _BAND + 4)
    weight = usable[_PAD:-_PAD, _PAD:-_PAD].astype(float)
    if weight.sum() < _MIN_WEIGHT or np.ptp(share[_PAD:-_PAD, _PAD:-_PAD][weight > 0]) < 0.5:
        return None
    return CoastPatch(origin[0], origin[1], cover, weight)


def _sliding_sums(layers: Floats, kernels: Floats, of_layers: list[int], of_kernels: list[int]) -> Floats:
    """Return, for pairs of layer and kernel, the sum of their product at each shift. Kernel 0 is widest."""
    from scipy import fft

    count = layers.shape[1] - SIZE + 1
    if count <= _FEW_SHIFTS:
        rows, cols = np.nonzero(kernels[0])
        under = sliding_window_view(layers, (count, count), (1, 2))[:, rows, cols]
        sums = kernels[:, rows, cols] @ under.reshape(len(layers), len(rows), -1)
        return np.asarray(sums[of_layers, of_kernels]).reshape(-1, count, count)
    side = fft.next_fast_len(layers.shape[1], real=True)
    # One axis at a time, to pass over the kernels' rows of padding and the rows of sums that wrap round.
    spectra = fft.fft(fft.rfft(kernels, side), side, axis=1).conj()[of_kernels]
    spectra *= fft.rfft2(layers, (side, side))[of_layers]
    return np.asarray(fft.irfft(fft.ifft(spectra, axis=1, overwrite_x=True)[:, :count], side)[..., :count])
