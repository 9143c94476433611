"""`assess`, the job behind `georef assess`."""

from __future__ import annotations

import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from georef.accuracy.assessment import CHECKPOINT, Assessment, ErrorSet, compare_sets, pool_scenes
from georef.accuracy.cautions import warn_about_fit
from georef.accuracy.evidence import (
    assess_fit,
    checkpoint_errors,
    in_wgs84,
    own_checkpoint_errors,
    too_few_checkpoints,
)
from georef.accuracy.geometry import describe_geometry
from georef.accuracy.residuals import residuals
from georef.errors import GeorefError, collect_warnings, warn
from georef.geodesy.crs import WGS84, CrsLike, local_plane
from georef.jobs.fitting import check_outputs, suspects_of
from georef.jobs.placed import Placed, is_model_file, open_placed
from georef.jobs.reporting import ReportOptions, completed, deliver, provenance
from georef.models.base import Model
from georef.models.fitted import FittedModel
from georef.outputs import PathLike
from georef.points.control_points import ControlPoints
from georef.points.error_tables import read_error_table
from georef.points.files import is_typed, read_points
from georef.progress import ProgressCallback

Source = PathLike | Model
_COMPARED = ("nearest", "bilinear", "cubic", "cubic-sharp")


def assess(
    source: Source | Sequence[PathLike],
    checkpoints: PathLike | ControlPoints | None = None,
    *,
    image: PathLike | None = None,
    objects: Sequence[PathLike] = (),
    crs: CrsLike | None = None,
    checkpoint_accuracy: float | None = None,
    compare_resampling: bool = False,
    confidence: float = 0.95,
    progress: ProgressCallback | None = None,
) -> Assessment:
    """Assess a model, a georeferenced raster, several rasters of one area, or a table of errors.

    Args:
        checkpoints: independent points. A fitted model without any is assessed by its own.
        image: the raster that a model belongs to.
        objects: databases of fixed objects, which are found in a radar image and serve as checkpoints.
        crs: of the checkpoints or of a table's positions, if the file names none.
        checkpoint_accuracy: their standard error per axis in metres, where the file gives none.
        compare_resampling: warp `image` with each kernel, and find the objects in each result.
    """
    sources = [source] if isinstance(source, str | Path | Model) else list(source)  # type: ignore[arg-type]
    if checkpoints is not None and objects:
        raise GeorefError("give either checkpoints or objects, not both")
    if not 0 < confidence < 1:
        raise GeorefError(f"confidence must lie between 0 and 1, such as 0.95, not {confidence}")
    first, model, other_crs = sources[0], None, []
    with collect_warnings() as warnings:
        if len(sources) > 1:
            assessment = _of_scenes(sources, objects, confidence, progress)
        elif not isinstance(first, Model) and is_typed(first) and not is_model_file(first):
            if checkpoints is not None or objects:
                raise GeorefError(
                    f"{first} is a table, and checkpoints or objects test a model or a raster; give one"
                )
            assessment = _of_table(Path(first), crs, confidence)
        else:
            placed = open_placed(first, image)
            model = placed.model
            points = (
                checkpoints
                if checkpoints is None or isinstance(checkpoints, ControlPoints)
                else read_points(checkpoints, placed.image, crs)
            )
            other_crs = [points and points.crs]
            errors = _by_objects(placed, objects, progress) if objects else _by_checkpoints(placed, points)
            assessment = _of_placed(placed, errors, bool(objects), confidence)
            if compare_resampling:
                comparison = compare_sets(
                    *_RESAMPLING_WORDS, _by_resampling(placed, objects, progress), confidence
                )
                assessment = replace(assessment, comparisons=(*assessment.comparisons, comparison))
        if checkpoint_accuracy is not None and assessment.errors[0].kind == CHECKPOINT:
            errors = assessment.errors[0]
            own = np.full(len(errors.ids), np.nan) if errors.accuracies is None else errors.accuracies
            errors = replace(errors, accuracies=np.nan_to_num(own, nan=checkpoint_accuracy))
            assessment = replace(assessment, errors=(errors, *assessment.errors[1:]))
        files = [each for each in (*sources, image, checkpoints, *objects) if isinstance(each, str | Path)]
        if len(sources) == 1 and not isinstance(first, Model):
            assessment = replace(assessment, subject=Path(image or first).name)
        assessment = completed(assessment, provenance(files, model, other_crs, None), warnings)
    for message in warnings:
        warn(message)
    return assessment


