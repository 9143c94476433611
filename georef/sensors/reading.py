"""`sensor_model`: the model that an image comes with."""

from __future__ import annotations

import numpy as np

from georef.core.arrays import finite_rows, lattice, lengths
from georef.core.datasets import Dataset, open_raster
from georef.core.datasets.sensor_files import rpc_file
from georef.core.outputs import PathLike
from georef.errors import GeorefError, warn
from georef.sensors.array_files import array_tags, read_arrays
from georef.sensors.coefficients import read_rpc_file, rpcs_from_tags
from georef.sensors.geolocation import GeolocationModel, geolocation_model
from georef.sensors.rpc import RpcModel, warn_if_height_is_assumed

SensorModel = RpcModel | GeolocationModel
_MOST_BEYOND = 1.5  # times the RPCs' scale of lines and samples, which is about half the image


def sensor_model(
    image: PathLike,
    *,
    dem: PathLike | None = None,
    height: float | None = None,
    dem_ellipsoidal: bool = False,
    dem_voids_sea: bool = False,
) -> SensorModel:
    """Return the model of an image's rational polynomial coefficients (RPCs) or geolocation arrays.

    RPCs need the ground's height, and warn if they are given none. An image with both is placed by its
    arrays, unless `dem` or `height` is given.

    Args:
        image: the raster's path, or an open rasterio dataset.
        dem: an elevation raster, with heights above sea level (EGM96) unless it says otherwise.
        height: level ground in place of a DEM, in metres above the ellipsoid.
        dem_ellipsoidal: the DEM's heights are above the ellipsoid.
        dem_voids_sea: take the DEM's nodata, and all beyond its edge, as sea. By default it becomes nodata.

    Returns:
        An `RpcModel` or a `GeolocationModel`.

    Raises:
        GeorefError: if the image has neither, or both `dem` and `height` are given.

    Examples:
        >>> georef.sensor_model("satellite.tif", dem="hills.tif").name
        'rpc'
    """
    has_surface = dem is not None or height is not None
    model = read_sensor_model(image, needs_rpcs=has_surface)
    if isinstance(model, RpcModel) and has_surface:
        return model.on(dem, height, dem_ellipsoidal=dem_ellipsoidal, dem_voids_sea=dem_voids_sea)
    warn_if_height_is_assumed(model)
    return model


def sensor_kinds(image: PathLike) -> list[str]:
    """Return which of "geolocation" and "rpc" an image has, in that order, without reading them."""
    with open_raster(image) as dataset:
        has_rpcs = dataset.tags(ns="RPC") or rpc_file(dataset.name)
        return [GeolocationModel.name] * bool(array_tags(dataset)) + [RpcModel.name] * bool(has_rpcs)


def read_sensor_model(image: PathLike, needs_rpcs: bool) -> SensorModel:
    """Return an image's arrays, or else its RPCs. Those have no surface yet, and do not warn of that."""
    kinds = sensor_kinds(image)
    if not kinds:
        raise GeorefError(f"{image} has neither RPCs nor geolocation arrays; fit a model to control points")
    if needs_rpcs and RpcModel.name not in kinds:
        raise GeorefError(
            f"{image} has geolocation arrays, which hold for the heights that its supplier chose and cannot "
            "use a DEM or a height; leave that out"
        )
    with open_raster(image) as dataset:
        if needs_rpcs or kinds[0] == RpcModel.name:
            return _read_rpcs(dataset, image)
        return _read_geolocation(dataset, image)


def _read_geolocation(dataset: Dataset, image: PathLike) -> GeolocationModel:
    arrays, size = read_arrays(dataset, array_tags(dataset)), (dataset.width, dataset.height)
    try:
        model = geolocation_model(arrays, size)
    except GeorefError as error:
        raise GeorefError(f"{image}: {error}; check that they are the right ones") from error
    if fills := int(np.isnan(arrays.x).sum()):
        warn(
            f"{fills:,} of the {arrays.x.size:,} positions in the geolocation arrays of {image} are fill "
            "values; their pixels have no place on the ground"
        )
    if jumps := model._swath.jumps:
        warn(
            f"the geolocation arrays of {image} jump far or stand still in {jumps:,} places, as at a gap "
            "or an undeclared fill value; the pixels there have no place on the ground"
        )
    return model


def _read_rpcs(dataset: Dataset, image: PathLike) -> RpcModel:
    tags, owner = dataset.tags(ns="RPC"), image
    if not tags and (file := rpc_file(dataset.name)):
        tags, owner = read_rpc_file(file), file
    rpcs = rpcs_from_tags(tags, owner)
    model = RpcModel(rpcs, (dataset.width, dataset.height))
    pixel = lattice(model.image_box, 5)
    try:
        back = model.to_pixel(model.to_ground(pixel))
    except GeorefError as error:
        raise GeorefError(f"{image}: {error}") from error
    if not (finite_rows(back).all() and lengths(back - pixel).max() < 0.01):
        raise GeorefError(f"{image}: the RPCs give parts of it no position; check that they belong to it")
    if (np.abs(pixel - rpcs.offsets[3:]) > _MOST_BEYOND * np.abs(rpcs.scales[3:]) + 1).any():
        warn(
            f"{image} reaches well beyond the pixels that its RPCs were made for; if it was enlarged or "
            "joined to another without them, it is misplaced"
        )
    return model
