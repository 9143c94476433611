"""Finding the frame of a large scanned sheet, beside merely reading the scan with GDAL."""

from __future__ import annotations

import sys
from pathlib import Path

import numpy as np

from benchmarks.measuring import Verdicts, alternate
from georef.jobs.shared.sheet_points import sheet_points
from tests.raster.scans import Drawing

_FIND = "import sys; from georef.jobs.shared.sheet_points import sheet_points; sheet_points(sys.argv[1])"
_READ = "import sys, rasterio; rasterio.open(sys.argv[1]).read()"


def run(folder: Path, verdicts: Verdicts) -> None:
    drawing = Drawing(per_mm=600 / 25.4, degrees=2, stains=6, smooth=1)
    print("\nThe frame of a simulated sheet at 600 dpi, {} x {} pixels".format(*drawing.size))
    scan = drawing.save(folder / "o37-122.jpg")
    costs = alternate(
        {
            "georef finds the frame": ([sys.executable, "-c", _FIND, scan], None),
            "rasterio reads the scan": ([sys.executable, "-c", _READ, scan], None),
        }
    )
    misses = np.hypot(*(sheet_points(scan).points.pixel - drawing.corners).T)
    verdicts.at_most("the worst corner, pixels", misses.max(), 1.5)
    verdicts.at_most("memory, MB", costs["georef finds the frame"].megabytes, 400)
