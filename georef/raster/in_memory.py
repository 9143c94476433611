"""The engine's work on arrays: at once, or lazily by dask; and its result as an xarray DataArray."""

from __future__ import annotations

from contextlib import nullcontext
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from georef.core.arrays import Pixels
from georef.core.progress import ProgressCallback
from georef.errors import GeorefError, collect_warnings
from georef.raster.engine.mesh import ROOT_SIZE
from georef.raster.engine.planes import Buffers
from georef.raster.engine.preparation import choose_resampling
from georef.raster.engine.resampler import TileResampler
from georef.raster.engine.tiling import TileWorker, Tiling, choose_tiling, mesher_for, warp_tiles
from georef.raster.engine.windows import source_windows
from georef.raster.geometry.grid import Grid, Tile
from georef.raster.io.bands import Bands, array_bands, is_nodata
from georef.raster.io.legend import Legend
from georef.raster.io.windowed import ArrayReader, Reader
from georef.raster.kernels._base import Resampling
from georef.raster.kernels.nearest import NEAREST
from georef.raster.plan import Plan

_CHUNK_SIDE = 2048
_GEOMETRY_ATTRIBUTES = {"transform", "crs", "res", "grid_mapping", "coordinates", "missing_value", "nodata"}


@dataclass(frozen=True, eq=False)
class Job:
    """A planned warp with its other options. `asked` is None for the resampling "auto"."""

    plan: Plan
    asked: Resampling | None
    src_nodata: float | None
    dst_nodata: float | None
    threads: int
    tile_size: int | None
    progress: ProgressCallback | None


class _ArrayWriter:
    """Collects the tiles within a `part` of the output."""

    def __init__(self, bands: Bands, part: Tile) -> None:
        self._part = part
        self.values = np.full((bands.count, part.height, part.width), bands.fill, bands.dtype)
        self.valid = np.zeros((part.height, part.width), bool)

    def write(self, tile: Tile, values: Pixels, valid: Pixels) -> None:
        top, left = tile.row - self._part.row, tile.col - self._part.col
        where = np.s_[..., top : top + tile.height, left : left + tile.width]
        self.values[where], self.valid[where] = values, valid

    def write_empty(self, tile: Tile) -> None:
        pass


def warp_read(reader: Reader, bands: Bands, method: Resampling, job: Job) -> Any:
    """Return the whole output as a masked array (bands, rows, columns)."""
    plan = job.plan
    writer = _ArrayWriter(bands, Tile(0, 0, plan.grid.width, plan.grid.height))
    tiling = choose_tiling(plan.placement, plan.grid, bands, job.tile_size)
    warp_tiles(writer, reader, bands, plan.placement, plan.cutline, tiling, method, job.threads, job.progress)
    values = writer.values
    mask = np.isnan(values) if values.dtype.kind in "fc" else np.zeros(values.shape, bool)
    if bands.nodata is not None:
        mask |= is_nodata(values, bands.nodata)
    return np.ma.MaskedArray(values, mask | ~writer.valid, fill_value=bands.nodata)


def _engine_type(dtype: np.dtype[Any]) -> np.dtype[Any]:
    return np.dtype({"bool": "uint8", "float16": "float32"}.get(dtype.name, dtype.name))


def warp_values(image: Any, job: Job) -> tuple[Any, str, float | None]:
    """Warp a masked array (bands, rows, columns). Also return the kernel's name and the output's nodata."""
    gaps = np.ma.getmask(image)
    masks = None if not gaps.any() else ~gaps[:1] if (gaps == gaps[0]).all() else ~gaps
    bands = array_bands(len(image), _engine_type(image.dtype), job.src_nodata, masks is not None)
    bands = bands.with_nodata(job.dst_nodata)
    if masks is not None and len(masks) > 1 and bands.nodata is None:  # the engine writes one mask for all
        parts = []
        for band in image:
            with collect_warnings() if band.mask.all() else nullcontext():  # the others hold valid pixels
                parts.append(warp_values(band[None], job))
        return np.ma.concatenate([part[0] for part in parts]), *parts[0][1:]  # type: ignore[no-untyped-call]
    asked = job.asked or (NEAREST if image.dtype == bool else None)
    method = choose_resampling("the image", bands, Legend(), asked)
    data = warp_read(ArrayReader(image.data.astype(bands.dtype, copy=False), masks), bands, method, job)
    return data.astype(bool) if image.dtype == bool else data, method.name, bands.nodata


