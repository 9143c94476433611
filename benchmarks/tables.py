"""Reading large tables of points beside a bare CSV parser, and vector data beside ogr2ogr."""

from __future__ import annotations

import csv
import shutil
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import shapely
from pyogrio import raw

import georef
from benchmarks.measuring import GEOREF, Verdicts, alternate
from benchmarks.points import seconds
from benchmarks.warp import CRS, true_ground
from georef.geodesy.numeric.angles import dms

POINTS = 100_000
HEADER = ["id", "col", "row", "x", "y"]


def timed(what: str, work: Callable[[], object]) -> float:
    (taken,) = seconds(work)
    print(f"  {what:<34}{taken:7.2f} s", flush=True)
    return taken


def write_tables(folder: Path, count: int) -> dict[str, tuple[Path, str]]:
    pixel = np.random.default_rng(0).uniform(0, 4000, (count, 2))
    rows = np.hstack([pixel, true_ground(pixel)]).round(4).tolist()
    european = str.maketrans(",.", " ,")
    lines = {
        "plain": (",".join(map(str, row)) for row in rows),
        "decimal commas, thousands": (";".join(f"{v:,.4f}".translate(european) for v in row) for row in rows),
        "angles": (f"{c},{r},{dms(30 + c / 4000, 'EW')},{dms(46 - r / 4000, 'NS')}" for c, r, _, _ in rows),
    }
    tables = {}
    for number, (name, body) in enumerate(lines.items()):
        path, separator = folder / f"table-{count}-{number}.csv", ";" if "commas" in name else ","
        named = (f"p{place}{separator}{line}" for place, line in enumerate(body))
        path.write_text("\n".join([separator.join(HEADER), *named]), "utf-8")
        tables[name] = path, "EPSG:4326" if name == "angles" else CRS
    return tables


def bare(path: Path) -> list[list[float]]:
    with path.open() as file:
        return [[float(cell) for cell in row[1:]] for row in list(csv.reader(file))[1:]]


def run(folder: Path, verdicts: Verdicts) -> None:
    print(f"\nReading {POINTS:,} points")
    tables, times = write_tables(folder, POINTS), {}
    for name, (path, crs) in tables.items():
        times[name] = timed(name, partial(georef.read_points, path, crs=crs))
        verdicts.at_most(f"{name}, s", times[name], 2)
    plain = tables["plain"][0]
    timed("csv and float, with no checks", partial(bare, plain))
    large = write_tables(folder, 5 * POINTS)["plain"][0]
    growth = timed("plain, five times as many", partial(georef.read_points, large)) / times["plain"]
    verdicts.at_most("time for five times the points, as a multiple", growth, 7.5)
    _vectors(folder)


def _vectors(folder: Path) -> None:
    print(f"\nGeoreferencing {POINTS:,} polygons of 9 vertices with poly2")
    random, source, points = np.random.default_rng(0), folder / "drawn.gpkg", folder / "drawn.csv"
    shapes = shapely.buffer(shapely.points(random.uniform(50, 3950, (POINTS, 2))), 20, quad_segs=2)
    raw.write(source, shapely.to_wkb(shapes), [np.arange(POINTS)], ["n"], geometry_type="Polygon", crs=CRS)
    pixel = random.uniform(0, 4000, (20, 2))
    georef.write_points(georef.ControlPoints(pixel, true_ground(pixel), CRS), points)
    ours, theirs = folder / "ours.gpkg", folder / "theirs.gpkg"
    options = ["--points", points, "--model", "poly2", "--frame", "pixels"]
    commands = {"georef vectors": ([*GEOREF, "vectors", source, ours, *options], ours)}
    if shutil.which("ogr2ogr"):
        gcps = [word for row in np.hstack([pixel, true_ground(pixel)]).tolist() for word in ("-gcp", *row)]
        commands["ogr2ogr, not densifying"] = (["ogr2ogr", theirs, source, "-order", 2, *gcps], theirs)
    alternate(commands)
