"""Opening a source image for its pixels: checked, in plain colours, and copied if it is slow to read."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import copy_context
from pathlib import Path
from typing import Any

import numpy as np
from rasterio.enums import ColorInterp, MaskFlags
from rasterio.env import get_gdal_config, set_gdal_config
from rasterio.windows import Window

from georef.core.datasets import (
    Dataset,
    check_integrity,
    decoded_image,
    gdal_options,
    open_dataset,
    open_raster,
    warn_of_ignored,
)
from georef.core.datasets.decoded import DecodedImage
from georef.core.datasets.headers import tiff_tags
from georef.core.outputs import PathLike, write_error
from georef.core.outputs.scratch import scratch_folder
from georef.core.progress import ProgressCallback, report_progress, thread_pool
from georef.raster.io.bands import copy_descriptions, describe_bands
from georef.raster.io.colours import ColourConversion, gdal_misreads, plain_colours
from georef.raster.io.windowed import MAX_PIXELS, SourceImage, check_size, has_plain_strips, value_bytes
from georef.raster.io.writer import check_space, photometric, writing

_CACHE_BYTES = 32 * 2**20
_UNPACK_FROM = 8 * 2**20  # bytes; a smaller source fits in the cache


@contextmanager
def open_source(
    path: PathLike,
    nodata: float | None = None,
    folder: Path | None = None,
    progress: ProgressCallback | None = None,
    any_size: bool = False,
) -> Iterator[SourceImage]:
    """Open an image for its pixels. It is checked to be whole, and its colours are grey, RGB or a palette.

    Args:
        nodata: the stored value that means no data, in place of any that the file declares.
        folder: takes any decoded copy, and keeps it. By default a temporary one does. With a folder, a large
            JPEG is decoded at once, since each window of it would be decoded from the image's top.
        any_size: accept a huge raster, for a caller that may read only a part of it.
    """
    with gdal_options(), _small_cache(), ExitStack() as stack:

        def copy_folder() -> Path:
            return folder or stack.enter_context(scratch_folder(Path(tempfile.gettempdir())))

        dataset = stack.enter_context(open_raster(path))
        decoded, tags = decoded_image(path), tiff_tags(dataset)
        if decoded is not None or not any_size:
            check_size(path, dataset.width, dataset.height)
        warn_of_ignored(path, dataset)
        if decoded is not None:
            dataset = stack.enter_context(open_dataset(_decode(decoded, copy_folder(), progress)))
        elif gdal_misreads(tags):
            dataset = stack.enter_context(open_dataset(f"GTIFF_RAW:{dataset.name}"))
        source = SourceImage(path, dataset, describe_bands(dataset, nodata))
        conversion = plain_colours(dataset, source.bands, tags)
        if folder is not None and dataset.driver == "JPEG" and needs_unpacking(source):
            with thread_pool(1) as pool:  # the check decodes it too, so the two run side by side
                checked = pool.submit(copy_context().run, check_integrity, path)
                source = stack.enter_context(plain_copy(source, conversion, folder, progress))
                checked.result()
        else:
            check_integrity(path)
            if conversion:
                source = stack.enter_context(plain_copy(source, conversion, copy_folder(), progress))
        yield source


@contextmanager
def plain_copy(
    source: SourceImage,
    conversion: ColourConversion | None,
    folder: Path,
    progress: ProgressCallback | None,
    threads: int = 1,
) -> Iterator[SourceImage]:
    """Decode the source once into `folder`. After a `conversion`, a mask marks the missing pixels."""
    dataset, bands = source.dataset, source.bands
    check_size(source.path, dataset.width, dataset.height)
    colours = dataset.colorinterp if conversion is None else conversion.colours
    dtype = bands.type_name if conversion is None else conversion.dtype.name
    layout = photometric(colours, has_palette=False)
    with _new_copy(folder, dataset.shape[::-1], len(colours), dtype, **layout) as copy:
        copy_descriptions(dataset, copy, colours, None)
        for window, data, mask in source.strips("decoding", progress, threads):
            values = data if conversion is None else conversion.convert(data)
            if conversion is not None and bands.marks_missing:
                gaps = [each for each in bands.missing(data, mask) if each is not None]
                valid = ~np.logical_and.reduce(gaps)
                mask = valid[None]
                if colours[-1] == ColorInterp.alpha:  # which a mask would overrule
                    values[-1], mask = values[-1] * valid, None
            copy.write(values, window=window)
            if mask is not None:
                copy.write_mask(mask[0], window=window)
    with open_dataset(copy.name) as copy:
        yield SourceImage(source.path, copy, bands if conversion is None else describe_bands(copy, None))


def needs_unpacking(source: SourceImage) -> bool:
    """Return whether every window would decode whole rows, or for PNG and JPEG all the rows above too."""
    dataset, bands = source.dataset, source.bands
    pixels = dataset.width * dataset.height
    if pixels * bands.count * bands.dtype.itemsize < _UNPACK_FROM or pixels > MAX_PIXELS:
        return False
    own_masks = bands.masked and MaskFlags.per_dataset not in dataset.mask_flag_enums[0]
    by_rows = dataset.block_shapes[0][1] == dataset.width or dataset.driver == "VRT"  # which hides its layout
    return by_rows and not has_plain_strips(dataset) and not own_masks


@contextmanager
def _small_cache() -> Iterator[None]:
    """Limit GDAL's block cache, which by default grows to a twentieth of the machine's memory."""
    before = get_gdal_config("GDAL_CACHEMAX")
    if "GDAL_CACHEMAX" not in os.environ:
        set_gdal_config("GDAL_CACHEMAX", _CACHE_BYTES)
    try:
        yield
    finally:
        set_gdal_config("GDAL_CACHEMAX", before)


@contextmanager
def _new_copy(folder: Path, size: tuple[int, int], count: int, dtype: str, **more: Any) -> Iterator[Dataset]:
    """Create an uncompressed GeoTIFF in strips, from which GDAL reads any window directly."""
    handle, name = tempfile.mkstemp(".tif", "source-", folder)
    os.close(handle)
    width, height = size
    try:
        check_space(Path(name), width, height, count * value_bytes(dtype))
        profile = {"width": width, "height": height, "count": count, "dtype": dtype, **more}
        with writing(Path(name)), open_dataset(name, "w", driver="GTiff", **profile) as copy:
            yield copy
    except OSError as error:
        raise write_error(f"a decoded copy of the image in {folder.parent}", error) from error


def _decode(image: DecodedImage, folder: Path, progress: ProgressCallback | None) -> str:
    """Return the name of a GeoTIFF with the image's pixels."""
    colours = {"photometric": "RGB" if image.count > 2 else "MINISBLACK"}
    colours |= {"alpha": "YES"} if image.count in (2, 4) else {}
    with _new_copy(folder, (image.width, image.height), image.count, image.dtype, **colours) as copy:
        top = 0
        for strip in image.strips():
            report_progress(progress, "decoding", top / image.height)
            copy.write(strip.transpose(2, 0, 1), window=Window(0, top, image.width, len(strip)))
            top += len(strip)
    return str(copy.name)
