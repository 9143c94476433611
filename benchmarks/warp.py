"""A simulated radar scene of full size, warped by georef and by gdalwarp. It needs 6 GB of scratch space."""

from __future__ import annotations

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import rasterio
from rasterio.control import GroundControlPoint
from rasterio.windows import Window

import georef
from benchmarks.measuring import GEOREF, Verdicts, alternate, measure

WIDTH, HEIGHT, CRS = 25_000, 16_700, "EPSG:32636"
SPEED_UPS = {"cubic": 7, "bilinear": 4, "nearest": 1.5}
GDALWARP = ["gdalwarp", "-q", "-order", 3, "-multi", "-wo", "NUM_THREADS=2", "-wm", 512, "-co", "TILED=YES"]
PATCH = 1000


def true_ground(pixel: np.ndarray) -> np.ndarray:
    """10 m pixels, turned 12°, and bent by up to 10 pixels with terms of order 2 and 3."""
    col, row = pixel.T
    u, v = col / WIDTH - 0.5, row / HEIGHT - 0.5
    cos, sin = np.cos(np.radians(12)), np.sin(np.radians(12))
    x = 400_000 + 10 * (col * cos + row * sin) + 300 * u * u + 100 * u * v * v
    return np.column_stack([x, 5_100_000 + 10 * (col * sin - row * cos) + 200 * u * v + 150 * u**3])


def control_points(finer: float = 1) -> list[GroundControlPoint]:
    pixel = np.array([(col, row) for row in np.linspace(0, HEIGHT, 10) for col in np.linspace(0, WIDTH, 21)])
    pairs = zip(pixel * finer, true_ground(pixel), strict=True)
    return [GroundControlPoint(row, col, x, y) for (col, row), (x, y) in pairs]


def speckle(random: np.random.Generator, rows: int, cols: int) -> np.ndarray:
    """Amplitudes of 4.4 looks."""
    intensity = random.standard_gamma(4.4, (rows, cols), dtype="float32") / 4.4
    return (200 * np.sqrt(intensity)).astype("uint16")


def write_scene(path: Path) -> None:
    """Speckle in strips of one row, like a Sentinel-1 measurement file."""
    random, gcps = np.random.default_rng(0), control_points()
    with rasterio.open(path, "w", "GTiff", WIDTH, HEIGHT, 1, dtype="uint16", gcps=gcps, crs=CRS) as scene:
        for top in range(0, HEIGHT, 100):
            scene.write(speckle(random, 100, WIDTH), 1, window=Window(0, top, WIDTH, 100))


def write_spline_points(path: Path) -> None:
    random = np.random.default_rng(1)
    pixel = random.random((3000, 2)) * [WIDTH, HEIGHT]
    picked = pixel + random.normal(0, 0.3, pixel.shape)
    georef.write_points(georef.ControlPoints(picked, true_ground(pixel), CRS), path)


def agreement(scene: Path, ours: Path, theirs: Path, kernel: str) -> tuple[float, float]:
    """On five patches: the least correlation with the timed output, and the greatest RMS difference from
    an exact gdalwarp, as a share of the speckle's standard deviation.

    As timed, gdalwarp approximates positions to 0.125 pixel and widens its kernel on a turned image.
    """
    correlations, differences = [], []
    exact = scene.with_name("exact.tif")
    with rasterio.open(ours) as first, rasterio.open(theirs) as second:
        for share in ((0.1, 0.1), (0.9, 0.1), (0.5, 0.5), (0.1, 0.9), (0.9, 0.9)):
            row, col = first.index(*true_ground(np.array([share]) * [WIDTH, HEIGHT])[0])
            window = Window(col - PATCH // 2, row - PATCH // 2, PATCH, PATCH)
            bounds, values = first.window_bounds(window), first.read(1, window=window).astype(float)
            timed = second.read(1, window=second.window(*bounds).round_offsets().round_lengths())
            correlations.append(np.corrcoef(values.ravel(), timed.ravel())[0, 1])
            options = [
                "-et",
                0,
                "-wo",
                "XSCALE=1",
                "-wo",
                "YSCALE=1",
                "-tr",
                10,
                10,
                "-te",
                *bounds,
                "-overwrite",
            ]
            measure([*GDALWARP, "-r", kernel, *options, scene, exact])
            with rasterio.open(exact) as reference:
                differences.append(np.sqrt(np.mean((values - reference.read(1)) ** 2)) / values.std())
    return min(correlations), max(differences)


def run(folder: Path, verdicts: Verdicts) -> None:
    if not shutil.which("gdalwarp"):
        sys.exit("gdalwarp is missing; install GDAL's programs (on Debian: apt-get install gdal-bin)")
    version = subprocess.check_output(["gdalwarp", "--version"], text=True)
    print(f"\nWarping {WIDTH} x {HEIGHT} uint16; {version}")
    scene, ours, theirs, other = (folder / f"{name}.tif" for name in ("scene", "ours", "theirs", "other"))
    write_scene(scene)
    write_spline_points(folder / "spline.csv")
    for kernel, speed_up in SPEED_UPS.items():
        warp = [*GEOREF, "warp", scene, "--resampling", kernel, "--res", 10, "--threads", 2]
        gdal_kernel = kernel.replace("nearest", "near")
        commands = {
            f"georef {kernel}": ([*warp, ours, "--model", "poly3"], ours),
            f"gdalwarp {kernel}": (
                [*GDALWARP, "-r", gdal_kernel, "-tr", 10, 10, "-tap", scene, theirs],
                theirs,
            ),
            "plain copy (gdal_translate)": (
                ["gdal_translate", "-q", "-co", "TILED=YES", scene, other],
                other,
            ),
        }
        if kernel == "cubic":
            for name, model in (("spline", "tps"), ("collocation", "collocation")):
                chosen = ["--model", model, "--points", folder / "spline.csv"]
                commands[f"georef {name}"] = ([*warp, other, *chosen], other)
        for name, (command, _) in commands.items():
            if name.startswith("georef"):
                measure([*command, "--overwrite"])  # fills the compile cache
        costs = alternate(commands)
        own = costs[f"georef {kernel}"]
        verdicts.at_least(
            "times as fast as gdalwarp", costs[f"gdalwarp {kernel}"].seconds / own.seconds, speed_up
        )
        verdicts.at_most("peak memory, MB", own.megabytes, 300)
        if kernel == "cubic":
            verdicts.at_most(
                "spline of 3000 points over polynomial", costs["georef spline"].seconds / own.seconds, 3
            )
            ratio = costs["georef collocation"].seconds / costs["georef spline"].seconds
            verdicts.at_most("collocation over spline", ratio, 1.1)
        correlation, difference = agreement(scene, ours, theirs, gdal_kernel)
        # An error of d pixels makes nearest pick another pixel about d of the time.
        verdicts.at_least(
            "correlation with gdalwarp as timed", correlation, 0.85 if kernel == "nearest" else 0.95
        )
        verdicts.at_most(
            "difference from exact gdalwarp, in σ", difference, 0.3 if kernel == "nearest" else 0.05
        )
    start = alternate({"georef --help": ([*GEOREF, "--help"], None)})["georef --help"]
    verdicts.at_most("start-up, s", start.seconds, 0.3)