_RESAMPLING_WORDS = (
    "Resampling methods",
    "The image was warped with each method, and the objects were found again in the result.",
    "method",
)


def _by_checkpoints(placed: Placed, points: ControlPoints | None) -> ErrorSet | None:
    model = placed.model
    fitted = model if isinstance(model, FittedModel) and not placed.is_map else None
    control = fitted.points.select(fitted.used) if fitted else None
    if points is None and fitted is not None:
        return own_checkpoint_errors(fitted)
    if points is None:
        raise too_few_checkpoints(np.empty((0, 2)), ["none were given with --check or --objects"])
    if points.is_check.any():  # a file with both roles
        points = points.select(points.is_check)
    if points.crs is None:
        warn("the checkpoints name no CRS, and were taken to be in that of what they test")
    return checkpoint_errors(model, points, placed.box, control)


def _by_objects(placed: Placed, objects: Sequence[PathLike], progress: ProgressCallback | None) -> ErrorSet:
    from georef.radar.evidence import object_errors
    from georef.radar.objects import read_objects
    from georef.radar.objects_stage import check_axis_order
    from georef.radar.scene import open_scene

    if placed.image is None:
        raise GeorefError("objects are found in the radar image; name it with --image")
    scene, database = (
        open_scene(placed.image, model=None if placed.is_map else placed.model),
        read_objects(*objects),
    )
    check_axis_order(database, scene, ", ".join(map(str, objects)))
    errors = object_errors(scene, database, progress)
    used = (placed.tags or placed.model._tags()).get("GEOREF_CONTROL_OBJECTS", "")
    assert errors.lonlat is not None
    places = np.array([pair.split(",") for pair in used.split()], dtype=float).reshape(-1, 2)
    repeated = (np.abs(errors.lonlat[:, None] - places).max(axis=2, initial=0) < 1e-3).any(axis=1)
    if repeated.any():
        lost = f"{repeated.sum()} of the objects are identical to control points"
        if (~repeated).sum() < 2:
            raise too_few_checkpoints(errors.metres[~repeated], [lost])
        warn(f"{lost} and were left out")
    return errors.select(~repeated)


def _of_placed(placed: Placed, errors: ErrorSet | None, found: bool, confidence: float) -> Assessment:
    model = placed.model
    if isinstance(model, FittedModel) and not placed.is_map:
        own = residuals(model)
        warn_about_fit(model)
        return replace(
            assess_fit(model, own, suspects_of(model, own, True), errors, confidence), image=placed.image
        )
    assert errors is not None
    what = "fixed objects, found automatically" if found else "checkpoints"
    basis = f"Measured at {len(errors.ids)} {what}. "
    basis += "They are a fair test only if they had no part in the georeferencing."
    geometry = placed.box and describe_geometry(model, placed.box, None, confidence)
    if geometry and placed.is_map:  # a geotransform fits itself, which predicts nothing
        geometry = replace(geometry, predicted=None, weakest=None)
    return Assessment(
        f"{model.name} model",
        errors.rmse,
        CHECKPOINT,
        basis,
        (errors,),
        confidence,
        geometry,
        (),
        placed.image,
    )


