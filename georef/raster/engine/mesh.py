"""The mesh: square cells of the output, within which source positions may be interpolated.

Cells are refined as a quadtree from roots anchored to the output grid, so the result does not depend on
how the output is cut into tiles.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from georef.core.arrays import Bools, Floats, Ints, finite_rows, lengths
from georef.models.core.placement import Placement
from georef.raster.engine.planes import Buffers
from georef.raster.geometry.grid import Grid, Tile

ROOT_SIZE = 256
_TOLERANCE = 0.05
"""Source pixels. A tested cell is used as its four quarters, which quarters a smooth model's error once
more. Across a kink it may instead double the error that the test saw."""
SMOOTH_LIMIT, _KINKED_LIMIT = 1.5 * _TOLERANCE, 0.3 * _TOLERANCE

_CELL_ARRAYS = ("squares", "corners", "scales")
_QUARTERS = np.array([[0, 0], [1, 0], [0, 1], [1, 1]])
NODES = np.array([[x, y] for y in range(3) for x in range(3)])
CORNER_NODES, _NEW_NODES = [0, 2, 6, 8], [1, 3, 4, 5, 7]
_QUARTER_NODES = np.array([[0, 1, 3, 4], [1, 2, 4, 5], [3, 4, 6, 7], [4, 5, 7, 8]])
BILINEAR = np.prod(1 - np.abs(NODES[:, None] / 2 - _QUARTERS), axis=2)


@dataclass(frozen=True, eq=False)
class Cells:
    """Squares of one tile, with the source positions that they show.

    Attributes:
        squares: (n, 3) column and row within the tile, and size.
        corners: (n, 4, 2) source positions of the top-left, top-right, bottom-left and bottom-right corners.
        scales: (n, 2) how many source columns and rows one output pixel spans. Rotation alone leaves them 1.
        positions: (2, rows, columns) of the whole tile, where they are not interpolated from the corners.
    """

    squares: Ints
    corners: Floats
    scales: Floats
    positions: Floats | None = None

    def __len__(self) -> int:
        return len(self.squares)

    def select(self, which: Bools | Ints) -> Cells:
        return replace(self, **{name: getattr(self, name)[which] for name in _CELL_ARRAYS})

    def in_blocks(self, block: Floats) -> Cells:
        """Return the cells with positions and scales counted in blocks of (columns, rows) source pixels."""
        positions = self.positions
        if positions is not None and (block != 1).any():
            positions = positions / block.astype(positions.dtype)[:, None, None]
        return replace(self, corners=self.corners / block, scales=self.scales / block, positions=positions)

    @property
    def geometry(self) -> tuple[Ints, Floats, Floats | None]:
        """The squares, corners and positions, in the order that the compiled loops take them."""
        return self.squares, self.corners, self.positions

    def quartered(self) -> Cells:
        squares, corners = quarter(self.squares, BILINEAR @ self.corners)
        return Cells(squares, corners, np.repeat(self.scales, 4, axis=0))


class Mesher:
    """Builds the cells of any tile. Threads may share it."""

    def __init__(self, placement: Placement, grid: Grid) -> None:
        self._placement, self._grid = placement, grid
        self._limit = SMOOTH_LIMIT if placement.model.is_smooth else _KINKED_LIMIT
        self._image_size = np.array(placement.box[2:])
        landmarks = np.vstack([placement.outline, placement.interior_map])
        self._landmarks = grid.to_pixel(landmarks[finite_rows(landmarks)])

    def cells(self, tile: Tile, buffers: Buffers) -> Cells:
        """Return the cells of a tile that may show some of the image. They may use the thread's `buffers`."""
        squares, size = root_squares(tile), ROOT_SIZE
        nodes = self._source_positions(tile, squares, list(range(len(NODES))))
        done = [Cells(squares[:0], nodes[:0, :4], np.empty((0, 2)))]
        while True:
            error = lengths((BILINEAR @ nodes[:, CORNER_NODES] - nodes)[:, _NEW_NODES]).max(axis=1)
            near = self._near_image(tile, squares, nodes, error)
            if size == 1:  # at a seam or the edge of the model's domain: each pixel gets its exact position
                near &= finite_rows(nodes[:, 4])
                done.append(Cells(squares[near], nodes[near][:, [4] * 4], node_scales(nodes[near], size)))
                break
            squares, nodes, error = squares[near], nodes[near], error[near]
            scales = np.repeat(node_scales(nodes, size), 4, axis=0)
            fine = np.repeat(error <= self._limit, 4)
            squares, corners = quarter(squares, nodes)
            in_tile = tile.contains(squares)
            done.append(Cells(squares, corners, scales).select(fine & in_tile))
            squares, corners, size = squares[~fine & in_tile], corners[~fine & in_tile], size // 2
            if not len(squares):
                break
            nodes = np.empty((len(squares), len(NODES), 2))
            nodes[:, CORNER_NODES] = corners
            nodes[:, _NEW_NODES] = self._source_positions(tile, squares, _NEW_NODES)
        return concatenate_cells(done)

    def _source_positions(self, tile: Tile, squares: Ints, nodes: list[int]) -> Floats:
        """Return the source positions of some nodes of each square. Shared nodes are computed once."""
        halves = 2 * squares[:, None, :2] + NODES[nodes] * squares[:, None, 2:]
        keys, places = np.unique((halves[..., 1] << 32 | halves[..., 0]).ravel(), return_inverse=True)
        pixel = np.column_stack([(keys & 0xFFFFFFFF) / 2 + tile.col, (keys >> 32) / 2 + tile.row])
        return self._placement.to_pixel(self._grid.to_map(pixel))[places].reshape(len(squares), -1, 2)

    def _ground_nodes(self, tile: Tile, squares: Ints) -> Floats:
        """Return the nine nodes of each square, in the model's CRS."""
        pixel = squares[:, None, :2] + NODES / 2 * squares[:, None, 2:] + [tile.col, tile.row]
        return self._placement.to_ground(self._grid.to_map(pixel.reshape(-1, 2)))

    def _near_image(self, tile: Tile, squares: Ints, nodes: Floats, error: Floats) -> Bools:
        least, greatest = np.fmin.reduce(nodes, axis=1), np.fmax.reduce(nodes, axis=1)
        margin = np.where(np.isnan(error), 2 * lengths(greatest - least), 2 * error)[:, None] + 1
        near: Bools = ((greatest + margin >= 0) & (least - margin <= self._image_size)).all(axis=1)
        # Nodes without a position say nothing, and the whole image might lie between them.
        unsure = np.flatnonzero(~near & ~(error <= self._limit))
        if len(unsure):
            near[unsure] = self._holds_landmark(tile, squares[unsure])
        return near

    def _holds_landmark(self, tile: Tile, squares: Ints) -> Bools:
        """Return which squares, all of one size, hold a sample of the image's edge or interior."""
        size = squares[0, 2]
        occupied, asked = (self._landmarks - [tile.col, tile.row]) // size, squares[:, :2] // size
        return np.isin(asked[:, 0] + 1j * asked[:, 1], occupied[:, 0] + 1j * occupied[:, 1])


