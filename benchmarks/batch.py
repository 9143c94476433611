"""Batches: two workers beside one and beside a loop of commands, and memory over many scenes.

It needs two cores and 4 GB of scratch space.
"""

from __future__ import annotations

import os
import shutil
import statistics
import subprocess
import sys
from pathlib import Path

import numpy as np

import georef
from benchmarks.measuring import GEOREF, ROUNDS, Verdicts, measure
from benchmarks.warp import CRS, true_ground
from georef.core.datasets import open_dataset

SCENES, SIDE = 40, 5000  # a seventeenth of a Sentinel-1 scene
FEW, MANY, TINY = 100, 1000, 256

# The peaks of the leading process and of its largest worker. Linux carries ru_maxrss over from a parent.
_PEAKS = """
import resource, sys
from georef.cli import cli
cli(sys.argv[1:], standalone_mode=False)
own = next(line for line in open("/proc/self/status") if line.startswith("VmHWM")).split()[1]
print(own, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def write_scenes(folder: Path, count: int, side: int) -> None:
    """Links to one image of speckle, each with side-car points of its own."""
    folder.mkdir()
    random, image = np.random.default_rng(0), folder.with_suffix(".tif")
    with open_dataset(image, "w", driver="GTiff", width=side, height=side, count=1, dtype="uint16") as out:
        out.write((100 * np.sqrt(random.standard_gamma(4.4, (1, side, side), "float32"))).astype("uint16"))
    for number in range(count):
        scene, pixel = folder / f"{number:04}.tif", random.uniform(0, side, (30, 2))
        os.link(image, scene)
        picked = (pixel + random.normal(0, 0.3, pixel.shape)).clip(0, side)
        georef.write_points(georef.ControlPoints(picked, true_ground(pixel), CRS), f"{scene}.points")


def speed(folder: Path, verdicts: Verdicts) -> None:
    print(f"\nA batch of {SCENES} scenes of {SIDE} x {SIDE} pixels")
    scenes, out = folder / "scenes", folder / "out"
    write_scenes(scenes, SCENES, SIDE)
    batch = [*GEOREF, "batch", scenes, "--out", out]
    loop = f'mkdir "$2"; for f in "$1"/*.tif; do {GEOREF[0]} warp "$f" "$2/${{f##*/}}" || exit; done'
    commands = {
        "a shell loop of georef warp": ["sh", "-c", loop, "sh", scenes, out],
        "1 worker, 1 thread": [*batch, "--workers", 1, "--threads", 1],
        "1 worker, 2 threads": [*batch, "--workers", 1, "--threads", 2],
        "2 workers, 1 thread each": [*batch, "--workers", 2, "--threads", 1],
    }
    measure([*GEOREF, "warp", scenes / "0000.tif", folder / "compiles-the-kernel.tif"])
    times: dict[str, list[float]] = {name: [] for name in commands}
    for number in range(ROUNDS):
        for name, command in list(commands.items())[number > 0 :]:  # the loop is slow, and runs once
            shutil.rmtree(out, ignore_errors=True)
            os.sync()
            times[name].append(measure(command).seconds)
    times["a second run, with nothing to do"] = [measure(batch).seconds]
    shutil.rmtree(out)
    for name, each in times.items():
        print(f"  {name:<34}{statistics.median(each):7.2f} s ({min(each):.2f} to {max(each):.2f})")
    one, two = (statistics.median(times[name]) for name in ("1 worker, 1 thread", "2 workers, 1 thread each"))
    verdicts.at_least("two workers against one", one / two, 1.7)


def memory(folder: Path, verdicts: Verdicts) -> None:
    print(f"\nPeak memory of batches of scenes of {TINY} x {TINY} pixels, on two workers")
    totals = []
    for count in (FEW, MANY):
        write_scenes(folder / str(count), count, TINY)
        for res in (10, 25):  # a rare scene is reduced somewhere, and compiling that kernel takes 40 MB
            warm = [folder / str(count) / "0000.tif", folder / "warm.tif", "--res", res, "--overwrite"]
            measure([*GEOREF, "warp", *warm])
        batch = ["batch", folder / str(count), "--out", folder / f"out-{count}", "--workers", "2"]
        printed = subprocess.check_output(
            [sys.executable, "-c", _PEAKS, *batch], text=True, stderr=subprocess.DEVNULL
        )
        leader, worker = (int(kilobytes) * 1024 / 1e6 for kilobytes in printed.split()[-2:])
        print(f"  {count:>5} scenes: {leader:.0f} MB to lead, {worker:.0f} MB for a worker", flush=True)
        totals.append(leader + 2 * worker)
    verdicts.at_most(f"memory for {MANY} scenes against {FEW}", totals[1] / totals[0], 1.1)


def run(folder: Path, verdicts: Verdicts) -> None:
    speed(folder, verdicts)
    if sys.platform == "linux":
        memory(folder, verdicts)
