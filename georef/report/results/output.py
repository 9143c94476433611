"""The raster and footprint that a warp wrote, for a terminal and as JSON values."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

from georef.geodesy.crs.base import crs_label, crs_text
from georef.raster.geometry.grid import Grid
from georef.raster.warping import WarpResult
from georef.report.render.text import printable


def output_lines(
    path: Path | None, grid: Grid | None, raster: WarpResult | None, footprint: Path | None
) -> list[str]:
    lines = []
    if grid is not None:
        pixel = " x ".join(f"{side:.6g}" for side in grid.res)
        details = f"{grid.width} x {grid.height} pixels of {pixel} in {crs_label(grid.crs)}"
        lines += ["", f"Wrote {path}", f"  {details}, {raster.resampling if raster else 'not resampled'}"]
    if footprint is not None:
        lines.append(f"Wrote {footprint}")
    return [printable(line) for line in lines]


def output_record(
    path: Path | None, grid: Grid | None, raster: WarpResult | None, footprint: Path | None
) -> dict[str, Any]:
    nodata = raster.nodata if raster else None
    return {
        "output": path and str(path),
        "format": raster.format if raster else grid and "world-file",
        **{name: grid and getattr(grid, name) for name in ("width", "height", "transform", "res", "bounds")},
        "crs": grid and crs_text(grid.crs),
        **{name: raster and getattr(raster, name) for name in ("resampling", "dtype", "bands")},
        "nodata": nodata if nodata is None or math.isfinite(nodata) else str(nodata),
        "footprint": footprint and str(footprint),
    }
