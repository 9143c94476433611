"""Real slicks with their authors' masks, and real seas without known oil."""

from typing import NamedTuple

import numpy as np
import rasterio
import shapely
from PIL import Image
from pyproj import Transformer
from scipy import ndimage

from georef.errors import collect_warnings
from georef.radar import find_slicks, measure

NUMBERS = range(1, 30, 2)
_GRID = rasterio.Affine(75, 0, 400_000, 0, -75, 4_800_000)  # the open Black Sea
_TO_UTM = Transformer.from_crs(4326, 32636, always_xy=True)


def labelled_slick(shared, number, folder):
    """Write the image as a GeoTIFF. Return it, the whole mask, and the mask's largest patch."""
    grey, mask = np.hsplit(np.asarray(Image.open(shared / f"real/slicks/test{number}.jpg").convert("L")), 2)
    path = folder / f"slick-{number}.tif"
    with rasterio.open(path, "w", "GTiff", 256, 256, 1, "EPSG:32636", _GRID, "uint8") as dataset:
        dataset.write(grey, 1)
    labels = ndimage.label(mask < 128, np.ones((3, 3)))[0]
    return path, labels > 0, labels == 1 + np.bincount(labels.ravel())[1:].argmax()


def from_seed(path, patch):
    """Measure from the patch's deepest point."""
    row, col = np.unravel_index(ndimage.distance_transform_edt(patch).argmax(), patch.shape)
    return measure(path, seed_pixel=(col + 0.5, row + 0.5), shoreline=False)


def covered(*measurements):
    """The pixels whose centres lie in any of the outlines."""
    rows, cols = np.indices((256, 256)) + 0.5
    lon, lat = _TO_UTM.transform(400_000 + 75 * cols, 4_800_000 - 75 * rows, direction="INVERSE")
    return shapely.contains_xy(shapely.union_all([each.slick.outline for each in measurements]), lon, lat)


def overlap(found, mask):
    return (found & mask).sum() / (found | mask).sum()


class Trial(NamedTuple):
    """Overlaps are the area in both over the area in either."""

    seeded: float
    area_ratio: float
    unseeded: float


def trial(shared, number, folder):
    path, mask, patch = labelled_slick(shared, number, folder)
    with collect_warnings():
        grown, found = covered(from_seed(path, patch)), covered(*find_slicks(path, shoreline=False).slicks)
    return Trial(overlap(grown, patch), grown.sum() / patch.sum(), overlap(found, mask))


def search_sea(path):
    land = path.with_name("land.geojson")
    with collect_warnings():
        return find_slicks(path, shoreline=land if land.exists() else True)


def seas_without_oil(shared):
    patterns = ("s1-coasts/*.tif", "s1-wind-farms/*.tif", "s1-*/scene.tif", "s1-*/*.tiff")
    return sorted(path for pattern in patterns for path in (shared / "real").glob(pattern))
