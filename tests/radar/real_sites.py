"""Real Sentinel-1 images of wind farms and coasts, with their geotransforms thrown off."""

import warnings
from functools import cache
from pathlib import Path

import numpy as np
import rasterio
import shapely
from affine import Affine
from pyproj import Geod
from scipy import ndimage

from georef.errors import collect_warnings
from georef.radar import georeference, measure, read_objects

MOSAICS = ("belwind", "borssele", "east-anglia-a", "east-anglia-b", "gunfleet", "london-array", "scroby")
FARMS = (
    *(f"mosaic-{name}" for name in MOSAICS),
    *(f"plot-{name}" for name in ("galloper-south", "gode-wind", "greater-gabbard")),
)
COASTS = ("essex", "langeoog", "raoping", "xiamen")
_GEOD = Geod(ellps="WGS84")


def site(shared, name):
    return shared / "real" / ("s1-coasts" if name in COASTS else "s1-wind-farms") / f"{name}.tif"


def turbine_table(shared):
    return shared / "real" / "s1-wind-farms" / "turbines.csv"


@cache
def turbines(shared):
    """The longitudes and latitudes of Europe's turbines, which were not taken from these images."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the table is not UTF-8
        return read_objects(turbine_table(shared)).lonlat


def turbines_in(shared, name, margin=10):
    """The turbines in an image, and their pixels by its own geotransform, which is good to 70 m."""
    with rasterio.open(site(shared, name)) as image:
        pixel = np.column_stack(~image.transform * tuple(turbines(shared).T))
        inside = ((pixel > margin) & (pixel < np.array(image.shape[::-1]) - margin)).all(axis=1)
    return turbines(shared)[inside], pixel[inside]


def write_table(path, lonlat):
    Path(path).write_text("lon,lat\n" + "".join(f"{lon},{lat}\n" for lon, lat in lonlat))
    return path


def throw(source, path, seed, metres=3000.0):
    """A copy that is up to `metres` off, turned by up to 0.3° and scaled by up to 0.3 %."""
    random = np.random.default_rng(seed)
    with rasterio.open(source) as image:
        profile, data, centre = image.profile, image.read(), (image.width / 2, image.height / 2)
    lon, lat = profile["transform"] * centre
    east, north, _ = _GEOD.fwd(lon, lat, random.uniform(0, 360), metres * np.sqrt(random.random()))
    change = (
        Affine.translation(east, north)
        * Affine.scale(1 / np.cos(np.radians(lat)), 1)
        * Affine.rotation(random.uniform(-0.3, 0.3))
        * Affine.scale(random.uniform(0.997, 1.003))
        * Affine.scale(np.cos(np.radians(lat)), 1)
        * Affine.translation(-lon, -lat)
    )
    with rasterio.open(path, "w", **(profile | {"transform": change * profile["transform"]})) as copy:
        copy.write(data)
    return path


def metres_apart(first, second):
    return _GEOD.inv(*np.transpose(first), *np.transpose(second))[2]


def metres_off(model, source, pixel):
    """How far `model` puts the pixels from where the unthrown image does."""
    with rasterio.open(source) as image:
        return metres_apart(model.to_ground(pixel), np.column_stack(image.transform * tuple(pixel.T)))


def place(shared, name, seed, table, folder):
    """Throw an image off and place it by a table. Return the objects stage, and the error at its turbines."""
    thrown = throw(site(shared, name), Path(folder) / "thrown.tif", seed)
    with collect_warnings():
        result = georeference(thrown, shoreline=False, objects=table)
    off = metres_off(result.model, site(shared, name), turbines_in(shared, name)[1])
    return result, float(np.median(off))


def few_turbines(shared, name, seed, folder, count=5):
    """A table of some of the turbines that the image shows. Others were built later, or were cut out."""
    lonlat, pixel = turbines_in(shared, name)
    with rasterio.open(site(shared, name)) as image:
        data = image.read(1)
    lonlat = lonlat[ndimage.maximum_filter(data, 13)[tuple(pixel.astype(int).T[::-1])] > 5 * np.median(data)]
    return write_table(Path(folder) / "few.csv", np.random.default_rng(seed).permutation(lonlat)[:count])


def target_errors(shared, name, folder):
    """Place an image by every second turbine, said to be known to 5 m, and measure the others as targets.

    Return their true errors, and the stated ones. There are none if the image cannot be placed.
    """
    lonlat = turbines_in(shared, name)[0]
    table = Path(folder) / "half.csv"
    table.write_text("lon,lat,accuracy_m\n" + "".join(f"{lon},{lat},5\n" for lon, lat in lonlat[::2]))
    outline = Path(folder) / "outline.geojson"
    outline.write_text(shapely.to_geojson(shapely.Point(lonlat.mean(axis=0)).buffer(0.002)))
    with collect_warnings():
        result = georeference(site(shared, name), shoreline=False, objects=table)
        if result.stages[-1].status != "applied":
            return np.empty((2, 0))
        targets = measure(
            site(shared, name), outline=outline, model=result.model, shoreline=False
        ).slick.targets
    seen = np.array([(each.longitude, each.latitude) for each in targets])
    apart = np.array([metres_apart(seen, np.tile(each, (len(seen), 1))) for each in lonlat[1::2]])
    stated = np.array([each.error_m for each in targets])[apart.argmin(axis=1)]
    return np.array([apart.min(axis=1), stated])[:, apart.min(axis=1) < 200]  # some were built later
