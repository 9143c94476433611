"""Matching a simulated scene of full size, and warping it with an orbit model."""

from __future__ import annotations

from pathlib import Path

import numpy as np

import georef
from benchmarks.measuring import GEOREF, Verdicts, alternate, measure
from benchmarks.warp import HEIGHT, WIDTH
from georef.core.arrays import lattice
from tests.radar.products import write_safe


def run(folder: Path, verdicts: Verdicts) -> None:
    print(f"\nRadar, {WIDTH} x {HEIGHT} pixels of 10 m")
    case = georef.radar.simulate(folder, 1, pixel_metres=10, size=(WIDTH, HEIGHT))
    model, out = folder / "model.json", folder / "out.tif"
    match = [*GEOREF, "radar", case.scene, "--objects", case.objects, "--save-model", model]
    measure(match)  # unpacks the world shoreline
    costs = alternate(
        {
            "matching, world shoreline": (match, model),
            "reading alone (gdalinfo -mm)": (["gdalinfo", "-mm", case.scene], None),
        }
    )
    verdicts.at_most("matching, s", costs["matching, world shoreline"].seconds, 15)
    verdicts.at_most("peak memory, MB", costs["matching, world shoreline"].megabytes, 1000)
    errors = case.errors(georef.load_model(model), case.platforms)
    verdicts.at_most("true error at the platforms, m", np.sqrt(np.mean(errors**2)), 10)

    write_safe(folder / "a.SAFE", WIDTH, HEIGHT, 10.0)
    orbit, pixel = georef.radar.orbit_model(folder / "a.SAFE"), lattice((0, 0, WIDTH, HEIGHT), 15)
    orbit.save(folder / "orbit.json")
    georef.fit(georef.ControlPoints(pixel, orbit.to_ground(pixel), 4326), "poly3").save(folder / "poly3.json")
    warp = [*GEOREF, "warp", case.scene, out, "--crs", "EPSG:32633", "--res", 10, "--model-file"]
    measure([*warp, folder / "poly3.json"])
    costs = alternate({name: ([*warp, folder / f"{name}.json"], out) for name in ("orbit", "poly3")})
    verdicts.at_most("orbit over polynomial", costs["orbit"].seconds / costs["poly3"].seconds, 1.5)
