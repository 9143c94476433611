"""Small 8-bit views of a raster, for people to look at."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from PIL import Image
from rasterio.enums import ColorInterp, Resampling
from rasterio.windows import Window

from georef.core.arrays import Box, Floats, Pixels
from georef.core.datasets import GDAL_ERRORS, Dataset, gdal_reason
from georef.errors import GeorefError
from georef.raster.io.bands import RGB, describe_bands, is_nodata

BLANK = 244


@dataclass(frozen=True, eq=False)
class Picture:
    """RGB bytes (rows, columns, 3) that show `box`, in the raster's pixels. A thumbnail adds alpha."""

    rgb: Pixels
    box: Box


class Previewer:
    """Makes `Picture`s of parts of an open raster."""

    def __init__(self, dataset: Dataset) -> None:
        self._dataset, self._bands = dataset, describe_bands(dataset, None)
        self._indexes = [1, 2, 3] if dataset.colorinterp[:3] == RGB else [1]

    def view(self, box: Box, side: int, darkest: float = 0.01, brightest: float = 0.99) -> Picture:
        """Return the pixels round a box, reduced to at most `side`. Greys are stretched between quantiles."""
        dataset = self._dataset
        left, top, right, bottom = (int(value) for value in (*np.floor(box[:2]), *np.ceil(box[2:])))
        step = max(1, -(-max(right - left, bottom - top) // side))
        rgb = np.full((-(-(bottom - top) // step), -(-(right - left) // step), 3), BLANK, np.uint8)
        col, row = -(min(left, 0) // step), -(min(top, 0) // step)
        cols = (min(right, dataset.width) - left) // step - col
        rows = (min(bottom, dataset.height) - top) // step - row
        if cols > 0 and rows > 0:
            window = Window(left + col * step, top + row * step, cols * step, rows * step)
            rgb[row : row + rows, col : col + cols] = self._colours(
                self._read(window, rows, cols, step), darkest, brightest
            )
        return Picture(rgb, (left, top, left + rgb.shape[1] * step, top + rgb.shape[0] * step))

    def thumbnail(self, box: Box, side: int) -> Picture:
        """Return a box of whole pixels within the raster, quickly reduced to at most `side` by nearest."""
        window = Window(box[0], box[1], box[2] - box[0], box[3] - box[1])
        step = max(1, window.width / side, window.height / side)
        rows, cols = (max(1, round(length / step)) for length in (window.height, window.width))
        values = self._read(window, rows, cols, 1)
        alpha = np.isfinite(values).all(axis=0) * np.uint8(255)
        if self._dataset.colorinterp[-1] == ColorInterp.alpha:
            alpha &= self._dataset.read_masks(1, window=window, out_shape=(rows, cols))
        rgb = np.broadcast_to(self._colours(values, 0.01, 0.99), (rows, cols, 3))
        return Picture(np.dstack([rgb, alpha]), box)

    def _read(self, window: Window, rows: int, cols: int, step: int) -> Floats:
        # A few samples of each cell calm speckle at a fraction of the cost of reading them all.
        fine = 1 if self._bands.palette is not None else min(step, 3)
        shape = (len(self._indexes), rows * fine, cols * fine)
        try:
            stored = self._dataset.read(
                self._indexes, window=window, out_shape=shape, resampling=Resampling.nearest
            )
        except GDAL_ERRORS as error:
            raise GeorefError(
                f"cannot read {self._dataset.name} ({gdal_reason(error)}); get a whole copy"
            ) from error
        values = (np.abs(stored) if stored.dtype.kind == "c" else stored).astype(np.float32)
        if (nodata := self._bands.source_nodata[0]) is not None:
            values[:, is_nodata(stored, nodata).all(axis=0)] = np.nan
        return np.asarray(values.reshape(-1, rows, fine, cols, fine).mean(axis=(2, 4)))

    def _colours(self, values: Floats, darkest: float, brightest: float) -> Pixels:
        bands, missing = self._bands, np.asarray(~np.isfinite(values).all(axis=0))
        values = np.where(missing, 0, values)
        if bands.palette is not None:
            table = bands.palette_table()[:, :3]
            shown = table[values[0].astype(int).clip(0, len(table) - 1)]
        elif len(values) == 3 and bands.type_name == "uint8":
            shown = values.transpose(1, 2, 0)
        else:
            counted = values[:, ~missing & values.any(axis=0)]  # a radar scene's zero border would flatten it
            low, high = np.quantile(counted, [darkest, brightest]) if counted.size else (0, 1)
            shown = ((values - low) / max(high - low, 1e-30)).clip(0, 1).transpose(1, 2, 0) * 255
        return np.where(missing[..., None], BLANK, shown).astype(np.uint8)


def drape(picture: Picture, nodes: Floats, size: tuple[int, int]) -> Image.Image:
    """Warp a picture into an RGBA image of `size` (width, height), which is transparent off the raster.

    `nodes` is (rows, columns, 2): the raster's pixel positions at an even lattice that spans the result.
    """
    left, top, right, bottom = picture.box
    height, width = picture.rgb.shape[:2]
    inside = (nodes - [left, top]) * [width / (right - left), height / (bottom - top)]
    # Counter-clockwise from the top left, as Pillow wants a cell's corners.
    quads = np.concatenate([inside[:-1, :-1], inside[1:, :-1], inside[1:, 1:], inside[:-1, 1:]], axis=-1)
    cols, rows = (
        np.linspace(0, side, count).round().astype(int).tolist()
        for side, count in zip(size, nodes.shape[1::-1], strict=True)
    )
    cells = [
        ((cols[col], rows[row], cols[col + 1], rows[row + 1]), quads[row, col].tolist())
        for row, col in np.argwhere(np.isfinite(quads).all(axis=-1))
    ]
    return Image.fromarray(picture.rgb).transform(
        size, Image.Transform.MESH, cells, Image.Resampling.BILINEAR
    )
