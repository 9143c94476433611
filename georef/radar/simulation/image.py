"""The brightness of a simulated scene: wind, land, a slick, bright targets and speckle."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import shapely
from affine import Affine
from scipy import ndimage

from georef.core.arrays import Floats
from georef.radar.reference.land import Land

_LOOKS = 11  # of ENVISAT's wide-swath images
_BLUR = 0.65  # pixels, of a point target
_SUPERSAMPLE = 3


class SmoothNoise:
    """Smooth noise of unit variance, which varies over `scale` pixels."""

    def __init__(self, random: np.random.Generator, size: tuple[int, int], scale: float) -> None:
        self._step = scale / 3
        noise = random.normal(size=[int(side / self._step) + 3 for side in size[::-1]])
        smooth = ndimage.gaussian_filter(noise, 1.5, mode="wrap")
        self._nodes = (smooth / smooth.std()).astype(np.float32)
        self._cols = np.arange(size[0]) / self._step

    def rows(self, top: int, count: int) -> Floats:
        whole, share = np.divmod(np.arange(top, top + count) / self._step, 1)
        first, last = int(whole[0]), int(whole[-1]) + 1
        nodes = self._nodes[first : last + 1]
        wide = np.array([np.interp(self._cols, np.arange(len(row)), row) for row in nodes], np.float32)
        upper, lower = wide[whole.astype(int) - first], wide[whole.astype(int) - first + 1]
        return np.asarray(upper + (lower - upper) * share[:, None].astype(np.float32))

    def at(self, pixel: Floats) -> Floats:
        places = pixel.T[::-1] / self._step
        return np.asarray(ndimage.map_coordinates(self._nodes, places, order=1, mode="mirror"))


def amplitude_strips(
    random: np.random.Generator,
    land: Land,
    targets: Floats,
    wake: Floats,
    size: tuple[int, int],
    pixel_metres: float,
) -> Iterator[tuple[int, np.typing.NDArray[np.uint16]]]:
    """Yield (top row, amplitude) for strips of the image. A moderate sea has an intensity of 1."""
    width, height = size
    wind, gusts, fields = (SmoothNoise(random, size, metres / pixel_metres) for metres in (50_000, 4000, 600))
    slick = Land(np.array([shapely.LineString(wake).buffer(165 / pixel_metres)]), land.cuts)
    rows = max(1, 2_000_000 // width)
    range_trend = np.linspace(-0.4, 0.4, width, dtype=np.float32)
    for top in range(0, height, rows):
        count = min(rows, height - top)
        sea = np.exp(0.7 * wind.rows(top, count) + 0.15 * gusts.rows(top, count) - range_trend)
        sea *= 1 - 0.85 * _land_fraction(slick, top, count, width)
        on_land = 3 * np.exp(0.35 * fields.rows(top, count))
        intensity = sea + (on_land - sea) * _land_fraction(land, top, count, width)
        intensity *= random.standard_gamma(_LOOKS, intensity.shape, dtype=np.float32) / _LOOKS
        for col, row, gain in targets[np.abs(targets[:, 1] - top - count / 2) < count / 2 + 5]:
            first, last = max(int(row) - 4, top), min(int(row) + 5, top + count)
            y, x = np.ogrid[first:last, int(col) - 4 : int(col) + 5]
            spot = gain * np.exp(-((x + 0.5 - col) ** 2 + (y + 0.5 - row) ** 2) / (2 * _BLUR**2))
            # A target's echo interferes with the sea's.
            interference = np.sqrt(2 * spot * sea[y - top, x] / _LOOKS) * random.normal(size=spot.shape)
            intensity[y - top, x] += spot + interference
        amplitude = np.clip(300 * np.sqrt(np.maximum(intensity, 0)), 1, 65_535).astype(np.uint16)
        amplitude[:, : width // 150] = amplitude[:, -(width // 100) :] = 0
        yield top, amplitude


def _land_fraction(land: Land, top: int, count: int, width: int) -> Floats:
    near = land.clipped((-1, top - 1, width + 1, top + count + 1))
    if not len(near.polygons):
        return np.zeros((count, width), np.float32)
    to_land = Affine(1 / _SUPERSAMPLE, 0, 0, 0, 1 / _SUPERSAMPLE, top)
    fine = near.mask(to_land, (count * _SUPERSAMPLE, width * _SUPERSAMPLE))
    steps = range(_SUPERSAMPLE)
    total = sum(fine[down::_SUPERSAMPLE, across::_SUPERSAMPLE] for down in steps for across in steps)
    return np.asarray(total, np.float32) / _SUPERSAMPLE**2
