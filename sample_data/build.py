"""Build the sample: a simulated scan of a map of invented islands, its control points, and a
simulated picture of the islands from above, to match it to.

Run it from anywhere with the package installed. The seed makes every run give the same files.
"""

from __future__ import annotations

import sys
from pathlib import Path

import numpy as np
from affine import Affine
from scipy import ndimage

import georef
from georef.core.datasets import open_dataset

WIDTH, HEIGHT = 720, 540
CRS = "EPSG:32636"
CENTRE = np.array([330_000.0, 5_020_000.0])
GRID_METRES = 2000
REFERENCE_GRID, REFERENCE_SHAPE = Affine(30, 0, 321_000, 0, -30, 5_027_500), (500, 600)
SEA, INK = (205, 228, 240), (40, 40, 50)
LAND = [(214, 228, 184), (230, 232, 186), (236, 220, 170), (224, 196, 150), (204, 170, 130)]


def true_ground(pixel: np.ndarray) -> np.ndarray:
    """20 m pixels, laid 9° askew on the scanner, on paper that has bowed."""
    u, v = ((pixel - [WIDTH / 2, HEIGHT / 2]) * [20, -20]).T
    u, v = u + 4e-6 * u * v, v + 3e-6 * u * u
    cos, sin = np.cos(np.radians(9)), np.sin(np.radians(9))
    return CENTRE + np.column_stack([cos * u - sin * v, sin * u + cos * v])


def true_pixel(ground: np.ndarray) -> np.ndarray:
    pixel = np.tile([WIDTH / 2, HEIGHT / 2], (len(ground), 1))
    for _ in range(30):
        pixel += (ground - true_ground(pixel)) / [20, -20]
    return pixel


def invent_relief(random: np.random.Generator) -> np.ndarray:
    """The height at each pixel of the scan. The sea is below 0."""
    relief = sum(
        ndimage.gaussian_filter(random.normal(size=(HEIGHT, WIDTH)), size) * size**1.9 for size in (5, 12, 36)
    )
    return (relief - relief.mean()) / relief.std() - 0.25


def draw(relief: np.ndarray) -> np.ndarray:
    cols, rows = np.meshgrid(np.arange(WIDTH) + 0.5, np.arange(HEIGHT) + 0.5)
    ground = true_ground(np.column_stack([cols.ravel(), rows.ravel()])).T.reshape(2, HEIGHT, WIDTH)
    image = np.array([SEA, *LAND], dtype=float)[np.clip(np.ceil(relief * 2), 0, len(LAND)).astype(int)]
    to_coast = np.abs(relief) / np.hypot(*np.gradient(relief))
    to_grid = np.abs((ground + GRID_METRES / 2) % GRID_METRES - GRID_METRES / 2).min(axis=0) / 20
    for distance, colour in ((to_coast, (50, 110, 170)), (to_grid, INK)):
        cover = (np.round(np.clip(1.1 - distance, 0, 1) * 8) / 8)[..., None]
        image += (np.array(colour) - image) * cover
    return image.round().astype(np.uint8).transpose(2, 0, 1)


def pick_points(random: np.random.Generator) -> georef.ControlPoints:
    """The grid crossings, picked to 0.25 pixel. Every fifth is a checkpoint, and one is mistyped."""
    steps = np.arange(-4, 5) * GRID_METRES
    ground = CENTRE + np.array([(east, north) for north in steps[::-1] for east in steps])
    pixel = true_pixel(ground)
    inside = ((pixel > 5) & (pixel < [WIDTH - 5, HEIGHT - 5])).all(axis=1)
    pixel, ground = pixel[inside], ground[inside]
    ground[11, 0] += 200
    return georef.ControlPoints(
        (pixel + random.normal(0, 0.25, pixel.shape)).round(2),
        ground,
        CRS,
        ids=[f"P{number + 1}" for number in range(len(pixel))],
        roles=["check" if number % 5 == 2 else "control" for number in range(len(pixel))],
    )


def photograph(relief: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """The islands on the reference's grid: dark sea, land whose plants change with height, and clouds."""
    shape = REFERENCE_SHAPE
    cols, rows = np.meshgrid(np.arange(shape[1]) + 0.5, np.arange(shape[0]) + 0.5)
    pixel = true_pixel(np.column_stack(REFERENCE_GRID * (cols.ravel(), rows.ravel())))
    height = ndimage.map_coordinates(relief, pixel.T[::-1] - 0.5, order=1, mode="mirror").reshape(shape)

    def noise(size: float) -> np.ndarray:
        values = ndimage.gaussian_filter(random.normal(size=shape), size)
        return values / values.std()

    down, across = np.gradient(height)
    land = 95 + 30 * np.sin(3 * height) + 250 * (down + across) + 7 * noise(1) + 8 * noise(4)
    share = np.clip(0.5 + height / np.hypot(down, across), 0, 1)
    cloud = np.clip(noise(25) + 0.25 * noise(5) - 1.4, 0, 1)
    grey = share * land + (1 - share) * (25 + 2 * noise(1))
    return (grey + cloud * (250 - grey)).clip(1, 255).astype(np.uint8)[None]


def build(folder: Path) -> None:
    random = np.random.default_rng(11)
    relief = invent_relief(random)
    shape = {"width": WIDTH, "height": HEIGHT, "count": 3, "dtype": "uint8"}
    with open_dataset(folder / "scan.png", "w", driver="PNG", zlevel=9, **shape) as scan:
        scan.write(draw(relief))
    georef.write_points(pick_points(random), folder / "points.csv", overwrite=True)
    place = {
        "height": REFERENCE_SHAPE[0],
        "width": REFERENCE_SHAPE[1],
        "crs": CRS,
        "transform": REFERENCE_GRID,
    }
    with open_dataset(
        folder / "reference.tif", "w", driver="GTiff", compress="JPEG", **shape | place | {"count": 1}
    ) as reference:
        reference.write(photograph(relief, random))


if __name__ == "__main__":
    build(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
