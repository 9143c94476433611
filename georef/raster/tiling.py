"""Cutting the output into tiles, and running them on threads."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_EXCEPTION, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass

from georef.compiled import on_compile
from georef.datasets import gdal_options
from georef.progress import ProgressCallback, tell
from georef.raster.grid import Grid
from georef.raster.mesh import ROOT_SIZE, Tile

_TILE_BYTES = 12 * 2**20
_WIDEST = 2048  # wide tiles, because a striped source costs one read for each row of a window
_COMPILING = "compiling the resampling kernel; this is done once, and later runs start at once"


@dataclass(frozen=True)
class Tiling:
    grid: Grid
    width: int
    height: int

    def __len__(self) -> int:
        return -(-self.grid.width // self.width) * -(-self.grid.height // self.height)

    def __iter__(self) -> Iterator[Tile]:
        for row in range(0, self.grid.height, self.height):
            for col in range(0, self.grid.width, self.width):
                yield Tile(
                    col, row, min(self.width, self.grid.width - col), min(self.height, self.grid.height - row)
                )


def choose_tiling(grid: Grid, bytes_per_pixel: int, reduction: float, size: int | None) -> Tiling:
    """Smaller tiles for many bands, and where each output pixel takes `reduction` source pixels."""
    if size is not None:
        side = -(-size // ROOT_SIZE) * ROOT_SIZE
        return Tiling(grid, side, side)
    width, height = _WIDEST, _WIDEST // 2
    while width * height * bytes_per_pixel * max(reduction / 4, 1) > _TILE_BYTES and width > ROOT_SIZE:
        width, height = (width // 2, height) if width > height else (width, height // 2)
    return Tiling(grid, width, height)


def run_tiles(
    tiling: Tiling, workers: list[Callable[[Tile], None]], progress: ProgressCallback | None
) -> None:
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

    tell(progress, "warping", 0.0)
    with on_compile(compiling.set), ThreadPoolExecutor(len(workers), "georef") as pool:
        try:
            running = {pool.submit(serve, index) for index in range(len(workers))}
            announced = False
            while running:
                ended, running = wait(running, timeout=0.1, return_when=FIRST_EXCEPTION)
                for future in ended:
                    future.result()
                note = _COMPILING if compiling.is_set() and not announced else None
                announced = announced or note is not None
                tell(progress, "warping", sum(finished) / len(tiling), note)
        finally:
            stop.set()


def run_aside(work: Callable[[], None], stage: str, progress: ProgressCallback | None) -> None:
    """Run one long call into GDAL, which cannot be stopped, on a thread that can be abandoned."""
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
        tell(progress, stage, 0.0)
    outcome.result()
    tell(progress, stage, 1.0)
