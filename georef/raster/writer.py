"""Writing the tiled GeoTIFF that every output is, or is copied from."""

from __future__ import annotations

import errno
import os
import shutil
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import rasterio.crs
from affine import Affine
from rasterio.windows import Window

from georef.arrays import Pixels
from georef.datasets import GDAL_ERRORS, Dataset, gdal_messages, gdal_reason, open_dataset
from georef.errors import GeorefError
from georef.raster.bands import RGB, Bands, copy_descriptions
from georef.raster.grid import Grid
from georef.raster.mesh import Tile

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


def uncompressed_bytes(grid: Grid, bands: Bands) -> int:
    return grid.width * grid.height * bands.count * bands.dtype.itemsize


def check_space(path: Path, grid: Grid, bands: Bands) -> None:
    needed, free = uncompressed_bytes(grid, bands), shutil.disk_usage(path.parent).free
    if needed > free:
        raise OSError(
            errno.ENOSPC,
            f"no space on the disk for {grid.width} x {grid.height} pixels, which take "
            f"{needed / 1e6:,.1f} MB with {free / 1e6:,.1f} MB free",
        )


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


@contextmanager
def tiled_geotiff(
    path: Path, source: Dataset, grid: Grid, bands: Bands, options: Mapping[str, str], tags: Mapping[str, str]
) -> Iterator[TileWriter]:
    """Tiles that are never written hold no data."""
    settings = {"TILED": "YES", "BLOCKXSIZE": BLOCK_SIZE, "BLOCKYSIZE": BLOCK_SIZE, "BIGTIFF": "IF_SAFER"}
    if bands.palette is None:  # left alone, GDAL takes any three bytes for RGB and a fourth for alpha
        grey = "MINISWHITE" if bands.white_is_zero else "MINISBLACK"
        settings["PHOTOMETRIC"] = "RGB" if source.colorinterp[:3] == RGB else grey
    if options.get("COMPRESS", "NONE").upper() == "NONE":
        check_space(path, grid, bands)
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
            copy_descriptions(source, dataset, bands)
            dataset.update_tags(**tags)
            yield TileWriter(dataset, bands.writes_mask)
