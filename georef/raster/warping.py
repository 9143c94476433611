"""The `warp` function, which resamples an image through a model into a georeferenced raster."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from enum import Enum
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from defusedxml.ElementTree import fromstring

from georef.core.datasets import as_vrt, open_raster, raster_files
from georef.core.display import Shown
from georef.core.outputs import PathLike, staged
from georef.core.progress import ProgressCallback
from georef.errors import warn
from georef.geodesy.crs.base import CrsLike
from georef.geodesy.crs.parse import parse_any_crs
from georef.models.core.base import Model
from georef.raster.engine.preparation import choose_resampling, prepared_source
from georef.raster.geometry.grid import Grid, lies_within_image
from georef.raster.io.formats import output_format
from georef.raster.io.legend import read_legend
from georef.raster.io.source import open_source
from georef.raster.io.windowed import open_reader
from georef.raster.io.writer import check_written, tiled_geotiff
from georef.raster.kernels.registry import AUTO, asked_kernel
from georef.raster.plan import plan_warp, thread_count
from georef.vector.files import vector_files


@dataclass(frozen=True)
class WarpResult(Shown):
    """What `warp` wrote.

    Attributes:
        path: the output file.
        grid: its size, geotransform and CRS.
        format: its file format.
        resampling: the kernel that was really used.
        dtype: the data type of its pixels.
        bands: the number of bands.
        nodata: its nodata value; None under a mask or alpha band.
    """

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
    resampling: str | Enum = AUTO,
    crs: CrsLike | None = None,
    res: float | Sequence[float] | None = None,
    like: PathLike | Grid | None = None,
    *,
    bounds: Sequence[float] | None = None,
    align: bool = True,
    cutline: Any = None,
    cutline_crs: CrsLike | None = None,
    src_nodata: float | None = None,
    dst_nodata: float | None = None,
    format: str | None = None,
    creation_options: Mapping[str, object] | None = None,
    overviews: bool = False,
    threads: int | None = None,
    tile_size: int | None = None,
    overwrite: bool = False,
    progress: ProgressCallback | None = None,
) -> WarpResult:
    """Resample `src` once, onto a map grid. `dst` appears whole or not at all.

    Args:
        src: the image: a path or an open rasterio dataset.
        dst: the raster to write.
        model: the model that places the image, as from `fit`.
        resampling: nearest, bilinear, cubic, cubic-sharp, lanczos or average, which blend values; or mode,
            median, min or max, which pick one; by name or as rasterio's `Resampling`. "auto" is cubic, or
            nearest for a palette, which blending turns into grey or RGB. Classes are never blended.
        crs: of the output; by default the model's.
        res: pixel size in the unit of `crs`, one number or (x, y); by default that of the source.
        like: a raster or a `Grid` whose grid the output takes, in place of `crs`, `res` and `bounds`.
        bounds: west, south, east, north in `crs`; by default the whole image.
        align: with `res` and no `bounds`, put the edges on multiples of `res`, so that scenes stack.
        cutline: a shapely polygon or multipolygon, or a GeoDataFrame or vector file of them. Only pixels
            whose centre is inside it are kept, and without `bounds` or `like` the output shrinks to it.
        cutline_crs: the cutline's CRS, or "pixel" for (col, row); by default its own, or the model's.
        src_nodata: the source's nodata value, in place of any that it declares.
        dst_nodata: the output's; by default the source's. Without any, floats get NaN and integers a mask.
        format: gtiff, cog, png or jpeg; by default from the name of `dst`.
        creation_options: GDAL's for that format, such as {"COMPRESS": "DEFLATE"}.
        overviews: add reduced copies to a GeoTIFF, which make a large one quick to draw. A COG has them.
        threads: by default one for each core, up to 8.
        tile_size: output pixels along a unit of work, rounded up to a multiple of 256. Like `threads`, it
            changes speed and memory only.
        overwrite: replace an output that exists already.
        progress: True draws a bar. A function gets each `Progress`, and cancels by returning False.

    Returns:
        A `WarpResult`, with the output's `path`, `grid` and `nodata`.

    Raises:
        GeorefError: if `src` cannot be read, the grid misses the image, or `dst` exists without `overwrite`.

    Examples:
        >>> model = georef.fit(georef.read_points("scan.points", image="scan.jpg"))
        >>> georef.warp("scan.jpg", "map.tif", model, res=500).grid.res
        (500.0, 500.0)
    """
    asked, threads, target = asked_kernel(resampling), thread_count(threads, tile_size), Path(dst)
    output = output_format(target, format, creation_options, overviews)
    with open_raster(src) as dataset:
        size = (dataset.width, dataset.height)
        description = fromstring(as_vrt(dataset).decode("utf-8", errors="replace"))
        legend = read_legend(src, dataset, description)
        _warn_of_dropped_crs_parts(src, dataset.crs, description, crs)
    plan = plan_warp(src, size, model, crs, res, like, bounds, align, cutline, cutline_crs)
    placement, grid, cutline_mask, model = plan.placement, plan.grid, plan.cutline, plan.placement.model
    rasters = (src, like, model.dem.path if model.dem else None)
    inputs = [
        name for raster in rasters if isinstance(raster, str | os.PathLike) for name in raster_files(raster)
    ]
    inputs += [*map(str, legend.files), *vector_files(plan.cutline_file)]
    # The compiler's library takes a third of a second to load. Meanwhile the source can be decoded.
    loading = ThreadPoolExecutor(1).submit(import_module, "georef.raster.engine.tiling")
    with staged(target, overwrite, inputs, output.sidecars(target)) as scratch, ExitStack() as stack:
        source = stack.enter_context(open_source(src, src_nodata, scratch.parent, progress, any_size=True))
        method = choose_resampling(src, source.bands, legend, asked)
        fills_grid = cutline_mask is None and lies_within_image(grid, placement)
        source = stack.enter_context(
            prepared_source(
                source, legend, method, output, dst_nodata, fills_grid, scratch.parent, threads, progress
            )
        )
        bands = output.adapted(source.bands, grid, dst_nodata is not None)
        tiff = scratch if output.is_direct else scratch.with_name(f"tiles-{scratch.stem}.tif")
        loading.result()
        from georef.raster.engine.tiling import choose_tiling, run_in_background, warp_tiles

        tiling = choose_tiling(placement, grid, bands, tile_size)
        options = output.settings(threads) if output.is_direct else {}
        tags = model.raster_tags() | placement.datum_tags
        with tiled_geotiff(tiff, source.dataset, grid, bands, options, tags) as writer, ExitStack() as files:
            reader = open_reader(source, min(threads, len(tiling)), files)
            warp_tiles(writer, reader, bands, placement, cutline_mask, tiling, method, threads, progress)
        if not output.is_direct:
            check_written(tiff, grid, bands.writes_mask, is_sparse=False)
        if output.has_overviews:
            reduce = partial(output.add_overviews, tiff, method.blends, threads)
            run_in_background(reduce, "making overviews", progress)
        if not output.is_direct:
            export = partial(output.export, tiff, scratch, bands, grid, method.blends, threads)
            run_in_background(export, f"writing {output.name}", progress)
        output.finish(scratch, bands, grid, legend)
    return WarpResult(target, grid, output.name, method.name, bands.type_name, bands.count, bands.nodata)


def _warn_of_dropped_crs_parts(
    src: PathLike, own_crs: CrsLike | None, description: Element, crs: CrsLike | None
) -> None:
    """Warn of a vertical datum or a coordinate epoch, neither of which the output keeps."""
    for declared, owner in ((own_crs, src), (crs, "--crs")):
        if declared and (whole := parse_any_crs(declared)).is_compound:
            warn(
                f"{owner} names the height datum {whole.sub_crs_list[-1].name}; values are not converted, "
                "and the output's CRS does not name it"
            )
    for epoch in {each.get("coordinateEpoch") for each in description} - {None}:
        warn(
            f"{src} has the coordinate epoch {epoch}, which is neither used nor kept; positions in a "
            "dynamic CRS drift by some centimetres a year"
        )
