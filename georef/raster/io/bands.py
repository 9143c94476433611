"""What a source's bands are, and how the output will mark the pixels that have no value."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
from rasterio.enums import ColorInterp, MaskFlags

from georef.core.arrays import Bools, Pixels
from georef.core.datasets import Dataset
from georef.errors import GeorefError

RGB = (ColorInterp.red, ColorInterp.green, ColorInterp.blue)
_GEOMETRY_TAGS = re.compile(
    "AREA_OR_POINT|EXIF_|NODATA_VALUES|GEOREF_|STATISTICS_|TIFFTAG_(RESOLUTIONUNIT|[XY]RES)"
)


@dataclass(frozen=True, eq=False)
class Bands:
    """The source's bands, and how the output marks missing pixels.

    Attributes:
        type_name: rasterio's name of the type. `dtype` differs from it only for complex integers.
        source_nodata: for each band.
        masked: whether the source has a mask band, apart from nodata and alpha.
        alpha: the index of the alpha band, from 0.
        is_colour: whether the bands make one colour, so that a pixel is nodata only if all of them are.
        nodata: the output's.
        writes_mask: whether the output gets a mask band.
    """

    count: int
    type_name: str
    dtype: np.dtype[Any]
    source_nodata: tuple[float | None, ...]
    masked: bool
    alpha: int | None
    palette: dict[int, tuple[int, ...]] | None
    is_colour: bool
    nodata: float | None = None
    writes_mask: bool = False

    def with_nodata(self, asked: float | None) -> Bands:
        """Choose the output's nodata. Without one, floats get NaN and integers a mask, losing no value."""
        _check_nodata(self.type_name, asked, "--dst-nodata")
        nodata = next((value for value in (asked, *self.source_nodata) if value is not None), None)
        if nodata is None and self.alpha is None and _can_hold(self.type_name, math.nan):
            nodata = math.nan
        # GDAL honours an alpha band only as the last of two or four bands of 8 or 16 bits.
        alpha_serves = self.count in (2, 4) and self.alpha == self.count - 1
        alpha_serves &= self.type_name in ("uint8", "uint16")
        return replace(self, nodata=nodata, writes_mask=self.masked or (nodata is None and not alpha_serves))

    @property
    def opaque(self) -> float:
        """The alpha value of an opaque pixel."""
        return float(np.iinfo(self.dtype).max) if self.dtype.kind in "iu" else 1.0

    @property
    def has_translucent_palette(self) -> bool:
        return any(0 < colour[3] < 255 for colour in (self.palette or {}).values())

    @property
    def transparent_indices(self) -> list[int]:
        return [index for index, colour in (self.palette or {}).items() if not colour[3]]

    def palette_table(self) -> Pixels:
        """Return the palette as rows of red, green, blue and alpha. Unlisted indices are black."""
        assert self.palette is not None
        return np.array([self.palette.get(index, (0, 0, 0, 255)) for index in range(max(self.palette) + 1)])

    @property
    def marks_missing(self) -> bool:
        """Whether the source has a nodata value, a mask or transparent palette entries."""
        has_nodata = any(value is not None for value in self.source_nodata)
        return self.masked or has_nodata or bool(self.transparent_indices)

    @property
    def fill(self) -> float:
        return 0 if self.nodata is None else self.nodata

    @property
    def substitute(self) -> float:
        """The value that a valid pixel gets if it would otherwise be taken for nodata."""
        if self.nodata is None or self.dtype.kind == "c":
            return self.fill
        if self.dtype.kind == "f":
            nodata = self.dtype.type(self.nodata)
            return float(np.nextafter(nodata, self.dtype.type(0 if nodata else 1)))
        return int(self.nodata) + (-1 if self.nodata >= np.iinfo(self.dtype).max else 1)

    def missing(self, data: Pixels, mask: Pixels | None) -> list[Bools | None]:
        """Return for each band of a window where it has no data, or None if the band cannot say so."""
        shared = []
        if mask is not None and len(mask) == 1:
            shared.append(mask[0] == 0)
        if self.alpha is not None:
            shared.append(data[self.alpha] == 0)
        if clear := self.transparent_indices:
            shared.append(np.isin(data[0], clear))
        by_value = {
            band: is_nodata(data[band], nodata)
            for band, nodata in enumerate(self.source_nodata)
            if nodata is not None and band != self.alpha
        }
        if self.is_colour and len(by_value) == self.count - (self.alpha is not None):
            shared.append(reduce(np.logical_and, by_value.values()))
            by_value = {}
        common = [reduce(np.logical_or, shared)] if shared else []
        found = []
        for band in range(self.count):
            marks = [*common, by_value[band]] if band in by_value else [*common]
            if self.dtype.kind in "fc":
                marks.append(np.isnan(data[band]))
            if mask is not None and len(mask) > 1:
                marks.append(mask[band] == 0)
            found.append(reduce(np.logical_or, marks) if marks else None)
        return found


def is_nodata(values: Pixels, nodata: float) -> Bools:
    """Return where the values equal a nodata value."""
    if values.dtype.kind == "f" and 1e30 < abs(nodata) < math.inf:
        # Such marks are often written with too few digits, as -3.40282e38.
        near: Bools = np.abs(values.astype(float) / nodata - 1) < 2e-6
        return near
    same: Bools = values == values.dtype.type(nodata)
    return same


