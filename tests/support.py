"""Constructions whose right answers are known without georef."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import rasterio
from click.testing import CliRunner
from rasterio.control import GroundControlPoint

import georef
from georef.cli import cli

UTM = "EPSG:32636"
ORIGIN = np.array([500_000.0, 5_000_000.0])
DATA = Path(__file__).parent / "data"
MODELS = [
    "shift",
    "linear",
    "similarity",
    "poly1",
    "projective",
    "poly2",
    "poly3",
    "collocation",
    "tps",
    "tin",
]
KERNELS = ["nearest", "bilinear", "cubic", "cubic-sharp", "lanczos", "average"]


def grid(width, height, count=5):
    cols, rows = np.meshgrid(np.linspace(0, width, count), np.linspace(0, height, count))
    return np.column_stack([cols.ravel(), rows.ravel()])


def rotation(degrees):
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return np.array([[cos, -sin], [sin, cos]])


def turned(pixel, degrees=0, size=10, origin=ORIGIN):
    return (np.asarray(pixel, dtype=float) * [size, -size]) @ rotation(degrees).T + origin


def bowed(pixel):
    """Of order 2, unlike any perspective; it moves a corner of a 1000 x 1000 image by 36 pixels."""
    col, row = np.asarray(pixel, dtype=float).T
    return turned(np.column_stack([col + 3e-5 * row**2, row + 2e-5 * col * row]), 12)


def scattered(count, truth=bowed, noise=0.0, seed=0, size=1000, **more):
    random = np.random.default_rng(seed)
    pixel = random.uniform(0, size, (count, 2))
    return georef.ControlPoints(pixel + random.normal(0, noise, pixel.shape), truth(pixel), UTM, **more)


def model_of(truth, width, height, name="poly1", crs=UTM):
    pixel = grid(width, height)
    return georef.fit(georef.ControlPoints(pixel, truth(pixel), crs), name)


def turned_model(data, degrees):
    return model_of(lambda pixel: turned(pixel, degrees), data.shape[-1], data.shape[-2])


def write_raster(path, data, points=None, driver="GTiff", **profile):
    data = data[None] if data.ndim == 2 else data
    if points is not None:
        pairs = zip(points.pixel, points.ground, strict=True)
        profile |= {"gcps": [GroundControlPoint(r, c, x, y) for (c, r), (x, y) in pairs], "crs": points.crs}
    count, height, width = data.shape
    profile.setdefault("dtype", data.dtype)
    with rasterio.open(path, "w", driver=driver, width=width, height=height, count=count, **profile) as out:
        out.write(data)
    return path


def read(path):
    """All bands, masked where they hold no data."""
    with rasterio.open(path) as dataset:
        return dataset.read(masked=True)


def centres(path):
    """The map position of every pixel's centre, (rows · columns, 2)."""
    with rasterio.open(path) as dataset:
        cols, rows = np.meshgrid(np.arange(dataset.width) + 0.5, np.arange(dataset.height) + 0.5)
        a, b, c, d, e, f = tuple(dataset.transform)[:6]
    return np.column_stack([(a * cols + b * rows + c).ravel(), (d * cols + e * rows + f).ravel()])


def position_image(width, height):
    """Two bands that hold each pixel's own col and row, so that a warp shows where it sampled."""
    return np.array(np.meshgrid(np.arange(width) + 0.5, np.arange(height) + 0.5))


def write_csv(path, pixel, ground):
    rows = (",".join(map(str, [n + 1, *p, *g])) for n, (p, g) in enumerate(zip(pixel, ground, strict=True)))
    Path(path).write_text("\n".join(["id,col,row,x,y", *rows]) + "\n")
    return path


def run(*arguments):
    return CliRunner().invoke(cli, [str(argument) for argument in arguments], catch_exceptions=False)


def run_json(*arguments, status=0):
    result = run(*arguments, "--json")
    assert result.exit_code == status, result.stderr
    return json.loads(result.stdout)


def command(*arguments):
    return [sys.executable, "-m", "georef", *map(str, arguments)]


def run_process(*arguments, **options):
    """Unlike `run`, this also sees what GDAL and libtiff print by themselves."""
    return subprocess.run(command(*arguments), capture_output=True, text=True, check=False, **options)


def listing():
    return {path: path.read_bytes() if path.is_file() else None for path in Path().rglob("*")}
