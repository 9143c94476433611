"""Warping by RPCs and by geolocation arrays, beside gdalwarp, onto the same grid."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import rasterio

from benchmarks.measuring import GEOREF, Verdicts, alternate, measure
from tests.matching.pairs import landscape
from tests.sensors.scenes import Track, rpcs, write_hills, write_swath
from tests.support import write_raster

_SIDE = 8000
_SWATH = (3200, 3000)


def race(title: str, image: Path, ours: list[object], theirs: list[object], verdicts: Verdicts) -> None:
    print(f"\n{title}")
    own, peer = image.with_name("georef.tif"), image.with_name("gdalwarp.tif")
    command = [*GEOREF, "warp", image, own, "--resampling", "bilinear", "--overwrite", *ours]
    measure(command)
    with rasterio.open(own) as first:
        grid = ["-t_srs", first.crs.to_wkt(), "-te", *first.bounds, "-ts", first.width, first.height]
    fast = ["-multi", "-wo", "NUM_THREADS=2", "-wm", 512, "-co", "TILED=YES"]
    gdalwarp = ["gdalwarp", "-r", "bilinear", *grid, *fast, *theirs, image, peer]
    cost = alternate({"georef warp": (command, own), "gdalwarp": (gdalwarp, peer)})
    verdicts.at_least("times as fast", cost["gdalwarp"].seconds / cost["georef warp"].seconds, 1)
    with rasterio.open(own) as first, rasterio.open(peer) as second:
        middle = rasterio.windows.Window(first.width // 2, first.height // 2, 500, 500)
        patches = [each.read(1, window=middle).ravel() for each in (first, second)]
    verdicts.at_least("correlation of the two outputs", np.corrcoef(patches)[0, 1], 0.99)


def run(folder: Path, verdicts: Verdicts) -> None:
    ground = landscape(_SIDE).astype("uint16") + 1
    scene = Path(write_raster(folder / "scene.tif", ground, rpcs=rpcs(width=_SIDE, height=_SIDE)))
    dem = write_hills(folder / "hills.tif")
    size = f"{_SIDE} x {_SIDE} pixels"
    race(f"RPCs at one height, {size}", scene, ["--height", 300], ["-rpc", "-to", "RPC_HEIGHT=300"], verdicts)
    over_dem = ["--dem", dem, "--dem-ellipsoidal"]
    race(f"RPCs over a DEM, {size}", scene, over_dem, ["-rpc", "-to", f"RPC_DEM={dem}"], verdicts)
    arrays = Track(20, 50, *_SWATH, metres=750).arrays().astype("float32")
    swath = write_swath(arrays, path=folder / "swath.tif", data=ground[: _SWATH[1], : _SWATH[0]])
    race(f"Geolocation arrays, {_SWATH[0]} x {_SWATH[1]} pixels", swath, [], ["-geoloc"], verdicts)
