"""A picture of a raster laid over a screen, for a preview. Outputs come from `warp`."""

from __future__ import annotations

import numpy as np
from PIL import Image

from georef.arrays import Floats
from georef.raster.pictures import Picture


def drape(picture: Picture, nodes: Floats, size: tuple[int, int]) -> Image.Image:
    """An RGBA image of `size` (width, height), transparent off the raster.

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
