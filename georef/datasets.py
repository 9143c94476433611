"""Opening rasters, with GDAL's complaints turned into refusals."""

from __future__ import annotations

import logging
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import rasterio
from rasterio._err import CPLE_BaseError
from rasterio.errors import NotGeoreferencedWarning, RasterioError

from georef.errors import GeorefError, name_some

Dataset = Any
"""An open rasterio dataset; rasterio ships no types."""

GDAL_ERRORS = (RasterioError, CPLE_BaseError)


def gdal_reason(error: BaseException) -> str:
    """GDAL's own words, which rasterio keeps at the end of the chain of causes."""
    while error.__cause__ is not None:
        error = error.__cause__
    return " ".join(str(error).split()).rstrip(".")


def open_dataset(path: str | os.PathLike[str], mode: str = "r", **profile: Any) -> Dataset:
    """`rasterio.open` without its warning about missing georeferencing, which is our normal case."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        return rasterio.open(os.fspath(path), mode, **profile)


def open_raster(path: str | os.PathLike[str]) -> Dataset:
    """Open an input raster, or say why that cannot be done."""
    try:
        dataset = open_dataset(path)
    except GDAL_ERRORS as error:
        if not os.fspath(path).startswith("/vsi") and not Path(path).exists():
            raise GeorefError(f"{path} does not exist; check the path") from error
        raise GeorefError(
            f"cannot open {path} as a raster ({gdal_reason(error)}); check that it is a whole image file"
        ) from error
    if dataset.count == 0:
        parts = name_some(dataset.subdatasets, 4)
        dataset.close()
        raise GeorefError(f"{path} has no bands of its own; name one of its parts instead: {parts}")
    return dataset


@contextmanager
def gdal_messages() -> Iterator[list[str]]:
    """Gather the warnings that GDAL gives meanwhile, which rasterio only logs."""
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
