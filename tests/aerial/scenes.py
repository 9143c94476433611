"""Cameras and ground, constructed from the textbook equations alone."""

from pathlib import Path

import numpy as np
from affine import Affine
from scipy.ndimage import map_coordinates

from georef.aerial import Camera, CameraModel, known_orientation
from tests.support import ORIGIN, UTM, write_raster


def matrix(angles_deg):
    (so, sp, sk), (co, cp, ck) = np.sin(np.radians(angles_deg)), np.cos(np.radians(angles_deg))
    return np.array(
        [
            [cp * ck, so * sp * ck + co * sk, -co * sp * ck + so * sk],
            [-cp * sk, -so * sp * sk + co * ck, co * sp * sk + so * ck],
            [sp, -so * cp, co * cp],
        ]
    )


def imaged(ground, position, angles_deg, focal=150):
    """Millimetres; NaN behind the camera."""
    u, v, w = matrix(angles_deg) @ (ground - position).T
    return -focal * np.column_stack([u, v]) / np.where(w < 0, w, np.nan)[:, None]


def in_pixels(millimetres, size, pixel_mm):
    return millimetres * [1, -1] / pixel_mm + np.divide(size, 2)


def seen_points(random, count, position, angles_deg, relief=100, reach=100, focal=150):
    """Exact millimetres, and the ground that they show."""
    millimetres = random.uniform(-reach, reach, (count, 2))
    rays = np.column_stack([millimetres, np.full(count, -focal)]) @ matrix(angles_deg)
    drops = random.uniform(0, relief, count) - position[2]
    return millimetres, position + rays * (drops / rays[:, 2])[:, None]


def hills(side=120):
    """Rolling ground of 100 to 300 m, with a tower of one cell and a cliff."""
    rows, cols = np.mgrid[:side, :side]
    heights = 200 + 60 * np.sin(cols / 7) * np.cos(rows / 9) + 40 * (cols > 0.55 * side)
    heights[side // 2 - 9, side // 2 - 11] += 80
    return heights.astype("float32")


def write_dem(path, heights, cell=20, **profile):
    """Centred on `ORIGIN`."""
    half = len(heights) * cell / 2
    transform = Affine(cell, 0, ORIGIN[0] - half, 0, -cell, ORIGIN[1] + half)
    return write_raster(path, heights, **{"crs": UTM, "transform": transform} | profile)


def on_dem(heights, ground, cell=20):
    cols, rows = ((ground - ORIGIN) * [1, -1] / cell + len(heights) / 2 - 0.5).T
    return np.column_stack([ground, map_coordinates(heights, [rows, cols], float, order=1, mode="nearest")])


def write_table(path, header, *columns):
    rows = [",".join(map(str, [n + 1, *row])) for n, row in enumerate(np.column_stack(columns).tolist())]
    Path(path).write_text("\n".join([header, *rows]) + "\n", encoding="utf-8")
    return path


def write_photo_and_camera(**options):
    """photo.tif, and camera.json over the level dem.tif."""
    write_raster("photo.tif", np.ones((40, 40), "uint8"))
    found = known_orientation(Camera(15, (40, 40), pixel_size=0.1), (*ORIGIN, 1000), (0, 0, 0), UTM)
    CameraModel(found).on(write_dem("dem.tif", np.zeros((40, 40), "float32")), **options).save("camera.json")
