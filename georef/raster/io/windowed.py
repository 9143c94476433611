"""Reading windows of a source from several threads."""

from __future__ import annotations

import threading
from collections import OrderedDict, deque
from collections.abc import Generator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from itertools import product
from pathlib import Path
from queue import SimpleQueue
from typing import TYPE_CHECKING, Protocol

import numpy as np
import rasterio
from rasterio.enums import Interleaving
from rasterio.windows import Window

from georef.core.arrays import Pixels
from georef.core.datasets import Dataset, damaged_error, gdal_options, open_dataset
from georef.core.outputs import PathLike

if TYPE_CHECKING:
    from georef.raster.io.source import SourceImage

Read = tuple[Pixels, Pixels | None]
"""Values (bands, rows, columns), and the mask bands if there are any."""

_CHUNK_BYTES, _KEPT_BYTES = 2**20, 64 * 2**20


class Reader(Protocol):
    """What the warp reads from. `size` is (width, height), and the caller may change what it is given."""

    size: tuple[int, int]

    def read(self, left: int, top: int, right: int, bottom: int) -> Read: ...


class WindowReader:
    """Lends each thread a dataset of its own, since one GDAL dataset serves one thread at a time."""

    def __init__(self, source: SourceImage, threads: int, closing: ExitStack) -> None:
        self._idle: SimpleQueue[SourceImage] = SimpleQueue()
        self.size: tuple[int, int] = (source.dataset.width, source.dataset.height)
        if direct := has_plain_strips(source.dataset):
            _check_strips(source.path, source.dataset)
        for _ in range(threads):
            with rasterio.Env(GTIFF_DIRECT_IO=direct):
                dataset = open_dataset(source.dataset.name)
            closing.callback(dataset.close)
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


def open_reader(source: SourceImage, threads: int, closing: ExitStack) -> Reader:
    """Return the quickest reader of windows that overlap. `closing` closes its files."""
    reader, dataset = WindowReader(source, threads, closing), source.dataset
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

    with ExitStack() as closing:
        reader, pending = WindowReader(source, threads, closing), deque[Future[Read]]()
        pool = closing.enter_context(ThreadPoolExecutor(threads, "georef"))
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
