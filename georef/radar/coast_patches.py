"""Small pieces of coast, drawn as they should look in the image."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from affine import Affine
from scipy import ndimage
from scipy.spatial import KDTree

from georef.arrays import Floats, within
from georef.radar.backscatter import Backscatter
from georef.radar.correction import Correction
from georef.radar.land import Land

SIZE = 28
"""Pixels along a patch."""
BLUR = 0.7
"""Pixels. Image and land are blurred alike, against speckle and aliasing."""
FINE = 4
"""Samples of the land along a pixel."""
PAD = 6
"""Pixels of land that are drawn round a patch, so that it can be shifted."""
_BAND = 3  # pixels on either side of the coast that count; lagoons and fields further in do not
_LEAST_WEIGHT = 25.0


@dataclass(frozen=True, eq=False)
class Patch:
    """`left` and `top` are in pixels of the matched image.

    `land` is the blurred share of land, `FINE` times as fine and with `PAD` round it. `weight` is per pixel.
    """

    left: int
    top: int
    land: Floats
    weight: Floats

    def sampled(self, fine: Floats, shift: Floats) -> Floats:
        """An array like `land`, moved by (columns, rows) and read at the patch's pixel centres."""
        x, y = ((np.arange(SIZE) + PAD + 0.5 - step) * FINE - 0.5 for step in shift)
        return np.asarray(
            ndimage.map_coordinates(fine, np.meshgrid(y, x, indexing="ij"), order=1, mode="nearest")
        )


def lay_patches(
    land: Land, correction: Correction, image: Backscatter, margin: float, most: int
) -> list[Patch]:
    """Spread patches along the coast that `correction` puts in the image, or within `margin` pixels of it."""
    looks = image.looks
    land = land.simplified(0.1 * looks)
    height, width = image.intensity.shape
    coast = correction.apply(land.coast_points(2.0 * looks)) / looks
    coast = coast[within(coast, (0, 0, width, height), margin)]
    spacing = 0.6 * SIZE
    while len(centres := _spread(coast, spacing)) > most:
        spacing *= max(len(centres) / most, 1.1) ** 0.7
    patches = (_draw(land, correction, looks, int(x) - SIZE // 2, int(y) - SIZE // 2) for x, y in centres)
    return [patch for patch in patches if patch is not None]


def _spread(points: Floats, spacing: float) -> Floats:
    """Some of the points, none nearer to another than `spacing`."""
    cells = np.floor(points / (spacing / 4)) @ [1, 1j]
    points = points[np.unique(cells, return_index=True)[1]]
    tree, free, taken = KDTree(points), np.ones(len(points), dtype=bool), []
    for index in range(len(points)):
        if free[index]:
            taken.append(index)
            free[tree.query_ball_point(points[index], spacing)] = False
    return points[taken]


def _draw(land: Land, correction: Correction, looks: int, left: int, top: int) -> Patch | None:
    side = SIZE + 2 * PAD
    corners = (np.array([[0, 0], [side, 0], [0, side], [side, side]]) + [left - PAD, top - PAD]) * looks
    expected = correction.undo(corners.astype(float))
    if not np.isfinite(expected).all():
        return None
    (a, d), (b, e) = (expected[1:3] - expected[0]) / side
    to_land = Affine(a, b, expected[0, 0], d, e, expected[0, 1])
    (x0, y0), (x1, y1) = expected.min(axis=0) - looks, expected.max(axis=0) + looks
    near = land.within((x0, y0, x1, y1))
    cover = near.cover(
        Affine(a / FINE, b / FINE, to_land.c, d / FINE, e / FINE, to_land.f), (side * FINE,) * 2
    )
    share = cover.reshape(side, FINE, side, FINE).mean(axis=(1, 3))
    on_coast = ndimage.maximum_filter(share, 3) - ndimage.minimum_filter(share, 3) > 0.5
    usable = ndimage.binary_dilation(on_coast, iterations=_BAND - 1)
    if len(near.cuts):
        usable &= ~ndimage.binary_dilation(near.cut_cells(to_land, (side, side)), iterations=_BAND + 4)
    weight = usable[PAD:-PAD, PAD:-PAD].astype(float)
    if weight.sum() < _LEAST_WEIGHT or np.ptp(share[PAD:-PAD, PAD:-PAD][weight > 0]) < 0.5:
        return None
    # A pixel's own width adds to the blur.
    return Patch(
        left, top, ndimage.gaussian_filter(cover.astype(float), FINE * np.sqrt(BLUR**2 + 1 / 12)), weight
    )


def blurred_window(image: Backscatter, patch: Patch, reach: int, *, logarithm: bool) -> Floats:
    """Amplitude, or its logarithm, under a patch and `reach` pixels round it; NaN in and near gaps."""
    rim = reach + 3
    side = SIZE + 2 * rim
    intensity = image.window(patch.left - rim, patch.top - rim, side, side)
    amplitude = np.sqrt(np.maximum(intensity.astype(float), 1e-30))
    return np.asarray(
        ndimage.gaussian_filter(np.log(amplitude) if logarithm else amplitude, BLUR, radius=2)[3:-3, 3:-3]
    )


def correlations(patch: Patch, window: Floats) -> Floats:
    """The weighted correlation of land and brightness for every whole shift; 0 where data is missing."""
    from scipy import fft

    template = patch.sampled(patch.land, np.zeros(2))
    weight = patch.weight / patch.weight.sum()
    template -= (weight * template).sum()
    valid = np.isfinite(window)
    count = len(window) - SIZE + 1
    if not valid.any():
        return np.zeros((count, count))
    values = np.where(valid, window - window[valid].mean(), 0)
    shape = (fft.next_fast_len(len(window), real=True),) * 2
    spectra = fft.rfft2(np.array([valid, values, values**2]), shape)
    kernels = fft.rfft2(np.array([weight, weight * template, weight * template**2]), shape).conj()
    products = spectra[[0, 0, 0, 1, 1, 2]] * kernels[[0, 1, 2, 0, 1, 0]]
    seen, land, land_squared, mean, product, square = fft.irfft2(products, shape)[:, :count, :count]
    seen = np.maximum(seen, 1e-9)
    land_spread = land_squared - land**2 / seen
    # The floor keeps a faint pattern on a smooth sea from counting as much as a coast.
    spread = np.maximum(square - mean**2 / seen, 0) + seen * 0.03**2
    enough = (seen > 0.7) & (land_spread > 0.5 * (weight * template**2).sum())
    return np.where(
        enough, (product - land * mean / seen) / np.sqrt(spread * np.maximum(land_spread, 1e-12)), 0
    )
