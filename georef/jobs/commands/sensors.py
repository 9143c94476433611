"""The part of `georef warp` that places an image by its own RPCs or geolocation arrays."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from georef.accuracy.assessment import ErrorSet, MatchedReference, relative_to
from georef.accuracy.checks import checkpoint_errors
from georef.aerial.control import PhotoPoints
from georef.aerial.surfaces import SurfaceOptions
from georef.core.datasets import open_raster
from georef.core.outputs import PathLike
from georef.core.progress import ProgressCallback
from georef.errors import GeorefError, collect_warnings, warn
from georef.geodesy.crs.base import CrsLike
from georef.jobs.commands.fit import FitOptions
from georef.jobs.shared.cameras import on_surface
from georef.jobs.shared.control import (
    ControlSource,
    disable_repeated_checkpoints,
    read_control,
    read_with_fallback_crs,
    with_check_file,
)
from georef.jobs.shared.output_checks import check_outputs
from georef.jobs.shared.reporting import ReportOptions, finalised, with_image, write_reports
from georef.jobs.shared.usage import UsageError, flag
from georef.models.core.base import Model
from georef.models.fitting.plane import normalise_crs
from georef.points.core.image import frame_of, read_frame
from georef.points.io.files import find_sidecar, read_points
from georef.points.io.writing import write_points
from georef.report.results.match import match_facts
from georef.sensors.checks import assess_sensor, own_checkpoint_errors, suspected_blunders
from georef.sensors.reading import read_sensor_model, sensor_kinds
from georef.sensors.refinement import refine
from georef.sensors.rpc import RpcModel, warn_if_height_is_assumed

if TYPE_CHECKING:
    from georef.matching.finding import Matches

_TITLES = {"rpc": "RPCs", "geolocation": "geolocation arrays"}


@dataclass(frozen=True)
class SensorResult:
    """An image's own model.

    Attributes:
        suspects: the ids of likely blunders among the points that refined it.
        inputs: the files of points that were read.
        points_crs: the CRS of those points, which is the output's by default, as after any fit.
        matches: set if they were found on a reference.
    """

    model: Model
    checks: ErrorSet | None = None
    suspects: tuple[str, ...] = ()
    inputs: tuple[PathLike | None, ...] = ()
    points_crs: CrsLike | None = None
    matches: Matches | None = None


def run_sensor(
    src: PathLike,
    points: PathLike | None,
    fitting: FitOptions,
    surface: SurfaceOptions,
    overwrite: bool,
    needs_affine: bool = False,
    progress: ProgressCallback | None = None,
) -> SensorResult | None:
    """Return the image's own model, with RPCs refined by any points, or None if a plain fit is meant."""
    kinds = [] if fitting.sheet is not None else sensor_kinds(src)
    if not kinds:
        return None
    has_surface, control = surface != SurfaceOptions(), None
    with collect_warnings() as cautions:  # which a plain fit would repeat
        if points or find_sidecar(src, fitting.points_crs, map=fitting.map, columns=fitting.columns):
            control = read_control(points or src, src, fitting.points_crs, fitting.map, fitting.columns)
    if fitting.reference is not None:
        if not has_surface and (
            kinds[0] != RpcModel.name or _asks_for_fit(fitting.model, fitting, needs_affine)
        ):
            return None  # the image's own model is then only the start of the match
        if has_surface or read_frame(src).transform is None:
            return _refine_by_match(src, control, fitting, surface, overwrite, progress)
        return None
    if not has_surface and _means_plain_fit(src, kinds, control, fitting, needs_affine):
        if RpcModel.name in kinds:
            warn(f"the RPCs of {src} are not used; to use them, give --dem, or --height for level ground")
        else:
            warn(f"the geolocation arrays of {src} are not used, since there are control points")
        return None
    for message in cautions:
        warn(message)
    model = on_surface(read_sensor_model(src, needs_rpcs=has_surface or control is not None), surface)
    return finish_sensor(model, src, control, fitting, overwrite)


def _refine_by_match(
    src: PathLike,
    rough: ControlSource | None,
    fitting: FitOptions,
    surface: SurfaceOptions,
    overwrite: bool,
    progress: ProgressCallback | None,
) -> SensorResult:
    from georef.jobs.shared.matched_control import find_matched_control

    assert fitting.reference is not None
    model = on_surface(read_sensor_model(src, needs_rpcs=True), surface)
    if rough is not None:
        warn(f"the RPCs are the start of the match, so the points in {rough.file} are not used")
    control = find_matched_control(src, fitting.reference, model, None, fitting.src_nodata, progress)
    return replace(finish_sensor(model, src, control, fitting, overwrite), matches=control.matches)


