"""Warning that a table's X and Y may be north and east, as surveyors write them, where no fit shows it."""

from __future__ import annotations

import re

import numpy as np
from pyproj import CRS

from georef.core.arrays import Floats
from georef.errors import GeorefError, collect_warnings, warn
from georef.geodesy.crs.base import crs_label, is_zoned
from georef.geodesy.datums.offsets import in_area_of_use
from georef.geodesy.datums.zones import check_prefixes
from georef.tables.headings import read_heading
from georef.tables.table import Table

_SAMPLE = 200  # rows
_GEOREF_NUMBER = re.compile(r"-?\d+\.(\d{4}|\d{10})")


def warn_if_north_first(table: Table, ground: Floats, crs: CRS) -> None:
    """Warn if the headings give no direction, and the swapped coordinates would be plausible too."""
    if not all(name in read_heading(table.headings[name]).keys for name in "xy"):
        return
    is_our_layout = table.separator == "," and all(
        table.headings.get(name) == name for name in ("id", "x", "y")
    )
    if is_our_layout and all(
        map(_GEOREF_NUMBER.fullmatch, [*table.columns["x"][:5], *table.columns["y"][:5]])
    ):
        return
    sample = ground[:: len(ground) // _SAMPLE + 1, :2]
    is_customary = _is_gauss_kruger(crs) or (
        not is_our_layout
        and (
            any(re.search("[а-яіїє]", heading.lower()) for heading in table.headings.values())
            or (crs.is_projected and crs.axis_info[0].direction == "north")
        )
    )
    if (is_customary or not _in_area_of_use(sample, crs)) and _in_area_of_use(sample[:, ::-1], crs):
        warn(
            f"{table.path}: '{table.headings['x']}' was taken for east and '{table.headings['y']}' for "
            f"north, but the other order gives places in {crs_label(crs)} too; if X is north, as surveyors "
            f"write it, give {table.swapping('x', 'y')}, and if not, {table.swapping('x', 'x')}"
        )


def warn_of_gauss_kruger_axes(
    table: Table, ground: Floats, crs: CRS | None, pixel: Floats | None = None
) -> None:
    """Warn if a Gauss-Krüger northing may have been taken for an easting with a zone prefix.

    There is no warning if `pixel` shows that the image is not mirrored.
    """
    if crs is None or not _is_gauss_kruger(crs):
        return
    if pixel is not None and len(pixel) >= 3:
        trend, _, rank, _ = np.linalg.lstsq(
            pixel - pixel.mean(axis=0), ground - ground.mean(axis=0), rcond=0.01
        )
        if rank == 2 and np.linalg.det(trend) < 0:
            return
    warn_if_north_first(table, ground, crs)


def has_valid_zone_prefixes(positions: Floats, crs: CRS) -> bool:
    """Return whether the positions have valid Gauss-Krüger zone prefixes, or `crs` needs none."""
    with collect_warnings() as doubts:
        try:
            check_prefixes(positions, crs, lambda _: "")
        except GeorefError:
            return False
    return not doubts


def _in_area_of_use(positions: Floats, crs: CRS) -> bool:
    if not has_valid_zone_prefixes(positions, crs):
        return False
    return is_zoned(crs) or crs.geodetic_crs is None or bool(in_area_of_use(positions, crs).all())


def _is_gauss_kruger(crs: CRS) -> bool:
    return crs.is_projected and (is_zoned(crs) or "gauss" in crs.name.lower())
