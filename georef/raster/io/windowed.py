"""Reading an open image's pixels, in strips or in windows, from several threads."""

from __future__ import annotations

import threading
from collections import OrderedDict, deque
from collections.abc import Generator, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from queue import SimpleQueue
from typing import Protocol

import numpy as np
import rasterio
from rasterio.enums import Interleaving, MaskFlags
from rasterio.windows import Window

from georef.core.arrays import Pixels
from georef.core.datasets import GDAL_ERRORS, Dataset, damaged_error, gdal_options, gdal_reason, open_dataset
from georef.core.outputs import PathLike
from georef.core.progress import ProgressCallback, report_progress, thread_pool
from georef.errors import GeorefError
from georef.raster.io.bands import Bands

Read = tuple[Pixels, Pixels | None]
"""Values (bands, rows, columns), and the mask bands if there are any."""

_STRIP_PIXELS = 2**21
_FEW_BANDS = 8  # GDAL is slow to take more apart, where each pixel has them side by side
MAX_PIXELS, _MAX_SIDE = 10**10, 10**7  # of an image that is read from end to end
_CHUNK_BYTES, _KEPT_BYTES = 2**20, 64 * 2**20


@dataclass(frozen=True)
class SourceImage:
    """An open image. `path` is the user's name for it; `dataset` may be a copy in a temporary file."""

    path: PathLike
    dataset: Dataset
    bands: Bands

    def read(self, window: Window) -> tuple[Pixels, Pixels | None]:
        """Return the values (bands, rows, columns), and the mask bands if the source has any."""
        dataset, bands = self.dataset, self.bands
        data = np.empty((bands.count, window.height, window.width), bands.dtype)
        try:
            if len(set(dataset.dtypes)) == 1 and (
                bands.count <= _FEW_BANDS or dataset.interleaving != Interleaving.pixel
            ):
                dataset.read(window=window, out=data)
            elif len(set(dataset.dtypes)) == 1:
                stored = np.empty((window.height, window.width, bands.count), bands.dtype)
                dataset.read(window=window, out=stored.transpose(2, 0, 1))
                for row, values in enumerate(stored):
                    data[:, row] = values.T
            else:
                for band in range(bands.count):
                    data[band] = dataset.read(band + 1, window=window)
            if not bands.masked:
                return data, None
            shared = MaskFlags.per_dataset in dataset.mask_flag_enums[0]
            return data, dataset.read_masks([1] if shared else None, window=window)
        except GDAL_ERRORS as error:
            reason = gdal_reason(error)
            if dataset.driver == "VRT" and ("not recognized" in reason or "No such file" in reason):
                raise GeorefError(
                    f"cannot read {self.path}: it refers to a file that is missing, or is read only "
                    f"directly, as a PDF is ({reason}); give that image itself, with the VRT as --points"
                ) from error
            raise damaged_error(self.path, reason) from error

    def strips(
        self, stage: str, progress: ProgressCallback | None, threads: int = 1
    ) -> Iterator[tuple[Window, Pixels, Pixels | None]]:
        """Yield the image in strips from the top, the one order in which every format decodes quickly."""
        height, width = self.dataset.shape
        check_size(self.path, width, height)
        rows = max(1, _STRIP_PIXELS * 4 // (width * max(4, self.bands.count * self.bands.dtype.itemsize)))
        block = self.dataset.block_shapes[0][0]
        rows = -(-rows // block) * block if block <= 4 * rows else rows
        windows = [Window(0, top, width, min(rows, height - top)) for top in range(0, height, rows)]
        # Only a TIFF's strips can be decoded apart. GDAL shows one huge strip as many of a single row.
        is_divided = self.dataset.driver == "GTiff" and self.dataset.get_tag_item(
            "BLOCK_OFFSET_0_1", "TIFF", 1
        )
        with closing(read_ahead(self, windows, threads if is_divided else 1)) as parts:
            for window in windows:
                report_progress(progress, stage, window.row_off / height)
                yield window, *next(parts)


def check_size(path: PathLike, width: int, height: int) -> None:
    """Raise GeorefError for an image that would take hours or all the memory to read."""
    if width * height > MAX_PIXELS or max(width, height) > _MAX_SIDE:
        raise GeorefError(
            f"{path} would be {width:,} x {height:,} pixels, which is absurdly large; check that it is not "
            "damaged, cut out the part that you need, or for a PDF give a lower --dpi"
        )


class Reader(Protocol):
    """What the warp reads from. `size` is (width, height), and the caller may change what it is given."""

    size: tuple[int, int]

    def read(self, left: int, top: int, right: int, bottom: int) -> Read: ...


class ArrayReader:
    """Reads from arrays in memory. They may be only a part of an image of `size`, from its `corner` on."""

    def __init__(
        self,
        data: Pixels,
        mask: Pixels | None,
        corner: tuple[int, int] = (0, 0),
        size: tuple[int, int] | None = None,
    ) -> None:
        self._data, self._mask, self._corner = data, mask, corner
        self.size = size or (data.shape[2], data.shape[1])

    def read(self, left: int, top: int, right: int, bottom: int) -> Read:
        x, y = self._corner
        where = np.s_[:, top - y : bottom - y, left - x : right - x]
        return self._data[where].copy(), None if self._mask is None else self._mask[where]


class WindowReader:
    """Lends each thread a dataset of its own, since one GDAL dataset serves one thread at a time."""

    def __init__(self, source: SourceImage, threads: int, files: ExitStack) -> None:
        self._idle: SimpleQueue[SourceImage] = SimpleQueue()
        self.size: tuple[int, int] = (source.dataset.width, source.dataset.height)
        if direct := has_plain_strips(source.dataset):
            _check_strips(source.path, source.dataset)
        for _ in range(threads):
            with rasterio.Env(GTIFF_DIRECT_IO=direct):
                dataset = open_dataset(source.dataset.name)
            files.callback(dataset.close)
            self._idle.put(replace(source, dataset=dataset))

    def read(self, left: int, top: int, right: int, bottom: int) -> Read:
        source = self._idle.get()
        try:
            return source.read(Window(left, top, right - left, bottom - top))
        finally:
            self._idle.put(source)


class ChunkReader:
    """Decodes each compressed tile once for all threads. Windows overlap, and GDAL caches by dataset."""

    def __init__(self, reader: Reader, chunk: tuple[int, int], most_kept: int) -> None:
        self.size, self._reader, self._chunk, self._most_kept = reader.size, reader, chunk, most_kept
        self._kept: OrderedDict[tuple[int, int], Future[Read]] = OrderedDict()
        self._lock = threading.Lock()

    def read(self, left: int, top: int, right: int, bottom: int) -> Read:
        across, down = self._chunk
        corners = product(range(left - left % across, right, across), range(top - top % down, bottom, down))
        # What another thread is decoding is waited for only once this one has done its own share.
        chunks = {corner: self._fetch(*corner) for corner in corners}
        data, mask = (
            None if each is None else np.empty((len(each), bottom - top, right - left), each.dtype)
            for each in next(iter(chunks.values())).result()
        )
        for (x, y), chunk in chunks.items():
            for whole, part in zip((data, mask), chunk.result(), strict=True):
                if whole is not None and part is not None:
                    shown = part[:, max(top - y, 0) : bottom - y, max(left - x, 0) : right - x]
                    whole[:, max(y - top, 0) : y - top + down, max(x - left, 0) : x - left + across] = shown
        assert data is not None
        return data, mask

    def _fetch(self, x: int, y: int) -> Future[Read]:
        with self._lock:
            if (x, y) in self._kept:
                self._kept.move_to_end((x, y))
                return self._kept[x, y]
            chunk = self._kept[x, y] = Future()
            if len(self._kept) > self._most_kept:
                self._kept.popitem(last=False)
        right, bottom = np.minimum(np.add((x, y), self._chunk), self.size).tolist()
        try:
            chunk.set_result(self._reader.read(x, y, right, bottom))
        except Exception as error:
            chunk.set_exception(error)
        return chunk


def open_reader(source: SourceImage, threads: int, files: ExitStack) -> Reader:
    """Return the quickest reader of windows that overlap. `files` closes what it opens."""
    reader, dataset = WindowReader(source, threads, files), source.dataset
    down, across = dataset.block_shapes[0]
    block_bytes = across * down * source.bands.count * source.bands.dtype.itemsize
    if dataset.compression is None or across >= dataset.width or block_bytes > _KEPT_BYTES / 16:
        return reader
    blocks = max(1, int((_CHUNK_BYTES / block_bytes) ** 0.5))
    return ChunkReader(reader, (across * blocks, down * blocks), _KEPT_BYTES // (block_bytes * blocks**2))


def read_ahead(source: SourceImage, windows: list[Window], threads: int) -> Generator[Read]:
    """Yield the windows in their order, while other threads decode the next ones."""

    def read(window: Window) -> Read:
        (top, bottom), (left, right) = window.toranges()
        with gdal_options():
            return reader.read(left, top, right, bottom)

    with ExitStack() as files:
        reader, pending = WindowReader(source, threads, files), deque[Future[Read]]()
        pool = files.enter_context(thread_pool(threads))
        for window in windows:
            pending.append(pool.submit(read, window))
            if len(pending) > threads:
                yield pending.popleft().result()
        yield from (each.result() for each in pending)


def has_plain_strips(dataset: Dataset) -> bool:
    """Return whether GDAL can read parts of rows straight from the file, past its block cache."""
    return bool(
        dataset.driver == "GTiff"
        and dataset.compression is None
        and dataset.block_shapes[0][1] == dataset.width
        and "NBITS" not in dataset.tags(1, ns="IMAGE_STRUCTURE")
        and "SOURCE_COLOR_SPACE" not in dataset.tags(ns="IMAGE_STRUCTURE")
        and Path(dataset.name).is_file()
    )


def _check_strips(path: PathLike, dataset: Dataset) -> None:
    """Raise GeorefError if the file ends too soon, which GDAL does not report when it reads directly."""
    size = Path(dataset.name).stat().st_size
    by_band = dataset.interleaving == Interleaving.band
    row_bytes = dataset.width * (1 if by_band else dataset.count) * value_bytes(dataset.dtypes[0])
    rows = dataset.block_shapes[0][0]
    for band in dataset.indexes if by_band else [1]:
        for strip, top in enumerate(range(0, dataset.height, rows)):
            offset = dataset.get_tag_item(f"BLOCK_OFFSET_0_{strip}", "TIFF", bidx=band)
            if offset and int(offset) + min(rows, dataset.height - top) * row_bytes > size:
                raise damaged_error(path, f"it ends at about row {top} of {dataset.height}")


def value_bytes(type_name: str) -> int:
    return 4 if type_name == "complex_int16" else np.dtype(type_name).itemsize
