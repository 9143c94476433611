"""`orbit_model`: the range-Doppler model of a product, without any matching."""

from __future__ import annotations

from georef.core.outputs import PathLike
from georef.models.terrain.surfaces import Sea
from georef.radar.missions import sentinel1
from georef.radar.sensor.range_doppler import OrbitModel


def orbit_model(
    product: PathLike,
    *,
    polarisation: str | None = None,
    orbit_file: PathLike | None = None,
    height: float | None = None,
    dem: PathLike | None = None,
    dem_ellipsoidal: bool = False,
    dem_voids_sea: bool = False,
) -> OrbitModel:
    """Return the orbit model of a Sentinel-1 GRD product: a SAFE folder, its zip, or an annotation.

    Args:
        product: the path of the folder, the zip or the annotation.
        polarisation: the channel to read, such as "VV". By default a co-polarised one is preferred.
        orbit_file: a precise orbit (.EOF) to use in place of the annotation's state vectors.
        height: a constant surface, in metres above the WGS 84 ellipsoid. By default it is the sea, on EGM96.
        dem: an elevation raster, in metres above EGM96, or above the ellipsoid with `dem_ellipsoidal`.
        dem_ellipsoidal: the DEM's heights are above the ellipsoid.
        dem_voids_sea: warp the DEM's voids, and all beyond its edge, as sea. By default they become nodata.

    Returns:
        An `OrbitModel`, between pixels and WGS 84 longitude and latitude.

    Raises:
        GeorefError: if the product, the orbit file or the DEM cannot be read, or the polarisation is absent.

    Examples:
        >>> model = georef.radar.orbit_model("scene.zip")
        >>> model.to_pixel(model.to_ground([[100, 200]])).round(1).tolist()
        [[100.0, 200.0]]
    """
    geometry = sentinel1.open_product(product, polarisation, orbit_file).geometry
    assert geometry is not None
    return OrbitModel(geometry, Sea()).on_surface(height, dem, dem_ellipsoidal, dem_voids_sea)
