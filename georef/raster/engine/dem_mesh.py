"""The mesh of a model that is bound to a DEM.

Such a model is rough only because the ground is. So the DEM is sampled at every pixel, and only what is
smooth is interpolated: where a pixel lies in the DEM, and its source position by place and height.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from georef.core.arrays import Bools, Floats, Ints, Pixels, finite_rows, lengths
from georef.models.core.placement import Placement
from georef.models.terrain.dem import Dem
from georef.raster.engine import dem_loops
from georef.raster.engine.dem_loops import NOWHERE
from georef.raster.engine.mesh import (
    BILINEAR,
    CORNER_NODES,
    ROOT_SIZE,
    SMOOTH_LIMIT,
    Cells,
    Mesher,
    node_scales,
    quarter,
    root_squares,
)
from georef.raster.engine.planes import Buffers
from georef.raster.engine.simd import GROUP
from georef.raster.geometry.grid import Grid, Tile

# Source pixels, at the nodes tested. With the mesh's own 0.05 they stay within 0.1.
_LOOKUP_LIMIT, _PARABOLA_LIMIT = 0.02, 0.02
_WORST_HEIGHT = 3**-0.5  # of the half range: where a parabola through three heights misses a cubic most
_MIN_HALF_RANGE = 0.01  # metres
_CENTRE = [4] * 4


class DemMesher(Mesher):
    """Builds the cells of any tile over a DEM. Threads may share it."""

    def __init__(self, placement: Placement, grid: Grid, dem: Dem) -> None:
        super().__init__(placement, grid)
        self.dem, model = dem, placement.model
        ground = placement.interior_ground
        heights = np.nan_to_num(dem.heights(ground), nan=dem.lowest)
        shifts = lengths(
            model.to_pixel_at_heights(ground, heights) - model.to_pixel_at_heights(ground, heights - 1)
        )
        self._weights = np.fmax.reduce(shifts, initial=0) * np.array([dem.steepest, dem.steepest, 1, 1])
        self._middle_height = (dem.lowest + dem.highest) / 2
        self._half_range = (dem.highest - dem.lowest) / 2 + 1
        self._float = np.float32 if self._image_size.max() <= 2**16 else np.float64
        self.voids: list[int] = []
        """For each tile, how many pixels of the image have no height."""

    def cells(self, tile: Tile, buffers: Buffers) -> Cells:
        squares = root_squares(tile)
        whole_range = (np.full(len(squares), each) for each in (self._middle_height, self._half_range))
        squares = squares[self._fit_nodes(tile, squares, *whole_range)[-1]]
        if not len(squares):
            return Cells(squares, np.empty((0, 4, 2)), np.empty((0, 2)))
        heights = buffers.take("heights", (tile.height, tile.width), np.float64)
        self._fill_heights(tile, squares, heights)
        squares, parabolas, levels, scales = self._refine(tile, squares, heights)
        positions = buffers.take("positions", (2, tile.height, tile.width + GROUP), self._float)
        positions.fill(NOWHERE)
        width, height = map(int, self._image_size)
        self.voids.append(dem_loops.project(heights, squares, parabolas, levels, width, height, positions))
        return bounding_cells(squares, scales, positions)

    def _fill_heights(self, tile: Tile, squares: Ints, heights: Floats) -> None:
        scratch = np.empty(ROOT_SIZE, np.int32), np.empty((3, ROOT_SIZE))

        def sample(which: Ints, corners: Floats) -> None:
            dem_loops.sample_heights(self.dem.values, which, corners, heights, *scratch)

        while len(squares):
            nodes = self.dem.lookup(self._ground_nodes(tile, squares)).reshape(-1, 9, 4)
            if not self.dem.voids_sea:
                nodes[..., 3] = np.nan
            if squares[0, 2] == 1:
                sample(squares, nodes.take(_CENTRE, axis=1))
                return
            misses = np.nan_to_num(np.abs(BILINEAR @ nodes[:, CORNER_NODES] - nodes)) @ self._weights
            known = finite_rows(nodes)
            fine = np.repeat((misses.max(axis=1) <= _LOOKUP_LIMIT) & (known == known[:, :1]).all(axis=1), 4)
            squares, corners = quarter(squares, nodes)
            sample(squares[fine], corners[fine])
            squares = squares[~fine & tile.contains(squares)]

    def _fit_nodes(
        self, tile: Tile, squares: Ints, level: Floats, half: Floats
    ) -> tuple[tuple[Floats, ...], Floats, Floats, Bools]:
        """Fit a parabola in height to the source position of each node, over `level` ± `half`.

        Return its three terms, the errors in place and in height, and which squares may show the image.
        """
        heights = level[:, None] + half[:, None] * [-1, 0, 1, _WORST_HEIGHT]
        ground = np.repeat(self._ground_nodes(tile, squares), 4, axis=0)
        exact = self._placement.model.to_pixel_at_heights(ground, np.tile(heights, 9).ravel())
        exact = exact.reshape(-1, 9, 4, 2)
        low, middle, high, tested = exact.transpose(2, 0, 1, 3)
        linear, square = (high - low) / 2, (high + low) / 2 - middle
        in_height = lengths(middle + _WORST_HEIGHT * (linear + _WORST_HEIGHT * square) - tested).max(axis=1)
        between = BILINEAR @ exact[:, CORNER_NODES].reshape(-1, 4, 8)
        in_place = lengths(between.reshape(exact.shape) - exact).max(axis=(1, 2))
        near = self._near_image(tile, squares, exact.reshape(len(squares), -1, 2), in_place + in_height)
        known = finite_rows(exact)
        near |= (known.any(axis=2) != known.all(axis=2)).any(axis=1)  # the range reaches behind a camera
        return (middle, linear, square), in_place, in_height, near

    def _refine(self, tile: Tile, squares: Ints, heights: Floats) -> list[Pixels]:
        """Refine the squares. Return them with their corners' parabolas, middle heights and scales."""
        done: list[tuple[Pixels, ...]] = []
        while len(squares):
            size = int(squares[0, 2])
            span = _ranges(heights, squares)
            span[np.isinf(span)] = self._middle_height
            level, half = span.mean(axis=1), np.maximum((span[:, 1] - span[:, 0]) / 2, _MIN_HALF_RANGE)
            (middle, linear, square), in_place, in_height, near = self._fit_nodes(tile, squares, level, half)
            scales, half = node_scales(middle, size), half[:, None, None]
            nodes = np.concatenate([middle, linear / half, square / half**2], axis=-1)
            if size == 1:
                near &= np.isfinite(nodes[:, 4]).all(axis=1)
                done.append((squares[near], nodes[near].take(_CENTRE, axis=1), level[near], scales[near]))
                break
            fine = np.repeat((in_place <= SMOOTH_LIMIT) & (in_height <= _PARABOLA_LIMIT), 4)
            squares, corners = quarter(squares, nodes)
            wanted = np.repeat(near, 4) & tile.contains(squares)
            parts = (squares, corners, np.repeat(level, 4), np.repeat(scales, 4, axis=0))
            done.append(tuple(part[fine & wanted] for part in parts))
            squares = squares[~fine & wanted]
        return [np.concatenate(parts) for parts in zip(*done, strict=True)]


@dataclass(frozen=True, eq=False)
class _DenseCells(Cells):
    """Cells whose `positions` hold every pixel's source position. Their `corners` are only a bounding box."""

    def quartered(self) -> Cells:
        assert self.positions is not None
        squares, _ = quarter(self.squares, self.corners[:, [0] * 9])
        return bounding_cells(squares, np.repeat(self.scales, 4, axis=0), self.positions)


def _ranges(values: Floats, squares: Ints) -> Floats:
    out = np.empty((len(squares), 2))
    dem_loops.ranges(values, NOWHERE / 1024, squares, out, np.empty((2, ROOT_SIZE), values.dtype))
    return out


def bounding_cells(squares: Ints, scales: Floats, positions: Floats) -> Cells:
    """Return the squares that have any source position, as cells with one for every pixel."""
    box = np.stack([_ranges(plane, squares) for plane in positions], axis=-1)
    return _DenseCells(squares, box[:, [0, 1, 0, 1]], scales, positions).select(finite_rows(box[:, 0]))
