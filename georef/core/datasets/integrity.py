"""Detecting damaged files that GDAL would read without an error."""

from __future__ import annotations

import mmap
import os
import re
import warnings
import zipfile
import zlib
from functools import lru_cache
from pathlib import Path

import numpy as np
import rasterio

from georef.core.datasets.gdal import GDAL_ERRORS, Dataset, gdal_reason, open_dataset
from georef.core.outputs import PathLike
from georef.errors import GeorefError, warn

# libjpeg's warnings of a header that is untidy, and of padding. The pixels are exact all the same.
_HARMLESS = re.compile(r"Invalid SOS parameters|extraneous bytes|JFIF revision|Adobe color transform|ICC")
_PADDING_IN_PIXELS = re.compile(r"extraneous bytes before marker 0xd[0-79]")
_JPEG_MARKER = re.compile(rb"\xff[^\x00\x01\xd0-\xd8\xff]")  # one that a length follows, or the end


def damaged_error(path: PathLike, reason: str) -> GeorefError:
    """Build the error for a truncated or damaged file."""
    return GeorefError(f"cannot read {path}: it is truncated or damaged ({reason}); get a whole copy")


def archive_of(name: str) -> tuple[Path, str] | None:
    """Split a name such as /vsizip/scenes.zip/a.tif into archive and member. Return None for other names."""
    if not name.startswith("/vsi"):
        return None
    inner = re.sub(r"^(/?vsi\w+/)+", "", name[1:])
    for path in (Path(inner), Path(re.sub(r"^\{(.*)\}", r"\1", inner))):
        for file in (path, *path.parents):
            if os.path.isfile(file):  # noqa: PTH113 - Path's raises on a long name
                return file, path.relative_to(file).as_posix()
    return None


def check_zip(archive: Path, member: str | None = None) -> int | None:
    """Raise GeorefError if a member, or any, fails its checksum, which GDAL skips. Return its size."""
    status = archive.stat()
    return _check_zip(archive.absolute(), member, (status.st_size, status.st_mtime_ns, status.st_ctime_ns))


def check_dataset(dataset: Dataset) -> None:
    """Raise GeorefError for a file that GDAL would pad with zeros or grey. Other formats fail when read."""
    if not dataset.files:
        return
    name, size = dataset.files[0], [_file_size(name) for name in dataset.files if dataset.driver != "VRT"]
    if dataset.driver == "JPEG":
        _check_jpeg(name, dataset.shape)
    elif size and size[0] is not None and size[0] < (needed := _declared_size(dataset)):
        raise damaged_error(name, f"it has {size[0]} bytes, and its header promises {needed}")
    elif dataset.driver == "netCDF" and Path(name).is_file():
        _check_netcdf(name)


@lru_cache(maxsize=64)
def _check_zip(archive: Path, member: str | None, _version: tuple[int, ...]) -> int | None:
    size = None
    try:
        with zipfile.ZipFile(archive) as opened:
            members = opened.infolist()
            # GDAL may spell a name in another encoding, and takes an archive of one file for that file.
            for each in [each for each in members if each.filename == member] or members:
                with opened.open(each) as file:
                    while file.read(2**22):
                        pass
                size = each.file_size if each.filename == member else None
    except (zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise damaged_error(archive, str(error) or "it ends too soon") from error
    except (NotImplementedError, RuntimeError):  # a compression that only GDAL has, or a password
        return None
    return size


def _file_size(name: str) -> int | None:
    """Return the size of a file on the disk or in a zip, whose checksum is checked too; otherwise None."""
    if name.startswith("/vsizip/") and (found := archive_of(name)) and zipfile.is_zipfile(found[0]):
        return check_zip(*found)
    return Path(name).stat().st_size if os.path.isfile(name) else None  # noqa: PTH113


def _declared_size(dataset: Dataset) -> int:
    if dataset.driver == "PCIDSK" and Path(dataset.files[0]).is_file() and dataset.block_shapes[0][0] == 1:
        with Path(dataset.files[0]).open("rb") as file:
            return 512 * int(file.read(32)[16:])
    if dataset.driver not in ("ENVI", "PCRaster"):
        return 0
    pixels = int(dataset.width * dataset.height * dataset.count * np.dtype(dataset.dtypes[0]).itemsize)
    if dataset.driver == "PCRaster":
        return 256 + pixels
    header: dict[str, str] = dataset.tags(ns="ENVI")
    offset = header.get("header_offset", "").strip()
    return (pixels + int(offset if offset.isdecimal() else 0)) * (header.get("file_compression", "0") == "0")


def _check_netcdf(name: str) -> None:
    """Check a classic netCDF file. The later format is HDF5, which checks itself."""
    with Path(name).open("rb") as file:
        if file.read(4) not in (b"CDF\1", b"CDF\2"):
            return
        from scipy.io import netcdf_file

        file.seek(0)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                netcdf_file(file, mmap=True).close()
        except (ValueError, TypeError, IndexError) as error:
            raise damaged_error(name, "a variable ends too soon") from error


def _check_jpeg(name: str, shape: tuple[int, int]) -> None:
    """Decode it at an eighth of its size, which is quick, with libjpeg's warnings turned into errors."""
    try:
        with rasterio.Env(GDAL_ERROR_ON_LIBJPEG_WARNING=True), open_dataset(name) as strict:
            strict.read(1, out_shape=tuple(-(-side // 8) for side in shape))
    except GDAL_ERRORS as error:
        reason = re.sub(r" \(this .*", "", gdal_reason(error))
        open_dataset(name).close()  # which clears GDAL's last error, or rasterio would raise it again
        # A warning of the header comes as the file is opened, so the failed read does not name libjpeg.
        if "libjpeg" in reason and not _HARMLESS.search(reason):
            raise damaged_error(name, reason) from error
        if Path(name).is_file() and not _has_end_marker(Path(name)):  # GDAL tells of the first warning only
            raise damaged_error(name, "it ends too soon") from error
        if _PADDING_IN_PIXELS.search(reason):
            warn(f"{name} has spare bytes among its pixels ({reason}); check that the result looks right")


def _has_end_marker(path: Path) -> bool:
    """Look for a JPEG's end marker. Segments are skipped, since a thumbnail in one has its own."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        position = 2
        while marker := _JPEG_MARKER.search(data, position):
            if marker[0] == b"\xff\xd9":
                return True
            position = marker.end() + int.from_bytes(data[marker.end() : marker.end() + 2], "big")
    return False
