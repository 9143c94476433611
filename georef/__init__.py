"""Put images in their true place on the Earth, and prove how accurately.

The names in `__all__` are the public interface. Everything else is private and may change.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from georef import aerial, geodesy, radar
from georef.lazy import lazy_names

__version__ = "0.1.0"

__all__ = [
    "POINT_FORMATS",
    "Assessment",
    "BatchResult",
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
    "PointFormat",
    "PointsFile",
    "Progress",
    "QgisResiduals",
    "Residuals",
    "Rmse",
    "SceneResult",
    "SeveralMaps",
    "SheetPoints",
    "Statement",
    "Summary",
    "VectorsResult",
    "WarpResult",
    "WrittenPoints",
    "aerial",
    "assess",
    "batch",
    "error_stats",
    "find_sidecar",
    "fit",
    "footprint",
    "geodesy",
    "load_model",
    "predicted_error",
    "qgis_residuals",
    "radar",
    "read_points",
    "read_points_file",
    "residuals",
    "select_page",
    "sheet_points",
    "warp",
    "warp_vectors",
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
    from georef.accuracy.qgis_residuals import QgisResiduals, qgis_residuals
    from georef.accuracy.residuals import Residuals, Rmse, residuals
    from georef.accuracy.statistics import ErrorStats, error_stats
    from georef.accuracy.summary import Statement, Summary
    from georef.datasets import select_page
    from georef.errors import Cancelled, GeorefError, GeorefWarning
    from georef.jobs.assessing import assess
    from georef.jobs.batches.interface import batch
    from georef.jobs.model_files import load_model
    from georef.jobs.sheet_points import SheetPoints, sheet_points
    from georef.models.base import Model
    from georef.models.fitted import FittedModel
    from georef.points.control_points import ControlPoints
    from georef.points.files import find_sidecar, read_points, read_points_file, write_points
    from georef.points.formats.catalog import POINT_FORMATS, PointFormat
    from georef.points.formats.parsed import SeveralMaps
    from georef.points.image import ImageFrame
    from georef.points.points_file import PointsFile
    from georef.points.writing import WrittenPoints
    from georef.progress import Progress
    from georef.raster.grid import Grid
    from georef.raster.outline import footprint
    from georef.raster.warping import WarpResult, warp
    from georef.raster.world_file import write_world_file
    from georef.report.batch_results import BatchResult, SceneResult
    from georef.report.writing import write_map, write_report
    from georef.vector.warping import VectorsResult, warp_vectors

_HOMES = {
    "accuracy.assessment": ("Assessment", "Comparison", "ErrorSet"),
    "accuracy.fitting": ("fit",),
    "accuracy.geometry": ("Geometry",),
    "accuracy.prediction": ("predicted_error",),
    "accuracy.qgis_residuals": ("QgisResiduals", "qgis_residuals"),
    "accuracy.residuals": ("Residuals", "Rmse", "residuals"),
    "accuracy.statistics": ("ErrorStats", "error_stats"),
    "accuracy.summary": ("Statement", "Summary"),
    "datasets": ("select_page",),
    "errors": ("Cancelled", "GeorefError", "GeorefWarning"),
    "jobs.assessing": ("assess",),
    "jobs.batches.interface": ("batch",),
    "report.batch_results": ("BatchResult", "SceneResult"),
    "jobs.model_files": ("load_model",),
    "jobs.sheet_points": ("SheetPoints", "sheet_points"),
    "models.base": ("Model",),
    "models.fitted": ("FittedModel",),
    "points.control_points": ("ControlPoints",),
    "points.files": ("find_sidecar", "read_points", "read_points_file", "write_points"),
    "points.formats.catalog": ("POINT_FORMATS", "PointFormat"),
    "points.formats.parsed": ("SeveralMaps",),
    "points.image": ("ImageFrame",),
    "points.points_file": ("PointsFile",),
    "points.writing": ("WrittenPoints",),
    "progress": ("Progress",),
    "raster.grid": ("Grid",),
    "raster.outline": ("footprint",),
    "vector.warping": ("VectorsResult", "warp_vectors"),
    "raster.warping": ("WarpResult", "warp"),
    "raster.world_file": ("write_world_file",),
    "report.writing": ("write_map", "write_report"),
}
__getattr__, __dir__ = lazy_names(__name__, _HOMES)
