"""What a source's bands are, and how the output will mark the pixels that have no value."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from rasterio.enums import ColorInterp, MaskFlags

from georef.arrays import Bools, Pixels
from georef.datasets import Dataset
from georef.errors import GeorefError

RGB = (ColorInterp.red, ColorInterp.green, ColorInterp.blue)
_GEOMETRY_TAGS = (
    "AREA_OR_POINT",
    "EXIF_",
    "NODATA_VALUES",
    "GEOREF_",
    "STATISTICS_",
    "TIFFTAG_RESOLUTIONUNIT",
    "TIFFTAG_XRES",
    "TIFFTAG_YRES",
)


@dataclass(frozen=True, eq=False)
class Bands:
    """The source's bands, and the output's marks for missing pixels.

    Attributes:
        type_name: rasterio's name of the type. `dtype` differs from it only for complex integers.
        source_nodata: for each band.
        masked: whether the source has a mask band, apart from nodata and alpha.
        alpha: the index of the alpha band, from 0.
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
    nodata: float | None
    writes_mask: bool
    white_is_zero: bool

    @property
    def fill(self) -> float:
        return 0 if self.nodata is None else self.nodata

    @property
    def substitute(self) -> float:
        """What a valid pixel becomes if it would otherwise be taken for nodata."""
        if self.nodata is None or self.dtype.kind == "c":
            return self.fill
        if self.dtype.kind == "f":
            nodata = self.dtype.type(self.nodata)
            return float(np.nextafter(nodata, self.dtype.type(0 if nodata else 1)))
        return int(self.nodata) + (-1 if self.nodata >= np.iinfo(self.dtype).max else 1)

    def missing(self, data: Pixels, mask: Pixels | None, band: int) -> Bools | None:
        """Where a band of a window has no data, by any of the source's marks; None if it has no marks."""
        marks = []
        nodata = self.source_nodata[band]
        if nodata is not None and band != self.alpha:
            marks.append(equals(data[band], nodata))
        if self.dtype.kind in "fc":
            marks.append(np.isnan(data[band]))
        if mask is not None:
            marks.append(mask[min(band, len(mask) - 1)] == 0)
        if self.alpha is not None:
            marks.append(data[self.alpha] == 0)
        if self.palette is not None and (
            clear := [index for index, colour in self.palette.items() if not colour[3]]
        ):
            marks.append(np.isin(data[0], clear))
        for mark in marks[1:]:
            marks[0] |= mark
        return marks[0] if marks else None


def equals(values: Pixels, nodata: float) -> Bools:
    if values.dtype.kind == "f" and 1e30 < abs(nodata) < math.inf:
        # Such marks are often written with too few digits, as -3.40282e38.
        near: Bools = np.abs(values.astype(float) / nodata - 1) < 2e-6
        return near
    same: Bools = values == values.dtype.type(nodata)
    return same


def _can_hold(type_name: str, value: float) -> bool:
    dtype = np.dtype("int16" if type_name == "complex_int16" else type_name)
    if dtype.kind in "fc":
        return not math.isfinite(value) or abs(value) <= float(np.finfo(dtype).max) * (1 + 1e-8)
    # rasterio passes nodata values as floats, which spoils the greatest 64-bit integers.
    return (
        float(value).is_integer()
        and abs(value) <= 2**53
        and np.iinfo(dtype).min <= value <= np.iinfo(dtype).max
    )


def describe_bands(dataset: Dataset, src_nodata: float | None, dst_nodata: float | None) -> Bands:
    """Without a nodata value to keep, floats get NaN and integers a mask: no real value is given up."""
    names = set(dataset.dtypes)
    dtype = np.result_type(*("complex64" if name == "complex_int16" else name for name in names))
    type_name = names.pop() if len(names) == 1 else dtype.name
    for value, option in ((src_nodata, "--src-nodata"), (dst_nodata, "--dst-nodata")):
        if value is not None and not _can_hold(type_name, value):
            raise GeorefError(
                f"{option} {value:g} is not a value that {type_name} can have as nodata; choose another"
            )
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
        masked = (
            masked or MaskFlags.nodata in dataset.mask_flag_enums[0]
        )  # GDAL knows the value that rasterio lost
    nodata = next((value for value in (dst_nodata, *source_nodata) if value is not None), None)
    if nodata is None and alpha is None and _can_hold(type_name, math.nan):
        nodata = math.nan
    # GDAL honours an alpha band only as the last of two or four bands of 8 or 16 bits.
    alpha_serves = alpha == dataset.count - 1 and dataset.count in (2, 4) and type_name in ("uint8", "uint16")
    writes_mask = masked or (nodata is None and not alpha_serves)
    palette = _palette(dataset)
    white_is_zero = palette is None and dataset.tags(ns="IMAGE_STRUCTURE").get("MINISWHITE") == "YES"
    return Bands(
        dataset.count,
        type_name,
        dtype,
        source_nodata,
        masked,
        alpha,
        palette,
        nodata,
        writes_mask,
        white_is_zero,
    )


def _palette(dataset: Dataset) -> dict[int, tuple[int, ...]] | None:
    bits = int(dataset.tags(1, ns="IMAGE_STRUCTURE").get("NBITS", 8))
    if bits < 8 and dataset.colorinterp == (ColorInterp.gray,):  # as plain bytes these would look black
        greys = np.linspace(0, 255, 2**bits).round().astype(int).tolist()
        return {index: (grey, grey, grey, 255) for index, grey in enumerate(greys)}
    try:
        return dict(dataset.colormap(1)) if dataset.colorinterp[0] == ColorInterp.palette else None
    except ValueError:  # said to have a palette, but has none
        return None


def copy_descriptions(source: Dataset, target: Dataset, bands: Bands) -> None:
    """Carry over all that describes the values, and nothing that describes the old geometry."""

    def kept(tags: dict[str, str]) -> dict[str, str]:
        # "bidx" and "ns" would be taken for rasterio's own arguments.
        return {
            key: tags[key] for key in tags if not key.startswith(_GEOMETRY_TAGS) and key not in ("bidx", "ns")
        }

    if bands.palette is not None:
        target.write_colormap(1, bands.palette)
    elif ColorInterp.palette not in source.colorinterp and not bands.white_is_zero:
        target.colorinterp = source.colorinterp
    target.update_tags(**kept(source.tags()))
    if any(scale != 1 for scale in source.scales) or any(source.offsets):
        target.scales, target.offsets = source.scales, source.offsets
    for band, name, unit in zip(source.indexes, source.descriptions, source.units, strict=True):
        target.update_tags(band, **kept(source.tags(band)))
        if name:
            target.set_band_description(band, name)
        if unit:
            target.set_band_unit(band, unit)
