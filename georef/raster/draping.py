"""A picture of a raster laid over a screen, for a preview. Outputs come from `warp`."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from PIL import Image
from rasterio.enums import ColorInterp
from rasterio.windows import Window

from georef.arrays import Box, Floats
from georef.raster.pictures import Viewer


@dataclass(frozen=True, eq=False)
class Glance:
    """An RGBA image that shows `box`, in the raster's pixels."""

    image: Image.Image
    box: Box


class Glancer(Viewer):
    def glance(self, box: Box, side: int) -> Glance:
        """A box of whole pixels within the raster, reduced to at most `side` by picking, which is quick."""
        window = Window(box[0], box[1], box[2] - box[0], box[3] - box[1])
        step = max(1, window.width / side, window.height / side)
        rows, cols = (max(1, round(length / step)) for length in (window.height, window.width))
        values = self._read(window, rows, cols, 1)
        alpha = np.isfinite(values).all(axis=0) * np.uint8(255)
        if self._dataset.colorinterp[-1] == ColorInterp.alpha:
            alpha &= self._dataset.read_masks(1, window=window, out_shape=(rows, cols))
        rgb = np.broadcast_to(self._colours(values, 0.01, 0.99), (rows, cols, 3))
        return Glance(Image.fromarray(np.dstack([rgb, alpha])), box)


def drape(picture: Glance, nodes: Floats, size: tuple[int, int]) -> Image.Image:
    """An RGBA image of `size` (width, height), transparent off the raster.

    `nodes` is (rows, columns, 2): the raster's pixel positions at an even lattice that spans the result.
    """
    left, top, right, bottom = picture.box
    width, height = picture.image.size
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
    return picture.image.transform(size, Image.Transform.MESH, cells, Image.Resampling.BILINEAR)
