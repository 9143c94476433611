"""A scene's brightness, read once from top to bottom and held at a size that fits in memory."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from rasterio.windows import Window

from georef.core.arrays import Floats, Ints
from georef.core.progress import ProgressCallback, report_progress
from georef.radar.scene.scene import Scene
from georef.raster.io.source import open_source
from georef.raster.io.windowed import SourceImage

_MAX_PIXELS = 50_000_000
_STRIP_PIXELS = 4_000_000


@dataclass(frozen=True, eq=False)
class Backscatter:
    """Intensity, with NaN for nodata. Each pixel is the mean of `looks` x `looks` pixels of the scene."""

    intensity: Floats
    looks: int

    def reduced(self, factor: int) -> Backscatter:
        return self if factor == 1 else Backscatter(_multilook(self.intensity, factor), self.looks * factor)

    def window(self, left: int, top: int, width: int, height: int) -> Floats:
        """Return a copy of a rectangle, with NaN beyond the image."""
        out = np.full((height, width), np.nan, np.float32)
        part = self.intensity[max(top, 0) : max(top + height, 0), max(left, 0) : max(left + width, 0)]
        out[max(-top, 0) :, max(-left, 0) :][: part.shape[0], : part.shape[1]] = part
        return out


def read_backscatter(scene: Scene, progress: ProgressCallback | None) -> Backscatter:
    looks = math.ceil(math.sqrt(scene.width * scene.height / _MAX_PIXELS))
    return read_window(scene, np.zeros(2), np.array(scene.box[2:], dtype=float), looks, progress)[0]


def read_window(
    scene: Scene, top_left: Floats, bottom_right: Floats, looks: int, progress: ProgressCallback | None = None
) -> tuple[Backscatter, Floats]:
    """Return the backscatter between two corners (col, row), and the top-left corner of what was read."""
    assert scene.image is not None
    corners = np.clip([top_left, bottom_right], 0, [scene.width, scene.height])
    (left, top), (right, bottom) = corners.astype(int).tolist()
    intensity = np.empty(((bottom - top) // looks, (right - left) // looks), np.float32)
    step = max(1, _STRIP_PIXELS // ((right - left) * looks))
    with open_source(scene.image, scene.nodata) as source:
        reader = _IntensityReader(scene, source)
        for row in range(0, len(intensity), step):
            report_progress(progress, "reading", row / len(intensity))
            rows = intensity[row : row + step]
            window = Window(left, top + row * looks, right - left, len(rows) * looks)
            rows[...] = _multilook(reader.read(window), looks)
    return Backscatter(intensity, looks), np.array([left, top], dtype=float)


def read_chips(scene: Scene, corners: Ints, side: int) -> Floats:
    """Return (n, side, side) of intensity at full resolution, from top-left corners within the image."""
    assert scene.image is not None
    chips = np.empty((len(corners), side, side), np.float32)
    with open_source(scene.image, scene.nodata) as source:
        reader = _IntensityReader(scene, source)
        for index in corners[:, 1].argsort().tolist():  # downwards, as a zip is best read
            chips[index] = reader.read(Window(*corners[index].tolist(), side, side))
    return chips


def _multilook(intensity: Floats, factor: int) -> Floats:
    """Return block means. A block with any nodata is nodata, and a partial block at the edge is dropped."""
    height, width = (size // factor for size in intensity.shape)
    rows = intensity[: height * factor, : width * factor].reshape(height, factor, -1).sum(axis=1)
    return np.asarray(sum(rows[:, offset::factor] for offset in range(factor)) / np.float32(factor**2))


class _IntensityReader:
    """Reads values as amplitude, or as decibels if they are mostly negative. Zero is nodata."""

    def __init__(self, scene: Scene, source: SourceImage) -> None:
        self._source, self._bands, self._band = source, source.bands, scene.product.band - 1
        self._decibels = False
        if self._bands.dtype.kind != "u":
            rows = np.linspace(0, scene.height - 1, 9).astype(int)
            values = np.hstack([self._values(Window(0, row, scene.width, 1)) for row in rows.tolist()])
            self._decibels = bool((values < 0).sum() > (values > 0).sum())

    def _values(self, window: Window) -> Floats:
        data, mask = self._source.read(window)
        values: Floats = data[self._band].astype(np.float32)
        missing = self._bands.missing(data, mask)[self._band]
        is_nodata = values == 0 if missing is None else missing | (values == 0) | np.isinf(values)
        np.copyto(values, np.nan, where=is_nodata)
        return values

    def read(self, window: Window) -> Floats:
        values = self._values(window)
        with np.errstate(over="ignore"):
            intensity: Floats = 10 ** (values / 10) if self._decibels else np.square(values, out=values)
        return intensity
