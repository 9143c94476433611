"""A part of a raster at any reduction, from which patches are cut. NaN marks missing pixels."""

from __future__ import annotations

import math
from contextlib import ExitStack
from dataclasses import dataclass, replace

import numpy as np
from rasterio.windows import Window
from scipy import ndimage

from georef.core.arrays import Bools, Box, Floats, Pixels, within
from georef.core.datasets import open_dataset
from georef.core.progress import ProgressCallback, report_progress
from georef.matching._loops import sample_patches
from georef.raster.io.bands import RGB
from georef.raster.io.windowed import SourceImage, check_size

_KEPT_PIXELS = 6_500_000  # of the finest layer in memory; finer patches are read from the file
_STRIP_VALUES = 2**23
_LEAST_COLLAR = 0.002  # of the area
_COARSE_SIDE = 256


@dataclass(frozen=True, eq=False)
class _Layer:
    """Grey values, with their corner and their cell size in the raster's own pixels."""

    values: Pixels
    origin: Floats
    cell: Floats

    def halved(self) -> _Layer:
        return _Layer(_block_means(self.values, 2), self.origin, self.cell * 2)

    def blurred_for(self, step: float) -> _Layer:
        """Return the layer with no detail that samples `step` pixels apart would alias."""
        ratio = step / self.cell.mean()
        if ratio < 1.15:
            return self
        side = min((ratio**2 - 1) / 12, 0.25)
        values, weights = self.values, np.array([side, 1 - 2 * side, side])
        for axis in (0, 1):
            values = ndimage.correlate1d(values, weights, axis, mode="nearest")
        return replace(self, values=np.where(np.isnan(values), self.values, values))

    def patches(self, nodes: Floats, shape: tuple[int, int]) -> Pixels:
        out = np.empty((len(nodes), *shape), np.float32)
        sample_patches(np.ascontiguousarray(self.values), (nodes - self.origin) / self.cell, out)
        return out


