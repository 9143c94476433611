"""The jobs behind `georef sheet`."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from georef.core.arrays import finite_rows
from georef.errors import GeorefError, collect_warnings, warn
from georef.geodesy.crs.base import CrsLike, crs_label
from georef.geodesy.crs.gauss_kruger import DATUMS
from georef.geodesy.crs.parse import parse_crs
from georef.geodesy.datums import pinning
from georef.geodesy.datums.transformer import CrsTransformer
from georef.geodesy.datums.zones import check_prefixes
from georef.geodesy.nomenclature.names import parse_sheet
from georef.geodesy.nomenclature.sheets import SCALES, Sheet, sheet_at
from georef.geodesy.numeric.angles import parse_position


@dataclass(frozen=True)
class SheetResult:
    """A map sheet. For a position, also its `lonlat` on Pulkovo 1942, the `operation`, and `every_scale`."""

    sheet: Sheet
    warnings: tuple[str, ...]
    lonlat: tuple[float, float] | None = None
    operation: str | None = None
    every_scale: tuple[Sheet, ...] = ()


def run_sheet(name: str, scale: int | str | None = None) -> SheetResult:
    with collect_warnings() as warnings:
        sheet = parse_sheet(name, scale)
        if sheet.published != sheet:
            warn(f"{sheet} is printed as part of the joined sheet {sheet.published}")
    return SheetResult(sheet, tuple(warnings))


def run_sheet_at(
    position: str | tuple[float, float],
    scale: int | str | None = None,
    crs: CrsLike | None = None,
    via: str | None = None,
) -> SheetResult:
    """Find the sheet at `position`: x and y in `crs`, by default longitude and latitude on Pulkovo 1942."""
    with collect_warnings() as warnings, pinning.via(via):
        x, y = parse_position(position) if isinstance(position, str) else position
        operation = None
        if crs is not None:
            transformer, given = CrsTransformer(parse_crs(crs), parse_crs(DATUMS["sk42"])), np.array([[x, y]])
            check_prefixes(given, transformer.source, lambda _: "the position")
            converted = transformer.forward(given)
            if not finite_rows(converted).all():
                raise GeorefError(
                    f"({x:.10g}, {y:.10g}) is no position in {crs_label(transformer.source)}; give the "
                    "easting or longitude first"
                )
            transformer.warn_if_doubtful(given)
            (x, y), operation = converted[0].tolist(), transformer.describe(given)
        sheet = sheet_at(x, y, 100_000 if scale is None else scale)
    every_scale = tuple(sheet_at(x, y, each) for each in SCALES)
    return SheetResult(sheet, tuple(warnings), (x, y), operation, every_scale)
