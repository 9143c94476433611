"""Finding slicks: how well on real images, and how fast on a simulated scene of full size."""

from __future__ import annotations

import warnings
from pathlib import Path

import numpy as np
import rasterio
import shapely
from rasterio.features import rasterize
from rasterio.windows import Window

import georef
from benchmarks.measuring import GEOREF, Verdicts, alternate
from benchmarks.warp import HEIGHT, WIDTH
from tests.radar import real_slicks

_SHARED = Path(__file__).resolve().parents[2] / "shared"
_ROWS = 100
_TRAILS = [
    shapely.LineString([(col, row), (col + 700, row + 300), (col + 1200, row + 900)]).buffer(width / 2)
    for col, row, width in [(2000, 2000, 20), (11_000, 5500, 40), (20_000, 3000, 80), (6000, 12_000, 160)]
]


def run(folder: Path, verdicts: Verdicts) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", georef.GeorefWarning)
        if _SHARED.is_dir():
            _real_images(folder, verdicts)
        else:
            print("\nReal slicks: skipped, since ../shared is absent")
        _full_scene(folder, verdicts)


def _real_images(folder: Path, verdicts: Verdicts) -> None:
    print("\nReal slicks: overlap and area ratio from a seed; overlap without a seed")
    trials = [real_slicks.trial(_SHARED, number, folder) for number in real_slicks.NUMBERS]
    for number, each in zip(real_slicks.NUMBERS, trials, strict=True):
        print(f"  {number:>2} {each.seeded:6.2f} {each.area_ratio:6.2f} {each.unseeded:6.2f}")
    verdicts.at_least("mean overlap from a seed", np.mean([each.seeded for each in trials]), 0.68)
    verdicts.at_most("leaks beyond twice the area", sum(each.area_ratio > 2 for each in trials), 1)
    verdicts.at_least("mean overlap without a seed", np.mean([each.unseeded for each in trials]), 0.58)
    print("Real seas without known oil")
    for path in real_slicks.seas_without_oil(_SHARED):
        found = real_slicks.search_sea(path)
        print(f"  {path.parent.name + '/' + path.name:<42}{found.sea_km2:8.0f} km² {len(found.slicks):3}")


def _full_scene(folder: Path, verdicts: Verdicts) -> None:
    print(f"\nSlicks, {WIDTH} x {HEIGHT} pixels of 10 m, all of them sea")
    scene = _write_open_sea(folder / "sea.tif")
    slicks = georef.radar.find_slicks(scene).slicks  # also unpacks the world shoreline
    peer = ["gdal_translate", "-r", "average", "-outsize", "20%", "20%", scene, folder / "small.tif"]
    costs = alternate(
        {
            "georef slicks": ([*GEOREF, "slicks", scene], None),
            "georef measure, from a seed": ([*GEOREF, "measure", scene, "--seed-pixel", 11_700, 5800], None),
            "reducing alone (gdal_translate)": (peer, folder / "small.tif"),
        }
    )
    verdicts.at_most("search, s", costs["georef slicks"].seconds, 30)
    verdicts.at_most("peak memory, MB", costs["georef slicks"].megabytes, 1000)
    verdicts.at_most("candidates too many or too few", abs(len(slicks) - len(_TRAILS)), 0)
    ratio = sum(each.slick.area_km2 for each in slicks) / (shapely.area(_TRAILS).sum() / 1e4)
    verdicts.at_most("error of their area, %", 100 * abs(ratio - 1), 10)


def _write_open_sea(path: Path) -> Path:
    """Speckle of 4.4 looks under a varying wind, with trails 6 dB darker and 300 ships."""
    random = np.random.default_rng(0)
    ships = shapely.buffer(shapely.points(random.random((300, 2)) * [WIDTH, HEIGHT]), 4)
    gains = [(each, 0.25) for each in _TRAILS] + [(each, 100) for each in ships]
    cols, grid = np.arange(WIDTH, dtype=np.float32), rasterio.Affine(10, 0, 300_000, 0, -10, 4_900_000)
    with rasterio.open(path, "w", "GTiff", WIDTH, HEIGHT, 1, "EPSG:32636", grid, "uint16") as dataset:
        for top in range(0, HEIGHT, _ROWS):
            rows = np.arange(top, top + _ROWS, dtype=np.float32)[:, None]
            wind = np.exp(0.5 * np.sin(cols / 900) * np.cos(rows / 700) - cols / WIDTH)
            strip = rasterio.Affine.translation(0, top)
            gain = rasterize(gains, wind.shape, fill=1, transform=strip, dtype="float32")
            intensity = wind * gain * random.standard_gamma(4.4, wind.shape, np.float32)
            dataset.write((100 * np.sqrt(intensity)).astype("uint16"), 1, window=Window(0, top, WIDTH, _ROWS))
    return path
