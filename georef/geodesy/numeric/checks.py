"""Checked inputs for the surveyor's computations. Each takes a number or an array, and names a bad row."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from georef.core.arrays import Bools, Floats
from georef.errors import GeorefError
from georef.geodesy.numeric.angles import nearest_branch

ARCSEC = 3600.0
"""Arc seconds in a degree."""

MEAN_RADIUS = 6_371_000.0

_ABSURD = 1e15
"""Beyond this lie no-data values, and overflow."""


def check_rows(bad: Bools | np.bool_, cause: str, *values: Floats) -> None:
    """Refuse the first bad row, counted from 1. Its `values` fill the braces of `cause`."""
    if not np.any(bad):
        return
    index = tuple(np.argwhere(bad)[0])
    shown = (f"{np.broadcast_to(each, np.shape(bad))[index]:.12g}" for each in values)
    raise GeorefError((f"row {index[0] + 1}: " if index else "") + cause.format(*shown))


def floats(values: ArrayLike, what: str) -> Floats:
    """As float64, with NaN for what is masked."""
    try:
        if np.ma.isMaskedArray(values):
            return np.asarray(np.ma.filled(np.ma.asarray(values, dtype=np.float64), np.nan))
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise GeorefError(f"the {what} must be given as numbers: {error}") from error


def numbers(values: ArrayLike, what: str) -> Floats:
    array = floats(values, what)
    cause = f"the {what} is {{}}, which is no measurement; correct or remove it"
    check_rows(~(np.abs(array) < _ABSURD), cause, array)
    return array


def between(values: ArrayLike, what: str, low: float, high: float, unit: str = "°") -> Floats:
    array = numbers(values, what)
    limits = f"give one from {low:.12g}{unit} to {high:.12g}{unit}"
    check_rows((array < low) | (array > high), f"the {what} {{}}{unit} is impossible; {limits}", array)
    return array


def positive(values: ArrayLike, what: str) -> Floats:
    array = numbers(values, what)
    check_rows(array <= 0, f"the {what} is {{}}; give one above zero", array)
    return array


def not_negative(values: ArrayLike, what: str) -> Floats:
    array = numbers(values, what)
    check_rows(array < 0, f"the {what} is {{}}; give zero or more", array)
    return array


def latitudes(values: ArrayLike) -> Floats:
    return between(values, "latitude", -90, 90)


def directions(values: ArrayLike, what: str = "azimuth") -> Floats:
    """Degrees. More than a turn is taken for a slip, such as 1883020 for 188°30′20″."""
    return between(values, what, -360, 360)


def columns(values: ArrayLike, what: str, names: tuple[str, ...]) -> list[Floats]:
    """The coordinates of one position, or of an array with a position in each row."""
    array = floats(values, what)
    if array.shape[-1:] != (len(names),):
        raise GeorefError(f"the {what} has shape {array.shape}; give ({', '.join(names)}), or rows of them")
    return [numbers(array[..., index], f"{what}'s {name}") for index, name in enumerate(names)]


def grid_places(values: ArrayLike, what: str = "position") -> list[Floats]:
    return columns(values, what, ("easting", "northing"))


def places(values: ArrayLike, what: str = "position", more: tuple[str, ...] = ()) -> list[Floats]:
    """Longitude and latitude in degrees, and any `more` coordinates."""
    longitude, latitude, *rest = columns(values, what, ("longitude", "latitude", *more))
    cause = f"the {what}'s latitude {{}}° is beyond the pole; give longitude before latitude, in degrees"
    check_rows(np.abs(latitude) > 90, cause, latitude)
    return [between(longitude, f"{what}'s longitude", -360, 360), latitude, *rest]


def matched(*arrays: Floats) -> list[Floats]:
    """Broadcast to one shape."""
    try:
        return [np.array(each) for each in np.broadcast_arrays(*arrays)]
    except ValueError as error:
        sizes = dict.fromkeys(" x ".join(map(str, each.shape)) for each in arrays if each.ndim)
        raise GeorefError(
            f"the inputs have {' and '.join(sizes)} rows; give each the same number, or one value for all"
        ) from error


def paired(*coordinates: Floats) -> Floats:
    return np.stack(matched(*coordinates), axis=-1)


def plain(values: Any) -> Floats:
    """A number where the input was a number, and otherwise the array."""
    result: Floats = np.asarray(values, dtype=np.float64)[()]
    return result


def in_circle(degrees: Floats) -> Floats:
    """From 0 up to, but not including, 360."""
    return plain(degrees % 360 % 360)  # twice, since -1e-20 % 360 rounds to 360


def signed(degrees: Floats) -> Floats:
    """From -180 to 180."""
    return plain(nearest_branch(degrees, 0))


def through_proj(call: Callable[..., Any], *arrays: Floats) -> list[Floats]:
    """Call pyproj with arrays of any shapes that broadcast."""
    arrays = tuple(matched(*arrays))
    # pyproj takes an array of one element for a scalar, with a deprecation warning.
    results = call(*(each.item() if each.size == 1 else each.ravel() for each in arrays))
    return [plain(np.reshape(each, arrays[0].shape)) for each in results]
