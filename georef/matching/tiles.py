"""Measuring the shift of each tile of a regular grid. Tiles never overlap, so each is its own evidence."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from georef.core.arrays import Bools, Box, Floats, Pixels, solve_2x2
from georef.matching.edges import edge_field
from georef.matching.pair import Mapping, Pair, cell_centres, cut, scale_of

_MOST_TILES = 400
_LEAST_KNOWN = 0.5  # of a tile's pixels, in both rasters
_LEAST_ENERGY = 0.004  # the mean squared field of a tile that is not blank
_TILES_ACROSS, _SMALLEST, _LARGEST = 12, 24, 64  # the last two in pixels of a level
_EVENLY = 1.324718 ** np.array([-1.0, -2.0])  # by the plastic number: its multiples fill a square evenly


@dataclass(frozen=True, eq=False)
class Overlap:
    """Where both rasters have data, in the image's pixels.

    Attributes:
        positions: (n, 2) spread evenly over it.
        side: the root of its area.
        finest: the width of a pixel of the coarser raster.
    """

    positions: Floats
    box: Box
    side: float
    finest: float


@dataclass(frozen=True, eq=False)
class Tiles:
    """The tiles that have detail in both rasters. Lengths are in pixels of the level, but for `pixel`.

    Attributes:
        pixel: (n, 2) the centre of each tile's matching detail, in the image's own pixels.
        shift: (n, 2) how far from its expected place it was found.
        is_peak: whether that place is a peak within the reach of the search.
        sigma: the standard error of the shift, but for a factor that all tiles share.
        clarity: the height of the peak, in standard deviations of the correlation at other shifts.
    """

    pixel: Floats
    shift: Floats
    is_peak: Bools
    sigma: Floats
    clarity: Floats
    spacing: float


def find_overlap(pair: Pair, guide: Mapping) -> Overlap | None:
    box = pair.image.box
    for _ in range(2):  # the second pass resolves an overlap that is a small part of the image
        centres, area = cell_centres(box, 48)
        half = centres[0] - box[:2]
        centres = centres[pair.image.has_data(centres)]
        centres = centres[pair.reference.has_data(pair.to_reference(guide(centres)))]
        if not len(centres):
            return None
        low, high = centres.min(axis=0) - 2 * half, centres.max(axis=0) + 2 * half
        box = (*np.maximum(low, box[:2]), *np.minimum(high, box[2:]))
        if len(centres) > 500:
            break
    scale = scale_of(lambda pixel: pair.to_reference(guide(pixel)), centres)
    return Overlap(centres, box, math.sqrt(len(centres) * area), max(1.0, 1 / scale))


def measure_tiles(pair: Pair, guide: Mapping, overlap: Overlap, step: float, reach: int) -> Tiles:
    """Seek each tile within `reach` of where `guide` puts it. A level's pixel is `step` of the image's."""
    size = int(np.clip(overlap.side / step / _TILES_ACROSS, _SMALLEST, _LARGEST)) // 2 * 2
    spacing = max(size * step, overlap.side / math.sqrt(_MOST_TILES))
    centres = _grid(overlap.box, spacing)

    def mapping(pixel: Floats) -> Floats:
        return pair.to_reference(guide(pixel))

    centres = centres[pair.image.has_data(centres)]
    centres = centres[pair.reference.has_data(mapping(centres))]
    if not len(centres):
        return Tiles(centres, centres, np.empty(0, bool), np.empty(0), np.empty(0), spacing)
    tile, known = edge_field(cut(pair.image, None, centres, (size, size), step))
    window, present = edge_field(cut(pair.reference, mapping, centres, (size + 2 * reach,) * 2, step))
    middle = (slice(None), slice(reach, -reach), slice(reach, -reach))
    usable = (known & present[middle]).mean(axis=(1, 2)) >= _LEAST_KNOWN
    for field in (tile, window[middle]):
        usable &= (np.abs(field) ** 2).mean(axis=(1, 2)) >= _LEAST_ENERGY
    centres, tile, known, window, present = (each[usable] for each in (centres, tile, known, window, present))
    if not len(centres):
        return Tiles(centres, centres, np.empty(0, bool), np.empty(0), np.empty(0), spacing)
    scores = _correlations(tile, known, window, present, reach)
    whole, fraction, is_peak, sigma, clarity = _peaks(scores)
    offsets = _centres_of_agreement(tile, window, whole)
    return Tiles(centres + offsets * step, whole + fraction - reach, is_peak, sigma, clarity, spacing)


def _grid(box: Box, spacing: float) -> Floats:
    """Return the centres of tiles that fill a box, each at another fraction of a pixel.

    Interpolation lags on fine detail, by an amount that depends on that fraction. So the lags cancel out.
    """
    axes = []
    for low, high in (box[::2], box[1::2]):
        count = max(1, int((high - low) / spacing + 0.3))
        apart = max(spacing, (high - low) / count)
        axes.append(np.floor((low + high) / 2 + (np.arange(count) - (count - 1) / 2) * apart))
    centres = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    return np.asarray(centres + np.arange(len(centres))[:, None] * _EVENLY % 1)


def _correlations(tile: Pixels, known: Bools, window: Pixels, present: Bools, reach: int) -> Floats:
    """Return each tile's correlation coefficient at every shift, over the pixels that both sides have."""
    shape = (fft.next_fast_len(window.shape[1], real=True),) * 2
    span = slice(0, 2 * reach + 1)

    def sums(fixed: Pixels, moving: Pixels) -> Pixels:
        """Return the sum of fixed * conj(moving), at each shift."""
        product = fft.fft2(fixed, shape) * fft.fft(fft.fft(moving, shape[1], axis=2), shape[0], axis=1).conj()
        return np.asarray(fft.ifft(fft.ifft(product, axis=1, overwrite_x=True)[:, span], axis=2)[:, :, span])

    tile, window = _centred(tile, known), _centred(window, present)
    mask, power = known.astype(np.float32), np.abs(tile) ** 2
    theirs = sums(np.abs(window) ** 2, mask).real
    ours = np.broadcast_to(power.sum(axis=(1, 2), keepdims=True), theirs.shape).copy()
    gaps = ~present.all(axis=(1, 2))
    if gaps.any():
        ours[gaps] = sums(present[gaps].astype(np.float32), power[gaps]).real
    energy = ours * theirs
    floor = 0.25 * energy.max(axis=(1, 2), keepdims=True) + 1e-12
    return np.asarray(sums(window, tile).real / np.sqrt(np.maximum(energy, floor)), dtype=float)


