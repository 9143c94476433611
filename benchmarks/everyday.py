"""The warps that people run every day, each beside gdalwarp and a plain copy between the same formats.

`JOBS=plain,cog` in the environment runs those whose names contain one of these words.
"""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import rasterio
from rasterio.control import GroundControlPoint
from scipy import ndimage

from benchmarks.measuring import GEOREF, Verdicts, alternate, measure

_CRS = "EPSG:32636"
_GDALWARP = ["gdalwarp", "-q", "-order", 2, "-multi", "-wo", "NUM_THREADS=2", "-wm", 512]
_THREADS = ["-co", "NUM_THREADS=2"]
_TILED = ("-co", "TILED=YES")
_COPIES = {
    "lzw.tif": ["-co", "COMPRESS=LZW"],
    "jpeg-tiles.tif": [*_TILED, "-co", "COMPRESS=JPEG", "-co", "PHOTOMETRIC=YCBCR"],
    "scan.jpg": [],
    "scan.png": ["-co", "ZLEVEL=1"],
}


@dataclass(frozen=True)
class Job:
    """`ours` and `theirs` are further arguments, and `layout` is GDAL's for the output's format."""

    name: str
    target: float
    source: str = "scan.tif"
    ours: tuple[object, ...] = ("--res", 1)
    theirs: tuple[object, ...] = ("-tr", 1, 1)
    layout: tuple[str, ...] = _TILED
    kernel: str = "cubic"


JOBS = [
    Job("plain TIFF", 2.5),
    Job("from LZW strips", 2.2, "lzw.tif"),
    Job("from JPEG tiles", 2.3, "jpeg-tiles.tif"),
    Job("from a .jpg", 1, "scan.jpg"),
    Job("from a .png", 1, "scan.png"),
    Job(
        "to EPSG:3857",
        2.5,
        ours=("--crs", "EPSG:3857", "--res", 1.42),
        theirs=("-t_srs", "EPSG:3857", "-tr", 1.42, 1.42),
    ),
    Job("reduced 2.5 times", 2, ours=("--res", 2.5), theirs=("-tr", 2.5, 2.5)),
    Job(
        "to DEFLATE",
        1.25,
        ours=("--res", 1, "--co", "COMPRESS=DEFLATE"),
        layout=(*_TILED, "-co", "COMPRESS=DEFLATE"),
    ),
    Job(
        "to a COG",
        4.5,
        ours=("--res", 1, "--format", "cog"),
        layout=("-of", "COG", "-co", "COMPRESS=DEFLATE"),
    ),
    Job("a small scan", 0.6, "small.tif"),
    Job("200 bands", 1, "cube.tif"),
    Job("float32", 1, "heights.tif"),
    *(
        Job(f"classes by {kernel}", 1, "classes.tif", ("--res", 4), ("-tr", 4, 4), kernel=kernel)
        for kernel in ("mode", "median", "min", "max")
    ),
]


def picture(count: int, height: int, width: int) -> np.ndarray:
    """Paper with areas of colour, dark lines and a scanner's noise, from 0 to 255."""
    random = np.random.default_rng(0)
    relief = ndimage.gaussian_filter(random.normal(size=(1000, 1000)), 12, mode="wrap")
    relief /= relief.std()
    ink = 140 * (np.abs(relief * 3 % 1 - 0.5) < 0.06)
    bands = [215 + 20 * np.sin(np.floor(relief) * band + band) - ink for band in range(1, count + 1)]
    tile = (bands + random.normal(0, 3, (count, 1000, 1000))).clip(0, 255).astype("uint8")
    return np.tile(tile, (1, -(-height // 1000), -(-width // 1000)))[:, :height, :width]


def write_image(path: Path, data: np.ndarray) -> None:
    """With pixels of 1 m, turned 3°, and bent by terms of order 2."""
    count, height, width = data.shape
    cols, rows = (each.ravel() for each in np.meshgrid(np.linspace(0, width, 4), np.linspace(0, height, 4)))
    turned = (cols - 1j * rows) * np.exp(1j * np.radians(3)) + 1e-7 * (cols * rows + 1j * cols**2)
    places = zip(rows, cols, 500_000 + turned.real, 5_000_000 + turned.imag, strict=True)
    profile = {"dtype": data.dtype, "gcps": [GroundControlPoint(*each) for each in places], "crs": _CRS}
    with rasterio.open(path, "w", "GTiff", width, height, count, **profile) as image:
        image.write(data)


def write_sources(folder: Path) -> None:
    scan = picture(3, 7000, 9000)
    write_image(folder / "scan.tif", scan)
    write_image(folder / "small.tif", scan[:, :2000, :3000])
    write_image(folder / "heights.tif", scan[:1] * np.float32(1.7))
    write_image(folder / "classes.tif", np.tile(scan[:1] // 16, (2, 2)))
    write_image(folder / "cube.tif", np.tile(scan[:2, :1000, :1000], (100, 1, 1)) * np.uint16(9))
    for name, options in _COPIES.items():
        measure(["gdal_translate", *options, folder / "scan.tif", folder / name])


def run(folder: Path, verdicts: Verdicts) -> None:
    write_sources(folder)
    ours, theirs = folder / "ours.tif", folder / "theirs.tif"
    words = os.environ.get("JOBS", "").lower().split(",")
    for job in (job for job in JOBS if any(word in job.name.lower() for word in words)):
        print(f"\n{job.name}")
        source, kernel = folder / job.source, job.kernel.replace("median", "med")
        warp = [*GEOREF, "warp", source, ours, "--model", "poly2", "--resampling", job.kernel, *job.ours]
        measure([*warp, "--overwrite"])  # fills the compile cache
        costs = alternate(
            {
                "georef": ([*warp, "--threads", 2], ours),
                "gdalwarp": (
                    [*_GDALWARP, "-r", kernel, *job.theirs, *job.layout, *_THREADS, source, theirs],
                    theirs,
                ),
                "copy": (["gdal_translate", *job.layout, *_THREADS, source, theirs], theirs),
            }
        )
        verdicts.at_least("times as fast", costs["gdalwarp"].seconds / costs["georef"].seconds, job.target)
