"""Opening rasters, with GDAL's complaints turned into refusals."""

from __future__ import annotations

import logging
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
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
    try:
        os.fspath(path).encode("utf-8")
    except UnicodeEncodeError as error:
        raise GeorefError(
            f"the name of {Path(path).name} or its folder is not UTF-8, which GDAL needs; rename it"
        ) from error
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        return rasterio.open(os.fspath(path), mode, **profile)


def open_raster(path: str | os.PathLike[str]) -> Dataset:
    """Open an input raster, or say why that cannot be done."""
    if not isinstance(path, str | os.PathLike):
        raise GeorefError(f"a raster is given by its path, not as {type(path).__name__}")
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


def files_behind(path: str | os.PathLike[str]) -> list[str]:
    """Every file that reading a raster touches: side-cars, the sources of nested VRTs, and archives."""
    found, waiting = {os.fspath(path)}, [os.fspath(path)]
    while waiting:
        with suppress(GeorefError), open_raster(waiting.pop()) as dataset:
            waiting += [name for name in set(dataset.files) - found if dataset.driver == "VRT"]
            found.update(dataset.files)
    inside = [Path(re.sub(r"^(/vsi\w+/)+|[{}]", "", name)) for name in found if name.startswith("/vsi")]
    return [*found, *(str(file) for name in inside for file in (name, *name.parents) if file.is_file())]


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
