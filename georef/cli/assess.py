"""`georef assess`."""

from __future__ import annotations

from typing import Any

import click

from georef.cli.camera_options import surface_options
from georef.cli.console import print_json, print_lines, working
from georef.cli.exclusions import check_exclusions
from georef.cli.help import Command
from georef.cli.options import (
    RASTER,
    columns_option,
    common_options,
    map_option,
    objects_option,
    page_options,
    report_options,
    take_reporting,
    via_option,
)
from georef.jobs.shared.usage import build_options


@click.command(
    cls=Command,
    common="check image reports max_rmse",
    examples=[
        "model.json --check checkpoints.csv --report accuracy.pdf",
        "scene.tif --objects platforms.csv",
    ],
)
@click.argument("sources", type=RASTER, nargs=-1, required=True, metavar="SRC...")
@click.option(
    "--check", type=RASTER, metavar="FILE", help="Independent checkpoints: id,col,row,x,y, or QGIS .points."
)
@objects_option(
    "Fixed objects to find in a radar image, as checkpoints. May be repeated; 'builtin' is the Black Sea's."
)
@columns_option("The columns of the checkpoints, the objects or the table, in order.")
@map_option
@click.option("--image", type=RASTER, metavar="RASTER", help="The image that a saved model belongs to.")
@click.option("--points-crs", metavar="CRS", help="CRS of the checkpoints, or of a table's positions.")
@click.option(
    "--checkpoint-accuracy",
    type=click.FloatRange(min=0),
    metavar="METRES",
    help="Checkpoints' standard error per axis, where the file has no accuracy_m.",
)
@click.option("--compare-resampling", is_flag=True, help="Warp with each method, and find the objects again.")
@surface_options
@via_option
@report_options
@page_options("image", "sources")
@common_options
def assess(sources: tuple[str, ...], overwrite: bool, as_json: bool, **given: Any) -> None:
    """Say how accurate a result is.

    SRC is a saved model, a georeferenced raster from any program, an image with RPCs or geolocation arrays,
    several radar rasters of one area, or a table of errors (east_m,north_m) or of positions
    (x,y,ref_x,ref_y).
    """
    check_exclusions(click.get_current_context())
    with working() as progress:
        from georef.aerial.surfaces import SurfaceOptions
        from georef.jobs.commands.assess import AssessOptions, run_assess
        from georef.report.render.text import written_lines
        from georef.report.results.accuracy_data import assessment_lines, assessment_record
        from georef.report.results.datum import datum_lines, datum_record

        reporting = take_reporting(given)
        result = run_assess(
            sources,
            build_options(AssessOptions, given | {"surface": build_options(SurfaceOptions, given)}),
            reporting,
            overwrite,
            progress,
            with_provenance=as_json,
        )
    assessment = result.assessment
    if as_json:
        print_json(assessment_record(assessment) | datum_record(result.operations), assessment.warnings)
    else:
        lines = [*assessment_lines(assessment), "", *datum_lines(result.operations)]
        print_lines([*lines, *written_lines(reporting.reports)], assessment.warnings)
    if reporting.max_rmse is not None:
        with working():
            assessment.require(reporting.max_rmse)
