"""Source windows as the floating-point planes that the interpolating kernels take."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from georef.core.arrays import Floats, Pixels
from georef.raster.io.bands import Bands

Part = tuple[int, str]
"""A band, from 0, and which part of its values: "real" or "imag"."""


class Buffers:
    """One thread's arrays, reused from tile to tile: fresh memory costs a page fault every 4 kB."""

    def __init__(self) -> None:
        self._memory: dict[str, Pixels] = {}

    def take(self, name: str, shape: tuple[int, ...], dtype: DTypeLike) -> Pixels:
        needed = math.prod(shape) * np.dtype(dtype).itemsize
        if len(self._memory.get(name, ())) < needed:
            self._memory[name] = np.empty(needed + needed // 8, np.uint8)
        return self._memory[name][:needed].view(dtype).reshape(shape)


def parts_of(bands: Bands) -> list[Part]:
    """Return the band and part of each plane. Alpha comes first, since the colours are divided by it."""
    order = sorted(range(bands.count), key=lambda band: band != bands.alpha)
    parts = ("real", "imag") if bands.dtype.kind == "c" else ("real",)
    return [(band, part) for band in order for part in parts]


def working_type(bands: Bands) -> np.dtype[Any]:
    """Return the narrowest float type that holds every value of the source."""
    return np.finfo(np.result_type(bands.dtype, np.float32)).dtype


def fill_planes(bands: Bands, data: Pixels, mask: Pixels | None, plane: Floats) -> Iterator[bool]:
    """Put each part in turn into `plane`, with NaN for missing data, and yield whether it may have gaps.

    Colours are multiplied by their opacity, so that nearly transparent ones do not bleed.
    """
    gaps = bands.missing(data, mask)
    for band, part in parts_of(bands):
        plane[...] = getattr(data[band], part)
        if bands.alpha is not None and band != bands.alpha:
            plane *= data[bands.alpha].real.astype(plane.dtype) / bands.opaque
        missing = gaps[band]
        if has_gaps := missing is not None and bool(missing.any()):
            np.copyto(plane, np.nan, where=missing)
        yield has_gaps or bands.dtype.kind in "fc"  # infinities also give NaN
