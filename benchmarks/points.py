"""Reading 100,000 control points in every text format, beside numpy's reading of the same bare numbers."""

from __future__ import annotations

import statistics
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import georef
from benchmarks.measuring import ROUNDS, Verdicts, measure
from benchmarks.warp import CRS, true_ground
from georef.errors import collect_warnings
from georef.geodesy.datums.transformer import to_degrees
from georef.points.io.registry import POINT_FORMATS

COUNT = 100_000
MOST_SECONDS = 2
MOST_GROWTH = 1.5  # of the cost of a point, from half of the points to all; 2 would be quadratic
_FEW = 100


def write_all(folder: Path, count: int) -> dict[str, Path]:
    """Those formats that georef only reads are written here as their programs write them."""
    pixel = np.random.default_rng(0).uniform(0, 4000, (count, 2))
    points = georef.ControlPoints(pixel, true_ground(pixel), CRS)
    paths = {each.name: folder / f"{each.name}-{count}{each.suffixes[0]}" for each in POINT_FORMATS}
    del paths["raster"], paths["xlsx"]  # GDAL and openpyxl read these; a TIFF holds at most 10,922 points
    for each in POINT_FORMATS:
        if each.writable:
            georef.write_points(points, paths[each.name])
    rows = np.hstack([pixel, points.ground]).tolist()
    degrees = np.hstack([pixel, to_degrees(points.ground, points.crs)]).tolist()
    source = "".join(f"<Double>{col}</Double><Double>{-row}</Double>" for col, row, _, _ in rows)
    target = "".join(f"<Double>{x}</Double><Double>{y}</Double>" for _, _, x, y in rows)
    texts = {
        "esri-xform": f"<GeodataXform><SourceGCPs>{source}</SourceGCPs><TargetGCPs>{target}</TargetGCPs>"
        "</GeodataXform>",
        "global-mapper": "".join(
            '{},{},{},{},"Point {}",0.00\n'.format(*row, n) for n, row in enumerate(rows)
        ),
        "map-warper": "x,y,lon,lat\n" + "".join("{},{},{},{}\n".format(*row) for row in degrees),
        "gdal-command": "gdal_translate" + "".join(" -gcp {} {} {} {}".format(*row) for row in rows),
    }
    for name, text in texts.items():
        paths[name].write_text(text)
    return paths


def seconds(*works: Callable[[], object]) -> list[float]:
    """The median for each. They take turns, so that a slow spell of the machine falls on all alike."""
    times: list[list[float]] = [[] for _ in works]
    for _ in range(ROUNDS):
        for work, taken in zip(works, times, strict=True):
            start = time.perf_counter()
            work()
            taken.append(time.perf_counter() - start)
    return [statistics.median(taken) for taken in times]


def memory_of_reading(path: Path, count: int) -> float:
    """The peak in MB of a new process."""
    script = f"import georef, sys; assert len(georef.read_points(sys.argv[1])) == {count}"
    return measure([sys.executable, "-c", script, path]).megabytes


def run(folder: Path, verdicts: Verdicts) -> None:
    print(f"\nReading {COUNT:,} control points; time and memory beyond those for {_FEW}")
    counts = (_FEW, COUNT // 2, COUNT)
    with collect_warnings():
        files = [write_all(folder, count) for count in counts]
        (bare,) = seconds(lambda: np.loadtxt(files[-1]["arcgis"]))
        print(f"  {'numpy.loadtxt, bare numbers':<30}{bare:6.2f} s")
        totals, growths = {}, []
        for name, path in files[-1].items():
            paths = [each[name] for each in files]
            base, half, whole = np.column_stack(
                [
                    seconds(*(partial(georef.read_points, each) for each in paths)),
                    list(map(memory_of_reading, paths, counts)),
                ]
            )
            totals[name] = whole[0]
            growths.append((whole - base) / (half - base) / 2)
            taken, memory = whole - base
            print(
                f"  {name:<30}{taken:6.2f} s{memory:6.0f} MB, for a file of "
                f"{path.stat().st_size / 1e6:.0f} MB; growth {growths[-1][0]:.2f} and {growths[-1][1]:.2f}"
            )
    for name, taken in totals.items():
        verdicts.at_most(f"{name}, s", taken, MOST_SECONDS)
    for what, growth in zip(("time", "memory"), np.max(growths, axis=0), strict=True):
        verdicts.at_most(f"greatest growth of a point's {what}, with twice as many", growth, MOST_GROWTH)
