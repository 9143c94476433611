"""The warp benchmark's scene with ten times the pixels, and both reduced 100 times along each axis.

It needs 25 GB of scratch space. The large scene is warped once only, whatever `ROUNDS` says.
"""

from __future__ import annotations

import math
import os
import shutil
import sys
from pathlib import Path

import numpy as np
import rasterio
from rasterio.windows import Window

from benchmarks.measuring import GEOREF, Cost, Verdicts, alternate, measure
from benchmarks.warp import CRS, HEIGHT, WIDTH, control_points, speckle

FINER = math.sqrt(10)
MOST_TIMES = 12
SAME_MEMORY = 1.1  # peaks differ by several percent from run to run
_SCRATCH_BYTES = 25e9
_ROWS = 100


def write_scene(path: Path, finer: float) -> None:
    """The same ground in pixels `finer` times as fine. One band of speckle is repeated, which is quick."""
    width, height = round(WIDTH * finer), round(HEIGHT * finer)
    band, gcps = speckle(np.random.default_rng(0), _ROWS, width), control_points(finer)
    with (
        rasterio.Env(GDAL_CACHEMAX=64 * 2**20),
        rasterio.open(path, "w", "GTiff", width, height, 1, dtype="uint16", gcps=gcps, crs=CRS) as scene,
    ):
        for top in range(0, height, _ROWS):
            rows = band[: height - top]
            scene.write(rows, 1, window=Window(0, top, width, len(rows)))
    os.sync()
    print(f"\nWarping {width} x {height} uint16")


def warp_command(scene: Path, output: Path, kernel: str, res: float) -> list[object]:
    options = ["--model", "poly3", "--resampling", kernel, "--res", res, "--threads", 2]
    return [*GEOREF, "warp", scene, output, *options]


def costs_of(folder: Path, finer: float, rounds: int | None) -> dict[str, Cost]:
    scene, output, res = folder / "scene.tif", folder / "output.tif", 10 / finer
    write_scene(scene, finer)
    commands = {
        "cubic, reduced 100 times": warp_command(scene, output, "cubic", 100 * res),
        "average, reduced 100 times": warp_command(scene, output, "average", 100 * res),
        "cubic": warp_command(scene, output, "cubic", res),
    }
    if finer == 1:
        for command in commands.values():
            measure([*command, "--overwrite"])  # fills the compile cache
    costs = alternate({name: (command, output) for name, command in commands.items()}, rounds)
    scene.unlink()
    output.unlink()
    return costs


def run(folder: Path, verdicts: Verdicts) -> None:
    if shutil.disk_usage(folder).free < _SCRATCH_BYTES:
        sys.exit(f"{folder} has under {_SCRATCH_BYTES / 1e9:g} GB free; set TMPDIR to a larger disk")
    ordinary, large = costs_of(folder, 1, None), costs_of(folder, FINER, 1)
    base = ordinary.pop("cubic")
    print("\nAgainst the ordinary scene, cubic, at its own resolution")
    for scene, costs in (("ordinary", ordinary), ("large", large)):
        for name, cost in costs.items():
            verdicts.at_most(f"{scene} scene, {name}: time", cost.seconds / base.seconds, MOST_TIMES)
            verdicts.at_most(f"{scene} scene, {name}: memory", cost.megabytes / base.megabytes, SAME_MEMORY)