def warp_lazily(image: Any, job: Job) -> Any:
    """Warp a dask array (bands, rows, columns). A chunk of the result needs only the part under it."""
    import dask.array

    plan, size = job.plan, (image.shape[2], image.shape[1])
    image = image.astype(_engine_type(image.dtype))
    bands = array_bands(1, image.dtype, job.src_nodata, False).with_nodata(job.dst_nodata)
    method = choose_resampling("the image", bands, Legend(), job.asked)
    side = -(-(job.tile_size or _CHUNK_SIDE) // ROOT_SIZE) * ROOT_SIZE
    mesher, buffers = mesher_for(plan.placement, plan.grid), Buffers()
    warp_chunk, shared = dask.delayed(_warp_chunk), dask.delayed((plan, bands, method), traverse=False)
    rows: dict[int, list[Any]] = {}
    meets_image = False
    for tile in Tiling(plan.grid, side, side):
        cells = mesher.cells(tile, buffers)
        windows = source_windows(cells, method, size, 2**62, 2**62) if len(cells) else ()
        boxes = np.array([np.multiply((w.left, w.top, w.right, w.bottom), w.block * 2) for w in windows])
        chunks = []
        for first, end in pairwise(np.cumsum([0, *image.chunks[0]]).tolist()):
            shape = (end - first, tile.height, tile.width)
            if len(boxes):
                (left, top), (right, bottom) = boxes[:, :2].min(axis=0).clip(0), boxes[:, 2:].max(axis=0)
                chunk = warp_chunk(image[first:end, top:bottom, left:right], (left, top), size, tile, shared)
                chunks.append(dask.array.from_delayed(chunk, shape, image.dtype))
                meets_image = True
            else:
                chunks.append(dask.array.full(shape, bands.fill, dtype=image.dtype, chunks=-1))
        rows.setdefault(tile.row, []).append(dask.array.concatenate(chunks))
    if not meets_image:
        raise GeorefError("the output grid misses the image; check --bounds or --like")
    return dask.array.block(list(rows.values()))


def _warp_chunk(
    part: Pixels,
    corner: tuple[int, int],
    size: tuple[int, int],
    tile: Tile,
    shared: tuple[Plan, Bands, Resampling],
) -> Pixels:
    plan, band, method = shared
    bands = replace(band, count=len(part), source_nodata=band.source_nodata * len(part))
    writer, reader = _ArrayWriter(bands, tile), ArrayReader(np.asarray(part), None, corner, size)
    mesher = mesher_for(plan.placement, plan.grid)
    TileWorker(mesher, plan.cutline, TileResampler(reader, bands, method), writer)(tile)
    return writer.values


def labelled_like(image: Any, data: Any, grid: Grid, nodata: float) -> Any:
    """Return `data` as a DataArray like `image`, but on the grid, by the conventions of CF and rioxarray."""
    import xarray

    spatial, (a, b, c, d, e, f) = set(image.dims[-2:]), grid.transform
    mapping = image.encoding.get("grid_mapping") or image.attrs.get("grid_mapping")
    coords = {
        name: each for name, each in image.coords.items() if spatial.isdisjoint(each.dims) and name != mapping
    }
    if b == d == 0:  # a turned grid has only its geotransform
        described = {each["axis"]: each for each in grid.crs.cs_to_cf()}
        coords["x"] = ("x", c + a * (np.arange(grid.width) + 0.5), described.get("X"))
        coords["y"] = ("y", f + e * (np.arange(grid.height) + 0.5), described.get("Y"))
    reference = {"spatial_ref": grid.crs.to_wkt(), "GeoTransform": " ".join(map(repr, grid.affine.to_gdal()))}
    coords["spatial_ref"] = ((), 0, grid.crs.to_cf() | reference)
    attrs = {name: value for name, value in image.attrs.items() if name not in _GEOMETRY_ATTRIBUTES}
    attrs["_FillValue"] = data.dtype.type(nodata)
    result = xarray.DataArray(data, coords, (*image.dims[:-2], "y", "x"), attrs=attrs).rename(image.name)
    result.name, result.encoding["grid_mapping"] = image.name, "spatial_ref"
    return result
