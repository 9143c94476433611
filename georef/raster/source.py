"""Reading windows of the source from several threads."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from queue import SimpleQueue

import numpy as np
import rasterio
from rasterio.enums import Interleaving, MaskFlags
from rasterio.env import get_gdal_config, set_gdal_config
from rasterio.windows import Window

from georef.arrays import Pixels
from georef.datasets import GDAL_ERRORS, Dataset, gdal_reason, open_dataset, open_raster
from georef.errors import GeorefError, warn
from georef.outputs import PathLike
from georef.progress import ProgressCallback, tell
from georef.raster.bands import Bands
from georef.raster.writer import writing

_CACHE_BYTES = 32 * 2**20
_UNPACK_FROM = 8 * 2**20  # bytes; a smaller source fits in the cache


def gdal_options() -> rasterio.Env:
    """For every thread that reads or writes."""
    return rasterio.Env(
        GDAL_TIFF_INTERNAL_MASK=True,
        GDAL_ERROR_ON_LIBJPEG_WARNING=True,  # or a truncated JPEG is read as grey
        GDAL_PNG_WHOLE_IMAGE_OPTIM=False,  # which reads a truncated PNG without a word
    )


@contextmanager
def small_cache() -> Iterator[None]:
    """By default GDAL's block cache grows to a twentieth of the machine's memory."""
    before = get_gdal_config("GDAL_CACHEMAX")
    if "GDAL_CACHEMAX" not in os.environ:
        set_gdal_config("GDAL_CACHEMAX", _CACHE_BYTES)
    try:
        yield
    finally:
        set_gdal_config("GDAL_CACHEMAX", before)


def inspect_source(path: PathLike, dataset: Dataset) -> None:
    """Refuse or warn about what would otherwise pass unnoticed."""
    orientation = dataset.tags().get("EXIF_Orientation", "1")
    if orientation not in ("0", "1"):
        warn(
            f"{path} has EXIF orientation {orientation}, so photo viewers turn or flip it; pixel positions "
            "here refer to the image as stored, as in GDAL and QGIS"
        )
    if dataset.driver == "ENVI" and Path(path).is_file():  # GDAL pads a short one with zeros
        header = dataset.tags(ns="ENVI")
        needed = dataset.width * dataset.height * dataset.count * np.dtype(dataset.dtypes[0]).itemsize
        if header.get("file_compression", "0") == "0" and Path(path).stat().st_size < needed:
            raise _damaged(path, f"its header promises {needed} bytes")


def _damaged(path: PathLike, reason: str) -> GeorefError:
    return GeorefError(f"cannot read {path}: it is truncated or damaged ({reason}); get a whole copy")


def read_window(
    path: PathLike, dataset: Dataset, bands: Bands, window: Window
) -> tuple[Pixels, Pixels | None]:
    data = np.empty((bands.count, window.height, window.width), bands.dtype)
    try:
        if len(set(dataset.dtypes)) == 1:
            dataset.read(window=window, out=data)
        else:
            for band in range(bands.count):
                data[band] = dataset.read(band + 1, window=window)
        if not bands.masked:
            return data, None
        shared = MaskFlags.per_dataset in dataset.mask_flag_enums[0]
        return data, dataset.read_masks([1] if shared else None, window=window)
    except GDAL_ERRORS as error:
        raise _damaged(path, gdal_reason(error)) from error


class Reader:
    """Lends each thread a dataset of its own, since one GDAL dataset serves one thread at a time."""

    def __init__(self, path: PathLike, bands: Bands, threads: int, closing: ExitStack) -> None:
        self._path, self._bands = path, bands
        self._idle: SimpleQueue[Dataset] = SimpleQueue()
        with open_raster(path) as dataset:
            direct = _has_plain_strips(path, dataset)
            if direct:
                _check_strips(path, dataset)
        for _ in range(threads):
            with rasterio.Env(GTIFF_DIRECT_IO=direct):
                dataset = open_raster(path)
            closing.callback(dataset.close)
            self._idle.put(dataset)
        self.size: tuple[int, int] = (dataset.width, dataset.height)

    def read(self, left: int, top: int, right: int, bottom: int) -> tuple[Pixels, Pixels | None]:
        """The values (bands, rows, columns), and the mask bands if the source has any."""
        dataset = self._idle.get()
        try:
            return read_window(
                self._path, dataset, self._bands, Window(left, top, right - left, bottom - top)
            )
        finally:
            self._idle.put(dataset)


def _has_plain_strips(path: PathLike, dataset: Dataset) -> bool:
    """Whether GDAL can read parts of rows straight from the file, past its block cache."""
    return bool(
        dataset.driver == "GTiff"
        and dataset.compression is None
        and dataset.block_shapes[0][1] == dataset.width
        and "NBITS" not in dataset.tags(1, ns="IMAGE_STRUCTURE")
        and Path(path).is_file()
    )


def _check_strips(path: PathLike, dataset: Dataset) -> None:
    """Reading directly, GDAL says nothing when the file ends too soon."""
    size = Path(path).stat().st_size
    by_band = dataset.interleaving == Interleaving.band
    row_bytes = dataset.width * (1 if by_band else dataset.count) * _value_bytes(dataset.dtypes[0])
    rows = dataset.block_shapes[0][0]
    for band in dataset.indexes if by_band else [1]:
        for strip, top in enumerate(range(0, dataset.height, rows)):
            offset = dataset.get_tag_item(f"BLOCK_OFFSET_0_{strip}", "TIFF", bidx=band)
            if offset and int(offset) + min(rows, dataset.height - top) * row_bytes > size:
                raise _damaged(path, f"it ends at about row {top} of {dataset.height}")


def _value_bytes(type_name: str) -> int:
    return 4 if type_name == "complex_int16" else np.dtype(type_name).itemsize


def needs_unpacking(path: PathLike, dataset: Dataset, bands: Bands) -> bool:
    """Whether every window would decode whole rows, or for PNG and JPEG all the rows above as well."""
    if dataset.width * dataset.height * bands.count * bands.dtype.itemsize < _UNPACK_FROM:
        return False
    own_masks = bands.masked and MaskFlags.per_dataset not in dataset.mask_flag_enums[0]
    by_rows = dataset.block_shapes[0][1] == dataset.width or dataset.driver == "VRT"  # which hides its layout
    return by_rows and not _has_plain_strips(path, dataset) and not own_masks


def unpack(
    path: PathLike, dataset: Dataset, bands: Bands, copy: Path, progress: ProgressCallback | None
) -> None:
    """Decode the source once, from top to bottom, into an uncompressed GeoTIFF."""
    width, height = dataset.width, dataset.height
    rows = max(1, 2**24 // (width * bands.count * bands.dtype.itemsize))
    shape = {"width": width, "height": height, "count": bands.count, "dtype": bands.type_name}
    with writing(copy), open_dataset(copy, "w", driver="GTiff", photometric="minisblack", **shape) as target:
        for top in range(0, height, rows):
            tell(progress, "decoding", top / height)
            window = Window(0, top, width, min(rows, height - top))
            data, mask = read_window(path, dataset, bands, window)
            target.write(data, window=window)
            if mask is not None:
                target.write_mask(mask[0], window=window)
