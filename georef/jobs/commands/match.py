"""`georef.match`, and the job behind `georef match`: a fit to points that are found on a reference raster."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

from georef.accuracy.assessment import Assessment
from georef.core.display import Shown
from georef.core.outputs import PathLike
from georef.core.progress import ProgressCallback
from georef.errors import collect_warnings, warn
from georef.jobs.commands.fit import FitOptions, FitResult, assess_result, fit_and_diagnose, run_fit
from georef.jobs.shared.matched_control import find_matched_control, read_rough_control
from georef.jobs.shared.reporting import ReportOptions, finalised, provenance
from georef.models.core.base import Model
from georef.models.fitting.fitted import FittedModel
from georef.points.core.control_points import ControlPoints
from georef.radar.missions.registry import raster_in
from georef.report.results.match import match_facts


@dataclass(frozen=True, eq=False)
class MatchResult(Shown):
    """A match of an image to a reference raster.

    Attributes:
        points: in the reference's CRS, with accuracies relative to the reference.
        model: fitted to them.
        tiles: how many tiles were compared. Each one that agrees with the others gave a point.
        score: how far the agreement is beyond chance. It is at least 15.
        pixel_m: the size in metres of the pixels that were compared.
    """

    points: ControlPoints
    model: FittedModel
    tiles: int
    score: float
    pixel_m: float
    _fit: FitResult = field(repr=False)

    @cached_property
    def assessment(self) -> Assessment:
        """For `write_report`, which then shows the two rasters as a chequerboard."""
        control = self._fit.control
        assert control is not None
        assert control.matches is not None
        facts = provenance([control.image, control.file], self.model, [], None)
        with collect_warnings() as warnings:
            warnings.extend(self._fit.warnings)
            assessment = assess_result(self._fit, control.image, ReportOptions.confidence)
            return finalised(assessment, (*facts, *match_facts(control.matches)), warnings)


def match(
    src: PathLike,
    reference: PathLike,
    *,
    start: Model | ControlPoints | PathLike | None = None,
    model: str = "auto",
    src_res: float | None = None,
    src_nodata: float | None = None,
    progress: ProgressCallback | None = None,
) -> MatchResult:
    """Find control points by matching an image to a georeferenced raster, and fit a model to them.

    Args:
        src: the image to georeference: a path or an open rasterio dataset.
        reference: a georeferenced raster of the same area, given in the same way.
        start: roughly where the image is: a model, or one or more control points, or a file of them. By
            default the image's own points or georeferencing. With none, the whole reference is searched.
        model: as for `fit`.
        src_res: the image's pixel size in metres, to within a factor of 2, if no start tells it. By default
            that of the reference.
        src_nodata: the value in `src` that means no data.
        progress: True draws a bar. A function gets each `Progress`, and cancels by returning False.

    Returns:
        A `MatchResult`, with the `points` and the fitted `model`.

    Raises:
        NoMatch: if no match can be trusted. It is a GeorefError, and gives the reason.

    Examples:
        >>> result = georef.match("scan.png", "reference.tif")
        >>> result.points.crs.to_epsg()  # that of the reference
        32636
    """
    src = raster_in(src)
    with collect_warnings() as warnings:
        rough = start if isinstance(start, Model | ControlPoints) else read_rough_control(src, start)
        control = find_matched_control(src, reference, rough, src_res, src_nodata, progress)
        result = fit_and_diagnose(control.points, control, FitOptions(model))
    for message in warnings:
        warn(message)
    found, result = control.matches, replace(result, warnings=tuple(warnings))
    assert found is not None
    return MatchResult(result.model.points, result.model, found.tiles, found.score, found.pixel_m, result)


def run_match(
    src: PathLike,
    points: PathLike | None,
    options: FitOptions,
    overwrite: bool = False,
    reporting: ReportOptions | None = None,
    progress: ProgressCallback | None = None,
) -> FitResult:
    """Match `src` to `options.reference`, from the rough `points` if there are any, and fit."""
    src = raster_in(src)
    return run_fit(src if points is None else points, src, options, overwrite, reporting, progress)
