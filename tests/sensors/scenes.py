"""Images with RPCs or geolocation arrays, and GDAL's answers for them."""

import numpy as np
import rasterio
from affine import Affine
from pyproj import Transformer
from rasterio.rpc import RPC
from rasterio.transform import RPCTransformer
from scipy.io import netcdf_file

from tests.support import position_image, write_raster

WIDTH, HEIGHT = 300, 240
LON, LAT = 33.0, 45.0


def rpcs(lon=LON, lat=LAT, width=WIDTH, height=HEIGHT, degrees=0.02):
    """A turned view from 25° off nadir, in which every one of the 80 coefficients matters."""
    coefficients = np.random.default_rng(0).uniform(0.5e-3, 2e-3, (4, 20)) * np.resize([1, -1, -1], 20)
    lean = 0.47 * 500 / (degrees * 111_000)
    coefficients[:2, 1:4] = [[1.05, 0.2, lean], [0.2, -1.1, -lean / 3]]
    coefficients[2:, 0] = 1
    names = ("samp_num_coeff", "line_num_coeff", "samp_den_coeff", "line_den_coeff")
    return RPC(
        **dict(zip(names, coefficients.tolist(), strict=True)),
        **{"long_off": lon, "long_scale": 1.4 * degrees, "lat_off": lat, "lat_scale": degrees},
        **{"samp_off": width / 2, "samp_scale": width / 2, "line_off": height / 2, "line_scale": height / 2},
        height_off=300,
        height_scale=500,
        err_bias=3.5,
    )


def write_satellite(path="satellite.tif", coefficients=None, **profile):
    return write_raster(path, position_image(WIDTH, HEIGHT), rpcs=coefficients or rpcs(), **profile)


def hills(lon, lat):
    return 300 + 150 * np.sin((lon - LON) * 200) * np.cos((lat - LAT) * 260)


def write_hills(path="hills.tif"):
    transform = Affine(0.0005, 0, LON - 0.06, 0, -0.0005, LAT + 0.05)
    col, row = position_image(240, 200)
    heights = hills(LON - 0.06 + col * 0.0005, LAT + 0.05 - row * 0.0005)
    return write_raster(path, heights.astype("float32"), crs="EPSG:4326", transform=transform)


def gdal_pixels(lonlat, heights, coefficients=None, **options):
    with RPCTransformer(coefficients or rpcs(), **options) as transformer:
        rows, cols = transformer.rowcol(*lonlat.T, np.broadcast_to(heights, len(lonlat)), op=lambda v: v)
    return np.column_stack([cols, rows])


def gdal_ground(pixel, heights, coefficients=None, **options):
    options |= {"RPC_PIXEL_ERROR_THRESHOLD": 1e-4, "RPC_MAX_ITERATIONS": 100}
    with RPCTransformer(coefficients or rpcs(), **options) as transformer:
        heights = np.broadcast_to(heights, len(pixel))
        return np.column_stack(transformer.xy(pixel[:, 1], pixel[:, 0], heights, offset="ul"))


class Track:
    """A curved swath with pixels of 2 to 3 km, round a place. Its true geometry has a closed form."""

    def __init__(self, lon, lat, width=120, height=160, metres=2000):
        self.size, self.metres = (width, height), metres
        self.plane = f"+proj=stere +lon_0={lon} +lat_0={lat} +datum=WGS84"

    def lonlat(self, pixel):
        across, along = (np.asarray(pixel, dtype=float) - np.array(self.size) / 2 - 0.3).T
        x = across * (1 + 0.15 * (2 * across / self.size[0]) ** 2) + 0.2 * along
        y = -along + 0.2 * across + 0.1 * across**2 / self.size[0]
        to_degrees = Transformer.from_crs(self.plane, "EPSG:4326", always_xy=True)
        return np.column_stack(to_degrees.transform(x * self.metres, y * self.metres))

    def arrays(self, first=0.5, step=1):
        """Longitudes and latitudes, (2, rows, columns)."""
        cols, rows = np.meshgrid(*(np.arange(first, side, step) for side in self.size))
        return self.lonlat(np.column_stack([cols.ravel(), rows.ravel()])).T.reshape(2, *cols.shape)


def write_swath(arrays, size=None, path="swath.tif", fill=None, data=None, **items):
    """An image with GDAL's GEOLOCATION metadata. An item that is None is left out."""
    lonlat = write_raster(str(path).replace(".tif", "-lonlat.tif"), arrays, nodata=fill)
    write_raster(path, position_image(*(size or arrays.shape[:0:-1])) if data is None else data)
    tags = {"X_DATASET": lonlat, "X_BAND": 1, "Y_DATASET": lonlat, "Y_BAND": 2}
    tags |= {"PIXEL_OFFSET": 0, "LINE_OFFSET": 0, "PIXEL_STEP": 1, "LINE_STEP": 1}
    tags |= {"SRS": rasterio.CRS.from_epsg(4326).to_wkt(), "GEOREFERENCING_CONVENTION": "PIXEL_CENTER"}
    with rasterio.open(path, "r+") as image:
        image.update_tags(ns="GEOLOCATION", **{k: v for k, v in (tags | items).items() if v is not None})
    return path


def write_netcdf(path, arrays, variables, coordinates=True, packed=False):
    """A CF swath. If `packed`, the degrees are scaled integers, and NaN becomes a fill value."""
    with netcdf_file(path, "w") as file:
        axes = ("scan", "pixel")
        for name, length in zip(axes, arrays.shape[1:], strict=True):
            file.createDimension(name, length)
        for name, way, values in zip(("longitude", "latitude"), ("east", "north"), arrays, strict=True):
            variable = file.createVariable(name, "i4" if packed else "f8", axes)
            variable[:] = np.nan_to_num(np.round(values * 1e6), nan=-(2**31)) if packed else values
            variable.units, variable.standard_name = f"degrees_{way}", name
            if packed:
                variable.scale_factor, variable._FillValue = np.float64(1e-6), np.int32(-(2**31))
        for name, values in variables.items():
            variable = file.createVariable(name, "f4", axes)
            variable[:] = values
            if coordinates:
                variable.coordinates = "longitude latitude"
    return path
