"""Ground positions in a table, checked against their headings and their CRS."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping

import numpy as np
from pyproj import CRS

from georef.core.arrays import Bools, Floats, within
from georef.errors import UnclearColumns, warn
from georef.geodesy.crs.base import crs_label, full_turn, invalid_lonlat
from georef.tables.headings import METRES, read_heading
from georef.tables.table import Table, first_non_number

_SYSTEM = re.compile(r"(?i)(?:epsg:?)?0*(\d{1,6}) ?[a-z]?")
_PARTNERS = {"n": "e", "e": "n", "b": "l", "l": "b"}


def ground_positions(
    table: Table,
    numbers: Mapping[str, Floats],
    position: tuple[str, str],
    crs: CRS | None,
    used: Bools | None = None,
    crs_option: str = "--points-crs",
) -> Floats:
    """Return (n, 2) x, y in the unit of `crs`, from the result of `table.numbers(..., position=position)`.

    Rows that are not `used` may hold impossible positions.
    """
    _check_letters(table, position)
    if crs is not None:
        _warn_of_other_crs(table, crs)
    ground = np.column_stack(
        [numbers[name] * _unit_factor(table, name, crs, crs_option) for name in position]
    )
    if crs is not None and crs.is_geographic:
        turn = full_turn(crs)
        beyond = invalid_lonlat(ground, crs)
        if used is not None:
            beyond &= used[:, None]
        if beyond.any():
            row, axis = np.argwhere(beyond)[0].tolist()
            problem = f"so this is no longitude and latitude in {crs_label(crs)}"
            if abs(ground[row, 0]) <= turn / 4 and abs(ground[row, 1]) <= turn:
                raise table.swapped_axes_error(position[axis], row, problem, position)
            remedy = f"if these are metres, name their CRS ({crs_option})" if crs_option else "give degrees"
            raise table.error(position[axis], row, f"{problem}; {remedy}")
    elif crs is not None and crs.is_projected and _headed_as_degrees(table, position, ground):
        table.warn_of_cell(
            position[0],
            0,
            f"and was taken for an easting in {crs_label(crs)}; if these are degrees, name their CRS "
            f"({crs_option})",
        )
    return ground


def could_be_degrees(positions: Floats) -> bool:
    """Return whether every position is within the range of longitude and latitude."""
    return bool(within(positions, (-180, -90, 360, 90)).all())


def _headed_as_degrees(table: Table, position: tuple[str, str], ground: Floats) -> bool:
    headings = [read_heading(table.headings[name]) for name in position]
    return all(each.angle_axis and each.unit is None for each in headings) and could_be_degrees(ground)


def _warn_of_other_crs(table: Table, crs: CRS) -> None:
    """Warn if a column of zones or EPSG codes, which is never applied, disagrees with `crs`."""
    for name in table.others.keys() & {"zone", "epsg"}:
        own = (crs.utm_zone or "")[:-1] if name == "zone" else str(crs.to_epsg() or "")
        for cell in dict.fromkeys(table.others[name]) if own else ():
            if (stated := _SYSTEM.fullmatch(cell)) and stated[1] != own:
                line = table.lines[table.others[name].index(cell)]
                warn(
                    f"{table.path}, line {line} has the {name} {cell}, but was read in {crs_label(crs)} like "
                    "every row; name the right CRS, or convert the rows to one"
                )
                break


def _check_letters(table: Table, position: tuple[str, str]) -> None:
    """Raise UnclearColumns for a one-letter heading without its partner: N without E may be a number."""
    first, second = (next(iter(read_heading(table.headings[name]).keys), "") for name in position)
    first, second = (key.replace("е", "e") for key in (first, second))
    if (first in _PARTNERS or second in _PARTNERS) and _PARTNERS.get(first) != second:
        shown = " and ".join(f"'{table.headings[name]}'" for name in position)
        raise UnclearColumns(
            f"{table.path}: {shown} are no usual pair of headings; if they are east and north, give "
            f"--columns {','.join(table.order)}"
        )


def _unit_factor(table: Table, name: str, crs: CRS | None, crs_option: str) -> float:
    """Return the factor from the unit that the heading or the cells show to the unit of the CRS."""
    unit = read_heading(table.headings[name]).unit
    if crs is None:
        if unit not in (None, "m", "deg", "grad"):
            warn(f"{table.path}: '{table.headings[name]}' was not converted; its CRS must have the same unit")
        return 1.0
    own = crs.axis_info[0].unit_conversion_factor  # radians or metres
    if crs.is_geographic and unit == "rad":
        return 1 / own
    if crs.is_geographic and unit == "gon" and first_non_number(table.columns[name]) is None:
        return full_turn(crs) / 400
    if crs.is_geographic and unit in (None, "deg", "gon", "grad"):
        in_degrees = full_turn(crs) == 360 or (
            unit != "deg" and first_non_number(table.columns[name]) is None
        )
        return 1.0 if in_degrees else full_turn(crs) / 360
    row = None if crs.is_geographic else first_non_number(table.columns[name])
    if row is None and not crs.is_geographic:
        # "ft" can mean either foot. Metres in a CRS of feet may show a wrong CRS, so they are refused.
        if unit is None or math.isclose(METRES.get(unit, 0), own, rel_tol=1e-5):
            return 1.0
        if unit == "km" and own == 1:
            return METRES[unit]
    remedy = f"name the right CRS ({crs_option})" if crs_option else "give degrees"
    raise table.error(
        name,
        row or 0,
        f"which is {'an angle' if row is not None else f'in {unit}'}, but the unit of {crs_label(crs)} is "
        f"the {crs.axis_info[0].unit_name}; {remedy}",
    )
