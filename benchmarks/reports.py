"""Accuracy reports of few points and of many, beside the same fit without a report."""

from __future__ import annotations

from pathlib import Path

import numpy as np

import georef
from benchmarks.measuring import GEOREF, Verdicts, alternate
from benchmarks.warp import CRS, true_ground
from georef.core.datasets import open_dataset

SIDE = 4000


def run(folder: Path, verdicts: Verdicts) -> None:
    print(f"\nReports on an image of {SIDE} x {SIDE} pixels")
    random, image = np.random.default_rng(0), folder / "image.tif"
    with open_dataset(image, "w", driver="GTiff", width=SIDE, height=SIDE, count=1, dtype="uint16") as out:
        out.write((100 * np.sqrt(random.gamma(4.4, size=(1, SIDE, SIDE)))).astype("uint16"))
    for count, most_seconds in ((20, 3), (5000, 20)):
        pixel, points = random.uniform(0, SIDE, (count, 2)), folder / f"{count}.csv"
        picked = pixel + random.normal(0, 0.5, pixel.shape)
        georef.write_points(georef.ControlPoints(picked, true_ground(pixel), CRS), points)
        fit = [*GEOREF, "fit", points, "--image", image]
        reports = {kind: folder / f"report.{kind}" for kind in ("html", "pdf")}
        commands = {
            f"{count} points, {kind}": ([*fit, "--report", path], path) for kind, path in reports.items()
        }
        costs = alternate(commands | {f"{count} points, no report": (fit, None)})
        for name in commands:
            verdicts.at_most(f"{name}, s", costs[name].seconds, most_seconds)
        verdicts.at_most("the page, MB", reports["html"].stat().st_size / 1e6, 10)
