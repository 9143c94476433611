"""`warp`: an image and a model in, a georeferenced raster out."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from georef.cores import MOST_THREADS, usable_cores
from georef.datasets import files_behind, open_raster
from georef.errors import GeorefError, warn
from georef.geodesy.crs import CrsLike
from georef.models.base import Model
from georef.models.folds import describe_folds
from georef.models.placement import Placement, output_crs
from georef.outputs import PathLike, staged
from georef.progress import ProgressCallback
from georef.raster.bands import describe_bands
from georef.raster.cutline import kept_extent, open_cutline
from georef.raster.cutline_files import cutline_files
from georef.raster.filling import fill, tiling_for
from georef.raster.formats import output_format
from georef.raster.grid import Grid, derive_grid, grid_like
from georef.raster.resampling import resampling_named
from georef.raster.source import gdal_options, inspect_source, needs_unpacking, small_cache, unpack
from georef.raster.stencil import Stencil
from georef.raster.tiling import run_aside
from georef.raster.writer import tiled_geotiff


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
            f"the {model.name} model needs the height of the ground; give --dem, or --height for level "
            f"ground (its points lie at {model._assumed_height:.1f} m on average)"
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
            tiling = tiling_for(placement, grid, bands, tile_size)
            options = output.options if output.is_direct else {}
            with tiled_geotiff(
                tiff, source, grid, bands, options, model._tags() | placement.datum_tags
            ) as writer:
                fill(
                    writer,
                    readable,
                    placement,
                    stencil,
                    tiling,
                    bands,
                    method,
                    threads or min(usable_cores(), MOST_THREADS),
                    progress,
                )
            if not output.is_direct:
                export = partial(output.export, tiff, scratch, bands, grid, method.name != "nearest")
                run_aside(export, f"writing {output.name}", progress)
    return WarpResult(target, grid, output.name, method.name, bands.type_name, bands.count, bands.nodata)