def _by_resampling(
    placed: Placed, objects: Sequence[PathLike], progress: ProgressCallback | None
) -> dict[str, ErrorSet]:
    from georef.raster.warping import warp

    if placed.is_map or placed.image is None or placed.box is None or not objects:
        raise GeorefError("comparing resampling methods needs a saved model, its --image, and --objects")
    centre = in_wgs84(placed.model.to_ground(np.array(placed.box[2:]) / 2), placed.model.crs)
    assert centre is not None
    sets = {}
    with tempfile.TemporaryDirectory(prefix="georef-") as folder, collect_warnings():
        for method in _COMPARED:
            path = Path(folder, "warped.tif")
            warp(
                placed.image,
                path,
                placed.model,
                method,
                local_plane(centre, WGS84),
                src_nodata=0,
                overwrite=True,
                progress=progress,
            )
            sets[method] = _by_objects(open_placed(path), objects, progress)
    common = set.intersection(*(set(each.ids) for each in sets.values()))
    if not common:
        raise GeorefError("no object was found under every resampling method, so they cannot be compared")
    return {method: each.select(np.isin(each.ids, list(common))) for method, each in sets.items()}


def _of_scenes(
    sources: Sequence[Source],
    objects: Sequence[PathLike],
    confidence: float,
    progress: ProgressCallback | None,
) -> Assessment:
    if not objects:
        raise GeorefError("several rasters are assessed by the fixed objects that they show; give --objects")
    names = [Path(str(each)).name for each in sources]
    names = names if len(set(names)) == len(names) else [str(each) for each in sources]
    sets = {}
    for name, each in zip(names, sources, strict=True):
        with collect_warnings() as notes:
            sets[name] = _by_objects(open_placed(each), objects, progress)
        for note in notes:
            warn(f"{name}: {note}")
    return _pooled(sets, "fixed objects, found automatically", confidence)


def _pooled(sets: dict[str, ErrorSet], what: str, confidence: float) -> Assessment:
    pooled, comparisons = pool_scenes(sets, confidence)
    basis = (
        f"Measured at {len(pooled.ids)} sightings of {what}, in {len(sets)} scenes. "
        "Sightings of one object share its error, so the intervals are somewhat too narrow."
    )
    return Assessment(
        f"{len(sets)} scenes", pooled.rmse, CHECKPOINT, basis, (pooled,), confidence, comparisons=comparisons
    )


def _of_table(path: Path, crs: CrsLike | None, confidence: float) -> Assessment:
    table = read_error_table(path, crs)
    lonlat = None if table.reference is None or table.crs is None else in_wgs84(table.reference, table.crs)
    sets = {
        name: ErrorSet(CHECKPOINT, table.ids, metres, lonlat=lonlat, accuracies=table.accuracies)
        for name, metres in table.groups.items()
    }
    name, worst = max(sets.items(), key=lambda pair: pair[1].rmse)
    if len(table.ids) < 2:
        raise too_few_checkpoints(worst.metres, [])
    if table.scenes is not None and len(set(table.scenes)) > 1 and len(sets) == 1:
        return _pooled(
            {scene: worst.select(np.array(table.scenes) == scene) for scene in dict.fromkeys(table.scenes)},
            "points",
            confidence,
        )
    basis = (
        f"Computed from the table's {len(table.ids)} errors, taken to be those of independent checkpoints."
    )
    if len(sets) == 1:
        return Assessment(path.name, worst.rmse, CHECKPOINT, basis, (worst,), confidence)
    basis += f" The figure is that of '{name}', the worst of its {len(sets)} sets."
    comparison = compare_sets("The table's sets side by side", "", "set", sets, confidence)
    return Assessment(
        path.name, worst.rmse, CHECKPOINT, basis, (worst,), confidence, comparisons=(comparison,)
    )


def run_assess(
    sources: Sequence[PathLike],
    checkpoints: PathLike | None,
    reporting: ReportOptions,
    overwrite: bool,
    **options: Any,
) -> Assessment:
    """`assess`, and its reports. The caller holds the result to `max_rmse`, after showing it."""
    reporting.check()
    check_outputs(
        reporting.reports, [*sources, checkpoints, options["image"], *options["objects"]], overwrite
    )
    with collect_warnings() as warnings:
        assessment = assess(sources, checkpoints, confidence=reporting.confidence, **options)
        if reporting.command:
            assessment = replace(
                assessment, provenance=(("Command", reporting.command), *assessment.provenance)
            )
        deliver(assessment, replace(reporting, max_rmse=None), overwrite)
    return replace(assessment, warnings=tuple(warnings))
