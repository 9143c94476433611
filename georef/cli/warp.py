"""`georef warp`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from georef.cli.camera_options import CAMERA, camera_options, surface_options
from georef.cli.console import print_json, print_lines, working
from georef.cli.fit import sheet_keys, sheet_lines
from georef.cli.options import (
    FILE,
    RASTER,
    check_exclusions,
    common_options,
    fit_options,
    output_options,
    report_options,
    take,
    take_reporting,
    trim_option,
)

if TYPE_CHECKING:
    from georef.jobs.warping import WarpJobResult

_FITTING = (
    "points",
    "model",
    "points_crs",
    "fit_crs",
    "robust",
    "check",
    "save_model",
    "save_points",
    "columns",
    "map",
    "corners",
)
_RESAMPLING = (
    "resampling",
    "res",
    "bounds",
    "like",
    "cutline",
    "src_nodata",
    "dst_nodata",
    "format",
    "creation_options",
)
_EXCLUDES = {
    "model_file": (*_FITTING, *CAMERA, "exterior", "photo", "angle_unit"),
    "world_file_only": _RESAMPLING,
    "focal_length": ("model", "fit_crs", "save_points"),
    "exterior": ("points", "robust"),
    "dem": ("height",),
}


@click.command()
@click.argument("src", type=RASTER)
@click.argument("dst", type=FILE, required=False, metavar="DST")
@click.option(
    "--points", type=RASTER, metavar="FILE", help="Control points. Default: those inside or beside SRC."
)
@click.option("--model-file", type=FILE, metavar="FILE", help="A saved model, in place of points.")
@fit_options
@output_options
@click.option("--cutline", type=RASTER, metavar="FILE", help="Keep only what lies inside these polygons.")
@click.option(
    "--cutline-crs", metavar="CRS", help="CRS of the cutline, or 'pixel' for col, row. Default: the file's."
)
@trim_option
@camera_options
@click.option(
    "--exterior", type=FILE, metavar="FILE", help="Known orientation: filename,x,y,z,omega,phi,kappa."
)
@click.option("--photo", metavar="NAME", help="The row of --exterior. Default: that of SRC's name.")
@click.option(
    "--angle-unit",
    type=click.Choice(("deg", "gon", "rad")),
    help="Of --exterior. Default: its headings', or deg.",
)
@surface_options
@report_options
@click.option(
    "--world-file-only", is_flag=True, help="Resample nothing: write a world file for an affine model."
)
@common_options
@click.pass_context
def warp(
    context: click.Context, /, src: str, dst: Path | None, overwrite: bool, as_json: bool, **given: Any
) -> None:
    """Georeference an image.

    SRC is any raster that GDAL reads. DST is a GeoTIFF (.tif), or a .png or .jpg with a world file; it may be
    left out with --world-file-only. With a camera and --dem or --height, it is an orthophoto.
    """
    if dst is None and not given["world_file_only"]:
        raise click.UsageError("Missing argument 'DST'.")
    check_exclusions(context, _EXCLUDES)
    with working() as progress:
        from georef.jobs.cameras import CameraOptions, SurfaceOptions
        from georef.jobs.fitting import FitOptions
        from georef.jobs.warping import OutputOptions, run_warp

        result = run_warp(
            src,
            dst,
            points=given["points"],
            model_file=given["model_file"],
            fitting=take(FitOptions, given),
            output=take(OutputOptions, given),
            camera=take(CameraOptions, given),
            surface=take(SurfaceOptions, given),
            reporting=take_reporting(given),
            overwrite=overwrite,
            progress=progress,
        )
    print_warp(result, as_json)
    if not as_json:
        for path in given["reports"]:
            click.echo(f"Wrote {path}")


def print_warp(result: WarpJobResult, as_json: bool) -> None:
    from georef.report.datum_summary import datum_lines, datum_record
    from georef.report.fit_summary import fit_record, heading_lines, rmse_lines
    from georef.report.output_summary import output_lines, output_record

    fit, written = result.fit, vars(result.written)
    keys = output_record(**written) | datum_record(result.operations)
    closing = [*datum_lines(result.operations), *output_lines(**written)]
    if (resection := result.resection) is not None:
        from georef.report.orientation_summary import resection_lines, resection_record

        found = (resection.orientation, resection.checks)
        if as_json:
            camera = {"model": result.model.name, "fit": None, "orientation": resection_record(*found)}
            print_json(keys | camera, result.warnings)
        else:
            print_lines([*resection_lines(*found, whole=False), *closing], result.warnings)
    elif as_json:
        record = {
            "model": result.model.name,
            "fit": fit and fit_record(fit.model, fit.residuals, fit.suspects),
            **sheet_keys(fit),
        }
        print_json(keys | record, result.warnings)
    elif fit is None:
        print_lines([f"Model:  {result.model.name} (saved)", *closing], result.warnings)
    else:
        lines = sheet_lines(fit) or [*heading_lines(fit.model), "", *rmse_lines(fit.model, fit.residuals)]
        print_lines([*lines, *closing], result.warnings)
