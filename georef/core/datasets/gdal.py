"""Calling GDAL through rasterio: file names, settings and messages."""

from __future__ import annotations

import logging
import os
import threading
import warnings
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import rasterio
import rasterio.shutil
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.io import MemoryFile

from georef.core.internals import raw_gdal_errors
from georef.core.outputs import PathLike
from georef.errors import GeorefError

Dataset = Any
"""An open rasterio dataset; rasterio ships no types."""

GDAL_ERRORS: tuple[type[Exception], ...] = (RasterioError, *raw_gdal_errors("rasterio"))

_FILTERS = threading.RLock()  # all threads share the filters of warnings


def gdal_reason(error: BaseException) -> str:
    """Return GDAL's own message, which rasterio keeps at the end of the chain of causes."""
    while error.__cause__ is not None:
        error = error.__cause__
    return " ".join(str(error).split()).rstrip(".")


def gdal_options() -> rasterio.Env:
    """Return the GDAL settings that every thread must enter before it reads or writes pixels."""
    return rasterio.Env(
        GDAL_TIFF_INTERNAL_MASK=True,
        GDAL_PNG_WHOLE_IMAGE_OPTIM=False,  # which reads a truncated PNG without a word
        CPL_VSIL_GZIP_WRITE_PROPERTIES=False,  # which writes beside an input
    )


def open_dataset(path: PathLike, mode: str = "r", **profile: Any) -> Dataset:
    """Call `rasterio.open` without its warning about missing georeferencing, which is our normal case."""
    name = os.fspath(path)
    try:
        name.encode("utf-8")
    except UnicodeEncodeError as error:
        raise GeorefError(
            f"the name of {Path(path).name} or its folder is not UTF-8, which GDAL needs; rename it"
        ) from error
    if ":" in name and (mode == "w" or os.path.exists(name)):  # noqa: PTH110 - Path's raises on a long name
        name = os.fspath(Path(name).absolute())  # or a file called zip:a.tif would be taken for a URL
    with _FILTERS, warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        return rasterio.open(name, mode, **profile)


def as_vrt(dataset: Dataset) -> bytes:
    """Return a raster's description as VRT XML, which has the parts that rasterio does not offer."""
    with MemoryFile(ext=".vrt") as memory:
        rasterio.shutil.copy(dataset, memory.name, driver="VRT")
        return bytes(memory.read())


@contextmanager
def gdal_messages() -> Iterator[list[str]]:
    """Collect the warnings that GDAL gives inside the block, which rasterio only logs."""
    messages: list[str] = []

    class Gather(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            messages.append(record.getMessage())

    logger, handler = logging.getLogger("rasterio"), Gather(logging.WARNING)
    logger.addHandler(handler)
    try:
        yield messages
    finally:
        logger.removeHandler(handler)


def path_of(dataset: Dataset) -> str:
    """Return a name under which an open dataset can be opened again, by each thread for itself.

    One that differs from its file, or has none, is copied within memory. The copy lasts as long as it does.
    """
    if dataset.closed:
        raise GeorefError(
            f"the dataset {dataset.name} is closed; use it inside its with block, or give its path"
        )
    if type(dataset) is rasterio.DatasetReader and not dataset.options:
        return str(dataset.name)
    memory = MemoryFile(filename=f"{Path(dataset.name).stem[:40].strip('()') or 'dataset'}.tif")
    with gdal_options():
        rasterio.shutil.copy(dataset, memory.name, driver="GTiff", tiled=True)
    weakref.finalize(dataset, memory.close)
    return str(memory.name)
