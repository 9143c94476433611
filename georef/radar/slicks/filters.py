"""Filters for images of the sea, in which NaN marks land and nodata."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from georef.core.arrays import Bools, Floats

_MEDIAN_BLOCKS = 7
_DIRECTIONS, _HALF_LENGTH, _FLANK = 12, 10, 3  # of the line filters; the last two in pixels


def block_means(values: Floats, side: int) -> Floats:
    """Return the mean of each block of `side` x `side` pixels, or NaN where it has none."""

    def sums(array: Floats) -> Floats:
        rows = np.pad(array, [(0, -size % side) for size in array.shape])
        rows = rows.reshape(-1, side, rows.shape[1]).sum(axis=1, dtype=np.float32)
        return np.asarray(rows.reshape(len(rows), -1, side).sum(axis=2))

    valid = np.isfinite(values)
    with np.errstate(invalid="ignore"):
        return sums(np.where(valid, values, 0)) / sums(valid)


def local_median(values: Floats, side: int) -> Floats:
    """Return a smooth median over 7 x 7 blocks of `side` pixels. Gaps are filled from further away."""
    blocks = block_means(values, side)
    padded = np.pad(blocks, _MEDIAN_BLOCKS // 2, constant_values=np.nan)
    ordered = np.sort(sliding_window_view(padded, (_MEDIAN_BLOCKS,) * 2).reshape(*blocks.shape, -1))
    medians = np.take_along_axis(ordered, np.isfinite(ordered).sum(axis=-1, keepdims=True) // 2, -1)[..., 0]
    gaps = np.isnan(medians)
    if gaps.any() and not gaps.all():
        medians[gaps] = local_median(blocks, 3)[gaps]
    for axis in (1, 0):
        last = medians.shape[axis] - 1
        share, index = np.modf(np.clip((np.arange(values.shape[axis]) + 0.5) / side - 0.5, 0, last))
        before, after = (medians.take(np.minimum(index + step, last).astype(int), axis) for step in (0, 1))
        medians = before + (after - before) * np.expand_dims(share.astype(np.float32), 1 - axis)
    return medians


def blurred(values: Floats, sigma: float) -> Floats:
    """Return a Gaussian blur of the valid pixels."""
    valid = np.isfinite(values)
    total = ndimage.gaussian_filter(np.where(valid, values, 0), sigma, truncate=3)
    if valid.all():
        return np.asarray(total)
    weight = ndimage.gaussian_filter(valid.astype(np.float32), sigma, truncate=3)
    return np.where(valid, total / np.maximum(weight, 1e-6), np.nan)


def grown(mask: Bools, pixels: int) -> Bools:
    """Return the mask dilated by a square."""
    return np.asarray(ndimage.maximum_filter(mask, 2 * pixels + 1))


def line_strength(values: Floats) -> Floats:
    """Return how far the best line through each pixel exceeds both its flanks, in standard deviations.

    Each direction has its own deviation, so that streaks of wind, which all run one way, do not stand out.
    """
    (height, width), margin = values.shape, _HALF_LENGTH + _FLANK
    sampled = np.isfinite(values[::3, ::3])
    padded, best = np.pad(np.nan_to_num(values), margin), np.zeros_like(values)
    if not sampled.any():
        return best
    for angle in np.arange(_DIRECTIONS) * np.pi / _DIRECTIONS:
        along = np.array([np.sin(angle), np.cos(angle)])
        step = along / np.abs(along).max()
        count = round(_HALF_LENGTH / np.hypot(*step))
        sums = np.zeros((height + 2 * _FLANK, width + 2 * _FLANK), np.float32)
        for row, col in np.rint(np.arange(-count, count + 1)[:, None] * step).astype(int) + _HALF_LENGTH:
            sums += padded[row : row + sums.shape[0], col : col + sums.shape[1]]
        down, across = np.rint(_FLANK * along[::-1] * [1, -1]).astype(int)
        left, line, right = (
            sums[_FLANK + side * down :, _FLANK + side * across :][:height, :width] for side in (-1, 0, 1)
        )
        ridges = line[::3, ::3] - (left[::3, ::3] + right[::3, ::3]) / 2
        deviation = max(1.48 * float(np.median(np.abs(ridges[sampled]))), 1.0)
        np.maximum(best, (line - np.maximum(left, right)) / deviation, out=best)
    return best
