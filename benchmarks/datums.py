"""A million points through the datum chain, beside pyproj alone; and the errors of the named methods."""

from __future__ import annotations

import statistics
import time
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np
from pyproj import Transformer

from benchmarks.measuring import ROUNDS, Verdicts
from georef.errors import collect_warnings
from georef.geodesy.crs.soldner import LATVIAN_ORIGINS
from georef.geodesy.datums.coordinates import convert
from georef.geodesy.earth.geocentric import METHODS, geocentric_to_geodetic
from georef.geodesy.survey.soldner import SoldnerGrid

COUNT = 1_000_000
# The same chain as one pipeline, written from EPSG's parameters.
CHAIN = (
    "+proj=pipeline +step +proj=unitconvert +xy_in=deg +xy_out=rad +step +proj=cart +ellps=WGS84 "
    "+step +inv +proj=helmert +x=-1.08 +y=-0.27 +z=-0.9 +rz=-0.16 +s=-0.12 +convention=coordinate_frame "
    "+step +inv +proj=helmert +x=25 +y=-141 +z=-80 +ry=-0.35 +rz=-0.66 +convention=coordinate_frame "
    "+step +inv +proj=cart +ellps=krass +step +proj=tmerc +lon_0=39 +x_0=7500000 +ellps=krass"
)


def run(folder: Path, verdicts: Verdicts) -> None:
    _chain(verdicts)
    _geodetic_methods(verdicts)
    _soldner_series()


def _seconds(calls: Mapping[str, Callable[[], object]]) -> dict[str, float]:
    """Median CPU time, with the calls taken in turn."""
    times: dict[str, list[float]] = {name: [] for name in calls}
    for _ in range(ROUNDS):
        for name, call in calls.items():
            start = time.process_time()
            call()
            times[name].append(time.process_time() - start)
    medians = {name: statistics.median(each) for name, each in times.items()}
    for name, median in medians.items():
        print(f"  {name:<34}{median:7.2f} s", flush=True)
    return medians


def _chain(verdicts: Verdicts) -> None:
    print(f"\nWGS 84 to PZ-90 to SK-42 to Gauss-Krüger, {COUNT:,} points")
    places = np.random.default_rng(0).uniform([36.1, 45, 0], [41.9, 65, 500], (COUNT, 3))
    peer, columns = Transformer.from_pipeline(CHAIN), [np.ascontiguousarray(each) for each in places.T]
    grid = peer.transform(*columns)
    stacked = np.column_stack(grid)
    there = _seconds(
        {
            "pyproj": lambda: peer.transform(*columns),
            "georef, a named zone": lambda: convert(places, 4979, "gk42:7", "pz90"),
            "georef, each in its own zone": lambda: convert(places, 4979, "gk42", "pz90"),
        }
    )
    back = _seconds(
        {
            "pyproj, back": lambda: peer.transform(*grid, direction="INVERSE"),
            "georef, back by the prefixes": lambda: convert(stacked, "gk42", 4979, "pz90"),
        }
    )
    for times in (there, back):
        (_, reference), *ours = times.items()
        for name, seconds in ours:
            verdicts.at_most(f"{name}, times pyproj's", seconds / reference, 1.5)
    difference = convert(places, 4979, "gk42", "pz90").positions - stacked
    verdicts.at_most("greatest difference, mm", 1000 * np.abs(difference).max(), 1)


def _geodetic_methods(verdicts: Verdicts) -> None:
    print("\nGeocentric to geodetic: greatest error from pole to pole, in metres at the point")
    cartesian, latitudes = Transformer.from_pipeline("+proj=cart +ellps=WGS84"), np.linspace(-90, 90, 3601)
    print(f"  {'height, km':<12}" + "".join(f"{method:>18}" for method in METHODS))
    worst = 0.0
    for height in (0, 10e3, 700e3, 20_200e3, 35_786e3):
        xyz = np.column_stack(cartesian.transform(0 * latitudes + 40, latitudes, 0 * latitudes + height))
        errors = {}
        for method in METHODS:
            _, latitude, found = geocentric_to_geodetic(xyz, method=method).T
            errors[method] = np.hypot(
                np.radians(latitude - latitudes) * (6.37e6 + height), found - height
            ).max()
        print(f"  {height / 1000:<12g}" + "".join(f"{error:18.1e}" for error in errors.values()))
        worst = max(worst, errors["iteration"])
    verdicts.at_most("iteration, mm", 1000 * worst, 0.001)


def _soldner_series() -> None:
    print("\nSoldner series against the rigorous way: greatest difference in mm at 25, 50, 75 and 100 km")
    angles = np.radians(np.arange(360))
    ring = np.column_stack([np.cos(angles), np.sin(angles)])
    with collect_warnings():
        for name in LATVIAN_ORIGINS:
            grid = SoldnerGrid.named(name)
            differences = (
                grid.to_gauss_kruger(ring * radius, "series") - grid.to_gauss_kruger(ring * radius)
                for radius in (25e3, 50e3, 75e3, 100e3)
            )
            print(f"  {name:<14}" + "".join(f"{1000 * np.hypot(*each.T).max():8.1f}" for each in differences))