def describe_bands(dataset: Dataset, src_nodata: float | None) -> Bands:
    """Return the `Bands` of a dataset. `src_nodata` replaces any nodata value that the file declares."""
    names = set(dataset.dtypes)
    dtype = np.result_type(*("complex64" if name == "complex_int16" else name for name in names))
    type_name = names.pop() if len(names) == 1 else dtype.name
    _check_nodata(type_name, src_nodata, "--src-nodata")
    declared = dataset.nodatavals if src_nodata is None else (src_nodata,) * dataset.count
    source_nodata = tuple(
        value if value is not None and _can_hold(type_name, value) else None for value in declared
    )
    colours = dataset.colorinterp
    alpha = colours.index(ColorInterp.alpha) if ColorInterp.alpha in colours and dataset.count > 1 else None
    derived = {MaskFlags.all_valid, MaskFlags.alpha, MaskFlags.nodata}
    masked = any(
        derived.isdisjoint(flags) or {MaskFlags.nodata, MaskFlags.per_dataset} <= set(flags)
        for flags in dataset.mask_flag_enums
    )
    if src_nodata is None and type_name in ("int64", "uint64") and source_nodata[0] is None:
        masked |= MaskFlags.nodata in dataset.mask_flag_enums[0]  # GDAL knows the value that rasterio lost
    # Measurements, such as a satellite's many bands, may each have gaps of their own.
    shown = [colour for colour in colours if colour != ColorInterp.alpha]
    is_colour = dtype.kind == "u" and (
        ColorInterp.cyan in shown or (set(RGB) <= set(shown) and len(shown) <= 3 + (type_name == "uint8"))
    )
    bands = Bands(dataset.count, type_name, dtype, source_nodata, masked, alpha, _palette(dataset), is_colour)
    return bands.with_nodata(None)


def array_bands(count: int, dtype: np.dtype[Any], nodata: float | None, masked: bool) -> Bands:
    """Return the `Bands` of an array, each of which is a measurement of its own."""
    _check_nodata(dtype.name, nodata, "--src-nodata")
    return Bands(count, dtype.name, dtype, (nodata,) * count, masked, None, None, False)


def copy_descriptions(
    source: Dataset,
    target: Dataset,
    colours: Sequence[ColorInterp],
    palette: dict[int, tuple[int, ...]] | None,
) -> None:
    """Copy the metadata that describes the values, and none that describes the old geometry."""

    def kept(tags: dict[str, str]) -> dict[str, str]:
        # "bidx" and "ns" would be taken for rasterio's own arguments.
        return {key: tags[key] for key in tags if not _GEOMETRY_TAGS.match(key) and key not in ("bidx", "ns")}

    if palette is not None:
        target.write_colormap(1, palette)
    elif ColorInterp.palette not in colours:
        # With a mask or alpha beside it, QGIS draws a band that is not called grey in red and green.
        is_grey = colours[0] == ColorInterp.undefined and tuple(colours[1:]) in ((), (ColorInterp.alpha,))
        target.colorinterp = (ColorInterp.gray, *colours[1:]) if is_grey else colours
    target.update_tags(**kept(source.tags()))
    if len(colours) != source.count:  # converted colours, which the old bands' descriptions do not suit
        return
    is_rgb = source.colorinterp[:3] == RGB and "SOURCE_COLOR_SPACE" not in source.tags(ns="IMAGE_STRUCTURE")
    if is_rgb and (profile := source.tags(ns="COLOR_PROFILE")):
        target.update_tags(ns="COLOR_PROFILE", **profile)
    if any(scale != 1 for scale in source.scales) or any(source.offsets):
        target.scales, target.offsets = source.scales, source.offsets
    for band, name, unit in zip(source.indexes, source.descriptions, source.units, strict=True):
        target.update_tags(band, **kept(source.tags(band)))
        if name:
            target.set_band_description(band, name)
        if unit:
            target.set_band_unit(band, unit)


def _can_hold(type_name: str, value: float) -> bool:
    dtype = np.dtype("int16" if type_name == "complex_int16" else type_name)
    if dtype.kind in "fc":
        return not math.isfinite(value) or abs(value) <= float(np.finfo(dtype).max) * (1 + 1e-8)
    # rasterio passes nodata values as floats, which spoils the greatest 64-bit integers.
    limits = np.iinfo(dtype)
    return float(value).is_integer() and abs(value) <= 2**53 and limits.min <= value <= limits.max


def _check_nodata(type_name: str, value: float | None, option: str) -> None:
    if value is not None and not _can_hold(type_name, value):
        raise GeorefError(
            f"{option} {value:g} is not a value that {type_name} can have as nodata; choose another"
        )


def _palette(dataset: Dataset) -> dict[int, tuple[int, ...]] | None:
    bits = int(dataset.tags(1, ns="IMAGE_STRUCTURE").get("NBITS", 8))
    # As plain bytes these would look black.
    if bits < 8 and dataset.colorinterp in ((ColorInterp.gray,), (ColorInterp.undefined,)):
        greys = np.linspace(0, 255, 2**bits).round().astype(int).tolist()
        if dataset.tags(ns="IMAGE_STRUCTURE").get("MINISWHITE") == "YES":
            greys.reverse()
        return {index: (grey, grey, grey, 255) for index, grey in enumerate(greys)}
    try:
        return dict(dataset.colormap(1)) if dataset.colorinterp[0] == ColorInterp.palette else None
    except ValueError:  # said to have a palette, but has none
        return None
