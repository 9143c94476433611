"""Which pixels of the output have their centre inside a cutline."""

from __future__ import annotations

from typing import Any

import numpy as np
import shapely

from georef.core.arrays import Bools
from georef.raster.geometry.grid import Grid, Tile

# Centres are taken this far off, in pixels and at an odd angle. So one that lies on the line between two
# neighbours goes to exactly one of them, whatever the rounding in their coordinates.
_NUDGE = np.array([1.0e-4, 0.6180339887e-4])


class CutlineMask:
    """Threads may share it."""

    def __init__(self, area: Any, grid: Grid) -> None:
        positions, ring = shapely.get_coordinates(
            shapely.get_rings(shapely.get_parts(area)), return_index=True
        )
        pixel = grid.to_pixel(positions) - 0.5 - _NUDGE
        edges = np.stack([pixel[:-1], pixel[1:]], axis=1)[ring[:-1] == ring[1:]]
        edges = np.where(edges[:, :1, 1:] <= edges[:, 1:, 1:], edges, edges[:, ::-1])  # each runs downwards
        rows = np.ceil(edges[..., 1]).clip(0, grid.height).astype(int)
        crossing = rows[:, 0] < rows[:, 1]
        self._edges, self._rows = edges[crossing], rows[crossing]

    def outside(self, tile: Tile) -> Bools | None:
        """(rows, columns), or None if the whole tile is inside. By the parity of crossings to the left."""
        first, end = (self._rows - tile.row).clip(0, tile.height).T
        counts = end - first
        edge = np.repeat(np.arange(len(counts)), counts)
        rows = np.arange(len(edge)) - (np.cumsum(counts) - end)[edge]
        (x0, y0), (x1, y1) = self._edges[edge].transpose(1, 2, 0)
        cols = np.ceil(x0 + (rows + tile.row - y0) / (y1 - y0) * (x1 - x0)) - tile.col
        rows, cols = rows[cols < tile.width], cols[cols < tile.width].clip(0).astype(int)
        if not cols.any() and (np.bincount(rows, minlength=tile.height) % 2).all():
            return None
        flips = np.zeros((tile.height, tile.width), bool)
        flips[:, 0] = True
        np.logical_xor.at(flips, (rows, cols), True)
        outside: Bools = np.logical_xor.accumulate(flips, axis=1)
        return outside