class Pyramid:
    """Reads `box` of a raster once, reduced to fit in memory, and cuts patches out of it at any scale.

    Its grey is the mean of red, green and blue, or without those of the first three bands.
    """

    def __init__(
        self, source: SourceImage, box: Box, closing: ExitStack, stage: str, progress: ProgressCallback | None
    ) -> None:
        self.box, self._source, self._closing = box, source, closing
        self._overviews: dict[int, SourceImage] = {}
        self._blurred: dict[int, _Layer] = {}
        self._collar: Bools | None = None
        colours = source.dataset.colorinterp
        bands = [band for band in range(source.bands.count) if band != source.bands.alpha]
        self._bands = [colours.index(each) for each in RGB] if set(RGB) <= set(colours) else bands[:3]
        self._layers = [self._read(box, math.ceil(math.sqrt(box_area(box) / _KEPT_PIXELS)), stage, progress)]
        self._mask_collar()
        while min(self._layers[-1].values.shape) >= 32:
            self._layers.append(self._layers[-1].halved())
        self._coarse = self._layer_for(math.sqrt(box_area(box)) / _COARSE_SIDE)

    @property
    def is_blank(self) -> bool:
        values = self._layers[0].values
        return not np.fmax.reduce(values, axis=None) > np.fmin.reduce(values, axis=None)

    def has_data(self, positions: Floats) -> Bools:
        """Return roughly which (n, 2) positions have a value."""
        layer = self._coarse
        cells = (positions - layer.origin) / layer.cell
        inside = within(cells, (0, 0, layer.values.shape[1] - 1e-6, layer.values.shape[0] - 1e-6))
        cols, rows = np.where(inside[:, None], cells, 0).astype(int).T
        return np.asarray(inside & np.isfinite(layer.values[rows, cols]))

    def patches(self, nodes: Floats, shape: tuple[int, int], step: float) -> Pixels:
        """Return patches (n, *shape), whose pixels are about `step` of the raster's wide.

        `nodes` (n, k, k, 2) are the raster's positions at an even lattice from a patch's first pixel centre
        to its last.
        """
        if step >= 0.9 * self._layers[0].cell.mean() or self._layers[0].cell.max() == 1:
            return self._layer_for(step).patches(nodes, shape)
        out = np.full((len(nodes), *shape), np.nan, np.float32)
        for index, patch in enumerate(nodes):
            low = np.maximum(np.floor(patch.min(axis=(0, 1)) - 3 * step), self.box[:2])
            high = np.minimum(np.ceil(patch.max(axis=(0, 1)) + 3 * step), self.box[2:])
            if (high - low > 4 * step).all():
                layer = self._read((*low, *high), max(1, int(step / 0.9)))
                out[index] = layer.blurred_for(step).patches(patch[None], shape)[0]
        return out

    def _layer_for(self, step: float) -> _Layer:
        key = round(8 * math.log2(step))  # nearly equal steps share a layer
        if key not in self._blurred:
            if len(self._blurred) > 3:
                del self._blurred[next(iter(self._blurred))]
            finer = [layer for layer in self._layers if 0.9 * layer.cell.mean() <= 2 ** (key / 8)]
            self._blurred[key] = (finer or self._layers[:1])[-1].blurred_for(2 ** (key / 8))
        return self._blurred[key]

    def _read(
        self, box: Box, reduction: int, stage: str = "", progress: ProgressCallback | None = None
    ) -> _Layer:
        source = self._overview_for(reduction)
        cell = np.divide(self._source.dataset.shape, source.dataset.shape)[::-1]
        left, top, right, bottom = (int(edge) for edge in np.divide(box, np.tile(cell, 2)).round())
        block = max(1, min(round(reduction / cell.mean()), right - left, bottom - top))
        width, height = (right - left) // block * block, (bottom - top) // block * block
        check_size(source.path, width, height)
        rows = max(1, _STRIP_VALUES // (width * source.bands.count * block)) * block
        strips = []
        for start in range(0, height, rows):
            report_progress(progress, stage, start / height)
            window = Window(left, top + start, width, min(rows, height - start))
            strips.append(_block_means(self._values(*source.read(window)), block))
        layer = _Layer(np.concatenate(strips), cell * [left, top], cell * block)
        if self._collar is not None:
            kept = self._layers[0]
            cols, lines = (
                (layer.origin[axis] - kept.origin[axis] + (np.arange(count) + 0.5) * layer.cell[axis])
                // kept.cell[axis]
                for axis, count in enumerate(layer.values.shape[::-1])
            )
            collar = self._collar.take(lines.astype(int), 0, mode="clip")
            layer.values[collar.take(cols.astype(int), 1, mode="clip")] = np.nan
        return layer

    def _overview_for(self, reduction: int) -> SourceImage:
        """Return the coarsest overview that is twice as fine as needed, since it may be a rough one."""
        dataset = self._source.dataset
        usable = [level for level, factor in enumerate(dataset.overviews(1)) if 2 * factor <= reduction]
        if not usable:
            return self._source
        if usable[-1] not in self._overviews:
            overview = self._closing.enter_context(open_dataset(dataset.name, overview_level=usable[-1]))
            self._overviews[usable[-1]] = replace(self._source, dataset=overview)
        return self._overviews[usable[-1]]

    def _values(self, data: Pixels, mask: Pixels | None) -> Pixels:
        bands = self._source.bands
        if bands.palette is not None:
            values = bands.palette_table()[:, :3].mean(axis=1, dtype=np.float32).take(data[0], mode="clip")
        else:
            with np.errstate(over="ignore", invalid="ignore"):
                chosen = (np.abs(data) if data.dtype.kind == "c" else data)[self._bands]
                values = chosen.mean(axis=0, dtype=np.float32)
            if data.dtype.kind in "fc":  # infinite decibels, or a fill value that is not declared
                values[~(np.abs(values) < 1e15)] = np.nan
        missing = bands.missing(data, mask)
        for band in self._bands:
            if missing[band] is not None:
                values[missing[band]] = np.nan
        return np.asarray(values)

    def _mask_collar(self) -> None:
        """Take wide areas of zeros at the edge for nodata, which a turned image often does not declare."""
        values = self._layers[0].values
        zero = values == 0
        if zero.mean() < _LEAST_COLLAR or self._source.bands.palette is not None:
            return
        labels, count = ndimage.label(ndimage.minimum_filter(zero, 5))
        is_collar = np.zeros(count + 1, bool)
        is_collar[np.concatenate([labels[0], labels[-1], labels[:, 0], labels[:, -1]])] = True
        is_collar &= np.bincount(labels.ravel()) >= _LEAST_COLLAR * zero.size
        is_collar[0] = False
        self._collar = ndimage.maximum_filter(is_collar[labels], 7)
        values[self._collar] = np.nan


def box_area(box: Box) -> float:
    return (box[2] - box[0]) * (box[3] - box[1])


def _block_means(values: Pixels, block: int) -> Pixels:
    """Return the means of square blocks, or NaN where over a quarter of a block is missing."""
    if block == 1:
        return values
    rows, cols = (side // block * block for side in values.shape)

    def sums(array: Pixels) -> Pixels:
        lines = array[:rows, :cols].reshape(-1, block, cols).sum(axis=1, dtype=np.float32)
        return np.asarray(sum(lines[..., start::block] for start in range(block)))

    missing = np.isnan(values)
    if not missing.any():
        return sums(values) / np.float32(block**2)
    count = sums(~missing)
    return sums(np.where(missing, 0, values)) / np.where(count >= 0.75 * block**2, count, np.float32(np.nan))
