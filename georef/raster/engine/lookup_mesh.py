"""The mesh of a model that looks positions up in arrays: every output pixel gets its own source position."""

from __future__ import annotations

import numpy as np

from georef.core.arrays import Floats, Ints
from georef.core.jit import kernel
from georef.models.core.lookup import LookupModel
from georef.models.core.placement import Placement
from georef.raster.engine.dem_loops import NOWHERE
from georef.raster.engine.dem_mesh import bounding_cells
from georef.raster.engine.mesh import BILINEAR, CORNER_NODES, ROOT_SIZE, Cells, Mesher, quarter, root_squares
from georef.raster.engine.planes import Buffers
from georef.raster.engine.simd import GROUP
from georef.raster.geometry.grid import Grid, Tile

_KEY_LIMIT = 0.04  # source pixels, at the nodes tested; the quarters that are used have a quarter of it
_CELL_SIZE = 32  # output pixels that share one scale
_SAMPLES = np.arange(3, _CELL_SIZE, 6)


class LookupMesher(Mesher):
    """Builds the cells of any tile for a `LookupModel`. Threads may share it."""

    def __init__(self, placement: Placement, grid: Grid, model: LookupModel) -> None:
        super().__init__(placement, grid)
        self._model, self._limit = model, _KEY_LIMIT * model.key_step
        self._depth = model.to_keys(placement.interior_ground[:1]).shape[1]
        self._float = np.float32 if self._image_size.max() <= 2**16 else np.float64

    def cells(self, tile: Tile, buffers: Buffers) -> Cells:
        keys = buffers.take("keys", (tile.height, tile.width, self._depth), np.float64)
        self._fill_keys(tile, keys)
        positions = buffers.take("positions", (2, tile.height, tile.width + GROUP), self._float)
        positions.fill(NOWHERE)
        squares = root_squares(tile)
        # Where scans overlap, the answer depends on the pixel before, so the order must not depend on tiles.
        for col, row, _ in squares:
            block = keys[row : row + ROOT_SIZE, col : col + ROOT_SIZE]
            found = self._model.look_up(block.reshape(-1, self._depth))
            _store(found, col, row, block.shape[1], positions)
        while squares[0, 2] > _CELL_SIZE:
            squares = quarter(squares, np.empty((len(squares), 9, 1)))[0]
        squares = squares[tile.contains(squares)]
        return bounding_cells(squares, _scales(tile, squares, positions), positions)

    def _fill_keys(self, tile: Tile, keys: Floats) -> None:
        keys.fill(np.nan)
        squares = root_squares(tile)
        while len(squares):
            nodes = self._model.to_keys(self._ground_nodes(tile, squares)).reshape(len(squares), 9, -1)
            if squares[0, 2] == 1:
                keys[squares[:, 1], squares[:, 0]] = nodes[:, 4]
                return
            misses = np.abs(BILINEAR @ nodes[:, CORNER_NODES] - nodes).max(axis=(1, 2))
            fine = np.repeat(misses <= self._limit, 4)
            # Nodes without a position say nothing, and the whole image might lie between them.
            is_on_globe = np.isfinite(nodes).any(axis=(1, 2)) | self._holds_landmark(tile, squares)
            squares, corners = quarter(squares, nodes)
            wanted = np.repeat(is_on_globe, 4) & tile.contains(squares)
            _interpolate(squares[fine & wanted], corners[fine & wanted], keys)
            squares = squares[~fine & wanted]


def _scales(tile: Tile, squares: Ints, positions: Floats) -> Floats:
    """Return `Cells.scales` from the median steps in each square, which the jumps between scans leave be."""
    rows = np.minimum(squares[:, 1, None] + _SAMPLES, tile.height - 1)[:, :, None]
    cols = np.minimum(squares[:, 0, None] + _SAMPLES, tile.width - 1)[:, None, :]
    samples = [positions[:, rows - up, cols - left] for up, left in ((0, 0), (0, 1), (1, 0))]
    here, left, above = (np.where(each == NOWHERE, np.nan, each.astype(float)) for each in samples)
    steps = np.sort(np.hypot(here - left, here - above).reshape(2, len(squares), -1), axis=-1)
    middle = np.isfinite(steps).sum(axis=-1, keepdims=True) // 2
    return np.asarray(np.nan_to_num(np.take_along_axis(steps, middle, axis=-1)[..., 0].T, nan=1.0))


@kernel
def _interpolate(squares: Ints, corners: Floats, out: Floats) -> None:
    """Fill the squares of `out`, (rows, columns, k), from the values (n, 4, k) at their corners."""
    for cell in range(len(squares)):
        x0, y0, size = squares[cell, 0], squares[cell, 1], squares[cell, 2]
        for row in range(min(size, out.shape[0] - y0)):
            down = (row + 0.5) / size
            for k in range(out.shape[2]):
                start = corners[cell, 0, k] + (corners[cell, 2, k] - corners[cell, 0, k]) * down
                end = corners[cell, 1, k] + (corners[cell, 3, k] - corners[cell, 1, k]) * down
                step = (end - start) / size
                for i in range(min(size, out.shape[1] - x0)):
                    out[y0 + row, x0 + i, k] = start + step * (i + 0.5)


@kernel
def _store(found: Floats, x0: int, y0: int, width: int, positions: Floats) -> None:
    """Copy the known positions of a block that is `width` pixels wide."""
    for row in range(len(found) // width):
        for i in range(width):
            x, y = found[row * width + i, 0], found[row * width + i, 1]
            if not np.isnan(x):
                positions[0, y0 + row, x0 + i], positions[1, y0 + row, x0 + i] = x, y
