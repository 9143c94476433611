"""An A0 PDF plan beside gdalwarp, and how a triangulation and a cutline grow with their points."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import shapely
from PIL import Image
from reportlab.lib.pagesizes import A0
from reportlab.pdfgen.canvas import Canvas

import georef
from benchmarks.measuring import GEOREF, Verdicts, alternate


def _write_points(path: Path, count: int, size: tuple[int, int]) -> Path:
    random = np.random.default_rng(0)
    pixel = random.uniform(0, size, (count, 2))
    ground = pixel @ [[2, 0.1], [0.1, -2]] + [500_000, 5e6] + random.normal(0, 0.5, pixel.shape)
    ground[: count // 100] += 50
    georef.write_points(georef.ControlPoints(pixel, ground, "EPSG:32636"), path)
    return path


def _plan(folder: Path, verdicts: Verdicts) -> None:
    plan, out = folder / "plan.pdf", folder / "out.tif"
    canvas = Canvas(str(plan), A0)
    for start in np.random.default_rng(0).uniform(0, A0, (20_000, 2)).tolist():
        canvas.line(*start, start[0] + 40, start[1] + 25)
    canvas.save()
    points = _write_points(folder / "plan.csv", 8, (9933, 14043))
    gcps = georef.read_points(points)
    listed = [word for row in np.hstack([gcps.pixel, gcps.ground]).tolist() for word in ("-gcp", *row)]
    theirs = f"gdal_translate -q -of VRT -oo DPI=300 {' '.join(map(str, listed))} {plan} {folder}/plan.vrt"
    theirs += f" && gdalwarp -q -order 1 -r cubic -multi -wo NUM_THREADS=ALL_CPUS {folder}/plan.vrt {out}"
    print("An A0 drawing at 300 dpi, 9933 x 14043 pixels, cubic")
    costs = alternate(
        {
            "georef": (
                [*GEOREF, "warp", plan, out, "--points", points, "--model", "poly1", "--dpi", 300],
                out,
            ),
            "gdalwarp": (["sh", "-c", theirs], out),
        }
    )
    verdicts.at_most("its memory, in MB", costs["georef"].megabytes, 500)


def run(folder: Path, verdicts: Verdicts) -> None:
    _plan(folder, verdicts)
    image, out = folder / "image.tif", folder / "out.tif"
    Image.new("L", (3000, 3000), 9).save(image)
    print("fit --model tin, with 1 % of blunders")
    few, many = alternate(
        {
            f"{count} points": (
                [
                    *GEOREF,
                    "fit",
                    _write_points(folder / f"{count}.csv", count, (3000, 3000)),
                    "--model",
                    "tin",
                ],
                None,
            )
            for count in (5_000, 50_000)
        }
    ).values()
    verdicts.at_most("time for ten times the points", many.seconds / few.seconds, 12)
    print("A warp of 3000 x 3000 pixels with a rough cutline")
    points, commands = _write_points(folder / "image.csv", 8, (3000, 3000)), {}
    for count in (30_000, 300_000):
        angle = np.linspace(0, 2 * np.pi, count, endpoint=False)
        radius = 1200 + 100 * np.sin(40 * angle) + np.random.default_rng(0).uniform(-3, 3, count)
        ring = 1500 + radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
        (cutline := folder / f"{count}.geojson").write_text(shapely.to_geojson(shapely.Polygon(ring)))
        options = ["--points", points, "--cutline", cutline, "--cutline-crs", "pixel"]
        commands[f"{count} vertices"] = ([*GEOREF, "warp", image, out, *options], out)
    few, many = alternate(commands).values()
    verdicts.at_most("time for ten times the vertices", many.seconds / few.seconds, 12)
