"""`georef fit`."""

from __future__ import annotations

from typing import Any

import click

from georef.cli.console import print_json, print_lines, working
from georef.cli.exclusions import check_exclusions
from georef.cli.help import Command
from georef.cli.options import (
    RASTER,
    common_options,
    fit_options,
    page_options,
    report_options,
    take_reporting,
)
from georef.jobs.shared.usage import FOR_REPORTS, build_options


@click.command(
    cls=Command,
    common="image points_crs model robust check reports",
    examples=[
        "points.csv --points-crs EPSG:4326",
        "scan.png.points --image scan.png --robust --save-model model.json",
    ],
)
@click.argument("points", type=RASTER)
@click.option("--image", type=RASTER, metavar="SRC", help="The image that the points were picked on.")
@fit_options
@report_options
@page_options("image", "points")
@common_options
@click.pass_context
def fit(
    context: click.Context, /, points: str, image: str | None, overwrite: bool, as_json: bool, **given: Any
) -> None:
    """Fit a model to control points and show its errors.

    POINTS is a table (id,col,row,x,y), a file from another program, or an image: one with points inside it
    or beside it, or a map sheet named by --sheet.
    """
    check_exclusions(context, needs=FOR_REPORTS)
    with working() as progress:
        from georef.jobs.commands.fit import FitOptions, run_fit
        from georef.report.render.text import written_lines
        from georef.report.results.datum import datum_lines, datum_record
        from georef.report.results.fit import fit_record, heading_lines, rmse_lines, table_lines
        from georef.report.results.sheet import scan_lines, scan_record

        result = run_fit(
            points, image, build_options(FitOptions, given), overwrite, take_reporting(given), progress
        )
    model, errors, scan = result.model, result.residuals, result.scan
    if as_json:
        record = fit_record(model, errors, result.suspects) | datum_record(result.operations)
        print_json(record | {"sheet": scan and scan_record(scan)}, result.warnings)
    else:
        lines = [*scan_lines(scan), *heading_lines(model), *datum_lines(result.operations)]
        lines += ["", *table_lines(errors, result.suspects), "", *rmse_lines(model, errors)]
        written = written_lines([given["save_points"], given["save_model"], *given["reports"]])
        print_lines([*lines, *written], result.warnings)
