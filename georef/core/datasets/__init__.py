"""Opening input rasters, with GDAL's errors turned into `GeorefError`."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from georef.core.datasets.decoded import AvifPhoto, DecodedImage, HeicPhoto
from georef.core.datasets.gdal import GDAL_ERRORS, Dataset, as_vrt, gdal_options, gdal_reason, open_dataset
from georef.core.datasets.headers import AVIF, HEIC, PDF, format_of, header_warnings
from georef.core.datasets.integrity import archive_of, check_dataset, damaged_error
from georef.core.datasets.pages import PageChoice, page_choice, select_page
from georef.core.datasets.sensor_files import sensor_files
from georef.core.outputs import PathLike
from georef.errors import GeorefError, join_names, warn

__all__ = [
    "GDAL_ERRORS",
    "Dataset",
    "as_vrt",
    "check_integrity",
    "damaged_error",
    "decoded_image",
    "gdal_options",
    "gdal_reason",
    "open_dataset",
    "open_raster",
    "page_count",
    "raster_files",
    "select_page",
    "warn_of_ignored",
]

_PAGED_DRIVERS = ("GTiff", "NITF")


def decoded_image(path: PathLike) -> DecodedImage | None:
    """Return the chosen page of a PDF, HEIC or AVIF file, or None for any other file."""
    found = format_of(path)
    if found is None or found[0] not in (PDF, HEIC, AVIF):
        return None
    if found[0] == PDF:
        status = Path(path).stat()
        return _pdf_page(Path(path), page_choice(path), (status.st_ino, status.st_size, status.st_mtime_ns))
    return (HeicPhoto if found[0] == HEIC else AvifPhoto)(Path(path), page_choice(path))


def open_raster(path: PathLike) -> Dataset:
    """Open the chosen page of a raster for its metadata. Raises GeorefError if it cannot be opened.

    To read an image's pixels, use `raster.io.source.open_source`.
    """
    if not isinstance(path, str | os.PathLike):
        raise GeorefError(f"a raster must be a path or an open dataset, not {type(path).__name__}")
    choice, decoded = page_choice(path), decoded_image(path)
    if choice.dpi is not None and (decoded is None or decoded.dpi is None):
        raise GeorefError(f"--dpi is the resolution of a PDF, and {path} is not one; leave it out")
    dataset = _open(path, path if decoded is None else decoded.vrt())
    if dataset.count == 0:
        parts = join_names(dataset.subdatasets, 4)
        dataset.close()
        if not parts:
            raise GeorefError(
                f"{path} has no image that can be read; if it describes a product, keep it in the "
                "product's folder with the image files, or else give an image file, such as a GeoTIFF"
            )
        raise GeorefError(f"{path} has no bands of its own; name one of its parts instead: {parts}")
    if decoded is not None or choice.page in (None, 1):
        return dataset
    with dataset:
        pages = _page_names(dataset)
        return _open(path, pages[choice.index(path, len(pages))])


def page_count(path: PathLike, dataset: Dataset) -> int:
    decoded = decoded_image(path)
    return len(_page_names(dataset)) if decoded is None else decoded.pages


def warn_of_ignored(path: PathLike, dataset: Dataset) -> None:
    """Warn of further pages, an orientation, and whatever else an image declares that is not followed."""
    decoded, pages = decoded_image(path), page_count(path, dataset)
    if pages > 1 and page_choice(path).page is None:
        warn(f"{path} has {pages} pages, and page 1 was taken; --page chooses another")
    for message in header_warnings(path, dataset) if decoded is None else decoded.notes:
        warn(message)


def raster_files(path: PathLike) -> list[str]:
    """Return every file that reading a raster touches: sidecars, sources of nested VRTs, and archives."""
    found = {os.fspath(path)}
    for dataset in _walk_datasets(path):
        found.update(dataset.files, sensor_files(dataset))
    with suppress(OSError):
        found.update([str(inside[0]) for name in found if (inside := archive_of(name))])
    return list(found)


def check_integrity(path: PathLike) -> None:
    """Raise GeorefError if a raster, or a source of its VRT, has damage that GDAL would not report."""
    for dataset in _walk_datasets(path):
        check_dataset(dataset)


@lru_cache(maxsize=4)  # one job opens its image many times
def _pdf_page(path: Path, choice: PageChoice, _version: tuple[int, ...]) -> DecodedImage:
    from georef.core.datasets.pdf import PdfPage

    return PdfPage(path, choice)


def _open(path: PathLike, name: PathLike) -> Dataset:
    try:
        return open_dataset(name)
    except GDAL_ERRORS as error:
        if not os.fspath(path).startswith("/vsi") and not os.path.exists(path):  # noqa: PTH110
            raise GeorefError(f"{path} does not exist; check the path") from error
        if (known := format_of(path)) and known[1]:
            raise GeorefError(f"{path} is {known[0]}, which georef does not read; {known[1]}") from error
        if archive_of(os.fspath(path)) and "not recognized" in str(error):
            raise GeorefError(f"cannot open {path} inside its archive; unpack it first") from error
        remedy = (
            "if it is an image, convert it to TIFF or PNG in a program that opens it"
            if "not recognized" in str(error)
            else "check that it is a whole image file"
        )
        raise GeorefError(f"cannot open {path} as a raster ({gdal_reason(error)}); {remedy}") from error


def _page_names(dataset: Dataset) -> list[str]:
    """Return GDAL's dataset name for each page."""
    if dataset.driver not in _PAGED_DRIVERS:
        return [dataset.name]
    names = [name for key, name in dataset.tags(ns="SUBDATASETS").items() if key.endswith("_NAME")]
    return names or [dataset.name]


def _walk_datasets(path: PathLike) -> Iterator[Dataset]:
    """Yield the raster, and those that it reads through VRTs. Each is closed when the next is taken."""
    seen, waiting = {os.fspath(path)}, [os.fspath(path)]
    while waiting:
        try:
            dataset = open_raster(waiting.pop())
        except GeorefError:
            continue
        with dataset:
            if dataset.driver == "VRT":
                waiting += sorted(set(dataset.files) - seen)
                seen.update(dataset.files)
            yield dataset
