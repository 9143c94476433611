"""Source windows as the floating-point planes that the interpolating kernels take."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from georef.core.arrays import Floats, Pixels
from georef.raster.engine.loops import interleave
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


def depth_of(bands: Bands) -> int:
    """Return how many parts lie side by side in each plane. Spare places repeat the last part."""
    return 1 if len(parts_of(bands)) == 1 else 4


def flat(plane: Floats) -> Floats:
    """View a plane (rows, columns, depth) as rows, as the compiled loops take it."""
    return plane.reshape(len(plane), -1)


def fill_planes(
    bands: Bands, data: Pixels, mask: Pixels | None, plane: Floats, col: int = 0, row: int = 0
) -> Iterator[bool]:
    """Put the next parts in turn into `plane`, from a pixel of it on, and yield whether it may have gaps.

    Missing data is NaN. Colours are multiplied by their opacity, lest nearly transparent ones bleed.
    """
    gaps, parts, depth = bands.missing(data, mask), parts_of(bands), plane.shape[2]
    inner = plane[row : row + data.shape[1], col : col + data.shape[2]]
    real = np.concatenate([data.real, data.imag]) if bands.dtype.kind == "c" else data
    for first in range(0, len(parts), depth):
        chosen, has_gaps = parts[first : first + depth], bands.dtype.kind in "fc"  # infinities also give NaN
        indices = [band + bands.count * (part == "imag") for band, part in chosen]
        if depth == 1:
            inner[..., 0] = real[indices[0]]
        else:
            a, b, c, d = (indices + indices[-1:] * 3)[:4]
            interleave(real, (a, b, c, d), flat(plane), col, row)
        for lane, (band, _) in enumerate(chosen):
            values, missing = inner[..., lane], gaps[band]
            if bands.alpha is not None and band != bands.alpha:
                values *= data[bands.alpha].real.astype(plane.dtype) / bands.opaque
            if missing is not None and missing.any():
                np.copyto(values, np.nan, where=missing)
                has_gaps = True
        yield has_gaps
