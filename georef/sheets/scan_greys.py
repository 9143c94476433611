"""The brightness of a scan of any size and kind, read from top to bottom in bounded memory."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from rasterio.windows import Window
from scipy.ndimage import map_coordinates

from georef.core.arrays import Floats, Pixels
from georef.core.progress import ProgressCallback, report_progress
from georef.raster.io.windowed import SourceImage

_BLOCK_PIXELS = 2_000_000
_OVERVIEW_SIDE = 2000  # at most; at half of that, a hairline still darkens a pixel by a fifth


class Scan:
    """A scan's brightness in the file's own unit, with 0 for black. `step` is the overview's reduction."""

    def __init__(self, source: SourceImage, progress: ProgressCallback | None = None) -> None:
        self._source, self._progress = source, progress
        dataset, bands = source.dataset, source.bands
        self.width, self.height = int(dataset.width), int(dataset.height)
        self.step = -(-max(self.width, self.height) // _OVERVIEW_SIDE)
        self._greys = bands.palette_table()[:, :3].mean(axis=1, dtype=np.float32) if bands.palette else None

    def overview(self) -> Floats:
        """Return the mean brightness of each square of `step` x `step` pixels."""
        step, parts = self.step, []
        for _, block in self._blocks("reading the scan"):
            rows, cols = block.shape[0] // step, block.shape[1] // step
            lines = block[: rows * step, : cols * step].reshape(rows, step, cols * step).sum(axis=1)
            parts.append(lines.reshape(rows, cols, step).sum(axis=2) / step**2)
        return np.vstack(parts)

    def sample(self, pixel: Floats) -> Floats:
        """Return the bilinear brightness at positions (..., 2). The edge pixels extend beyond the image."""
        col = (pixel[..., 0].ravel() - 0.5).clip(0, self.width - 1)
        row = (pixel[..., 1].ravel() - 0.5).clip(0, self.height - 1)
        values, above = np.zeros(len(row), np.float32), np.zeros((1, self.width), np.float32)
        for top, block in self._blocks("tracing the frame"):
            here = np.flatnonzero((row > top - 1) & (row <= top + len(block) - 1))
            positions = [row[here] - top + 1, col[here]]
            values[here] = map_coordinates(np.vstack([above, block]), positions, order=1, mode="nearest")
            above = block[-1:]
        return values.reshape(pixel.shape[:-1])

    def _blocks(self, stage: str) -> Iterator[tuple[int, Floats]]:
        """Yield blocks of rows in order, because JPEG and PNG are decoded afresh after every step back."""
        rows = self.step * max(1, _BLOCK_PIXELS // (self.width * self.step))
        for top in range(0, self.height, rows):
            report_progress(self._progress, stage, top / self.height)
            window = Window(0, top, self.width, min(rows, self.height - top))
            yield top, self._brightness(self._source.read(window)[0])

    def _brightness(self, data: Pixels) -> Floats:
        if self._greys is not None:
            return np.asarray(self._greys.take(data[0], mode="clip"))
        colours = data[: 3 if len(data) >= 3 else 1].real
        if data.dtype.kind in "fc":
            colours = np.nan_to_num(colours).clip(0, 1e9)
        grey: Floats = colours.sum(axis=0, dtype=np.float32)
        return grey
