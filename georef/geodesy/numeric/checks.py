"""Checking the arguments of the surveying computations, which may be numbers or arrays.

The checks return float64 arrays, or raise a GeorefError that names `what` and the first bad row.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from georef.core.arrays import Bools, Floats
from georef.errors import GeorefError
from georef.geodesy.numeric.angles import unwrap_near

ARCSEC = 3600.0  # arc seconds in a degree
MEAN_RADIUS = 6_371_000.0  # metres
_MAX_MAGNITUDE = 1e15  # anything larger is a nodata value, or would overflow


def check_rows(bad: Bools | np.bool_, cause: str, *values: Floats) -> None:
    """Raise GeorefError for the first bad row, counted from 1. Its `values` fill the braces of `cause`."""
    if not np.any(bad):
        return
    index = tuple(np.argwhere(bad)[0])
    shown = (f"{np.broadcast_to(each, np.shape(bad))[index]:.12g}" for each in values)
    raise GeorefError((f"row {index[0] + 1}: " if index else "") + cause.format(*shown))


def as_floats(values: ArrayLike, what: str) -> Floats:
    """Return the values as float64, with NaN where they are masked."""
    try:
        if np.ma.isMaskedArray(values):
            return np.asarray(np.ma.filled(np.ma.asarray(values, dtype=np.float64), np.nan))
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise GeorefError(f"the {what} must be given as numbers: {error}") from error


def as_numbers(values: ArrayLike, what: str) -> Floats:
    array = as_floats(values, what)
    cause = f"the {what} is {{}}, which is no measurement; correct or remove it"
    check_rows(~(np.abs(array) < _MAX_MAGNITUDE), cause, array)
    return array


def as_bounded(values: ArrayLike, what: str, low: float, high: float, unit: str = "°") -> Floats:
    array = as_numbers(values, what)
    limits = f"give one from {low:.12g}{unit} to {high:.12g}{unit}"
    check_rows((array < low) | (array > high), f"the {what} {{}}{unit} is impossible; {limits}", array)
    return array


def as_positive(values: ArrayLike, what: str) -> Floats:
    array = as_numbers(values, what)
    check_rows(array <= 0, f"the {what} is {{}}; give one above zero", array)
    return array


def as_non_negative(values: ArrayLike, what: str) -> Floats:
    array = as_numbers(values, what)
    check_rows(array < 0, f"the {what} is {{}}; give zero or more", array)
    return array


def as_latitudes(values: ArrayLike) -> Floats:
    return as_bounded(values, "latitude", -90, 90)


def as_azimuths(values: ArrayLike, what: str = "azimuth") -> Floats:
    """Return degrees within ±360. More is taken for a typing error, such as 1883020 for 188°30′20″."""
    return as_bounded(values, what, -360, 360)


def as_columns(values: ArrayLike, what: str, names: tuple[str, ...]) -> list[Floats]:
    """Return one array for each coordinate of a position, or of rows of positions."""
    array = as_floats(values, what)
    if array.shape[-1:] != (len(names),):
        raise GeorefError(f"the {what} has shape {array.shape}; give ({', '.join(names)}), or rows of them")
    return [as_numbers(array[..., index], f"{what}'s {name}") for index, name in enumerate(names)]


def as_grid_xy(values: ArrayLike, what: str = "position") -> list[Floats]:
    return as_columns(values, what, ("easting", "northing"))


def as_lonlat(values: ArrayLike, what: str = "position", more: tuple[str, ...] = ()) -> list[Floats]:
    """Return longitude and latitude in degrees, and any `more` coordinates."""
    longitude, latitude, *rest = as_columns(values, what, ("longitude", "latitude", *more))
    cause = f"the {what}'s latitude {{}}° is beyond the pole; give longitude before latitude, in degrees"
    check_rows(np.abs(latitude) > 90, cause, latitude)
    return [as_bounded(longitude, f"{what}'s longitude", -360, 360), latitude, *rest]


def broadcast(*arrays: Floats) -> list[Floats]:
    """Return copies of the arrays with one shape. Raises GeorefError if their shapes do not match."""
    try:
        return [np.array(each) for each in np.broadcast_arrays(*arrays)]
    except ValueError as error:
        sizes = dict.fromkeys(" x ".join(map(str, each.shape)) for each in arrays if each.ndim)
        raise GeorefError(
            f"the inputs have {' and '.join(sizes)} rows; give each the same number, or one value for all"
        ) from error


def stack_last(*coordinates: Floats) -> Floats:
    return np.stack(broadcast(*coordinates), axis=-1)


def as_result(values: Any) -> Floats:
    """Return a float64 scalar for a value without dimensions, and otherwise the array."""
    result: Floats = np.asarray(values, dtype=np.float64)[()]
    return result


def wrap_360(degrees: Floats) -> Floats:
    """Return the angle from 0 up to, but not including, 360."""
    return as_result(degrees % 360 % 360)  # twice, since -1e-20 % 360 rounds to 360


def wrap_180(degrees: Floats) -> Floats:
    """Return the angle from -180 to 180."""
    return as_result(unwrap_near(degrees, 0))


def call_pyproj(call: Callable[..., Any], *arrays: Floats) -> list[Floats]:
    """Call pyproj with arrays of any shapes that broadcast."""
    arrays = tuple(broadcast(*arrays))
    # pyproj takes an array of one element for a scalar, with a deprecation warning.
    results = call(*(each.item() if each.size == 1 else each.ravel() for each in arrays))
    return [as_result(np.reshape(each, arrays[0].shape)) for each in results]
