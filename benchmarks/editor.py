"""The editor in the real QGIS desktop, with 200 points on a full-size scene. It needs `make qgis`."""

from __future__ import annotations

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np

import georef
from benchmarks.measuring import Verdicts, alternate
from benchmarks.warp import CRS, HEIGHT, WIDTH, true_ground, write_scene

ROOT = Path(__file__).resolve().parents[1]


def run(folder: Path, verdicts: Verdicts) -> None:
    print(f"Editor: 200 points on {WIDTH} x {HEIGHT} pixels, model auto; medians of 7")
    scene, view = folder / "scene.tif", folder / "view.tif"
    write_scene(scene)
    random = np.random.default_rng(2)
    pixel = random.random((200, 2)) * [WIDTH, HEIGHT]
    picked = pixel + random.normal(0, 0.5, pixel.shape)
    picked[7] += 20  # so that the search for blunders runs too
    georef.write_points(georef.ControlPoints(picked, true_ground(pixel), CRS), folder / "points.csv")
    subprocess.run([sys.executable, "scripts/build_plugin.py"], cwd=ROOT, check=True, capture_output=True)
    settings = {"GEOREF_PYTHON": sys.executable, "GEOREF_BENCH_FOLDER": str(folder)}
    subprocess.run(
        [ROOT / "scripts/in_qgis.sh", "-q", "tests/in_qgis/timing.py"], env=os.environ | settings, check=True
    )
    times = json.loads((folder / "times.json").read_text())
    print(f"  opening the scene, with the engine's start: {times.pop('opening'):.1f} s")
    verdicts.at_most("seconds to the table after an edit", times.pop("table"), 0.2)
    for what, seconds in times.items():
        verdicts.at_most(f"seconds to the {what}", seconds, 1)
    alternate(
        {
            "gdalwarp, a view 700 pixels wide": (
                ["gdalwarp", "-q", "-order", 3, "-ts", 700, 0, scene, view],
                view,
            )
        }
    )
