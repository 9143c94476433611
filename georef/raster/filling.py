"""Filling an output tile by tile, and telling what the tiles met."""

from __future__ import annotations

from contextlib import ExitStack

import numpy as np

from georef.arrays import determinants
from georef.errors import GeorefError, warn
from georef.geodesy.crs import crs_label
from georef.models.placement import Placement
from georef.progress import ProgressCallback
from georef.raster.bands import Bands
from georef.raster.grid import Grid
from georef.raster.mesh import Mesher, Tile
from georef.raster.painter import Painter
from georef.raster.planes import Buffers, parts_of, working_type
from georef.raster.relief import ReliefMesher
from georef.raster.resampling import Resampling
from georef.raster.source import Reader, Source
from georef.raster.stencil import Stencil
from georef.raster.tiling import Tiling, choose_tiling, run_tiles
from georef.raster.writer import TileWriter


def tiling_for(placement: Placement, grid: Grid, bands: Bands, tile_size: int | None) -> Tiling:
    centre = np.array([placement.box[2:]]) / 2
    corners = grid.to_pixel(placement.to_map(centre + np.array([[0, 0], [1, 0], [0, 1]])))
    area = abs(float(determinants(corners[1:] - corners[0])))
    bytes_per_pixel = bands.count * bands.dtype.itemsize + len(parts_of(bands)) * working_type(bands).itemsize
    if placement.model._dem is not None:
        bytes_per_pixel += 8  # for heights and positions
    return choose_tiling(grid, bytes_per_pixel, 1 / area if area > 0 else 1.0, tile_size)


class _Worker:
    def __init__(self, mesher: Mesher, stencil: Stencil | None, painter: Painter, writer: TileWriter) -> None:
        self._mesher, self._stencil, self.painter, self._writer = mesher, stencil, painter, writer
        self._buffers = Buffers()
        self.met_data = False

    def __call__(self, tile: Tile) -> None:
        outside = None if self._stencil is None else self._stencil.outside(tile)
        cells = None if outside is not None and outside.all() else self._mesher.cells(tile, self._buffers)
        if cells is None or not len(cells):
            self._writer.write_empty(tile)
            return
        values, valid = self.painter.paint(tile, cells)
        if outside is not None:
            self.painter.erase(values, valid, outside)
        self.met_data = self.met_data or bool(valid.max())
        self._writer.write(tile, values, valid)


def fill(
    writer: TileWriter,
    source: Source,
    placement: Placement,
    stencil: Stencil | None,
    tiling: Tiling,
    method: Resampling,
    threads: int,
    progress: ProgressCallback | None,
) -> None:
    threads, bands = min(threads, len(tiling)), source.bands
    dem = placement.model._dem
    mesher = Mesher(placement, tiling.grid) if dem is None else ReliefMesher(placement, tiling.grid, dem)
    with ExitStack() as closing:
        reader = Reader(source, threads, closing)
        workers = [_Worker(mesher, stencil, Painter(reader, bands, method), writer) for _ in range(threads)]
        run_tiles(tiling, list(workers), progress)
    if isinstance(mesher, ReliefMesher) and (voids := sum(mesher.voids)):
        if not any(worker.painter.met_image for worker in workers):
            raise GeorefError(
                f"{dem} has no heights where the output shows the image; give one that covers it"
            )
        warn(
            f"{dem} has voids or ends within the image, so about {voids:,} pixels of the output have no "
            "data; fill the DEM, or use --dem-voids-sea if they are sea"
        )
    if not any(worker.met_data for worker in workers):
        if not any(worker.painter.met_image for worker in workers):
            x, y = placement.to_map(np.array([placement.box[2:]]) / 2)[0]
            missed = "the image" if stencil is None else "what the cutline keeps of the image"
            raise GeorefError(
                f"the output grid misses {missed}, whose centre is at ({x:.10g}, {y:.10g}) in "
                f"{crs_label(placement.crs)}; check --bounds or --like"
            )
        warn("the output holds no valid pixel: the source has only nodata there")
    if any(worker.painter.met_nodata_value for worker in workers):
        warn(
            f"some valid pixels have the value {bands.fill:g}, the output's nodata, and were written as "
            f"{bands.substitute:g}; choose another --dst-nodata to keep them"
        )
