"""The job behind `georef points`: show a points file, check it, and convert it."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from georef.accuracy.advice import PointsCheck, suspected_blunders
from georef.accuracy.diagnostics import warn_if_mirrored
from georef.accuracy.fitting import fit
from georef.accuracy.qgis_residuals import qgis_residuals
from georef.accuracy.residuals import residuals
from georef.core.arrays import finite_rows
from georef.core.datasets import raster_files
from georef.core.outputs import PathLike, check_output
from georef.errors import GeorefError, collect_warnings, warn
from georef.geodesy.crs.base import CrsLike, crs_label
from georef.geodesy.crs.parse import parse_crs
from georef.geodesy.datums.pinning import DatumOperation, via
from georef.geodesy.datums.transformer import CrsTransformer
from georef.geodesy.datums.zones import check_prefixes, in_one_zone
from georef.jobs.shared.control import plane_for, with_known_model
from georef.models.transforms.registry import transform_named
from georef.points.core.control_points import ControlPoints
from georef.points.io.files import read_points_file
from georef.points.io.points_file import PointsFile
from georef.points.io.registry import format_to_write
from georef.points.io.writing import WrittenPoints, write_points

_MAX_FOR_AUTO = 500  # points; more are tried with poly3 alone, to answer at once
_MAX_MISFIT = 0.02  # of the points' extent


@dataclass(frozen=True)
class PointsOptions:
    """`model` and `fit_crs` overrule the file's own. `crs` is the CRS to convert the ground positions to."""

    image: PathLike | None = None
    points_crs: CrsLike | None = None
    map: str | None = None
    columns: str | None = None
    from_format: str | None = None
    to_format: str | None = None
    crs: CrsLike | None = None
    model: str | None = None
    fit_crs: CrsLike | None = None
    via: str | None = None


@dataclass(frozen=True)
class PointsResult:
    """`read` is the file as it was found, before any conversion."""

    read: PointsFile
    check: PointsCheck
    written: WrittenPoints | None
    warnings: tuple[str, ...]
    operations: tuple[DatumOperation, ...] = ()


def run_points(
    src: PathLike,
    dst: PathLike | None = None,
    options: PointsOptions | None = None,
    overwrite: bool = False,
    strict: bool = False,
) -> PointsResult:
    """Read and check `src`, and write `dst` if it is given. With `strict`, any problem raises GeorefError."""
    options = options or PointsOptions()
    if dst is not None:
        format_to_write(dst, options.to_format)
        check_output(dst, overwrite, [path for path in (src, options.image) if path is not None])
    with collect_warnings() as warnings, via(options.via) as operations:
        choices = {"map": options.map, "format": options.from_format, "columns": options.columns}
        read = with_known_model(read_points_file(src, options.image, options.points_crs, **choices))
        model = options.model or read.model
        plane = options.fit_crs or plane_for(read, model)
        check = _diagnose(read.points, model, plane, read.format.name != "raster")
        if strict and check.problems:
            raise GeorefError(f"{read.path} fails the check: {'. '.join(check.problems)}")
        written = None
        if dst is not None:
            check_output(dst, overwrite, [read.path, *_image_files(read)])
            wanted = _reprojected(_with_overrides(read, options), options.crs)
            written = write_points(wanted, dst, overwrite=overwrite, format=options.to_format)
    return PointsResult(read, check, written, tuple(warnings), tuple(operations))


def _diagnose(points: ControlPoints, model: str | None, fit_crs: CrsLike | None, typed: bool) -> PointsCheck:
    if model not in (None, "auto"):
        transform_named(str(model))
    with collect_warnings() as problems:
        if points.crs is None:
            warn("the points have no CRS, so their place on the Earth is unknown; name it with --points-crs")
            points, fit_crs = points.replace(crs="local"), None
        name = model or ("auto" if points.is_control.sum() <= _MAX_FOR_AUTO else "poly3")
        try:
            fitted = fit(points, name, fit_crs=fit_crs)
            errors = residuals(fitted)
        except GeorefError as error:
            return PointsCheck((*problems, str(error)))
        if typed:
            warn_if_mirrored(fitted)
        suspects = suspected_blunders(fitted, errors, typed)
        extent = float(np.hypot(*np.ptp(points.pixel[fitted.used], axis=0)))
        if errors.rmse is not None and errors.rmse.pixels > max(1, _MAX_MISFIT * extent):
            warn(
                f"the points miss {fitted.name} by {errors.rmse.pixels:.0f} pixels (RMSE); check them, their "
                "CRS and the map's projection (--fit-crs)"
            )
    as_in_qgis = None
    with suppress(GeorefError):  # it lacks some of our models
        in_plane = CrsTransformer(fitted.crs, fitted.fit_crs).forward(points.ground)
        as_in_qgis = qgis_residuals(points.replace(ground=in_plane, crs=None), fitted.name)
    return PointsCheck(tuple(problems), fitted, errors, as_in_qgis, suspects)


def _image_files(read: PointsFile) -> list[str]:
    """Return the image's files, except for the side-car files that the user may ask us to replace."""
    files = [] if read.image_path is None else raster_files(read.image_path)
    return [name for name in files if not name.lower().endswith((".aux.xml", ".tab"))]


def _with_overrides(read: PointsFile, options: PointsOptions) -> PointsFile:
    if options.model not in (None, "auto"):
        read = replace(read, model=options.model)
    if options.fit_crs is not None and str(options.fit_crs).lower() != "local":
        read = replace(read, fit_crs=parse_crs(options.fit_crs))
    return read


def _reprojected(read: PointsFile, crs: CrsLike | None) -> PointsFile:
    points = read.points
    if crs is None:
        return read
    if points.crs is None:
        raise GeorefError(f"{read.path} names no CRS to convert from; give it with --points-crs")
    transformer = CrsTransformer(points.crs, in_one_zone(parse_crs(crs), points.ground, points.crs))
    transformer.warn_if_doubtful(points.ground, points.names)
    ground = transformer.forward(points.ground)
    if not finite_rows(ground).all():
        raise GeorefError(
            f"{points.names(~finite_rows(ground))}: outside {crs_label(transformer.target)}; choose "
            "another --crs"
        )
    check_prefixes(ground, transformer.target, points.names, converted=True)
    if not transformer.is_identity and read.fit_crs is None:
        warn(
            f"a fit in {crs_label(transformer.target)} differs from one in {crs_label(points.crs)}, which "
            "--fit-crs brings back"
        )
    return replace(read, points=points.replace(ground=ground, crs=transformer.target))
