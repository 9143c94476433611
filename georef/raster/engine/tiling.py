"""Cutting the output into tiles, and filling them on several threads."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_EXCEPTION, Future, wait
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from georef.core.arrays import determinants
from georef.core.datasets import gdal_options
from georef.core.internals import on_compile
from georef.core.progress import ProgressCallback, report_progress, thread_pool
from georef.errors import GeorefError, warn
from georef.geodesy.crs.base import crs_label
from georef.models.core.lookup import LookupModel
from georef.models.core.placement import Placement
from georef.raster.engine.dem_mesh import DemMesher
from georef.raster.engine.lookup_mesh import LookupMesher
from georef.raster.engine.mesh import ROOT_SIZE, Mesher
from georef.raster.engine.planes import Buffers, parts_of, working_type
from georef.raster.engine.resampler import TileResampler
from georef.raster.geometry.grid import Grid, Tile
from georef.raster.io.bands import Bands
from georef.raster.io.windowed import Reader
from georef.raster.io.writer import Writer
from georef.raster.kernels._base import Resampling

if TYPE_CHECKING:
    from georef.raster.geometry.cutline import CutlineMask

_TILE_BYTES = 24 * 2**20
_MAX_TILE_WIDTH = 2048  # wide tiles, because a striped source costs one read for each row of a window
_SLIGHT_TURN = 0.12  # the tangent of 7°
_COMPILING = "compiling the resampling kernel; this is done once, and later runs start at once"


@dataclass(frozen=True)
class Tiling:
    """The output grid, cut into tiles of `width` x `height` pixels."""

    grid: Grid
    width: int
    height: int

    def __len__(self) -> int:
        return -(-self.grid.width // self.width) * -(-self.grid.height // self.height)

    def __iter__(self) -> Iterator[Tile]:
        grid = self.grid
        for row in range(0, grid.height, self.height):
            for col in range(0, grid.width, self.width):
                yield Tile(col, row, min(self.width, grid.width - col), min(self.height, grid.height - row))


def choose_tiling(placement: Placement, grid: Grid, bands: Bands, tile_size: int | None) -> Tiling:
    """Return smaller tiles for many bands and for strong reductions, unless `tile_size` is given."""
    if tile_size is not None:
        side = -(-tile_size // ROOT_SIZE) * ROOT_SIZE
        return Tiling(grid, side, side)
    centre = np.array([placement.box[2:]]) / 2
    corners = grid.to_pixel(placement.to_map(centre + np.array([[0, 0], [1, 0], [0, 1]])))
    area = abs(float(determinants(corners[1:] - corners[0])))
    reduction = 1 / area if area > 0 else 1.0  # source pixels for each output pixel
    bytes_per_pixel = bands.count * bands.dtype.itemsize + len(parts_of(bands)) * working_type(bands).itemsize
    if placement.model.dem is not None:
        bytes_per_pixel += 8  # for heights and positions
    elif isinstance(placement.model, LookupModel):
        bytes_per_pixel += 16  # for keys and positions
    # A turned image needs a larger window for a wide tile than for a square one.
    along, across = np.abs(corners[1] - corners[0])
    most_aspect = 4 if across < _SLIGHT_TURN * along else 2
    width, height = _MAX_TILE_WIDTH, _MAX_TILE_WIDTH // 2
    while width * height * bytes_per_pixel * max(reduction / 4, 1) > _TILE_BYTES and width > ROOT_SIZE:
        is_narrowed = width >= most_aspect * height or height == ROOT_SIZE
        width, height = (width // 2, height) if is_narrowed else (width, height // 2)
    return Tiling(grid, width, height)


def run_in_background(work: Callable[[], None], stage: str, progress: ProgressCallback | None) -> None:
    """Run one long GDAL call, which cannot be stopped, on a thread that can be abandoned on cancelling."""
    outcome: Future[None] = Future()

    def serve() -> None:
        try:
            with gdal_options():
                work()
            outcome.set_result(None)
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=serve, daemon=True).start()
    while not wait([outcome], timeout=0.1).done:
        report_progress(progress, stage, 0.0)
    outcome.result()
    report_progress(progress, stage, 1.0)


def warp_tiles(
    writer: Writer,
    reader: Reader,
    bands: Bands,
    placement: Placement,
    cutline: CutlineMask | None,
    tiling: Tiling,
    method: Resampling,
    threads: int,
    progress: ProgressCallback | None,
) -> None:
    """Resample and write every tile. Raises GeorefError if the grid or the DEM misses the image."""
    dem, mesher = placement.model.dem, mesher_for(placement, tiling.grid)
    workers = [
        TileWorker(mesher, cutline, TileResampler(reader, bands, method), writer)
        for _ in range(min(threads, len(tiling)))
    ]
    _run_tiles(tiling, workers, progress)
    met_image = any(worker.resampler.met_image for worker in workers)
    if isinstance(mesher, DemMesher) and (voids := sum(mesher.voids)):
        if not met_image:
            raise GeorefError(
                f"{dem} has no heights where the output shows the image; give one that covers it"
            )
        warn(
            f"{dem} has voids or ends within the image, so about {voids:,} pixels of the output have no "
            "data; fill the DEM, or use --dem-voids-sea if they are sea"
        )
    if not any(worker.met_data for worker in workers):
        if not met_image:
            x, y = placement.to_map(np.array([placement.box[2:]]) / 2)[0]
            missed = "the image" if cutline is None else "what the cutline keeps of the image"
            raise GeorefError(
                f"the output grid misses {missed}, whose centre is at ({x:.10g}, {y:.10g}) in "
                f"{crs_label(placement.crs)}; check --bounds or --like"
            )
        warn("the output holds no valid pixel: the source has only nodata there")
    if any(worker.resampler.met_nodata_value for worker in workers):
        warn(
            f"some valid pixels have the value {bands.fill:g}, the output's nodata, and were written as "
            f"{bands.substitute:g}; choose another --dst-nodata to keep them"
        )


def mesher_for(placement: Placement, grid: Grid) -> Mesher:
    model = placement.model
    if isinstance(model, LookupModel):
        return LookupMesher(placement, grid, model)
    return Mesher(placement, grid) if model.dem is None else DemMesher(placement, grid, model.dem)


def _run_tiles(tiling: Tiling, workers: list[TileWorker], progress: ProgressCallback | None) -> None:
    """Give each worker a thread, and every tile to one of them. This thread reports, and takes Ctrl-C."""
    tiles, lock = iter(tiling), threading.Lock()
    stop, compiling = threading.Event(), threading.Event()
    finished = [0] * len(workers)

    def serve(index: int) -> None:
        with gdal_options():
            while not stop.is_set():
                with lock:
                    tile = next(tiles, None)
                if tile is None:
                    return
                workers[index](tile)
                finished[index] += 1

    report_progress(progress, "warping", 0.0)
    with on_compile(compiling.set), thread_pool(len(workers)) as pool:
        try:
            running = {pool.submit(serve, index) for index in range(len(workers))}
            announced = False
            while running:
                ended, running = wait(running, timeout=0.1, return_when=FIRST_EXCEPTION)
                for future in ended:
                    future.result()
                note = _COMPILING if compiling.is_set() and not announced else None
                announced = announced or note is not None
                report_progress(progress, "warping", sum(finished) / len(tiling), note)
        finally:
            stop.set()


@dataclass
class TileWorker:
    """Meshes, resamples and writes the tiles of one thread."""

    mesher: Mesher
    cutline: CutlineMask | None
    resampler: TileResampler
    writer: Writer
    buffers: Buffers = field(default_factory=Buffers)
    met_data: bool = False

    def __call__(self, tile: Tile) -> None:
        outside = None if self.cutline is None else self.cutline.outside(tile)
        cells = None if outside is not None and outside.all() else self.mesher.cells(tile, self.buffers)
        if cells is None or not len(cells):
            self.writer.write_empty(tile)
            return
        values, valid = self.resampler.resample(tile, cells)
        if outside is not None:
            self.resampler.erase(values, valid, outside)
        self.met_data = self.met_data or bool(valid.max())
        self.writer.write(tile, values, valid)
