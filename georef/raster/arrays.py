"""`warp_array`: the warp of an image in memory, or of an open dataset into memory."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from enum import Enum
from typing import Any

import numpy as np
from defusedxml.ElementTree import fromstring

from georef.core.datasets import as_vrt
from georef.core.display import Shown, axes_for, is_a
from georef.core.images import rows_and_columns_last
from georef.core.outputs import PathLike
from georef.core.progress import ProgressCallback
from georef.core.public import as_paths
from georef.errors import GeorefError
from georef.geodesy.crs.base import CrsLike
from georef.models.core.base import Model
from georef.raster.engine.preparation import choose_resampling
from georef.raster.geometry.grid import Grid
from georef.raster.in_memory import Job, labelled_like, warp_lazily, warp_read, warp_values
from georef.raster.io.legend import read_legend
from georef.raster.io.source import needs_unpacking, open_source
from georef.raster.io.windowed import ArrayReader, Reader, open_reader
from georef.raster.kernels.registry import asked_kernel
from georef.raster.plan import plan_warp, thread_count


@dataclass(frozen=True, eq=False)
class WarpedArray(Shown):
    """An image on a map grid, as `warp_array` returns it.

    Attributes:
        data: a masked array, (rows, columns) or (bands, rows, columns) as the image was.
        grid: its size, geotransform and CRS.
        resampling: the kernel that was used.
        nodata: the value under the mask, or None if only the mask marks the missing pixels.

    Examples:
        >>> points = georef.ControlPoints([[0, 0], [4, 0], [0, 4]], [[0, 40], [40, 40], [0, 0]], "EPSG:3857")
        >>> out = georef.warp_array(np.ones((4, 4)), georef.fit(points, "affine"), bounds=(0, 0, 80, 40))
        >>> out.grid.shape, int(out.data.count())  # the eastern half is masked
        ((4, 8), 16)
    """

    data: np.ma.MaskedArray[Any, Any]
    grid: Grid
    resampling: str
    nodata: float | None

    def plot(self, ax: Any = None) -> Any:
        """Draw the first band, or three bands of bytes as a colour image. Return the matplotlib axes."""
        from matplotlib.transforms import Affine2D

        ax, grid = axes_for(ax), self.grid
        step = max(grid.width, grid.height) // 2000 + 1
        bands = self.data.reshape(-1, grid.height, grid.width)[:, ::step, ::step]
        shown = np.ma.abs(bands[0]) if bands.dtype.kind == "c" else bands[0]
        if len(bands) in (3, 4) and bands.dtype == np.uint8:
            shown = np.ma.dstack([*bands[:3].filled(0), ~np.ma.getmaskarray(bands[0]) * np.uint8(255)])
        to_map = Affine2D(np.reshape(grid.affine, (3, 3))) + ax.transData
        ax.imshow(shown, cmap="gray", extent=(0, grid.width, grid.height, 0), transform=to_map)
        ax.set(xlim=grid.bounds[::2], ylim=grid.bounds[1::2], title=grid.crs.name)
        ax.locator_params(nbins=4)
        ax.ticklabel_format(style="plain", useOffset=False)
        return ax


def warp_array(
    image: Any,
    model: Model,
    resampling: str | Enum = "auto",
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
    threads: int | None = None,
    tile_size: int | None = None,
    progress: ProgressCallback | None = None,
) -> Any:
    """Resample an image onto a map grid, in memory. The options are those of `warp`.

    Args:
        image: an array or masked array, (rows, columns) or (bands, rows, columns); an open rasterio dataset,
            or a raster's path; or an xarray DataArray, whose rows and columns are the dimensions y and x,
            or lat and lon, or else its last two. Its coordinates are not used: `model` places its pixels.
        model: the model that places the image, as from `fit`.
        resampling: a kernel's name, as for `warp`, or rasterio's `Resampling`.
        crs: of the output; by default the model's.
        res: pixel size in the unit of `crs`, one number or (x, y); by default that of the image.
        like: a raster or a `Grid` whose grid the output takes, in place of `crs`, `res` and `bounds`.
        bounds: west, south, east, north in `crs`; by default the whole image.
        align: with `res` and no `bounds`, put the edges on multiples of `res`.
        cutline: polygons outside which no pixel is kept: shapely's, a GeoDataFrame or a vector file.
        cutline_crs: the cutline's CRS, or "pixel" for (col, row); by default its own, or the model's.
        src_nodata: the image's nodata value, in place of any that it declares.
        dst_nodata: the output's; by default the image's.
        threads: by default one for each core, up to 8.
        tile_size: output pixels along a unit of work. It changes speed and memory only.
        progress: True draws a bar. A function gets each `Progress`, and cancels by returning False.

    Returns:
        A `WarpedArray`, with `data` and `grid`. A DataArray gives a DataArray instead, with coordinates, CRS
            and nodata as rioxarray reads them. If it is backed by dask, the result is lazy too. A DataArray
            has no mask, so integers without a nodata value become floats, unless `dst_nodata` is given.

    Raises:
        GeorefError: if the image is no array of numbers, or the grid misses it.

    Examples:
        >>> points = georef.ControlPoints([[0, 0], [4, 0], [0, 4]], [[0, 40], [40, 40], [0, 0]], "EPSG:3857")
        >>> out = georef.warp_array(np.ones((4, 4)), georef.fit(points, "affine"), res=20)
        >>> out.data.shape, out.grid.bounds
        ((2, 2), (0.0, 0.0, 40.0, 40.0))
    """
    asked, threads = asked_kernel(resampling), thread_count(threads, tile_size)

    def job_for(name: PathLike, shape: tuple[int, ...]) -> Job:
        options = (crs, res, like, bounds, align, cutline, cutline_crs)
        plan = plan_warp(name, (shape[-1], shape[-2]), model, *options)
        return Job(plan, asked, src_nodata, dst_nodata, threads, tile_size, progress)

    if isinstance(
        path := as_paths(image) if not isinstance(image, list | tuple) else None, str | os.PathLike
    ):
        with open_source(path, src_nodata, progress=progress, any_size=True) as source, ExitStack() as files:
            job, dataset = job_for(path, source.dataset.shape), source.dataset
            legend = read_legend(path, dataset, fromstring(as_vrt(dataset).decode("utf-8", errors="replace")))
            method = choose_resampling(path, source.bands, legend, asked)
            if method.blends and source.bands.palette is not None:
                raise GeorefError(
                    f"{path} has a palette, whose indices cannot be blended; choose nearest or mode"
                )
            reader: Reader = open_reader(source, threads, files)
            if needs_unpacking(source):
                reader = ArrayReader(*reader.read(0, 0, *reader.size))
            bands = replace(source.bands, palette=None).with_nodata(dst_nodata)
            return WarpedArray(
                warp_read(reader, bands, method, job), job.plan.grid, method.name, bands.nodata
            )
    if is_a(image, "xarray", "DataArray"):
        return _warp_labelled(image, job_for, like)
    if is_a(image, "xarray", "Dataset"):
        raise GeorefError("the argument image is an xarray Dataset; give one of its variables")
    values = _checked(np.ma.asanyarray(image))
    job = job_for("the image", values.shape)
    data, used, nodata = warp_values(values.reshape(-1, *values.shape[-2:]), job)
    return WarpedArray(data[0] if values.ndim == 2 else data, job.plan.grid, used, nodata)


def _checked(values: Any, most_axes: int = 3) -> Any:
    if values.dtype.kind not in "biufc" or not 2 <= values.ndim <= most_axes or not values.size:
        raise GeorefError(
            "the argument image must be an array of numbers, (rows, columns) or (bands, rows, columns), or a "
            f"dataset; this one has the shape {values.shape} and the type {values.dtype}"
        )
    return rows_and_columns_last(values)


def _warp_labelled(image: Any, job_for: Any, like: Any) -> Any:
    image = _checked(image, 32)
    job = job_for("the image", image.shape)
    declared = (image.attrs.get(name) for name in ("_FillValue", "missing_value", "nodata"))
    own = next((float(each) for each in (job.src_nodata, *declared) if each is not None), None)
    values = image.data.reshape(-1, *image.shape[-2:])
    if image.dtype.kind in "biu" and own is None and job.dst_nodata is None:
        values = values.astype(np.result_type(image.dtype, np.float32))
        job = replace(job, asked=job.asked or (asked_kernel("nearest") if image.dtype == bool else None))
    nodata = next(each for each in (job.dst_nodata, own, np.nan) if each is not None)
    job = replace(job, src_nodata=own, dst_nodata=nodata)
    if image.chunks is None:
        data = warp_values(np.ma.asanyarray(values), job)[0].filled(nodata)
    else:
        data = warp_lazily(values, job)
    result = labelled_like(image, data.reshape(*image.shape[:-2], *data.shape[1:]), job.plan.grid, nodata)
    if is_a(like, "xarray", "DataArray"):  # xarray aligns by exact values, and drops those that differ
        names = {"y": like.rio.y_dim, "x": like.rio.x_dim}
        exact = {name: like[dim].values for name, dim in names.items() if dim in like.coords}
        result = result.assign_coords({name: result[name].copy(data=exact[name]) for name in exact})
        result = result.rename({name: dim for name, dim in names.items() if dim != name})
    return result
