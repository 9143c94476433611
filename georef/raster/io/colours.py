"""Turning the ways in which files store colour into plain grey or RGB, which every viewer shows alike."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from rasterio.enums import ColorInterp

from georef.core.arrays import Floats, Pixels
from georef.core.datasets import Dataset
from georef.core.datasets.headers import EXTRA_SAMPLES, PHOTOMETRIC
from georef.raster.io.bands import RGB, Bands

_GREY = (ColorInterp.gray,)
_ALPHA = (ColorInterp.alpha,)
_CMYK, _CIE_LAB, _ICC_LAB = 5, 8, 9  # a TIFF's photometric interpretations
_PREMULTIPLIED, _STRAIGHT = 1, 2  # a TIFF's kinds of alpha
# From CIE XYZ, each as a share of the D50 white's, to linear sRGB (Bradford adaptation).
_TO_SRGB = np.array(
    [
        [3.1338561, -1.6168667, -0.4906146],
        [-0.9787684, 1.9161415, 0.0334540],
        [0.0719453, -0.2289914, 1.4052427],
    ]
) * [0.96422, 1.0, 0.82521]


@dataclass(frozen=True)
class ColourConversion:
    """A function on arrays (bands, rows, columns), and the `colours` and `dtype` of its result."""

    colours: tuple[ColorInterp, ...]
    dtype: np.dtype[Any]
    convert: Callable[[Pixels], Pixels]


def gdal_misreads(tags: Mapping[int, Any]) -> bool:
    """Return whether GDAL converts this TIFF to RGB wrongly: it yellows Lab, and drops CMYK's alpha."""
    return tags.get(PHOTOMETRIC) == _CIE_LAB or (tags.get(PHOTOMETRIC) == _CMYK and bool(_alpha_kind(tags)))


def plain_colours(dataset: Dataset, bands: Bands, tags: Mapping[int, Any]) -> ColourConversion | None:
    """Return the conversion to grey or RGB that an image needs, or None. `tags` are its TIFF tags."""
    if bands.palette is not None:
        return expanded_palette(bands) if bands.alpha is not None else None
    own, space = dataset.colorinterp, tags.get(PHOTOMETRIC)
    bits = int(dataset.tags(1, ns="IMAGE_STRUCTURE").get("NBITS", 8 * bands.dtype.itemsize))
    has_alpha = own[-1] == ColorInterp.alpha or _alpha_kind(tags) is not None
    count = bands.count - has_alpha
    if bands.dtype.kind not in "uf":
        return None
    is_integer, structure = bands.dtype.kind == "u", dataset.tags(ns="IMAGE_STRUCTURE")
    steps: list[Callable[[Floats], Floats]] = []
    colours: tuple[ColorInterp, ...] = own[:count]
    if count == 1 and is_integer and structure.get("MINISWHITE") == "YES":
        steps, colours = [lambda values: 1 - values], _GREY
    elif count == 4 and own[0] == ColorInterp.cyan:
        steps, colours = [lambda values: (1 - values[:3]) * (1 - values[3])], RGB
    elif count == 3 and space in (_CIE_LAB, _ICC_LAB) and own[0] != ColorInterp.red:
        steps, colours = [partial(_from_lab, bits=bits, signed=space == _CIE_LAB)], RGB
    elif bands.type_name == "uint8" and count == 3 and set(colours) == set(RGB) and colours != RGB:
        steps, colours = [lambda values: values[[own.index(colour) for colour in RGB]]], RGB
    premultiplied = _alpha_kind(tags) == _PREMULTIPLIED and count in (1, 3, 4)
    premultiplied &= "SOURCE_COLOR_SPACE" not in structure
    # The output declares no depth, so 4-bit colours would look black, and a 12-bit alpha transparent.
    shallow = bits < 8 * bands.dtype.itemsize and (has_alpha or (bits < 8 and colours == RGB))
    if not (steps or premultiplied or (shallow and is_integer)):
        return None

    def convert(data: Pixels) -> Pixels:
        values = data.astype(np.result_type(data.dtype, np.float32)) / (2**bits - 1 if is_integer else 1)
        shown, alpha = values[:count], values[count:]
        if premultiplied:
            shown = shown / np.where(alpha > 0, alpha, 1)
        for step in steps:
            shown = step(shown)
        values = np.concatenate([shown, alpha])
        if is_integer:
            values = np.rint(values.clip(0, 1) * np.iinfo(bands.dtype).max)
        return np.asarray(values, bands.dtype)

    return ColourConversion(colours + _ALPHA * has_alpha, bands.dtype, convert)


def expanded_palette(bands: Bands) -> ColourConversion:
    """Return the conversion of a palette to RGB, or to grey if it can; with alpha if it is translucent."""
    table = bands.palette_table()
    is_grey = bool((table[:, :3] == table[:, :1]).all())
    has_alpha = bands.alpha is not None or bands.has_translucent_palette
    table = table.astype(np.uint8).T[[0] * is_grey + [0, 1, 2] * (not is_grey) + [3] * has_alpha]

    def convert(data: Pixels) -> Pixels:
        colours: Pixels = table.take(data[0].astype(np.intp), axis=1, mode="clip")
        if bands.alpha is not None:
            colours[-1] = np.rint(colours[-1] * (data[bands.alpha] / bands.opaque))
        return colours

    return ColourConversion((_GREY if is_grey else RGB) + _ALPHA * has_alpha, np.dtype(np.uint8), convert)


def _alpha_kind(tags: Mapping[int, Any]) -> int | None:
    first = next(iter(np.ravel(tags.get(EXTRA_SAMPLES, ()))), None)
    return int(first) if first in (_PREMULTIPLIED, _STRAIGHT) else None


def _from_lab(values: Floats, bits: int, signed: bool) -> Floats:
    """Convert L*, a*, b* as a TIFF stores them, each scaled to 0..1, to sRGB."""
    chroma = values[1:] * (256 * (1 - 2.0**-bits))
    a, b = np.where(chroma >= 128, chroma - 256, chroma) if signed else chroma - 128
    y = (values[0] * 100 + 16) / 116
    roots = np.stack([y + a / 500, y, y - b / 200])
    xyz = np.where(roots > 6 / 29, roots**3, (roots - 4 / 29) * 3 * (6 / 29) ** 2)
    linear = np.tensordot(_TO_SRGB.astype(values.dtype), xyz, 1).clip(0, 1)
    encoded: Floats = np.where(linear > 0.0031308, 1.055 * linear ** (1 / 2.4) - 0.055, 12.92 * linear)
    return encoded
