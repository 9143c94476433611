"""`assess`, the job behind `georef assess`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from georef.accuracy.assessment import CHECKPOINT, Assessment
from georef.accuracy.statistics import check_confidence
from georef.accuracy.tables import assess_table
from georef.errors import GeorefError, collect_warnings, warn
from georef.geodesy import pinning
from georef.geodesy.crs import CrsLike
from georef.geodesy.pinning import DatumOperation
from georef.jobs.assessing_placed import assess_by_checkpoints, assess_placed, read_checkpoints
from georef.jobs.output_checks import check_outputs
from georef.jobs.placed import is_model_file, open_placed
from georef.jobs.reporting import ReportOptions, completed, deliver, provenance
from georef.models.base import Model
from georef.outputs import PathLike
from georef.points.control_points import ControlPoints
from georef.points.files import is_typed
from georef.progress import ProgressCallback

Source = PathLike | Model


@dataclass(frozen=True)
class AssessResult:
    assessment: Assessment
    operations: tuple[DatumOperation, ...]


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
    via: str | None = None,
    columns: str | None = None,
    map: str | None = None,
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
        via: pins the datum operation, as "pz90" does. By default that of the model holds.
        columns, map: as for `read_points`; `columns` also serves a table of errors or of objects.
    """
    sources = [source] if isinstance(source, str | Path | Model) else list(source)  # type: ignore[arg-type]
    if checkpoints is not None and objects:
        raise GeorefError("give either checkpoints or objects, not both")
    check_confidence(confidence)
    if (len(sources) > 1 or compare_resampling) and not objects:
        raise GeorefError(
            "several rasters, and resampling methods, are compared by fixed objects; give --objects"
        )
    first, model = sources[0], None
    is_model = isinstance(first, Model) or is_model_file(first)
    if image is not None and (len(sources) > 1 or not is_model):
        raise GeorefError(
            f"--image names the image of one saved model, and {first} is not that; leave it out"
        )
    if objects:  # which loads the radar stages
        from georef.jobs import assessing_objects as by_objects
    with collect_warnings() as warnings, pinning.via(via):
        if objects:
            known = by_objects.known_objects(objects, columns)
        if len(sources) > 1:
            assessment = by_objects.assess_scenes(sources, known, confidence, progress)
        elif not isinstance(first, Model) and not is_model and is_typed(first):
            if checkpoints is not None or objects:
                raise GeorefError(
                    f"{first} is a table, and checkpoints or objects test a model or a raster; give one"
                )
            assessment = assess_table(Path(first), crs, confidence, columns)
        else:
            placed = open_placed(first, image)
            model = placed.model
            if objects:
                errors = by_objects.errors_at_objects(placed, known, progress)
                assessment = assess_placed(placed, errors, "fixed objects, found automatically", confidence)
            else:
                points = read_checkpoints(checkpoints, placed, crs, map, columns)
                assessment = assess_by_checkpoints(placed, points, confidence)
            if compare_resampling:
                comparison = by_objects.compare_kernels(placed, known, confidence, progress)
                assessment = replace(assessment, comparisons=(*assessment.comparisons, comparison))
        if checkpoint_accuracy is not None:
            assessment = _with_accuracy(assessment, checkpoint_accuracy)
        files = [each for each in (*sources, image, checkpoints, *objects) if isinstance(each, str | Path)]
        if len(sources) == 1 and not isinstance(first, Model):
            assessment = replace(assessment, subject=Path(image or first).name)
        assessment = completed(assessment, provenance(files, model, [], None), warnings)
    for message in warnings:
        warn(message)
    return assessment


def _with_accuracy(assessment: Assessment, metres: float) -> Assessment:
    errors = assessment.errors[0]
    if errors.kind != CHECKPOINT:
        warn("--checkpoint-accuracy was not used, since there are no checkpoints; give them with --check")
        return assessment
    own = np.full(len(errors.ids), np.nan) if errors.accuracies is None else errors.accuracies
    errors = replace(errors, accuracies=np.nan_to_num(own, nan=metres))
    return replace(assessment, errors=(errors, *assessment.errors[1:]))


def run_assess(
    sources: Sequence[PathLike],
    checkpoints: PathLike | None,
    reporting: ReportOptions,
    overwrite: bool,
    via: str | None = None,
    **options: Any,
) -> AssessResult:
    """`assess`, and its reports. The caller holds the result to `max_rmse`, after showing it."""
    reporting.check()
    check_outputs(
        reporting.reports, [*sources, checkpoints, options["image"], *options["objects"]], overwrite
    )
    with collect_warnings() as warnings, pinning.via(via) as operations:
        assessment = assess(sources, checkpoints, confidence=reporting.confidence, **options)
        if reporting.command:
            assessment = replace(
                assessment, provenance=(("Command", reporting.command), *assessment.provenance)
            )
        deliver(assessment, replace(reporting, max_rmse=None), overwrite)
    return AssessResult(replace(assessment, warnings=tuple(warnings)), tuple(operations))
