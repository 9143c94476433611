"""Tiny scenes, each of one grey and in a place of its own."""

from pathlib import Path

import numpy as np
import rasterio

import georef
from tests.support import ORIGIN, UTM, grid, read, turned, write_raster

SIDE = 64
PIXEL = grid(SIDE, SIDE, 3)


def write_points(path, east=0.0, crs=UTM):
    points = georef.ControlPoints(PIXEL[::2], turned(PIXEL[::2], origin=ORIGIN + [east, 0]), crs)
    georef.write_points(points, f"{path}.points", overwrite=True)


def write_scene(path, grey=1, crs=UTM):
    """Its side-car puts it `grey` kilometres east of the origin."""
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    write_raster(path, np.full((SIDE, SIDE), grey, "uint8"))
    write_points(path, 1000 * grey, crs)
    return path


def grey_and_km(path):
    with rasterio.open(path) as out:
        return read(path)[0].max(), round((out.bounds.left - ORIGIN[0]) / 1000, 3)


def statuses(record):
    return {scene["name"]: scene["status"] for scene in record["scenes"]}
