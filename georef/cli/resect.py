"""`georef resect`."""

from __future__ import annotations

from typing import Any

import click

from georef.cli.camera_options import camera_options, surface_options
from georef.cli.console import print_json, print_lines, working
from georef.cli.exclusions import check_exclusions
from georef.cli.help import Command
from georef.cli.options import (
    FILE,
    RASTER,
    common_options,
    map_option,
    page_options,
    report_options,
    take_reporting,
    via_option,
)
from georef.jobs.shared.usage import FOR_REPORTS, build_options


@click.command(
    cls=Command,
    common="focal_length image sensor_size points_crs dem",
    examples=[
        "points.csv --focal-length 152.4",
        "points.csv --image photo.tif --focal-length 50 --sensor-size 36 24 --save-model camera.json",
    ],
)
@click.argument("file", type=RASTER)
@click.option("--image", type=RASTER, metavar="SRC", help="The photograph, for its size and for reports.")
@click.option(
    "--image-size", type=int, nargs=2, metavar="W H", help="Image size in pixels, in place of --image."
)
@camera_options
@click.option(
    "--points-crs",
    metavar="CRS",
    help="CRS of the ground positions. Default: that of FILE, or of a .prj file of its name; or the DEM's; "
    "or else a local grid in metres.",
)
@click.option("--columns", metavar="NAMES", help="The columns in order, as id,image_x_mm,image_y_mm,x,y,z.")
@map_option
@surface_options
@via_option
@click.option("--robust", is_flag=True, help="Leave blunders out. They are named either way.")
@click.option(
    "--check", type=FILE, metavar="FILE", help="Checkpoints: measured against the result, not used in it."
)
@click.option(
    "--save-model", type=FILE, metavar="FILE", help="Save the camera model as JSON, for warp --model-file."
)
@report_options
@page_options("image", "file")
@common_options
@click.pass_context
def resect(context: click.Context, /, file: str, overwrite: bool, as_json: bool, **given: Any) -> None:
    """Find where a photograph was taken, and how the camera was turned.

    FILE has three or more points with heights: id,x,y,z and either image_x_mm,image_y_mm or col,row.
    """
    if given["focal_length"] is None:
        raise click.UsageError("Missing option '--focal-length'.")
    check_exclusions(context, needs=FOR_REPORTS)
    with working():
        from georef.aerial.surfaces import SurfaceOptions
        from georef.jobs.commands.fit import FitOptions
        from georef.jobs.commands.resect import run_resect
        from georef.jobs.shared.cameras import CameraOptions
        from georef.report.render.text import written_lines
        from georef.report.results.datum import datum_record, operation_lines
        from georef.report.results.orientation import resection_lines, resection_record

        options = (
            build_options(CameraOptions, given),
            build_options(SurfaceOptions, given),
            build_options(FitOptions, given),
        )
        result = run_resect(file, given["image"], *options, take_reporting(given), overwrite)
    found = (result.orientation, result.checks)
    if as_json:
        print_json(resection_record(*found) | datum_record(result.operations), result.warnings)
    else:
        written = written_lines([given["save_model"], *given["reports"]])
        print_lines(
            [*resection_lines(*found), *operation_lines(result.operations), *written], result.warnings
        )
