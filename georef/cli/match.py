"""`georef match`."""

from __future__ import annotations

from typing import Any

import click

from georef.cli.console import print_json, print_lines, working
from georef.cli.exclusions import check_exclusions
from georef.cli.fitted import fitted_lines
from georef.cli.help import Command
from georef.cli.options import (
    RASTER,
    common_options,
    fit_options_without_sheet,
    page_options,
    reference_options,
    report_options,
    src_nodata_option,
    take_reporting,
)
from georef.jobs.shared.usage import FOR_REPORTS, build_options


@click.command(
    cls=Command,
    common="reference points src_res save_points save_model reports",
    examples=[
        "scan.tif --reference ortho.tif --save-points points.csv --report report.html",
        "photo.jpg --reference mosaic.vrt --points two-clicks.csv --save-model model.json",
    ],
)
@click.argument("src", type=RASTER)
@reference_options(required=True)
@click.option(
    "--points",
    type=RASTER,
    metavar="FILE",
    help="Rough points to start from; one is enough. Default: SRC's own points or georeferencing.",
)
@fit_options_without_sheet
@src_nodata_option
@report_options
@page_options("src")
@common_options
@click.pass_context
def match(context: click.Context, /, src: str, overwrite: bool, as_json: bool, **given: Any) -> None:
    """Find control points by matching an image to a reference.

    SRC is any raster; with nothing to place it roughly, it is sought all over the reference, at any
    rotation. If no match can be trusted, nothing is written and the exit status is 1.
    """
    check_exclusions(context, needs=FOR_REPORTS)
    with working() as progress:
        from georef.jobs.commands.fit import FitOptions
        from georef.jobs.commands.match import run_match
        from georef.report.render.text import written_lines
        from georef.report.results.datum import datum_lines, datum_record
        from georef.report.results.fit import fit_record
        from georef.report.results.match import match_record

        options, reporting = build_options(FitOptions, given), take_reporting(given)
        result = run_match(src, given["points"], options, overwrite, reporting, progress)
    assert result.matches is not None
    if as_json:
        record = fit_record(result.model, result.residuals, result.suspects) | datum_record(result.operations)
        print_json(record | {"match": match_record(result.matches)}, result.warnings)
    else:
        written = written_lines([given["save_points"], given["save_model"], *given["reports"]])
        print_lines([*fitted_lines(result), *datum_lines(result.operations), *written], result.warnings)
