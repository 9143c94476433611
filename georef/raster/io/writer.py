"""Writing the tiled GeoTIFF that every output is, or is copied from, and checking what was written."""

from __future__ import annotations

import errno
import os
import shutil
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from itertools import count, product
from pathlib import Path
from typing import Protocol

import numpy as np
import rasterio.crs
from affine import Affine
from rasterio.enums import ColorInterp, Interleaving, MaskFlags
from rasterio.windows import Window

from georef.core.arrays import Pixels
from georef.core.datasets import GDAL_ERRORS, Dataset, gdal_reason, open_dataset
from georef.core.datasets.gdal import gdal_messages
from georef.errors import GeorefError
from georef.raster.geometry.grid import Grid, Tile
from georef.raster.io.bands import RGB, Bands, copy_descriptions

BLOCK_SIZE = 256

_STRIP_PIXELS = 2**22


class Writer(Protocol):
    """What the warp writes to. `valid` is 255 where any band has a value."""

    def write(self, tile: Tile, values: Pixels, valid: Pixels) -> None: ...
    def write_empty(self, tile: Tile) -> None: ...


class TileWriter:
    """Writes tiles to the output, one thread at a time."""

    def __init__(self, dataset: Dataset, writes_mask: bool) -> None:
        self._dataset, self._writes_mask = dataset, writes_mask
        self._lock = threading.Lock()

    def write(self, tile: Tile, values: Pixels, valid: Pixels) -> None:
        window = Window(tile.col, tile.row, tile.width, tile.height)
        with self._lock:
            self._dataset.write(values, window=window)
            if self._writes_mask:
                self._dataset.write_mask(valid, window=window)

    def write_empty(self, tile: Tile) -> None:
        """Write an empty tile's mask, lest its gap look like a failed write. GDAL fills in the values."""
        if self._writes_mask:
            window = Window(tile.col, tile.row, tile.width, tile.height)
            with self._lock:
                self._dataset.write_mask(np.zeros((tile.height, tile.width), np.uint8), window=window)


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn any failure to write `path` into an `OSError` or a `GeorefError`.

    rasterio raises nothing when the disk fills up as a file is closed, so the file is probed afterwards.
    """
    try:
        yield
    except GDAL_ERRORS as error:
        _check_can_grow(path)
        reason = gdal_reason(error).replace(f"{path.parent}{os.sep}", "")
        # GDAL may have deleted its file by now, and so made room for the probe.
        if any(
            words in reason.lower() for words in ("no space", "disk space", "error writing", "write error")
        ):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC)) from error
        raise GeorefError(
            f"GDAL cannot write the output ({reason}); check the disk and any --co option"
        ) from error
    _check_can_grow(path)


@contextmanager
def checking_options() -> Iterator[None]:
    """Raise GeorefError for an unknown creation option, of which GDAL would only warn."""
    with gdal_messages() as messages:
        yield
    for message in messages:
        if "creation option" in message:
            raise GeorefError(
                f"{message.split(' in ', 1)[-1].rstrip('.')}; correct or remove that --co option"
            )


def check_space(path: Path, width: int, height: int, pixel_bytes: int) -> None:
    """Raise OSError if the disk has no room for an uncompressed raster of this size."""
    needed, free = width * height * pixel_bytes, shutil.disk_usage(path.parent).free
    if needed > free:
        raise OSError(
            errno.ENOSPC,
            f"no space on the disk for {width} x {height} pixels, which take "
            f"{needed / 1e6:,.1f} MB with {free / 1e6:,.1f} MB free",
        )


def photometric(colours: Sequence[ColorInterp], has_palette: bool) -> dict[str, str]:
    """Return the PHOTOMETRIC option, without which GDAL takes any three bytes for RGB, a fourth for alpha."""
    return {} if has_palette else {"PHOTOMETRIC": "RGB" if tuple(colours[:3]) == RGB else "MINISBLACK"}


@contextmanager
def tiled_geotiff(
    path: Path, source: Dataset, grid: Grid, bands: Bands, options: Mapping[str, str], tags: Mapping[str, str]
) -> Iterator[TileWriter]:
    """Create the output GeoTIFF with the source's metadata, and yield the writer of its tiles."""
    settings = {"TILED": "YES", "BLOCKXSIZE": BLOCK_SIZE, "BLOCKYSIZE": BLOCK_SIZE, "BIGTIFF": "IF_SAFER"}
    settings |= photometric(source.colorinterp, bands.palette is not None)
    if options.get("COMPRESS", "NONE").upper() == "NONE":
        check_space(path, grid.width, grid.height, bands.count * bands.dtype.itemsize)
    with writing(path), ExitStack() as closing:
        with checking_options():
            dataset = open_dataset(
                path,
                "w",
                driver="GTiff",
                width=grid.width,
                height=grid.height,
                count=bands.count,
                dtype=bands.type_name,
                crs=rasterio.crs.CRS.from_wkt(grid.crs.to_wkt()),
                transform=Affine(*grid.transform),
                nodata=bands.nodata,
                **{name.lower(): value for name, value in {**settings, **options}.items()},
            )
            closing.enter_context(dataset)  # also if an option is refused: Windows removes no open file
        copy_descriptions(source, dataset, source.colorinterp, bands.palette)
        dataset.update_tags(**tags)
        yield TileWriter(dataset, bands.writes_mask)


