"""Reading geolocation arrays: those that GDAL's metadata name, or a netCDF file's latitude and longitude."""

from __future__ import annotations

import re
from contextlib import suppress

import numpy as np

from georef.core.arrays import Floats
from georef.core.datasets import GDAL_ERRORS, Dataset, gdal_options, gdal_reason, open_dataset, open_raster
from georef.core.datasets.sensor_files import file_in, geolocation_source
from georef.errors import GeorefError, warn
from georef.geodesy.crs.base import WGS84, full_turn
from georef.geodesy.crs.parse import parse_crs
from georef.sensors.geolocation import MOST_VALUES
from georef.sensors.swath import GeolocationArrays

_CONTAINERS = ("netCDF", "HDF5Image")
_VARIABLES = (r"(nav_|x)?lon(g|gitude)?", r"(nav_|x)?lat(itude)?")
_REMOTE = re.compile(r"^\w+://|/vsi(?!zip|tar|gzip|mem)")
_MOST_EXTRAPOLATED = 2  # steps from the last value to the image's edge


def array_tags(dataset: Dataset) -> dict[str, str]:
    """Return GDAL's GEOLOCATION items for an image, with the arrays' whole names; empty if it has none."""
    tags: dict[str, str] = dataset.tags(ns="GEOLOCATION")
    if tags:
        tags |= {f"{axis}_DATASET": geolocation_source(dataset, axis) for axis in "XY"}
    # For a variable that names no coordinates, GDAL guesses at a group that few files have.
    if dataset.driver in _CONTAINERS and (not tags or ":/location/lon" in tags["X_DATASET"]):
        return _sibling_tags(dataset)
    return tags


def read_arrays(dataset: Dataset, tags: dict[str, str]) -> GeolocationArrays:
    """Read the arrays that `array_tags` names. Fill values and impossible degrees become NaN."""
    owner = dataset.name

    def number(name: str, default: float) -> float:
        with suppress(ValueError):
            if np.isfinite(value := float(tags.get(name, default))) and (value > 0 or "OFFSET" in name):
                return value
        raise GeorefError(f"the geolocation item {name} of {owner} is '{tags[name]}'; correct it")

    x, y = (_read_array(owner, tags[f"{axis}_DATASET"], int(number(f"{axis}_BAND", 1))) for axis in "XY")
    if len(x) == len(y) == 1:  # one value for each column, and one for each row
        _check_size(owner, x.size * y.size)
        x, y = np.meshgrid(x[0], y[0])
    if x.shape != y.shape or min(x.shape) < 2:
        raise GeorefError(
            f"the geolocation arrays of {owner} have {x.shape[1]} x {x.shape[0]} and {y.shape[1]} x "
            f"{y.shape[0]} values; they must have one size, of at least 2 x 2"
        )
    if tags.get("SWAP_XY", "NO").upper() not in ("NO", "FALSE", "OFF", "0"):
        x, y = y, x
    if not tags.get("SRS"):
        warn(f"the geolocation arrays of {owner} name no CRS, and were taken for WGS 84 degrees")
    crs = parse_crs(tags["SRS"]) if tags.get("SRS") else WGS84
    impossible = ~(np.abs(x) < 1e15) | ~(np.abs(y) < 1e15)
    if crs.is_geographic:
        turn = full_turn(crs)
        past_pole = np.abs(y) > turn / 4 * (1 + 1e-7)
        suspect = y[past_pole & (np.abs(y) <= turn)]  # which are too varied to be fill values
        if len(suspect) > 0.01 * y.size and len(np.unique(suspect)) > 2:
            raise GeorefError(
                f"the geolocation arrays of {owner} have latitudes beyond the poles; check that X_DATASET "
                "holds the longitudes, and that SRS is their CRS"
            )
        impossible |= past_pole | (np.abs(x) > 1.5 * turn)
    x[impossible] = y[impossible] = np.nan
    step = (number("PIXEL_STEP", 1), number("LINE_STEP", 1))
    at_centres = tags.get("GEOREFERENCING_CONVENTION", "").upper() == "PIXEL_CENTER"
    col, row = (
        number(f"{axis}_OFFSET", 0) + at_centres * by / 2
        for axis, by in zip(("PIXEL", "LINE"), step, strict=True)
    )
    last = np.array([col, row]) + (np.array(x.shape[::-1]) - 1) * step
    size = np.array([dataset.width, dataset.height])
    if (np.maximum([col, row], size - last) > _MOST_EXTRAPOLATED * np.array(step)).any():
        raise GeorefError(
            f"the geolocation arrays of {owner} reach from pixel ({col:g}, {row:g}) to ({last[0]:g}, "
            f"{last[1]:g}), but it has {size[0]} x {size[1]}; check PIXEL_STEP, LINE_STEP and their offsets"
        )
    return GeolocationArrays(x, y, crs, (col, row), step, at_centres)


def _read_array(owner: str, name: str, band: int) -> Floats:
    if _REMOTE.search(file_in(name)) and file_in(name) != file_in(owner):
        raise GeorefError(f"{owner} has its geolocation arrays at {name}, on a network; name a local copy")
    try:
        with gdal_options(), open_raster(name) as source:
            if not 1 <= band <= source.count:
                raise GeorefError(f"{name} has no band {band}; check X_BAND and Y_BAND")
            _check_size(owner, source.width * source.height)
            scale, offset = source.scales[band - 1], source.offsets[band - 1]
            is_plain = source.dtypes[band - 1] == "float32" and (scale, offset) == (1, 0)
            values: Floats = source.read(band, out_dtype="float32" if is_plain else "float64")
            if (fill := source.nodatavals[band - 1]) is not None:
                with np.errstate(over="ignore"):
                    values[values == values.dtype.type(fill)] = np.nan
    except GeorefError as error:
        raise GeorefError(f"cannot read the geolocation arrays of {owner}: {error}") from error
    except GDAL_ERRORS as error:
        raise GeorefError(f"cannot read {name} ({gdal_reason(error)}); get a whole copy") from error
    return values if is_plain else values * scale + offset


def _check_size(owner: str, count: int) -> None:
    if count > MOST_VALUES:
        raise GeorefError(
            f"the geolocation arrays of {owner} have {count:,} values, and georef takes {MOST_VALUES:,}; "
            "cut out the part that you need"
        )


def _sibling_tags(dataset: Dataset) -> dict[str, str]:
    """Return the items for the file's only longitude and latitude of the image's size, if it has them."""
    found: list[list[str]] = [[], []]
    with suppress(*GDAL_ERRORS), open_dataset(file_in(dataset.name)) as container:
        names = [name for key, name in container.tags(ns="SUBDATASETS").items() if key.endswith("_NAME")]
        for pattern, matches in zip(_VARIABLES, found, strict=True):
            for name in names:
                if re.fullmatch(pattern, re.split("[:/]", name)[-1], re.IGNORECASE):
                    with open_dataset(name) as variable:
                        matches += [name] * (variable.shape == dataset.shape)
    if [len(each) for each in found] != [1, 1]:
        return {}
    arrays = {"X_DATASET": found[0][0], "Y_DATASET": found[1][0]}
    return arrays | {"SRS": "EPSG:4326", "GEOREFERENCING_CONVENTION": "PIXEL_CENTER"}
