"""One scene's job, as a worker's process does it."""

from __future__ import annotations

import os
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from georef.accuracy.assessment import LEAVE_ONE_OUT, RESIDUAL, ErrorSet
from georef.accuracy.checks import own_checkpoint_errors
from georef.accuracy.residuals import residuals
from georef.aerial.checks import assess_orientation
from georef.aerial.model import CameraModel
from georef.aerial.surfaces import SurfaceOptions
from georef.core.arrays import Floats
from georef.core.datasets import raster_files, select_page
from georef.core.outputs import write_error
from georef.core.progress import ProgressCallback
from georef.errors import GeorefError, SidecarTaken, as_command, collect_warnings
from georef.geodesy.crs.base import crs_text
from georef.jobs.batches.records import file_signature
from georef.jobs.batches.sources import canonical_path
from georef.jobs.batches.tasks import RASTERS, Outcome, Task, files_in
from georef.jobs.commands.fit import FitOptions
from georef.jobs.commands.warp import WarpJobResult, run_warp
from georef.jobs.shared.cameras import CameraOptions
from georef.jobs.shared.failures import describe_unexpected
from georef.jobs.shared.model_files import dem_of
from georef.jobs.shared.output_checks import check_outputs
from georef.jobs.shared.reporting import ReportOptions
from georef.jobs.shared.usage import build_options
from georef.jobs.shared.warp_outputs import OutputOptions, WrittenOutputs
from georef.models.fitting.fitted import FittedModel
from georef.radar.missions.registry import open_product
from georef.report.results.batch import DONE, FAILED, SceneResult
from georef.sensors import checks as sensor_checks
from georef.sensors.reading import SensorModel
from georef.vector.files import vector_files


def run_scene(task: Task, progress: ProgressCallback | None) -> Outcome:
    """Run one scene's job. No error is raised: any failure becomes the `reason` of the scene's result."""
    started = time.monotonic()
    scene, inputs, sidecars = SceneResult(task.name, task.source, DONE, output=task.output), {}, []
    with as_command(), collect_warnings() as warnings:  # its record may be read by either
        try:
            inputs = {path: file_signature(path) for path in _input_files(task)}
            task = _prepare(task, list(inputs))
            with select_page(task.source, task.options.get("page"), task.options.get("dpi")):
                scene = {"warp": _warp, "radar": _radar, "slicks": _slicks}[task.job](task, scene, progress)
            if scene.size is not None:  # the output is a raster
                sidecars = [path for path in raster_files(task.output) if path != task.output]
        except Exception as error:
            scene = SceneResult(task.name, task.source, FAILED, _failure_reason(error))
    notes = dict.fromkeys([*scene.warnings, *warnings])
    shown = tuple(each for each in notes if not isinstance(each, SidecarTaken))
    scene = replace(scene, seconds=round(time.monotonic() - started, 3), warnings=shown)
    return Outcome(scene, inputs, tuple(sidecars))


def _failure_reason(error: Exception) -> str:
    if isinstance(error, GeorefError):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory; use fewer --workers"
    return describe_unexpected(error)


def _input_files(task: Task) -> list[str]:
    """Return all inputs, including a VRT's sources, a product's parts and a shapefile's companions."""
    vectors = files_in(task.options, ("cutline", "shoreline", "objects"))
    found: list[str] = []
    for path in files_in(task.options):
        found += vector_files(path) if path in vectors else [path]
    if "focal_length" in task.options:  # a photograph's tables take their CRS from there
        tables = files_in(task.options, ("points", "check", "exterior"))
        found += [f"{os.path.splitext(path)[0]}.prj" for path in tables]  # noqa: PTH122
    for path in [*files_in(task.options, RASTERS), *_saved_dem(task)]:
        found += raster_files(path)
    with collect_warnings(), suppress(GeorefError):  # which the job will repeat
        if task.job != "warp":
            found += map(str, open_product(task.source, task.options.get("polarisation")).files)
        else:
            found += raster_files(task.source)
    return list(dict.fromkeys([*task.inputs, *map(canonical_path, found)]))


def _saved_dem(task: Task) -> list[str]:
    """Return the DEM of the scene's saved model, unless an option replaces it."""
    if "model_file" not in task.options or task.options.keys() & {"dem", "height"}:
        return []
    return dem_of(task.options["model_file"])


def _prepare(task: Task, inputs: list[str]) -> Task:
    for folder in {Path(path).parent for path in task.outputs}:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise write_error(folder, error) from error
    # The outputs were checked when the task was sent, so any that exists is from an attempt that died.
    overwrite = task.overwrite or any(map(os.path.exists, task.outputs))
    check_outputs(task.outputs, inputs, overwrite)
    creation = {  # GDAL's own threads count against the scene's share too
        name: task.threads if name.upper() == "NUM_THREADS" else value
        for name, value in task.options.get("creation_options", {}).items()
    }
    options = task.options | {"threads": task.threads, "creation_options": creation}
    return replace(task, options=options, overwrite=overwrite)


