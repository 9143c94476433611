"""Put images in their true place on the Earth, and prove how accurately.

The names in `__all__` are the public interface. Everything else is private and may change.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from georef import radar
from georef.lazy import lazy_names

__version__ = "0.1.0"

__all__ = [
    "Cancelled",
    "ControlPoints",
    "ErrorStats",
    "FittedModel",
    "GeorefError",
    "GeorefWarning",
    "Grid",
    "ImageFrame",
    "Model",
    "Progress",
    "Residuals",
    "Rmse",
    "WarpResult",
    "error_stats",
    "fit",
    "footprint",
    "load_model",
    "radar",
    "read_points",
    "residuals",
    "warp",
    "write_points",
    "write_world_file",
]

if TYPE_CHECKING:
    from georef.accuracy.fitting import fit
    from georef.accuracy.residuals import Residuals, Rmse, residuals
    from georef.accuracy.statistics import ErrorStats, error_stats
    from georef.errors import Cancelled, GeorefError, GeorefWarning
    from georef.jobs.model_files import load_model
    from georef.models.base import Model
    from georef.models.fitted import FittedModel
    from georef.points.control_points import ControlPoints
    from georef.points.files import read_points, write_points
    from georef.points.image import ImageFrame
    from georef.progress import Progress
    from georef.raster.grid import Grid
    from georef.raster.outline import footprint
    from georef.raster.warping import WarpResult, warp
    from georef.raster.world_file import write_world_file

_HOMES = {
    "accuracy.fitting": ("fit",),
    "accuracy.residuals": ("Residuals", "Rmse", "residuals"),
    "accuracy.statistics": ("ErrorStats", "error_stats"),
    "errors": ("Cancelled", "GeorefError", "GeorefWarning"),
    "jobs.model_files": ("load_model",),
    "models.base": ("Model",),
    "models.fitted": ("FittedModel",),
    "points.control_points": ("ControlPoints",),
    "points.files": ("read_points", "write_points"),
    "points.image": ("ImageFrame",),
    "progress": ("Progress",),
    "raster.grid": ("Grid",),
    "raster.outline": ("footprint",),
    "raster.warping": ("WarpResult", "warp"),
    "raster.world_file": ("write_world_file",),
}
__getattr__, __dir__ = lazy_names(__name__, _HOMES)
