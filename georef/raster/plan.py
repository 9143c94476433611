"""What a warp settles before it reads a pixel: the output's grid, and where the image lies on it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING, Any

from georef.core.outputs import PathLike
from georef.core.progress import MAX_THREADS, usable_cores
from georef.errors import GeorefError, warn
from georef.geodesy.crs.base import CrsLike
from georef.models.core.base import Model
from georef.models.core.folds import describe_folds
from georef.models.core.placement import Placement, output_crs
from georef.raster.geometry.grid import Grid, check_source_size, derive_grid, grid_like

if TYPE_CHECKING:
    from georef.raster.geometry.cutline import CutlineMask


@dataclass(frozen=True, eq=False)
class Plan:
    """`cutline_file` is the file that the cutline came from, if any."""

    placement: Placement
    grid: Grid
    cutline: CutlineMask | None
    cutline_file: PathLike | None


def plan_warp(
    name: PathLike,
    size: tuple[int, int],
    model: Model,
    crs: CrsLike | None,
    res: float | Sequence[float] | None,
    like: PathLike | Grid | None,
    bounds: Sequence[float] | None,
    align: bool,
    cutline: Any,
    cutline_crs: CrsLike | None,
) -> Plan:
    """Plan the warp of an image of `size` (width, height). The other arguments are those of `warp`."""
    if model.assumed_height is not None:
        raise GeorefError(
            f"the {model.name} model needs the height of the ground; give --dem, or --height for level "
            f"ground (its points lie at {model.assumed_height:.1f} m on average)"
        )
    if like is not None and not (crs is None and res is None and bounds is None):
        raise GeorefError("--like sets the whole grid; leave out --crs, --res and --bounds")
    cut = None
    if cutline is not None or cutline_crs is not None:  # only then is shapely loaded
        from georef.raster.geometry.cutline import CutlineMask, kept_extent, open_cutline

        cut = open_cutline(cutline, cutline_crs, model.crs)
    model = model.for_image(*size)
    grid = None if like is None else grid_like(like)
    placement = Placement(model, *size, grid.crs if grid else output_crs(model, *size, crs))
    area = None if cut is None else cut.area(placement)
    grid = grid or derive_grid(placement, res, bounds, align, area and kept_extent(area, placement))
    check_source_size(name, grid, placement)
    if model.dem is None and (folds := describe_folds(model, placement.box)):
        warn(folds)
    return Plan(placement, grid, area and CutlineMask(area, grid), cut.file if cut else None)


def thread_count(threads: int | None, tile_size: int | None) -> int:
    """Check both options, and return how many threads to use."""
    for name, number in (("threads", threads), ("tile_size", tile_size)):
        if number is not None and not (isinstance(number, Integral) and number >= 1):
            raise GeorefError(f"{name} must be at least 1, and a whole number, not {number!r}")
    return threads or min(usable_cores(), MAX_THREADS)