def _warp(task: Task, scene: SceneResult, progress: ProgressCallback | None) -> SceneResult:
    result = run_warp(
        task.source,
        task.output,
        points=task.options.get("points"),
        model_file=task.options.get("model_file"),
        fitting=build_options(FitOptions, task.options),
        output=build_options(OutputOptions, task.options),
        camera=build_options(CameraOptions, task.options),
        surface=build_options(SurfaceOptions, task.options),
        reporting=build_options(ReportOptions, task.options),
        overwrite=task.overwrite,
        progress=progress,
    )
    datum_changes = tuple(map(str, result.operations))
    scene = replace(scene, model=result.model.name, warnings=result.warnings, datum_changes=datum_changes)
    sheet = result.fit.control.sheet if result.fit and result.fit.control else None
    if sheet is not None and sheet.grid_error_m is not None:
        scene = replace(scene, grid_error_m=float(sheet.grid_error_m))
    return replace(scene, **_accuracy_fields(result), **_grid_fields(result.written))


def _accuracy_fields(result: WarpJobResult) -> dict[str, Any]:
    """Return the accuracy that the scene's own report would lead with, without the cost of that report."""
    model = result.model
    if isinstance(model, FittedModel):
        if (checks := own_checkpoint_errors(model)) is not None:
            return _error_fields(checks.kind, checks.metres)
        errors = residuals(model) if result.fit is None else result.fit.residuals
        if errors.loo_rmse is not None:
            return _error_fields(LEAVE_ONE_OUT, errors.loo_metres[model.used])
        return {"reason": "its RMSE is unknown, since the model has no point to spare"}
    if isinstance(model, CameraModel):
        checks = None if result.resection is None else result.resection.checks
        assessment = assess_orientation(model.orientation, model, checks, ReportOptions.confidence)
        if assessment.evidence is not None:
            return _error_fields(assessment.evidence, assessment.errors[0].metres)
    if isinstance(model, SensorModel):
        checks = sensor_checks.own_checkpoint_errors(model) if result.sensor is None else result.sensor.checks
        if (sets := sensor_checks.error_sets(model, checks)) and sets[0].kind != RESIDUAL:
            return _error_fields(sets[0].kind, sets[0].metres)
    return {"reason": "its RMSE is unknown, since there is no point to check it by"}


def _error_fields(kind: str, metres: Floats) -> dict[str, Any]:
    return {
        "evidence": kind,
        "rmse_m": ErrorSet(kind, (), metres).rmse,
        "points": len(metres),
        "mean_m": tuple(metres.mean(axis=0).tolist()),
        "variance_m2": tuple(metres.var(axis=0, ddof=1).tolist()),
    }


def _grid_fields(written: WrittenOutputs) -> dict[str, Any]:
    grid = written.grid
    assert grid is not None
    transform = tuple(map(float, grid.transform))
    return {"crs": crs_text(grid.crs), "transform": transform, "size": (grid.width, grid.height)}


def _radar(task: Task, scene: SceneResult, progress: ProgressCallback | None) -> SceneResult:
    from georef.jobs.commands.radar import RadarOptions, run_radar
    from georef.radar.checks import assess_stages

    options, output = build_options(RadarOptions, task.options), build_options(OutputOptions, task.options)
    reporting = build_options(ReportOptions, task.options)
    result = run_radar(task.source, task.output, options, output, task.overwrite, progress, reporting)
    stages, assessment = result.radar.stages, assess_stages(result.radar, reporting.confidence)
    reasons = [
        f"the {each.name} stage was rejected: {each.reason}" for each in stages if each.status == "rejected"
    ]
    if assessment.rmse_m is None:
        reasons.append("nothing in the image was matched, so its position is unchecked")
    return replace(
        scene,
        reason="; ".join(reasons),
        reservation=result.has_rejected_stage,
        model=result.radar.model.name,
        rmse_m=None if assessment.rmse_m is None else float(assessment.rmse_m),
        evidence=assessment.evidence,
        points=int(result.radar.matches.enabled.sum()),
        stages=tuple((stage.name, stage.status) for stage in stages),
        warnings=result.warnings,
        datum_changes=tuple(map(str, result.operations)),
        **_grid_fields(result.written),
    )


def _slicks(task: Task, scene: SceneResult, progress: ProgressCallback | None) -> SceneResult:
    from georef.jobs.commands.slicks import SlicksOptions, run_slicks
    from georef.radar.sources.ranking import likeliest

    options, reporting = (
        build_options(SlicksOptions, task.options),
        ReportOptions(reports=(Path(task.output),)),
    )
    result = run_slicks(task.source, options, reporting, task.overwrite, progress)
    slicks = result.search.slicks
    leads = (likeliest(each.sources) for each in slicks)
    return replace(
        scene,
        candidates=len(slicks),
        area_km2=float(sum(each.slick.area_km2 for each in slicks)),
        likeliest_sources=tuple(dict.fromkeys(each.title for each in leads if each)),
        warnings=result.search.warnings,
        datum_changes=tuple(map(str, result.operations)),
    )
