"""Put images in their true place on the Earth, and prove how accurately.

The names in `__all__` are the public interface. Everything else is private and may change.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from georef import radar
from georef.lazy import lazy_names

__version__ = "0.1.0"

__all__ = [
    "Assessment",
    "Cancelled",
    "Comparison",
    "ControlPoints",
    "ErrorSet",
    "ErrorStats",
    "FittedModel",
    "Geometry",
    "GeorefError",
    "GeorefWarning",
    "Grid",
    "ImageFrame",
    "Model",
    "Progress",
    "Residuals",
    "Rmse",
    "Statement",
    "Summary",
    "WarpResult",
    "assess",
    "error_stats",
    "fit",
    "footprint",
    "load_model",
    "predicted_error",
    "radar",
    "read_points",
    "residuals",
    "warp",
    "write_map",
    "write_points",
    "write_report",
    "write_world_file",
]

if TYPE_CHECKING:
    from georef.accuracy.assessment import Assessment, Comparison, ErrorSet
    from georef.accuracy.fitting import fit
    from georef.accuracy.geometry import Geometry
    from georef.accuracy.prediction import predicted_error
    from georef.accuracy.residuals import Residuals, Rmse, residuals
    from georef.accuracy.statistics import ErrorStats, error_stats
    from georef.accuracy.summary import Statement, Summary
    from georef.errors import Cancelled, GeorefError, GeorefWarning
    from georef.jobs.assessing import assess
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
    from georef.report.writing import write_map, write_report

_HOMES = {
    "accuracy.assessment": ("Assessment", "Comparison", "ErrorSet"),
    "accuracy.geometry": ("Geometry",),
    "accuracy.prediction": ("predicted_error",),
    "accuracy.summary": ("Statement", "Summary"),
    "jobs.assessing": ("assess",),
    "report.writing": ("write_map", "write_report"),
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
