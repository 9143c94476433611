"""A simulated RGB frame of 100 megapixels, orthorectified by georef and by orthority.

orthority (AGPL) is only ever run, from an environment of its own: that of the `oty` program which the
variable OTY names, or else one that pip builds in the scratch folder.
"""

from __future__ import annotations

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import rasterio
from affine import Affine
from rasterio.windows import Window
from scipy.ndimage import gaussian_filter

from benchmarks.measuring import GEOREF, Verdicts, alternate, measure

WIDTH, HEIGHT, FOCAL, SENSOR = 11_664, 8_750, 50, (43.85664, 32.9)
CRS, RES, PATCH = "EPSG:32636", 0.1, 512
POSITION, ANGLES = (500_000, 5_000_000, 1630), (1.5, -2.0, 25.0)


def write_frame(path: Path) -> None:
    """Blurred noise, tiled and uncompressed."""
    texture = gaussian_filter(
        np.random.default_rng(0).normal(size=(3, 1024, 1024)), (0, 1.5, 1.5), mode="wrap"
    )
    strip = np.tile((128 + 35 * texture / texture.std()).clip(1, 255).astype("uint8"), 12)[..., :WIDTH]
    with rasterio.open(
        path, "w", "GTiff", WIDTH, HEIGHT, 3, dtype="uint8", tiled=True, photometric="RGB"
    ) as frame:
        for top in range(0, HEIGHT, 1024):
            rows = min(1024, HEIGHT - top)
            frame.write(strip[:, :rows], window=Window(0, top, WIDTH, rows))


def write_dem(path: Path) -> None:
    """Cells of 2 m, with hills of about 200 m from foot to top, and rough ground on them."""
    noise = np.random.default_rng(1).normal(size=(1200, 1200))
    hills, rough = gaussian_filter(noise, 100, mode="wrap"), gaussian_filter(noise, 3)
    heights = 300 + 200 * (hills - hills.mean()) / np.ptp(hills) + rough / rough.std()
    transform = Affine(2, 0, POSITION[0] - 1200, 0, -2, POSITION[1] + 1200)
    with rasterio.open(path, "w", "GTiff", 1200, 1200, 1, CRS, transform, "float32") as dem:
        dem.write(heights.astype("float32"), 1)


def find_peer(folder: Path) -> str | None:
    if "OTY" in os.environ:
        return os.environ["OTY"]
    programs = folder / "peer" / "bin"
    for command in (
        [sys.executable, "-m", "venv", programs.parent],
        [programs / "pip", "install", "orthority"],
    ):
        if subprocess.run(list(map(str, command)), capture_output=True, check=False).returncode:
            return None
    return str(programs / "oty")


def least_correlation(ours: Path, theirs: Path) -> float:
    """Of five patches. A shift of 0.3 pixel would bring it down to 0.99."""
    correlations = []
    with rasterio.open(ours) as first, rasterio.open(theirs) as second:
        for east, north in ((0, 0), (-300, -300), (300, -150), (-300, 150), (300, 300)):
            corners = [
                each.index(POSITION[0] + east + RES / 2, POSITION[1] + north + RES / 2)
                for each in (first, second)
            ]
            patches = [
                each.read(1, window=Window(col, row, PATCH, PATCH)).ravel()
                for each, (row, col) in zip((first, second), corners, strict=True)
            ]
            correlations.append(np.corrcoef(*patches)[0, 1])
    return min(correlations)


def run(folder: Path, verdicts: Verdicts) -> None:
    print(f"\nOrthorectifying {WIDTH} x {HEIGHT} RGB over a DEM, cubic")
    frame, dem, ours, theirs = (folder / f"{name}.tif" for name in ("frame", "dem", "ours", "frame_ORTHO"))
    write_frame(frame)
    write_dem(dem)
    exterior, interior = folder / "exterior.csv", folder / "interior.yaml"
    exterior.write_text(f"filename,x,y,z,omega,phi,kappa\nframe,{','.join(map(str, POSITION + ANGLES))}\n")
    camera = {"type": "pinhole", "im_size": [WIDTH, HEIGHT], "focal_len": FOCAL, "sensor_size": SENSOR}
    interior.write_text(json.dumps({"camera": camera}))
    warp = [*GEOREF, "warp", frame, ours, "--exterior", exterior, "--points-crs", CRS, "--dem", dem]
    warp += ["--focal-length", FOCAL, "--sensor-size", *SENSOR, "--res", RES]
    commands = {"georef": (warp, ours)}
    if peer := find_peer(folder):
        # The same work: a bilinear DEM, and an uncompressed tiled output with a mask and no overviews.
        same = [
            "--dem-interp",
            "bilinear",
            "--write-mask",
            "--no-build-ovw",
            "-co",
            "TILED=YES",
            "--aligned-pixels",
        ]
        given = ["--dem", dem, "--int-param", interior, "--ext-param", exterior, "--crs", CRS, "--res", RES]
        commands["orthority"] = ([peer, "frame", *given, *same, "--out-dir", folder, frame], theirs)
    else:
        print("  orthority did not install, so there is no comparison")
    measure(warp)  # fills the compile cache
    costs = alternate(commands)
    verdicts.at_most("peak memory, MB", costs["georef"].megabytes, 500)
    if peer:
        verdicts.at_least(
            "times as fast as orthority", costs["orthority"].seconds / costs["georef"].seconds, 1
        )
        verdicts.at_least("correlation with orthority", least_correlation(ours, theirs), 0.99)