def _centred(fields: Pixels, known: Bools) -> Pixels:
    count = known.sum(axis=(1, 2), keepdims=True).astype(np.float32)
    return np.asarray((fields - fields.sum(axis=(1, 2), keepdims=True) / count) * known)


def _peaks(scores: Floats) -> tuple[Pixels, Floats, Bools, Floats, Floats]:
    """Return each peak's (col, row), its fraction of a pixel, whether it is one, its sigma and clarity."""
    count, side = scores.shape[:2]
    flat = scores.reshape(count, -1)
    whole = np.column_stack(np.divmod(flat.argmax(axis=1), side)[::-1])
    cols, rows = whole.clip(1, side - 2).T
    near = np.arange(-1, 2)
    z = scores[
        np.arange(count)[:, None, None], (rows[:, None] + near)[:, :, None], (cols[:, None] + near)[:, None]
    ]
    slope = np.column_stack([z[:, 1, 2] - z[:, 1, 0], z[:, 2, 1] - z[:, 0, 1]]) / 2
    xx, yy = 2 * z[:, 1, 1] - z[:, 1, 0] - z[:, 1, 2], 2 * z[:, 1, 1] - z[:, 0, 1] - z[:, 2, 1]
    xy = (z[:, 0, 2] + z[:, 2, 0] - z[:, 0, 0] - z[:, 2, 2]) / 4
    fraction = np.nan_to_num(solve_2x2(np.array([[xx, xy], [xy, yy]]).transpose(2, 0, 1), slope))
    flattest = (xx + yy) / 2 - np.hypot((xx - yy) / 2, xy)  # along a lone straight edge it is 0
    is_peak = ((whole > 0) & (whole < side - 1)).all(axis=1) & (flattest > 1e-4)
    height = flat.max(axis=1).clip(0.01, 0.995)
    sigma = np.sqrt((1 - height) / np.maximum(flattest, 1e-4))
    median = np.median(flat, axis=1)
    spread = 1.48 * np.median(np.abs(flat - median[:, None]), axis=1)
    return whole, fraction.clip(-1, 1), is_peak, sigma, (height - median) / np.maximum(spread, 1e-6)


def _centres_of_agreement(tile: Pixels, window: Pixels, whole: Pixels) -> Floats:
    """Return where in each tile the two agree, from its centre: on the shore, say, and not in the water."""
    size = tile.shape[1]
    views = np.lib.stride_tricks.sliding_window_view(window, (size, size), axis=(1, 2))
    agreement = (tile * views[np.arange(len(tile)), whole[:, 1], whole[:, 0]].conj()).real
    along = np.arange(size) - (size - 1) / 2
    moments = np.column_stack([agreement.sum(axis=1) @ along, agreement.sum(axis=2) @ along])
    return np.asarray(
        (moments / np.maximum(agreement.sum(axis=(1, 2)), 1e-6)[:, None]).clip(-0.4 * size, 0.4 * size)
    )
