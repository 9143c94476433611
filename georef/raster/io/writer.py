"""Writing the tiled GeoTIFF that every output is, or is copied from."""

from __future__ import annotations

import errno
import os
import shutil
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import rasterio.crs
from affine import Affine
from rasterio.enums import ColorInterp
from rasterio.windows import Window

from georef.core.arrays import Pixels
from georef.core.datasets import GDAL_ERRORS, Dataset, gdal_reason, open_dataset
from georef.core.datasets.gdal import gdal_messages
from georef.errors import GeorefError
from georef.raster.geometry.grid import Grid, Tile
from georef.raster.io.bands import RGB, Bands, copy_descriptions

BLOCK_SIZE = 256


def _probe(path: Path) -> None:
    """Raise the system's own error if the file could not have grown any further."""
    if path.exists():
        size = path.stat().st_size
        with path.open("ab") as file:
            file.write(bytes(4096))
        os.truncate(path, size)


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn any failure to write `path` into an `OSError` or a refusal.

    rasterio raises nothing when the disk fills up as a file is closed, so the file is probed afterwards.
    """
    try:
        yield
    except GDAL_ERRORS as error:
        _probe(path)
        reason = gdal_reason(error).replace(f"{path.parent}{os.sep}", "")
        # GDAL may have deleted its file by now, and so made room for the probe.
        if any(
            words in reason.lower() for words in ("no space", "disk space", "error writing", "write error")
        ):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC)) from error
        raise GeorefError(
            f"GDAL cannot write the output ({reason}); check the disk and any --co option"
        ) from error
    _probe(path)


@contextmanager
def options_understood() -> Iterator[None]:
    """GDAL merely warns of a creation option that it does not know, and carries on without it."""
    with gdal_messages() as messages:
        yield
    for message in messages:
        if "creation option" in message:
            raise GeorefError(
                f"{message.split(' in ', 1)[-1].rstrip('.')}; correct or remove that --co option"
            )


def check_space(path: Path, width: int, height: int, pixel_bytes: int) -> None:
    """Refuse at once an uncompressed raster that cannot fit."""
    needed, free = width * height * pixel_bytes, shutil.disk_usage(path.parent).free
    if needed > free:
        raise OSError(
            errno.ENOSPC,
            f"no space on the disk for {width} x {height} pixels, which take "
            f"{needed / 1e6:,.1f} MB with {free / 1e6:,.1f} MB free",
        )


def photometric(colours: Sequence[ColorInterp], has_palette: bool) -> dict[str, str]:
    """Creation options, without which GDAL takes any three bytes for RGB and a fourth for alpha."""
    return {} if has_palette else {"PHOTOMETRIC": "RGB" if tuple(colours[:3]) == RGB else "MINISBLACK"}


class TileWriter:
    """The one thing that the threads share."""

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
        """GDAL fills in the values by itself, but not the mask, whose gap would look like a failed write."""
        if self._writes_mask:
            window = Window(tile.col, tile.row, tile.width, tile.height)
            with self._lock:
                self._dataset.write_mask(np.zeros((tile.height, tile.width), np.uint8), window=window)


@contextmanager
def tiled_geotiff(
    path: Path, source: Dataset, grid: Grid, bands: Bands, options: Mapping[str, str], tags: Mapping[str, str]
) -> Iterator[TileWriter]:
    settings = {"TILED": "YES", "BLOCKXSIZE": BLOCK_SIZE, "BLOCKYSIZE": BLOCK_SIZE, "BIGTIFF": "IF_SAFER"}
    settings |= photometric(source.colorinterp, bands.palette is not None)
    if options.get("COMPRESS", "NONE").upper() == "NONE":
        check_space(path, grid.width, grid.height, bands.count * bands.dtype.itemsize)
    with writing(path):
        with options_understood():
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
        with dataset:
            copy_descriptions(source, dataset, source.colorinterp, bands.palette)
            dataset.update_tags(**tags)
            yield TileWriter(dataset, bands.writes_mask)
