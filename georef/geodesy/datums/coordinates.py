"""`convert`: arrays of positions from any CRS to any other, with the datum operations named."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from pyproj import CRS

from georef.core.arrays import Bools, Floats, Ints, finite_rows
from georef.errors import GeorefError, join_names, warn
from georef.geodesy.crs.base import CrsLike, crs_label, full_turn, lonlat_crs
from georef.geodesy.crs.parse import parse_any_crs, parse_crs
from georef.geodesy.datums import pinning
from georef.geodesy.datums.pinning import DatumOperation
from georef.geodesy.datums.transformer import CrsTransformer
from georef.geodesy.datums.zones import check_prefixes

_MAX_EXAMINED = 20_000
_MIN_RADIUS = 6.0e6  # metres from the Earth's centre; less is a mistake of units or columns
_HIGH = 10_000.0  # metres; above, PROJ's single pass from X, Y, Z loses micrometres, and later decimetres


@dataclass(frozen=True, eq=False)
class Converted:
    """The positions that `convert` returns, and how they were converted.

    Attributes:
        positions: (n, 2) or (n, 3) in `target`.
        source: the CRS that they were given in.
        target: the CRS that they are in now.
        operations: the changes of datum; none if both CRSs are on one.
        heights: "ellipsoidal" if z was converted, "unchanged" if it was passed on, None without it.
    """

    positions: Floats
    source: CRS
    target: CRS
    operations: tuple[DatumOperation, ...]
    heights: str | None


def convert(positions: ArrayLike, source: CrsLike, target: CrsLike, via: str | None = None) -> Converted:
    """Convert positions from one CRS to another, and name the changes of datum.

    Of more than 20,000 positions, an even sample and the outermost are examined for the warnings.

    Args:
        positions: (n, 2) x, y or (n, 3) x, y, z. x is east, or X in a geocentric CRS. z is converted, as a
            height above the ellipsoid, if either CRS is geocentric or has three axes; NaN means none.
        source: the positions' CRS. With "gk42" or "gk95", each position is in its own zone.
        target: the CRS to convert to, given in the same way.
        via: pins the datum operation, as the function `via` does. By default PROJ chooses it.

    Returns:
        A `Converted`, with the `positions` and the datum `operations`.

    Raises:
        GeorefError: if a CRS or the route is unknown, or a position is impossible.

    Examples:
        >>> result = georef.geodesy.convert([(33, 45)], "EPSG:4326", "EPSG:32636")
        >>> print(result.positions[0, 0].round(3))  # the central meridian of UTM zone 36
        500000.0
    """
    try:
        given = np.atleast_2d(np.asarray(positions, dtype=np.float64))
    except (TypeError, ValueError) as error:
        raise GeorefError(f"positions must be rows of numbers: {error}") from error
    if given.ndim != 2 or given.shape[1] not in (2, 3):
        raise GeorefError(f"positions must have shape (n, 2) or (n, 3), not {given.shape}")

    def numbered(rows: Ints) -> str:
        return f"position{'s' * (len(rows) > 1)} {join_names(map(str, (rows + 1).tolist()))}"

    with pinning.via(via):
        return convert_rows(
            given, parse_any_crs(source), parse_any_crs(target), numbered, _rows_to_examine(given)
        )


def convert_rows(
    given: Floats, source: CRS, target: CRS, name_rows: Callable[[Ints], str], examined: Ints
) -> Converted:
    """Convert as `convert` does. `name_rows` describes row indices; only `examined` rows give warnings."""

    def names(mask: Bools) -> str:
        return name_rows(np.flatnonzero(mask))

    start, end = (crs if crs.is_geocentric else parse_crs(crs) for crs in (source, target))
    if target.is_geocentric and given.shape[1] == 2:
        given = np.column_stack([given, np.full(len(given), np.nan)])
    spatial = _converts_heights(source, target, given.shape[1] == 3)
    no_height: Bools = np.isnan(given[:, 2:].sum(axis=1)) & (not source.is_geocentric)
    if no_height.any():
        given = np.column_stack([given[:, :2], np.where(no_height, 0, given[:, 2])])
        if target.is_geocentric:
            warn(f"{names(no_height)}: no height is given, so 0 above the ellipsoid was taken")
    _check_positions(given, start, names)
    transformer = CrsTransformer(start, end, own_zones=True, heights=spatial)
    result = np.array(given) if transformer.is_identity else transformer.forward(given)
    if start.is_geocentric and not end.is_geocentric and (high := np.abs(result[:, 2]) > _HIGH).any():
        # The way back is exact, so it shows the error, which is then taken off beforehand.
        result[high] = transformer.forward(2 * given[high] - transformer.backward(result[high]))
    known = finite_rows(result)
    if start.is_projected and start.geodetic_crs is not None:
        known[examined] &= _are_on_map(given[examined, :2], start)
    if not known.all():
        raise GeorefError(
            f"{names(~known)}: no such place in {crs_label(start)}, or none that {crs_label(end)} can show; "
            "check the coordinates and both CRSs"
        )
    heights = None if given.shape[1] == 2 else "ellipsoidal" if spatial else "unchanged"
    if heights == "unchanged":
        result[:, 2] = given[:, 2]
    if not target.is_geocentric:
        result[no_height, 2:] = np.nan
    check_prefixes(result, end, names, converted=True)
    with pinning.via(None) as operations:
        transformer.warn_if_doubtful(given[examined], lambda mask: name_rows(examined[mask]))
    return Converted(result, source, target, tuple(operations), heights)


def _are_on_map(positions: Floats, crs: CRS) -> Bools:
    """Return which positions survive a round trip. An inverse projection may accept ones off its map."""
    unprojection = CrsTransformer(crs, lonlat_crs(crs))
    back = unprojection.backward(unprojection.forward(positions))
    # Only y, since x may come back in another zone, or from the other side of a world map.
    near: Bools = np.abs(back[:, 1] - positions[:, 1]) < 1e6
    return near


def _rows_to_examine(given: Floats) -> Ints:
    if len(given) <= _MAX_EXAMINED:
        return np.arange(len(given))
    outermost = [find(column) for column in given.T for find in (np.argmin, np.argmax)]
    return np.union1d(np.linspace(0, len(given) - 1, _MAX_EXAMINED).astype(int), outermost)


def _converts_heights(source: CRS, target: CRS, has_z: bool) -> bool:
    if source.is_geocentric and not has_z:
        raise GeorefError(f"{crs_label(source)} is geocentric, so each position needs x, y and z")
    ends = (source, target)
    spatial = any(len(crs.axis_info) == 3 and not crs.is_compound for crs in ends)
    verticals = [crs.sub_crs_list[-1] for crs in ends if crs.is_compound]
    if has_z and verticals and (spatial or verticals[0] != verticals[-1]):
        raise GeorefError(
            f"heights are not converted to or from {verticals[0].name}; give CRSs without a vertical part "
            "to keep the heights as they are"
        )
    return spatial and has_z


def _check_positions(given: Floats, crs: CRS, names: Callable[[Bools], str]) -> None:
    if not np.isfinite(given).all():
        raise GeorefError(
            f"{names(~np.isfinite(given.sum(axis=1)))}: not a finite number; correct or remove it"
        )
    if crs.is_geographic:
        turn = full_turn(crs)
        for column, axis, limit in ((1, "latitude", turn / 4), (0, "longitude", turn)):
            if (impossible := np.abs(given[:, column]) > limit).any():
                raise GeorefError(
                    f"{names(impossible)}: the {axis} {given[impossible][0, column]:.10g} is impossible, "
                    f"being beyond ±{limit:g}; check that x is the longitude, and that the CRS is "
                    f"{crs_label(crs)}"
                )
    elif crs.is_geocentric:
        distance = np.sqrt(np.einsum("ij,ij->i", given, given)) * crs.axis_info[0].unit_conversion_factor
        if (deep := distance < _MIN_RADIUS).any():
            raise GeorefError(
                f"{names(deep)}: only {distance[deep][0] / 1000:.1f} km from the Earth's centre; "
                "check that the columns are geocentric X, Y and Z in metres"
            )
    else:
        check_prefixes(given, crs, names)
