"""What `warp` and `radar` write: a raster or a world file, and the footprint."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from georef.core.outputs import PathLike, write_text
from georef.core.progress import ProgressCallback
from georef.errors import GeorefError
from georef.geodesy.crs.base import CrsLike
from georef.models.core.base import Model
from georef.points.core.image import ImageFrame, read_frame
from georef.raster.geometry.grid import Grid
from georef.raster.io.formats import output_format
from georef.raster.io.world_file import write_world_file
from georef.raster.warping import WarpResult, warp


@dataclass(frozen=True)
class OutputOptions:
    """The options of `warp`, and what else is written."""

    resampling: str = "auto"
    crs: CrsLike | None = None
    res: tuple[float, ...] | None = None
    bounds: tuple[float, float, float, float] | None = None
    like: Path | None = None
    align: bool = True
    cutline: Any = None  # a vector file or a shapely geometry
    cutline_crs: CrsLike | None = None
    trim: bool = False
    src_nodata: float | None = None
    dst_nodata: float | None = None
    format: str | None = None
    creation_options: Mapping[str, str] = field(default_factory=dict)
    overviews: bool = False
    threads: int | None = None
    footprint: Path | None = None
    world_file_only: bool = False

    def files(self, dst: PathLike | None) -> list[PathLike | None]:
        """Return every file that is written or removed, including a raster's side-car files."""
        if dst is None or self.world_file_only:
            return [dst, self.footprint]
        kind = output_format(Path(dst), self.format, self.creation_options, self.overviews)
        return [dst, *kind.sidecars(Path(dst)), self.footprint]

    def target_crs(self) -> CrsLike | None:
        """Return the output's CRS, or None if it is the model's."""
        return self.crs if self.like is None else read_frame(self.like).crs


@dataclass(frozen=True)
class WrittenOutputs:
    """What was written. `raster` is None for a world file; `path` and `grid` are None if there is neither."""

    path: Path | None
    grid: Grid | None
    raster: WarpResult | None
    footprint: Path | None


def write_outputs(
    src: PathLike,
    dst: PathLike | None,
    model: Model,
    frame: ImageFrame,
    output: OutputOptions,
    overwrite: bool,
    progress: ProgressCallback | None,
) -> WrittenOutputs:
    outline = raster = grid = None
    if output.cutline is not None or output.cutline_crs is not None:  # only then is shapely loaded
        from georef.raster.geometry.cutline import open_cutline

        cutline = open_cutline(output.cutline, output.cutline_crs, model.crs)
        output = replace(output, cutline=cutline, cutline_crs=None)
    if output.cutline is not None and output.world_file_only:
        raise GeorefError("a world file cannot trim the image; leave out --cutline or --world-file-only")
    if output.footprint is not None:
        from georef.raster.geometry.footprint import footprint

        outline = json.dumps(footprint(model, frame.width, frame.height, cutline=output.cutline)) + "\n"
    if dst is not None and output.world_file_only:
        grid = write_world_file(src, model, dst, crs=output.crs, overwrite=overwrite)
    elif dst is not None:
        not_for_warp = ("footprint", "world_file_only", "trim")
        options = {name: value for name, value in vars(output).items() if name not in not_for_warp}
        raster = warp(src, dst, model, **options, overwrite=overwrite, progress=progress)
        grid = raster.grid
    if output.footprint is not None and outline is not None:
        write_text(output.footprint, outline, overwrite)
    return WrittenOutputs(None if dst is None else Path(dst), grid, raster, output.footprint)
