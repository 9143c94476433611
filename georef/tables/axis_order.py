"""Whether a table's bare X and Y may be the surveyors' north and east, where no fit is made to show it."""

from __future__ import annotations

import re

import numpy as np
from pyproj import CRS

from georef.core.arrays import Floats
from georef.errors import GeorefError, collect_warnings, warn
from georef.geodesy.crs.base import crs_label, is_zoned
from georef.geodesy.datums.offsets import in_region
from georef.geodesy.datums.zones import check_prefixes
from georef.tables.headings import read_heading
from georef.tables.table import Table

_SAMPLE = 200  # rows
_AS_WE_PRINT = re.compile(r"-?\d+\.(\d{4}|\d{10})")


def warn_if_north_first(table: Table, ground: Floats, crs: CRS) -> None:
    """Of headings that give no direction, over numbers that would be a place the other way round too."""
    if not all(name in read_heading(table.headings[name]).keys for name in "xy"):
        return
    is_our_layout = table.separator == "," and all(
        table.headings.get(name) == name for name in ("id", "x", "y")
    )
    if is_our_layout and all(map(_AS_WE_PRINT.fullmatch, [*table.columns["x"][:5], *table.columns["y"][:5]])):
        return
    sample = ground[:: len(ground) // _SAMPLE + 1, :2]
    is_customary = _is_gauss_kruger(crs) or (
        not is_our_layout
        and (
            any(re.search("[а-яіїє]", heading.lower()) for heading in table.headings.values())
            or (crs.is_projected and crs.axis_info[0].direction == "north")
        )
    )
    if (is_customary or not _are_at_home(sample, crs)) and _are_at_home(sample[:, ::-1], crs):
        warn(
            f"{table.path}: '{table.headings['x']}' was taken for east and '{table.headings['y']}' for "
            f"north, but the other order gives places in {crs_label(crs)} too; if X is north, as surveyors "
            f"write it, give {table.swapping('x', 'y')}, and if not, {table.swapping('x', 'x')}"
        )


def question_gauss_kruger_axes(
    table: Table, ground: Floats, crs: CRS | None, pixel: Floats | None = None
) -> None:
    """A northing can pass for an easting with a zone prefix, unless `pixel` shows an unmirrored image."""
    if crs is None or not _is_gauss_kruger(crs):
        return
    if pixel is not None and len(pixel) >= 3:
        trend, _, rank, _ = np.linalg.lstsq(
            pixel - pixel.mean(axis=0), ground - ground.mean(axis=0), rcond=0.01
        )
        if rank == 2 and np.linalg.det(trend) < 0:
            return
    warn_if_north_first(table, ground, crs)


def _is_gauss_kruger(crs: CRS) -> bool:
    return crs.is_projected and (is_zoned(crs) or "gauss" in crs.name.lower())


def has_right_prefixes(positions: Floats, crs: CRS) -> bool:
    """Whether nothing speaks against them as Gauss-Krüger positions, if that is what `crs` has."""
    with collect_warnings() as doubts:
        try:
            check_prefixes(positions, crs, lambda _: "")
        except GeorefError:
            return False
    return not doubts


def _are_at_home(positions: Floats, crs: CRS) -> bool:
    if not has_right_prefixes(positions, crs):
        return False
    return is_zoned(crs) or crs.geodetic_crs is None or bool(in_region(positions, crs).all())
