"""`warp`: an image and a model in, a georeferenced raster out."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from georef.arrays import determinants
from georef.datasets import files_behind, open_raster
from georef.errors import GeorefError, warn
from georef.geodesy.crs import CrsLike, crs_label
from georef.models.base import Model
from georef.models.folds import describe_folds
from georef.models.placement import Placement, output_crs
from georef.outputs import PathLike, staged
from georef.progress import ProgressCallback
from georef.raster.bands import Bands, describe_bands
from georef.raster.cutline import kept_extent, open_cutline
from georef.raster.cutline_files import cutline_files
from georef.raster.formats import output_format
from georef.raster.grid import Grid, derive_grid, grid_like
from georef.raster.mesh import Mesher, Tile
from georef.raster.painter import Painter
from georef.raster.planes import Buffers, parts_of, working_type
from georef.raster.relief import ReliefMesher
from georef.raster.resampling import Resampling, resampling_named
from georef.raster.source import Reader, gdal_options, inspect_source, needs_unpacking, small_cache, unpack
from georef.raster.stencil import Stencil
from georef.raster.tiling import Tiling, choose_tiling, default_threads, run_aside, run_tiles
from georef.raster.writer import TileWriter, tiled_geotiff


@dataclass(frozen=True)
class WarpResult:
    """What was written. `resampling` is the method really used; `nodata` is None under a mask or alpha."""

    path: Path
    grid: Grid
    format: str
    resampling: str
    dtype: str
    bands: int
    nodata: float | None


def warp(
    src: PathLike,
    dst: PathLike,
    model: Model,
    resampling: str = "cubic",
    crs: CrsLike | None = None,
    res: float | Sequence[float] | None = None,
    like: PathLike | None = None,
    *,
    bounds: Sequence[float] | None = None,
    align: bool = True,
    cutline: Any = None,
    cutline_crs: CrsLike | None = None,
    src_nodata: float | None = None,
    dst_nodata: float | None = None,
    format: str | None = None,
    creation_options: Mapping[str, object] | None = None,
    threads: int | None = None,
    tile_size: int | None = None,
    overwrite: bool = False,
    progress: ProgressCallback | None = None,
) -> WarpResult:
    """Resample `src` once, onto a map grid. `dst` appears whole or not at all.

    Args:
        resampling: nearest, bilinear, cubic, cubic-sharp, lanczos or average.
        crs: of the output; by default the model's.
        res: pixel size in the unit of `crs`, one number or (x, y); by default that of the source.
        like: a raster whose grid the output takes, in place of `crs`, `res` and `bounds`.
        bounds: west, south, east, north in `crs`; by default the whole image.
        align: with `res` and no `bounds`, put the edges on multiples of `res`, so that scenes stack.
        cutline: a shapely polygon or multipolygon, or a vector file of them. Only pixels whose centre is
            inside it are kept, and without `bounds` or `like` the output shrinks to it.
        cutline_crs: the cutline's CRS, or "pixel" for (col, row); by default the file's, or the model's.
        src_nodata: the source's nodata value, in place of any that it declares.
        dst_nodata: the output's; by default the source's. Without any, floats get NaN and integers a mask.
        format: gtiff, cog, png or jpeg; by default from the name of `dst`.
        creation_options: GDAL's for that format, such as {"COMPRESS": "DEFLATE"}.
        threads: by default one for each core, up to 8.
        tile_size: output pixels along a unit of work, rounded up to a multiple of 256. Like `threads`, it
            changes speed and memory only.
    """
    if not isinstance(model, Model):
        raise GeorefError(f"warp takes a model, not {type(model).__name__}; get one from fit or load_model")
    if model._assumed_height is not None:
        raise GeorefError(
            f"the {model.name} model needs the height of the ground; give --dem, or --height for "
            "level ground "
            f"(its points lie at {model._assumed_height:.1f} m on average)"
        )
    if like is not None and not (crs is None and res is None and bounds is None):
        raise GeorefError("--like sets the whole grid; leave out --crs, --res and --bounds")
    for name, number in (("threads", threads), ("tile_size", tile_size)):
        if number is not None and number < 1:
            raise GeorefError(f"{name} must be at least 1, not {number}")
    method, target = resampling_named(resampling), Path(dst)
    output = output_format(target, format, creation_options)
    cut = open_cutline(cutline, cutline_crs, model.crs)
    with gdal_options(), small_cache(), open_raster(src) as source:
        inspect_source(src, source)
        model = model._for_image(source.width, source.height)
        grid = None if like is None else grid_like(like)
        target_crs = grid.crs if grid else output_crs(model, source.width, source.height, crs)
        placement = Placement(model, source.width, source.height, target_crs)
        area = None if cut is None else cut.area(placement)
        grid = grid or derive_grid(placement, res, bounds, align, area and kept_extent(area, placement))
        stencil = area and Stencil(area, grid)
        if model._dem is None and (folds := describe_folds(model, placement.box)):
            warn(folds)
        bands = output.adapted(describe_bands(source, src_nodata, dst_nodata), grid)
        if bands.palette is not None and method.name != "nearest":
            warn(
                f"{src} has a palette, whose indices cannot be blended; nearest was used instead of "
                f"{method.name}"
            )
            method = resampling_named("nearest")
        inputs = [
            *files_behind(src),
            *([] if like is None else files_behind(like)),
            *cutline_files(cut and cut.file),
        ]
        inputs += [] if model._dem is None else files_behind(model._dem.path)
        with staged(target, overwrite, inputs, output.sidecars(target)) as scratch:
            readable = src
            if needs_unpacking(src, source, bands):
                readable = scratch.with_name(f"source-{scratch.stem}.tif")
                unpack(src, source, bands, readable, progress)
            tiff = scratch if output.is_direct else scratch.with_name(f"tiles-{scratch.stem}.tif")
            tiling = _tiling(placement, grid, bands, tile_size)
            options = output.options if output.is_direct else {}
            with tiled_geotiff(
                tiff, source, grid, bands, options, model._tags() | placement.datum_tags
            ) as writer:
                _fill(
                    writer,
                    readable,
                    placement,
                    stencil,
                    tiling,
                    bands,
                    method,
                    threads or default_threads(),
                    progress,
                )
            if not output.is_direct:
                export = partial(output.export, tiff, scratch, bands, grid, method.name != "nearest")
                run_aside(export, f"writing {output.name}", progress)
    return WarpResult(target, grid, output.name, method.name, bands.type_name, bands.count, bands.nodata)


def _tiling(placement: Placement, grid: Grid, bands: Bands, tile_size: int | None) -> Tiling:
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
        if outside is not None and outside.all():
            return
        cells = self._mesher.cells(tile, self._buffers)
        if len(cells):
            values, valid = self.painter.paint(tile, cells)
            if outside is not None:
                self.painter.erase(values, valid, outside)
            self.met_data = self.met_data or bool(valid.max())
            self._writer.write(tile, values, valid)


def _fill(
    writer: TileWriter,
    src: PathLike,
    placement: Placement,
    stencil: Stencil | None,
    tiling: Tiling,
    bands: Bands,
    method: Resampling,
    threads: int,
    progress: ProgressCallback | None,
) -> None:
    threads = min(threads, len(tiling))
    dem = placement.model._dem
    mesher = Mesher(placement, tiling.grid) if dem is None else ReliefMesher(placement, tiling.grid, dem)
    with ExitStack() as closing:
        reader = Reader(src, bands, threads, closing)
        workers = [_Worker(mesher, stencil, Painter(reader, bands, method), writer) for _ in range(threads)]
        run_tiles(tiling, list(workers), progress)
    if isinstance(mesher, ReliefMesher) and (voids := sum(mesher.voids)):
        if not any(worker.painter.met_image for worker in workers):
            raise GeorefError(
                f"{dem} has no heights where the output shows the image; give one that covers it"
            )
        warn(
            f"{dem} has voids or ends within the image, so about {voids:,} pixels of the output have "
            "no data; "
            "fill the DEM, or use --dem-voids-sea if they are sea"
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
