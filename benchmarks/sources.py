"""Ranking a slick's sources in simulated traffic, and reading a national day of AIS."""

from __future__ import annotations

import io
import sys
import zipfile
from pathlib import Path

import numpy as np

from benchmarks.measuring import Verdicts, alternate
from georef.errors import collect_warnings
from georef.radar.sources.ranking import likeliest
from tests.radar.spills import KINDS, orbit_scene, try_case

_CASES, _ROWS = 40, 10_000_000
_READ = "from georef.radar.ais.reading import read_ais; import sys; read_ais(sys.argv[1:], (11, 55, 12, 56))"
_PEER = """import csv, io, sys, zipfile
for row in csv.reader(io.TextIOWrapper(zipfile.ZipFile(sys.argv[1]).open('day.csv'))): pass"""


def hit_rates(folder: Path, verdicts: Verdicts) -> None:
    print(
        f"\nSimulated traffic, {_CASES} cases each: % ranked first, singled out rightly, singled out wrongly"
    )
    scene, names = orbit_scene(folder), []
    for kind in KINDS:
        outcomes = []
        for seed in range(1000, 1000 + _CASES):
            with collect_warnings():
                result, answer, truth = try_case(seed, kind, 5, 360, scene, folder)
            best, first = likeliest(result.sources), next((each.name for each in result.sources), None)
            outcomes.append((first == answer, bool(best) and first == answer, bool(best) and first != answer))
            names += [(each.mmsi, true) for each, true in zip(result.slick.targets, truth, strict=True)]
        print(f"  {kind:<14}", *(f"{100 * share:5.0f}" for share in np.mean(outcomes, axis=0)), flush=True)
    named = np.mean([given == true for given, true in names if true])
    wrong = np.mean([given not in (None, true) for given, true in names])
    verdicts.at_least(f"% named, of the targets with AIS among {len(names)}", 100 * named, 90)
    verdicts.at_most("% named wrongly", 100 * wrong, 1)


def national_day(folder: Path, verdicts: Verdicts) -> None:
    print(f"\n{_ROWS:,} simulated rows of AIS, zipped")
    path, ships = folder / "day.zip", 5000
    places = np.random.default_rng(0).uniform([54, 7], [58, 15], (ships, 2))
    with (
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        io.TextIOWrapper(archive.open("day.csv", "w", force_zip64=True)) as file,
    ):
        file.write("# Timestamp,Type of mobile,MMSI,Latitude,Longitude,Navigational status,SOG,COG,Name\n")
        for second in range(0, 43 * _ROWS // ships, 43):
            time = f"01/05/2024 {second // 3600:02}:{second // 60 % 60:02}:{second % 60:02}"
            file.writelines(
                f"{time},Class A,{219_000_000 + n},{lat + second / 1e6:.6f},{lon:.6f},Moored,0.2,0,S{n}\n"
                for n, (lat, lon) in enumerate(places.tolist())
            )
    programs = {"georef, for one square degree": _READ, "Python's csv, only splitting": _PEER}
    costs = alternate(
        {name: ([sys.executable, "-c", code, path], None) for name, code in programs.items()}, 1
    )
    verdicts.at_most("peak memory, MB", costs["georef, for one square degree"].megabytes, 1000)


def run(folder: Path, verdicts: Verdicts) -> None:
    hit_rates(folder, verdicts)
    national_day(folder, verdicts)
