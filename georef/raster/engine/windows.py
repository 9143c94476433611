"""Grouping a tile's cells by the source window that they need, within a bound on memory."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from georef.core.arrays import Floats
from georef.raster.engine.mesh import Cells, concatenate_cells
from georef.raster.kernels._base import Resampling

_UNREDUCED = 1.05  # scales up to this count as 1: stretching the kernel so little would only cost time
_UNREDUCED_WITH_DEM = 1.25  # where slopes change the scale by more than this from pixel to pixel
_MAX_STRETCH = 64  # beyond this scale the source is first averaged in blocks, to keep windows small
_BLOCKS_PER_PIXEL = 16  # at least, along each axis


@dataclass(frozen=True, eq=False)
class SourceWindow:
    """A window of the source, and the cells that need it. It may reach a few pixels beyond the image.

    The window and the cells' positions count blocks of `block` (columns, rows) source pixels: 1 x 1, except
    in extreme reductions.
    """

    cells: Cells
    left: int
    top: int
    right: int
    bottom: int
    block: tuple[int, int]


def source_windows(
    cells: Cells, method: Resampling, image_size: tuple[int, int], max_pixels: int, max_blocks: int
) -> Iterator[SourceWindow]:
    """Yield the windows of a tile. Their cells' `scales` are the kernel's stretch, and exactly 1 for none."""
    scales = np.minimum(cells.scales, np.multiply(image_size, 4.0))
    if method.by_area or method.ranks:
        scales = np.maximum(scales, 1e-3)
    elif not method.blends:
        scales = np.ones_like(scales)
    else:
        unreduced = _UNREDUCED if cells.positions is None else _UNREDUCED_WITH_DEM
        scales = np.where((scales > unreduced).any(axis=1, keepdims=True), np.maximum(scales, 1), 1.0)
    is_extreme = (scales > _MAX_STRETCH) & method.blends
    blocks = np.where(is_extreme, 2 ** np.floor(np.log2(scales / _BLOCKS_PER_PIXEL)), 1.0)
    for block in np.unique(blocks, axis=0) if blocks.max() > 1 else blocks[:1]:
        group = replace(cells, scales=scales).in_blocks(block).select((blocks == block).all(axis=1))
        size = np.ceil(image_size / block)
        most = max_blocks if block.max() > 1 else max_pixels
        yield from _split(group, method.radius, size, (int(block[0]), int(block[1])), most)


def _split(
    cells: Cells, radius: int, size: Floats, block: tuple[int, int], max_pixels: int
) -> Iterator[SourceWindow]:
    least, greatest = cells.corners.min(axis=1), cells.corners.max(axis=1)
    touching = ((greatest >= 0) & (least <= size)).all(axis=1)
    if not touching.any():
        return
    cells, least, greatest = cells.select(touching), least[touching], greatest[touching]
    reach = radius * np.maximum(cells.scales, 1) + 1
    rim = radius + 2
    start = np.maximum(np.floor((least - reach).min(axis=0)), -rim)
    end = np.minimum(np.ceil((greatest + reach).max(axis=0)), size + rim)
    if np.prod(end - start) <= max_pixels or (len(cells) == 1 and cells.squares[0, 2] == 1):
        yield SourceWindow(cells, int(start[0]), int(start[1]), int(end[0]), int(end[1]), block)
        return
    axis = int(np.argmax(end - start))
    wide = (greatest - least)[:, axis] > (end - start)[axis] / 3
    wide = (wide | (len(cells) == 1)) & (cells.squares[:, 2] > 1)
    if wide.any():
        cells = concatenate_cells([cells.select(~wide), cells.select(wide).quartered()])
    for half in np.array_split(np.argsort(cells.corners[:, :, axis].sum(axis=1)), 2):
        yield from _split(cells.select(half), radius, size, block, max_pixels)