def check_written(path: Path, grid: Grid, has_mask: bool, is_sparse: bool) -> None:
    """Raise OSError unless a raster has its pixels, mask and georeferencing. GDAL can fail silently."""
    try:
        with open_dataset(path) as dataset:
            fault = next(_faults(path, dataset, grid, has_mask, is_sparse), None)
    except GDAL_ERRORS as error:
        fault = gdal_reason(error).replace(str(path), path.name)
    if fault is not None:
        raise OSError(errno.ENOSPC, f"it was not written whole, as happens on a full disk ({fault})")


def _check_can_grow(path: Path) -> None:
    """Raise the system's own error if the file could not have grown any further."""
    if path.exists():
        size = path.stat().st_size
        with path.open("ab") as file:
            file.write(bytes(4096))
        os.truncate(path, size)


def _faults(path: Path, dataset: Dataset, grid: Grid, has_mask: bool, is_sparse: bool) -> Iterator[str]:
    corners = np.array([[0, 0], [grid.width, 0], [0, grid.height]])
    placed = Grid(dataset.width, dataset.height, tuple(dataset.transform)[:6], grid.crs).to_map(corners)
    if not dataset.crs or np.abs(grid.to_pixel(placed) - corners).max() > 0.01:
        yield "its georeferencing is missing"
    if has_mask and MaskFlags.per_dataset not in dataset.mask_flag_enums[0]:
        yield "its mask is missing"
    if dataset.driver == "GTiff":
        if not all(_has_all_blocks(image, path.stat().st_size, is_sparse) for image in _images_in(path)):
            yield "some of its tiles are missing"
        return
    rows = max(1, _STRIP_PIXELS // dataset.width)
    for top in range(0, dataset.height, rows):
        dataset.read(1, window=Window(0, top, dataset.width, min(rows, dataset.height - top)))
    dataset.read_masks(1, window=Window(0, dataset.height - 1, dataset.width, 1))


def _images_in(path: Path) -> Iterator[Dataset]:
    """Yield a TIFF's raster, its mask, and the overviews of both."""
    for number in count(1):
        try:
            image = open_dataset(f"GTIFF_DIR:{number}:{path}")
        except GDAL_ERRORS as error:
            if "not found" not in str(error):
                raise
            return
        with image:
            yield image


def _has_all_blocks(image: Dataset, size: int, is_sparse: bool) -> bool:
    """Return whether the TIFF's table has every block, none overlapping. It is far quicker than decoding."""
    down, across = (-(-side // block) for side, block in zip(image.shape, image.block_shapes[0], strict=True))
    bands = image.indexes if image.interleaving == Interleaving.band else [1]
    blocks = [
        [
            int(image.get_tag_item(f"BLOCK_{item}_{x}_{y}", "TIFF", bidx=band) or 0)
            for item in ("OFFSET", "SIZE")
        ]
        for band, y, x in product(bands, range(down), range(across))
    ]
    written = sorted(block for block in blocks if all(block))
    if len(written) < len(blocks) and not is_sparse:
        # GDAL reads a large single strip as many, and has the place of the first only.
        return len(written) == len(bands) and image.block_shapes[0][0] == 1 and sum(written[-1]) <= size
    ends = [start for start, _ in written[1:]] + [size]
    return all(start + length <= end for (start, length), end in zip(written, ends, strict=False))