def finish_sensor(
    model: Model, src: PathLike, control: ControlSource | None, fitting: FitOptions, overwrite: bool
) -> SensorResult:
    """Refine RPCs by `control`, if there is any. Then measure the checkpoints, and save as asked."""
    if control is None:
        _refuse_options_for_points(model, fitting)
        result = SensorResult(model, _checkpoint_errors(model, src, fitting), (), (fitting.check,))
    else:
        assert isinstance(model, RpcModel)
        result = _refine(model, control, fitting, overwrite)
    warn_if_height_is_assumed(result.model)
    if fitting.save_model is not None:
        result.model.save(fitting.save_model, overwrite=overwrite)
    return result


def report_sensor(
    result: SensorResult,
    image: PathLike,
    inputs: Iterable[PathLike | None],
    output_crs: CrsLike | None,
    reporting: ReportOptions,
    overwrite: bool,
    warnings: list[str],
) -> None:
    """Assess the model and write its reports. `warnings` is the list of the enclosing `collect_warnings`."""
    assessment = assess_sensor(result.model, result.checks, reporting.confidence)
    if (found := result.matches) is not None:
        assessment = relative_to(
            assessment, MatchedReference(found.reference, found.grid, result.model, found.step)
        )
    more = match_facts(found) if found else ()
    facts = reporting.facts([image, *result.inputs, *inputs], result.model, output_crs, more)
    write_reports(finalised(with_image(assessment, image), facts, warnings), reporting, overwrite)


def _asks_for_fit(name: str | None, fitting: FitOptions, needs_affine: bool) -> bool:
    return needs_affine or name not in (None, "auto", "shift") or fitting.fit_crs is not None


def _means_plain_fit(
    src: PathLike, kinds: list[str], control: ControlSource | None, fitting: FitOptions, needs_affine: bool
) -> bool:
    """Return whether a fit to points takes the place of the image's own model, where no surface is given."""
    with open_raster(src) as dataset:
        has_gcps, is_placed = bool(dataset.gcps[0]), frame_of(dataset).transform is not None
    name = fitting.model or (control.model if control else None)
    asks_for_fit = _asks_for_fit(name, fitting, needs_affine)
    if control is not None:
        crs = control.points.crs
        is_on_earth = crs is not None and crs.geodetic_crs is not None
        return asks_for_fit or is_placed or not is_on_earth or RpcModel.name not in kinds
    if kinds[0] != RpcModel.name:
        return has_gcps and (asks_for_fit or fitting.robust or fitting.save_points is not None)
    if is_placed and not has_gcps:
        raise GeorefError(
            f"{src} has both a geotransform and RPCs; to place it anew by the RPCs, give --dem, or --height "
            "for level ground"
        )
    return has_gcps


def _refine(model: RpcModel, control: ControlSource, fitting: FitOptions, overwrite: bool) -> SensorResult:
    if fitting.fit_crs is not None:
        raise UsageError("--fit-crs has no effect on RPCs, which are refined in the image.")
    check_outputs([fitting.save_model, fitting.save_points], control.files, overwrite)
    points = control.points
    if fitting.check is not None:
        points = with_check_file(control, fitting.check, fitting.points_crs, fitting.map, fitting.columns)
    if fitting.save_points is not None:
        write_points(points, fitting.save_points, overwrite=overwrite, image=control.image)
    model = refine(
        model, disable_repeated_checkpoints(points), fitting.model or "auto", robust=fitting.robust
    )
    suspects = () if fitting.robust else suspected_blunders(model)
    inputs = (control.file, fitting.check)
    return SensorResult(model, own_checkpoint_errors(model), suspects, inputs, normalise_crs(points).crs)


def _refuse_options_for_points(model: Model, fitting: FitOptions) -> None:
    names = ["fit_crs", "robust", "save_points", *["model"] * (fitting.model != "auto")]
    names += ["points_crs", "columns", "map"] * (fitting.check is None)
    if given := [flag(name) for name in names if getattr(fitting, name)]:
        raise UsageError(
            f"{given[0]} needs control points, and the image is placed by its {_TITLES[model.name]}."
        )


def _checkpoint_errors(model: Model, src: PathLike, fitting: FitOptions) -> ErrorSet | None:
    if (path := fitting.check) is None:
        return None

    def read(crs: CrsLike | None, map_name: str | None) -> PhotoPoints:
        return PhotoPoints(read_points(path, src, crs, map=map_name, columns=fitting.columns), False)

    checks, is_shared = read_with_fallback_crs(read, fitting.points_crs, model.crs, fitting.map)
    if is_shared:
        warn(f"the checkpoints name no CRS, and were taken to be in that of the {_TITLES[model.name]}")
    points = checks.points.select(checks.points.is_check) if checks.points.is_check.any() else checks.points
    return checkpoint_errors(model, points, model.image_box, None)
