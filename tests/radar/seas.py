"""Small radar scenes drawn by hand, and real ones with their tie points thrown off."""

from functools import cache
from pathlib import Path

import numpy as np
import rasterio
import shapely
from pyproj import Transformer
from scipy.ndimage import binary_dilation

import georef
from tests.support import UTM, grid, write_raster

SIZE, PIXEL = 600, 100.0
_TO_DEGREES = Transformer.from_crs(UTM, 4326, always_xy=True)


def true_lonlat(pixel):
    """Mirrored and turned, like a radar image, west of Cyprus."""
    east, north = (
        np.asarray(pixel, dtype=float) @ [[-0.98, 0.2], [-0.2, -0.98]] * PIXEL + [300_000, 3_750_000]
    ).T
    return np.column_stack(_TO_DEGREES.transform(east, north))


def island(seed, centre, radius):
    random, angles = np.random.default_rng(seed), np.linspace(0, 2 * np.pi, 400, endpoint=False)
    waves = sum(random.normal() * 0.45 / k * np.cos(k * angles + random.uniform(0, 7)) for k in range(2, 25))
    return shapely.Polygon(
        centre + radius * np.exp(0.6 * waves)[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    )


ISLANDS = [island(1, (150, 170), 70), island(2, (430, 400), 85), island(3, (440, 130), 35)]


@cache
def _share(land, shape):
    """Of each pixel, from nine samples. Only pixels near an edge can differ from their centres."""
    rows, cols = np.indices(shape) + 0.5
    whole, steps = shapely.union_all(land), (-1 / 3, 0, 1 / 3)
    share = shapely.contains_xy(whole, cols, rows).astype(float)
    edge = shapely.get_coordinates(shapely.segmentize(whole.boundary, 0.5)).astype(int)
    near = np.zeros(shape, dtype=bool)
    near[edge[:, 1].clip(0, shape[0] - 1), edge[:, 0].clip(0, shape[1] - 1)] = True
    near = binary_dilation(near, np.ones((3, 3)))
    samples = [shapely.contains_xy(whole, cols[near] + x, rows[near] + y) for x in steps for y in steps]
    share[near] = np.mean(samples, axis=0)
    return share


def amplitude(land=(), targets=(), contrast=4.0, seed=0, shape=(SIZE, SIZE)):
    """`targets` are rows of col, row and gain."""
    rows, cols = np.indices(shape) + 0.5
    share = _share(tuple(land), shape) if len(land) else 0
    intensity = (1 + (contrast - 1) * share) * np.random.default_rng(seed).gamma(8, 1 / 8, shape)
    for col, row, gain in targets:
        near = np.s_[max(int(row) - 5, 0) : int(row) + 6, max(int(col) - 5, 0) : int(col) + 6]
        intensity[near] += gain * np.exp(-((cols[near] - col) ** 2 + (rows[near] - row) ** 2) / (2 * 0.7**2))
    return (200 * np.sqrt(intensity)).astype("uint16")


def write_scene(data, off=(37.3, -52.6)):
    """With tie points that are `off` by that many pixels."""
    pixel = grid(SIZE, SIZE)
    return write_raster("scene.tif", data, georef.ControlPoints(pixel, true_lonlat(pixel + off), 4326))


def write_land(polygons, path="land.geojson", to_lonlat=true_lonlat):
    shapes = shapely.to_geojson(shapely.transform(shapely.segmentize(list(polygons), 10), to_lonlat))
    features = ",".join(f'{{"type": "Feature", "properties": {{}}, "geometry": {each}}}' for each in shapes)
    Path(path).write_text(f'{{"type": "FeatureCollection", "features": [{features}]}}')
    return path


def write_objects(pixel, kinds=None, accuracy="5"):
    kinds = kinds or ["platform"] * len(pixel)
    rows = [
        f"{n},Object {n},{kinds[n]},{lat},{lon},{accuracy}" for n, (lon, lat) in enumerate(true_lonlat(pixel))
    ]
    Path("objects.csv").write_text("\n".join(["id,name,kind,lat,lon,accuracy_m", *rows]))
    return "objects.csv"


def pixel_errors(model, pixel):
    return np.hypot(*(model.to_pixel(true_lonlat(pixel)) - pixel).T)


def thrown(source, metres, degrees=0.0, scale=1.0):
    """A copy whose tie points are moved by `metres` (east + i·north), turned and scaled."""
    points = georef.read_points(source)
    lon, lat = points.ground[len(points) // 2]
    plane = Transformer.from_crs(4326, f"+proj=aeqd +lon_0={lon} +lat_0={lat} +datum=WGS84", always_xy=True)
    places = np.column_stack(plane.transform(*points.ground.T)) @ [1, 1j]
    places = (places - places.mean()) * scale * np.exp(1j * np.radians(degrees)) + places.mean() + metres
    moved = np.column_stack(plane.transform(places.real, places.imag, direction="INVERSE"))
    with rasterio.open(source) as scene:
        return write_raster("thrown.tif", scene.read(), points.replace(ground=moved))


# Where each image's coast lies against OpenStreetMap's, in columns and rows, as published with the data.
REAL = {
    "greece": ("scene.tif", (-0.1, -0.1)),
    "aleutians": ("scene.tif", (-0.5, -0.2)),
    "seychelles": ("s1-vh.tiff", (0.3, 0.1)),
    "kerala": ("iw-vv.tiff", (4.3, -0.5)),
    "arctic": ("scene.tif", (0.2, 0.6)),
}


@cache
def real_scene(shared, name):
    """The image, its land, the land's points in view, and the pixels at which the image shows them."""
    folder = shared / "real" / f"s1-{name}"
    image, land = folder / REAL[name][0], folder / "land.geojson"
    points = georef.read_points(image)
    coast = shapely.get_coordinates(shapely.segmentize(shapely.from_geojson(land.read_text()), 0.01))
    pixel = georef.fit(points, "poly3", fit_crs="local").to_pixel(coast) + REAL[name][1]
    inside = ((pixel > 0) & (pixel < points.image.box[2:])).all(axis=1)
    return image, land, coast[inside], pixel[inside]
