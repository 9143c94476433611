"""`georef warp`."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from georef.cli.camera_options import camera_options, surface_options
from georef.cli.console import print_json, print_lines, working
from georef.cli.exclusions import check_exclusions
from georef.cli.fitted import fitted_lines, fitted_record
from georef.cli.help import Command
from georef.cli.options import (
    FILE,
    RASTER,
    common_options,
    fit_options,
    output_options,
    page_options,
    reference_options,
    report_options,
    take_reporting,
    trim_option,
)
from georef.jobs.shared.usage import JOB_RULES, build_options

if TYPE_CHECKING:
    from georef.jobs.commands.warp import WarpJobResult


@click.command(
    cls=Command,
    common="points points_crs reference model crs res resampling reports",
    examples=[
        "scan.png map.tif --points points.csv --points-crs EPSG:32636",
        "plan.pdf map.tif --reference ortho.tif --report map.html",
        "photo.tif ortho.tif --points points.csv --focal-length 50 --pixel-size 0.004 --dem dem.tif",
    ],
)
@click.argument("src", type=RASTER)
@click.argument("dst", type=FILE, required=False, metavar="DST")
@click.option(
    "--points", type=RASTER, metavar="FILE", help="Control points. Default: those inside or beside SRC."
)
@click.option("--model-file", type=FILE, metavar="FILE", help="A saved model, in place of points.")
@reference_options(required=False)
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
    help="Unit of the angles in --exterior. Default: its headings', or deg.",
)
@surface_options
@report_options
@click.option(
    "--world-file-only", is_flag=True, help="Resample nothing: write a world file for an affine model."
)
@page_options("src")
@common_options
@click.pass_context
def warp(
    context: click.Context, /, src: str, dst: Path | None, overwrite: bool, as_json: bool, **given: Any
) -> None:
    """Georeference an image.

    SRC is any raster that GDAL reads. DST is a GeoTIFF (.tif), or a .png or .jpg with a world file; it may be
    left out with --world-file-only. With a camera and --dem or --height, it is an orthophoto. An image with
    RPCs or geolocation arrays needs no points; any that are given refine its RPCs. With --reference, the
    points are found by matching.
    """
    if dst is None and not given["world_file_only"]:
        raise click.UsageError("Missing argument 'DST'.")
    check_exclusions(context, *JOB_RULES["warp"])
    with working() as progress:
        from georef.aerial.surfaces import SurfaceOptions
        from georef.jobs.commands.fit import FitOptions
        from georef.jobs.commands.warp import run_warp
        from georef.jobs.shared.cameras import CameraOptions
        from georef.jobs.shared.warp_outputs import OutputOptions

        result = run_warp(
            src,
            dst,
            points=given["points"],
            model_file=given["model_file"],
            fitting=build_options(FitOptions, given),
            output=build_options(OutputOptions, given),
            camera=build_options(CameraOptions, given),
            surface=build_options(SurfaceOptions, given),
            reporting=take_reporting(given),
            overwrite=overwrite,
            progress=progress,
        )
    print_warp(result, as_json, [given["save_points"], given["save_model"], *given["reports"]])


def print_warp(result: WarpJobResult, as_json: bool, files: Sequence[Path | None] = ()) -> None:
    from georef.report.render.text import written_lines
    from georef.report.results.datum import datum_lines, datum_record
    from georef.report.results.output import output_lines, output_record

    written = vars(result.written)
    if as_json:
        record = output_record(**written) | datum_record(result.operations) | {"model": result.model.name}
        print_json(record | _model_record(result), result.warnings)
    else:
        lines = [*_model_lines(result), *datum_lines(result.operations), *output_lines(**written)]
        print_lines([*lines, *written_lines(files)], result.warnings)


def _model_record(result: WarpJobResult) -> dict[str, Any]:
    if (sensor := result.sensor) is not None:
        from georef.report.results.match import match_record
        from georef.report.results.sensor import sensor_record

        match = sensor.matches and match_record(sensor.matches)
        return sensor_record(sensor.model, sensor.checks, sensor.suspects) | {"match": match}
    if (resection := result.resection) is None:
        return fitted_record(result.fit)
    from georef.report.results.orientation import resection_record

    return {"fit": None, "orientation": resection_record(resection.orientation, resection.checks)}


def _model_lines(result: WarpJobResult) -> list[str]:
    if (sensor := result.sensor) is not None:
        from georef.report.results.match import match_lines
        from georef.report.results.sensor import sensor_lines

        return [*match_lines(sensor.matches), *sensor_lines(sensor.model, sensor.checks)]
    if (resection := result.resection) is None:
        return fitted_lines(result.fit) if result.fit else [f"Model:  {result.model.name} (saved)"]
    from georef.report.results.orientation import resection_lines

    return resection_lines(resection.orientation, resection.checks, whole=False)
