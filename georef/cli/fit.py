"""`georef fit`."""

from __future__ import annotations

from typing import Any

import click

from georef.cli.console import print_json, print_lines, working
from georef.cli.options import RASTER, common_options, fit_options, report_options, take, take_reporting


@click.command()
@click.argument("points", type=RASTER)
@click.option("--image", type=RASTER, metavar="SRC", help="The image that the points were picked on.")
@fit_options
@report_options
@common_options
def fit(points: str, image: str | None, overwrite: bool, as_json: bool, **given: Any) -> None:
    """Fit a model to control points and show its errors.

    POINTS is a CSV file (id,col,row,x,y), a QGIS .points file, or a raster with control points of its own.
    """
    with working():
        from georef.jobs.fitting import FitOptions, run_fit
        from georef.report import fit_summary
        from georef.report.datum_summary import datum_lines, datum_record

        result = run_fit(points, image, take(FitOptions, given), overwrite, take_reporting(given))
    model, errors = result.model, result.residuals
    if as_json:
        print_json(
            fit_summary.fit_record(model, errors, result.suspects) | datum_record(result.operations),
            result.warnings,
        )
    else:
        table = fit_summary.table_lines(errors, result.suspects)
        lines = [
            *fit_summary.heading_lines(model),
            *datum_lines(result.operations),
            "",
            *table,
            "",
            *fit_summary.rmse_lines(model, errors),
        ]
        print_lines([*lines, *(f"Wrote {path}" for path in given["reports"])], result.warnings)