def concatenate_cells(parts: list[Cells]) -> Cells:
    arrays = {name: np.concatenate([getattr(part, name) for part in parts]) for name in _CELL_ARRAYS}
    return replace(parts[0], **arrays)


def root_squares(tile: Tile) -> Ints:
    """Return the largest squares of a tile, as rows of column, row and size."""
    cols, rows = np.meshgrid(np.arange(0, tile.width, ROOT_SIZE), np.arange(0, tile.height, ROOT_SIZE))
    return np.column_stack([cols.ravel(), rows.ravel(), np.full(cols.size, ROOT_SIZE)])


def quarter(squares: Ints, nodes: Floats) -> tuple[Ints, Floats]:
    """Split each square into four. Return those, and their corners from each square's 3 x 3 `nodes`."""
    quarters = np.repeat(squares[:, None], 4, axis=1)
    quarters[..., 2] //= 2
    quarters[..., :2] += _QUARTERS * quarters[..., 2:]
    return quarters.reshape(-1, 3), nodes[:, _QUARTER_NODES].reshape(-1, 4, nodes.shape[-1])


def node_scales(nodes: Floats, size: int) -> Floats:
    """Return `Cells.scales`, from the lesser slope beside each centre, since the other may cross a seam."""
    steps = np.abs(nodes[:, [3, 5, 1, 7]] - nodes[:, 4:5]) * (2 / size)
    across, down = np.fmin(steps[:, 0], steps[:, 1]), np.fmin(steps[:, 2], steps[:, 3])
    scales: Floats = np.nan_to_num(np.hypot(across, down), nan=1.0).round(7)
    return scales
